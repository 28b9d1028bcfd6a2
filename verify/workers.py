"""Tasks spread over the cores, each in a process that is stopped when its time is up.

A process, not a signal, keeps the time, because a signal cannot interrupt a long call into FLINT.
"""

import io
import multiprocessing
import os
import pickle
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import wait
from typing import Any, Generic, TypeVar

import sympy as sp

from derive.errors import StudyError
from derive.expressions.trees import written

_Result = TypeVar("_Result")
Task = Callable[[], Iterator[_Result]]
"""Yields ever more complete results. The clock restarts at each."""

_MEMORY = 4 * 2**30


@dataclass
class Outcome(Generic[_Result]):
    result: _Result | None = None
    """The last one that the task gave."""
    stopped: str = ""
    """Why the task did not finish: its time limit, the memory limit, or a crash."""


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # SymPy would evaluate an expression as written on its way back in.
        arithmetic = type(value) in (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log)
        return (written, (type(value), *value.args)) if arithmetic else NotImplemented


def pickled(value: object) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()


def _serve(connection: Any, parent_end: Any, tasks: Sequence[Task[Any]] | bytes) -> None:
    parent_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if sys.platform == "linux":
        import resource

        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    work = pickle.loads(tasks) if isinstance(tasks, bytes) else tasks
    with suppress(EOFError, ConnectionError):
        connection.send_bytes(pickled(("ready", None)))
        while True:
            task = work[connection.recv()]
            try:
                for result in task():
                    connection.send_bytes(pickled(("result", result)))
                message: tuple[str, object] = "ready", None
            except MemoryError:
                return
            except StudyError as error:
                message = "error", error
            except Exception:  # noqa: BLE001 - raised again in the parent, never turned into a verdict
                message = "error", RuntimeError(f"a worker failed:\n{traceback.format_exc()}")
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


def _start(tasks: Sequence[Task[Any]]) -> _Worker:
    forks = sys.platform == "linux"
    context: Any = multiprocessing.get_context("fork" if forks else "spawn")
    ours, theirs = context.Pipe()
    process = context.Process(
        target=_serve, args=(theirs, ours, tasks if forks else pickled(tasks)), daemon=True
    )
    process.start()
    theirs.close()
    return _Worker(process, ours)


def check_time_limit(seconds: float) -> None:
    if not seconds > 0:
        raise StudyError("the time limit must be positive")


def run_limited(
    tasks: Sequence[Task[_Result]], seconds: float, workers: int | None = None
) -> list[Outcome[_Result]]:
    """The outcomes, in the order of the tasks. An error in a task is raised here."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    outcomes: list[Outcome[_Result]] = [Outcome() for _ in tasks]
    waiting = list(reversed(range(len(tasks))))
    running: list[_Worker] = []

    def retire(worker: _Worker, why: str = "") -> None:
        if worker.task is not None:
            outcomes[worker.task].stopped = why
        running.remove(worker)
        worker.stop()

    try:
        while waiting or running:
            while len(running) < (workers or cores) and sum(w.task is None for w in running) < len(waiting):
                running.append(_start(tasks))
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
                worker.deadline = time.monotonic() + seconds
                if kind == "error":
                    raise value
                if kind == "result" and worker.task is not None:
                    outcomes[worker.task].result = value
                elif waiting:
                    worker.task = waiting.pop()
                    worker.connection.send(worker.task)
                else:
                    retire(worker)
    finally:
        for worker in running:
            worker.stop()
    return outcomes
