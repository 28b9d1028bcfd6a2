"""What is proved of a real decision for any law, as frozen values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sympy import Expr

from derive.costrate.any_law import with_means
from derive.costrate.equation import Equation
from derive.expressions.nodes import Relation
from derive.expressions.steps import Step


@dataclass(frozen=True)
class Monotone:
    """That the left side Q of the equation is monotone, and what follows."""

    trends: Mapping[str, str]
    """The trend that is supposed of each law of the cycle that has one."""
    direction: int
    """1 if Q never falls, and -1 if it never rises."""
    steps: tuple[Step, ...]
    """The proof of the sign of the rate's derivative."""
    start: Expr | None
    """The limit of Q at the lower end of the domain."""
    first_fall: tuple[Step, ...] | None
    """The proof that K/L falls from there, which is empty if that is plain; None if there is none."""
    is_strict: bool
    """Whether K/L is stationary only at solutions."""
    end: Expr | None = None
    """The limit of Q at the upper end, if that has a formula."""
    final: Relation | None = None
    """The condition under which K/L rises there."""
    presumed: tuple[Expr, ...] = ()
    """The means and integrals that are taken to be finite."""
    unbounded: Expr | None = None
    """The h(oo) that meets that condition if it is infinite."""
    limit: Expr | None = None
    """The limit of the objective at an infinite upper end."""

    @property
    def starts_falling(self) -> bool:
        return self.first_fall is not None


@dataclass(frozen=True)
class Theorem:
    """The optimality equation for any law, and what is proved of its solutions."""

    equation: Equation
    conditions: tuple[Expr, ...] = ()
    """What is supposed of the parameters, beyond their domains."""
    turning: Monotone | None = None
    """The class of laws under which the objective improves, and then worsens if it ever does."""
    contrary: Monotone | None = None
    """The class under which it turns only the other way, if at all."""
    side: int = 0
    """The sign that the derivative of K/L has where Q exceeds the level; 0 unless that is proved."""
    existence: Relation | None = None
    """Under a renewal function: a condition on the mean and variance that is enough for a finite optimum."""
    named: tuple[Step, ...] = ()
    """What the theorem says of the named law, or of the example."""
    summary: tuple[Step, ...] = ()
    """All the results in a few sentences, without their proofs."""

    @property
    def initial(self) -> Relation | None:
        """The condition under which the objective improves from the lower end, if that has a formula."""
        if self.turning is None or self.turning.start is None:
            return None
        below, study = "<" if self.turning.direction > 0 else ">", self.equation.derivation.study
        return Relation(self.turning.start, below, with_means(self.equation.level, study))
