"""The best integer where the marginal rate m is monotone from some point on: there K/L turns at most once."""

from bisect import bisect_left

from derive.algebra.facts import NONNEGATIVE, NONPOSITIVE, POSITIVE
from derive.errors import TooLarge
from derive.expressions.nodes import Relation
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import canonical
from verify.clock import tick
from verify.optimum.integer.horizon import criterion_limit, horizon
from verify.optimum.integer.rates import TIES, Rates, Unsettled
from verify.optimum.outcome import Outcome, figure
from verify.proof.monotone import proof_for_all_values, prove_trend

_NEARBY = 256
_FARTHEST = 2**18
_FARTHEST_IN_CLOSED_FORM = 2**60


def by_trend(rates: Rates) -> Outcome | None:
    """The optimum of a problem without constraints, if m is proved to be monotone from some integer on.

    Where m never falls, K/L is least where it first stops falling. Where m never rises, it is least at an
    end. The integers before that stretch are compared directly.
    """
    trend = _trend(rates)
    if trend is None:
        return None
    (rising, start), words = trend, rates.problem.words
    steps = [_trend_step(rates, rising, start)]
    turning = _turning_point(rates, start, steps) if rising else start
    tail = [] if turning is None else [turning]
    while tail and len(tail) <= TIES and rates.change(tail[-1]) == 0:
        tail.append(tail[-1] + 1)
    if len(tail) > TIES:
        reason = "The {} is level from {}; only the first {} ties are listed"
        steps.append(Step("ties", Phrase(reason, words, Relation(rates.n, "=", tail[0]), TIES)))
    far_end = [] if rising or rates.last is None or rates.last in tail else [rates.last]
    best = rates.least([*range(rates.first, start), *tail, *far_end])
    rates.compared = rates.capped(start + 1)
    if start > rates.first:
        reason = "The values for {} are compared directly"
        steps.append(Step("comparison", Phrase(reason, Relation(rates.n, "<", start))))
    if far_end:
        steps.append(Step("comparison", Phrase("So it is least at an end, and the ends are compared")))
    if (rising and tail) or rates.last is not None:
        return rates.outcome(best, steps)
    if not best or (start == rates.first and rates.change(start) < 0) or rates.limit_is_below(best[0]):
        return rates.outcome([], steps)
    if rates.limit is None:
        return None
    no_lower = rates.limit_step(Phrase("The limit of the {} is no lower", words), "", rates.limit)
    return rates.outcome(best, [*steps, no_lower])


def _trend(rates: Rates) -> tuple[bool, int] | None:
    """Whether m rises or falls, and from which integer that is proved."""
    if rates.forms.rise is None:
        return None
    if proof_for_all_values(rates.derivation) is not None:
        return True, rates.first
    start, last = rates.first, 0
    for n in range(rates.first, rates.capped(rates.first + (24 if rates.slow else _NEARBY)) - 1):
        try:
            sign = rates.numbers.sign(rates.forms.rise, 0, **rates.at(n))
        except TooLarge:
            break
        start = n if sign and last == -sign else start
        last = sign or last
    for begin in dict.fromkeys(map(rates.capped, (start, 2 * abs(start) + 8))):
        if prove_trend(rates.derivation, rates.facts_from(begin), NONNEGATIVE if last >= 0 else NONPOSITIVE):
            return last >= 0, begin
    return None


def _trend_step(rates: Rates, rising: bool, start: int) -> Step:
    problem = rates.problem
    subject = problem.call("B") if rates.has_criterion else f"the marginal {problem.words}"
    later = start > rates.first
    span, there = (Phrase(" for {}", Relation(rates.n, ">=", start)), " there") if later else ("", "")
    verb, turn = ("decreases", "falling to rising") if rising else ("increases", "rising to falling")
    reason = "At these values {} never {}{}, so {} can turn only once{}, from {}"
    return Step("monotone", Phrase(reason, subject, verb, span, problem.call(), there, turn))


def _turning_point(rates: Rates, start: int, steps: list[Step]) -> int | None:
    """The first integer from which K/L does not fall, or None if it is proved that there is none."""
    found = _first_rise(rates, start, start + 12)
    # The limit is asked for early, since doubly exponential terms put far rows out of reach.
    if found is None and rates.last is None and (never := _never_turns(rates, start)):
        steps += never
        return None
    found = _first_rise(rates, start, start + _NEARBY) if found is None else found
    found = far_turn(rates, start) if found is None else found
    if found is None:
        raise Unsettled
    place = Relation(rates.n, "=", found)
    if found == rates.last:
        steps.append(Step("bound", Phrase("It falls all the way to the upper bound, {}", place)))
    elif rates.has_criterion and found < _FARTHEST:
        shown = [_criterion_at(rates, n) for n in (found - 1, found) if n >= start]
        steps.append(Step("crossing", Phrase("It turns at {}, since {}", place, listed(*shown))))
    else:
        steps.append(Step("crossing", Phrase("It stops falling at {}", place)))
    return found


def far_turn(rates: Rates, start: int) -> int | None:
    """An integer at which K/L stops falling, found by ever longer strides; the first, if it turns only
    once."""
    reach = _FARTHEST_IN_CLOSED_FORM if rates.sum_geometric_terms() else _FARTHEST
    return _first_rise(rates, start, start + (4 * _NEARBY if rates.slow else reach))


def _criterion_at(rates: Rates, n: int) -> Relation:
    criterion = rates.problem.call("B", **rates.at(n))
    if (change := rates.change(n)) == 0:
        return Relation(criterion, "=", 1)
    value = figure(rates.brief.real(rates.forms.criterion, **rates.at(n)))
    if canonical(value) == 1:  # six digits do not show the side
        return Relation(criterion, "<" if change < 0 else ">", 1)
    return Relation(criterion, "=", value, "<" if change < 0 else ">", 1)


def _never_turns(rates: Rates, start: int) -> list[Step]:
    """The argument that B stays below 1, if its limit gives one."""
    limit = horizon(rates.derivation, criterion_limit, rates.problem.values) if rates.has_criterion else None
    try:
        if limit is None or (side := rates.sign(limit.limit - 1)) > 0:
            return []
    except Unsettled:
        return []
    # A B that rises at every step never reaches its limit.
    strict = prove_trend(rates.derivation, rates.facts_from(start), POSITIVE) is not None
    if side == 0 and not strict:
        return []
    steps = [rates.limit_step(Phrase("The criterion never reaches 1, as its limit shows"), "B", limit)]
    if limit.limit.free_symbols:
        case = Phrase("For {}, a", listed(*limit.conditions)) if limit.conditions else "A"
        reason = Phrase("So no finite {} is optimal. {} finite optimum needs", rates.n, case)
        steps.append(Step("existence", reason, Relation(limit.limit, ">" if strict else ">=", 1)))
    return steps


def _first_rise(rates: Rates, start: int, stop: int) -> int | None:
    low, high, stop = start, start, rates.capped(stop)
    while rates.change(high) < 0:
        tick(f"{rates.n} = {high}")
        if high >= stop:
            return None
        gone = high - rates.first + 1
        low, high = high + 1, min(stop, high + 1 + gone // (8 if gone < 64 else 2))
    return low + bisect_left(range(low, high), True, key=lambda n: rates.change(n) >= 0)
