"""The reader of the plain syntax: text in, an expression as written out. Nothing is run as code."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

import sympy as sp
from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput
from sympy import Add, Expr, Mul, Pow, Symbol

from derive import size_limits
from derive.characters.pasted import character_fix, plain_spelling
from derive.errors import StudyError, nearest
from derive.expressions import nodes
from derive.expressions.forms import Written
from derive.expressions.functions import FUNCTIONS
from derive.expressions.nodes import Call, Draw, Expect, Failures, Figure, Indicator, Logic, Relation
from derive.expressions.trees import fresh, is_random, negated, reciprocal, walk, written

INDEX_LETTERS = frozenset("ijkmn")
_BINDERS = {"sum": nodes.Sum, "prod": nodes.Product, "integral": nodes.Integral, "accrued": nodes.Accrued}
_UNARY = {"exp": sp.exp, "log": sp.log, "E": Expect, "Var": nodes.Variance}
_CONSTANTS = {"oo": sp.oo, "pi": sp.pi}
_AT_A_POINT = {"derivative": nodes.Derivative, "limit": nodes.Limit}
BUILT_IN = frozenset(
    {
        *_BINDERS,
        *_AT_A_POINT,
        *_UNARY,
        *FUNCTIONS,
        "sqrt",
        "indicator",
        "P",
        "failures",
        "least",
        "paid",
        "kth",
        "renewals",
        "density",
        "failure_rate",
    }
)
_INSTEAD = {
    **dict.fromkeys(("inf", "infty", "infinity"), "Infinity is written oo."),
    **dict.fromkeys(("∑", "Sigma"), "Write sum(term, n, from, to)."),
    **dict.fromkeys(("∏", "Pi"), "Write prod(term, n, from, to)."),
    "∫": "Write integral(term, t, from, to).",
    "√": "Write sqrt(x).",
    "|": "Write abs(x).",
    "!": "A factorial is Gamma(n + 1).",
    "%": "Write a percentage as a decimal: 0.85.",
    "e": "Write exp(x) for e^x.",
    "ln": "The natural logarithm is log(x).",
}


@dataclass(frozen=True)
class Scope:
    """The names that a formula may use."""

    symbols: Collection[str] = ()
    variables: Collection[str] = ()
    calls: Mapping[str, Collection[int]] = field(default_factory=dict)
    """Definitions and derived quantities, with how many arguments each takes; 0 is a bare name."""
    free_indices: bool = False
    vectors: Collection[str] = ()
    """The decisions that take an index."""


def number(text: str) -> Expr:
    """An unsigned number as typed: an integer, or a decimal that remembers its digits."""
    mantissa, _, exponent = text.lower().partition("e")
    size_limits.within(len(text), size_limits.NUMBER_DIGITS, "digits in a number")
    size_limits.within(abs(int(exponent or 0)), size_limits.NUMBER_DIGITS, "powers of ten in a number")
    return sp.Integer(int(text)) if mantissa.isdigit() and not exponent else Figure(text)


def read_expression(text: str, scope: Scope) -> Written:
    """Return the expression as written, or raise a `StudyError` that points at the mistake.

    >>> read_expression("sum(X[n], n, 1, N)", Scope(symbols=["N"], variables=["X"]))
    sum(X[n], n, 1, N)
    """
    reader = Reader(text, scope)
    expr: Written = reader.expression(reader.tree)
    return expr


def read_statement(text: str, scope: Scope) -> Written:
    """Return the statement as written: a `Relation`, or a `Logic` of them."""
    reader = Reader(text, scope)
    if reader.tree.data != "logic":
        return reader.condition(reader.tree)
    left, connective, right = reader.tree.children
    return Logic(str(connective), reader.condition(left), reader.condition(right))


@cache
def _parser() -> Lark:
    grammar = files("derive.expressions").joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", maybe_placeholders=False)


def _tokens(tree: Any) -> Iterator[Token]:
    return tree.scan_values(lambda value: isinstance(value, Token))  # type: ignore[no-any-return]


class Reader:
    """One formula's parse tree, and the means to turn its parts into expressions."""

    def __init__(self, text: str, scope: Scope) -> None:
        size_limits.within(len(text), size_limits.FORMULA_CHARACTERS, "characters in a formula")
        self._typed, self._spelling = text, plain_spelling(text)
        self.text = self._spelling.text
        self.scope = scope
        try:
            self.tree: Any = _parser().parse(self.text)
        except UnexpectedInput as error:
            raise self._syntax_error(error) from None
        level, depth = [self.tree], 0
        while level := [child for tree in level for child in tree.children if isinstance(child, Tree)]:
            depth += 1
            size_limits.within(depth, size_limits.NESTING, "levels of nesting")
        self._free: set[str] = set()
        if scope.free_indices:
            indices = (index for tree in self.tree.find_data("indexed") for index in tree.children[1:])
            self._free = {*INDEX_LETTERS, *(t for i in indices for t in _tokens(i) if len(t) == 1)}

    def error(self, where: Any, problem: str, fix: str = "") -> StudyError:
        """Return the error that points at a token, or at the start of a parse tree."""
        token = where if isinstance(where, Token) else next(_tokens(where))
        return self._at(token.start_pos or 0, problem, fix)

    def _at(self, position: int, problem: str, fix: str) -> StudyError:
        return StudyError(problem, fix=fix, text=self._typed, position=self._spelling.origin(position))

    def _syntax_error(self, error: Any) -> StudyError:
        position, fix = error.pos_in_stream, ""
        if isinstance(error, UnexpectedCharacters):
            problem, fix = f"unexpected character {error.char!r}", character_fix(error.char)
            fix = _INSTEAD.get(error.char, fix)
            if error.char in "\\{}":
                fix = "This key takes the plain syntax, such as a/b^(n-1); LaTeX goes under 'latex'."
        elif error.token.type == "$END":
            opened: list[int] = []
            for i, character in enumerate(self.text):
                if character in "([":
                    opened.append(i)
                elif character in ")]":
                    opened.pop()
            position = opened[-1] if opened else len(self.text)
            problem = "this bracket is never closed" if opened else "the formula ends too early"
        elif error.token.type in ("NAME", "NUMBER", "LPAR"):
            problem, fix = f"an operator is missing before '{error.token}'", "Write a product with '*'."
            if self.text.count("(") > self.text.count(")"):
                problem += ", and a bracket is never closed"
        else:
            problem = f"unexpected '{error.token}'"
            if error.token == "," and self.text[position - 1 : position + 2].replace(",", "").isdigit():
                fix = "Write a decimal with a point: 0.85."
            elif error.token == "[":
                fix = "Square brackets hold an index, as in X[n]; group with round ones."
        return self._at(position, problem, fix)

    def condition(self, tree: Any, bound: frozenset[str] = frozenset()) -> Written:
        """Return the comparison, or the conjunction, that the parse tree stands for."""
        if tree.data == "conjunction":
            return Logic("and", *(self.condition(part, bound) for part in tree.children))
        if tree.data != "relation":
            raise self.error(tree, "expected a comparison", "Compare two expressions, as in a <= b.")
        return Relation(
            *(
                part.replace("==", "=") if isinstance(part, Token) else self.expression(part, bound)
                for part in tree.children
            )
        )

    def expression(self, tree: Any, bound: frozenset[str] = frozenset()) -> Expr:
        """Return the expression that the parse tree stands for. `bound` names the running variables."""
        first, *rest = tree.children
        match tree.data:
            case "number":
                return number(str(first))
            case "name":
                return self._name(first, bound)
            case "call":
                return self._call(first, rest, bound)
            case "indexed" if first in self.scope.vectors:
                if len(rest) > 1:
                    raise self.error(rest[1], f"'{first}' is a vector, and takes one index")
                return nodes.Element(Symbol(str(first)), self.expression(rest[0], bound))
            case "indexed":
                if first not in self.scope.variables:
                    fix = (
                        f"Write {first}(...)." if first in BUILT_IN else nearest(first, self.scope.variables)
                    )
                    raise self.error(first, f"'{first}' is not a variable", fix)
                return Draw(str(first), *(self.expression(index, bound) for index in rest))
            case "signed":
                operand = self.expression(rest[0], bound)
                return negated(operand) if first == "-" else operand
            case "power":
                return written(Pow, self.expression(first, bound), self.expression(rest[0], bound))
            case "sum" | "product":
                parts = [self.expression(first, bound)]
                for op, operand in zip(rest[::2], rest[1::2], strict=True):
                    part = self.expression(operand, bound)
                    parts.append(negated(part) if op == "-" else reciprocal(part) if op == "/" else part)
                return written(Add if tree.data == "sum" else Mul, *parts)
        fix = "As a number, a comparison is indicator(a <= b) or P(a <= b)."
        raise self.error(tree, "expected an expression, not a comparison", fix)

    def _name(self, token: Token, bound: frozenset[str]) -> Expr:
        name, scope = str(token), self.scope
        if name in bound or name in scope.symbols:
            return Symbol(name)
        if name in scope.variables:
            return Draw(name)
        if 0 in scope.calls.get(name, ()):
            return Call(name)
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name in self._free:
            return Symbol(name)
        if name in scope.calls:
            raise self.error(token, f"'{name}' needs its arguments", f"Write {name}(...).")
        known = [*bound, *scope.symbols, *scope.variables, *(c for c in scope.calls if 0 in scope.calls[c])]
        fix = f"{nearest(name, known)} A new name is declared under [parameters].".strip()
        fix = _INSTEAD.get(name, fix)
        stem, _, index = name.partition("_")
        if stem in scope.variables and index:
            fix = f"A variable takes its index in square brackets: {stem}[{index}]."
        raise self.error(token, f"unknown name '{name}'", fix)

    def _call(self, token: Token, args: list[Any], bound: frozenset[str]) -> Expr:
        name = str(token)

        def expect(usage: str) -> None:
            if len(args) != usage.count(",") + 1:
                raise self.error(token, f"wrong number of arguments to '{name}'", f"Write {name}({usage}).")

        def bind(tree: Any) -> str:
            if tree.data != "name":
                raise self.error(tree, f"'{name}' needs the name of its running variable here")
            return str(tree.children[0])

        if arities := set(self.scope.calls.get(name, ())) - {0}:
            if len(args) not in arities:
                raise self.error(token, f"'{name}' takes {max(arities)} argument(s), not {len(args)}")
            return Call(name, *(self.expression(arg, bound) for arg in args))
        if name in _BINDERS:
            expect("term, t, from, to" if name in ("integral", "accrued") else "term, n, from, to")
            variable = bind(args[1])
            ends = (self.expression(end, bound) for end in args[2:])
            return _BINDERS[name](self.expression(args[0], bound | {variable}), Symbol(variable), *ends)
        if name in _AT_A_POINT:
            expect("term, x, point")
            variable = bind(args[1])
            term, point = self.expression(args[0], bound | {variable}), self.expression(args[2], bound)
            return _AT_A_POINT[name](term, Symbol(variable), point)
        if name == "least":
            expect("n, condition")
            variable = bind(args[0])
            return nodes.Least(self.condition(args[1], bound | {variable}), Symbol(variable), 1, sp.oo)
        if name == "kth":
            expect("k, term, i, from, to")
            variable = bind(args[2])
            rank, low, high = (self.expression(args[i], bound) for i in (0, 3, 4))
            return nodes.Kth(self.expression(args[1], bound | {variable}), Symbol(variable), low, high, rank)
        if name == "renewals":
            expect("term, k, time" if len(args) == 3 else "X, time")
            return self._renewals(args[0], bind(args[1]) if len(args) == 3 else None, args[-1], bound)
        if name in ("indicator", "P"):
            expect("a <= b")
            indicator = Indicator(self.condition(args[0], bound))
            return Expect(indicator) if name == "P" else indicator
        if name not in BUILT_IN:
            fix = _INSTEAD.get(name) or nearest(name, [*BUILT_IN, *self.scope.calls])
            if name in self.scope.variables:
                fix = f"A variable takes its index in square brackets: {name}[n]."
            elif name in self.scope.symbols or name in bound:
                fix = f"Write a product with '*': {name}*(...)."
            raise self.error(token, f"unknown function '{name}'", fix)
        values = [self.expression(arg, bound) for arg in args]
        if name == "paid":
            expect("amount, time")
            return nodes.Paid(*values)
        if name == "failures":
            expect("life, time")
            if not isinstance(values[0], Draw):
                raise self.error(args[0], "'failures' takes a variable first: the life of the unit")
            return Failures(*values)
        if name in ("density", "failure_rate"):
            expect("X, t")
            if not (is_random(values[0]) or any(isinstance(part, Call) for part in walk(values[0]))):
                raise self.error(args[0], f"'{name}' takes a variable first", f"Write {name}(X, t).")
            return nodes.Density(*values, 0) if name == "density" else nodes.FailureRate(*values)
        if name in FUNCTIONS:
            function = FUNCTIONS[name]
            expect(", ".join("x" * (function.arity or max(2, len(args)))))
            return function(*values)
        expect("x")
        return written(Pow, values[0], sp.S.Half) if name == "sqrt" else written(_UNARY[name], values[0])

    def _renewals(self, first: Any, variable: str | None, time: Any, bound: frozenset[str]) -> Expr:
        """renewals(X, time), or renewals(term, k, time) with a running variable."""
        term = self.expression(first, bound | {variable} if variable else bound)
        if variable:
            return nodes.Renewals(term, Symbol(variable), 1, sp.oo, self.expression(time, bound))
        if not isinstance(term, Draw) or term.index is not None:
            fix = "Write renewals(X, time), or renewals(X[k] + Y[k], k, time)."
            raise self.error(first, "'renewals' takes the name of a variable first", fix)
        return renewals_of(term, self.expression(time, bound), self.scope.symbols)


def renewals_of(variable: Draw, time: Expr, taken: Iterable[str]) -> Expr:
    """Return renewals(X, time). Its running variable avoids the names taken, which X's law may mention."""
    k = fresh("k", *map(Symbol, taken))
    return nodes.Renewals(Draw(variable.name, k), k, 1, sp.oo, time)
