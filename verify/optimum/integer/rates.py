"""Exact comparisons between the cost rates of one policy-N model at its values."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import sympy as sp
from sympy import Expr

from derive.algebra.facts import ZERO, Facts
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import Split, TooHard
from derive.costrate.derivation import Derivation
from derive.errors import StudyError, located
from derive.expressions.domains import COUNTING
from derive.expressions.nodes import Call, Figure, Integral, Limit, N, Relation, Sum
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import negated, substitute
from verify.numeric.reals import Calculator, Real
from verify.optimum.integer.horizon import Horizon, horizon, rate_limit
from verify.optimum.solution import INFINITE, Solution
from verify.proof.prover import Prover
from verify.proof.signs import SignProver

TIES = 20
"""How many are listed."""


class Unsettled(Exception):
    """A comparison that an argument needs could not be made."""


def figure(real: Real) -> Expr:
    """A computed number, for use in a formula."""
    return negated(Figure(real.text[1:])) if real.text.startswith("-") else Figure(real.text)


class Rates:
    def __init__(self, derivation: Derivation, digits: int) -> None:
        study = derivation.study
        self.derivation, self.forms = derivation, derivation.explicit
        self.numbers = Calculator(study, study.values, digits)
        self.brief = Calculator(study, study.values, 6)
        self.facts = Facts(study, values=study.values)
        self.slow = self.forms.rate.has(Integral)
        self.has_criterion = self.forms.criterion is not None and self.numbers.sign(derivation.fixed) == 1
        self.reached = 1
        """The largest N looked at."""

    def facts_from(self, start: int) -> Facts:
        return self.facts.over(N, replace(COUNTING, low=sp.Integer(start)))

    def sign(self, expr: Expr, n: int = 1) -> int:
        if expr.is_infinite:
            return int(sp.sign(expr))
        sign = self.numbers.sign(expr, 200 if self.slow else 2000, N=n)
        if sign is None and n < 60 and Prover().sign(self.facts, substitute(expr, {N: n}), ZERO) is not None:
            sign = 0
        if sign is None and not self.slow:
            sign = self.numbers.sign(expr, 30_000, N=n)
        if sign is None:
            raise Unsettled
        self.reached = max(self.reached, n)
        return sign

    def change(self, n: int) -> int:
        """The sign of C(n + 1) - C(n)."""
        return self.sign(self.forms.difference, n)

    def least(self, candidates: Iterable[int]) -> list[int]:
        """Of rising candidates, those with the least cost rate."""
        best: list[int] = []
        previous = 0
        for n in candidates:
            if self.sign(self.forms.length, n) <= 0:
                with located(key="cycle.length"):
                    problem = f"the expected length is not positive at N = {n}"
                    raise StudyError(problem, fix="A cycle must take time.")
            if not best:
                sign = -1
            elif n == previous + 1 and (best[-1] == previous or self.change(previous) >= 0):
                # The derived difference has no cancellation, however close the two rates are.
                sign = self.change(previous) if best[-1] == previous else 1
            else:
                # As a sum of one term, C(best) shares its running totals with C(N).
                sign = self.sign(self.forms.rate - Sum(self.forms.rate, N, best[0], best[0]), n)
            best, previous = [n] if sign < 0 else [*best, n] if sign == 0 else best, n
        return best

    @cached_property
    def limit(self) -> Horizon | None:
        """Of C."""
        return horizon(self.derivation, rate_limit)

    def limit_is_below(self, n: int) -> bool:
        if self.limit is None:
            return False
        value = self.limit.limit
        return self.sign(value if value.is_infinite else value - self.forms.rate, n) < 0

    def sum_geometric_terms(self) -> bool:
        """Put closed forms for the sums, whose ratios are known numbers here, to bring any N within reach."""
        ring = Ring(self.facts, Mode(SignProver().sign, geometric=True))
        parts = [substitute(expr, self.facts.values) for expr in (self.forms.cost, self.forms.length)]
        try:
            cost, length = ring.run(lambda: [ring.tidy(part) for part in parts])
        except (TooHard, Split):
            return False
        rate = cost / length
        if not rate.has(Sum):
            self.forms = replace(
                self.forms, length=length, rate=rate, difference=substitute(rate, {N: N + 1}) - rate
            )
        return not rate.has(Sum)

    def limit_step(self, words: str, name: str, limit: Horizon) -> Step:
        sides = [Limit(Call(name, N), N, sp.oo), "=", limit.limit]
        if not (limit.limit.is_infinite or limit.limit.is_Rational):
            sides += ["=", figure(self.brief.real(limit.limit))]
        reason = Phrase(words + ", for {}", listed(*limit.conditions)) if limit.conditions else Phrase(words)
        return Step("limit", reason, Relation(*sides))

    def solution(self, best: list[int], steps: list[Step], *, proved: bool = True) -> Solution:
        """With no best N, the optimum is infinite."""
        rate = self.numbers.real(self.forms.rate, N=best[0]) if best else None
        if not best and self.limit:
            rate = (
                Real("-inf", self.numbers.digits)
                if self.limit.limit.is_infinite
                else self.numbers.real(self.limit.limit)
            )
            steps = [*steps, self.limit_step("The cost rate falls towards its limit", "C", self.limit)]
        certified = proved and not self.numbers.estimated
        return Solution(
            N=best[0] if best else INFINITE,
            cost_rate=rate,
            ties=tuple(best[1 : TIES + 1]),
            certified=certified,
            searched="" if certified else f"N = 1..{self.reached}",
            steps=tuple(steps),
        )
