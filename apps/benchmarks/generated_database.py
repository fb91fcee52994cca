"""A COLMAP database of an aerial block, with its true camera centres."""

from pathlib import Path

import numpy as np
import pycolmap
from numpy.typing import NDArray

FOCAL, WIDTH, HEIGHT, ALTITUDE = 1000.0, 1200, 900, 50.0
POINTS_AN_IMAGE, NOISE_PX, MISMATCH_SHARE = 110, 0.5, 0.03


def write_block(path: Path, images: int, seed: int) -> dict[str, NDArray[np.float64]]:
    """Images overlap by 70% along a strip and 60% across, and each has about 600 matched keypoints."""
    random, length = np.random.default_rng(seed), round(images**0.5)
    centres = np.array([(18.0 * (k % length), 18.0 * (k // length), ALTITUDE) for k in range(images)])
    centres += random.normal(0, 1.5, centres.shape)
    points = random.uniform(centres.min(0) - (25, 20, 0), centres.max(0) + (25, 20, 0), (POINTS_AN_IMAGE * images, 3))
    points[:, 2] = random.uniform(-8, 8, len(points))
    seen: list[NDArray[np.int64]] = []
    with pycolmap.Database.open(path) as database:
        camera = pycolmap.Camera(
            model="SIMPLE_RADIAL", width=WIDTH, height=HEIGHT, params=[FOCAL, WIDTH / 2, HEIGHT / 2, 0]
        )
        camera.has_prior_focal_length, camera.camera_id = True, 1
        database.write_camera(camera)
        for key, centre in enumerate(centres, 1):
            turn = pycolmap.Rotation3d(random.normal(0, 0.08, 3)) * pycolmap.Rotation3d(np.array([np.pi, 0, 0]))
            local = (points - centre) @ turn.matrix().T
            pixels = camera.img_from_cam(local) + random.normal(0, NOISE_PX, (len(points), 2))
            is_seen = ((pixels > 0) & (pixels < (WIDTH, HEIGHT))).all(1) & (random.random(len(points)) < 0.75)
            pixels += (random.random((len(points), 1)) < MISMATCH_SHARE) * random.normal(0, 5, pixels.shape)
            seen.append(np.flatnonzero(is_seen))
            database.write_image(pycolmap.Image(name=f"{key}.jpg", camera_id=1))
            database.write_keypoints(key, pixels[is_seen].astype(np.float32))
            for other in np.flatnonzero(np.linalg.norm(centres[: key - 1] - centre, axis=1) < 60):
                _, theirs, own = np.intersect1d(seen[other], seen[-1], return_indices=True)
                if len(own) >= 15:
                    matches = np.c_[theirs, own].astype(np.uint32)
                    database.write_two_view_geometry(
                        other + 1,
                        key,
                        pycolmap.TwoViewGeometry(
                            config=int(pycolmap.TwoViewGeometryConfiguration.CALIBRATED), inlier_matches=matches
                        ),
                    )
    return {f"{key}.jpg": centre for key, centre in enumerate(centres, 1)}
