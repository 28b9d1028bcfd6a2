"""How a manuscript uses each letter: as a function or a factor, and with labels or indices below it."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from verify.latex.dots import DOTS
from verify.latex.letters import is_letter
from verify.latex.names import INDICES
from verify.latex.parts import Part, label_of

DIFFERENTIALS = ("d", r"\mathrm{d}")
_COUNTERS = INDICES | {*"lt", r"\ell"}
_MARK = re.compile(r"\*+|(?:\\prime)+|\\dagger")
_BINDERS = (r"\sum", r"\prod", r"\lim", r"\bigcup", r"\bigcap", r"\max", r"\min", r"\sup", r"\inf")

Stem = tuple[str, str]
"""A letter with its label, or with "#" if its subscript is an index."""


class Formula(NamedTuple):
    position: int
    part: Part
    is_compared: bool
    """Whether it is a side of a relation, and so more than a mention of its letters."""
    is_displayed: bool


def base_of(part: Part) -> str:
    """Return the letter with its accent and font. Upright and italic count as one."""
    text = part.text
    return text[8] if len(text) == 10 and text.startswith(r"\mathrm{") else text


def letters_in(part: Part) -> set[str]:
    return {base_of(inner) for inner in part.walk() if is_letter(inner)}


def is_marked(part: Part) -> bool:
    """Whether its superscript is a star or a prime, and so no exponent."""
    return part.sup is not None and _MARK.fullmatch(part.sup.label) is not None


def has_exponent(part: Part) -> bool:
    return part.sup is not None and not is_marked(part) and not part.sup.is_bracket("(*")


def is_simple(inside: Part) -> bool:
    """Whether brackets around it would be idle in a product: it is one name, one whole number, or a list."""
    if inside.kind == "NUMBER":
        return inside.text.isdigit() and label_of(inside.sup) in ("", "+", "-")
    if inside.kind == "NAME":
        return not has_exponent(inside) or label_of(inside.sup) in ("+", "-")
    return inside.kind in ("list", "relation")


def running_letters(binder: Part) -> list[Part]:
    """Return the letters that run in a sum or the like: the i and j of i, j = 1, and the i of 0 < i < n."""
    found: list[Part] = []
    for item in binder.sub.cut_at_bar()[0].items if binder.sub else ():
        sides = item.children[::2] if item.kind == "relation" else (item,)
        inner = sides[1:-1] or [side for side in sides if side.kind != "NUMBER"][:1]
        found += [side for side in inner if is_letter(side) and side not in found]
    return found


class Usage:
    """What the formulas of a manuscript show of its letters, place by place."""

    def __init__(self, formulas: Iterable[Formula]) -> None:
        formulas = sorted(formulas, key=lambda formula: formula.position)
        self.varying: defaultdict[str, set[str]] = defaultdict(set)
        """For a letter, what else than the usual indices is seen to vary in its subscript."""
        self.paired: set[str] = set()
        """The letters that take two indices."""
        self.ordered: set[str] = set()
        """The letters that take an index in brackets above them, as the n-th convolution does."""
        self._first_powers: defaultdict[str, list[int]] = defaultdict(list)
        self.counts: set[str] = set()
        """The capitals at which a sum ends."""
        self.arguments: defaultdict[Stem, set[str]] = defaultdict(set)
        self._applied: defaultdict[Stem, list[int]] = defaultdict(list)
        self._alone: defaultdict[Stem, list[int]] = defaultdict(list)
        self._differentials: defaultdict[str, list[int]] = defaultdict(list)
        self.sequences: set[str] = set()
        """The letters that take an index in a display, so that a number below them is an index too."""
        self.in_subscripts: set[str] = set()
        self.has_exponentials = False
        self.has_delta = False
        r"""Whether \delta stands somewhere as a term of its own, as a rate of interest does."""
        self.matrices: defaultdict[tuple[str, int], list[int]] = defaultdict(list)
        """Where each name, with so many indices and arguments, is shown to be a matrix; in order."""
        self.vectors: list[int] = []
        """Where the prose speaks of vectors or matrices; in order."""
        shapes = {id(formula.part): list(formula.part.walk()) for formula in formulas}
        everywhere, as_label = Counter[str](), Counter[str]()
        for parts in shapes.values():
            self._survey_subscripts(parts)
            everywhere.update(part.text for part in parts)
            as_label.update(part.sub.text for part in parts if part.sub and is_letter(part))
        # In c_m, m is a label if the manuscript has no other use for it.
        labels = {letter for letter in "ijklmt" if everywhere[letter] == as_label[letter] > 0}
        self.counters = (_COUNTERS - labels) | self.counts
        displayed = {id(formula.part) for formula in formulas if formula.is_displayed}
        for key, parts in shapes.items():
            self._survey_sequences(parts, is_displayed=key in displayed)
        notes = {key: list(self._notes(parts)) for key, parts in shapes.items()}
        for position, part, is_compared, _ in formulas:
            if is_compared or part.kind != "NAME":
                for places in notes[id(part)]:
                    places.append(position)

    def _survey_subscripts(self, parts: Sequence[Part]) -> None:
        bound = {letter.text for part in parts if part.text in _BINDERS for letter in running_letters(part)}
        terms = (part.children for part in parts if part.kind == "term")
        bound |= {b.text for term in terms for a, b in pairwise(term) if a.text in DIFFERENTIALS}
        dotted = any(part.text == DOTS for part in parts)
        numbered = {base_of(part) for part in parts if dotted and part.sub and part.sub.kind == "NUMBER"}
        for part in parts:
            if part.text == r"\sum" and part.sup and part.sup.kind != "term" and not part.sup.sub:
                self.counts |= letters_in(part.sup) & {*"JKM"}
            if part.kind in ("sum", "fraction"):
                self.has_delta |= any(own.is_lone and own.text == r"\delta" for own in part.children)
            if not is_letter(part):
                continue
            self.has_exponentials |= part.text == "e" and has_exponent(part)
            if part.sup and part.sup.is_bracket("(*") and letters_in(part.sup) & {*"nkm"}:
                self.ordered.add(base_of(part))
            if part.sub:
                base, inner = base_of(part), {x for x in letters_in(part.sub) if not x.endswith("}")}
                is_of_variables = any(map(str.isupper, inner - {"N"}))  # f_{X+Y}
                is_arithmetic = any(item.kind == "sum" for item in part.sub.items) and not is_of_variables
                if varying := inner if base in numbered or is_arithmetic else inner & bound:
                    self.varying[base] |= varying
                if varying or base in numbered:
                    self.sequences.add(base)

    def _survey_sequences(self, parts: Sequence[Part], *, is_displayed: bool) -> None:
        for part in parts:
            if part.sub and is_letter(part) and (inner := letters_in(part.sub) & self.indices_of(part)):
                if not is_word_label(part.sub):
                    self.sequences |= {base_of(part)} if is_displayed else set()
                    self.in_subscripts |= inner
                items = part.sub.factors if part.sub.kind == "term" else part.sub.items
                if (
                    len(items) == 2
                    and all(letters_in(item) & inner for item in items)
                    and items[1].kind != "bracket"
                ):
                    self.paired.add(base_of(part))

    def _notes(self, parts: Sequence[Part]) -> Iterator[list[int]]:
        """Yield the list of places to which each use of a letter in the formula belongs."""
        following = {id(a): b for p in parts if p.kind == "term" for a, b in pairwise(p.children)}
        labels = {id(inner) for part in parts if part.sub and is_letter(part) for inner in part.sub.walk()}
        labels |= {
            id(p.sup) for p in parts if is_letter(p) and p.sup and p.sup.is_lone and p.sup.text.isupper()
        }
        for part in parts:
            if not is_letter(part) or id(part) in labels:
                continue
            if part.sub and label_of(part.sup) == "1":
                yield self._first_powers[base_of(part)]
            after = following.get(id(part))
            bracket = after.children[0] if after and after.kind == "factorial" else after
            if part.text in DIFFERENTIALS and after and is_letter(after):
                yield self._differentials[after.text]
            elif (
                bracket is None
                or bracket.kind != "bracket"
                or bracket.text not in ("(", "[", "{", "(]", "[)")
            ):
                yield self._alone[self.stem(part)]
            elif bracket.text != "(" or not is_simple(bracket.inside):
                if has_exponent(part):
                    yield self._alone[self.stem(part)]
            elif bracket is after and not has_exponent(part) and bracket.inside.kind != "relation":
                self.arguments[self.stem(part)] |= letters_in(bracket.inside)
                if bracket.inside.kind != "NUMBER" or len(bracket.inside.text) == 1:
                    yield self._applied[self.stem(part)]

    def indices_of(self, part: Part) -> set[str]:
        """Return the letters that are indices in this letter's subscript."""
        return {*self.counters, *self.varying.get(base_of(part), ())}

    def stem(self, part: Part) -> Stem:
        if part.sub is None:
            return base_of(part), ""
        is_numbered = part.sub.kind == "NUMBER" and base_of(part) in self.sequences
        is_index = is_numbered or (
            letters_in(part.sub) & self.indices_of(part) and not is_word_label(part.sub)
        )
        return base_of(part), "#" if is_index else part.sub.label

    def distances(self, stem: Stem, position: int) -> tuple[float, float]:
        """Return how far away the letter is last or next seen as a function, and how far as a quantity."""
        applied, alone = self._applied.get(stem, ()), self._alone.get(stem, ())
        return _distance(applied, position), _distance(alone, position)

    def is_numbered_above(self, part: Part, position: int) -> bool:
        """Whether the letter has a superscript 1 beside it, or twice near by. Nobody writes a first power."""
        places = self._first_powers.get(base_of(part), ())
        near = bisect_left(places, position + 1_500) - bisect_left(places, position - 1_500)
        return near > 1 or _distance(places, position) < 200

    def matrices_near(self, position: int) -> set[tuple[str, int]]:
        """Return the names that are shown to be matrices in the page before, or just after."""
        return {name for name, places in self.matrices.items() if _distance(places, position - 1_300) < 1_700}

    def speaks_of_vectors(self, position: int) -> bool:
        """Whether the prose does so in the few lines before this place."""
        return _distance(self.vectors, position - 200) < 200

    def integrated(self, letter: str, position: int) -> float:
        """Return how far away the nearest integral or derivative by this letter is."""
        return _distance(self._differentials.get(letter, ()), position)


def is_word_label(sub: Part) -> bool:
    """Whether a subscript is a word such as "min" or "in", though it has the letters of indices."""
    label = sub.label
    if sub.kind != "term" or not all(part.is_lone for part in sub.children) or not label.isalpha():
        return False
    return label == "in" or (len(label) > 2 and not set(label) <= INDICES | {"l"}) or label == "min"


def _distance(places: Sequence[int], position: int) -> float:
    at = bisect_left(places, position)
    return min((abs(place - position) for place in places[max(at - 1, 0) : at + 1]), default=inf)
