"""The table and the plots of the numerical example."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from derive.costrate.derivation import Derivation
from derive.errors import StudyError
from derive.expressions.nodes import Call, Element
from derive.model.decisions import Decision
from derive.model.objectives import CALLS, WORDS
from reports.appendix.sections.model import measures_used
from reports.appendix.sections.sampling import Sampler
from reports.appendix.typeset.digits import aligned, column, enough
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.plots import Plot, Point, plot
from reports.appendix.typeset.tables import Grid, grid
from reports.appendix.typeset.text import listing, number
from reports.appendix.work import PrintedRow
from reports.figures import known
from reports.policies import is_a_limit
from verify.numeric.reals import Real
from verify.optimum.solution import Solution
from verify.tables import TableRow, table_rows

TABLE_DIGITS = 50
"""A row with more could not break across pages."""
DECISION_DIGITS, _VALUE_DIGITS, _CRITERION_DIGITS = 4, 5, 4
"""The least that the page gives, unless a number of digits was asked for."""
_ROW_DIGITS, _PLOT_DIGITS = 10, 8
_MOST_POINTS = 200


@dataclass(frozen=True)
class Figure:
    """A plot, and the words that a caption has for it."""

    plot: Plot
    words: str
    discrete: bool

    @property
    def ticks(self) -> str:
        """The marks along a short axis of whole numbers, where pgfplots would choose halves."""
        first, last = map(float, self.plot.span)
        is_short = (
            self.discrete and first.is_integer() and 1 <= last - first < 7 and "10^" not in self.plot.x_label
        )
        return ",".join(map(str, range(int(first), int(last) + 1))) if is_short else ""


@dataclass(frozen=True)
class Table:
    grid: Grid
    words: str
    """What it gives, without an article's capital or a last stop."""
    marked: bool
    """Whether the best policy is one of its rows."""
    infeasible: bool = False
    """Whether a row breaks a constraint."""
    rising: bool = False
    """Whether it has values of B, and they never decrease."""
    printed: Sequence[PrintedRow] = ()


def _printed(at: Mapping[str, object], figures: Mapping[str, object]) -> PrintedRow:
    return PrintedRow(at, {name: shown for name, value in figures.items() if (shown := known(value))})


def _cells(values: Sequence[object], best: bool, mark: str = "") -> list[str]:
    cells = ["" if value is None else f"${number(value)}{mark * (not i)}$" for i, value in enumerate(values)]
    return [rf"{{\boldmath{cell}}}" if best and cell else cell for cell in cells]


def _points(rows: Sequence[TableRow], name: str, column: str = "value") -> list[Point]:
    points = [(str(row.at[name]), height) for row in rows if (height := known(getattr(row, column)))]
    return sorted(points, key=lambda point: Decimal(point[0]))[:: len(points) // _MOST_POINTS + 1]


class Curves:
    """Tabulates and plots the objective around a solution."""

    def __init__(
        self,
        setter: Typesetter,
        derivation: Derivation,
        solution: Solution,
        sampler: Sampler,
        digits: int | None,
    ) -> None:
        self.digits, self.value_digits = digits, _VALUE_DIGITS
        self.setter, self.derivation, self.solution, self.sampler = setter, derivation, solution, sampler
        self.study, self.words = derivation.study, derivation.study.objective.words
        self.best = {} if solution.at_edge else solution.at or {}
        self.label = setter.formula(Call(CALLS[derivation.measure], *self.study.decisions))

    def shown(self, counts: Sequence[int] | None) -> tuple[Table | None, list[Figure]]:
        """The table, and up to two figures. `counts` are the rows of the first integer decision."""
        choices, digits = self.study.choices.values(), min(self.digits or _ROW_DIGITS, TABLE_DIGITS)
        scalars = sorted((c for c in choices if c.count is None), key=lambda choice: not choice.integer)
        integers, vectors = [c for c in scalars if c.integer], [c for c in choices if c.count is not None]
        figures = [self._elements(vector) for vector in vectors[:1]]
        if self.solution.by_N:
            table, profile = self._profile(integers, counts)
            figures += [self._family(real, integers[0]) for real in scalars[len(integers) :][:1]] + [profile]
        elif scalars:
            table, sections = self._section(scalars[0], counts, digits)
            figures += sections + [self._section(other, None, _PLOT_DIGITS)[1][0] for other in scalars[1:2]]
        else:
            table = None
        return table, [figure for figure in figures if figure][:2]

    def _rows(
        self, values: Mapping[str, list[int] | list[Decimal]], digits: int, of: Derivation | None = None
    ) -> list[TableRow]:
        """As many of the rows as can be evaluated."""
        rows: list[TableRow] = []
        with suppress(StudyError):
            for row in table_rows(of or self.derivation, self.sampler.along(values), digits):
                rows.append(row)
        return rows

    def _column(self, values: Sequence[object], least: int, like: str | None = None) -> list[object]:
        """The values for the page: to the digits asked for, or to enough to tell the others from `like`."""
        figures = [known(value) if isinstance(value, Real) else None for value in values]
        if self.digits:
            return list(values)
        short = column(figures, enough(figures, like, least), like)
        return [figure or value for figure, value in zip(short, values, strict=True)]

    def _objective(self, values: Sequence[Real | None], marked: Sequence[bool]) -> list[object]:
        """The column of the objective, in which no other row looks as good as the best."""
        best = next((known(value) for value, mark in zip(values, marked, strict=True) if mark), None)
        self.value_digits = max(self.value_digits, enough(list(map(known, values)), best, _VALUE_DIGITS))
        return self._column(values, _VALUE_DIGITS, best)

    def _criterion(self, rows: Sequence[TableRow], marked: Sequence[bool], choice: Decision) -> list[object]:
        """The column of B, in which each row shows its side of 1. At a real optimum it has no side."""
        sided = [known(row.B) for row, mark in zip(rows, marked, strict=True) if choice.integer or not mark]
        figures = column([known(row.B) for row in rows], enough(sided, "1", _CRITERION_DIGITS), "1")
        return [row.B if self.digits else figure or row.B for row, figure in zip(rows, figures, strict=True)]

    def _optimum(self, name: str) -> Point | None:
        """Where to mark the best policy in a plot against this decision, if that passes through it."""
        is_finite = self.best and "infinite" not in self.best.values()
        x, y = known(self.best.get(name)), known(self.solution.objective.value)
        return (x, y) if is_finite and x and y and "inf" not in y else None

    def _held(self, *moving: Decision) -> str:
        rest = [c for c in self.study.choices.values() if c not in moving]
        values = [f"${self.setter.symbol(c.name)} = {number(self.sampler.centre[c.name])}$" for c in rest]
        return f" at {listing(values)}" if values else ""

    def _figure(
        self, choice: Decision, y: str, curves: dict[str, list[Point]], words: str, **marks: Any
    ) -> Figure | None:
        drawn = plot(
            self.setter.symbol(choice.name), y, curves, maximised=self.study.objective.maximised, **marks
        )
        return Figure(drawn, words, choice.integer) if drawn else None

    def _section(
        self, choice: Decision, counts: Sequence[int] | None, digits: int
    ) -> tuple[Table | None, list[Figure | None]]:
        """The objective as one decision varies; with no other decision, B too."""
        name, best, sampler = choice.name, self.best.get(choice.name), self.sampler
        values = {
            name: list(counts or sampler.counts(choice)) if choice.integer else sampler.reals(choice, 1)
        }
        rows = self._rows(values, digits)
        curve = rows if choice.integer else self._rows({name: sampler.reals(choice, 4)}, _PLOT_DIGITS)
        others = [self.derivation.of(m) for m in measures_used(self.study) if m != self.derivation.measure]
        beside = [[row.value for row in self._rows(values, digits, other)] for other in others]
        further = [[each[i] if i < len(each) else None for each in beside] for i in range(len(rows))]
        is_alone, value = len(self.study.choices) == 1, self.solution.objective.value
        marked = [
            is_alone and choice.integer and bool(self.best) and row.at[name] in (best, *self.solution.ties)
            for row in rows
        ]
        is_reached = is_alone and not is_a_limit(self.study, self.solution)
        if is_reached and isinstance(best, Real) and value and 0 < best.digits <= TABLE_DIGITS:
            times = [Decimal(str(row.at[name])) for row in rows]
            place = sum(time < Decimal(best.text) for time in times)
            if Decimal(best.text) not in times:
                there = [] if self.digits else self._rows({name: [Decimal(best.text)]}, digits)
                row = TableRow({name: best.text}, value, there[0].B if there else None, value)
                rows = [*rows[:place], row, *rows[place:]]
                further.insert(place, [None] * len(beside))
            marked = [i == place for i in range(len(rows))]
        B = self.setter.formula(Call("B", *self.study.decisions)) if any(row.B for row in rows) else ""
        header = [self.setter.symbol(name), self.label, *filter(None, [B])]
        header += [self.setter.formula(Call(CALLS[other.measure], *self.study.decisions)) for other in others]
        columns: dict[str, list[object]] = {
            self.derivation.measure: self._objective([row.value for row in rows], marked),
            **({"B": self._criterion(rows, marked, choice)} if B else {}),
        }
        for i, other in enumerate(others):
            columns[other.measure] = self._column([more[i] for more in further], _VALUE_DIGITS)
        keys: Sequence[object] = [row.at[name] for row in rows]
        if not (choice.integer or self.digits):
            keys = aligned([str(key) for key in keys], marked, DECISION_DIGITS)
        dagger = r"\rlap{\ensuremath{^\dagger}}"
        cells = [
            _cells(
                [key, *(each[i] for each in columns.values())],
                marked[i],
                dagger * (rows[i].feasible is False),
            )
            for i, key in enumerate(keys)
        ]
        heights = [row.B.mpf for row in sorted(rows, key=lambda row: Decimal(str(row.at[name]))) if row.B]
        against = "" if is_alone else f" against ${header[0]}${self._held(choice)}"
        words = f"the {self.words}{against}"
        table = rows and Table(
            grid([f"${head}$" for head in header], cells, "r" * len(header), fold=True),
            listing(
                [words, *["the criterion"] * bool(B), *(f"the {WORDS[other.measure]}" for other in others)]
            ),
            any(marked),
            any(row.feasible is False for row in rows),
            len(heights) > 1 and heights == sorted(heights),
            [
                _printed({**sampler.centre, **row.at}, {key: each[i] for key, each in columns.items()})
                for i, row in enumerate(rows)
            ],
        )
        return table or None, [
            self._figure(choice, self.label, {"": _points(curve, name)}, words, optimum=self._optimum(name)),
            self._figure(choice, B, {"": _points(curve, name, "B")}, "the criterion", level="1"),
        ]

    def _profile(
        self, integers: list[Decision], counts: Sequence[int] | None
    ) -> tuple[Table | None, Figure | None]:
        """The best reals for each value of the integers, and the objective there. Vectors are left out."""
        setter, first = self.setter, integers[0].name
        rows = [row for row in self.solution.by_N if counts is None or row.at[first] in counts]
        given = ", ".join(setter.symbol(c.name) for c in integers)
        shown = {c.name: setter.symbol(c.name) for c in self.study.choices.values()}
        for name in shown.keys() - {c.name for c in integers}:
            is_bare = len(shown[name]) == 1 and self.study.choices[name].count is None
            shown[name] = f"{shown[name]}_{{{given}}}" if is_bare else rf"\hat{{{shown[name]}}}"
        label = f"{setter.spellings.call(CALLS[self.derivation.measure])}({', '.join(shown.values())})"
        names = [
            c.name
            for c in (
                *integers,
                *(c for c in self.study.choices.values() if not c.integer and c.count is None),
            )
        ]

        def is_best(at: Mapping[str, object]) -> bool:
            tied = self.solution.ties if len(integers) == 1 else ()
            return bool(self.best) and all(at[c.name] in (self.best[c.name], *tied) for c in integers)

        marked = [is_best(row.at) for row in rows]
        values = self._objective([row.value for row in rows], marked)
        columns = [self._column([row.at[name] for row in rows], DECISION_DIGITS) for name in names]
        cells = [_cells(row, mark) for *row, mark in zip(*columns, values, marked, strict=True)]
        header = [f"${head}$" for head in (*(shown[name] for name in names), label)]
        reals = [c.name for c in self.study.choices.values() if not c.integer]
        each = f"for each {listing([f'${setter.symbol(c.name)}$' for c in integers])}"
        found = listing([f"${setter.symbol(name)}$, written ${shown[name]}$," for name in reals])
        table = rows and Table(
            grid(header, cells, "r" * len(header), fold=True),
            f"the {self.words} at the best {found} that was found {each}",
            any(marked),
            printed=[
                _printed(row.at, {self.derivation.measure: v}) for row, v in zip(rows, values, strict=True)
            ],
        )
        points = [
            (str(row.at[first]), height)
            for row in rows
            if (height := known(row.value)) and "inf" not in height
        ]
        words = (
            f"the {self.words} at the best {listing([f'${setter.symbol(name)}$' for name in reals])} {each}"
        )
        x, y = self.best.get(first), known(self.solution.objective.value)
        optimum = (str(x), y) if isinstance(x, int) and y and "inf" not in y else None
        return table or None, self._figure(
            integers[0], label, {"": points * (len(integers) == 1)}, words, optimum=optimum
        )

    def _family(self, real: Decision, count: Decision) -> Figure | None:
        """The objective against a real decision, for several values of an integer one."""
        centre, (low, high) = self.sampler.centre[count.name], self.sampler.ends[count.name]
        assert isinstance(centre, int)
        middle = centre if centre <= max(40, low) else int(max(6, low))
        around = {middle // 2, middle * 3 // 4, middle, middle + max(middle // 2, 1)}
        chosen, symbol = sorted(n for n in around if low <= n <= high), self.setter.symbol(count.name)
        rows = self._rows({count.name: chosen, real.name: self.sampler.reals(real, 2)}, 5)
        curves = {
            f"${symbol} = {n}$": _points([r for r in rows if r.at[count.name] == n], real.name)
            for n in chosen
        }
        against = self.setter.symbol(real.name)
        words = f"the {self.words} against ${against}$ for several ${symbol}${self._held(real, count)}"
        return self._figure(
            real, self.label, curves, words, optimum=self._optimum(real.name) if middle == centre else None
        )

    def _elements(self, vector: Decision) -> Figure | None:
        """The elements of the best vector against their index."""
        best = self.best.get(vector.name)
        points = (
            [(str(i), x.text) for i, x in enumerate(best, 1) if x.digits] if isinstance(best, tuple) else []
        )
        index = self.setter.index()
        drawn = plot(
            self.setter.formula(index), self.setter.formula(Element(vector.symbol, index)), {"": points}
        )
        words = f"the elements of the best ${self.setter.symbol(vector.name)}$ that was found"
        return Figure(drawn, words, discrete=True) if drawn else None
