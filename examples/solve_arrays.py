"""Builds a problem from NumPy arrays, spoils a tenth of its observations, and lets the solver find them."""

import numpy as np

import ba_gpu

rng = np.random.default_rng(0)
points = rng.uniform([-4, -3, 8], [4, 3, 14], (500, 3))
shifts = rng.uniform(-2, 2, (8, 3))
image_of, point_of = np.divmod(np.arange(len(shifts) * len(points)), len(points))
local = points[point_of] + shifts[image_of]
pixels = 800 * local[:, :2] / local[:, 2:] + [640, 480] + rng.normal(0, 0.4, (len(local), 2))
wrong = rng.random(len(pixels)) < 0.1
pixels[wrong] += rng.uniform(-80, 80, (wrong.sum(), 2))

problem = ba_gpu.Problem(
    rotations=np.tile([1.0, 0, 0, 0], (len(shifts), 1)),
    translations=shifts + rng.normal(0, 0.05, shifts.shape),
    points=points + rng.normal(0, 0.1, points.shape),
    lenses=[ba_gpu.Lens("SIMPLE_PINHOLE", [800, 640, 480], fix_focal=True)],
    observation_images=image_of,
    observation_points=point_of,
    pixels=pixels,
)
summary = ba_gpu.solve(problem)

found = np.mean(~summary.inliers[wrong])
print(f"{summary.termination}: sigma {summary.kernel.parameters['sigma']:.2f} px, {found:.0%} of the outliers found")
raise SystemExit(0 if found > 0.95 else 1)
