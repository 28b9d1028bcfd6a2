"""The optimum at which a paper arrives by its printed formulas, and the origin of a wrong one."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.nodes import Call
from verify.auditing.check import Checker
from verify.auditing.effect.optimum_shift import implied_optimum
from verify.auditing.effect.policies import Policy, policy_of
from verify.auditing.effect.recomputed import Comparison
from verify.auditing.effect.roles import Model, Role
from verify.auditing.grouping.origins import Origin, Search
from verify.auditing.grouping.world import World
from verify.auditing.probe import Probe
from verify.optimum.solution import Solution

_SOLVED = 5
"""How many objectives go to the solver for one claim."""


def solved(checker: Checker, objective: Expr) -> Solution | None:
    """The solution at the claim's values with this for the objective; None if the solver refuses it."""
    model = Model(Probe(checker))
    role = Role({model.objective: checker.meanings.expanded(objective)})
    return Comparison(model, checker.values).solution(role)


def of_optimum(search: Search, statement: Expr) -> Origin | None:
    """The earlier claims by which a statement about the optimum holds at the example's values."""
    for origin, world, policy in _arrivals(search):

        def optimum(call: Call, policy: Policy = policy) -> Expr:
            return policy.at.get(search.checker.study.optima[Symbol(call.name)].symbol, call)

        world.optimum = optimum
        if any(search.confirmer.holds(version) for version in search.versions(world, statement)):
            return origin
    return None


def _arrivals(search: Search) -> Iterator[tuple[Origin, World, Policy]]:
    """The optimum by each suspect alone, as a table, a criterion or a formula; then by all formulas."""
    paper, objectives = search.paper, set[Expr]()
    formulas = [i for i in search.suspects if paper.grants(i) and not paper.findings[i].rows]
    sets: list[Sequence[int]] = [[i] for i in search.suspects]
    for chosen in sets + [sorted(formulas)] * (len(formulas) > 1):
        with suppress(StudyError):
            origin, (first, *others) = Origin(tuple(chosen)), chosen
            ways = [[paper.grants(i)[0] for i in chosen]] if others else [[g] for g in paper.grants(first)]
            given = replace(paper.claims[first], at_example=True, given=search.claim.given)
            if not others and (policy := implied_optimum(Checker(paper.study, given), paper.findings[first])):
                yield origin, World(paper.likeness, ways[0] if ways else []), policy
            for world in (World(paper.likeness, grants) for grants in ways if first in formulas):
                objective = world.objective()
                if objective is not None and objective not in objectives and len(objectives) < _SOLVED:
                    objectives.add(objective)
                    if (solution := solved(search.checker, objective)) and (policy := policy_of(solution)):
                        yield origin, world, policy
