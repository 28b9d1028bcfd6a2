"""What a wrong table was computed from: another printed formula, or one constant at another value."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal

from sympy import Expr, Symbol

from derive.algebra.facts import Facts
from derive.errors import StudyError
from derive.expressions.nodes import Call, Figure, Relation
from derive.expressions.steps import Phrase, listed
from derive.expressions.trees import is_random, printed_figure
from derive.model.study import Definition, expand_definitions
from verify.auditing import figures
from verify.auditing.check import Checker
from verify.auditing.findings import Diagnosis, Finding, Row
from verify.auditing.probe import Exhausted, Point, Probe
from verify.numeric import balls
from verify.numeric.reals import Calculator

_STEPS = 500_000
_FITTED = 3
"""How many of the nearest formulas are tried with a constant changed, besides the model."""


@dataclass(frozen=True)
class _Source:
    formula: Expr
    name: Phrase | None = None
    """None for what the table says that it holds."""


def source_of(checker: Checker, finding: Finding, index: Symbol) -> Diagnosis | None:
    """Another printed formula, or another value of one constant, that gives the table's figures."""
    with suppress(Exhausted):
        return _Search(checker, finding, index).diagnosis()
    return None


class _Search:
    def __init__(self, checker: Checker, finding: Finding, index: Symbol) -> None:
        self.checker, self.study, self.index, self.rows = checker, checker.study, index, finding.rows
        self.probe, self.own = Probe(checker, _STEPS), _Source(finding.statement)
        self.example = self.probe.example()
        wrong = [row for row in self.rows if row.status == "wrong"]
        self.sample = wrong[:4]
        self.noise = float(figures.NOISE) * max(abs(float(row.printed)) for row in self.rows)

    def diagnosis(self) -> Diagnosis | None:
        true = self._misses(self.own.formula, self.example)
        others = {source: self._misses(source.formula, self.example) for source in self._printed_formulas()}
        distances = {s: sum(map(abs, misses)) for s, misses in others.items() if misses != true}
        nearest = sorted((s for s in distances if math.isfinite(distances[s])), key=distances.__getitem__)
        for source in nearest:
            if self._fits(source.formula, self.example) and (rows := self._confirmed(source.formula, {})):
                says = Phrase("{} from {}, not from the model.", rows, source.name)
                return Diagnosis("printed formula", says)
        for source in (*nearest[:_FITTED], self.own) if len(self.sample) > 2 else ():
            for constant, text in self._fitted(source.formula):
                if rows := self._confirmed(source.formula, {constant: figures.value_of(text)}):
                    value, usual = (
                        Relation(constant, "=", Figure(text)),
                        self.probe.value(constant, self.example),
                    )
                    change = Phrase("with {} in place of {}", value, f"{usual:.6g}")
                    if source.name is None:
                        says = Phrase("{} from the model {}.", rows, change)
                        return Diagnosis("other value", says, mistake=str(change))
                    says = Phrase("{} from {} {}, not from the model.", rows, source.name, change)
                    return Diagnosis("printed formula", says)
        return None

    def _printed_formulas(self) -> Iterator[_Source]:
        for name, definition in self.study.definitions.items():
            if len(definition.arguments) == 1:
                yield _Source(Call(name, self.index), Phrase("the definition of {}", name))
        for claim in self.study.claims:
            if claim.table is not None:
                yield _Source(claim.table, Phrase("the formula {}", claim.table))
            elif not claim.unchecked:
                with suppress(StudyError):
                    for side in getattr(self.checker.meanings.statement(claim), "sides", ())[::-1]:
                        if not is_random(side) and not printed_figure(side):
                            yield _Source(side, Phrase("the formula printed in {}", claim.id))

    def _miss(self, formula: Expr, point: Point, row: Row) -> float:
        """How far the formula is from the printed figure, in units of the error that the row is allowed."""
        value = self.probe.value(formula, point.bind(self.index, float(row.key or 0)))
        return (value - float(row.printed)) / max(self.noise, float(figures.last_digit(row.printed)))

    def _misses(self, formula: Expr, point: Point) -> list[float]:
        return [round(self._miss(formula, point, row), 1) for row in self.sample]

    def _fits(self, formula: Expr, point: Point, within: float = 1) -> bool:
        return all(abs(self._miss(formula, point, row)) <= within for row in self.sample)

    def _fitted(self, formula: Expr) -> Iterator[tuple[Expr, str]]:
        """Each constant that the secant method can make fit, with the shortest decimals that do."""
        called = sorted(self.probe.called(formula))
        used = self.study.depends_on(self.checker.meanings.expanded(formula), *self.study.cycle)
        constants = [Call(name) for name in called if not self.study.definitions[name].arguments]
        for constant in (*constants, *(symbol for symbol in self.example.values if symbol in used)):

            def at(x: float, constant: Expr = constant) -> Point:
                return Point({**self.example.values, constant: x})

            a = self.probe.value(constant, self.example)
            b, row = a * 0.99 or 0.01, self.sample[-1]
            fa, fb = self._miss(formula, self.example, row), self._miss(formula, at(b), row)
            for _ in range(8):
                if abs(fb) > 0.01 and abs(fb - fa) > 0:
                    a, fa, b = b, fb, b - fb * (b - a) / (fb - fa)
                    fb = self._miss(formula, at(b), row)
            if abs(fb) <= 1 and self._fits(formula, at(b), 50):
                texts = dict.fromkeys(f"{Decimal(f'{b:.{digits}g}'):f}" for digits in range(1, 8))
                yield from ((constant, text) for text in texts if self._fits(formula, at(float(text))))

    def _confirmed(self, formula: Expr, changes: dict[Expr, Expr]) -> Phrase | None:
        """The start of the sentence, if enclosures confirm the whole table but for one row in five."""
        meanings, values = self.checker.meanings, dict(self.checker.values)
        values |= {symbol: value for symbol, value in changes.items() if symbol.is_Symbol}

        def definition(name: str) -> Definition | None:
            found = meanings.definition(name)
            return found and replace(found, body=changes.get(Call(name), found.body))

        explicit = meanings.explicit(Facts(self.study), expand_definitions(formula, definition))
        printed = [({self.index.name: balls.from_sympy(row.key)}, row.printed) for row in self.rows]
        compared = figures.compare_figures(Calculator(self.study, values), explicit, printed)
        left = [
            row.key for row, (_, s) in zip(self.rows, compared, strict=True) if s not in ("exact", "noise")
        ]
        if not left:
            return Phrase("The table follows")
        but = Phrase("But for {} {}, the table follows", "row" if len(left) == 1 else "rows", listed(*left))
        return but if len(left) * 5 <= len(self.rows) else None
