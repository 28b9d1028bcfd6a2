"""The bundled models' cost rates against their textbook formulas."""

import mpmath as mp
import pytest
import sympy as sp

from derive.expectation import Expectation
from derive.expressions.nodes import Expect, T
from derive.expressions.trees import substitute
from verify.library import load
from verify.numeric.reals import Calculator


def cost_rate(name, digits=12):
    study = load(name)
    operator, calculator = Expectation(study), Calculator(study, study.values, digits)
    rate = operator.unfold(operator.reduce(Expect(study.cost) / Expect(study.length)))
    return lambda **point: calculator.real(rate, **point)


def age(t):
    failed = -mp.expm1(-((t / 1000) ** 2.5))
    return (1 + 4 * failed) / mp.quad(lambda x: mp.exp(-((x / 1000) ** 2.5)), [0, t])


def minimal_repair(n):
    length = mp.quad(lambda u: 1000 * u**0.4 * u ** (n - 1) * mp.exp(-u), [0, n, mp.inf]) / mp.factorial(
        n - 1
    )
    return (900 + 100 * (n - 1)) / length


def shock_damage(n):
    survives = [1 - sum(mp.exp(-10) * 10**i / mp.factorial(i) for i in range(j)) for j in range(n + 1)]
    return (500 - 400 * survives[n]) / (10 * sum(survives[:n]))


def extended_geometric(n):
    def total(mean, ratio, count):
        """Over the binomial number of imperfect repairs before each time."""
        pairs = [(j, i) for j in range(count) for i in range(j + 1)]
        return sum(mp.binomial(j, i) * 0.7**i * 0.3 ** (j - i) * mean / ratio**i for j, i in pairs)

    working, repair = total(100, 1.1, n), total(5, 0.85, n - 1)
    return (4000 + 20 * repair - 30 * working) / (working + repair)


@pytest.mark.parametrize(
    ("name", "decision", "points", "formula"),
    [
        ("age", "T", (100, 500, 2000), age),
        ("periodic", "T", (500, 1600, 5000), lambda t: (500 + 100 * (t / 1000) ** 2.5) / t),
        ("minimal-repair", "N", (1, 6, 20), minimal_repair),
        ("shock-damage", "N", (1, 6, 20), shock_damage),
        ("extended-geometric", "N", (1, 9, 30), extended_geometric),
    ],
)
def test_cost_rate_is_the_textbook_one_and_dips_in_between(name, decision, points, formula):
    rate = cost_rate(name)
    early, middle, late = rates = [float(rate(**{decision: point})) for point in points]
    assert rates == pytest.approx([float(formula(point)) for point in points], rel=1e-10)
    assert middle < min(early, late)


def test_bivariate_at_two_failures():
    def first(x):
        return x / 5000 * mp.exp(-((x / 100) ** 2))

    def both_by(t):
        return mp.fp.quad(lambda x: float(first(x) * -mp.expm1(-(((t - x) * 0.011) ** 2))), [0, t])

    working, repair = mp.fp.quad(lambda t: 1 - both_by(t), [0, 150]), 5 * -mp.expm1(-2.25)
    expected = (3000 + 500 * both_by(150) + 20 * repair - 30 * working) / (working + repair)
    assert float(cost_rate("bivariate", 7)(N=2, T=150)) == pytest.approx(float(expected), rel=1e-6)


def test_cold_standby_to_22_digits():
    assert cost_rate("ramudu", 22)(N=8).text == "-19.37252759949841035257"


@pytest.mark.parametrize("part", ["length", "cost"])
def test_the_bivariate_cold_standby_without_an_age_limit_is_policy_n(part):
    limited, plain = load("ramudu-tn"), load("ramudu")
    cycle = substitute(getattr(limited, part), {T: sp.oo})
    assert Expectation(limited).reduce(Expect(cycle)) == Expectation(plain).reduce(
        Expect(getattr(plain, part))
    )
