"""A false claim, read as a printed formula that is given for a quantity."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sympy import Add, Expr, Mul, Symbol

from derive.expressions.nodes import Call, Expect, Figure, Indicator, Logic, Relation, Sign, Variance
from derive.expressions.trees import is_random, negated, printed_figure, written
from derive.model.study import Study
from verify.auditing import figures
from verify.auditing.findings import Row
from verify.auditing.probe import free_symbols


@dataclass(frozen=True)
class Misprint:
    """The formula `printed` is given for `quantity` wherever `when` is met. All are functions of `index`."""

    quantity: Expr
    printed: Expr
    index: Symbol
    when: tuple[Expr, ...] = ()
    only_at: tuple[Expr, ...] = ()
    """The values of the index that meet `when`, if they are few, as in a table."""


def running(study: Study, *formulas: Expr) -> list[Symbol]:
    """The symbols that the formulas run over: their free indices, or else one decision, an integer first."""
    free = set().union(*map(free_symbols, formulas))
    indices = [s for s in free if s.name not in study.parameters and s.name not in study.choices]
    decisions = sorted((d for d in study.decisions if d in free), key=lambda d: not study.domain(d).integer)
    return sorted(indices, key=str) or decisions[:1]


def gap(condition: Expr) -> Expr | None:
    """What a single inequality says is positive (or not negative); None for any other condition."""
    if (
        not isinstance(condition, Relation)
        or len(condition.links) > 1
        or condition.operators[0][0] not in "<>"
    ):
        return None
    larger, smaller = condition.sides[:: 1 if condition.operators[0][0] == ">" else -1]
    return written(Add, larger, negated(smaller))


def readings(study: Study, statement: Expr, where: Expr | None) -> Iterator[Misprint]:
    """Each way to read an equation, or two conditions said to agree, as a misprint; the likeliest first."""
    if isinstance(statement, Logic):
        members: list[Expr] = [gap(part) for part in statement.parts]
    else:
        members = list(statement.sides) if set(statement.operators) == {"="} else []
        members = [side.args[0] if isinstance(side, Sign) else side for side in members]
    if not members or any(member is None or is_random(member) for member in members):
        return
    when, first = () if where is None else (where,), study.decisions[0]
    ways = [(member, members[-1]) for member in members[:-1]] + [(members[-1], members[0])]
    # Beside a named quantity, a bare formula is what is printed for it, whatever else it may equal.
    named = [way for way in ways if way[0].has(Call, Expect, Variance)]
    for quantity, printed in named or ways:
        indices = running(study, quantity, printed)
        if isinstance(quantity, Call) and not indices and len(quantity.arguments) == 1:
            if figure := printed_figure(printed):  # as good as its rounding allows, so that a tie shows
                leeway = figures.last_digit(figure) / (2 if study.objective.maximised else -2)
                printed = figures.value_of(figure) + leeway
            (key,) = quantity.arguments
            yield Misprint(Call(quantity.name, first), printed, first, (Relation(first, "=", key),), (key,))
        elif len(indices) < 2 and quantity.free_symbols | quantity.atoms(Call, Expect):
            yield Misprint(quantity, printed, (indices or [first])[0], when)


def of_table(quantity: Expr, rows: Sequence[Row]) -> Misprint:
    """The wrong rows of a table, as one misprint of what it tabulates."""
    index, wrong = Symbol(rows[0].symbol), [row for row in rows if row.status == "wrong"]
    gates = [Indicator(Relation(index, "=", row.key)) for row in wrong]
    terms = (written(Mul, gate, Figure(row.printed)) for gate, row in zip(gates, wrong, strict=True))
    reach = Relation(written(Add, *gates), ">", 0)
    return Misprint(quantity, written(Add, *terms), index, (reach,), tuple(row.key for row in wrong))
