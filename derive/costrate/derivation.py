"""From a study's cycle to its objective and optimality criteria.

Every objective is a ratio K/L of two means that is to be made least: the cost over the length, the down time
over the length, or the discounted cost over 1 - exp(-alpha*length). Along one decision, with the others held
fixed, let m = dK/dL be the marginal rate: a ratio of differences for an integer, or of derivatives for a
real. Split K + rho*L = V + F, with F > 0 free of that decision. Then

    B = ((m + rho)*L - V)/F

is above 1 exactly where K/L increases, if L does, and dB = L*dm/F: B is monotone exactly when m is.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache

import sympy as sp
from sympy import Add, Expr, Symbol

from derive.algebra.arrange import (
    Combination,
    combination,
    combined,
    common_factors,
    compact,
    grouped,
    settled,
)
from derive.algebra.facts import NONNEGATIVE, POSITIVE, Facts
from derive.costrate.condense import condensed, telescoped
from derive.errors import StudyError, Unsupported, located
from derive.expectation import Expectation
from derive.expressions.derivatives import differentiate
from derive.expressions.domains import Value
from derive.expressions.nodes import Draw, Element, Expect, Indicator, Relation, Sum
from derive.expressions.steps import Step
from derive.expressions.trees import fresh, power, rewrite, substitute, term_at
from derive.model.objectives import Measure
from derive.model.processes import is_single
from derive.model.study import Study
from derive.typesetting import notebook
from derive.typesetting.latex_printer import latex

_LETTERS = {"cost_rate": ("K", "C"), "availability": ("K", "A"), "discounted_cost": ("K", "D")}


@dataclass(frozen=True)
class Forms:
    """The results, valid throughout the domains of the decisions. Those that the model lacks are None."""

    cost: Expr
    """K."""
    length: Expr
    """L."""
    rate: Expr
    """K/L: the cost rate C, the discounted cost, or 1 less the availability."""
    split_rate: Expr | None = None
    """K/L as (V + F)/L - rho."""
    cost_step: Expr | None = None
    """K(N + 1) - K(N), or K'(T)."""
    length_step: Expr | None = None
    marginal: Expr | None = None
    """m."""
    difference: Expr | None = None
    """C(N + 1) - C(N) over the denominator L(N)*L(N + 1), or C'(T) over L(T)^2."""
    criterion: Expr | None = None
    """B."""
    rise: Expr | None = None
    """The numerator of m(N + 1) - m(N) over the two steps of length, or m'(T)."""
    growth: Expr | None = None
    """B(N + 1) - B(N) in factors, or B'(T)."""


@dataclass(frozen=True)
class Derivation:
    study: Study
    steps: tuple[Step, ...]
    """The rules of expectation that were used."""
    means: Forms
    """In terms of E(X[n]) and its like."""
    explicit: Forms
    """With the laws and processes put in."""
    reward: Expr = sp.S.Zero
    """rho."""
    fixed: Expr = sp.S.One
    """F. Where the domains do not make it positive, B presumes that it is."""
    measure: Measure = "cost_rate"
    """What K/L stands for."""
    axis: Symbol | None = None
    """The decision along which differences or derivatives are taken; None if there are several to choose."""
    origin: Study | None = field(default=None, compare=False, repr=False)
    """The study that was derived, of which `study` may be a copy with other values or narrower domains."""

    def _repr_latex_(self) -> str:
        at = self.study.policy
        top, ratio = _LETTERS[self.measure]
        shown = {top: self.explicit.cost, "L": self.explicit.length, ratio: self.value(self.explicit)}
        forms = {**shown, "B": self.explicit.criterion}.items()
        return notebook.equations(
            (f"{name}({at})", latex(e, self.study)) for name, e in forms if e is not None
        )

    def value(self, forms: Forms) -> Expr:
        """The measure itself, from `means` or `explicit`."""
        return (forms.length - forms.cost) / forms.length if self.measure == "availability" else forms.rate

    def along(self, decision: Symbol) -> Derivation:
        """The same measure, with the difference or derivative and B for this decision, the others fixed."""
        return replace(_derived(self.origin or self.study, self.measure, decision), study=self.study)

    def of(self, measure: Measure) -> Derivation:
        """The derivation of another of the study's measures."""
        return replace(_derived(self.origin or self.study, measure, self.axis), study=self.study)

    @property
    def concrete(self) -> Derivation:
        """The derivation with each arbitrary law's example put in. Only that has numbers."""
        if not self.study.abstract:
            return self
        return replace(self.under((self.origin or self.study).concrete), study=self.study.concrete)

    def under(self, study: Study) -> Derivation:
        """The same measure, along the same decision, for a study that differs in its laws."""
        return _derived(study, self.measure, self.axis)

    def with_values(self, values: Mapping[str, Value]) -> Derivation:
        """The same formulas, for the study at other values."""
        return replace(self, study=self.study.with_values(values))


def derive_study(study: Study) -> Derivation:
    """The study's objective; and its criterion B, if there is one decision, or see `Derivation.along`."""
    first, *others = study.choices.values()
    return _derived(study, study.objective.kind, None if others or first.count is not None else first.symbol)


def ratio_of(study: Study, measure: Measure) -> tuple[Expr, Expr]:
    """The two random expressions whose means are K and L."""
    if measure == "availability":
        return study.length - study.uptime, study.length
    if measure == "discounted_cost":
        return study.present_cost, 1 - power(sp.E, -study.length * study.objective.discount)
    return study.cost, study.length


@lru_cache(maxsize=32)
def _means(study: Study, measure: Measure) -> tuple[Expr, Expr, Expectation, tuple[Step, ...]]:
    """K and L in terms of the means, the operator that remembers their leaves, and its steps."""
    operator, reduced = Expectation(study), []
    top, bottom = ratio_of(study, measure)
    for key, expr in (("length", bottom), ("uptime" if measure == "availability" else "cost", top)):
        with located(file=study.file, key=f"cycle.{key}"):
            mean, _ = operator.mean(expr)
            reduced.append(with_constant_means(mean, study))
    return reduced[1], reduced[0], operator, tuple(operator.steps)


@lru_cache(maxsize=64)
def _derived(study: Study, measure: Measure, axis: Symbol | None) -> Derivation:
    top, bottom, operator, steps = _means(study, measure)
    facts = Facts(study)

    def explicit(expr: Expr) -> Expr:
        with located(file=study.file, key="cycle"):
            return settled(operator.unfold(expr), facts)

    if _moving_laws(top + bottom, study):  # a mean would hide that its law moves with the decision
        top, bottom = explicit(top), explicit(bottom)
        if moving := _moving_laws(top + bottom, study):
            with located(file=study.file, key=f"variables.{moving[0]}"):
                raise Unsupported("a decision stands in this law, and its sums have no closed distribution")
    cost_parts, length_parts = (
        combination(e, [axis] if axis else study.decisions, facts) for e in (top, bottom)
    )
    cost, length = combined(cost_parts), combined(length_parts)
    if length == 0:
        with located(file=study.file, key="cycle.length"):
            raise StudyError("the expected length of a cycle is 0")
    means = Forms(cost, length, cost / length)
    if axis is None:
        return Derivation(study, steps, means, _mapped(means, explicit), measure=measure, origin=study)
    if study.choices[axis.name].count is not None:
        forms = _by_an_element(_mapped(means, explicit), axis, facts)
        return Derivation(study, steps, means, forms, measure=measure, axis=axis, origin=study)
    reward, fixed, varying = _split(cost_parts, length_parts, axis, facts, explicit)
    fixed = grouped(fixed)
    means = replace(means, split_rate=(combined(varying) + fixed) / length - reward)
    if study.domain(axis).integer:
        means = _by_differences(means, cost_parts, length_parts, varying, fixed, axis, facts)
        forms = _mapped(means, explicit)
        steps_of = (forms.cost_step, forms.length_step)
        cost_step, length_step = (telescoped(step, axis, facts) for step in steps_of)
        forms = replace(forms, cost_step=cost_step, length_step=length_step)
        if forms.rise is not None:
            rise = compact(forms.rise, facts)
            forms = replace(forms, rise=rise, growth=_growth(forms, rise, explicit(fixed), axis, facts))
    else:
        rest = explicit(combined(varying))
        forms = _by_derivatives(
            _mapped(means, explicit), rest, explicit(reward), explicit(fixed), axis, facts
        )
    return Derivation(study, steps, means, forms, reward, explicit(fixed), measure, axis, study)


def _moving_laws(expr: Expr, study: Study) -> list[str]:
    """The variables in the expression whose laws have a decision in their arguments."""
    names = sorted({draw.name for draw in expr.atoms(Draw)})
    return [name for name in names if study.depends_on(Draw(name)) & set(study.decisions)]


def _mapped(forms: Forms, function: Callable[[Expr], Expr]) -> Forms:
    present = {each.name: getattr(forms, each.name) for each in fields(forms)}
    return replace(forms, **{name: function(expr) for name, expr in present.items() if expr is not None})


def with_constant_means(expr: Expr, study: Study) -> Expr:
    """E(Z) as tau, and the means of two variables with one process under one name."""

    def rule(node: Expr) -> Expr | None:
        if not (isinstance(node, Expect) and isinstance(draw := node.args[0], Draw)):
            return node if isinstance(node, Expect) else None
        process = study.variables[draw.name].process
        if is_single(process):
            return Expectation(study).unfold(Expect(Draw(draw.name)))
        first = next(name for name, variable in study.variables.items() if variable.process == process)
        return Expect(Draw(first, *draw.args[1:]))

    return rewrite(expr, rule)


def _split(
    cost: Combination, length: Combination, axis: Symbol, facts: Facts, explicit: Callable[[Expr], Expr]
) -> tuple[Expr, Expr, Combination]:
    """rho, F and V."""
    one = sp.S.One
    rates = [-cost[shape] / length[shape] for shape in length if shape != 1 and shape in cost]
    rewards = [rate for rate in rates if facts.sign(rate) <= NONNEGATIVE]
    example = facts.study.values if facts.study else {}
    candidates = []
    for reward in [*rewards[:1], sp.S.Zero]:
        total = {shape: cost.get(shape, 0) + reward * length.get(shape, 0) for shape in {**cost, **length}}
        total = {shape: sp.S(c) for shape, c in total.items() if sp.expand(c) != 0}
        candidates.append((reward, total))
        if axis in total and facts.domain(axis).integer:  # SymPy multiplies 5*(N - 1) out
            counted = {shape: c for shape, c in total.items() if shape != axis}
            counted |= {axis - 1: total[axis] + total.get(axis - 1, 0), one: total[axis] + total.get(one, 0)}
            candidates.append((reward, counted))
    for certain in (True, False):
        for reward, total in candidates:
            fixed = total.get(one, sp.S.Zero)
            known = explicit(fixed)
            if facts.sign(known if certain else substitute(known, example)) == POSITIVE:
                return reward, fixed, {shape: c for shape, c in total.items() if shape != 1}
    for reward, total in candidates:
        if facts.sign(fixed := total.get(one, sp.S.Zero)) == NONNEGATIVE and not fixed.free_symbols <= set(
            example
        ):
            return reward, fixed, {shape: c for shape, c in total.items() if shape != 1}
    return sp.S.Zero, one, {**cost, one: cost.get(one, 0) - one}


def _next(expr: Expr, axis: Symbol, facts: Facts) -> Expr:
    return settled(substitute(expr, {axis: axis + 1}), facts)


def _step(shape: Expr, axis: Symbol, facts: Facts) -> Expr:
    """shape(N + 1) - shape(N)."""
    if (
        isinstance(shape, Sum)
        and axis not in (shape.term.free_symbols - {shape.variable}) | shape.low.free_symbols
    ):
        more = substitute(shape.high, {axis: axis + 1}) - shape.high
        if more.is_Integer and 0 < more <= 8:
            indices = [shape.high + k for k in range(1, more + 1)]
            gates = [Indicator(Relation(index, ">=", shape.low)) for index in indices]
            new = [term_at(shape, index) for index in indices]
            return settled(Add(*(gate * term for gate, term in zip(gates, new, strict=True))), facts)
    return compact(substitute(shape, {axis: axis + 1}) - shape, facts)


def _by_differences(
    forms: Forms,
    cost: Combination,
    length: Combination,
    varying: Combination,
    fixed: Expr,
    axis: Symbol,
    facts: Facts,
) -> Forms:
    steps = {shape: _step(shape, axis, facts) for shape in {**cost, **length, **varying}}

    def stepped(parts: Combination) -> Expr:
        return combined(combination(Add(*(c * steps[shape] for shape, c in parts.items())), [axis], facts))

    cost_step, length_step = stepped(cost), stepped(length)
    # dV*L - V*dL, shape by shape of V: the shape's own part of L cancels.
    gains, rises = [], []
    for shape, coefficient in varying.items():
        others = {other: c for other, c in length.items() if other != shape}
        own, rest, weight = steps[shape], stepped(others), common_factors(coefficient)
        gains.append(weight * (own * combined(others) - shape * rest))
        rises.append(weight * (_next(own, axis, facts) * rest - own * _next(rest, axis, facts)))
    gain, rise = common_factors(Add(*gains)), common_factors(Add(*rises))
    difference = (gain - fixed * length_step) / (forms.length * _next(forms.length, axis, facts))
    forms = replace(forms, cost_step=cost_step, length_step=length_step, difference=difference)
    if length_step == 0:
        return forms
    return replace(
        forms,
        marginal=cost_step / length_step,
        criterion=gain / (fixed * length_step),
        rise=rise,
        growth=_growth(forms, rise, fixed, axis, facts),
    )


def _growth(forms: Forms, rise: Expr, fixed: Expr, axis: Symbol, facts: Facts) -> Expr:
    return (
        _next(forms.length, axis, facts)
        * rise
        / (fixed * forms.length_step * _next(forms.length_step, axis, facts))
    )


def _by_an_element(forms: Forms, vector: Symbol, facts: Facts) -> Forms:
    """The derivative by x[i], for any i within the vector, with the other elements fixed."""
    assert facts.study
    i = fresh("i", forms.rate, *map(Symbol, facts.study.parameters))
    count = facts.study.choices[vector.name].count
    within = facts.assuming(count - i, NONNEGATIVE) or facts
    try:
        slopes = [differentiate(part, Element(vector, i), facts.study) for part in (forms.cost, forms.length)]
    except Unsupported:
        return forms
    cost_step, length_step = (condensed(settled(slope, within), within) for slope in slopes)
    difference = (cost_step * forms.length - forms.cost * length_step) / forms.length**2
    marginal = None if length_step == 0 else cost_step / length_step
    return replace(
        forms, cost_step=cost_step, length_step=length_step, difference=difference, marginal=marginal
    )


def _by_derivatives(
    forms: Forms, varying: Expr, reward: Expr, fixed: Expr, axis: Symbol, facts: Facts
) -> Forms:
    try:
        cost_step, length_step = (
            condensed(differentiate(e, axis, facts.study), facts) for e in (forms.cost, forms.length)
        )
    except Unsupported:
        return forms
    difference = (cost_step * forms.length - forms.cost * length_step) / forms.length**2
    forms = replace(forms, cost_step=cost_step, length_step=length_step, difference=difference)
    if length_step == 0:
        return forms
    marginal = compact(cost_step / length_step, facts)
    criterion = (compact(marginal + reward, facts) * forms.length - varying) / fixed
    forms = replace(forms, marginal=marginal, criterion=criterion)
    try:
        rise = compact(differentiate(marginal, axis, facts.study), facts)
    except Unsupported:
        return forms
    return replace(forms, rise=rise, growth=rise * forms.length / fixed)
