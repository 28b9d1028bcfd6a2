"""The criterion B of each decision, and what is proved about it."""

import sympy as sp
from sympy import Expr

from derive.algebra.facts import POSITIVE, Facts
from derive.costrate.derivation import Derivation
from derive.expressions.nodes import MIRRORED, Call, Relation
from derive.model.decisions import Decision
from derive.model.objectives import CALLS, WORDS
from reports.appendix.sections.glossary import Glossary
from reports.appendix.sections.measures import MOST_ROWS, spelt_out
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.text import listing, number
from reports.appendix.work import Along, Lemma, stretch
from reports.policies import varied

_LONGEST_STEP = 12
"""With several decisions, a difference or derivative of more lines than this is not printed."""


def _lemma(setter: Typesetter, derivation: Derivation, lemma: Lemma, tag: str) -> dict[str, object]:
    found, at_example, proof = lemma.found, lemma.at_example, lemma.proof
    part = stretch(proof, derivation)
    conditions = [condition for condition in proof.conditions if condition not in part]
    if Facts(derivation.study).sign(derivation.fixed) != POSITIVE:
        conditions.append(Relation(derivation.fixed, ">", 0))
    witness = found.witness and {
        "at": setter.values(found.witness.values.items()),
        "left": number(found.witness.left),
        "right": number(found.witness.right),
    }
    return {
        "proved": lemma.is_proved,
        "stretch": listing([setter.inline(condition) for condition in part]),
        "at_example": at_example is not None,
        "conditions": listing([setter.inline(condition) for condition in dict.fromkeys(conditions)]),
        "steps": setter.argument(proof.steps, f"{tag}monotone"),
        "witness": witness,
    }


def criterion(setter: Typesetter, along: Along, glossary: Glossary) -> dict[str, object] | None:
    """What criterion.tex.j2 shows of a derivation along a decision; None if that has no criterion."""
    derivation, tag = along.derivation, along.tag
    if derivation.explicit.criterion is None:
        return None
    shown = _criterion(setter, derivation, glossary, tag)
    return shown | {"lemma": along.lemma and _lemma(setter, derivation, along.lemma, tag)}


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
        "length_step": setter.display(dL, "=", forms.length_step, label=f"eq:{tag}length-step"),
        "cost_step": setter.display(dK, "=", forms.cost_step, label=f"eq:{tag}cost-step"),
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
        return letter if self.is_alone else f"{letter}_{{{self.x}}}"


def _criterion(setter: Typesetter, derivation: Derivation, glossary: Glossary, tag: str) -> dict[str, object]:
    """The formulas around B = 1 + (m*L - K)/F, which is the derivation's B with V = K + rho*L - F put in."""
    names, explicit, study, kind = (
        _Names(setter, derivation),
        derivation.explicit,
        derivation.study,
        derivation.measure,
    )
    choice, x = study.choices[str(derivation.axis)], names.x
    forms = derivation.means if derivation.means.criterion is not None else explicit
    called = "B" if names.is_alone else f"B_{choice.name}"
    K, L, C, B = (str(setter.spellings.call(name)) for name in (*setter.means_of(kind), CALLS[kind], called))
    simple = derivation.fixed.is_Symbol and setter.formula(derivation.fixed) not in (K, L, C, B)
    heads = {
        "K": K,
        "L": L,
        "C": C,
        "B": B,
        "m": names.own("m", "M", "h", "q"),
        "G": names.own("G", "H", "Q"),
    }
    shown = {key: text for name, head in heads.items() for key, text in names.of(name, head).items()}
    best, high = setter.symbol(choice.optimum.name), choice.interval.high
    printed: list[Expr] = []

    def equation(left: str, expr: Expr | None, label: str, rows: float = MOST_ROWS) -> str:
        if expr is None or setter.rows(expr) > rows:
            return ""
        printed.append(expr)
        return setter.display(left, "=", setter.by_cases(expr), label=f"eq:{tag}{label}")

    longest = sp.oo if names.is_alone else _LONGEST_STEP
    steps = (forms.length_step, forms.cost_step)
    are_shown = all(setter.rows(step) <= longest for step in steps)
    spelt = forms.criterion != explicit.criterion and spelt_out(
        setter, called, explicit.criterion, f"eq:{tag}explicit-criterion", 1
    )
    result: dict[str, object] = {
        **shown,
        **{"x": x, "tag": tag, "integer": names.counts, "best": best, "Bbest": names.at(B, best)},
        "others": listing([f"${setter.symbol(name)}$" for name in study.choices if name != choice.name]),
        "words": WORDS[kind],
        "ratio": "unavailability" if kind == "availability" else WORDS[kind],
        "maximised": study.objective.maximised,
        "constrained": bool(study.objective.constraints),
        "range": setter.formula(_range(choice)),
        "last": "" if high.is_infinite else setter.value(high),
        "F": setter.formula(derivation.fixed) if simple else names.own("F", "D", "A"),
        "is_number": derivation.fixed.is_Rational,
        "fixed": "" if simple else setter.inline(derivation.fixed),
        "presumed": Facts(study).sign(derivation.fixed) != POSITIVE,
        "length_step": equation(shown["dLx"], steps[0], "length-step", longest) if are_shown else "",
        "cost_step": equation(shown["dKx"], steps[1], "cost-step", longest) if are_shown else "",
        "marginal": "" if names.counts else equation(shown["mx"], forms.marginal, "marginal"),
        "criterion": equation(shown["Bx"], forms.criterion, "criterion-in-full"),
        "explicit": spelt,
        "rise": equation(shown["Gx" if names.counts else "dmx"], forms.rise, "rise"),
    }
    return result | {"glossary": glossary.new_in(result, *printed)}


def _range(choice: Decision) -> Expr:
    """The condition that the decision lies in its domain, as N >= 1 or 1 <= N <= 40."""
    bounds = choice.bounds(choice.symbol)
    if len(bounds) < 2:
        return bounds[0]
    ((_, op, low),), ((_, *upper),) = (bound.links for bound in bounds)
    return Relation(low, MIRRORED[op], choice.symbol, *upper)
