"""Policies, as the effects compare and name them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions.nodes import Figure, Relation
from derive.expressions.steps import Phrase, listed
from verify.numeric.reals import Real
from verify.optimum.solution import INFINITE, Solution

SAME = 1e-6
"""Two real optima count as one if they agree to this relative error."""


@dataclass(frozen=True)
class Policy:
    """A value for each decision: an integer, the decimal of a computed real, or infinity."""

    at: Mapping[Symbol, Expr]
    ties: tuple[int, ...] = ()
    """Other values of the only decision that are exactly as good."""

    @property
    def is_finite(self) -> bool:
        return sp.oo not in self.at.values()

    @property
    def value(self) -> Expr:
        """The value of the only decision."""
        (value,) = self.at.values()
        return value

    def agrees_with(self, other: "Policy") -> bool:
        """Whether the two are the same, or one is among the other's ties."""
        if len(self.at) == 1 and (self.value in other.ties or other.value in self.ties):
            return True
        return all(
            x == y or (not (x.is_Integer and y.is_Integer) and math.isclose(x, y, rel_tol=SAME))
            for x, y in ((x, other.at[symbol]) for symbol, x in self.at.items())
        )

    def named(self, beside: "Policy | None" = None) -> Phrase:
        """The phrase "T = 2.5 and N = 3", with enough digits to tell it from the other policy."""
        return listed(*(Relation(s, "=", _shown(x, beside and beside.at[s])) for s, x in self.at.items()))

    def instead_of(self, other: "Policy") -> Phrase:
        """The phrase "N = 7, not 8"."""
        rejected = other.named(self) if len(self.at) > 1 else _shown(other.value, self.value)
        return Phrase("{}, not {}", self.named(other), rejected)


def policy_of(solution: Solution) -> Policy | None:
    """The policy that a search ended at; None if it has none, a vector, or a real with too few digits."""
    at = {Symbol(name): _exact(value) for name, value in (solution.at or {}).items()}
    return Policy(at, solution.ties if len(at) == 1 else ()) if at and None not in at.values() else None


def _exact(value: object) -> Expr | None:
    if isinstance(value, Real):
        return Figure(value.text).folded() if value.digits > 6 else None
    return sp.oo if value == INFINITE else sp.Integer(value) if isinstance(value, int) else None


def _shown(value: Expr, beside: Expr | None) -> Expr:
    if value.is_Integer or value.is_infinite:
        return value
    other = math.inf if beside is None else float(beside)
    digits = next((d for d in range(4, 8) if f"{float(value):.{d}g}" != f"{other:.{d}g}"), 4)
    text = Decimal(f"{float(value):.{digits}g}")
    shown = f"{text:f}" if abs(text.adjusted()) < 8 else f"{text:e}"
    return sp.Integer(shown) if shown.isdigit() else Figure(shown)
