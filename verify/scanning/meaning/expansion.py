"""Putting a manuscript's definitions into a formula."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import sympy as sp
from sympy import Expr, Symbol

from derive import size_limits
from derive.expressions import nodes
from derive.expressions.nodes import Binder, Indicator, Relation
from derive.expressions.trees import canonical, negated, substitute, written
from verify.latex.names import INDICES
from verify.scanning.meaning.atoms import Head, about, has, head_of, is_mean, names_in, weight
from verify.scanning.meaning.ledger import Version
from verify.scanning.meaning.quantities import Quantity, by_linearity, constants_of

Choice = Mapping[Quantity, tuple[Version, ...]]
"""The formulas to put in for each name. The first whose range holds the arguments is taken."""

_by_linearity = lru_cache(maxsize=10_000)(by_linearity)
_constants_of = lru_cache(maxsize=10_000)(constants_of)
_HEAVIEST = 3_000
_Bound = tuple[tuple[Symbol, Expr | None], ...]
"""The running variables, each with its least value if that is known."""


def rebuilt(node: Expr, args: Sequence[Expr]) -> Expr:
    """Return the node as written with other arguments, faster than its constructor would."""
    if all(new is old for new, old in zip(args, node.args, strict=True)):
        return node
    if node.is_Add or node.is_Mul:
        return node.func._from_args(tuple(args), True)
    return written(node.func, *args) if not node.is_Pow else _power(*args)


def _power(base: Expr, exponent: Expr) -> Expr:
    node = Expr.__new__(sp.Pow, base, exponent)
    node.is_commutative = True
    return node


@dataclass
class Expander:
    """Puts the chosen formulas for their names, each only within its range, and notes those that it used.

    Sums and factors in `constants` come out of each mean, and a bar over F, G or H is 1 minus that function.
    """

    chosen: Choice
    constants: frozenset[Symbol]
    pinned: Mapping[Expr, Expr] = field(default_factory=dict)
    """Parts of the result that give way to a symbol, so that they can be solved for."""
    bare: "Expander | None" = None
    """The same with nothing chosen. Its work serves for the parts that have no chosen name."""
    used: dict[Version, None] = field(default_factory=dict)
    _known: dict[tuple[Expr, frozenset[Quantity], _Bound], Expr] = field(default_factory=dict)

    def __call__(self, expr: Expr, trail: frozenset[Quantity] = frozenset(), bound: _Bound = ()) -> Expr:
        if not isinstance(expr, Expr) or expr.is_Number:
            return expr
        if (key := (expr, trail, bound)) not in self._known:
            result = self.bare._known.get(key) if self.bare else None
            if (
                result is None
                or self.pinned
                or not self.chosen.keys().isdisjoint(about(result) | about(expr))
            ):
                result = self._expand(expr, trail, bound)
            self._known[key] = self.pinned.get(result, result)
        return self._known[key]

    def _expand(self, node: Expr, trail: frozenset[Quantity], bound: _Bound) -> Expr:
        if isinstance(node, Binder):
            inner = (
                *bound,
                (node.variable, node.low if isinstance(node, nodes.Sum | nodes.Product) else None),
            )
            ends = [self(end, trail, bound) for end in node.args[2:]]
            return rebuilt(node, [self(node.term, trail, inner), node.variable, *ends])
        head = head_of(node)
        if node.is_Symbol and any(node == variable for variable, _ in bound):
            return node
        if head and head[0] in self.chosen and head[0] not in trail:
            return self._defined(node, head, trail, bound)
        if is_mean(node):
            return self._mean(node, trail, bound)
        if isinstance(node, nodes.Call) and head and (plain := unbarred(head[0])) and plain not in trail:
            return written(sp.Add, sp.S.One, negated(self(plain.applied(*head[1]), trail | {head[0]}, bound)))
        args = [self(arg, trail, bound) for arg in node.args]
        if (
            node.is_Pow
            and node.exp == 2
            and head_of(node.base)
            and args[0].is_Pow
            and args[0].exp == sp.S.Half
        ):
            return args[0].base  # The formula for a square stays valid where a stand-in makes it negative.
        return rebuilt(node, args)

    def _mean(self, node: Expr, trail: frozenset[Quantity], bound: _Bound) -> Expr:
        constants = self.constants.union(variable for variable, _ in bound)
        if (
            split := _by_linearity(node, frozenset(s for s in constants if s.name in names_in(node)))
        ) != node:
            return self(split, trail, bound)
        opened = rebuilt(node, [self(arg, trail, bound) for arg in node.args])
        # The variables are put in once. What is left to do is to look up the means that this has made.
        done = (quantity for quantity in self.chosen if not quantity.moment)
        return node if opened == node else self(opened, trail.union(done, about(node) & about(opened)), bound)

    def _defined(self, node: Expr, head: Head, trail: frozenset[Quantity], bound: _Bound) -> Expr:
        size_limits.within(len(trail), size_limits.NESTING, "levels of definitions")
        quantity, arguments = head[0], [self(argument, trail, bound) for argument in head[1]]
        cases, rest = [], None
        for version in self.chosen[quantity]:
            values = dict(zip(version.arguments, arguments, strict=True))
            gates = [_settled(substitute(g, values, as_written=True), bound) for g in version.range]
            if any(gate is False for gate in gates):
                continue
            self.used[version] = None
            body = version.body
            if has(body, nodes.Expect):
                body = _by_linearity(body, self.constants.union(version.arguments, _constants_of(body)))
            body = self(body, trail | {quantity}, tuple((a, None) for a in version.arguments))
            body = substitute(body, {a: v for a, v in values.items() if a != v}, as_written=True)
            size_limits.within(weight(body), _HEAVIEST, "parts in a formula with its definitions put in")
            if not (unsettled := [gate for gate in gates if gate is not True]):
                rest = body
                break
            cases.append((Indicator(nodes.Logic("and", *unsettled) if unsettled[1:] else unsettled[0]), body))
        result = self(node, trail | {quantity}, bound) if rest is None else rest
        for gate, body in reversed(cases):
            otherwise = written(sp.Mul, written(sp.Add, sp.S.One, negated(gate)), result)
            result = written(sp.Add, written(sp.Mul, gate, body), otherwise)
        return result


def unbarred(quantity: Quantity) -> Quantity | None:
    """Return F for the function Fbar, and likewise for G and H; else None."""
    name = quantity.name
    barred = name[0] in "FGH" and name[1:4] == "bar" and name[4:5] in ("", "_", "^") and quantity.arity
    return quantity._replace(name=name[0] + name[4:]) if barred else None


def _settled(condition: Relation, bound: _Bound) -> Expr | bool:
    """Return whether a comparison is met, where the ranges of its symbols settle that; else the comparison.

    A free index is at least 1, and any other symbol is positive.
    """
    ((left, op, right),) = condition.links
    gap = canonical(left) - canonical(right)
    if gap.is_Rational:
        return bool(nodes.COMPARISONS[op](gap, 0))
    least, terms = gap.as_coeff_Add()
    lows, strict = dict(bound), False
    for term in sp.Add.make_args(terms):
        factor, symbol = term.as_coeff_Mul()
        low = lows.get(symbol, sp.S.One if symbol.is_Symbol and symbol.name in INDICES else None)
        if not symbol.is_Symbol or factor < 0 or (low is not None and not low.is_Integer):
            # A value at one point says nothing of a point that is written otherwise.
            return condition if op != "=" or gap.free_symbols & {*lows} else False
        least, strict = least + factor * (low or 0), strict or low is None
    if least > 0 or (least == 0 and (strict or op in (">=", "<"))):
        return op in (">", ">=", "!=")
    return condition if op != "=" or gap.free_symbols & {*lows} else False
