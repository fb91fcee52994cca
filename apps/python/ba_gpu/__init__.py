"""Bundle adjustment that tunes its own robust kernel.

problem = ba_gpu.read("sparse/0")
summary = ba_gpu.solve(problem)
ba_gpu.write(problem, "refined")
"""

from . import smoothing
from ._core import BackendError, InputError, Iteration, Workspace
from ._core import version as __version__
from ._kernel import Kernel, Tuning, tune
from ._priors import CentrePrior, Covariances, GpsShift, LensPrior, NoiseEstimate, PointPrior, PriorFit
from ._problem import Lens, Problem, read, write
from ._registration import Odometry, Registration, read_scan, register
from ._solve import LensChange, Summary, solve

__all__ = [
    "BackendError",
    "CentrePrior",
    "Covariances",
    "GpsShift",
    "InputError",
    "Iteration",
    "Kernel",
    "Lens",
    "LensChange",
    "LensPrior",
    "Odometry",
    "NoiseEstimate",
    "PointPrior",
    "PriorFit",
    "Problem",
    "Registration",
    "Summary",
    "Tuning",
    "Workspace",
    "__version__",
    "read",
    "read_scan",
    "register",
    "smoothing",
    "solve",
    "tune",
    "write",
]
