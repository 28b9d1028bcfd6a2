"""The review of an audit, as LaTeX."""

from collections.abc import Iterator

from sympy import Expr

from derive.expressions.steps import Phrase
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.proofs import proof
from reports.appendix.typeset.tables import grid
from reports.appendix.typeset.text import shortened, text
from reports.review.blocks import (
    Block,
    Formula,
    Heading,
    Items,
    Paragraph,
    Quoted,
    Table,
    joined,
    keeps_order,
    rendered,
    sentence,
)
from reports.review.content import review
from reports.review.evidence import marks, shown
from verify.auditing.findings import Audit

_LONGEST_HEADING = 100
_ARGUMENTS = (
    *("end value", "one turn", "known bound", "induction", "term by term", "draw by draw"),
    *("ageing", "policy", "convergence"),
)
"""The rules of the steps that a reader cannot check by multiplying out."""


def _phrase(setter: Typesetter, phrase: Phrase) -> str:
    def words(part: str) -> str:
        return text(part) if isinstance(part, Quoted) else setter.words(part)

    def formula(expr: Expr) -> str:
        return setter.inline(expr, as_written=keeps_order(expr))

    return rendered(phrase, setter.study, words, formula)


def _block(setter: Typesetter, block: Block) -> dict[str, object]:
    match block:
        case Heading():
            words = text(shortened(block.text, _LONGEST_HEADING))
            return {"kind": "finding" if block.kind else "heading", "text": words}
        case Paragraph():
            return {"kind": "paragraph", "label": block.label, "text": _phrase(setter, block.text)}
        case Formula():
            display = setter.display(block.printed or block.expr, as_written=keeps_order(block.expr))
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


def _proofs(setter: Typesetter, audit: Audit) -> Iterator[dict[str, object]]:
    """Yield the claims that were proved by an argument, and not by algebra alone, each with its proof."""
    for position, claim in enumerate(audit.claims, 1):
        argued = any(step.rule in _ARGUMENTS for step in claim.steps)
        if claim.verdict == "holds" and claim.statement is not None and argued:
            where = Phrase("") if claim.where is None else Phrase(", for {},", claim.where)
            lead = joined([sentence(claim.about), marks(claim), Phrase("The claim{} is", where)])
            yield {
                "id": text(shortened(claim.id, _LONGEST_HEADING)),
                "claim": _block(setter, shown(lead, claim.statement))["text"],
                "steps": proof(setter, claim.steps, f"claim-{position}"),
            }


def findings(setter: Typesetter, audit: Audit, *, with_proofs: bool) -> dict[str, object]:
    """Return what audit.tex.j2 shows: the title of the review, its blocks, and the proofs of its lemmas."""
    content = review(audit)
    return {
        "title": text(shortened(content.title)),
        "blocks": [_block(setter, block) for block in content.blocks],
        "proofs": list(_proofs(setter, audit)) if with_proofs else [],
    }
