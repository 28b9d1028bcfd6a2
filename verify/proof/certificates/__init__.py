"""Certificates: a sign shown by a short sum of products, each factor with the reason for its own sign.

The prover decides a sign quickly, by a substitution that nobody would want to read. A certificate is looked
for only when a proof is to be shown, and is checked before it is.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby

from sympy import Expr

from derive.algebra.facts import NONNEGATIVE, POSITIVE, Facts, Signs
from derive.algebra.signals import TooHard
from derive.costrate.derivation import Derivation
from derive.errors import StudyError
from derive.expressions.nodes import Summary
from derive.expressions.steps import Step
from derive.expressions.trees import negated, substitute
from derive.model.study import Study
from verify.proof.certificates.check import is_sound
from verify.proof.certificates.record import Fact
from verify.proof.certificates.search import Search
from verify.proof.certificates.wording import is_slight, told
from verify.proof.signs import Goal

__all__ = [
    "Certified",
    "certificate",
    "certified",
    "growing_length",
    "length_certificate",
    "with_certificates",
]


@dataclass(frozen=True)
class Certified:
    """A goal of a proof, with the certificate of its expression, or of minus that if it is negative."""

    goal: Goal
    fact: Fact
    is_whole: bool
    """Whether it stands for all the steps of the proof."""

    @property
    def side(self) -> int:
        return 1 if self.goal.signs <= NONNEGATIVE else -1


def certificate(facts: Facts, expr: Expr, signs: Signs) -> Fact | None:
    """A checked certificate that the expression has one of the signs, which lie on one side of 0; or None.

    >>> from sympy import Symbol
    >>> x = Symbol("x")
    >>> certificate(Facts(), x**2 - 2 * x + 3, NONNEGATIVE).form
    (x - 1)**2 + 2
    """
    expr = expr if signs <= NONNEGATIVE else -expr
    for under, form in (*_in_letters(facts, expr), (facts, substitute(expr, facts.values))):
        with suppress(StudyError, TooHard):
            found = Search(strict=0 not in signs).fact(under, form)
            if found and found.rule != "cited" and (found.strict or 0 in signs) and is_sound(found):
                return found
    return None


def _in_letters(facts: Facts, expr: Expr) -> Iterator[tuple[Facts, Expr]]:
    """A product with its parameters left as letters, of which only the signs of its factors are kept."""
    known = {
        x: value for x, value in facts.values.items() if facts.study and x.name in facts.study.parameters
    }
    if not expr.is_Mul or expr.free_symbols.isdisjoint(known) or expr.has(Summary):
        return
    loose: Facts | None = replace(facts, values={x: v for x, v in facts.values.items() if x not in known})
    for base in (factor.as_base_exp()[0] for factor in expr.args):
        if base.free_symbols and base.free_symbols <= set(known):
            loose = loose and loose.assuming(base, facts.sign(substitute(base, known)))
    if loose:
        yield loose, substitute(expr, loose.values)


def with_certificates(
    steps: Sequence[Step], study: Study | None, depth: int = 0
) -> Iterator[Step | Certified]:
    """The proof with a certificate in place of each run of steps that proves a sign and has one."""
    for goal, group in groupby(steps, lambda step: step.goals[depth] if len(step.goals) > depth else None):
        run = list(group)
        if goal is None:
            yield from run
        elif not _repeats(run[0].goals[: depth + 1]) and (found := _of_goal(goal, study)):
            yield Certified(goal, found, not depth and len(run) == len(steps))
        else:
            yield from with_certificates(run, study, depth + 1)


@lru_cache(maxsize=64)
def _of_goal(goal: Goal, study: Study | None) -> Fact | None:
    """It is kept, since a page and its script show the same proofs."""
    return certificate(replace(goal.facts, study=study), goal.expr, goal.signs)


def _repeats(goals: tuple[Goal, ...]) -> bool:
    """Whether the last goal only repeats the one around it, for which no certificate was found."""
    keys = [(goal.expr, goal.signs, goal.facts.domains, goal.facts.hypotheses) for goal in goals[-2:]]
    return len(keys) == 2 and keys[0] == keys[1]


def certified(steps: Iterable[Step], study: Study | None, subject: Expr | None = None) -> tuple[Step, ...]:
    """The proof as it is to be shown: wherever it proves a sign, by a certificate if one is found.

    `study` is the one in which it was proved. `subject` is what the reader knows the quantity as, if the
    whole proof is of one sign. The formulas of the new steps are as written.
    """
    shown: list[Step] = []
    for part in with_certificates(tuple(steps), study):
        if isinstance(part, Step):
            shown.append(part)
            continue
        name = subject if part.is_whole and subject is not None else part.goal.subject
        name = name if name is None or part.side > 0 else negated(name)
        shown += told(part.fact, name, part.goal.setting, strict=0 not in part.goal.signs)
    return tuple(shown)


def length_certificate(derivation: Derivation, steps: Sequence[Step]) -> Fact | None:
    """The certificate that L grows, under the facts of a proof that the criterion is monotone."""
    goals = [step.goals[0] for step in steps if step.goals]
    forms = derivation.means if derivation.means.rise is not None else derivation.explicit
    if len(set(goals)) != 1 or forms.length_step is None:
        return None
    return certificate(replace(goals[0].facts, study=derivation.study), forms.length_step, POSITIVE)


def growing_length(derivation: Derivation, steps: Sequence[Step], subject: Expr) -> tuple[Step, ...]:
    """The steps that show L to grow, by the `length_certificate`; none if its formula makes that plain.

    `subject` is what the reader knows the difference or the derivative of L as.
    """
    fact = length_certificate(derivation, steps)
    return () if fact is None or is_slight(fact) else tuple(told(fact, subject, None, strict=True))
