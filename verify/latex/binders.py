"""Sums, products, limits, integrals and derivatives. `verify.latex.reader` states how far each reaches."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr

from derive.expressions import nodes
from derive.expressions.nodes import Derivative
from verify.latex import letters
from verify.latex.names import INDICES
from verify.latex.parts import Part, label_of

if TYPE_CHECKING:
    from verify.latex.reader import Reader

_RUNNING = {r"\sum": nodes.Sum, r"\prod": nodes.Product, r"\lim": nodes.Limit}
OPENERS = (*_RUNNING, r"\int")
_UPRIGHT_D = (r"\mathrm{d}", r"\operatorname{d}")
_OPERATORS = ("TIMES", "SIGN")
_USUAL_VARIABLES = tuple("stuvwxyz")


def read(reader: Reader, parts: Sequence[Part], at: int) -> tuple[list[Expr], int] | None:
    """Read the sum, product, limit, integral or derivative that starts at this place, if one does.

    Return it with any factors that its term has left over, and the next place.
    """
    part = parts[at]
    if part.text in _RUNNING:
        return _running(reader, part, parts[at + 1 :]), len(parts)
    if part.text == r"\int":
        value, at = _integral(reader, parts, at)
    elif variable := _differentiated_by(reader, part):
        value, at = _derivative(reader, parts, at, variable)
    else:
        return None
    return [value], at


def _limits(reader: Reader, part: Part) -> tuple[Part, list[Expr]]:
    """Return the running letter of a sum, a product or a limit, and its ends."""
    sub, sup = part.sub, part.sup
    signs = [sign.text for sign in sub.children[1::2]] if sub and sub.kind == "relation" else []
    if part.text == r"\lim":
        if not sub or sup or signs != ["->"] or label_of(sub.children[2].sup) in ("+", "-"):
            raise reader.error(part, "cannot read where this limit is taken", r"Write \lim_{T \to \infty}.")
        return sub.children[0], [reader.expression(sub.children[2])]
    ends = sub.index_range if sub and not sup else None
    if sub and sup and signs == ["="]:
        ends = sub.children[0], sub.children[2], sup
    if not ends:
        raise reader.error(
            part, "this needs an index and both its limits", f"Write {part.text}_{{n=1}}^{{N}}."
        )
    return ends[0], [reader.expression(end) if end else sp.oo for end in ends[1:]]


def _running(reader: Reader, part: Part, rest: Sequence[Part]) -> list[Expr]:
    index, ends = _limits(reader, part)
    if not rest or rest[0].kind == "TIMES":
        raise reader.error(
            part, "a term is missing after this", "Put a term that starts with a sign in brackets."
        )
    with reader.binding(index) as variable:
        factors = reader.factors(rest)
    end = len(factors)
    for i in range(len(factors) - 1, 0, -1):
        value, opening = factors[i]
        if variable in value.free_symbols:
            break
        if opening.kind == "TIMES" or opening.text in OPENERS:
            end = i
    if end < len(factors) and part.text == r"\prod":
        raise reader.error(factors[end][1], "this may be inside the product or after it", "Use brackets.")
    values = [value for value, _ in factors]
    return [_RUNNING[part.text](reader.multiplied(values[:end]), variable, *ends), *values[end:]]


def _differential(reader: Reader, parts: Sequence[Part], at: int) -> int:
    """The place of the d that closes the integral at this place."""
    later = range(at + 1, len(parts) - 1)
    marks = [i for i in later if _is_differential(reader, parts[i])]
    integrals = [i for i in later if parts[i].text == r"\int"]
    if not marks:  # If d is declared, it closes an integral only where nothing else can.
        marks = [i for i in later if parts[i].is_lone and parts[i].text == "d"]
        if len(marks) > len(integrals) + 1:
            raise reader.error(
                parts[marks[0]], "this d may be a factor", r"Write the differential as \mathrm{d}."
            )
    depth = 1
    for i in sorted([*marks, *integrals]):
        depth += 1 if parts[i].text == r"\int" else -1
        if not depth:
            return i
    fix = "End it with dx, and put an integrand that is a sum in brackets."
    raise reader.error(parts[at], "this integral has no differential in the same term", fix)


def _lowered(reader: Reader, parts: Sequence[Part], at: int) -> tuple[Sequence[Part], int]:
    """Return the parts with an integrand (f dx)/g rewritten as (f/g) dx, and how many parts that adds."""
    part = parts[at + 1] if at + 1 < len(parts) else None
    if part is None or part.kind != "fraction" or not part.is_plain:
        return parts, 0
    above = part.children[0].factors
    if len(above) < 2 or not _is_differential(reader, above[-2]) or _differentiated_by(reader, part):
        return parts, 0
    rest = (
        replace(part.children[0], children=above[:-2]) if above[:-2] else Part("NUMBER", "1", part.position)
    )
    if any(factor.text in OPENERS for factor in above) or rest.factors[-1].kind in _OPERATORS:
        return parts, 0
    fraction = replace(part, children=(rest, part.children[1]))
    return (*parts[: at + 1], fraction, *above[-2:], *parts[at + 2 :]), 2


def _is_differential(reader: Reader, part: Part) -> bool:
    return part.is_lone and (
        part.text in _UPRIGHT_D or (part.text == "d" and not letters.is_declared(reader, "d"))
    )


def _integral(reader: Reader, parts: Sequence[Part], at: int) -> tuple[Expr, int]:
    sign = parts[at]
    if not sign.sub or not sign.sup:
        raise reader.error(sign, "this integral needs both its limits", r"Write \int_{0}^{T}.")
    low, high = reader.expression(sign.sub), reader.expression(sign.sup)
    parts, added = _lowered(reader, parts, at)
    d = _differential(reader, parts, at)
    integrand, measure = list(parts[at + 1 : d]), parts[d + 1 : d + 3]
    if integrand and integrand[-1].kind == "TIMES" and integrand[-1].text != "/":
        integrand.pop()
    if integrand and integrand[0].kind == "TIMES":
        raise reader.error(integrand[0], "a factor is missing before this")
    applied = len(measure) == 2 and measure[1].is_bracket("(") and measure[0].text not in _USUAL_VARIABLES
    measure = measure[: 1 + (applied and measure[0].kind == "NAME")]
    ordinary = len(measure) == 1 and measure[0].kind == "NAME"
    if ordinary and re.fullmatch(r"[A-SU-Z]|.*\{[A-Z]\}", measure[0].text):
        raise reader.error(measure[0], "this differential needs its variable", "Write dF(x).")
    with reader.binding(measure[0] if ordinary else _variable_of(reader, measure)) as x:
        values = [value for value, _ in reader.factors(integrand)]
        if not ordinary:
            function, *others = (value for value, _ in reader.factors(measure))
            if others or measure[-1].sup:
                raise reader.error(measure[0], "cannot tell what this differential is of", "Use brackets.")
            values.append(Derivative(function, x, x))
    return nodes.Integral(reader.multiplied(values or [sp.S.One]), x, low, high), d + 1 + len(measure) - added


def _variable_of(reader: Reader, measure: Sequence[Part]) -> Part:
    """The letter that runs in dF(x) or d(1 - e^{-ax}): the only one undeclared, or without a value."""
    bracket = measure[-1]
    if bracket.is_bracket():
        if bracket.inside.is_lone:
            return bracket.inside
        labels = {id(p) for name in bracket.walk() if name.sub for p in name.sub.walk()}
        lone = {
            p.text: p for p in bracket.walk() if p.is_lone and id(p) not in labels and letters.is_letter(p)
        }
        lone |= {
            p.text: replace(p, sup=None) for p in bracket.walk() if p.text in _USUAL_VARIABLES and not p.sub
        }
        new = [p for text, p in lone.items() if text not in INDICES and not letters.is_declared(reader, text)]
        if not new:
            free = [p for text, p in lone.items() if (text, "", "") in reader.names.unvalued]
            new = free if len(free) == 1 and free[0].text in _USUAL_VARIABLES else []
        if len(usual := [p for p in new if p.text in _USUAL_VARIABLES]) == 1:
            return usual[0]
        if len(new) == 1:
            return new[0]
    raise reader.error(measure[0], "cannot tell which letter runs in this differential")


def _differentiated_by(reader: Reader, part: Part) -> Part | None:
    """Return the x if the part is the fraction d/dx, and else None."""
    if part.kind != "fraction":
        return None
    above, below = (child.factors for child in part.children)
    marks = above[0], below[0]
    is_partial = all(mark.is_lone and mark.text == r"\partial" for mark in marks)
    is_derivative = is_partial or all(_is_differential(reader, mark) for mark in marks)
    return below[1] if is_derivative and len(below) == 2 else None


def _derivative(reader: Reader, parts: Sequence[Part], at: int, letter: Part) -> tuple[Expr, int]:
    fraction, end = parts[at], at + 1
    if not fraction.is_plain:
        raise reader.error(fraction, "a derivative needs brackets before it takes a script")
    inside = fraction.children[0].factors[1:]
    with reader.binding(letter) as x, reader.deeper():
        if inside:
            term = reader.product(inside)
        elif end < len(parts):
            values, end = reader.factor(parts, end)
            term = reader.multiplied(values)
            if end < len(parts) and parts[end].text != "|":
                raise reader.error(
                    parts[end], "this may be inside the derivative or after it", "Use brackets."
                )
        else:
            raise reader.error(fraction, "a term is missing after this")
    bar = parts[end] if end < len(parts) and parts[end].kind == "NAME" and parts[end].text == "|" else None
    if bar is None:
        return Derivative(term, x, reader.expression(letter)), end
    point = bar.sub.children if bar.sub and bar.sub.kind == "relation" and not bar.sup else ()
    if len(point) != 3 or point[0] != letter or point[1].text != "=":
        raise reader.error(bar, "cannot read where this derivative is taken", "Write |_{x=a}.")
    return Derivative(term, x, reader.expression(point[2])), end + 1
