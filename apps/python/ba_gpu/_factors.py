"""The smoother's factors and densities."""

import weakref
from collections.abc import Callable, Iterable, Sequence

from numpy.typing import ArrayLike

from . import _core
from ._checks import Floats, WrongType, function, instance, integer, number, numbers


class _Callback:
    """A user's function, for the engine to call.

    The garbage collector cannot see references from the engine, so it gets a weak one. The Python objects that stand
    for the factor and for its smoother hold the strong ones.
    """

    def __init__(self, name: str, given: Callable[[Floats], ArrayLike]) -> None:
        self._name, self._function = name, function(name, given)

    def __call__(self, x: Floats) -> list[float]:
        return numbers(f"the result of {self._name}", self._function(x))


class Factor:
    """A term of a factor graph; made by the functions of ba_gpu.smoothing."""

    def __init__(self, native: _core.Factor, callbacks: Sequence[_Callback] = ()) -> None:
        self._native, self._callbacks = native, tuple(callbacks)


class Density:
    """A bounded density: its log, up to a constant, and where it is highest."""

    def __init__(self, log_density: Callable[[Floats], float], mode: ArrayLike) -> None:
        self._callbacks: tuple[_Callback, ...] = (_Callback("log_density", log_density),)
        self._native = _core.Density(weakref.proxy(self._callbacks[0]), numbers("mode", mode))

    @staticmethod
    def _built_in(native: _core.Density) -> "Density":
        density = object.__new__(Density)
        density._native, density._callbacks = native, ()
        return density


def checked_variable(name: str, value: int) -> int:
    return integer(name, value, 0, 2**32 - 1)


def _variables(**given: int) -> list[int]:
    return [checked_variable(name, value) for name, value in given.items()]


def _scalars(**given: float) -> list[float]:
    return [number(name, value) for name, value in given.items()]


def factor(
    variables: Sequence[int],
    dimension: int,
    residual: Callable[[Floats], ArrayLike],
    jacobian: Callable[[Floats], ArrayLike] | None = None,
) -> Factor:
    """Your own factor. residual(x) is in standard deviations, with x the variables' values one after another; without
    jacobian(x), differences are used."""
    if not isinstance(variables, Iterable):
        raise WrongType.of("variables", "a list of variables", variables)
    callbacks = [_Callback("residual", residual), *([] if jacobian is None else [_Callback("jacobian", jacobian)])]
    native = _core.factor(
        [checked_variable("each of variables", variable) for variable in variables],
        integer("dimension", dimension),
        weakref.proxy(callbacks[0]),
        None if jacobian is None else weakref.proxy(callbacks[1]),
    )
    return Factor(native, callbacks)


def prior(variable: int, mean: ArrayLike, sigma: ArrayLike) -> Factor:
    """A variable is near `mean`."""
    return Factor(_core.prior(checked_variable("variable", variable), numbers("mean", mean), numbers("sigma", sigma)))


def random_walk(earlier: int, later: int, sigma: ArrayLike) -> Factor:
    """Two variables are near each other."""
    first, second = _variables(earlier=earlier, later=later)
    return Factor(_core.random_walk(first, second, numbers("sigma", sigma)))


def odometry(origin: int, to: int, motion: ArrayLike, information: ArrayLike) -> Factor:
    """A pose (x, y, heading) seen from another; nine numbers of information."""
    first, second = _variables(origin=origin, to=to)
    return Factor(_core.odometry(first, second, numbers("motion", motion, 3), numbers("information", information, 9)))


def odometry_3d(origin: int, to: int, motion: ArrayLike, information: ArrayLike) -> Factor:
    """A pose (position, rotation vector) seen from another; 36 numbers of information, as in g2o."""
    first, second = _variables(origin=origin, to=to)
    return Factor(
        _core.odometry_3d(first, second, numbers("motion", motion, 6), numbers("information", information, 36))
    )


def differential_drive(
    origin: int, to: int, left: float, right: float, track_width: float, seconds: float, sigma: ArrayLike
) -> Factor:
    """Wheel speeds held for some seconds; sigma is that of the left, right and sideways speeds."""
    first, second = _variables(origin=origin, to=to)
    left, right, track_width, seconds = _scalars(left=left, right=right, track_width=track_width, seconds=seconds)
    return Factor(
        _core.differential_drive(first, second, left, right, track_width, seconds, numbers("sigma", sigma, 3))
    )


def landmark_position(pose: int, landmark: int, position: ArrayLike, information: ArrayLike) -> Factor:
    """A landmark seen from a pose; four numbers of information."""
    pose, landmark = _variables(pose=pose, landmark=landmark)
    return Factor(
        _core.landmark_position(
            pose, landmark, numbers("position", position, 2), numbers("information", information, 4)
        )
    )


def offset_range(pose: int, offset: int, anchor: ArrayLike, range: float, sigma: float) -> Factor:
    """The distance to a known anchor, plus an offset variable."""
    pose, offset = _variables(pose=pose, offset=offset)
    return Factor(_core.offset_range(pose, offset, numbers("anchor", anchor, 2), *_scalars(range=range, sigma=sigma)))


def range_bearing(
    pose: int, landmark: int, range: float, bearing: float, range_sigma: float, bearing_sigma: float
) -> Factor:
    """A landmark's range and bearing."""
    pose, landmark = _variables(pose=pose, landmark=landmark)
    measured = _scalars(range=range, bearing=bearing, range_sigma=range_sigma, bearing_sigma=bearing_sigma)
    return Factor(_core.range_bearing(pose, landmark, *measured))


def with_density(factor: Factor, density: Density) -> Factor:
    """Gives the factor's first residuals this density in place of the standard normal."""
    native = _core.with_density(
        instance("factor", factor, Factor)._native, instance("density", density, Density)._native
    )
    return Factor(native, factor._callbacks + density._callbacks)


def cauchy_density(scale: float) -> Density:
    """A Cauchy density about zero."""
    return Density._built_in(_core.cauchy_density(number("scale", scale)))


def gaussian_mixture_density(weights: ArrayLike, means: ArrayLike, sigmas: ArrayLike) -> Density:
    """A one-dimensional Gaussian mixture."""
    parts = numbers("weights", weights), numbers("means", means), numbers("sigmas", sigmas)
    return Density._built_in(_core.gaussian_mixture_density(*parts))


def multipath_density(sigma: float, share: float, lambda1: float, lambda2: float) -> Density:
    """The sonar multipath density of Rosen et al. (2013)."""
    return Density._built_in(
        _core.multipath_density(*_scalars(sigma=sigma, share=share, lambda1=lambda1, lambda2=lambda2))
    )
