"""Checking a manuscript that has no study file.

manuscript -> document -> meaning (definitions) -> trials (numbers) -> judging -> claims -> run.
"""
