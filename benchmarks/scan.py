"""Measure `nstar scan` on manuscripts that you supply: what it reads, confirms, catches and accuses.

    python benchmarks/scan.py FOLDER [--half NAME] [--slips 100] [--seed 1] [--cache DIR] [--time]

FOLDER holds .tex and .md files, or an INDEX.tsv with the columns `main`, `root` and `half`.

A step is one displayed = or inequality between two read sides, unless the scan lists it as a definition, a
value or a condition. A slip is one small edit to the LaTeX of a step's later side, which is then read again.
It is caught if a claim on that side fails or is a suspect, and was neither before. Slips are drawn from:

- "by letters": each displayed = whose earlier side is more than a name, and has every letter of the later
  side. A reader can check such a step without looking elsewhere. The choice ignores whether nstar reads or
  confirms the step, so it takes in some conditions, and some edits that change nothing.
- "confirmed": each step that holds or agrees. That flatters the scan, but also covers steps that need the
  text's definitions.
"""

import argparse
import csv
import pickle
import re
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from random import Random

from derive.expressions.plain_printer import plain
from verify.scanning.document import read_manuscript
from verify.scanning.run import scan_document
from verify.workers import pickled

GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi psi omega"
WORDS = r"\\(?:text\w*|mathrm|mathsf|mathbb|operatorname|mbox|label|tag|begin|end|hspace)\*?\s*\{[^{}]*\}"
TOKEN = re.compile(rf"{WORDS}|\\[A-Za-z]+|\\.|[0-9]+(?:\.[0-9]+)?|\S")
BINDERS = (r"\sum", r"\prod", r"\bigcup", r"\bigcap")
NOT_QUANTITIES = {"d", "e", "E", "P"}
NAME = re.compile(r"[^=+*/-]*?(?:[(\[]|\\\{).*(?:[)\]]|\\\})\s*|[^+*/()-]{1,25}", re.DOTALL)
APART = 1_500
"""Slips in one run lie this many characters apart, so that one seldom bears on another."""


def is_letter(token):
    return (len(token) == 1 and token.isalpha() and token not in NOT_QUANTITIES) or token[1:] in GREEK.split()


def letters(text):
    return {token for token in TOKEN.findall(text) if is_letter(token)}


def slips_of(text):
    """Return each kind of slip that the LaTeX of a side allows, with the texts that have one."""
    found = {}
    tokens = list(TOKEN.finditer(text))
    functions = {one[0] for one, other in pairwise(tokens) if other[0] == "("}
    for at, match in enumerate(tokens):
        token, before = match[0], tokens[at - 1][0] if at else ""
        after = tokens[at + 1][0] if at + 1 < len(tokens) else ""

        def put(kind, new, start=None, match=match, before=before):
            new = f"{{{new}}}" if before in ("^", "_") and len(new) > 1 and start is None else new
            found.setdefault(kind, []).append(f"{text[: start or match.start()]}{new}{text[match.end() :]}")

        if (before == "_" and tokens[at - 2][0] in BINDERS) or (token == "1" and after in ("(", r"\{")):
            continue
        if token in "+-" and before != "^" and after != r"\infty":
            put("sign", "-" if token == "+" else "+")
        elif token.isdigit() and (len(token) == 1 or before not in ("^", "_", r"\frac")) and after != "_":
            put("number", str(int(token) + 1))
            if before == "^":
                put("power lost", "", tokens[at - 1].start())
        elif token in "ijkmnN" and (before in ("^", "_") or (before == "{" and tokens[at - 2][0] in "^_")):
            if after != "=" and (before != "{" or after == "}"):
                put("off by one", f"{token}+1")
                put("off by one", f"{token}-1")
        elif (
            is_letter(token)
            and token not in "ijkmnN"
            and before not in ("_", "d", r"\mathrm{d}")
            and after not in "_(["
        ):
            if "_" in [t[0] for t in tokens[max(at - 2, 0) : at]] or before[1:] in ("bar", "hat", "tilde"):
                continue
            for other in sorted(letters(text) - functions - {token, *"ijkmnN"}):
                if other.isupper() == token.isupper():
                    put("letter", f"{other} " if len(other) > 1 else f" {other}" * (before != "^") or other)
            beside = is_letter(after) or after == r"\frac" or is_letter(before) or before.isdigit()
            if beside and after != "^" and before != "^":
                put("factor lost", " ")
    return found


def documents(folder, half):
    index = folder / "INDEX.tsv"
    if not index.exists():
        return [(path, folder) for path in sorted(folder.iterdir()) if path.suffix in (".tex", ".md")]
    with index.open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if half in (None, row["half"])]
    return [(folder / row["main"], folder / row["root"]) for row in rows]


def read(path, root, cache):
    """Return the document. A cached one is stale once the reader or the manuscript has changed."""
    stored = cache and cache / f"{re.sub('[^A-Za-z0-9]', '-', str(path))[-150:]}.pickle"
    if stored and stored.exists():
        return pickle.loads(stored.read_bytes())
    document = read_manuscript(path, root)
    if stored:
        cache.mkdir(exist_ok=True)
        stored.write_bytes(pickled(document))
    return document


def accused(scan):
    return [claim for claim in scan.claims if claim.verdict == "fails" or claim.evidence == "suspect"]


def covers(claim, side):
    return claim.span[0] <= side.position <= claim.span[1]


def places(document, scan):
    """Yield each side in which a slip may be planted: its population, its chain's number, and its own."""
    known = accused(scan)
    confirmed = {
        link.statement
        for claim in scan.claims
        for link, evidence in zip(claim.links, claim.step_evidence, strict=True)
        if link.verdict == "holds" or evidence == "agrees"
    }
    confirmed = {statement.args[::2] for statement in confirmed}
    for number, (_, members) in enumerate(document.chains):
        for at in range(1, len(members)):
            before, side = members[at - 1].side, members[at].side
            if side.sign != "=" or not side.displayed or not slips_of(side.text):
                continue
            if any(covers(claim, side) for claim in known):
                continue
            is_name = NAME.fullmatch(before.text) and not re.search(
                r"\\(?:frac|sum|int|prod|lim)", before.text
            )
            if (
                not is_name
                and letters(side.text) <= letters(before.text)
                and len(side.text.strip(" .,\n")) > 1
            ):
                yield "by letters", number, at
            if (members[at - 1].expr, members[at].expr) in confirmed:
                yield "confirmed", number, at


def planted(document, chosen, random, seconds):
    """Yield the kind, the outcome and the text of a slip in each chosen side, many of them to a run."""
    waiting = sorted(chosen)
    while waiting:
        chains, batch, later, last = list(document.chains), [], [], -APART
        for number, at in waiting:
            chain, members = chains[number]
            if chain.start < last + APART:
                later.append((number, at))
                continue
            options, last = slips_of(members[at].side.text), chain.end
            kind = random.choice(sorted(options))
            side = replace(members[at].side, text=random.choice(options[kind]))
            chain = replace(chain, sides=[side if own is members[at].side else own for own in chain.sides])
            chains[number] = chain, [*members[:at], document.lexicon.read(side), *members[at + 1 :]]
            batch.append((kind, side, members[at - 1].side, members[at].side))
        waiting, sides = later, [side for _, side, _, _ in batch]

        def near(piece, sides=sides):
            members = piece.equality.members[piece.places.start - 1 : piece.places.stop]
            return any(member.side is side for member in members for side in sides)

        scan = scan_document(replace(document, chains=chains), seconds, only=near)
        for kind, side, before, original in batch:
            starts = [c for c in scan.claims if covers(c, side) or 0 <= c.span[0] - side.end < 20]
            found = {claim.evidence or claim.verdict for claim in starts}
            outcome = next((name for name in ("fails", "suspect") if name in found), "missed")
            if outcome == "missed" and any(c.verdict == "holds" for c in starts if covers(c, side)):
                outcome = "harmless"
            texts = (" ".join(own.text.split()) for own in (before, original, side))
            yield (
                kind,
                outcome,
                "{} = {}  ->  {}".format(*texts) + f"  [{document.source.place(side.position)}]",
            )


def seconds_of(*command):
    start = time.perf_counter()
    subprocess.run([sys.executable, *command], capture_output=True, check=False)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--half", help="only the rows of INDEX.tsv with this in their column 'half'")
    parser.add_argument("--slips", type=int, default=100, help="how many to plant in each population")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cache", type=Path, help="a folder of your own in which to keep the read documents")
    parser.add_argument("--time", action="store_true", help="time the command on each document too")
    parser.add_argument("--missed", action="store_true", help="list the slips that were not caught")
    options = parser.parse_args()
    random, total, scanned, pool, listed = Random(options.seed), Counter(), [], {}, []
    print("document\tequalities\tread\tsteps\thold\tagree\tsuspect\tfail\tdefinitions, values and conditions")
    for path, root in documents(options.folder, options.half):
        document = read(path, root, options.cache)
        scan = scan_document(document)
        steps = Counter(
            evidence or link.verdict
            for claim in scan.claims
            for link, evidence in zip(claim.links, claim.step_evidence, strict=True)
        )
        counts = {"equalities": scan.equalities, "read": scan.read, "steps": steps.total()}
        counts |= {name: steps[name] for name in ("holds", "agrees", "suspect", "fails")}
        counts["remarks"] = len(scan.remarks)
        total.update(counts)
        total.update(claims=len(scan.claims), uninterpreted=scan.uninterpreted)
        total.update(good=sum(c.verdict == "holds" or c.evidence == "agrees" for c in scan.claims))
        print(path.relative_to(options.folder), *counts.values(), sep="\t", flush=True)
        for population, *place in places(document, scan):
            pool.setdefault(population, []).append((len(scanned), *place))
        scanned.append(document)
        listed += [(path, claim) for claim in accused(scan)]
        if options.time:
            base = min(seconds_of("-c", "import sympy") for _ in range(3))
            took = seconds_of(
                "-c", "from reports.cli import main; main()", "scan", str(path), "--root", str(root)
            )
            size = len(document.source.text)
            print(f"  {size:,} characters in {took:.1f} s, {took / base:.0f} times import sympy")
    steps = total["steps"] or 1
    print(
        f"\nread: {total['read']} of {total['equalities']} ({total['read'] / (total['equalities'] or 1):.0%})"
    )
    print(f"of those, with a part that has no arithmetic: {total['uninterpreted']}")
    good = total["holds"] + total["agrees"]
    print(f"steps that hold or agree: {total['holds']} + {total['agrees']} of {steps} ({good / steps:.0%})")
    print(f"claims that hold or agree: {total['good']} of {total['claims']}")
    print(f"suspects: {total['suspect']} ({total['suspect'] / steps:.1%} of steps); fails: {total['fails']}")
    for population, sides in sorted(pool.items()):
        chosen, outcomes = random.sample(sides, min(options.slips, len(sides))), []
        for at, document in enumerate(scanned):
            outcomes += planted(document, [place[1:] for place in chosen if place[0] == at], random, 30)
        tally = Counter(outcome for _, outcome, _ in outcomes)
        caught = f"{tally['fails']} fail and {tally['suspect']} are suspects"
        caught += f"; {tally['harmless']} are proved to change nothing"
        print(f"\nslips, {population}: of {len(outcomes)} planted among {len(sides)} steps, {caught}")
        for kind, count in sorted(Counter(kind for kind, _, _ in outcomes).items()):
            print(
                f"  {kind}: {sum(k == kind and o in ('fails', 'suspect') for k, o, _ in outcomes)} of {count}"
            )
        for _, outcome, text in outcomes if options.missed else ():
            print(*(["  missed:", text] if outcome == "missed" else []), end="\n" * (outcome == "missed"))
    print("\nTo be read, on the unaltered documents:")
    for path, claim in listed:
        link = next(
            link for link in claim.links if link.witness is claim.witness or link.witness == claim.witness
        )
        says = claim.diagnosis.says if claim.diagnosis else ""
        where = f"{path.parent.name}/{claim.file or path.name}:{claim.line}"
        print(claim.evidence or claim.verdict, where, plain(link.statement, as_written=True), says, sep="\t")


if __name__ == "__main__":
    main()
