"""The expectation operator over a renewal cycle."""

from derive.expectation.integrability import integrable
from derive.expectation.operator import Expectation

__all__ = ["Expectation", "integrable"]
