"""The best value of one integer decision: by the first argument that certifies it, or else by looking."""

from contextlib import suppress
from dataclasses import replace

from derive.errors import TooLarge, Unsupported
from derive.expressions.nodes import Product, Relation
from derive.expressions.steps import Phrase, Step
from verify.optimum.integer.horizon import criterion_limit, horizon
from verify.optimum.integer.rates import Rates, Unsettled
from verify.optimum.integer.tail import by_tail_bound
from verify.optimum.integer.turning import by_trend, far_turn
from verify.optimum.outcome import Outcome
from verify.optimum.problem import Problem
from verify.proof.monotone import proof_for_all_values

_OUT_OF_REACH = (Unsettled, TooLarge, Unsupported)


def solve_integer(problem: Problem) -> Outcome:
    """The optimum of a problem whose one decision is an integer."""
    rates = Rates(problem)
    arguments = (
        [_by_free_optimum, _by_comparing, by_tail_bound]
        if problem.constraints
        else [by_trend, _by_comparing, by_tail_bound]
    )
    if not problem.constraints and (
        rates.forms.rate.has(Product)
        or ((rates.slow or rates.last) and proof_for_all_values(problem.derivation) is None)
    ):
        # These need fewer integrals and proofs than finding where m becomes monotone.
        arguments = [_by_comparing, by_tail_bound, by_trend]
    for argument in arguments:
        rates.compared = rates.first
        with suppress(*_OUT_OF_REACH):
            if outcome := argument(rates):
                return outcome
    rates.compared = rates.first
    return _by_looking(rates)


def _most(rates: Rates) -> int:
    """How many integers are compared one by one."""
    return 64 if rates.slow else 2000


def _by_free_optimum(rates: Rates) -> Outcome | None:
    """An optimum that ignores the constraints, and yet meets them."""
    free = solve_integer(replace(rates.problem, constraints=(), seen=[]))
    best = free.best.at[rates.n] if free.best and not free.searched else None
    if not isinstance(best, int) or rates.broken(best):
        return None
    met = Step("feasible", Phrase("That optimum meets the constraints"))
    found = rates.outcome([best, *(n for n in free.ties if not rates.broken(n))], [*free.steps, met])
    others = (point for point in free.others if not rates.broken(point.at[rates.n]))
    return replace(found, others=tuple(others))


def _by_comparing(rates: Rates) -> Outcome | None:
    if rates.last is None or rates.last - rates.first >= 2 * _most(rates):
        return None
    best = _best_up_to(rates, rates.last, [])
    span = Relation(rates.first, "<=", rates.n, "<=", rates.last)
    reason = "Every {} with {} is compared with the others, with proved error bounds"
    if not best:
        reason = "Every {} with {} breaks a constraint"
    return rates.outcome(best or None, [Step("comparison", Phrase(reason, rates.n, span))])


def _best_up_to(rates: Rates, last: int, best: list[int]) -> list[int]:
    """It keeps `best` up to date as it goes, so that an error leaves what was found until then."""
    best[:] = rates.extended([], rates.first)
    while rates.compared < last:
        best[:] = rates.extended(best, min(last, rates.compared + 1 + (rates.compared - rates.first) // 8))
    return best


def _by_looking(rates: Rates) -> Outcome:
    best: list[int] = []
    try:
        _best_up_to(rates, rates.capped(rates.first + _most(rates) - 1), best)
    except _OUT_OF_REACH as error:
        if rates.compared == rates.first:
            problem = (
                f"the {rates.problem.words} cannot be computed closely enough to compare its first values"
            )
            raise Unsupported(problem) if isinstance(error, Unsettled) else error from None
    done, words = rates.compared, rates.problem.words
    reason = "No proof was found for larger {}; the range searched is {}"
    steps = [
        Step("checked numerically", Phrase(reason, rates.n, Relation(rates.first, "<=", rates.n, "<=", done)))
    ]
    falling = best == [done] and done != rates.last
    with suppress(*_OUT_OF_REACH):
        if falling and (turn := far_turn(rates, done)) is not None and not rates.broken(turn):
            reason = "Further out it was sampled, and the {} stops falling at {}"
            steps.append(Step("crossing", Phrase(reason, words, Relation(rates.n, "=", turn))))
            best, falling = rates.least([done, *range(turn, rates.capped(turn + 1) + 1)]), False
    if falling:
        steps.append(Step("still falling", Phrase("The {} is still falling at the end of that range", words)))
    with suppress(*_OUT_OF_REACH):
        endless = falling and rates.has_criterion and rates.last is None
        criterion = horizon(rates.derivation, criterion_limit, rates.problem.values) if endless else None
        if criterion and rates.sign(criterion.limit - 1) > 0:
            reason = "It should turn further out, as the criterion tends above 1"
            steps.append(rates.limit_step(Phrase(reason), "B", criterion))
        elif best and not rates.broken(done) and rates.limit_is_below(best[0]):
            return rates.outcome([], steps, proved=False)
    outcome = rates.outcome(best or None, steps, proved=False)
    if best and best[0] > done:
        return replace(outcome, searched=f"{outcome.searched}, and samples up to {rates.reached}")
    return replace(outcome, at_edge=falling)
