"""A derivation, for a reader at a terminal."""

from sympy import Expr

from derive.costrate.derivation import Derivation, Forms
from derive.expressions.plain_printer import plain
from derive.model.objectives import CALLS
from reports.derived import Criterion, Derived
from reports.policies import varied
from reports.terminal.console import VERDICT_COLOURS, heading, say
from reports.terminal.results import problem, steps, title, witness

_MEANS = {
    "cost_rate": ("cost", "length"),
    "availability": ("downtime", "length"),
    "discounted_cost": ("present_cost", "discount_loss"),
}
"""What K and L are called."""


def derivation(result: Derived) -> None:
    """Print the expectations, the objective, and each decision's criterion with its verdict."""
    objective, rate, study = result.objective, result.cost_rate, result.objective.study
    title(study)
    problem(study)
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
        _verdict(result.criteria[objective.axis.name])
        return
    for name, criterion in result.criteria.items():
        others = ", ".join(other for other in study.choices if other != name)
        heading(f"Along {name}" + f", with {others} held fixed" * bool(others))
        found = criterion.derivation
        _equations(_changes(found, found.means if found.means.difference is not None else found.explicit))
        _verdict(criterion)
    if result.limit:
        limit = result.limit.derivation
        (gone,) = set(study.choices) - set(limit.study.choices)
        heading(f"As {gone} grows, the policy becomes policy {', '.join(limit.study.choices)}")
        _equations(_ratio(limit, limit.means) | _changes(limit, limit.means))
        if limit.axis is not None:
            _verdict(result.limit)


def _equations(named: dict[str, Expr | str | None]) -> None:
    for name, expr in named.items():
        if expr is not None:
            say(f"{name} = {expr if isinstance(expr, str) else plain(expr)}", indent=2, hang=4)


def _call(source: Derivation, name: str, *, later: bool = False) -> str:
    """The name with the decisions as its arguments; if `later`, with 1 added to the derivation's own."""
    arguments = (f"{d}+1" if later and d == source.axis else str(d) for d in source.study.decisions)
    return f"{name}({', '.join(arguments)})"


def _ratio(source: Derivation, forms: Forms) -> dict[str, Expr | str | None]:
    """The two means and the measure. With several decisions, their quotient is too long to be of use."""
    top, bottom = (_call(source, name) for name in _MEANS[source.measure])
    quotient = f"{'1 - ' * (source.measure == 'availability')}{top}/{bottom}"
    is_spelt_out = source.measure == "cost_rate" and len(source.study.choices) == 1
    return {
        top: forms.cost,
        bottom: forms.length,
        _call(source, CALLS[source.measure]): forms.rate if is_spelt_out else quotient,
    }


def _criterion_name(source: Derivation) -> str:
    return "B" if len(source.study.choices) == 1 else f"B_{source.axis}"


def _change(source: Derivation, name: str, *, falling: bool = False) -> str:
    """The difference or the derivative of a function along the derivation's decision, or its negative."""
    if source.study.domain(source.axis).integer:
        return " - ".join(_call(source, name, later=later) for later in (not falling, falling))
    alone = (x := varied(source),) == source.study.decisions
    return "-" * falling + (_call(source, f"{name}'") if alone else f"d/d{plain(x)} {_call(source, name)}")


def _changes(source: Derivation, forms: Forms) -> dict[str, Expr | str | None]:
    if source.axis is None:
        return {}
    name = _criterion_name(source)
    return {
        _change(source, CALLS[source.measure], falling=source.measure == "availability"): forms.difference,
        _call(source, name): forms.criterion,
        _change(source, name): forms.growth,
    }


def _verdict(criterion: Criterion) -> None:
    source, monotone = criterion.derivation, criterion.monotone
    if source.explicit.criterion is None:
        say(f"No criterion is derived for {source.axis}.", indent=2)
        return
    name, counts = _criterion_name(source), source.study.domain(source.axis).integer
    if not counts:
        say(f"The optimality equation is {_call(source, name)} = 1.", indent=2)
    say()
    say(f"{name} never decreases: {monotone.verdict}", colour=VERDICT_COLOURS[monotone.verdict], bold=True)
    if monotone.witness:
        claim = _change(source, name).replace(" - ", " >= ") if counts else f"{_change(source, name)} >= 0"
        say(f"{claim} is false", indent=2)
        witness(monotone.witness)
    if monotone.conditions:
        conditions = " and ".join(map(plain, monotone.conditions))
        say(f"It holds under the condition {conditions}:", indent=2, hang=4)
    steps(monotone.steps)
