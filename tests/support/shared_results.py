"""Results that several test files need, computed once in a run, whichever process asks first."""

import fcntl
import pickle
from functools import cache

from verify import audit, load
from verify.workers import pickled

FOLDER = None
"""Shared by all the processes of a run; conftest.py sets it."""


@cache
def audit_of(name):
    with (FOLDER / f"{name}.audit").open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        if not file.seek(0, 2):
            # The limit is generous so that a busy machine cannot change a verdict.
            file.write(pickled(audit(load(name), seconds=600)))
        file.seek(0)
        return pickle.load(file)
