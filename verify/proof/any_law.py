"""Proofs of inequalities for every law of a class, from the trend of its failure rate.

A monotone factor of an integrand is bounded by its value at an end. With k >= 0 and an increasing h, the
integral of h*k up to T is at most h(T) times that of k, and the first is then taken by parts.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import permutations

import sympy as sp
from sympy import Expr

from derive.algebra.any_law import by_parts, is_integrable
from derive.algebra.arrange import displayed
from derive.algebra.facts import NONNEGATIVE, NONZERO, POSITIVE, ZERO, Facts, Signs
from derive.algebra.series import addends
from derive.algebra.signals import TooHard
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.integral_table import closed_form
from derive.expressions.nodes import Binder, Integral, Relation
from derive.expressions.of_law import OfLaw, as_in_books
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import fresh, is_random, rewrite, substitute
from derive.model.study import Study
from verify.proof.prover import Proof, Prover
from verify.proof.signs import balanced, compared, unfolded

_Known = tuple[Expr, Step]
"""Something that is never negative, and why."""


def prover_for(study: Study | None) -> Prover:
    """The prover that knows the classes of the study's arbitrary laws, if it has any."""
    return AnyLawProver() if study and study.abstract else Prover()


class AnyLawProver(Prover):
    """A `Prover` with that method, which it tries last.

    >>> T = sp.Symbol("T")
    >>> rate, facts = OfLaw("X", "increasing", "h", T), Facts().assuming(T, POSITIVE)
    >>> AnyLawProver().comparison(facts, rate.sibling("H"), "<=", T * rate)[0].rule
    'monotone factor'
    """

    def comparison(self, facts: Facts, left: Expr, op: str, right: Expr) -> Proof | None:
        for side, other, below in ((left, right, "<"), (right, left, ">")):
            if (
                other == sp.oo
                and op in (below, below + "=", "!=")
                and _is_finite(facts, unfolded(facts, side))
            ):
                return [
                    Step("finite", Phrase("Each integral converges, whichever law of the class is taken"))
                ]
        return super().comparison(facts, left, op, right)

    def sign(self, facts: Facts, gap: Expr, wanted: Signs, branches: int = 4) -> Proof | None:
        proof = super().sign(facts, gap, wanted, branches)
        if proof is not None or not branches or wanted in (ZERO, NONZERO):
            return proof
        with suppress(StudyError, TooHard):
            gap = as_in_books(substitute(unfolded(facts, gap), facts.values))
            if gap.has(OfLaw) and not is_random(gap):
                return self._by_monotone_factors(facts, gap, wanted)
        return None

    def _by_monotone_factors(self, facts: Facts, gap: Expr, wanted: Signs) -> Proof | None:
        """With one bound on an integral, or else with all that there are."""
        tidied = _parted(facts, gap)
        known = list(dict([*self._bounds(facts, tidied), *self._second_moments(facts, tidied)]).items())[:10]
        parted = Step("by parts", Phrase("Integrating by parts"), Relation(gap, "=", tidied))
        opening = [parted] * any(node.kind[0] in "fh" for i in gap.atoms(Integral) for node in i.atoms(OfLaw))
        choices: list[list[_Known]] = [[]] * bool(opening) + [[each] for each in known]
        for chosen in choices + [known] * (len(known) > 1):
            granted = replace(facts, hypotheses=(*facts.hypotheses, *((e, NONNEGATIVE) for e, _ in chosen)))
            if (proof := super().sign(granted, tidied, wanted, 0)) is not None:
                if chosen and {step.rule for step in proof} <= {"evident", "factors"}:  # it is a multiple
                    same = len(chosen) == 1 and 0 in map(
                        sp.expand, (chosen[0][0] - tidied, chosen[0][0] + tidied)
                    )
                    proof = [Step("multiple", Phrase("Hence"), compared(gap, wanted))] * (not same)
                return [*opening, *(step for _, step in chosen), *proof]
        return None

    def _bounds(self, facts: Facts, gap: Expr) -> Iterator[_Known]:
        """What follows for the integrals in the gap, and for H, from the trends of h and S."""
        outside = list(dict.fromkeys(_outside_binders(gap)))
        present = [node for node in outside if isinstance(node, OfLaw)]
        rates = [node.sibling("h") for node in present if node.kind in ("h", "f") and node.trend != "any"]
        rates = list(dict.fromkeys(rates))
        for integral in (node for node in outside if isinstance(node, Integral)):
            t = integral.variable
            for rate in rates:
                yield from self._of_factor(facts, integral, rate.sibling("h", t), rate.time)
            for alive in (
                f for f in sp.Mul.make_args(integral.term) if isinstance(f, OfLaw) and f.kind == "S"
            ):
                for end in (end for end in integral.args[2:] if end != sp.oo):
                    yield from self._of_factor(facts, integral.of(integral.term / alive), alive, end)
        for rate in rates:
            t = fresh("t", gap)
            others = [node.time for node in present if (node.name, node.kind) == (rate.name, "H")]
            for ends in permutations(dict.fromkeys([sp.S.Zero, *others]), 2):
                yield from self._of_factor(facts, Integral(1, t, *ends), rate.sibling("h", t), rate.time)
        for last, rate in permutations(rates, 2):
            if last.time == sp.oo != rate.time and last.name == rate.name:
                excess = last.direction * (last - rate)
                yield excess, Step("monotone", Phrase(_trend_of(rate)), balanced(excess, NONNEGATIVE))

    def _second_moments(self, facts: Facts, gap: Expr) -> Iterator[_Known]:
        """The integral of t*S(t) is that of S(s + t) over both times, to be compared with S(s)*S(t)."""
        whole = [
            node
            for node in _outside_binders(gap)
            if isinstance(node, Integral) and node.args[2:] == (0, sp.oo)
        ]
        for mean, second in permutations(whole, 2):
            alive, t = mean.term, second.variable
            if not (isinstance(alive, OfLaw) and (alive.kind, alive.time) == ("S", mean.variable)):
                continue
            if (side := alive.sibling("h").direction) and second.term == t * alive.sibling("S", t):
                s, op = fresh("s", t, gap), "<=" if side > 0 else ">="
                used = Relation(alive.sibling("S", s + t), op, alive.sibling("S", s) * alive.sibling("S", t))
                reason = Phrase(
                    f"{_trend_of(alive.sibling('h'))}, {{}}; integrating over both times gives", used
                )
                yield side * (mean**2 - second), Step("ageing", reason, Relation(second, op, mean**2))

    def _of_factor(self, facts: Facts, integral: Binder, factor: Expr, point: Expr) -> Iterator[_Known]:
        """For k >= 0, the integral of factor*k against that of k times the factor at a point on one side."""
        t, low, high = integral.args[1:]
        inner, _, kernel = facts.inside(integral)
        weighted, there = integral.of(factor * integral.term), substitute(factor, {t: point})

        def ordered(smaller: Expr, larger: Expr) -> bool:
            return larger == sp.oo or (smaller != sp.oo and facts.sign(larger - smaller) <= NONNEGATIVE)

        side = 1 if ordered(high, point) else -1 if ordered(point, low) else 0
        if not (side and ordered(low, high) and self.signs.sign(inner, kernel) <= NONNEGATIVE):
            return
        if t in (factor.time - t).free_symbols or not all(
            is_integrable(facts, i) for i in (integral, weighted)
        ):
            return
        excess = _parted(facts, side * factor.direction * (there * integral - weighted))
        shown = Relation(
            displayed(as_in_books(weighted)),
            "<=" if side == factor.direction else ">=",
            there * _parted(facts, integral),
        )
        reason = Phrase(f"{_trend_of(factor)}, we have {{}}, that is", shown)
        if excess != 0:
            yield excess, Step("monotone factor", reason, compared(excess, NONNEGATIVE))


def _parted(facts: Facts, expr: Expr) -> Expr:
    """The expression with each convergent integral in closed form, or else with no density left in it."""

    def basic(node: Expr) -> Expr | None:
        return node.basic() if isinstance(node, OfLaw) and node.kind == "f" else None

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Integral):
            return node if isinstance(node, Binder | nodes.Summary) else None
        pairs = [
            term.as_independent(node.variable, as_Add=False)
            for term in addends(rewrite(node.term, basic), node.variable)
        ]
        if not all(is_integrable(facts, node.of(kernel)) for _, kernel in pairs):
            return node
        return sp.Add(*(constant * worked_out(node.of(kernel)) for constant, kernel in pairs))

    def worked_out(integral: Integral) -> Expr:
        if (known := closed_form(integral, lambda e: facts.sign(e) == POSITIVE)) is not None:
            return known
        return integral if (other := by_parts(facts, integral)) is None else _parted(facts, other)

    return as_in_books(displayed(rewrite(expr, rule)))


def _trend_of(node: Expr) -> str:
    if node.kind == "S":
        return "Since a survival function never rises"
    return f"Since the failure rate never {'falls' if node.direction > 0 else 'rises'}"


def _outside_binders(expr: Expr) -> Iterator[Expr]:
    yield expr
    for arg in () if isinstance(expr, Binder | nodes.Summary) else expr.args:
        yield from _outside_binders(arg)


def _is_finite(facts: Facts, expr: Expr) -> bool:
    """Whether it is a polynomial in convergent integrals and finite functions of arbitrary laws."""
    if isinstance(expr, Integral):
        return expr.has(OfLaw) and is_integrable(facts, expr)
    if isinstance(expr, OfLaw) and expr.time == sp.oo:
        return expr.trend == "decreasing"
    return (
        not (expr.is_infinite or isinstance(expr, Binder))
        and expr.has(OfLaw)
        and all(not arg.has(sp.oo, Integral) or _is_finite(facts, arg) for arg in expr.args)
    )
