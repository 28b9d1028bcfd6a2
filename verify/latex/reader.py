r"""From the shape of a formula to an expression as written. All of it is read, or it is refused.

How far things reach:

- The term of a sum, a product or a limit runs to the next + or - outside brackets: \sum_{n=1}^3 n + 1 is 7.
- It ends sooner at a \cdot, \times, / or another sum if nothing from there on mentions its index, so
  \sum a_n \cdot \sum b_n is a product of two sums, while \sum a_n (\sum b_n + t) is one sum. The value is
  the same either way, except after \prod, where such a formula is refused.
- Dots are read in a sum or a product whose terms show the pattern: see `verify.latex.dots`.
- An integrand runs to its differential, and needs brackets if it is a sum.
- a/b \cdot c is (a/b) c. Authors differ on a/bc and on \ln xy, so both are refused.
- A declared call followed by a round bracket is a call, unless it is also a parameter's name and the bracket
  holds a sum that cannot be its index, as in C(r + 1). Any other name before a bracket is a factor, but
  r(s), with one letter or number in the bracket, is refused unless r is declared as a function.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import sympy as sp
from sympy import Add, Expr, Mul, Pow, Symbol

from derive import size_limits
from derive.errors import StudyError
from derive.expressions import nodes, term_order
from derive.expressions.forms import Written
from derive.expressions.functions import SPECIAL, Binomial, Gamma
from derive.expressions.nodes import Indicator, Logic, Relation
from derive.expressions.parser import number
from derive.expressions.trees import negated, reciprocal, written
from derive.typesetting.latex_names import Key, Spelling, name_of, spelling_of
from verify.latex import binders, dots, letters
from verify.latex.names import Names
from verify.latex.parts import STATEMENTS, Part, label_of, parse
from verify.latex.rows import ONE_AT_A_TIME, Token
from verify.latex.tokens import tokenize

PREVIOUS = Symbol("...")
"""Stands for the missing left side of a chain that starts with its relation sign."""
_FACTORS = 1_000
_BRACKETED: dict[str, type[Expr]] = {
    "|": nodes.Abs,
    **{f.brackets[0]: f for f in SPECIAL.values() if f.brackets},
}


def read_formula(
    text: str, names: Names, *, bound: Collection[str | Symbol] = (), continues: bool = False
) -> Written:
    r"""Return the formula as written: an expression, a `Relation` or a `Logic`.

    `bound` names a definition's arguments. What is ambiguous is refused with a `StudyError`.

    >>> read_formula(r"\sum_{n=1}^3 \lceil n/2 \rceil", Names({}))
    sum(ceil(n/2), n, 1, 3)
    """
    tokens = tokenize(text, {base for base, sub, sup in names.quantities if not sub + sup})
    if tokens and tokens[0].kind == "RELATION":
        if not continues:
            raise StudyError("the left side is missing", text=text, position=tokens[0].position)
        tokens.insert(0, Token("NAME", PREVIOUS.name, tokens[0].position))
    result: Written = Reader(text, names, bound).formula(parse(tokens, text))
    return result


class Reader:
    """Turns the `Part`s of one formula into expressions, and keeps track of the running variables."""

    def __init__(self, text: str, names: Names, bound: Collection[str | Symbol]) -> None:
        self.text, self.names = text, names
        spelt = {value.name: key for key, value in names.quantities.items() if value.is_Symbol}
        self.bound: dict[Key, Expr] = {spelt.get(n) or spelling_of(n).key: Symbol(n) for n in map(str, bound)}
        self.bound[PREVIOUS.name, "", ""] = PREVIOUS
        self.expanded = 0
        """How many parts have been put in for a notation, a condition or a bar so far."""
        self._depth = 0

    def error(self, part: Part, problem: str, fix: str = "") -> StudyError:
        return StudyError(problem, fix=fix, text=self.text, position=part.position)

    def put_in_twice(self, *values: Expr) -> None:
        for value in values:
            letters.check_size(self, value)

    def unclear(self, part: Part) -> StudyError:
        return self.error(part, "dots leave the terms to be guessed", r"Write them out with \sum or \prod.")

    def is_named(self, part: Part) -> bool:
        """Whether an upright word is declared as a quantity or as a function."""
        key = (part.text.replace(r"\operatorname", r"\mathrm"), "", "")
        return key in self.names.quantities or key in self.names.calls

    @contextmanager
    def deeper(self) -> Iterator[None]:
        self._depth += 1
        size_limits.within(self._depth, size_limits.NESTING, "levels of nesting")
        yield
        self._depth -= 1

    @contextmanager
    def binding(self, part: Part) -> Iterator[Symbol]:
        """Make a letter the running variable of a sum or the like."""
        key = (part.text, label_of(part.sub), label_of(part.sup))
        if not letters.is_letter(part) or not re.fullmatch(r"[\w\\,]*", key[1]):
            raise self.error(part, "expected the letter of a running variable")
        declared = self.names.quantities.get(key)
        symbol = Symbol(name_of(Spelling(*key)))
        if declared is not None and declared.is_Symbol:
            symbol = declared
        elif not self.may_run(part):
            raise self.error(part, "expected the letter of a running variable")
        elif symbol in self.names.quantities.values():  # A parameter of that name, spelt otherwise.
            symbol = Symbol(f"{symbol.name}_bound")
        outer, self.bound = self.bound, {**self.bound, key: symbol}
        yield symbol
        self.bound = outer

    def formula(self, part: Part) -> Expr:
        if part.kind == "list":
            raise self.error(part.children[1], "this separates two formulas", ONE_AT_A_TIME)
        if part.kind != "logic":
            return self.condition(part) if part.kind in STATEMENTS else self.expression(part)
        if len(part.children) > 3:
            raise self.error(part.children[3], "a second implication", "Give one implication at a time.")
        left, connective, right = part.children
        return Logic(connective.text, self.condition(left), self.condition(right))

    def condition(self, part: Part) -> Expr:
        """A comparison, or several joined by "and" or by commas."""
        if part.is_bracket() and part.is_plain:
            return self.condition(part.inside)
        if part.kind == "conjunction" or len(part.items) > 1:
            return Logic("and", *map(self.condition, part.children[::2]))
        if part.kind == "list":
            raise self.error(part.children[1], "expected a comparison here, and no further condition")
        if part.kind != "relation":
            raise self.error(part, "expected a comparison")
        if arrow := next((sign for sign in part.children[1::2] if sign.text == "->"), None):
            raise self.error(arrow, "an arrow can be read only under \\lim")
        return Relation(*(p.text if p.kind == "RELATION" else self.expression(p) for p in part.children))

    def expression(self, part: Part) -> Expr:
        if part.kind in STATEMENTS:
            raise self.error(part.children[1], "expected an expression here, not a comparison")
        if part.kind == "list":
            raise self.error(part.children[1], "expected one expression here, not a list or a condition")
        if part.kind == "signed":
            return self._signed(*part.children)
        if part.kind == "sum":
            if any(child.text == dots.DOTS for child in part.children):
                return self._dotted_sum(part.children)
            first, *rest = part.children
            return written(Add, self.expression(first), *map(self._signed, rest[::2], rest[1::2]))
        if part.kind == "bracket" and not part.text and part.is_plain:
            return self.expression(part.inside)
        return self.product(part.factors)

    def filled(self, terms: Sequence[Expr | None], head: type[Expr]) -> list[Expr] | None:
        return dots.filled(terms, head)

    def may_run(self, letter: Part) -> bool:
        """Whether a letter that is not declared may be a running variable."""
        return letter.sup is None

    def _dotted_sum(self, parts: Sequence[Part]) -> Expr:
        signs = [Part("SIGN", "+", parts[0].position), *parts[1::2]]
        pairs = list(zip(signs, parts[::2], strict=True))
        terms = self.filled(
            [None if p.text == dots.DOTS else self._signed(s, p) for s, p in pairs], nodes.Sum
        )
        for at, (sign, part) in enumerate(pairs):
            # The sign before the dots must go on as the signs before it do.
            shown = [own.text for own in signs[max(at - 2, 0) : at]]
            is_odd = len(shown) == 2 and shown[0] == shown[1] != sign.text
            if part.text == dots.DOTS and (terms is None or is_odd or not part.is_plain):
                raise self.unclear(part)
        return written(Add, *terms) if terms and len(terms) > 1 else terms and terms[0]

    def _dotted_product(self, parts: Sequence[Part], at: int) -> list[tuple[Expr, Part]]:
        """The factors of a term that has dots at this place."""
        before, after = list(parts[:at]), list(parts[at + 1 :])
        before = before[:-1] if before and before[-1].kind == "TIMES" and before[-1].text != "/" else before
        after = after[1:] if after and after[0].kind == "TIMES" and after[0].text != "/" else after
        if not (before and after) or any(part.text == dots.DOTS for part in after):
            raise self.unclear(parts[at])
        values = [*(v for v, _ in self.factors(before)), None, *(v for v, _ in self.factors(after))]
        if not (terms := self.filled(values, nodes.Product)):
            raise self.unclear(parts[at])
        return [(term, parts[0]) for term in terms]

    def _signed(self, sign: Part, part: Part) -> Expr:
        if sign.text == "+":
            return self.expression(part)
        return negated(self.product(part.factors) if part.kind == "bracket" else self.expression(part))

    def product(self, parts: Sequence[Part]) -> Expr:
        return self.multiplied([value for value, _ in self.factors(parts)])

    def multiplied(self, values: Sequence[Expr]) -> Expr:
        return written(Mul, *values) if len(values) > 1 else values[0]

    def factors(self, parts: Sequence[Part]) -> list[tuple[Expr, Part]]:
        """The factors of a term, each with the part that opens it: an operator, if it has one."""
        size_limits.within(len(parts), _FACTORS, "factors in a term")
        if figure := _scientific(parts):
            return [(figure, parts[0])]
        # Dots after a sum or an integral belong to its term, and are met when that is read.
        first = next((i for i, p in enumerate(parts) if p.text in (dots.DOTS, *binders.OPENERS)), None)
        if first is not None and parts[first].text == dots.DOTS:
            return self._dotted_product(parts, first)
        found: list[tuple[Expr, Part]] = []
        at, divided = 0, False
        with self.deeper():
            while at < len(parts):
                opening = parts[at]
                if opening.kind != "TIMES" and at:
                    self.check_juxtaposed(parts, at, divided)
                at += opening.kind == "TIMES"
                minus = at < len(parts) and parts[at].kind == "SIGN" and parts[at].text == "-"
                at += at < len(parts) and parts[at].kind == "SIGN"
                if at == len(parts):
                    raise self.error(opening, "a factor is missing after this")
                (value, *after), at = self.factor(parts, at)
                value = negated(value) if minus else value
                divided = opening.kind == "TIMES" and opening.text == "/"
                if divided and after:
                    raise self.error(opening, "cannot tell how much is below the line", r"Use \frac.")
                found += [(reciprocal(value) if divided else value, opening), *((v, opening) for v in after)]
        return found

    def check_juxtaposed(self, parts: Sequence[Part], at: int, divided: bool) -> None:
        """Refuse the factor at this place if, beside the one before, it can be read in two ways."""
        before, part = parts[at - 1], parts[at]
        fix = r"Write a product with \cdot."
        if divided:
            raise self.error(part, "this may be above or below the line", r"Use \frac, or brackets.")
        numeric = part.kind == "fraction" and all(child.kind == "NUMBER" for child in part.children)
        if before.kind == "NUMBER" and before.is_plain and (part.kind == "NUMBER" or numeric):
            raise self.error(part, "two numbers side by side may be one number", fix)
        if before.is_lone and before.kind == "NAME" and part.is_lone and part.kind == "NUMBER":
            raise self.error(part, "this may be a subscript that has lost its underscore", fix)
        if part.is_bracket("(") and part.is_plain and part.inside.is_lone and part.inside.kind == "NUMBER":
            rest = self.text[part.position :]
            if self.text[part.position - 1].isspace() and re.fullmatch(r"\([0-9.]+\)[\s.,$]*", rest):
                raise self.error(
                    part, "this may be a factor or the equation's number", r"Use \cdot, or \tag."
                )

    def factor(self, parts: Sequence[Part], at: int) -> tuple[list[Expr], int]:
        """The factor at this place (and any that a sum's term has left over), and the next place."""
        part = parts[at]
        if noted := letters.by_notation(self, parts, at):
            return [noted[0]], noted[1]
        if bound := binders.read(self, parts, at):
            return bound
        if part.kind == "NAME" or (part.kind == "NUMBER" and part.text == "1" and part.sub):
            value, at = letters.read(self, parts, at)
            return [value], at
        if part.sub:
            raise self.error(part.sub, "only a name can have a subscript")
        return [self.raised(self.atom(part), part.sup)], at + 1

    def raised(self, value: Expr, sup: Part | None) -> Expr:
        """Return the value with its superscript applied: a power, or the positive part for +."""
        if sup is None:
            return value
        if sup.is_lone and sup.text == "+":
            return nodes.Pos(value)
        return written(Pow, value, self.expression(sup))

    def atom(self, part: Part) -> Expr:
        match part.kind:
            case "NUMBER":
                return number(part.text)
            case "fraction":
                above, below = map(self.expression, part.children)
                return written(Mul, above, reciprocal(below))
            case "root":
                degree, radicand = map(self.expression, part.children)
                return written(Pow, radicand, sp.S.Half if degree == 2 else reciprocal(degree))
            case "binomial":
                return Binomial(*map(self.expression, part.children))
            case "factorial":
                return Gamma(written(Add, self.expression(part.children[0]), sp.S.One))
            case "cases":
                return self.cases(part)
            case "bracket" if not part.text and part.inside.kind in ("sum", "signed", "term"):
                raise self.error(part, "these braces do not show on the page", r"Use ( ) or \{ \} to group.")
            case "bracket" if part.text in ("", "(", "[", "{", *_BRACKETED):
                inner = self.expression(part.inside)
                return _BRACKETED[part.text](inner) if part.text in _BRACKETED else inner
        raise self.error(part, "this cannot stand here")

    def cases(self, part: Part) -> Expr:
        """Return a definition by cases as the sum of each value times the indicator of its case."""
        rows = [row.children for row in part.children]
        size_limits.within(len(rows), size_limits.NESTING, "cases")
        if inner := next((p for _, condition in rows for p in condition.walk() if p.kind == "cases"), None):
            raise self.error(inner, "cannot read cases inside the condition of a case")
        otherwise = rows[-1][1].text == "otherwise"
        conditions = [self.condition(condition) for _, condition in rows[: len(rows) - otherwise]]
        gates: list[Written] = [Indicator(condition) for condition in conditions]
        if otherwise:  # The first case that applies is the one taken.
            missed = [written(Add, sp.S.One, negated(gate)) for gate in gates]
            gates = [written(Mul, *missed[:i], *gates[i : i + 1]) for i in range(len(rows))]
        elif not term_order.is_partition(conditions):
            raise self.error(part, "these cases may overlap or leave a gap", r"End with \text{otherwise}.")
        return written(
            Add, *(written(Mul, self.expression(v), g) for (v, _), g in zip(rows, gates, strict=True))
        )


def _scientific(parts: Sequence[Part]) -> Expr | None:
    r"""1.50 \times 10^{-3} as one figure, whose digits count."""
    if [part.kind for part in parts[:4]] != ["NUMBER", "TIMES", "NUMBER"]:
        return None
    digits, times, ten = parts
    exponent = label_of(ten.sup)
    if digits.is_plain and times.text != "/" and ten.text == "10" and not ten.sub and ten.sup:
        lone = ten.sup.is_lone or (ten.sup.kind == "signed" and ten.sup.children[1].is_lone)
        if lone and re.fullmatch("[-+]?[0-9]+", exponent):
            return number(f"{digits.text}e{exponent}")
    return None
