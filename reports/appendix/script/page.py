"""What the script takes from the page, so that a reader can lay the two side by side."""

import re
from collections.abc import Callable, Iterator, Mapping

from sympy import Expr

from derive.expressions.plain_printer import plain


class Page:
    """The letters of an appendix, and the numbers that its equations have in main.tex.

    >>> page = Page(r"\\label{p:eq:rate} \\label{p:eq:cost}", {"last": {"tag": "", "F": r"\\Theta"}})
    >>> page.cite("missing", "cost"), page.letter("", "F", "D"), page.letter("", "G", "G")
    (' (A.2)', 'Theta', 'G')
    """

    def __init__(
        self, text: str, context: Mapping[str, object], latex: Callable[[Expr], str] = plain
    ) -> None:
        """`text` is that of appendix.tex, `context` what its templates had, and `latex` its printer."""
        labels = dict.fromkeys(re.findall(r"\\label\{[^:{}]+:eq:([^{}]+)\}", text))
        self._numbers = {label: number for number, label in enumerate(labels, 1)}
        self._sections, self._latex = list(_sections(context)), latex

    def has(self, *labels: str) -> bool:
        """Whether it has an equation with one of these labels."""
        return any(label in self._numbers for label in labels)

    def cite(self, *labels: str) -> str:
        """The number of the first of these equations that it has, in brackets after a space; or nothing."""
        return next((f" (A.{self._numbers[label]})" for label in labels if label in self._numbers), "")

    def letter(self, tag: str, key: str, default: str) -> str:
        """The name of what the section with this tag knows by this key."""
        letters = (section.get(key) for section in self._sections if section["tag"] == tag)
        return next((name for latex in letters if isinstance(latex, str) and (name := _name(latex))), default)

    def name_of(self, mean: Expr) -> str:
        """The name of a mean, such as lambda_n; empty if the page writes it out."""
        latex = self._latex(mean)
        return "" if re.match(r"[EP](\\left)?[(\[]", latex) else _name(latex)

    def writes_alike(self, one: Expr, other: Expr) -> bool:
        return self._latex(one) == self._latex(other)


def _sections(part: object) -> Iterator[Mapping[str, object]]:
    if isinstance(part, Mapping) and "tag" in part:
        yield part
    for inner in part.values() if isinstance(part, Mapping) else part if isinstance(part, list) else ():
        yield from _sections(inner)


def _name(latex: str) -> str:
    """The letters of a short piece of LaTeX before any arguments, joined as in an identifier."""
    words = re.findall(
        "[A-Za-z0-9]+", re.sub(r"\\(math[a-z]+|left|var(?=[a-z]))", "", latex.partition("(")[0])
    )
    return "_".join(words) if 0 < len(words) <= 4 and words[0][0].isalpha() else ""
