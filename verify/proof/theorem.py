"""The theorem on a real decision that holds for any law: when there is a finite optimum, and only one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import compact
from derive.algebra.facts import (
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    POSITIVE,
    ZERO,
    Facts,
    Signs,
)
from derive.algebra.functions import renamed
from derive.costrate.any_law import in_any_law, with_examples, with_means
from derive.costrate.derivation import Derivation
from derive.costrate.equation import Equation, optimality_equation
from derive.errors import StudyError
from derive.expressions.nodes import Call, Draw, Expect, Relation, RenewalDensity, Variance
from derive.expressions.of_law import TRENDS, OfLaw
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import rewrite, substitute
from derive.model.laws import AGE, Abstract
from derive.model.objectives import CALLS, WORDS
from derive.model.processes import is_single
from derive.model.study import Study
from verify.proof.course import Course
from verify.proof.limits import has_mean, limit_at
from verify.proof.prover import Prover, assume
from verify.proof.signs import balanced

NEVER = {"increasing": "never falls", "decreasing": "never rises"}


@dataclass(frozen=True)
class Monotone:
    """That the left side Q of the equation is monotone, and what follows."""

    trends: Mapping[str, str]
    """The trend that is supposed of each law of the cycle that has one."""
    direction: int
    """1 if Q never falls, and -1 if it never rises."""
    steps: tuple[Step, ...]
    """The proof of the sign of the rate's derivative."""
    start: Expr | None
    """The limit of Q at the lower end of the domain."""
    first_fall: tuple[Step, ...] | None
    """The proof that K/L falls from there, which is empty if that is plain; None if there is none."""
    is_strict: bool
    """Whether K/L is stationary only at solutions."""
    end: Expr | None = None
    """The limit of Q at the upper end, if that has a formula."""
    final: Relation | None = None
    """The condition under which K/L rises there."""
    presumed: tuple[Expr, ...] = ()
    """The means and integrals that are taken to be finite."""
    unbounded: Expr | None = None
    """The h(oo) that meets that condition if it is infinite."""
    limit: Expr | None = None
    """The limit of the objective at an infinite upper end."""

    @property
    def starts_falling(self) -> bool:
        return self.first_fall is not None


@dataclass(frozen=True)
class Theorem:
    """The optimality equation for any law, and what is proved of its solutions."""

    equation: Equation
    conditions: tuple[Expr, ...] = ()
    """What is supposed of the parameters, beyond their domains."""
    turning: Monotone | None = None
    """The class of laws under which the objective improves, and then worsens if it ever does."""
    contrary: Monotone | None = None
    """The class under which it turns only the other way, if at all."""
    side: int = 0
    """The sign that the derivative of K/L has where Q exceeds the level; 0 unless that is proved."""
    existence: Relation | None = None
    """Under a renewal function: a condition on the mean and variance that is enough for a finite optimum."""
    named: tuple[Step, ...] = ()
    """What the theorem says of the named law, or of the example."""

    @property
    def initial(self) -> Relation | None:
        """The condition under which the objective improves from the lower end, if that has a formula."""
        if self.turning is None or self.turning.start is None:
            return None
        below, study = "<" if self.turning.direction > 0 else ">", self.equation.derivation.study
        return Relation(self.turning.start, below, with_means(self.equation.level, study))

    @property
    def summary(self) -> tuple[Step, ...]:
        """The results in a few sentences, without their proofs."""
        return (*_summary(self), *self.named)


def theorem_of(derivation: Derivation) -> Theorem | None:
    """The theorem along a real decision; None unless the derivation has a form for any law.

    Bounds on other decisions and constraints are left aside.

    >>> from derive import derive_study
    >>> from verify import load
    >>> theorem_of(derive_study(load("age"))).turning.final
    limit(failure_rate(X, t), t, oo)*E(X) > c_f/(c_f - c_p)
    """
    if (equation := _equation(derivation, "any")) is None:
        return None
    conditions = _conditions(equation)
    found: dict[Signs, Monotone] = {}
    for trend in sorted(TRENDS, key="any".__ne__):
        own = equation if trend == "any" else _equation(derivation, trend)
        if (
            own is None
            or (trend != "any" and own == equation)
            or (course := _course(own, conditions)) is None
        ):
            continue
        for wanted in (NONNEGATIVE, NONPOSITIVE):
            if wanted not in found and (monotone := _monotone(course, wanted)):
                found[wanted] = monotone
        if trend == "any" and found and not any(each.trends for each in found.values()):
            break
    theorem = Theorem(equation, conditions, found.get(NONNEGATIVE), found.get(NONPOSITIVE))
    if not found and (course := _course(equation, conditions)):
        theorem = replace(theorem, side=course.side * course.is_strict, existence=_by_renewal_theory(course))
    return replace(theorem, named=tuple(_for_the_named_law(theorem, derivation.study)))


def _equation(derivation: Derivation, trend: str) -> Equation | None:
    general = in_any_law(derivation, trend)
    return None if general is None else optimality_equation(general)


def _conditions(equation: Equation) -> tuple[Expr, ...]:
    """The sign of the scale at the example's values, where the domains leave it open."""
    study = equation.derivation.study
    facts = Facts.of(study)
    if len(Prover().signs.sign(facts, equation.scale)) == 1:
        return ()
    factors = sp.Mul.make_args(equation.scale)
    unsigned = sp.Mul(*(f for f in factors if len(facts.sign(f)) > 1))
    negative = facts.sign(substitute(unsigned, study.values)) == NEGATIVE
    return (balanced(-unsigned if negative else unsigned, POSITIVE),)


def _course(equation: Equation, conditions: tuple[Expr, ...]) -> Course | None:
    facts: Facts | None = Facts.of(equation.derivation.study)
    for condition in conditions:
        facts = facts and assume(facts, condition)
    if facts is None or facts.values or not (course := Course(equation, facts)).side:
        return None
    return course if all(has_mean(facts, part) for part in equation.derivation.study.cycle) else None


def _monotone(course: Course, wanted: Signs) -> Monotone | None:
    if (proof := course.trend(wanted)) is None:
        return None
    equation, study = course.equation, course.equation.derivation.study
    used = study.abstract_in(draw.name for part in study.cycle for draw in part.atoms(Draw))
    trends = {name: law.trend for name, law in study.abstract.items() if name in used and law.trend != "any"}
    direction = course.side * (1 if wanted == NONNEGATIVE else -1)
    start = None if course.start is None else with_means(course.start, study)
    first_fall = None if course.starts_falling is None else tuple(course.starts_falling)
    result = Monotone(trends, direction, tuple(proof), start, first_fall, course.is_strict)
    if wanted == NONPOSITIVE:
        return result
    forms, final = equation.derivation.explicit, course.final
    ends = [course.limit(e, sp.oo) if course.high == sp.oo else None for e in (forms.cost, forms.length)]
    limit = None
    if ends[0] is not None and ends[1] is not None and course.shows(ends[1], POSITIVE):
        limit = with_means(
            equation.derivation.value(replace(forms, cost=ends[0], length=ends[1], rate=ends[0] / ends[1])),
            study,
        )
    return replace(
        result,
        end=None if final is None else with_means(final[0], study),
        final=None if final is None else with_means(final[1], study),
        presumed=tuple(with_means(integral, study) for integral in course.presumed),
        unbounded=course.unbounded_rate,
        limit=limit,
    )


def _by_renewal_theory(course: Course) -> Relation | None:
    """A condition under which K/L comes up to its limit from below, and is infinite at 0.

    With a finite variance, M(T) - T/mu tends to (sigma^2 - mu^2)/(2*mu^2). If L' is 1 and K' is k0 + k1*m,
    then K/L tends to c = k0 + k1/mu, and K - c*L is -k1*(L/mu - rest - level), whose limit this gives.
    """
    equation, x = course.equation, course.x
    rate, forms, study = equation.rate, equation.derivation.explicit, equation.derivation.study
    if not (
        isinstance(rate, RenewalDensity) and rate.time == x and forms.length_step == 1 and course.side > 0
    ):
        return None
    gap = rate.count.term
    if not (
        isinstance(gap, Draw)
        and gap.args[1:] == (rate.count.variable,)
        and is_single(study.variables[gap.name].process)
    ):
        return None
    cost, length = (course.limit(part, course.low) for part in (forms.cost, forms.length))
    if course.high != sp.oo or cost is None or length != 0 or not course.shows(cost, POSITIVE):
        return None
    mean, variance = Expect(Draw(gap.name)), Variance(Draw(gap.name))
    offset = (mean**2 - variance) / (2 * mean**2)
    counts = {
        node: x / mean - offset
        for node in equation.rest.atoms(Expect)
        if renamed(node) == renamed(Expect(rate.count))
    }
    far = equation.exposure / mean - rewrite(equation.rest, counts.get)
    return Relation(offset, ">", equation.level) if sp.expand(far - offset) == 0 else None


def _for_the_named_law(theorem: Theorem, own: Study) -> Iterator[Step]:
    """A sentence for each range of the law's parameters over which its failure rate has one trend."""
    parts = [part for part in (theorem.turning, theorem.contrary) if part and part.trends]
    study = theorem.equation.derivation.study
    if len(names := {name for part in parts for name in part.trends}) != 1:
        return
    law = study.abstract[name := names.pop()]
    if (ageing := law.example.ageing) is None:
        return
    facts = Facts.of(study).between(AGE, sp.S.Zero, sp.oo, integer=False, closed=False)
    kind = "law" if law.example.by_formula else law.example.words.partition(" ")[2]
    whose = f"the example's {kind}" if name in own.abstract else f"this {kind}"
    left = Prover().signs.sign(facts, ageing)
    for part in parts:
        side = TRENDS[part.trends[name]]
        signs = left & Signs(
            {side, *[0] * (part is not theorem.turning or (theorem.contrary is None and left == ZERO))}
        )
        if not signs or (signs != left and ageing.has(AGE) and not left <= Signs({side, 0})):
            continue
        condition = None if signs == left or ageing.has(AGE) else balanced(ageing, signs)
        if (granted := facts if condition is None else assume(facts, condition)) is not None:
            opening = Phrase(f"For {whose}") if condition is None else Phrase("For {}", condition)
            strict = signs == Signs({side}) and (condition is not None or left == signs)
            yield Step("named law", _named_case(theorem, part, law, granted, opening, strict))


def _named_case(
    theorem: Theorem, part: Monotone, law: Abstract, facts: Facts, opening: Phrase, strict: bool
) -> Phrase:
    equation, trend = theorem.equation, part.trends[law.label]
    study = equation.derivation.study
    shape = f"is strictly {trend}" if strict else NEVER[trend]
    said = Phrase(f"{{}}, the failure rate {shape}", opening)
    if part is not theorem.turning:
        return Phrase("{}, so {}", said, no_turn(theorem, part))
    last = law.example.final_rate(facts.meets)
    if last is None and law.example.by_formula:
        last = limit_at(law.example.failure_rate(AGE), AGE, facts, {})
    unique = strict and part.is_strict and isinstance(equation.rate, OfLaw)
    optimum = Phrase("a unique finite optimum" if unique else "a finite optimum")
    if last == sp.oo and part.unbounded is not None and part.starts_falling:
        return Phrase("{} and unbounded, so there is {}", said, optimum)
    if (
        last is None
        or part.final is None
        or not (last.is_finite is not False and part.starts_falling and strict)
    ):
        return Phrase("{}, so the theorem applies", said)
    final = rewrite(part.final, lambda node: last if isinstance(node, OfLaw) and node.time == sp.oo else None)
    with suppress(StudyError):
        left, right = (compact(with_examples(side, study), facts) for side in final.sides)
        if not final.has(OfLaw):
            condition = Relation(left, final.operators[0], right)
            return Phrase(
                "{}, with the limit {}, so there is {} exactly when {}", said, last, optimum, condition
            )
    return Phrase("{}, with the limit {}, so the theorem applies", said, last)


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


def _summary(theorem: Theorem) -> Iterator[Step]:
    equation, derivation = theorem.equation, theorem.equation.derivation
    study = derivation.study
    solved = Relation(with_means(equation.left, study), "=", with_means(equation.level, study))
    yield Step("optimality equation", Phrase("For any law, the optimality equation is"), solved)
    value = Relation(Call(CALLS[derivation.measure], *study.decisions), "=", equation.at_optimum)
    yield Step("optimum", Phrase("At a solution"), value)

    def supposing(part: Monotone) -> Phrase:
        trends = [
            Phrase(f"the failure rate of {{}} {NEVER[t]}", Draw(name)) for name, t in part.trends.items()
        ]
        supposed = [*trends, *theorem.conditions, *(Phrase("{} is finite", mean) for mean in part.presumed)]
        return Phrase("If {}, then", listed(*supposed)) if supposed else Phrase("For any law,")

    if turning := theorem.turning:
        reason = "{} the left side is monotone, so each solution is optimal"
        yield Step("monotone", Phrase(reason, supposing(turning)))
        needs = [turning.final] + [theorem.initial] * (not turning.starts_falling)
        if all(need is not None for need in needs):
            only = isinstance(equation.rate, OfLaw) and equation.rate.kind == "h" and turning.is_strict
            unique = "; it is unique if the failure rate is strictly monotone" * only
            yield Step("existence", Phrase(f"There is then a finite optimum if {{}}{unique}", listed(*needs)))
    if contrary := theorem.contrary:
        yield Step("monotone", Phrase("{} {}", supposing(contrary), no_turn(theorem, contrary)))
    if not (turning or contrary):
        yield Step(
            "necessary",
            Phrase("The left side is not shown to be monotone, so a solution need not be optimal"),
        )
    if theorem.existence is not None:
        yield Step(
            "existence",
            Phrase("There is a finite optimum if {}", listed(*theorem.conditions, theorem.existence)),
        )
