"""Whether the infinite sums, products and integrals in an expression converge absolutely."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.any_law import is_integrable, runs_in_a_law
from derive.algebra.facts import NONNEGATIVE, Facts
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import TooHard
from derive.algebra.sums import gates_as_limits
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.functions import JUMPS, Special
from derive.expressions.nodes import Binder, Integral, Product, Sum
from derive.expressions.trees import is_random, rewrite, substitute
from verify.proof.asymptotics import Unknown
from verify.proof.defined import first_doubt, obligations
from verify.proof.majorants import Majorants
from verify.proof.prover import Prover
from verify.proof.signs import unfolded


def is_improper(node: Expr) -> bool:
    """Whether the node is an integral, or a sum or product with an infinite end."""
    endless = isinstance(node, Sum | Product) and any(end.is_infinite for end in node.args[2:])
    return endless or isinstance(node, Integral)


@dataclass(frozen=True)
class Convergence:
    """False always means that it was not shown. The two functions come from the prover of limits."""

    is_summable: Callable[[Facts, Symbol, Expr], bool]
    """Whether a term is absolutely summable, or integrable, as the symbol goes out to infinity."""
    has_mean: Callable[[Facts, Expr], bool]
    prover: Prover = field(default_factory=Prover)

    def has_value(self, facts: Facts, expr: Expr) -> bool:
        """Whether a canonical expression is defined throughout, and all in it converges."""
        expr = substitute(expr, facts.values)
        return first_doubt(self.prover, facts, expr) is None and self.everywhere(facts, expr)

    def everywhere(self, facts: Facts, expr: Expr) -> bool:
        """Whether each sum, product and integral converges, wherever its term is defined."""
        if isinstance(expr, nodes.Summary) or not expr.has(Binder):
            return True
        if not isinstance(expr, Sum | Product | Integral):
            return all(self.everywhere(facts, arg) for arg in expr.args if isinstance(arg, Expr))
        inner, _, term = facts.inside(expr)
        ends = all(self.everywhere(facts, end) for end in expr.args[2:])
        return ends and self.outermost(facts, expr) and self.everywhere(inner, term)

    def outermost(self, facts: Facts, binder: Binder) -> bool:
        """Whether this one converges, given that its term has a value."""
        if not is_improper(binder):
            return True
        if is_random(binder):
            return self.has_mean(facts, binder)
        binder = substitute(binder, facts.values)
        if isinstance(binder, Integral):
            return self._integral(
                facts, gates_as_limits(binder, lambda gap: self.prover.signs.sign(facts, gap))
            )
        inner, n, term = facts.inside(binder)
        term = term - 1 if isinstance(binder, Product) else term
        return binder.low != -sp.oo and any(
            self.is_summable(inner, n, form) for form in self._forms(inner, term, n)
        )

    def _forms(self, facts: Facts, term: Expr, t: Symbol) -> Iterator[Expr]:
        """The term, and then others that are no smaller: with the laws put in, or simplified, or bounded."""
        yield term
        explicit = term
        with suppress(StudyError):
            explicit = substitute(unfolded(facts, term), facts.values)
        if explicit.has(Binder):
            ring = Ring(facts, Mode(self.prover.signs.sign))
            with suppress(TooHard):
                explicit = ring.run(lambda: ring.tidy(explicit))
        if explicit != term:
            yield explicit
        with suppress(Unknown):
            if (bound := self._bound(facts, term, t)) != term:
                yield bound

    def _bound(self, facts: Facts, expr: Expr, t: Symbol) -> Expr:
        """A bound for the size of the expression, up to a constant, with no mean or integral that varies."""
        if not any(t in node.free_symbols for node in expr.atoms(nodes.Summary, Binder)):
            return expr
        if expr.is_Add:
            return sp.Add(*(nodes.Abs(self._bound(facts, arg, t)).folded() for arg in expr.args))
        if expr.is_Mul:
            return sp.Mul(*(self._bound(facts, arg, t) for arg in expr.args))
        if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
            return self._bound(facts, expr.base, t) ** expr.exp
        if isinstance(expr, nodes.Expect):
            pairs = Majorants(facts, t).of(expr.args[0])
            if all(self.has_mean(facts, weight) for _, weight in pairs):
                return sp.Add(*(nodes.Abs(growth).folded() for growth, _ in pairs))
        if isinstance(expr, Sum | Integral) and t not in expr.low.free_symbols:
            inner, s, term = facts.inside(expr)
            ends = expr.low, sp.oo if t in expr.high.free_symbols else expr.high
            pairs = Majorants(inner, t, s).of(term)
            ordered = inner.bound[-1][1] == expr.low
            if ordered and all(
                self.everywhere(facts, expr.func(nodes.Abs(w).folded(), s, *ends)) for _, w in pairs
            ):
                return sp.Add(*(nodes.Abs(growth).folded() for growth, _ in pairs))
        raise Unknown

    def _integral(self, facts: Facts, integral: Binder) -> bool:
        """The integrand must be bounded near each point inside the range, and integrable at each end."""
        inner, t, term = facts.inside(integral)
        if facts.study and facts.study.abstract:
            with suppress(StudyError):
                if runs_in_a_law(explicit := unfolded(inner, term), t):
                    return is_integrable(facts, integral.of(substitute(explicit, {t: integral.variable})))
        closed, _, _ = facts.inside(integral, closed=True)
        _, low, high = inner.bound[-1]
        if {low, high} != set(integral.args[2:]) and not any(end.is_infinite for end in integral.args[2:]):
            return any(self._is_bounded(closed, form, t) for form in self._forms(inner, term, t))
        for form in self._forms(inner, term, t):
            up_to_the_ends = self._is_bounded(closed, form, t)
            if not (up_to_the_ends or self._is_bounded(inner, form, t)):
                continue
            ends = [
                (end, side) for end, side in ((low, 1), (high, -1)) if end.is_infinite or not up_to_the_ends
            ]
            if all(
                self._at_end(facts, integral.of(substitute(form, {t: integral.variable})), *end)
                for end in ends
            ):
                return True
        return False

    def _at_end(self, facts: Facts, integral: Binder, end: Expr, inward: int) -> bool:
        """Whether the integral converges at one end. At a finite end a, put t = a + 1/x."""
        far, x, _ = facts.inside(Integral(1, integral.variable, 0, sp.oo))
        place, stretch = (-inward * x, 1) if end.is_infinite else (end + inward / x, x**-2)
        return self.is_summable(far, x, stretch * substitute(integral.term, {integral.variable: place}))

    def _is_bounded(self, facts: Facts, term: Expr, t: Symbol) -> bool:
        """Whether the term is bounded near each point of the range.

        It is so if it has a value without the help of gates, and nothing that may jump stands where a sign is
        needed. A mean must be a chance, and an inner integral must be proper or vary only at its ends.
        A function that may jump must state bounds on both sides.
        """

        def opened(node: Expr) -> Expr | None:
            if isinstance(node, nodes.Indicator) and t in node.free_symbols:
                return nodes.Sign(sp.Add(*nodes.gaps_of(node)))
            return node if isinstance(node, nodes.Summary) else None

        for node in term.atoms(nodes.Summary, Binder):
            if isinstance(node, nodes.Summary):
                tame = isinstance(node, nodes.Expect) and isinstance(node.args[0], nodes.Indicator)
            else:
                tame = (
                    not is_improper(node)
                    or t not in node.term.free_symbols
                    or self._is_proper(facts, node, t)
                )
            if t in node.free_symbols and not tame:
                return False
        for function in (f for f in term.atoms(Special) if t in f.free_symbols and not f.smooth):
            sides = [signs for _, signs in facts.bounds_of(function)]
            if not (any(1 not in signs for signs in sides) and any(-1 not in signs for signs in sides)):
                return False
        for inner, part, needs in obligations(facts, rewrite(term, opened)):
            if t in part.free_symbols:
                jumps = any(t in node.free_symbols for node in part.atoms(*JUMPS, nodes.Summary))
                if (jumps and needs != NONNEGATIVE) or not self.prover.shows(inner, part, needs):
                    return False
        return True

    def _is_proper(self, facts: Facts, binder: Binder, t: Symbol) -> bool:
        if any(end.is_infinite for end in binder.args[2:]):
            return False
        closed, s, term = facts.inside(binder, closed=True)
        return self._is_bounded(closed, term, s) and self._is_bounded(closed, term, t)
