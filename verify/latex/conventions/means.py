r"""Probabilities, means and variances, with any conditions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Add, Expr, Mul, Pow, Symbol

from derive.expressions.nodes import Call, Expect, Variance
from derive.expressions.trees import negated, reciprocal, written
from verify.latex.conventions import events
from verify.latex.conventions.operands import (
    COVARIANCES,
    MEANS,
    OPERATORS,
    PROBABILITIES,
    VARIANCES,
    argument_end,
    arguments,
    bracket_at,
    has_capital,
)
from verify.latex.conventions.reach import term
from verify.latex.conventions.usage import base_of, letters_in
from verify.latex.dots import DOTS
from verify.latex.parts import Part, label_of

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader


def _is_probability(part: Part, bracket: Part) -> bool:
    """Whether P is applied to an event. A plain P may also be any function, as in P(t) and P_n(t)."""
    if len(part.text) > 1 or events.is_event(bracket.inside) or bracket.inside.is_bracket("{"):
        return True
    letters = {base_of(item) for item in bracket.inside.items}
    is_list = bracket.inside.kind == "list" and not bracket.inside.cut_at_bar()[1]
    is_value = not letters <= {*"ABCDE"} if is_list else letters <= {"T", "N"}  # P(R, S), P(T)
    return part.is_plain and events.is_named(bracket.inside) and not is_value


def _mean(reader: ConventionalReader, head: Part, inside: Part, *, is_event: bool = False) -> Expr:
    """Return the mean, variance or probability of what is inside, given any condition that follows a bar."""
    shown, given = inside.cut_at_bar()
    event, value = events.conditions(reader, shown) if is_event else [], sp.S.One
    if not is_event:
        first, *others = shown.items  # E[X; A] is the mean of X on the event A.
        is_restricted = all(map(events.is_event, others)) or shown.children[1].text == ";"
        if events.is_in_words(first) or not is_restricted:
            value = reader.unknown(shown)
        else:
            value = reader.expression(first)
            event = [condition for other in others for condition in events.conditions(reader, other)]
    of_names = is_event and not any(part.kind == "relation" for part in shown.walk())
    conditions, variables = _given(reader, given, of_names=of_names) if given else ([], [])
    reader.put_in_twice(*conditions, *[value, *event, *variables] * bool(conditions))
    variables[:0] = [Call("?under", *_starts(reader, head.sub))] if head.sub else []

    def on(found: Sequence[Expr], value: Expr) -> Expr:
        factors = [value] * (value != 1) + [events.indicator_of(found)] * bool(found)
        return reader.multiplied(factors or [value])

    def mean(of: Expr) -> Expr:
        return Call("E|", of, *variables) if variables else Expect(of)

    def given_mean(of: Expr) -> Expr:
        above = mean(on([*event, *conditions], of))
        return written(Mul, above, reciprocal(mean(on(conditions, sp.S.One)))) if conditions else above

    if head.text not in VARIANCES:
        return given_mean(value)
    if conditions:
        two = sp.Integer(2)
        return written(
            Add, given_mean(written(Pow, value, two)), negated(written(Pow, given_mean(value), two))
        )
    return Call("Var|", on(event, value), *variables) if variables else Variance(on(event, value))


def _given(reader: ConventionalReader, given: Part, *, of_names: bool) -> tuple[list[Expr], list[Expr]]:
    """Return the conditions and the random variables after a bar. `of_names` says an event is before it."""
    if given.cut_at_bar()[1]:
        raise reader.error(given, "cannot read a second condition")
    items = [item for item in given.items if item.text != DOTS]
    if all(map(events.is_event, items)) or events.is_in_words(given) or (of_names and events.is_named(given)):
        return events.conditions(reader, given), []
    if len(items) < len(given.items) or any(p.text == DOTS for item in items for p in item.factors):
        return [], [reader.unknown(given)]
    conditions, variables = [], []
    for item in items:
        may_be_event = item.kind == "NAME" and item.text in ("A", "B", "C", "E", "H")
        doubt = f"the condition {item.text} may be an event, or a random variable"
        if events.is_event(item) or (
            may_be_event and reader.either(doubt, item.text == "A" or bool(item.sub))
        ):
            conditions += events.conditions(reader, item)
        else:
            variables.append(reader.expression(item))
    return conditions, variables


def _starts(reader: ConventionalReader, sub: Part) -> list[Expr]:
    """Return what the subscript of E or P stands for: a state at which a process starts, or a law."""
    return (
        [Symbol(sub.label.strip("\\"))]
        if sub.text in ("e", r"\pi") and sub.is_lone
        else arguments(reader, sub)
    )


def _is_moment(reader: ConventionalReader, part: Part, after: Part) -> bool:
    """Whether a plain E or V is the operator here. Either may also be a function or a quantity."""
    if after.kind != "bracket" or after.text == "|":
        is_operand = has_capital(after) or after.text in ("e", r"\sum", r"\int")
        return part.text == "E" and part.is_plain and is_operand and after.text not in OPERATORS
    if part.text == "E":
        return after.text != "(" or has_capital(after) or not after.inside.is_lone
    if after.text != "(":
        return has_capital(after) and part.sub is None
    arguments = reader.usage.arguments.get(("V", ""), set())
    is_random = bool(letters_in(after) & {*"XYZWUS"}) and not any(letter in "xytsz" for letter in arguments)
    return part.is_plain and is_random and reader.either("V may be the variance, or another function")


def _moment(reader: ConventionalReader, parts: Sequence[Part], at: int) -> tuple[Expr, int] | None:
    part, bracket = parts[at], bracket_at(parts, at + 1)
    if at + 1 == len(parts) or parts[at + 1].kind == "TIMES":
        return None
    if (len(part.text) == 1 or part.text == r"\mathbf{V}") and not _is_moment(reader, part, parts[at + 1]):
        return None
    if part.sup and not part.sup.label.isdigit():
        return None if len(part.text) == 1 else (reader.unknown(term(parts[at : at + 2])), at + 2)
    end = argument_end(reader, parts, at) if bracket is None else at + 2
    if bracket is None:
        inside, sup = term(parts[at + 1 : end]), None
    elif _takes_all(reader, parts, at, bracket):
        end += _is_second_deviation(parts, at)
        inside, sup = term(parts[at + 1 : end]), None
    else:
        inside, sup = bracket.inside, bracket.sup
    return reader.raised(reader.raised(_mean(reader, part, inside), part.sup), sup), end


def _is_second_deviation(parts: Sequence[Part], at: int) -> bool:
    pair = parts[at + 1 : at + 3]
    return len(pair) == 2 and all(
        p.is_bracket("(") and p.inside.kind == "sum" and has_capital(p) for p in pair
    )


def _takes_all(reader: ConventionalReader, parts: Sequence[Part], at: int, bracket: Part) -> bool:
    """Whether the bracket after E only groups, as in E(X - a)^2, (X - a)^+ or E(X - a)(Y - b)."""
    if bracket.inside.kind == "list":
        return False
    if label_of(bracket.sup) == "+":
        return True
    if _is_second_deviation(parts, at):
        return reader.either("E may act on both brackets, or on the first only")
    if bracket.sup and (bracket.inside.kind == "sum" or bracket.inside.factors[0].text == r"\sum"):
        return reader.either("the power after E(...) may be inside the mean, or outside", bracket.text == "(")
    return False


def read(reader: ConventionalReader, parts: Sequence[Part], at: int) -> tuple[Expr, int] | None:
    """Return the probability or the moment at this place and the next place; None if it is neither."""
    part, bracket = parts[at], bracket_at(parts, at + 1)
    if part.text in MEANS or part.text in VARIANCES:
        return _moment(reader, parts, at)
    if part.text in PROBABILITIES and bracket and _is_probability(part, bracket):
        if label_of(part.sub) == "r" and reader.either(
            "P_r may stand for Pr, or for a law that depends on r"
        ):
            part = replace(part, sub=None)
        value = _mean(reader, part, bracket.inside, is_event=True)
        return reader.raised(reader.raised(value, part.sup), bracket.sup), at + 2
    if part.text in COVARIANCES and bracket and len(bracket.inside.items) == 2 and part.is_plain:
        x, y = map(reader.expression, bracket.inside.items)
        reader.put_in_twice(x, y)
        value = written(Add, Expect(written(Mul, x, y)), negated(written(Mul, Expect(x), Expect(y))))
        return reader.raised(value, bracket.sup), at + 2
    return None
