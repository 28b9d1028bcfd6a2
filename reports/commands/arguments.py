"""The values of command-line flags."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from derive import size_limits
from derive.characters.pasted import plain_characters
from derive.errors import StudyError, located
from derive.expressions.domains import exact
from derive.model.study import Study
from reports.policies import first_counts
from verify.library import load
from verify.tables import SWEEP_POINTS

_COLUMNS = {"cost_rate", "ties", "certified", "searched", "digits"}


def _pairs(flag: str, entries: Sequence[str] | None, example: str) -> Iterator[tuple[str, str]]:
    for entry in entries or ():
        name, _, value = entry.partition("=")
        if not (name and value):
            raise StudyError(
                f"{flag} {entry}: expected a name, '=' and a value", fix=f"For example: {flag} {example}"
            )
        yield name, value


def _once_each(flag: str, entries: Sequence[str] | None, example: str, kind: str) -> dict[str, str]:
    pairs = dict(_pairs(flag, entries, example))
    if len(pairs) < len(entries or ()):
        raise StudyError(f"{flag} names one {kind} twice")
    return pairs


def study(name: str, settings: Sequence[str] | None) -> Study:
    """The study of that name or path, with the values of `--set`."""
    loaded = load(name)
    with located(key="--set"):
        return loaded.with_values(dict(_pairs("--set", settings, "R=8000"))) if settings else loaded


def counts(text: str | None, flag: str = "--n ") -> Sequence[int] | None:
    """The integers of a list of numbers and rising ranges.

    >>> counts("1,2,10..12")
    [1, 2, 10, 11, 12]
    """
    if text is None:
        return None
    result: list[int] = []
    for part in plain_characters(text).split(","):
        match = re.fullmatch(r"\s*(-?[0-9]{1,18})(?:\.\.(-?[0-9]{1,18}))?\s*", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise StudyError(
                f"{flag}{text}: expected integers or a rising range", fix=f"For example: {flag}1..45"
            )
        size_limits.within(len(result) + len(span), size_limits.ROWS, "rows")
        result += span
    return result


def reals(text: str) -> list[str]:
    """The values of a list, of FROM..TO:COUNT for so many evenly spaced ones, or of FROM..TO in steps of 1.

    >>> reals("0.5,1..2:3")
    ['0.5', '1', '3/2', '2']
    """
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
    """The values of each parameter that `--vary` names."""
    pairs = _once_each("--vary", entries, "R=4000..9000:11", "parameter")
    if clash := sorted(_COLUMNS & set(pairs)):
        raise StudyError(
            f"--vary {clash[0]}: a column of the result has that name", fix="Rename the parameter."
        )
    with located(key="--vary"):
        return {name: reals(text) for name, text in pairs.items()}


def ranges(entries: Sequence[str] | None) -> dict[str, str]:
    """The range of each decision that `--within` names."""
    return _once_each("--within", entries, "N=1..20", "decision")


def _policies(study: Study, entries: Sequence[str] | None, n: object, t: object) -> dict[str, list[Any]]:
    """The values given for each decision. A vector's length is the value of the decision that counts it."""
    given = [
        (name, str(text), f"--{name.lower()} ") for name, text in (("N", n), ("T", t)) if text is not None
    ]
    for spelling, text in _pairs("--at", entries, "Z=5"):
        given.append((name := plain_characters(spelling).strip(), text, f"--at {name}="))
    values: dict[str, list[Any]] = {}
    for name, text, flag in given:
        choice, own = study.choices.get(name), values.setdefault(name, [])
        if choice and choice.count is not None:
            own.append(tuple(reals(text.strip().strip("[]()"))))
        elif choice and choice.integer and ":" not in text:
            own += counts(text, flag) or ()
        else:
            own += reals(text)
    for choice in study.choices.values():
        if choice.count in study.decisions and choice.name in values:
            values.setdefault(str(choice.count), [len(values[choice.name][0])])
    return values


def table_policies(
    study: Study, entries: Sequence[str] | None, n: str | None, t: str | None
) -> dict[str, Any]:
    """The values of `--at`, `--n` and `--t`; and the first values of each integer decision that has none."""
    given = _policies(study, entries, n, t)
    left = (choice for choice in study.choices.values() if choice.integer and choice.name not in given)
    return given | {choice.name: first_counts(study, choice) for choice in left}


def one_policy(study: Study, entries: Sequence[str] | None, n: int | None, t: str | None) -> dict[str, Any]:
    """The one value that `--at`, `--n` or `--t` gives for each decision."""
    given = _policies(study, entries, n, t)
    for name, values in given.items():
        if len(values) > 1:
            raise StudyError(f"a simulation takes one value of {name}", fix="Use 'nstar table' for several.")
    return {name: value for name, (value,) in given.items()}
