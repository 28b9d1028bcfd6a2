"""A wrong result is stopped by the second opinion, wherever the wrong rule is planted."""

import re
from dataclasses import replace

import pytest
import sympy as sp
from properties import claims, facts
from support import make_study

from derive import derive_study
from derive.expressions.parser import read_expression, read_statement
from verify import load, solve
from verify.numeric.reals import Real
from verify.optimum.solution import Achieved, Solution
from verify.second_opinion import (
    doubt_about_fails,
    doubt_about_figures,
    doubt_about_holds,
    doubt_about_optimum,
)

STUDY = facts.study("laws")
RENEWALS = "sum(P(sum(X[k], k, 1, n) <= {}), n, 1, oo)"


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def read(text):
    return read_statement(text, STUDY.scope)


@pytest.mark.parametrize(
    ("says", "finding"),
    [
        ("sum(1/b^(n-1), n, 1, N-1) = 1 + sum(1/b^(n-1), n, 2, N-1)", "at N=1, b=9/10, the left side is 0"),
        ("sum(b^(n-1), n, 1, N) = (1 - b^N)/(1 - b)", "b=1, a side has no value (division by zero)"),
        ("sum(b^(n-1), n, 1, m) >= x <=> 1 - b^m >= x*(1 - b)", "b=1"),
        ("x > 7/3 <=> x >= 7/3", "at x=7/3, it is false"),
        ("1/3^60 = 1/3^61", "the left side is 2.35898"),
        slow("limit(integral(P(X > T - t), t, 0, T), T, oo) = 0", "the right side 0"),
        ("limit(sign(exp(-T)), T, oo) = 0", "the left side is 1"),
        ("limit(b^N, N, oo) = 0", "at b=1,"),
        ("E(1/X) > E(1/X) - 1", "the left side is infinite"),
        ("E(1/U[1] - 1/U[2]) = 0", "infinity less infinity"),
        ("derivative(E(min(U, p)), p, 2) = -1", "the right side -1"),
        ("uppergamma(2, 5 - x) > 0", "outside its domain"),
        ("sum(0.1^n + indicator(n > 60)*0.5^(n - 60), n, 1, oo) < 1/2", "the left side is 1.11111111"),
        ("max(X, U) = X", "the left side is"),
    ],
)
def test_a_false_statement_is_not_let_pass_as_proved(says, finding, faults):
    assert finding in doubt_about_holds(STUDY, read(says))
    assert len(faults.take()) == 1


@pytest.mark.parametrize(
    ("says", "where"),
    [
        ("sum(b^(n-1), n, 1, N) = (1 - b^N)/(1 - b)", "b < 1"),
        ("b < 1 => 1/(1 - b) > 1", None),
        ("sum(k, k, n, N) = n", "n = N"),
        ("1 - exp(-x/10^60) > 0", None),
        ("limit(exp(-T/10^40), T, oo) = 0", None),
        slow("limit(sum(indicator(n > 3000), n, 1, N)/N, N, oo) = 1", None),
        ("limit(sum(1/n, n, 1, N)/log(N), N, oo) = 1", None),
        (f"limit({RENEWALS.format('T + h')} - {RENEWALS.format('T')}, T, oo) = h/mu", None),
        ("sum(P(n < U + 90 < n + 1), n, 1, oo) = 1", None),
        slow("integral(P(t < U/100 + 90 < t + 1/100), t, 0, oo) = 1/100", None),
        ("E(1/X*indicator(U > 2)) = 0", None),
        ("integral((t - 1)/log(t)*exp(-t), t, 0, oo) > 0", None),
        ("E(Z) = 1/(s - 1)", "s > 1"),
        ("max(X, U) + min(X, U) = X + U", None),
    ],
)
def test_a_true_statement_that_looks_false_nearby_raises_no_alarm(says, where):
    assert doubt_about_holds(STUDY, read(says), where=where and read(where)) is None


@pytest.mark.parametrize("count", [6, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", ["limits", "means", "derivatives", "series", "equivalences"])
def test_no_generated_true_claim_raises_an_alarm(family, count):
    for case in claims.cases(family, count, seed="alarms"):
        if case.true and case.given is None:
            assert (
                doubt_about_holds(STUDY, read(case.says), where=read(case.where) if case.where else None)
                is None
            )


def test_a_witness_must_be_one_and_have_the_right_digits(faults):
    at = {"mu": sp.Integer(3)}
    assert doubt_about_fails(STUDY, read("E(X^2) = mu^2"), at, sides=("18", "9")) is None
    assert doubt_about_fails(STUDY, read("1 = (mu - 3)/(mu - 3)"), at, sides=("1", "undefined")) is None
    assert "not 18.00001" in doubt_about_fails(STUDY, read("E(X^2) = mu^2"), at, sides=("18.00001", "9"))
    assert "the left side is 18" in doubt_about_fails(STUDY, read("E(X^2) > mu^2"), at)
    assert "condition" in doubt_about_fails(STUDY, read("mu < 2"), at, where=read("mu < 1"))
    assert "outside its domain" in doubt_about_fails(STUDY, read("mu > 0"), {"mu": sp.Integer(-1)})
    assert len(faults.take()) == 4


def test_every_computed_digit_of_a_table_is_checked(faults):
    expr = read_expression("sum(1/b^n, n, 1, N)", STUDY.scope)
    rows = [({"N": sp.Integer(1)}, "1.111111111"), ({"N": sp.Integer(2)}, "2.345679012")]
    assert doubt_about_figures(STUDY, expr, STUDY.values, rows) is None
    assert "at N=2" in doubt_about_figures(STUDY, expr, STUDY.values, [rows[0], (rows[1][0], "2.345679013")])
    assert len(faults.take()) == 1


def test_a_decision_is_tried_at_an_end_that_depends_on_a_parameter(faults):
    study = load("damage-level")
    assert re.search(r"K=(\d+), Z=\1,", doubt_about_holds(study, read_statement("Z < K", study.scope)))
    assert doubt_about_holds(study, read_statement("Z <= K", study.scope)) is None
    assert len(faults.take()) == 1


def changed(solution, value=None, **at):
    objective = replace(solution.objective, value=Real(value, 10)) if value else solution.objective
    return replace(solution, at={**solution.at, **at}, objective=objective)


def test_a_wrong_optimum_is_noticed_by_its_value_its_neighbours_or_a_rival(faults):
    age, counted = load("age"), make_study(cost="12 + N^2 - N")  # C = 12/N + N - 1 is 6 at N = 3 and 4
    best, tied = solve(age), solve(counted)

    def doubt(study, solution):
        return doubt_about_optimum(derive_study(study), solution)

    assert "still improves" in doubt(age, changed(best, T=Real("493.0469573", 10)))
    assert "not 0.003462042000" in doubt(age, changed(best, "0.003462042000"))
    assert "N = 3 does better than N = 2" in doubt(
        counted, replace(changed(tied, "7.000000000", N=2), ties=())
    )
    assert "N = 3 does as well" in doubt(counted, replace(changed(tied, N=4), ties=()))
    assert "N = 5 does not tie" in doubt(counted, replace(tied, ties=(4, 5)))
    assert "is feasible" in doubt(counted, replace(tied, at=None))
    assert "which is better" in doubt(age, changed(best, "0.005635302490", T="infinite"))
    dips = make_study(length="1", cost="min((T - 1)^2 + 2, (T - 8)^2 + 1)", policy="T")
    local = changed(best, "2.000000000", T=Real("1.000000000", 10))
    assert "at T = 8 the cost rate is 1, which is better" in doubt(dips, local)
    assert len(faults.take()) == 8


@pytest.mark.parametrize("gate", ["indicator(T >= 2)*indicator(T <= 2)", "indicator(T > 2)"])
def test_an_optimum_at_or_beside_a_jump_raises_no_alarm(gate):
    study = make_study(length="1", cost=f"1 + T - 3*{gate}", policy="T")
    best = Solution(
        at={"T": Real("2.000000000", 10)}, objective=Achieved("cost_rate", Real("0", 10)), certified=True
    )
    assert doubt_about_optimum(derive_study(study), best) is None
