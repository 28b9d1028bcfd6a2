r"""The functions that need no definition, as they are spelt, and where their arguments end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sympy import Expr

from derive.expressions import nodes
from derive.expressions.nodes import Call
from verify.latex import dots
from verify.latex.conventions import events, series, words
from verify.latex.conventions.reach import is_differential
from verify.latex.conventions.usage import letters_in
from verify.latex.parts import Part

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader


def _styles(letter: str, *names: str) -> frozenset[str]:
    fonts = (rf"\{font}{{{letter}}}" for font in ("mathbb", "mathbf", "mathsf", "mathrm"))
    return frozenset({letter, *fonts, *(rf"\mathrm{{{name}}}" for name in names)})


MEANS = _styles("E")
PROBABILITIES = _styles("P", "Prob", "prob", "pr") | {r"\Pr"}
VARIANCES = _styles("V", "Var", "var", "VAR")
COVARIANCES = frozenset(rf"\mathrm{{{name}}}" for name in ("Cov", "cov", "COV"))
INDICATORS = _styles("I", "Ind") | {"1", r"\mathbb{1}", r"\chi"}
PREFIXES = {r"\exp", r"\ln", r"\log", r"\Re", r"\Im", r"\#", *(f"\\{word}" for word in words.UNINTERPRETED)}
EXTREMES = {r"\min": nodes.Min, r"\max": nodes.Max, r"\inf": nodes.Min, r"\sup": nodes.Max}
OPERATORS = MEANS | PROBABILITIES | VARIANCES | COVARIANCES


def opens(parts: Sequence[Part], at: int) -> bool:
    """Whether a function, an operator or a differential starts here, and so ends an argument before it."""
    part = parts[at]
    is_operator = part.text in OPERATORS and (len(part.text) > 1 or bracket_at(parts, at + 1) is not None)
    is_function = part.text in PREFIXES or part.text in EXTREMES or part.text == r"\int"
    return (
        is_operator
        or is_function
        or series.opens(part)
        or (part.kind == "NAME" and is_differential(parts, at))
    )


def bracket_at(parts: Sequence[Part], at: int) -> Part | None:
    part = parts[at] if at < len(parts) else None
    return (
        part
        if part and part.kind == "bracket" and part.text in ("", "(", "[", "{") and not part.sub
        else None
    )


def has_capital(part: Part) -> bool:
    return any(letter.strip("}")[-1].isupper() for letter in letters_in(part))


def arguments(reader: ConventionalReader, inside: Part) -> list[Expr]:
    """Return the items of a list. Dots make one uninterpreted item of it, and so does a comparison."""
    items = inside.children[::2] if inside.kind == "list" else (inside,)
    values = [
        events.indicator(reader, item) if item.kind == "relation" else reader.expression(item)
        for item in items
        if item.text != dots.DOTS
    ]
    return values if len(values) == len(items) else [Call("?list", *values)]


def end_of_run(parts: Sequence[Part], start: int) -> int:
    """Return where the factors that stand side by side from this place on end."""
    stops = (at for at in range(start, len(parts)) if parts[at].kind == "TIMES" or opens(parts, at))
    return next(stops, len(parts))


def argument_end(reader: ConventionalReader, parts: Sequence[Part], at: int) -> int:
    r"""Return the place after the argument of a function that has no brackets: \ln 2x, E XY."""
    first = reader.attempt(parts, at + 1)
    end = end_of_run(parts, first)
    if end == first:
        return end
    rest = parts[first:end]
    usual = (
        all(map(has_capital, rest)) if parts[at].text in OPERATORS else all(p.kind == "NAME" for p in rest)
    )
    doubt = f"the argument of {parts[at].label} may be its first factor, or all of them"
    return end if reader.either(doubt, usual) else first
