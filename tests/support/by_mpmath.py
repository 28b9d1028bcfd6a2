"""The value of a formula without draws, straight from the definitions of its nodes."""

from functools import cache

import mpmath as mp
import sympy as sp

from derive.expressions import nodes
from derive.expressions.functions import Special

_PLAIN = {
    sp.Add: lambda *terms: mp.fsum(terms),
    sp.Pow: mp.power,
    nodes.Power: mp.power,
    sp.exp: mp.exp,
    sp.log: mp.log,
    nodes.Min: min,
    nodes.Max: max,
    nodes.Pos: lambda x: max(x, 0),
    nodes.Abs: abs,
    nodes.Sign: mp.sign,
}


@cache
def in_mpmath(function):
    """A special function, through the form that it gives itself in ordinary SymPy."""
    arguments = sp.symbols(f"x:{function.arity}")
    return sp.lambdify(arguments, function.to_sympy(*arguments), "mpmath")


def value(expr, point=None):
    """`point` maps symbols to numbers, and a vector's symbol to a list."""
    if expr.is_Symbol:
        return point[expr]
    if not expr.args:
        return (
            mp.mpf(expr.p) / expr.q
            if expr.is_Rational
            else {sp.pi: mp.pi, sp.E: mp.e}.get(expr) or mp.mpf(float(expr))
        )
    if isinstance(expr, nodes.Indicator):
        links = nodes.links_of(expr.args[0])
        return int(all(nodes.COMPARISONS[op](value(a, point), value(b, point)) for a, op, b in links))
    if expr.is_Mul:
        if not all(value(gate, point) for gate in expr.args if isinstance(gate, nodes.Indicator)):
            return 0
        return mp.fprod(value(factor, point) for factor in expr.args)
    if isinstance(expr, nodes.Element):
        return point[expr.args[0]][int(value(expr.index, point)) - 1]
    if isinstance(expr, nodes.Binder):
        low, high = value(expr.low, point), value(expr.high, point)

        def term(x):
            return value(expr.term, {**(point or {}), expr.variable: x})

        if isinstance(expr, nodes.Integral):
            return mp.quad(term, [low, high], maxdegree=4)
        terms = map(term, range(int(low), int(min(high, 200)) + 1))
        return mp.fsum(terms) if isinstance(expr, nodes.Sum) else mp.fprod(terms)
    function = in_mpmath(expr.func) if isinstance(expr, Special) else _PLAIN[expr.func]
    return function(*(value(arg, point) for arg in expr.args))
