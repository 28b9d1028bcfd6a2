"""What the terminal and the page both say of a scan."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sympy import Expr

from derive.expressions.plain_printer import plain
from reports.figures import readable
from verify.numeric.reals import decimal
from verify.scanning.manuscript.source import Place
from verify.scanning.results import Scan, Scanned

MARKS = {
    "fails": "false, with a certified witness",
    "suspect": "the sides differ, but the text may mean a condition, a definition or another model",
    "undecided": "nothing was shown either way",
    "agrees": "the sides agree wherever they were tried, with no proof",
    "holds": "proved",
}
"""The marks of a claim, the gravest first, each with its meaning."""
_MOST_ROWS = 6


class Note(NamedTuple):
    words: str
    formula: Expr | None = None


def mark_of(claim: Scanned) -> str:
    return claim.evidence or claim.verdict


def marked(scan: Scan, mark: str) -> list[Scanned]:
    """Return the claims with this mark: suspects by their rank, and others in the order of the text."""
    return scan.suspects if mark == "suspect" else [claim for claim in scan.claims if mark_of(claim) == mark]


def location(paper: str, place: Place | Scanned) -> str:
    """Return file:line, with an included file's path made from that of the paper."""
    file = os.path.normpath(Path(paper).parent / place.file) if place.file else paper
    return f"{file}:{place.line}"


def label_of(claim: Scanned) -> str:
    """Return the claim's own label in the manuscript, or "" if it has only its place."""
    return "" if claim.id == str(Place(claim.line, claim.file)) else claim.id


def coverage(scan: Scan) -> str:
    """Return a sentence on how much of the manuscript was read."""
    if not scan.equalities:
        return r"No displayed equality was found. nstar looks in $$ $$, \[ \], equation, align and their kin."
    share = (
        f"Read {scan.read} of {scan.equalities} displayed equalities ({100 * scan.read // scan.equalities}%)"
    )
    return (
        share
        + f", {scan.uninterpreted} of them with a part that nstar cannot compute" * bool(scan.uninterpreted)
        + "."
    )


def _value(value: Expr) -> str:
    return (
        decimal(value)
        if value.is_Rational and 10**12 % value.q == 0 and abs(value) < 10**12
        else plain(value)
    )


def notes(claim: Scanned) -> Iterator[Note]:
    """Yield what there is to say of a claim: how it was read, its witness, its cause and its doubt."""
    accused = next((link for link in claim.links if claim.witness and link.witness is claim.witness), None)
    if accused and len(claim.links) > 1:
        step = next(at for at, link in enumerate(claim.links, 1) if link is accused)
        yield Note(f"step {step} of {len(claim.links)}, read as", accused.statement)
    elif claim.statement is not None and not claim.rows:
        yield Note("read as", claim.statement)
    is_accused = claim.witness is not None and not claim.rows
    if claim.reason:  # It comes first, since it says which sides the witness is of.
        yield Note("compared " + re.sub("^step [0-9]+: ", "", claim.reason) if is_accused else claim.reason)
    wrong = [row for row in claim.rows if row.status == "wrong"]
    for row in wrong[:_MOST_ROWS]:
        key = "" if row.key is None else f"at {row.symbol}={_value(row.key)} "
        yield Note(f"{key}the table has {row.printed}, the formula gives {readable(row.computed)}")
    if len(wrong) > _MOST_ROWS:
        yield Note(f"and {len(wrong) - _MOST_ROWS} more rows differ")
    if (witness := claim.witness) and not wrong:
        values = [f"{name}={_value(value)}" for name, value in witness.values.items()]
        laws = [f"{name} = {law.text}" for name, law in witness.laws.items()]
        where = f"at {', '.join([*values, *laws])} " * bool(values or laws)
        yield Note(f"{where}the left side is {witness.left}, the right side {witness.right}")
    if claim.diagnosis:
        yield Note(f"diagnosis: {claim.diagnosis.says}")
        if claim.diagnosis.correction is not None:
            yield Note("proved correction:", claim.diagnosis.correction)
    for at, link in enumerate(claim.links, 1):
        if link.witness and accused and link is not accused:
            yield Note(
                f"step {at} {'fails' if link.verdict == 'fails' else 'is suspect'} too:", link.statement
            )
    if claim.evidence == "suspect" and claim.doubt:
        yield Note(f"doubt: {claim.doubt}")
