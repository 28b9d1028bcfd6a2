"""The values of the decisions at which a study is simulated, made exact and held against their domains."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import sympy as sp
from sympy import Expr, Symbol

from derive.errors import StudyError, located, nearest
from derive.expressions.domains import COUNTING, POSITIVE, Value, exact
from derive.expressions.nodes import Indicator
from derive.expressions.plain_printer import plain
from derive.expressions.trees import substitute
from derive.model.decisions import Decision
from derive.model.study import Study
from verify.numeric.reals import Calculator

Choice: TypeAlias = Expr | tuple[Expr, ...]
"""The value of one decision: a rational or oo, or a tuple of them for a vector."""
_WORDS = {COUNTING: "an integer from 1", POSITIVE: "positive"}


def values_at(
    study: Study, at: Mapping[str, Value | Sequence[Value]], short: Mapping[str, Value | None]
) -> dict[Symbol, Choice]:
    """The values of the parameters and of every decision. `short` has those given by a flag of their own."""
    given = {name: (value, f"--at {name}") for name, value in at.items()}
    for name, value in short.items():
        if value is not None:
            if name in given:
                raise StudyError(f"{name} is given twice", fix=f"Leave out --{name.lower()}.")
            given[name] = value, f"--{name.lower()}"
    for name, (_, flag) in given.items():
        if name not in study.choices:
            fix = nearest(name, study.choices) if name in at else f"Leave out {flag}."
            raise StudyError(f"policy {study.policy} has no {name}", fix=fix)
    values: dict[Symbol, Choice] = dict(study.values)
    for choice in sorted(study.choices.values(), key=lambda choice: choice.count is not None):
        if choice.name not in given:
            flag = f"--{choice.name.lower()}" if choice.name in short else f"--at {choice.name}=..."
            raise StudyError(
                f"policy {study.policy} needs a value of {choice.name}", fix=f"Give one with {flag}."
            )
        stated, flag = given[choice.name]
        is_list = isinstance(stated, Iterable) and not isinstance(stated, str)
        with located(key=flag):
            items = list(stated) if is_list else [stated]  # type: ignore[arg-type]
            count = 1 if choice.count is None else substitute(choice.count, values)
            if count != len(items):
                raise StudyError(f"{choice.name} takes {count} value(s), not {len(items)}")
            numbers = tuple(_checked(study, choice, item) for item in items)
        values[choice.symbol] = numbers[0] if choice.count is None else numbers
    return values


def _checked(study: Study, choice: Decision, given: object) -> Expr:
    endless = choice.interval.high == sp.oo and not choice.integer
    value = exact(given, infinite=endless)  # type: ignore[arg-type]
    if value == sp.oo:
        return value
    if value not in choice.domain:
        kind = _WORDS.get(choice.domain) or f"{'an integer ' * choice.integer}in {choice.domain}"
        raise StudyError(f"{choice.name} must be {kind}, not {given}")
    calculator = Calculator(study, study.values)
    for bound in choice.bounds(value):
        if calculator.sign(Indicator(bound), extra_bits=0) == 0:
            needed = f"{choice.name} {bound.operators[0]} {plain(bound.sides[1])}"
            raise StudyError(f"{choice.name} = {given} does not meet {needed}")
    return value
