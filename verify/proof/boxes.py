"""The sign of a polynomial whose variables lie between bounds.

Each variable in turn is written as low + s, high - s or (low + high*s)/(1 + s), with s >= 0. A bound may
mention the variables that are still to come. If the coefficients then have one sign, so has the polynomial.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product as choices

from sympy import Expr

from derive.algebra.facts import NEGATIVE, POSITIVE, ZERO, Signs
from derive.algebra.ratios import Poly, Ratio, coefficients, product, variables
from derive.algebra.ring import Ring
from derive.algebra.signals import TooHard
from derive.tidy import size

_ATTEMPTS = 48


@dataclass(frozen=True)
class Bound:
    """`value` has a positive denominator."""

    expr: Expr
    value: Ratio
    strict: bool


Candidates = Callable[[int, list[int]], tuple[list[Bound], list[Bound]]]
"""The lower and the upper bounds of an atom, tightest first, given the other atoms that are present."""


@dataclass(frozen=True)
class Slack:
    index: int
    low: Bound | None
    high: Bound | None
    degree: int


def polynomial_sign(ring: Ring, poly: Poly, candidates: Candidates) -> tuple[Signs, tuple[Slack, ...]] | None:
    """The sign, and the bounds that show it."""
    best = None
    for _, (result, slacks) in zip(range(_ATTEMPTS), _eliminations(ring, poly, (), candidates), strict=False):
        signs = {1 if c > 0 else -1 for c in result.coeffs()} if result is not None else {1, -1}
        if not signs:
            return ZERO, slacks
        if len(signs) == 1:
            side = POSITIVE if 1 in signs else NEGATIVE
            if _never_vanishes(result.monoms(), slacks):
                return side, slacks
            if best:
                break
            best = side | ZERO, slacks
    return best


def _eliminations(
    ring: Ring, poly: Poly, done: tuple[Slack, ...], candidates: Candidates
) -> Iterator[tuple[Poly | None, tuple[Slack, ...]]]:
    gone = {slack.index for slack in done}
    left = [index for index in variables(poly) if index not in gone]
    if not left:
        yield poly, done
        return
    index = max(left, key=lambda i: (size(ring.atoms[i]), i))
    left.remove(index)
    gone.add(index)

    def usable(bounds: list[Bound]) -> list[Bound | None]:
        return [b for b in bounds if gone.isdisjoint(variables(b.value.top) + variables(b.value.bottom))] or [None]

    s = ring.context.gen(index)
    parts = coefficients(poly, s)
    for low, high in choices(*map(usable, candidates(index, left))):
        try:
            result = _substituted(parts, s, low, high)
        except TooHard:
            result = None
        if result is None:
            yield None, done
        else:
            yield from _eliminations(ring, result, (*done, Slack(index, low, high, len(parts) - 1)), candidates)


def _substituted(parts: list[Poly], s: Poly, low: Bound | None, high: Bound | None) -> Poly | None:
    if low and high:
        top = low.value.top * high.value.bottom + high.value.top * low.value.bottom * s
        bottom = low.value.bottom * high.value.bottom * (1 + s)
    elif end := low or high:
        top, bottom = end.value.top + (s if low else -s), end.value.bottom
    elif all(part.is_zero() for part in parts[1::2]):
        top, bottom = s, s**0
    else:
        return None
    if len(parts) > 400:
        raise TooHard
    result, weight = parts[-1], bottom**0
    for part in reversed(parts[:-1]):
        weight = product(weight, bottom)
        result = product(result, top) + product(part, weight)
    return result


def _never_vanishes(monomials: list[tuple[int, ...]], slacks: tuple[Slack, ...]) -> bool:
    """Whether some monomial is positive at whichever closed ends the variables stand."""
    if not slacks or not monomials:
        return bool(monomials)
    slack, *rest = slacks
    if slack.low and slack.high:
        degrees = [0] * (not slack.low.strict) + [slack.degree] * (not slack.high.strict)
    else:
        end = slack.low or slack.high
        degrees = [] if end and end.strict else [0]
    cases = [[m for m in monomials if m[slack.index] == degree] for degree in degrees] or [monomials]
    return all(_never_vanishes(case, tuple(rest)) for case in cases)
