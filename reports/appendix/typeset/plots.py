"""Curves within what pgfplots can draw. Its arithmetic has few digits and a short range, so the scaling is
done here."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import Any

import mpmath

from reports.appendix.typeset.text import number

Point = tuple[str, str]
_OUTLYING = 60
"""A value is off the scale at this many times the typical distance from the middle value."""


@dataclass(frozen=True)
class Plot:
    x_label: str
    y_label: str
    curves: Sequence[tuple[str, str]]
    """The legend and the coordinates of each."""
    optimum: str
    level: str
    """The height of a horizontal line."""
    span: tuple[str, str]
    """The least and the greatest abscissa."""
    clipped: bool


class _Axis:
    """An axis that shows (value - offset)/10^power, and says so in its label."""

    def __init__(self, values: Sequence[Any], name: str) -> None:
        low, high = min(values), max(values)
        self.offset, self.label = mpmath.mpf(0), name
        if 0 < high - low < abs(low) / 1000:
            shown = mpmath.nstr(low, int(mpmath.log10(abs(low) / (high - low))) + 2)
            self.offset = mpmath.mpf(shown)
            self.label = f"{name} {'+' if low < 0 else '-'} {number(shown.lstrip('-'))}"
        size = max(abs(low - self.offset), abs(high - self.offset))
        power = int(mpmath.floor(mpmath.log10(size))) if size else 0
        self.unit = mpmath.mpf(1)
        if not -1 <= power <= 3:
            self.unit = mpmath.mpf(10) ** power
            name = f"({self.label})" if self.offset else name
            self.label = (
                rf"{name} \times 10^{{{-power}}}" if abs(power) < 10**9 else rf"{name} \text{{, rescaled}}"
            )

    def __call__(self, value: Any) -> str:
        return f"{float((value - self.offset) / self.unit):.5f}".rstrip("0").rstrip(".")


def plot(
    x: str, y: str, curves: dict[str, list[Point]], optimum: Point | None = None, level: str | None = None
) -> Plot | None:
    """The curves, scaled for pgfplots; None if there are too few points. A point is a pair of decimals.

    `x` and `y` are the axes' labels, `optimum` is a point to mark, and `level` the height of a line.
    """
    with mpmath.workdps(20):
        series = {name: [(mpmath.mpf(a), mpmath.mpf(b)) for a, b in row] for name, row in curves.items()}
        heights = [b for row in series.values() for _, b in row]
        if len(heights) < 2:
            return None
        best = [(mpmath.mpf(optimum[0]), mpmath.mpf(optimum[1]))] if optimum else []
        lines = [mpmath.mpf(level)] if level else []
        middle = median_low(heights)
        reach = _OUTLYING * max(
            median_low(abs(b - middle) for b in heights),
            abs(middle) / 10,
            *(abs(b - middle) for _, b in best),
        )
        series = {
            k: [(a, b) for a, b in row if not reach or abs(b - middle) <= reach] for k, row in series.items()
        }
        kept = [point for row in series.values() for point in row]
        if len({a for a, _ in kept}) < 2:
            return None
        best = [(a, b) for a, b in best if min(p[0] for p in kept) <= a <= max(p[0] for p in kept)]
        across = _Axis([a for a, _ in kept], x)
        up = _Axis([b for _, b in kept + best] + lines, y)

        def coordinates(points: Sequence[tuple[Any, Any]]) -> str:
            return " ".join(f"({across(a)},{up(b)})" for a, b in points)

        shown = [(name, coordinates(row)) for name, row in series.items() if row]
        height = up(lines[0]) if lines else ""
        span = across(min(kept)[0]), across(max(kept)[0])
        return Plot(across.label, up.label, shown, coordinates(best), height, span, len(kept) < len(heights))
