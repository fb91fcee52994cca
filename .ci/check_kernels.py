"""check_kernels.py LOG CODE: fails if a mixed-precision hot kernel spills registers, or has a loop of retries.

LOG is that of a build with -Xptxas=-v, and CODE is what `cuobjdump -sass` prints for the module.
"""

import re
import sys
from pathlib import Path

HOT = ("linearise_points", "sum_images", "push_points", "pull_images", "step_points", "count_points")
FAMILIES = ("radial", "brown", "general")
# In a mangled name, "FamilyE<n>Ef" is the family followed by the type float.
NAME = rf"\w*?({'|'.join(HOT)})ILNS_6FamilyE(\d)Ef\w*"
ENTRY = re.compile(
    rf"Compiling entry function '{NAME}' for '(\w+)'"
    r".*?(\d+) bytes spill stores, (\d+) bytes spill loads.*?Used (\d+) registers",
    re.DOTALL,
)
# An atomic operation that the hardware lacks becomes a compare-and-swap in a loop.
RETRY = re.compile(r"\bATOM[SG]?(?:\.\w+)*?\.CAS[\w.]*")


def spills(log: str) -> list[str]:
    entries = ENTRY.findall(log)
    for name, family, target, stores, loads, registers in sorted(entries):
        print(f"{name:17} {FAMILIES[int(family)]:8} {target:7} {registers:>3} registers, spills {stores}/{loads} bytes")
    if len({entry[:2] for entry in entries}) != len(HOT) * len(FAMILIES):
        return ["the log does not cover every hot kernel"]
    return [f"{entry[0]} spills" for entry in entries if entry[3:5] != ("0", "0")]


def spin_loops(code: str) -> list[str]:
    kernels = {name.groups(): text for text in code.split("Function : ") if (name := re.match(NAME, text))}
    if len(kernels) != len(HOT) * len(FAMILIES):
        return ["the machine code does not cover every hot kernel"]
    return [f"{name} spins: {found[0]}" for (name, _), text in kernels.items() if (found := RETRY.search(text))]


def main() -> int:
    log, code = (Path(name).read_text() for name in sys.argv[1:])
    faults = spills(log) + spin_loops(code)
    print(*faults or ["no hot kernel spills or spins"], sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    raise SystemExit(main())
