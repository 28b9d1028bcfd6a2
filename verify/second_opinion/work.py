"""The budget of one look at a result, and the ways in which an evaluation can end without a number."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

_Value = TypeVar("_Value")
_KEPT: dict[Hashable, tuple[Any, int, bool, bool]] = {}


class NoNumber(Exception):
    """An expression has no value here, or none that mpmath can be trusted for."""


class Undefined(NoNumber):
    """The expression certainly has no value, as 1/0 has none."""


class Unsure(NoNumber):
    """A method does not apply, or did not converge. Nothing follows about the expression."""


class OverBudget(Unsure):
    """The work that was allowed has been spent."""


@dataclass
class Work:
    """Work is counted, not timed, so that a busy machine gives the same opinion as an idle one.

    One unit is one arithmetical operation, which takes about ten microseconds.
    """

    thorough: bool = False
    """Whether this is the second, finer look, which must confirm a disagreement before it counts."""
    latest: int | None = None
    """The number of the point or row that was looked at last."""
    suspect: int | None = None
    """The one at which the first look disagreed, which is all that the second looks at."""
    spent: int = 0
    limit: int = 0
    rough: bool = False
    """Whether some value so far was found by going far out, and so has few digits."""
    derived: bool = False
    """Whether some mean so far came from nstar's derived formula, and not straight from the laws."""

    def __post_init__(self) -> None:
        self.limit = self.limit or self.allowing(60_000)

    @property
    def bits(self) -> int:
        """The precision of arithmetic."""
        return 256 if self.thorough else 128

    @property
    def goal(self) -> int:
        """The number of bits at which an integral or a series is good enough."""
        return 60 if self.thorough else 30

    def allowing(self, units: int) -> int:
        """An allowance for the first look, raised if this is the thorough one."""
        return 12 * units if self.thorough else units

    def spend(self, units: int) -> None:
        self.spent += units
        if self.spent > self.limit:
            raise OverBudget

    def afford(self, units: int) -> None:
        """Give up at once on a task that would take more than is left."""
        if self.spent + units > self.limit:
            raise OverBudget

    def once(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """A costly value that many claims need. It is kept, but its work is counted every time."""
        key = key, self.thorough
        if key in _KEPT:
            value, units, derived, rough = _KEPT[key]
            self.spend(units)
            self.derived, self.rough = self.derived or derived, self.rough or rough
            return value  # type: ignore[no-any-return]
        before, value = self.spent, compute()
        if len(_KEPT) >= 1024:
            _KEPT.clear()
        _KEPT[key] = value, self.spent - before, self.derived, self.rough
        return value

    @contextmanager
    def at_most(self, units: int) -> Iterator[None]:
        """Lower the limit for one attempt, so that something is left if it fails."""
        limit, self.limit = self.limit, min(self.limit, self.spent + units)
        try:
            yield
        finally:
            self.limit = limit
