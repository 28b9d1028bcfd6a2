"""What piecewise and special functions come to, from some point on.

For a random expression, all of this holds outcome by outcome, and the point from which it holds is random.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.facts import NONNEGATIVE, POSITIVE, SIGNS, Facts, Signs
from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.derivatives import differentiate
from derive.expressions.functions import Ceil, Floor, Gamma, LowerGamma, Special
from derive.expressions.nodes import Binder, Draw, Indicator, Relation, Sum, links_of
from derive.expressions.trees import evaluated, is_random, power, rewrite, substitute
from derive.model.laws import Law
from derive.model.processes import MinimalRepair, is_single, unscaled
from verify.proof.asymptotics import Asymptotics, Order, Unknown
from verify.proof.majorants import Majorants

_BOUNDED = Order(sp.S.Zero, logs=sp.Rational(1, 8))
"""What is O(1) is o(log(x)^(1/8))."""


class Estimate(nodes.Node):
    """`Estimate(label, c, model)` stands for (c + o(1)) * model. Only estimates with one label are equal."""

    def _sympystr(self, printer: object) -> str:
        return f"Estimate{self.args}"


@dataclass(frozen=True)
class Wait:
    """A random gate is open or shut for good once |speed| has passed |level|.

    The speed is None for a sum of draws, which stays below a fixed level with a chance that falls
    geometrically. The level is None where nothing is known of how long it takes.
    """

    level: Expr | None = None
    speed: Expr | None = None


class Settling(Asymptotics):
    """Adds gates, corners and special functions to the elementary orders."""

    def __init__(self, facts: Facts, variable: Symbol, oracle: Callable[[Facts, Expr], Signs]) -> None:
        super().__init__(facts, variable, oracle)
        self.waits: list[Wait] = []
        """One for each random gate that `settled` has resolved."""

    def under(self, facts: Facts, *running: Symbol) -> Self:
        """The same prover under other facts, such as those inside a sum."""
        inner = copy(self)
        inner.facts, inner.running, inner.waits = facts, self.running | set(running), []
        return inner

    def _has_mean(self, facts: Facts, expr: Expr) -> bool:
        """Whether E|expr| is shown to be finite. A subclass knows the laws."""
        raise NotImplementedError

    def _expansion(self, node: Expr) -> Expr | None:
        """A mean as its leading terms and an `Estimate`. A subclass knows the laws."""
        raise NotImplementedError

    def settled(self, expr: Expr) -> Expr:
        """An expression that equals this one from some point on, with the gates resolved that can be.

        It does not look inside an integral or an endless sum, where there is no one point for all terms.
        """
        return rewrite(expr, self._settled)

    def _settled(self, node: Expr) -> Expr | None:
        if not self._varies(node):
            return node
        if (expansion := self._expansion(node)) is not None:
            return expansion
        if isinstance(node, nodes.Summary | Estimate):
            return node
        if isinstance(node, Binder):
            return self._settled_binder(node)
        if not isinstance(node, (*nodes.PIECEWISE, Special)):
            return None
        node = evaluated(node.func, *map(self.settled, node.args))
        if not self._varies(node):
            return node
        try:
            return self._tail(node) if isinstance(node, Special) else self._resolved(node)
        except Unknown:
            return node

    def _settled_binder(self, binder: Binder) -> Expr:
        if not isinstance(binder, Sum | nodes.Product | nodes.Integral):
            return binder
        ends = [self.settled(end) for end in binder.args[2:]]
        binder = binder.func(binder.term, binder.variable, *ends)
        if isinstance(binder, nodes.Integral) or any(e.is_infinite or self._varies(e) for e in ends):
            return binder
        facts, k, term = self.facts.inside(binder)
        inner = self.under(facts, k)
        term = substitute(inner.settled(term), {k: binder.variable})
        for wait in inner.waits:
            if wait.level is None or any(map(is_random, ends)) or (wait.speed and wait.speed.has(k)):
                self.waits.append(Wait())
            else:
                self.waits.append(Wait(Sum(nodes.Abs(wait.level), k, *ends), wait.speed))
        return binder.of(term).folded()

    def _resolved(self, node: Expr) -> Expr:
        if node.is_Mul:
            return Mul(*map(self._settled, node.args))
        if isinstance(node, Indicator):
            return Mul(*(self._gate(left - right, op) for left, op, right in links_of(node.args[0])))
        first = node.args[0]
        if isinstance(node, nodes.Sign):
            return self._gate(first, ">") - self._gate(first, "<")
        if isinstance(node, nodes.Abs):
            return self._side(first) * first
        if not isinstance(node, nodes.Pos | nodes.Min | nodes.Max):
            return node
        rest = sp.S.Zero if isinstance(node, nodes.Pos) else self.settled(node.func(*node.args[1:]).folded())
        if not self._varies(first - rest):
            return node.func(first, rest)
        return first if (self._side(first - rest) > 0) != isinstance(node, nodes.Min) else rest

    def _parts(self, gap: Expr) -> tuple[Expr, Expr]:
        """The terms that do not vary, and those that do."""
        moving = Add(*filter(self._varies, Add.make_args(gap)))
        return gap - moving, moving

    def _gate(self, gap: Expr, op: str) -> Expr:
        if not self._varies(gap):
            return Indicator(Relation(gap, op, 0)).folded()
        try:
            return sp.Integer(self._side(gap) in SIGNS[op])
        except Unknown:
            # The moving part vanishes from one side, and so decides only where the fixed part is 0.
            fixed, moving = self._parts(gap)
            order = self._sharpest(moving, True)
            if self._direction(order) == 0:
                fixed, moving = fixed + order.coefficient, moving - order.coefficient
                order = self._sharpest(moving, True)
            if self._direction(order) >= 0:
                raise
            wanted = SIGNS[op] - {0} | ({0} if self._nonzero(order) in SIGNS[op] else set())
            self.waits += [Wait()] * is_random(gap)
            ops = (name for name, signs in SIGNS.items() if signs == wanted)
            return next(
                (Indicator(Relation(fixed, name, 0)).folded() for name in ops), sp.Integer(bool(wanted))
            )

    def _side(self, gap: Expr) -> int:
        """The sign that the gap has from some point on."""
        fixed, moving = self._parts(gap)
        if is_random(fixed) and fixed.has(sp.oo) and not self._has_mean(self.facts, fixed):
            raise Unknown  # a stopping index or a series may be infinite
        if is_random(moving):
            sides = {self._side_of_sum(term) for term in Add.make_args(moving)}
            if len(sides) == 1 and (side := sides.pop()):
                self.waits.append(Wait(None if is_random(fixed) else fixed))
                return side
        order = self._sharpest(gap, True)
        side = self._nonzero(order)
        if is_random(gap):
            timed = not is_random(moving) and self._direction(order) > 0
            self.waits.append(Wait(fixed, moving) if timed else Wait())
        return side

    def _side_of_sum(self, term: Expr) -> int:
        """The sign of a constant times a sum of draws that grows past any level; 0 for anything else.

        The sum must have at least c*x terms, none negative, and one part of each must be a draw from a
        process that does not die out. By Chernoff's bound it is below a level with a chance of O(r^x), r < 1.
        """
        constant, total = self._parts_of_product(term)
        if not isinstance(total, Sum) or is_random(constant) or is_random(total.high):
            return 0
        count = self._order(total.high)
        if (
            self._varies(total.func(*total.args[:3], 0))
            or self._direction(count.over(self._order(self.x))) < 0
        ):
            return 0
        facts, k, each = self.facts.inside(total.func(*total.args[:3], sp.oo))
        parts = Add.make_args(each)
        if self._nonzero(count) < 0 or not all(facts.sign(part) <= NONNEGATIVE for part in parts):
            return 0
        return self.sign(constant) if any(self._persists(facts, k, part, total.low) for part in parts) else 0

    def _parts_of_product(self, term: Expr) -> tuple[Expr, Expr]:
        moving = Mul(*filter(self._varies, Mul.make_args(term)))
        return term / moving, moving

    def _persists(self, facts: Facts, k: Symbol, term: Expr, low: Expr) -> bool:
        """Whether the k-th term is f(k) times the k-th of independent like draws, with k*f(k) unbounded.

        Or else it is the k-th time between failures under minimal repair, whose count by any time is Poisson.
        """
        draws = [factor for factor in Mul.make_args(term) if is_random(factor)]
        if len(draws) != 1 or not isinstance(draw := draws[0], Draw) or facts.study is None:
            return False
        places = [arg for arg in draw.args[1:] if k in arg.free_symbols]
        if len(places) != 1 or (places[0] - k).has(k) or draw.name not in facts.study.variables:
            return False
        core, factor = unscaled(facts.study.variables[draw.name].process, draw.args[1])
        factor = substitute(factor * term / draw, facts.values)
        if isinstance(core, MinimalRepair):
            ages, t, _ = facts.inside(nodes.Integral(1, k, 0, sp.oo))
            lasts = self.oracle(ages, substitute(core.life.survival(t), facts.values)) == POSITIVE
            whole = draw.args[1:] == (k,) and low == 1 and not factor.has(k)
            return lasts and whole and self.oracle(facts, factor) == POSITIVE
        if not (is_single(core) or places != [draw.args[1]]) or is_random(Add(*draw.args[1:])):
            return False
        if replace(facts, almost_surely=True).sign(draw) != POSITIVE:
            mean = core.at(draw.args[1]).mean if isinstance(core, Law) else sp.S.Zero
            if self.oracle(facts, substitute(mean, facts.values)) != POSITIVE:
                return False
        index = self.under(facts)
        index.x = k
        return bool(index.limit(k * factor) == sp.oo)

    def _tail(self, function: Special) -> Expr:
        """A function that levels off, as its limit less the integral of its slope s from there on.

        That integral is asymptotic to -s^2/s' (l'Hopital) if s falls faster than any power.
        """
        *fixed, u = function.args
        if isinstance(function, Ceil | Floor) and (end := self.limit(u)).is_Rational and not is_random(u):
            return function.func(end + sp.Rational(self._side(u - end), 2 * end.q)).folded()
        if any(map(self._varies, fixed)) or not function.smooth or not (end := self.limit(u)).is_infinite:
            return function
        level = function.limit_at(end)
        if level is None or level.is_infinite:
            return function
        v = Symbol("_v")
        slope = function.func(*fixed, v).slope()
        try:
            rate = sp.expand(differentiate(slope, v) / slope)
        except Unsupported:
            return function
        slope, rate = substitute(slope, {v: u}), substitute(rate, {v: u})
        return level + Estimate(function, 1, slope / rate) if self.limit(u * rate) == -sp.oo else function

    def _of_other(self, expr: Expr) -> Order:
        if isinstance(expr, Estimate):
            return Order(expr.args[1]) * self._order(expr.args[2])
        if isinstance(expr, Special):
            return self._of_special(expr)
        if isinstance(expr, Indicator | nodes.Sign):
            return _BOUNDED
        if isinstance(expr, nodes.PIECEWISE):  # a corner that is not resolved is continuous all the same
            ends = [self._limit(self._sharpest(arg, False)) for arg in expr.args]
            if not (end := evaluated(expr.func, *ends)).has(sp.oo, -sp.oo):
                return Order(end)
        raise Unknown

    def _of_special(self, function: Special) -> Order:
        *fixed, u = function.args
        if any(map(self._varies, fixed)):
            return self._of_growing_shape(function)
        end = self._limit(self._sharpest(u, False))
        if isinstance(function, Gamma) and end == sp.oo:
            return self._of_factorial(u)
        for asymptote in function.asymptotes():
            needs = [*asymptote.where, *([Relation(u, ">", 0)] if end == 0 else [])]
            if asymptote.end == end and all(map(self._eventually, needs)):
                return self._order(asymptote.leading)
        if end.is_infinite and (level := function.limit_at(end)) is not None and not level.is_infinite:
            return Order(level)
        there = function.func(*fixed, end)
        if (
            function.smooth
            and not end.is_infinite
            and any(all(map(self._eventually, c)) for c in there.domain())
        ):
            return Order(there.folded())
        pairs = Majorants(self.facts, self.x, self.x).bounds_of(function)
        lower, upper = (self._sharpest(bound, True) for bound in pairs)
        if lower.coefficient != 0 and lower == upper:  # squeezed between its bounds
            return lower
        leader = self._leading({sp.S.Zero: lower, sp.S.One: upper})[0]
        return _BOUNDED * (upper if leader else lower)

    def _eventually(self, condition: Expr) -> bool:
        links = ((left - right, SIGNS[op]) for left, op, right in links_of(condition))
        return all(
            (self._side(gap) if self._varies(gap) else self.sign(gap)) in signs for gap, signs in links
        )

    def _of_factorial(self, u: Expr) -> Order:
        """Stirling's formula for Gamma(a*x + c)."""
        c, moving = self._parts(sp.expand(u))
        if self._varies(a := sp.expand(moving / self.x)):
            raise Unknown
        bases = {self.x * sp.log(self.x): power(sp.E, a), self.x: power(a, a) * power(sp.E, -a)}
        return Order(sp.sqrt(2 * sp.pi) * power(a, c - sp.S.Half), c - sp.S.Half, bases=bases)

    def _of_growing_shape(self, function: Special) -> Order:
        """As s grows with y fixed, lowergamma(s, y) is asymptotic to y^s exp(-y)/s."""
        s, y = function.args[0], function.args[-1]
        if not isinstance(function, LowerGamma) or self._varies(y) or self.limit(s) != sp.oo:
            raise Unknown
        return self._order(power(y, s) * sp.exp(-y) / s)
