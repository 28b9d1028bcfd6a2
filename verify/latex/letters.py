"""What a letter means where it stands, given its scripts and what follows it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr, Symbol

from derive import size_limits
from derive.errors import nearest
from derive.expressions.nodes import Call, Derivative, Draw, Element
from derive.expressions.trees import fresh, substitute, written
from derive.typesetting.latex_names import GREEK, Key, Spelling
from verify.latex import functions
from verify.latex.dots import DOTS
from verify.latex.names import INDICES
from verify.latex.parts import Part, label_of

if TYPE_CHECKING:
    from verify.latex.reader import Reader

_CONSTANTS = {r"\infty": sp.oo, r"\pi": sp.pi, r"\operatorname{pi}": sp.pi, "e": sp.E, r"\mathrm{e}": sp.E}
_DECLARE = "Declare a new name under [parameters], or say what it means under [notation]."


def is_letter(part: Part) -> bool:
    """Whether it is a name that could stand for a quantity."""
    text = part.text
    return part.kind == "NAME" and (text.isalpha() or text[1:] in GREEK or text.endswith("}"))


def is_declared(reader: Reader, letter: str) -> bool:
    return _quantity(reader, (letter, "", "")) is not None


def _quantity(reader: Reader, key: Key) -> Expr | None:
    return reader.bound.get(key, reader.names.quantities.get(key))


def _readings(part: Part) -> Iterator[tuple[Key, tuple[Part, ...], Part | None]]:
    """Each way to split a name into a key, indices and an exponent; the longest key comes first."""
    upright = part.text.replace(r"\operatorname", r"\mathrm")
    italic = re.sub(r"^\\mathrm\{([A-Za-df-z]|\\[A-Za-z]+)\}$", r"\1", upright)
    items = part.sub.items if part.sub else ()
    for base in dict.fromkeys((upright, italic)):
        for count in range(len(items), -1, -1) if len(items) < 9 else ():
            sub = ",".join(map(label_of, items[:count]))
            yield (base, sub, label_of(part.sup)), items[count:], None
            if part.sup:
                yield (base, sub, ""), items[count:], part.sup


def by_notation(reader: Reader, parts: Sequence[Part], at: int) -> tuple[Expr, int] | None:
    """Return what the study's [notation] says of the factors from this place on, and the next place."""
    for entry in reader.names.notation:
        end = at + len(entry.factors)
        if not (match := entry.match(parts[at:end])):
            continue
        own = [key for key, indices, _ in _readings(parts[at]) if not indices]
        if end == at + 1 and any(key in reader.bound for key in own):
            continue
        applied = _bracket_after(parts, at) is not None
        declared = (key in reader.names.quantities or (applied and key in reader.names.calls) for key in own)
        if entry.variables and parts[at].sub and any(declared):
            continue
        found, sup = match
        values = {
            Symbol(letter): _index(reader, part) if letter in INDICES else reader.expression(part)
            for letter, part in found.items()
        }
        value = substitute(entry.meaning, values, as_written=True)
        check_size(reader, value)
        if end == at + 1:
            _check_not_applied(reader, parts, at)
        return _raised(reader, value, sup), end
    return None


def check_size(reader: Reader, value: Expr) -> None:
    """Refuse what has grown too large. A part that is put in twice can double at each level."""
    level, depth = [value], 0
    while level := [arg for node in level for arg in node.args]:
        depth, reader.expanded = depth + 1, reader.expanded + len(level)
        size_limits.within(depth, size_limits.NESTING, "levels of nesting")
        size_limits.within(reader.expanded, size_limits.FORMULA_CHARACTERS, "parts in the expanded formula")


def _bracket_after(parts: Sequence[Part], at: int) -> Part | None:
    following = parts[at + 1] if at + 1 < len(parts) else None
    return following if following and following.is_bracket("(") and not following.sub else None


def read(reader: Reader, parts: Sequence[Part], at: int) -> tuple[Expr, int]:
    """The name at this place, with any arguments, and the next place."""
    part = parts[at]
    declared = is_declared(reader, part.text)
    found = (
        functions.indicator(reader, parts, at)
        or _call(reader, parts, at)
        or _primed_call(reader, parts, at)
        or functions.read(reader, parts, at, declared)
    )
    if found:
        return found
    for key, indices, sup in _readings(part):
        value = _quantity(reader, key)
        if isinstance(value, Draw) and (len(indices) == 1 or _is_copy(reader, key, indices)):
            value = Draw(value.name, *(_index(reader, index) for index in indices))
        elif (
            value is not None and value.is_Symbol and value.name in reader.names.vectors and len(indices) == 1
        ):
            value = Element(value, _index(reader, indices[0]))
        elif indices:
            value = _subscripted_call(reader, parts, at, key, indices)
        if value is not None:
            _check_not_applied(reader, parts, at)
            return _raised(reader, value, sup), at + 1
    if part.text in _CONSTANTS and not part.sub:
        constant = _CONSTANTS[part.text]
        if constant is sp.E and part.sup:
            return written(sp.exp, reader.expression(part.sup)), at + 1
        return reader.raised(constant, part.sup), at + 1
    if part.text == DOTS:
        raise reader.unclear(part)
    if not is_letter(part):
        raise reader.error(part, f"cannot read '{part.text}' here", _DECLARE * (part.text[0] in r"*\1"))
    calls = {str(Spelling(*key)) for key in reader.names.calls}
    name = str(Spelling(part.text, label_of(part.sub)))[:60]
    if name in calls:
        raise reader.error(part, f"'{name}' needs its arguments, in round brackets")
    close = nearest(name, [*calls, *(str(Spelling(*key)) for key in reader.names.quantities)])
    raise reader.error(part, f"unknown name '{name}'", f"{close} {_DECLARE}".strip())


def _is_copy(reader: Reader, key: Key, indices: Sequence[Part]) -> bool:
    """Whether a variable's indices are those of X[n, j], and not the arguments of a call with its letter."""
    call = reader.names.calls.get(key)
    return len(indices) == 2 and not (call and call.subscripted and 2 in call.arities)


def _raised(reader: Reader, value: Expr, sup: Part | None) -> Expr:
    """Return the name to the power of its superscript. Refuse one that looks like a label, as in X^{(1)}."""
    if sup and sup.is_bracket("(") and sup.is_plain and (sup.inside.is_lone or not value.is_Symbol):
        raise reader.error(sup, "this superscript seems to be part of a name that is not declared", _DECLARE)
    return reader.raised(value, sup)


def _check_not_applied(reader: Reader, parts: Sequence[Part], at: int) -> None:
    """Refuse a name that is written like a function: nobody writes a product as r(s) or N(R(N))."""
    bracket = _bracket_after(parts, at)
    if bracket is None or bracket.sup:
        return
    first, *rest = bracket.inside.factors
    nested = len(rest) == 1 and is_letter(first) and first.text != "E" and rest[0].is_bracket("(")
    if bracket.inside.is_lone or nested:
        fix = r"Write a product with \cdot; a function goes under [definitions] or [notation]."
        raise reader.error(parts[at], "this is written like a function, but is not declared as one", fix)


def _index(reader: Reader, part: Part) -> Expr:
    """Return a subscript as an index. Refuse one that is no integer, or may be a part of a name."""
    for term in part.children if part.kind in ("sum", "signed") else [part]:
        if term.kind == "term" and term.children[0].kind == "NAME" and term.children[1].is_lone:
            raise reader.error(term, "this may be two indices, or a name that is not declared", _DECLARE)
    value = reader.expression(part)
    if value in (sp.E, sp.pi):
        raise reader.error(part, "this subscript seems to be part of a name that is not declared", _DECLARE)
    real = {symbol.name for symbol in value.free_symbols - set(reader.bound.values())} & {*reader.names.reals}
    if real:
        fix = f"If it counts something, declare it with integer = true. {_DECLARE}"
        raise reader.error(part, f"'{min(real)}' is not an integer, so it cannot be an index", fix)
    return value


def _call(reader: Reader, parts: Sequence[Part], at: int) -> tuple[Expr, int] | None:
    """Read a declared call with a bracket, F(n, T) or F_n(T). Return it and the next place, or None."""
    part, bracket = parts[at], _bracket_after(parts, at)
    if bracket is None:
        return None
    items, is_quantity = bracket.inside.items, False
    for key, indices, sup in _readings(part):
        signature, value = reader.names.calls.get(key), _quantity(reader, key)
        is_quantity = value is not None and (not indices or isinstance(value, Draw))
        if signature and not sup and (not indices or signature.subscripted):
            count = len(indices) + len(items)
            if count in signature.arities:
                break
            if not indices:
                wanted = max(signature.arities)
                raise reader.error(part, f"'{signature.name}' takes {wanted} argument(s), not {count}")
        if is_quantity:
            return None
    else:
        return None
    arguments = [*(_index(reader, index) for index in indices), *map(reader.expression, items)]
    first = arguments[0]
    real = any(symbol.name in reader.names.reals for symbol in first.free_symbols)
    if is_quantity and signature.counts and count == 1 and real and first.is_Add:
        return None  # This bracket cannot hold an index, so the name is the quantity.
    return reader.raised(Call(signature.name, *arguments), bracket.sup), at + 2


def _primed_call(reader: Reader, parts: Sequence[Part], at: int) -> tuple[Expr, int] | None:
    """Read C'(T) or F_n''(t) as a derivative, if the function is declared and its argument is real."""
    part, bracket = parts[at], _bracket_after(parts, at)
    marks = label_of(part.sup)
    if not (bracket and len(bracket.inside.items) == 1 and re.fullmatch(r"(\\prime){1,3}", marks)):
        return None
    if any(key[2] and (key in reader.names.calls or _quantity(reader, key)) for key, _, _ in _readings(part)):
        return None  # The prime is part of another name.
    call, _ = _call(reader, (replace(part, sup=None), replace(bracket, sup=None)), 0) or (None, 0)
    if call is None or not any(
        call.name == own.name and own.ends_real for own in reader.names.calls.values()
    ):
        return None
    *indices, point = call.arguments
    x = fresh("t", call, *reader.names.quantities.values())
    value = Call(call.name, *indices, x)
    for _ in range(marks.count("prime") - 1):
        value = Derivative(value, x, x)
    return reader.raised(Derivative(value, x, point), bracket.sup), at + 2


def _subscripted_call(
    reader: Reader, parts: Sequence[Part], at: int, key: Key, indices: Sequence[Part]
) -> Expr | None:
    """Return the call p(n) for p_n, if p is a definition whose first argument is an index."""
    signature = reader.names.calls.get(key)
    if not signature or not signature.subscripted or len(indices) not in signature.arities:
        return None
    bracket = _bracket_after(parts, at)
    if (
        bracket
        and indices[0].kind == "NUMBER"
        and {p.text for p in bracket.walk() if p.kind == "NAME"} <= INDICES
    ):
        raise reader.error(parts[at], "this may be a product, or a function that is not declared", _DECLARE)
    return Call(signature.name, *(_index(reader, index) for index in indices))
