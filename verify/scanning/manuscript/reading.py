"""Reading each side of each chain, with the names that the manuscript as a whole suggests."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sympy import Expr, Symbol

from derive.characters.decoding import SAVE_AS_UTF8, UNREADABLE
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.nodes import Call, Draw
from derive.expressions.size_guard import bounded_canonical
from derive.expressions.trees import rewrite
from derive.typesetting.latex_names import ACCENTS, FONTS, LETTER, Spelling, name_of, read_spelling
from verify.latex import Names, open_names, read_formula
from verify.latex.names import INDICES
from verify.latex.vocabulary import BARE_WORDS, spelt_out
from verify.scanning.manuscript.blocks import Block
from verify.scanning.manuscript.clauses import Side

_STYLED = rf"\\(?:{'|'.join([*ACCENTS, *FONTS])})\s{{0,3}}(?:\{{\s{{0,3}}{LETTER}\s{{0,3}}\}}|{LETTER})"
_WORD = r"\\(?:mathrm|text|operatorname)\s{0,3}\{[A-Za-z][A-Za-z0-9]{1,20}\}"
_SCRIPT = r"\s{0,3}(?:\{(?:[^{}]|\{[^{}]{0,40}\}){0,60}\}|\\[A-Za-z]+(?:\{[^{}]{0,20}\})?|[^\s{}\\])"
_NAME = re.compile(
    rf"(?<![A-Za-z])(?:{'|'.join(BARE_WORDS)})(?=\s?[(\[\\])|"
    rf"(?P<base>{_STYLED}|{_WORD}|{LETTER})(?=(?P<scripts>(?:\s{{0,3}}(?:[_^]{_SCRIPT}|')){{0,3}})"
    r"(?P<bracket>(?:\s|\\[,!]){0,4}(?:\\(?:left|[Bb]igg?l?)\s?)?\((?P<inside>[^()]{0,60}\))?)?)"
    r"|\\(?:text|label|tag|begin|end)\s?\{[^{}]{0,200}\}|\\[A-Za-z]+|\\."
)
_SUBSCRIPT = re.compile(rf"_({_SCRIPT})")
_LONE = re.compile(
    rf"\s*(?:{LETTER}(?:_{_SCRIPT})?(?:\^\{{?\*\}}?)?|[0-9]+)\s*(?:\\(?:right|[Bb]igg?r?)\s?)?\)|[^=<>]*,[^=<>]*$"
)
_BUILT_IN = ("E", "P", r"\Gamma", r"\mathbb{E}", r"\mathbb{P}", r"\mathrm{E}", r"\mathrm{P}", "d")
_USUALLY_FUNCTIONS = ("f", "g", "F", "G", "H", r"\bar{F}", r"\bar{G}", r"\phi", r"\varphi", r"\psi")
_UPPER_LIMIT = re.compile(r"\\sum(?:\\limits)?_\{[^{}]{1,20}\}\^\{?([JKM])(?:[-+][0-9])?(?![A-Za-z_(])")
_WORDS = re.compile(r"\\(?:text|mbox|textrm)\s?\{\s*[A-Za-z]+ [A-Za-z]")


@dataclass(frozen=True)
class Member:
    """One side of a chain."""

    side: Side
    expr: Expr | None
    """As written."""
    problem: str = ""
    doubts: tuple[str, ...] = ()
    """A sentence on each choice that was made where the side can be read in two ways."""

    @property
    def is_in_words(self) -> bool:
        return self.expr is None and _WORDS.search(self.side.text) is not None


@dataclass(frozen=True)
class Lexicon:
    """What the manuscript as a whole suggests that its letters are."""

    names: Names
    ambiguous: frozenset[str]
    """Names read as factors that only ever stand before a bracket, and so may be functions."""
    twofold: frozenset[str]
    """Functions whose names also stand alone, so that a call may be a product."""
    indices: frozenset[str]
    """The index letters that it uses as such. In some manuscripts k is a mere constant."""
    counts: frozenset[str]
    """Capitals at which a sum ends. In a subscript they are indices."""

    def read(self, side: Side) -> Member:
        """Return the side with its expression, or with the reason why it cannot be read."""
        if side.broken:
            return Member(side, None, side.broken)
        if side.is_blank:
            return Member(side, None, "a side is missing")
        if UNREADABLE in side.text:
            return Member(side, None, f"a character cannot be decoded. {SAVE_AS_UTF8}")
        try:
            expr = read_formula(side.text, self.names, bound=self.counts)
            bounded_canonical(expr)
        except StudyError as error:
            if Member(side, None).is_in_words:
                return Member(side, None, "it is written in words")
            near = "" if error.position is None else " ".join(side.text[error.position :][:30].split())
            return Member(side, None, error.problem + (f", at '{near}'" if near else ""))
        if isinstance(expr, nodes.Relation | nodes.Logic):
            return Member(side, None, "one side holds a comparison")
        # Whether a lone capital is random is not for one side to say: see `quantities.constants_of`.
        return Member(side, rewrite(expr, _as_symbol, as_written=True))


def _as_symbol(node: Expr) -> Expr | None:
    if isinstance(node, Call | Draw) and len(node.args) == 1:
        return Symbol(node.name.replace("_opt", "^{*}"))
    return None


def _occurrences(blocks: Sequence[Block]) -> Iterator[tuple[str, str, re.Match[str], Block]]:
    """Yield each letter in the mathematics with its subscript, its match and its block."""
    for block in blocks:
        text = (
            block.text
            if block.text.isascii()
            else "".join(spelt_out(c) + " " * (c > "~") for c in block.text)
        )
        for match in _NAME.finditer(text):
            if match["base"]:
                script = _SUBSCRIPT.search(match["scripts"])
                sub = re.sub(r"\\(?:mathrm|text|rm)|[{}\s]", "", script[1]) if script else ""
                yield match["base"], sub, match, block


def _name(base: str, sub: str = "") -> str:
    try:
        spelling = read_spelling(base.replace("operatorname", "mathrm"))
    except StudyError:
        return ""
    return name_of(Spelling(spelling.base, sub))


def lexicon_of(blocks: Sequence[Block]) -> Lexicon:
    """Sort the manuscript's letters into functions, sequences and symbols.

    A letter is a function if it is ever applied to one letter or to a list, as a factor would not be.
    """
    found = list(_occurrences(blocks))
    letters = Counter(base for base, *_ in found)
    subscripts = Counter(sub for _, sub, *_ in found)
    # In c_m, m is a label if the manuscript has no other use for it.
    labels = {i for i in "ijkm" if letters[i] == subscripts[i] > 0}
    counts = frozenset(letter for block in blocks for letter in _UPPER_LIMIT.findall(block.text))
    running = (INDICES - labels) | counts
    functions, plainly, alone, applied, sequences, labelled = (set[str]() for _ in range(6))
    names: dict[tuple[str, str], str] = {}
    for base, sub, match, block in found:
        is_index = bool(set(re.sub(r"\\[A-Za-z]+", "", sub)) & running) and not re.fullmatch(
            "[A-Za-z]{3,}", sub
        )
        key = (base, "" if is_index else sub)
        name = names[key] = names[key] if key in names else _name(*key)
        if not name or (base in _BUILT_IN and not sub):
            continue
        if is_index and block.displayed:
            sequences.add(name)
        elif sub and not is_index and not sub.isdigit():
            labelled.add(name)
        if not match["bracket"]:
            alone.update(() if is_index else [name])
        elif _LONE.match(match["inside"] or "") and not re.search(
            r"\^\s*[^\s{*]|\^\s*\{[^(*\\]", match["scripts"]
        ):
            functions.add(name)
            plainly.update(() if is_index else [name])
        else:
            applied.add(name)
    usual = set(map(_name, _USUALLY_FUNCTIONS))
    functions |= (applied - alone) & usual
    scripts = {re.sub(r"\\[A-Za-z]+|[A-Za-z]{3,}", "", sub) for sub in subscripts}
    numbered = {name for (base, sub), name in names.items() if sub.isdigit() and _name(base) not in sequences}
    # The reader would take C_r(a + b) for a call of C, if C is a function.
    symbols = ((labelled | numbered) - functions) | ((functions & alone) - plainly - usual)
    return Lexicon(
        open_names(functions=functions, sequences=sequences, symbols=symbols - {""}),
        frozenset(applied - alone - functions),
        frozenset(functions & alone),
        frozenset({"N", "n", *(i for i in INDICES - labels if any(i in sub for sub in scripts))}),
        counts,
    )
