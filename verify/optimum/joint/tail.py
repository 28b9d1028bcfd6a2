"""The integers past those that are looked at one by one, for all values of the other decisions at once.

If K - c*L is positive at M and its step to the next integer is never negative from there on, no later integer
comes down to the level c. If the steps may be negative, it is enough that K - c*L exceeds all they can take
away.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import islice, product

import sympy as sp
from flint import arb
from sympy import Expr, Symbol

from derive.algebra.arrange import in_decimals, size
from derive.algebra.facts import NONNEGATIVE, Facts
from derive.errors import StudyError
from derive.expressions.domains import Domain
from derive.expressions.nodes import Binder, Least, Pos, Relation, Sum, Summary
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import canonical, negated, substitute, written
from verify.clock import tick
from verify.numeric.bounds.spans import INF, Span
from verify.numeric.evaluate import Evaluator, span_over
from verify.optimum.bounds.boxes import Positivity, whole_box
from verify.optimum.bounds.forms import cleared, gathered, tidied
from verify.optimum.outcome import levels_above
from verify.optimum.problem import Problem
from verify.optimum.step_bounds import excess_step, relaxed, step_bound
from verify.proof.prover import Prover
from verify.scales import time_scales

_COUNTS = (4, 8, 12, 16, 24, 32, 48, 64, 96)
_BOXES = 200
_SHOWN = 150
"""The most parts in a step that is written out."""


@dataclass(frozen=True)
class Tail:
    """From `start` on, K - c*L is at least its value there, less `loss`."""

    start: int
    loss: Expr
    steps: tuple[Step, ...]


def facts_of(problem: Problem) -> Facts:
    """What the values and the ranges say. An irrational end gives way to the stated domain."""
    domains = {symbol: span.domain for symbol, span in problem.ranges.items() if span.domain}
    return Facts(problem.derivation.study, domains, values=problem.values)


def _all_policies(problem: Problem, evaluator: Evaluator) -> dict[Symbol, Span]:
    integers = ((n, span) for n, span in problem.ranges.items() if span.integer)
    box = {n: Span.of(*map(evaluator, (span.low.value, span.high.value))) for n, span in integers}
    return box | whole_box(problem, evaluator)


def barred_from(problem: Problem, evaluator: Evaluator, n: Symbol) -> tuple[int, Step] | None:
    """Return an integer from which on a constraint is broken whatever the other decisions, with the
    reason."""
    first, box = int(problem.ranges[n].low.value), _all_policies(problem, evaluator)
    for each in (each for each in problem.constraints if each.slack.has(n) and not each.slack.has(Binder)):

        def is_broken(start: int, slack: Expr = each.slack) -> bool:
            return bool(span_over(evaluator, slack, box | {n: Span(arb(start), INF)}).high < 0)

        starts = range(first, first + 2**13)
        if is_broken(starts[-1]) and is_broken(start := starts[bisect_left(starts, True, key=is_broken)]):
            reason = Phrase(
                "Every policy with {} breaks the constraint {}", Relation(n, ">=", start), each.shown
            )
            return start, Step("bound", reason)
    return None


def tail_of(
    problem: Problem, evaluator: Evaluator, n: Symbol, level: Expr, after: int, room: arb
) -> Tail | None:
    """The earliest tail past the integer `after`. `room` is how much loss the later values could bear."""
    steps = _Steps(problem, evaluator, n, level, after, room)
    # Steps that fade away have no sign that boxes could show, and boxes take long to find that out. Nor
    # does the prover often find one in several reals.
    fades = steps.fade()
    return (
        (steps.fading() if fades and len(problem.ranges) > 2 else None)
        or steps.rising(steps.by_terms)
        or (steps.fading() if fades else None)
        or steps.rising(steps.by_boxes)
        or steps.fading()
    )


class _Steps:
    """The steps of K - level*L along one integer, and the ways to bound them."""

    def __init__(
        self, problem: Problem, evaluator: Evaluator, n: Symbol, level: Expr, after: int, room: arb
    ) -> None:
        self.problem, self.evaluator, self.n, self.level, self.room = problem, evaluator, n, level, room
        derivation, first = problem.derivation.along(n), int(problem.ranges[n].low.value)
        self.step, self.in_means = (
            forms.cost_step - canonical(level) * forms.length_step
            for forms in (derivation.explicit, derivation.means)
        )
        self.starts = sorted(
            {after + 1, *(first + count - 1 for count in _COUNTS if first + count - 1 > after)}
        )
        self.box = _all_policies(problem, evaluator)
        self.others = listed(*(symbol for symbol in problem.ranges if symbol != n))
        self.hopeful = cache(
            lambda start: not _seems_negative(evaluator, self.step, self.box, problem, n, start)
        )
        self.loss_from = cache(self._loss_from)

    def _from(self, start: int) -> dict[Symbol, Span]:
        return self.box | {self.n: Span(arb(start), INF)}

    def _setting(self, start: int) -> Phrase:
        return Phrase("For every {} and all {}", Relation(self.n, ">=", start), self.others)

    def _enclosed(self, setting: Phrase) -> Step:
        shown = in_decimals(substitute(self.step, self.problem.values))
        sides = (excess_step(self.problem, self.n, self.level), *["=", shown] * (size(shown) <= _SHOWN))
        return Step(
            "tail bound", Phrase("{}, interval arithmetic shows that", setting), Relation(*sides, ">=", 0)
        )

    def by_terms(self, start: int, facts: Facts) -> Step | None:
        gap = self.in_means if self.step.has(Summary) or not self.in_means.has(Least) else self.step
        if Prover().sign(*relaxed(facts, gap, self.n), NONNEGATIVE) is None:
            return None
        return step_bound(self.problem, facts, gap, self.n, self.level, self._setting(start))

    def by_boxes(self, start: int, facts: Facts) -> Step | None:
        forms = () if self.step.has(Summary) else dict.fromkeys((tidied(self.step, facts), self.step))
        proofs = (Positivity(self.evaluator, form, self._from(start)) for form in forms)
        shown = any(not proof.failures([{}], _BOXES) for proof in proofs)
        return self._enclosed(self._setting(start)) if shown else None

    def rising(self, proves: Callable[[int, Facts], Step | None]) -> Tail | None:
        """The tail from which no step is negative."""
        n, facts = self.n, facts_of(self.problem)
        for start in filter(self.hopeful, self.starts):
            tick(f"bounding {n} >= {start}")
            if found := proves(start, facts.over(n, Domain(sp.Integer(start), sp.oo, True, False, True))):
                if (earlier := self._earliest(start)) == start:
                    return Tail(start, sp.S.Zero, (found,))
                before = Phrase("For {} and all {}", Relation(earlier, "<=", n, "<", start), self.others)
                return Tail(earlier, sp.S.Zero, (self._enclosed(before), found))
        return None

    def _earliest(self, stop: int) -> int:
        """The earliest start from which the steps are positive up to `stop`, or else `stop`.

        A step is one term, so it is quicker to bound than a whole sum.
        """
        starts = [start for start in self.starts if start < stop and self.hopeful(start)]
        if not starts or stop - starts[0] < 8 or self.step.has(Summary, Sum):
            return stop
        form = cleared(gathered(self.step, self.box), facts_of(self.problem))
        proof = Positivity(self.evaluator, form, self.box)
        for start in reversed(starts):
            proof.box = self.box | {self.n: Span.of(start, stop - 1)}
            if proof.failures([{}], _BOXES * (stop - start)):
                break
            stop = start
        return stop

    def fade(self) -> bool:
        """Whether the steps become too small to matter."""
        last = self._from(self.starts[-1])
        return not self.step.has(Summary) and bool(
            span_over(self.evaluator, self.step, last).size < self.room
        )

    def _loss_from(self, start: int) -> Expr | None:
        """A short number above all that the steps from the start on take away, if there is room for it."""
        tick(f"bounding {self.n} >= {start}")
        n, most, parts = self.n, arb(0), _parts({x: span for x, span in self.box.items() if x != self.n})
        for taken, at in ((-self.step, {n.name: start}), (Sum(Pos(-self.step), n, start, sp.oo), {})):
            for part in parts:
                if not (most := max(most, span_over(self.evaluator, taken, part, **at).high)) < self.room:
                    return None
        return next(levels_above(most + self.room / 1000), None)

    def fading(self) -> Tail | None:
        """The tail whose steps take little away in all."""
        if not self.room > 0 or (start := next(filter(self.loss_from, self.starts), None)) is None:
            return None
        loss, n, step = self.loss_from(start), self.n, excess_step(self.problem, self.n, self.level)
        reason = Phrase(
            "For all {}, interval arithmetic bounds all that the later steps can take away", self.others
        )
        taken = written(Sum, written(Pos, negated(step)), n, sp.Integer(start), sp.oo)
        return Tail(start, loss, (Step("tail bound", reason, Relation(taken, "<=", loss)),))


def _parts(box: dict[Symbol, Span]) -> list[dict[Symbol, Span]]:
    """The box, cut near the top of its first bounded side, where a high power is bounded least sharply."""
    for x, span in box.items():
        if span.high < INF:
            cut = (span.high - span.width / 4).mid()
            return [box | {x: Span(cut, span.high)}, box | {x: Span(span.low, cut)}]
    return [box]


def _seems_negative(
    evaluator: Evaluator, step: Expr, box: dict[Symbol, Span], problem: Problem, n: Symbol, start: int
) -> bool:
    """A few values save looking for a proof of what is false."""
    scale, axes = arb(2) ** max(time_scales(evaluator)), []
    for x, span in box.items():
        if problem.ranges[x].integer:
            values = (
                [start, *[4 * start] * (not step.has(Summary))]
                if x == n
                else [int(span.low.unique_fmpz()) + k for k in (0, 3)]
            )
            axes.append([value for value in values if x == n or value <= span.high])
        else:
            offsets = (scale * 4.0**k for k in range(-3, 4))
            axes.append(
                [
                    (span.low + (u if span.high == INF else 1 / (1 / u + 1 / (span.high - span.low)))).mid()
                    for u in offsets
                ]
            )
    for point in islice(product(*axes), 200):
        try:
            if evaluator(step, **{x.name: value for x, value in zip(box, point, strict=True)}) < 0:
                return True
        except StudyError:
            continue
    return False
