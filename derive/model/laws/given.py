"""The laws that a study gives by their moments, their survival function or their failure rate."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp
from sympy import Expr

from derive.errors import Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.functions import JUMPS
from derive.expressions.nodes import PIECEWISE, Integral, Relation
from derive.expressions.steps import Phrase
from derive.expressions.trees import canonical, fresh, power, substitute, without_zero_powers
from derive.model.laws.base import AGE, ZERO, Holds, Law, at_sight
from derive.model.laws.hazards import cumulative


class General(Law):
    """Any law on [0, oo) with this mean, and perhaps this variance."""

    name, signatures = "general", (("mean",), ("mean", "variance"))
    examples = ("general(mean=2)", "general(mean=2, variance=3)")
    words, continuous, is_whole = "an arbitrary law", True, False

    def has_density(self, positive: Callable[[Expr], bool]) -> bool:
        return False

    def has_moment(self, order: Expr, holds: Holds = at_sight) -> bool | None:
        return (holds(Relation(order, ">=", 0)) and holds(Relation(order, "<=", len(self.arguments)))) or None

    def moment(self, order: Expr, holds: Holds | None = None) -> Expr:
        if order == 1 or (order == 2 and "variance" in self.arguments):
            value = self["mean"] if order == 1 else self["variance"] + self["mean"] ** 2
            return canonical(power(self.factor, order) * value)
        fix = (
            "Add variance=..., or name a law." if order == 2 else "Name a law, such as gamma(shape=, scale=)."
        )
        raise Unsupported(
            f"the moment of order {order} is needed, but general(...) does not give it", fix=fix
        )

    def _requires(self) -> list[Relation]:
        return [Relation(value, ">=", 0) for value in self.arguments.values()]

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, sp.oo

    def _survival(self, t: Expr) -> Expr:
        fix = "Name a law, such as exponential(mean=) or weibull(scale=, shape=)."
        raise Unsupported("the whole law is needed, but general(mean=) gives only moments", fix=fix)


class _ByFormula(Law):
    """A law that is a user's formula in the age."""

    @property
    def ageing(self) -> Expr | None:
        if self["function"].has(*PIECEWISE, *JUMPS):
            return None
        try:
            return differentiate(self.failure_rate(AGE), AGE)
        except Unsupported:
            return None


class Survival(_ByFormula):
    """Any law on [0, oo), given by P(X > t)."""

    name, signatures = "survival", (("function",),)
    examples = ("survival(exp(-t - t^2))", "survival(exp(-t)/2)", "survival(pos(1 - t/3)^2)")
    words, continuous, by_formula = "the given survival function", True, True

    def predicate(self) -> Phrase:
        return Phrase("exceeds {} with probability {}", AGE, self["function"])

    def has_density(self, positive: Callable[[Expr], bool]) -> bool:
        at_zero = without_zero_powers(self._survival(ZERO), positive)
        return not self["function"].has(*JUMPS) and bool(sp.expand(at_zero) == 1)

    def _requires(self) -> list[Relation]:
        return []

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, sp.oo

    def _survival(self, t: Expr) -> Expr:
        return substitute(self["function"], {AGE: t})


class Hazard(_ByFormula):
    """The law with the failure rate h: P(X > t) = exp(-H(t)), where H is the integral of h from 0.

    `integrated` adds the argument "cumulative", which is H in closed form as far as one is found.
    """

    name, signatures = "hazard", (("function",),)
    examples = ("hazard(1/2 + t^2)", "hazard(1/sqrt(t) + 2*indicator(1 < t < 2))")
    words, continuous, by_formula = "the given failure rate", True, True

    def predicate(self) -> Phrase:
        return Phrase("has at age {} the failure rate {}", AGE, self["function"])

    def integrated(self, positive: Callable[[Expr], bool]) -> Law:
        """The same law with H in closed form, where the table of integrals has one."""
        total = cumulative(self["function"], positive)
        return replace(self, arguments={**self.arguments, "cumulative": total})

    def _requires(self) -> list[Relation]:
        return []

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, sp.oo

    def _failure_rate(self, t: Expr) -> Expr:
        return substitute(self["function"], {AGE: t})

    def _cumulative_hazard(self, t: Expr) -> Expr:
        if "cumulative" in self.arguments:
            return substitute(self["cumulative"], {AGE: t})
        u = fresh("u", t, self["function"])
        return Integral(self._failure_rate(u), u, 0, t)

    def _survival(self, t: Expr) -> Expr:
        return power(sp.E, -self._cumulative_hazard(t))

    def _density(self, t: Expr) -> Expr:
        return self._failure_rate(t) * self._survival(t)
