"""Surveys drawn at random: any site, system, notation and mistake is either placed rightly or named."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from blocks import centres_of, make_block
from optional import import_if_installed

import ba_gpu

pyproj = import_if_installed("pyproj")
pytestmark = pytest.mark.filterwarnings("ignore:Best transformation is not available")

# Longitude, latitude, and a grid with a datum or a unit of its own. The second lies where ED50 has a seam.
NATIONAL = [
    (8.55, 47.4, 2056),
    (-6.0691, 39.9969, 23029),
    (-81.7, 41.3, 3734),
    (174.8, -41.3, 2193),
    (-1.5, 52.5, 27700),
]
# What may go wrong, and the words that name it.
MISTAKES = {
    "swapped": "swapped|mirrored|outside",
    "degrees": "like degrees",
    "optimistic": "GPS positions miss by",
    "one row late": "one row",
    "marks resized": "resolution",
    "marks transposed": "axes are swapped",
    "marks flipped": "y is negative|y axis runs",
    "control swapped": "swapped|mirrored|outside",
}


def in_sixtieths(angle, sides):
    minutes, seconds = divmod(abs(angle) * 3600, 60)
    return f"{minutes // 60:.0f} deg {minutes % 60:.0f}' {seconds:.5f}\" {sides[int(angle < 0)]}"


class Draw:
    def __init__(self, seed, mistake):
        self.random, self.mistake = np.random.default_rng(seed), mistake
        self.block = make_block(seed, strips=4, length=6, count=900, relief=self.random.uniform(1, 10))
        longitude, latitude = self.random.uniform([-180, -70], [180, 70])
        zone = int(longitude // 6) % 60 + 31 - 60 * (longitude < 0)
        self.code = (32600 if latitude > 0 else 32700) + zone
        self.system = self.choose(f"EPSG:{self.code}", f"WGS84 UTM {zone}{'N' if latitude > 0 else 'S'}")
        if self.random.random() < 0.3:
            longitude, latitude, self.code = NATIONAL[self.random.integers(len(NATIONAL))]
            self.system = f"EPSG:{self.code}"
        self.to_site = pyproj.Transformer.from_pipeline(
            "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad +step +proj=cart +ellps=WGS84 +step "
            f"+proj=topocentric +ellps=WGS84 +lon_0={longitude} +lat_0={latitude} +h_0={self.random.uniform(0, 2000)}"
        )
        area = pyproj.aoi.AreaOfInterest(longitude, latitude, longitude + 1e-6, latitude + 1e-6)
        group = pyproj.transformer.TransformerGroup(4326, self.code, always_xy=True, area_of_interest=area)
        self.to_grid = group.transformers[0]

        has_control = mistake.startswith(("marks", "control")) or self.random.random() < 0.5
        self.has_gps = not has_control or not mistake.startswith(("marks", "control")) or self.random.random() < 0.5
        self.form = self.choose("table", "exiftool", "geo.txt", *([] if has_control else ["local", "ecef"]))
        if mistake == "degrees":
            self.form = self.choose("geo.txt", *([] if has_control else ["local"]))
        self.shift = np.zeros(3)
        if has_control and self.has_gps and self.random.random() < 0.5:
            self.shift = self.random.normal(0, [1, 1, 0]) + [0, 0, self.choose(-300, -2, 2, 48)]
        self.flags = self.write_control() if has_control else []
        self.block.move_anywhere()
        ba_gpu.write(self.block.problem, "model", "colmap-text")
        self.flags += self.write_gps() if self.has_gps else []

    def choose(self, *choices):
        return choices[self.random.integers(len(choices))]

    def geodetic(self, positions):
        return np.transpose(self.to_site.transform(*positions.T, direction="INVERSE"))

    def grid(self, positions):
        longitude, latitude, height = self.geodetic(positions).T
        metres = pyproj.CRS(self.code).axis_info[0].unit_conversion_factor
        return np.transpose([*self.to_grid.transform(longitude, latitude), height / metres])

    def write_control(self):
        """The points stay tie points too, so the marks get noise of their own."""
        block, problem = self.block, self.block.problem
        block.add_control(3, 0.01)
        priors, problem.point_priors = problem.point_priors, []
        positions = self.grid(np.array([prior.position for prior in priors]))
        lines = [self.system]
        for prior, (x, y, z) in zip(priors, positions, strict=True):
            x, y = (y, x) if self.mistake == "control swapped" else (x, y)
            for k in np.flatnonzero(problem.observation_points == prior.point):
                u, v = problem.pixels[k] - 0.5 + self.random.normal(0, 0.3, 2)
                u, v = {
                    "marks resized": (0.4 * u, 0.4 * v),
                    "marks transposed": (v, u),
                    "marks flipped": (u, 1000 * (self.code % 2) - v),
                }.get(self.mistake, (u, v))
                lines.append(f"{x} {y} {z} {u} {v} <{problem.observation_images[k]}> P{prior.point}")
        self.control = "\n".join(lines)
        return ["--gcp", "control.txt"]

    def write_gps(self):
        noise = 1 if self.mistake == "optimistic" else 0.02
        fixes = self.block.centres + self.shift + self.random.normal(0, noise, self.block.centres.shape)
        fixes = np.roll(fixes, -1, axis=0) if self.mistake == "one row late" else fixes
        rows = self.geodetic(fixes)
        if self.mistake != "degrees" and self.form in ("geo.txt", "local"):
            rows = self.grid(fixes) if self.form == "geo.txt" else fixes
        if self.form == "ecef":
            rows = np.transpose(pyproj.Transformer.from_crs(4979, 4978, always_xy=True).transform(*rows.T))
        if self.mistake == "swapped":
            rows = rows[:, [1, 0, 2]]
        if self.form in ("table", "exiftool", "geo.txt") and self.random.random() < 0.3:
            rows[self.random.choice(len(rows), 3, replace=False)] = 0  # No fix.
        unit, metres = self.choose(("m", 1), ("ft", 0.3048))
        lines = {
            "table": lambda: (
                [f"Latitude;Longitude;Altitude [{unit}];Label;Accuracy (cm)"]
                + [f"{y};{x};{z / metres};<{k}>;2" for k, (x, y, z) in enumerate(rows)]
            ),
            "exiftool": lambda: (
                ["SourceFile\tGPSLongitude\tGPSLatitude\tGPSAltitude\tGPSXYAccuracy\tGPSZAccuracy"]
                + [
                    f"DCIM/<{k}>\t{in_sixtieths(x, 'EW')}\t{in_sixtieths(y, 'NS')}\t"
                    f"{abs(z):.3f} m {'Above' if z >= 0 else 'Below'} Sea Level\t0.02\t0.02"
                    for k, (x, y, z) in enumerate(rows)
                ]
            ),
            "geo.txt": lambda: (
                [self.system] + [f"<{k}> {x} {y} {z} 0 0 0 0.02 0.02" for k, (x, y, z) in enumerate(rows)]
            ),
        }.get(self.form, lambda: ["name,x,y,z,sigma"] + [f"<{k}>,{x},{y},{z},0.02" for k, (x, y, z) in enumerate(rows)])
        self.gps = "\n".join(lines())
        return ["--gps", "gps.txt"]

    def save(self):
        lines = [line for line in Path("model/images.txt").read_text().splitlines() if not line.startswith("#")]
        names = [line.split()[-1] for line in lines[::2]]
        for kind in ("gps", "control"):
            Path(f"{kind}.txt").write_text(re.sub(r"<(\d+)>", lambda k: names[int(k[1])], getattr(self, kind, "")))

    def miss(self):
        """Of the centres, as a root mean square. A datum's transformation may shift them all across by a few metres."""
        found, frame = centres_of(ba_gpu.read("out")), json.loads(Path("out/frame.json").read_text())
        if "proj_pipeline" in frame:
            found = pyproj.Transformer.from_pipeline(frame["proj_pipeline"]).transform(*found.T, direction="INVERSE")
            found = np.transpose(self.to_site.transform(*found))
        elif self.form == "ecef":
            found = pyproj.Transformer.from_crs(4978, 4979, always_xy=True).transform(*found.T)
            found = np.transpose(self.to_site.transform(*found))
        errors = found - self.block.centres
        if self.code < 32600 and np.linalg.norm(errors.mean(0)) < 10:
            errors -= errors.mean(0) * [1, 1, 0]
        return np.sqrt((errors**2).sum(1).mean())


def solve(run, draw):
    draw.save()
    done = run("model", "-o", "out", "--json", "out.json", "-q", *draw.flags, code=(0, 2))
    return done, [line for line in done.stderr.splitlines() if not line.startswith("note:")]


@pytest.mark.parametrize("seed", range(40))
def test_a_sound_survey_is_placed_without_a_warning(run, load, seed):
    draw = Draw(seed, "")
    done, complaints = solve(run, draw)
    assert complaints == [] and done.returncode == 0
    assert draw.miss() < 0.4
    if draw.shift.any():
        assert "shift" in done.stderr
        assert load("out.json")["gps"]["shift_m"][2] == pytest.approx(draw.shift[2], abs=0.5)


@pytest.mark.parametrize("seed", range(100, 108))
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named(run, seed, mistake):
    done, complaints = solve(run, Draw(seed, mistake))
    assert any(re.search(MISTAKES[mistake], line) for line in complaints), done.stderr
    assert Path("out").exists() == (done.returncode == 0)
