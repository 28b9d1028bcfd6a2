"""The errors that a user's input can cause. Any other exception is a bug in nstar."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_EXCERPT = 36
_LONGEST = 1000


class StudyError(Exception):
    """Bad input: what is wrong, where it stands, and the likely fix."""

    def __init__(self, problem: str, *, fix: str = "", text: str = "", position: int | None = None) -> None:
        super().__init__(problem)
        self.problem = problem
        self.fix = fix
        self.text = text
        self.position = position
        self.file = ""
        self.key = ""

    def __str__(self) -> str:
        message = ": ".join(_shown(part) for part in (self.file, self.key, self.problem) if part)
        if self.position is not None:
            start = max(0, self.position - _EXCERPT)
            lead = "..." if start else ""
            excerpt = "".join(
                c if c.isprintable() else " " for c in self.text[start : self.position + _EXCERPT]
            )
            tail = "..." if len(self.text) > self.position + _EXCERPT else ""
            caret = " " * (len(lead) + self.position - start) + "^"
            message += f" (at character {self.position + 1})\n    {lead}{excerpt}{tail}\n    {caret}"
        return f"{message}\n  {_shown(self.fix)}" if self.fix else message


def _shown(text: str) -> str:
    """Messages quote a user's text, which may be very long or hold a terminal's control characters."""
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2]} ... {text[-_LONGEST // 2 :]}"
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else repr(c)[1:-1] for c in text)


class Unsupported(StudyError):
    """The input makes sense, but nstar has no rule for it."""


class TooLarge(StudyError):
    """The input is past one of the limits in `derive.size_limits`."""


@contextmanager
def located(*, file: str = "", key: str = "") -> Iterator[None]:
    """Give a file and a key to the errors raised inside, where they have none yet."""
    try:
        yield
    except StudyError as error:
        error.file = error.file or file
        error.key = error.key or key
        raise


def nearest(word: str, known: Iterable[str]) -> str:
    """The fix for an unknown word: its nearest match, or else the choices."""
    choices = sorted(set(known))
    close = [c for c in choices if c.lower() == word.lower()] or get_close_matches(word[:100], choices, n=1)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Known here: {', '.join(choices)}." if choices else ""
