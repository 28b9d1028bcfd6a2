"""The time scales of a model, so that no search depends on the unit of time."""

from math import log

import sympy as sp
from flint import arb

from derive.errors import StudyError
from derive.model.laws import Law
from derive.model.processes import unscaled
from verify.numeric.evaluate import Evaluator


def time_scales(evaluator: Evaluator) -> list[int]:
    """The binary exponents of the means of the first draws, and of a mixture's parts; [0] if there are
    none."""
    assert evaluator.study
    exponents = []
    for variable in evaluator.study.variables.values():
        core, factor = unscaled(variable.process, sp.S.One)
        law = getattr(core, "life", core)
        if not isinstance(law, Law) or (law.atoms and law.constant is None):
            continue
        law = law.at(sp.S.One).times(factor)
        for part in [part for _, part in law.components] if law.components else [law]:
            try:
                mean = arb(evaluator(part.mean))
            except StudyError:
                continue  # A time that is cut off need have no mean.
            if mean > 0 and mean.is_finite():
                exponents.append(round(float(mean.log()) / log(2)))
    return exponents or [0]
