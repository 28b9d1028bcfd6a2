"""The second opinion's own interpreter: right where it answers, and silent where it cannot be trusted."""

from contextlib import suppress

import mpmath
import pytest
from mpmath import mp
from support import make_study

from derive.expressions.parser import read_expression
from verify import load
from verify.library import bundled
from verify.second_opinion import intervals
from verify.second_opinion.model import ModelReader
from verify.second_opinion.points import Points
from verify.second_opinion.syntax import number_of
from verify.second_opinion.work import Undefined, Unsure, Work

STUDY = make_study(
    {"mu": 2, "b": ("(0, 1]", 0.87), "p": ("(0, 1)", 0.3)},
    {
        "X": "exponential(mean=mu)",
        "U": "uniform(low=0, high=1)",
        "W": "weibull(scale=1000000, shape=1/2)",
        "G": "gamma(shape=2500, scale=2)",
        "H": "survival(1/(1 + t)^2)",
        "M": "survival(p*exp(-t^6) + (1 - p)*exp(-(t/10^6)^6))",
        "A": "general(mean=mu, variance=3)",
        "J": "bernoulli(p)",
        "V": "geometric(exponential(mean=mu), ratio=b)",
        "D": "delta_shock(gaps=X, threshold=1)",
        "F": "delta_shock(gaps=X, threshold=V)",
        "R": "minimal_repair(weibull(scale=1, shape=2))",
        "S": "shifted(pareto(scale=1, shape=3), by=5)",
    },
    length="sum(X[n], n, 1, N)",
    cost="10 + N^2",
)


def value(text, thorough=False, derived=False):
    work = Work(thorough)
    point = {symbol.name: number_of(v) for symbol, v in STUDY.values.items()}
    reader = ModelReader(STUDY, work)
    reader.direct = work.limit
    result = reader(read_expression(text, STUDY.scope), point)
    assert work.derived == derived or text.startswith(("integral(P", "limit(integral(P"))
    return result


RIGHT = {
    "sum(1/b^(n-1), n, 2, 0)": lambda: 0,
    "prod(1/(n - n), n, 2, 1)": lambda: 1,
    "indicator(mu < 2)/(2 - mu)": lambda: 0,
    "0.9^(2^100)": lambda: mp.mpf("0.9") ** (2**100),
    "(1/3^60 - 1/3^61)*3^61": lambda: 2,
    "kth(2, exp(-(n - 2)^2*n), n, 1, 4) + binomial(5, 2) + ceil(pi)": lambda: mp.exp(-3) + 14,
    "lowergamma(5/2, 300) + uppergamma(5/2, 1/2) + Phi(-1)": lambda: (
        mp.gamma(2.5) + mp.gammainc(2.5, 0.5) + mp.ncdf(-1)
    ),
    "sum(k^-1.1, k, 1, oo)": lambda: mp.zeta(mp.mpf("1.1")),
    "sum(0.1^n + indicator(n > 300)*0.5^(n - 300), n, 1, oo)": lambda: mp.mpf(10) / 9,
    "sum(exp(-500)*500^n/Gamma(n + 1), n, 0, oo)": lambda: 1,
    "sum((-1/2)^n, n, 0, oo)": lambda: mp.mpf(2) / 3,
    "integral(t^-0.99, t, 0, 1)": lambda: 100,
    "integral(exp(-(t - 5000)^2/200), t, 0, oo)/sqrt(200*pi)": lambda: 1,
    "integral(exp(-t) + exp(-(t - 5000)^2/200)/sqrt(200*pi), t, 0, oo)": lambda: 2,
    "integral(exp(-t/10^9), t, 0, oo)": lambda: 10**9,
    "integral(1/sqrt(1 - t), t, 1, 0)": lambda: -2,
    "integral(exp(-abs(t - 3)), t, -oo, oo)": lambda: 2,
    "integral(indicator((t - 5)^2 < 0.01), t, 0, 100)": lambda: mp.mpf(1) / 5,
    "derivative(derivative(exp(2*t), t, t), t, 0)": lambda: 4,
    "derivative(E(min(U, p)), p, 1/4)": lambda: 0.75,
    "limit((1 + 1/T)^T, T, oo)": lambda: mp.e,
    "limit((1 - exp(-T))^exp(T), T, oo)": lambda: 1 / mp.e,
    "limit(indicator(T > 10^30) + sign(1/T), T, oo)": lambda: 2,
    "limit((exp(t) - 1)/t, t, 0)": lambda: 1,
    "limit(integral(P(X > T - t), t, 0, T), T, oo)": lambda: 2,
    "integral(P(X > 100 - t), t, 0, 100)": lambda: 2 - 2 * mp.exp(-50),
    "E(W)": lambda: 2 * 10**6,
    "E(G)": lambda: 5000,
    "E(M)": lambda: mp.gamma(mp.mpf(7) / 6) * (3 + 7 * 10**6) / 10,
    "E(S)": lambda: 5.5,
    "E(min(X, 3))": lambda: 2 * (1 - mp.exp(-1.5)),
    "E(1/X - exp(-X)/X)": lambda: mp.log(3) / 2,
    "P(X[1] + U < 1/2)": lambda: mp.quad(lambda u: 1 - mp.exp(-(0.5 - u) / 2), [0, 0.5]),
    "E(J*exp(-J*X))": lambda: mp.mpf("0.1"),
    "Var(A[1] + A[2] + A[1])": lambda: 15,
    "E(V[3])": lambda: 2 / mp.mpf("0.87") ** 2,
    "E(D[1])": lambda: 2 / (1 - mp.exp(-0.5)),
    "E(F[1] + F[2])": lambda: 4 + 2 * (1 + mp.mpf("0.87")),
    "E(R[1] + R[2])": lambda: mp.gamma(2.5),
    "E(failures(W, 4*10^6))": lambda: 2,
    "failure_rate(X, 1)": lambda: 0.5,
    "sum(E(X), mu, 1, 3)": lambda: 6,
    "C(3)": lambda: mp.mpf(19) / 6,
    "B(3)": lambda: 1 + mp.mpf(7 * 3 - 19) / 10,
}


@pytest.mark.parametrize("text", RIGHT)
@pytest.mark.parametrize("thorough", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_value_is_enclosed_narrowly(text, thorough):
    found = value(text, thorough)
    with mp.workdps(120):
        expected = mp.mpf(RIGHT[text]())
        low, high = (mp.mpf(end) for end in (lambda x: (x.low, x.high))(intervals.enclosed(found, 300)))
        slack = abs(expected) * (1e-70 if thorough else 1e-8)  # the first look's estimates are hopeful
        assert low - slack <= expected <= high + slack
        assert high - low <= abs(expected) * 1e-4


@pytest.mark.parametrize(
    "text",
    [
        "sum(1/0.87^(k-1), k, 1, oo)",
        "sum(1/k, k, 1, oo)",
        "integral(1/t, t, 0, 1)",
        "E(1/X)",
        "E(H^2)",
        "limit(log(T), T, oo)",
    ],
)
def test_what_plainly_diverges_is_infinite(text):
    assert intervals.compare(value(text), "=", intervals.INFINITY)


@pytest.mark.parametrize(
    "text",
    [
        "(1 - mu/2)/(2 - mu)",
        "log(1 - mu)",
        "(-2)^(1/2)",
        "uppergamma(2, -3)",
        "Gamma(-mu)",
        "E(H[1]^2 - H[2]^2)",
    ],
)
def test_what_has_no_value_is_undefined(text):
    with pytest.raises(Undefined):
        value(text)


@pytest.mark.parametrize(
    "text",
    [
        "limit((-1)^N, N, oo)",
        "limit(1/log(log(T)), T, oo)",
        "limit(indicator(log(log(T)) > 50), T, oo)",
        "sum((-1)^n, n, 1, oo)",
        "sum(1/n, n, 1, 10^7)",
        "least(n, n > 10^6)",
        "P(W[1] + W[2] + W[3] < 1)",
    ],
)
def test_no_number_is_given_where_a_method_cannot_be_trusted(text):
    with pytest.raises(Unsure):
        value(text)


def test_a_corner_has_no_narrow_derivative():
    slope = value("derivative(abs(t), t, 0)")
    assert intervals.compare(slope, "=", 1) is intervals.compare(slope, "=", -1) is None


def test_entangled_draws_fall_back_on_the_derived_formula_and_say_so():
    found = value("P(X[1] + X[2] + X[3] > 2)", derived=True)
    assert float(intervals.shown(found)) == pytest.approx(2.5 / mpmath.e)


def test_the_callers_precision_is_neither_used_nor_changed():
    with mp.workdps(5):
        assert intervals.is_narrow(value("Phi(1/3) + lowergamma(1/3, 2)"), 100)
        assert mp.dps == 5


@pytest.mark.slow
@pytest.mark.parametrize("name", list(bundled()))
def test_the_laws_give_what_each_bundled_derivation_gives(name):
    """At small policies, and with far more work than a look would allow itself."""
    study = load(name)
    points = Points(
        study, frozenset(study.choices), {s.name: number_of(v) for s, v in study.values.items()}, {}
    )
    for count in (1, 2, 3):
        found = []
        for direct in (20_000, 0):
            reader = ModelReader(study, Work())
            reader.direct = direct
            point = points.first() | {name: count for name, choice in study.choices.items() if choice.integer}
            with suppress(Unsure):
                found.append(reader.measure(study.objective.kind, points.completed(reader, point, None)))
        assert len(found) < 2 or intervals.size(found[0] - found[1]) <= max(
            intervals.size(found[0]) - 20, -16
        )
