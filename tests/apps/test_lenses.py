"""What the command, the report and the Python module say of the lenses."""

import math
from pathlib import Path

import pytest

import ba_gpu


@pytest.fixture
def block(run):
    run("generate", "uav", "--images", 20, "--points", 1500, "--shared-lens", "--focal-error", 0.1, "-o", "block")
    return "block"


def test_the_truth_of_a_scene_has_the_true_lens(run):
    run("generate", "uav", "--shared-lens", "--focal-error", 0.1, "-o", "start", "--truth", "truth")
    assert [ba_gpu.read(name).lenses[0].params[0] for name in ("start", "truth")] == pytest.approx([990, 900])


def test_the_command_gives_the_lens_before_and_after(run, load, block):
    done = run(block, "-o", "out", "--json", "a.json", "--report", "a.html")
    summary = load("a.json")
    (lens,) = summary["lenses"]
    assert summary["termination"] == "converged"
    assert 0 <= summary["distance_sigmas"] < 1
    assert lens["focal_before"] == pytest.approx(990)
    assert lens["focal_after"] == pytest.approx(900, abs=4 * lens["focal_sigma"])
    assert lens["params_after"] == list(ba_gpu.read("out").lenses[0].params)
    assert f"focal length 990 px -> {lens['focal_after']:.6g} px" in done.stdout
    assert f"{lens['focal_after']:.6g} px" in Path("a.html").read_text()


def test_python_gives_what_the_command_does(run, load, block):
    run(block, "--json", "a.json")
    expected, summary = load("a.json"), ba_gpu.solve(ba_gpu.read(block))
    assert summary.lenses == [ba_gpu.LensChange(**expected["lenses"][0])]
    assert summary.distance_sigmas == expected["distance_sigmas"]
    assert math.isnan(summary.mean_focal_sigma_share)


def test_many_lenses_are_given_by_their_spread(run, load):
    run("generate", "uav", "--images", 12, "--points", 1500, "--focal-error", -0.05, "-o", "scene.txt")
    done = run("scene.txt", "--json", "a.json")
    summary = load("a.json")
    focal_lengths = sorted(lens["focal_after"] for lens in summary["lenses"])
    spread = summary["focal_lengths"]
    assert spread["before"]["median"] == pytest.approx(855)
    assert (spread["after"]["least"], spread["after"]["most"]) == (focal_lengths[0], focal_lengths[-1])
    assert sum(focal_lengths) / 12 / 900 == pytest.approx(1, abs=4 * spread["mean_sigma_share"])
    assert "lenses    12; median focal length 855 px" in done.stdout


def test_a_focal_error_must_leave_a_focal_length(run):
    assert "above -1" in run("generate", "uav", "--focal-error", -1, "-o", "scene.txt", code=2).stderr
