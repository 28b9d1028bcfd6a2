"""Claims about the optimum itself: its value at a point, and theorems on what it is and whether it exists."""

from collections.abc import Mapping
from functools import lru_cache

import sympy as sp
from flint import arb, ctx
from sympy import Expr, Symbol

from derive.algebra.facts import POSITIVE, ZERO, Facts
from derive.derivation import derive_study
from derive.errors import StudyError
from derive.nodes import MIRRORED, Call, Least, Logic, N, Relation, T
from derive.steps import Phrase, Step
from derive.study import Study
from derive.trees import rewrite, substitute
from verify.auditing.meaning import N_OPT, T_OPT
from verify.numeric.balls import Number
from verify.numeric.reals import Real
from verify.optimum.horizon import criterion_limit
from verify.optimum.solution import INFINITE, Solution
from verify.optimum.solve import solve_derivation
from verify.proof.limits import Regime, Unknown, regimes
from verify.proof.monotone import prove_trend
from verify.proof.prover import Proof, Prover

_DIGITS = 30


@lru_cache(maxsize=512)
def _solution(study: Study, values: frozenset[tuple[Symbol, Expr]]) -> Solution | None:
    try:
        derivation = derive_study(study).with_values({symbol.name: str(value) for symbol, value in values})
        return solve_derivation(derivation, _DIGITS if study.policy == "T" else 8)
    except StudyError:
        return None


def solution_at(study: Study, values: Mapping[Symbol, Expr]) -> Solution | None:
    """At the study's values with these changed; None if they make no model."""
    return _solution(study, frozenset((s, v) for s, v in values.items() if s.name in study.parameters))


def optimum_at(study: Study, values: Mapping[Symbol, Expr]) -> dict[str, Number] | None:
    """The values of N_opt and T_opt, where they are certified."""
    solution = solution_at(study, values)
    if solution is None or not solution.certified:
        return None
    return {
        symbol.name: _number(v) for symbol, v in ((N_OPT, solution.N), (T_OPT, solution.T)) if v is not None
    }


def _number(value: int | str | Real) -> Number:
    if not isinstance(value, Real):
        return arb.pos_inf() if value == INFINITE else value
    with ctx.workprec(4 * _DIGITS):
        return arb(value.text) * (1 + arb(0, 10.0 ** (1 - value.digits)))


def prove_of_optimum(facts: Facts, statement: Expr) -> Proof | None:
    """Of a reduced comparison that has the optimum alone on one side."""
    assert facts.study
    if facts.study.policy == "N" and (proof := _by_rises(facts, statement)) is not None:
        return proof
    if not isinstance(statement, Relation) or facts.study.policy == "T,N":
        return None
    ((left, op, right),) = statement.links
    if right in (N_OPT, T_OPT):
        left, op, right = right, MIRRORED[op], left
    derivation, prover = derive_study(facts.study), Prover()
    rate, criterion = derivation.means.rate, derivation.explicit.criterion
    if criterion is None or right.has(N_OPT, T_OPT):
        return None
    turns = Step(
        "monotone", Phrase("The marginal cost rate never decreases, so the cost rate turns at most once")
    )
    if left == N_OPT and op == "=" and isinstance(right, Least) and N not in right.free_symbols:
        rises = Relation(substitute(rate, {N: N + 1}), ">=", rate)
        same = prover.statement(facts, Logic("<=>", substitute(right.term, {right.variable: N}), rises))
        if same is not None and prove_trend(derivation, facts) is not None:
            reason = Phrase(
                "The condition is met exactly when {}; if it never is, both sides are infinite",
                Relation(Call("C", N + 1), ">=", Call("C", N)),
            )
            return [turns, Step("criterion", reason)]
    if left == N_OPT and op in ("<", "!=") and right == sp.oo and prove_trend(derivation, facts) is not None:

        def exceeds_one(regime: Regime) -> bool:
            limit = criterion_limit(derivation, regime)
            return regime.prover.sign(regime.facts, limit - 1) == POSITIVE

        try:
            if prover.sign(facts, derivation.fixed, POSITIVE) and all(
                ok for _, ok in regimes(facts, N, exceeds_one)
            ):
                return [
                    turns,
                    Step("limit", Phrase("Throughout the domain, the limit of the criterion exceeds 1")),
                ]
        except Unknown:
            return None
    if left == T_OPT and op == "=" and prove_trend(derivation, facts, POSITIVE) is not None:
        stationary = prover.sign(facts, substitute(criterion, {T: right}) - 1, ZERO)
        if stationary is not None and prover.sign(facts, right, POSITIVE) is not None:
            return [
                turns,
                Step("criterion", Phrase("The right side solves {}", Relation(Call("B", T), "=", 1))),
                *stationary,
            ]
    return None


def _by_rises(facts: Facts, statement: Expr) -> Proof | None:
    """While m never decreases, n >= N_opt says the same as C(n + 1) >= C(n)."""
    assert facts.study
    derivation = derive_study(facts.study)

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Relation) or len(node.sides) != 2 or N_OPT not in node.sides:
            return None
        ((n, op, other),) = node.links
        n, op = (n, op) if other == N_OPT else (other, MIRRORED[op])
        n, op = (n - 1, {">": ">=", "<=": "<"}[op]) if op in (">", "<=") else (n, op)
        if op in ("=", "!=") or not facts.is_integer(n) or not facts.least(n) >= 1:
            return None
        after, before = (substitute(derivation.means.rate, {N: index}) for index in (n + 1, n))
        return Relation(after, op, before)

    plain = rewrite(statement, rule)
    if plain.has(N_OPT, Least) or prove_trend(derivation, facts) is None:
        return None
    proof = Prover().statement(facts, plain)
    same = Relation(Call("C", N + 1), ">=", Call("C", N))
    reason = Phrase(
        "The marginal cost rate never decreases, so {} exactly when {}",
        Relation(N, ">=", Call("N_opt")),
        same,
    )
    return None if proof is None else [Step("monotone", reason), *proof]
