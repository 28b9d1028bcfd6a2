"""[decisions] and [objective]: what they mean, and the one message that each mistake gets."""

import mpmath as mp
import pytest
import sympy as sp
from support import example, make_study, study_text

import verify
from derive import StudyError, derive_study
from derive.loading.studyfile import study_from_text
from verify.numeric.reals import Calculator

LIFE = {"X": "weibull(scale=100, shape=2)"}


def test_an_end_may_be_an_expression_in_the_parameters():
    study = make_study({"K": ("[2, 9]", 4)}, None, "Z", "1 + Z^2", {"Z": "(K/4, max(K, 3)]"})
    assert str(study.choices["Z"].domain) == "(1/2, oo)"
    assert [str(bound) for bound in study.bounds] == ["Z > K/4", "Z <= max(K, 3)"]


@pytest.mark.parametrize(
    ("policy", "extra", "message"),
    [
        ({"Z": "(3, 1)"}, "", "is empty"),
        ({"Z": "integer (1, 2)"}, "", "is empty"),
        ({"Z": "(K + 1, K]"}, "", "is empty"),
        ({"Z": "(0, Q]"}, "", "unknown name 'Q'"),
        ({"Z": "(-oo, 1]"}, "", "no lower end"),
        ({"Z": "0..1"}, "", "is not an interval"),
        ({"K": "(0, 1)"}, "", "already"),
        ({}, "", "is empty"),
        ({"Z": "(0, 1)"}, '[objective]\nkind = "availability"', "availability needs the time"),
        ({"Z": "(0, 1)"}, '[objective]\nsubject_to = "availability > 0.5"', "availability needs the time"),
        ({"Z": "(0, 1)"}, '[objective]\nkind = "discounted_cost"', "needs its rate"),
        ({"Z": "(0, 1)"}, '[objective]\nkind = "profit"', "The objectives are"),
        ({"Z": "(0, 1)"}, '[objective]\ndiscount = "Z"', "unknown name 'Z'"),
        ({"Z": "(0, 1)"}, '[objective]\nsubject_to = "Z = 1/2"', "is an inequality"),
        ({"Z": "(0, 1)"}, '[objective]\nsubject_to = "X < 1"', "random variable"),
    ],
)
def test_a_mistake_is_named(policy, extra, message):
    with pytest.raises(StudyError, match=message):
        make_study({"K": 2}, LIFE, "1", "1", policy, extra)


def test_a_policy_beside_decisions_is_refused():
    with pytest.raises(StudyError, match="has both"):
        study_from_text(study_text() + '\n[decisions]\nZ = { domain = "(0, 1)" }')


def test_a_domain_that_is_empty_at_the_values():
    with pytest.raises(StudyError, match="domain is empty at these values"):
        verify.solve(make_study({"K": 1}, None, "Z", "1", {"Z": "(2, K]"}))


def test_a_vector_needs_an_index_and_a_count():
    text = study_text(None, None, "x", "1", {"x": "(0, oo)"})
    with pytest.raises(StudyError, match="needs an index"):
        study_from_text(text.replace("integer = false", "count = 3"))
    with pytest.raises(StudyError, match="not a number of elements"):
        study_from_text(text.replace("integer = false", 'count = "x"'))


def test_one_cycle_serves_every_objective():
    cost = "paid(7, 0) + 3*indicator(X <= T) + accrued(2, t, 0, min(X, T)) + accrued(t/50, t, 0, T/2)"
    extra = 'uptime = "min(X, T)/2"\n[objective]\nkind = "discounted_cost"\ndiscount = "alpha"'
    study = make_study({"alpha": "0.01"}, LIFE, "min(X, T)", cost, "T", extra)

    def mean(g):
        return mp.quad(lambda x: g(x, 1) * x / 5000 * mp.exp(-((x / 100) ** 2)), [0, 60]) + g(60, 0) * mp.exp(
            -0.36
        )

    flow = mp.quad(lambda t: t / 50 * mp.exp(-t / 100), [0, 30])
    worth = mean(lambda x, failed: 7 + 3 * failed * mp.exp(-x / 100) + 200 * -mp.expm1(-x / 100) + flow)
    (row,) = verify.table(study, t=[60]).rows
    assert float(row.value) == pytest.approx(worth / mean(lambda x, _: -mp.expm1(-x / 100)), rel=1e-9)
    assert float(row.C) == pytest.approx(
        mean(lambda x, failed: 16 + 3 * failed + 2 * x) / mean(lambda x, _: x), rel=1e-9
    )
    (patient,) = verify.table(study.with_values({"alpha": "1e-12"}), t=[60]).rows
    assert float(patient.value) * 1e-12 == pytest.approx(float(row.C), rel=1e-8)


def test_a_discount_rate_must_be_positive():
    study = make_study({"alpha": ("[0, 1]", 0)}, None, "T", "1", "T", '[objective]\ndiscount = "alpha"')
    with pytest.raises(StudyError, match="must be positive"):
        verify.solve(study)


@pytest.mark.parametrize("measure", ["cost_rate", "availability", "discounted_cost"])
@pytest.mark.parametrize("decision", ["T", "N"])
def test_each_decision_has_its_criterion_under_each_objective(decision, measure):
    variables = {
        "X": "geometric(exponential(mean=3), ratio=1.2)",
        "Y": "geometric(exponential(mean=1), ratio=0.8)",
    }
    up = "sum(X[n], n, 1, N-1) + min(X[N], T)"
    extra = f'uptime = "{up}"\n[objective]\nkind = "{measure}"\ndiscount = 0.05'
    length = (
        f"{up} + sum(Y[n], n, 1, N-1) + 2 + 9*indicator(X[N] <= T)"
        if measure != "discounted_cost"
        else f"{up} + 2"
    )
    study = make_study(None, variables, length, "9 + N^2 + 9*indicator(X[N] <= T) + T/7", "T,N", extra)
    forms, numbers = derive_study(study).along(sp.Symbol(decision)).explicit, Calculator(study, {}, 25)
    for count, age in ((1, 1), (2, 5), (6, 2)):
        here = numbers.real(forms.rate, N=count, T=age).mpf
        if decision == "N":
            change = numbers.real(forms.rate, N=count + 1, T=age).mpf - here
        else:
            with mp.workdps(30):
                rate = forms.rate.subs(sp.Symbol("T"), sp.Symbol("T") + sp.Rational(1, 10**12))
                change = (numbers.real(rate, N=count, T=age).mpf - here) * 10**12
        assert float(numbers.real(forms.difference, N=count, T=age)) == pytest.approx(float(change), rel=1e-9)
        growing = numbers.sign(forms.length_step, N=count, T=age)
        assert numbers.sign(forms.criterion - 1, N=count, T=age) == growing * mp.sign(change)


def test_a_decision_may_stand_in_a_law():
    study = make_study(None, {"X": "exponential(mean=1 + sqrt(Q))"}, "X", "3 + Q", {"Q": "(0, oo)"})
    solution = verify.solve(study)
    assert (solution.at["Q"].text, solution.cost_rate.text, solution.certified) == (
        "1.000000000",
        "2.000000000",
        True,
    )


def test_a_law_must_make_sense_at_the_policies():
    study = make_study(None, {"A": "bernoulli(Q)"}, "1", "(Q - 3)^2 + A", {"Q": "(0, 5)"})
    with pytest.raises(StudyError, match="the law needs"):
        verify.solve(study)


def test_the_slope_by_one_element_of_a_vector():
    study = example("sequential")
    slope = derive_study(study).along(sp.Symbol("x")).explicit.difference
    (index,) = slope.free_symbols - {*study.values, *study.decisions}

    def rate(*x):
        return (15 + 3 * 2 + x[0] ** 2 + 1.5 * x[1] ** 2 + 2.5 * x[2] ** 2) / sum(x)

    for i in range(3):
        found = Calculator(study, study.values).real(slope, N=3, x=(3, 1, 2), **{index.name: i + 1})
        assert float(found) == pytest.approx(
            mp.diff(rate, (3, 1, 2), [int(j == i) for j in range(3)]), rel=1e-9
        )
