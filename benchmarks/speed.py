"""nstar beside its peers, in one run: `python benchmarks/speed.py` (Linux or macOS; about ten minutes).

Each piece of work runs in a fresh process. docs/benchmarks.md gives the method and the figures.
"""

import compileall
import csv
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path
from statistics import median

import mpmath
from mpmath import mp

HERE = Path(__file__).parent
NSTAR = str(Path(sys.executable).with_name("nstar"))
PEER_PYTHON = os.environ.get("PEER_PYTHON", sys.executable)
"""The interpreter that has the peers installed, if it is not this one."""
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


WEIBULL = """
format = 1
title = "A Weibull life"
policy = "T"
[variables]
X = "weibull(scale=100, shape=2)"
"""
DISCOUNTED_AGE = """
[cycle]
length = "min(X, T)"
cost = "1 + 4*indicator(X <= T)"
[objective]
kind = "discounted_cost"
discount = "0.01"
"""
DISCOUNTED_BY_RELIFE = """
from relife.lifetime_models import Weibull
from relife.policies import AgeReplacementPolicy
policy = AgeReplacementPolicy(Weibull(2.0, 1 / 100))
print(float(policy.compute_optimal_ar(cf=5.0, cp=1.0, discounting_rate=0.01)))"""
RENEWALS = """
[cycle]
length = "1"
cost = "renewals(X, T)"
"""
TIMES = range(50, 501, 50)
RENEWALS_BY_RELIFE = """
from relife.lifetime_models import Weibull
from relife.stochastic_processes import RenewalProcess
_, counts = RenewalProcess(Weibull(2.0, 1 / 100)).renewal_function(500.0, {steps} + 1)
print(*map(float, counts.ravel()[{steps} // 10 :: {steps} // 10]))"""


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


def is_installed(peer):
    check = f"import importlib.util, sys; sys.exit(importlib.util.find_spec('{peer}') is None)"
    if missing := subprocess.run([PEER_PYTHON, "-c", check]).returncode:
        print(f"| | | {peer} is not installed: `pip install '.[peers]'` | | | | |")
    return not missing


def right_digits(printed, true):
    """How many significant digits of the printed number agree with the true one."""
    shown = len(Decimal(printed).as_tuple().digits)
    with mp.workdps(60):
        true = mp.mpf(str(true))
        unit = mp.mpf(10) ** (mp.floor(mp.log10(abs(true))) + 1)
        return max(k for k in range(shown + 1) if not k or abs(mp.mpf(printed) - true) <= unit / 10**k / 2)


def beside_sympy(command, turns):
    """The median seconds of the command and of `import sympy`, in turns, so that both meet one machine."""
    commands = command, [sys.executable, "-c", "import sympy"]
    return map(median, zip(*([run(c, 1)[0] for c in commands] for _ in range(turns)), strict=True))


def on_a_study(text, command, *flags):
    with tempfile.TemporaryDirectory() as folder:
        (study := Path(folder, "study.toml")).write_text(text)
        return run([NSTAR, command, str(study), *flags])


def start_up():
    for arguments, most in (("solve babu", 3), ("audit kumar", 10), ("--help", 1)):
        ours, sympy = beside_sympy([NSTAR, *arguments.split()], 9)
        row(f"`nstar {arguments}`", ours, "`import sympy`", sympy, f"at most {most}×", ours <= most * sympy)


def catalogue():
    times = {}
    for path in sorted((HERE.parent / "derive" / "catalogue").rglob("*.toml")):
        times[path.stem] = tuple(beside_sympy([NSTAR, "solve", path.stem, "--digits", "10"], 3))
    ranked = sorted(times, key=lambda name: times[name][0] / times[name][1])
    summary = [
        (f"the median of {len(ranked)} studies", ranked[len(ranked) // 2], 3),
        ("the worst", ranked[-1], 10),
    ]
    for what, name, most in [*(("", name, 10) for name in ranked), *summary]:
        ours, sympy = times[name]
        label = f"{what}: " * bool(what) + f"`nstar solve {name}`"
        row(label, ours, "`import sympy`", sympy, f"at most {most}×", ours <= most * sympy)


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
        if not is_installed(name):
            continue
        theirs, _, output = run([PEER_PYTHON, "-c", program])
        digits = right_digits(output.split()[-1], BEST_AGE)
        row("age replacement, 30 digits", ours, f"{name}, {digits} digits", theirs, "faster", ours < theirs)


def against_relife(what, ours, our_numbers, label, program, true):
    """A row for numbers whose true values are known. The digits are those of the worst of them."""
    theirs, _, output = run([PEER_PYTHON, "-c", program])
    our_digits, digits = (
        min(right_digits(*pair) for pair in zip(numbers, true, strict=True))
        for numbers in (our_numbers, output.split())
    )
    met = ours < theirs and our_digits > digits
    row(f"{what}, {our_digits} digits", ours, f"{label}, {digits} digits", theirs, "faster, more digits", met)


def discounted_age():
    """At the optimum, (h(T) - h(t))*exp(-alpha*t)*S(t) has the integral c_p/(c_f - c_p) up to T."""
    ours, _, output = on_a_study(WEIBULL + DISCOUNTED_AGE, "solve", "--digits", "20", "--json")

    def excess(age):
        return (
            mp.quad(lambda t: (age - t) / 5000 * mp.exp(-t / 100 - (t / 100) ** 2), [0, age]) - mp.mpf(1) / 4
        )

    with mp.workdps(40):
        best = mpmath.nstr(mp.findroot(excess, 55), 35)
    if is_installed("relife"):
        found = [json.loads(output)["T"]]
        against_relife("discounted age replacement", ours, found, "relife", DISCOUNTED_BY_RELIFE, [best])


def renewal_counts():
    """The Weibull renewal function at `TIMES`, by the power series of Smith and Leadbetter."""
    with mp.workdps(120):
        moments, weights = [mp.gamma(2 * k + 1) / mp.factorial(k) for k in range(300)], [0]
        for k in range(1, 300):
            weights.append(moments[k] - mp.fsum(moments[j] * weights[k - j] for j in range(1, k)))
        series = [-((-1) ** k) * weight / mp.gamma(2 * k + 1) for k, weight in enumerate(weights)]
        return [mpmath.nstr(mp.polyval(series[::-1], (mp.mpf(t) / 100) ** 2), 35) for t in TIMES]


def renewal_function():
    times = ",".join(map(str, TIMES))
    ours, _, output = on_a_study(WEIBULL + RENEWALS, "table", "--t", times, "--digits", "10", "--csv")
    found, true = [line["C"] for line in csv.DictReader(output.splitlines())], renewal_counts()
    for steps in (1000, 10_000) if is_installed("relife") else ():
        program = RENEWALS_BY_RELIFE.format(steps=steps)
        against_relife(
            "a renewal function at 10 times", ours, found, f"relife, {steps:,} steps", program, true
        )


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
    parts = start_up, catalogue, proofs, age_replacement, discounted_age, renewal_function, tables, simulation
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
