"""COLMAP's gauges: what it holds, beyond a config, so that a solution is unique."""

import copy
from typing import Any

import numpy as np

from ._bundle import Bundle, to_rigid
from ._peer import pycolmap


def hold_two_cameras(bundle: Bundle) -> bool:
    """One frame, and one coordinate of another's translation. False if there are no two frames for that."""
    usable = [bundle.images[k][0] for k in range(bundle.seen.listed) if bundle.has_rigid_mount(k)]
    fixed = [pose for pose in usable if bundle.fixed_poses[pose]]
    if len(set(fixed)) >= 2 or all(bundle.fixed_poses):
        return True
    if not usable:
        return False
    first = (fixed or usable)[0]

    for second in (pose for pose in usable if pose != first):
        baseline = np.abs((to_rigid(bundle.poses[first]) * to_rigid(bundle.poses[second]).inverse()).translation)
        if baseline.max() > 1e-9:
            bundle.fixed_poses[first] = True
            bundle.holds[second, 1 + baseline.argmax()] = True
            return True
    return False


def hold_three_points(bundle: Bundle, model: Any, config: Any, min_track_length: int) -> None:
    """Unless three independent ones are held already.

    Which three COLMAP takes depends on the order of hash tables that Python cannot see. So pycolmap is asked: it takes
    one step on displaced points alone, and those that it leaves behind are the ones.
    """
    if not bundle.points:
        return
    start = np.array(bundle.points)
    is_seen = np.bincount(bundle.seen.indices[:, 1], minlength=len(start)) > 0
    held = start[bundle.fixed_points & is_seen]
    if bundle.fixed_points.all() or (len(held) >= 3 and np.linalg.matrix_rank(held) == 3):
        return
    options = pycolmap.BundleAdjustmentOptions(print_summary=False, min_track_length=min_track_length)
    options.refine_focal_length = options.refine_extra_params = False
    options.refine_rig_from_world = options.refine_sensor_from_rig = False
    options.ceres.solver_options.max_num_iterations = 1
    options.ceres.solver_options.initial_trust_region_radius = 1e-2  # So short a step is not rejected.
    probe = copy.copy(config)
    probe.fix_gauge(pycolmap.BundleAdjustmentGauge.THREE_POINTS)
    for key in bundle.seen.point_ids[~is_seen].tolist():  # pycolmap aborts on a constant point that takes no part.
        probe.remove_constant_point(key)
    displaced = start * 1.001
    try:
        for view, row in zip(bundle.points, displaced, strict=True):
            view[...] = row
        pycolmap.create_default_bundle_adjuster(options, probe, model).solve()
        stayed = np.flatnonzero((np.array(bundle.points) == displaced).all(1) & is_seen & ~bundle.fixed_points)
    finally:
        for view, row in zip(bundle.points, start, strict=True):
            view[...] = row
    bundle.fixed_points[stayed[:3]] = True


def hold_gauge(bundle: Bundle, model: Any, config: Any, options: Any) -> None:
    gauge = config.fixed_gauge.name
    if gauge == "THREE_POINTS" or (gauge == "TWO_CAMS_FROM_WORLD" and not hold_two_cameras(bundle)):
        hold_three_points(bundle, model, config, options.min_track_length)
