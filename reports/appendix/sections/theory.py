"""The whole derivation: the measures, the criterion of each decision, and the policy left in a limit."""

from collections.abc import Iterator

from sympy import Expr

from derive.costrate.derivation import Derivation
from reports.appendix.naming.repeats import name_repeats
from reports.appendix.sections.criteria import criterion, forms_of, slope
from reports.appendix.sections.expectations import Expectations, results
from reports.appendix.sections.glossary import Glossary
from reports.appendix.sections.measures import measure
from reports.appendix.sections.model import measures_used
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.widths import width
from reports.appendix.work import Along, Work


def _formulas(derivation: Derivation, decisions: list[Derivation]) -> Iterator[Expr]:
    for kind in measures_used(derivation.study):
        each = derivation.of(kind)
        yield from (*results(each.steps), each.means.cost, each.means.length)
    for forms in map(forms_of, decisions):
        yield from (
            e for e in (forms.cost_step, forms.length_step, forms.criterion, forms.rise) if e is not None
        )


def naming_setter(derivation: Derivation, decisions: list[Derivation], prefix: str = "") -> Typesetter:
    """Return a typesetter with names for what repeats in the derivation, and in those along its decisions."""
    setter = Typesetter(derivation.study, prefix, derivation.steps)
    assert setter.shorthand
    name_repeats(setter.shorthand, list(_formulas(derivation, decisions)), lambda e: width(setter.draft(e)))
    return setter


def _along(setter: Typesetter, along: Along, glossary: Glossary) -> dict[str, object]:
    """The sections on one decision."""
    return {
        "theorem": None,
        "criterion": criterion(setter, along, glossary),
        "slope": slope(setter, along.derivation, along.tag),
    }


def theory(setter: Typesetter, work: Work, glossary: Glossary) -> dict[str, object]:
    """Return what derivation.tex.j2 and criterion.tex.j2 show.

    The latter has the sections on the only decision, or on the one that is left in the limit.
    """
    derivation, steps = work.derivation, Expectations(setter)
    study, rates = derivation.study, []
    for kind in measures_used(study):
        tag = "" if kind == derivation.measure else kind.replace("_", "-") + "-"
        rates.append(measure(setter, derivation.of(kind), glossary, tag, steps))
    decisions = [_along(setter, along, glossary) for along in work.decisions]
    last = decisions.pop() if len(decisions) == 1 else None
    shown = None
    if work.limit:
        limit = work.limit.derivation
        own, (gone,) = setter.of(limit.study), set(study.choices) - set(limit.study.choices)
        policy = ", ".join(map(own.symbol, limit.study.choices))
        shown = measure(own, limit, glossary, "limit-", steps)
        shown |= {"gone": setter.symbol(gone), "policy": policy if limit.axis else f"({policy})"}
        last = _along(own, work.limit, glossary) if limit.axis else None
    return {"rates": rates, "decisions": decisions, "limit": shown, "last": last}
