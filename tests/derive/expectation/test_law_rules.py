"""Unfolded expectations against draws that the tests make themselves, and against mpmath."""

from functools import cache
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest

from derive.expectation import Expectation
from derive.expressions.nodes import Expect, Integral
from derive.expressions.parser import read_expression
from derive.expressions.trees import canonical
from tests.support import make_study
from verify.numeric.reals import Calculator

STUDY = make_study(
    {"a": "1.25", "eta": 2, "beta": "1.5", "mu": "1.2", "p": ("[0, 1]", "0.3")},
    {
        "X": "geometric(weibull(scale=eta, shape=beta), ratio=a)",
        "Y": "alpha_series(exponential(mean=mu), exponent=-1/2)",
        "Q": "partial_sum(exponential(rate=mu), eta=eta)",
        "Z": "exponential(mean=mu)",
        "W": "weibull(scale=eta, shape=beta)",
        "G": "gamma(shape=beta, scale=mu)",
        "L": "lognormal(mu=p, sigma=1/2)",
        "U": "uniform(low=1, high=5)",
        "V": "survival(1/(1 + t/eta)^6)",
        "J": "bernoulli(p)",
        "K": "constant(mu)",
        "M": "minimal_repair(weibull(scale=eta, shape=beta))",
        "MV": "minimal_repair(V)",
        "DF": "delta_shock(gaps=W, threshold=a^(n-1))",
        "DR": "delta_shock(gaps=Z, threshold=geometric(exponential(mean=eta), ratio=a))",
        "DG": "delta_shock(gaps=W, threshold=G)",
    },
    policy="T,N",
)
SIZE, T = 200_000, 3
mn, mx = np.minimum, np.maximum


def unfolded(text):
    operator = Expectation(STUDY)
    return operator.unfold(operator.reduce(canonical(read_expression(text, STUDY.scope))))


def number(text, digits=5, **point):
    return Calculator(STUDY, STUDY.values, digits).real(unfolded(text), **{"N": 3, "n": 2, "T": T} | point)


@cache
def draws():
    """Row i of a sequence is its i-th draw; row 0 is zero, so that running totals line up."""
    rng, index = np.random.default_rng(7), np.arange(1, 6)[:, None]
    shape = (5, SIZE)

    def rows(values):
        return np.vstack([np.zeros(SIZE), values])

    def shocked(gaps, threshold):
        time, alive = np.zeros(SIZE), np.arange(SIZE)
        while alive.size:
            gap = gaps(alive.size)
            time[alive] += gap
            alive = alive[gap >= threshold(alive.size)]
        return time

    d = SimpleNamespace(
        X=rows(2 * rng.weibull(1.5, shape) / 1.25 ** (index - 1)),
        Y=rows(rng.exponential(1.2, shape) * index**0.5),
        Zs=rows(rng.exponential(1.2, shape)),
        Gs=rows(rng.gamma(1.5, 1.2, shape)),
        Js=rows(rng.random(shape) < 0.3),
        Q3=rng.exponential(1 / 1.2, SIZE) / 4,
        W=2 * rng.weibull(1.5, SIZE),
        L=rng.lognormal(0.3, 0.5, SIZE),
        U=rng.uniform(1, 5, SIZE),
        V=2 * rng.pareto(6, SIZE),
        DF=shocked(lambda k: 2 * rng.weibull(1.5, k), lambda k: 1.25),
        DR=shocked(lambda k: rng.exponential(1.2, k), lambda k: rng.exponential(2 / 1.25, k)),
        DG=shocked(lambda k: 2 * rng.weibull(1.5, k), lambda k: rng.gamma(1.5, 1.2, k)),
    )
    d.Z, d.G, d.J, d.S = d.Zs[5], d.Gs[5], d.Js[5], d.X.cumsum(axis=0)
    poisson = rows(rng.exponential(1, (24, SIZE))).cumsum(axis=0)
    d.M, d.MV = 2 * poisson ** (1 / 1.5), 2 * np.expm1(poisson[:4] / 6)
    d.failures = lambda time: (d.M[1:] <= time).sum(axis=0)
    return d


# At N = 3, n = 2 and T = 3.
CASES = {
    "sum(X[k], k, 1, N)^2": lambda d: d.S[3] ** 2,
    "sum(X[k], k, 1, N)*sum(X[k]*Y[k], k, 2, N+1)": lambda d: d.S[3] * (d.X * d.Y)[2:5].sum(axis=0),
    "sum(X[k]*X[k+1], k, 1, N)^2": lambda d: (d.X[1:4] * d.X[2:5]).sum(axis=0) ** 2,
    "(X[n] + Z)*sum(X[k] + Z, k, 1, N)": lambda d: (d.X[2] + d.Z) * (d.S[3] + 3 * d.Z),
    "X[n+2]*sum(X[k], k, 1, N)": lambda d: d.X[4] * d.S[3],
    "Z*a^(-sum(J[k], k, 1, N))": lambda d: d.Z * 1.25 ** -d.Js[1:4].sum(axis=0),
    "prod(J[k] + Z[k], k, 1, n)^2": lambda d: (d.Js + d.Zs)[1:3].prod(axis=0) ** 2,
    "sum(Z[k], k, 1, J[1] + J[2])": lambda d: d.Zs[1] * mx(d.Js[1], d.Js[2]) + d.Zs[2] * d.Js[1] * d.Js[2],
    "min(G, T)": lambda d: mn(d.G, T),
    "min(L, T)": lambda d: mn(d.L, T),
    "min(U, T)^2": lambda d: mn(d.U, T) ** 2,
    "min(V, T)": lambda d: mn(d.V, T),
    "min(W, T - 4)": lambda d: mn(d.W, -1),
    "pos(L - (T - 4))": lambda d: d.L + 1,
    "max(W, T)": lambda d: mx(d.W, T),
    "max(W, Z, 1)": lambda d: mx(mx(d.W, d.Z), 1),
    "pos(T - G) + pos(V - 1)": lambda d: mx(T - d.G, 0) + mx(d.V - 1, 0),
    "abs(Z - Y[n])": lambda d: abs(d.Z - d.Y[2]),
    "min(Z, Y[n])": lambda d: mn(d.Z, d.Y[2]),
    "min(X[n], W, T)": lambda d: mn(mn(d.X[2], d.W), T),
    "min(U, G)": lambda d: mn(d.U, d.G),
    "pos(Y[n] - X[n+1])": lambda d: mx(d.Y[2] - d.X[3], 0),
    "pos(Z - Q[N])": lambda d: mx(d.Z - d.Q3, 0),
    "pos(W - Z - 1)": lambda d: mx(d.W - d.Z - 1, 0),
    "min(J*W + K, T)": lambda d: mn(d.J * d.W + 1.2, T),
    "indicator(X[n] < W)": lambda d: d.X[2] < d.W,
    "indicator(G > L)": lambda d: d.G > d.L,
    "indicator(1 < W <= T)*W": lambda d: (d.W > 1) * (d.W <= T) * d.W,
    "indicator(min(W, Z) <= 1) + indicator(max(W, U) > T)": lambda d: (
        1.0 * (mn(d.W, d.Z) <= 1) + (mx(d.W, d.U) > T)
    ),
    "min(W, T)*indicator(W <= Z)": lambda d: mn(d.W, T) * (d.W <= d.Z),
    "indicator(J < 1) + indicator(K <= mu)": lambda d: 2 - d.J,
    "exp(-sum(Y[k], k, 1, N)/5)": lambda d: np.exp(-d.Y[1:4].sum(axis=0) / 5),
    "failures(W, T)^2": lambda d: d.failures(T) ** 2,
    "failures(W, T)*failures(W, 1)": lambda d: d.failures(T) * d.failures(1),
    "Z*failures(W, min(Z, T))": lambda d: d.Z * d.failures(mn(d.Z, T)),
    "failures(W, Z - 1)": lambda d: d.failures(d.Z - 1),
    "indicator(failures(W, T) >= N) + indicator(failures(W, T) = 1)": lambda d: np.isin(
        d.failures(T), [0, 2], invert=True
    ),
    "M[N]": lambda d: d.M[3] - d.M[2],
    "MV[n] + sum(MV[k], k, 1, N)": lambda d: d.MV[2] - d.MV[1] + d.MV[3],
    "sum(M[k], k, 1, N)^2": lambda d: d.M[3] ** 2,
    "min(sum(M[k], k, 1, N), T)": lambda d: mn(d.M[3], T),
    "sum(indicator(sum(M[k], k, 1, j) <= T), j, 0, N)": lambda d: (d.M[:4] <= T).sum(axis=0),
    "DF[n]": lambda d: d.DF,
    "DF[n]^2": lambda d: d.DF**2,
    "DR[n]": lambda d: d.DR,
    "DR[n]^2": lambda d: d.DR**2,
    "DG": lambda d: d.DG,
    "min(sum(G[k], k, 1, n), T)": lambda d: mn(d.Gs[1] + d.Gs[2], T),
    "indicator(G[1] + sum(Z[k], k, 1, n) <= T)": lambda d: d.Gs[1] + d.Zs[1] + d.Zs[2] <= T,
    "Z[n]*indicator(sum(Z[k], k, 1, n+1) <= T)": lambda d: d.Zs[2] * (d.Zs[1:4].sum(axis=0) <= T),
    "pos(T - sum(Z[k], k, 1, n-2))": lambda d: T + 0 * d.Z,
    "min(sum(X[k], k, 1, N), Z)": lambda d: mn(d.S[3], d.Z),
    "min(sum(X[k], k, 1, N), T)": lambda d: mn(d.S[3], T),
    "pos(sum(X[k], k, 1, N) - T)": lambda d: mx(d.S[3] - T, 0),
    "sum(X[k], k, 1, N)*indicator(sum(X[k], k, 1, N) > T)": lambda d: d.S[3] * (d.S[3] > T),
    "pos(Y[1] - X[n])*indicator(sum(X[k], k, 1, n) <= T)": lambda d: mx(d.Y[1] - d.X[2], 0) * (d.S[2] <= T),
    "X[n]*indicator(sum(X[k], k, 1, n) <= T < sum(X[k], k, 1, n+1))": lambda d: (
        d.X[2] * (d.S[2] <= T) * (d.S[3] > T)
    ),
    "failures(W, min(sum(X[k], k, 1, N), T))": lambda d: d.failures(mn(d.S[3], T)),
}


@pytest.mark.parametrize("text", CASES)
def test_agrees_with_sampling(text):
    sample = CASES[text](draws()).astype(float)
    error = 4 * sample.std() / SIZE**0.5 + 1e-4
    assert float(number(f"E({text})")) == pytest.approx(sample.mean(), abs=error)


def weibull(x):
    return 0.75 * mp.sqrt(x / 2) * mp.exp(-((x / 2) ** 1.5))


def gamma(x):
    scale = mp.mpf(6) / 5
    return mp.sqrt(x) * mp.exp(-x / scale) / (mp.gamma(1.5) * scale**1.5)


def lognormal(x):
    return mp.npdf(mp.log(x), mp.mpf(3) / 10, 0.5) / x


@pytest.mark.parametrize(("name", "density"), [("W", weibull), ("G", gamma), ("L", lognormal)])
@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("min({}, T)", lambda x: min(x, T)),
        ("pos({} - T)", lambda x: max(x - T, 0)),
        ("{0}^2*indicator(1 < {0} < T)", lambda x: x**2 * (1 < x < T)),
    ],
)
def test_one_draw_has_a_closed_form_right_to_20_digits(name, density, text, function):
    text = f"E({text.format(name)})"
    assert not unfolded(text).has(Integral, Expect)
    with mp.workdps(25):
        expected = mp.quad(lambda x: function(x) * density(x), [0, 1, T, 20, mp.inf])
        assert abs(number(text, 22).mpf / expected - 1) < 1e-20


@pytest.mark.parametrize("text", ["E(DR[n]^2)", "P(sum(G[k], k, 1, n-1) <= T)", "E(min(X[n], W))", "E(V)"])
def test_needs_no_integral(text):
    assert not unfolded(text).has(Integral, Expect)


def test_an_empty_sum_is_exactly_zero():
    assert float(number("P(sum(X[k], k, 1, n-1) = 0)", n=1)) == 1
    assert float(number("P(sum(X[k], k, 1, n-1) = 0)", n=2)) == 0
    assert float(number("P(sum(Z[k], k, 1, n-1) <= T)", n=1)) == 1
    assert float(number("E(min(sum(Z[k], k, 1, n-1), T))", n=1)) == 0
    first = float(number("E(Z[n]*indicator(sum(Z[k], k, 1, n) <= T))", n=1))
    assert first == pytest.approx(1.2 - 4.2 * np.exp(-2.5), rel=1e-4)
