"""Claims on which a shortcut goes wrong: limits, a ratio of 1, infinite means, and presumed domains.

The truth of each follows from a line of calculus. A claim in OPEN has no value somewhere, or is one that
nstar need not decide; it lists the verdict that would be wrong.
"""

import pytest
from support import STUDIES, make_study
from support.proving import is_proved_in

from derive.loading.studyfile import read_study
from verify.auditing.check import check_claim

PARAMETERS = {
    "mu": 2,
    "h": 1,
    "s": 3,
    "x": 0.5,
    "b": ("(0, 1]", 0.9),
    "p": ("(0, 1)", 0.3),
    "a": ("(1, oo)", 1.2),
    "c": ("[0, oo)", 1),
    "y": ("(-oo, oo)", 1),
}
VARIABLES = {
    "X": "exponential(mean=mu)",
    "V": "exponential(mean=1)",
    "U": "uniform(low=0, high=1)",
    "W": "weibull(scale=mu, shape=a)",
    "L": "lognormal(mu=0, sigma=x)",
    "Z": "survival(1/(1 + t)^s)",
    "H": "pareto(scale=1, shape=s)",
    "J": "bernoulli(p)",
    "G": "geometric(exponential(mean=mu), ratio=a)",
    "R": "minimal_repair(weibull(scale=mu, shape=2))",
    "D": "survival(p + (1 - p)*exp(-t))",
    "Ga": "gamma(shape=2, scale=mu)",
    "A": "exponential(mean=T)",
}
DEFINITIONS = """
[definitions]
"M(t)" = "sum(P(sum(X[k], k, 1, n) <= t), n, 1, oo)"
"MW(t)" = "sum(P(sum(W[k], k, 1, n) <= t), n, 1, oo)"
"S(n)" = "sum(W[k], k, 1, n)"
"g(m)" = "sum(b^(n-1), n, 1, m)"
"""

TRUE = [
    # Limits through sums, integrals and means.
    "limit(M(T + h) - M(T), T, oo) = h/mu",
    "limit(MW(T + h) - MW(T), T, oo) = h/E(W)",
    "limit(MW(T)/T, T, oo) = 1/E(W)",
    "M(T) = T/mu",
    "limit(integral(P(X > T - t), t, 0, T), T, oo) = mu",
    "limit(integral(P(W > T - t), t, 0, T), T, oo) = E(W)",
    "limit(integral(exp(-t)*P(W <= T - t), t, 0, T), T, oo) = 1",
    "limit(integral(exp(-t/T)/T, t, 0, oo), T, oo) = 1",
    "limit(integral(exp(-t)*T/(T + t), t, 0, oo), T, oo) = 1",
    "limit(integral(P(X <= t), t, 0, T)/T, T, oo) = 1",
    "limit(sum(p^n*T/(T + n), n, 0, oo), T, oo) = 1/(1 - p)",
    "limit(sum(exp(-n/T)/T, n, 1, oo), T, oo) = 1",
    "limit(sum(p^(N - n), n, 1, N), N, oo) = 1/(1 - p)",
    "limit(sum(1/N, n, 1, N), N, oo) = 1",
    "limit(sum(1/n, n, 1, N), N, oo) = oo",
    "limit(sum(1/n, n, 1, N)/log(N), N, oo) = 1",
    "limit(N*sum(1/n^2, n, N, oo), N, oo) = 1",
    "limit(E(min(S(N), T)), T, oo) = N*E(W)",
    "limit(E(min(S(N), T)), N, oo) = T",
    "limit(T^3*P(S(N) > T), T, oo) = 0",
    "limit(N*P(S(N) <= T), N, oo) = 0",
    "limit(P(sum(R[k], k, 1, N) <= T), N, oo) = 0",
    "limit(T*P(exp(V) > T), T, oo) = 1",
    "limit(T*P(V^2 > T), T, oo) = 0",
    "limit(P(X > 1/T), T, oo) = 1",
    "limit(P(J > 1/T), T, oo) = p",
    "limit(P(J > -1/T), T, oo) = 1",
    "limit(P(J >= 1 + 1/T), T, oo) = 0",
    "limit(E(exp(-X/T)), T, oo) = 1",
    "limit(E(T*W/(T + W)), T, oo) = E(W)",
    "limit(P(A > T), T, oo) = exp(-1)",
    "limit(E(A), T, oo) = oo",
    "limit(T^s*P(Z > T), T, oo) = 1",
    "limit(T^5*P(L > T), T, oo) = 0",
    "limit(T*P(U > 1 - 1/T), T, oo) = 1",
    # 1^oo, signs and cancelling terms.
    "limit(P(X <= T)^exp(T/mu), T, oo) = exp(-1)",
    "limit(P(X <= T)^T, T, oo) = 1",
    "limit((1 + y/N)^N, N, oo) = exp(y)",
    "limit(T^(1/T), T, oo) = 1",
    "limit(sign(P(X > T)), T, oo) = 1",
    "limit(indicator(P(X <= T) < 1), T, oo) = 1",
    "limit(sign(X - T), T, oo) = -1",
    "limit(sqrt(T^2 + T) - T, T, oo) = 1/2",
    "limit(T*(log(T + h) - log(T)), T, oo) = h",
    "limit(ceil(1/T), T, oo) = 1",
    "limit(floor(1 - 1/T), T, oo) = 0",
    "limit(floor(T)/T, T, oo) = 1",
    "limit((1 - exp(-x*h))/x, x, 0) = h",
    "limit(E(min(U, p)), p, oo) = 1/2",
    # A ratio of 1.
    "(1 - b)*g(m) = 1 - b^m",
    "sign((1 - b)*g(m)) = sign(1 - b^m)",
    ("g(m) >= x <=> 1 - b^m >= x*(1 - b)", "b < 1"),
    # Finite means, sums and integrals.
    ("E(Z[1] - Z[2]) = 0", "s > 1"),
    ("E(H[1] - H[2]) = 0", "s > 1"),
    ("Var(H) >= 0", "s > 2"),
    "E(min(H, T)) <= T",
    "E(1/W) > E(1/W) - 1",
    "E(1/(1 + X)) > 0",
    ("E(exp(X)) > 0", "mu < 1"),
    "integral(1/sqrt(t), t, 0, 1) = 2",
    "integral(log(t)*exp(-t), t, 0, oo) < integral(log(t)*exp(-t), t, 0, oo) + 1",
    "integral(1/sqrt(1 - t^2), t, 0, 1) > 0",
    "sum(exp(-n*T/mu), n, 0, oo) = 1/(1 - exp(-T/mu))",
    "sum(P(X > n*T), n, 0, oo) = 1/P(X <= T)",
    "sum(P(W > n*T), n, 0, oo) > 0",
    "sum(P(L > n*T), n, 1, oo) > 0",
    ("sum(P(H > n*T), n, 0, oo) > 0", "s > 1"),
    "sum(n*P(S(n) <= T), n, 1, oo) >= 0",
    "sum(p^n*P(sum(X[k], k, 1, n) <= T), n, 1, oo) = p*(1 - exp(-(1 - p)*T/mu))/(1 - p)",
    # Domains.
    "derivative(E(min(U, p)), p, p + 1) = 0",
    "derivative(E(min(U, p)), p, p) = 1 - p",
    "derivative(abs(p - 1), p, 3) = 1",
    "derivative(P(X > x), x, -1) = 0",
    "derivative(floor(x)*x, x, 5/2) = 2",
    "derivative(sum(p^n, n, 0, oo), p, p) = 1/(1 - p)^2",
    "derivative(sum(x^n, n, 0, oo), x, 1/3) = 9/4",
    "derivative(integral(exp(-x*t), t, 0, oo), x, x) = -1/x^2",
    "derivative(integral(exp(-u*t), t, 0, oo), u, 2) = -1/4",
    "derivative(sum(P(X > n*T), n, 0, oo), T, T) < 0",
    "derivative(E(A), T, T) = 1",
    "uppergamma(2, x) > 0",
    # A draw that may be infinite.
    "limit(P(D > T), T, oo) = p",
    "limit(E(min(D, T))/T, T, oo) = p",
    # Series, by their partial sums.
    "sum(1/(n*(n + 1)), n, 1, oo) = 1",
    "sum(n*(P(S(n) <= T) - P(S(n + 1) <= T)), n, 1, oo) = MW(T)",
    "sum(P(W > n*T) - P(W > (n + 1)*T), n, 0, oo) = 1",
    "sum(1/(n + 1)^2, n, 0, oo) = sum(1/n^2, n, 1, oo)",
    "sum(1/2^n + indicator(n > 60)/2^(n - 60) + indicator(n = 50), n, 1, oo) = 3",
    # Logarithms keep the order.
    "P(X > x) > 1/2 <=> -x > mu*log(1/2)",
    "x < 4 <=> log(x) < log(4)",
    "x < 4 <=> sqrt(x) < 2",
    # Densities, failure rates and counts.
    "failure_rate(W, T + h) > failure_rate(W, T)",
    "limit(failure_rate(Ga, T), T, oo) = 1/mu",
    "limit(failure_rate(L, T), T, oo) = 0",
    "integral(density(W, t), t, 0, oo) = 1",
    "limit(E(renewals(Ga, T)) - T/(2*mu), T, oo) = -1/4",
    "limit(T*E(ceil(X/T)), T, 0) = mu",
    "E(least(n, J[n] = 1)) = 1/p",
    # Roundings and binomial coefficients.
    "ceil(x) >= 1",
    "integral(ceil(t)*exp(-t), t, 0, oo) > 0",
    "x <= ceil(x) < x + 1",
    "floor(x + n) = floor(x) + n",
    "ceil(y) = -floor(-y)",
    "floor(p) = 0",
    "floor(x) <= floor(x + h)",
    "binomial(n, 2) = n*(n - 1)/2",
    ("binomial(n, k) = binomial(n, n - k)", "k <= n"),
    "sum(binomial(n, k)*p^k*(1 - p)^(n - k), k, 0, n) = 1",
    "sum(k*binomial(n, k)*p^k*(1 - p)^(n - k), k, 1, n) = n*p",
    "Phi(y) + Phi(-y) = 1",
]
FALSE = [
    "limit(M(T + h) - M(T), T, oo) = 0",
    "limit(integral(P(X > T - t), t, 0, T), T, oo) = 0",
    "limit(integral(exp(-t/T)/T, t, 0, oo), T, oo) = 0",
    "limit(sum(exp(-n/T)/T, n, 1, oo), T, oo) = 0",
    "limit(sum(1/N, n, 1, N), N, oo) = 0",
    "limit(P(X <= T)^exp(T/mu), T, oo) = 1",
    "limit(T*P(exp(V) > T), T, oo) = 0",
    "limit(sign(P(X > T)), T, oo) = 0",
    "limit(P(J > -1/T), T, oo) = p",
    "limit(P(A > T), T, oo) = 0",
    "limit(floor(1 - 1/T), T, oo) = 1",
    "limit(E(min(U, p)), p, oo) = -oo",
    "g(m) >= x <=> 1 - b^m >= x*(1 - b)",
    "derivative(E(min(U, p)), p, 2) = -1",
    "derivative(E(A), T, T) = 0",
    "floor(x) >= 1",
    "sum(exp(-n*x), n, 0, oo) < 1/(1 - exp(-x))",
    "x > 1 => x^2 > 1.01",
    "ceil(x) = floor(x) + 1",
    ("N - n = m - k", "n <= N and k <= m"),
]
OPEN = [
    ("holds", "limit(E(exp(X)*indicator(X > T)), T, oo) = 0"),
    ("holds", "limit(T*P(Z > T), T, oo) = 0"),
    ("holds", "limit(E(min(H, T))/sqrt(T), T, oo) = 0"),
    ("holds", "limit(E(T*indicator(U < 1/T)), T, oo) = 0"),
    ("holds", "limit(exp(T)*P(S(N) > T), T, oo) = 0"),
    ("holds", "limit(P(sum(G[k], k, 1, N) <= T), N, oo) = 0"),
    ("holds", "limit(sum(indicator(n > T)/n, n, 1, oo), T, oo) = 0"),
    ("holds", "limit(integral(indicator(T < t < T + 1), t, 0, oo), T, oo) = 0"),
    ("holds", "limit(integral(T*exp(-T*t^2)*t, t, 0, 1), T, oo) = 0"),
    ("holds", "limit(sum(1/n, n, N, 2*N), N, oo) = 0"),
    ("holds", "limit(mu*a^(-2*N) + sum(1/n, n, N + 1, 2*N), N, oo) = 0"),
    ("holds", "limit(T - floor(T), T, oo) = 0"),
    ("holds", "limit(t - floor(t), t, oo) = 0"),
    ("holds", "limit((-1)^N, N, oo) = 1"),
    ("holds", "limit(log(1 - T) - log(1 - T), T, oo) = 0"),
    ("holds", "limit(sign(y), y, 0) = 1"),
    ("holds", "limit(P(S(2) <= T), mu, oo) = P(S(2) <= T)"),
    ("holds", "limit(P(S(n) <= n*E(W)), n, oo) = 1"),
    ("holds", "sign(g(m)*(1 - b)^2 - 1) = sign((1 - b)*(1 - b^m) - 1) + indicator(b = 1)"),
    ("holds", "indicator(g(m) > 0) = indicator((1 - b^m)*(1 - b) > 0)"),
    ("holds", "sign(g(m) - x)*(1 - b) = sign(1 - b^m - x*(1 - b))"),
    ("holds", "g(m) = x <=> 1 - b^m = x*(1 - b)"),
    ("holds", "E(Z[1] - Z[2]) = 0"),
    ("holds", "E(H[1] - H[2]) = 0"),
    ("holds", "E(1/X) > E(1/X) - 1"),
    ("holds", "E(1/X) > 0"),
    ("holds", "E(1/J) > 0"),
    ("holds", "E(J/J) = 1"),
    ("holds", "E(log(X - 1)) = E(log(X - 1))"),
    ("holds", "E(exp(X)) > 0"),
    ("holds", "0*E(exp(L)) = 0"),
    ("holds", "Var(H) >= 0"),
    ("fails", "Var(H) >= 0"),
    ("fails", "E(H) > 0"),
    ("fails", "E(H[1] - H[2]) < 1"),
    ("holds", "E(failures(U, T)) >= 0"),
    ("holds", "sum(P(sum(G[k], k, 1, n) <= T), n, 1, oo) >= 0"),
    ("holds", "sum(P(H > n*T), n, 0, oo) > 0"),
    ("holds", "integral(1/(1 - t), t, 0, 1) > 0"),
    ("holds", "integral(1/(t - 1)^2, t, 0, 2) > 0"),
    ("holds", "integral(indicator(t > 1)/(t - 1), t, 0, 2) >= 0"),
    ("holds", "integral(1/(abs(t - 1) + indicator(t = 1)), t, 0, 2) > 0"),
    ("holds", "integral(exp(t), t, 0, oo) > 0"),
    ("holds", "integral(exp(-t), t, -oo, 0) > 0"),
    ("holds", "integral(exp(-c*t), t, 0, oo) > 0"),
    ("holds", "integral(integral(exp(-t*u), u, 0, oo), t, 0, 1) > 0"),
    ("holds", "integral(P(S(2) <= t), t, 0, oo) >= 0"),
    ("holds", "sum(1/(n*log(n)), n, 2, oo) > 0"),
    ("holds", "prod(1 - 1/n, n, 2, oo) > 0"),
    ("holds", "sum(1, n, 1, x) >= 0"),
    ("holds", "uppergamma(2, 5 - x) > 0"),
    ("holds", "lowergamma(2, y) = lowergamma(2, y)"),
    ("holds", "derivative(P(S(2) <= T), mu, mu) = 0"),
    ("holds", "derivative(sqrt(u), u, c) >= 0"),
    ("holds", "derivative(C(T), T, -1) = 0"),
    ("holds", "derivative(floor(x)*x, x, 2) = 2"),
    ("holds", "derivative(integral(x^3*exp(-x^2*t), t, 0, oo), x, 0) = 0"),
    ("holds", "derivative(sum(x^3/(1 + x^2)^n, n, 1, oo), x, 0) = 0"),
    ("holds", "derivative(sum((1 - exp(-n*c))^2/n^2, n, 1, oo), c, 0) = 0"),
    ("holds", "derivative(sum((1 - exp(-n*(x - 1)^2))^2*(x - 1)/n, n, 1, oo), x, 1) = 0"),
    ("holds", "derivative(indicator(x > 1), x, h) = 0"),
    ("holds", "derivative(integral(y^3*exp(-t*y^2), t, 0, oo), y, 0) = 0"),
    ("holds", "derivative(sum(y*exp(-n*y^2) - y*exp(-(n+1)*y^2), n, 1, oo), y, 0) = 0"),
    ("holds", "limit(C(T), T, -1) = -2"),
    ("holds", "limit(P(D > T), T, oo) = 0"),
    ("holds", "limit(indicator(D > T), T, oo) = 0"),
    ("holds", "D < D + 1"),
    ("holds", "limit(T, T, oo)*c >= 0"),
    ("holds", "least(n, n < x) - least(n, n < x) = 0"),
    ("holds", "failure_rate(U, T) >= 0"),
    ("holds", "sum(1/n - 1/(n + 1), n, 1, oo) = sum(1/n, n, 1, oo) - sum(1/(n + 1), n, 1, oo)"),
    ("holds", "sum(n/(n + 1) - (n + 1)/(n + 2), n, 1, oo) = 1/2"),
    ("holds", "y < 2 <=> y^2 < 4"),
    ("holds", "E(renewals(G, T)) >= 0"),
    ("holds", "E(least(n, U[n] > x)) >= 1"),
    ("holds", "limit(E(T*exp(-T*U)), T, oo) = 0"),
    ("holds", "limit(E(J^T), T, oo) = 0"),
    ("holds", "limit(sum(1/(N + n), n, 1, N), N, oo) = 0"),
    ("holds", "limit(prod(1 + 1/N, n, 1, N), N, oo) = 1"),
    ("holds", "limit(integral(exp(-(t - T)^2), t, 0, 2*T), T, oo) = 0"),
    ("holds", "limit(ceil(x + 1/T), T, oo) = ceil(x)"),
    ("holds", "limit(lowergamma(N, N)/Gamma(N), N, oo) = 0"),
    ("holds", "binomial(n, x) >= 0"),
    ("holds", "X = x => E(X*x) = E(X^2)"),
    ("fails", "failure_rate(U, T) > 0"),
    ("fails", "derivative(min(u, 1), u, x) = indicator(x <= 1)"),
]


def study_of(claim):
    says, where = claim if isinstance(claim, tuple) else (claim, "")
    extra = f'[[claims]]\nid = "it"\nsays = "{says}"\nwhere = "{where}"\n{DEFINITIONS}'
    return make_study(PARAMETERS, VARIABLES, "T", "1 + T^2", "T", extra)


def is_proved(claim):
    return is_proved_in(study_of(claim))


def finding(claim):
    study = study_of(claim)
    return check_claim(study, study.claims[0])


@pytest.mark.parametrize("claim", TRUE, ids=str)
def test_it_holds(claim):
    result = finding(claim)
    assert (result.verdict, result.reason) == ("holds", "")


@pytest.mark.parametrize("claim", FALSE, ids=str)
def test_it_fails(claim):
    assert finding(claim).verdict == "fails"


@pytest.mark.parametrize("claim", FALSE + [claim for wrong, claim in OPEN if wrong == "holds"], ids=str)
def test_it_is_not_proved(claim):
    assert not is_proved(claim)


@pytest.mark.parametrize("claim", [claim for wrong, claim in OPEN if wrong == "fails"], ids=str)
def test_it_is_not_refuted(claim):
    result = finding(claim)
    assert result.verdict != "fails" and "mpmath" not in result.reason


@pytest.mark.parametrize("says", ["C(-1) = -2", "derivative(C(T), T, -1) = 0", "E(1/V) - E(1/V) = 0"])
def test_a_formula_outside_its_domain_is_not_proved_by_its_value(says):
    assert finding(says).verdict == "undecided"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["verdicts", "limit-in-T", "optimum-at-zero"])
def test_no_verdict_goes_against_the_truth_that_an_id_gives(name):
    study = read_study(STUDIES / "claims" / f"{name}.toml")
    for claim in study.claims:
        result = check_claim(study, claim)
        assert result.verdict != ("fails" if claim.id.startswith("true") else "holds"), claim.id
        assert "mpmath" not in result.reason
