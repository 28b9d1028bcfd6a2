"""The named laws of times. To add one, add a class here, and its sampler to the simulator."""

from typing import ClassVar

import sympy as sp
from sympy import Expr, exp, log, oo

from derive.expressions.functions import Gamma, LowerGamma, Phi, UpperGamma
from derive.expressions.integral_table import gamma_tail
from derive.expressions.nodes import Indicator, Max, Min, Relation
from derive.expressions.trees import canonical, power
from derive.model.laws.base import AGE, ONE, ZERO, Holds, Law, at_sight


def incomplete_gamma(s: Expr, x: Expr, upper: bool) -> Expr:
    """An incomplete gamma function, in elementary terms for the orders that means and variances need."""
    if s not in (1, 2, 3):
        return (UpperGamma if upper else LowerGamma)(s, x)
    tail = gamma_tail(s, x)
    return tail if upper else sp.factorial(s - 1) - tail


def _is_small_whole(order: Expr) -> bool:
    return bool(order.is_Integer and 0 <= order < 20)


class Exponential(Law):
    name, signatures = "exponential", (("mean",), ("rate",))
    examples = ("exponential(mean=3)", "exponential(rate=2)")
    words, continuous, fills_support, memoryless = "an exponential law", True, True, True
    ageing = ZERO

    def _requires(self) -> list[Relation]:
        # A mean of 0 is the field's way to say that a time is negligible.
        return [Relation(self["mean"], ">=", 0)] if "mean" in self.arguments else super()._requires()

    def requires_for_density(self) -> list[Relation]:
        return [Relation(self["mean"], ">", 0)] if "mean" in self.arguments else []

    @property
    def _scale(self) -> Expr:
        return self["mean"] if "mean" in self.arguments else 1 / self["rate"]

    @property
    def as_gamma(self) -> tuple[Expr, Expr]:
        return ONE, self.mean

    @property
    def as_weibull(self) -> tuple[Expr, Expr]:
        return self.mean, ONE

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, oo

    def _survival(self, t: Expr) -> Expr:
        return exp(-t / self._scale)

    def _orders(self) -> tuple[Expr, Expr]:
        return -ONE, oo

    def _tail_scale(self, holds: Holds) -> Expr:
        return self._scale

    def _moment(self, order: Expr) -> Expr:
        return Gamma(order + 1) * power(self._scale, order)

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr:
        return power(self._scale, order) * incomplete_gamma(order + 1, t / self._scale, upper)

    def _survival_integral(self, t: Expr, upper: bool) -> Expr:
        return self._scale * incomplete_gamma(ONE, t / self._scale, upper)

    def _laplace(self, s: Expr) -> Expr:
        return 1 / (1 + s * self["mean"]) if "mean" in self.arguments else self["rate"] / (self["rate"] + s)


class Weibull(Law):
    name, signatures = "weibull", (("scale", "shape"),)
    examples = ("weibull(scale=2, shape=3)", "weibull(scale=2, shape=1)", "weibull(scale=1, shape=2/3)")
    words, continuous, fills_support = "a Weibull law", True, True

    @property
    def ageing(self) -> Expr:
        return self["shape"] - 1

    @property
    def as_gamma(self) -> tuple[Expr, Expr] | None:
        return (ONE, self.factor * self["scale"]) if self["shape"] == 1 else None

    @property
    def as_weibull(self) -> tuple[Expr, Expr]:
        return self.factor * self["scale"], self["shape"]

    def has_exponential_moment(self, rate: Expr, holds: Holds = at_sight) -> bool | None:
        scale, shape = self.as_weibull
        if holds(Relation(shape, ">=", 1)) and holds(Relation(canonical(rate * scale), "<", 1)):
            return True
        return super().has_exponential_moment(rate, holds)

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, oo

    def _survival(self, t: Expr) -> Expr:
        return exp(-power(t / self["scale"], self["shape"]))

    def _orders(self) -> tuple[Expr, Expr]:
        return -self["shape"], oo

    def _tail_scale(self, holds: Holds) -> Expr | None:
        scales = {">": ZERO, "=": self["scale"], "<": oo}
        return next((scale for op, scale in scales.items() if holds(Relation(self["shape"], op, 1))), None)

    def _moment(self, order: Expr) -> Expr:
        return power(self["scale"], order) * Gamma(1 + order / self["shape"])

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
    examples = ("gamma(shape=5/2, scale=2)", "gamma(shape=1/2, scale=1)")
    words, continuous, fills_support = "a gamma law", True, True

    @property
    def ageing(self) -> Expr:
        return self["shape"] - 1

    @property
    def as_gamma(self) -> tuple[Expr, Expr]:
        return self["shape"], self.factor * self["scale"]

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, oo

    def _survival(self, t: Expr) -> Expr:
        return UpperGamma(self["shape"], t / self["scale"]) / Gamma(self["shape"])

    def _orders(self) -> tuple[Expr, Expr]:
        return -self["shape"], oo

    def _tail_scale(self, holds: Holds) -> Expr:
        return self["scale"]

    def _moment(self, order: Expr) -> Expr:
        shape = self["shape"]
        if _is_small_whole(order):
            return self["scale"] ** order * sp.Mul(*(shape + i for i in range(order)))
        return power(self["scale"], order) * Gamma(shape + order) / Gamma(shape)

    def _distribution(self, t: Expr) -> Expr:
        return self._partial_moment(ZERO, t, False)

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr:
        scale, shape = self["scale"], self["shape"]
        return power(scale, order) * incomplete_gamma(shape + order, t / scale, upper) / Gamma(shape)

    def _laplace(self, s: Expr) -> Expr:
        return power(1 + s * self["scale"], -self["shape"])


class Lognormal(Law):
    name, signatures, examples = "lognormal", (("mu", "sigma"),), ("lognormal(mu=1, sigma=1/2)",)
    words, continuous, fills_support = "a lognormal law", True, True
    labels: ClassVar = {"mu": "log-mean", "sigma": "log-standard deviation"}
    formulas_hold_at_zero = False

    def _requires(self) -> list[Relation]:
        return [Relation(self["sigma"], ">", 0)]

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, oo

    def _survival(self, t: Expr) -> Expr:
        return Phi((self["mu"] - log(t)) / self["sigma"])

    def _orders(self) -> tuple[Expr, Expr]:
        return -oo, oo

    def _tail_scale(self, holds: Holds) -> Expr:
        return oo

    def _moment(self, order: Expr) -> Expr:
        return exp(order * self["mu"] + order**2 * self["sigma"] ** 2 / 2)

    def _distribution(self, t: Expr) -> Expr:
        return self._partial_moment(ZERO, t, False)

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr:
        gap = log(t) - self["mu"] - order * self["sigma"] ** 2
        return self._moment(order) * Phi((-gap if upper else gap) / self["sigma"])


class Uniform(Law):
    name, signatures = "uniform", (("low", "high"),)
    examples = ("uniform(low=1, high=4)", "uniform(low=0, high=3)")
    words, continuous, fills_support = "a uniform law", True, True
    labels: ClassVar = {"low": "lower end", "high": "upper end"}

    def _requires(self) -> list[Relation]:
        return [Relation(0, "<=", self["low"], "<", self["high"])]

    def _support(self) -> tuple[Expr, Expr]:
        return self["low"], self["high"]

    def _survival(self, t: Expr) -> Expr:
        return Min(1, Max(0, (self["high"] - t) / (self["high"] - self["low"])))

    def _orders(self) -> tuple[Expr | None, Expr]:
        return -ONE if self["low"] == 0 else None, oo

    def _moment(self, order: Expr) -> Expr | None:
        low, high = self["low"], self["high"]
        if _is_small_whole(order):
            return sp.Add(*(low**i * high ** (order - i) for i in range(order + 1))) / (order + 1)
        if order == -1:
            return None if low == 0 else log(high / low) / (high - low)
        return self._partial_moment(order, low, True)

    def _density(self, t: Expr) -> Expr:
        return Indicator(Relation(self["low"], "<", t, "<", self["high"])) / (self["high"] - self["low"])

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr:
        start, end = (t, self["high"]) if upper else (self["low"], t)
        return (power(end, order + 1) - power(start, order + 1)) / (
            (order + 1) * (self["high"] - self["low"])
        )

    def _laplace(self, s: Expr) -> Expr:
        return (exp(-s * self["low"]) - exp(-s * self["high"])) / (s * (self["high"] - self["low"]))


class TruncatedNormal(Law):
    """A normal law, given that the draw is positive. `mu` and `sigma` are those before the cut."""

    name, signatures = "truncated_normal", (("mu", "sigma"),)
    examples = ("truncated_normal(mu=2, sigma=3/2)", "truncated_normal(mu=-3, sigma=1)")
    words, continuous, fills_support = "a truncated normal law", True, True
    ageing = ONE
    labels: ClassVar = {"mu": "location", "sigma": "scale"}

    def _requires(self) -> list[Relation]:
        return [Relation(self["sigma"], ">", 0)]

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, oo

    def _survival(self, t: Expr) -> Expr:
        return Phi((self["mu"] - t) / self["sigma"]) / Phi(self["mu"] / self["sigma"])

    def _orders(self) -> tuple[Expr, Expr]:
        return -ONE, oo

    def _tail_scale(self, holds: Holds) -> Expr:
        return ZERO

    def _moment(self, order: Expr) -> Expr | None:
        return self._partial_moment(order, ZERO, True)

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr | None:
        """By parts, M_k = mu M_(k-1) + sigma^2 ((k-1) M_(k-2) + t^(k-1) f(t)) for M_k = E(X^k; X > t)."""
        if not _is_small_whole(order):
            return None
        before, beyond = ZERO, self._survival(t)
        for k in range(order):
            rise = k * before + t**k * self._density(t)
            before, beyond = beyond, self["mu"] * beyond + self["sigma"] ** 2 * rise
        return beyond if upper else self._moment(order) - beyond

    def _laplace(self, s: Expr) -> Expr:
        mu, sigma = self["mu"], self["sigma"]
        return exp(s**2 * sigma**2 / 2 - s * mu) * self._survival(s * sigma**2)


class LogLogistic(Law):
    name, signatures = "loglogistic", (("scale", "shape"),)
    examples = ("loglogistic(scale=2, shape=7/2)", "loglogistic(scale=1, shape=3/2)")
    words, continuous, fills_support = "a log-logistic law", True, True

    @property
    def ageing(self) -> Expr:
        return self["shape"] - 1 - power(AGE / (self.factor * self["scale"]), self["shape"])

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, oo

    def _survival(self, t: Expr) -> Expr:
        return 1 / (1 + power(t / self["scale"], self["shape"]))

    def _orders(self) -> tuple[Expr, Expr]:
        return -self["shape"], self["shape"]

    def _moment(self, order: Expr) -> Expr:
        return (
            power(self["scale"], order) * Gamma(1 + order / self["shape"]) * Gamma(1 - order / self["shape"])
        )

    def _cumulative_hazard(self, t: Expr) -> Expr:
        return log(1 + power(t / self["scale"], self["shape"]))


class Pareto(Law):
    """The Pareto law that starts at 0, also named after Lomax."""

    name, signatures = "pareto", (("scale", "shape"),)
    examples = ("pareto(scale=2, shape=7/2)", "pareto(scale=3, shape=1)", "pareto(scale=1, shape=3/2)")
    words, continuous, fills_support = "a Pareto (Lomax) law", True, True
    ageing = -ONE

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, oo

    def _survival(self, t: Expr) -> Expr:
        return power(1 + t / self["scale"], -self["shape"])

    def _orders(self) -> tuple[Expr, Expr]:
        return -ONE, self["shape"]

    def _moment(self, order: Expr) -> Expr:
        scale, shape = self["scale"], self["shape"]
        if _is_small_whole(order):
            return sp.Mul(*(i * scale / (shape - i) for i in range(1, order + 1)))
        return power(scale, order) * Gamma(1 + order) * Gamma(shape - order) / Gamma(shape)

    def _failure_rate(self, t: Expr) -> Expr:
        return self["shape"] / (self["scale"] + t)

    def _cumulative_hazard(self, t: Expr) -> Expr:
        return self["shape"] * log(1 + t / self["scale"])

    def _survival_integral(self, t: Expr, upper: bool) -> Expr | None:
        scale, shape = self["scale"], self["shape"]
        beyond = (scale + t) * self._survival(t) / (shape - 1)
        if upper or not shape.is_Rational:  # The formula below would be 0/0 where the shape is 1.
            return beyond if upper else None
        return scale * log(1 + t / scale) if shape == 1 else scale / (shape - 1) - beyond


class Gompertz(Law):
    name, signatures, examples = "gompertz", (("shape", "rate"),), ("gompertz(shape=1/5, rate=3/2)",)
    words, continuous, fills_support = "a Gompertz law", True, True
    ageing = ONE

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, oo

    def _survival(self, t: Expr) -> Expr:
        return exp(-self["shape"] * (exp(self["rate"] * t) - 1))

    def _orders(self) -> tuple[Expr, Expr]:
        return -ONE, oo

    def _tail_scale(self, holds: Holds) -> Expr:
        return ZERO

    def _moment(self, order: Expr) -> Expr | None:
        return self._survival_integral(ZERO, True) if order == 1 else None

    def _survival_integral(self, t: Expr, upper: bool) -> Expr:
        shape, rate = self["shape"], self["rate"]
        beyond = UpperGamma(0, shape * exp(rate * t))
        return exp(shape) / rate * (beyond if upper else UpperGamma(0, shape) - beyond)
