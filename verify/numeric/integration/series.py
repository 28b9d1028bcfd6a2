"""Sums and products to infinity: the first terms, and a proved enclosure of the rest.

The rest is bounded by the growth of the term. Where that is too slow, Gregory's formula turns it into an
integral. Nothing is inferred from the terms that were seen.
"""

from __future__ import annotations

from itertools import pairwise
from math import factorial

import sympy as sp
from flint import arb, ctx, fmpq
from sympy import Add, Expr, Symbol

from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.plain_printer import plain
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.bounds.boxes import Numbers
from verify.numeric.bounds.sections import Section, unrolled
from verify.numeric.bounds.sectors import Polar, Sector
from verify.numeric.bounds.spans import INF, LINE, Span
from verify.numeric.bounds.tails import Growth
from verify.numeric.integration import rough
from verify.numeric.integration.quadrature import goal_of, integrate
from verify.numeric.memory import Point

_TERMS = 1 << 17
_OPAQUE_TERMS = 1 << 11
_GREGORY_FROM = 400
_MOST_DIFFERENCES = 400
_INDEX = Growth(Span.of(1), 1)


def infinite(evaluator: Numbers, series: nodes.Binder, first: int, point: Point) -> Number:
    """The sum or product from `first` on. Call it under `ctx.workprec(evaluator.bits)`.

    >>> from verify.numeric.evaluate import Evaluator
    >>> k = Symbol("k")
    >>> Evaluator(None, {})(nodes.Sum(1 / (k**2 + k), k, 1, sp.oo)).str(20, radius=False)
    '1.0000000000000000000'
    """
    n, adds = series.variable, isinstance(series, nodes.Sum)
    term = unrolled(evaluator, series.term, n, point)
    f = Section(evaluator, term, n, point)
    excess = f if adds else Section(evaluator, term - 1, n, point)
    epsilon = arb(2) ** -goal_of(evaluator)
    total, mass, index, result = arb(0 if adds else 1), arb(0), first, UNKNOWN
    patience, before = 60, arb(1)
    while index - first < (_OPAQUE_TERMS if f.opaque else _TERMS):
        stop = index + max(8, (index - first) // (4 if f.opaque else 2))
        for value in map(arb, map(f.value, range(index, stop))):
            total, mass = total + value if adds else total * value, mass + abs(value)
        index = stop
        if not total.is_finite():
            return total
        # A bound on the rest costs as much as many terms, so it waits until it may be of use.
        last = abs(value if adds else value - 1)
        ripe = not last > 256 * epsilon * (mass if adds else 1) or last > 2**64 * before or total == 0
        before = last
        if index < 4 or not (ripe or index - first > patience):
            continue
        patience = (
            max(patience, _GREGORY_FROM, index - first + (index - first) // 4) if not ripe else patience
        )
        tail = excess.far(arb(index).log().lower(), _INDEX, discrete=True).tail
        growth = tail.of(excess.curve)
        if not adds and total == 0 and growth.factor != LINE:  # every later factor has a value
            return total
        if tail.diverges(growth) and (adds or growth.factor.low > 0):
            raise Undefined(f"the {'series' if adds else 'product'} diverges: {plain(series)[:200]}")
        if not adds:
            # log(1 + e) lies between e and e/(1 + e).
            slopes = (Span.of(1) + (tail.span(growth) | Span.of(0))).inverse()
            growth = tail.product(growth, Growth(slopes))
        rest = rough.rest(tail, growth, index).ball
        rest = rest if adds else total * rest.expm1()
        if (total + rest).is_finite() and not (total + rest).rad() > result.rad():
            result = total + rest
            if rest.rad() <= (epsilon * (mass if adds else abs(total))).max(total.rad()).max(
                balls.NEGLIGIBLE
            ):
                return result
            if (
                mass < epsilon**16 * rest.rad() < epsilon**24
            ):  # all is tiny, and the terms seen are no measure
                return result
        if adds and index > _GREGORY_FROM and not rest.rad() < epsilon.sqrt() * mass:
            sharper = total + _by_gregory(evaluator, term, n, index, point, epsilon * mass)
            if sharper.is_finite():
                return sharper
        if index - first > 4 * _GREGORY_FROM and not result.is_finite():
            remote = excess.far(arb(_TERMS + abs(first)).log().lower(), _INDEX, discrete=True).tail
            growth = remote.of(excess.curve)
            if not (remote.diverges(growth) or remote.integral(growth).size < INF):
                break  # the last term that would be tried leaves no bound on the rest either
    if not result.is_finite():
        raise Unsupported(f"cannot tell whether {plain(series)[:200]} converges")
    return result


def _by_gregory(evaluator: Numbers, term: Expr, n: Symbol, index: int, point: Point, tolerance: arb) -> arb:
    """The sum from the index on, if Gregory's formula gives it within the tolerance.

    With g_j the coefficients of x/log(1 + x), Newton's interpolation over (m, m + 1) gives

        integral of f = sum of g_j D^j f(m) for j < k,  plus g_k f^(k)(y) for some y in [m, m + k],

    where D is the forward difference. Summed over m this telescopes, provided that f tends to 0. Cauchy's
    estimate on the discs of radius rho*y bounds the derivatives.
    """
    f = Section(evaluator, term, n, point)
    plans = (_plan(f, index, fmpq(1, parts), tolerance) for parts in (2, 4, 16, 64))
    order, error = next(filter(None, plans), (0, UNKNOWN))
    if not order:
        return UNKNOWN
    remote = f.far(arb(2) ** 16, _INDEX).tail
    vanishing = remote.flat(remote.of(f.curve))
    if not (vanishing.order < (0, 0) and vanishing.factor.size < INF):
        return UNKNOWN
    total = arb(0)
    for parts in ([term], Add.make_args(term)) if term.is_Add else ([term],):
        try:  # one part may diverge while another cancels it
            total = sum(arb(integrate(evaluator, nodes.Integral(p, n, index, sp.oo), point)) for p in parts)
        except Undefined:
            total = UNKNOWN
        if total.rad() <= 256 * (tolerance + abs(total) * arb(2) ** -goal_of(evaluator)):
            break
    fine = Section(evaluator.twin(evaluator.bits + 64 * (order // 64 + 1)), term, n, point)
    with ctx.workprec(fine.evaluator.bits):
        row, weights = [arb(fine.value(index + j)) for j in range(order - 1)], [fmpq(1)]
        for k in range(1, order):
            weights.append(sum(w * fmpq((-1) ** (k - j + 1), k - j + 1) for j, w in enumerate(weights)))
            total += weights[-1] * row[0]
            row = [later - earlier for earlier, later in pairwise(row)]
    return total + balls.within(error)


def _plan(f: Section, index: int, rho: fmpq, tolerance: arb) -> tuple[int, arb] | None:
    """The least order k that meets the tolerance on discs of this relative radius, and its error."""
    far, angle = f.far(arb(index).log().lower(), _INDEX), arb(rho).asin() / arb.pi()
    z = Polar(Growth(Span.of(1 - rho, 1 + rho), 1), Span.of(-angle, angle))
    size = far.tail.flat(Sector(far, f.name, z, Growth(Span.of(0, rho), 1)).size(f.curve.expr))
    # The modulus is at most height * (y/index)^p.
    p = size.p + 1
    height = far.tail.span(Growth(size.factor, -1, size.k)).size * arb(index) ** arb(p)
    if not height.is_finite():
        return None
    for k in range(max(2, int(p.ceil()) + 2 if isinstance(p, fmpq) else p + 2), _MOST_DIFFERENCES):
        if k > rho * index:
            break
        error = height * factorial(k) / arb(rho * index) ** k * (1 + index / arb(k - p - 1))  # |g_k| < 1
        if error < tolerance:
            return k, error
    return None
