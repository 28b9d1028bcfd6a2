"""What the rules presume: finite means, exchanges of E with series and products, and finite indices."""

import mpmath as mp
import pytest

from derive.algebra.facts import POSITIVE, Facts
from derive.errors import StudyError, Unsupported
from derive.expectation import Expectation, integrable
from derive.expressions.nodes import Expect, Integral, Sum
from derive.expressions.parser import read_expression
from derive.expressions.trees import canonical
from tests.support import make_study
from verify.numeric.balls import Undefined
from verify.numeric.reals import Calculator

STUDY = make_study(
    {"mu": 2, "c": "0.5", "p": ("[0, 1]", "0.3"), "q": ("(0, 1]", "0.3"), "z": ("[0, oo)", 1)},
    {
        "A": "exponential(mean=mu)",
        "B": "exponential(mean=1)",
        "Z": "exponential(mean=z)",
        "W": "weibull(scale=mu, shape=c)",
        "U": "uniform(low=1, high=2)",
        "J": "bernoulli(p)",
        "I": "bernoulli(q)",
        "F": "bernoulli(1/2)",
        "G": "general(mean=mu)",
        "H": "pareto(scale=1, shape=3/2)",
        "V": "pareto(scale=1, shape=1/2)",
        "C": "pareto(scale=1, shape=c)",
        "S": "survival(1/log(t + exp(1)))",
        "X": "geometric(exponential(mean=1), ratio=2)",
        "Y": "geometric(exponential(mean=1), ratio=1/2)",
        "R": "minimal_repair(weibull(scale=mu, shape=c))",
        "RH": "minimal_repair(pareto(scale=1, shape=1))",
        "D": "delta_shock(gaps=A, threshold=c)",
        "DU": "delta_shock(gaps=U, threshold=c)",
        "K": "virtual_age(weibull(scale=mu, shape=c), q=1/2)",
        "K0": "virtual_age(weibull(scale=mu, shape=c), q=0)",
        "K1": "virtual_age(weibull(scale=mu, shape=c), q=1)",
    },
    policy="T,N",
)


def read(text):
    return canonical(read_expression(text, STUDY.scope))


def mean(text):
    return Expectation(STUDY).mean(read(text))[1]


def number(text, **point):
    return float(Calculator(STUDY, STUDY.values, 10).real(mean(text), **{"N": 3, "T": 2} | point))


@pytest.mark.parametrize(
    "text",
    [
        "A^5*W^3 - G",
        "H*A + H[1]*H[2]",
        "min(V, T)^9 + min(V, A) + pos(T - V)",
        "V^2*indicator(V <= T)",
        "V*indicator(V + A < T)",
        "exp(-V) + exp(B/2) + exp(U^2) + exp(sum(B[k], k, 1, N)/2)",
        "B^(-1/2)",
        "sum(X[k], k, 1, N)^9*Y[N]",
        "failures(W, T)^3 + failures(W, A)",
        "R[N]^2 + K[N] + D",
        "least(n, I[n] = 1)^4 + least(n, n*T > H) + least(n, sum(Z[k] + c, k, 1, n) > T)",
        "least(n, sum(A[k], k, 1, n) > H)",
        "sum(H[n], n, 1, least(n, sum(A[k], k, 1, n) > T))",
        "renewals(Y, T) + renewals(R, T)^2 + ceil(H/T)",
        "sum((1 - A[n])*indicator(sum(A[k], k, 1, n - 1) <= T), n, 1, oo)",
        "kth(2, H[i], i, 1, N + 1)",
        "Y[1 + sum(indicator(sum(X[k], k, 1, j) <= T), j, 1, N)] + H[least(n, H[n] > 2)]",
    ],
)
def test_a_finite_mean_is_shown(text):
    assert integrable(read(text), Facts.of(STUDY))


@pytest.mark.parametrize(
    "text",
    [
        "V",
        "C",
        "S",
        "H^2",
        "G^2",
        "H*sqrt(H + A)",
        "V[1] - V[2]",
        "max(V, T)",
        "min(-V, T)",
        "V*indicator(V > T)",
        "V*indicator(V - V[1] < T)",
        "exp(B)",
        "exp(B/2)*exp(2*min(B, V)/3)*exp(B/3 + A)",
        "exp(W)",
        "1/B",
        "1/indicator(B > 1)",
        "sum(A[k], k, 1, oo)",
        "failures(U, T)",
        "failures(W, S)",
        "RH[2]",
        "DU",
        "least(n, J[n] = 1)",
        "least(n, U[n] > 2)",
        "least(n, sum(X[k], k, 1, n) > T)",
        "least(n, sum(Z[k], k, 1, n) > T)",
        "least(n, sum(A[k], k, 1, n) > V)",
        "least(n, n*max(mu, c) - n*c > A)",
        "2^least(n, F[n] = 1)",
        "Y[least(n, F[n] = 1)]",
        "sum(Y[n], n, 1, least(n, F[n] = 1))",
        "sum(2^n, n, 1, least(n, F[n] = 1))",
        "prod(2, n, 1, least(n, F[n] = 1))",
        "renewals(X, T)",
        "ceil(V)",
    ],
)
def test_a_mean_that_can_be_infinite_is_not_called_finite(text):
    assert not integrable(read(text), Facts.of(STUDY))


def test_a_hypothesis_shows_a_mean_finite():
    assert integrable(read("C"), Facts.of(STUDY).assuming(read("c - 1"), POSITIVE))


def test_what_the_laws_do_not_settle_is_asked_of_the_caller():
    asked = []
    assert integrable(read("abs(log(B))"), Facts.of(STUDY), converges=lambda _, e: not asked.append(e))
    value = Calculator(STUDY, {}, 8).real(asked[-1])
    assert float(value) == pytest.approx(
        float(mp.quad(lambda x: abs(mp.log(x)) * mp.exp(-x), [0, 1, mp.inf]))
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("V[1] - V[2]", "no finite mean"),
        ("pos(V - T)", "no finite mean"),
        ("C[1] - C[2]", "not shown to be finite"),
        ("S[1] - S[2]", "not shown to be finite"),
        # A stake that doubles until the first loss: each step has the mean 0, and their sum is -1.
        ("sum(2^(n-1)*prod(F[k], k, 1, n-1)*(2*F[n] - 1), n, 1, oo)", "converge absolutely"),
        # It is 0, though each factor has the mean 1.
        ("prod(2*F[k], k, 1, oo)", "no rule"),
        ("A[least(n, J[n] = 1)]", "not shown to be finite"),
        ("exp(-sum(X[k], k, 1, least(n, sum(X[k], k, 1, n) > T)))", "not shown to be finite"),
        # A fair walk stops at 1, though its steps have the mean 0.
        ("sum(2*F[k] - 1, k, 1, least(n, sum(2*F[k] - 1, k, 1, n) >= 1))", "no rule"),
        ("indicator(W <= sum(A[k], k, 1, least(n, J[n] = 1)))", "not shown to be finite"),
        ("kth(4, A[i], i, 1, 3)", "rank"),
        ("K[2]^2", "virtual_age"),
        ("renewals(K, T)", "virtual_age"),
    ],
)
def test_refuses_what_would_be_wrong(text, words):
    with pytest.raises((Unsupported, StudyError), match=words):
        mean(text)


@pytest.mark.parametrize("text", ["pos(C - T)", "C*indicator(C > T)", "kth(N + 1, A[i], i, 1, 3)"])
def test_a_formula_has_no_value_outside_its_condition(text):
    with pytest.raises(Undefined):
        number(text)


def test_a_bounded_function_of_a_time_without_a_mean():
    assert number("min(V, T)") == pytest.approx(2 * (3**0.5 - 1))


def test_wald_needs_a_stopping_time():
    """The terms before the first above 1 are those below 1, so their mean is not that of the law."""
    chance = float(mp.exp(-1))
    assert number("sum(B[n], n, 1, least(n, B[n] > 1))") == pytest.approx(1 / chance)
    assert number("sum(B[n], n, 1, least(n, B[n] > 1) - 1)") == pytest.approx(1 / chance - 2)


def test_a_trial_that_may_never_succeed_leaves_the_age_limit():
    text = "min(sum(R[k], k, 1, least(n, J[n] = 1)), T)"
    never = STUDY.with_values({"p": 0})
    assert float(Calculator(never, never.values, 8).real(mean(text), T=2)) == pytest.approx(2)


def test_a_series_of_indicators_is_the_renewal_function():
    for name in "AWYR":
        assert mean(f"sum(indicator(sum({name}[k], k, 1, n) <= T), n, 1, oo)") == mean(f"renewals({name}, T)")


def test_a_virtual_age_at_its_extremes_is_renewal_or_minimal_repair():
    assert mean("K0[N]") == mean("W") == mean("K[1]")
    assert mean("sum(K1[n], n, 1, N)") == mean("sum(R[n], n, 1, N)")
    assert mean("K[N]") == Expect(read("K[N]"))


@pytest.mark.parametrize("text", ["ceil(A/T)", "least(n, I[n] = 1)^2", "least(n, sum(A[k], k, 1, n) > T)^2"])
def test_a_geometric_or_poisson_series_is_summed(text):
    assert not mean(text).has(Sum, Integral)


def test_a_density_and_a_failure_rate():
    operator, calculator = Expectation(STUDY), Calculator(STUDY, STUDY.values, 10)
    texts = ("density(W, T)", "failure_rate(W, T)", "density(sum(A[k], k, 1, 2), T)", "density(W, T - 3)")
    values = [float(calculator.real(operator.unfold(read(text)), T=2)) for text in texts]
    assert values == pytest.approx([float(mp.exp(-1)) / 4, 1 / 4, float(mp.exp(-1)) / 2, 0])
