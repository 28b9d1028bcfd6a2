"""The text of a file, in whichever encoding it was saved."""

import codecs
import re
import stat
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
