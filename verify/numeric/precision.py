"""FLINT has one working precision for a whole process, so threads must take turns at it."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

_lock = threading.RLock()


def _renew_lock() -> None:
    """A forked child has only the thread that forked; another may have held the lock."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def exclusive() -> Iterator[None]:
    """Keep other threads of nstar away from FLINT, and leave its precision as it was found.

    It may be nested, and serves as a decorator too: `@exclusive()`. On a generator it guards nothing.

    >>> with exclusive():
    ...     ctx.prec = 500
    >>> ctx.prec
    53
    """
    with _lock:
        ambient = ctx.prec
        try:
            yield
        finally:
            ctx.prec = ambient
