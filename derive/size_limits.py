"""How large an input may be. Each limit is well above real use, and past it the refusal is quick."""

from derive.errors import TooLarge

FILE_BYTES = 5_000_000
FORMULA_CHARACTERS = 50_000
PASTED = 100_000
"""Characters or comments in one text that are respelt before it is read."""
NESTING = 60
NAMES = 1_000
"""Parameters, variables and definitions in one study."""
MODEL_PARTS, MODEL_TERMS, MODEL_POWERS = 1_500, 2_000, 6
"""In one formula of the model: its nodes, its terms when multiplied out, and its levels of exponents."""
NUMBER_DIGITS = 1_000
"""Of a number as typed, and the size of its decimal exponent."""
DIGITS = 10_000
ROWS = 1_000_000
COLUMNS = 500
TERMS = 2_000_000
"""Of one finite sum or product."""
EXACT_BITS = 100_000
"""A power with more bits than this is enclosed instead of being multiplied out."""
EXPONENT_BITS = 20_000
"""x^y is evaluated while y is below 2 to this power."""
SECONDS = 30.0
"""For one claim, unless the caller says otherwise."""
CYCLES = 10_000_000_000
SHOCKS = 100_000
"""In one simulated delta-shock life, on average."""
EVENTS = 20_000
"""Failures of one unit, or terms of one sum without an end, in a simulated cycle."""


def within(size: int, limit: int, what: str) -> None:
    """Raise `TooLarge`, naming what is counted, if the size is past the limit."""
    if size > limit:
        raise TooLarge(f"too many {what}: the limit is {limit:,}")
