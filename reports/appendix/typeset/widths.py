"""How much room a printed formula takes, estimated without TeX, in points of 10 pt Computer Modern.

It reads what `derive.typesetting.latex_printer` prints, and takes any other command for a letter.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal[
    "ordinary", "number", "sign", "relation", "comma", "operator", "space", "fence", "frac", "sqrt", "cases"
]

DISPLAY, TEXT, SCRIPT, TINY = range(4)
_SCALES = (1, 1, 0.8, 0.68)
_TOKEN = re.compile(r"\\(?:begin|end)\{cases\}|\\[A-Za-z]+|\\.|[0-9.]{1,24}|\S")
_CLOSERS = {"(": ")", "[": "]", r"\{": r"\}", r"\lvert": r"\rvert"}
_FONTS = re.compile(
    r"\\(math[a-z]+|text[a-z]*|operatorname|boldsymbol|(wide)?(hat|tilde)|bar|d?dot|check|vec|(over|under)line)"
)
_UPRIGHT = re.compile(r"\\(mathrm|text[a-z]*|operatorname)")
_ITALIC = {
    3.4: "l i",
    4.6: r"b c t e g j o r s \ell \epsilon \iota \delta \varepsilon \xi",
    6.6: r"J L S T \Gamma \Lambda \Sigma \Xi \alpha \omega \psi \varphi",
    8.2: r"w A B C E F G O P Q R U V Y Z \Pi \Psi \Theta \Upsilon \Omega \Phi \Delta",
    9.2: "m D H K N X",
    10.9: "M W",
}
_ROMAN = {3.2: " fijl.,:;'!()[]-", 4.0: "rstI", 5.6: "bdhnpu", 7.8: "wABCDEFGHKLNOPQRSTUVXYZ", 10.3: "mMW%@"}
_ROMAN_WIDTHS = {letter: size for size, letters in _ROMAN.items() for letter in letters}
_SYMBOLS: dict[str, tuple[Kind, float, float]] = {
    # The kind, the width, and the space around it outside scripts.
    **{letter: ("ordinary", size, 0) for size, letters in _ITALIC.items() for letter in letters.split()},
    **dict.fromkeys(("+", "-", r"\times", r"\pm"), ("sign", 7.8, 4.5)),
    **dict.fromkeys(("=", "<", ">", r"\approx", r"\equiv", r"\in"), ("relation", 7.8, 5.6)),
    **dict.fromkeys((r"\leq", r"\geq", r"\neq", r"\le", r"\ge", r"\ne"), ("relation", 7.8, 5.6)),
    **dict.fromkeys((r"\Rightarrow", r"\Leftrightarrow", r"\to"), ("relation", 10, 5.6)),
    **dict.fromkeys((r"\sum", r"\prod", r"\lim"), ("operator", 14.5, 3)),
    **dict.fromkeys((r"\min", r"\max", r"\exp", r"\log"), ("ordinary", 17.5, 1.7)),
    **dict.fromkeys((r"\ldots", r"\cdots", r"\dots"), ("ordinary", 12, 1.7)),
    **dict.fromkeys((r"\allowbreak", r"\displaystyle", r"\limits", r"\!"), ("space", 0, 0)),
    r"\ln": ("ordinary", 8.4, 3.3),
    r"\int": ("operator", 8, 3),
    r"\cdot": ("sign", 2.8, 4.5),
    r"\infty": ("ordinary", 10, 0),
    r"\,": ("space", 1.7, 0),
    r"\quad": ("space", 10, 0),
    r"\qquad": ("space", 20, 0),
    "'": ("ordinary", 2.9, 0),
    ":": ("relation", 2.8, 5.6),
    ",": ("comma", 2.8, 1.7),
}


@dataclass(frozen=True)
class Box:
    """One item on the line, with its scripts."""

    kind: Kind
    width: float
    height: int = 0
    """0 for a letter, 1 with scripts, 2 for a fraction, 3 for a sum with its limits."""
    parts: tuple[str, ...] = ()
    """A fence's two delimiters and what is between; a fraction's two sides; a root's argument; the cells
    of a definition by cases."""
    source: str = ""
    scripts: str = ""
    apart: bool = False
    """Whether a space comes before it, as between factors but not between a function and its brackets."""


def boxes(formula: str, style: int = DISPLAY) -> list[Box]:
    """The items on the line of a formula, from left to right."""
    return _Reader(formula).row(style)


def width(formula: str, style: int = DISPLAY) -> float:
    """The width of a formula in points, in one of TeX's four styles."""
    return _packed(boxes(formula, style)).width


def text_width(words: str) -> float:
    """The width of words in upright type, in points. A command counts as one letter."""
    return sum(_ROMAN_WIDTHS.get(c, 5.0) for c in re.sub(r"[{}]", "", re.sub(r"\\[A-Za-z]+", "u", words)))


def _packed(row: list[Box]) -> Box:
    return Box("ordinary", sum(box.width for box in row), max((box.height for box in row), default=0))


class _Reader:
    def __init__(self, formula: str) -> None:
        self.formula = formula
        self.tokens = list(_TOKEN.finditer(formula))
        self.at = 0

    def _peek(self) -> str:
        return self.tokens[self.at][0] if self.at < len(self.tokens) else ""

    def _take(self) -> str:
        token = self._peek()
        self.at += bool(token)
        return token

    def _since(self, start: int) -> str:
        if start >= self.at:
            return ""
        return self.formula[self.tokens[start].start() : self.tokens[self.at - 1].end()]

    def row(self, style: int, *ends: str) -> list[Box]:
        found: list[Box] = []
        while self._peek() not in ("", *ends):
            start, position = self.at, self.tokens[self.at].start()
            box = self._nucleus(style)
            middle, limits = self.at, style == DISPLAY and self._since(start) in (r"\sum", r"\prod", r"\lim")
            scripts = []
            while self._peek() in ("_", "^"):
                self._take()
                scripts.append(self._nucleus(max(SCRIPT, min(style + 1, TINY))).width)
            if scripts and limits:
                box = replace(box, width=max(box.width, max(scripts) + 3), height=3)
            elif scripts:
                box = replace(box, width=box.width + max(scripts) + 0.5, height=max(box.height, 1))
            if box.kind == "sign" and not found:
                box = replace(box, width=7.8 * _SCALES[style])
            apart = self.formula[position - 1 : position] == " "
            found.append(replace(box, source=self._since(start), scripts=self._since(middle), apart=apart))
        return found

    def _until(self, style: int, *ends: str) -> tuple[Box, str]:
        start = self.at
        return _packed(self.row(style, *ends)), self._since(start)

    def _argument(self, style: int) -> tuple[Box, str]:
        start = self.at
        return self._nucleus(style), self._since(start)[1:-1]

    def _nucleus(self, style: int) -> Box:
        token, scale = self._take(), _SCALES[style]
        if token == "{":
            box, _ = self._until(style, "}")
            self._take()
            return box
        if token == r"\left":
            left, (box, inside) = self._take(), self._until(style, r"\right")
            self._take()
            return Box(
                "fence", box.width + (10, 12, 17, 19)[box.height], box.height, (left, inside, self._take())
            )
        if token in _CLOSERS:
            box, inside = self._until(style, _CLOSERS[token], "}")
            right = self._take() if self._peek() != "}" else ""
            return Box("fence", box.width + 7.8 * scale, box.height, (token, inside, right))
        if token == r"\binom":
            return Box("ordinary", max(self._nucleus(style).width for _ in range(2)) + 15, 2)
        if token in (r"\frac", r"\dfrac", r"\tfrac"):
            (top, above), (bottom, below) = (self._argument(min(style + 1, TINY)) for _ in range(2))
            height = 2 + (r"\frac" in above + below) if style == DISPLAY else 1
            return Box("frac", max(top.width, bottom.width) + 2.4, height, (above, below))
        if token == r"\sqrt":
            box, inside = self._argument(style)
            return Box("sqrt", box.width + 10, box.height, (inside,))
        if token == r"\begin{cases}":
            return self._cases()
        if _UPRIGHT.fullmatch(token):
            return Box("ordinary", text_width(self._argument(style)[1] or "u") * scale)
        if _FONTS.fullmatch(token):
            return self._nucleus(style)
        if re.match("[0-9.]", token):
            return Box("number", (5 * len(token) - 2.2 * token.count(".")) * scale)
        kind, size, space = _SYMBOLS.get(token, ("ordinary", 5.6, 0))
        height = (2 if style == DISPLAY else 1) * (kind == "operator")
        return Box(kind, size * scale + space * (style <= TEXT), height)

    def _cases(self) -> Box:
        cells = []
        while True:
            cells.append(self._until(DISPLAY, "&", "\\\\", r"\end{cases}"))
            if self._take() in ("", r"\end{cases}"):
                widths = [box.width for box, _ in cells]
                size = max(widths[::2]) + max(widths[1::2], default=0) + 22
                return Box("cases", size, 3, tuple(source for _, source in cells))
