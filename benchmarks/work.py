"""The pieces of work that `speed.py` times, each in a process of its own."""

import signal
import sys
from time import perf_counter

CYCLES, FAILURES = 1_000_000, 11


def identity(paper, label):
    """The first and the last member of a claim's chain, with the laws put in."""
    from derive.algebra.facts import Facts
    from derive.expressions.trees import canonical
    from verify import load
    from verify.auditing.meaning import Meanings

    study = load(paper)
    meanings = Meanings(study)
    statement = meanings.statement(next(claim for claim in study.claims if claim.id == label))
    sides = canonical(meanings.explicit(Facts(study), meanings.expanded(statement))).sides
    return Facts(study), sides[0], sides[-1]


def prove(paper, label):
    from verify.proof.prover import Prover

    facts, left, right = identity(paper, label)
    start = perf_counter()
    assert Prover().comparison(facts, left, "=", right)
    print(perf_counter() - start)


def simplify(paper, label, seconds):
    import sympy

    from derive.expressions.nodes import Sum

    _, left, right = identity(paper, label)
    gap = (left - right).replace(Sum, lambda term, *span: sympy.Sum(term, span))
    gap = gap.xreplace({sympy.Symbol("N"): sympy.Symbol("N", integer=True, positive=True)})

    def stop(*_):
        print(seconds, "stopped with no answer")
        sys.exit()

    signal.signal(signal.SIGALRM, stop)
    signal.alarm(int(seconds))
    start = perf_counter()
    proved = sympy.simplify(gap) == 0
    print(perf_counter() - start, "proves it" if proved else "gives up")


def table(rows):
    """C and B of the bundled geometric model, by running sums."""
    from mpmath import mp, mpf, nstr

    with mp.workdps(60):
        a, b, up, down, x, y = mpf("1.05"), mpf("0.9"), mpf(0), mpf(0), mpf(100), mpf(5)
        for n in range(1, int(rows) + 1):
            up, x = up + x, x / a
            rate = (20 * down + 4000 - 30 * up) / (up + down + 10)
            criterion = 50 * (y * (up + 10) - x * down) / (4300 * (x + y))
            print(n, nstr(rate, 50, strip_zeros=False), nstr(criterion, 50, strip_zeros=False), sep=",")
            down, y = down + y, y / b


def simulate():
    import verify

    study = verify.load("geometric")
    verify.simulate(study, n=FAILURES, cycles=1000)
    start = perf_counter()
    verify.simulate(study, n=FAILURES, cycles=CYCLES)
    print(perf_counter() - start)


def simulate_by_hand():
    import numpy as np

    start, rng = perf_counter(), np.random.default_rng(0)
    up = sum(rng.exponential(100 / 1.05**k, CYCLES) for k in range(FAILURES))
    down = sum(rng.exponential(5 / 0.9**k, CYCLES) for k in range(FAILURES - 1))
    length, cost = up + down + rng.exponential(10, CYCLES), 20 * down + 4000 - 30 * up
    rate = cost.sum() / length.sum()
    error = (cost - rate * length).std() / length.mean() / CYCLES**0.5
    print(perf_counter() - start, rate, error)


if __name__ == "__main__":
    {f.__name__: f for f in (prove, simplify, table, simulate, simulate_by_hand)}[sys.argv[1]](*sys.argv[2:])
