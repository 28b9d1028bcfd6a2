"""Whether an edit makes a statement true at a few points.

In an equation, the value that each part would need is passed down from the other side, through sums,
products and quotients. An edit is then first tried on the smallest part around it whose need is known.
"""

import math
from itertools import islice

from sympy import Expr, Integer

from derive.expressions import nodes
from derive.expressions.nodes import Relation
from verify.auditing.diagnosis.places import Place, is_reciprocal
from verify.auditing.probe import Change, Path, Point, Probe, close
from verify.witness.search import Witness


class Screen:
    """Tries edits of one statement in floating point, so that few are left to prove."""

    def __init__(self, probe: Probe, statement: Expr, witness: Witness | None) -> None:
        self.probe, self.statement = probe, statement
        self.is_equation = (
            isinstance(statement, Relation)
            and statement.operators == ("=",)
            and not any(isinstance(side, nodes.Sign | nodes.Least) for side in statement.sides)
        )
        self.is_bound = isinstance(statement, Relation) and statement.operators != ("=",)
        # A wrong inequality is true at many points, so it takes more of them.
        self.points = list(islice(probe.points(statement), 3 if self.is_equation else 24))
        self._generic = tuple(self.points)
        self.needs: dict[Path, tuple[Expr, float]] = {}
        if self.is_equation and self.points:
            for i in (0, 2):
                self._pass_down(statement.args[i], (i,), probe.value(statement.args[2 - i], self.points[0]))
        elif witness and self.points:
            given = {s: float(witness.values.get(s.name, x)) for s, x in self.points[0].values.items()}
            self.points.insert(0, Point(given))
            # At the example's values a criterion changes sign late, which generic points seldom show.
            choices = probe.study.choices.values()
            counts = [c for c in choices if c.integer and c.symbol in statement.free_symbols]
            if counts and probe.checker.claim.where is None:
                example = Point({**given, **probe.example().values})
                self.points[1:1] = [
                    example.bind(c.symbol, k) for c in counts for k in range(1, 16) if Integer(k) in c.domain
                ]
                self.points = [p for p in self.points if not math.isnan(probe.value(statement, p))]

    def _pass_down(self, node: Expr, path: Path, need: float) -> None:
        if not math.isfinite(need):
            return
        self.needs[path] = node, need
        if is_reciprocal(node) and need:
            self._pass_down(node.base, (*path, 0), 1 / need)
        elif node.is_Add or node.is_Mul:
            values = [self.probe.value(arg, self.points[0]) for arg in node.args]
            for i, arg in enumerate(node.args):
                others = values[:i] + values[i + 1 :]
                own = need - sum(others) if node.is_Add else need / (math.prod(others) or math.nan)
                self._pass_down(arg, (*path, i), own)

    def is_true_as_it_stands(self) -> bool:
        """Whether the statement is true at all the generic points, with no edit."""
        return all(self.probe.value(self.statement, point) == 1 for point in self._generic)

    def need(self, place: Place) -> float | None:
        """The value that the part would need for the equation to be true at the first point, if known."""
        return None if place.owner or place.path not in self.needs else self.needs[place.path][1]

    def sides(self, change: Change) -> tuple[float, float]:
        """Two numbers that are equal if the change makes the equation true at the first point."""
        probe, point, path = self.probe, self.points[0], change.path
        if change.owner:
            left, right = (probe.after(change, side, point, None) for side in self.statement.sides)
            return left, right
        for depth in range(len(path), 0, -1):
            if known := self.needs.get(path[:depth]):
                return probe.after(change, known[0], point, path[depth:]), known[1]
        return math.nan, math.nan

    def passes(self, change: Change) -> bool:
        """Whether the changed statement is true at every point."""
        if self.is_equation and not close(*self.sides(change)):
            return False
        path = None if change.owner else change.path
        return all(self.probe.after(change, self.statement, point, path) == 1 for point in self.points)
