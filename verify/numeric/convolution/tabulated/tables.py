"""The tables of single terms and of their sums, and what is looked up in them."""

from __future__ import annotations

from functools import lru_cache, reduce
from math import exp, inf, isfinite

import numpy as np
import sympy as sp
from flint import arb, ctx

from derive.errors import TooLarge, Unsupported
from verify.numeric.convolution.constants import number
from verify.numeric.convolution.tabulated import distributions, kernels
from verify.numeric.convolution.tabulated.distributions import HIGHEST, LOWEST, Distribution
from verify.numeric.convolution.tabulated.kernels import Kernel
from verify.numeric.convolution.tabulated.panels import Array
from verify.numeric.convolution.terms import Standard, Term


def _log_odds(standard: Standard, u: float) -> float:
    def odds(u: float) -> arb:
        survival = arb(number(standard.survival, _t=arb(u).exp()))
        return arb(exp(-LOWEST)) ** 2 if survival.abs_upper() < exp(LOWEST) else (1 - survival) / survival

    value = kernels.sharp(odds, u)
    if value.abs_upper() < exp(LOWEST - 100):
        return LOWEST - 100
    if not value > 0:
        raise Unsupported(
            f"{standard.law.name}(...) is no probability at t = {arb(u).exp().str(3, radius=False)}",
            fix="A survival function falls from 1 to 0 and stays there: max(0, ...) may help.",
        )
    with ctx.workprec(64):
        return min(float(value.log()), 700)


@lru_cache(maxsize=256)
def _standard_tables(standard: Standard) -> tuple[Distribution, Kernel]:
    with ctx.workprec(64):
        end = inf if standard.width == sp.oo else float(arb(number(standard.width)).log())
    start = 0.0 if end == inf else end
    edges = [start]
    for direction, limit in ((-1, LOWEST), (1, HIGHEST))[: 1 + (end == inf)]:
        u, step = start, 1
        while direction * _log_odds(standard, u) < direction * limit:
            if step > 2**20:
                raise Unsupported(
                    f"{standard.law.name}(...) has mass at or too near {0 if direction < 0 else 'infinity'}",
                    fix="A sum of draws needs continuous laws, with P(X > 0) = 1 and P(X < oo) = 1.",
                )
            u, step = start + direction * step, 2 * step
            edges.append(u)

    def log_odds(u: Array) -> tuple[Array, Array]:
        return np.array([_log_odds(standard, point) for point in u.tolist()]), np.zeros_like(u)

    table = distributions.fit(log_odds, np.array(edges), (0, 1e-15 * (end < inf)))
    # The table's edges have found where the mass is, however narrow.
    edges = [*table.breaks[::2], table.breaks[-1]] if end == inf else edges
    density = kernels.tabulate(lambda u: number(standard.density, _t=arb(u).exp()), edges)
    if density is None:
        raise Unsupported(f"the density of {standard.law.name}(...) is not finite")
    return table, density


def _term_tables(term: Term) -> tuple[Distribution, Kernel]:
    with ctx.workprec(128):
        shift = float(arb(number(term.factor)).log())
    if not isfinite(shift):
        raise TooLarge("the terms of a sum of draws differ too much in scale")
    table, density = _standard_tables(term.standard)
    return table.stretched(shift), density.stretched(shift)


@lru_cache(maxsize=2048)
def _plus(rest: Distribution | None, term: Term) -> Distribution:
    table, density = _term_tables(term)
    return table if rest is None else distributions.convolve(rest, table, density)


@lru_cache(maxsize=1024)
def table_of(terms: tuple[Term, ...]) -> Distribution:
    """The distribution of the sum. That of its first terms is usually made already."""
    table = reduce(_plus, terms, None)
    assert table is not None
    return table


def estimate(terms: tuple[Term, ...], order: int, y: arb) -> arb:
    """The density (order 0) or the distribution function (order -1) of the sum at y > 0."""
    below, above, error, density, density_error = _looked_up(table_of(terms), float(y.log()))
    if order == 0:
        return arb(density, density_error) / y
    return arb(below, error) if below < above else 1 - arb(above, error)


@lru_cache(maxsize=4096)
def _looked_up(table: Distribution, log_t: float) -> list[float]:
    u = np.array([[log_t]])
    tails = table.tails(u)
    return [array.item() for array in (*tails, table.error(tails), *table.density(u))]
