"""What the ranges of the enclosing sums prove about an index."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions.trees import substitute


@dataclass(frozen=True)
class Ranges:
    """Symbols with their ends, outermost first. An end may mention the symbols before it."""

    ends: tuple[tuple[Symbol, Expr, Expr], ...] = ()
    reals: frozenset[Symbol] = frozenset()
    """Those that are no integers, such as variables of integration. They lie strictly between their ends."""

    def within(self, symbol: Symbol, low: Expr, high: Expr = sp.oo, *, real: bool = False) -> Ranges:
        """Return these ranges with one more, innermost."""
        reals = self.reals | {symbol} if real else self.reals - {symbol}
        return Ranges((*self.ends, (symbol, low, high)), reals)

    def from_at_least(self, symbol: Symbol, low: Expr) -> Ranges:
        """The same ranges, where the symbol is also known to be no less than a number."""
        for position, (other, known, high) in reversed(list(enumerate(self.ends))):
            if other == symbol:
                if not (known.is_number and known < low):
                    return self
                ends = (*self.ends[:position], (symbol, low, high), *self.ends[position + 1 :])
                return Ranges(ends, self.reals)
        return Ranges(((symbol, low, sp.oo), *self.ends), self.reals)

    def least(self, form: Expr) -> Expr:
        """Return a number that the form never goes below: -oo unless it is linear in these symbols.

        From the innermost symbol outwards, each is replaced by the end at which the form is least.

        >>> N, n = sp.symbols("N n")
        >>> Ranges().within(N, sp.S.One).within(n, sp.S.One, N - 1).least(N - n)
        1
        """
        form = sp.expand(form)
        for position, (symbol, low, high) in reversed(list(enumerate(self.ends))):
            slope = form.coeff(symbol)
            if not slope.is_Rational or symbol in (form - slope * symbol).free_symbols:
                return -sp.oo
            end = low if slope > 0 else high
            if slope != 0 and end.is_infinite:
                return -sp.oo
            if slope != 0:
                form = sp.expand(substitute(form, {symbol: end}))
            # Inside a sum its range is not empty, which may say more than the outer ends do.
            slack = form - sp.expand(high - low)
            if slack.is_Rational:
                return max(slack, Ranges(self.ends[:position]).least(form))
        return form if form.is_Rational else -sp.oo
