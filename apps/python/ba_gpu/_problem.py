"""A problem as NumPy arrays, and its files."""

import copy
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._checks import Floats, choice, file_name, flags, floats, indices, instance, text
from ._priors import CentrePrior, LensPrior, PointPrior, to_rows

Format = Literal["bal", "colmap", "colmap-text", "bundler", "nvm", "ply"]


@dataclass
class Lens:
    """Intrinsics: the name of one of COLMAP's camera models, and its parameters in COLMAP's order."""

    model: str
    params: Sequence[float] | Floats
    fix_focal: bool = False
    fix_principal_point: bool = True
    fix_distortion: bool = False


def _checked_lens(lens: Lens) -> Lens:
    model = text("a lens's model", instance("each of lenses", lens, Lens).model)
    return replace(lens, model=model, params=floats("a lens's params", lens.params, None).tolist())


class Problem:
    """Poses, lenses, points and observations. Each argument is copied to an attribute that may be changed.

    Poses are camera_from_world, looking down +z: `rotations` (n, 4) as quaternions (w, x, y, z), and
    `translations` (n, 3). Observation k is point `observation_points[k]` seen at `pixels[k]` in image
    `observation_images[k]`.

    By default image i has pose i, and either the only lens or lens i. For rigs, images share a pose through
    `image_poses`, and `image_mounts` (-1 for none) picks their sensor_from_rig.

    The boolean arrays `fixed_poses`, `fixed_mounts` and `fixed_points` start all False, and the lists
    `centre_priors`, `point_priors` and `lens_priors` empty. Unless a pose or a point is fixed, a solve takes the model
    into the frame of the priors' positions.
    """

    def __init__(
        self,
        *,
        rotations: ArrayLike,
        translations: ArrayLike,
        lenses: Sequence[Lens],
        points: ArrayLike,
        observation_images: ArrayLike,
        observation_points: ArrayLike,
        pixels: ArrayLike,
        image_lenses: ArrayLike | None = None,
        image_poses: ArrayLike | None = None,
        image_mounts: ArrayLike | None = None,
        mount_rotations: ArrayLike = (),
        mount_translations: ArrayLike = (),
    ) -> None:
        self.rotations = floats("rotations", rotations, None, 4).copy()
        self.translations = floats("translations", translations, None, 3).copy()
        self.mount_rotations = floats("mount_rotations", mount_rotations, None, 4).copy()
        self.mount_translations = floats("mount_translations", mount_translations, None, 3).copy()
        self.lenses = [replace(instance("each of lenses", lens, Lens)) for lens in lenses]
        self.points = floats("points", points, None, 3).copy()
        self.pixels = floats("pixels", pixels, None, 2).copy()
        self.observation_images = indices("observation_images", observation_images, None).copy()
        self.observation_points = indices("observation_points", observation_points, None).copy()

        poses = np.arange(len(self.rotations)) if image_poses is None else image_poses
        self.image_poses = indices("image_poses", poses, None).copy()
        count = len(self.image_poses)
        if image_lenses is None:
            if len(lenses) not in (1, count):
                raise _core.InputError(f"with {len(lenses)} lenses for {count} images, image_lenses is needed")
            image_lenses = np.arange(count) % max(len(lenses), 1)
        self.image_lenses = indices("image_lenses", image_lenses, count).copy()
        mounts = np.full(count, -1) if image_mounts is None else image_mounts
        self.image_mounts = indices("image_mounts", mounts, count, -1).copy()

        self.fixed_poses = np.zeros(len(self.rotations), np.bool_)
        self.fixed_mounts = np.zeros(len(self.mount_rotations), np.bool_)
        self.fixed_points = np.zeros(len(self.points), np.bool_)
        self.centre_priors: list[CentrePrior] = []
        self.point_priors: list[PointPrior] = []
        self.lens_priors: list[LensPrior] = []
        self._source: _core.Model | None = None
        self._frame = ""  # The text of the frame.json that the model came with.
        self._native()

    def residuals(self) -> Floats:
        """Projected minus observed pixels, of shape (observations, 2)."""
        return self._native().residuals()

    def __repr__(self) -> str:
        return f"Problem({len(self.image_poses)} images, {len(self.points)} points, {len(self.pixels)} observations)"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may lack the priors and the frame."""
        vars(self).update({"centre_priors": [], "point_priors": [], "lens_priors": [], "_frame": ""} | state)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Problem":
        clone = object.__new__(Problem)
        for name, value in vars(self).items():
            setattr(clone, name, value if name == "_source" else copy.deepcopy(value, memo))
        return clone

    def _native(self) -> _core.Model:
        def poses(prefix: str) -> Floats:
            turns = floats(f"{prefix}rotations", getattr(self, f"{prefix}rotations"), None, 4)
            shifts = floats(f"{prefix}translations", getattr(self, f"{prefix}translations"), len(turns), 3)
            return np.hstack([turns, shifts])

        def columns(count: int | None, *names: str) -> Any:
            arrays = [indices(name, getattr(self, name), count, -1 if name == "image_mounts" else 0) for name in names]
            return np.stack(arrays, axis=1).astype(np.uint32)

        return _core.make_model(
            poses(""),
            flags("fixed_poses", self.fixed_poses, len(self.rotations)),
            poses("mount_"),
            flags("fixed_mounts", self.fixed_mounts, len(self.mount_rotations)),
            list(map(_checked_lens, self.lenses)),
            columns(len(self.image_poses), "image_poses", "image_lenses", "image_mounts"),
            floats("points", self.points, None, 3),
            flags("fixed_points", self.fixed_points, len(self.points)),
            columns(len(self.pixels), "observation_images", "observation_points"),
            floats("pixels", self.pixels, None, 2),
            self._source,
            to_rows(self.centre_priors, self.point_priors, self.lens_priors),
        )

    def _take_state(self, model: _core.Model) -> None:
        poses, mounts, lenses, self.points = model.state()
        self.rotations, self.translations = poses[:, :4].copy(), poses[:, 4:].copy()
        self.mount_rotations, self.mount_translations = mounts[:, :4].copy(), mounts[:, 4:].copy()
        for lens, (_, params) in zip(self.lenses, lenses, strict=True):
            lens.params = params
        if self.centre_priors or self.point_priors:  # It is now in their frame.
            self._frame = ""


def read(path: str | os.PathLike[str]) -> Problem:
    """Reads a COLMAP folder, or a BAL, Bundler or NVM file. The problem remembers the rest of the file for `write`."""
    model = _core.read_model(path := file_name("path", path))
    poses, mounts, lenses, points = model.state()
    images, seen, pixels = model.take_structure()
    problem = Problem(
        rotations=poses[:, :4],
        translations=poses[:, 4:],
        lenses=[Lens(*lens) for lens in lenses],
        points=points,
        observation_images=seen[:, 0],
        observation_points=seen[:, 1],
        pixels=pixels,
        image_poses=images[:, 0],
        image_lenses=images[:, 1],
        image_mounts=images[:, 2].astype(np.int32),
        mount_rotations=mounts[:, :4],
        mount_translations=mounts[:, 4:],
    )
    problem._source, problem._frame = model, _core.read_frame(path)
    return problem


def write(
    problem: Problem, path: str | os.PathLike[str], format: Format | None = None, *, keep: ArrayLike | None = None
) -> None:
    """Writes in `format`; by default the one that was read, or BAL. Warns of whatever the format cannot hold.

    `keep`, such as a summary's `inliers`, leaves out the other observations, and points left with under two.
    """
    path, model = file_name("path", path), instance("problem", problem, Problem)._native()
    if keep is not None:
        model = model.keep(flags("keep", keep, len(problem.pixels)))
    for note in model.write(path, -1 if format is None else choice("format", format, get_args(Format))):
        warnings.warn(f"{path}: {note}", stacklevel=2)
    if _core.write_frame(path, problem._frame):
        warnings.warn(f"{path}: the frame.json of an earlier model is deleted", stacklevel=2)
