"""How TeX cuts its input: into commands and single characters, which braces group.

The macro expander, the finder of formulas, the cutter of rows and the formula reader all read through this
module.
"""

import re

LEXEME = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
COMMAND = re.compile(r"\\(?:[A-Za-z@]+|.)", re.DOTALL)
"""A command as an author's definitions may name it, where @ is a letter."""
COMMENT = r"%[^\n]*\n"
SPACE = re.compile(r"\s{0,200}")
LONGEST_GROUP = 20_000
_LONGEST_OPTION = 500
_BRACES = {False: re.compile(r"\\.|[{}]", re.DOTALL), True: re.compile(rf"{COMMENT}|\\.|[{{}}]", re.DOTALL)}


class Lexer:
    r"""A position in a text, which moves on as pieces are taken.

    >>> lexer = Lexer(r"\sqrt[{]}]{a\}{b}} 12")
    >>> lexer.lexeme(), lexer.between("[", "]"), lexer.argument(), lexer.argument(), lexer.lexeme()
    ('\\sqrt', '{]}', 'a\\}{b}', '1', '2')
    """

    def __init__(self, text: str, at: int = 0) -> None:
        self.text, self.at = text, at

    def sees(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.text, self.at)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """The match here, if there is one; the position moves past it."""
        match = pattern.match(self.text, self.at)
        self.at = match.end() if match else self.at
        return match

    def lexeme(self, longer: re.Pattern[str] | None = None) -> str:
        """The next command or character, or else what `longer` matches here. It is empty at the end."""
        match = (longer and self.take(longer)) or self.take(LEXEME)
        return match[0] if match else ""

    def skip(self, literal: str) -> bool:
        """Move past any spaces and the literal, if that is what follows, and say whether it was."""
        start = self.at
        self.take(SPACE)
        found = self.text.startswith(literal, self.at)
        self.at = self.at + len(literal) if found else start
        return found

    def group(self, *, comments: bool = False, longest: int = LONGEST_GROUP) -> str | None:
        """What stands between the brace here and its partner. None, and no move, if it is not closed."""
        start, depth = self.at, 0
        for match in _BRACES[comments].finditer(self.text, start, start + longest):
            depth += (match[0] == "{") - (match[0] == "}")
            if not depth:
                self.at = match.end()
                return self.text[start + 1 : self.at - 1]
        return None

    def argument(self) -> str | None:
        """An argument as TeX takes it, a group or one lexeme. None, and no move, if there is none."""
        start = self.at
        self.take(SPACE)
        braced = self.text.startswith("{", self.at)
        found = self.group() if braced else self.lexeme(COMMAND)
        if found is None or (not braced and found.strip() in ("", "}")):
            self.at, found = start, None
        return found

    def between(self, opening: str, closing: str) -> str | None:
        """What stands between these two marks, outside braces. None, and no move, if they are not next.

        With an empty `opening`, it is all that stands before the closing mark.
        """
        start = self.at
        if not opening or self.skip(opening):
            first, braces, depth = self.at, 0, 0
            last = min(len(self.text), first + (_LONGEST_OPTION if opening else LONGEST_GROUP))
            while self.at < last and braces >= 0:
                if not (braces or depth) and self.text.startswith(closing, self.at):
                    self.at += len(closing)
                    return self.text[first : self.at - len(closing)]
                lexeme = self.lexeme()
                braces += (lexeme == "{") - (lexeme == "}")
                depth += (lexeme == opening) - (lexeme == closing) if opening and not braces else 0
        self.at = start
        return None
