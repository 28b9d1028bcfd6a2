"""An expression as a function of some variables, in the few operations that its bounds have to know."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.functions import Special
from derive.expressions.nodes import COMPARISONS, links_of
from derive.expressions.trees import rewrite

Kind = Literal[
    "constant", "variable", "add", "mul", "power", "exp", "expm1", "log", "special", "min", "max", "step",
    "opaque",
]  # fmt: skip
CORNERS = ("min", "max", "step")
_KINDS: dict[type, Kind] = {sp.Pow: "power", nodes.Power: "power", sp.exp: "exp", sp.log: "log"}


@dataclass(frozen=True, slots=True, eq=False)
class Curve:
    """One operation on curves, as a function of the symbols named in `variables`.

    A "constant" is free of them. An "opaque" is a sum, an integral or a mean, which only the evaluator can
    bound. A "special" is a function of the table, and is asked for its own bounds. A corner has four parts:
    a gap, and the value where that gap is negative, zero and positive. A product lists in `gates` the
    factors whose 0 hides an undefined value in the others.
    """

    kind: Kind
    expr: Expr
    parts: tuple[Curve, ...] = ()
    variables: frozenset[str] = frozenset()
    gates: tuple[Curve, ...] = ()

    def of(self, expr: Expr) -> Curve:
        """Another canonical expression, as a function of the same variables."""
        return _curve(expr, self.variables)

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


def curve_of(expr: Expr, *variables: Symbol | str) -> Curve:
    """The canonical expression as a function of these symbols.

    >>> x, c = sp.symbols("x c")
    >>> [part.kind for part in curve_of(c**2 * sp.exp(x), x).parts]
    ['constant', 'exp']
    """
    return _curve(expr, frozenset([x if isinstance(x, str) else x.name for x in variables]))


@lru_cache(maxsize=50_000)
def names_in(expr: Expr) -> frozenset[str]:
    """The names of the free symbols."""
    return frozenset(symbol.name for symbol in expr.free_symbols)


@lru_cache(maxsize=50_000)
def _curve(expr: Expr, names: frozenset[str]) -> Curve:
    if not names <= names_in(expr):
        return _curve(expr, names & names_in(expr))

    def made(kind: Kind, *args: Expr | int) -> Curve:
        parts = tuple(_curve(sp.Integer(arg) if isinstance(arg, int) else arg, names) for arg in args)
        gates = (part for part in parts if any(map(_is_gate, sp.Mul.make_args(part.expr))))
        return Curve(kind, expr, parts, names, tuple(gates) if kind == "mul" else ())

    if not names:
        return made("constant")
    if expr.is_Symbol:
        return made("variable")
    if small := as_expm1(expr):
        expm1 = Curve("expm1", expr / small[0], (_curve(small[1], names),), names)
        return Curve("mul", expr, (_curve(small[0], names), expm1), names)
    if expr.is_Add or expr.is_Mul:
        fixed = [arg for arg in expr.args if names.isdisjoint(names_in(arg))]
        moving = [arg for arg in expr.args if not names.isdisjoint(names_in(arg))]
        front = [expr.func(*fixed)] if fixed else []
        return made("add", *front, *moving) if expr.is_Add else made("mul", *front, *_behind_gates(moving))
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
        case Special():
            return made("special", *expr.args)
    return made(_KINDS[expr.func], *expr.args) if expr.func in _KINDS else made("opaque")


def _is_gate(expr: Expr) -> bool:
    return isinstance(expr, nodes.Indicator)


def _behind_gates(factors: list[Expr]) -> list[Expr]:
    """The factors with pos(g) for each base g that a gate among them keeps from being negative.

    The product is the same, and is now plainly real on a span that straddles the gate.
    """
    links = [link for factor in filter(_is_gate, factors) for link in links_of(factor.args[0])]
    gaps = {(left - right) * (1 if op[0] == ">" else -1) for left, op, right in links if op[0] in "<>"}

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, nodes.Binder) or _is_gate(node):
            return node
        if node.is_Pow and not node.exp.is_Integer and node.base in gaps:
            return nodes.Pos(node.base) ** node.exp
        return None

    return [rewrite(factor, rule) for factor in factors] if gaps else factors
