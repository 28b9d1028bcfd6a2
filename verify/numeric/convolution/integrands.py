"""Reading an integrand that has leaves in it.

Each term is a constant, times a weight w(x), times P(S <= t), P(S > t) or the density of S, at a t that is
linear in x. Whatever fits no other part is in the weight.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.expressions.nodes import Expect, Integral, Summary
from derive.expressions.trees import term_at
from verify.numeric.convolution.reading import Leaf, leaf_of

Curve = Literal["below", "above", "density"]
"""P(S <= t), P(S > t) or the density of S at t."""

X = Symbol("_x")


@dataclass(frozen=True)
class Term:
    """constant * weight(x) * curve(start + slope*x), for x from 0."""

    constant: Expr
    weight: Expr
    curve: Curve = "below"
    total: Expr = sp.S.Zero
    start: Expr = sp.S.One
    slope: Expr = sp.S.One

    @property
    def function(self) -> Expr:
        """weight(x) * curve(start + slope*x)."""
        if self.total == 0:
            return self.weight
        leaf = Leaf(self.total, self.start + self.slope * X, -(self.curve != "density")).node()
        return self.weight * (1 - leaf if self.curve == "above" else leaf)


@lru_cache(maxsize=256)
def terms_of(expr: Integral) -> tuple[Term, ...]:
    """The terms of a canonical integral, with x measured from its lower limit."""
    return tuple(_read(sp.S.One, [term_at(expr, expr.low + X)]))


def _read(constant: Expr, factors: list[Expr]) -> Iterator[Term]:
    factors = [factor for product in factors for factor in Mul.make_args(product)]
    constant *= Mul(*(factor for factor in factors if not factor.has(X)))
    factors = [factor for factor in factors if factor.has(X)]
    for i, factor in enumerate(factors):
        others = factors[:i] + factors[i + 1 :]
        if not factor.has(Summary):
            continue
        # 1 - P is kept whole: over a long range its two parts would cancel.
        scale, rest = factor.as_independent(X, as_Add=True)
        above = factor.is_Add and scale != 0 and type(-rest / scale) is Expect
        leaf = -rest / scale if above else factor
        if (read := leaf_of(leaf)) is not None:
            total, usual = read.total, read.order <= 0 and not read.counts
            if usual and not total.has(X) and (line := line_of(read.time)) and line[1] != 0:
                curve: Curve = "above" if above else "density" if read.order == 0 else "below"
                yield Term(constant * (scale if above else 1), Mul(*others), curve, total, *line)
                return
        elif factor.is_Add and _is_difference(factor):
            for term in factor.args:
                yield from _read(constant, [term, *others])
            return
    yield Term(constant, Mul(*factors))


def _is_difference(factor: Expr) -> bool:
    """Whether every term has a leaf, as in F_n - F_N. A term with none may not be integrable alone."""
    return all(term.has(Summary) for term in factor.args)


def line_of(expr: Expr) -> tuple[Expr, Expr] | None:
    """(a, b) if the expression is a + b*x."""
    start, rest = sp.expand_mul(expr, deep=False).as_independent(X, as_Add=True)
    slope = Add(*(term / X for term in Add.make_args(rest)))
    return None if slope.has(X) else (start, slope)
