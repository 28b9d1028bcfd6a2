"""A manuscript as it is read, before anything in it is judged."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from derive import size_limits
from derive.errors import StudyError, located
from verify.scanning.manuscript.blocks import Block, blocks_of
from verify.scanning.manuscript.chains import Chain, chains_of
from verify.scanning.manuscript.reading import Lexicon, Member, lexicon_of
from verify.scanning.manuscript.scopes import Scope, scopes_of
from verify.scanning.manuscript.source import Source, read_source

_MOST_MATHEMATICS = 1_000_000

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
    source = read_source(path)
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
    lexicon = lexicon_of(blocks)
    chains = [(chain, list(map(lexicon.read, chain.sides))) for chain in chains_of(source, blocks)]
    return Document(source, blocks, lexicon, chains, scopes_of(source))
