"""The law of the k-th smallest of several independent times."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from sympy import Add, Expr, Mul

from derive.expressions.functions import Binomial
from derive.expressions.nodes import Max, Min, Sum
from derive.expressions.trees import canonical, fresh, power, substitute
from derive.model.laws import AGE, Holds, Law, at_sight

WRITTEN_OUT = 10
"""The most terms that a formula lists, and the most times that may have different laws."""


def fewer_than(k: Expr, n: Expr, below: Expr, above: Expr) -> Expr:
    """P(fewer than k of n independent events occur), if each has the probability `below` = 1 - `above`.

    It is the sum of binomial(n, j)*below^j*above^(n - j) over j < k, for 0 <= k <= n + 1.

    >>> s = sp.Symbol("s")
    >>> fewer_than(sp.S(2), sp.S(3), 1 - s, s)
    -2*s**3 + 3*s**2
    """

    def exactly(j: Expr) -> Expr:
        ways = Binomial(n, n - j if (n - j).is_Integer else j).folded()
        return ways * power(below, j) * power(above, n - j)

    if k.is_Integer and n.is_Integer and 0 < k <= n <= WRITTEN_OUT:
        spare = n - k
        weights = ((j, sp.binomial(j - 1, spare) * sp.binomial(n, j)) for j in range(spare + 1, n + 1))
        return Add(*((-1) ** (j - spare - 1) * weight * above**j for j, weight in weights))
    if k.is_Integer and k <= WRITTEN_OUT:
        return Add(*(exactly(sp.S(j)) for j in range(k)))
    if (n - k).is_Integer and n - k < WRITTEN_OUT:
        return 1 - Add(*(exactly(k + j) for j in range(n - k + 1)))
    j = fresh("j", k, n, below)
    return Sum(exactly(j), j, 0, k - 1)


class OrderStatistic(Law):
    """The `rank`-th smallest of `count` independent times with densities. No study names this law.

    `parts` is their one law, or the law of each. `valid` is the indicator that 1 <= rank <= count: the
    formulas are divided by it, so that they have no value elsewhere.
    """

    name = "order statistic"

    @property
    def formulas_hold_at_zero(self) -> bool:  # type: ignore[override]
        return all(part.formulas_hold_at_zero for part in self.parts)

    def has_density(self, positive: Callable[[Expr], bool]) -> bool:
        return all(part.has_density(positive) for part in self.parts)

    def has_moment(self, order: Expr, holds: Holds = at_sight) -> bool | None:
        return all(part.has_moment(order, holds) for part in self.parts) or None

    def moment(self, order: Expr, holds: Holds | None = None) -> Expr:
        """Between failures of exponential lives, j units that still work wait for 1/j of the mean."""
        if order != 1 or len(self.parts) > 1 or not self.parts[0].memoryless:
            return super().moment(order, holds)
        j, count = fresh("j", *self.expressions()), self["count"]
        waits = Sum(1 / j, j, count - self["rank"] + 1, count)
        if self["rank"].is_Integer and self["rank"] <= WRITTEN_OUT:
            waits = Add(*(1 / (count - i) for i in range(self["rank"])))
        return canonical(self.factor * self.parts[0].mean * waits / self["valid"])

    def _support(self) -> tuple[Expr, Expr]:
        lows, highs = zip(*(part.support for part in self.parts), strict=True)
        return sp.S.Zero if 0 in lows else Min(*lows).folded(), Max(*highs).folded()

    def _survival(self, t: Expr) -> Expr:
        """The probability that fewer than `rank` of the times are over by t."""
        if len(self.parts) == 1:
            (law,) = self.parts
            return (
                fewer_than(self["rank"], self["count"], law.distribution(t), law.survival(t)) / self["valid"]
            )
        if self["rank"] == self["count"]:
            return 1 - Mul(*(law.distribution(t) for law in self.parts))
        ended = [sp.S.One] + [sp.S.Zero] * (self["rank"] - 1)  # by how many have ended
        for law in self.parts:
            fewer = [sp.S.Zero, *ended[:-1]]
            ended = [a * law.survival(t) + b * law.distribution(t) for a, b in zip(ended, fewer, strict=True)]
        return Add(*ended)

    def _density(self, t: Expr) -> Expr:
        if len(self.parts) > 1:
            return super()._density(t)
        (law,), k, n = self.parts, self["rank"], self["count"]
        ways = k * Binomial(n, n - k if (n - k).is_Integer else k).folded() / self["valid"]
        return ways * power(law.distribution(t), k - 1) * power(law.survival(t), n - k) * law.density(t)


class Extreme(Law):
    """The least or the greatest of any number of independent times with densities, by its `survival`."""

    name = "extreme"
    formulas_hold_at_zero = False

    def _survival(self, t: Expr) -> Expr:
        return substitute(self["survival"], {AGE: t})
