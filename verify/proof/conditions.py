"""The further condition under which a statement that is not always true can be proved."""

from collections.abc import Callable, Iterator
from itertools import chain, combinations, islice

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import merged_powers, size
from derive.algebra.facts import (
    ANY,
    NEGATIVE,
    NONZERO,
    POSITIVE,
    SIGNS,
    ZERO,
    Facts,
    Signs,
    raised,
    times,
)
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import TooHard
from derive.errors import StudyError
from derive.expressions.nodes import COMPARISONS, Binder, Indicator, Logic, Relation
from derive.expressions.trees import substitute
from verify.proof.prover import Prover, assume
from verify.proof.signs import balanced, unfolded
from verify.witness.points import Values
from verify.witness.search import Trial

_PROOFS = 8


def deciding_factor(prover: Prover, facts: Facts, gap: Expr, wanted: Signs) -> Expr | None:
    """The condition on the factors of the gap whose sign the facts leave open."""
    ring = Ring(facts, Mode(prover.signs.sign))

    def work() -> Expr | None:
        number, factors = ring.normal(unfolded(facts, gap)).factored()
        known, rest = POSITIVE if number > 0 else NEGATIVE, sp.S.One
        for poly, degree in factors:
            factor = ring.expression(poly)
            signs = raised(ring.sign(factor), degree)
            if signs >= NONZERO:
                rest *= merged_powers(factor)
            else:
                known = times(known, signs - ZERO or signs)
        needed = times(wanted, known)
        return None if rest == 1 or needed == ANY or rest.has(Binder, Indicator) else balanced(rest, needed)

    try:
        return ring.run(work)
    except (TooHard, StudyError):
        return None


def sufficient_condition(
    prover: Prover, trial: Trial, statement: Expr, proves: Callable[[Facts], bool]
) -> Expr | None:
    """A simple condition that rules out every counterexample met, and under which `proves` succeeds."""
    facts = trial.facts
    outcomes = list(trial.outcomes(stop=70))
    bad = [point for point, truth in outcomes if truth is False]
    good = [point for point, truth in outcomes if truth is not False]
    exact = None
    if isinstance(statement, Relation) and len(statement.sides) == 2 and statement.operators != ("=",):
        exact = deciding_factor(
            prover, facts, statement.sides[0] - statement.sides[1], SIGNS[statement.operators[0]]
        )
    varying = exact is not None and any(facts.domain(symbol).integer for symbol in exact.free_symbols)
    first = [exact] if exact is not None and not varying else []
    for condition in islice(chain(first, _candidates(trial, bad, good)), _PROOFS):
        granted = assume(facts, condition)
        if granted is not None and proves(granted):
            return condition
    if exact is not None and varying and good and size(exact) < 60 and (granted := assume(facts, exact)):
        return exact if proves(granted) else None
    return None


def _candidates(trial: Trial, bad: list[Values], good: list[Values]) -> Iterator[Expr]:
    """Bounds on one or two symbols that no bad point meets; those that keep most good points first."""
    domains = {
        symbol: domain
        for symbol, domain in trial.points.domains.items()
        if symbol in trial.symbols - {*trial.points.vectors}
    }
    singles = []
    for symbol, domain in domains.items():
        if symbol in trial.points.indices:
            singles += [(symbol, ">=", domain.low + k) for k in (1, 2, 3)]
            continue
        marks = dict.fromkeys(
            mark for mark in (sp.S.One, sp.S.Zero, domain.low, domain.high) if mark in domain
        )
        singles += [(symbol, op, mark) for mark in marks for op in (">=", "<=", ">", "<", "!=")]
    pairs: list[tuple[Symbol, Symbol]] = list(
        combinations(sorted(set(domains) - set(trial.points.indices), key=str), 2)
    )
    singles += [(one, op, other) for one, other in pairs for op in (">=", "<=")]

    def met(points: list[Values], link: tuple[Expr, str, Expr]) -> frozenset[int]:
        left, op, right = link
        return frozenset(i for i, p in enumerate(points) if COMPARISONS[op](p[left], substitute(right, p)))

    sets = {link: (met(bad, link), met(good, link)) for link in singles}
    useful = [link for link, (bads, goods) in sets.items() if goods and (len(bads) < len(bad) or not bad)]
    for count in (1, 2):
        scored = []
        for links in combinations(useful, count):
            bads, goods = (frozenset.intersection(*(sets[link][side] for link in links)) for side in (0, 1))
            minimal = count == 1 or all(sets[link][0] for link in links)
            if minimal and not bads and len(goods) * 3 >= len(good) and len(goods) < len(bad) + len(good):
                scored.append((-len(goods), sum(link[2].is_Symbol for link in links), links))
        for _, _, links in sorted(scored, key=lambda entry: entry[:2])[: _PROOFS // 2]:
            relations = [Relation(*link) for link in links]
            granted = assume(trial.facts, Logic("and", *relations))
            if granted and all(granted.domain(s).low != granted.domain(s).high for s, _, _ in links):
                yield relations[0] if count == 1 else Logic("and", *relations)
