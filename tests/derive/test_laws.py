"""Each law's formulas against its density, written here and integrated by mpmath."""

import mpmath as mp
import pytest
import sympy as sp
from support import make_study
from support.by_mpmath import value

from derive.errors import StudyError
from derive.expressions.nodes import Integral, Relation
from derive.model.laws import AGE, Constant, Hazard, at_sight
from derive.model.processes import law_of
from verify.numeric.reals import Calculator

DENSITIES = {
    "exponential(rate=2)": lambda x: 2 * mp.exp(-2 * x),
    "weibull(scale=2, shape=3)": lambda x: 1.5 * (x / 2) ** 2 * mp.exp(-((x / 2) ** 3)),
    "gamma(shape=5/2, scale=2)": lambda x: x**1.5 * mp.exp(-x / 2) / (mp.gamma(2.5) * 2**2.5),
    "lognormal(mu=1, sigma=1/2)": lambda x: mp.npdf(mp.log(x), 1, 0.5) / x,
    "uniform(low=1, high=4)": lambda x: (1 < x < 4) / mp.mpf(3),
    "truncated_normal(mu=1, sigma=2)": lambda x: mp.npdf(x, 1, 2) / mp.ncdf(0.5),
    "loglogistic(scale=2, shape=9)": lambda x: 4.5 * (x / 2) ** 8 / (1 + (x / 2) ** 9) ** 2,
    "pareto(scale=2, shape=5)": lambda x: 2.5 / (1 + x / 2) ** 6,
    "gompertz(shape=1/2, rate=1/3)": lambda x: mp.exp(x / 3 - mp.expm1(x / 3) / 2) / 6 if x < 99 else 0,
    "mixture(1/4, exponential(rate=2), exponential(rate=1))": lambda x: (
        mp.exp(-2 * x) / 2 + 0.75 * mp.exp(-x)
    ),
    "shifted(gamma(shape=2, scale=1), by=1)": lambda x: max(x - 1, 0) * mp.exp(1 - x),
    "hazard(1 + 2*t)": lambda x: (1 + 2 * x) * mp.exp(-x - x**2),
    "survival(exp(-t - t^2))": lambda x: (1 + 2 * x) * mp.exp(-x - x**2),
}


def law(text, index):
    return law_of(make_study(variables={"X": text}).variables["X"].process, sp.Integer(index))


def number(expr):
    return float(Calculator(None, {}, 14).real(expr))


@pytest.mark.parametrize("text", DENSITIES)
def test_formulas_follow_from_the_density(text):
    halved, one, two = law(f"geometric({text}, ratio=2)", 2), sp.Integer(1), sp.Integer(2)

    def over(function, *ends):
        return float(mp.quad(lambda x: function(x) * 2 * DENSITIES[text](2 * x), ends))

    below, above = (0, 0.5, 1), (1, 2, 10, mp.inf)
    pairs = [
        (halved.density(one), 2 * DENSITIES[text](2)),
        (halved.distribution(one), over(lambda x: 1, *below)),
        (halved.survival(one), over(lambda x: 1, *above)),
        (halved.cumulative_hazard(one), -mp.log(over(lambda x: 1, *above))),
        (halved.mean, over(lambda x: x, *below, *above[1:])),
        (halved.moment(two), over(lambda x: x**2, *below, *above[1:])),
        (halved.partial_moment(two, one), over(lambda x: x**2, *below)),
        (halved.partial_moment(two, one, upper=True), over(lambda x: x**2, *above)),
        (halved.survival_integral(one), over(lambda x: min(x, 1), *below, *above[1:])),
        (halved.survival_integral(one, upper=True), over(lambda x: x - 1, *above)),
    ]
    for formula, expected in pairs:
        assert formula is None or number(formula) == pytest.approx(float(expected), rel=1e-11)


@pytest.mark.parametrize(
    ("process", "factors"),
    [
        ("geometric({}, ratio=3)", [1, 1 / 3, 1 / 9, 1 / 27]),
        ("alpha_series({}, exponent=2)", [1, 1 / 4, 1 / 9, 1 / 16]),
        ("partial_sum({}, eta=3)", [1, 1 / 3, 1 / 6, 1 / 12]),
        ("partial_product({}, beta=3)", [1, 1 / 3, 1 / 9, 1 / 81]),
        ("scaled({}, by=n + 1)", [2, 3, 4, 5]),
    ],
)
def test_a_process_rescales_the_mean(process, factors):
    means = [number(law(process.format("general(mean=1)"), n).mean) for n in (1, 2, 3, 4)]
    assert means == pytest.approx(factors)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("survival(exp(-t^(1/2)))", True),
        ("survival(exp(-t)/2)", False),
        ("survival(indicator(t < 1))", False),
        ("general(mean=1)", False),
        ("bernoulli(1/2)", False),
    ],
)
def test_only_a_law_without_atoms_has_a_density(text, expected):
    assert law(text, 1).has_density(lambda x: bool(x > 0)) is expected


@pytest.mark.parametrize(
    "rate",
    [
        "1/(1 + 2*t) + t/3 + exp(t/2)",
        "1/5 + pos(t - 1)^(3/2) + pos(2 - t)",
        "min(t, 2) + max(1, 2*t)*indicator(t >= 3/2)",
        "t*indicator(1/2 < t <= 2) + pos(t + 1)",
    ],
)
def test_the_usual_failure_rates_have_closed_integrals(rate):
    given = law(f"hazard({rate})", 1)
    assert not given.survival(AGE).has(Integral)
    for end in (0, 0.25, 1.25, 3):
        cuts = [*(c for c in (0, 0.5, 1, 1.5, 2) if c < end), end]
        expected = mp.quad(lambda t: value(given["function"], {AGE: t}), cuts) if end else 0
        assert number(given.cumulative_hazard(sp.Rational(end))) == pytest.approx(float(expected), rel=1e-11)


def test_a_failure_rate_without_a_closed_integral():
    expected = mp.exp(-mp.quad(lambda t: mp.log(1 + t) ** 2, [0, 2]))
    assert number(law("hazard(log(1 + t)^2)", 1).survival(sp.S(2))) == pytest.approx(
        float(expected), rel=1e-11
    )


def test_a_moment_that_may_be_infinite_has_no_value_there():
    pareto = law_of(make_study({"a": 3}, {"X": "pareto(scale=1, shape=a)"}).variables["X"].process, sp.S.One)
    a = sp.Symbol("a")
    assert pareto.has_moment(sp.S.One) is None
    assert float(Calculator(None, {a: sp.S(3)}, 14).real(pareto.mean)) == 0.5
    with pytest.raises(StudyError, match="division by zero"):
        Calculator(None, {a: sp.S.Half}, 14).real(pareto.mean)
    assert pareto.moment(sp.S.One, lambda c: at_sight(c) or c == Relation(1, "<", a)) == 1 / (a - 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("normal(mu=1, sigma=1)", "truncated_normal"),
        ("mixture(1/2, exponential(mean=1))", "wrong arguments"),
        ("mixture(1/2, 1, 2)", "expected a law"),
        ("shifted(exponential(mean=1), 2)", "needs its name"),
        ("shifted(minimal_repair(exponential(mean=1)), by=1)", "built from laws"),
        ("virtual_age(exponential(mean=n), q=1/2)", "does not mention n"),
        ("virtual_age(exponential(mean=1), q=1/n)", "cannot mention n"),
        ("pareto(1, 2)", "needs its name"),
        ("minimal_repair(mixture(1/2, constant(1), exponential(mean=1)))", "one continuous law"),
    ],
)
def test_a_law_that_is_written_wrongly(text, message):
    with pytest.raises(StudyError, match=message):
        law(text, 1)


def test_a_study_may_use_the_names_of_laws_for_its_own():
    laws = {"pareto": "hazard(hazard(t))", "X": "delta_shock(gaps=pareto, threshold=hazard(n))"}
    shock = make_study(variables=laws, extra='[definitions]\n"hazard(t)" = "2*t"').variables["X"].process
    assert isinstance(shock.gaps, Hazard) and shock.threshold.at(sp.S(3)) == Constant({"x": 6})
