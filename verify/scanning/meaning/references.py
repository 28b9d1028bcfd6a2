"""Names that the prose gives to a part of a display, as in "let Q(T) be the left-hand side of (3)"."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence

from sympy import Expr, Mul

from derive.expressions.trees import written
from verify.scanning.document import Document
from verify.scanning.manuscript.clauses import Side
from verify.scanning.meaning.atoms import about, head_of
from verify.scanning.meaning.equalities import Equality
from verify.scanning.meaning.versions import Version

_NAME = r"(?:\$|\\\()([^$\n]{1,30}?)(?:\$|\\\))"
_PART = re.compile(
    r"\bthe\s+(?P<part>left|right|numerator|denominator)(?:(?:[-\s]+hand)?[-\s]+side|\b(?<!left)(?<!right))"
    r"(?:\s+(?:of|in)\s+(?:[A-Za-z.]{2,10}[\s~]{0,3})?"
    r"(?:\(?\\[a-z]{0,4}ref\{(?P<label>[^{}]{1,80})\}\)?|(?P<number>\([0-9.]{1,9}\))))?"
)
_BEFORE = re.compile(rf"{_NAME}\s+(?:be|is|denotes?|stands?\s+for)\s+\Z")
_AFTER = re.compile(rf"\s+(?:is\s+denoted\s+)?(?:by|as)\s+{_NAME}")
_NAMING = re.compile(r"\b(?:denot|defin|writ|abbreviat)\w+\s+\Z", re.IGNORECASE)
_END = re.compile(
    r"(?:\s+(?:of|in)\s+(?:this|that|it|the\s+(?:above|last))(?:\s+(?:\w*equa\w+|fraction|formula))?|\s+above)?"
    r"\s*(?:[.;:]|\Z|(?:,|and\b)(?!\s*(?:[a-z]+ed|times|plus|minus|less|without)\b))"
)
"""Ends the clause. Other words, as in "the numerator of the derivative", speak of another formula."""
_CITED, _UNCITED = 400, 1_000
"""How many equations back a cited one is looked for, and how many characters back any other."""


def named_parts(document: Document, entries: Sequence[Equality]) -> Iterator[Version]:
    """Yield a formula for each such name. It is a guess, since the words are read by a pattern."""
    text = document.source.text
    displays = [entry for entry in entries if entry.displayed and entry.readable[1:]]
    for match in _PART.finditer(text):
        start, label = match.start(), match["label"] or match["number"]
        named = _name(text, start, match.end())
        at = bisect_left(displays, start, key=lambda entry: entry.chain.end)
        earlier = reversed(displays[max(at - _CITED, 0) : at])
        found = (
            entry
            for entry in earlier
            if (_has_label(entry, label) if label else start - entry.chain.end < _UNCITED)
        )
        if not named or (entry := next(found, None)) is None:
            continue
        name, body = document.lexicon.read(Side("", start, False, named[1])).expr, _part(entry, match["part"])
        head = None if name is None else head_of(name)
        if head and body is not None and head[0] not in about(body) and all(a.is_Symbol for a in head[1]):
            where = str(document.source.place(start))
            yield Version(name, head[1], body, where=where, start=start, is_loose=True)


def _name(text: str, start: int, end: int) -> re.Match[str] | None:
    """Return the name for the part that these words describe. "Divide the numerator by N" gives none."""
    since = max(start - 60, 0)
    if before := _BEFORE.search(text, since, start):
        return before if _END.match(text, end) else None
    after = _AFTER.match(text, end)
    return after if after and ("denoted" in after[0] or _NAMING.search(text, since, start)) else None


def _has_label(entry: Equality, label: str) -> bool:
    return any(member.side.label == label for member in entry.members)


def _part(entry: Equality, part: str) -> Expr | None:
    """Return that side of the equation, or that part of the one fraction among the terms of its last side."""
    if part in ("left", "right"):
        return entry.members[0 if part == "left" else -1].expr
    last = entry.members[-1].expr
    terms = () if last is None else last.args if last.is_Add else (last,)
    fractions = [term for term in terms if term.is_Mul and term.args[-1].is_Pow and term.args[-1].exp == -1]
    if len(fractions) != 1:
        return None
    *above, below = fractions[0].args
    return below.base if part == "denominator" else written(Mul, *above) if above[1:] else above[0]
