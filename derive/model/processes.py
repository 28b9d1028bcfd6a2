"""Sequences of times. To add a process that rescales a law, add a line to `SCALINGS`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import sympy as sp
from sympy import Expr

from derive.expressions.nodes import Indicator, Relation
from derive.expressions.trees import substitute
from derive.model.laws import INDEX, Law


def _from_second(factor: Expr) -> Expr:
    """Return 1 for the first draw, and the factor for the later ones."""
    return Indicator(Relation(INDEX, "=", 1)) + Indicator(Relation(INDEX, ">=", 2)) * factor


@dataclass(frozen=True)
class Scaling:
    """A kind of process whose n-th time is distributed as the first, times a factor."""

    words: str
    argument: str
    factor: Callable[[Expr], Expr]
    positive: bool = True
    """Whether the argument must be positive."""


SCALINGS = {
    "geometric": Scaling("a geometric process", "ratio", lambda a: a ** (1 - INDEX)),
    "alpha_series": Scaling("an α-series process", "exponent", lambda alpha: INDEX**-alpha, positive=False),
    "partial_sum": Scaling("a partial sum process", "eta", lambda eta: _from_second(2 ** (2 - INDEX) / eta)),
    "partial_product": Scaling(
        "a partial product process", "beta", lambda beta: _from_second(beta ** -(2 ** (INDEX - 2)))
    ),
    "scaled": Scaling("a scaled process", "by", lambda by: by),
}


@dataclass(frozen=True)
class Scaled:
    """A process whose draws are those of `base`, each times a factor. `name` is its kind in `SCALINGS`."""

    name: str
    base: Process
    argument: Expr

    def factor(self, index: Expr) -> Expr:
        return substitute(SCALINGS[self.name].factor(self.argument), {INDEX: index})

    def expressions(self) -> tuple[Expr, ...]:
        return (*self.base.expressions(), self.argument)

    def requires(self) -> list[Relation]:
        return self.base.requires() + [Relation(self.argument, ">", 0)] * SCALINGS[self.name].positive


@dataclass(frozen=True)
class DeltaShock:
    """The n-th time ends at the first gap between shocks that is shorter than the threshold.

    Each gap and each threshold is drawn afresh, with index n. A fixed threshold is a `Constant`.
    """

    gaps: Process
    threshold: Process

    def expressions(self) -> tuple[Expr, ...]:
        return (*self.gaps.expressions(), *self.threshold.expressions())

    def requires(self) -> list[Relation]:
        return self.gaps.requires() + self.threshold.requires()


@dataclass(frozen=True)
class MinimalRepair:
    """The times between the failures of a minimally repaired unit. They are dependent."""

    life: Law

    def expressions(self) -> tuple[Expr, ...]:
        return self.life.expressions()

    def requires(self) -> list[Relation]:
        return self.life.requires()


@dataclass(frozen=True)
class VirtualAge:
    """Kijima's first model: each life adds `q` times itself to the age. The lives are dependent.

    Given the earlier ones, P(X[n] > t) = S(v + t)/S(v), where v = q*(X[1] + ... + X[n-1]) and S is the
    survival function of `life`. With q = 0 a repair is a renewal, and with q = 1 it is minimal.
    """

    life: Law
    q: Expr

    def expressions(self) -> tuple[Expr, ...]:
        return (*self.life.expressions(), self.q)

    def requires(self) -> list[Relation]:
        return [*self.life.requires(), Relation(0, "<=", self.q, "<=", 1)]


Core = Law | DeltaShock | MinimalRepair | VirtualAge
Process = Core | Scaled
"""A bare law is the process of its independent draws. Each kind has `expressions`, which gives all its
arguments, and `requires`, which gives what they must meet."""


def unscaled(process: Process, index: Expr) -> tuple[Core, Expr]:
    """Return what lies under any rescalings, and the factor that they give to the draw with this index."""
    if not isinstance(process, Scaled):
        return process, sp.S.One
    core, factor = unscaled(process.base, index)
    return core, factor * process.factor(index)


def law_of(process: Process, index: Expr) -> Law | None:
    """Return the law of the draw with this index, or None if the draws are not simply given by a law."""
    core, factor = unscaled(process, index)
    return core.at(index).times(factor) if isinstance(core, Law) else None


def laws_in(process: Process) -> Iterator[Law]:
    """Yield every law that the process is built from, with the parts of those."""
    if isinstance(process, Law):
        yield process
    for part in process.parts if isinstance(process, Law) else _bases(process).values():
        yield from laws_in(part)


def with_laws(process: Process, rule: Callable[[Law], Law | None]) -> Process:
    """Return the process with another law for each outermost one for which the rule gives one."""
    if isinstance(process, Law):
        return rule(process) or replace(process, parts=tuple(with_laws(p, rule) for p in process.parts))  # type: ignore[misc]
    return replace(process, **{key: with_laws(base, rule) for key, base in _bases(process).items()})  # type: ignore[arg-type]


def _bases(process: Process) -> dict[str, Process]:
    return {key: value for key, value in vars(process).items() if isinstance(value, Process)}


def is_dependent(process: Process) -> bool:
    """Whether its draws may depend on one another."""
    return not isinstance(unscaled(process, INDEX)[0], Law | DeltaShock)


def is_single(process: Process) -> bool:
    """Whether all its draws have one law, so that a draw needs no index."""
    if isinstance(process, DeltaShock):
        return is_single(process.gaps) and is_single(process.threshold)
    return isinstance(process, Law) and not any(expr.has(INDEX) for expr in process.expressions())
