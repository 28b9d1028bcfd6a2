"""Proofs, certified numbers, optima, simulation and audits."""

from verify.api import audit, monotonicity, scan, simulate, solve, sweep, table
from verify.auditing.findings import Audit
from verify.library import load
from verify.optimum.solution import Solution

__all__ = [
    "Audit",
    "Solution",
    "audit",
    "load",
    "monotonicity",
    "scan",
    "simulate",
    "solve",
    "sweep",
    "table",
]
