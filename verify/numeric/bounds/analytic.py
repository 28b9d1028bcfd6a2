"""Enclosures of a curve off the real line. They bound the error of Gauss's quadrature rule."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from operator import add, mul

from flint import acb, arb

from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number
from verify.numeric.bounds.curves import CORNERS, Curve


class Continuation:
    """Curves in x, continued analytically in log(x) from a real piece to the complex box `log_x`.

    A result is finite only if the curve is analytic on the whole box. `branch` says which of its values a
    corner takes on the real piece, if that is only one.
    """

    def __init__(
        self, log_x: acb, constant: Callable[[Curve], Number], branch: Callable[[Curve], Curve | None]
    ) -> None:
        self.log_x = log_x
        self.constant = constant
        self.branch = branch

    def value(self, curve: Curve) -> acb:
        kind, parts = curve.kind, curve.parts
        if kind in CORNERS:
            return self.value(branch) if (branch := self.branch(curve)) else acb(UNKNOWN)
        match kind:
            case "constant":
                return acb(self.constant(curve))
            case "variable":
                return self.log_x.exp()
            case "add":
                return reduce(add, map(self.value, parts))
            case "mul":
                factors = [self.value(part) for part in parts]
                return acb(0) if any(factor.is_zero() for factor in factors) else reduce(mul, factors)
            case "power":
                return self._power(*parts)
            case "log":
                return self._log(parts[0])
            case "lower" | "upper":
                return self._incomplete_gamma(curve)
            case "opaque":
                return acb(UNKNOWN)
        z = self.value(parts[0])
        if not z.is_finite():
            return acb(UNKNOWN)
        if kind == "phi":
            return _spread(z, balls.phi, lambda w: (-w * w / 2).exp())
        return z.exp() if kind == "exp" else z.expm1() if kind == "expm1" else z.gamma()

    def _power(self, base: Curve, exponent: Curve) -> acb:
        whole = balls.as_integer(self.constant(exponent)) if exponent.kind == "constant" else None
        if whole is not None and base.kind != "variable":
            z = self.value(base)
            return z**whole if z.is_finite() else z
        power = self.value(exponent)
        result = (self._log(base) * power).exp()
        return acb(0) if not result.is_finite() and power.real > 0 and self.value(base).is_zero() else result

    def _log(self, curve: Curve) -> acb:
        """Factor by factor where each is positive, so that a power of x has no branch cut in log(x)."""
        result = acb(UNKNOWN)
        if curve.kind == "variable":
            return self.log_x
        if curve.kind == "mul":
            result = reduce(add, map(self._log, curve.parts))
        elif curve.kind == "power":
            result = self._log(curve.parts[0]) * self.value(curve.parts[1])
        return result if result.is_finite() else self.value(curve).log(analytic=True)

    def _incomplete_gamma(self, curve: Curve) -> acb:
        shape = arb(self.constant(curve.parts[0]))
        function = arb.gamma_lower if curve.kind == "lower" else arb.gamma_upper
        log_z = self._log(curve.parts[1])
        if not log_z.is_finite():
            return acb(function(arb(0), shape) if self.value(curve.parts[1]).is_zero() else UNKNOWN)
        return _spread(log_z, lambda w: function(w.exp(), shape), lambda w: (shape * w - w.exp()).exp())


def _spread(box: acb, function: Callable[[arb], arb], slope: Callable[[acb], acb]) -> acb:
    """An entire function on a box, from one real value and a bound on its derivative."""
    centre = box.real.mid()
    radius = (box - centre).abs_upper() * slope(box.union(acb(centre))).abs_upper()
    return acb(function(centre) + balls.within(radius), balls.within(radius))
