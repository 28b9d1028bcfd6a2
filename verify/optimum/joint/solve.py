"""The optimum in any decisions. Several are settled one inside another: the best reals for each value of the
integers, then the best of those, and then the policies that are left as a decision grows without bound."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from flint import arb, ctx
from sympy import Symbol

from derive.errors import StudyError
from derive.expressions.nodes import Expect, Limit, Relation
from derive.expressions.steps import Phrase, Step, listed
from verify.numeric.reals import bits_for
from verify.optimum.integer.solve import solve_integer
from verify.optimum.joint.certificate import certify, has_length
from verify.optimum.joint.horizon import above_the_limit, limit_problem
from verify.optimum.joint.profile import BEYOND, Key, Profile
from verify.optimum.outcome import INF, Outcome, Point, named, rounded
from verify.optimum.problem import Problem
from verify.optimum.real.solve import solve_real


def solve_joint(problem: Problem) -> Outcome:
    """The optimum of a problem with several decisions, or with a vector."""
    with ctx.workprec(bits_for(problem.digits)):
        profile = Profile(problem)
        profile.grow()
        inside = bool(profile.contenders()) and not _open_axes(profile)
        if (inside or not profile.contenders()) and (steps := certify(profile)) is not None:
            return _chosen(profile, steps, "")
        if profile.search and not profile.slow and profile.whole:
            profile.reach(profile.whole)
        outcome = _chosen(profile, (_method(profile),), profile.searched)
        for decision in sorted(problem.ranges, key=lambda symbol: not problem.ranges[symbol].integer):
            if outcome.searched and outcome.best and _is_worth_following(profile, decision):
                outcome = _with_limit(profile, decision, outcome)
        return _with_caveats(profile, outcome) if outcome.searched else outcome


def _solve(problem: Problem) -> Outcome:
    study = problem.derivation.study
    if len(problem.ranges) > 1 or study.choices[problem.axis.name].count is not None:
        return solve_joint(problem)
    return solve_integer(problem) if problem.ranges[problem.axis].integer else solve_real(problem)


def _open_axes(profile: Profile) -> list[int]:
    """The integers along which the best so far is at the edge of the search, and not of the range."""
    contenders = profile.contenders()
    edges = enumerate(zip(profile.last, profile.ends, strict=True))
    return [
        axis for axis, (edge, end) in edges if edge != end and any(key[axis] == edge for key in contenders)
    ]


def _chosen(profile: Profile, steps: tuple[Step, ...], searched: str) -> Outcome:
    has_vector = any(choice.count is not None for choice in profile.problem.derivation.study.choices.values())
    for key in list(profile.found)[:20] if has_vector else ():
        profile.sharpen(key)
    for key in profile.contenders()[:4]:
        profile.sharpen(key)
    rows = tuple(found.best for _, found in sorted(profile.found.items()) if found.best and not found.at_edge)
    rows = rows if profile.integers and (profile.search or has_vector) else ()
    if not (contenders := profile.contenders()):
        return Outcome(None, steps, searched)
    best = profile.found[contenders[0]]
    local = [key for key in profile.local_optima() if key not in contenders and profile.sharpen(key)]
    others = (*best.others, *(point for key in local if (point := profile.found[key].best)))
    assert best.best
    point = replace(
        best.best, binding=tuple(dict.fromkeys((*best.best.binding, *_barring(profile, contenders[0]))))
    )
    if not best.at_edge:
        steps = (*steps, *best.steps, _conclusion(profile.problem, point, proved=not searched))
    return Outcome(point, steps, searched, best.at_edge, others=others, profile=rows)


def _barring(profile: Profile, key: Key) -> list[str]:
    """The constraints that bar a better neighbour in the integers, with the reals as they are."""
    point, problem, labels = profile.found[key].best, profile.problem, list[str]()
    if not (point and problem.constraints) or point.endless:
        return labels
    evaluator = problem.evaluator(100)
    for n, first, end in zip(profile.integers, profile.first, profile.ends, strict=True):
        for value in (
            point.at[n] + step for step in (-1, 1) if first <= point.at[n] + step != (end or first - 2) + 1
        ):
            at = point.arguments | {n.name: value}
            try:
                if evaluator(problem.derivation.explicit.rate, **at) < point.rate:
                    labels += [each.label for each in problem.constraints if evaluator(each.slack, **at) < 0]
            except StudyError:
                continue
    return labels


def _conclusion(problem: Problem, point: Point, *, proved: bool) -> Step:
    derivation = problem.derivation
    value = rounded(1 - point.rate if derivation.measure == "availability" else point.rate, problem.digits)
    opening = "So the optimum is at" if proved else "The best policy that was found has"
    if point.approached and not point.endless:
        opening = f"{'So the best' if proved else 'The best found'} is only approached, towards"
    verb = "tends to" if point.endless or point.approached else "is"
    where = (
        Phrase(", where the {} {} {}", derivation.study.objective.words, verb, str(value)) if value else ""
    )
    return Step("optimum" if proved else "comparison", Phrase("{} {}{}", opening, named(point.at), where))


def _method(profile: Profile) -> Step:
    spans = (
        Relation(a, "<=", n, "<=", b)
        for n, a, b in zip(profile.integers, profile.first, profile.last, strict=True)
    )
    each = Phrase("For each {}, ", listed(*spans)) if profile.integers else "From several starts, "
    if profile.search:
        how = Phrase(
            "the sign of the derivative by {} was computed on a geometric grid, refined wherever a minimum "
            "could lie, and each minimum was enclosed between points of certain sign",
            *profile.reals,
        )
    elif profile.descent:
        how = Phrase("a descent in {} led to a local minimum", listed(*profile.reals))
    else:
        how = Phrase("the {} was computed", profile.problem.words)
    return Step("checked numerically", Phrase("{}{}", each, how))


def _is_worth_following(profile: Profile, decision: Symbol) -> bool:
    """Whether to solve the limit as the decision grows. With integrals that takes long, so it needs a
    cause."""
    choice = profile.problem.derivation.study.choices[decision.name]
    if profile.problem.ranges[decision].high.value != sp.oo or choice.count is not None:
        return False
    if any(other.count == decision for other in profile.problem.derivation.study.choices.values()):
        return False
    unfinished = bool(_open_axes(profile)) or any(profile.found[key].at_edge for key in profile.contenders())
    return unfinished or not (profile.slow or (profile.descent and profile.sums_functions))


def _with_limit(profile: Profile, decision: Symbol, outcome: Outcome) -> Outcome:
    """The outcome, unless the optimum of the limit is as good as one at the edge, or better than one
    inside."""
    problem, limit = profile.problem, limit_problem(profile.problem, decision)
    try:
        far = _solve(limit) if limit else None
    except StudyError:
        return outcome
    if limit is None or far is None or far.best is None or far.at_edge:
        return outcome
    assert outcome.best
    point = replace(far.best, at={symbol: far.best.at.get(symbol, INF) for symbol in problem.ranges})
    if (
        all(arb(point.at[n]) == outcome.best.at[n] for n in profile.integers)
        and decision in outcome.best.endless
    ):
        return replace(outcome, ties=far.ties)
    if (
        decision in profile.integers
        and not arb(point.rate) < outcome.best.rate
        and _is_exactly_level(profile, profile.contenders()[0], decision)
    ):
        return outcome  # a finite value attains the limit
    fell = (axis for axis in _open_axes(profile) if profile.contenders()[0][axis] > profile.first[axis])
    at_edge = outcome.at_edge or decision in (profile.integers[axis] for axis in fell)
    if not (arb(point.rate) < outcome.best.rate or (at_edge and not arb(point.rate) > outcome.best.rate)):
        return outcome
    reason = Phrase("As {} grows, the {} tends to", decision, problem.words)
    steps = [
        Step(
            "limit",
            reason,
            Relation(Limit(problem.call(), decision, sp.oo), "=", limit.derivation.explicit.rate),
        )
    ]
    proof = None
    if decision in profile.integers and not far.searched and has_length(profile):
        proof = above_the_limit(problem, limit, decision)
    if not limit.derivation.explicit.rate.has(*limit.ranges):
        steps.append(Step("flat", Phrase("That limit is the same for all {}", listed(*limit.ranges))))
    elif proof and limit.derivation.measure == problem.derivation.measure:
        steps += [Step("case", Phrase("Take that limit")), *far.steps]
    steps = [*steps, proof] if proof else [_method(profile), *steps]
    inside = not (_open_axes(profile) or outcome.at_edge or outcome.best.endless)
    return Outcome(
        point,
        (*steps, _conclusion(problem, point, proved=bool(proof))),
        "" if proof else f"{profile.searched}, and the limit as {decision} grows",
        ties=far.ties,
        others=(*[outcome.best] * inside, *outcome.others),
        profile=outcome.profile,
    )


def _with_caveats(profile: Profile, outcome: Outcome) -> Outcome:
    """What a search leaves open: values that it could not tell apart, and an edge at which it was
    improving."""
    problem, contenders, steps = profile.problem, profile.contenders(), list(outcome.steps)
    own = profile.found[contenders[0]].best if contenders else None
    if outcome.best and own and outcome.best.rate is own.rate:  # no limit has taken its place
        axes = _open_axes(profile)
        if axes and len(contenders) < BEYOND // 2:
            outcome = replace(outcome, at_edge=True)
        elif len(contenders) > 1:
            outcome, step = _level_from(profile, outcome, axes)
            steps = (
                [*steps, step]
                if outcome.best and not set(outcome.best.endless) & set(profile.integers)
                else [*steps[:-1], step]
            )
    if outcome.at_edge:
        steps = [step for step in steps if step.rule != "comparison"]
        steps.append(
            Step("still falling", Phrase("The {} is still falling where the search ended", problem.words))
        )
    if profile.estimated:
        steps.append(
            Step("checked numerically", Phrase("The errors of some values are estimated, not bounded"))
        )
    steps.append(
        Step(
            "checked numerically",
            Phrase(
                "It is not proved that no other policy does better"
                if outcome.best
                else "No feasible policy was found"
            ),
        )
    )
    return replace(outcome, steps=tuple(steps))


def _level_from(profile: Profile, outcome: Outcome, axes: list[int]) -> tuple[Outcome, Step]:
    """Several keys are as good to within the errors. If they run to the edge, so may the optimum."""
    first, *rest = profile.contenders()
    n, last = profile.integers[axes[0] if axes else 0], profile.found[rest[-1]].best
    assert outcome.best and last
    rate = arb(min(profile.rate(key).lower() for key in (first, *rest))).union(outcome.best.rate)
    if axes and first[axes[0]] > profile.first[axes[0]] and not _is_exactly_level(profile, first, n):
        point = Point({**last.at, n: INF}, rate, last.binding)
        reason = Phrase(
            "The least {} falls with {} and, from {} on, no longer changes by as much as its error. "
            "No finite {} can be shown to do better than {}",
            *(profile.problem.words, n, Relation(n, "=", first[axes[0]]), n, named(point.at)),
        )
        searched = f"{outcome.searched}; flat in {n} from {first[axes[0]]} on"
        return replace(outcome, best=point, searched=searched), Step("flat", reason)
    keys = (named(dict(zip(profile.integers, key, strict=True))) for key in rest[:5])
    span = Phrase("{}", Relation(n, ">", first[axes[0]])) if axes else listed(*keys)
    searched = f"{outcome.searched}; as low, to within the error, for {span}"
    step = Step("flat", Phrase("To within the error of the values, it is as low for {}", span))
    return replace(outcome, best=replace(outcome.best, rate=rate), searched=searched), step


def _is_exactly_level(profile: Profile, key: Key, n: Symbol) -> bool:
    """Whether the next integer is the very same policy, as when failure N cannot come before the age T."""
    point, problem = profile.found[key].best, profile.problem
    if point is None or point.endless or profile.descent:
        return False
    leaves = (leaf for leaf in problem.derivation.explicit.rate.atoms(Expect) if n in leaf.free_symbols)
    plain = [leaf for leaf in leaves if leaf.free_symbols <= {*problem.ranges, *problem.values}]
    at = {name: value.upper() if isinstance(value, arb) else value for name, value in point.arguments.items()}
    return bool(plain) and all(problem.evaluator(100)(leaf, **at) == 0 for leaf in plain)
