"""A local minimum in several real decisions: found in floating point by SciPy, and then enclosed.

With the bounds and constraints that bind taken as equations, the minimum solves

    grad K - c*grad L - sum(w_i*grad g_i) = 0,   K - c*L = 0,   g_i = 0.

Krawczyk's test proves that a small box holds a solution of that system, so every digit of it is right.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product

import sympy as sp
from flint import arb, arb_mat, ctx
from sympy import Expr, Symbol

from derive.errors import StudyError, Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.nodes import Element, Product, Sum
from derive.expressions.trees import rewrite, substitute, term_at
from verify.clock import tick
from verify.numeric import balls
from verify.numeric.bounds.curves import CORNERS, curve_of
from verify.numeric.reals import bits_for
from verify.optimum.outcome import Point, as_real
from verify.optimum.problem import End, Problem
from verify.scales import time_scales

_NEAR = 2.0**-10
"""Below this share of the time scale, a coordinate is searched on a linear scale, and so can reach its
end."""
_FAR = 2.0**30
_MOST_ELEMENTS = 100
_INDEX = Symbol("_i")


@dataclass(frozen=True)
class Coordinate:
    """A real decision, or one element of a vector."""

    decision: Symbol
    index: int | None
    low: float
    high: float

    @property
    def symbol(self) -> Symbol:
        return self.decision if self.index is None else Symbol(f"{self.decision}[{self.index}]")


@dataclass(frozen=True)
class Guess:
    """Where a descent ended."""

    held: Mapping[str, int]
    coordinates: tuple[Coordinate, ...]
    values: tuple[float, ...]
    rate: float
    ends: tuple[int, ...]
    """For each coordinate, -1 or 1 if it stopped at its lower or upper end, and else 0."""

    @property
    def point(self) -> Point:
        at = _grouped(self.coordinates, [arb(value, abs(value) * 1e-3) for value in self.values])
        return Point(
            {Symbol(name): value for name, value in {**self.held, **at}.items()},
            arb(self.rate, abs(self.rate) * 1e-7),
        )


def _grouped(coordinates: Sequence[Coordinate], values: Sequence[object]) -> dict[str, object]:
    """The values by decision, those of a vector as a tuple."""
    pairs = list(zip(coordinates, values, strict=True))
    return {
        c.decision.name: value
        if c.index is None
        else tuple(v for other, v in pairs if other.decision == c.decision)
        for c, value in pairs
        if c.index in (None, 1)
    }


class Descent:
    """Local searches in the real decisions of one problem, with its integers held."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.study, forms = problem, problem.derivation.study, problem.derivation.explicit
        self.evaluator = problem.evaluator(80)
        self.scale = 2.0 ** max(-900, min(900, max(time_scales(self.evaluator))))
        self.reals = [symbol for symbol, span in problem.ranges.items() if not span.integer]
        self.forms = forms.cost, forms.length
        self.last: Guess | None = None

    @cached_property
    def slopes(self) -> dict[Symbol, list[Expr]] | None:
        """Of K and L along each decision, for a vector along its element `_INDEX`."""
        axes = {x: x if self.study.choices[x.name].count is None else Element(x, _INDEX) for x in self.reals}
        try:
            return {
                x: [differentiate(form, axis, self.study) for form in self.forms] for x, axis in axes.items()
            }
        except Unsupported:
            return None

    def _coordinates(self, held: Mapping[str, int]) -> Iterator[Coordinate]:
        for x in self.reals:
            span, count = self.problem.ranges[x], self.study.choices[x.name].count
            low, high = (float(arb(self.evaluator(end.value))) for end in (span.low, span.high))
            size = None if count is None else int(self.evaluator(count, **held))
            if size and size > _MOST_ELEMENTS:
                raise Unsupported(f"a vector of over {_MOST_ELEMENTS} elements is not searched")
            yield from (Coordinate(x, i, low, high) for i in ([None] if size is None else range(1, size + 1)))

    def _float(self, expr: Expr, point: Mapping[str, object]) -> float:
        try:
            return float(arb(self.evaluator(expr, **point)))
        except StudyError:
            return math.nan

    def best(self, held: Mapping[str, int], hint: Mapping[Symbol, arb] | None = None) -> Guess | None:
        """The lowest of the descents from a coarse grid's best point, and from the hint or the last
        result."""
        coordinates = tuple(self._coordinates(held))
        grids = [
            [c.low + 1 / (1 / (self.scale * 4.0**k) + 1 / (c.high - c.low or math.inf)) for c in coordinates]
            for k in range(-2, 5)
        ]
        groups = [self.reals.index(c.decision) for c in coordinates]
        picks = islice(product(range(len(grids)), repeat=len(self.reals)), 400)
        points = [[grids[pick[group]][i] for i, group in enumerate(groups)] for pick in picks]
        starts = [min(points, key=lambda values: self._merit(held, coordinates, values))]
        if hint:
            starts.append([float(hint[c.decision]) for c in coordinates])
        elif self.last:
            earlier = {c.decision: v for c, v in zip(self.last.coordinates, self.last.values, strict=True)}
            known = dict(zip(self.last.coordinates, self.last.values, strict=True))
            warm = [known.get(c, earlier[c.decision]) for c in coordinates]
            starts = [min(starts[0], warm, key=lambda values: self._merit(held, coordinates, values))]
        guesses = [guess for start in starts if (guess := self._from(held, coordinates, start))]
        self.last = min(guesses, key=lambda guess: guess.rate, default=None)
        for _ in range(3 * (len(self.reals) > 1)):
            # A descent stalls on a plateau, as where an age is so great that it never matters.
            lower = self.last and self._along_the_axes(self.last)
            self.last = (self._from(held, coordinates, lower) if lower else None) or self.last
            if not lower:
                break
        return self.last

    def _along_the_axes(self, guess: Guess) -> list[float] | None:
        """A lower feasible point that differs in one scalar decision, if a geometric grid has one."""
        moves = (
            [
                *guess.values[:i],
                c.low + 1 / (1 / (self.scale * 2 ** (k / 2)) + 1 / (c.high - c.low or math.inf)),
                *guess.values[i + 1 :],
            ]
            for i, c in enumerate(guess.coordinates)
            for k in range(-6, 16)
            if c.index is None
        )
        merit, best = min(
            ((self._merit(guess.held, guess.coordinates, move), move) for move in moves), default=((1, 0), [])
        )
        return best if merit < (0, guess.rate - 1e-9 * abs(guess.rate)) else None

    def _merit(
        self, held: Mapping[str, int], coordinates: Sequence[Coordinate], values: Sequence[float]
    ) -> tuple[float, float]:
        """How far the point is from feasible, and then its K/L."""
        point = {**held, **_grouped(coordinates, list(map(arb, values)))}
        short = sum(max(0.0, -self._float(each.slack, point)) for each in self.problem.constraints)
        rate = self._float(self.problem.derivation.explicit.rate, point)
        return (short, rate) if math.isfinite(short + rate) else (math.inf, math.inf)

    def _from(
        self, held: Mapping[str, int], coordinates: tuple[Coordinate, ...], start: Sequence[float]
    ) -> Guess | None:
        import numpy as np
        from scipy.optimize import minimize  # it takes as long to load as SymPy, and few models need it

        units = np.array([_NEAR * min(self.scale, c.high - c.low or 1) for c in coordinates])
        lows = np.array([c.low for c in coordinates])
        tops = np.log1p(np.array([min(c.high - c.low, _FAR * self.scale) for c in coordinates]) / units)
        size = abs(self._merit(held, coordinates, start)[1]) or 1.0

        def point(y: Sequence[float]) -> dict[str, object]:
            return {**held, **_grouped(coordinates, list(map(arb, (lows + units * np.expm1(y)).tolist())))}

        def rate(y: Sequence[float]) -> float:
            tick()
            value = self._float(self.problem.derivation.explicit.rate, point(y)) / size
            return value if math.isfinite(value) else 1e6

        def gradient(y: Sequence[float]) -> object:
            at, slopes = point(y), self.slopes or {}
            cost, length = (self._float(form, at) for form in self.forms)
            steps = np.array(
                [
                    [self._float(s, {**at, _INDEX.name: c.index or 1}) for s in slopes[c.decision]]
                    for c in coordinates
                ]
            )
            with np.errstate(all="ignore"):
                return np.nan_to_num(
                    (steps[:, 0] - np.divide(cost, length) * steps[:, 1]) / length * units * np.exp(y) / size
                )

        def slacks(y: Sequence[float]) -> object:
            return np.nan_to_num(
                [self._float(each.slack, point(y)) for each in self.problem.constraints], nan=-1.0
            )

        if not math.isfinite(size):
            return None
        found = minimize(
            rate,
            np.clip(np.log1p(np.maximum(np.array(start) - lows, 0) / units), 1e-9, tops),
            jac=gradient if self.slopes else None,
            method="SLSQP",
            bounds=[(min(1e-9, top), top) for top in tops],
            constraints=[{"type": "ineq", "fun": slacks}] * bool(self.problem.constraints),
            options={"ftol": 1e-14, "maxiter": 200},
        )
        values = tuple((lows + units * np.expm1(found.x)).tolist())
        short, least = self._merit(held, coordinates, values)
        ends = tuple(-1 if y < 1e-7 else int(y > top - 1e-9) for y, top in zip(found.x, tops, strict=True))
        return Guess(held, coordinates, values, least, ends) if short < 1e-8 else None

    def enclosed(self, guess: Guess) -> Point | None:
        """The stationary point that the guess is near, with proved error bounds; None if there is none."""
        problem, c = self.problem, Symbol("_c")
        ends: dict[Symbol, End] = {
            each.symbol: problem.ranges[each.decision].high if end > 0 else problem.ranges[each.decision].low
            for each, end in zip(guess.coordinates, guess.ends, strict=True)
            if end
        }
        if any(end.value == sp.oo for end in ends.values()):
            return None
        at = {**guess.held, **_grouped(guess.coordinates, list(map(arb, guess.values)))}
        active = [each for each in problem.constraints if abs(self._float(each.slack, at)) < 1e-7]
        fixed = {symbol: end.value for symbol, end in ends.items()}
        cost, length, *slacks = (
            substitute(self._written_out(e, guess.held), fixed)
            for e in (*self.forms, *(a.slack for a in active))
        )
        weights = [Symbol(f"_w{i}") for i in range(len(active))]
        free = {
            each.symbol: value
            for each, value in zip(guess.coordinates, guess.values, strict=True)
            if each.symbol not in ends
        }
        gaps: dict[Expr, int | None] = {}
        cost, length, *slacks = (self._branch(expr, free, gaps) for expr in (cost, length, *slacks))
        lagrangian = cost - c * length - sp.Add(*map(sp.Mul, weights, slacks))
        try:
            equations = [
                *(differentiate(lagrangian, x, self.study) for x in free),
                cost - c * length,
                *slacks,
            ]
            solved = _solved(
                problem,
                equations,
                {**free, c: guess.rate, **dict.fromkeys(weights, abs(guess.rate) or 1.0)},
                free,
            )
        except (StudyError, ZeroDivisionError):
            return None
        if solved is None or any(
            abs(float(solved[x]) - value) > abs(value) / 50 for x, value in free.items()
        ):
            return None
        if solved[c] > guess.rate + 1e-6 * abs(guess.rate) + 1e-12:
            return None  # Newton's method has climbed to another point
        there = {x.name: solved[x] for x in free}
        if any(balls.sign(self.evaluator(gap, **there)) != side for gap, side in gaps.items()):
            return None
        exact = problem.evaluator(4 * bits_for(problem.digits))
        values = [
            solved[each.symbol]
            if each.symbol in free
            else as_real(exact.twin(exact.bits, exact=True)(fixed[each.symbol]))
            for each in guess.coordinates
        ]
        labels = [
            end.label.replace(each.decision.name, each.symbol.name, 1)
            for each in guess.coordinates
            if (end := ends.get(each.symbol))
        ]
        policy = {
            Symbol(name): value
            for name, value in {**guess.held, **_grouped(guess.coordinates, values)}.items()
        }
        approached = any(not end.closed for end in ends.values()) or any(each.strict for each in active)
        return Point(policy, solved[c], (*labels, *(each.label for each in active)), approached)

    def _branch(self, expr: Expr, at: Mapping[Symbol, float], gaps: dict[Expr, int | None]) -> Expr:
        """The smooth formula that holds near the point. `gaps` gets the sign that each corner has there."""
        for corner in curve_of(expr, *at).find(*CORNERS):
            gap = corner.parts[0].expr
            if side := balls.sign(self.evaluator(gap, **{x.name: arb(value) for x, value in at.items()})):
                gaps[gap], smooth = side, rewrite(expr, {corner.expr: corner.parts[2 + side].expr}.get)
                if smooth != expr:
                    return self._branch(smooth, at, gaps)
        return expr

    def _written_out(self, expr: Expr, held: Mapping[str, int]) -> Expr:
        """With the integers put in, and a symbol for each element of a vector."""

        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Element):
                return Symbol(f"{node.args[0]}[{self.evaluator(node.index)}]")
            if isinstance(node, Sum | Product) and node.has(Element):
                indices = range(self.evaluator(node.low), self.evaluator(node.high) + 1)
                return (sp.Add if isinstance(node, Sum) else sp.Mul)(
                    *(rewrite(term_at(node, i), rule) for i in indices)
                )
            return None

        return rewrite(substitute(expr, {Symbol(name): value for name, value in held.items()}), rule)


def _solved(
    problem: Problem, equations: list[Expr], start: Mapping[Symbol, float], near: Collection[Symbol]
) -> dict[Symbol, arb] | None:
    """Newton's method from the start, and then Krawczyk's test. It gives up if an unknown in `near` strays.

    If z - Y*f(z) + (I - Y*J(Z))*(Z - z) lies strictly inside the box Z about z, for any matrix Y and the
    enclosure J(Z) of the Jacobian, then it holds a zero of f.
    """
    evaluator, unknowns = problem.evaluator(2 * bits_for(problem.digits)), list(start)
    jacobian = [[differentiate(f, x, evaluator.study) for x in unknowns] for f in equations]

    def matrix(rows: Sequence[Sequence[Expr]], z: Sequence[arb]) -> arb_mat:
        point = {x.name: value for x, value in zip(unknowns, z, strict=True)}
        return arb_mat([[arb(evaluator(expr, **point)) for expr in row] for row in rows])

    with ctx.workprec(evaluator.bits):
        z, column = [arb(start[x]) for x in unknowns], [[f] for f in equations]
        for _ in range(40):
            tick()
            inverse = matrix(jacobian, z).mid().inv().mid()
            step = (inverse * matrix(column, z)).entries()
            radii = [4 * abs(s).upper() + abs(x).upper() * 2.0**-900 for x, s in zip(z, step, strict=True)]
            sharp = all(r < abs(x) * arb(10) ** -(problem.digits + 6) for x, r in zip(z, radii, strict=True))
            if sharp or all(s.contains(0) for s in step):
                share = max((r / abs(x)).upper() for x, r in zip(z, radii, strict=True))
                offsets = [arb(0, (share * abs(x)).upper()) for x in z]
                box = [x + offset for x, offset in zip(z, offsets, strict=True)]
                spread = arb_mat([[offset] for offset in offsets])
                identity = arb_mat([[int(x == y) for x in unknowns] for y in unknowns])
                image = ((identity - inverse * matrix(jacobian, box)) * spread).entries()
                moves = [i - s for i, s in zip(image, step, strict=True)]
                if all(abs(move) < offset.rad() for move, offset in zip(moves, offsets, strict=True)):
                    return {x: value + move for x, value, move in zip(unknowns, z, moves, strict=True)}
                return None
            z = [(x - s).mid() for x, s in zip(z, step, strict=True)]
            if not all(abs(z[unknowns.index(x)] - start[x]) < abs(start[x]) / 2 for x in near):
                return None
    return None
