"""The values of command-line flags."""

import re
from collections.abc import Sequence

from derive import size_limits
from derive.characters.pasted import plain_characters
from derive.errors import StudyError, located
from derive.expressions.domains import exact
from derive.model.study import Study
from verify.library import load
from verify.tables import SWEEP_POINTS


def _pairs(flag: str, entries: Sequence[str], example: str) -> dict[str, str]:
    pairs = {}
    for entry in entries:
        name, _, value = entry.partition("=")
        if not (name and value):
            raise StudyError(
                f"{flag} {entry}: expected a name, '=' and a value", fix=f"For example: {flag} {example}"
            )
        pairs[name] = value
    return pairs


def study(name: str, settings: Sequence[str] | None) -> Study:
    loaded = load(name)
    with located(key="--set"):
        return loaded.with_values(_pairs("--set", settings, "R=8000")) if settings else loaded


def counts(text: str | None) -> Sequence[int] | None:
    """1..45, or 1,2,10..12."""
    if text is None:
        return None
    result: list[int] = []
    for part in plain_characters(text).split(","):
        match = re.fullmatch(r"\s*([0-9]{1,18})(?:\.\.([0-9]{1,18}))?\s*", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise StudyError(f"--n {text}: expected integers or a rising range", fix="For example: --n 1..45")
        size_limits.within(len(result) + len(span), size_limits.ROWS, "rows")
        result += span
    return result


def reals(text: str | None) -> list[str] | None:
    """10,20, or 4000..9000:11 for so many evenly spaced values, or 1..5 in steps of 1."""
    if text is None:
        return None
    result = []
    for part in text.split(","):
        span, _, count = part.partition(":")
        first, dots, last = span.partition("..")
        if not dots and not count:
            result.append(part)
            continue
        low, high = exact(first), exact(last or "oo")
        steps = exact(count) - 1 if count else high - low
        if not (steps.is_Integer and steps >= 1):
            raise StudyError(f"'{part}' needs a number of points, from 2", fix="For example: 4000..9000:11")
        size_limits.within(len(result) + steps + 1, SWEEP_POINTS, "values")
        result += [str(low + (high - low) * k / steps) for k in range(steps + 1)]
    return result


def variations(entries: Sequence[str]) -> dict[str, list[str]]:
    pairs = _pairs("--vary", entries, "R=4000..9000:11")
    if len(pairs) < len(entries):
        raise StudyError("--vary names one parameter twice")
    if clash := sorted({"cost_rate", "ties", "certified", "searched", "digits"} & set(pairs)):
        raise StudyError(
            f"--vary {clash[0]}: a column of the result has that name", fix="Rename the parameter."
        )
    with located(key="--vary"):
        return {name: reals(text) or [] for name, text in pairs.items()}
