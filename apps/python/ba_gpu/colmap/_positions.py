"""pycolmap's pose priors as the engine's."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from .._core import InputError
from .._priors import CentrePrior
from ._bundle import Bundle
from ._options import own_copy
from ._peer import pycolmap

_CHI_SQUARED_95 = 7.815  # With three degrees of freedom.
_SAME_FRAME_SIGMAS = 10  # Stated sigmas are often several times too small, and another frame is off by far more.


class Positions:
    """Latitudes and longitudes become east, north and up from the first, as in COLMAP's mapper."""

    def __init__(self, priors: Iterable[Any], options: Any) -> None:
        known = [p for p in priors if p.has_position() and p.corr_data_id.sensor_id.type.name == "CAMERA"]
        systems = {prior.coordinate_system.name for prior in known}
        positions = np.array([prior.position for prior in known])
        if "WGS84" in systems:
            if len(systems) > 1:
                raise InputError("the pose priors are in several coordinate systems")
            positions = np.array(pycolmap.GPSTransform().ellipsoid_to_enu(positions, *positions[0]))
        usual = options.prior_position_fallback_stddev**2 * np.eye(3)
        self._ransac = options.alignment_ransac
        self.of_image = {
            prior.corr_data_id.id: (
                position,
                np.array(prior.position_covariance) if prior.has_position_cov() else usual,
            )
            for prior, position in zip(known, positions, strict=True)
        }

    def align(self, model: Any, images: Collection[int]) -> bool:
        """Moves the whole model onto the positions of `images`. False if there are under three, or they fit nothing."""
        keys = sorted(self.of_image.keys() & images)
        if len(keys) < 3:
            return False
        positions, covariances = (np.array(part) for part in zip(*map(self.of_image.get, keys), strict=True))
        ransac = own_copy(self._ransac, pycolmap.RANSACOptions)
        if ransac.max_error <= 0:
            ransac.max_error = np.sqrt(_CHI_SQUARED_95 * np.median(np.trace(covariances, axis1=1, axis2=2)) / 3)
        names = [model.image(key).name for key in keys]
        motion = pycolmap.align_reconstruction_to_locations(model, names, positions, 3, ransac)
        if motion is not None:
            model.transform(motion)
        return motion is not None

    def fit(self, model: Any, images: Collection[int]) -> bool:
        """Whether `images`, as they stand, are in the positions' frame: most lie within a few sigmas of theirs."""
        misses = []
        for key in self.of_image.keys() & images:
            position, covariance = self.of_image[key]
            error = model.image(key).projection_center() - position
            misses.append(error @ error / np.trace(covariance))
        return bool(misses) and bool(np.median(misses) < _SAME_FRAME_SIGMAS**2)

    def add_to(self, bundle: Bundle) -> None:
        for index, image in enumerate(bundle.seen.images[: bundle.seen.listed]):
            if image.image_id in self.of_image:
                position, covariance = self.of_image[image.image_id]
                bundle.priors.append(CentrePrior(index, position, covariance=covariance))
