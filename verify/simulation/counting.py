"""Stopping indices, renewal counts and order statistics, each found in every cycle by its definition.

A `Term` gives the values at one index: an array with one for each cycle, or a float where all are alike.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from derive import size_limits
from derive.errors import StudyError

Values = Any
Term = Callable[[int], Values]

_TIE = 1e-12
"""Floats this close, relatively, are equal: three constant times of 0.1 do not exceed 0.3."""
_KEPT, _AT_ONCE = 1_000, 32


class Endless(Exception):
    """Some cycle has not come to an end within `size_limits.EVENTS` terms."""


def tied(a: Values, b: Values) -> Values:
    return (np.abs(a - b) < _TIE * np.abs(b)) | (a == b)


class Search:
    """The search, in every cycle at once, for the least index from 1 at which the term is not 0."""

    def __init__(self, met: Term) -> None:
        self._met, self._tried = met, 0
        self._found: Values = np.array(np.inf)

    def up_to(self, enough: Values = np.inf) -> Values:
        """Return that index. It may be infinity where it is above `enough`. A later call carries on."""
        while np.any((self._found == np.inf) & (self._tried < enough)):
            if self._tried == size_limits.EVENTS:
                raise Endless
            self._tried += 1
            now = self._met(self._tried)
            self._found = np.where((self._found == np.inf) & (now != 0), self._tried * now, self._found)
        return self._found[()]


def renewals(term: Term, time: Values) -> Values:
    """How many partial sums of the terms, from index 1, are at most the time."""
    total: Values = 0.0
    count, running = np.where(np.isnan(time), np.nan, 0.0), np.True_
    for index in range(1, size_limits.EVENTS + 1):
        step = term(index)
        if np.any(running & (step < 0)):
            raise StudyError("'renewals' counts times, and one of its terms can be negative")
        total = total + step
        count = np.where(running & np.isnan(total), np.nan, count)
        running = running & ((total <= time) | tied(total, time)) & (total < np.inf)
        if not np.any(running):
            return count[()]
        count = count + running
    raise Endless


def kth(term: Term, low: Values, high: Values, rank: Values) -> Values:
    """The term of this rank from the smallest, among the indices from low to high; nan if there is none.

    Only as many terms are kept as the rank needs, counted from the nearer end.

    >>> kth(lambda i: np.array([-i, i * i]), 1, 4, 2)
    array([-3.,  4.])
    """
    count = high - low + 1
    exists = (rank >= 1) & (rank <= count)
    if not np.any(exists):
        return np.nan
    size_limits.within(np.max(high) - np.min(low), size_limits.EVENTS, "terms in an order statistic")
    sign = 1.0 if np.max(rank) <= np.max(count - rank + 1) else -1.0
    place = np.where(exists, rank if sign > 0 else count - rank + 1, 1).astype(int)
    size_limits.within(depth := int(place.max()), _KEPT, "terms on each side of an order statistic")
    rows: list[Values] = []
    undefined: Values = np.logical_not(exists)
    for index in range(int(np.min(low)), int(np.max(high)) + 1):
        value = np.where((low <= index) & (index <= high), sign * term(index), np.inf)
        undefined = undefined | np.isnan(value)
        rows.append(value)
        if len(rows) >= depth + _AT_ONCE:
            rows = list(np.partition(np.broadcast_arrays(*rows), depth - 1, axis=0)[:depth])
    *rows, place = np.broadcast_arrays(*rows, place)
    chosen = np.take_along_axis(np.sort(rows, axis=0), place[np.newaxis] - 1, axis=0)[0]
    return np.where(undefined, np.nan, sign * chosen)[()]
