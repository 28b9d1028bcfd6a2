"""Breaking a long formula into lines: before a relation if possible, then a sign, then a factor."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

from reports.appendix.typeset.widths import Box, boxes, width

LINE = 370.0
"""The width aimed at. In a narrower document TeX scales the display down."""
_SHORT_SIDE = 90.0
_INDENT = 20.0
_SIZES = (r"\big", r"\big", r"\bigg", r"\Bigg")
# What a break costs, against 100 for one more line.
_PENALTIES = {"relation": 0, "sign": 45, "comma": 120, "factor": 150, "number": 400}
_DEEPER = 110
_BURIED = 200
"""For a relation in the middle of a line that continues a side."""


@dataclass(frozen=True)
class _Item:
    source: str
    width: float
    joint: str = ""
    """The kind of break that may come before it."""
    depth: int = 0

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
    """A fraction or a root rewritten as factors on the line, between which it can break."""
    if box.kind == "sqrt":
        root = _bracketed(box.parts[0]) + "^{1/2}"
        return _bracketed(root) + box.scripts if box.scripts else root
    above, below = box.parts
    top = _bracketed(above) if any(part.kind == "sign" for part in boxes(above)) else above
    if width(reciprocal := rf"\frac{{1}}{{{below}}}") <= room:
        return f"{reciprocal} {top}"
    return f"{_bracketed(below)}^{{-1}}" + ("" if above == "1" else f" {top}")


def _items(formula: str, room: float, depth: int = 0) -> Iterator[_Item]:
    before = None
    for box in boxes(formula):
        joint, before = _joint(before, box), box
        if box.kind == "fence" and box.width > 0.6 * room:
            left, inside, right = box.parts
            size = _SIZES[box.height]
            yield _Item(f" {size}l{left} ", 4 + box.height, joint, depth)
            yield from _items(inside, room, depth + 1)
            yield _Item(f" {size}r{right}{box.scripts}", 4 + box.height + width("{}" + box.scripts))
        elif box.kind in ("frac", "sqrt") and box.width > room:
            first, *rest = _items(_unstacked(box, room), room, depth)
            yield from (replace(first, source=" " + first.source, joint=joint), *rest)
        else:
            yield _Item(" " * box.apart + box.source, box.width, joint, depth)


def _starts(items: list[_Item], first: float, others: float) -> list[int]:
    """Where each line starts, by least total cost. A line is too long only if it cannot be broken."""
    stops = [0, *(i for i, item in enumerate(items) if i and item.joint), len(items)]
    best: dict[int, tuple[float, int]] = {0: (0, 0)}
    for k, end in enumerate(stops[1:], 1):
        after = items[end] if end < len(items) else None
        penalty = (
            _PENALTIES[after.joint] + _DEEPER * after.depth * (1 + (after.joint == "factor")) if after else 0
        )
        best[end], length, relations = (inf, 0), 0.0, 0
        for j in range(k - 1, -1, -1):
            start = stops[j]
            length += sum(item.width for item in items[start : stops[j + 1]])
            continues = bool(start) and not items[start].is_link
            relations += items[start].is_link and start < len(items) - 2  # a last ">= 0" may stay
            room = others - _INDENT * continues if start else first
            if length > room and j < k - 1:
                if length > first:
                    break
                continue
            cost = (
                best[start][0]
                + 100
                + penalty
                + _BURIED * relations * continues
                + 40 * (1 - length / room) ** 2
            )
            best[end] = min(best[end], (cost, start))
    starts = [best[len(items)][1]]
    while starts[-1]:
        starts.append(best[starts[-1]][1])
    return starts[::-1]


def lines(formula: str) -> list[str]:
    """The formula itself if it fits, or else the rows of an `aligned`."""
    if width(formula) <= LINE:
        return [formula]
    row = boxes(formula)
    relation = next((i for i, box in enumerate(row) if box.kind == "relation"), 0)
    hang = sum(box.width for box in row[:relation])
    # A fraction is kept whole, if need be, at the price of the alignment.
    widest = max((box.width for box in row if box.kind == "frac" and box.width < LINE - _INDENT), default=0)
    if hang > _SHORT_SIDE or hang + widest > LINE - _INDENT:
        relation, hang = 0, 0
    left = "".join(" " * box.apart + box.source for box in row[:relation])
    rest = "".join(" " * box.apart + box.source for box in row[relation:])
    items = list(_items(rest, LINE - hang - _INDENT))
    starts = _starts(items, LINE - hang, LINE - hang - (0 if hang else _INDENT / 2))
    rows = []
    for start, end in zip(starts, [*starts[1:], len(items)], strict=True):
        body, opening = " ".join("".join(item.source for item in items[start:end]).split()), items[start]
        if not start:
            lead = f"{left} &"
        elif opening.is_link:
            lead = "&" if hang else r"&\quad"
        else:
            lead = r"&\qquad" + r" \times" * (opening.joint == "factor")
        rows.append(f"{lead} {body}".strip())
    return rows
