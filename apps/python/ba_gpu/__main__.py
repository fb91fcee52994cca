"""The command, which is the native program beside this file, but for the mapper."""

import os
import sys
from pathlib import Path


def run_mapper(words: list[str]) -> int:
    try:
        from .colmap import _command
    except ImportError as error:
        print(f"ba_gpu: error: {error}", file=sys.stderr)
        return 2
    return _command.main(words)


def main() -> None:
    if sys.argv[1:2] == ["mapper"]:
        sys.exit(run_mapper(sys.argv[2:]))
    program = Path(__file__).with_name("ba_gpu")
    os.execv(program, [str(program), *sys.argv[1:]])


if __name__ == "__main__":
    main()
