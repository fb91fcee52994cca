"""Small aerial blocks with their truth, made and projected without the engine."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

import ba_gpu


def project(rotations, centres, lens, points, images, seen):
    local = rotations[images].apply(points[seen] - centres[images])
    plane = local[:, :2] / local[:, 2:]
    return lens[0] * plane * (1 + lens[3] * (plane**2).sum(1, keepdims=True)) + lens[1:3]


def rotations_of(problem):
    return Rotation.from_quat(problem.rotations[:, [1, 2, 3, 0]])


def centres_of(problem):
    return -rotations_of(problem).inv().apply(problem.translations)


@dataclass
class Block:
    problem: ba_gpu.Problem
    centres: np.ndarray
    points: np.ndarray
    random: np.random.Generator

    def add_gps(self, sigma):
        fixes = self.centres + self.random.normal(0, sigma, self.centres.shape)
        self.problem.centre_priors = [ba_gpu.CentrePrior(k, fix, sigma) for k, fix in enumerate(fixes)]

    def add_control(self, side, sigma, mark_sigma_px=0.5):
        """On a grid, at points that three images see."""
        good = np.flatnonzero(np.bincount(self.problem.observation_points) >= 3)
        ground = self.points[good, :2]
        xs, ys = np.linspace(ground.min(0), ground.max(0), side).T
        chosen = {good[np.linalg.norm(ground - (x, y), axis=1).argmin()] for x in xs for y in ys}
        self.problem.point_priors = [
            ba_gpu.PointPrior(k, self.points[k] + self.random.normal(0, sigma, 3), sigma, mark_sigma_px=mark_sigma_px)
            for k in sorted(chosen)
        ]

    def move_anywhere(self):
        turn, scale, shift = Rotation.random(random_state=self.random), 0.07, self.random.normal(0, 5, 3)
        rotations = rotations_of(self.problem) * turn.inv()
        self.problem.translations = -rotations.apply(scale * turn.apply(centres_of(self.problem)) + shift)
        self.problem.rotations = rotations.as_quat()[:, [3, 0, 1, 2]]
        self.problem.points = scale * turn.apply(self.problem.points) + shift


def make_block(seed, strips=3, length=4, count=500, tilt=0.1, relief=8.0, outlier_share=0.0, radial=-0.05):
    """Flown at 60 m, with 0.5 px of noise. It starts at the truth."""
    random = np.random.default_rng(seed)
    centres = np.array([(12.0 * x, 15.0 * y, 60) for y in range(strips) for x in range(length)])
    centres += random.normal(0, 1, centres.shape)
    rotations = Rotation.from_rotvec(random.normal(0, tilt, centres.shape)) * Rotation.from_rotvec([np.pi, 0, 0])
    points = random.uniform([-10, -10, -relief], [12 * length, 15 * strips, relief], (count, 3))
    images, seen = np.indices((len(centres), count)).reshape(2, -1)
    plain = project(rotations, centres, np.array([1.0, 0, 0, 0]), points, images, seen)
    keep = (abs(plain) < 0.45).all(1)
    keep &= np.bincount(seen, keep)[seen] >= 3
    used, seen = np.unique(seen[keep], return_inverse=True)
    points, images, lens = points[used], images[keep], np.array([1000.0, 500, 500, radial])
    pixels = project(rotations, centres, lens, points, images, seen) + random.normal(0, 0.5, (len(seen), 2))
    wrong = random.random(len(seen)) < outlier_share
    pixels[wrong] += random.uniform(-60, 60, (wrong.sum(), 2))
    problem = ba_gpu.Problem(
        rotations=rotations.as_quat()[:, [3, 0, 1, 2]],
        translations=-rotations.apply(centres),
        lenses=[ba_gpu.Lens("SIMPLE_RADIAL", lens)],
        points=points,
        observation_images=images,
        observation_points=seen,
        pixels=pixels,
    )
    return Block(problem, centres, points, random)
