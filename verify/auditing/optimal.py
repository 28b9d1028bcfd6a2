"""The optimum at a point, for the claims that speak of it."""

from collections.abc import Mapping
from functools import lru_cache

from flint import arb
from sympy import Expr, Symbol

from derive.costrate.derivation import derive_study
from derive.errors import StudyError
from derive.model.study import Study
from verify.numeric.balls import Number, from_sympy
from verify.numeric.reals import Calculator, Real
from verify.optimum.problem import range_of
from verify.optimum.solution import INFINITE, Solution
from verify.optimum.solve import solve_derivation

_DIGITS = 30


@lru_cache(maxsize=512)
def _solution(study: Study, values: frozenset[tuple[Symbol, Expr]]) -> Solution | None:
    try:
        derivation = derive_study(study).with_values({symbol.name: str(value) for symbol, value in values})
        one_real = derivation.axis is not None and not study.domain(derivation.axis).integer
        return solve_derivation(derivation, _DIGITS if one_real else 8)
    except StudyError:
        return None


def solution_at(study: Study, values: Mapping[Symbol, Expr], member: Study | None = None) -> Solution | None:
    """The solution at the study's values with these changed; None if they make no model.

    A study with an arbitrary law has none of its own: `member` is then the study under named laws.
    """
    if (study := member or study).abstract:
        return None
    return _solution(study, frozenset((s, v) for s, v in values.items() if s.name in study.parameters))


def optimum_at(study: Study, values: Mapping[Symbol, Expr]) -> dict[str, Number] | None:
    """The value of each optimum, such as N_opt, by name; None unless they are certified and definite."""
    solution = solution_at(study, values)
    if solution is None or not solution.certified or solution.at is None or _is_one_of_many(solution):
        return None
    found = {name: _number(value) for name, value in solution.at.items() if not isinstance(value, tuple)}
    for name in found if solution.binding else ():  # at an end of its domain, an optimum is known exactly
        span = range_of(study.choices[name], Calculator(study, {**study.values, **values}))
        for end in () if span.integer else (span.low, span.high):
            if end.label in solution.binding and end.value.is_Rational:
                found[name] = from_sympy(end.value)
    return {study.choices[name].optimum.name: value for name, value in found.items()}


def _is_one_of_many(solution: Solution) -> bool:
    """Whether the argument ends by finding a whole stretch optimal, of which the solution names one point."""
    if solution.at and len(solution.at) > 1:
        return any(step.rule == "flat" for step in solution.steps)
    return any(step.rule == "optimum" and str(step.reason).startswith("Every") for step in solution.steps)


def _number(value: int | str | Real) -> Number:
    if not isinstance(value, Real):
        return arb.pos_inf() if value == INFINITE else value
    return value.ball
