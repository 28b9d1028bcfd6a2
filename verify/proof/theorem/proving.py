"""The search for the class of laws under which the left side of the optimality equation is monotone."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from sympy import Expr

from derive.algebra.facts import (
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    POSITIVE,
    Facts,
    Signs,
)
from derive.algebra.functions import renamed
from derive.costrate.any_law import in_any_law, with_means
from derive.costrate.derivation import Derivation
from derive.costrate.equation import Equation, optimality_equation
from derive.expressions.nodes import Draw, Expect, Relation, RenewalDensity, Variance
from derive.expressions.of_law import TRENDS
from derive.expressions.trees import rewrite, substitute
from derive.model.processes import is_single
from verify.proof.course import Course
from verify.proof.limits import has_mean
from verify.proof.prover import Prover, assume
from verify.proof.signs import balanced
from verify.proof.theorem.results import Monotone, Theorem
from verify.proof.theorem.wording import for_the_named_law, in_short


def theorem_of(derivation: Derivation) -> Theorem | None:
    """The theorem along a real decision; None unless the derivation has a form for any law.

    Other decisions are held fixed, and constraints are left aside.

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
    named = tuple(for_the_named_law(theorem, derivation.study))
    return replace(theorem, named=named, summary=(*in_short(theorem), *named))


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
    gap = rate.renewals.term
    if not (
        isinstance(gap, Draw)
        and gap.args[1:] == (rate.renewals.variable,)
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
        if renamed(node) == renamed(Expect(rate.renewals))
    }
    far = equation.exposure / mean - rewrite(equation.rest, counts.get)
    return Relation(offset, ">", equation.level) if sp.expand(far - offset) == 0 else None
