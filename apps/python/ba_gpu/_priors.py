"""Priors on positions and lenses, and what a solve says of them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Floats, flag, floats, indices, instance, number, text
from ._core import InputError


@dataclass
class CentrePrior:
    """Where an image's antenna was, such as a GPS fix.

    `sigma` is one value or one for each axis, and infinite for an axis that was not measured; a 3 x 3 `covariance`
    replaces it. `lever_arm` is the antenna in the camera's frame, in the unit of `position`.
    """

    image: int
    position: ArrayLike
    sigma: ArrayLike = 1.0
    covariance: ArrayLike | None = None
    lever_arm: ArrayLike = (0.0, 0.0, 0.0)


@dataclass
class PointPrior:
    """A control point. Its observations are marks, with a sigma of their own and no kernel.

    `sigma` and `covariance` are as in CentrePrior. A check point's `position` is only compared with the result.
    """

    point: int
    position: ArrayLike
    sigma: ArrayLike = 1.0
    covariance: ArrayLike | None = None
    mark_sigma_px: float = 1.0
    is_check: bool = False
    name: str = ""


@dataclass
class LensPrior:
    """A known value of `Lens.params[parameter]`."""

    lens: int
    parameter: int
    value: float
    sigma: float


@dataclass(frozen=True)
class PriorFit:
    """`error` is adjusted minus given. A `rejected` position is a blunder; `rejected_marks` index observations."""

    error: Floats
    rejected: bool
    rejected_marks: list[int]


@dataclass(frozen=True)
class NoiseEstimate:
    """The noise of one kind of measurement, in multiples of its stated sigmas.

    `estimated` is what the residuals show, from the kind's share of the `redundancy`, or NaN if nothing checks the
    kind. `used` is what it was weighed by, which is 1 unless the estimate differs significantly.
    """

    estimated: float
    used: float
    redundancy: float


@dataclass(frozen=True)
class GpsShift:
    """A constant by which the centre priors differ from the control points, and which was taken from them."""

    shift: Floats
    sigma: Floats


@dataclass(frozen=True)
class Covariances:
    """Marginal, and scaled by sigma0 squared. What is fixed has zeros, and what is undetermined NaN.

    `centres` and `rotations` have a 3 x 3 matrix for each image, and `points` for each point. A rotation's is that of
    the vector d in R' = Exp(d) R, in radians and the camera's axes. A lens's is in the order of its `params`.
    """

    gauge: str
    centres: Floats = field(repr=False)
    rotations: Floats = field(repr=False)
    points: Floats = field(repr=False)
    lenses: list[Floats] = field(repr=False)


def _index(name: str, value: int) -> int:
    return int(indices(f"a prior's {name}", [value], 1)[0])


def _position(prior: CentrePrior | PointPrior) -> tuple[list[float], list[float]]:
    if prior.covariance is not None:
        covariance = floats("a prior's covariance", prior.covariance, 3, 3)
    else:
        sigma = floats("a prior's sigma", np.repeat(prior.sigma, 3) if np.ndim(prior.sigma) == 0 else prior.sigma, 3)
        if not (sigma > 0).all():
            raise InputError(f"a prior's sigma must be positive, not {prior.sigma}")
        covariance = np.diag(sigma**2)
    return floats("a prior's position", prior.position, 3).tolist(), covariance.ravel().tolist()


def to_rows(centres: list[CentrePrior], points: list[PointPrior], lenses: list[LensPrior]) -> tuple[list[Any], ...]:
    """Tuples in the order of the engine's fields."""
    for priors, kind in ((centres, CentrePrior), (points, PointPrior), (lenses, LensPrior)):
        for prior in priors:
            instance("each prior of that list", prior, kind)
    return (
        [(_index("image", p.image), *_position(p), floats("a lever arm", p.lever_arm, 3).tolist()) for p in centres],
        [
            (
                _index("point", p.point),
                *_position(p),
                number("mark_sigma_px", p.mark_sigma_px),
                flag("is_check", p.is_check),
                text("name", p.name),
            )
            for p in points
        ],
        [
            (
                _index("lens", p.lens),
                _index("parameter", p.parameter),
                number("value", p.value),
                number("sigma", p.sigma),
            )
            for p in lenses
        ],
    )


def wrap_results(fields: dict[str, Any]) -> None:
    """Turns the tuples among a native summary's fields into the classes above."""
    for name in ("centre_priors", "point_priors"):
        fields[name] = [PriorFit(np.array(error), *rest) for error, *rest in fields[name]]
    fields["noise"] = {kind: NoiseEstimate(*rest) for kind, *rest in fields["noise"]}
    fields["gps_shift"] = GpsShift(*map(np.array, fields["gps_shift"])) if fields["gps_shift"] else None
    gauge, *blocks, lenses = fields.pop("covariances")
    if gauge:
        centres, rotations, points = (rows.reshape(-1, 3, 3) for rows in blocks)
        squares = [np.reshape(lens, (round(len(lens) ** 0.5), -1)) for lens in lenses]
        fields["covariances"] = Covariances(gauge, centres, rotations, points, squares)
