r"""Functions that are combined before they are applied, as in (F * G)(t)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import Call, Derivative
from derive.expressions.trees import fresh, negated, substitute, written
from verify.latex.conventions import series
from verify.latex.conventions.operands import (
    arguments,
    bracket_at,
    has_capital,
)
from verify.latex.conventions.reach import term
from verify.latex.conventions.usage import base_of, is_simple, letters_in
from verify.latex.letters import is_letter
from verify.latex.parts import Part

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader


def _is_bare_function(reader: ConventionalReader, part: Part) -> bool:
    if part.is_bracket("(") and part.is_plain:
        return any(_is_bare_function(reader, inner) for inner in part.inside.walk() if inner.kind == "NAME")
    return is_letter(part) and reader.usage.distances(reader.usage.stem(part), reader.position)[0] < inf


def applied_bracket(
    reader: ConventionalReader, part: Part, bracket: Part | None, at: int
) -> tuple[Expr, int] | None:
    """Read (F * G)(t), or another combination of functions that is applied to an argument."""
    if not (bracket and bracket.text == "(" and is_simple(bracket.inside) and part.is_bracket()) or part.sub:
        return None
    factors = part.inside.factors
    is_starred = len(factors) == 3 and factors[1].text == "*" and not part.sup
    if is_starred and (value := convolved(reader, [*factors, replace(bracket, sup=None)])):
        return reader.raised(value, bracket.sup), at + 2
    terms = [inner.factors for inner in part.inside.walk() if inner.kind == "term"]
    applied = {id(a) for own in terms for a, b in pairwise(own) if b.kind == "bracket"}
    is_bare = any(
        id(p) not in applied and _is_bare_function(reader, p) for p in part.inside.walk() if p.kind == "NAME"
    )
    may_be_value = is_bare and bracket.inside.kind != "NUMBER" and not bracket.sup
    doubt = "(...)(x) may be a product, or a function's value"
    if bracket.inside.kind != "list" and not (may_be_value and reader.either(doubt)):
        return None
    function = reader.unknown(part)
    value = Call(function.name, *function.arguments, *arguments(reader, bracket.inside))
    return reader.raised(value, bracket.sup), at + 2


def convolved(reader: ConventionalReader, parts: Sequence[Part]) -> Expr | None:
    """Read a term F * G(t), where F and G are functions; None if it is no convolution.

    Capitals are distribution functions, for which it is the integral of F(t - u) dG(u).
    Small letters are densities.
    """
    stars = [at for at, part in enumerate(parts) if (part.kind, part.text) == ("TIMES", "*")]
    if not stars or any(map(series.opens, parts)) or not 0 < stars[0] < len(parts) - 1:
        return None
    left, right = parts[stars[0] - 1], parts[stars[0] + 1]
    point = bracket_at(parts, len(parts) - 1)
    usual = is_letter(left) and base_of(left).removeprefix(r"\bar{")[0] in "FGHfg"
    if left.kind == "bracket" and stars[0] > 1 and _is_bare_function(reader, parts[stars[0] - 2]):
        if _is_bare_function(reader, right) and reader.either("* may be a product, or a convolution", False):
            return reader.unknown(term(parts))
        return None
    if not (usual or (_is_bare_function(reader, left) and (_is_bare_function(reader, right) or point))):
        return None
    is_of_two = len(parts) == 4 and is_letter(left) and is_letter(right)
    if not (is_of_two and point and point.is_plain and point.inside.kind != "list"):
        return reader.unknown(term(parts))
    time = reader.expression(point.inside)
    u = fresh("u", time, *(Symbol(x) for x in letters_in(term(parts))))
    slot = replace(point, children=(Part("NAME", u.name, point.position),))
    first, second = (reader.product([function, slot]) for function in (left, right))
    is_density = not any(has_capital(replace(function, sub=None, sup=None)) for function in (left, right))
    reader.either(
        "* is read as the convolution of " + ("densities" if is_density else "distribution functions")
    )
    shifted = substitute(first, {u: written(Add, time, negated(u))}, as_written=True)
    return nodes.Integral(
        written(Mul, shifted, second if is_density else Derivative(second, u, u)), u, sp.S.Zero, time
    )
