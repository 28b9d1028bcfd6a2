"""A step that puts something for a part that nstar cannot work out, such as a number for a probability.

What is put in cannot be checked, but the rest of the step can. The parts are found by laying one side over
the other.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sympy import Expr

from derive.expressions.nodes import Binder
from derive.expressions.plain_printer import plain
from derive.expressions.trees import rewrite, walk
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.meaning.atoms import (
    about,
    head_of,
    heads_in,
    is_mean,
    names_in,
    outside_means,
    running_in,
    weight,
)

_IS_A_MEAN = r"(?:is|be|denotes)\s+(?:the|its)\s+(?:mean|expect|average|varian|probab)"
_FRAME = 4
"""How many names, numbers and operations the sides must share around what is put in."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Supposed(Reading):
    """A reading in which some parts of one side are taken for parts of the other."""

    parts: Mapping[Expr, Expr]
    frame: int

    def edited(self, left: Expr, right: Expr) -> tuple[Expr, Expr]:
        return _put(self.expand(left), self.parts), _put(self.expand(right), self.parts)

    def may_edit(self, part: Expr) -> bool:
        """A formula that is put in might as well be its own negative or reciprocal. A number might not."""
        formulas = [own for pair in self.parts.items() if all(map(names_in, pair)) for own in pair]
        return not any(node in formulas for node in walk(part))

    @property
    def equations(self) -> str:
        return ", ".join(" = ".join(plain(p, as_written=True) for p in pair) for pair in self.parts.items())

    @property
    def grounds(self) -> str:
        return f"supposing that {self.equations}"

    @property
    def doubt(self) -> str:
        return "what is put in was read off the step itself, and may be meant otherwise"

    @property
    def is_direct(self) -> bool:
        return False

    def is_explained(self, step: PrintedStep) -> bool:
        """Whether each part is a mean that gives way to a letter, as in "where a is the mean life"."""
        if not all(is_mean(old) and new.is_Symbol for old, new in self.parts.items()):
            return False
        spelt = (r"[\\{}_ ]*".join(re.sub(r"\W|_", "", new.name)) for new in self.parts.values())
        return all(step.says(rf"[$(]\\?{own}\}}?(?:\$|\\\))\s+{_IS_A_MEAN}") for own in spelt)


def readings_with_substitutions(reading: Reading) -> Iterator[Supposed]:
    """Yield the reading with what only one side has put equal to its counterpart, if that is evident."""
    left, right = reading.left, reading.right
    overlay = _Overlay(about(left) - about(right), about(right) - about(left))
    overlay.lay(left, right)
    found = [(overlay.parts, overlay.frame)]
    lone = [
        [part for part in _atoms(one) if part not in _atoms(other)]
        for one, other in ((left, right), (right, left))
    ]
    if len(lone[0]) == len(lone[1]) == 1 and lone[1][0].is_Symbol and not lone[0][0].is_Symbol:
        found.insert(0, ({lone[0][0]: lone[1][0]}, min(weight(left), weight(right))))
    running = {*running_in(left), *running_in(right)}
    for parts, frame in found:
        if parts and frame >= _FRAME and running.isdisjoint(parts):
            sides = _put(left, parts), _put(right, parts)
            yield Supposed(*sides, reading.expand, reading.used, parts=parts, frame=frame)
            return


def _atoms(side: Expr) -> list[Expr]:
    symbols = (symbol for symbol in side.free_symbols if symbol.name in outside_means(side))
    return [*heads_in(side), *sorted(symbols, key=str)]


def _put(side: Expr, parts: Mapping[Expr, Expr]) -> Expr:
    return rewrite(side, parts.get, as_written=True)


class _Overlay:
    """Walks two sides together, and notes what stands opposite each part with a one-sided quantity."""

    def __init__(self, ours: frozenset[object], theirs: frozenset[object]) -> None:
        self.ours, self.theirs = ours, theirs
        self.parts: dict[Expr, Expr] = {}
        self.frame = 0

    def lay(self, one: Expr, other: Expr) -> None:
        one, other = _bare(one), _bare(other)
        alike = (
            one.func is other.func
            and len(one.args) == len(other.args)
            and not (head_of(one) or head_of(other))
        )
        if one == other:
            self.frame += weight(one)
        elif alike and one.args and (not isinstance(one, Binder) or one.variable == other.variable):
            self.frame += 1
            for mine, theirs in zip(one.args, other.args, strict=True):
                if isinstance(mine, Expr) and isinstance(theirs, Expr):
                    self.lay(mine, theirs)
        elif about(one) & self.ours:
            self.frame += 2 * (self.parts.get(one) == other)
            self.parts.setdefault(one, other)
        elif about(other) & self.theirs and head_of(other):
            self.parts.setdefault(other, one)


def _bare(part: Expr) -> Expr:
    """Return the part without a sign or a fraction bar before it, which is the frame's and may be wrong."""
    if part.is_Mul and len(part.args) == 2 and part.args[0] == -1:
        return _bare(part.args[1])
    return _bare(part.base) if part.is_Pow and part.exp == -1 else part
