"""The laws with finitely many values."""

from sympy import Expr, exp

from derive.expressions.nodes import Indicator, Relation
from derive.expressions.steps import Phrase
from derive.expressions.trees import canonical, power
from derive.model.laws.base import ONE, ZERO, Holds, Law, Weighted


class Constant(Law):
    """One value, which alone among the laws may be negative."""

    name, signatures, examples = "constant", (("x",),), ("constant(3/2)", "constant(0)")
    words, continuous = "a constant", False

    def predicate(self) -> Phrase:
        return Phrase("equals {}", self["x"])

    @property
    def atoms(self) -> Weighted:
        return ((canonical(self.factor * self["x"]), ONE),)

    def moment(self, order: Expr, holds: Holds | None = None) -> Expr:
        return canonical(power(self.factor, order) * power(self["x"], order))

    def _requires(self) -> list[Relation]:
        return []

    def _support(self) -> tuple[Expr, Expr]:
        return self["x"], self["x"]

    def _survival(self, t: Expr) -> Expr:
        return Indicator(Relation(t, "<", self["x"]))

    def _laplace(self, s: Expr) -> Expr:
        return exp(-s * self["x"])


class Bernoulli(Law):
    name, signatures, examples = "bernoulli", (("p",),), ("bernoulli(1/3)",)
    words, continuous = "a Bernoulli law", False

    def predicate(self) -> Phrase:
        return Phrase("equals 1 or 0, the former with probability {}", self["p"])

    @property
    def atoms(self) -> Weighted:
        return (ZERO, 1 - self["p"]), (self.factor, self["p"])

    def _requires(self) -> list[Relation]:
        return [Relation(0, "<=", self["p"], "<=", 1)]

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, ONE

    def _survival(self, t: Expr) -> Expr:
        return self["p"] * Indicator(Relation(t, "<", 1))

    def _moment(self, order: Expr) -> Expr:
        return self["p"]

    def _laplace(self, s: Expr) -> Expr:
        return 1 - self["p"] + self["p"] * exp(-s)
