"""The optimal N over all N: by the first argument that certifies it, or else by looking."""

from contextlib import suppress

from derive.costrate.derivation import Derivation
from derive.errors import TooLarge, Unsupported
from derive.expressions.nodes import N, Relation
from derive.expressions.steps import Phrase, Step
from verify.optimum.integer.horizon import criterion_limit, horizon
from verify.optimum.integer.rates import Rates, Unsettled
from verify.optimum.integer.tail import by_tail_bound
from verify.optimum.integer.turning import by_trend
from verify.optimum.solution import Solution
from verify.proof.monotone import proof_for_all_values

_OUT_OF_REACH = (Unsettled, TooLarge, Unsupported)


def solve_policy_n(derivation: Derivation, digits: int) -> Solution:
    rates = Rates(derivation, digits)
    arguments = [by_trend, by_tail_bound]
    if rates.slow and proof_for_all_values(derivation) is None:
        arguments.reverse()  # the bound needs fewer integrals than finding where m becomes monotone
    for argument in arguments:
        with suppress(*_OUT_OF_REACH):
            if solution := argument(rates):
                return solution
    return _by_looking(rates)


def _by_looking(rates: Rates) -> Solution:
    best, done = [1], 1
    with suppress(*_OUT_OF_REACH):
        while done < (64 if rates.slow else 2000):
            end = done + 1 + done // 8
            best, done = rates.least([*best, *range(done + 1, end + 1)]), end
    rates.reached = done
    reason = "No proof was found for larger {}; the range searched is {}"
    steps = [Step("checked numerically", Phrase(reason, N, Relation(1, "<=", N, "<=", done)))]
    if falling := best == [done] and done > 1:
        steps.append(Step("still falling", Phrase("The cost rate is still falling at the end of that range")))
    with suppress(*_OUT_OF_REACH):
        criterion = horizon(rates.derivation, criterion_limit) if falling and rates.has_criterion else None
        if criterion and rates.sign(criterion.limit - 1) > 0:
            steps.append(
                rates.limit_step("It should turn further out, as the criterion tends above 1", "B", criterion)
            )
        elif rates.limit_is_below(best[0]) or (falling and rates.limit is None):
            best = []
    return rates.solution(best, steps, proved=False)
