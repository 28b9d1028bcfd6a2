"""Results that several test files need, computed once for each process."""

from functools import cache

from verify import audit, load


@cache
def audit_of(name):
    # The limit is generous so that a busy machine cannot change a verdict.
    return audit(load(name), seconds=120)
