"""Checks that includes point one way: a folder may include only its own headers and those of the folders before it."""

import re
import sys
from pathlib import Path

BASE = ["core/include", "core/support", "core/geometry", "core/robust"]
ADJUST = [*BASE, "core/adjust/setup", "core/adjust/schur", "core/adjust/minimise", "core/adjust/tuning"]
DRIVER = [*ADJUST, "core/cpu", "core/priors", "core/assess", "core/driver"]
CORE = [*DRIVER, "core/registration", "core/smoothing", "core/scenes"]
# The first order that names a folder is the one that holds for it.
ORDERS = [
    [*BASE, "core/registration"],
    [*BASE, "core/smoothing"],
    [*DRIVER, "cuda/runtime", "cuda/kernels", "cuda"],
    [*CORE, "io", "apps"],
]
ROOTS = [Path("core"), Path("core/include"), Path("io/include"), Path()]


def folder_of(path: Path) -> str | None:
    """The innermost of the folders above that holds the file."""
    holding = [folder for order in ORDERS for folder in order if path.is_relative_to(folder)]
    return max(holding, key=len, default=None)


def faults_of(source: Path) -> list[str]:
    folder = folder_of(source)
    if folder is None:
        return [f"{source}: its folder has no place in the order of includes"]
    order = next(order for order in ORDERS if folder in order)
    allowed = order[: order.index(folder) + 1]
    faults = []
    for name in re.findall(r'^#include "(.+)"', source.read_text(), re.MULTILINE):
        header = next((root / name for root in [source.parent, *ROOTS] if (root / name).is_file()), Path(name))
        if folder_of(header) not in allowed:
            faults.append(f"{source}: {folder} may not include {header}")
    return faults


def main() -> None:
    sources = [path for top in ("core", "cuda", "io", "apps") for path in sorted(Path(top).rglob("*"))]
    faults = [fault for path in sources if path.suffix in (".h", ".cpp", ".cu", ".cuh") for fault in faults_of(path)]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
