"""The numerical example: the optimum with what binds it, and the check by simulation."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

from derive.costrate.derivation import Derivation
from derive.expressions.nodes import Indicator, Relation
from derive.expressions.of_law import TRENDS, OfLaw
from derive.expressions.trees import canonical, substitute
from derive.model.objectives import WORDS
from reports.appendix.sections.curves import DECISION_DIGITS, Curves
from reports.appendix.sections.expectations import results
from reports.appendix.sections.glossary import Glossary
from reports.appendix.sections.model import measures_used
from reports.appendix.sections.sampling import Sampler
from reports.appendix.sections.symbols import bearer
from reports.appendix.typeset.digits import rounded
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.proofs import proof
from reports.appendix.typeset.text import listing, number, sentence
from reports.appendix.work import PrintedRow
from reports.figures import estimate, known
from reports.policies import is_a_limit, open_ends
from verify.api import simulate
from verify.numeric.reals import Real
from verify.optimum.solution import INFINITE, Solution
from verify.proof.endless import endless_decision, limit_policy
from verify.proof.theorem import Theorem

_SIMULATED_DIGITS = 6
_MOST_TIES, _MOST_LOCAL = 12, 5


def _short(value: object, digits: int | None) -> object:
    """A computed number or vector to so many digits; with None, or if it is anything else, as it is."""
    if isinstance(value, tuple):
        return tuple(_short(element, digits) for element in value)
    return rounded(value.text, digits) if digits and isinstance(value, Real) and value.digits else value


def _policy(
    setter: Typesetter, at: Mapping[str, object], digits: int | None = None, *, starred: bool = False
) -> str:
    def symbol(name: str) -> str:
        return setter.symbol(f"{name}_opt" if starred else name)

    return listing([f"${symbol(name)} = {number(_short(value, digits))}$" for name, value in at.items()])


def simulation(
    setter: Typesetter, derivation: Derivation, solution: Solution, cycles: int, seed: int
) -> dict[str, object]:
    """A simulation at the best policy, or at some finite one where that is infinite or unknown."""
    study, centre = derivation.study, Sampler(derivation, solution).centre
    at: dict[str, int | str | Decimal | tuple[Decimal, ...]] = {name: centre[name] for name in study.choices}
    endless = str(endless_decision(study))
    if (solution.at or {}).get(endless) == INFINITE and limit_policy(derivation):
        at[endless] = "oo"
    result = simulate(study, at=at, cycles=cycles, seed=seed, digits=_SIMULATED_DIGITS)
    found = result.objective
    value, error, gap = estimate(found.value, found.standard_error, found.derived)
    return {
        "estimate": number(value),
        "error": number(error),
        "derived": number(found.derived) if known(found.derived) else "",
        "gap": gap,
        "at": _policy(setter, at),
        "cycles": f"{result.cycles:,}".replace(",", r"\,"),
        "seed": number(seed),
        "notes": [sentence(note) for note in result.notes],
    }


def follows_from(theorem: Theorem, solution: Solution) -> bool:
    """Whether the theorem's hypotheses hold strictly at the example's values, so that a root of its equation,
    which the solver has enclosed, is the only optimum."""
    study, part, rate = theorem.equation.derivation.study, theorem.turning, theorem.equation.rate
    if [step.rule for step in solution.steps[-2:]] != ["criterion", "optimum"]:
        return False
    if (
        not (part and part.is_strict and isinstance(rate, OfLaw) and rate.kind == "h" and solution.certified)
        or part.presumed
    ):
        return False
    ageing = study.abstract[rate.name].example.ageing
    if ageing is None or part.trends.keys() != {rate.name} or solution.binding or study.objective.constraints:
        return False
    needs = (Relation(TRENDS[part.trends[rate.name]] * ageing, ">", 0), *theorem.conditions)
    is_finite = INFINITE not in (solution.at or {}).values()
    return is_finite and all(canonical(Indicator(substitute(need, study.values))) == 1 for need in needs)


def example(
    setter: Typesetter,
    glossary: Glossary,
    derivation: Derivation,
    solution: Solution,
    counts: Sequence[int] | None,
    digits: int | None,
    *,
    by_theorem: bool = False,
) -> tuple[dict[str, object], Sequence[PrintedRow]]:
    """What example.tex.j2 shows of a solution, and the rows of its table.

    `by_theorem` cites the theorem for any law in place of the solver's argument: see `follows_from`.
    """
    laws, derivation = derivation.study.abstract, derivation.concrete
    study, at, value = derivation.study, solution.at or {}, solution.objective.value
    curves = Curves(setter, derivation, solution, Sampler(derivation, solution), digits)
    table, figures = curves.shown(counts)
    of_value, of_policy = (None, None) if digits else (curves.value_digits, DECISION_DIGITS)
    ties = [f"${n}$" for n in solution.ties[:_MOST_TIES]] + ["others"] * (len(solution.ties) > _MOST_TIES)
    approached, integers = (
        open_ends(study, solution),
        [name for name, c in study.choices.items() if c.integer],
    )
    has_rate = (
        derivation.measure != "cost_rate"
        and "cost_rate" in measures_used(study)
        and known(solution.cost_rate)
    )
    steps = tuple(step for step in solution.steps if step.rule != "example")  # the template names its laws
    steps = steps[-1:] if by_theorem else steps
    if not (solution.certified or solution.at_edge):  # the template gives the result, and its standing
        steps = tuple(s for s in steps if s.rule != "comparison" and "is not proved" not in s.reason.template)
    is_told = any(solution.searched in str(step) or step.rule == "checked numerically" for step in steps)
    argument = proof(setter, steps, "optimum")
    for figure, places in ((value, of_value), *((setting, of_policy) for setting in at.values())):
        if isinstance(figure, Real):  # a result has the same digits wherever it is named
            whole = rf"(?<![0-9.]){re.escape(number(figure))}(?![0-9])"
            argument = [
                re.sub(whole, number(_short(figure, places)).replace("\\", r"\\"), each) for each in argument
            ]
    local = [
        _policy(setter, each.at, of_policy)
        + (
            f", with {WORDS[derivation.measure]} ${number(_short(each.value, of_value))}$"
            if known(each.value)
            else ""
        )
        for each in solution.local_optima
    ]
    return {
        "optimum": _policy(setter, at, of_policy, starred=not solution.at_edge),
        "feasible": solution.at is not None,
        "at_edge": solution.at_edge,
        "infinite": [name for name, setting in at.items() if setting == INFINITE],
        "all_infinite": bool(at) and all(setting == INFINITE for setting in at.values()),
        "laws": listing(
            [f"{bearer(setter, name)} {setter.phrase(law.example.predicate())}" for name, law in laws.items()]
        ),
        "limiting": is_a_limit(study, solution),
        "value": number(_short(value, of_value)) if known(value) else "",
        "cost_rate": number(_short(solution.cost_rate, of_value)) if known(solution.cost_rate) else "",
        "has_rate": bool(has_rate),
        "ties": listing(ties),
        "tied": setter.symbol(integers[0]) if integers else "",
        "binding": [setter.condition(label) for label in solution.binding if label not in approached],
        "approached": listing([setter.condition(label) for label in approached]),
        "local_optima": local[:_MOST_LOCAL],
        "more_local_optima": max(len(local) - _MOST_LOCAL, 0),
        "by_theorem": by_theorem,
        "certified": solution.certified,
        "searched": "" if is_told else setter.words(solution.searched),
        "steps": glossary.within(argument, derivation.explicit.rate, *results(solution.steps)),
        "tabulated": table,
        "figures": figures,
        "rising": bool(table and table.rising),
    }, table.printed if table else ()
