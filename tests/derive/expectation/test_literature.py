"""The bundled models at their optima, against values that mpmath gave from their textbook formulas."""

from fractions import Fraction

import pytest
from flint import fmpq

from derive.costrate.derivation import derive_study
from derive.expressions.nodes import Integral, Pos
from verify import load
from verify.numeric.reals import Calculator

OPTIMA = {
    "age-availability": ({"T": "51.0655224295"}, "0.960750998663"),
    "age-discounted": ({"T": "55.8362870849"}, "3.46690296679"),
    "block": ({"T": "50.7722640663"}, "0.0430758967378"),
    "block-gamma": ({"T": "0.688210671031"}, "3.73759760237"),
    "damage-first": ({"N": 7, "T": "8.29989775086", "Z": "7.69502652085"}, "0.132675319324"),
    "damage-level": ({"Z": "6.71009285038"}, "0.149029234363"),
    "damage-time": ({"T": "5.7499587378"}, "0.259778874626"),
    "delay-time": ({"T": "11.3370149338"}, "2.44710847"),
    "doubly-geometric": ({"N": 12}, "-36.5385611699"),
    "gamma-degradation": ({"Z": "7.38066069978"}, "0.182441287879"),
    "general-repair": ({"N": 6}, "0.033217686568"),
    "geometric-availability": ({"N": 11}, "-39.8949546583"),
    "geometric-discounted": ({"N": 15}, "-42367.25049118"),
    "geometric-preventive": ({"N": 7, "T": "20.0551237525"}, "-39.9397764158"),
    "imperfect-then-age": ({"N": 9, "T": "0.0599016637915"}, "2.17761542058"),
    "inspection": ({"T": "22.5303992696"}, "0.150829809239"),
    "minimal-repair-age": ({"N": 60, "T": "223.606797750"}, "0.04472135955"),
    "multistate": ({"N": 9}, "-36.565124678"),
    "opportunity": ({"T": "37.4844648634"}, "0.0425786755042"),
    "ordering": ({"T": "18.5506952476"}, "0.0272220940292"),
    "overtime": ({"T": "37.4844648634"}, "0.0425786755042"),
    "parallel": ({"N": 10}, "10.2425145644"),
    "periodic-imperfect": ({"N": 5, "T": "54.1034870445"}, "0.0776290074712"),
    "repair-limit": ({"T": "8.68350047867"}, "0.390304081855"),
    "replacement-last": ({"T": "51.3645810003"}, "0.0410916648002"),
    "sequential": ({"N": 3, "x": ("3.18767788877", "2.12511859252", "1.27507115551")}, "6.37535577755"),
    "two-failure-types": ({"T": "174.773374915"}, "0.0629184149692"),
    "two-out-of-three": ({"T": "46.1202468925"}, "0.0919977326319"),
    "vacation": ({"N": 12}, "-37.6072519669"),
}


def exact(value):
    if isinstance(value, tuple):
        return tuple(map(exact, value))
    return value if isinstance(value, int) else fmpq(*Fraction(value).as_integer_ratio())


@pytest.mark.parametrize("name", OPTIMA)
def test_the_objective_at_the_optimum(name):
    study, (point, expected) = load(name), OPTIMA[name]
    derivation = derive_study(study)
    objective = derivation.value(derivation.explicit)
    value = Calculator(study, study.values, digits=12).real(
        objective, **{k: exact(v) for k, v in point.items()}
    )
    assert float(value) == pytest.approx(float(expected), rel=2e-11)
    assert not objective.has(Pos)
    assert not any(integral.term.has(Integral) for integral in objective.atoms(Integral))
