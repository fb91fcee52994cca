"""An online smoother for sparse factor graphs. A pose is (x, y, heading), and a landmark (x, y)."""

from ._factors import (
    Density,
    Factor,
    cauchy_density,
    differential_drive,
    factor,
    gaussian_mixture_density,
    landmark_position,
    multipath_density,
    odometry,
    odometry_3d,
    offset_range,
    prior,
    random_walk,
    range_bearing,
    with_density,
)
from ._smoother import Smoother

__all__ = [
    "Density",
    "Factor",
    "Smoother",
    "cauchy_density",
    "differential_drive",
    "factor",
    "gaussian_mixture_density",
    "landmark_position",
    "multipath_density",
    "odometry",
    "odometry_3d",
    "offset_range",
    "prior",
    "random_walk",
    "range_bearing",
    "with_density",
]
