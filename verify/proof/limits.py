"""The prover of limits, as one symbol grows without bound.

It is built in layers: `asymptotics` has the elementary orders, `settling` the gates and special functions,
`accumulations` the sums and integrals, and this module the means. Which term leads may depend on the
parameters. Each such question forks the facts into *regimes*.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import merged_powers
from derive.algebra.facts import POSITIVE, Facts, Signs
from derive.algebra.signals import Split, TooHard
from derive.errors import StudyError
from derive.expectation import integrable
from derive.expressions import nodes
from derive.expressions.nodes import Abs, Draw, Expect, Indicator, Relation, Sum
from derive.expressions.trees import is_random, power, substitute, walk
from derive.model.laws import INDEX, Law
from derive.model.processes import is_single, unscaled
from verify.proof.accumulations import FAST, Accumulations
from verify.proof.asymptotics import Fork, Order, Unknown
from verify.proof.convergence import Convergence
from verify.proof.majorants import Majorant, Majorants
from verify.proof.prover import assume
from verify.proof.settling import Estimate, Wait
from verify.proof.signs import SignProver, balanced, mean_of, unfolded

__all__ = [
    "Regime",
    "Unknown",
    "as_renewals",
    "converges",
    "has_mean",
    "is_finite_surely",
    "leading_term",
    "limit_at",
    "regimes",
    "throughout",
]

_Result = TypeVar("_Result")
_FORKS = 8


def regimes(
    facts: Facts,
    variable: Symbol,
    work: Callable[[Regime], _Result],
    values: Mapping[Symbol, Expr] | None = None,
    conditions: tuple[Expr, ...] = (),
) -> Iterator[tuple[tuple[Expr, ...], _Result]]:
    """Each regime's conditions and result; given values, only their regime's. May raise `Unknown`.

    >>> a, n = sp.symbols("a n")
    >>> facts = Facts().assuming(a, POSITIVE)
    >>> [limit for _, limit in regimes(facts, n, lambda regime: regime.limit(1 / (1 + a**n)))]
    [0, 1/2, 1]
    """
    regime = Regime(facts, variable)
    try:
        result = work(regime)
    except (TooHard, Split):
        raise Unknown from None
    except Fork as fork:
        known = regime.prover.sign(facts, fork.expr)
        if values is not None:
            known = regime.prover.sign(Facts(), substitute(fork.expr, values))
        if len(conditions) == _FORKS or (values is not None and len(known) > 1):
            raise Unknown from None
        for sign in sorted(known, reverse=True):
            condition = balanced(fork.expr, Signs({sign}))
            if (narrower := assume(facts, condition)) is not None:
                domains = {symbol: narrower.domain(symbol) for symbol in fork.expr.free_symbols}
                narrower = narrower.at({symbol: d.low for symbol, d in domains.items() if d.low == d.high})
                if narrower:
                    yield from regimes(narrower, variable, work, values, (*conditions, condition))
    else:
        yield conditions, result


def throughout(facts: Facts, variable: Symbol, test: Callable[[Regime], bool]) -> bool:
    """Whether the test is shown to pass in every regime."""
    try:
        return all(passes for _, passes in regimes(facts, variable, test))
    except Unknown:
        return False


def limit_at(expr: Expr, variable: Symbol, facts: Facts, values: Mapping[Symbol, Expr]) -> Expr | None:
    """The limit (perhaps oo or -oo) at these values of the parameters, or None if it is not known."""
    try:
        fixed = facts.at(values)
        return next(regimes(fixed, variable, lambda regime: regime.limit(expr), values))[1] if fixed else None
    except Unknown:
        return None


def leading_term(facts: Facts, expr: Expr, variable: Symbol) -> Expr | None:
    """c x^p log(x)^q, if the expression is asymptotic to that for all values of the other symbols."""

    def leading(regime: Regime) -> Expr | None:
        order = regime.order(expr)
        exact = not order.bases and regime.sign(order.coefficient)
        return merged_powers(order.coefficient * order.model(variable)) if exact else None

    with suppress(Unknown):
        conditions, term = next(regimes(facts, variable, leading))
        return None if conditions else term
    return None


def converges(facts: Facts, expr: Expr) -> bool:
    """Whether each sum, product and integral in a canonical expression is shown to converge absolutely."""
    return Convergence(_is_summable, has_mean).everywhere(facts, expr)


def has_mean(facts: Facts, expr: Expr) -> bool:
    """Whether E|expr| is shown to be finite, for a canonical expression."""
    return integrable(
        expr, facts, sign=SignProver().sign, converges=Convergence(_is_summable, has_mean).has_value
    )


def is_finite_surely(facts: Facts, expr: Expr) -> bool:
    """Whether each draw outside a mean is finite with probability 1. A user's formula need not fall to 0."""
    if isinstance(expr, nodes.Summary):
        return True
    if not isinstance(expr, Draw) or facts.study is None:
        return all(is_finite_surely(facts, arg) for arg in expr.args)
    places, n, _ = facts.inside(Sum(1, INDEX, 1, sp.oo))
    core, _ = unscaled(facts.study.variables[expr.name].process, n)
    law = getattr(core, "life", core)
    if not isinstance(law, Law):
        return has_mean(places, Draw(expr.name, n))
    ages, t, _ = places.inside(nodes.Integral(1, INDEX, 0, sp.oo))
    return not law.by_formula or throughout(ages, t, lambda regime: regime.limit(law.at(n).survival(t)) == 0)


def _is_summable(facts: Facts, variable: Symbol, term: Expr) -> bool:
    return throughout(facts, variable, partial(Regime.converges, term=term))


class Regime(Accumulations):
    """Limits of canonical expressions under facts. Use it inside `regimes`.

    The expressions may hold means, which must be finite, and draws, whose limits are almost sure.
    """

    def __init__(self, facts: Facts, variable: Symbol) -> None:
        self.prover = SignProver()
        super().__init__(facts, variable, self.prover.sign)

    def sign(self, expr: Expr) -> int:
        if is_random(expr) and len(signs := replace(self.facts, almost_surely=True).sign(expr)) == 1:
            return min(signs)
        return super().sign(self._explicit(expr))

    def _explicit(self, expr: Expr) -> Expr:
        with suppress(StudyError):
            return substitute(unfolded(self.facts, expr), self.facts.values)
        return expr

    def _has_mean(self, facts: Facts, expr: Expr) -> bool:
        return has_mean(facts, expr)

    def _is_finite(self, facts: Facts, expr: Expr) -> bool:
        return converges(facts, expr)

    def _forms(self, expr: Expr) -> Iterator[Expr]:
        """First with the means bounded from their definitions, and then with the laws put in."""
        if not is_finite_surely(self.facts, expr):
            return
        yield self.settled(expr)
        if (explicit := self._explicit(expr)) != expr:
            yield self.settled(explicit)
        gated = any(node.has(Indicator) for node in explicit.atoms(nodes.Integral))
        if gated and (far := self.facts.assuming(self.x - 1000, POSITIVE)):  # a gate may become an end
            yield self.settled(self.under(far).tidy(explicit))

    def _expansion(self, node: Expr) -> Expr | None:
        with suppress(Unknown, StudyError):
            if (count := as_renewals(node)) is not None:
                return self._of_renewals(node, *count)
            if isinstance(node, Expect):
                late, scale = self._late(node.args[0], (FAST, 2, 1, 0))
                return self.settled(mean_of(self.facts, late)) + Estimate(node, 0, scale)
        return None

    def mean_limit(self, expr: Expr) -> Expr:
        """A random expression free of x whose mean is the limit of the mean of this one."""
        late, scale = self._late(expr, [0]) if self._varies(expr) else (expr, sp.S.One)
        if scale != 1:
            raise Unknown
        return self.mean_limit(late) if self._varies(late) else late

    def _late(self, expr: Expr, rates: Sequence[int]) -> tuple[Expr, Expr]:
        """A simpler random expression g, and a function s of x, such that E|expr - g| is o(s).

        Either g is the expression with its gates resolved, which differs from it only while some gate is
        unsettled, or it is the leading term draw by draw. In both cases the difference must be dominated.
        """
        if self.facts.in_laws(expr, self.x) or not is_finite_surely(self.facts, expr):
            raise Unknown
        drawwise = self.under(self.facts.for_all_outcomes())
        bounds = Majorants(drawwise.facts, self.x, has_mean=has_mean)
        late = drawwise.settled(expr)
        if any(self.x in draw.free_symbols for draw in late.atoms(Draw)):
            raise Unknown  # ever new draws have no limit
        if any(isinstance(node, nodes.Least | nodes.Renewals) and self._varies(node) for node in walk(late)):
            raise Unknown  # nor is there a rule for a count that moves
        if late != expr and not late.has(Estimate):
            both = [*bounds.of(expr), *bounds.of(late)]
            for rate in map(sp.Integer, rates):
                if all(self._is_negligible(both, wait, rate) for wait in dict.fromkeys(drawwise.waits)):
                    return late, self.x**-rate
        pairs = bounds.of(expr)
        if not all(has_mean(drawwise.facts, weight) for _, weight in pairs):
            raise Unknown
        order = drawwise._pointwise(expr, [growth for growth, _ in pairs])
        scale = order.model(self.x)
        if len(rates) == 1 and self._direction(order) <= 0:
            return self._limit(order), sp.S.One
        return order.coefficient * scale, scale

    def _is_negligible(self, pairs: Majorant, wait: Wait, rate: Expr) -> bool:
        """Whether x^rate times the majorant, while one gate is still to settle, has a mean that tends to 0.

        Until then |speed| <= |level|, so a growth of O(speed^j) is at most a multiple of |level|^j. For a sum
        of draws, the Cauchy-Schwarz inequality leaves a geometric factor, which beats any power.
        """
        for growth, weight in pairs:
            order = self.order(growth) * Order(sp.S.One, rate)
            if self._direction(order) <= 0:
                dominant = weight
            elif wait.level is None:
                return False
            elif wait.speed is None:
                if any(side > 0 for side in self._live(order).values()):
                    return False
                dominant = weight**2
            elif (j := self._degree(order, self.order(wait.speed))) is None:
                return False
            else:
                dominant = weight * power(Abs(wait.level), j)
            if not has_mean(self.facts.for_all_outcomes(), dominant):
                return False
        return True

    def _degree(self, order: Order, speed: Order) -> Expr | None:
        """A number j, as small as is easily found, such that the order is O(speed^j)."""
        exact = [order.power / speed.power] if speed.power != 0 else []
        candidates = [j for j in exact if j.is_Rational and j > 0] + [sp.Integer(j) for j in (1, 2, 4, 8, 32)]
        size = replace(speed, coefficient=sp.S.One)
        return next((j for j in candidates if self._direction(order.over(size.raised(j))) <= 0), None)

    def _of_renewals(self, node: Expr, gap: Draw, time: Expr) -> Expr:
        """The key renewal theorem: M(t) = t/m + E(X^2)/(2 m^2) - 1 + o(1), for like draws X of mean m.

        The law must have a density, so as not to lie on a lattice. Without a second moment, M(t) ~ t/m.
        """
        facts, single = self.facts, Draw(gap.name)
        law = facts.law(single)
        if law is None or facts.study is None or not is_single(facts.study.variables[gap.name].process):
            raise Unknown
        if facts.in_laws(gap, self.x) or self.limit(time) != sp.oo or not has_mean(facts, single):
            raise Unknown
        mean = self._explicit(Expect(single))
        if self.sign(mean) <= 0:
            raise Unknown
        if law.has_density(lambda e: facts.sign(e) == POSITIVE) and has_mean(facts, single**2):
            return time / mean + self._explicit(Expect(single**2)) / (2 * mean**2) - 1 + Estimate(node, 0, 1)
        return Estimate(node, 1, time / mean)


def as_renewals(node: Expr) -> tuple[Draw, Expr] | None:
    """The draw X[k] and the time t, if the node is the mean number of the sums of X that are at most t."""
    match node.args:
        case (nodes.Renewals() as count,) if isinstance(node, Expect):
            total, time = Sum(*count.args[:4]), count.time
        case (Expect(args=(Indicator(args=(Relation() as event,)),)), n, 1, sp.oo) if isinstance(node, Sum):
            (total, op, time), *others = event.links
            if (
                others
                or op not in ("<", "<=")
                or not isinstance(total, Sum)
                or total.high != n
                or time.has(n)
            ):
                return None
        case _:
            return None
    draw = total.term
    plain = isinstance(draw, Draw) and draw.args[1:] == (total.variable,) and total.low == 1
    return (draw, time) if plain and not is_random(time) else None
