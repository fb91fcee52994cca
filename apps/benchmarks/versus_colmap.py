"""Perturbs COLMAP models and adjusts them with pycolmap and with ba_gpu, both with COLMAP's free parameters.

Prints the least-squares costs and the times to within 1% of pycolmap's. If a model's folder has surveyed cameras
in gt/ (Strecha's .camera files), also the pose errors, with and without added outliers.
"""

import copy
import itertools
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pycolmap
from numpy.typing import NDArray

import ba_gpu

SEEDS = 5


def load(problem: ba_gpu.Problem) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        ba_gpu.write(problem, folder)
        return pycolmap.Reconstruction(folder)


def unload(model: Any) -> ba_gpu.Problem:
    with tempfile.TemporaryDirectory() as folder:
        model.write_binary(folder)
        return ba_gpu.read(folder)


def cost(model: Any) -> float:
    return float((unload(model).residuals() ** 2).sum() / 2)


def run_colmap(
    problem: ba_gpu.Problem, iterations: int, loss: str = "TRIVIAL", centre: bool = False
) -> tuple[Any, float]:
    model, options = load(problem), pycolmap.BundleAdjustmentOptions(print_summary=False, refine_principal_point=centre)
    options.ceres.solver_options.max_num_iterations = iterations
    options.ceres.loss_function_type = pycolmap.LossFunctionType(loss)
    start = time.perf_counter()
    pycolmap.bundle_adjustment(model, options)
    return model, time.perf_counter() - start


def perturbed(problem: ba_gpu.Problem) -> ba_gpu.Problem:
    """Turns cameras by about 0.1 degrees, and moves them and the points by 0.2% of the scene's size."""
    rng, moved = np.random.default_rng(0), copy.deepcopy(problem)
    step = 0.002 * np.median(np.linalg.norm(moved.points - np.median(moved.points, 0), axis=1))
    moved.points += rng.normal(0, step, moved.points.shape)
    moved.translations += rng.normal(0, step, moved.translations.shape)
    moved.rotations += rng.normal(0, 0.0005, moved.rotations.shape)
    moved.rotations /= np.linalg.norm(moved.rotations, axis=1, keepdims=True)
    return moved


def spoiled(problem: ba_gpu.Problem, share: float, seed: int) -> ba_gpu.Problem:
    """Moves a share of the observations by 4 to 120 px."""
    rng, result = np.random.default_rng(seed), copy.deepcopy(problem)
    count = len(result.pixels)
    length = (rng.random(count) < share) * np.exp(rng.uniform(np.log(4), np.log(120), count))
    angle = rng.uniform(0, 2 * np.pi, count)
    result.pixels += length[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    return result


def race(problem: ba_gpu.Problem) -> str:
    best = cost(run_colmap(problem, 200)[0])
    needed = next(k for k in range(1, 201) if cost(run_colmap(problem, k)[0]) <= 1.01 * best)
    theirs = min(run_colmap(problem, needed)[1] for _ in range(3))
    runs = [ba_gpu.solve(copy.deepcopy(problem), "l2") for _ in range(3)]
    ours = min((it.seconds for run in runs for it in run.iterations if it.cost <= 1.01 * best), default=np.inf)
    return (
        f"cost {runs[0].final_cost / best:.5f} of theirs; to 1%: {theirs:.3g} s / {ours:.3g} s = {theirs / ours:.1f}x"
    )


def pose_error(model: Any, survey: Path) -> NDArray[np.float64]:
    """The mean error of the centres in mm and of the rotations in degrees, after a similarity fit."""
    images = list(model.images.values())
    rows = [np.loadtxt(survey / f"{Path(image.name).stem}.jpg.camera", skiprows=4, max_rows=4) for image in images]
    true_centres = np.array([row[3] for row in rows])
    centres = np.array([image.projection_center() for image in images])
    fit = pycolmap.estimate_sim3d(centres, true_centres)
    angles = [
        (fit.rotation * image.cam_from_world().rotation.inverse()).angle_to(pycolmap.Rotation3d(row[:3]))
        for image, row in zip(images, rows, strict=True)
    ]
    return np.array([1e3 * np.linalg.norm(fit * centres - true_centres, axis=1).mean(), np.degrees(np.mean(angles))])


def adjusted(problem: ba_gpu.Problem, method: str, centre: bool) -> Any:
    """`method` is one of COLMAP's losses, or our `auto`; `centre` frees the principal point."""
    if method != "auto":
        return run_colmap(problem, 100, method, centre)[0]
    ba_gpu.solve(problem, free=["principal-point"] if centre else [])
    return load(problem)


def print_pose_errors(problem: ba_gpu.Problem, survey: Path) -> None:
    for centre, share, method in itertools.product((False, True), (0.0, 0.2), ("TRIVIAL", "CAUCHY", "auto")):
        starts = (spoiled(problem, share, seed) for seed in range(SEEDS if share > 0 else 1))
        mm, degrees = np.mean([pose_error(adjusted(start, method, centre), survey) for start in starts], 0)
        case = f"principal point {'free' if centre else 'fixed'}, {share:.0%} outliers, {method}"
        print(f"  {case:45} {mm:6.2f} mm {degrees:6.3f} degrees", flush=True)


def main() -> None:
    if len(sys.argv) < 2:
        raise SystemExit("usage: versus_colmap.py MODEL...")
    pycolmap.logging.minloglevel = 2
    for folder in map(Path, sys.argv[1:]):
        problem = ba_gpu.read(folder)
        start = perturbed(problem)
        print(f"{folder}: {race(start)}", flush=True)
        kept = unload(run_colmap(start, 0)[0])  # COLMAP first deletes what is seen from behind.
        if lost := len(start.pixels) - len(kept.pixels):
            print(f"  without the {lost} observations that COLMAP deletes: {race(kept)}", flush=True)
        if (folder / "gt").is_dir():
            print_pose_errors(problem, folder / "gt")


if __name__ == "__main__":
    main()
