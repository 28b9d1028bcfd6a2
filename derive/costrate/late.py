"""What a cycle becomes once the age T is past every time in it.

The limit is taken draw by draw, so it is the limit of the mean only where what vanishes is dominated.
T^k * indicator(X > T) is at most X^k there, and every named law has all its moments.
"""

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import SIGNS
from derive.expressions.nodes import (
    Draw,
    Expect,
    Indicator,
    Max,
    Min,
    Pos,
    Product,
    Relation,
    Sum,
    links_of,
)
from derive.expressions.trees import evaluated, is_random, substitute
from derive.model.laws import INDEX, Survival
from derive.model.processes import unscaled
from derive.model.study import Study


class _NoLimit(Exception):
    pass


def at_infinite_age(study: Study, expr: Expr, T: Symbol) -> Expr | None:
    """Of a canonical expression; None unless it is finite, and its mean tends to it."""
    laws = (unscaled(variable.process, INDEX)[0] for variable in study.variables.values())
    given_by_survival = any(isinstance(getattr(law, "life", law), Survival) for law in laws)
    try:
        # Of a law given by its survival function, only the mean is known to be finite.
        result = _late(T, expr, 1 if given_by_survival else sp.oo)
    except _NoLimit:
        return None
    return None if result.has(sp.oo, -sp.oo, sp.nan, sp.zoo) else result


def _gate(T: Symbol, left: Expr, op: str, right: Expr) -> Expr | None:
    slope = (left - right).coeff(T)
    if slope.is_Rational and slope != 0 and not (left - right - slope * T).has(T):
        return sp.Integer(int(sp.sign(slope)) in SIGNS[op])
    return None


def _late(T: Symbol, expr: Expr, moments: Expr) -> Expr:
    if T not in expr.free_symbols:
        return expr
    if isinstance(expr, Indicator):
        gates = [
            _gate(T, *link) if Relation(*link).has(T) else Indicator(Relation(*link))
            for link in links_of(expr.args[0])
        ]
        if None in gates:
            raise _NoLimit
        return sp.Mul(*gates)
    if isinstance(expr, Pos | Min | Max):
        first, rest = expr.args[0], sp.S.Zero if isinstance(expr, Pos) else expr.func(*expr.args[1:]).folded()
        if (wins := _gate(T, first, "<" if isinstance(expr, Min) else ">", rest)) is not None:
            return _late(T, first if wins else rest, moments)
    if not expr.has(Draw):
        return substitute(expr, {T: sp.oo})
    parts = [_late(T, arg, moments) if isinstance(arg, Expr) else arg for arg in expr.args]
    if expr.is_Mul and 0 in parts:
        # Outside an expectation, how fast a mean vanishes is not known.
        if _degree(T, expr) == sp.oo or _degree(T, expr) > (moments if is_random(expr) else 0):
            raise _NoLimit
        return sp.S.Zero
    if expr.is_Pow and parts[0] == 0 and not expr.exp.is_positive:
        raise _NoLimit
    if isinstance(expr, Expect) and not is_random(parts[0]):
        return parts[0]
    return evaluated(expr.func, *parts)


def _degree(T: Symbol, expr: Expr) -> Expr:
    """A power of T that the expression does not outgrow."""
    if T not in expr.free_symbols or isinstance(expr, Indicator):
        return sp.S.Zero
    if expr == T:
        return sp.S.One
    if expr.is_Mul:
        return sum(_degree(T, arg) for arg in expr.args)
    if expr.is_Pow and expr.exp.is_Rational and expr.exp > 0:
        return expr.exp * _degree(T, expr.base)
    if isinstance(expr, Sum | Expect) or (isinstance(expr, Product) and _degree(T, expr.term) == 0):
        return _degree(T, expr.args[0])
    return (
        max(_degree(T, arg) for arg in expr.args)
        if expr.is_Add or isinstance(expr, Min | Max | Pos)
        else sp.oo
    )
