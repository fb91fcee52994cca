"""COLMAP's gauges: what it holds, beyond a config, so that a solution is unique."""

from typing import Any

import numpy as np

from .._checks import Floats
from ._bundle import Bundle, to_rigid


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


def _distances(points: Floats, corners: list[Floats]) -> Floats:
    """From the one corner, or from the line through two."""
    offsets = points - corners[0]
    if len(corners) == 2:
        along = corners[1] - corners[0]
        offsets = np.cross(offsets, along / np.linalg.norm(along))
    return np.asarray(np.linalg.norm(offsets, axis=1))


def choose_three_points(bundle: Bundle) -> list[int]:
    """A wide triangle of points, of those that are held already where that is possible.

    A held point keeps its error, so the others are taken from the quarter that has the most views.
    """
    views = np.bincount(bundle.seen.indices[:, 1], minlength=len(bundle.points))
    if not views.any():
        return []
    positions, seen = np.array(bundle.points), np.flatnonzero(views)
    seen = seen[np.argsort(-views[seen], kind="stable")]
    pools = [pool for pool in (seen[bundle.fixed_points[seen]], seen[: len(seen) // 4], seen) if len(pool) > 0]
    rounding = 1e-9 * np.abs(positions[seen]).max()
    chosen = [int(pools[0][0])]
    for pool in pools:
        while len(chosen) < 3:
            distances = _distances(positions[pool], [positions[point] for point in chosen])
            if not distances.max() > rounding:
                break
            chosen.append(int(pool[distances.argmax()]))
    return chosen


def hold_gauge(bundle: Bundle, config: Any) -> None:
    gauge = config.fixed_gauge.name
    if gauge == "THREE_POINTS" or (gauge == "TWO_CAMS_FROM_WORLD" and not hold_two_cameras(bundle)):
        bundle.fixed_points[choose_three_points(bundle)] = True
