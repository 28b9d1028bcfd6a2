"""Whether values make a model at all: laws that are laws, finite means, and a cycle that takes time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product

import sympy as sp
from flint import arb
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, SIGNS, Facts
from derive.costrate.derivation import Derivation
from derive.errors import StudyError, TooLarge, Unsupported, located
from derive.expressions.derivatives import differentiate
from derive.expressions.functions import JUMPS
from derive.expressions.nodes import Call, Draw, Indicator, Integral, Product, Relation, Sum, Summary
from derive.expressions.of_law import TRENDS
from derive.expressions.plain_printer import plain
from derive.expressions.trees import substitute, walk
from derive.model.laws import AGE, INDEX, Abstract, Law, at_sight
from derive.model.processes import laws_in, unscaled
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.balls import Undefined
from verify.numeric.reals import Calculator, best_effort
from verify.scales import time_scales
from verify.trial_values import simple_values

_AGES = [sp.Rational(10) ** k for k in range(-6, 7)]


def _law_under(study: Study, name: str, index: Expr) -> Law | None:
    """The law that the variable's process is built on, unless that is a delta-shock process."""
    core, _ = unscaled(study.variables[name].process, index)
    law = getattr(core, "life", core)
    return law if isinstance(law, Law) else None


def _requirements(study: Study, name: str) -> Iterator[Expr]:
    """What a law must meet, at a few indices and, if it is given by a formula, at a few ages."""
    requirements = list(study.variables[name].process.requires())
    if (law := _law_under(study, name, INDEX)) and law.by_formula:
        falling = [side for age in reversed(_AGES) for side in ("<=", law.survival(age))]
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
    jumps = (node for expr in expressions for node in walk(expr) if isinstance(node, JUMPS))
    for name in dict.fromkeys(node.name for jump in jumps for node in walk(jump) if isinstance(node, Draw)):
        law = _law_under(study, name, sp.S.One)
        for need in law.at(sp.S.One).requires_for_density() if law else ():
            if not all(Facts(study).sign(left - right) <= SIGNS[op] for left, op, right in need.links):
                yield name, need


def require_values(study: Study, *expressions: Expr) -> None:
    """Refuse unless each parameter on which the expressions depend has a value."""
    needed = study.depends_on(*expressions) - {*study.values, *study.decisions}
    if missing := sorted(symbol.name for symbol in needed if symbol.name in study.parameters):
        with located(file=study.file, key=f"parameters.{missing[0]}"):
            fix = f"Add value = ... to the study, or use --set {missing[0]}=..."
            raise StudyError(f"no value is given for {', '.join(missing)}", fix=fix)


def for_numbers(study: Study) -> Study:
    """The study with its example for each arbitrary law. An example that is not of its class is refused."""
    for name, variable in study.variables.items() if study.abstract else ():
        with located(file=study.file, key=f"variables.{name}"):
            for law in laws_in(variable.process):
                if isinstance(law, Abstract):
                    _check_example(study, law)
    return study.concrete


def _check_example(study: Study, law: Abstract) -> None:
    """By the law's own account of its failure rate if it has one, and else at a spread of ages."""
    example, numbers = law.example.with_values(study.values), Calculator(None, {})
    if moving := sorted(
        s.name for e in example.expressions() for s in e.free_symbols if s.name in study.choices
    ):
        raise StudyError(f"the example is one law, and cannot mention the decision {moving[0]}")
    known = all(expr.free_symbols <= {AGE} for expr in example.expressions())
    if not (known and TRENDS[law.trend] and all(map(at_sight, example.requires()))):
        return
    slope = differentiate(example.failure_rate(AGE), AGE) if example.ageing is None else example.ageing
    for age in (sp.Integer(2) ** k for k in (range(-24, 25) if slope.has(AGE) else [0])):
        try:
            side = numbers.sign(substitute(slope, {AGE: age}), extra_bits=0)
        except StudyError:
            continue
        if side == -TRENDS[law.trend]:
            wrong = ("rises" if side > 0 else "falls") + f" at age {float(age):.3g}" * slope.has(AGE)
            raise StudyError(
                f"the example is not of the class: the failure rate of {example.text} {wrong}",
                fix=f"Give an example whose failure rate is {law.trend}, or leave failure_rate out.",
            )


def check_model(derivation: Derivation) -> None:
    """Refuse a model that makes no sense at its values. Simple values stand in for those not given."""
    for_numbers(derivation.study)
    derivation = derivation.concrete
    study, forms = derivation.study, derivation.explicit
    values: Mapping[Symbol, Expr] = study.values
    given = Calculator(study, values)
    atoms = without_atoms(study, *study.cycle)
    unmet = (
        pair for pair in atoms if pair[1].free_symbols <= set(values) and given.sign(Indicator(pair[1])) == 0
    )
    if broken := broken_law(study, given, study.variables) or next(unmet, None):
        _refuse_law(study, *broken, "the values")
    discount = study.objective.discount
    if discount is not None and discount.free_symbols <= set(values) and given.sign(discount) in (0, -1):
        with located(file=study.file, key="objective.discount"):
            raise StudyError(
                "the discount rate must be positive", fix='Without discounting, use kind = "cost_rate".'
            )
    stand_ins = {Symbol(name): simple_values(p.domain)[0] for name, p in study.parameters.items()}
    calculator = Calculator(study, stand_ins | dict(values))
    if broken_law(study, calculator, study.variables):
        return
    for position, point in enumerate(_trial_points(derivation, calculator)):
        for key in ("length", "cost"):
            with located(file=study.file, key=f"cycle.{key}"):
                try:
                    sign = calculator.sign(getattr(forms, key), extra_bits=0, **point)
                except Undefined as error:
                    raise StudyError(
                        f"the mean is infinite or undefined at {_place(point)} ({error.problem})"
                    ) from None
                except TooLarge:
                    if position == 0:
                        raise
                    return
                if key == "length" and sign in (0, -1):
                    word = "zero" if sign == 0 else "negative"
                    raise StudyError(
                        f"the expected length is {word} at {_place(point)}", fix="A cycle must take time."
                    )


def _place(point: Mapping[str, balls.Number]) -> str:
    scalars = {name: value for name, value in point.items() if not isinstance(value, tuple)}
    short = {
        name: value if abs(value) < 10**15 and isinstance(value, int) else best_effort(value, 3)
        for name, value in scalars.items()
    }
    return ", ".join(f"{name} = {value}" for name, value in short.items())


def check_laws_at(study: Study, policy: Mapping[str, balls.Number]) -> None:
    """Refuse a policy at which a law with a decision in its arguments makes no sense."""
    moving = [name for name in study.variables if study.depends_on(Draw(name)) & set(study.decisions)]
    numbers = ((name, value) for name, value in policy.items() if moving and not isinstance(value, tuple))
    exact = {
        Symbol(name): balls.to_sympy(value.mid() if isinstance(value, arb) else value)
        for name, value in numbers
    }
    known = {symbol: value for symbol, value in exact.items() if value is not None}
    if moving and (broken := broken_law(study, Calculator(study, study.values | known), moving)):
        _refuse_law(study, *broken, "some policies in the domains")


def _refuse_law(study: Study, name: str, requirement: Expr, subject: str) -> None:
    with located(file=study.file, key=f"variables.{name}"):
        if len(requirement.sides) > len(_AGES):
            raise StudyError(
                "this is no survival function: it must fall from at most 1 and stay at or above 0"
            )
        raise StudyError(f"the law needs {plain(requirement)}, which {subject} do not meet")


def _trial_points(derivation: Derivation, calculator: Calculator) -> Iterator[dict[str, balls.Number]]:
    """The first policies; and far ones too, if the length has a term that may be negative.

    Those that break a constraint on the decisions alone are left out.
    """
    study, length = derivation.study, derivation.explicit.length
    steps, ages = [0, 1], [sp.Integer(2) ** max(-1000, min(1000, max(time_scales(calculator.evaluator(64)))))]
    if len(study.choices) == 1 and not Facts(study).sign(derivation.means.length) <= NONNEGATIVE:
        steps += [2, 4, 9] if length.has(Integral) else [2, 4, 9, 19, 99, 999, 9999]
        steps += [] if length.has(Sum, Product) else [10**6 - 1, 10**12 - 1]
        ages = ages if length.has(Sum, Summary) else _AGES[::3]
    axes = []
    for choice in study.choices.values():
        low, high = (
            end if end.is_Rational or end.is_infinite else None for end in choice.ends_at(calculator.values)
        )
        if low is None or high is None or low > high:
            return
        if choice.integer:
            values = [sp.ceiling(low) + step for step in steps]
            values = [value for value in values if value in replace(choice.interval, low=low, high=high)]
        else:
            values = [
                low + (age if high == sp.oo else age * (high - low) / (age + high - low)) for age in ages
            ]
        axes.append(list(map(balls.from_sympy, values)))
    own = [Indicator(link) for link in study.objective.constraints if not link.has(Call)]
    for policy in product(*axes):
        point = dict(zip(study.choices, policy, strict=True))
        for choice in (choice for choice in study.choices.values() if choice.count is not None):
            point[choice.name] = (point[choice.name],) * int(
                calculator.evaluator(64, exact=True)(choice.count, **point)
            )
        if all(calculator.sign(condition, 0, **point) == 1 for condition in own):
            check_laws_at(study, point)
            yield point
