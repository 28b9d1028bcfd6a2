"""What a claim supposes, and the two ways to take up a statement under that: by proof, and at points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import sympy as sp
from sympy import Expr

from derive.algebra.facts import NONNEGATIVE, POSITIVE, SIGNS, Facts
from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.nodes import Call, Expect, Logic, Relation
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import canonical, rewrite, substitute, walk
from derive.model.processes import laws_in
from derive.model.study import Claim, Study
from verify.auditing.calculus import computes_with_infinity, lean, may_be_infinite
from verify.auditing.meaning import Meanings, is_criterion
from verify.auditing.optimal import optimum_at
from verify.auditing.side_conditions import SideConditions
from verify.auditing.theorems import prove_of_optimum, speaks_of_optimum
from verify.proof.any_law import prover_for
from verify.proof.partial_sums import by_partial_sums
from verify.proof.prover import Proof, assume
from verify.witness.across_laws import AcrossLaws
from verify.witness.points import Values
from verify.witness.search import Trial, Witness


class Premises:
    """One claim's values and conditions: as `facts` for a proof, and as `where` for a trial.

    Conditions on an optimum are kept apart in `of_optimum`. Only a claim about the example's numbers is
    judged under the example of an arbitrary law.
    """

    def __init__(self, study: Study, claim: Claim) -> None:
        study = study.concrete if claim.at_example else study
        self.study, self.claim = study, claim
        self.meanings = Meanings(study)
        self.prover = prover_for(study)
        self.values = study.values | dict(claim.given) if claim.at_example else {}
        self.conditions = SideConditions(self.meanings, self.prover)
        facts = Facts.of(study).at(self.values)
        self.where, self.of_optimum = None, []
        if facts and claim.where is not None:
            where = self.meanings.expanded(claim.where)
            explicit = nodes.links_of(self.meanings.explicit(facts, where))
            self.where = Logic("and", *(self._with_optimum(Relation(*link)) for link in explicit))
            links = [Relation(*link) for link in nodes.links_of(self.meanings.reduced(facts, where))]
            links = list(map(self._with_optimum, links))
            # The optimum is no free symbol, so what is said of it cannot narrow a domain.
            self.of_optimum = [link for link in links if link.has(*study.optima)]
            usable = (link for link in links if link not in self.of_optimum and _is_usable(facts, link))
            facts = assume(facts, Logic("and", *usable))
        if facts is None:
            raise Unsupported("no values in the domains meet the claim's condition")
        self.facts = facts

    def _with_optimum(self, link: Expr) -> Expr:
        """At the example, N = N_opt gives N a value."""
        fixes = self.claim.at_example and link.operators == ("=",) and link.has(*self.study.optima)
        found = (optimum_at(self.study, self.values) if fixes else None) or {}
        whole = {best: v for best in self.study.optima if isinstance(v := found.get(best.name), int)}
        return substitute(link, whole, as_written=True)

    def trial(self, statement: Expr) -> Trial:
        """The statement, ready to be tried at points."""
        expanded = self.meanings.expanded(statement)
        if self.study.abstract:
            stated = [] if self.claim.where is None else [self.meanings.expanded(self.claim.where)]
            if names := self.study.abstract_in(self.meanings.variables(Logic("and", expanded, *stated))):
                return AcrossLaws(
                    self.facts,
                    names,
                    lambda member: self._under(member).trial(statement),
                    lambda member: self._under(member)._at_the_edge(statement),
                )
        explicit = partial(self.meanings.explicit, self.facts)
        presumed = self.meanings.presumptions(expanded) + self._criterion_needs(expanded)
        # Where nstar's own formula has no value, the paper is not to blame.
        presumed += [Relation(part, "<", sp.oo) for part in dict.fromkeys(_derived_parts(expanded))]
        whole = Logic("and", expanded, *self.of_optimum)
        solved = frozenset(whole.free_symbols & set(self.study.optima))
        return Trial(
            self.facts,
            explicit(expanded),
            self.where,
            explicit(Logic("and", *presumed)) if presumed else None,
            self.meanings.variables(whole),
            partial(optimum_at, self.study) if solved else None,
            solved,
            partial(self._has_means_at, expanded),
        )

    def _under(self, member: Study) -> Premises:
        """The same premises, in the study with a named law for each arbitrary one."""
        named = Premises(member, self.claim)
        named.facts = replace(named.facts, domains={**self.facts.domains, **named.facts.domains})
        return named

    def _at_the_edge(self, statement: Expr) -> Witness | None:
        """A strict inequality fails if a moment is infinite, or a constant failure rate makes it equal."""
        if not (isinstance(statement, Relation) and statement.operators in (("<",), (">",), ("!=",))):
            return None
        sides = [canonical(self.meanings.expanded(side)) for side in statement.sides]
        if sp.oo in sides:
            mean = sides[sides[0] == sp.oo]
            draw, order = mean.args[0].as_base_exp() if isinstance(mean, Expect) else (None, None)
            law = self.facts.law(draw) if isinstance(draw, nodes.Draw) and not mean.free_symbols else None
            infinite = law is not None and self.claim.where is None and law.has_moment(order) is False
            return Witness({}, "oo", "oo") if infinite else None
        laws = (law for variable in self.study.variables.values() for law in laws_in(variable.process))
        if not any(law.memoryless and law.mean == 1 for law in laws):
            return None
        proof, _ = self.attempt(Relation(statement.sides[0], "=", statement.sides[1]), self.facts)
        if proof is None or (witness := self.trial(statement).anywhere()) is None:
            return None
        value = min(witness.left, witness.right, key=len)
        return replace(witness, left=value, right=value)

    def _has_means_at(self, expanded: Expr, point: Values) -> bool:
        """A formula may give a number for a mean that is infinite, and that number refutes nothing."""
        if not expanded.has(Call, nodes.Summary, *self.study.optima):
            return True
        there = self.facts.at(
            {symbol: v for symbol, v in point.items() if symbol.name in self.study.parameters}
        )
        return any(
            facts and self.conditions.means_are_finite(facts, expanded) for facts in (self.facts, there)
        )

    def _granted(self, expanded: Expr) -> list[Expr]:
        """The upper ends that limit a claim: one about C(N + 1) is judged where N + 1 is a policy too.

        Of any other argument, such as N_opt + 1, it must be proved that it lies in the domain.
        """
        return [
            need
            for need in self.meanings.presumptions(expanded)
            for choice in self.study.choices.values()
            if need in choice.bounds(need.sides[0]) and need.operators[0] in ("<", "<=")
            if (canonical(need.sides[0]) - choice.symbol).is_Integer
        ]

    def _criterion_needs(self, expanded: Expr) -> list[Expr]:
        """That F is positive, for each criterion B in the formula whose F is not plainly so."""
        needs = []
        for call in dict.fromkeys(filter(is_criterion, walk(expanded))):
            fixed = self.meanings.derivation_of(call).fixed
            if Facts(self.study).sign(fixed) != POSITIVE:
                there = substitute(
                    fixed, dict(zip(self.study.decisions, call.arguments, strict=True)), as_written=True
                )
                needs.append(
                    there if there.free_symbols <= fixed.free_symbols | expanded.free_symbols else fixed
                )
        return [
            Relation(fixed, ">", 0) for fixed in dict.fromkeys(needs) if self.facts.sign(fixed) != POSITIVE
        ]

    def _may_cancel_infinity(self, facts: Facts, expanded: Expr, reduced: Expr) -> bool:
        """Whether a limit that may be infinite stands twice in the statement, or has dropped out of it."""
        limits = (
            [node for node in walk(expanded) if isinstance(node, nodes.Limit)] if self.study.abstract else []
        )
        count = sum(bool(may_be_infinite(self.meanings.reduced(facts, limit))) for limit in limits)
        return count > bool(may_be_infinite(reduced))

    def attempt(
        self,
        statement: Expr,
        facts: Facts,
        further: Callable[[Facts, Expr, Expr], Proof | None] | None = None,
    ) -> tuple[Proof | None, str]:
        """A proof under the facts; or None, and why a near-proof falls short.

        `further` takes the place of the usual provers. It gets the facts, and two views of the statement.
        """
        expanded, opening = self.meanings.expanded(statement), []
        for need in self._granted(expanded):
            if not facts.meets(need := self.meanings.reduced(facts, need)):
                if (narrower := assume(facts, need)) is None:
                    return None, f"it has a meaning only for {plain(need)}"
                facts = narrower
                opening.append(Step("hypothesis", Phrase("The statement has a meaning for {}", need)))
        for need in map(partial(self.meanings.reduced, facts), self._criterion_needs(expanded)):
            if not facts.sign(substitute(need.sides[0], facts.values)) <= NONNEGATIVE:
                if self.prover.statement(facts, need) is None:
                    return None, f"the criterion B has a meaning only for {plain(need)}"
                continue
            facts = assume(facts, need) or facts
            opening.append(Step("hypothesis", Phrase("The criterion presumes that {}", need)))
        reduced = self.meanings.reduced(facts, expanded)
        if self._may_cancel_infinity(facts, expanded, reduced):
            return None, "it computes with the limit of a failure rate, which may be infinite"
        if isinstance(reduced, Logic) and reduced.name == "=>" and may_be_infinite(given := reduced.parts[0]):
            if (
                given.has(*self.study.optima)
                or not _is_usable(facts, given)
                or not (granted := assume(facts, given))
            ):
                return None, ""
            facts, reduced = granted, reduced.parts[1]
            opening.append(Step("hypothesis", Phrase("Suppose that {}", given)))
        if self.of_optimum:
            reduced = Logic("=>", Logic("and", *self.of_optimum), reduced)
        if computes_with_infinity(reduced) and not _is_true_if_infinite(facts, reduced):
            return None, "it computes with an infinite value, and nstar only compares with those"
        if further:
            proof = further(facts, expanded, reduced)
        elif speaks_of_optimum(self.meanings, Logic("and", expanded, reduced)):
            proof = prove_of_optimum(
                self.meanings,
                facts,
                Logic("and", expanded, *self.of_optimum) if self.of_optimum else expanded,
                reduced,
            )
        else:
            proof = self.prover.statement(facts, reduced)
            if proof is None and isinstance(reduced, Relation) and len(reduced.sides) == 2:
                ((left, op, right),) = reduced.links
                proof = by_partial_sums(facts, left - right, SIGNS[op])
        if proof is None:
            return None, ""
        for need in self.meanings.presumptions(expanded):
            if self.prover.statement(facts, self.meanings.reduced(facts, need)) is None:
                return None, f"true where it has a meaning, but that needs {plain(need, as_written=True)}"
        doubt = self.conditions.doubt(facts, expanded)
        return (None, doubt) if doubt else (opening + proof, "")


def _is_usable(facts: Facts, condition: Expr) -> bool:
    """Whether a proof may suppose the condition, though it takes a failure rate's limit for a number.

    It may if that limit stands linearly: an infinite one then meets the condition as any large number does.
    """
    gaps = (left - right for left, _, right in nodes.links_of(condition))
    return all(lean(facts, gap) for gap in gaps if may_be_infinite(gap))


def _is_true_if_infinite(facts: Facts, statement: Expr) -> bool:
    """Whether it is an inequality whose one infinite part, a failure rate's limit, can only make it true."""
    if not (isinstance(statement, Relation) and len(statement.sides) == 2 and may_be_infinite(statement)):
        return False
    ((left, op, right),) = statement.links
    finite = rewrite(left - right, dict.fromkeys(may_be_infinite(statement), sp.Dummy()).get)
    side = None if finite.is_infinite or computes_with_infinity(finite) else lean(facts, left - right)
    return side is not None and side <= SIGNS[op]


def _derived_parts(expr: Expr) -> Iterator[Expr]:
    """The derived quantities and expectations that have a value wherever the formula has."""
    if isinstance(expr, Call | Expect | nodes.Derivative):
        yield expr
    elif not (
        isinstance(expr, nodes.Binder | nodes.Summary)
        or (expr.is_Mul and nodes.Indicator in map(type, expr.args))
    ):
        yield from (part for arg in expr.args for part in _derived_parts(arg))
