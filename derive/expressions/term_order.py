"""The order in which an author writes terms and factors. Both printers follow it."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

import sympy as sp
from sympy import Add, Expr, Mul

from derive.expressions import nodes
from derive.expressions.nodes import (
    COMPARISONS,
    NEGATED,
    Binder,
    Draw,
    Expect,
    Indicator,
    Power,
    Sum,
    links_of,
)
from derive.expressions.of_law import OfLaw
from derive.expressions.trees import canonical, fresh, walk, written

_INDICES = tuple("Nijkmn")
_COUNT = sp.Symbol("N")
"""By the field's custom it comes first, as in N - n."""
_MARKS = 60


def digits(constant: Expr) -> str:
    """Return a constant as text, also an integer of over 4,300 digits, which Python's `str` refuses."""
    return str(Decimal(constant.p)) if constant.is_Integer else str(constant)


def arguments(expr: Expr) -> tuple[Expr, ...]:
    """The arguments of a function, in the order and the form in which a study writes them."""
    if isinstance(expr, nodes.Kth):
        return expr.rank, *expr.args[:4]
    if isinstance(expr, nodes.Renewals):
        if isinstance(expr.term, Draw) and expr.term.args[1:] == (expr.variable,):
            return Draw(expr.term.name), expr.time
        return expr.term, expr.variable, expr.time
    return tuple(expr.args[:2] if isinstance(expr, nodes.Density) else expr.args)


def as_derivative(expr: Expr) -> Expr | None:
    """A renewal density, a density's derivative or an `OfLaw`, in the forms that a study can write."""
    if isinstance(expr, OfLaw):
        return expr.spelt()
    if not (isinstance(expr, nodes.RenewalDensity) or (isinstance(expr, nodes.Density) and expr.order)):
        return None
    counted = expr.renewals.by(0) if isinstance(expr, nodes.RenewalDensity) else expr.total
    t = expr.time if expr.time.is_Symbol and not counted.has(expr.time) else fresh("t", expr)
    if isinstance(expr, nodes.Density):
        term = nodes.Density(counted, t, expr.order - 1)
    else:
        term = nodes.RenewalDensity(counted.by(t), expr.order - 1) if expr.order else Expect(counted.by(t))
    return nodes.Derivative(term, t, expr.time)


def is_negative(term: Expr) -> bool:
    """Whether the term is printed with a minus sign in front."""
    if term.is_Mul:
        return is_negative(term.args[0])
    return bool((term.is_Rational and term.p < 0) or term == -sp.oo)


def unsigned(term: Expr) -> Expr:
    """A negative term without its minus sign."""
    if not term.is_Mul:
        return -term
    lead, *rest = term.args
    return written(Mul, *(rest if lead == -1 else [unsigned(lead), *rest]))


def terms(expr: Expr, as_written: bool = False, *, in_script: bool = False) -> list[Expr]:
    """Return the terms of a sum in the order of N - 1 and 1 - a: sums first, and added before subtracted.

    A number follows an index or a capital letter, and `in_script` any letter: M + 1, but 1 + a.
    """
    if as_written:
        return list(Add.make_args(expr))

    letters = [term.as_coeff_Mul()[1] for term in expr.args if not term.is_Rational]
    counts = all(letter.is_Symbol and (in_script or letter.name.isupper()) for letter in letters)
    constant_last = counts or _has_index(expr)
    positive_lead = any(not (term.is_Rational or is_negative(term)) for term in Add.make_args(expr))

    def key(term: Expr) -> tuple[object, ...]:
        bare = term.as_coeff_Mul()[1]
        number = 0 if not term.is_Rational else 1 if constant_last else -1
        return (
            number == 1 and positive_lead,
            is_negative(term),
            number,
            not term.has(Sum),
            not term.has(Expect),
            _COUNT not in (*bare.args, bare),
            not (bare.is_Symbol and bare.name in _INDICES),
            _key(bare),
        )

    return sorted(Add.make_args(expr), key=key)


def _has_index(expr: Expr) -> bool:
    factors = (factor for term in expr.args for factor in Mul.make_args(term))
    return any(factor.is_Symbol and factor.name in _INDICES for factor in factors)


def _key(expr: Expr) -> tuple[object, ...]:
    parts = list(walk(expr))
    draws = [part.name for part in parts if isinstance(part, Draw)]
    names = [part.name.swapcase() for part in parts if part.is_Symbol]
    return draws, len(parts), names, expr.sort_key()


def _rank(factor: Expr) -> tuple[object, ...]:
    """Return a factor's place in a product: numbers, symbols, powers, functions, sums, then indicators."""
    base = factor.base if factor.is_Pow and factor.exp.is_Rational else factor
    if base.is_Rational or isinstance(base, nodes.Figure):
        rank = -1
    elif base.is_Pow and base.base.is_Integer and not base.has(Binder):
        rank = 0
    elif isinstance(base, Indicator):
        rank = 8
    elif base.has(Binder):
        rank = 7 if isinstance(base, Binder) else 6
    elif base.is_Symbol:
        rank = 2
    elif base.is_Add:
        rank = 1 if all(t.as_coeff_Mul()[1].is_Atom for t in base.args) and not _has_index(base) else 5
    elif isinstance(base, OfLaw):  # h(t) S(t), and both after exp(-a*t)
        return 4, ([base.name], base.kind in ("F", "S", "f"), [], base.sort_key())
    else:
        rank = 3 if base.is_Pow else 4
    return rank, _key(base)


def _points_down(exponent: Expr) -> bool:
    """Whether x^exponent reads better in a denominator, as with 1 - n and -alpha."""
    varying = [term for term in Add.make_args(exponent) if not term.is_Rational] or [exponent]
    return all(map(is_negative, varying))


def _goes_below(factor: Expr) -> bool:
    is_power = factor.is_Pow or isinstance(factor, Power)
    return is_power and _points_down(factor.args[1]) and not _points_down(-factor.args[1])


def fraction(expr: Expr, as_written: bool = False) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line, for a term that is not negative. Either list may be empty."""
    above, below = [], []
    for factor in Mul.make_args(expr):
        if factor.is_Rational and factor.q != 1:
            above += [sp.Integer(factor.p)] if factor.p != 1 else []
            below.append(sp.Integer(factor.q))
        elif factor.is_Pow and factor.exp == -1:
            below.append(factor.base)
        elif not as_written and _goes_below(factor):
            below.append(written(factor.func, factor.args[0], -factor.args[1]))
        else:
            above.append(factor)
    return (above, below) if as_written else (sorted(above, key=_rank), sorted(below, key=_rank))


def _first_met(conditions: Sequence[Expr]) -> list[int] | None:
    """The conditions in the order that a growing quantity meets them, if exactly one holds at a time.

    They must all compare that one quantity with numbers. An index runs over the integers from 1.
    """
    links = [links_of(canonical(condition)) for condition in conditions]
    sides = {side for own in links for left, _, right in own for side in (left, right)}
    marks = {side for side in sides if side.is_Rational}
    if len(sides - marks) != 1 or not 0 < len(marks) <= _MARKS:
        return None
    (subject,) = sides - marks
    if str(subject) in _INDICES:
        points = sorted({sp.S.One, *(max(sp.floor(m) + step, sp.S.One) for m in marks for step in (0, 1))})
    else:
        ends = sorted({*marks, min(marks) - 1, max(marks) + 1})
        points = sorted({*ends, *((a + b) / 2 for a, b in pairwise(ends))})
    order = []
    for point in points:
        value = {subject: point}
        met = [
            position
            for position, own in enumerate(links)
            if all(COMPARISONS[op](value.get(a, a), value.get(b, b)) for a, op, b in own)
        ]
        if len(met) != 1:
            return None
        order += met
    return list(dict.fromkeys([*order, *range(len(conditions))]))


def is_partition(conditions: Sequence[Expr]) -> bool:
    """Whether it is plain that exactly one of the conditions holds, whatever the values."""
    links = [link for condition in conditions for link in links_of(canonical(condition))]
    if len(links) == len(conditions) == 2 and links[1] == (links[0][0], NEGATED[links[0][1]], links[0][2]):
        return True
    return _first_met(conditions) is not None


def cases(expr: Expr) -> list[tuple[Expr, Expr]] | None:
    """Return a sum as rows of a value and its condition, or None if it is no definition by cases.

    It is one if each term has one indicator, and these partition the range of one quantity.
    """
    rows: dict[Expr, list[Expr]] = {}
    for term in Add.make_args(expr):
        gates = [factor for factor in Mul.make_args(term) if isinstance(factor, Indicator)]
        if len(gates) != 1:
            return None
        rest = (factor for factor in Mul.make_args(term) if factor is not gates[0])
        rows.setdefault(gates[0].args[0], []).append(written(Mul, *rest))
    conditions = list(rows)
    order = _first_met(conditions) if len(conditions) > 1 else None
    return [(written(Add, *rows[conditions[i]]), conditions[i]) for i in order] if order else None
