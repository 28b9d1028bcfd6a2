"""A span over a box holds the value at every point of it, and is sharp enough to be of use."""

import itertools
import math

import mpmath as mp
import pytest
import sympy as sp
from flint import arb

from derive.expressions.parser import Scope, read_expression
from verify.numeric.bounds.spans import LINE, Span
from verify.numeric.evaluate import Evaluator, span_over

inf = math.inf


def span(text, **ranges):
    spans = {sp.Symbol(name): Span(arb(low), arb(high)) for name, (low, high) in ranges.items()}
    return span_over(Evaluator(None, {}, 100), read_expression(text, Scope(set(ranges))), spans)


def erf_area(low, high):
    return math.sqrt(math.pi) / 2 * (math.erf(high) - math.erf(low))


DIRECT = {
    "x*exp(-x*y) + min(x, y)^1.5": lambda x, y: x * math.exp(-x * y) + min(x, y) ** 1.5,
    "lowergamma(2.5, x/y)*Phi(x - y)": lambda x, y: mp.gammainc(2.5, 0, x / y) * mp.ncdf(x - y),
    "integral(exp(-t^2), t, 0, x)": lambda x, y: erf_area(0, x),
    "integral(exp(-t^2), t, x, y)": lambda x, y: erf_area(x, y),
    "integral(exp(-t^2), t, -y, x)": lambda x, y: erf_area(-y, x),
    "integral((1 - t)*exp(-t), t, x, oo)": lambda x, y: -x * math.exp(-x),
    "integral(exp(-t - (x + t)^2), t, 0, oo)": lambda x, y: (
        math.exp(0.25 + min(x, 99)) * erf_area(x + 0.5, inf)
    ),
    "integral(exp(-t*y), t, 0, x)": lambda x, y: -math.expm1(-x * y) / y,
    "sum(exp(-n*x), n, 1, oo)": lambda x, y: 1 / mp.expm1(x),
    "sum((x - n)*0.5^n*y, n, 1, oo)": lambda x, y: (x - 2) * y,
    "sum(lowergamma(n, x)/Gamma(n), n, 1, oo)": lambda x, y: x,
    "sum(exp(-n*x*10^9), n, 0, oo)": lambda x, y: 1,
    "sum(uppergamma(1, n*x)*2, n, 1, oo)": lambda x, y: 2 / mp.expm1(x),
    "sum(1/(n + x)^2, n, 1, oo)": lambda x, y: mp.zeta(2, x + 1),
    "sum((n*x - 1)*exp(-n*x), n, 1, oo)": lambda x, y: x * mp.exp(x) / mp.expm1(x) ** 2 - 1 / mp.expm1(x),
    "sum(x/n, n, 1, 3000)": lambda x, y: x * mp.harmonic(3000),
    "sum(y - n, n, ceil(x), 7)": lambda x, y: sum(y - n for n in range(math.ceil(x), 8)),
    "sum(1/n^2, n, 1, floor(x))": lambda x, y: mp.zeta(2) - mp.zeta(2, math.floor(x) + 1),
    "prod(1 + x/n, n, 1, 5)": lambda x, y: math.prod(1 + x / n for n in range(1, 6)),
}
RANGES = [(0, inf), (0, 0.25), (0.5, 3), (2, inf), (1.5, 1.5 + 2**-6)]


def inside(low, high):
    return [max(low, 2**-9), min(high, 14), (low + min(high, low + 2)) / 2]


@pytest.mark.parametrize("text", DIRECT)
def test_a_span_holds_the_values(text):
    for x, y in zip(RANGES, RANGES[2:] + RANGES[:2], strict=True):
        found = span(text, x=x, y=y)
        for point in itertools.product(inside(*x), inside(*y)):
            value = float(DIRECT[text](*point))
            assert found.low - 1e-9 <= value <= found.high + 1e-9, (x, y, point)


@pytest.mark.parametrize("text", DIRECT)
def test_a_span_shrinks_with_its_box(text):
    assert span(text, x=(1.5, 1.5 + 2**-12), y=(2, 2 + 2**-12)).width < (0.1 if "3000" in text else 0.02)


@pytest.mark.parametrize("low", [0, 3])
def test_poisson_weighted_series_are_bounded_for_all_times(low):
    weight = "5^(n - 1)*exp(-5)/Gamma(n)"
    # The mean of min(x, the time of arrival n) tends to 6, and a probability is 1 at most.
    mean = span(f"sum({weight}*(x*uppergamma(n, x) + lowergamma(n + 1, x))/Gamma(n), n, 1, oo)", x=(low, inf))
    assert mean.low >= 0 and 6 <= mean.high < 13
    for term in ("x^(n - 1)*exp(-x)", "uppergamma(n, x)"):
        found = span(f"sum({weight}*{term}/Gamma(n), n, 1, oo)", x=(low, inf))
        assert found.low > -1e-9 and 0.1 < found.high < 1.2
    assert span("10^n*lowergamma(n, x)*x^n*exp(-x)/Gamma(n)^3", n=(90, inf), x=(low, inf)).size < 1e-9


def test_spans_stay_finite_far_out():
    assert 1 / math.e <= span("x*exp(-x)", x=(0, inf)).high < 10
    assert 1 <= span("(1 - exp(-x))/x", x=(0, 1)).high < 10
    assert span("x*uppergamma(20, x)/Gamma(20)", x=(1, inf)).high < 1000
    assert span("integral(exp(-t - (x + t)^2), t, 0, oo)", x=(3, inf)).high < 1e-3
    assert span("sum(exp(-(n*x)^2), n, 1, oo)", x=(3, inf)).high < 1e-3
    assert span("sum(uppergamma(2.5, n*x), n, 1, oo)", x=(9, inf)).high < 0.005  # 0.0039 at 9
    assert span("sum(exp(-(n*x)^2), n, 1, oo)", x=(0, 2**-20)).low > 1e5


@pytest.mark.parametrize(
    "text",
    ["Phi(sqrt(x - 2))", "exp(-1/(x - 2)^2)", "min(1, uppergamma(2, 2 - x))", "Phi(integral(1/t, t, 0, x))"],
)
def test_what_may_have_no_value_has_no_span(text):
    assert span(text, x=(1, 3)) == LINE
