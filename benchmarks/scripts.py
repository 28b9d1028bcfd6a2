"""Whether each study's check.py passes: `python benchmarks/scripts.py [--mutate] [STUDY ...]`.

It gives the lines of the script's `main` and of the whole, the seconds of CPU that it runs for, and how many
of its checks end in each way. With `--mutate`, each formula is altered in turn, in two ways, and the
alterations that the script lets pass are listed.
"""

import sys
from itertools import chain
from pathlib import Path
from time import process_time

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.scripts import mutants, run, script_of

from verify.library import bundled, load

OUTCOMES = ("exactly", "numerically", "assumed", "not checked")


def main(arguments: list[str]) -> int:
    names, failed = [name for name in arguments if name != "--mutate"] or list(bundled()), 0
    print(f"{'':24}{'main':>6}{'all':>6}{'CPU':>7}" + "".join(f"{outcome:>13}" for outcome in OUTCOMES))
    for name in names:
        script = script_of(load(name))
        start = process_time()
        outcome = run(script)
        own = script.partition("def main():")[2].partition("\n\n\n")[0].count("\n")
        sizes = f"{own:6}{script.count(chr(10)):6}{process_time() - start:7.1f}"
        counts = "".join(f"{len(outcome.said(each)):13}" for each in OUTCOMES)
        print(f"{Path(name).stem:24}{sizes}{counts}", *outcome.said("FAILS"), flush=True)
        failed += not outcome.passed
        if "--mutate" in arguments:
            altered = list(chain(mutants(script), mutants(script, inside=True)))
            missed = [what for what, tree in altered if run(tree).passed]
            print(
                f"    {len(altered) - len(missed)} of {len(altered)} alterations fail",
                *missed,
                sep="\n      ",
            )
    return failed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
