"""Tasks spread over the cores, each in a process that is stopped when its time is up.

A process, not a signal, keeps the time, because a signal cannot interrupt a long call into FLINT.
"""

import gc
import io
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from logging.handlers import QueueHandler
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, Generic, TypeVar

import sympy as sp

from derive.errors import StudyError
from derive.expressions.trees import written

_Result = TypeVar("_Result")
Task = Callable[[], Iterator[_Result]]
"""Yields ever more complete results. The clock restarts at each."""

Progress = Callable[[int, int], object]
"""Is told how many tasks have ended, and how many there are."""

LOG = logging.getLogger("nstar")
"""What a worker logs here is logged again in the caller's process. An internal error has the level ERROR."""
LOG.addHandler(logging.NullHandler())

_MEMORY = 4 * 2**30
"""What a worker may allocate, beyond what it inherits from the caller."""
_MOST_ON_WINDOWS = 61
"""Windows waits on at most 63 handles at once, and Python keeps some for itself."""
_STARTING = threading.Lock()


@dataclass
class Outcome(Generic[_Result]):
    result: _Result | None = None
    """The last one that the task gave."""
    stopped: str = ""
    """Why the task did not finish: its time limit, the memory limit, a crash or an internal error."""


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # SymPy would evaluate an expression as written on its way back in.
        arithmetic = type(value) in (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log)
        return (written, (type(value), *value.args)) if arithmetic else NotImplemented


def pickled(value: object) -> bytes:
    """The value as bytes from which `pickle.loads` gives back each expression as it was written."""
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()


class _Forwarder(QueueHandler):
    """Sends a worker's log records down its pipe."""

    def enqueue(self, record: logging.LogRecord) -> None:
        self.queue.send_bytes(pickled(("log", record)))  # type: ignore[attr-defined]


def _limit_memory() -> None:
    """A forked worker starts with all the caller's data, such as a large array, which must not count."""
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError):
            pages = int(Path("/proc/self/statm").read_text().split()[5])
            soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
            limit = pages * resource.getpagesize() + _MEMORY
            if soft == resource.RLIM_INFINITY or limit < soft:
                resource.setrlimit(resource.RLIMIT_DATA, (limit, hard))


def _end_within(seconds: float) -> None:
    """Let the system end this worker long after its time is up, in case the caller was killed meanwhile."""
    if hasattr(signal, "alarm"):
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(int(min(2 * seconds + 60, 10**8)) if seconds else 0)


def _serve(
    connection: Any, parent_end: Any, tasks: Sequence[Task[Any]] | bytes, seconds: float, level: int
) -> None:
    """A worker's life: run each task whose number arrives, and send back its results."""
    parent_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    _limit_memory()
    gc.freeze()  # collecting would copy every page that the worker shares with its caller
    gc.set_threshold(1_000_000)
    LOG.handlers, LOG.propagate = [_Forwarder(connection)], False
    LOG.setLevel(level)
    work = pickle.loads(tasks) if isinstance(tasks, bytes) else tasks
    with suppress(EOFError, ConnectionError):
        connection.send_bytes(pickled(("ready", "")))
        while True:
            task = work[connection.recv()]
            try:
                _end_within(seconds)
                for result in task():
                    connection.send_bytes(pickled(("result", result)))
                    _end_within(seconds)
                message: tuple[str, object] = "ready", ""
            except MemoryError:
                return
            except StudyError as error:
                message = "error", error
            except Exception as error:
                LOG.exception("internal error in a worker")
                message = "ready", f"an internal error in nstar ({type(error).__name__}: {str(error)[:200]})"
            _end_within(0)
            connection.send_bytes(pickled(message))


@dataclass
class _Worker:
    process: Any
    connection: Any
    task: int | None = None
    deadline: float = field(default=float("inf"))

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.process.close()
        self.connection.close()


def _start(tasks: Sequence[Task[Any]], seconds: float) -> _Worker:
    forks = sys.platform == "linux"
    context: Any = multiprocessing.get_context("fork" if forks else "spawn")
    caller = multiprocessing.current_process()
    with _STARTING:
        ours, theirs = context.Pipe()
        arguments = theirs, ours, tasks if forks else pickled(tasks), seconds, LOG.getEffectiveLevel()
        process = context.Process(target=_serve, args=arguments, daemon=True)
        # A process of a Pool may start no process, for fear of orphans. Ours end themselves.
        is_daemon, caller.daemon = caller.daemon, False
        try:
            process.start()
        finally:
            caller.daemon = is_daemon
        theirs.close()
    return _Worker(process, ours)


def _after_a_fork() -> None:
    global _STARTING
    _STARTING = threading.Lock()  # the child's copy may be held by a thread that the child lacks


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_a_fork)


def check_time_limit(seconds: float) -> None:
    """Refuse a time limit that is not positive."""
    if not seconds > 0:
        raise StudyError("the time limit must be positive")


def worker_count(wanted: int | None = None) -> int:
    """How many workers run at once: as many as are wanted, or one for each core, if the system allows."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(wanted or cores, _MOST_ON_WINDOWS) if sys.platform == "win32" else wanted or cores


def run_limited(
    tasks: Sequence[Task[_Result]],
    seconds: float,
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[Outcome[_Result]]:
    """The outcomes, in the order of the tasks.

    Bad input in a task, a `StudyError`, is raised here. Any other exception ends that task alone.
    """
    outcomes: list[Outcome[_Result]] = [Outcome() for _ in tasks]
    waiting = list(reversed(range(len(tasks))))
    running: list[_Worker] = []
    most = worker_count(workers)

    def finish(worker: _Worker, why: str) -> None:
        if worker.task is not None:
            outcomes[worker.task].stopped, worker.task = why, None
            if progress:
                progress(len(tasks) - len(waiting) - sum(w.task is not None for w in running), len(tasks))

    def retire(worker: _Worker, why: str = "") -> None:
        finish(worker, why)
        running.remove(worker)
        worker.stop()

    if progress:
        progress(0, len(tasks))
    try:
        while waiting or running:
            while len(running) < most and sum(w.task is None for w in running) < len(waiting):
                running.append(_start(tasks, seconds))
            timeout = min(worker.deadline for worker in running) - time.monotonic()
            ready = wait([worker.connection for worker in running], min(max(timeout, 0), 3600))
            for worker in list(running):
                if worker.connection not in ready:
                    if time.monotonic() >= worker.deadline:
                        retire(worker, f"time limit of {seconds:g} s")
                    continue
                try:
                    kind, value = pickle.loads(worker.connection.recv_bytes())
                except (EOFError, ConnectionError):
                    if worker.task is None:
                        raise RuntimeError("a worker could not start") from None
                    # FLINT aborts when it is refused memory, so only a clean exit rules out a crash.
                    worker.process.join()
                    code = worker.process.exitcode
                    retire(worker, f"memory limit, or a crash (exit code {code})" if code else "memory limit")
                    continue
                if kind == "log":
                    logging.getLogger(value.name).handle(value)
                    continue
                worker.deadline = time.monotonic() + seconds
                if kind == "error":
                    raise value
                if kind == "result" and worker.task is not None:
                    outcomes[worker.task].result = value
                    continue
                finish(worker, value)
                if waiting:
                    worker.task = waiting.pop()
                    worker.connection.send(worker.task)
                else:
                    retire(worker)
    finally:
        for worker in running:
            worker.stop()
    return outcomes
