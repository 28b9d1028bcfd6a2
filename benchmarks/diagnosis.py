"""How often the diagnosis names a planted slip: `python benchmarks/diagnosis.py [COUNT [SEED]]`.

A slip counts as named only if the one correction that is offered gives back the paper's own formula. It is
"mended" if the correction is on the side that has the slip, however it is written, and "corrected" if any
proved correction is offered. A slip that is not refuted counts as a miss. Slips in the name of the quantity
being computed are left out, since the diagnosis never rewrites that.
"""

import sys
from collections import Counter
from pathlib import Path
from time import process_time

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.mutations import planted_slips


def main(count: int = 500, seed: int = 0) -> None:
    columns = ("planted", "holds", "undecided", "fails", "corrected", "mended", "named")
    tally: dict[str, Counter[str]] = {}
    seconds = []
    for mutant in (mutant for mutant in planted_slips(count, seed) if mutant.is_in_a_formula):
        finding = mutant.formula.finding(mutant.statement)
        outcomes = ["planted", finding.verdict]
        if finding.verdict == "fails":
            start = process_time()
            diagnosis = mutant.diagnosis(finding)
            seconds.append(process_time() - start)
            outcomes += ["corrected"] * (diagnosis.correction is not None)
            outcomes += ["mended"] * mutant.is_mended_by(diagnosis)
            outcomes += ["named"] * mutant.is_named_by(diagnosis)
        tally.setdefault(mutant.kind, Counter()).update(outcomes)
    total = sum(tally.values(), Counter())
    print(f"{'':20}" + "".join(f"{column:>10}" for column in columns))
    for kind, counts in [*sorted(tally.items()), ("all", total)]:
        print(f"{kind:20}" + "".join(f"{counts[column]:10}" for column in columns))
    print(f"named: {total['named'] / total['planted']:.1%}")
    print(
        f"CPU for a diagnosis: median {sorted(seconds)[len(seconds) // 2]:.2f} s, most {max(seconds):.2f} s"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
