"""What becomes of a task that does not finish."""

import os

import pytest

from verify.workers import Outcome, run_limited


def faulty():
    yield "a verdict"
    raise KeyError("a bug")


def greedy():
    yield "a verdict"
    raise MemoryError


def crashing():
    yield "a verdict"
    os._exit(3)


def test_a_bug_is_raised_and_gives_no_result():
    with pytest.raises(RuntimeError, match="a bug"):
        run_limited([faulty], 60)


def test_a_crash_is_not_passed_off_as_the_memory_limit():
    assert run_limited([greedy, crashing], 60) == [
        Outcome("a verdict", "memory limit"),
        Outcome("a verdict", "memory limit, or a crash (exit code 3)"),
    ]
