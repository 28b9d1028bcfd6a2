"""A scan, for a reader at a terminal and as JSON: the counts and the failures first."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from derive.errors import StudyError
from derive.expressions.plain_printer import plain
from reports import files, json_records
from reports.terminal import verdicts
from reports.terminal.console import heading, say
from verify.scanning.manuscript.source import Omission, Place
from verify.scanning.results import READING, Remark, Scan, Scanned

_KINDS = {
    "definition": "definitions",
    "value": "values of parameters",
    "condition": "conditions in an implication",
}
_MOST_LINES = 40


def exit_code(scan: Scan) -> int:
    """The exit code, as for an audit. A file that was left out counts as undecided."""
    return verdicts.exit_code(scan.claims) or (3 if scan.skipped else 0)


def check_draft(draft: Path, paper: Path, *, force: bool) -> None:
    """Refuse before the scan what would be refused after it."""
    if os.path.realpath(draft) == os.path.realpath(paper):
        raise StudyError("the draft would overwrite the manuscript", fix="Name it as in --draft study.toml.")
    files.require_new(draft, force=force)


def write_draft(draft: Path, scan: Scan, *, force: bool) -> list[str]:
    files.write_new(draft, scan.draft.encode(), force=force)
    return [str(draft)]


def _place(place: Place) -> json_records.Record:
    return {"line": place.line, "file": place.file or None}


def _omission(omission: Omission) -> json_records.Record:
    return {"id": omission.label or None, **_place(omission.place), "reason": omission.reason}


def _remark(remark: Remark) -> json_records.Record:
    return {
        "id": remark.label or None,
        **_place(remark.place),
        "read_as": plain(remark.statement, as_written=True),
    }


def record(scan: Scan) -> json_records.Record:
    """The JSON of `scan`."""
    return {
        "counts": scan.counts,
        "equalities": {
            "found": scan.equalities,
            "read": scan.read,
            "unread": list(map(_omission, scan.unread)),
        },
        "claims": [
            json_records.finding(claim) | _place(Place(claim.line, claim.file)) for claim in scan.claims
        ],
        **{f"{kind}s": [_remark(r) for r in scan.remarks if r.kind == kind] for kind in _KINDS},
        "skipped_files": list(map(_omission, scan.skipped)),
        "reading": READING,
    }


def _named(label: str, place: Place) -> str:
    return f"{label} ({place})" if label and label != str(place) else str(place)


def _label(claim: Scanned) -> str:
    return _named(claim.id, Place(claim.line, claim.file))


def _listing(title: str, lines: Sequence[str], verbose: bool) -> None:
    if lines:
        heading(title)
    for line in lines if verbose else lines[:_MOST_LINES]:
        say(line, indent=2, hang=4)
    if not verbose and len(lines) > _MOST_LINES:
        say(f"and {len(lines) - _MOST_LINES} more", indent=2)


def terminal(scan: Scan, written: Sequence[str], *, verbose: bool) -> None:
    """Print the counts, the failures, and what was left undecided or not read."""
    say(f"{scan.file}: {verdicts.tally(scan.counts)}", bold=True)
    if scan.equalities:
        share = 100 * scan.read // scan.equalities
        say(f"Read {scan.read} of {scan.equalities} displayed equalities ({share}%).")
    else:
        say(r"No displayed equality was found. nstar looks in $$ $$, \[ \], equation, align and their kin.")
    by_verdict = {
        verdict: [c for c in scan.claims if c.verdict == verdict]
        for verdict in ("fails", "undecided", "holds")
    }
    for verdict, claims in by_verdict.items():
        for claim in claims if verbose or verdict == "fails" else ():
            verdicts.finding(replace(claim, id=_label(claim)), verbose=verbose)
    if not verbose:
        _listing("undecided", [f"{_label(c)}: {c.reason}" for c in by_verdict["undecided"]], verbose)
        if by_verdict["holds"]:
            say()
            say(f"holds  {'; '.join(map(_label, by_verdict['holds']))}", colour="green", hang=7)
    omissions = [f"{_named(o.label, o.place)}: {o.reason}" for o in (*scan.skipped, *scan.unread)]
    _listing("not read", omissions, verbose)
    for kind, title in _KINDS.items():
        remarks = [remark for remark in scan.remarks if remark.kind == kind]
        if verbose:
            _listing(
                title,
                [f"{_named(r.label, r.place)}: {plain(r.statement, as_written=True)}" for r in remarks],
                True,
            )
        elif remarks:
            say()
            say(
                f"{title}  {'; '.join(dict.fromkeys(_named(r.label, r.place) for r in remarks))}",
                hang=4,
            )
    say()
    say(READING if verbose else f"{READING} --verbose shows how each formula was read, and the proofs.")
    for file in written:
        heading(f"Wrote {file}. Fill in its [variables] and [cycle], then run: nstar audit {file}")
