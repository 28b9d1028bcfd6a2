"""The law-free stage: what it rewrites, what it must leave alone, and what it refuses."""

import math

import pytest
import sympy as sp

from derive.errors import StudyError, Unsupported
from derive.expectation import Expectation
from derive.expressions.index_ranges import Ranges
from derive.expressions.parser import read_expression
from derive.expressions.trees import canonical
from tests.support import make_study
from verify.numeric.reals import Calculator

STUDY = make_study(
    {"a": 2, "c": 3, "mu": 5, "p": ("[0, 1]", "0.3")},
    {
        "X": "geometric(weibull(scale=mu, shape=c), ratio=a)",
        "Y": "exponential(mean=mu)",
        "Z": "exponential(rate=c)",
        "W": "weibull(scale=mu, shape=c)",
        "J": "bernoulli(p)",
        "G": "general(mean=mu)",
        "M": "minimal_repair(weibull(scale=mu, shape=c))",
        "D": "delta_shock(gaps=exponential(mean=mu), threshold=c*a^(n-1))",
        "DG": "delta_shock(gaps=general(mean=mu), threshold=c)",
        "DK": "delta_shock(gaps=constant(2), threshold=1)",
    },
    policy="T,N",
)


def read(text):
    for end in ("n", "n+1", "N"):
        text = text.replace(f"S({end})", f"sum(X[k], k, 1, {end})")
    return canonical(read_expression(text, STUDY.scope))


def value(text, operator=None):
    operator = operator or Expectation(STUDY)
    return operator.unfold(operator.reduce(read(text)))


@pytest.mark.parametrize(
    ("text", "reduced"),
    [
        ("E(c*sum(a*X[n], n, 1, N) - Z + 1)", "a*c*sum(E(X[n]), n, 1, N) - E(Z) + 1"),
        ("E(sum(Z, n, 1, N-1))", "(N - 1)*E(Z)"),
        ("E(X[n]*X[n+1])", "E(X[n])*E(X[n+1])"),
        ("E(X[n+1]*S(n))", "E(X[n+1])*sum(E(X[k]), k, 1, n)"),
        ("E(Y[n]*indicator(T >= S(n)))", "E(Y[n])*P(S(n) <= T)"),
        ("E(prod(J[k], k, 1, n))", "prod(E(J[k]), k, 1, n)"),
        ("E(failures(Z, sum(X[n], n, 1, N)))", "sum(E(X[n]), n, 1, N)/E(Z)"),
        ("E(indicator(W <= T)^2)", "P(W <= T)"),
        ("P(W > T)", "1 - P(W <= T)"),
        ("P(T > W)", "P(W <= T)"),
        ("P(S(n) <= T < S(n+1))", "P(S(n) <= T) - P(S(n+1) <= T)"),
        ("P(S(n+1) <= T < S(n))", "0"),
        ("P(S(N) <= oo)", "1"),
        ("E((Y - W)*indicator(Y - W > 0))", "E(pos(Y - W))"),
        ("E((Y - W)*indicator(Y < W))", "-E(pos(W - Y))"),
        ("E(max(0, Y - W)) - E(min(T, W))", "E(pos(Y - W)) - E(min(W, T))"),
        ("Var(c*W + Z)", "c^2*(E(W^2) - E(W)^2) + E(Z^2) - E(Z)^2"),
        ("E(sum(Y[k], k, 1, failures(Z, T)))", "T*E(Y[1])/E(Z)"),
        ("E(X[N-1]*indicator(N >= 2))", "E(X[N-1])*indicator(N >= 2)"),
    ],
)
def test_reduces_as_an_author_would(text, reduced):
    assert Expectation(STUDY).reduce(read(text)) == read(reduced)


@pytest.mark.parametrize(
    "text",
    [
        "E(X[n]*indicator(S(n) <= T))",
        "E(Y[n]*Y[m])",
        "E(M[1]*M[2])",
        "E(W*indicator(W <= T))",
        "E(failures(Z, T)*failures(Z, 2*T))",
        "E(Z*failures(Z, T))",
        "E(prod(Y[k] + Y[k+1], k, 1, n))",
        "E(prod(Z + Y[k], k, 1, n))",
        "P(J < 1)",
        "P(G < T)",
    ],
)
def test_leaves_alone_what_may_be_dependent_or_have_an_atom(text):
    assert Expectation(STUDY).reduce(read(text)) == read(text)


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("E(X[n-1])", Unsupported, "can be below 1"),
        ("E(sum(X[n], n, 0, N))", Unsupported, "can be below 1"),
        ("E(X[N/2])", Unsupported, "need not be an integer"),
        ("E(Y[1 + J])", Unsupported, "is random"),
        ("E(X)", StudyError, "needs an index"),
        ("E(min(G, T))", StudyError, "whole law of 'G'"),
        ("E(failures(G, T))", StudyError, "whole law of 'G'"),
        ("E(DG)", StudyError, "whole law of 'DG'"),
        ("E(DK)", StudyError, "infinite"),
        ("Var(G)", Unsupported, "variables.G"),
        ("E(M[1]*M[2])", Unsupported, "dependent"),
        ("E(M[2]^2)", Unsupported, "dependent"),
        ("P(sum(M[k], k, 2, N) <= T)", Unsupported, "dependent"),
        ("E(min(D[n], T))", Unsupported, "delta_shock"),
        ("E(Y[n]*Y[m])", Unsupported, "no rule"),
        ("E(Z*failures(Z, T))", Unsupported, "no rule"),
        ("E(sum(X[k], k, 1, J[1] + J[2]))", Unsupported, "one law"),
        ("E(sum(Y[k], k, 1, failures(Z, Y[1])))", Unsupported, "no rule"),
        ("E(sum(J[k], k, 1, J[1] + J[2]))", Unsupported, "depends on the terms"),
        ("E(sum(Y[k], k, 1, Z))", Unsupported, "integer"),
    ],
)
def test_refuses_by_name(text, error, words):
    with pytest.raises(error, match=words):
        value(text)


def test_an_event_has_one_form_however_it_is_written():
    assert Expectation(STUDY).reduce(read("P(W <= a*W) - P(a*W >= W)")) == 0


def test_a_range_admits_an_earlier_index():
    ranges = Ranges().within(sp.Symbol("n"), sp.Integer(2))
    assert Expectation(STUDY).reduce(read("E(2*X[n-1])"), ranges) == read("2*E(X[n-1])")


def test_a_running_variable_does_not_capture_a_parameter():
    assert value("E(sum(X[a], a, 1, N))") == value("E(S(N))")


def test_a_running_variable_may_share_its_letter_with_an_end():
    total = Expectation(STUDY).unfold(read("sum(E(X[n]), n, 1, n)"))
    expected = sum(5 * math.gamma(4 / 3) / 2**k for k in range(3))
    assert float(Calculator(STUDY, STUDY.values, 8).real(total, n=3)) == pytest.approx(expected)


def test_each_step_is_recorded_once_for_a_general_index():
    operator = Expectation(STUDY)
    value("E(sum(D[n] + 2*Y[n], n, 1, N) + D[N+1] + D[N+2])", operator)
    value("E(pos(Y[n] - X[n+1])) + E(pos(Y[N+1] - X[N+2]))", operator)
    rules = [step.rule for step in operator.steps]
    assert sorted(rules) == ["kill probability", "linearity", "mean", "mean", "positive part"]
    (wald,) = (str(step) for step in operator.steps if "Wald" in str(step))
    assert "E(D[n]) =" in wald
