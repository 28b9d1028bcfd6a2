"""Trying a comparison at random points, in one setting."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import isfinite
from random import Random
from typing import Literal, NamedTuple

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.domains import Domain
from derive.expressions.functions import Ceil, Floor
from derive.expressions.nodes import Figure, Indicator
from derive.expressions.trees import rewrite, walk, written
from verify.auditing.figures import last_digit, value_of
from verify.scanning.meaning.atoms import (
    counting,
    has,
    heads_in,
    is_mean,
    names_in,
    outside_means,
    random_names,
)
from verify.scanning.trials.budget import Budget
from verify.scanning.trials.chance import JointLaw, NoValue
from verify.scanning.trials.evaluator import Evaluator
from verify.scanning.trials.ranges import is_unstated
from verify.scanning.trials.stand_ins import Setting, StandIns, as_integrals, with_margins

Outcome = Literal["agrees", "differs", "mixed", "unknown"]
_ORDER = "ijklmnN"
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
    _evaluators: dict[tuple[int, bool], Evaluator | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.both = written(sp.Add, self.left, self.right, *(self.root[:1] if self.root else ()))
        self.tolerance = 2e-7 if has(self.both, *_APPROXIMATE) or self.setting.continuous else 1e-10
        corners = has(self.both, *_CORNERS) and (self.setting.parts or _bends(self.both))
        self.wanted = (
            24
            if self.operator != "="
            else 12
            if corners and not self.setting.parts
            else 3 + 2 * bool(corners)
        )
        """At how many points the sides must agree."""

    @cached_property
    def indices(self) -> list[Symbol]:
        """The symbols that are integers, in the order in which they usually rise."""
        random = random_names(self.both) - outside_means(self.both)
        found = (
            s for s in counting(self.both) if not is_unstated(s) and (s.name == "N" or s.name not in random)
        )
        return sorted(found, key=lambda s: (_ORDER.find(s.name[0]), s.name))

    @cached_property
    def tail(self) -> str:
        if not has(self.both, nodes.Sum, nodes.Integral):
            return ""
        ranges = [node for node in walk(self.both) if isinstance(node, nodes.Sum | nodes.Integral)]
        if any(has(node.low, type(sp.oo), type(-sp.oo)) for node in ranges):
            return "bell"
        return "falling" * any(node.high == sp.oo or is_unstated(node.high) for node in ranges)

    @cached_property
    def counters(self) -> frozenset[str]:
        """The functions at whose values a sum ends, as one over the arrivals up to time t does."""
        ends = (node.high for node in walk(self.both) if isinstance(node, nodes.Sum | nodes.Product))
        return frozenset(head.name for end in ends for head in heads_in(end) if not is_mean(head))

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
        if turn > 1 and count > 1:
            Random(turn).shuffle(values)
        if turn % 4 == 3 and turn > 4:
            values = values[:1] * count
        point.update(zip(self.indices, map(float, values), strict=True))
        return point

    def evaluator(self, point: Mapping[Symbol, float], turn: int, *, fine: bool = False) -> Evaluator:
        setting, law = self.setting, None
        if setting.parts:
            law = JointLaw(
                random_names(self.left, self.right), setting.parts, setting.steady, setting.start, turn
            )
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

        value = _zero(gap, point[root.symbol])
        if value is None or abs(value) < 1e-6:
            return None
        point[root.symbol] = value
        return point

    def prepared(self, side: Expr) -> Expr:
        """Return the side in the form in which this setting evaluates it."""
        side = with_margins(side, (self.left, self.right)) if self.setting.margins else side
        return as_integrals(side, (self.left, self.right)) if self.setting.continuous else side

    def compare(self, evaluator: Evaluator, left: Expr, right: Expr) -> bool | None:
        """Return whether the comparison is met; None if a side has no value, or if that shows nothing.

        Two sides that both vanish show nothing, unless one is printed as a number. A printed decimal may be
        off by its rounding.
        """
        one, other = evaluator(self.prepared(left)), evaluator(self.prepared(right))
        if not (isfinite(one) and isfinite(other)):
            return None
        size, gap = max(abs(one), abs(other)), abs(one - other)
        if sp.S.Zero in (left, right):  # Terms that should cancel leave their rounding error.
            noise = 1e-2 * self.tolerance * (evaluator.largest or 1e-3)
        elif size <= (1e-8 if self.root else 1e-12) * min(evaluator.largest, 1e3):
            return None
        else:
            noise = self.tolerance * size + min(1e-14 * evaluator.largest, 1e-6 * size)
        if gap > noise and gap < size / 8 and has(self.both, Figure):
            noise += _rounding(evaluator, left) + _rounding(evaluator, right)
            if gap > noise and self.operator == "=":
                return False
        if self.operator != "=":
            return gap <= noise or bool(nodes.COMPARISONS[self.operator](one, other))
        return True if gap <= noise else False if gap > 100 * noise else None

    def results(self, left: Expr, right: Expr) -> Iterator[tuple[int, bool]]:
        """Yield each turn that shows something, and whether the comparison is met there."""
        turns = self.wanted + (20 if self.conditions else 10) if names_in(left) or names_in(right) else 1
        shown = False
        for turn in range(turns):
            met = None
            if evaluator := self.at(turn):
                met = self.compare(evaluator, left, right)
                if (
                    met is None
                    and self.tolerance > 1e-9
                    and not (turn or self.setting.parts)
                    and (finer := self.at(turn, fine=True))
                ):
                    met = self.compare(finer, left, right)
            if met is not None:
                shown = True
                yield turn, met
            elif not shown and turn >= (2 if self.root else 12 if self.conditions else 3):
                return

    def outcome(self, left: Expr | None = None, right: Expr | None = None, *, whole: bool = False) -> Outcome:
        """Return how the sides compare, or edited ones. Unless `whole`, one point that differs is enough."""
        left, right = self.left if left is None else left, self.right if right is None else right
        seen, turns = list[bool](), list[int]()
        try:
            for turn, met in self.results(left, right):
                seen.append(met)
                turns.append(turn)
                if len(seen) >= self.wanted + 3 * whole or len(set(seen)) > 1 or not (met or whole):
                    break
        except NoValue:
            return "unknown"
        if len(set(seen)) > 1:
            return "mixed"
        enough = len(seen) > 1 or not (names_in(left) or names_in(right))
        if all(seen) and names_in(left) and names_in(right) and has(self.both, Indicator):
            # Two formulas that are both 1 everywhere may merely meet an event that is always true.
            enough = enough and not all(
                own and abs(own(self.prepared(left)) - 1) < 1e-9 for own in map(self.at, turns)
            )
        return "unknown" if not seen else "differs" if not seen[0] else "agrees" if enough else "unknown"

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


def _bends(expr: Expr) -> bool:
    """Whether it has a corner or a jump outside its means, sums and integrals."""
    return not (is_mean(expr) or isinstance(expr, nodes.Binder)) and (
        isinstance(expr, _CORNERS) or any(_bends(a) for a in expr.args if isinstance(a, Expr))
    )


def _rounding(evaluator: Evaluator, side: Expr) -> float:
    """Return how far the side moves if each decimal is off by its last digit. 0.5 is taken to be exact."""
    moved, value = 0.0, evaluator(side)
    for figure in {node for node in walk(side) if isinstance(node, Figure)}:
        if len(figure.name.lstrip("0.")) > 1 or not has(side, sp.Add, sp.Pow, sp.Mul):
            other = {figure: value_of(figure.name) + last_digit(figure.name)}
            moved += abs(evaluator(rewrite(side, other.get, as_written=True)) - value)
    return moved


def _zero(function: Callable[[float], float], start: float) -> float | None:
    """Return a zero of the function, by fitting (a*x + b)/(c*x + d) through its last three points.

    >>> round(_zero(lambda x: 2 / x - x, 0.5), 9)
    1.414213562
    """
    points = [(x, function(x)) for x in (start, 1.25 * start, 0.8 * start)]
    size = max(abs(y) for _, y in points)
    for _ in range(9):
        (x0, y0), (x1, y1), (x2, y2) = points[-3:]
        if (
            not all(map(isfinite, (y0, y1, y2)))
            or min(abs(y0 - y1), abs(y1 - y2), abs(y0 - y2)) <= 1e-12 * size
        ):
            return None
        # Such a map keeps the cross-ratio of any four points, of which the fourth is its zero.
        near, far = (x0 - x2) * (y1 - y2) * y0, (x1 - x2) * (y0 - y2) * y1
        if near == far:
            return None
        x = (near * x1 - far * x0) / (near - far)
        points.append((x, y := function(x)))
        if abs(y) <= 1e-11 * size and abs(x) < 1e6:
            return x
    return None
