"""The verdict on one claim: a proof, a witness, or what was tried."""

from __future__ import annotations

from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import displayed, factored, size
from derive.algebra.facts import Facts
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import Split, TooHard
from derive.errors import StudyError, TooLarge, Unsupported
from derive.expressions import nodes
from derive.expressions.nodes import Call, Expect, Logic, Relation
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import is_random, rewrite
from derive.model.objectives import CALLS
from derive.model.study import Claim, Study
from verify.auditing import figures
from verify.auditing.findings import Finding, Link
from verify.auditing.limit_steps import limit_steps
from verify.auditing.optimal import solution_at
from verify.auditing.premises import Premises
from verify.auditing.printed import Quantity, withdrawn
from verify.proof.monotone import Verdict
from verify.proof.prover import Proof, assume
from verify.proof.signs import unfolded
from verify.second_opinion import doubt_about_fails, doubt_about_holds
from verify.witness.search import Trial, Witness

_RESIDUAL = 90
"""The most parts in a residual that is worth showing."""
_COSTLY_SETTINGS = 60
"""How many settings of the parameters are tried, where each takes integrals, series or an optimum."""
_SETTINGS_BEFORE_LEMMAS = 20
"""How many are tried of a statement that is quick to evaluate, before the methods for lemmas are."""
_SETTINGS_IN_DOUBT = 8
"""How many are tried of a series that is right wherever it converges."""


def check_claim(study: Study, claim: Claim) -> Finding:
    """The verdict on a claim, without a diagnosis and without a time limit."""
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


class Checker(Premises):
    """Judges statements, as written, under one claim's conditions and values."""

    def __init__(self, study: Study, claim: Claim) -> None:
        super().__init__(study, claim)
        self._judged: dict[Expr, Expr] = {}
        """What was really proved or refuted, where that is not the statement as it is shown."""

    def chain(self, finding: Finding) -> Finding:
        """The finding with the verdict on each link of its statement, and on the whole."""
        statement = finding.statement
        assert statement is not None
        is_chain = not isinstance(statement, Logic) or statement.name == "and"
        parts = [Relation(*link) for link in nodes.links_of(statement)] if is_chain else [statement]
        links = tuple(map(self._reported, parts))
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
            end_result=None if ends is None else self._reported(ends).verdict,
        )

    def _reported(self, statement: Expr) -> Link:
        """The verdict, or undecided if mpmath disagrees with it."""
        link = self.judge(statement)
        doubt = None if link.verdict == "undecided" else self.second_opinion(link)
        return Link(statement, "undecided", reason=doubt, rows=withdrawn(link.rows)) if doubt else link

    def second_opinion(self, link: Link) -> str | None:
        """The sentence in which mpmath disagrees with a verdict, if it does."""
        if link.rows and (found := figures.stated_figure(link.statement)):
            return self.quantity(found[0]).second_opinion(link.rows)
        expanded = self.meanings.expanded(self._judged.get(link.statement, link.statement))
        given = [] if self.claim.where is None else [self.meanings.expanded(self.claim.where)]
        given += self._granted(expanded) + self._criterion_needs(expanded)
        where, solve = Logic("and", *given) if given else None, partial(solution_at, self.study)
        if link.witness is None:
            return doubt_about_holds(self.study, expanded, where=where, values=self.values, solve=solve)
        values = {symbol.name: value for symbol, value in self.values.items()} | dict(link.witness.values)
        sides = link.witness.left, link.witness.right
        return doubt_about_fails(
            self.study, expanded, values, sides=sides, where=where, solve=solve, laws=link.witness.laws
        )

    def judge(self, statement: Expr) -> Link:
        """The verdict on one comparison, implication or equivalence, without the second opinion."""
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
        expanded, self._judged[shown] = self.meanings.expanded(statement), statement
        try:
            trial = None if is_random(expanded) else self.trial(statement)
        except StudyError:  # it has no numbers, but may still be true of every law with the given moments
            with suppress(StudyError):
                if (proof := self.by_lemmas(statement)) is not None:
                    return Link(shown, "holds", tuple(proof))
            raise
        # Most false statements fail at a glance, but a series or an optimum may take longer than the proof.
        endless = any(node.high == sp.oo for node in expanded.atoms(nodes.Least, nodes.Sum, nodes.Product))
        witness = trial.glance() if trial and not (endless or (trial.solved and not self.values)) else None
        doubt = ""
        if witness is None:
            proof = self._by_evaluation(trial, expanded) if trial else None
            if proof is None:
                proof, doubt = self.attempt(statement, self.facts)
            costly = bool(trial and (trial.solved or trial.slow or endless))
            first = 0 if costly or doubt else _SETTINGS_BEFORE_LEMMAS
            if proof is None and not doubt:
                witness = trial.search(stop=first) if trial else None
                proof = None if witness else self.by_lemmas(statement)
            if proof is not None:
                return Link(shown, "holds", (*limit_steps(self.meanings, self.facts, expanded), *proof))
            if trial and not witness:
                equal = partial(self._of_equal_sides, statement, trial) if not doubt else lambda: None
                stop = _SETTINGS_IN_DOUBT if doubt and endless else _COSTLY_SETTINGS if costly else None
                witness = (endless and equal()) or trial.search(first, stop) or (None if endless else equal())
        witness = witness or self._against_stated_optimum(shown, expanded)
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

    def by_lemmas(self, statement: Expr) -> Proof | None:
        """A proof by the methods that are too slow to try first."""
        from verify.auditing.lemmas import by_lemmas  # the methods load only for a claim that needs them

        return self.attempt(statement, self.facts, partial(by_lemmas, self.meanings))[0]

    def _of_equal_sides(self, statement: Expr, trial: Trial) -> Witness | None:
        """No enclosure shows that two numbers are equal, so a < b is refuted by a proof that a = b."""
        if not isinstance(statement, Relation) or statement.operators[0] not in ("<", ">", "!="):
            return None
        equation = Relation(statement.sides[0], "=", statement.sides[1])
        return trial.anywhere() if self.attempt(equation, self.facts)[0] is not None else None

    def _by_evaluation(self, trial: Trial, expanded: Expr) -> Proof | None:
        """A statement about one point is proved by enclosures there."""
        if trial.symbols <= set(self.values) and not trial.points.domains:
            point, truth = next(trial.outcomes(stop=1), ({}, None))
            if truth and trial.is_certain_at(point) and self._evaluates_as_written(expanded):
                return [
                    Step("enclosure", Phrase("Evaluated at the example's values, with proved error bounds"))
                ]
        return None

    def _evaluates_as_written(self, expanded: Expr) -> bool:
        """Whether no rule on the way to the enclosures can have hidden a part that has no value."""
        if expanded.has(nodes.Summary, nodes.Limit, nodes.Derivative):
            return not self.conditions.doubt(self.facts, expanded)
        return self.conditions.means_are_finite(self.facts, expanded)

    def _against_stated_optimum(self, shown: Expr, statement: Expr) -> Witness | None:
        """Without a certificate, a stated integer optimum is still refuted by any policy that does better."""
        (best, choice), *others = self.study.optima.items()
        if others or not self.values or not isinstance(statement, Relation) or statement.operators != ("=",):
            return None
        stated = [side for side in statement.sides if side.is_Integer]
        solution = solution_at(self.study, self.values) if stated and best in statement.sides else None
        if not (solution and solution.at and isinstance(found := solution.at[choice.name], int)):
            return None
        name, op = CALLS[self.study.objective.kind], ">=" if self.study.objective.maximised else "<="
        self._judged[shown] = no_worse = Relation(Call(name, stated[0]), op, Call(name, found))
        return self.trial(no_worse).search(stop=1)

    def _residual(self, statement: Expr) -> Expr | None:
        """The left side less the right in its shortest form, if that is short and has symbols in it."""
        if not isinstance(statement, Relation) or statement.has(*self.study.optima, nodes.Least, sp.oo):
            return None
        if len(statement.sides) > 2:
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
        """The verdict, if the statement holds a printed figure; else None."""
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
        """The expression at the claim's values, ready to be compared with printed figures."""
        return Quantity(self.meanings, self.facts, self.values, expr)


def _ends(statement: Expr) -> Expr | None:
    """What a chain says of its first and last members."""
    if not isinstance(statement, Relation) or len(statement.sides) < 3:
        return None
    operators = set(statement.operators) - {"="}
    for op, allowed in (("=", set()), ("<=", {"<="}), (">=", {">="}), ("<", {"<", "<="}), (">", {">", ">="})):
        if operators <= allowed:
            return Relation(statement.sides[0], op, statement.sides[-1])
    return None
