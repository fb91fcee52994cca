"""Handles on a model's points."""

from functools import cache
from typing import Any

import numpy as np

from .._checks import Floats
from ._peer import pycolmap


def _address(view: Floats) -> int:
    return int(view.ctypes.data)


@cache
def points_keep_their_addresses() -> bool:
    """Whether this pycolmap leaves a point where it is in memory while others come and go. It does not promise that."""
    model = pycolmap.Reconstruction()

    def add(count: int) -> list[int]:
        return [model.add_point3D(np.zeros(3), pycolmap.Track()) for _ in range(count)]

    first = add(64)
    before = {key: _address(model.point3D(key).xyz) for key in first[1::2]}
    for key in first[::2] + add(512)[::2]:
        model.delete_point3D(key)
    return all(_address(model.point3D(key).xyz) == address for key, address in before.items())


class PointHandles:
    """pycolmap takes longer to make a handle than a solve spends on the point, so a mapper keeps them from one solve to
    the next. Ask only for points that still exist; their ids are not used again.

    A handle on a point that has moved in memory would corrupt the model. So none is used again unless single points
    keep their addresses, and the oldest that is wanted shows that the model has not been copied over as a whole.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self._positions: dict[int, Floats] = {}
        self._tracks: dict[int, Any] = {}

    def _are_valid(self, ids: list[int]) -> bool:
        oldest = min(filter(self._positions.__contains__, ids), default=None)
        if oldest is None:
            return True
        return points_keep_their_addresses() and _address(self._positions[oldest]) == _address(
            self.model.point3D(oldest).xyz
        )

    def positions(self, ids: list[int]) -> list[Floats]:
        """Writable views."""
        if len(self._positions) > 2 * self.model.num_points3D() or not self._are_valid(ids):
            self._positions, self._tracks = {}, {}
        point = self.model.point3D
        self._positions.update({key: point(key).xyz for key in ids if key not in self._positions})
        return list(map(self._positions.__getitem__, ids))

    def tracks(self, ids: list[int]) -> list[Any]:
        self.positions(ids)  # They vouch for the tracks.
        point = self.model.point3D
        self._tracks.update({key: point(key).track for key in ids if key not in self._tracks})
        return list(map(self._tracks.__getitem__, ids))
