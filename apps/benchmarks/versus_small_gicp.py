"""Times point-to-plane ICP from the identity, in ba_gpu and small_gicp, with thinning, normals and trees included."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import small_gicp

import ba_gpu


def ours(source: Any, target: Any, threads: int) -> Any:
    return ba_gpu.register(source, target, threads=threads).target_from_source


def theirs(source: Any, target: Any, threads: int) -> Any:
    return small_gicp.align(target, source, registration_type="PLANE_ICP", num_threads=threads).T_target_source


def describe(run: Callable[[], Any], reference: Any) -> str:
    seconds = []
    for _ in range(15):
        start = time.perf_counter()
        found = run()
        seconds.append(time.perf_counter() - start)
    error = np.linalg.inv(reference) @ found
    angle = np.degrees(np.linalg.norm(error[:3, :3] - error[:3, :3].T) / np.sqrt(8))
    return f"{np.median(seconds):.4f} s, {100 * np.linalg.norm(error[:3, 3]):.1f} cm, {angle:.2f} degrees"


def main() -> None:
    if len(sys.argv) != 4:
        raise SystemExit("usage: versus_small_gicp.py SOURCE TARGET TARGET_FROM_SOURCE.txt")
    source, target = map(ba_gpu.read_scan, sys.argv[1:3])
    for threads in (1, 2):
        for name, method in (("ba_gpu", ours), ("small_gicp", theirs)):
            print(
                threads, "threads,", name, describe(partial(method, source, target, threads), np.loadtxt(sys.argv[3]))
            )


if __name__ == "__main__":
    main()
