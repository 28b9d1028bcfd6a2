"""What a policy is chosen for. Every objective is a ratio of two means over one cycle."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import sympy as sp
from sympy import Expr

from derive.errors import StudyError
from derive.expressions.nodes import Accrued, Integral, Paid, Relation, Sum
from derive.expressions.trees import canonical, negated, power, rewrite, written

Measure = Literal["cost_rate", "availability", "discounted_cost"]
WORDS: dict[Measure, str] = {
    "cost_rate": "cost rate",
    "availability": "availability",
    "discounted_cost": "discounted cost",
}
CALLS: dict[Measure, str] = {
    "cost_rate": "C",
    "availability": "availability",
    "discounted_cost": "discounted_cost",
}
"""The function by which a claim speaks of each measure."""


@dataclass(frozen=True)
class Objective:
    """The measure to optimise. Availability is maximised, and the costs are minimised."""

    kind: Measure = "cost_rate"
    discount: Expr | None = None
    """The continuous discount rate, in the parameters."""
    constraints: tuple[Relation, ...] = ()
    """Single comparisons, as written. A measure stands in them as a `Call` of its name with no arguments."""

    @property
    def words(self) -> str:
        return WORDS[self.kind]

    @property
    def maximised(self) -> bool:
        return self.kind == "availability"


def undiscounted(expr: Expr) -> Expr:
    """The expression as written, with its amount for each `paid` and its integral for each `accrued`."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Paid):
            return undiscounted(node.args[0])
        if not isinstance(node, Accrued):
            return None
        if node.variable in node.term.free_symbols:
            return Integral(*node.args)
        return written(sp.Mul, node.term, written(sp.Add, node.high, negated(node.low)))

    return rewrite(expr, rule, as_written=True)


def present_value(cost: Expr, rate: Expr, length: Expr) -> Expr:
    """A cycle's canonical cost, discounted to its start. What does not say when it falls due is paid last.

    >>> c, a, x = sp.symbols("c a x")
    >>> present_value(c + Paid(5, 0), a, x)
    c*exp(-a*x) + 5
    """

    def worth(time: Expr) -> Expr:
        return power(sp.E, -rate * time)

    timed = [arg for arg in cost.args if arg.has(Paid, Accrued)]
    if isinstance(cost, Paid) and not timed:
        return cost.args[0] * worth(cost.args[1])
    if isinstance(cost, Accrued) and not timed:
        if cost.variable in cost.term.free_symbols:
            return canonical(Integral(cost.term * worth(cost.variable), *cost.args[1:]))
        return cost.term * (worth(cost.low) - worth(cost.high)) / rate
    if not timed:
        return cost * worth(length)
    if cost.is_Add:
        return sp.Add(*(present_value(term, rate, length) for term in cost.args))
    if cost.is_Mul and len(timed) == 1:
        return sp.Mul(*(present_value(f, rate, length) if f in timed else f for f in cost.args))
    if (
        isinstance(cost, Sum)
        and timed == [cost.term]
        and cost.variable not in rate.free_symbols | length.free_symbols
    ):
        return cost.of(present_value(cost.term, rate, length))
    raise StudyError(
        "'paid' and 'accrued' cannot stand inside one another, or inside a function",
        fix="They may be added, summed, and multiplied by an amount or an indicator.",
    )
