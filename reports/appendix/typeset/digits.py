"""The digits that a reader wants: few, the same places down a column, and enough to tell the best row."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Context, Decimal, InvalidOperation
from statistics import median_low

_PLAIN = range(-4, 7)
"""The powers of ten at which a number is written without an exponent."""
_SPREAD = 3


def _decimal(figure: str | None) -> Decimal | None:
    try:
        value = Decimal(figure or "nan")
    except InvalidOperation:  # no number, or one with an exponent beyond Decimal's range
        return None
    return value if value.is_finite() and abs(value.adjusted()) < 10**5 else None


def _to_place(value: Decimal, place: int) -> Decimal:
    """The value to the place 10^place. It is a rounded value itself, so a last 5 is left to stand."""
    _, digits, last = value.as_tuple()
    assert isinstance(last, int)
    if place <= last:
        return value
    dropped = (0,) * (place - last - len(digits)) + digits[last - place :]
    place -= dropped[0] == 5 and not any(dropped[1:])
    return value.quantize(Decimal(1).scaleb(place), ROUND_HALF_UP, Context(len(digits) + 1))


def rounded(figure: str, digits: int) -> str:
    """Return a correctly rounded decimal with fewer significant digits, and still correctly rounded.

    >>> rounded("493.0469576", 5), rounded("1.234500000", 4), rounded("12345.67890", 3)
    ('493.05', '1.2345', '12346')
    """
    value = _decimal(figure)
    if not value:
        return figure
    place = value.adjusted() - digits + 1
    if value.adjusted() not in _PLAIN:
        return f"{_to_place(value, place):e}"
    short = _to_place(value, min(place, 0))
    return f"{short:f}" if int(short.as_tuple().exponent) <= 0 else figure


def column(figures: Sequence[str | None], digits: int, like: str | None = None) -> list[str | None]:
    """Return the figures to the places that give `like`, or else a middling one, so many digits.

    One that is far larger or smaller than that has its own significant digits.

    >>> column(["0.08124000", "1.185109759", "12.34567890", "5.000000e-9"], 4, "1")
    ['0.081', '1.185', '12.346', '5.000e-9']
    """
    values = [_decimal(figure) for figure in figures]
    typical = _decimal(like) or median_low([abs(v) for v in values if v] or [Decimal(1)])
    power = typical.adjusted()
    place = min(power - digits + 1, 0)

    def shown(figure: str, value: Decimal | None) -> str:
        is_alike = value and power in _PLAIN and place <= value.adjusted() <= min(power + _SPREAD, _PLAIN[-1])
        if value and is_alike and int(value.as_tuple().exponent) <= 0:
            return f"{_to_place(value, place):f}"
        return rounded(figure, digits)

    return [figure and shown(figure, value) for figure, value in zip(figures, values, strict=True)]


def enough(figures: Sequence[str | None], apart_from: str | None, least: int) -> int:
    """Return the fewest digits, from `least`, that tell `apart_from` from each figure that differs from it.

    >>> enough(["2.000310000", "2.000020000", "2.000020000"], "2.000020000", 3)
    5
    """
    mark = _decimal(apart_from)
    gaps = [abs(value - mark) for value in map(_decimal, figures) if mark and value and value != mark]
    return max(least, mark.adjusted() - min(gaps).adjusted() + 1) if mark and gaps else least


def aligned(figures: Sequence[str], computed: Sequence[bool], digits: int) -> list[str]:
    """Return exact decimals with `computed` ones among them, the latter rounded, and all to the same places.

    >>> aligned(["40", "50.77226407", "60"], [False, True, False], 4)
    ['40.00', '50.77', '60.00']
    """
    pairs = list(zip(figures, computed, strict=True))
    exact = [figure for figure, is_computed in pairs if not is_computed]
    short = [rounded(f, enough(exact, f, digits)) if is_computed else f for f, is_computed in pairs]
    values = [value for value in map(_decimal, short) if value is not None]
    if len(values) < len(short) or any(value and value.adjusted() not in _PLAIN for value in values):
        return short
    places = max((-int(value.as_tuple().exponent) for value in values), default=0)
    return [
        f if mark else f"{v:.{max(places, 0)}f}" for f, v, mark in zip(short, values, computed, strict=True)
    ]
