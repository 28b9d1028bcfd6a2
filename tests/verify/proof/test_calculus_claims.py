"""Claims about series, derivatives, limits and the best age, whose truth is known from the textbooks."""

import random

import mpmath
import pytest
import sympy as sp
from support import make_study

from derive.algebra.facts import Facts
from derive.algebra.ring import Ring
from derive.expressions.functions import Gamma
from derive.expressions.nodes import Sum
from verify.auditing.check import check_claim

PARAMETERS = {
    "eta": 1000,
    "beta": 2.5,
    "c_p": 1,
    "c_f": 5,
    "p": ("(0, 1)", 0.3),
    "q": ("(0, 1]", 0.5),
    "x": 2,
}
VARIABLES = {"X": "weibull(scale=eta, shape=beta)", "U": "uniform(low=0, high=1)"}
DEFINITIONS = """
[definitions]
"h(t)" = "beta/eta*(t/eta)^(beta-1)"
"F(t)" = "1 - exp(-(t/eta)^beta)"
"G(t)" = "E(min(U, t))"
"H(t)" = "t*T"
"W(n, t)" = "t^n"
"A(n)" = "n^2"
"""
WEARS = "beta > 1 and c_f > c_p"


def verdict(says, where=""):
    """In the model of age replacement."""
    formula = f"latex = '''{says} '''" if "\\" in says or "'" in says else f'says = "{says}"'
    claim = f'[[claims]]\nid = "it"\n{formula}\nwhere = "{where}"\n{DEFINITIONS}'
    cost = "c_p + (c_f - c_p)*indicator(X <= T)"
    study = make_study(PARAMETERS, VARIABLES, "min(X, T)", cost, "T", claim)
    return check_claim(study, study.claims[0]).verdict


@pytest.mark.parametrize(
    "says",
    [
        "sum(n*p*(1-p)^(n-1), n, 1, oo) = 1/p",
        "sum(n^2*p*(1-p)^(n-1), n, 1, oo) = (2-p)/p^2",
        "sum((n-N)*p^n, n, N, oo) = p^(N+1)/(1-p)^2",
        r"\sum_{n=0}^{\infty} \frac{x^n}{n!} = e^x",
        r"\sum_{n=1}^{\infty} n^2 \frac{x^n}{n!} e^{-x} = x + x^2",
        r"\sum_{n=0}^{\infty} \frac{x^n}{(n+2)!} = \frac{e^x - 1 - x}{x^2}",
        "derivative(E(min(U, u)), u, 1/2) = 1/2",
        "derivative(E(pos(U - u)), u, 1/4) = -3/4",
        "G'(1/4) = 3/4",
        "F'(x) = h(x) (1 - F(x))",
        r"h''(x) = \beta (\beta - 1)(\beta - 2) x^{\beta - 3} / \eta^\beta",
        "H'(T) = T",
        "W_n'(x) = n x^{n-1}",
        r"\frac{\partial F(T)}{\partial T} = h(T) (1 - F(T))",
        "C(oo) = c_f/E(X)",
    ],
)
def test_it_holds(says):
    assert verdict(says) == "holds"


@pytest.mark.parametrize(
    "says",
    [
        "sum(n*p^n, n, 1, oo) = 1/(1-p)^2",
        r"\sum_{n=1}^{\infty} \frac{x^n}{n!} = e^x",
        "derivative(E(min(U, u)), u, 1/2) = 0",
        "F'(x) = h(x)",
        "C(oo) = c_p/E(X)",
        "E(min(U, T_opt)) = 1/2",
    ],
)
def test_it_fails(says):
    assert verdict(says) == "fails"


@pytest.mark.parametrize(
    "says",
    ["derivative(E(pos(U - u)), u, -1) = -1", "derivative(P(X <= u), u, -1) = 0"],
)
def test_a_derivative_below_zero_is_not_refuted_by_the_formula_above_it(says):
    assert verdict(says) != "fails"


@pytest.mark.parametrize(
    "says",
    [
        "sum(n*q^n, n, 1, oo)*(1-q)^2 = q",
        "A'(n) = 2 n",
        "derivative(min(u, 1), u, 1) = 0",
        "derivative(log(u), u, -x) = -1/x",
    ],
)
def test_it_is_not_proved(says):
    """The series diverges at q = 1, and there is no derivative of a sequence, at a corner, or of no value."""
    assert verdict(says) != "holds"


@pytest.mark.parametrize(
    ("says", "where"),
    [
        ("h(T_opt)*integral(1 - F(t), t, 0, T_opt) - F(T_opt) = c_p/(c_f - c_p)", WEARS),
        ("C(T_opt) = (c_f - c_p)*h(T_opt)", WEARS),
        ("C'(T^*) = 0", WEARS),
        ("T_opt = oo", "beta <= 1 and c_f > c_p"),
        ("T_opt = oo", "beta > 1 and c_f < c_p"),
    ],
)
@pytest.mark.slow
def test_a_classical_result_on_the_best_age_needs_its_condition(says, where):
    assert verdict(says, where) == "holds"
    assert verdict(says) != "holds"


def test_a_wrong_rate_at_the_best_age_fails():
    assert verdict("C(T_opt) = c_f*h(T_opt)", WEARS) == "fails"


@pytest.mark.parametrize(("ratio", "expected"), [("[1, oo)", "holds"), ("(0, oo)", "fails")])
def test_no_finite_n_is_optimal_when_repairs_get_cheaper(ratio, expected):
    claim = '[[claims]]\nid = "it"\nsays = "N_opt = oo"'
    cost = "3 + sum(1/b^n, n, 1, N)"
    study = make_study(
        {"b": (ratio, 2)}, {"X": "exponential(mean=1)"}, "sum(X[n], n, 1, N)", cost, extra=claim
    )
    assert check_claim(study, study.claims[0]).verdict == expected


@pytest.mark.parametrize("seed", range(20))
def test_a_closed_form_is_the_sum_of_the_terms(seed):
    chance, n = random.Random(seed), sp.Symbol("n")
    low, shift, x = chance.randint(0, 3), chance.randint(1, 3), sp.Rational(chance.randint(1, 6), 7)
    polynomial = sum(chance.randint(1, 5) * n**k for k in range(chance.randint(1, 5)))
    term = polynomial * x**n / (Gamma(n + shift) if seed % 2 else 1)
    ring = Ring(Facts())
    closed = ring.run(lambda: ring.tidy(Sum(term, n, low, sp.oo)))
    assert not closed.has(Sum)
    divisor = (lambda k: mpmath.gamma(k + shift)) if seed % 2 else (lambda k: 1)
    direct = sum(float(polynomial.subs(n, k) * x**k) / divisor(k) for k in range(low, 600))
    assert float(closed) == pytest.approx(float(direct), rel=1e-10)


def test_an_optimum_at_a_cusp_is_not_taken_for_stationary():
    claim = '[[claims]]\nid = "it"\nsays = "B(T_opt) = 1"'
    study = make_study(length="T", cost="1 + T^2 + 5*sqrt((T - 2)^2)", policy="T", extra=claim)
    assert check_claim(study, study.claims[0]).verdict != "holds"
