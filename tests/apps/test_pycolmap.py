"""pycolmap is the reference for COLMAP's camera models and files."""

import numpy as np
import pytest
from optional import import_if_installed

import ba_gpu

pycolmap = import_if_installed("pycolmap")

MODELS = [name for name in pycolmap.CameraModelId.__members__ if name != "INVALID"]
REAL = ["fountain_p11", "lund_door", "maupertuis"]
REAL += [f"{name}/{form}" for name in ("scene2mesh_opencv", "nerfprep_rigs") for form in ("bin", "txt")]


def their_cost(model):
    total = 0.0
    for image in model.images.values():
        seen = [point for point in image.points2D if point.has_point3D()]
        local = image.cam_from_world() * np.array([model.points3D[point.point3D_id].xyz for point in seen])
        local *= np.sign(local[:, 2:])  # pycolmap gives NaN for a point behind; its mirror image has the same pixel.
        total += ((image.camera.img_from_cam(local) - [point.xy for point in seen]) ** 2).sum() / 2
    return total


@pytest.mark.parametrize("name", MODELS[:18])
@pytest.mark.parametrize("strength", [0.005, 0.05])
def test_projection_matches(name, strength):
    rng = np.random.default_rng(1)
    camera = pycolmap.Camera.create_from_model_id(1, pycolmap.CameraModelId(name), 900, 1600, 1000)
    params = np.array(camera.params)
    if name != "EQUIRECTANGULAR":
        params[camera.focal_length_idxs()] *= rng.uniform(0.9, 1.1, len(camera.focal_length_idxs()))
        params[camera.extra_params_idxs()] = strength * rng.uniform(-1, 1, len(camera.extra_params_idxs()))
    if name in ("EUCM", "FOV") and strength > 0.01:
        params[4:] += 0.7
    camera.params = np.abs(params) if name == "EUCM" else params
    points = np.c_[rng.uniform(-1, 1, (400, 2)) * np.logspace(-9, 0.3, 400)[:, None], rng.uniform(2, 3, 400)]
    points[0, :2] = 0
    if name == "EQUIRECTANGULAR":
        points[200:] = rng.normal(size=(200, 3))
    problem = ba_gpu.Problem(
        rotations=[[1, 0, 0, 0]],
        translations=[[0, 0, 0]],
        lenses=[ba_gpu.Lens(name, camera.params)],
        points=points,
        observation_images=np.zeros(400, int),
        observation_points=np.arange(400),
        pixels=camera.img_from_cam(points),
    )
    assert np.abs(problem.residuals()).max() < 1e-9


@pytest.mark.parametrize("name", REAL)
def test_a_perturbed_real_model_comes_back_to_its_cost(data, name):
    # A point at a camera's centre fits that view whatever the pixel. No solve can come back to that, and the side of
    # the camera on which the point then ends is chance.
    model = pycolmap.Reconstruction(data / "colmap" / name)
    centres = np.array([image.projection_center() for image in model.images.values()])
    for key, point in list(model.points3D.items()):
        if np.linalg.norm(centres - point.xyz, axis=1).min() < 1e-6:
            model.delete_point3D(key)
    original, rng = their_cost(model), np.random.default_rng(0)
    for frame in model.frames.values():
        frame.rig_from_world.translation = frame.rig_from_world.translation * rng.normal(1, 1e-3, 3)
    summary = ba_gpu.solve(model, "l2", free="principal-point")
    assert summary.final_cost < 1.0001 * original < summary.initial_cost


@pytest.mark.parametrize("name", REAL)
def test_pycolmap_sees_the_refined_real_models(run, load, data, name):
    problem = ba_gpu.read(data / "colmap" / name)
    original = (problem.residuals() ** 2).sum() / 2
    problem.translations *= np.random.default_rng(0).normal(1, 1e-3, problem.translations.shape)
    ba_gpu.write(problem, "in")
    run("in", "-o", "out", "--kernel", "l2", "--json", "a.json", "--free", "principal-point")
    before, after, summary = (
        pycolmap.Reconstruction(data / "colmap" / name),
        pycolmap.Reconstruction("out"),
        load("a.json"),
    )
    # Some text models give quaternions to six digits, which pycolmap uses without normalising them.
    assert their_cost(before) == pytest.approx(original, rel=1e-5)
    assert their_cost(after) == pytest.approx(summary["final_cost"], rel=1e-7)
    assert summary["final_cost"] < summary["initial_cost"]
    for key, image in before.images.items():
        assert (after.images[key].name, len(after.images[key].points2D)) == (image.name, len(image.points2D))
    # pycolmap has no error for a point behind a camera. One model comes with a point 1e-10 from a camera's centre,
    # whose least-squares position is behind it; the summary must own up to every such observation.
    behind = [
        seen.point3D_id
        for image in after.images.values()
        for seen in image.points2D
        if seen.has_point3D() and (image.cam_from_world() * after.points3D[seen.point3D_id].xyz)[2] <= 0
    ]
    assert len(behind) == summary["observations_behind_camera"] <= 1
    stored = {key: point.error for key, point in after.points3D.items() if key not in behind}
    after.update_point_3d_errors()
    assert stored == pytest.approx({key: after.points3D[key].error for key in stored}, abs=1e-6)


@pytest.fixture
def rig(run):
    run("generate", "uav", "--rig", 3, "--images", 8, "--points", 900, "--camera-model", "OPENCV", "-o", "rig")
    return "rig"


@pytest.mark.parametrize("form", ["colmap", "colmap-text"])
def test_a_rig_without_its_outliers_is_still_valid(run, rig, form):
    run(rig, "-o", "out", "--drop-outliers", "--output-format", form)
    model = pycolmap.Reconstruction("out")
    assert (model.num_rigs(), model.num_frames(), model.num_images()) == (1, 8, 24)
    assert their_cost(model) == pytest.approx((ba_gpu.read("out").residuals() ** 2).sum() / 2)
    assert min(point.track.length() for point in model.points3D.values()) >= 2
    assert model.compute_mean_reprojection_error() < 0.6
    assert pycolmap.Reconstruction("out").is_valid()


def test_colmaps_command_line(run, rig):
    flags = ["--BundleAdjustment.refine_focal_length", 0, "--BundleAdjustment.refine_principal_point=1"]
    flags += ["--BundleAdjustment.refine_sensor_from_rig", "false", "--BundleAdjustment.gradient_tolerance", 1]
    flags += ["--BundleAdjustmentCaspar.solver_iter_max", 5]
    done = run("bundle_adjuster", "--input_path", rig, "--output_path", "out", *flags)
    assert "gradient_tolerance has no effect" in done.stderr and "solver_iter_max has no effect" in done.stderr
    before, after = ba_gpu.read(rig), ba_gpu.read("out")
    assert np.equal(before.lenses[1].params, after.lenses[1].params).tolist() == [True] * 2 + [False] * 6
    assert np.array_equal(before.mount_rotations, after.mount_rotations)
    assert "no flag" in run("bundle_adjuster", "--input_path", rig, "--output_path", "o", "--typo", 1, code=2).stderr


def test_a_reconstruction_is_adjusted_in_place(run):
    run("generate", "uav", "--rig", 3, "--images", 8, "--points", 900, "--outliers", 0, "-o", "rig")
    model = pycolmap.Reconstruction("rig")
    point = model.points3D[5]
    start = point.xyz.copy()
    summary = ba_gpu.solve(model, "cauchy")
    assert their_cost(model) == pytest.approx(summary.final_rms_px**2 * len(summary.inliers) / 2, rel=1e-6)
    assert not np.array_equal(point.xyz, start)
