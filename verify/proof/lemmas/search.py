"""The search for a proof by the methods: the shortest first, and with a fixed allowance of work."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from itertools import tee

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import size
from derive.algebra.facts import NEGATIVE, NONZERO, POSITIVE, SIGNS, Facts
from derive.algebra.signals import Split, TooHard
from derive.errors import StudyError
from derive.expressions.nodes import COMPARISONS, Draw, Summary
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import is_random, substitute
from verify.proof.lemmas import draws, estimates, induction, logarithms, restating, slopes, totals
from verify.proof.lemmas.goals import LARGEST, Bench, Goal, Method, Route
from verify.proof.limits import Unknown
from verify.proof.prover import Proof, Prover

_PLAINER: Sequence[Method] = (
    restating.without_common_factor,
    restating.with_a_letter,
    logarithms.by_bases,
    logarithms.by_logarithms,
    restating.by_shorter_factors,
)
"""The first of these that applies says the same more plainly, and takes the place of the goal."""
_RESTATEMENTS: Sequence[Method] = (restating.by_cases, restating.by_factors, slopes.apart_at_points)
"""These also say the same, and do not count toward the length of a proof."""
_OF_MEANS: Sequence[Method] = (estimates.by_chances, draws.draw_by_draw)
"""These also take means that have not been pushed inwards."""
_METHODS: Sequence[Method] = (
    *_OF_MEANS,
    totals.term_by_term,
    estimates.by_tangents,
    logarithms.by_exponentials,
    slopes.by_slope,
    estimates.by_bounds,
    induction.by_induction,
    slopes.by_one_turn,
    logarithms.by_isolated_power,
)
_WITHOUT_ALGEBRA = restating.with_laws, restating.with_any_exponent
_DEPTH = 5
"""How many methods may rest on one another."""
_NO_RULE = StudyError, TooHard, Split, Unknown


class LemmaProver(Prover):
    """Where the ordinary prover fails, it tries slopes, inductions, known bounds and single draws.

    One allowance of work serves all that an instance is asked, so no answer depends on the clock.

    >>> from sympy import Symbol, log
    >>> x = Symbol("x")
    >>> proof = LemmaProver().comparison(Facts().assuming(x, POSITIVE), log(1 + x), ">", x / (1 + x))
    >>> print(proof[-1].reason)
    So log(1 + x) - x/(1 + x) increases from the limit 0 as x tends to 0, which gives
    """

    def __init__(self) -> None:
        super().__init__()
        self._bench = Bench(Prover())
        self._proofs: dict[Goal, Proof | None] = {}
        self._failed_at: dict[Goal, int] = {}
        self._routes: dict[tuple[Goal, Method], Iterator[Route]] = {}

    def comparison(
        self, facts: Facts, left: Expr, op: str, right: Expr, stated: Expr | None = None
    ) -> Proof | None:
        """A proof of one comparison. `stated` is left - right with its means as the claim has them."""
        proof = super().comparison(facts, left, op, right)
        if proof is not None:
            return proof
        if left.has(sp.zoo, sp.nan) or right.has(sp.zoo, sp.nan):
            return None
        if left.is_infinite or right.is_infinite:
            return self._with_infinity(facts, left, op, right)
        gap = substitute(left - right, facts.values)
        if is_random(gap) or size(gap) > LARGEST:
            return None
        sides = (POSITIVE, NEGATIVE) if SIGNS[op] == NONZERO else (SIGNS[op],)
        goals = [Goal(facts, gap, side) for side in sides]
        for depth in range(_DEPTH + 1):
            for goal in goals:
                if stated is not None and stated.has(Summary):
                    as_stated = Goal(facts, substitute(stated, facts.values), goal.wanted)
                    proof = self._by(_OF_MEANS, as_stated, depth - 1)
                if proof := proof or self._prove(goal, depth):
                    return proof
        return None

    def _with_infinity(self, facts: Facts, left: Expr, op: str, right: Expr) -> Proof | None:
        """A side whose series and integrals are shown to converge is finite."""
        side = right if left.is_infinite else left
        with suppress(*_NO_RULE):
            true = COMPARISONS[op](*(end if end.is_infinite else 0 for end in (left, right)))
            if true and not is_random(side) and self._bench.has_value(facts, side):
                return [*totals.convergence(facts, side), Step("finite", Phrase("So {} is finite", side))]
        return None

    def _prove(self, goal: Goal, depth: int) -> Proof | None:
        """A proof, wherever the gap has a value, in which at most `depth` methods rest on one another."""
        if goal not in self._proofs:
            self._proofs[goal] = None
            with suppress(*_NO_RULE):
                self._bench.spend(goal.gap, 3)
                cases = 3 if is_random(goal.gap) else 0
                self._proofs[goal] = self._bench.prover.sign(goal.facts, goal.gap, goal.wanted, cases)
        if self._proofs[goal] is None and self._failed_at.get(goal, -1) < depth and not is_random(goal.gap):
            self._failed_at[goal] = depth  # also keeps a restatement from leading back here
            self._proofs[goal] = self._further(goal, depth)
        return self._proofs[goal]

    def _further(self, goal: Goal, depth: int) -> Proof | None:
        if self._applies(restating.with_laws, goal):
            proof = self._by(_OF_MEANS, goal, depth - 1) or self._by([restating.with_laws], goal, depth)
            return proof or self._by([restating.by_cases], goal, depth)
        if proof := self._by([restating.with_any_exponent], goal, depth):
            return proof
        if plainer := next((method for method in _PLAINER if self._applies(method, goal)), None):
            return self._by([plainer], goal, depth)
        return self._by(_METHODS, goal, depth - 1) or self._by(_RESTATEMENTS, goal, depth)

    def _applies(self, method: Method, goal: Goal) -> bool:
        return next(self._routes_of(method, goal), None) is not None

    def _by(self, methods: Sequence[Method], goal: Goal, depth: int) -> Proof | None:
        routes = (route for method in methods if depth >= 0 for route in self._routes_of(method, goal))
        return next(filter(None, (self._follow(route, depth) for route in routes)), None)

    def _routes_of(self, method: Method, goal: Goal) -> Iterator[Route]:
        """The routes that no sample speaks against. Each is worked out once, when it is first asked for."""

        def likely() -> Iterator[Route]:
            with suppress(*_NO_RULE):
                self._bench.spend(goal.gap, int(method not in _WITHOUT_ALGEBRA))
                for route in method(self._bench, goal):
                    if all(self._bench.is_likely(part) for part in route if isinstance(part, Goal)):
                        yield route

        if (goal, method) not in self._routes:
            self._routes[goal, method] = tee(likely(), 1)[0]
        return copy(self._routes[goal, method])

    def _follow(self, route: Route, depth: int) -> Proof | None:
        """The route with a proof for each of its goals, all of which must have a value throughout."""
        goals = sorted((part for part in route if isinstance(part, Goal)), key=lambda goal: size(goal.gap))
        if any(self._prove(goal, depth) is None for goal in goals):
            return None
        with suppress(*_NO_RULE):
            if all(self._bench.has_value(goal.facts, goal.gap) for goal in goals):
                return [step for part in route for step in self._steps(part)]
        return None

    def _steps(self, part: Goal | Step) -> Proof:
        if not isinstance(part, Goal):
            return [part]
        core = part.gap.as_coeff_Mul()[1]
        at_sight = (core.is_Atom or isinstance(core, Draw)) and part.facts.sign(part.gap) <= part.wanted
        return [] if at_sight else self._proofs[part] or []
