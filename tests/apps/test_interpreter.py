"""The package under threads, exits, pickles, the garbage collector and wrong arguments."""

import gc
import inspect
import pickle
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import ba_gpu
from ba_gpu import smoothing

ROOM = np.random.default_rng(0).uniform(-5, 5, (6000, 3))
ROOM[np.arange(6000), np.arange(6000) % 3] = -5

ENDS_DURING_WORK = """
import sys, threading, time
import numpy as np
import ba_gpu
from ba_gpu import smoothing

problem, scan, started = ba_gpu.read("scene.txt"), np.load("room.npy"), threading.Event()

def smooth():
    smoother = smoothing.Smoother()
    smoother.add_factor(smoothing.factor([smoother.add_variable([0])], 1, lambda x: time.sleep(0.001) or x - 1))
    smoother.update()

def work():
    while True:
        {work}
        started.set()

class SlowToGo:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)

threading.Thread(target=work, daemon=True).start()
started.wait()
sys.slow_to_go = SlowToGo()
"""


@pytest.mark.parametrize(
    "work",
    [
        "ba_gpu.solve(problem)",
        "ba_gpu.solve(problem, progress=lambda step: time.sleep(0.01))",
        "ba_gpu.register(scan, scan + 0.1)",
        "ba_gpu.read('scene.txt')",
        "smooth()",
    ],
)
def test_a_program_may_end_while_a_thread_works(scene, work):
    np.save("room.npy", ROOM)
    done = subprocess.run([sys.executable, "-c", ENDS_DURING_WORK.format(work=work)], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")


def on_threads(work, times):
    with ThreadPoolExecutor(3) as pool:
        return list(pool.map(work, range(times)))


def test_threads_may_share_an_odometry():
    odometry = ba_gpu.Odometry()
    for pose in on_threads(lambda _: odometry.add(ROOM), 30):
        np.testing.assert_allclose(pose, np.eye(4), atol=0.02)


def test_threads_may_share_a_smoother():
    smoother = smoothing.Smoother("l2")
    mean = smoother.add_variable([0])

    def measure(k):
        smoother.add_factor(smoothing.factor([mean], 1, lambda x: x - k))
        smoother.update()

    on_threads(measure, 60)
    assert smoother.value(mean) == pytest.approx(29.5, abs=0.01)


def test_threads_may_share_a_workspace(scene):
    workspace, alone = ba_gpu.Workspace(), ba_gpu.solve(ba_gpu.read(scene)).final_cost
    assert set(on_threads(lambda _: ba_gpu.solve(ba_gpu.read(scene), workspace=workspace).final_cost, 6)) == {alone}


def test_a_factor_may_not_change_its_smoother():
    smoother = smoothing.Smoother()
    variable = smoother.add_variable([0])
    with pytest.raises(ba_gpu.InputError, match="not change it"):
        smoother.add_factor(smoothing.factor([variable], 1, lambda x: smoother.update()))
        smoother.update()


def through_pickle(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("model_format", ["bal", "colmap", "nvm", "bundler"])
def test_a_pickled_problem_writes_the_same_files(run, scene, model_format):
    run("convert", scene, "model", "--output-format", model_format)
    problem = ba_gpu.read("model")
    for folder, one in (("plain", problem), ("pickled", through_pickle(problem))):
        Path(folder).mkdir()
        ba_gpu.write(one, f"{folder}/model")
    plain, pickled = (
        [path.read_bytes() for path in sorted(Path(folder).rglob("*")) if path.is_file()]
        for folder in ("plain", "pickled")
    )
    assert plain and plain == pickled


def test_results_can_be_pickled(scene):
    summary = ba_gpu.solve(ba_gpu.read(scene), covariances=True)
    tuning, registration = ba_gpu.tune(np.arange(-50.0, 50) ** 3), ba_gpu.register(ROOM, ROOM + 0.1)
    for result in (summary, tuning, registration):
        norms = np.geomspace(1e-3, 1e9, 20)
        np.testing.assert_array_equal(through_pickle(result).kernel.weight(norms), result.kernel.weight(norms))
    copy = through_pickle(summary)
    assert [(step.cost, step.kernel) for step in copy.iterations] == [
        (step.cost, step.kernel) for step in summary.iterations
    ]
    np.testing.assert_array_equal(copy.covariances.centres, summary.covariances.centres)


class Tracker:
    def __init__(self):
        self.smoother = smoothing.Smoother()
        self.variable = self.smoother.add_variable([0])
        plain = smoothing.factor([self.variable], 1, self.residual)
        self.smoother.add_factor(smoothing.with_density(plain, smoothing.Density(self.log_density, [0])))

    def residual(self, x):
        return x - 1

    def log_density(self, error):
        return -(error[0] ** 2) / 2


def test_a_smoother_keeps_its_functions_and_is_collected_with_them():
    tracker = Tracker()
    gc.collect()
    tracker.smoother.update()
    assert tracker.smoother.value(tracker.variable) == pytest.approx(1, abs=0.01)
    tracker = weakref.ref(tracker)
    gc.collect()
    assert tracker() is None


def test_any_argument_of_the_wrong_kind_is_an_input_error_in_words(scene):
    problem, smoother = ba_gpu.read(scene), smoothing.Smoother()
    pose, other = smoother.add_variable([0, 0, 0]), smoother.add_variable([1, 0, 0])
    prior = smoothing.prior(pose, [0, 0, 0], [1, 1, 1])
    good_calls = [
        (ba_gpu.read, scene),
        (ba_gpu.write, problem, "out.txt"),
        (ba_gpu.solve, problem),
        (ba_gpu.tune, [1.0, 2, 3]),
        (ba_gpu.register, ROOM, ROOM),
        (ba_gpu.Odometry,),
        (ba_gpu.Odometry().add, ROOM),
        (smoothing.Smoother,),
        (smoother.add_variable, [0]),
        (smoother.add_factor, prior),
        (smoother.value, pose),
        (smoothing.prior, pose, [0], [1]),
        (smoothing.factor, [pose], 1, sum),
        (smoothing.odometry, pose, other, [1, 0, 0], np.eye(3)),
        (smoothing.range_bearing, pose, other, 1, 0, 1, 1),
        (smoothing.with_density, prior, smoothing.cauchy_density(1)),
        (smoothing.gaussian_mixture_density, [1], [0], [1]),
    ]
    for function, *good in good_calls:
        function(*good)
        signature = inspect.signature(function)
        for name in signature.parameters:
            with pytest.raises(ba_gpu.InputError) as error:
                function(**signature.bind(*good).arguments | {name: object()})
            assert "incompatible" not in str(error.value), (function, name)
