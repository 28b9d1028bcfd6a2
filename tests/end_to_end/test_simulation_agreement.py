"""Derived cost rates against simulated ones. The two share the study and no rule of expectation."""

import heapq
import random
from dataclasses import replace
from importlib.resources import files
from math import sqrt

import numpy as np
import pytest
import sympy as sp
from support import STUDIES, make_study

from derive.costrate.derivation import derive_study
from derive.expectation import operator
from derive.expressions.nodes import Draw, Expect, N, Pos, T
from derive.expressions.steps import Phrase, Step
from derive.loading.studyfile import read_study
from verify.numeric.reals import Calculator
from verify.simulation import simulate

PAPERS = files("verify") / "papers"
PATHS = [*sorted(PAPERS.glob("*.toml")), STUDIES / "bivariate.toml"]


def derived_rate(study, n=None, t=None):
    point = {symbol: sp.Rational(value) for symbol, value in ((N, n), (T, t)) if value is not None}
    return float(Calculator(study, study.values | point, digits=5).real(derive_study(study).explicit.rate))


def typical_age(study, n):
    """An age limit that some cycles reach and some do not: the mean working time up to failure n."""
    name = next(iter(study.variables))
    working = sp.Add(*(Draw(name, k) for k in range(1, (n or 1) + 1)))
    probe = replace(study, cost=working, length=sp.S.One)
    return f"{simulate(probe, n=n, t=1, cycles=200).cost_rate:.2g}"


def standard_errors_apart(study, n=None, t=None):
    simulated = simulate(study, n=n, t=t, cycles=400_000, seed=1)
    assert simulated.standard_error < 0.01 * abs(simulated.cost_rate)
    return abs(derived_rate(study, n, t) - simulated.cost_rate) / simulated.standard_error


@pytest.mark.parametrize("path", PATHS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_each_paper_agrees_with_its_simulation(path):
    study = read_study(path)
    for n in (1, 6) if N in study.decisions else (None,):
        t = typical_age(study, n) if T in study.decisions else None
        assert standard_errors_apart(study, n, t) < 4


def test_a_mean_in_place_of_a_positive_part_is_caught(monkeypatch):
    def careless(expr, facts):
        if isinstance(expr, Pos):
            (larger,) = (term for term in expr.args[0].args if not term.could_extract_minus_sign())
            return Step("positive part", Phrase("Taking E(Y) for E(pos(Y - X))"), Expect(larger))

    monkeypatch.setattr(operator, "RULES", (careless, *operator.RULES))
    assert standard_errors_apart(read_study(PAPERS / "ramudu.toml"), n=6) > 20


def test_factoring_a_dependent_product_is_caught(monkeypatch):
    def study():
        return make_study(
            {}, {"X": "exponential(mean=2)"}, "min(X, T)", "1 + X*indicator(X <= T)", policy="T"
        )

    assert standard_errors_apart(study(), t=2) < 4
    monkeypatch.setattr(
        "derive.expectation.general_rules.groups", lambda parts, facts: [[part] for part in parts]
    )
    assert standard_errors_apart(study(), t=2) > 20


def cold_standby_cycle(rng, p, n):
    """The cost and length of one cycle of two units and one repairman, event by event.

    Unit 1 is not repaired after its n-th failure. Unit 2 then works once more, without reward, and both
    are replaced when it fails.
    """
    now, cost = 0.0, p["C"]
    failures = {1: 0, 2: 0}
    ready, broken, events = [1, 2], [], []
    working = repairing = None
    while True:
        if working is None and ready:
            working = ready.pop(0)
            life = rng.weibullvariate(p["eta_1"], p["beta_1"]) / p["a"] ** failures[working]
            heapq.heappush(events, (now + life, "fails", working))
        if repairing is None and broken:
            repairing = broken.pop(0)
            repair = rng.weibullvariate(p["eta_2"], p["beta_2"]) / p["b"] ** (failures[repairing] - 1)
            heapq.heappush(events, (now + repair, "is repaired", repairing))
        time, event, unit = heapq.heappop(events)
        earning = working is not None and failures[1] < n
        cost += (time - now) * (p["C_r"] * (repairing is not None) - p["C_w"] * earning)
        now = time
        if event == "is repaired":
            repairing = None
            ready.append(unit)
            continue
        working = None
        failures[unit] += 1
        if failures[unit] < n:
            broken.append(unit)
        elif unit == 2:
            return cost, now


@pytest.mark.parametrize(("n", "changes"), [(8, {}), (3, {"eta_2": 30, "beta_1": 2})])
def test_the_cold_standby_agrees_with_two_units_and_a_repairman(n, changes):
    study = read_study(PAPERS / "ramudu.toml").with_values(changes)
    values, rng = {symbol.name: float(value) for symbol, value in study.values.items()}, random.Random(0)
    cost, length = np.array([cold_standby_cycle(rng, values, n) for _ in range(25_000)]).T
    rate = cost.sum() / length.sum()
    error = (cost - rate * length).std() / length.mean() / sqrt(len(cost))
    assert error < 0.005 * abs(rate)
    assert abs(derived_rate(study, n) - rate) < 4 * error
    simulated = simulate(study, n=n)
    assert abs(simulated.cost_rate - rate) < 4 * sqrt(error**2 + simulated.standard_error**2)
