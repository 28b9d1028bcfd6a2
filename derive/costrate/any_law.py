"""A real decision's derivation in F, f, h and the renewal function, before any life's law is put in."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import size
from derive.algebra.facts import NONNEGATIVE, POSITIVE, Facts
from derive.costrate.derivation import Derivation
from derive.errors import StudyError
from derive.expectation import Expectation
from derive.expressions.nodes import Density, Draw, Expect, Integral, RenewalDensity, Renewals
from derive.expressions.of_law import OfLaw
from derive.expressions.trees import rewrite
from derive.model.laws import AGE, INDEX, Abstract, Law, under_laws
from derive.model.processes import Scaled, unscaled, with_laws
from derive.model.study import Study

_LONGEST = 120
"""A marginal rate of more parts than this makes an equation that tells a reader nothing."""


def in_any_law(derivation: Derivation, trend: str = "any") -> Derivation | None:
    """The derivation with its lives left arbitrary; None unless a real decision gets a short criterion.

    Each named law becomes the example of an arbitrary one. That, and any other law without a trend, gets this
    one. An exponential law stays if another can go, since a model tends to rest on its lack of memory.

    >>> from derive import derive_study
    >>> from verify import load
    >>> in_any_law(derive_study(load("age"))).explicit.marginal
    (c_f - c_p)*failure_rate(X, T)
    """
    study, axis = derivation.origin or derivation.study, derivation.axis
    if axis is None or study.domain(axis).integer or study.choices[axis.name].count is not None:
        return None
    for general in _generalised(study, trend):
        with suppress(StudyError):
            found = derivation.under(general)
            marginal = found.explicit.marginal
            if marginal is not None and size(marginal) <= _LONGEST and _moves_in_a_law(marginal, axis):
                return replace(found, study=replace(derivation.study, variables=general.variables))
    return None


def _moves_in_a_law(marginal: Expr, axis: Symbol) -> bool:
    """Whether it varies through an arbitrary law's own functions, and not through those of sums of draws."""
    parts = (
        node for node in marginal.atoms(OfLaw, RenewalDensity, Integral) if node.has(OfLaw, RenewalDensity)
    )
    return any(axis in part.free_symbols for part in parts) and not marginal.has(Density)


@lru_cache(maxsize=32)
def _generalised(study: Study, trend: str) -> list[Study]:
    """The study with all its lives that age left arbitrary, and then with one life at a time."""
    if study.abstract_in(draw.name for part in study.cycle for draw in part.atoms(Draw)):
        laws = {name: replace(law, trend=trend, factor=sp.S.One) for name, law in study.abstract.items()}
        changed = {name: law for name, law in laws.items() if study.abstract[name].trend == "any" != trend}
        return [study.with_laws(changed)]
    lives: dict[Law, Law] = {}
    for name, law in _lives(study):
        lives.setdefault(law, Abstract(label=name, trend=trend, example=law))
    ageing = {law: general for law, general in lives.items() if not law.memoryless}
    choices = [ageing, *({law: lives[law]} for law in reversed(ageing or lives) if [law] != list(ageing))]

    def under(chosen: dict[Law, Law]) -> Study:
        variables = {
            n: replace(v, process=with_laws(v.process, chosen.get)) for n, v in study.variables.items()
        }
        return replace(study, variables=variables)

    return [under(chosen) for chosen in choices if chosen]


def _lives(study: Study) -> Iterator[tuple[str, Law]]:
    """The variables of the cycle whose first draws have a law with a density, each with that law.

    A user's formula may leave a draw infinite. It does not if its failure rate is positive and never falls.
    """
    facts = Facts(study).between(AGE, sp.S.Zero, sp.oo, integer=False, closed=False)
    drawn = {draw.name for part in study.cycle for draw in part.atoms(Draw)}
    for name, variable in study.variables.items():
        core, factor = unscaled(variable.process, sp.S.One)
        law = getattr(core, "life", core)
        if (
            name not in drawn
            or not isinstance(law, Law)
            or (isinstance(variable.process, Scaled) and factor != 1)
        ):
            continue
        fixed = not any(expr.has(INDEX, *study.decisions) for expr in law.expressions())
        if not (fixed and law.is_whole and law.has_density(lambda expr: facts.sign(expr) == POSITIVE)):
            continue
        ages = law.by_formula and law.ageing is not None and facts.sign(law.ageing) <= NONNEGATIVE
        if not law.by_formula or (ages and facts.sign(law.failure_rate(AGE)) == POSITIVE):
            yield name, law


def with_examples(expr: Expr, study: Study) -> Expr:
    """A formula of a study that has arbitrary laws, with their examples put in. Its integrals stay."""
    named = under_laws(expr, {name: law.example for name, law in study.abstract.items()})
    return Expectation(study.concrete).unfold(named) if named.has(Renewals, Draw) else named


def with_means(expr: Expr, study: Study) -> Expr:
    """The expression with E(X) for the integral of the survival function of X over all times."""

    def rule(node: Expr) -> Expr | None:
        if not (isinstance(node, Integral) and node.args[2:] == (0, sp.oo) and isinstance(node.term, OfLaw)):
            return None
        alive = node.term
        if (alive.kind, alive.time) != ("S", node.variable) or alive.name not in study.variables:
            return None
        return Expect(Draw(alive.name, *[1] * (not isinstance(study.variables[alive.name].process, Law))))

    return rewrite(expr, rule)
