"""Counts of nested events, against the simulator, which counts them cycle by cycle."""

import pytest

from derive.costrate.derivation import derive_study
from derive.errors import Unsupported
from derive.expectation import Expectation
from derive.expressions.parser import read_expression
from derive.expressions.trees import canonical
from tests.support import make_study
from verify.numeric.reals import Calculator
from verify.simulation import simulate

DEFINITIONS = """[definitions]
"U(n)" = "sum(X[k], k, 1, n)"
K = "sum(indicator(U(i) <= T), i, 1, N)"
"""


def study_of(cost):
    variables = {
        "X": "geometric(exponential(mean=1), ratio=5/4)",
        "Y": "geometric(weibull(scale=1, shape=2), ratio=1/2)",
        "J": "bernoulli(1/2)",
    }
    return make_study({}, variables, length="1", cost=cost, policy="T,N", extra=DEFINITIONS)


@pytest.mark.parametrize(
    "cost",
    [
        "sum(Y[n], n, 1, K)",
        "1 + sum(X[n], n, 1, K)*indicator(U(N) > T)",
        "sum(pos(Y[n-1] - X[n]), n, 2, K)",
        "sum(Y[n], n, 1, K + 2)",
        "sum(Y[n], n, 1, K - 1)",
        "sum(sum(Y[j], j, 1, n), n, 1, K)",
        "sum(Y[n], n, 1, sum(indicator(U(i) < T), i, 2, N + 1))",
        "Y[K + 1]",
        "X[K + 1]",
        "indicator(K > 0)*Y[K]*indicator(U(N) > T)",
        "indicator(K >= 2)*(Y[K] + K)^2",
        "indicator(K = 2) + 2*indicator(K != 1) + 4*indicator(K < N) + 8*indicator(0 >= K)",
        "indicator(K > N) + 2*indicator(K >= 0) + 4*indicator(K = N)",
    ],
)
def test_agrees_with_the_simulator(cost):
    study = study_of(cost)
    rate = derive_study(study).explicit.rate
    for n in (1, 3):
        simulated = simulate(study, n=n, t=2, cycles=100_000, seed=1)
        derived = float(Calculator(study, {}, digits=4).real(rate, N=n, T=2))
        assert derived == pytest.approx(simulated.cost_rate, abs=4 * simulated.standard_error + 1e-3)


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        ("Y[K]", "can be below 1"),
        ("Y[1 + sum(indicator(X[i] <= T), i, 1, N)]", "is random"),
        ("sum(Y[n], n, 1, sum(indicator(U(i) > T), i, 1, N))", "Wald"),
    ],
)
def test_refuses_a_draw_numbered_0_and_events_that_are_not_nested(cost, words):
    with pytest.raises(Unsupported, match=words):
        derive_study(study_of(cost))


def test_the_integral_of_a_survival_function_is_the_mean():
    study = study_of("1")
    operator = Expectation(study)
    integral = read_expression("integral(3*P(sum(X[k], k, 1, N-1) > t), t, 0, oo)", study.scope)
    value = operator.unfold(operator.reduce(canonical(integral)))
    assert "survival" in [step.rule for step in operator.steps]
    values = [float(Calculator(study, {}, digits=8).real(value, N=n)) for n in (1, 2, 4)]
    assert values == pytest.approx([0, 3, 3 * (1 + 0.8 + 0.64)])
