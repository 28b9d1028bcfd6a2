"""The bundled models at their optima, against values that mpmath gave from their textbook formulas."""

from fractions import Fraction

import pytest
from flint import fmpq
from support.literature import OPTIMA

from derive.costrate.derivation import derive_study
from derive.expressions.nodes import Integral, Pos
from verify import load
from verify.numeric.reals import Calculator


def exact(value):
    if value == "infinite":
        return 60  # as good as infinite, to these digits
    if isinstance(value, tuple):
        return tuple(map(exact, value))
    return value if isinstance(value, int) else fmpq(*Fraction(value).as_integer_ratio())


@pytest.mark.parametrize("name", OPTIMA)
def test_the_objective_at_the_optimum(name):
    study, (point, expected) = load(name).concrete, OPTIMA[name]
    derivation = derive_study(study)
    objective = derivation.value(derivation.explicit)
    value = Calculator(study, study.values, digits=12).real(
        objective, **{k: exact(v) for k, v in point.items()}
    )
    assert float(value) == pytest.approx(float(expected), rel=2e-11)
    assert not objective.has(Pos)
    assert not any(integral.term.has(Integral) for integral in objective.atoms(Integral))
