"""Each bundled model: its optimum against mpmath's from the textbook formula, and against its simulation."""

import runpy
from functools import cache
from importlib.resources import files
from pathlib import Path

import pytest

import verify

# Those from the literature, as mpmath gives them from each model's own formula.
OPTIMA = {
    "age-availability": ({"T": "51.0655224295"}, "0.960750998663"),
    "age-discounted": ({"T": "55.8362870849"}, "3.46690296679"),
    "block": ({"T": "50.7722640663"}, "0.0430758967378"),
    "block-gamma": ({"T": "0.688210671031"}, "3.73759760237"),
    "damage-first": ({"N": 7, "T": "8.29989775086", "Z": "7.69502652085"}, "0.132675319324"),
    "damage-level": ({"Z": "6.71009285038"}, "0.149029234363"),
    "damage-time": ({"T": "5.7499587378"}, "0.259778874626"),
    "delay-time": ({"T": "11.3370149338"}, "2.44710847000"),
    "doubly-geometric": ({"N": 12}, "-36.5385611699"),
    "gamma-degradation": ({"Z": "7.38066069978"}, "0.182441287879"),
    "general-repair": ({"N": 6}, "0.033217686568"),
    "geometric-availability": ({"N": 11}, "-39.8949546583"),
    "geometric-discounted": ({"N": 15}, "-42367.25049118"),
    "geometric-preventive": ({"N": 7, "T": "20.0551237525"}, "-39.9397764158"),
    "imperfect-then-age": ({"N": 9, "T": "0.0599016637915"}, "2.17761542058"),
    "inspection": ({"T": "22.5303992696"}, "0.150829809239"),
    "minimal-repair-age": ({"N": "infinite", "T": "223.606797750"}, "0.04472135955"),
    "multistate": ({"N": 9}, "-36.565124678"),
    "opportunity": ({"T": "37.4844648634"}, "0.0425786755042"),
    "ordering": ({"T": "18.5506952476"}, "0.0272220940292"),
    "overtime": ({"T": "37.4844648634"}, "0.0425786755042"),
    "parallel": ({"N": 10}, "10.2425145644"),
    "periodic-imperfect": ({"N": 5, "T": "54.1034870445"}, "0.0776290074712"),
    "repair-limit": ({"T": "8.68350047867"}, "0.390304081855"),
    "replacement-last": ({"T": "51.3645810003"}, "0.0410916648002"),
    "sequential": ({"N": 3, "x": ("3.18767788877", "2.12511859252", "1.27507115551")}, "6.37535577755"),
    "two-failure-types": ({"T": "174.773374915"}, "0.0629184149692"),
    "two-out-of-three": ({"T": "46.1202468925"}, "0.0919977326319"),
    "vacation": ({"N": 12}, "-37.6072519669"),
}
UNCERTIFIED = {"damage-first", "sequential", "general-repair"}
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
