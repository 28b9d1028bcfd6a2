"""How TeX cuts its input: into commands and single characters, which braces group.

The formula reader, the macro expander and the cutter of rows all read through this module.
"""

import re

LEXEME = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
COMMAND = re.compile(r"\\(?:[A-Za-z@]+|.)", re.DOTALL)
"""A command as an author's definitions may name it, where @ is a letter."""
COMMENT = r"%[^\n]*\n"
LONGEST_GROUP = 20_000
_BRACES = {False: re.compile(r"\\.|[{}]", re.DOTALL), True: re.compile(rf"{COMMENT}|\\.|[{{}}]", re.DOTALL)}


class Lexer:
    r"""A position in a text, which moves on as pieces are taken.

    >>> lexer = Lexer(r"\frac{a\}{b}}12")
    >>> lexer.lexeme(), lexer.group(), lexer.lexeme(), lexer.lexeme(), lexer.lexeme()
    ('\\frac', 'a\\}{b}', '1', '2', '')
    """

    def __init__(self, text: str, at: int = 0) -> None:
        self.text, self.at = text, at

    def sees(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.text, self.at)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """The match here, if there is one; the position moves past it."""
        match = self.sees(pattern)
        self.at = match.end() if match else self.at
        return match

    def lexeme(self, longer: re.Pattern[str] | None = None) -> str:
        """The next command or character, or else what `longer` matches here. It is empty at the end."""
        match = (longer and self.take(longer)) or self.take(LEXEME)
        return match[0] if match else ""

    def group(self, *, comments: bool = False, longest: int = LONGEST_GROUP) -> str | None:
        """What stands between the brace here and its partner. None, and no move, if it is not closed."""
        start, depth = self.at, 0
        for match in _BRACES[comments].finditer(self.text, start, start + longest):
            depth += (match[0] == "{") - (match[0] == "}")
            if not depth:
                self.at = match.end()
                return self.text[start + 1 : self.at - 1]
        return None
