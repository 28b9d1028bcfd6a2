"""The verdict on one claim: a proof, a witness, or what was tried."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import displayed, factored, size
from derive.algebra.facts import NONNEGATIVE, POSITIVE, Facts
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import Split, TooHard
from derive.costrate.derivation import derive_study
from derive.errors import TooLarge, Unsupported
from derive.expressions import nodes
from derive.expressions.domains import POSITIVE as POSITIVE_REALS
from derive.expressions.nodes import Call, Expect, Logic, Relation
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import is_random, rewrite, substitute, walk
from derive.model.study import Claim, Study
from verify.auditing import figures
from verify.auditing.findings import Finding, Link
from verify.auditing.meaning import N_OPT, T_OPT, Meanings
from verify.auditing.optimal import optimum_at, solution_at
from verify.auditing.printed import Quantity
from verify.auditing.theorems import prove_of_optimum
from verify.proof.conditions import balanced
from verify.proof.defined import divergent_part, first_doubt
from verify.proof.monotone import Verdict
from verify.proof.prover import Proof, Prover, assume
from verify.proof.signs import unfolded
from verify.witness.search import Trial, Witness

_RESIDUAL = 90
"""The most parts in a residual that is worth showing."""
_COSTLY_SETTINGS = 60
"""How many settings of the parameters are tried, where each takes integrals or an optimum."""


def check_claim(study: Study, claim: Claim) -> Finding:
    """Without a diagnosis, and without a time limit."""
    finding = Finding(
        claim.id, "undecided", claim.statement or claim.table, about=claim.about, where=claim.where
    )
    if claim.unchecked:
        return replace(finding, reason=f"not checked: {claim.unchecked}", unchecked=True)
    try:
        checker = Checker(study, claim)
        if claim.table is not None:
            return checker.quantity(claim.table).table(claim, finding)
        finding = replace(finding, statement=checker.meanings.statement(claim))
        return checker.chain(finding)
    except (Unsupported, TooLarge) as error:
        return replace(finding, reason=str(error))


class Checker:
    """Judges statements, as written, under one claim's conditions and values."""

    def __init__(self, study: Study, claim: Claim) -> None:
        self.study, self.claim = study, claim
        self.meanings = Meanings(study)
        self.prover = Prover()
        self.values = study.values | dict(claim.given) if claim.at_example else {}
        facts = Facts(study, {T_OPT: POSITIVE_REALS}).at(self.values)
        self.where, self.of_optimum = None, []
        if facts and claim.where is not None:
            where = self.meanings.expanded(claim.where)
            explicit = nodes.links_of(self.meanings.explicit(facts, where))
            self.where = Logic("and", *(self._with_optimum(Relation(*link)) for link in explicit))
            links = [Relation(*link) for link in nodes.links_of(self.meanings.reduced(facts, where))]
            links = list(map(self._with_optimum, links))
            # The optimum is no free symbol, so what is said of it cannot narrow a domain.
            self.of_optimum = [link for link in links if link.has(N_OPT, T_OPT)]
            facts = assume(facts, Logic("and", *(link for link in links if link not in self.of_optimum)))
        if facts is None:
            raise Unsupported("no values in the domains meet the claim's condition")
        self.facts = facts

    def _with_optimum(self, link: Expr) -> Expr:
        """At the example, N = N_opt gives N a value."""
        fixes = self.claim.at_example and link.operators == ("=",) and link.has(N_OPT)
        best = (optimum_at(self.study, self.values) or {}).get("N_opt") if fixes else None
        return substitute(link, {N_OPT: best}, as_written=True) if isinstance(best, int) else link

    def chain(self, finding: Finding) -> Finding:
        statement = finding.statement
        assert statement is not None
        is_chain = not isinstance(statement, Logic) or statement.name == "and"
        parts = [Relation(*link) for link in nodes.links_of(statement)] if is_chain else [statement]
        links = tuple(map(self.judge, parts))
        verdicts = {link.verdict for link in links}
        verdict: Verdict = (
            "fails" if "fails" in verdicts else "undecided" if "undecided" in verdicts else "holds"
        )
        step, first = next((i, link) for i, link in enumerate(links, 1) if link.verdict == verdict)
        reason = f"step {step}: {first.reason}" if first.reason and len(links) > 1 else first.reason
        figure_is_wrong = any(row.status == "wrong" for link in links for row in link.rows)
        ends = _ends(statement) if verdict != "holds" and not figure_is_wrong else None
        return replace(
            finding,
            verdict=verdict,
            links=links,
            rows=tuple(row for link in links for row in link.rows),
            witness=first.witness,
            reason=reason,
            end_result=None if ends is None else self.judge(ends).verdict,
        )

    def judge(self, statement: Expr) -> Link:
        """One comparison, implication or equivalence."""
        try:
            return self._of_figure(statement) or self._judge(statement, statement)
        except (Unsupported, TooLarge) as error:
            witness = self._further_out(statement)
            return (
                Link(statement, "fails", witness=witness)
                if witness
                else Link(statement, "undecided", reason=str(error))
            )

    def _further_out(self, statement: Expr) -> Witness | None:
        """X[n - 1] has no meaning at n = 1, but a statement about it may still be false where it has."""
        narrower = copy(self)
        with suppress(Unsupported, TooLarge):
            expanded = self.meanings.expanded(statement)
            indices = {
                s for draw in expanded.atoms(nodes.Draw) for s in draw.free_symbols
            } & expanded.free_symbols
            later = assume(
                self.facts, Logic("and", *(Relation(s, ">=", 3) for s in sorted(indices, key=str)))
            )
            if indices and later and not is_random(expanded):
                narrower.facts = later
                return narrower.trial(statement).glance()
        return None

    def _judge(self, shown: Expr, statement: Expr) -> Link:
        expanded = self.meanings.expanded(statement)
        trial = None if is_random(expanded) else self.trial(statement)
        # The glance also guards the prover: no proof is looked for against a witness.
        witness = trial.glance() if trial and not expanded.has(nodes.Least) else None
        doubt = ""
        if witness is None:
            proof = self._by_evaluation(trial) if trial else None
            if proof is None:
                proof, doubt = self.attempt(statement, self.facts)
            if proof is not None:
                return Link(shown, "holds", tuple(proof))
            if trial:
                witness = trial.search(stop=_COSTLY_SETTINGS if trial.solved or trial.slow else None)
        witness = witness or self._against_stated_optimum(expanded)
        if witness:
            return Link(shown, "fails", witness=replace(witness, residual=self._residual(expanded)))
        if trial is None:
            return Link(
                shown, "undecided", reason="no proof was found, and it speaks of draws, not of their means"
            )
        tried = (
            f"nothing against it at {trial.agreed} points, to {trial.digits} digits"
            if trial.agreed
            else "it could not be evaluated"
        )
        if trial.solved and not trial.agreed:
            tried = "the optimum is not certified"
        return Link(shown, "undecided", reason=doubt or f"no proof was found; {tried}")

    def trial(self, statement: Expr) -> Trial:
        """The statement, ready to be tried at points."""
        expanded = self.meanings.expanded(statement)
        explicit = partial(self.meanings.explicit, self.facts)
        presumed = self.meanings.presumptions(expanded) + self._criterion_needs(expanded)
        # Where nstar's own formula has no value, the paper is not to blame.
        presumed += [Relation(part, "<", sp.oo) for part in dict.fromkeys(_derived_parts(expanded))]
        whole = Logic("and", expanded, *self.of_optimum)
        solved = frozenset({N_OPT, T_OPT} & whole.free_symbols)
        return Trial(
            self.facts,
            explicit(expanded),
            self.where,
            explicit(Logic("and", *presumed)) if presumed else None,
            self.meanings.variables(whole),
            partial(optimum_at, self.study) if solved else None,
            solved,
        )

    def _criterion_needs(self, expanded: Expr) -> list[Expr]:
        if not any(isinstance(node, Call) and node.name == "B" for node in walk(expanded)):
            return []
        fixed = derive_study(self.study).fixed
        return [] if self.facts.sign(fixed) == POSITIVE else [Relation(fixed, ">", 0)]

    def attempt(self, statement: Expr, facts: Facts) -> tuple[Proof | None, str]:
        """A proof under the facts; or None, and why a near-proof falls short."""
        expanded, opening = self.meanings.expanded(statement), []
        for need in self._criterion_needs(expanded):
            if not facts.sign(substitute(need.sides[0], facts.values)) <= NONNEGATIVE:
                if self.prover.statement(facts, need) is None:
                    return None, f"the criterion B has a meaning only for {plain(need)}"
                continue
            facts = assume(facts, need) or facts
            opening.append(Step("hypothesis", Phrase("The criterion presumes that {}", need)))
        reduced = self.meanings.reduced(facts, expanded)
        if self.of_optimum:
            reduced = Logic("=>", Logic("and", *self.of_optimum), reduced)
        if reduced.has(N_OPT, T_OPT, nodes.Least):
            proof = prove_of_optimum(facts, expanded, reduced)
        else:
            proof = self.prover.statement(facts, reduced)
        if proof is None:
            return None, ""
        for need in self.meanings.presumptions(expanded):
            if self.prover.statement(facts, self.meanings.reduced(facts, need)) is None:
                return None, f"true where it has a meaning, but that needs {plain(need, as_written=True)}"
        if doubt := first_doubt(self.prover, facts, expanded, self.meanings.reduced):
            _, part, needs = doubt
            if size(part) < 40 and not any(symbol.name.startswith("_") for symbol in part.free_symbols):
                return None, f"true where it is defined, but that needs {plain(balanced(part, needs))}"
            return None, "true where it is defined, but that was not shown to be everywhere"
        for part in dict.fromkeys(_improper(expanded)):
            if divergent_part(facts, self.meanings.reduced(facts, part)) is not None:
                return (
                    None,
                    f"true where {plain(part, as_written=True)} converges, which it may not throughout",
                )
        return opening + proof, ""

    def _by_evaluation(self, trial: Trial) -> Proof | None:
        """A statement about one point is proved by enclosures there."""
        if trial.symbols <= set(self.values) and not trial.points.domains:
            point, truth = next(trial.outcomes(stop=1), ({}, None))
            if truth and trial.is_certain_at(point):
                return [
                    Step("enclosure", Phrase("Evaluated at the example's values, with proved error bounds"))
                ]
        return None

    def _against_stated_optimum(self, statement: Expr) -> Witness | None:
        """Without a certificate, a stated optimum is still refuted by any N that does better."""
        if not (self.values and self.study.policy == "N" and isinstance(statement, Relation)):
            return None
        stated = [side for side in statement.sides if side != N_OPT]
        solution = solution_at(self.study, self.values) if N_OPT in statement.sides else None
        if (
            solution
            and statement.operators == ("=",)
            and stated
            and stated[0].is_Integer
            and isinstance(solution.N, int)
        ):
            return self.trial(Relation(Call("C", stated[0]), "<=", Call("C", solution.N))).search(stop=1)
        return None

    def _residual(self, statement: Expr) -> Expr | None:
        if not isinstance(statement, Relation) or statement.has(N_OPT, T_OPT, nodes.Least, sp.oo):
            return None
        left, right = (self.meanings.reduced(self.facts, side) for side in statement.sides)
        facts, found = Facts(self.study, self.facts.domains), []
        if size(left - right) > 5 * _RESIDUAL:
            return None
        plain_means = all(isinstance(mean.args[0], nodes.Draw) for mean in (left - right).atoms(Expect))
        for gap in dict.fromkeys((left - right, unfolded(facts, left - right))) if plain_means else ():
            ring = Ring(facts, Mode(self.prover.signs.sign))
            try:
                found.append(displayed(ring.run(partial(factored, ring, gap))))
            except (TooHard, Split):
                continue
        shortest = min([left - right, *found], key=size)
        return shortest if size(shortest) <= _RESIDUAL and shortest.free_symbols else None

    def _of_figure(self, statement: Expr) -> Link | None:
        if not self.claim.at_example:
            return None
        if isinstance(statement, Logic):
            return self._judge(statement, rewrite(statement, figures.as_tolerance, as_written=True))
        if (found := figures.stated_figure(statement)) is None:
            return None
        quantity = self.quantity(found[0])
        if quantity.free:
            return self._judge(statement, figures.as_tolerance(statement))
        return quantity.figure(statement, found[1], on_the_left=found[0] is statement.sides[0])

    def quantity(self, expr: Expr) -> Quantity:
        return Quantity(self.meanings, self.facts, self.values, expr)


def _improper(expr: Expr) -> Iterator[Expr]:
    """The outermost sums and integrals that are, or hold, an integral or an infinite sum."""
    if isinstance(expr, nodes.Sum | nodes.Integral):
        yield from [expr] if expr.has(nodes.Integral, sp.oo) and not is_random(expr) else []
    elif not isinstance(expr, nodes.Binder):
        yield from (part for arg in expr.args for part in _improper(arg))


def _derived_parts(expr: Expr) -> Iterator[Expr]:
    """The derived quantities and expectations that have a value wherever the formula has."""
    if isinstance(expr, Call | Expect):
        yield expr
    elif not isinstance(expr, nodes.Binder | nodes.Variance) and not any(
        isinstance(a, nodes.Indicator) for a in expr.args
    ):
        yield from (part for arg in expr.args for part in _derived_parts(arg))


def _ends(statement: Expr) -> Expr | None:
    """What a chain says of its first and last members."""
    if not isinstance(statement, Relation) or len(statement.sides) < 3:
        return None
    operators = set(statement.operators) - {"="}
    for op, allowed in (("=", set()), ("<=", {"<="}), (">=", {">="}), ("<", {"<", "<="}), (">", {">", ">="})):
        if operators <= allowed:
            return Relation(statement.sides[0], op, statement.sides[-1])
    return None
