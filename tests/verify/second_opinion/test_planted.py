"""A wrong rule is planted in each layer in turn. No wrong result gets out, and the reader is told why."""

from dataclasses import replace
from functools import partial

import pytest
import sympy as sp
from support import make_study

from derive.expressions.functions import Gamma
from derive.expressions.steps import Phrase, Step
from derive.model.laws import LAWS
from verify import monotonicity, solve
from verify.auditing.check import check_claim
from verify.numeric import arithmetic
from verify.optimum import solve as solvers
from verify.proof import monotone
from verify.proof.prover import Prover
from verify.workers import run_limited

ANYTHING = [Step("planted", Phrase("Anything goes"))]


def credulous_prover():
    Prover.statement = lambda *_: ANYTHING


def credulous_trend():
    monotone.proof_for_all_values = lambda *_: ANYTHING


def weibull_moments_without_their_shape():
    LAWS["weibull"]._moment = lambda law, order: law["scale"] ** order * Gamma(1 + order)


def logarithm_to_base_ten():
    natural = arithmetic._FUNCTIONS[sp.log]
    arithmetic._FUNCTIONS[sp.log] = lambda x: natural(x) / natural(10)


def solver_that_stops_at_the_first_dip():
    def outcome(problem, real=solvers._outcome):
        narrowed = solvers.problem_of(problem.derivation, 10, {"N": "1..5"})
        return real(narrowed)

    solvers._outcome = outcome


def solver_that_is_off_by_one():
    def outcome(problem, real=solvers._outcome):
        found = real(problem)
        return replace(found, best=replace(found.best, at={N: n + 1 for N, n in found.best.at.items()}))

    solvers._outcome = outcome


def model(cost="30 + N^2", claim=""):
    parameters = {"eta": 7, "b": ("(0, 1]", "1/2")}
    extra = f'[[claims]]\nid = "it"\n{claim}' if claim else ""
    return make_study(
        parameters, {"X": "weibull(scale=eta, shape=2)"}, "sum(X[n], n, 1, N)", cost, extra=extra
    )


def verdict(claim):
    study = model(claim=claim)
    finding = check_claim(study, study.claims[0])
    return finding.verdict, finding.reason


def optimum(cost):
    solution = solve(model(cost))
    return solution.certified, " ".join(str(step.reason) for step in solution.steps)


def trend(cost):
    result = monotonicity(model(cost))
    return result.verdict, " ".join(str(step.reason) for step in result.steps)


def task(plant, work):
    """It runs in a process of its own, so that no wrong result stays in a cache."""
    if plant:
        plant()
    yield work()


def says(text):
    return partial(verdict, f'says = "{text}"')


FIGURE = 'says = "log(eta) = {}"\nat = "example"'
TWO_DIPS = "N*(2 + min((N - 3)^2 + 1, (N - 9)^2))"


@pytest.mark.parametrize(
    ("plant", "work", "honest", "guarded"),
    [
        (credulous_prover, says("sum(b^n, n, 1, N) < N"), "fails", "undecided"),
        (credulous_trend, partial(trend, "30 + sqrt(N)"), "fails", "undecided"),
        (weibull_moments_without_their_shape, says("E(X^2) = 2*eta^2"), "fails", "undecided"),
        (weibull_moments_without_their_shape, says("E(X^2) = eta^2"), "holds", "undecided"),
        (weibull_moments_without_their_shape, partial(optimum, "30 + N^2"), True, False),
        (logarithm_to_base_ten, partial(verdict, FIGURE.format("1.945910")), "holds", "undecided"),
        (logarithm_to_base_ten, partial(verdict, FIGURE.format("0.845098")), "fails", "undecided"),
        (solver_that_is_off_by_one, partial(optimum, "31 + N^2"), True, False),
        (solver_that_stops_at_the_first_dip, partial(optimum, TWO_DIPS), True, False),
    ],
)
def test_a_planted_rule_gives_no_wrong_result(plant, work, honest, guarded, faults):
    (without,), (planted,) = (run_limited([partial(task, each, work)], 600) for each in (None, plant))
    assert without.result[0] == honest
    assert planted.result[0] == guarded
    assert "mpmath disagrees" in planted.result[1]
    assert faults.take()  # which would otherwise fail this test
