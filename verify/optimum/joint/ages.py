"""The best T for one N of a policy (T, N), from the sign of dC/dT.

Near a minimum C changes with the square of the error in T, and in a far tail it hardly changes at all. Its
derivative has neither fault. So minima are bracketed by signs of K'L - KL' that are certain, and a T is
never chosen by comparing values that differ only by their errors.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import log

import sympy as sp
from flint import arb, ctx
from sympy import Expr

from derive.costrate.derivation import Derivation
from derive.errors import StudyError
from derive.expressions.nodes import Expect, Integral, T
from derive.model.processes import law_of
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.balls import Undefined
from verify.numeric.convolution import derivative
from verify.numeric.evaluate import Compiled, Evaluator
from verify.numeric.reals import bits_for
from verify.proof.endless import limit_policy

_NEGLIGIBLE = 1e-30
"""A change in the cost rate, relative to its size, that is not followed further."""
_FARTHEST = 400
"""Doublings or halvings of T from the scale of the laws."""


class Unresolved(Exception):
    """The errors of the values hide where the cost rate is least."""


@dataclass(frozen=True)
class Sample:
    age: arb
    rate: arb
    slope: arb
    """dC/d(log T)."""

    @property
    def trend(self) -> int:
        return balls.sign(self.slope) or 0


@dataclass(frozen=True)
class Minimum:
    age: arb | None
    """It encloses T; None stands for infinity, and 0 for a limit at 0."""
    rate: arb
    rivalled: bool = False
    """Whether the errors leave another T that may be as good."""


def time_scales(study: Study) -> list[int]:
    """The binary exponents of the means of the first draws."""
    evaluator, exponents = Evaluator(study, study.values), []
    for variable in study.variables.values():
        law = law_of(variable.process, sp.S.One)
        try:
            mean = arb(evaluator(law.mean)) if law else arb(0)
        except StudyError:
            continue  # A time that is cut off at T need have no mean.
        if mean > 0 and mean.is_finite():
            exponents.append(round(float(mean.log()) / log(2)))
    return exponents or [0]


class _AtOneAge(Evaluator):
    """Keeps the running sums of one T. All else, the integrals free of T above all, is done once for all."""

    def __init__(self, shared: Evaluator) -> None:
        super().__init__(shared.study, shared.values, shared.bits)
        self.shared = shared

    def compile(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        if (expr, varying) not in self._compiled and (isinstance(expr, Expect | Integral) or not expr.has(T)):
            self._compiled[expr, varying] = self.shared.compile(expr, varying)
        return super().compile(expr, varying)


class Ages:
    """Searches over T. All N share one grid of ages, so that the sums over n grow a term at a time."""

    def __init__(self, derivation: Derivation, digits: int) -> None:
        self.study, self.digits, self.bits = derivation.study, digits, bits_for(digits) + 64
        cost, length = derivation.explicit.cost, derivation.explicit.length
        self.forms = cost, length, derivative(cost, T), derivative(length, T)
        self.scales = time_scales(self.study)
        self.evaluator = Evaluator(self.study, self.study.values, self.bits)
        self.grid: dict[float, Evaluator] = {}
        endless = limit_policy(derivation)
        self.limit = endless.explicit.rate if endless else None
        """C at infinite T, unless a mean is infinite without the cut at T."""
        try:
            if self.limit is not None and not arb(self.evaluator(self.limit, N=2)).is_finite():
                self.limit = None
        except Undefined:
            self.limit = None

    def _sample(self, age: arb, count: int, evaluator: Evaluator) -> Sample:
        # An incomplete gamma function of a large shape may lose every digit. More bits mend that.
        for more in (1, 4, 16):
            sharper = evaluator if more == 1 else evaluator.twin(more * self.bits)
            cost, length, cost_slope, length_slope = (arb(sharper(f, N=count, T=age)) for f in self.forms)
            rate = cost / length
            if rate.rel_accuracy_bits() > (0 if self.evaluator.estimated else self.bits - 64):
                break
        return Sample(age, rate, (cost_slope - rate * length_slope) * age / length)

    def _on_grid(self, exponent: float, count: int) -> Sample:
        if exponent not in self.grid:
            self.grid[exponent] = _AtOneAge(self.evaluator)
        sample = self._sample((arb(2) ** exponent).mid(), count, self.grid[exponent])
        if not sample.rate.is_finite():
            raise Unresolved
        return sample

    def best(self, count: int) -> Minimum:
        with ctx.workprec(self.bits):
            limit = None if self.limit is None else arb(self.evaluator(self.limit, N=count))
            samples = self._scan(count, limit)
            self._fill(samples, count)
            ordered = [samples[exponent] for exponent in sorted(samples)]
            best, *others = sorted(self._candidates(ordered, count, limit), key=lambda m: m.rate.mid())
            rivals = [other for other in others if not other.rate > best.rate]
            # A finite age has to be certainly better than none.
            best = next((rival for rival in rivals if rival.age is None), best)
            if any(sample.rate < best.rate for sample in ordered):
                raise Unresolved
            return Minimum(best.age, best.rate, bool(rivals))

    def _scan(self, count: int, limit: arb | None) -> dict[float, Sample]:
        """From where the cost rate falls, far below every mean, to where it has stopped changing."""
        start = max(self.scales)
        samples = {float(start): self._on_grid(start, count)}
        size = abs(samples[start].rate).upper()
        for direction in (-1, 1):
            exponent, idle = start, 0
            while idle < 2 and abs(exponent - start) < _FARTHEST:
                distance = abs(exponent - start)
                exponent += direction * (1 + distance // (4 if direction < 0 else 16))
                sample = samples[exponent] = self._on_grid(exponent, count)
                still = not abs(sample.slope) > size * _NEGLIGIBLE
                least = min(other.rate.upper() for other in samples.values())
                if direction > 0:
                    if limit is None and sample.trend > 0 and sample.rate > least + 1000 * size:
                        break
                    still &= limit is None or not abs(sample.rate - limit) > size * _NEGLIGIBLE
                elif exponent > min(self.scales) - 6:
                    still = False
                elif sample.trend < 0 and sample.rate > least:
                    break
                idle = idle + 1 if still else 0
        return samples

    def _fill(self, samples: dict[float, Sample], count: int) -> None:
        """Halve each step that could hold the minimum, until slopes and values agree on its shape."""
        waiting = list(pairwise(sorted(samples)))
        while waiting:
            least = min(sample.rate.upper() for sample in samples.values())
            steps, waiting = waiting, []
            for low, high in steps:
                left, right, width = samples[low], samples[high], (high - low) * log(2)
                swing = width * abs(left.slope).lower().max(abs(right.slope).lower()).max(0)
                defect = abs(right.rate - left.rate - width * (left.slope + right.slope) / 2).lower().max(0)
                rough = defect > swing / 16 and high - low > 2**-9
                contends = left.rate.min(right.rate) - swing - 4 * defect < least
                visible = swing + defect > abs(least) * 1e-9
                if contends and visible and (rough or high - low > 0.25):
                    middle = (low + high) / 2
                    samples[middle] = self._on_grid(middle, count)
                    waiting += [(low, middle), (middle, high)]

    def _candidates(self, samples: list[Sample], count: int, limit: arb | None) -> Iterator[Minimum]:
        sloping = [sample for sample in samples if sample.trend]
        least = min(sample.rate.upper() for sample in samples)
        if sloping and sloping[0].trend > 0:
            yield Minimum(arb(0), _limit_of(samples[1], samples[0]))
        for left, right in pairwise(sloping):
            if left.trend < 0 < right.trend:
                depth = 2 * (right.age / left.age).log() * abs(left.slope).max(abs(right.slope))
                if not left.rate.min(right.rate) - depth > least:
                    yield self._stationary(left, right, count)
        if not sloping or sloping[-1].trend < 0:
            yield Minimum(None, _limit_of(*samples[-2:]) if limit is None else limit)
        elif limit is not None and limit < sloping[-1].rate:
            yield Minimum(None, limit)

    def _stationary(self, left: Sample, right: Sample, count: int) -> Minimum:
        """Dekker's method: secants, kept inside a bracket whose ends have certain and opposite slopes."""
        step = (left.age * arb(10) ** -(self.digits + 3)).mid()
        older, newer, widths = left, right, [right.age - left.age]
        while right.age - left.age > 3 * step:
            slopes = older.slope.mid(), newer.slope.mid()
            age = (newer.age - slopes[1] * (newer.age - older.age) / (slopes[1] - slopes[0])).mid()
            stalled = len(widths) > 5 and 2 * widths[-1] > widths[-6]
            if stalled or not left.age - step < age < right.age + step:
                age = (left.age + right.age) / 2
            age = age.max(left.age + step).min(right.age - step).mid()
            older, newer = newer, self._sample(age, count, self.evaluator)
            if not newer.trend:
                left, right = (self._nearest(age, end, step, count) for end in (left, right))
                break
            left, right = (newer, right) if newer.trend < 0 else (left, newer)
            widths.append(right.age - left.age)
        dip = (right.age / left.age).log() * abs(left.slope).max(abs(right.slope))
        rate = left.rate.min(right.rate)
        return Minimum(left.age.union(right.age), rate.union(rate - dip))

    def _nearest(self, age: arb, end: Sample, step: arb, count: int) -> Sample:
        """A sample near the age, where the slope is in doubt, that slopes as this end of the bracket does."""
        while abs(end.age - age) > step:
            sample = self._sample((age + end.trend * step).mid(), count, self.evaluator)
            if sample.trend == end.trend:
                return sample
            step *= 8
        return end


def _limit_of(before: Sample, last: Sample) -> arb:
    """Where the cost rate tends past the last sample, if it has settled there."""
    if abs(last.slope) > abs(before.slope):
        raise StudyError("the cost rate falls without bound", fix="Check the signs in the cycle's cost.")
    return last.rate + arb(0, 100 * (abs(last.slope) + abs(last.rate - before.rate)).upper())
