"""The LaTeX printer as an appendix uses it: with names for what repeats, or is too long to read in place."""

import re
from collections.abc import Callable
from dataclasses import replace

from sympy import Expr, Mul, Symbol

from derive.expressions.nodes import Binder, Derivative, Draw, Expect, Indicator, Kth
from derive.expressions.steps import Verbatim
from derive.expressions.trees import fresh, substitute
from derive.typesetting.latex_names import Spellings
from derive.typesetting.latex_printer import Binding, Piece, TexPrinter
from reports.appendix.naming.shorthand import Shorthand, Use
from reports.appendix.typeset.breaking import LINE
from reports.appendix.typeset.widths import SCRIPT, width

_WIDEST_SCRIPT = 125.0
_MOST_CASES = 6


def is_order_statistic(node: Expr) -> bool:
    """Whether it is the k-th smallest of X[1] to X[n], which has a notation of its own."""
    return (
        isinstance(node, Kth)
        and isinstance(node.term, Draw)
        and node.term.args[1:] == (node.variable,)
        and node.low == 1
    )


class Printer(TexPrinter):
    """Writes names, P(A, B) for a joint probability, and an order statistic as X_{(k:n)}."""

    def __init__(self, names: Spellings, shorthand: Shorthand | None, *, as_written: bool = False) -> None:
        super().__init__(as_written=as_written)
        self.spellings, self.shorthand = names, shorthand
        self.spelt: Expr | None = None
        """An expression that is written out although it has a name, since it is being defined."""
        self.uses: list[Use] = []

    def piece(self, expr: Expr) -> Piece:
        if isinstance(expr, Verbatim):
            is_one_name = re.fullmatch(r"[^ ^(]+(\([^()]*\))?", expr.name)
            return Piece(expr.name, Binding.ATOM if is_one_name else Binding.PRODUCT)
        if self.shorthand and expr != self.spelt and (use := self.shorthand.of(expr)):
            return Piece(self.named(use))
        events = Mul.make_args(expr.args[0]) if isinstance(expr, Expect) and self.shorthand else ()
        if len(events) > 1 and all(isinstance(event, Indicator) for event in events):
            joint = self._arguments([event.args[0] for event in events])
            return Piece(self.symbol_for(Indicator) + self.enclosed(joint), Binding.POWER)
        if is_order_statistic(expr):
            spelling = self.spellings.quantity(expr.term.name)
            place = f"({self.script(expr.rank)}:{self.script(expr.high)})"
            shown = replace(spelling, sub=spelling.sub + "," * bool(spelling.sub) + place)
            return Piece(str(shown), Binding.POWER if shown.sup else Binding.ATOM)
        if self.shorthand and isinstance(expr, Binder) and not isinstance(expr, Derivative):
            expr = self._apart(expr, self.shorthand)
        return super().piece(expr)

    def named(self, use: Use) -> str:
        """The LaTeX of a name with its index and its arguments."""
        self.uses.append(use)
        head = use.name.letter + "'" * use.primes
        head += "" if use.index is None else f"_{{{self.script(use.index)}}}"
        return head + self.enclosed(self._arguments(use.arguments)) if use.arguments else head

    def _apart(self, binder: Binder, shorthand: Shorthand) -> Expr:
        """The same, with another bound variable if the study has that letter for something else."""
        own = {spelling.base for spelling in shorthand.letters.of_the_study.values()}
        if binder.variable.name not in own:
            return binder
        variable = fresh(binder.variable.name, binder, *map(Symbol, (*sorted(own), *self._running)))
        term = substitute(binder.term, {binder.variable: variable}, as_written=True)
        return binder.func(term, variable, *binder.args[2:])


class DisplayPrinter(Printer):
    """Gives a name to any script that is too long, since a script cannot break."""

    abbreviated: list[Expr]
    """The scripts that have a name, in the order of their numbers. Displays share the list."""
    letter: Callable[[], str]

    def script(self, expr: Expr) -> str:
        known = len(self.abbreviated)
        shown = super().script(expr)
        if len(shown) < 20 or width(shown, SCRIPT) <= _WIDEST_SCRIPT:
            return shown
        del self.abbreviated[known:]
        if expr not in self.abbreviated:
            self.abbreviated.append(expr)
        return f"{self.letter()}_{{{self.abbreviated.index(expr) + 1}}}"

    def is_new(self, x: str) -> bool:
        return True

    def cases(self, expr: Expr) -> Piece | None:
        piece = super().cases(expr)
        if piece is None or width(piece.text) > 2 * LINE or piece.text.count("&") > _MOST_CASES:
            return None
        return piece
