"""The reader of [objective]."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sympy import Expr

from derive.errors import StudyError, located
from derive.expressions.nodes import Call, Draw, Element, Logic, Relation, links_of
from derive.expressions.parser import Scope, read_expression, read_statement
from derive.expressions.trees import walk
from derive.loading import schema
from derive.model.objectives import WORDS, Objective


def read_objective(
    data: Any, scope: Scope, parameters: Scope, in_model: Callable[[Expr], Expr], *, has_uptime: bool
) -> Objective:
    """`scope` has the names of the model, and `parameters` those that a discount rate may use."""
    with located(key="objective"):
        table = schema.checked(data, schema.ObjectiveTable)
    with located(key="objective.discount"):
        text = "" if table.discount is None else str(table.discount)
        discount = in_model(read_expression(text, parameters)) if text else None
    with located(key="objective.subject_to"):
        texts = [table.subject_to] if isinstance(table.subject_to, str) else table.subject_to
        constraints = tuple(link for text in texts if text for link in _constraints(text, scope))
    measures = {table.kind, *(call.name for link in constraints for call in link.atoms(Call))}
    with located(key="objective"):
        if "availability" in measures and not has_uptime:
            raise StudyError(
                "availability needs the time for which the system is up in a cycle",
                fix='Add it under [cycle], as in uptime = "min(X, T)".',
            )
        if "discounted_cost" in measures and discount is None:
            raise StudyError(
                "a discounted cost needs its rate", fix='Add it under [objective], as in discount = "alpha".'
            )
    return Objective(table.kind, discount, constraints)


def _constraints(text: str, scope: Scope) -> list[Relation]:
    statement = read_statement(text, replace(scope, calls={name: {0} for name in WORDS}))
    if isinstance(statement, Logic) and statement.name != "and":
        raise StudyError("a constraint is one or more comparisons, joined by 'and'")
    if any(isinstance(node, Draw | Element) for node in walk(statement)):
        raise StudyError(
            "a constraint cannot mention a random variable, or an element of a vector",
            fix="It may use availability, cost_rate, discounted_cost, the decisions and the parameters.",
        )
    if any(op in ("=", "!=") for _, op, _ in links_of(statement)):
        raise StudyError("a constraint is an inequality", fix="Write it with <=, >=, < or >.")
    return [Relation(*link) for link in links_of(statement)]
