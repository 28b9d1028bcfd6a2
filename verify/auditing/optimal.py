"""The optimum at a point, for the claims that speak of it."""

from collections.abc import Mapping
from functools import lru_cache

from flint import arb, ctx
from sympy import Expr, Symbol

from derive.costrate.derivation import derive_study
from derive.errors import StudyError
from derive.model.study import Study
from verify.auditing.meaning import N_OPT, T_OPT
from verify.numeric.balls import Number
from verify.numeric.reals import Real
from verify.optimum.solution import INFINITE, Solution
from verify.optimum.solve import solve_derivation

_DIGITS = 30


@lru_cache(maxsize=512)
def _solution(study: Study, values: frozenset[tuple[Symbol, Expr]]) -> Solution | None:
    try:
        derivation = derive_study(study).with_values({symbol.name: str(value) for symbol, value in values})
        return solve_derivation(derivation, _DIGITS if study.policy == "T" else 8)
    except StudyError:
        return None


def solution_at(study: Study, values: Mapping[Symbol, Expr]) -> Solution | None:
    """At the study's values with these changed; None if they make no model."""
    return _solution(study, frozenset((s, v) for s, v in values.items() if s.name in study.parameters))


def optimum_at(study: Study, values: Mapping[Symbol, Expr]) -> dict[str, Number] | None:
    """The values of N_opt and T_opt, where they are certified."""
    solution = solution_at(study, values)
    if solution is None or not solution.certified:
        return None
    return {
        symbol.name: _number(v) for symbol, v in ((N_OPT, solution.N), (T_OPT, solution.T)) if v is not None
    }


def _number(value: int | str | Real) -> Number:
    if not isinstance(value, Real):
        return arb.pos_inf() if value == INFINITE else value
    with ctx.workprec(4 * _DIGITS):
        return arb(value.text) * (1 + arb(0, 10.0 ** (1 - value.digits)))
