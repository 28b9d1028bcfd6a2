"""Taylor series of a smooth curve in one variable, about a point or about every point of a span."""

from __future__ import annotations

from functools import cache, reduce
from operator import add, mul

from flint import arb, arb_series

from derive.expressions.trees import canonical
from verify.numeric import balls
from verify.numeric.bounds.boxes import Box, Numbers, leaf_span
from verify.numeric.bounds.curves import Curve, names_in
from verify.numeric.bounds.spans import Span, applied
from verify.numeric.memory import Point, identity, store

_SMOOTH = {"constant", "variable", "add", "mul", "power", "exp", "expm1", "log"}


class Singular(Exception):
    """The curve may have a pole or a branch point where it is to be expanded."""


@cache
def _slope(special: Curve) -> Curve | None:
    """The derivative of a special function by its last argument, at that argument."""
    slope = special.expr.slope() if special.expr.smooth else None
    return None if slope is None else special.of(canonical(slope))


def has_series(curve: Curve) -> bool:
    """Whether the curve is made of analytic operations, and of special functions with such derivatives."""
    if curve.kind != "special":
        return curve.kind in _SMOOTH and all(map(has_series, curve.parts))
    *parameters, argument = curve.parts
    if any(part.kind != "constant" for part in parameters) or (slope := _slope(curve)) is None:
        return False
    return has_series(argument) and not slope.expr.has(type(curve.expr)) and has_series(slope)


class Expansion:
    """The series in t of curves at x + scale*t. Each coefficient holds its values for all x in `at`.

    A series has `ctx.cap` terms. A special function is its value plus the integral of its derivative.
    """

    def __init__(self, evaluator: Numbers, at: Span, scale: arb) -> None:
        self.evaluator, self.at, self.scale = evaluator, at, scale
        self._known: dict[object, tuple[arb_series, Span]] = {}

    def of(self, curve: Curve, point: Point) -> tuple[arb_series, Span]:
        """The series, and the span of the curve. It raises `Singular`, or the `Doubt` of spans."""
        own: Box = {name: value for name, value in point.items() if name in names_in(curve.expr)}
        key = curve, *map(identity, own.values())
        return self._known.get(key) or store(self._known, key, self._compute(curve, own), 20_000)

    def _compute(self, curve: Curve, point: Point) -> tuple[arb_series, Span]:
        if curve.kind == "variable":
            return arb_series([self.at.ball, self.scale]), self.at
        if curve.kind == "constant":
            span = leaf_span(self.evaluator, curve, point)
            return arb_series([span.ball]), span
        parts, spans = zip(*(self.of(part, point) for part in curve.parts), strict=True)
        span = applied(curve, *spans)
        if not span.ball.is_finite():
            raise Singular
        match curve.kind:
            case "add" | "mul":
                return reduce(add if curve.kind == "add" else mul, parts), span
            case "power":
                whole = balls.as_integer(parts[1][0]) if curve.parts[1].kind == "constant" else None
                if whole is not None and whole >= 0:
                    return parts[0] ** whole, span
                if whole is not None and (parts[0][0] > 0 or parts[0][0] < 0):
                    return parts[0].inv() ** -whole, span
                return (_log(parts[0]) * parts[1]).exp(), span
            case "exp":
                return parts[0].exp(), span
            case "expm1":
                return parts[0].exp() - 1, span
            case "log":
                return _log(parts[0]), span
        slope = _slope(curve)
        assert slope
        return (self.of(slope, point)[0] * parts[-1].derivative()).integral() + span.ball, span


def _log(series: arb_series) -> arb_series:
    if not series[0] > 0:
        raise Singular
    return series.log()
