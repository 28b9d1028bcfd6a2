"""The draws of each variable, for one batch of cycles at a time.

Each draw has a random stream of its own, named by the seed, the batch, the index and the variable. So a
draw that has left the cache is made again exactly, which bounds memory at any N, and two policies
simulated with one seed see the same draws.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.random import Generator, SeedSequence, default_rng
from sympy import Add, Expr

from derive import size_limits
from derive.errors import StudyError, TooLarge, Unsupported, located
from derive.expressions.nodes import Indicator, Power
from derive.expressions.plain_printer import plain
from derive.expressions.trees import substitute
from derive.model.laws import AGE, INDEX, General, Hazard, Law, Mixture, Shifted, Survival
from derive.model.processes import DeltaShock, MinimalRepair, Process, Scaled, VirtualAge, is_single, unscaled
from derive.model.study import Study
from verify.simulation.copies import original
from verify.simulation.inversion import by_inversion, integrated
from verify.simulation.samplers import SAMPLERS, Array, Sampler, mixture, picked_for_general, shifted

_CACHED_DRAWS = 64
_SHOCKS_AT_ONCE = 32_768


class Draws:
    """`draw(name, index)` is that draw in each cycle; index 0 is the one that is written without an index.

    `evaluate(expr, point)` gives the values of a law's arguments.
    """

    def __init__(self, study: Study, seed: int, evaluate: Callable[[Expr, dict[str, Any]], Any]) -> None:
        self.study = study
        self.seed = seed
        self.evaluate = evaluate
        self.notes: dict[str, None] = {}
        self.batch = self.size = 0
        self.draw = lru_cache(_CACHED_DRAWS)(self._draw)
        self._samplers = lru_cache(1024)(self._checked_sampler)
        self._alike = {name for name, variable in study.variables.items() if is_single(variable.process)}
        self._repaired: dict[str, tuple[int, Array]] = {}
        self._scalings: dict[int, tuple[Process, Expr]] = {}

    def start_batch(self, size: int) -> None:
        """From now on, give the draws of this many new cycles."""
        self.batch, self.size = self.batch + 1, size
        self.draw.cache_clear()
        self._repaired.clear()

    def stream(self, name: str, index: int) -> Generator:
        """The random numbers of one draw in this batch, from their start."""
        return default_rng(SeedSequence(self.seed, spawn_key=(self.batch, index, *name.encode())))

    def _process(self, name: str) -> Process:
        return self.study.variables[original(name)].process

    def _unscaled(self, process: Process) -> tuple[Process, Expr]:
        if id(process) not in self._scalings:
            self._scalings[id(process)] = unscaled(process, INDEX)
        return self._scalings[id(process)]

    def _draw(self, name: str, index: int) -> Array:
        with located(key=f"variables.{original(name)}"):
            core, factor = self._unscaled(self._process(name))
            if not isinstance(core, MinimalRepair | VirtualAge):
                return self.sampler(name, index).draw(self.stream(name, index), self.size)
            life = self.sampler(name, index)
            q = self.evaluate(core.q, {}) if isinstance(core, VirtualAge) else 1
            done, age = self._repaired.get(name, (index, np.empty(0)))
            if done >= index:
                done, age = 0, np.zeros(self.size)
            for failure in range(done + 1, index + 1):
                rng = self.stream(name, failure)
                time = life.draw(rng, self.size) if failure == 1 else _next_failure(life, rng, age) - age
                age = age + q * time
            self._repaired[name] = index, age
            return time * float(self.evaluate(factor, {INDEX.name: index}))

    def failures(self, name: str, index: int, time: Any) -> Array:
        """Return how often the unit fails by that time. Its first failure is its own draw."""
        with located(key=f"variables.{original(name)}"):
            if not isinstance(self._unscaled(self._process(name))[0], Law):
                raise Unsupported("'failures' needs a life that is given by a law, rescaled or not")
            life, rng = self.sampler(name, index), self.stream(name, index)
            age, count = life.draw(rng, self.size), np.zeros(self.size)
            for _ in range(size_limits.EVENTS):
                failed = (age <= time) & (age < np.inf)
                if not failed.any():
                    return np.where(np.isnan(time), np.nan, count)
                count += failed
                age = _next_failure(life, rng, age)
            raise TooLarge(
                f"a unit fails more than {size_limits.EVENTS:,} times in one cycle",
                fix="Try a shorter cycle.",
            )

    def sampler(self, name: str, index: int) -> Sampler:
        """Of the draw's law, or of the first life if the draws are dependent."""
        return self._samplers(original(name), 1 if original(name) in self._alike else index)

    def _checked_sampler(self, name: str, index: int) -> Sampler:
        process = self._process(name)
        for condition in process.requires():
            if not self.evaluate(Indicator(condition), {INDEX.name: index}):
                shown = plain(substitute(condition, {INDEX: sp.Symbol("n")}))
                at = f" at n = {index}" if condition.has(INDEX) else ""
                raise StudyError(f"the law needs {shown}, which does not hold{at}")
        core = self._unscaled(process)[0]
        return self._of(core.life if isinstance(core, MinimalRepair | VirtualAge) else process, name, index)

    def _of(self, process: Process, name: str, index: int) -> Sampler:
        point = {INDEX.name: index}
        if isinstance(process, Scaled):
            core, factor = self._unscaled(process)
            return self._of(core, name, index).times(self.evaluate(factor, point))
        if isinstance(process, DeltaShock):
            gaps, threshold = (self._of(part, name, index) for part in (process.gaps, process.threshold))
            return Sampler(lambda rng, size: _shock_by_shock(gaps, threshold, rng, size))
        assert isinstance(process, Law)
        return self._standard(process, name, index).times(self.evaluate(process.factor, point))

    def _standard(self, law: Law, name: str, index: int) -> Sampler:
        """The sampler of a law without its factor."""
        point = {INDEX.name: index}

        def of_age(formula: Expr) -> Callable[[Array], Array]:
            return lambda t: self.evaluate(formula, {**point, AGE.name: t}) + np.zeros(len(t))

        if isinstance(law, Survival):
            return by_inversion(of_age(_minus_log(law["function"])))
        if isinstance(law, Hazard):
            return by_inversion(integrated(of_age(law["function"])))
        arguments = {key: self.evaluate(value, point) for key, value in law.arguments.items()}
        parts = [self._of(part, name, index) for part in law.parts]
        if isinstance(law, Shifted):
            return shifted(parts[0], arguments["by"])
        if isinstance(law, Mixture):
            hazards = cache(lambda: [of_age(part.cumulative_hazard(AGE)) for part in law.parts])

            def log_odds(t: Array) -> Array:
                first, second = hazards()
                return np.where(t > 0, second(t) - first(t), 0.0)

            return mixture(arguments["p"], parts[0], parts[1], log_odds)
        if law.name not in SAMPLERS:
            raise Unsupported(f"the simulator cannot draw from the law '{law.name}'")
        if isinstance(law, General):
            picked = picked_for_general("variance" in law.arguments)
            self.notes[f"{name}: general(...) is simulated as {picked}."] = None
        return SAMPLERS[law.name](**arguments)


def _minus_log(survival: Expr) -> Expr:
    """-log(survival), taken apart where it can be: exp(-800) underflows for a much repaired unit."""
    if isinstance(survival, sp.exp):
        return -survival.args[0]
    if survival.is_Mul and (decays := [f for f in survival.args if isinstance(f, sp.exp)]):
        rest = sp.Mul(*(f for f in survival.args if f not in decays))
        return Add(*map(_minus_log, decays)) - sp.log(rest, evaluate=False)
    if (survival.is_Pow or isinstance(survival, Power)) and AGE not in survival.args[0].free_symbols:
        return -survival.args[1] * sp.log(survival.args[0])
    return -sp.log(survival, evaluate=False)


def _next_failure(life: Sampler, rng: Generator, age: Array) -> Array:
    if life.beyond is None:
        raise Unsupported("minimal repair needs a life with a continuous law")
    return life.beyond(rng, age)


def _shock_by_shock(gaps: Sampler, threshold: Sampler, rng: Generator, size: int) -> Array:
    """Lives that end with the first gap shorter than its own, freshly drawn, threshold."""
    lives, alive, shocks = np.zeros(size), np.arange(size), 0
    while len(alive):
        # The fewer lives are left, the more of their shocks are drawn in one step.
        each = max(1, min(_SHOCKS_AT_ONCE // len(alive), shocks // size))
        count = len(alive) * each
        gap = gaps.draw(rng, count).reshape(-1, each)
        fatal = gap < threshold.draw(rng, count).reshape(-1, each)
        if each > 1:
            gap = np.where(fatal.cumsum(axis=1) > fatal, 0, gap)
        lives[alive] += gap.sum(axis=1)
        alive = alive[~fatal.any(axis=1)]
        shocks += count
        if shocks > size_limits.SHOCKS * size:
            raise TooLarge(
                f"a life takes more than {size_limits.SHOCKS:,} shocks on average, too many to simulate",
                fix="A gap is almost never shorter than the threshold: check their scales.",
            )
    return lives
