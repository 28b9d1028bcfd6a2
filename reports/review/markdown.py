"""A review as Markdown, with its formulas in LaTeX between dollar signs."""

import re

from sympy import Expr

from derive.expressions.steps import Phrase
from derive.model.study import Study
from derive.typesetting.latex_printer import latex
from reports.review.blocks import (
    Block,
    Formula,
    Heading,
    Items,
    Paragraph,
    Review,
    Table,
    keeps_order,
    rendered,
)

_MARKUP = re.compile(r"[\\`*_\[\]<>#|$~&@]|:(?=//)|(?<=www)\.")
_OPENS_A_LIST = re.compile(r"^([0-9]*)([-+=]|(?<=[0-9])[.)])")


def escaped(words: str) -> str:
    r"""Return text on one line, in which nothing is markup.

    >>> print(escaped("<b>a_1</b>\n[x](http://y)"))
    \<b\>a\_1\</b\> \[x\](http\://y)
    """
    return _MARKUP.sub(r"\\\g<0>", re.sub(r"\s+", " ", words))


def inline(phrase: Phrase, study: Study) -> str:
    """Return a phrase as one line of Markdown."""

    def formula(expr: Expr) -> str:
        return f"${_mathematics(latex(expr, study, as_written=keeps_order(expr)))}$"

    return _OPENS_A_LIST.sub(r"\1\\\2", rendered(phrase, study, escaped, formula).strip())


def document(review: Review, study: Study) -> str:
    """Return the whole review, without a last line break."""
    return "\n\n".join([f"# {escaped(review.title)}", *(_block(block, study) for block in review.blocks)])


def _mathematics(formula: str) -> str:
    """A viewer that knows no mathematics must not find a link in [a](b), nor a table's column in a bar."""
    return formula.replace("](", "] (").replace("|", r"\vert ").strip()


def _block(block: Block, study: Study) -> str:
    def labelled(label: str, phrase: Phrase) -> str:
        return f"**{label}.** " * bool(label) + inline(phrase, study)

    def row(cells: tuple[Phrase, ...]) -> str:
        return f"| {' | '.join(inline(cell, study) for cell in cells)} |"

    match block:
        case Heading():
            return f"{'###' if block.kind else '##'} {escaped(block.text)}"
        case Paragraph():
            return labelled(block.label, block.text)
        case Formula():
            formula = _mathematics(
                block.printed or latex(block.expr, study, as_written=keeps_order(block.expr))
            )
            guard = "{}" * (formula[0] in "+-")  # a line that opens with a sign would be a list
            return f"{labelled(block.label, block.lead)}\n\n$$\n{guard}{formula}\n$$"
        case Table():
            lines = [row(block.header), "|--:" * len(block.header) + "|", *map(row, block.rows)]
            return "\n".join([inline(block.caption, study), "", *lines])
        case Items():
            return "\n".join([inline(block.lead, study), "", *(f"- {inline(i, study)}" for i in block.items)])
