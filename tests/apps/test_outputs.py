"""No input is overwritten, and no result is lost, whatever is named twice or cannot be written."""

import itertools
import os
import resource
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import ba_gpu

SURVEY = ("--gps", "gps.csv", "--gcp", "gcp.txt")
SIDE_OUTPUTS = ("--json", "--residuals", "--report", "--covariance", "--checkpoint")


def contents(folder="."):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def survey(run):
    run("generate", "uav", "--images", 12, "--points", 600, "--shared-lens", "--seed", 3, "-o", "model", *SURVEY)


@pytest.mark.parametrize("flag", SIDE_OUTPUTS)
def test_no_side_output_may_be_an_input(run, survey, flag):
    Path("soft").symlink_to("gps.csv")
    Path("folder").symlink_to("model")
    Path("hard").hardlink_to("gcp.txt")
    before = contents()
    for name in ("gps.csv", "./model/../gcp.txt", "soft", "hard", "model/images.bin", "folder/cameras.txt"):
        assert f"{flag} would overwrite" in run("solve", "model", *SURVEY, flag, name, code=2).stderr
    assert contents() == before


def test_no_two_outputs_may_be_one_file(run, survey):
    Path("dangling").symlink_to("same")
    before = contents()
    for first, second in itertools.combinations(SIDE_OUTPUTS, 2):
        assert "would both write" in run("solve", "model", first, "same", second, "dangling", code=2).stderr
    for name in ("out", "out/points3D.bin", "out/frame.json"):
        assert "would both write" in run("solve", "model", "-o", "out", "--json", name, code=2).stderr
    assert contents() == before
    run("solve", "model", "-o", "out", "--json", "out/summary.json", "--report", os.devnull, "--residuals", os.devnull)


def test_only_a_model_may_replace_its_input(run, survey, scene):
    run("solve", scene, "-o", scene, "--checkpoint", "state")
    run("solve", scene, "--resume", "state", "--checkpoint", "state")
    Path("graph.g2o").write_text("EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\n")
    Path("scans").mkdir()
    for name in ("0.bin", "1.bin"):
        np.random.default_rng(0).random((99, 4), np.float32).tofile(f"scans/{name}")
    before = contents()
    for words in (
        ("solve", scene, "-o", scene, "--output-format", "ply"),
        ("solve", scene, "--resume", "state", "--json", "state"),
        ("solve", "model", *SURVEY, "-o", "gps.csv", "--output-format", "bal"),
        ("solve", "model/images.bin", "--json", "model/points3D.bin"),
        ("convert", "model", "model/cameras.txt"),
        ("compare", scene, "--csv", scene),
        ("bench", scene, "--json", scene),
        ("smooth", "graph.g2o", "-o", "graph.g2o"),
        ("register", "scans", "--json", "scans/1.bin"),
        ("register", "scans/0.bin", "scans/1.bin", "--report", "scans/0.bin"),
        ("generate", "-o", "new.txt", "--truth", "new.txt"),
    ):
        assert " would " in run(*words, code=2).stderr, words
    assert "needs a file" in run("solve", scene, "--checkpoint", "-", code=2).stderr
    assert contents() == before


def test_the_frame_file_goes_with_its_frame(run, survey):
    run("solve", "model", *SURVEY, "-o", "placed")
    frame = Path("placed/frame.json").read_text()
    run("solve", "placed", "-o", "placed")
    run("convert", "placed", "placed.nvm")
    ba_gpu.write(ba_gpu.read("placed.nvm"), "copy", "colmap-text")
    for path in ("placed/frame.json", "placed.nvm.frame.json", "copy/frame.json"):
        assert Path(path).read_text() == frame

    assert "frame.json" in run("solve", "model", "-o", "placed").stderr
    run("convert", "model", "placed.nvm")
    with pytest.warns(UserWarning, match="frame.json"):
        ba_gpu.write(ba_gpu.read("model"), "copy", "colmap-text")
    assert list(Path().rglob("*frame.json")) == []

    Path("placed/frame.json").write_text("{}")  # Another program's.
    run("solve", "model", "-o", "placed")
    assert Path("placed/frame.json").read_text() == "{}"


@pytest.mark.parametrize("model_format", ["colmap", "nvm"])
def test_each_write_may_fail(program, run, survey, monkeypatch, model_format):
    preload = Path(program).resolve().with_name("libfailing_writes.so")
    if not preload.exists():
        pytest.skip("the tests were not built with this program")
    inputs = contents()
    words = [program, "solve", "model", *SURVEY, "-o", "out/model", "--output-format", model_format]
    words += ["--checkpoint-every=0", "--max-iterations=2", *(f"{flag}=out/{flag[2:]}" for flag in SIDE_OUTPUTS)]

    def solve(failing):
        shutil.rmtree("out", ignore_errors=True)
        Path("out").mkdir()
        changes = {"LD_PRELOAD": str(preload), "FAILING_WRITE": str(failing)}
        return subprocess.run(words, env=os.environ | changes, capture_output=True, text=True), contents("out")

    _, whole = solve(-1)
    culprits = set()
    for failing in itertools.count():
        done, written = solve(failing)
        assert {path: data for path, data in contents().items() if path.parts[0] != "out"} == inputs
        if "made to fail" not in done.stderr:
            break
        assert done.returncode == 2
        (culprit,) = [path for path in whole if f"out/{path}: cannot write: No space" in done.stderr]
        culprits.add(culprit)
        assert set(written) <= set(whole)
        is_of_model = culprit.parts[0] == "model" and culprit.name != "frame.json"
        for path in whole.keys() - {culprit}:
            if not path.parts[0].startswith("model"):
                assert path in written
            elif not is_of_model:
                assert written[path] == whole[path]
    assert done.returncode == 0 and culprits == set(whole)


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-", ">/dev/full", ">&- 2>&-", "2>&{pipe}"])
def test_the_model_is_written_when_messages_cannot_be(program, run, scene, redirection):
    run("solve", scene, "-o", "wanted.txt")
    reader, writer = os.pipe()
    os.close(reader)
    line = f"'{program}' solve {scene} -o out.txt --json out.json {redirection.format(pipe=writer)}"
    assert subprocess.run(["bash", "-c", line], pass_fds=[writer], capture_output=True).returncode == 2
    os.close(writer)
    assert Path("out.txt").read_bytes() == Path("wanted.txt").read_bytes()
    assert Path("out.json").read_text().startswith("{")


def test_the_model_is_written_when_its_covariances_do_not_fit_in_memory(program, run):
    run("generate", "uav", "--images", 1000, "--points", 20000, "--outliers", 0, "-o", "wide.txt")

    def solve(megabytes, *more):
        words = [program, "wide.txt", "--threads=1", "--max-iterations=1", "--linear-solver=pcg", *more]
        limit = (megabytes << 20,) * 2
        return subprocess.run(
            words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, limit), capture_output=True, text=True
        )

    enough = next(size for size in range(40, 1000, 20) if solve(size, "-o", "plain.txt").returncode == 0)
    done = solve(enough + 20, "-o", "out.txt", "--covariance", "sigmas.csv")
    assert done.returncode == 1 and "memory" in done.stderr
    assert Path("out.txt").read_bytes() == Path("plain.txt").read_bytes()
    assert not Path("sigmas.csv").exists()
