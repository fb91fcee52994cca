import csv
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

import ba_gpu


def cost(path):
    return (ba_gpu.read(path).residuals() ** 2).sum() / 2


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_solve_keeps_its_contract(run, scene, load):
    done = run(scene, "-o", "out.txt", "--kernel", "l2", "--json", "a.json", "--backend", "cpu")
    summary = load("a.json")
    assert (summary["backend"], summary["kernel"]["name"]) == ("cpu", "l2")
    assert summary["termination"] in ("converged", "max_iterations")
    costs, seconds = ([step[key] for step in summary["trace"]] for key in ("cost", "seconds"))
    assert costs[0] == pytest.approx(cost(scene), rel=1e-10)
    assert costs[-1] == pytest.approx(cost("out.txt"), rel=1e-5)
    assert costs == sorted(costs, reverse=True) and seconds == sorted(seconds)
    assert "damping" in done.stderr and "damping" not in done.stdout and "result" in done.stdout
    assert np.array_equal(ba_gpu.read("out.txt").pixels, ba_gpu.read(scene).pixels)


def test_auto_reports_weights_and_inliers_and_may_overwrite_its_input(run, scene, load):
    run("solve", scene, "-o", scene, "--json", "a.json", "--residuals", "r.csv", "--fix", "intrinsics")
    kernel, table = load("a.json")["kernel"], rows("r.csv")
    assert kernel["name"] == "auto" and kernel["sigma"] == pytest.approx(0.5, rel=0.15)
    assert kernel["outlier_share"] == pytest.approx(np.mean([row["inlier"] == "0" for row in table]))
    written = [[float(row["residual_x"]), -float(row["residual_y"])] for row in table]
    assert np.allclose(written, ba_gpu.read(scene).residuals(), atol=1e-6)
    kept = np.array(written)[[row["inlier"] == "1" for row in table]]
    assert load("a.json")["inlier_rms_px"] == pytest.approx(np.sqrt((kept**2).sum(axis=1).mean()), rel=1e-5)


@pytest.mark.parametrize(
    "words, message",
    [
        (["absent.txt"], "absent.txt: cannot read"),
        (["scene.txt", "--kernel", "hubert"], "unknown kernel"),
        (["scene.txt", "--fix", "lenses"], "--fix"),
        (["scene.txt", "--fix-images", "99"], "no image '99'"),
        (["scene.txt", "--threads", "-2"], "threads"),
        (["scene.txt", "-o", "no/such/folder.txt"], "cannot write"),
        (["smooth", "scene.txt"], "scene.txt:1: unknown record"),
        (["register", "absent.ply", "absent.ply"], "cannot read"),
        ([], "Usage"),
        (["slove", "scene.txt"], "unknown command 'slove', and no file has that name; the nearest command is 'solve'"),
        (["bundle-adjuster", "--input_path", "a"], "the nearest command is 'bundle_adjuster'"),
        (["gen"], "the nearest command is 'generate'"),
        (["generate", "-o", "a.txt", "--gcp", "a.csv"], "--gcp needs a COLMAP model"),
    ],
)
def test_bad_usage_exits_with_2_before_any_work(run, scene, words, message):
    done = run(*words, code=2)
    assert message in done.stderr and "damping" not in done.stderr and not done.stdout


def test_listed_blocks_are_fixed_bit_for_bit(run, scene):
    run(scene, "-o", "out.txt", "--fix-images", "0,4-5", "--fix-lenses", 2, "--fix-points", "7", "--fix", "distortion")
    before, after = ba_gpu.read(scene), ba_gpu.read("out.txt")
    assert np.flatnonzero((before.rotations == after.rotations).all(1)).tolist() == [0, 4, 5]
    assert np.flatnonzero((before.points == after.points).all(1)).tolist() == [7]
    assert [k for k in range(10) if before.lenses[k] == after.lenses[k]] == [2]


def test_the_pose_convention_is_suspected_when_most_points_are_behind(run, scene):
    problem = ba_gpu.read(scene)
    problem.points, problem.translations = -problem.points, -problem.translations
    ba_gpu.write(problem, "mirrored.txt")
    assert "pose convention" in run("mirrored.txt", "--kernel", "l2", "--max-iterations", 2).stderr


def test_ctrl_c_writes_the_last_accepted_state(run, program, load):
    run("generate", "--images", 300, "--points", 40000, "-o", "big.txt")
    words = [program, "big.txt", "-o", "out.txt", "--json", "a.json", "--kernel", "l2", "--max-iterations", "9999"]
    with subprocess.Popen([*words, "--tolerance", "0"], stderr=subprocess.PIPE, text=True) as process:
        for _ in range(4):
            process.stderr.readline()
        process.send_signal(signal.SIGINT)
        process.communicate()
    summary = load("a.json")
    assert (process.returncode, summary["termination"]) == (1, "cancelled")
    assert cost("out.txt") == pytest.approx(summary["trace"][-1]["cost"], rel=1e-5)


def test_bench_and_backends_say_whether_a_gpu_ran(run, scene, load):
    done = run("bench", scene, "--json", "a.json", "--repeats", 1, "--kernel", "cauchy")
    (entry,) = load("a.json")
    assert entry["backends"][0]["backend"] == "cpu" and entry["backends"][0]["phase_seconds"]["solve"] > 0
    if "cuda_unavailable" in entry:
        assert "no GPU was timed" in done.stdout
        assert entry["cuda_unavailable"] in run(scene, "--backend", "cuda", code=1).stderr
    else:
        assert entry["agree"] and all(check["passed"] for check in entry["checks"])
    run("bench", "--sizes", "2000,5000", "--repeats", 1, "--json", "b.json")
    small, large = load("b.json")
    assert small["cpu"] and small["observations"] < large["observations"]
    assert "device" in run(scene, "--device", -2, code=2).stderr


def test_names_stay_text_in_every_report(run, scene, load):
    run("convert", scene, "model", "--output-format", "colmap-text")
    images = Path("model/images.txt")
    images.write_bytes(images.read_bytes().replace(b"000000.jpg", b'=1+1,"x".jpg'))
    folder = '<img src=x>"\udcff'
    Path("model").rename(folder)
    run(folder, "--json", "a.json", "--residuals", "r.csv", "--report", "r.html")
    assert load("a.json")["input"].startswith('<img src=x>"')
    assert {row["name"] for row in rows("r.csv") if row["image"] == "1"} == {'\'=1+1,"x".jpg'}
    page = Path("r.html").read_text(errors="replace")
    assert page.count("<figure") == 6 and not any(part in page for part in ("<img", "<script", "http", "nan"))


def test_register_aligns_a_pair_and_a_folder(run, load):
    corner = np.random.default_rng(0).uniform(0, 10, (30000, 3)) * np.repeat(1 - np.eye(3), 10000, axis=0) + 1
    Path("scans").mkdir()
    for k, number in enumerate((9, 10, 11)):
        np.savetxt(f"scans/scan{number}.xyz", corner - [0.2 * k, 0, 0])
    run("register", "scans/scan10.xyz", "scans/scan9.xyz", "--json", "a.json", "--report", "a.html")
    assert np.allclose(load("a.json")["target_from_source"], np.eye(4) + 0.2 * np.eye(4, k=3), atol=5e-3)
    run("register", "scans", "-o", "path.tum", "--report", "b.html")
    assert np.allclose(np.loadtxt("path.tum")[:, :2], [[0, 0], [1, 0.2], [2, 0.4]], atol=0.01)
    assert "<svg" in Path("a.html").read_text() and "Trajectory" in Path("b.html").read_text()


def test_smooth_rejects_a_false_loop_closure(run, load):
    lines = [f"VERTEX_SE2 {k} 0 0 0" for k in range(31)]
    edges = [(k, k + 1, 1) for k in range(30)] + [(k, k + 2, 2) for k in range(29)] + [(2, 28, 0)]
    lines += [f"EDGE_SE2 {a} {b} {x} 0 0 400 0 0 400 0 400" for a, b, x in edges]
    Path("g.g2o").write_text("\n".join(lines))
    for kernel, holds in ("auto", True), ("dce", True), ("sc", True), ("l2", False):
        run("smooth", "g.g2o", "-o", "t.tum", "--kernel", kernel, "--report", "g.html")
        assert (abs(np.loadtxt("t.tum")[-1, 1] - 30) < 0.05) == holds, kernel
    run("smooth", "g.g2o", "--window", 5, "--json", "a.json")
    assert load("a.json")["skipped_edges"] == 1


def test_the_cauchy_experiment_converges_where_the_mean_does_not(run):
    run("experiment", "cauchy", "--csv", "c.csv")
    last = rows("c.csv")[-1]
    assert float(last["error of the smoother"]) < 0.05 < float(last["error of the mean"])


def test_warnings_reach_every_output_and_a_doubtful_fit_deletes_nothing(run, scene, load):
    run(scene, "--json", "sound.json", "--drop-outliers", "-o", "kept.txt", "--fix", "intrinsics")
    assert load("sound.json")["warnings"] == []
    problem = ba_gpu.read(scene)
    problem.pixels += np.random.default_rng(0).normal(0, 40, problem.pixels.shape)
    ba_gpu.write(problem, "noise.txt")
    before = Path("noise.txt").read_bytes()
    done = run("noise.txt", "-o", "noise.txt", "--drop-outliers", "--json", "a.json", "--report", "a.html", code=1)
    warning = load("a.json")["warnings"][0]
    assert "far from fitting" in warning and f"warning: {warning}" in done.stderr
    assert "--drop-outliers is refused" in done.stderr and Path("noise.txt").read_bytes() == before
    page = Path("a.html").read_text()
    assert page.index("far from fitting") < page.index("<dl>")
    summary = ba_gpu.solve(problem)
    assert "far from fitting" in summary.warnings[0] and not summary.inliers_are_reliable


def test_register_warns_of_what_a_floor_leaves_free(run, load):
    floors = np.random.default_rng(0).uniform([0, 0, 1], [4, 4, 1.01], (2, 2000, 3))
    for name, floor in zip(("a.xyz", "b.xyz"), floors, strict=True):
        np.savetxt(name, floor)
    done = run("register", "a.xyz", "b.xyz", "--json", "a.json")
    assert "3 of the 6 directions" in done.stderr
    assert load("a.json")["warnings"] == ba_gpu.register(*floors).warnings != []
