"""Means straight from the laws, where few draws are entangled.

Only three facts are used: a mean is linear, independent factors multiply, and the mean of a function of a
draw is its integral against the law. None of nstar's rules of expectation is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from random import Random
from typing import Any

import sympy as sp
from sympy import Expr

from derive.expressions import nodes, trees
from derive.expressions.nodes import Binder, Draw, Failures, Indicator
from derive.model.laws import AGE, INDEX, Law
from derive.model.processes import DeltaShock, MinimalRepair, Process, is_dependent, is_single, unscaled
from derive.model.study import Study
from verify.second_opinion import draws, intervals, quadrature
from verify.second_opinion.draws import Atoms, Continuous
from verify.second_opinion.interpreter import Compiled, Point
from verify.second_opinion.intervals import INFINITY, Number, divide, sign, whole
from verify.second_opinion.limits import LimitTaker
from verify.second_opinion.syntax import free_names, gaps_of, is_affine, uncompared_in, variables_in
from verify.second_opinion.work import NoNumber, OverBudget, Undefined, Unsure, Work

DRAWN = "the draws"
"""The key under which a point holds the draws that have been given values, as pairs."""
SAMPLE = "the sample"
"""The key of a seed, by which a statement about draws themselves gets a value for each."""

Key = tuple[Any, ...]
"""One draw: the name of its variable, and its indices."""
Factor = tuple[Expr, Point]
_MOST_DRAWS = 40
_PRIME = 2**61 - 1
"""A sampled value is a multiple of its inverse, so that it ties with nothing."""
_is_single = lru_cache(maxsize=256)(is_single)
is_random = lru_cache(maxsize=20_000)(trees.is_random)


class Averager(LimitTaker):
    """Evaluates draws that have been given values, and averages over those that have not."""

    def __init__(self, study: Study, work: Work) -> None:
        super().__init__(work)
        self.study = study
        self.processes: dict[str, Process] = {name: v.process for name, v in study.variables.items()}
        self._names: dict[Expr, frozenset[str]] = {}
        self._cores: dict[str, tuple[Any, Expr]] = {}
        self._single_means: dict[tuple[Any, ...], Number] = {}

    def names(self, expr: Expr) -> frozenset[str]:
        if expr not in self._names:
            found = free_names(expr) | ({DRAWN, SAMPLE} if is_random(expr) else set())
            self._names[expr] = found.union(*map(self._in_laws, variables_in(expr)))
        return self._names[expr]

    def _in_laws(self, name: str) -> frozenset[str]:
        laws = self.processes[name].expressions()
        return frozenset().union(*map(free_names, laws)) - {INDEX.name, AGE.name}

    def _compile(self, expr: Expr) -> Compiled:
        if isinstance(expr, Draw):
            return lambda point: self._drawn(self._key(expr, point), point)
        return super()._compile(expr)

    def _key(self, draw: Expr, point: Point) -> Key:
        indices = [whole(self(index, point)) for index in draw.args[1:]]
        if any(index is None or index < 1 for index in indices):
            raise Unsure
        return (draw.name, *indices)

    def _drawn(self, key: Key, point: Point) -> Number:
        for drawn, value in point.get(DRAWN, ()):
            if drawn == key:
                return value  # type: ignore[no-any-return]
        if point.get(SAMPLE) is None:
            raise Unsure
        law, factor = self._marginal(key, point)
        random = Random(repr((point[SAMPLE], key)))
        if not isinstance(law, Continuous):
            return factor * random.choice([value for value, chance in law if sign(chance) != 0])
        width = 3 if intervals.is_infinite(law.high) else law.high - law.low
        value = law.low + width * Fraction(random.randrange(1, _PRIME), _PRIME)
        if sign(law.at(law.density, value)) != 1:
            raise Unsure
        return factor * value

    def _core(self, key: Key, point: Point) -> tuple[Any, Number, Point]:
        """What lies under a draw's rescalings, the factor that they give it, and the point with its index."""
        name, there = key[0], {**point, INDEX.name: key[1] if len(key) > 1 else 1}
        if name not in self._cores:
            self._cores[name] = unscaled(self.processes[name], INDEX)
        core, factor = self._cores[name]
        return core, self(factor, there), there

    def has_laws(self, point: Point, *expressions: Expr) -> bool:
        """Whether the values at the point make a law of each variable that is drawn in the expressions."""
        processes = (
            self.processes[name] for name in sorted(frozenset().union(*map(variables_in, expressions)))
        )
        return all(draws.is_a_law(self, p, {**point, INDEX.name: n}) for p in processes for n in (1, 3))

    def _marginal(self, key: Key, point: Point) -> tuple[Atoms | Continuous, Number]:
        """The law of a draw before its rescalings, and their factor."""
        core, factor, there = self._core(key, point)
        self.work.spend(6)
        if not isinstance(core, Law) or not draws.is_a_law(self, core, there):
            raise Unsure
        return draws.marginal(self, core, there), factor

    def mean_of(self, factors: Sequence[Factor], drawn: tuple[tuple[Key, Number], ...] = ()) -> Number:
        """The mean of a product, given the values of some draws."""
        known = {key for key, _ in drawn}
        fixed: list[Factor] = []
        groups: list[tuple[set[Key], list[Factor]]] = []
        for expr, point in self._flattened(factors):
            self.work.spend(3)
            keys = self._keys(expr, point) - known
            if not keys:
                fixed.append((expr, {**point, DRAWN: drawn}))
                continue
            group = keys, [(expr, point)]
            for other in [other for other in groups if self._entangled(other[0], keys)]:
                groups.remove(other)
                group = group[0] | other[0], other[1] + group[1]
            groups.append(group)
        result = self._value_of(fixed)
        for keys, members in groups if sign(result) != 0 else ():
            mean = self._group_mean(members, keys, drawn)
            if (sign(mean) == 0 or sign(result) == 0) and any(map(intervals.is_infinite, (mean, result))):
                raise Unsure  # a factor whose mean is 0 may be 0 throughout
            result = intervals.shortened(result * mean, self.bits)
        return result

    def _value_of(self, factors: Sequence[Factor]) -> Number:
        """A product without unknown draws. An indicator that is 0 hides the other factors."""
        result: Number = 1
        for expr, point in sorted(factors, key=lambda factor: not isinstance(factor[0], Indicator)):
            try:
                result = result * self(expr, point)
            except Undefined:
                if sign(result) is None:
                    raise Unsure from None
                raise
            if result == 0 and isinstance(expr, Indicator):
                break
        return result

    def _flattened(self, factors: Sequence[Factor]) -> Iterator[Factor]:
        for expr, point in factors:
            if expr.is_Mul:
                yield from self._flattened([(arg, point) for arg in expr.args])
            elif isinstance(expr, nodes.Product) and is_random(expr):
                yield from self._flattened(self._terms(expr, point))
            elif expr.is_Pow and expr.exp == 2 and isinstance(expr.base, sp.Add | nodes.Sum):
                yield from [(expr.base, point)] * 2
            else:
                yield expr, point

    def _terms(self, expr: Expr, point: Point) -> list[Factor]:
        """The terms of an addition, or of a finite sum or product with ends that are not random."""
        if expr.is_Add:
            return [(term, point) for term in expr.args]
        if is_random(expr.low) or is_random(expr.high):
            raise Unsure
        first, last = self.ends(expr, point)
        if last is None or last - first >= _MOST_DRAWS:
            raise Unsure
        return [(expr.term, {**point, expr.variable.name: index}) for index in range(first, last + 1)]

    def _keys(self, expr: Expr, point: Point) -> set[Key]:
        """The draws in an expression."""
        if not is_random(expr):
            return set()
        if isinstance(expr, Draw):
            if any(map(is_random, expr.args[1:])):
                raise Unsure
            return {self._key(expr, point)}
        self.work.spend(1)
        if isinstance(expr, nodes.Sum | nodes.Product | nodes.Kth):
            ranked = self._keys(expr.rank, point) if isinstance(expr, nodes.Kth) else set()
            return ranked.union(*(self._keys(*term) for term in self._terms(expr, point)))
        if isinstance(expr, Binder) and not isinstance(expr, nodes.Integral):
            raise Unsure
        return set().union(*(self._keys(arg, point) for arg in expr.args))

    def _entangled(self, first: set[Key], second: set[Key]) -> bool:
        shared = {key[0] for key in first} & {key[0] for key in second}
        return bool(first & second) or any(is_dependent(self.processes[name]) for name in shared)

    def _group_mean(self, group: list[Factor], keys: set[Key], drawn: tuple[Any, ...]) -> Number:
        """The mean of a product whose factors are linked by the draws that they share."""
        (expr, point), *others = group
        if not others and isinstance(expr, Draw):
            return self._single_mean(self._key(expr, point), point)
        if (
            not others
            and isinstance(expr, Failures)
            and self._key(expr.args[0], point) not in self._keys(expr.args[1], point)
        ):
            return self._failures(expr, point, drawn)
        for i, (expr, point) in enumerate(group):
            if isinstance(expr, sp.Add | nodes.Sum) and (len(keys) > 1 or not others):
                rest = group[:i] + group[i + 1 :]
                try:
                    return sum(self.mean_of([*rest, term], drawn) for term in self._terms(expr, point))
                except Undefined:  # infinite parts may cancel draw by draw, as in 1/X - exp(-X)/X
                    if len(keys) > 1 and any(self._keys(*term) for term in self._shared(expr, point)):
                        raise Unsure from None
                    if len(keys) > 1:
                        raise
                    break
        if drawn:
            return self._integrated(group, keys, drawn)
        self.begin_an_integral()
        values = (
            (expr, *map(point.get, sorted(self.names(expr) - {DRAWN, SAMPLE}))) for expr, point in group
        )
        return self.work.once((self.study, *values), lambda: self._integrated(group, keys, drawn))

    def begin_an_integral(self) -> None:
        """Is called before each integral over a law, and may refuse it."""

    def _shared(self, expr: Expr, point: Point) -> Iterator[Factor]:
        """The terms that have a draw in common with an earlier one."""
        seen: set[Key] = set()
        for term in self._terms(expr, point):
            keys = self._keys(*term)
            yield from [term] if keys & seen else []
            seen |= keys

    def _integrated(self, group: list[Factor], keys: set[Key], drawn: tuple[Any, ...]) -> Number:
        """Condition on one draw: a discrete one first, and last one that only indicators look at."""
        if len(keys) > 12 or any(expr.has(Failures) for expr, _ in group):
            raise Unsure
        laws = {key: self._marginal(key, group[0][1]) for key in sorted(keys)}
        for key, (law, factor) in laws.items():
            if not isinstance(law, Continuous):
                atoms = ((factor * value, chance) for value, chance in law if sign(chance) != 0)
                return sum(chance * self.mean_of(group, (*drawn, (key, value))) for value, chance in atoms)
        key, *inner = sorted(laws, key=lambda key: self._only_compared(group, key))
        if len(inner) > 1 or (inner and not self._only_compared(group, inner[0])):
            raise Unsure
        law, factor = laws[key]
        assert isinstance(law, Continuous)
        corners: list[tuple[Any, ...]] = [drawn]
        for other in inner:  # the mean over it bends where a comparison meets an end of its support
            within, scale = laws[other]
            assert isinstance(within, Continuous)
            ends = (end for end in (within.low, within.high) if not intervals.is_infinite(end))
            corners = [(*drawn, (other, scale * end)) for end in ends]
        breaks = [
            x for given in corners for x in self._breaks(group, key, law, factor, given, strict=not inner)
        ]

        def given(x: Number) -> Number:
            now = (*drawn, (key, factor * x))
            if inner:
                return self._integrated(group, set(inner), now)
            return self._value_of([(expr, {**point, DRAWN: now}) for expr, point in group])

        return law.expectation(
            given, breaks, may_be_flat=not inner and (bool(breaks) or self._only_compared(group, key))
        )

    def _only_compared(self, group: list[Factor], key: Key) -> bool:
        return not any(key[0] in uncompared_in(expr) for expr, _ in group)

    def _breaks(
        self,
        group: list[Factor],
        key: Key,
        law: Continuous,
        factor: Number,
        drawn: tuple[Any, ...],
        *,
        strict: bool,
    ) -> Iterator[Number]:
        """The values of a draw, before its rescaling, at which the group may bend or jump."""

        def moves(part: Expr) -> bool:
            return is_random(part) and key[0] in variables_in(part)

        for expr, start in group:
            for node, point in self.parts(expr, start, moves):
                for gap in filter(moves, gaps_of(node)):

                    def f(x: Number, gap: Expr = gap, point: Point = point) -> Number:
                        return self(gap, {**point, DRAWN: (*drawn, (key, factor * x))})

                    try:
                        yield from self.zeros(f, law.low, law.high, affine=is_affine(gap, moves))
                    except OverBudget:
                        raise
                    except NoNumber:
                        if strict:
                            raise Unsure from None

    def _single_mean(self, key: Key, point: Point) -> Number:
        core, factor, there = self._core(key, point)
        names = frozenset().union(*map(free_names, core.expressions())) - {AGE.name}
        known = (key[0], None if _is_single(core) else key, *map(there.get, sorted(names)))
        if known not in self._single_means:
            self.begin_an_integral()
            if isinstance(core, DeltaShock):
                mean = self._until_a_fatal_shock(core, key, point)
            elif isinstance(core, MinimalRepair):
                mean = self._between_failures(core.life, there)
            else:
                law, _ = self._marginal(key, point)
                mean = law.mean() if isinstance(law, Continuous) else sum(x * chance for x, chance in law)
            self._single_means[known] = mean
        return factor * self._single_means[known]

    def _until_a_fatal_shock(self, shocks: DeltaShock, key: Key, point: Point) -> Number:
        """The mean gap over the chance that a gap is fatal, by Wald's equation."""
        gap, threshold = (Draw(f"{key[0]} {part}", *key[1:2]) for part in ("gap", "threshold"))
        self.processes |= {gap.name: shocks.gaps, threshold.name: shocks.threshold}
        fatal = self.mean_of([(Indicator(nodes.Relation(gap, "<", threshold)), point)])
        if sign(fatal) != 1:
            raise Unsure
        return divide(self.mean_of([(gap, point)]), fatal)

    def _between_failures(self, life: Law, point: Point) -> Number:
        """The mean of the n-th time under minimal repair: the integral of P(n - 1 failures by t)."""
        before, survival = point[INDEX.name] - 1, self.along(draws.formulas_of(life)[0], AGE.name, point)
        ways = self(sp.gamma(INDEX), point)

        def chance(t: Number) -> Number:
            self.work.spend(8)
            alive = survival(t)
            return divide(alive * intervals.power(-intervals.log(alive, self.bits), before, self.bits), ways)

        try:
            return quadrature.integral(chance, 0, INFINITY, [], self.work)
        except Undefined:
            raise Unsure from None

    def _failures(self, count: Expr, point: Point, drawn: tuple[Any, ...]) -> Number:
        """A minimally repaired unit fails -log S(t) times by t, on average."""
        life, time = count.args
        core, factor, there = self._core(self._key(life, point), point)
        if not isinstance(core, Law) or not core.continuous or not draws.is_a_law(self, core, there):
            raise Unsure
        scale, index = sp.Symbol("_scale"), sp.Integer(there[INDEX.name])
        age = trees.written(sp.Mul, nodes.Pos(time), trees.reciprocal(scale))
        survival = trees.substitute(draws.formulas_of(core)[0], {AGE: age, INDEX: index}, as_written=True)
        try:
            return -self.mean_of([(trees.written(sp.log, survival), {**point, scale.name: factor})], drawn)
        except Undefined:
            raise Unsure from None
