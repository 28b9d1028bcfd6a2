"""Trying a comparison at random points, in one setting."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from math import isfinite
from random import Random
from typing import Literal, NamedTuple

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.domains import Domain
from derive.expressions.functions import Binomial, Ceil, Floor
from derive.expressions.nodes import Figure, Indicator
from derive.expressions.trees import written
from verify.latex.conventions.matrices import paired_entries
from verify.scanning.meaning.atoms import (
    has,
    heads_in,
    is_mean,
    names_in,
    nodes_in,
    outside_means,
    random_names,
)
from verify.scanning.trials.budget import Budget, Spent
from verify.scanning.trials.chance import VALUES, JointLaw, NoValue
from verify.scanning.trials.evaluator import Evaluator
from verify.scanning.trials.laws import laws_of
from verify.scanning.trials.orders import loses_a_remainder, truncated
from verify.scanning.trials.points import in_order, indices_of, law_for
from verify.scanning.trials.ranges import is_endless, rising_pairs, with_ranges
from verify.scanning.trials.rounding import rounding
from verify.scanning.trials.rules import zero
from verify.scanning.trials.stand_ins import Setting, StandIns

Outcome = Literal["agrees", "differs", "mixed", "unknown"]
_LARGE_TURNS = 102, 103, 105, 106
_CHANCE = Domain(sp.S.Zero, sp.S.One)
_APPROXIMATE = (nodes.Integral, nodes.Derivative, nodes.Limit, type(sp.oo))
_CORNERS = (*nodes.PIECEWISE, Ceil, Floor)


class Root(NamedTuple):
    """An equation, gap = 0, that every point is made to meet by solving for one symbol."""

    gap: Expr
    symbol: Symbol


@lru_cache(maxsize=50_000)
def _share(name: str, turn: int) -> float:
    return Random(f"{name} {turn}").randint(0, 9973) / 9973


class Point(dict[Symbol, float]):
    """The values at one turn. A real symbol gets its own when it is first asked for.

    Most turns keep it below 1, as a probability or a ratio must be; every third lets it be larger.
    """

    def __init__(self, domains: Mapping[str, Domain], turn: int, stretch: float) -> None:
        super().__init__()
        self.domains, self.turn, self.stretch = domains, turn, stretch

    def __missing__(self, symbol: Symbol) -> float:
        share = _share(symbol.name, self.turn)
        large = self.turn % 6 == 2 or (self.turn % 3 == 2 and _share(symbol.name, -self.turn) < 0.5)
        value = (1.2 + 2 * share if large else 0.15 + 0.6 * share) * self.stretch
        if domain := self.domains.get(
            symbol.name, _CHANCE if symbol.name[0] in "pq" and symbol.name[1:2] in "_" else None
        ):
            low, high = float(domain.low), float(domain.high)
            if isfinite(high - low):
                value = low + (high - low) * (0.15 + 0.6 * share)
            elif not low < value < high or low > 0:
                value = low + value if isfinite(low) else high - value
        self[symbol] = value
        return value


@dataclass
class Trial:
    """Compares two sides, with their definitions put in, at one seeded point after another."""

    left: Expr
    operator: str
    right: Expr
    setting: Setting
    budget: Budget
    domains: Mapping[str, Domain]
    conditions: Sequence[Expr] = ()
    """Comparisons that a point must meet."""
    root: Root | None = None
    _prepared: dict[Expr, Expr] = field(default_factory=dict)
    _evaluators: dict[tuple[int, bool], Evaluator | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.both = written(sp.Add, self.left, self.right, *(self.root[:1] if self.root else ()))
        is_approximate = has(self.both, *_APPROXIMATE) or self.setting.continuous or self.setting.order
        self.tolerance = 2e-7 if is_approximate else 1e-10
        corners = has(self.both, *_CORNERS) and (self.setting.parts or _bends(self.both))
        self.is_periodic = has(self.both, sp.sin, sp.cos, sp.tan) and not has(
            self.both, nodes.Sum, nodes.Integral
        )
        corners = corners or self.is_periodic
        self.wanted = 24 if self.operator != "=" else 3 if not corners else 6 if self.setting.parts else 12
        """At how many points the sides must agree."""

    @cached_property
    def _form(self) -> Expr:
        """Both sides, with each function of a discrete law as a mean."""
        with suppress(NoValue):
            return self.prepared(self.both) if self.setting.parts else self.both
        return self.both

    @cached_property
    def indices(self) -> list[Symbol]:
        """The symbols that are integers, in the order in which they usually rise."""
        return indices_of(self._form, self.setting.top)

    @cached_property
    def _rising(self) -> list[tuple[str, str]]:
        """The pairs of symbols that every point keeps in order. Stated conditions take their place."""
        free = names_in(self.both) - (random_names(self.both) - outside_means(self.both))
        pairs = [pair for pair in rising_pairs(self.both) if {*pair} <= free and not self.conditions]
        if (top := self.setting.top) is not None and top in self.indices:
            pairs += [(index.name, top.name) for index in self.indices if index != top]
        return pairs

    @cached_property
    def _law(self) -> JointLaw:
        setting = self.setting
        law = law_for(self._form, setting.parts, alike=setting.steady, start=setting.start)
        return (
            replace(law, start=1) if laws_of(self.both).conditioned is not None and setting.margins else law
        )

    @cached_property
    def tail(self) -> str:
        ranges = nodes_in(self.both, nodes.Sum, nodes.Integral)
        if any(has(node.low, type(sp.oo), type(-sp.oo)) for node in ranges):
            return "bell"
        return "falling" * any(map(is_endless, ranges))

    @cached_property
    def counters(self) -> dict[str, str]:
        """The functions with whole values: those in a binomial, or at which a sum ends, as N(t) may."""
        ends = [(node.high, "count") for node in nodes_in(self.both, nodes.Sum, nodes.Product)]
        ends += [(node.args[1], "few") for node in nodes_in(self.both, Binomial)]
        return {head.name: role for end, role in ends for head in heads_in(end) if not is_mean(head)}

    def stand_ins(self, turn: int) -> StandIns:
        # A first-order condition often has a root only where an unknown function is convex.
        return StandIns(
            self.setting, self.tail or "rising" * bool(self.root and turn % 2), turn, self.counters
        )

    def point(self, turn: int) -> Point:
        """Return the values at a turn. The indices differ, and after two turns they come in any order."""
        small = bool(self.setting.parts)
        point, count = Point(self.domains, turn, 2.5 if small and turn % 2 else 1), len(self.indices)
        values = [(1 + turn % 2 + at) if small else (3 + turn % 3 + 2 * at) for at in range(count)]
        if self.operator != "=" and turn > 5 and not small:  # A bound must hold far out too.
            point.stretch = (1, 0.05, 1, 12)[turn % 4]
            values = [(1, 2, 1, 30, 5)[turn % 5] + at for at in range(count)]
        if self.is_periodic and turn % 3 == 2:  # An angle must reach all four quadrants.
            point.stretch = 2
        if turn in _LARGE_TURNS:
            point.stretch = 16
        if turn > 1 and count > 1:
            Random(turn).shuffle(values)
        if turn % 4 == 3 and turn > 4:
            values = values[:1] * count
        point.update(zip(self.indices, map(float, values), strict=True))
        if self.setting.top in point:
            point[self.setting.top] = max(values) + 2.0
        in_order(point, self._rising, self.indices)
        return point

    def evaluator(self, point: Mapping[Symbol, float], turn: int, *, fine: bool = False) -> Evaluator:
        setting, law = self.setting, None
        if setting.parts:
            end = setting.top
            top = None if end is None else int(point[end] if end.is_Symbol else end)
            law = replace(self._law, seed=turn)
            if setting.cells:
                cells = dict.fromkeys(
                    laws_of(self.both).cells, range(_first_cell(self._form), (top or VALUES) + 1)
                )
                law = replace(law, values={**law.values, **cells})
            elif top is not None:
                law = replace(law, count=max(top + 1 - law.start, 1))
        return Evaluator(
            point, self.stand_ins(turn), self.budget, law, fine, setting.log_base, setting.formal
        )

    def at(self, turn: int, *, fine: bool = False) -> Evaluator | None:
        """Return the evaluator at a turn; None if its point does not meet the conditions."""
        if (turn, fine) not in self._evaluators:
            point: Point | None = self.point(turn)
            if self.root and point is not None:
                point = self.solved(point, turn, self.root)
            found = None if point is None else self.evaluator(point, turn, fine=fine)
            met = found and all(found(Indicator(condition)) for condition in self.conditions)
            self._evaluators[turn, fine] = found if met else None
        return self._evaluators[turn, fine]

    def draw_on(self, budget: Budget) -> None:
        """Charge all further work to this budget."""
        self.budget = budget
        for evaluator in filter(None, self._evaluators.values()):
            evaluator.budget = budget

    def solved(self, point: Point, turn: int, root: Root) -> Point | None:
        """Return the point with the symbol moved to where the gap vanishes, if that is found."""

        def gap(value: float) -> float:
            point[root.symbol] = value
            return self.evaluator(point, turn)(self.prepared(root.gap))

        value = zero(gap, point[root.symbol])
        if value is None or abs(value) < 1e-6:
            return None
        point[root.symbol] = value
        return point

    def prepared(self, side: Expr) -> Expr:
        """Return the side in the form in which this setting evaluates it."""
        setting = self.setting
        if not (setting.parts or setting.continuous or setting.order):
            return side
        if (form := self._prepared.get(side)) is None:
            laws = laws_of(self.both)
            form = laws.under_one_measure(side)
            if setting.parts:
                form = with_ranges(form, self.both, sp.Integer(VALUES if setting.cells == "partition" else 3))
            form = laws.as_cells(form) if setting.cells else form
            form = laws.as_means(form) if setting.margins else form
            form = laws.as_integrals(form, linked=setting.linked) if setting.continuous else form
            form = self._prepared[side] = truncated(form, setting.order) if setting.order else form
        return form

    def compare(self, evaluator: Evaluator, left: Expr, right: Expr) -> bool | None:
        """Return whether the comparison is met; None if a side has no value, or if that shows nothing.

        Two sides that both vanish show nothing, unless one is printed as a number. A printed decimal may be
        off by its rounding. Explicit matrices are compared entry by entry.
        """
        if entries := paired_entries(left, right).values():
            if any(self.compare(evaluator, *pair) is False for pair in entries):
                return False
            return all(isfinite(evaluator(self.prepared(x))) for pair in entries for x in pair) or None
        if loses_a_remainder(left, right):
            return None
        left, right = self.prepared(left), self.prepared(right)
        one, other = evaluator(left), evaluator(right)
        if not (isfinite(one) and isfinite(other)):
            return None
        size, gap = max(abs(one), abs(other)), abs(one - other)
        if left is sp.S.Zero or right is sp.S.Zero:  # Terms that should cancel leave their rounding error.
            noise = 1e-2 * self.tolerance * (evaluator.largest or 1e-3)
        elif size <= (1e-8 if self.root else 1e-12) * min(evaluator.largest, 1e3):
            is_explicit = self.setting.order and not (heads_in(left) or heads_in(right))
            return True if is_explicit else None
        else:
            noise = self.tolerance * size + min(1e-14 * evaluator.largest, 1e-6 * size)
        if gap > noise and gap < size / 8 and has(self.both, Figure):
            noise += rounding(evaluator, left, right)
            if gap > noise and self.operator == "=":
                return False
        if self.operator != "=":
            return gap <= noise or bool(nodes.COMPARISONS[self.operator](one, other))
        return True if gap <= noise else False if gap > 100 * noise else None

    def results(self, left: Expr, right: Expr) -> Iterator[tuple[int, bool]]:
        """Yield each turn that shows something, and whether the comparison is met there."""
        turns = self.wanted + (20 if self.conditions else 10) if names_in(left) or names_in(right) else 1
        shown, is_hard = 0, self.tolerance > 1e-9 and not self.setting.parts
        patience = 2 if self.root else 12 if self.conditions else 4 if self.tail else 3
        if has(self.both, nodes.Limit) and heads_in(self.both) and not self.setting.formal:
            patience = 1
        # What is explicit and endless may converge only where its symbols are large.
        may_diverge = self.tail and turns > 1 and not (self.root or heads_in(self.both))
        for turn in [*range(turns), *(_LARGE_TURNS if may_diverge else ())]:
            if (shown > 1 and turn in _LARGE_TURNS) or (not shown and patience < turn < turns):
                continue
            if not (evaluator := self.at(turn)):
                continue
            met = self.compare(evaluator, left, right)
            if met is None and is_hard and (finer := self.at(turn, fine=True)):
                with suppress(NoValue):
                    met = self.compare(finer, left, right)
                is_hard = met is not None  # Finer rules are kept up only while they help.
            else:
                is_hard = False
            if met is not None:
                shown += 1
                yield turn, met

    def outcome(self, left: Expr | None = None, right: Expr | None = None, *, whole: bool = False) -> Outcome:
        """Return how the sides compare, or edited ones. Unless `whole`, one point that differs is enough."""
        left, right = self.left if left is None else left, self.right if right is None else right
        seen, is_certain = list[bool](), True
        try:
            for turn, met in self.results(left, right):
                is_certain = is_certain and met and self._is_certain(left, right, turn)
                seen.append(met)
                if len(seen) >= self.wanted + 3 * whole or len(set(seen)) > 1 or not (met or whole):
                    break
        except NoValue:
            return "unknown"
        except Spent:  # A dear equation may make do with half of the points.
            if whole or self.operator != "=" or 2 * len(seen) < self.wanted:
                raise
        if len(set(seen)) > 1:
            return "mixed"
        enough = (len(seen) > 1 or not (names_in(left) or names_in(right))) and not is_certain
        return "unknown" if not seen else "differs" if not seen[0] else "agrees" if enough else "unknown"

    def _is_certain(self, left: Expr, right: Expr, turn: int) -> bool:
        """Whether two formulas are 1 at a turn, so that they may merely meet an event that is always true."""
        has_events = names_in(left) and names_in(right) and (self.setting.parts or has(self.both, Indicator))
        return bool(has_events and (own := self.at(turn)) and abs(own(self.prepared(left)) - 1) < 1e-9)

    def has_one_value(self) -> bool:
        """Whether one side has a finite value, and an endless sum or integral on the other side has none."""
        if self.root or self.operator != "=" or not self.tail:
            return False
        with suppress(NoValue):
            evaluators = [own for turn in range(3) if (own := self.at(turn))]
            sides = [self.prepared(side) for side in (self.left, self.right)]
            found = {tuple(isfinite(own(side)) for side in sides) for own in evaluators}
            return found in ({(True, False)}, {(False, True)})
        return False

    def fingerprint(self) -> tuple[str, ...]:
        """Return the values of the sides at two turns. Trials that share them pose the same question."""
        evaluators = filter(None, map(self.at, (0, 1)))
        return tuple(f"{own(self.prepared(s)):.9g}" for own in evaluators for s in (self.left, self.right))

    def differing_turn(self) -> int | None:
        """Return a turn at which the sides differ, and at which finer rules give the same two values."""
        results = self.results(self.left, self.right)
        if root := self.root:  # Better a turn at which the symbol that is solved for comes out positive.
            results = iter(
                sorted(results, key=lambda r: (own := self.at(r[0])) is None or own.point[root.symbol] < 0)
            )
        for turn, met in results:
            coarse, fine = self.at(turn), self.at(turn, fine=True)
            if met or not coarse or not fine:
                continue
            sides = [self.prepared(self.left), self.prepared(self.right)]
            if all(abs(coarse(s) - fine(s)) <= 1e-6 * abs(fine(s)) + 1e-12 for s in sides):
                return turn
        return None


def _first_cell(step: Expr) -> int:
    return 0 if any(node.low is sp.S.Zero for node in nodes_in(step, nodes.Sum, nodes.Product)) else 1


def _bends(expr: Expr) -> bool:
    """Whether it has a corner or a jump outside its means, sums and integrals."""
    return not (is_mean(expr) or isinstance(expr, nodes.Binder)) and (
        isinstance(expr, _CORNERS) or any(_bends(a) for a in expr.args if isinstance(a, Expr))
    )
