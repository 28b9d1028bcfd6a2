"""A manuscript as one text: comments and code blanked, included files spliced in, and each line's origin."""

import re
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from derive import size_limits
from derive.characters.decoding import read_text
from derive.errors import StudyError, located
from verify.scanning.manuscript.macros import expanded

_FILES, _INCLUDE_DEPTH = 500, 20
_TEX, _MARKDOWN = (".tex", ".ltx", ".latex"), (".md", ".markdown", ".mmd")
_HIDDEN_IN_TEX = re.compile(
    r"(?P<hidden>%[^\n]*"
    r"|\\begin\{(?P<name>verbatim\*?|Verbatim|lstlisting|minted|comment)\}.*?(?:\\end\{(?P=name)\}|\Z)"
    r"|\\verb\*?(?P<mark>[^A-Za-z\s])[^\n]{0,300}?(?P=mark)|\\url\{[^\n}]{0,300}\}"
    r"|(?<!\\let)\\iffalse\b.*?(?:\\else\b|\\fi\b|\Z)|\\end\{document\}.*|\\endinput\b.*)|\\.",
    re.DOTALL,
)
_HIDDEN_IN_MARKDOWN = re.compile(
    r"^(?P<fence>```|~~~)(?P<language>[^\n]*)(?P<code>.*?)(?:^(?P=fence)|\Z)|<!--.*?(?:-->|\Z)|`[^`\n]{1,300}`",
    re.DOTALL | re.MULTILINE,
)
_INCLUDE = re.compile(r"\\(?:input|include|subfile)(?:[ ]*\{([^{}\n]{1,300})\}|[ ]+([\w./-]{1,300}))")


@dataclass(frozen=True)
class Place:
    line: int
    file: str = ""
    """Relative to the paper's folder; empty for the paper itself."""

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}" if self.file else f"line {self.line}"


@dataclass(frozen=True)
class Omission:
    """Something that was not read."""

    place: Place
    reason: str
    label: str = ""


@dataclass(frozen=True)
class Source:
    """A manuscript's text, with the place that each of its lines comes from."""

    text: str
    is_tex: bool
    origins: tuple[Place, ...]
    skipped: tuple[Omission, ...] = ()
    """The included files that could not be read."""
    theorems: dict[str, str] = field(default_factory=dict)
    """The title of each environment that the author declares as a kind of theorem."""

    @cached_property
    def _newlines(self) -> list[int]:
        return [match.end() for match in re.finditer("\n", self.text)]

    def place(self, position: int) -> Place:
        return self.origins[min(bisect_right(self._newlines, position), len(self.origins) - 1)]


def read_source(path: Path) -> Source:
    """Return the manuscript without comments and code, with its includes and its own commands put in."""
    with located(file=str(path)):
        text, suffix = read_text(path), path.suffix.lower()
        if suffix not in (*_TEX, *_MARKDOWN):
            raise StudyError("this is not named as a manuscript", fix="nstar scans .tex and .md files.")
        size_limits.within(text.count("\n"), size_limits.ROWS // 5, "lines in a manuscript")
        if suffix in _MARKDOWN:
            origins = tuple(Place(line) for line in range(1, text.count("\n") + 2))
            return Source(expanded(_HIDDEN_IN_MARKDOWN.sub(_without_code, text)), False, origins)
        splicer = _Splicer(path.parent.resolve())
        splicer.add(text, "", (path.resolve(),))
        return Source(
            expanded("\n".join(splicer.lines)), True, tuple(splicer.origins), tuple(splicer.skipped)
        )


def _without_code(match: re.Match[str]) -> str:
    if (match["language"] or "").strip() == "math":
        return f"$${match['code']}$$"
    return "\n" * match[0].count("\n")


def _without_comment(match: re.Match[str]) -> str:
    # A line that held only a comment must not end a paragraph: the form feed keeps it from being blank.
    return "\f" + "\n\f" * match[0].count("\n") if match["hidden"] else match[0]


@dataclass
class _Splicer:
    folder: Path
    lines: list[str] = field(default_factory=list)
    origins: list[Place] = field(default_factory=list)
    skipped: list[Omission] = field(default_factory=list)
    size: int = 0
    files: int = 0

    def add(self, text: str, file: str, trail: tuple[Path, ...]) -> None:
        self.size += len(text)
        size_limits.within(
            self.size, size_limits.FILE_BYTES, "characters in a manuscript with its included files"
        )
        size_limits.within(len(trail), _INCLUDE_DEPTH, "levels of included files")
        for number, line in enumerate(_HIDDEN_IN_TEX.sub(_without_comment, text).split("\n"), 1):
            place, start = Place(number, file), 0
            for match in _INCLUDE.finditer(line):
                self._append(line[start : match.start()] + "\f", place)
                self._include((match[1] or match[2]).strip(), place, trail)
                start = match.end()
            self._append("\f" * bool(start) + line[start:], place)

    def _append(self, line: str, place: Place) -> None:
        size_limits.within(len(self.lines), size_limits.ROWS // 5, "lines in a manuscript")
        self.lines.append(line)
        self.origins.append(place)

    def _include(self, name: str, place: Place, trail: tuple[Path, ...]) -> None:
        self.files += 1
        size_limits.within(self.files, _FILES, "included files")
        try:
            path = self._found(name)
            if path in trail:
                raise StudyError("it includes itself")
            text = read_text(path)
        except StudyError as error:
            self.skipped.append(Omission(place, f"'{name}' is left out: {error.problem}"))
        else:
            self.add(text.removesuffix("\n"), path.relative_to(self.folder).as_posix(), (*trail, path))

    def _found(self, name: str) -> Path:
        """Return the file as TeX finds it: from the paper's folder, and with .tex tried first."""
        try:
            for candidate in (f"{name}.tex", name):
                path = (self.folder / candidate).resolve()
                if not path.is_relative_to(self.folder):
                    raise StudyError("it lies outside the paper's folder")
                if path.is_file():
                    return path
        except (OSError, RuntimeError, ValueError):  # a name too long, or links in a loop
            raise StudyError("this cannot be the name of a file") from None
        raise StudyError("there is no such file")
