"""Writing to the terminal. Whatever passes through here stays text: no markup, no control characters."""

import json
import shutil
import sys
import textwrap
from collections.abc import Sequence

import typer

VERDICT_COLOURS = {"holds": "green", "fails": "red", "undecided": "yellow"}


def safe(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or c == "\n" else " " if c.isspace() else ascii(c)[1:-1] for c in text
    )


def say(
    text: str = "", *, indent: int = 0, hang: int = 0, colour: str | None = None, bold: bool = False
) -> None:
    """Lines that are too long break at spaces, and go on `hang` further in."""
    width = max(60, shutil.get_terminal_size((100, 24)).columns)
    for line in safe(text).split("\n"):
        lines = textwrap.wrap(
            line,
            width,
            initial_indent=" " * indent,
            subsequent_indent=" " * (indent + hang),
            break_long_words=False,
            break_on_hyphens=False,
        )
        typer.secho("\n".join(lines), fg=colour, bold=bold or None)


def heading(text: str) -> None:
    say()
    say(text, bold=True)


def columns(
    header: Sequence[str], rows: Sequence[Sequence[str]], *, indent: int = 0, left: bool = False
) -> None:
    """A table that is never cut to fit: a digit dropped would be a wrong digit."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    align = str.ljust if left else str.rjust

    def line(cells: Sequence[str]) -> str:
        return safe(" " * indent + "  ".join(map(align, cells, widths)).rstrip())

    typer.secho(line(header), bold=True)
    sys.stdout.writelines(line(row) + "\n" for row in rows)


def emit(record: object) -> None:
    json.dump(record, sys.stdout, indent=2)
    sys.stdout.write("\n")


def complain(text: str) -> None:
    typer.echo(safe(text), err=True)
