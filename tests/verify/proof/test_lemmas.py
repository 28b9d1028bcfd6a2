"""The methods for lemmas, with no search for a witness and no second opinion to cover for them."""

from dataclasses import replace

import pytest
import sympy as sp
from support import example, make_study

from derive.algebra.facts import POSITIVE, Facts
from derive.expressions.nodes import NEGATED, Relation
from derive.expressions.parser import read_statement
from derive.model.study import Claim
from verify.auditing.check import Checker, check_claim
from verify.proof.lemmas import LemmaProver, goals

PAPERS = example("lemmas")
STUDY = make_study(
    {
        **dict.fromkeys(["x", "y", "s", "mu", "nu"], 1),
        "a": ("(1, oo)", 2),
        "b": ("(0, 1)", 0.5),
        "c": ("[0, oo)", 1),
        "q": ("[0, 1]", 0.5),
        "w": ("(-oo, oo)", 1),
    },
    {
        "X": "weibull(scale=mu, shape=a)",
        "D": "weibull(scale=mu, shape=b)",
        "V": "exponential(mean=mu)",
        "Y": "exponential(mean=nu)",
        "G": "geometric(exponential(mean=mu), ratio=a)",
        "H": "gamma(shape=a, scale=mu)",
        "J": "bernoulli(q)",
        "Z": "general(mean=mu, variance=nu)",
        "I": "general(failure_rate=increasing, example=weibull(scale=1, shape=2))",
        "K": "general(failure_rate=decreasing, example=pareto(scale=1, shape=3))",
    },
    "min(X, T)",
    "1 + s*indicator(X <= T)",
    "T",
)


def claim_of(text):
    says, _, where = text.partition(" for ")
    condition = read_statement(where, STUDY.scope) if where else None
    return Claim("lemma", read_statement(says, STUDY.scope), where=condition)


def proof_of(claim, study=STUDY):
    return Checker(study, claim).by_lemmas(claim.statement)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize("claim", PAPERS.claims, ids=lambda claim: claim.id)
def test_the_lemmas_of_papers_are_proved(claim):
    assert proof_of(claim, PAPERS)


@pytest.mark.slow
@pytest.mark.parametrize("claim", PAPERS.claims, ids=lambda claim: claim.id)
def test_each_holds_in_an_audit_and_its_negation_is_not_proved(claim):
    assert check_claim(PAPERS, claim).verdict == "holds"
    ((left, op, right),) = claim.statement.links
    assert proof_of(replace(claim, statement=Relation(left, NEGATED[op], right)), PAPERS) is None


@pytest.mark.parametrize(
    ("true", "false", "words"),
    [
        ("log(1 + x) < x", "log(1 + c) < c", "from the limit 0"),
        ("log(x) >= 1 - 1/x", "log(x) > 1 - 1/x", "tends to 1"),
        ("log(1 + x) < y for x <= y", "log(1 + x) < y for x <= y + 1/1000", ""),
        ("sum(1/n, n, 1, N) > log(N + 1)", "sum(1/n, n, 2, N) > log((N + 1)/2)", "comparing its terms"),
        ("sum(1/n^a, n, 1, oo) < oo", "sum(1/n^s, n, 1, oo) < oo", "whose integral converges"),
        ("integral(1/(1 + t^3), t, 0, T) < T", "integral(1/(1 + t^3), t, 0, c) < c", "Integrating"),
        ("2^n >= n^2 for n >= 4", "2^n >= n^2 for n >= 3", ""),
        ("Gamma(1 + b) < 1", "Gamma(1 + q) < 1", "convex"),
        ("P(Z > T) <= mu/T", "P(Z > w) <= mu/w", "Markov"),
        ("E(exp(-s*Z)) >= exp(-s*mu)", "E(exp(-s*Z)) > exp(-s*mu)", "Jensen"),
        slow("P(V[1] + V[2] <= T) <= P(V <= T)^2", "P(V[1] + V[n] <= T) <= P(V <= T)^2", "independent"),
        slow("x^b*y^(1 - b) <= b*x + (1 - b)*y", "c^b*y^(1 - b) < b*c + (1 - b)*y", ""),
        slow("exp(w) >= 1 + w + w^2/2 + w^3/6", "exp(w) >= 1 + w + w^2/2", ""),
        slow("(1 + 1/(n + 1))^(n + 1) > (1 + 1/n)^n", "(1 + 1/(n + 1))^(n + 2) > (1 + 1/n)^(n + 1)", "logar"),
        slow("sum(x^n/Gamma(n + 1), n, 0, N) < exp(x)", "sum(w^n/Gamma(n + 1), n, 0, N) <= exp(w)", ""),
        slow("sum(1/n, n, N + 1, 2*N) < log(2)", "sum(1/n, n, N, 2*N) < log(2)", ""),
        slow(
            "1/n^(1/4) + 1/(n + 2)^(1/4) > 2/(n + 1)^(1/4)",
            "n^(1/4) + (n + 2)^(1/4) > 2*(n + 1)^(1/4)",
            "tangent",
        ),
        slow("P(V[1] + V[2] <= T) <= P(V <= 2*T)^2", "P(V[1] + V[2] <= T) <= P(V <= T/2)^2", ""),
        slow("E(renewals(K, T)) >= -log(P(K > T))", "E(renewals(K, T)) >= T/mu", "worse than used"),
        slow("Var(D) > E(D)^2", "Var(D) < E(D)^2", "chords"),
        slow(
            "Gamma(2*x) = 4^x*Gamma(x)*Gamma(x + 1/2)/(2*sqrt(pi))",
            "Gamma(2*x) = 4^x*Gamma(x)*Gamma(x + 1/2)/sqrt(pi)",
            "Legendre",
        ),
        slow(
            "lowergamma(1/2, x) = sqrt(pi)*(2*Phi(sqrt(2*x)) - 1)",
            "lowergamma(1/2, x) = sqrt(pi)*2*Phi(sqrt(2*x))",
            "is constant",
        ),
        slow(
            "P(sum(G[k], k, 1, n) <= T) >= P(sum(V[k], k, 1, n) <= T)",
            "P(sum(G[k], k, 1, n) <= T) > P(sum(V[k], k, 1, n) <= T)",
            "coupled",
        ),
        slow(
            "E(X*indicator(X > T))^2 <= E(X^2)*P(X > T)", "E(X*indicator(X > T))^2 <= E(X)*P(X > T)", "Cauchy"
        ),
        slow("P(I > T + x) <= P(I > T)*P(I > x)", "P(I > T + x) < P(I > T)*P(I > x)", "logarithms"),
        slow("P(K > T + x) >= P(K > T)*P(K > x)", "P(K > T + x) <= P(K > T)*P(K > x)", "logarithms"),
        slow("E(pos(I - T)) <= E(I)*P(I > T)", "E(pos(I - T)) < E(I)*P(I > T)", ""),
        slow("P(H > T + x) <= P(H > T)*P(H > x)", "P(H > T + x) >= P(H > T)*P(H > x)", "nothing else"),
        slow("E(renewals(I, T)) <= T/E(I)", "E(renewals(D, T)) <= T/E(D)", "better than used"),
    ],
)
def test_a_lemma_is_proved_by_its_method_and_a_near_miss_is_not(true, false, words):
    proof = proof_of(claim_of(true))
    assert proof
    assert words in " ".join(map(str, proof))
    assert proof_of(claim_of(false)) is None


@pytest.mark.parametrize(
    "false",
    [
        "1/(1 - x) >= 1 + x",
        "log(abs(x - 1)) < x",
        "indicator(x > 1) + exp(-x) <= 1",
        "(-1)^n + log(n + 1) > 0",
        "integral(1/(t - 1)^2, t, 0, T) > T",
        "integral(1/t, t, T, 2*T) < T",
        "sum((n - 3)^2, n, 1, N) <= 4*N",
        "P(J <= 1) <= P(J < 1)",
        "E(J^2) > q^2",
        "E(1/V) >= 1/mu",
        slow("P(V - Y > T) <= (mu - nu)/T"),
        slow("P(sum(V[1], k, 1, n) <= T) <= P(V <= T)^n"),
        slow("P(V[1] + V[2] <= T) <= P(V[1] + V[1] <= T)"),
    ],
)
def test_no_method_passes_over_a_pole_a_jump_an_atom_or_a_dependence(false):
    assert proof_of(claim_of(false)) is None


@pytest.mark.parametrize(
    ("says", "true"),
    [("C(T_opt) < (c_p + c_d)/E(X)", True), ("C(T_opt) < C(T)", False), ("C(T_opt) < c_p/E(X)", False)],
)
def test_an_optimum_is_strictly_better_only_than_a_policy_that_it_cannot_be(says, true):
    assert bool(proof_of(Claim("optimum", read_statement(says, PAPERS.scope)), PAPERS)) == true


def test_a_bound_for_any_law_holds_of_one_that_has_only_moments():
    assert check_claim(STUDY, claim_of("P(Z >= mu + x) <= nu/(nu + x^2)")).verdict == "holds"


def test_a_divergent_series_is_compared_with_an_integral():
    (link,) = check_claim(STUDY, claim_of("limit(sum(1/(2*n + 1), n, 1, N), N, oo) = oo")).links
    assert "asymptotic to 1/(2*n), whose integral diverges" in str(link.steps[0])


def test_the_search_ends_when_its_allowance_does(monkeypatch):
    x = sp.Symbol("x")
    lemma = Facts().assuming(x, POSITIVE), sp.exp(x), ">", 1 + x + x**2 / 2 + x**3 / 6
    assert LemmaProver().comparison(*lemma)
    monkeypatch.setattr(goals, "_WORK", 200)
    assert LemmaProver().comparison(*lemma) is None
