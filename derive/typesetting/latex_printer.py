"""The LaTeX printer. It needs only amsmath and amssymb, and `verify.latex` reads back what it prints."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import sympy as sp
from sympy import Expr

from derive.expressions import nodes, term_order
from derive.expressions.forms import Written
from derive.expressions.functions import SPECIAL, Binomial, Special
from derive.expressions.nodes import Binder, Call, Draw, Expect, Figure, Indicator, Logic, Power, Relation
from derive.expressions.trees import walk, written
from derive.model.study import Study
from derive.typesetting.latex_names import Spelling, spellings

_SIGNS = {"!=": r"\neq", "<=": r"\leq", ">=": r"\geq"}
_CONNECTIVES = {"and": r"\text{ and }", "=>": r"\Rightarrow", "<=>": r"\Leftrightarrow"}
_CONSTANTS = {sp.oo: r"\infty", sp.zoo: r"\frac{1}{0}", sp.nan: r"\frac{0}{0}", sp.I: r"\sqrt{-1}"}
# The usual letter, and what stands in for it where the study has taken that letter.
_LETTERS: dict[type[Expr], tuple[str, str]] = {
    Expect: ("E", r"\mathbb{E}"),
    Indicator: ("P", r"\mathbb{P}"),
    **{f: (f.letter, rf"\operatorname{{{f.tex_word or f.spelling}}}") for f in SPECIAL.values()},
}
_WORDS: dict[type[Expr], str] = {
    sp.log: r"\ln",
    **{
        getattr(sp, name): rf"\{name}"
        for name in ("sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "coth")
    },
    **{getattr(sp, f"a{name}"): rf"\arc{name}" for name in ("sin", "cos", "tan")},
    nodes.Min: r"\min",
    nodes.Max: r"\max",
    nodes.Sign: r"\operatorname{sgn}",
    nodes.Variance: r"\operatorname{Var}",
    nodes.Failures: r"\operatorname{failures}",
    nodes.Renewals: r"\operatorname{renewals}",
    nodes.Kth: r"\operatorname{kth}",
    nodes.Density: r"\operatorname{density}",
    nodes.FailureRate: r"\operatorname{failure\_rate}",
}
_CALLABLE = ("E", "P", *(f.letter for f in SPECIAL.values() if f.letter and f.arity == 1))
_TALL = re.compile(r"\\(?:frac|binom|sum|prod|int|lim|begin|left)(?![A-Za-z])")
_BREAK = re.compile(r"\\(?:cdot|times|sum|prod|int|lim)|/")
_SHORT_EXPONENT = 16


class Binding(IntEnum):
    """How firmly a piece holds together. `OPEN` ends in a sum or the like, which takes in what follows."""

    SUM, OPEN, PRODUCT, POWER, ATOM = range(5)


class Piece(NamedTuple):
    text: str
    binding: Binding = Binding.ATOM


def latex(expr: Written, study: Study | None = None, *, as_written: bool = False) -> str:
    """The expression in the study's own symbols; `as_written` keeps the order of its terms and factors."""
    return TexPrinter(study, as_written=as_written).show(expr)


nodes.PRINTERS["latex"] = latex


def _is_tall(factor: Expr) -> bool:
    return (isinstance(factor, Special) and len(factor.args) > 1) or factor.has(Binder)


class TexPrinter:
    """The printer behind `latex`. Every subexpression passes through `piece`: override it to name one."""

    def __init__(self, study: Study | None = None, *, as_written: bool = False) -> None:
        self.spellings = spellings(study)
        self.as_written = as_written
        self.in_script = False
        self._running: list[str] = []

    def show(self, expr: Expr, at_least: Binding = Binding.SUM) -> str:
        """Return the LaTeX of the expression, in brackets if it binds less firmly than `at_least`."""
        piece = self.piece(expr)
        return piece.text if piece.binding >= at_least else self.grouped(piece.text)

    def piece(self, expr: Expr) -> Piece:
        """Return the LaTeX of the expression, with how firmly it holds together."""
        if expr.is_Add:
            return self.cases(expr) or Piece(self._terms(expr), Binding.SUM)
        if term_order.is_negative(expr):
            return Piece("-" + self.show(term_order.unsigned(expr), Binding.OPEN), Binding.SUM)
        above, below = term_order.fraction(expr, self.as_written)
        if below or len(above) > 1:
            return self._fraction(above, below)
        if expr.is_Pow or isinstance(expr, Power):
            return self._power(*expr.args)
        if expr.func is sp.exp or expr is sp.E:
            return self._exponential(expr.args[0] if expr.args else sp.S.One)
        if (spelt := term_order.as_derivative(expr)) is not None:
            return self.piece(spelt)
        if isinstance(expr, nodes.Kth | nodes.Renewals):
            with self._binding(expr):
                return self._function(expr)
        if isinstance(expr, Binder):
            return self._binder(expr)
        if isinstance(expr, Relation):
            links = (f" {_SIGNS.get(op, op)} {self.show(right)}" for _, op, right in expr.links)
            return Piece(self.show(expr.sides[0]) + "".join(links), Binding.SUM)
        if isinstance(expr, Logic):
            return Piece(f" {_CONNECTIVES[expr.name]} ".join(map(self.show, expr.parts)), Binding.SUM)
        if isinstance(expr, Figure):
            digits, _, exponent = expr.name.lower().partition("e")
            scientific = rf"{digits} \times 10^{{{int(exponent or 0)}}}"
            return Piece(scientific, Binding.OPEN) if exponent else Piece(digits)
        if spelling := self._spelling(expr):
            return Piece(str(spelling), Binding.POWER if spelling.sup else Binding.ATOM)
        if expr is sp.pi:
            return Piece(r"\operatorname{pi}" if self._taken(r"\pi") else r"\pi")
        return self._function(expr) if expr.args else Piece(_CONSTANTS.get(expr) or term_order.digits(expr))

    def _terms(self, expr: Expr) -> str:
        """The terms of a sum in order, each after the first with its sign in front."""
        first, *rest = term_order.terms(expr, self.as_written, in_script=self.in_script)
        signed = (("-", term_order.unsigned(t)) if term_order.is_negative(t) else ("+", t) for t in rest)
        return self.show(first) + "".join(f" {sign} {self.show(term, Binding.OPEN)}" for sign, term in signed)

    def enclosed(self, text: str, left: str = "(", right: str = ")") -> str:
        """Return the text between these delimiters, which grow if it is tall."""
        if not self.in_script and _TALL.search(text):
            return rf"\left{left} {text} \right{right}"
        return f"{left} {text} {right}" if left[-1].isalpha() else f"{left}{text}{right}"

    def grouped(self, text: str) -> str:
        """Return the text in brackets: square ones if it has round ones in it."""
        on_the_line = re.sub(r"[_^]\{[^{}]*\}", "", text)
        return self.enclosed(text, *("[]" if "(" in on_the_line and "[" not in on_the_line else "()"))

    def script(self, expr: Expr) -> str:
        """Return the expression as it is set in a subscript or a superscript."""
        outer, self.in_script = self.in_script, True
        text = self.show(expr)
        self.in_script = outer
        return text.replace(" + ", "+").replace(" - ", "-")

    def _taken(self, letter: str) -> bool:
        return self.spellings.uses(letter) or letter in self._running

    def _spelling(self, expr: Expr) -> Spelling | None:
        """Return the spelling of a symbol, a draw, an element or a call without arguments; else None."""
        indexed = isinstance(expr, Draw | nodes.Element)
        if not (expr.is_Symbol or indexed or (isinstance(expr, Call) and not expr.arguments)):
            return None
        spelling = self.spellings.quantity((expr.args[0] if indexed else expr).name)
        if not indexed or expr.index is None:
            return spelling
        for index in expr.args[1:]:
            lead, text = spelling.sub + "," * bool(spelling.sub), self.script(index)
            # Brackets keep X[k*n] from looking like two indices, and X[1] from a parameter X_1.
            doubled = any(p.is_Mul and not all(f.is_Integer for f in p.args[:-1]) for p in walk(index))
            if doubled or replace(spelling, sub=lead + text).key in self.spellings.keys:
                text = f"({text})"
            spelling = replace(spelling, sub=lead + text)
        return spelling

    def _product(self, factors: Sequence[Expr], *, alone: bool = False) -> Piece:
        if len(factors) <= 1 and (alone or not factors):
            return self.piece(factors[0]) if factors else Piece("1")
        text, last = "", ""
        for position, factor in enumerate(factors, 1):
            piece = self.piece(factor)
            weakest = Binding.OPEN if position == len(factors) else Binding.PRODUCT
            if piece.binding < weakest or (self.in_script and factor.is_Mul and "/" in piece.text):
                piece = Piece(self.grouped(piece.text))
            text += (self._between(last, piece.text) if last else "") + piece.text
            last = piece.text
        return Piece(text, min(piece.binding, Binding.PRODUCT))

    def _between(self, left: str, right: str) -> str:
        """Return a space, or a dot where two factors side by side would look like one number or a call."""
        if re.match(r"[0-9.]|\\frac\{[0-9]+\}\{[0-9]+\}", right):
            return r" \cdot "
        if right.startswith(r"\mathbf{1}") and left[-1].isdigit():
            return r" \cdot "
        if re.match(r"(\\left)?[(\[]", right):
            callable_ = [*map(str, self.spellings.calls.values()), *_CALLABLE]
            if any(left == name or left.endswith(f" {name}") for name in callable_):
                return r" \cdot "
        return " "

    def _fraction(self, above: list[Expr], below: list[Expr]) -> Piece:
        if not below:
            return self._product(above)
        if self.in_script:
            top, bottom = self._product(above), self._product(below, alone=True)
            over = top.text if top.binding >= Binding.PRODUCT else f"({top.text})"
            under = bottom.text if bottom.binding >= Binding.POWER else f"({bottom.text})"
            return Piece(f"{over}/{under}", Binding.OPEN)
        # An indicator stands beside a fraction, and so does a tall factor over a simple denominator.
        simple = not any(factor.is_Add or factor.has(Binder) for factor in below)
        tall = [f for f in above if isinstance(f, Binder) or (len(above) > 1 and _is_tall(f))]
        beside = [f for f in above if isinstance(f, Indicator) or (simple and f in tall)]
        if beside and not self.as_written:
            rest = [*(f for f in above if f not in beside), *(written(sp.Pow, f, -sp.S.One) for f in below)]
            return self._product([written(sp.Mul, *rest), *beside])
        top, bottom = (self._product(factors, alone=True) for factors in (above, below))
        return Piece(rf"\frac{{{top.text}}}{{{bottom.text}}}", Binding.PRODUCT)

    def _power(self, base: Expr, exponent: Expr) -> Piece:
        if exponent == 1:
            return self.piece(base)
        if exponent == sp.S.Half:
            return Piece(rf"\sqrt{{{self.show(base)}}}", Binding.POWER)
        text, script, spelling = self.show(base, Binding.ATOM), self.script(exponent), self._spelling(base)
        if spelling and replace(spelling, sup=script).key in self.spellings.keys:
            text = f"({text})"
        return Piece(f"{text}^{{{script}}}", Binding.POWER)

    def _exponential(self, exponent: Expr) -> Piece:
        parts = list(walk(exponent))
        nested = any(isinstance(p, Binder | sp.exp) for p in parts)
        if self._taken("e") or nested or len(parts) > _SHORT_EXPONENT:
            return Piece(r"\exp" + self.grouped(self.show(exponent)), Binding.POWER)
        return Piece("e") if exponent == 1 else Piece(f"e^{{{self.script(exponent)}}}", Binding.POWER)

    def _arguments(self, arguments: Sequence[Expr]) -> str:
        return ", ".join(map(self.show, arguments))

    def symbol_for(self, function: type[Expr]) -> str:
        """What stands before a function's arguments: its usual letter, unless that is taken."""
        letter, word = _LETTERS.get(function) or ("", _WORDS[function])
        return letter if letter and not self._taken(letter) else word

    def _function(self, expr: Expr) -> Piece:
        if isinstance(expr, Call):
            return Piece(str(self.spellings.call(expr.name)) + self.enclosed(self._arguments(expr.arguments)))
        first, head, arguments = expr.args[0], expr.func, term_order.arguments(expr)
        if head is Indicator:
            return Piece(rf"\mathbf{{1}}_{{\{{{self.script(first)}\}}}}")
        if head is nodes.Pos:
            return Piece(self.enclosed(self.show(first)) + "^{+}", Binding.POWER)
        if head is nodes.Abs:
            return Piece(self.enclosed(self.show(first), r"\lvert", r"\rvert"))
        if head is Binomial:
            return Piece(rf"\binom{{{self.show(first)}}}{{{self.show(expr.args[1])}}}")
        if isinstance(expr, Special) and expr.brackets:
            return Piece(self.enclosed(self.show(first), *expr.brackets))
        if head is Expect and isinstance(first, Indicator):
            head, arguments = Indicator, first.args
        name = self.symbol_for(head)
        enclose = self.grouped if head in (Expect, nodes.Variance) else self.enclosed
        # Not an atom: E(X)^2 could be taken for E(X^2).
        return Piece(name + enclose(self._arguments(arguments)), Binding.POWER)

    @contextmanager
    def _binding(self, expr: Binder) -> Iterator[str]:
        self._running.append(str(self.spellings.quantity(expr.variable.name)))
        yield self._running[-1]
        self._running.pop()

    def _binder(self, expr: Binder) -> Piece:
        ends = [self.script(end) for end in expr.args[2:]]
        with self._binding(expr) as x:
            if isinstance(expr, nodes.Least):
                if expr.high != sp.oo:
                    x = rf"{ends[0]} \leq {x} \leq {ends[1]}"
                elif expr.low != 1:
                    x = rf"{x} \geq {ends[0]}"
                inside = self.enclosed(f"{x} : {self.show(expr.term)}", r"\{", r"\}")
                return Piece(rf"\min{inside}", Binding.POWER)
            if isinstance(expr, nodes.Derivative):
                text = rf"\frac{{\mathrm{{d}}}}{{\mathrm{{d}}{x}}} {self.enclosed(self.show(expr.term))}"
                at_point = rf"\left. {text} \right|_{{{x}={ends[0]}}}"
                return Piece(text if expr.low == expr.variable else at_point, Binding.OPEN)
            if isinstance(expr, nodes.Integral):
                return Piece(rf"\int_{{{ends[0]}}}^{{{ends[1]}}} {self._integrand(expr, x)}", Binding.OPEN)
            term, binding = self.piece(expr.term)
        # A product's term is bracketed wherever its end could be in doubt.
        doubtful = isinstance(expr, nodes.Product) and binding < Binding.POWER and _BREAK.search(term)
        term = self.grouped(term) if doubtful or binding < Binding.OPEN else term
        if isinstance(expr, nodes.Limit):
            return Piece(rf"\lim_{{{x} \to {ends[0]}}} {term}", Binding.OPEN)
        sign = r"\sum" if isinstance(expr, nodes.Sum) else r"\prod"
        return Piece(f"{sign}_{{{x}={ends[0]}}}^{{{ends[1]}}} {term}", Binding.OPEN)

    def is_new(self, x: str) -> bool:
        """Whether a reader can tell that dF(x) runs over x."""
        return x in tuple("stuvwxyz") and not self.spellings.uses(x) and self._running.count(x) == 1

    def _integrand(self, expr: Binder, x: str) -> str:
        """Return the integrand with its differential, which is dF(x) if a factor is the derivative of F."""
        factors, variable = list(sp.Mul.make_args(expr.term)), expr.variable
        slopes = [f for f in factors if isinstance(f, nodes.Derivative) and f.args[1:] == (variable,) * 2]
        if (
            len(slopes) != 1
            or not self.is_new(x)
            or variable not in slopes[0].term.free_symbols
            or slopes[0].term.has(Binder)
        ):
            return rf"{self.show(expr.term, Binding.OPEN)} \, \mathrm{{d}}{x}"
        factors.remove(slopes[0])
        measure = self.show(slopes[0].term)
        measure = measure if isinstance(slopes[0].term, Call) else self.grouped(measure)
        return rf"{self.show(written(sp.Mul, *factors), Binding.OPEN)} \, \mathrm{{d}}{measure}"

    def cases(self, expr: Expr) -> Piece | None:
        """Return the sum as a definition by cases, or None if it is not one."""
        rows = None if self.in_script else term_order.cases(expr)
        if not rows:
            return None
        body = r" \\ ".join(f"{self.show(value)}, & {self.show(condition)}" for value, condition in rows)
        return Piece(rf"\begin{{cases}} {body} \end{{cases}}", Binding.SUM)
