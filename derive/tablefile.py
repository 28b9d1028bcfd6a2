"""A printed table, from a file of delimited text."""

import csv
from pathlib import Path

from derive.text import read_text


def read_table(path: Path) -> list[tuple[str, str]]:
    """The rows, each a key and its figure, as text with a decimal point."""
    return [(row[0], row[1]) for row in csv.reader(read_text(path).splitlines()) if row and row[0].isdigit()]
