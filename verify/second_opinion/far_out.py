"""Limits, series and derivatives, from values. Each answer is widened by an estimate of its error."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from math import inf

from verify.second_opinion import intervals
from verify.second_opinion.intervals import (
    INFINITY,
    Number,
    compare,
    divide,
    magnitude,
    noise,
    sign,
    size,
    widened,
)
from verify.second_opinion.quadrature import Function, integral
from verify.second_opinion.work import NoNumber, OverBudget, Undefined, Unsure, Work


def tends_to(values: Sequence[Number], bits: int, *, ratio: float, growth: float, margin: int = 6) -> Number:
    """The limit of a sequence, from its last five members.

    It converges if each step is at most 2^ratio times the one before, for some ratio < -0.4: the rest is
    then at most three times the last step, and is given `margin` times. It diverges if the steps have
    one sign, and each is at least 2^growth times the one before.
    """
    values = values[-5:]
    if all(map(intervals.is_infinite, values)) and len(set(map(sign, values))) == 1:
        return values[-1]
    if not all(map(intervals.is_finite, values)):
        raise Unsure
    steps = [after - before for before, after in pairwise(values)]
    if all(not sign(second) or size(second) <= size(first) + ratio for first, second in pairwise(steps)):
        return widened(values[-1], margin * steps[-1], bits)
    direction = sign(steps[-1])
    if direction and all(sign(x) == direction and size(y) >= size(x) + growth for x, y in pairwise(steps)):
        return INFINITY if direction > 0 else -INFINITY
    raise Unsure


def keeps_its_sign(values: Sequence[Number], bits: int) -> bool:
    """Whether a sequence shows no tendency to cross 0 further out."""
    signs = set(map(sign, values[-3:]))
    if len(signs) > 1 or None in signs:
        return False
    changes = [size(after) - size(before) for before, after in pairwise(values[-3:])]
    receding = all(
        compare(magnitude(before), "<=", magnitude(after)) for before, after in pairwise(values[-3:])
    )
    if receding or max(changes) < -0.9:
        return True
    try:
        return sign(tends_to(values, bits, ratio=-0.73, growth=inf)) in signs
    except Unsure:
        return False


def series(term: Function, partial: Callable[[int], Number], first: int, settled: int, work: Work) -> Number:
    """The sum of term(n) from `first` on. `partial(n)` is the sum up to n; no gate moves after `settled`.

    The early terms say nothing of the late ones, so the rest is judged from terms at n = 2m, 4m, 16m, ...
    by Cauchy's condensation. Where it is not negligible, it is an integral, by the Euler-Maclaurin formula.
    """
    last = max(first, settled, 0) + 24
    while True:
        total = partial(last)
        probes = _condensed(term, last, work)
        if len(probes) < 3:
            raise Unsure
        rest = 4 * sum(map(magnitude, probes))
        falling = size(probes[-1]) == -inf or size(probes[-1]) < min(size(probes[-2]), size(rest) - 12)
        if falling and size(rest) <= max(size(total) - work.goal, noise(total)):
            return widened(total, rest, work.bits)
        direction = sign(probes[-1])
        if len(probes) >= 6 and direction and all(sign(p) == direction for p in probes[-6:]):
            rising = all(size(y) >= size(x) - 1e-9 for x, y in pairwise(probes[-3:]))
            if rising and len(probes) == len(_DOUBLINGS):
                return INFINITY if direction > 0 else -INFINITY
            if not rising and size(probes[4]) > size(probes[0]) - 80:
                with suppress(Unsure), work.at_most(work.allowing(8000)):
                    return total + _smooth_rest(term, last, work)
        last += max(24, last // 2)


_DOUBLINGS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256)


def _condensed(term: Function, last: int, work: Work) -> list[Number]:
    """n*term(n) ever further out, for as long as that is cheap. Two neighbours stand for each n."""
    probes: list[Number] = []
    for doublings in _DOUBLINGS:
        n = (last + 1) << doublings
        try:
            with work.at_most(work.allowing(1500 if doublings > 2 else 15_000)):
                pair = [term(n), term(n + 1)]
        except NoNumber:
            break
        if not all(map(intervals.is_finite, pair)) or (doublings > 4 and any(sign(x) is None for x in pair)):
            break
        probes.append(
            n * (pair[0] if sign(pair[0]) == sign(pair[1]) else intervals.hull(*pair, bits=work.bits))
        )
        vanishing = all(size(y) < size(x) - 60 or size(y) == -inf for x, y in pairwise(probes[-3:]))
        if doublings >= (16 if work.thorough else 3) and vanishing:
            break
    work.spend(0)
    return probes


def _smooth_rest(term: Function, last: int, work: Work) -> Number:
    """The sum past `last` as the integral from last + 1/2, with its first correction."""
    a, b, c, d = (term(last + j) for j in (-1, 0, 1, 2))
    third = d - 3 * c + 3 * b - a
    if size(third) > size(c) - 6:
        raise Unsure
    try:
        rest = integral(term, last + Fraction(1, 2), INFINITY, [], work)
    except OverBudget:
        raise
    except NoNumber:
        raise Unsure from None
    return widened(rest + (c - b) * Fraction(1, 24), third * Fraction(1, 50), work.bits)


def derivative(f: Function, x: Number, bits: int) -> Number:
    """f'(x), by central differences at two steps. At a corner the result is as wide as the jump in slope.

    >>> intervals.shown(derivative(lambda x: x * x * x, 2, 128))
    '12.0'
    """
    if intervals.is_infinite(centre := f(x)):
        raise Undefined("the derivative of an infinite quantity")
    try:
        known = min(bits, max(12.0, size(centre) - noise(centre))) if sign(centre) else bits / 2
        h = Fraction(2) ** int((max(-4000.0, min(size(x), 4000.0)) if sign(x) else 0) - known / 3 - 2)
        far_left, left, right, far_right = (f(x + j * h) for j in (-2, -1, 1, 2))
        near, far = divide(right - left, 2 * h), divide(far_right - far_left, 4 * h)
        corner = divide(far_left - 4 * left + 6 * centre - 4 * right + far_right, h)
    except OverBudget:
        raise
    except NoNumber:
        raise Unsure from None
    if not intervals.is_finite(corner) or compare(x, "=", x + h) is not False:
        raise Unsure
    return widened(near, 16 * magnitude(near - far) + 2 * magnitude(corner), bits)
