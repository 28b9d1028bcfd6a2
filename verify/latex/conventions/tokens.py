"""The tokens of a manuscript's formula: with sets, words and the looser ways of laying out cases."""

import re
from collections.abc import Collection, Sequence

from derive import size_limits
from verify.latex import vocabulary as known
from verify.latex.brackets import Brackets
from verify.latex.conventions import arrays, words
from verify.latex.conventions.mending import mended
from verify.latex.parts import Part, parse
from verify.latex.rows import Token, as_one_line, outermost
from verify.latex.tokens import Tokenizer, braced, scripted

_COMPARES = re.compile(r"[=<>]|\\[lg]eq?(?![a-z])|\\in(?![a-z])")
_SMALL_LETTER = re.compile(r"\s*[a-z0-9]")
_POWER_OF_E = re.compile(r"e\}?\^\{[-\s]*\Z")
_RUN = re.compile("[A-Za-zÀ-ÖØ-öø-ſ]{2,40}")
_APPLIED = re.compile(r"\s*(?:[(\[]|\\\{|\\left|\\[Bb]ig)")
_GROUPED_DIGITS = re.compile(r"[1-9][0-9]{0,2}(?:(?:\{,\}|\\,|,)[0-9]{3})+(?![0-9])(?:\.[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[0-9]+\{,\}[0-9]+")
_BARE_DECIMAL_COMMA = re.compile(r"0,[0-9]+(?![0-9]|\s*,)")
_SCIENTIFIC = re.compile(r"[0-9]+\.[0-9]+[eE][-+]?[0-9]{1,2}(?![0-9.])")
_REPEATING = re.compile(r"([0-9]{1,9})\.([0-9]{0,9})\\(?:bar|overline) ?(?:\{([0-9]{1,9})\}|([0-9]))")
_CUT_OFF = re.compile(r"([0-9]*\.[0-9]{2,})\s*(?:\\[lc]?dots(?![A-Za-z])|\.\.\.|…)")
_BRACED_ROWS = re.compile(
    r"\\left\s*\\(?:\{|lbrace)(?:\s*\{){0,3}\s*\\begin\s*\{(array|matrix|aligned|gathered|tabular)\}"
)
_END_OF_ROWS = re.compile(r"\\end\s*\{[a-z]+\}(?:\s*\}){0,3}\s*\\right\s*(\.|\\\}|\\rbrace)")
_ARRAY = re.compile(rf"\s*\{{({'|'.join(arrays.ENVIRONMENTS)})\*?\}}(?:\[[tbclr]\])?")
_CONDITIONS = re.compile(r"[<>=≤≥]|\\(?:[lg]eq?|in)(?![a-z])|otherwise")
_BRACED_ARGUMENT = re.compile(r"\{(?!\s*(?:[(\[{}]|\\left|\\[Bb]ig))")
_SCRIPTED = re.compile(r"\s*(?:\\(?:no)?limits)?\s*_")
_FROM = re.compile(r"\s*_\s*\{\s*[a-z]\s*=")
_SKIP = re.compile(r"\s*[-+]?(?:[0-9.]+\s*(?:mu|pt|em|ex|[cm]m|in)|\\nulldelimiterspace)")
_SKIPS = known.commands("kern mkern hskip mskip")
_MATHEMATICS = re.compile(r"\$([^$]+)\$|\\\((.+?)\\\)", re.DOTALL)


class ManuscriptTokenizer(Tokenizer):
    """Cuts one side into tokens. `known_words` are runs of letters that the manuscript uses as names."""

    def __init__(self, text: str, known_words: Collection[str]) -> None:
        super().__init__(text, ())
        self.known_words, self.exponents, self.subscripts = known_words, 0, 0

    def shape(self) -> Part:
        """Return the tree of the side's tokens."""
        size_limits.within(len(self.original), size_limits.FORMULA_CHARACTERS, "characters in a formula")
        tokens = self.run(None)
        if any(token.kind == "CASES" for token in tokens):
            tokens = arrays.last_sides(arrays.in_two_cells(tokens))
        return parse(as_one_line(mended(tokens), self.original), self.original)

    def step(self, group: Brackets) -> None:
        position, first = self.at, self.text[self.at]
        if self.text.startswith("||", position) and self.text.count("||") % 2 == 0:
            self.at += 2
            return group.add("", "‖", position, "")
        if repeating := self.take(_REPEATING):
            return group.out.extend(_as_fraction(repeating))
        if first.isalpha():
            found = self._word()
        elif first in "0123456789.":
            found = self._figure(in_list=bool(group.opened or self.subscripts))
        else:
            found = self._edge_of_cases() if first == "\\" else None
        return group.out.append(Token(*found, position)) if found else super().step(group)

    @property
    def _in_cases(self) -> bool:
        return bool(self.environments) and self.environments[-1].text.endswith("cases")

    def _word(self) -> tuple[str, str] | None:
        if not (run := self.sees(_RUN)):
            return None
        if self._in_cases and run[0] in ("if", "for", "when", "otherwise", "else"):
            self.at = run.end()
            return "WORDS", run[0]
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
        if rows := self.sees(_BRACED_ROWS):
            end = _END_OF_ROWS.search(self.text, self.at)
            if end and end[1] != "." and not _CONDITIONS.search(self.text, self.at, end.start()):
                return None
            self.at = rows.end()
            if rows[1] in ("array", "tabular"):
                self.raw_argument(rows.start())
            self.environments.append(Token("", f"{rows[1]} of cases", rows.start()))
            return "CASES", ""
        if self.environments and self.environments[-1].text.endswith(" of cases") and self.take(_END_OF_ROWS):
            self.environments.pop()
            return "_END", "end"
        return None

    def tokens(self, lexeme: str, position: int) -> list[Token]:
        lexeme = words.SYNONYMS.get(lexeme, lexeme)
        if lexeme == r"\land" and not _COMPARES.search(self.text) and self.sees(_SMALL_LETTER):
            lexeme = r"\wedge"  # Converters write X \land u for the least of the two.
        if lexeme in ("^", "_"):
            return self._script(lexeme, position)
        if lexeme in words.SIGNS:
            if self.peek() == "_" and lexeme in (r"\cup", r"\cap"):
                return [Token("NAME", rf"\big{lexeme[1:]}", position)]
            return [Token(*words.SIGNS[lexeme], position)]
        if lexeme in (r"\Pi", r"\Sigma") and self.sees(_FROM):
            return [Token("NAME", r"\prod" if lexeme == r"\Pi" else r"\sum", position)]
        if lexeme in (r"\Gamma", r"\Phi") and self.sees(_BRACED_ARGUMENT):
            start = self.at
            inner = [Token("OPEN", "(", start), *self.operand(position), Token("_CLOSE", ")", self.at - 1)]
            return [Token("NAME", lexeme, position), *inner]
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
        if lexeme in words.CURRENCIES or (lexeme in _SKIPS and self.take(_SKIP)):
            return []
        if lexeme == "$" and self._in_cases:  # plain TeX sets a condition as text
            return []
        if lexeme in (r"\raise", r"\lower") and self.take(_SKIP):
            return self.grouped(self.operand(position), position)
        if lexeme == r"\begin" and (array := self.take(_ARRAY)):
            return self._array(array[1], position)
        if lexeme == "{" and self.peek() == "}":
            return self.after_nothing(position)
        if lexeme in (r"\substack", r"\underset", r"\overset", r"\stackrel", r"\operatorname", r"\not"):
            return self._stacked(lexeme, position)
        if lexeme == r"\atop":
            return [Token("SEPARATOR", ",", position)]
        if lexeme in (r"\coprod", r"\amalg"):
            return [Token(*(("NAME", lexeme) if self.sees(_SCRIPTED) else ("TIMES", "either")), position)]
        return super().tokens(lexeme, position)

    def _array(self, name: str, position: int) -> list[Token]:
        columns = self.raw_argument(position) if name == "array" else ""
        group = Brackets(self.error)
        self.environments.append(Token("", name, position))
        self.depth += 1
        while self.peek() not in ("", "}") and not (self.peek() == r"\end" and self._is_in(position)):
            size_limits.within(self.depth + len(group.opened), size_limits.NESTING, "levels of nesting")
            self.step(group)
        self.depth -= 1
        if self.peek() != r"\end" or group.opened:
            raise self.error(position, "this environment, or a bracket in it, is never closed")
        self.next()
        self.raw_argument(position)
        self.environments.pop()
        return arrays.arranged(group.out, name, columns, position)

    def _is_in(self, position: int) -> bool:
        """Whether the innermost environment is the one that opens at this position."""
        return not self.environments or self.environments[-1].position <= position

    def grouped(self, inner: list[Token], position: int) -> list[Token]:
        if len(inner) > 1 and inner[-1].text in (",", ";", ".") and inner[-1].kind != "TIMES":
            return [*super().grouped(inner[:-1], position), inner[-1]]
        if inner and inner[-1].text in ("e", r"\mathrm{e}") and self.peek() == "^":  # Word's {1 - e}^{-x}
            return inner
        if inner[1:] and inner[-1].kind == "NAME" and self.peek() == "_" and inner[0].text != r"\sum":
            return inner  # and its {1 - F}_X
        return super().grouped(inner, position)

    def _script(self, sign: str, position: int) -> list[Token]:
        self.exponents, self.subscripts = self.exponents + (sign == "^"), self.subscripts + (sign == "_")
        inner = self.operand(position)
        self.exponents, self.subscripts = self.exponents - (sign == "^"), self.subscripts - (sign == "_")
        if not inner or (sign == "^" and inner[0][:2] == ("SCRIPT", "^")):  # x_{} and f^{'}
            return inner
        if sign == "^" and len(inner) == 3 and inner[0][:2] == ("OPEN", "[") and inner[1].kind == "NAME":
            inner[0] = inner[0]._replace(text="(")  # X^{[r]} is no power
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

    def after_nothing(self, position: int) -> list[Token]:
        """Take an empty group. With a script it opens {}^nC_k or {}^nP_k, which count selections."""
        self.next()
        if self.peek() not in ("^", "_"):
            return []
        top = self.operand(self.next()[1])
        letter = "".join(token.text for token in self.operand(position))
        if letter not in ("C", "P", r"\mathrm{C}", r"\mathrm{P}") or self.peek() != "_":
            raise self.error(position, "cannot read a script that stands before its letter")
        below = self.operand(self.next()[1])
        count = [Token("BINOMIAL", "", position), *braced(top, position), *braced(below, position)]
        if "C" in letter:
            return count
        left, right = Token("OPEN", "(", position), Token("_CLOSE", ")", position)
        orders = [Token("TIMES", ".", position), left, *below, right, Token("BANG", "!", position)]
        return [left._replace(text="["), *count, *orders, right]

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
        if lexeme == r"\stackrel" and self.subscripts:  # two lines below a sum or a limit
            start, lines = self.at, [self.operand(position), self.operand(position)]
            if all(len(line) > 2 for line in lines):
                return [*lines[0], Token("SEPARATOR", ",", position), *lines[1]]
            self.at = start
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
        in_power_of_e = _POWER_OF_E.search(self.text, max(position - 9, 0), position)
        if re.fullmatch("[a-z]{2}" if in_power_of_e else "d[fgh]", text) and not self.subscripts:
            return [Token("NAME", letter, position) for letter in text]  # as Word sets e^{tx} and dg
        found: list[Token] = []
        for at, piece in enumerate(_MATHEMATICS.split(text)):
            if piece and at % 3:
                inner = ManuscriptTokenizer(piece, self.known_words)
                inner.depth = self.depth
                found += [token._replace(position=position) for token in inner.run(None)]
            elif piece and re.fullmatch(r"\s*[0-9.]*[0-9]\s*", piece):
                found.append(Token("NUMBER", piece.strip(), position))
            elif piece and _RUN.fullmatch(piece) and not piece.isascii():
                found.append(Token("NAME", rf"\mathrm{{{piece}}}", position))
            elif piece and piece.strip() in ("+", "-", "−", "/", "×"):
                found.append(Token(*known.OPERATORS[piece.strip()], position))
            elif piece and piece.strip() in words.BUILT_IN:
                found.append(Token("NAME", f"\\{piece.strip()}", position))
            elif piece:
                found += super().words(piece, position)
        return found


def _as_fraction(repeating: re.Match[str]) -> list[Token]:
    r"""Return the tokens of the fraction that a decimal such as 0.41\bar{6} is."""
    whole, lead, period, position = *repeating.group(1, 2), repeating[3] or repeating[4], repeating.start()
    above = int(whole + lead + period) - int(whole + lead)
    halves = (str(above), "9" * len(period) + "0" * len(lead))
    inner = [token for half in halves for token in braced([Token("NUMBER", half, position)], position)]
    return [Token("FRACTION", "", position), *inner]


def _is_call(tokens: Sequence[Token]) -> bool:
    """Whether the tokens are one letter with its arguments or an order such as (n), and any subscript."""
    first, *rest = outermost(tokens)
    shape = "".join(token.text if token.kind in ("SCRIPT", "_BEGIN", "OPEN") else "?" for token in rest)
    has_order = "^{(" in "".join(token.text for token in tokens)
    shapes = r"(_\{)?(\^\{)(_\{)?\(?" if has_order and "^" in shape else r"(_\{)?\("
    return first.kind == "NAME" and re.fullmatch(shapes, shape) is not None
