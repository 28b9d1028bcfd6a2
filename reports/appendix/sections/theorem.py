"""The optimality equation of a real decision for any law, its theorem, and then the named law."""

from contextlib import suppress
from dataclasses import replace

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import compact, size
from derive.algebra.facts import POSITIVE, Facts
from derive.costrate.any_law import with_examples, with_means
from derive.errors import StudyError
from derive.expressions.nodes import PIECEWISE, Draw, Expect, Relation, RenewalDensity, Variance
from derive.expressions.of_law import OfLaw, as_in_books
from derive.expressions.steps import Phrase, Verbatim
from derive.expressions.trees import fresh, substitute, written
from derive.model.laws import Abstract
from derive.model.objectives import CALLS, WORDS
from reports.appendix.sections.glossary import Glossary
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.proofs import proof
from reports.appendix.typeset.text import listing, number
from reports.appendix.work import Along
from verify.proof.theorem import NEVER, Monotone, Theorem, no_turn

_MOST_ROWS = 2
"""A formula that the argument can do without is left out if it takes more lines than this."""
_Shown = dict[str, object]


def theorem(setter: Typesetter, along: Along, found: Theorem, glossary: Glossary) -> _Shown:
    """What theorem.tex.j2 shows. Unless it stands "alone", the criterion under the named law is to follow."""
    section, forms = _Section(setter, along, found), found.equation.derivation.explicit
    shown = section.names() | section.equations() | section.criterion() | section.results()
    shown |= {"laws": [section.named(law) for law in section.study.abstract.values()]} | section.put_in()
    return shown | {
        "glossary": glossary.new_in(shown, forms.cost_step, forms.length_step, found.equation.left)
    }


def _is_smooth(law: Abstract) -> bool:
    return law.example.is_smooth or law.example.ageing is not None


class _Section:
    """The parts of the section. With several decisions, each function is written with this one alone."""

    def __init__(self, setter: Typesetter, along: Along, found: Theorem) -> None:
        self.setter, self.along, self.found, self.equation = setter, along, found, found.equation
        self.general = general = found.equation.derivation
        assert general.axis is not None
        self.study, self.axis, self.facts = general.study, general.axis, Facts(general.study)
        self.choice, self.tag = general.study.choices[self.axis.name], along.tag + "any-"
        self.x, self.best = setter.symbol(self.axis.name), setter.symbol(self.choice.optimum.name)
        called = (*setter.means_of(general.measure), CALLS[general.measure])
        self.K, self.L, self.C = (str(setter.spellings.call(name)) for name in called)
        self.Q = setter.reserved("Q", "G", "U")
        self.r = (
            "" if isinstance(self.equation.rate, OfLaw | RenewalDensity) else setter.reserved("r", "g", "q")
        )
        """The letter of a rate that is more than one function."""
        self.short = replace(self.equation, rate=self.at(self.r)) if self.r else self.equation
        settled = (
            found.named or (found.turning and not found.turning.trends) or along.derivation.study.abstract
        )
        self.is_settled = bool(settled)
        """Whether the theorem says how the objective runs under the study's own laws."""
        self.alone = self.is_settled or not (along.lemma and along.lemma.is_proved)

    def at(self, head: str) -> Expr:
        return Verbatim(f"{head}({self.x})")

    def display(self, label: str, left: Expr, right: Expr, op: str = "=") -> str:
        sides = (with_means(side, self.study) for side in (left, right))
        return self.setter.display(next(sides), op, next(sides), label=label and f"eq:{label}")

    def aside(self, label: str, left: Expr, right: Expr) -> str:
        """An equation that nothing refers to."""
        return self.setter.equation(left, with_means(right, self.study), label=label and f"eq:{label}")

    def inline(self, expr: Expr | None) -> str:
        return "" if expr is None else self.setter.inline(with_means(expr, self.study))

    def names(self) -> _Shown:
        setter, stated = self.setter, self.choice.interval
        others = [f"${setter.symbol(name)}$" for name in self.study.choices if name != self.choice.name]
        return {
            **{"C": self.C, "Q": self.Q, "x": self.x, "best": self.best},
            **{"tag": self.tag, "own_tag": self.along.tag, "alone": self.alone, "others": listing(others)},
            **{
                "low": setter.value(stated.low),
                "high": setter.value(stated.high),
                "endless": stated.high == sp.oo,
            },
            "arbitrary": listing(
                [
                    self.inline(Draw(name))
                    for name in self.study.abstract
                    if name not in self.along.derivation.study.abstract
                ]
            ),
            "words": WORDS[self.general.measure],
            "maximised": self.general.measure == "availability",
            "constrained": bool(self.study.objective.constraints),
        }

    def equations(self) -> _Shown:
        """K', L', C', the optimality equation, the objective at a solution, and Q'."""
        equation, short, tag, forms = self.equation, self.short, self.tag, self.general.explicit
        sign = "-" * (self.general.measure == "availability")
        factor = equation.scale * equation.weight / written(sp.Pow, self.at(self.L), sp.Integer(2))
        there = replace(equation, rate=Verbatim(f"{self.r}({self.best})")) if self.r else equation
        rise = self.at(self.r + "'") if self.r else equation.rise
        assert rise is not None
        excess, left = Verbatim(self._excess()), self._left(short.rate * equation.exposure, equation.rest)
        return {
            "length_step": self.aside(
                f"{tag}length-step", self.at(self.L + "'"), as_in_books(forms.length_step)
            ),
            "cost_step": self.aside(f"{tag}cost-step", self.at(self.K + "'"), self._cost_step()),
            "slope": self.setter.display(
                f"{self.C}'({self.x}) =", -factor if sign else factor, excess, label=f"eq:{tag}slope"
            ),
            "rate": self.r and self.display(f"{tag}rate", short.rate, equation.rate),
            "left": self.display(f"{tag}left", self.at(self.Q), left),
            "equation": self.display(f"{tag}equation", left, equation.level),
            "level": self.inline(equation.level),
            "at_optimum": self.display(
                f"{tag}optimum",
                Verbatim(f"{self.C}({self.best})"),
                substitute(there.at_optimum, {self.axis: self.choice.optimum}),
            ),
            "growth": self.display(f"{tag}growth", self.at(self.Q + "'"), rise * equation.exposure),
            "r": self.setter.formula(short.rate),
            "dr": self.setter.formula(rise),
            "is_renewal": isinstance(equation.rate, RenewalDensity),
        }

    def _left(self, product: Expr, rest: Expr) -> Expr:
        """The left side of the equation, with the rate's term first."""
        first, later = (self.setter.formula(with_means(part, self.study)) for part in (product, -rest))
        return Verbatim(f"{first} {'+' * (not later.startswith('-'))} {later}" if rest != 0 else first)

    def _excess(self) -> str:
        """Q less the level, in brackets."""
        level = with_means(self.equation.level, self.study)
        shown = self.setter.formula(-level)
        return rf"\left[ {self.Q}({self.x}) {'+' * (not shown.startswith('-'))} {shown} \right]"

    def _cost_step(self) -> Expr:
        """K', as the derivation has it or in the terms of the equation, whichever is shorter."""
        equation, forms = self.equation, self.general.explicit
        (k0, k1), (l0, l1) = equation.lines
        weight = compact(forms.length_step / (l0 + l1 * equation.rate), self.facts)
        return min(map(as_in_books, ((k0 + k1 * equation.rate) * weight, forms.cost_step)), key=size)

    def criterion(self) -> _Shown:
        """B in the terms of Q, and its derivative."""
        if not self.alone:
            return {"criterion": ""}
        equation, fixed = self.equation, self.along.derivation.fixed
        letter = str(self.setter.spellings.call("B" if len(self.study.choices) == 1 else f"B_{self.axis}"))
        scale, rise = equation.criterion_scale(fixed), self.at(self.r + "'") if self.r else equation.rise
        is_multiple = compact(scale * equation.level, self.facts) == 1
        value = scale * self.at(self.Q) if is_multiple else 1 + scale * Verbatim(self._excess())
        growth = scale * self.at(self.Q + "'")
        if self.axis in scale.free_symbols:
            growth = self.short.marginal_slope * rise * self.at(self.L) / fixed

        def shown(head: str, expr: Expr) -> str:
            said = self.inline(Relation(self.at(head), "=", expr))
            return " " * said.startswith("$") + said

        return {
            "criterion": shown(letter, value),
            "B": letter,
            "fixed": "" if self.facts.sign(fixed) == POSITIVE else self.inline(Relation(fixed, ">", 0)),
            "criterion_growth": self.setter.rows(growth) <= _MOST_ROWS and shown(letter + "'", growth),
        }

    def results(self) -> _Shown:
        """The theorem's parts; or what is known without one."""
        found = self.found
        existence = None
        if found.existence is not None:
            (life,) = found.existence.atoms(Draw)
            count = Expect(self.equation.rate.renewals)
            mean, variance = Expect(life), Variance(life)
            existence = {
                "condition": self.display(
                    f"{self.tag}existence", found.existence.sides[0], found.existence.sides[1], ">"
                ),
                "variance": self.inline(variance),
                "life": self.inline(life),
                "renewal": self.display(
                    "", count - self.axis / mean, (variance - mean**2) / (2 * mean**2), r"\to"
                ),
                "limit": self.inline(replace(self.equation, rate=1 / mean).at_optimum),
            }
        return {
            "conditions": listing([self.inline(condition) for condition in found.conditions]),
            "turning": found.turning and self._turning(found.turning),
            "contrary": found.contrary and self._monotone(found.contrary, "contrary"),
            "side": found.side,
            "applies": self.is_settled,
            "existence": existence,
            "witness": self._witness(),
        }

    def _monotone(self, part: Monotone, name: str) -> _Shown:
        setter, t = self.setter, self.axis
        rates = {law: OfLaw(law, trend, "h", t) for law, trend in part.trends.items()}
        heads = {law: setter.formula(rate).removesuffix(f"({self.x})") for law, rate in rates.items()}
        supposed = [f"${heads[law]}$ {NEVER[trend]}" for law, trend in part.trends.items()]
        evident = [step.rule for step in part.steps] == ["evident"] and not self.r
        monotone = "increasing" if part.direction > 0 else "decreasing"
        rate, strictly = self.equation.rate, f"${self.r or self.Q}$ is strictly {monotone}"
        if isinstance(rate, OfLaw) and rate.kind == "h" and rate.name in heads:
            strictly = f"${heads[rate.name]}$ is strictly {part.trends[rate.name]}"
        return {
            "supposed": supposed,
            "presumed": [f"{self.inline(mean)} is finite" for mean in part.presumed],
            "never": NEVER[monotone],
            "strictly": strictly,
            "is_strict": part.is_strict,
            "rises": part.direction > 0,
            "steps": [] if evident else self._rate_proof(part, name),
            "start": self.inline(part.start),
            "is_squeezed": part.start == 0 and "decreasing" in part.trends.values() and not self.r,
            "starts_falling": part.starts_falling,
            "first_fall": proof(setter, part.first_fall or (), f"{self.tag}{name}-start"),
            "conclusion": setter.phrase(no_turn(self.found, part)),
        }

    def _rate_proof(self, part: Monotone, name: str) -> list[str]:
        rise = self.equation.rise
        assert rise is not None
        subject = self.at(self.r + "'") if self.r else rise
        shown = [f"Differentiating gives{self.display('', subject, rise)}."] if self.r else []
        return shown + proof(self.setter, part.steps, f"{self.tag}{name}", self.setter.formula(subject))

    def _turning(self, part: Monotone) -> _Shown:
        level, beyond = self.equation.level, ">" if part.direction > 0 else "<"
        low, high = (self.setter.value(end) for end in (self.choice.interval.low, self.choice.interval.high))
        initial = self.found.initial or Relation(
            Verbatim(f"{self.Q}({low}+)"), "<" if beyond == ">" else ">", level
        )
        final = part.final or Relation(Verbatim(f"{self.Q}({high})"), beyond, level)
        return self._monotone(part, "turning") | {
            "initial": ""
            if part.starts_falling
            else self.display(f"{self.tag}initial", *initial.sides, *initial.operators),
            "final": self.display(f"{self.tag}final", *final.sides, *final.operators),
            "end": self.inline(part.end),
            "end_has_rate": part.end is not None
            and part.unbounded is not None
            and part.end.has(part.unbounded),
            "unbounded": "" if part.unbounded is None else self.setter.formula(part.unbounded),
            "limit": self.inline(part.limit) if part.limit is not None and size(part.limit) < 30 else "",
        }

    def _witness(self) -> _Shown | None:
        """Where B decreases, if no theorem says when it does not."""
        witness = self.along.lemma and self.along.lemma.found.witness
        if not witness or not self.alone or (self.is_settled and (self.found.turning or self.found.contrary)):
            return None
        laws = [
            self.setter.phrase(Phrase("{} {}", Draw(name), law.predicate()))
            for name, law in witness.laws.items()
        ]
        return {
            "laws": listing(laws),
            "at": self.setter.values(witness.values.items()),
            "value": number(witness.left),
        }

    def named(self, law: Abstract) -> _Shown:
        """The functions of one named law, or of an example."""
        t = fresh("t", *map(sp.Symbol, (*self.study.parameters, *self.study.choices)))
        has_rate = any(node.kind == "h" for node in self.equation.left.atoms(OfLaw))
        nodes = [law.of("S", t), *[law.of("h", t)] * (has_rate and _is_smooth(law))]
        pairs = [(node, with_examples(node, self.study)) for node in nodes]
        if len(pairs) > 1:
            pairs[1] = (nodes[1], compact(pairs[1][1], self.facts.assuming(t, POSITIVE) or self.facts))
        return {
            "life": self.inline(Draw(law.label)),
            "is_example": law.label in self.along.derivation.study.abstract,
            "predicate": self.setter.phrase(law.example.predicate()),
            "formulas": [self.aside("", *pair) for pair in pairs if self.setter.rows(pair[1]) <= _MOST_ROWS],
            "is_smooth": _is_smooth(law),
        }

    def put_in(self) -> _Shown:
        """The optimality equation under the named laws, if that is new and short, and their conclusions."""
        equation, shown, condition = self.equation, "", ""
        with suppress(StudyError):
            rate, exposure, rest, level = (
                with_examples(e, self.study)
                for e in (equation.rate, equation.exposure, equation.rest, equation.level)
            )
            product = compact(rate, self.facts) * exposure
            whole = compact(product - rest, self.facts)
            if not whole.has(RenewalDensity, *PIECEWISE) and self.setter.rows(whole) <= _MOST_ROWS:
                left = whole if size(whole) < size(product - rest) else self._left(product, rest)
                shown = self.display(f"{self.tag}named-equation", left, level)
            if self.found.existence is not None:
                spread, level = (with_examples(side, self.study) for side in self.found.existence.sides)
                condition = self.display("", compact(spread, self.facts), level, ">")
        return {
            "named_equation": shown,
            "named_existence": condition,
            "named": self.setter.argument(self.found.named, f"{self.tag}named"),
        }
