"""Integrals over any range: cut at the corners, and integrated outwards from each end and each cut."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise

import sympy as sp
from flint import arb
from sympy import Expr, Symbol

from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.functions import Gamma, LowerGamma, Phi, UpperGamma
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number, Undefined, compare
from verify.numeric.bounds.boxes import Numbers
from verify.numeric.bounds.curves import curve_of, names_in
from verify.numeric.bounds.sections import Section, unrolled
from verify.numeric.bounds.spans import INF, Span
from verify.numeric.bounds.tails import Growth
from verify.numeric.integration.cuts import corners, shifted
from verify.numeric.integration.gauss import Quadrature
from verify.numeric.memory import Point, identity, store

GUARD_BITS = 40
"""Of the working precision, these are left to rounding."""
MOST_BITS = 1800
"""No integral is worked to a finer relative error than this."""
NESTED_BITS = 72
"""No integral with another inside it is worked to a finer relative error than this."""
_MOST_TERMS = 64
_NEAR = 0.6
"""An integral is continued from a known one whose limit is within this distance, in the logarithm."""
Cut = tuple[Expr, Number]
"""A limit or a corner, and its value."""


def goal_of(evaluator: Numbers) -> int:
    """The relative accuracy, in bits, at which to stop an infinite process."""
    return max(evaluator.bits - GUARD_BITS, evaluator.bits // 2)


def integrate(evaluator: Numbers, integral: nodes.Integral, point: Point) -> Number:
    """A proved enclosure of the integral. Call it under `ctx.workprec(evaluator.bits)`.

    It is finite only if the canonical integrand is shown to be real and absolutely integrable over the
    whole range. If it certainly diverges at an end, that is `Undefined`.

    >>> from verify.numeric.evaluate import Evaluator
    >>> t = Symbol("t")
    >>> Evaluator(None, {})(nodes.Integral(t ** sp.Rational(-99, 100), t, 0, 1)).str(15, radius=False)
    '100.000000000000'
    """
    if depth(integral) > 2:
        raise Unsupported(f"cannot evaluate {plain(integral)}: integrals may be nested only two deep")
    term, t = unrolled(evaluator, integral.term, integral.variable, point), integral.variable
    low, high = ((end, evaluator.sharpest(end, point)) for end in map(canonical, integral.args[2:]))
    if low[1] == high[1]:
        return 0
    # A search, or an outer integral, asks for the same integral up to many nearby limits.
    fixed, (_, end), way = (high[1], low, -1) if high[1] == INF else (low[1], high, 1)
    if not (end > 0 and arb(end).is_finite() and arb(end).rel_accuracy_bits() > goal_of(evaluator)):
        return _whole(evaluator, integral, term, low, high, point)
    others = [identity(point.get(name)) for name in sorted(names_in(term) - {t.name})]
    memory = evaluator.notes.setdefault(("limits", term, t), {})
    key, place = (identity(fixed), way, *others), float(arb(end).log())
    known: list[tuple[float, arb, arb]] = memory[key] if key in memory else store(memory, key, [], 64)
    goal, before = min(goal_of(evaluator), MOST_BITS), evaluator.estimates.count
    distance, value = min((abs(at - place) for at, _, _ in known), default=1), UNKNOWN
    if distance < _NEAR:
        _, start, value = min(known, key=lambda entry: abs(entry[0] - place))
        value += way * Quadrature(Section(evaluator, term, t, point), start, goal).step(
            (end / start).log(), value
        )
    if value.rel_accuracy_bits() < goal - 6:
        distance, value = 1, _whole(evaluator, integral, term, low, high, point)
    if distance > _NEAR / 8 and len(known) < 200 and evaluator.estimates.count == before:
        known.append((place, arb(end), arb(value)))
    return value


def _whole(
    evaluator: Numbers, integral: nodes.Integral, term: Expr, low: Cut, high: Cut, point: Point
) -> Number:
    """The integral of its unrolled term, from nothing that is known."""
    t = integral.variable
    forward = compare(low[1], "<", high[1])
    if forward is None:
        between = Span.of(low[1]) | Span.of(high[1])
        return Section(evaluator, term, t, point).span(between).ball * (high[1] - low[1])
    cuts = [low, high] if forward else [high, low]
    for corner in corners(term, t) + ((sp.S.Zero,) if cuts[0][1] == -INF else ()):
        with suppress(Undefined):  # a slope of 0 has no corner
            at = evaluator.sharpest(corner, point)
            for i, (left, right) in enumerate(pairwise(cuts)):
                if compare(left[1], "<", at) and compare(at, "<", right[1]):
                    cuts.insert(i + 1, (corner, at))
                    break
    total = arb(0)
    for left, right in pairwise(cuts):
        ends = [(end, way) for (end, at), way in ((left, 1), (right, -1)) if at not in (INF, -INF)]
        length = arb(right[1] - left[1]) / 2 if len(ends) == 2 else INF
        if len(ends) == 2 and not (length > 0 and length.is_finite()):
            return UNKNOWN
        for end, way in ends:
            try:
                part = _from_end(evaluator, *shifted(term, t, end, way), point, length)
                if len(ends) == 1 and not part.is_finite():
                    other = _without_complements(evaluator, term, t, point)
                    if other != term:
                        part = _from_end(evaluator, *shifted(other, t, end, way), point, length)
                total += part
            except Undefined as error:
                raise Undefined(f"{error.problem}: {plain(integral)[:200]}") from None
    return total if forward else -total


def _from_end(evaluator: Numbers, term: Expr, s: Symbol, point: Point, length: arb) -> arb:
    f, goal = Section(evaluator, term, s, point), min(goal_of(evaluator), MOST_BITS)
    if any(depth(part.expr) for part in f.curve.find("opaque")):
        goal = min(goal, NESTED_BITS)
        f = Section(evaluator.twin(goal + GUARD_BITS + 4), term, s, point)
    return Quadrature(f, length, goal).integral()


def _without_complements(evaluator: Numbers, term: Expr, t: Symbol, point: Point) -> Expr:
    """The term in survival functions, multiplied out: 1 - F(t) G(t) shows no decay until its 1s cancel."""
    far = Section(evaluator, term, t, point).far(arb(10**6), Growth(Span.of(1), 1))

    def terms(expr: Expr) -> Sequence[Expr]:
        factors = expr.args if expr.is_Mul else ()
        if t not in expr.free_symbols:
            return [expr]
        if expr.is_Add:
            return [part for arg in expr.args for part in terms(arg)]
        if isinstance(expr, LowerGamma):
            return [Gamma(expr.args[0]).folded(), -UpperGamma(*expr.args)]
        if isinstance(expr, Phi) and far.of(expr.args[0]).factor.low > 0:
            return [sp.S.One, -Phi(-expr.args[0])]
        if expr.is_Pow and t not in expr.exp.free_symbols:
            whole = balls.as_integer(evaluator.sharpest(expr.exp, point)) or 0
            factors = (expr.base,) * whole if 0 < whole < _MOST_TERMS else ()
        result: Sequence[Expr] = [sp.S.One]
        for factor in factors:
            result = sp.Add.make_args(sp.Add(*(a * b for b in terms(factor) for a in result)))
            if len(result) > _MOST_TERMS:
                return [expr]
        return result if factors else [expr]

    return sp.Add(*terms(term))


@lru_cache(maxsize=1000)
def depth(expr: Expr) -> int:
    """How deep the integrals are nested, not counting those that are constant within another."""
    if not isinstance(expr, nodes.Integral):
        return max(map(depth, expr.args), default=0)
    inner = curve_of(canonical(expr.term), expr.variable).find("opaque")
    return 1 + max((depth(part.expr) for part in inner), default=0)
