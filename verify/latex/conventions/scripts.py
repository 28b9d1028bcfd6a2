r"""What a letter's scripts are: parts of its name, indices, or an exponent."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp
from sympy import Expr

from derive.typesetting.latex_names import Spelling, name_of
from verify.latex.conventions.operands import arguments
from verify.latex.conventions.usage import (
    base_of,
    is_marked,
    is_word_label,
    letters_in,
)
from verify.latex.dots import DOTS
from verify.latex.parts import Part

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader


class Name(NamedTuple):
    name: str
    indices: tuple[Expr, ...]
    exponent: Part | None


def is_word(part: Part) -> bool:
    return (
        part.is_lone
        and re.fullmatch(r"\\mathrm\{[A-Za-z]{2,}\}", part.text) is not None
        and "elta" not in part.text
    )


def is_power(reader: ConventionalReader, part: Part, usual: bool) -> bool:
    """Whether a superscript is an exponent. In P^n(i, j) and P^n_{ij} it is the power of a matrix."""
    return reader.either(f"the superscript of {base_of(part)} may be an exponent, or an index", usual)


def name_in(reader: ConventionalReader, part: Part, *, is_function: bool = False) -> Name:
    """Split a letter's scripts into the labels in its name, its indices and its exponent."""
    base, sup = base_of(part), part.sup
    label, indices = _subscript(reader, part) if part.sub else ("", ())
    mark, order = "", list[Expr]()
    if sup and sup.is_bracket("(*") and sup.is_plain:
        inner = sup.inside.inside if sup.inside.is_bracket("(") and sup.inside.is_plain else sup.inside
        is_unit = (
            base.isupper()
            and part.sub
            and inner.is_lone
            and inner.text in "ij"
            and not reader.is_bound(inner.text)
        )
        if sup.text == "*" and not is_function:
            mark, sup = "*", inner
        elif (
            (inner.is_lone and inner.text.isdigit() and base not in reader.usage.ordered and sup.text == "(")
            or is_unit
            or (
                inner.is_lone
                and inner.text not in reader.usage.indices_of(part)
                and not inner.text.isdigit()
                and not reader.is_bound(inner.text)
            )
        ):
            mark, sup = sup.label, None
        elif (
            inner.kind in ("sum", "term")
            and not is_function
            and not part.sub
            and reader.either(f"the superscript of {base} may be no exponent")
        ):
            pass  # q^{(n-1)}
        else:
            order, sup = arguments(reader, inner), None
    elif sup and (
        is_marked(part)
        or is_word(sup)
        or (sup.kind == "term" and is_word_label(sup) and len(sup.label) > 3)
        or sup.text.startswith("?")
        or sup.text in (r"\max", r"\min")
    ):
        mark, sup = sup.label, None
    elif sup and part.sub and sup.label not in ("+", "-", "-1", r"\top"):
        is_step = len(indices) == 2 and base in "PpQ" and sup.label != "2"
        if (is_step or base in reader.usage.numbered_above) and not is_power(reader, part, False):
            order, sup = arguments(reader, sup), None
    return Name(name_of(Spelling(base, label, mark)) + "^" * bool(order), (*indices, *order), sup)


def _subscript(reader: ConventionalReader, part: Part) -> tuple[str, tuple[Expr, ...]]:
    r"""Return the label in a subscript and its indices: W_{q,n} has the label q and the index n."""
    sub, base, usage = part.sub, base_of(part), reader.usage
    assert sub
    running = usage.indices_of(part) | {key[0] for key in reader.bound}
    if is_word_label(sub):
        return sub.label, ()
    if sub.kind == "NUMBER" and base in usage.paired and re.fullmatch("[0-9]{2}", sub.text):
        return "", tuple(sp.Integer(digit) for digit in sub.text)
    items = sub.items
    if (
        sub.kind == "term"
        and len(sub.children) in (2, 3)
        and all(p.kind in ("NAME", "NUMBER") and not p.sup for p in sub.children)
    ):
        first, second = sub.children[:2]
        is_multiple = first.kind == "NUMBER" and first.text not in "01" and base not in usage.paired
        if (all(p.text in running or p.kind == "NUMBER" for p in sub.children) and not is_multiple) or (
            first.text in running and second.kind == "NAME" and base in usage.paired
        ):
            items = sub.children
    labels, indices = [], list[Expr]()
    for item in items:
        inner = letters_in(item)
        if (
            item.kind == "NUMBER"
            and item.text.isdigit()
            and (
                base in usage.sequences
                or base in reader.indexed
                or (len(items) > 1 and letters_in(sub) & running)
            )
        ):
            indices.append(reader.expression(item))
        elif (
            item.text == r"\infty"
            or (not inner & running and item.kind != "signed")
            or (
                item.kind == "term"
                and all(p.is_lone and p.kind == "NAME" for p in item.children)
                and not inner <= running
            )
        ):
            labels.append(item.label)
        elif item.is_bracket("(") and item.is_plain:  # an order statistic
            labels.append("()")
            indices += arguments(reader, item.inside)
        elif (
            item.kind == "NAME"
            and item.sub
            and item.text[0].isupper()
            and item.text != "N"
            and not base[0].isupper()
        ) or (item.kind == "NAME" and item.sub and base in "FGHIM" and item.text in "ABSXYZWUT"):
            labels.append(item.text)  # f_{X_n}: the variable's letter is a label, and its index an index
            indices += _subscript(reader, item)[1]
        elif (
            item.kind in ("list", "relation", "conjunction")
            or item.text == DOTS
            or any(p.text == DOTS for p in item.walk())
        ):
            indices.append(reader.unknown(item))
        else:
            indices.append(reader.expression(item))
    return ",".join(labels), tuple(indices)
