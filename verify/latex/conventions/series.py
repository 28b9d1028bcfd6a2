r"""Sums, products, limits and extremes, with an index or a range that may be only implied."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp
from sympy import Add, Expr, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import Call
from derive.expressions.trees import canonical, negated, written
from verify.latex.conventions import events, words
from verify.latex.conventions.reach import is_free, term
from verify.latex.conventions.usage import letters_in, running_letters
from verify.latex.dots import DOTS
from verify.latex.letters import is_letter
from verify.latex.parts import Part, label_of

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader

_HEADS = {r"\sum": nodes.Sum, r"\prod": nodes.Product, r"\coprod": nodes.Product, r"\lim": nodes.Limit}
_INDICES = ("i", "j", "k", "l", r"\ell", "m", "n", "r", "x", "y")


class Range(NamedTuple):
    letter: Part
    ends: tuple[Expr, ...]
    only: Part | None = None
    """A further condition on the letter."""


def opens(part: Part) -> bool:
    """Whether the part takes all the rest of its term."""
    if part.kind != "NAME":
        return False
    is_extreme = part.text in words.EXTREMES and (part.sub is not None or len(part.text) > 4)
    return part.text in _HEADS or part.text in words.SET_OPERATORS or is_extreme


def unstated(label: str = "") -> tuple[Expr, Expr]:
    """Return the ends of a range that the text gives only a name, or not even that."""
    return Symbol(f"?{label}"), Symbol(f"?{label}")


def read(reader: ConventionalReader, part: Part, rest: Sequence[Part]) -> list[Expr]:
    """Return the sum or the like that the part opens, and then any factors that stand after its term."""
    if not rest or rest[0].kind == "TIMES":
        raise reader.error(part, "a term is missing after this")
    if part.text in words.SET_OPERATORS:
        return [Call("?set", events.indicator(reader, term([part, *rest])))]
    if part.text not in _HEADS or (part.text == r"\lim" and not _is_plain_limit(part)):
        scripts = "".join(f" {label_of(script)}" for script in (part.sub, part.sup) if script)
        return [Call(f"?{part.text[1:]}{scripts}", reader.product(rest))]
    head, is_dual = _HEADS[part.text], part.text == r"\coprod"
    if rest[0].kind == "bracket" and not rest[0].text and rest[0].inside.kind in ("sum", "signed"):
        if rest[0].inside.kind == "sum":
            reader.either(f"the braces after {part.text} are taken to group, though they do not show")
        rest = [replace(rest[0], text="("), *rest[1:]]
    ranges = _points(reader, part) if head is nodes.Limit else ranges_of(reader, part, rest)
    with ExitStack() as stack:
        variables = [stack.enter_context(reader.binding(own.letter)) for own in ranges]
        factors = reader.factors(rest)
        gates = [events.indicator(reader, own.only) for own in ranges if own.only]
    end = _end(reader, head, factors, set(variables))
    values = [value for value, _ in factors]
    value = reader.multiplied(values[:end])
    value = events.complement(value) if is_dual else value
    if gates:
        gate = reader.multiplied(gates)
        value = written(sp.Mul, value, gate) if head is nodes.Sum else written(sp.Pow, value, gate)
    for own, variable in reversed(list(zip(ranges, variables, strict=True))):
        value = head(value, variable, *own.ends)
    return [events.complement(value) if is_dual else value, *values[end:]]


def _is_plain_limit(limit: Part) -> bool:
    """Whether it says where its letters tend, and ties them by no equation."""
    relations = (item for item in (limit.sub.items if limit.sub else ()) if item.kind == "relation")
    return limit.sub is not None and all(item.children[1].text != "=" for item in relations)


def _end(
    reader: ConventionalReader, head: type[Expr], factors: Sequence[tuple[Expr, Part]], running: set[Symbol]
) -> int:
    """Return how many of the factors are inside. Only for a product does that change the value."""
    last = max((i for i, (value, _) in enumerate(factors) if value.free_symbols & running), default=None)
    breaks = (
        i
        for i, (_, p) in enumerate(factors)
        if i > (last or 0) and (p.kind == "TIMES" or opens(p) or p.text == r"\int")
    )
    end = next(breaks, len(factors))
    if head is not nodes.Product or last is None or last == len(factors) - 1:
        return end
    inside = reader.either(
        "the factors after the last one with the index may be inside the product",
        factors[last + 1][1].text == "/",
    )
    return len(factors) if inside else last + 1


def _points(reader: ConventionalReader, limit: Part) -> list[Range]:
    """Return each letter of a limit with the point to which it tends."""
    ranges, waiting = [], list[Part]()
    for item in limit.sub.items if limit.sub else ():
        if item.kind != "relation":
            waiting.append(item)
            continue
        letter, arrow, point = item.children[:3]
        if arrow.text == "in" and point.label == r"\mathbbN":
            ranges.append(Range(letter, (sp.oo,)))
            continue
        if arrow.text != "->" or len(item.children) > 3 or limit.sup:
            raise reader.error(limit, "cannot read where this limit is taken")
        if label_of(point.sup) in ("+", "-"):
            reader.either("the limit is taken from one side only")
            point = Part(point.kind, point.text, point.position, point.children, point.sub)
        ranges += [Range(reader.increment(own), (reader.expression(point),)) for own in (*waiting, letter)]
        waiting = []
    if any(own.text not in "nkmNt" for own in waiting):
        raise reader.error(limit, "cannot read where this limit is taken")
    return ranges + [Range(own, (sp.oo,)) for own in waiting]


def ranges_of(reader: ConventionalReader, part: Part, rest: Sequence[Part]) -> list[Range]:
    r"""Return the letters that run in a sum, outermost first, each with its ends.

    The ends are known for i = a with a superscript, and for a <= i <= b and the like. \sum_0^\infty and a
    bare \sum take the one index letter of their term.
    """
    sub, sup = part.sub, part.sup
    high = reader.expression(sup.children[2] if sup.kind == "relation" else sup) if sup else None
    if sub is None or _is_a_start(part, sub, rest):
        ends = (reader.expression(sub), high) if sub and high is not None else unstated()
        return [Range(_implied(reader, part, rest), ends)]
    if high is None and (listed := _listed(reader, sub)):
        return [listed]
    if not (letters := running_letters(part)):
        return [Range(_any_letter(reader, sub), unstated(sub.label))]
    head, only = sub.cut_at_bar()
    *others, last = head.items
    if all(item.kind == "NAME" for item in others):
        if last.kind == "NAME":
            return _each(letters, (unstated()[0], unstated()[1] if high is None else high), only)
        if last.kind == "relation" and (found := _by_relation(reader, letters, last, high, only)):
            return found
    elif len(letters) == 1 and only is None and (given := _stated(reader, others[0], high)):
        return _each(letters, given, head.of(head.children[2:]))
    return _each(letters, unstated(sub.label))


def _listed(reader: ConventionalReader, sub: Part) -> Range | None:
    r"""Return the range of i = 1, 2, \dots or of i \in \{1, \dots, n\}."""
    first, *rest = sub.items
    if first.kind != "relation" or len(first.children) != 3 or not is_letter(first.children[0]):
        return None
    letter, sign, start = first.children
    if sign.text == "in" and start.is_bracket("{") and start.is_plain and not rest:
        start, *rest = start.inside.items
    elif sign.text != "=":
        return None
    texts = [item.text for item in rest]
    if DOTS not in texts[-2:] or any(item.kind == "relation" for item in rest):
        return None
    at = texts.index(DOTS)
    shown = [reader.expression(item) for item in (start, *rest[:at])]
    if any(canonical(b) - canonical(a) != 1 for a, b in pairwise(shown)):
        return None
    return Range(letter, (shown[0], reader.expression(rest[-1]) if rest[at + 1 :] else sp.oo))


def _is_a_start(binder: Part, sub: Part, rest: Sequence[Part]) -> bool:
    r"""Whether the subscript is where a sum starts, as in \sum_0^n, and not its letter, as in \sum_i^n."""
    if sub.kind in ("relation", "list", "conjunction") or binder.sup is None:
        return sub.kind == "NUMBER"
    return not (sub.text in _INDICES and is_free(sub.text, term(rest)))


def _each(letters: Sequence[Part], ends: tuple[Expr, Expr], only: Part | None = None) -> list[Range]:
    return [Range(letter, ends, only if letter is letters[-1] else None) for letter in letters]


def _by_relation(
    reader: ConventionalReader, letters: Sequence[Part], relation: Part, high: Expr | None, only: Part | None
) -> list[Range] | None:
    """Return the ranges that a relation gives: i < j, both ends, a set, or all but one value."""
    left, sign, right, *more = relation.children
    is_pair = (
        not more and sign.text in ("<", "!=") and left.label + right.label in ("ij", "jk", "ik", "kl", "mn")
    )
    both_run = is_pair and not (reader.is_bound(left.text) or reader.is_bound(right.text))
    if both_run and reader.either(f"the sum may run over {left.text} alone"):
        return _each([left, right], unstated(), relation)
    if given := _stated(reader, relation, high):
        return _each(letters, given, only)
    if more or only:
        return None
    if sign.text == "in":
        return _each(letters, unstated(right.label))
    if len(letters) > 1 or letters[0] != left:
        return None
    if (
        sign.text == "="
        and right.kind == "NUMBER"
        and reader.either("this range has no upper end; it is taken to be infinite")
    ):
        return _each(letters, (reader.expression(right), sp.oo))
    is_gate = sign.text == "!=" or (sign.text in ("<", "<=") and left.is_plain and left.text in _INDICES)
    return _each(letters, unstated(), relation) if is_gate else None


def _stated(reader: ConventionalReader, relation: Part, high: Expr | None) -> tuple[Expr, Expr] | None:
    """Return the ends that a relation under a sum gives to its letter, if it gives both."""
    sides, signs = relation.children[::2], [sign.text for sign in relation.children[1::2]]
    if relation.kind != "relation" or (
        signs != ["="] and any(side.text in ("t", "s", "T") for side in sides[1:])
    ):
        return None  # a time is no whole number

    def end(side: Part, sign: str, step: int) -> Expr:
        value = reader.expression(side)
        if sign not in ("<", ">") or value in (sp.oo, negated(sp.oo)):
            return value
        return written(Add, value, sp.S.One if step > 0 else negated(sp.S.One))

    if len(signs) == 2 and set(signs) <= {"<", "<="} and high is None:
        return end(sides[0], signs[0], 1), end(sides[2], signs[1], -1)
    if len(signs) == 1 and is_letter(sides[0]):
        if signs == ["="] and high is not None:
            return reader.expression(sides[1]), high
        if signs[0] in (">", ">=") and (sides[0].text not in "xy" or sides[1].kind == "NUMBER"):
            return end(sides[1], signs[0], 1), sp.oo if high is None else high
    return None


def _implied(reader: ConventionalReader, part: Part, rest: Sequence[Part]) -> Part:
    """Return the index that a sum leaves unsaid: the one index letter that is free in its term."""
    body = term(rest)
    taken = {x for end in (part.sub, part.sup) if end for x in letters_in(end)}
    free = [x for x in _INDICES if x not in taken and not reader.is_bound(x) and is_free(x, body)]
    counted = (p.sub or p.children[0] for p in body.walk() if p.sub or p.kind == "factorial")
    placed = {x for place in counted for x in letters_in(place)}
    for candidates in ([x for x in free if x in placed], [x for x in free if x not in "rxy"], free):
        if len(candidates) == 1:
            return Part("NAME", candidates[0], part.position)
        if candidates and not part.sub:  # The range is unknown too, so nothing rests on the choice.
            return Part("NAME", candidates[0], part.position)
        if candidates:
            break
    if not free and not part.sub:
        return _any_letter(reader, body)
    raise reader.error(part, "cannot tell which letter runs here")


def _any_letter(reader: ConventionalReader, part: Part) -> Part:
    """Return a letter of the part to stand for all that run over a range that is not understood."""
    free = [
        p for p in part.walk() if is_letter(p) and not p.text.endswith("}") and not reader.is_bound(p.text)
    ]
    if not free:
        raise reader.error(part, "cannot tell which letter runs here")
    return Part("NAME", free[0].text, part.position)
