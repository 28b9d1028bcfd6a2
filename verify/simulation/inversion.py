"""Draws from a law that a study gives by a formula: its survival function, or its failure rate."""

from collections.abc import Callable

import numpy as np

from derive import size_limits
from derive.errors import StudyError
from verify.simulation.samplers import Array, Sampler

_AGES = np.concatenate([[0.0], 2 ** (np.arange(-2400, 2401) / 8)])
_HALVINGS, _CELLS = 40, 200_000


def by_inversion(hazard: Callable[[Array], Array]) -> Sampler:
    """The law with cumulative hazard H = -log P(X > t): X is the least t at which H reaches an
    exponential draw. A table brackets it and bisection, which jumps and flats cannot mislead, finds it.
    """
    table = hazard(_AGES)
    table[0] = table[1] if np.isnan(table[0]) else table[0]
    # Far in the tail, rounding decides the shape; only the part that can be drawn is checked.
    survival = np.exp(-table[: np.argmax(np.append(table, np.inf) > 20) + 2])
    if wrong := np.flatnonzero(~(np.diff(survival, prepend=1) < 1e-6)).tolist():
        raise StudyError(
            f"survival(...) is not a probability that falls with t: see t = {_AGES[wrong[0]]:.3g}",
            fix="Where the law ends at some age, cut the formula off there with pos(...) or indicator(...).",
        )
    table = np.maximum.accumulate(np.where(np.isnan(table), np.inf, table))
    ends = np.concatenate([[0.0], _AGES, [np.inf]])

    def invert(level: Array) -> Array:
        cell = np.searchsorted(table, level)
        low, width = ends[cell], ends[cell + 1] - ends[cell]
        for _ in range(40):
            width = width / 2
            low = low + width * (hazard(low + width) < level)
        return np.where(np.isfinite(width), low + width, np.inf)

    return Sampler(
        lambda rng, size: invert(rng.standard_exponential(size)),
        lambda rng, age: np.maximum(age, invert(hazard(age) + rng.standard_exponential(len(age)))),
    )


def integrated(rate: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The integral from 0 of a failure rate, by Simpson's rule on cells that are halved until it settles.

    Below the first cell the rate is taken for a power of t. Once it is infinite or undefined, the unit has
    failed.
    """

    def simpson(low: Array, high: Array) -> Array:
        return (high - low) / 6 * (rate(low) + 4 * rate((low + high) / 2) + rate(high))

    ages = _AGES[1:]
    first, second = simpson(ages[:2], ages[1:3])
    start = first * first / (second - first) if first else 0.0
    for halvings in range(_HALVINGS + 1):
        low, middle, high = ages[:-1], (ages[:-1] + ages[1:]) / 2, ages[1:]
        cells = simpson(low, middle) + simpson(middle, high)
        table = start + np.concatenate([[0.0], np.cumsum(np.where(np.isnan(cells), np.inf, cells))])
        # No unit is drawn to an age by which it would have failed more often than can be simulated.
        reached = table[:-1] < 2 * size_limits.EVENTS
        rough = reached & ~(np.abs(cells - simpson(low, high)) <= 1e-10 * (1 + table[:-1]))
        if not rough.any() or len(ages) > _CELLS or halvings == _HALVINGS:
            break
        ages = np.sort(np.concatenate([ages, middle[rough]]))
    if not 0 <= start < np.inf or np.any(negative := (cells < 0) & (table[:-1] < 40)):
        where = ages[np.argmax(negative)] if 0 <= start < np.inf else 0
        raise StudyError(f"hazard(...) is negative, or has no finite integral: see t = {where:.3g}")

    def hazard(t: Array) -> Array:
        cell = np.maximum(np.searchsorted(ages, t, side="right") - 1, 0)
        return np.where(t > ages[0], table[cell] + np.where(t > ages[cell], simpson(ages[cell], t), 0.0), 0.0)

    return hazard
