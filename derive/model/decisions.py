"""What a policy chooses: each decision with its domain."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sympy import Expr, Symbol

from derive.expressions.domains import Domain
from derive.expressions.nodes import Relation
from derive.expressions.trees import substitute


@dataclass(frozen=True)
class Decision:
    """An integer or real that the policy chooses, or a vector of `count` reals."""

    name: str
    interval: Domain
    """The domain as stated. Its ends may be expressions in the parameters, so it cannot be asked `in`."""
    domain: Domain
    """An interval with numbers for its ends that holds the stated one at all values of the parameters."""
    count: Expr | None = None
    """The length of a vector: a number, an integer parameter or an integer decision."""
    about: str = ""
    latex: str = ""

    @property
    def symbol(self) -> Symbol:
        return Symbol(self.name)

    @property
    def optimum(self) -> Symbol:
        """The symbol that stands for its best value in a claim."""
        return Symbol(f"{self.name}_opt")

    @property
    def integer(self) -> bool:
        return self.domain.integer

    def bounds(self, value: Expr) -> list[Relation]:
        """The conditions under which the value lies between the stated ends."""
        ends = self.interval
        low = [Relation(value, ">=" if ends.low_closed else ">", ends.low)]
        high = [Relation(value, "<=" if ends.high_closed else "<", ends.high)]
        return low * (not ends.low.is_infinite) + high * (not ends.high.is_infinite)

    def ends_at(self, values: Mapping[Symbol, Expr]) -> tuple[Expr, Expr]:
        """The stated ends, with these values put for the parameters."""
        return substitute(self.interval.low, values), substitute(self.interval.high, values)
