"""Whether a part of a formula is a given quantity, told by their values and not by how they are written."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache

import sympy as sp
from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.domains import COUNTING, POSITIVE
from derive.expressions.nodes import Call
from derive.model.study import Study
from verify.auditing.probe import free_symbols, shared_probe

Bound = Mapping[Symbol, bool]
"""The running variables around a part, each with whether it is an integer."""

_COUNTS, _REALS = (3.0, 4.0), (0.7, 1.1)
_SHIFTS = (0, 1, -1, 2)


class Likeness:
    """Compares expressions in floating point, at unrelated values of a study's parameters.

    It only proposes: what is put in on its word is then proved, or checked with error bounds.
    """

    def __init__(self, study: Study) -> None:
        self.probe, self.point = shared_probe(study)
        self.study, self.meanings, self._facts = study, self.probe.meanings, self.probe.checker.facts
        self.opened = cache(self._opened)
        self._means, self._indices = cache(self._reduced), cache(self._index_among)

    def _opened(self, expr: Expr) -> Expr:
        """The expression with its definitions put in, if a bare name in it hides a decision or an index."""
        if not any(not call.arguments for call in expr.atoms(Call)):
            return expr
        expanded = self.meanings.expanded(expr)
        hidden = free_symbols(expanded) - free_symbols(expr) - set(self.study.optima)
        return expanded if any(symbol.name not in self.study.parameters for symbol in hidden) else expr

    def index_of(self, part: Expr, bound: Bound) -> tuple[Symbol | None, bool]:
        """What the part runs over, and whether that is an integer. An index comes before a decision."""
        return self._indices(free_symbols(self.opened(part)), frozenset(bound.items()))

    def _index_among(
        self, free: frozenset[Symbol], around: frozenset[tuple[Symbol, bool]]
    ) -> tuple[Symbol | None, bool]:
        study, bound = self.study, dict(around)

        def counts(symbol: Symbol) -> bool:
            return bound.get(symbol, study.domain(symbol).integer)

        def order(symbol: Symbol) -> tuple[bool, bool, bool, str]:
            is_parameter = symbol.name in study.parameters and symbol not in bound
            return (
                is_parameter,
                symbol in study.decisions and symbol not in bound,
                not counts(symbol),
                symbol.name,
            )

        index = min((s for s in free if s in bound or s not in study.values), key=order, default=None)
        return index, index is not None and counts(index)

    def _value(self, expr: Expr, index: Symbol | None, x: float) -> float:
        value = self.probe.value(
            self.opened(expr), self.point if index is None else self.point.bind(index, x)
        )
        return value if math.isfinite(value) and value else math.nan

    def match(
        self, quantity: Expr, index: Symbol | None, part: Expr, bound: Bound
    ) -> tuple[int, Expr | None] | None:
        """The sign s and the place p for which part = s*quantity(p); None if the part is something else.

        The place is the part's own index, perhaps shifted. It is None for a quantity that is a constant.
        """
        own, counts = self.index_of(part, bound)
        if own is None or index is None:
            is_constant = own is None and index is None
            sign = (
                self._sign([(self._value(part, None, 0), self._value(quantity, None, 0))])
                if is_constant
                else 0
            )
            return (sign, None) if sign else None
        if counts != self.study.domain(index).integer:
            return None
        places = _COUNTS if counts else _REALS
        for shift in _SHIFTS if counts and not math.isnan(self._value(part, own, places[0])) else (0,):
            pairs = ((self._value(part, own, x), self._value(quantity, index, x - shift)) for x in places)
            if sign := self._sign(pairs):
                return sign, own - shift
        return (1, own) if part == quantity else None

    @staticmethod
    def _sign(pairs: Iterable[tuple[float, float]]) -> int:
        """1 if the two are equal in each pair, -1 if opposite in each, and else 0."""
        signs = {1, -1}
        for x, y in pairs:
            if not (signs := {sign for sign in signs if math.isclose(x, sign * y, rel_tol=1e-6)}):
                return 0
        return max(signs)

    def in_means(self, expanded: Expr, bound: Bound, *, explicit: bool = False) -> Expr:
        """The formula in terms of the simplest means, or with the laws put in; itself if the rules fail."""
        around = frozenset((s, counts) for s, counts in bound.items() if s in free_symbols(expanded))
        return self._means(expanded, around, explicit)

    def _reduced(self, expanded: Expr, around: frozenset[tuple[Symbol, bool]], explicit: bool) -> Expr:
        indices = {
            s: True
            for s in free_symbols(expanded)
            if s.name not in {*self.study.parameters, *self.study.choices}
        }
        for first in (1, 2):  # X[n - 1] has a meaning only from n = 2
            counting = replace(COUNTING, low=sp.Integer(first))
            domains = {s: counting if counts else POSITIVE for s, counts in (indices | dict(around)).items()}
            try:
                view = self.meanings.explicit if explicit else self.meanings.reduced
                return view(replace(self._facts, domains=domains), expanded)
            except StudyError:
                continue
        return expanded
