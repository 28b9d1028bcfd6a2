"""What the domains, the laws' supports and the enclosing sums prove about signs. False means "not proved"."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp
from sympy import Expr, Mul, Symbol

from derive.expressions import nodes
from derive.expressions.index_ranges import Ranges
from derive.expressions.nodes import Binder, Draw, Expect, Indicator, Max, Min, Pos, Relation, links_of
from derive.expressions.trees import (
    evaluated,
    fresh,
    is_random,
    rewrite,
    substitute,
    term_at,
    walk,
    without_zero_powers,
)
from derive.model.laws import Bernoulli, Constant, Law
from derive.model.processes import Process, law_of
from derive.model.study import Study

_NEVER_NEGATIVE = (Indicator, Pos, nodes.Abs, nodes.Failures, nodes.Variance, nodes.Phi)


@dataclass(frozen=True)
class Context:
    """What is known at one place in an expression. Of a random expression, it holds almost surely."""

    study: Study
    ranges: Ranges

    def process(self, draw: Draw) -> Process:
        return self.study.variables[draw.name].process

    def law(self, draw: Draw) -> Law | None:
        return law_of(self.process(draw), sp.S.One if draw.index is None else draw.index)

    def new_symbol(self, name: str, *avoid: Expr) -> Symbol:
        """A symbol that is not a parameter, nor in a range, nor in the expressions."""
        in_ranges = (part for end in self.ranges.ends for part in end)
        return fresh(name, *avoid, *in_ranges, *map(Symbol, (*self.study.parameters, *self.study.variables)))

    def between(self, symbol: Symbol, low: Expr, high: Expr, *, real: bool = False) -> Context:
        return Context(self.study, self.ranges.within(symbol, low, high, real=real))

    def inside(self, binder: Binder) -> Context:
        """What is known in the binder's term."""
        if isinstance(binder, nodes.Sum | nodes.Product | nodes.Least):
            low = -sp.oo if is_random(binder.low) else binder.low
            return self.between(binder.variable, low, sp.oo if is_random(binder.high) else binder.high)
        if isinstance(binder, nodes.Integral) and self.at_most(binder.low, binder.high):
            return self.between(binder.variable, binder.low, binder.high, real=True)
        if isinstance(binder, nodes.Limit | nodes.Derivative):
            variable, point = binder.args[1:]
            if variable in (nodes.N, nodes.T) or variable.name in self.study.parameters:
                return self  # it moves within its domain
            if point == sp.oo:
                return self.between(variable, sp.S.One, sp.oo, real=not self.integer(variable))
            if self.positive(point):
                return self.between(variable, sp.S.Zero, sp.oo, real=True)
        return self.between(binder.variable, -sp.oo, sp.oo, real=True)

    def gated(self, product: Expr) -> Context:
        """What is known of a product's other factors where one such as indicator(N >= 2) is not 0."""
        ranges = self.ranges
        for gate in (factor for factor in product.args if isinstance(factor, Indicator)):
            for left, op, right in links_of(gate.args[0]):
                gap = right - left if op in ("<", "<=") else left - right
                offset, symbol = gap.as_coeff_Add()
                if op != "!=" and symbol.is_Symbol and self.integer(gap):
                    ranges = ranges.from_at_least(symbol, (op in ("<", ">")) - offset)
        return replace(self, ranges=ranges)

    def map(self, expr: Expr, rule: Callable[[Expr, Context], Expr | None]) -> Expr:
        """`derive.expressions.trees.rewrite`, with a rule that is told the facts at each place."""
        if not isinstance(expr, Expr):
            return expr
        if (new := rule(expr, self)) is not None:
            return new
        if isinstance(expr, Binder):
            ranging = not isinstance(expr, nodes.Limit | nodes.Derivative)
            if ranging and expr.variable.name in self.study.parameters:  # it would capture that in a law
                expr = renamed(expr, self.new_symbol("k", expr))
            ends = [self.map(end, rule) for end in expr.args[2:]]
            args = [self.inside(expr).map(expr.term, rule), expr.variable, *ends]
        else:
            inner = self.gated(expr) if expr.is_Mul else self
            args = [(inner if not _is_gate(arg) else self).map(arg, rule) for arg in expr.args]
        return expr if tuple(args) == expr.args else evaluated(expr.func, *args)

    def integer(self, expr: Expr) -> bool:
        if expr.is_Symbol:
            bound = any(symbol == expr for symbol, _, _ in self.ranges.ends)
            if expr.name in self.study.parameters or not bound:
                return self.study.domain(expr).integer
            return expr not in self.ranges.reals and expr != nodes.T
        if expr.is_Add or expr.is_Mul or isinstance(expr, Min | Max | Pos):
            return all(map(self.integer, expr.args))
        if expr.is_Pow:
            return all(map(self.integer, expr.args)) and self.nonnegative(expr.exp)
        if isinstance(expr, nodes.Sum | nodes.Product):
            return self.inside(expr).integer(expr.term)
        if isinstance(expr, Draw):
            law = self.law(expr)
            return isinstance(law, Bernoulli | Constant) and self.integer(law.support[1])
        return bool(expr.is_Integer) or isinstance(expr, Indicator | nodes.Failures)

    def at_most(self, smaller: Expr, larger: Expr) -> bool:
        if smaller == larger or larger == sp.oo or smaller == -sp.oo:
            return True
        if smaller == sp.oo or larger == -sp.oo:
            return False
        if isinstance(smaller, Max):
            return all(self.at_most(arg, larger) for arg in smaller.args)
        if isinstance(larger, Min):
            return all(self.at_most(smaller, arg) for arg in larger.args)
        if isinstance(smaller, Min) and any(self.at_most(arg, larger) for arg in smaller.args):
            return True
        if isinstance(larger, Max) and any(self.at_most(smaller, arg) for arg in larger.args):
            return True
        return self.nonnegative(larger - smaller)

    def lesser(self, a: Expr, b: Expr) -> Expr:
        return a if self.at_most(a, b) else b if self.at_most(b, a) else Min(a, b)

    def greater(self, a: Expr, b: Expr) -> Expr:
        return a if self.at_most(b, a) else b if self.at_most(a, b) else Max(a, b)

    def nonnegative(self, expr: Expr) -> bool:
        return self._above_zero(expr, strictly=False)

    def positive(self, expr: Expr) -> bool:
        return self._above_zero(expr, strictly=True)

    @lru_cache(maxsize=20_000)  # noqa: B019  (facts are small, frozen values)
    def _above_zero(self, expr: Expr, strictly: bool) -> bool:
        def holds(part: Expr) -> bool:
            return self._above_zero(part, strictly)

        args = expr.args
        if expr.is_Rational or expr in (sp.oo, -sp.oo, sp.pi, sp.E):
            return bool(expr > 0 if strictly else expr >= 0)
        if expr.is_Mul and all(map(holds, args)):
            return True
        if expr.is_Add and all(map(self.nonnegative, args)):
            return any(map(holds, args)) or self._linear(expr, strictly) or self._first_or_later(expr)
        if expr.is_Symbol or expr.is_Add or expr.is_Mul:
            return self._linear(expr, strictly)
        if expr.is_Pow or isinstance(expr, nodes.Power):
            return holds(args[0]) or (not strictly and bool(args[1].is_even))
        if isinstance(expr, Min | Max):
            return (all if isinstance(expr, Min) else any)(map(holds, args))
        if isinstance(expr, nodes.Gamma):
            return self.positive(args[0])
        if isinstance(expr, Draw):
            law = self.law(expr)
            return holds(law.mean) if isinstance(law, Constant) else not strictly
        if isinstance(expr, nodes.Sum):
            filled = not strictly or self.at_most(expr.low, expr.high)
            return filled and self.inside(expr)._above_zero(expr.term, strictly)
        if isinstance(expr, nodes.Product):
            return self.inside(expr)._above_zero(expr.term, strictly)
        if isinstance(expr, Expect):
            return holds(args[0])
        return isinstance(expr, sp.exp) or (not strictly and isinstance(expr, _NEVER_NEGATIVE))

    def _linear(self, form: Expr, strictly: bool) -> bool:
        if not all(part.is_Atom or part.is_Add or part.is_Mul for part in walk(form)):
            return False
        mentioned = form.free_symbols.union(*(part.free_symbols for end in self.ranges.ends for part in end))
        domains = {symbol: self.study.domain(symbol) for symbol in sorted(mentioned, key=str)}
        ends = (*((symbol, d.low, d.high) for symbol, d in domains.items()), *self.ranges.ends)
        least = Ranges(ends).least(form)
        if least > 0 or (least == 0 and not strictly):
            return True
        if not form.free_symbols:
            return False
        # A linear form does not reach its bound if its innermost symbol stays off its end.
        place = max(i for i, (symbol, _, _) in enumerate(ends) if symbol in form.free_symbols)
        symbol, low, _ = ends[place]
        if form == symbol and place >= len(domains) and not low.has(symbol) and not low.is_number:
            outer = replace(self, ranges=Ranges(ends[len(domains) : place], self.ranges.reals))
            return outer._above_zero(low, strictly and symbol not in self.ranges.reals)
        slope = sp.expand(form).coeff(symbol)
        if least != 0 or not slope.is_Rational or slope == 0:
            return False
        if place >= len(domains):
            return symbol in self.ranges.reals
        closed = domains[symbol].low_closed if slope > 0 else domains[symbol].high_closed
        # The bound may instead rest on an enclosing range's not being empty, so take it from the domains.
        return not closed and Ranges(ends[: len(domains)]).least(form) == 0

    def _first_or_later(self, expr: Expr) -> bool:
        """Whether a factor written as indicator(n = 1) + indicator(n >= 2)*f is positive."""
        for first in expr.args:
            if isinstance(first, Indicator) and links_of(first.args[0])[0][1:] == ("=", 1):
                index = first.args[0].sides[0]
                later = Indicator(Relation(index, ">=", 2))
                if self.integer(index) and self.positive(index):
                    return self.positive(replaced(expr - first, {later: sp.S.One}))
        return False

    def met(self, left: Expr, op: str, right: Expr) -> Expr:
        """The indicator of a comparison: 0 or 1 where that is proved."""
        for value, sign in ((1, op), (0, nodes.NEGATED[op])):
            gap = right - left if sign in ("<", "<=") else left - right
            if sign in ("<", ">", "<=", ">=") and self._above_zero(gap, strictly=sign in ("<", ">")):
                return sp.Integer(value)
        return Indicator(Relation(left, op, right)).folded()

    def at(self, expr: Expr, x: Symbol, value: Expr) -> Expr:
        """The expression at x = value, with 0 to a positive power taken as 0."""
        return without_zero_powers(substitute(expr, {x: value}), self.positive)


def _is_gate(factor: Expr) -> bool:
    return isinstance(factor, Indicator) and not factor.has(Draw)


def renamed(binder: Binder, variable: Symbol) -> Expr:
    """The same binder with another variable, which must not be free in its term."""
    return binder.func(term_at(binder, variable), variable, *binder.args[2:])


def replaced(expr: Expr, parts: dict[Expr, Expr]) -> Expr:
    """Replace whole subexpressions, except where a bound variable or an E gives them another meaning."""

    def rule(node: Expr) -> Expr | None:
        if node in parts or not isinstance(node, Binder):
            return parts.get(node, node if isinstance(node, Expect) else None)
        inner = {old: new for old, new in parts.items() if node.variable not in old.free_symbols}
        ends = (replaced(end, parts) for end in node.args[2:])
        return evaluated(node.func, replaced(node.term, inner), node.variable, *ends)

    return rewrite(expr, rule)


def split(expr: Expr, head: type[Expr] = Mul) -> tuple[Expr, Expr]:
    """A product (or a sum) as its part that is not random, and its part that is."""
    parts = head.make_args(expr)
    return head(*(p for p in parts if not is_random(p))), head(*filter(is_random, parts))
