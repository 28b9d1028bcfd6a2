"""Where the mathematics of a manuscript stands."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from derive import size_limits
from verify.scanning.manuscript.source import Source

_MOST_BLOCKS = 60_000
_LONGEST_INLINE = 3_000
_ENVIRONMENTS = "equation|align|eqnarray|gather|multline|flalign|x{0,2}alignat|displaymath|dmath|IEEEeqnarray"
_OPENING = re.compile(rf"\\begin ?\{{(?P<name>(?:{_ENVIRONMENTS})\*?)\}}|\$\$?|\\.", re.DOTALL)
_CLOSERS = {"$$": r"\$\$", "$": r"(?<!\\)\$", r"\[": r"(?<!\\)\\\]", r"\(": r"\\\)"}
_BLANK_LINE = re.compile(r"\n[ \t]*\n")
_TEXT = re.compile(r"\S")
_OPTIONS = re.compile(r"\[(?:label|number|style|compact|spread|frame)[^\]]{0,200}\]")
_COLUMNS = re.compile(r"\s*\{[^{}]{0,40}\}")


@dataclass(frozen=True)
class Block:
    """One formula between its delimiters. `position` is where its `text` starts in the source."""

    start: int
    end: int
    """Where it starts and ends in the source, with its delimiters."""
    position: int
    text: str
    displayed: bool
    closed: bool = True
    numbers_rows: bool = False
    """Whether each row has a number of its own, as in align."""
    environment: str = ""


def blocks_of(source: Source) -> Iterator[Block]:
    """Yield each displayed or inline formula of the manuscript, in order."""
    text, at, count = source.text, 0, 0
    while match := _OPENING.search(text, at):
        at, name = match.end(), match["name"]
        if not name and match[0] not in _CLOSERS:
            continue
        count += 1
        size_limits.within(count, _MOST_BLOCKS, "formulas in a manuscript")
        displayed = match[0] not in ("$", r"\(")
        if name and name.startswith(("alignat", "x", "IEEE")) and (columns := _COLUMNS.match(text, at)):
            at = columns.end()
        if name and name.startswith("dmath") and (options := _OPTIONS.match(text, at)):
            at = options.end()
        # No formula runs over the end of a paragraph, so one lost delimiter spoils only its own.
        reach = min(len(text), at + (2 * size_limits.FORMULA_CHARACTERS if displayed else _LONGEST_INLINE))
        first = _TEXT.search(text, at, reach)
        blank = _BLANK_LINE.search(text, first.start() if first else at, reach)
        stop = blank.start() if blank else reach
        closer = re.compile(rf"\\end ?\{{{re.escape(name)}\}}" if name else _CLOSERS[match[0]])
        closing = closer.search(text, at, reach if name else stop)
        if closing and match[0] == "$" and _is_price(source, at, closing.start()):
            continue
        if not closing and displayed and blank and (alone := closer.match(text, blank.end())):
            closing = alone if text[alone.end() : alone.end() + 1] in ("", "\n") else None
        if closing:
            by_row = bool(name) and not name.startswith(("equation", "multline", "dmath"))
            inside = text[at : closing.start()]
            yield Block(match.start(), closing.end(), at, inside, displayed, True, by_row, name or "")
            at = closing.end()
        elif displayed:
            yield Block(match.start(), stop, at, text[at:stop], True, closed=False)
            at = stop


def _is_price(source: Source, start: int, closing: int) -> bool:
    """Whether a dollar sign in Markdown stands before a sum of money, and the next one closes nothing."""
    text = source.text
    after = text[closing + 1 : closing + 2]
    opens_another = text[closing - 1].isspace() and (after.isalnum() or after in ("$", "\\"))
    return not source.is_tex and text[start].isdigit() and (opens_another or after.isdigit())
