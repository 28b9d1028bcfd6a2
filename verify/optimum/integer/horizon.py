"""What C(N) and B(N) tend to, in a model whose marginal cost rate m is monotone from some N on.

F*(B - 1) = m*L - K = m*L(1) - K(1) + the sum over k < N of (m(N)*dL(k) - dK(k)). Its limit follows by
monotone convergence. C tends to the limit of m if L grows without bound (Stolz), and else to K(oo)/L(oo).
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import settled
from derive.algebra.facts import Facts
from derive.costrate.derivation import Derivation
from derive.expressions.nodes import Binder, Sum
from derive.expressions.trees import substitute
from verify.proof.limits import Regime, Unknown, regimes


@dataclass(frozen=True)
class Horizon:
    """A limit in symbols (perhaps oo or -oo), and the conditions on the parameters under which it is that."""

    limit: Expr
    conditions: tuple[Expr, ...]


def _start(derivation: Derivation) -> Expr:
    return derivation.study.domain(derivation.axis).low


def _first(derivation: Derivation, expr: Expr) -> Expr:
    return settled(substitute(expr, {derivation.axis: _start(derivation)}), Facts(derivation.study))


def criterion_limit(derivation: Derivation, regime: Regime) -> Expr:
    """The limit of B along the derivation's integer decision. It holds only if m is monotone far out."""
    forms = derivation.explicit
    marginal = regime.limit(forms.marginal)
    if marginal.is_infinite:
        return marginal
    tail = regime.series(marginal * forms.length_step - forms.cost_step, _start(derivation))
    if tail.is_infinite:
        return tail
    head = regime.simplified(_first(derivation, marginal * forms.length - forms.cost) + derivation.fixed)
    total = (head + tail) / substitute(derivation.fixed, regime.facts.values)
    return total if tail.has(Sum) else regime.simplified(total)


def rate_limit(derivation: Derivation, regime: Regime) -> Expr:
    """The limit of K/L along the derivation's integer decision."""
    forms = derivation.explicit
    if not forms.rate.has(Binder):
        with suppress(Unknown):
            return regime.limit(forms.rate)
    length = regime.series(forms.length_step, _start(derivation))
    if length == -sp.oo:
        raise Unknown
    if length == sp.oo:
        return regime.limit(forms.marginal)
    cost = regime.series(forms.cost_step, _start(derivation))
    if cost.is_infinite:
        return cost
    first_cost, first_length = (regime.simplified(_first(derivation, e)) for e in (forms.cost, forms.length))
    return (first_cost + cost) / (first_length + length)


def horizon(
    derivation: Derivation,
    limit: Callable[[Derivation, Regime], Expr],
    values: Mapping[Symbol, Expr] | None = None,
) -> Horizon | None:
    """The limit in the regime of the values: in symbols if possible."""
    values = derivation.study.values if values is None else values
    for facts in (Facts(derivation.study), Facts(derivation.study).at(values)):
        assert facts
        try:
            conditions, value = next(
                regimes(facts, derivation.axis, lambda regime: limit(derivation, regime), values)
            )
        except Unknown:
            continue
        return Horizon(value, conditions)
    return None
