"""A derivation in full, for a reader at a terminal: every rule, every formula written out, and the proofs."""

from sympy import Expr

from derive.costrate.derivation import Derivation, Forms
from derive.expressions.plain_printer import plain
from derive.model.objectives import CALLS
from reports.derived import Criterion, Derived
from reports.policies import varied
from reports.terminal.console import heading, say
from reports.terminal.results import steps
from verify.proof.certificates import certified

MEANS = {
    "cost_rate": ("cost", "length"),
    "availability": ("downtime", "length"),
    "discounted_cost": ("present_cost", "discount_loss"),
}
"""What K and L are called."""


def expansions(result: Derived) -> None:
    """Print the expectations, the objective, and each decision's criterion with its proof."""
    objective, rate, study = result.objective, result.cost_rate, result.objective.study
    if result.steps:
        heading("Expectations")
        steps(result.steps)
    for level, words in (("means", "In terms of the means"), ("explicit", "With the laws put in")):
        if level == "means" and objective.means == objective.explicit:
            continue
        heading(words)
        named = _ratio(rate, getattr(rate, level)) | _ratio(objective, getattr(objective, level))
        _equations(named | _changes(objective, getattr(objective, level)))
    if objective.axis is not None:
        _proof(result.criteria[objective.axis.name])
        return
    for name, criterion in result.criteria.items():
        others = ", ".join(other for other in study.choices if other != name)
        heading(f"Along {name}" + f", with {others} held fixed" * bool(others))
        found = criterion.derivation
        _equations(_changes(found, found.means if found.means.difference is not None else found.explicit))
        _proof(criterion)
    if result.limit:
        limit = result.limit.derivation
        (gone,) = set(study.choices) - set(limit.study.choices)
        heading(f"As {gone} grows, the policy becomes policy {', '.join(limit.study.choices)}")
        _equations(_ratio(limit, limit.means) | _changes(limit, limit.means))
        if limit.axis is not None:
            _proof(result.limit)


def _equations(named: dict[str, Expr | str | None]) -> None:
    for name, expr in named.items():
        if expr is not None:
            say(f"{name} = {expr if isinstance(expr, str) else plain(expr)}", indent=2, hang=4)


def call(source: Derivation, name: str, *, later: bool = False) -> str:
    """The name with the decisions as its arguments; if `later`, with 1 added to the derivation's own."""
    arguments = (f"{d}+1" if later and d == source.axis else str(d) for d in source.study.decisions)
    return f"{name}({', '.join(arguments)})"


def _ratio(source: Derivation, forms: Forms) -> dict[str, Expr | str | None]:
    """The two means and the measure. With several decisions, their quotient is too long to be of use."""
    top, bottom = (call(source, name) for name in MEANS[source.measure])
    quotient = f"{'1 - ' * (source.measure == 'availability')}{top}/{bottom}"
    is_spelt_out = source.measure == "cost_rate" and len(source.study.choices) == 1
    return {
        top: forms.cost,
        bottom: forms.length,
        call(source, CALLS[source.measure]): forms.rate if is_spelt_out else quotient,
    }


def criterion_name(source: Derivation) -> str:
    """B, marked with its decision if there are several."""
    return "B" if len(source.study.choices) == 1 else f"B_{source.axis}"


def change(source: Derivation, name: str, *, falling: bool = False) -> str:
    """The difference or the derivative of a function along the derivation's decision, or its negative."""
    if source.study.domain(source.axis).integer:
        return " - ".join(call(source, name, later=later) for later in (not falling, falling))
    alone = (x := varied(source),) == source.study.decisions
    return "-" * falling + (call(source, f"{name}'") if alone else f"d/d{plain(x)} {call(source, name)}")


def _changes(source: Derivation, forms: Forms) -> dict[str, Expr | str | None]:
    if source.axis is None:
        return {}
    name = criterion_name(source)
    return {
        change(source, CALLS[source.measure], falling=source.measure == "availability"): forms.difference,
        call(source, name): forms.criterion,
        change(source, name): forms.growth,
    }


def _proof(criterion: Criterion) -> None:
    source, monotone = criterion.derivation, criterion.monotone
    if monotone.steps and (monotone.verdict == "holds" or monotone.conditions):
        proviso = " and ".join(map(plain, monotone.conditions))
        heading(f"Why {criterion_name(source)} never decreases" + f", if {proviso}" * bool(proviso))
        steps(certified(monotone.steps, source.study))
