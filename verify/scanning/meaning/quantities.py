"""The quantities that a formula is about: symbols, sequences, functions and means, none of them declared."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.functions import Binomial
from derive.expressions.nodes import Binder, Call, Draw, Expect, Indicator, Variance
from derive.expressions.plain_printer import plain
from derive.expressions.trees import rewrite, walk, written
from verify.latex.names import INDICES


class Quantity(NamedTuple):
    """A name without its arguments: X_1 and X_n are one quantity, and E(X_n) is another."""

    name: str
    arity: int = 0
    is_draw: bool = False
    moment: str = ""
    """"E" or "Var"."""

    def applied(self, *arguments: Expr) -> Expr:
        inner = (Draw if self.is_draw else Call)(self.name, *arguments) if self.arity else Symbol(self.name)
        return {"E": Expect, "Var": Variance}[self.moment](inner) if self.moment else inner

    def __str__(self) -> str:
        return plain(self.applied(*[Symbol(".")] * self.arity))


def named(expr: Expr) -> tuple[Quantity, tuple[Expr, ...]] | None:
    """The quantity and its arguments, if the expression is just one: a, C(N), X_n or E(X_n)."""
    moment = {Expect: "E", Variance: "Var"}.get(type(expr), "")
    inner = expr.args[0] if moment else expr
    if inner.is_Symbol:
        return Quantity(inner.name, moment=moment), ()
    if isinstance(inner, Call | Draw):
        return Quantity(inner.name, len(inner.args) - 1, isinstance(inner, Draw), moment), inner.args[1:]
    return None


def uses(expr: Expr, bound: frozenset[Symbol] = frozenset()) -> Iterator[tuple[Quantity, tuple[Expr, ...]]]:
    """Each occurrence of a quantity that is not a running variable."""
    if found := named(expr):
        if expr not in bound:
            yield found
        for argument in found[1]:
            yield from uses(argument, bound)
    elif isinstance(expr, Binder):
        yield from uses(expr.term, bound | {expr.variable})
        for end in expr.args[2:]:
            yield from uses(end, bound)
    else:
        for argument in expr.args:
            yield from uses(argument, bound) if isinstance(argument, Expr) else ()


def quantities(*expressions: Expr) -> frozenset[Quantity]:
    return frozenset(quantity for expr in expressions for quantity, _ in uses(expr))


def integers(*expressions: Expr) -> set[Symbol]:
    """The free symbols that count: index letters, and those in a subscript, a sum's limits or a binomial."""
    free = set().union(*(expr.free_symbols for expr in expressions))
    found = {symbol for symbol in free if symbol.name in INDICES}
    for node in (node for expr in expressions for node in walk(expr)):
        ends = node.args[2:] if isinstance(node, nodes.Sum | nodes.Product) else ()
        ends = node.args if isinstance(node, Binomial) else ends
        for place in node.args[1:] if isinstance(node, Draw) else ends:
            found |= {term for term in walk(place) if term.is_Symbol and not place.has(sp.Pow)}
    return found & free


def is_index(expr: Expr) -> bool:
    """Whether the expression is made of index letters and numbers alone."""
    return all(symbol.name in INDICES for symbol in expr.free_symbols) and not expr.has(Call, Draw, sp.Pow)


def by_linearity(expr: Expr, constants: Collection[Symbol]) -> Expr:
    """Return the expression with sums and factors taken out of E. All but `constants` may be random."""

    def is_fixed(part: Expr, fixed: frozenset[Symbol]) -> bool:
        if isinstance(part, Expect | Variance):
            return True
        if isinstance(part, Call | Draw) or part.is_Symbol:
            return part in fixed
        inside = fixed | {part.variable} if isinstance(part, Binder) else fixed
        return all(is_fixed(arg, inside) for arg in part.args if isinstance(arg, Expr))

    def mean(part: Expr, fixed: frozenset[Symbol]) -> Expr:
        if is_fixed(part, fixed):
            return outside(part, fixed)
        if part.is_Add:
            return written(sp.Add, *(mean(term, fixed) for term in part.args))
        if isinstance(part, nodes.Sum) and is_fixed(part.low, fixed) and is_fixed(part.high, fixed):
            return part.of(mean(part.term, fixed | {part.variable}))
        if part.is_Mul:
            steady = [outside(factor, fixed) for factor in part.args if is_fixed(factor, fixed)]
            first, *others = (factor for factor in part.args if not is_fixed(factor, fixed))
            if steady:
                rest = Expect(written(sp.Mul, first, *others)) if others else mean(first, fixed)
                return written(sp.Mul, *steady, rest)
        return Expect(part)

    def outside(part: Expr, fixed: frozenset[Symbol]) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Expect):
                is_event = isinstance(node.args[0], Indicator)
                return node if is_event or named(node) else mean(node.args[0], fixed)
            if isinstance(node, Binder) and node.term.has(Expect):
                return node.of(outside(node.term, fixed | {node.variable}))
            return None

        return rewrite(part, rule, as_written=True)

    return outside(expr, frozenset(constants))


def constants_of(*sides: Expr) -> set[Symbol]:
    """Return the symbols that are not random: they stand outside every E, and never have a mean taken."""
    means = {node for side in sides for node in walk(side) if isinstance(node, Expect | Variance)}
    bare = [rewrite(side, lambda n: sp.S.One if n in means else None, as_written=True) for side in sides]
    random = {part for node in means for part in (node.args[0], node.args[0].as_base_exp()[0])}
    return set().union(*(side.free_symbols for side in bare)) - random


def obstacle(*sides: Expr) -> str:
    """Return why the sides are no explicit formulas in symbols, sequences and means, or "" if they are."""
    for node in (node for side in sides for node in walk(side)):
        if isinstance(node, nodes.Summary | nodes.Renewals) and not named(node):
            return "it needs the laws of the random variables"
        if isinstance(node, nodes.Limit | nodes.Derivative | nodes.Least | nodes.Failures):
            return "it holds a limit, a least value or a derivative"
    return ""
