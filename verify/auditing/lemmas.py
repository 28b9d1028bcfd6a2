"""The second attempt at a claim: by the methods of `verify.proof.lemmas`, and by what an optimum implies."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import sympy as sp
from sympy import Expr

from derive.algebra.facts import NONNEGATIVE, Facts
from derive.costrate.derivation import derive_study
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.nodes import Call, Relation
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import canonical
from derive.model.laws import Law
from derive.model.laws.abstract import Abstract
from derive.model.objectives import CALLS
from derive.model.processes import is_single
from verify.auditing.meaning import Meanings
from verify.auditing.shape import Shape
from verify.auditing.side_conditions import SideConditions, of_the_model
from verify.auditing.theorems import speaks_of_optimum
from verify.proof.lemmas import LemmaProver, course, trend_of
from verify.proof.prover import Proof


def by_lemmas(meanings: Meanings, facts: Facts, expanded: Expr, reduced: Expr) -> Proof | None:
    """A proof of a statement, given in two of its views, wherever it has a meaning."""
    if speaks_of_optimum(meanings, nodes.Logic("and", expanded, reduced)):
        return _by_a_policy(meanings, LemmaProver(), facts, expanded) if _is_single(reduced) else None
    return _by_methods(facts, expanded, reduced) or _for_the_class(meanings, facts, expanded)


def _is_single(statement: Expr) -> bool:
    return isinstance(statement, Relation) and len(statement.sides) == 2


def _by_methods(facts: Facts, expanded: Expr, reduced: Expr) -> Proof | None:
    prover = LemmaProver()
    if not _is_single(reduced) or expanded.has(Call, nodes.Derivative, nodes.Limit):
        return prover.statement(facts, reduced)
    left, right = map(canonical, expanded.sides)
    ((one, op, other),) = reduced.links
    return prover.comparison(facts, one, op, other, stated=left - right)


def _for_the_class(meanings: Meanings, facts: Facts, expanded: Expr) -> Proof | None:
    """A proof that uses of each named law only that its failure rate is monotone.

    No derivative or limit may move a parameter of such a law, which the arbitrary law would not mention.
    """
    study = meanings.study
    moving = {node.variable for node in expanded.atoms(nodes.Binder)}
    variables, steps = dict(study.variables), []
    for name in sorted(meanings.variables(expanded)) if not expanded.has(Call) else ():
        law = variables[name].process
        if not isinstance(law, Law) or isinstance(law, Abstract) or law.memoryless or not is_single(law):
            continue
        if (trend := trend_of(facts, law)) and moving.isdisjoint(study.depends_on(nodes.Draw(name))):
            kind = "increasing" if trend <= NONNEGATIVE else "decreasing"
            variables[name] = replace(variables[name], process=Abstract(label=name, trend=kind, example=law))
            template = "The failure rate of {} {}, and we use nothing else of its law"
            steps.append(Step("ageing", Phrase(template, nodes.Draw(name), course(trend))))
    with suppress(StudyError):
        if steps:
            wider = Meanings(replace(study, variables=variables))
            facts = replace(facts, study=wider.study)
            proof = _by_methods(facts, expanded, wider.reduced(facts, expanded))
            return proof and [*steps, *proof]
    return None


def _by_a_policy(meanings: Meanings, prover: LemmaProver, facts: Facts, statement: Expr) -> Proof | None:
    """A bound on the objective at the optimum, from a policy that meets the bound. There is one decision."""
    study = meanings.study
    if len(study.choices) != 1 or study.objective.constraints:
        return None
    name, better = CALLS[study.objective.kind], ">" if study.objective.maximised else "<"
    best, ((left, op, right),) = Call(name, *study.optima), statement.links
    left, op, right = (left, op, right) if left == best else (right, nodes.MIRRORED[op], left)
    if left != best or op not in (better, better + "=") or speaks_of_optimum(meanings, right):
        return None
    for policy, worse in _policies(meanings, facts, statement):
        there = meanings.expanded(Call(name, policy))
        rest = Relation(there, better + "=" if worse else op, right)
        reduced = meanings.reduced(facts, rest)
        proof = [] if there == right and rest.operators != (better,) else prover.statement(facts, reduced)
        if proof is not None and not SideConditions(meanings, prover).doubt(facts, there):
            bound = Relation(
                Call(name, *(Call(s.name) for s in study.optima)),
                better + "=" * (not worse),
                Call(name, policy),
            )
            reason = (
                "So in the end the {} only gets worse, and"
                if worse
                else "No policy has a better {} than the optimum, so"
            )
            onward = [Step("policy", Phrase("It remains to show that"), reduced), *proof] if proof else []
            return [*worse, Step("policy", Phrase(reason, study.objective.words), bound), *onward]
    return None


def _policies(meanings: Meanings, facts: Facts, statement: Expr) -> Iterator[tuple[Expr, Proof]]:
    """Policies to compare with, each with a proof that it is strictly worse than the optimum, or no steps."""
    (choice,) = meanings.study.choices.values()
    stated = choice.interval
    if choice.count is not None:
        return
    if choice.symbol in statement.free_symbols:
        yield choice.symbol, []
    if stated.low_closed and (not choice.integer or facts.is_integer(stated.low)):
        yield stated.low, []
    if stated.high == sp.oo:
        derivation = derive_study(meanings.study)
        shape = Shape(derivation, of_the_model(facts)) if derivation.axis is not None else None
        yield sp.oo, (shape and not shape.has_pole and shape.avoids(-1)) or []
