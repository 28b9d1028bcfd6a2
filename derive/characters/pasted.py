"""Files and characters as people save and paste them."""

import codecs
import re
import stat
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from derive import size_limits
from derive.errors import StudyError

UNREADABLE = "\ufffd"
"""Stands for a character of a code page that the file does not name. Readers refuse it where it counts."""
SAVE_AS_UTF8 = "Save the file as UTF-8, or name its code page in a first line such as '# coding: cp1251'."

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKED = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
_NOT_TEXT = {
    b"%PDF-": ("a PDF", "Convert it to LaTeX or Markdown first."),
    b"PK\x03\x04": ("a spreadsheet, a Word document or an archive", "Save it as text, or a table as CSV."),
    b"\xd0\xcf\x11\xe0": ("a spreadsheet or a Word document", "Save it as text, or a table as CSV."),
    b"{\\rtf": ("rich text", "Save it as plain text."),
}
_DECLARED = re.compile(
    rb"\A[#%][^\r\n]{0,40}?coding *[:=] *([\w-]+)|^[ \t]*\\usepackage\[(\w+)\]\{inputenc\}", re.MULTILINE
)
_SAME_IN_ALL_CODE_PAGES = "‘’“”–—…\xa0·"
# Western text has accents here and there. Whole words of them, or signs inside words, are another script.
_OTHER_SCRIPT = re.compile(
    rf"[^\0-\x7f{_SAME_IN_ALL_CODE_PAGES}×]{{4}}|[A-Za-z][£¥¹³¼¾¿Ÿ][a-zà-ÿ]|[ƒ‚ˆ‰‹].[ƒ‚ˆ‰‹]|[\x80-\xffŒ-™]\\[^\0-\x7f]"
)


def read_text(path: Path) -> str:
    """The text of any file that nstar reads, with newlines as \\n."""
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise StudyError("this is a folder, not a file")
        if not stat.S_ISREG(mode):
            raise StudyError("this is a device or a pipe, not a file", fix="Save its text to a file first.")
        with path.open("rb") as file:
            data = file.read(size_limits.FILE_BYTES + 1)
    except OSError as error:
        fix = _similar_file(path) if isinstance(error, FileNotFoundError) else ""
        raise StudyError(f"cannot read the file: {error.strerror}", fix=fix) from None
    except ValueError:
        raise StudyError("this cannot be the name of a file") from None
    size_limits.within(len(data), size_limits.FILE_BYTES, "bytes in a file")
    for signature, (kind, fix) in _NOT_TEXT.items():
        if data.startswith(signature):
            raise StudyError(f"this is {kind}, not a text file", fix=fix)
    text = _decoded(data).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text or len(re.findall(r"[\x01-\x06\x0e-\x1f]", text)) > 2 + len(text) // 100:
        raise StudyError("this is a binary file, not a text file")
    return re.sub(r"\r\r\n|\r\n?", "\n", text)


def _similar_file(path: Path) -> str:
    try:
        names = sorted(entry.name for entry in islice(path.parent.iterdir(), 2000))
    except OSError:
        return ""
    close = get_close_matches(path.name, names, n=1, cutoff=0.75)
    return f"Did you mean '{close[0]}'?" if close and close[0] != path.name else ""


def _decoded(data: bytes) -> str:
    encoding = next((name for name in _MARKED if data.startswith("\ufeff".encode(name))), None)
    even, odd = data[::2].count(0), data[1::2].count(0)
    if encoding is None and abs(even - odd) > len(data) // 8:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding not in (None, "utf-8"):
            raise StudyError(f"the file looks like {encoding}, but is damaged or cut short") from None
    if encoding or re.search(rb"[\xc2\xc3\xce\xcf][\x80-\xbf]|\xe2[\x80-\xbf]{2}", data):
        return data.decode("utf-8", "replace")  # UTF-8, with something else pasted into it
    return _in_code_page(data)


def _in_code_page(data: bytes) -> str:
    if (declared := _DECLARED.search(data)) and b"utf" not in declared[0].lower():
        name = (declared[1] or declared[2]).decode()
        try:
            codec = codecs.lookup({"ansinew": "cp1252", "applemac": "mac-roman"}.get(name, name))
            return data.decode(codec.name)
        except (LookupError, UnicodeError):
            raise StudyError(f"the file is not in the encoding it names, {name}", fix=SAVE_AS_UTF8) from None
    text = data.decode("cp1252", "replace")
    if UNREADABLE in text or _OTHER_SCRIPT.search(text):
        return re.sub(rf"[^\0-\x7f{_SAME_IN_ALL_CODE_PAGES}]", UNREADABLE, text)
    return text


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
