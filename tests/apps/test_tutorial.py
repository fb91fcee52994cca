"""The tutorial's commands run, and print about what it shows."""

import csv
import re
import shlex
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
NUMBER = r"\d+(?:\.\d+)?"


def test_the_tutorial(run):
    blocks = re.findall(r"```(sh|text)\n(.*?)```", TUTORIAL.read_text(), re.DOTALL)
    assert [kind for kind, _ in blocks].count("text") == 2
    for kind, text in blocks:
        if kind == "sh":
            program, *words = shlex.split(text.replace("\\\n", " "))
            assert program == "ba_gpu"
            done = run(*words, *(["--csv", "kernels.csv"] if words[0] == "compare" else []))
            assert "warning" not in done.stderr
            continue
        printed = {re.sub(NUMBER, "#", line): re.findall(NUMBER, line) for line in done.stdout.splitlines()}
        for line in text.splitlines():
            found, shown = printed[re.sub(NUMBER, "#", line)], re.findall(NUMBER, line)
            assert list(map(float, found)) == pytest.approx(list(map(float, shown)), rel=0.2, abs=0.005)

    assert all("<svg" in Path(name).read_text() for name in ("report.html", "survey.html", "kernels.html"))
    with open("kernels.csv") as table:
        errors = {row["kernel"]: float(row["translation"]) for row in csv.DictReader(table)}
    assert errors["auto"] == pytest.approx(errors["cauchy"], rel=0.15)
    assert errors["auto"] < min(errors["l2"] / 10, errors["huber"] / 1.5, errors["cauchy:scale=4"] / 1.5)
