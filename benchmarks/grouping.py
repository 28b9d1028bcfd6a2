"""How often planted faults come back as findings: `python benchmarks/grouping.py [COUNT [SEED [SHAPE...]]]`.

Each generated paper has one error, carried through the later formulas, the table and the stated optimum, and
one misprint that is not. It counts as found only if the audit has exactly those two findings, each of its
kind. COUNT papers are made of each shape, from the seed on.
"""

import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.paper_models import HELD_OUT, TUNED
from support.papers import generated

from derive.loading.studyfile import study_from_text
from verify import audit


def main(count: int = 10, first: int = 1000, *names: str) -> None:
    columns, total = ("papers", "found", "with heirs"), Counter[str]()
    print(f"{'':14}" + "".join(f"{column:>12}" for column in columns))
    for shape in (shape for shape in (*TUNED, *HELD_OUT) if shape.__name__ in names or not names):
        tally, missed = Counter[str](), []
        for seed in range(first, first + count):
            paper = generated(shape, seed)
            found = audit(study_from_text(paper.text), seconds=600)
            tally.update(
                dict(zip(columns, (1, paper.is_found_by(found), paper.has_its_heirs_in(found)), strict=True))
            )
            missed += [seed] * (not paper.has_its_heirs_in(found))
        total += tally
        print(
            f"{shape.__name__:14}" + "".join(f"{tally[c]:12}" for c in columns),
            f"  missed: {missed}" * bool(missed),
        )
    print(f"{'all':14}" + "".join(f"{total[column]:12}" for column in columns))
    print(f"found: {total['found'] / total['papers']:.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
