"""The sign of a polynomial whose variables lie between bounds.

Each variable in turn is written as low + s, high - s or (low + high*s)/(1 + s), with s >= 0. A bound may
mention the variables that are still to come. If the coefficients then have one sign, so has the polynomial.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from itertools import product as choices
from random import Random

from flint import fmpq
from sympy import Expr

from derive.algebra.arrange import size
from derive.algebra.facts import NEGATIVE, POSITIVE, ZERO, Signs
from derive.algebra.ratios import Poly, Ratio, coefficients, product, variables
from derive.algebra.ring import Ring
from derive.algebra.signals import TooHard
from derive.expressions.steps import Phrase

_PLANS, _SAMPLES, _EXPANSIONS = 64, 24, 4
_SLACKS = [fmpq(1, 1000), fmpq(1, 1000), fmpq(1, 3), fmpq(1), fmpq(5), fmpq(1000)]


@dataclass(frozen=True)
class Bound:
    """A bound on an atom, as an expression and in normal form with a positive denominator."""

    expr: Expr
    value: Ratio
    strict: bool
    why: Phrase | None = field(default=None, compare=False)
    """Its reason, in words that can follow "since", where a certificate could not tell it from the form."""

    @cached_property
    def atoms(self) -> list[int]:
        return variables(self.value.top) + variables(self.value.bottom)


Candidates = Callable[[int, list[int]], tuple[list[Bound], list[Bound]]]
"""The lower and the upper bounds of an atom, tightest first, given the other atoms that are present."""


@dataclass(frozen=True)
class Slack:
    """The atom with this number, and the bounds between which it is written with a slack."""

    index: int
    low: Bound | None
    high: Bound | None


Plan = tuple[Slack, ...]


def polynomial_sign(ring: Ring, poly: Poly, candidates: Candidates) -> tuple[Signs, Plan] | None:
    """The signs of the polynomial and the bounds that show them; None if no choice of bounds does."""
    best = None
    plans = islice(_plans(ring, frozenset(variables(poly)), (), candidates), _PLANS)
    for plan in islice((plan for plan in plans if not _changes_sign(poly, plan)), _EXPANSIONS):
        try:
            result, degrees = _expanded(poly, plan)
        except TooHard:
            continue
        signs = {1 if c > 0 else -1 for c in result.coeffs()}
        if not signs:
            return ZERO, plan
        if len(signs) == 1:
            side = POSITIVE if 1 in signs else NEGATIVE
            if _never_vanishes(result.monoms(), list(zip(plan, degrees, strict=True))):
                return side, plan
            if best:
                break
            best = side | ZERO, plan
    return best


def _plans(ring: Ring, left: frozenset[int], done: Plan, candidates: Candidates) -> Iterator[Plan]:
    if not left:
        yield done
        return
    index = max(left, key=lambda i: (size(ring.atoms[i]), i))
    gone = {index, *(slack.index for slack in done)}
    lows, highs = (
        [b for b in bounds if gone.isdisjoint(b.atoms)] for bounds in candidates(index, sorted(left - gone))
    )
    none: list[Bound | None] = [None]
    for low, high in choices(lows or none, highs or none):
        more = (left - gone).union(*(bound.atoms for bound in (low, high) if bound))
        yield from _plans(ring, more, (*done, Slack(index, low, high)), candidates)


def points_within(poly: Poly, plan: Plan, count: int = _SAMPLES) -> Iterator[list[fmpq]]:
    """Up to so many values of the polynomial's variables within the bounds, near their ends and far off."""
    random = Random(0)
    for _ in range(count):
        point = [fmpq(0)] * poly.context().nvars()
        for slack in reversed(plan):
            s = random.choice(_SLACKS)
            try:
                low, high = (
                    b and b.value.top(*point) / b.value.bottom(*point) for b in (slack.low, slack.high)
                )
            except ZeroDivisionError:
                break
            if low is not None and high is not None:
                value = (low + high * s) / (1 + s)
            else:
                value = (
                    low + s if low is not None else high - s if high is not None else random.choice((s, -s))
                )
            if value.height_bits() > 4000:
                break
            point[slack.index] = value
        else:
            yield point


def _changes_sign(poly: Poly, plan: Plan) -> bool:
    """A few points within the bounds rule out most plans, at a small part of the cost of expanding them."""
    signs = set()
    for point in points_within(poly, plan):
        value = poly(*point)
        signs |= {value > 0} if value != 0 else set()
        if len(signs) == 2:
            return True
    return False


def _expanded(poly: Poly, plan: Plan) -> tuple[Poly, list[int]]:
    """The polynomial in the slacks, and its degree in each variable as that was replaced."""
    degrees = []
    for slack in plan:
        s = poly.context().gen(slack.index)
        parts = coefficients(poly, s) or [poly]
        poly = _substituted(parts, s, slack.low, slack.high)
        degrees.append(len(parts) - 1)
    return poly, degrees


def _substituted(parts: list[Poly], s: Poly, low: Bound | None, high: Bound | None) -> Poly:
    if low and high:
        top = low.value.top * high.value.bottom + high.value.top * low.value.bottom * s
        bottom = low.value.bottom * high.value.bottom * (1 + s)
    elif end := low or high:
        top, bottom = end.value.top + (s if low else -s), end.value.bottom
    elif all(part.is_zero() for part in parts[1::2]):
        top, bottom = s, s**0
    else:
        raise TooHard
    if len(parts) > 400:
        raise TooHard
    result, weight = parts[-1], bottom**0
    for part in reversed(parts[:-1]):
        weight = product(weight, bottom)
        result = product(result, top) + product(part, weight)
    return result


def _never_vanishes(monomials: list[tuple[int, ...]], slacks: list[tuple[Slack, int]]) -> bool:
    """Whether some monomial is positive at whichever closed ends the variables stand."""
    if not slacks or not monomials:
        return bool(monomials)
    (slack, top), *rest = slacks
    if slack.low and slack.high:
        degrees = [0] * (not slack.low.strict) + [top] * (not slack.high.strict)
    else:
        end = slack.low or slack.high
        degrees = [] if end and end.strict else [0]
    cases = [[m for m in monomials if m[slack.index] == degree] for degree in degrees] or [monomials]
    return all(_never_vanishes(case, rest) for case in cases)
