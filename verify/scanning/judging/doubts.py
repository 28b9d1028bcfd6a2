"""What a difference between two sides shows: nothing, a suspect with its doubt, or a certain failure.

Mathematics decides whether a step is reported, and no word can hide one. Words only choose between
a suspect and a failure: an equation that could be a condition is certain to be wrong if its sentence says
that it comes from an operation that keeps equality, and none is if the sentence may not assert it.
"""

import re

from derive.expressions import nodes
from derive.expressions.functions import Ceil, Floor
from derive.expressions.plain_printer import plain
from derive.expressions.trees import negated, walk
from verify.scanning.judging.difference import DERIVATIVE, Difference, is_derived, is_worked
from verify.scanning.judging.proofs import never_equal
from verify.scanning.judging.step import Reading
from verify.scanning.meaning.atoms import (
    about,
    has,
    has_order,
    head_of,
    heads_in,
    names_in,
    weight,
)

_UNASSERTED = re.compile(
    r"\b(?:mod(?:ulo)?\b|boolean|binary|mistake|wrong|false|incorrect|tempting|contradict|absurd|suppose"
    r"|approximat|to first order|matri)\w*",
    re.IGNORECASE,
)


def cannot_accuse(reading: Reading) -> str:
    """Return why a difference between the sides would show nothing, or ""."""
    if has_order(reading.left) or has_order(reading.right):
        return "it holds an order of magnitude"
    if any(
        isinstance(head, nodes.Call) and head.name[0] == "?"
        for head in heads_in(reading.left) + heads_in(reading.right)
    ):
        return "a part of it was not interpreted"
    return ""


def doubt_of(found: Difference) -> str:
    """Return why the step may be right although its sides differ, or "" if nothing could make it so."""
    checks = (_footing, _notation, _assumptions, _definitions, _condition)
    return next(filter(None, (check(found) for check in checks)), "")


def _footing(found: Difference) -> str:
    """Return the doubt of a comparison that is less than the step's own sides, fully worked out."""
    step, reading = found.step, found.reading
    if reading.doubt:
        return reading.doubt
    if step.after.side.is_rounded:
        return "it is given as an approximation, which may be a rough one"
    if found.is_miscalculated:
        return "the number may rest on other values than those put in"
    if cannot_accuse(reading):
        return "nstar has no arithmetic for a part of it, which may have a property that makes it right"
    if found.trial.setting.needs or found.trial.setting.formal:
        return f"it was tried only taking {found.trial.setting.words}"
    if step.is_set and heads_in(step.statement):
        return "it may be a value or a condition"
    return ""


def _notation(found: Difference) -> str:
    step = found.step
    members = [step.before, step.after, *(v.member for v in found.reading.used if v.member)]
    # An edit that makes a true calculation of it bears out the way that it was read.
    borne_out = found.edit and not found.edit.is_copy and is_worked(step)
    if (doubts := [doubt for member in members for doubt in member.doubts]) and not borne_out:
        return f"it can be read in another way: {doubts[0]}"
    both = found.trial.both
    for head in filter(None, map(head_of, walk(both))):
        name = head[0].name
        if re.match(r"\\(?:math(?:bf|bb|sf|cal)|bold|vec)|^Delta$", name):
            return f"{name} may be a matrix, a set or an operator"
        if name[0] == "?":
            return "the text does not give the range of a sum or an integral"
    if "i" in names_in(both) and not heads_in(both) and not has(both, nodes.Sum, nodes.Product):
        return "i may be the imaginary unit"
    if (
        has(step.statement, nodes.Derivative)
        and len(step.statement.free_symbols) > 1
        and not found.reading.used
    ):
        return "a symbol under the derivative may depend on its variable"
    if has(both, Ceil, Floor):
        return "what is rounded may be an integer"
    return "its decimals may be rounded" if has(both, nodes.Figure) and not found.edit else ""


def _assumptions(found: Difference) -> str:
    step = found.step
    if found.outcome == "unknown":
        return "a side seems to diverge, but may only converge too slowly to be computed"
    if found.outcome == "mixed" and not (found.trial.setting.continuous or found.trial.setting.parts):
        return "the sides agree for some values, which the text may presume"
    if special := found.cases:
        return f"it may be stated only for {plain(special[0], as_written=True)}"
    if words := _UNASSERTED.search(f"{step.equality.chain.lead} {step.equality.chain.tail}"):
        return f"the text says '{words[0]}', and may not assert it of real numbers"
    if step.equality.restriction or step.equality.chain.conditional:
        return "it may be stated for one case only"
    if step.operator != "=" and not found.reading.root:
        return "it may be a condition, or be meant for other values than those tried"
    expands = is_worked(step) and "expand" in step.equality.chain.lead.lower() and step.left.is_Pow
    if found.edit is None and not (found.is_arithmetic or expands):
        return "no small edit makes the sides agree, so it may rest on something that is said in words"
    return ""


def _definitions(found: Difference) -> str:
    step = found.step
    for version in found.reading.used:
        name = plain(version.head, as_written=True)
        if not version.where:
            return f"{name} may not have its usual meaning"
        if (
            not (names_in(version.body) or version.arguments)
            or version.start > step.equality.chain.start
            or step.is_contested(version) > (version is found.restated)
        ):
            return f"the formula for {name} from {version.where} may not be meant to hold here"
        if version is found.restated and not is_derived(step, version):
            return f"it may define {name} anew, for another model than that of {version.where}"
        if (
            version.is_value
            or not step.is_near(version)
            or (version.equality and version.equality.restriction)
        ):
            return f"the formula for {name} from {version.where} may not be meant to hold here"
    return ""


def _condition(found: Difference) -> str:
    step, reading, lead = found.step, found.reading, found.step.equality.chain.lead
    if reading.premise:
        said = reading.premise.is_stationary and DERIVATIVE.search(lead) and step.operator == "="
        return (
            ""
            if said
            else f"it may not be meant to follow from {plain(reading.premise.statement, as_written=True)}"
        )
    if found.is_arithmetic:
        return "" if step.stands_alone or found.edit else "a unit or a factor may be left unsaid"
    unknowns = heads_in(reading.left) + heads_in(reading.right)
    if any(mark in name for name in names_in(found.trial.both) for mark in ("*", "hat")):
        return "it may hold only at an optimum or an estimate"
    if found.restated or (is_worked(step) and not (found.edit and found.edit.is_copy)):
        return ""
    if (
        found.edit
        and found.edit.is_broad
        and not unknowns
        and (found.edit.is_copy or not never_equal(step, reading))
    ):
        return "it may rest on a value or a relation that the text gives in words"
    if (
        found.edit
        and (found.edit.is_copy or found.edit.is_broad)
        and unknowns
        and not _inverts_a_condition(found)
    ):
        return f"it may be a property of {plain(unknowns[0], as_written=True)}"
    if unknowns and _is_algebra_on_means(found):
        return ""
    if unknowns and not (step.stands_alone and (found.works_out or _inverts_a_condition(found))):
        return f"it may rest on a property of {plain(unknowns[0], as_written=True)}"
    if found.works_out or not step.opens or unknowns or reading.used or never_equal(step, reading):
        return ""
    # Nobody writes the condition f = 0 as f = -f.
    opposite = found.trial.outcome(reading.left, negated(reading.right)) == "agrees"
    return "" if opposite else "it may be a condition to solve, and no identity"


def _is_algebra_on_means(found: Difference) -> bool:
    """Whether it rearranges a long formula in means such as E(X_n), with a slip that no law could excuse.

    A wrong index could be excused by terms that are alike, and a lost term by a mean of 0; a sign cannot.
    """
    step, edit = found.step, found.edit
    if step.opens or found.reading.used or not edit or edit.kind not in ("sign", "power", "inverted"):
        return False
    heads = [head_of(head) for head in heads_in(step.statement)]
    are_plain = all(head and head[0].moment == "E" for head in heads)
    is_long = min(weight(step.left), weight(step.right)) > 24
    return are_plain and is_long and about(step.left) == about(step.right)


def _inverts_a_condition(found: Difference) -> bool:
    """Whether it is about probabilities alone, and has their ratio upside down."""
    heads = heads_in(found.reading.left) + heads_in(found.reading.right)
    chances = all(
        isinstance(head, nodes.Expect) and isinstance(head.args[0], nodes.Indicator) for head in heads
    )
    return chances and found.edit is not None and found.edit.kind == "inverted"
