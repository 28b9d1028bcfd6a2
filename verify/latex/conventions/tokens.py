"""The tokens of a manuscript's formula: with sets, words and the looser ways of laying out cases."""

import re
from collections.abc import Collection, Iterator, Sequence

from derive import size_limits
from verify.latex import vocabulary as known
from verify.latex.brackets import Brackets
from verify.latex.conventions import words
from verify.latex.rows import DEPTH, ENDS_OPERAND, STARTS_OPERAND, Token, as_one_line, outermost
from verify.latex.tokens import Tokenizer, braced, scripted

_RUN = re.compile("[A-Za-zÀ-ÖØ-öø-ſ]{2,40}")
_APPLIED = re.compile(r"\s*(?:[(\[]|\\\{|\\left|\\[Bb]ig)")
_GROUPED_DIGITS = re.compile(r"[1-9][0-9]{0,2}(?:(?:\{,\}|\\,|,)[0-9]{3})+(?![0-9])(?:\.[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[0-9]+\{,\}[0-9]+")
_BARE_DECIMAL_COMMA = re.compile(r"0,[0-9]+(?![0-9]|\s*,)")
_SCIENTIFIC = re.compile(r"[0-9]+\.[0-9]+[eE][-+]?[0-9]{1,2}(?![0-9.])")
_CUT_OFF = re.compile(r"([0-9]*\.[0-9]{2,})\s*(?:\\[lc]?dots(?![A-Za-z])|\.\.\.|…)")
_BRACED_ROWS = re.compile(
    r"\\left\s*\\(?:\{|lbrace)\s*\\begin\s*\{(array|matrix|aligned|tabular)\}(?:\s*\{[^{}]{0,40}\})?"
)
_END_OF_ROWS = re.compile(r"\\end\s*\{[a-z]+\}\s*\\right\s*(?:\.|\\\})")
_FROM = re.compile(r"\s*_\s*\{\s*[a-z]\s*=")
_SKIP = re.compile(r"\s*-?[0-9.]+\s*(?:mu|pt|em|ex)")
_MATHEMATICS = re.compile(r"\$([^$]+)\$|\\\((.+?)\\\)", re.DOTALL)
_JOINING = {"and": ("AND", "and"), "or": ("AND", "or"), "given": ("SEPARATOR", "|")}


def tokens_of(text: str, known_words: Collection[str] = ()) -> list[Token]:
    """Return the tokens of one side. `known_words` are runs of letters that the manuscript uses as names."""
    size_limits.within(len(text), size_limits.FORMULA_CHARACTERS, "characters in a formula")
    tokens = _Tokenizer(text, known_words).run(None)
    if any(token.kind == "CASES" for token in tokens):
        tokens = list(_in_two_cells(tokens))
    return as_one_line(list(_mended(tokens)), text)


class _Tokenizer(Tokenizer):
    def __init__(self, text: str, known_words: Collection[str]) -> None:
        super().__init__(text, ())
        self.known_words, self.exponents, self.subscripts = known_words, 0, 0

    def step(self, group: Brackets) -> None:
        position, first = self.at, self.text[self.at]
        if self.text.startswith("||", position) and self.text.count("||") % 2 == 0:
            self.at += 2
            return group.add("", "‖", position, "")
        if first.isalpha():
            found = self._word()
        elif first in "0123456789.":
            found = self._figure(in_list=bool(group.opened or self.subscripts))
        else:
            found = self._edge_of_cases() if first == "\\" else None
        return group.out.append(Token(*found, position)) if found else super().step(group)

    def _word(self) -> tuple[str, str] | None:
        if not (run := self.sees(_RUN)):
            return None
        starts = not self.text[self.at - 1 : self.at].isalpha()
        is_applied = words.is_function(run[0]) and _APPLIED.match(self.text, run.end())
        if not (
            is_applied or (starts and words.is_word(run[0], self.known_words, in_exponent=self.exponents > 0))
        ):
            return None
        self.at = run.end()
        return "NAME", rf"\mathrm{{{run[0]}}}"

    def _figure(self, *, in_list: bool) -> tuple[str, str] | None:
        """Take 1,000, 0,95, 0.33... or 1.5e-3. Where a list may stand, a bare comma parts its items."""
        match = self.sees(_GROUPED_DIGITS)
        if match and not (in_list and re.search("[0-9],", match[0])):
            self.at = match.end()
            return "NUMBER", re.sub("[^0-9.]", "", match[0])
        for pattern in (_DECIMAL_COMMA, _CUT_OFF, _SCIENTIFIC, *[_BARE_DECIMAL_COMMA] * (not in_list)):
            if match := self.take(pattern):
                return "NUMBER", re.sub(r"\{,\}|,", ".", match[match.lastindex or 0]).lower()
        return None

    def _edge_of_cases(self) -> tuple[str, str] | None:
        """Take the start or the end of cases that are written as a brace and an array."""
        if rows := self.take(_BRACED_ROWS):
            self.environments.append(Token("", f"{rows[1]} of cases", rows.start()))
            return "CASES", ""
        if self.environments and self.environments[-1].text.endswith(" of cases") and self.take(_END_OF_ROWS):
            self.environments.pop()
            return "_END", "end"
        return None

    def tokens(self, lexeme: str, position: int) -> list[Token]:
        lexeme = words.SYNONYMS.get(lexeme, lexeme)
        if lexeme in ("^", "_"):
            return self._script(lexeme, position)
        if lexeme in words.SIGNS:
            if self.peek() == "_" and lexeme in (r"\cup", r"\cap"):
                return [Token("NAME", rf"\big{lexeme[1:]}", position)]
            return [Token(*words.SIGNS[lexeme], position)]
        if lexeme in (r"\Pi", r"\Sigma") and self.sees(_FROM):
            return [Token("NAME", r"\prod" if lexeme == r"\Pi" else r"\sum", position)]
        if lexeme in words.NAMES:
            return [Token("NAME", lexeme, position)]
        if lexeme in words.INTEGRALS:
            return [Token("NAME", r"\int", position)] * words.INTEGRALS[lexeme]
        if style := words.FONTS.get(lexeme) or known.SWITCHES.get(lexeme):
            return self.styled(style, self.operand(position), position)
        if lexeme in (r"\pm", r"\mp", "±"):
            return [
                Token("SIGN", "+-"[lexeme == r"\mp"], position),
                Token("NAME", "?±", position),
                Token("TIMES", ".", position),
            ]
        if lexeme == r"\%":
            return [Token("NAME", "%", position)]
        if lexeme in words.CURRENCIES or (lexeme in (r"\kern", r"\mkern") and self.take(_SKIP)):
            return []
        if lexeme == "{" and self.peek() == "}":
            return self._after_nothing(position)
        if lexeme in (r"\substack", r"\underset", r"\overset", r"\stackrel", r"\operatorname", r"\not"):
            return self._stacked(lexeme, position)
        if lexeme == r"\atop":
            return [Token("SEPARATOR", ",", position)]
        return super().tokens(lexeme, position)

    def _script(self, sign: str, position: int) -> list[Token]:
        self.exponents, self.subscripts = self.exponents + (sign == "^"), self.subscripts + (sign == "_")
        inner = self.operand(position)
        self.exponents, self.subscripts = self.exponents - (sign == "^"), self.subscripts - (sign == "_")
        if not inner or (sign == "^" and inner[0][:2] == ("SCRIPT", "^")):  # x_{} and f^{'}
            return inner
        if sign == "_":  # J_{+,k}
            ends = [token.kind == "SEPARATOR" for token in inner[1:]] + [
                len(inner) > 1 and inner[-2].kind == "SEPARATOR"
            ]
            inner = [
                t._replace(kind="NAME") if t.kind == "SIGN" and end else t
                for t, end in zip(inner, ends, strict=True)
            ]
        rest = [token for token in inner if token.text != "*"]
        if rest and len(rest) == len(inner) - 1 and "*" in (inner[0].text, inner[-1].text):
            inner = [Token("OPEN", "*", position), *rest, Token("_CLOSE", "*", position)]  # F^{*n}
        return scripted(sign, inner, position)

    def _after_nothing(self, position: int) -> list[Token]:
        """Take an empty group. With a script it opens {}^nC_k, which is a binomial coefficient."""
        self.next()
        if self.peek() not in ("^", "_"):
            return []
        top = self.operand(self.next()[1])
        if self.next()[0] != "C" or self.peek() != "_":
            raise self.error(position, "cannot read a script that stands before its letter")
        below = self.operand(self.next()[1])
        return [Token("BINOMIAL", "", position), *braced(top, position), *braced(below, position)]

    def _stacked(self, lexeme: str, position: int) -> list[Token]:
        if lexeme == r"\not":
            after = self.next()[0]
            return [Token("RELATION", {"=": "!=", r"\in": "notin"}.get(after, "~"), position)]
        if lexeme == r"\operatorname":
            self.skip("*")
            start, name = self.at, re.sub(r"\\[,;! ]|\s", "", self.raw_argument(position))
            if re.fullmatch("[A-Za-z][A-Za-z0-9]*", name):
                return [Token("NAME", rf"\mathrm{{{name}}}", position)]
            self.at = start
            return self.operand(position)
        if lexeme == r"\substack":
            rows = self.operand(position)
            return [Token("SEPARATOR", ",", t.position) if t.text == "\\\\" else t for t in rows]
        start = self.at
        self.raw_argument(position)
        base, end = self.operand(position), self.at
        if lexeme != r"\underset" or not base or base[-1].kind != "NAME" or len(base) > 2:
            if len(base) == 1 and base[0].kind == "NAME":
                raise self.error(position, "cannot read what stands above or below this letter")
            return base
        self.at = start
        below, self.at = self.operand(position), end
        return [*base, *scripted("_", below, position)]

    def styled(self, style: str, inner: list[Token], position: int) -> list[Token]:
        texts = [token.text for token in inner]
        if texts == ["0"]:
            return inner
        if texts == ["1"] and style.startswith("math"):
            return [Token("NAME", r"\mathbb{1}", position)]
        if style.startswith("math") and len(inner) == 1 and texts[0].startswith(r"\mathrm{"):
            return inner
        if style.startswith("math") and len(inner) > 1 and re.fullmatch("[A-Za-z]+", "".join(texts)):
            return [Token("NAME", rf"\mathrm{{{''.join(texts)}}}", position)]
        if len(inner) > 1 and _is_call(inner):  # \hat{X_i(t)} is \hat{X}_i(t)
            return [*super().styled(style, inner[:1], position), *inner[1:]]
        if style == "bar" and len(inner) > 1 and (inner[1].kind != "SCRIPT" or inner[1].text == "^"):
            return [Token("OPEN", "bar", position), *inner, Token("_CLOSE", "}", position)]
        return super().styled(style, inner, position)

    def words(self, text: str, position: int) -> list[Token]:
        found: list[Token] = []
        for at, piece in enumerate(_MATHEMATICS.split(text)):
            if piece and at % 3:
                inner = _Tokenizer(piece, self.known_words)
                inner.depth = self.depth
                found += [token._replace(position=position) for token in inner.run(None)]
            elif piece and re.fullmatch(r"\s*[0-9.]*[0-9]\s*", piece):
                found.append(Token("NUMBER", piece.strip(), position))
            elif piece and _RUN.fullmatch(piece) and not piece.isascii():
                found.append(Token("NAME", rf"\mathrm{{{piece}}}", position))
            elif piece and piece.strip() in words.BUILT_IN:
                found.append(Token("NAME", f"\\{piece.strip()}", position))
            elif piece:
                found += super().words(piece, position)
        return found


def _is_call(tokens: Sequence[Token]) -> bool:
    """Whether the tokens are one letter with any subscript, and then any arguments."""
    first, *rest = (token[:2] for token in outermost(tokens))
    return first[0] == "NAME" and rest in ([("OPEN", "(")], [("SCRIPT", "_"), ("_BEGIN", "{"), ("OPEN", "(")])


def _in_two_cells(tokens: Sequence[Token]) -> Iterator[Token]:
    """Yield the tokens with one cell mark in each row of cases, before its condition and without its "if"."""
    opened: list[str] = []  # for each bracket: "value" or "condition" within cases, and else ""
    last = Token("", "", 0)
    for token in tokens:
        if opened and opened[-1]:
            link = token.kind == "WORDS" and words.CONDITION.match(token.text)
            otherwise = words.OTHERWISE.fullmatch(token.text.removeprefix(r"\mathrm{").rstrip("}"))
            is_space = token.kind in ("_CELL", "GAP")
            ends_value = is_space or token.kind == "SEPARATOR" or link or otherwise
            if ends_value and opened[-1] == "value" and last.kind in ENDS_OPERAND:
                opened[-1] = "condition"
                yield (last := Token("_CELL", "&", token.position))
            if token.kind == "_ROW":
                opened[-1] = "value"
            elif otherwise:
                token = Token("NAME", "otherwise", token.position)
            elif link and last.kind == "_CELL":
                token = token._replace(text=token.text[link.end() :])
            is_idle = token.kind == "SEPARATOR" or token[:2] in (("WORDS", ""), ("NAME", r"\forall"))
            if is_space or (is_idle and last.kind == "_CELL"):
                continue
        if DEPTH.get(token.kind) == 1:
            opened.append("value" * (token.kind == "CASES"))
        elif token.kind in DEPTH and opened:
            opened.pop()
        yield (last := token)


def _mended(tokens: Sequence[Token]) -> Iterator[Token]:
    """Yield the tokens with words as names, and loose spellings as the grammar has them."""
    end, last = Token("", "", 0), Token("", "", 0)
    for token, after in zip(tokens, [*tokens[1:], end], strict=False):
        if token.kind == "WORDS" and not (token is tokens[0] and token.text in known.LEAD_INS):
            token = Token(*_JOINING.get(token.text, ("NAME", f"?{token.text}")), token.position)
        elif token.kind == "STOP" and last.kind in ENDS_OPERAND and after.kind in STARTS_OPERAND:
            token = Token("TIMES", ".", token.position)
        elif (
            token.kind in ("SIGN", "TIMES") and last.kind in ENDS_OPERAND and after.kind in ("_CLOSE", "_END")
        ):
            if token.text in "+-*" and after.text != "end":  # N(t-), and Q* for Q^*
                yield from scripted("^", [token], token.position)
                last = Token("_END", "}", token.position)
                continue
        elif token.kind == "NAME" and token.text.startswith(r"\mathrm{"):
            word = token.text[8:-1]
            if word in words.BUILT_IN or word in words.UNINTERPRETED:
                token = token._replace(text=f"\\{word}")
            elif word.islower() and len(word) > 1 and last.kind == "NUMBER" and after.kind != "OPEN":
                token = token._replace(text=f"?{word}")  # a unit
        if last.text == r"\arg" and token.text in (r"\max", r"\min"):
            token = token._replace(text=rf"\arg{token.text[1:]}")
        last = token
        if not (token.text == r"\arg" and after.text.strip("}")[-3:] in ("max", "min")):
            yield token
