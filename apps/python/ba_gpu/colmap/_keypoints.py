"""An image's observations as arrays.

pycolmap has no bulk accessor, and a Python loop over keypoints takes longer than the solve. But a keypoint's `xy` is a
view into the image's array of them, which NumPy can extend over the rest. That is done only if it gives what the plain
accessors do on an image made for the purpose.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .._checks import Floats
from ._peer import pycolmap

Ids = NDArray[np.int64]

_RECORD_BYTES = 32  # x, y, the point's id, and padding.


def _read_plainly(image: Any) -> tuple[Ids, Floats]:
    seen = image.get_observation_points2D()
    return np.array([one.point3D_id for one in seen], np.int64), np.array([one.xy for one in seen]).reshape(-1, 2)


def _read_in_bulk(image: Any) -> tuple[Ids, Floats]:
    records = as_strided(image.point2D(0).xy, (image.num_points2D(), 3), (_RECORD_BYTES, 8), writeable=False)
    ids = records[:, 2].view(np.int64)
    seen = np.flatnonzero(ids != -1)
    return ids[seen], records[seen, :2]


@cache
def can_read_in_bulk() -> bool:
    image = pycolmap.Image(keypoints=np.arange(8.0).reshape(4, 2))
    for index in (0, 1, 3):
        image.set_point3D_for_point2D(index, 2**40 + index)
    first, second = image.point2D(0).xy, image.point2D(1).xy
    if second.ctypes.data - first.ctypes.data != _RECORD_BYTES:
        return False
    return all(map(np.array_equal, _read_in_bulk(image), _read_plainly(image)))


def observations_of(image: Any) -> tuple[Ids, Floats]:
    """The ids of the points that it sees, and their pixels."""
    return _read_in_bulk(image) if image.num_points2D() > 0 and can_read_in_bulk() else _read_plainly(image)
