"""Small joint laws for the random variables in a mean, which is then an exact finite sum."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from random import Random

import numpy as np

from verify.scanning.trials.rules import Array, along, total

VALUES = 5
FIRST_AXIS = 6
"""The axes before this one belong to running variables, this one to the parts of a mixture."""
_MOST_OUTCOMES = 20_000
Variable = tuple[str, tuple[float, ...]]


class NoValue(Exception):
    """The formula cannot be evaluated with these stand-ins, at any point."""


@lru_cache(maxsize=20_000)
def _masses(seed: str, count: int, parts: int, axis: int) -> Array:
    """Return the probabilities of a variable's values along its axis, for each part of the mixture."""
    randoms = [Random(f"{seed} {part}") for part in range(parts)]
    masses = np.array([[random.uniform(0.2, 1) ** 2 for random in randoms] for _ in range(count)])
    shape = (count, *[1] * (axis - FIRST_AXIS - 1), parts, *[1] * FIRST_AXIS)
    return (masses / masses.sum(axis=0)).reshape(shape)


@dataclass(frozen=True)
class JointLaw:
    """A law for any number of variables, each with `count` values: `start`, `start` + 1 and so on.

    It is an even mixture of `parts` laws, under each of which the variables are independent. So it has the
    same margins whichever variables are asked for, and with two parts any two of them are dependent.
    """

    random: frozenset[str]
    parts: int
    alike: bool
    """Whether the terms of a sequence share one law."""
    start: int
    seed: int
    count: int = VALUES
    values: Mapping[str, range] = field(default_factory=dict)
    """The variables that take other values, as an event takes 0 and 1."""

    def values_of(self, name: str) -> range:
        return self.values.get(name) or range(self.start, self.start + self.count)


@dataclass
class Outcomes:
    """The variables met so far in one mean, each with an axis along which it takes its values."""

    law: JointLaw
    axes: dict[Variable, int] = field(default_factory=dict)
    size: int = 1

    def variable(self, name: str, indices: tuple[float, ...]) -> Array:
        values = self.law.values_of(name)
        if (name, indices) not in self.axes:
            self.axes[name, indices] = FIRST_AXIS + 1 + len(self.axes)
            self.size *= max(len(values), 2)
        if self.size > _MOST_OUTCOMES:
            raise NoValue("too many random variables")
        return along(np.array(values, dtype=float), self.axes[name, indices])

    def mean(self, value: Array, given: frozenset[int] = frozenset()) -> Array:
        """Return the mean of the value, given what varies along these axes."""
        law, chance = self.law, along(np.ones(self.law.parts), FIRST_AXIS)
        for (name, indices), axis in self.axes.items():
            if axis in given or _varies(value, axis):
                seed = f"{name} {() if law.alike else indices} {law.seed}"
                masses = _masses(seed, len(law.values_of(name)), law.parts, axis)
                if axis in given:
                    chance = chance * masses
                else:
                    value = (value * masses).sum(axis=-axis - 1, keepdims=True)
        if FIRST_AXIS not in given and _varies(value, FIRST_AXIS):
            value = total(value * chance, FIRST_AXIS) / total(chance, FIRST_AXIS)
        return value.reshape(())[()] if value.size == 1 else value

    def axes_of(self, value: Array) -> frozenset[int]:
        return frozenset(axis for axis in self.axes.values() if _varies(value, axis))

    def past(self, time: float) -> frozenset[int]:
        """Return the axes of what is known by a time: each term up to that index, and the mixture's part."""
        known = (axis for (_, indices), axis in self.axes.items() if indices and indices[-1] <= time)
        return frozenset([FIRST_AXIS, *known])

    def sampled(self, value: Array) -> Array:
        """Return a random value at one outcome, which is the same for every formula."""
        for variable, axis in [(("", ()), FIRST_AXIS), *self.axes.items()]:
            if _varies(value, axis):
                at = Random(f"{variable} {self.law.seed}").randrange(value.shape[-axis - 1])
                value = np.take(value, [at], axis=-axis - 1)
        return value.reshape(())[()]


def _varies(value: Array, axis: int) -> bool:
    return bool(value.ndim > axis and value.shape[-axis - 1] > 1)
