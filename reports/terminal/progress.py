"""A line on standard error that shows long work going on. It appears only on a terminal, and is erased."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from reports.terminal.console import safe


@dataclass(frozen=True)
class Line:
    say: Callable[[str], object]
    """Shows what is being worked on."""

    def count(self, done: int, total: int) -> None:
        self.say(f"{done:,} of {total:,}")


@contextmanager
def shown(doing: str, *, forks: bool = False) -> Iterator[Line]:
    """Show the line during the work inside. Work that `forks` gets no thread to keep the line moving."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield Line(lambda _: None)
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn("line"), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(
        *columns,
        console=Console(stderr=True),
        auto_refresh=not forks,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as display:
        task = display.add_task(doing, total=None)
        yield Line(lambda words: display.update(task, description=safe(f"{doing}: {words}"), refresh=forks))
