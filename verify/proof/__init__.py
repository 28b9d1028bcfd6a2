"""Proofs over whole domains, and witnesses against them."""
