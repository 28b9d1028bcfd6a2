"""Claims about every law of a class: proved for the class, and refuted by a named law of it."""

import logging
from contextlib import suppress
from functools import cache

import mpmath as mp
import pytest
from support import example, make_study
from support.by_mpmath import value

import verify
from derive import derive_study
from derive.errors import StudyError
from derive.expressions.plain_printer import plain
from verify.auditing.check import Checker, check_claim
from verify.proof.theorem import theorem_of
from verify.second_opinion import doubt_about_holds

LAWS = {
    "rising": "general(failure_rate=increasing, example=weibull(scale=100, shape=2))",
    "falling": "general(failure_rate=decreasing, example=weibull(scale=100, shape=1/2))",
    "any": "general(example=weibull(scale=100, shape=2))",
}
DEFINITIONS = """[definitions]
"I(T)" = "integral(P(X > t), t, 0, T)"
"h(T)" = "failure_rate(X, T)"
"H(T)" = "-log(P(X > T))"
"S(T)" = "P(X > T)"
"M(T)" = "E(renewals(X, T))"
"Q(T)" = "h(T)*I(T) - P(X <= T)"
last = "limit(failure_rate(X, t), t, oo)"
"""
CYCLES = {
    "age": ("min(X, T)", "c_p + c_d*indicator(X <= T)"),
    "periodic": ("T", "c_p + c_d*failures(X, T)"),
    "block": ("T", "c_p + c_d*renewals(X, T)"),
}


def claimed(line, more=""):
    """The study of a line such as "rising age: Q(T) >= 0 where T > 1"."""
    model, _, text = line.partition(": ")
    (law, cycle), (says, _, where) = model.split(), text.partition(" where ")
    claim = f'[[claims]]\nid = "c"\nsays = "{says}"\n' + f'where = "{where}"\n' * bool(where) + more
    laws = dict.fromkeys("XZ", LAWS.get(law, law))
    return make_study(
        {"c_p": 1, "c_d": 4, "x": 2}, laws, *CYCLES[cycle], policy="T", extra=DEFINITIONS + claim
    )


def is_proved(line, *, by_lemmas=True):
    """By the provers alone, with no numerical guard in between."""
    study = claimed(line)
    with suppress(StudyError):
        checker, statement = Checker(study, study.claims[0]), study.claims[0].statement
        proof, _ = checker.attempt(statement, checker.facts)
        return proof is not None or (by_lemmas and checker.by_lemmas(statement) is not None)
    return False


def finding(line, more=""):
    study = claimed(line, more)
    return check_claim(study, study.claims[0])


def test_each_claim_on_age_replacement_has_the_verdict_in_its_id():
    study = example("age-general")
    found = [check_claim(study, claim) for claim in study.claims]
    assert [f.verdict for f in found] == [claim.id.partition(":")[0] for claim in study.claims]
    assert [f.witness.laws["X"].text for f in found if f.witness] == ["exponential(mean=1)"] * 2


TRUE = [
    "rising age: Q(T) >= 0",
    "rising age: H(T) <= T*h(T)",
    "rising age: S(T + x) <= S(T)*S(x)",
    "falling age: S(T + x) >= S(T)*S(x)",
    "falling age: P(X <= T) > 0",
    "any age: T*S(T) <= I(T)",
    "any age: integral(h(t), t, 0, T) = H(T)",
    "rising age: E(X) = integral(t*density(X, t), t, 0, oo)",
    "rising age: E(X) < oo",
    "rising age: Var(X) <= E(X)^2",
    "rising age: E(pos(X - T)) <= E(X)*S(T)",
    "rising age: h(T) <= last",
    "rising age: C(oo) = (c_p + c_d)/E(X)",
    "rising age: T_opt < oo where last*E(X) > (c_p + c_d)/c_d",
    "rising age: last*E(X) < (c_p + c_d)/c_d => T_opt = oo",
    "rising age: C(T_opt) = c_d*h(T_opt) where T_opt < oo",
    "falling age: T_opt = oo",
    "rising periodic: T_opt < oo where last = oo",
    "falling periodic: T*h(T) <= H(T)",
    "rising block: T/E(X) - 1 <= M(T) <= T/E(X)",
    "falling age: derivative(C(T), T, T) < 0",
    "rising block: C(T_opt) = c_d*derivative(M(t), t, T_opt) where T_opt < oo",
]


@pytest.mark.parametrize(
    "line", [pytest.param(t, marks=[pytest.mark.slow] * (i % 2)) for i, t in enumerate(TRUE)]
)
def test_a_true_statement_is_proved_for_the_class(line):
    assert is_proved(line)


@pytest.mark.slow
@pytest.mark.parametrize("line", TRUE[:-1])
def test_it_holds_once_mpmath_has_tried_several_laws(line):
    assert finding(line).verdict == "holds"


@pytest.mark.parametrize(
    "line",
    [
        # A trend is not strict, and a failure rate may be 0 for a while.
        *[
            "rising age: h(T + x) > h(T)",
            "rising age: h(T) > 0",
            "rising age: S(T) < 1",
            "rising age: Q(T) > 0",
        ],
        *["rising age: H(T) < T*h(T)", "falling age: derivative(h(T), T, T) < 0", "any age: S(T + x) < S(T)"],
        # It may be bounded or not.
        *["rising age: last < oo", "rising age: last - last = 0", "rising age: h(T) >= last"],
        *["rising age: T_opt < oo where last*E(X) >= (c_p + c_d)/c_d", "rising age: T_opt = oo"],
        *["rising age: T_opt < oo where 1/last > 0", "rising periodic: T_opt < oo", "falling age: last > 0"],
        # A mean may be infinite, and a failure rate may have no value at 0.
        *["falling age: E(X) < oo", "any age: E(X) >= I(T)", "falling age: limit(T*S(T), T, oo) = 0"],
        *["rising age: E(1/X) > 0", "rising age: E(exp(X)) > 0", "falling age: h(0) >= 0"],
        *[
            "falling age: integral(h(t)^2, t, 0, T) >= 0",
            "any age: last >= 0",
            "falling block: M(T) >= T/E(X)",
        ],
        # It is true of the example, of the other class, or of one law only.
        *[
            "any age: h(T + x) >= h(T)",
            "falling age: Q(T) >= 0",
            "rising age: density(X, T + x) <= density(X, T)",
        ],
        *["rising age: P(X > T) = P(Z > T)", "rising age: h(T + x) >= failure_rate(Z, T)"],
        *["any block: M(T) <= H(T)", "rising block: E(renewals(Z, T)) <= H(T)"],
        *["rising block: derivative(B(T), T, T) >= 0", "rising age: C(T_opt) = c_d*h(T_opt)"],
    ],
)
@pytest.mark.parametrize("by_lemmas", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_statement_that_some_law_of_the_class_breaks_is_not_proved(line, by_lemmas):
    assert not is_proved(line, by_lemmas=by_lemmas)


@pytest.mark.parametrize(
    ("line", "laws"),
    [
        ("rising age: derivative(Q(T), T, T) > 0", ["exponential(mean=1)"]),
        pytest.param("rising age: Q(T) > 0", ["exponential(mean=1)"], marks=pytest.mark.slow),
        ("rising age: E(X) < 100", ["exponential(mean=1000000)"]),
        ("rising age: h(2*T) - h(T) = h(3*T) - h(2*T)", ["gamma(shape=2, scale=1)"]),
        ("any age: h(T + x) >= h(T)", ["weibull(scale=1, shape=1/2)"]),
        ("falling age: E(X) < oo", ["pareto(scale=1, shape=1/2)"]),
        ("rising age: E(X) = E(Z)", ["weibull(scale=100, shape=2)", "exponential(mean=1)"]),
    ],
)
def test_a_witness_names_its_laws(line, laws):
    found = finding(line)
    assert found.verdict == "fails" and [law.text for law in found.witness.laws.values()] == laws


def test_only_a_claim_about_the_example_rests_on_its_law():
    line = "rising age: h(2*T) = 2*h(T)"
    assert (finding(line).verdict, finding(line, 'at = "example"').verdict) == ("fails", "holds")
    assert finding("rising age: E(X) = 88.6227", 'at = "example"').verdict == "holds"  # 100*Gamma(3/2)


def test_mpmath_tries_other_laws_than_the_example(monkeypatch):
    monkeypatch.setattr(logging.getLogger("nstar.second_opinion"), "disabled", True)
    study = claimed("rising age: P(X > 2*T) = P(X > T)^4")
    assert doubt_about_holds(study.concrete, study.claims[0].statement) is None
    assert "X = exponential(mean=1)" in doubt_about_holds(study, study.claims[0].statement)


@pytest.mark.slow
def test_the_criterion_is_monotone_for_an_increasing_failure_rate_alone():
    results = [verify.monotonicity(claimed(f"{law} age: T > 0")) for law in LAWS]
    assert [result.verdict for result in results] == ["holds", "fails", "fails"]
    assert results[2].witness.laws["X"].text == "weibull(scale=1, shape=1/2)"


@cache
def theorem(name):
    return theorem_of(derive_study(verify.load(name)))


@pytest.mark.parametrize(
    "name",
    [
        "age",
        "periodic",
        *(
            pytest.param(n, marks=pytest.mark.slow)
            for n in ("age-availability", "age-discounted", "replacement-last")
        ),
    ],
)
def test_a_weibull_life_has_one_finite_optimum_exactly_when_it_wears_out(name):
    found = theorem(name)
    assert found.turning.trends == {"X": "increasing"} and found.contrary.trends == {"X": "decreasing"}
    said = str(found.named[0])
    assert said.startswith("For beta > 1, the failure rate is strictly increasing and is unbounded. So")
    assert said.endswith("there is a unique finite optimum.")
    assert all(plain(condition) in said for condition in found.conditions)
    assert len(found.conditions) == (name != "periodic")


@pytest.mark.slow
def test_a_trend_is_supposed_where_the_proof_uses_it_and_nowhere_else():
    assert theorem("opportunity").turning.trends == {"X": "increasing"}
    assert theorem("gamma-degradation").turning.trends == {}


def test_the_failure_rates_of_units_in_series_add_up():
    laws = dict.fromkeys("XY", LAWS["rising"])
    study = make_study({"c": 4}, laws, "min(X, Y, T)", "1 + c*indicator(min(X, Y) <= T)", policy="T")
    turning = theorem_of(derive_study(study)).turning
    assert turning.starts_falling and turning.trends == dict.fromkeys("XY", "increasing")
    assert plain(turning.final) == (
        "(limit(failure_rate(X, t), t, oo) + limit(failure_rate(Y, t), t, oo))"
        "*integral(P(X > t)*P(Y > t), t, 0, oo) > (1 + c)/c"
    )


def test_block_replacement_has_only_a_sufficient_condition():
    found = theorem("block")
    assert found.turning is None and found.contrary is None
    assert plain(found.existence) == "(E(X)^2 - Var(X))/(2*E(X)^2) > c_p/c_f"


@pytest.mark.parametrize(("c_d", "is_finite"), [("0.9", False), ("1.5", True)])
def test_the_condition_for_a_finite_optimum_is_the_solvers_too(c_d, is_finite):
    """For a gamma life of shape 2, h(oo)*mu is 2, so the threshold lies at c_d = c_p."""
    study = claimed("gamma(shape=2,scale=x) age: T > 0").with_values({"c_d": c_d})
    *_, condition = theorem_of(derive_study(study)).named[0].reason.parts[-1].parts
    left, right = (
        value(side, {s: mp.mpf(float(v)) for s, v in study.values.items()}) for side in condition.sides
    )
    assert (left > right) == is_finite == (verify.solve(study).at["T"] != "infinite")
