"""The optimal N where the marginal cost rate m is monotone from some N on: there C turns at most once."""

from bisect import bisect_left

from derive.algebra.facts import NONNEGATIVE, NONPOSITIVE, POSITIVE
from derive.errors import TooLarge
from derive.expressions.nodes import Call, N, Relation
from derive.expressions.steps import Phrase, Step, listed
from verify.optimum.integer.horizon import criterion_limit, horizon
from verify.optimum.integer.rates import TIES, Rates, Unsettled, figure
from verify.optimum.solution import Solution
from verify.proof.monotone import proof_for_all_values, prove_trend

_NEARBY = 256
_FARTHEST = 2**18
_FARTHEST_IN_CLOSED_FORM = 2**60


def by_trend(rates: Rates) -> Solution | None:
    trend = _trend(rates)
    if trend is None:
        return None
    rising, start = trend
    steps = [_trend_step(rates, rising, start)]
    turning = _turning_point(rates, start, steps) if rising else start
    tail = [] if turning is None else [turning]
    while tail and len(tail) <= TIES and rates.change(tail[-1]) == 0:
        tail.append(tail[-1] + 1)
    if len(tail) > TIES:
        reason = "The cost rate is level from {}; only the first {} ties are listed"
        steps.append(Step("ties", Phrase(reason, Relation(N, "=", tail[0]), TIES)))
    best = rates.least([*range(1, start), *tail])
    if start > 1:
        steps.append(
            Step("comparison", Phrase("The cost rates for {} are compared directly", Relation(N, "<", start)))
        )
    if rising and tail:
        return rates.solution(best, steps)
    if not best or (start == 1 and rates.change(1) < 0) or rates.limit_is_below(best[0]):
        return rates.solution([], steps)
    if rates.limit is None:
        return None
    return rates.solution(
        best, [*steps, rates.limit_step("The limit of the cost rate is no lower", "C", rates.limit)]
    )


def _trend(rates: Rates) -> tuple[bool, int] | None:
    """Whether m rises or falls, and from which N that is proved."""
    if rates.forms.rise is None:
        return None
    if proof_for_all_values(rates.derivation) is not None:
        return True, 1
    start, last = 1, 0
    for n in range(1, 24 if rates.slow else _NEARBY):
        try:
            sign = rates.numbers.sign(rates.forms.rise, 0, N=n)
        except TooLarge:
            break
        start = n if sign and last == -sign else start
        last = sign or last
    for begin in (start, 2 * start + 8):
        if prove_trend(rates.derivation, rates.facts_from(begin), NONNEGATIVE if last >= 0 else NONPOSITIVE):
            return last >= 0, begin
    return None


def _trend_step(rates: Rates, rising: bool, start: int) -> Step:
    subject = Call("B", N) if rates.has_criterion else "the marginal cost rate"
    span, there = (Phrase(" for {}", Relation(N, ">=", start)), " there") if start > 1 else ("", "")
    verb, turn = ("decreases", "falling to rising") if rising else ("increases", "rising to falling")
    reason = "At these values {} never {}{}, so {} can turn only once{}, from {}"
    return Step("monotone", Phrase(reason, subject, verb, span, Call("C", N), there, turn))


def _turning_point(rates: Rates, start: int, steps: list[Step]) -> int | None:
    """The first N from which C does not fall, or None if it is proved that there is none."""
    for stop in (start + 12, start + _NEARBY):
        # The limit is asked for early, since doubly exponential terms put far rows out of reach.
        found = _first_rise(rates, start, stop)
        if found is not None:
            break
        if stop < start + _NEARBY and (never := _never_turns(rates, start)):
            steps += never
            return None
    else:
        stop = (
            _FARTHEST_IN_CLOSED_FORM
            if rates.sum_geometric_terms()
            else 4 * _NEARBY
            if rates.slow
            else _FARTHEST
        )
        found = _first_rise(rates, start, stop)
    if found is None:
        raise Unsettled
    if rates.has_criterion and found < _FARTHEST:
        shown = [_criterion_at(rates, n) for n in (found - 1, found) if n >= start]
        steps.append(
            Step("crossing", Phrase("It turns at {}, since {}", Relation(N, "=", found), listed(*shown)))
        )
    else:
        steps.append(Step("crossing", Phrase("It stops falling at {}", Relation(N, "=", found))))
    return found


def _criterion_at(rates: Rates, n: int) -> Relation:
    if (change := rates.change(n)) == 0:
        return Relation(Call("B", n), "=", 1)
    value = figure(rates.brief.real(rates.forms.criterion, N=n))
    return Relation(Call("B", n), "=", value, "<" if change < 0 else ">", 1)


def _never_turns(rates: Rates, start: int) -> list[Step]:
    """The argument that B stays below 1, if its limit gives one."""
    limit = horizon(rates.derivation, criterion_limit) if rates.has_criterion else None
    try:
        if limit is None or (side := rates.sign(limit.limit - 1)) > 0:
            return []
    except Unsettled:
        return []
    # A B that rises at every step never reaches its limit.
    strict = prove_trend(rates.derivation, rates.facts_from(start), POSITIVE) is not None
    if side == 0 and not strict:
        return []
    steps = [rates.limit_step("The criterion never reaches 1, as its limit shows", "B", limit)]
    if limit.limit.free_symbols:
        case = Phrase("For {}, a", listed(*limit.conditions)) if limit.conditions else "A"
        reason = Phrase("So no finite {} is optimal. {} finite optimum needs", N, case)
        steps.append(Step("existence", reason, Relation(limit.limit, ">" if strict else ">=", 1)))
    return steps


def _first_rise(rates: Rates, start: int, stop: int) -> int | None:
    low, high = start, start
    while rates.change(high) < 0:
        if high >= stop:
            return None
        low, high = high + 1, min(stop, high + 1 + high // (8 if high < 64 else 2))
    return low + bisect_left(range(low, high), True, key=lambda n: rates.change(n) >= 0)
