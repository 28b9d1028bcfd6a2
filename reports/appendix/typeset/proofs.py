"""Proofs on the page, with a certificate wherever they prove a sign."""

from collections.abc import Iterable

from sympy import Expr

from derive.expressions.steps import Step
from reports.appendix.typeset.formulas import Typesetter
from verify.proof.certificates import certified


def proof(setter: Typesetter, steps: Iterable[Step], tag: str, subject: Expr | None = None) -> list[str]:
    """The sentences of a proof. `subject` is what the page calls the quantity whose sign it proves."""
    return setter.argument(certified(steps, setter.study, subject), tag)
