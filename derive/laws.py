"""The laws of single draws. To add one, add a class here and list it in `LAWS`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import sympy as sp
from sympy import Expr, Symbol, exp, log

from derive.calculus import differentiate
from derive.errors import Unsupported
from derive.nodes import Gamma, Indicator, Integral, Max, Min, Phi, Relation, UpperGamma
from derive.trees import canonical, fresh, power, substitute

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
    signatures: ClassVar[tuple[tuple[str, ...], ...]]
    """The sets of arguments that it takes."""
    continuous: ClassVar[bool] = True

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

    def _density(self, t: Expr) -> Expr:
        return substitute(-differentiate(self._survival(AGE), AGE), {AGE: t})


class General(Law):
    """Any law on [0, oo) with this mean."""

    name, signatures = "general", (("mean",), ("mean", "variance"))

    def requires(self) -> list[Relation]:
        return [Relation(value, ">=", 0) for value in self.arguments.values()]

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


class Weibull(Law):
    name, signatures = "weibull", (("scale", "shape"),)

    def _moment(self, order: Expr) -> Expr:
        return power(self["scale"], order) * Gamma(1 + order / self["shape"])

    def _survival(self, t: Expr) -> Expr:
        return exp(-power(t / self["scale"], self["shape"]))

    def _density(self, t: Expr) -> Expr:
        scale, shape = self["scale"], self["shape"]
        return shape / scale * power(t / scale, shape - 1) * self._survival(t)


class GammaLaw(Law):
    name, signatures = "gamma", (("shape", "scale"),)

    def _moment(self, order: Expr) -> Expr:
        shape = self["shape"]
        if order.is_Integer and 0 < order < 20:
            return self["scale"] ** order * sp.Mul(*(shape + i for i in range(order)))
        return power(self["scale"], order) * Gamma(shape + order) / Gamma(shape)

    def _survival(self, t: Expr) -> Expr:
        return UpperGamma(self["shape"], t / self["scale"]) / Gamma(self["shape"])


class Lognormal(Law):
    name, signatures = "lognormal", (("mu", "sigma"),)

    def requires(self) -> list[Relation]:
        return [Relation(self["sigma"], ">", 0)]

    def _moment(self, order: Expr) -> Expr:
        return exp(order * self["mu"] + order**2 * self["sigma"] ** 2 / 2)

    def _survival(self, t: Expr) -> Expr:
        return Phi((self["mu"] - log(t)) / self["sigma"])


class Uniform(Law):
    name, signatures = "uniform", (("low", "high"),)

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


class Survival(Law):
    """Any law on [0, oo), given by P(X > t)."""

    name, signatures = "survival", (("function",),)

    def requires(self) -> list[Relation]:
        return []

    def _survival(self, t: Expr) -> Expr:
        return substitute(self["function"], {AGE: t})


LAWS: dict[str, type[Law]] = {
    law.name: law
    for law in (General, Constant, Bernoulli, Exponential, Weibull, GammaLaw, Lognormal, Uniform, Survival)
}
