"""One block of mathematics, cut into rows, and each row into clauses: formulas and side conditions."""

import re
from dataclasses import dataclass, field

from verify.latex import vocabulary
from verify.latex.lexer import Lexer
from verify.scanning.manuscript.blocks import Block

_IN_ONE_PIECE = re.compile(
    r"\\(?:begin|end) ?\{[A-Za-z]{1,20}\*?\}|\\\\\*?(?:\[[-0-9. ]{1,9}[a-z]{2}\])?|\\not ?="
    r"|[:<>]=|[0-9]+(?:[.,][0-9]+)*|\s+"
)
_BEFORE_ARGUMENT = re.compile(r"\*?\s{0,9}(?=\{)")
_NUMBER = r"(?:[A-Z]\.?)?[0-9]{1,3}(?:\.[0-9]{1,3}){0,3}[a-z]?"
TAG = rf"\( ?({_NUMBER}) ?\)"
_ROW_END = r"(?=[\s.,;]{0,40}(?:\\\\|\\end|\Z))"
_SPACED_TAG = re.compile(
    rf"(?:\\q?quad|\\eqno|\\hfill|\\dots|\\ldots)[\s,.~]{{0,20}}(?:\\text\{{ ?)?{TAG}(?: ?\}})?{_ROW_END}"
)
_LOOSE_TAG = re.compile(
    rf"(?<![\sA-Z=+*/^_-])(?<!\\Gamma)(?<!\\ln)(?<!\\log)(?<!\\exp)(?<!\\cdot)(?<!\\times)\s{{1,40}}{TAG}{_ROW_END}"
)
_DEFINING = (":=", r"\equiv", r"\coloneqq", r"\triangleq", "≡", "≔")
_RELATIONS = {
    **{spelt: sign for spelt, (kind, sign) in vocabulary.OPERATORS.items() if kind == "RELATION"},
    **dict.fromkeys(_DEFINING, ":="),
    **dict.fromkeys(
        (r"\approx", r"\sim", r"\simeq", r"\cong", r"\propto", r"\in", r"\ll", r"\gg", *"≈∼∈"), "~"
    ),
    **{"<=": "<=", ">=": ">=", r"\not=": "!=", r"\not =": "!="},
}
_CONNECTIVES = {spelt for spelt, (kind, _) in vocabulary.OPERATORS.items() if kind == "CONNECTIVE"}
_SIGNS_AS_WORDS = {r"\therefore": "therefore", "∴": "therefore", r"\because": "since", r"\forall": "for all"}
_TEXT = {*vocabulary.TEXT, r"\intertext", r"\shortintertext"}
_IDLE = {"&", r"\nonumber", r"\notag", r"\displaystyle", r"\eqno"}
_BLANK = re.compile(r"(?:[\s~]|\\[,;:! ]|\\q?quad|\{\})*")
_OPERATOR = r"(?:[-+−–×·*/]|\\(?:times|cdot|div|pm)(?![A-Za-z]))"
_OPENS_WITH_OPERATOR = re.compile(
    rf"(?:[\s~]|\\[,;:! ]|\\q?quad|\{{\}}|\\left\.|\\phantom\{{[^}}]*\}})*{_OPERATOR}"
)
_ENDS_WITH_OPERATOR = re.compile(rf"{_OPERATOR}(?:[\s~]|\\[,;:! ]|\\q?quad|\{{\}}|\\right\.)*\Z")


@dataclass
class Side:
    """The LaTeX on one side of a relation."""

    sign: str
    """The relation before it, if any: "=", ":=", an inequality, or "~" for all others."""
    position: int
    displayed: bool
    text: str = ""
    label: str = ""
    broken: str = ""
    """Why it must not be read."""
    end: int = 0
    """Where it ends in the source."""

    @property
    def is_blank(self) -> bool:
        return _BLANK.fullmatch(self.text) is not None

    @property
    def opens_with_operator(self) -> bool:
        return _OPENS_WITH_OPERATOR.match(self.text[:200]) is not None

    @property
    def is_unfinished(self) -> bool:
        return (bool(self.sign) and self.is_blank) or _ENDS_WITH_OPERATOR.search(self.text[-60:]) is not None


@dataclass
class Clause:
    """One formula or side condition in a row."""

    sides: list[Side]
    words: str = ""
    """What stands before it in the row: words, a comma, or "<=>" for any connective."""

    @property
    def is_blank(self) -> bool:
        return len(self.sides) == 1 and self.sides[0].is_blank


@dataclass
class Row:
    clauses: list[Clause] = field(default_factory=list)
    label: str = ""


def rows_of(block: Block, *, loose_tags: bool) -> list[Row]:
    """The rows of the block, each with its clauses and its label.

    With `loose_tags` a mere space sets off an equation's number, as in a converter's output.
    """
    text = block.text
    for pattern in (_SPACED_TAG, _LOOSE_TAG)[: block.displayed * (1 + loose_tags)]:
        # The same length, so that positions stay.
        text = pattern.sub(lambda match: f"\0{match[1]}\0".ljust(len(match[0])), text)
    return _Cutter(block, text).run()


class _Cutter(Lexer):
    def __init__(self, block: Block, text: str) -> None:
        super().__init__(text)
        self.block = block
        self.braces = self.brackets = 0
        self.rows = [Row()]
        self._open("")

    @property
    def side(self) -> Side:
        return self.rows[-1].clauses[-1].sides[-1]

    def _new_side(self, sign: str) -> Side:
        return Side(sign, self.block.position + self.at, self.block.displayed)

    def _open(self, words: str) -> None:
        clauses = self.rows[-1].clauses
        if clauses and clauses[-1].is_blank:
            words = f"{clauses.pop().words} {words}".strip()
        clauses.append(Clause([self._new_side("")], words))

    def _argument(self) -> str | None:
        if not self.take(_BEFORE_ARGUMENT):
            return None
        text = self.group()
        if text is None:
            self.side.broken, self.at = "a brace is never closed", len(self.text)
        return text

    def run(self) -> list[Row]:
        while lexeme := self.lexeme(_IN_ONE_PIECE):
            start = self.at - len(lexeme)
            if not self._structure(lexeme):
                if not self.side.text and not self.side.sign:
                    self.side.position = self.block.position + self.at - 1
                self.side.text += self.text[start : self.at] if self.side.text or lexeme.strip() else ""
                self.side.end = self.block.position + self.at
        return self.rows

    def _structure(self, lexeme: str) -> bool:
        """Act on a lexeme that is layout, a label or a relation. Return False if it belongs to the side."""
        if lexeme == "\0":
            end = self.text.find("\0", self.at)
            self.rows[-1].label, self.at = f"({self.text[self.at : end]})", max(end + 1, self.at)
            return True
        if lexeme in (r"\tag", r"\label"):
            name = " ".join((self._argument() or "").split()).strip("()$")[:80]
            self.rows[-1].label = f"({name})" if lexeme == r"\tag" else self.rows[-1].label or name
            return True
        if lexeme.startswith((r"\begin", r"\end")) and lexeme.endswith("}"):
            return self._environment(lexeme)
        self.braces = max(0, self.braces + (lexeme == "{") - (lexeme == "}"))
        if self.braces:
            return False
        if lexeme.startswith("\\\\"):
            # A bracket may run over rows, but not past a row that opens with "=": then it was never closed.
            if self.brackets and not self.sees(re.compile(r"[\s&]{0,80}=")):
                return False
            self.brackets = 0
            self.rows.append(Row())
            self._open("")
            return True
        self.brackets = max(0, self.brackets + (lexeme in ("(", "[", r"\{")) - (lexeme in (")", "]", r"\}")))
        return lexeme in _IDLE or (not self.brackets and self._outermost(lexeme))

    def _environment(self, lexeme: str) -> bool:
        name = lexeme[lexeme.index("{") + 1 : -1].removesuffix("*")
        opens = lexeme.startswith(r"\begin")
        before = re.sub(r"\\left ?\.", "", self.side.text[:100]).strip()
        if self.braces or name not in vocabulary.ENVIRONMENTS or (opens and (self.brackets or before)):
            self.braces = max(0, self.braces + (1 if opens else -1))
            return False
        if opens:
            self.side.text = ""
            for _ in range(vocabulary.ENVIRONMENTS[name]):
                self._argument()
        else:
            self.take(re.compile(r"\s*\\right ?\\\}"))
        return True

    def _outermost(self, lexeme: str) -> bool:
        if lexeme in _RELATIONS:
            self.rows[-1].clauses[-1].sides.append(self._new_side(_RELATIONS[lexeme]))
        elif lexeme in _CONNECTIVES:
            self._open("<=>")
        elif lexeme in (",", ";"):
            self._open(",")
        elif lexeme in _SIGNS_AS_WORDS:
            self._open(_SIGNS_AS_WORDS[lexeme])
        elif lexeme in (r"\quad", r"\qquad"):
            if not (self.side.is_blank or self.side.is_unfinished):
                self._open("")
        elif lexeme in _TEXT:
            start, words = self.at, self._argument()
            if words is None:
                return self.at > start
            is_name = re.fullmatch("[A-Za-z][A-Za-z0-9]*", words) and words.lower() not in vocabulary.PROSE
            if is_name or self.side.is_unfinished:
                self.at = start
                return False
            self._open(words.strip())
        else:
            return False
        return True
