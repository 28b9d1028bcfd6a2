"""The part that a quantity plays in choosing the optimum, recognised by its values and not by its name."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import islice

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.costrate.derivation import derive_study
from derive.expressions.nodes import Call, Figure, Indicator, Logic, Relation
from derive.expressions.trees import is_random, negated, reciprocal, rewrite, substitute, walk, written
from verify.auditing.probe import Point, Probe, close, free_symbols, is_opaque, root


@dataclass(frozen=True)
class Misprint:
    """The formula `printed` is given for `quantity` wherever `when` is met. All are functions of `index`."""

    quantity: Expr
    printed: Expr
    index: Symbol
    when: tuple[Expr, ...] = ()


@dataclass(frozen=True)
class Role:
    """The optimum is where the cost rate is least, or where `slope` first stops being negative."""

    slope: Expr | None = None
    parts: dict[Expr, Expr] = field(default_factory=dict)
    """What becomes of the cost rate, or of parts of it."""
    is_whole: bool = False


class Model:
    """For a policy with one decision."""

    def __init__(self, probe: Probe) -> None:
        self.probe, self.study = probe, probe.study
        self.derivation = derive_study(self.study)
        self.decision = self.study.decisions[0]
        self.counts = self.study.policy == "N"
        self.generic = list(islice(probe.points(generic=True), 5))
        self.example = probe.example()
        self._generic_values = cache(self._values)
        self.places = [3.0, 4.0, 5.0, 6.0] if self.counts else [0.45, 0.7, 1.1, 1.6]
        self.shifts = (0, 1, -1) if self.counts else (0,)
        forms = self.derivation.means, self.derivation.explicit
        self.rates = [written(Mul, form.cost, reciprocal(form.length)) for form in forms]

    def indices(self, *formulas: Expr) -> list[Symbol]:
        symbols = set().union(*map(free_symbols, formulas))
        return sorted((symbol for symbol in symbols if symbol.name not in self.study.parameters), key=str)

    def _values(self, expr: Expr, shift: int = 0, point: Point | None = None) -> list[float]:
        (index, *_), point = self.indices(expr) or [self.decision], point or self.generic[0]
        return [self.probe.value(expr, point.bind(index, x + shift)) for x in self.places]

    def _factor(self, quantity: Expr, part: Expr, shift: int = 0, *, offset: bool = False) -> float | None:
        """The constant c, if quantity(x) = c*part(x + shift), perhaps plus an offset."""
        xs, ys = self._generic_values(quantity, 0), self._generic_values(part, shift)
        if offset:
            xs, ys = ([value - values[0] for value in values[1:]] for values in (xs, ys))
        ratios = [x / (y or math.nan) for x, y in zip(xs, ys, strict=True)]
        return ratios[0] if ratios[0] and all(close(ratio, ratios[0], 1e-6) for ratio in ratios) else None

    def role(self, misprint: Misprint) -> Role | None:
        role = self._as_rate(misprint) or self.as_part(misprint) or self._as_slope(misprint)
        if role is None and self.indices(misprint.quantity) and self._is_ingredient(misprint.quantity):
            # By Wald's equation, a mean varies inversely with the probability of stopping.
            turned = replace(
                misprint, quantity=reciprocal(misprint.quantity), printed=reciprocal(misprint.printed)
            )
            return self.as_part(turned, multiples=True)
        return role

    def _in_place(self, misprint: Misprint, at: Expr, scale: float, offset: float, true: Expr) -> Expr:
        """(printed - offset)/scale at this index, or the true value where the misprint does not reach."""
        checker = self.probe.checker
        reach = [*misprint.when, Relation(misprint.index, ">", 0)]
        gate, printed = (
            substitute(
                checker.meanings.explicit(checker.facts, checker.meanings.expanded(expr)),
                {misprint.index: at},
                as_written=True,
            )
            for expr in (Indicator(Logic("and", *reach)), misprint.printed)
        )
        value = written(Mul, gate, written(Add, printed, Figure(repr(-offset))), Figure(repr(1 / scale)))
        return written(Add, value, written(Mul, Indicator(Relation(gate, "=", 0)), true))

    def _as_rate(self, misprint: Misprint) -> Role | None:
        rate = self.rates[0]
        for shift in self.shifts:
            if (factor := self._factor(misprint.quantity, rate, shift, offset=True)) is not None:
                xs, ys = (
                    self._values(*pair, self.example) for pair in ((misprint.quantity, 0), (rate, shift))
                )
                scale = 1 if close(factor, 1) else (xs[1] - xs[0]) / (ys[1] - ys[0] or math.nan)
                if math.isfinite(offset := xs[0] - scale * ys[0]):
                    new = self._in_place(misprint, self.decision - shift, scale, offset, rate)
                    return Role(parts={rate: new}, is_whole=True)
        return None

    @cached_property
    def _parts(self) -> list[list[Expr]]:
        """In terms of means, and then with the laws put in."""
        parts = [dict.fromkeys(walk(rate)) for rate in self.rates]
        return [[p for p in own if p.args and not is_random(p) and len(self.indices(p)) < 2] for own in parts]

    def as_part(self, misprint: Misprint, *, multiples: bool = False) -> Role | None:
        """The same as a part, up to its sign; failing that, a constant multiple of one."""
        quantity = misprint.quantity
        if not self.indices(quantity):
            return self._as_constant(misprint)
        # Any measure of a scaled law is a multiple of its mean, without being a part of the model.
        multiples |= not any(map(is_opaque, walk(self.probe.meanings.expanded(quantity))))
        for exact in (True, False) if multiples else (True,):
            for parts in self._parts:
                found = {}
                for part, shift in ((p, shift) for shift in self.shifts for p in parts if self.indices(p)):
                    factor = None if part in found else self._factor(quantity, part, shift)
                    if factor is not None and close(abs(factor), 1) >= exact:
                        x, y = (
                            self._values(quantity, 0, self.example),
                            self._values(part, shift, self.example),
                        )
                        if (
                            math.isfinite(scale := round(factor) if exact else x[0] / (y[0] or math.nan))
                            and scale
                        ):
                            found[part] = self._in_place(
                                misprint, self.indices(part)[0] - shift, scale, 0, part
                            )
                if found:
                    return Role(parts=found)
        return None

    def _as_constant(self, misprint: Misprint) -> Role | None:
        """The whole fixed part of the cost or of the length, or a single constant such as E(Z)."""
        value, found = self._values(misprint.quantity)[0], {}
        for part in dict.fromkeys(walk(self.rates[0])):
            fixed = Add(*(term for term in Add.make_args(part) if not self.indices(term)))
            if fixed.free_symbols and not is_random(fixed) and close(self._values(fixed)[0], value):
                new = self._in_place(misprint, sp.S.One, 1, 0, fixed)
                found[part] = written(Add, part - fixed, new)
        return Role(parts=found) if found else None

    @cached_property
    def _slopes(self) -> list[tuple[Point, float, float]]:
        """Points, values of the decision, and the slope of the cost rate there."""
        difference = self.derivation.explicit.difference
        times = sorted({x * k for x in self.example.values.values() for k in (0.3, 3) if x > 0})
        places = [(self.example, x) for x in (range(2, 21) if self.counts else times)]
        places += [(point, x) for point in self.generic for x in (2, *self.places)]
        if difference is None:
            return []
        slopes = [(p, x, self.probe.value(difference, p.bind(self.decision, x))) for p, x in places]
        return [(point, x, slope) for point, x, slope in slopes if abs(slope) > 1e-9]

    @cached_property
    def _level_point(self) -> Point | None:
        """Values, perhaps outside the domains, at which the cost rate is level at the first of `places`."""
        values, difference = self.generic[0].values, self.derivation.explicit.difference

        def slope(symbol: Symbol, x: float) -> float:
            return self.probe.value(difference, Point({**values, symbol: x, self.decision: self.places[0]}))

        costs = sorted(self.derivation.fixed.free_symbols, key=str)
        roots = ((symbol, root(partial(slope, symbol))) for symbol in costs)
        return next((Point({**values, symbol: x}) for symbol, x in roots if math.isfinite(x)), None)

    def _turns_with_rate(self, misprint: Misprint, shift: int, level: int) -> bool:
        """Signs can agree by chance, but a zero hardly can."""
        if self._level_point is None:
            return True
        there, elsewhere = (
            self.probe.value(misprint.quantity, point.bind(misprint.index, self.places[0] - shift)) - level
            for point in (self._level_point, self.generic[0])
        )
        return not abs(there) > 1e-6 * abs(elsewhere)

    def _as_slope(self, misprint: Misprint) -> Role | None:
        """A difference that is compared with 0, or a criterion that is compared with 1."""
        for shift in self.shifts[::2] if self.indices(misprint.quantity) else ():
            pairs = [
                (value, slope)
                for point, x, slope in self._slopes
                if not math.isnan(
                    value := self.probe.value(misprint.quantity, point.bind(misprint.index, x - shift))
                )
            ]
            for level in (0, 1) if len({slope > 0 for _, slope in pairs}) == 2 else ():
                agree = {(value > level) == (slope > 0) for value, slope in pairs}
                if len(agree) == 1 and self._turns_with_rate(misprint, shift, level):
                    true = self.derivation.explicit.difference
                    at, scale = self.decision - shift, 1 if True in agree else -1
                    return Role(self._in_place(misprint, at, scale, level, true))
        return None

    def is_growth(self, quantity: Expr) -> bool:
        """The change in the criterion serves only to show that it is monotone."""
        growth = self.derivation.explicit.growth
        return growth is not None and any(self._factor(quantity, growth, shift) for shift in self.shifts)

    def feeds_in(self, quantity: Expr) -> bool:
        """Of a quantity without a role: whether it may yet bear on the optimum indirectly."""
        expanded = self.probe.meanings.expanded(quantity)
        if expanded.has(Call):
            return True
        used = self.study.depends_on(expanded)
        return self.study.depends_on(self.derivation.explicit.rate) <= used or self._is_ingredient(quantity)

    def _is_ingredient(self, quantity: Expr) -> bool:
        """Whether it is the result of a step of the derivation; a constant may be its first case."""
        value = self._values(quantity)[0]
        shift = 0 if self.indices(quantity) or not self.counts else 1 - int(self.places[0])
        results = (step.result for step in self.derivation.steps if step.result is not None)
        return any(
            not is_random(result) and close(value, self._values(result, shift)[0])
            for result in (r.sides[-1] if isinstance(r, Relation) else r for r in results)
        )

    def rate_with(self, parts: dict[Expr, Expr]) -> Expr:
        """Ready to be evaluated."""
        checker = self.probe.checker
        rate = self.rates[not any(part in parts for part in walk(self.rates[0]))]
        return checker.meanings.explicit(checker.facts, rewrite(rate, parts.get, as_written=True))


def gap(condition: Expr) -> Expr | None:
    """Of an inequality: what it says is positive."""
    if (
        not isinstance(condition, Relation)
        or len(condition.links) > 1
        or condition.operators[0][0] not in "<>"
    ):
        return None
    larger, smaller = condition.sides[:: 1 if condition.operators[0][0] == ">" else -1]
    return written(Add, larger, negated(smaller))
