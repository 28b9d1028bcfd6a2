r"""From the shape of a manuscript's formula to its tree. Each choice between two readings is noted."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import takewhile

import sympy as sp
from sympy import Expr, Mul, Symbol

from derive.errors import StudyError, TooLarge
from derive.expressions import nodes
from derive.expressions.functions import Gamma
from derive.expressions.nodes import Call
from derive.expressions.trees import negated, reciprocal, written
from verify.latex import dots
from verify.latex.conventions import (
    calculus,
    convolutions,
    events,
    functions,
    letters,
    matrices,
    operands,
    patterns,
    reach,
    series,
)
from verify.latex.conventions.applications import is_applied
from verify.latex.conventions.fragments import spelt
from verify.latex.conventions.usage import Usage, base_of, is_marked, letters_in
from verify.latex.names import INDICES, Names
from verify.latex.parts import STATEMENTS, Part
from verify.latex.reader import Reader

_QUEUE = re.compile(r"[MGDE]/[MGDEH]/")
"""Kendall's notation, which is no quotient."""
_THIN_SPACE = re.compile(r"\\[,; ]\s*\Z")
_TRANSPOSES = (r"\top", r"\mathrm{T}", r"\mathsf{T}")
_NO_EXPONENTS = (r"\dagger", r"\complement", r"\prime", "*", "?", r"\mathrm{T", r"\mathsf{T")
_VARIABLES = frozenset("stuvwxyzT")
_NO_NAMES = Names({})
_UNINTERPRETED_BRACKETS = {"‖": "norm", "<": "angles", "bar": "bar", "(]": "(]", "[)": "[)"}


class ConventionalReader(Reader):
    """Reads one side, which stands at `position` in a manuscript with this `usage` of letters.

    `doubts` gathers a sentence on each choice. Those in `otherwise` are made the other way.
    """

    def __init__(self, text: str, usage: Usage, position: int, otherwise: Collection[str] = ()) -> None:
        super().__init__(text, _NO_NAMES, ())
        self.usage, self.position, self.otherwise = usage, position, otherwise
        self.indexed: set[str] = set()
        """The letters that take an index in this very side."""
        self.matrices = usage.matrices_near(position)
        self._unread: dict[Expr, StudyError] = {}
        """The terms that could not be read, each with the reason."""
        self.doubts: dict[str, None] = {}

    def either(self, doubt: str, usual: bool = True) -> bool:
        """Note the doubt, and return the usual answer unless the other one is asked for."""
        self.doubts[doubt] = None
        return usual != (doubt in self.otherwise)

    def is_bound(self, letter: str) -> bool:
        return (letter, "", "") in self.bound

    increment = staticmethod(letters.increment)

    def filled(self, terms: Sequence[Expr | None], head: type[Expr]) -> list[Expr] | None:
        return patterns.filled(self, terms, head)

    def may_run(self, letter: Part) -> bool:
        return letter.sup is None or is_marked(letter)

    def ranges(self, operator: Part, rest: Sequence[Part]) -> list[series.Range]:
        return series.ranges_of(self, operator, rest)

    def unknown(self, part: Part, what: str = "", also: Collection[str] = ()) -> Expr:
        """Return an uninterpreted call that stands for the part. It depends on its indices, and on `also`."""
        running = sorted(x for x in letters_in(part) if x in INDICES or x in also or self.is_bound(x))
        name = f"?{what}{spelt(part).strip()}"
        return Call(name, *(self.bound.get((x, "", ""), Symbol(x)) for x in running))

    def side(self, part: Part) -> Expr:
        if part.kind in ("list", "logic", "relation"):
            raise self.error(part.children[1], "this side holds more than one expression")
        scripted = (inner for inner in part.walk() if inner.sub and inner.kind == "NAME")
        self.indexed = {base_of(inner) for inner in scripted if self.usage.stem(inner)[1] == "#"}
        value = self.expression(part)
        if self._unread and all(own in self._unread for own in _terms(value)):
            raise next(iter(self._unread.values()))
        return matrices.worked_out(self, value)

    def expression(self, part: Part) -> Expr:
        """Return the part's tree. The smallest term or sum that cannot be read is left uninterpreted."""
        bound, depth = self.bound, self._depth
        try:
            return self._expression(part)
        except StudyError as error:
            if isinstance(error, TooLarge) or part.kind in ("list", *STATEMENTS):
                raise
            self.bound, self._depth = bound, depth
            self.either(f"a part of it was not read: {error.problem}")
            self._unread[value := self.unknown(part, also=_VARIABLES)] = error
            return value

    def _expression(self, part: Part) -> Expr:
        if part.kind == "conjunction":
            return Call("?set", events.indicator(self, part))
        if part.kind in ("sum", "signed"):
            part = reach.regrouped(self, part)
        return super().expression(part)

    def factors(self, parts: Sequence[Part]) -> list[tuple[Expr, Part]]:
        if len(parts) == 1:
            return super().factors(parts)
        with self.deeper():
            whole = self._as_one(parts)
        if whole is not None:
            return [(whole, parts[0])]
        parts = letters.with_increments(parts, has_delta=self.usage.has_delta)
        found = super().factors(self._below_the_line(calculus.with_fractions(parts)))
        # Matrices do not commute. Beside one, a capital or \pi may well be another.
        is_transposed = any(_is_transposed_name(value) for value, _ in found)
        is_beside = any(matrices.holds_matrix(value, self.matrices) for value, _ in found)
        ordered = [
            (value, part)
            for value, part in found
            if is_transposed
            or letters.is_bold(part)
            or matrices.holds_matrix(value, self.matrices)
            or (is_beside and _may_be_matrix(value, part))
        ]
        if len(ordered) < 2:
            return found
        product = matrices.uninterpreted("product", [value for value, _ in ordered], self.matrices)
        return [*(pair for pair in found if pair not in ordered), (product, parts[0])]

    def _as_one(self, parts: Sequence[Part]) -> Expr | None:
        """Read a term that is no product of its factors: words, a queue's name, a bar or an operator."""
        words = sum(part.text.startswith("?") and part.text != "?±" for part in parts)
        is_phrase = words > 1 and all(part.kind != "TIMES" for part in parts)
        if is_phrase or _QUEUE.match("".join(part.text for part in parts[:5])):
            return self.unknown(reach.term(parts))
        for read in (_multiple, calculus.evaluated, _joined, convolutions.convolved, _starred):
            if (whole := read(self, parts)) is not None:
                return whole
        return None

    def _below_the_line(self, parts: Sequence[Part]) -> Sequence[Part]:
        """Return the parts with a bracket around what a slash takes below the line, as in a/2b."""
        for at, part in enumerate(parts[:-2]):
            if series.opens(part) or part.text == r"\int":
                break
            if not at or (part.kind, part.text) != ("TIMES", "/"):
                continue
            first = self.attempt(parts, at + 1)
            end = operands.end_of_run(parts, first)
            if end == first:
                continue
            after = parts[first]
            is_apart = after.kind == "fraction" or _THIN_SPACE.search(self.text[: after.position][-9:])
            is_figure = parts[at - 1].kind == parts[at + 1].kind == "NUMBER" and after.kind == "bracket"
            if self.either("all of a/bc may be below the line, or only b", not (is_apart or is_figure)):
                group = Part("bracket", "(", parts[at + 1].position, (reach.term(parts[at + 1 : end]),))
                with self.deeper():
                    return (*parts[: at + 1], group, *self._below_the_line(parts[end:]))
        return parts

    def attempt(self, parts: Sequence[Part], at: int) -> int:
        """Return the place after the factor that starts here, judged by its shape alone."""
        if series.opens(parts[at]) or parts[at].text == r"\int" or parts[at].kind == "SIGN":
            return len(parts)
        after = parts[at + 1] if at + 1 < len(parts) else None
        takes = after is not None and (operands.opens(parts, at) or is_applied(self, parts[at], after))
        return at + 1 + takes

    def check_juxtaposed(self, parts: Sequence[Part], at: int, divided: bool) -> None:
        before, part = parts[at - 1], parts[at]
        is_apart = (
            before.kind == "NAME" and part.kind == "NUMBER" and not self.text[part.position - 1].isalpha()
        )
        if not (is_apart or functions.is_indicator(parts, at)):
            super().check_juxtaposed(parts, at, False)

    def factor(self, parts: Sequence[Part], at: int) -> tuple[list[Expr], int]:
        part = parts[at]
        if series.opens(part):
            return series.read(self, part, parts[at + 1 :]), len(parts)
        if part.kind == "bracket" and part.sub and part.text in ("‖", "<"):  # a norm or an inner product
            return [self.raised(self.unknown(replace(part, sup=None)), part.sup)], at + 1
        found = calculus.read(self, parts, at) or functions.read(self, parts, at)
        if found is None and part.kind == "NAME":
            found = letters.read(self, parts, at)
        if found is not None:
            return [found[0]], found[1]
        if part.sub:
            if part.kind != "bracket":
                raise self.error(part.sub, "only a name can have a subscript")
            if part.sub.label == "+":
                return [self.raised(nodes.Pos(self.expression(part.inside)), part.sup)], at + 1
            entry = Call("?entry", self.expression(part.inside), self.unknown(part.sub))
            return [self.raised(entry, part.sup)], at + 1
        return [self.raised(self.atom(part), part.sup)], at + 1

    def raised(self, value: Expr, sup: Part | None) -> Expr:
        label = sup.label if sup else ""
        if label == "-" and value.is_Add:
            is_size = self.either("the negative part (x)^- may be max(-x, 0), or min(x, 0)")
            return nodes.Pos(negated(value)) if is_size else negated(nodes.Pos(negated(value)))
        if label == "-" or (label == "+" and value.is_Number):
            return Call(f"?{label}", value)  # a negative part, or a limit from one side
        is_transposed = label in ("T", r"\prime") and matrices.holds_matrix(value, self.matrices)
        if sup and sup.is_lone and (is_transposed or sup.text in _TRANSPOSES):
            return Call(matrices.TRANSPOSED, value)
        if sup and sup.is_lone and sup.text.startswith(_NO_EXPONENTS):
            return Call(f"?^{label}", value)
        if sup and sup.is_bracket("*"):
            return Call("?^*", value, self.expression(sup.inside))
        return super().raised(value, sup)

    def atom(self, part: Part) -> Expr:
        if part.kind == "binomial" and part.children[1].kind == "list":
            top, below = self.expression(part.children[0]), operands.arguments(self, part.children[1])
            factorials = [Gamma(written(sp.Add, count, sp.S.One)) for count in (top, *below)]
            return written(Mul, factorials[0], reciprocal(self.multiplied(factorials[1:])))
        if part.kind != "bracket":
            return super().atom(part)
        if (array := matrices.read(self, part)) is not None:
            return array
        inside = part.inside
        if part.text in _UNINTERPRETED_BRACKETS:
            return Call(f"?{_UNINTERPRETED_BRACKETS[part.text]}", *operands.arguments(self, inside))
        if inside.kind in STATEMENTS and part.text == "[":  # Iverson's bracket
            return events.indicator(self, inside)
        if part.text == "{" and (inside.cut_at_bar()[1] or events.is_event(inside)):
            return Call("?set", events.indicator(self, replace(part, sup=None)))
        if inside.kind == "list" and not inside.cut_at_bar()[1]:
            return Call(
                {"(": "?tuple", "[": "?interval"}.get(part.text, "?elements"),
                *operands.arguments(self, inside),
            )
        return super().atom(part)

    def cases(self, part: Part) -> Expr:
        """Return the sum of each value times the indicator that its case is the first to apply."""
        terms, missed = [], list[Expr]()
        rows = [row.children for row in part.children]
        if len(rows) > 12 or any(p.kind == "cases" for _, case in rows for p in case.walk()):
            raise self.error(part, "these cases are too many, or stand inside a condition")
        for value, case in rows:
            gates = [] if case.text == "otherwise" else [events.indicator(self, case)]
            terms.append(self.multiplied([self.expression(value), *missed, *gates]))
            missed += [written(sp.Add, sp.S.One, negated(gate)) for gate in gates]
        if rows[-1][1].text != "otherwise":
            self.either("the cases may not cover all values")
        return written(sp.Add, *terms) if len(terms) > 1 else terms[0]


def _terms(value: Expr) -> list[Expr]:
    return [dots.sign_and_size(own)[1] for own in sp.Add.make_args(value)]


def _multiple(reader: ConventionalReader, parts: Sequence[Part]) -> Expr | None:
    r"""Read \sum_{i_1} \cdots \sum_{i_n} as an operator with no arithmetic on its term."""
    heads = list(takewhile(lambda part: part.text in (r"\sum", dots.DOTS), parts))
    if not 2 < len(heads) < len(parts) or heads[-2].text != dots.DOTS or heads[0].text == dots.DOTS:
        return None
    return Call(reader.unknown(reach.term(heads)).name, reader.product(parts[len(heads) :]))


def _is_transposed_name(value: Expr) -> bool:
    is_transposed = isinstance(value, Call) and value.name == matrices.TRANSPOSED
    return is_transposed and not matrices.holds_matrix(value, ())


def _may_be_matrix(value: Expr, part: Part) -> bool:
    """Whether a factor beside a matrix may be a row or another matrix."""
    is_row = isinstance(value, Call) and value.name in ("?tuple", "?interval")
    return is_row or part.text == r"\pi" or (part.kind == "NAME" and part.text.isupper())


def _starred(reader: ConventionalReader, parts: Sequence[Part]) -> Expr | None:
    r"""Read a \star b as an operation with no arithmetic. Unlike an asterisk, it is no sign for a product."""
    for at, part in enumerate(parts[:-1]):
        if series.opens(part):
            break
        if at and part.kind == "TIMES" and reader.text.startswith(r"\star", part.position):
            return Call("?star", reader.product(parts[:at]), reader.product(parts[at + 1 :]))
    return None


def _joined(reader: ConventionalReader, parts: Sequence[Part]) -> Expr | None:
    r"""Read a term whose factors are parted by \wedge, \vee or an operator with no arithmetic."""
    for at, part in enumerate(parts[:-1]):
        if series.opens(part):
            break
        if at and part.kind == "TIMES" and part.text not in (".", "*", "/"):
            sides = reader.product(parts[:at]), reader.product(parts[at + 1 :])
            if part.text == "either":
                return events.complement(written(Mul, *map(events.complement, sides)))
            head = {"min": nodes.Min, "max": nodes.Max}.get(part.text)
            return head(*sides) if head else Call(f"?{part.text}", *sides)
    return None
