"""What every output needs to know of a study's decisions and of a solution's policy."""

from sympy import Expr, Symbol

from derive.costrate.derivation import Derivation
from derive.expressions.domains import COUNTING, POSITIVE
from derive.expressions.nodes import Element
from derive.model.decisions import Decision
from derive.model.objectives import Objective
from derive.model.study import Study
from verify.numeric.reals import Calculator
from verify.optimum.problem import range_of
from verify.optimum.solution import INFINITE, Solution

_FIRST = 20


def ends_of(study: Study, choice: Decision) -> tuple[float, float]:
    """The ends of the decision's domain at the study's values; of integers, the first and the last."""
    numbers = Calculator(study, study.values, 15)
    span = range_of(choice, numbers)
    low, high = (
        float(e.value if e.value.is_Number else numbers.real(e.value)) for e in (span.low, span.high)
    )
    return low, high


def first_counts(study: Study, choice: Decision) -> list[int]:
    """The first 20 values of an integer decision, or all if it has fewer."""
    low, high = ends_of(study, choice)
    return [n for n in range(int(low), int(low) + _FIRST) if n <= high]


def varied(along: Derivation) -> Expr:
    """What a derivation's difference or derivative is taken by: its decision, or an element x[i] of that."""
    study, slope = along.study, along.explicit.difference
    if study.choices[str(along.axis)].count is None:
        return along.axis
    free = () if slope is None else slope.free_symbols
    indices = (s for s in free if s.name not in study.parameters and s.name not in study.choices)
    return Element(along.axis, next(indices, Symbol("i")))


def is_shorthand(study: Study) -> bool:
    """Whether `policy = "N"`, `"T"` or `"T,N"` with no [objective] states the study's problem."""
    usual = {"N": COUNTING, "T": POSITIVE}
    plain = (c.count is None and c.interval == usual.get(name) for name, c in study.choices.items())
    return all(plain) and study.objective == Objective()


def open_ends(study: Study, solution: Solution) -> list[str]:
    """The binding conditions that the best policy only approaches, such as T > 0."""
    reals = [choice.name for choice in study.choices.values() if not choice.integer]
    return [
        label
        for label in solution.binding
        if any(label.startswith((f"{x} ", f"{x}[")) for x in reals) and "=" not in label
    ]


def is_a_limit(study: Study, solution: Solution) -> bool:
    """Whether no policy attains the best value: a decision is infinite, or at an open end."""
    return INFINITE in (solution.at or {}).values() or bool(open_ends(study, solution))
