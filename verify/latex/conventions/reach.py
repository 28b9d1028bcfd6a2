r"""How far an integral, a sum or an evaluation bar reaches among terms, where no brackets say so."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from verify.latex.conventions.usage import DIFFERENTIALS, letters_in, running_letters
from verify.latex.letters import is_letter
from verify.latex.parts import Part

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader

_RUNNING = (r"\sum", r"\lim", r"\prod")
_PREFIXES = (*_RUNNING, r"\exp", r"\int")
_LONGEST = 200


def term(factors: Sequence[Part]) -> Part:
    return factors[0] if len(factors) == 1 else Part("term", "", factors[0].position, tuple(factors))


def is_differential(factors: Sequence[Part], at: int) -> bool:
    """Whether a d stands here with something after it, or a measure such as F(dx)."""
    part = factors[at]
    if part.kind == "fraction":
        above, below = (child.factors for child in part.children)
        return (
            below[0].text not in DIFFERENTIALS and len(above) > 1 and is_differential(above, len(above) - 2)
        )
    if part.kind == "bracket":
        return bool(at) and is_letter(factors[at - 1]) and measured(part) is not None
    return (
        part.is_lone
        and part.text in DIFFERENTIALS
        and at + 1 < len(factors)
        and factors[at + 1].kind != "TIMES"
    )


def measured(bracket: Part) -> Part | None:
    r"""Return the x of F(dx), K(y, dx) or P(X \in dx)."""
    for item in bracket.inside.cut_at_bar()[0].items:
        last = (item.children[-1] if item.kind == "relation" else item).factors
        if len(last) == 2 and last[0].is_lone and last[0].text in DIFFERENTIALS and is_letter(last[1]):
            return last[1]
    return None


def _bracketed(pieces: Sequence[Part]) -> Part:
    """Return terms and signs, which may start with a sign, as one factor."""
    if pieces[0].kind == "SIGN":
        pieces = [Part("signed", "", pieces[0].position, tuple(pieces[:2])), *pieces[2:]]
    inside = pieces[0] if len(pieces) == 1 else Part("sum", "", pieces[0].position, tuple(pieces))
    return Part("bracket", "(", pieces[0].position, (inside,))


def regrouped(reader: ConventionalReader, part: Part) -> Part:
    r"""Return the sum with brackets around the terms that belong to one operator.

    So \int f + g dx is \int (f + g) dx, and \sum_n a_n + b_n is \sum_n (a_n + b_n) if nothing else binds n.
    """
    if part.kind != "sum" or len(part.children) > _LONGEST:
        return part
    pieces = list(part.children)
    lead = pieces[0].children[0] if pieces[0].kind == "signed" else None
    pieces[0] = pieces[0].children[1] if lead else pieces[0]
    at = 0
    while at + 2 < len(pieces):
        merged = _integrand(pieces, at) or _summand(reader, pieces, at)
        if merged:
            pieces[at : merged[1] + 1] = [merged[0]]
        else:
            at += 2
    for at in range(len(pieces) - 1, 0, -2):
        if (start := _evaluated_from(reader, pieces, at)) < at:
            *last, bar = pieces[at].factors
            sign = [pieces[start - 1]] if start else [lead] if lead else []
            whole = term([_bracketed([*sign, *pieces[start:at], term(last)]), bar])
            pieces[max(start - 1, 0) : at + 1] = [Part("SIGN", "+", whole.position), whole][not start :]
            lead = lead if start else None
            break
    if lead:
        pieces[0] = Part("signed", "", lead.position, (lead, pieces[0]))
    return part.of(pieces)


def _integrand(pieces: Sequence[Part], at: int) -> tuple[Part, int] | None:
    """Return the term here with the terms up to its integral's differential, and the last of their places."""
    factors = pieces[at].factors
    opened: list[int] = []
    for i, factor in enumerate(factors):
        if factor.text == r"\int":
            opened.append(i)
        elif opened and is_differential(factors, i):
            opened.pop()
    depth = 1
    for end in range(at + 2, len(pieces), 2) if opened else ():
        later = pieces[end].factors
        for i, factor in enumerate(later):
            depth += (factor.text == r"\int") - (factor.text in DIFFERENTIALS and is_differential(later, i))
            if not depth and i:
                start = opened[-1] + 1
                first = [term(factors[start:])] if factors[start:] else []
                inside = _bracketed([*first, *pieces[at + 1 : end], term(later[:i])])
                return term([*factors[:start], inside, *later[i:]]), end
    return None


def _summand(reader: ConventionalReader, pieces: Sequence[Part], at: int) -> tuple[Part, int] | None:
    """Return the term here with the later ones that its sum or limit takes in, and the last one's place."""
    factors = pieces[at].factors
    if factors[-1].text in _PREFIXES:  # \sum_i -p_i
        return term([*factors, _bracketed(pieces[at + 1 : at + 3])]), at + 2
    for i, binder in enumerate(factors):
        if binder.text not in _RUNNING[:2] or not (found := running_letters(binder)):
            continue
        letter = found[0].text
        if reader.is_bound(letter) or (binder.sup and letter in letters_in(binder.sup)):
            continue
        end = at
        while end + 2 < len(pieces) and is_free(letter, pieces[end + 2]):
            end += 2
        what = "limit" if binder.text == r"\lim" else "sum"
        if end > at and reader.either(f"the {what} over {letter} may end at the next + or -"):
            return term(
                [*factors[: i + 1], _bracketed([term(factors[i + 1 :]), *pieces[at + 1 : end + 1]])]
            ), end
    return None


def is_free(letter: str, part: Part) -> bool:
    """Whether the letter occurs in the part, and nothing there binds it."""
    binders = (inner for inner in part.walk() if inner.kind == "NAME" and inner.sub and not is_letter(inner))
    return letter in letters_in(part) and all(x.text != letter for b in binders for x in running_letters(b))


def _evaluated_from(reader: ConventionalReader, pieces: Sequence[Part], at: int) -> int:
    r"""Return the place of the first term that this term's bar acts on, as in x - x^2 \Big|_0^1."""
    factors = pieces[at].factors
    if len(factors) < 2 or (factors[-1].kind, factors[-1].text) != ("NAME", "|") or not factors[-1].sup:
        return at
    letter, start = variable_at(reader, factors[:-1], factors[-1]), at
    while start and letter and letter.text in letters_in(pieces[start - 2]):
        if any(
            p.text in ("|", r"\int") or (p.kind == "bracket" and p.sub) for p in pieces[start - 2].factors
        ):
            break
        start -= 2
    return start if start < at and reader.either("the bar may act on the last term only") else at


def variable_at(reader: ConventionalReader, factors: Sequence[Part], bar: Part) -> Part | None:
    """Return the letter for which a bar puts in its ends: the one it names, or a nearby integral's."""
    ends = [end for end in (bar.sub, bar.sup) if end]
    if named := next((end.children[0] for end in ends if end.kind == "relation"), None):
        return named if is_letter(named) else None
    labels = {id(part.sub) for factor in factors for part in factor.walk()}
    inner = {p.text for f in factors for p in f.walk() if is_letter(p) and not p.sub and id(p) not in labels}
    distances = sorted((reader.usage.integrated(letter, reader.position), letter) for letter in inner)
    taken = {x for end in ends for x in letters_in(end)}
    near = [letter for distance, letter in distances if distance < 1500]
    free = [letter for letter in near if letter not in taken] or near
    usual = sorted((inner - taken) & {*"stuvwxyz"})
    if not free and len(usual) != 1:
        return None
    return Part("NAME", (free or usual)[0], bar.position)
