"""The policies at which the example is tabulated, plotted and simulated: round values around the best one."""

import math
from collections.abc import Mapping
from contextlib import suppress
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from derive.costrate.derivation import Derivation
from derive.errors import StudyError
from derive.expressions.trees import substitute
from derive.model.decisions import Decision
from reports.figures import known
from reports.policies import ends_of, first_counts
from verify.numeric.reals import Calculator, Real
from verify.optimum.solution import Solution

Sample = int | Decimal | tuple[Decimal, ...]
_MOST_COUNTS = 40


class Sampler:
    """Chooses values of the decisions within their domains."""

    def __init__(self, derivation: Derivation, solution: Solution) -> None:
        self.derivation, self.study, self.solution = derivation, derivation.study, solution
        self.best = solution.at or {}
        self.ends = {name: ends_of(self.study, choice) for name, choice in self.study.choices.items()}
        self.centre: dict[str, Sample] = {}
        """The best policy to four digits, with some finite value for each decision that has none there."""
        for choice in sorted(self.study.choices.values(), key=lambda choice: not choice.integer):
            self.centre[choice.name] = self._count(choice) if choice.integer else self._reals(choice)

    def _count(self, choice: Decision) -> int:
        best = self.best.get(choice.name)
        return best if isinstance(best, int) else first_counts(self.study, choice)[:5][-1]

    def _reals(self, choice: Decision) -> Decimal | tuple[Decimal, ...]:
        best = self.best.get(choice.name)
        if choice.count is None:
            is_allowed = isinstance(best, Real) and best.digits and self._admits(choice, Decimal(best.text))
            return self._inside(choice, Decimal(str(best)) if is_allowed else self._typical(choice))
        if isinstance(best, tuple):
            return tuple(self._inside(choice, Decimal(known(element) or 0)) for element in best)
        counts = {c.symbol: self.centre[c.name] for c in self.study.choices.values() if c.integer}
        return (self._inside(choice, Decimal(1)),) * int(
            substitute(choice.count, {**self.study.values, **counts})
        )

    def _typical(self, choice: Decision) -> Decimal:
        """A value at which the objective is worth seeing: a best one, or else a cycle's length."""
        low, high = self.ends[choice.name]
        for value in (self.best.get(choice.name), *(row.at[choice.name] for row in self.solution.by_N)):
            if isinstance(value, Real) and value.digits and low < float(value) < math.inf:
                return Decimal(value.text)
        if math.isfinite(high):
            return Decimal(repr((low + high) / 2))
        calculator = Calculator(self.study, self.study.values, 3)
        length = self.derivation.of("cost_rate").explicit.length
        counts = {name: value for name, value in self.centre.items() if isinstance(value, int)}
        times = [name for name, c in self.study.choices.items() if not c.integer and c.count is None]
        for time in (10**12, 10**6, 10**3) if len(times) + len(counts) == len(self.study.choices) else ():
            with suppress(StudyError):
                mean = Decimal(known(calculator.real(length, **dict.fromkeys(times, time), **counts)) or 0)
                if max(low, 0) < mean < min(high, time / 2):
                    return mean
        return Decimal(repr(low + 1))

    def _admits(self, choice: Decision, value: Decimal) -> bool:
        (low, high), x, ends = self.ends[choice.name], float(value), choice.interval
        return low < x < high or (x == low and ends.low_closed) or (x == high and ends.high_closed)

    def _inside(self, choice: Decision, value: Decimal) -> Decimal:
        """A short decimal near the value that lies in the decision's domain."""
        for digits in (4, 8, 14):
            near = [
                Context(digits, mode).plus(value) for mode in (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING)
            ]
            for candidate in (*near, Context(digits).next_minus(near[0]), Context(digits).next_plus(near[0])):
                if (
                    self._admits(choice, candidate)
                    and (candidate or not value)
                    and candidate.adjusted() > -999
                ):
                    return candidate
        low, high = self.ends[choice.name]
        return Decimal(repr((low + high) / 2 if math.isfinite(high) else low + 1))

    def counts(self, choice: Decision) -> list[int]:
        """From the first value to about twice the best; for a far optimum, a grid and its neighbours."""
        best, (low, high) = self.best.get(choice.name), self.ends[choice.name]
        if not isinstance(best, int):
            return first_counts(self.study, choice)
        first = int(low)
        last = int(min(high, first - 1 + 2 * max(best - first + 1, 5)))
        if last - first < _MOST_COUNTS:
            return list(range(first, last + 1))
        steps = (s * 10**k for k in range(len(str(last - first))) for s in (2, 5, 10))
        step = next(s for s in steps if last - first < 25 * s)
        chosen = {first, *range(first - first % step + step, last + 1, step), *range(best - 2, best + 3)}
        return sorted(n for n in chosen if low <= n <= high)

    def reals(self, choice: Decision, parts: int) -> list[Decimal]:
        """Round values to 2.5 times as far from the lower end as the best, with `parts` to a table's step."""
        centre, (low, high) = self._typical(choice), self.ends[choice.name]
        start = Decimal(repr(low))
        scale = min(centre - start, (Decimal(repr(high)) - start) * 2 / 5)
        if scale <= 0:
            return [centre]
        unit = Decimal(1).scaleb((scale / 5).adjusted())
        step = max(s * unit for s in (1, 2, 5, 10) if s * unit <= scale / 3)
        first, last = math.floor(start / step) + 1, math.floor((start + 5 * scale / 2) / step) + 1
        values = (step * k / parts for k in range(first * parts, last * parts))
        ends = [step * last] if float(step * last) >= high else []
        return [value for value in (*values, *ends) if self._admits(choice, value)]

    def along(self, values: Mapping[str, list[int] | list[Decimal]]) -> dict[str, list[object]]:
        """The argument of a table: these values for some decisions, and the centre's for the rest."""
        return {name: list(values.get(name) or [value]) for name, value in self.centre.items()}
