"""Whether the criterion B never decreases: the question on which the usual rule for the optimum rests."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, POSITIVE, Facts, Signs
from derive.costrate.derivation import Derivation
from derive.expressions.nodes import Call, Integral, Logic, N, Relation, links_of
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import substitute
from derive.typesetting import notebook
from derive.typesetting.latex_printer import latex
from verify.proof.conditions import sufficient_condition
from verify.proof.prover import Proof, Prover, assume
from verify.witness.search import Trial, Witness

_SETTINGS_WITH_INTEGRALS = 8

Verdict = Literal["holds", "fails", "undecided"]


@dataclass(frozen=True)
class Monotonicity:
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
    """That the cycle has a positive, growing length, and that the change in m has the wanted sign."""
    return (wanted == NONNEGATIVE and proof_for_all_values(derivation)) or _prove_trend(
        derivation, facts, wanted
    )


def _prove_trend(derivation: Derivation, facts: Facts, wanted: Signs) -> Proof | None:
    means, explicit = derivation.means, derivation.explicit
    forms = means if means.rise is not None else explicit
    if forms.rise is None:
        return None
    prover = Prover()
    proof = prover.sign(facts, forms.rise, wanted)
    if proof is None or prover.sign(facts, forms.length_step, POSITIVE) is None:
        return None
    first = (
        substitute(means.length, {N: facts.domain(N).low}) if derivation.study.policy == "N" else means.length
    )
    return proof if prover.sign(facts, first, POSITIVE) is not None else None


_PROOFS: dict[object, Proof | None] = {}


def proof_for_all_values(derivation: Derivation) -> Proof | None:
    """That m never decreases anywhere in the domain. It is found once for a model, whatever its values."""
    study = derivation.study
    key = derivation.means, derivation.explicit, tuple((p.name, p.domain) for p in study.parameters.values())
    if key not in _PROOFS:
        if len(_PROOFS) > 64:
            _PROOFS.clear()
        _PROOFS[key] = _prove_trend(derivation, Facts(study), NONNEGATIVE)
    return _PROOFS[key]


def monotonicity(derivation: Derivation, values: Mapping[Symbol, Expr] | None = None) -> Monotonicity:
    """Over the domains, or with some parameters fixed."""
    study, forms = derivation.study, derivation.explicit
    if forms.growth is None:
        return Monotonicity(
            "undecided", steps=(Step("no criterion", Phrase("This model has no criterion {}", Symbol("B"))),)
        )
    facts = Facts(study).at(values or {})
    assert facts
    proof = proof_for_all_values(derivation)
    if proof is None and values:
        proof = prove_trend(derivation, facts)
    evident = Prover().sign(facts, derivation.fixed, POSITIVE) is not None
    presumed = () if evident else (Relation(derivation.fixed, ">", 0),)
    if proof is not None:
        return Monotonicity("holds", presumed, steps=tuple(proof))
    if study.policy == "N":
        claim = Relation(substitute(forms.criterion, {N: N + 1}), ">=", forms.criterion)
    else:
        claim = Relation(forms.growth, ">=", 0)
    sensible = Logic("and", Relation(derivation.fixed, ">", 0), Relation(forms.length, ">", 0))
    trial = Trial(facts, claim, presumes=sensible, variables=frozenset(study.variables))
    slow = forms.growth.has(Integral)
    witness = trial.search(stop=_SETTINGS_WITH_INTEGRALS if slow else None)
    verdict: Verdict = "fails" if witness else "undecided"

    def proves(granted: Facts) -> bool:
        return prove_trend(derivation, granted) is not None

    rising = Relation(forms.rise, ">=", 0)
    condition = None if slow else sufficient_condition(Prover(), trial, rising, proves)
    if condition is not None and (granted := assume(facts, condition)):
        conditions = (*(Relation(*link) for link in links_of(condition)), *presumed)
        return Monotonicity(verdict, conditions, witness, tuple(prove_trend(derivation, granted) or ()))
    tried = Phrase(
        "No proof was found; {} does not decrease at the {} points that were tried",
        Call("B", *study.decisions),
        trial.agreed,
    )
    return Monotonicity(verdict, (), witness, () if witness else (Step("checked numerically", tried),))
