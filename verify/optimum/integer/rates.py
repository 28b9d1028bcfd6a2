"""Exact comparisons between the values of the objective along one integer decision."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import sympy as sp
from sympy import Expr

from derive.algebra.facts import ZERO, Facts
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import Split, TooHard
from derive.errors import StudyError, located
from derive.expressions.domains import Domain
from derive.expressions.nodes import Integral, Limit, Relation, Sum, Summary
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import substitute
from verify.clock import tick
from verify.numeric.balls import UNKNOWN
from verify.optimum.integer.horizon import Horizon, horizon, rate_limit
from verify.optimum.outcome import INF, Outcome, Point, enclosed, figure
from verify.optimum.problem import Constraint, Problem
from verify.proof.prover import Prover
from verify.proof.signs import SignProver

TIES = 20
"""How many are listed, and so many local optima."""


class Unsettled(Exception):
    """A comparison that an argument needs could not be made."""


class Rates:
    """K/L at the integers from `first` to `last`, which is None if there is no upper end."""

    def __init__(self, problem: Problem) -> None:
        derivation, span = problem.derivation, problem.ranges[problem.axis]
        self.problem, self.derivation, self.forms, self.n = (
            problem,
            derivation,
            derivation.explicit,
            problem.axis,
        )
        self.first = int(span.low.value)
        self.last = int(span.high.value) if span.high.closed else None
        self.numbers, self.brief = problem.calculator(), problem.calculator(6)
        self.facts = Facts(derivation.study, values=problem.values)
        self.slow = self.forms.rate.has(Integral, Summary)
        self.has_criterion = self.forms.criterion is not None and self.numbers.sign(derivation.fixed) == 1
        self.reached = self.first
        """The largest integer looked at."""
        self.compared = self.first
        """Every integer up to this one has been compared with the next."""

    def at(self, n: int) -> dict[str, int]:
        """The point as an evaluator takes it."""
        return {self.n.name: n}

    def capped(self, n: int) -> int:
        return n if self.last is None else min(n, self.last)

    def facts_from(self, start: int) -> Facts:
        """The facts with the decision at least this, and within its stated domain."""
        stated = self.facts.domain(self.n)
        return self.facts.over(self.n, Domain(sp.Integer(start), stated.high, True, stated.high_closed, True))

    def sign(self, expr: Expr, n: int | None = None) -> int:
        """The exact sign at the integer, by enclosures or, for a 0, by algebra. May raise `Unsettled`."""
        if expr.is_infinite:
            return int(sp.sign(expr))
        n = self.first if n is None else n
        is_series = any(node.high == sp.oo for node in expr.atoms(Sum))  # each further bit of one is dear
        sign = self.numbers.sign(expr, 0 if is_series else 200 if self.slow else 2000, **self.at(n))
        if sign is None and self._vanishes(expr, n):
            sign = 0
        if sign is None and not (self.slow or is_series):
            sign = self.numbers.sign(expr, 30_000, **self.at(n))
        if sign is None:
            raise Unsettled
        self.reached = max(self.reached, n)
        return sign

    def _vanishes(self, expr: Expr, n: int) -> bool:
        """Whether it is proved to be 0 there: through a factor of its normal form, or term by term."""
        ring = Ring(self.facts_from(n), Mode(SignProver().sign, identities=True))

        def factors() -> list[tuple[Expr, int]]:
            found = ring.normal(substitute(expr, self.facts.values)).factored()[1]
            return [(ring.expression(poly), degree) for poly, degree in found]

        try:
            signs = [
                (self.numbers.sign(factor, 200, **self.at(n)), degree) for factor, degree in ring.run(factors)
            ]
        except (TooHard, Split):
            signs = []
        if any(sign == 0 for sign, _ in signs) and all(sign for sign, degree in signs if degree < 0):
            return True
        return n < 200 and Prover().sign(self.facts, substitute(expr, {self.n: n}), ZERO) is not None

    def change(self, n: int) -> int:
        """The sign of C(n + 1) - C(n). The last integer counts as followed by a rise."""
        return 1 if n == self.last else self.sign(self.forms.difference, n)

    def broken(self, n: int) -> list[Constraint]:
        """The constraints that this integer does not meet."""
        return [each for each in self.problem.constraints if not each.is_met(self.sign(each.slack, n))]

    def least(self, candidates: Iterable[int]) -> list[int]:
        """Of rising candidates, the feasible ones with the least K/L."""
        best: list[int] = []
        previous = None
        for n in candidates:
            tick()
            if self.sign(self.forms.length, n) <= 0:
                with located(key="cycle.length"):
                    problem = f"the expected length is not positive at {self.n} = {n}"
                    raise StudyError(problem, fix="A cycle must take time.")
            if self.broken(n):
                continue
            if not best:
                sign = -1
            elif n - 1 == previous and (best[-1] == previous or self.change(n - 1) >= 0):
                # The derived difference has no cancellation, however close the two rates are.
                sign = self.change(n - 1) if best[-1] == previous else 1
            else:
                # As a sum of one term, C(best) shares its running totals with C(N).
                sign = self.sign(self.forms.rate - Sum(self.forms.rate, self.n, best[0], best[0]), n)
            best, previous = [n] if sign < 0 else [*best, n] if sign == 0 else best, n
        return best

    def extended(self, best: list[int], end: int) -> list[int]:
        """The best up to `end`, given those up to `compared`."""
        start = self.compared + 1 if best or self.compared > self.first else self.first
        best = self.least([*best, *range(start, end + 1)])
        self.compared = max(self.compared, end)
        tick(f"{self.n} = {end}")
        if best:
            self.problem.seen[:] = [(self.point(best[0]), f"{self.n} = {self.first}..{end}")]
        return best

    @cached_property
    def limit(self) -> Horizon | None:
        """Of K/L, where the decision has no upper end."""
        return horizon(self.derivation, rate_limit, self.problem.values) if self.last is None else None

    def limit_is_below(self, n: int) -> bool:
        if self.limit is None:
            return False
        value = self.limit.limit
        return self.sign(value if value.is_infinite else value - self.forms.rate, n) < 0

    def sum_geometric_terms(self) -> bool:
        """Put closed forms for the sums, whose ratios are known numbers here, to bring any N within reach."""
        if not self.forms.rate.has(Sum):
            return True
        ring = Ring(self.facts_from(self.first), Mode(SignProver().sign, geometric=True))
        parts = [substitute(expr, self.facts.values) for expr in (self.forms.cost, self.forms.length)]
        try:
            cost, length = ring.run(lambda: [ring.tidy(part) for part in parts])
        except (TooHard, Split):
            return False
        rate = cost / length
        if not rate.has(Sum):
            difference = substitute(rate, {self.n: self.n + 1}) - rate
            self.forms = replace(self.forms, length=length, rate=rate, difference=difference)
        return not rate.has(Sum)

    def limit_step(self, reason: Phrase, name: str, limit: Horizon) -> Step:
        """The step that states a limit: of B, or of K/L if there is no name."""
        sides = [Limit(self.problem.call(name), self.n, sp.oo), "=", limit.limit]
        if not (limit.limit.is_infinite or limit.limit.is_Rational):
            sides += ["=", figure(self.brief.real(limit.limit))]
        if limit.conditions:
            reason = Phrase("{}, for {}", reason, listed(*limit.conditions))
        return Step("limit", reason, Relation(*sides))

    def point(self, n: int) -> Point:
        return Point({self.n: n}, enclosed(self.problem, self.numbers, self.forms.rate, **self.at(n)))

    def _binding(self, n: int) -> tuple[str, ...]:
        span = self.problem.ranges[self.n]
        labels = [end.label for end in (span.low, span.high) if end.value == n]
        labels += [each.label for each in self.problem.constraints if self.sign(each.slack, n) == 0]
        if self.problem.constraints:
            better = [n + 1] * (self.change(n) < 0) + [n - 1] * (n > self.first and self.change(n - 1) > 0)
            labels += [each.label for other in better for each in self.broken(other)]
        return tuple(dict.fromkeys(labels))

    def _local_optima(self, best: list[int]) -> list[int]:
        """Among the integers compared, those better than the one before and no worse than the next."""

        def is_one(n: int) -> bool:
            after = self.change(n) >= 0 or self.broken(n + 1)
            return bool(after and (n == self.first or self.change(n - 1) < 0 or self.broken(n - 1)))

        found = []
        for n in range(self.first, self.compared + (self.compared == self.last)):
            try:
                found += [n] if n not in best and not self.broken(n) and is_one(n) else []
            except Unsettled:
                continue
        return found[:TIES]

    def outcome(self, best: list[int] | None, steps: list[Step], *, proved: bool = True) -> Outcome:
        """With an empty list of the best, the optimum is infinite; with None, nothing is feasible."""
        point = None
        if best:
            point = replace(self.point(best[0]), binding=self._binding(best[0]))
        elif best is not None:
            limit = self.limit.limit if self.limit else None
            rate = (
                UNKNOWN
                if limit is None
                else -INF
                if limit.is_infinite
                else enclosed(self.problem, self.numbers, limit)
            )
            point = Point({self.n: INF}, rate)
            if self.limit:
                reason = Phrase("The {} falls towards its limit", self.problem.words)
                steps = [*steps, self.limit_step(reason, "", self.limit)]
        others = tuple(map(self.point, self._local_optima(best or [])))
        certified = proved and not self.numbers.estimated
        searched = (
            "" if certified else f"{self.n} = {self.first}..{self.compared if not proved else self.reached}"
        )
        return Outcome(point, tuple(steps), searched, ties=tuple((best or [])[1 : TIES + 1]), others=others)
