"""Verdicts on statements whose truth is known by hand."""

from fractions import Fraction

import pytest
from support import make_study

from derive import derive_study
from verify.auditing.check import check_claim
from verify.proof.endless import limit_policy

PARAMETERS = {
    "a": ("[1, oo)", 1.05),
    "b": ("(0, 1]", 0.9),
    "q": ("(0, 1)", 0.5),
    "p": ("[0, 1]", 0.3),
    "x": ("(-oo, oo)", 2),
    "y": ("(-oo, oo)", 3),
    "u": 2,
    "w": 3,
    "c": ("[0, oo)", 1),
    "alpha": ("(-oo, 0)", -0.5),
    "eta": 1.5,
    "K": ("[1, oo)", 4),
}
VARIABLES = {
    "X": "geometric(exponential(mean=u), ratio=a)",
    "Y": "partial_product(general(mean=w), beta=b)",
    "S": "partial_sum(general(mean=u), eta=eta)",
    "V": "exponential(mean=c)",
    "H": "survival(1/(1 + t))",
    "W": "weibull(scale=u, shape=w)",
    "M": "minimal_repair(weibull(scale=u, shape=w))",
}


def finding(says, where="", extra=""):
    formula = f"latex = '{says}'" if "\\" in says else f'says = "{says}"'
    claim = f'[[claims]]\nid = "it"\n{formula}\nwhere = "{where}"\n{extra}\n[definitions]\n"G(n)" = "n*a"'
    length = "sum(X[n], n, 1, N) + sum(Y[n], n, 1, N-1)"
    study = make_study(PARAMETERS, VARIABLES, length, "K + c*sum(Y[n], n, 1, N-1)", extra=claim)
    return check_claim(study, study.claims[0])


HOLD = [
    "sum(1/b^(n-1), n, 2, N-1) = sum(1/b^k, k, 1, N-2)",
    "sum(1/b^(n-1), n, 1, N) = 1 + sum(1/b^n, n, 1, N-1)",
    "sum(b^(N-n), n, 1, N-1) = sum(b^k, k, 1, N-1)",
    "(1 - b)*sum(b^n, n, 0, N-1) = 1 - b^N",
    "sum(q^n, n, 0, N-1) = (1 - q^N)/(1 - q)",
    "sum(q^n, n, 0, oo) = 1/(1 - q)",
    "sum(n*q^n, n, 1, N) = q*(1 - (N+1)*q^N + N*q^(N+1))/(1 - q)^2",
    "sum(n^3, n, 1, N) = sum(n, n, 1, N)^2",
    "sum(1/(n*(n+1)), n, 1, N) = N/(N+1)",
    "sum(1/(n-1)^alpha, n, 2, N+1) = sum(n^(-alpha), n, 1, N)",
    "sum(1/b^(2^(n-2)), n, 2, N) = sum(1/b^(2^k), k, 0, N-2)",
    "sum(sum(1/k, k, 1, n), n, 1, N) = (N+1)*sum(1/k, k, 1, N) - N",
    "sum(1/n^alpha, n, 1, N) = sum(1/(N+1-n)^alpha, n, 1, N)",
    "sum(1/k, k, 1, 2*N) - sum(1/k, k, 1, N) >= 1/2",
    "prod(1 + 1/n, n, 1, N) = N + 1",
    "prod(b^(2^k), k, 0, N-1) = b^(2^N - 1)",
    "prod(u*n, n, 1, N) = u^N*Gamma(N+1)",
    "p^(N+1) = p*p^N",
    "(u*w)^x = u^x*w^x",
    "sqrt(u)^2 = u",
    "sqrt(2)*sqrt(8) = 4",
    "4^N = 2^(2*N)",
    "exp(log(u)*x) = u^x",
    "log(u*w) = log(u) + log(w)",
    "Gamma(1 + 1/w) = Gamma(1/w)/w",
    "max(x, y) + min(x, y) = x + y",
    "pos(x) - pos(-x) = x",
    "abs(x + y) <= abs(x) + abs(y)",
    "sign(u*(x - y)) = sign(x - y)",
    "x^2 + y^2 >= 2*x*y",
    "x^2 + 1 > 0",
    "x^2 - x + 1 > 0",
    "a^N >= 1 + N*(a - 1)",
    "b^(N+1) <= b^N <= 1",
    "exp(x) >= 1 + x",
    "2*N^alpha > (N+1)^alpha",
    "sum(b^n, n, 1, N) <= N",
    "N*E(X[N]) <= sum(E(X[n]), n, 1, N)",
    "E(Y[n+1]) >= E(Y[n])",
    "E(S[n+2]) < E(S[n+1])",
    "E(X[n]*Y[n]) = E(X[n])*E(Y[n])",
    "E(X[n]^2) = 2*E(X[n])^2",
    "Var(X[1] + X[2]) = u^2 + u^2/a^2",
    "E(W) = u*Gamma(1 + 1/w)",
    "E(sum(M[n], n, 1, N)) = u*Gamma(N + 1/w)/Gamma(N)",
    "E(min(W, u)) <= u",
    "integral(t*exp(-t/u)/u, t, 0, oo) = u",
    "integral(t^2, t, 0, u) = u^3/3",
    "C(N) = cost(N)/length(N)",
    "C(N+1) > C(N) <=> B(N) > 1",
    "C(N+1) = C(N) <=> B(N) = 1",
    "x > 1 => x^2 > 1",
    "N_opt = least(N, B(N) >= 1)",
    "N_opt >= 1",
    "B(N_opt) >= 1",
    "C(N_opt) <= C(N)",
    "B(1) >= 1 <=> N_opt = 1",
    "B(N) < 1 and B(N+1) >= 1 => N + 1 = N_opt",
    "derivative(t^3, t, u) = 3*u^2",
    "limit(sum(q^n, n, 0, N), N, oo) = 1/(1 - q)",
    "sum(G(a), a, 1, 2) = 3*a",
    "B(N) < 1 <=> N < N_opt",
    "integral(t*exp(-t/u)*indicator(t > 0)/u, t, -oo, oo) = u",
    "integral(sum((k*t)^k*exp(-k*t)/Gamma(k+1), k, 1, N), t, 0, oo) = sum(1/k, k, 1, N)",
]
FAIL = [
    "1/3^60 = 1/3^61",
    "1 + 1/3^200 = 1",
    "sum(1/b^(n-1), n, 1, N-1) = 1 + sum(1/b^(n-1), n, 2, N-1)",
    "sum(1, n, 2, N-1) = N - 2",
    "sum(b^n, n, 0, N-1) = (1 - b^N)/(1 - b)",
    "c/c = 1",
    "sqrt(x^2) = x",
    "(x^2)^(1/2) = x",
    "p^(N-1)*p = p^N + indicator(p = 0)",
    "b^(N+1) < b^N",
    "E(S[n+1]) <= E(S[n])",
    "E(X[n]^2) = E(X[n])^2",
    "N < 500",
    "u < 100000",
    "a^N < 2^N + 1000",
    "x^2 > 0",
    "c > 0",
    "limit(b^N, N, oo) = 0",
    "E(X[n-1]) = E(X[n])",
    "sum(G(a), a, 1, 2) = 5",
    "x > 1 <=> x^2 > 1",
    "C(N+1) >= C(N)",
    "N_opt < oo",
]
WITH_A_CONDITION = [
    ("sum(1/b^(n-1), n, 1, N-1) = 1 + sum(1/b^(n-1), n, 2, N-1)", "N >= 2"),
    ("sum(b^n, n, 0, N-1) = (1 - b^N)/(1 - b)", "b < 1"),
    ("sum(b^n, n, 0, N-1) = N", "b = 1"),
    ("E(S[n+1]) <= E(S[n])", "eta >= 1"),
    ("E(X[n-1]) = a*E(X[n])", "n >= 2"),
    ("C(N+1) >= C(N)", "N >= N_opt"),
    ("P(V > 0) = 1", "c > 0"),
    ("sum(p^n, n, 0, oo) = 1/(1 - p)", "p < 1"),
    ("u^N >= w^N", "u >= w"),
    ("u^2 = u*w", "u = w"),
    ("sum(1/k, k, 1, N) = sum(1/k, k, 1, n) + sum(1/k, k, n+1, N)", "n <= N"),
    ("b^N <= b^n", "n <= N"),
    ("N^2 <= 2^N", "N >= 4 and N <= 20"),
    ("u*w > 1", "u > 1 and w >= 1"),
    ("(x - y)^3 > 0", "(x - y)*u > 0"),
]


@pytest.mark.parametrize("says", HOLD)
def test_true_statements_are_proved(says):
    result = finding(says)
    assert (result.verdict, result.reason) == ("holds", "")
    assert result.steps
    assert "_k" not in str(list(map(str, result.steps))) and "_b" not in str(list(map(str, result.steps)))


@pytest.mark.parametrize("says", FAIL)
def test_false_statements_get_a_witness(says):
    result = finding(says)
    assert result.verdict == "fails"
    assert result.witness.left != result.witness.right or "<" in says or ">" in says


@pytest.mark.parametrize(("says", "where"), WITH_A_CONDITION)
def test_a_condition_is_used_and_needed(says, where):
    assert finding(says, where).verdict == "holds"
    assert finding(says).verdict != "holds"


@pytest.mark.parametrize(
    "says",
    [
        "C(N-1) = cost(N-1)/length(N-1)",
        "1/c = 2/(2*c)",
        "log(x) = log(x)",
        "E(H) < oo",
        "P(V > 0) = 1",
        "N_opt = least(n, B(N) >= 1)",
        "E(pos(W - u))*indicator(W < u) = 0",
        "sum(1/n, n, 1, oo) = sum(1/n, n, 1, oo)",
        "integral(1/t, t, 0, 1) = integral(1/t, t, 0, 1)",
        "N < 10^9",
    ],
)
def test_what_is_true_only_at_the_points_tried_is_undecided(says):
    assert finding(says).verdict != "holds"


def test_a_sum_of_thousands_of_terms_written_out():
    assert finding(" + ".join(f"{k}*u" for k in range(1, 2001)) + " = 2001000*u").verdict == "holds"


def test_a_condition_that_nothing_meets_proves_nothing():
    assert finding("u = w", "b > 2").verdict == "undecided"


def test_a_witness_is_at_the_example_and_can_be_checked_by_hand():
    witness = finding("sum(u/a^(n-1), n, 1, N) = u*N").witness
    assert witness.values == {"N": 2, "a": Fraction(21, 20), "u": 2}
    assert (float(witness.left), witness.right) == (pytest.approx(2 + 2 / 1.05), "4")


def test_a_chain_names_its_first_bad_step_and_judges_its_end():
    result = finding("(u + w)^2 = u^2 + 2*u*w + w^2 = u*(u + w) + w^2 = (w + u)*(u + w)")
    assert [link.verdict for link in result.links] == ["holds", "fails", "fails"]
    assert (result.first_bad_step, result.end_result) == (2, "holds")


@pytest.mark.parametrize(
    ("figure", "status"), [("0.667", "exact"), ("0.666", "noise"), ("0.665", "wrong"), ("0.6666662", "noise")]
)
def test_printed_figures(figure, status):
    result = finding(f"u/w = {figure}", extra='at = "example"')
    assert [row.status for row in result.rows] == [status]
    assert result.verdict == ("fails" if status == "wrong" else "holds")


def test_a_decimal_is_exact_away_from_the_example():
    assert finding("2/3 = 0.667").verdict == "fails"
    assert finding("u/w = 0.5", extra="given = { w = 4 }").verdict == "holds"


@pytest.mark.parametrize(
    ("limit", "right", "wrong"),
    [
        (r"\lim_{T \to \infty} \frac{P(X_1 > T + 1)}{P(X_1 > T)}", "e^{-1/u}", "1"),
        (r"\lim_{T \to \infty} \frac{E((X_1 - T)^+)}{P(X_1 > T)}", "u", "0"),
        (r"\lim_{T \to \infty} T^2 P(H > T)^2", "1", "0"),
        (r"\lim_{a \to \infty} E(X_2)", "0", "E(X_2)"),
    ],
)
@pytest.mark.parametrize("extra", ["", 'at = "example"'])
def test_limits(limit, right, wrong, extra):
    assert finding(f"{limit} = {right}", extra=extra).verdict == "holds"
    assert finding(f"{limit} = {wrong}", extra=extra).verdict == "fails"


@pytest.mark.parametrize(
    ("law", "left"),
    [("survival(1/(1 + t)^2)", 9), ("exponential(mean=1)", 0), ("survival(1/(1 + t)^1.5)", None)],
)
def test_a_cost_that_vanishes_draw_by_draw_need_not_in_the_mean(law, left):
    study = make_study(None, {"X": law}, "N*min(X, T)", "1 + N^2 + 9*T^2*indicator(X > T)", "T,N")
    limit = limit_policy(derive_study(study))
    assert (limit and limit.explicit.cost - 1 - study.decisions[1] ** 2) == left


def test_the_optimum_in_a_condition_is_the_optimum():
    assert finding("B(N) >= 1", "N = N_opt", 'at = "example"').verdict == "holds"
    assert finding("B(N) < 1", "N = N_opt", 'at = "example"').verdict == "fails"


def verdict_of(claim, **model):
    study = make_study(**model, extra=f'[[claims]]\nid = "it"\n{claim}')
    return check_claim(study, study.claims[0]).verdict


def test_a_condition_on_n_does_not_narrow_the_range_of_the_optimum():
    # C is 1 at N = 1, then falls from 28 to 14.4 at N = 7.
    model = {"cost": "N^2 + 52*indicator(N >= 2)"}
    assert verdict_of('says = "N_opt > 5"\nwhere = "N >= 2"', **model) == "fails"
    assert verdict_of('says = "N >= N_opt <=> C(N+1) >= C(N)"\nwhere = "N >= 2"', **model) == "fails"


def test_figures_and_tables_beside_the_optimum():
    model = {"cost": "10 + N^2"}  # least at N = 3, where it is 19/3
    assert verdict_of('says = "N = 3 => C(N) = 6.333"\nat = "example"', **model) == "holds"
    assert verdict_of('table = "C(N) - C(N_opt)"\nrows = { 1 = "4.667" }', **model) == "holds"
    assert verdict_of('table = "N_opt"\nrows = { 5 = "5" }', **model) == "undecided"


def test_a_finite_best_age():
    model = {
        "parameters": {"k": 2, "c": 4},
        "variables": {"X": "weibull(scale=1, shape=k)"},
        "length": "min(X, T)",
        "cost": "1 + c*indicator(X <= T)",
        "policy": "T",
    }
    assert verdict_of('says = "T_opt < oo"\nwhere = "k > 1"', **model) == "holds"
    assert verdict_of('says = "T_opt < oo"', **model) == "fails"
    assert verdict_of('says = "C(T) >= C(T_opt)"', **model) == "holds"
