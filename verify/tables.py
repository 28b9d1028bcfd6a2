"""Tables of the objective and B, and of the optimum as parameters vary."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product
from math import prod
from typing import Any

import sympy as sp
from sympy import Expr, Symbol

from derive import size_limits
from derive.characters.pasted import plain_characters
from derive.costrate.derivation import Derivation
from derive.errors import StudyError, TooLarge, located, nearest
from derive.expressions.domains import Value, exact
from derive.expressions.nodes import Draw
from derive.expressions.trees import substitute
from derive.model.decisions import Decision
from derive.model.objectives import WORDS, Measure
from derive.typesetting import notebook
from derive.typesetting.latex_names import spelling_of
from verify.clock import tick
from verify.numeric import balls
from verify.numeric.balls import Undefined
from verify.numeric.reals import Calculator, Real, decimal
from verify.optimum.problem import Within, constraint_of
from verify.optimum.solution import Solution, shown
from verify.optimum.solve import checked, solve_derivation
from verify.proof.endless import limit_policy
from verify.validity import check_laws_at, check_model, for_numbers, require_values

SWEEP_POINTS = 10_000
Shown = int | str | tuple[str, ...]
"""A decision's value in a row: an integer, a real as text, or a vector."""


@dataclass(frozen=True, slots=True)
class TableRow:
    """One policy. B is None where the model has no criterion, or has several decisions left to choose."""

    at: Mapping[str, Shown]
    C: Real
    """The cost rate."""
    B: Real | None
    value: Real
    """The objective."""
    feasible: bool | None = True
    """Whether it meets the constraints; None if that could not be told."""

    @property
    def N(self) -> Shown | None:
        """The decision of that name, if there is one."""
        return self.at.get("N")

    @property
    def T(self) -> Shown | None:
        """The decision of that name, if there is one."""
        return self.at.get("T")


@dataclass(frozen=True)
class Table:
    rows: tuple[TableRow, ...]
    kind: Measure = "cost_rate"
    """The measure that is each row's `value`."""
    complete: bool = True
    """False if the time ran out before the last row."""

    def _repr_latex_(self) -> str:
        rows = self.rows[:200]
        columns: dict[str, list[Any]] = {
            str(spelling_of(name)): [row.at[name] for row in rows] for name in (rows[0].at if rows else ())
        }
        columns["C"] = [row.C for row in rows]
        if self.kind != "cost_rate":
            columns[notebook.words(WORDS[self.kind])] = [row.value for row in rows]
        if any(row.B for row in rows):
            columns["B"] = [row.B for row in rows]
        return notebook.array(
            list(columns), (list(map(shown, cells)) for cells in zip(*columns.values(), strict=True))
        )


@dataclass(frozen=True)
class SweepRow:
    values: Mapping[str, str]
    solution: Solution


class Sweep(tuple[SweepRow, ...]):
    """The rows of a sweep."""

    complete = True
    """False if the time ran out before the last row."""

    def _repr_latex_(self) -> str:
        if not self:
            return f"${notebook.words('no rows')}$"
        decisions = list(dict.fromkeys(name for row in self for name in row.solution.at or ()))
        words = WORDS[self[0].solution.objective.kind]
        header = [
            *map(str, map(spelling_of, self[0].values)),
            *(f"{{{spelling_of(d)}}}^*" for d in decisions),
        ]

        def cells(row: SweepRow) -> list[str]:
            found = row.solution
            at = {} if found.at_edge else found.at or {}
            numbers = (*row.values.values(), *map(at.get, decisions), found.objective.value if at else None)
            state = "unfinished" if found.at_edge else "yes" if found.certified else "no"
            return [*map(shown, numbers), notebook.words(state)]

        return notebook.array([*header, *map(notebook.words, (words, "certified"))], map(cells, self[:200]))


def several(values: Any, most: int) -> list[Any]:
    """The values as a list, cut off just past `most`. A string or a number is one value."""
    lone = isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0
    return [values] if lone else list(islice(values, most + 1))


def policy_axes(derivation: Derivation, at: Mapping[str, Any]) -> dict[Decision, list[Any]]:
    """Each decision's values, exact and held against its domain. A vector's value is a tuple."""
    study = derivation.study
    given = {plain_characters(name).strip(): several(values, size_limits.ROWS) for name, values in at.items()}
    for name in given:
        if name not in study.choices:
            raise StudyError(f"this policy has no {name}", fix=nearest(name, study.choices))
    for choice in study.choices.values():
        if not given.get(choice.name):
            example = "1..20" if choice.integer else "10,20"
            flag = f"--{choice.name.lower()} " if choice.name in ("N", "T") else f"--at {choice.name}="
            raise StudyError(
                f"this policy needs values of {choice.name}", fix=f"Give them as {flag}{example}."
            )
    size_limits.within(prod(map(len, given.values())), size_limits.ROWS, "rows")
    numbers, axes = Calculator(study, study.values), dict[Decision, list[Any]]()
    for choice in study.choices.values():
        values = given[choice.name]
        if choice.count is None:
            axes[choice] = [_allowed(choice, value, numbers) for value in values]
        else:
            vectors = (
                values if len(several(values[0], 1)) > 1 or isinstance(values[0], list | tuple) else [values]
            )
            axes[choice] = [
                tuple(_allowed(choice, x, numbers) for x in several(v, size_limits.ROWS)) for v in vectors
            ]
    return axes


def _allowed(choice: Decision, value: Value, numbers: Calculator) -> Any:
    """An `int` for an integer decision, and else a rational or infinite expression."""
    domain = choice.domain
    if (
        choice.integer
        and choice.interval == domain
        and type(value) is int
        and value >= domain.low.p
        and domain.high is sp.oo
    ):
        return value  # a million rows should not each be parsed
    number = exact(
        value, infinite=not choice.integer and choice.count is None and choice.interval.high == sp.oo
    )
    if number != sp.oo:
        gaps = ((number - bound.sides[1], bound.operators[0]) for bound in choice.bounds(number))
        met = (numbers.sign(gap if ">" in op else -gap) in (1, "=" not in op) for gap, op in gaps)
        if number not in domain or not all(met):
            kind = f"an integer from {domain.low}" if choice.integer else "positive"
            usual = (
                choice.interval == domain
                and domain.high == sp.oo
                and (choice.integer or (domain.low == 0 and not domain.low_closed))
            )
            stated = f"{'an integer ' * choice.integer}in {choice.interval}, and {value} is not"
            raise StudyError(f"{choice.name} must be {kind if usual else stated}")
    return int(number) if choice.integer else number


def table_rows(derivation: Derivation, at: Mapping[str, Any], digits: int) -> Iterator[TableRow]:
    """A row for each combination of values, the last decision's running fastest.

    With several decisions, one real may be infinite: its rows are those of the policy that is then left.
    """
    study, derivation = for_numbers(derivation.study), derivation.concrete
    require_values(study, *study.cycle)
    axes = policy_axes(derivation, at)
    check_model(derivation)
    calculator, sources = Calculator(study, study.values, digits), dict[tuple[Symbol, ...], _Rows]()
    for values in product(*axes.values()):
        policy = dict(zip(axes, values, strict=True))
        endless = tuple(choice.symbol for choice, value in policy.items() if value is sp.oo)
        if endless not in sources:
            sources[endless] = _Rows(_without(derivation, endless), calculator)
        tick()
        yield sources[endless].row(policy)


def _without(derivation: Derivation, endless: Sequence[Symbol]) -> Derivation:
    for symbol in endless:
        limit = limit_policy(derivation, symbol) if len(derivation.study.choices) > 1 else None
        if limit is None:
            raise StudyError(
                f"'oo' is not a finite number, and no formula is known for the limit in {symbol}"
            )
        derivation = limit
    return derivation


class _Rows:
    """The formulas of one table."""

    def __init__(self, derivation: Derivation, calculator: Calculator) -> None:
        self.derivation, self.calculator, self.study = derivation, calculator, derivation.study
        self.cost = derivation.of("cost_rate").explicit
        self.value = None if derivation.measure == "cost_rate" else derivation.value(derivation.explicit)
        forms = derivation.explicit
        self.criterion = (
            forms.criterion
            if forms.criterion is not None and calculator.sign(derivation.fixed) == 1
            else None
        )
        self.has_moving_laws = bool(
            self.study.depends_on(*map(Draw, self.study.variables)) & set(self.study.decisions)
        )
        self.constraints = [constraint_of(derivation, link) for link in self.study.objective.constraints]

    def row(self, policy: Mapping[Decision, Any]) -> TableRow:
        calculator = self.calculator
        point = {choice.name: _number(value) for choice, value in policy.items()}
        at = {choice.name: _shown(value) for choice, value in policy.items()}
        try:
            for choice in policy:
                if choice.count is not None:
                    self._check_length(choice, policy)
            if self.has_moving_laws:
                check_laws_at(self.study, point)
            if calculator.sign(self.cost.length, 0, **point) in (0, -1):
                raise StudyError("the expected length is not positive", fix="A cycle must take time.")
            rate = calculator.real(self.cost.rate, **point)
            value = rate if self.value is None else calculator.real(self.value, **point)
        except StudyError:
            with located(file=self.study.file, key=", ".join(f"{k} = {v}" for k, v in at.items())):
                raise
        met = [each.is_met(calculator.sign(each.slack, **point)) for each in self.constraints]
        feasible = False if False in met else None if None in met else True
        return TableRow(at, rate, self._criterion(policy, point), value, feasible)

    def _check_length(self, vector: Decision, policy: Mapping[Decision, Any]) -> None:
        counts = {choice.symbol: value for choice, value in policy.items() if choice.integer}
        count = substitute(vector.count, {**self.study.values, **counts})
        if count != len(policy[vector]):
            raise StudyError(f"{vector.name} needs {count} values, not {len(policy[vector])}")

    def _criterion(self, policy: Mapping[Decision, Any], point: dict[str, balls.Number]) -> Real | None:
        """B compares an integer with the next, so the last one of a domain has none."""
        if self.criterion is None:
            return None
        choice = self.study.choices[str(self.derivation.axis)]
        if choice.integer and choice.domain.high is not sp.oo and policy[choice] >= choice.domain.high:
            return None
        try:
            return self.calculator.real(self.criterion, **point)
        except (Undefined, TooLarge):
            return None


def _number(value: Any) -> balls.Number:
    if isinstance(value, tuple):
        return tuple(map(balls.from_sympy, value))
    return value if isinstance(value, int) else balls.from_sympy(value)


def _shown(value: int | Expr | tuple[Expr, ...]) -> Shown:
    if isinstance(value, tuple):
        return tuple(map(decimal, value))
    return value if isinstance(value, int) else decimal(value)


def sweep_rows(
    derivation: Derivation, vary: Mapping[str, Iterable[Value]], digits: int, within: Within | None = None
) -> Iterator[SweepRow]:
    """The optimum at each combination of the values, from one derivation."""
    if not 1 <= len(vary) <= 2:
        raise StudyError("a sweep varies one or two parameters")
    axes = {name: several(values, SWEEP_POINTS) for name, values in vary.items()}
    size_limits.within(total := prod(map(len, axes.values())), SWEEP_POINTS, "points in a sweep")
    grids = [[derivation.study.checked({name: value}) for value in values] for name, values in axes.items()]
    for position, parts in enumerate(product(*grids), 1):
        tick(f"point {position} of {total}")
        values = {symbol.name: value for part in parts for symbol, value in part.items()}
        changed = derivation.with_values({name: str(value) for name, value in values.items()})
        solution = checked(changed, solve_derivation(changed, digits, within), within)
        yield SweepRow({name: decimal(value) for name, value in values.items()}, solution)
