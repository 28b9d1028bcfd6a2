"""Polynomial bounds on sums of products hold mpmath's values, and are sharp where plain spans are not."""

import random

import mpmath as mp
import pytest
from flint import arb, ctx
from sympy import symbols

from derive.expressions.parser import Scope, read_expression
from derive.expressions.trees import canonical
from verify.numeric.bounds.products import Products
from verify.numeric.bounds.spans import INF, Span
from verify.numeric.evaluate import Evaluator, span_over

x, y, z = symbols("x y z")


def lower(s, t):
    return mp.gammainc(s, 0, t)


FORMULAS = {
    "sum((x/9)^n*exp(-n*y)/Gamma(n), n, 1, oo)*exp(-x)": lambda x, y, N: (
        x / 9 * mp.exp(-y) * mp.exp(x / 9 * mp.exp(-y) - x)
    ),
    "sum(x^(n-1)*exp(-x)*lowergamma(n, y)/Gamma(n)^2, n, 1, N) - lowergamma(N, x)/7": lambda x, y, N: (
        sum(x ** (n - 1) * mp.exp(-x) * lower(n, y) / mp.gamma(n) ** 2 for n in range(1, N + 1))
        - lower(N, x) / 7
    ),
    "log(1 + y)*sum((-1)^n*x^(1/2)*(n + y)^(-2), n, 2, N) + 1/(1 - exp(-x))": lambda x, y, N: (
        mp.log(1 + y) * sum((-1) ** n * mp.sqrt(x) / (n + y) ** 2 for n in range(2, N + 1))
        + 1 / (1 - mp.exp(-x))
    ),
    "sum(Phi(x - n)*exp(x/9 - n*y) + uppergamma(1/2, y^2)*N, n, 0, N)": lambda x, y, N: sum(
        mp.ncdf(x - n) * mp.exp(x / 9 - n * y) + mp.gammainc(0.5, y**2) * N for n in range(N + 1)
    ),
}


def read(text):
    return canonical(read_expression(text, Scope({"x", "y", "z", "N"})))


def products(text, axes=(x, y)):
    with ctx.workprec(80):
        return Products.of(Evaluator(None, {}, 80), read(text), dict.fromkeys(axes, Span.of(0, 30)))


def hull(bounds, box, **held):
    with ctx.workprec(80):
        found = bounds.coefficients({axis: Span.of(*ends) for axis, ends in box.items()}, held)
    return found and (min(float(b.lower()) for b in found[0]), max(float(b.upper()) for b in found[0]))


@pytest.mark.parametrize("text", FORMULAS)
def test_the_hull_holds_the_values(text):
    bounds, draw = products(text), random.Random(text)
    for _ in range(12):
        starts = [draw.uniform(0.05, 6) for _ in "xy"]
        sides = [(start, start * (1 + 2 ** draw.uniform(-7, 2))) for start in starts]
        for count in (5, 1, 3):
            low, high = hull(bounds, dict(zip((x, y), sides, strict=True)), N=count)
            for _ in range(3):
                point = (mp.mpf(draw.choice([*side, draw.uniform(*side)])) for side in sides)
                assert low - 1e-12 <= FORMULAS[text](*point, count) <= high + 1e-12


def test_what_the_terms_cancel_is_not_lost():
    text = "sum((x*y)^n/Gamma(n + 1) - (x*y)^(n + 1)/Gamma(n + 2), n, 0, 20)"
    apart = "sum(x^n*y^n/Gamma(n + 1) - x^(n + 1)*y^(n + 1)/Gamma(n + 2), n, 0, 20)"
    assert hull(products(apart), {x: (1, 1.5), y: (1, 1.5)}) == pytest.approx((1, 1), abs=1e-6)
    assert span_over(Evaluator(None, {}), read(text), dict.fromkeys((x, y), Span.of(1, 1.5))).width > 1


def test_three_axes_and_a_side_without_end():
    bounds = products("sum(x^n*exp(-n*y)*z, n, 1, 2)", (x, y, z))
    assert hull(bounds, {x: (1, 2), y: (0, INF), z: (2, 3)}) == pytest.approx((0, 18), abs=1e-6)
    assert hull(bounds, {x: (1, INF), y: (0, 1), z: (2, 3)}) is None


@pytest.mark.parametrize("text", ["sum(y/(x - n), n, 1, 3)", "sum(y*log(x - n), n, 1, 3)", "y*(x - 2)^(1/2)"])
def test_a_pole_or_a_cut_in_the_box_gives_no_bound(text):
    assert hull(products(text), {x: (arb(1.5), arb(2.5)), y: (1, 2)}) is None


@pytest.mark.parametrize(
    "text",
    [
        "sum(exp(-n*x*y), n, 1, N)",
        "sum(min(x, n)*y, n, 1, N)",
        "sum(x^n, n, 1, N)*sum(y^n, n, 1, N)",
        "sum(y, n, 1, floor(x))",
        "sum(y*Gamma(x + n), n, 1, N)",
        "sum(x^n*y, n, 1, oo)",
        "sum(x*y/n^2, n, 1, oo)",
    ],
)
def test_other_forms_are_left_to_plain_spans(text):
    assert products(text) is None
