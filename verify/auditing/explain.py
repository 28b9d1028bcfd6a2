"""From verdicts to an audit: what lies behind each claim that does not hold, and what follows from it.

The work comes in rounds of tasks, each under the time limit. A task that is stopped leaves what it has found,
and the audit then says that the rest could not be told.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from derive.algebra.arrange import size
from derive.errors import StudyError
from derive.model.study import Study
from verify.auditing.check import Checker
from verify.auditing.conclusion import Case, stated_cases, with_cancelling
from verify.auditing.effect.optimum_shift import effect_of
from verify.auditing.effect.recomputed import Effect
from verify.auditing.findings import Audit, Finding
from verify.auditing.grouping.faults import Grouping
from verify.auditing.grouping.paper import Paper
from verify.auditing.grouping.tracing import Trace, traced, waits
from verify.auditing.summing_up import Summary
from verify.workers import LOG, Task

Job = tuple[Task[Any], dict[int, Any], int]
"""A task, and where its result is to be kept: in which mapping, and under which key."""


class Explanation:
    """One study's audit after its verdicts. Run the jobs of the two rounds in turn, then take `audit`."""

    def __init__(self, study: Study, findings: Sequence[Finding]) -> None:
        self.paper = Paper(study, findings)
        self._traces: dict[int, Trace] = {}
        self._stated: dict[int, list[Case]] = {}
        self._cancelled: dict[int, Case] = {}
        self._effects: dict[int, Effect] = {}
        judged = (i for i, f in enumerate(findings) if f.verdict != "holds" and (f.links or f.rows))
        self._waiting = {i: waits(self.paper, i) for i in judged}

    def _job(self, results: dict[int, Any], key: int, work: Callable[..., Iterator[Any]], *args: Any) -> Job:
        return partial(_guarded, work, self.paper, *args), results, key

    def first_round(self) -> list[Job]:
        """The origin or the diagnosis of each claim, and the optimum of each example."""
        paper = self.paper
        longest = sorted(
            (i for i, w in self._waiting.items() if not w), key=lambda i: -size(paper.findings[i].statement)
        )
        jobs = [self._job(self._traces, i, traced, i, paper.suspects(i)) for i in longest]
        has_example = any(claim.at_example for claim in paper.claims)
        return jobs + [self._job(self._stated, 0, stated_cases)] * has_example

    def second_round(self) -> list[Job]:
        """What depends on which faults are carried on: the stated optima, and the effects on them."""
        summary = self._summary()
        grouping = summary.grouping
        jobs = [
            self._job(self._traces, i, traced, i, _likeliest(grouping, i))
            for i, w in self._waiting.items()
            if w
        ]
        errors = [group.causes for group in grouping.groups if grouping.carried_into(group)]
        errors = [causes for causes in errors if self.paper.claims[causes[0]].by == "authors"]
        has_amendment = any(f.by == "auditor" and f.verdict == "fails" for f in self.paper.findings)
        for i, (case, example) in enumerate(zip(summary.cases, summary.conclusion.examples, strict=True)):
            if len(errors) > 1 if example.optimum_stands else errors and has_amendment:
                jobs.append(self._job(self._cancelled, i, _cancelling, case, errors))
        return jobs + [self._job(self._effects, i, _effect, i) for i in summary.lacking_effect()]

    def _summary(self) -> Summary:
        cases = [self._cancelled.get(i, case) for i, case in enumerate(self._stated.get(0, []))]
        return Summary(Grouping(self.paper, self._traces), cases)

    def audit(self) -> Audit:
        return self._summary().audit(self._traces, self._effects)


def _likeliest(grouping: Grouping, position: int) -> list[int]:
    """The claims from which a stated optimum may come, without those that are shown to be dropped.

    Those that only inherit come first and the latest first, since they hold all that was carried so far.
    """

    def is_carried(i: int) -> bool:
        return i not in grouping.own or bool(grouping.carried_into(grouping.own[i]))

    suspects = grouping.paper.suspects(position)
    live = (i for i in suspects if is_carried(i) or not grouping.dropped(i, concluded=False))
    return sorted(live, key=lambda i: (not is_carried(i), i in grouping.own, -i))


def _cancelling(paper: Paper, case: Case, errors: Sequence[Sequence[int]]) -> Iterator[Case]:
    yield with_cancelling(paper, case, errors)


def _effect(paper: Paper, position: int) -> Iterator[Effect]:
    yield effect_of(Checker(paper.study, paper.claims[position]), paper.findings[position])


def _guarded(work: Callable[..., Iterator[Any]], *args: Any) -> Iterator[Any]:
    """The verdicts stand whatever becomes of their explanation."""
    try:
        yield from work(*args)
    except StudyError:
        LOG.exception("a claim could not be explained")
