"""On what share of the bundled papers' results mpmath has an opinion: `python benchmarks/opinions.py`.

One result is one link of a claim's chain, one printed figure or one table.
"""

import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from properties.scoring import opinions  # noqa: E402

from verify import load  # noqa: E402
from verify.auditing.check import check_claim  # noqa: E402

COLUMNS = ("agrees", "agrees, with a derived mean", "no opinion", "disagrees")


def main():
    tally = {}
    for name in sys.argv[1:] or sorted(path.stem for path in (ROOT / "verify" / "papers").glob("*.toml")):
        study = load(name)
        with opinions() as records:
            for claim in study.claims:
                check_claim(study, claim)
        given = (r.opinion for r in records if hasattr(r, "opinion") and r.subject != "the optimum")
        tally[name] = Counter(COLUMNS[1] if o.answer == "agrees" and o.derived else o.answer for o in given)
    print("| paper | " + " | ".join(COLUMNS) + " | with an opinion |\n" + "|---" * (len(COLUMNS) + 2) + "|")
    for name, counts in [*tally.items(), ("**all**", sum(tally.values(), Counter()))]:
        share = 1 - counts["no opinion"] / counts.total()
        print(f"| {name} | " + " | ".join(str(counts[column]) for column in COLUMNS) + f" | {share:.0%} |")


if __name__ == "__main__":
    main()
