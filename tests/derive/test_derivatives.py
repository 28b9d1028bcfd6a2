"""Derivatives against difference quotients, and the refusals where a rule's condition is not met."""

import mpmath as mp
import pytest
import sympy as sp
from support import make_study
from support.by_mpmath import value

from derive.errors import Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.nodes import Element, Integral, Sum
from derive.expressions.parser import Scope, read_expression
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, substitute

x, v, i, N = sp.symbols("x v i N")
SCOPE = Scope(("x", "v", "i", "N"), ("X", "Y"), vectors=("v",))


def parsed(text):
    return canonical(read_expression(text, SCOPE))


@pytest.mark.parametrize(
    "text",
    [
        "x^x*log(1 + x) + Phi(1/x) + lowergamma(3/2, x^2) - uppergamma(0, x)",
        "min(x, x^2, 1) + max(x, 1/2) + pos(x - 1) + abs(1 - 2*x)",
        "prod(n + x^n, n, 2, N)",
        "integral(exp(-t*x)*t, t, x, x^2) + integral(x^2/sqrt(t)/(1 + x*t), t, 0, 1)",
        "sum(n*x^3*(exp(-(n - 1)*x) - exp(-n*x)), n, 1, oo)",
    ],
)
def test_against_a_difference_quotient(text):
    expr, point = parsed(text), {x: mp.mpf(0.7), N: 4}
    above, below = (value(expr, point | {x: point[x] + step}) for step in (1e-5, -1e-5))
    assert mp.almosteq(value(differentiate(expr, x), point), (above - below) / 2e-5, 1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "sum(n*v[n]^2, n, 1, N)/sum(v[i], i, 1, N)",
        "sum(sum(v[k], k, 1, n)^3 - sum(v[k]/2, k, 1, n - 1)^2, n, 1, N)",
        "sum(v[n]*v[n - 1]*v[N + 1 - n], n, 2, N) + v[1]*v[N]",
        "prod(1 + v[n], n, 2, N) + sum(v[2*n], n, 1, 2) + integral(t*v[2], t, 0, v[1])",
    ],
)
def test_by_one_element_of_a_vector(text):
    expr, vector = parsed(text), [0.5, 1.25, 0.75, 2.0]
    general = differentiate(expr, Element(v, i))
    for place in range(1, 5):
        above, below = (
            value(expr, {N: 4, v: [c + step * (n == place) for n, c in enumerate(vector, 1)]})
            for step in (1e-5, -1e-5)
        )
        for slope in (general, differentiate(expr, Element(v, place))):
            assert mp.almosteq(value(slope, {N: 4, v: vector, i: place}), (above - below) / 2e-5, 1e-7)


def test_the_sum_collapses_to_the_term_of_the_element():
    assert not differentiate(parsed("sum(n*v[n]^2, n, 1, N)"), Element(v, i)).has(Sum)


@pytest.mark.parametrize(
    ("text", "order", "expected"),
    [
        ("P(X + Y <= 2*x)", 1, "2*density(X + Y, 2*x)"),
        ("P(x < X + Y)", 1, "-density(X + Y, x)"),
        ("P(X + Y <= x)", 3, "derivative(derivative(density(X + Y, x), x, x), x, x)"),
        ("E(renewals(X, x^2))", 1, "2*x*derivative(E(renewals(X, t)), t, x^2)"),
        ("E(renewals(X, x))", 2, "derivative(derivative(E(renewals(X, x)), x, x), x, x)"),
        ("failure_rate(X, x)", 1, "failure_rate(X, x)^2 + derivative(density(X, x), x, x)/P(X > x)"),
    ],
)
def test_of_the_leaves(text, order, expected):
    expr = parsed(text)
    for _ in range(order):
        expr = differentiate(expr, x)
    assert parsed(plain(expr)) == parsed(expected)


@pytest.mark.parametrize(
    "text",
    [
        "indicator(x < 1)",
        "integral(sign(t - x), t, 0, 1)",
        "x*ceil(x)",
        "sum(n, n, 1, floor(x))",
        "prod(1 + x/n^2, n, 1, oo)",
        "P(x*X + Y <= 1)",
        "P(X <= x*Y)",
        "P(X = x)",
        "E(renewals(X, x*Y))",
        "renewals(X, x)",
        "lowergamma(x, 1)",
        "kth(2, n*x, n, 1, 3)",
    ],
)
def test_what_has_no_rule_is_refused(text):
    with pytest.raises(Unsupported, match="cannot differentiate"):
        differentiate(parsed(text), x)


def test_a_law_that_mentions_the_variable_is_refused():
    study = make_study({"x": 1}, {"X": "exponential(mean=x)", "Y": "exponential(mean=1)"})
    with pytest.raises(Unsupported, match="the law of X mentions it"):
        differentiate(parsed("P(X + Y <= 1)"), x, study)
    assert differentiate(parsed("x*E(Y)"), x, study) == parsed("E(Y)")


@pytest.mark.parametrize(
    ("text", "head"),
    [
        ("integral(x^3*exp(-t*x^2), t, 0, oo)", Integral),
        ("integral(x^3*exp(-x^2/t)/t^2, t, 0, 1)", Integral),
        ("sum(x*exp(-n*x^2) - x*exp(-(n + 1)*x^2), n, 1, oo)", Sum),
    ],
)
def test_a_vanishing_factor_cannot_hide_a_divergence(text, head):
    """Each has the slope 1 at x = 0, where the differentiated term is 0 throughout."""
    slope = differentiate(parsed(text), x)
    at_zero = [substitute(part, {x: 0}) for part in slope.atoms(head)]
    assert any(isinstance(part, head) for part in at_zero), "a divergent part must be left to be seen"
