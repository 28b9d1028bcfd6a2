"""The sign of an expression over whole domains: factor its normal form, and bound each factor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar, cast

import sympy as sp
from flint import arb, ctx
from sympy import Expr

from derive.algebra.arrange import compact, displayed, merged_powers, settled
from derive.algebra.facts import (
    ANY,
    NEGATIVE,
    NONZERO,
    OPERATORS,
    POSITIVE,
    ZERO,
    Facts,
    Signs,
    plus,
    raised,
    times,
)
from derive.algebra.ratios import Poly, Ratio, variables
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import Split, TooHard
from derive.errors import StudyError
from derive.expectation import Expectation, integrable
from derive.expressions import nodes
from derive.expressions.index_ranges import Ranges
from derive.expressions.nodes import Expect, Relation
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.term_order import is_negative
from derive.expressions.trees import is_random, substitute
from derive.model.study import Study
from verify.numeric.reals import Calculator
from verify.proof.bounds import Bounds
from verify.proof.dominance import by_dominance
from verify.proof.polynomial_signs import Slack, polynomial_sign
from verify.trial_values import simple_values

_DEPTH = 7
BUDGET = 600
_Proof = TypeVar("_Proof", bound=list[Step] | None)


@dataclass(frozen=True, eq=False)
class Goal:
    """What some steps prove: that under these facts the expression has one of these signs."""

    facts: Facts
    """Without their study, so that a proof stays light to keep and to send between processes."""
    expr: Expr
    signs: Signs
    subject: Expr | None = None
    """What a reader knows the expression as."""
    setting: Phrase | None = None
    """The words that are to begin its certificate, such as "For every N >= 12"."""
    given: tuple[tuple[Expr, Expr], ...] = ()
    """Parts of the subject, each with what stands for it in the expression."""


def claiming(proof: _Proof, facts: Facts, expr: Expr, signs: Signs, **known_as: Any) -> _Proof:
    """The same steps, marked with the sign that they prove, for `certificates.certified` to find later.

    The keywords are the further fields of a `Goal`.
    """
    if not proof or signs == ZERO or signs >= NONZERO:
        return proof
    goal = Goal(replace(facts, study=None), expr, signs, **known_as)
    return cast(_Proof, [replace(step, goals=(goal, *step.goals)) for step in cast(list[Step], proof)])


def ranges_of(facts: Facts, expr: Expr) -> Ranges:
    """The facts about integers and running variables, as the expectation operator takes them."""
    inner = {variable for variable, _, _ in facts.bound}
    free = [(s, facts.domain(s)) for s in sorted(expr.free_symbols - inner, key=str)]
    reals = frozenset(variable for variable in inner if not facts.domain(variable).integer)
    return Ranges((*((s, d.low, d.high) for s, d in free if d.integer), *facts.bound), reals)


@lru_cache(maxsize=16)
def _operator(study: Study) -> Expectation:
    """The expectation operator of a study, which is kept because it remembers its leaves."""
    return Expectation(study)


@lru_cache(maxsize=4096)
def _unfold(study: Study, expr: Expr, ranges: Ranges) -> Expr:
    return _operator(study).unfold(expr, ranges)


def unfolded(facts: Facts, expr: Expr) -> Expr:
    """The expression with the laws put into its means, at the values that the facts have fixed."""
    if not (facts.study and expr.has(nodes.Summary)):
        return expr
    explicit = _unfold(facts.study, expr, ranges_of(facts, expr))
    named = {*facts.study.parameters, *facts.study.choices}
    values = {symbol: value for symbol, value in facts.values.items() if symbol.name in named}
    return settled(substitute(explicit, values), facts)


def mean_of(facts: Facts, expr: Expr) -> Expr:
    """E(expr), pushed inwards as far as the rules for any laws go."""
    if not is_random(expr):
        return expr
    assert facts.study
    return Expectation(facts.study).reduce(Expect(expr), ranges_of(facts, expr))


def balanced(expr: Expr, signs: Signs) -> Expr:
    """The statement that the expression has these signs, as a reader would put it: a >= b for a - b >= 0."""
    taken = -sp.Add(*filter(is_negative, sp.Add.make_args(expr)))
    left, right = expr + taken, taken
    if left.is_Rational:
        left, right, signs = right, left, times(signs, NEGATIVE)
    return Relation(left, OPERATORS[signs], right)


def compared(expr: Expr, signs: Signs, other: Expr | int = 0) -> Expr:
    """The statement that expr - other has one of these signs."""
    return Relation(expr, OPERATORS[signs], other)


class SignProver:
    """Finds the signs that an expression may have. It remembers its answers, and the lemmas that it used.

    >>> x = sp.Symbol("x")
    >>> SignProver().sign(Facts(), x**2 - x + 1) == POSITIVE
    True
    """

    def __init__(self) -> None:
        self._known: dict[tuple[Facts, Expr], Signs] = {}
        self._atoms: dict[tuple[Facts, Expr], Signs] = {}
        self._factors: dict[tuple[Facts, Expr], tuple[Signs, list[Step]]] = {}
        self._depth = 0
        self.budget = BUDGET
        """How many more side questions may be asked. A count, so that no answer depends on the clock."""
        self._lemmas: dict[frozenset[Expr], Step] = {}

    def sign(self, facts: Facts, expr: Expr) -> Signs:
        """The signs that a canonical expression may have, wherever it is defined."""
        if (facts, expr) not in self._known:
            self._known[facts, expr] = signs = facts.sign(expr)
            if len(signs) > 1 and not expr.is_Symbol and self._depth < _DEPTH and self.budget > 0:
                self.budget -= 1
                self._depth += 1
                try:
                    self._known[facts, expr] = signs & self._by_cases(facts, expr) or signs
                finally:
                    self._depth -= 1
        return self._known[facts, expr]

    def _by_cases(self, facts: Facts | None, expr: Expr) -> Signs:
        if facts is None:
            return Signs()
        try:
            return self.explained(facts, expr, splits=not facts.bound)[0]
        except Split as split:
            end = {split.symbol: split.value}
            rest = facts.assuming(split.symbol - split.value, NONZERO)
            return self._by_cases(facts.at(end), substitute(expr, end)) | self._by_cases(rest, expr)

    def explained(self, facts: Facts, expr: Expr, *, splits: bool = False) -> tuple[Signs, list[Step]]:
        """The signs with their proof. With `splits`, it may raise `Split`."""
        if (value := self.enclosure(facts, expr)) is not None and not value.contains(0):
            signs = POSITIVE if value > 0 else NEGATIVE
            return signs, [
                Step("enclosure", Phrase("Evaluating with a proved error bound"), compared(expr, signs))
            ]
        ring = Ring(facts, Mode(self.sign, splits))
        try:
            signs, steps = ring.run(lambda: self._by_factors(ring, expr))
        except TooHard:
            return ANY, []
        return signs, steps if self._depth else claiming(steps, facts, expr, signs)

    def _by_factors(self, ring: Ring, expr: Expr) -> tuple[Signs, list[Step]]:
        value = ring.normal(expr)
        if value.is_zero:
            return ZERO, [Step("normal form", Phrase("Over a common denominator, all terms cancel"))]
        number, factors = value.factored()
        signs, steps = POSITIVE if number > 0 else NEGATIVE, []
        bounds = Bounds(self, ring)
        for poly, degree in factors:
            key = ring.facts, ring.expression(poly)
            its, proof = self._factors.get(key) or self._of_factor(ring, poly, merged_powers(key[1]), bounds)
            if len(its) == 1:
                self._factors[key] = its, proof
            steps += proof
            signs = times(signs, raised(its or ANY, degree))
            if signs == ANY:
                return ANY, []
        if len(factors) > 1 or not steps:
            reason = (
                "Any other factor has a fixed sign on the domain, so"
                if steps
                else "Once it is factored, each factor has a fixed sign on the domain, so"
            )
            result = compared(expr, signs)
            steps.append(Step("factors", Phrase(reason), result))
        return signs, steps

    def _of_factor(self, ring: Ring, poly: Poly, factor: Expr, bounds: Bounds) -> tuple[Signs, list[Step]]:
        """The signs of one irreducible factor, by ever costlier means, with the steps that show them."""
        signs, steps = ring.facts.sign(factor), []
        if len(signs) > 1:
            signs &= self._by_terms(ring, poly)
        if len(signs) > 1 and ring.facts.hypotheses:
            signs &= self._by_hypothesis(ring, poly)
        found = polynomial_sign(ring, poly, bounds) if len(signs) > 1 else None
        if found and signs & found[0] < signs:
            signs &= found[0]
            steps += self._bounding(ring, factor, signs, found[1]) if signs else []
        if signs >= NONZERO and (signs := signs & self._in_one_symbol(ring, poly)) < ANY and signs:
            reason = Phrase(
                "It has no root in the range, and this sign at one point of it, so"
                if all(ring.atoms[i].is_Symbol for i in variables(poly))
                else "Each term's ratio to the largest lies between its first value and its limit, so"
            )
            steps.append(Step("one symbol", reason, compared(displayed(factor), signs)))
        return signs, steps

    def _in_one_symbol(self, ring: Ring, poly: Poly) -> Signs:
        index, *others = variables(poly)
        if others or not ring.atoms[index].is_Symbol:
            return by_dominance(ring, poly) if self._depth < 3 else ANY
        # An irreducible polynomial of degree 2 or more has no rational root, so none at an end.
        symbol, domain = ring.atoms[index], ring.facts.domain(ring.atoms[index])
        polynomial = sp.Poly(ring.expression(poly), symbol)
        ends = (end if end.is_finite else None for end in (domain.low, domain.high))
        if not 2 <= polynomial.degree() <= 30 or polynomial.count_roots(*ends):
            return ANY
        return ring.facts.sign(polynomial.eval(simple_values(domain)[0]))

    def _by_terms(self, ring: Ring, poly: Poly) -> Signs:
        """The signs of a polynomial from those of its atoms alone, when all coefficients have one sign."""
        if len({c > 0 for c in poly.coeffs()}) > 1:
            return ANY
        atoms = {i: self.atom_sign(ring.facts, ring.atoms[i]) for i in variables(poly)}
        return plus(
            times(POSITIVE if c > 0 else NEGATIVE, *(raised(atoms[i], int(degrees[i])) for i in atoms))
            for degrees, c in poly.terms()
        )

    def _bounding(self, ring: Ring, factor: Expr, signs: Signs, slacks: tuple[Slack, ...]) -> list[Step]:
        used, lemmas = [], []
        for slack in slacks:
            atom = ring.expression(ring.context.gen(slack.index))
            ends = [
                (end, side) for end, side in ((slack.low, ">"), (slack.high, "<")) if end and end.expr != 0
            ]
            for end, side in ends:
                used.append(displayed(Relation(atom, side if end.strict else side + "=", end.expr)))
                lemmas += [lemma] if (lemma := self._lemmas.get(frozenset({atom, end.expr}))) else []
        if signs <= NEGATIVE | ZERO:
            factor, signs = -factor, times(signs, NEGATIVE)
        if len(factor.args) > 2 and used:
            reason = Phrase(
                "Expanded in the differences between the sides of {}, it has no negative term, so",
                listed(*used),
            )
        else:
            reason = Phrase("Since {}, we have", listed(*used)) if used else Phrase("On the domain")
        return [*lemmas, Step("bounds", reason, compared(displayed(factor), signs))]

    def hypotheses(self, ring: Ring) -> Iterator[tuple[Ratio, Signs]]:
        for expr, signs in ring.facts.hypotheses:
            try:
                yield ring.normal(expr), signs
            except (TooHard, Split):
                continue

    def _by_hypothesis(self, ring: Ring, poly: Poly) -> Signs:
        signs = ANY
        for value, its in self.hypotheses(ring):
            if not value.is_zero and (value.top % poly).is_zero():
                rest = ring.sign(ring.expression(value / ring.whole(poly)))
                signs &= times(its, rest) if rest in (POSITIVE, NEGATIVE) else ANY if 0 in its else NONZERO
        return signs

    def atom_sign(self, facts: Facts, atom: Expr) -> Signs:
        """The signs of one atom, from its term, its argument, or its value with the laws put in."""
        if (facts, atom) not in self._atoms:
            self._atoms[facts, atom] = self._of_atom(facts, atom)
        return self._atoms[facts, atom]

    def _of_atom(self, facts: Facts, atom: Expr) -> Signs:
        signs = facts.sign(atom)
        if isinstance(atom, nodes.Sum | nodes.Product | nodes.Integral) and len(signs) > 1:
            inner, _, term = facts.inside(atom)
            signs &= facts.of_binder(atom, self.sign(inner, term))
        elif isinstance(atom, nodes.Summary) and (explicit := self._explicit(facts, atom)) is not None:
            signs &= self.sign(facts, explicit)
        elif isinstance(atom, sp.log):
            signs &= self.sign(facts, atom.args[0] - 1)
        elif isinstance(atom, nodes.Power) and self.sign(facts, atom.args[0]) <= POSITIVE | ZERO:
            signs &= POSITIVE | self.sign(facts, atom.args[0])
        return signs or ANY

    def _explicit(self, facts: Facts, expr: Expr) -> Expr | None:
        try:
            explicit = unfolded(facts, expr)
        except StudyError:
            return None
        return None if explicit.has(nodes.Summary) else explicit

    def expected(self, facts: Facts, expr: Expr) -> Expr:
        """The mean of a bound; nan, which is no bound, where it cannot be taken or may be infinite."""
        try:
            return unfolded(facts, mean_of(facts, expr)) if integrable(expr, facts) else sp.nan
        except StudyError:
            return sp.nan

    def order_of_means(self, facts: Facts, one: Expr, other: Expr) -> Signs:
        """The signs of the difference of two means of one process, which is then kept as a lemma."""
        gap = self._explicit(facts, one - other)
        signs = ANY if gap is None else self.sign(facts, gap)
        if gap is not None and signs < ANY and signs != NONZERO:
            if 1 not in signs:
                one, other, gap = other, one, -gap
            shown = Relation(
                one - other,
                "=",
                compact(gap, facts),
                OPERATORS[signs if 1 in signs else times(signs, NEGATIVE)],
                0,
            )
            self._lemmas[frozenset({one, other})] = Step(
                "monotone process", Phrase("By the means above"), shown
            )
        return signs

    def enclosure(self, facts: Facts, expr: Expr) -> arb | None:
        """A proved enclosure, for an expression without free symbols."""
        explicit = None if expr.free_symbols or is_random(expr) else self._explicit(facts, expr)
        if explicit is None or explicit.free_symbols or explicit.has(nodes.Call):
            return None
        calculator = Calculator(None, {})
        try:
            for value in calculator.enclosures(explicit, 300):
                if not isinstance(value, arb):
                    with ctx.workprec(200):
                        return arb(value)
                if value.is_finite() and not value.contains(0):
                    break
        except StudyError:
            return None
        return value if value.is_finite() and not calculator.estimated else None
