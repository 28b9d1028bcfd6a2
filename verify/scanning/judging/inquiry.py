"""Trying one step under each reading and in each setting, until its sides agree or the work is spent."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from sympy import Expr

from derive.expressions.nodes import Indicator, Integral, Limit, Product, Sum
from derive.expressions.trees import walk
from verify.scanning.judging.doubts import Difference, cannot_accuse
from verify.scanning.judging.edits import Edit, small_edit
from verify.scanning.judging.premises import readings_with_premises
from verify.scanning.judging.proofs import proof_of
from verify.scanning.judging.readings import readings_of
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.meaning.atoms import about, has, head_of, heads_in, names_in, outside_means, weight
from verify.scanning.trials.budget import Budget, Spent
from verify.scanning.trials.chance import NoValue
from verify.scanning.trials.ranges import is_unstated
from verify.scanning.trials.stand_ins import GENERAL, Setting, settings_for
from verify.scanning.trials.trial import Outcome, Trial

_TRIALS, _ONE_TRIAL, _EDITS = 10_000, 4_000, 12_000
"""The work allowed for each stage, in nodes evaluated."""
_HEAVIEST = 30
"""In a longer step no edit is looked for under a joint law, where each trial is dear."""
_NEAREST = 2
"""How many readings are tried in the special settings, and how many trials are searched for an edit."""


@dataclass
class Inquiry:
    """The trials of one step so far."""

    step: PrintedStep
    budget: Budget = field(default_factory=lambda: Budget(_TRIALS))
    differing: list[tuple[Reading, Trial]] = field(default_factory=list)
    lawless: list[Reading] = field(default_factory=list)
    """The readings whose means could not be worked out under a joint law."""
    presumed: str = ""
    """Words for a presumption under which the sides agree, but which the text does not state."""
    is_complete: bool = True
    """Whether every reading was tried."""

    def agreement(self) -> tuple[Reading, Trial] | None:
        """Return the first reading and setting in which the sides agree, of those that presume least."""
        step = self.step
        is_ordered = step.operator != "="
        if is_ordered and weight(step.statement) < 3:  # a < 1 gives a range
            return None
        is_claimed = not step.is_defining and not (is_ordered and step.equality.chain.conditional)
        for readings in (readings_of(step) if is_claimed else (), readings_with_premises(step)):
            self.budget = Budget(_TRIALS)
            try:
                if found := self._among(readings):
                    return found
            except Spent:
                self.is_complete = False
        return None

    def _among(self, readings: Iterable[Reading]) -> tuple[Reading, Trial] | None:
        tried = []
        for reading in readings:
            may_agree = bool(reading.root) or self.step.operator != "="
            if may_agree or not (
                reading.stray or (all(reading.unshared) and sum(map(len, reading.unshared)) > 3)
            ):
                tried.append(reading)
            if any(reading.stuck) and not may_agree:
                self.differing.append((reading, self.step.trial(reading, GENERAL, self.budget)))
            elif trial := self._agreeing(reading, GENERAL):
                return reading, trial
        nearest = sorted(tried[1:], key=distance)[: _NEAREST - bool(tried and tried[0].root)]
        for reading in [*tried[:1], *nearest]:
            for setting in islice(settings_for(reading.left, reading.right, reading.root), 1, None):
                is_stated = not setting.needs or self.step.says(setting.needs)
                if (setting.parts and reading in self.lawless) or not (is_stated or reading is tried[0]):
                    continue
                if trial := self._agreeing(reading, setting):
                    if is_stated:
                        return reading, trial
                    self.presumed = self.presumed or setting.words
        return None

    def _agreeing(self, reading: Reading, setting: Setting) -> Trial | None:
        trial, outcome = self.step.trial(reading, setting, Budget(_ONE_TRIAL)), "unknown"
        with suppress(Spent):
            outcome = trial.outcome()
        if outcome in ("differs", "mixed"):
            self.differing.append((reading, trial))
        if outcome == "unknown" and setting is GENERAL and trial.budget.left > 0 and trial.has_one_value():
            self.differing.append((reading, trial))
        if outcome == "unknown" and setting.parts and not setting.margins:
            self.lawless.append(reading)
        if outcome != "agrees":
            self.budget.spend(_ONE_TRIAL - max(trial.budget.left, 0) + 100)
            return None
        if has(trial.both, Indicator) and self._has_events_in_words(reading):
            return None
        if trial.operator != "=" and (heads_in(trial.both) or reading.used):
            # A bound may hold of the stand-ins merely because they are small.
            lawful = (setting.parts or setting.roles) and not any(reading.unshared)
            return trial if lawful or (setting is GENERAL and proof_of(self.step, reading)) else None
        return trial

    def _has_events_in_words(self, reading: Reading) -> bool:
        """Whether such an event stands outside every mean, where no stand-in could make it happen."""
        names = outside_means(reading.left) | outside_means(reading.right)
        return any(
            name[0] == "?" and name in {q.name for q in about(self.step.statement) if q.arity}
            for name in names
        )

    def differences(self) -> Iterator[Difference]:
        """Yield the nearest readings that differ, each with its edit, until one edit counts as evidence."""
        budget = Budget(_EDITS)
        near = [pair for pair in self.differing if self._may_accuse(*pair)]
        near.sort(key=lambda pair: distance(pair[0]))
        # Under a premise, the setting that knows most of the unknowns is the one that could agree.
        solved = sorted((pair for pair in near if pair[0].root), key=lambda pair: pair[1].setting is GENERAL)
        near = [pair for pair in near if not pair[0].root]
        general = [pair for pair in near if pair[1].setting is GENERAL]
        general = [pair for at, pair in enumerate(general) if at < _NEAREST or not pair[0].used]
        special = [pair for pair in near if pair[1].setting is not GENERAL]
        # Independence is tried only where the text states it, and then covers what a joint law would.
        special.sort(
            key=lambda pair: (
                sum(map(len, pair[0].unshared)) + len(pair[0].used),
                len(pair[0].used),
                pair[1].setting.parts != 1,
            )
        )
        for reading, trial in [*general[:1], *special[:1], *general[1:], *solved[:2]]:
            trial.draw_on(Budget(3 * _ONE_TRIAL))
            try:
                outcome: Outcome = trial.outcome(whole=True)
                turn = trial.differing_turn()
                if outcome == "unknown" and trial.has_one_value():
                    turn = 0
            except (Spent, NoValue):
                continue
            if turn is None or outcome == "agrees":
                continue
            edit = None
            trial.draw_on(budget if trial.setting is GENERAL and not trial.root else Budget(_EDITS))
            with suppress(Spent):
                edit = small_edit(self.step, reading, trial, turn) if trial.operator == "=" else None
            if edit and _alters_a_mean(self.step, edit) and not self._is_beyond_laws(reading, edit):
                continue
            if trial.setting.formal and not (
                edit and _limits(edit.left, edit.right) == _limits(*self.step.statement.sides)
            ):
                continue  # Under a limit a part may vanish.
            yield (found := Difference(self.step, reading, trial, turn, outcome, edit))
            if edit and found.strength > 0:
                return

    def _is_beyond_laws(self, reading: Reading, edit: Edit) -> bool:
        """Whether the laws of probability cannot be what makes two different means equal here."""
        is_read = not any(name[0] == "?" for head in heads_in(self.step.statement) for name in names_in(head))
        differs = any(own is reading and trial.setting.parts for own, trial in self.differing)
        return is_read and (differs or not (edit.is_broad or self.step.opens))

    def _may_accuse(self, reading: Reading, trial: Trial) -> bool:
        """Whether the sides are near enough for one edit to reconcile them, on the text's own grounds."""
        step, setting = self.step, trial.setting
        if cannot_accuse(reading) or setting.log_base != GENERAL.log_base or setting.start:
            return False
        if any(version.where and not step.in_force(version) for version in reading.used):
            return False
        if setting.steady or (setting.needs and not step.says(setting.needs)):
            return False
        if reading.premise:
            is_implied = step.equality.chain.implied or step.equality.chain.conditional
            return reading.premise.is_stationary or (is_implied and step.operator == "=")
        is_set = not (names_in(step.left) and names_in(step.right))  # to a number, as in a normalisation
        if (step.operator != "=" or is_set) and heads_in(step.statement) + heads_in(trial.both):
            return False
        if head_of(step.left) and head_of(step.right) and weight(step.statement) < 5:
            return False
        if len(reading.stray) > 2 or (setting is GENERAL and max(map(len, reading.stuck)) > 2):
            return False
        if setting is GENERAL and sum(bool(q.moment) for own in reading.stuck for q in own) > 2:
            return False
        heaviest = _HEAVIEST * (1 if has(trial.both, Sum, Integral) or setting.continuous else 3)
        if (setting.parts or setting.continuous) and weight(trial.both) > heaviest:
            return False
        if any(isinstance(node, Product) and is_unstated(node.low) for node in walk(trial.both)):
            return False
        if setting.parts and any(isinstance(n, Sum) and n.high.is_Integer for n in walk(trial.both)):
            return False  # Such a sum presumes the values that a variable can take.
        fewer, more = sorted(map(len, reading.unshared))
        is_lone = any(head_of(side) and weight(side) < 3 for side in (reading.left, reading.right))
        return fewer <= (0 if is_lone else 1) and more < 4


def _limits(*sides: Expr) -> set[Expr]:
    return {node for side in sides for node in walk(side) if isinstance(node, Limit)}


def _alters_a_mean(step: PrintedStep, edit: Edit) -> bool:
    """Whether the edit is inside a mean that is more than that of one variable."""
    new = ({*heads_in(edit.left)} - {*heads_in(step.left)}) | (
        {*heads_in(edit.right)} - {*heads_in(step.right)}
    )
    return any(head and head[0].moment == "mean" for head in map(head_of, new))


def distance(reading: Reading) -> tuple[int, bool, int]:
    """Return a key by which the reading that comes nearest to an identity, with least put in, is first."""
    return reading.apart, any(version.is_value for version in reading.used), len(reading.used)
