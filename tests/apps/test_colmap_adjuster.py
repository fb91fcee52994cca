"""ba_gpu.colmap's adjusters and `ba_gpu bundle_adjuster`, against COLMAP's own."""

import copy
import importlib
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from optional import import_if_installed

import ba_gpu

pycolmap = import_if_installed("pycolmap")
ours = importlib.import_module("ba_gpu.colmap")


def make_model(seed, cameras=1, rigs=2, frames=4, points=250, noise_px=0.5, **more):
    pycolmap.set_random_seed(seed)
    shape = {"num_rigs": rigs, "num_cameras_per_rig": cameras, "num_frames_per_rig": frames, "num_points3D": points}
    model = pycolmap.synthesize_dataset(pycolmap.SyntheticDatasetOptions(**shape, **more))
    noise = {
        "point3D_stddev": 0.004,
        "rig_from_world_translation_stddev": 0.004,
        "rig_from_world_rotation_stddev": 0.05,
    }
    pycolmap.synthesize_noise(pycolmap.SyntheticNoiseOptions(point2D_stddev=noise_px, **noise), model)
    random = np.random.default_rng(seed)
    for key in sorted(model.points3D):  # Tracks of all lengths.
        seen = [(element.image_id, element.point2D_idx) for element in model.points3D[key].track.elements]
        for index in random.permutation(len(seen))[random.integers(3, len(seen) + 1) :]:
            model.delete_observation(*seen[index])
    return model


def values_of(model):
    parts = [camera.params for _, camera in sorted(model.cameras.items())]
    parts += [frame.rig_from_world.params for _, frame in sorted(model.frames.items())]
    for _, rig in sorted(model.rigs.items()):
        parts += [rig.sensor_from_rig(sensor).params for sensor in sorted(rig.non_ref_sensors, key=lambda s: s.id)]
    return np.concatenate(parts + [point.xyz for _, point in sorted(model.points3D.items())])


def cost_of(model):
    return (ba_gpu._pycolmap.to_problem(model).residuals() ** 2).sum() / 2


def assert_same_stay(start, mine, theirs):
    """COLMAP normalises even the quaternions that it holds, which may change their last bit."""
    stayed = np.isclose(values_of(theirs), values_of(start), rtol=1e-15, atol=0)
    np.testing.assert_array_equal(values_of(mine) == values_of(start), stayed)


def points_that_stayed(start, end):
    return {key for key, point in start.points3D.items() if (point.xyz == end.points3D[key].xyz).all()}


def random_config(model, random):
    def some(items, share):
        return [item for item in items if random.random() < share]

    config, options = pycolmap.BundleAdjustmentConfig(), pycolmap.BundleAdjustmentOptions(print_summary=False)
    for key in random.permutation(sorted(model.images))[: random.choice([5, 6, 99])]:
        config.add_image(key)
    variable, constant = random.choice([0, 0.5, 1]), random.choice([0, 0, 0.1])
    for key in sorted(model.points3D):
        if random.random() < constant:
            config.add_constant_point(key)
        elif random.random() < variable:
            config.add_variable_point(key)
    for key in some(sorted(model.cameras), 0.3):
        config.set_constant_cam_intrinsics(key)
    for key in some(sorted(model.frames), random.choice([0, 0.2])):
        config.set_constant_rig_from_world_pose(key)
    for _, rig in sorted(model.rigs.items()):
        for sensor in some(sorted(rig.non_ref_sensors, key=lambda s: s.id), 0.3):
            config.set_constant_sensor_from_rig_pose(sensor)
    config.fix_gauge(
        pycolmap.BundleAdjustmentGauge(str(random.choice(["UNSPECIFIED", "TWO_CAMS_FROM_WORLD", "THREE_POINTS"])))
    )
    for name in some([name for name in options.todict() if name.startswith(("refine_", "constant_"))], 0.15):
        setattr(options, name, not getattr(options, name))
    options.min_track_length = random.choice([0, 0, 5])
    for key in config.constant_points:  # pycolmap would abort.
        if model.points3D[key].track.length() < options.min_track_length:
            config.remove_constant_point(key)
    return config, options


@pytest.mark.parametrize("seed", range(60))
def test_a_random_config_means_what_it_does_to_pycolmap(seed, monkeypatch):
    start = make_model(seed, cameras=1 + seed % 2)
    config, options = random_config(start, np.random.default_rng(seed))
    mine, theirs = copy.deepcopy(start), copy.deepcopy(start)
    wanted = pycolmap.create_default_bundle_adjuster(options, config, theirs).solve()
    # Which three points pycolmap holds depends on the order of its hash tables, so here ours are the same.
    held = sorted(points_that_stayed(start, theirs))
    monkeypatch.setattr(ours._gauges, "choose_three_points", lambda bundle: np.isin(bundle.seen.point_ids, held))
    found = ours.create_default_bundle_adjuster(options, config, mine, kernel="l2").solve()
    assert isinstance(found, pycolmap.BundleAdjustmentSummary) and found.is_solution_usable()
    assert_same_stay(start, mine, theirs)
    assert found.details.final_cost == pytest.approx(wanted.ceres_summary.final_cost, rel=1e-3)
    assert found.num_residuals == wanted.num_residuals


@pytest.mark.parametrize("constant", [[], [5], [5, 9], [5, 9, 40], [5, 9, 40, 41]])
def test_three_points_are_held_that_make_a_wide_triangle(constant):
    start, config = make_model(4), pycolmap.BundleAdjustmentConfig()
    for key in start.images:
        config.add_image(key)
    for key in constant:
        config.add_constant_point(key)
    config.fix_gauge(pycolmap.BundleAdjustmentGauge.THREE_POINTS)
    mine, theirs = copy.deepcopy(start), copy.deepcopy(start)
    options = pycolmap.BundleAdjustmentOptions(print_summary=False)
    found = ours.create_default_bundle_adjuster(options, config, mine, kernel="l2").solve()
    pycolmap.create_default_bundle_adjuster(options, config, theirs).solve()
    held = points_that_stayed(start, mine)
    assert found.details.termination == "converged"
    assert held >= set(constant) and len(held) == len(points_that_stayed(start, theirs)) == max(3, len(constant))
    if not constant:
        a, b, c = (start.points3D[key].xyz for key in held)
        assert np.linalg.norm(np.cross(b - a, c - a)) > 1  # The points lie on the unit sphere.


def test_constant_points_in_a_line_get_one_more():
    model, config = make_model(4), pycolmap.BundleAdjustmentConfig()
    model.points3D[3].xyz = (model.points3D[1].xyz + model.points3D[2].xyz) / 2
    for key in model.images:
        config.add_image(key)
    for key in (1, 2, 3):
        config.add_constant_point(key)
    config.fix_gauge(pycolmap.BundleAdjustmentGauge.THREE_POINTS)
    start = copy.deepcopy(model)
    ours.create_default_bundle_adjuster({"print_summary": False}, config, model).solve()
    assert len(points_that_stayed(start, model) - {1, 2, 3}) == 1


@pytest.mark.parametrize("loss", ["SOFT_L1", "CAUCHY", "HUBER"])
def test_a_loss_is_the_same_function(loss):
    mine, theirs, config = make_model(1), make_model(1), pycolmap.BundleAdjustmentConfig()
    for key in mine.images:
        config.add_image(key)
    options = pycolmap.BundleAdjustmentOptions(
        print_summary=False, ceres={"loss_function_type": loss, "loss_function_scale": 1.5}
    )
    wanted = pycolmap.create_default_bundle_adjuster(options, config, theirs).solve().ceres_summary.final_cost
    assert ours.create_default_bundle_adjuster(options, config, mine).solve().details.final_cost == pytest.approx(
        wanted, rel=1e-3
    )


def test_the_default_kernel_withstands_mismatches():
    model = make_model(2, points=600)
    clean = copy.deepcopy(model)
    for image in model.images.values():
        for index in range(0, image.num_points2D(), 10):
            image.point2D(index).xy += (25, -30)
    theirs = copy.deepcopy(model)
    assert ours.bundle_adjustment(model) is None
    for one in (theirs, clean):
        pycolmap.bundle_adjustment(one)
    errors = [
        np.median([np.linalg.norm(p.xyz - clean.points3D[k].xyz) for k, p in one.points3D.items()])
        for one in (model, theirs)
    ]
    assert errors[0] < 0.2 * errors[1]
    assert all(point.has_error() for point in model.points3D.values())


def test_what_has_no_effect_is_named_and_the_rest_is_pycolmaps():
    with pytest.warns(UserWarning, match="ceres.solver_options.gradient_tolerance"):
        ours.bundle_adjustment(make_model(1), {"ceres": {"solver_options": {"gradient_tolerance": 3}}})
    config = ours.BundleAdjustmentConfig()
    config.add_image(999)
    with pytest.raises(ValueError, match="not in the model"):
        ours.create_default_bundle_adjuster({}, config, make_model(1)).solve()
    assert ours.Reconstruction is pycolmap.Reconstruction


@pytest.mark.parametrize("are_stable", [True, False])
def test_a_handle_on_a_point_that_has_moved_is_not_used(monkeypatch, are_stable):
    assert ours._handles.points_keep_their_addresses()
    monkeypatch.setattr(ours._handles, "points_keep_their_addresses", lambda: are_stable)
    old, new = make_model(1), make_model(1)
    handles = ours._handles.PointHandles(old)
    kept = handles.positions([1, 2])
    assert (handles.positions([1, 2])[0] is kept[0]) == are_stable
    handles.model = new  # As if its points had all been copied to other addresses.
    handles.positions([1, 2])[1][:] = 7
    assert (new.points3D[2].xyz == 7).all() and (old.points3D[2].xyz != 7).all()


def test_keypoints_are_read_in_bulk():
    assert ours._keypoints.can_read_in_bulk()
    for image in make_model(1).images.values():
        for found, wanted in zip(
            ours._keypoints.observations_of(image), ours._keypoints._read_plainly(image), strict=True
        ):
            np.testing.assert_array_equal(found, wanted)


def test_pose_priors_give_pycolmaps_centres():
    start, config, priors = make_model(3, noise_px=1), pycolmap.BundleAdjustmentConfig(), []
    random = np.random.default_rng(0)
    for key, image in start.images.items():
        config.add_image(key)
        position = 10 * image.projection_center() + 100 + random.normal(0, 0.1, 3)
        priors.append(
            pycolmap.PosePrior(corr_data_id=image.data_id, position=position, position_covariance=0.01 * np.eye(3))
        )
    mine, theirs = copy.deepcopy(start), copy.deepcopy(start)
    options = pycolmap.BundleAdjustmentOptions(print_summary=False), pycolmap.PosePriorBundleAdjustmentOptions()
    pycolmap.create_pose_prior_bundle_adjuster(*options, config, priors, theirs).solve()
    ours.create_pose_prior_bundle_adjuster(*options, config, priors, mine, kernel="l2").solve()
    for key, image in theirs.images.items():
        np.testing.assert_allclose(mine.images[key].projection_center(), image.projection_center(), atol=2e-3)
    with pytest.warns(UserWarning, match="too few"):
        ours.create_pose_prior_bundle_adjuster(*options, config, priors[:2], mine).solve()


FLAGS = {"refine_focal_length": 0, "refine_principal_point": 1, "refine_extra_params": 0}
NEWER_FLAGS = {
    "refine_rig_from_world": 0,
    "refine_sensor_from_rig": 0,
    "refine_points3D": 0,
    "constant_rig_from_world_rotation": 1,
    "min_track_length": 6,
}


@pytest.mark.parametrize("cameras", [1, 2])
@pytest.mark.parametrize(("name", "value"), (FLAGS | NEWER_FLAGS).items())
def test_each_flag_of_the_command_is_pycolmaps(run, cameras, name, value):
    start = make_model(4, cameras)
    Path("in").mkdir()
    start.write("in")
    exact = "--kernel", "l2", "--precision", "double", "--BundleAdjustmentCeres.function_tolerance", 1e-12
    run(
        "bundle_adjuster",
        "--input_path",
        "in",
        "--output_path",
        "out",
        *exact,
        f"--BundleAdjustment.{name}",
        value,
    )
    mine, theirs = pycolmap.Reconstruction("out"), copy.deepcopy(start)
    pycolmap.bundle_adjustment(
        theirs, {name: value if name == "min_track_length" else bool(value), "print_summary": False}
    )
    assert_same_stay(start, mine, theirs)
    assert cost_of(mine) == pytest.approx(cost_of(theirs), rel=1e-3)


@pytest.mark.skipif(shutil.which("colmap") is None, reason="colmap is not installed")
@pytest.mark.parametrize(("name", "value"), (FLAGS | {"refine_extrinsics": 0}).items())
def test_each_flag_in_a_project_file_is_the_colmap_programs(run, name, value):
    for folder in ("in", "out"):
        Path(folder).mkdir()
    make_model(5).write("in")
    for stem in ("rigs", "frames"):
        Path(f"in/{stem}.bin").unlink()
    Path("project.ini").write_text(f"log_level=2\ninput_path=in\noutput_path=out\n[BundleAdjustment]\n{name}={value}\n")
    subprocess.run(["colmap", "bundle_adjuster", "--project_path", "project.ini"], check=True, capture_output=True)
    run("bundle_adjuster", "--project_path", "project.ini", "--output_path", "mine", "--kernel", "l2")
    assert cost_of(pycolmap.Reconstruction("mine")) == pytest.approx(cost_of(pycolmap.Reconstruction("out")), rel=1e-3)


@pytest.mark.parametrize("flag", ["--BundleAdjustment.max_num_iteration", "--BundleAdjustmnt.use_gpu", "--log_lvl"])
def test_a_misspelt_flag_is_refused(run, scene, flag):
    assert (
        f"no flag {flag}"
        in run("bundle_adjuster", "--input_path", scene, "--output_path", "out", flag, 1, code=2).stderr
    )
