"""Sums and integrals: comparison term by term, by a monotone factor, and of a sum with an integral."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO, Facts, Signs
from derive.expressions.integral_table import closed_form
from derive.expressions.nodes import Binder, Integral, Relation, Sum, Summary
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import substitute, term_at
from verify.proof.lemmas.goals import Bench, Goal, Route, course, flipped, new_letter, outer_parts
from verify.proof.lemmas.known import Known
from verify.proof.lemmas.slopes import path_between
from verify.proof.lemmas.smoothness import end_value, is_smooth
from verify.proof.limits import leading_term


def _extent(total: Binder) -> Expr:
    """The number of terms, or the length of the range."""
    return total.high - total.low + int(isinstance(total, Sum))


def _spread(bench: Bench, facts: Facts, total: Expr) -> Signs | None:
    """The signs of the extent of a sum or integral that runs upward from a finite point; else None."""
    if not isinstance(total, Sum | Integral) or total.low.is_infinite or total.high == -sp.oo:
        return None
    if isinstance(total, Sum) and not all(end == sp.oo or facts.is_integer(end) for end in total.args[2:]):
        return None
    signs = POSITIVE if total.high == sp.oo else bench.sign(facts, _extent(total))
    return signs if signs <= NONNEGATIVE else None


def _inside(facts: Facts, total: Binder, *avoid: Expr) -> tuple[Facts, Symbol]:
    """The facts within the range, with a letter for the variable that can be shown."""
    counted = isinstance(total, Sum)
    k = new_letter(facts, "k" if counted else "t", total, *avoid)
    return facts.between(k, total.low, total.high, integer=counted, closed=counted), k


def term_by_term(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Join the sums, or the integrals, over one range, and compare their terms.

    The rest of the gap is shared out evenly over a finite range, or else must have the wanted sign itself.
    """
    facts = goal.facts
    groups: dict[tuple[object, ...], list[tuple[Expr, Binder]]] = {}
    for term in sp.Add.make_args(goal.gap):
        for total in (f for f in sp.Mul.make_args(term) if isinstance(f, Sum | Integral)):
            groups.setdefault((total.func, *total.args[2:]), []).append((term / total, total))
            break
    for group in groups.values():
        first = group[0][1]
        if (spread := _spread(bench, facts, first)) is None:
            continue
        inner, k = _inside(facts, first, goal.gap)
        joined = sp.Add(*(c * term_at(total, k) for c, total in group))
        rest = goal.gap - sp.Add(*(c * total for c, total in group))
        ways = [(joined, rest)]
        if rest != 0 and first.high != sp.oo and spread == POSITIVE:
            ways.append((joined + rest / _extent(first), sp.S.Zero))
        op = "<=" if isinstance(first, Sum) else "<"
        where = Relation(first.low, op, k, *[op, first.high] * (first.high != sp.oo))
        for term, left in ways if spread == POSITIVE or not goal.strict else ():
            each = Goal(inner, term, goal.wanted)
            verb = "Summing" if isinstance(first, Sum) else "Integrating"
            last = goal.so("term by term", "{} over {} gives", verb, k)
            yield [
                each.so("term by term", "We show, for {}, that", where),
                each,
                Goal(facts, left, goal.weak),
                last,
            ]


def convergence(facts: Facts, expr: Expr) -> Iterator[Step]:
    """The steps that say why the series and integrals in an expression converge, which must be known."""
    for total in outer_parts(expr):
        if isinstance(total, Sum | Integral) and total.high == sp.oo:
            inner, k = _inside(facts, total, expr)
            if (leading := leading_term(inner, term_at(total, k), k)) is None:
                yield Step(
                    "convergence", Phrase("By comparison with powers and exponentials, {} converges", total)
                )
            else:
                template = "As {} grows, {} is asymptotic to {}, whose integral converges; hence so does {}"
                yield Step("convergence", Phrase(template, k, term_at(total, k), leading, total))


def geometric(bench: Bench, facts: Facts, total: Expr, others: list[Expr]) -> Iterator[Known]:
    """The closed form of a finite sum whose terms have a constant ratio other than 1."""
    if not isinstance(total, Sum) or total.high == sp.oo or _spread(bench, facts, total) is None:
        return
    onward, k = _inside(facts, Sum(*total.args[:3], sp.oo), total)
    term = term_at(total, k)
    if not total.has(Summary) and 0 not in bench.sign(onward, term) and bench.has_value(onward, term):
        ratio = bench.tidy(onward, term_at(total, k + 1) / term)
        if k not in ratio.free_symbols and 0 not in bench.sign(facts, ratio - 1):
            value = (term_at(total, total.high + 1) - term_at(total, total.low)) / (ratio - 1)
            yield Known(value, ZERO, Phrase("The terms have the constant ratio {}, so", ratio))


def _integrated(bench: Bench, facts: Facts, integral: Binder) -> Expr:
    value = closed_form(Integral(*integral.args), lambda expr: bench.shows(facts, expr, POSITIVE))
    return integral.folded() if value is None else value


def by_monotone_factor(bench: Bench, facts: Facts, total: Expr, others: list[Expr]) -> Iterator[Known]:
    """With g >= 0 and w monotone, the total of w g lies between the total of g times each end value of w."""
    if (spread := _spread(bench, facts, total)) is None:
        return
    inner, k = _inside(facts, total, *others)
    term = term_at(total, k)
    factors = [f for f in sp.Mul.make_args(term) if k in f.free_symbols]
    for factor in dict.fromkeys([term, *(factors if len(factors) > 1 else ())]) if factors else ():
        rest = term / factor
        if not (weight := bench.sign(inner, rest)) <= NONNEGATIVE or (rest == 1 and total.high == sp.oo):
            continue
        mass = _extent(total) if rest == 1 else total.func(rest, k, total.low, total.high)
        if isinstance(total, Sum):
            change = substitute(factor, {k: k + 1}) - factor
            opening = Step("monotone", Phrase("From one term to the next, {} changes by", factor), change)
            ends = [None if e == sp.oo else substitute(factor, {k: e}) for e in total.args[2:]]
            goals = [Goal(inner, change, signs) for signs in (NONNEGATIVE, NONPOSITIVE)]
        else:
            path = path_between(facts, k, total.low, total.high, total, *others)
            if (slope := path.slope(bench, path.along(factor))) is None:
                continue
            mass = _integrated(bench, facts, mass) if isinstance(mass, Integral) else mass
            opening = path.derivative(path.along(factor), slope)
            ends = [end_value(bench, facts, factor, k, *end) for end in ((total.low, 1), (total.high, -1))]
            sharp = (POSITIVE, NEGATIVE) if weight == spread == POSITIVE else ()
            goals = [Goal(path.facts, slope, signs) for signs in (*sharp, NONNEGATIVE, NONPOSITIVE)]
        for need in filter(bench.is_likely, goals):
            for value, signs, name in zip(
                ends, (need.wanted, flipped(need.wanted)), ("lower", "upper"), strict=True
            ):
                if value is not None:
                    template = "So {} {}, and its value at the {} end gives"
                    reason = Phrase(template, factor, course(need.wanted), name)
                    yield Known(value * mass, signs, reason, [opening, need])


def by_integral(bench: Bench, facts: Facts, total: Expr, others: list[Expr]) -> Iterator[Known]:
    """If f decreases, f(k) lies between its integrals over (k, k + 1) and (k - 1, k); likewise if it rises.

    Summed from a to b, with or without an end term, that gives four bounds. f must be smooth on the range.
    """
    if not isinstance(total, Sum) or _spread(bench, facts, total) != POSITIVE:
        return
    a, b, t = total.low, total.high, new_letter(facts, "t", total, *others)
    f = term_at(total, t)
    # The range, the end term that stands apart, and whether each other term is at the left of its step.
    ways = [(a, b + 1, None, True), (a, b, a, False), (a - 1, b, None, False)] + [(a, b, b, True)] * (
        b != sp.oo
    )
    for low, high, apart, at_left in ways:
        path = path_between(facts, t, low, high, total, *others)
        slope = path.slope(bench, path.along(f))
        if slope is None or not is_smooth(bench, facts.between(t, a, b, integer=False, closed=True), f, t):
            continue
        integral = Integral(f, t, low, high)
        value = _integrated(bench, facts, integral) + (0 if apart is None else term_at(total, apart))
        sharp = (POSITIVE, NEGATIVE) if apart is None or b == sp.oo else ()
        for signs in (*sharp, NONNEGATIVE, NONPOSITIVE):
            if bench.is_likely(need := Goal(path.facts, slope, signs)):
                terms = Phrase("its terms") if apart is None else Phrase("its other terms")
                first = Phrase("") if apart is None else Phrase("keeping the term at {} and ", apart)
                template = "So the term of the sum {}; {}comparing {} with {} gives"
                reason = Phrase(template, course(signs), first, terms, integral)
                needs: Route = [path.derivative(path.along(f), slope), need]
                yield Known(value, flipped(signs) if at_left else signs, reason, needs)
