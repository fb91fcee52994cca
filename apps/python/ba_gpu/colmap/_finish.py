"""The last steps of a model, in both mappers."""

import tempfile
from pathlib import Path
from typing import Any

from .. import _core
from ._database import AnyPath, to_path


def add_colours(model: Any, image_path: AnyPath, threads: int) -> None:
    """From those images that are there. A point that has a colour keeps it, as its images may be gone."""
    if not any((to_path(image_path) / model.image(key).name).is_file() for key in model.reg_image_ids()):
        return
    coloured = [(point, point.color.copy()) for point in model.points3D.values() if point.color.any()]
    model.extract_colors_for_all_images(image_path, threads)
    for point, colour in coloured:
        point.color = colour


def save(model: Any, folder: Path, frame: str = "") -> None:
    """pycolmap writes in place, so it writes to a folder beside the files, which are then replaced whole.

    `frame` is the text of the model's frame.json; that of an earlier model is deleted.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".ba_gpu-", dir=folder) as staging:
            model.write(staging)
            for path in Path(staging).iterdir():
                path.replace(folder / path.name)
    except OSError as error:
        raise _core.InputError(f"{folder}: cannot write the model: {error.strerror}") from None
    _core.write_frame(folder, frame)
