"""One block of mathematics, cut into rows, and each row into clauses: formulas and side conditions."""

import re
from dataclasses import dataclass, field

from verify.latex import vocabulary
from verify.latex.lexer import Lexer
from verify.scanning.manuscript import signs
from verify.scanning.manuscript.blocks import Block

_THIN = r"(?:\\[ ;:\n]|~|\\enskip|\\enspace)"
_IN_ONE_PIECE = re.compile(
    r"\\(?:begin|end) ?\{[A-Za-z]{1,20}\*?\}|\\\\\*?(?:\[[-0-9. ]{1,9}[a-z]{2}\])?|\\not ?(?:=|\\in\b)"
    r"|\{\\(?:rm|text) ?\{ ?= ?\} ?\}|\{\\rm ?= ?\}|\\(?:text|mathrm) ?\{ ?= ?\}"
    rf"|[:<>]=|=:|[0-9]+(?:[.,][0-9]+)*|\s+|{_THIN}(?:\s{{0,3}}{_THIN}){{1,40}}|(?:\\, ?){{3,40}}"
)
_BEFORE_ARGUMENT = re.compile(r"\*?\s{0,9}(?=\{)")
_NUMBER = r"(?:[A-Z]\.?)?[0-9]{1,3}(?:\.[0-9]{1,3}){0,3}[a-z]?"
TAG = rf"\( ?({_NUMBER}) ?\)"
_ROW_END = r"(?=[\s.,;]{0,40}(?:\\\\|\\end|\\label|\\qed|\\nonumber|\Z))"
_SPACED_TAG = re.compile(
    rf"(?:\\q?quad|\\eqno|\\hfill|\\dots|\\ldots)[\s,.~]{{0,20}}(?:\\text\{{ ?)?{TAG}(?: ?\}})?{_ROW_END}"
)
_LOOSE_TAG = re.compile(
    rf"(?<![\sA-Z=+*/^_-])(?<!\\Gamma)(?<!\\ln)(?<!\\log)(?<!\\exp)(?<!\\cdot)(?<!\\times)\s{{1,40}}{TAG}{_ROW_END}"
)
_LEADING_TAG = re.compile(rf"{TAG}\s{{0,9}}\\q?quad")
_LAYOUT = ("&", "{", "}", "\0", r"\boxed", r"\color", r"\begin", r"\end", r"\label", r"\tag")
_ROW_BREAKS = (r"\cr", r"\newline")
_SPACE = r"(?:[\s~]|\\[,;:! \n]|\\q?quad|\{\})"
_BLANK = re.compile(rf"(?:{_SPACE}|[.]|\\(?:left|right)\.)*")
_OPERATOR = r"(?:[-+−–×·*/]|\\(?:times|cdot|div|pm|cup|cap)(?![A-Za-z]))"
_OPENS_WITH_OPERATOR = re.compile(rf"(?:{_SPACE}|\\left\.|\\h?phantom\{{[^}}]*\}})*{_OPERATOR}")
_ENDS_WITH_OPERATOR = re.compile(rf"(?<![\^_]){_OPERATOR}(?:{_SPACE}|\\right\.)*\Z")
_GOES_ON = re.compile(rf"(?:{_SPACE}|&){{0,20}}(?:[=<>(_^]|:=|{_OPERATOR}|\\(?:le|ge|approx|equiv|left))")
_SHORT_CONDITION = re.compile(rf"\s?[a-z]\s?(?:[<>]|\\(?:[lg]eq?|in)(?![a-z]))[^=&+]{{1,25}}?{_ROW_END}")
_AFTER_NUMBER = re.compile(r"(?:[0-9]|\\bar\{[0-9]\})(?:\s|\\[,; ]|~)*\Z")
_AFTER_NUMBER_OR_GROUP = re.compile(r"[0-9}](?:\s|\\[,; ]|~)*\Z")
_OPERAND = re.compile(r"\s*(?:[(\[_^A-Za-z]|\\left)")
_ENDS_ROW = re.compile(_ROW_END)
_ALIGNMENTS = ("eqnarray", "IEEEeqnarray")
"""Those in which & never parts two formulas."""


@dataclass
class Side:
    """The LaTeX on one side of a relation."""

    sign: str
    """The relation before it, if any: "=", ":=", an inequality, "->", or "~" for all others."""
    position: int
    displayed: bool
    text: str = ""
    label: str = ""
    broken: str = ""
    """Why it must not be read."""
    end: int = 0
    """Where it ends in the source."""
    unit: str = ""
    """The words that follow its last number, such as "hours"."""
    is_rounded: bool = False
    """Whether its sign is printed as ≈."""

    @property
    def is_blank(self) -> bool:
        return _BLANK.fullmatch(self.text) is not None

    @property
    def opens_with_operator(self) -> bool:
        return _OPENS_WITH_OPERATOR.match(self.text[:200]) is not None

    @property
    def is_unfinished(self) -> bool:
        return (bool(self.sign) and self.is_blank) or _ENDS_WITH_OPERATOR.search(self.text[-60:]) is not None

    @property
    def open_integrals(self) -> int:
        """How many more integrals it has than differentials."""
        return signs.open_integrals(self.text[-2000:])

    def extend(self, joint: str, more: "Side") -> None:
        self.text += f" {joint} {more.text}"
        self.end, self.broken, self.unit = max(self.end, more.end), self.broken or more.broken, more.unit


@dataclass
class Clause:
    """One formula or side condition in a row."""

    sides: list[Side]
    words: str = ""
    """What stands before it in the row: words, a comma, or "<=>" for any connective."""
    gap: str = r"\quad"
    """Otherwise the space before it: a wide one, none to speak of, or & between the columns of an array."""

    @property
    def is_blank(self) -> bool:
        return len(self.sides) == 1 and self.sides[0].is_blank


@dataclass
class Row:
    clauses: list[Clause] = field(default_factory=list)
    label: str = ""
    printed: list[str] = field(default_factory=lambda: ["", ""])
    """Its LaTeX without the layout: what stands before its first relation, and the rest."""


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
        self.block, self.layout = block, block.environment
        self.braces = self.brackets = self.cells = 0
        self.unwrapped: set[int] = set()
        """Where the braces close that only frame a whole formula."""
        self.rows = [Row()]
        self._open("")

    @property
    def side(self) -> Side:
        return self.rows[-1].clauses[-1].sides[-1]

    def _new_side(self, sign: str) -> Side:
        position = self.block.position + self.at
        return Side(sign, position, self.block.displayed, end=position)

    def _open(self, words: str, gap: str = r"\quad") -> None:
        clauses = self.rows[-1].clauses
        if clauses and clauses[-1].is_blank:
            last = clauses.pop()
            words, gap = f"{last.words} {words}".strip(), last.gap or gap
        clauses.append(Clause([self._new_side("")], words, gap))

    def _argument(self) -> str | None:
        if not self.take(_BEFORE_ARGUMENT):
            return None
        text = self.group()
        if text is None:
            self.side.broken, self.at = "a brace is never closed", len(self.text)
        return text

    def run(self) -> list[Row]:
        while lexeme := self.lexeme(_IN_ONE_PIECE):
            start, row, labelled = self.at - len(lexeme), self.rows[-1], self.rows[-1].label
            is_structure = self._structure("=" if "=" in lexeme and lexeme[-1] == "}" else lexeme)
            is_layout = row is not self.rows[-1] or row.label != labelled or lexeme.startswith(_LAYOUT)
            is_layout = is_layout and "=" not in lexeme
            shown = self.text[start : self.at]
            if is_structure and (is_layout or lexeme in signs.IDLE):
                shown = r"\quad " * (lexeme == "&" and len(row.clauses) > 1 and row.clauses[-1].is_blank)
            row.printed[bool(row.printed[1]) or len(row.clauses[-1].sides) > 1] += shown
            if not is_structure:
                side = self.side
                if not side.text and not side.sign:
                    side.position = self.block.position + start
                side.text += self.text[start : self.at] if side.text or lexeme.strip() else ""
                side.end = self.block.position + self.at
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
        if self.at in self.unwrapped or (not (self.braces or self.brackets) and self._unwraps(lexeme)):
            return True
        self.braces = max(0, self.braces + (lexeme == "{") - (lexeme == "}"))
        if self.braces:
            return False
        if lexeme.startswith("\\\\") or lexeme in _ROW_BREAKS:
            # A bracket may run over rows, but not past a row that opens with "=": then it was never closed.
            if self.brackets and not self.sees(re.compile(r"[\s&]{0,80}=")):
                return False
            self.brackets = self.cells = 0
            self.rows.append(Row())
            self._open("")
            return True
        if lexeme in ("(", "[") and not self.brackets and self._opens_note():
            return True
        if lexeme == "&":
            return self._cell()
        if lexeme == r"\color":
            self._argument()
            return True
        opens, closes = vocabulary.OPENING.get(lexeme, "|"), vocabulary.CLOSING.get(lexeme, "|")
        self.brackets = max(0, self.brackets + (opens != "|") - (closes != "|"))
        return lexeme in signs.IDLE or (not self.brackets and self._outermost(lexeme))

    def _unwraps(self, lexeme: str) -> bool:
        r"""Step into braces that frame a relation and end the row, as those of \boxed{a = b} do."""
        if lexeme not in ("{", r"\boxed") or not self.side.is_blank:
            return False
        probe = Lexer(self.text, self.at - (lexeme == "{"))
        inside = probe.argument() or ""
        if "=" not in inside or not probe.sees(_ENDS_ROW) or r"\over" in inside or r"\choose" in inside:
            return False
        self.unwrapped.add(probe.at)
        self.at = probe.at - len(inside) - 1
        return True

    def _opens_note(self) -> bool:
        """Take a bracket that holds an equation's number or a reason, and say whether this one did."""
        start, before = self.at - 1, re.sub(r"\\left\s*\Z", "", self.side.text)
        opens_row = len(self.rows[-1].clauses) == 1 and not (before or self.side.sign)
        if opens_row and (tag := _LEADING_TAG.match(self.text, start)):
            self.rows[-1].label, self.at = f"({tag[1]})", tag.end()
            return True
        note = self.sees(signs.NOTE)
        if not note or (note["words"] is not None and not signs.PROSE.match(note["words"])):
            return False
        probe = Lexer(self.text, start)
        words = probe.between(self.text[start], ")" if self.text[start] == "(" else "]")
        if words is None or not probe.sees(_ENDS_ROW) or re.search(r"(?:[PE]|Pr)\}?\s*\Z", before):
            return False
        self.side.text, self.at = before, probe.at
        self._open(re.sub(r"\\[a-z]+|[{}$]", " ", words).strip())
        return True

    def _cell(self) -> bool:
        """Pass an &. It parts two formulas between the columns of an array, and between pairs of columns."""
        self.cells += 1
        parts = self.layout == "array" or (not self.cells % 2 and not self.layout.startswith(_ALIGNMENTS))
        if parts and not (self.brackets or self.side.is_blank or self.side.is_unfinished):
            self._open("", "&")
        return True

    def _environment(self, lexeme: str) -> bool:
        name = lexeme[lexeme.index("{") + 1 : -1].removesuffix("*")
        opens = lexeme.startswith(r"\begin")
        before = re.sub(r"\\left ?(?:\.|\\\{)", "", self.side.text[:100]).strip()
        is_cases = self.side.sign and r"\left" in self.side.text
        is_system = (
            name == "cases" and not (self.side.sign or before) and len(self.rows[-1].clauses[-1].sides) == 1
        )
        is_layout = name in vocabulary.ENVIRONMENTS or (is_system if opens else name == "cases")
        if self.braces or not is_layout or (opens and (before or is_cases)):
            self.braces = max(0, self.braces + (1 if opens else -1))
            return False
        if opens:
            self.side.text, self.layout, self.brackets, self.cells = "", name, 0, 0
            self.take(re.compile(r"\[[tbc]\]"))
            for _ in range(vocabulary.ENVIRONMENTS.get(name, 0)):
                self._argument()
        else:
            self.take(re.compile(r"\s*\\right ?(?:\\\}|\.)"))
        return True

    def _outermost(self, lexeme: str) -> bool:
        side = self.side
        if lexeme in signs.RELATIONS or lexeme in (r"\stackrel", r"\overset", r"\underset", r"\xlongequal"):
            return self._relation(lexeme)
        if lexeme in signs.CONNECTIVES:
            self._open("<=>")
        elif lexeme in (",", ";"):
            self._open(",")
        elif lexeme in signs.SIGNS_AS_WORDS:
            self._open(signs.SIGNS_AS_WORDS[lexeme])
        elif lexeme in vocabulary.GAPS:
            is_wide = lexeme != r"\hspace" or not (self._argument() or "").startswith("-")
            if is_wide and not (side.is_blank or side.is_unfinished or self._sees_differential()):
                self._open("")
        elif lexeme in signs.TEXT:
            return self._words(lexeme)
        elif re.match(_THIN, lexeme) or lexeme.startswith(r"\,"):
            is_gap = len(lexeme) > 2 or (lexeme != r"\," and self.sees(_SHORT_CONDITION) and side.sign)
            if (
                side.is_blank
                or side.is_unfinished
                or not (is_gap or self._sees_prose())
                or self._sees_differential()
            ):
                return False
            self._open("", "")
        elif side.is_blank and not side.sign and (prose := signs.BARE_PROSE.match(self.text, self.at - 1)):
            if len(self.rows[-1].clauses) == 1 or len(lexeme) > 1:
                return False
            self.at = prose.end()
            self._open(prose[0])
        else:
            return False
        return True

    def _sees_differential(self) -> bool:
        """Whether a differential follows that an integral in this side, or in the row above, waits for."""
        if not self.sees(signs.DIFFERENTIAL):
            return False
        above = [row.clauses[-1].sides[-1] for row in self.rows[-2:-1] if not self.side.sign]
        return sum(side.open_integrals for side in (*above, self.side)) > 0

    def _sees_prose(self) -> bool:
        return signs.BARE_PROSE.match(self.text, self.at + self.text.startswith(" ", self.at)) is not None

    def _relation(self, lexeme: str) -> bool:
        r"""Take a relation, with any note on it: \stackrel{(a)}{=} is =, but \stackrel{d}{=} is not."""
        start, sign = self.at, signs.RELATIONS.get(lexeme)
        if lexeme.startswith(r"\x"):
            self.between("[", "]")
        note = "" if sign and not lexeme.startswith(r"\x") else (self.argument() or "").strip()
        if sign is None:
            sign = "=" if lexeme == r"\xlongequal" else signs.RELATIONS.get((self.argument() or "").strip())
        if sign is None:
            self.at = start
            return False
        if sign == "=" and note:
            sign = (
                ":="
                if re.search(r"def|Delta|triangle", note)
                else "~"
                if signs.IN_LAW.fullmatch(note)
                else "="
            )
        while self.skip("_") or self.skip("^"):  # =_d
            self.argument()
            sign = "~" if sign == "=" else sign
        sides = self.rows[-1].clauses[-1].sides
        if sides[-1].is_blank and sides[-1].sign == sign:  # typed twice
            sides.pop()
        sides.append(self._new_side(sign))
        return True

    def _words(self, command: str) -> bool:
        """Take words that are prose, and leave those that name a quantity to the side."""
        start, side = self.at, self.side
        if side.text.endswith(("_", "^")):
            return False
        words = self._argument()
        if words is None:
            return self.at > start
        is_prose = (
            bool(signs.PROSE.match(words))
            or "intertext" in command
            or words.strip(" ~.,\n\f")[-1:] in ("", ":")
        )
        # 2\text{h} and \frac{a}{b}\text{ hours} end in a unit, but 2\text{cov}(X, Y) does not.
        follows = _AFTER_NUMBER if words[:1] not in tuple(" ~\\") else _AFTER_NUMBER_OR_GROUP
        is_unit = not is_prose and follows.search(side.text[-20:]) and not self.sees(_OPERAND)
        is_name = re.fullmatch("[A-Za-z][A-Za-z0-9]*", words) or command in (r"\mathrm", r"\textbf")
        is_operand = side.is_unfinished or (side.is_blank and self.sees(_GOES_ON))
        if is_unit and re.match(r"[\s~\\]*[a-z]\S", words):
            side.unit = words.strip(" ~.,\\")
        elif (is_operand or is_name) and (side.is_unfinished or not is_prose):
            self.at = start
            return False
        self._open(words.strip())
        return True
