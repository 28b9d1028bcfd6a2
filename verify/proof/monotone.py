"""Whether the criterion B never decreases: the question on which the usual rule for the optimum rests."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, POSITIVE, Facts, Signs
from derive.costrate.derivation import Derivation
from derive.errors import Unsupported
from derive.expressions.nodes import Call, Integral, Logic, Relation, Summary, links_of
from derive.expressions.of_law import OfLaw
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import substitute
from derive.model.study import Study
from derive.typesetting import notebook
from derive.typesetting.latex_printer import latex
from verify.proof.any_law import prover_for
from verify.proof.conditions import sufficient_condition
from verify.proof.defined import first_doubt
from verify.proof.limits import has_mean
from verify.proof.prover import Proof, Prover, assume
from verify.second_opinion import doubt_about_monotonicity
from verify.witness.across_laws import AcrossLaws
from verify.witness.search import Trial, Witness

_SETTINGS_WITH_INTEGRALS, _SETTINGS_WITH_CONVOLUTIONS = 8, 1

Verdict = Literal["holds", "fails", "undecided"]


@dataclass(frozen=True)
class Monotonicity:
    """Whether B never decreases, with a proof, a witness, or conditions under which it is so."""

    verdict: Verdict
    """Over the whole domain."""
    conditions: tuple[Expr, ...] = ()
    """Further conditions under which it is proved. Beside "holds", the one under which B is defined."""
    witness: Witness | None = None
    steps: tuple[Step, ...] = ()
    """The proof, under the conditions if there are any; or what was tried."""

    def _repr_latex_(self) -> str:
        proviso = (
            notebook.words("; it holds if ") + r",\ ".join(map(latex, self.conditions))
            if self.conditions
            else ""
        )
        return f"$B {notebook.words(f' never decreases: {self.verdict}')}{proviso}$"


def prove_trend(derivation: Derivation, facts: Facts, wanted: Signs = NONNEGATIVE) -> Proof | None:
    """A proof that L is positive and grows along the axis, and that the change in m has the wanted sign.

    For a real decision it covers the points at which the forms are defined: see `has_pole`.
    """
    return (wanted == NONNEGATIVE and proof_for_all_values(derivation)) or _prove_trend(
        derivation, facts, wanted
    )


def _prove_trend(derivation: Derivation, facts: Facts, wanted: Signs) -> Proof | None:
    means, explicit = derivation.means, derivation.explicit
    forms = means if means.rise is not None else explicit
    if forms.rise is None or derivation.axis is None:
        return None
    prover = prover_for(derivation.study)
    proof = prover.sign(facts, forms.rise, wanted)
    if proof is None or prover.sign(facts, forms.length_step, POSITIVE) is None:
        return None
    domain = facts.domain(derivation.axis)
    stepwise = domain.integer and domain.low.is_finite
    first = substitute(means.length, {derivation.axis: domain.low}) if stepwise else means.length
    return proof if prover.sign(facts, first, POSITIVE) is not None else None


def has_pole(derivation: Derivation, facts: Facts) -> bool:
    """Whether K, L or their derivatives may be undefined somewhere. A trend says nothing across that."""
    if derivation.axis is None or facts.domain(derivation.axis).integer:
        return False
    forms = derivation.explicit
    parts = forms.cost, forms.length, forms.cost_step, forms.length_step
    return any(first_doubt(Prover(), facts, part) for part in parts if part is not None)


_PROOFS: dict[object, Proof | None] = {}


def proof_for_all_values(derivation: Derivation) -> Proof | None:
    """A proof that m never decreases in the domain. It is found once for a model, whatever its values."""
    study = derivation.study
    domains = (*((p.name, p.domain) for p in study.parameters.values()), *study.choices.values())
    laws = tuple((variable.name, variable.process) for variable in study.variables.values())
    key = derivation.means, derivation.explicit, derivation.axis, domains, laws
    if key not in _PROOFS:
        if len(_PROOFS) > 64:
            _PROOFS.clear()
        _PROOFS[key] = _prove_trend(derivation, Facts.of(study), NONNEGATIVE)
    return _PROOFS[key]


def monotonicity(derivation: Derivation, values: Mapping[Symbol, Expr] | None = None) -> Monotonicity:
    """Whether B never decreases along the derivation's axis: over the domains, or with parameters fixed."""
    if derivation.axis is None or derivation.explicit.growth is None:
        return _undecided("no criterion", Phrase("This model has no criterion {}", Symbol("B")))
    result = _monotonicity(derivation, derivation.axis, values or {})
    opinion, doubt = partial(doubt_about_monotonicity, values=values), None
    if witness := result.witness:
        named = derivation.under(derivation.study.with_laws(witness.laws)) if witness.laws else derivation
        doubt = opinion(named, witness=witness.values)
    if result.verdict == "holds" or result.conditions:
        doubt = doubt or opinion(derivation, conditions=result.conditions)
    return _undecided("second opinion", Phrase("{}", doubt.rstrip("."))) if doubt else result


def _undecided(rule: str, reason: Phrase) -> Monotonicity:
    return Monotonicity("undecided", steps=(Step(rule, reason),))


def _monotonicity(derivation: Derivation, axis: Symbol, values: Mapping[Symbol, Expr]) -> Monotonicity:
    study, forms = derivation.study, derivation.explicit
    facts = Facts.of(study).at(values)
    assert facts

    def has_meaning(granted: Facts) -> bool:
        return all(has_mean(granted, part) for part in study.cycle) and not has_pole(derivation, granted)

    def proves(granted: Facts) -> bool:
        return prove_trend(derivation, granted) is not None and has_meaning(granted)

    proof = prove_trend(derivation, facts) if values else proof_for_all_values(derivation)
    evident = Prover().sign(facts, derivation.fixed, POSITIVE) is not None
    presumed = () if evident else (Relation(derivation.fixed, ">", 0),)
    if proof is not None and has_meaning(facts):
        return Monotonicity("holds", presumed, steps=tuple(proof))
    if study.abstract:
        build = partial(_trial_under, derivation, values)
        trial: Trial = AcrossLaws(facts, frozenset(study.abstract), build)
    else:
        trial = _trial(derivation, facts)
    claim = trial.statement
    slow, witness = trial.slow, None
    if not (
        claim.has(Summary) and claim.has(Integral)
    ):  # integrals of convolutions take seconds at each point
        stop = _SETTINGS_WITH_CONVOLUTIONS if claim.has(Summary) else _SETTINGS_WITH_INTEGRALS
        witness = trial.search(stop=stop if slow else None)
    verdict: Verdict = "fails" if witness else "undecided"
    rising = Relation(forms.rise, ">=", 0)
    condition = None if slow else sufficient_condition(Prover(), trial, rising, proves)
    if condition is not None and not condition.has(OfLaw) and (granted := assume(facts, condition)):
        conditions = (*(Relation(*link) for link in links_of(condition)), *presumed)
        return Monotonicity(verdict, conditions, witness, tuple(prove_trend(derivation, granted) or ()))
    criterion = Call("B" if len(study.choices) == 1 else f"B_{axis}", *study.decisions)
    tried = Phrase("No proof was found, and {} was not evaluated at any point", criterion)
    if trial.agreed:
        points = "one point that was" if trial.agreed == 1 else f"{trial.agreed} points that were"
        tried = Phrase(f"No proof was found; {{}} does not decrease at the {points} tried", criterion)
    return Monotonicity(verdict, (), witness, () if witness else (Step("checked numerically", tried),))


def _trial(derivation: Derivation, facts: Facts) -> Trial:
    """The statement that B does not decrease, where B has a meaning."""
    study, forms, axis = derivation.study, derivation.explicit, derivation.axis
    if axis is None or forms.growth is None:
        raise Unsupported("this model has no criterion B")
    choice = study.choices[axis.name]
    sensible = [Relation(derivation.fixed, ">", 0), Relation(forms.length, ">", 0)]
    if choice.integer:
        claim = Relation(substitute(forms.criterion, {axis: axis + 1}), ">=", forms.criterion)
        sensible += choice.bounds(axis + 1)
    else:
        claim = Relation(forms.growth, ">=", 0)
    return Trial(facts, claim, presumes=Logic("and", *sensible), variables=frozenset(study.variables))


def _trial_under(derivation: Derivation, values: Mapping[Symbol, Expr], member: Study) -> Trial:
    facts = Facts.of(member).at(values)
    assert facts
    return _trial(derivation.under(member), facts)
