"""The online smoother."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from numpy.typing import ArrayLike

from . import _core
from ._checks import Floats, flag, instance, integer, number, numbers, text
from ._factors import Factor, checked_variable


class Smoother:
    """Online maximum likelihood on a sparse factor graph. Threads that share it take turns."""

    def __init__(
        self, kernel: str = "auto", window: float = math.inf, tolerance: float = 0.005, max_iterations: int = 30
    ) -> None:
        self._native = _core.Smoother(
            text("kernel", kernel),
            number("window", window),
            number("tolerance", tolerance),
            integer("max_iterations", max_iterations),
        )
        self._lock, self._is_changing = threading.RLock(), False
        self._with_callbacks: list[Factor] = []  # They must live for as long as they are in the window.
        self._count_when_pruned = 0

    @contextmanager
    def _changing(self) -> Iterator[_core.Smoother]:
        with self._lock:
            if self._is_changing:
                raise _core.InputError("a factor's function may read its smoother, but not change it")
            try:
                self._is_changing = True
                yield self._native
            finally:
                self._is_changing = False

    def add_variable(self, start: ArrayLike, time: float = math.inf) -> int:
        """Returns its number. Without a time it never leaves the window."""
        with self._changing() as native:
            return native.add_variable(numbers("start", start), number("time", time))

    def add_factor(self, factor: Factor, robust: bool = False) -> None:
        """A robust factor gets the smoother's kernel."""
        with self._changing() as native:
            native.add_factor(instance("factor", factor, Factor)._native, flag("robust", robust))
            if factor._callbacks:
                self._with_callbacks.append(factor)

    def update(self) -> None:
        """Brings the estimate up to date, and slides the window."""
        with self._changing() as native:
            native.update()
            if len(self._with_callbacks) > 2 * self._count_when_pruned:
                kept = [one for one in self._with_callbacks if all(map(native.in_window, one._native.variables))]
                self._with_callbacks, self._count_when_pruned = kept, len(kept)

    def polish(self, tolerance: float) -> None:
        """Linearise everything again and update, with this tolerance from now on."""
        with self._changing() as native:
            native.polish(number("tolerance", tolerance))

    def surprise(self, factor: Factor) -> float:
        """How far a factor that has not been added is from what the others predict; a squared Mahalanobis distance."""
        with self._changing() as native:
            return native.surprise(instance("factor", factor, Factor)._native)

    def value(self, variable: int) -> Floats:
        """The estimate."""
        with self._lock:
            return self._native.value(checked_variable("variable", variable))

    def in_window(self, variable: int) -> bool:
        """Whether factors may still refer to it."""
        with self._lock:
            return self._native.in_window(checked_variable("variable", variable))

    def cost(self) -> float:
        """Of the factors in the window."""
        with self._lock:
            return self._native.cost()
