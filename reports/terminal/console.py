"""Writing to the terminal. Whatever passes through here stays text: no markup, no control characters."""

import json
import os
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence

import typer

VERDICT_COLOURS = {"holds": "green", "fails": "red", "undecided": "yellow"}


def _styled(text: str, colour: str | None = None, *, bold: bool = False) -> None:
    """Print a line. Styles go only to a terminal, and not if the variable NO_COLOR is set and not empty."""
    typer.secho(text, fg=colour, bold=bold or None, color=False if os.environ.get("NO_COLOR") else None)


def safe(text: str) -> str:
    """The text with each control character spelt out, so that it cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or c == "\n" else " " if c.isspace() else ascii(c)[1:-1] for c in text
    )


def say(
    text: str = "", *, indent: int = 0, hang: int = 0, colour: str | None = None, bold: bool = False
) -> None:
    """Print text. Lines that are too long break at spaces, and go on `hang` further in."""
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
        _styled("\n".join(lines), colour, bold=bold)


def heading(text: str) -> None:
    say()
    say(text, bold=True)


def columns(header: Sequence[str], rows: Sequence[Sequence[str]], *, indent: int = 0) -> None:
    """Print a table of numbers. It is never cut to fit: a digit dropped would be a wrong digit."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]

    def line(cells: Sequence[str]) -> str:
        return safe(" " * indent + "  ".join(map(str.rjust, cells, widths)).rstrip())

    _styled(line(header), bold=True)
    sys.stdout.writelines(line(row) + "\n" for row in rows)


def grouped_columns(header: Sequence[str], groups: Mapping[str, Sequence[Sequence[str]]]) -> None:
    """Print a table of words, each group of its rows under a heading."""
    rows = [row for group in groups.values() for row in group]
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]

    def line(cells: Sequence[str]) -> str:
        return safe("  " + "  ".join(map(str.ljust, cells, widths)).rstrip())

    _styled(line(header), bold=True)
    for name, group in groups.items():
        heading(name)
        sys.stdout.writelines(line(row) + "\n" for row in group)


def write(document: str) -> None:
    """Print a document with its lines as they are."""
    sys.stdout.write(safe(document) + "\n")


def emit(record: object) -> None:
    """Print JSON."""
    json.dump(record, sys.stdout, indent=2)
    sys.stdout.write("\n")


def complain(text: str) -> None:
    """Print on standard error."""
    typer.echo(safe(text), err=True)
