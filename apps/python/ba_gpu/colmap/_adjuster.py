"""pycolmap's bundle adjusters."""

import warnings
from collections.abc import Sequence
from typing import Any

from .._solve import Summary
from ._bundle import Bundle
from ._engine import Engine, kernel_of, without_effect
from ._gauges import hold_gauge
from ._options import changed, own_copy, report
from ._peer import pycolmap
from ._positions import Positions
from ._selection import Selection

_TERMINATIONS = {
    "converged": "CONVERGENCE",
    "max_iterations": "NO_CONVERGENCE",
    "cancelled": "USER_SUCCESS",
    "failed": "FAILURE",
    "stalled": "NO_CONVERGENCE",
}


class AdjusterSummary(pycolmap.BundleAdjustmentSummary):  # type: ignore[misc]
    """pycolmap's summary, with ba_gpu's own as `details`."""

    def __init__(self, details: Summary, observations: int) -> None:
        super().__init__()
        self.details = details
        self.num_residuals = 2 * observations
        self.termination_type = pycolmap.BundleAdjustmentTerminationType(_TERMINATIONS[details.termination])

    def __reduce__(self) -> tuple[Any, ...]:
        return AdjusterSummary, (self.details, self.num_residuals // 2)

    def brief_report(self) -> str:
        details = self.details
        return (
            f"ba_gpu ({details.kernel.name}): {len(details.iterations) - 1} iterations, "
            f"cost {details.initial_cost:.6e} to {details.final_cost:.6e}, {self.termination_type.name}"
        )


class Adjuster(pycolmap.BundleAdjuster):  # type: ignore[misc]
    """It reads the model when it solves."""

    def __init__(
        self,
        options: Any,
        config: Any,
        model: Any,
        kernel: str | None,
        positions: Positions | None = None,
        token: Any = None,
    ) -> None:
        super().__init__(own_copy(options, pycolmap.BundleAdjustmentOptions), config)
        self._model, self._positions = model, positions
        self._engine = Engine(kernel or kernel_of(self.options), lambda: token is not None and token.is_cancelled)

    def solve(self) -> AdjusterSummary:
        config, options = own_copy(self.config, pycolmap.BundleAdjustmentConfig), self.options
        selection = Selection.of(config)
        positions = self._positions
        if positions is not None and not positions.align(self._model, selection.images):
            warnings.warn("the pose priors are too few or fit no similarity, so two cameras are held", stacklevel=2)
            config.fix_gauge(pycolmap.BundleAdjustmentGauge.TWO_CAMS_FROM_WORLD)
            positions = None
        bundle = Bundle(self._model, selection, options)
        hold_gauge(bundle, config)
        if positions is not None:
            positions.add_to(bundle)
        summary = AdjusterSummary(self._engine.solve(bundle, options), bundle.count_adjusted())
        if options.print_summary:
            for line in (summary.brief_report(), *summary.details.warnings):
                pycolmap.logging.info(line)
        return summary


def create_default_bundle_adjuster(
    options: Any, config: Any, reconstruction: Any, *, kernel: str | None = None
) -> Adjuster:
    """An adjuster of what `config` names. The kernel is `kernel`, or the options' loss if they have one, or `auto`."""
    adjuster = Adjuster(options, config, reconstruction, kernel)
    report(without_effect(adjuster.options, pycolmap.BundleAdjustmentOptions()))
    return adjuster


def create_pose_prior_bundle_adjuster(
    options: Any,
    prior_options: Any,
    config: Any,
    pose_priors: Sequence[Any],
    reconstruction: Any,
    *,
    kernel: str | None = None,
) -> Adjuster:
    """The same, in the frame of the priors. Blunders among them are left out, in place of a loss."""
    usual = pycolmap.PosePriorBundleAdjustmentOptions()
    prior_options = own_copy(prior_options, type(usual))
    adjuster = Adjuster(options, config, reconstruction, kernel, Positions(pose_priors, prior_options))
    losses = [name for name in changed(prior_options, usual) if name.startswith("ceres.")]
    report(without_effect(adjuster.options, pycolmap.BundleAdjustmentOptions()) + losses)
    return adjuster


def bundle_adjustment(
    reconstruction: Any, options: Any = None, cancellation_token: Any = None, *, kernel: str | None = None
) -> None:
    """Adjusts a whole model in place. As pycolmap does, it first deletes observations from behind a camera."""
    config = pycolmap.BundleAdjustmentConfig()
    for key in reconstruction.reg_image_ids():
        config.add_image(key)
    config.fix_gauge(pycolmap.BundleAdjustmentGauge.TWO_CAMS_FROM_WORLD)
    adjuster = Adjuster(options, config, reconstruction, kernel, token=cancellation_token)
    report(without_effect(adjuster.options, pycolmap.BundleAdjustmentOptions()))
    pycolmap.ObservationManager(reconstruction).filter_observations_with_negative_depth()
    try:
        adjuster.solve()
    finally:
        reconstruction.update_point_3d_errors()
