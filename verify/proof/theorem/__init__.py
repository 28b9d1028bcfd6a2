"""The theorem on a real decision that holds for any law: when there is a finite optimum, and only one."""

from verify.proof.theorem.proving import theorem_of
from verify.proof.theorem.results import Monotone, Theorem
from verify.proof.theorem.wording import NEVER, no_turn

__all__ = ["NEVER", "Monotone", "Theorem", "no_turn", "theorem_of"]
