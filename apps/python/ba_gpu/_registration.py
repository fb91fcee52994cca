"""Point-to-plane ICP."""

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._checks import Floats, file_name, floats, function, integer, number, text
from ._kernel import Kernel


@dataclass(frozen=True)
class Registration:
    """`target_from_source` is a 4 x 4 matrix. `warnings` names any motion that the scans do not determine."""

    target_from_source: Floats
    termination: str
    kernel: Kernel
    outlier_share: float
    voxel: float
    seconds: float
    warnings: list[str] = field(default_factory=list)


def read_scan(path: str | os.PathLike[str]) -> Floats:
    """The (n, 3) points of a PLY, PCD, KITTI .bin, XYZ or CSV file. Missing returns (NaN) become (0, 0, 0)."""
    return _core.read_scan(file_name("path", path))


def _options(kernel: str, voxel: float, max_iterations: int, threads: int) -> tuple[str, float, int, int]:
    return (
        text("kernel", kernel),
        number("voxel", voxel),
        integer("max_iterations", max_iterations),
        integer("threads", threads),
    )


def register(
    source: ArrayLike,
    target: ArrayLike,
    kernel: str = "auto",
    *,
    guess: ArrayLike | None = None,
    voxel: float = 0,
    max_iterations: int = 100,
    threads: int = 0,
    progress: Callable[[_core.Iteration], bool | None] | None = None,
) -> Registration:
    """Aligns two (n, 3) scans, from a 4 x 4 `guess` or the identity. A `voxel` of 0 is chosen from their size."""
    source, target = floats("source", source, None, 3), floats("target", target, None, 3)
    start = floats("guess", np.eye(4) if guess is None else guess, 4, 4)
    options = _options(kernel, voxel, max_iterations, threads)
    fields = _core.register(source, target, start, *options, function("progress", progress, may_be_none=True))
    return Registration(kernel=Kernel(fields.pop("kernel")), **fields)


class Odometry:
    """Frame-to-frame odometry over a sequence of scans. Threads that share it take turns."""

    def __init__(self, kernel: str = "auto", *, voxel: float = 0, max_iterations: int = 100, threads: int = 0) -> None:
        self._native = _core.Odometry(*_options(kernel, voxel, max_iterations, threads))
        self._lock = threading.Lock()

    def add(self, scan: ArrayLike) -> Floats:
        """Returns the scan's 4 x 4 pose in the frame of the first."""
        points = floats("scan", scan, None, 3)
        with self._lock:
            return self._native.add(points)
