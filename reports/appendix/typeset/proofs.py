"""Proofs on the page, with a certificate wherever they prove a sign."""

from collections.abc import Sequence

from derive.costrate.derivation import Derivation
from derive.expressions.steps import Step, Verbatim
from reports.appendix.typeset.formulas import Typesetter
from verify.proof.certificates import certified, growing_length


def proof(setter: Typesetter, steps: Sequence[Step], tag: str, subject: str = "") -> list[str]:
    """The sentences of a proof. `subject` is the LaTeX of the quantity, if it is the proof of one sign."""
    shown = certified(steps, setter.study, Verbatim(subject) if subject else None)
    # The page has displayed the subject just before.
    return setter.argument((step for step in shown if step.rule != "restatement" or not subject), tag)


def positive_length(
    setter: Typesetter, derivation: Derivation, steps: Sequence[Step], tag: str, subject: str
) -> list[str]:
    """The sentences that show L to grow, given the lemma's steps; none if that is plain from its formula.

    `subject` is the LaTeX of the difference or the derivative of L.
    """
    return setter.argument(growing_length(derivation, steps, Verbatim(subject)), f"{tag}-length")
