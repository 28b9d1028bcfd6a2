r"""Integrals, derivatives and evaluation bars, as manuscripts write them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import Call, Derivative
from derive.expressions.size_guard import bounded_canonical
from derive.expressions.trees import fresh, negated, substitute, walk, written
from verify.latex.conventions import series
from verify.latex.conventions.operands import PROBABILITIES
from verify.latex.conventions.reach import is_differential, measured, term, variable_at
from verify.latex.conventions.usage import DIFFERENTIALS, is_marked, letters_in
from verify.latex.letters import is_letter
from verify.latex.parts import STATEMENTS, Part, label_of

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader

_MARKS = (*DIFFERENTIALS, r"\partial")
_USUAL = ("x", "t", "s", "u", "y", "z", "v", "w", r"\tau", r"\theta")
_REALS = (r"\mathbb{R}", r"\mathbf{R}")


def read(reader: ConventionalReader, parts: Sequence[Part], at: int) -> tuple[Expr, int] | None:
    """Return the integral, derivative or differential that starts here and the next place, if one does."""
    part = parts[at]
    if part.text == r"\int":
        return _integral(reader, parts, at)
    if part.kind == "fraction" and (letters := _differentiated_by(part)):
        return _derivative(reader, parts, at, letters)
    if part.kind == "bracket" and part.sub and (part.sup or part.sub.kind == "relation"):
        return _between(reader, [replace(part, sub=None, sup=None)], part), at + 1
    after = parts[at + 1] if at + 1 < len(parts) else None
    if (
        part.kind == "bracket"
        and not (after and after.is_bracket("("))
        and (slope := _primed(reader, part)) is not None
    ):
        return slope, at + 1
    if (part.text == r"\partial" or r"\nabla" in part.text) and after and after.kind != "TIMES":
        values, end = reader.factor(parts, at + 1)
        return Call(f"?{part.label}", reader.multiplied(values)), end
    if part.is_lone and part.text in DIFFERENTIALS and after and is_letter(after):
        is_constant = reader.usage.distances(("d", ""), reader.position)[1] < 5000 and part.text == "d"
        if (
            not is_constant
            or after.text in ("F", "G", "H")
            or not reader.either("d may be a factor, or a differential")
        ):
            values, end = reader.factor(parts, at + 1)
            return Call("?d", reader.multiplied(values)), end
    return None


def _primed(reader: ConventionalReader, bracket: Part) -> Expr | None:
    """Return the derivative that a prime on a bracket is, if just one of its letters is a usual variable."""
    order = label_of(bracket.sup).count(r"\prime")
    usual = letters_in(bracket.inside) & {*_USUAL, "T"} if 0 < order < 4 and is_marked(bracket) else set()
    nested = (p.sup or p for p in bracket.inside.walk() if p.sup or p.kind in ("bracket", "fraction"))
    if not any(usual & letters_in(inner) for inner in nested):  # (x - a)' is transposed
        return None
    if (
        len(usual) != 1
        or bracket.sub
        or not bracket.is_bracket()
        or bracket.inside.kind in ("list", *STATEMENTS)
    ):
        return None
    value, x = (
        reader.expression(bracket.inside),
        reader.expression(Part("NAME", usual.pop(), bracket.position)),
    )
    if x not in value.free_symbols or not reader.either(
        f"the prime on a bracket is read as a derivative by {x}"
    ):
        return None
    for _ in range(order):
        value = Derivative(value, x, x)
    return value


def with_fractions(parts: Sequence[Part]) -> Sequence[Part]:
    """Return the factors with dF(x)/dx and d/dx as fractions."""
    for at, part in enumerate(parts[:-2]):
        if part.text == "/" and parts[at + 1].text in _MARKS and is_letter(parts[at + 2]):
            start = next((i for i in range(at - 1, max(at - 4, -1), -1) if parts[i].text in _MARKS), None)
            if start is not None:
                halves = term(parts[start:at]), term(parts[at + 1 : at + 3])
                return (*parts[:start], Part("fraction", "", parts[start].position, halves), *parts[at + 3 :])
    return parts


def evaluated(reader: ConventionalReader, parts: Sequence[Part]) -> Expr | None:
    r"""Read a term with a bar in it, as F(x) \Big|_a^b or F'(x)|_{x=a}; None if it has none."""
    at = next((i for i, part in enumerate(parts) if (part.kind, part.text) == ("NAME", "|")), 0)
    if not at or any(series.opens(part) for part in parts[:at]):
        return None
    value, rest = _between(reader, parts[:at], parts[at]), parts[at + 1 :]
    if not rest:
        return value
    one = [Part("NUMBER", "1", rest[0].position)] * (rest[0].kind == "TIMES")
    return written(sp.Mul, value, reader.product([*one, *rest]))


def _between(reader: ConventionalReader, factors: Sequence[Part], bar: Part) -> Expr:
    letter = variable_at(reader, factors, bar)
    if letter is None or bar.sub is None or factors[-1].kind == "TIMES":
        raise reader.error(bar, "cannot tell for which letter these values are put in")
    if any(
        end.kind == "relation" and [p.text for p in end.children[1::2]] != ["="]
        for end in (bar.sub, bar.sup)
        if end
    ):
        raise reader.error(bar, "cannot tell which values are put in here")
    with reader.binding(letter) as x:
        body = reader.product(factors)
    reader.put_in_twice(body)
    if x not in body.free_symbols:
        return Call(f"?at {bar.label}", body)

    def at(end: Part) -> Expr:
        point = reader.expression(end.children[2] if end.kind == "relation" else end)
        reader.put_in_twice(*[point] * sum(part == x for part in walk(body)))
        if bounded_canonical(point) in (sp.oo, -sp.oo):
            return nodes.Limit(body, x, point)
        return substitute(body, {x: point}, as_written=True)

    return written(sp.Add, at(bar.sup), negated(at(bar.sub))) if bar.sup else at(bar.sub)


def _ends(reader: ConventionalReader, sign: Part) -> tuple[Expr, Expr]:
    low, high = (end.children[2] if end and end.kind == "relation" else end for end in (sign.sub, sign.sup))
    if low and high:
        return reader.expression(low), reader.expression(high)
    if sign.sub and sign.sub.is_lone and sign.sub.text in _REALS:
        return negated(sp.oo), sp.oo
    return series.unstated(sign.sub.label if sign.sub else "")


def _lowered(parts: Sequence[Part], at: int) -> list[Part]:
    """Return the parts with the differential of a fraction (f dx)/g at this place set after it."""
    above, below = parts[at].children
    *rest, d, letter = above.factors
    rest = rest[:-1] if rest and rest[-1].kind == "TIMES" else rest
    top = term(rest) if rest else Part("NUMBER", "1", above.position)
    return [*parts[:at], replace(parts[at], children=(top, below)), d, letter, *parts[at + 1 :]]


def _closing(reader: ConventionalReader, parts: Sequence[Part], at: int) -> int | None:
    """Return the place of the differential that closes the integral at this place; None if it has none."""
    marks = [i for i in range(at + 1, len(parts)) if is_differential(parts, i)]
    integrals = [i for i in range(at + 1, len(parts)) if parts[i].text == r"\int"]
    if len(marks) > len(integrals) + 1:  # some d is a factor
        clear = [i for i in marks if parts[i].text != "d" or parts[i + 1].text in _USUAL]
        marks = clear if len(clear) > len(integrals) else marks
    depth = 1
    for i in sorted([*marks, *integrals]):
        depth += 1 if parts[i].text == r"\int" else -1
        if not depth:
            return i
    return None


def _without_differential(reader: ConventionalReader, sign: Part, rest: Sequence[Part]) -> Expr:
    """Read an integral over the rest of its term, by the one usual variable that is free there."""
    inner = letters_in(term(rest)) if rest else set()
    free = [x for x in _USUAL[:8] if x in inner - letters_in(sign) and not reader.is_bound(x)]
    if len(free) != 1 or not sign.sup or inner & {"d"} or any(part.text == r"\int" for part in rest):
        raise reader.error(sign, "this integral has no differential")
    reader.either(f"an integral has no differential, and is taken over {free[0]}")
    whole = [sign, *rest, *(Part("NAME", text, sign.position) for text in ("d", free[0]))]
    return _integral(reader, whole, 0)[0]


def _with_named_differential(parts: Sequence[Part], sign: Part, d: int) -> Sequence[Part]:
    r"""Return the parts with the letter that \int_{r=0} names at place d, if it stands just before."""
    if not (sign.sub and sign.sub.kind == "relation") or parts[d].kind != "NAME":
        return parts
    named, at, swapped = sign.sub.children[0], d, list(parts)
    while at > 1 and parts[at + 1] != named and parts[at - 2].text in DIFFERENTIALS:
        at -= 2
    if parts[at + 1] == named:
        swapped[at + 1], swapped[d + 1] = parts[d + 1], named
    return swapped


def _integral(reader: ConventionalReader, parts: Sequence[Part], at: int) -> tuple[Expr, int]:
    sign, d, count = parts[at], _closing(reader, parts, at), len(parts)
    if d is None:
        return _without_differential(reader, sign, parts[at + 1 :]), count
    ends, parts = _ends(reader, sign), _with_named_differential(parts, sign, d)
    if parts[d].kind == "fraction":
        parts, d = _lowered(parts, d), d + 1
    if parts[d].kind == "bracket":
        return _against_measure(reader, parts, at, d, ends), d + 1
    integrand, measure = list(parts[at + 1 : d]), parts[d + 1 : d + 3]
    is_applied = len(measure) == 2 and measure[1].is_bracket("(") and measure[0].text not in _USUAL
    measure = measure[: 1 + (is_applied and measure[0].kind == "NAME")]
    first, end = measure[0], d + 1 + len(measure)
    is_law = (
        first.text.isupper() and first.text != "T" and first.text not in letters_in(term(integrand or [sign]))
    )
    is_plain = len(measure) == 1 and is_letter(first) and not is_law and not first.text.endswith("}")
    if is_plain and first.sup and not is_marked(first):
        raise reader.error(first, "cannot tell what this differential is of")
    letter = first if is_plain else _running_in(reader, measure, integrand)
    later = parts[end:]
    if sign.sub and sign.sub.kind == "relation" and sign.sub.children[0].label != letter.label:
        raise reader.error(sign, "the letter below this integral is not that of its differential")
    goes_on = later and letter.text in letters_in(term(later)) - letters_in(sign)
    if goes_on and not (integrand and any(is_differential(later, i) for i in range(len(later)))):
        integrand, end = [*integrand, *later], len(parts)  # the differential was written first
    integrand = integrand[:-1] if integrand and integrand[-1].kind == "TIMES" else integrand
    if integrand and integrand[0].kind == "TIMES":
        raise reader.error(integrand[0], "a factor is missing before this")
    with reader.binding(letter) as x:
        values = [value for value, _ in reader.factors(integrand)] if integrand else []
        if not is_plain:
            applied = (
                measure
                if measure[-1].kind == "bracket"
                else [first, Part("bracket", "(", first.position, (letter,))]
            )
            function = reader.product(applied)
            values.append(
                Derivative(function, x, x)
                if x in function.free_symbols and not first.text.startswith(r"\mathbb")
                else Call("?d", function, x)
            )
    return nodes.Integral(reader.multiplied(values or [sp.S.One]), x, *ends), end - (len(parts) - count)


def _against_measure(
    reader: ConventionalReader, parts: Sequence[Part], at: int, d: int, ends: tuple[Expr, Expr]
) -> Expr:
    r"""Read an integral that ends in F(dx), in P(X \in dx), or in an unknown measure."""
    letter, head = measured(parts[d]), parts[d - 1]
    assert letter
    integrand = parts[at + 1 : d - 1]
    with reader.binding(letter) as x:
        values = [value for value, _ in reader.factors(integrand)] if integrand else []
        if parts[d].inside.kind == "term" and head.text in ("F", "G", "H", "M", "U", "m"):
            law = reader.product([head, replace(parts[d], children=(letter,))])
            values.append(Derivative(law, x, x))
        elif (density := _density(reader, head, parts[d], x)) is not None:
            values.append(density)
        else:
            values.append(reader.unknown(term(parts[d - 1 : d + 1])))
    return nodes.Integral(reader.multiplied(values), x, *ends)


def _density(reader: ConventionalReader, head: Part, bracket: Part, x: Symbol) -> Expr | None:
    r"""Return P(A, X \in dx) as the derivative of P(A, X \le u) at u = x."""
    u = fresh("u", x, *map(Symbol, letters_in(bracket)))
    items = list(bracket.inside.children if bracket.inside.kind == "list" else [bracket.inside])
    for at, item in enumerate(items):
        is_member = item.kind == "relation" and [sign.text for sign in item.children[1::2]] == ["in"]
        if head.text in PROBABILITIES and is_member and item.children[2].factors[0].text in DIFFERENTIALS:
            bound = Part("NAME", u.name, item.position)
            items[at] = item.of([item.children[0], Part("RELATION", "<=", item.position), bound])
            with reader.binding(bound):
                law = reader.product([head, replace(bracket, children=(bracket.inside.of(items),))])
            return Derivative(law, u, x)
    return None


def _running_in(reader: ConventionalReader, measure: Sequence[Part], integrand: Sequence[Part]) -> Part:
    """Return the letter that runs in dF(x), d(1 - e^{-ax}) or a bare dF."""
    last = measure[-1]
    if last.kind == "bracket" and is_letter(last.inside):
        return replace(last.inside, sup=None)
    inner = letters_in(last.inside) if last.kind == "bracket" else letters_in(term(integrand or measure))
    usual = [x for x in _USUAL if x in inner and not reader.is_bound(x)]
    if len(usual) > 1 and integrand:
        shared = [x for x in usual if x in letters_in(term(integrand))]
        usual = shared if len(shared) == 1 else usual
    if len(usual) == 1 or (last.kind != "bracket" and not usual):
        return Part("NAME", (usual or [fresh("x", *map(Symbol, inner)).name])[0], last.position)
    raise reader.error(measure[0], "cannot tell which letter runs in this differential")


def _differentiated_by(fraction: Part) -> list[Part] | None:
    r"""Return the letters of d/dx or \partial^2 f/\partial x \partial y, one for each order."""
    above, below = (child.factors for child in fraction.children)
    is_delta = len(above) == 1 and len(below) > 1 and above[0].text == below[0].text == r"\delta"
    marks = (r"\delta",) if is_delta else _MARKS
    if above[0].text not in marks or len(below) % 2 or any(mark.text not in marks for mark in below[::2]):
        return None
    letters = []
    for mark, letter in zip(below[::2], below[1::2], strict=True):
        order = mark.sup or (None if is_marked(letter) else letter.sup)
        if not is_letter(letter):
            return None
        if order and not (order.is_lone and order.text in ("1", "2", "3", "4")):
            return [letter] * 5  # an order that is not a small number
        letters += [replace(letter, sup=None) if order else letter] * (int(order.text) if order else 1)
    return letters


def _derivative(
    reader: ConventionalReader, parts: Sequence[Part], at: int, letters: Sequence[Part]
) -> tuple[Expr, int]:
    fraction, end = parts[at], at + 1
    inside = fraction.children[0].factors[1:]
    if not inside:
        if end == len(parts) or parts[end].kind == "TIMES":
            raise reader.error(fraction, "a term is missing after this")
        end = reader.attempt(parts, end)
        if (
            end < len(parts)
            and letters[0].text in letters_in(term(parts[end:]))
            and reader.either(
                "the derivative may act on the first factor only",
                parts[end].kind != "TIMES" and parts[at + 1].kind != "bracket",
            )
        ):
            end = len(parts)
        inside = tuple(parts[at + 1 : end])
    with reader.deeper():
        value = reader.product(inside)
    if len(letters) > 4 or fraction.sub:
        return Call(f"?{fraction.children[1].label}", value), end
    for letter in letters:
        x = reader.expression(letter)
        value = Derivative(value, x, x) if x.is_Symbol else Call("?derivative", value, x)
    return reader.raised(value, fraction.sup), end
