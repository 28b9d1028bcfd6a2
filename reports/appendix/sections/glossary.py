"""Sentences that explain a piece of notation, given where it is first used."""

import re

from sympy import Expr

from derive.expressions import nodes
from derive.expressions.functions import Binomial, Gamma, Special
from derive.expressions.trees import walk
from derive.typesetting.latex_printer import TexPrinter
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.printers import is_order_statistic
from reports.appendix.typeset.text import text

_ENTRIES: dict[type[Expr], tuple[str, str]] = {
    # A pattern for what shows in print, and the sentence on it.
    nodes.Sum: ("sum_", "An empty sum is 0."),
    nodes.Product: ("prod_", "An empty product is 1."),
    nodes.Pos: (r"\^\{\+\}", r"Here $(x)^{+} = \max(x, 0)$."),
    nodes.Indicator: (
        r"mathbf\{1\}",
        r"The indicator $\mathbf{1}_{\{\cdot\}}$ is 1 if its condition is met, and 0 otherwise.",
    ),
    nodes.Kth: (
        "{kth}",
        r"The term $\operatorname{kth}(k, \ldots)$ is the $k$-th smallest of the given values, as their "
        "index runs between the given limits.",
    ),
    nodes.Density: (
        "{density}",
        r"The term $\operatorname{density}(\cdot, t)$ is the given variable's density at $t$.",
    ),
    nodes.FailureRate: (
        "{failure",
        r"The term $\operatorname{failure\_rate}(\cdot, t)$ is the given variable's failure rate at age $t$.",
    ),
}
_ORDER = "A subscript $(k:n)$ marks the $k$-th smallest of the first $n$ terms of a sequence."
_SECOND_ARGUMENT = r"[^(]{0,9}\((?:[^(),]|\([^()]*\))*,"
_COPIES = "A second index marks independent copies of a variable."


class Glossary:
    """Remembers what has been explained, so that nothing is explained twice."""

    def __init__(self, setter: Typesetter) -> None:
        self._printer, self._said = TexPrinter(setter.study), set[str]()

    def new_in(self, printed: object, *formulas: Expr | None) -> list[str]:
        """The sentences on the notation that these formulas are the first to use.

        `printed` holds their LaTeX. What does not show there is passed over, as an indicator set as cases is.
        """
        source = repr(printed).replace("\\\\", "\\")
        entries = dict.fromkeys(
            self._entry(node) for expr in formulas if expr is not None for node in walk(expr)
        )
        new = [
            sentence
            for mark, sentence in entries
            if sentence and re.search(mark, source) and sentence not in self._said
        ]
        self._said.update(new)
        return new

    def within(self, sentences: list[str], *formulas: Expr | None) -> list[str]:
        """The sentences, each followed by those on the notation that it is the first to use."""
        return [said for sentence in sentences for said in (sentence, *self.new_in(sentence, *formulas))]

    def _entry(self, node: Expr) -> tuple[str, str]:
        if isinstance(node, nodes.Draw) and node.copy is not None:
            return "", _COPIES
        if is_order_statistic(node):
            return ":", _ORDER
        if isinstance(node, nodes.Sum | nodes.Product) and node.high.is_infinite:
            return "", ""
        if not isinstance(node, Special) or isinstance(node, Gamma | Binomial):
            return _ENTRIES.get(type(node), ("", ""))
        opening, closing = node.brackets or (self._printer.symbol_for(type(node)) + "(", ")")
        places = ", ".join([r"\cdot"] * len(node.args))
        # The comma tells the incomplete gamma function from the complete one.
        mark = re.escape(opening.removesuffix("(")) + _SECOND_ARGUMENT * (len(node.args) > 1)
        return mark, f"Here ${opening} {places} {closing}$ is {text(node.words)}."
