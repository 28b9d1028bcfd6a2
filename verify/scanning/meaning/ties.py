"""Relations that a manuscript prints or presumes, which keep quantities from taking arbitrary values."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

from sympy import Expr

from verify.latex.names import INDICES
from verify.scanning.meaning.quantities import Quantity, quantities

_INDICES = frozenset(Quantity(letter) for letter in INDICES)


@dataclass(frozen=True)
class Tie:
    """A relation that bears on any step about all of `every` and, if there are any, one of `some`."""

    every: frozenset[Quantity]
    some: frozenset[Quantity] = frozenset()

    def binds(self, about: frozenset[Quantity]) -> bool:
        return self.every <= about and (not self.some or bool(self.some & about))


def ties_of(left: Expr, right: Expr, *, is_step: bool, seen: frozenset[Quantity]) -> Iterator[Tie]:
    """What an unproved equality may be saying of its quantities.

    One that stands alone relates them all. A step of a derivation that brings in a new quantity relates it
    to those that leave, or to any if none does; and those that leave together are related too.
    """
    before, after = quantities(left) - _INDICES, quantities(right) - _INDICES
    if not is_step:
        if len(before | after) > 1 or any(quantity.arity for quantity in before | after):
            yield Tie(before | after)
        return
    gone = before - after
    for new in after - before - seen:
        partners = gone | {quantity for quantity in before if new.arity and quantity.arity}
        if partners := partners or before:
            yield Tie(frozenset({new}), partners)
    if len(gone) > 1:
        yield Tie(gone)


def by_convention(about: frozenset[Quantity], bodies: Mapping[Quantity, Expr]) -> str:
    """Return why the notation alone suggests that the quantities are related, or "".

    `bodies` are the definitions that could not be put in.
    """
    for quantity in sorted(about):
        if quantity.name in ("o", "O") and quantity.arity:
            return f"{quantity} may be an order of magnitude"
        if re.search(r"\\math(bf|bb|sf|cal)|^Delta$", quantity.name):
            return f"{quantity} may be a matrix, a set or an operator"
    for first, second in combinations(sorted(about), 2):
        namesakes = first.name == second.name and first.is_draw == second.is_draw
        namesakes = namesakes and {first.moment, second.moment} != {"E", "Var"}
        barred = second.name == f"{first.name}bar" or (first.name[0], second.name) == (
            "p",
            f"q{first.name[1:]}",
        )
        kin = first in bodies and second in bodies
        if (
            namesakes
            or barred
            or (kin and (quantities(bodies[first]) & quantities(bodies[second])) - _INDICES)
        ):
            return f"{first} and {second} may be related"
    return ""
