"""A manuscript as it is read, before anything in it is judged."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from derive import size_limits
from derive.errors import StudyError, located
from verify.scanning.manuscript.blocks import Block, blocks_of
from verify.scanning.manuscript.chains import Chain, chains_of
from verify.scanning.manuscript.reading import Lexicon, Member, lexicon_of
from verify.scanning.manuscript.scopes import Scope, scopes_of
from verify.scanning.manuscript.source import Omission, Source, read_source

_MOST_MATHEMATICS = 2_000_000

Progress = Callable[[int, int], object]


@dataclass(frozen=True)
class Document:
    """The text of a manuscript, its formulas with the tree of each side, and its parts."""

    source: Source
    blocks: list[Block]
    lexicon: Lexicon
    chains: list[tuple[Chain, list[Member]]]
    scopes: list[Scope]


def read_manuscript(path: Path, root: Path | None = None, progress: Progress | None = None) -> Document:
    """Return the manuscript with its included files and macros, none of them from outside `root`.

    `root` is the manuscript's own folder unless it is given. `progress` is told how many formulas are read,
    of how many.
    """
    source = read_source(path, root)
    with located(file=str(path)):
        if not source.text.strip(" \t\n\f") and not source.skipped:
            raise StudyError("the manuscript is empty")
        return document_of(source, progress)


def document_of(source: Source, progress: Progress | None = None) -> Document:
    """Return the document that has this text."""
    blocks = list(blocks_of(source))
    size_limits.within(
        sum(len(block.text) for block in blocks), _MOST_MATHEMATICS, "characters of mathematics"
    )
    formulas = chains_of(source, blocks)
    compared = [chain for chain in formulas if len(chain.sides) > 1]
    done = count(1)

    def advance() -> None:
        if progress and not (so_far := next(done)) % 100:
            progress(so_far, len(formulas) + len(compared))

    lexicon, chains = lexicon_of(source, blocks, formulas, advance), []
    for chain in compared:
        chains.append((chain, list(map(lexicon.read, chain.sides))))
        advance()
    source = _with_missing_files(source, [member for _, members in chains for member in members])
    return Document(source, blocks, lexicon, chains, scopes_of(source))


def _with_missing_files(source: Source, members: Sequence[Member]) -> Source:
    """Count the missing styles among the files left out, if a formula has a command that nothing defines."""
    undefined = Counter(member.undefined for member in members if member.undefined and member.side.displayed)
    if not undefined or not source.missing:
        return source
    commands = ", ".join(name for name, _ in undefined.most_common(3)) + " and others" * (len(undefined) > 3)
    named = [Omission(file.place, f"{file.reason}. It may define {commands}") for file in source.missing]
    known = {(file.place, file.reason) for file in source.missing}
    others = [file for file in source.skipped if (file.place, file.reason) not in known]
    return replace(source, skipped=(*named, *others), missing=())
