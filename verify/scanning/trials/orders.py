"""Steps with o(h) or O(h^2), which are tried as statements about the first terms of a series in h."""

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions.nodes import Call, Derivative, Limit
from derive.expressions.trees import negated, reciprocal, rewrite, substitute, written
from verify.scanning.meaning.atoms import has, names_in, nodes_in

Order = tuple[Symbol, int]
"""A small quantity, and the highest power of it that counts."""
_LOST = {"o": 0, "O": 1, "?O": 1}
_HIGHEST = 2


def _is_remainder(node: Expr) -> bool:
    return isinstance(node, Call) and node.name in _LOST and len(node.arguments) == 1


def order_of(step: Expr) -> Order | None:
    """Return how far the sides must agree, if each remainder is of a whole power of one symbol.

    >>> h = Symbol("h")
    >>> order_of(Call("o", h**2) + Call("O", h**2))
    (h, 1)
    """
    found = [(*node.args[1].as_base_exp(), node.name) for node in nodes_in(step, Call) if _is_remainder(node)]
    if len({base for base, _, _ in found}) != 1 or has(step, Limit):
        return None
    if not all(base.is_Symbol and power.is_Integer and power > 0 for base, power, _ in found):
        return None
    small, order = found[0][0], min(int(power) - _LOST[name] for _, power, name in found)
    is_large = small.name in "nNmkK"
    return None if is_large or order > _HIGHEST else (small, order)


def truncated(side: Expr, order: Order) -> Expr:
    """Return the side's Taylor polynomial of this order, without its remainders."""
    if _is_remainder(side):
        return sp.S.Zero
    (h, highest), zero = order, sp.S.Zero
    side = rewrite(side, lambda node: zero if _is_remainder(node) else None, as_written=True)
    if h.name not in names_in(side):
        return side
    start = substitute(side, {h: zero}, as_written=True)
    # The slope is taken from the right, since a distribution function has a corner at 0.
    slope = Limit(written(sp.Mul, written(sp.Add, side, negated(start)), reciprocal(h)), h, zero)
    bend = Derivative(Derivative(side, h, h), h, zero)
    terms = [start, written(sp.Mul, h, slope), written(sp.Mul, h**2 / 2, bend)]
    return written(sp.Add, *terms[: highest + 1])
