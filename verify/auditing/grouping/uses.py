"""The later claims in which a wrong formula would show, had the paper gone on from it."""

import math
from contextlib import suppress
from dataclasses import dataclass

from sympy import Expr, Symbol

from derive.algebra.arrange import size
from derive.errors import StudyError
from derive.expressions.nodes import Relation
from derive.expressions.trees import printed_figure
from verify.auditing.confirming import noise_of
from verify.auditing.grouping.copies import has_copy
from verify.auditing.grouping.grants import Grant, ends_of
from verify.auditing.grouping.origins import computed_side
from verify.auditing.grouping.paper import Paper
from verify.auditing.grouping.world import World
from verify.auditing.probe import Point, close, free_symbols
from verify.auditing.subject import DERIVED, FORMULA, rank

_CHANCE = 4
"""A formula of so few parts may stand in a later one by chance."""


@dataclass(frozen=True)
class Use:
    """A later claim, by its position, whose quantity the wrong formula would change."""

    position: int
    is_right: bool
    """Whether it holds, or else has the right formula as a part and not the wrong one."""
    cancelled_by: int | None = None
    """Another wrong formula, with which this one gives the same as the two right ones."""
    is_copy: bool = False
    """Whether it has the wrong formula as a part, and not the right one."""


def first_use(paper: Paper, position: int) -> Use | None:
    """The first of the authors' later equations and tables that the claim's formula bears on."""
    grants = paper.grants(position)[:2] if paper.findings[position].end_result != "holds" else []
    worlds = {grant: World(paper.likeness, [grant]) for grant in grants}
    for later in range(position + 1, len(paper.claims)) if worlds else ():
        claim, verdict = paper.claims[later], paper.findings[later].verdict
        if (
            claim.by != "authors"
            or claim.mended
            or verdict == "undecided"
            or not paper.reaches(position, later)
        ):
            continue
        with suppress(StudyError):
            right, wrong = _copied(paper, later, grants[0]) if verdict == "fails" else (True, False)
            if wrong and not right and size(grants[0].printed) > _CHANCE:
                return Use(later, False, is_copy=True)
            for grant in (grant for grant in grants if _shows(paper, later, worlds[grant])):
                if verdict == "fails":
                    return Use(later, right and not wrong)
                others = (i for i in paper.suspects(later) if i != position and paper.grants(i))
                return Use(later, True, next((i for i in others if _cancel(paper, later, grant, i)), None))
    return None


def _cancel(paper: Paper, later: int, grant: Grant, other: int) -> bool:
    """Whether each of two formulas would show in the later claim, and the two together would not."""
    second = paper.grants(other)[0]
    alone, together = (World(paper.likeness, grants) for grants in ([second], [grant, second]))
    return bool(_shows(paper, later, alone)) and _shows(paper, later, together) is False


def _sides(paper: Paper, position: int) -> tuple[Expr, Expr] | None:
    """The quantity of an equation, and what is printed for it."""
    ends = ends_of(paper.findings[position].statement)
    return ends and (ends[::-1] if computed_side(paper, Relation(ends[0], "=", ends[1])) else ends)


def _shows(paper: Paper, later: int, world: World) -> bool | None:
    """Whether the grants change the later claim's quantity; None if they miss it, or reach both sides."""
    claim, likeness = paper.claims[later], paper.likeness
    quantity, printed = (
        (claim.table, None) if claim.table is not None else _sides(paper, later) or (None, None)
    )
    if quantity is None or rank(likeness.meanings, quantity) == FORMULA:
        return None
    if likeness.meanings.expanded(quantity).has(*paper.study.optima):
        return None
    if (new := world.put(quantity, loose=True)) is quantity:
        return None
    if printed is not None and (world.put(printed) is not printed or _is_tautology(paper, printed)):
        return None
    values = paper.study.values | dict(claim.given)
    point = Point({s: float(v) for s, v in values.items()}) if claim.at_example else likeness.point
    for symbol in free_symbols(quantity) - set(point.values):
        point = point.bind(symbol, 3.0)

    def differs(at: Point, figure: str | None) -> bool:
        old, other = (likeness.probe.value(expr, at) for expr in (quantity, new))
        if math.isnan(old - other):
            return False
        return abs(old - other) > 2 * noise_of(figure) if figure else not close(old, other)

    if printed is not None:
        return differs(point, printed_figure(printed) if claim.at_example else None)
    rows = paper.findings[later].rows
    return any(differs(point.bind(Symbol(row.symbol), float(row.key or 0)), row.printed) for row in rows[:12])


def _is_tautology(paper: Paper, printed: Expr) -> bool:
    """Whether it is in terms of derived quantities, and so tells nothing of the formulas that were used."""
    return rank(paper.likeness.meanings, printed) == DERIVED


def _copied(paper: Paper, later: int, grant: Grant) -> tuple[bool, bool]:
    """Whether the later claim prints a part that equals the quantity; and one that equals its formula."""
    if paper.claims[later].table is not None or (sides := _sides(paper, later)) is None:
        return False, False
    right, wrong = (
        has_copy(paper.likeness, sides[1], part, grant.index) for part in (grant.quantity, grant.printed)
    )
    return right, wrong
