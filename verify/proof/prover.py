"""Proofs of comparisons over whole domains, by normal forms, signs, cases and induction.

A proof covers the points at which its expressions are defined; `verify.proof.defined` deals with the rest.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import displayed, size
from derive.algebra.facts import (
    NEGATIVE,
    NONZERO,
    OPERATORS,
    POSITIVE,
    SIGNS,
    ZERO,
    Facts,
    Signs,
    linear,
)
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import Split, TooHard
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.functions import Special
from derive.expressions.nodes import Binder, Indicator, Logic, Relation, links_of
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import substitute, term_at, walk
from verify.proof.hypotheses import assume, supposing
from verify.proof.signs import BUDGET, SignProver, claiming, compared, unfolded

__all__ = ["Proof", "Prover", "assume"]

Proof = list[Step]
_BRANCHES = 4
_INDUCTION_PARTS = 600
"""How many parts the steps of all inductions for one inequality may have together.

Each difference of a sum of products is longer than the last, and the work of bounding it grows much faster.
"""
_LOGARITHMS = Step("logarithms", Phrase("Two positive quantities compare as their logarithms do"))


class Prover:
    """Each method gives the steps of a proof, or None if it finds none. None never means "false".

    >>> x = sp.Symbol("x")
    >>> [step.rule for step in Prover().comparison(Facts(), sp.exp(x), ">=", 1 + x)]
    ['bounds']
    """

    def __init__(self) -> None:
        self.signs = SignProver()
        self._parts_left = _INDUCTION_PARTS

    def statement(self, facts: Facts, statement: Expr) -> Proof | None:
        """A proof of a canonical chain, conjunction, implication or equivalence."""
        if not isinstance(statement, Logic) or statement.name == "and":
            return _all(self.comparison(facts, left, op, right) for left, op, right in links_of(statement))
        first, second = statement.parts
        if statement.name == "<=>":
            match links_of(first), links_of(second):
                case [(a, op, b)], [(c, other, d)] if other in (op, nodes.MIRRORED[op]):
                    gaps = a - b, c - d if other == op else d - c
                    if proof := self._same_sign(facts, *gaps) or self._same_logarithms(facts, *gaps):
                        return proof
            proof = self.comparison(facts, Indicator(first).folded(), "=", Indicator(second).folded())
            if proof is not None:
                reason = "In normal form, the two conditions differ only by factors of a fixed sign"
                return [Step("equivalence", Phrase(reason))]
            return _all(
                self.statement(facts, Logic("=>", *pair)) for pair in ((first, second), (second, first))
            )
        granted = assume(facts, first)
        proof = [] if granted is None else self.statement(granted, second)
        if proof is None:
            return self.comparison(facts, Indicator(first).folded(), "<=", Indicator(second).folded())
        return [Step("hypothesis", Phrase("Suppose that {}", first)), *proof]

    def comparison(self, facts: Facts, left: Expr, op: str, right: Expr) -> Proof | None:
        """A proof of one comparison. A side may be infinite, but must not compute with infinity."""
        if left in (sp.oo, -sp.oo) or right in (sp.oo, -sp.oo):
            ends = [side if side.is_infinite else sp.S.Zero for side in (left, right)]
            others = [unfolded(facts, side) for side in (left, right) if not side.is_infinite]
            finite = not any(side.has(sp.oo, -sp.oo, nodes.Integral) for side in others)
            true = finite and nodes.COMPARISONS[op](*ends)
            reason = (
                "Wherever it is defined, the other side is finite" if others else "Both sides are infinite"
            )
            return [Step("finite", Phrase(reason))] if true else None
        both_signs = op == "=" and isinstance(left, nodes.Sign) and isinstance(right, nodes.Sign)
        proof = self._same_sign(facts, left.args[0], right.args[0]) if both_signs else None
        proof = proof or self.sign(facts, left - right, SIGNS[op])
        if proof is None and (logs := self._logarithms(facts, left - right, curved=True)) is not None:
            proof = self.sign(facts, logs, SIGNS[op], branches=0)
            return proof and [_LOGARITHMS, *proof]
        return proof

    def _logarithms(self, facts: Facts, gap: Expr, *, curved: bool = False) -> Expr | None:
        """log(a) - log(b), which has the sign of the gap, if that is a - b for two positive products.

        With `curved`, only if an exponential or a fractional power stands to gain from it.
        """
        with suppress(StudyError, TooHard):
            terms = sp.Add.make_args(substitute(unfolded(facts, gap), facts.values))
            sides = {self.signs.sign(facts, term): term for term in terms} if len(terms) == 2 else {}
            powers = (node.as_base_exp()[1] for term in terms for node in term.atoms(sp.Pow, sp.exp))
            if set(sides) == {POSITIVE, NEGATIVE} and not (curved and all(k.is_Integer for k in powers)):
                return sp.log(sides[POSITIVE]) - sp.log(-sides[NEGATIVE])
        return None

    def _same_logarithms(self, facts: Facts, one: Expr, other: Expr) -> Proof | None:
        """`_same_sign`, after logarithms are taken on either side or both."""
        if (one - other).has(sp.oo, -sp.oo, Binder):
            return None
        ring = Ring(facts, Mode(self.signs.sign, identities=True))
        forms = ([gap, self._logarithms(facts, gap)] for gap in (one, other))
        for pair in list(product(*forms))[1:]:
            with suppress(TooHard):
                if None not in pair and (
                    proof := self._same_sign(facts, *(ring.run(partial(ring.tidy, g)) for g in pair))
                ):
                    return [_LOGARITHMS, *proof]
        return None

    def shows(self, facts: Facts, expr: Expr, signs: Signs) -> bool:
        """Whether the expression is proved to have one of the signs. A sign at sight is tried first."""
        at_sight = replace(facts, almost_surely=True) if expr.has(nodes.Draw) else facts
        return (
            at_sight.sign(substitute(expr, facts.values)) <= signs
            or self.sign(facts, expr, signs) is not None
        )

    def vanishes_with(self, facts: Facts, gap: Expr, zero: Expr) -> bool:
        """Whether the gap is 0 wherever `zero` is: it has each factor of that which can vanish."""
        ring = Ring(facts, Mode(self.signs.sign, identities=True))
        gap, zero = (substitute(unfolded(facts, expr), facts.values) for expr in (gap, zero))

        def work() -> bool:
            top, cause = ring.normal(gap).top, ring.normal(zero)
            factors = (poly for poly, degree in cause.factored()[1] if degree > 0)
            return not cause.is_zero and all(
                (top % poly).is_zero() or 0 not in ring.sign(ring.expression(poly)) for poly in factors
            )

        try:
            return ring.run(work)
        except TooHard:
            return False

    def _same_sign(self, facts: Facts, one: Expr, other: Expr) -> Proof | None:
        """A proof that two quantities have one sign, since their ratio is positive or they are equal.

        The ratio is taken both ways, so that neither its numerator nor its denominator can vanish.
        """
        if one.has(sp.oo, -sp.oo) or other.has(sp.oo, -sp.oo):
            return None
        if any(self.sign(facts, ratio, POSITIVE, branches=0) is None for ratio in (one / other, other / one)):
            return self.sign(facts, one - other, ZERO, branches=0) if (one - other).has(nodes.Sum) else None
        reason = "In lowest terms, the two quantities differ by a factor that is positive on the domain"
        return [Step("same sign", Phrase(reason))]

    def sign(self, facts: Facts, gap: Expr, wanted: Signs, branches: int = _BRANCHES) -> Proof | None:
        """A proof that the gap has a wanted sign: first in terms of means, then with the laws put in.

        `branches` limits how deeply it may split into cases.
        """
        return claiming(self._sign(facts, gap, wanted, branches), facts, gap, wanted)

    def _sign(self, facts: Facts, gap: Expr, wanted: Signs, branches: int) -> Proof | None:
        gap, self.signs.budget = substitute(gap, facts.values), BUDGET
        self._parts_left = _INDUCTION_PARTS
        if gap.has(nodes.Summary):
            if (proof := self._cases(facts, gap, wanted, 0)) is not None:
                return proof
            try:
                explicit = unfolded(facts, gap)
            except StudyError:
                explicit = gap
            # Integrals and distribution functions hide the bounds that are evident in a mean.
            opaque = explicit.has(nodes.Integral) or any(f.direction for f in explicit.atoms(Special))
            if opaque and branches and (proof := self._cases(facts, gap, wanted, 2)) is not None:
                return proof
            if explicit != gap:
                self.signs.budget, self._parts_left = BUDGET, _INDUCTION_PARTS
                proof = self._cases(facts, explicit, wanted, branches)
                return proof and [Step("laws", Phrase("Put in the laws of the variables")), *proof]
        return self._cases(facts, gap, wanted, branches)

    def _cases(self, facts: Facts | None, gap: Expr, wanted: Signs, branches: int) -> Proof | None:
        if facts is None:
            return []
        symbols = facts.study.depends_on(gap) if facts.study else gap.free_symbols
        domains = {symbol: facts.domain(symbol) for symbol in symbols if symbol not in facts.values}
        if fixed := {symbol: d.low for symbol, d in domains.items() if d.low == d.high}:
            return self._cases(facts.at(fixed), substitute(gap, fixed), wanted, branches)
        gap = substitute(gap, facts.values)
        if gap.has(sp.nan, sp.zoo):
            return None
        try:
            proof = self._directly(facts, gap, wanted)
        except Split as split:
            return self._apart(facts, gap, wanted, branches, split.symbol - split.value, (ZERO, NONZERO))
        if proof is not None or branches <= 0 or self.signs.budget <= 0:
            return proof
        for symbol, domain in sorted(domains.items(), key=str):
            if domain.integer and domain.high - domain.low <= 40:
                proof = self._apart(facts, gap, wanted, branches, symbol - domain.low, (ZERO, NONZERO))
                if proof and len(domains) == 1 and domain.high - domain.low > 2:
                    cases = Relation(domain.low, "<=", symbol, "<=", domain.high)
                    return [Step("cases", Phrase("Each of the cases {} is worked out in numbers", cases))]
                return proof
        unsigned = [
            s for s in sorted(gap.free_symbols, key=str) if wanted != ZERO and facts.sign(s) >= NONZERO
        ]
        for corner in (*self._corners(facts, gap), *(unsigned if len(unsigned) <= 2 else ())):
            if len(self.signs.sign(facts, corner)) > 1:
                return self._apart(facts, gap, wanted, branches - 1, corner, (POSITIVE, ZERO, NEGATIVE))
        return self._by_induction(facts, gap, wanted, min(branches, 2) - 1)

    def _corners(self, facts: Facts, expr: Expr) -> Iterator[Expr]:
        """The expressions on whose sign a piecewise function outside all sums and expectations turns.

        Gates come before the factors that they guard, which need have no value where a gate is shut.
        """
        if isinstance(expr, Binder | nodes.Summary):
            return
        for arg in sorted(expr.args, key=lambda arg: not isinstance(arg, Indicator)):
            yield from self._corners(facts, arg) if isinstance(arg, Expr) else ()
            links = links_of(arg.args[0]) if expr.is_Mul and isinstance(arg, Indicator) else ()
            if any(not self.signs.sign(facts, left - right) & SIGNS[op] for left, op, right in links):
                return
        if isinstance(expr, nodes.Min | nodes.Max):
            yield expr.args[0] - expr.func(*expr.args[1:]).folded()
        else:
            yield from nodes.gaps_of(expr)

    def _apart(
        self, facts: Facts, gap: Expr, wanted: Signs, branches: int, subject: Expr, cases: tuple[Signs, ...]
    ) -> Proof | None:
        proof = []
        for signs in cases:
            case = supposing(facts, subject, signs)
            steps = self._cases(case, gap, wanted, branches)
            if steps is None:
                return None
            if case is not None:
                heading = [] if steps and steps[0].rule == "case" else [_heading(case, subject, signs)]
                proof += heading + steps
        return proof

    def _directly(self, facts: Facts, gap: Expr, wanted: Signs) -> Proof | None:
        if gap == 0 and 0 in wanted:
            return [Step("normal form", Phrase("The two sides are the same, term by term"))]
        if (signs := facts.sign(gap)) <= wanted:
            reason = Phrase("On the domain, each part has a fixed sign, so")
            return claiming([Step("evident", reason, compared(gap, signs))], facts, gap, wanted)
        if wanted != ZERO:
            signs, steps = self.signs.explained(facts, gap, splits=True)
            if signs <= wanted:
                return claiming(steps, facts, gap, wanted)
        if 0 not in wanted:
            return None
        for geometric in (False, True) if gap.has(nodes.Sum) else (False,):
            if proof := self._identity(Ring(facts, Mode(self.signs.sign, True, True, geometric)), gap):
                return proof
        if wanted == ZERO and any(signs == ZERO for _, signs in facts.hypotheses):
            signs, steps = self.signs.explained(facts, gap)
            return steps if signs == ZERO else None
        return None

    def _identity(self, ring: Ring, gap: Expr) -> Proof | None:
        try:
            if not ring.run(lambda: ring.is_zero(ring.normal(gap))):
                return None
        except TooHard:
            return None
        steps = []
        if ring.mode.geometric:
            reason = (
                "Sum the geometric terms; with the denominators cleared, the identity extends to a ratio of 1"
            )
            steps.append(Step("geometric sums", Phrase(reason)))
        if named := [displayed(atom) for atom in ring.atoms if isinstance(atom, Binder)]:
            reason = "Split off the end terms, so that both sides are rational functions of {}"
            steps.append(Step("sums", Phrase(reason, listed(*named))))
        return [
            *steps,
            Step("normal form", Phrase("Over a common denominator, the difference of the sides is 0")),
        ]

    def _by_induction(self, facts: Facts, gap: Expr, wanted: Signs, branches: int) -> Proof | None:
        """A proof of the first case, and that each step keeps the sign.

        The symbol must be free to run from its first value on, and must not hide in a law.
        """
        if wanted == NONZERO or any(
            facts.domain(s).integer for h, _ in facts.hypotheses for s in h.free_symbols
        ):
            return None
        binders = [node for node in walk(gap) if isinstance(node, nodes.Sum | nodes.Product)]
        for symbol in sorted(
            gap.free_symbols & set().union(*(b.high.free_symbols for b in binders)), key=str
        ):
            domain = facts.domain(symbol)
            if not (domain.integer and domain.low.is_finite and domain.high == sp.oo) or facts.in_laws(
                gap, symbol
            ):
                continue
            # With a product, the next case is a multiple of this one.
            products = [
                b for b in binders if isinstance(b, nodes.Product) and b.free_symbols <= gap.free_symbols
            ]
            factors = [term_at(b, b.high + 1) for b in products if wanted == ZERO]
            for factor in (1, *factors[:2]):
                change = substitute(gap, {symbol: symbol + 1}) - factor * gap
                self._parts_left -= 0 if wanted == ZERO else size(change)
                if self._parts_left < 0:
                    return None
                step = self._cases(facts, change, wanted | ZERO, branches)
                base = step and self._cases(facts, substitute(gap, {symbol: domain.low}), wanted, branches)
                if step and base:
                    start = Phrase("By induction on {}. For {}", symbol, Relation(symbol, "=", domain.low))
                    onward = Phrase("For the step from {} to {}", symbol, symbol + 1)
                    return [Step("case", start), *base, Step("case", onward), *step]
        return None


def _all(proofs: Iterator[Proof | None]) -> Proof | None:
    whole = []
    for proof in proofs:
        if proof is None:
            return None
        whole += proof
    return whole


def _heading(case: Facts, subject: Expr, signs: Signs) -> Step:
    condition = compared(subject, signs)
    if (line := linear(subject)) and line[1] > 0:
        symbol, _, root = line
        domain, side = case.domain(symbol), case.sign(subject)
        condition = Relation(symbol, OPERATORS.get(side & signs, OPERATORS[signs]), root)
        if domain.integer and side == POSITIVE:
            condition = Relation(symbol, "=" if domain.low == domain.high else ">=", domain.low)
    return Step("case", Phrase("Take the case {}", condition))
