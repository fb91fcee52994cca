"""Turns what users pass into what the native module takes, or says what is wrong with it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]


def _checked(name: str, values: ArrayLike, shape: tuple[int | None, ...], kinds: str, what: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array") from error
    if array.shape == (0,) and shape[0] in (None, 0):
        return array.reshape([size or 0 for size in shape])
    if array.ndim != len(shape) or any(want not in (None, have) for want, have in zip(shape, array.shape, strict=True)):
        raise InputError(f"{name} must have shape {str(shape).replace('None', 'n')}, not {array.shape}")
    if array.dtype.kind not in kinds:
        raise InputError(f"{name} must hold {what}, not {array.dtype}")
    return array


def floats(name: str, values: ArrayLike, *shape: int | None) -> Floats:
    return np.ascontiguousarray(_checked(name, values, shape, "iuf", "numbers"), np.float64)


def indices(name: str, values: ArrayLike, count: int | None, least: int = 0) -> Indices:
    array = _checked(name, values, (count,), "iu", "integers")
    if array.size and (array.min() < least or array.max() >= 2**32 - 1):
        raise InputError(f"{name} holds an index out of range: its values run from {array.min()} to {array.max()}")
    return array.astype(np.int64, copy=False)


def flags(name: str, values: ArrayLike, count: int) -> Flags:
    return np.ascontiguousarray(_checked(name, values, (count,), "b", "booleans"), np.bool_)


def choice(name: str, value: str, options: tuple[str, ...]) -> int:
    if value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}, not {value!r}")
    return options.index(value)
