"""The solver."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from . import _pycolmap
from ._checks import Flags, WrongType, choice, flag, function, instance, integer, number, text
from ._core import Iteration, Workspace
from ._kernel import Kernel
from ._priors import Covariances, GpsShift, NoiseEstimate, PriorFit, wrap_results
from ._problem import Problem

if TYPE_CHECKING:
    import pycolmap

Backend = Literal["auto", "cpu", "cuda"]
Precision = Literal["mixed", "double"]
LinearSolver = Literal["auto", "pcg", "direct"]
Part = Literal["intrinsics", "focal", "principal-point", "distortion", "poses", "frames", "mounts", "points"]


@dataclass(frozen=True)
class LensChange:
    """What a solve did to a lens. The focal length is the mean over both axes.

    `focal_sigma` is NaN if it is fixed, if more than four lenses are free, or if the solve ended far from a minimum.
    """

    params_before: list[float]
    params_after: list[float]
    focal_before: float
    focal_after: float
    focal_sigma: float


@dataclass(frozen=True)
class Summary:
    """How a solve went. `weights` and `inliers` have an entry for each observation.

    `warnings` says what looks wrong with the model. Delete observations by `inliers` only if `inliers_are_reliable`.
    `sigma0` is near 1 if the sigmas used for pixels and priors are right. `centre_priors` and `point_priors` follow
    the problem's lists, and so does `lenses`. `distance_sigmas` is how far the cameras were from the minimum before
    the last step. `mean_focal_sigma_share` is given where more than four lenses are free. `noise` has the keys "gps",
    "control" and "marks", as far as the problem has such priors. `gps_shift` is None unless there is a significant one.
    """

    termination: Literal["converged", "max_iterations", "cancelled", "failed", "stalled"]
    message: str
    backend: str
    backend_detail: str
    kernel: Kernel
    seconds: float
    initial_cost: float
    final_cost: float
    initial_rms_px: float
    final_rms_px: float
    inlier_rms_px: float
    outlier_share: float
    observations_behind_camera: int
    undetermined_points: int
    unobserved_points: int
    unobserved_images: int
    iterations: list[Iteration] = field(repr=False)
    weights: NDArray[np.float32] = field(repr=False)
    inliers: Flags = field(repr=False)
    warnings: list[str] = field(default_factory=list)
    inliers_are_reliable: bool = True
    sigma0: float = float("nan")
    redundancy: int = 0
    centre_priors: list[PriorFit] = field(default_factory=list, repr=False)
    point_priors: list[PriorFit] = field(default_factory=list, repr=False)
    covariances: Covariances | None = None
    distance_sigmas: float = float("nan")
    lenses: list[LensChange] = field(default_factory=list, repr=False)
    mean_focal_sigma_share: float = float("nan")
    noise: dict[str, NoiseEstimate] = field(default_factory=dict, repr=False)
    gps_shift: GpsShift | None = None


def to_summary(fields: dict[str, Any]) -> Summary:
    """From what the native solve returns."""
    wrap_results(fields)
    fields["lenses"] = [LensChange(*row) for row in fields["lenses"]]
    return Summary(kernel=Kernel(fields.pop("kernel")), **fields)


def _set_fixed(problem: Problem, parts: Part | Iterable[Part], fixed: bool) -> None:
    for part in parts if isinstance(parts, Iterable) and not isinstance(parts, str) else [parts]:
        choice("a part to fix or free", part, get_args(Part))
        for lens in problem.lenses:
            for name in ("focal", "principal-point", "distortion"):
                if part in (name, "intrinsics"):
                    setattr(lens, f"fix_{name.replace('-', '_')}", fixed)
        if part in ("poses", "frames"):
            problem.fixed_poses = np.full(len(problem.rotations), fixed)
        if part in ("poses", "mounts"):
            problem.fixed_mounts = np.full(len(problem.mount_rotations), fixed)
        if part == "points":
            problem.fixed_points = np.full(len(problem.points), fixed)


def solve(
    problem: "Problem | pycolmap.Reconstruction",
    kernel: str = "auto",
    *,
    fix: Part | Iterable[Part] = (),
    free: Part | Iterable[Part] = (),
    backend: Backend = "auto",
    precision: Precision = "mixed",
    linear_solver: LinearSolver = "auto",
    threads: int = 0,
    max_iterations: int = 100,
    tolerance: float = 1e-6,
    progress: Callable[[Iteration], bool | None] | None = None,
    device: int = -1,
    workspace: Workspace | None = None,
    pixel_sigma: float = 1.0,
    covariances: bool = False,
    gps_shift: bool = True,
) -> Summary:
    """Refines a Problem or a pycolmap.Reconstruction in place, without holding the GIL.

    `kernel` is "name[:key=value,...]", as in "huber:scale=1.5". `fix` and `free` apply to this call only, on top
    of the problem's own flags. `progress` is called after each step, and stops the solve by returning False.
    `device` is the GPU as CUDA numbers them; -1 is the current one. Many small solves are quicker if they share a
    `workspace`. `pixel_sigma` weighs observations against priors under a fixed kernel; `auto` finds it.
    With `gps_shift`, a constant shift of the centre priors against the control points is estimated.
    Ctrl-C, or an exception from `progress`, is raised once the last accepted state has been stored.
    """
    if not isinstance(problem, Problem) and not hasattr(problem, "write_binary"):
        raise WrongType.of("problem", "a ba_gpu.Problem or a pycolmap.Reconstruction", problem)
    target = problem if isinstance(problem, Problem) else _pycolmap.to_problem(problem)
    view = copy.copy(target)
    view.lenses = [copy.copy(lens) for lens in target.lenses]
    _set_fixed(view, fix, True)
    _set_fixed(view, free, False)
    arguments = (
        text("kernel", kernel),
        choice("backend", backend, get_args(Backend)),
        choice("precision", precision, get_args(Precision)),
        choice("linear_solver", linear_solver, get_args(LinearSolver)),
        integer("threads", threads),
        integer("max_iterations", max_iterations),
        number("tolerance", tolerance),
        function("progress", progress, may_be_none=True),
        integer("device", device),
        None if workspace is None else instance("workspace", workspace, Workspace),
        number("pixel_sigma", pixel_sigma),
        flag("covariances", covariances),
    )
    may_shift = flag("gps_shift", gps_shift)
    model = view._native()
    try:
        fields = model.solve(*arguments, gps_shift=may_shift)
    finally:
        target._take_state(model)
        if target is not problem:
            _pycolmap.copy_back(target, problem)
    return to_summary(fields)
