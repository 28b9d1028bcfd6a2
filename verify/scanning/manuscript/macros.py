"""An author's own commands, expanded within bounds. Every line of the text keeps its number."""

import re
from dataclasses import dataclass

from derive import size_limits
from verify.latex.lexer import COMMAND, LONGEST_GROUP, Lexer

_USES = 200_000
_SPACE = re.compile(r"\s{0,200}")
_OPTION = re.compile(r"\s{0,20}\[([^\]\n]{0,200})\]")
_NAME = r"\*?\s{0,20}(?:\{\s{0,9}(?P<braced>\\[A-Za-z@]+)\s{0,9}\}|(?P<bare>\\[A-Za-z@]+))"
_NEW = re.compile(_NAME + r"(?:\s{0,20}\[(?P<count>[0-9])\](?:\s{0,20}\[(?P<default>[^\]\n]{0,200})\])?)?")
_DEF = re.compile(_NAME + r" ?(?P<slots>(?:#[1-9]){0,9})(?=\s{0,20}\{)")
_LET = re.compile(_NAME + r" ?=?")
_DEFINERS = {
    **dict.fromkeys(("newcommand", "renewcommand", "providecommand", "DeclareRobustCommand"), _NEW),
    **dict.fromkeys(("def", "gdef", "edef"), _DEF),
    "DeclareMathOperator": _NEW,
    "let": _LET,
}


@dataclass(frozen=True)
class _Macro:
    body: str
    count: int
    default: str | None


def expanded(text: str) -> str:
    """The text without its definitions of commands, and with each use replaced by what it stands for."""
    return _Expander().expand(text, ())


class _Expander:
    def __init__(self) -> None:
        self.macros: dict[str, _Macro] = {}
        self.uses = self.size = self.depth = 0

    def expand(self, text: str, trail: tuple[str, ...]) -> str:
        r"""Return the text with its commands expanded, but for those in `trail`, which are being expanded.

        So a command stays as it is within its own expansion, as a \sum built on the old \sum must.
        """
        self.depth += 1
        size_limits.within(self.depth, size_limits.NESTING, "levels of commands within commands")
        out, at = [], 0
        while match := COMMAND.search(text, at):
            name, found = match[0], None
            if name[1:] in _DEFINERS:
                found = self._define(name[1:], text, match.end())
            elif name in self.macros and name not in trail:
                found = self._use(name, text, match.end(), trail)
            new, end = found or (name, match.end())
            out += [text[at : match.start()], _on_lines(new, text.count("\n", match.start(), end))]
            at = end
        self.depth -= 1
        return "".join(out) + text[at:]

    def _spend(self, characters: int) -> None:
        self.uses, self.size = self.uses + 1, self.size + characters
        size_limits.within(self.uses, _USES, "uses of the manuscript's own commands")
        size_limits.within(self.size, size_limits.FILE_BYTES, "characters in the expanded commands")

    def _argument(self, text: str, at: int) -> tuple[str, int] | None:
        """An argument as TeX takes it, a group or one lexeme, and the position after it."""
        lexer = Lexer(text, at)
        lexer.take(_SPACE)
        if not text.startswith("{", lexer.at):
            lexeme = lexer.lexeme()
            return (lexeme, lexer.at) if lexeme.strip() not in ("", "}") else None
        inside = lexer.group()
        self._spend(LONGEST_GROUP if inside is None else lexer.at - at)
        return None if inside is None else (inside, lexer.at)

    def _define(self, definer: str, text: str, at: int) -> tuple[str, int] | None:
        head = _DEFINERS[definer].match(text, at)
        found = head and self._argument(text, head.end())
        if not head or not found:
            return None
        (body, end), parts = found, head.groupdict()
        name = parts["braced"] or parts["bare"]
        count = int(parts.get("count") or len(parts.get("slots") or "") // 2)
        if definer == "DeclareMathOperator":
            body = rf"\operatorname{{{body}}}"
        macro = self.macros.get(body) if definer == "let" else None
        if definer != "providecommand" or name not in self.macros:
            self.macros[name] = macro or _Macro(body.replace("\n", " "), count, parts.get("default"))
        return "", end

    def _use(self, name: str, text: str, at: int, trail: tuple[str, ...]) -> tuple[str, int] | None:
        macro, arguments = self.macros[name], []
        if macro.default is not None:
            option = _OPTION.match(text, at)
            arguments, at = ([option[1]], option.end()) if option else ([macro.default], at)
        while len(arguments) < macro.count:
            if not (found := self._argument(text, at)):
                return None
            arguments.append(found[0])
            at = found[1]
        slots = {str(i): self.expand(argument, trail) for i, argument in enumerate(arguments, 1)}

        def filled(match: re.Match[str]) -> str:
            self._spend(len(slots.get(match[1], "")))
            return f" {slots[match[1]]} " if match[1] in slots else match[0]

        self._spend(len(macro.body))
        # The spaces keep a command's name apart from a letter that comes to stand after it.
        return f" {self.expand(re.sub('#([1-9])', filled, macro.body), (*trail, name))} ", at


def _on_lines(text: str, newlines: int) -> str:
    *first, last = text.split("\n", newlines)
    return "\n".join([*first, last.replace("\n", " ")]) + "\n\f" * (newlines - len(first))
