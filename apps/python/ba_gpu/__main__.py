"""The command, which is the native program beside this file."""

import os
import sys
from pathlib import Path


def main() -> None:
    program = Path(__file__).with_name("ba_gpu")
    os.execv(program, [str(program), *sys.argv[1:]])


if __name__ == "__main__":
    main()
