"""True and false claims, made from a seed. Their truth comes from their construction, or from mpmath.

Each family draws *facts*, a quantity with its value, and states them rightly or wrongly. A fact's *decoy* is
what a tempting but unsound rule gives, such as a limit passed through an integral.
"""

from fractions import Fraction
from math import factorial
from random import Random

from mpmath import mp
from properties.facts import (
    Case,
    Fact,
    combined,
    figure,
    numbers,
    ratio,
    real,
    stated,
)
from properties.lemmas import lemmas


def limits(random):
    k, m, r, i = numbers(random)
    if random.random() < 0.35:
        counted = [
            Fact("b^N", "indicator(b = 1)", "0"),
            Fact(f"a^(-{i}*N)", "indicator(a = 1)", "0"),
            Fact("b^N", "0", "1", "b < 1"),
            Fact(f"N^{i}*{r}^N", "0"),
            Fact(f"({k}*N)^(1/N)", "1", "0"),
            Fact(f"(1 + {k}/N)^N", f"exp({k})", "1"),
            Fact(f"sum({r}^(n-1), n, 1, N)", f"1/(1 - {r})"),
            Fact(f"sum({k}/N, n, 1, N)", k, "0"),
            Fact(f"sum(n/N^2, n, 1, {i}*N)", f"{i}^2/2", "0"),
            Fact("sum(b^(n-1), n, 1, N)/N", "indicator(b = 1)", "0"),
            Fact(f"sum(1/n, n, N + 1, {i}*N)", f"log({i})", "0"),
            Fact(f"prod(1 + {k}/N, n, 1, N)", f"exp({k})", "1"),
            Fact("sum(indicator(n = N), n, 1, oo)", "1", "0"),
            Fact(f"sign({r}^N)", "1", "0"),
            Fact("E(V[N+1])/E(V[N])", "1/a", "1"),
            Fact(f"(-1)^N*(1 + {k}/N)", None, "1"),
            Fact("sum(b^(n-1), n, 1, N)", None, "1/(1 - b)"),
        ]
        return stated(random, combined(random, counted, "limit({}, N, oo)"))
    renewals = "sum(P(sum(X[j], j, 1, n) <= {}), n, 1, oo)"
    timed = [
        Fact(f"T^{i}*exp(-{k}*T/mu)", "0"),
        Fact(f"({k}*T + 1)/({m}*T + x)", f"{k}/{m}"),
        Fact(f"(c*T + {k})/(c*T + {k} + 1)", f"1 - indicator(c = 0)/({k} + 1)", "1"),
        Fact("exp(-c*T)", "indicator(c = 0)", "0"),
        Fact(f"log(T)/T^(1/{i})", "0"),
        Fact(f"(1 + {k}/T)^({r}*T)", f"exp({k}*{r})", "1"),
        Fact(f"(1 - exp(-T))^({k}*exp(T))", f"exp(-{k})", "1"),
        Fact(f"P(X <= T)^({k}*exp(T/mu))", f"exp(-{k})", "1"),
        Fact(f"sign(exp(-{k}*T))", "1", "0"),
        Fact(f"sign({m}/T^2 - {k}/T)", "-1", "0"),
        Fact(f"indicator({k}/T > 0)", "1", "0"),
        Fact(f"indicator(T/(T + {k}) >= 1)", "0", "1"),
        Fact(f"indicator(log(T) > 10^{i})", "1", "0"),
        Fact(f"T*(sqrt(T^2 + {k}) - T)", f"{k}/2", "0"),
        Fact(f"T*(log(T + {k}) - log(T))", k, "0"),
        Fact(f"min({k}*T, x) + max(1/T, c)", "x + c"),
        Fact("integral(P(X > T - t), t, 0, T)", "mu", "0"),
        Fact(f"integral(exp(-t/({k}*T))/T, t, 0, oo)", k, "0"),
        Fact(f"integral(exp(-{k}*t), t, 0, T)", f"1/{k}"),
        Fact(f"integral(1/t, t, T, {i}*T)", f"log({i})", "0"),
        Fact(f"E(min(X, {k}*T))", "mu"),
        Fact(f"E(min(W, T)^{2 * i})", f"{factorial(i)}*mu^{2 * i}"),
        Fact(f"E(X^{i}*indicator(X > T))", "0"),
        Fact(f"T*P(exp(X/mu) > {k}*T)", f"1/{k}", "0"),
        Fact(f"T^3*P(H > {k}*T)", f"1/{k}^3", "0"),
        Fact(f"E(T*indicator(U < {k}/T))", k, "0"),
        Fact(f"E(T*indicator(1/U > {k}*T))", f"1/{k}", "0"),
        Fact(f"P(X > T + {k})/P(X > T)", f"exp(-{k}/mu)", "1"),
        Fact(f"sum((T/(T + {k}))^n/T, n, 1, oo)", f"1/{k}", "0"),
        Fact(f"{renewals.format(f'T + {k}')} - {renewals.format('T')}", f"{k}/mu", "0"),
        Fact(f"E(exp({k}*X)*indicator(X > T))", None, "0"),
        Fact(f"floor({k}*T)/T", k),
        Fact(f"floor(1 - {k}/T)", "0", "1"),
        Fact(f"ceil({k}/T)", "1", "0"),
        Fact(f"E(renewals(X, {k}*T))/T", f"{k}/mu"),
        Fact("failure_rate(G, T)", "1/mu", "0"),
        Fact("T*failure_rate(Q, T)", "s", "0"),
        Fact(f"T*P(K^2 > {k}*T)", f"mu^2/{k}", "0"),
        Fact(f"{k}*T - floor({k}*T)", None, "0"),
        Fact("E(Z*indicator(Z > T))", None, "0"),
    ]
    return stated(random, combined(random, timed, "limit({}, T, oo)"))


def means(random):
    k, m, r, i = numbers(random)
    if random.random() < 0.08:
        return mean_by_quadrature(random)
    facts = [
        Fact(f"X^{i}", f"{factorial(i)}*mu^{i}", f"mu^{i}"),
        Fact(f"X^(-{r})", f"Gamma(1 - {r})/mu^{r}"),
        Fact(f"exp(-{k}*X)", f"1/(1 + {k}*mu)", f"exp(-{k}*mu)"),
        Fact(f"exp({r}*X/mu)", f"1/(1 - {r})"),
        Fact(f"exp({k}*X)", f"1/(1 - {k}*mu)", where=f"mu < 1/{k}"),
        Fact(f"min(X, {k})", f"mu*(1 - exp(-{k}/mu))", f"min(mu, {k})"),
        Fact(f"pos(X - {k})", f"mu*exp(-{k}/mu)", f"pos(mu - {k})"),
        Fact("pos(X - y)", "mu*exp(-pos(y)/mu) + pos(-y)", "mu*exp(-y/mu)"),
        Fact(f"indicator(X > {k} - x)", f"exp(-pos({k} - x)/mu)", f"exp((x - {k})/mu)"),
        Fact(f"indicator(X < {k}*Y)", f"{k}/({k} + h*mu)"),
        Fact(f"indicator(X^2 > {k})", f"exp(-sqrt({k})/mu)", f"exp(-{k}/mu)"),
        Fact(f"indicator(abs(X - 1 - {k}) < {r})", f"exp(({r} - 1 - {k})/mu) - exp(-({r} + 1 + {k})/mu)"),
        Fact("indicator(c*X > 0)", "indicator(c > 0)", "1"),
        Fact("indicator(y*X > 0)", "indicator(y > 0)", "1"),
        Fact(f"U^{k}", f"1/({k} + 1)"),
        Fact(f"U^(-{r})", f"1/(1 - {r})"),
        Fact(f"min(U, {k}*x)", f"min({k}*x, 1) - min({k}*x, 1)^2/2", f"{k}*x - ({k}*x)^2/2"),
        Fact(f"indicator(U <= {m}*x)", f"min({m}*x, 1)", f"{m}*x"),
        Fact(f"W^{k}", f"mu^{k}*Gamma(1 + {k}/2)"),
        Fact(f"indicator(W[1] < {k}*W[2])", f"{k}^2/(1 + {k}^2)"),
        Fact("G^2", "s*(s + 1)*mu^2", "(s*mu)^2"),
        Fact(f"exp(-{k}*G)", f"(1 + {k}*mu)^(-s)"),
        Fact("1/G", "1/(mu*(s - 1))", where="s > 1"),
        Fact(f"L^{i}", f"exp({i}*y + {i}^2*x^2/2)"),
        Fact(f"J^{i}*X", "q*mu", f"q^{i}*mu"),
        Fact("indicator(J >= 1)", "q", "0"),
        Fact("indicator(J*X <= 0)", "1 - q", "0"),
        Fact(f"indicator(J > {r}) + indicator(J > 1)", "q", "2*q"),
        Fact(f"X[{i}]*X[{i}]", "2*mu^2", "mu^2"),
        Fact(f"X[n]*X[n+{i}]", "mu^2", "2*mu^2"),
        Fact(f"X[n]*X[{i}]", f"mu^2*(1 + indicator(n = {i}))", "mu^2"),
        Fact("sum(X[j], j, 1, N)^2", "N*(N + 1)*mu^2", "N^2*mu^2"),
        Fact(f"X[{i}]*sum(X[j], j, 1, N)", f"mu^2*(N + indicator(N >= {i}))", "mu^2*(N + 1)"),
        Fact("max(X[1], X[2])", "3*mu/2", "mu"),
        Fact("abs(X[1] - X[2])", "mu", "0"),
        Fact(f"min(X, {k}*Y)", f"1/(1/mu + h/{k})"),
        Fact("sum(V[j], j, 1, N)", "mu*sum(a^(1-j), j, 1, N)", "mu*(1 - a^(-N))/(1 - 1/a)"),
        Fact(f"indicator(X[1] + X[2] > {k})", f"(1 + {k}/mu)*exp(-{k}/mu)"),
        Fact("H^2", "1", "1/4"),
        Fact("Z", "1/(s - 1)", where="s > 1"),
        Fact(f"min(H, {k})", f"(1 - 1/(1 + {k})^2)/2"),
        Fact("indicator(M >= 1)", "q + (1 - q)*exp(-1/mu)", "(1 - q)*exp(-1/mu)"),
        Fact("indicator(M[1] = M[2])", "q^2", "0"),
        Fact("indicator(M[1] < M[2])", "(1 - q^2)/2", "1/2"),
        Fact(f"min(M, {k})", f"q*min(1, {k}) + (1 - q)*mu*(1 - exp(-{k}/mu))"),
        Fact(f"indicator(S > {k})", f"exp(-pos({k} - c)/mu)", f"exp((c - {k})/mu)"),
        Fact(f"exp(-{k}*S)", f"exp(-{k}*c)/(1 + {k}*mu)"),
        Fact(f"indicator(Q > {k}*mu)", f"(1 + {k})^(-s)"),
        Fact("Q^2", "2*mu^2/((s - 1)*(s - 2))", where="s > 2"),
        Fact("K", "mu*pi/2"),
        Fact(f"min(F, {k}*mu)^2", f"mu^2*(1 - exp(-{k}^2))"),
        Fact(f"sum(R[j], j, 1, {i})^2", f"{i}*mu^2"),
        Fact(f"failures(W, {k}*X)", f"2*{k}^2", f"{k}^2"),
        Fact(f"renewals(X, {k}*x)", f"{k}*x/mu"),
        Fact("renewals(X, y)", "pos(y)/mu", "y/mu"),
        Fact(f"renewals(X, {k})^2", f"{k}/mu + ({k}/mu)^2", f"({k}/mu)^2"),
        Fact(f"least(n, U[n] < {r})", f"1/{r}"),
        Fact("least(n, sum(X[j], j, 1, n) > y)", "1 + pos(y)/mu", "1 + y/mu"),
        Fact(f"sum(X[n], n, 1, least(n, X[n] > {k}))", f"mu*exp({k}/mu)"),
        Fact(f"X[least(n, X[n] > {k})]", f"mu + {k}", "mu"),
        Fact(
            f"sum(X[n], n, 1, least(n, X[n] > {k}) - 1)",
            f"mu*exp({k}/mu) - mu - {k}",
            f"mu*(exp({k}/mu) - 1)",
        ),
        Fact(f"kth(2, U[j], j, 1, {i})", f"2/({i} + 1)", f"1/({i} + 1)"),
        Fact("kth(N, X[j], j, 1, N)", "mu*sum(1/j, j, 1, N)", "mu/N"),
        Fact(f"ceil(X/{k})", f"1/(1 - exp(-{k}/mu))", f"mu/{k}"),
        Fact(f"floor({i}*U)", f"({i} - 1)/2", f"{i}/2"),
        Fact("least(n, J[n] = 1)", None, "1/q"),
        Fact("Q", None, "mu/(s - 1)"),
        Fact(f"K^{i}", None, "1"),
        Fact("1/S", None, "1"),
        Fact(f"kth({i}, X[j], j, 1, N)", None, "mu"),
        Fact("Z", None, "1/(s - 1)"),
        Fact("Z[1] - Z[2]", None, "0"),
        Fact(f"H^{i + 1}", None, "1"),
        Fact(f"1/X^(1 + {r})", None, f"Gamma(-{r})/mu^(1 + {r})"),
        Fact("1/G", None, "1/(mu*(s - 1))"),
        Fact(f"U^(-{i})", None, f"1/(1 - {i})"),
        Fact(f"exp({k}*X)", None, f"1/(1 - {k}*mu)"),
        Fact(f"exp({r}*L)", None, "1"),
        Fact("X[1]/X[2]", None, "1"),
    ]
    return stated(random, combined(random, facts, "E({})"))


def mean_by_quadrature(random):
    k, scale, shape = ratio(random), ratio(random) * Fraction(10) ** random.randint(-3, 3), ratio(random, 1)
    edge, mu, s = k * scale, real(scale), real(shape)
    name, density = random.choice(
        [
            ("X", lambda u: mp.exp(-u)),
            ("W", lambda u: 2 * u * mp.exp(-u * u)),
            ("G", lambda u: u ** (s - 1) * mp.exp(-u) / mp.gamma(s)),
        ]
    )
    text, g = random.choice(
        [
            (f"min({name}, {edge})^2", lambda u: (mu * min(u, real(k))) ** 2),
            (f"log(1 + {name}/({edge}))", lambda u: mp.log(1 + u / real(k))),
            (f"indicator({name} > {edge})/{name}", lambda u: (u > real(k)) / (mu * u)),
            (f"sqrt({name})*exp(-{name}/({edge}))", lambda u: mp.sqrt(mu * u) * mp.exp(-u / real(k))),
        ]
    )
    value = mp.quad(lambda u: g(u) * density(u), [0, real(k), 20, 100])
    return figure(random, f"E({text})", value, given=[("mu", scale), ("s", shape)])


def smooth_function(random, depth):
    """A positive function of x > 0 and its derivative, as text, by the rules of differentiation."""
    k = f"({ratio(random)})"
    if not depth:
        return random.choice(
            [("x", "1"), (f"(x + {k})", "1"), (f"x^{k}", f"{k}*x^({k} - 1)"), (f"({k}*x)", k)]
        )
    (f, df), (g, dg) = smooth_function(random, depth - 1), smooth_function(random, 0)
    return random.choice(
        [
            (f"({f}*{g})", f"(({df})*{g} + {f}*({dg}))"),
            (f"({f}/({g}))", f"((({df})*{g} - {f}*({dg}))/({g})^2)"),
            (f"exp(-{f})", f"(-({df})*exp(-{f}))"),
            (f"log(1 + {f})", f"(({df})/(1 + {f}))"),
            (f"sqrt({f})", f"(({df})/(2*sqrt({f})))"),
            (f"Phi({f})", f"(({df})*exp(-({f})^2/2)/sqrt(2*pi))"),
            (f"lowergamma(s, {f})", f"(({df})*({f})^(s - 1)*exp(-{f}))"),
        ]
    )


def derivatives(random):
    k, m, r, i = numbers(random)
    f, slope = smooth_function(random, random.randint(1, 2))
    smooth = Fact(f"derivative({f}, x, x)", slope)
    facts = [
        *[smooth] * 5,
        Fact(f"derivative(E(min(U, p)), p, 1 + {k})", "0", f"-{k}"),
        Fact(f"derivative(E(min(U, p)), p, p + {i})", "0", f"1 - p - {i}"),
        Fact(f"derivative(E(min(U, p)), p, {r})", f"1 - {r}", "0"),
        Fact(f"derivative(P(X > x), x, -{k})", "0", f"-exp({k}/mu)/mu"),
        Fact(f"derivative(abs(x), x, -{k})", "-1", "1"),
        Fact(f"derivative(sqrt(x^2), x, -{k}*mu)", "-1", "1"),
        Fact(f"derivative(min(b, 1), b, 1 + {k})", "0", "1"),
        Fact(f"derivative(max(a, 1)^{i}, a, {r})", "0", f"{i}*{r}^({i} - 1)"),
        Fact(f"derivative(pos(c)*c, c, -{k})", "0", f"-2*{k}"),
        Fact(f"derivative(log(x^2), x, -{k})", f"-2/{k}"),
        Fact(f"derivative(E(X^{i}), mu, {k})", f"{i * factorial(i)}*{k}^({i} - 1)", "0"),
        Fact(f"derivative(E(min(W, {k}*T)), T, T)", f"{k}*exp(-({k}*T/mu)^2)"),
        Fact(
            f"derivative(integral(exp(-t^2), t, 0, {k}*T), T, T)",
            f"{k}*exp(-({k}*T)^2)",
            f"exp(-({k}*T)^2) + 1",
        ),
        Fact(f"derivative(integral((T - t)^{i}, t, 0, T), T, T)", f"T^{i}", "0"),
        Fact(f"derivative(integral(indicator(t < T), t, 0, {m}), T, {r}*{m})", "1", "0"),
        Fact("derivative(sum(b^n, n, 1, N), b, b)", "sum(n*b^(n-1), n, 1, N)"),
        Fact("derivative(sum(b^n, n, 1, N), b, 1)", "N*(N + 1)/2", "0"),
        Fact(f"derivative(sum(p^n, n, 0, oo), p, {r})", f"1/(1 - {r})^2"),
        Fact(f"derivative(derivative(x^{i}*exp({k}*x), x, x), x, 0)", str(2 * (i == 2))),
        Fact(f"derivative(C(T), T, {k})", f"1 - 1/{k}^2"),
        Fact(f"derivative(sum(p^n, n, 0, oo), p, 1 + {k})", None, f"1/{k}^2"),
        Fact(f"derivative(floor(x)*x, x, {i} + {r})", str(i), "0"),
        Fact(f"derivative(P(S <= T), T, c + {k})", f"exp(-{k}/mu)/mu"),
        Fact(f"derivative(E(renewals(X, T)), T, {k})", "1/mu"),
        Fact(f"derivative(floor(x), x, {i})", None, "0"),
        Fact("derivative(P(M <= T), T, 1)", None, "(1 - q)*exp(-1/mu)/mu"),
        Fact(f"derivative(abs(x - {k}), x, {k})", None, "0"),
        Fact("derivative(sqrt(c), c, 0)", None, "0"),
        Fact(f"derivative(log(x), x, -{k})", None, f"-1/{k}"),
        Fact(f"derivative(indicator(x > {k}), x, {k})", None, "0"),
    ]
    fact = random.choice(facts)
    return stated(random, combined(random, [fact]))


def series(random):
    k, m, r, i = numbers(random)
    late = random.choice([12, 40, 60, 150, 400])
    if random.random() < 0.2:
        return series_by_summation(random, late)
    facts = [
        Fact(f"sum({r}^n, n, {i}, oo)", f"{r}^{i}/(1 - {r})", f"1/(1 - {r})"),
        Fact("sum(n*p^(n-1), n, 1, oo)", "1/(1 - p)^2"),
        Fact(f"sum((-{r})^n, n, 0, oo)", f"1/(1 + {r})"),
        Fact("sum(b^(n-1), n, 1, oo)", "1/(1 - b)", where="b < 1"),
        Fact(f"sum(({k}*x)^n/Gamma(n + 1), n, 0, oo)", f"exp({k}*x)"),
        Fact("sum(n*exp(-x)*x^n/Gamma(n + 1), n, 1, oo)", "x"),
        Fact(f"sum(exp(-{k}*n*x), n, 0, oo)", f"1/(1 - exp(-{k}*x))"),
        Fact(f"sum(1/((n + {i})*(n + {i} + 1)), n, 1, oo)", f"1/({i} + 1)", f"1/{i}"),
        Fact("sum(1/n^2, n, 1, oo)", "pi^2/6"),
        Fact(
            f"sum(1/{i}^n + indicator(n > {late})/2^(n - {late}), n, 1, oo)",
            f"1/({i} - 1) + 1",
            f"1/({i} - 1)",
        ),
        Fact(f"sum({r}^n + {m}*indicator(n = {late}), n, 0, oo)", f"1/(1 - {r}) + {m}", f"1/(1 - {r})"),
        Fact(f"sum(pos({late} - n), n, 1, oo)", str(late * (late - 1) // 2)),
        Fact(f"sum(P(X > {k}*n), n, 0, oo)", f"1/(1 - exp(-{k}/mu))"),
        Fact(f"sum(n, n, {i + 1}, N)", f"(N*(N + 1) - {i * (i + 1)})/2", where=f"N >= {i}"),
        Fact(f"sum(n, n, {i + 1}, N)", f"pos(N*(N + 1) - {i * (i + 1)})/2", f"(N*(N + 1) - {i * (i + 1)})/2"),
        Fact(f"sum({k}, n, 2, N - 1)", f"{k}*pos(N - 2)", f"{k}*(N - 2)"),
        Fact("sum(b^(n-1), n, 1, N)", "1 + b*sum(b^(n-1), n, 1, N - 1)", "(1 - b^N)/(1 - b)"),
        Fact("sum(1/b^(n-1), n, 1, N - 1)", "sum(b^(n-N+1), n, 1, N - 1)", "1 + sum(1/b^(n-1), n, 2, N - 1)"),
        Fact(f"prod((n + 1)/n, n, {i + 1}, N)", f"max(N + 1, {i + 1})/{i + 1}", f"(N + 1)/{i + 1}"),
        Fact("sum(sum(x, j, n, N), n, 1, N)", "x*N*(N + 1)/2"),
        Fact("sum(binomial(N, n)*q^n*(1 - q)^(N - n), n, 0, N)", "1"),
        Fact(f"sum(floor(n/{i})*{r}^n, n, 0, oo)", f"{r}^{i}/((1 - {r})*(1 - {r}^{i}))"),
        Fact("sum(b^(n-1), n, 1, oo)", None, "1/(1 - b)"),
        Fact(f"sum(1/{r}^(n-1), n, 1, oo)", None, f"{r}/({r} - 1)"),
        Fact(f"sum(1/(n + {k}), n, 1, oo)", None, "100"),
        Fact("sum(1/n^s, n, 1, oo)", None, "s/(s - 1)"),
        Fact(f"sum((-1)^n*{k}, n, 0, oo)", None, f"{k}/2"),
        Fact(f"sum({r}^n + indicator(n > {late})/n, n, 0, oo)", None, f"1/(1 - {r})"),
        Fact(f"integral(t^(-1 - {r}), t, 0, x)", None, f"-x^(-{r})/{r}"),
        Fact(f"integral(1/(t - {r})^2, t, 0, 1)", None, f"-1/(1 - {r}) - 1/{r}"),
    ]
    return stated(random, combined(random, facts))


def series_by_summation(random, late):
    r, k, power = ratio(random, 0, Fraction(9, 10)), ratio(random), 1 + ratio(random)
    rate, shift = real(r), real(k)
    if random.random() < 0.25:
        return figure(random, f"sum(1/(n + {k})^({power}), n, 0, oo)", mp.zeta(real(power), shift))
    text, term = random.choice(
        [
            (f"({r})^n/(n + {k})", lambda n: rate**n / (n + shift)),
            (f"({r})^n*log(n + {k})^2", lambda n: rate**n * mp.log(n + shift) ** 2),
            (f"({r})^n + exp(-(n - {late})^2*{k})", lambda n: rate**n + mp.exp(-((n - late) ** 2) * shift)),
            (f"({r})^abs(n - {late})/n", lambda n: rate ** abs(n - late) / n),
            (
                f"exp(-{late})*{late}^n/Gamma(n + 1)/(n + {k})",
                lambda n: mp.exp(-late) * mp.mpf(late) ** n / mp.factorial(n) / (n + shift),
            ),
        ]
    )
    terms = 2 * late + 60 + int(45 / -mp.log(rate))
    return figure(random, f"sum({text}, n, 1, oo)", mp.fsum(term(n) for n in range(1, terms)))


def equivalences(random):
    k, m, r, i = numbers(random)
    low, high = sorted([ratio(random), ratio(random) + Fraction(1, 11)])
    op, strict = random.choice(["<", "<=", ">", ">="]), random.choice(["<", ">"])
    total = "sum(b^(n-1), n, 1, N)"
    # x is on either side of this somewhere, whatever the factor is.
    side = random.choice([k, f"{k}*mu", f"{k}*N", f"{k}*{total}", f"{k}*E(X[n])"])
    factor, positive = random.choice(
        [
            *[
                (f, True)
                for f in ("h", "b", "(1 - p)", "(a + c)", "exp(y)", "(1 + y^2)", total, f"({i} - q)")
            ],
            *[
                (f, False)
                for f in ("c", "(1 - b)", "(a - 1)", "q", "y", "y^2", "(N - 1)", "log(a)", "(1 - b^N)")
            ],
        ]
    )
    rising = random.choice(["exp({})", "log({})", "sqrt({})", "({})^3", "({})^2", "Phi({})", "-1/({})"])
    cases = [
        *[Case(f"x {op} {side} <=> {factor}*x {op} {factor}*{side}", positive)] * 4,
        Case(f"sign({factor}*(x - {side})) = sign(x - {side})", positive),
        Case(f"indicator({factor}*x {op} {factor}*{side}) = indicator(x {op} {side})", positive),
        Case(f"x {op} {side} <=> {rising.format('x')} {op} {rising.format(side)}", True),
        Case(f"y {op} {k} <=> y^2 {op} {k}^2", False),
        Case(f"abs(y) {op} {k} <=> y^2 {op} {k}^2", True),
        Case(f"y {op} {k} <=> y^3 {op} {k}^3", True),
        Case(f"x {op} {side} <=> min(x, {side}) {op} {side}", op in ("<", ">=")),
        Case(f"x {strict} {k} <=> x {strict}= {k}", False),
        Case(f"{total} {op} {k}*x <=> 1 - b^N {op} {k}*x*(1 - b)", False),
        Case(f"{total} {op} {k}*x <=> 1 - b^N {op} {k}*x*(1 - b)", True, "b < 1"),
        Case(f"sign({k}*(1 - b)*{total}) = sign(1 - b^N)", True),
        Case(f"sign({k}*{total}) = sign(1 - b^N)", False),
        Case(f"indicator({total} < N) = indicator(N >= 2)*{k}/{k}", False),
        Case(f"{k}*{total} <= {k}*N", True),
        Case(f"{k}*{total} < {k}*N", False, f"N >= {i}"),
        Case(f"{k}*{total} < {k}*N", True, f"N >= {i} and b < 1"),
        Case(f"x > {high} => x^{i} > ({low})^{i}", True),
        Case(f"x > {low} => x^{i} > ({high})^{i}", False),
        Case(f"N > {low} => N >= {int(low) + 1}", True),
        Case(f"x > {low} => x >= {int(low) + 1}", False),
        Case(f"{factor}*(x - {k}) = 0 => x = {k}", positive),
        Case(f"(x - {k})^2 + {m}*(mu - {i})^2 > 0", False),
        Case(f"(y^2)^(1/2)*{k} = {k}*y", False),
        Case(f"log(y^2) = 2*log(y) + 0*{k}", False),
        Case(f"uppergamma(2, {k} - x) > 0", False),
        Case(f"uppergamma({m}, {k} + x) > 0", True),
        Case(f"Gamma({k} - x) > 0", False),
        Case(f"P(X > x) {op} {r} <=> -x {op} mu*log({r})", True),
        Case(f"P(U > x) {op} 0 <=> {k}*(1 - x) {op} 0", op in ("<=", ">")),
    ]
    return random.choice(cases)


def optima(random):
    k, _, r, i = numbers(random)
    if random.random() < 0.4:
        return wearing_example(random)
    if random.random() < 0.5:
        eta, beta = ratio(random) * Fraction(10) ** random.randint(-4, 4), 1 + ratio(random)
        c_p, c_m = ratio(random, 0, 50), ratio(random)
        best = real(eta) * real(c_p / c_m / (beta - 1)) ** (1 / real(beta))
        quantity, value = random.choice([("T_opt", best), ("C(T_opt)", real(c_p * beta / (beta - 1)) / best)])
        return figure(
            random, quantity, value, "periodic", [("eta", eta), ("beta", beta), ("c_p", c_p), ("c_m", c_m)]
        )
    name, wear = random.choice(["periodic", "free periodic"]), random.choice(["wearing", "any ratios"])
    formula = "eta*(c_p/(c_m*(beta - 1)))^(1/beta)"
    return random.choice(
        [
            Case(f"{k}*T_opt > 0", name == "periodic", study=name),
            Case("C(T_opt) > 0", name == "periodic", f"c_m > {k}", name),
            Case(f"T_opt = {formula}", True, f"eta > {k}", "periodic"),
            Case(f"T_opt = {r}*{formula}", False, study=name),
            Case(f"C(T_opt) <= C({k}*T)", True, study="periodic"),
            Case(f"C(T_opt) < C({k}*T)", False, study="periodic"),
            Case(f"T_opt > {k}*eta", False, study=name),
            Case("B(N + 1) >= B(N)", wear == "wearing", f"c > {k}", wear),
            Case(f"C(N_opt) <= C(N + {i})", True, f"R > {k}", wear),
            Case("N_opt < oo", False, f"mu > {k}", wear),
            Case(f"N_opt >= {i}", False, f"lambda > {k}", wear),
            Case("C(N + 1) >= C(N) <=> N >= N_opt", True, f"lambda > {k}", "wearing"),
            Case("C(N + 1) >= C(N) <=> N > N_opt", False, f"lambda > {k}", "wearing"),
        ]
    )


def wearing_example(random):
    """The optimum of a geometric process, by trying every N up to where the cost rate can only rise."""
    a, b = 1 + ratio(random) / 20, 1 - ratio(random) / 20
    given = {
        "a": a,
        "b": b,
        "lambda": random.randint(50, 500),
        "mu": random.randint(1, 9),
        "R": random.randint(20, 900),
    }
    up, down, rates = Fraction(0), Fraction(0), []
    while len(rates) < 3 or rates[-1] <= rates[-2] or rates[-2] <= rates[-3]:
        up += given["lambda"] / a ** len(rates)
        rates.append((given["R"] + 20 * down) / (up + down))
        down += given["mu"] / b ** (len(rates) - 1)
    best, shift = rates.index(min(rates)) + 1, random.choice([0, 0, 1, -1])
    if random.random() < 0.3:
        return figure(random, "C(N_opt)", real(min(rates)), "wearing", given.items())
    quantity = random.choice(["N_opt", "least(N, B(N) >= 1)"])
    return Case(f"{quantity} = {best + shift}", not shift, study="wearing", given=tuple(given.items()))


FAMILIES = {
    family.__name__: family for family in (limits, means, derivatives, series, equivalences, optima, lemmas)
}
SHARES = {"limits": 4, "means": 5, "derivatives": 3, "series": 3, "equivalences": 4, "optima": 1, "lemmas": 2}


def cases(family, count, seed):
    """So many distinct claims of one family."""
    random, found = Random(f"{family} {seed}"), {}
    with mp.workdps(25):
        while len(found) < count:
            found.setdefault(FAMILIES[family](random))
    return list(found)
