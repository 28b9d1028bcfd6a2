"""Sums and products that share some of their draws, cut into parts that share all of them or none."""

from collections.abc import Iterator
from itertools import permutations

import sympy as sp
from sympy import Add, Expr, Mul

from derive.algebra.functions import renamed as nameless
from derive.expectation.context import COUNTED, Context, replaced, shifted
from derive.expectation.dependence import draws_in, independent, slope
from derive.expressions.nodes import Binder, Draw, Product, Sum
from derive.expressions.trees import is_random, term_at
from derive.model.processes import is_dependent

_WRITTEN_OUT = 2
_CUTS = 12


def sources(expr: Expr) -> Iterator[Expr]:
    """The draws, and the sums and other binders over draws, of which the expression is a function."""
    if isinstance(expr, Draw) or (isinstance(expr, COUNTED) and is_random(expr)):
        yield expr
    elif isinstance(expr, Expr) and is_random(expr):
        for arg in expr.args:
            yield from sources(arg)


def disjoint(expr: Expr, facts: Context, kinds: tuple[type[Binder], ...] = (Sum, Product)) -> Expr:
    """An equal expression, in which binders of these kinds are cut wherever another source begins or ends.

    With S(n) = X[1] + ... + X[n], S(n) and S(n + 1) become S(n) and S(n) + X[n + 1]. A cut is made only
    where the facts show that it lies within the range.

    >>> from verify import load
    >>> k, N = sp.symbols("k N")
    >>> first, more = (Sum(Draw("X", k), k, 1, end) for end in (N, N + 1))
    >>> disjoint(more - first, Context(load("geometric")))
    X[N+1]
    """
    for _ in range(_CUTS):
        pairs = permutations(dict.fromkeys(sources(expr)), 2)
        cuts = ((a, _cut(a, b, facts)) for a, b in pairs if isinstance(a, kinds))
        source, parts = next(((a, parts) for a, parts in cuts if parts is not None), (None, None))
        if source is None:
            break
        expr = replaced(expr, {source: parts})
    return expr


def _cut(binder: Binder, other: Expr, facts: Context) -> Expr | None:
    """The binder in two parts, or in the same form as the other source where they are equal."""
    if is_random(binder.low + binder.high) or independent(binder, other, facts):
        return None
    if any(is_dependent(facts.process(draw)) for draw in draws_in(binder)):
        return None
    if nameless(binder) == nameless(other):
        return other
    k, join = binder.variable, Add if isinstance(binder, Sum) else Mul
    offsets = {sp.expand(place - k) for place in _places(binder.term, k)}
    if len(offsets) == 1 and (offset := offsets.pop()) != 0:
        return binder.func(
            term_at(binder, k - offset), k, shifted(binder.low, offset), shifted(binder.high, offset)
        )
    for start in _starts(binder, other):
        inner = start not in (binder.low, binder.high + 1) and not is_random(start)
        if inner and facts.at_most(binder.low, start) and facts.at_most(start, binder.high + 1):
            return join(part(binder, binder.low, start - 1), part(binder, start, binder.high))
    if isinstance(binder, Sum) and binder.high != sp.oo:
        factor, core = binder.term.as_independent(k, as_Add=False)
        if core.is_Add or factor != 1:
            return factor * Add(*(binder.of(term) for term in Add.make_args(core)))
    return None


def _places(term: Expr, k: sp.Symbol) -> Iterator[Expr]:
    """The indices and copies in the term that move in step with k."""
    places = (place for draw in draws_in(term) for place in draw.args[1:])
    return (place for place in places if slope(place, k) == 1)


def _starts(binder: Binder, other: Expr) -> Iterator[Expr]:
    """The values of the binder's variable at which it reaches the other's first draw, and passes its last."""
    k = binder.variable
    for own in draws_in(binder.term):
        for draw in (draw for draw in draws_in(other) if draw.name == own.name):
            for place, theirs in zip(own.args[1:], draw.args[1:], strict=False):
                if slope(place, k) != 1:
                    continue
                first = last = theirs
                if isinstance(other, Binder) and slope(theirs, other.variable) == 1:
                    first, last = (shifted(end, theirs - other.variable) for end in (other.low, other.high))
                if first.free_symbols | last.free_symbols <= other.free_symbols:
                    yield from (end - place + k for end in (first, last + 1) if not end.is_infinite)


def part(binder: Binder, low: Expr, high: Expr) -> Expr:
    """The same sum or product over another range, written out if that is very short."""
    span = high - low
    if span.is_Integer and span < _WRITTEN_OUT:
        join = Add if isinstance(binder, Sum) else Mul
        return join(*(term_at(binder, low + i) for i in range(span + 1)))
    return binder.func(binder.term, binder.variable, low, high)
