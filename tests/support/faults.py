"""No test may pass while the second opinion disagrees, or a worker meets an internal error.

nstar turns both into "undecided", so without this a bug could hide behind its own guard.
"""

import logging

import pytest


class Collector(logging.Handler):
    """Keeps what nstar logs, in this process and in its workers."""

    def __init__(self, level=logging.ERROR):
        super().__init__(level)
        self.records = []

    def emit(self, record):
        self.records.append(record)

    def take(self):
        """The messages so far, which then no longer count against the test."""
        taken, self.records = self.records, []
        return [self.format(record) for record in taken]


_FAULTS = Collector()


@pytest.fixture(scope="session", autouse=True)
def collect_faults():
    logging.getLogger("nstar").addHandler(_FAULTS)


@pytest.fixture(autouse=True)
def faults():
    """A test that plants a fault calls `faults.take()`."""
    yield _FAULTS
    if left := _FAULTS.take():
        pytest.fail("\n".join(left), pytrace=False)
