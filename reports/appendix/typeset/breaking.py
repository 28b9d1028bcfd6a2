"""Breaking a long formula into lines: before a relation if possible, then a sign, then a factor.

An appendix does not know the width of the document that it will stand in. So a formula is laid out for each
of a few widths, and TeX takes the first layout that fits.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf

from reports.appendix.typeset.widths import Box, boxes, width

LINE = 350.0
"""The room for a formula in one column, beside its number."""
NARROW = 180.0
"""The room in the narrowest column that is served: that of a two-column article in 12 pt type."""
WIDTHS = (LINE, 214.0, NARROW)
ROWS_TOGETHER = 5
"""The most lines of the widest layout that one display has, since it cannot break across pages."""
_QUAD = 10.0
_TIMES = 12.0
_SIZES = (r"\big", r"\big", r"\bigg", r"\Bigg")
# What a break costs, against 100 for one more line.
_PENALTIES = {"relation": 0, "sign": 45, "comma": 120, "factor": 210, "number": 400}
_DEEPER = 150
_BURIED = 200
"""For a relation in the middle of a line that continues a side."""


@dataclass(frozen=True)
class _Item:
    source: str
    width: float
    joint: str = ""
    """The kind of break that may come before it."""
    depth: int = 0
    box: Box | None = None
    """What it is made of, unless it is a lone bracket."""

    @property
    def is_link(self) -> bool:
        return self.joint == "relation" and not self.depth


def _joint(before: Box | None, box: Box) -> str:
    if before is None or before.kind in ("sign", "relation", "operator"):
        return ""
    if before.kind == "comma":
        return "comma"
    if box.kind in ("relation", "sign"):
        return box.kind
    if box.source.startswith(r"\text{ "):
        return "relation"
    if box.kind == "number" and (before.kind == "number" or before.source == r"\allowbreak"):
        return "number"
    differential = before.source.startswith((r"\frac{\mathrm{d}}", r"\text{"))
    return "factor" if box.apart and "space" not in (before.kind, box.kind) and not differential else ""


def _bracketed(formula: str) -> str:
    return rf"\left[ {formula} \right]"


def _unstacked(box: Box, room: float) -> str:
    """A fraction or a root rewritten as factors on the line, between which it can break; or a power
    of e as exp. Anything else gives an empty text."""
    if box.source == "e" + box.scripts and box.scripts.startswith("^{"):
        return r"\exp" + _bracketed(box.scripts[2:-1])
    if box.kind not in ("frac", "sqrt"):
        return ""
    if box.kind == "sqrt":
        root = _bracketed(box.parts[0]) + "^{1/2}"
        return _bracketed(root) + box.scripts if box.scripts else root
    above, below = box.parts
    factors = boxes(above)
    is_sum = any(part.kind == "sign" for part in factors)
    top = _bracketed(above) if is_sum else above
    if width(rf"\frac{{1}}{{{below}}}") <= room:
        # The first factors stay above the line, as far as they need no more room than the denominator.
        kept, size = 0, 0.0
        for i, (part, after) in enumerate(pairwise([] if is_sum else factors), 1):
            size += part.width
            if (
                size > max(width(below), 30)
                or part.kind == "operator"
                or part.source.startswith(r"\frac{\mathrm")
            ):
                break
            kept = i if _joint(part, after) == "factor" else kept
        first, rest = (
            "".join(" " * b.apart + b.source for b in run).strip() for run in (factors[:kept], factors[kept:])
        )
        rest = top if is_sum else rest
        return rf"\frac{{{first or 1}}}{{{below}}} " + r"\cdot " * rest[:1].isdigit() + rest
    return f"{_bracketed(below)}^{{-1}}" + ("" if above == "1" else r" \cdot" * top[:1].isdigit() + f" {top}")


def _cases(box: Box, room: float) -> str:
    """A definition by cases, with each value broken into lines and its condition after the last."""
    values, conditions = box.parts[::2], box.parts[1::2]
    beside = max(map(width, conditions), default=0) + 2 * _QUAD
    is_apart = beside > 0.4 * room
    rows = []
    for value, condition in zip(values, conditions, strict=False):
        broken = _rows(_items(value), room - _QUAD - (0 if is_apart else beside), aligned=False)
        rows += [row.replace("&", "{}") + " &" for row in broken]
        rows[-1] += rf" \\ \quad \text{{if }} {condition} &" if is_apart else f" {condition}"
    return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"


def _items(formula: str, depth: int = 0) -> list[_Item]:
    row = boxes(formula)
    return [
        _Item(" " * box.apart + box.source, box.width, _joint(before, box), depth, box)
        for before, box in zip([None, *row], row, strict=False)
    ]


def _opened(items: Iterable[_Item], room: float) -> Iterator[_Item]:
    """The items, with those that are too wide for the room taken apart."""
    for item in items:
        box, depth = item.box, item.depth
        if box and box.kind == "fence" and box.width > 0.6 * room and box.parts[2]:
            left, inside, right = box.parts
            size = _SIZES[box.height]
            yield _Item(f" {size}l{left} ", 4.5 + box.height, item.joint, depth)
            yield from _opened(_items(inside, depth + 1), room)
            yield _Item(f" {size}r{right}{box.scripts}", 4.5 + box.height + width("{}" + box.scripts))
        elif not box or box.width <= room:
            yield item
        elif box.kind == "cases":
            yield replace(item, source=" " + _cases(box, room), width=room)
        elif spread := _unstacked(box, room):
            first, *rest = _opened(_items(spread, depth), room)
            yield from (replace(first, source=" " + first.source, joint=item.joint), *rest)
        else:
            yield item


def _lead(item: _Item, hang: float) -> tuple[str, float]:
    """What begins a later line that has this item first, and how much room that takes."""
    quads = (not hang) + (not item.is_link)
    times = item.joint == "factor"
    return "&" + ("", r"\quad", r"\qquad")[quads] + r" \times" * times, hang + _QUAD * quads + _TIMES * times


def _starts(items: Sequence[_Item], line: float, hang: float, *, continued: bool) -> list[int]:
    """Where each line starts, by least total cost. A line is too long only if it cannot be broken."""
    stops = [0, *(i for i, item in enumerate(items) if i and item.joint), len(items)]
    best: dict[int, tuple[float, int]] = {0: (0, 0)}
    for k, end in enumerate(stops[1:], 1):
        after = items[end] if end < len(items) else None
        penalty = (
            _PENALTIES[after.joint] + _DEEPER * after.depth * (1 + 2 * (after.joint == "factor"))
            if after
            else 0
        )
        best[end], length, relations = (inf, 0), 0.0, 0
        for j in range(k - 1, -1, -1):
            start = stops[j]
            length += sum(item.width for item in items[start : stops[j + 1]])
            continues = bool(start) and not items[start].is_link
            relations += items[start].is_link and start < len(items) - 2  # a last ">= 0" may stay
            room = line - (_lead(items[start], hang)[1] if start or continued else hang)
            if length > room and j < k - 1:
                if length > line:
                    break
                continue
            fill = 40 * (1 - length / room) ** 2 + 50 * max(length - room, 0)
            cost = best[start][0] + 100 + penalty + _BURIED * relations * continues + fill
            best[end] = min(best[end], (cost, start))
    starts = [best[len(items)][1]]
    while starts[-1]:
        starts.append(best[starts[-1]][1])
    return starts[::-1]


def _joined(items: Iterable[_Item]) -> str:
    return " ".join("".join(item.source for item in items).split())


def _split(
    items: Sequence[_Item], line: float, *, aligned: bool = True, continued: bool = False
) -> tuple[Sequence[_Item], list[list[_Item]]]:
    """A left side that the later lines hang from, which may be empty; and the items of each line."""
    relation = (
        next((i for i, item in enumerate(items) if item.is_link), 0) if aligned and not continued else 0
    )
    hang = sum(item.width for item in items[:relation])
    # A fraction is kept whole, if need be, at the price of the alignment.
    stacked = (i.width for i in items if i.box and i.box.kind in ("frac", "cases"))
    widest = max((size for size in stacked if size < line - 2.5 * _QUAD), default=0)
    if hang > line / 4 or hang + widest > line - 2.5 * _QUAD:
        relation, hang = 0, 0
    # What stands inseparably before a wide item, such as a sum's sign, leaves less room for it.
    for spare in range(25, int(line - hang) // 2 + 30, 12):
        rest = list(_opened(items[relation:], line - hang - spare))
        starts = _starts(rest, line, hang, continued=continued)
        rows = [rest[start:end] for start, end in pairwise([*starts, len(rest)])]
        leads = [_lead(row[0], hang)[1] if i or continued else hang for i, row in enumerate(rows)]
        if all(
            lead + sum(item.width for item in row) <= line + 3 for lead, row in zip(leads, rows, strict=True)
        ):
            break
    return items[:relation], rows


def _rows(items: Sequence[_Item], line: float, *, aligned: bool = True, continued: bool = False) -> list[str]:
    if not continued and sum(item.width for item in items) <= line:
        return [_joined(items)]
    left, rows = _split(items, line, aligned=aligned, continued=continued)
    leads = [_lead(row[0], len(left))[0] for row in rows]
    if not continued:
        leads[0] = f"{_joined(left)} &"
    return [f"{lead} {_joined(row)}".strip() for lead, row in zip(leads, rows, strict=True)]


def lines(formula: str, line: float = LINE) -> list[str]:
    r"""The formula itself if it fits the line, or else the rows of an `aligned`.

    >>> print(*lines("x = a + b + c", 50), sep="\n")
    x & = a + b
    &\quad + c
    """
    return [formula] if width(formula) <= line else _rows(_items(formula), line)


def layouts(formula: str) -> list[list[list[str]]]:
    """Return the displays that the formula takes, each as its different layouts from the widest down.

    A layout is what `lines` gives. Only a formula of many lines takes more than one display.
    """
    if width(formula) <= NARROW:
        return [[[formula]]]
    parts = [_items(formula)]
    if width(formula) > 3 * LINE:
        left, rows = _split(parts[0], LINE)
        rows[0][:0] = left
        displays = -(-len(rows) // ROWS_TOGETHER)
        ends = [len(rows) * i // displays for i in range(displays + 1)]
        if displays > 1:
            parts = [[item for row in rows[start:end] for item in row] for start, end in pairwise(ends)]
    found = ([_rows(items, line, continued=bool(i)) for line in WIDTHS] for i, items in enumerate(parts))
    return [[rows for i, rows in enumerate(each) if rows not in each[:i]] for each in found]
