"""Proofs, certified numbers, optima, simulation and audits."""
