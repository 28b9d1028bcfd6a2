"""Bounds on formulas along the real decisions, which all three solvers use."""
