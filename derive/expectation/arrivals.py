"""The laws of the points of a Poisson process, such as the failures of a minimally repaired unit."""

import sympy as sp
from sympy import Expr

from derive.expressions.derivatives import differentiate
from derive.expressions.functions import Gamma
from derive.expressions.nodes import Indicator, Max, Relation
from derive.expressions.trees import power, substitute
from derive.model.laws import AGE, Law, incomplete_gamma


class Arrival(Law):
    """The time of the `count`-th failure of a minimally repaired unit, for a count from 1.

    `hazard` is the unit's cumulative hazard H. Its number of failures by time t is Poisson with
    mean H(t). No study names this law.
    """

    name = "arrival"
    formulas_hold_at_zero = False

    def _hazard(self, t: Expr) -> Expr:
        return substitute(self["hazard"], {AGE: t})

    def _survival(self, t: Expr) -> Expr:
        return incomplete_gamma(self["count"], self._hazard(t), True) / Gamma(self["count"])

    def _distribution(self, t: Expr) -> Expr:
        return incomplete_gamma(self["count"], self._hazard(t), False) / Gamma(self["count"])


class WeibullArrival(Arrival):
    """The same for a Weibull life, given by `scale` and `shape`, where (time/scale)^shape has a gamma law."""

    formulas_hold_at_zero = True

    def _hazard(self, t: Expr) -> Expr:
        return power(t / self["scale"], self["shape"])

    def _orders(self) -> tuple[Expr, Expr]:
        return -self["count"] * self["shape"], sp.oo

    def _moment(self, order: Expr) -> Expr:
        return (
            power(self["scale"], order) * Gamma(self["count"] + order / self["shape"]) / Gamma(self["count"])
        )

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr:
        part = incomplete_gamma(self["count"] + order / self["shape"], self._hazard(t), upper)
        return power(self["scale"], order) * part / Gamma(self["count"])


class LaterArrival(Arrival):
    """The time of the `count`-th failure after the time `start`, from which the process runs on unchanged."""

    def _support(self) -> tuple[Expr, Expr]:
        return self["start"], sp.oo

    def _hazard(self, t: Expr) -> Expr:
        return super()._hazard(Max(t, self["start"])) - super()._hazard(self["start"])

    def _density(self, t: Expr) -> Expr:
        gained = super()._hazard(t) - super()._hazard(self["start"])
        rate = substitute(differentiate(self["hazard"], AGE), {AGE: t})
        density = rate * power(gained, self["count"] - 1) * power(sp.E, -gained) / Gamma(self["count"])
        return density * Indicator(Relation(t, ">", self["start"]))


class Thinned(Law):
    """The first point that is kept, if each point of a Poisson process is kept with probability `kept`.

    `parts` holds the law of the first point of all, whose cumulative hazard is the mean of the process.
    """

    name = "thinned"

    @property
    def formulas_hold_at_zero(self) -> bool:  # type: ignore[override]
        return self.parts[0].formulas_hold_at_zero

    def _support(self) -> tuple[Expr, Expr]:
        return self.parts[0].support

    def _survival(self, t: Expr) -> Expr:
        return power(sp.E, -self["kept"] * self.parts[0].cumulative_hazard(t))

    def _density(self, t: Expr) -> Expr:
        return self["kept"] * self.parts[0].failure_rate(t) * self._survival(t)
