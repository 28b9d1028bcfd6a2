"""The distribution of a sum of draws, by the best method that can prove it.

Order -1 is the distribution function, 0 the density, 1 its slope, and so on; -2 is the integral of -1.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp
from flint import acb, arb, ctx
from sympy import Add, Expr, Mul

from derive.model.laws import AGE
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.bounds.boxes import span_in
from verify.numeric.bounds.spans import INF, Span
from verify.numeric.convolution.analytic import gammas
from verify.numeric.convolution.analytic.renewal import Renewal
from verify.numeric.convolution.analytic.sums import DrawSum, Part
from verify.numeric.convolution.constants import number, plain_evaluator
from verify.numeric.convolution.terms import Term, Values, formula, terms_of

_CANCELLED_BITS = 1200
"""Enough more for 1 - S(t), wherever a double can hold it."""


@dataclass(frozen=True, eq=False)
class Total:
    """A sum of independent draws, as a constant `shift` plus terms whose supports start at 0."""

    shift: Expr
    terms: tuple[Term, ...]

    @cached_property
    def width(self) -> Expr:
        widths = [term.standard.width for term in self.terms]
        return sp.oo if sp.oo in widths else Add(*map(Mul, widths, (term.factor for term in self.terms)))

    @cached_property
    def mean(self) -> Expr:
        laws = [(term.factor, term.standard.law) for term in self.terms]
        return self.shift + Add(*(factor * (law.mean - law.support[0]) for factor, law in laws))

    @cached_property
    def _gammas(self) -> gammas.Gammas | None:
        shapes: dict[Expr, Expr] = {}
        for term in self.terms:
            if term.gamma is None:
                return None
            scale, shape = term.gamma
            shapes[scale] = shapes.get(scale, 0) + shape
        return tuple(shapes.items())

    @cached_property
    def variance(self) -> Expr:
        laws = [(term.factor, term.standard.law) for term in self.terms]
        return Add(*(factor**2 * (law.moment(sp.S(2)) - law.mean**2) for factor, law in laws))

    @cached_property
    def _parts(self) -> tuple[Part, ...] | None:
        parts = tuple(term.part for term in self.terms if term.part)
        return parts if parts and len(parts) == len(self.terms) else None

    @cached_property
    def inversion(self) -> DrawSum | None:
        """The sum of the terms, if all their laws are analytic."""
        return DrawSum(self._parts) if self._parts else None

    @cached_property
    def renewal(self) -> Renewal | None:
        """The renewal function whose steps are like this sum, if it is analytic and has no shift."""
        return Renewal(self._parts) if self._parts and self.shift == 0 else None

    def closed(self, order: int, y: arb) -> arb | None:
        """The function of this order for the terms' sum at y > 0, if it has a closed form or a series."""
        if self._gammas and order <= 0:
            if y.is_exact():
                return gammas.integrated_density(self._gammas, -order, y)
            if order < 0:  # it rises
                low, high = (self.closed(order, end) for end in (y.lower(), y.upper()))
                return None if low is None or high is None else low.union(high)
            if self.inversion and y.rel_accuracy_bits() > ctx.prec // 2:
                middle = self.closed(order, y.mid())
                slope = self.inversion.modulus(order + 1, acb(y))
                return None if middle is None else middle + balls.within(slope * y.rad())
        if len(self.terms) > 1 or (expr := formula(self.terms[0].standard, order)) is None:
            return None
        for bits in (ctx.prec, ctx.prec + _CANCELLED_BITS)[: 1 + (order == -1)]:
            with ctx.workprec(bits):
                factor = arb(number(self.terms[0].factor))
                value = arb(number(expr, _t=y / factor)) * factor ** (-order - 1)
            if value.rel_accuracy_bits() > min(ctx.prec, y.rel_accuracy_bits()) // 2:
                break
        return value

    def span(self, order: int, y: Span, goal: int) -> Span | None:
        """A span of the density or one of its derivatives, for y from 0 on."""
        found = None
        if len(self.terms) == 1 and (expr := formula(self.terms[0].standard, order)) is not None:
            factor = Span.of(number(self.terms[0].factor))
            found = span_in(plain_evaluator(ctx.prec), expr, {AGE.name: y / factor}) * factor.power(
                -order - 1
            )
        if self.inversion and not (found and found.size < INF):
            other = self.inversion.span(order, y.low, y.high, goal)
            return found & other if found and other else found or other
        return found


@lru_cache(maxsize=4096)
def total_of(study: Study, expr: Expr, values: Values) -> Total:
    """The sum `expr` of multiples of draws. `values` covers its symbols and those of the draws' laws."""
    return _shared(*terms_of(study, expr, values))


@lru_cache(maxsize=1024)
def _shared(shift: Expr, terms: tuple[Term, ...]) -> Total:
    """One total for all the ways to write a sum, since it keeps what has been inverted."""
    return Total(shift, terms)
