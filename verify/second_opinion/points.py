"""The points at which a proved statement is tried: the first index, an ordinary one, and the closed ends."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from itertools import product
from math import ceil, floor
from random import Random

from sympy import Add, Expr, Symbol

from derive.expressions.domains import POSITIVE, Domain
from derive.expressions.nodes import Logic, Relation, links_of
from derive.expressions.trees import is_random, negated, walk, written
from derive.model.study import Study
from verify.second_opinion.interpreter import Interpreter, Point
from verify.second_opinion.intervals import Interval, Number, compare, is_finite, whole
from verify.second_opinion.syntax import free_names, gaps_of, is_affine, number_of
from verify.second_opinion.work import NoNumber

Exact = int | Fraction
_RANDOM_POINTS = 40


class Points:
    """Values for some names, within their domains."""

    def __init__(
        self, study: Study | None, names: frozenset[str], fixed: Point, domains: Mapping[Symbol, Domain]
    ) -> None:
        self.study, self.fixed = study, fixed
        own = {symbol.name: domain for symbol, domain in domains.items()}
        self.domains = {
            name: own.get(name) or (study.domain(Symbol(name)) if study else POSITIVE)
            for name in sorted(names - set(fixed))
        }
        self.example = {s.name: number_of(v) for s, v in study.values.items()} if study else {}
        self.vectors = [name for name, c in study.choices.items() if c.count is not None] if study else []

    def first(self) -> Point:
        """The example's values, with each index at its first."""
        usual = {
            name: _inside(domain, Fraction(0 if domain.integer else 1, 2))
            for name, domain in self.domains.items()
        }
        return (
            usual | {name: value for name, value in self.example.items() if name in self.domains} | self.fixed
        )

    def candidates(self, reader: Interpreter, statement: Expr) -> Iterator[Point]:
        """The points, those likeliest to matter first. The last are random, for a narrow `where`."""
        random, first = Random(0), self.first()
        indices = [name for name, d in self.domains.items() if d.integer and name not in self.example]

        def counts(most: int) -> Point:
            return {name: _counted(self.domains[name], random.randint(1, most)) for name in indices}

        def generic() -> Point:
            point = {}
            for name, domain in self.domains.items():
                near = self.example.get(name, 0) * Fraction(random.randint(60, 140), 101)
                usable = near and not domain.integer and _contains(domain, near)
                point[name] = near if usable else _inside(domain, Fraction(random.randint(1, 22), 23))
            return first | point

        ends = [
            (name, end) for name, d in self.domains.items() if name not in indices for end in _closed_ends(d)
        ]
        # A 1 inside a domain matters as an end does: it is where a ratio or a shape changes its nature.
        ones = [(name, 1) for name, d in self.domains.items() if name not in indices and d.low < 1 < d.high]
        yield first
        yield first | counts(2) | dict(ends)
        yield generic() | counts(3)
        yield first | dict(reversed(ends)) | {name: _counted(self.domains[name], 1) for name in indices}
        for name, end in ends:
            yield first | counts(3) | {name: end}
        yield first | dict(ones) | counts(2)
        yield first | {name: _counted(self.domains[name], 12 + i) for i, name in enumerate(indices)}
        for point in (first | counts(2), first | counts(2) | dict(ends)):
            yield from self._on_the_edges(reader, statement, point)
        for factor, name in product((30, Fraction(1, 30)), self.domains):
            if name not in indices and _contains(self.domains[name], far := first[name] * factor):
                yield first | counts(3) | {name: far}
        for turn in range(_RANDOM_POINTS):
            wide = {name: _inside(d, Fraction(random.randint(1, 22), 23)) for name, d in self.domains.items()}
            yield (first | wide if turn % 2 else generic()) | counts(6)

    def _on_the_edges(self, reader: Interpreter, statement: Expr, point: Point) -> Iterator[Point]:
        """Points at and beside those where a comparison turns, or a sign or a min does."""
        links = (link for node in walk(statement) if isinstance(node, Relation) for link in node.links)
        gaps = (
            [*(written(Add, left, negated(right)) for left, _, right in links)]
            if isinstance(statement, Logic)
            else []
        )
        gaps += [gap for node in walk(statement) for gap in gaps_of(node) if not is_random(gap)]
        for gap in list(dict.fromkeys(gaps))[:4]:
            names = [n for n in self.domains if is_affine(gap, lambda part, n=n: n in reader.names(part))]  # type: ignore[misc]
            for name in (name for name in names if name in free_names(gap)):
                with suppress(NoNumber):
                    (root,) = reader.zeros(reader.along(gap, name, point), 0, 0, affine=True) or [point[name]]
                    if _contains(self.domains[name], root):
                        near = (root, root * Fraction(17, 16), root * Fraction(15, 16))
                        yield from (point | {name: x} for x in near if _contains(self.domains[name], x))
                        break

    def completed(self, reader: Interpreter, point: Point, where: Expr | None) -> Point:
        """The point with its vectors filled in, and names moved to meet bounds and equations in `where`."""
        point = dict(point)
        for name, choice in self.study.choices.items() if self.study else ():
            if name in self.domains and choice.count is None and choice.interval != choice.domain:
                point[name] = _brought_within(reader, choice.interval, point[name], point)
        for left, op, right in links_of(where) if where is not None else ():
            for name, value in ((left, right), (right, left)) if op == "=" else ():
                if name.is_Symbol and name.name in self.domains and name.name not in free_names(value):
                    with suppress(NoNumber):
                        if _contains(self.domains[name.name], found := reader(value, point)):
                            point[name.name] = found
                            break
        for name in self.vectors:
            if name in self.domains:
                domain = self.domains[name]
                point[name] = tuple(_inside(domain, Fraction(7 * i % 22 + 1, 23)) for i in range(40))
        return point


def _brought_within(reader: Interpreter, interval: Domain, x: Number, point: Point) -> Number:
    """x if it lies between ends that depend on the parameters; else the end it passed, or a value near."""
    low, high = reader(interval.low, point), reader(interval.high, point)
    step = 1 if interval.integer or not is_finite(high - low) else (high - low) * Fraction(1, 3)
    if compare(x, ">=", high):
        return high if interval.high_closed else high - step
    return x if not compare(x, "<=", low) else low if interval.low_closed else low + step


def _closed_ends(domain: Domain) -> list[Number]:
    return [
        number_of(end)
        for end, closed in ((domain.low, domain.low_closed), (domain.high, domain.high_closed))
        if closed
    ]


def _contains(domain: Domain, x: Number) -> bool:
    if isinstance(x, Interval) or (domain.integer and whole(x) is None):
        return False
    low, high = _exact(domain.low), _exact(domain.high)
    above = low is None or x > low or (x == low and domain.low_closed)
    return bool(above and (high is None or x < high or (x == high and domain.high_closed)))


def _exact(end: Expr) -> Fraction | None:
    return Fraction(end.p, end.q) if end.is_Rational else None


def _inside(domain: Domain, share: Fraction) -> Exact:
    """A value of the domain, for a share in (0, 1). Of integers, the share may be 0."""
    low, high = _exact(domain.low), _exact(domain.high)
    if domain.integer:
        return _counted(domain, int(6 * share))
    if low is not None and high is not None:
        return low + (high - low) * share
    reach = Fraction(3, 2) * share / (1 - share)
    return low + reach if low is not None else high - reach if high is not None else 5 * share - 2


def _counted(domain: Domain, steps: int) -> int:
    """The integer so many steps past the first of the domain, or its last."""
    low, high = _exact(domain.low), _exact(domain.high)
    value = (0 if low is None else ceil(low)) + steps
    return value if high is None else min(value, floor(high))
