import copy

import numpy as np
import pytest
from blocks import centres_of, make_block
from scipy.spatial.transform import Rotation

import ba_gpu


def height_error(block):
    """The rms of the points' heights, after the best similarity."""
    found, truth = block.problem.points - block.problem.points.mean(0), block.points - block.points.mean(0)
    found = Rotation.align_vectors(truth, found)[0].apply(found)
    return np.std((found * (found * truth).sum() / (found**2).sum() - truth)[:, 2])


@pytest.mark.parametrize("kind", ["gps", "control"])
def test_priors_remove_the_dome_of_a_wrong_radial_term(kind):
    block = make_block(1, strips=8, length=12, count=5000, tilt=0.002, relief=0.5, radial=0)
    block.problem.lenses[0].params = [1000, 500, 500, 0.03]
    ba_gpu.solve(block.problem, fix="intrinsics")
    before = height_error(block)
    block.add_gps(0.05) if kind == "gps" else block.add_control(3, 0.02)
    summary = ba_gpu.solve(block.problem, fix="focal")
    print(f"{kind}: {before:.3f} m before, {height_error(block):.3f} m after")
    assert height_error(block) < min(0.2 * before, 0.08)
    assert abs(block.problem.lenses[0].params[3]) < 0.002
    assert summary.warnings == []


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kernel", ["auto", "l2"])
def test_each_kind_of_blunder_is_found_alone(seed, kernel):
    block = make_block(seed, strips=4, length=6, count=1200)
    block.add_gps(0.5)
    block.add_control(3, 0.02)
    problem = block.problem
    problem.centre_priors[7].position += (0, 15, 0)
    problem.point_priors[2].position += (0.9, 0, 0)
    mark = np.flatnonzero(problem.observation_points == problem.point_priors[4].point)[1]
    problem.pixels[mark] += (35, -20)
    block.move_anywhere()
    summary = ba_gpu.solve(problem, kernel, pixel_sigma=0.5)
    assert [k for k, fit in enumerate(summary.centre_priors) if fit.rejected] == [7]
    assert [k for k, fit in enumerate(summary.point_priors) if fit.rejected] == [2]
    assert [k for fit in summary.point_priors for k in fit.rejected_marks] == [mark]
    assert len(summary.warnings) == 3
    assert abs(centres_of(problem) - block.centres).max() < 0.6


def test_a_check_point_holds_nothing_and_warns_if_it_is_far_off():
    block = make_block(1)
    block.add_control(3, 0.02)
    block.problem.point_priors[4].is_check = True
    wrong = copy.deepcopy(block.problem)
    wrong.point_priors[4].position += (0, 0, 3)
    assert ba_gpu.solve(block.problem).warnings == []
    summary = ba_gpu.solve(wrong)
    np.testing.assert_allclose(wrong.points, block.problem.points, atol=1e-4)
    assert summary.point_priors[4].error[2] == pytest.approx(-3, abs=0.3)
    assert "check point" in summary.warnings[0]


def test_two_control_points_leave_the_roll_as_it_was():
    block = make_block(2)
    block.add_control(2, 0.01)
    del block.problem.point_priors[1:3]
    block.problem.points *= 2
    block.problem.translations *= 2
    summary = ba_gpu.solve(block.problem, fix="intrinsics")
    assert "roll" in summary.warnings[0]
    assert abs(centres_of(block.problem) - block.centres).max() < 0.5


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (ba_gpu.CentrePrior(99, (0, 0, 0)), "image 99"),
        (ba_gpu.CentrePrior(0, (0, 0, 0), 0), "must be positive"),
        (ba_gpu.CentrePrior(0, (0, np.nan, 0)), "finite"),
        (ba_gpu.CentrePrior(0, (0, 0)), "shape"),
        (ba_gpu.CentrePrior(0, (0, 0, 0), covariance=np.ones((3, 3))), "positive definite"),
    ],
)
def test_bad_priors_are_refused(prior, message):
    problem = make_block(1).problem
    problem.centre_priors.append(prior)
    with pytest.raises(ba_gpu.InputError, match=message):
        ba_gpu.solve(problem)


def surveyed_block(seed, gps_sigma=0.03):
    block = make_block(seed, strips=5, length=8, count=1500)
    block.add_gps(gps_sigma)
    block.add_control(4, 0.02)
    block.move_anywhere()
    return block


def understate(problem, kind, times):
    for prior in problem.centre_priors if kind == "gps" else problem.point_priors:
        name = "mark_sigma_px" if kind == "marks" else "sigma"
        setattr(prior, name, getattr(prior, name) / times)


# Seed 1 draws a fix that is off by 5.4 times the sigma that the others show, which is a blunder by the rule.
@pytest.mark.parametrize("seed", [0, 2, 3])
@pytest.mark.parametrize("kernel", ["auto", "l2"])
@pytest.mark.parametrize(
    ("kind", "words"), [("gps", "GPS positions"), ("control", "control points"), ("marks", "marks")]
)
def test_a_kind_that_claims_too_much_takes_the_blame_alone(seed, kernel, kind, words):
    block = make_block(seed, strips=5, length=8, count=1500)
    block.add_gps(1 if kind == "gps" else 0.03)
    block.add_control(4, 0.5 if kind == "control" else 0.02)
    block.move_anywhere()
    honest = copy.deepcopy(block.problem)
    expected = ba_gpu.solve(honest, kernel, pixel_sigma=0.5)
    understate(block.problem, kind, 30)
    summary = ba_gpu.solve(block.problem, kernel, pixel_sigma=0.5)
    assert summary.noise[kind].used == pytest.approx(30, rel=0.35)
    assert [noise.used < 1.5 for noise in summary.noise.values()].count(True) == 2
    assert len(summary.warnings) == 1 and f"The {words} miss by" in summary.warnings[0]
    assert summary.inlier_rms_px == pytest.approx(expected.inlier_rms_px, rel=0.005)
    assert abs(centres_of(block.problem) - centres_of(honest)).max() < 0.1


def test_the_estimates_of_noise_are_unbiased_and_honest_sigmas_stand():
    summaries = [ba_gpu.solve(surveyed_block(seed).problem) for seed in range(30)]
    for kind in ("gps", "control", "marks"):
        noises = [summary.noise[kind] for summary in summaries]
        redundancy = sum(noise.redundancy for noise in noises)
        mean = sum(noise.estimated**2 * noise.redundancy for noise in noises) / redundancy
        assert mean == pytest.approx(1, abs=3.5 * np.sqrt(2 / redundancy)), kind
        assert all(noise.used == 1 for noise in noises), kind
    assert all(summary.warnings == [] and summary.gps_shift is None for summary in summaries)


@pytest.mark.parametrize("seed", range(8))
def test_the_noise_of_gps_that_hardly_weighs_is_still_found(seed):
    block = make_block(seed, strips=4, length=6, count=400)
    block.add_gps(0.1)
    understate(block.problem, "gps", 0.01)
    assert ba_gpu.solve(block.problem).noise["gps"].estimated == pytest.approx(0.01, rel=0.3)


def test_gps_that_is_better_than_it_claims_gains_weight_under_auto_alone():
    errors = {}
    for kernel in ("auto", "l2"):
        block = make_block(1, strips=6, length=10, count=800, tilt=0.02, relief=2)
        block.add_gps(0.02)
        understate(block.problem, "gps", 0.01)
        noise = ba_gpu.solve(block.problem, kernel, fix="focal", pixel_sigma=0.5).noise["gps"]
        assert noise.used == 1 if kernel == "l2" else noise.used < 0.03
        errors[kernel] = np.std(centres_of(block.problem) - block.centres)
    assert errors["auto"] < 0.7 * errors["l2"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shift", [(0, 0, 1), (0, 0, 48), (0, 0, -450), (1.5, -0.7, 0.2)])
def test_a_shift_of_the_gps_against_the_control_is_found(seed, shift):
    block = surveyed_block(seed)
    for prior in block.problem.centre_priors:
        prior.position += shift
    refused = ba_gpu.solve(copy.deepcopy(block.problem), gps_shift=False)
    assert refused.gps_shift is None and refused.warnings != []
    assert refused.termination == "converged" and refused.inlier_rms_px < 1
    summary = ba_gpu.solve(block.problem)
    assert (abs(summary.gps_shift.shift - shift) < 4 * summary.gps_shift.sigma).all()
    assert summary.warnings == []
    assert np.sqrt(np.mean((block.problem.points - block.points) ** 2)) < 0.1


def test_a_wrong_focal_length_at_the_start_is_no_shift():
    block = surveyed_block(1)
    block.problem.lenses[0].params = [1150, 500, 500, 0]
    summary = ba_gpu.solve(block.problem)
    assert summary.gps_shift is None and summary.warnings == []
    assert block.problem.lenses[0].params[0] == pytest.approx(1000, abs=3)


def test_many_wrong_marks_are_found_in_a_few_rounds():
    block = make_block(1, strips=5, length=8, count=1500)
    block.add_control(8, 0.02)
    problem = block.problem
    clean = ba_gpu.solve(copy.deepcopy(problem))
    marks = np.flatnonzero(np.isin(problem.observation_points, [prior.point for prior in problem.point_priors]))
    wrong = np.sort(block.random.choice(marks, 45, replace=False))
    problem.pixels[wrong] += block.random.choice([-5, 5], (45, 2))
    summary = ba_gpu.solve(problem)
    found = sorted(k for fit in summary.point_priors for k in fit.rejected_marks)
    assert len(np.setxor1d(found, wrong)) <= 4  # Of three marks, the wrong one cannot always be told.
    assert len(summary.iterations) < len(clean.iterations) + 25
