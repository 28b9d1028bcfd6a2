"""Checking a manuscript that has no study file.

source and macros -> blocks -> chains -> reading -> ledger -> judge (with prose and sampling) -> run.
"""
