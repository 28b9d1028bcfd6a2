"""Trying one step under each reading and in each setting, until its sides agree or the work is spent."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from derive.errors import StudyError
from derive.expressions.nodes import Indicator
from verify.scanning.judging.premises import readings_with_premises
from verify.scanning.judging.proofs import proof_of
from verify.scanning.judging.readings import readings_of
from verify.scanning.judging.solutions import Solved, readings_as_solution
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.judging.substitutions import readings_with_substitutions
from verify.scanning.meaning.atoms import about, has, head_of, heads_in, outside_means, weight
from verify.scanning.trials.budget import Budget, Spent
from verify.scanning.trials.stand_ins import GENERAL, Setting, settings_for
from verify.scanning.trials.trial import Trial

_TRIALS, _ONE_TRIAL = 10_000, 4_000
"""The work allowed for each stage, in nodes evaluated."""
_NEAREST = 2
"""How many other readings than the first are tried in the special settings."""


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
    supposed: str = ""
    """Equations under which the sides agree, but which were only read off the step itself."""
    partly: tuple[Reading, Trial] | None = None
    """An earlier equation that the step's formula solves, although it may not solve them all."""
    is_complete: bool = True
    """Whether every reading was tried."""

    def agreement(self) -> tuple[Reading, Trial] | None:
        """Return the first reading and setting in which the sides agree, of those that presume least."""
        step = self.step
        is_ordered = step.operator != "="
        if is_ordered and weight(step.statement) < 3:  # a < 1 gives a range
            return None
        if found := self._within_budget(self._direct()) or self._within_budget(readings_with_premises(step)):
            return found
        met = [self._within_budget(readings) for readings in readings_as_solution(step)]
        self.partly = next((found for found in met if found and _shows_something(*found)), None)
        if not self.partly:
            self.differing = [
                p for p in self.differing if not (isinstance(p[0], Solved) and p[0].is_first_value)
            ]
        return self.partly if self.partly and all(met) else self._by_substitution()

    def _within_budget(self, readings: Iterable[Reading]) -> tuple[Reading, Trial] | None:
        self.budget, known = Budget(_TRIALS), len(self.differing)
        try:
            if found := self._among(readings):
                del self.differing[known:]
            return found
        except Spent:
            self.is_complete = False
            return None

    def _direct(self) -> Iterable[Reading]:
        """Return the readings of the step's own sides. A first formula is held only against its kin."""
        step = self.step
        if not step.is_defining:
            return () if step.operator != "=" and step.equality.chain.conditional else readings_of(step)
        head = head_of(step.left)
        if not (
            head
            and (head[1] or head[0].moment or "*" in head[0].name)
            and not heads_in(step.right)
            and any(not own[0].where for own in step.offers(head[0]))
        ):
            return ()
        return (
            reading
            for reading in readings_of(step)
            if any(v.quantity == head[0] and not v.where for v in reading.used)
            and any(v.where for v in reading.used)
        )

    def _by_substitution(self) -> tuple[Reading, Trial] | None:
        """Try the frame around what only one side has. That agrees only if the text explains new letters."""
        if self.step.operator != "=" or self.presumed:
            return None
        direct = [reading for reading, _ in self.differing if reading.is_direct and not reading.root]
        self.budget = Budget(_TRIALS)
        for reading in dict.fromkeys([*sorted(direct, key=distance)[:1], *direct[:1]]):
            for supposed in readings_with_substitutions(reading):
                with suppress(Spent):
                    if trial := self._agreeing(supposed, GENERAL):
                        if supposed.is_explained(self.step):
                            return supposed, trial
                        self.supposed = self.supposed or supposed.equations
        return None

    def _among(self, readings: Iterable[Reading]) -> tuple[Reading, Trial] | None:
        tried = []
        for reading in readings:
            may_agree = bool(reading.root) or self.step.operator != "=" or not reading.is_direct
            if may_agree or not (reading.stray or (all(reading.unshared) and sum(reading.lacking) > 3)):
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
        if trial.operator != "=" and (heads_in(trial.both) or reading.used or all(reading.unshared)):
            # A bound may hold of the stand-ins and the values tried merely because they are small.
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


def _shows_something(reading: Reading, trial: Trial) -> bool:
    """Whether the equation that a formula solves is no identity, which any formula would."""
    trial.draw_on(Budget(_ONE_TRIAL))
    with suppress(Spent, StudyError):
        return (
            isinstance(reading, Solved)
            and not reading.is_first_value
            and trial.outcome(*reading.spoilt()) == "differs"
        )
    return False


def distance(reading: Reading) -> tuple[int, int, bool, int]:
    """Return a key by which the reading that comes nearest to an identity, with least put in, is first."""
    unshared = 0 if reading.root else len(about(reading.left) ^ about(reading.right))
    return reading.apart, unshared, any(version.is_value for version in reading.used), len(reading.used)
