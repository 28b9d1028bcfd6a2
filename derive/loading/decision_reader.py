"""The reader of [decisions], and of the `policy` key that is shorthand for it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, POSITIVE, Facts
from derive.errors import StudyError, located
from derive.expressions.domains import Domain, interval_parts, read_domain
from derive.expressions.parser import Scope, read_expression
from derive.expressions.size_guard import bounded_canonical
from derive.expressions.trees import is_random
from derive.loading import schema
from derive.model.decisions import Decision
from derive.model.study import Parameter

_SHORTHAND: dict[str, dict[str, Any]] = {
    "N": {"domain": "[1, oo)", "integer": True},
    "T": {"domain": "(0, oo)"},
}


def decision_tables(table: schema.StudyTable) -> dict[str, Any]:
    """The entries of [decisions], or those that `policy` stands for."""
    if table.policy and table.decisions is not None:
        raise StudyError(
            "'policy' is shorthand for a [decisions] table, and the study has both", fix="Remove one of them."
        )
    if table.policy:
        return {name: _SHORTHAND[name] for name in table.policy.split(",")}
    if not table.decisions:
        raise StudyError(
            "missing key 'policy'" if table.decisions is None else "[decisions] is empty",
            fix='The policies are "N", "T" and "T,N". Or name each decision under [decisions], '
            'as in Z = { domain = "(0, 10]" }.',
        )
    return table.decisions


def read_decisions(tables: Mapping[str, Any], parameters: Mapping[str, Parameter]) -> dict[str, Decision]:
    """`tables` has each decision's name and its entry."""
    decisions = {}
    for name, data in tables.items():
        with located(key=f"decisions.{name}"):
            entry = schema.checked(data, schema.DecisionTable)
            interval, domain = _domain(entry.domain, entry.integer, parameters)
            decisions[name] = Decision(name, interval, domain, None, entry.about, entry.latex)
    counters = {n: p.domain for n, p in parameters.items()} | {n: d.domain for n, d in decisions.items()}
    for name, data in tables.items():
        if (count := data.get("count")) is not None:
            with located(key=f"decisions.{name}"):
                decisions[name] = replace(decisions[name], count=_count(count, decisions[name], counters))
    return decisions


def _count(count: str | int, vector: Decision, counters: Mapping[str, Domain]) -> Expr:
    if vector.integer:
        raise StudyError("a vector's elements are real", fix="Remove 'integer', or name each integer.")
    if str(count).isascii() and str(count).isdigit() and int(count) > 0:
        return sp.Integer(int(count))
    domain = counters.get(str(count))
    if domain is None or not domain.integer or domain.low < 1:
        raise StudyError(
            f"count = {count!r} is not a number of elements",
            fix="Give a positive integer, or name an integer decision or parameter that starts from 1.",
        )
    return Symbol(str(count))


def _domain(text: str, integer: bool, parameters: Mapping[str, Parameter]) -> tuple[Domain, Domain]:
    """The interval as stated, and one with numbers for its ends that holds it."""
    low_closed, *texts, high_closed = interval_parts(text)
    low, high = (bounded_canonical(read_expression(end, Scope(parameters))) for end in texts)
    if any(map(is_random, (low, high))) or any(end.has(sp.zoo, sp.nan, sp.I) for end in (low, high)):
        raise StudyError(f"an end of '{text}' is not a real number")
    if all(end.is_Rational or end.is_infinite for end in (low, high)):
        interval = domain = read_domain(text, integer=integer)
    else:
        facts = Facts(domains={Symbol(name): p.domain for name, p in parameters.items()})
        if facts.sign(low - high) <= (POSITIVE if low_closed and high_closed else NONNEGATIVE):
            raise StudyError(f"the interval '{text}' is empty", fix="The lower end comes first.")
        interval = Domain(
            low, high, low_closed and not low.is_infinite, high_closed and not high.is_infinite, integer
        )
        (bottom, reached), (top, top_reached) = (
            _below(low, low_closed, facts),
            _below(-high, high_closed, facts),
        )
        ends = f"{'[' if reached else '('}{bottom}, {-top}{']' if top_reached else ')'}"
        domain = read_domain(ends, integer=integer)
    if not domain.low.is_finite:
        raise StudyError(
            f"the domain '{text}' has no lower end that is known to be finite",
            fix='A decision starts somewhere: write it as in "(0, oo)" or "[1, 20]".',
        )
    return interval, domain


def _below(end: Expr, closed: bool, facts: Facts) -> tuple[Expr, bool]:
    """A number that a lower end never goes below, and whether a value in the interval may equal it."""
    least = facts.least(end)
    if not least.is_finite and facts.sign(end) <= NONNEGATIVE:
        least = sp.S.Zero
    return least, bool(closed and least.is_finite and facts.sign(end - least) != POSITIVE)
