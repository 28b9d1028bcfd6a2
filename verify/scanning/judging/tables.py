"""A printed table against the manuscript's own formula, at the values that it gives."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step, listed
from verify.auditing import figures
from verify.auditing.findings import Link, Row
from verify.numeric import balls
from verify.numeric.reals import Calculator
from verify.scanning.judging.calculus import worked_out
from verify.scanning.judging.judge import Judgement
from verify.scanning.judging.readings import latest
from verify.scanning.judging.step import Manuscript, PrintedStep, Reading
from verify.scanning.manuscript.chains import Chain
from verify.scanning.manuscript.clauses import Side
from verify.scanning.manuscript.tables import Column
from verify.scanning.meaning.atoms import about, head_of, heads_in, names_in
from verify.scanning.meaning.equalities import Equality
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.meaning.values import Example
from verify.second_opinion import doubt_about_fails
from verify.witness.search import Witness

_MOST_ROWS, _MOST_FORMULAS = 200, 8
_CAPTION = 1_500
"""How far after a table's start its caption may give the values."""


def judged_table(paper: Manuscript, examples: Sequence[Example], column: Column) -> Iterator[Judgement]:
    """Yield the judgement on a column, if its heading has an explicit formula and each parameter a value.

    Of the formulas and the sets of values that the text offers, the pair that fits most rows is taken.
    A table fails only if most of its rows confirm that pair; with fewer, another may have been used.
    """
    key, heading = (
        paper.lexicon.read(Side("", column.position, True, text)) for text in (column.key, column.heading)
    )
    if key.expr is None or heading.expr is None or not key.expr.is_Symbol or not head_of(heading.expr):
        return
    chain = Chain([key.side, heading.side], column.position, column.position)
    step = PrintedStep(paper, Equality(chain, (key, heading)), heading, key, heading.expr, key.expr)
    fits = []
    for reading in islice(_formulas(step), _MOST_FORMULAS):
        for values in _settings(examples, column, reading.left.free_symbols - {key.expr}):
            with suppress(StudyError):
                if str(key.expr) in names_in(reading.left):
                    fits.append((_rows(worked_out(reading.left), key.expr, values, column), reading, values))
    if fits:
        yield _verdict(heading.expr, *max(fits, key=lambda fit: _right(fit[0])))


def _formulas(step: PrintedStep) -> Iterator[Reading]:
    """Yield the heading under each of its formulas that comes out explicit, the latest first."""
    head, context = head_of(step.left), frozenset(quantity.name for quantity in _valued(step))
    for choice in step.offers(head[0]) if head else ():
        chosen = {head[0]: choice} if head else {}
        while heads_in((reading := step.read(chosen)).left) or about(reading.left) - _valued(step):
            if not (new := latest(step, about(reading.left) - _valued(step), chosen, context)):
                break
            chosen = {**chosen, **new}
        if not heads_in(reading.left):
            yield reading


def _valued(step: PrintedStep) -> frozenset[Quantity]:
    return frozenset(map(Quantity, [*step.paper.example, step.right.name]))


def _settings(
    examples: Sequence[Example], column: Column, needed: set[Symbol]
) -> Iterator[dict[Symbol, Expr]]:
    """Yield the values in force at the table, and with those of each passage near it."""
    known: dict[str, Expr] = {}
    offers = []
    for example in (e for e in examples if e.position < column.position + _CAPTION):
        offers.append(known := known | example.values)
    found = [
        {symbol: own[symbol.name] for symbol in needed}
        for own in offers[-6:]
        if {*map(str, needed)} <= {*own}
    ]
    yield from [own for at, own in enumerate(found) if own not in found[:at]] if needed else [{}]


def _rows(formula: Expr, key: Symbol, values: dict[Symbol, Expr], column: Column) -> tuple[Row, ...]:
    printed = [(figures.value_of(at), figure) for at, figure in column.rows[:_MOST_ROWS]]
    points = [({key.name: balls.from_sympy(at)}, figure) for at, figure in printed]
    compared = figures.compare_figures(Calculator(None, values), formula, points)
    return tuple(Row(key.name, *row, *found) for row, found in zip(printed, compared, strict=True))


def _right(rows: Sequence[Row]) -> int:
    return sum(row.status in ("exact", "noise") for row in rows)


def _verdict(heading: Expr, rows: tuple[Row, ...], reading: Reading, values: dict[Symbol, Expr]) -> Judgement:
    shown = {symbol.name: value for symbol, value in sorted(values.items(), key=str)}
    at = listed(*(f"{name} = {plain(value)}" for name, value in shown.items()))
    given = f"with {reading.sources}" + (f", at {at}" if shown else "")
    if not (wrong := [row for row in rows if row.status == "wrong"]):
        if _right(rows) < len(rows):
            return Judgement(Link(heading, "undecided", reason="a value could not be computed", rows=rows))
        step = Step("figure", Phrase("Each figure is right to its last digit, {}", given))
        return Judgement(Link(heading, "holds", (step,), rows=rows))
    row = wrong[0]
    witness = Witness({row.symbol: row.key} | shown, str(row.computed), row.printed)
    reason = f"the formula does not give {len(wrong)} of its {len(rows)} figures, {given}"
    tolerance = figures.within(worked_out(reading.left), row.printed, figures.last_digit(row.printed))
    doubt = doubt_about_fails(None, tolerance, witness.values)
    # A figure that is off only in its last digits may come from rounded intermediate results.
    errors = (
        abs(float(r.computed) - float(r.printed)) / float(figures.last_digit(r.printed))
        for r in wrong
        if r.computed
    )
    if not doubt and max(errors) < 5:
        doubt = "the figures are off only in their last digit, perhaps by rounding along the way"
    if not doubt and (_right(rows) < 2 or _right(rows) <= len(wrong)):
        doubt = "it may have been computed from another formula, or with other values"
    link = Link(heading, "undecided" if doubt else "fails", witness=witness, reason=reason, rows=rows)
    return Judgement(link, "suspect" if doubt else None, doubt or "", 1 + _right(rows) / len(rows))
