"""Mapping, on databases that pycolmap makes up."""

import importlib
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from optional import import_if_installed

import ba_gpu

pycolmap = import_if_installed("pycolmap")
ours = importlib.import_module("ba_gpu.colmap")


@pytest.fixture(autouse=True)
def folder(run, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    Path("images").mkdir()


def add_scene(frames=10, cameras=1, seed=0, path="my.db", **more):
    pycolmap.set_random_seed(seed)
    shape = {"num_rigs": 1, "num_cameras_per_rig": cameras, "num_frames_per_rig": frames, "num_points3D": 300}
    with pycolmap.Database.open(path) as database:
        truth = pycolmap.synthesize_dataset(
            pycolmap.SyntheticDatasetOptions(camera_has_prior_focal_length=True, **shape, **more), database
        )
        pycolmap.synthesize_noise(
            pycolmap.SyntheticNoiseOptions(point2D_stddev=0.5, prior_position_stddev=0.01), truth, database
        )
    return truth


def centre_error(model, truth, aligned=True):
    assert model.num_reg_images() == truth.num_reg_images()
    if aligned:
        model.transform(pycolmap.align_reconstructions_via_proj_centers(model, truth, 0.1))
    return max(
        np.linalg.norm(model.images[key].projection_center() - image.projection_center())
        for key, image in truth.images.items()
    )


@pytest.mark.parametrize("cameras", [1, 2])
@pytest.mark.parametrize("way", ["incremental_mapping", "global_mapping"])
def test_it_finds_the_true_cameras_and_leaves_the_database_alone(way, cameras):
    truth = add_scene(cameras=cameras, two_view_geometry_has_relative_pose=True)
    before = {path: path.read_bytes() for path in Path().glob("my.db*")}
    assert list(getattr(ours, way)("my.db", "images", "out", {"random_seed": 0})) == [0]
    assert centre_error(pycolmap.Reconstruction("out/0"), truth) < 0.02
    assert {path: path.read_bytes() for path in Path().glob("my.db*")} == before


def test_a_rig_does_not_end_short_of_where_exact_steps_would():
    add_scene(cameras=2, seed=9, two_view_geometry_has_relative_pose=True)
    further = ba_gpu.solve(ours.global_mapping("my.db", "images", "out", {"random_seed": 9})[0], linear_solver="direct")
    assert further.initial_cost - further.final_cost < 0.5  # Two variances.


@pytest.mark.parametrize("options", [{}, {"min_model_size": 4}, {"multiple_models": False}])
def test_separate_scenes_give_the_models_that_pycolmap_does(options):
    add_scene(12)
    add_scene(6, seed=1)
    options = options | {"init_image_id1": 1} if "multiple_models" in options else options
    sizes = [
        sorted(
            model.num_reg_images()
            for model in side.incremental_mapping("my.db", "images", side.__name__, options).values()
        )
        for side in (ours, pycolmap)
    ]
    assert sizes[0] == sizes[1]


def test_positions_give_the_frame():
    truth = add_scene(prior_position=True)
    assert (
        centre_error(
            ours.incremental_mapping("my.db", "images", "out", {"use_prior_position": True})[0], truth, aligned=False
        )
        < 0.05
    )


def test_it_stops_on_request_and_goes_on_from_there():
    truth, token, calls = add_scene(), pycolmap.CancellationToken(), []

    def on_image():
        calls.append("image")
        if len(calls) == 4:
            token.cancel()

    listeners = (lambda: calls.append("pair")), on_image
    with pytest.warns(UserWarning, match="Only 5 of 10 images were registered when the mapper was stopped"):
        part = ours.incremental_mapping("my.db", "images", "part", {}, "", *listeners, token)[0]
    assert calls == ["pair", "image", "image", "image"] and part.num_reg_images() == 5
    options = {"fix_existing_frames": True, "snapshot_path": "snapshots", "snapshot_frames_freq": 2}
    whole = ours.incremental_mapping("my.db", "images", "out", options, "part/0")[0]
    for key in part.reg_frame_ids():
        np.testing.assert_array_equal(whole.frames[key].rig_from_world.params, part.frames[key].rig_from_world.params)
    assert centre_error(whole, truth) < 0.05
    assert len(list(Path("snapshots").iterdir())) == 2


def move_priors(offset):
    with pycolmap.Database.open("my.db") as database:
        for prior in database.read_all_pose_priors():
            prior.position = prior.position + offset
            database.update_pose_prior(prior)


def write_first_half(truth):
    half = pycolmap.Reconstruction(truth)
    for key in sorted(half.reg_frame_ids())[5:]:
        half.deregister_frame(key)
    for point in half.points3D.values():
        point.color = [200, 0, 0]
    Path("half").mkdir()
    half.write("half")
    return half


def test_a_rig_stays_on_its_positions_far_from_the_origin():
    truth, origin = add_scene(cameras=2, prior_position=True), np.array([5e5, 5e6, 300])
    move_priors(origin)
    truth.transform(pycolmap.Sim3d(1, pycolmap.Rotation3d(), origin))
    model = ours.incremental_mapping("my.db", "images", "out", {"use_prior_position": True})[0]
    assert centre_error(model, truth, aligned=False) < 0.05


@pytest.mark.parametrize("cameras", [1, 2])
@pytest.mark.parametrize("priors_off_by", [None, 0.02, 100])
def test_fixed_frames_stay_where_they_are(cameras, priors_off_by, recwarn):
    truth = add_scene(cameras=cameras, prior_position=True)
    half = write_first_half(truth)
    move_priors(priors_off_by or 0)
    options = {"fix_existing_frames": True, "use_prior_position": priors_off_by is not None}
    whole = ours.incremental_mapping("my.db", "images", "out", options, "half")[0]
    for key in half.reg_frame_ids():
        np.testing.assert_array_equal(whole.frames[key].rig_from_world.params, half.frames[key].rig_from_world.params)
    assert centre_error(whole, truth, aligned=False) < 0.05
    assert any("priors were left out" in str(one.message) for one in recwarn) == (priors_off_by == 100)


def test_a_model_is_continued_from_the_new_photos_alone_and_keeps_its_colours():
    truth = add_scene(camera_width=320, camera_height=240, camera_params=[400, 160, 120, 0.05])
    half = write_first_half(truth)
    new = [image.name for key, image in truth.images.items() if key not in half.reg_image_ids()]
    for name in new:
        pycolmap.Bitmap.from_array(np.full((240, 320, 3), (0, 200, 0), np.uint8)).write(f"images/{name}")
    ours.incremental_mapping("my.db", "images", "out", {"image_names": new}, "half")
    whole = pycolmap.Reconstruction("out")
    assert whole.num_reg_images() == 10 and not Path("out/0").exists()
    old = set(whole.points3D) & set(half.points3D)
    assert len(old) > 200 and all(list(whole.points3D[key].color) == [200, 0, 0] for key in old)


def test_each_model_is_written_when_it_is_finished():
    add_scene(12)
    add_scene(12, seed=1)
    written = []
    with pytest.warns(UserWarning, match="fell apart into 2 models"):
        ours.incremental_mapping("my.db", "images", "out", {}, "", lambda: written.append(os.listdir("out")))
    assert written == [[], ["0"]]


def test_a_global_model_without_points_is_not_kept():
    add_scene(two_view_geometry_has_relative_pose=True)
    with pytest.warns(UserWarning, match="Only 0 of 10 images"):
        assert ours.global_mapping("my.db", "images", "out", {"mapper": {"min_tri_angle_deg": 179}}) == {}
    assert os.listdir("out") == []


def test_ctrl_c_writes_what_there_is():
    add_scene()
    with pytest.raises(KeyboardInterrupt):
        ours.incremental_mapping(
            "my.db", "images", "out", next_image_callback=lambda: signal.raise_signal(signal.SIGINT)
        )
    assert pycolmap.Reconstruction("out/0").num_reg_images() == 3


def test_an_option_without_effect_is_named():
    add_scene(4)
    with pytest.warns(UserWarning, match="use_robust_loss_on_prior_position"):
        ours.incremental_mapping("my.db", "images", "out", {"use_robust_loss_on_prior_position": True})


PATHS = ("mapper", "--database_path", "my.db", "--image_path", "images", "--output_path", "out")


def test_the_command(run):
    truth = add_scene()
    Path("project.ini").write_text("[Mapper]\nba_refine_extra_params=false\n[SiftMatching]\nmax_ratio=0.8\n")
    done = run(
        *PATHS, "--project_path", "project.ini", "--Mapper.ba_global_images_ratio", 1.5, "--Mapper.tri_min_angle=2"
    )
    assert "10/10 images" in done.stderr and "10 images" in done.stdout
    model = pycolmap.Reconstruction("out/0")
    assert model.cameras[1].params[3] == truth.cameras[1].params[3]
    assert centre_error(model, truth) < 0.02
    assert "Mapper.min_modelsize" in run(*PATHS, "--Mapper.min_modelsize", 3, code=2).stderr
    if shutil.which("colmap") is None:
        pytest.skip("colmap is not installed")
    analysis = subprocess.run(
        ["colmap", "model_analyzer", "--path", "out/0"], check=True, capture_output=True, text=True
    )
    assert "Registered images: 10" in analysis.stdout + analysis.stderr


def test_the_command_says_what_went_wrong(run, load):
    focal = add_scene(12).cameras[1].focal_length
    add_scene(3, seed=1)
    with pycolmap.Database.open("my.db") as database:
        camera = database.read_camera(1)
        camera.focal_length *= 1.05
        database.update_camera(camera)
    flags = "--Mapper.init_image_id1=1", "--Mapper.multiple_models=0", "--Mapper.ba_use_gpu=1"
    done = run(*PATHS, *flags, "--json", "out.json")
    report = load("out.json")
    assert (report["images"], report["registered_images"]) == (15, 12)
    (lens,) = report["models"][0]["lenses"]
    assert lens["focal_before"] == pytest.approx(1.05 * focal) and lens["focal_after"] == pytest.approx(focal, rel=0.01)
    assert "12 of 15 registered" in done.stdout and f"{lens['focal_after']:.6g} px" in done.stdout
    assert done.stderr.count("warning: Only 12 of 15") == 1
    if shutil.which("nvidia-smi") is None:
        assert done.stderr.count("note: a GPU was asked for") == 1
    for taken in ("my.db", "out/0/images.bin"):
        assert "--json" in run(*PATHS, "--json", taken, code=2).stderr


def test_the_command_says_what_to_install(run, monkeypatch):
    Path("stale").mkdir()
    Path("stale/pycolmap.py").write_text("__version__ = '3.11.1'")
    monkeypatch.setenv("PYTHONPATH", f"stale{os.pathsep}{os.environ['PYTHONPATH']}")
    assert "works with pycolmap 4.2, not 3.11.1" in run(*PATHS, code=2).stderr
    monkeypatch.setenv("PATH", "images")
    assert "[colmap]" in run(*PATHS, code=2).stderr


def test_a_database_that_cannot_serve(run):
    assert "my.db: there is no such database" in run(*PATHS, code=2).stderr
    Path("my.db").write_text("not a database, although its name says so")
    assert "my.db: cannot read the database" in run(*PATHS, code=2).stderr
    Path("my.db").unlink()
    pycolmap.Database.open("my.db").close()
    assert "my.db: the database has no images" in run(*PATHS, code=2).stderr
    add_scene(4)
    for mode in ("WAL", "DELETE"):
        with closing(sqlite3.connect("my.db", isolation_level=None)) as writer:
            writer.execute(f"PRAGMA journal_mode = {mode}")
            writer.execute("BEGIN EXCLUSIVE")
            assert "locked" in run(*PATHS, code=2).stderr
    assert not Path("out").exists()
