"""From a study file to its expected cost, length and optimality criterion."""

from derive.costrate.derivation import Derivation, derive_study
from derive.errors import StudyError
from derive.model.study import Study

__all__ = ["Derivation", "Study", "StudyError", "derive_study"]
