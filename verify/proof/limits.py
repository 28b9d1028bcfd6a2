"""Limits as N or T grows, from the leading terms of powers, exponentials and gamma functions.

Which term leads may depend on the parameters. Each such question forks the facts into *regimes*.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import TypeVar

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.arrange import factored, merged_powers
from derive.algebra.facts import SIGNS, Facts, Signs
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import Split, TooHard
from derive.expressions import nodes
from derive.expressions.nodes import Relation, Sum
from derive.expressions.trees import evaluated, fresh, power, substitute, term_at
from verify.proof.conditions import balanced
from verify.proof.prover import assume
from verify.proof.signs import SignProver

_Result = TypeVar("_Result")
_FORKS = 8


class Unknown(Exception):
    """No rule gives this limit."""


class _Fork(Exception):
    def __init__(self, expr: Expr) -> None:
        self.expr = expr


@dataclass(frozen=True)
class _Order:
    """(coefficient + o(1)) * x^power * log(x)^logs * the product of base^scale. The coefficient may be 0."""

    coefficient: Expr
    power: Expr = sp.S.Zero
    logs: Expr = sp.S.Zero
    bases: Mapping[Expr, Expr] = field(default_factory=dict)

    def __mul__(self, other: _Order) -> _Order:
        bases = {s: self.bases.get(s, 1) * other.bases.get(s, 1) for s in {**self.bases, **other.bases}}
        return _Order(
            self.coefficient * other.coefficient, self.power + other.power, self.logs + other.logs, bases
        )

    def raised(self, exponent: Expr) -> _Order:
        bases = {scale: power(base, exponent) for scale, base in self.bases.items()}
        return _Order(power(self.coefficient, exponent), self.power * exponent, self.logs * exponent, bases)

    def over(self, other: _Order) -> _Order:
        return self * replace(other, coefficient=sp.S.One).raised(sp.S.NegativeOne)


def regimes(
    facts: Facts,
    variable: Symbol,
    work: Callable[[Regime], _Result],
    values: Mapping[Symbol, Expr] | None = None,
    conditions: tuple[Expr, ...] = (),
) -> Iterator[tuple[tuple[Expr, ...], _Result]]:
    """Each regime's conditions and result; given values, only their regime's. May raise `Unknown`."""
    regime = Regime(facts, variable)
    try:
        result = work(regime)
    except (TooHard, Split):
        raise Unknown from None
    except _Fork as fork:
        known = regime.prover.sign(facts, fork.expr)
        if values is not None:
            known = regime.prover.sign(Facts(), substitute(fork.expr, values))
        if len(conditions) == _FORKS or (values is not None and len(known) > 1):
            raise Unknown from None
        for sign in sorted(known, reverse=True):
            condition = balanced(fork.expr, Signs({sign}))
            if (narrower := assume(facts, condition)) is not None:
                domains = {symbol: narrower.domain(symbol) for symbol in fork.expr.free_symbols}
                narrower = narrower.at({symbol: d.low for symbol, d in domains.items() if d.low == d.high})
                if narrower:
                    yield from regimes(narrower, variable, work, values, (*conditions, condition))
    else:
        yield conditions, result


def limit_at(expr: Expr, variable: Symbol, facts: Facts, values: Mapping[Symbol, Expr]) -> Expr | None:
    """The limit (perhaps oo or -oo) at these values of the parameters, or None if it is not known."""
    try:
        fixed = facts.at(values)
        return next(regimes(fixed, variable, lambda regime: regime.limit(expr), values))[1] if fixed else None
    except Unknown:
        return None


class Regime:
    """Limits of explicit expressions under facts. Use it inside `regimes`."""

    def __init__(self, facts: Facts, variable: Symbol) -> None:
        self.facts, self.x = facts, variable
        self.prover = SignProver()

    def sign(self, expr: Expr) -> int:
        """Of an expression in the parameters."""
        if expr in (sp.oo, -sp.oo):
            return int(sp.sign(expr))
        expr = substitute(expr, self.facts.values)
        signs = self.prover.sign(self.facts, expr)
        if len(signs) == 1:
            return min(signs)
        ring = self._ring()
        factors = ring.run(lambda: [ring.expression(poly) for poly, _ in ring.normal(expr).factored()[1]])
        raise _Fork(next((f for f in factors if len(self.prover.sign(self.facts, f)) > 1), expr))

    def _ring(self, *, splits: bool = False) -> Ring:
        return Ring(self.facts, Mode(self.prover.sign, splits))

    def simplified(self, expr: Expr) -> Expr:
        ring = self._ring(splits=expr.has(Sum))
        return (
            expr
            if expr.is_infinite
            else ring.run(lambda: factored(ring, substitute(expr, self.facts.values)))
        )

    def limit(self, expr: Expr) -> Expr:
        expr = substitute(expr, self.facts.values)
        try:
            return self._limit(self._order(expr))
        except Unknown:  # leading terms that cancel do so in the normal form
            ring = self._ring()
            return self._limit(self._order(ring.run(lambda: ring.tidy(expr))))

    def _limit(self, order: _Order) -> Expr:
        direction = self._direction(order)
        if direction <= 0:
            return sp.S.Zero if direction < 0 else self.simplified(order.coefficient)
        return self._nonzero(order) * sp.oo

    def series(self, term: Expr, low: Expr = sp.S.One) -> Expr:
        """The sum of the term over all x from `low`: oo, -oo, a closed form, or an infinite `Sum`."""
        term = substitute(term, self.facts.values)
        ring = self._ring()
        term = ring.run(lambda: ring.expression(ring.normal(term)))
        if term == 0:
            return term
        if not self.converges(term):
            return self._nonzero(self._order(term)) * sp.oo
        k = fresh("n", term)
        total = Sum(merged_powers(substitute(term, {self.x: k})), k, low, sp.oo)
        closed = self.simplified(total)
        return total if closed.has(Sum) else closed

    def converges(self, term: Expr) -> bool:
        """Whether the sum, or the integral, of the term out to infinity is finite."""
        term = substitute(term, self.facts.values)
        if term == 0:
            return True
        order = self._order(term)
        direction = self._direction(replace(order, power=order.power + 1, logs=sp.S.Zero))
        if direction == 0 and self.sign(order.logs) < 0:
            raise Unknown
        return direction < 0 or not self._nonzero(order)

    def _nonzero(self, order: _Order) -> int:
        if sign := self.sign(order.coefficient):
            return sign
        raise Unknown

    def _direction(self, order: _Order) -> int:
        """Whether the order, its coefficient aside, grows (1), stays (0) or vanishes (-1)."""
        live = {scale: sign for scale, base in order.bases.items() if (sign := self.sign(base - 1))}
        if not live:
            return self.sign(order.power) or self.sign(order.logs)
        leaders = {live[scale] for scale in self._leading({scale: self._order(scale) for scale in live})}
        if len(leaders) > 1:
            raise Unknown
        return leaders.pop()

    def _leading(self, orders: Mapping[Expr, _Order]) -> list[Expr]:
        """The keys of the greatest orders."""
        leaders: list[Expr] = []
        for key, order in orders.items():
            direction = self._direction(order.over(orders[leaders[0]])) if leaders else 1
            leaders = [key] if direction > 0 else [*leaders, key] if direction == 0 else leaders
        return leaders

    def _order(self, expr: Expr) -> _Order:
        if expr.has(nodes.Expect, nodes.Call, sp.nan, sp.zoo):
            raise Unknown
        if self.x not in expr.free_symbols:
            return _Order(expr)
        if expr == self.x:
            return _Order(sp.S.One, sp.S.One)
        if expr.is_Mul:
            return reduce(_Order.__mul__, map(self._order, expr.args))
        if expr.is_Add:
            return self._of_sum(expr)
        if expr.is_Pow or isinstance(expr, nodes.Power | sp.exp):
            return self._of_power(*((sp.E, expr.args[0]) if isinstance(expr, sp.exp) else expr.args))
        return self._of_function(expr)

    def _of_sum(self, expr: Expr) -> _Order:
        orders = {term: self._order(term) for term in expr.args if self._eventual(term) != 0}
        if not orders:
            return _Order(sp.S.Zero)
        leaders = self._leading(orders)
        total = Add(*(orders[term].coefficient for term in leaders))
        if total == 0 and len(expr.args) == 2:  # c*exp(u) - c, as u vanishes
            for term, other in (expr.args, expr.args[::-1]):
                if isinstance(ratio := -term / other, sp.exp) and self.limit(ratio.args[0]) == 0:
                    return self._order(-other * ratio.args[0])
        return replace(orders[leaders[0]], coefficient=total)

    def _eventual(self, term: Expr) -> Expr:
        """The term, or 0 if an indicator in it is 0 from some point on."""
        gates = [f for f in Mul.make_args(term) if isinstance(f, nodes.Indicator)]
        return sp.S.Zero if any(self._order(gate).coefficient == 0 for gate in gates) else term

    def _of_power(self, base: Expr, exponent: Expr) -> _Order:
        if self.x not in exponent.free_symbols:
            order = self._order(base)
            if (
                not (exponent.is_Integer and exponent > 0)
                and self._nonzero(order) < 0
                and not exponent.is_Integer
            ):
                raise Unknown
            return order.raised(exponent)
        if self.x not in base.free_symbols and self.sign(base) == 0 and self.limit(exponent) == sp.oo:
            return _Order(sp.S.Zero, bases={self.x: sp.S.Half})  # 0 from some point on
        if self.x in base.free_symbols or self.sign(base) <= 0:
            raise Unknown
        result, ring = _Order(sp.S.One), self._ring()
        for term in ring.run(lambda: [ring.expression(m) for m in ring.normal(exponent).monomials()]):
            constant, scale = term.as_independent(self.x, as_Add=False)
            order = self._order(scale)
            if self._direction(order) <= 0:
                result *= _Order(power(base, constant * self._limit(order)))
            elif self._nonzero(order) > 0 and (order.bases or self.sign(order.power) > 0):
                result *= _Order(sp.S.One, bases={scale: power(base, constant)})
            else:
                raise Unknown
        return result

    def _of_function(self, expr: Expr) -> _Order:
        first, last = expr.args[0], expr.args[-1]
        if isinstance(expr, nodes.Indicator) and isinstance(first, Relation) and len(first.sides) == 2:
            sign = self._nonzero(self._order(first.sides[0] - first.sides[1]))
            return _Order(sp.Integer(sign in SIGNS[first.operators[0]]))
        if isinstance(expr, nodes.Min | nodes.Max | nodes.Pos):
            rest = sp.S.Zero if isinstance(expr, nodes.Pos) else expr.func(*expr.args[1:]).folded()
            larger = self._nonzero(self._order(first - rest)) > 0
            return self._order(first if larger != isinstance(expr, nodes.Min) else rest)
        if isinstance(expr, nodes.Gamma) and self.x not in (first - self.x).free_symbols:
            x = self.x  # Stirling's formula
            bases = {x * sp.log(x): sp.E, x: 1 / sp.E}
            return _Order(sp.sqrt(2 * sp.pi), first - x - sp.S.Half, bases=bases)
        if isinstance(expr, sp.log):
            order = self._order(first)
            if self._nonzero(order) > 0 and not order.bases and self.sign(order.power):
                return _Order(order.power, logs=sp.S.One)
        if isinstance(expr, nodes.Sum | nodes.Integral):
            return self._of_partial(expr)
        if isinstance(expr, nodes.Function | sp.log) and not any(arg.has(self.x) for arg in expr.args[:-1]):
            end = self.limit(last)
            if isinstance(expr, nodes.UpperGamma) and end == sp.oo:
                return self._order(power(last, first - 1) * sp.exp(-last))
            if isinstance(expr, nodes.Phi) and end.is_infinite:
                return _Order(sp.Integer(end == sp.oo))
            continuous = not isinstance(expr, nodes.Sign) and not end.is_infinite and self.sign(end) > 0
            if continuous or (isinstance(expr, nodes.LowerGamma) and end == sp.oo):
                return _Order(evaluated(expr.func, *expr.args[:-1], end))
        raise Unknown

    def _of_partial(self, expr: Expr) -> _Order:
        """Of a sum or an integral up to x plus a constant, whose term does not mention x."""
        if (expr.high - self.x).has(self.x) or self.x in expr.func(*expr.args[:3], 0).free_symbols:
            raise Unknown
        term, is_sum = term_at(expr, self.x), isinstance(expr, Sum)
        if not self.converges(term):
            return self._of_divergent(term, expr.high if is_sum else None)
        return _Order(self.series(term, expr.low) if is_sum else expr.func(*expr.args[:3], sp.oo))

    def _of_divergent(self, term: Expr, last: Expr | None) -> _Order:
        """Of the partial sums of a divergent series, or of an integral when there is no last index."""
        order = self._order(term)
        live = {scale: base for scale, base in order.bases.items() if self.sign(base - 1)}
        if not live and self.sign(order.power + 1) > 0:
            return order * _Order(1 / (order.power + 1), sp.S.One)
        if last is not None and set(live) == {self.x}:
            return self._order(substitute(term, {self.x: last})) * _Order(1 / (1 - 1 / live[self.x]))
        raise Unknown
