"""When two expressions are the same but for the letters of their bound variables, or for their index."""

from functools import lru_cache

from sympy import Expr, Symbol

from derive.expressions.nodes import Binder, Draw, Element, Product, Sum
from derive.expressions.trees import canonical, rewrite, substitute, walk

ANY = Symbol("index'")
"""The index of a general term."""


def shape_of(expr: Expr, depth: int = 0) -> Expr:
    """The expression with its bound variables named by their depth, so that renamed copies are equal."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Binder):
            return None
        variable = Symbol(f"bound'{depth}")
        term = shape_of(substitute(node.term, {node.variable: variable}), depth + 1)
        return node.func(term, variable, *(shape_of(end, depth) for end in node.args[2:]))

    return rewrite(expr, rule)


def places(expr: Expr) -> list[Expr]:
    """The indices of the draws and elements in it, and the upper limits of its sums and products."""
    return [
        node.high if isinstance(node, Sum | Product) else node.index
        for node in walk(expr)
        if isinstance(node, Sum | Product) or (isinstance(node, Draw | Element) and node.index is not None)
    ]


@lru_cache(maxsize=5_000)
def general_term(expr: Expr, fixed: frozenset[Symbol]) -> tuple[Expr, Expr | None] | None:
    """Return the expression as a term in `ANY`, and the index at which that term is the expression.

    The index is None if only `fixed` symbols are free in it. The result is None if it has several indices,
    or a free symbol that is no index.

    >>> n = Symbol("n")
    >>> general_term(Draw("X", n + 1) - Draw("Y", n), frozenset())
    (X[index'] - Y[index'-1], n + 1)
    """
    expr = canonical(expr)
    loose = expr.free_symbols - fixed
    if not loose:
        return expr, None
    shifts = [shift for shift, rest in (p.as_coeff_Add() for p in places(expr)) if {rest} == loose]
    if not shifts:
        return None
    (index,), shift = loose, max(shifts)
    return substitute(expr, {index: ANY - shift}), index + shift
