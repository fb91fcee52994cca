"""A toolkit that does not fit the machine is explained, and the build goes on without it."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROJECT = f"""cmake_minimum_required(VERSION 3.22)
project(probe NONE)
set(BA_GPU_CUDA ON)
include({ROOT}/cmake/{{}})
"""


def write_program(path, script):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)


@pytest.fixture
def configure(tmp_path):
    """Runs CMake beside a stand-in for nvcc, and returns its output and the advice that `make` would repeat."""

    def run(version, compiling="", *flags, cards="", project=PROJECT.format("find_cuda.cmake")):  # noqa: B008
        nvcc = tmp_path / "tools/nvcc"
        write_program(nvcc.with_name("nvidia-smi"), f"echo '{cards}'")
        if version:
            banner = f"echo 'Cuda compilation tools, release {version}, V{version}.1'"
            write_program(
                nvcc, f'if [ "$1" = --version ]; then {banner}; exit; fi\necho "$@" >{nvcc}.flags\n{compiling}'
            )
        (tmp_path / "CMakeLists.txt").write_text(project)
        environment = os.environ | {"CUDACXX": str(nvcc), "PATH": f"{nvcc.parent}:{os.environ['PATH']}"}
        command = ["cmake", "-S", tmp_path, "-B", tmp_path / "build", *flags]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        advice = tmp_path / "build/cuda_advice.txt"
        return done.stdout + done.stderr, advice.read_text() if advice.exists() else ""

    return run


@pytest.mark.parametrize(
    ("version", "said", "words"),
    [
        ("13.0", "nvcc fatal   : Unsupported gpu architecture 'compute_70'", "sm_70. Install a CUDA 12 toolkit"),
        ("12.0", "nvcc fatal   : Unsupported gpu architecture 'compute_120'", "sm_120. Install a newer toolkit"),
        (
            "12.0",
            "#error -- unsupported GNU version! gcc versions later than 12 are not supported!",
            "CUDAHOSTCXX=g++-12",
        ),
        ("12.4", "error: #error ba_gpu_lacks_library_headers", "cuda-libraries-dev-12-4"),
        ("12.4", "error: #error ba_gpu_lacks_thrust", "cuda-cccl-12-4"),
        ("12.6", "ld: cannot find -lcudart_static; sorry", "cannot find -lcudart_static; sorry"),
        ("11.8", "", "CUDA 11.8, which is too old"),
        ("unknown", "", "does not run"),
    ],
)
def test_a_toolkit_that_does_not_fit_is_explained(configure, version, said, words):
    output, advice = configure(version, f'echo "{said}" >&2; exit 1')
    assert "CUDA back end OFF" in output and "without its GPU back end" in output
    assert words in advice


def test_a_card_without_a_toolkit_is_told_what_to_install(configure):
    output, advice = configure(None, cards="GPU 0: Tesla T4 (UUID: GPU-1)")
    assert "CUDA back end OFF" in output
    assert "a GPU (Tesla T4), but no nvcc. Install a CUDA toolkit" in advice


def test_a_machine_with_neither_is_left_in_peace(configure):
    output, advice = configure(None)
    assert "CUDA back end OFF" in output and "Warning" not in output and advice == ""


def test_a_toolkit_that_is_mended_is_taken_with_the_flags_that_were_tried(configure, tmp_path):
    project = PROJECT.format("try_cuda.cmake") + 'try_cuda(nvcc list)\nmessage(STATUS "<${nvcc}|${list}>")'
    flags = ["-DCMAKE_CUDA_ARCHITECTURES=70-real;89", "-DCMAKE_CUDA_HOST_COMPILER=g++-12"]
    assert "<|>" in configure("12.4", "exit 1", *flags, project=project)[0]
    output, advice = configure("12.4", "exit 0", *flags, project=project)
    assert "tools/nvcc|70-real;89>" in output and advice == ""
    tried = (tmp_path / "tools/nvcc.flags").read_text()
    assert "compute_70,code=sm_70" in tried and "sm_89" in tried and "-ccbin=g++-12" in tried
