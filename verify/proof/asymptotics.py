"""The leading term of an elementary expression, as one symbol x grows without bound.

Every order has the form (c + o(1)) * x^p * log(x)^q * b_1^s_1(x) * b_2^s_2(x) ..., where each scale s
outgrows log(x). With c = 0 that is only an upper bound, so a rule that divides by an order, or reads a sign
from it, first asks that c is not 0.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.arrange import factored
from derive.algebra.facts import Facts, Signs
from derive.algebra.ring import Mode, Ring
from derive.expressions import nodes
from derive.expressions.trees import is_random, power, substitute


class Unknown(Exception):
    """No rule gives this limit."""


class Fork(Exception):
    """The answer depends on the sign of an expression in the parameters, which the facts leave open."""

    def __init__(self, expr: Expr) -> None:
        self.expr = expr


@dataclass(frozen=True)
class Order:
    """(coefficient + o(1)) * x^power * log(x)^logs * the product of base^scale over `bases`."""

    coefficient: Expr
    power: Expr = sp.S.Zero
    logs: Expr = sp.S.Zero
    bases: Mapping[Expr, Expr] = field(default_factory=dict)
    """The base of each scale."""

    def __mul__(self, other: Order) -> Order:
        bases = {s: self.bases.get(s, 1) * other.bases.get(s, 1) for s in {**self.bases, **other.bases}}
        return Order(
            self.coefficient * other.coefficient, self.power + other.power, self.logs + other.logs, bases
        )

    def raised(self, exponent: Expr) -> Order:
        bases = {scale: power(base, exponent) for scale, base in self.bases.items()}
        return Order(power(self.coefficient, exponent), self.power * exponent, self.logs * exponent, bases)

    def over(self, other: Order) -> Order:
        """This order, divided by the other without its coefficient."""
        return self * replace(other, coefficient=sp.S.One).raised(sp.S.NegativeOne)

    def model(self, x: Symbol) -> Expr:
        """The function of x that the coefficient multiplies."""
        scales = (power(base, scale) for scale, base in self.bases.items())
        return Mul(power(x, self.power), power(sp.log(x), self.logs), *scales)


class Asymptotics:
    """Orders of sums, products, powers and logarithms. Its methods may raise `Unknown` and `Fork`.

    >>> x = Symbol("x")
    >>> facts = Facts().between(x, sp.S.Zero, sp.oo, integer=False, closed=False)
    >>> Asymptotics(facts, x, Facts.sign).limit((1 + 2 / x) ** x)
    exp(2)
    """

    def __init__(self, facts: Facts, variable: Symbol, oracle: Callable[[Facts, Expr], Signs]) -> None:
        self.facts, self.x, self.oracle = facts, variable, oracle
        self.running: frozenset[Symbol] = frozenset()
        """Variables of sums and integrals that were entered on the way. There is no fork on them."""

    def sign(self, expr: Expr) -> int:
        """The sign of an expression that does not vary with x."""
        if expr in (sp.oo, -sp.oo):
            return int(sp.sign(expr))
        expr = substitute(expr, self.facts.values)
        signs = self.oracle(self.facts, expr)
        if len(signs) == 1:
            return min(signs)
        ring = self._ring()
        factors = ring.run(lambda: [ring.expression(poly) for poly, _ in ring.normal(expr).factored()[1]])
        undecided = next((f for f in factors if len(self.oracle(self.facts, f)) > 1), expr)
        if is_random(undecided) or undecided.free_symbols & self.running:
            raise Unknown
        raise Fork(undecided)

    def _ring(self, *, splits: bool = False) -> Ring:
        return Ring(self.facts, Mode(self.oracle, splits))

    def tidy(self, expr: Expr) -> Expr:
        """The normal form of the expression, under the facts."""
        ring = self._ring()
        return ring.run(lambda: ring.tidy(expr))

    def simplified(self, expr: Expr) -> Expr:
        """The expression in factors; one with draws or means is left as it is."""
        expr = substitute(expr, self.facts.values)
        if expr.is_infinite or expr.has(nodes.Draw):
            return expr
        ring = self._ring(splits=expr.has(nodes.Sum))
        return ring.run(lambda: factored(ring, expr))

    def limit(self, expr: Expr) -> Expr:
        """The limit of a canonical expression: perhaps oo or -oo."""
        return self._limit(self._sharpest(substitute(expr, self.facts.values), False))

    def _sharpest(self, expr: Expr, exact: bool) -> Order:
        """The order, looked for again in the normal form if leading terms cancel.

        Unless `exact`, a bound that does not grow is good enough.
        """
        try:
            order = self._order(expr)
        except Unknown:
            return self._order(self.tidy(expr))
        if expr.is_Atom or not self._is_bound(order) or (not exact and self._direction(order) <= 0):
            return order
        try:
            other = self._order(tidy := self.tidy(expr))
        except Unknown:
            return order
        if tidy == 0:
            return self._negligible()
        return other if not self._is_bound(other) or self._direction(other.over(order)) < 0 else order

    def _is_bound(self, order: Order) -> bool:
        return order.coefficient == 0 or self.oracle(self.facts, order.coefficient) == {0}

    def _negligible(self) -> Order:
        """A bound for what is 0 from some point on."""
        return Order(sp.S.Zero, bases={self.x: sp.S.Half})

    def _limit(self, order: Order) -> Expr:
        direction = self._direction(order)
        if direction <= 0:
            return sp.S.Zero if direction < 0 else self.simplified(order.coefficient)
        return self._nonzero(order) * sp.oo

    def _nonzero(self, order: Order) -> int:
        """The sign that the expression has from some point on."""
        if sign := self.sign(order.coefficient):
            return sign
        raise Unknown

    def _direction(self, order: Order) -> int:
        """Whether the order, its coefficient aside, grows (1), stays (0) or vanishes (-1)."""
        live = self._live(order)
        if not live:
            return self.sign(order.power) or self.sign(order.logs)
        leaders = {live[scale] for scale in self._leading({scale: self._order(scale) for scale in live})}
        if len(leaders) > 1:
            raise Unknown
        return leaders.pop()

    def _live(self, order: Order) -> dict[Expr, int]:
        """The scales whose base is not 1, each with the side of 1 on which it lies."""
        return {scale: sign for scale, base in order.bases.items() if (sign := self.sign(base - 1))}

    def _leading(self, orders: Mapping[Expr, Order]) -> list[Expr]:
        """The keys of the greatest orders."""
        leaders: list[Expr] = []
        for key, order in orders.items():
            direction = self._direction(order.over(orders[leaders[0]])) if leaders else 1
            leaders = [key] if direction > 0 else [*leaders, key] if direction == 0 else leaders
        return leaders

    def _varies(self, expr: Expr) -> bool:
        return self.facts.varies(expr, self.x)

    def _order(self, expr: Expr) -> Order:
        if expr.has(nodes.Call, sp.nan, sp.zoo) or expr.is_infinite:
            raise Unknown
        if expr == 0:
            return self._negligible()
        if not self._varies(expr):
            return Order(expr)
        if expr == self.x:
            return Order(sp.S.One, sp.S.One)
        if expr.is_Mul:
            return reduce(Order.__mul__, map(self._order, expr.args))
        if expr.is_Add:
            return self._of_terms(expr)
        if expr.is_Pow or isinstance(expr, nodes.Power | sp.exp):
            return self._of_power(*((sp.E, expr.args[0]) if isinstance(expr, sp.exp) else expr.args))
        return self._of_log(expr.args[0]) if isinstance(expr, sp.log) else self._of_other(expr)

    def _of_other(self, expr: Expr) -> Order:
        """The order of a special function, a sum or a mean: a subclass has the rules for those."""
        raise Unknown

    def _of_terms(self, expr: Expr) -> Order:
        orders = {term: self._order(term) for term in expr.args}
        leaders = self._leading(orders)
        total = Add(*(orders[term].coefficient for term in leaders))
        bound = replace(orders[leaders[0]], coefficient=total)
        if total != 0 or len(leaders) != 2 or orders[leaders[0]].coefficient == 0:
            return bound
        try:
            rest = [orders[term] for term in expr.args if term not in leaders]
            parts = dict(
                zip(map(sp.Integer, range(len(orders))), [self._of_pair(*leaders), *rest], strict=False)
            )
            leaders = self._leading(parts)
        except Unknown:
            return bound
        return replace(parts[leaders[0]], coefficient=Add(*(parts[key].coefficient for key in leaders)))

    def _of_pair(self, one: Expr, other: Expr) -> Order:
        """The order of a sum of two terms whose ratio r tends to -1: that of -other * log(-r)."""
        factors = [factor.as_base_exp() for factor in Mul.make_args(-one / other)]
        if all(base == sp.E for base, _ in factors):
            return self._order(-other) * self._sharpest(Add(*(u for _, u in factors)), True)
        logs = [term.as_independent(self.x, as_Add=False) for term in (one, other)]
        if logs[0][0] == -logs[1][0] and all(isinstance(part, sp.log) for _, part in logs):
            return Order(logs[0][0]) * self._of_log(logs[0][1].args[0] / logs[1][1].args[0])
        # A power k of the ratio that has no roots left is a rational function, and r^k - 1 ~ k*(r - 1).
        roots = {e for base, e in factors if not e.is_Integer and self._varies(base)}
        if len({abs(e) if e.is_Rational else e**2 for e in roots}) != 1 or any(map(self._varies, roots)):
            raise Unknown
        k = root.q if (root := min(roots, key=str)).is_Rational else 1 / root
        if any(self._nonzero(self._order(base)) < 0 for base, _ in factors):
            raise Unknown
        whole = Mul(*(power(base, e * k) for base, e in factors))
        if any(not f.as_base_exp()[1].is_Integer and self._varies(f) for f in Mul.make_args(whole)):
            raise Unknown
        return self._order(-other / k) * self._order(self.tidy(whole - 1))

    def _of_power(self, base: Expr, exponent: Expr) -> Order:
        if not self._varies(exponent):
            order = self._order(base)
            if not (exponent.is_Integer and exponent > 0):
                order = self._sharpest(base, True) if order.coefficient == 0 else order
                if order.coefficient == 0 and self.sign(exponent) > 0:
                    return replace(order.raised(exponent), coefficient=sp.S.Zero)
                if self._nonzero(order) < 0 and not exponent.is_Integer:
                    raise Unknown
            return order.raised(exponent)
        if self._varies(base):  # 1^oo and oo^0 are settled by the logarithm alone
            if self._nonzero(self._sharpest(base, True)) < 0:
                raise Unknown
            whole = Order.__mul__(self._sharpest(exponent, True), self._of_log(base))
            if self._direction(whole) <= 0:
                return Order(power(sp.E, self._limit(whole)))
            return self._of_power(sp.E, exponent * sp.log(base, evaluate=False))
        side = self.sign(base)
        if side == 0 and self._limit(self._order(exponent)) == sp.oo:
            return self._negligible()
        if side < 0 and self.facts.is_integer(exponent):  # its sign alternates, so there is only a bound
            return self._of_power(-base, exponent) * Order(sp.S.Zero, logs=sp.Rational(1, 8))
        if side <= 0:
            raise Unknown
        ring = self._ring()
        terms = ring.run(lambda: [ring.expression(m) for m in ring.normal(exponent).monomials()])
        return reduce(Order.__mul__, (self._of_exponential(base, term) for term in terms), Order(sp.S.One))

    def _of_exponential(self, base: Expr, term: Expr) -> Order:
        """The order of base^term, for a positive constant base and a single product as the term."""
        factors = Mul.make_args(term)
        scale = Mul(*filter(self._varies, factors))
        constant, order = term / scale, self._sharpest(scale, False)
        if self._direction(order) <= 0:
            return Order(power(base, constant * self._limit(order)))
        if scale == sp.log(self.x):
            return Order(sp.S.One, constant * sp.log(base))
        side = self._nonzero(order)
        if self._direction(order * Order(sp.S.One, logs=sp.S.NegativeOne)) <= 0:
            raise Unknown
        return Order(sp.S.One, bases={side * scale: power(base, side * constant)})

    def _of_log(self, argument: Expr) -> Order:
        order = self._sharpest(argument, True)
        if self._nonzero(order) < 0:
            raise Unknown
        if live := self._live(order):
            return self._order(Add(*(scale * sp.log(order.bases[scale]) for scale in live)))
        if self.sign(order.power):
            return Order(order.power, logs=sp.S.One)
        if self.sign(order.logs):
            return Order(sp.S.Zero, logs=sp.Rational(1, 8))  # log(log(x)) has only a bound here
        if self.sign(order.coefficient - 1):
            return Order(sp.log(order.coefficient))
        return self._sharpest(argument - 1, True)
