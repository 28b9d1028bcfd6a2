"""A study's objective and its cost rate, each as a ratio of totals over many independent cycles."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from time import monotonic

from sympy import Expr

from derive import size_limits
from derive.costrate.derivation import ratio_of
from derive.errors import StudyError, TooLarge, located
from derive.expressions.domains import Value
from derive.expressions.nodes import Density, Expect, FailureRate, Integral, Variance
from derive.model.objectives import Measure
from derive.model.study import Study
from derive.typesetting import notebook
from verify.numeric.reals import Real
from verify.simulation.copies import with_densities, without_expectations
from verify.simulation.policy import Choice, values_at

# The first batch is small, so that a model which cannot be simulated is refused quickly.
_FIRST_BATCH, _BATCH = 256, 32_768
_LETTERS = {"cost_rate": "C", "availability": "A", "discounted_cost": "D"}
_NOTES = {
    (Expect, Variance): (
        "Each E, P or Var in the cycle is estimated from draws of its own; the standard error includes that."
    ),
    (Integral,): "An integral of a random quantity is taken by quadrature in each cycle.",
    (
        Density,
        FailureRate,
    ): "A density or a failure rate is taken from the law's formula, which this does not check.",
}


@dataclass(frozen=True)
class Estimate:
    """The simulated value of one measure: the cost rate, the availability or the discounted cost."""

    kind: Measure
    value: float
    standard_error: float
    derived: Real | None = None
    """The derived value, for comparison. The simulator never sees it."""


@dataclass(frozen=True)
class Simulation:
    """The estimated cost rate and objective. `notes` say what was assumed, and when to distrust them."""

    cost_rate: float
    standard_error: float
    cycles: int
    seed: int
    notes: tuple[str, ...] = ()
    derived: Real | None = None
    """The derived cost rate, for comparison. The simulator never sees it."""
    objective: Estimate = field(kw_only=True)
    """The cost rate again, if that is the objective."""
    at: Mapping[str, Choice] = field(kw_only=True, hash=False)
    """The exact value of each decision."""

    def _repr_latex_(self) -> str:
        rate = Estimate("cost_rate", self.cost_rate, self.standard_error, self.derived)
        rows = []
        for shown in (rate,) if self.objective.kind == "cost_rate" else (self.objective, rate):
            value, error = (
                notebook.number(f"{shown.value:.6g}"),
                notebook.number(f"{shown.standard_error:.2g}"),
            )
            rows.append((rf"\hat {_LETTERS[shown.kind]}", rf"{value} \pm {error}"))
            rows += [(_LETTERS[shown.kind], notebook.number(shown.derived))] * bool(shown.derived)
        return notebook.equations(rows)


def simulate(
    study: Study,
    *,
    at: Mapping[str, Value | Sequence[Value]] | None = None,
    n: int | None = None,
    t: Value | None = None,
    cycles: int = 100_000,
    seed: int = 0,
    seconds: float | None = None,
    progress: Callable[[int], object] | None = None,
) -> Simulation:
    """Simulate the policy that `at` gives: a value for each decision, or a sequence of them for a vector.

    `n` and `t` are short for the decisions N and T. A real decision with no upper end may be "oo".
    It stops after the batch in which the `seconds` run out. `progress` is told how many cycles are done.
    """
    # NumPy loads only when something is simulated.
    from verify.simulation.interpreter import Interpreter
    from verify.simulation.ratio import Ratio

    started, study = monotonic(), study.concrete
    with located(file=study.file):
        if cycles < 2:
            raise StudyError("a standard error needs at least 2 cycles")
        size_limits.within(cycles, size_limits.CYCLES, "cycles")
        if seed < 0:
            raise StudyError("the seed cannot be negative")
        kind, values = study.objective.kind, values_at(study, at or {}, {"N": n, "T": t})
        stated = _parts(study)
        if missing := sorted(s.name for s in study.depends_on(*stated.values()) - set(values)):
            fix = f"Give one in the study, or use --set {missing[0]}=..."
            raise StudyError(f"'{missing[0]}' has no value", fix=fix)
        parts = {}
        for key, expr in stated.items():
            with located(key=key):
                parts[key] = without_expectations(with_densities(expr, study), key)
        interpreter, rate = Interpreter(study, values, seed), Ratio()
        objective = rate if kind == "cost_rate" else Ratio()
        for size in _batches(cycles):
            cost, length, *others = interpreter.cycles(parts, size)
            if not study.length.has(Expect, Variance) and length.min() < -1e-12 * length.max():
                with located(key="cycle.length"):
                    raise StudyError(f"the length of a cycle can be negative: one was {length.min():.6g}")
            rate.add(cost, length)
            if others:
                objective.add(others[0], others[1] if others[1:] else length)
            if progress:
                progress(rate.count)
            if seconds is not None and monotonic() - started >= seconds:
                break
        if min(rate.length, objective.length) <= 0:
            with located(key="cycle.length"):
                raise StudyError("no time passed in the simulated cycles, so there is no cost rate")
        if not (rate.is_finite and objective.is_finite):
            raise TooLarge("the simulation overflows: the cycles differ too much in size")
    notes = list(interpreter.draws.notes)
    notes += [note for heads, note in _NOTES.items() if any(expr.has(*heads) for expr in stated.values())]
    if rate.count < cycles:
        notes.append(f"The time limit stopped the simulation after {rate.count:,} of {cycles:,} cycles.")
    if rate.rests_on_few or objective.rests_on_few:
        notes.append("A few cycles carry much of the variance, so the standard error is itself unreliable.")
    return Simulation(
        rate.rate,
        rate.standard_error,
        rate.count,
        seed,
        tuple(notes),
        objective=Estimate(kind, objective.rate, objective.standard_error),
        at={symbol.name: values[symbol] for symbol in study.decisions},
    )


def _parts(study: Study) -> dict[str, Expr]:
    """The cost and the length; then the objective's numerator, and its denominator if that is another."""
    parts = {"cycle.cost": study.cost, "cycle.length": study.length}
    if study.objective.kind == "availability":
        parts["cycle.uptime"] = study.uptime
    elif study.objective.kind != "cost_rate":
        parts["objective"], parts["objective.discount"] = ratio_of(study, study.objective.kind)
    return parts


def _batches(cycles: int) -> Iterator[int]:
    yield min(cycles, _FIRST_BATCH)
    for done in range(_FIRST_BATCH, cycles, _BATCH):
        yield min(_BATCH, cycles - done)
