"""The steps that tell a reader what each limit in a proved claim is, and why a series diverges."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import displayed
from derive.algebra.facts import Facts
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.nodes import Relation
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import is_random, substitute
from verify.auditing.meaning import Meanings
from verify.proof.limits import leading_term


def limit_steps(meanings: Meanings, facts: Facts, expanded: Expr) -> Iterator[Step]:
    """One step for each limit that stands outside all sums, integrals and means."""
    for limit in dict.fromkeys(_limits(expanded)):
        with suppress(StudyError):
            value = meanings.reduced(facts, limit)
            reason = _integral_test(meanings, facts, limit, value) or Phrase("Taking the limit gives")
            yield Step("limit", reason, Relation(limit, "=", displayed(substitute(value, facts.values))))


def _limits(expr: Expr) -> Iterator[nodes.Limit]:
    if isinstance(expr, nodes.Limit):
        yield expr
    elif not isinstance(expr, nodes.Binder | nodes.Summary):
        yield from (limit for arg in expr.args for limit in _limits(arg))


def _integral_test(meanings: Meanings, facts: Facts, limit: nodes.Limit, value: Expr) -> Phrase | None:
    """Why partial sums grow without bound, if their terms are asymptotic to c n^p log(n)^q."""
    total, last = limit.term, limit.variable
    if not (isinstance(total, nodes.Sum) and value.is_infinite and limit.args[2] == sp.oo):
        return None
    if total.high != last or total.low.has(last) or total.term.has(last):
        return None
    inner, n, _ = facts.inside(nodes.Sum(1, total.variable, meanings.reduced(facts, total.low), sp.oo))
    term = meanings.reduced(inner, substitute(total.term, {total.variable: n}, as_written=True))

    if is_random(term) or (leading := leading_term(inner, term, n)) is None:
        return None
    shown = substitute(leading, {n: total.variable})
    return Phrase("The terms are asymptotic to {}, whose integral diverges, so", shown)
