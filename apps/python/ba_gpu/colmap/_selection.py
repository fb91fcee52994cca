"""Which observations a config means, at a cost that follows their number and not the model's size."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks import Flags
from .._core import InputError
from ._handles import PointHandles
from ._keypoints import Ids, observations_of


@dataclass
class Selection:
    """A BundleAdjustmentConfig in plain collections. Sensors are named by their camera's id."""

    images: Collection[int]
    variable_points: Collection[int] = ()
    constant_points: Collection[int] = ()
    constant_cameras: set[int] = field(default_factory=set)
    constant_frames: set[int] = field(default_factory=set)
    constant_sensors: set[int] = field(default_factory=set)

    @staticmethod
    def of(config: Any) -> "Selection":
        return Selection(
            config.images,
            config.variable_points,
            config.constant_points,
            config.constant_cam_intrinsics,
            config.constant_rig_from_world_poses,
            {sensor.id for sensor in config.constant_sensor_from_rig_poses if sensor.type.name == "CAMERA"},
        )


def _to_ids(ids: Collection[int]) -> Ids:
    return np.fromiter(ids, np.int64, len(ids))


class Observations:
    """Those of the listed images, and the rest of the listed points' tracks.

    `images` are pycolmap's; the first `listed` are listed ones. `points` are views of positions, in the order of
    `point_ids`. A point `is_held` if it is constant, or if part of its track is left out.
    """

    def __init__(self, handles: PointHandles, selection: Selection, min_track_length: int) -> None:
        model = handles.model
        try:
            images = [model.image(key) for key in sorted(selection.images)]
            found = [observations_of(image) for image in images]
            named = np.concatenate([_to_ids(selection.variable_points), _to_ids(selection.constant_points)])
            self.point_ids, point_of = np.unique(
                np.concatenate([ids for ids, _ in found] + [named]), return_inverse=True
            )
            self.points = handles.positions(self.point_ids.tolist())
        except IndexError as error:
            raise InputError(f"the config names something that is not in the model: {error}") from None
        split = len(point_of) - len(named)
        point_of, named = point_of[:split], point_of[split:]
        counts = np.bincount(point_of, minlength=len(self.points))
        is_whole = len(images) == model.num_reg_images() and all(image.has_pose for image in images)
        self._tracks = [] if is_whole else handles.tracks(self.point_ids.tolist())
        lengths = counts if is_whole else _to_ids([track.length() for track in self._tracks])
        takes_part = lengths >= min_track_length

        self.images: list[Any] = []
        self._parts = [(np.zeros((0, 2), np.uint32), np.zeros((0, 2)))]
        ends = np.cumsum([len(ids) for ids, _ in found], dtype=np.int64)
        for image, (ids, pixels), end in zip(images, found, ends, strict=True):
            points = point_of[end - len(ids) : end]
            self._add(image, points, pixels, takes_part[points])
        self.listed = len(self.images)

        missing = lengths - counts
        is_named = np.zeros(len(self.points), np.bool_)
        is_named[named] = True
        self.is_held: Flags = (missing > 0) & ~is_named | ~takes_part
        self.is_held[named[len(selection.variable_points) :]] = True
        self._complete_tracks(model, set(selection.images), missing * (is_named & takes_part))
        self.indices, self.pixels = (np.concatenate(part) for part in zip(*self._parts, strict=True))

    def _add(self, image: Any, points: Ids, pixels: Any, keep: Flags) -> None:
        if not keep.all():
            points, pixels = points[keep], pixels[keep]
        if len(points) > 0:
            indices = np.empty((len(points), 2), np.uint32)
            indices[:, 0], indices[:, 1] = len(self.images), points
            self.images.append(image)
            self._parts.append((indices, pixels))

    def _complete_tracks(self, model: Any, visited: set[int], missing: Ids) -> None:
        """Tracks are slow to read, so one is read only to find images that the others have not led to."""
        for point in np.flatnonzero(missing).tolist():
            if missing[point] <= 0:
                continue
            for key in sorted({element.image_id for element in self._tracks[point].elements} - visited):
                visited.add(key)
                image = model.image(key)
                ids, pixels = observations_of(image)
                points = np.minimum(np.searchsorted(self.point_ids, ids), len(self.point_ids) - 1)
                keep = (self.point_ids[points] == ids) & (missing[points] > 0)
                self._add(image, points, pixels, keep)
                np.subtract.at(missing, points[keep], 1)
