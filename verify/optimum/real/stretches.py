"""The axis of T, cut at its corners into stretches on each of which the cost rate is smooth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from flint import arb
from sympy import Add, Expr

from derive.algebra.arrange import compact, size
from derive.algebra.facts import POSITIVE, ZERO, Facts, Signs
from derive.costrate.derivation import Derivation
from derive.errors import TooLarge, Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.domains import Domain
from derive.expressions.nodes import Integral, T
from derive.expressions.plain_printer import plain
from derive.expressions.trees import rewrite, substitute
from verify.numeric import balls
from verify.numeric.balls import Number, Undefined, compare
from verify.numeric.bounds.curves import CORNERS, curve_of
from verify.numeric.bounds.sections import unrolled
from verify.numeric.evaluate import Evaluator
from verify.proof.defined import first_doubt
from verify.proof.prover import Prover

NEGATIVE_LENGTH = "the expected length of a cycle is negative for some T"


@dataclass(frozen=True)
class Stretch:
    """The open interval of T between two expressions in the parameters, with K and L on it.

    `slope` has the sign of C', and where it vanishes `bend` has the sign of C''. They are m - C and m' if
    `marginal` is set, which takes L' > 0; otherwise K'L - KL' and its derivative.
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
    flat: bool
    """Whether C is proved to be constant."""

    @property
    def rate(self) -> Expr:
        return self.cost / self.length


def stretches(derivation: Derivation, evaluator: Evaluator) -> list[Stretch]:
    """From 0 to infinity, except where the cost is infinite. `Unsupported` if C is not so smooth."""
    forms, facts, found = derivation.explicit, Facts(derivation.study), []
    prover = Prover()

    def signs_of(here: Facts, expr: Expr) -> Signs:
        return prover.signs.sign(here, substitute(expr, evaluator.values))

    whole = tuple(unrolled(evaluator, e, T, {}) for e in (forms.cost, forms.length))
    for start, stop, (cost, length) in _resolved(evaluator, sp.S.Zero, sp.oo, whole):
        if cost.has(sp.zoo):  # the cumulative hazard, past the end of a bounded life
            continue
        known = (cost, length) == (forms.cost, forms.length) and forms.rise is not None
        steps = (
            (forms.cost_step, forms.length_step) if known else (differentiate(e, T) for e in (cost, length))
        )
        for low, high, (cost_step, length_step) in _resolved(evaluator, start, stop, tuple(steps)):
            if not (known := known and (cost_step, length_step) == (forms.cost_step, forms.length_step)):
                cost_step, length_step = compact(cost_step, facts), compact(length_step, facts)
            marginal, here = None, _facts_between(facts, evaluator, low, high)
            if signs_of(here, length_step) == POSITIVE:
                marginal = forms.marginal if known else compact(cost_step / length_step, facts)
                slope = _excess(marginal, cost, length)
                bend = forms.rise if known else compact(differentiate(marginal, T), facts)
            else:
                slope = cost_step * length - cost * length_step
                bend = differentiate(cost_step, T) * length - cost * differentiate(length_step, T)
            # A derivative of one sign says nothing across a pole.
            for expr in (cost, length, cost_step, length_step):
                if first_doubt(prover, here, substitute(expr, evaluator.values), lambda _, part: part):
                    raise Unsupported(f"cannot show that {plain(expr)} is defined for every T")
            if known and not cost.has(Integral) and (product := differentiate(cost, T)).is_Mul:
                cost_step = product  # multiplied out, a density would have looser bounds
            signs = signs_of(here, bend)
            flat = signs == ZERO and signs_of(here, slope) == ZERO
            found.append(
                Stretch(low, high, cost, length, cost_step, length_step, marginal, slope, bend, signs, flat)
            )
    return found


def _excess(marginal: Expr, cost: Expr, length: Expr) -> Expr:
    """m - C. A cost that accrues at a constant rate is taken out of both: bounds would not see it cancel."""
    constant, varying = sp.expand_mul(marginal, deep=False).as_independent(T, as_Add=True)
    rest = min(
        cost - constant * length,
        Add(*(sp.expand_mul(part, deep=False) for part in (*Add.make_args(cost), -constant * length))),
        key=size,
    )
    return varying - rest / length if constant != 0 and size(rest) < size(cost) else marginal - cost / length


def _facts_between(facts: Facts, evaluator: Evaluator, *ends: Expr) -> Facts:
    low, high = (substitute(end, evaluator.values) for end in ends)
    # An irrational end gives way to a wider domain.
    return facts.over(T, Domain(low if low.is_Rational else sp.S.Zero, high if high.is_Rational else sp.oo))


def _resolved(
    evaluator: Evaluator, low: Expr, high: Expr, exprs: tuple[Expr, ...]
) -> Iterator[tuple[Expr, Expr, tuple[Expr, ...]]]:
    """The parts of the interval, each with the branch that every corner takes there."""
    corners = (corner for expr in exprs for corner in curve_of(expr, T).find(*CORNERS))
    corner = next((corner for corner in corners if not corner.parts[0].has(*CORNERS)), None)
    if corner is None:
        yield low, high, exprs
        return
    gap = corner.parts[0].expr
    steepness = differentiate(gap, T)
    if T in steepness.free_symbols:
        raise Unsupported(f"cannot place the corner of {plain(corner.expr)}")
    left, right = evaluator.sharpest(low, {}), evaluator.sharpest(high, {})
    if evaluator.sharpest(steepness, {}) != 0:
        root = sp.cancel(-substitute(gap, {T: 0}) / steepness)
        at = evaluator.sharpest(root, {})
        inside = {compare(left, "<", at), compare(at, "<", right)} if root not in (low, high) else {False}
        if inside == {True}:
            yield from _resolved(evaluator, low, root, exprs)
            yield from _resolved(evaluator, root, high, exprs)
            return
        if False not in inside:
            raise Unsupported(f"cannot place the corner of {plain(corner.expr)}")
    side = balls.sign(evaluator.sharpest(substitute(gap, {T: interior(low, high)}), {}))
    if side is None:
        raise Unsupported(f"cannot place the corner of {plain(corner.expr)}")
    branch = {corner.expr: corner.parts[2 + side].expr}
    yield from _resolved(evaluator, low, high, tuple(rewrite(expr, branch.get) for expr in exprs))


def interior(low: Expr, high: Expr) -> Expr:
    return 2 * low + 1 if high == sp.oo else (low + high) / 2


def value_at(evaluator: Evaluator, expr: Expr, age: Number) -> arb:
    """The value at this T; unknown where it is undefined or out of reach."""
    try:
        return arb(evaluator(expr, T=age))
    except (Undefined, TooLarge):
        return balls.UNKNOWN
