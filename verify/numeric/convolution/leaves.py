"""The values of the leaves, and their spans over boxes.

A value is proved for a single draw and for sums of analytic laws. All else comes from the tables, whose
errors are estimates; the evaluator notes that. A span never comes from them.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import sympy as sp
from flint import acb, arb
from sympy import Expr, Symbol

from derive.errors import StudyError, Unsupported
from derive.expressions.functions import Floor
from derive.expressions.nodes import Pos, Sum
from derive.expressions.plain_printer import plain
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number, Undefined, compare
from verify.numeric.bounds.analytic import NOT_ANALYTIC, Continuation, disc
from verify.numeric.bounds.boxes import Box, Numbers, is_fixed, proved, span_in
from verify.numeric.bounds.curves import curve_of
from verify.numeric.bounds.spans import INF, LINE, UNIT, ZERO, Span
from verify.numeric.convolution.analytic.sums import GOALS, Inversion
from verify.numeric.convolution.constants import number
from verify.numeric.convolution.reading import Leaf, draws_of, step_of, study_of, total_at
from verify.numeric.convolution.totals import Total
from verify.numeric.integration import ranges, series
from verify.numeric.integration.quadrature import goal_of
from verify.numeric.memory import Point

_TIME, _LAST = Symbol("_time"), Symbol("_last")
_MOST_STEPS = 200
"""Past so many mean steps, a renewal function that is not analytic is given by Lorden's bounds alone."""


def value(evaluator: Numbers, leaf: Leaf, point: Point) -> Number:
    """The leaf at a point."""
    t = evaluator.compile(leaf.time, frozenset(point))(point)
    if leaf.counts:
        return _count(evaluator, leaf, t, point)
    total = total_at(evaluator, leaf.total, point)
    return UNKNOWN if total is None else at(evaluator, total, leaf.order, t - number(total.shift))


def at(evaluator: Numbers, total: Total, order: int, y: Number) -> Number:
    """The function of this order, from -1 up, at t = shift + y."""
    if order >= 0 and not total.terms and total.shift != 0:
        raise Unsupported(
            "the cost rate jumps where a decision meets a constant time, and its optimum is not searched for",
            fix="Give the working times a continuous law, or compare values in a table.",
        )
    if y == INF or (total.width != sp.oo and compare(y, ">=" if order < 0 else ">", number(total.width))):
        return int(order < 0)
    if y < 0 or (order < 0 and y <= 0 and total.terms):
        return 0
    if not total.terms:
        return arb(0.5, 0.5) if order < 0 else UNKNOWN
    y = arb(y)
    if not y.is_finite():
        return UNKNOWN
    if order < 0 and not (y > 0 and is_sharp(y)):  # it is monotone, so the ends of the ball bound it
        return arb(at(evaluator, total, order, y.lower())).union(at(evaluator, total, order, y.upper()))
    if not (y > 0 and is_sharp(y)):
        return _span(evaluator, total, order, Span.of(y)).ball
    if (found := proved_at(evaluator, total, order, y)) is not None:
        return found
    if order > 0:
        raise Unsupported("the density of this sum of draws is known only from a table, which gives no slope")
    from verify.numeric.convolution.tabulated import tables  # NumPy loads only for the models that need it

    evaluator.estimates.note()
    return tables.estimate(total.terms, order, y)


def proved_at(evaluator: Numbers, total: Total, order: int, y: arb) -> arb | None:
    """The function of any order at y > 0, if it can be proved."""
    if (found := total.closed(order, y)) is not None:
        return found
    if total.inversion is None or evaluator.tables_first:
        return None
    span = total.inversion.span(order, y.lower(), y.upper(), goal_of(evaluator))
    return None if span is None else span.ball


def is_sharp(value: Number) -> bool:
    """Whether a double can stand for the number."""
    return not isinstance(value, arb) or value.rel_accuracy_bits() >= 56


def _count(evaluator: Numbers, leaf: Leaf, t: Number, point: Point) -> Number:
    step = step_of(evaluator, leaf.total, point)
    if step is not None and not step.terms:
        if not number(step.shift) > 0:
            raise Undefined(f"{plain(leaf.node())} is infinite: its steps are not positive")
        return evaluator.compile(_whole_steps(leaf, step), frozenset(point))(point)
    if step and number(step.shift) >= 0 and (t < 0 or (leaf.order < 0 and t == 0)):
        return 0
    if leaf.order < 0 and t == INF:
        return INF
    if step and step.renewal and not evaluator.tables_first and arb(t).is_finite():
        found = _from_zero(step.renewal, leaf.order, Span.of(t), goal_of(evaluator))
        if found is not None:
            return found.ball
    if (line := renewal_line(evaluator, leaf, point, ZERO)) and t > _MOST_STEPS * line[0]:
        return t / line[0] + line[1].ball if leaf.order < 0 else UNKNOWN
    if step is None and t > 0 and _never_ends(evaluator, leaf.total, point):
        raise Undefined(
            f"{plain(leaf.node())} is infinite: the sum of all its steps may be less than the time"
        )
    terms = replace(leaf, time=_TIME).series()
    first = balls.as_integer(evaluator.sharpest(terms.low, point))
    return UNKNOWN if first is None else series.infinite(evaluator, terms, first, {**point, _TIME.name: t})


def _whole_steps(leaf: Leaf, step: Total) -> Expr:
    if leaf.order >= 0:
        raise Unsupported(f"{plain(leaf.node())} is no function: its steps are constant")
    return Floor(Pos(leaf.time) / step.shift)


def _never_ends(evaluator: Numbers, steps: Sum, point: Point) -> bool:
    """Whether the means of the steps have a finite sum, and every step may be as short as you like.

    The sum of all the steps is then below any time with a positive probability.
    """
    draws = draws_of(study_of(evaluator, steps), steps)
    if not draws or not all(law.fills_support and law.support[0] == 0 for _, law in draws):
        return False
    try:
        means = steps.of(sp.Add(*(factor * law.mean for factor, law in draws)))
    except StudyError:
        return False
    return bool(ranges.sum_span(evaluator, means, point).size < INF)


def renewal_line(evaluator: Numbers, leaf: Leaf, point: Point, start: arb) -> tuple[arb, Span] | None:
    """For a mean count M of identical steps: their mean m, and a span of M(t) - t/m for all t >= start >= 0.

    By Wald's equation that is at least -1, and by Lorden's inequality at most Var(step)/m^2. For an
    analytic law the span shrinks, as the start grows, to about a millionth.
    """
    step = step_of(evaluator, leaf.total, point)
    if step is None or not (step.terms and number(step.shift) >= 0):
        return None
    if step.renewal and step.renewal.asymptote:
        mean, c = step.renewal.asymptote
        return mean, Span.of(c - 1 + balls.within(step.renewal.gap(start, GOALS[0], arb(2) ** -20)))
    mean, most = UNKNOWN, INF
    with suppress(StudyError):
        mean = arb(number(step.mean))
        most = number(step.variance) / mean**2
    return (mean, Span.of(-1, most)) if mean > 0 else None


def _from_zero(inversion: Inversion, order: int, t: Span, goal: int) -> Span | None:
    """The span of a function that is 0 before time 0."""
    if t.high < 0 or (t.high == 0 and order < 0):
        return Span(ZERO, ZERO)
    if t.high == 0:
        near = inversion.near_zero(order, inversion.unit)
        return Span(ZERO, ZERO) if near and near[1] > 0 else LINE
    found = inversion.span(order, max(t.low, ZERO), t.high, goal)
    if found and t.low < 0:  # a derivative exists at 0 only if it tends to 0 there
        return found | _from_zero(inversion, order, Span(ZERO, ZERO), goal)  # type: ignore[operator]
    return found


def _span(evaluator: Numbers, total: Total, order: int, y: Span) -> Span:
    """The span of the density or a derivative. At the start of the support it is taken from the right."""
    if y.high < 0:
        return Span(ZERO, ZERO)
    if not total.terms:
        return Span(ZERO, ZERO) if y.low > 0 else LINE
    if total.inversion and (y.low < 0 or y.high == 0):
        return _from_zero(total.inversion, order, y, goal_of(evaluator)) or LINE
    return (y.low >= 0 and total.span(order, y, goal_of(evaluator))) or LINE


def span(evaluator: Numbers, leaf: Leaf, box: Box) -> Span:
    """A proved span of the leaf over the box.

    A probability and a mean count rise with the time. A probability falls as its sum gains terms.
    """
    t = span_in(evaluator, leaf.time, box)
    widest = LINE if leaf.order > 0 else UNIT if leaf.order < 0 and not leaf.counts else Span(ZERO, INF)
    if t == LINE:
        return LINE
    point = {name: at for name, at in box.items() if type(at) is not Span}

    def between(low: Leaf, high: Leaf, lasts: tuple[int | None, int | None] = (0, 0)) -> Span:
        ends = [
            0
            if last is None
            else proved(evaluator, side.node(_TIME), {**point, _TIME.name: at, _LAST.name: last})
            for side, at, last in zip((low, high), (t.low, t.high), lasts, strict=True)
        ]
        return widest & Span.of(*ends)

    if not is_fixed(leaf.total, box):
        steps = leaf.total
        if (
            leaf.counts
            or leaf.order >= 0
            or not (isinstance(steps, Sum) and is_positive(evaluator, steps, box))
        ):
            return widest
        shorter = replace(leaf, total=Sum(*steps.args[:3], _LAST))
        fewest, most = ranges.integers_in(span_in(evaluator, steps.high, box))
        if fewest is None or not is_fixed(shorter.total, box):
            return widest
        return between(
            shorter, shorter, (most if most is not None and most <= 2 * fewest + 8 else None, min(fewest, 64))
        )
    if not leaf.counts:
        total = total_at(evaluator, leaf.total, point)
        if total is None or not (total.inversion or len(total.terms) <= 1):
            return widest & _by_terms(evaluator, total, leaf.order, t)
        if leaf.order < 0:
            return between(leaf, leaf)
        return widest & _span(evaluator, total, leaf.order, t - Span.of(number(total.shift)))
    step = step_of(evaluator, leaf.total, point)
    if leaf.order < 0:
        line = renewal_line(evaluator, leaf, point, ZERO) if t.low >= 0 else None
        widest &= t / Span.of(line[0]) + line[1] if line else LINE
        return widest if step and step.terms and not step.inversion else between(leaf, leaf)
    if step and step.renewal:
        return widest & (_from_zero(step.renewal, leaf.order, t, goal_of(evaluator)) or LINE)
    return widest & ranges.sum_span(evaluator, leaf.series(), box)


def _by_terms(evaluator: Numbers, total: Total | None, order: int, t: Span) -> Span:
    """For a sum that only the tables know: it is at most t if each of n terms is at most t/n, and only if
    each is at most t."""
    if total is None or order >= 0:
        return LINE
    y, found = t - Span.of(number(total.shift)), Span.of(1)
    for term in total.terms:
        alone = Total(sp.S.Zero, (term,))
        found *= Span.of(
            *(at(evaluator, alone, -1, end) for end in ((y.low / len(total.terms)).lower(), y.high))
        )
    return found


def is_positive(evaluator: Numbers, steps: Sum, box: Box) -> bool:
    """Whether no term of the sum can be negative, however far it runs."""
    draws = draws_of(study_of(evaluator, steps), steps)
    inside = {**box, steps.variable.name: Span(span_in(evaluator, steps.low, box).low, INF)}
    parts = (e for factor, law in draws or () for e in (factor, law.support[0]))
    return draws is not None and all(span_in(evaluator, e, inside).low >= 0 for e in parts)


def inversion_of(evaluator: Numbers, leaf: Leaf, point: Point) -> Inversion | None:
    """The leaf as an analytic function of its time, if it is one."""
    if leaf.counts:
        step = step_of(evaluator, leaf.total, point)
        return step.renewal if step else None
    total = total_at(evaluator, leaf.total, point)
    return total.inversion if total and total.shift == 0 else None


def continued(leaf: Leaf, continuation: Continuation) -> acb:
    """A box about 0 that holds the leaf at complex times."""
    f, time = continuation.f, curve_of(leaf.time, continuation.f.name)
    if not is_fixed(leaf.total, {f.name: continuation.piece}):
        return NOT_ANALYTIC
    inversion, real = inversion_of(f.evaluator, leaf, f.point), continuation.real(time)
    if inversion is None or not real.sign:
        return NOT_ANALYTIC
    return disc(inversion.modulus(leaf.order, continuation.value(time))) if real.sign > 0 else acb(0)
