"""Each bundled model: its optimum against mpmath's from the textbook formula, and against its simulation."""

import runpy
from functools import cache
from importlib.resources import files
from pathlib import Path

import pytest
from support.literature import OPTIMA

import verify

UNCERTIFIED = {"sequential", "general-repair"}
SLOW = {
    "bivariate",
    "damage-first",
    "damage-time",
    "doubly-geometric",
    "general-repair",
    "geometric-preventive",
    "inspection",
    "opportunity",
    "overtime",
}
NAMES = sorted(path.name.removesuffix(".toml") for path in (files("derive") / "catalogue").iterdir())


def marked(names):
    return [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in names]


@cache
def solved(name):
    return verify.solve(verify.load(name))


def has_ten_right_digits(found, expected):
    if isinstance(expected, tuple):
        return len(found) == len(expected) and all(map(has_ten_right_digits, found, expected))
    if isinstance(expected, int) or expected == "infinite":
        return found == expected
    return found.digits == 10 and float(found) == float(f"{float(expected):.10g}")


@pytest.mark.parametrize("name", marked(NAMES))
def test_the_optimum_is_right_certified_and_agrees_with_its_simulation(name):
    solution = solved(name)
    assert (solution.certified, solution.at_edge) == (name not in UNCERTIFIED, False)
    if name in OPTIMA:
        at, value = OPTIMA[name]
        assert solution.at.keys() == at.keys()
        assert all(has_ten_right_digits(solution.at[key], at[key]) for key in at), solution.at
        assert has_ten_right_digits(solution.objective.value, value)

    def setting(value):
        return (
            tuple(map(str, value)) if isinstance(value, tuple) else 60 if value == "infinite" else str(value)
        )

    at = {key: setting(value) for key, value in solution.at.items()}
    page = runpy.run_path(str(Path(__file__).parents[2] / "docs/catalogue.py"))
    assert page["row"](verify.load(name), solution) in page["PAGE"].read_text("utf-8"), "run: make pages"
    estimate = verify.simulate(verify.load(name), at=at, cycles=100_000, seed=1).objective
    assert estimate.standard_error < 0.01 * abs(estimate.value)
    assert abs(estimate.value - float(solution.objective.value)) < 4 * estimate.standard_error + 1e-9


def test_every_listed_model_is_bundled():
    assert set(OPTIMA) <= set(NAMES)
