"""The tokens of a side that has no shape as it stands, so that the rest of it can still be read."""

import re

from derive.errors import StudyError, TooLarge
from verify.latex.conventions.mending import mended
from verify.latex.conventions.tokens import ManuscriptTokenizer
from verify.latex.parts import parse
from verify.latex.rows import Token, as_one_line


class LenientTokenizer(ManuscriptTokenizer):
    """Keeps as a name each unknown command, and each argument or script that has no shape."""

    def layout(self, lexeme: str, position: int) -> list[Token]:
        try:
            return super().layout(lexeme, position)
        except StudyError as error:
            if error.problem != f"cannot read '{lexeme}'" or not lexeme[1:].isalpha():
                raise
            return [Token("NAME", lexeme, position)]

    def operand(self, position: int) -> list[Token]:
        self.peek()
        start, state = self.at, (self.depth, self.exponents, self.subscripts, self.environments[:])
        try:
            inner = super().operand(position)
            if len(inner) > 2:
                parse(as_one_line(mended(inner), self.text), self.text)
        except StudyError as error:
            self.at, (self.depth, self.exponents, self.subscripts, self.environments) = start, state
            text = self.group() if self.text.startswith("{", start) else None
            if text is None or isinstance(error, TooLarge):
                raise
            return _kept(text, start)
        return inner

    def after_nothing(self, position: int) -> list[Token]:
        start = self.at
        try:
            return super().after_nothing(position)
        except StudyError:
            self.at = start + 1
            self._pass_scripts()
            self.skip("|")
            self.operand(position)
            self._pass_scripts()
            kept = _kept(self.text[position : self.at], position)
            return [Token("OPEN", "[", position), *kept, Token("_CLOSE", "]", self.at - 1)]

    def _pass_scripts(self) -> None:
        while self.skip("_") or self.skip("^"):
            self.operand(self.at - 1)


def _kept(text: str, position: int) -> list[Token]:
    """Return a name that cannot be read for this text, and after it the letters on which it may depend."""
    letters = sorted(set(re.sub(r"\\[A-Za-z]+|[^A-Za-z]", "", text)))
    return [Token("NAME", name, position) for name in (f"'{''.join(text.split())}'", *letters)]
