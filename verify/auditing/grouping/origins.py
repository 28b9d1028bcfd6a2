"""The earlier claims by which a later one holds, once their printed formulas are granted.

Sets of them are tried from the smallest up. Each is screened in floating point. One that passes counts only
if the statement is then proved, or is confirmed with error bounds at the points tried.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations

from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.nodes import Call, Relation, Summary
from verify.auditing import figures
from verify.auditing.check import Checker
from verify.auditing.confirming import Confirmer, is_equation, noise_of, with_side
from verify.auditing.findings import Finding, Row
from verify.auditing.grouping.copies import Mending
from verify.auditing.grouping.grants import Grant
from verify.auditing.grouping.paper import Paper
from verify.auditing.grouping.world import World
from verify.auditing.probe import Point
from verify.auditing.subject import FORMULA, rank

_TOGETHER, _OPTIONS = 3, 7
"""At most so many formulas are granted together, out of so many of the latest that bear on the claim."""
_SAMPLE = 9


@dataclass(frozen=True)
class Origin:
    """The positions of the claims that were granted, and of those whose rounded constants it took besides."""

    granted: tuple[int, ...]
    rounded: tuple[int, ...] = ()
    proved: bool = True
    """If not, it was only confirmed at the points tried."""
    but_for_a_slip: bool = False
    """Whether a fault of the claim's own remains."""


def computed_side(paper: Paper, link: Expr) -> int:
    """0 or 1: the side of a comparison that is nearer the model, or else the left."""
    left, right = (rank(paper.likeness.meanings, side) for side in link.sides)
    return int(right > left)


class Search:
    """Looks for the origins of one claim's failure among the `suspects`, which it tries in their order."""

    def __init__(self, paper: Paper, position: int, suspects: Sequence[int]) -> None:
        self.paper, self.position, self.suspects = paper, position, suspects
        self.claim, self.finding = paper.claims[position], paper.findings[position]
        self.checker = Checker(paper.study, self.claim)

    @cached_property
    def confirmer(self) -> Confirmer:
        return Confirmer(self.checker, self.finding.statement)

    def worlds(self, formula: Expr) -> Iterator[tuple[Origin, World]]:
        """The ways to grant earlier claims that change a statement or a quantity, the fewest first."""
        paper, options = self.paper, list[tuple[int, Grant]]()
        if not self.suspects:
            return
        rounded = paper.roundings(self.position) if self.claim.at_example else {}
        bridges = (
            paper.bridges(self.position)
            if paper.likeness.meanings.expanded(formula).has(Call, Summary)
            else []
        )

        @cache
        def is_bridged(grant: Grant) -> bool:
            world = World(paper.likeness, [grant])
            return any(world.put(bridge.printed) is not bridge.printed for bridge in bridges)

        def ways(chosen: Sequence[tuple[int, Grant]]) -> Iterator[tuple[Origin, World]]:
            chosen = sorted(chosen, key=lambda option: option[0])
            origin, grants = Origin(tuple(i for i, _ in chosen)), [grant for _, grant in chosen]
            yield origin, World(paper.likeness, grants)
            if any(map(is_bridged, grants)):
                yield origin, World(paper.likeness, grants, bridges)
            if rounded:
                world = World(paper.likeness, [*grants, *rounded.values()], bridges)
                yield replace(origin, rounded=tuple(rounded)), world

        for option in ((i, grant) for i in self.suspects for grant in paper.grants(i)):
            if any(self.versions(world, formula) for origin, world in ways([option]) if not origin.rounded):
                options.append(option)
                yield from ways([option])
        for count in range(2, _TOGETHER + 1):
            for chosen in combinations(options[-_OPTIONS:], count):
                if len({i for i, _ in chosen}) == count:
                    yield from ways(chosen)

    def versions(self, world: World, formula: Expr) -> list[Expr]:
        """What the grants may make of it: in the side that is computed alone, and in both sides."""
        found: list[Expr] = []
        with suppress(StudyError):
            if isinstance(formula, Relation) and formula.operators == ("=",):
                i = computed_side(self.paper, formula)
                one = with_side(formula, i, world.put(formula.sides[i], loose=True))
                found += [one, with_side(one, 1 - i, world.put(formula.sides[1 - i]))]
            else:
                found.append(world.put(formula, loose=self.claim.table is not None))
        return [version for version in dict.fromkeys(found) if version != formula]

    def of_statement(self, statement: Expr) -> Origin | None:
        """The fewest earlier claims by which a comparison holds; None if there are none."""
        tried: set[Expr] = set()
        for origin, world in self.worlds(statement):
            for version in self.versions(world, statement):
                if version not in tried and (proved := self.confirmer.holds(version)) is not None:
                    return replace(origin, proved=proved)
                tried.add(version)
        return self._by_mending(statement) if is_equation(statement) else None

    def _by_mending(self, equation: Expr) -> Origin | None:
        """The earlier claims whose formulas it copies, if it holds with their quantities put back."""
        paper, i = self.paper, 1 - computed_side(self.paper, equation)
        if rank(paper.likeness.meanings, equation.sides[1 - i]) == FORMULA:
            return None  # between two formulas, every part has been tried already
        formulas = (j for j in self.suspects if not paper.findings[j].rows)
        grants = {j: grant for j in formulas for grant in paper.grants(j)[:1] if not grant.by_sign}

        def mended(chosen: Sequence[int]) -> Expr:
            world = Mending(paper.likeness, [grants[j] for j in chosen])
            return with_side(equation, i, world.put(equation.sides[i], loose=True))

        with suppress(StudyError):
            copied = (
                [j for j in grants if mended([j]) != equation][-_OPTIONS:]
                if not equation.sides[i].has(Summary)
                else []
            )
            for chosen in (c for count in (1, 2) for c in combinations(copied, count)):
                if (proved := self.confirmer.holds(mended(chosen))) is not None:
                    return Origin(chosen, proved=proved)
        return None

    def of_table(self) -> tuple[Origin, Finding] | None:
        """The earlier claims from which a table's figures follow, and its verdict once they are granted.

        If no set gives every row, it is the first that gives at least two in three of the wrong rows.
        """
        table, wrong = self.claim.table, [row for row in self.finding.rows if row.status == "wrong"]
        sample, best, tried = wrong[:: math.ceil(len(wrong) / _SAMPLE)], None, set[Expr]()
        for origin, world in self.worlds(table):
            for version in set(self.versions(world, table)) - tried:
                tried.add(version)
                if 2 * sum(self._misses(version, row) for row in sample) > len(sample):
                    continue
                with suppress(StudyError):
                    judged = self.checker.quantity(version).table(
                        self.claim, replace(self.finding, statement=version)
                    )
                    left = sum(row.status == "wrong" for row in judged.rows)
                    if judged.verdict == "holds":
                        return origin, judged
                    if best is None and judged.verdict == "fails" and 3 * left <= len(wrong):
                        best = replace(origin, but_for_a_slip=True), judged
        return best

    def _misses(self, formula: Expr, row: Row) -> bool:
        value = self.confirmer.probe.value(
            formula, self._example.bind(Symbol(row.symbol), float(row.key or 0))
        )
        largest = max(abs(float(other.printed)) for other in self.finding.rows)
        return abs(value - float(row.printed)) > noise_of(row.printed) + float(figures.NOISE) * largest

    @cached_property
    def _example(self) -> Point:
        return self.confirmer.probe.example()
