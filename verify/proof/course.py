"""What the optimality equation shows of the course of an objective, for every law of a class."""

from __future__ import annotations

from functools import cached_property

import sympy as sp
from sympy import Add, Expr, Mul

from derive.algebra.arrange import compact, size
from derive.algebra.ends import grows_without_bound, limit_at_end
from derive.algebra.facts import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO, Facts, Signs, times
from derive.costrate.condense import collected
from derive.costrate.equation import Equation
from derive.errors import Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.nodes import Integral, Relation, Sum
from derive.expressions.of_law import OfLaw
from derive.expressions.trees import fresh, substitute
from verify.proof.any_law import AnyLawProver
from verify.proof.defined import first_doubt
from verify.proof.prover import Proof

_LONGEST = 75
"""The sign of a derivative with more parts than this, or with sums, is slow to seek and seldom found."""


class Course:
    """With Q for the equation's left side, K/L rises where `side`*(Q - level) is positive."""

    def __init__(self, equation: Equation, facts: Facts) -> None:
        axis = equation.derivation.axis
        assert axis is not None
        self.equation, self.facts, self.x, self.prover = equation, facts, axis, AnyLawProver()
        stated = equation.derivation.study.choices[axis.name].interval
        self.low, self.high = stated.low, stated.high
        self.presumed: list[Expr] = []
        """The integrals that `final` takes to be finite."""

    def shows(self, expr: Expr, signs: Signs) -> bool:
        return self.prover.shows(self.facts, expr, signs)

    @cached_property
    def side(self) -> int:
        """The sign of the equation's scale; 0 if that is open, or if any other factor may be negative."""
        equation, forms = self.equation, self.equation.derivation.explicit
        if (rise := equation.rise) is None or size(rise) > _LONGEST:
            return 0
        if rise.has(Sum) and len(self.facts.sign(rise)) == 3:
            return 0
        needs = (forms.length, POSITIVE), (equation.exposure, POSITIVE), (equation.weight, NONNEGATIVE)
        if not all(self.shows(*need) for need in needs):
            return 0
        if any(
            first_doubt(self.prover, self.facts, part)
            for part in (forms.rate, equation.left - equation.level)
        ):
            return 0
        return next((min(s) for s in (POSITIVE, NEGATIVE) if self.shows(equation.scale, s)), 0)

    @cached_property
    def is_strict(self) -> bool:
        """Whether the derivative of K/L is 0 only at solutions."""
        return self.shows(self.equation.weight, POSITIVE)

    def trend(self, wanted: Signs) -> Proof | None:
        """A proof that the derivative of `side`*Q has the wanted sign."""
        if not self.side or self.equation.rise is None:
            return None
        return self.prover.sign(self.facts, self.equation.rise, times(wanted, Signs({self.side})))

    @cached_property
    def exposure_grows(self) -> bool:
        try:
            return self.shows(differentiate(self.equation.exposure, self.x), NONNEGATIVE)
        except Unsupported:
            return False

    def limit(self, expr: Expr, end: Expr, presumed: list[Expr] | None = None) -> Expr | None:
        """The finite limit of an expression at one end of the domain, in a short form; else None."""
        value = None if end == -sp.oo else limit_at_end(self.facts, expr, self.x, end, presumed)
        return None if value is None else self._short(value)

    def _short(self, expr: Expr) -> Expr:
        return min(expr, compact(expr, self.facts), collected(expr, self.facts), key=size)

    @cached_property
    def start(self) -> Expr | None:
        """The limit of Q at the lower end, for a monotone rate r.

        Where r >= 0 is unbounded there, it falls, so r*A is at most the integral of r*A', which tends to 0
        if A does.
        """
        equation = self.equation
        if (whole := self.limit(equation.left, self.low)) is not None:
            return whole
        vanishes = self.limit(equation.exposure, self.low) == 0 and self.shows(equation.rate, NONNEGATIVE)
        return self.limit(-equation.rest, self.low) if vanishes and self.exposure_grows else None

    @cached_property
    def starts_falling(self) -> Proof | None:
        """A proof that K/L falls from the lower end, for a monotone rate. It is empty if that is plain."""
        if self.start is None:
            return None
        start, level = self.side * self.start, self.side * self.equation.level
        if self.facts.sign(self._short(level - start)) == POSITIVE or (
            start == 0 and self.shows(level, POSITIVE)
        ):
            return []
        apart = self.prover.sign(self.facts, start, NONPOSITIVE) if self.shows(level, POSITIVE) else None
        return apart or self.prover.sign(self.facts, level - start, POSITIVE)

    @cached_property
    def last_rate(self) -> Expr | None:
        """The limit of the rate, if each of its terms is a failure rate times something that tends to c > 0.

        The failure rates must have one trend. If that is increasing, the limit may be infinite.
        """
        limits = (
            [self._last(term) for term in Add.make_args(self.equation.rate)] if self.high == sp.oo else [None]
        )
        if None in limits:
            return None
        total = Add(*limits)
        return total if len({node.trend for node in total.atoms(OfLaw) if node.time == sp.oo}) == 1 else None

    def _last(self, term: Expr) -> Expr | None:
        for rate in Mul.make_args(term):
            if isinstance(rate, OfLaw) and rate.kind == "h" and rate.direction:
                factor = self.limit(term / rate, sp.oo)
                endless = grows_without_bound(self.facts, rate.time, self.x)
                if endless and factor is not None and self.shows(factor, POSITIVE):
                    return factor * rate.sibling("h", sp.oo)
        return None

    @cached_property
    def unbounded_rate(self) -> Expr | None:
        """An h(oo) that makes K/L rise in the end if it is infinite: Q' is r'*A, and A never falls."""
        rates = () if self.last_rate is None else self.last_rate.atoms(OfLaw)
        rising = [node for node in rates if node.time == sp.oo and node.direction > 0]
        return min(rising, key=str) if rising and self.side > 0 and self.exposure_grows else None

    @cached_property
    def final(self) -> tuple[Expr, Relation] | None:
        """For a monotone rate: the limit of Q at the upper end, and the condition for K/L to rise there.

        The limit may be infinite.
        """
        equation, beyond = self.equation, ">" if self.side > 0 else "<"
        if self.high != sp.oo:
            there = self.limit(equation.left, self.high)
            return None if there is None else (there, Relation(there, beyond, equation.level))
        presumed: list[Expr] = []
        exposure, rest = (self.limit(part, sp.oo, presumed) for part in (equation.exposure, equation.rest))
        rate = self.limit(equation.rate, sp.oo) if self.last_rate is None else self.last_rate
        if rate is not None and exposure is not None and rest is not None and self.shows(exposure, POSITIVE):
            self.presumed = list(dict.fromkeys(presumed))
            constant, others = rest.as_coeff_Add()
            bound = self._short(equation.level + constant) + others
            return rate * exposure - rest, Relation(rate * exposure, beyond, bound)
        if self.start is None or not isinstance(equation.rate, OfLaw) or equation.growth is None:
            return None
        t = fresh("t", equation.growth, *map(sp.Symbol, equation.derivation.study.parameters))
        gained = Integral(substitute(equation.growth, {self.x: t}), t, self.low, sp.oo)
        return self.start + gained, Relation(gained, beyond, self._short(equation.level - self.start))

    def ends(self, wanted: Signs) -> bool:
        """Whether the derivative of K/L is proved to have this strict sign at the upper end."""
        if not (self.side and self.is_strict) or (self.trend(NONNEGATIVE) or self.trend(NONPOSITIVE)) is None:
            return False
        if (rate := self.unbounded_rate) is not None and self.facts.sign(rate - sp.oo) == ZERO:
            return wanted == POSITIVE
        if self.final is None or self.presumed:
            return False
        left, right = self.final[1].sides
        return self.shows(self.side * (left - right), wanted)
