"""The numbers and the ranges that a manuscript prints for its parameters."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from sympy import Expr

from derive.algebra.facts import SIGNS, narrowed
from derive.characters.pasted import plain_characters
from derive.expressions.domains import POSITIVE, REAL, Domain, exact
from derive.expressions.nodes import MIRRORED
from derive.expressions.trees import canonical
from verify.latex.names import INDICES
from verify.scanning.manuscript.blocks import Block
from verify.scanning.manuscript.reading import Member
from verify.scanning.manuscript.source import Source
from verify.scanning.meaning.equalities import Equality

_APART = 120
_MOST_VALUES = 2_000
_IN_PROSE = re.compile(
    r"(?<![\w\\])([^\W\d][\w₀-₉]{0,12}) ?= ?([-−]?[0-9]{1,12}(?:\.[0-9]{1,12})?)(?=[,;.]?(?:\s|$))"
)

Ranges = Mapping[str, Sequence[tuple[int, Domain]]]
"""For each symbol, the ranges that are printed for it, each with its position, in order."""


@dataclass(frozen=True)
class Example:
    """The values that one passage gives to parameters."""

    position: int
    values: dict[str, Expr]


def examples_of(source: Source, blocks: Sequence[Block], equalities: Sequence[Equality]) -> list[Example]:
    """Return each passage that gives values close together."""
    found = [(e.members[0].side.position, *value) for e in equalities if (value := e.value)]
    edges = [0, *(edge for block in blocks for edge in (block.start, block.end)), len(source.text)]
    gaps = zip(edges[::2], edges[1::2], strict=True)
    for match in islice((m for gap in gaps for m in _IN_PROSE.finditer(source.text, *gap)), _MOST_VALUES):
        found.append((match.start(), plain_characters(match[1]).strip(), exact(match[2])))
    examples: list[Example] = []
    last = -_APART
    for position, name, number in sorted(found, key=lambda item: item[0]):
        if name in INDICES - {"k", "m"} or not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
            continue
        if position - last >= _APART or name in examples[-1].values:
            examples.append(Example(position, {}))
        examples[-1].values[name], last = number, position
    return examples


def main_example(examples: Sequence[Example]) -> dict[str, Expr]:
    """Return the values of the example that has the most. One alone is more often a case."""
    return max((example.values for example in examples if len(example.values) > 1), key=len, default={})


def ranges_of(chains: Sequence[Sequence[Member]], example: dict[str, Expr]) -> Ranges:
    """Return the ranges that are printed for each symbol, of those that hold its value."""
    domains: dict[str, list[tuple[int, Domain]]] = {}
    for members in chains:
        found: dict[str, Domain | None] = {}
        for before, after in pairwise(members):
            sign = after.side.sign
            if sign not in ("<", "<=", ">", ">=") or before.expr is None or after.expr is None:
                continue
            for symbol, op, end in (
                (before.expr, sign, after.expr),
                (after.expr, MIRRORED[sign], before.expr),
            ):
                if symbol.is_Symbol and canonical(end).is_Rational and symbol.name not in INDICES:
                    domain = found.get(symbol.name, REAL)
                    found[symbol.name] = domain and narrowed(domain, canonical(end), SIGNS[op])
        for name, domain in found.items():
            if domain and not domain.low.is_finite and domain.high > 0 and example.get(name, 1) > 0:
                domain = narrowed(domain, POSITIVE.low, SIGNS[">"])  # b < 1 is said of a positive b
            if domain and domain.low < domain.high and (name not in example or example[name] in domain):
                domains.setdefault(name, []).append((members[0].side.position, domain))
    return {name: sorted(own, key=lambda found: found[0]) for name, own in domains.items()}
