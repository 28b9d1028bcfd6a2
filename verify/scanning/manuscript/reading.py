"""Reading each side of each chain, with the names that the manuscript as a whole suggests."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from sympy import Expr

from derive.characters.decoding import SAVE_AS_UTF8, UNREADABLE
from derive.errors import StudyError
from derive.expressions.nodes import Call
from derive.expressions.size_guard import bounded_canonical
from derive.expressions.trees import walk
from verify.latex.conventions.lenient import LenientTokenizer
from verify.latex.conventions.matrices import Name, name_of
from verify.latex.conventions.reader import ConventionalReader
from verify.latex.conventions.tokens import ManuscriptTokenizer
from verify.latex.conventions.usage import Formula, Usage
from verify.latex.names import INDICES
from verify.latex.parts import Part
from verify.scanning.manuscript.blocks import Block
from verify.scanning.manuscript.chains import Chain
from verify.scanning.manuscript.clauses import Side
from verify.scanning.manuscript.matrices import (
    VECTORS,
    is_called_matrix,
    listed_as_matrices,
    shown_as_matrices,
)
from verify.scanning.manuscript.source import Source
from verify.workers import LOG

OWN_FAULT = "nstar met a fault of its own here"
_WORDS = re.compile(r"\\(?:text|mbox|textrm)\s?\{\s*[A-Za-z]+ [A-Za-z]")
_PROSE_WORD = re.compile(r"\\[A-Za-z]+(?:\{[^{} ]{0,80}\})?|([^\W\d_]{2,40})")
_ABBREVIATION = re.compile(
    r"\s*([A-DF-OQ-Z][A-Z]{1,5}|[EP][A-Z]{2,5})(?:[_^]\{?[^\s(){}]{1,9}\}?)?\s*(?:\([^()]{1,20}\))?\s*"
)
_OF_MATRICES = re.compile(
    r"matrix|array|det|\\top|\\intercal|\\math(?:sf|rm) ?\{?T|\\rm T|(?<![A-Z_^])I\s*(?:[-+)]|\\right|$)"
)
_UNKNOWN_COMMAND = re.compile(r"cannot read '(\\[A-Za-z]+|\\[0-9])'")


@dataclass(frozen=True)
class Member:
    """One side of a chain."""

    side: Side
    expr: Expr | None
    """As written."""
    problem: str = ""
    doubts: tuple[str, ...] = ()
    """A sentence on each choice that was made where the side can be read in two ways."""
    undefined: str = ""
    """The command that kept it, or a part of it, from being read, if nothing defines it."""

    @property
    def is_in_words(self) -> bool:
        is_name = isinstance(self.expr, Call) and self.expr.name.startswith("?")
        return (self.expr is None or is_name) and _WORDS.search(self.side.text) is not None

    @property
    def uninterpreted(self) -> bool:
        """Whether nstar has no arithmetic for a part of it, such as a supremum or an event in words."""
        parts = () if self.expr is None else walk(self.expr)
        return any(isinstance(part, Call) and part.name.startswith("?") for part in parts)


@dataclass
class Lexicon:
    """What the manuscript as a whole suggests that its letters are."""

    words: frozenset[str]
    """The runs of letters that are names, and not products."""
    usage: Usage = field(default_factory=lambda: Usage(()))
    _shapes: dict[str, Part | Member] = field(default_factory=dict)
    _refusals: dict[str, Member] = field(default_factory=dict)
    """Why a text has no shape unless parts of it are left unread."""

    @property
    def indices(self) -> frozenset[str]:
        """The index letters that it uses as such. In some manuscripts k is a mere constant."""
        return frozenset({"N", "n", *(INDICES & self.usage.in_subscripts)})

    @property
    def counts(self) -> frozenset[str]:
        """Capitals at which a sum ends. In a subscript they are indices."""
        return frozenset(self.usage.counts)

    def shape(self, side: Side) -> Part | Member:
        """Return the side's shape, or else a member that says why it has none."""
        if side.broken or side.is_blank:
            return Member(side, None, side.broken or "a side is missing")
        if UNREADABLE in side.text:
            return Member(side, None, f"a character cannot be decoded. {SAVE_AS_UTF8}")
        if side.text not in self._shapes:
            try:
                self._shapes[side.text] = ManuscriptTokenizer(side.text, self.words).shape()
            except Exception as error:  # noqa: BLE001 - no fault in one formula may lose the others
                self._shapes[side.text] = self._refusals[side.text] = _refused(side, error)
                with suppress(Exception):
                    self._shapes[side.text] = LenientTokenizer(side.text, self.words).shape()
        found = self._shapes[side.text]
        return found if isinstance(found, Part) else Member(side, None, found.problem, (), found.undefined)

    def read(self, side: Side, otherwise: Collection[str] = ()) -> Member:
        """Return the side with its expression, or with the reason why it cannot be read.

        At each doubt that is named in `otherwise`, the other reading is taken.
        """
        shape = self.shape(side)
        if isinstance(shape, Member):
            return shape
        refusal = self._refusals.get(side.text)
        reader = ConventionalReader(side.text, self.usage, side.position, otherwise)
        try:
            expr = reader.side(shape)
            bounded_canonical(expr)
        except Exception as error:  # noqa: BLE001 - as above
            return replace(refusal, side=side) if refusal else _refused(side, error)
        if refusal:
            reader.either(f"a part of it was not read: {refusal.problem}")
        if side.unit:
            reader.either(f"the unit '{side.unit[:40]}' was left out, and another side may be in other units")
        return Member(side, expr, doubts=tuple(reader.doubts), undefined=refusal.undefined if refusal else "")


def _refused(side: Side, error: Exception) -> Member:
    if not isinstance(error, StudyError):
        LOG.debug("a fault in reading %r", side.text[:200], exc_info=error)
        return Member(side, None, f"{OWN_FAULT} ({type(error).__name__})")
    if command := _UNKNOWN_COMMAND.fullmatch(error.problem):
        return Member(side, None, f"nstar does not know the command {command[1]}", undefined=command[1])
    near = "" if error.position is None else " ".join(side.text[error.position :][:30].split())
    return Member(side, None, error.problem + (f", at '{near}'" if near else ""))


def _words(source: Source, blocks: Sequence[Block], chains: Sequence[Chain]) -> Iterator[str]:
    """Yield the words of the prose, and the abbreviations in capitals that a formula defines."""
    edges = [0, *(edge for block in blocks for edge in (block.start, block.end)), len(source.text)]
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        for word in filter(None, _PROSE_WORD.findall(source.text, start, end)):
            if not word.isupper():
                yield word.lower()
            elif len(word) > 2 or word[0] not in "EP":
                yield word
    for chain in chains:
        match = _ABBREVIATION.fullmatch(chain.sides[0].text[:100]) if len(chain.sides) > 1 else None
        if match and sorted(match[1]) != sorted(chain.sides[1].text.strip()):  # not AB = BA
            yield match[1]


def lexicon_of(
    source: Source, blocks: Sequence[Block], chains: Sequence[Chain], surveyed: Callable[[], object]
) -> Lexicon:
    """Survey how the manuscript uses its letters. `chains` include the formulas that have only one side.

    `surveyed` is called after each chain.
    """
    lexicon = Lexicon(frozenset(_words(source, blocks, chains)))
    formulas = []
    for chain in chains:
        for side in chain.sides:
            if isinstance(shape := lexicon.shape(side), Part):
                formulas.append(Formula(side.position, shape, len(chain.sides) > 1, side.displayed))
        surveyed()
    lexicon.usage = Usage(formulas)
    lexicon.usage.vectors = [word.start() for word in VECTORS.finditer(source.text)]
    shown = [(chain.start, name) for chain in chains for name in _matrices(source, lexicon, chain)]
    for position, text in listed_as_matrices(source.text):
        expr = lexicon.read(Side("", position, False, text)).expr
        shown += [(position, name)] if expr is not None and (name := name_of(expr)) else []
    for position, name in sorted(shown):
        lexicon.usage.matrices[name].append(position)
    return lexicon


def _matrices(source: Source, lexicon: Lexicon, chain: Chain) -> Iterator[Name]:
    """Yield the names that the chain, or the words around it, show to be matrices."""
    first = chain.sides[0]
    if not first.displayed and is_called_matrix(source.text, first.position, first.end):
        expr = lexicon.read(first).expr
        yield from filter(None, [name_of(expr)] if expr is not None else [])
    if any(_OF_MATRICES.search(side.text) for side in chain.sides):
        sides = [member.expr for member in map(lexicon.read, chain.sides) if member.expr is not None]
        yield from shown_as_matrices(
            sides, is_equation=all(side.sign in ("", "=", ":=") for side in chain.sides)
        )
