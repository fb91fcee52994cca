import bz2
import fcntl
import gzip
import json
import subprocess
from pathlib import Path

import pytest


@pytest.fixture
def shell(program, scene):
    def shell(line, code=0):
        done = subprocess.run(["bash", "-c", line.replace("ba_gpu ", f"'{program}' ")], capture_output=True, text=True)
        assert done.returncode == code, done.stderr
        return done

    return shell


def test_a_dash_is_standard_input_or_output(shell):
    shell("ba_gpu solve scene.txt -o file.txt")
    done = shell("gzip < scene.txt | ba_gpu solve - -o -")
    assert done.stdout == Path("file.txt").read_text()
    assert "converged" in done.stderr
    assert json.loads(shell("ba_gpu convert scene.txt - | ba_gpu - --json -").stdout)["termination"] == "converged"
    assert "cannot both be -" in shell("ba_gpu solve scene.txt -o - --json -", 2).stderr
    assert "is a folder" in shell("ba_gpu solve scene.txt -o - --output-format colmap", 2).stderr
    assert not Path("-").exists()


@pytest.mark.parametrize("target", ["/dev/stdout >> log", "/dev/fd/5 5>> log", "log >> log", "- >> log"])
def test_an_open_descriptor_is_written_through(shell, target):
    Path("log").write_text("earlier\n")
    shell(f"ba_gpu solve scene.txt --json {target}")
    text = Path("log").read_text()
    assert text.startswith("earlier\n") and '"trace"' in text


@pytest.mark.parametrize("words", ["solve scene.txt", "solve scene.txt --json -", "--help", "convert scene.txt -"])
def test_a_failed_write_to_standard_output_is_an_error(shell, words):
    assert "cannot write" in shell(f"ba_gpu {words} > /dev/full", 2).stderr


def test_partial_files_are_cleared_unless_their_writer_lives(shell):
    dead, live = Path(".ba_gpu-1-0.partial"), Path(".ba_gpu-2-0.partial")
    dead.touch()
    with live.open("w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        shell("ba_gpu convert scene.txt copy.txt")
    assert list(Path().glob(".ba_gpu-*")) == [live]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
@pytest.mark.parametrize(
    ("start", "filler", "message"),
    [
        (b"", b"\0", "not text"),
        (b"1 1 1\n", b"0 ", "far past what its header"),
        (b"1 1 9000000000\n", b"0 ", "number of observations"),
        (b"NVM_V3\n", b" ", "inflates over 200 times"),
    ],
)
def test_compressed_input_is_judged_as_it_inflates(shell, pack, start, filler, message):
    Path("bomb").write_bytes(pack(start + filler * 2**20) + pack(filler * 2**20) * 3000)
    error = shell("ulimit -v 400000; ba_gpu bomb --threads 1", 2).stderr
    assert "bomb" in error and message in error


def test_zeros_may_pad_a_compressed_file(shell):
    Path("padded.gz").write_bytes(gzip.compress(Path("scene.txt").read_bytes()) + bytes(512))
    shell("ba_gpu convert padded.gz copy.txt && cmp copy.txt scene.txt")
