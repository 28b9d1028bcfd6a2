"""Trying an equality at points that no author would exclude, with stand-ins for what it leaves unknown.

A manuscript seldom states its domains. So a witness is given only if the sides differ at every point tried:
for small and large parameters in either order, and for the indices in every order. Where they agree at some
points, the author may have meant those.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, permutations
from random import Random

import sympy as sp
from sympy import Expr, Rational, Symbol

from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.domains import POSITIVE, Domain
from derive.expressions.functions import Ceil, Floor
from derive.expressions.nodes import Relation
from derive.expressions.trees import canonical, rewrite, substitute, walk
from verify.numeric import balls
from verify.numeric.reals import Calculator
from verify.scanning.meaning.quantities import Quantity, integers, is_index, named, uses
from verify.trial_values import value_at_share
from verify.witness.search import UNDEFINED, Witness, shown

_SIMPLE = [*map(sp.Integer, (2, 3, 5, 4, 7, 6, 10)), *(Rational(1, k) for k in (2, 3, 4, 5)), -sp.S.One]
_DIGITS = 20
Point = dict[Symbol, Expr]


def unknowns_of(*sides: Expr) -> tuple[list[Quantity], list[Quantity]]:
    """Return the unknowns in two lists: the sequences and means, and the functions of a real argument."""
    found = [use for side in sides for use in uses(side) if use[0].arity or use[0].moment]
    real = {q for q, arguments in found if not q.is_draw and not all(map(is_index, arguments))}
    return sorted({quantity for quantity, _ in found} - real), sorted(real)


def obstacle(*sides: Expr) -> str:
    """Return why no choice of values for the unknowns could be trusted, or "" if one can."""
    for node in (node for side in sides for node in walk(side)):
        if isinstance(node, nodes.Summary | nodes.Renewals) and not named(node):
            return "it needs the laws of the random variables"
        if isinstance(node, nodes.Limit | nodes.Derivative | nodes.Least | nodes.Failures):
            return "it holds a limit, a least value or the derivative of an unknown function"
        if isinstance(node, nodes.Binder) and node.has(sp.oo) and any(unknowns_of(node.term)):
            return "it sums or integrates an unknown function over an infinite range"
    functions = unknowns_of(*sides)[1]
    if any(q in functions and not a[-1].free_symbols for side in sides for q, a in uses(side)):
        return "it needs a value of an unknown function"
    return f"{functions[0]} and {functions[1]} may be related" if functions[1:] else ""


def stand_ins(
    *sides: Expr, falling: bool = False, constant: frozenset[Quantity] = frozenset()
) -> dict[Expr, Expr]:
    """A simple formula for each unknown: values in (0, 1], and for a function a distribution's shape."""
    sequences, functions = unknowns_of(*sides)
    chosen = {}
    for rank, quantity in enumerate([*functions, *sequences], 2):
        letters = [Symbol(letter) for letter in "nkijml"[: quantity.arity]]
        letters += [Symbol(f"n_{i}") for i in range(quantity.arity - len(letters))]
        if quantity in functions:
            letters[-1] = t = Symbol("t")
            scale = sp.Add(1, *letters[:-1])
            value = (scale if falling else t) / (t + scale)
        else:
            position = (
                sp.S.One if quantity in constant else sp.Add(*(i * n for i, n in enumerate(letters, 1)))
            )
            value = 1 / (rank * position + 1)
        chosen[quantity.applied(*letters)] = value
    return chosen


def with_stand_ins(expr: Expr, chosen: Mapping[Expr, Expr]) -> Expr:
    """Return the expression as written, with the chosen formulas put for its unknowns."""
    formulas = {found[0]: (found[1], value) for key, value in chosen.items() if (found := named(key))}

    def rule(node: Expr) -> Expr | None:
        if not (found := named(node)) or found[0] not in formulas:
            return None
        letters, value = formulas[found[0]]
        arguments = (rewrite(argument, rule, as_written=True) for argument in found[1])
        return substitute(value, dict(zip(letters, arguments, strict=True)), as_written=True)

    return rewrite(expr, rule, as_written=True)


@dataclass
class Trial:
    """Compares two sides, which have no unknowns left but symbols, at trial points."""

    left: Expr
    right: Expr
    domains: Mapping[str, Domain]
    least: Mapping[Symbol, Expr]

    def __post_init__(self) -> None:
        self.indices = sorted(integers(self.left, self.right), key=str)
        self.reals = sorted((self.left.free_symbols | self.right.free_symbols) - {*self.indices}, key=str)
        parts = [node for side in (self.left, self.right) for node in walk(side)]
        starts = [canonical(node.low) for node in parts if isinstance(node, nodes.Sum | nodes.Product)]
        self.first = int(max([1, *self.least.values(), *(s for s in starts if s.is_Integer and s < 100)]))
        """From here on no sum ends more than one term before its start."""
        roots = (
            node.is_Pow and node.base.has(sp.S.NegativeOne) and not canonical(node.exp).is_Integer
            for node in parts
        )
        self.has_corners = any(roots) or any(
            isinstance(node, (*nodes.PIECEWISE, Ceil, Floor)) for node in parts
        )

    def differs(self, point: Point) -> bool | None:
        """Whether the sides certainly differ at the point; None if a side has no finite value there."""
        calculator, at = self._calculator(point)
        try:
            left, right = (calculator.real(side, **at) for side in (self.left, self.right))
            if left.text == right.text:
                return False
            met = calculator.sign(nodes.Indicator(Relation(self.left, "=", self.right)), 200, **at)
        except StudyError:
            return None
        near = calculator.estimated and abs(float(left) - float(right)) <= 1e-6 * abs(float(left))
        return met == 0 and not near

    def _calculator(self, point: Point, digits: int = _DIGITS) -> tuple[Calculator, dict[str, balls.Number]]:
        at = {symbol.name: balls.from_sympy(point[symbol]) for symbol in self.indices}
        return Calculator(None, {symbol: point[symbol] for symbol in self.reals}, digits), at

    def points(self) -> Iterator[Point]:
        """Yield the trial points: always the same, with the indices in every order."""
        random = Random(0)
        count = len(self.indices)
        orders = list(islice(permutations(range(count)), 24)) if count < 5 else []
        orders = orders or [tuple(random.sample(range(count), count)) for _ in range(24)]
        for turn in range(max(40 if self.has_corners else 6, len(orders))):
            # Shares of each range: all low, all high, and then mixed.
            low, high = [(5, 45), (55, 95)][turn] if turn < 2 else (5, 95)
            point = {s: self._within(s, Rational(random.randint(low, high), 101)) for s in self.reals}
            places = zip(self.indices, orders[turn % len(orders)], strict=True)
            yield point | {s: sp.Integer(self.first + 2 + turn % 3 + 3 * place) for s, place in places}

    def _within(self, symbol: Symbol, share: Expr) -> Expr:
        return value_at_share(self.domains.get(symbol.name, POSITIVE), share)

    def diverges(self) -> bool:
        """Whether a side has an integral or an endless sum, and certainly no finite value at any point."""
        sides = (self.left, self.right)
        if not any(side.has(sp.oo, nodes.Integral) and side.has(nodes.Binder) for side in sides):
            return False
        for point in self.points():
            calculator, at = self._calculator(point, 3)
            try:
                for side in sides:
                    calculator.real(side, **at)
            except balls.Undefined:
                continue
            except StudyError:
                pass
            return False
        return True

    def outcomes(self, fixed: Mapping[Symbol, Expr] | None = None) -> Iterator[bool]:
        """Whether the sides differ, at each point where both have a value."""
        for point in self.points():
            point |= {symbol: substitute(value, point) for symbol, value in (fixed or {}).items()}
            if (outcome := self.differs(point)) is not None:
                yield outcome

    def witness(self, example: Mapping[str, Expr]) -> Witness | None:
        """Return a point where the sides differ: the paper's own values, or else simple ones."""
        simple = {}
        for rank, symbol in enumerate(self.reals):
            inside = [value for value in _SIMPLE if value in self.domains.get(symbol.name, POSITIVE)]
            simple[symbol] = inside[rank % len(inside)] if inside else self._within(symbol, sp.S.Half)
        own = {symbol: example.get(symbol.name, value) for symbol, value in simple.items()}
        starts = range(self.first, self.first + 3) if len(self.indices) < 2 else ()
        near = [reals | dict.fromkeys(self.indices, sp.Integer(n)) for reals in (own, simple) for n in starts]
        for point in (point for point in (*near, *self.points()) if self.differs(point)):
            for digits in (7, _DIGITS):
                calculator, at = self._calculator(point, digits)
                left, right = (shown(calculator, side, at) for side in (self.left, self.right))
                if left != right and UNDEFINED not in (left, right):
                    return Witness({s.name: point[s] for s in (*self.indices, *self.reals)}, left, right)
        return None
