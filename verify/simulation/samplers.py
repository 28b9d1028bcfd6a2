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
    """How to draw from one law. None of this uses the formulas of the law's class."""

    draw: Callable[[Generator, int], Array]
    beyond: Callable[[Generator, Array], Array] | None = None
    """A life given that it exceeds each age, from 0 up: the next failure after a minimal repair there."""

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
        lambda rng, age: high - (high - np.maximum(age, low)) * (1 - rng.random(len(age))),
    )


def _by_rejection(ages: Array, propose: Callable[[Array], tuple[Array, Any]]) -> Array:
    """For each finite age, the first of its proposals that is accepted."""
    lives, waiting = ages.copy(), np.flatnonzero(np.isfinite(ages))
    while len(waiting):
        lives[waiting], accepted = propose(ages[waiting])
        waiting = waiting[~accepted]
    return lives


def _gamma(shape: float, scale: float) -> Sampler:
    def beyond(rng: Generator, ages: Array) -> Array:
        def propose(age: Array) -> tuple[Array, Any]:
            # In the tail, an exponential density that touches the gamma density at the age lies above it.
            slope = max(shape - 1, 0) / np.maximum(age, shape)
            tail = age + rng.standard_exponential(len(age)) / (1 - slope)
            kept = rng.random(len(age)) < np.exp((shape - 1) * np.log(tail / age) - slope * (tail - age))
            body, far = rng.standard_gamma(shape, len(age)), age > shape + sqrt(shape)
            return np.where(far, tail, body), np.where(far, kept, body > age)

        return _by_rejection(ages, propose)

    return Sampler(lambda rng, size: rng.standard_gamma(shape, size), beyond).times(scale)


def _normal_beyond(rng: Generator, bounds: Array) -> Array:
    """Standard normal draws, given that each exceeds its bound."""

    def propose(z: Array) -> tuple[Array, Any]:
        tail = z + rng.standard_exponential(len(z)) / z
        kept = rng.random(len(z)) < np.exp(-((tail - z) ** 2) / 2)
        body, far = rng.standard_normal(len(z)), z > 0.5
        return np.where(far, tail, body), np.where(far, kept, body > z)

    return _by_rejection(np.maximum(bounds, -1e9), propose)


def _lognormal(mu: float, sigma: float) -> Sampler:
    return Sampler(
        lambda rng, size: rng.lognormal(mu, sigma, size),
        lambda rng, age: np.exp(mu + sigma * _normal_beyond(rng, (np.log(age) - mu) / sigma)),
    )


def _from_any_age(beyond: Callable[[Generator, Array], Array]) -> Sampler:
    return Sampler(lambda rng, size: beyond(rng, np.zeros(size)), beyond)


def _truncated_normal(mu: float, sigma: float) -> Sampler:
    return _from_any_age(
        lambda rng, age: np.maximum(age, mu + sigma * _normal_beyond(rng, (age - mu) / sigma))
    )


def _loglogistic(scale: float, shape: float) -> Sampler:
    def beyond(rng: Generator, age: Array) -> Array:
        odds = age**shape
        return np.power(odds + (1 + odds) * np.expm1(rng.standard_exponential(len(age))), 1 / shape)

    return _from_any_age(beyond).times(scale)


def _pareto(scale: float, shape: float) -> Sampler:
    return _from_any_age(lambda rng, age: age + (scale + age) * rng.pareto(shape, len(age)))


def _gompertz(shape: float, rate: float) -> Sampler:
    return _from_any_age(
        lambda rng, age: age + np.log1p(rng.standard_exponential(len(age)) * np.exp(-age) / shape)
    ).times(1 / rate)


def shifted(law: Sampler, by: float) -> Sampler:
    later = law.beyond
    if later is None:
        return Sampler(lambda rng, size: by + law.draw(rng, size))
    return Sampler(
        lambda rng, size: by + law.draw(rng, size), lambda rng, age: by + later(rng, np.maximum(age - by, 0))
    )


def mixture(p: float, first: Sampler, second: Sampler, log_odds: Callable[[Array], Array]) -> Sampler:
    """`log_odds` gives log(S1/S2) at each age: by Bayes' rule, survival changes which law is likely."""

    def draw(rng: Generator, size: int) -> Array:
        return np.where(rng.random(size) < p, first.draw(rng, size), second.draw(rng, size))

    def beyond(rng: Generator, age: Array) -> Array:
        assert first.beyond and second.beyond
        is_first = rng.logistic(size=len(age)) < np.log(p) - np.log1p(-p) + log_odds(age)
        return np.where(is_first, first.beyond(rng, age), second.beyond(rng, age))

    if p in (0, 1):
        return first if p else second
    return Sampler(draw, beyond if first.beyond and second.beyond else None)


def _general(mean: float, variance: float | None = None) -> Sampler:
    if variance is None:
        return _exponential(mean)
    if variance == 0:
        return _constant(mean)
    if mean == 0:
        raise StudyError("a time of mean 0 cannot have a positive variance")
    return _gamma(mean / variance * mean, variance / mean)


def picked_for_general(has_variance: bool) -> str:
    """The words for the law that stands in for general(...)."""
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
    "truncated_normal": _truncated_normal,
    "loglogistic": _loglogistic,
    "pareto": _pareto,
    "gompertz": _gompertz,
}
"""By the name of the law. Each takes the law's arguments as floats, under their keywords."""
