"""A manuscript as one text: comments and code blanked, files and macros put in, and each line's origin."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

from derive import size_limits
from derive.characters.decoding import read_text
from derive.errors import StudyError, located
from verify.latex.lexer import Lexer
from verify.scanning.manuscript.folder import Folder, Outside
from verify.scanning.manuscript.macros import Expander, usual_packages
from verify.scanning.manuscript.markdown import (
    SETTINGS,
    bare_markdown,
    chapters_in,
    configured_macros,
    headers_in,
)

_FILES, _INCLUDE_DEPTH, _FRONT_MATTER = 500, 20, 10_000
_TEX, _MARKDOWN = (".tex", ".ltx", ".latex"), (".md", ".markdown", ".mmd", ".qmd", ".rmd")
_HIDDEN_IN_TEX = re.compile(
    r"(?P<hidden>%[^\n]*"
    r"|\\begin\{(?P<name>[Vv]erbatim\*?|lstlisting|minted|comment|py[a-z]{3,9}|Highlighting|tikzpicture)\}"
    r".*?(?:\\end\{(?P=name)\}|\Z)"
    r"|\\(?:verb\*?|lstinline)(?P<mark>[^A-Za-z\s{[])[^\n]{0,300}?(?P=mark)|\\url\{[^\n}]{0,300}\}"
    r"|(?<!\\let)\\iffalse\b.*?(?:\\else\b|\\fi\b|\Z)|\\end\{document\}.*|^[ \t]*\\endinput\b.*)|\\.",
    re.DOTALL | re.MULTILINE,
)
_BODY = re.compile(r"\\begin ?\{document\}")
_DEFINITION = re.compile(r"^[ \t$]{0,9}(\\(?:(?:re)?newcommand|def|DeclareMathOperator)\b.*)", re.MULTILINE)
_BARE_NAME = re.compile(r" +([\w./-]{1,300})")
_INCLUDED = re.compile("\0([0-9]+)\0")
_HARMLESS = re.compile(
    r"ams[a-z]*|math(?:tools|rsfs|pazo|ptmx|dots)|bb?m|dsfont|[a-z]*(?:enc|font|fonts|color|ref|url|box|bib)|"
    r"babel|geometry|graphic[sx]|tikz.*|pgf.*|(?:sub)?caption|subfi.*|enum.*|booktabs|array|multi.*|float|"
    r"fancy.*|listings|algo.*|microtype|lmodern|times|setspace|title.*|xparse|etoolbox|ifthen|xspace|cancel|"
    r"biblatex|tabular.|longtable|appendix|parskip|verbatim|comment|wrapfig|epsfig|latexsym|nicefrac|cite|"
    r"article|book|report|beamer|memoir|scr[a-z]+|elsarticle|IEEEtran|standalone|import|makeidx|csquotes|"
    r"fontspec|unicode-math|epstopdf|centernot|optional|classicthesis|answers|marginnote|sidenotes|cleveref|"
    r"todonotes|lipsum|framed|mdframed|minted|pythontex|toc.*|imakeidx|nomencl|rotating|pdf.*|lineno|soul|"
    r"ulem|placeins|adjustbox|calc|iftex|textcomp|upquote|xurl|bookmark|authblk|thmtools|ntheorem|relsize"
)
"""Packages and classes of every installation, whose absence from the folder explains no unknown command."""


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
    missing: tuple[Omission, ...] = ()
    """The packages and headers that were not read, and may define commands. Each has its file for a label."""
    files: tuple[Path, ...] = ()
    """Every file that was read."""

    @cached_property
    def _newlines(self) -> list[int]:
        return [match.end() for match in re.finditer("\n", self.text)]

    def place(self, position: int) -> Place:
        return self.origins[min(bisect_right(self._newlines, position), len(self.origins) - 1)]


def read_source(path: Path, root: Path | None = None) -> Source:
    """Return the manuscript without comments and code, with its includes and its own commands put in.

    No file outside `root` is read. It is the manuscript's own folder unless it is given.
    """
    with located(file=str(path)):
        text, suffix = read_text(path), path.suffix.lower()
        if suffix not in (*_TEX, *_MARKDOWN):
            raise StudyError("this is not named as a manuscript", fix="nstar scans .tex and .md files.")
        loader = _Loader(Folder(path, root), is_tex=suffix in _TEX)
        loader.expander.expanded(usual_packages()["plain"])
        if not loader.is_tex:
            loader.configure(text)
        if suffix == ".rmd":
            loader.take_earlier_chapters(path.resolve())
        lines = loader.spliced(loader.loaded(text, path.resolve(), ""))
        return Source(
            "\n".join(line for line, _ in lines),
            loader.is_tex,
            tuple(place for _, place in lines),
            tuple(loader.skipped.values()),
            loader.theorems,
            tuple(loader.missing.values()),
            tuple(loader.files),
        )


def _without_comment(match: re.Match[str]) -> str:
    # A line that held only a comment must not end a paragraph: the form feed keeps it from being blank.
    return "\f" + "\n\f" * match[0].count("\n") if match["hidden"] else match[0]


@dataclass(frozen=True)
class _File:
    """A file with its commands expanded. A number between two NULs stands for what it includes there."""

    name: str
    text: str


@dataclass(frozen=True)
class _Request:
    """What came of naming a file."""

    name: str
    outcome: _File | StudyError
    is_style: bool


class _Loader:
    def __init__(self, folder: Folder, *, is_tex: bool) -> None:
        self.folder, self.is_tex = folder, is_tex
        self.requests: list[_Request] = []
        self.files: list[Path] = []
        self.trail: list[Path] = []
        self.skipped: dict[str, Omission] = {}
        self.has_body = False
        self.missing: dict[str, Omission] = {}
        self.theorems: dict[str, str] = {}
        self.size = self.lines = 0
        self.expander = Expander(
            {
                **dict.fromkeys((r"\input", r"\include", r"\subfile"), self._input),
                **dict.fromkeys((r"\import", r"\subimport", r"\inputfrom", r"\includefrom"), self._import),
                **dict.fromkeys(
                    (r"\usepackage", r"\RequirePackage", r"\require"), partial(self._styles, suffix=".sty")
                ),
                **dict.fromkeys((r"\documentclass", r"\LoadClass"), partial(self._styles, suffix=".cls")),
                **dict.fromkeys((r"\newtheorem", r"\spnewtheorem"), self._theorem),
            }
        )

    def configure(self, page: str) -> None:
        """Take the macros that a Markdown page has from its renderer, its site and its own front matter."""
        self.expander.expanded(usual_packages()["markdown"])
        names = [*SETTINGS, *headers_in(page[:_FRONT_MATTER])]
        for name in names:
            with suppress(StudyError):
                path = self.folder.find([name], *self.folder.home.parents)
                text = read_text(path)
                self.files.append(path)
                names += headers_in(text) if name in SETTINGS else []
                self.expander.expanded(configured_macros(text) + (text if name not in SETTINGS else ""))
        self.expander.expanded(configured_macros(page[:_FRONT_MATTER]))

    def take_earlier_chapters(self, page: Path) -> None:
        """Take the macros of the chapters that bookdown puts before this one."""
        try:
            settings = self.folder.find(["_bookdown.yml"], *self.folder.home.parents)
            names = chapters_in(read_text(settings))
        except StudyError:
            return
        self.files.append(settings)
        chapters = []
        for name in names:
            with suppress(StudyError):
                chapters.append(self.folder.find([str(settings.parent / name)]))
        for path in chapters[: chapters.index(page) if page in chapters else 1]:
            with suppress(StudyError):
                text = read_text(path)
                self.files.append(path)
                self.expander.expanded("\n".join(_DEFINITION.findall(bare_markdown(text))))

    def loaded(self, text: str, path: Path, name: str) -> _File:
        self.size += len(text)
        size_limits.within(
            self.size, size_limits.FILE_BYTES, "characters in a manuscript with its included files"
        )
        size_limits.within(len(self.trail), _INCLUDE_DEPTH, "levels of included files")
        size_limits.within(text.count("\n"), size_limits.ROWS // 5, "lines in a manuscript")
        text = text.replace("\0", " ")
        is_markdown = path.suffix.lower() in _MARKDOWN or not (self.is_tex or name)
        self.files.append(path)
        self.trail.append(path)
        text = bare_markdown(text) if is_markdown else _HIDDEN_IN_TEX.sub(_without_comment, text)
        file = _File(name, self.expander.expanded(text))
        self.trail.pop()
        return file

    def _theorem(self, lexer: Lexer) -> str:
        lexer.skip("*")
        name = lexer.argument() or ""
        lexer.between("[", "]")
        self.theorems[name.strip()] = (lexer.argument() or "").strip()
        return ""

    def _name(self, lexer: Lexer) -> str:
        bare = lexer.take(_BARE_NAME)
        return self.expander.expanded(bare[1] if bare else lexer.argument() or "").strip(' "\n\f')[:300]

    def _input(self, lexer: Lexer, folder: str = "") -> str:
        name = folder + self._name(lexer)
        return self._request(name, (f"{name}.tex", name), is_style=name.endswith(".sty")) if name else ""

    def _import(self, lexer: Lexer) -> str:
        lexer.skip("*")
        return self._input(lexer, (self._name(lexer) or ".").removesuffix("/") + "/")

    def _styles(self, lexer: Lexer, suffix: str) -> str:
        option, marks = (lexer.between("[", "]") or "").strip(), ""
        for name in filter(None, map(str.strip, self._name(lexer).split(","))):
            if (name, suffix) == ("subfiles", ".cls") and len(self.trail) == 1:
                marks += self._request(option, (f"{option}.tex", option), is_style=True)
            elif name in usual_packages():
                self.expander.expanded(usual_packages()[name])
            else:
                marks += self._request(name + suffix, (name + suffix,), is_style=True)
        return marks

    def _request(self, name: str, candidates: Sequence[str], *, is_style: bool) -> str:
        """Load the file, so that its definitions count from here on, and return the mark of its place."""
        size_limits.within(len(self.requests), 4 * _FILES, "files that are named")
        size_limits.within(len(self.files), _FILES, "included files")
        outcome: _File | StudyError
        try:
            path = self.folder.find(candidates, *(file.parent for file in reversed(self.trail)))
            if is_style and path in self.files:
                return ""
            if path in self.trail:
                raise StudyError("it includes itself")
            text = read_text(path).removesuffix("\n")
        except StudyError as error:
            outcome = error
        else:
            if is_style:  # A subfile takes only the preamble of its main file.
                text = _BODY.split(text)[0] if path.suffix == ".tex" else text
            outcome = self.loaded(text, path, self.folder.shown(path))
        self.requests.append(_Request(name, outcome, is_style))
        return f"\0{len(self.requests) - 1}\0"

    def spliced(self, file: _File, *, shows: bool = True) -> list[tuple[str, Place]]:
        """Return each line of the file with its origin, and the lines of what it includes among them.

        Nothing shows of a style or of a preamble.
        """
        body = _BODY.search(file.text)
        self.has_body = self.has_body or body is not None
        preamble = file.text.count("\n", 0, body.start()) if body else 0
        lines: list[tuple[str, Place]] = []
        for number, line in enumerate(file.text.split("\n"), 1):
            place, visible = Place(number, file.name), shows and number > preamble
            first, *rest = _INCLUDED.split(line)
            lines += [(first + "\f" * bool(rest), place)] * visible
            for index, after in zip(rest[::2], rest[1::2], strict=True):
                lines += self._included(self.requests[int(index)], place, visible)
                lines += [(f"\f{after}", place)] * visible
        self.lines += file.text.count("\n") + 1
        size_limits.within(self.lines, size_limits.ROWS // 5, "lines in a manuscript")
        return lines

    def _included(self, request: _Request, place: Place, visible: bool) -> list[tuple[str, Place]]:
        if isinstance(request.outcome, _File):
            return self.spliced(request.outcome, shows=visible and not request.is_style)
        hint = ". --root names a wider folder" * isinstance(request.outcome, Outside)
        omission = Omission(place, f"'{request.name}' is left out: {request.outcome.problem}{hint}")
        if not request.is_style:
            self.skipped.setdefault(request.name, omission)
        is_harmless = (
            _HARMLESS.fullmatch(request.name[:-4]) if request.is_style else visible and self.has_body
        )
        if not is_harmless:
            self.missing.setdefault(request.name, Omission(place, omission.reason, request.name))
        return []
