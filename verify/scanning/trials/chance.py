"""Small joint laws for the random variables in a mean, which is then an exact finite sum."""

from dataclasses import dataclass, field
from functools import lru_cache
from random import Random

import numpy as np

from verify.scanning.trials.rules import Array, along

VALUES = 5
FIRST_AXIS = 6
"""The axes before this one belong to running variables."""
_MOST_VARIABLES = 6
Variable = tuple[str, tuple[float, ...]]


class NoValue(Exception):
    """The formula cannot be evaluated with these stand-ins, at any point."""


@lru_cache(maxsize=20_000)
def _masses(seed: str) -> Array:
    random = Random(seed)
    masses = np.array([random.uniform(0.2, 1) ** 2 for _ in range(VALUES)])
    return masses / masses.sum()


@dataclass(frozen=True)
class JointLaw:
    """A law for any number of variables, each with the values `start`, `start` + 1 and so on.

    It is an even mixture of `parts` laws, under each of which the variables are independent. So it has the
    same margins whichever variables are asked for, and with two parts any two of them are dependent.
    """

    random: frozenset[str]
    parts: int
    alike: bool
    """Whether the terms of a sequence share one law."""
    start: int
    seed: int


@dataclass
class Outcomes:
    """The variables met so far in one mean, each with an axis along which it takes its values."""

    law: JointLaw
    axes: dict[Variable, int] = field(default_factory=dict)

    def variable(self, name: str, indices: tuple[float, ...]) -> Array:
        axis = self.axes.setdefault((name, indices), FIRST_AXIS + len(self.axes))
        if len(self.axes) > _MOST_VARIABLES:
            raise NoValue("too many random variables")
        return along(np.arange(VALUES) + float(self.law.start), axis)

    def mean(self, value: Array, given: frozenset[int] = frozenset()) -> Array:
        """Return the mean of the value, given the variables on these axes."""
        above: Array = np.float64(0)
        below = above
        for part in range(self.law.parts):
            term, chance = value, np.float64(1)
            for (name, indices), axis in self.axes.items():
                which = () if self.law.alike else indices
                masses = along(_masses(f"{name} {which} {part} {self.law.seed}"), axis)
                if axis in given:
                    chance = chance * masses
                elif term.ndim > axis and term.shape[-axis - 1] > 1:
                    term = (term * masses).sum(axis=-axis - 1, keepdims=True)
            above, below = above + term * chance, below + chance
        result = above / below
        return result.reshape(())[()] if result.size == 1 else result

    def axes_of(self, value: Array) -> frozenset[int]:
        return frozenset(a for a in self.axes.values() if value.ndim > a and value.shape[-a - 1] > 1)
