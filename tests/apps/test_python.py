import copy
import os
import signal
import threading

import numpy as np
import pytest

import ba_gpu
from ba_gpu import smoothing


def test_read_solve_write_gives_the_commands_result(run, scene):
    run(scene, "-o", "by_command.txt", "--fix", "intrinsics")
    problem = ba_gpu.read(scene)
    summary = ba_gpu.solve(problem, fix="intrinsics")
    ba_gpu.write(problem, "by_module.txt")
    assert np.array_equal(ba_gpu.read("by_module.txt").points, ba_gpu.read("by_command.txt").points)
    assert summary.weights.shape == summary.inliers.shape == (len(problem.pixels),) and summary.inliers.dtype == bool
    assert not problem.lenses[0].fix_focal

    with pytest.warns(UserWarning, match="image sizes"):
        ba_gpu.write(problem, "kept", "colmap", keep=summary.inliers)
    assert np.abs(ba_gpu.read("kept").residuals()).max() < 4


ARRAYS = dict(
    rotations=[[1, 0, 0, 0]],
    translations=[[0, 0, 2]],
    lenses=[ba_gpu.Lens("PINHOLE", np.array([100, 200, 0, 0]))],
    points=[[1, 1, 0]],
    observation_images=[0],
    observation_points=[0],
    pixels=np.zeros((1, 2), np.float32),
)


def test_a_problem_from_arrays():
    assert ba_gpu.Problem(**ARRAYS).residuals().tolist() == [[50, 100]]


@pytest.mark.parametrize(
    "change, message",
    [
        (dict(rotations=np.eye(3)), r"rotations must have shape \(n, 4\), not \(3, 3\)"),
        (dict(translations=np.zeros((2, 3))), r"translations must have shape \(1, 3\)"),
        (dict(observation_points=[0, 0]), r"observation_points must have shape \(1,\)"),
        (dict(observation_points=[0.5]), "must hold integers"),
        (dict(observation_points=[-1]), "out of range"),
        (dict(observation_points=[2**32]), "out of range"),
        (dict(observation_images=[3]), "refers to image 3"),
        (dict(points=[[1, np.nan, 0]]), "point 0 holds nan"),
        (dict(lenses=[ba_gpu.Lens("PINHOL", [1])]), "unknown camera model"),
    ],
)
def test_wrong_arrays_are_named(change, message):
    with pytest.raises(ba_gpu.InputError, match=message):
        ba_gpu.Problem(**ARRAYS | change)


def test_progress_stops_the_solve_and_errors_keep_the_last_state(scene):
    start = ba_gpu.read(scene)
    stopped, failed = copy.deepcopy(start), copy.deepcopy(start)
    assert ba_gpu.solve(stopped, progress=lambda it: it.index < 2).termination == "cancelled"
    with pytest.raises(ZeroDivisionError):
        ba_gpu.solve(failed, progress=lambda it: 1 / (2 - it.index) > 0)
    assert np.array_equal(stopped.points, failed.points) and not np.array_equal(stopped.points, start.points)


def test_the_gil_is_released_and_ctrl_c_is_obeyed(run):
    run("generate", "--images", 300, "--points", 40000, "-o", "big.txt")
    problem = ba_gpu.read("big.txt")
    timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()  # It can fire only while the solve does not hold the GIL.
        ba_gpu.solve(problem, "fair", max_iterations=2000, tolerance=0, linear_solver="pcg")


def test_tuning_on_its_own():
    rng = np.random.default_rng(0)
    residuals = rng.normal(0, 0.02, (5000, 3))
    residuals[:1000] += rng.uniform(-3, 3, (1000, 3))
    tuning = ba_gpu.tune(residuals)
    assert tuning.kernel.parameters["sigma"] == pytest.approx(0.02, rel=0.05)
    assert tuning.inliers[1000:].mean() > 0.99 and tuning.weights[:1000].mean() < 0.01
    assert ba_gpu.tune([3.0], "huber:scale=1.5").weights == pytest.approx([0.5])


def test_registration(data):
    source, target = (ba_gpu.read_scan(data / "icp" / name) for name in ("source.ply", "target.ply"))
    reference = np.loadtxt(data / "icp/T_target_source.txt")
    odometry = ba_gpu.Odometry()
    odometry.add(target)
    for found in ba_gpu.register(source, target).target_from_source, odometry.add(source):
        assert np.abs(found - reference).max() < 0.05


def test_a_smoother_with_python_factors_and_densities():
    smoother = smoothing.Smoother("l2")
    pose, mark = smoother.add_variable([0, 0, 0]), smoother.add_variable(np.array([1.0, 1.0]))
    smoother.add_factor(smoothing.prior(pose, [0, 0, 0], [0.01] * 3))
    smoother.add_factor(smoothing.factor([mark], 1, lambda x: (x[1] - 4) / 0.01))
    logistic = smoothing.Density(lambda e: -2 * np.logaddexp(e[0] / 2, -e[0] / 2), [0])
    smoother.add_factor(smoothing.with_density(smoothing.range_bearing(pose, mark, 5, 0.9, 0.01, 10), logistic))
    smoother.update()
    assert smoother.value(mark) == pytest.approx([3, 4], abs=1e-3)
    with pytest.raises(ba_gpu.InputError, match="returned 2 numbers where 1"):
        smoother.add_factor(smoothing.factor([mark], 1, lambda x: x))
