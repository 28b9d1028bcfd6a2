"""Exact values in one domain, from which every set of trial points is made."""

from functools import lru_cache
from random import Random

import sympy as sp
from sympy import Expr, Rational

from derive.expressions.domains import Domain

_SIMPLE_TEXT = "1 2 1/2 3 -1 0 -1/2 -2 1/3 3/2 5 2/3 1/4 10 3/4 1/10 9/10"
_SIMPLE = [Rational(text) for text in _SIMPLE_TEXT.split()]


@lru_cache(maxsize=256)
def simple_values(domain: Domain) -> list[Expr]:
    """Values that can be worked with by hand, those inside the domain before its ends."""
    low, high = domain.low, domain.high
    if low.is_finite and high.is_finite:
        between = [low + (high - low) * Rational(k, 4) for k in (2, 1, 3)]
    else:
        between = [low + k if low.is_finite else high - k for k in (1, 2) if low.is_finite or high.is_finite]
    values = [v for v in dict.fromkeys([*_SIMPLE, *between, low, high]) if v.is_finite and v in domain]
    return sorted(values, key=lambda value: value in (low, high))


@lru_cache(maxsize=256)
def extreme_values(domain: Domain) -> list[Expr]:
    """The closed ends, and values near the other ends."""
    width = min(domain.high - domain.low, sp.S.One)
    values = [domain.low, domain.high, sp.S.One, sp.S.Zero]
    for scale in (10, 1000, 10**6):
        for end, inward in ((domain.low, 1), (domain.high, -1)):
            values.append(end + inward * width / scale if end.is_finite else sp.Integer(-inward * scale))
    return [value for value in dict.fromkeys(values) if value.is_finite and value in domain]


def generic_value(domain: Domain, random: Random) -> Expr:
    """A value of ordinary size that is unlikely to stand in any special relation to another.

    An integer is one of the first few.
    """
    if domain.integer and domain.low.is_finite:
        return min(domain.low + random.randint(0, 5), domain.high)
    value = random.choice(simple_values(domain)) * Rational(random.randint(80, 120), 101)
    return value if value in domain else random.choice(simple_values(domain))


def value_at_share(domain: Domain, share: Expr) -> Expr:
    """The value that lies a share in (0, 1) of the way through a real domain; positive on the whole line.

    >>> value_at_share(Domain(sp.S.One, sp.oo), Rational(3, 4))
    4
    """
    if domain.low.is_finite and domain.high.is_finite:
        return domain.low + share * (domain.high - domain.low)
    reach = share / (1 - share)
    return domain.high - reach if domain.high.is_finite else max(domain.low, sp.S.Zero) + reach


def ladder(domain: Domain, offsets: tuple[int, ...]) -> list[Expr]:
    """The integers in the domain that lie these many places after its first, or after 0 if it has none."""
    first = domain.low if domain.low.is_finite else min(domain.high, sp.S.Zero)
    return [value for k in offsets if (value := first + k) in domain]


def moderate_value(domain: Domain, random: Random) -> Expr:
    """A generic value of the order of 1, where floating point loses least and powers stay moderate."""
    low, high = domain.low, domain.high
    if domain.integer:
        return min(high, (low if low.is_finite else 0) + sp.Integer(random.randint(2, 3)))
    share = Rational(*random.uniform(0.55, 0.9).as_integer_ratio())
    if low.is_finite and high.is_finite:
        return value_at_share(domain, (1 + share) / 2)
    step = share * (Rational(3, 10) if low == 1 else random.choice((1, 2)))
    return low + step if low.is_finite else min(high, Rational(5, 2)) - step
