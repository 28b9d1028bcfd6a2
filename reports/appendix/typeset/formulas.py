"""Formulas, phrases and arguments as LaTeX, in a study's own symbols."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal, localcontext
from itertools import count

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import settled
from derive.algebra.facts import Facts
from derive.errors import StudyError
from derive.expressions.domains import COUNTING, Domain
from derive.expressions.nodes import MIRRORED, Call, Figure, Indicator, Least, Relation, links_of
from derive.expressions.parser import read_statement
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import canonical, fresh, is_random, rewrite, substitute, walk, written
from derive.model.objectives import CALLS, Measure
from derive.model.study import Study
from derive.typesetting.latex_names import spellings
from reports.appendix.typeset.breaking import lines
from reports.appendix.typeset.printers import ROWS_TOGETHER, DisplayPrinter, Printer, shape_of
from reports.appendix.typeset.prose import prose
from reports.appendix.typeset.text import listing, number, shortened
from reports.appendix.typeset.widths import TEXT, width

_FROM_TWO = Domain(sp.Integer(2), sp.oo, low_closed=True, integer=True)
_INLINE = 150.0
_SHORT_RESULT = 100.0
_NARROW = 220.0
"""A display within this width fits any document, even in two columns."""
_STOP, _END = "\x00", "\x01"
"""A display holds the first where the punctuation after it belongs, and ends with the second."""
_LEADS_ON = re.compile(
    r"\b(so|that|have|has|of|in|when|and|is|are|as|to|gives|then|if|by|at|needs|probability|since)$"
)
_INTRODUCES = re.compile(r"(^|[;.] (so )?)([Bb]y|Since|For|On|With) [^,;]*$")


def punctuated(document: str) -> str:
    """Move the punctuation that follows each display into it."""
    document = document.replace("~\n\\begin", "\n\\begin")
    return re.sub(rf"{_STOP}([^{_END}]*){_END}([.,;:]?)[ ]*\n?", r"\2\1\n", document).replace(" \n", "\n")


def _roomy(row: str) -> str:
    """The row with space between fractions side by side, and those in cases at their full size."""
    row = row.replace(r"} \frac", r"} \, \frac")
    if r"\frac" not in row.partition(r"\begin{cases}")[2]:
        return row
    return re.sub(r"\\begin\{cases\}|\\\\\[2ex\]", r"\g<0> \\displaystyle", row.replace(r"\\", r"\\[2ex]"))


class Typesetter:
    """Turns the formulas and sentences of one study into LaTeX. It hands out each spare letter once."""

    def __init__(self, study: Study, prefix: str) -> None:
        self.study = study
        self.prefix = prefix
        self.spellings = spellings(study)
        running = {node.name for e in study.cycle for node in walk(e) if node.is_Symbol}
        names = (*study.parameters, *study.variables, *study.definitions, *study.choices, *running)
        self._taken = {self.spellings.quantity(name).base for name in names}
        self._taken |= {str(spelling) for spelling in self.spellings.calls.values()}
        self._reserved: dict[tuple[str, ...], str] = {}
        self._abbreviation = self.letter("u", "w", "z")
        self._stops: dict[Expr, str] = {}

    def of(self, study: Study) -> "Typesetter":
        """A typesetter for a study with fewer decisions, with the letters that this one has reserved."""
        other = Typesetter(study, self.prefix)
        other._taken, other._reserved, other._stops = self._taken, self._reserved, self._stops
        return other

    def reserved(self, *choices: str) -> str:
        """As `letter`, but the same letter each time for the same choices."""
        if choices not in self._reserved:
            self._reserved[choices] = self.letter(*choices)
        return self._reserved[choices]

    def name_stopping_indices(self) -> list[str]:
        """Give a letter to each stopping index of the cycle, for use from here on; and return their displays.

        One that depends on the index of a sum around it keeps its full form.
        """
        own = {*map(sp.Symbol, self.study.parameters), *self.study.decisions}
        found = [node for expr in self.study.cycle for node in walk(expr) if isinstance(node, Least)]
        displays: list[str] = []
        for node in sorted(found, key=lambda node: len(node.atoms(Least))):  # the inner ones first
            if is_random(node) and node.free_symbols <= own and shape_of(node) not in self._stops:
                letter = self.letter(r"\nu", r"\kappa", r"\rho", "J")
                displays.append(self.display(letter, "=", node, label=f"eq:stop-{len(displays) + 1}"))
                self._stops[shape_of(node)] = letter
        return displays

    def index(self) -> Expr:
        """An index letter that is not the name of a parameter or a decision."""
        return fresh("n", *map(sp.Symbol, (*self.study.parameters, *self.study.choices)))

    def means_of(self, measure: Measure) -> tuple[str, str]:
        """The names of the functions K and L whose ratio the measure is, or is 1 less."""
        if measure == "discounted_cost":
            return self.reserved(r"\tilde{K}"), self.reserved(r"\tilde{L}")
        return "cost" if measure == "cost_rate" else self.reserved("U", "V", "W"), "length"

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
        spare = (rf"\mathcal{{{c}}}" for c in "ABDFGHJMQUVW")
        candidates = (*choices, *spare, rf"\tilde{{\mathsf{{{choices[0]}}}}}")
        chosen = next((c for c in candidates if c not in self._taken), candidates[-1])
        self._taken.add(chosen)
        return chosen

    def label(self, name: str) -> str:
        return f"{self.prefix}:{name}"

    def formula(self, expr: Expr, *, as_written: bool = False) -> str:
        """The LaTeX of an expression with no delimiters, for use within a longer formula."""
        return Printer(self.study, self._stops, as_written=as_written).show(expr)

    def display(self, *parts: Expr | str, label: str = "", as_written: bool = False) -> str:
        """A display of expressions and ready LaTeX, side by side. It is numbered if it has a label."""
        printer = DisplayPrinter(self.study, self._stops, self._abbreviation, as_written=as_written)
        result = self._display(" ".join(p if isinstance(p, str) else printer.show(p) for p in parts), label)
        for i, named in enumerate(printer.named, 1):  # which may grow meanwhile
            lead = ", where" if i == 1 else ", and"
            result += f"{lead} ${printer.letter}_{{{i}}}$ stands for{self._display(printer.show(named), '')}"
        return result

    def _display(self, formula: str, label: str) -> str:
        rows = lines(formula)
        size = ROWS_TOGETHER if len(rows) > ROWS_TOGETHER + 2 else len(rows)
        result = ""
        for start in range(0, len(rows), size):
            last = start + size >= len(rows)
            body = " \\\\\n".join(map(_roomy, rows[start : start + size])) + _STOP * last
            if rows != [formula]:
                body = f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"
            body = re.sub(rf" \\end\{{cases\}}{_STOP}", rf"{_STOP} \\end{{cases}}", body)
            if width(formula) > _NARROW:
                body = rf"\nstarfit{{{body}}}"
            name, tag = (
                ("equation", rf"\label{{{self.label(label)}}}") if label and last else ("equation*", "")
            )
            result += f"\n\\begin{{{name}}}{tag}\n{body}\n\\end{{{name}}}"
        return result + _END

    def rows(self, expr: Expr) -> int:
        """How many lines it takes, displayed after a short left side."""
        return len(lines("C(N) = " + self.formula(expr)))

    def inline(self, expr: Expr, *, as_written: bool = False) -> str:
        """The formula in the run of the text, or as a display if it is too long for that."""
        if isinstance(expr, Figure):
            return f"${number(expr.name)}$"
        printer = Printer(self.study, self._stops, as_written=as_written)
        printer.in_script = True
        shown = printer.show(expr)
        if width(shown, TEXT) > _INLINE:
            return self.display(expr if as_written else self.by_cases(expr), as_written=as_written)
        return f"${shown}$"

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
        shown = str(self.spellings.quantity(name))
        return rf"\nstarfit{{{shown}}}" if width(shown) > _SHORT_RESULT else shown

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
        return prose(words, self.study, lambda expr: self.inline(expr, as_written=True))

    def condition(self, label: str) -> str:
        """A bound or a constraint that is given in the plain syntax."""
        with suppress(StudyError):
            if not any(label == plain(link, as_written=True) for link in self.study.objective.constraints):
                return self.inline(read_statement(label, self.study.scope), as_written=True)
        return self.words(label)

    def note(self, words: str, longest: int = 10**9) -> str:
        """A user's remark, without its last stop."""
        return self.words(shortened(words.strip().removesuffix("."), longest))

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
                if width(shown) < _SHORT_RESULT and not re.search(r"\\(frac|sum|int|begin)", shown):
                    shown = f" ${shown}$"
                else:
                    shown = self.display(result, label=f"eq:{name}-{next(numbers)}")
                if step.reason == before:
                    sentences[-1] = f"{sentences[-1][:-1]} and{shown}."
                else:
                    mark = "" if _LEADS_ON.search(template) else "," if _INTRODUCES.search(template) else ":"
                    sentences.append(f"{reason}{mark}{shown}.")
            before = None if step.result is None else step.reason
        return sentences
