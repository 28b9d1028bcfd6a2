"""The optimum of a model with a misprint in it, set beside the true one.

The misprinted objective is stated as a study of its own, whose cycle has a certain cost and length, and goes
to the solver. The optimum is said to move, or to stay, only where that is shown: by a certificate for each
optimum, or by a policy that does better in the misprinted model than the certified true one.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import settled
from derive.algebra.facts import NEGATIVE, Facts
from derive.costrate.derivation import derive_study
from derive.errors import StudyError
from derive.expressions.nodes import Call, Expect, Indicator, Integral, Relation
from derive.expressions.steps import Phrase
from derive.expressions.trees import canonical, rewrite, substitute
from derive.model.objectives import Objective
from derive.model.study import Study
from verify.auditing.effect.policies import SAME, Policy, policy_of
from verify.auditing.effect.roles import Model, Role
from verify.auditing.optimal import solution_at
from verify.numeric import balls
from verify.numeric.reals import Calculator
from verify.optimum.solution import Solution
from verify.optimum.solve import checked, solve_derivation
from verify.proof.prover import Prover

Effect = tuple[bool | None, Phrase | None]
"""Whether the optimum moves, if that can be told, and a sentence on it."""
UNKNOWN: Effect = None, None

_DIGITS = 8
_FARTHEST, _FARTHEST_WITH_INTEGRALS = 3000, 40
_REACH = 64
"""A real root is looked for within this factor of the true optimum."""


class Comparison:
    """Compares optima at one set of values of the parameters."""

    def __init__(self, model: Model, values: Mapping[Symbol, Expr]) -> None:
        self.model, self.study, self.values = model, model.study, values
        self.numbers = Calculator(self.study, values, 12)

    @cached_property
    def true(self) -> Policy | None:
        """The model's own optimum, if it is certified."""
        solution = solution_at(self.study, self.values)
        return policy_of(solution) if solution and solution.certified else None

    def effect(self, role: Role, opening: str) -> Effect:
        """What the role's misprint does. The sentence begins with the words of `opening`."""
        if self.true is None:
            return None, Phrase("The model's own optimum is not certified, so the effect on it is not known.")
        if role.slope is not None:
            return self._by_criterion(role, self.true, opening)
        if role.only_at and (found := self._among_few(role, self.true)):
            return _beside(found, self.true, opening)
        solution = self.solution(role)
        if solution and solution.certified and solution.at is None:
            return True, Phrase("{}, no policy meets the constraints.", opening)
        if solution is None or (found := policy_of(solution)) is None:
            return UNKNOWN
        if solution.certified:
            return _beside(found, self.true, opening)
        name, words = self.true.named(found), self.study.objective.words
        if not found.agrees_with(self.true) and self._order(role, found, self.true) == -1:
            says = "{}, {} does better than the true optimum {}; it is the best found (searched {})."
            return True, Phrase(says, opening, found.named(self.true), name, solution.searched)
        if solution.at_edge or not found.is_finite:
            says = (
                "{}, the {} was still improving where the search ended (searched {}); the true optimum is {}."
            )
            return None, Phrase(says, opening, words, solution.searched, name)
        says = "{}, the best policy found is {}, with no proof (searched {}); the true optimum is {}."
        return None, Phrase(says, opening, found.named(self.true), solution.searched, name)

    def optimum(self, role: Role) -> Policy | None:
        """The certified optimum with the role's parts replaced."""
        solution = self.solution(role)
        return policy_of(solution) if solution and solution.certified else None

    def solution(self, role: Role) -> Solution | None:
        """What the solver makes of the model with the role's parts replaced; None if it refuses that."""
        return _solved(self.study, frozenset(self.values.items()), *self._problem(role))

    def _problem(self, role: Role) -> tuple[Expr, tuple[Relation, ...]]:
        """What is to be made least with the role's parts replaced, and the constraints, free of measures."""
        objective, facts = self.study.objective, Facts(self.study)

        def decided(node: Expr) -> Expr | None:
            is_fixed = isinstance(node, Indicator) and node.free_symbols <= set(self.values)
            sign = self.numbers.sign(node) if is_fixed else None
            return None if sign is None else sp.Integer(sign)

        measures = {
            str(name): settled(rewrite(canonical(expr), decided), facts)
            for name, expr in self.model.measures_with(role.parts).items()
        }
        constraints = tuple(
            rewrite(link, lambda node: measures[node.name] if isinstance(node, Call) else None)
            for link in objective.constraints
        )
        return measures[objective.kind] * (-1 if objective.maximised else 1), constraints

    def _sign(self, expr: Expr, at: Mapping[Symbol, Expr]) -> int | None:
        try:
            return self.numbers.sign(expr, 200, **{s.name: balls.from_sympy(x) for s, x in at.items()})
        except StudyError:
            return None

    def _order(self, role: Role, one: Policy, other: Policy) -> int | None:
        """-1 if the first policy is certainly better in the misprinted model, 1 if worse, 0 if as good."""
        least = self._problem(role)[0]
        finite = one.is_finite and other.is_finite
        return self._sign(least - substitute(least, other.at), one.at) if finite else None

    def _among_few(self, role: Role, true: Policy) -> Policy | None:
        """The optimum of an objective that is changed only at a few policies, none of them the true optimum.

        Elsewhere nothing does better than the true optimum, so it is that or one of those few.
        """
        axis = self.model.axis
        if axis is None or not true.is_finite or true.value in role.only_at:
            return None
        if any(link.has(Call) for link in self.study.objective.constraints):
            return None
        limits = [*self.study.choices[axis.name].bounds(axis), *self.study.objective.constraints]
        best = true
        for key in role.only_at:
            allowed = self._sign(sp.Mul(*map(Indicator, limits)), {axis: key})
            order = self._order(role, Policy({axis: key}), best) if allowed else 1
            if allowed is None or order is None:
                return None
            best = Policy({axis: key}) if order < 0 else best
        return best

    def _by_criterion(self, role: Role, true: Policy, opening: str) -> Effect:
        """The rule is that the optimum is where the slope stops being negative. It must pick the true one."""
        (axis,), slope, own = true.at, role.slope, self.model.derivation.explicit.difference
        assert slope is not None
        if not self.study.domain(axis).integer:
            return (
                self._by_sides(role, own, opening)
                if role.only_at
                else self._by_root(slope, own, true, opening)
            )
        counts = self._counts(slope)
        if true.is_finite and self._crossing(own, counts) != true.value:
            return UNKNOWN
        if (found := self._crossing(slope, counts)) is None:
            return UNKNOWN
        if (
            found == sp.oo
            and Prover().sign(Facts(self.study, values=self.values), canonical(slope), NEGATIVE) is None
        ):
            tried = Relation(counts[0], "<=", axis, "<=", counts[-1])
            says = Phrase(
                "{}, the criterion is not met for {}; the true optimum is {}.", opening, tried, true.named()
            )
            return True if true.is_finite else None, says
        return _beside(Policy({axis: found}), true, opening, "the optimum by the criterion")

    def by_slope(self, slope: Expr) -> Policy | None:
        """Where a printed slope stops being negative; for a real decision, near the true optimum."""
        axis, true = self.model.axis, self.true
        if self.study.domain(axis).integer:
            found = self._crossing(slope, self._counts(slope))
        else:
            found = (
                self._root(slope, float(true.value)) if true and true.is_finite and true.value > 0 else None
            )
        return None if found in (None, sp.oo) else Policy({axis: found})

    def _counts(self, slope: Expr) -> range:
        low, high = self.study.choices[self.model.axis.name].ends_at(self.values)
        farthest = _FARTHEST_WITH_INTEGRALS if slope.has(Integral, Expect) else _FARTHEST
        return range(int(low), int(min(high, low + farthest)) + 1)

    def _crossing(self, slope: Expr, counts: range) -> Expr | None:
        """The first count that meets the criterion or is the last allowed; oo if none that was tried."""
        axis = self.model.axis
        last = self.study.choices[axis.name].ends_at(self.values)[1]
        for n in map(sp.Integer, counts):
            if (sign := 1 if n == last else self._sign(slope, {axis: n})) != -1:
                return None if sign is None else n
        return sp.oo

    def _root(self, slope: Expr, start: float) -> Expr | None:
        """The root that a reader finds by following the slope downhill; None if there is none in reach."""

        def sign(x: float) -> int | None:
            return self._sign(slope, {self.model.axis: sp.Rational(x)})

        near, far, side = start, start, sign(start)
        while sign(far) == side and 1 / _REACH < far / start < _REACH:
            near, far = far, far * 1.9 if side == -1 else far / 1.9
        if sign(far) in (side, None):
            return None
        for _ in range(30):
            middle = (near + far) / 2
            near, far = (middle, far) if sign(middle) == side else (near, middle)
        return sp.Rational(far)

    def _by_sides(self, role: Role, own: Expr, opening: str) -> Effect:
        """A printed value of a real decision's criterion tells only on which side of it the optimum lies."""
        for key in role.only_at:
            printed, true = (self._sign(expr, {self.model.axis: key}) for expr in (role.slope, own))
            if printed is None or true is None:
                return UNKNOWN
            if printed != true:
                there = Policy({self.model.axis: key}).named()
                return True, Phrase("{}, the criterion points the wrong way at {}.", opening, there)
        return False, Phrase("{}, the criterion still points the same way.", opening)

    def _by_root(self, slope: Expr, own: Expr, true: Policy, opening: str) -> Effect:
        (axis,) = true.at
        if not (true.is_finite and true.value > 0):
            return UNKNOWN

        def sign(x: float, expr: Expr = slope) -> int | None:
            return self._sign(expr, {axis: sp.Rational(x)})

        best = float(true.value)
        around = best * (1 - SAME), best * (1 + SAME)
        if [sign(x, own) for x in around] != [-1, 1] or None in (signs := [sign(x) for x in around]):
            return UNKNOWN
        if signs == [-1, 1]:
            return False, Phrase("{}, the optimality equation is still solved by {}.", opening, true.named())
        if signs[0] != signs[1] or (root := self._root(slope, best)) is None:
            says = "{}, the criterion does not show {} to be optimal."
            return True, Phrase(says, opening, true.named())
        found = Policy({axis: root})
        return True, Phrase("{}, the optimality equation is solved by {}.", opening, found.instead_of(true))


@lru_cache(maxsize=32)
def _solved(
    study: Study, values: frozenset[tuple[Symbol, Expr]], least: Expr, constraints: tuple[Relation, ...]
) -> Solution | None:
    """The policy that makes a formula least, at these values; None if the solver refuses it.

    The solver needs a positive length, which a printed denominator need not be. A length of 1 is.
    """
    bare = replace(
        study.with_values({symbol.name: str(value) for symbol, value in values}),
        objective=Objective(constraints=constraints),
        uptime=None,
        present_cost=None,
        claims=(),
    )
    for cost, length in dict.fromkeys([quotient(least), (least, sp.S.One)]):
        with suppress(StudyError):
            misprinted = derive_study(replace(bare, cost=cost, length=length))
            return checked(misprinted, solve_derivation(misprinted, _DIGITS))
    return None


def _beside(found: Policy, true: Policy, opening: str, subject: str = "the optimum") -> Effect:
    """The effect of a misprint whose optimum is known."""
    if found.agrees_with(true):
        return False, Phrase("{}, {} is still {}.", opening, subject, true.named())
    return True, Phrase("{}, {} is {}.", opening, subject, found.instead_of(true))


def quotient(expr: Expr) -> tuple[Expr, Expr]:
    """A numerator and a denominator: over the largest divisor, so that a cycle's length is found again."""
    terms = [sp.Mul.make_args(term) for term in sp.Add.make_args(expr)]
    divisors = [f.base for term in terms for f in term if f.is_Pow and f.exp == -1]
    length = max(divisors, key=lambda d: (sp.count_ops(d), str(d)), default=sp.S.One)
    return sp.Add(*(sp.Mul(*term, length) for term in terms)), length
