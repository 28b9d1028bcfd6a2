"""The proof that the best policy of a profile is the optimum.

K/L is above a level c exactly where K - c*L is positive. With c just above the best value, boxes show that at
every other value of the integers, and a tail bound beyond them. At the best integers themselves, the reals
are settled by the solver for one real, or by convexity near the minimum and boxes elsewhere.
"""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from flint import arb, ctx
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE
from derive.errors import Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.functions import JUMPS
from derive.expressions.nodes import PIECEWISE, Element, Relation, Summary
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import canonical, written
from verify.clock import tick
from verify.numeric import balls
from verify.numeric.bounds.spans import INF, Span
from verify.numeric.evaluate import span_over
from verify.optimum.bounds.boxes import BITS, Box, Failure, Positivity, products_of, whole_box
from verify.optimum.bounds.forms import tidied
from verify.optimum.joint.profile import Key, Profile
from verify.optimum.joint.tail import Tail, barred_from, facts_of, tail_of
from verify.optimum.outcome import Point, levels_above, named
from verify.optimum.real.solve import solve_real
from verify.optimum.real.stretches import LEVEL
from verify.proof.prover import Prover

_MOST_KEYS = 5000
_RETRIES = 4


class _Improved(Exception):
    """The proof came upon a better policy, which is now in the profile."""


def certify(profile: Profile) -> tuple[Step, ...] | None:
    """The argument that the profile's best is the optimum, or that nothing is feasible. It may improve on
    it."""
    problem = profile.problem
    if profile.estimated or problem.derivation.explicit.rate.has(Element) or not has_length(profile):
        return None
    for _ in range(_RETRIES):
        try:
            with ctx.workprec(BITS):
                certificate = _Certificate(profile)
                steps = None if certificate.is_out_of_reach() else certificate.steps()
            return None if certificate.evaluator.estimated else steps
        except _Improved:
            profile.descend()
    return None


def has_length(profile: Profile) -> bool:
    """Whether L is never negative, as the comparison with a level needs."""
    facts, derivation = facts_of(profile.problem), profile.problem.derivation
    return facts.sign(derivation.study.length) <= NONNEGATIVE or (
        Prover().sign(facts, derivation.means.length, NONNEGATIVE) is not None
    )


class _Certificate:
    def __init__(self, profile: Profile) -> None:
        self.profile, self.problem, self.forms = profile, profile.problem, profile.problem.derivation.explicit
        self.evaluator = self.problem.evaluator(BITS)
        self.box = whole_box(self.problem, self.evaluator)
        self.budget = 300 * 8 ** max(0, len(self.box) - 1)
        self.barred = {
            n: found
            for n, end in zip(profile.integers, profile.ends, strict=True)
            if (found := barred_from(self.problem, self.evaluator, n)) and (end is None or found[0] <= end)
        }
        self.ends = tuple(
            self.barred[n][0] - 1 if n in self.barred else end
            for n, end in zip(profile.integers, profile.ends, strict=True)
        )
        """The last value of each integer that may be feasible."""
        self._derivatives: dict[tuple[Symbol, ...], Expr] = {(): self.forms.cost - LEVEL * self.forms.length}

    def is_out_of_reach(self) -> bool:
        """Whether only plain spans bound a sum of special functions of several reals. They are so loose that
        thousands of boxes, of many terms each, do not suffice."""
        is_hard = len(self.box) > 1 and self.profile.sums_functions
        return is_hard and not products_of(self.evaluator, self._derivative(()), self.box)

    def steps(self) -> tuple[Step, ...] | None:
        profile, contenders = self.profile, self.profile.contenders()
        if not contenders:
            return self._infeasible()
        key, point = contenders[0], profile.found[contenders[0]].best
        assert point
        if (
            len(contenders) > 1
            or not profile.sharpen(key)
            or (point.endless and self.forms.rate.has(Summary))
        ):
            return None
        if not profile.integers:
            return self._of_reals(key)
        if (level := self._level(key)) is None or (tails := self._tails(key, level)) is None:
            return None
        last = tuple(
            tails[n].start if n in tails else end or 0
            for n, end in zip(profile.integers, self.ends, strict=True)
        )
        if profile.count(last) > _MOST_KEYS:
            return None
        own, others = self._of_reals(key), [other for other in profile.keys(last) if other != key]
        if (
            own is None
            or not profile.rate(key) < self.evaluator(level)
            or (rest := self._above(others, level, tails)) is None
        ):
            return None
        barred = (step for _, step in self.barred.values())
        opening = Step("case", Phrase("Take {}", named(dict(zip(profile.integers, key, strict=True)))))
        return (
            *([opening, *own] if own else []),
            *barred,
            rest,
            *(step for tail in tails.values() for step in tail.steps),
        )

    def _level(self, key: Key) -> Expr | None:
        """A short number above the best value, and well below the next best."""
        profile, best = self.profile, self.profile.rate(key)
        rates = (
            rate for other in profile.found if other != key and (rate := profile.rate(other)).is_finite()
        )
        margin = min((rate.lower() for rate in rates), default=INF) - best
        return next(
            (level for level in levels_above(best) if 8 * (self.evaluator(level) - best) < margin), None
        )

    def _tails(self, key: Key, level: Expr) -> dict[Symbol, Tail] | None:
        profile, tails = self.profile, {}
        edge = profile.found[profile.last].best
        room = arb(0)
        if edge and not edge.endless:
            at = {name: x.mid() if isinstance(x, arb) else x for name, x in edge.arguments.items()}
            room = arb(self.evaluator(self.forms.cost - canonical(level) * self.forms.length, **at)) / 8
        for n, first, best, end in zip(profile.integers, profile.first, key, self.ends, strict=True):
            if end is None or end - first >= _MOST_KEYS ** (1 / len(key)) // (1 + 9 * bool(profile.reals)):
                if (tail := tail_of(self.problem, self.evaluator, n, level, best, room)) is None:
                    return None
                tails[n] = tail
        return tails

    def _above(self, keys: list[Key], level: Expr, tails: dict[Symbol, Tail]) -> Step | None:
        """That K/L is above the level at these keys. Where a tail starts, it must be so even if
        infeasible."""
        profile, problem = self.profile, self.problem
        excess = tidied(self.forms.cost - canonical(level) * self.forms.length, facts_of(problem))
        edge = [
            key
            for key in keys
            if any(n in tails and tails[n].start == k for n, k in zip(profile.integers, key, strict=True))
        ]
        inside = [key for key in keys if key not in set(edge) and profile.is_allowed(key)]
        loss = sp.Add(*(canonical(tail.loss) for tail in tails.values()))
        proofs = (
            Positivity(self.evaluator, excess - loss, self.box),
            Positivity(self.evaluator, excess, self.box, problem.constraints),
        )
        tick("bounding the other values")
        if failures := proofs[0].failures([profile.held(key) for key in edge], self.budget):
            self._follow(failures)
            return None
        failures = proofs[1].failures([profile.held(key) for key in inside], self.budget)
        self._follow(failures)
        if len(failures) > 8 or not all(self._is_above(failure, level) for failure in failures):
            return None
        spans = (
            Relation(first, "<=", n, "<=", max(key[i] for key in keys))
            for i, (n, first) in enumerate(zip(profile.integers, profile.first, strict=True))
            if keys
        )
        where = listed(*spans, *(Phrase("all {}", x) for x in profile.reals))
        shown = written(sp.Add, problem.call("cost"), written(sp.Mul, -1, level, problem.call("length")))
        reason = (
            "For every other{} policy with {}, interval arithmetic on {} boxes shows that the {} is above "
            "{}, that is"
        )
        feasible = " feasible" * bool(problem.constraints)
        boxes = sum(proof.boxes for proof in proofs)
        if loss != 0:
            reason = reason.replace(", that is", ". Where the tail starts, moreover")
            return Step(
                "subdivision",
                Phrase(reason, feasible, where, boxes, problem.words, level),
                Relation(shown, ">", written(sp.Add, *(tail.loss for tail in tails.values()))),
            )
        return Step(
            "subdivision",
            Phrase(reason, feasible, where, boxes, problem.words, level),
            Relation(shown, ">", 0),
        )

    def _follow(self, failures: list[Failure]) -> None:
        """Search where the boxes met a low value, in case the profile has missed a better policy."""
        profile, before = self.profile, self.profile.contenders()
        least = profile.rate(before[0]) if before else INF
        for failure in (failure for failure in failures if failure.point is not None):
            key = tuple(failure.held.values())
            if key not in profile.found or profile.descent:
                profile.look(key, failure.point)
        if any(profile.rate(key) < least for key in profile.found):
            raise _Improved

    def _is_above(self, failure: Failure, level: Expr) -> bool:
        """Where boxes fail, the solver for one real may not."""
        key = tuple(failure.held.values())
        if not self.profile.search or self._of_reals(key) is None:
            return False
        return not self.profile.found[key].best or bool(self.profile.rate(key) > self.evaluator(level))

    def _of_reals(self, key: Key) -> tuple[Step, ...] | None:
        """That no reals do better at this key than those in the profile."""
        profile = self.profile
        if profile.descent:
            return self._by_convexity(key)
        if not profile.search:
            return ()
        before = profile.contenders()
        least = profile.rate(before[0]) if before else INF
        outcome = solve_real(self.problem.fixing(dict(zip(profile.integers, key, strict=True))))
        if outcome.searched:
            return None
        profile.found[key] = profile.completed(key, replace(outcome, steps=()))
        if profile.rate(key) < least:
            raise _Improved
        return outcome.steps

    def _by_convexity(self, key: Key) -> tuple[Step, ...] | None:
        """Near the minimum K - c*L is convex, or falls towards the bounds that bind. Elsewhere it is
        positive."""
        point, held = self.profile.found[key].best, self.profile.held(key)
        assert point
        if any(each.label in point.binding for each in self.problem.constraints):
            return None
        rate = arb(point.rate)
        excess = self.forms.cost - balls.to_sympy(rate.upper()) * self.forms.length
        near = next(
            (
                box
                for share in range(2, 16)
                if self._is_convex(box := self._around(point, 2.0**-share), point, held)
            ),
            None,
        )
        if near is None:
            return None
        proof = Positivity(self.evaluator, excess, self.box, self.problem.constraints)
        tick("bounding the other values")
        if failures := proof.failures([held], 4 * self.budget, but=near):
            self._follow(failures)
            return None
        reals = listed(*self.box)
        reason = (
            "Krawczyk's test encloses a stationary point in {}, with any bounds that bind held fixed. On a "
            "box about it, {} is convex and falls towards those bounds, where {} is the value at that "
            "point. Interval arithmetic on {} more boxes shows that it is positive everywhere else"
        )
        c = Symbol("c_opt")
        shown = self.problem.call("cost", **held) - c * self.problem.call("length", **held)
        return (Step("subdivision", Phrase(reason, reals, shown, c, proof.boxes)),)

    def _around(self, point: Point, share: float) -> Box:
        spans = {x: Span.of(arb(point.at[x]) * arb(1, share)) for x in self.box}
        return {
            x: Span(max(span.low, self.box[x].low), min(span.high, self.box[x].high))
            for x, span in spans.items()
        }

    def _is_convex(self, box: Box, point: Point, held: dict[str, int]) -> bool:
        """The interval Hessian is positive definite if Gauss's elimination meets only positive pivots."""

        def span(*along: Symbol) -> Span:
            return span_over(
                self.evaluator, self._derivative(along), {**box, LEVEL: Span.of(point.rate)}, **held
            )

        sides = {
            x: next((side for side, end in ((-1, r.low), (1, r.high)) if end.label in point.binding), 0)
            for x in box
            for r in [self.problem.ranges[x]]
        }
        free = [x for x in box if not sides[x]]
        try:
            if self._has_corners() or any(span(x).sign != -side for x, side in sides.items() if side):
                return False
            upper = {(x, y): span(x, y).ball for i, x in enumerate(free) for y in free[i:]}
        except Unsupported:
            return False
        rows = [[upper[x, y] if (x, y) in upper else upper[y, x] for y in free] for x in free]
        while rows:
            (pivot, *head), *rest = rows
            if not pivot > 0:
                return False
            rows = [
                [value - first * above / pivot for value, above in zip(row, head, strict=True)]
                for first, *row in rest
            ]
        return True

    def _derivative(self, along: tuple[Symbol, ...]) -> Expr:
        """Of K - `LEVEL`*L, by these reals in turn."""
        if along not in self._derivatives:
            self._derivatives[along] = differentiate(
                self._derivative(along[:-1]), along[-1], self.evaluator.study
            )
        return self._derivatives[along]

    def _has_corners(self) -> bool:
        return any(node.has(*self.box) for node in self.forms.rate.atoms(*PIECEWISE, *JUMPS))

    def _infeasible(self) -> tuple[Step, ...] | None:
        profile, last = self.profile, tuple(end or 0 for end in self.ends)
        if None in self.ends or profile.count(last) > _MOST_KEYS:
            return None
        proof = Positivity(self.evaluator, sp.S.NegativeOne, self.box, self.problem.constraints)
        keys = [key for key in profile.keys(last) if profile.is_allowed(key)]
        if failures := proof.failures([profile.held(key) for key in keys], self.budget):
            self._follow(failures)
            return None
        return (
            Step("infeasible", Phrase("Interval arithmetic shows that every policy breaks a constraint")),
        )
