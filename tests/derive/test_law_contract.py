"""Everything that a law states about itself, held against its survival function by mpmath.

The contract runs over every law at its own `examples`, so a new law needs no new test.
"""

from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from support import make_study
from support.by_mpmath import value

from derive.errors import StudyError
from derive.expressions.functions import Gamma, Phi
from derive.expressions.nodes import Integral, Relation
from derive.model.laws import AGE, LAWS, Law
from derive.model.processes import law_of
from verify.simulation.interpreter import Interpreter
from verify.simulation.samplers import SAMPLERS, Sampler

ORDERS = [sp.S(k) for k in ("-4", "-1", "-1/4", "1/2", "1", "3/2", "2", "4")]
AGES = [sp.S(t) for t in ("2/7", "6/7", "11/7", "23/7")]
KINKS = [k / 4 for k in range(9)]
"""Wherever an example's survival function may bend or jump, once it is halved."""
STEP = sp.Rational(1, 10**10)
DRAWS = 4000


class Subject:
    """Half a draw from the law, so that every formula must also get its factor right."""

    def __init__(self, text):
        self.study = make_study(variables={"X": f"scaled({text}, by=1/2)"})
        self.law = law_of(self.study.variables["X"].process, sp.S.One)
        self.low, self.high = map(value, self.law.support)
        self.has_density = self.law.has_density(lambda x: bool(x > 0))
        self._formula = self.law.survival(AGE) if self.law.is_whole else None
        self._known = {}

    def survival(self, t):
        key = value(t) if isinstance(t, sp.Expr) else mp.mpf(t), mp.mp.prec
        if key not in self._known:
            with mp.extraprec(8 * mp.mag(t) if t > 100 else 0):  # 1 - F cancels far out
                self._known[key] = value(self._formula, {AGE: key[0]})
        return self._known[key]

    def integral(self, weight, start=0, end=mp.inf):
        """Of the weight times the survival function. A heavy tail is taken in log(t)."""
        cuts = sorted({start, *(k for k in [*KINKS, 4, 8] if start < k < end), *([end] * (end < mp.inf))})
        total = mp.quad(lambda t: weight(t) * self.survival(t), cuts, maxdegree=4)
        if end == mp.inf and self.survival(8) > 1e-30:
            far = [mp.log(8), 3, 4, 6, *([12, 40, 120] if self.survival(400) > 1e-40 else [])]
            total += mp.quad(
                lambda u: weight(t := mp.exp(u)) * t * self.survival(t),
                far,
                method="gauss-legendre",
                maxdegree=3,
            )
        return total

    def tail(self):
        """The power of t and the exponential rate at which the survival function falls, far out."""
        for t in (mp.mpf(10) ** k for k in (1, 2, 4, 8, 16, 32)):
            if not (here := self.survival(t)) or -mp.log(here) > 100 * t:
                return mp.inf, mp.inf
        fall = mp.log(here / self.survival(2 * t))
        return fall / mp.log(2), fall / t

    def head(self):
        """The power of t at which the distribution function rises from 0."""
        with mp.workdps(120):
            near, nearer = (1 - self.survival(mp.mpf(10) ** -k) for k in (15, 16))
            return mp.log10(near / nearer) if nearer > 1e-100 else mp.inf


def close(formula, expected, tolerance=1e-7):
    assert formula is None or abs(value(formula) - expected) <= tolerance * max(abs(expected), 1e-3), formula


def check_range(subject):
    law, values = subject.law, [subject.survival(t) for t in (1e-30, *AGES, 10)]
    assert all(1 + 1e-14 >= a >= b >= 0 for a, b in pairwise(values))
    assert 0 <= subject.low <= subject.high and subject.tail()[0] > 0
    assert subject.high == mp.inf or subject.survival(subject.high) == 0
    assert subject.low == 0 or subject.survival(subject.low * 0.999) == 1
    if law.formulas_hold_at_zero:
        close(law.survival(sp.S.Zero), values[0])
    assert subject.has_density or not law.continuous or law.by_formula
    if subject.has_density:
        assert subject.survival(subject.low + 1e-40) > 1 - 1e-9, "there is mass at or below the lower end"
    for t in AGES if law.atoms else ():
        close(sp.Add(*(p for x, p in law.atoms if x > t)), subject.survival(t))
        assert sum(p for _, p in law.atoms) == 1


def check_formulas(subject):
    law = subject.law
    for t in AGES:
        survival, inside = subject.survival(t), subject.low < t < subject.high
        close(law.distribution(t), 1 - survival)
        if survival:
            close(law.cumulative_hazard(t), -mp.log(survival))
        if subject.has_density:
            with mp.workdps(30):
                density = (subject.survival(t - STEP) - subject.survival(t + STEP)) / (2 * value(STEP))
            close(law.density(t), density, 1e-6)
            assert density > 0 or not (inside and law.fills_support)
            if survival:
                close(law.failure_rate(t), density / survival, 1e-5)
        if law.as_gamma:
            shape, scale = map(value, law.as_gamma)
            assert mp.almosteq(mp.gammainc(shape, t / scale, regularized=True), survival, 1e-9)
        if law.as_weibull:
            scale, shape = map(value, law.as_weibull)
            assert mp.almosteq(mp.exp(-((mp.mpf(t) / scale) ** shape)), survival, 1e-9)
        if law.memoryless:
            assert mp.almosteq(subject.survival(2 * t), survival**2, 1e-9)
    if subject.has_density:  # No atom hides between the ages.
        formula = law.density(AGE)
        total = mp.quad(
            lambda t: value(formula, {AGE: t}),
            [AGES[0], *(k for k in KINKS if k > AGES[0]), AGES[-1]],
            maxdegree=3,
        )
        close(law.survival(AGES[0]) - law.survival(AGES[-1]), total, 1e-4)
    if law.laplace(sp.S(2)) is not None:
        close(law.laplace(sp.S(2)), 1 - subject.integral(lambda t: 2 * mp.exp(-2 * t)))


def check_moments(subject):
    law, (power, rate), t = subject.law, subject.tail(), AGES[1]
    for k in ORDERS:
        finite = -subject.head() + 1e-3 < k < power - 1e-3
        stated = law.has_moment(k)
        assert stated in (None, finite), f"the moment of order {k}"
        assert stated is not None or k < 0 or law.by_formula, "it does not say which moments exist"
        if stated is False:
            with pytest.raises(StudyError, match="no finite"):
                law.moment(k)
        if k < 1:
            continue

        def weight(x, k=float(k)):
            return k * x ** (k - 1)

        closed = stated and not (formula := law.moment(k)).has(Integral)
        if closed:
            close(formula, whole := subject.integral(weight))
        if subject.low < t < subject.high and (lower := law.partial_moment(k, t)) is not None:
            close(lower, below := subject.integral(weight, 0, float(t)) - float(t**k) * subject.survival(t))
            if closed:
                close(law.partial_moment(k, t, upper=True), whole - below)
    close(law.survival_integral(t), subject.integral(lambda _: 1, 0, float(t)))
    if law.has_moment(sp.S.One):
        close(law.survival_integral(t, upper=True), subject.integral(lambda _: 1, float(t)))
    for r in map(sp.S, ("-1", "1/10", "1", "5")):
        assert law.has_exponential_moment(r) in (None, r < rate - 1e-6 or r < 0), f"E exp({r} X)"


def check_sampler(subject):
    draws = Interpreter(subject.study, {}, seed=0).draws
    draws.start_batch(DRAWS)
    with np.errstate(all="ignore"):
        sampler, rng = draws.sampler("X", 1), draws.stream("X", 1)
        samples = {None: sampler.draw(rng, DRAWS)}
        ages = [
            age
            for age in (0, 0.6, 2.5)
            if subject.law.is_whole and subject.has_density and subject.survival(age + 1e-30)
        ]
        samples |= {age: sampler.beyond(rng, np.full(DRAWS, float(age))) for age in ages}
    for age, sample in samples.items():
        assert max(subject.low, age or 0) <= sample.min() and sample.max() <= subject.high
        if not subject.law.is_whole:
            assert abs(sample.mean() - value(subject.law.mean)) < 4.5 * sample.std() / DRAWS**0.5
            continue
        for t in np.quantile(sample, [0.1, 0.3, 0.5, 0.7, 0.9, 0.99]) + 1e-9:
            p = float(subject.survival(t) / (subject.survival(age) if age else 1))
            assert abs((sample > t).mean() - p) <= 4.5 * (p * (1 - p) / DRAWS) ** 0.5 + 1e-6, (
                f"from age {age}"
            )


def check(text):
    subject = Subject(text)
    assert "{" not in str(subject.law.predicate())
    if subject.law.is_whole:
        check_range(subject)
        check_formulas(subject)
        check_moments(subject)
    check_sampler(subject)


@pytest.mark.parametrize("text", [text for law in LAWS.values() for text in law.examples])
def test_the_contract(text):
    check(text)


def test_every_law_has_examples_of_its_own():
    assert all(
        law.examples and all(e.startswith(f"{name}(") for e in law.examples) for name, law in LAWS.items()
    )


@pytest.fixture
def new_law(monkeypatch):
    """Adds a log-logistic law named "new", with some of what it states changed or (by None) left out."""

    def add(**changes):
        stated = {
            "name": "new",
            "signatures": (("b",),),
            "examples": ("new(3/2)",),
            "words": "a new law",
            "continuous": True,
            "_support": lambda self: (sp.S.Zero, sp.oo),
            "_survival": lambda self, t: 1 / (1 + t ** self["b"]),
            "_orders": lambda self: (-self["b"], self["b"]),
            "_moment": lambda self, k: Gamma(1 + k / self["b"]) * Gamma(1 - k / self["b"]),
        }
        monkeypatch.setitem(LAWS, "new", None)
        monkeypatch.setitem(SAMPLERS, "new", lambda b: SAMPLERS["loglogistic"](1, b))
        return type("New", (Law,), {k: v for k, v in (stated | changes).items() if v is not None})

    return add


def test_a_new_law_that_is_right_passes(new_law):
    new_law()
    check("new(3/2)")


@pytest.mark.parametrize(
    "changes",
    [
        {"_orders": None},
        {"_orders": lambda self: (-self["b"], sp.oo)},
        {"_orders": lambda self: (-sp.oo, self["b"])},
        {"_moment": lambda self, k: Gamma(1 + k / self["b"])},
        {"_survival": lambda self, t: Phi(self["b"] - t)},
        {"_support": lambda self: (sp.S.Zero, sp.S(9))},
        {"_density": lambda self, t: sp.exp(-t)},
        {"memoryless": True},
    ],
)
def test_a_new_law_that_omits_or_misstates_something_fails(new_law, changes):
    new_law(**changes)
    with pytest.raises(AssertionError):
        check("new(3/2)")


def test_a_wrong_or_missing_sampler_fails(new_law, monkeypatch):
    new_law()
    right = SAMPLERS["loglogistic"](1, 1.5)
    for wrong in (
        SAMPLERS["pareto"](1, 1.5),
        Sampler(right.draw, lambda rng, age: age + right.draw(rng, len(age))),
    ):
        monkeypatch.setitem(SAMPLERS, "new", lambda b, wrong=wrong: wrong)
        with pytest.raises(AssertionError):
            check_sampler(Subject("new(3/2)"))
    monkeypatch.delitem(SAMPLERS, "new")
    with pytest.raises(StudyError, match="cannot draw"):
        check_sampler(Subject("new(3/2)"))


def test_an_omission_is_an_error_or_unknown(new_law):
    with pytest.raises(TypeError, match="must state continuous, _support"):
        new_law(_support=None, continuous=None)
    law = new_law(_orders=None)({"b": sp.S("3/2")})
    assert law.has_moment(sp.S(2)) is None and law.has_exponential_moment(sp.S.One) is None
    assert isinstance(law.moment(sp.S(2)), Integral), "its closed form is negative here"
    new_law(_support=lambda self: (-sp.oo, sp.oo))
    with pytest.raises(StudyError, match="can be negative"):
        make_study(variables={"X": "new(1)"})
    b = sp.Symbol("b")
    assert (
        Relation(0, "<=", b - 2) in new_law(_support=lambda self: (self["b"] - 2, sp.oo))({"b": b}).requires()
    )
