"""What the form of an expression, as written, shows without evaluating it."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import sympy as sp
from sympy import Expr

from derive.expressions import nodes
from derive.expressions.nodes import Binder, Draw, Indicator, links_of
from derive.expressions.trees import is_random, negated, written
from verify.second_opinion.intervals import INFINITY, Number
from verify.second_opinion.work import Unsure


@lru_cache(maxsize=20_000)
def free_names(expr: Expr) -> frozenset[str]:
    if expr.is_Symbol:
        return frozenset([expr.name])
    if isinstance(expr, Binder):
        return (free_names(expr.term) - {expr.variable.name}).union(*map(free_names, expr.args[2:]))
    return frozenset().union(*map(free_names, expr.args))


def number_of(value: Expr) -> Number:
    """A SymPy rational, or infinity."""
    if value.is_Rational:
        return int(value.p) if value.q == 1 else Fraction(value.p, value.q)
    if value in (sp.oo, -sp.oo):
        return INFINITY if value == sp.oo else -INFINITY
    raise Unsure


def gaps_of(node: Expr) -> list[Expr]:
    """The quantities, as written, at whose zeros this node may bend or jump."""
    if isinstance(node, Indicator):
        pairs = [(left, right) for left, _, right in links_of(node.args[0])]
    elif isinstance(node, nodes.Min | nodes.Max):
        pairs = [(left, right) for i, left in enumerate(node.args) for right in node.args[:i]]
    else:
        return [node.args[0]] if isinstance(node, nodes.Pos | nodes.Abs | nodes.Sign) else []
    return [written(sp.Add, left, negated(right)) for left, right in pairs]


def is_affine(expr: Expr, moves: Callable[[Expr], bool]) -> bool:
    """Whether the expression is a + b*x, by its form. `moves` says whether a part depends on x."""
    if not moves(expr) or expr.is_Symbol or isinstance(expr, nodes.Draw):
        return True
    if isinstance(expr, nodes.Sum):
        return not any(map(moves, expr.args[2:])) and is_affine(expr.term, moves)
    linear = expr.is_Add or (expr.is_Mul and sum(map(moves, expr.args)) == 1)
    return bool(linear) and all(is_affine(arg, moves) for arg in expr.args)


@lru_cache(maxsize=4096)
def links_in(indicator: Expr) -> tuple[tuple[Expr, str, Expr], ...]:
    return links_of(indicator.args[0])


def gates_of(product: Expr) -> list[Expr]:
    """The indicators among the factors, however the product is bracketed."""
    inner = (gate for factor in product.args if factor.is_Mul for gate in gates_of(factor))
    return [*(factor for factor in product.args if isinstance(factor, Indicator)), *inner]


@lru_cache(maxsize=20_000)
def variables_in(expr: Expr) -> frozenset[str]:
    """The names of the variables that are drawn anywhere in the expression."""
    own = [expr.name] if isinstance(expr, Draw) else []
    return frozenset(own).union(*map(variables_in, expr.args))


@lru_cache(maxsize=4096)
def uncompared_in(expr: Expr) -> frozenset[str]:
    """The names of the variables that are drawn outside every indicator."""
    if isinstance(expr, Indicator) or not is_random(expr):
        return frozenset()
    return (
        frozenset([expr.name])
        if isinstance(expr, Draw)
        else frozenset().union(*map(uncompared_in, expr.args))
    )
