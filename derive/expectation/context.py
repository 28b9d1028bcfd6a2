"""A place in an expression: the study, and the ranges of the sums and integrals that enclose it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp
from sympy import Expr, Mul, Symbol

from derive.algebra.facts import NONNEGATIVE, POSITIVE, SIGNS, Facts, Signs
from derive.expressions import nodes
from derive.expressions.index_ranges import Ranges
from derive.expressions.nodes import Binder, Draw, Indicator, Max, Min, Pos, Relation, Summary, links_of
from derive.expressions.steps import Step
from derive.expressions.trees import (
    evaluated,
    fresh,
    is_random,
    rewrite,
    substitute,
    term_at,
    without_zero_powers,
)
from derive.model.laws import Law
from derive.model.processes import MinimalRepair, Process, VirtualAge, law_of
from derive.model.study import Study, Variable

Oracle = Callable[[Facts, Expr], Signs]
COUNTED = (nodes.Sum, nodes.Product, nodes.Least, nodes.Kth, nodes.Renewals)
"""The binders whose variable runs over integers."""


@dataclass(frozen=True)
class Context:
    """What is known at one place. It is a value, so results can be remembered by it; `Facts` does the proofs.

    Each question is answered True only if that is proved, and of a random expression almost surely.
    """

    study: Study
    ranges: Ranges = Ranges()  # noqa: RUF009  (it is frozen)
    positives: tuple[Expr, ...] = ()
    """Further expressions that are known to be positive."""
    outer: Facts | None = None
    """What a caller knows beyond the study's domains."""
    oracle: Oracle | None = None
    """A caller's stronger prover of signs."""

    @property
    def facts(self) -> Facts:
        return _facts(self)

    def process(self, draw: Draw) -> Process:
        """The process of a draw. A virtual age that is no more than renewal or minimal repair is that."""
        process = self.study.variables[draw.name].process
        if isinstance(process, VirtualAge):
            if process.q == 0 or process.life.memoryless:
                return process.life
            return MinimalRepair(process.life) if process.q == 1 else process
        return process

    def law(self, draw: Draw) -> Law | None:
        """The law of a draw, if it is independent of the other draws of its variable."""
        if any(map(is_random, draw.args[1:])):
            return None
        return law_of(self.process(draw), sp.S.One if draw.index is None else draw.index)

    def with_process(self, name: str, process: Process) -> Context:
        """The same place in a study where this variable, perhaps a new one, follows that process."""
        variables = {**self.study.variables, name: Variable(name, process)}
        return replace(self, study=replace(self.study, variables=variables))

    def new_symbol(self, name: str, *avoid: Expr) -> Symbol:
        """A symbol that the study does not name, and that is in no range and none of the expressions."""
        study, in_ranges = self.study, (part for end in self.ranges.ends for part in end)
        named = map(Symbol, (*study.parameters, *study.choices, *study.variables))
        return fresh(name, *avoid, *in_ranges, *named, *(self.outer.domains if self.outer else ()))

    def is_declared(self, symbol: Symbol) -> bool:
        """Whether it is a parameter or a decision, so that a law may mention it."""
        return symbol.name in self.study.parameters or symbol.name in self.study.choices

    def between(self, symbol: Symbol, low: Expr, high: Expr, *, real: bool = False) -> Context:
        """The place where the symbol is an integer from low to high, or a real strictly between them."""
        kept = tuple(known for known in self.positives if symbol not in known.free_symbols)
        return replace(self, ranges=self.ranges.within(symbol, low, high, real=real), positives=kept)

    def knowing(self, *positives: Expr) -> Context:
        return replace(self, positives=(*self.positives, *positives))

    def inside(self, binder: Binder) -> Context:
        """What is known in the binder's term.

        An end that is random, or that mentions another symbol of the variable's name, is seen only as far
        as its sign.
        """
        variable = binder.variable
        integral = isinstance(binder, nodes.Integral) and self.at_most(binder.low, binder.high)
        if integral or isinstance(binder, COUNTED):
            low, high = binder.low, binder.high
            if is_random(low) or variable in low.free_symbols:
                from_one = not integral and self.positive(low) and self.integer(low)
                low = sp.S.One if from_one else sp.S.Zero if self.nonnegative(low) else -sp.oo
            high = sp.oo if is_random(high) or variable in high.free_symbols else high
            return self.between(variable, low, high, real=integral)
        if isinstance(binder, nodes.Limit | nodes.Derivative):
            if self.is_declared(variable):
                return self  # it moves within its domain
            if binder.args[2] == sp.oo:
                return self.between(variable, sp.S.One, sp.oo, real=not self.integer(variable))
            if self.positive(binder.args[2]):
                return self.between(variable, sp.S.Zero, sp.oo, real=True)
        return self.between(variable, -sp.oo, sp.oo, real=True)

    def gated(self, product: Expr) -> Context:
        """What is known of a product's other factors where one such as indicator(N >= 2) is not 0."""
        ranges = self.ranges
        for gate in filter(_is_gate, product.args):
            for left, op, right in links_of(gate.args[0]):
                gap = right - left if op in ("<", "<=") else left - right
                offset, symbol = gap.as_coeff_Add()
                if op != "!=" and symbol.is_Symbol and self.integer(gap):
                    ranges = ranges.from_at_least(symbol, (op in ("<", ">")) - offset)
        return self if ranges == self.ranges else replace(self, ranges=ranges)

    def map(self, expr: Expr, rule: Callable[[Expr, Context], Expr | None]) -> Expr:
        """`derive.expressions.trees.rewrite`, with a rule that is told the facts at each place."""
        if not isinstance(expr, Expr):
            return expr
        if (new := rule(expr, self)) is not None:
            return new
        if isinstance(expr, Binder):
            ranging = not isinstance(expr, nodes.Limit | nodes.Derivative)
            in_ends = any(expr.variable in end.free_symbols for end in expr.args[2:])
            if ranging and (in_ends or self.is_declared(expr.variable)):  # it would hide that other symbol
                expr = renamed(expr, self.new_symbol("k", expr))
            ends = [self.map(end, rule) for end in expr.args[2:]]
            args = [self.inside(expr).map(expr.term, rule), expr.variable, *ends]
        else:
            inner = self.gated(expr) if expr.is_Mul else self
            args = [(inner if not _is_gate(arg) else self).map(arg, rule) for arg in expr.args]
        return expr if tuple(args) == expr.args else evaluated(expr.func, *args)

    @lru_cache(maxsize=20_000)  # noqa: B019  (places are small, frozen values)
    def sign(self, expr: Expr) -> Signs:
        signs = self.facts.sign(expr := substitute(expr, self.outer.values) if self.outer else expr)
        if len(signs) > 1 and expr.is_Add and (opened := _opened(expr)) != expr:
            signs = signs & self.facts.sign(opened) or signs
        if self.oracle and len(signs) > 1 and not is_random(expr):
            return signs & self.oracle(self.facts, expr) or signs
        return signs

    def nonnegative(self, expr: Expr) -> bool:
        return self.sign(expr) <= NONNEGATIVE

    def positive(self, expr: Expr) -> bool:
        return self.sign(expr) == POSITIVE

    def integer(self, expr: Expr) -> bool:
        return self.facts.is_integer(expr)

    def holds(self, comparison: Relation) -> bool:
        return all(self.met(*link) == 1 for link in comparison.links)

    def at_most(self, smaller: Expr, larger: Expr) -> bool:
        """Whether smaller <= larger is shown. Either may be infinite, a minimum or a maximum."""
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
        return a if self.at_most(a, b) else b if self.at_most(b, a) else Min(*sp.ordered((a, b)))

    def greater(self, a: Expr, b: Expr) -> Expr:
        return a if self.at_most(b, a) else b if self.at_most(a, b) else Max(*sp.ordered((a, b)))

    def met(self, left: Expr, op: str, right: Expr) -> Expr:
        """The indicator of a comparison: 0 or 1 where that is proved."""
        if sp.oo in (left, right) and left != right:
            return sp.Integer(bool(nodes.COMPARISONS[op](int(left == sp.oo), int(right == sp.oo))))
        signs = self.sign(sp.S.Zero if left == right else left - right)
        if signs <= SIGNS[op] or not signs & SIGNS[op]:
            return sp.Integer(signs <= SIGNS[op])
        return Indicator(Relation(left, op, right)).folded()

    def resolved(self, expr: Expr) -> Expr:
        """The expression without the corners and jumps, outside its random parts, that the facts decide."""

        def rule(node: Expr, here: Context) -> Expr | None:
            if not node.has(Min, Max, Pos, Indicator):
                return node
            if not isinstance(node, Min | Max | Pos | Indicator) or is_random(node):
                return None
            if isinstance(node, Indicator):
                return here.met(*(here.resolved(part) for part in node.args[0].links[0]))
            args = [here.resolved(arg) for arg in node.args] + [sp.S.Zero] * isinstance(node, Pos)
            best = (here.lesser if isinstance(node, Min) else here.greater)(args[0], args[1])
            if best not in args:
                return evaluated(node.func, *args[: len(node.args)])
            return here.resolved(evaluated(node.func, best, *args[2:])) if args[2:] else best

        return self.map(expr, rule)

    def at(self, expr: Expr, x: Symbol, value: Expr) -> Expr:
        """The expression at x = value, with 0 to a positive power taken as 0."""
        return without_zero_powers(substitute(expr, {x: value}), self.positive)


Mean = Callable[[Expr, Context], Expr]
"""Gives E of any random expression, with the laws put in."""


@dataclass(frozen=True)
class Rewriting(Step):
    """A step whose result still has expectations in it. They are worked out next, and their steps shown."""


@lru_cache(maxsize=5_000)
def _facts(place: Context) -> Facts:
    """The `Facts` of a place, built on those of the place around it."""
    if place.positives:
        facts = _facts(replace(place, positives=()))
        return replace(facts, hypotheses=(*facts.hypotheses, *((e, POSITIVE) for e in place.positives)))
    if not place.ranges.ends:
        return replace(place.outer, study=place.study) if place.outer else Facts.of(place.study)
    *before, (symbol, low, high) = place.ranges.ends
    facts = _facts(replace(place, ranges=Ranges(tuple(before), place.ranges.reals)))
    closed = symbol not in place.ranges.reals
    integer = closed and (not place.is_declared(symbol) or facts.domain(symbol).integer)
    if any(
        symbol in part.free_symbols for end in before for part in end
    ):  # what was known was of another variable
        facts = facts.without(symbol)
    return facts.between(symbol, low, high, integer=integer, closed=closed)


def _opened(total: Expr) -> Expr:
    """A sum with the brackets of its terms opened, so that (n + 1)*T - n*T shows as T."""
    return sp.Add(*(sp.expand_mul(term, deep=False) if term.is_Mul else term for term in total.args))


def _is_gate(factor: Expr) -> bool:
    return isinstance(factor, Indicator) and not factor.has(Draw)


def renamed(binder: Binder, variable: Symbol) -> Expr:
    """The same binder with another variable, which must not be free in its term."""
    return binder.func(term_at(binder, variable), variable, *binder.args[2:])


def replaced(expr: Expr, parts: dict[Expr, Expr]) -> Expr:
    """Replace whole subexpressions, except where a bound variable or an E gives them another meaning."""

    def rule(node: Expr) -> Expr | None:
        if node in parts or not isinstance(node, Binder):
            return parts.get(node, node if isinstance(node, Summary) else None)
        inner = {old: new for old, new in parts.items() if node.variable not in old.free_symbols}
        if any(node.variable in new.free_symbols and node.term.has(old) for old, new in inner.items()):
            node = renamed(node, fresh("k", node, *inner, *inner.values()))
        ends = (replaced(end, parts) for end in node.args[2:])
        return evaluated(node.func, replaced(node.term, inner), node.variable, *ends)

    return rewrite(expr, rule)


def split(expr: Expr, head: type[Expr] = Mul) -> tuple[Expr, Expr]:
    """A product (or a sum) as its part that is not random, and its part that is."""
    parts = head.make_args(expr)
    return head(*(p for p in parts if not is_random(p))), head(*filter(is_random, parts))


def shifted(end: Expr, offset: Expr) -> Expr:
    """The end of a range, moved. SymPy would leave oo + N as a sum."""
    return end if end.is_infinite else end + offset


def apart_from(expr: Expr, symbol: Symbol) -> tuple[Expr, Expr]:
    """A product as its part that is free of the symbol, and its part that is not."""
    factors = Mul.make_args(expr)
    return (
        Mul(*(factor for factor in factors if symbol not in factor.free_symbols)),
        Mul(*(factor for factor in factors if symbol in factor.free_symbols)),
    )
