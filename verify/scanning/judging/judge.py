"""The verdict on one step of a manuscript.

A step holds if it is proved, with any of the formulas that the manuscript gives for its names. It fails only
if its sides are about the same quantities, they differ wherever they are tried, and there is no excuse.
"""

from collections.abc import Iterator
from dataclasses import replace

from derive.errors import StudyError
from derive.expressions.nodes import Relation
from derive.expressions.plain_printer import plain
from verify.auditing.findings import Diagnosis, Link
from verify.proof.prover import Proof
from verify.scanning.judging.excuses import excuse
from verify.scanning.judging.sampling import Trial, stand_ins, unknowns_of
from verify.scanning.judging.slips import diagnosis_of
from verify.scanning.judging.step import Manuscript, PrintedStep, Reading
from verify.scanning.meaning.ledger import Equality
from verify.scanning.meaning.quantities import quantities
from verify.second_opinion import doubt_about_fails, doubt_about_holds

Judgement = tuple[Link, Diagnosis | None]


def judged(paper: Manuscript, equality: Equality, at: int) -> Iterator[Judgement]:
    """Ever fuller judgements of the step that leads to the readable side at this place.

    The bare verdict goes out first, in case the search for a diagnosis runs out of time.
    """
    sides, step = equality.readable, PrintedStep(paper, equality, at - 1, at)
    link, reading = _verdict(step)
    yield link, None
    # If the side before it is about other quantities, an earlier one may serve.
    for earlier in range(at - 2, max(int(equality.defines), at - 4) - 1, -1):
        if link.verdict != "undecided" or quantities(sides[at - 1]) == quantities(sides[at]):
            break
        step = PrintedStep(paper, equality, earlier, at)
        other, reading = _verdict(step)
        if reading:
            link = replace(
                other, reason=f"held against side {earlier + 1} of its chain {other.reason}".strip()
            )
            yield link, None
    if reading:
        yield link, diagnosis_of(step, reading, link)


def _verdict(step: PrintedStep) -> tuple[Link, Reading | None]:
    """The verdict on the step and, if it fails, the reading under which it does."""
    try:
        if proved := step.proof():
            return _success(step, *proved), None
        comparable = [reading for reading in step.testable() if not step.unlike(reading)]
        reason = next(filter(None, (excuse(step, reading) for reading in comparable)), "")
        if comparable and not reason and (link := _failure(step, comparable[-1])):  # the earliest formulas
            return link, comparable[-1] if link.verdict == "fails" else None
        nearest = min([*step.readings, step.read({})], key=lambda reading: len(reading.unshared))
        reason = reason or step.unlike(nearest) or nearest.obstacle or "no proof was found"
    except StudyError as error:
        reason = error.problem
    except RecursionError:
        reason = "the formula is too long to evaluate"
    return Link(step.statement, "undecided", reason=reason), None


def _success(step: PrintedStep, proof: Proof, reading: Reading) -> Link:
    """The verdict on a proved step: it holds, unless it has no value or the second opinion disagrees."""
    sides = reading if reading.obstacle else step.trial(reading)
    if isinstance(sides, Trial) and not any(unknowns_of(reading.left, reading.right)) and sides.diverges():
        return Link(
            step.statement, "undecided", reason="a side has no finite value at any point that was tried"
        )
    statement, domains = Relation(sides.left, "=", sides.right), step.domains(reading.left, reading.right)
    if doubt := doubt_about_holds(None, statement, domains=domains):
        return Link(step.statement, "undecided", reason=doubt)
    return Link(step.statement, "holds", tuple(proof))


def _failure(step: PrintedStep, reading: Reading) -> Link | None:
    """The verdict on a step whose sides differ without excuse; None if no witness is found."""
    trial = step.trial(reading)
    if not (witness := trial.witness(step.paper.example)):
        return None
    statement = Relation(trial.left, "=", trial.right)
    if doubt := doubt_about_fails(None, statement, witness.values, sides=(witness.left, witness.right)):
        return Link(step.statement, "undecided", reason=doubt)
    taken = ", ".join(f"{plain(a)} = {plain(b)}" for a, b in stand_ins(reading.left, reading.right).items())
    notes = [f"with {reading.sources}" if reading.used else "", f"taking {taken}" if taken else ""]
    note = "; ".join(filter(None, notes))
    return Link(step.statement, "fails", witness=witness, reason=note)
