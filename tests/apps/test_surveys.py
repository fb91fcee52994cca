"""The command's survey flags and files."""

import csv
import os
import re
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from blocks import centres_of, make_block, rotations_of
from optional import import_if_installed
from scipy.spatial.transform import Rotation

import ba_gpu

LATITUDE, LONGITUDE = 48.0, 9.0


def geodetic(position):
    """Latitude, longitude and height of a place near the origin, by WGS84's radii of curvature there."""
    east, north, up = position
    return LATITUDE + np.degrees(north / 6370736.2), LONGITUDE + np.degrees(east / 4275717.8), up


def read_rows(path):
    with open(path) as file:
        return {(row["kind"], row["name"].removeprefix("CHK-")): row for row in csv.DictReader(file)}


def image_names(model):
    lines = [line for line in Path(model, "images.txt").read_text().splitlines() if not line.startswith("#")]
    return [line.split()[-1] for line in lines[::2]]


@pytest.fixture
def fixes(run):
    """Writes a model in an arbitrary frame, and gives each image's name and true centre."""
    block = make_block(1)
    block.move_anywhere()
    ba_gpu.write(block.problem, "model", "colmap-text")
    return dict(zip(image_names("model"), block.centres, strict=True))


def write_database(fixes, schema):
    with sqlite3.connect("fixes") as database:
        database.execute(
            f"CREATE TABLE images (image_id, name{', prior_tx, prior_ty, prior_tz' if schema == '3.8' else ''})"
        )
        owner = (
            "image_id"
            if schema in ("3.10", "3.11")
            else "pose_prior_id, corr_data_id, corr_sensor_id, corr_sensor_type"
        )
        covariance = ", position_covariance" if schema != "3.10" else ""
        database.execute(f"CREATE TABLE pose_priors ({owner}, position, coordinate_system{covariance})")
        for key, (name, centre) in enumerate(fixes.items(), 1):
            image = (key, name, *(geodetic(centre) if schema == "3.8" else ()))
            database.execute(f"INSERT INTO images VALUES ({','.join('?' * len(image))})", image)
            prior = (key,) if owner == "image_id" else (99 - key, key, 1, 0)
            prior += (np.array(geodetic(centre)).tobytes(), 0, np.full(9, np.nan).tobytes())[: 3 if covariance else 2]
            if schema != "3.8":  # There the table is empty, as a later COLMAP leaves it.
                database.execute(f"INSERT INTO pose_priors VALUES ({','.join('?' * len(prior))})", prior)
    database.close()


def write_fixes(fixes, form):
    heading, line, encoding = {
        "csv": ("name,latitude,longitude,altitude\n", "{0},{1},{2},{3}\n", "utf-8"),
        "spreadsheet": ("Flight 3\r\nLon;Lat;Altitude (m);Name\r\n", '{2};{1};{3};"{0}"\r\n', "utf-16"),
        "geo.txt": ("EPSG:4326\n", "{0}\t{2} {1} {3}\n", "utf-8-sig"),
        "reference list": ("", "{0} {1} {2} {3}\n", "utf-8"),
    }[form]
    mark = "," if form == "spreadsheet" else "."
    rows = [line.format(name, *(f"{v:.10f}".replace(".", mark) for v in geodetic(c))) for name, c in fixes.items()]
    Path("fixes").write_bytes((heading + "".join(rows)).encode(encoding))


@pytest.mark.parametrize("form", ["csv", "spreadsheet", "geo.txt", "reference list", "3.8", "3.10", "3.11", "4.0"])
def test_every_form_of_gps_gives_the_true_centres(run, load, fixes, form):
    (write_database if form[0].isdigit() else write_fixes)(fixes, form)
    before = Path("fixes").read_bytes()
    run("model", "-o", "out", "--gps", "fixes", "--gps-sigma", 0.01, "--json", "out.json")
    result = load("out.json")
    assert result["warnings"] == [] and result["gps"]["rejected"] == [] and result["frame"] == load("out/frame.json")
    origin = result["frame"]["origin"]
    offset = np.radians([origin["longitude"] - LONGITUDE, origin["latitude"] - LATITUDE, 0]) * (4275717.8, 6370736.2, 0)
    np.testing.assert_allclose(centres_of(ba_gpu.read("out")) + offset, list(fixes.values()), atol=0.02)
    assert Path("fixes").read_bytes() == before


@pytest.mark.parametrize("form", ["geo.txt", "4.0"])
def test_the_packaged_command_takes_proj_and_sqlite_from_pyproj(run, load, fixes, form):
    libraries = Path(import_if_installed("pyproj").__file__).parents[1] / "pyproj.libs"
    if not libraries.exists():
        pytest.skip("this pyproj is not from a wheel")
    (write_database if form[0].isdigit() else write_fixes)(fixes, form)
    words = ["model", "--gps", "fixes", "--gps-sigma", "0.01", "--json"]
    command = [sys.executable, "-m", "ba_gpu", *words, "out.json"]
    done = subprocess.run(command, env=os.environ | {"LD_DEBUG": "libs"}, capture_output=True, text=True)
    assert done.returncode == 0, re.findall("ba_gpu: error.*", done.stderr)
    loaded = re.findall(r"calling init: (.*)/lib(proj|sqlite3)[-.]", done.stderr)
    assert {(Path(folder), name) for folder, name in loaded} == {(libraries, "proj"), (libraries, "sqlite3")}
    run(*words, "plain.json")
    assert load("out.json")["gps"]["rms_m"] == pytest.approx(load("plain.json")["gps"]["rms_m"], abs=1e-5)


@pytest.mark.parametrize(
    ("flags", "text", "message"),
    [
        (["--gps"], "EPSG:99999999\n{} 1 2 3\n", "fixes:1: unknown coordinate system"),
        (["--gcp"], "Mars\n1 2 3 4 5 {}\n", "fixes:1: unknown coordinate system"),
        (["--gps"], "name,latitude,longitude,altitude\n{},-119.8,34.4,9\n", "fixes:2: .*look swapped"),
        (["--gps"], "name,x,y,z\nother.jpg,1,2,3\n", "no name matches"),
        (["--gps"], "name,x,y,z,sigma\n{},1,2,3,0\n", "fixes:2: .*must be positive"),
        (["--gps-sigma", "1,-1", "--gps"], "name,x,y,z\n{},1,2,3\n", "must be positive"),
        (["--check", "b", "--gcp"], "LOCAL\n1 2 3 4 5 {} a\n", "no point 'b'"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(run, fixes, flags, text, message):
    Path("fixes").write_text(text.format(next(iter(fixes))))
    assert re.search(message, run("model", "-o", "out", "--json", "out.json", *flags, "fixes", code=2).stderr)
    assert sorted(path.name for path in Path().iterdir()) == ["fixes", "model"]


def test_an_image_with_two_positions_is_named(run, load, fixes):
    rows = [f"{name},{x},{y},{z}\n" for name, (x, y, z) in fixes.items()]
    first, second, third = list(fixes)[:3]
    more = [f"{first},1,2,3\n", rows[1], f"{Path(third).stem}.dng,4,5,6\n"]
    Path("fixes").write_text("name,x,y,z\n" + "".join(rows + more))
    run("model", "--gps", "fixes", "--gps-sigma", 0.02, "--json", "out.json")
    (warning,) = load("out.json")["warnings"]
    assert f"more than one position for image {first}," in warning and second not in warning
    assert load("out.json")["gps"]["used"] == len(fixes) - 1


def test_held_rotations_leave_the_shift_and_the_scale_to_the_fixes(run):
    block = make_block(2)
    block.problem.translations = -rotations_of(block.problem).apply(0.1 * block.centres - 50)
    block.problem.points = 0.1 * block.points - 50
    ba_gpu.write(block.problem, "model", "colmap-text")
    rows = [f"{name},{x},{y},{z}\n" for name, (x, y, z) in zip(image_names("model"), block.centres, strict=True)]
    Path("fixes").write_text("name,x,y,z\n" + "".join(rows))
    run("model", "-o", "out", "--gps", "fixes", "--gps-sigma", 0.02, "--fix", "rotations")
    np.testing.assert_array_equal(ba_gpu.read("out").rotations, ba_gpu.read("model").rotations)
    np.testing.assert_allclose(centres_of(ba_gpu.read("out")), block.centres, atol=0.05)


def test_the_published_adjustment_of_strasbourg(run, load, data):
    folder = data / "survey/sxb_aerial"
    weights = [
        "--kernel",
        "l2",
        "--fix",
        "intrinsics",
        "--gcp-sigma",
        "0.02,0.04",
        "--mark-sigma",
        "0.5",
        "--pixel-sigma",
        "1",
    ]
    outputs = ["--json", "out.json", "--covariance", "out.csv", "--report", "out.html"]
    run(folder / "model", "--gcp", folder / "gcp_list.txt", *weights, *outputs)
    assert load("out.json")["sigma0"] == pytest.approx(1.1786, abs=5e-5)
    assert load("out.json")["redundancy"] == 1261
    rows = read_rows("out.csv")
    published = [line.split() for line in (folder / "expected.txt").read_text().splitlines() if line[0] != "#"]
    found = np.array([list(rows[kind, name].values())[2:8] for kind, name, *_ in published], float)
    wanted = np.array([row[2:] for row in published], float)
    print(abs(found - wanted)[:, :3].max(), "m;", abs(found / wanted - 1)[:, 3:].max(), "of a sigma")
    np.testing.assert_allclose(found[:, :3], wanted[:, :3], rtol=0, atol=0.003)
    np.testing.assert_allclose(found[:, 3:], wanted[:, 3:], rtol=0.02)
    assert all(part in Path("out.html").read_text() for part in ("Plan", "Control points", "Check points", "sigma0"))


def test_a_real_mark_on_the_wrong_target(run, load, data):
    folder = data / "survey/copr"
    run(folder / "model", "--gcp", folder / "gcp_list.txt", "--gcp-sigma", 1, "--json", "out.json")
    rejected = {point["label"]: point["rejected_marks"] for point in load("out.json")["control"]}
    assert rejected["gcp04"] == ["IMG_0031.jpg"]


def test_real_gps_from_a_table_and_a_database(run, load, data):
    folder = data / "survey/brighton_beach"
    for name in ("gps.csv", "database.db"):
        run(folder / "model", "--gps", folder / name, "--json", name)
    print(load("gps.csv")["gps"]["rms_m"], load("database.db")["gps"]["rms_m"])
    assert load("gps.csv")["gps"]["rms_m"] < 0.7
    assert load("gps.csv")["gps"]["rms_m"] == pytest.approx(load("database.db")["gps"]["rms_m"], abs=1e-3)


def test_a_straight_street_warns_of_its_roll(run, load, data):
    run(data / "survey/lund_street/model", "--gps", data / "survey/lund_street/gps.csv", "--json", "out.json")
    assert any("roll" in warning and "weakly held" in warning for warning in load("out.json")["warnings"])


@pytest.mark.parametrize("seed", range(3))
def test_one_jump_at_utm_size(run, load, data, seed):
    random, fixes = np.random.default_rng(seed), {}
    for name, *pose in map(str.split, (data / "truth/castle_p19/truth.txt").read_text().splitlines()[1:]):
        w, x, y, z, *shift = map(float, pose)
        fixes[name] = (4e5, 5e6, 300) - Rotation.from_quat([x, y, z, w]).inv().apply(shift) + random.normal(0, 1, 3)
    jumped = str(random.choice(sorted(fixes)))
    fixes[jumped] += (36, -48, 0)
    Path("gps.csv").write_text("name,x,y,z\n" + "".join(f"{name},{x},{y},{z}\n" for name, (x, y, z) in fixes.items()))
    run(data / "truth/castle_p19/model", "--gps", "gps.csv", "--gps-sigma", 1, "--json", "out.json")
    assert load("out.json")["gps"]["rejected"] == [jumped]
