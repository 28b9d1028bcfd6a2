"""The parts of a manuscript within which a letter keeps its meaning: sections, and examples and their kin."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from verify.latex.lexer import Lexer
from verify.scanning.manuscript.source import Source

SECTIONS = ("part", "chapter", "section", "subsection", "subsubsection", "paragraph")
_KINDS = {
    "theorem": "theorem thm theo lemma lem lma corollary cor coro proposition prop claim fact",
    "definition": "definition defn defi def dfn notation",
    "example": "example examples exmp exam exa eg ex",
    "exercise": "exercise exer exc problem prob question",
    "solution": "solution soln sol answer ans hint",
    "remark": "remark remarks rem rmk note",
    "proof": "proof pf",
    "frame": "frame",
}
_KIND_OF = {name: kind for kind, names in _KINDS.items() for name in names.split()}
_MARK = re.compile(
    rf"\\(?P<section>{'|'.join(SECTIONS)})\*? ?(?:\[[^\]\n]{{0,100}}\])? ?(?=\{{)"
    r"|\\(?P<edge>begin|end) ?\{(?P<name>[A-Za-z]{1,30})\*?\}(?:\[(?P<title>[^\]\n]{0,200})\])?"
)
_MARKDOWN_HEADING = re.compile(
    r"^(#{1,6}) ([^\n]{1,200})"
    r"|(?<=\n\n)(?:\*\*)?([0-9]{1,2}(?:\.[0-9]{1,2}){0,2})\.? ([A-Z][^\n]{2,80})(?<![.,])(?=\n\n)",
    re.MULTILINE,
)
_DEEPEST = 50


@dataclass(frozen=True)
class Scope:
    """A stretch of the source's text."""

    start: int
    end: int
    kind: str
    """One of `SECTIONS`; theorem, definition, example, exercise, solution, remark, proof or frame; or the
    title that the author gives to another kind of theorem, in lower case."""
    title: str = ""


def scopes_of(source: Source) -> list[Scope]:
    """Return the scopes in the order in which they start. Two of them are apart, or one holds the other."""
    found: list[Scope] = []
    opened: list[tuple[str, Scope]] = []

    def close(depth: int, end: int) -> None:
        found.extend(Scope(scope.start, end, scope.kind, scope.title) for _, scope in opened[depth:])
        del opened[depth:]

    for name, mark, opens in _marks(source):
        names = [own for own, _ in opened]
        if not opens:
            if name in names:
                close(len(names) - 1 - names[::-1].index(name), mark.end)
            continue
        if mark.kind in SECTIONS:
            ended = SECTIONS[SECTIONS.index(mark.kind) :]
            close(next((i for i, own in enumerate(names) if own in ended), len(names)), mark.start)
        if len(opened) < _DEEPEST:
            opened.append((name, mark))
    close(0, len(source.text))
    return sorted(found, key=lambda scope: (scope.start, -scope.end))


def _marks(source: Source) -> Iterator[tuple[str, Scope, bool]]:
    """Yield each heading and each edge of an environment: its name, its own extent, and whether it opens."""
    if not source.is_tex:
        # A converter may have left a heading as a short numbered line.
        for match in _MARKDOWN_HEADING.finditer(source.text):
            kind = SECTIONS[min(len(match[1]) if match[1] else 2 + match[3].count("."), 5)]
            yield kind, Scope(*match.span(), kind, (match[2] or match[4]).strip()), True
        return
    for match in _MARK.finditer(source.text):
        if section := match["section"]:
            title = Lexer(source.text, match.end()).group(longest=500) or ""
            yield section, Scope(*match.span(), section, " ".join(title.split())), True
            continue
        name = match["name"]
        declared = source.theorems.get(name, "").lower()
        kind = _KIND_OF.get(name.lower(), "") if declared in ("", "ex") else _KIND_OF.get(declared, declared)
        if kind:
            yield name, Scope(*match.span(), kind, match["title"] or ""), match["edge"] == "begin"
