"""Characters pasted from a PDF or a word processor, respelt as the plain syntax spells them."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from derive import size_limits
from derive.characters.decoding import SAVE_AS_UTF8, UNREADABLE


@dataclass(frozen=True)
class Respelt:
    """A text with parts replaced, which can still say where each character came from."""

    text: str
    edits: tuple[tuple[int, int, int], ...] = ()
    """Of each part: its start and end in the original, and its new length."""

    def origin(self, position: int) -> int:
        for start, end, length in self.edits:
            if position < start + length:
                return min(position, start)
            position += end - start - length
        return position


def respelt(text: str, pattern: re.Pattern[str], spell: Callable[[re.Match[str]], str]) -> Respelt:
    edits = []

    def replace(match: re.Match[str]) -> str:
        new = spell(match)
        if new != match[0]:
            edits.append((*match.span(), len(new)))
            size_limits.within(len(edits), size_limits.PASTED, "pasted characters or comments")
        return new

    return Respelt(pattern.sub(replace, text), tuple(edits))


_SIGNS = {
    **dict.fromkeys("−–—‐‑‒﹣", "-"),
    **dict.fromkeys("·⋅∙×∗\u2062", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("≥⩾≧", ">="),
    **dict.fromkeys("‘’‚", "'"),
    **dict.fromkeys("“”„", '"'),
    **dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u2060\u2061\ufeff", ""),
    **{"≠": "!=", "∞": "oo", "⇒": "=>", "⟹": "=>", "⇔": "<=>", "⟺": "<=>", "ˆ": "^"},
}
_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿⁱᵏʲᵐᴺ", "₀₁₂₃₄₅₆₇₈₉"
# 0·85 is a decimal in some journals and a product elsewhere, so that dot stays, to be refused.
_PASTED = re.compile(
    rf"(?P<unclear>(?<![A-Za-z0-9_.])[0-9]++[·⋅∙](?=[0-9]++(?![.^{_RAISED}])))"
    rf"|(?P<raised>[{_RAISED}]+)|(?P<lowered>_?[{_LOWERED}]+)|[^\0-\x7f]"
)


def greek_name(character: str) -> str:
    """Such as "lambda" or "Gamma"; empty unless it is a plain Greek letter."""
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    spelling = match[2].lower().replace("lamda", "lambda") if match else ""
    return spelling.capitalize() if match and match[1] == "CAPITAL" else spelling


def _greek(character: str) -> str:
    return greek_name(unicodedata.normalize("NFKC", character or " ")[0].replace("ς", "σ"))


def _spelling(match: re.Match[str]) -> str:
    pasted, usual = match[0], unicodedata.normalize("NFKC", match[0])
    if match["unclear"]:
        return pasted
    if match["raised"]:
        return f"^({usual.replace('−', '-')})"
    if match["lowered"]:
        return "_" + usual.lstrip("_")
    if pasted in _SIGNS or pasted.isspace():
        return _SIGNS.get(pasted, " ")
    if name := _greek(pasted):
        # Kept apart from a neighbouring letter: bη is not the parameter beta.
        before, after = (
            match.string[max(0, match.start() - 1) : match.start()],
            match.string[match.end() : match.end() + 1],
        )
        return " " * before.isalpha() + name + " " * (after.isalpha() and after not in _RAISED)
    kind = unicodedata.decomposition(pasted).partition(" ")[0]
    if kind == "<fraction>" and usual[-1].isdigit():
        return f"({usual.replace('⁄', '/')})"
    return usual if usual.isascii() and (kind in ("<font>", "<wide>") or "ﬀ" <= pasted <= "ﬄ") else pasted


def plain_spelling(text: str) -> Respelt:
    """`plain_characters`, with the way back to positions in the text as typed."""
    return Respelt(text) if text.isascii() else respelt(text, _PASTED, _spelling)


def plain_characters(text: str) -> str:
    """A formula, name or number with pasted characters spelt as the plain syntax spells them."""
    return plain_spelling(text).text


def character_fix(character: str) -> str:
    """The likely cause of a character that has no meaning in a formula or a figure."""
    if character in "·⋅∙":
        return "Between digits this may be a decimal point or a product: write '.' or '*'."
    if character == "?":
        return "Saving in a Windows code page turns − or λ into '?'. Type it again, and save as UTF-8."
    if character == UNREADABLE or ("\x80" <= character <= "\xff" and character.isalpha()):
        return (
            SAVE_AS_UTF8
            if character == UNREADABLE
            else f"Names have no accents. If you typed none: {SAVE_AS_UTF8}"
        )
    return ""
