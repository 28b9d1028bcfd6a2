"""Draws from each law, and from what is left of it at a given age. A new law needs a line in `SAMPLERS`."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from derive.errors import StudyError

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Sampler:
    draw: Callable[[Generator, int], Array]
    beyond: Callable[[Generator, Array], Array] | None = None
    """A life given that it exceeds each age: the next failure after a minimal repair there."""

    def times(self, factor: float) -> "Sampler":
        if factor == 1:
            return self
        draw, beyond = self.draw, self.beyond
        if factor == 0 or beyond is None:
            return Sampler(lambda rng, size: factor * draw(rng, size))
        return Sampler(
            lambda rng, size: factor * draw(rng, size), lambda rng, age: factor * beyond(rng, age / factor)
        )


def _constant(x: float) -> Sampler:
    return Sampler(lambda _, size: np.full(size, x))


def _bernoulli(p: float) -> Sampler:
    return Sampler(lambda rng, size: (rng.random(size) < p).astype(float))


def _exponential(mean: float | None = None, rate: float = 0.0) -> Sampler:
    standard = Sampler(
        lambda rng, size: rng.standard_exponential(size),
        lambda rng, age: age + rng.standard_exponential(len(age)),
    )
    return standard.times(float(np.divide(1, rate)) if mean is None else mean)


def _weibull(scale: float, shape: float) -> Sampler:
    return Sampler(
        lambda rng, size: rng.standard_exponential(size) ** (1 / shape),
        lambda rng, age: (age**shape + rng.standard_exponential(len(age))) ** (1 / shape),
    ).times(scale)


def _uniform(low: float, high: float) -> Sampler:
    return Sampler(
        lambda rng, size: low + (high - low) * rng.random(size),
        lambda rng, age: age + (high - age) * rng.random(len(age)),
    )


def _by_rejection(ages: Array, propose: Callable[[Array], tuple[Array, Any]]) -> Array:
    lives, waiting = ages.copy(), np.flatnonzero(np.isfinite(ages))
    while len(waiting):
        lives[waiting], accepted = propose(ages[waiting])
        waiting = waiting[~accepted]
    return lives


def _gamma(shape: float, scale: float) -> Sampler:
    def beyond(rng: Generator, ages: Array) -> Array:
        def propose(age: Array) -> tuple[Array, Any]:
            # In the tail, an exponential density that touches the gamma density at the age lies above it.
            slope = max(shape - 1, 0) / age
            tail = age + rng.standard_exponential(len(age)) / (1 - slope)
            kept = rng.random(len(age)) < np.exp((shape - 1) * np.log(tail / age) - slope * (tail - age))
            body, far = rng.standard_gamma(shape, len(age)), age > shape + sqrt(shape)
            return np.where(far, tail, body), np.where(far, kept, body > age)

        return _by_rejection(ages, propose)

    return Sampler(lambda rng, size: rng.standard_gamma(shape, size), beyond).times(scale)


def _lognormal(mu: float, sigma: float) -> Sampler:
    def beyond(rng: Generator, ages: Array) -> Array:
        def propose(z: Array) -> tuple[Array, Any]:
            tail = z + rng.standard_exponential(len(z)) / z
            kept = rng.random(len(z)) < np.exp(-((tail - z) ** 2) / 2)
            body, far = rng.standard_normal(len(z)), z > 0.5
            return np.where(far, tail, body), np.where(far, kept, body > z)

        return np.exp(mu + sigma * _by_rejection((np.log(ages) - mu) / sigma, propose))

    return Sampler(lambda rng, size: rng.lognormal(mu, sigma, size), beyond)


def _general(mean: float, variance: float | None = None) -> Sampler:
    if variance is None:
        return _exponential(mean)
    if variance == 0:
        return _constant(mean)
    if mean == 0:
        raise StudyError("a time of mean 0 cannot have a positive variance")
    return _gamma(mean / variance * mean, variance / mean)


def picked_for_general(has_variance: bool) -> str:
    if has_variance:
        return "the gamma law of that mean and variance (a constant if the variance is 0)"
    return "the exponential law of that mean"


SAMPLERS: dict[str, Callable[..., Sampler]] = {
    "general": _general,
    "constant": _constant,
    "bernoulli": _bernoulli,
    "exponential": _exponential,
    "weibull": _weibull,
    "gamma": _gamma,
    "lognormal": _lognormal,
    "uniform": _uniform,
}

_AGES = np.concatenate([[0.0], 2 ** (np.arange(-2400, 2401) / 8)])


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
