"""Whether a statement that nstar has made up, in search of a cause, is true."""

from contextlib import suppress

from sympy import Expr

from derive.errors import StudyError
from derive.expressions.nodes import Relation, Sign, Summary
from derive.expressions.trees import walk
from verify.auditing import figures
from verify.auditing.check import Checker
from verify.auditing.probe import Point, Probe, shared_probe
from verify.witness.search import Trial

_SETTINGS = 12


def is_equation(statement: Expr) -> bool:
    """Whether it equates two numbers, and not merely their signs."""
    return (
        isinstance(statement, Relation)
        and statement.operators == ("=",)
        and not any(isinstance(side, Sign) for side in statement.sides)
    )


def with_side(link: Expr, i: int, side: Expr) -> Expr:
    """The comparison with this for its side 0 or 1."""
    return Relation(*(side if j == 2 * i else arg for j, arg in enumerate(link.args)))


def noise_of(printed: str) -> float:
    """How far a value may lie from a figure and still pass for it, generously."""
    return 2 * max(float(figures.last_digit(printed)), float(figures.NOISE) * abs(float(printed)))


def _is_hard(explicit: Expr) -> bool:
    """Whether it divides by a convolution. The prover would take long over that, and seldom succeed."""
    return any(node.is_Pow and node.exp == -1 and node.base.has(Summary) for node in walk(explicit))


def _agreements(trial: Trial, settings: int) -> int | None:
    """At how many points nothing shows against the statement; None if something does at one."""
    count = 0
    for _, truth in trial.outcomes(stop=settings):
        if truth is False:
            return None
        count += 1
    return count


class Confirmer:
    """Takes up variants of one claim's statement, under the claim's conditions and values."""

    def __init__(self, checker: Checker, statement: Expr) -> None:
        self.checker, (self.probe, point) = checker, shared_probe(checker.study.concrete)
        own = next(Probe(checker).points(statement), None)
        is_shared = own is not None and own.values == point.values
        self._points = [point] if is_shared else [] if own is None else [Point(own.values)]

    def holds(self, statement: Expr) -> bool | None:
        """True if it is proved, False if it is only confirmed with error bounds at some points, else None."""
        checker = self.checker
        with suppress(StudyError):
            if not self._passes(statement):
                return None
            if checker.claim.at_example:
                return checker.judge(statement).verdict == "holds" or None
            trial, is_plain = checker.trial(statement), is_equation(statement)
            settings = 2 - trial.slow if trial.points.indices else 4
            if (agreed := _agreements(trial, settings)) is None:
                return None
            if not _is_hard(trial.statement) and checker.attempt(statement, checker.facts)[0] is not None:
                return True
            # Some points say much of an equation, less of two signs, and too little of an inequality.
            if isinstance(statement, Relation) and statement.operators != ("=",):
                return None
            agreed = agreed if is_plain else _agreements(trial, _SETTINGS)
            return False if agreed and agreed > 2 else None
        return None

    def _passes(self, statement: Expr) -> bool:
        """Whether a glance in floating point finds nothing against it."""
        if self.checker.claim.at_example and (figure := figures.stated_figure(statement)):
            misses = (self.probe.value(figure[0], point) - float(figure[1]) for point in self._points)
            return not any(abs(miss) > noise_of(figure[1]) for miss in misses)
        return all(self.probe.value(statement, point) != 0 for point in self._points)
