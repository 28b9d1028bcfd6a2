"""The verdict on one step of a manuscript.

A step holds if it is proved, with any of the formulas that the manuscript gives for its names. It fails only
if its sides are about the same quantities, they differ wherever they are tried, and there is no excuse.
"""

from collections.abc import Iterator
from dataclasses import replace

from derive.errors import StudyError
from derive.expressions.plain_printer import plain
from verify.auditing.findings import Diagnosis, Link
from verify.scanning.judging.excuses import excuse
from verify.scanning.judging.sampling import stand_ins
from verify.scanning.judging.slips import diagnosis_of
from verify.scanning.judging.step import Manuscript, Reading, Step
from verify.scanning.meaning.ledger import Equality
from verify.scanning.meaning.quantities import quantities

Judgement = tuple[Link, Diagnosis | None]


def judged(paper: Manuscript, equality: Equality, at: int) -> Iterator[Judgement]:
    """Of the readable side at this place. The verdict goes out first, in case the rest runs out of time."""
    sides, step = equality.readable, Step(paper, equality, at - 1, at)
    link, reading = _verdict(step)
    yield link, None
    # If the side before it is about other quantities, an earlier one may serve.
    for earlier in range(at - 2, max(int(equality.defines), at - 4) - 1, -1):
        if link.verdict != "undecided" or quantities(sides[at - 1]) == quantities(sides[at]):
            break
        step = Step(paper, equality, earlier, at)
        other, reading = _verdict(step)
        if reading:
            link = replace(
                other, reason=f"held against side {earlier + 1} of its chain {other.reason}".strip()
            )
            yield link, None
    if reading:
        yield link, diagnosis_of(step, reading, link)


def _verdict(step: Step) -> tuple[Link, Reading | None]:
    """With the reading under which it fails."""
    try:
        if proof := step.proof():
            return Link(step.statement, "holds", tuple(proof)), None
        comparable = [reading for reading in step.testable() if not step.unlike(reading)]
        reason = next(filter(None, (excuse(step, reading) for reading in comparable)), "")
        if comparable and not reason and (link := _failure(step, comparable[-1])):  # the earliest formulas
            return link, comparable[-1]
        nearest = min([*step.readings, step.read({})], key=lambda reading: len(reading.unshared))
        reason = reason or step.unlike(nearest) or nearest.obstacle or "no proof was found"
    except StudyError as error:
        reason = error.problem
    except RecursionError:
        reason = "the formula is too long to evaluate"
    return Link(step.statement, "undecided", reason=reason), None


def _failure(step: Step, reading: Reading) -> Link | None:
    witness = step.sampler(reading).witness(step.paper.example)
    taken = ", ".join(f"{plain(a)} = {plain(b)}" for a, b in stand_ins(reading.left, reading.right).items())
    notes = [f"with {reading.sources}" if reading.used else "", f"taking {taken}" if taken else ""]
    note = "; ".join(filter(None, notes))
    return Link(step.statement, "fails", witness=witness, reason=note) if witness else None
