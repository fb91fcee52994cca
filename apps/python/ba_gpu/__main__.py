"""The command, which is the native program beside this file, but for the mapper."""

import importlib.util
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


def search_path(*folders: str | None) -> str:
    return os.pathsep.join(filter(None, folders))


def offer_libraries() -> None:
    """Points the program to the PROJ and SQLite in pyproj's wheel, so that it needs no system package."""
    spec = importlib.util.find_spec("pyproj")
    if spec is None or spec.origin is None:
        return
    package = Path(spec.origin).parent
    libraries = package.with_name("pyproj.libs")
    if not libraries.is_dir():
        return
    # In some of its wheels the libraries cannot find one another. Their names carry a hash, so they hide no others.
    os.environ["LD_LIBRARY_PATH"] = search_path(os.environ.get("LD_LIBRARY_PATH"), str(libraries))
    for sqlite in libraries.glob("libsqlite3-*"):
        os.environ.setdefault("BA_GPU_LIBSQLITE", str(sqlite))
    for proj in libraries.glob("libproj-*"):
        if "BA_GPU_LIBPROJ" not in os.environ:
            os.environ["BA_GPU_LIBPROJ"] = str(proj)
            # Its own database comes first, as another version's may not fit; the user's grids stay within reach.
            own = package / "proj_dir" / "share" / "proj"
            os.environ["PROJ_DATA"] = search_path(str(own), os.environ.get("PROJ_DATA"))


def main() -> None:
    if sys.argv[1:2] == ["mapper"]:
        sys.exit(run_mapper(sys.argv[2:]))
    program = Path(__file__).with_name("ba_gpu")
    offer_libraries()
    os.execv(program, [str(program), *sys.argv[1:]])


if __name__ == "__main__":
    main()
