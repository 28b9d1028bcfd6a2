"""The review of an audit, as LaTeX."""

from sympy import Expr

from derive.expressions.steps import Phrase
from derive.model.study import Study
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.tables import grid
from reports.appendix.typeset.text import shortened, text
from reports.review.blocks import Block, Formula, Heading, Items, Paragraph, Quoted, Table, keeps_order
from reports.review.content import review
from verify.auditing.findings import Audit

_LONGEST_HEADING = 100


def _phrase(setter: Typesetter, phrase: Phrase) -> str:
    def words(part: str) -> str:
        return text(part) if isinstance(part, Quoted) else setter.words(part)

    def formula(expr: Expr) -> str:
        return setter.inline(expr, as_written=keeps_order(expr))

    return phrase.render(words, formula)


def _block(setter: Typesetter, block: Block) -> dict[str, object]:
    match block:
        case Heading():
            shown = text(shortened(block.text, _LONGEST_HEADING))
            return {"kind": "finding" if block.kind else "heading", "text": shown}
        case Paragraph():
            return {"kind": "paragraph", "label": block.label, "text": _phrase(setter, block.text)}
        case Formula():
            display = setter.display(block.printed or block.expr, as_written=True)
            return {
                "kind": "paragraph",
                "label": block.label,
                "text": f"{_phrase(setter, block.lead)}{display}.",
            }
        case Table():
            header, *rows = ([_phrase(setter, cell) for cell in row] for row in (block.header, *block.rows))
            table = grid(header, rows, "r" * len(header))
            return {"kind": "table", "text": _phrase(setter, block.caption), "grid": table}
        case Items():
            items = [_phrase(setter, item) for item in block.items]
            return {"kind": "items", "text": _phrase(setter, block.lead), "entries": items}


def findings(setter: Typesetter, audit: Audit, model: Study) -> dict[str, object]:
    """Return what audit.tex.j2 shows: the title of the review, and its blocks."""
    content = review(audit)
    return {
        "title": text(shortened(content.title)),
        "blocks": [_block(setter, block) for block in content.blocks],
    }
