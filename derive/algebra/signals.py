"""The three ways in which work on a normal form stops early."""

from sympy import Expr, Symbol


class TooHard(Exception):
    """The normal form would be too large, or the expression has none. Nothing follows from it."""


class Split(Exception):
    """The normal form needs the case symbol = value, an end of its domain, to be taken apart."""

    def __init__(self, symbol: Symbol, value: Expr) -> None:
        self.symbol, self.value = symbol, value


class Restart(Exception):
    """An atom chosen earlier must be chosen differently."""
