"""What a difference between two sides shows: nothing, a suspect with its doubt, or a certain failure.

Mathematics decides whether a step is reported, and no word can hide one. Words only choose between
a suspect and a failure: an equation that could be a condition is certain to be wrong if its sentence says
that it comes from an operation that keeps equality, and none is if the sentence may not assert it.
"""

import re
from dataclasses import dataclass

from sympy import Add, exp

from derive.expressions import nodes
from derive.expressions.functions import Ceil, Floor
from derive.expressions.plain_printer import plain
from derive.expressions.trees import negated, walk
from verify.scanning.judging.edits import Edit
from verify.scanning.judging.proofs import never_equal
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.meaning.atoms import (
    about,
    has,
    head_of,
    heads_in,
    is_mean,
    names_in,
    outside_means,
    weight,
)
from verify.scanning.meaning.ledger import Version
from verify.scanning.trials.trial import Outcome, Trial

_OPERATION = (
    "simplif|rearrang|expand|multiplying|cancel|collecting|adding|summing|integrating|differentiat"
    "|taking expectations"
)
_CONSEQUENCE = f"{_OPERATION}|hence|thus|therefore|that is|(?:re)?writ"
_UNASSERTED = re.compile(
    r"\b(?:mod(?:ulo)?\b|boolean|binary|mistake|wrong|false|incorrect|tempting|contradict|absurd|suppose"
    r"|approximat|to first order|matri)\w*",
    re.IGNORECASE,
)
_DERIVATIVE = re.compile(r"differentiat|derivative", re.IGNORECASE)
_ONE_SENTENCE = 120
_BINDERS = (nodes.Sum, nodes.Product, nodes.Integral, nodes.Limit, nodes.Derivative)


@dataclass(frozen=True)
class Difference:
    """A reading of a step whose sides differ, with the edit that would mend it, if there is one."""

    step: PrintedStep
    reading: Reading
    trial: Trial
    turn: int
    outcome: Outcome
    edit: Edit | None

    @property
    def restated(self) -> Version | None:
        """The earlier formula for the name that is the step's first side, if it is held against that."""
        head = head_of(self.step.left) if self.step.opens and not self.reading.premise else None
        return next((v for v in self.reading.used if head and v.quantity == head[0]), None)

    @property
    def is_arithmetic(self) -> bool:
        return not names_in(self.step.statement) and self.step.operator == "="

    @property
    def works_out(self) -> bool:
        """Whether it evaluates or rearranges a sum, an integral, a limit or a derivative."""
        left, right = self.step.left, self.step.right
        return has(left, *_BINDERS) and bool(names_in(right) or (self.edit and self.edit.kind == "number"))

    @property
    def strength(self) -> float:
        """Return the evidence of a slip, on a scale where a suspect needs more than 0.

        An edit counts for more in a long formula, where chance would not mimic it, and for less if it only
        makes one side a copy of the other, or if the comparison leans on what stands far off.
        """
        step, reading, edit = self.step, self.reading, self.edit
        size = (
            min(weight(reading.left), weight(reading.right))
            + (weight(reading.left) + weight(reading.right)) / 4
        )
        if self.outcome == "unknown" and edit is None:
            return 0.0
        if self.is_arithmetic:
            if not edit and (step.before.doubts or step.after.doubts or self._is_rounded):
                return 0.0
            return 3.0 * bool(step.left.args[1:] or step.right.args[1:] or has(step.statement, exp))
        if step.operator != "=" and not reading.root:
            return float(size >= 2 and not any(reading.unshared)) * (
                self.outcome == "differs" or self._is_universal
            )
        if edit is None:
            return 0.5 * self._must_be_identity
        is_broad = edit.is_broad
        is_set = not (names_in(step.left) and names_in(step.right)) or (
            step.stands_alone and (step.left.is_Symbol or step.right.is_Symbol)
        )
        if is_broad and is_set and not reading.premise:
            return 0.0  # A formula set to a number or a letter is most often there to be solved.
        if edit.is_copy and head_of(step.left) and head_of(step.right) and weight(step.statement) < 14:
            return 0.0  # Two short quantities may be equal for many reasons.
        head = head_of(step.left) if step.stands_alone and not reading.premise else None
        if head and not head[0].moment and head[0] in about(step.right):
            return 0.0  # A recursion or a balance equation is one edit from saying nothing.
        stated = [version for version in reading.used if version.where]
        others = [version for version in stated if version is not self.restated]
        size += min(max(weight(edit.new) - weight(edit.old), 0), 1) * 1.25
        if reading.root:  # What a solved form must be is as hard to guess as its premise is long.
            size += weight(reading.root.gap) / 2
        if edit.is_copy:
            size = min(size, 1.5 * len(about(self.trial.both)) + 1)
        score = min(size, 10) - 2.5 - is_broad + has(step.statement, *_BINDERS) + (not step.opens)
        score -= edit.is_copy * (1 + 3 * step.stands_alone) + 2 * (self.outcome == "mixed")
        score -= 3 * any(not step.is_near(v) for v in stated) + 3 * any(v.is_value for v in stated)
        score -= (2 + 2 * is_broad) * sum(map(step.is_contested, stated)) + max(len(others) - 1, 0)
        score -= 3 * any(name[0] == "?" for name in outside_means(self.trial.both))
        # The text may have said that such a part vanishes, or that it cancels by independence.
        gone = {*heads_in(edit.old)} ^ {*heads_in(edit.new)}
        score -= 8 * (edit.kind in ("stray part", "missing term") and any(map(is_mean, gone)))
        unknowns = heads_in(step.statement)
        score += 2 * (not (unknowns or stated or is_broad or edit.is_copy))
        score -= 3 * bool(unknowns and is_broad and step.stands_alone and not reading.premise)
        score += 10 * (size > 50 and not self.restated)  # So long a formula does not agree by chance.
        if self.restated and not _is_derived(step, self.restated):
            score -= 2 + 5 * is_broad  # Another model often has a term or a factor more.
        return score

    @property
    def _is_rounded(self) -> bool:
        """Whether the later side is a whole number of three digits or more, and the earlier rounds to it."""
        there, right = self.trial.at(self.turn), self.step.right
        return bool(
            there and right.is_Integer and abs(right) >= 100 and abs(there(self.step.left) - right) < 1
        )

    @property
    def _is_universal(self) -> bool:
        chain = self.step.equality.chain
        return not self.reading.used and bool(
            re.search(r"[Ff]or (?:all|every|any)", f"{chain.lead} {chain.tail}")
        )

    @property
    def _is_long_algebra(self) -> bool:
        """Whether both sides are long, and in just the same letters. The sides of a condition seldom are."""
        step, reading = self.step, self.reading
        if reading.apart or reading.premise or self.restated or any(map(step.is_contested, reading.used)):
            return False
        is_long = len(names_in(reading.left)) > 4 and min(weight(reading.left), weight(reading.right)) > 24
        # Where a formula with a range or a shifted index starts to hold is often left unsaid.
        is_clear = not any(
            version.is_value or version.range or has(version.head, Add) for version in reading.used
        )
        return is_long and is_clear and not heads_in(self.trial.both)

    @property
    def _must_be_identity(self) -> bool:
        """Whether it is a step of a calculation in the same letters, where nothing else could be meant."""
        step, reading = self.step, self.reading
        if self.outcome == "differs" and self._is_long_algebra:
            return True
        if self.outcome == "mixed" or not all(map(step.is_near, reading.used)):
            return False
        if reading.premise:
            return reading.premise.is_stationary and bool(_DERIVATIVE.search(step.equality.chain.lead))
        if any(reading.unshared) or (step.stands_alone and step.right.is_Symbol):
            return False
        if self.restated:
            return _is_derived(step, self.restated) and not has(step.right, nodes.Call)
        offered = (own[0] for quantity in about(self.trial.both) for own in step.offers(quantity))
        explicit = not heads_in(self.trial.both) and not any(map(step.is_near, offered))
        explicit = explicit and len(reading.used) < 2 and not any(map(step.is_contested, reading.used))
        return (
            explicit
            and (not step.opens or self.works_out or _is_worked(step))
            and not (step.equality.restriction or _cases(self))
        )


def cannot_accuse(reading: Reading) -> str:
    """Return why a difference between the sides would show nothing, or ""."""
    quantities = about(reading.left) | about(reading.right)
    if any(q.name in ("o", "O", "?O") and q.arity for q in quantities):
        return "it holds an order of magnitude"
    if any(
        isinstance(head, nodes.Call) and head.name[0] == "?"
        for head in heads_in(reading.left) + heads_in(reading.right)
    ):
        return "a part of it was not interpreted"
    return ""


def doubt_of(found: Difference) -> str:
    """Return why the step may be right although its sides differ, or "" if nothing could make it so."""
    checks = (_notation, _assumptions, _definitions, _condition)
    return next(filter(None, (check(found) for check in checks)), "")


def _notation(found: Difference) -> str:
    step = found.step
    members = [step.before, step.after, *(v.member for v in found.reading.used if v.member)]
    # An edit that makes a true calculation of it bears out the way that it was read.
    borne_out = found.edit and not found.edit.is_copy and _is_worked(step)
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


def _cases(found: Difference) -> list[nodes.Relation]:
    """Return the equations in the step's sentence that are about its own quantities."""
    conditions, names = found.step.equality.conditions, names_in(found.trial.both)
    defining = {version.head for version in found.reading.used}
    equations = (c for c in (*conditions.stated, *conditions.nearby) if c.operators == ("=",))
    return [c for c in equations if names_in(c) <= names and c.sides[0] not in defining]


def _assumptions(found: Difference) -> str:
    step = found.step
    if found.outcome == "unknown":
        return "a side seems to diverge, but may only converge too slowly to be computed"
    if found.outcome == "mixed" and not (found.trial.setting.continuous or found.trial.setting.parts):
        return "the sides agree for some values, which the text may presume"
    if special := _cases(found):
        return f"it may be stated only for {plain(special[0], as_written=True)}"
    if words := _UNASSERTED.search(f"{step.equality.chain.lead} {step.equality.chain.tail}"):
        return f"the text says '{words[0]}', and may not assert it of real numbers"
    if step.equality.restriction or step.equality.chain.conditional:
        return "it may be stated for one case only"
    if step.operator != "=" and not found.reading.root:
        return "it may be a condition, or be meant for other values than those tried"
    expands = _is_worked(step) and "expand" in step.equality.chain.lead.lower() and step.left.is_Pow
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
        if version is found.restated and not _is_derived(step, version):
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
        said = reading.premise.is_stationary and _DERIVATIVE.search(lead) and step.operator == "="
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
    if found.restated or (_is_worked(step) and not (found.edit and found.edit.is_copy)):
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


def _is_worked(step: PrintedStep, words: str = _OPERATION) -> bool:
    """Whether its sentence names an operation that keeps equality, and mentions no quantity."""
    lead = step.equality.chain.lead
    is_plain = step.opens and len(lead) < _ONE_SENTENCE and not re.search(r"\$|\\\(", lead)
    return is_plain and bool(re.search(rf"\b(?:{words})", lead, re.IGNORECASE))


def _is_derived(step: PrintedStep, version: Version) -> bool:
    """Whether the step is presented as another form of that formula, with no room for a new model between."""
    chain = step.equality.chain
    between = chain.start - (version.equality.chain.end if version.equality else 0)
    follows = between <= len(chain.lead) + 25 or version.where in chain.lead
    return follows and _is_worked(step, _CONSEQUENCE) and step.after.side.sign != ":="
