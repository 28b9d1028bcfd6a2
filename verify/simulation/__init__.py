"""A check on the derivation that shares none of its expectation rules: draw whole cycles."""

from verify.simulation.renewal import Estimate, Simulation, simulate

__all__ = ["Estimate", "Simulation", "simulate"]
