"""From LaTeX to tokens: arguments are resolved, brackets are paired, and sizes and spaces are dropped."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection

from derive import size_limits
from derive.errors import StudyError
from derive.typesetting.latex_names import ACCENTS, FONTS
from verify.latex import vocabulary as known
from verify.latex.brackets import Brackets
from verify.latex.lexer import COMMENT, LEXEME, Lexer
from verify.latex.rows import Token, as_one_line, outermost

_SPACE = re.compile(rf"(?:[\s\u200b\u2061\u2062\ufeff]|{COMMENT})*")
_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?|\.[0-9]+")
_WORD = re.compile(r"\*?\s*\{\s*([A-Za-z](?:[A-Za-z0-9]|\\_)*)\s*\}")
_BARE_WORD = re.compile(rf"(?<![A-Za-z])({'|'.join(known.BARE_WORDS)})(?=\s*(?:[(\[]|\\\{{|\\left|\\[Bb]ig))")
_RAISED = {"^": re.compile("[⁰¹²³⁴-⁹⁺⁻ⁿ]+"), "_": re.compile("[₀-₉₊₋ₙₖₘᵢ]+")}
_TAG = r"\(\s*(?:[A-Z]\.?)?[0-9]+(?:\.[0-9]+){0,3}[a-z]?\s*\)"
_LABEL = re.compile(
    rf"(?:[\s,.~]|\\q?quad|\\[,;: ]){{0,40}}(?:{_TAG}|\\text\{{\s*{_TAG}\s*\}})"
    r"(?=[\s.,;]{0,40}(?:\\\\|\\end|$))"
)
_MORE_STOPS = re.compile(r"(?: ?\.)+")
_BRACED_BRACKET = re.compile(r"(\\?[][()|{}])\}")
_ROW_SKIP = re.compile(r"\*?(?:\[\s*-?[0-9.]+\s*(?:pt|em|ex|mm|cm|in)\s*\])?")
_DELIMITERS = (("$$", "$$"), ("$", "$"), (r"\[", r"\]"), (r"\(", r"\)"))
_MARKS = ("+", "-", "*", r"\prime")


def tokenize(text: str, letters: Collection[str] = ()) -> list[Token]:
    """The tokens of one formula, with its rows joined.

    `letters` are the declared ones: with V, a and r among them, Var(...) is a product.
    """
    size_limits.within(len(text), size_limits.FORMULA_CHARACTERS, "characters in a formula")
    return as_one_line(Tokenizer(text, letters).run(None), text)


class Tokenizer(Lexer):
    """Cuts one formula into tokens. What it does not know, it refuses."""

    def __init__(self, text: str, letters: Collection[str]) -> None:
        super().__init__(re.sub(r"(?<!\\)\\\Z", "", text.rstrip()))
        self.original, self.letters, self.depth = text, letters, 0
        self.environments: list[Token] = []
        bare = text.strip()
        for opening, closing in _DELIMITERS:
            if bare.startswith(opening) and bare[len(opening) :].endswith(closing):
                self.at, self.text = text.index(opening) + len(opening), self.text[: -len(closing)]
                break

    def error(self, position: int, problem: str, fix: str = "") -> StudyError:
        return StudyError(problem, fix=fix, text=self.original, position=position)

    def peek(self) -> str:
        """The next lexeme after any spaces and comments, with a pasted character spelt as LaTeX has it."""
        self.take(_SPACE)
        match = self.sees(LEXEME)
        return known.spelt_out(match[0]) if match and len(match[0]) == 1 else match[0] if match else ""

    def next(self) -> tuple[str, int]:
        lexeme, position = self.peek(), self.at
        self.lexeme()
        return lexeme, position

    def raw_argument(self, position: int) -> str:
        """The text of a command's argument in braces, which is not mathematics."""
        if self.peek() == "*":
            self.next()
        if self.peek() != "{":
            raise self.error(position, "this command needs an argument in braces")
        text = self.group(comments=True, longest=len(self.text))
        if text is None:
            raise self.error(self.at, "this brace is never closed")
        return text

    def run(self, brace: int | None) -> list[Token]:
        """The tokens up to the end of the text, or of the group that opens at `brace`."""
        group = Brackets(self.error)
        out, opened = group.out, group.opened
        self.depth += 1
        while (lexeme := self.peek()) not in ("", "}"):
            size_limits.within(self.depth + len(opened), size_limits.NESTING, "levels of nesting")
            if lexeme in known.INFIX or (lexeme in known.SWITCHES and brace is not None and not opened):
                _, position = self.next()
                if opened or brace is None:
                    raise self.error(position, f"{lexeme} needs braces around all that it acts on")
                rest = self.run(brace)
                self.depth -= 1
                if lexeme in known.INFIX:
                    return [
                        Token(known.INFIX[lexeme], "", position),
                        *braced(out, position),
                        *braced(rest, position),
                    ]
                return out + self.styled(known.SWITCHES[lexeme], rest, position)
            self.step(group)
        self.depth -= 1
        if lexeme and brace is None:
            raise self.error(self.at, "this brace closes nothing")
        if brace is not None:
            group.part_at_bar()
        if opened:
            raise self.error(out[opened[-1]].position, "this bracket is never closed")
        if brace is not None and not self.next()[0]:
            raise self.error(brace, "this brace is never closed")
        if brace is None and self.environments:
            raise self.error(self.environments[-1].position, "this environment is never closed")
        return out

    def operand(self, position: int) -> list[Token]:
        """Return the tokens of an argument as TeX takes it: a group, or one lexeme."""
        lexeme, start = self.peek(), self.at
        if lexeme == "{":
            self.next()
            return self.run(start)
        if lexeme in ("", "}", "^", "_") or lexeme in known.BRACKETS:
            raise self.error(position, "an argument is missing here", "Put it in braces.")
        if lexeme in tuple("0123456789"):
            self.next()
            if self.text[position] in "^_" and _NUMBER.match(self.text, self.at):
                raise self.error(start, "only the first digit is in this script", "Put the script in braces.")
            return [Token("NUMBER", lexeme, start)]
        if lexeme.isascii() and lexeme.isalpha():
            return [Token("NAME", *self.next())]
        group = Brackets(self.error)
        self.depth += 1
        size_limits.within(self.depth, size_limits.NESTING, "levels of nesting")
        self.step(group)
        self.depth -= 1
        return group.out

    def step(self, group: Brackets) -> None:
        """Take one lexeme, and add its tokens to the group."""
        position, out = self.at, group.out
        if match := self.take(_NUMBER):
            if re.match("[eE][-+]?[0-9]", self.text[self.at : self.at + 3]):
                raise self.error(position, "this may be a number or a product", r"Write 2 \times 10^{-3}.")
            return out.append(Token("NUMBER", match[0], position))
        if (match := _BARE_WORD.match(self.text, position)) and not set(match[1]) <= set(self.letters):
            self.at = match.end()
            return out.append(Token("NAME", rf"\operatorname{{{match[1]}}}", position))
        for sign, pattern in () if self.text[position].isascii() else _RAISED.items():
            if match := self.take(pattern):
                inner = Tokenizer(unicodedata.normalize("NFKC", match[0]), ()).run(None)
                return out.extend(scripted(sign, [t._replace(position=position) for t in inner], position))
        lexeme, _ = self.next()
        if lexeme in known.DOTS or (lexeme == "." and self.take(_MORE_STOPS)):
            is_repeated = bool(out) and out[-1].text == r"\dots"
            return out.extend([Token("NAME", r"\dots", position)] * (not is_repeated))
        if lexeme in known.BRACKETS:
            size = lexeme if lexeme in known.SIZES else ""
            lexeme, position = self.next() if size else (lexeme, position)
            if lexeme == "{" and (braced_size := self.take(_BRACED_BRACKET)):  # \big{(}
                lexeme = braced_size[1]
            return group.add(size, lexeme, position, self.peek())
        if lexeme in (":", "<", ">") and self.text.startswith("=", self.at):
            self.at += 1
            return out.append(Token("RELATION", f"{lexeme}=".lstrip(":"), position))
        if lexeme == "!" and self.text.startswith(("=", "!"), self.at):
            raise self.error(
                position, "this may not be a factorial", r"Write \neq, or put a space after '!'."
            )
        if lexeme in known.GAPS:
            if lexeme == r"\hspace":
                self.raw_argument(position)
            if not (out and out[-1].kind not in ("SIGN", "TIMES", "RELATION") and self.take(_LABEL)):
                out.append(Token("GAP", "", position))
            return None
        return out.extend(self.tokens(lexeme, position))

    def tokens(self, lexeme: str, position: int) -> list[Token]:
        """Return the tokens of a lexeme that has just been taken, and of its arguments."""
        command = lexeme[1:] if lexeme.startswith("\\") else ""
        if lexeme in known.NAMES or (lexeme.isascii() and lexeme.isalpha()):
            return [Token("NAME", lexeme, position)]
        if lexeme in known.OPERATORS:
            return [Token(*known.OPERATORS[lexeme], position)]
        if lexeme in ("_", "^"):
            return scripted(lexeme, self.operand(position), position)
        if lexeme == "'":
            primes = self.text[position : position + 9]
            count = max(1, len(primes) - len(primes.lstrip("'")))
            self.at = position + count
            return scripted("^", [Token("NAME", r"\prime", position)] * count, position)
        if lexeme == "{":
            return self.grouped(self.run(position), position)
        if lexeme in known.COLOURED:
            self.raw_argument(position)
        if lexeme in known.TRANSPARENT or lexeme in known.COLOURED:
            return self.grouped(self.operand(position), position)
        if lexeme in known.ANNOTATED:
            inner = self.operand(position)
            if self.skip("_") or self.skip("^"):
                self.argument()
            return self.grouped(inner, position)
        if lexeme in known.SWITCHES:
            raise self.error(position, f"{lexeme} needs braces around all that it acts on")
        if lexeme in known.FRACTIONS or lexeme in known.BINOMIALS:
            above, below = (braced(self.operand(position), position) for _ in range(2))
            return [
                Token("FRACTION" if lexeme in known.FRACTIONS else "BINOMIAL", "", position),
                *above,
                *below,
            ]
        if lexeme == r"\sqrt":
            match = self.take(re.compile(r"\s*\[\s*(?:([0-9]+)|([A-Za-z]|\\[A-Za-z]+))\s*\]"))
            degree = (
                Token("NAME" if match[2] else "NUMBER", match[1] or match[2], position) if match else None
            )
            parts = [degree or Token("NUMBER", "2", position)], self.operand(position)
            return [Token("ROOT", "", position), *(t for part in parts for t in braced(part, position))]
        if lexeme in known.TEXT:
            return self.words(self.raw_argument(position), position)
        if command in ("operatorname", "mathrm") and (word := self.take(_WORD)):
            return [Token("NAME", rf"{lexeme}{{{word[1]}}}", position)]
        if command in FONTS or command in ACCENTS:
            return self.styled(FONTS.get(command) or ACCENTS[command], self.operand(position), position)
        return self.layout(lexeme, position)

    def layout(self, lexeme: str, position: int) -> list[Token]:
        in_cases = bool(self.environments) and self.environments[-1].text.endswith("cases")
        if lexeme in known.SILENT:
            return []
        if lexeme in known.SILENT_WITH_ARGUMENT:
            self.raw_argument(position)
            return []
        if lexeme in (r"\therefore", r"\because", "∴", "∵"):
            return [Token("WORDS", "therefore", position)]
        if lexeme == "&":
            return [Token("_CELL" if in_cases else "GAP", "&", position)]
        if lexeme == "\\\\":
            self.take(_ROW_SKIP)
            return [Token("_ROW" if in_cases else "GAP", "\\\\", position)]
        if lexeme == r"\not" and self.next()[0] == "=":
            return [Token("RELATION", "!=", position)]
        if lexeme not in (r"\begin", r"\end"):
            shown = lexeme if lexeme.isprintable() else ascii(lexeme)
            raise self.error(position, f"cannot read '{shown[:40]}'")
        name = self.raw_argument(position).strip().removesuffix("*")
        cases = name in ("cases", "dcases")
        if not cases and name not in known.ENVIRONMENTS:
            raise self.error(position, "cannot read this environment")
        if lexeme == r"\end":
            if not self.environments or self.environments.pop().text != name:
                raise self.error(position, rf"this \end has no \begin{{{name}}}")
            return [Token("_END" if cases else "GAP", "end", position)]
        self.environments.append(Token("", name, position))
        self.take(re.compile(r"\[[tbc]\]"))
        for _ in range(known.ENVIRONMENTS.get(name, 0)):
            self.raw_argument(position)
        return [Token("CASES", "", position)] if cases else []

    def words(self, text: str, position: int) -> list[Token]:
        words = text.replace("~", " ").strip(" ,.;:\n")
        if not words:
            return [Token("STOP", ".", position)] if text.strip(" ~\n") else []
        if re.fullmatch("[A-Za-z][A-Za-z0-9]*", text) and text.lower() not in known.PROSE:
            return [Token("NAME", rf"\mathrm{{{text}}}", position)]
        return [Token("WORDS", words.lower(), position)]

    def grouped(self, inner: list[Token], position: int) -> list[Token]:
        """Return a group's tokens. Braces do not show, so they stay only if they might seem to group."""
        is_scripted = self.peek() in ("^", "_")
        if _is_sum(inner) or (is_scripted and any(token.kind == "SCRIPT" for token in outermost(inner))):
            return [Token("OPEN", "", position), *inner, Token("_CLOSE", "}", self.at - 1)]
        return inner

    def styled(self, style: str, inner: list[Token], position: int) -> list[Token]:
        outer = outermost(inner)
        if (
            style == "mathrm"
            and len(inner) > 1
            and re.fullmatch("[A-Za-z]+", word := "".join(t.text for t in inner))
        ):
            return [Token("NAME", rf"\mathrm{{{word}}}", position)]
        one = style in ("mathbf", "mathbb") and [token.text for token in inner] == ["1"]
        if one or (
            inner and inner[0].kind == "NAME" and all(t.kind in ("SCRIPT", "_BEGIN") for t in outer[1:])
        ):
            return [Token("NAME", rf"\{style}{{{inner[0].text}}}", position), *inner[1:]]
        if style == "mathrm" or (style in FONTS and all(token.kind != "NAME" for token in inner)):
            return self.grouped(inner, position)
        raise self.error(position, "an accent or a font can be read only on one letter")


def _is_sum(tokens: list[Token]) -> bool:
    outer = [token.kind for token in outermost(tokens)]
    return "SIGN" in outer and len(outer) > 1 and not {"RELATION", "SEPARATOR"} & {*outer}


def braced(inner: list[Token], position: int) -> list[Token]:
    end = inner[-1].position if inner else position
    return [Token("_BEGIN", "{", position), *inner, Token("_END", "}", end)]


def scripted(sign: str, inner: list[Token], position: int) -> list[Token]:
    if inner and all(token.text in _MARKS for token in inner):
        inner = [Token("NAME", "".join(token.text for token in inner), position)]
    return [Token("SCRIPT", sign, position), *braced(inner, position)]
