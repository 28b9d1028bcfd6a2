"""The whole derivation: the measures, the criterion of each decision, and the policy left in a limit."""

from collections.abc import Iterator

from sympy import Expr

from derive.costrate.derivation import Derivation
from derive.model.study import Study
from reports.appendix.naming.repeats import name_repeats
from reports.appendix.sections.criteria import criterion, forms_of, slope
from reports.appendix.sections.expectations import Expectations, results
from reports.appendix.sections.glossary import Glossary
from reports.appendix.sections.measures import in_means, measure
from reports.appendix.sections.model import bare_model, measures_used
from reports.appendix.sections.theorem import theorem
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.text import listing
from reports.appendix.typeset.widths import width
from reports.appendix.work import Along, Work


def _formulas(derivation: Derivation, decisions: list[Derivation]) -> Iterator[Expr]:
    for kind in measures_used(derivation.study):
        each = derivation.of(kind)
        yield from (*results(each.steps), in_means(each).cost, in_means(each).length)
    for forms in map(forms_of, decisions):
        yield from (
            e for e in (forms.cost_step, forms.length_step, forms.criterion, forms.rise) if e is not None
        )


def naming_setter(
    study: Study, derivation: Derivation, decisions: list[Derivation], prefix: str = ""
) -> Typesetter:
    """Return a typesetter with names for what repeats in the derivation, and in those along its decisions.

    The derivation may be one that leaves some of the study's laws arbitrary.
    """
    setter = Typesetter(bare_model(study), prefix, derivation.steps, study)
    assert setter.shorthand
    name_repeats(setter.shorthand, list(_formulas(derivation, decisions)), lambda e: width(setter.draft(e)))
    return setter


def in_general(work: Work) -> Derivation:
    """Return the derivation that the page begins with: that for any law, if a theorem has one."""
    return next((a.theorem.equation.derivation for a in work.decisions if a.theorem), work.derivation)


def _along(
    setter: Typesetter, along: Along, glossary: Glossary, rules: Expectations, *, both: bool
) -> dict[str, object]:
    """The sections on one decision. With `both`, the criterion is there even if the theorem replaces it."""
    general = along.theorem and theorem(setter, along, along.theorem, glossary)
    is_needed = not (general and general["alone"])
    # The page began with any law, and the criterion is about the named one.
    steps = rules.edited(along.derivation.steps) if is_needed else []
    means = glossary.within(setter.argument(steps, f"{along.tag}law"), *results(steps))
    own = criterion(setter, along, glossary) if is_needed or both else None
    return {
        "theorem": general,
        "criterion": own and own | {"means": means},
        "slope": None if general else slope(setter, along.derivation, along.tag),
        "is_needed": is_needed,
    }


def theory(setter: Typesetter, work: Work, glossary: Glossary, *, both: bool = False) -> dict[str, object]:
    """Return what derivation.tex.j2 and criterion.tex.j2 show.

    The latter has the sections on the only decision, or on the one that is left in the limit. With `both`
    it is given the criterion even where the theorem for any law replaces that.
    """
    derivation, steps = in_general(work), Expectations(setter)
    study, rates = derivation.study, []
    for kind in measures_used(study):
        tag = "" if kind == derivation.measure else kind.replace("_", "-") + "-"
        rates.append(measure(setter, derivation.of(kind), glossary, tag, steps))
    if left := [name for name in study.abstract if name not in work.derivation.study.abstract]:
        whose = listing([f"${setter.symbol(name)}$" for name in left])
        rates[0]["opening"] = f"At first we leave the law{'s' * (len(left) > 1)} of {whose} arbitrary."
    decisions = [_along(setter, along, glossary, steps, both=both) for along in work.decisions]
    last = decisions.pop() if len(decisions) == 1 else None
    shown = None
    if work.limit:
        limit = work.limit.derivation
        own, (gone,) = setter.of(limit.study), set(study.choices) - set(limit.study.choices)
        policy = ", ".join(map(own.symbol, limit.study.choices))
        shown = measure(own, limit, glossary, "limit-", steps)
        shown |= {"gone": setter.symbol(gone), "policy": policy if limit.axis else f"({policy})"}
        last = _along(own, work.limit, glossary, steps, both=both) if limit.axis else None
    return {"rates": rates, "decisions": decisions, "limit": shown, "last": last}
