"""The leaves that an evaluator takes, and the sums of draws in them.

A leaf is P(S <= t) for a sum of draws S, or E(renewals(X, t)), or a derivative of either by t.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.errors import Unsupported
from derive.expressions.nodes import (
    Binder,
    Density,
    Draw,
    Expect,
    Indicator,
    Relation,
    RenewalDensity,
    Renewals,
    Sum,
    Summary,
)
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, fresh, is_random, term_at
from derive.model.laws import Law
from derive.model.processes import law_of
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.bounds.boxes import Numbers
from verify.numeric.convolution.terms import Values
from verify.numeric.convolution.totals import Total, total_of
from verify.numeric.memory import Point, remembered


@dataclass(frozen=True)
class Leaf:
    """Order -1 is the probability or the mean count, 0 its derivative by the time, and so on.

    `total` is the sum of draws. For a count it is the series of the steps, as a `Sum` to infinity.
    """

    total: Expr
    time: Expr
    order: int
    counts: bool = False

    def node(self, time: Expr | None = None) -> Expr:
        """The leaf as an expression, perhaps at another time."""
        time = self.time if time is None else time
        if self.counts:
            count = Renewals(*self.total.args, time)
            return Expect(count) if self.order < 0 else RenewalDensity(count, self.order)
        return probability(self.total, time) if self.order < 0 else Density(self.total, time, self.order)

    def series(self) -> Expr:
        """A count as the sum over n of the leaves of its first n steps."""
        steps, n = self.total, fresh("n", self.total, self.time)
        return Sum(Leaf(Sum(*steps.args[:3], n), self.time, self.order).node(), n, steps.low, sp.oo)


def probability(total: Expr, t: Expr) -> Expr:
    """The leaf P(total <= t)."""
    return Expect(Indicator(Relation(total, "<=", t)))


@lru_cache(maxsize=4096)
def leaf_of(expr: Expr) -> Leaf | None:
    """The parts of a leaf; None for any other expression."""
    inner = expr.args[0] if isinstance(expr, Summary) else None
    if isinstance(expr, Density):
        leaf = Leaf(expr.total, expr.time, expr.order)
    elif isinstance(inner, Renewals) and isinstance(expr, Expect | RenewalDensity) and inner.high == sp.oo:
        leaf = Leaf(
            Sum(*inner.args[:4]), inner.time, -1 if isinstance(expr, Expect) else expr.order, counts=True
        )
    elif (
        isinstance(expr, Expect)
        and isinstance(inner, Indicator)
        and isinstance(event := inner.args[0], Relation)
    ):
        if event.operators != ("<=",):
            return None
        leaf = Leaf(event.sides[0], event.sides[1], -1)
    else:
        return None
    return None if is_random(leaf.time) else leaf


@lru_cache(maxsize=1024)
def as_count(series: Expr) -> Expr | None:
    """A series of the leaves of ever longer sums, in terms of the count of renewals that it is."""
    if not (isinstance(series, Sum) and series.high == sp.oo):
        return None
    series, n = canonical(series), series.variable
    if not isinstance(series, Sum):
        return None
    factor, node = series.term.as_independent(n, as_Add=False)
    leaf = leaf_of(node)
    if leaf is None or leaf.counts or not isinstance(steps := leaf.total, Sum):
        return None
    if any(n in part.free_symbols for part in (factor, leaf.time, Sum(*steps.args[:3], 0))):
        return None
    first = steps.low - (steps.high - n)  # the n at which the sum has one term
    if not (series.low - first).is_Integer or abs(series.low - first) > 20:
        return None
    count = Leaf(Sum(*steps.args[:3], sp.oo), leaf.time, leaf.order, counts=True).node()
    return factor * (
        count + Sum(node, n, series.low, first - 1).folded() - Sum(node, n, first, series.low - 1).folded()
    )


def study_of(evaluator: Numbers, expr: Expr) -> Study:
    """The study that knows the laws in the expression."""
    if evaluator.study is None:
        raise Unsupported(f"the law of {plain(expr)} is not known")
    return evaluator.study


def symbols_of(evaluator: Numbers, expr: Expr) -> set[Symbol]:
    """The symbols in the expression, and those in the laws of its draws."""
    return set(evaluator.study.depends_on(expr) if evaluator.study else expr.free_symbols)


def compile_values(
    evaluator: Numbers, expr: Expr, varying: frozenset[str]
) -> Callable[[Point], Values | None]:
    """The values on which the expression depends, as a key for what is tabulated; None if one is inexact."""
    symbols = symbols_of(evaluator, expr)
    free = [symbol for symbol in expr.free_symbols if symbol.name in varying]
    for symbol in symbols.difference(free, evaluator.values):
        evaluator.compile(symbol, frozenset())  # Refuses by name
    fixed = frozenset((symbol, evaluator.values[symbol]) for symbol in symbols.difference(free))

    def values(point: Point) -> Values | None:
        own = [(symbol, balls.to_sympy(point[symbol.name])) for symbol in free]
        return None if any(value is None for _, value in own) else fixed.union(own)

    return values


def total_at(evaluator: Numbers, expr: Expr, point: Point) -> Total | None:
    """The sum of draws at the point; None if something that it depends on is inexact there."""
    key = "total", expr, frozenset(point)
    if (known := evaluator.notes.get(key)) is None:
        study, values = study_of(evaluator, expr), compile_values(evaluator, expr, key[2])
        names = {symbol.name for symbol in expr.free_symbols} & key[2]

        def compute(own: Point) -> Total | None:
            return None if (found := values(own)) is None else total_of(study, expr, found)

        known = evaluator.notes[key] = remembered(compute, names, evaluator.estimates)
    total: Total | None = known(point)
    return total


@lru_cache(maxsize=256)
def draws_of(study: Study, steps: Binder) -> list[tuple[Expr, Law]] | None:
    """Each multiple of a draw in the term of a sum, as its factor and its standard law.

    None unless the term is just these, and each step has draws of its own that are independent of all else.
    """
    k, found, names = steps.variable, [], set()
    for term in Add.make_args(sp.expand_mul(canonical(steps.term), deep=False)):
        draws = [f for f in Mul.make_args(term) if is_random(f)]
        if len(draws) != 1 or not isinstance(draw := draws[0], Draw) or draw.name in names:
            return None
        law = law_of(study.variables[draw.name].process, draw.index or sp.S.One)
        if law is None or not any((index - k).is_Integer for index in draw.args[1:]):
            return None
        names.add(draw.name)
        found.append((term / draw * law.factor, replace(law, factor=sp.S.One)))
    return found


def step_of(evaluator: Numbers, steps: Binder, point: Point) -> Total | None:
    """One step of a count, if all its steps are independent and alike."""
    draws = draws_of(study_of(evaluator, steps), steps)
    if draws is None or any(e.has(steps.variable) for f, law in draws for e in (f, *law.expressions())):
        return None
    return total_at(evaluator, _first(steps), point)


@lru_cache(maxsize=256)
def _first(steps: Binder) -> Expr:
    return term_at(canonical(steps), steps.low)
