"""What is proved of the course of the objective along a study's one decision."""

from __future__ import annotations

from functools import cached_property

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO, Facts, Signs
from derive.costrate.derivation import Derivation
from derive.costrate.equation import optimality_equation
from derive.expressions.functions import JUMPS
from derive.expressions.nodes import PIECEWISE, Call, Draw, Integral, Relation, Renewals, Sum, Summary
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import rewrite, substitute, without_zero_powers
from derive.model.objectives import CALLS, WORDS
from derive.model.processes import laws_in
from verify.optimum.integer.horizon import criterion_limit
from verify.proof.course import Course
from verify.proof.limits import Regime, throughout
from verify.proof.monotone import has_pole, proof_for_all_values, prove_trend
from verify.proof.prover import Proof, Prover


def toward(facts: Facts, symbol: Symbol, end: Expr, inward: int) -> tuple[Facts, Symbol, Expr]:
    """Facts, a symbol x, and a value for the given symbol that nears the end from inside as x grows."""
    if end == sp.oo:
        return facts.without(symbol), symbol, symbol
    far, x, _ = facts.without(symbol).inside(Integral(1, symbol, 0, sp.oo))
    return far, x, -x if end == -sp.oo else end + inward / x


class Shape:
    """The objective is K/L, to be made least. `model` has the facts about the parameters alone."""

    def __init__(self, derivation: Derivation, model: Facts) -> None:
        assert derivation.axis is not None
        self.derivation, self.model, self.axis = derivation, model, derivation.axis
        self.choice = derivation.study.choices[self.axis.name]
        rate = "marginal cost rate" if derivation.measure == "cost_rate" else "marginal rate"
        reason = f"The {rate} never decreases, so the {WORDS[derivation.measure]} turns at most once"
        self.turning = Step("monotone", Phrase(reason))
        after, before = (Call(CALLS[derivation.measure], n) for n in (self.axis + 1, self.axis))
        self.worsens = Relation(after, "<=" if derivation.measure == "availability" else ">=", before)
        """`rises`, as a reader is shown it."""

    def rises(self, n: Expr) -> Relation:
        """The statement that K/L is no less at n + 1 than at n."""
        after, before = (substitute(self.derivation.means.rate, {self.axis: index}) for index in (n + 1, n))
        return Relation(after, ">=", before)

    @cached_property
    def has_pole(self) -> bool:
        return has_pole(self.derivation, self.model)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether K and L have no corners: none of their own, no series, and no means but of smooth laws."""
        rate, study = self.derivation.explicit.rate, self.derivation.study
        means = {node: sp.Dummy() for node in rate.atoms(Summary)}
        names = {draw.name for mean in means for draw in mean.atoms(Draw)}
        laws = (law for name in names for law in laws_in(study.variables[name].process))
        endless = any(total.high == sp.oo for total in rate.atoms(Sum))
        times = [node.time for node in rate.atoms(Renewals)] + [
            s for r in rate.atoms(Relation) for s in r.sides
        ]
        bends = any(part.has(*PIECEWISE, *JUMPS) for part in (rewrite(rate, means.get), *times))
        return all(law.is_smooth for law in laws) and not (endless or bends)

    def has_trend(self, signs: Signs) -> bool:
        return prove_trend(self.derivation, self.model, signs) is not None

    @cached_property
    def turns_once(self) -> bool:
        """Whether the marginal rate never decreases."""
        # With integrals, a trend that does not hold throughout takes long to look for, and is seldom found.
        hopeless = self.has_named_integrals and proof_for_all_values(self.derivation) is None
        return not hopeless and self.has_trend(NONNEGATIVE)

    @cached_property
    def is_general(self) -> bool:
        """Whether the cycle rests on an arbitrary law."""
        study = self.derivation.study
        return bool(study.abstract_in(draw.name for part in study.cycle for draw in part.atoms(Draw)))

    @property
    def has_named_integrals(self) -> bool:
        """Whether the objective has integrals in it, and no arbitrary law to give them a simple trend."""
        return bool(self.derivation.explicit.rate.has(Integral)) and not self.is_general

    @cached_property
    def course(self) -> Course | None:
        """What the optimality equation shows, under an arbitrary law."""
        real = self.is_general and not self.choice.integer
        equation = optimality_equation(self.derivation) if real else None
        return None if equation is None else Course(equation, self.model)

    @cached_property
    def starts_falling(self) -> bool:
        """Whether K/L falls from the lower end of the domain, given that L is positive and grows."""
        stated, forms = self.choice.interval, self.derivation.explicit
        if stated.low.is_infinite:
            return not self.choice.integer and self._criterion_at(stated.low, 1, NEGATIVE)
        if self.choice.integer:
            second, first = self.rises(stated.low + (not stated.low_closed)).sides
            whole = self.model.is_integer(stated.low)
            return whole and Prover().sign(self.model, second - first, NEGATIVE) is not None
        # A cycle that takes no time, and still has a positive cost, is infinitely dear.
        cost, length = (
            without_zero_powers(
                substitute(e, {self.axis: stated.low}), lambda x: self.model.sign(x) == POSITIVE
            )
            for e in (forms.cost, forms.length)
        )
        needs = (cost, POSITIVE), (length, ZERO)
        return all(Prover().sign(self.model, *need) is not None for need in needs) or self._criterion_at(
            stated.low, 1, NEGATIVE
        )

    def criterion_ends(self, side: Signs) -> bool:
        """Whether B - 1 has this sign at the upper end of the domain, for all values of the parameters."""
        end = self.choice.interval.high
        return (end == sp.oo or not self.choice.integer) and self._criterion_at(end, -1, side)

    def _criterion_at(self, end: Expr, inward: int, side: Signs) -> bool:
        if course := self.course:
            monotone = course.trend(NONNEGATIVE) or course.trend(NONPOSITIVE)
            falls = (
                side == NEGATIVE and bool(monotone) and course.is_strict and course.starts_falling is not None
            )
            return falls if inward > 0 else course.ends(side)
        far, x, place = toward(self.model, self.axis, end, inward)

        def is_on_side(regime: Regime) -> bool:
            if self.choice.integer:
                limit = criterion_limit(self.derivation, regime)
            else:
                limit = regime.limit(substitute(self.derivation.explicit.criterion, {self.axis: place}))
            return bool(regime.prover.sign(regime.facts, limit - 1) == side)

        presumed = Prover().sign(self.model, self.derivation.fixed, POSITIVE) is None
        return (
            not presumed and self.derivation.explicit.criterion is not None and throughout(far, x, is_on_side)
        )

    def avoids(self, inward: int) -> Proof | None:
        """A proof that the optimum is not the lower end (inward is 1), or not the upper (-1)."""
        if inward < 0:
            if not (self.turns_once and self.criterion_ends(POSITIVE)):
                return None
            reason = "Throughout the domain, the limit of the criterion exceeds 1"
            return [self.turning, Step("limit", Phrase(reason))]
        forms = self.derivation.explicit
        signed = forms.length, forms.length_step
        if (
            self.choice.integer
            or None in signed
            or any(Prover().sign(self.model, e, POSITIVE) is None for e in signed)
        ):
            return None
        reason = f"The {WORDS[self.derivation.measure]} improves from the lower end of the domain"
        return [Step("lower end", Phrase(reason))] if self.starts_falling else None
