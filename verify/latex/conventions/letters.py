r"""What a letter is, by its scripts and by how the manuscript uses it: a symbol, a sequence or a function."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions.functions import Gamma
from derive.expressions.nodes import Call, Derivative, Draw
from derive.expressions.trees import fresh, written
from derive.typesetting.latex_names import Spelling
from verify.latex.conventions import words
from verify.latex.conventions.operands import arguments
from verify.latex.conventions.scripts import is_power, is_word, name_in
from verify.latex.conventions.usage import (
    base_of,
    has_exponent,
    is_marked,
    is_simple,
    letters_in,
)
from verify.latex.dots import DOTS
from verify.latex.letters import is_letter
from verify.latex.parts import Part, label_of

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader

_USUAL_FUNCTIONS = re.compile(r"(?:\\(?:bar|hat|tilde)\{)?(?:[fgFGH]|\\(?:var)?phi|\\psi)\}?")
_INTERVALS = ("(]", "[)")


def is_bold(part: Part) -> bool:
    return part.kind == "NAME" and re.search(r"\\(?:mathbf|vec)\{(?![EPI1V]\})", part.text) is not None


def increment(part: Part) -> Part:
    r"""Return \Delta t as one letter, and any other part as it is."""
    first, *rest = part.factors
    if first.is_lone and first.text in (r"\Delta", r"\delta") and len(rest) == 1 and is_letter(rest[0]):
        return replace(
            rest[0],
            text=rf"\mathrm{{{first.text[1:]}{rest[0].text.strip(chr(92))}}}",
            position=first.position,
        )
    return part


def with_increments(parts: Sequence[Part]) -> Sequence[Part]:
    r"""Return the factors with \Delta t and \delta t as one letter each."""
    out: list[Part] = []
    for part in parts:
        last = out[-1] if out else None
        joins = (
            last
            and last.is_lone
            and (last.text == r"\Delta" or (last.text == r"\delta" and part.text == "t"))
        )
        if last and joins and is_letter(part) and not part.text.endswith("}"):
            out[-1] = increment(Part("term", "", last.position, (last, part)))
        else:
            out.append(part)
    return out


def is_applied(reader: ConventionalReader, part: Part, after: Part) -> bool:
    r"""Whether a letter before a bracket is a function, as in p(n + 1), and no factor, as in p(1 - p).

    Brackets around one letter or a list would be idle in a product. For the others, what counts is whether
    the manuscript applies the letter to one letter elsewhere, or lets it stand alone; and if both, which is
    nearer.
    """
    bracket = after.children[0] if after.kind == "factorial" else after
    if (
        not is_letter(part)
        or bracket.kind != "bracket"
        or bracket.sub
        or bracket.text not in ("(", "[", "{", *_INTERVALS)
    ):
        return False
    inside, base = bracket.inside, base_of(part)
    if bracket.text in _INTERVALS or inside.kind in ("list", "relation"):
        return True
    if base == "e" and part.sup:
        return False
    stem, powered = reader.usage.stem(part), bracket.sup is not None or after is not bracket
    applied, alone = reader.usage.distances(stem, reader.position)
    doubt = f"{Spelling(base, stem[1].strip('#'))}(...) may be a product, or a function's value"
    if bracket.text != "(":
        is_operand = is_simple(inside) or (
            alone == inf
            and inside.kind == "term"
            and inside.factors[-1].kind == "bracket"
            and len(inside.factors) == 2
        )
        return (
            not powered and not has_exponent(part) and is_operand and (alone == inf or reader.either(doubt))
        )
    if is_simple(inside) and not (inside.kind == "NUMBER" and len(inside.text) > 1):
        if powered or has_exponent(part):
            return (
                reader.either(doubt, applied <= alone and applied < inf)
                if applied < inf or not powered
                else False
            )
        return True
    is_word = len(base) > 10 and base.startswith(r"\mathrm")
    if has_exponent(part) and label_of(part.sup) != "-1":
        return applied < alone and reader.either(doubt, alone == inf)
    if label_of(part.sup) == "-1" and (alone == inf or _USUAL_FUNCTIONS.fullmatch(base)):
        return True
    if _stands_alone(part, inside):
        return False
    if alone == inf and (applied < inf or is_word or _USUAL_FUNCTIONS.fullmatch(base) or part.sup):
        return True
    if applied == inf:
        is_sum = inside.kind in ("sum", "fraction") or powered
        is_shift = inside.kind == "sum" and base[0].isupper() and letters_in(inside) <= reader.usage.counters
        return alone == inf and reader.either(doubt, is_shift or not is_sum)
    own = letters_in(inside) & reader.usage.arguments[stem]
    opens_with_number = inside.kind == "sum" and inside.children[0].kind == "NUMBER"
    is_usual = bool(_USUAL_FUNCTIONS.fullmatch(base))
    usual = is_usual or (
        not powered and not opens_with_number and (applied <= alone or (bool(own) and applied < 3000))
    )
    is_clear = (applied if usual else alone) * 10 + 2000 < (alone if usual else applied)
    return usual if is_clear or (is_usual and applied < alone) else reader.either(doubt, usual)


def _stands_alone(part: Part, inside: Part) -> bool:
    """Whether the letter is itself a term of what the bracket holds."""
    terms = inside.children[::2] if inside.kind == "sum" else ()
    return any((term.text, term.sub) == (part.text, part.sub) for term in terms)


def read(reader: ConventionalReader, parts: Sequence[Part], at: int) -> tuple[Expr, int]:
    """Return the name at this place, with any arguments, and the next place."""
    part, after = parts[at], parts[at + 1] if at + 1 < len(parts) else None
    if part.text == DOTS:
        raise reader.unclear(part)
    if part.text == r"\infty" and part.is_plain:
        return sp.oo, at + 1
    if part.text == "%":
        return sp.Rational(1, 100) if reader.either(
            "the per cent sign may be a mere unit"
        ) else sp.S.One, at + 1
    if part.text[0] == "?" or part.text == r"\emptyset":
        end = (
            at
            + 1
            + bool(after and after.is_bracket("(") and part.text != "?±" and after.inside.kind != "sum")
        )
        return reader.unknown(Part("term", "", part.position, tuple(parts[at:end]))), end
    if not is_letter(part):
        raise reader.error(part, f"cannot read '{part.text}' here")
    if after is not None and is_applied(reader, part, after):
        if after.kind == "factorial":
            value = _applied(reader, part, after.children[0])
            return reader.raised(Gamma(written(sp.Add, value, sp.S.One)), after.sup), at + 2
        return _applied(reader, part, after), at + 2
    if after is not None and is_word(part) and is_word(after):
        return reader.unknown(Part("term", "", part.position, tuple(parts[at:]))), len(parts)
    if (constant := _constant(reader, parts, at)) is not None:
        return constant, at + 1
    key = (part.text, label_of(part.sub), label_of(part.sup) * is_marked(part))
    if key in reader.bound:
        return reader.raised(reader.bound[key], None if key[2] else part.sup), at + 1
    name, indices, exponent = name_in(reader, part)
    is_draw = len(indices) == 1 and re.fullmatch(r"[A-Z]|\\(bar|hat|tilde)\{[A-Z]\}", base_of(part))
    value = (
        (Draw if is_draw or name.startswith("chi_") else Call)(name, *indices) if indices else Symbol(name)
    )
    if exponent and base_of(part)[0].isupper() and exponent.is_lone and exponent.text in ("T", "c", "C"):
        reader.either(f"the superscript {exponent.text} may be no exponent")
    return reader.raised(value, exponent), at + 1


def _constant(reader: ConventionalReader, parts: Sequence[Part], at: int) -> Expr | None:
    r"""Return e or \pi with its exponent, unless the letter is the manuscript's own here."""
    part, base = parts[at], base_of(parts[at])
    if part.sub or is_marked(part) or reader.is_bound(part.text):
        return None
    if base == "e" and part.sup and part.sup.label != r"\top":
        if "i" in {
            p.text for term in part.sup.walk() if term.kind == "term" for p in term.children
        } and not reader.is_bound("i"):
            reader.either("i may be the imaginary unit")
        return written(sp.exp, reader.expression(part.sup))
    if base == "e":
        is_own = part.text == "e" and not reader.either(
            "e may be a quantity, or 2.718...", reader.usage.has_exponentials
        )
        return None if is_own else sp.E
    if base == r"\pi":
        is_used = (
            reader.usage.distances((base, ""), reader.position)[0] < inf or base in reader.usage.sequences
        )
        if not is_used or reader.either(
            r"\pi may be a quantity, or 3.14...", bool(at) and parts[at - 1].kind == "NUMBER"
        ):
            return reader.raised(sp.pi, part.sup)
    return None


def _applied(reader: ConventionalReader, part: Part, bracket: Part) -> Expr:
    primes = label_of(part.sup).count("prime") if label_of(part.sup).strip(r"\prime") == "" else 0
    items = bracket.inside.items
    is_derivative = 0 < primes < 5 and bracket.inside.kind != "list" and not letters_in(items[0]) & {*"nN"}
    name, indices, exponent = name_in(
        reader, replace(part, sup=None) if is_derivative else part, is_function=True
    )
    values = arguments(reader, bracket.inside)
    if bracket.text in _INTERVALS:
        name += bracket.text
    elif bracket.inside.cut_at_bar()[1]:
        name += "|"
    is_functional = (bracket.text in ("[", "{") and not name.isupper()) or base_of(part)[
        8:-1
    ].lower() in words.UNINTERPRETED
    if is_functional or (bracket.text in ("[", "{") and any(x.isupper() for x in letters_in(bracket))):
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
