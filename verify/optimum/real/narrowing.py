"""Closing in on a best age: by a change of sign where there is a derivative, by values where not."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from flint import arb

from verify.numeric import balls
from verify.numeric.balls import UNKNOWN
from verify.numeric.bounds.spans import INF

Function = Callable[[arb], arb]
ORIGIN = arb(1.1180339887)
"""Where a search starts. It is no round number, so that it does not land on a root."""
_REACH = 20
"""The scan covers T = 4^k for k up to this far from 0, and five times as far while C still falls."""


def root(f: Function, low: arb, high: arb, bits: int) -> arb:
    """A ball across which f goes from negative to positive, as it does from `low` to `high`.

    The secant method proposes points, bisection guards it, and only certain signs move the ends.
    """
    epsilon, seen, stride = arb(2) ** -bits, [], high - low

    def probe(x: arb) -> bool:
        nonlocal low, high
        value = f(x) if low < x < high else UNKNOWN
        low, high = x if value < 0 else low, x if value > 0 else high
        seen.append((x, value.mid()))
        return bool(balls.sign(value)) or not low < x < high

    while high - low > 4 * epsilon * low:
        x = (low * high).sqrt().mid()
        if len(seen) > 1 and high < 2 * low:
            (a, f_a), (b, f_b) = seen[-2:]
            secant = (b - f_b * (b - a) / (f_b - f_a)).mid()
            x = secant if low < secant < high and abs(secant - b) < stride / 2 else x
            stride = abs(x - b)
        if not probe(x) or stride < epsilon * x:
            # The root is about here: step to either side until the signs are certain.
            reach = epsilon
            while not all([probe((x * (1 - reach)).mid()), probe((x * (1 + reach)).mid())]):
                reach *= 256
            if high - low < 4 * reach * x:
                break
            stride = high - low
    return low.union(high)


@dataclass(frozen=True)
class Scan:
    """The best of the ages tried from `first` to `last`. `age` is 0, infinite, or encloses a minimum."""

    first: arb
    last: arb
    age: arb
    rate: arb


def scan(rate: Function, bits: int) -> Scan | None:
    """Search by values alone, which proves nothing of other ages. None if C is nowhere known."""
    values: dict[float, arb] = {}

    def visit(k: float) -> None:
        if k not in values and (value := rate(_age(k))).is_finite():
            values[k] = value

    def lowest() -> float:
        return min(values, key=lambda k: values[k].upper())

    for k in range(-_REACH, _REACH + 1):
        visit(k)
    if len(values) < 3:
        return None
    for direction, edge in ((-1, min), (1, max)):
        for k in range(_REACH + 1, 5 * _REACH):
            if lowest() == edge(values) == direction * (k - 1):
                visit(direction * k)
    # A shallow minimum may lie wherever C is still on its way down to the level found.
    level = values[lowest()]
    shoulder = min(k for k in values if not values[k] > level + abs(level) / 100)
    for centre in {shoulder, lowest()}:
        for eighth in range(-8, 9):
            visit(centre + eighth / 8)
    order, best = sorted(values), lowest()
    first, last = _age(order[0]), _age(order[-1])
    higher = [k for k in order if values[k] > values[best]]
    for age, above, (end, near) in (
        (INF, [k for k in higher if k > best], order[:-3:-1]),
        (arb(0), [k for k in higher if k < best], order[:2]),
    ):
        if not above:
            drift = abs(values[end] - values[near])
            return Scan(first, last, age, values[end] + balls.within(100 * drift))
    low, high = max(k for k in higher if k < best), min(k for k in higher if k > best)
    return Scan(first, last, *_narrowed(rate, _age(low), _age(best), _age(high), bits))


def _age(k: float) -> arb:
    return (arb(4) ** arb(k) * ORIGIN).mid()


def _narrowed(rate: Function, low: arb, middle: arb, high: arb, bits: int) -> tuple[arb, arb]:
    """Close in while C at both ends is certainly above C at the middle. Gives the age and the rate."""
    ends, least, stuck = [(low, rate(low)), (high, rate(high))], rate(middle), set[int]()
    for _ in range(3 * bits):
        sides = sorted({0, 1} - stuck, key=lambda side: abs(ends[side][0] - middle).mid())
        if not sides:
            break
        side = sides[-1]
        x = (middle + (ends[side][0] - middle) * 0.382).mid()
        value = rate(x)
        if value > least:
            ends[side] = x, value
        elif value < least:
            ends[1 - side], middle, least, stuck = (middle, least), x, value, set()
        else:
            stuck.add(side)
    # Between the ends, a convex C stays above the two chords that run through the middle.
    (low, at_low), (high, at_high) = ends
    ratio = (high - middle) / (middle - low)
    dip = ((at_low - least) * ratio).max((at_high - least) / ratio)
    return low.union(high), least.union(least - dip)
