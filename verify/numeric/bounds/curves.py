"""An expression as a function of one variable, in the few operations that its bounds have to know."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import COMPARISONS, links_of

Kind = Literal[
    "constant", "variable", "add", "mul", "power", "exp", "expm1", "log", "gamma", "lower", "upper", "phi",
    "min", "max", "step", "opaque",
]  # fmt: skip
CORNERS = ("min", "max", "step")
_KINDS: dict[type, Kind] = {
    sp.Pow: "power",
    nodes.Power: "power",
    sp.exp: "exp",
    sp.log: "log",
    nodes.Gamma: "gamma",
    nodes.LowerGamma: "lower",
    nodes.UpperGamma: "upper",
    nodes.Phi: "phi",
}


@dataclass(frozen=True, slots=True, eq=False)
class Curve:
    """One operation on curves. A "constant" is free of the variable; of an "opaque" only values are known.

    A corner has four parts: a gap, and the value where that gap is negative, zero and positive.
    """

    kind: Kind
    expr: Expr
    parts: tuple[Curve, ...] = ()

    def find(self, *kinds: str) -> Iterator[Curve]:
        """The operations of these kinds, each once."""
        stack, seen = [self], {self}
        while stack:
            found = stack.pop()
            if found.kind in kinds:
                yield found
            stack += [part for part in dict.fromkeys(found.parts) if part not in seen]
            seen.update(found.parts)

    def has(self, *kinds: str) -> bool:
        return any(self.find(*kinds))


def as_expm1(expr: Expr) -> tuple[Expr, Expr] | None:
    """(c, x), if the expression is c*exp(x) - c for a number c. That loses digits at a small x."""
    if not (expr.is_Add and len(expr.args) == 2):
        return None
    for first, second in (expr.args, expr.args[::-1]):
        factor, last = second.args if second.is_Mul and len(second.args) == 2 else (sp.S.One, second)
        if first.is_Rational and factor == -first and isinstance(last, sp.exp):
            return factor, last.args[0]
    return None


@lru_cache(maxsize=20_000)
def curve_of(expr: Expr, x: Symbol) -> Curve:
    """The canonical expression as a function of x."""

    def made(kind: Kind, *parts: Expr | int) -> Curve:
        return Curve(
            kind, expr, tuple(curve_of(sp.Integer(p) if isinstance(p, int) else p, x) for p in parts)
        )

    if x not in expr.free_symbols:
        return made("constant")
    if expr == x:
        return made("variable")
    if small := as_expm1(expr):
        expm1 = Curve("expm1", expr / small[0], (curve_of(small[1], x),))
        return Curve("mul", expr, (curve_of(small[0], x), expm1))
    if expr.is_Add or expr.is_Mul:
        fixed = [arg for arg in expr.args if x not in arg.free_symbols]
        moving = [arg for arg in expr.args if x in arg.free_symbols]
        return made("add" if expr.is_Add else "mul", *([expr.func(*fixed)] if fixed else []), *moving)
    first = expr.args[0]
    match expr:
        case nodes.Min() | nodes.Max():
            rest = expr.func(*expr.args[1:]).folded()
            if isinstance(expr, nodes.Min):
                return made("min", first - rest, first, first, rest)
            return made("max", first - rest, rest, first, first)
        case nodes.Pos():
            return made("max", first, 0, 0, first)
        case nodes.Abs():
            return made("max", first, -first, 0, first)
        case nodes.Sign():
            return made("step", first, -1, 0, 1)
        case nodes.Indicator():
            ((left, op, right),) = links_of(first)
            return made("step", left - right, *(int(COMPARISONS[op](side, 0)) for side in (-1, 0, 1)))
        case nodes.LowerGamma() | nodes.UpperGamma() if x in first.free_symbols:
            return made("opaque")
    return made(_KINDS[expr.func], *expr.args) if expr.func in _KINDS else made("opaque")
