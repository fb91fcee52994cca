"""The tuners on their own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._checks import Flags, Floats, WrongType, floats, text


def _each(function: Callable[[Floats], Floats], squared_norms: ArrayLike) -> Floats:
    try:
        values = np.asarray(squared_norms, np.float64)
    except (TypeError, ValueError) as error:
        raise WrongType.of("squared_norms", "an array of numbers", squared_norms) from error
    return function(values.ravel()).reshape(values.shape)


class Kernel:
    """A robust loss of a residual's squared norm.

    `parameters` holds the given and tuned values, such as "sigma"; `family` is the one that a tuner chose, and
    `evidence` the log evidence of each family for "self-tuning".
    """

    def __init__(self, native: _core.RobustKernel) -> None:
        self._native = native
        self.name = native.name
        self.family = native.family
        self.parameters = native.parameters
        self.evidence = native.evidence

    def loss(self, squared_norms: ArrayLike) -> Floats:
        """The cost is half the sum of these."""
        return _each(self._native.loss, squared_norms)

    def weight(self, squared_norms: ArrayLike) -> Floats:
        """The derivative of the loss: the weights for iteratively reweighted least squares."""
        return _each(self._native.weight, squared_norms)

    def is_inlier(self, squared_norms: ArrayLike) -> Flags:
        """Whether each is within the kernel's outlier threshold."""
        return _each(self._native.is_inlier, squared_norms).astype(np.bool_)

    def __repr__(self) -> str:
        return f"Kernel({self.name!r}, {self.parameters})"


@dataclass(frozen=True)
class Tuning:
    """A fitted kernel, with the weight and the inlier flag of each residual."""

    kernel: Kernel
    weights: Floats
    inliers: Flags


def tune(residuals: ArrayLike, kernel: str = "auto") -> Tuning:
    """Fits a kernel to the residuals of any least-squares problem, of shape (n,) or (n, dimension)."""
    try:
        array = np.asarray(residuals)
    except ValueError as error:
        raise _core.InputError("residuals is not a rectangular array") from error
    rows = floats("residuals", array[:, None] if array.ndim == 1 else array, None, None)
    fitted = Kernel(_core.fit_kernel(rows, text("kernel", kernel)))
    squared_norms = (rows**2).sum(axis=1)
    return Tuning(fitted, fitted.weight(squared_norms), fitted.is_inlier(squared_norms))
