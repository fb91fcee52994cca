"""What a mapper tells its user."""

import warnings
from collections.abc import Iterable
from statistics import median
from typing import Any

from .._solve import Summary
from ._peer import pycolmap

_MOST_LISTED_LENSES = 4


def _focal_length(camera: Any) -> float | None:
    return float(camera.mean_focal_length()) if camera.focal_length_idxs() else None


class Report:
    """Each model is judged by its last global solve, as the earlier ones were of too few images to say much."""

    def __init__(self, images: int, cameras: Iterable[Any], wants_gpu: bool) -> None:
        self._images, self._wants_gpu = images, wants_gpu
        self._registered: set[int] = set()
        self._models: list[dict[str, Any]] = []
        self._warnings: list[str] = []
        self._before: dict[int, dict[str, Any]] = {}
        self.notes: list[str] = []
        self.was_stopped = False
        self.start_from(cameras)

    def start_from(self, cameras: Iterable[Any]) -> None:
        for camera in cameras:
            self._before[camera.camera_id] = {
                "focal_before": _focal_length(camera),
                "params_before": camera.params.tolist(),
            }

    def add(self, model: Any, folder: str, last: Summary | None) -> None:
        self._registered.update(model.reg_image_ids())
        cameras = map(model.camera, sorted({model.image(key).camera_id for key in model.reg_image_ids()}))
        lenses = [
            {"id": camera.camera_id}
            | self._before[camera.camera_id]
            | {"focal_after": _focal_length(camera), "params_after": camera.params.tolist()}
            for camera in cameras
        ]
        self._models.append(
            {
                "path": folder,
                "images": model.num_reg_images(),
                "points": model.num_points3D(),
                "mean_error_px": model.compute_mean_reprojection_error(),
                "termination": last and last.termination,
                "lenses": lenses,
            }
        )
        if last is None:
            return
        self._warnings += last.warnings
        if self._wants_gpu and last.backend != "cuda" and not self.notes:
            self.notes.append(f"a GPU was asked for, but the solves ran on the CPU ({last.backend_detail})")

    def warn(self, sentence: str) -> None:
        self._warnings.append(sentence)

    @property
    def warnings(self) -> list[str]:
        found = list(dict.fromkeys(self._warnings))
        if len(self._registered) < self._images:
            cause = (
                " when the mapper was stopped."
                if self.was_stopped
                else ". The others have too few matches with them, or the focal length in the database is far off."
            )
            found.append(f"Only {len(self._registered)} of {self._images} images were registered{cause}")
        if len(self._models) > 1:
            found.append(f"The images fell apart into {len(self._models)} models, each in a frame of its own.")
        return found

    def lines(self) -> list[str]:
        lines = [f"images    {len(self._registered)} of {self._images} registered"]
        for index, model in enumerate(self._models):
            lines.append(
                f"model {index}   {model['images']} images, {model['points']} points, "
                f"mean error {model['mean_error_px']:.3f} px"
            )
            changes = [
                (f"lens {lens['id']:<4} focal length", lens["focal_before"], lens["focal_after"])
                for lens in model["lenses"]
                if lens["focal_before"]
            ]
            if len(changes) > _MOST_LISTED_LENSES:
                _, before, after = zip(*changes, strict=True)
                changes = [(f"lenses    {len(changes)}; median focal length", median(before), median(after))]
            lines += [f"{name} {old:.6g} px -> {new:.6g} px ({new / old - 1:+.2%})" for name, old, new in changes]
        return lines

    def to_json(self) -> dict[str, Any]:
        return {
            "version": 1,
            "images": self._images,
            "registered_images": len(self._registered),
            "models": self._models,
            "warnings": self.warnings,
            "notes": self.notes,
        }

    def tell_caller(self) -> None:
        """For the Python functions: the facts go to pycolmap's log, and the rest are Python's warnings."""
        for line in self.lines():
            pycolmap.logging.info(line)
        for sentence in self.warnings + self.notes:
            warnings.warn(sentence, stacklevel=3)
