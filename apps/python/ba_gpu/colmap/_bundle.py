"""A part of a pycolmap.Reconstruction as the engine's problem, and the way back."""

from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats
from .._priors import CentrePrior, to_rows
from .._problem import Lens
from ._handles import PointHandles
from ._peer import pycolmap
from ._selection import Observations, Selection

_NO_MOUNT = 2**32 - 1
_TO_ENGINE, _TO_COLMAP = [3, 0, 1, 2, 4, 5, 6], [1, 2, 3, 0, 4, 5, 6]  # pycolmap puts w after x, y and z.


def _stack(views: list[Floats], width: int) -> Floats:
    return np.concatenate(views).reshape(-1, width) if views else np.zeros((0, width))


def to_rigid(params: Floats) -> Any:
    return pycolmap.Rigid3d(pycolmap.Rotation3d(params[:4]), params[4:])


class Bundle:
    """The lists `poses`, `cameras` and `points` hold writable views into the model.

    `holds` has a row for each pose: whether its rotation is held, and each axis of its translation.
    """

    def __init__(self, model: Any, selection: Selection, options: Any, handles: PointHandles | None = None) -> None:
        self.seen = Observations(handles or PointHandles(model), selection, options.min_track_length)
        self.points = self.seen.points
        self.fixed_points = self.seen.is_held | (not options.refine_points3D)
        self.poses: list[Floats] = []
        self.mounts: list[tuple[Any, Any]] = []  # Rigs and sensors.
        self.cameras: list[Floats] = []
        self.lenses: list[Lens] = []
        self._is_fixed_lens: list[bool] = []
        self.fixed_poses: list[bool] = []
        self.fixed_mounts: list[bool] = []
        self.images: list[tuple[int, int, int]] = []
        self.priors: list[CentrePrior] = []

        listed = self.seen.images[: self.seen.listed]
        listed_cameras = {image.camera_id for image in listed}
        pose_of: dict[int, int] = {}
        lens_of: dict[int, int] = {}
        mount_of: dict[tuple[int, int], int] = {}
        for index, image in enumerate(self.seen.images):
            key, frame, mount = image.camera_id, image.frame, _NO_MOUNT
            if not image.has_pose:
                raise _core.InputError(f"image {image.image_id} is in the config, but has no pose")
            if lens_of.setdefault(key, len(self.lenses)) == len(self.lenses):
                self._add_lens(image.camera, options, key in listed_cameras and key not in selection.constant_cameras)
            if index >= len(listed):  # It stays where it is, even if its frame or its mount moves.
                self.images.append((len(self.poses), lens_of[key], mount))
                self.poses.append(image.cam_from_world().params)
                self.fixed_poses.append(True)
                continue
            if pose_of.setdefault(frame.frame_id, len(self.poses)) == len(self.poses):
                self.poses.append(frame.rig_from_world.params)
                self.fixed_poses.append(
                    not options.refine_rig_from_world or frame.frame_id in selection.constant_frames
                )
            if not image.is_ref_in_frame():
                mount = mount_of.setdefault((frame.rig_id, key), len(self.mounts))
            if mount == len(self.mounts):
                self.mounts.append((frame.rig, image.camera.sensor_id))
                # Without the rig's reference camera, nothing would tell the mounts from the frames.
                is_free = options.refine_sensor_from_rig and frame.rig.ref_sensor_id.id in listed_cameras
                self.fixed_mounts.append(not is_free or key in selection.constant_sensors)
            self.images.append((pose_of[frame.frame_id], lens_of[key], mount))
        self._start_poses = _stack(self.poses, 7)
        self._start_mounts = _stack([rig.sensor_from_rig(sensor).params for rig, sensor in self.mounts], 7)
        self.holds = np.zeros((len(self.poses), 4), np.bool_)
        self.holds[:, 0] = options.constant_rig_from_world_rotation

    def _add_lens(self, camera: Any, options: Any, is_free: bool) -> None:
        refined = (options.refine_focal_length, options.refine_principal_point, options.refine_extra_params)
        self.cameras.append(camera.params)
        self._is_fixed_lens.append(not (is_free and any(refined)))
        self.lenses.append(Lens(camera.model_name, camera.params.tolist(), *(not (is_free and on) for on in refined)))

    def has_rigid_mount(self, image: int) -> bool:
        mount = self.images[image][2]
        return mount == _NO_MOUNT or self.fixed_mounts[mount]

    def count_adjusted(self) -> int:
        """The observations that depend on something that is free."""
        is_still = np.array(
            [
                self.fixed_poses[pose] and self.has_rigid_mount(index) and self._is_fixed_lens[lens]
                for index, (pose, lens, _) in enumerate(self.images)
            ],
            np.bool_,
        )
        images, points = self.seen.indices.T
        return len(images) - int(np.count_nonzero(is_still[images] & self.fixed_points[points]))

    def to_model(self) -> _core.Model:
        model = _core.make_model(
            np.ascontiguousarray(self._start_poses[:, _TO_ENGINE]),
            np.array(self.fixed_poses, np.bool_),
            np.ascontiguousarray(self._start_mounts[:, _TO_ENGINE]),
            np.array(self.fixed_mounts, np.bool_),
            self.lenses,
            np.array(self.images, np.uint32).reshape(-1, 3),
            _stack(self.points, 3),
            self.fixed_points,
            self.seen.indices,
            self.seen.pixels,
            None,
            to_rows(self.priors, [], []),
        )
        model.hold_poses(self.holds)
        model.name_images([image.name for image in self.seen.images])
        return model

    def take_result(self, model: _core.Model) -> None:
        """What is fixed comes back from the engine bit for bit, so it need not be told apart."""
        poses, mounts, lenses, points = model.state()
        for view, row in zip(self.poses + self.points, [*poses[:, _TO_COLMAP], *points], strict=True):
            view[...] = row
        for (rig, sensor), row in zip(self.mounts, mounts[:, _TO_COLMAP], strict=True):
            rig.set_sensor_from_rig(sensor, to_rigid(row))
        for view, (_, params) in zip(self.cameras, lenses, strict=True):
            view[:] = params
