import json
import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    if "BA_GPU_DATA" not in os.environ:
        pytest.skip("BA_GPU_DATA is not set")
    return Path(os.environ["BA_GPU_DATA"])


@pytest.fixture(scope="session")
def program():
    import ba_gpu

    return str(Path(ba_gpu.__file__).with_name("ba_gpu"))


@pytest.fixture
def run(program, tmp_path, monkeypatch):
    """Runs the command in a fresh folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*words, code=0):
        done = subprocess.run([program, *map(str, words)], capture_output=True, text=True, errors="replace")
        print(done.stderr, file=sys.stderr)
        assert done.returncode in (code if isinstance(code, tuple) else [code])
        return done

    return run


@pytest.fixture
def scene(run):
    run("generate", "uav", "--images", 10, "--points", 600, "-o", "scene.txt", "--truth", "truth.txt")
    return "scene.txt"


@pytest.fixture
def load():
    return lambda name: json.loads(Path(name).read_text())
