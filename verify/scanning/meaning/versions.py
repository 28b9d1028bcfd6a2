"""One formula for a name, with its range and its scope."""

from collections.abc import Mapping
from dataclasses import dataclass

from sympy import Expr

from verify.scanning.manuscript.reading import Member
from verify.scanning.meaning.atoms import about, head_of, is_mean, names_in
from verify.scanning.meaning.equalities import Equality
from verify.scanning.meaning.quantities import Quantity


@dataclass(frozen=True, eq=False)
class Version:
    """One of the formulas that the manuscript gives for a name."""

    head: Expr
    """The name as it is printed there."""
    arguments: tuple[Expr, ...]
    body: Expr
    range: tuple[Expr, ...] = ()
    """The comparisons that its arguments must meet."""
    where: str = ""
    """Its label or its line; empty if it is a convention that the text does not state."""
    member: Member | None = None
    equality: Equality | None = None
    start: int = 0
    reach: float = float("inf")
    """Where its scope ends."""
    is_loose: bool = False
    """Whether it rests on a guess, such as that an exponential law is given by its rate."""

    @property
    def quantity(self) -> Quantity | None:
        return head[0] if (head := head_of(self.head)) else None

    @property
    def is_value(self) -> bool:
        """Whether a step that needs it can agree or be suspected, but neither hold nor fail."""
        return self.is_loose or self.is_setting

    @property
    def is_setting(self) -> bool:
        """Whether it gives a number, or one letter for another: often an example's, or a mere case.

        A boundary value such as q_0(x) = 1 is part of a definition, and is not meant here.
        """
        if names_in(self.body):
            return bool(self.head.is_Symbol and self.body.is_Symbol)
        return is_mean(self.head) or not self.is_particular

    @property
    def is_reversed(self) -> bool:
        """Whether the name is printed after the formula, where it is seldom being defined."""
        last = self.equality.members[-1] if self.equality else None
        return bool(last and last is not self.member and last.expr is self.head and last.side.sign != ":=")

    @property
    def is_recurrence(self) -> bool:
        """Whether it gives the terms of a sequence by its first, as the solution of a recurrence does."""
        return self.quantity in about(self.body)

    @property
    def is_particular(self) -> bool:
        """Whether it is about one value of an argument, as p_0 = 1 - a is."""
        return any(condition.operators == ("=",) for condition in self.range)


Versions = Mapping[Quantity, tuple[Version, ...]]
"""The formulas for each name, the latest first."""
