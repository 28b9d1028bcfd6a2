"""Formulas, phrases and arguments as LaTeX, in a study's own symbols."""

import re
from collections.abc import Iterable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from decimal import Decimal, localcontext
from itertools import count

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import settled
from derive.algebra.facts import Facts
from derive.errors import StudyError
from derive.expressions.domains import COUNTING, Domain
from derive.expressions.nodes import MIRRORED, Call, Figure, Indicator, Integral, Product, Relation, links_of
from derive.expressions.parser import read_statement
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import canonical, fresh, rewrite, substitute, written
from derive.model.objectives import CALLS, Measure
from derive.model.study import Study
from derive.typesetting.latex_names import Spelling, spellings
from reports.appendix.naming.letters import Letters
from reports.appendix.naming.shorthand import Shorthand, Use
from reports.appendix.typeset.breaking import lines
from reports.appendix.typeset.displays import displayed
from reports.appendix.typeset.printers import DisplayPrinter, Printer
from reports.appendix.typeset.prose import prose
from reports.appendix.typeset.text import listing, number, shortened
from reports.appendix.typeset.widths import TEXT, boxes, width

_FROM_TWO = Domain(sp.Integer(2), sp.oo, low_closed=True, integer=True)
_INLINE = 150.0
_SHORT_RESULT = 112.0
_LONGEST_HEADING = 160
_WIDEST_NAME, _WIDEST_FRACTION = 110.0, 188.0
_LEADS_ON = re.compile(
    r"\b(so|that|have|has|of|in|when|and|is|are|as|to|gives?|then|if|by|at|needs|probability|since)$"
)
_INTRODUCES = re.compile(r"(^|[;.] (so )?)([Bb]y|Since|For|On|With) [^,;]*$|^Likewise$")


def _is_slight(formula: str) -> bool:
    return width(formula) < _SHORT_RESULT and not re.search(r"\\(frac|sum|prod|int|begin)", formula)


class Typesetter:
    """Turns the formulas and sentences of one study into LaTeX. It hands out each spare letter once."""

    def __init__(
        self, study: Study, prefix: str, steps: tuple[Step, ...] | None = None, whole: Study | None = None
    ) -> None:
        """Given the `steps` of the study's derivation, it names what repeats and reuses no letter. Without
        them it keeps to the study's own notation, as is right for quoting a paper. `whole` is the study
        with its claims, if this one is without."""
        self.study, self.prefix, self.letters = study, prefix, Letters(study, whole)
        self.mark = ""
        """A subscript for the functions of a policy that is not the study's own."""
        if steps is None:
            self.spellings, self.shorthand = copy(spellings(study)), None
            self.spellings.quantities = dict(self.spellings.quantities)
            for spelling in self.spellings.calls.values():
                self.letters.take(spelling.base, of_a_law=True)
        else:
            self.spellings = self.letters.spelt(study)
            self.shorthand = Shorthand(study, self.letters, steps)
        self.shortened = {
            name: Spelling(self.letter("w", "z", "y", "s"))
            for name, spelling in self.letters.of_the_study.items()
            if width(str(spelling)) > _WIDEST_NAME and name in self.spellings.quantities
        }
        """A letter for each name that is too long for a formula."""
        self.spellings.quantities |= self.shortened
        self._abbreviated: list[Expr] = []

    def of(self, study: Study, mark: str = r"\infty") -> "Typesetter":
        """A typesetter for a study with fewer decisions, whose K, L, C and B have the `mark`."""
        other = copy(self)
        other.study, other.mark, other.spellings = study, mark, self.letters.spelt(study, mark)
        other.spellings.quantities |= self.shortened
        return other

    def reserved(self, *choices: str) -> str:
        """As `letter`, but the same letter each time for the same choices."""
        return self.letters.reserved(*choices)

    @property
    def own_symbols(self) -> list[Expr]:
        """The letters of the study's names, which no index or bound variable may have."""
        names = self.letters.of_the_study
        return [sp.Symbol(letter) for name in names for letter in (name, names[name].base)]

    def index(self) -> Expr:
        """An index letter that the study has for nothing else."""
        return fresh("n", *self.own_symbols)

    def time(self) -> Expr:
        """A letter for the argument of a function, which the study has for nothing else."""
        return fresh("t", *self.own_symbols)

    def means_of(self, measure: Measure) -> tuple[str, str]:
        """The names of the functions K and L whose ratio the measure is, or is 1 less."""
        return self.letters.means_of(measure)

    def _renamed(self, expr: Expr) -> Expr:
        """A solver's formula with its K and L under their names here, and each measure with its arguments."""
        names = dict(zip("KL", self.means_of(self.study.objective.kind), strict=True))

        measures = {Call(kind): Call(name, *self.study.decisions) for kind, name in CALLS.items()}

        def rule(node: Expr) -> Expr | None:
            if not isinstance(node, Call) or node.name in self.study.definitions:
                return None
            return Call(names[node.name], *node.arguments) if node.name in names else measures.get(node)

        return rewrite(expr, rule, as_written=True)

    def letter(self, *choices: str) -> str:
        """The first of the choices that stands for nothing yet."""
        return self.letters.take(*choices)

    def label(self, name: str) -> str:
        return f"{self.prefix}:{name}"

    def _printer(self, *, as_written: bool = False) -> Printer:
        return Printer(self.spellings, self.shorthand, as_written=as_written)

    def _noted(self, printer: Printer, shown: str) -> str:
        """The LaTeX, once the names in it are recorded as used."""
        if self.shorthand:
            self.shorthand.used |= {u.name: False for u in printer.uses if u.name not in self.shorthand.used}
        return shown

    def draft(self, expr: Expr) -> str:
        """The LaTeX of an expression that may not be printed, so that its names need no definition yet."""
        return self._printer().show(expr)

    def formula(self, expr: Expr, *, as_written: bool = False) -> str:
        """The LaTeX of an expression with no delimiters, for use within a longer formula."""
        printer = self._printer(as_written=as_written)
        return self._noted(printer, printer.show(expr))

    def spelt_out(self, expr: Expr) -> str:
        """The LaTeX of an expression for the run of the text, written out although it has a name."""
        printer = self._printer()
        printer.in_script, printer.spelt = True, expr
        return self._noted(printer, printer.show(expr))

    def named(self, use: Use) -> str:
        """The LaTeX of a name."""
        printer = self._printer()
        return self._noted(printer, printer.named(use))

    def definition(self, *exprs: Expr, label: str) -> str:
        """The equation between the name of these expressions and each of them, in the text or displayed."""
        name = self.formula(exprs[0])
        equation = " = ".join([name, *map(self.spelt_out, exprs)])
        if len(exprs) > 1 or (width(equation, TEXT) <= _INLINE and not exprs[0].has(Integral, Product)):
            return f" ${equation}$"
        return self.display(name, "=", exprs[0], label=label, spelt=exprs[0])

    def display(
        self, *parts: Expr | str, label: str = "", as_written: bool = False, spelt: Expr | None = None
    ) -> str:
        """A display of expressions and ready LaTeX, side by side. It is numbered if it has a label.

        `spelt` is an expression to write out although it has a name.
        """
        printer = DisplayPrinter(self.spellings, self.shorthand, as_written=as_written)
        printer.spelt, printer.abbreviated = spelt, self._abbreviated
        printer.letter = lambda: self.reserved("u", "w", "z")
        first = done = len(self._abbreviated)
        result = self._display(" ".join(p if isinstance(p, str) else printer.show(p) for p in parts), label)
        while done < len(self._abbreviated):  # which may grow meanwhile
            lead, script = ", where" if done == first else ", and", self._abbreviated[done]
            done += 1
            result += (
                f"{lead} ${printer.letter()}_{{{done}}}$ stands for{self._display(printer.show(script), '')}"
            )
        return self._noted(printer, result)

    def equation(self, left: Expr | str, right: Expr, *, label: str) -> str:
        """As `display`, for an equation that nothing refers to. A very short one is set in the text."""
        shown = f"{left if isinstance(left, str) else self.formula(left)} = {self.formula(right)}"
        return f" ${shown}$" if _is_slight(shown) else self.display(left, "=", right, label=label)

    def _display(self, formula: str, label: str) -> str:
        return displayed(formula, label and self.label(label))

    def rows(self, expr: Expr) -> int:
        """How many lines it takes, displayed after a short left side."""
        return len(lines("C(N) = " + self.draft(expr)))

    def fits(self, expr: Expr, rows: float) -> bool:
        """Whether it takes at most so many lines; for one line, also whether two columns would leave its
        fractions whole."""
        stacked = (box.width for box in boxes(self.draft(expr)) if box.kind == "frac")
        return self.rows(expr) <= rows and (rows > 1 or max(stacked, default=0) <= _WIDEST_FRACTION)

    def inline(self, expr: Expr, *, as_written: bool = False) -> str:
        """The formula in the run of the text, or as a display if it is too long for that."""
        if isinstance(expr, Figure):
            return f"${number(expr.name)}$"
        printer = self._printer(as_written=as_written)
        printer.in_script = True
        shown = printer.show(expr)
        if width(shown, TEXT) > _INLINE:
            return self.display(expr if as_written else self.by_cases(expr), as_written=as_written)
        return self._noted(printer, f"${shown}$")

    def value(self, value: Expr) -> str:
        """An exact number, as a decimal if it has one that ends: 0.85, but 1/3."""
        if not value.is_Rational:
            return self.formula(value)
        places = value.q.bit_length()
        if 10**places % value.q:
            return (r"/\allowbreak " if value.q > 10**6 else "/").join(map(number, (value.p, value.q)))
        with localcontext(prec=4 * places + abs(value.p).bit_length()):
            exact = (Decimal(value.p) / value.q).normalize()
        return number(format(exact, "f" if -6 <= exact.adjusted() < 10 else "e"))

    def values(self, values: Iterable[tuple[str, Expr]]) -> str:
        """The words "a = 1, b = 2 and c = 3"."""
        return listing([rf"${self.symbol(name)} = {self.value(value)}$" for name, value in values])

    def symbol(self, name: str) -> str:
        return str(self.spellings.quantity(name))

    def by_cases(self, expr: Expr) -> Expr:
        """The formula with the first value of an index set apart from the others, in place of indicators."""
        if isinstance(expr, Relation):
            sides = [self.by_cases(side) for side in expr.sides]
            if len(sides) == 3 and expr.operators[0] == "=" and sides[1] is not expr.sides[1]:
                return Relation(sides[2], MIRRORED[expr.operators[1]], sides[0], "=", sides[1])
            return Relation(
                sides[0], *(x for pair in zip(expr.operators, sides[1:], strict=True) for x in pair)
            )
        gated = {left for gate in expr.atoms(Indicator) for left, _, _ in links_of(gate.args[0])}
        if len(gated) != 1 or not (index := gated.pop()).is_Symbol or index not in expr.free_symbols:
            return expr
        if replace(self.study.domain(index), high=sp.oo, high_closed=False) != COUNTING:
            return expr
        first, later = substitute(expr, {index: 1}), settled(expr, Facts(self.study).over(index, _FROM_TWO))
        if first.has(Indicator) or later.has(Indicator):
            return expr
        gates = Indicator(Relation(index, "=", 1)), Indicator(Relation(index, ">=", 2))
        return written(sp.Add, *(written(sp.Mul, *row) for row in zip(gates, (first, later), strict=True)))

    def words(self, words: str) -> str:
        """Text in which the study's symbols are set as mathematics."""
        for link in self.study.objective.constraints:  # a solver names a constraint in the plain syntax
            if words == plain(link, as_written=True):
                return self.inline(self._renamed(link), as_written=True)
        return prose(words, self.study, self.spellings, lambda expr: self.inline(expr, as_written=True))

    def condition(self, label: str) -> str:
        """A bound or a constraint that is given in the plain syntax."""
        with suppress(StudyError):
            if not any(label == plain(link, as_written=True) for link in self.study.objective.constraints):
                return self.inline(read_statement(label, self.study.scope), as_written=True)
        return self.words(label)

    def note(self, words: str, longest: int = 10**9) -> str:
        """A user's remark, without its last stop."""
        return self.words(shortened(words.strip().removesuffix("."), longest))

    def heading(self, words: str) -> str:
        """A user's title, with the study's symbols in it set as mathematics."""
        return re.sub(
            r"(?<!\\)\$(.+?)\$", r"\\nstarmath{\1}", self.words(shortened(words.strip(), _LONGEST_HEADING))
        )

    def phrase(self, phrase: Phrase, *, quoting: bool = False) -> str:
        """The phrase without a last stop. If `quoting`, pieces of a paper's formulas keep their order."""

        def formula(expr: Expr) -> str:
            return self.inline(self._renamed(expr), as_written=quoting and canonical(expr) != expr)

        return phrase.render(self.words, formula).removesuffix(".")

    def argument(self, steps: Iterable[Step], name: str) -> list[str]:
        """A sentence for each step, or for each run of steps with one reason."""
        sentences: list[str] = []
        numbers, before = count(1), None
        for step in steps:
            reason, template = self.phrase(step.reason), step.reason.template
            if step.result is None:
                sentences.append(f"{reason}.")
            else:
                result = self.by_cases(self._renamed(step.result))
                shown = self.formula(result)
                if _is_slight(shown):
                    shown = f" ${shown}$"
                else:
                    shown = self.display(
                        result, label="" if step.rule == "factor" else f"eq:{name}-{next(numbers)}"
                    )
                if step.reason == before:
                    sentences[-1] = f"{sentences[-1][:-1]} and{shown}."
                else:
                    mark = "" if _LEADS_ON.search(template) else "," if _INTRODUCES.search(template) else ":"
                    sentences.append(f"{reason}{mark}{shown}.")
            before = None if step.result is None else step.reason
        return sentences
