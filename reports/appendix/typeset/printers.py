"""The LaTeX printer as an appendix uses it: with names for what would be too long to read in place."""

from collections.abc import Mapping
from dataclasses import replace

from sympy import Expr, Symbol

from derive.expressions.nodes import Binder, Draw, Kth, Least
from derive.expressions.trees import rewrite, substitute
from derive.model.study import Study
from derive.typesetting.latex_printer import Binding, Piece, TexPrinter
from reports.appendix.typeset.breaking import LINE
from reports.appendix.typeset.widths import SCRIPT, width

ROWS_TOGETHER = 6
"""The most lines that one display has, since it cannot break across pages."""
_WIDEST_SCRIPT = 150.0


def shape_of(expr: Expr, depth: int = 0) -> Expr:
    """The expression with its bound variables named by their depth, so that renamed copies are equal."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Binder):
            return None
        variable = Symbol(f"bound'{depth}")
        term = shape_of(substitute(node.term, {node.variable: variable}), depth + 1)
        return node.func(term, variable, *(shape_of(end, depth) for end in node.args[2:]))

    return rewrite(expr, rule)


def is_order_statistic(node: Expr) -> bool:
    """Whether it is the k-th smallest of X[1] to X[n], which has a notation of its own."""
    return (
        isinstance(node, Kth)
        and isinstance(node.term, Draw)
        and node.term.args[1:] == (node.variable,)
        and node.low == 1
    )


class Printer(TexPrinter):
    """Writes a stopping index by its letter, and an order statistic as X_{(k:n)}."""

    def __init__(self, study: Study, letters: Mapping[Expr, str], *, as_written: bool = False) -> None:
        """`letters` has the letter for the `shape_of` each stopping index."""
        super().__init__(study, as_written=as_written)
        self.letters = letters

    def piece(self, expr: Expr) -> Piece:
        if self.letters and isinstance(expr, Least) and (letter := self.letters.get(shape_of(expr))):
            return Piece(letter)
        if is_order_statistic(expr):
            spelling = self.spellings.quantity(expr.term.name)
            place = f"({self.script(expr.rank)}:{self.script(expr.high)})"
            shown = replace(spelling, sub=spelling.sub + "," * bool(spelling.sub) + place)
            return Piece(str(shown), Binding.POWER if shown.sup else Binding.ATOM)
        return super().piece(expr)


class DisplayPrinter(Printer):
    """Gives a name to any script that is too long, since a script cannot break."""

    def __init__(self, study: Study, letters: Mapping[Expr, str], letter: str, *, as_written: bool) -> None:
        super().__init__(study, letters, as_written=as_written)
        self.letter = letter
        self.named: list[Expr] = []

    def script(self, expr: Expr) -> str:
        known = len(self.named)
        shown = super().script(expr)
        if len(shown) < 20 or width(shown, SCRIPT) <= _WIDEST_SCRIPT:
            return shown
        del self.named[known:]
        if expr not in self.named:
            self.named.append(expr)
        return f"{self.letter}_{{{self.named.index(expr) + 1}}}"

    def is_new(self, x: str) -> bool:
        return True

    def cases(self, expr: Expr) -> Piece | None:
        piece = super().cases(expr)
        if piece is None or width(piece.text) > LINE - 40 or piece.text.count("&") > ROWS_TOGETHER:
            return None
        return piece
