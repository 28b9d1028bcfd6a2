"""Tables of C and B, and of the optimum as parameters vary."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product
from math import prod

import sympy as sp
from sympy import Expr

from derive import size_limits
from derive.costrate.derivation import Derivation
from derive.errors import StudyError, TooLarge, located
from derive.expressions.domains import Value, exact
from derive.typesetting import notebook
from verify.numeric import balls
from verify.numeric.balls import Undefined
from verify.numeric.reals import Calculator, Real, decimal
from verify.optimum.solution import Solution
from verify.optimum.solve import solve_derivation
from verify.proof.endless import limit_policy
from verify.validity import check_model, require_values

SWEEP_POINTS = 10_000


@dataclass(frozen=True, slots=True)
class TableRow:
    """N or T is None where the policy has none, and B where the model has no criterion."""

    N: int | None
    T: str | None
    C: Real
    B: Real | None


@dataclass(frozen=True)
class Table:
    rows: tuple[TableRow, ...]

    def _repr_latex_(self) -> str:
        names = [name for name in "NTCB" if any(getattr(row, name) is not None for row in self.rows)]
        return notebook.array(
            names, ([notebook.number(getattr(row, n) or "") for n in names] for row in self.rows[:200])
        )


@dataclass(frozen=True)
class SweepRow:
    values: Mapping[str, str]
    solution: Solution


def _several(values: Iterable[Value]) -> Iterable[Value]:
    """A string is one value, not a sequence of digits."""
    return [values] if isinstance(values, str) else values


def table_rows(
    derivation: Derivation, counts: Sequence[int] | None, ages: Sequence[Value] | None, digits: int
) -> Iterator[TableRow]:
    """For each T, the rows in the order of the N. An infinite T gives the policy N that (T, N) becomes."""
    study = derivation.study
    for name, given in (("N", counts), ("T", ages)):
        if (name in study.policy) != bool(given):
            problem = f"this policy needs values of {name}" if not given else f"this policy has no {name}"
            raise StudyError(
                problem,
                fix="" if given else f"Give them as --{name.lower()} {'1..20' if name == 'N' else '10,20'}.",
            )
    size_limits.within(len(counts or [1]) * len(ages or [1]), size_limits.ROWS, "rows")
    if any(not isinstance(n, int) or n < 1 for n in counts or ()):
        raise StudyError("N must be an integer from 1")
    limit = limit_policy(derivation)
    times = [exact(age, infinite=limit is not None) for age in _several(ages or ())]
    if any(time <= 0 for time in times):
        raise StudyError("T must be positive")
    require_values(study, derivation.explicit.rate)
    check_model(derivation)
    calculator = Calculator(study, study.values, digits)
    for time in times or [None]:
        source = limit if time == sp.oo and limit else derivation
        forms, shown = source.explicit, None if time is None else decimal(time)
        criterion = forms.criterion if calculator.sign(source.fixed) == 1 else None
        point = {} if time is None or time == sp.oo else {"T": balls.from_sympy(time)}
        for n in counts or (None,):
            point |= {} if n is None else {"N": n}
            try:
                if calculator.sign(forms.length, 0, **point) in (0, -1):
                    raise StudyError("the expected length is not positive", fix="A cycle must take time.")
                rate = calculator.real(forms.rate, **point)
            except StudyError:
                with located(file=study.file, key=", ".join(f"{k} = {v}" for k, v in point.items())):
                    raise
            yield TableRow(n, shown, rate, _or_none(calculator, criterion, point))


def _or_none(calculator: Calculator, expr: Expr | None, point: dict[str, balls.Number]) -> Real | None:
    try:
        return None if expr is None else calculator.real(expr, **point)
    except (Undefined, TooLarge):
        return None


def sweep_rows(
    derivation: Derivation, vary: Mapping[str, Iterable[Value]], digits: int
) -> Iterator[SweepRow]:
    """The optimum at each combination of the values, from one derivation."""
    if not 1 <= len(vary) <= 2:
        raise StudyError("a sweep varies one or two parameters")
    axes = {name: list(islice(_several(values), SWEEP_POINTS + 1)) for name, values in vary.items()}
    size_limits.within(prod(map(len, axes.values())), SWEEP_POINTS, "points in a sweep")
    grids = [[derivation.study.checked({name: value}) for value in values] for name, values in axes.items()]
    for parts in product(*grids):
        values = {symbol.name: value for part in parts for symbol, value in part.items()}
        solution = solve_derivation(
            derivation.with_values({name: str(v) for name, v in values.items()}), digits
        )
        yield SweepRow({name: decimal(value) for name, value in values.items()}, solution)
