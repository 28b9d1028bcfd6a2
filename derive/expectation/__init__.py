"""The expectation operator over a renewal cycle."""

from derive.expectation.operator import Expectation

__all__ = ["Expectation"]
