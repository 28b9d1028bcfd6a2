"""The best reals for each value of the integer decisions, over a region that grows until its edge is idle."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import product
from math import prod

from flint import arb, ctx
from sympy import Symbol, oo

from derive.errors import StudyError, TooLarge, Unsupported
from derive.expressions.functions import Special
from derive.expressions.nodes import Integral, Sum, Summary
from verify.clock import tick
from verify.numeric.balls import UNKNOWN
from verify.optimum.joint.descent import Descent, Guess
from verify.optimum.outcome import Outcome, Point, enclosed
from verify.optimum.problem import Problem
from verify.optimum.real.search import Search
from verify.optimum.real.solve import best_of
from verify.proof.endless import limit_policy

FEWEST, MOST = 20, 100
"""How many values of an integer are searched, beside one real."""
BEYOND = 10
"""How many are searched past the best."""
_MOST_POINTS = 5000

Key = tuple[int, ...]
"""A value for each integer decision."""


class Profile:
    """`found` has the search's outcome at each key up to `last`, and at any other that was asked for."""

    def __init__(self, problem: Problem) -> None:
        self.problem, study = problem, problem.derivation.study
        self.integers = [symbol for symbol, span in problem.ranges.items() if span.integer]
        self.reals = [symbol for symbol in problem.ranges if symbol not in self.integers]
        self.first = tuple(int(problem.ranges[n].low.value) for n in self.integers)
        self.ends = tuple(
            int(end.value) if (end := problem.ranges[n].high).closed else None for n in self.integers
        )
        self.whole = None if None in self.ends else tuple(end or 0 for end in self.ends)
        """The last key of all, if every integer has an upper end."""
        self.last = self.first
        self.found: dict[Key, Outcome] = {}
        self.slow = problem.derivation.explicit.rate.has(Integral, Summary)
        self.numbers = problem.calculator()
        several = len(self.reals) > 1 or any(study.choices[x.name].count is not None for x in self.reals)
        self.descent = Descent(problem) if several else None
        self.search = Search(problem, *self.reals) if self.reals and not several else None
        self._guesses: dict[Key, Guess] = {}

    @property
    def estimated(self) -> bool:
        """Whether some value rests on an estimate of its error."""
        inner = self.search or self.descent
        return self.numbers.estimated or bool(inner and inner.evaluator.estimated)

    @property
    def sums_functions(self) -> bool:
        """Whether a special function of the reals is summed up to an integer decision, or without end."""
        rate = self.problem.derivation.explicit.rate
        sums = (node for node in rate.atoms(Sum) if node.high.has(oo, *self.integers))
        return any(function.has(*self.reals) for node in sums for function in node.term.atoms(Special))

    def held(self, key: Key) -> dict[str, int]:
        return {n.name: value for n, value in zip(self.integers, key, strict=True)}

    def count(self, last: Key) -> int:
        """Of the keys up to this one."""
        return prod(high - low + 1 for low, high in zip(self.first, last, strict=True))

    def keys(self, last: Key) -> Iterator[Key]:
        return product(*(range(low, high + 1) for low, high in zip(self.first, last, strict=True)))

    def rate(self, key: Key) -> arb:
        point = self.found[key].best
        return UNKNOWN if point is None else arb(point.rate)

    def contenders(self) -> list[Key]:
        """The keys whose least K/L is not certainly above another's, in order."""
        rates = {key: rate for key in sorted(self.found) if not (rate := self.rate(key)).is_nan()}
        least = min((rate if rate.is_exact() else rate.upper() for rate in rates.values()), default=UNKNOWN)
        return [key for key, rate in rates.items() if not rate > least]

    @property
    def searched(self) -> str:
        spans = [f"{n} = {a} to {b}" for n, a, b in zip(self.integers, self.first, self.last, strict=True)]
        names = " and ".join(map(str, self.reals))
        inner = (
            f"over all {names} at which the {self.problem.words} changes"
            if self.search
            else f"by descent in {names}"
        )
        return ", ".join(spans + [f"{'each ' * bool(spans)}{inner}"] * bool(self.reals))

    def is_allowed(self, key: Key) -> bool:
        """Whether it meets the constraints that are on the integers alone. A formula may have no value
        elsewhere."""
        own = (c for c in self.problem.constraints if not c.slack.has(*self.reals) and c.ratio is None)
        return all(each.is_met(self.numbers.sign(each.slack, **self.held(key))) is not False for each in own)

    def look(self, key: Key, hint: Mapping[Symbol, arb] | None = None) -> None:
        """Search the reals at this key, from the hint too if there is one."""
        held = self.held(key)
        tick(", ".join(f"{name} = {value}" for name, value in held.items()))
        outcome = self._inner(key, hint) if self.is_allowed(key) else Outcome(None)
        self.found[key] = self.completed(key, outcome)
        if best := self.contenders()[:1]:
            self.problem.seen[:] = [(self.found[best[0]].best, self.searched)]

    def completed(self, key: Key, outcome: Outcome) -> Outcome:
        """An outcome in the reals alone, with the integers and the bounds that they meet added."""
        at = dict(zip(self.integers, key, strict=True))
        ends = ((end, at[n]) for n in at for end in (self.problem.ranges[n].low, self.problem.ranges[n].high))
        labels = [end.label for end, value in ends if end.value == value]

        def whole(point: Point) -> Point:
            policy = {symbol: {**at, **point.at}[symbol] for symbol in self.problem.ranges}
            return replace(point, at=policy, binding=tuple(dict.fromkeys((*point.binding, *labels))))

        return replace(
            outcome, best=outcome.best and whole(outcome.best), others=tuple(map(whole, outcome.others))
        )

    def _inner(self, key: Key, hint: Mapping[Symbol, arb] | None) -> Outcome:
        held, problem = self.held(key), self.problem
        if self.search:
            with ctx.workprec(self.search.evaluator.bits):
                samples = self.search.along(
                    held, cache(lambda side: self._limit(held) if side > 0 else UNKNOWN)
                )
                return best_of(samples, only_best=True)
        if self.descent:
            guess, known = self.descent.best(held, hint), self.found.get(key)
            if known and known.best and not (guess and guess.point.rate < known.best.rate):
                return known
            if guess:
                self._guesses[key] = guess
            return Outcome(guess.point if guess else None)
        signs = {each: self.numbers.sign(each.slack, **held) for each in problem.constraints}
        if not all(each.is_met(sign) for each, sign in signs.items()):
            return Outcome(None)
        rate = enclosed(problem, self.numbers, problem.derivation.explicit.rate, **held)
        return Outcome(Point({}, rate, tuple(each.label for each, sign in signs.items() if sign == 0)))

    def _limit(self, held: Mapping[str, int]) -> arb:
        """K/L as the one real grows without bound, where the policy that is left is known."""
        assert self.search
        endless = not self.problem.ranges[self.search.x].high.value.is_finite
        limit = limit_policy(self.problem.derivation, self.search.x) if endless else None
        try:
            return arb(self.search.evaluator(limit.explicit.rate, **held)) if limit else UNKNOWN
        except StudyError:
            return UNKNOWN  # a mean is infinite without the cut

    def sharpen(self, key: Key) -> bool:
        """Put proved enclosures in place of a descent's floats. False if it did not end at a stationary
        point."""
        if self.descent and (guess := self._guesses.pop(key, None)):
            point = self.descent.enclosed(guess)
            self.found[key] = self.completed(key, Outcome(point or guess.point, at_edge=point is None))
        return not self.found[key].at_edge

    def grow(self) -> None:
        """Look at more keys until the best is well inside, and K/L is not falling at the edge."""
        fewest = FEWEST if self.search and len(self.integers) == 1 else BEYOND
        self.reach(tuple(low + fewest - 1 for low in self.first))
        while (wanted := self._wanted()) != self.last and self.reach(wanted):
            pass

    def reach(self, wanted: Key) -> bool:
        """Look at all keys up to this one, within the ranges. False if that would be too many, or too
        hard."""
        wanted = tuple(w if end is None else min(w, end) for w, end in zip(wanted, self.ends, strict=True))
        if self.count(wanted) > (MOST * len(wanted) ** 2 if self.reals else _MOST_POINTS) and self.found:
            return False
        for key in (key for key in self.keys(wanted) if key not in self.found):
            try:
                self.look(key)
            except (Unsupported, TooLarge):
                if not self.contenders():
                    raise
                return False
            self.last = key if len(key) == 1 else self.last
        self.last = wanted
        return True

    def _wanted(self) -> Key:
        best, wanted = self.contenders()[:1], list(self.last)
        for axis, (edge, end) in enumerate(zip(self.last, self.ends, strict=True)):
            margin = BEYOND // 2 if self.descent else BEYOND
            if edge != end and (not best or best[0][axis] + margin > edge or self.is_falling(axis)):
                wanted[axis] += 1 if len(wanted) == 1 else BEYOND // 2
        return tuple(wanted)

    def is_falling(self, axis: int) -> bool:
        """Whether the least K/L at the edge of the region is below that one step inside it."""

        def least(value: int) -> arb:
            rates = (
                rate for key in self.found if key[axis] == value and (rate := self.rate(key)).is_finite()
            )
            return min(rates, key=lambda rate: rate.mid(), default=UNKNOWN)

        return bool(least(self.last[axis]) < least(self.last[axis] - 1))

    def _neighbours(self, key: Key) -> list[Key]:
        steps = ((axis, key[axis] + step) for axis in range(len(key)) for step in (-1, 1))
        inside = ((a, v) for a, v in steps if v >= self.first[a] and v - 1 != self.ends[a])
        return [(*key[:axis], value, *key[axis + 1 :]) for axis, value in inside]

    def descend(self) -> None:
        """Look round the best key until no neighbour does better. It may lie outside the region."""
        for _ in range(MOST if self.reals else _MOST_POINTS // 10):
            unseen = [key for key in self._neighbours(self.contenders()[0]) if key not in self.found]
            if not unseen:
                return
            self.look(unseen[0])

    def local_optima(self) -> Iterator[Key]:
        """The keys that do better than each neighbour, all of which have been looked at."""
        for key in sorted(self.found):
            around = self._neighbours(key)
            if self.found[key].best and all(
                other in self.found and (not self.found[other].best or self.rate(key) < self.rate(other))
                for other in around
            ):
                yield key
