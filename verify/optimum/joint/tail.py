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

from derive.algebra.facts import NONNEGATIVE, Facts
from derive.errors import StudyError
from derive.expressions.domains import Domain
from derive.expressions.nodes import Binder, Least, Pos, Relation, Sum, Summary
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import canonical, substitute, written
from verify.clock import tick
from verify.numeric.bounds.spans import INF, Span
from verify.numeric.evaluate import Evaluator, span_over
from verify.optimum.bounds.boxes import Positivity, whole_box
from verify.optimum.bounds.forms import cleared, gathered, tidied
from verify.optimum.outcome import levels_above
from verify.optimum.problem import Problem
from verify.optimum.step_bounds import relaxed
from verify.proof.prover import Prover
from verify.scales import time_scales

_COUNTS = (4, 8, 12, 16, 24, 32, 48, 64, 96)
_BOXES = 200


@dataclass(frozen=True)
class Tail:
    """From `start` on, K - c*L is at least its value there, less `loss`."""

    start: int
    loss: Expr
    step: Step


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
    derivation, c = problem.derivation.along(n), canonical(level)
    step = derivation.explicit.cost_step - c * derivation.explicit.length_step
    first = int(problem.ranges[n].low.value)
    starts = sorted({after + 1, *(first + count - 1 for count in _COUNTS if first + count - 1 > after)})
    box = _all_policies(problem, evaluator)
    hopeful = cache(lambda start: not _seems_negative(evaluator, step, box, problem, n, start))
    cost, length = (problem.call(name, **{n.name: n + 1}) - problem.call(name) for name in ("cost", "length"))
    others = listed(*(symbol for symbol in problem.ranges if symbol != n))

    def by_terms(start: int, facts: Facts) -> bool:
        gap = derivation.means.cost_step - c * derivation.means.length_step
        gap = gap if step.has(Summary) or not gap.has(Least) else step
        return Prover().sign(*relaxed(facts, gap, n), NONNEGATIVE) is not None

    def by_boxes(start: int, facts: Facts) -> bool:
        later = box | {n: Span(arb(start), INF)}
        forms = () if step.has(Summary) else dict.fromkeys((tidied(step, facts), step))
        return any(not Positivity(evaluator, form, later).failures([{}], _BOXES) for form in forms)

    def rising(proves: Callable[[int, Facts], bool], how: str) -> Tail | None:
        for start in filter(hopeful, starts):
            tick(f"bounding {n} >= {start}")
            if proves(start, facts_of(problem).over(n, Domain(sp.Integer(start), sp.oo, True, False, True))):
                form = cleared(gathered(step, box), facts_of(problem))
                earlier = _earliest(
                    evaluator, form, box, n, [k for k in starts if k < start and hopeful(k)], start
                )
                if earlier < start and proves is by_terms:
                    how = f"{how} from {n} = {start} on, and interval arithmetic before that,"
                reason = Phrase(
                    "For every {} and all {}, {} shows that", Relation(n, ">=", earlier), others, how
                )
                bound = Relation(cost, ">=", written(sp.Mul, level, length))
                return Tail(earlier, sp.S.Zero, Step("tail bound", reason, bound))
        return None

    @cache
    def loss_from(start: int) -> Expr | None:
        tick(f"bounding {n} >= {start}")
        most = arb(0)
        for taken in (substitute(-step, {n: start}), Sum(Pos(-step), n, start, sp.oo)):
            for part in _parts({x: span for x, span in box.items() if x != n}):
                if not (most := max(most, span_over(evaluator, taken, part).high)) < room:
                    return None
        return next(levels_above(most + room / 1000), None)

    def fading() -> Tail | None:
        if not room > 0 or (start := next(filter(loss_from, starts), None)) is None:
            return None
        excess = written(sp.Add, problem.call("cost"), written(sp.Mul, -1, level, problem.call("length")))
        words = "For all {}, interval arithmetic shows that the steps of {} from {} on take away at most {}"
        loss = loss_from(start)
        return Tail(
            start, loss, Step("tail bound", Phrase(words, others, excess, Relation(n, "=", start), loss))
        )

    # Steps that fade away have no sign that boxes could show, and boxes take long to find that out.
    fades = (
        not step.has(Summary)
        and span_over(evaluator, step, box | {n: Span(arb(starts[-1]), INF)}).size < room
    )
    return (
        rising(by_terms, "bounding each term")
        or (fading() if fades else None)
        or rising(by_boxes, "interval arithmetic")
        or fading()
    )


def _parts(box: dict[Symbol, Span]) -> list[dict[Symbol, Span]]:
    """The box, cut near the top of its first bounded side, where a high power is bounded least sharply."""
    for x, span in box.items():
        if span.high < INF:
            cut = (span.high - span.width / 4).mid()
            return [box | {x: Span(cut, span.high)}, box | {x: Span(span.low, cut)}]
    return [box]


def _earliest(
    evaluator: Evaluator, step: Expr, box: dict[Symbol, Span], n: Symbol, starts: list[int], stop: int
) -> int:
    """The earliest of the starts from which the steps are positive up to `stop`, or else `stop`.

    A step is one term, so it is quicker to bound than a whole sum.
    """
    if not starts or stop - starts[0] < 8 or step.has(Summary, Sum):
        return stop
    proof = Positivity(evaluator, step, box)
    for start in reversed(starts):
        proof.box = box | {n: Span.of(start, stop - 1)}
        if proof.failures([{}], _BOXES * (stop - start)):
            break
        stop = start
    return stop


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
