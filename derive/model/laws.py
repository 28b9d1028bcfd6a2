"""The laws of single draws. To add one, add a class here and list it in `LAWS`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import sympy as sp
from sympy import Expr, Symbol, exp, log

from derive.errors import Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.integral_table import gamma_tail
from derive.expressions.nodes import (
    Gamma,
    Indicator,
    Integral,
    LowerGamma,
    Max,
    Min,
    Phi,
    Relation,
    Sign,
    UpperGamma,
)
from derive.expressions.trees import canonical, fresh, power, substitute, without_zero_powers

INDEX = Symbol("_n")
"""Stands for `n` in a law's arguments. No parameter can have this name."""
AGE = Symbol("_t")
"""Stands for `t` in `survival(...)`."""


@dataclass(frozen=True)
class Law:
    """`factor` times a draw from the standard law that the arguments describe.

    A subclass gives the standard law's moments and survival function, for t >= 0.
    """

    name: ClassVar[str]
    words: ClassVar[str] = "the given law"
    signatures: ClassVar[tuple[tuple[str, ...], ...]]
    """The sets of arguments that it takes."""
    continuous: ClassVar[bool] = True
    formulas_hold_at_zero: ClassVar[bool] = True

    arguments: Mapping[str, Expr]
    factor: Expr = sp.S.One

    def __getitem__(self, key: str) -> Expr:
        return self.arguments[key]

    def at(self, index: Expr) -> Self:
        """The law of the draw with this index."""
        arguments = {key: substitute(value, {INDEX: index}) for key, value in self.arguments.items()}
        return replace(self, arguments=arguments, factor=substitute(self.factor, {INDEX: index}))

    def times(self, factor: Expr) -> Self:
        return replace(self, factor=self.factor * factor)

    def expressions(self) -> tuple[Expr, ...]:
        return (*self.arguments.values(), self.factor)

    def requires(self) -> list[Relation]:
        """What the arguments must meet for this to be a law."""
        return [Relation(value, ">", 0) for value in self.arguments.values()]

    @property
    def mean(self) -> Expr:
        return self.moment(sp.S.One)

    @property
    def support(self) -> tuple[Expr, Expr]:
        return sp.S.Zero, sp.oo

    def moment(self, order: Expr) -> Expr:
        return canonical(power(self.factor, order) * self._moment(order))

    def survival(self, t: Expr) -> Expr:
        """P(X > t), for t >= 0."""
        return canonical(self._survival(t / self.factor))

    def distribution(self, t: Expr) -> Expr:
        """P(X <= t), for t >= 0."""
        return canonical(self._distribution(t / self.factor))

    def partial_moment(self, order: Expr, t: Expr, *, upper: bool = False) -> Expr | None:
        """E(X^order; X <= t), or over X > t, for t in the support. None if it has no closed form."""
        standard = self._partial_moment(order, t / self.factor, upper)
        return None if standard is None else canonical(power(self.factor, order) * standard)

    def survival_integral(self, t: Expr, *, upper: bool = False) -> Expr | None:
        """E min(X, t), or E pos(X - t), for t >= 0. None unless it is shorter than by partial moments."""
        standard = self._survival_integral(t / self.factor, upper)
        return None if standard is None else canonical(self.factor * standard)

    def has_density(self, positive: Callable[[Expr], bool]) -> bool:
        """Whether it is known to have no atom. `positive` proves an expression positive."""
        return self.continuous

    def density(self, t: Expr) -> Expr:
        """For a continuous law, and t > 0."""
        return canonical(self._density(t / self.factor) / self.factor)

    def cumulative_hazard(self, t: Expr) -> Expr:
        survival = self.survival(t)
        return -survival.args[0] if isinstance(survival, exp) else -log(survival)

    def _moment(self, order: Expr) -> Expr:
        t = fresh("t", order, *self.expressions())
        return Integral(order * t ** (order - 1) * self._survival(t), t, 0, sp.oo)

    def _survival(self, t: Expr) -> Expr:
        raise NotImplementedError

    def _distribution(self, t: Expr) -> Expr:
        return 1 - self._survival(t)

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr | None:
        return None

    def _survival_integral(self, t: Expr, upper: bool) -> Expr | None:
        return None

    def _density(self, t: Expr) -> Expr:
        return substitute(-differentiate(self._survival(AGE), AGE), {AGE: t})


def incomplete_gamma(s: Expr, x: Expr, upper: bool) -> Expr:
    """An incomplete gamma function, in elementary terms for the orders that means and variances need."""
    if s not in (1, 2, 3):
        return (UpperGamma if upper else LowerGamma)(s, x)
    tail = gamma_tail(s, x)
    return tail if upper else sp.factorial(s - 1) - tail


class General(Law):
    """Any law on [0, oo) with this mean."""

    name, signatures = "general", (("mean",), ("mean", "variance"))

    def requires(self) -> list[Relation]:
        return [Relation(value, ">=", 0) for value in self.arguments.values()]

    def has_density(self, positive: Callable[[Expr], bool]) -> bool:
        return False

    def _moment(self, order: Expr) -> Expr:
        if order == 1:
            return self["mean"]
        if order == 2 and "variance" in self.arguments:
            return self["variance"] + self["mean"] ** 2
        fix = (
            "Add variance=..., or name a law." if order == 2 else "Name a law, such as gamma(shape=, scale=)."
        )
        raise Unsupported(
            f"the moment of order {order} is needed, but general(...) does not give it", fix=fix
        )

    def _survival(self, t: Expr) -> Expr:
        fix = "Name a law, such as exponential(mean=) or weibull(scale=, shape=)."
        raise Unsupported("the whole law is needed, but general(mean=) gives only moments", fix=fix)


class Constant(Law):
    name, signatures, continuous = "constant", (("x",),), False

    def requires(self) -> list[Relation]:
        return []

    @property
    def support(self) -> tuple[Expr, Expr]:
        return self.mean, self.mean

    def _moment(self, order: Expr) -> Expr:
        return power(self["x"], order)

    def _survival(self, t: Expr) -> Expr:
        return Indicator(Relation(t, "<", self["x"]))


class Bernoulli(Law):
    name, signatures, continuous = "bernoulli", (("p",),), False
    words = "a Bernoulli law"

    def requires(self) -> list[Relation]:
        return [Relation(0, "<=", self["p"], "<=", 1)]

    @property
    def support(self) -> tuple[Expr, Expr]:
        return sp.S.Zero, self.factor

    def _moment(self, order: Expr) -> Expr:
        return self["p"]

    def _survival(self, t: Expr) -> Expr:
        return self["p"] * Indicator(Relation(t, "<", 1))


class Exponential(Law):
    name, signatures = "exponential", (("mean",), ("rate",))
    words = "an exponential law"

    def requires(self) -> list[Relation]:
        # A mean of 0 is the field's way to say that a time is negligible.
        return [Relation(self["mean"], ">=", 0)] if "mean" in self.arguments else super().requires()

    @property
    def _scale(self) -> Expr:
        return self["mean"] if "mean" in self.arguments else 1 / self["rate"]

    def _moment(self, order: Expr) -> Expr:
        return Gamma(order + 1) * power(self._scale, order)

    def _survival(self, t: Expr) -> Expr:
        return exp(-t / self._scale)

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr:
        return power(self._scale, order) * incomplete_gamma(order + 1, t / self._scale, upper)

    def _survival_integral(self, t: Expr, upper: bool) -> Expr:
        return self._scale * incomplete_gamma(sp.S.One, t / self._scale, upper)


class Weibull(Law):
    name, signatures = "weibull", (("scale", "shape"),)
    words = "a Weibull law"

    def _moment(self, order: Expr) -> Expr:
        return power(self["scale"], order) * Gamma(1 + order / self["shape"])

    def _survival(self, t: Expr) -> Expr:
        return exp(-power(t / self["scale"], self["shape"]))

    def _density(self, t: Expr) -> Expr:
        scale, shape = self["scale"], self["shape"]
        return shape / scale * power(t / scale, shape - 1) * self._survival(t)

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr:
        scale, shape = self["scale"], self["shape"]
        return power(scale, order) * incomplete_gamma(1 + order / shape, power(t / scale, shape), upper)

    def _survival_integral(self, t: Expr, upper: bool) -> Expr:
        scale, shape = self["scale"], self["shape"]
        return scale / shape * incomplete_gamma(1 / shape, power(t / scale, shape), upper)


class GammaLaw(Law):
    name, signatures = "gamma", (("shape", "scale"),)
    words = "a gamma law"

    def _moment(self, order: Expr) -> Expr:
        shape = self["shape"]
        if order.is_Integer and 0 < order < 20:
            return self["scale"] ** order * sp.Mul(*(shape + i for i in range(order)))
        return power(self["scale"], order) * Gamma(shape + order) / Gamma(shape)

    def _survival(self, t: Expr) -> Expr:
        return UpperGamma(self["shape"], t / self["scale"]) / Gamma(self["shape"])

    def _distribution(self, t: Expr) -> Expr:
        return self._partial_moment(sp.S.Zero, t, False)

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr:
        scale, shape = self["scale"], self["shape"]
        return power(scale, order) * incomplete_gamma(shape + order, t / scale, upper) / Gamma(shape)


class Lognormal(Law):
    name, signatures = "lognormal", (("mu", "sigma"),)
    words = "a lognormal law"
    formulas_hold_at_zero = False

    def requires(self) -> list[Relation]:
        return [Relation(self["sigma"], ">", 0)]

    def _moment(self, order: Expr) -> Expr:
        return exp(order * self["mu"] + order**2 * self["sigma"] ** 2 / 2)

    def _survival(self, t: Expr) -> Expr:
        return Phi((self["mu"] - log(t)) / self["sigma"])

    def _distribution(self, t: Expr) -> Expr:
        return self._partial_moment(sp.S.Zero, t, False)

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr:
        gap = log(t) - self["mu"] - order * self["sigma"] ** 2
        return self._moment(order) * Phi((-gap if upper else gap) / self["sigma"])


class Uniform(Law):
    name, signatures = "uniform", (("low", "high"),)
    words = "a uniform law"

    def requires(self) -> list[Relation]:
        return [Relation(0, "<=", self["low"], "<", self["high"])]

    @property
    def support(self) -> tuple[Expr, Expr]:
        return self.factor * self["low"], self.factor * self["high"]

    def _moment(self, order: Expr) -> Expr:
        low, high = self["low"], self["high"]
        if order.is_Integer and 0 < order < 20:
            return sp.Add(*(low**i * high ** (order - i) for i in range(order + 1))) / (order + 1)
        return (power(high, order + 1) - power(low, order + 1)) / ((order + 1) * (high - low))

    def _survival(self, t: Expr) -> Expr:
        return Min(1, Max(0, (self["high"] - t) / (self["high"] - self["low"])))

    def _density(self, t: Expr) -> Expr:
        return Indicator(Relation(self["low"], "<", t, "<", self["high"])) / (self["high"] - self["low"])

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr:
        start, end = (t, self["high"]) if upper else (self["low"], t)
        return (power(end, order + 1) - power(start, order + 1)) / (
            (order + 1) * (self["high"] - self["low"])
        )


class Survival(Law):
    """Any law on [0, oo), given by P(X > t)."""

    name, signatures = "survival", (("function",),)
    words = "the given survival function"

    def requires(self) -> list[Relation]:
        return []

    def has_density(self, positive: Callable[[Expr], bool]) -> bool:
        at_zero = without_zero_powers(self._survival(sp.S.Zero), positive)
        return not self["function"].has(Indicator, Sign) and bool(sp.expand(at_zero) == 1)

    def _survival(self, t: Expr) -> Expr:
        return substitute(self["function"], {AGE: t})


LAWS: dict[str, type[Law]] = {
    law.name: law
    for law in (General, Constant, Bernoulli, Exponential, Weibull, GammaLaw, Lognormal, Uniform, Survival)
}
