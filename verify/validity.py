"""Whether values make a model at all: laws that are laws, finite means, and a cycle that takes time."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, POSITIVE, Facts
from derive.costrate.derivation import Derivation
from derive.errors import StudyError, TooLarge, Unsupported, located
from derive.expressions.nodes import Draw, Indicator, Integral, Product, Relation, Sign, Sum
from derive.expressions.plain_printer import plain
from derive.expressions.trees import substitute, walk
from derive.model.laws import INDEX, Exponential, Survival
from derive.model.processes import unscaled
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.balls import Undefined
from verify.numeric.reals import Calculator
from verify.witness.points import simple_values

_AGES = [sp.Rational(10) ** k for k in range(-6, 7)]


def _requirements(study: Study, name: str) -> Iterator[Expr]:
    process = study.variables[name].process
    requirements = list(process.requires())
    core, _ = unscaled(process, INDEX)
    if isinstance(core, Survival):
        falling = [side for age in reversed(_AGES) for side in ("<=", core.survival(age))]
        requirements.append(Relation(0, *falling, "<=", 1))
    for requirement in requirements:
        indices = (1, 2, 3, 5, 10, 30) if requirement.has(INDEX) else (1,)
        yield from (substitute(requirement, {INDEX: index}) for index in indices)


def broken_law(study: Study, calculator: Calculator, names: Iterable[str]) -> tuple[str, Expr] | None:
    """A variable whose law makes no sense at the calculator's values, and the condition that it breaks."""
    for name in names:
        for requirement in _requirements(study, name):
            if requirement.free_symbols <= set(calculator.values):
                try:
                    if calculator.sign(Indicator(requirement), extra_bits=0) == 0:
                        return name, requirement
                except Undefined:
                    return name, requirement
                except (TooLarge, Unsupported):
                    continue
    return None


def without_atoms(study: Study, *expressions: Expr) -> Iterator[tuple[str, Expr]]:
    """An exponential time may have the mean 0, but not where it is compared: there it must be continuous."""
    jumps = (node for expr in expressions for node in walk(expr) if isinstance(node, Indicator | Sign))
    for name in dict.fromkeys(node.name for jump in jumps for node in walk(jump) if isinstance(node, Draw)):
        core, _ = unscaled(study.variables[name].process, sp.S.One)
        if isinstance(core, Exponential) and Facts(study).sign(mean := core.at(sp.S.One).mean) != POSITIVE:
            yield name, Relation(mean, ">", 0)


def require_values(study: Study, *expressions: Expr) -> None:
    needed = study.depends_on(*expressions) - {*study.values, *study.decisions}
    if missing := sorted(symbol.name for symbol in needed if symbol.name in study.parameters):
        with located(file=study.file, key=f"parameters.{missing[0]}"):
            fix = f"Add value = ... to the study, or use --set {missing[0]}=..."
            raise StudyError(f"no value is given for {', '.join(missing)}", fix=fix)


def check_model(derivation: Derivation) -> None:
    """Refuse a model that makes no sense at its values. Simple values stand in for those not given."""
    study, forms = derivation.study, derivation.explicit
    values: Mapping[Symbol, Expr] = study.values
    given = Calculator(study, values)
    atoms = without_atoms(study, study.cost, study.length)
    unmet = (
        pair for pair in atoms if pair[1].free_symbols <= set(values) and given.sign(Indicator(pair[1])) == 0
    )
    if broken := broken_law(study, given, study.variables) or next(unmet, None):
        name, requirement = broken
        with located(file=study.file, key=f"variables.{name}"):
            if len(requirement.sides) > len(_AGES):
                raise StudyError(
                    "this is no survival function: it must fall from at most 1 and stay at or above 0"
                )
            raise StudyError(f"the law needs {plain(requirement)}, which the values do not meet")
    stand_ins = {Symbol(name): simple_values(p.domain)[0] for name, p in study.parameters.items()}
    calculator = Calculator(study, stand_ins | dict(values))
    if broken_law(study, calculator, study.variables):
        return
    for point in _trial_points(derivation):
        place = ", ".join(f"{name} = {value}" for name, value in point.items())
        for key in ("length", "cost"):
            with located(file=study.file, key=f"cycle.{key}"):
                try:
                    sign = calculator.sign(getattr(forms, key), extra_bits=0, **point)
                except Undefined as error:
                    raise StudyError(
                        f"the mean is infinite or undefined at {place} ({error.problem})"
                    ) from None
                except TooLarge:
                    if point.get("N", 1) == 1:
                        raise
                    return
                if key == "length" and sign in (0, -1):
                    word = "zero" if sign == 0 else "negative"
                    raise StudyError(
                        f"the expected length is {word} at {place}", fix="A cycle must take time."
                    )


def _trial_points(derivation: Derivation) -> Iterator[dict[str, balls.Number]]:
    """The first policies; and far ones too, if the length has a term that may be negative."""
    study, length = derivation.study, derivation.explicit.length
    counts, ages = [1, 2], [sp.S.One]
    if study.policy != "T,N" and not Facts(study).sign(derivation.means.length) <= NONNEGATIVE:
        counts += [3, 5, 10] if length.has(Integral) else [3, 5, 10, 20, 100, 1000, 10**4]
        counts += [] if length.has(Sum, Product) else [10**6, 10**12]
        ages = _AGES[::3]
    axes = {"N": counts, "T": [balls.from_sympy(age) for age in ages]}
    names = [decision.name for decision in study.decisions]
    return (dict(zip(names, values, strict=True)) for values in product(*(axes[name] for name in names)))
