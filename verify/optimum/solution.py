"""What `solve` finds, under any policy."""

from dataclasses import dataclass
from typing import Literal

from derive.expressions.steps import Step
from derive.typesetting import notebook
from verify.numeric.reals import Real

Infinite = Literal["infinite"]
INFINITE: Infinite = "infinite"


@dataclass(frozen=True, kw_only=True)
class BestAge:
    """The best T for one N of a policy (T, N)."""

    N: int
    T: Real | Infinite
    cost_rate: Real


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The optimum. `N` or `T` is None where the policy does not choose it."""

    N: int | Infinite | None = None
    """The least optimal N."""
    T: Real | Infinite | None = None
    cost_rate: Real | None
    """The limit, if the optimum is infinite; None if that limit is not known."""
    ties: tuple[int, ...] = ()
    """The other N at which the cost rate is exactly as low."""
    certified: bool
    """Whether the optimum is proved to be global."""
    searched: str = ""
    """The range that was searched, when it is not."""
    steps: tuple[Step, ...] = ()
    """The argument: why this is the optimum, or why none is finite."""
    by_N: tuple[BestAge, ...] = ()

    def _repr_latex_(self) -> str:
        found = {"N^*": self.N, "T^*": self.T, "C^*": self.cost_rate}
        pairs = [(name, notebook.number(value)) for name, value in found.items() if value is not None]
        return notebook.equations(
            pairs + [(notebook.words("certified"), notebook.words("no"))] * (not self.certified)
        )
