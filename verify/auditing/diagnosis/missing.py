"""What was left out of an equation.

At each place, solve for the number that would have to be added, multiplied in or put there instead. Then
recognise it, at a generic point, as a product or quotient of up to three things that the study speaks of.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import partial
from itertools import combinations_with_replacement

import sympy as sp
from sympy import Add, Expr, Mul, Pow, Symbol

from derive.algebra.arrange import size
from derive.costrate.derivation import derive_study
from derive.expressions.nodes import Binder, Call, Expect, Figure, Logic, Relation
from derive.expressions.of_law import spelt_out
from derive.expressions.term_order import is_negative
from derive.expressions.trees import canonical, is_random, negated, reciprocal, substitute, walk, written
from verify.auditing.diagnosis.places import Edit, Place, is_reciprocal, joined
from verify.auditing.diagnosis.screen import Screen
from verify.auditing.diagnosis.slips import SHOULD_READ, Names
from verify.auditing.probe import Change, close, root

_PIECES, _PIECE_SIZE, _SHAPES = 110, 60, 12
_TOLERANCE = 2e-8
_NAMED = 0.6
"""What it costs more to add to a side that merely names a quantity."""
_LONGER = 4
"""By how many parts the right thing may be longer than what is printed for it."""
_RUNNING = Symbol("running'")


class Vocabulary:
    """The parts of the claim, its definitions and the model, by the logarithm of their value."""

    def __init__(self, screen: Screen, whole: Expr, names: Names) -> None:
        self.screen, self.names, probe, point = screen, names, screen.probe, screen.points[0]
        derivation = derive_study(names.study)
        called = [probe.definition(name) for name in sorted(probe.called(whole))]
        sources = [whole, *(definition.body for definition in called if definition)]
        sources += [
            getattr(f, key) for f in (derivation.explicit, derivation.means) for key in ("length", "cost")
        ]
        sources.append(derivation.explicit.split_rate or derivation.fixed)
        sources = list(map(spelt_out, sources))  # an arbitrary law's functions have no numbers
        parts = [sp.Integer(2), *names.symbols, *(n - 1 for n in sorted(names.counters, key=str))]
        decisions = names.study.decisions
        counts = [decision for decision in decisions if decision in names.counters]
        defined = [name for name, d in names.study.definitions.items() if d.arguments == decisions][:_SHAPES]
        if len(counts) == len(decisions):  # with a real decision, each of these may take integrals
            parts += [Call(name, *decisions) for name in (*defined, "cost", "length")]
        parts += _parts(sources)
        running = [(b.term, b.variable) for b in parts if isinstance(b, Binder)]
        running += [(d.body, d.arguments[0]) for d in called if d and len(d.arguments) == 1]
        terms = [substitute(term, {variable: _RUNNING}, as_written=True) for term, variable in running]
        shapes = [part for part in _parts(terms) if _RUNNING in part.free_symbols]
        self.shapes = self._distinct(shapes, lambda s: probe.value(s, point.bind(_RUNNING, 7)))[:_SHAPES]
        """Parts that vary with a running variable."""
        ends = [end for count in counts for end in (count, count + 1)]
        parts += [substitute(s, {_RUNNING: end}, as_written=True) for s in self.shapes for end in ends]
        # To supply a whole side would be no diagnosis.
        sides = [abs(probe.value(side, point)) for side in screen.statement.sides]
        pieces = self._distinct(parts, lambda part: probe.value(part, point))[:_PIECES]
        pieces = [
            p for p in pieces if p.is_Atom or not any(close(abs(probe.value(p, point)), x) for x in sides)
        ]
        self._sizes = {piece: size(piece) for piece in pieces}
        logs = [(math.log(abs(probe.value(piece, point))), piece) for piece in pieces]
        self._singles = [(0.0, ())] + [(e * x, ((piece, e),)) for x, piece in logs for e in (1, -1)]
        pairs = [(x + y, a + b) for (x, a), (y, b) in combinations_with_replacement(self._singles, 2)]
        self._pairs = sorted(pairs, key=lambda pair: pair[0])
        self._logs = [x for x, _ in self._pairs] + [math.inf]

    @staticmethod
    def _distinct(parts: list[Expr], value: Callable[[Expr], float]) -> list[Expr]:
        """The shortest of the parts for each value that they take."""
        found: dict[str, Expr] = {}
        for length, part in sorted(((size(p), p) for p in dict.fromkeys(parts)), key=lambda pair: pair[0]):
            if length <= _PIECE_SIZE and 0 < (x := abs(value(part))) < math.inf and not close(x, 1):
                found.setdefault(f"{x:.9e}", part)
        return list(found.values())

    def recognised(self, x: float) -> tuple[Expr, int] | None:
        """The shortest expression known to have this value, and a measure of its length."""
        if not 1e-10 < abs(x) < 1e10:
            return None
        ratio = Fraction(x).limit_denominator(12)
        if close(x, float(ratio), _TOLERANCE):
            return sp.Rational(*ratio.as_integer_ratio()), 1
        target, logs = math.log(abs(x)), self._logs
        found: list[tuple[tuple[Expr, int], ...]] = []
        for log, single in self._singles:
            i = bisect_left(logs, target - log - _TOLERANCE)
            while logs[i] < target - log + _TOLERANCE and len(found) < 400:
                found.append(single + self._pairs[i][1])
                i += 1
        if not found:
            return None
        length, best = min(((sum(self._sizes[p] + 1 for p, _ in f), f) for f in found), key=lambda p: p[0])
        above = [piece for piece, exponent in best if exponent > 0] or [sp.S.One]
        product = joined(Mul, *above, *(reciprocal(piece) for piece, exponent in best if exponent < 0))
        agrees = self.screen.probe.value(product, self.screen.points[0]) * x > 0
        return (product if agrees else negated(product), length) if length <= _PIECE_SIZE + 6 else None


def _parts(sources: Iterable[Expr]) -> list[Expr]:
    parts = dict.fromkeys(part for source in sources for part in walk(source))
    unfit = (
        lambda p: isinstance(p, Relation | Logic) or (p.is_Mul and p.args[0] == 1),
        is_reciprocal,
        is_negative,
        is_random,
    )
    return [part for part in parts if not any(test(part) for test in unfit)]


def _is_name(place: Place) -> bool:
    return place.is_side and isinstance(place.node, Call | Expect)


def _with_term(place: Place, piece: Expr, length: int) -> Edit:
    new = written(Add, *Add.make_args(place.node), piece)
    cost = 1.3 + length / 40 + 0.2 * (not place.node.is_Add) + _NAMED * _is_name(place)
    if place.node.is_Add or size(place.node) > 12:
        return Edit(place, new, "missing term", cost, "the term {} is missing", (piece,))
    return Edit(
        place, new, "missing term", cost, "the term {} is missing: " + SHOULD_READ, (piece, place.node, new)
    )


def _with_factor(place: Place, piece: Expr, length: int) -> Edit:
    new = written(Mul, *Mul.make_args(place.node), piece)
    says = "the factor {} is missing from the term {}"
    divides = any(map(is_reciprocal, walk(piece)))
    cost = 1.3 + length / 40 + 0.15 * divides + _NAMED * _is_name(place)
    return Edit(place, new, "missing factor", cost, says, (piece, place.node))


def _with_exponent(place: Place, piece: Expr, length: int) -> Edit:
    new = written(Pow, place.node, piece)
    return Edit(place, new, "missing exponent", 1.5 + length / 40, SHOULD_READ, (place.node, new))


def _instead(place: Place, piece: Expr, length: int) -> Edit:
    is_number = (place.node.is_Rational or isinstance(place.node, Figure)) and piece.is_Rational
    kind, cost = (
        ("wrong number", 1.35) if is_number else ("wrong part", 2.3 + (length + size(place.node)) / 40)
    )
    return Edit(place, piece, kind, cost, SHOULD_READ, (place.node, piece))


_WAYS = (_with_term, _with_factor, _with_exponent, _instead)


def _ways(place: Place, names: Names) -> list[Callable[[Place, Expr, int], Edit]]:
    """The ways to bring something in here. Each is tried only at the outermost place with its effect."""
    node, above = place.node, place.above
    if place.is_statement or is_reciprocal(node) or place.is_whole_number(names.counters):
        return []
    is_small = size(node) < 10 and not is_negative(node) and not is_random(node)
    fits = {
        _with_term: not above.is_Add and not (above.is_Mul and above.args[0] == -1 and not node.is_Add),
        _with_factor: not above.is_Mul and not is_reciprocal(above),
        _with_exponent: node.is_Symbol and not place.is_exponent,
        _instead: not place.is_side and is_small and (node.is_Rational or not place.owner),
    }
    # Each try within an integral costs a quadrature.
    return [way for way, fit in fits.items() if fit and (way is _with_factor or not place.in_integral)]


def solved(place: Place, vocabulary: Vocabulary) -> Iterator[Edit]:
    """Edits that bring in something constant over any sum around the place."""
    screen = vocabulary.screen
    need = screen.need(place)
    for way in _ways(place, vocabulary.names):
        if need is None:
            x = root(partial(_miss, screen, place, way))
        else:
            have = screen.probe.value(place.node, screen.points[0]) or math.nan
            logs = math.log(need) / math.log(have) if need > 0 < have != 1 else math.nan
            x = (need - have, need / have, logs, need)[_WAYS.index(way)]
        if found := vocabulary.recognised(x):
            edit = way(place, *found)
            # What cancels a part of the formula was not left out of it, and what outweighs it is no slip.
            if way is _instead:
                is_fair = size(edit.new) <= size(place.node) + _LONGER
            else:
                divisors = {factor.base for factor in Mul.make_args(found[0]) if is_reciprocal(factor)}
                cancels = way is _with_factor and not divisors.isdisjoint(Mul.make_args(place.node))
                is_fair = not cancels and size(canonical(edit.new)) > size(canonical(place.node))
            if is_fair:
                yield edit


def varying(place: Place, vocabulary: Vocabulary) -> Iterator[Edit]:
    """Edits that bring in something that varies with the nearest running variable."""
    ways = _ways(place, vocabulary.names) if place.bound else []
    for shape in vocabulary.shapes if ways else ():
        piece, length = substitute(shape, {_RUNNING: place.bound[-1]}, as_written=True), size(shape)
        for way in ways:
            yield way(place, piece, length)
            if way in (_with_term, _with_factor):
                yield way(place, negated(piece) if way is _with_term else reciprocal(piece), length)


def _miss(screen: Screen, place: Place, way: Callable[[Place, Expr, int], Edit], x: float) -> float:
    have, need = screen.sides(Change(place.owner, place.path, way(place, Figure(repr(x)), 0).new))
    return have - need
