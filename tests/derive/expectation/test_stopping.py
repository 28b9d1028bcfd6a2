"""Stopping indices, renewal counts and order statistics, against the simulator, which draws them directly."""

import pytest

from derive.costrate.derivation import derive_study
from tests.support import make_study
from verify.numeric.reals import Calculator
from verify.simulation import simulate

PARAMETERS = {"Z": 2, "K": 3, "p": ("(0, 1]", "0.3"), "s": "1.5", "alpha": "0.2"}
VARIABLES = {
    "A": "exponential(mean=1)",
    "B": "exponential(rate=2)",
    "G": "gamma(shape=2, scale=1/2)",
    "H": "gamma(shape=s, scale=1/2)",
    "W": "weibull(scale=2, shape=s)",
    "L": "lognormal(mu=0, sigma=1/2)",
    "U": "uniform(low=1/2, high=2)",
    "J": "bernoulli(p)",
    "C": "constant(3/4)",
    "X": "geometric(weibull(scale=2, shape=2), ratio=5/4)",
    "Y": "geometric(exponential(mean=1), ratio=4/5)",
    "R": "minimal_repair(weibull(scale=2, shape=2))",
    "Q": "minimal_repair(gompertz(shape=1/2, rate=1/2))",
    "V": "mixture(1/3, constant(1), weibull(scale=2, shape=2))",
    "D": "shifted(exponential(mean=1), by=1/2)",
    "E2": "mixture(1/4, exponential(mean=3), exponential(mean=1/2))",
    "DS": "geometric(delta_shock(gaps=W, threshold=uniform(low=1, high=2)), ratio=2)",
    "P": "pareto(scale=3, shape=9/2)",
}
DEFINITIONS = "[definitions]\n" + "\n".join(
    [
        *(f'"S{name}(n)" = "sum({name}[k], k, 1, n)"' for name in "ABGHWUCXYRQ"),
        *(f'M{name} = "least(n, S{name}(n) > Z)"' for name in "ABGHWUCYRQ"),
        'MJ = "least(n, J[n] = 1)"',
        'ML = "least(n, L[n] > 3/2)"',
        'MI = "least(n, n*T/4 >= W)"',
    ]
)


def study_of(cost):
    return make_study(PARAMETERS, VARIABLES, length="1", cost=cost, policy="T,N", extra=DEFINITIONS)


def agrees(cost, n=3):
    study = study_of(cost)
    value = derive_study(study).explicit.cost
    derived = float(Calculator(study, study.values, digits=4).real(value, N=n, T=2))
    simulated = simulate(study, n=n, t=2, cycles=40_000, seed=1)
    assert derived == pytest.approx(
        simulated.cost_rate, abs=4.5 * simulated.standard_error + 2e-3 * abs(derived)
    )


QUICK = [
    # The first partial sum past a level.
    "SA(MA)^2 + MA^2",
    "SB(MA)*indicator(SA(MA) > K)",
    "SA(MA - 1)",
    "A[MA]",
    "A[MA]^2 + X[min(MJ, N)]",
    "indicator(SG(MG) > K)*(SG(MG) - K) + MG",
    "SG(MG)",
    "exp(-alpha*SB(MA))",
    "indicator(SA(min(MA, N)) > K) + min(SB(min(MA, N)), T)",
    "SR(MR) + MR",
    "min(SR(MR), K)",
    "SB(MC) + indicator(SC(MC) > K)",
    "sum(W[n] - 2*B[n], n, 1, MA)",
    "min(MA, MJ) + max(MA, N)",
    "min(SB(MA), SB(N), T) + indicator(SB(MA) <= min(T, SB(N)))*indicator(SA(MA) > K)",
    "indicator(SB(N) < min(T, SB(MA))) + indicator(T < min(SB(N), SB(MA))) + max(SB(MA), SB(N))",
    "min(W, SB(MB + N - 1))",
    "SR(renewals(R, T) + N) + min(SQ(MQ + 1), K)",
    # The first success.
    "renewals(R, min(SR(MJ), T))",
    "SR(MJ)",
    "min(SQ(MJ), T) + indicator(SQ(MJ) <= T)",
    "sum(L[n], n, 1, ML - 1) + L[ML]",
    "min(SR(ML), T)",
    "min(SR(min(MJ, N)), T) + indicator(MJ <= N)*indicator(SR(MJ) <= T)",
    "sum(L[n]*indicator(SR(n) <= T), n, 1, ML - 1)",
    "SY(min(least(n, Y[n] > 2), N))",
    "exp(-alpha*SG(MJ))",
    "indicator(MJ = 2) + 2*indicator(MJ > N) + MJ^2",
    "sum(X[n, least(j, X[n, j] <= T)], n, 1, N)",
    # Rounding.
    "MI + floor(A/T) + ceil(2*L)",
    "min(ceil(W/T*4), N)",
    "exp(-alpha*T*ceil(A/T))",
    "sum(B[n], n, 1, ceil(W))",
    "min(A + B, ceil(A/T)*T) + indicator(W + B <= ceil(W/T)*T)",
    # Counts by a time.
    "renewals(A, T)^2 + renewals(G, T) + renewals(R, min(A, T))",
    "sum(indicator(SG(n) <= T), n, 1, oo)",
    "renewals(E2, T) + renewals(A[k] + B[k], k, K)",
    "sum(exp(-alpha*SR(n)), n, 1, renewals(R, T))",
    "sum(pos(T - SG(n) - B[n]), n, 1, renewals(G, T))",
    "SA(renewals(A, T) + 1) + 2*SA(renewals(A, T))",
    "indicator(renewals(G, T) = 1) + renewals(C, T)",
    "sum(W[n], n, 1, min(failures(A, T), N))",
    # Order statistics.
    "kth(2, A[i], i, 1, N) + kth(N, W[i], i, 1, N)",
    "min(kth(N - 1, W[i], i, 1, N + 2), T)",
    "min(kth(N, W[i], i, 1, 2*N), T)",
    "kth(2, X[i], i, 1, 3)",
    "indicator(kth(2, min(A[i], W[i]), i, 1, N) <= 1)",
    "sum(indicator(W[i] <= T), i, 1, N)*indicator(kth(2, W[i], i, 1, N) > T)",
    "exp(-alpha*min(kth(2, A[i], i, 1, 3), T))",
    "kth(1, X[i], i, 1, N) + min(kth(N, X[i], i, 1, N), T) + pos(kth(1, U[i], i, 1, N) - 1)",
    "indicator(sum(indicator(W[i] <= T), i, 1, N + 2) >= N) + min(sum(J[i], i, 1, N), 1)",
    # Overlaps, copies and the other laws.
    "indicator(SA(N) <= Z)*indicator(SA(N + 2) > K)",
    "pos(SG(N + 1) - SG(N - 1) - 1)",
    "exp(-SA(N))*A[N]",
    "min(A[1, 1], A[1, 2]) + X[2, 1]*X[2, 2]",
    "min(V, T) + indicator(V <= 1)",
    "min(D, T) + pos(D - 1/4) + min(P, A)",
    "exp(-alpha*min(U, T)) + exp(-alpha*min(L, T)) + exp(-alpha*min(D, T))",
    "exp(-alpha*sum(DS[n], n, 1, N))",
    "failure_rate(W, min(A, T))",
]
SLOW = [
    "MW + indicator(SW(MW) > K)",
    "MH + pos(SH(MH) - K)",
    "SU(MU)",
    "MY",
    "min(SB(MG), T)",
    "min(W, SG(MG))",
    "SQ(MQ)",
    "least(n, SA(n) > W)",
    "min(MA, MG)",
    "indicator(MA < MJ)",
    "renewals(W, T) + renewals(Y, T)",
    "renewals(A[k] + W[k], k, K)",
    "sum(indicator(SW(n) + A[n] <= T), n, 1, renewals(W, T))",
    "sum(n, n, 1, renewals(R, T))",
    "indicator(SX(N - 1) <= Z)*indicator(SX(N) > K)",
    "sum((1 - 2*A[n])*indicator(SA(n - 1) <= T), n, 1, oo)",
    "min(SR(min(MJ, MA)), T)",
    "indicator(SA(MA) > K)*indicator(SB(MA) <= T)",
    "least(n, sum(J[k], k, 1, n) >= 2)",
    "indicator(least(n, L[n] > 1) < ML)",
    "SB(least(n, max(SB(n)/T, SA(n)/Z) > 1))",
    "indicator(sum(J[k]*A[k], k, 1, N) > 1) + min(sum(J[k]*G[k], k, 1, N), T)",
    "min(least(n, SA(renewals(B, n*T/4)) > Z), N)",
    "least(n, A[n] > 1 and J[n] = 1)",
    "sum(X[k], k, 1, failures(A, T))",
]


@pytest.mark.parametrize("cost", [*QUICK, *(pytest.param(cost, marks=pytest.mark.slow) for cost in SLOW)])
def test_agrees_with_the_simulator(cost):
    agrees(cost)
