"""What a researcher runs: compare, experiment, bench and solve --truth, and the tuners of the papers."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from blocks import make_block

import ba_gpu

SIZE = ["--images", 10, "--points", 600, "--scenes", "uav"]


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_compare_ranks_kernels_on_scenes_and_on_a_users_problem(run, scene):
    run("compare", *SIZE, "--seeds", 1, "--kernel", "l2", "auto", "--csv", "c.csv", "--report", "c.html")
    plain, tuned = rows("c.csv")
    assert float(tuned["translation"]) < float(plain["translation"]) / 5 and float(tuned["recall"]) > 0.7
    assert [(row["near_truth"], row["converged"], row["best"]) for row in (plain, tuned)] == [
        ("0", "0", ""),
        ("1", "1", "yes"),
    ]
    assert "<table>" in Path("c.html").read_text()
    for extra, column in (["--truth", "truth.txt"], "translation"), ([], "unseen_px"):
        run("compare", scene, *extra, "--fix", "intrinsics", "--kernel", "l2", "auto", "--csv", "c.csv")
        assert float(rows("c.csv")[1][column]) < float(rows("c.csv")[0][column]) / 3
    run("compare", *SIZE, "--seeds", 1, "--experiment", "basin", "--kernel", "auto", "--csv", "c.csv")
    assert [row["problem"] for row in rows("c.csv")] == ["0.1 m", "0.5 m", "1 m", "2 m", "5 m", "all"]
    assert "adaptive:tau=100" in run("compare", *SIZE, "--seeds", 1, "--experiment", "tau").stdout


def test_compare_sweeps_lists_and_gives_the_spread_and_the_mean(run):
    flags = [*SIZE, "--kernel", "cauchy", "--csv", "c.csv"]
    done = run("compare", *flags, "--seeds", 2, "--noise", 0.25, 1, "--lens", "known,unknown")
    *groups, overall = rows("c.csv")
    assert [row["problem"] for row in groups] == [
        f"uav, {px} px, lens {lens}" for px in (0.25, 1) for lens in ("known", "unknown")
    ]
    errors = [float(row["translation"]) for row in groups]
    assert float(overall["translation"]) == pytest.approx(np.prod(errors) ** 0.25, rel=0.01)
    assert errors[2] > 2 * errors[0] and "translation (m)" in done.stdout and "converged" not in done.stdout
    run("compare", *flags, "--seeds", 1, "--noise", 0.25, "--lens", "known")
    off = abs(np.log(float(rows("c.csv")[0]["translation"]) / errors[0]))  # Each of two lies so far from their mean.
    assert float(groups[0]["translation_spread"]) == pytest.approx(np.exp(np.sqrt(2) * off), abs=0.025)


def test_lists_take_commas_or_spaces(run, scene, load):
    run("compare", *SIZE, "--seeds", 1, "--kernel", "l2,adaptive:c=2,tau=20,huber:scale=2", "auto", "--csv", "c.csv")
    assert [row["kernel"] for row in rows("c.csv")] == ["l2", "adaptive:c=2,tau=20", "huber:scale=2", "auto"]
    costs = []
    for words in [scene, "--fix", "focal", "points"], ["--fix", "focal,points", scene], [scene, "--fix", "focal"]:
        run("solve", *words, "--json", "a.json")
        costs.append(load("a.json")["final_cost"])
    assert costs[0] == costs[1] != costs[2]


def test_solve_scores_its_result_against_a_truth_by_name(run, load):
    run(
        "generate",
        "uav",
        "--images",
        12,
        "--points",
        800,
        "--shared-lens",
        "-o",
        "a",
        "--truth",
        "t",
        "--output-format",
        "colmap-text",
    )
    run("compare", "a", "--truth", "t", "--kernel", "auto", "--csv", "c.csv")
    lines = [line for line in Path("t/images.txt").read_text().splitlines(keepends=True) if line[0] != "#"]
    Path("t/images.txt").write_text("".join(lines[6:] + lines[:6]))
    done = run("a", "--truth", "t", "--json", "a.json", "--report", "r.html")
    assert load("a.json")["truth"]["translation"] == pytest.approx(float(rows("c.csv")[0]["translation"]), rel=0.01)
    assert load("a.json")["truth"]["translation"] < 0.1 and "truth     the positions miss by" in done.stdout
    assert "both costs are under the final kernel" in done.stdout
    page = Path("r.html").read_text()
    assert re.findall("<dt>(.*?)</dt>", page)[:2] == ["error of the inliers", "outliers"]
    assert re.search(r"The largest medians: \d+\.jpg", page)
    Path("poses.txt").write_text(
        "".join(" ".join([words[9], *words[1:8], "\n"]) for words in map(str.split, lines[::2]))
    )
    run("a", "--truth", "poses.txt", "--json", "b.json")
    assert load("b.json")["truth"] == load("a.json")["truth"]
    Path("t/images.txt").write_text("".join(lines).replace("000003.jpg", "other.jpg"))
    assert "no image named '000003.jpg'" in run("a", "--truth", "t", code=2).stderr


def test_adaptive_comes_back_from_afar_and_finds_its_scale(run):
    flags = ["--images", 20, "--points", 1500, "--scenes", "car,uav", "--seeds", 2, "--csv", "c.csv", "--kernel"]
    run("compare", *flags, "adaptive", "--start-error", 2)
    assert float(rows("c.csv")[-1]["near_truth"]) >= 0.75
    for noise in (0.15, 2):
        run("compare", *flags, "huber", "adaptive:c=auto", "--noise", noise)
        huber, tuned = rows("c.csv")[-2:]
        assert float(tuned["translation"]) < float(huber["translation"])


@pytest.mark.parametrize("groups", ["image", "region"])
def test_a_group_with_outliers_gets_a_lower_alpha(groups):
    problem = make_block(1, strips=4, length=6, count=2500).problem
    random = np.random.default_rng(0)
    is_bad = problem.observation_images < 6 if groups == "image" else problem.pixels[:, 0] < 250
    moved = is_bad & (random.random(len(is_bad)) < 0.2)
    problem.pixels[moved] += random.normal(0, 30, (moved.sum(), 2))
    summary = ba_gpu.solve(problem, f"adaptive:per={groups}")
    assert summary.termination == "converged"
    assert summary.kernel.parameters["alpha_least"] < 0 and summary.kernel.parameters["alpha_most"] > 1.5
    assert np.median(summary.weights[~is_bad]) > 0.95 and np.median(summary.weights[moved]) < 0.01


@pytest.mark.parametrize(
    ("name", "published"), [("kernels", "2 to 5"), ("tau", "5"), ("densities", "the best; 172 samples")]
)
def test_an_experiment_sets_the_published_figures_beside_ours(run, name, published):
    run("experiment", name, "--seeds", 1, "--csv", "c.csv", "--report", "c.html")
    (row,) = [row for row in rows("c.csv") if row["published"] == published]
    assert "<figure" in Path("c.html").read_text()
    if name == "kernels":
        assert all(float(row[scene]) > 1 for scene in ("car", "uav", "shadow", "blur"))
    if name == "densities":
        assert float(row["effective samples"]) > 100


def test_bench_reports_what_it_timed(run, load):
    run("bench", "--sizes", 2000, 5000, "--repeats", 1, "--json", "b.json", "--report", "b.html")
    page = Path("b.html").read_text()
    assert [page.count(f"<h2>{title}") for title in ("Cost against time", "Time by phase", "Growth with size")] == [
        2,
        2,
        1,
    ]
    assert ("No GPU was timed" in page) == ("gpu" not in load("b.json")[0])
