"""nstar beside its peers, in one run: `python benchmarks/speed.py` (Linux or macOS; about five minutes).

Each piece of work runs in a fresh process. docs/benchmarks.md gives the method and the figures.
"""

import compileall
import importlib.util
import os
import platform
import subprocess
import sys
import time
from decimal import Decimal
from pathlib import Path
from statistics import median

HERE = Path(__file__).parent
NSTAR = str(Path(sys.executable).with_name("nstar"))
GIVE_UP = 60
BEST_AGE = Decimal("493.046957596634102291604753567")
PEERS = {
    "repyability": """
import surpyval
from repyability import NonRepairable
unit = NonRepairable(surpyval.Weibull.from_params([1000, 2.5]))
unit.set_costs_planned_and_unplanned(1, 5)
print(float(unit.find_optimal_replacement()))""",
    "relife": """
from relife.lifetime_models import Weibull
from relife.policies import AgeReplacementPolicy
print(float(AgeReplacementPolicy(Weibull(2.5, 1 / 1000)).compute_optimal_ar(cf=5.0, cp=1.0)))""",
    "reliability": """
from reliability.Repairable_systems import optimal_replacement_time as best
print(best(1, 5, 1000, 2.5, show_time_plot=False, show_ratio_plot=False, print_results=False).ORT)""",
}


def run(command, runs=5):
    """The least seconds, the peak megabytes and the output."""
    results = []
    for _ in range(runs):
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, 1, 3):
            sys.exit(f"{command} ended with {process.returncode}")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        results.append((time.perf_counter() - start, megabytes, output))
    return min(results)


def work(*arguments):
    return [sys.executable, str(HERE / "work.py"), *map(str, arguments)]


def inner(*arguments, runs=3):
    """The seconds that `work.py` reports for the work alone, and its remark."""
    outputs = (run(work(*arguments), 1)[2].strip().partition(" ") for _ in range(runs))
    return min((float(seconds), remark) for seconds, _, remark in outputs)


def row(what, ours, against, theirs, target, met, remark=""):
    ratio = f"{ours / theirs:.2f}×" if ours / theirs > 0.05 else f"{theirs / ours:.0f}× faster"
    cells = what, f"{ours:.3g} s", against, f"{theirs:.3g} s", ratio + remark, target, "yes" if met else "NO"
    print("| " + " | ".join(cells) + " |", flush=True)


def start_up():
    for arguments, most in (("solve babu", 3), ("audit kumar", 10), ("--help", 1)):
        # In turns, so that both meet the same machine.
        commands = [NSTAR, *arguments.split()], [sys.executable, "-c", "import sympy"]
        ours, sympy = map(median, zip(*([run(c, 1)[0] for c in commands] for _ in range(9)), strict=True))
        row(f"`nstar {arguments}`", ours, "`import sympy`", sympy, f"at most {most}×", ours <= most * sympy)


def proofs():
    for paper, label in (("kumar", "(20)"), ("sutha", "(3)")):
        ours, _ = inner("prove", paper, label)
        theirs, remark = inner("simplify", paper, label, GIVE_UP, runs=1)
        row(
            f"proving {paper} {label}",
            ours,
            f"`sympy.simplify` ({remark})",
            theirs,
            "200× faster",
            theirs >= 200 * ours,
        )


def age_replacement():
    ours, _, output = run([NSTAR, "solve", "age", "--digits", "30"])
    assert str(BEST_AGE) in output
    for name, program in PEERS.items():
        if importlib.util.find_spec(name) is None:
            print(f"| age replacement | | {name} is not installed: `pip install '.[peers]'` | | | | |")
            continue
        theirs, _, output = run([sys.executable, "-c", program])
        digits = -(abs(Decimal(output.split()[-1]) / BEST_AGE - 1)).adjusted() - 1
        row("age replacement, 30 digits", ours, f"{name}, {digits} digits", theirs, "faster", ours < theirs)


def tables():
    def table(rows):
        return run([NSTAR, "table", "geometric", "--n", f"1..{rows}", "--digits", "50", "--csv"], 2)

    (ours, megabytes, output), half = table(100_000), table(50_000)[0]
    theirs, _, expected = run(work("table", 100_000), 2)
    assert output.splitlines()[11] == expected.splitlines()[10]
    remark = f", {megabytes:.0f} MB, {ours / half:.1f}× the time of half the rows"
    met = ours <= 2 * theirs and megabytes < 300 and ours < 2.2 * half
    row("100,000 rows, 50 digits", ours, "mpmath by hand", theirs, "at most 2×, 300 MB, linear", met, remark)


def simulation():
    (ours, _), (theirs, _) = inner("simulate"), inner("simulate_by_hand")
    row("a million cycles", ours, "NumPy by hand", theirs, "at most 2×", ours <= 2 * theirs)


if __name__ == "__main__":
    for package in ("derive", "verify", "reports"):  # as pip does on installing
        compileall.compile_dir(HERE.parent / package, quiet=1)
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"Python {platform.python_version()}, {machine}\n")
    print("| work | nstar | against | its time | ratio | target | met |\n" + "|---" * 7 + "|")
    parts = start_up, proofs, age_replacement, tables, simulation
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
