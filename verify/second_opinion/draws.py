"""The law of one draw at a point, from its definition: its atoms, or its density and survival function."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from sympy import Expr

from derive.errors import StudyError
from derive.expressions.functions import JUMPS
from derive.expressions.nodes import Indicator
from derive.model.laws import AGE, INDEX, Law
from derive.model.processes import Process, unscaled
from verify.second_opinion import intervals, quadrature
from verify.second_opinion.interpreter import Interpreter, Point
from verify.second_opinion.intervals import INFINITY, Number, compare, divide, is_infinite, magnitude, sign
from verify.second_opinion.quadrature import Function
from verify.second_opinion.work import NoNumber, OverBudget, Undefined, Unsure

Atoms = Sequence[tuple[Number, Number]]
"""Values with their probabilities."""
_AGES: list[Number] = [Fraction(1, 1000), 1, 1000]


def is_a_law(reader: Interpreter, process: Process, point: Point) -> bool:
    """Whether the values at the point, which gives the index too, meet what the process requires."""
    needs, formula = _requirements(process)
    try:
        if not all(reader(need, point) == 1 for need in needs):
            return False
        if formula is None:
            return True
        levels = [1, *map(reader.along(formula, AGE.name, point), _AGES), 0]
    except Undefined:
        return False
    return not any(compare(earlier, "<", later) for earlier, later in pairwise(levels))


@lru_cache(maxsize=256)
def _requirements(process: Process) -> tuple[list[Expr], Expr | None]:
    """The indicators of what the process requires, and its survival function if a user wrote that."""
    core, _ = unscaled(process, INDEX)
    law = getattr(core, "life", core)
    formula = formulas_of(law)[0] if isinstance(law, Law) and law.by_formula else None
    return list(map(Indicator, process.requires())), formula


def marginal(reader: Interpreter, law: Law, point: Point) -> Atoms | Continuous:
    """The distribution of a draw from the law.

    What is proved of `general(mean=)` holds for every law with its moments, so two atoms stand in for it.
    """
    if not law.is_whole:
        if "mean" not in law.arguments:
            raise Unsure
        factor, mean = reader(law.factor, point), reader(law["mean"], point)
        if "variance" not in law.arguments or sign(mean) == 0:
            return [(factor * mean * Fraction(k, 2), Fraction(1, 2)) for k in (1, 3)]
        chance = divide(mean * mean, mean * mean + reader(law["variance"], point))
        return [(0, 1 - chance), (factor * divide(mean, chance), chance)]
    atoms, ends = _shape(law)
    if atoms is not None:
        return [(reader(value, point), reader(chance, point)) for value, chance in atoms]
    if law.memoryless and "mean" in law.arguments and sign(reader(law["mean"], point)) == 0:
        return [(0, 1)]  # a negligible time
    low, high = (reader(end, point) for end in ends)
    return Continuous(reader, *formulas_of(law), low, high, point)


@lru_cache(maxsize=256)
def _shape(law: Law) -> tuple[tuple[tuple[Expr, Expr], ...] | None, tuple[Expr, Expr]]:
    """The law's atoms if it has nothing else, and the ends of its support."""
    if law.atoms is None and (not law.continuous or formulas_of(law)[0].has(*JUMPS)):
        raise Unsure
    return law.atoms, law.support


@lru_cache(maxsize=256)
def formulas_of(law: Law) -> tuple[Expr, Expr]:
    """The survival function and the density, in `AGE`."""
    try:
        return law.survival(AGE), law.density(AGE)
    except StudyError:
        raise Unsure from None


@dataclass(frozen=True)
class Continuous:
    """A law with a density between `low` and `high`. The formulas are in `AGE`."""

    reader: Interpreter
    survival: Expr
    density: Expr
    low: Number
    high: Number
    point: Point

    def at(self, formula: Expr, t: Number) -> Number:
        return self.reader(formula, {**self.point, AGE.name: t})

    def mass(self, a: Number, b: Number) -> Number:
        """P(a < X < b)."""
        before = 1 if a is self.low else self.at(self.survival, a)
        return before - (0 if b is self.high else self.at(self.survival, b))

    def mean(self) -> Number:
        names = sorted(self.reader.names(self.density) - {AGE.name})
        key = (self.density, *map(self.point.get, names))
        return self.reader.work.once(key, lambda: self.expectation(lambda t: t, []))

    def expectation(self, g: Function, breaks: Iterable[Number], *, may_be_flat: bool = False) -> Number:
        """E g(X), for a g that is smooth between the breaks.

        The density is integrated at the same nodes, and must give what the survival function does. So a part
        of the law that the nodes miss gives no opinion, not a wrong one.
        """
        self._check_no_atom()
        own = self.reader.breaks(self.density, AGE.name, self.point, self.low, self.high)
        total: Number = 0
        for a, b in quadrature.pieces(self.low, self.high, [*breaks, *own]):
            mass = self.mass(a, b)
            if may_be_flat and (level := self._level(g, a, b)) is not None:
                total += level * mass
            elif sign(mass) != 0:
                value, found = quadrature.integrals(self._weighted(g), a, b, self.reader.work)
                if not is_infinite(value) and compare(found, "=", mass) is False:
                    raise Unsure
                total += value
        return total

    def _weighted(self, g: Function) -> Callable[[Number], list[Number]]:
        def weighted(t: Number) -> list[Number]:
            density = self.at(self.density, t)
            return [0 if sign(density) == 0 else g(t) * density, density]

        return weighted

    def _check_no_atom(self) -> None:
        try:
            if compare(self.at(self.survival, self.low), "=", 1) is False:
                raise Unsure
        except Undefined:
            return  # as log(t) is at 0

    def _level(self, g: Function, a: Number, b: Number) -> Number | None:
        """The value of g, if it is the same throughout the inside of the range."""
        bits = self.reader.bits
        margin = Fraction(1, 2 ** (self.reader.work.goal + 8))
        start = a + magnitude(a) * margin if sign(a) else Fraction(1, 2**4000)
        try:
            level = g(
                intervals.hull(start, INFINITY if is_infinite(b) else b - magnitude(b) * margin, bits=bits)
            )
        except OverBudget:
            raise
        except NoNumber:
            return None
        return level if intervals.is_narrow(level, self.reader.work.goal + 20) else None
