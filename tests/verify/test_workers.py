"""What becomes of a task that does not finish, and audits inside a caller's own process."""

import multiprocessing
import os
import sys
from fractions import Fraction

import numpy as np
import pytest
from support import make_study

from derive import StudyError
from derive.errors import TooLarge
from derive.expressions.domains import exact
from verify import audit, workers
from verify.auditing import run
from verify.workers import Outcome, run_limited

forks = pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker inherits from its caller")
CLAIMS = """
[[claims]]
id = "true"
says = "C(N) = 1/N"
[[claims]]
id = "false"
says = "C(N) = 1/N^2"
"""


def faulty():
    yield "a verdict"
    raise KeyError("a bug")


def greedy():
    yield "a verdict"
    raise MemoryError


def crashing():
    yield "a verdict"
    os._exit(3)


def modest():
    yield len(bytearray(50 * 2**20))


def immodest():
    yield np.empty(5 * 2**30, np.uint8).size


def verdicts(_=None):
    return [finding.verdict for finding in audit(make_study(extra=CLAIMS), seconds=600).claims]


def test_a_bug_ends_its_own_task_and_is_logged_with_its_traceback(faults):
    first, second = run_limited([faulty, modest], 60, workers=1)
    assert first == Outcome("a verdict", "an internal error in nstar (KeyError: 'a bug')")
    assert second == Outcome(50 * 2**20)
    (logged,) = faults.take()
    assert "in faulty" in logged


def test_a_crash_is_not_passed_off_as_the_memory_limit():
    assert run_limited([greedy, crashing], 60) == [
        Outcome("a verdict", "memory limit"),
        Outcome("a verdict", "memory limit, or a crash (exit code 3)"),
    ]


def test_progress_counts_every_task_however_it_ends():
    told = []
    run_limited([greedy, modest, crashing], 60, progress=lambda *counts: told.append(counts))
    assert told == [(0, 3), (1, 3), (2, 3), (3, 3)]


@forks
def test_the_memory_limit_leaves_out_the_callers_data():
    ballast = np.empty(int(4.5 * 2**30), np.uint8)  # reserved, but never touched
    assert run_limited([modest, immodest], 60) == [Outcome(50 * 2**20), Outcome(None, "memory limit")]
    assert verdicts(ballast) == ["holds", "fails"]


@forks
def test_an_audit_runs_inside_a_pool():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map(verdicts, [0]) == [["holds", "fails"]]


def test_windows_gets_no_more_workers_than_it_can_wait_on(monkeypatch):
    assert workers.worker_count(50) == 50
    monkeypatch.setattr(workers.sys, "platform", "win32")
    monkeypatch.setattr(workers.os, "sched_getaffinity", lambda _: range(128), raising=False)
    assert workers.worker_count() == workers.worker_count(200) == 61


@forks
@pytest.mark.parametrize(
    ("error", "reason", "logged"),
    [(ZeroDivisionError("planted"), "an internal error in nstar", 1), (TooLarge("planted"), "planted", 0)],
)
def test_one_claims_exception_costs_only_that_claim(error, reason, logged, monkeypatch, faults):
    def check(study, claim, real=run.check_claim):
        if claim.id == "true":
            raise error
        return real(study, claim)

    monkeypatch.setattr(run, "check_claim", check)
    broken, other = audit(make_study(extra=CLAIMS), seconds=600).claims
    assert (broken.verdict, other.verdict) == ("undecided", "fails")
    assert broken.reason.startswith(reason)
    assert len(faults.take()) == logged


@forks
def test_a_verdict_survives_an_exception_in_its_diagnosis(monkeypatch, faults):
    def diagnose(*_):
        raise StudyError("planted")

    monkeypatch.setattr("verify.auditing.grouping.tracing.diagnose", diagnose)
    assert verdicts() == ["holds", "fails"]
    assert len(faults.take()) == 1


@pytest.mark.parametrize(
    ("value", "meant"),
    [
        (np.int64(3), 3),
        (np.uint8(200), 200),
        (np.float64(0.85), Fraction(17, 20)),
        (np.float32(0.85), Fraction(17, 20)),
        (np.float64(1e-30), Fraction(1, 10**30)),
        (np.array(2.5), Fraction(5, 2)),
        (np.array([[7]]), 7),
        (np.str_("1/3"), Fraction(1, 3)),
    ],
)
def test_numpy_numbers_mean_what_they_print_as(value, meant):
    assert exact(value) == meant


@pytest.mark.parametrize(
    "value", [np.array([1, 2]), np.array([]), np.True_, np.float64("nan"), np.complex64(1)]
)
def test_other_numpy_values_are_refused(value):
    with pytest.raises(StudyError, match="number"):
        exact(value)
