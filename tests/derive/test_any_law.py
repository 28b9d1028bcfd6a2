"""Laws of which only a class is given, and derivations in F, f and h. mpmath gives the expected values."""

from itertools import pairwise

import mpmath as mp
import pytest
import sympy as sp
from support import make_study
from support.by_mpmath import value
from support.literature import OPTIMA

import verify
from derive import derive_study, to_sympy
from derive.algebra.any_law import by_parts, is_integrable
from derive.algebra.facts import POSITIVE, Facts
from derive.costrate.any_law import in_any_law, with_examples
from derive.costrate.equation import optimality_equation
from derive.errors import StudyError
from derive.expressions.integral_table import closed_form
from derive.expressions.nodes import Integral
from derive.expressions.of_law import TRENDS, OfLaw, as_in_books, in_hazards
from derive.expressions.plain_printer import plain
from derive.model.laws import AGE, LAWS, under_laws

t, T = sp.symbols("t T")
WEIBULL = "weibull(scale=2, shape=3)"
RISING = f"general(failure_rate=increasing, example={WEIBULL})"


def study_of(law, **keys):
    return make_study(
        {"k": 2}, {"X": law}, length="min(X[1], T)", cost="1 + 4*indicator(X[1] <= T)", policy="T", **keys
    )


def law_of(text):
    return study_of(text).variables["X"].process


def of(kind, time=t, trend="increasing"):
    return OfLaw("X", trend, kind, time)


def number(expr, **point):
    """Under the Weibull law of scale 2 and shape 3."""
    return value(under_laws(expr, {"X": law_of(WEIBULL)}), {sp.Symbol(name): x for name, x in point.items()})


def rate(law, age):
    return mp.diff(lambda x: -mp.log(value(law.survival(AGE), {AGE: x})), age, h=age * 1e-9)


@pytest.mark.parametrize(
    ("law", "problem"),
    [
        ("general(failure_rate=increasing)", r"wrong arguments[\s\S]*example="),
        (f"general(failure_rate=rising, example={WEIBULL})", "no trend"),
        (f"general(failure_rate=1, example={WEIBULL})", "no trend"),
        (f"general(mean=2, example={WEIBULL})", "no argument 'mean'"),
        ("general(example=general(mean=1))", "must be a named law"),
        (f"general(example={RISING})", "must be a named law"),
        ("general(example=2)", "expected a law"),
        ("general(example=exponential(mean=n))", "cannot mention n"),
        ("general(example=exponential(mean=T))", "cannot mention the decision T"),
        ("general(example=uniform(low=0, high=1))", "smooth failure rate"),
        ("general(example=constant(1))", "smooth failure rate"),
        ("general(example=hazard(pos(t - 1)))", "smooth failure rate"),
        ("general(failure_rate=decreasing, example=weibull(scale=1, shape=k))", "shape=2. rises"),
        ("general(failure_rate=increasing, example=lognormal(mu=0, sigma=1))", "falls at age 1"),
        ("general(failure_rate=increasing, example=hazard(1/(1 + t)))", "falls at age"),
    ],
)
def test_a_bad_example_or_trend_is_refused(law, problem):
    with pytest.raises(StudyError, match=problem):
        verify.solve(study_of(law))


@pytest.mark.parametrize(
    ("process", "name"),
    [
        ("{}", "X"),
        ("geometric({}, ratio=k)", "X"),
        ("minimal_repair({})", "X"),
        ("scaled({}, by=k)", "X_0"),
        ("mixture(1/3, exponential(mean=1), {})", "X_0"),
        ("shifted({}, by=1)", "X_0"),
    ],
)
def test_the_example_takes_the_place_of_an_arbitrary_law_anywhere(process, name):
    general, named = (study_of(process.format(law)) for law in (RISING, WEIBULL))
    assert list(general.abstract) == [name] and not named.abstract and named.concrete is named
    assert general.concrete.variables == named.variables
    rates = with_examples(derive_study(general).explicit.rate, general), derive_study(named).explicit.rate
    one, other = (value(rate, {T: mp.mpf(0.9), sp.Symbol("k"): 2}) for rate in rates)
    assert one == pytest.approx(other, rel=1e-8)


@pytest.mark.parametrize("kind", ["F", "S", "f", "H", "h", "h'"])
def test_each_function_has_its_slope_and_its_other_forms(kind):
    node, x = of(kind), mp.mpf(1.3)
    assert number(node.slope(), t=x) == pytest.approx(mp.diff(lambda u: number(node, t=u), x))
    below = sp.Lambda(t, 1 - sp.exp(-((t / 2) ** 3)))
    ordinary = to_sympy(node).subs(sp.Function("F_X"), below).doit().subs(t, 1.3)
    for form in (node.basic(), in_hazards(node), as_in_books(in_hazards(node))):
        assert number(form, t=x) == pytest.approx(float(ordinary))


@pytest.mark.parametrize("text", [text for kind in LAWS.values() for text in kind.examples])
def test_what_a_law_says_of_its_failure_rate_is_so(text):
    law = law_of(text)
    assert law_of(law.text) == law
    for age in map(mp.mpf, (0.2, 1, 2.5)) if law.ageing is not None else ():
        with mp.workdps(40):
            rise = mp.chop(rate(law, age * 1.001) - rate(law, age), 1e-14)
        assert mp.sign(rise) == mp.sign(value(law.ageing, {AGE: age}))
    if law.is_smooth and law.ageing is not None and (last := law.final_rate()) is not None:
        with mp.workdps(40):
            far = rate(law, mp.mpf(10) ** (9 if last != sp.oo else 2))
        assert far > 30 if last == sp.oo else far == pytest.approx(value(last), abs=1e-2)


@pytest.mark.parametrize("trend", ["increasing", "decreasing"])
def test_each_member_of_a_class_has_its_trend(trend):
    members = law_of(f"general(failure_rate={trend}, example=weibull(scale=1, shape=k))").members({})
    assert len(members) >= 6
    for law in members:
        with mp.workdps(40):
            rates = [TRENDS[trend] * rate(law, mp.mpf(2) ** k) for k in (-4, -1, 0, 1, 3)]
            assert all(later >= earlier - 1e-15 for earlier, later in pairwise(rates)), law.text


@pytest.mark.parametrize(
    ("term", "high", "classes"),
    [
        (lambda of: of("S"), sp.oo, {"increasing"}),
        (lambda of: t**5 * of("f"), sp.oo, {"increasing"}),
        (lambda of: of("f"), sp.oo, set(TRENDS)),
        (lambda of: sp.exp(-t) * of("S"), sp.oo, set(TRENDS)),
        (lambda of: sp.exp(t) * of("S"), sp.oo, set()),
        (lambda of: sp.exp(-t) * of("H"), sp.oo, {"decreasing"}),
        (lambda of: of("F"), sp.oo, set()),
        (lambda of: of("h"), T, set(TRENDS)),
        (lambda of: of("h") ** 2, T, {"increasing"}),
        (lambda of: of("h'"), T, {"increasing"}),
        (lambda of: of("f") / t, T, set()),
    ],
)
def test_an_integral_converges_only_where_it_does_for_the_whole_class(term, high, classes):
    facts = Facts().assuming(T, POSITIVE)
    integrals = {c: Integral(term(lambda kind, c=c: of(kind, t, c)), t, 0, high) for c in TRENDS}
    assert {c for c, integral in integrals.items() if is_integrable(facts, integral)} == classes


@pytest.mark.parametrize(
    "term",
    [
        t * of("h") * of("S"),
        sp.exp(-t) * of("h") * of("S") ** 2,
        t**2 * of("h"),
        t * of("h'"),
        of("f") * of("H"),
    ],
)
def test_an_integral_keeps_its_value_by_parts_or_by_substitution(term):
    facts, integral = Facts().assuming(T, POSITIVE), Integral(term, t, sp.S.Half, T + 1)
    other = closed_form(integral, lambda e: facts.sign(e) == POSITIVE) or by_parts(facts, integral)
    assert not other.has(integral) and number(other, T=1) == pytest.approx(number(integral, T=1))


SLOW = [
    "damage-level",
    "age-discounted",
    "two-failure-types",
    "replacement-last",
    "opportunity",
    "ordering",
    "inspection",
    "periodic-imperfect",
    "imperfect-then-age",
]


@pytest.mark.parametrize(
    "name",
    [
        *["age-availability", "block-gamma", "repair-limit", "delay-time"],
        *["two-out-of-three"],
        *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW),
    ],
)
def test_the_equation_for_any_law_is_met_at_the_optimum_from_the_textbook_formula(name):
    study, (at, best) = verify.load(name), OPTIMA[name]
    (x,) = (decision for decision in study.decisions if not study.domain(decision).integer)
    equation = optimality_equation(in_any_law(derive_study(study).along(x)))
    point = {s: value(v) for s, v in study.values.items()} | {sp.Symbol(k): mp.mpf(v) for k, v in at.items()}

    def found(expr, shift=0):
        return value(with_examples(expr, equation.derivation.study), point | {x: point[x] * (1 + shift)})

    assert found(equation.left) == pytest.approx(found(equation.level), rel=1e-4)
    assert found(equation.at_optimum) == pytest.approx(float(best), rel=1e-4)
    rate, step = equation.derivation.explicit.rate, 2e-4 * point[x]
    slope, growth = ((found(e, 0.2001) - found(e, 0.1999)) / step for e in (rate, equation.left))
    assert found(equation.factor * (equation.left - equation.level), 0.2) == pytest.approx(slope, rel=1e-3)
    assert found(equation.growth, 0.2) == pytest.approx(growth, rel=1e-3)


def test_age_replacement_has_the_equation_of_the_books():
    equation = optimality_equation(in_any_law(derive_study(verify.load("age"))))
    assert plain(equation.left) == "failure_rate(X, T)*integral(P(X > t), t, 0, T) - P(X <= T)"
    assert plain(equation.level) == "c_p/(c_f - c_p)"


@pytest.mark.parametrize("law", ["survival(1/2 + exp(-t)/2)", "weibull(scale=T, shape=2)", "constant(1)"])
def test_a_law_that_may_not_end_or_moves_or_has_atoms_is_not_left_arbitrary(law):
    assert in_any_law(derive_study(study_of(law))) is None
