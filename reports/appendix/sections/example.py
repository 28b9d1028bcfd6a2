"""The numerical example: the optimum with what binds it, and the check by simulation."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from derive.costrate.derivation import Derivation
from derive.model.objectives import WORDS
from reports.appendix.sections.curves import Curves
from reports.appendix.sections.model import measures_used
from reports.appendix.sections.sampling import Sampler
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.text import listing, number, sentence
from reports.appendix.work import PrintedRow
from reports.figures import estimate, known
from reports.policies import is_a_limit, open_ends
from verify.api import simulate
from verify.optimum.solution import INFINITE, Solution
from verify.proof.endless import endless_decision, limit_policy

_SIMULATED_DIGITS = 6
_MOST_TIES, _MOST_LOCAL = 12, 5


def _policy(setter: Typesetter, at: Mapping[str, object], *, starred: bool = False) -> str:
    def symbol(name: str) -> str:
        return setter.symbol(f"{name}_opt" if starred else name)

    return listing([f"${symbol(name)} = {number(value)}$" for name, value in at.items()])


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


def example(
    setter: Typesetter, derivation: Derivation, solution: Solution, counts: Sequence[int] | None, digits: int
) -> tuple[dict[str, object], Sequence[PrintedRow]]:
    """What example.tex.j2 shows of a solution, and the rows of its table."""
    study, at, value = derivation.study, solution.at or {}, solution.objective.value
    table, figures = Curves(setter, derivation, solution, Sampler(derivation, solution)).shown(counts, digits)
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
    is_told = any(solution.searched in str(step) for step in solution.steps)
    local = [
        _policy(setter, each.at)
        + (f", with {WORDS[derivation.measure]} ${number(each.value)}$" if known(each.value) else "")
        for each in solution.local_optima
    ]
    return {
        "optimum": _policy(setter, at, starred=not solution.at_edge),
        "feasible": solution.at is not None,
        "at_edge": solution.at_edge,
        "infinite": bool(at) and all(setting == INFINITE for setting in at.values()),
        "limiting": is_a_limit(study, solution),
        "value": number(value) if known(value) else "",
        "cost_rate": number(solution.cost_rate) if has_rate else "",
        "ties": listing(ties),
        "tied": setter.symbol(integers[0]) if integers else "",
        "binding": [setter.condition(label) for label in solution.binding if label not in approached],
        "approached": listing([setter.condition(label) for label in approached]),
        "local_optima": local[:_MOST_LOCAL],
        "more_local_optima": max(len(local) - _MOST_LOCAL, 0),
        "certified": solution.certified,
        "searched": "" if is_told else setter.words(solution.searched),
        "steps": setter.argument(solution.steps, "optimum"),
        "table": table,
        "figures": figures,
        "rising": bool(table and table.rising),
    }, table.printed if table else ()
