"""The local minima along one real decision, by sampling. It proves nothing of the values between samples.

Near a minimum K/L changes with the square of the error in the decision, and in a far tail it hardly changes
at all. Its slope has neither fault. So minima are bracketed by slopes whose signs are certain, and a point is
never chosen by comparing values that differ only by their errors.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from math import log

from flint import arb
from sympy import Symbol

from derive.errors import StudyError, Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.nodes import Summary
from verify.clock import tick
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN
from verify.numeric.bounds.spans import INF
from verify.numeric.reals import best_effort, bits_for
from verify.optimum.bounds.line import ODD, Line, root
from verify.optimum.outcome import Point
from verify.optimum.problem import End, Problem
from verify.scales import time_scales

_NEGLIGIBLE = 1e-30
"""A change in K/L, relative to its size, that is not followed further."""
_FARTHEST = 400
"""Doublings or halvings of the decision from the scale of the laws."""


@dataclass(frozen=True)
class Sample:
    x: arb
    rate: arb
    slope: arb
    """Of K/L against the logarithm of the odds of x within its range."""
    feasible: bool

    @property
    def trend(self) -> int:
        return balls.sign(self.slope) or 0


@dataclass(frozen=True)
class Dip:
    """A stretch between two samples, or an end of the range, that holds a local minimum."""

    low: arb
    high: arb
    floor: arb
    """About how low K/L may go there."""
    point: Callable[[], Point | None]
    """Closes in on it; None if it proves infeasible."""
    unfinished: bool = False
    """Whether K/L was still falling at the last sample, towards a limit that is not known."""


class Search:
    """Samples on one grid for all values of the other decisions, so that their sums grow a term at a time."""

    def __init__(self, problem: Problem, x: Symbol) -> None:
        forms, self.problem, self.x = problem.derivation.explicit, problem, x
        self.bits = bits_for(problem.digits)
        self.evaluator, self.range = problem.evaluator(self.bits), problem.ranges[x]
        self.forms = [forms.cost, forms.length]
        try:
            self.forms += [differentiate(part, x, problem.derivation.study) for part in self.forms]
        except Unsupported:
            self.evaluator = problem.evaluator(2 * self.bits)  # differences stand in, and lose half the bits
        self.scales = time_scales(self.evaluator)
        self.patience = 3 if forms.rate.has(Summary) else 12
        """For how many doublings past the time scale a rising K/L may yet fall. Convolutions are dear
        there."""

    def along(self, held: Mapping[str, int], limit: Callable[[int], arb] = lambda _: UNKNOWN) -> Samples:
        """The samples with these decisions held. `limit` gives K/L at the lower (-1) or upper (1) end."""
        return Samples(self, Line(self.evaluator, self.x, held), limit)


class Samples:
    """One walk along the range. Use it under `ctx.workprec(search.evaluator.bits)`."""

    def __init__(self, search: Search, line: Line, limit: Callable[[int], arb]) -> None:
        self.search, self.line, self.limit = search, line, limit
        self.low, self.high = (arb(line.number(end.value)) for end in (search.range.low, search.range.high))
        self.width = (self.high - self.low).mid() if self.high < INF else INF
        self.blur = arb(0) if len(search.forms) > 2 else arb(2) ** -(search.bits - 32)
        self.grid: dict[float, Sample] = {}
        self.settled = {-1: False, 1: False}
        self._walk()
        self._fill()

    @property
    def least(self) -> arb:
        """A bound above the lowest feasible value sampled."""
        return min((s.rate.upper() for s in self.grid.values() if s.feasible), default=INF)

    @property
    def searched(self) -> str:
        ends = (best_effort(self.grid[pick(self.grid)].x, 2) for pick in (min, max))
        return f"{self.line.x} from {next(ends)} to {next(ends)}"

    def _rate(self, x: arb) -> tuple[arb, arb]:
        """K/L and its derivative."""
        forms, line = self.search.forms, self.line
        # An incomplete gamma function of a large shape may lose every digit. More bits mend that.
        for more in (1, 4, 16):
            sharper = line if more == 1 else line.sharper(more * line.evaluator.bits)
            cost, length, *steps = (sharper.at(form, x) for form in forms)
            if length < 0:
                raise StudyError(f"the expected length of a cycle is negative for some {line.x}")
            rate = cost / length
            if rate.rel_accuracy_bits() > (0 if line.evaluator.estimated else self.search.bits - 64):
                break
        if steps:
            return rate, (steps[0] - rate * steps[1]) / length
        step = (self.blur * abs(x)).mid()
        left, right = (line.at(forms[0], at) / line.at(forms[1], at) for at in (x - step, x + step))
        return rate, (right - left) / (2 * step)

    def _is_feasible(self, x: arb, but: object = None) -> bool:
        return all(self.line.at(c.slack, x) >= 0 for c in self.search.problem.constraints if c is not but)

    def _sample(self, x: arb) -> Sample:
        tick()
        rate, slope = self._rate(x)
        offset = x - self.low
        return Sample(
            x,
            rate,
            slope * offset * (1 if self.width == INF else 1 - offset / self.width),
            self._is_feasible(x),
        )

    def _visit(self, exponent: float) -> Sample | None:
        """The sample at a distance of about 2^exponent from the lower end, or ever nearer to the upper."""
        offset = arb(2) ** exponent * ODD
        offset = offset if self.width == INF else 1 / (1 / offset + 1 / self.width)
        x = (self.low + offset).mid()
        if not (self.low < x < self.high and (sample := self._sample(x)).rate.is_finite()):
            return None
        self.grid[exponent] = sample
        return sample

    def _walk(self) -> None:
        """From where K/L falls, far below every mean, to where it has stopped changing."""
        scales = self.search.scales
        span = None if self.width == INF else round(float(self.width.log()) / log(2))
        start = max(scales) if span is None else min(max(scales), span)
        self._visit(start)
        for direction in (-1, 1):
            exponent, idle, missed = start, 0, 0
            while idle < 2 and missed < 3 and abs(exponent - start) < _FARTHEST:
                exponent += direction * (1 + abs(exponent - start) // (4 if direction < 0 else 8))
                if (sample := self._visit(exponent)) is None:
                    missed += bool(self.grid) or abs(exponent - start) > 40
                    continue
                size = abs(self.grid[min(self.grid, key=lambda e: abs(e - start))].rate).upper()
                still, missed = not abs(sample.slope) > size * _NEGLIGIBLE, 0
                if direction < 0 and exponent > min(*scales, start) - 4:
                    continue
                margin = 8 * size if 0 < exponent - start < self.search.patience else 0
                if sample.trend == direction and sample.rate > self.least + margin:
                    break
                if direction > 0 and span is not None and exponent < span + 4:
                    continue
                if (span is not None or direction < 0) and self._trend_at_end(direction) == sample.trend != 0:
                    idle = 2
                elif still and direction > 0 and (limit := self._far_limit(sample)).is_finite():
                    idle = 0 if abs(sample.rate - limit) > size * _NEGLIGIBLE else idle + 1
                else:
                    idle = idle + 1 if still else 0
            self.settled[direction] = idle >= 2
        if not self.grid:
            self.line.evaluator(self.search.forms[0], **self.line.held, **{self.line.x.name: self.low + 1})
            raise Unsupported(f"cannot evaluate the {self.search.problem.words} at any {self.line.x}")

    def _far_limit(self, last: Sample) -> arb:
        """The limit at infinity. It may take long to find, so only where the last sample is as low as any."""
        return UNKNOWN if self.high < INF or last.rate > self.least else self.limit(1)

    def _trend_at_end(self, direction: int) -> int | None:
        end = self.low if direction < 0 else self.high
        finite = self.blur == 0 and self.line.at(self.search.forms[1], end) > 0
        return balls.sign(self._rate(end)[1]) if finite else None

    def _fill(self) -> None:
        """Halve each step that could hold the minimum, until slopes and values agree on its shape."""
        waiting = list(pairwise(sorted(self.grid)))
        while waiting and len(self.grid) < 2000:
            least, steps, waiting = self.least, waiting, []
            for low, high in steps:
                left, right, width = self.grid[low], self.grid[high], (high - low) * log(2)
                swing = width * abs(left.slope).lower().max(abs(right.slope).lower()).max(0)
                defect = abs(right.rate - left.rate - width * (left.slope + right.slope) / 2).lower().max(0)
                rough = defect > swing / 16 and high - low > 2**-9
                contends = left.rate.min(right.rate) - swing - 4 * defect < least
                visible = least == INF or swing + defect > abs(least) * 1e-9
                wanted = (
                    (rough or high - low > 0.5) if contends else (defect > swing / 4 and high - low > 0.25)
                )
                if visible and wanted and self._visit(middle := (low + high) / 2):
                    waiting += [(low, middle), (middle, high)]

    def dips(self) -> Iterator[Dip]:
        """Each place where the samples show a local minimum over the feasible values."""
        samples = [self.grid[exponent] for exponent in sorted(self.grid)]
        sloping = [sample for sample in samples if sample.trend]
        pairs = [pair for pair in pairwise(sloping) if self._holds_minimum(*pair)]
        pairs += [  # a jump to or from a level stretch
            (left, right)
            for left, right in pairwise(samples)
            if self._holds_minimum(left, right)
            and not any(a.x <= left.x and right.x <= b.x for a, b in pairs)
        ]
        for left, right in pairs:
            width = ((right.x - self.low) / (left.x - self.low)).log()
            floor = left.rate.min(right.rate) - 2 * width * abs(left.slope).max(abs(right.slope))
            yield Dip(left.x, right.x, floor, partial(self._bottom, left, right))
        for left, right in pairwise(samples):
            if left.feasible != right.feasible:
                yield Dip(left.x, right.x, -INF, partial(self._edge_of_feasible, left, right))
        for direction, (before, last) in ((-1, (samples * 2)[1::-1]), (1, (samples * 2)[-2:])):
            trend = sloping[0 if direction < 0 else -1].trend if sloping else -1
            beats = direction > 0 and self.settled[1] and self._far_limit(last) < last.rate
            if last.feasible and (trend == -direction or beats):
                yield self._end(direction, before, last)

    @staticmethod
    def _holds_minimum(left: Sample, right: Sample) -> bool:
        """K/L falls away from both, or from one of them that is also the lower."""
        falls, rises = left.trend < 0, right.trend > 0
        return bool((falls and (rises or right.rate > left.rate)) or (rises and left.rate > right.rate))

    def _bottom(self, left: Sample, right: Sample) -> Point | None:
        bits = self.search.bits - 52
        while not left.trend < 0 < right.trend and right.x - left.x > abs(left.x) * 2.0**-bits:
            middle = self._sample(((left.x + right.x) / 2).mid())  # a jump, or a narrow dip
            if self._holds_minimum(left, middle):
                right = middle
            elif self._holds_minimum(middle, right):
                left = middle
            else:
                break
        if jumps := not left.trend < 0 < right.trend:
            x, rate = left.x.union(right.x), left.rate if left.trend < 0 else right.rate
            rate += arb(0, (2 * (right.x / left.x).log() * abs(left.slope).max(abs(right.slope))).upper())
        else:
            x = root(lambda at: self._rate(at)[1], left.x, right.x, bits)
            x += arb(0, (self.blur * abs(x)).upper())
            (one, down), (other, up) = self._rate(x.lower()), self._rate(x.upper())
            # Between them, a convex K/L stays above their tangents.
            rate = one.min(other).union(one.min(other) - 2 * x.rad() * abs(down).max(abs(up)))
        return Point({self.line.x: x}, rate, approached=jumps) if self._is_feasible(x.mid()) else None

    def _edge_of_feasible(self, left: Sample, right: Sample) -> Point | None:
        side = 1 if right.feasible else -1
        for constraint in self.search.problem.constraints:

            def slack(x: arb, expr: object = constraint.slack) -> arb:
                return side * self.line.at(expr, x)

            if slack(left.x) < 0 < slack(right.x):
                x = root(slack, left.x, right.x, self.search.bits - 52)
                ends = [self._rate(end) for end in (x.lower(), x.upper())]
                if self._is_feasible(x.mid(), constraint) and side * ends[0][1] > 0:
                    rate = ends[0][0].union(ends[1][0])
                    return Point({self.line.x: x}, rate, (constraint.label,), constraint.strict)
        return None

    def _end(self, direction: int, before: Sample, last: Sample) -> Dip:
        end: End = self.search.range.low if direction < 0 else self.search.range.high
        x = self.low if direction < 0 else self.high
        cost, length = (self.line.at(form, x) if x < INF else UNKNOWN for form in self.search.forms[:2])
        known = direction < 0 or x < INF or not last.rate > self.least or not self.settled[1]
        rate = (
            cost / length if length > 0 and cost.is_finite() else self.limit(direction) if known else UNKNOWN
        )
        if rate.is_nan() and self.settled[direction] and not abs(last.slope) > abs(before.slope):
            rate = last.rate + arb(0, 100 * (abs(last.slope) + abs(last.rate - before.rate)).upper())
        point = Point({self.line.x: x}, rate, (end.label,) if x < INF else (), not end.closed)
        if rate.is_nan():
            point = Point({self.line.x: last.x}, last.rate)
        return Dip(x, x, point.rate, partial(replace, point), unfinished=rate.is_nan())
