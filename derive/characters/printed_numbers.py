"""Printed figures, as they are pasted from a paper or saved by a spreadsheet. Their digits are kept."""

import re
from collections.abc import Iterable

from derive import size_limits
from derive.characters.pasted import character_fix, plain_characters
from derive.errors import StudyError

_MARKUP = re.compile(r"</?[a-z]{1,6}>|\\(?:textbf|mathbf|bf|hline)\b|\\\\|[${}]")
_POWER_OF_TEN = re.compile(r"(?<=[0-9]) ?(?:\*|\\times) ?10\^\(?([-+]?[0-9]+)\)?$")
_SPACED = re.compile(r"(?<=[0-9])[ '](?=[0-9]{3}(?![0-9]))|(?<=[.,][0-9]{3}) (?=[0-9]{1,2}$)|(?<=^[-+]) ")
_GROUPED = r"[1-9][0-9]{0,2}(?:G[0-9]{3})+"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+M?[0-9]*|M[0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?|{_GROUPED}M[0-9]+)".replace(
            "M", f"[{mark}]"
        ).replace("G", f"[{group}]")
    )
    for mark, group in (".,", ",.")
}
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def unadorned(cell: str) -> str:
    """The cell without the bold type or star that marks an optimum, and with a number's spaces closed."""
    if _PLAIN.fullmatch(cell):
        return cell
    text = " ".join(_MARKUP.sub("", plain_characters(cell)).split())
    number = _SPACED.sub("", _POWER_OF_TEN.sub(r"e\1", text.removeprefix("=").strip("*†'\" ")))
    return number if is_figure(number) else text.strip("*")


def is_figure(text: str) -> bool:
    return len(text) <= size_limits.NUMBER_DIGITS and any(form.fullmatch(text) for form in _FORMS.values())


def figure(text: str, mark: str = ".") -> str:
    """With a decimal point, and no plus sign or thousands separator."""
    if len(text) > size_limits.NUMBER_DIGITS or not _FORMS[mark].fullmatch(text):
        raise StudyError(f"'{text}' is not a decimal number", fix=_fix(text))
    return text.removeprefix("+").replace("," if mark == "." else ".", "").replace(",", ".")


def _fix(text: str) -> str:
    return next(filter(None, map(character_fix, text)), "Write it as in -17.850 or 1.7850e-3.")


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The point or the comma, whichever the cells of a file, each with its line, are all written with.

    1,234 may be a decimal or a thousand. It is a decimal if other cells show so, or if the delimiter does:
    semicolons go with decimal commas, and everything else with points.
    """
    seen: dict[str, tuple[int, str]] = {}
    sure = set()
    for line, cell in cells:
        if not is_figure(cell):
            raise StudyError(f"line {line}: '{cell}' is not a decimal number", fix=_fix(cell))
        if not cell.lstrip("+-").isdigit() and (mark := max(".,", key=cell.rfind)) in cell:
            seen.setdefault(mark, (line, cell))
            if mark not in sure and not _EITHER.fullmatch(cell):
                sure.add(mark)
    if len(seen) > 1:
        (line, cell), (other_line, other) = sorted(seen.values())
        raise StudyError(
            f"line {other_line}: '{other}' and '{cell}' (line {line}) have different decimal marks",
            fix="Use one decimal mark throughout, and no thousands separators.",
        )
    usual = "," if delimiter == ";" else "."
    mark = next(iter(seen), usual)
    if mark != usual and mark not in sure:
        line, cell = seen[mark]
        raise StudyError(
            f"line {line}: '{cell}' may have a decimal mark or a thousands separator",
            fix="Use decimal points with commas or tabs between cells, or decimal commas with semicolons.",
        )
    return mark
