"""A scan, at a terminal and as JSON: failures and suspects by file and line, the rest in counts."""

import re
from collections.abc import Sequence
from pathlib import Path

from derive.expressions.plain_printer import plain
from reports import json_records
from reports.scan_notes import MARKS, coverage, label_of, location, mark_of, marked, notes
from reports.terminal import results, verdicts
from reports.terminal.console import VERDICT_COLOURS, heading, say
from verify.scanning.manuscript.source import Omission, Place
from verify.scanning.results import READING, Remark, Scan, Scanned

_KINDS = {"definition": "definition", "value": "value of a parameter", "condition": "condition"}
_COLOURS = {**VERDICT_COLOURS, "suspect": "magenta", "agrees": "cyan"}
_IN_FULL, _MOST_CAUSES, _MOST_FILES, _LONGEST_FORMULA = 20, 5, 10, 300


def exit_code(scan: Scan) -> int:
    """The exit code, as for an audit. A file that was left out counts as undecided."""
    return verdicts.exit_code(scan.claims) or (3 if scan.skipped else 0)


def _place(place: Place | Scanned) -> json_records.Record:
    return {"line": place.line, "file": place.file or None}


def _omission(omission: Omission) -> json_records.Record:
    return {"id": omission.label or None, **_place(omission.place), "reason": omission.reason}


def _remark(remark: Remark) -> json_records.Record:
    return {
        "id": remark.label or None,
        **_place(remark.place),
        "read_as": plain(remark.statement, as_written=True),
    }


def _claim(claim: Scanned) -> json_records.Record:
    doubt = claim.doubt if claim.evidence == "suspect" else None
    own = {"evidence": claim.evidence, "doubt": doubt, "rank": claim.rank}
    return json_records.finding(claim) | _place(claim) | own | {"step_evidence": list(claim.step_evidence)}


def record(scan: Scan) -> json_records.Record:
    """The JSON of `scan`."""
    return {
        "counts": scan.counts,
        "evidence": {mark: len(marked(scan, mark)) for mark in ("agrees", "suspect")},
        "equalities": {
            "found": scan.equalities,
            "read": scan.read,
            "uninterpreted": scan.uninterpreted,
            "unread": list(map(_omission, scan.unread)),
        },
        "claims": list(map(_claim, scan.claims)),
        **{f"{kind}s": [_remark(r) for r in scan.remarks if r.kind == kind] for kind in _KINDS},
        "skipped_files": list(map(_omission, scan.skipped)),
        "reading": READING,
    }


def _title(scan: Scan, claim: Scanned) -> str:
    rank = f" {claim.rank}" if claim.rank else ""
    return f"{location(scan.file, claim)}: {mark_of(claim)}{rank}  {label_of(claim)}".strip()


def _in_full(scan: Scan, claim: Scanned, *, verbose: bool) -> None:
    say()
    say(_title(scan, claim), colour=_COLOURS[mark_of(claim)], bold=True, hang=4)
    for words, formula in notes(claim):
        text = "" if formula is None else plain(formula, as_written=True)
        is_cut = not verbose and len(text) > _LONGEST_FORMULA
        say(f"{words} {text[:_LONGEST_FORMULA]} ..." if is_cut else f"{words} {text}", indent=2, hang=4)
    if verbose:
        results.steps(claim.steps, indent=4)


def _rest(scan: Scan) -> None:
    """Print how many claims have each of the other marks, and the commonest reasons for not reading."""
    heading("The rest")
    counts = [(len(marked(scan, mark)), mark, MARKS[mark]) for mark in ("holds", "agrees", "undecided")]
    counts.append((len(scan.remarks), "no claim", "definitions, values and conditions"))
    counts.append(
        (len(scan.unread), "not read", "equalities" + ", for these reasons above all" * bool(scan.unread))
    )
    width = max(len(str(count)) for count, *_ in counts)
    for count, mark, meaning in counts:
        if count:
            say(f"{mark:9} {count:{width}}  {meaning}", indent=2, hang=12 + width, colour=_COLOURS.get(mark))
    causes: dict[str, list[Omission]] = {}
    for omission in scan.unread:
        causes.setdefault(re.split(", at '| at character ", omission.reason)[0], []).append(omission)
    for cause, own in sorted(causes.items(), key=lambda item: -len(item[1]))[:_MOST_CAUSES]:
        others = f" (and {len(own) - 1} more)" * (len(own) > 1)
        say(f"{location(scan.file, own[0].place)}: {cause}{others}", indent=4, hang=2)


def _listing(title: str, lines: Sequence[str], most: int | None = None) -> None:
    if lines:
        heading(title)
    for line in lines[:most]:
        say(line, indent=2, hang=4)
    if most and len(lines) > most:
        say(f"and {len(lines) - most} more", indent=2)


def terminal(scan: Scan, *, verbose: bool) -> None:
    """Print the counts, the failures and the suspects; and if `verbose`, everything else one by one."""
    suspects = scan.suspects
    among = f" ({len(suspects)} suspect)" * bool(suspects)
    say(f"{scan.file}: {verdicts.tally(scan.counts)}{among}", bold=True, hang=2)
    say(coverage(scan))
    for mark in MARKS if verbose else ("fails", "suspect"):
        for claim in marked(scan, mark)[: None if verbose or mark == "fails" else _IN_FULL]:
            _in_full(scan, claim, verbose=verbose)
    _listing("Less likely slips", [] if verbose else [_title(scan, claim) for claim in suspects[_IN_FULL:]])
    left_out = [f"{location(scan.file, file.place)}: {file.reason}" for file in scan.skipped]
    _listing("Files left out", left_out, None if verbose else _MOST_FILES)
    if verbose:
        _listing("Not read", [f"{location(scan.file, side.place)}: {side.reason}" for side in scan.unread])
        remarks = [
            f"{location(scan.file, r.place)}: {_KINDS[r.kind]}: {plain(r.statement, as_written=True)}"
            for r in scan.remarks
        ]
        _listing("No claim", remarks)
    elif scan.remarks or len(scan.claims) > len(suspects) + scan.counts["fails"] or scan.unread:
        _rest(scan)
    say()
    say(
        READING
        if verbose
        else f"{READING} --verbose lists every formula, and --html shows each in its place."
    )


def written(draft: Path | None, page: Path | None) -> None:
    """Say which files were written, and what to do with them."""
    if page:
        heading(f"Wrote {page}. Open it in a browser.")
    if draft:
        heading(f"Wrote {draft}. Fill in its [variables] and [cycle], then run: nstar audit {draft}")
