"""The theorem in sentences: for any law, and then for the named one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import compact
from derive.algebra.facts import (
    ZERO,
    Facts,
    Signs,
)
from derive.costrate.any_law import with_examples, with_means
from derive.errors import StudyError
from derive.expressions.nodes import Call, Draw, Relation
from derive.expressions.of_law import TRENDS, OfLaw
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import rewrite
from derive.model.laws import AGE, Law
from derive.model.objectives import CALLS, WORDS
from derive.model.study import Study
from verify.proof.limits import limit_at
from verify.proof.prover import Prover, assume
from verify.proof.signs import balanced
from verify.proof.theorem.results import Monotone, Theorem

NEVER = {"increasing": "never falls", "decreasing": "never rises"}


def in_short(theorem: Theorem) -> Iterator[Step]:
    """The equation and what is proved of it, for any law."""
    equation, derivation = theorem.equation, theorem.equation.derivation
    study = derivation.study
    others = [decision for decision in study.decisions if decision != derivation.axis]
    aside = [Phrase("{} fixed", listed(*others))] * bool(others)
    aside += [Phrase("the constraints left aside")] * bool(study.objective.constraints)
    scope = Phrase("For any law, with {}", listed(*aside)) if aside else Phrase("For any law")
    solved = Relation(with_means(equation.left, study), "=", with_means(equation.level, study))
    yield Step("optimality equation", Phrase("{}, the optimality equation is", scope), solved)
    value = Relation(Call(CALLS[derivation.measure], *study.decisions), "=", equation.at_optimum)
    yield Step("optimum", Phrase("At a solution"), value)
    if turning := theorem.turning:
        reason = "{} the left side is monotone, so each solution is optimal"
        yield Step("monotone", Phrase(reason, _supposing(theorem, turning)))
        needs = [turning.final] + [theorem.initial] * (not turning.starts_falling)
        if all(need is not None for need in needs):
            unique = "; it is unique if the failure rate is strictly monotone" * _follows_the_rate(
                theorem, turning
            )
            yield Step("existence", Phrase(f"There is then a finite optimum if {{}}{unique}", listed(*needs)))
    if contrary := theorem.contrary:
        yield Step("monotone", Phrase("{} {}", _supposing(theorem, contrary), no_turn(theorem, contrary)))
    if not (turning or contrary):
        reason = "The left side is not shown to be monotone, so a solution need not be optimal"
        yield Step("necessary", Phrase(reason))
    if theorem.existence is not None:
        enough = listed(*theorem.conditions, theorem.existence)
        yield Step("existence", Phrase("There is a finite optimum if {}", enough))


def _provisos(theorem: Theorem, part: Monotone) -> list[Expr | Phrase]:
    return [*theorem.conditions, *(Phrase("{} is finite", mean) for mean in part.presumed)]


def _supposing(theorem: Theorem, part: Monotone) -> Phrase:
    trends = [Phrase(f"the failure rate of {{}} {NEVER[t]}", Draw(name)) for name, t in part.trends.items()]
    supposed = [*trends, *_provisos(theorem, part)]
    return Phrase("If {}, then", listed(*supposed)) if supposed else Phrase("For any law,")


def _follows_the_rate(theorem: Theorem, part: Monotone) -> bool:
    """Whether a strictly monotone failure rate leaves the objective only one stationary point."""
    rate = theorem.equation.rate
    return isinstance(rate, OfLaw) and rate.kind == "h" and part.is_strict


def no_turn(theorem: Theorem, part: Monotone) -> Phrase:
    """What is said of an objective that cannot turn from improving to worsening."""
    derivation = theorem.equation.derivation
    words, x = WORDS[derivation.measure], derivation.axis
    assert x is not None
    if not (part.starts_falling and part.is_strict):
        return Phrase(f"the {words} is best at one end of the range of {{}}", x)
    way = "rises" if derivation.measure == "availability" else "falls"
    if derivation.study.choices[x.name].interval.high != sp.oo:
        return Phrase(f"the {words} {way} throughout the range of {{}}", x)
    return Phrase(f"the {words} {way} throughout, and no finite {{}} is optimal", x)


def for_the_named_law(theorem: Theorem, own: Study) -> Iterator[Step]:
    """A sentence for each range of the law's parameters over which its failure rate has one trend.

    `own` is the study as it was given. A constant failure rate goes with the trend that allows no optimum.
    """
    parts = [part for part in (theorem.turning, theorem.contrary) if part and part.trends]
    study = theorem.equation.derivation.study
    if len(names := {name for part in parts for name in part.trends}) != 1:
        return
    law = study.abstract[name := names.pop()]
    if (ageing := law.example.ageing) is None:
        return
    facts = Facts.of(study).between(AGE, sp.S.Zero, sp.oo, integer=False, closed=False)
    kind = "law" if law.example.by_formula else law.example.words.partition(" ")[2]
    whose = Phrase(f"the example's {kind}" if name in own.abstract else f"this {kind}")
    possible = Prover().signs.sign(facts, ageing)
    for part in parts:
        own_side = Signs({TRENDS[part.trends[name]]})
        takes_constant = part is theorem.contrary or (theorem.contrary is None and possible == ZERO)
        signs = possible & (own_side | ZERO if takes_constant else own_side)
        if ageing.has(AGE):  # the trend must be the same at all ages
            signs = possible if signs and possible <= own_side | ZERO else Signs()
        condition = None if signs in (possible, Signs()) else balanced(ageing, signs)
        if signs and (granted := facts if condition is None else assume(facts, condition)):
            strict, trend = signs == own_side, part.trends[name]
            shape = Phrase(f"is strictly {trend}" if strict else NEVER[trend])
            more, conclusion = _conclusion(theorem, part, law.example, granted, strict)
            provisos = _provisos(theorem, part)
            provided = Phrase(", given that {},", listed(*provisos)) if provisos else ""
            subject = whose if condition is None else condition
            reason = Phrase(
                "For {}, the failure rate {}{}. So{} {}", subject, shape, more, provided, conclusion
            )
            yield Step("named law", reason)


def _conclusion(
    theorem: Theorem, part: Monotone, law: Law, facts: Facts, strict: bool
) -> tuple[Phrase, Phrase]:
    """What is known of the limit of the law's failure rate, and what then follows."""
    if part is theorem.contrary:
        return Phrase(""), no_turn(theorem, part)
    last = law.final_rate(facts.meets)
    if last is None and law.by_formula:
        last = limit_at(law.failure_rate(AGE), AGE, facts, {})
    unique, applies = strict and _follows_the_rate(theorem, part), Phrase("the theorem applies")
    optimum = Phrase("there is a unique finite optimum" if unique else "there is a finite optimum")
    if last is None:
        return Phrase(""), applies
    if last == sp.oo:
        return Phrase(
            " and is unbounded"
        ), optimum if part.unbounded is not None and part.starts_falling else applies
    tends = Phrase(" and tends to {}", last)
    if part.final is None or not part.starts_falling:
        return tends, applies
    final = rewrite(part.final, lambda node: last if isinstance(node, OfLaw) and node.time == sp.oo else None)
    study = theorem.equation.derivation.study
    with suppress(StudyError):
        if not final.has(OfLaw):
            left, right = (compact(with_examples(side, study), facts) for side in final.sides)
            when = "{} exactly when {}" if unique else "{} if {}"
            return tends, Phrase(when, optimum, Relation(left, final.operators[0], right))
    return tends, applies
