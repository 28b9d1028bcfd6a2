"""The optimum of a policy (T, N): the best T for each N in turn, then the best of those.

It is a search, not a proof. What it does establish is that no comparison is left to the errors of the
values: where they cannot tell two policies apart, the solution says so.
"""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from flint import arb, ctx
from sympy import Expr

from derive.costrate.derivation import Derivation
from derive.errors import TooLarge, Unsupported
from derive.expressions.nodes import Call, Derivative, Expect, Integral, Limit, N, Relation, T
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import walk
from verify.numeric.convolution import leaves
from verify.numeric.reals import Real, best_effort
from verify.optimum.integer.rates import figure
from verify.optimum.integer.solve import solve_policy_n
from verify.optimum.joint.ages import Ages, Minimum, Unresolved
from verify.optimum.solution import INFINITE, BestAge, Solution
from verify.proof.endless import limit_policy

FEWEST, MOST = 20, 100
"""How many N are searched."""
_BEYOND = 10
"""How many N are searched past the best."""
_RATE = Call("C", T, N)


def solve_policy_tn(derivation: Derivation, digits: int) -> Solution:
    ages = Ages(derivation, digits)
    limit = _policy_n(limit_policy(derivation), ages)
    with ctx.workprec(ages.bits):
        minima = _search(ages, limit)
        rows = tuple(_row(count, minimum, digits) for count, minimum in enumerate(minima, 1))
        searched = f"N = 1 to {len(rows)}, each over all T at which the cost rate changes"
        found = Solution(cost_rate=None, certified=False, searched=searched, by_N=rows)
        steps = _method(ages, rows, limit)
        if limit and _lies_beyond(limit, minima):
            reason = Phrase(
                "None of these is as low as the optimum of policy {}, which has {}", N, _policy(limit)
            )
            steps.append(Step("comparison", reason))
            return replace(
                found, N=limit.N, T=INFINITE, cost_rate=limit.cost_rate, ties=limit.ties, steps=tuple(steps)
            )
        return _chosen(ages, minima, replace(found, steps=tuple(steps)), limit)


def _policy_n(limit: Derivation | None, ages: Ages) -> Solution | None:
    """The optimum at infinite T, in case it lies past the N that are searched."""
    rate = ages.limit
    if limit is None or rate is None:
        return None
    # With integrals in its terms that takes long, and a cost rate that is rising by then gives no cause.
    if rate.has(Integral) and ages.evaluator(rate, N=FEWEST - 1) < ages.evaluator(rate, N=FEWEST):
        return None
    return solve_policy_n(limit, ages.digits)


def _contenders(minima: list[Minimum]) -> list[int]:
    """The N whose least cost rate is not certainly above another's."""
    least = min(minimum.rate.upper() for minimum in minima)
    return [count for count, minimum in enumerate(minima, 1) if not minimum.rate > least]


def _search(ages: Ages, limit: Solution | None) -> list[Minimum]:
    wanted = FEWEST
    if limit and isinstance(limit.N, int) and limit.N + _BEYOND <= MOST:
        wanted = max(wanted, limit.N + _BEYOND)
    minima: list[Minimum] = []
    while len(minima) < MOST:
        try:
            minima.append(ages.best(len(minima) + 1))
        except Unresolved:
            if minima and _contenders(minima)[-1] < len(minima):
                break
            raise Unsupported(
                f"at N = {len(minima) + 1} the errors of the values hide where the cost rate is least",
                fix="Compare values of T and N in a table.",
            ) from None
        if len(minima) < wanted:
            continue
        # A cost rate that has turned down again may yet go lower than it has been.
        if _contenders(minima)[0] + _BEYOND <= len(minima) and not minima[-1].rate < minima[-2].rate:
            break
        unaided = all(minimum.age is None for minimum in minima[-_BEYOND:])
        if limit and _lies_beyond(limit, minima) and (unaided or len(minima) >= 2 * FEWEST):
            break
    return minima


def _lies_beyond(limit: Solution, minima: list[Minimum]) -> bool:
    """Whether policy N has its optimum past the N that were searched, and lower than any found there."""
    if isinstance(limit.N, int) and len(minima) >= limit.N:
        return False
    best = minima[_contenders(minima)[0] - 1]
    if best.age is None:
        return True
    rate = limit.cost_rate
    # Where a finite T helps, it would help at a far N too, and policy N does not give that T.
    if limit.N != INFINITE and _contenders(minima)[-1] == len(minima):
        return False
    if rate is None or rate.digits == 0:
        return rate is not None and float(rate) < best.rate
    return bool(arb(rate.text) * (1 + arb(0, arb(10) ** (1 - rate.digits))) < best.rate)


def _real(value: arb, digits: int) -> Real:
    real = best_effort(value, digits)
    assert real
    return real


def _row(count: int, minimum: Minimum, digits: int) -> BestAge:
    age = INFINITE if minimum.age is None else _real(minimum.age, digits)
    return BestAge(N=count, T=age, cost_rate=_real(minimum.rate, digits))


def _chosen(ages: Ages, minima: list[Minimum], found: Solution, limit: Solution | None) -> Solution:
    first, *others = contenders = _contenders(minima)
    best, row, steps = minima[first - 1], found.by_N[first - 1], list(found.steps)
    level = contenders[-1] == len(minima)
    if level and len(contenders) < _BEYOND // 2:
        raise TooLarge(
            f"the cost rate is still falling at N = {len(minima)}, the last that is searched",
            fix="To see the limit as N grows, state the model under policy T.",
        )
    ties: tuple[int, ...] = ()
    if limit and best.age is None and first == limit.N:
        ties = limit.ties
    rate = _real(arb(min(m.rate.lower() for m in minima)).union(best.rate), ages.digits)
    found = replace(found, N=first, T=row.T, cost_rate=rate, ties=ties)
    if level and first > 1 and not _never_reached(ages, first, best):
        last = found.by_N[-1]
        found = replace(found, N=INFINITE, T=last.T, searched=f"{found.searched}; flat in N from {first} on")
        reason = Phrase(
            "The least cost rate falls with {} and, from {} on, no longer changes by as much as its error. "
            "No finite {} can be shown to do better than having no limit on the number of failures, with {}",
            *(N, Relation(N, "=", first), N, _age(last.T)),
        )
        steps.append(Step("flat", reason, Relation(Limit(_RATE, N, sp.oo), "=", figure(rate))))
    else:
        reason = Phrase("Among them the cost rate is least at {}", _policy(found))
        steps.append(Step("comparison", reason, Relation(_RATE, "=", figure(rate))))
        if doubtful := [count for count in others if count not in ties]:
            span = Relation(N, ">", first) if level else listed(*(Relation(N, "=", n) for n in doubtful))
            steps.append(Step("flat", Phrase("To within the error of the values, it is as low for {}", span)))
            found = replace(
                found, searched=f"{found.searched}; as low, to within the error, for {Phrase('{}', span)}"
            )
    if best.rivalled:
        steps.append(Step("flat", Phrase("To within the error of the values, another {} is as good", T)))
    if best.age == 0:
        steps.append(Step("limit", Phrase("That cost rate is only approached, as {} falls to zero", T)))
    steps.append(
        Step("checked numerically", Phrase("It is not proved that no other {} or {} does better", T, N))
    )
    return replace(found, steps=tuple(steps))


def _never_reached(ages: Ages, count: int, best: Minimum) -> bool:
    """Whether failure N certainly comes after the best age, so that every larger N is the same policy."""
    totals = [
        leaves.parts(node)[0] for node in walk(ages.forms[0] + ages.forms[1]) if isinstance(node, Expect)
    ]
    reached = [
        leaves.probability(total, T) for total in totals if total.free_symbols - {*ages.study.values} == {N}
    ]
    if best.age is None or not reached:
        return False
    return all(ages.evaluator(leaf, N=count, T=best.age.lower()) == 0 for leaf in reached)


def _age(age: Real | str | None) -> Expr:
    return Relation(T, "=", figure(age) if isinstance(age, Real) else sp.oo)


def _policy(solution: Solution) -> Phrase:
    count = Relation(N, "=", solution.N if isinstance(solution.N, int) else sp.oo)
    return listed(_age(solution.T), count)


def _method(ages: Ages, rows: tuple[BestAge, ...], limit: Solution | None) -> list[Step]:
    cost, length = Call("cost", T, N), Call("length", T, N)
    stationary = Relation(Derivative(cost, T, T) * length, "=", cost * Derivative(length, T, T))
    reason = Phrase(
        "For fixed {}, a finite {} can minimise {} only where its derivative changes sign, so that",
        N,
        T,
        _RATE,
    )
    steps = [Step("stationary point", reason, stationary)]
    if limit:
        reason = Phrase(
            "As {} grows the policy becomes policy {}, whose optimum is at {}", T, N, _policy(limit)
        )
        steps.append(Step("limit", reason, limit.cost_rate and Relation(_RATE, "=", figure(limit.cost_rate))))
    elif ages.limit is not None:
        steps.append(Step("limit", Phrase("As {} grows the policy becomes policy {}", T, N)))
    reason = Phrase(
        "For each {}, the sign of the derivative was computed on a geometric grid of ages, refined "
        "wherever a minimum could lie, and each minimum was enclosed between ages of certain sign",
        Relation(N, "<=", len(rows)),
    )
    steps.append(Step("checked numerically", reason))
    if ages.evaluator.estimated:
        reason = Phrase("The errors of the numerical convolutions are estimated, not bounded")
        steps.append(Step("checked numerically", reason))
    if endless := [row.N for row in rows if row.T == INFINITE]:
        reason = Phrase("For {}, no finite {} was found to do better than none", _counts(endless), T)
        steps.append(Step("limit", reason))
    return steps


def _counts(counts: list[int]) -> Phrase:
    """Such as "N = 1 and 4 <= N <= 9"."""
    starts = [count for count in counts if count - 1 not in counts]
    ends = [count for count in counts if count + 1 not in counts]
    runs = zip(starts, ends, strict=True)
    return listed(*(Relation(N, "=", a) if a == b else Relation(a, "<=", N, "<=", b) for a, b in runs))
