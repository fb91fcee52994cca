"""pycolmap's options: a private copy, and a report of those that have no meaning here."""

import copy
import operator
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

from .._checks import WrongType
from .._core import InputError


def own_copy(options: Any, kind: Any) -> Any:
    """pycolmap takes a dictionary for any options."""
    if options is not None and not isinstance(options, dict | kind):
        raise WrongType.of("the options", f"a {kind.__name__} or a dict", options)
    return copy.deepcopy(options) if isinstance(options, kind) else kind(options or {})


def _dotted_names(values: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in values.items():
        yield from _dotted_names(value, f"{prefix}{name}.") if isinstance(value, dict) else [prefix + name]


@cache
def _fields(kind: Any) -> tuple[list[str], Callable[[Any], tuple[Any, ...]]]:
    """todict() takes as long as a small solve."""
    names = list(_dotted_names(kind().todict()))
    return names, operator.attrgetter(*names)


def changed(options: Any, usual: Any) -> list[str]:
    """The dotted names of what differs."""
    kind: Any = type(usual)
    names, values = _fields(kind)
    return [
        name for name, given, default in zip(names, values(options), values(usual), strict=True) if given != default
    ]


def report(names: Iterable[str]) -> None:
    if listed := ", ".join(names):
        warnings.warn(f"these options have no effect in ba_gpu: {listed}", stacklevel=3)


def check(options: Any) -> None:
    if not options.check():
        raise InputError("pycolmap finds an option out of range, and has named it in its log")
