"""The search for one small edit that makes a step agree: the mark of a slip, as against a condition."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import isfinite, log

import sympy as sp
from sympy import Add, Expr, Mul

from derive.errors import StudyError
from derive.expressions.functions import Gamma
from derive.expressions.nodes import Relation
from derive.expressions.steps import Phrase
from derive.expressions.trees import canonical, rewrite, walk, written
from verify.scanning.judging.changes import Editor, minus
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.meaning.atoms import heads_in, names_in, nodes_in, weight
from verify.scanning.trials.chance import NoValue
from verify.scanning.trials.evaluator import Evaluator
from verify.scanning.trials.stand_ins import GENERAL
from verify.scanning.trials.trial import Trial

TIERS = (
    ("sign", "off by one", "number", "power", "inverted"),
    ("letter", "stray part", "complement"),
    ("missing factor", "missing term"),
)
"""The kinds of edit, from those that chance is least likely to mimic."""
_ONE = sp.S.One


@dataclass(frozen=True)
class Edit:
    """One change to one side, after which the two sides agree wherever they were tried."""

    kind: str
    old: Expr
    new: Expr
    left: Expr
    right: Expr
    """The two sides, as written, after it."""

    @property
    def says(self) -> Phrase:
        gone = [part for part in self.old.args if part not in self.new.args]
        if self.kind == "stray part" and weight(self.old) > 8 and len(gone) == 1:
            return Phrase(
                "the sides agree without the {} {}", "term" if self.old.is_Add else "factor", gone[0]
            )
        if self.kind == "missing factor" and weight(self.old) > 8:
            factor = next(part for part in self.new.args if part is not self.old)
            whole = "one side" if weight(self.old) > 30 and self.new in (self.left, self.right) else self.old
            return Phrase("the sides agree with {} multiplied by {}", whole, factor)
        if self.kind == "missing term" and self.new.is_Add:
            return Phrase("the sides agree with a further term {} after {}", *self.new.args[:-3:-1])
        if self.kind == "sign" and weight(self.old) > 12 and self.new == minus(self.old):
            return Phrase("the sides agree with the other sign before {}", self.old)
        return Phrase("the sides agree with {} in place of {}", self.new, self.old)

    @property
    def is_broad(self) -> bool:
        """Whether it brings in or takes out a quantity, as a fact that the text states in words might too."""
        return self.kind not in TIERS[0]

    @property
    def is_copy(self) -> bool:
        """Whether it only makes one side a copy of the other."""
        alike = abs(weight(self.left) - weight(self.right)) <= (self.kind in ("stray part", "number"))
        return alike and bool(canonical(self.left) == canonical(self.right))


def small_edits(
    step: PrintedStep,
    reading: Reading,
    trial: Trial,
    turn: int,
    kinds: Sequence[str],
    wanted: Collection[tuple[str, bool]],
) -> Iterator[Edit]:
    """Yield the edits of one tier that make the sides agree, first those to the later side.

    `wanted` has the kinds that are worth a trial, each with whether it is to the earlier side. An edit is
    tried at this turn, where the sides differ, and the few that pass are tried in full.
    """
    evaluator, sides = trial.at(turn), (step.left, step.right)
    if evaluator is None:
        return

    def candidates() -> Iterator[Edit]:
        premise = reading.root.gap if reading.root else _ONE
        stuck = {q.name for own in reading.stuck for q in own if not q.moment and trial.setting is GENERAL}
        printed = names_in(step.left) ^ names_in(step.right)
        stray = frozenset() if reading.root or not reading.is_direct else reading.stray | (stuck & printed)
        if stray and kinds is TIERS[0]:
            return
        # With definitions put in, a name that is printed on one side only is still the first to look at.
        hinted = bool(kinds is TIERS[1] and reading.used and not stray and 0 < len(printed) < 3)
        if kinds is TIERS[2] and reading.is_direct:
            yield from _constant_factor(step, trial, evaluator)
        places = [at for at in (1, 0) if any((kind, not at) in wanted for kind in kinds)]
        for names, at in product([*[printed] * hinted, stray], places):
            other = (reading.left, reading.right)[1 - at] if reading.is_direct else sides[1 - at]
            editor = Editor(sides[at], sides[1 - at], other, premise, kinds, names)
            for kind, whole, old, new in editor.all_changes():
                yield Edit(kind, old, new, *((sides[0], whole) if at else (whole, sides[1])))
        if kinds is TIERS[2] and reading.is_direct:
            yield from _missing_term(step, trial, turn)

    as_printed = reading.left is step.left and reading.right is step.right
    largest = evaluator.largest
    for edit in candidates():
        evaluator.largest = largest  # One edit's large terms must not excuse another's difference.
        if (edit.kind, edit.left is not step.left) not in wanted:
            trial.budget.spend(2)
            continue
        trial.budget.spend(10 if as_printed else 20)
        with suppress(NoValue, StudyError):
            left, right = (edit.left, edit.right) if as_printed else reading.edited(edit.left, edit.right)
            met = trial.compare(evaluator, left, right)
            is_sound = (
                met
                and reading.may_edit(edit.old)
                and _is_fair(edit, step)
                and not _has_pole(evaluator, edit.left, edit.right)
            )
            if is_sound and trial.outcome(left, right, whole=True) == "agrees":
                spoilt = _spoilt(edit, step)
                if not spoilt or trial.outcome(*reading.edited(*spoilt), whole=True) != "agrees":
                    yield edit


def _spoilt(edit: Edit, step: PrintedStep) -> tuple[Expr, Expr] | None:
    """Return the sides with another value for the new part. If they agree too, the edit made it idle."""
    if edit.kind in ("off by one", "number") or isinstance(edit.new, Relation | sp.Symbol):
        return None  # A sum may run on over terms that are 0.
    other = {edit.new: written(Add, written(Mul, sp.Integer(2), edit.new), _ONE)}
    if edit.left is step.left:
        spoilt = edit.left, rewrite(edit.right, other.get, as_written=True)
    else:
        spoilt = rewrite(edit.left, other.get, as_written=True), edit.right
    return None if spoilt == (edit.left, edit.right) else spoilt


def _is_fair(edit: Edit, step: PrintedStep) -> bool:
    """Whether most of the formula survives, and nothing foreign comes in. Else anything could agree."""
    sides = step.left, step.right
    if not (
        names_in(edit.left) | names_in(edit.right) <= names_in(step.statement)
        or step.opens
        or edit.kind == "letter"
    ):
        return False
    if edit.kind in TIERS[2] and any(part in sides and part is not edit.old for part in edit.new.args):
        return False
    if edit.is_broad and not names_in(step.statement):  # Among numbers such an edit is always to be had.
        return False
    if edit.kind in TIERS[2] and edit.old.is_Symbol and edit.old in sides:
        return False
    if _degenerates(edit, step):
        return False
    before, after = sum(map(weight, sides)), weight(edit.left) + weight(edit.right)
    return 3 * abs(before - after) <= max(before, after) and canonical(edit.new) != canonical(edit.old)


def _has_pole(evaluator: Evaluator, *sides: Expr) -> bool:
    """Whether a side has the factorial of a negative number, by which a term would vanish."""
    free = (n for s in sides for n in nodes_in(s, Gamma) if n.free_symbols <= s.free_symbols)
    return any(not isfinite(evaluator(node)) for node in free if not heads_in(node))


def _degenerates(edit: Edit, step: PrintedStep) -> bool:
    """Whether the edit makes a part cancel itself, as in p/p or k - k. Nobody means to write that."""

    def cancelled(side: Expr) -> int:
        parts = (part for part in walk(side) if (part.is_Add or part.is_Mul) and weight(part) < 8)
        return sum(names_in(canonical(part)) != names_in(part) or canonical(part) in (0, 1) for part in parts)

    before, after = (step.left, edit.left) if edit.right is step.right else (step.right, edit.right)
    return cancelled(after) > cancelled(before)


def _constant_factor(step: PrintedStep, trial: Trial, evaluator: Evaluator) -> Iterator[Edit]:
    """Yield the later side times the simple fraction by which it seems to be off."""
    with suppress(NoValue, ValueError, ZeroDivisionError, OverflowError):
        ratio = evaluator(trial.prepared(trial.left)) / evaluator(trial.prepared(trial.right))
        factor = sp.Rational(ratio).limit_denominator(12) if isfinite(ratio) else sp.S.Zero
        if 0 < abs(factor.p) <= 24 and names_in(step.left) and names_in(step.right):
            right = written(Mul, factor, step.right)
            yield Edit("missing factor", step.right, right, step.left, right)


def _missing_term(step: PrintedStep, trial: Trial, turn: int) -> Iterator[Edit]:
    """Yield the term c*a^i*b^j... by which the sides seem to differ. Doubling a letter shows its power."""
    symbols = sorted(step.statement.free_symbols, key=str)
    if (
        trial.root
        or heads_in(trial.both)
        or not symbols
        or names_in(step.statement) != {*map(str, symbols)}
        or symbols[6:]
    ):
        return

    def gap(doubled: Expr | None) -> float:
        point = trial.point(turn)
        point.update({doubled: 2 * point[doubled]} if doubled is not None else {})
        evaluator = trial.evaluator(point, turn)
        return evaluator(trial.left) - evaluator(trial.right)

    with suppress(NoValue, ValueError, ZeroDivisionError, OverflowError):
        size, term = gap(None), _ONE
        for symbol in symbols:
            power = round(log(gap(symbol) / gap(None), 2))
            size, term = size / trial.point(turn)[symbol] ** power, term * symbol**power
        if 0 < abs(round(size)) < 10 and weight(term) < 5:
            right = written(
                Add, *(step.right.args if step.right.is_Add else [step.right]), round(size) * term
            )
            yield Edit("missing term", step.right, right, step.left, right)
