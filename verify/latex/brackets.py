"""Pairing the brackets of one group. A bar may open, close, part a condition from its event, or evaluate."""

from collections.abc import Callable

from derive.errors import StudyError
from verify.latex import vocabulary as known
from verify.latex.rows import ENDS_OPERAND, Token, outermost

_MINIMUM = (r"\min", r"\operatorname{min}", r"\mathrm{min}")


class Brackets:
    """The tokens of a group so far, and the places among them of the brackets that are still open."""

    def __init__(self, error: Callable[[int, str], StudyError]) -> None:
        self.error = error
        self.out: list[Token] = []
        self.opened: list[int] = []
        self._unseen: tuple[int, int] | None = None
        r"""The place of the last \left., and how many brackets were open there."""

    @property
    def _inner(self) -> str:
        return self.out[self.opened[-1]].text if self.opened else ""

    def add(self, size: str, lexeme: str, position: int, following: str) -> None:
        """Add a bracket or a bar, which the command `size` may stand before."""
        out = self.out
        if lexeme == ".":
            self._unseen = (len(out), len(self.opened)) if size in known.LEFT else None
        elif lexeme == "/" and size:
            out.append(Token("TIMES", "/", position))
        elif lexeme in known.BARS:
            self._bar(size, known.BARS[lexeme], position, following)
        elif lexeme == r"\rvert" and self._inner != "|":
            self._bar(size, "|", position, following)
        elif lexeme in known.OPENING:
            self._open(known.OPENING[lexeme], position)
        elif lexeme in known.CLOSING:
            self._close(known.CLOSING[lexeme], lexeme, position)
        else:
            raise self.error(position, f"{size} needs a round, square or curly bracket, or a bar")

    def _open(self, shape: str, position: int) -> None:
        self.opened.append(len(self.out))
        self.out.append(Token("OPEN", shape, position))

    def _bar(self, size: str, shape: str, position: int, following: str) -> None:
        out, is_inside = self.out, self._inner == shape
        after_operand = bool(out) and out[-1].kind in ENDS_OPERAND
        grouped = self._unseen and self._unseen[1] == len(self.opened) and size in known.RIGHT
        if shape == "|" and not is_inside and (following == "_" or (following == "^" and size)):
            if grouped and self._unseen and any(t.kind == "SIGN" for t in outermost(out[self._unseen[0] :])):
                out.insert(
                    self._unseen[0], Token("OPEN", "(", out[self._unseen[0] - 1].position if out else 0)
                )
                out.append(Token("_CLOSE", ")", position))
                self._unseen = None
            out.append(Token("NAME", "|", position))
        elif shape == "|" and (size in known.MIDDLE or (size in known.RIGHT and not is_inside)):
            out.append(Token("SEPARATOR", "|", position))
        elif size in known.RIGHT or (size not in known.LEFT and is_inside and after_operand):
            self._close(shape, shape, position)
        elif size not in known.LEFT and after_operand and self._inner == "{" and self._awaits_condition():
            out.append(Token("SEPARATOR", "|", position))
        else:
            self._open(shape, position)

    def _awaits_condition(self) -> bool:
        """Whether a bar here is the "such that" of min{n | ...}."""
        start = self.opened[-1]
        if not start or self.out[start - 1].text not in _MINIMUM or len(self.out) - start > 20:
            return False
        kinds = [token.kind for token in self.out[start + 1 :]]
        return "SEPARATOR" not in kinds and (len(kinds) == 1 or "RELATION" in kinds)

    def part_at_bar(self) -> None:
        """Take a bar that nothing has closed for the "given" of a conditional probability."""
        if self._inner == "|":
            at = self.opened.pop()
            self.out[at] = self.out[at]._replace(kind="SEPARATOR")

    def _close(self, shape: str, lexeme: str, position: int) -> None:
        out = self.out
        if shape != "|" and len(self.opened) > 1:
            self.part_at_bar()
        if not self.opened:
            raise self.error(position, "this bracket closes nothing")
        start = self.opened.pop()
        inner = out[start].text
        if inner != shape:
            commas = sum(token[:2] == ("SEPARATOR", ",") for token in outermost(out[start + 1 :]))
            if {inner, shape} != {"(", "["} or commas != 1:
                problem = f"this bracket does not match the '{inner}' at character {out[start].position + 1}"
                raise self.error(position, problem)
            out[start] = out[start]._replace(text="(]" if inner == "(" else "[)")
        elif start and out[start - 1].text in _MINIMUM and inner == "{":
            slashed = [token.text for token in out[start + 2 : start + 3]] == ["/"]
            if slashed and any(token.kind == "RELATION" for token in outermost(out[start + 1 :])):
                out[start + 2] = Token("SEPARATOR", "|", out[start + 2].position)
        out.append(Token("_CLOSE", lexeme, position))
