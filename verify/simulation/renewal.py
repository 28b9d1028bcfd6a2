"""The long-run cost rate, as total cost over total length of many independent cycles."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy as sp
from sympy import Expr, Symbol

from derive import size_limits
from derive.errors import StudyError, TooLarge, located
from derive.expressions.domains import Value, exact
from derive.expressions.nodes import Integral, N, T
from derive.model.study import Study
from derive.typesetting import notebook
from verify.numeric.reals import Real
from verify.simulation.copies import without_expectations

# The first batch is small, so that a model which cannot be simulated is refused quickly.
_FIRST_BATCH, _BATCH = 256, 32_768


@dataclass(frozen=True)
class Simulation:
    """An estimate of the cost rate. `notes` say what was assumed, and when to distrust the error."""

    cost_rate: float
    standard_error: float
    cycles: int
    seed: int
    notes: tuple[str, ...] = ()
    derived: Real | None = None
    """The derived cost rate, for comparison. The simulator never sees it."""

    def _repr_latex_(self) -> str:
        estimate = (
            rf"{notebook.number(f'{self.cost_rate:.6g}')} \pm {notebook.number(f'{self.standard_error:.2g}')}"
        )
        return notebook.equations(
            [(r"\hat C", estimate), *[("C", notebook.number(self.derived))] * bool(self.derived)]
        )


def simulate(
    study: Study,
    *,
    n: int | None = None,
    t: Value | None = None,
    cycles: int = 100_000,
    seed: int = 0,
    progress: Callable[[int], object] | None = None,
) -> Simulation:
    """Simulate the policy N = n, T = t; t may be "oo". `progress` is told how many cycles are done."""
    # NumPy loads only when something is simulated.
    from verify.simulation.interpreter import Interpreter
    from verify.simulation.ratio import Ratio

    with located(file=study.file):
        if cycles < 2:
            raise StudyError("a standard error needs at least 2 cycles")
        size_limits.within(cycles, size_limits.CYCLES, "cycles")
        if seed < 0:
            raise StudyError("the seed cannot be negative")
        parts, values = {}, _values(study, n, t)
        for key, expr in (("cycle.cost", study.cost), ("cycle.length", study.length)):
            with located(key=key):
                parts[key] = without_expectations(expr, key)
        interpreter, ratio = Interpreter(study, values, seed), Ratio()
        for size in _batches(cycles):
            cost, length = interpreter.cycles(parts, size)
            if parts["cycle.length"] == study.length and length.min() < -1e-12 * length.max():
                with located(key="cycle.length"):
                    raise StudyError(f"the length of a cycle can be negative: one was {length.min():.6g}")
            ratio.add(cost, length)
            if progress:
                progress(ratio.count)
        if ratio.length <= 0:
            with located(key="cycle.length"):
                raise StudyError("no time passed in the simulated cycles, so there is no cost rate")
        if not ratio.is_finite:
            raise TooLarge("the simulation overflows: the cycles differ too much in size")
    notes = list(interpreter.draws.notes)
    if tuple(parts.values()) != (study.cost, study.length):
        notes.append(
            "Each E, P or Var in the cycle is estimated from draws of its own; "
            "the standard error includes that."
        )
    if study.cost.has(Integral) or study.length.has(Integral):
        notes.append("An integral of a random quantity is taken by quadrature in each cycle.")
    if ratio.rests_on_few:
        notes.append("A few cycles carry much of the variance, so the standard error is itself unreliable.")
    return Simulation(ratio.rate, ratio.standard_error, cycles, seed, tuple(notes))


def _batches(cycles: int) -> Iterator[int]:
    yield min(cycles, _FIRST_BATCH)
    for done in range(_FIRST_BATCH, cycles, _BATCH):
        yield min(_BATCH, cycles - done)


def _values(study: Study, n: int | None, t: Value | None) -> dict[Symbol, Expr]:
    values = study.values
    for symbol, given in ((N, n), (T, t)):
        flag = f"--{symbol.name.lower()}"
        if symbol not in study.decisions:
            if given is not None:
                raise StudyError(f"policy {study.policy} has no {symbol}", fix=f"Leave out {flag}.")
            continue
        if given is None:
            raise StudyError(f"policy {study.policy} needs a value of {symbol}", fix=f"Give one with {flag}.")
        with located(key=flag):
            value = values[symbol] = exact(given, infinite=symbol == T)
        if value != sp.oo and value not in study.domain(symbol):
            kind = "an integer from 1" if symbol == N else "positive"
            raise StudyError(f"{symbol} must be {kind}, not {given}")
    if missing := sorted(s.name for s in study.depends_on(study.cost, study.length) - set(values)):
        fix = f"Give one in the study, or use --set {missing[0]}=..."
        raise StudyError(f"'{missing[0]}' has no value", fix=fix)
    return values
