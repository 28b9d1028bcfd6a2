"""The part that a quantity plays in choosing the optimum, recognised by its values and not by its name.

A paper's own A(N) may be a multiple of the cost rate, a term of it, or a criterion. To tell which, both are
evaluated in floating point at four values of the index, with unrelated values for the parameters.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, cached_property, partial
from itertools import islice

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.costrate.derivation import Forms, derive_study
from derive.expressions.nodes import Call, Indicator, Relation
from derive.expressions.trees import is_random, reciprocal, rewrite, substitute, walk, written
from derive.model.objectives import Measure
from verify.auditing.effect.misprints import Misprint, running
from verify.auditing.probe import Point, Probe, close, is_opaque, root

_COUNTS, _REALS = (3.0, 4.0, 5.0, 6.0), (0.45, 0.7, 1.1, 1.6)


@dataclass(frozen=True)
class Role:
    """What a misprint changes: parts of the objective, or the criterion by which the optimum is found."""

    parts: dict[Expr, Expr] = field(default_factory=dict)
    """What becomes of the measures, or of parts of them."""
    sense: int = 0
    """1 if the quantity rises and falls with the whole objective, -1 if against it; else 0."""
    only_at: tuple[Expr, ...] = ()
    """The only values of the decision at which the objective or the criterion is changed, if few."""
    slope: Expr | None = None
    """By the printed criterion, this is negative while the objective improves."""
    worsens: bool | None = None
    """Whether the objective worsens where the quantity is positive; None if its sign does not tell."""


class Model:
    """A study's objective, and the measures in its constraints, as ratios whose parts can be replaced."""

    def __init__(self, probe: Probe) -> None:
        self.probe, self.study = probe, probe.study
        self.derivation = derive_study(self.study)
        self.axis: Symbol = self.derivation.axis
        """The only decision; None if there are several."""
        self.generic = list(islice(probe.points(generic=True), 5))
        self.example = probe.example()
        self._generic_values = cache(self._values)
        objective = self.study.objective
        limited = sorted({call.name for link in objective.constraints for call in link.atoms(Call)})
        derivations = {
            m: self.derivation.of(m) for m in self.study.measures if m in (objective.kind, *limited)
        }
        self.ratios = [
            {measure: measure_of(getattr(found, level), measure) for measure, found in derivations.items()}
            for level in ("means", "explicit")
        ]
        """Each measure in terms of means, and then with the laws put in."""
        self.objective = self.ratios[0][objective.kind]

    def indices(self, *formulas: Expr) -> list[Symbol]:
        return running(self.study, *formulas)

    def places(self, index: Symbol) -> tuple[float, ...]:
        """The values of an index at which quantities are compared."""
        return _COUNTS if self.study.domain(index).integer else _REALS

    def _shifts(self, index: Symbol) -> tuple[int, ...]:
        return (0, 1, -1) if self.study.domain(index).integer else (0,)

    def _values(
        self, expr: Expr, places: tuple[float, ...] = _COUNTS, shift: int = 0, point: Point | None = None
    ) -> list[float]:
        """The values as its index runs over the places. Any other decision moves too, out of step."""
        indices, values = self.indices(expr)[:1], []
        for k, x in enumerate(places):
            at = point or self.generic[0]
            for turn, decision in enumerate(self.study.decisions, 1):
                at = at if decision in indices else at.bind(decision, self.places(decision)[(k + turn) % 4])
            values.append(self.probe.value(expr, at.bind(indices[0], x + shift) if indices else at))
        return values

    def _factor(self, misprint: Misprint, part: Expr, shift: int, *, offset: bool = False) -> float | None:
        """The constant c for which quantity(x) = c*part(x + shift), perhaps plus an offset; or None."""
        places = self.places(misprint.index)
        xs, ys = self._generic_values(misprint.quantity, places, 0), self._generic_values(part, places, shift)
        if offset:
            xs, ys = ([value - values[0] for value in values[1:]] for values in (xs, ys))
        ratios = [x / (y or math.nan) for x, y in zip(xs, ys, strict=True)]
        return ratios[0] if ratios[0] and all(close(ratio, ratios[0], 1e-6) for ratio in ratios) else None

    def _at_example(self, misprint: Misprint, part: Expr, shift: int) -> tuple[list[float], list[float]]:
        places = self.places(misprint.index)
        return (
            self._values(misprint.quantity, places, 0, self.example),
            self._values(part, places, shift, self.example),
        )

    def role(self, misprint: Misprint) -> Role | None:
        """The part that the misprinted quantity plays; None if none is recognised."""
        role = (
            self._as_objective(misprint)
            or self.as_part(misprint, multiples=False)
            or self._as_slope(misprint)
        )
        # Any measure of a scaled law is a multiple of its mean, without being a part of the model.
        if role is None and not any(map(is_opaque, walk(self.probe.meanings.expanded(misprint.quantity)))):
            role = self.as_part(misprint)
        if role is None and self.indices(misprint.quantity) and self._is_ingredient(misprint):
            # By Wald's equation, a mean varies inversely with the probability of stopping.
            turned = replace(
                misprint, quantity=reciprocal(misprint.quantity), printed=reciprocal(misprint.printed)
            )
            return self.as_part(turned)
        return role

    def _in_place(self, misprint: Misprint, at: Expr, scale: float, offset: float, true: Expr) -> Expr:
        """(printed - offset)/scale at this index, or the true value where the misprint does not reach."""
        checker = self.probe.checker

        def there(expr: Expr) -> Expr:
            explicit = checker.meanings.explicit(checker.facts, checker.meanings.expanded(expr))
            return substitute(explicit, {misprint.index: at}, as_written=True)

        value = written(Mul, written(Add, there(misprint.printed), -_exact(offset)), _exact(1 / scale))
        reach = [*misprint.when, *([Relation(misprint.index, ">", 0)] if at.is_Add else [])]
        if not reach:
            return value
        gate = written(Mul, sp.S.One, *(there(Indicator(condition)) for condition in reach))
        return written(Add, written(Mul, gate, value), written(Mul, Indicator(Relation(gate, "=", 0)), true))

    def _as_objective(self, misprint: Misprint) -> Role | None:
        """The role of a quantity that is a multiple of the objective, plus a constant."""
        whole = self.objective
        for shift in self._shifts(misprint.index) if self.indices(whole) else ():
            if (factor := self._factor(misprint, whole, shift, offset=True)) is not None:
                xs, ys = self._at_example(misprint, whole, shift)
                scale = (
                    round(factor) if close(abs(factor), 1) else (xs[1] - xs[0]) / (ys[1] - ys[0] or math.nan)
                )
                if scale and math.isfinite(offset := xs[0] - scale * ys[0]):
                    offset = 0 if close(xs[0], scale * ys[0], 1e-9) else offset
                    new = self._in_place(misprint, self.indices(whole)[0] - shift, scale, offset, whole)
                    keys = tuple(key + shift for key in misprint.only_at)
                    return Role({whole: new}, 1 if scale > 0 else -1, keys)
        return None

    @cached_property
    def _parts(self) -> list[list[Expr]]:
        """The parts that run over one index: in terms of means, and then with the laws put in."""
        levels = [dict.fromkeys(part for r in ratios.values() for part in walk(r)) for ratios in self.ratios]
        return [
            [p for p in own if p.args and not is_random(p) and not _is_count(p) and len(self.indices(p)) == 1]
            for own in levels
        ]

    def as_part(self, misprint: Misprint, *, multiples: bool = True) -> Role | None:
        """The role of a quantity that is a part of a measure up to its sign; or else a multiple of one."""
        if not self.indices(misprint.quantity):
            return self._as_constant(misprint)
        for exact in (True, False) if multiples else (True,):
            for parts in self._parts:
                found = {}
                for part, shift in ((p, shift) for shift in self._shifts(misprint.index) for p in parts):
                    factor = None if part in found else self._factor(misprint, part, shift)
                    if factor is not None and close(abs(factor), 1) >= exact:
                        xs, ys = self._at_example(misprint, part, shift)
                        scale = round(factor) if exact else xs[0] / (ys[0] or math.nan)
                        if scale and math.isfinite(scale):
                            at = self.indices(part)[0] - shift
                            found[part] = self._in_place(misprint, at, scale, 0, part)
                if found:
                    return Role(found)
        return None

    def _as_constant(self, misprint: Misprint) -> Role | None:
        """The role of the whole fixed part of the cost or of the length, or of a constant such as E(Z)."""
        value, found = self._values(misprint.quantity)[0], {}
        for part in dict.fromkeys(part for ratio in self.ratios[0].values() for part in walk(ratio)):
            fixed = Add(*(term for term in Add.make_args(part) if not self.indices(term)))
            if fixed.free_symbols and not is_random(fixed) and close(self._values(fixed)[0], value):
                found[part] = written(Add, part - fixed, self._in_place(misprint, sp.S.One, 1, 0, fixed))
        return Role(found) if found else None

    @cached_property
    def _slopes(self) -> list[tuple[Point, float, float]]:
        """Points, values of the only decision, and the slope of K/L there."""
        difference = self.derivation.explicit.difference
        if self.axis is None or difference is None:
            return []
        times = sorted({x * k for x in self.example.values.values() for k in (0.3, 3) if x > 0})
        places = [
            (self.example, x) for x in (range(2, 21) if self.study.domain(self.axis).integer else times)
        ]
        places += [(point, x) for point in self.generic for x in (2, *self.places(self.axis))]
        slopes = [(p, x, self.probe.value(difference, p.bind(self.axis, x))) for p, x in places]
        return [(point, x, slope) for point, x, slope in slopes if abs(slope) > 1e-9]

    @cached_property
    def _level_point(self) -> Point | None:
        """Values, perhaps outside the domains, at which the objective is level at the first of its places."""
        values, difference = self.generic[0].values, self.derivation.explicit.difference

        def slope(symbol: Symbol, x: float) -> float:
            point = Point({**values, symbol: x, self.axis: self.places(self.axis)[0]})
            return self.probe.value(difference, point)

        costs = sorted(self.derivation.fixed.free_symbols, key=str)
        roots = ((symbol, root(partial(slope, symbol))) for symbol in costs)
        return next((Point({**values, symbol: x}) for symbol, x in roots if math.isfinite(x)), None)

    def _turns_with_objective(self, misprint: Misprint, shift: int, level: int) -> bool:
        """Whether the quantity is at its level where the slope is 0. Signs can agree by chance, zeros not."""
        if self._level_point is None:
            return True
        place = self.places(self.axis)[0] - shift
        there, elsewhere = (
            self.probe.value(misprint.quantity, point.bind(misprint.index, place)) - level
            for point in (self._level_point, self.generic[0])
        )
        return not abs(there) > 1e-6 * abs(elsewhere)

    def _as_slope(self, misprint: Misprint) -> Role | None:
        """The role of a difference that is compared with 0, or of a criterion that is compared with 1."""
        for shift in self._shifts(misprint.index)[::2] if self.indices(misprint.quantity) else ():
            values = (
                (self.probe.value(misprint.quantity, point.bind(misprint.index, x - shift)), slope)
                for point, x, slope in self._slopes
            )
            pairs = [(value, slope) for value, slope in values if not math.isnan(value)]
            for level in (0, 1) if len({slope > 0 for _, slope in pairs}) == 2 else ():
                agree = {(value > level) == (slope > 0) for value, slope in pairs}
                if len(agree) == 1 and self._turns_with_objective(misprint, shift, level):
                    true, rising = self.derivation.explicit.difference, True in agree
                    slope = self._in_place(misprint, self.axis - shift, 1 if rising else -1, level, true)
                    return Role(only_at=misprint.only_at, slope=slope, worsens=None if level else rising)
        return None

    def is_growth(self, misprint: Misprint) -> bool:
        """Whether the quantity is the change in the criterion, which serves only to show it monotone."""
        growth = self.derivation.explicit.growth
        shifts = self._shifts(misprint.index)
        if growth is None or not any(self._factor(misprint, growth, shift) for shift in shifts):
            return False
        # Where the marginal rate rises evenly, that change is a multiple of the length of a cycle.
        speaks_of_criterion = any(call.name == "B" for call in misprint.quantity.atoms(Call))
        return speaks_of_criterion or not (self._as_objective(misprint) or self.as_part(misprint))

    def _is_ingredient(self, misprint: Misprint) -> bool:
        """Whether the quantity is the result of a step of the derivation."""
        places = self.places(misprint.index)
        value = self._values(misprint.quantity, places)[0]
        results = (step.result for step in self.derivation.steps if step.result is not None)
        return any(
            not is_random(result) and close(value, self._values(result, places)[0])
            for result in (r.sides[-1] if isinstance(r, Relation) else r for r in results)
        )

    def measures_with(self, parts: Mapping[Expr, Expr]) -> dict[Measure, Expr]:
        """Each measure with these parts replaced and the laws put in, as written."""
        checker = self.probe.checker
        in_means = any(part in parts for ratio in self.ratios[0].values() for part in walk(ratio))
        return {
            measure: checker.meanings.explicit(checker.facts, rewrite(ratio, parts.get, as_written=True))
            for measure, ratio in self.ratios[not in_means].items()
        }


def _is_count(part: Expr) -> bool:
    """Whether it is mere arithmetic on one symbol, as the limit N - 1 of a sum is."""
    return bool(part.as_coeff_Add()[1].as_coeff_Mul()[1].is_Symbol)


def measure_of(forms: Forms, measure: Measure) -> Expr:
    """The measure itself, as a quotient of two means that can be replaced apart."""
    top = forms.cost
    if measure == "availability":
        top = Add(forms.length, *(-term for term in Add.make_args(forms.cost)))
    return written(Mul, top, reciprocal(forms.length))


def _exact(value: float) -> Expr:
    """The simple fraction that a float stands for, or else its first 15 digits."""
    simple = Fraction(value).limit_denominator(10**5)
    chosen = simple if math.isclose(simple, value, rel_tol=1e-13) else Fraction(f"{value:.15g}")
    return sp.Rational(*chosen.as_integer_ratio())
