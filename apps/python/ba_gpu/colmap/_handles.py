"""Handles on a model's points."""

from typing import Any

from .._checks import Floats


class PointHandles:
    """pycolmap takes longer to make a handle than a solve spends on the point, so a mapper keeps them from one solve to
    the next. A point stays at its address, and its id is not used again; ask only for points that still exist."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self._positions: dict[int, Floats] = {}
        self._tracks: dict[int, Any] = {}

    def _get(self, known: dict[int, Any], part: str, ids: list[int]) -> list[Any]:
        if len(known) > 2 * self.model.num_points3D():  # Most are of deleted points.
            known.clear()
        point = self.model.point3D
        known.update({key: getattr(point(key), part) for key in ids if key not in known})
        return list(map(known.__getitem__, ids))

    def positions(self, ids: list[int]) -> list[Floats]:
        """Writable views."""
        return self._get(self._positions, "xyz", ids)

    def tracks(self, ids: list[int]) -> list[Any]:
        return self._get(self._tracks, "track", ids)
