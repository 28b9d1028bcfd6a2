"""`to_sympy` keeps the meaning, under substitution, `doit`, `diff` and `lambdify`."""

from fractions import Fraction
from math import prod

import mpmath
import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

from derive import derive_study, to_sympy
from derive.expressions import nodes
from derive.expressions.functions import SPECIAL
from derive.expressions.parser import Scope, read_expression, read_statement
from derive.expressions.trees import canonical
from verify import load, table

NAMES = ["N", "T", "b", "x", "lambda", "gamma", "beta", "E", "S", "I"]
SCOPE = Scope(NAMES, ["X", "Z"], free_indices=True)
N, T, b, x = sp.symbols("N T b x")


def read(text):
    return to_sympy(read_expression(text, SCOPE))


def by_lambdify(expr, **values):
    numbers = [
        v if k == "N" else mpmath.mpf(Fraction(v).numerator) / Fraction(v).denominator
        for k, v in values.items()
    ]
    return sp.lambdify([sp.Symbol(name) for name in values], expr, "mpmath")(*numbers)


def by_subs(expr, **values):
    return expr.subs({sp.Symbol(name): sp.Rational(value) for name, value in values.items()}).doit()


B = Fraction(87, 100)
EXACT = [
    ("sum(1/b^(n-1), n, 2, N-1)", {"N": 1, "b": B}, 0),
    ("sum(1/b^(n-1), n, 2, N-1)", {"N": 2, "b": B}, 0),
    ("sum(1/b^(n-1), n, 2, N-1)", {"N": 4, "b": B}, 1 / B + 1 / B**2),
    ("sum(b^(n-1), n, 1, N)", {"N": 7, "b": 1}, 7),
    ("sum(x, n, 5, 2)", {"x": 3}, 0),
    ("sum(1/x, n, 1, N-1)", {"N": 1, "x": 0}, 0),
    ("sum(sum(k, k, 3, n), n, 1, N)", {"N": 4}, 10),
    ("prod(b - n, n, 3, N)", {"N": 1, "b": B}, 1),
    ("prod(b - n, n, 3, N)", {"N": 5, "b": B}, prod(B - n for n in (3, 4, 5))),
    ("prod(n/(n + 2), n, 1, N)", {"N": 5}, Fraction(1, 21)),
    ("sum(1/n, n, 1, N)", {"N": 7}, Fraction(363, 140)),
    (
        "sum(x/n + x*3^(-n) + 2^(1-n), n, 1, N)/N",
        {"N": 3, "x": 1},
        (Fraction(11, 6) + Fraction(13, 27) + Fraction(7, 4)) / 3,
    ),
    ("1/N + sum(n, n, 1, N)", {"N": 3}, Fraction(19, 3)),
    ("indicator(b < 1)/(1 - b) + indicator(b = 1)*N", {"N": 3, "b": 1}, 3),
    ("2*(indicator(x > 0)*b)*log(x)", {"x": 0, "b": 1}, 0),
    ("sum(indicator(n >= 2)/(n - 1), n, 1, N)", {"N": 4}, Fraction(11, 6)),
    ("indicator(0 < x < b)", {"x": "1/2", "b": B}, 1),
    ("1/b + 0.1", {"b": B}, 1 / B + Fraction(1, 10)),
    (
        "lambda*Gamma(gamma) + beta + E + S + I",
        {"lambda": 2, "gamma": 4, "beta": 1, "E": 1, "S": 1, "I": 1},
        16,
    ),
    ("abs(x) + sign(x) + pos(x) + min(x, b, 1) + max(x, b)", {"x": -3, "b": B}, B - 1),
    ("derivative(abs(x)*x^2, x, b - 1)", {"b": B}, -3 * (B - 1) ** 2),
    ("integral(t^2, t, x, 0)", {"x": 3}, -9),
    ("floor(x) + ceil(x) + binomial(5, 2)", {"x": "-5/2"}, 5),
]


@pytest.mark.parametrize(("text", "values", "expected"), EXACT)
def test_values_are_exact_by_substitution_and_have_fifty_digits_by_lambdify(text, values, expected):
    expr = read(text)
    assert not expr.has(nodes.Node)
    assert by_subs(expr, **values) == sp.Rational(expected)
    with mpmath.workdps(50):
        assert abs(by_lambdify(expr, **values) * expected.denominator - expected.numerator) < 1e-44


def test_a_huge_power_is_never_multiplied_out():
    expected = "6.56007227420728e-58004510374177363815644933104"
    written = read_expression("3*0.9^(2^100)", SCOPE)
    for expr in (to_sympy(written), to_sympy(canonical(written)), read("3*0.9^(2^(N-2))").subs(N, 102)):
        assert str((expr / 3).doit().evalf(15)) == expected
    with mpmath.workdps(60):
        assert mpmath.nstr(by_lambdify(read("b^(2^(N-2))"), N=102, b="9/10"), 15) == expected
    assert read("(-2*x)^(10^30 + 1)").subs(x, -1).evalf(5) == sp.Pow(2, 10**30 + 1, evaluate=False).evalf(5)


@pytest.mark.parametrize("function", SPECIAL.values(), ids=lambda function: function.spelling)
def test_every_special_function_has_the_value_that_nstar_simulates_with(function):
    arguments = [sp.Rational(7, 2), sp.Integer(2)][: function.arity]
    assert float(to_sympy(function(*arguments))) == pytest.approx(function.on_floats(*map(float, arguments)))


def test_statements_become_booleans():
    statement = to_sympy(read_statement("0 < x <= b => x^2 <= b^2 and b != x", SCOPE))
    assert statement.subs({x: 1, b: 2}) == sp.true
    assert statement.subs({x: 2, b: 2}) == sp.false


def test_limits_and_series_are_sympys():
    assert read("limit((1 + x/T)^T, T, oo)").doit() == sp.exp(x)
    assert read("sum(1/n^2, n, 1, oo)").doit() == sp.pi**2 / 6


def test_a_mean_is_an_undefined_function_that_no_derivative_takes_for_a_constant():
    mean = sp.Function("E_X")
    assert read("sum(E(X[n+1]), n, 1, 2) + E(Z)").doit() == mean(2) + mean(3) + sp.Symbol("E_Z")
    assert isinstance(read("E(min(Z, T))"), AppliedUndef)
    assert read("E(min(Z, T))").args == (T,)
    assert read("derivative(E(Z), b, b)") != 0


def test_the_geometric_model_against_direct_sums():
    study = load("geometric")
    rate = to_sympy(derive_study(study).explicit.rate)
    assert all(type(node).__module__.startswith("sympy") for node in sp.preorder_traversal(rate))
    for n in (1, 2, 11):
        up = sum(100 / Fraction(105, 100) ** k for k in range(n))
        down = sum(5 / Fraction(9, 10) ** k for k in range(n - 1))
        assert rate.subs(study.values).subs(N, n).doit() == (20 * down + 4000 - 30 * up) / (up + down + 10)


def test_the_derivative_of_age_replacement_vanishes_at_its_optimum():
    study = load("age")
    slope = sp.lambdify(T, to_sympy(derive_study(study).explicit.rate).subs(study.values).diff(T), "mpmath")
    with mpmath.workdps(30):
        assert mpmath.nstr(mpmath.findroot(slope, 500), 20) == "493.04695759663410229"


@pytest.mark.parametrize("name", ["babu", "sutha", "kumar", "reddy", "extended-geometric", "shock-damage"])
def test_bundled_cost_rates_lambdify_to_what_the_table_prints(name):
    study = load(name)
    names = [N, *study.values]
    rate = sp.lambdify(names, to_sympy(derive_study(study).explicit.rate), "mpmath")
    with mpmath.workdps(50):
        values = [mpmath.mpf(v.p) / v.q for v in study.values.values()]
        for row in table(study, n=[1, 6], digits=40).rows:
            assert abs(rate(row.N, *values) / row.C.mpf - 1) < 1e-38


@pytest.mark.parametrize(
    "text",
    [
        "E(renewals(X, T))",
        "density(Z, T) + failure_rate(Z, T)",
        "E(kth(2, X[n, j], j, 1, N))",
        "least(n, b^n < x) + kth(2, b^j, j, 1, N)",
        "Var(X[n, 2]) + X[n, 2]*Z + failures(Z, T)",
        "sum(X[n], n, 1, least(n, X[n] > T))",
    ],
)
def test_what_has_no_ordinary_form_still_leaves_no_node_of_nstars(text):
    written = read_expression(text, SCOPE)
    expr = to_sympy(written)
    assert not expr.has(nodes.Node)
    assert written.free_symbols <= expr.free_symbols
