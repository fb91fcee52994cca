"""`ba_gpu mapper`, with the flags of `colmap mapper` from 3.8 to 4.2."""

import argparse
import configparser
import contextlib
import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._core import InputError
from ._incremental import Listeners, map_incrementally, options_without_effect
from ._peer import pycolmap

_OLDER_NAMES = {
    "ba_global_images_ratio": "ba_global_frames_ratio",
    "ba_global_images_freq": "ba_global_frames_freq",
    "snapshot_images_freq": "snapshot_frames_freq",
    "fix_existing_images": "fix_existing_frames",
    "local_ba_min_tri_angle": "ba_local_min_tri_angle",
    "ba_min_num_residuals_for_multi_threading": "ba_min_num_residuals_for_cpu_multi_threading",
    "ba_global_ignore_redundant_points3D_min_coverage_gain": "ba_global_prune_points_min_coverage_gain",
}
_WITHOUT_EFFECT = (
    "Mapper.ba_global_use_pba",
    "Mapper.ba_global_pba_gpu_index",
    "log_to_stderr",
    "log_level",
    "log_target",
    "log_path",
    "log_severity",
    "log_color",
)
_LISTS = {
    "image_list_path": ("image_names", str),
    "constant_camera_list_path": ("constant_cameras", int),
    "constant_rig_list_path": ("constant_rigs", int),
}
_MODEL_FILES = ("cameras", "images", "points3D", "rigs", "frames", "frame")


def _flag(word: str) -> bool:
    if word.lower() not in configparser.ConfigParser.BOOLEAN_STATES:
        raise argparse.ArgumentTypeError(f"{word!r} is neither 0 nor 1")
    return configparser.ConfigParser.BOOLEAN_STATES[word.lower()]


def _settings(options: Any) -> dict[str, tuple[Any, str]]:
    """For the name of each flag, the object that holds it and the field."""
    settings: dict[str, tuple[Any, str]] = {}
    for owner, prefix in ((options.triangulation, "tri_"), (options.mapper, ""), (options, "")):
        for name, value in owner.todict(recursive=False).items():
            if isinstance(value, int | float | str | Path) or hasattr(value, "__members__"):
                settings[prefix + name] = owner, name
    for name in (
        "image_path",
        "tri_min_focal_length_ratio",
        "tri_max_focal_length_ratio",
        "tri_max_extra_param",
        "tri_random_seed",
    ):
        del settings[name]
    return settings


def _parser(options: Any) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "ba_gpu mapper",
        "%(prog)s --database_path DB --image_path DIR --output_path DIR [...]",
        __doc__,
        allow_abbrev=False,
    )
    parser.add_argument("--database_path", required=True, metavar="DB", help="It is not changed")
    parser.add_argument("--image_path", required=True, metavar="DIR", help="For the points' colours; it may be empty")
    parser.add_argument("--output_path", required=True, metavar="DIR", help="Models go to 0, 1, ... in it")
    parser.add_argument("--input_path", default="", metavar="DIR", help="A model to continue, into the output itself")
    parser.add_argument("--project_path", metavar="FILE.ini", help="More flags; the command line wins")
    parser.add_argument("--kernel", default="auto", metavar="SPEC", help="As for solve")
    parser.add_argument("--json", metavar="FILE", help="Write the counts, the lenses and the warnings")
    parser.add_argument("--random_seed", "--default_random_seed", dest="seed", type=int, metavar="N")
    for name in _LISTS:
        parser.add_argument(f"--Mapper.{name}", f"--{name}", dest=name, metavar="FILE")
    for name, (owner, field) in _settings(options).items():
        value = getattr(owner, field)
        kind: Callable[[str], Any] = _flag if isinstance(value, bool) else type(value)
        older = [f"--Mapper.{old}" for old, new in _OLDER_NAMES.items() if new == name]
        parser.add_argument(
            f"--Mapper.{name}",
            *older,
            dest=f"Mapper.{name}",
            type=kind,
            metavar="V",
            help=f"default: {getattr(value, 'name', value)}",
        )
    for name in _WITHOUT_EFFECT:
        parser.add_argument(f"--{name}", dest=name, help=argparse.SUPPRESS)
    return parser


def _project_flags(words: list[str]) -> list[str]:
    """A project file has the flags of all of COLMAP's commands; those of the others' sections are left out."""
    finder = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    finder.add_argument("--project_path")
    if (path := finder.parse_known_args(words)[0].project_path) is None:
        return []
    project = configparser.ConfigParser(interpolation=None, strict=False)
    project.optionxform = str  # type: ignore[assignment, method-assign]
    project.read_string("[top]\n" + Path(path).read_text("utf-8-sig"), path)
    sections = [(name, prefix) for name, prefix in (("top", ""), ("Mapper", "Mapper.")) if name in project]
    return [f"--{prefix}{key}={value}" for name, prefix in sections for key, value in project[name].items() if value]


def _say(message: str, end: str = "\n") -> None:
    """A log that cannot be written must not end the work."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(message, end=end, file=sys.stderr, flush=True)


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _check_json(given: dict[str, Any]) -> None:
    """Refuses a name that is taken by an input or by a model, or that cannot be written."""
    path = Path(given["json"]).resolve()
    for name in ("database_path", "project_path", *_LISTS):
        if given[name] and path.exists() and Path(given[name]).exists() and path.samefile(given[name]):
            raise InputError(f"--json would overwrite {given[name]}, which is --{name}; give it another name")
    output = Path(given["output_path"]).resolve()
    is_by_model = path.parent in (output, Path(given["input_path"] or output).resolve()) or path.parent.parent == output
    if (is_by_model and path.stem in _MODEL_FILES) or path == output or (path.parent == output and path.name.isdigit()):
        raise InputError(f"--json {given['json']} is the name of a model or of one of its files; give it another")
    if not path.exists() and not path.is_relative_to(output):
        tempfile.TemporaryFile(dir=path.parent).close()


class _ProgressBar:
    """Redraws one line on a terminal; elsewhere it prints a line for each tenth."""

    def __init__(self) -> None:
        self._tenths = -1

    def __call__(self, done: int, total: int) -> None:
        if _is_terminal() or 10 * done // total != self._tenths:
            end = "\r" if _is_terminal() else "\n"
            _say(f"[{'#' * (30 * done // total):30}] {done}/{total} images", end)
        self._tenths = 10 * done // total


def _run(words: list[str]) -> int:
    options = pycolmap.IncrementalPipelineOptions()
    given = vars(_parser(options).parse_args(_project_flags(words) + words))
    if given["json"] not in (None, "", "-"):
        _check_json(given)
    if given["seed"] is not None:
        pycolmap.set_random_seed(given["seed"])
    for name, (owner, field) in _settings(options).items():
        if given[f"Mapper.{name}"] is not None:
            setattr(owner, field, given[f"Mapper.{name}"])
    for name, (field, kind) in _LISTS.items():
        if given[name]:
            lines = filter(None, map(str.strip, Path(given[name]).read_text("utf-8-sig").splitlines()))
            setattr(options, field, type(getattr(options, field))(map(kind, lines)))
    idle = [f"Mapper.{name.removeprefix('mapper.')}" for name in options_without_effect(options)]
    for name in idle + [name for name in _WITHOUT_EFFECT if given[name] is not None]:
        _say(f"note: --{name} has no effect in ba_gpu")

    pycolmap.logging.minloglevel = int(pycolmap.logging.Level.WARNING)
    paths = given["database_path"], given["image_path"], given["output_path"], given["input_path"]
    models, report = map_incrementally(paths, options, given["kernel"], None, Listeners(on_progress=_ProgressBar()))
    if _is_terminal():
        _say("")
    for label, sentences in (("note", report.notes), ("warning", report.warnings)):
        for sentence in sentences:
            _say(f"{label}: {sentence}")
    as_json = json.dumps(report.to_json(), indent=2)
    if given["json"] == "-":
        _say("\n".join(report.lines()))
        print(as_json)
    else:
        if given["json"]:
            Path(given["json"]).write_text(as_json + "\n")
        print("\n".join(report.lines()))
    if not models:
        _say("ba_gpu: error: no pair of images could start a model")
    return 0 if models else 1


def main(words: list[str]) -> int:
    try:
        return _run(words)
    except KeyboardInterrupt:
        _say("\nba_gpu: interrupted")
        return 1
    except (InputError, ValueError, OSError, configparser.Error) as error:
        _say(f"ba_gpu: error: {error}")
        return 2
