"""Points of a domain at which to try a claim: the simplest and the likeliest to matter come first."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import islice, product
from random import Random

import sympy as sp
from sympy import Expr, Rational, Symbol

from derive.algebra.facts import Facts
from derive.expressions.domains import Domain
from derive.expressions.nodes import T
from derive.expressions.trees import substitute

Values = dict[Symbol, Expr]

_SIMPLE_TEXT = "1 2 1/2 3 -1 0 -1/2 -2 1/3 3/2 5 2/3 1/4 10 3/4 1/10 9/10"
_SIMPLE = [Rational(text) for text in _SIMPLE_TEXT.split()]
_NEAR, _FAR = (0, 1, 2), (3, 4, 5, 7, 9, 14, 19, 29, 49, 99, 299, 999)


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


class Points:
    """`settings` gives values for the parameters, each with the N, T and indices to try there."""

    def __init__(
        self,
        facts: Facts,
        symbols: Iterable[Symbol],
        example: Mapping[Symbol, Expr],
        marks: Iterable[Expr] = (),
    ) -> None:
        """`marks` are numbers that the statement compares something with."""
        self.marks = sorted(set(marks))[:8]
        self.facts = facts
        wanted = set(symbols).union(*(expr.free_symbols for expr, _ in facts.hypotheses))
        self.dependent = facts.values
        free = wanted.union(*(value.free_symbols for value in self.dependent.values())) - set(self.dependent)
        self.domains = {symbol: facts.domain(symbol) for symbol in sorted(free, key=str)}
        self.indices = [
            s for s, d in self.domains.items() if d.integer and d.low.is_finite and s not in example
        ]
        self.reals = [symbol for symbol in self.domains if symbol not in self.indices]
        self.base = {
            s: example[s]
            if s in example and example[s] in self.domains[s]
            else simple_values(self.domains[s])[0]
            for s in self.reals
        }
        self.times = [
            v for v in example.values() if T in self.base and T not in example and v in self.domains[T]
        ]

    def settings(self) -> Iterator[list[Values]]:
        random = Random(0)
        simple = {s: simple_values(self.domains[s]) for s in self.reals}
        extreme = {s: extreme_values(self.domains[s]) for s in self.reals}

        def generic(symbol: Symbol) -> Expr:
            value = random.choice(simple[symbol]) * Rational(random.randint(80, 120), 101)
            return value if value in self.domains[symbol] else random.choice(simple[symbol])

        yield self._with_indices(self.base, _NEAR + _FAR[:3])
        if self.reals:
            for _ in range(2):
                yield self._with_indices({s: generic(s) for s in self.reals}, _NEAR)
        yield self._with_indices(self.base, _FAR[3:])
        near = {int(mark) + k for mark in self.marks for k in range(-3, 2) if 3 < mark < 10**5}
        if self.indices:
            yield self._with_indices(self.base, (6, 8, 10, 11, 12, 13, *sorted(near)[:10]))
        for symbol, mark in product(self.reals, self.marks):
            if mark in self.domains[symbol] and abs(mark) != 1 and mark != 0:
                yield self._with_indices(self.base | {symbol: mark}, _NEAR)
        for time in self.times:
            yield self._with_indices(self.base | {T: time}, _NEAR)
        ends = {s: end for s in self.reals for end in (self.domains[s].low, self.domains[s].high) if end == 1}
        if corner := {s: end for s, end in ends.items() if end in self.domains[s]}:
            yield self._with_indices(self.base | corner, _NEAR)
        for rank in range(10):
            for symbol in self.reals:
                for value in extreme[symbol][rank : rank + 1]:
                    yield self._with_indices(self.base | {symbol: value}, (*_NEAR, 9))
        for turn in range(90 if self.reals else 0):
            pools = {
                s: (simple[s], simple[s] + extreme[s], [self.base[s]] * 4 + extreme[s])[turn % 3]
                for s in self.reals
            }
            yield self._with_indices(
                {s: random.choice(pools[s]) for s in self.reals}, (*_NEAR, random.choice(_FAR[:8]))
            )

    def _with_indices(self, reals: Values, offsets: tuple[int, ...]) -> list[Values]:
        points = []
        ranges = [
            [v for k in offsets if (v := self.domains[s].low + k) in self.domains[s]] for s in self.indices
        ]
        for indices in sorted(islice(product(*ranges), 400), key=sum)[:16]:
            point = reals | dict(zip(self.indices, indices, strict=True))
            points.append(
                point | {symbol: substitute(value, point) for symbol, value in self.dependent.items()}
            )
        return points
