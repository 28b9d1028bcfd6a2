"""Limits, by going far out: beyond every scale that the term's numbers suggest, and past every gate."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from sympy import Expr

from derive.expressions import nodes
from derive.expressions.nodes import Binder
from derive.expressions.trees import is_random, walk
from verify.second_opinion import far_out, intervals
from verify.second_opinion.interpreter import Compiled, Interpreter, Point
from verify.second_opinion.intervals import Number, compare, sign, size
from verify.second_opinion.syntax import free_names, gaps_of
from verify.second_opinion.work import OverBudget, Undefined, Unsure

_WIDEST_SPREAD = 200


@dataclass(frozen=True)
class _Ladder:
    """The integers at which a term is tried, with what `far_out.tends_to` may conclude from them."""

    reader: Interpreter
    rungs: list[int]
    ratio: float = -0.42
    growth: float = 0.3


class LimitTaker(Interpreter):
    """An interpreter that also takes limits."""

    def _compile(self, expr: Expr) -> Compiled:
        if isinstance(expr, nodes.Limit):
            return lambda point: self._limit(expr, point)
        return super()._compile(expr)

    def is_counted(self, name: str) -> bool:
        """Whether the work of a mean grows with this name's value."""
        return False

    def sides(self, name: str, target: Number) -> tuple[int, ...]:
        """From which sides the name can approach a finite point: 1 is from above."""
        return 1, -1

    def _limit(self, expr: Binder, point: Point) -> Number:
        """At a finite point, the limit is taken from each side on which the term has values."""
        target, found = self(expr.args[2], point), []

        def approaching(side: int) -> Callable[[int], Number]:
            if intervals.is_infinite(target):
                return lambda n: n * (sign(target) or 1)
            return lambda n: target + Fraction(side, n)

        for side in (1,) if intervals.is_infinite(target) else self.sides(expr.variable.name, target):
            with suppress(Undefined):
                found.append(self._far_out(expr, point, approaching(side)))
        if not found or compare(found[0], "=", found[-1]) is False:
            raise Unsure
        return found[0]

    def _far_out(self, expr: Binder, point: Point, place: Callable[[int], Number]) -> Number:
        for ladder in self._ladders(expr, point):
            try:
                return self._climbed(expr, point, place, ladder)
            except OverBudget:
                raise
            except Unsure:
                continue
        raise Unsure

    def _ladders(self, expr: Binder, point: Point) -> Iterator[_Ladder]:
        """A closed form is tried very far out, and what takes sums or integrals as far as can be afforded.

        A short ladder may end before the term has settled, which does no harm if it agrees. The look that
        confirms a disagreement starts beyond the term's scale, or has no opinion.
        """
        term, scale, thorough = expr.term, self._scale(expr, point), self.work.thorough
        start = 2 << scale if thorough else 4
        if not term.has(Binder, nodes.Call, nodes.Summary):
            doublings = 2 * scale + (64 if thorough else 16)
            far = [1 << (doublings << i) for i in range(5)]
            yield _Ladder(Interpreter(self.work, 40 * doublings + self.bits), far, -0.73, -1e-6)
            # (1 - exp(-T))^exp(T) needs about T bits.
            yield _Ladder(
                Interpreter(self.work, 12_000 if thorough else 1500), [start << i for i in range(7)], -1.5
            )
            return
        self.work.rough = True
        if term.has(nodes.Sum, nodes.Product, nodes.Least, nodes.Renewals) or self.is_counted(
            expr.variable.name
        ):
            yield _Ladder(self, [start << i for i in range(8)])
        else:
            yield _Ladder(self, [2 << (scale + 3 * i) for i in range(10)])

    def _climbed(self, expr: Binder, point: Point, place: Callable[[int], Number], ladder: _Ladder) -> Number:
        name, reader = expr.variable.name, ladder.reader
        places = [place(n + i % 2) for i, n in enumerate(ladder.rungs)]  # odd and even, for (-1)^n
        values: list[Number] = []
        for value in map(reader.along(expr.term, name, point), places):
            values.append(value)
            if (
                len(values) >= 5
                and intervals.is_finite(value)
                and size(value - values[-2]) < min(size(value), 0) - 24
            ):
                break
        for gap in (gap for node in walk(expr.term) for gap in gaps_of(node) if name in free_names(gap)):
            if not is_random(gap) and free_names(gap) <= {*point, name}:
                gaps = list(map(reader.along(gap, name, point), places[: len(values)]))
                if not far_out.keeps_its_sign(gaps, self.bits):
                    raise Unsure
        margin = 64 if self.work.thorough else 6  # a logarithm can pass for a power over a short ladder
        result = far_out.tends_to(values, self.bits, ratio=ladder.ratio, growth=ladder.growth, margin=margin)
        if intervals.noise(values[-1]) > max(size(intervals.middle(values[-1])), 0) - 8:
            raise Unsure
        return result

    def _scale(self, expr: Binder, point: Point) -> int:
        """The binary logarithm of the largest ratio between the numbers of a limit, and their gaps to 1."""
        numbers = self.numbers(expr.term, {**point, expr.variable.name: 1})
        sizes = [size(x) for number in numbers for x in (number, number - 1) if sign(x)]
        spread = max([0, *sizes]) - min([0, *sizes])
        if spread > _WIDEST_SPREAD:
            raise Unsure
        return int(spread) + 1
