r"""Logarithms, extremes, indicators and the other functions that have a meaning without being defined."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr, Mul

from derive.expressions import nodes
from derive.expressions.functions import Gamma, LowerGamma, Phi, UpperGamma
from derive.expressions.nodes import Call
from derive.expressions.trees import reciprocal, written
from verify.latex import dots
from verify.latex.conventions import events, means
from verify.latex.conventions.convolutions import applied_bracket
from verify.latex.conventions.operands import (
    EXTREMES,
    INDICATORS,
    OPERATORS,
    PREFIXES,
    argument_end,
    arguments,
    bracket_at,
    opens,
)
from verify.latex.conventions.reach import term
from verify.latex.conventions.usage import base_of, is_simple
from verify.latex.parts import Part, label_of

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader


_SPECIAL = {(r"\Gamma", 1): Gamma, (r"\Gamma", 2): UpperGamma, (r"\gamma", 2): LowerGamma, (r"\Phi", 1): Phi}
_RECIPROCALS = {"cot": sp.tan, "sec": sp.cos, "csc": sp.sin}
_CIRCULAR = {name: getattr(sp, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_CIRCULAR |= {"arcsin": sp.asin, "arccos": sp.acos, "arctan": sp.atan} | _RECIPROCALS


def read(reader: ConventionalReader, parts: Sequence[Part], at: int) -> tuple[Expr, int] | None:
    """Return the function that is applied at this place and the next place; None if there is none."""
    part, bracket = parts[at], bracket_at(parts, at + 1)
    if part.text in INDICATORS:
        return _indicator(reader, parts, at) if is_indicator(parts, at) else None
    if part.kind == "bracket":
        return applied_bracket(reader, part, bracket, at)
    if part.kind != "NAME":
        return None
    if part.text in OPERATORS:
        return means.read(reader, parts, at)
    if part.text in EXTREMES:
        return _extreme(reader, parts, at)
    if part.text in PREFIXES:
        return _prefixed(reader, parts, at)
    if bracket and part.is_plain and bracket.text == "(":
        if head := _SPECIAL.get((part.text, len(bracket.inside.items))):
            if reader.text[bracket.position] == "{":
                reader.either(f"{part.text} has no brackets here, and may be a factor")
            elif head is not Gamma:
                reader.either(f"{part.text} may not be the usual function of that name")
            return reader.raised(head(*arguments(reader, bracket.inside)), bracket.sup), at + 2
        if base_of(part) in ("o", "O", r"\mathcal{O}") and not bracket.sup:
            return Call("o" if part.text == "o" else "?O", *arguments(reader, bracket.inside)), at + 2
    return None


def _prefixed(reader: ConventionalReader, parts: Sequence[Part], at: int) -> tuple[Expr, int]:
    part, bracket = parts[at], bracket_at(parts, at + 1)
    if at + 1 == len(parts) or parts[at + 1].kind == "TIMES":
        raise reader.error(part, "this function has no argument")
    if part.text == r"\#":
        return reader.unknown(term(parts[at:]), "number of "), len(parts)
    end, sup = at + 2, None
    if bracket and not (
        bracket.sup
        and reader.either(
            f"the power after {part.label}(...) may be inside it, or outside", part.text != r"\exp"
        )
    ):
        values, sup = arguments(reader, bracket.inside), bracket.sup
    else:
        end = argument_end(reader, parts, at)
        if part.text[1:] in _CIRCULAR:
            end = _angle_end(reader, parts, at, end)
        with reader.deeper():
            values = [reader.product(parts[at + 1 : end])]
    head = sp.exp if part.text == r"\exp" else sp.log
    is_known = part.text in (r"\exp", r"\ln", r"\log") and len(values) == 1
    value = written(head, *values) if is_known else Call(f"?{part.text[1:]}", *values)
    name = part.text[1:]
    if name in _CIRCULAR and len(values) == 1 and not part.sub:
        return reader.raised(_circular(reader, name, values[0], part.sup), sup), end
    if part.sub:
        if not is_known or head is not sp.log:
            raise reader.error(part, "cannot read a script on this function")
        value = written(Mul, value, reciprocal(written(sp.log, reader.expression(part.sub))))
    if part.sup and not part.sup.label.isdigit():
        return Call(f"?^{part.sup.label}", value), end
    return reader.raised(reader.raised(value, part.sup), sup), end


def _angle_end(reader: ConventionalReader, parts: Sequence[Part], at: int, end: int) -> int:
    r"""Return the place after an angle that a slash may follow, as in \cos \pi/3 and \sin x/x."""
    if end + 1 >= len(parts) or parts[end].text != "/" or opens(parts, end + 1):
        return end
    is_inside = any(part.text == r"\pi" for part in parts[at + 1 : end])
    doubt = f"the slash after {parts[at].label} may divide its argument, or its value"
    return reader.attempt(parts, end + 1) if reader.either(doubt, is_inside) else end


def _circular(reader: ConventionalReader, name: str, angle: Expr, sup: Part | None) -> Expr:
    r"""Return a circular or hyperbolic function with its power. \sin^{-1} is the inverse function."""
    if label_of(sup) == "-1":
        if f"arc{name}" not in _CIRCULAR:
            return Call(f"?arc{name}", angle)
        name, sup = f"arc{name}", None
    size = angle.folded() if isinstance(angle, nodes.Figure) else angle
    is_angle = size.is_Rational and size >= 10 and not name.startswith("arc") and not name.endswith("h")
    if is_angle and reader.either(f"the angle after \\{name} may be in degrees, or in radians"):
        angle = written(Mul, angle, sp.pi, reciprocal(sp.Integer(180)))
    value = _CIRCULAR[name](angle, evaluate=False)
    return reader.raised(reciprocal(value) if name in _RECIPROCALS else value, sup)


def _extreme(reader: ConventionalReader, parts: Sequence[Part], at: int) -> tuple[Expr, int]:
    part, bracket, head = parts[at], bracket_at(parts, at + 1), EXTREMES[parts[at].text]
    if at + 1 == len(parts) or parts[at + 1].kind == "TIMES":
        raise reader.error(part, "this function has no argument")
    if bracket is None or len(bracket.inside.items) == 1 or events.is_event(bracket.inside):
        end = at + 2 if bracket else len(parts)
        return reader.unknown(term(parts[at:end])), end
    items = [None if item.text == dots.DOTS else reader.expression(item) for item in bracket.inside.items]
    values = dots.filled(items, nodes.Sum)
    if values is None:
        return reader.unknown(term(parts[at : at + 2])), at + 2
    for i, run in enumerate(values):
        if isinstance(run, nodes.Sum) and run not in items:
            values[i] = nodes.Kth(*run.args, 1 if head is nodes.Min else run.high - run.low + 1)
    return reader.raised(head(*values) if len(values) > 1 else values[0], bracket.sup), at + 2


def is_indicator(parts: Sequence[Part], at: int) -> bool:
    r"""Whether an indicator stands here: 1_A and \mathbb{1}(A), or I or \chi with a clear event."""
    part, bracket = parts[at], bracket_at(parts, at + 1)
    event = part.sub or bracket
    if part.text not in INDICATORS or event is None:
        return False
    is_clear = part.text in (r"\mathbb{1}", r"\mathbb{I}") or (part.text == "1" and part.sub is not None)
    is_clear = is_clear or (part.text == "1" and event.kind == "bracket" and events.is_named(event.inside))
    if part.text != "1" and event is bracket and event.inside.text in ("A", "B", "E"):
        is_clear = is_clear or event.text != "(" or event.inside.sub is not None or event.inside.text == "A"
    is_interval = event.kind == "bracket" and len(event.inside.items) == 2 and part.sub is not None
    return (
        is_clear or is_interval or events.is_event(event) or (event.is_bracket("{") and part.sub is not None)
    )


def _indicator(reader: ConventionalReader, parts: Sequence[Part], at: int) -> tuple[Expr, int]:
    part, bracket = parts[at], bracket_at(parts, at + 1)
    if part.sub is None:
        assert bracket
        outcome = bracket_at(parts, at + 2)
        end = at + 2 + bool(outcome and outcome.is_plain and outcome.inside.label == r"\omega")
        return reader.raised(events.indicator(reader, replace(bracket, sup=None)), bracket.sup), end
    is_set = not events.is_event(part.sub)
    if is_set and bracket and bracket.text == "(" and is_simple(bracket.inside):  # 1_A(x)
        member = Part("relation", "", part.position, (bracket.inside, Part("RELATION", "in", 0), part.sub))
        return reader.raised(events.indicator(reader, member), bracket.sup), at + 2
    return reader.raised(events.indicator(reader, part.sub), part.sup), at + 1
