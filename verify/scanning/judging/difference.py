"""A reading of a step whose sides differ, and what its sentence says of it."""

import re
from dataclasses import dataclass
from functools import cached_property

from sympy import Add

from derive.expressions import nodes
from verify.scanning.judging.edits import Edit
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.meaning.atoms import about, has, head_of, heads_in, names_in, weight
from verify.scanning.meaning.ledger import Version
from verify.scanning.trials.trial import Outcome, Trial

_OPERATION = (
    "simplif|rearrang|expand|multiplying|cancel|collecting|adding|summing|integrating|differentiat"
    "|taking expectations"
)
_CONSEQUENCE = f"{_OPERATION}|hence|thus|therefore|that is|(?:re)?writ"
DERIVATIVE = re.compile(r"differentiat|derivative", re.IGNORECASE)
_ONE_SENTENCE = 120
BINDERS = (nodes.Sum, nodes.Product, nodes.Integral, nodes.Limit, nodes.Derivative)


@dataclass(frozen=True)
class Difference:
    """A reading of a step whose sides differ, with the edit that would mend it, if there is one."""

    step: PrintedStep
    reading: Reading
    trial: Trial
    turn: int
    outcome: Outcome
    edit: Edit | None

    @cached_property
    def restated(self) -> Version | None:
        """The earlier formula for the name that is the step's first side, if it is held against that."""
        head = head_of(self.step.left) if self.step.opens and not self.reading.premise else None
        return next((v for v in self.reading.used if head and v.quantity == head[0] and v.where), None)

    @cached_property
    def is_arithmetic(self) -> bool:
        return not names_in(self.step.statement) and self.step.operator == "="

    @cached_property
    def works_out(self) -> bool:
        """Whether it evaluates or rearranges a sum, an integral, a limit or a derivative."""
        left, right = self.step.left, self.step.right
        return has(left, *BINDERS) and bool(names_in(right) or (self.edit and self.edit.kind == "number"))

    @property
    def is_rounded(self) -> bool:
        """Whether the later side is a whole number of three digits or more, and the earlier rounds to it."""
        there, right = self.trial.at(self.turn), self.step.right
        return bool(
            there and right.is_Integer and abs(right) >= 100 and abs(there(self.step.left) - right) < 1
        )

    @cached_property
    def is_miscalculated(self) -> bool:
        """Whether the text's own values give a number that is near the printed one, but not by rounding."""
        step, reading, there = self.step, self.reading, self.trial.at(self.turn)
        if names_in(step.right) or names_in(self.trial.both) or reading.premise or not there:
            return False
        is_worked_out = any(names_in(v.body) for v in reading.used) or not head_of(step.left)
        values = [v for v in reading.used if v.where and not names_in(v.body)]
        if step.operator != "=" or not (is_worked_out and values and all(map(step.is_near, values))):
            return False
        ours, theirs = there(reading.left), there(reading.right)
        return 0.003 * abs(ours) < abs(ours - theirs) < 0.4 * abs(ours) and weight(step.right) < 4

    @property
    def is_universal(self) -> bool:
        chain = self.step.equality.chain
        return not self.reading.used and bool(
            re.search(r"[Ff]or (?:all|every|any)", f"{chain.lead} {chain.tail}")
        )

    @property
    def is_long_algebra(self) -> bool:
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
    def must_be_identity(self) -> bool:
        """Whether it is a step of a calculation in the same letters, where nothing else could be meant."""
        step, reading = self.step, self.reading
        if self.outcome == "differs" and self.is_long_algebra:
            return True
        if self.outcome == "mixed" or not all(map(step.is_near, reading.used)):
            return False
        if reading.premise:
            return reading.premise.is_stationary and bool(DERIVATIVE.search(step.equality.chain.lead))
        if any(reading.unshared) or (step.stands_alone and step.right.is_Symbol):
            return False
        if self.restated:
            return is_derived(step, self.restated) and not has(step.right, nodes.Call)
        offered = (own[0] for quantity in about(self.trial.both) for own in step.offers(quantity))
        explicit = not heads_in(self.trial.both) and not any(map(step.is_near, offered))
        explicit = explicit and len(reading.used) < 2 and not any(map(step.is_contested, reading.used))
        return (
            explicit
            and (not step.opens or self.works_out or is_worked(step))
            and not (step.equality.restriction or self.cases)
        )

    @cached_property
    def cases(self) -> list[nodes.Relation]:
        """The equations in the step's sentence that are about its own quantities."""
        conditions, names = self.step.equality.conditions, names_in(self.trial.both)
        defining = {version.head for version in self.reading.used}
        equations = (c for c in (*conditions.stated, *conditions.nearby) if c.operators == ("=",))
        return [c for c in equations if names_in(c) <= names and c.sides[0] not in defining]


def is_worked(step: PrintedStep, words: str = _OPERATION) -> bool:
    """Whether its sentence names an operation that keeps equality, and mentions no quantity."""
    lead = step.equality.chain.lead
    is_plain = step.opens and len(lead) < _ONE_SENTENCE and not re.search(r"\$|\\\(", lead)
    return is_plain and bool(re.search(rf"\b(?:{words})", lead, re.IGNORECASE))


def is_derived(step: PrintedStep, version: Version) -> bool:
    """Whether the step is presented as another form of that formula, with no room for a new model between."""
    chain = step.equality.chain
    between = chain.start - (version.equality.chain.end if version.equality else 0)
    follows = between <= len(chain.lead) + 25 or version.where in chain.lead
    return follows and is_worked(step, _CONSEQUENCE) and step.after.side.sign != ":="
