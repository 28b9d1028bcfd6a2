"""The table of integrals against mpmath, and its refusal of what diverges or is not proved to converge."""

import mpmath as mp
import pytest
import sympy as sp

from derive.expectation.context import Context
from derive.expressions.index_ranges import Ranges
from derive.expressions.integral_table import closed_form
from derive.expressions.parser import read_expression
from derive.expressions.trees import canonical
from tests.support import make_study
from verify.numeric.reals import Calculator

STUDY = make_study({"a": "1.25", "c": "0.5", "p": "1.5", "s": ("(-oo, oo)", 2)})


def table(text):
    return closed_form(canonical(read_expression(text, STUDY.scope)), Context(STUDY, Ranges()).positive)


@pytest.mark.parametrize(
    ("term", "ends", "function", "limits"),
    [
        ("x*c*exp(-c*x)", "0, oo", lambda x: x / 2 * mp.exp(-x / 2), [0, mp.inf]),
        (
            "(1 - exp(-c*x))*a^(n-1)*p*exp(-a^(n-1)*p*x)",
            "0, oo",
            lambda x: -mp.expm1(-x / 2) * 2.34375 * mp.exp(-2.34375 * x),
            [0, mp.inf],
        ),
        ("x*n^s/c*exp(-n^s*x/c)", "0, oo", lambda x: 18 * x * mp.exp(-18 * x), [0, mp.inf]),
        (
            "x*(x/a)^(p-1)*exp(-(x/a)^p)",
            "0, oo",
            lambda x: x * (x / 1.25) ** 0.5 * mp.exp(-((x / 1.25) ** 1.5)),
            [0, mp.inf],
        ),
        ("exp(-(x/a)^p)", "c, a", lambda x: mp.exp(-((x / 1.25) ** 1.5)), [0.5, 1.25]),
        ("x^c*exp(-x)^2", "a, oo", lambda x: x**0.5 * mp.exp(-2 * x), [1.25, mp.inf]),
        ("x^2*exp(-c*(a - x))", "-1, s", lambda x: x**2 * mp.exp((x - 1.25) / 2), [-1, 2]),
        ("(x - a)^3", "s, -1", lambda x: (x - 1.25) ** 3, [2, -1]),
        ("1/x + x^(-1-p)", "c, a", lambda x: 1 / x + x**-2.5, [0.5, 1.25]),
        ("c/(1 + x/a)^(p+2)", "0, oo", lambda x: 0.5 / (1 + x / 1.25) ** 3.5, [0, mp.inf]),
    ],
)
def test_agrees_with_quadrature(term, ends, function, limits):
    value = Calculator(STUDY, STUDY.values, 22).real(table(f"integral({term}, x, {ends})"), n=3)
    with mp.workdps(25):
        assert abs(value.mpf / mp.quad(function, limits) - 1) < 1e-18


@pytest.mark.parametrize(
    "text",
    [
        "exp(-s*x), x, 0, oo",
        "exp(c*x), x, 0, oo",
        "1 - exp(-x), x, 0, oo",
        "exp(-x)/x, x, 0, oo",
        "x^s*exp(-x), x, 0, oo",
        "x^(-c), x, 0, 1",
        "x^(-c), x, 1, oo",
        "1/x^2, x, -1, 1",
        "sqrt(x^2), x, -1, 1",
        "1/(x - 1)^2, x, 0, 2",
        "1/(1 + x)^c, x, 0, oo",
        "exp(-x - x^2), x, 0, oo",
        "exp(-x), x, -oo, 0",
    ],
)
def test_gives_nothing_unless_it_is_proved(text):
    assert table(f"integral({text})") is None


def test_a_mean_comes_out_in_its_simplest_form():
    assert table("integral(x*c*exp(-c*x), x, 0, oo)") == 1 / sp.Symbol("c")


def test_no_incomplete_gamma_function_gets_a_negative_argument():
    assert table("integral(x^13*exp(-c*x), x, -1, oo)") is None
    value = Calculator(STUDY, STUDY.values, 10).real(table("integral(x^3*exp(-c*x), x, -1, oo)"))
    assert float(value) == pytest.approx(float(mp.quad(lambda x: x**3 * mp.exp(-x / 2), [-1, 10, mp.inf])))
