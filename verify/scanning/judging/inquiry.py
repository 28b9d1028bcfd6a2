"""Trying one step under each reading and in each setting, until its sides agree or the work is spent."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from verify.scanning.judging.doubts import Difference, cannot_accuse
from verify.scanning.judging.edits import small_edit
from verify.scanning.judging.premises import readings_with_premises
from verify.scanning.judging.proofs import proof_of
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.meaning.atoms import head_of, heads_in, is_mean, names_in, weight
from verify.scanning.trials.chance import NoValue
from verify.scanning.trials.evaluator import Budget, Spent
from verify.scanning.trials.stand_ins import GENERAL, Setting, settings_for
from verify.scanning.trials.trial import Outcome, Trial

_TRIALS, _ONE_TRIAL, _EDITS = 20_000, 6_000, 25_000
"""The work allowed for each stage, in nodes evaluated."""
_NEAREST = 3
"""How many readings are tried in the special settings, and how many trials are searched for an edit."""


@dataclass
class Inquiry:
    """The trials of one step so far."""

    step: PrintedStep
    budget: Budget = field(default_factory=lambda: Budget(_TRIALS))
    differing: list[tuple[Reading, Trial]] = field(default_factory=list)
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
        try:
            found = self._among(step.readings()) if is_claimed else None
            return found or self._among(readings_with_premises(step))
        except Spent:
            self.is_complete = False
            return None

    def _among(self, readings: Iterable[Reading]) -> tuple[Reading, Trial] | None:
        tried = []
        for reading in readings:
            if min(map(len, reading.unshared)) < 3 or reading.root:
                tried.append(reading)
                if trial := self._agreeing(reading, GENERAL):
                    return reading, trial
        for reading in sorted(tried, key=distance)[:_NEAREST]:
            for setting in islice(settings_for(reading.left, reading.right, reading.root), 1, None):
                if trial := self._agreeing(reading, setting):
                    if not setting.needs or self.step.says(setting.needs):
                        return reading, trial
                    self.presumed = self.presumed or setting.words
        return None

    def _agreeing(self, reading: Reading, setting: Setting) -> Trial | None:
        trial, outcome = self.step.trial(reading, setting, Budget(_ONE_TRIAL)), "unknown"
        with suppress(Spent):
            outcome = trial.outcome()
        if outcome in ("differs", "mixed"):
            self.differing.append((reading, trial))
        if outcome != "agrees":
            self.budget.spend(_ONE_TRIAL - max(trial.budget.left, 0) + 100)
            return None
        if trial.operator != "=" and (heads_in(trial.both) or reading.used):
            # A bound may hold of the stand-ins merely because they are small.
            lawful = (setting.parts or setting.roles) and not any(reading.unshared)
            return trial if lawful or (setting is GENERAL and proof_of(self.step, reading)) else None
        return trial

    def differences(self) -> Iterator[Difference]:
        """Yield the nearest readings that differ, each with its edit, until one edit counts as evidence."""
        budget = Budget(_EDITS)
        near = [pair for pair in self.differing if self._may_accuse(*pair)]
        for reading, trial in sorted(near, key=lambda pair: distance(pair[0]))[:_NEAREST]:
            trial.draw_on(Budget(3 * _ONE_TRIAL))
            try:
                outcome: Outcome = trial.outcome(whole=True)
                turn = trial.differing_turn()
            except (Spent, NoValue):
                continue
            if turn is None or outcome not in ("differs", "mixed"):
                continue
            edit = None
            trial.draw_on(budget)
            with suppress(Spent):
                edit = small_edit(self.step, reading, trial, turn) if trial.operator == "=" else None
            yield (found := Difference(self.step, reading, trial, turn, outcome, edit))
            if edit and found.strength > 0:
                return

    def _may_accuse(self, reading: Reading, trial: Trial) -> bool:
        """Whether the sides are near enough for one edit to reconcile them, on the text's own grounds."""
        step, setting = self.step, trial.setting
        if cannot_accuse(reading) or setting.log_base != GENERAL.log_base or setting.start:
            return False
        if any(version.where and not step.in_force(version) for version in reading.used):
            return False
        if setting.needs and not step.says(setting.needs):
            return False
        if reading.premise:
            return reading.premise.is_stationary or step.equality.chain.implied
        if step.operator != "=" and any(map(is_mean, heads_in(trial.both))) and not setting.parts:
            return False
        if head_of(step.left) and head_of(step.right):
            return False
        fewer, more = sorted(map(len, reading.unshared))
        is_lone = any(head_of(side) and len(names_in(side)) < 3 for side in (reading.left, reading.right))
        return fewer <= (0 if is_lone else 1) and more < 4


def distance(reading: Reading) -> tuple[int, bool, int]:
    """Return a key by which the reading that comes nearest to an identity, with least put in, is first."""
    apart = 0 if reading.root else sum(map(len, reading.unshared))
    return apart, any(version.is_value for version in reading.used), len(reading.used)
