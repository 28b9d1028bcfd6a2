"""SymPy's special functions, evaluated by mpmath's of the same meaning."""

from collections.abc import Callable, Sequence
from functools import partial
from math import factorial, prod
from threading import local
from typing import Any

import mpmath
from mpmath import libmp

from verify.second_opinion import intervals
from verify.second_opinion.intervals import Interval, Number, compare, enclosed, is_narrow, size, whole
from verify.second_opinion.work import Undefined, Unsure, Work

_MONOTONE_IN_THE_LAST = {"lowergamma", "uppergamma", "erf", "erfc"}
_PRIVATE = local()


def _context(bits: int) -> Any:
    """An mpmath of this thread's own, so that the caller's precision is neither used nor changed."""
    if not hasattr(_PRIVATE, "context"):
        _PRIVATE.context = mpmath.MPContext()
    _PRIVATE.context.prec = bits
    return _PRIVATE.context


def special(name: str, arguments: Sequence[Number], bits: int, work: Work) -> Number:
    """The function that SymPy calls `name`. The width comes from trying both ends of each argument."""
    if name == "gamma":
        work.spend(15)
        return _gamma(arguments[0], bits)
    if name == "factorial":
        return special("gamma", [arguments[0] + 1], bits, work)
    if name == "FallingFactorial":
        if (count := whole(arguments[1])) is None or count < 0:
            raise Unsure
        work.spend(count)
        return intervals.shortened(prod(arguments[0] - i for i in range(count)), bits)
    if name in ("lowergamma", "uppergamma"):
        s, x = arguments
        if compare(x, ">=", 0) is not True or compare(s, ">", 0) is not True:
            # mpmath continues these analytically, which is not what the integrals mean.
            if compare(x, "<", 0) or (compare(s, "<=", 0) and (name == "lowergamma" or x == 0)):
                raise Undefined("an incomplete gamma function outside its domain")
            if name == "lowergamma" or compare(x, ">", 0) is not True:
                raise Unsure
        if x == 0 or intervals.is_infinite(x):
            return _gamma(s, bits) if (x == 0) == (name == "uppergamma") else 0
    *others, last = arguments
    if not all(is_narrow(x, 24) for x in (others if name in _MONOTONE_IN_THE_LAST else arguments)):
        raise Unsure
    if not intervals.is_finite(last) or any(size(x) > 6000 for x in arguments):
        raise Unsure
    more = bits + 20 + int(max(0, *map(size, arguments))) * 2
    ends = [enclosed(x, more) for x in arguments]

    def at(moved: int | None) -> Interval:
        work.spend(bits // 2)
        return _value(name, [end.high if i == moved else end.low for i, end in enumerate(ends)], more, bits)

    first = at(None)
    result: Number = first
    for i, x in enumerate(arguments):
        if isinstance(x, Interval) and x.low != x.high:
            other = at(i)
            is_alone = result is first
            result = intervals.hull(result, other if is_alone else result + (other - first), bits=bits)
    return result


def _gamma(x: Number, bits: int) -> Number:
    n = whole(x)
    if n is not None and n <= 0:
        raise Undefined("a pole of Gamma")
    if n is not None and n < 150:
        return factorial(n - 1)
    if size(x) > 3000 or compare(x, ">", -50) is not True:
        raise Unsure
    x = enclosed(x, bits + int(max(0, size(x))))
    low, high = libmp.mpi_gamma((x.low, x.high), bits)
    return Interval(low, high, bits)


def _value(name: str, arguments: list[Any], precision: int, bits: int) -> Interval:
    mp = _context(precision)
    function = partial(_OWN[name], mp) if name in _OWN else getattr(mp, name, None)
    if function is None:
        raise Unsure
    try:
        value = function(*map(mp.make_mpf, arguments))
    except (libmp.NoConvergence, ArithmeticError, ValueError):
        raise Unsure from None
    if not isinstance(value, mp.mpf) or not mp.isfinite(value):
        raise Unsure
    error = mp.ldexp(abs(value), -bits)
    return Interval((value - error)._mpf_, (value + error)._mpf_, bits)


def _incomplete_gamma(mp: Any, s: Any, x: Any, *, upper: bool) -> Any:
    """The smaller of the two is computed, and the other is its complement, so that nothing cancels."""
    if abs(s) > 5000 and abs(s) / 2 < x < 2 * abs(s):
        raise Unsure  # the series need about s terms
    if s > 0 and x < s + 20 * (not upper):
        lower = x**s * mp.exp(-x) * mp.hyp1f1(1, s + 1, x) / s
        return mp.gamma(s) - lower if upper and s > 0.01 else mp.gammainc(s, x) if upper else lower
    rest = mp.gammainc(s, x)
    return rest if upper else mp.gamma(s) - rest


def _erfc(mp: Any, x: Any) -> Any:
    """mpmath's own overflows a float on its way to a very large argument."""
    return mp.erfc(x) if x < 2**100 else mp.gammainc(0.5, x * x) / mp.sqrt(mp.pi)


_OWN: dict[str, Callable[..., Any]] = {
    "lowergamma": partial(_incomplete_gamma, upper=False),
    "uppergamma": partial(_incomplete_gamma, upper=True),
    "erfc": _erfc,
}
