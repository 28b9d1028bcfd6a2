"""An integral in each cycle, where its ends or its integrand are random."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.derivatives import differentiate
from derive.expressions.trees import substitute, walk

_STEP, _NODES = 1 / 8, 32


@lru_cache(maxsize=256)
def corners(term: Expr, t: Symbol) -> list[Expr]:
    """Return the values of t where the term jumps or bends, as far as they are roots of linear functions."""
    gaps = [gap for node in walk(term) for gap in nodes.gaps_of(node)]
    roots = []
    for gap in dict.fromkeys(gap for gap in gaps if gap.free_symbols <= term.free_symbols):
        try:
            slope = differentiate(gap, t)
        except Unsupported:
            continue
        if slope != 0 and t not in slope.free_symbols:
            roots.append(-substitute(gap, {t: 0}) / slope)
    return roots


def integrate(function: Callable[[Any], Any], low: Any, high: Any, cuts: list[Any], shift: Any) -> Any:
    """The double-exponential rule on each piece between the cuts, with its nodes moved by `shift` steps.

    A smooth piece comes out to about ten digits. With a shift uniform on (0, 1) the rule is unbiased for
    any integrand, so that what it misses elsewhere shows in the standard error.
    """
    start, end = np.minimum(low, high), np.maximum(low, high)
    inside = [np.fmin(np.fmax(cut, start), end) for cut in [*cuts, *[0.0] * bool(np.any(start == -np.inf))]]
    total: Any = 0.0
    for a, b in pairwise(np.sort(np.broadcast_arrays(start, end, *inside), axis=0)):
        for node in range(-_NODES, _NODES):
            u = (node + shift) * _STEP
            odds = np.exp(np.pi * np.sinh(u))
            # Measured from the nearer end, so that a singularity there is approached without rounding.
            near = (b - a) / (1 + (1 / odds if node < 0 else odds))
            t, slope = a + near if node < 0 else b - near, (b - a) / (2 + odds + 1 / odds)
            if np.isinf(b - a).any():
                t = np.where(b == np.inf, a + np.sqrt(odds), np.where(a == -np.inf, b - np.sqrt(odds), t))
                slope = np.where(np.isinf(b - a), np.sqrt(odds) / 2, slope)
            total = total + np.where((a < t) & (t < b), function(t) * slope * np.cosh(u), 0.0)
    return total * (np.pi * _STEP) * np.where(high == low, 0.0, np.sign(high - low))
