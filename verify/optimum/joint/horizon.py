"""An optimum that lies where an integer decision grows without bound."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, POSITIVE
from derive.costrate.derivation import derive_study
from derive.errors import StudyError
from derive.expressions.nodes import Relation
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import substitute, without_zero_powers
from derive.model.objectives import Objective
from verify.optimum.integer.horizon import horizon, rate_limit
from verify.optimum.joint.tail import facts_of
from verify.optimum.problem import Problem
from verify.proof.defined import first_doubt
from verify.proof.endless import limit_policy
from verify.proof.monotone import prove_trend
from verify.proof.prover import Prover


def limit_problem(problem: Problem, decision: Symbol) -> Problem | None:
    """The problem in the other decisions as this one grows, if the cycle or K/L has a known limit."""
    derivation, study = problem.derivation, problem.derivation.study
    try:
        if not any(each.shown.has(decision) for each in problem.constraints) and (
            limit := limit_policy(derivation, decision)
        ):
            return problem.with_derivation(limit)
        if problem.constraints or (rate := _rate_limit(problem, decision)) is None or rate.is_infinite:
            return None
        rest = {name: choice for name, choice in study.choices.items() if name != decision.name}
        bare = replace(
            study,
            choices=rest,
            cost=rate,
            length=sp.S.One,
            objective=Objective(),
            uptime=None,
            present_cost=None,
        )
        return problem.with_derivation(derive_study(bare))
    except StudyError:
        return None


def _rate_limit(problem: Problem, n: Symbol) -> Expr | None:
    if not problem.ranges[n].integer or problem.derivation.study.choices[n.name].count is not None:
        return None
    along = problem.derivation.along(n)
    found = horizon(along, rate_limit, problem.values) if along.explicit.marginal is not None else None
    return found and substitute(found.limit, problem.values)


def above_the_limit(problem: Problem, limit: Problem, n: Symbol) -> Step | None:
    """The proof that no finite value of the integer does better than the optimum of the limit."""
    if problem.constraints:
        return None
    facts, forms, far = facts_of(problem), problem.derivation.explicit, limit.derivation.explicit
    if not far.rate.has(*problem.ranges):
        if Prover().sign(facts, forms.cost - far.rate * forms.length, POSITIVE) is None:
            return None
        reason = Phrase("Bounding each term shows that at every policy")
        return Step("tail bound", reason, Relation(problem.call(), ">", far.rate))
    return _by_marginal_rates(problem, limit, n) if len(limit.ranges) == 1 else None


def _by_marginal_rates(problem: Problem, limit: Problem, n: Symbol) -> Step | None:
    """Let c be the optimum of the limit, whose K and L are k and l, and whose marginal rate m never falls.

    If L = l = 0 and K >= k at x = 0, and throughout 0 <= L' <= l' and K' >= m*L', then

        K - c*L >= k(0) + integral of (m - c)*L' >= k(0) + integral of min(m - c, 0)*l' = min(k - c*l) = 0.
    """
    x, facts, prover = limit.axis, facts_of(problem), Prover()
    span = problem.ranges[x]
    if span.integer or span.low.value != 0:
        return None
    own, far = problem.derivation.along(x).explicit, limit.derivation.explicit
    if own.cost_step is None or own.length_step is None or far.marginal is None:
        return None
    if prove_trend(limit.derivation, facts_of(limit)) is None:
        return None

    def at_zero(expr: Expr) -> Expr:
        return without_zero_powers(
            substitute(substitute(expr, problem.values), {x: 0}), lambda e: facts.sign(e) == POSITIVE
        )

    parts = (own.cost, own.length, own.cost_step, own.length_step, far.cost, far.length, far.marginal)
    gaps = (
        at_zero(own.cost - far.cost),
        own.length_step,
        far.length_step - own.length_step,
        own.cost_step - far.marginal * own.length_step,
    )
    if any(at_zero(length) != 0 for length in (own.length, far.length)) or any(
        prover.sign(facts, gap, NONNEGATIVE) is None for gap in gaps
    ):
        return None
    if any(
        first_doubt(prover, facts, substitute(part, problem.values), lambda _, inner: inner) for part in parts
    ):
        return None
    reason = (
        "For every finite {}, the cost of a cycle starts no lower than in the limit, its length grows with "
        "{} no faster, and its marginal {} is no lower than the limit's, {}, which never falls. So no "
        "finite {} does better"
    )
    return Step("tail bound", Phrase(reason, n, x, problem.words, far.marginal, n))
