"""ba_gpu.colmap beside pycolmap, under the same options and threads.

mapping FOLDER...  maps each folder's database.db; truth.txt has lines of: name qw qx qy qz tx ty tz
mapping N          maps a generated block of N images
adjust MODEL...    times a whole bundle_adjustment call on each model, perturbed
bridge             times a local solve's way in and out, in models of 50 and 1000 images
"""

import argparse
import copy
import shutil
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pycolmap
from generated_database import write_block
from numpy.typing import NDArray
from versus_colmap import load, perturbed

import ba_gpu
from ba_gpu import colmap
from ba_gpu.colmap._bundle import Bundle
from ba_gpu.colmap._engine import Engine
from ba_gpu.colmap._selection import Selection

Centres = dict[str, NDArray[np.float64]]


def read_truth(path: Path) -> Centres:
    rows = [line.split() for line in path.read_text().splitlines() if line[0] != "#"] if path.exists() else []
    poses = {name: np.array(values, float) for name, *values in rows}
    return {
        name: pycolmap.Rigid3d(pycolmap.Rotation3d(np.roll(p[:4], -1)), p[4:]).inverse().translation
        for name, p in poses.items()
    }


def centre_error(model: Any, truth: Centres) -> float:
    """The median, after a least-squares similarity."""
    if not truth:
        return float("nan")
    images = [model.image(key) for key in model.reg_image_ids()]
    found, wanted = np.array([one.projection_center() for one in images]), np.array([truth[one.name] for one in images])
    return float(np.median(np.linalg.norm(pycolmap.estimate_sim3d(found, wanted) * found - wanted, axis=1)))


class Clock:
    """Adds up the time in our bridge and solves."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def watch(self, owner: type, name: str) -> Any:
        inner = getattr(owner, name)

        def timed(*arguments: Any, **keywords: Any) -> Any:
            start = time.perf_counter()
            result = inner(*arguments, **keywords)
            self.seconds += time.perf_counter() - start
            return result

        return patch.object(owner, name, timed)


def map_once(side: Any, source: str, seed: int) -> tuple[float, int, float, float]:
    """Seconds, images, error, and the share of the time in pycolmap's own steps."""
    with tempfile.TemporaryDirectory() as name:
        folder, clock = Path(name), Clock()
        if source.isdigit():
            truth = write_block(folder / "database.db", int(source), seed)
        else:
            shutil.copyfile(Path(source) / "database.db", folder / "database.db")
            truth = read_truth(Path(source) / "truth.txt")
        options = pycolmap.IncrementalPipelineOptions(random_seed=seed, extract_colors=False)
        start = time.perf_counter()
        with clock.watch(Bundle, "__init__"), clock.watch(Engine, "solve"):
            models = side.incremental_mapping(folder / "database.db", folder, folder / "sparse", options)
        seconds = time.perf_counter() - start
    model = max(models.values(), key=lambda one: one.num_reg_images())
    return seconds, model.num_reg_images(), centre_error(model, truth), 1 - clock.seconds / seconds


def race_mapping(source: str, seeds: int) -> float:
    runs = np.array([[map_once(side, source, seed) for side in (pycolmap, colmap)] for seed in range(seeds)])
    ratio = statistics.geometric_mean(runs[:, 0, 0] / runs[:, 1, 0])
    theirs, ours = np.median(runs, axis=0)
    print(
        f"{Path(source).name}: {theirs[0]:.2f} s against our {ours[0]:.2f} s, {ratio:.1f} times sooner; at least "
        f"{runs[:, 0, 1].min():.0f} and {runs[:, 1, 1].min():.0f} images; "
        f"median error {theirs[2]:.4g} and {ours[2]:.4g}; {ours[3]:.0%} of our time is pycolmap's own steps",
        flush=True,
    )
    return ratio


def race_adjustment(source: str, runs: int) -> float:
    def seconds(side: Any) -> float:
        model, options = copy.deepcopy(start), pycolmap.BundleAdjustmentOptions(print_summary=False)
        began = time.perf_counter()
        side.bundle_adjustment(model, options)
        return time.perf_counter() - began

    start = load(perturbed(ba_gpu.read(source)))
    theirs, ours = (statistics.median(seconds(side) for _ in range(runs)) for side in (pycolmap, colmap))
    print(f"{source}: {theirs:.3f} s against our {ours:.3f} s, {theirs / ours:.1f} times sooner", flush=True)
    return theirs / ours


def time_bridge(images: int) -> float:
    """Each image of a chain sees 1000 points, and each point is seen by five images in a row."""
    point_of = np.repeat(np.arange(200 * (images - 4)), 5)
    problem = ba_gpu.Problem(
        rotations=np.tile([1.0, 0, 0, 0], (images, 1)),
        translations=np.zeros((images, 3)),
        lenses=[ba_gpu.Lens("SIMPLE_PINHOLE", [1000, 500, 500])],
        points=np.ones((len(point_of) // 5, 3)),
        observation_images=point_of // 200 + np.arange(len(point_of)) % 5,
        observation_points=point_of,
        pixels=np.ones((len(point_of), 2)),
    )
    with tempfile.TemporaryDirectory() as folder:
        ba_gpu.write(problem, folder, "colmap")
        model = pycolmap.Reconstruction(folder)
    selection = Selection(range(20, 26), [one.point3D_id for one in model.image(22).points2D])
    options, times = pycolmap.BundleAdjustmentOptions(), []
    for _ in range(50):
        start = time.perf_counter()
        bundle = Bundle(model, selection, options)
        bundle.take_result(bundle.to_model())
        times.append(time.perf_counter() - start)
    print(f"{images} images: {1e3 * statistics.median(times):.2f} ms for {len(bundle.seen.pixels)} observations")
    return statistics.median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", choices=["mapping", "adjust", "bridge"])
    parser.add_argument("sources", nargs="*")
    parser.add_argument("--runs", type=int, default=5, help="seeds, or repetitions")
    arguments = parser.parse_args()
    pycolmap.logging.minloglevel = int(pycolmap.logging.Level.ERROR)
    if arguments.task == "bridge":
        print(f"ratio {time_bridge(1000) / time_bridge(50):.2f}")
        return
    race = race_mapping if arguments.task == "mapping" else race_adjustment
    print(f"geometric mean {statistics.geometric_mean(race(one, arguments.runs) for one in arguments.sources):.1f}")


if __name__ == "__main__":
    main()
