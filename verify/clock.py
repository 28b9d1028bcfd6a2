"""A time limit for work in this process, and word of its progress."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from derive.errors import StudyError

Progress = Callable[[str], object]
"""Is told, in a few words, what is being worked on."""

_DEADLINE: ContextVar[float | None] = ContextVar("deadline", default=None)
_PROGRESS: ContextVar[Progress | None] = ContextVar("progress", default=None)


class OutOfTime(BaseException):
    """The time is up. Like Ctrl-C, it must pass every handler that would turn an error into an answer."""


def tick(doing: str = "") -> None:
    """Call this from every long loop. It raises `OutOfTime` once the limit has passed."""
    if doing and (progress := _PROGRESS.get()):
        progress(doing)
    if (deadline := _DEADLINE.get()) is not None and time.monotonic() > deadline:
        raise OutOfTime


@contextmanager
def timed(seconds: float | None, progress: Progress | None = None) -> Iterator[None]:
    """Raise `OutOfTime` inside after so many seconds.

    Where the process's alarm is free to use, it interrupts any Python code. Elsewhere the next `tick` does.
    """
    if seconds is not None and not seconds > 0:
        raise StudyError("the time limit must be positive")
    deadline = _DEADLINE.set(_DEADLINE.get() if seconds is None else time.monotonic() + seconds)
    listener = _PROGRESS.set(progress or _PROGRESS.get())
    alarmed = seconds is not None and seconds < 1e8 and _alarm_is_free()
    try:
        if seconds and alarmed:
            signal.signal(signal.SIGALRM, _ring)
            signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    finally:
        if alarmed:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
        _DEADLINE.reset(deadline)
        _PROGRESS.reset(listener)


def _alarm_is_free() -> bool:
    usable = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    return usable and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL


def _ring(*_: object) -> None:
    raise OutOfTime
