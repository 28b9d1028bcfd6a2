"""From a study file to its expected cost, length and optimality criterion."""

from derive.derivation import Derivation, derive_study
from derive.errors import StudyError
from derive.study import Study

__all__ = ["Derivation", "Study", "StudyError", "derive_study"]
