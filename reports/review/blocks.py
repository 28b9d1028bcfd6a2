"""What a review is made of. Nothing here is markup: each output escapes the words and sets the formulas."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.parser import read_expression, read_statement
from derive.expressions.steps import Phrase
from derive.expressions.trees import canonical
from derive.model.study import Study

_BACKTICKS = re.compile("`([^`]{1,200})`")
_NAME = re.compile("[A-Za-z](_[A-Za-z0-9])?")


class Quoted(str):
    """Words such as a citation, in which no letter is to be taken for a symbol."""

    def __str__(self) -> str:
        return self


@dataclass(frozen=True)
class Heading:
    """The heading of a section or, if it has a `kind`, of one finding."""

    text: str
    kind: str = ""


@dataclass(frozen=True)
class Paragraph:
    """Whole sentences, after a label such as "Counterexample" if there is one."""

    text: Phrase
    label: str = ""


@dataclass(frozen=True)
class Formula:
    """A displayed formula, after the words that lead to it."""

    lead: Phrase
    expr: Expr
    printed: str = ""
    """The source's own LaTeX for it, made safe by `printed.members`; empty if there is none."""
    label: str = ""


@dataclass(frozen=True)
class Table:
    """A few rows of numbers, under the words that say what they are."""

    caption: Phrase
    header: tuple[Phrase, ...]
    rows: tuple[tuple[Phrase, ...], ...]


@dataclass(frozen=True)
class Items:
    """A list, after the words that lead to it."""

    lead: Phrase
    items: tuple[Phrase, ...]


Block = Heading | Paragraph | Formula | Table | Items


@dataclass(frozen=True)
class Review:
    title: str
    blocks: tuple[Block, ...]


def joined(parts: Iterable[Phrase | str | None], joint: str = " ") -> Phrase:
    """Return the parts that are not empty as one phrase, with the joint between them."""
    kept = [part for part in parts if part and (isinstance(part, str) or part.template)]
    return Phrase(joint.join(["{}"] * len(kept)), *kept)


def sentence(words: Phrase | str | None) -> Phrase:
    """Return the words with a last stop, or the empty phrase if there are none."""
    words = type(words)(words.strip()) if isinstance(words, str) else words
    text = str(words or "").rstrip()
    if not words or not text:
        return Phrase("")
    return Phrase("{}" if text[-1] in ".!?" else "{}.", words)


def keeps_order(expr: Expr) -> bool:
    """Return whether a formula in a sentence is a quotation, whose terms must stay in their order."""
    return bool(canonical(expr) != expr)


def rendered(
    phrase: Phrase, study: Study | None, text: Callable[[str], str], formula: Callable[[Expr], str]
) -> str:
    """Return the phrase with its words set by `text`, and its formulas by `formula`.

    What a note has between backticks is a formula too, if it is a name or reads in the study's plain syntax.

    >>> rendered(Phrase("{}", "`x_n` is `1 +`"), None, str, lambda expr: f"<{expr}>")
    '<x_n> is `1 +`'
    """

    def words(part: str) -> str:
        pieces, done = [], 0
        for match in () if isinstance(part, Quoted) else _BACKTICKS.finditer(part):
            if (expr := _read(match[1], study)) is not None:
                pieces += [text(part[done : match.start()]), formula(expr)]
                done = match.end()
        return "".join([*pieces, text(part[done:] if done else part)])

    return phrase.render(words, formula)


def _read(source: str, study: Study | None) -> Expr | None:
    if study is not None:
        for read in (read_expression, read_statement):
            with suppress(StudyError):
                return read(source, study.scope)
    return Symbol(source) if _NAME.fullmatch(source) else None
