"""The verdict on one step of a manuscript: evaluate first, then prove, or look for the slip.

A step whose sides agree under some reading `holds` if that is then proved, and else it "agrees". One whose
sides differ under every reading is a "suspect" if there is evidence of a slip, and `fails` if no doubt is
left and ball arithmetic confirms the witness.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.nodes import Relation
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, listed
from derive.expressions.trees import canonical, substitute
from verify.auditing.findings import Diagnosis, Link
from verify.scanning.judging.difference import Difference
from verify.scanning.judging.doubts import cannot_accuse, doubt_of
from verify.scanning.judging.edits import Edit
from verify.scanning.judging.evidence import strength
from verify.scanning.judging.inquiry import Inquiry, distance
from verify.scanning.judging.premises import turns_the_same_way
from verify.scanning.judging.proofs import domains_of, proof_of
from verify.scanning.judging.search import differences
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.judging.witness import approximate, beside_root, certified
from verify.scanning.meaning.atoms import has, head_of, heads_in, names_in
from verify.scanning.meaning.ledger import Version
from verify.scanning.results import Evidence
from verify.scanning.trials.budget import Budget, Spent
from verify.scanning.trials.chance import NoValue
from verify.scanning.trials.stand_ins import GENERAL
from verify.scanning.trials.trial import Trial
from verify.second_opinion import doubt_about_holds
from verify.witness.search import Witness

_WITNESS = 100_000
"""The work allowed for a witness, in nodes evaluated."""
_ENOUGH = 2
"""Evidence so strong that, with no doubt beside it, no better edit is looked for."""


@dataclass(frozen=True)
class Judgement:
    link: Link
    evidence: Evidence | None = None
    doubt: str = ""
    strength: float = 0.0
    diagnosis: Diagnosis | None = None
    remark: str = ""
    """"definition" or "condition", if the step turns out to assert nothing that could be checked."""

    @property
    def says_nothing(self) -> bool:
        return self.link.verdict == "undecided" and self.evidence is None


def judged(step: PrintedStep) -> Iterator[Judgement]:
    """Yield ever fuller judgements of the step, so that a time limit loses only the last of them."""
    inquiry = Inquiry(step)
    with np.errstate(all="ignore"):
        try:
            if agreed := inquiry.agreement():
                yield from _agreed(step, *agreed)
            else:
                yield from _disagreed(inquiry)
        except Spent:
            yield _open(step, "it is too long to try in every way")
        except StudyError as error:
            yield _open(step, error.problem)
        except RecursionError:
            yield _open(step, "the formula is too long to evaluate")


def _open(step: PrintedStep, reason: str, remark: str = "") -> Judgement:
    return Judgement(Link(step.statement, "undecided", reason=reason), remark=remark)


def _given(reading: Reading, *taken: str) -> str:
    """Return words for all that a comparison rests on."""
    notes = [
        f"with {reading.sources}" if reading.used else "",
        reading.grounds,
        f"taking {', '.join(filter(None, taken))}" if any(taken) else "",
    ]
    return "; ".join(filter(None, notes))


def _agreed(step: PrintedStep, reading: Reading, trial: Trial) -> Iterator[Judgement]:
    if restated := reading.is_direct and _restates(step, reading):
        yield replace(
            _open(step, restated, "definition" * step.opens), evidence=None if step.opens else "agrees"
        )
        return
    rounded = " to the digits printed" * has(step.statement, nodes.Figure)
    reason = f"the sides agree{rounded} wherever they were tried"
    if step.operator != "=" and reading.root:
        trial.draw_on(Budget(_WITNESS))
        direction = turns_the_same_way(step, reading, trial)
        if direction is False:
            follows = reading.premise and (reading.premise.is_stationary or step.equality.chain.implied)
            yield _reversed(step, reading, trial) if follows else _open(step, "it is false for some values")
            return
        reason = "it turns between true and false at the same points as its premise"
        reason += "" if direction else ", in a direction that was not checked"
    reason = "; ".join(filter(None, [reason, _given(reading, trial.setting.words)]))
    agrees = Judgement(Link(step.statement, "undecided", reason=reason), "agrees")
    yield agrees
    if not reading.is_direct:
        return
    if not all(_is_ground(step, v) for v in reading.used) or (
        reading.premise and not reading.premise.is_stationary
    ):
        return
    if trial.setting is GENERAL and (proof := proof_of(step, reading)) is not None:
        doubt = None
        if not (reading.root or heads_in(trial.both) or has(trial.both, nodes.Integral, nodes.Derivative)):
            statement = Relation(reading.left, step.operator, reading.right)
            doubt = doubt_about_holds(None, statement, domains=domains_of(step, reading.left, reading.right))
        yield _open(step, doubt) if doubt else Judgement(Link(step.statement, "holds", tuple(proof)))


def _is_ground(step: PrintedStep, version: Version) -> bool:
    """Whether a proof may rest on it. A number, or a formula for P(A), is often about one example only."""
    is_event = bool(version.quantity and version.quantity.moment == "mean")
    return step.in_force(version) and not (version.is_value or is_event or version.body == 0)


def _restates(step: PrintedStep, reading: Reading) -> str:
    """Return words for it if the step only repeats a formula that the text has given, or ""."""
    names = {head[0] if head else None for head in map(head_of, (step.left, step.right))}
    for one, other in combinations([v for v in reading.used if v.quantity in names and v.where], 2):
        if one.equality and one.equality is other.equality and one.quantity != other.quantity:
            return f"it repeats {one.where}"
    for name, body in ((step.left, step.right), (step.right, step.left)):
        head = head_of(name)
        version = next((v for v in reading.used if head and v.quantity == head[0] and v.where), None)
        if not (head and version and (name == version.head or all(a.is_Symbol for a in head[1]))):
            continue
        formula = substitute(version.body, dict(zip(version.arguments, head[1], strict=True)))
        if canonical(formula) == canonical(body):
            return f"it repeats the formula for {plain(name, as_written=True)} from {version.where}"
    return ""


def _reversed(step: PrintedStep, reading: Reading, trial: Trial) -> Judgement:
    """Return the suspect for an inequality that turns where its premise does, but the other way."""
    trial.draw_on(Budget(_WITNESS))
    found = beside_root(trial, reading.premise.statement.operators[0]) if reading.premise else None
    if not found:
        return _open(step, "it turns at the same points as its premise, but seemingly the other way")
    link = Link(step.statement, "undecided", witness=found[0], reason=_given(reading, found[1]))
    diagnosis = Diagnosis("direction", Phrase("it follows with the inequality the other way round"))
    return Judgement(link, "suspect", "the text may presume that a factor is negative", 4, diagnosis)


def _disagreed(inquiry: Inquiry) -> Iterator[Judgement]:
    step = inquiry.step
    yield (verdict := next(_agreed(step, *inquiry.partly)) if inquiry.partly else _unexplained(inquiry))
    # What the text may presume of an unknown, it cannot presume of a name that has a formula.
    differing = [pair for pair in inquiry.differing if not inquiry.presumed or _is_explicit(pair[0])]
    found, best = None, (False, False, 0.0)
    for one in differences(step, differing):
        is_open = one.edit or not names_in(one.trial.both) or not (verdict.remark or inquiry.partly)
        if is_open and (evidence := strength(one)) > 0:
            rank = one.edit is not None, not doubt_of(one), evidence
            found, best = (one, rank) if rank > best else (found, best)
        if best > (True, True, _ENOUGH):
            break
    if found is None:
        return
    evidence = best[2]
    for doubt, other in step.read_otherwise():
        if Inquiry(other).agreement():
            yield _open(step, f"the sides differ as they were read, and agree if read the other way: {doubt}")
            return
    found.trial.draw_on(Budget(_WITNESS))
    if not (seen := approximate(found.trial, found.turn, step.paper.example)):
        return
    doubt, diagnosis = doubt_of(found), _diagnosis(found, found.edit) if found.edit else None
    doubt = doubt or "not every way to read it was tried" * (not inquiry.is_complete)
    link = Link(step.statement, "undecided", witness=seen[0], reason=_given(found.reading, seen[1]))
    suspect = Judgement(link, "suspect", doubt or "the difference is not certified", evidence, diagnosis)
    yield suspect
    if not doubt:
        outcome = _certified(inquiry, found)
        if isinstance(outcome, str):
            yield replace(suspect, doubt=outcome)
        else:
            link = Link(step.statement, "fails", witness=outcome[0], reason=_given(found.reading, outcome[1]))
            yield Judgement(link, diagnosis=diagnosis)


def _is_explicit(reading: Reading) -> bool:
    return not (heads_in(reading.left) or heads_in(reading.right))


def _certified(inquiry: Inquiry, found: Difference) -> tuple[Witness, str] | str:
    """Return a certified witness, which for means must come from true laws; or why there is none."""
    step, reading = found.step, found.reading
    settings = [found.trial.setting]
    # E(X) can have any positive value whatever the others are, but E(X^2) or P(X > t) cannot.
    if any(head and head[0].moment not in ("", "E") for head in map(head_of, heads_in(found.trial.both))):
        settings = [replace(found.trial.setting, parts=0, continuous=True)]
    elif reading.root:
        settings += [trial.setting for own, trial in inquiry.differing if own is reading][1:]
    outcome: tuple[Witness, str] | str = "the difference could not be certified"
    for setting in settings:
        trial = step.trial(reading, setting, Budget(_WITNESS))
        with suppress(Spent, NoValue):
            turn = trial.differing_turn()
            outcome = outcome if turn is None else certified(trial, turn, step.paper.example)
        if not isinstance(outcome, str):
            break
    return outcome


def _diagnosis(found: Difference, edit: Edit) -> Diagnosis:
    """Return what the edit is. The mended step is given as a correction only once it is proved."""
    step, reading = found.step, found.reading
    left, right = reading.edited(edit.left, edit.right)
    proved = reading.is_direct and not any(version.is_loose for version in reading.used)
    proved = proved and found.trial.setting is GENERAL
    proved = proved and proof_of(step, replace(reading, left=left, right=right)) is not None
    return Diagnosis(edit.kind, edit.says, Relation(edit.left, step.operator, edit.right) if proved else None)


def _unexplained(inquiry: Inquiry) -> Judgement:
    """Return the judgement on a step that does not agree, in case no evidence of a slip turns up."""
    step, doubt = inquiry.step, ""
    if inquiry.presumed:
        return _open(step, f"the sides agree taking {inquiry.presumed}, which the text does not say here")
    plain_readings = (reading for reading, _ in inquiry.differing if reading.is_direct and not reading.root)
    nearest = min(plain_readings, key=distance, default=None) or step.read({})
    extra = sorted(names_in(nearest.left) ^ names_in(nearest.right)) if any(nearest.unshared) else []
    if reason := cannot_accuse(nearest):
        pass
    elif inquiry.supposed:
        reason = f"the sides agree if {inquiry.supposed}, which nstar did not find stated"
    elif not inquiry.differing and not extra:
        reason = "it has no finite value, or none that could be computed, at the points tried"
    elif step.is_set:
        reason = "one side is a number: a value, a condition to solve, or parameters put to numbers"
    elif extra:
        names = listed(*extra[:6], *["others"] * (len(extra) > 6))
        reason = f"only one side has {names}, and no definition accounts for that"
    else:
        doubt = "it may be a condition, or rest on what the text says in words"
        reason = f"its sides differ as they were read, and no small edit was found to mend that: {doubt}"
    earlier = step.earlier_formula
    if earlier and not step.is_near(earlier) and not heads_in(earlier.body):
        doubt = f"it may belong to another model than that of {earlier.where}"
    remark = "definition" if earlier and _defines_anew(step, earlier) else ""
    return replace(_open(step, reason, remark), doubt=doubt)


def _defines_anew(step: PrintedStep, earlier: Version) -> bool:
    """Whether the step gives a name other arguments than its last formula had, or none of its quantities."""
    arguments = (head_of(step.left) or (None, ()))[1]
    if not all(argument.is_Symbol and "*" not in argument.name for argument in arguments):
        return False
    old = names_in(earlier.body) - {*map(str, earlier.arguments)}
    shared = old & names_in(step.right) or heads_in(earlier.body)
    return arguments != earlier.arguments or bool(earlier.range) or not shared
