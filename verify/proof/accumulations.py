"""Limits of sums and integrals, and whether a series converges.

A limit passes under a sum or an integral only if the sum has finitely many terms, or the terms are dominated.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import merged_powers
from derive.algebra.facts import Facts
from derive.expressions import nodes
from derive.expressions.nodes import Abs, Binder, Integral, Sum
from derive.expressions.trees import fresh, is_random, substitute, term_at
from verify.proof.asymptotics import Order, Unknown
from verify.proof.majorants import Majorants
from verify.proof.settling import Settling

_Result = TypeVar("_Result")
FAST = sp.Integer(8)
"""What falls faster than any power is bounded by x^-FAST."""


class Accumulations(Settling):
    """Adds sums and integrals to the orders."""

    def _is_finite(self, facts: Facts, expr: Expr) -> bool:
        """Whether each sum and integral in the expression is shown to converge. A subclass can tell."""
        raise NotImplementedError

    def _forms(self, expr: Expr) -> Iterator[Expr]:
        """The forms of the expression whose order is worth looking for, in turn."""
        yield self.settled(expr)

    def _from_order(self, expr: Expr, exact: bool, conclude: Callable[[Order], _Result]) -> _Result:
        for form in self._forms(substitute(expr, self.facts.values)):
            try:
                return conclude(self._sharpest(form, exact))
            except Unknown:
                continue
        raise Unknown

    def limit(self, expr: Expr) -> Expr:
        """The limit of a canonical expression: perhaps oo or -oo. For a random one, outcome by outcome."""
        return self._from_order(expr, False, self._limit)

    def order(self, expr: Expr) -> Order:
        """The order of a canonical expression, or failing that a bound for it."""
        return self._from_order(expr, True, lambda order: order)

    def eventual_sign(self, expr: Expr) -> int:
        """The sign, -1 or 1, that the expression has from some point on."""
        return self._from_order(expr, True, self._nonzero)

    def converges(self, term: Expr) -> bool:
        """Whether the sum, or the integral, of the term out to infinity converges absolutely.

        False means that it is infinite. Nothing is said here of its first terms.
        """
        return self._from_order(term, True, self._is_summable)

    def _is_summable(self, order: Order) -> bool:
        """By comparison with 1/(x*log(x))."""
        direction = self._direction(order * Order(sp.S.One, sp.S.One, sp.S.One))
        return direction < 0 or not self._nonzero(order)

    def series(self, term: Expr, low: Expr = sp.S.One) -> Expr:
        """The sum of the term over all x from `low`: oo, -oo, a closed form, or an infinite `Sum`."""
        term = self.tidy(substitute(term, self.facts.values))
        if term == 0:
            return term
        if not self.converges(term):
            return self.eventual_sign(term) * sp.oo
        k = fresh("n", term)
        total = Sum(merged_powers(substitute(term, {self.x: k})), k, low, sp.oo)
        closed = self.simplified(total)
        return total if closed.has(Sum) else closed

    def _of_other(self, expr: Expr) -> Order:
        if not isinstance(expr, Sum | Integral | nodes.Product):
            return super()._of_other(expr)
        in_term = self._varies(expr.func(expr.term, expr.variable, 0, 0))
        finitely_many = not any(end.is_infinite or self._varies(end) for end in expr.args[2:])
        if finitely_many and not isinstance(expr, Integral):
            return self._termwise(expr)
        if isinstance(expr, nodes.Product):
            raise Unknown
        if not in_term:
            return self._of_moving_ends(expr)
        constant, term = self._apart(expr)
        if constant != 1:
            return self._order(constant) * self._order(expr.of(term))
        if expr.high == sp.oo or not self._varies(expr.high):
            return self._dominated(expr)
        # What gathers at the upper end shows when t runs back from there.
        mirrored = expr.of(substitute(expr.term, {expr.variable: expr.low + expr.high - expr.variable}))
        if not self._varies(mirrored.func(mirrored.term, mirrored.variable, 0, 0)):
            return self._of_moving_ends(mirrored)
        try:
            return self._dominated(expr)
        except Unknown:
            return self._dominated(mirrored)

    def _apart(self, binder: Binder) -> tuple[Expr, Expr]:
        """The factors of the term that are free of its variable, and the others."""
        factors = sp.Mul.make_args(binder.term)
        constant = sp.Mul(*(factor for factor in factors if binder.variable not in factor.free_symbols))
        return constant, binder.term / constant

    def _termwise(self, binder: Binder) -> Order:
        """The order of a sum or product of a fixed number of terms."""
        facts, k, term = self.facts.inside(binder)
        inner = self.under(facts, k)
        order = inner._sharpest(term, True)
        if not isinstance(binder, Sum):
            if inner._direction(order) > 0:
                raise Unknown
            return Order(binder.of(substitute(inner._limit(order), {k: binder.variable})).folded())
        if k not in order.model(self.x).free_symbols:
            return replace(
                order, coefficient=binder.of(substitute(order.coefficient, {k: binder.variable})).folded()
            )
        for bound in (Order(sp.S.Zero, -FAST), Order(sp.S.Zero)):
            if inner._direction(order.over(bound)) < 0:
                return bound
        raise Unknown

    def _dominated(self, binder: Binder) -> Order:
        """The limit by dominated convergence, if the lower end is fixed and the upper is fixed or grows."""
        if is_random(binder) or self._varies(binder.low):
            raise Unknown
        if self._varies(binder.high) and self.limit(binder.high) != sp.oo:
            raise Unknown
        whole = binder.func(*binder.args[:3], sp.oo) if self._varies(binder.high) else binder
        facts, t, term = self.facts.inside(binder)
        if self._varies(binder.high) and facts.bound[-1][1:] != binder.args[2:]:
            raise Unknown
        pairs = Majorants(facts, self.x, t, self._has_mean).of(term)
        masses = (whole.func(Abs(weight).folded(), t, *whole.args[2:]) for _, weight in pairs)
        if not all(self._is_finite(self.facts, mass) for mass in masses):
            raise Unknown
        order = self.under(self.facts.inside(whole)[0], t)._pointwise(term, [growth for growth, _ in pairs])
        return replace(
            order, coefficient=whole.of(substitute(order.coefficient, {t: whole.variable})).folded()
        )

    def _pointwise(self, expr: Expr, growths: list[Expr]) -> Order:
        """The order at each point, on a scale that is the same for all, and that no growth exceeds."""
        order, orders = self.order(expr), list(map(self.order, growths))
        scale = order.model(self.x)
        shared = not (is_random(scale) or scale.free_symbols & self.running)
        if shared and all(self._direction(growth.over(order)) <= 0 for growth in orders):
            return order
        greatest = orders[int(self._leading({sp.Integer(i): o for i, o in enumerate(orders)})[0])]
        return replace(greatest, coefficient=self._limit(order.over(greatest)))

    def _of_moving_ends(self, binder: Binder) -> Order:
        """The order of a sum or an integral whose term does not vary."""
        low, high = (self.limit(end) if self._varies(end) else end for end in binder.args[2:])
        is_sum = isinstance(binder, Sum)
        if is_random(binder):
            whole = binder.func(*binder.args[:2], low, high)
            if (
                low.is_infinite
                or self._varies(binder.low)
                or not self._has_mean(self.facts, whole.of(Abs(whole.term)))
            ):
                raise Unknown
            if high != sp.oo and is_sum:
                raise Unknown
            return Order(whole)
        if high != sp.oo or (self._varies(binder.low) and low != sp.oo):
            raise Unknown
        facts, t, term = self.facts.inside(binder.func(*binder.args[:2], 1 if low == sp.oo else low, sp.oo))
        far = self.under(facts)
        far.x = t
        if low == sp.oo:
            if not far.converges(term) or not (binder.high == sp.oo or self.limit(binder.high) == sp.oo):
                raise Unknown
            return self._of_rest(binder, far, term)
        if not far.converges(term):
            return self._of_divergent(binder, far.order(term), far)
        if is_sum:
            return Order(far.series(term, low))
        return Order(binder.func(*binder.args[:3], sp.oo))

    def _of_rest(self, binder: Binder, far: Accumulations, term: Expr) -> Order:
        """The order of what is left of a convergent sum or integral beyond a growing point."""
        order = far.order(term)
        if binder.high != sp.oo:
            return Order(sp.S.Zero)
        if far._live(order):
            return Order(sp.S.Zero) * self._order(binder.low**-FAST)
        if not far.sign(order.power + 1):
            return Order(sp.S.Zero)
        return self._of_primitive(order, binder.low) * Order(sp.S.NegativeOne)

    def _of_primitive(self, order: Order, end: Expr) -> Order:
        """Karamata: the integral of t^p log(t)^q is asymptotic to t^(p + 1) log(t)^q/(p + 1)."""
        size = self._of_power(end, order.power + 1) * Order(order.coefficient / (order.power + 1))
        return size * self._of_power(sp.log(end), order.logs) if order.logs != 0 else size

    def _of_divergent(self, binder: Binder, order: Order, far: Accumulations) -> Order:
        """The order of the partial sums, or the integral, of a term of this order that is not summable."""
        live, end = far._live(order), binder.high
        if not live and far.sign(order.power + 1):
            return self._of_primitive(order, end)
        if not live and far.sign(order.logs + 1):
            return self._of_power(sp.log(end), order.logs + 1) * Order(order.coefficient / (order.logs + 1))
        if set(live) == {far.x}:
            ratio = order.bases[far.x]
            share = 1 / (1 - 1 / ratio) if isinstance(binder, Sum) else 1 / sp.log(ratio)
            return self._order(self.settled(term_at(binder, end))) * Order(share)
        raise Unknown
