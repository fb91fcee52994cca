import importlib.util

import pytest


def import_if_installed(name):
    """Skips only where the package is absent. One that is there and cannot be imported fails the test."""
    if importlib.util.find_spec(name) is None:
        pytest.skip(f"{name} is not installed", allow_module_level=True)
    return importlib.import_module(name)
