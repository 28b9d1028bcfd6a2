"""What it means to grant a claim: to take its printed formula for the quantity of which it speaks."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.errors import StudyError
from derive.expressions.nodes import Call, Derivative, Logic, Relation, Sign, Summary, links_of
from derive.expressions.trees import (
    canonical,
    is_random,
    negated,
    printed_figure,
    reciprocal,
    substitute,
    written,
)
from derive.model.study import Claim, Study
from verify.auditing.effect.misprints import gap, of_table
from verify.auditing.findings import Finding
from verify.auditing.grouping.likeness import Likeness
from verify.auditing.probe import free_symbols
from verify.auditing.subject import FORMULA, rank


@dataclass(frozen=True)
class Grant:
    """`printed` is taken for `quantity` wherever `when` is met. All are as written, in terms of `index`."""

    quantity: Expr
    printed: Expr
    index: Symbol | None
    when: tuple[Expr, ...] = ()
    by_sign: bool = False
    """Whether the claim says only that the two have one sign."""


def grants_of(likeness: Likeness, claim: Claim, finding: Finding) -> list[Grant]:
    """The ways to grant a claim, the plainest first; none for an inequality, or for a statement of draws.

    Of a chain it is the last member that later formulas go on from.
    """
    if finding.statement is None:
        return []
    if claim.table is not None:
        table = of_table(claim.table, finding.rows)
        return [Grant(table.quantity, table.printed, table.index, table.when)]
    found: list[Grant] = []
    with suppress(StudyError):
        found.extend(_of_statement(likeness, finding.statement, claim.where))
    return found


def ends_of(statement: Expr) -> tuple[Expr, Expr] | None:
    """The first and the last member of the equation with which a statement begins; None if with none."""
    if not isinstance(statement, Relation) or statement.operators[0] != "=":
        return None
    count = next((i for i, op in enumerate(statement.operators) if op != "="), len(statement.operators))
    return statement.sides[0], statement.sides[count]


def _of_statement(likeness: Likeness, statement: Expr, where: Expr | None) -> Iterator[Grant]:
    meanings, study, when = likeness.meanings, likeness.study, list[Expr]()
    for left, op, right in () if where is None else links_of(where):
        if op == "=" and left.is_Symbol and right.is_Symbol and left.name not in study.parameters:
            old, new = (right, left) if left in study.decisions else (left, right)
            statement = substitute(statement, {old: new}, as_written=True)
        else:
            when.append(Relation(left, op, right))
    ends, by_sign = _members(statement)
    if not ends or any(is_random(meanings.expanded(end)) or end in (sp.oo, -sp.oo) for end in ends):
        return
    ranks = [rank(meanings, end) for end in ends]
    ways = (
        [ends, ends[::-1]] if ranks[1] > ranks[0] or (ranks[0] == FORMULA and ends[0].is_Number) else [ends]
    )
    for quantity, printed in ways[::-1]:
        if meanings.expanded(quantity).has(*study.optima) or not (quantity.args or quantity.is_Symbol):
            continue
        index = likeness.index_of(quantity, {})[0]
        grant = _at_a_policy(study, quantity, printed) or Grant(
            quantity, printed, index, tuple(when), by_sign
        )
        yield grant
        if not by_sign and (solved := _solved(likeness, grant)):
            yield solved


def _members(statement: Expr) -> tuple[tuple[Expr, ...], bool]:
    """The two things that the statement equates, if any; and whether it equates only their signs."""
    if isinstance(statement, Logic):
        gaps = tuple(found for part in statement.parts if (found := gap(part)) is not None)
        return gaps if statement.name == "<=>" and len(gaps) == 2 else (), True
    ends = ends_of(statement) or ()
    by_sign = all(isinstance(end, Sign) for end in ends)
    return tuple(end.args[0] for end in ends) if by_sign else ends, by_sign


def _at_a_policy(study: Study, quantity: Expr, printed: Expr) -> Grant | None:
    """A figure such as C(7) = 1.23, as a table of one row."""
    if not (isinstance(quantity, Call) and len(quantity.arguments) == 1 and printed_figure(printed)):
        return None
    index, (key,) = study.decisions[0], quantity.arguments
    return (
        None
        if free_symbols(key)
        else Grant(Call(quantity.name, index), printed, index, (Relation(index, "=", key),))
    )


def _solved(likeness: Likeness, grant: Grant) -> Grant | None:
    """The grant of k*q + rest, solved for its only quantity q: C(N) + r, or the mean of c times a sum."""
    form = canonical(likeness.meanings.expanded(grant.quantity))
    form = form if form.has(Call, Derivative) else likeness.in_means(form, {})
    rest, term = _apart(Add, form)
    factor, quantity = _apart(Mul, term) if term is not None else (sp.S.One, None)
    if quantity is None or (rest == 0 and factor == 1):
        return None
    printed = written(Mul, written(Add, grant.printed, negated(rest)), reciprocal(factor))
    return replace(grant, quantity=quantity, printed=printed)


def _apart(head: type[Expr], expr: Expr) -> tuple[Expr, Expr | None]:
    """The terms or factors that are free of the model, together; and the other, if there is just one."""
    others = [part for part in head.make_args(expr) if part.has(Call, Summary)]
    free = head(*(part for part in head.make_args(expr) if part not in others))
    return free, others[0] if len(others) == 1 else None
