"""Sums and products to infinity: the first terms, and an enclosure of the rest from the term's growth."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb, fmpq
from sympy import Add, Expr

from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.plain_printer import plain
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.bounds.curves import CORNERS
from verify.numeric.bounds.sections import Section, unrolled
from verify.numeric.bounds.spans import LINE, Span
from verify.numeric.bounds.tails import Growth, Tail
from verify.numeric.integration.quadrature import goal_of, integrate

if TYPE_CHECKING:
    from verify.numeric.evaluate import Evaluator, Point

_TERMS = 1 << 17
_OPAQUE_TERMS = 1 << 11
_GREGORY_FROM = 1 << 11


def infinite(evaluator: Evaluator, series: nodes.Binder, first: int, point: Point) -> Number:
    """The sum or product from `first` on. Call it under `ctx.workprec(evaluator.bits)`."""
    n, adds = series.variable, isinstance(series, nodes.Sum)
    term = unrolled(evaluator, series.term, n, point)
    f = Section(evaluator, term, n, point)
    excess = f if adds else Section(evaluator, term - 1, n, point)
    epsilon = arb(2) ** -goal_of(evaluator)
    total, mass, index, result = arb(0 if adds else 1), arb(0), first, UNKNOWN
    while index - first < (_OPAQUE_TERMS if f.opaque else _TERMS):
        stop = index + max(8, (index - first) // (8 if f.opaque else 2))
        terms = [arb(f.value(i)) for i in range(index, stop)]
        for value in terms:
            total, mass = total + value if adds else total * value, mass + abs(value)
        index = stop
        if not total.is_finite() or (not adds and total == 0):
            return total
        if index < 4:
            continue
        tail, growth = _growth(excess, index)
        if tail.diverges(growth) and (adds or growth.factor.low > 0):
            raise Undefined(f"the {'series' if adds else 'product'} diverges: {plain(series)[:200]}")
        rest = _rest(tail, growth, index)
        if not adds:
            # log(1 + e) lies between e and e/(1 + e).
            slopes = (Span.of(1) + (tail.span(growth) | Span.of(0))).inverse()
            rest = total * _rest(tail, tail.product(growth, Growth(slopes)), index).expm1()
        elif f.opaque and not rest.is_finite():
            rest = _geometric_rest(terms[-8:], mass)
            evaluator.estimated = True
        result = total + rest
        if result.is_finite() and rest.rad() <= (epsilon * (mass if adds else abs(total))).max(total.rad()):
            return result
        if adds and index > _GREGORY_FROM and rest.is_finite() and _is_steady(f, growth):
            evaluator.estimated = True
            parts = [_gregory(evaluator, part, n, index, point, epsilon) for part in Add.make_args(term)]
            if (sharper := total + sum(parts)).is_finite() and sharper.overlaps(result):
                return sharper if sharper.rad() < result.rad() else result
    if not result.is_finite():
        raise Unsupported(f"cannot tell whether {plain(series)[:200]} converges")
    return result


def _is_steady(f: Section, growth: Growth) -> bool:
    """Whether the term has settled into a smooth decline, no faster than geometric."""
    parts = [growth, growth.exponent] if growth.exponent else [growth]
    settled = all(part.factor.ball.rel_accuracy_bits() > 2 and part.order <= (1, 0) for part in parts)
    return settled and not f.curve.has("opaque", *CORNERS)


def _growth(f: Section, index: int) -> tuple[Tail, Growth]:
    n = Growth(Span.of(1), 1)
    tail = Tail(
        arb(index).log().lower(), f.constant, lambda leaf: n if leaf.kind == "variable" else Growth(LINE)
    )
    return tail, tail.of(f.curve)


def _rest(tail: Tail, growth: Growth, index: int) -> arb:
    """The sum from this index on, through Hurwitz's zeta function."""
    growth = tail.flat(growth)
    if growth.factor.sign == 0:
        return arb(0)
    if growth.p >= -1:
        return UNKNOWN
    law = tail.power_law(growth)
    if law.p < -20:
        # The first term and the integral of the others: as sharp here, and much quicker.
        return (law.factor * Span.of(0, arb(index) ** arb(law.p) * (1 - index / arb(law.p + 1)))).ball
    return (law.factor * Span.of(arb(-law.p).zeta(index))).ball


def _geometric_rest(terms: list[arb], mass: arb) -> arb:
    """An estimate, for terms that fall at least geometrically or have sunk into their own error."""
    sizes = [term.abs_upper() for term in terms]
    if mass > 0 and all(term.contains(0) for term in terms[-4:]):
        return balls.within(16 * max(sizes[-4:]))
    ratios = [later / earlier for earlier, later in pairwise(sizes)]
    if all(ratio < 1 for ratio in ratios):
        worst = max(ratio.upper() for ratio in ratios)
        # A ratio that creeps up to 1, as in the harmonic series, promises nothing.
        if ratios[-1] - ratios[0] < (1 - worst) ** 2 / 4:
            return balls.within(16 * sizes[-1] / (1 - worst))
    return UNKNOWN


def _gregory(evaluator: Evaluator, term: Expr, n: sp.Symbol, index: int, point: Point, epsilon: arb) -> arb:
    """Gregory's formula: the sum from the index on is the integral plus weighted forward differences.

    The weights are the coefficients of x/log(1 + x). The error is estimated from the last two terms used.
    """
    f = Section(evaluator, term, n, point)
    try:
        total = arb(integrate(evaluator, nodes.Integral(term, n, index, sp.oo), point))
    except Undefined:  # this part of the term diverges, and another cancels it
        return UNKNOWN
    weights: list[fmpq] = [fmpq(1)]
    differences: list[arb] = []
    steps = [UNKNOWN]
    for k in range(1, 200):
        weights.append(sum(w * fmpq((-1) ** (k - j + 1), k - j + 1) for j, w in enumerate(weights)))
        row = [arb(f.value(index + k - 1))]
        for earlier in differences:
            row.append(row[-1] - earlier)
        differences = row
        steps.append(weights[-1] * row[-1])
        total += steps[-1]
        error = 16 * (abs(steps[-1]) + abs(steps[-2]))
        if error < epsilon * abs(total) or (k > 2 and steps[-1].contains(0)):
            break
    return total + balls.within(error)
