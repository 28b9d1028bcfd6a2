"""The search for a short certificate that an expression is never negative."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.arrange import combination, displayed, merged_powers, settled, size
from derive.algebra.facts import NEGATIVE, NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE, Facts
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import Split, TooHard
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.of_law import OfLaw
from derive.expressions.steps import Phrase
from derive.expressions.term_order import is_negative
from derive.expressions.trees import canonical, substitute, written
from verify.proof.certificates import regrouping
from verify.proof.certificates.comparisons import WithMeans, comparisons, reason_for, spare_letter
from verify.proof.certificates.record import Fact, Form, product, total, visible
from verify.proof.certificates.regrouping import Products
from verify.proof.polynomial_signs import polynomial_sign
from verify.proof.signs import BUDGET, SignProver, unfolded

_GOALS = 400
"""How many expressions are examined. A count, so that no certificate depends on the clock."""
_DEPTH = 14
_SHORT, _LARGEST = 60, 4000


class Search:
    """Finds the shortest of the certificates that its rules give; with `strict`, a strict one if it can.

    >>> from derive.expressions.domains import Domain
    >>> a, N = sp.symbols("a N")
    >>> facts = Facts(domains={a: Domain(sp.S.One, sp.oo, True), N: Domain(sp.S.One, sp.oo, True)})
    >>> Search().fact(facts, a ** (N + 1) - a**N).form
    a**N*(a - 1)
    """

    def __init__(self, *, strict: bool = False) -> None:
        self.strict, self.prover = strict, SignProver()
        self._found: dict[tuple[Facts, Expr], Fact | None] = {}
        self._reasons: dict[Expr, Phrase] = {}
        self._without_values: dict[Facts, Facts] = {}
        self._left, self._depth, self._in_a_step = _GOALS, 0, False

    def fact(self, facts: Facts, expr: Expr) -> Fact | None:
        """The certificate of a canonical expression, or None if none is found."""
        key = facts, expr
        if key not in self._found:
            self._found[key] = self._at_sight(facts, expr)  # None meanwhile stops an argument in a circle
            if not self._found[key] and self._left > 0 and self._depth < _DEPTH and size(expr) < _LARGEST:
                self._left, self._depth = self._left - 1, self._depth + 1
                try:
                    self._found[key] = self._by_rules(facts, expr)
                finally:
                    self._depth -= 1
        return self._found[key]

    def _signs(self, facts: Facts, expr: Expr) -> frozenset[int]:
        self.prover.budget = BUDGET
        return self.prover.sign(facts, expr)

    def _at_sight(self, facts: Facts, expr: Expr) -> Fact | None:
        if (strict := visible(expr, {})) is not None and (strict or expr == 0 or not self.strict):
            return Fact(facts, expr, strict, "regrouped", form=expr)
        if all(term.is_Rational or term.as_coeff_Mul()[1].is_Symbol for term in Add.make_args(expr)):
            ranges = Facts(domains={symbol: facts.domain(symbol) for symbol in expr.free_symbols})
            signs = ranges.sign(expr)
            if signs <= NONNEGATIVE and not (self.strict and facts.sign(expr) < signs):
                return Fact(facts, expr, signs == POSITIVE, "range")
            if (signs := facts.sign(expr)) <= NONNEGATIVE:  # by an end that is no number, as in Z <= K
                return Fact(facts, expr, signs == POSITIVE, "assumed")
        for known, signs in facts.hypotheses:
            if (expr == known and signs <= NONNEGATIVE) or (expr == -known and signs <= NONPOSITIVE):
                return Fact(facts, expr, 0 not in signs, "assumed")
        return None

    def _by_rules(self, facts: Facts, expr: Expr) -> Fact | None:
        if self._signs(facts, expr) in (NEGATIVE, NONPOSITIVE):
            return None
        bare = -expr if is_negative(expr) else expr
        if not (bare.is_Add or bare.is_Mul or bare.is_Pow or isinstance(bare, nodes.Power)):
            return self._best(self._monotone(facts, expr)) or self._of_atom(facts, expr)
        if not expr.free_symbols and expr.is_Add:
            value = self.prover.enclosure(facts, expr)
            if value is not None and value > 0:
                return Fact(facts, expr, True, "number")
        constant = Add(*(term for term in Add.make_args(expr) if not term.free_symbols))
        terms = Add.make_args(expr) if constant in (0, expr) else (*Add.make_args(expr - constant), constant)
        products = [
            list(Mul.make_args(term)) for term in sorted(terms, key=lambda term: not is_negative(term))
        ]
        as_it_is = self._regrouped(facts, expr, products)
        if as_it_is and self._is_enough(as_it_is):
            return as_it_is
        is_complement = isinstance(chance := 1 - expr, nodes.Expect | OfLaw)
        if is_complement and (reason := reason_for(self.prover, facts, chance, sp.S.One, False)):
            self._reasons |= (
                {expr: reason} if self._signs(facts, unfolded(facts, expr)) <= NONNEGATIVE else {}
            )
        if expr in self._reasons and not self.strict:
            return Fact(facts, expr, False, "bound", why=self._reasons[expr])
        # Where an integer starts late, as in a tail, its first value is what a proof will turn on.
        best, is_tail = (
            as_it_is,
            any(facts.domain(s).integer and facts.domain(s).low > 2 for s in expr.free_symbols),
        )
        is_short = size(expr) < _SHORT and not expr.has(nodes.Summary)
        for rules in (
            [self._by_cases] if expr.has(nodes.Indicator) else [],
            [self._monotone, self._common, self._algebra, *[self._stepwise] * is_tail],
            [self._laws],
            [self._by_cases, *[self._stepwise] * (not is_tail and is_short)],
            [self._cited],
        ):
            best = self._best(chain([best], *(rule(facts, expr) for rule in rules)))
            if best and self._is_enough(best):
                break
        return best

    def _is_enough(self, fact: Fact) -> bool:
        """Whether no other rule is worth trying."""
        could_be_strict = self.strict and not fact.strict and self._signs(fact.facts, fact.expr) == POSITIVE
        return not could_be_strict and all(part.rule != "cited" for part in fact.parts())

    def _best(self, found: Iterator[Fact | None]) -> Fact | None:
        return min(filter(None, found), key=lambda f: (self.strict and not f.strict, f.length), default=None)

    def _of_atom(self, facts: Facts, atom: Expr) -> Fact | None:
        if isinstance(atom, nodes.Sum | nodes.Product | nodes.Integral) and _is_unused(facts, atom.variable):
            is_discrete = not isinstance(atom, nodes.Integral)
            is_forward = is_discrete or atom.high == sp.oo or facts.sign(atom.high - atom.low) <= NONNEGATIVE
            inner = facts.between(atom.variable, atom.low, atom.high, integer=is_discrete, closed=is_discrete)
            if is_forward and (term := self.fact(inner, atom.term)):
                signs = facts.of_binder(atom, POSITIVE if term.strict else NONNEGATIVE)
                if signs <= NONNEGATIVE:
                    return Fact(facts, atom, signs == POSITIVE, "terms", (term,))
        signs = self._signs(facts, atom)
        if facts.sign(atom) <= NONNEGATIVE:
            return Fact(facts, atom, signs == POSITIVE, "nature")
        return self._best(chain(self._laws(facts, atom), self._cited(facts, atom)))

    def _regrouped(self, facts: Facts, expr: Expr, products: Products | None) -> Fact | None:
        """The certificate that this sum of products gives, if each product has the right sign."""
        forms = []
        for factors in products or []:
            if (form := self._product(facts, factors)) is None:
                return None
            forms.append(form)
        if not forms:
            return None
        form = total(forms)
        if form.tree.is_Add and not any(premise.expr.is_Add for premise in form.premises):
            shorter = min(form.tree, regrouping.gathered(canonical(form.tree)), key=size)
            return _equal_to(facts, expr, replace(form, tree=shorter)) or _equal_to(facts, expr, form)
        return _equal_to(facts, expr, form)

    def _product(self, facts: Facts, factors: list[Expr]) -> Form | None:
        """The product with each factor turned so that it is not negative; None if that leaves a minus."""
        number = Mul(*(factor for factor in factors if factor.is_Rational))
        forms, others = [], sorted((f for f in factors if not f.is_Rational), key=size)
        for factor in others:
            is_power = factor.is_Pow or isinstance(factor, nodes.Power)
            base, exponent = factor.args if is_power else (factor, sp.S.One)
            # The last factor has no choice of side.
            sides: tuple[int, ...] = (
                (1, -1) if factor is not others[-1] or exponent.is_even else (sp.sign(number),)
            )
            sides = () if exponent.is_even and not (self.strict and exponent > 0) else sides
            for side in sides if exponent.is_Integer else (1,):
                if fact := self.fact(facts, side * base):
                    number *= side**exponent
                    forms.append(_raised(fact, exponent))
                    break
            else:
                if not exponent.is_even:
                    return None
                forms.append(Form(factor))
        return product([Form(number), *forms]) if number > 0 else None

    def _common(self, facts: Facts, expr: Expr) -> Iterator[Fact | None]:
        if expr.is_Add:
            yield self._regrouped(facts, expr, regrouping.with_common_powers(merged_powers(expr)))
            yield self._regrouped(facts, expr, regrouping.under_one_sign(expr))

    def _monotone(self, facts: Facts, expr: Expr) -> Iterator[Fact]:
        for each in comparisons(expr, spare_letter(facts, expr)):
            rising, premises = each.rising, list[Fact]()
            for need in (*each.needs, *[rising.low] * rising.positive, rising.high - rising.low):
                if (premise := self.fact(facts, need)) is None:
                    break
                premises.insert(0, premise)
            else:
                bases = [rising.low] * rising.positive + list(each.needs[1:])
                if all(premise.strict for premise in premises if premise.expr in bases):
                    strict = each.is_steep and all(premise.strict for premise in premises)
                    yield Fact(facts, expr, strict, "monotone", tuple(premises), rising=rising)

    def _algebra(self, facts: Facts, expr: Expr) -> Iterator[Fact | None]:
        """By the factors of the normal form, or if there is but one, by dividing it."""
        ring = Ring(facts, Mode(self.prover.sign))
        try:
            candidates = ring.run(partial(self._candidates, ring, expr))
        except TooHard:
            return
        wanted = 2 if self._depth < 3 else 1
        for products in candidates:
            yield (found := self._regrouped(facts, expr, products))
            wanted -= bool(found and self._is_enough(found))
            if not wanted:
                break

    def _candidates(self, ring: Ring, expr: Expr) -> list[Products]:
        value = ring.normal(expr)
        if value.is_zero:
            return []
        factors = regrouping.in_factors(ring, value)
        if not (value.bottom.is_one() and expr.is_Add and len(factors) <= 2 and Mul(*factors) == expr):
            return [[factors]]
        self.prover.budget = BUDGET
        found = polynomial_sign(ring, value.top, WithMeans(self.prover, ring))
        if found is None or not found[0] <= NONNEGATIVE:
            return list(regrouping.completed_squares(ring, value.top))
        for slack in found[1]:
            atom = regrouping.readable(ring, ring.context.gen(slack.index))
            for bound, side in ((slack.low, 1), (slack.high, -1)):
                if bound and (
                    reason := bound.why or reason_for(self.prover, ring.facts, atom, bound.expr, side > 0)
                ):
                    self._reasons[side * (atom - displayed(bound.expr))] = reason
        return regrouping.divisions(ring, value.top, found[1])[:5]

    def _stepwise(self, facts: Facts, expr: Expr) -> Iterator[Fact | None]:
        """A*q + r is (A - A0)*q + (A0*q + r), for a factor A that is monotone in an integer, from A0."""
        counts = [s for s in sorted(expr.free_symbols, key=str) if facts.domain(s).integer]
        if self._in_a_step or not expr.is_Add or len(counts) != 1 or facts.in_laws(expr, n := counts[0]):
            return
        domain = facts.domain(n)
        if not domain.low.is_finite or domain.high.is_finite or any(h.has(n) for h, _ in facts.hypotheses):
            return
        terms = [Mul(weight, shape) for shape, weight in combination(expr, [n], facts).items()]
        options = []
        for factor in {f for term in terms for f in Mul.make_args(term) if n in f.free_symbols}:
            having = [term for term in terms if factor in Mul.make_args(term)]
            weight = Add(*(term / factor for term in having))
            if (signs := self._signs(facts, weight)) <= NONNEGATIVE or signs <= NONPOSITIVE:
                side, others = 1 if 1 in signs else -1, Add(*(term for term in terms if term not in having))
                options.append(((side, size(factor), str(factor)), factor, weight, others))
        for (side, _, _), factor, weight, others in sorted(options, key=lambda option: option[0])[:3]:
            start = settled(substitute(factor, {n: domain.low}), facts)
            if factor.is_Pow and start.is_Rational and max(start.p, start.q) > 10**4:  # 1.1^12 stays so
                start = nodes.Power(*(substitute(part, {n: domain.low}) for part in factor.args))
            gain = self._from_the_start(facts, side * factor, side * start, n)
            scale = gain and self.fact(facts, side * weight)
            if gain and scale:
                rest = self.fact(facts, Add(*(start * term for term in Add.make_args(weight)), others))
                yield rest and _equal_to(
                    facts, expr, total([product([Form.of(scale), Form.of(gain)]), Form.of(rest)])
                )
                return

    def _from_the_start(self, facts: Facts, term: Expr, start: Expr, n: Symbol) -> Fact | None:
        if found := self._at_sight(facts, term - start):
            return found
        step = settled(substitute(term, {n: n + 1}), facts) - term
        earlier = self._found.get((facts, substitute(step, {n: n - 1})))
        self._in_a_step = True  # or the step's own terms would be compared with their first values, for ever
        premise = earlier or self.fact(facts, step)
        self._in_a_step = False
        return premise and Fact(facts, term - start, False, "stepwise", (premise,), symbol=n)

    def _laws(self, facts: Facts, expr: Expr) -> Iterator[Fact]:
        """With the laws put in: for any values of their parameters if that will do, since it shows more."""
        if not (facts.study and expr.has(nodes.Summary)):
            return
        if facts not in self._without_values:
            kept = {s: value for s, value in facts.values.items() if s.name not in facts.study.parameters}
            self._without_values[facts] = facts if kept == facts.values else replace(facts, values=kept)
        is_bare = all(term.as_coeff_Mul()[0] in (1, -1) for term in Add.make_args(expr))
        for under in dict.fromkeys([self._without_values[facts]] * is_bare + [facts]):
            with suppress(StudyError):
                explicit = unfolded(under, expr)
                if explicit != expr and explicit != 0 and (found := self.fact(under, explicit)):
                    yield Fact(facts, expr, found.strict, "laws", (found,))
                    if self._is_enough(found):
                        return

    def _by_cases(self, facts: Facts, expr: Expr) -> Iterator[Fact]:
        ring = Ring(facts, Mode(self.prover.sign, splits=True))
        try:
            ring.run(partial(ring.normal, expr))
        except TooHard:
            return
        except Split as split:
            symbol, end = split.symbol, {split.symbol: split.value}
            there, beyond = facts.at(end), facts.assuming(symbol - split.value, NONZERO)
            if there and beyond and not facts.bound and beyond.domain(symbol) != facts.domain(symbol):
                first = self.fact(there, settled(substitute(expr, end), there))
                later = first and self.fact(beyond, settled(expr, beyond))
                if first and later:
                    yield Fact(
                        facts, expr, first.strict and later.strict, "cases", (first, later), symbol=symbol
                    )

    def _cited(self, facts: Facts, expr: Expr) -> Iterator[Fact]:
        self.prover.budget = BUDGET
        signs, steps = self.prover.explained(facts, expr)
        if signs <= NONNEGATIVE:
            if expr in self._reasons:
                yield Fact(facts, expr, signs == POSITIVE, "bound", why=self._reasons[expr])
            yield Fact(facts, expr, signs == POSITIVE, "cited", steps=tuple(steps))


def _is_unused(facts: Facts, symbol: Symbol) -> bool:
    """Whether nothing is known of the symbol, so that it can be given the range of a sum."""
    names = (*facts.study.parameters, *facts.study.choices) if facts.study else ()
    is_mentioned = any(known.has(symbol) for known, _ in facts.hypotheses)
    return not (symbol.name in names or symbol in facts.domains or symbol in facts.values or is_mentioned)


def _equal_to(facts: Facts, expr: Expr, form: Form) -> Fact | None:
    strict = visible(form.tree, {premise.expr: premise.strict for premise in form.premises})
    return None if strict is None else Fact(facts, expr, strict, "regrouped", form.premises, form.tree)


def _raised(fact: Fact, exponent: Expr) -> Form:
    """A power of the fact. Only where that is 1 is its own regrouping put in its place."""
    if exponent == 1:
        return Form.of(fact)
    is_plain = (
        fact.rule == "regrouped" and visible(fact.expr, {p.expr: p.strict for p in fact.premises}) is not None
    )
    return Form(written(sp.Pow, fact.expr, exponent), fact.premises if is_plain else (fact,))
