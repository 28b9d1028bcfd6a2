"""The verdict on a printed figure or table, at the example's values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from sympy import Expr, Symbol

from derive.algebra.facts import Facts
from derive.errors import StudyError, Unsupported
from derive.expressions.nodes import Indicator
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step
from derive.model.study import Claim
from verify.auditing import figures
from verify.auditing.findings import Finding, Link, Row, Status
from verify.auditing.meaning import Meanings
from verify.auditing.optimal import optimum_at, solution_at
from verify.auditing.side_conditions import SideConditions
from verify.numeric import balls
from verify.numeric.reals import Calculator, Real
from verify.proof.prover import Prover
from verify.second_opinion import doubt_about_figures
from verify.validity import require_values
from verify.witness.search import Witness

_TOO_ROUGH = "a value could not be computed closely enough"


def withdrawn(rows: Sequence[Row]) -> tuple[Row, ...]:
    """The rows without their computed values, once those are in doubt."""
    return tuple(replace(row, computed=None, status="undecided") for row in rows)


class Quantity:
    """The expression of which a paper prints values. `free` lists its symbols that have no value."""

    def __init__(self, meanings: Meanings, facts: Facts, values: Mapping[Symbol, Expr], expr: Expr) -> None:
        self.meanings, self.facts, self.values, self.study = meanings, facts, values, meanings.study
        self.expanded = meanings.expanded(expr)
        self.explicit = meanings.explicit(facts, self.expanded)
        require_values(self.study.with_values({s.name: str(v) for s, v in values.items()}), self.explicit)
        self.of_optimum = self.explicit.has(*self.study.optima)
        self.free = sorted(self.explicit.free_symbols - {*values, *self.study.optima}, key=str)

    def figure(self, statement: Expr, printed: str, *, on_the_left: bool) -> Link:
        """The verdict on one printed figure. `on_the_left` is where the quantity stands in the statement."""
        ((computed, status),) = self._compare([({}, printed)])
        rows = (Row("", None, printed, computed, status),)
        verdict = figures.verdict_of(rows)
        if verdict == "undecided":
            return Link(statement, verdict, reason=_TOO_ROUGH, rows=rows)
        if verdict == "fails":
            sides = (str(computed), printed) if on_the_left else (printed, str(computed))
            return Link(statement, verdict, witness=Witness(self._shown_values(), *sides), rows=rows)
        close = "which rounds to" if status == "exact" else "within the noise of"
        step = Step("figure", Phrase("The value is {}, {} the printed figure", str(computed), close))
        return Link(statement, verdict, (step,), rows=rows)

    def table(self, claim: Claim, finding: Finding) -> Finding:
        """The finding with the verdict on each row of the claim's table, and on the whole."""
        if self.of_optimum and not self.free:
            raise Unsupported(
                "a table cannot run over a parameter", fix="Make each row a claim with 'given'."
            )
        if len(self.free) > 1 or claim.where is not None:
            fix = "Fix the others, as in C(50, N)."
            raise StudyError("a table runs over one symbol, and takes no 'where'", fix=fix)
        (symbol,) = self.free or self.study.decisions[-1:]
        if outside := [key for key, _ in claim.rows if key not in self.study.domain(symbol)]:
            raise StudyError(f"row {outside[0]} is not a value that {symbol} can take")
        compared = self._compare([({symbol.name: balls.from_sympy(key)}, text) for key, text in claim.rows])
        rows = tuple(Row(symbol.name, *row, *found) for row, found in zip(claim.rows, compared, strict=True))
        verdict, witness = figures.verdict_of(rows), None
        if wrong := next((row for row in rows if row.status == "wrong"), None):
            witness = Witness(
                {symbol.name: wrong.key} | self._shown_values(), str(wrong.computed), wrong.printed
            )
        reason = _TOO_ROUGH if verdict == "undecided" else self.second_opinion(rows)
        if reason and verdict != "undecided":
            verdict, witness, rows = "undecided", None, withdrawn(rows)
        return replace(finding, verdict=verdict, rows=rows, witness=witness, reason=reason)

    def second_opinion(self, rows: Sequence[Row]) -> str:
        """Where mpmath disagrees with a computed value, in a sentence; else empty."""
        computed = [
            ({} if r.key is None else {r.symbol: r.key}, r.computed.text)
            for r in rows
            if r.computed and r.computed.digits
        ]
        solve = partial(solution_at, self.study)
        return doubt_about_figures(self.study, self.expanded, self.values, computed, solve=solve) or ""

    def _shown_values(self) -> dict[str, Expr]:
        model = self.study.cycle if self.of_optimum else ()
        used = self.study.depends_on(self.explicit, *model)
        return {symbol.name: value for symbol, value in self.values.items() if symbol in used}

    def _compare(
        self, printed: list[tuple[dict[str, balls.Number], str]]
    ) -> list[tuple[Real | None, Status]]:
        best = optimum_at(self.study, self.values) if self.of_optimum else {}
        if best is None:
            raise Unsupported("the optimum is not certified")
        if not SideConditions(self.meanings, Prover()).means_are_finite(self.facts, self.expanded):
            raise Unsupported("a mean in it was not shown to be finite")
        printed = [(best | point, text) for point, text in printed]
        calculator = Calculator(self.study, self.values)
        rows = [bound for bound in self.study.bounds if bound.sides[0] in self.free]
        for need in self.meanings.presumptions(self.expanded) + rows:
            met = Indicator(self.meanings.explicit(self.facts, need))
            if any(calculator.sign(met, **point) != 1 for point, _ in printed):
                raise Unsupported(f"it has a meaning only for {plain(need, as_written=True)}")
        return figures.compare_figures(calculator, self.explicit, printed)
