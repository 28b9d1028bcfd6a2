"""Reading a sum of draws, at given values of the parameters, as a constant and independent terms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy as sp
from sympy import Expr, Mul, Symbol

from derive import size_limits
from derive.errors import Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.functions import JUMPS
from derive.expressions.nodes import Draw, Integral, Sum
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, fresh, is_random, substitute
from derive.model.laws import AGE, Law
from derive.model.processes import law_of
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.convolution.analytic.shapes import analytic_law
from verify.numeric.convolution.analytic.sums import Part
from verify.numeric.convolution.constants import number

Values = frozenset[tuple[Symbol, Expr]]

MAX_TERMS = 500


@dataclass(frozen=True)
class Standard:
    """A continuous law with numbers for its arguments, less the lower end of its support."""

    law: Law

    @cached_property
    def width(self) -> Expr:
        return self.law.support[1] - self.law.support[0]

    @cached_property
    def survival(self) -> Expr:
        return self.law.survival(AGE + self.law.support[0])

    @cached_property
    def density(self) -> Expr:
        return self.law.density(AGE + self.law.support[0])


@lru_cache(maxsize=1024)
def formula(standard: Standard, order: int) -> Expr | None:
    """In `AGE`: the density (order 0), a derivative of it, or an integral from 0 (order -1 or -2)."""
    if order == 0:
        return standard.density
    if order == -1:
        return standard.law.distribution(AGE + standard.law.support[0])
    if order == -2:
        u = fresh("u", standard.survival)
        return Integral(substitute(formula(standard, -1), {AGE: u}), u, 0, AGE)
    try:
        lower = formula(standard, order - 1)
        return None if lower is None else differentiate(lower, AGE)
    except Unsupported:  # the density jumps
        return None


@lru_cache(maxsize=1024)
def _shared(standard: Standard) -> Standard:
    """The first of its equals, which may have its formulas made."""
    return standard


@dataclass(frozen=True)
class Term:
    """`factor` times a draw from a standard law."""

    standard: Standard
    factor: Expr

    @cached_property
    def gamma(self) -> tuple[Expr, Expr] | None:
        """The scale and the shape, if it is a gamma variable."""
        found = self.standard.law.as_gamma
        return None if found is None else (self.factor * found[1], found[0])

    @cached_property
    def part(self) -> Part | None:
        """The same term, if its law is analytic."""
        law = analytic_law(self.standard.density) if self.standard.width == sp.oo else None
        return None if law is None else Part(law, self.factor)


def terms_of(study: Study, expr: Expr, values: Values) -> tuple[Expr, tuple[Term, ...]]:
    """The constant and the terms. `values` covers the symbols of the sum and those of the draws' laws."""
    factors: Counter[Draw | None] = Counter()
    for draw, factor in _summands(substitute(canonical(expr), dict(values)), sp.S.One):
        factors[draw] += factor
    shift, terms = sp.Add(factors.pop(None, 0)), []
    # In the order of their indices, so that S_n begins with the terms of S_(n-1) and finds its table made.
    for draw in sorted(filter(None, factors), key=lambda draw: (draw.args[1:], draw.name)):
        start, term = _term(study, draw, factors[draw], _only(study, draw.name, values))
        shift += start
        terms += [term] if term else []
    return shift, tuple(terms)


@lru_cache(maxsize=256)
def _only(study: Study, name: str, values: Values) -> Values:
    """The values that the law of this variable mentions."""
    symbols = study.depends_on(Draw(name))
    return frozenset(pair for pair in values if pair[0] in symbols)


def _summands(expr: Expr, factor: Expr) -> Iterator[tuple[Draw | None, Expr]]:
    """Each draw with its factor; None stands for the number 1."""
    random = [arg for arg in expr.args if is_random(arg)]
    if not is_random(expr):
        yield None, factor * expr
    elif isinstance(expr, Draw):
        yield Draw(expr.name, *map(_whole, expr.args[1:])), factor
    elif expr.is_Add:
        for term in expr.args:
            yield from _summands(term, factor)
    elif expr.is_Mul and len(random) == 1:
        yield from _summands(random[0], factor * Mul(*(arg for arg in expr.args if arg not in random)))
    elif isinstance(expr, Sum) and random == [expr.term]:
        indices = range(_whole(expr.low), _whole(expr.high) + 1)
        size_limits.within(len(indices), MAX_TERMS, "draws in a sum whose distribution is needed")
        for index in indices:
            yield from _summands(_at(expr.term, expr.variable, index), factor)
    else:
        raise Unsupported(f"no rule for the distribution of {plain(expr)}: it is not a sum of draws")


@lru_cache(maxsize=4096)
def _at(term: Expr, variable: Symbol, index: int) -> Expr:
    return substitute(term, {variable: index})


def _whole(expr: Expr) -> int:
    whole = balls.as_integer(number(expr))
    if whole is None:
        raise Unsupported(f"the index {plain(expr)} in a sum of draws is not an integer")
    return whole


@lru_cache(maxsize=4096)
def _term(study: Study, draw: Draw, factor: Expr, values: Values) -> tuple[Expr, Term | None]:
    """The least value of a multiple of a draw, and what it adds to that."""
    law = law_of(study.variables[draw.name].process, draw.index or sp.S.One)
    if law is None or not (law.continuous or law.constant is not None):
        raise Unsupported(
            f"no rule for the distribution of a sum that has {plain(draw)} in it",
            fix="Its terms must be independent, each constant or with a continuous law that is named.",
        )
    law, start = law.with_values(dict(values)), sp.S.Zero
    if law.constant is not None:
        return factor * law.constant, None
    while shifted := law.as_shifted:
        law, start = shifted[0], start + factor * shifted[1]
    standard, factor = _shared(Standard(replace(law, factor=sp.S.One))), factor * law.factor
    if number(factor) == 0 or (law.memoryless and number(law.mean) == 0):
        return start, None
    if not number(factor) > 0:
        raise Unsupported(
            f"no rule for the distribution of a sum in which {plain(draw)} has a negative factor"
        )
    if standard.survival.has(*JUMPS) and law.by_formula:
        raise Unsupported(f"the law of {plain(draw)} may have a jump", fix="Write it with min and max.")
    return start + factor * standard.law.support[0], Term(standard, factor)
