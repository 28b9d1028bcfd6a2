"""Random integers that are known by the events that they reach each value.

The first shock past a level, the number of failures by a given time and the first inspection after a
failure are such indices. Everything here is true cycle by cycle, and presumes no independence.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.functions import renamed as nameless
from derive.errors import StudyError, Unsupported
from derive.expectation import events
from derive.expectation.context import Context, apart_from, replaced, shifted, split
from derive.expectation.linearity import is_fixed_sum, unshadowed
from derive.expressions.functions import Ceil, Floor
from derive.expressions.nodes import (
    Binder,
    Draw,
    Failures,
    Indicator,
    Least,
    Max,
    Min,
    Pos,
    Product,
    Relation,
    Renewals,
    Sum,
    Summary,
)
from derive.expressions.plain_printer import plain
from derive.expressions.trees import is_random, term_at, walk
from derive.model.processes import is_single

_FIRST_TERMS = 6


@dataclass(frozen=True)
class Index:
    """An integer from `least` to `most`. `event(n)` is the indicator that it is at least n.

    That formula must hold for `valid_from` <= n <= `most`, where `valid_from` is `least` or the next integer.
    """

    least: Expr
    most: Expr
    event: Callable[[Expr, Context], Expr]
    valid_from: Expr

    def reaches(self, n: Expr, facts: Context) -> Expr:
        """The indicator that the index is at least n, for any integer n."""
        if facts.at_most(n, self.least):
            return sp.S.One
        if (possible := facts.met(n, "<=", self.most)) == 0:
            return sp.S.Zero
        if facts.at_most(self.valid_from, n):
            return possible * self.event(n, facts)
        return facts.met(n, "<=", self.least) + facts.met(n, ">", self.least) * possible * self.event(
            n, facts
        )

    def equals(self, n: Expr, facts: Context) -> Expr:
        """The indicator that the index is n, as a product where the events allow it."""
        reached, passed = self.reaches(n, facts), self.reaches(n + 1, facts)
        if isinstance(passed, Product) and facts.at_most(passed.low, passed.high):
            passed = term_at(passed, passed.high)
        return reached * (events.complement(passed) if isinstance(passed, Indicator) else 1 - passed)

    def plus(self, offset: Expr) -> Index:
        def event(n: Expr, facts: Context) -> Expr:
            return self.event(n - offset, facts)

        return Index(self.least + offset, shifted(self.most, offset), event, self.valid_from + offset)

    def total(
        self, term: Callable[[Expr, Context], Expr], n: Symbol, low: Expr, high: Expr, facts: Context
    ) -> Expr:
        """The sum of term(n) from low to high, with the terms before `valid_from` written out."""
        early = self.valid_from - low
        count = int(early) if early.is_Integer and 0 < early <= _FIRST_TERMS else 0
        first = (facts.met(low + i, "<=", high) * term(low + i, facts) for i in range(count))
        return Add(*first) + Sum(term(n, facts.between(n, low + count, high)), n, low + count, high).folded()


@lru_cache(maxsize=2_000)
def as_index(expr: Expr, facts: Context) -> Index | None:
    """The index that an integer expression is, if it is one, or is built from some by min, max and shifts.

    >>> from verify import load
    >>> study = load("damage-level")
    >>> as_index(study.length.high, Context(study)).reaches(sp.S(3), Context(study))
    indicator(sum(W[k], k, 1, 2) <= Z)
    """
    offset, core = split(expr, Add)
    if not (offset == sp.oo or facts.integer(offset)):
        return None
    if core == 0:
        return Index(offset, offset, lambda n, here: sp.S.One, offset)
    index = None
    if isinstance(core, Least):
        index = _first(core, facts)
    elif isinstance(core, Renewals):
        index = _renewals(core, facts)
    elif isinstance(core, Ceil | Floor):
        index = _rounded(core, facts)
    elif isinstance(core, Failures):
        index = Index(sp.S.Zero, sp.oo, lambda n, _: Indicator(Relation(core, ">=", n)), sp.S.Zero)
    elif isinstance(core, Min | Max | Pos):
        index = _extreme(core, facts)
    elif is_fixed_sum(core) and isinstance(core.term, Indicator):
        index = _count(core, facts)
    return index.plus(offset) if index and offset != 0 else index


def _from_event(least: Expr, most: Expr, event: Callable[[Expr, Context], Expr], facts: Context) -> Index:
    """With the event's formula used at `least` too, if it is plainly 1 there."""
    at_least = event(least, facts)
    if isinstance(at_least, Indicator) and not is_random(at_least):
        at_least = facts.met(*at_least.args[0].links[0])
    return Index(least, most, event, least if at_least == 1 else least + 1)


def misses(first: Least, n: Expr) -> Expr:
    """The indicator that the condition of `least` is not met at n."""
    met = Indicator(term_at(first, n)).folded()
    return events.complement(met) if isinstance(met, Indicator) else 1 - met


def stays_met(first: Least, facts: Context) -> bool:
    """Whether the condition, once met, is met at every later n."""
    n, inside = first.variable, facts.inside(first)
    if not isinstance(missed := misses(first, n), Indicator) or events.parts(missed)[1] in ("=", "!="):
        return False
    gap, op = events.parts(missed)
    rises = _never_falls(gap if op[0] == "<" else -gap, n, inside)
    return rises or events.implies(misses(first, n + 1), missed, inside)


def _never_falls(expr: Expr, n: Symbol, facts: Context) -> bool:
    """Whether the form of the expression shows that it never falls as n grows."""
    if expr == n or n not in expr.free_symbols:
        return True
    if expr.is_Add or isinstance(expr, Min | Max | Pos | Ceil | Floor):
        return all(_never_falls(arg, n, facts) for arg in expr.args)
    if expr.is_Mul:
        factor, moving = apart_from(expr, n)
        return not moving.is_Mul and facts.nonnegative(factor) and _never_falls(moving, n, facts)
    if isinstance(expr, Failures):
        return n not in expr.args[0].free_symbols and _never_falls(expr.args[1], n, facts)
    if not isinstance(expr, Sum | Product | Renewals):
        return False
    end = expr.time if isinstance(expr, Renewals) else expr.high
    if n in Sum(*expr.args[:3], sp.oo).free_symbols or not _never_falls(end, n, facts):
        return False
    return facts.inside(expr).at_most(sp.Integer(isinstance(expr, Product)), expr.term)


def _first(first: Least, facts: Context) -> Index:
    """It is at least n if the condition is missed up to n - 1; or only at n - 1, if it stays met."""
    if stays_met(first, facts):
        return _from_event(first.low, sp.oo, lambda n, _: misses(first, n - 1), facts)

    def event(n: Expr, here: Context) -> Expr:
        k = here.new_symbol("k", first, n)
        return Product(misses(first, k), k, first.low, n - 1).folded()

    return Index(first.low, sp.oo, event, first.low)


def _renewals(count: Renewals, facts: Context) -> Index | None:
    """It is at least n if the n-th partial sum is within the time. The terms must not be negative."""

    def event(n: Expr, here: Context) -> Expr:
        free = unshadowed(count, here, n)
        total = Sum(free.term, free.variable, count.low, count.low + n - 1).folded()
        return Indicator(Relation(total, "<=", count.time)).folded()

    return (
        _from_event(sp.S.Zero, sp.oo, event, facts) if facts.inside(count).nonnegative(count.term) else None
    )


def _rounded(rounded: Expr, facts: Context) -> Index | None:
    """ceil(x) >= n if x > n - 1, and floor(x) >= n if x >= n. x must not be negative."""
    factor, time = split(rounded.args[0])
    if not (facts.positive(factor) and facts.nonnegative(time)):
        return None
    if isinstance(rounded, Floor):
        return Index(sp.S.Zero, sp.oo, lambda n, _: Indicator(Relation(time, ">=", n / factor)), sp.S.Zero)
    least = sp.Integer(events.never_zero(time, facts))
    return Index(least, sp.oo, lambda n, _: Indicator(Relation(time, ">", (n - 1) / factor)), least + 1)


def _count(total: Sum, facts: Context) -> Index | None:
    """If each event lies within the one before it, at least n of them occur exactly when the n-th does."""
    if not all(map(facts.integer, (total.low, *({total.high} - {sp.oo})))):
        return None
    nested = events.implies(term_at(total, total.variable + 1), total.term, facts.inside(total))
    if not (nested and facts.at_most(total.low - 1, total.high)):
        return None
    return Index(
        sp.S.Zero,
        shifted(total.high, 1 - total.low),
        lambda n, _: term_at(total, total.low + n - 1),
        sp.S.One,
    )


def _extreme(extreme: Expr, facts: Context) -> Index | None:
    """The least of some indices reaches n if all of them do, and the greatest if any does."""
    args = (*extreme.args, sp.S.Zero) if isinstance(extreme, Pos) else extreme.args
    parts = [index for arg in args if (index := as_index(arg, facts))]
    if len(parts) < len(args):
        return None
    pick = facts.lesser if isinstance(extreme, Min) else facts.greater
    least, most = reduce(pick, (p.least for p in parts)), reduce(pick, (p.most for p in parts))

    def event(n: Expr, here: Context) -> Expr:
        if isinstance(extreme, Min):  # n <= most, so a part that is not random is reached
            return Mul(*(part.reaches(n, here) for part in parts if part.least != part.most))
        return 1 - Mul(*(1 - part.reaches(n, here) for part in parts))

    plain_from_least = all(part.valid_from == part.least for part in parts)
    return Index(least, most, event, least if plain_from_least else least + 1)


def indices_in(expr: Expr, facts: Context) -> list[Expr]:
    """The outermost indices in the expression whose values no enclosing sum of it changes.

    A count of events that stands only as a plain factor is left out: linearity does more for it.
    """
    if not expr.has(Least, Renewals, Ceil, Floor) and not (expr.has(Sum) and expr.has(Indicator)):
        return []

    def found(node: Expr, bound: frozenset[Symbol]) -> Iterator[Expr]:
        if not isinstance(node, Expr) or isinstance(node, Summary) or not is_random(node):
            return
        kind = isinstance(node, Least | Renewals | Ceil | Floor) or is_fixed_sum(node)
        if kind and not node.free_symbols & bound and as_index(node, facts):
            yield node
            return
        for position, arg in enumerate(node.args):
            binds = isinstance(node, Binder) and position == 0
            yield from found(arg, bound | {node.variable} if binds else bound)

    factors = (
        f for f in Mul.make_args(expr) if not is_fixed_sum(f) or f.term.has(Least, Renewals, Ceil, Floor)
    )
    distinct = {nameless(node): node for factor in factors for node in found(factor, frozenset())}
    return list(distinct.values())


def with_value(expr: Expr, index: Expr, value: Expr) -> Expr:
    """The expression with a value for the index, whatever letters its running variables have."""
    key = nameless(index)
    return replaced(expr, {n: value for n in walk(expr) if n.func is index.func and nameless(n) == key})


def check_indices(expr: Expr, facts: Context) -> None:
    """Refuse a draw that may not exist. A random index is checked once a value is put for it."""

    def check(node: Expr, here: Context) -> Expr | None:
        if not node.has(Draw):
            return node
        if isinstance(node, Draw):
            if node.index is None and not is_single(here.process(node)):
                raise StudyError(
                    f"'{node.name}' is a sequence, and needs an index", fix=f"Write {node.name}[n]."
                )
            for place in node.args[1:]:
                _check_place(node, place, here)
        return None

    facts.map(expr, check)


def _check_place(draw: Draw, place: Expr, facts: Context) -> None:
    if is_random(place):
        for index in indices_in(2**place, facts):
            place = with_value(place, index, sp.S.One)
        if is_random(place):
            raise Unsupported(
                f"the index of {plain(draw)} is random, and is no stopping index",
                fix="Write it with least(n, condition), or as a sum over the index with an indicator.",
            )
    elif not facts.integer(place):
        raise Unsupported(f"the index of {plain(draw)} need not be an integer")
    elif not facts.positive(place):
        raise Unsupported(
            f"the index of {plain(draw)} can be below 1",
            fix='Draws are numbered from 1. Start the sum later, or give a claim where = "n >= 2".',
        )
