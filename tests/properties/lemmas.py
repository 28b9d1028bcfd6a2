"""Inequalities with a sharp constant, stated at that constant or a little to either side of it."""

from fractions import Fraction

from properties.facts import Case, ratio

HALF = Fraction(1, 2)
TOTAL = "sum({}[j], j, 1, n)"


def patterns(random):
    """Each statement in k, with the side of the sharp constant on which it is true, and that constant."""
    m, r, i = ratio(random), ratio(random, 0, 1), random.randint(2, 5)
    x = random.choice(["x", "c", f"({m})*x", "x/mu", "p"])
    return [
        # A slope and an end value.
        (f"exp({x}) >= 1 + {x} + k*({x})^2", "<=", HALF),
        (f"log(1 + {x}) >= {x}/(1 + k*{x})", ">=", HALF),
        (f"log(1 + {x}) >= {x} - k*({x})^2", ">=", HALF),
        (f"(1 + {x})^({r}) <= 1 + k*{x}", ">=", r),
        ("1 - exp(-x) > x/(1 + k*x)", ">=", 1),
        ("log(k + c) > c/(1 + c)", ">", 1),
        ("exp(y) + k > 2 + y", ">", 1),
        ("x*log(x) >= k*(x - 1)", "=", 1),
        ("(x + mu)^k >= x^k + mu^k", ">=", 1),
        (f"x^({r})*mu^(1 - {r}) <= k*x + (1 - k)*mu", "=", r),
        ("(log(1 + p) - p/(1 + p))/(k - p) > 0", ">=", 1),
        ("(1 + 1/n)^(n + k) > exp(1)", ">=", HALF),
        ("1/n^k + 1/(n + 2)^k >= 2/(n + 1)^k", ">=", 0),
        ("n^k + (n + 2)^k >= 2*(n + 1)^k", ">=", 1),
        ("lowergamma(s, x) < k*x^s/s", ">=", 1),
        ("1 - Phi(x) < k*exp(-x^2/2)/(x*sqrt(2*pi))", ">=", 1),
        # Sums and integrals.
        ("sum(1/n, n, 1, N) <= k + log(N)", ">=", 1),
        ("sum(1/n, n, 1, N) < k + log(N)", ">", 1),
        ("sum(1/n, n, 1, N) > k*log(N + 1)", "<=", 1),
        (f"sum(n^({m}), n, 1, N) > k*N^({m} + 1)", "<=", 1 / (m + 1)),
        ("sum(1/n^(1 + s), n, 1, oo) > k/s", "<=", 1),
        ("sum(1/n^k, n, 1, oo) < oo", ">", 1),
        ("sum(n^(1 - k), n, 1, N) >= N*(N + 1)^(1 - k)", ">=", 1),
        (f"sum(1/n, n, N + 1, {i}*N) < k*log({i})", ">=", 1),
        ("sum(p^n, n, 1, N) < k*p/(1 - p)", ">=", 1),
        (f"integral(exp(-t^{i}), t, 0, T) < k*T", ">=", 1),
        (f"integral(1/(1 + t^{i}), t, 0, c) < c + k - 1", ">", 1),
        ("integral(exp(-t)/(1 + x*t), t, 0, oo) < k", ">=", 1),
        ("Gamma(N + 1) >= k^(N - 1)", "<=", 2),
        ("prod(1 - p^n, n, 1, N) >= 1 - k*sum(p^n, n, 1, N)", ">=", 1),
        # The gamma function.
        ("Gamma(1 + k*p) < 1", "<=", 1),
        ("Gamma(1 + k*b) < 1", "<", 1),
        ("Gamma(1 + 2*k*p) < 2*Gamma(1 + k*p)^2", "<=", 1),
        (f"Gamma(x + {r}) < k*x^({r})*Gamma(x)", ">=", 1),
        # Draws.
        ("P(W > T + x) <= P(W > T)*P(W > k*x)", "<=", 1),
        ("P(G > T) >= P(X > T) | s >= k", ">=", 1),
        ("P(G > T + x) <= P(G > T)*P(G > x) | s >= k", ">=", 1),
        (f"P({TOTAL.format('X')} <= T) <= P(X <= k*T)^n", ">=", 1),
        (f"P({TOTAL.format('V')} <= T) >= P({TOTAL.format('X')} <= k*T)", "<=", 1),
        ("P(X + Y <= T) <= P(X <= k*T)*P(Y <= T)", ">=", 1),
        ("P(J >= 1) <= k*E(J)", ">=", 1),
        ("P(J > 0) < k*q + k - 1", ">", 1),
        ("E(min(W, T)) >= k*T*P(W > T)", "<=", 1),
        ("E(L^k) >= E(L)^k", ">=", 1),
        ("E(exp(-x*W)) >= exp(-k*x*E(W))", ">=", 1),
        ("E(renewals(W, T)) >= k*P(W <= T)", "<=", 1),
    ]


def lemmas(random):
    statement, side, sharp = random.choice(patterns(random))
    shift = random.choice([0, 0, 1, 1, -1, -1]) * ratio(random, 0, 1) / random.choice([2, 10, 1000, 10**6])
    k = sharp * (1 + shift) if sharp else abs(shift)
    true = {"<": k < sharp, "<=": k <= sharp, "=": k == sharp, ">=": k >= sharp, ">": k > sharp}[side]
    says, _, where = statement.replace("k", f"({k})").partition(" | ")
    return Case(says, true, where, unguarded=True)
