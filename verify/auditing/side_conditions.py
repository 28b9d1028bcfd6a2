"""What a proved claim must meet besides: each part has a value, and each mean, sum and integral is finite."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import size
from derive.algebra.facts import POSITIVE, Facts
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.nodes import Call, Relation
from derive.expressions.of_law import OfLaw
from derive.expressions.plain_printer import plain
from derive.expressions.trees import is_random, substitute
from derive.model.laws import INDEX
from derive.model.study import Study
from verify.auditing.calculus import Approach, approach_of
from verify.auditing.meaning import Meanings
from verify.proof.convergence import is_improper
from verify.proof.defined import Obligation, needs_of, obligations, places
from verify.proof.limits import Regime, Unknown, converges, has_mean, is_finite_surely, throughout
from verify.proof.prover import Prover, assume
from verify.proof.signs import balanced, unfolded


class SideConditions:
    """Checks an expanded formula node by node. Each doubt is a sentence that completes a verdict."""

    def __init__(self, meanings: Meanings, prover: Prover) -> None:
        self.meanings, self.prover, self.study = meanings, prover, meanings.study

    def doubt(self, facts: Facts, expanded: Expr) -> str:
        """The first condition that is not shown to be met throughout; empty if there is none."""
        doubt = next(self._doubts(facts, expanded), "")
        if doubt and (lawful := self._lawful(facts, self.meanings.variables(expanded))) is not facts:
            return next(self._doubts(lawful, expanded), "")
        return doubt

    def means_are_finite(self, facts: Facts, expanded: Expr) -> bool:
        """Whether each mean that the formula speaks of, or rests on, is shown to be finite."""
        return not any(self._doubts(facts, expanded, means_only=True))

    def _lawful(self, facts: Facts, names: Iterable[str]) -> Facts:
        """Values at which a law makes no sense count as outside the domain."""
        for name in sorted(names):
            for need in self.study.variables[name].process.requires():
                if not need.has(INDEX) and not facts.meets(need):
                    facts = assume(facts, need) or facts
        return facts

    def _doubts(
        self, facts: Facts, expanded: Expr, limit: Approach | None = None, *, means_only: bool = False
    ) -> Iterator[str]:
        if expanded.has(Call, *self.study.optima) and not self._cycle_has_means(facts):
            yield "true where the cycle's means are finite, which was not shown to be everywhere"
        if is_random(expanded) and not is_finite_surely(facts, expanded):
            yield "true where its draws are finite, which they may not be"
        reduced = self.meanings.reduced
        for here, node in dict.fromkeys(places(facts, expanded, reduced)):
            if isinstance(node, nodes.Limit):
                inner = approach_of(here, node, reduced)
                yield from self._doubts(inner.facts, inner.term, inner, means_only=means_only)
            elif not self._is_finite(here, node, means_only):
                shown = _shown(node)
                yield f"true where {shown or 'each mean, sum and integral'} is finite, which it may not be"
            if means_only:
                continue
            if not self._has_whole_places(here, node):
                yield f"true where it is defined, but that needs integers in {_shown(node) or 'a sum'}"
            for need in self._needs(here, node):
                if not (self.prover.shows(*need) or (limit and _is_met_in_the_end(limit, need))):
                    condition = _shown(balanced(*need[1:])) if size(need[1]) < 40 else ""
                    tail = f"needs {condition}" if condition else "was not shown to be everywhere"
                    yield f"true where it is defined, but that {tail}"

    def _cycle_has_means(self, facts: Facts) -> bool:
        return _always_has_means(self.study) or all(
            has_mean(of_the_model(facts), p) for p in self.study.cycle
        )

    def _is_finite(self, facts: Facts, node: Expr, means_only: bool) -> bool:
        reduced = partial(self.meanings.reduced, facts)
        if isinstance(node, nodes.Integral) and (mean := self.meanings.as_mean(facts, node)) is not None:
            node = mean
        if isinstance(node, nodes.Expect | nodes.Variance):
            argument = reduced(node.args[0])
            return has_mean(facts, argument if isinstance(node, nodes.Expect) else argument**2)
        if means_only or not is_improper(node):
            return True
        return converges(facts, reduced(node))

    def _has_whole_places(self, facts: Facts, node: Expr) -> bool:
        """Whether the ends of a sum are integers, and an element lies within its vector."""
        whole = node.args[2:] if isinstance(node, nodes.Sum | nodes.Product | nodes.Kth) else ()
        if isinstance(node, nodes.Element):
            whole, count = (node.index,), self.study.choices[node.args[0].name].count
            within = self.meanings.reduced(facts, Relation(1, "<=", node.index, "<=", count))
            if self.prover.statement(facts, within) is None:
                return False
        ends = (substitute(self.meanings.reduced(facts, end), facts.values) for end in whole)
        return all(end.is_infinite or facts.is_integer(end) for end in ends)

    def _needs(self, facts: Facts, node: Expr) -> Iterator[Obligation]:
        yield from needs_of(facts, node, self.meanings.reduced)
        if isinstance(node, nodes.Density | nodes.FailureRate):  # the law's own formula must have a value
            formula = unfolded(facts, self.meanings.reduced(facts, node))
            yield from obligations(facts, formula)
            yield from _times_in_laws(facts, formula)
        if isinstance(node, nodes.Derivative) or (
            isinstance(node, Call)
            and not (sp.oo not in node.arguments and _is_always_defined(self.study, node.name))
        ):
            yield from obligations(facts, self.meanings.reduced(facts, node))
            yield from _times_in_laws(facts, self.meanings.reduced(facts, node))


def _times_in_laws(facts: Facts, formula: Expr) -> Iterator[Obligation]:
    """An arbitrary law's rates need a positive time, unless they are known to have a limit at 0."""
    for here, node in places(facts, formula) if formula.has(OfLaw) else ():
        if isinstance(node, OfLaw) and not node.is_continuous_at_zero:
            yield here, node.time, POSITIVE


def of_the_model(facts: Facts) -> Facts:
    """The facts about the parameters alone: a policy may be any, whatever a claim supposes of its letters."""
    assert facts.study
    parameters = set(map(Symbol, facts.study.parameters))
    values = {s: value for s, value in facts.values.items() if {s, *value.free_symbols} <= parameters}
    own = (known for known in facts.hypotheses if known[0].free_symbols <= parameters)
    bounds = ((substitute(gap, values), signs) for gap, signs in Facts.of(facts.study).hypotheses)
    return Facts(
        facts.study,
        {symbol: domain for symbol, domain in facts.domains.items() if symbol in parameters},
        (*(known for known in own if not is_random(known[0])), *bounds),
        values=values,
    )


@lru_cache(maxsize=16)
def _always_has_means(study: Study) -> bool:
    return all(has_mean(Facts.of(study), part) for part in study.cycle)


@lru_cache(maxsize=64)
def _is_always_defined(study: Study, name: str) -> bool:
    """Whether a derived quantity has a value at every policy, for all values of the parameters."""
    facts, prover = Facts.of(study), Prover()
    form = Meanings(study).reduced(facts, Call(name, *study.decisions))
    return all(prover.shows(*need) for need in dict.fromkeys(obligations(facts, form)))


def _is_met_in_the_end(limit: Approach, need: Obligation) -> bool:
    """Whether a part of the term of a limit has the sign that it needs from some point on."""
    facts, part, signs = need
    if len(facts.bound) > len(limit.facts.bound):
        return False

    def has_sign(expr: Expr, regime: Regime) -> bool:
        return regime.eventual_sign(expr) in signs

    try:
        return all(throughout(far, x, partial(has_sign, expr)) for far, x, expr in limit.ways(part))
    except (Unknown, StudyError):
        return False


def _shown(expr: Expr) -> str:
    """The expression for a reader; empty if it has a private name in it."""
    private = any(symbol.name.startswith("_") for symbol in expr.atoms(Symbol))
    return "" if private else plain(expr, as_written=True)
