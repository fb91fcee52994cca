"""Reads a build log made with -Xptxas=-v, lists the mixed-precision hot kernels, and fails if any spills."""

import re
import sys
from pathlib import Path

HOT = ("linearise_points", "sum_images", "push_points", "pull_images", "step_points", "count_points")
FAMILIES = ("radial", "brown", "general")
# In a mangled name, "FamilyE<n>Ef" is the family followed by the type float.
ENTRY = re.compile(
    rf"Compiling entry function '\w*?({'|'.join(HOT)})ILNS_6FamilyE(\d)Ef\w*' for '(\w+)'"
    r".*?(\d+) bytes spill stores, (\d+) bytes spill loads.*?Used (\d+) registers",
    re.DOTALL,
)


def main() -> int:
    entries = ENTRY.findall(Path(sys.argv[1]).read_text())
    for name, family, target, stores, loads, registers in sorted(entries):
        print(f"{name:17} {FAMILIES[int(family)]:8} {target:7} {registers:>3} registers, spills {stores}/{loads} bytes")
    if len({entry[:2] for entry in entries}) != len(HOT) * len(FAMILIES):
        print("the log does not cover every hot kernel")
        return 1
    return int(any(entry[3:5] != ("0", "0") for entry in entries))


if __name__ == "__main__":
    raise SystemExit(main())
