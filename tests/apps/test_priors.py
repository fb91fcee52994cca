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
