"""Derivatives of canonical expressions. Where a function has a corner, the derivative holds off it."""

import sympy as sp
from sympy import Add, Expr, Mul, Symbol, exp

from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.nodes import Indicator, Relation
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, power, term_at


def differentiate(expr: Expr, x: Symbol) -> Expr:
    """d expr / dx. A jump in x (an indicator, a sign) is refused: its derivative is no function."""
    if x not in expr.free_symbols:
        return sp.S.Zero
    if expr == x:
        return sp.S.One
    args = expr.args
    if expr.is_Add:
        return Add(*(differentiate(term, x) for term in args))
    if expr.is_Mul:
        return Add(*(Mul(*args[:i], differentiate(f, x), *args[i + 1 :]) for i, f in enumerate(args)))
    if expr.is_Pow or isinstance(expr, nodes.Power):
        base, exponent = args
        along_base = exponent * power(base, exponent - 1) * differentiate(base, x)
        return along_base + (expr * sp.log(base) * differentiate(exponent, x) if exponent.has(x) else 0)
    if isinstance(expr, nodes.Integral):
        low, high = (
            term_at(expr, end) * differentiate(end, x) if end.has(x) else 0 for end in (expr.low, expr.high)
        )
        inside = sp.S.Zero if expr.variable == x else differentiate(expr.term, x)
        return high - low + expr.of(inside).folded()
    if isinstance(expr, nodes.Sum) and not (expr.low.has(x) or expr.high.has(x)):
        return expr.of(differentiate(expr.term, x))
    if isinstance(expr, nodes.Min | nodes.Max):
        first, rest = args[0], expr.func(*args[1:]).folded()
        first_wins = Indicator(Relation(first, "<" if isinstance(expr, nodes.Min) else ">", rest))
        return first_wins * differentiate(first, x) + (1 - first_wins) * differentiate(rest, x)
    slope = _slope(expr) if not any(arg.has(x) for arg in args[:-1]) else None
    if slope is None:
        raise Unsupported(f"cannot differentiate {plain(expr)}")
    return canonical(slope) * differentiate(args[-1], x)


def _slope(expr: Expr) -> Expr | None:
    """The derivative of a function by its last argument."""
    u = expr.args[-1]
    match expr:
        case sp.exp():
            return expr
        case sp.log():
            return 1 / u
        case nodes.Pos():
            return Indicator(Relation(u, ">", 0))
        case nodes.Abs():
            return nodes.Sign(u)
        case nodes.Phi():
            return exp(-(u**2) / 2) / sp.sqrt(2 * sp.pi)
        case nodes.LowerGamma():
            return power(u, expr.args[0] - 1) * exp(-u)
        case nodes.UpperGamma():
            return -power(u, expr.args[0] - 1) * exp(-u)
    return None
