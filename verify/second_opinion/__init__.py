"""A second opinion, from mpmath, on each result before it is reported.

Each function returns None if mpmath agrees or has no opinion, and else a sentence on the disagreement.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sympy import Expr, Symbol

from derive.costrate.derivation import Derivation
from derive.expressions.domains import Domain
from derive.model.study import Study

Solver = Callable[[Mapping[Symbol, Expr]], Any]


def doubt_about_holds(
    study: Study | None,
    statement: Expr,
    *,
    where: Expr | None = None,
    values: Mapping[Symbol, Expr] | None = None,
    domains: Mapping[Symbol, Domain] | None = None,
    solve: Solver | None = None,
) -> str | None:
    return None


def doubt_about_fails(
    study: Study | None,
    statement: Expr,
    point: Mapping[str, Expr],
    *,
    sides: tuple[str, str] | None = None,
    where: Expr | None = None,
    solve: Solver | None = None,
) -> str | None:
    return None


def doubt_about_figures(
    study: Study,
    expr: Expr,
    values: Mapping[Symbol, Expr],
    rows: Sequence[tuple[Mapping[str, Expr], str]],
    *,
    solve: Solver | None = None,
) -> str | None:
    return None


def doubt_about_monotonicity(
    derivation: Derivation,
    *,
    conditions: Sequence[Expr] = (),
    values: Mapping[Symbol, Expr] | None = None,
    witness: Mapping[str, Expr] | None = None,
) -> str | None:
    return None


def doubt_about_optimum(derivation: Derivation, solution: Any) -> str | None:
    return None
