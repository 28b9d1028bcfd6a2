"""The ratio estimator and its standard error, from batches of cycles."""

from math import frexp, isfinite, ldexp, sqrt

import numpy as np

from verify.simulation.samplers import Array


class Ratio:
    """r = sum(K)/sum(L), with variance n/(n-1) * sum((K - r L)^2)/sum(L)^2 by the delta method.

    The squares are kept about the current r and moved when it moves. Expanding them about 0 would
    lose every digit when the cost is nearly proportional to the length.

    >>> ratio = Ratio()
    >>> ratio.add(np.array([1.0, 5.0]), np.array([1.0, 1.0]))
    >>> ratio.rate, ratio.standard_error
    (3.0, 2.0)
    """

    def __init__(self) -> None:
        self.count = 0
        self.length = self._cost = self._rate = 0.0
        self._residuals = self._cross = self._squares = self._largest = 0.0
        self._cost_unit = self._length_unit = 1.0

    def add(self, cost: Array, length: Array) -> None:
        """Take in a batch of cycles, by their costs and their lengths."""
        if not self.count:
            # Times of 1e200 occur (a partial product process), and their squares must fit a float.
            self._cost_unit, self._length_unit = _unit(cost), _unit(length)
        with np.errstate(all="ignore"):
            cost, length = cost / self._cost_unit, length / self._length_unit
            self.count += len(cost)
            self._cost += float(cost.sum())
            self.length += float(length.sum())
            rate = self._cost / self.length if self.length else 0.0
            shift, self._rate = rate - self._rate, rate
            residual = cost - rate * length
            squared = residual * residual
            self._residuals += shift * (shift * self._squares - 2 * self._cross) + float(squared.sum())
            self._cross += float((residual * length).sum()) - shift * self._squares
            self._squares += float((length * length).sum())
            self._largest = max(self._largest, float(squared.max()))

    @property
    def rate(self) -> float:
        return self._rate * (self._cost_unit / self._length_unit)

    @property
    def standard_error(self) -> float:
        """The standard error, which is never below the rounding error, even when every cycle is alike."""
        spread = sqrt(max(self._residuals, 0.0) * self.count / (self.count - 1)) / self.length
        return max(spread * (self._cost_unit / self._length_unit), 1e-14 * abs(self.rate))

    @property
    def is_finite(self) -> bool:
        return isfinite(self.rate) and isfinite(self.standard_error)

    @property
    def rests_on_few(self) -> bool:
        """Whether one cycle gives a tenth of the variance: too few cycles, a rare event or a heavy tail."""
        return self._largest > 1e-24 and self._largest > self._residuals / 10


def _unit(values: Array) -> float:
    """Return a power of two near the largest value, so that dividing by it is exact."""
    return ldexp(0.5, frexp(float(np.abs(values).max()))[1])
