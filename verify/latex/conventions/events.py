r"""Events: comparisons, named sets and their unions, and those that are told in words.

An event is read as a list of conditions, all of which are to be met. A named event A is the condition A = 1,
and so is any other whose indicator is known: the complement of A is 1 - indicator(A = 1) = 1.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Add, Expr, Mul

from derive.errors import StudyError, TooLarge
from derive.expressions import nodes
from derive.expressions.nodes import COMPARISONS, Call, Relation
from derive.expressions.trees import negated, written
from verify.latex import dots
from verify.latex.conventions.reach import term
from verify.latex.conventions.usage import base_of
from verify.latex.functions import all_of
from verify.latex.letters import is_letter
from verify.latex.parts import STATEMENTS, Part, label_of

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader

_EVENT_NAME = re.compile(r"[A-Z]|\\(?:bar|mathbf)\{[A-Z]\}|\\mathrm\{\w+\}")
_COMPLEMENTS = ("c", "C", r"\complement", r"\prime", r"\mathsf{c}", r"\mathsfc")


def is_in_words(part: Part) -> bool:
    """Whether words stand in the part, outside its brackets and scripts."""
    if part.kind in ("term", "list", "relation", "conjunction", "sum"):
        return any(map(is_in_words, part.children))
    return part.kind == "NAME" and (part.text[0] == "?" or part.text in (r"\forall", r"\exists", r"\#"))


def is_event(part: Part) -> bool:
    """Whether the part can only be an event: it holds a comparison, an operation on sets, or words."""
    if part.kind == "list":
        return any(map(is_event, part.children[::2]))
    if part.kind == "bracket":
        return part.text in ("", "(", "[", "{", "bar") and is_event(part.inside)
    first = part.factors[0]
    is_set = first.text in (r"\bigcup", r"\bigcap", r"\emptyset", r"\Omega", r"\neg")
    return part.kind in STATEMENTS or is_set or is_in_words(part)


def is_named(part: Part) -> bool:
    """Whether the part may be the name of an event, or several side by side: A, B_n, A^c, AB."""
    if part.kind == "list":
        return all(map(is_named, part.children[::2]))
    return all(is_letter(factor) and _EVENT_NAME.fullmatch(base_of(factor)) for factor in part.factors)


def indicator(reader: ConventionalReader, part: Part) -> Expr:
    """Return the expression that is 1 on the event and 0 off it."""
    return indicator_of(conditions(reader, part))


def indicator_of(found: Sequence[Expr]) -> Expr:
    plain = [condition for condition in found if isinstance(condition, Relation)]
    factors = [*([all_of(plain)] if plain else []), *(c for c in found if not isinstance(c, Relation))]
    return written(Mul, *factors) if len(factors) > 1 else factors[0] if factors else sp.S.One


def _named(value: Expr) -> list[Expr]:
    return [Relation(value, "=", sp.S.One)]


def complement(value: Expr) -> Expr:
    return written(Add, sp.S.One, negated(value))


def conditions(reader: ConventionalReader, part: Part) -> list[Expr]:
    """Return what must all hold on the event: each a `Relation`, or an expression that is 1 if it holds."""
    with reader.deeper():
        found = _conditions(reader, part)
    return _named(reader.unknown(part)) if found is None else found


def _conditions(reader: ConventionalReader, part: Part) -> list[Expr] | None:
    if part.kind == "bracket" and part.text in ("", "(", "[", "{", "bar") and not part.sub:
        if part.sup and part.sup.label not in _COMPLEMENTS:
            return None
        inner = part.inside
        if part.text == "{" and not (is_event(inner) or is_named(inner)):
            return None
        found = conditions(reader, inner)
        return [complement(indicator_of(found))] if bool(part.sup) != (part.text == "bar") else found
    if part.kind == "list":
        if listed := _listed(reader, part.items):
            return listed
        is_listed = all(is_event(item) or is_named(item) or item.text == dots.DOTS for item in part.items)
        is_quantified = any(is_in_words(item) for item in part.items[1:])
        if len(part.items) == 1 or not is_listed or is_quantified:
            return None
        return _all(reader, part.items)
    if part.kind == "conjunction":
        return _combined(reader, part)
    if is_in_words(part) and not (
        part.kind == "relation" and all(len(p.factors) == 1 for p in part.children)
    ):
        return None
    if part.kind == "relation":
        return _compared(reader, part)
    first, *rest = part.factors
    if first.text in (r"\bigcup", r"\bigcap") and rest:
        return _over_range(reader, first, rest)
    if first.text == r"\neg" and rest:
        return [complement(indicator(reader, term(rest)))]
    if part.is_lone and part.text in (r"\Omega", r"\emptyset"):
        return [sp.S.One if part.text == r"\Omega" else sp.S.Zero]
    if rest:
        together = all(
            is_named(factor) or factor.text == dots.DOTS or (factor.kind == "bracket" and is_event(factor))
            for factor in part.factors
        )
        names = [factor.label for factor in part.factors]
        are_trials = len(set(names)) < len(names) or set(names) in ({"H", "T"}, {"S", "F"})  # P(HHT)
        return _all(reader, part.factors) if together and not are_trials else None
    if not is_named(part) or reader.is_bound(part.text):
        return None
    if label_of(part.sup) in _COMPLEMENTS:
        return [complement(indicator(reader, replace(part, sup=None)))]
    if part.text.startswith(r"\bar{"):
        return [complement(indicator(reader, replace(part, text=part.text[5:-1])))]
    return _named(reader.expression(part)) if part.sup is None else None


def _listed(reader: ConventionalReader, items: Sequence[Part]) -> list[Expr] | None:
    r"""Read k = 0, 1, \dots, n as 0 <= k <= n."""
    first, texts = items[0], [item.text for item in items]
    if first.kind != "relation" or first.children[1].text != "=" or dots.DOTS not in texts[-2:]:
        return None
    shown = [first.children[2].text, *texts[1 : texts.index(dots.DOTS)]]
    if not all(map(str.isdigit, shown)) or any(int(b) - int(a) != 1 for a, b in pairwise(shown)):
        return None
    ends = [first.children[2], first.children[0], *items[texts.index(dots.DOTS) + 1 :]]
    reader.either("a list of whole numbers is read as the interval that holds it")
    return [Relation(*[piece for end in ends for piece in ("<=", reader.expression(end))][1:])]


def _compared(reader: ConventionalReader, part: Part) -> list[Expr] | None:
    sides, signs = part.children[::2], [sign.text for sign in part.children[1::2]]
    if signs in (["in"], ["notin"]):
        left, right = sides
        ends = right.inside.items if right.kind == "bracket" and right.is_plain else ()
        if len(ends) == 2 and right.text in ("(", "[", "(]", "[)"):
            low, high = right.text[0], right.text[-1].replace("(", ")")
            x, (a, b) = reader.expression(left), map(reader.expression, ends)
            found: list[Expr] = [Relation(a, "<" if low == "(" else "<=", x, "<" if high == ")" else "<=", b)]
        else:
            found = _named(
                Call(f"?in {right.label}", reader.expression(left), *reader.unknown(right).arguments)
            )
        return found if signs == ["in"] else [complement(indicator_of(found))]
    if not set(signs) <= set(COMPARISONS) or any(side.text == dots.DOTS for side in sides):
        return None
    if len(signs) > 1 and any(p.text in ("min", "max") for side in sides[1:-1] for p in side.factors):
        return None  # a \wedge between two comparisons
    try:
        return [Relation(*(p.text if p.kind == "RELATION" else reader.expression(p) for p in part.children))]
    except StudyError as error:
        if isinstance(error, TooLarge) or not error.problem.startswith("dots"):
            raise
        return None


def _all(reader: ConventionalReader, items: Sequence[Part]) -> list[Expr] | None:
    """Return the conditions of all these events, among which may be dots."""
    if not any(item.text == dots.DOTS for item in items):
        return [condition for item in items for condition in conditions(reader, item)]
    gates = [None if item.text == dots.DOTS else indicator(reader, item) for item in items]
    return dots.filled(gates, nodes.Product)


def _combined(reader: ConventionalReader, part: Part) -> list[Expr] | None:
    items, signs = part.children[::2], {sign.text for sign in part.children[1::2]}
    compared = [item.kind == "relation" for item in items if item.text != dots.DOTS]
    if len(signs) > 1 or (
        any(compared) and not all(compared) and any(p.text == "in" for i in items for p in i.children)
    ):
        return None
    if signs == {"and"}:
        return _all(reader, items)
    if signs == {"without"}:
        return [*conditions(reader, items[0]), *(complement(indicator(reader, item)) for item in items[1:])]
    gates = [None if item.text == dots.DOTS else complement(indicator(reader, item)) for item in items]
    missed = dots.filled(gates, nodes.Product)
    return [complement(reader.multiplied(missed))] if missed else None


def _over_range(reader: ConventionalReader, operator: Part, rest: Sequence[Part]) -> list[Expr] | None:
    ranges = reader.ranges(operator, rest)
    if any(own.only for own in ranges):
        return None
    with ExitStack() as stack:
        variables = [stack.enter_context(reader.binding(own.letter)) for own in ranges]
        value = indicator(reader, term(rest))
    is_union = operator.text == r"\bigcup"
    value = complement(value) if is_union else value
    for own, variable in reversed(list(zip(ranges, variables, strict=True))):
        value = nodes.Product(value, variable, *own.ends)
    return [complement(value) if is_union else value]
