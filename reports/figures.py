"""How computed and simulated numbers are put before a reader, in any output."""

from decimal import Decimal

from verify.numeric.reals import Real


def known(value: object) -> str | None:
    """The text of a value; None if there is no value, or not one of its digits is known.

    >>> known(Real("2.50", 3)), known(Real("0±1e-30", 0))
    ('2.50', None)
    """
    return None if value is None or (isinstance(value, Real) and not value.digits) else str(value)


def readable(value: object) -> str:
    """The text of a value or a vector. That of a number without digits is a bound on its size.

    >>> readable((Real("0±1e-30", 0), 3))
    '(0±1e-30, 3)'
    """
    if isinstance(value, tuple):
        return f"({', '.join(map(readable, value))})"
    return "" if value is None else str(value)


def least_digits(*values: object) -> int | None:
    """How many digits the least precise of the computed numbers has, those in vectors included."""
    flat = (x for value in values for x in (value if isinstance(value, tuple) else (value,)))
    return min((value.digits for value in flat if isinstance(value, Real)), default=None)


def estimate(value: float, error: float, derived: Real | None) -> tuple[str, str, str]:
    """A simulated value as far as the second digit of its standard error, that error, and a distance.

    The distance is that of the derived value, in standard errors; it is empty if there is none. What the
    rounding of the derived value can account for is left out of it.

    >>> estimate(3.14159, 0.0123, Real("3.12000", 6))
    ('3.142', '0.012', '1.8')
    """
    digits = Decimal(value).adjusted() - Decimal(f"{error:.1e}").adjusted() + 2 if error else 12
    gap = ""
    if error and derived and derived.digits:
        rounding = 5 * 10.0 ** (Decimal(float(derived)).adjusted() - derived.digits) if float(derived) else 0
        gap = f"{max(abs(value - float(derived)) - rounding, 0) / error:.1f}"
    shown = f"{value:#.{min(max(digits, 1), 15)}g}", f"{error:#.2g}" if error else "0"
    return shown[0].rstrip("."), shown[1].rstrip("."), gap
