"""Solves bundles under pycolmap's options."""

from collections.abc import Callable
from typing import Any

from .. import _core
from .._kernel import tune
from .._solve import Summary, to_summary
from ._bundle import Bundle
from ._options import changed

_LOSSES = {"TRIVIAL": "auto", "HUBER": "huber", "CAUCHY": "cauchy", "SOFT_L1": "pseudo-huber"}
_OBEYED = (
    "refine_",
    "constant_rig_from_world_rotation",
    "min_track_length",
    "print_summary",
    "ceres.loss_function_",
    "ceres.use_gpu",
    "ceres.gpu_index",
    "ceres.solver_options.function_tolerance",
    "ceres.solver_options.max_num_iterations",
    "ceres.solver_options.max_solver_time_in_seconds",
    "ceres.solver_options.num_threads",
)


def without_effect(options: Any, usual: Any) -> list[str]:
    """Of BundleAdjustmentOptions: what was changed, but steers only Ceres or Caspar."""
    return [name for name in changed(options, usual) if not name.startswith(_OBEYED)]


def kernel_of(options: Any) -> str:
    """pycolmap's default, no loss, stands for `auto`."""
    name = _LOSSES[options.ceres.loss_function_type.name]
    return name if name == "auto" else f"{name}:scale={options.ceres.loss_function_scale!r}"


class Engine:
    """It keeps threads and memory from one solve to the next, and the kernel that it fitted last.

    `last_tuned` is the summary of that solve.
    """

    def __init__(self, kernel: str, should_stop: Callable[[], bool] = lambda: False) -> None:
        if kernel != "auto":
            tune([1.0], kernel)  # A malformed one is refused before any work.
        self._kernel, self._should_stop = kernel, should_stop
        self._workspace = _core.Workspace()
        self._learnt: _core.RobustKernel | None = None
        self.last_tuned: Summary | None = None

    def solve(self, bundle: Bundle, options: Any, *, tunes: bool = True) -> Summary:
        """Unless it `tunes`, it takes the kernel of the last solve that did."""
        limits = options.ceres.solver_options
        model = bundle.to_model()
        try:
            fields = model.solve(
                kernel=self._kernel,
                backend=0 if options.ceres.use_gpu else 1,
                precision=0,
                linear_solver=0,
                threads=max(limits.num_threads, 0),
                max_iterations=limits.max_num_iterations,
                tolerance=limits.function_tolerance or 1e-6,
                progress=lambda step: step.seconds < limits.max_solver_time_in_seconds and not self._should_stop(),
                device=int(options.ceres.gpu_index.split(",")[0]),
                workspace=self._workspace,
                pixel_sigma=1.0,
                covariances=False,
                fitted_kernel=None if tunes else self._learnt,
            )
        finally:
            bundle.take_result(model)
        if (
            tunes
            and fields["inliers_are_reliable"]
            and fields["termination"] != "failed"
            and len(fields["inliers"]) > 0
        ):
            self._learnt = fields["kernel"]
        summary = to_summary(fields)
        if tunes:
            self.last_tuned = summary
        return summary
