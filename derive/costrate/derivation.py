"""From a study's cycle to its cost rate and optimality criterion.

With K and L the expected cost and length, C = K/L, and the marginal cost rate m = dK/dL (a ratio of
differences in N, or of derivatives in T), split K + rho*L = V + F with F > 0 free of the policy. Then

    B = ((m + rho)*L - V)/F

is above 1 exactly where C increases, and dB = L*dm/F: B is monotone exactly when m is.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import sympy as sp
from sympy import Add, Expr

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
from derive.costrate.late import at_infinite_age
from derive.errors import StudyError, Unsupported, located
from derive.expectation import Expectation
from derive.expressions.derivatives import differentiate
from derive.expressions.domains import Value
from derive.expressions.nodes import Draw, Expect, Indicator, N, Relation, Sum, T
from derive.expressions.steps import Step
from derive.expressions.trees import rewrite, substitute, term_at
from derive.model.processes import is_single
from derive.model.study import Study
from derive.typesetting import notebook
from derive.typesetting.latex_printer import latex


@dataclass(frozen=True)
class Forms:
    """The results, valid for all N >= 1 and T > 0. Those that the policy or the model lacks are None."""

    cost: Expr
    length: Expr
    rate: Expr
    """C."""
    split_rate: Expr | None = None
    """C as (V + F)/L - rho."""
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
    limit: Derivation | None = None
    """Of a policy (T, N): the policy N that it becomes as T grows."""

    def _repr_latex_(self) -> str:
        at = self.study.policy
        shown = {f"K({at})": "cost", f"L({at})": "length", f"C({at})": "rate", f"B({at})": "criterion"}
        forms = ((name, getattr(self.explicit, key)) for name, key in shown.items())
        return notebook.equations((name, latex(expr, self.study)) for name, expr in forms if expr is not None)

    def with_values(self, values: Mapping[str, Value]) -> Derivation:
        """The same formulas, for the study at other values."""
        limit = self.limit and self.limit.with_values(values)
        return replace(self, study=self.study.with_values(values), limit=limit)


@lru_cache(maxsize=32)
def derive_study(study: Study) -> Derivation:
    operator, facts = Expectation(study), Facts(study)
    parts, unfolded = {}, {}
    for key in ("length", "cost"):
        with located(file=study.file, key=f"cycle.{key}"):
            reduced = operator.reduce(Expect(getattr(study, key)))
            unfolded[key] = operator.unfold(reduced)
            parts[key] = combination(with_constant_means(reduced, study), study.decisions, facts)
    steps = tuple(operator.steps)

    def explicit(expr: Expr) -> Expr:
        with located(file=study.file, key="cycle"):
            return settled(operator.unfold(expr), facts)

    cost, length = combined(parts["cost"]), combined(parts["length"])
    if length == 0:
        with located(file=study.file, key="cycle.length"):
            raise StudyError("the expected length of a cycle is 0")
    means = Forms(cost, length, cost / length)
    if study.policy == "T,N":
        return Derivation(study, steps, means, _mapped(means, explicit), limit=_as_t_grows(study))
    reward, fixed, varying = _split(parts["cost"], parts["length"], facts, explicit)
    fixed = grouped(fixed)
    means = replace(means, split_rate=(combined(varying) + fixed) / length - reward)
    if study.policy == "N":
        means = _by_differences(means, parts["cost"], parts["length"], varying, fixed, facts)
        forms = _mapped(means, explicit)
        if forms.rise is not None:
            rise = compact(forms.rise, facts)
            forms = replace(forms, rise=rise, growth=_growth(forms, rise, explicit(fixed), facts))
    else:
        forms = _by_derivatives(
            _mapped(means, explicit), explicit(combined(varying)), reward, explicit(fixed), facts
        )
    return Derivation(study, steps, means, forms, reward, explicit(fixed))


def _mapped(forms: Forms, function: Callable[[Expr], Expr]) -> Forms:
    present = {field.name: getattr(forms, field.name) for field in fields(forms)}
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
    cost: Combination, length: Combination, facts: Facts, explicit: Callable[[Expr], Expr]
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
        if N in total:  # SymPy multiplies 5*(N - 1) out
            counted = {shape: c for shape, c in total.items() if shape != N}
            counted |= {N - 1: total[N] + total.get(N - 1, 0), one: total[N] + total.get(one, 0)}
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


def _next(expr: Expr, facts: Facts) -> Expr:
    return settled(substitute(expr, {N: N + 1}), facts)


def _step(shape: Expr, facts: Facts) -> Expr:
    """shape(N + 1) - shape(N)."""
    if (
        isinstance(shape, Sum)
        and N not in (shape.term.free_symbols - {shape.variable}) | shape.low.free_symbols
    ):
        more = substitute(shape.high, {N: N + 1}) - shape.high
        if more.is_Integer and 0 < more <= 8:
            indices = [shape.high + k for k in range(1, more + 1)]
            gates = [Indicator(Relation(index, ">=", shape.low)) for index in indices]
            new = [term_at(shape, index) for index in indices]
            return settled(Add(*(gate * term for gate, term in zip(gates, new, strict=True))), facts)
    return compact(substitute(shape, {N: N + 1}) - shape, facts)


def _by_differences(
    forms: Forms, cost: Combination, length: Combination, varying: Combination, fixed: Expr, facts: Facts
) -> Forms:
    steps = {shape: _step(shape, facts) for shape in {**cost, **length, **varying}}

    def stepped(parts: Combination) -> Expr:
        return combined(combination(Add(*(c * steps[shape] for shape, c in parts.items())), [N], facts))

    cost_step, length_step = stepped(cost), stepped(length)
    # dV*L - V*dL, shape by shape of V: the shape's own part of L cancels.
    gains, rises = [], []
    for shape, coefficient in varying.items():
        others = {other: c for other, c in length.items() if other != shape}
        own, rest, weight = steps[shape], stepped(others), common_factors(coefficient)
        gains.append(weight * (own * combined(others) - shape * rest))
        rises.append(weight * (_next(own, facts) * rest - own * _next(rest, facts)))
    gain, rise = common_factors(Add(*gains)), common_factors(Add(*rises))
    difference = (gain - fixed * length_step) / (forms.length * _next(forms.length, facts))
    forms = replace(forms, cost_step=cost_step, length_step=length_step, difference=difference)
    if length_step == 0:
        return forms
    return replace(
        forms,
        marginal=cost_step / length_step,
        criterion=gain / (fixed * length_step),
        rise=rise,
        growth=_growth(forms, rise, fixed, facts),
    )


def _growth(forms: Forms, rise: Expr, fixed: Expr, facts: Facts) -> Expr:
    return _next(forms.length, facts) * rise / (fixed * forms.length_step * _next(forms.length_step, facts))


def _by_derivatives(forms: Forms, varying: Expr, reward: Expr, fixed: Expr, facts: Facts) -> Forms:
    try:
        cost_step, length_step = (compact(differentiate(e, T), facts) for e in (forms.cost, forms.length))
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
        rise = compact(differentiate(marginal, T), facts)
    except Unsupported:
        return forms
    return replace(forms, rise=rise, growth=rise * forms.length / fixed)


def _as_t_grows(study: Study) -> Derivation | None:
    cost, length = at_infinite_age(study, study.cost), at_infinite_age(study, study.length)
    if cost is None or length is None:
        return None
    return derive_study(replace(study, policy="N", cost=cost, length=length, claims=()))
