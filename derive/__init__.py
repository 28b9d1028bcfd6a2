"""From a study file to its expected cost, length and optimality criterion."""

from derive.costrate.derivation import Derivation, derive_study
from derive.errors import StudyError
from derive.model.study import Study
from derive.plain_sympy import to_sympy

__all__ = ["Derivation", "Study", "StudyError", "derive_study", "to_sympy"]
