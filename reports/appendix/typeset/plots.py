"""Curves within what pgfplots can draw. Its arithmetic has few digits and a short range, so the scaling is
done here."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import mpmath

from reports.appendix.typeset.text import number

Point = tuple[str, str]
_Curve = list[tuple[Any, Any]]
_STEEPER = 2.5
"""How much higher than the gentler side of a minimum the steeper side is shown."""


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
    """Whether a curve leaves the frame."""
    bounds: tuple[str, str]
    """The bottom and the top of the frame."""


class _Axis:
    """An axis that shows (value - offset)/10^power, and says so in its label."""

    def __init__(self, values: Sequence[Any], name: str) -> None:
        low, high = min(values), max(values)
        self.offset, self.label = mpmath.mpf(0), name
        if 0 < high - low < abs(low) / 3000:
            shown = mpmath.nstr(low, int(mpmath.log10(abs(low) / (high - low))) + 2)
            self.offset = mpmath.mpf(shown)
            self.label = f"{name} {'+' if low < 0 else '-'} {number(shown.lstrip('-'))}"
        size = max(abs(low - self.offset), abs(high - self.offset))
        power = int(mpmath.floor(mpmath.log10(size))) if size else 0
        self.unit = mpmath.mpf(1)
        if not -2 <= power <= 3:
            self.unit = mpmath.mpf(10) ** power
            name = f"({self.label})" if self.offset else name
            self.label = (
                rf"{name} \times 10^{{{-power}}}" if abs(power) < 10**9 else rf"{name} \text{{, rescaled}}"
            )

    def __call__(self, value: Any) -> str:
        return f"{float((value - self.offset) / self.unit):.7f}".rstrip("0").rstrip(".")


def _reach(row: _Curve) -> Any:
    """How far above its minimum to show a curve, for the minimum to stand out."""
    heights = [b for _, b in row]
    least = min(heights)
    turn, rises = heights.index(least), [height - least for height in heights]
    gentler = min(max(rises[: turn + 1]), max(rises[turn:]))
    near = max(rises[max(turn - 1, 0) : turn + 2]) if gentler else 0
    share = sorted(rises)[len(rises) // 3 if gentler else len(rises) // 2]
    return min(max(_STEEPER * gentler, 1.2 * near, (1 if gentler else 4) * share) or max(rises), max(rises))


def _frame(rows: Sequence[_Curve], level: Any | None, marks: Sequence[Any]) -> tuple[Any, Any]:
    """The least and the greatest height to show: around the minima, or around the crossing of a level."""
    heights = [b for row in rows for _, b in row]
    low, high = min(heights), max(heights)
    if level is None:
        best = min(rows, key=lambda row: min(b for _, b in row))
        others = (1.3 * (min(b for _, b in row) - low) for row in rows)
        high = min(high, low + max(_reach(best), *others))
    elif low < level < high:
        first_above = min(b for b in heights if b > level) - level
        half = sorted(abs(b - level) for b in heights)[len(heights) // 2]
        reach = max(_STEEPER * min(level - low, high - level), 1.2 * first_above, half)
        low, high = max(low, level - reach), min(high, level + reach)
    return min([low, *marks]), max([high, *marks])


def _within(row: _Curve, low: Any, high: Any) -> _Curve:
    """The curve, cut off where it is far outside the frame: pgfplots has no room for the rest."""
    bottom, top = 2 * low - high, 2 * high - low
    kept = row[:1] if bottom <= row[0][1] <= top else []
    for (a, b), (c, d) in pairwise(row):
        edges = [edge for edge in ((bottom, top) if b < d else (top, bottom)) if min(b, d) < edge < max(b, d)]
        kept += [(a + (c - a) * (edge - b) / (d - b), edge) for edge in edges] + [(c, d)] * (
            bottom <= d <= top
        )
    return kept


def plot(
    x: str,
    y: str,
    curves: dict[str, list[Point]],
    optimum: Point | None = None,
    level: str | None = None,
    *,
    maximised: bool = False,
) -> Plot | None:
    """The curves, scaled for pgfplots; None if there are too few points. A point is a pair of decimals.

    `x` and `y` are the axes' labels, `optimum` is a point to mark, and `level` the height of a line. The
    frame is chosen so that the minimum can be seen, or if `maximised` the maximum, or else the crossing of
    that line.
    """
    with mpmath.workdps(20):
        series = {k: [(mpmath.mpf(a), mpmath.mpf(b)) for a, b in row] for k, row in curves.items() if row}
        points = [point for row in series.values() for point in row]
        if len({a for a, _ in points}) < 2:
            return None
        first, last = min(points)[0], max(points)[0]
        best = [(mpmath.mpf(optimum[0]), mpmath.mpf(optimum[1]))] if optimum else []
        best = [(a, b) for a, b in best if first <= a <= last]
        lines = [mpmath.mpf(level)] if level else []
        sign = -1 if maximised and not level else 1
        upright = [[(a, sign * b) for a, b in row] for row in series.values()]
        ends = _frame(upright, lines[0] if lines else None, [*(sign * b for _, b in best), *lines])
        low, high = sorted(sign * end for end in ends)
        margin = (high - low) / 12 or abs(low) / 10 or mpmath.mpf(1)
        low, high = low - margin, high + margin
        across, up = _Axis([first, last], x), _Axis([low, high], y)

        def coordinates(row: _Curve) -> str:
            return " ".join(f"({across(a)},{up(b)})" for a, b in row)

        shown = [
            (name, coordinates(kept)) for name, row in series.items() if (kept := _within(row, low, high))
        ]
        return Plot(
            across.label,
            up.label,
            shown,
            coordinates(best),
            up(lines[0]) if lines else "",
            (across(first), across(last)),
            any(not low <= b <= high for _, b in points),
            (up(low), up(high)),
        )
