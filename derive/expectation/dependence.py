"""Which draws an expression uses, and so which expressions are independent."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import sympy as sp
from sympy import Expr, Symbol

from derive.errors import StudyError, Unsupported
from derive.expectation.context import Context
from derive.expressions.nodes import Binder, Draw, Expect, Product, Sum, Variance
from derive.expressions.plain_printer import plain
from derive.expressions.trees import is_random, substitute, term_at
from derive.model.processes import MinimalRepair, is_single, unscaled


@dataclass(frozen=True)
class Block:
    """The draws of one variable with an index from `low` to `high`, or some of them."""

    name: str
    low: Expr = -sp.oo
    high: Expr = sp.oo


def slope(index: Expr, variable: Symbol) -> Expr | None:
    """The number by which the index grows with the variable, if it is linear."""
    growth = sp.expand(substitute(index, {variable: variable + 1}) - index)
    return growth if growth.is_Rational else None


def is_minimal_repair(draw: Draw, facts: Context) -> bool:
    return isinstance(unscaled(facts.process(draw), sp.S.One)[0], MinimalRepair)


def footprint(expr: Expr, facts: Context) -> Iterator[Block]:
    """Blocks that cover every draw on which the expression depends."""
    if isinstance(expr, Draw):
        whole = expr.index is None or is_minimal_repair(expr, facts)
        yield Block(expr.name) if whole else Block(expr.name, expr.index, expr.index)
    elif isinstance(expr, Binder):
        for block in footprint(expr.term, facts):
            yield Block(block.name, _extreme(block.low, expr, -1), _extreme(block.high, expr, 1))
        for end in expr.args[2:]:
            yield from footprint(end, facts)
    elif not isinstance(expr, Expect | Variance):
        for arg in expr.args:
            yield from footprint(arg, facts)


def _extreme(index: Expr, binder: Binder, direction: int) -> Expr:
    if binder.variable not in index.free_symbols:
        return index
    growth = slope(index, binder.variable)
    if growth is None or not isinstance(binder, Sum | Product):
        return direction * sp.oo
    end = binder.high if growth * direction > 0 else binder.low
    return (
        direction * sp.oo if is_random(end) or end.is_infinite else substitute(index, {binder.variable: end})
    )


def apart(a: Block, b: Block, facts: Context) -> bool:
    return a.name != b.name or facts.at_most(a.high + 1, b.low) or facts.at_most(b.high + 1, a.low)


def independent(a: Expr, b: Expr, facts: Context) -> bool:
    """Whether the two are proved to share no draw."""
    others = set(footprint(b, facts))
    return all(apart(block, other, facts) for block in set(footprint(a, facts)) for other in others)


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
    """Whether the terms of a sum or a product are independent of each other."""
    later = facts.new_symbol("j", binder)
    both = facts.inside(binder).between(later, binder.variable + 1, sp.oo)
    return independent(binder.term, term_at(binder, later), both)


def check_indices(expr: Expr, facts: Context) -> None:
    """Refuse a draw that may not exist."""

    def check(node: Expr, here: Context) -> None:
        if not isinstance(node, Draw):
            return
        if node.index is None:
            if not is_single(here.process(node)):
                raise StudyError(
                    f"'{node.name}' is a sequence, and needs an index", fix=f"Write {node.name}[n]."
                )
        elif is_random(node.index):
            raise Unsupported(
                f"the index of {plain(node)} is random", fix="Write a sum over the index, with an indicator."
            )
        elif not here.integer(node.index):
            raise Unsupported(f"the index of {plain(node)} need not be an integer")
        elif not here.positive(node.index):
            raise Unsupported(
                f"the index of {plain(node)} can be below 1",
                fix='Draws are numbered from 1. Start the sum later, or give a claim where = "n >= 2".',
            )

    facts.map(expr, check)
