"""The search for evidence of a slip, over the readings and settings in which a step's sides differ."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from verify.scanning.judging.difference import Difference
from verify.scanning.judging.edits import TIERS, small_edits
from verify.scanning.judging.evidence import promising_edits
from verify.scanning.judging.inquiry import distance
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.meaning.atoms import has_order, head_of, weight
from verify.scanning.trials.budget import Budget, Spent
from verify.scanning.trials.chance import NoValue
from verify.scanning.trials.stand_ins import GENERAL
from verify.scanning.trials.trial import Trial

_CONFIRMING, _ONE_TIER, _ALL_TIERS = 12_000, 12_000, 50_000
"""The work allowed, in nodes evaluated."""
_MOST = (3, 3, 2, 3)
"""How many trials of each group are searched. The broadest edits are tried only under the first."""
_EDITS = 2
Pair = tuple[Reading, Trial]


def differences(step: PrintedStep, differing: Sequence[Pair]) -> Iterator[Difference]:
    """Yield the nearest readings that differ, and then each with the edits that mend it, tier by tier."""
    found = [*_confirmed(step, _nearest(step, differing))]
    yield from (one for one, _ in found)
    left: float = _ALL_TIERS
    wanted = [(one, rank, promising_edits(one)) for one, rank in found if one.trial.operator == "="]
    for kinds in TIERS:
        for one, rank, worth in wanted:
            if left <= 0 or (rank and kinds is TIERS[-1]) or not any(kind in kinds for kind, _ in worth):
                continue
            one.trial.draw_on(budget := Budget(allowed := min(_ONE_TIER, left)))
            with suppress(Spent):
                for edit in islice(small_edits(step, one.reading, one.trial, one.turn, kinds, worth), _EDITS):
                    yield replace(one, edit=edit)
            left -= allowed - budget.left


def _nearest(step: PrintedStep, differing: Sequence[Pair]) -> list[list[Pair]]:
    """Return the trials in groups by what they presume, each with the likeliest first."""
    near = sorted((pair for pair in differing if _is_near(step, *pair)), key=lambda pair: distance(pair[0]))
    indirect = [pair for pair in near if not pair[0].is_direct]
    indirect.sort(key=lambda pair: (pair[0].apart, not pair[1].setting.roles))
    near = [pair for pair in near if pair[0].is_direct]
    plain = [pair for pair in near if not pair[0].root and pair[1].setting is GENERAL]
    plain[2:] = sorted(plain[2:], key=lambda pair: bool(pair[0].used))
    special = [pair for pair in near if not pair[0].root and pair[1].setting is not GENERAL]
    special.sort(key=lambda pair: sum(map(len, pair[0].unshared)) + len(pair[0].used))
    # Under a premise, the setting that knows most of the unknowns is the one that could agree.
    solved = [pair for pair in near if pair[0].root]
    solved.sort(
        key=lambda pair: (not (p := pair[0].premise) or not p.is_stationary, pair[1].setting is GENERAL)
    )
    return [plain, special, solved, indirect]


def _is_near(step: PrintedStep, reading: Reading, trial: Trial) -> bool:
    """Whether one edit could reconcile the sides, with no presumption that the text does not make."""
    setting = trial.setting
    if (
        setting.log_base != GENERAL.log_base
        or setting.start
        or (setting.needs and not step.says(setting.needs))
    ):
        return False
    if any(version.where and not step.in_force(version) for version in reading.used):
        return False
    if not setting.order and (has_order(trial.both) or has_order(step.statement)):
        return False
    if reading.premise:
        is_restated = head_of(step.left) and step.left in reading.premise.statement.sides
        return reading.premise.is_stationary or (step.operator == "=" and not is_restated)
    if not reading.is_direct:
        return not any(reading.stuck) or len(reading.stray) < 3
    if len(reading.stray) > 2 or (setting is GENERAL and max(map(len, reading.stuck)) > 2):
        return False
    if setting is GENERAL and sum(bool(q.moment) for own in reading.stuck for q in own) > 2:
        return False
    fewer, more = sorted(map(len, reading.unshared) if setting is GENERAL else reading.lacking)
    is_lone = any(head_of(side) and weight(side) < 3 for side in (reading.left, reading.right))
    return fewer <= (0 if is_lone and setting is GENERAL else 1) and more < 4


def _confirmed(step: PrintedStep, groups: list[list[Pair]]) -> Iterator[tuple[Difference, int]]:
    """Yield each new difference that finer rules bear out, with its rank in its group."""
    seen: set[tuple[str, ...]] = set()
    for group, most in zip(groups, _MOST, strict=True):
        count = 0
        for reading, trial in group[: 3 * most]:
            trial.draw_on(Budget(_CONFIRMING))
            with suppress(Spent, NoValue):
                if count == most or (values := trial.fingerprint()) in seen:
                    continue
                seen.add(values)
                outcome, turn = trial.outcome(whole=True), trial.differing_turn()
                if outcome == "unknown" and trial.has_one_value():
                    turn = 0
                if turn is not None and outcome != "agrees":
                    yield Difference(step, reading, trial, turn, outcome, None), count
                    count += 1
