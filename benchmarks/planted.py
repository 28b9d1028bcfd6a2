"""Measure `nstar scan` on slips that a reader has chosen for manuscripts that you supply.

    python benchmarks/planted.py FOLDER SLIPS.tsv [--missed]

FOLDER has an INDEX.tsv, as for scan.py. SLIPS.tsv has the columns `main`, `file`, `line`, `first`, `last`,
`kind`, `old` and `new`: in that line of that file, `old` becomes `new`. The display runs from line `first` to
line `last`. All the slips of a document are planted in one copy of it. A slip is caught if more steps of its
display fail or are suspects than before.
"""

import argparse
import csv
import shutil
import tempfile
from collections import Counter
from pathlib import Path

from verify.scanning.run import scan_manuscript


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def plant(folder, slip):
    path, at = folder / slip["file"], int(slip["line"]) - 1
    lines = path.read_bytes().split(b"\n")
    if lines[at].count(slip["old"].encode()) != 1:
        raise SystemExit(f"{slip['file']}:{slip['line']} does not have {slip['old']} exactly once")
    lines[at] = lines[at].replace(slip["old"].encode(), slip["new"].encode())
    path.write_bytes(b"\n".join(lines))


def accusations(scan, slip):
    """Return how many steps of the slip's display fail, and how many are suspects."""
    lines = range(int(slip["first"]), int(slip["last"]) + 1)
    return Counter(
        evidence or link.verdict
        for claim in scan.claims
        if claim.line in lines and Path(claim.file or slip["main"]).name == Path(slip["file"]).name
        for link, evidence in zip(claim.links, claim.step_evidence, strict=True)
        if evidence == "suspect" or link.verdict == "fails"
    )


def outcomes(folder, document, slips):
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name)
        main, root = copy / document["main"], copy / document["root"]
        shutil.copytree(folder / document["root"], root, dirs_exist_ok=True)
        before = scan_manuscript(main, root=root)
        for slip in slips:
            plant(copy, slip)
        after = scan_manuscript(main, root=root)
    for slip in slips:
        old, new = accusations(before, slip), accusations(after, slip)
        yield slip, "missed" if new.total() <= old.total() else min(new - old)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("slips", type=Path)
    parser.add_argument("--missed", action="store_true", help="list the slips that were not caught")
    options = parser.parse_args()
    slips, found = rows_of(options.slips), []
    for document in rows_of(options.folder / "INDEX.tsv"):
        if own := [slip for slip in slips if slip["main"] == document["main"]]:
            found += (results := [*outcomes(options.folder, document, own)])
            print(f"{document['main']}: {sum(o != 'missed' for _, o in results)} of {len(own)}", flush=True)
    tally = Counter(outcome for _, outcome in found)
    print(f"\nof {len(found)} slips, {tally['fails']} fail and {tally['suspect']} are suspects")
    for kind, count in sorted(Counter(slip["kind"] for slip, _ in found).items()):
        print(f"  {kind}: {sum(s['kind'] == kind and o != 'missed' for s, o in found)} of {count}")
    for slip, outcome in found:
        if options.missed and outcome == "missed":
            print(f"missed: {slip['file']}:{slip['line']}  {slip['old']}  ->  {slip['new']}")


if __name__ == "__main__":
    main()
