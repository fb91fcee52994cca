"""Turns what users pass into what the native module takes, or says what is wrong with it."""

import operator
import os
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
T = TypeVar("T")


class WrongType(InputError, TypeError):
    """An InputError for an argument of the wrong type."""

    @staticmethod
    def of(name: str, what: str, value: object) -> "WrongType":
        return WrongType(f"{name} must be {what}, not {'None' if value is None else type(value).__name__}")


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


def numbers(name: str, values: ArrayLike, count: int | None = None) -> list[float]:
    """A list of them, or a matrix by rows."""
    try:
        flat = np.ravel(values)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array") from error
    if flat.dtype.kind not in "biufO" or (
        flat.dtype.kind == "O" and not all(hasattr(one, "__float__") for one in flat)
    ):
        raise WrongType.of(name, "numbers", values)
    if count not in (None, len(flat)):
        raise InputError(f"{name} must have {count} numbers, not {len(flat)}")
    return list(map(float, flat.tolist()))


def number(name: str, value: Any) -> float:
    try:
        if not isinstance(value, str | bytes):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise WrongType.of(name, "a number", value)


def integer(name: str, value: Any, least: int = -(2**31), most: int = 2**31 - 1) -> int:
    try:
        whole = operator.index(value)
    except TypeError:
        raise WrongType.of(name, "an integer", value) from None
    if not least <= whole <= most:
        raise InputError(f"{name} is out of range: {whole}")
    return whole


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_ | np.integer):
        raise WrongType.of(name, "True or False", value)
    return bool(value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise WrongType.of(name, "a string", value)
    return value.encode(errors="backslashreplace").decode()


def file_name(name: str, value: Any) -> str:
    if not isinstance(value, str | bytes | os.PathLike):
        raise WrongType.of(name, "a string or a path", value)
    if "\0" in (decoded := os.fsdecode(value)):
        raise InputError(f"{name} holds a null character")
    return decoded


def instance(name: str, value: Any, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise WrongType.of(name, f"a {kind.__name__}", value)
    return value


def function(name: str, value: T, *, may_be_none: bool = False) -> T:
    if not callable(value) and not (may_be_none and value is None):
        raise WrongType.of(name, "a function", value)
    return value
