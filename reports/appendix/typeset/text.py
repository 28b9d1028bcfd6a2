"""Text and numbers as LaTeX. The result is ASCII, and needs no font beyond Computer Modern's outlines."""

import re
import unicodedata
from decimal import Decimal

from derive.characters.pasted import greek_name
from derive.typesetting.latex_names import GREEK

CELL = 300
_LONG_WORD = 20
_DIGIT_GROUP = 10

# The typewriter font has these in every encoding; LaTeX's own commands for some of them use bitmaps.
_TYPEWRITER = {c: rf"{{\normalfont\ttfamily\symbol{{{ord(c)}}}}}" for c in '\\_^~"`'}
_IN_MATH = {
    "$": r"\mathdollar", "{": r"\{", "}": r"\}", "<": "<", ">": ">", "|": "|", "−": "-", "×": r"\times",
    "·": r"\cdot", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "∞": r"\infty", "±": r"\pm",
    "→": r"\to", "⇒": r"\Rightarrow", "⇔": r"\Leftrightarrow", "∈": r"\in", "∑": r"\Sigma", "√": r"\surd",
    "°": r"^\circ", "′": "'", "§": r"\mathsection", "†": r"\dagger", "•": r"\bullet", "£": r"\mathsterling",
    "÷": r"\div", "²": "^2", "³": "^3", "⁺": "^+", "ς": r"\varsigma",
}  # fmt: skip
_CHARACTERS = {
    **_TYPEWRITER,
    **{c: rf"\ensuremath{{{{{math}}}}}" for c, math in _IN_MATH.items()},
    **{c: "\\" + c for c in "%&#"},
    # After a line's end or an item, LaTeX would take these for an option.
    **{c: f"{{{c}}}" for c in "[]*"},
    "–": "{--}", "—": "{---}", "‐": "-", "‘": "{`}", "’": "'", "“": "{``}", "”": "''", "…": r"\ldots{}",
    "ß": r"{\ss}", "æ": r"{\ae}", "Æ": r"{\AE}", "œ": r"{\oe}", "Œ": r"{\OE}", "ø": r"{\o}", "Ø": r"{\O}",
    "ł": r"{\l}", "Ł": r"{\L}", "ı": r"{\i}", "¿": "{?`}", "¡": "{!`}", "€": "EUR", "«": "{``}", "»": "''",
}  # fmt: skip
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0328"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvdcc", strict=True))
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


def _character(c: str) -> str:
    if c in _CHARACTERS or c.isascii():
        return _CHARACTERS.get(c, c)
    base, *marks = list(unicodedata.normalize("NFD", c))
    if marks and all(mark in _ACCENTS for mark in marks):
        if not base.isascii():
            return _character(base)
        text = r"\i" if base == "i" and marks[0] < "\u0323" else base
        for mark in marks:
            text = rf"\{_ACCENTS[mark]}{{{text}}}"
        return text
    if (name := greek_name(c)) in GREEK or c in _LIKE_LATIN:
        return _LIKE_LATIN.get(c) or rf"\ensuremath{{\{name}}}"
    if (simpler := unicodedata.normalize("NFKC", c)) != c:
        return "".join(map(_character, simpler))
    return rf"\allowbreak{{[}}U+{ord(c):04X}{{]}}"


def _word(word: str) -> str:
    characters = [_character(c) for c in word if c.isprintable()]
    joint = r"\allowbreak{}" if len(characters) > _LONG_WORD else ""
    groups = ("".join(characters[i : i + 5]) for i in range(0, len(characters), 5))
    return joint.join(groups)


def text(words: str) -> str:
    """A user's text, to be typeset as it reads. A character that the fonts lack shows as its code point."""
    return " ".join(map(_word, re.split(r"\s+", unicodedata.normalize("NFC", words))))


def shortened(words: str, longest: int = CELL) -> str:
    """The text cut to a length that fits a heading or a table's cell, which cannot break across pages."""
    for position, c in enumerate(words):
        longest -= 8 if "U+" in _character(c) else 1
        if longest < 0:
            return words[:position] + "…"
    return words


def sentence(words: str) -> str:
    """A user's text as LaTeX, with a last stop."""
    words = words.strip()
    return text(words if not words or words[-1] in ".!?" else words + ".")


def capitalised(words: str) -> str:
    """The text with a capital at its start, unless its first word may be a symbol."""
    return words[0].upper() + words[1:] if re.match(r"[a-z]{2,}\b|a [a-z]{2}", words) else words


def _groups(digits: str) -> list[str]:
    size = len(digits) if len(digits) <= 2 * _DIGIT_GROUP + 4 else _DIGIT_GROUP
    return [digits[i : i + size] for i in range(0, len(digits), size)]


def number(value: object) -> str:
    """A decimal or a vector of them, for mathematics mode. A very long one may break across lines.

    Of a number without digits, it gives only what is known of its size.
    """
    if isinstance(value, tuple):
        return "(" + r",\allowbreak ".join(map(number, value)) + ")"
    shown = f"{value:f}" if isinstance(value, Decimal) and abs(value.adjusted()) < 9 else str(value)
    if re.fullmatch("-?(oo|inf|infinite)", shown):
        return "-" * shown.startswith("-") + r"\infty"
    if shown.startswith("0±1e"):
        return number(shown[2:]).replace(r"1 \times", r"0 \pm", 1)
    match = re.fullmatch(r"([-+]?[0-9.]+)(?:[eE]\+?(-?)0*([0-9]+))?", shown)
    if not match:
        return rf"\text{{{text(shortened(shown, 40))}}}"
    mantissa = r"\allowbreak ".join(_groups(match[1]))
    if match[3] is None:
        return mantissa
    exponent = r"\allowbreak{}".join(f"^{{{group}}}" for group in _groups(match[2] + match[3]))
    return rf"{mantissa} \times 10{exponent}"


def listing(items: list[str]) -> str:
    """The items joined as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
