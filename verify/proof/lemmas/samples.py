"""The signs of an expression at a few fixed points, by which a search passes over goals that are false."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import islice
from random import Random

import sympy as sp
from flint import ctx, fmpq
from sympy import Expr, Symbol

from derive.algebra.facts import ZERO, Facts, Signs
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.of_law import OfLaw
from derive.expressions.trees import substitute
from verify.numeric import balls
from verify.numeric.evaluate import Evaluator, Point
from verify.proof.signs import unfolded

_POINTS, _TRIES, _BITS = 24, 120, 160
_REACHES = [fmpq(*pair) for pair in ((1, 53), (1, 7), (3, 7), (5, 6), (7, 5), (13, 5), (31, 5), (61, 2))]
_OFFSETS = (0, 0, 1, 2, 3, 6, 13, 30)


class Samples:
    """Nothing is proved here. A wrong answer could lose a proof, but never make one.

    >>> x = Symbol("x")
    >>> sorted(Samples().signs(Facts(), sp.exp(x) - 1 - x)), sorted(Samples().signs(Facts(), x**3))
    ([1], [-1, 1])
    """

    def __init__(self) -> None:
        self._evaluator = Evaluator(None, {}, _BITS)
        self.signs = cache(self._signs)
        self._points = cache(self._all_points)

    def _signs(self, facts: Facts, expr: Expr) -> Signs:
        """The signs that were seen: 0 alone if no value could be told from 0, and none without values."""
        if (explicit := _explicit(facts, expr)) is None:
            return Signs()
        seen = set()
        for point in self._points(facts, frozenset(explicit.free_symbols)):
            with suppress(StudyError):
                seen.add(self._sign(explicit, point))
        return ZERO if seen and seen <= {None, 0} else Signs(sign for sign in seen if sign is not None)

    def _sign(self, expr: Expr, point: Point) -> int | None:
        with ctx.workprec(_BITS):
            value = self._evaluator(expr, **point)
            if not isinstance(value, int | fmpq) and not value.is_finite():
                raise StudyError("no value")
            return balls.sign(value)

    def _all_points(self, facts: Facts, symbols: frozenset[Symbol]) -> list[Point]:
        ties = [(_explicit(facts, known), signs) for known, signs in facts.hypotheses]
        if any(tie is None for tie, _ in ties):
            return []
        symbols = symbols.union(*(tie.free_symbols for tie, _ in ties if tie is not None))

        def points() -> Iterator[Point]:
            for attempt in range(_TRIES):
                point = {x.name: _value(facts, x, Random(f"{x} {attempt}")) for x in symbols}
                with suppress(StudyError):
                    if all(self._sign(tie, point) in signs for tie, signs in ties):
                        yield point

        return list(islice(points(), _POINTS))


def _explicit(facts: Facts, expr: Expr) -> Expr | None:
    """The expression with the laws put in, if it is then quick to evaluate."""
    try:
        expr = substitute(unfolded(facts, expr), facts.values)
    except StudyError:
        return None
    slow = OfLaw, nodes.Summary, nodes.Integral, nodes.Draw, nodes.Element, nodes.Call, nodes.Least
    return None if expr.has(*slow, sp.oo, -sp.oo, sp.nan, sp.zoo) else expr


def _value(facts: Facts, x: Symbol, random: Random) -> int | fmpq:
    domain = facts.domain(x)
    low, high = (None if end.is_infinite else fmpq(end.p, end.q) for end in (domain.low, domain.high))
    reach = random.choice(_OFFSETS) if domain.integer else random.choice(_REACHES)
    reach *= 1 if domain.integer else fmpq(random.randint(90, 110), 101)
    if low is not None and high is not None:
        value = min(low + reach, high) if domain.integer else low + (high - low) * reach / (1 + reach)
    elif low is not None:
        value = low + reach
    else:
        value = reach * random.choice((1, -1)) if high is None else high - reach
    return int(value) if domain.integer else value
