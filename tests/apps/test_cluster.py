"""Real MPI ranks on this machine, over shared memory; and checkpoints."""

import os
import shutil
import signal
import struct
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import ba_gpu

ENDLESS = ("--tolerance", 0, "--max-iterations", 10**6, "--kernel", "welsch:scale=0.01")


@pytest.fixture
def launcher(program, run):
    if shutil.which("mpirun") is None or not Path(program).resolve().with_name("libba_gpu_mpi.so").exists():
        pytest.skip("MPI is not installed")
    local = ["--mca", "btl", "self,vader", "--mca", "pml", "ob1", "--mca", "oob_tcp_if_include", "lo"]
    return lambda ranks, *words: [
        "mpirun",
        "--allow-run-as-root",
        "--oversubscribe",
        *local,
        "-n",
        str(ranks),
        program,
        *map(str, words),
    ]


@pytest.fixture
def mpirun(launcher):
    def mpirun(ranks, *words, code=0):
        done = subprocess.run(launcher(ranks, *words), capture_output=True, text=True, timeout=120)
        assert done.returncode == code, done.stderr
        return done

    return mpirun


@pytest.fixture
def block(run):
    run("generate", "uav", "--images", 30, "--points", 4000, "--outliers", 0, "-o", "block.txt")
    return "block.txt"


def assert_alike(first, second):
    """The same structure in the same order, and the same fit."""
    a, b = ba_gpu.read(first), ba_gpu.read(second)
    for name in ("observation_images", "observation_points", "pixels", "image_poses", "image_mounts"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name))
    assert (a.residuals() ** 2).sum() == pytest.approx((b.residuals() ** 2).sum(), rel=1e-5)


@pytest.mark.parametrize("ranks", [2, 3])
def test_a_shuffled_bal_file_keeps_its_order_and_the_same_ranks_give_the_same_bits(run, mpirun, load, block, ranks):
    problem = ba_gpu.read(block)
    order = np.random.default_rng(0).permutation(len(problem.pixels))
    for name in ("observation_images", "observation_points", "pixels"):
        setattr(problem, name, getattr(problem, name)[order])
    ba_gpu.write(problem, block)
    run(block, "-o", "one.txt", "--kernel", "l2")
    done = mpirun(ranks, block, "-o", "many.txt", "--kernel", "l2", "--json", "many.json")
    assert done.stdout.count("result ") == 1 and "whole model" not in done.stderr
    assert (load("many.json")["ranks"], load("many.json")["observations"]) == (ranks, len(order))
    assert_alike("one.txt", "many.txt")
    mpirun(ranks, block, "-o", block, "--kernel", "l2", "--threads", 2)
    assert Path(block).read_bytes() == Path("many.txt").read_bytes()


def test_a_real_rig_in_shards_and_in_place(run, mpirun, data):
    shutil.copytree(data / "colmap/nerfprep_rigs/bin", "model", copy_function=shutil.copyfile)
    Path("model").chmod(0o755)
    for command, output in ((run, "one"), (lambda *words: mpirun(2, *words), "two")):
        command("model", "-o", output, "--max-iterations", 0)
    assert all(path.read_bytes() == (Path("two") / path.name).read_bytes() for path in Path("one").iterdir())
    run("model", "-o", "one", "--kernel", "l2")
    assert "whole model" not in mpirun(2, "model", "-o", "model", "--kernel", "l2").stderr
    assert_alike("one", "model")


def test_a_survey_with_every_output_through_the_first_rank(run, mpirun, load, data):
    folder = data / "survey/sxb_aerial"
    words = (
        folder / "model",
        "--gcp",
        folder / "gcp_list.txt",
        "--kernel=l2",
        "--fix=intrinsics",
        "--gcp-sigma=0.02,0.04",
    )
    for name, command in (("one", run), ("two", lambda *words: mpirun(2, *words))):
        command(
            *words,
            "-o",
            name,
            f"--json={name}.json",
            f"--covariance={name}.csv",
            f"--residuals={name}.res",
            f"--report={name}.html",
        )
    assert_alike("one", "two")
    for key in ("redundancy", "unobserved_points", "warnings"):
        assert load("one.json")[key] == load("two.json")[key]
    for suffix, columns in ((".csv", range(2, 8)), (".res", range(2, 9))):
        one, two = (np.loadtxt(name + suffix, delimiter=",", skiprows=1, usecols=columns) for name in ("one", "two"))
        np.testing.assert_allclose(one, two, rtol=0, atol=2e-3)


def test_more_ranks_than_points(run, mpirun):
    Path("tiny.txt").write_text("2 1 2\n0 0 1 2\n1 0 30 1\n0 0 0 0 0 -5 500 0 0\n0 0 0 0.3 0 -5 500 0 0\n0 0 0\n")
    for command, output in ((run, "one.txt"), (lambda *words: mpirun(3, *words), "three.txt")):
        command("tiny.txt", "-o", output, "--kernel", "l2", "--fix", "poses,intrinsics")
    assert_alike("one.txt", "three.txt")


def test_a_pcg_step_sends_as_much_for_any_number_of_points(run, mpirun, load):
    for points in (1000, 8000):
        run("generate", "uav", "--images", 20, "--points", points, "-o", "scene.txt")
        mpirun(2, "scene.txt", "--linear-solver", "pcg", "--json", "out.json")
        traffic = load("out.json")["traffic"]
        assert traffic["pcg_bytes"] / traffic["pcg_steps"] == pytest.approx(20 * 9 * 8 + 1, rel=0.02)


@pytest.mark.parametrize("place", [0.1, 0.9])
def test_a_bad_part_ends_all_with_one_message(run, mpirun, block, place):
    lines = Path(block).read_text().splitlines()
    lines[int(place * len(lines))] += "x"
    Path(block).write_text("\n".join(lines))
    wanted = run(block, code=2).stderr
    assert mpirun(2, block, "-o", "out.txt", code=2).stderr.count(wanted) == 1
    assert not Path("out.txt").exists()


def test_a_bad_track_in_the_last_shard(run, mpirun, block):
    run("convert", block, "model")
    points = Path("model/points3D.bin")
    points.write_bytes(points.read_bytes()[:-4] + struct.pack("<I", 0))
    assert mpirun(2, "model", code=2).stderr.count("claims keypoint 0") == 1


def test_what_cannot_run_is_refused(run, mpirun, program, block, monkeypatch):
    assert mpirun(2, "convert", block, "model", code=2).stderr.count("convert cannot run on several ranks") == 1
    shutil.copy(program, "lone")
    monkeypatch.setenv("PMI_RANK", "0")
    monkeypatch.setenv("PMI_SIZE", "4")
    done = subprocess.run(["./lone", block], capture_output=True, text=True)
    assert done.returncode == 1 and "started as 4 ranks" in done.stderr and done.stdout == ""
    assert "BA_GPU_ALONE" in done.stderr
    monkeypatch.setenv("BA_GPU_ALONE", "1")
    run(block)


def start_long_solve(run, launcher):
    """Returns the launcher, and its ranks' ids once they have saved a checkpoint."""
    run("generate", "uav", "--images", 100, "--points", 60000, "-o", "long.txt")
    words = launcher(2, "long.txt", "-o", "out.txt", "-q", "--checkpoint", "state", "--checkpoint-every", 0, *ENDLESS)
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while not Path("state").exists():
        assert process.poll() is None
        time.sleep(0.01)
    children = "".join(path.read_text() for path in Path(f"/proc/{process.pid}/task").glob("*/children"))
    return process, list(map(int, children.split()))


def test_a_killed_rank_leaves_the_old_output(run, launcher):
    Path("out.txt").write_text("old")
    process, ranks = start_long_solve(run, launcher)
    os.kill(ranks[-1], signal.SIGKILL)
    assert process.wait(60) != 0
    assert Path("out.txt").read_text() == "old"
    run("long.txt", "--resume", "state", "--max-iterations", 0)


def test_sigterm_to_one_rank_saves_the_last_state(run, launcher):
    process, ranks = start_long_solve(run, launcher)
    os.kill(ranks[-1], signal.SIGTERM)
    assert process.wait(60) == 1
    run("long.txt", "--resume", "state", "--max-iterations", 0, "-o", "resumed.txt")
    np.testing.assert_array_equal(ba_gpu.read("resumed.txt").points, ba_gpu.read("out.txt").points)


def test_sigusr1_to_the_launcher_saves_and_the_solve_goes_on(run, launcher):
    run("generate", "uav", "--images", 100, "--points", 60000, "-o", "long.txt")
    words = launcher(2, "long.txt", "--checkpoint", "state", *ENDLESS)
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        steps = (line for line in process.stderr if line.split()[:1] and line.split()[0].isdigit())
        next(steps)
        assert not Path("state").exists()
        process.send_signal(signal.SIGUSR1)
        while not Path("state").exists():
            next(steps)
        next(steps), next(steps)
        process.terminate()
    run("long.txt", "--resume", "state", "--max-iterations", 0)


def test_a_checkpoint_that_fails_on_the_first_rank_does_not_cost_the_model(run, mpirun, block):
    run(block, "--kernel", "l2", "-o", "one.txt")
    done = mpirun(2, block, "--kernel=l2", "-o", "two.txt", "--checkpoint=/dev/full", "--checkpoint-every=0", code=2)
    assert done.stderr.count("/dev/full: cannot write") == 1
    assert_alike("one.txt", "two.txt")


def test_a_signal_ends_the_covariances_and_keeps_the_model_and_the_state(program, run):
    run("generate", "uav", "--images", 1500, "--points", 30000, "--outliers", 0, "-o", "wide.txt")
    words = ["wide.txt", "--max-iterations=1", "--linear-solver=pcg", "--threads=1", "--checkpoint=state"]
    with subprocess.Popen([program, *words, "-o", "out.txt", "--covariance", "sigmas.csv"]) as process:
        while not Path("state").exists():
            assert process.poll() is None
            time.sleep(0.001)
        process.terminate()
    assert process.returncode == 1 and not Path("sigmas.csv").exists()
    run("wide.txt", "--resume", "state", "--max-iterations", 0, "-o", "resumed.txt")
    np.testing.assert_array_equal(ba_gpu.read("resumed.txt").points, ba_gpu.read("out.txt").points)


def test_an_interactive_slurm_shell_is_not_a_rank(run, scene, monkeypatch):
    for name, value in {"SLURM_PROCID": 0, "SLURM_STEP_NUM_TASKS": 4, "PMI_RANK": 0, "PMI_SIZE": 4}.items():
        monkeypatch.setenv(name, str(value))
    assert "BA_GPU_ALONE" in run("convert", scene, "model", code=2).stderr
    monkeypatch.setenv("SLURM_PTY_PORT", "40000")
    run("convert", scene, "model")
    assert "ranks" not in run(scene).stdout


def test_a_rank_that_is_bound_to_one_core_gets_a_warning(launcher, block):
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("there is only one processor")

    def errors(binding, *more):
        command, *words = launcher(2, block, "--max-iterations=1", *more)
        return subprocess.run(
            [command, "--bind-to", binding, *words], capture_output=True, text=True, check=True
        ).stderr

    assert errors("hwthread").count("--bind-to none") == 1
    assert "--bind-to" not in errors("none") + errors("hwthread", "--threads=1")


def test_what_is_fixed_keeps_the_inputs_values_on_resuming(run, block):
    run(block, "--checkpoint", "state", "-o", "free.txt")
    flags = "--resume", "state", "--fix", "intrinsics", "--fix-images", 3, "--fix-points", "5-9"
    assert "those of INPUT are kept" in run(block, *flags, "--max-iterations", 0, "-o", "held.txt").stderr
    start, free, held = map(ba_gpu.read, (block, "free.txt", "held.txt"))
    assert [list(lens.params) for lens in held.lenses] == [list(lens.params) for lens in start.lenses]
    np.testing.assert_array_equal(held.translations[3], start.translations[3])
    np.testing.assert_array_equal(held.points[5:10], start.points[5:10])
    np.testing.assert_array_equal(held.points[10:], free.points[10:])


def test_an_nvm_file_that_was_solved_in_place_takes_its_checkpoint(run, scene, load):
    run("convert", scene, "model.nvm")
    lines = Path("model.nvm").read_text().split("\n")
    Path("model.nvm").write_text("\n".join(" ".join([*x.split()[:9], "0.05 0"]) if ".jpg" in x else x for x in lines))
    run("model.nvm", "-o", "model.nvm", "--checkpoint", "state", "--max-iterations", 2)
    run("model.nvm", "--resume", "state", "--json", "out.json")
    assert load("out.json")["termination"] == "converged"


def test_a_solve_resumes_with_other_ranks_to_the_same_answer(run, mpirun, load, block):
    run(block, "--kernel", "l2", "-o", "straight.txt")
    mpirun(2, block, "--kernel", "l2", "--max-iterations", 2, "--checkpoint", "state", "--json", "part.json")
    for command in (run, lambda *words: mpirun(3, *words)):
        command(block, "--kernel", "l2", "--resume", "state", "-o", "resumed.txt", "--json", "rest.json")
        assert load("rest.json")["initial_cost"] == pytest.approx(load("part.json")["final_cost"], rel=1e-9)
        assert_alike("straight.txt", "resumed.txt")


def test_a_spoilt_checkpoint_is_refused(run, block, scene):
    run(block, "--max-iterations", 1, "--checkpoint", "state")
    assert "another problem" in run(scene, "--resume", "state", code=2).stderr
    good = Path("state").read_bytes()
    for spoilt, message in (
        (good[:-8], "cut short"),
        (good[:20], "the file ends before"),
        (good[:-1] + bytes([good[-1] ^ 1]), "damaged"),
        (good[:8] + struct.pack("<Q", 2) + good[16:], "version 2"),
        (b"x" + good[1:], "not a checkpoint"),
    ):
        Path("state").write_bytes(spoilt)
        assert message in run(block, "--resume", "state", "-o", "out.txt", code=2).stderr
    assert not Path("out.txt").exists()
