"""What the rest of its clause says of a law: that it is another law, or that it covers only some terms.

A clause is in lower case, with <0>, <1> and so on for its formulas.
"""

import re
from collections.abc import Iterable, Iterator

from derive.expressions.nodes import MIRRORED
from verify.scanning.meaning.laws import Law

_BREAK = re.compile(
    r"[;:]|\b(?:then|so|hence|thus|while|whereas|let|suppose|assume)\b"
    r"|(?:,|\band|\bwhere) (?=<\d+> (?:is|are|be|has|have|follows?|denotes?)\b)"
)
_ALTERED = re.compile(
    r"\b(?:truncated|shifted|location|compound|batch|mixture|censored|restricted to|condition(?:al|ed)"
    r"|(?:non-?|in)homogeneous)|^\W*given <|>,? given <"
)
_AFTERWARDS = re.compile(r">,? (?:with probability|or (?:less|more))\b")
_OTHER_RATE = re.compile(
    r"> (?:between|(?:per|for each) (?!unit|time|sec|min|hour|day|week|month|year)[a-z])"
)
_DISCRETE = re.compile(r"\bdiscrete\b(?![ -]time)|\binteger[ -]value|\bintegers\b")
_OTHER_VALUES = re.compile(r"\\pm|\\mp|(?:^|[{,])\s*-\s*1")
_SIGNS = {"ge": ">=", "le": "<=", ">": ">", "<": "<"}
_SIGN = r"\\?([gl]e|[<>])(?:q|qslant)?"


def clause_around(words: str, position: int) -> tuple[str, str]:
    """Return the parts of a sentence's clause before this place, and from it on."""
    return _BREAK.split(words[:position])[-1], _BREAK.split(words[position:])[0]


def is_altered(before: str, after: str, formulas: Iterable[str], law: Law, *, is_process: bool) -> bool:
    """Whether the clause makes the law another. `after` starts at the law's first parameter.

    >>> is_altered("<0> is normal with mean ", "<1>, truncated at <2>", [], Law(), is_process=False)
    True
    """
    clause = before + after
    if _ALTERED.search(clause) or _AFTERWARDS.search(after):
        return True
    if is_process:
        return bool(_OTHER_RATE.search(after))
    if law.is_discrete:
        return "continuous" in before or ("values" in after and any(map(_OTHER_VALUES.search, formulas)))
    return law.density is not None and bool(_DISCRETE.search(clause))


def index_bounds(name: str, index: str, formulas: Iterable[str]) -> Iterator[tuple[str, int]]:
    r"""Yield each comparison with a number that these formulas make of the index of a sequence.

    >>> [*index_bounds("X", "n", [r"2 \le n < 9", r"X_3, X_4, \dots"])]
    [('<', 9), ('>=', 2), ('>=', 3)]
    """
    letter, number = rf"(?<![\w\\]){re.escape(index)}(?!\w)", r"(\d{1,4})(?![\w.]*\w| ?[-+/])"
    for text in formulas:
        for sign, bound in re.findall(rf"{letter}\s*{_SIGN}\s*{number}", text):
            yield _SIGNS[sign], int(bound)
        for bound, sign in re.findall(rf"(?<![\w.+-])(\d{{1,4}})\s*{_SIGN}\s*{letter}", text):
            yield MIRRORED[_SIGNS[sign]], int(bound)
        listed = rf"{letter}\s*=\s*(\d)\s*,|\A\W*{re.escape(name)}_\{{?([2-9])\}}?\s*,"
        if (first := re.search(listed, text)) and re.search(r"dots|\.\.\.", text):
            yield ">=", int(first[1] or first[2])
