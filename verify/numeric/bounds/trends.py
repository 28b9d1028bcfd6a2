"""Whether a curve rises or falls, as its form shows."""

from __future__ import annotations

from collections.abc import Callable

from verify.numeric.bounds.curves import Curve
from verify.numeric.bounds.spans import Span


def trend(curve: Curve, span: Callable[[Curve], Span]) -> int | None:
    """1 if the curve of one variable never falls, -1 if it never rises, 0 if it is constant; else None.

    `span` bounds any part of it on the range in question, throughout which the curve must have a value.

    >>> from sympy import Symbol, exp
    >>> from verify.numeric.bounds.curves import curve_of
    >>> x = Symbol("x")
    >>> signs = lambda part: Span.of(-1) if part.expr == -1 else Span.of(1, 2)
    >>> trend(curve_of(exp(-x) / x, x), signs), trend(curve_of(x * exp(-x), x), signs)
    (-1, None)
    """

    def side(part: Curve) -> int | None:
        values = span(part)
        return 1 if values.low >= 0 else -1 if values.high <= 0 else None

    def times(*factors: int | None) -> int | None:
        found = 1
        for factor in factors:
            if factor is None:
                return None
            found *= factor
        return found

    if curve.kind in ("constant", "variable"):
        return int(curve.kind == "variable")
    trends = [trend(part, span) for part in curve.parts]
    match curve.kind:
        case "exp" | "expm1" | "log":
            return trends[0]
        case "special" if set(trends[:-1]) <= {0} and curve.expr.direction:
            return times(curve.expr.direction, trends[-1])
        case "power" if trends[1] == 0 and side(curve.parts[0]) == 1:
            return times(side(curve.parts[1]), trends[0])
        case "mul":  # each factor moves the product its own way, times the signs of the others
            sides = [side(part) for part in curve.parts]
            trends = [own and times(own, *sides[:i], *sides[i + 1 :]) for i, own in enumerate(trends)]
        case "add":
            pass
        case _:
            return None
    moving = set(trends) - {0}
    return None if len(moving) > 1 else next(iter(moving), 0)
