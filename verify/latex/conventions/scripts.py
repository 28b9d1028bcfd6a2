"""What a letter's scripts are: parts of its name, indices, or an exponent."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp
from sympy import Expr

from derive.typesetting.latex_names import Spelling, name_of
from verify.latex.conventions.operands import arguments
from verify.latex.conventions.usage import base_of, is_marked, is_word_label, letters_in
from verify.latex.dots import DOTS
from verify.latex.parts import Part

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader


class Name(NamedTuple):
    name: str
    indices: tuple[Expr, ...]
    exponent: Part | None


def is_word(part: Part) -> bool:
    return part.is_lone and re.fullmatch(r"\\mathrm\{(?![Dd]elta)\w{2,}\}", part.text) is not None


def is_power(reader: ConventionalReader, part: Part, usual: bool) -> bool:
    """Whether a superscript is an exponent. In P^n(i, j) and P^n_{ij} it is the power of a matrix."""
    return reader.either(f"the superscript of {base_of(part)} may be an exponent, or an index", usual)


def name_in(reader: ConventionalReader, part: Part, *, is_function: bool = False) -> Name:
    """Split a letter's scripts into the labels in its name, its indices and its exponent.

    An index above the letter comes last, and the name then ends in ^.
    """
    label, indices = _subscript(reader, part, part.sub) if part.sub else ("", ())
    mark, order, exponent = "", list[Expr](), part.sup
    if exponent and exponent.is_bracket("(*") and exponent.is_plain:
        mark, order, exponent = _in_brackets(reader, part, exponent, is_function)
    elif exponent and (is_marked(part) or _is_label(exponent) or _names_a_kind(reader, part, exponent)):
        mark, exponent = exponent.label, None
    elif exponent and _numbers(reader, part, exponent, len(indices)):
        order, exponent = arguments(reader, exponent), None
    name = name_of(Spelling(base_of(part), label, mark))
    return Name(name + "^" * bool(order), (*indices, *order), exponent)


def _is_label(sup: Part) -> bool:
    is_bare_word = is_word_label(sup) and len(sup.label) > 3
    return is_word(sup) or is_bare_word or sup.text.startswith("?") or sup.text in (r"\max", r"\min")


def _names_a_kind(reader: ConventionalReader, part: Part, sup: Part) -> bool:
    r"""Whether a sign or a capital above is a label, as in y_k^+ and \tau_k^S."""
    if sup.label in ("+", "-") and part.sub and part.text.islower():
        doubt = f"the sign above {part.text} may be a part of its name, or take a positive or negative part"
        return reader.either(doubt, part.text != "x")
    if not (sup.is_lone and re.fullmatch("[ABD-JLO-SU-W]", sup.text) and (part.sub or part.text.isupper())):
        return False
    is_quantity = reader.usage.distances((sup.text, ""), reader.position)[1] < 3_000
    return not (is_quantity or reader.is_bound(sup.text) or is_power(reader, part, False))


def _numbers(reader: ConventionalReader, part: Part, sup: Part, indices: int) -> bool:
    """Whether a superscript without brackets is an index, as in P_{ij}^n, C_n^k, and L_k^2 beside L_k^1."""
    if not part.sub or sup.label in ("+", "-", "-1", r"\top"):
        return False
    is_usual = {"P": 2, "p": 2, "Q": 2, "C": 1}.get(base_of(part)) == indices and not sup.label.isdigit()
    is_numbered = reader.usage.is_numbered_above(part, reader.position)
    return (is_usual or is_numbered) and not is_power(reader, part, False)


def _in_brackets(
    reader: ConventionalReader, part: Part, sup: Part, is_function: bool
) -> tuple[str, list[Expr], Part | None]:
    """Return the mark, the indices and the exponent that a superscript such as (1), (n) or *n gives."""
    base = base_of(part)
    inner = sup.inside.inside if sup.inside.is_bracket("(") and sup.inside.is_plain else sup.inside
    if sup.text == "*" and not is_function:  # the square of x^*
        return "*", [], inner
    if inner.is_lone and inner.text.isdigit():
        is_mark = sup.text == "(" and base not in reader.usage.ordered
    elif inner.is_lone and not reader.is_bound(inner.text):
        names_a_unit = base.isupper() and part.sub is not None and inner.text in "ij"  # X_n^{(i)}
        is_mark = names_a_unit or inner.text not in reader.usage.indices_of(part) | {"k"}
    else:
        is_mark = False
    if is_mark:
        return sup.label, [], None
    if inner.kind in ("sum", "term") and not (is_function or part.sub) and is_power(reader, part, True):
        return "", [], sup
    return "", arguments(reader, inner), None


def _items(reader: ConventionalReader, base: str, sub: Part, running: Collection[str]) -> Sequence[Part]:
    """Return the items of a subscript, which p_{ij} and p_{0j} part by no comma. X_{2n} has one."""
    factors, is_paired = sub.factors, base in reader.usage.paired
    if len(factors) not in (2, 3) or any(p.kind not in ("NAME", "NUMBER") or p.sup for p in factors):
        return sub.items
    is_multiple = factors[0].kind == "NUMBER" and factors[0].text not in "01" and not is_paired
    all_run = all(p.text in running or p.kind == "NUMBER" for p in factors)
    is_pair = is_paired and factors[0].text in running and factors[1].kind == "NAME"
    return factors if (all_run and not is_multiple) or is_pair else sub.items


def _names_a_variable(base: str, item: Part) -> bool:
    """Whether a subscript says whose function this is, as in f_{X_n} and G_{S_n}."""
    if item.kind != "NAME" or not item.text.isupper() or item.text == "N":
        return False
    return not base[0].isupper() or (base in "FGHIM" and item.text in "ABSTUWXYZ")


def _subscript(reader: ConventionalReader, part: Part, sub: Part) -> tuple[str, tuple[Expr, ...]]:
    """Return the label in a subscript and its indices: W_{q,n} has the label q and the index n."""
    base, usage = base_of(part), reader.usage
    running = usage.indices_of(part) | {key[0] for key in reader.bound}
    if is_word_label(sub):
        return sub.label, ()
    if sub.kind == "NUMBER" and base in usage.paired and re.fullmatch("[0-9]{2}", sub.text):
        return "", tuple(sp.Integer(digit) for digit in sub.text)
    is_sequence = base in usage.sequences or base in reader.indexed or bool(letters_in(sub) & running)
    labels, indices = [], list[Expr]()
    for item in _items(reader, base, sub, running):
        inner = letters_in(item)
        is_lettered = item.kind == "term" and all(p.is_lone and p.kind == "NAME" for p in item.children)
        if is_word_label(item):
            labels.append(item.label)
        elif item.is_lone and item.text.isdigit() and is_sequence:
            indices.append(reader.expression(item))
        elif (not inner & running and item.kind != "signed") or (is_lettered and not inner <= running):
            labels.append(item.label)
        elif item.is_bracket("(") and item.is_plain:  # an order statistic
            labels.append("()")
            indices += arguments(reader, item.inside)
        elif item.sub and _names_a_variable(base, item):
            labels.append(item.text)
            indices += _subscript(reader, item, item.sub)[1]
        elif item.kind in ("list", "relation", "conjunction") or any(p.text == DOTS for p in item.walk()):
            indices.append(reader.unknown(item))
        else:
            indices.append(reader.expression(item))
    return ",".join(labels), tuple(indices)
