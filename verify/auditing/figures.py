"""Printed figures against true values."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import sympy as sp
from sympy import Expr

from derive.errors import StudyError
from derive.expressions.nodes import Abs, Indicator, Relation
from derive.expressions.trees import printed_figure, written
from verify.auditing.findings import Row, Status
from verify.numeric.balls import Number
from verify.numeric.reals import Calculator, Real
from verify.proof.monotone import Verdict

NOISE = sp.Rational(1, 10**6)
"""The share of a table's largest magnitude that is put down to the authors' arithmetic."""


def value_of(printed: str) -> Expr:
    return sp.Rational(*Fraction(printed).as_integer_ratio())


def last_digit(printed: str) -> Expr:
    """The value of one unit in the last printed digit."""
    return sp.Integer(10) ** int(Decimal(printed).as_tuple().exponent)


def within(expr: Expr, printed: str, tolerance: Expr) -> Expr:
    """The statement that the expression lies within the tolerance of the printed figure."""
    return Relation(Abs(written(sp.Add, expr, -value_of(printed))), "<=", tolerance)


def stated_figure(statement: Expr) -> tuple[Expr, str] | None:
    """The quantity and its figure, if the statement reads x = 1.23 or 1.23 = x."""
    if isinstance(statement, Relation) and statement.operators == ("=",):
        for expr, other in (statement.sides, statement.sides[::-1]):
            if printed := printed_figure(other):
                return expr, printed
    return None


def as_tolerance(statement: Expr) -> Expr | None:
    """What a stated figure asserts: that the value is within the noise of it."""
    if (found := stated_figure(statement)) is None:
        return None
    expr, printed = found
    return within(expr, printed, max(last_digit(printed), NOISE * abs(value_of(printed))))


def compare_figures(
    calculator: Calculator, expr: Expr, figures: Sequence[tuple[dict[str, Number], str]]
) -> list[tuple[Real | None, Status]]:
    """The true value and the status of each figure of one table, given with the point that it is for."""
    digits = max(10, *(len(Decimal(printed).as_tuple().digits) + 2 for _, printed in figures))
    calculator = Calculator(calculator.study, calculator.values, digits)
    values: list[Real | None] = []
    for point, _ in figures:
        try:
            values.append(calculator.real(expr, **point))
        except StudyError:
            values.append(None)
    # The smaller of the two, so that neither a wild misprint nor a wild value excuses the other rows.
    largest = min(
        max(Decimal(printed).copy_abs() for _, printed in figures),
        max((Decimal(min(abs(float(value)), 1e300)) for value in values if value), default=Decimal(0)),
    )

    def status(point: dict[str, Number], printed: str) -> Status:
        unit = last_digit(printed)
        tolerance = max(unit, NOISE * value_of(str(largest)))
        if calculator.sign(Indicator(within(expr, printed, unit / 2)), **point) == 1:
            return "exact"
        near = calculator.sign(Indicator(within(expr, printed, tolerance)), **point)
        return "undecided" if near is None else "noise" if near else "wrong"

    return [(v, status(*figure) if v else "undecided") for v, figure in zip(values, figures, strict=True)]


def verdict_of(rows: Sequence[Row]) -> Verdict:
    """A table fails if a row is wrong, and holds if each row is exact or noise."""
    statuses = {row.status for row in rows}
    return "fails" if "wrong" in statuses else "undecided" if "undecided" in statuses else "holds"
