"""A pycolmap.Reconstruction as a Problem, by way of its own binary files, which give the tracks in their order."""

import tempfile
from typing import Any

import numpy as np

from ._checks import Floats
from ._problem import Problem, read


def to_problem(reconstruction: Any) -> Problem:
    with tempfile.TemporaryDirectory() as folder:
        reconstruction.write_binary(folder)
        return read(folder)


def copy_back(problem: Problem, reconstruction: Any) -> None:
    """Sets the refined values one by one, so that unregistered images and references into the model stay valid."""
    assert problem._source is not None
    cameras, frames, points, mounts = problem._source.ids()

    def make_pose(old: Any, rotation: Floats, translation: Floats) -> Any:
        return type(old)(type(old.rotation)(np.roll(rotation, -1)), translation)

    for key, lens in zip(cameras, problem.lenses, strict=True):
        reconstruction.cameras[key].params = lens.params
    for point, position in zip(map(reconstruction.points3D.__getitem__, points), problem.points, strict=True):
        point.xyz = position
    for key, *values in zip(frames, problem.rotations, problem.translations, strict=True):
        frame = reconstruction.frames[key]
        frame.rig_from_world = make_pose(frame.rig_from_world, *values)
    for (key, *wanted), *values in zip(mounts, problem.mount_rotations, problem.mount_translations, strict=True):
        rig = reconstruction.rigs[key]
        sensor = next(one for one in rig.non_ref_sensors if [int(one.type), one.id] == wanted)
        rig.set_sensor_from_rig(sensor, make_pose(rig.sensor_from_rig(sensor), *values))
    reconstruction.update_point_3d_errors()
