"""A pycolmap.Reconstruction as a Problem, by way of its own binary files, which every version can write."""

import tempfile
from typing import Any

import numpy as np

from ._problem import Problem, read, write


def to_problem(reconstruction: Any) -> Problem:
    with tempfile.TemporaryDirectory() as folder:
        reconstruction.write_binary(folder)
        return read(folder)


def copy_back(problem: Problem, reconstruction: Any) -> None:
    """Sets the refined values one by one, so that unregistered images and references into the model stay valid."""
    with tempfile.TemporaryDirectory() as folder:
        write(problem, folder)
        refined = type(reconstruction)(folder)
    for key, camera in refined.cameras.items():
        reconstruction.cameras[key].params = camera.params
    for key, point in refined.points3D.items():
        target = reconstruction.points3D[key]
        target.xyz, target.error = np.array(point.xyz), point.error
    for key, rig in refined.rigs.items():
        for sensor, pose in rig.non_ref_sensors.items():
            reconstruction.rigs[key].set_sensor_from_rig(sensor, pose)
    for key, frame in refined.frames.items():
        reconstruction.frames[key].rig_from_world = frame.rig_from_world
