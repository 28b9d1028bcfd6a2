"""Points of a domain at which to try a claim: the simplest and the likeliest to matter come first."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, cycle, islice, product
from random import Random

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import Facts
from derive.expressions.trees import substitute
from verify.trial_values import extreme_values, generic_value, ladder, simple_values

Values = dict[Symbol, Expr]

_NEAR, _FAR = (0, 1, 2), (3, 4, 5, 7, 9, 14, 19, 29, 49, 99, 299, 999)


class Points:
    """`settings` gives values for the real symbols, each with several values of the indices.

    A decision that is a vector gets a SymPy `Tuple` of its length.
    """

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
        choices = facts.study.choices.values() if facts.study else ()
        self.vectors = {c.symbol: c.count for c in choices if c.count is not None and c.symbol in wanted}
        wanted = wanted.union(*(count.free_symbols for count in self.vectors.values()))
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
        times = [
            s
            for s in self.reals
            if s not in example and not (facts.study and s.name in facts.study.parameters)
        ]
        self.scales = [(s, v) for s in times for v in dict.fromkeys(example.values()) if v in self.domains[s]]
        """A real decision is tried at each of the example's values, which include its natural scale."""

    def settings(self) -> Iterator[list[Values]]:
        random = Random(0)
        simple = {s: simple_values(self.domains[s]) for s in self.reals}
        extreme = {s: extreme_values(self.domains[s]) for s in self.reals}

        yield self._with_indices(self.base, _NEAR + _FAR[:3])
        if self.reals:
            for _ in range(2):
                yield self._with_indices(
                    {s: generic_value(self.domains[s], random) for s in self.reals}, _NEAR
                )
        yield self._with_indices(self.base, _FAR[3:])
        offsets = {int(mark) + k for mark in self.marks for k in range(-3, 2) if 3 < mark < 10**5}
        if self.indices:
            yield self._with_indices(self.base, (6, 8, 10, 11, 12, 13, *sorted(offsets)[:10]))
        for symbol, mark in product(self.reals, self.marks):
            if mark in self.domains[symbol] and abs(mark) != 1 and mark != 0:
                yield self._with_indices(self.base | {symbol: mark}, _NEAR)
        for symbol, scale in self.scales if self.facts.study else ():
            yield self._with_indices(self.base | {symbol: scale}, _NEAR)
        spans = (self.domains[s].high - self.domains[s].low for s in self.indices)
        if last := [int(span) - k for span in spans if span.is_finite and span < 10**4 for k in (0, 1)]:
            yield self._with_indices(self.base, (0, *last))
        ends = {s: end for s in self.reals for end in (self.domains[s].low, self.domains[s].high) if end == 1}
        if corner := {s: end for s, end in ends.items() if end in self.domains[s]}:
            yield self._with_indices(self.base | corner, _NEAR)
        for rank in range(10):
            for symbol in self.reals:
                for value in extreme[symbol][rank : rank + 1]:
                    yield self._with_indices(self.base | {symbol: value}, (*_NEAR, 9))
        for symbol, mark, shift in product(self.reals, self.marks, (1, -1)):
            if (near := mark + shift * sp.Rational(1, 1000)) in self.domains[symbol] and len(self.reals) < 4:
                yield self._with_indices(self.base | {symbol: near}, _NEAR)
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
        ranges = [ladder(self.domains[symbol], offsets) for symbol in self.indices]
        for indices in sorted(islice(product(*ranges), 400), key=sum)[:16]:
            point = reals | dict(zip(self.indices, indices, strict=True))
            point |= {symbol: substitute(value, point) for symbol, value in self.dependent.items()}
            points.append(point | {x: self._vector(x, point) for x in self.vectors})
        return points

    def _vector(self, symbol: Symbol, point: Values) -> Expr:
        """Its first element is the symbol's own value, and the others are simple and unlike."""
        others = cycle(value for value in simple_values(self.domains[symbol]) if value != point[symbol])
        count = int(substitute(self.vectors[symbol], point))
        return sp.Tuple(*islice(chain([point[symbol]], others), count))
