"""Files and characters as people save and paste them."""

from pathlib import Path

from derive import limits
from derive.errors import StudyError

_PASTED = str.maketrans({"−": "-", "·": "*", "×": "*", "≤": "<=", "≥": ">=", "∞": "oo", "λ": "lambda"})


def read_text(path: Path) -> str:
    """The text of any file that nstar reads, with newlines as \\n."""
    try:
        limits.within(path.stat().st_size, limits.FILE_BYTES, "bytes in a file")
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise StudyError(f"cannot read the file: {error.strerror}") from None


def plain_characters(text: str) -> str:
    """A formula, name or number with pasted characters spelt as the plain syntax spells them."""
    return text.translate(_PASTED)
