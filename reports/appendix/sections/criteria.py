"""The criterion B of each decision, and what is proved about it."""

from types import SimpleNamespace

import sympy as sp
from sympy import Expr

from derive.algebra.facts import POSITIVE, Facts
from derive.costrate.derivation import Derivation, Forms
from derive.expressions.nodes import MIRRORED, Call, Indicator, Relation
from derive.expressions.steps import Verbatim
from derive.expressions.trees import rewrite
from derive.model.decisions import Decision
from derive.model.objectives import CALLS, WORDS
from reports.appendix.sections.glossary import Glossary
from reports.appendix.sections.measures import MOST_ROWS, has_unnamed_mean, in_means, spelt_out
from reports.appendix.typeset import proofs
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.text import listing, number
from reports.appendix.work import Along, Lemma, stretch
from reports.policies import varied

_LONGEST_STEP = 12
"""With several decisions, a difference or derivative of more lines than this is not printed."""
_SHORT = 3
"""The most lines for a formula that a reader can put together from those before it."""


def _lemma(
    setter: Typesetter, derivation: Derivation, lemma: Lemma, tag: str, rise: str, step: str
) -> dict[str, object]:
    """`rise` is the LaTeX of what the proof shows not to be negative, and `step` that of the change in L."""
    found, at_example, proof = lemma.found, lemma.at_example, lemma.proof
    part = stretch(proof, derivation)
    conditions = [condition for condition in proof.conditions if condition not in part]
    if Facts(derivation.study).sign(derivation.fixed) != POSITIVE:
        conditions.append(Relation(derivation.fixed, ">", 0))
    witness = found.witness and {
        "at": setter.values(found.witness.values.items()),
        "laws": listing(
            [
                f"${setter.symbol(name)}$ {setter.phrase(law.predicate())}"
                for name, law in found.witness.laws.items()
            ]
        ),
        "left": number(found.witness.left),
        "right": number(found.witness.right),
    }
    return {
        "proved": lemma.is_proved,
        "stretch": listing([setter.inline(condition) for condition in part]),
        "at_example": at_example is not None,
        "conditions": listing([setter.inline(condition) for condition in dict.fromkeys(conditions)]),
        "length": proofs.positive_length(setter, derivation, proof.steps, f"{tag}monotone", step)
        if lemma.is_proved
        else [],
        "steps": proofs.proof(setter, proof.steps, f"{tag}monotone", rise) if lemma.is_proved else [],
        "witness": witness,
    }


def forms_of(derivation: Derivation) -> Forms:
    """The forms that a criterion is shown in: the means, if they give one."""
    means = in_means(derivation)
    return means if means.criterion is not None else derivation.explicit


def criterion(setter: Typesetter, along: Along, glossary: Glossary) -> dict[str, object] | None:
    """What criterion.tex.j2 shows of a derivation along a decision; None if that has no criterion."""
    derivation, tag = along.derivation, along.tag
    if derivation.explicit.criterion is None:
        return None
    shown = _criterion(setter, along, glossary)
    rise, step = str(shown["Gx" if shown["integer"] else "dmx"]), str(shown["dLx"])
    return shown | {"lemma": along.lemma and _lemma(setter, derivation, along.lemma, tag, rise, step)}


def slope(setter: Typesetter, derivation: Derivation, tag: str) -> dict[str, object] | None:
    """What slope.tex.j2 shows of a decision that has a difference or a derivative, but no criterion."""
    forms, study = derivation.explicit, derivation.study
    if forms.criterion is not None or forms.difference is None:
        return None
    by, counts = setter.formula(varied(derivation)), study.domain(derivation.axis).integer
    K, L = (setter.formula(Call(name, *study.decisions)) for name in setter.means_of(derivation.measure))
    dK, dL = ((r"\Delta" if counts else r"\partial") + f"_{{{by}}} {mean}" for mean in (K, L))
    return {
        **{"x": setter.symbol(str(derivation.axis)), "varied": by, "integer": counts, "tag": tag},
        **{"K": K, "L": L, "dK": dK, "dL": dL},
        "condition": setter.display(
            rf"{L} \, {dK} {'>' if counts else '='} {K} \, {dL}", label=f"eq:{tag}criterion"
        ),
        "length_step": setter.equation(dL, forms.length_step, label=f"eq:{tag}length-step"),
        "cost_step": setter.equation(dK, forms.cost_step, label=f"eq:{tag}cost-step"),
    }


class _Names:
    """The functions of a criterion in LaTeX: at the decisions, one step on, and their changes."""

    def __init__(self, setter: Typesetter, derivation: Derivation) -> None:
        self.study, self.setter, self.axis = derivation.study, setter, derivation.axis
        self.x = setter.symbol(str(self.axis))
        self.is_alone, self.counts = len(self.study.choices) == 1, self.study.domain(self.axis).integer

    def at(self, head: str, value: str = "") -> str:
        arguments = (
            value if value and d == self.axis else self.setter.symbol(d.name) for d in self.study.decisions
        )
        return f"{head}({', '.join(arguments)})"

    def change(self, head: str) -> str:
        """The head of a function's difference or derivative."""
        if self.is_alone:
            return rf"\Delta {head}" if self.counts else f"{head}'"
        return (r"\Delta" if self.counts else r"\partial") + f"_{{{self.x}}} {head}"

    def of(self, key: str, head: str) -> dict[str, str]:
        step, later = self.change(head), f"{self.x} + 1"
        return {
            key: head,
            f"{key}x": self.at(head),
            f"{key}next": self.at(head, later),
            f"d{key}": step,
            f"d{key}x": self.at(step),
            f"d{key}next": self.at(step, later),
        }

    def own(self, *letters: str) -> str:
        """A free letter, marked with the decision if there are several."""
        letter = self.setter.reserved(*letters)
        marks = ",".join(filter(None, [self.setter.mark, "" if self.is_alone else self.x]))
        return f"{letter}_{{{marks}}}" if marks else letter


def _identities(setter: Typesetter, shown: dict[str, str], names: _Names, tag: str) -> dict[str, str]:
    """The displays that hold for any model: B, the change in the objective, and the change in B."""
    s, maximised = SimpleNamespace(**shown), setter.study.objective.maximised
    F = "" if s.F == "1" else rf"{s.F} \, "

    def over(top: str, bottom: str) -> str:
        return rf"\frac{{{top}}}{{{bottom}}}" if bottom != "1" else top

    if names.counts:
        change = f"{s.Cx} - {s.Cnext}" if maximised else f"{s.Cnext} - {s.Cx}"
        weight = over(F + s.dLx, rf"{s.Lx} \, {s.Lnext}")
        growth = f"{s.Bnext} - {s.Bx} = " + over(rf"{s.Lnext} \, {s.Gx}", rf"{F}{s.dLx} \, {s.dLnext}")
    else:
        change, weight = "-" * maximised + s.dCx, over(F + s.dLx, f"{s.Lx}^{{2}}")
        growth = f"{s.dBx} = " + over(rf"{s.Lx} \, {s.dmx}", s.F)
    formulas = {
        "criterion": f"{s.Bx} = 1 + " + over(rf"{s.mx} \, {s.Lx} - {s.Kx}", s.F),
        "difference": rf"{change} = {weight} \, [{s.Bx} - 1]",
        "growth": growth,
        "optimum": rf"{s.best} = \min\{{{s.range} : {s.Bx} \geq 1\}}",
    }
    displays = {
        f"{key}_display": setter.display(text, label=f"eq:{tag}{key}") for key, text in formulas.items()
    }
    return displays | {"change": change}


def _criterion(setter: Typesetter, along: Along, glossary: Glossary) -> dict[str, object]:
    """The formulas around B = 1 + (m*L - K)/F, which is the derivation's B with V = K + rho*L - F put in."""
    derivation, tag = along.derivation, along.tag
    names, study, kind = _Names(setter, derivation), derivation.study, derivation.measure
    choice, forms, fixed = study.choices[str(derivation.axis)], forms_of(derivation), derivation.fixed
    called = "B" if names.is_alone else f"B_{choice.name}"
    K, L, C, B = (str(setter.spellings.call(name)) for name in (*setter.means_of(kind), CALLS[kind], called))
    m = names.own("q", r"\rho", r"\varphi", "w")
    heads = {
        "K": K,
        "L": L,
        "C": C,
        "B": B,
        "m": m,
        "G": names.own("G", "J", "Q", r"\Psi") if names.counts else "",
    }
    shown = {key: text for name, head in heads.items() for key, text in names.of(name, head).items()}
    best, high = setter.symbol(choice.optimum.name), choice.interval.high
    if study.objective.constraints or setter.mark or not names.is_alone:  # it is not the study's optimum
        best = best.replace("^{*}", r"^{\circ}")
    is_simple = fixed.is_Symbol or fixed.is_Integer
    F = setter.formula(fixed) if is_simple else names.own("D", "A", "V", "U", r"\Theta", r"\Omega")
    shown |= {"F": F, "best": best, "Bbest": names.at(B, best), "range": setter.formula(_range(choice))}
    printed: list[Expr] = []

    def equation(left: str, expr: Expr | None, label: str, rows: float = MOST_ROWS) -> str:
        if expr is None or not setter.fits(expr, rows):
            return ""
        printed.append(expr)
        return setter.equation(left, setter.by_cases(expr), label=f"eq:{tag}{label}")

    longest, short = (sp.oo, _SHORT) if names.is_alone else (_LONGEST_STEP, 1)
    steps = (forms.length_step, forms.cost_step)
    are_shown = all(setter.rows(step) <= longest for step in steps)
    explicit: Expr = derivation.explicit.criterion
    is_proved = bool(along.lemma and along.lemma.is_proved)
    spelt = (
        has_unnamed_mean(setter, forms.criterion)
        and setter.draft(forms.criterion) != setter.draft(explicit)
        and not explicit.has(Indicator)
        and spelt_out(setter, called, explicit, f"eq:{tag}explicit-criterion", 1)
    )
    rising = (
        "{Gx} = {dKnext} \\, {dLx} - {dKx} \\, {dLnext}".format(**shown) if names.counts else shown["dmx"]
    )
    rises = [rise for rise in (forms.rise, derivation.means.rise) if rise is not None]
    rise = min(rises, key=lambda rise: len(setter.draft(rise)), default=None)
    in_full = forms.criterion
    if fixed.is_Add:
        in_full = rewrite(in_full, {fixed: Verbatim(F)}.get, as_written=True)
    result: dict[str, object] = {
        **shown,
        **_identities(setter, shown, names, tag),
        **{"x": names.x, "tag": tag, "integer": names.counts},
        "others": listing([f"${setter.symbol(name)}$" for name in study.choices if name != choice.name]),
        "in_the_limit": bool(setter.mark),
        "words": WORDS[kind],
        "ratio": "unavailability" if kind == "availability" else WORDS[kind],
        "maximised": study.objective.maximised,
        "constrained": bool(study.objective.constraints),
        "last": "" if high.is_infinite else setter.value(high),
        "fixed": "" if is_simple else setter.inline(fixed),
        "fixed_equation": "" if is_simple else setter.inline(Relation(Verbatim(F), "=", fixed)),
        "presumed": Facts(study).sign(fixed) != POSITIVE,
        "length_step": equation(shown["dLx"], steps[0], "length-step", longest) if are_shown else "",
        "cost_step": equation(shown["dKx"], steps[1], "cost-step", longest) if are_shown else "",
        "marginal": "" if names.counts else equation(shown["mx"], forms.marginal, "marginal", short),
        "criterion": equation(shown["Bx"], in_full, "criterion-in-full", short),
        "explicit": spelt,
        "rise": is_proved
        and (
            equation(rising, rise, "rise") or (names.counts and setter.display(rising, label=f"eq:{tag}rise"))
        ),
    }
    return result | {"glossary": glossary.new_in(result, *printed)}


def _range(choice: Decision) -> Expr:
    """The condition that the decision lies in its domain, as N >= 1 or 1 <= N <= 40."""
    bounds = choice.bounds(choice.symbol)
    if len(bounds) < 2:
        return bounds[0]
    ((_, op, low),), ((_, *upper),) = (bound.links for bound in bounds)
    return Relation(low, MIRRORED[op], choice.symbol, *upper)
