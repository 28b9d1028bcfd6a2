"""Which draws an expression uses, and so which expressions are independent, or have one law."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import sympy as sp
from sympy import Expr, Symbol

from derive.expectation.context import COUNTED, Context
from derive.expressions.nodes import Binder, Draw, Summary
from derive.expressions.trees import is_random, rewrite, substitute, term_at
from derive.model.processes import is_dependent, is_single

Span = tuple[Expr, Expr]
_ALL: Span = (-sp.oo, sp.oo)


@dataclass(frozen=True)
class Block:
    """The draws of one variable whose index lies in a span, or some of them."""

    name: str
    indices: Span = _ALL
    copies: Span | None = None
    """The span of j in X[n, j]. None stands for X[n] itself, which is independent of its copies."""


def slope(index: Expr, variable: Symbol) -> Expr | None:
    """The number by which the index grows with the variable, if it is linear."""
    if index == variable:
        return sp.S.One
    growth = sp.expand(substitute(index, {variable: variable + 1}) - index)
    return growth if growth.is_Rational else None


def draws_in(expr: Expr) -> Iterator[Draw]:
    """The draws that stand outside every E."""
    if isinstance(expr, Draw):
        yield expr
    if isinstance(expr, Expr) and not isinstance(expr, Summary):
        for arg in expr.args:
            yield from draws_in(arg)


def footprint(expr: Expr, facts: Context) -> Iterator[Block]:
    """Blocks that cover every draw on which the expression depends."""
    if isinstance(expr, Draw):
        whole = expr.index is None or is_dependent(facts.process(expr))
        copies = None if expr.copy is None else _span(expr.copy)
        yield Block(expr.name, _ALL if whole else _span(expr.index), copies)
    if isinstance(expr, Binder):
        for block in footprint(expr.term, facts):
            copies = block.copies and _widened(block.copies, expr)
            yield Block(block.name, _widened(block.indices, expr), copies)
        for end in expr.args[2:]:
            yield from footprint(end, facts)
    elif isinstance(expr, Expr) and not isinstance(expr, Summary):
        for arg in expr.args:
            yield from footprint(arg, facts)


def _span(index: Expr) -> Span:
    return _ALL if is_random(index) else (index, index)


def _widened(span: Span, binder: Binder) -> Span:
    return _extreme(span[0], binder, -1), _extreme(span[1], binder, 1)


def _extreme(index: Expr, binder: Binder, direction: int) -> Expr:
    """The least (-1) or greatest (1) value of the index over the binder's range, or an infinite bound."""
    if binder.variable not in index.free_symbols:
        return index
    growth = slope(index, binder.variable)
    if growth is None or not isinstance(binder, COUNTED):
        return direction * sp.oo
    end = binder.high if growth * direction > 0 else binder.low
    return (
        direction * sp.oo if is_random(end) or end.is_infinite else substitute(index, {binder.variable: end})
    )


def _apart(a: Block, b: Block, facts: Context) -> bool:
    def disjoint(one: Span, other: Span) -> bool:
        return facts.at_most(one[1] + 1, other[0]) or facts.at_most(other[1] + 1, one[0])

    if a.name != b.name or (a.copies is None) != (b.copies is None):
        return True
    return disjoint(a.indices, b.indices) or bool(a.copies and b.copies and disjoint(a.copies, b.copies))


@lru_cache(maxsize=10_000)
def _blocks(expr: Expr, facts: Context) -> frozenset[Block]:
    return frozenset(footprint(expr, facts))


def independent(a: Expr, b: Expr, facts: Context) -> bool:
    """Whether the two are proved to share no draw."""
    return all(_apart(block, other, facts) for block in _blocks(a, facts) for other in _blocks(b, facts))


def all_independent(parts: Sequence[Expr], facts: Context) -> bool:
    return all(independent(a, b, facts) for a, b in combinations(parts, 2))


def groups(parts: Sequence[Expr], facts: Context) -> list[list[Expr]]:
    """The finest partition into groups that are independent of each other."""
    found: list[list[Expr]] = []
    for part in parts:
        linked = [g for g in found if not all(independent(part, other, facts) for other in g)]
        found = [g for g in found if g not in linked] + [[*(p for g in linked for p in g), part]]
    return found


def terms_independent(binder: Binder, facts: Context) -> bool:
    """Whether the terms of a sum, a product or a sample are independent of each other."""
    later = facts.new_symbol("j", binder)
    both = facts.inside(binder).between(later, binder.variable + 1, sp.oo)
    return independent(binder.term, term_at(binder, later), both)


def has_one_law(term: Expr, k: Symbol, facts: Context) -> bool:
    """Whether the term has the same law for every k.

    It has if k only numbers draws, and moves all the draws of a variable by the same step: either along a
    sequence of independent draws with one law, or from copy to copy.
    """
    steps: dict[tuple[str, bool], set[tuple[Expr | None, ...]]] = {}
    for draw in draws_in(term):
        places = (sp.S.Zero if place is None else place for place in (draw.index, draw.copy))
        along, across = step = tuple(slope(place, k) for place in places)
        if along is None or across is None or (along != 0 and not is_single(facts.process(draw))):
            return False
        steps.setdefault((draw.name, draw.copy is None), set()).add(step)

    # Each draw gets a symbol of its own, since X[k] - X[k+1] must not cancel a factor k beside it.
    marks: dict[Expr, Expr] = {}
    masked = rewrite(term, lambda n: marks.setdefault(n, sp.Dummy()) if isinstance(n, Draw) else None)
    return all(len(each) == 1 for each in steps.values()) and k not in masked.free_symbols


def is_sample(binder: Binder, facts: Context) -> bool:
    """Whether the terms are independent and have one law."""
    return has_one_law(binder.term, binder.variable, facts) and terms_independent(binder, facts)


def without_copies(expr: Expr) -> Expr:
    """An expression with the same law, in which a variable that is used in one copy only needs no copy."""
    free, copies = expr.free_symbols, dict[str, set[Expr | None]]()
    bound = {node.variable for node in expr.atoms(Binder)}
    for draw in draws_in(expr):
        copies.setdefault(draw.name, set()).add(draw.copy)

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Draw) and node.copy is not None and len(copies[node.name]) == 1:
            fixed = node.copy.free_symbols <= free - bound and not is_random(node.copy)
            return Draw(node.name, rewrite(node.index, rule)) if fixed else None
        return node if isinstance(node, Summary) else None

    return rewrite(expr, rule)
