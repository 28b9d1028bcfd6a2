"""A sum of draws at given values of the parameters: its terms, and its distribution by the best method."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from math import exp, inf, isfinite

import numpy as np
import sympy as sp
from flint import arb, ctx
from sympy import Add, Expr, Mul, Symbol

from derive import size_limits
from derive.errors import TooLarge, Unsupported
from derive.expressions.nodes import Draw, Indicator, Sum
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, is_random, substitute
from derive.model.laws import AGE, Constant, Exponential, GammaLaw, Law
from derive.model.processes import law_of
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.balls import Number
from verify.numeric.convolution import distributions, gammas, kernels
from verify.numeric.convolution.distributions import HIGHEST, LOWEST, Distribution
from verify.numeric.convolution.kernels import Kernel
from verify.numeric.convolution.panels import Array
from verify.numeric.explicit import Explicit

Values = frozenset[tuple[Symbol, Expr]]

MAX_TERMS = 500


@lru_cache(maxsize=16)
def _evaluator(bits: int) -> Explicit:
    return Explicit(None, {}, bits)


def number(expr: Expr, **point: Number) -> Number:
    """An expression that has its values put in, at the ambient precision."""
    if expr.is_Rational:
        return balls.from_sympy(expr)
    return _evaluator(ctx.prec)(expr, **point)


@dataclass(frozen=True)
class Standard:
    """A continuous law with numbers for its arguments, less the lower end of its support."""

    kind: type[Law]
    arguments: tuple[tuple[str, Expr], ...]

    @cached_property
    def law(self) -> Law:
        return self.kind(dict(self.arguments))

    @cached_property
    def width(self) -> Expr:
        return self.law.support[1] - self.law.support[0]

    @cached_property
    def survival(self) -> Expr:
        return self.law.survival(AGE + self.law.support[0])

    @cached_property
    def density(self) -> Expr:
        return self.law.density(AGE + self.law.support[0])

    def log_odds(self, u: float) -> float:
        def odds(u: float) -> arb:
            survival = arb(number(self.survival, _t=arb(u).exp()))
            return arb(exp(-LOWEST)) ** 2 if survival.abs_upper() < exp(LOWEST) else (1 - survival) / survival

        value = kernels.sharp(odds, u)
        if value.abs_upper() < exp(LOWEST - 100):
            return LOWEST - 100
        if not value > 0:
            raise Unsupported(
                f"{self.kind.name}(...) is no probability at t = {arb(u).exp().str(3, radius=False)}",
                fix="A survival function falls from 1 to 0 and stays there: max(0, ...) may help.",
            )
        with ctx.workprec(64):
            return min(float(value.log()), 700)

    @cached_property
    def tables(self) -> tuple[Distribution, Kernel]:
        with ctx.workprec(64):
            end = inf if self.width == sp.oo else float(arb(number(self.width)).log())
        start = 0.0 if end == inf else end
        edges = [start]
        for direction, limit in ((-1, LOWEST), (1, HIGHEST))[: 1 + (end == inf)]:
            u, step = start, 1
            while direction * self.log_odds(u) < direction * limit:
                if step > 2**20:
                    raise Unsupported(
                        f"{self.kind.name}(...) has mass at or too near {0 if direction < 0 else 'infinity'}",
                        fix="A sum of draws needs continuous laws, with P(X > 0) = 1 and P(X < oo) = 1.",
                    )
                u, step = start + direction * step, 2 * step
                edges.append(u)

        def log_odds(u: Array) -> tuple[Array, Array]:
            return np.array([self.log_odds(point) for point in u.tolist()]), np.zeros_like(u)

        table = distributions.fit(log_odds, np.array(edges), (0, 1e-15 * (end < inf)))
        # The table's edges have found where the mass is, however narrow.
        edges = [*table.breaks[::2], table.breaks[-1]] if end == inf else edges
        density = kernels.tabulate(lambda u: number(self.density, _t=arb(u).exp()), edges)
        if density is None:
            raise Unsupported(f"the density of {self.kind.name}(...) is not finite")
        return table, density


@lru_cache(maxsize=1024)
def _shared(standard: Standard) -> Standard:
    """The first of its equals, which may have its tables made."""
    return standard


@dataclass(frozen=True)
class Term:
    """`factor` times a draw from a standard law."""

    standard: Standard
    factor: Expr

    def tables(self) -> tuple[Distribution, Kernel]:
        with ctx.workprec(128):
            shift = float(arb(number(self.factor)).log())
        if not isfinite(shift):
            raise TooLarge("the terms of a sum of draws differ too much in scale")
        table, density = self.standard.tables
        return table.stretched(shift), density.stretched(shift)

    @cached_property
    def gamma(self) -> tuple[Expr, Expr] | None:
        """The scale and the shape, if it is a gamma variable."""
        law = self.standard.law
        if isinstance(law, Exponential) or (law.name == "weibull" and law["shape"] == 1):
            return self.factor * law.mean, sp.S.One
        return (self.factor * law["scale"], law["shape"]) if isinstance(law, GammaLaw) else None


@lru_cache(maxsize=2048)
def _plus(rest: Distribution | None, term: Term) -> Distribution:
    table, density = term.tables()
    return table if rest is None else distributions.convolve(rest, table, density)


@dataclass(frozen=True, eq=False)
class Total:
    """A sum of independent draws, as a constant `shift` plus terms whose supports start at 0."""

    shift: Expr
    terms: tuple[Term, ...]

    @cached_property
    def table(self) -> Distribution:
        table = reduce(_plus, self.terms, None)
        assert table is not None
        return table

    @cached_property
    def width(self) -> Expr:
        widths = [term.standard.width for term in self.terms]
        return sp.oo if sp.oo in widths else Add(*map(Mul, widths, (term.factor for term in self.terms)))

    @cached_property
    def mean(self) -> Expr:
        laws = [(term.factor, term.standard.law) for term in self.terms]
        return self.shift + Add(*(factor * (law.mean - law.support[0]) for factor, law in laws))

    @cached_property
    def _gammas(self) -> gammas.Gammas | None:
        shapes: dict[Expr, Expr] = {}
        for term in self.terms:
            if term.gamma is None:
                return None
            scale, shape = term.gamma
            shapes[scale] = shapes.get(scale, 0) + shape
        return tuple(shapes.items())

    def exactly(self, order: int, y: arb) -> arb | None:
        """The density of the terms' sum, integrated `order` times from 0 to y > 0, if it can be proved."""
        if self._gammas:
            return gammas.integrated_density(self._gammas, order, y)
        if len(self.terms) > 1 or order > 1:
            return None
        standard, factor = self.terms[0].standard, number(self.terms[0].factor)
        if order == 0:
            return arb(number(standard.density, _t=y / factor)) / factor
        for bits in (ctx.prec, ctx.prec + kernels.BITS[-1]):
            with ctx.workprec(bits):
                value = 1 - arb(number(standard.survival, _t=y / number(self.terms[0].factor)))
            if value.rel_accuracy_bits() > ctx.prec // 2:
                break
        return value

    def estimate(self, order: int, y: arb) -> arb:
        """The density (order 0) or the distribution function (order 1), from the table."""
        below, above, error, density, density_error = _looked_up(self.table, float(y.log()))
        if order == 0:
            return arb(density, density_error) / y
        return arb(below, error) if below < above else 1 - arb(above, error)


@lru_cache(maxsize=4096)
def _looked_up(table: Distribution, log_t: float) -> list[float]:
    u = np.array([[log_t]])
    tails = table.tails(u)
    return [array.item() for array in (*tails, table.error(tails), *table.density(u))]


@lru_cache(maxsize=4096)
def total_of(study: Study, expr: Expr, values: Values) -> Total:
    """The sum `expr` of multiples of draws. `values` covers its symbols and those of the draws' laws."""
    factors: Counter[Draw | None] = Counter()
    for draw, factor in _summands(substitute(canonical(expr), dict(values)), sp.S.One):
        factors[draw] += factor
    shift, terms = sp.Add(factors.pop(None, 0)), []
    # In the order of their indices, so that S_n begins with the terms of S_(n-1) and finds its table made.
    for draw in sorted(filter(None, factors), key=lambda draw: (draw.index or 0, draw.name)):
        start, term = _term(study, draw, factors[draw], _only(values, study.depends_on(draw)))
        shift += start
        terms += [term] if term else []
    return Total(shift, tuple(terms))


def _only(values: Values, symbols: set[Symbol]) -> Values:
    return frozenset(pair for pair in values if pair[0] in symbols)


def _summands(expr: Expr, factor: Expr) -> Iterator[tuple[Draw | None, Expr]]:
    """Each draw with its factor; None stands for the number 1."""
    random = [arg for arg in expr.args if is_random(arg)]
    if not is_random(expr):
        yield None, factor * expr
    elif isinstance(expr, Draw):
        yield (expr if expr.index is None else Draw(expr.name, _whole(expr.index))), factor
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
    if law is None or not (law.continuous or isinstance(law, Constant)):
        raise Unsupported(
            f"no rule for the distribution of a sum that has {plain(draw)} in it",
            fix="Its terms must be independent, each constant or with a continuous law that is named.",
        )
    arguments = tuple((key, substitute(value, dict(values))) for key, value in law.arguments.items())
    standard, factor = _shared(Standard(type(law), arguments)), factor * substitute(law.factor, dict(values))
    if isinstance(law, Constant):
        return factor * standard.law.mean, None
    if number(factor) == 0 or (isinstance(law, Exponential) and number(standard.law.mean) == 0):
        return sp.S.Zero, None
    if not number(factor) > 0:
        raise Unsupported(
            f"no rule for the distribution of a sum in which {plain(draw)} has a negative factor"
        )
    if standard.survival.has(Indicator):
        raise Unsupported(f"the law of {plain(draw)} may have a jump", fix="Write it with min and max.")
    return factor * standard.law.support[0], Term(standard, factor)
