"""The laws that are built from other laws."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import sympy as sp
from sympy import Add, Expr

from derive.errors import Unsupported
from derive.expressions.nodes import Indicator, Max, Min, Pos, Relation
from derive.expressions.steps import Phrase
from derive.expressions.trees import canonical, power
from derive.model.laws.base import ONE, ZERO, Holds, Law, Weighted, at_sight


def _said_of(part: Law) -> Phrase:
    if part.factor == 1:
        return part.predicate()
    return Phrase("is {} times a variable that {}", part.factor, part.predicate())


class _Composed(Law):
    """A law that has a property when all its parts have it."""

    @property
    def formulas_hold_at_zero(self) -> bool:  # type: ignore[override]
        return all(part.formulas_hold_at_zero for part in self.parts)

    @property
    def is_whole(self) -> bool:  # type: ignore[override]
        return all(part.is_whole for part in self.parts)

    @property
    def by_formula(self) -> bool:  # type: ignore[override]
        return any(part.by_formula for part in self.parts)

    def has_density(self, positive: Callable[[Expr], bool]) -> bool:
        return all(part.has_density(positive) for part in self.parts)

    def _parts_require(self) -> list[Relation]:
        """Here even a constant may not be negative."""
        constants = [Relation(0, "<=", part.constant) for part in self.parts if part.constant is not None]
        return [*constants, *(relation for part in self.parts for relation in part.requires())]


class Mixture(_Composed):
    """A draw from the first law with probability p, and otherwise from the second."""

    name, signatures = "mixture", (("p", "law", "law"),)
    examples = (
        "mixture(1/4, weibull(scale=1, shape=3), gamma(shape=2, scale=3))",
        "mixture(1/3, uniform(low=1, high=2), pareto(scale=2, shape=5/2))",
        "mixture(1/2, constant(0), exponential(mean=2))",
        "mixture(1/5, constant(3), bernoulli(1/2))",
    )
    words = "a mixture of laws"

    @property
    def continuous(self) -> bool:  # type: ignore[override]
        return all(part.continuous for part in self.parts)

    def predicate(self) -> Phrase:
        first, second = map(_said_of, self.parts)
        return Phrase("with probability {} {}, and otherwise {}", self["p"], first, second)

    @property
    def components(self) -> tuple[tuple[Expr, Law], ...]:
        pairs = zip((self["p"], 1 - self["p"]), self.parts, strict=True)
        return tuple((weight, part.times(self.factor)) for weight, part in pairs if weight != 0)

    @property
    def fills_support(self) -> bool:
        return all(part.fills_support and part.support == self._support() for part in self.parts)

    @property
    def atoms(self) -> Weighted | None:
        if any(law.atoms is None for _, law in self.components):
            return None
        return tuple((x, weight * p) for weight, law in self.components for x, p in law.atoms or ())

    def _of_all(self, finite: Callable[[Law], bool | None], holds: Holds) -> bool | None:
        answers = [(weight, finite(law)) for weight, law in self.components]
        if any(answer is False and holds(Relation(weight, ">", 0)) for weight, answer in answers):
            return False
        return all(answer for _, answer in answers) or None

    def has_moment(self, order: Expr, holds: Holds = at_sight) -> bool | None:
        return self._of_all(lambda law: law.has_moment(order, holds), holds)

    def has_exponential_moment(self, rate: Expr, holds: Holds = at_sight) -> bool | None:
        return self._of_all(lambda law: law.has_exponential_moment(rate, holds), holds)

    def _mixed(self, formula: Callable[[Law], Expr | None]) -> Expr | None:
        terms = [(weight, formula(law)) for weight, law in self.components]
        return None if any(term is None for _, term in terms) else Add(*(w * term for w, term in terms))

    def _standard(self, formula: Callable[[Law], Expr | None]) -> Expr | None:
        return replace(self, factor=ONE)._mixed(formula)

    def moment(self, order: Expr, holds: Holds | None = None) -> Expr:
        return self._mixed(lambda law: law.moment(order, holds))

    def partial_moment(
        self, order: Expr, t: Expr, *, upper: bool = False, holds: Holds | None = None
    ) -> Expr | None:
        if any(part.support != self._support() for part in self.parts):
            return None  # A part's formula holds only in its own support.
        return self._mixed(lambda law: law.partial_moment(order, t, upper=upper, holds=holds))

    def survival_integral(self, t: Expr, *, upper: bool = False, holds: Holds = at_sight) -> Expr | None:
        return self._mixed(lambda law: law.survival_integral(t, upper=upper, holds=holds))

    def _requires(self) -> list[Relation]:
        return [Relation(0, "<=", self["p"], "<=", 1), *self._parts_require()]

    def _support(self) -> tuple[Expr, Expr]:
        lows, highs = zip(*(part.support for part in self.parts), strict=True)
        return ZERO if 0 in lows else Min(*lows).folded(), Max(*highs).folded()

    def _survival(self, t: Expr) -> Expr:
        return self._standard(lambda law: law.survival(t))

    def _distribution(self, t: Expr) -> Expr:
        return self._standard(lambda law: law.distribution(t))

    def _density(self, t: Expr) -> Expr:
        return self._standard(lambda law: law.density(t))

    def _laplace(self, s: Expr) -> Expr | None:
        return self._standard(lambda law: law.laplace(s))


class Shifted(_Composed):
    """A draw from a law, plus a constant that is not negative."""

    name, signatures = "shifted", (("law", "by"),)
    examples = (
        "shifted(weibull(scale=2, shape=3), by=1/2)",
        "shifted(lognormal(mu=0, sigma=1/2), by=1)",
        "shifted(pareto(scale=1, shape=3/2), by=1)",
        "shifted(bernoulli(1/3), by=1/2)",
    )
    words = "a shifted law"

    @property
    def continuous(self) -> bool:  # type: ignore[override]
        return self._law.continuous

    @property
    def _law(self) -> Law:
        return self.parts[0]

    def predicate(self) -> Phrase:
        return Phrase("is {} plus a variable that {}", self["by"], _said_of(self._law))

    @property
    def as_shifted(self) -> tuple[Law, Expr]:
        return self._law.times(self.factor), self["by"] * self.factor

    @property
    def fills_support(self) -> bool:
        return self._law.fills_support

    @property
    def atoms(self) -> Weighted | None:
        law, by = self.as_shifted
        return law.atoms and tuple((x + by, p) for x, p in law.atoms)

    def has_moment(self, order: Expr, holds: Holds = at_sight) -> bool | None:
        if holds(Relation(order, ">=", 0)) or self["by"] == 0:
            return self._law.has_moment(order, holds)
        away_from_zero = holds(Relation(order, "<=", 0)) and holds(Relation(self._support()[0], ">", 0))
        return away_from_zero or self._law.has_moment(order, holds) or None

    def has_exponential_moment(self, rate: Expr, holds: Holds = at_sight) -> bool | None:
        return self.as_shifted[0].has_exponential_moment(rate, holds)

    def _binomial_sum(self, moments: Iterable[Expr | None]) -> Expr | None:
        """E (Y + by)^k from the moments of Y of the orders 0 to k, or likewise over a part of its range."""
        known, by = list(moments), self.as_shifted[1]
        if None in known:
            return None
        k = len(known) - 1
        return canonical(Add(*(sp.binomial(k, i) * power(by, sp.S(k - i)) * m for i, m in enumerate(known))))

    def moment(self, order: Expr, holds: Holds | None = None) -> Expr:
        law = self.as_shifted[0]
        if order.is_Integer and 0 <= order < 20:
            return self._binomial_sum([ONE, *(law.moment(sp.S(i), holds) for i in range(1, order + 1))])
        if not self.is_whole:
            raise Unsupported(f"the moment of order {order} is needed, but general(...) does not give it")
        return super().moment(order, holds)

    def partial_moment(
        self, order: Expr, t: Expr, *, upper: bool = False, holds: Holds | None = None
    ) -> Expr | None:
        law, by = self.as_shifted
        if not (order.is_Integer and 0 <= order < 20 and law.formulas_hold_at_zero):
            return None
        orders = map(sp.S, range(order + 1))
        return self._binomial_sum(law.partial_moment(i, t - by, upper=upper, holds=holds) for i in orders)

    def _requires(self) -> list[Relation]:
        return [Relation(0, "<=", self["by"]), *self._parts_require()]

    def _support(self) -> tuple[Expr, Expr]:
        low, high = self._law.support
        return low + self["by"], high if high == sp.oo else high + self["by"]

    def _survival(self, t: Expr) -> Expr:
        law, by = self._law, self["by"]
        if law.continuous and law.formulas_hold_at_zero and not law.by_formula:  # It starts from 1 at 0.
            return law.survival(Pos(t - by))
        begun, before = (">=", "<") if law.formulas_hold_at_zero else (">", "<=")
        return Indicator(Relation(t, before, by)) + Indicator(Relation(t, begun, by)) * law.survival(t - by)

    def _density(self, t: Expr) -> Expr:
        return Indicator(Relation(t, ">", self["by"])) * self._law.density(t - self["by"])

    def _failure_rate(self, t: Expr) -> Expr:
        return Indicator(Relation(t, ">", self["by"])) * self._law.failure_rate(t - self["by"])

    def _laplace(self, s: Expr) -> Expr | None:
        inner = self._law.laplace(s)
        return None if inner is None else sp.exp(-s * self["by"]) * inner
