"""The derivation of each measure that the decision problem uses, as a ratio of two means."""

from dataclasses import replace

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import settled
from derive.algebra.facts import Facts
from derive.costrate.derivation import Derivation, Forms
from derive.expressions.nodes import Call, Indicator, Relation, Sum, Summary
from derive.expressions.trees import rewrite, substitute, term_at
from derive.model.objectives import CALLS, WORDS
from reports.appendix.sections.expectations import Expectations, results
from reports.appendix.sections.glossary import Glossary
from reports.appendix.typeset.formulas import Typesetter

MOST_ROWS = 4
"""A formula that merely spells out an earlier one is left out if it takes more lines."""


def _lone_terms(node: Expr) -> Expr | None:
    return term_at(node, node.low) if isinstance(node, Sum) and node.low == node.high else None


def has_unnamed_mean(setter: Typesetter, expr: Expr) -> bool:
    """Whether a mean without a name shows in it. Those with names have their formulas on the page."""
    if setter.shorthand and setter.shorthand.of(expr):
        return False
    inner = (arg for arg in expr.args if isinstance(arg, Expr))
    return isinstance(expr, Summary) or any(has_unnamed_mean(setter, arg) for arg in inner)


def in_means(derivation: Derivation) -> Forms:
    """Return the forms in the means; or, if no mean is left in them, the explicit ones, which are tidier."""
    means = derivation.means
    return means if means.cost.has(Summary) or means.length.has(Summary) else derivation.explicit


def spelt_out(setter: Typesetter, name: str, expr: Expr, label: str, rows: int) -> dict[str, str] | None:
    """The equation of a function of the decisions, if it fits in so many rows.

    Where that rids it of indicators, the equation is for an integer decision from 2, and the case 1 is apart.
    """
    study, later, first, span = setter.study, expr, "", ""
    for count in (
        c for c in study.choices.values() if c.integer and c.domain.low == 1 and expr.has(Indicator)
    ):
        from_two = replace(count.domain, low=sp.Integer(2))
        if count.domain.high > 1 and not (
            rest := settled(expr, Facts(study).over(count.symbol, from_two))
        ).has(Indicator):
            if not setter.fits(rest, rows):
                return None
            at_one = Relation(Call(name, *study.decisions), "=", expr)
            sides = [rewrite(substitute(side, {count.symbol: 1}), _lone_terms) for side in at_one.sides]
            later, first = rest, setter.inline(Relation(sides[0], "=", sides[1]))
            span = setter.inline(Relation(count.symbol, ">=", 2))
            break
    if not setter.fits(later, rows):
        return None
    equation = setter.display(Call(name, *study.decisions), "=", later, label=label)
    return {"equation": equation, "first": first, "span": span}


def measure(
    setter: Typesetter, derivation: Derivation, glossary: Glossary, tag: str, rules: Expectations
) -> dict[str, object]:
    """What derivation.tex.j2 shows of one measure. `tag` begins the names of its labels."""
    kind, at, steps = derivation.measure, derivation.study.decisions, rules.edited(derivation.steps)
    means, explicit, (top, bottom) = in_means(derivation), derivation.explicit, setter.means_of(kind)
    draft = setter.draft
    is_same = (draft(means.cost), draft(means.length)) == (draft(explicit.cost), draft(explicit.length))
    is_named = not any(has_unnamed_mean(setter, part) for part in (means.cost, means.length))
    rate = None
    for forms in (explicit, means) if kind != "availability" else ():
        if forms is explicit or is_named:
            is_short = forms is means or is_same or not is_named or not forms.rate.has(Indicator)
            rate = is_short and spelt_out(setter, CALLS[kind], forms.rate, f"eq:{tag}explicit-rate", 1)
        if rate:
            is_same |= forms is means
            break
    ratio = rf"\frac{{{draft(Call(top, *at))}}}{{{draft(Call(bottom, *at))}}}"
    shown: dict[str, object] = {
        "kind": kind,
        "words": WORDS[kind],
        "tag": tag,
        "L": setter.formula(Call(bottom, *at)),
        "K": setter.formula(Call(top, *at)),
        "C": setter.formula(Call(CALLS[kind], *at)),
        "ratio": setter.display(
            Call(CALLS[kind], *at), "=", "1 - " * (kind == "availability") + ratio, label=f"eq:{tag}rate"
        ),
        "steps": glossary.within(setter.argument(steps, f"{tag}step"), *results(steps)),
        "length": setter.equation(Call(bottom, *at), means.length, label=f"eq:{tag}length"),
        "cost": setter.equation(Call(top, *at), means.cost, label=f"eq:{tag}cost"),
        "same": is_same,
        "rate": rate,
        "parts": [
            not (rate or is_same or is_named)
            and spelt_out(setter, name, expr, f"eq:{tag}explicit-{key}", MOST_ROWS)
            for name, expr, key in ((bottom, explicit.length, "length"), (top, explicit.cost, "cost"))
        ],
    }
    return shown | {"glossary": glossary.new_in(shown, means.rate, explicit.rate)}
