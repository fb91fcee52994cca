"""tidy_commands.py OUTPUT BUILD...: merges the builds' compile commands for clang-tidy, and lists their files."""

import json
import re
import sys
from pathlib import Path

ONLY_GCC = re.compile(r" -(fno-gnu-unique|fno-tree-ter|fsched|Wno-maybe-uninitialized|Werror)\S*")


def main() -> None:
    output, *builds = map(Path, sys.argv[1:])
    entries = {}
    for build in builds:
        for entry in json.loads((build / "compile_commands.json").read_text()):
            if not re.search(r"\.cu$|/cuda/runtime/|/nanobind/", entry["file"]):
                entries[entry["file"]] = entry | {"command": ONLY_GCC.sub("", entry["command"])}
    (output / "compile_commands.json").write_text(json.dumps(list(entries.values())))
    print(*sorted(entries, key=lambda name: "Unity" not in name), sep="\n")  # The slowest first.


if __name__ == "__main__":
    main()
