r"""What a letter is, by its scripts and by how the manuscript uses it: a symbol, a sequence or a function."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions.functions import Binomial, Gamma
from derive.expressions.nodes import Call, Derivative, Draw
from derive.expressions.trees import fresh, written
from verify.latex.conventions import words
from verify.latex.conventions.applications import INTERVALS, is_applied
from verify.latex.conventions.operands import arguments, bracket_at, has_capital
from verify.latex.conventions.scripts import is_power, is_word, name_in
from verify.latex.conventions.usage import (
    base_of,
    is_marked,
    letters_in,
)
from verify.latex.dots import DOTS
from verify.latex.letters import is_letter
from verify.latex.parts import Part, label_of

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader


def is_bold(part: Part) -> bool:
    return part.kind == "NAME" and re.search(r"\\(?:mathbf|vec)\{(?![EPI1V]\})", part.text) is not None


def increment(part: Part) -> Part:
    r"""Return \Delta t as one letter, and any other part as it is."""
    return with_increments(part.factors)[0] if len(with_increments(part.factors)) == 1 else part


def with_increments(parts: Sequence[Part], *, has_delta: bool = False) -> Sequence[Part]:
    r"""Return the factors with \Delta t as one letter, and \delta t too unless \delta is a quantity."""
    out: list[Part] = []
    for part in parts:
        before = out[-1].text if out and out[-1].is_lone else ""
        joins = before == r"\Delta" or ((before, part.text) == (r"\delta", "t") and not has_delta)
        if joins and is_letter(part) and not part.text.endswith("}"):
            word = (before + part.text).replace("\\", "")
            out[-1] = replace(part, text=rf"\mathrm{{{word}}}", position=out[-1].position)
        else:
            out.append(part)
    return out


def read(reader: ConventionalReader, parts: Sequence[Part], at: int) -> tuple[Expr, int]:
    """Return the name at this place, with any arguments, and the next place."""
    part, after = parts[at], parts[at + 1] if at + 1 < len(parts) else None
    if part.text == DOTS:
        raise reader.unclear(part)
    if part.text == r"\infty" and part.is_plain:
        return sp.oo, at + 1
    if part.text == "%":
        is_hundredth = reader.either("the per cent sign may be a mere unit")
        return sp.Rational(1, 100) if is_hundredth else sp.S.One, at + 1
    if part.text[0] == "?" or part.text == r"\emptyset":
        has_arguments = after and after.is_bracket("(") and part.text != "?±" and after.inside.kind != "sum"
        end = at + 1 + bool(has_arguments)
        return reader.unknown(Part("term", "", part.position, tuple(parts[at:end]))), end
    if not is_letter(part):
        raise reader.error(part, f"cannot read '{part.text}' here")
    if after is not None and is_applied(reader, part, after):
        if after.kind == "factorial":
            value = _applied(reader, part, after.children[0])
            return reader.raised(Gamma(written(sp.Add, value, sp.S.One)), after.sup), at + 2
        point = bracket_at(parts, at + 2)
        if part.text.startswith(r"\mathcal") and after.text != "(" and point and point.text == "(":
            # In L\{f\}(s), f is a whole function, for which no value can be put in.
            transform = reader.unknown(Part("term", "", part.position, (part, after)))
            value = Call(transform.name, *transform.arguments, *arguments(reader, point.inside))
            return reader.raised(value, point.sup), at + 3
        return _applied(reader, part, after), at + 2
    if after is not None and is_word(part) and is_word(after):
        return reader.unknown(Part("term", "", part.position, tuple(parts[at:]))), len(parts)
    if (constant := _constant(reader, parts, at)) is not None:
        return constant, at + 1
    key = (part.text, label_of(part.sub), label_of(part.sup) * is_marked(part))
    if key in reader.bound:
        return reader.raised(reader.bound[key], None if key[2] else part.sup), at + 1
    if (count := _selections(reader, part)) is not None:
        return count, at + 1
    name, indices, exponent = name_in(reader, part)
    is_draw = len(indices) == 1 and re.fullmatch(r"[A-Z]|\\(bar|hat|tilde)\{[A-Z]\}", base_of(part))
    value = (
        (Draw if is_draw or name.startswith("chi_") else Call)(name, *indices) if indices else Symbol(name)
    )
    if label_of(exponent) == "T" and (is_bold(part) or part.text.startswith(r"\underline")):
        return Call(r"?^\top", value), at + 1
    if (
        base_of(part)[0].isupper()
        and label_of(exponent) in ("T", "c", "C")
        and not is_power(reader, part, True)
    ):
        return Call(f"?^{label_of(exponent)}", value), at + 1
    return reader.raised(value, exponent), at + 1


def _selections(reader: ConventionalReader, part: Part) -> Expr | None:
    """Return the binomial coefficient that C_n^k or C^n_k is, if its scripts are such counts."""
    if base_of(part) != "C" or not (part.sub and part.sup) or part.sup.kind == "bracket":
        return None
    top, below = part.sub, part.sup
    if letters_in(below) & {*"nN"} and not letters_in(top) & {*"nN"}:
        top, below = below, top
    letters = letters_in(top) | letters_in(below)
    if top.kind == "list" or not letters_in(part.sup) or not letters <= {*"ijklmnrxKMN"}:
        return None
    is_usual = bool(letters_in(top) & {*"nNM"}) or any(map(reader.is_bound, letters_in(below)))
    if is_usual and reader.either("C with two scripts may be a binomial coefficient, or a name"):
        return Binomial(reader.expression(top), reader.expression(below))
    return None


def _one_sided(reader: ConventionalReader, function: Part, point: Part) -> tuple[str, Part]:
    """Return the sign of a limit from one side, as in F(x-) or f(0^+), and the point without it."""
    *rest, last = point.children if point.kind in ("sum", "term") else (point,)
    if point.kind == "sum" and last.is_lone and last.text == "0":
        is_limit = reader.either("+0 or -0 may mark a limit from one side, or be a mere term")
        return (rest[-1].text, point.of(rest[:-1])) if is_limit else ("", point)
    if last.sup is None or last.sup.label not in ("+", "-") or last.kind not in ("NAME", "NUMBER"):
        return "", point
    is_raised = "^" in reader.text[last.position : last.sup.position + 1]
    is_time = base_of(last) in ("t", "s", "T", r"\tau") or base_of(function) in ("F", "G", r"\bar{F}")
    doubt = f"{last.label} may be a limit from one side, or a positive or negative part"
    if is_raised and last.kind == "NAME" and not reader.either(doubt, is_time or last.sup.label == "-"):
        return "", point
    return last.sup.label, point.of([*rest, replace(last, sup=None)])


def _constant(reader: ConventionalReader, parts: Sequence[Part], at: int) -> Expr | None:
    r"""Return e or \pi with its exponent, unless the letter is the manuscript's own here."""
    part, base = parts[at], base_of(parts[at])
    if part.sub or is_marked(part) or reader.is_bound(part.text):
        return None
    if base == "e" and part.sup and part.sup.label != r"\top":
        factors = {p.text for term in part.sup.walk() if term.kind == "term" for p in term.children}
        if "i" in factors and not reader.is_bound("i"):
            reader.either("i may be the imaginary unit")
        return written(sp.exp, reader.expression(part.sup))
    if base == "e":
        doubt = "e may be a quantity, or 2.718..."
        return sp.E if part.text != "e" or reader.either(doubt, reader.usage.has_exponentials) else None
    if base != r"\pi":
        return None
    is_own = reader.usage.distances((base, ""), reader.position)[0] < inf or base in reader.usage.sequences
    follows_number = at > 0 and parts[at - 1].kind == "NUMBER"
    is_constant = not is_own or reader.either(r"\pi may be a quantity, or 3.14...", follows_number)
    return reader.raised(sp.pi, part.sup) if is_constant else None


def _applied(reader: ConventionalReader, part: Part, bracket: Part) -> Expr:
    primes = label_of(part.sup).count("prime") if label_of(part.sup).strip(r"\prime") == "" else 0
    items = bracket.inside.items
    is_derivative = 0 < primes < 5 and bracket.inside.kind != "list" and not letters_in(items[0]) & {*"nN"}
    name, indices, exponent = name_in(
        reader, replace(part, sup=None) if is_derivative else part, is_function=True
    )
    side, point = _one_sided(reader, part, bracket.inside)
    values = arguments(reader, point)
    name = f"?{name}({side})" if side else name
    if bracket.text in INTERVALS:
        name += bracket.text
    elif bracket.inside.cut_at_bar()[1]:
        name += "|"
    # V[X] and L\{f\} act on a whole variable or function, and not on its value.
    is_functional = bracket.text in ("[", "{") and (not name.isupper() or has_capital(bracket))
    is_functional = is_functional and not (bracket.text == "[" and any(i.kind == "sum" for i in items[:-1]))
    if is_functional or base_of(part)[8:-1].lower() in words.UNINTERPRETED:
        name = f"?{name}"
    if is_derivative:
        x = fresh("t", *indices, *values)
        value = Call(name, *indices, x)
        for _ in range(primes - 1):
            value = Derivative(value, x, x)
        return reader.raised(Derivative(value, x, values[0]), bracket.sup)
    if exponent and exponent.label in ("-1", "c", "+", "-"):
        name, exponent = f"{name}^{{{exponent.label}}}", None
    elif exponent and not is_power(reader, part, len(values) < 2 or exponent.label == "2"):
        name, indices, exponent = f"{name}^", (*indices, reader.expression(exponent)), None
    return reader.raised(reader.raised(Call(name, *indices, *values), exponent), bracket.sup)
