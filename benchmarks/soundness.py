"""Generated claims and models, against their own oracles: `python benchmarks/soundness.py --seed 1`.

It prints each fault and the counts by family, and exits 1 if there is a fault. docs/benchmarks.md gives the
method.
"""

import argparse
import gc
import os
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
os.environ.setdefault("SYMPY_CACHE_SIZE", "20000")  # as the command sets it, before SymPy loads

from properties import claims, models
from properties.facts import Case
from properties.scoring import COLUMNS, FAULTS, score_all, score_claim, score_model


def shares(total, weights):
    """The total, divided in proportion to the weights."""
    ends = [total * sum(list(weights.values())[:i]) // sum(weights.values()) for i in range(len(weights) + 1)]
    return {family: end - start for family, start, end in zip(weights, ends, ends[1:], strict=False)}


def run(kind, score, total, seconds, options):
    tally = {}
    weights = {
        family: weight for family, weight in kind.SHARES.items() if family in (options.only or [family])
    }
    for family, count in shares(total, weights).items() if weights and total else ():
        cases = kind.cases(family, count, options.seed)
        counts = tally[family] = Counter(tried=count)
        for case, result in zip(cases, score_all(score, cases, seconds, options.workers), strict=True):
            counts.update({result.column: 1, "confirmed": result.confirmed, "CPU s": result.seconds})
            counts["out of time"] += result.note.startswith("time limit")
            if result.column in FAULTS or (
                options.verbose and (result.column != "right" or result.seconds > 1)
            ):
                print(
                    f"{result.column} ({family}, {result.seconds:.1f} s): {case}\n    {result.note}",
                    flush=True,
                )
    return tally


def show(title, tally):
    columns = ("tried", *COLUMNS, "out of time", "confirmed", "CPU s")
    print(f"\n| {title} | " + " | ".join(columns) + " |\n" + "|---" * (len(columns) + 1) + "|")
    for family, counts in [*tally.items(), ("**all**", sum(tally.values(), Counter()))]:
        print(f"| {family} | " + " | ".join(f"{counts[column]:,.0f}" for column in columns) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--claims", type=int, default=10_000)
    parser.add_argument("--models", type=int, default=500)
    parser.add_argument(
        "--only", nargs="+", choices=[*claims.FAMILIES, *models.FAMILIES], help="these families"
    )
    parser.add_argument(
        "--seconds", type=float, default=2, help="for one claim; a model has 15 times as many"
    )
    parser.add_argument("--workers", type=int, help="one for each core, unless given")
    parser.add_argument("--verbose", action="store_true", help="also print what is undecided or slow")
    options = parser.parse_args()
    gc.set_threshold(200_000)
    for warm_up in ("E(min(X, T)) < limit(T/(T + 1), T, oo)", "C(T) > sum(p^n, n, 1, oo)"):
        score_claim(Case(warm_up, true=False))  # so that no worker has to load the provers again
    tallies = {}
    for title, kind, score, total, seconds in (
        ("claims", claims, score_claim, options.claims, options.seconds),
        ("models", models, score_model, options.models, 15 * options.seconds),
    ):
        tallies[title] = run(kind, score, total, seconds, options)
        if tallies[title]:
            show(title, tallies[title])
    return any(counts[fault] for tally in tallies.values() for counts in tally.values() for fault in FAULTS)


if __name__ == "__main__":
    sys.exit(main())
