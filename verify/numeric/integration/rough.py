"""Rough but proved bounds on an integral or a sum, from spans of its term on pieces and on tails."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from operator import add

from flint import arb

from verify.numeric.balls import NEGLIGIBLE
from verify.numeric.bounds.spans import INF, LINE, ONE, ZERO, Span
from verify.numeric.bounds.tails import Growth, Tail

OnPiece = Callable[[Span], Span]
"""The span of the term while its variable is in a span."""
OnTail = Callable[[arb, Growth], tuple[Tail, Growth]]
"""From the start of a tail and the growth of the variable: the tail, and the growth of the term."""

_FARTHEST = 1 << 70


def integral(on_piece: OnPiece, on_tail: OnTail, low: arb, high: arb, splits: int) -> Span:
    """A span of the integral over 0 <= low < high <= oo.

    The piece with the widest bound is halved, in the logarithm, this many times; twice as often while the
    bound is infinite.
    """
    unit = high if high < INF else low if low > 0 else ONE

    def distance(edge: arb) -> arb:
        return max(ONE, abs((edge / unit).log()).mid())

    def bound(left: arb, right: arb) -> Span:
        if left > 0 and right < INF:
            return on_piece(Span(left, right)) * Span.of(right - left)
        edge, direction = (left, 1) if left > 0 else (right, -1)
        start = distance(edge)
        scale = Span.of(edge * (-direction * start).exp())
        tail, growth = on_tail(start, Growth(scale, direction))
        density = tail.product(growth, Growth(scale, direction - 1))
        found = tail.integral(density)
        return (
            found if found != LINE or tail.diverges(density) else tail.flat(growth).factor * Span(ZERO, INF)
        )

    ends = [(low, high)] if low > 0 or high < INF else [(low, ONE), (ONE, high)]
    pieces = [(bound(*pair), *pair) for pair in ends]
    for turn in range(2 * splits):
        widest = max(range(len(pieces)), key=lambda i: pieces[i][0].width)
        span, left, right = pieces[widest]
        if span.width < INF and (turn >= splits or 64 * span.width <= max(p[0].size for p in pieces)):
            break
        if left > 0 and right < INF:
            middle = (left * right).sqrt().mid()
        else:
            middle = (left * distance(left).exp() if left > 0 else right / distance(right).exp()).mid()
        if not (left < middle < right and distance(middle) < 2**20):
            break
        del pieces[widest]
        pieces += [(bound(*pair), *pair) for pair in ((left, middle), (middle, right))]
    return reduce(add, (piece[0] for piece in pieces))


def total(on_piece: OnPiece, on_tail: OnTail, first: int, last: int | None, share: float, head: Span) -> Span:
    """A span of `head` plus the sum from `first` to `last`, which is None for a series.

    After the first few, the terms are taken in blocks whose length is this share of their index.
    """

    def beyond(index: int) -> Span:
        return rest(*on_tail(arb(index).log().lower(), Growth(Span.of(1), 1)), index)

    index, check, found, span = first, max(4, first), LINE, LINE
    for turn in range(int(40 / share) + 200):
        if last is not None and index > last:
            return head
        ripe = turn > 48 or span.size <= max(head.width / 8, head.size * 2.0**-56)
        if last is None and index >= check and (ripe or turn == 12):
            later = beyond(index)
            found, check = found & (head + later), index + index // 2 if index < 256 else 8 * index
            small = later.width <= max(head.width / 16, head.size * 2.0**-60, NEGLIGIBLE)
            if small or index > _FARTHEST or (turn > 48 and head.size < later.size * 2.0**-500 < INF):
                return found
            if turn == 12 and later.size == INF and beyond(max(index, _FARTHEST)) == LINE:
                return found  # nor would more terms help
        count = max(1, int(abs(index) * share)) if turn >= 24 else 1
        count = count if last is None else min(count, last - index + 1)
        span = on_piece(Span.of(index, index + count - 1))
        while count > 1 and span.width >= span.size / 2 and span.width * count > 16 * head.width:
            count = max(1, count // 16)  # the terms change too fast for so long a block
            span = on_piece(Span.of(index, index + count - 1))
        head, index = head + span * Span.of(count), index + count
        if head == LINE:
            return LINE
    return found


def rest(tail: Tail, growth: Growth, index: int) -> Span:
    """A span of the sum of a term with this growth, from the index on. The tail must start no later."""
    growth = tail.flat(growth)
    if growth.factor.sign == 0:
        return growth.factor
    if growth.p >= -1:
        return growth.factor * Span(ZERO, INF)
    law = tail.power_law(growth)
    if law.p < -20 or law.factor.ball.rel_accuracy_bits() < 2:
        # The first term and the integral of the others: as sharp here, and much quicker.
        return law.factor * Span.of(0, arb(index) ** arb(law.p) * (1 - index / arb(law.p + 1)))
    return law.factor * Span.of(arb(-law.p).zeta(index))
