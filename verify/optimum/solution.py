"""What `solve` finds, for any decisions and objective."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from derive.expressions.steps import Step
from derive.model.objectives import WORDS, Measure
from derive.typesetting import notebook
from derive.typesetting.latex_names import spelling_of
from verify.numeric.reals import Real

Infinite = Literal["infinite"]
INFINITE: Infinite = "infinite"
Setting = int | Real | Infinite | tuple[Real, ...]
"""The value of one decision."""
Policy = Mapping[str, Setting]


@dataclass(frozen=True)
class Achieved:
    """The objective at a policy."""

    kind: Measure
    value: Real | None
    """Its limit, where the policy is one; None if that is not known."""


@dataclass(frozen=True)
class Optimum:
    """A policy that no neighbour improves on, or the best one with the integer decisions held fixed."""

    at: Policy
    value: Real | None
    """Of the objective."""
    cost_rate: Real | None = None

    @property
    def N(self) -> Setting | None:
        """The decision of that name, if there is one."""
        return self.at.get("N")

    @property
    def T(self) -> Setting | None:
        """The decision of that name, if there is one."""
        return self.at.get("T")


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The optimum; or, if `at_edge`, the best policy seen by a search that did not finish."""

    at: Policy | None
    """Each decision's value, the least of tied integers. None if no feasible policy was found."""
    objective: Achieved
    cost_rate: Real | None = None
    """At the optimum, or its limit there. None if that is not known, or the search did not finish."""
    ties: tuple[int, ...] = ()
    """The other values of an integer decision that are exactly as good."""
    certified: bool
    """Whether the optimum is proved to be global, or that nothing is feasible."""
    searched: str = ""
    """The range that was searched, when it is not."""
    at_edge: bool = False
    """Whether the search ended while still improving, or ran out of time."""
    binding: tuple[str, ...] = ()
    """The bounds and constraints that the optimum meets with equality, or that bar a better next integer."""
    local_optima: tuple[Optimum, ...] = ()
    """Those that were found besides the optimum, the best first."""
    steps: tuple[Step, ...] = ()
    """The argument: why this is the optimum, or why none is finite."""
    by_N: tuple[Optimum, ...] = ()
    """With integer and real decisions: the best reals that were found for each value of the integers."""

    @property
    def N(self) -> Setting | None:
        """The optimum of the decision of that name, if there is one and the search finished."""
        return self.at.get("N") if self.at and not self.at_edge else None

    @property
    def T(self) -> Setting | None:
        """The optimum of the decision of that name, if there is one and the search finished."""
        return self.at.get("T") if self.at and not self.at_edge else None

    def _repr_latex_(self) -> str:
        if self.at is None:
            return f"${notebook.words('no feasible policy' + ' was found' * (not self.certified))}$"
        star = "" if self.at_edge else "^*"
        pairs = [(f"{{{spelling_of(name)}}}{star}", shown(value)) for name, value in self.at.items()]
        if self.objective.value:
            kind = self.objective.kind
            name = f"C{star}" if kind == "cost_rate" else notebook.words(WORDS[kind])
            pairs.append((name, notebook.number(self.objective.value)))
        flags = ["search finished"] * self.at_edge + ["certified"] * (not self.certified)
        return notebook.equations(pairs + [(notebook.words(flag), notebook.words("no")) for flag in flags])


def shown(value: object) -> str:
    """A number or a vector, as mathematics in a notebook."""
    if isinstance(value, tuple):
        return "(" + r",\ ".join(map(notebook.number, value)) + ")"
    return "" if value is None else notebook.number(value)
