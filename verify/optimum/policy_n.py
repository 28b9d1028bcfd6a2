"""The optimal N over all N, and the argument that no larger N does better.

While the marginal cost rate m is monotone, C turns at most once. Otherwise the tail is bounded directly:
if dK(N) >= c*dL(N) for all N >= M and C(M) > c, then C(N) > c for all N >= M.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext

import sympy as sp
from sympy import Expr

from derive.algebra.facts import NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO, Facts
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import Split, TooHard
from derive.derivation import Derivation
from derive.domains import COUNTING
from derive.errors import StudyError, TooLarge, Unsupported, located
from derive.nodes import Call, Draw, Expect, Figure, Integral, Limit, N, Relation, Sum
from derive.steps import Phrase, Step, listed
from derive.study import Study
from derive.trees import negated, rewrite, substitute, written
from verify.numeric.reals import Calculator, Real
from verify.optimum.horizon import Horizon, criterion_limit, horizon, rate_limit
from verify.optimum.solution import INFINITE, Solution
from verify.proof.monotone import proof_for_all_values, prove_trend
from verify.proof.prover import Prover
from verify.proof.signs import SignProver, unfolded

_NEARBY = 256
_FARTHEST = 2**19
_FARTHEST_IN_CLOSED_FORM = 2**60
_TIES = 20


class _Unsettled(Exception):
    """A comparison that the argument needs could not be made."""


def solve_policy_n(derivation: Derivation, digits: int) -> Solution:
    search = _Search(derivation, digits)
    arguments = [search.by_trend, search.by_tail_bound]
    if search.slow and proof_for_all_values(derivation) is None:
        arguments.reverse()  # the bound needs fewer integrals than finding where m becomes monotone
    for argument in arguments:
        try:
            if solution := argument():
                rigorous = not search.numbers.estimated
                return solution if rigorous else replace(solution, certified=False, searched=search.searched)
        except (_Unsettled, TooLarge):
            continue
    return search.by_looking()


def figure(real: Real) -> Expr:
    """A computed number, for use in a formula."""
    return negated(Figure(real.text[1:])) if real.text.startswith("-") else Figure(real.text)


@dataclass(frozen=True)
class _Trend:
    rising: bool
    start: int


class _Search:
    def __init__(self, derivation: Derivation, digits: int) -> None:
        self.derivation, self.forms, study = derivation, derivation.explicit, derivation.study
        self.numbers = Calculator(study, study.values, digits)
        self.brief = Calculator(study, study.values, 6)
        facts = Facts(study).at(study.values)
        assert facts
        self.facts = facts
        self.slow = self.forms.rate.has(Integral)
        self.rate, self.difference = self.forms.rate, self.forms.difference
        self.reached = 1
        self.has_criterion = self.forms.criterion is not None and self.numbers.sign(derivation.fixed) == 1

    @property
    def searched(self) -> str:
        return f"N = 1..{self.reached}"

    def _from(self, start: int) -> Facts:
        return self.facts.over(N, replace(COUNTING, low=sp.Integer(start)))

    def _sign(self, expr: Expr, n: int) -> int:
        self.reached = max(self.reached, n)
        sign = self.numbers.sign(expr, 200 if self.slow else 2000, N=n)
        if sign is None and n < 60 and Prover().sign(self.facts, substitute(expr, {N: n}), ZERO) is not None:
            return 0
        if sign is None:
            sign = None if self.slow else self.numbers.sign(expr, 30_000, N=n)
        if sign is None:
            raise _Unsettled
        return sign

    def _rate_at(self, n: int) -> Expr:
        """C(n) as a sum of one term, so that it shares its running totals with C(N)."""
        return Sum(self.rate, N, n, n)

    def _best(self, candidates: Iterable[int]) -> list[int]:
        """Those with the least cost rate, in order."""
        best: list[int] = []
        for n in candidates:
            if self._sign(self.forms.length, n) <= 0:
                with located(key="cycle.length"):
                    raise StudyError(
                        f"the expected length is not positive at N = {n}", fix="A cycle must take time."
                    )
            sign = self._sign(self.rate - self._rate_at(best[0]), n) if best else -1
            best = [n] if sign < 0 else [*best, n] if sign == 0 else best
        return best

    def _finite(self, best: list[int], steps: list[Step], *, certified: bool = True) -> Solution:
        rate = self.numbers.real(self.rate, N=best[0])
        searched = "" if certified else self.searched
        return Solution(
            N=best[0],
            cost_rate=rate,
            ties=tuple(best[1:]),
            certified=certified,
            searched=searched,
            steps=tuple(steps),
        )

    def _infinite(self, limit: Horizon | None, steps: list[Step], *, certified: bool = True) -> Solution:
        rate = None
        if limit:
            rate = Real("-inf", 0) if limit.limit.is_infinite else self.numbers.real(limit.limit)
            steps.append(self._limit_step("The cost rate falls towards its limit", "C", limit))
        searched = "" if certified else self.searched
        return Solution(
            N=INFINITE, cost_rate=rate, certified=certified, searched=searched, steps=tuple(steps)
        )

    def _limit_step(self, words: str, name: str, limit: Horizon) -> Step:
        sides = [Limit(Call(name, N), N, sp.oo), "=", limit.limit]
        if not (limit.limit.is_infinite or limit.limit.is_Rational):
            sides += ["=", figure(self.brief.real(limit.limit))]
        reason = Phrase(words + ", for {}", listed(*limit.conditions)) if limit.conditions else Phrase(words)
        return Step("limit", reason, Relation(*sides))

    def _trend(self) -> _Trend | None:
        if self.forms.rise is None:
            return None
        if proof_for_all_values(self.derivation) is not None:
            return _Trend(True, 1)
        start, last = 1, 0
        for n in range(1, 24 if self.slow else _NEARBY):
            try:
                sign = self.numbers.sign(self.forms.rise, 0, N=n)
            except TooLarge:
                break
            if sign and last == -sign:
                start = n
            last = sign or last
        for begin in (start, start + 2, 2 * start + 8):
            if (
                prove_trend(self.derivation, self._from(begin), NONNEGATIVE if last >= 0 else NONPOSITIVE)
                is not None
            ):
                return _Trend(last >= 0, begin)
        return None

    def by_trend(self) -> Solution | None:
        trend = self._trend()
        if trend is None:
            return None
        subject = Call("B", N) if self.has_criterion else Phrase("the marginal cost rate")
        span = Phrase(" for {}", Relation(N, ">=", trend.start)) if trend.start > 1 else ""
        direction = "decreases" if trend.rising else "increases"
        turn = "falling to rising" if trend.rising else "rising to falling"
        reason = Phrase(
            "At these values {} never {}{}, so {} can turn only once{}, from {}",
            subject,
            direction,
            span,
            Call("C", N),
            " there" if span else "",
            turn,
        )
        steps = [Step("monotone", reason)]
        turning = self._turning_point(trend.start, steps) if trend.rising else trend.start
        tail = [] if turning is None else [turning]
        while tail and len(tail) <= _TIES and self._sign(self.difference, tail[-1]) == 0:
            tail.append(tail[-1] + 1)
        if len(tail) > _TIES:
            steps.append(
                Step(
                    "ties",
                    Phrase(
                        "The cost rate stays level from {}; only the first ties are listed",
                        Relation(N, "=", tail[0]),
                    ),
                )
            )
        best = self._best([*range(1, trend.start), *tail])
        if trend.start > 1:
            steps.append(
                Step(
                    "comparison",
                    Phrase("The cost rates for {} are compared directly", Relation(N, "<", trend.start)),
                )
            )
        if turning is not None and trend.rising:
            return self._finite(best, steps)
        limit = horizon(self.derivation, rate_limit)
        if not best or (trend.start == 1 and self._sign(self.difference, 1) < 0):
            return self._infinite(limit, steps)
        if limit is None:
            return None
        if self._is_below(limit, best[0]):
            return self._infinite(limit, steps)
        return self._finite(
            best, [*steps, self._limit_step("The limit of the cost rate is no lower", "C", limit)]
        )

    def _is_below(self, limit: Horizon, n: int) -> bool:
        return bool(
            limit.limit == -sp.oo if limit.limit.is_infinite else self._sign(limit.limit - self.rate, n) < 0
        )

    def _turning_point(self, start: int, steps: list[Step]) -> int | None:
        """The first N from which C does not fall, or None if it is proved that there is none."""
        found = self._first_rise(start, start + _NEARBY)
        if found is None:
            limit = horizon(self.derivation, criterion_limit) if self.has_criterion else None
            if limit and self._stays_below_one(limit, start):
                steps.append(
                    self._limit_step("But the criterion stays below 1, because of its limit", "B", limit)
                )
                if limit.limit.free_symbols:
                    reason = Phrase("So no finite {} is optimal. In this case, one is exactly when", N)
                    steps.append(
                        Step(
                            "existence",
                            reason,
                            Relation(limit.limit, ">", 1)
                            if self._strict(start)
                            else Relation(limit.limit, ">=", 1),
                        )
                    )
                return None
            closed = self._in_closed_form()
            found = self._first_rise(
                start, _FARTHEST_IN_CLOSED_FORM if closed else 4 * _NEARBY if self.slow else _FARTHEST
            )
            if found is None:
                raise _Unsettled
        if self.has_criterion and found < _FARTHEST:
            around = [n for n in (found - 1, found) if n >= start]
            values = {n: figure(self.brief.real(self.forms.criterion, N=n)) for n in around}
            ops = {n: "<=>"[self._sign(self.difference, n) + 1] for n in around}
            shown = [
                Relation(Call("B", n), "=", *((values[n], ops[n]) if ops[n] != "=" else ()), 1)
                for n in around
            ]
            steps.append(
                Step("crossing", Phrase("It turns at {}, since {}", Relation(N, "=", found), listed(*shown)))
            )
        else:
            steps.append(Step("crossing", Phrase("It stops falling at {}", Relation(N, "=", found))))
        return found

    def _strict(self, start: int) -> bool:
        """Whether B is proved to rise at every step, so that it never reaches its limit."""
        return prove_trend(self.derivation, self._from(start), POSITIVE) is not None

    def _stays_below_one(self, limit: Horizon, start: int) -> bool:
        sign = int(sp.sign(limit.limit)) if limit.limit.is_infinite else self._sign(limit.limit - 1, 1)
        return sign < 0 or (sign == 0 and self._strict(start))

    def _first_rise(self, start: int, stop: int) -> int | None:
        low, high = start, start
        while self._sign(self.difference, high) < 0:
            if high >= stop:
                return None
            low, high = high + 1, min(stop, high + 1 + high // (8 if high < 64 else 2))
        return low + bisect_left(range(low, high), True, key=lambda n: self._sign(self.difference, n) >= 0)

    def _in_closed_form(self) -> bool:
        """Sum the geometric terms, whose ratios are known numbers here, so that any N is within reach."""
        ring = Ring(self.facts, Mode(SignProver().sign, geometric=True))
        parts = [substitute(expr, self.facts.values) for expr in (self.forms.cost, self.forms.length)]
        try:
            cost, length = ring.run(lambda: [ring.tidy(part) for part in parts])
        except (TooHard, Split):
            return False
        if (cost / length).has(Sum):
            return False
        self.rate = cost / length
        self.difference = substitute(self.rate, {N: N + 1}) - self.rate
        self.forms = replace(self.forms, length=length)
        return True

    def by_tail_bound(self) -> Solution | None:
        means, prover = self.derivation.means, Prover()
        best: list[int] = []
        done = 0
        for end in (12, 16, 24, 32, 64) if self.slow else (16, 32, 64, 128, 256, 512, 1024):
            best, done = self._best([*best, *range(done + 1, end + 1)]), end
            if best[-1] == end:
                continue
            # A short number a little above the least cost rate.
            for digits in (3, 6, 12, 30):
                text = (
                    Calculator(self.numbers.study, self.numbers.values, digits)
                    .real(self.rate, N=best[0])
                    .text
                )
                with localcontext(prec=digits):
                    level = Decimal(text).next_plus() if text != "0" else Decimal(10) ** -digits
                bound = sp.Rational(str(level))
                if self._sign(self.rate - bound, best[0]) < 0 < self._sign(self.rate - bound, end):
                    break
            else:
                continue
            if self.numbers.sign(self.forms.cost_step - bound * self.forms.length_step, 0, N=end) == -1:
                continue
            facts = self._from(end)
            gap = with_plain_means(self.derivation.study, means.cost_step - bound * means.length_step)
            if prover.sign(facts, gap, NONNEGATIVE) is None:
                continue
            step = with_plain_means(self.derivation.study, means.length_step)
            if (
                prover.sign(facts, step, NONNEGATIVE) is None
                and prover.sign(facts, means.length, POSITIVE) is None
            ):
                continue
            return self._finite(best, _tail_steps(best[0], end, figure(Real(f"{level:f}", digits))))
        return None

    def by_looking(self) -> Solution:
        best, end = [1], 1
        try:
            for end in range(2, (64 if self.slow else 2000) + 1):
                winners = self._best([best[0], end])
                best = [end] if winners == [end] else best + winners[1:]
        except (_Unsettled, TooLarge, Unsupported):
            end -= 1
        falling, self.reached = best == [end], max(end, self.reached if best == [end] else 1)
        steps = [
            Step(
                "checked numerically",
                Phrase(
                    "No proof was found for larger {}; the range searched is {}",
                    N,
                    Relation(1, "<=", N, "<=", self.reached),
                ),
            )
        ]
        limit = horizon(self.derivation, rate_limit)
        try:
            if limit and self._is_below(limit, best[0]):
                return self._infinite(limit, steps, certified=False)
        except (_Unsettled, StudyError):
            pass
        if falling:
            steps.append(
                Step("still falling", Phrase("The cost rate is still falling at the end of that range"))
            )
            best = [self.reached]
        return self._finite(best[:_TIES], steps, certified=False)


def with_plain_means(study: Study, expr: Expr) -> Expr:
    """With the means of single draws put in. Other expectations stay, since their bounds are evident."""
    facts = Facts(study)
    return rewrite(
        expr,
        lambda e: (
            (unfolded(facts, e) if isinstance(e.args[0], Draw) else e) if isinstance(e, Expect) else None
        ),
    )


def _tail_steps(best: int, end: int, bound: Expr) -> list[Step]:
    cost, length = (Call(name, N + 1) - Call(name, N) for name in ("cost", "length"))
    head = Phrase(
        "Of all {}, the cost rate is least at {}, and", Relation(N, "<=", end), Relation(N, "=", best)
    )
    tail = Phrase("For every {}, bounding each term shows that", Relation(N, ">=", end))
    mean = Phrase("So {} stays above {} from there on, and the minimum is global", Call("C", N), bound)
    return [
        Step("comparison", head, Relation(Call("C", best), "<", bound, "<", Call("C", end))),
        Step("tail bound", tail, Relation(cost, ">=", written(sp.Mul, bound, length))),
        Step("tail bound", mean),
    ]
