"""What an evaluator remembers: values at recent points, and whether any of them rests on an estimate."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from flint import arb

from verify.numeric.balls import Number

Point = dict[str, Number]
"""The values of the symbols that vary, by name. A vector is a tuple."""
Compiled = Callable[[Point], Number]
Value = TypeVar("Value")


class Estimates:
    """Counts the uses of radii that rest on an estimate of error, not on a proved bound.

    A cache notes whether the count rose while a value was computed, and raises it again at each recall.
    """

    def __init__(self) -> None:
        self.count = 0

    def note(self) -> None:
        self.count += 1

    @contextmanager
    def apart(self) -> Iterator[Callable[[], bool]]:
        """Keep the estimates made inside off the count. Gives a test for whether there were any."""
        before = self.count
        try:
            yield lambda: self.count > before
        finally:
            self.count = before


def identity(value: Any) -> Hashable:
    """A key that is equal for two numbers, vectors or spans only if they are the same set of reals."""
    if type(value) is int:
        return value
    if isinstance(value, arb):
        if not value.is_finite():
            return repr(float(value)), value.is_exact()
        if value.is_exact():
            return "exact", *value.man_exp()
        return value.mid().man_exp(), value.rad().man_exp()
    if isinstance(value, tuple):
        return tuple(map(identity, value))
    key: Hashable = ("span", identity(value.low), identity(value.high)) if hasattr(value, "low") else value
    return key


def store(memory: dict[Any, Value], key: Hashable, value: Value, size: int) -> Value:
    """Put the value into a memory of this size, in place of the oldest if it is full."""
    if len(memory) >= size:
        del memory[next(iter(memory))]
    memory[key] = value
    return value


def remembered(
    function: Callable[[Point], Value], names: Iterable[str], estimates: Estimates
) -> Callable[[Point], Value]:
    """The function with a memory of its latest points. It is shown only the symbols with these names."""
    ordered = sorted(names)
    memory: dict[Hashable, tuple[Value, bool]] = {}

    def recall(point: Point) -> Value:
        key = tuple([identity(point[name]) for name in ordered]) if ordered else ()
        if (known := memory.get(key)) is None:
            before = estimates.count
            value = function({name: point[name] for name in ordered})
            known = store(memory, key, (value, estimates.count > before), 4096)
        estimates.count += known[1]
        return known[0]

    return recall
