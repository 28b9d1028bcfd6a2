"""The range of a real decision, cut at its corners into stretches on each of which K/L is smooth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from sympy import Add, Expr, Symbol

from derive.algebra.arrange import compact, size
from derive.algebra.facts import ANY, POSITIVE, ZERO, Facts, Signs
from derive.costrate.condense import collected, condensed, shorter
from derive.errors import Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.domains import Domain
from derive.expressions.functions import Ceil, Floor
from derive.expressions.nodes import PIECEWISE, Binder, Indicator, Relation, Summary
from derive.expressions.plain_printer import plain
from derive.expressions.trees import rewrite, substitute
from verify.numeric import balls
from verify.numeric.balls import compare
from verify.numeric.bounds.curves import CORNERS, curve_of
from verify.numeric.bounds.sections import unrolled
from verify.numeric.bounds.spans import Span
from verify.optimum.bounds.line import Line
from verify.optimum.problem import Problem
from verify.proof.defined import first_doubt
from verify.proof.prover import Prover

LEVEL = Symbol("_level")
_MOST_STAIRS = 60
_PROVED_SIZE = 400
"""Of a derivative whose sign the prover is asked for. Subdivision is quicker for a longer one."""


@dataclass(frozen=True)
class Stretch:
    """The open interval between two expressions in the parameters, with K and L on it.

    `slope` has the sign of (K/L)', and where it vanishes `bend` has the sign of (K/L)''. They are m - K/L and
    m' if `marginal` is set, which takes L' > 0; otherwise K'L - KL' and its derivative.
    """

    low: Expr
    high: Expr
    cost: Expr
    length: Expr
    cost_step: Expr
    length_step: Expr
    marginal: Expr | None
    slope: Expr
    bend: Expr
    bend_signs: Signs
    """The signs that `bend` can have on the whole stretch, as far as they are proved."""
    smooth: bool
    """Whether K, L and their derivatives are proved to be defined throughout. A sign says nothing across a
    pole."""
    flat: bool
    """Whether K/L is proved to be constant."""

    @property
    def rate(self) -> Expr:
        return self.cost / self.length

    @cached_property
    def excess(self) -> Expr:
        """K - `LEVEL`*L, with one coefficient for each sum or integral that they share."""
        plain = self.cost - LEVEL * self.length
        return collected(plain, Facts()) if plain.has(Binder, Summary) else plain

    def end(self, side: int) -> Expr:
        """The upper end for 1, and the lower for -1."""
        return self.high if side > 0 else self.low


def stretches(problem: Problem, line: Line) -> list[Stretch]:
    """All the range, except where the cost is infinite. `Unsupported` if the corners cannot be placed."""
    forms, x, span = problem.derivation.explicit, line.x, problem.ranges[line.x]
    study, found = problem.derivation.study, []
    whole = tuple(
        unrolled(line.evaluator, e, x, {}) if e.has(*PIECEWISE) else e
        for e in (_stairs(problem, line, form) for form in (forms.cost, forms.length))
    )
    for start, stop, (cost, length) in _resolved(line, span.low.value, span.high.value, whole):
        if cost.has(sp.zoo):  # the cumulative hazard, past the end of a bounded life
            continue
        steps = tuple(differentiate(part, x, study) for part in (cost, length))
        for low, high, branch in _resolved(line, start, stop, steps):
            derived = forms.rise is not None and (cost, length, *branch) == (forms.cost, forms.length, *steps)
            found.append(_stretch(problem, line, (low, high), (cost, length, *branch), derived=derived))
    return found


def _stairs(problem: Problem, line: Line, expr: Expr) -> Expr:
    """Return the formula with each floor and ceiling that takes few values written as a sum of steps."""
    ends = (problem.ranges[line.x].low.value, problem.ranges[line.x].high.value)

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Binder):
            return node
        if not (isinstance(node, Floor | Ceil) and node.has(line.x)):
            return None
        inner = rewrite(node.args[0], rule)
        span = line.span(inner, Span.of(*map(line.number, ends)))
        if not span.high - span.low < _MOST_STAIRS:
            return node
        first, last = (int(end.unique_fmpz()) for end in (span.low.floor(), span.high.ceil()))
        op, shift = (">=", 1) if isinstance(node, Floor) else (">", 0)
        return first + Add(*(Indicator(Relation(inner, op, k + shift)) for k in range(first, last)))

    return rewrite(expr, rule)


def _stretch(
    problem: Problem, line: Line, ends: tuple[Expr, Expr], parts: tuple[Expr, ...], *, derived: bool
) -> Stretch:
    """`parts` are K, L and their derivatives. They are `derived` if the derivation has m and m' for them."""
    forms, study, x = problem.derivation.explicit, problem.derivation.study, line.x
    (cost, length, cost_step, length_step), facts, prover = parts, Facts(study), Prover()
    here = facts_between(problem, *ends)

    def signs_of(expr: Expr) -> Signs:
        expr = substitute(expr, problem.values)
        return here.sign(expr) if size(expr) > _PROVED_SIZE else prover.signs.sign(here, expr)

    # In factors, signs are easier to prove. As they come, derivatives have sharper bounds.
    top: Expr
    top, bottom = (
        (forms.cost_step, forms.length_step) if derived else (condensed(e, facts) for e in parts[2:])
    )
    cost_step, length_step = shorter(cost_step, top), shorter(length_step, bottom)
    marginal = None
    if signs_of(bottom) == POSITIVE:
        marginal = forms.marginal if derived else compact(top / bottom, facts)
        slope = _excess(marginal, cost, length, x)
        bend = (
            forms.rise if derived or marginal is None else compact(differentiate(marginal, x, study), facts)
        )
    else:
        slope = cost_step * length - cost * length_step
        bend = differentiate(cost_step, x, study) * length - cost * differentiate(length_step, x, study)
    doubts = (
        first_doubt(prover, here, substitute(e, problem.values), lambda _, part: part)
        for e in (cost, length, top, bottom)
    )
    smooth = not any(doubts)
    signs = signs_of(bend) if smooth else ANY
    flat = signs == ZERO and signs_of(slope) == ZERO
    return Stretch(*ends, cost, length, cost_step, length_step, marginal, slope, bend, signs, smooth, flat)


def _excess(marginal: Expr, cost: Expr, length: Expr, x: Symbol) -> Expr:
    """m - K/L. A cost that accrues at a constant rate is taken out of both: bounds would not see it
    cancel."""
    constant, varying = sp.expand_mul(marginal, deep=False).as_independent(x, as_Add=True)
    rest = min(
        cost - constant * length,
        Add(*(sp.expand_mul(part, deep=False) for part in (*Add.make_args(cost), -constant * length))),
        key=size,
    )
    return varying - rest / length if constant != 0 and size(rest) < size(cost) else marginal - cost / length


def facts_between(problem: Problem, *ends: Expr) -> Facts:
    facts = Facts(problem.derivation.study)
    low, high = (substitute(end, problem.values) for end in ends)
    stated = facts.domain(problem.axis)  # an irrational end gives way to a wider domain
    return facts.over(
        problem.axis,
        Domain(low if low.is_Rational else stated.low, high if high.is_Rational else stated.high),
    )


def _resolved(
    line: Line, low: Expr, high: Expr, exprs: tuple[Expr, ...]
) -> Iterator[tuple[Expr, Expr, tuple[Expr, ...]]]:
    """The parts of the interval, each with the branch that every corner takes there."""
    x = line.x
    corners = (corner for expr in exprs for corner in curve_of(expr, x).find(*CORNERS))
    corner = next((corner for corner in corners if not corner.parts[0].has(*CORNERS)), None)
    if corner is None:
        yield low, high, exprs
        return
    gap, unplaced = corner.parts[0].expr, Unsupported(f"cannot place the corner of {plain(corner.expr)}")
    steepness = differentiate(gap, x, line.evaluator.study)
    if x in steepness.free_symbols:
        raise unplaced
    if line.number(steepness) != 0:
        root = sp.cancel(-substitute(gap, {x: 0}) / steepness)
        left, at, right = map(line.number, (low, root, high))
        inside = {compare(left, "<", at), compare(at, "<", right)} if root not in (low, high) else {False}
        if inside == {True}:
            yield from _resolved(line, low, root, exprs)
            yield from _resolved(line, root, high, exprs)
            return
        if False not in inside:
            raise unplaced
    side = balls.sign(line.number(substitute(gap, {x: interior(low, high)})))
    if side is None:
        raise unplaced
    branch = {corner.expr: corner.parts[2 + side].expr}
    yield from _resolved(line, low, high, tuple(rewrite(expr, branch.get) for expr in exprs))


def interior(low: Expr, high: Expr) -> Expr:
    """A point strictly between the ends."""
    return low + low**2 + 1 if high == sp.oo else (low + high) / 2
