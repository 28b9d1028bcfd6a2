"""Integrals, by the trapezoidal rule after a double-exponential change of variable.

`mpmath.quad` does the same, but gives about 0 for a density of mean 5000 and deviation 10, and 71 for the
integral of t^-0.99 over (0, 1), both with a tiny estimate of error. So here the nodes are centred on the
integrand's largest part, go out for as long as the terms matter, and a range that does not converge is split.
"""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cmp_to_key, lru_cache
from itertools import pairwise
from math import inf

from verify.second_opinion import intervals
from verify.second_opinion.intervals import (
    INFINITY,
    Number,
    compare,
    divide,
    is_infinite,
    magnitude,
    sign,
    size,
)
from verify.second_opinion.work import NoNumber, OverBudget, Unsure, Work

Function = Callable[[Number], Number]
Integrands = Callable[[Number], Sequence[Number]]
"""Several functions that are integrated at the same nodes."""

_FINEST = 128
"""A node is s = k/128 for an integer k. The coarsest step is 1/2."""
_FARTHEST = 10 * _FINEST
_SPLITS = 5


def pieces(low: Number, high: Number, breaks: Iterable[Number]) -> list[tuple[Number, Number]]:
    """The ranges into which the breaks divide an interval."""
    inside = [x for x in breaks if compare(low, "<", x) and compare(x, "<", high)]
    ends = [low]

    def order(x: Number, y: Number) -> int:
        return sign(intervals.middle(x - y)) or 0

    for x in sorted(inside, key=cmp_to_key(order)):
        ends += [x] if compare(ends[-1], "<", x) else []
    return list(pairwise([*ends, high]))


def zeros(f: Function, low: Number, high: Number, work: Work) -> list[Number]:
    """Narrow intervals outside which f is not 0, by bisection in interval arithmetic.

    Magnitudes below 2^-128 and above 2^128 are not looked at.
    """
    bits, found = work.bits, list[Number]()

    def search(a: Number, b: Number) -> None:
        cell = intervals.hull(a, b, bits=bits)
        try:
            if sign(f(cell)) is not None:
                return
        except OverBudget:
            raise
        except NoNumber:
            pass
        if intervals.is_narrow(cell, work.goal + 16):
            touches = found and compare(found[-1], "=", cell) is not False
            found.append(intervals.hull(found.pop(), cell, bits=bits) if touches else cell)
            return
        if abs(size(a) - size(b)) > 3:
            centre = (sign(a) or 1) * intervals.two_to(round((size(a) + size(b)) / 2), bits)
        else:
            centre = intervals.middle(cell)
        search(a, centre)
        search(centre, b)

    tiny, huge = Fraction(1, 2**128), 2**128
    with work.at_most(work.allowing(8000)):
        for start, end in ((-huge, -tiny), (tiny, huge)):
            a, b = intervals.extreme(">=", low, start, bits), intervals.extreme("<=", high, end, bits)
            if compare(a, "<", b):
                search(a, b)
    return [0, *found]


def integral(f: Function, low: Number, high: Number, breaks: Iterable[Number], work: Work) -> Number:
    """The integral of f, which is smooth between the breaks. It is infinite where it plainly diverges.

    >>> intervals.shown(integral(lambda t: intervals.power(t, Fraction(-99, 100), 128), 0, 1, [], Work()))
    '100.0'
    """
    if compare(low, "=", high):
        return 0
    if compare(low, ">", high):
        return -integral(f, high, low, breaks, work)
    total: Number = 0
    for a, b in pieces(low, high, [*breaks, *[0] * (is_infinite(low) and is_infinite(high))]):
        if is_infinite(a):
            total += integrals(lambda t: [f(-t)], -b, INFINITY, work)[0]
        else:
            total += integrals(lambda t: [f(t)], a, b, work)[0]
    return total


def integrals(
    f: Integrands, a: Number, b: Number, work: Work, floor: float = -inf, splits: int = _SPLITS
) -> list[Number]:
    """The integrals over one smooth range with a finite start. An error below 2^floor does not matter."""
    if compare(a, "<", b) is not True or not all(intervals.is_narrow(x, 20) or size(x) < -60 for x in (a, b)):
        raise Unsure
    rule = _Rule(f, a, b, work)
    (first, before), (last, after) = rule.reach(-1), rule.reach(1)
    if any(map(is_infinite, (*before, *after))):
        return [
            sum(x for x in pair if is_infinite(x)) or _UNKNOWN for pair in zip(before, after, strict=True)
        ]
    valley = rule.valley(first, last) if splits else None
    step, sums = _FINEST // 2 if valley is None else 0, list[Number]()
    while step:
        rows = [rule.terms(k) for k in range(first, last + 1, step)]
        rough, sums = sums, [sum(column) * Fraction(step, _FINEST) for column in zip(*rows, strict=True)]
        work.spend(len(rows))
        errors = [intervals.middle(x) - intervals.middle(y) for x, y in zip(sums, rough, strict=False)]
        if not work.thorough:
            # Once the rule has resolved the integrand, each halving of the step doubles the digits. The first
            # look counts on most of that gain. The second, which confirms a disagreement, counts on none.
            errors = [
                _sharpened(error, top, work.bits) for error, top in zip(errors, rule.tops, strict=False)
            ]
        enough = (
            max(floor, top - work.goal, intervals.noise(x)) for top, x in zip(rule.tops, sums, strict=True)
        )
        if step <= _FINEST // 8 and all(size(e) <= most for e, most in zip(errors, enough, strict=True)):
            parts = zip(sums, errors, before, after, strict=True)
            return [
                intervals.widened(x, magnitude(e) + magnitude(p) + magnitude(q), work.bits)
                for x, e, p, q in parts
            ]
        stalled = step <= _FINEST // 32 and any(
            size(e) > top - 14 for e, top in zip(errors, rule.tops, strict=True)
        )
        step = 0 if stalled else step // 2
    peak = intervals.middle(rule.place(rule.roughest(first, last) if valley is None else valley)[0])
    if not splits or not (compare(a, "<", peak) and compare(peak, "<", b)):
        raise Unsure
    floor = max(floor, min(rule.tops) - work.goal - 4)
    halves = (integrals(f, x, y, work, floor, splits - 1) for x, y in ((a, peak), (peak, b)))
    return [x + y for x, y in zip(*halves, strict=True)]


def _sharpened(error: Number, top: float, bits: int) -> Number:
    gained = top - size(error) if sign(error) else 0
    return error * intervals.two_to(-int(min(gained, bits) * 0.6), bits) if gained > 16 else error


_UNKNOWN = intervals.hull(-INFINITY, INFINITY, bits=53)


@lru_cache(maxsize=4096)
def _node(k: int, bits: int) -> tuple[Number, Number]:
    """exp(3*sinh(s)) and 3*cosh(s), at s = k/128."""
    up, down = (intervals.exp(Fraction(j, _FINEST), bits + 20) for j in (k, -k))
    factor = Fraction(3, 2)
    return intervals.middle(intervals.exp((up - down) * factor, bits)), intervals.middle((up + down) * factor)


class _Rule:
    """The terms on one range: t = a + e, or (a + b*e)/(1 + e), with e = 2^centre*exp(3*sinh(s))."""

    def __init__(self, f: Integrands, a: Number, b: Number, work: Work) -> None:
        self.f, self.a, self.b, self.work = f, a, b, work
        self._span = None if is_infinite(b) else b - a
        self._terms: dict[int, list[Number]] = {}
        self._scale = intervals.two_to(self._climb(), work.bits)
        self.tops = [size(x) for x in self.terms(0)]
        """For each integrand, the size of its largest term so far."""

    def _at(self, e: Number) -> tuple[Number, Number]:
        """t, and dt/d(log e)."""
        self.work.spend(8)
        if self._span is None:
            return self.a + e, e
        share = divide(1, 1 + e)
        rest = self._span * share
        return self.a + e * rest if size(e) < 0 else self.b - rest, e * rest * share

    def place(self, k: int) -> tuple[Number, Number]:
        """The node's t, and its weight."""
        e, stretch = _node(k, self.work.bits)
        t, slope = self._at(self._scale * e)
        return t, slope * stretch

    def terms(self, k: int) -> list[Number]:
        if k not in self._terms:
            t, weight = self.place(k)
            terms = [value * weight for value in self.f(t)]
            if not all(map(intervals.is_finite, terms)):
                raise Unsure
            self._terms[k] = terms
            if k:
                self.tops = [max(top, size(x)) for top, x in zip(self.tops, terms, strict=True)]
        return self._terms[k]

    def _climb(self) -> int:
        """The power of 2 for e near which the last integrand gives most."""

        @lru_cache
        def height(exponent: int) -> float:
            t, slope = self._at(intervals.two_to(exponent, self.work.bits))
            try:
                value = self.f(t)[-1] * slope
            except OverBudget:
                raise
            except NoNumber:
                return -inf
            return size(value) if intervals.is_narrow(value, 4) and intervals.is_finite(value) else -inf

        best = 0 if height(0) > -inf else max(sorted(range(-48, 49, 4), key=abs), key=height)
        step, growing = 1, True
        while step:
            better = max((best, best - step, best + step), key=height)
            growing = growing and better != best and step < 32
            best, step = better, step * 2 if growing else step // 2
        return best

    def reach(self, direction: int) -> tuple[int, list[Number]]:
        """The last coarse node that matters on one side, and bounds on what lies beyond it."""
        stride, k, small = direction * _FINEST // 2, 0, 0
        last = self.terms(0)
        while abs(k) < _FARTHEST:
            try:
                terms = self.terms(k + stride)
            except OverBudget:
                raise
            except NoNumber:
                break
            if any(sign(x) is None and size(x) > size(y) for x, y in zip(terms, last, strict=True)):
                break  # the precision does not tell the node from the end, or the integrand cancels there
            rows = zip(terms, last, self.tops, strict=True)
            negligible = all(size(x) <= min(size(y), top - self.work.goal - 6) for x, y, top in rows)
            k, last, small = k + stride, terms, small + 1 if negligible else 0
            # Terms that are exactly 0 say nothing about those further out, and an end may have its own peak.
            past = direction * size(self._scale * _node(k, self.work.bits)[0])
            covered = past > (30 if self.work.thorough else 12) or (
                self._span is None and not self.work.thorough
            )
            if small >= 2 and covered and (min(self.tops) > -inf or abs(k) > 4 * _FINEST):
                k -= (small - 1) * stride
                return k, self.terms(k)
        else:
            return k, [self._beyond(i, k, stride) for i in range(len(last))]
        if k == 0 or any(size(x) > top - 16 for x, top in zip(last, self.tops, strict=True)):
            raise Unsure
        return k, last

    def _beyond(self, i: int, k: int, stride: int) -> Number:
        """What an integrand gives past the last node, which is a factor of 10^14000 from the centre."""
        terms = [self.terms(k - j * stride)[i] for j in (2, 1, 0)]
        if size(terms[-1]) < self.tops[i] - self.work.goal:
            return terms[-1]
        direction = sign(terms[-1])
        # A term is cosh(s) times the integrand in log t, so a constant one, 1/t, grows by e^(1/2) = 2^0.7213.
        if direction and all(sign(x) == direction and size(y) > size(x) + 0.7213 for x, y in pairwise(terms)):
            return INFINITY if direction > 0 else -INFINITY
        raise Unsure

    def valley(self, first: int, last: int) -> int | None:
        """The coarse node, if there is one, that lies deep between two parts of the last integrand."""
        nodes = range(first, last + 1, _FINEST // 2)
        sizes = [size(self.terms(k)[-1]) for k in nodes]
        depths = {
            nodes[i]: min(max(sizes[:i]), max(sizes[i + 1 :])) - sizes[i]
            for i in range(1, len(nodes) - 1)
            if sizes[i] > -inf
        }
        deepest = max(depths, key=depths.__getitem__, default=None)
        return deepest if deepest is not None and depths[deepest] > 24 else None

    def roughest(self, first: int, last: int) -> int:
        """The node at which the terms are furthest from a smooth curve, by their fourth differences."""
        step = _FINEST // 32

        def bend(k: int) -> float:
            columns = zip(*(self.terms(k + j * step) for j in range(-2, 3)), self.tops, strict=True)
            self.work.spend(10)
            bends = ((size(p - 4 * q + 6 * r - 4 * s + t), top) for p, q, r, s, t, top in columns)
            return max(bent - top if top > -inf else -inf for bent, top in bends)

        return max(range(first + 2 * step, last - 2 * step + 1, step), key=bend, default=0)
