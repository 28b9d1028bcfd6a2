"""The formulas that an equation gives for a name which is not alone on its side."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import MIRRORED, Call, Draw, Relation
from derive.expressions.trees import (
    canonical,
    fresh,
    negated,
    power,
    reciprocal,
    rewrite,
    substitute,
    walk,
    written,
)
from verify.scanning.meaning.atoms import has, head_of, heads_in, names_in, weight

_HEAVIEST = 24
_NOT_ALGEBRA = (nodes.Sum, nodes.Product, nodes.Integral, nodes.Limit, nodes.Derivative, *nodes.PIECEWISE)


def unwrapped(side: Expr, other: Expr) -> tuple[Expr, Expr] | None:
    """Return a name and its formula, if the side is its square, its reciprocal, a multiple or a sum of 1.

    >>> s, v = sp.symbols("s v")
    >>> unwrapped(s**2, v)
    (s, sqrt(v))
    """
    if side.is_Add and all(isinstance(term, Call | Draw) for term in side.args) and other == 1:
        *rest, name = side.args
        return name, written(sp.Add, other, *map(negated, rest))
    if side.is_Mul and len(side.args) == 2 and weight(side) < 5 and weight(other) > 5:
        for name, factor in permutations(side.args):
            letter = factor.base if factor.is_Pow and factor.exp == -1 else factor
            if isinstance(name, Call) and letter.is_Symbol and name.name not in names_in(other):
                return name, written(sp.Mul, other, reciprocal(factor) if letter is factor else letter)
    inner = side.args[1] if side.is_Mul and side.args[:-1] == (1,) else side
    if not inner.is_Pow or inner.exp not in (2, -1) or not (head := head_of(inner.base)) or head[0].moment:
        return None
    if other in (0, 1):  # Such a value is nearly always that of a special case.
        return None
    return inner.base, written(sp.Pow, other, sp.S.Half) if inner.exp == 2 else reciprocal(other)


def is_by_first_term(name: Expr, body: Expr) -> bool:
    """Whether the formula gives a term such as p(n) by p(0) or p(1), and by no later term."""
    head = head_of(name)
    if not head or sum(bool(names_in(argument)) for argument in head[1]) != 1:
        return False
    terms = (term for term in map(head_of, walk(body)) if term and term[0] == head[0])
    return all(argument in (0, 1) for term in terms for argument in term[1])


def recurrence_solved(
    left: Expr, right: Expr, conditions: Sequence[Expr] = ()
) -> Iterator[tuple[Expr, Expr, list[Expr]]]:
    """Yield a(n), its formula by a first term, and its range, if the sides say that a(n) = c*a(n-1) + d.

    Either c or d may depend on n. The terms may stand on either side, as they do in a balance equation.
    The first term is the earliest that the conditions let it reach; with none, a(0) and then a(1).

    >>> n, r = sp.symbols("n r")
    >>> next(recurrence_solved(Call("p", n), r * Call("p", n - 1), [Relation(n, ">", sp.S(2))]))[:2]
    (p(n), p(2)*prod(r, k, 3, n))
    """
    gap = written(sp.Add, left, negated(right))
    if len(heads_in(gap)) < 2 or weight(gap) > _HEAVIEST or has(gap, *_NOT_ALGEBRA):
        return
    if not (pair := _neighbours(heads_in(gap))):
        return
    a, b, term = Symbol("a'"), Symbol("b'"), pair[1]
    gap = canonical(rewrite(gap, dict(zip(pair, (a, b), strict=True)).get, as_written=True))
    if not gap.is_polynomial(a, b) or (slope := gap.diff(b)) == 0:
        return
    (shift, n), k = canonical(term.args[1]).as_coeff_Add(), fresh("k", gap, term)
    parts = (-gap.diff(a) / slope, -substitute(gap, {a: 0, b: 0}) / slope)
    c, d = (substitute(part, {n: k - shift}) for part in parts)
    if c.has(a, b) or c == 0 or (c, d) == (1, 0) or (d != 0 and c.has(k)):
        return
    ends = _ends(n, conditions)
    lowest = canonical(ends[">"] + shift - 1) if ">" in ends else sp.S.Zero
    is_whole = lowest.is_Integer and lowest <= 0
    gates = [] if is_whole else [Relation(n, ">=", lowest)]
    gates += [Relation(n, "<=", canonical(ends["<"] + shift))] if "<" in ends else []
    for first in (0, 1) if is_whole else (lowest,):
        start = term.func(term.name, sp.S(first))
        if d == 0:
            body = start * nodes.Product(c, k, first + 1, n)
        else:
            body = start * power(c, n - first) + nodes.Sum(d * power(c, n - k), k, first + 1, n)
        yield term.func(term.name, n), body, gates


def _ends(index: Expr, conditions: Sequence[Expr]) -> dict[str, Expr]:
    """Return the least value that the conditions allow the index under ">", and the greatest under "<"."""
    links = (condition.links[0] for condition in conditions)
    own = ((b, MIRRORED.get(op, op), a) if b == index else (a, op, b) for a, op, b in links)
    return {
        op[0]: canonical(b) + {">": 1, "<": -1}.get(op, 0)
        for a, op, b in own
        if a == index and op[0] in "<>" and index.name not in names_in(b) and not has(b, type(sp.oo))
    }


def _neighbours(heads: Sequence[Expr]) -> tuple[Expr, Expr] | None:
    """Return a(n) and a(n+1), if those are all the terms of some sequence among these."""
    terms = [head for head in heads if isinstance(head, Call | Draw) and len(head.args) == 2]
    for one, other in permutations(terms, 2):
        index = canonical(other.args[1])
        is_pair = one.name == other.name and sum(term.name == one.name for term in terms) == 2
        if is_pair and index.as_coeff_Add()[1].is_Symbol and canonical(one.args[1]) + 1 == index:
            return one, other
    return None
