"""Integrals and infinite series, with their errors."""
