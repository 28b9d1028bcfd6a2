"""Steps with o(h) or O(h^2), which are tried as statements about the first terms of a series in h."""

import re

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions.nodes import Call, Derivative, Limit
from derive.expressions.trees import negated, reciprocal, rewrite, substitute, written
from verify.scanning.meaning.atoms import has, names_in, nodes_in

Order = tuple[Symbol, int]
"""A small quantity, and the highest power of it that counts."""
_LOST = {"o": 0, "O": 1, "?O": 1}
_HIGHEST = 2
_SMALL = re.compile(r"h|d[a-z]|(?:[Dd]elta|(?:var)?epsilon).*")
_TENDS = (
    r"\W{0,3}(?:\\(?:to|(?:long)?rightarrow|downarrow|searrow|uparrow)|→|(?:tends|goes) to|approaches)[\s$+]*"
)


def _is_remainder(node: Expr) -> bool:
    return isinstance(node, Call) and node.name in _LOST and len(node.arguments) == 1


def remainders_in(side: Expr) -> list[Expr]:
    return [node for node in nodes_in(side, Call) if _is_remainder(node)]


def without_remainders(side: Expr) -> Expr:
    return rewrite(side, lambda node: sp.S.Zero if _is_remainder(node) else None, as_written=True)


def loses_a_remainder(left: Expr, right: Expr) -> bool:
    """Whether only the earlier side has one, and no limit takes it away. Two of them never cancel."""
    return bool(remainders_in(left)) and not remainders_in(right) and not has(left, Limit)


def words_for_small(letter: Symbol) -> str:
    """Return a pattern for the words by which a text lets it tend to 0, or "" if its name says so."""
    if _SMALL.fullmatch(letter.name):
        return ""
    name = rf"(?<![a-z]){re.escape(letter.name)}(?![a-z])"
    small = rf"{name}{_TENDS}(?:0|zero)|small\W{{1,4}}{name}|{name}\W{{1,4}}(?:\w+ ){{0,2}}small"
    return rf"(?:{small})(?![\s\S]*{name}{_TENDS}(?:\\inf|inf|∞))"


def order_of(left: Expr, right: Expr) -> Order | None:
    """Return how far the sides must agree, if each remainder is of a whole power of one symbol.

    The later side must have the largest remainder: O(h^2) is o(h), but o(h) need not be O(h^2).

    >>> h = Symbol("h")
    >>> order_of(Call("O", h**2), Call("o", h)), order_of(Call("o", h), Call("O", h**2))
    ((h, 1), None)
    """
    earlier, later = (
        [(*node.args[1].as_base_exp(), node.name) for node in remainders_in(side)] for side in (left, right)
    )
    found = earlier + later
    if len({base for base, _, _ in found}) != 1 or has(left, Limit) or has(right, Limit):
        return None
    if not all(base.is_Symbol and power.is_Integer and power > 0 for base, power, _ in found):
        return None
    small, power, name = largest = min(found, key=lambda own: (own[1], -_LOST[own[2]]))
    order = int(power) - _LOST[name]
    is_large = small.name in "nNmkK"
    return None if is_large or largest not in later or order > _HIGHEST else (small, order)


def truncated(side: Expr, order: Order) -> Expr:
    """Return the side's Taylor polynomial of this order, without its remainders."""
    if _is_remainder(side):
        return sp.S.Zero
    (h, highest), zero = order, sp.S.Zero
    side = without_remainders(side)
    if h.name not in names_in(side):
        return side
    start = substitute(side, {h: zero}, as_written=True)
    # The slope is taken from the right, since a distribution function has a corner at 0.
    slope = Limit(written(sp.Mul, written(sp.Add, side, negated(start)), reciprocal(h)), h, zero)
    bend = Derivative(Derivative(side, h, h), h, zero)
    terms = [start, written(sp.Mul, h, slope), written(sp.Mul, h**2 / 2, bend)]
    return written(sp.Add, *terms[: highest + 1])
