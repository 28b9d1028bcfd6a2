"""The formulas of an appendix, their identities and its certificates, as statements of the script."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import size
from derive.algebra.facts import NONNEGATIVE
from derive.costrate.derivation import Derivation, Forms
from derive.expressions.nodes import Call, Relation
from derive.expressions.of_law import OfLaw
from derive.expressions.steps import Step
from derive.expressions.trees import rewrite, substitute
from derive.model.objectives import CALLS
from reports.appendix.script.listing import Listing
from reports.appendix.script.proofs import ProofLines
from reports.policies import varied
from verify.proof.certificates import Certified, length_certificate, with_certificates
from verify.proof.signs import Goal
from verify.proof.theorem import Theorem

_LONGEST = 600
"""With several decisions, a difference or a derivative of more nodes than this is not printed or checked."""


@dataclass(frozen=True)
class Ratio:
    """The identifiers of K and L: with the laws put in, and in terms of the means if the page has those."""

    cost: str
    length: str
    in_means: "Ratio | None" = None

    def value(self, derivation: Derivation) -> str:
        """The source of the measure."""
        return "1 - " * (derivation.measure == "availability") + f"{self.cost}/{self.length}"


def ratio(listing: Listing, derivation: Derivation, suffix: str) -> Ratio:
    """Write K and L. Where a difference is taken in terms of the means, write them so too, and compare."""
    means, explicit = derivation.means, derivation.explicit
    found = Ratio(listing.let(f"K{suffix}", explicit.cost), listing.let(f"L{suffix}", explicit.length))
    if means.rate == explicit.rate or not any(choice.integer for choice in derivation.study.choices.values()):
        return found
    cost, length = listing.let(f"K{suffix}_means", means.cost), listing.let(f"L{suffix}_means", means.length)
    listing.identity("K in terms of the means is K with the laws put in", cost, found.cost)
    listing.identity("L in terms of the means is L with the laws put in", length, found.length)
    return replace(found, in_means=Ratio(cost, length))


@dataclass(frozen=True)
class Criterion:
    """The identifiers of what has been written along one decision. That which has not is empty."""

    length_step: str = ""
    criterion: str = ""
    rise: str = ""


def along(
    listing: Listing, derivation: Derivation, named: Ratio, suffix: str, *, with_rise: bool
) -> Criterion:
    """Write the differences or derivatives along the derivation's decision, B, and the identities of B."""
    assert derivation.axis is not None
    choice, forms = derivation.study.choices[derivation.axis.name], derivation.explicit
    if derivation.means.cost_step is not None:
        forms, named = derivation.means, named.in_means or named
    if forms.cost_step is None or forms.length_step is None:
        return Criterion()
    is_alone, x = len(derivation.study.choices) == 1, listing.write(derivation.axis)
    if not is_alone and not with_rise and size(forms.cost_step) + size(forms.length_step) > _LONGEST:
        listing.unchecked(f"the criterion along {x}, whose formulas are too long to print")
        return Criterion()
    K, L = named.cost, named.length
    dK, dL = listing.let(f"dK{suffix}", forms.cost_step), listing.let(f"dL{suffix}", forms.length_step)
    if choice.count is not None:
        _along_an_element(listing, derivation, {"K": (K, dK), "L": (L, dL)})
        return Criterion()

    def later(name: str) -> str:
        return f"{name}.subs({x}, {x} + 1)"

    def change(name: str) -> str:
        return f"{later(name)} - {name}" if choice.integer else f"{name}.diff({x})"

    word = "difference" if choice.integer else "derivative"
    listing.identity(f"the {word} of K", change(K), dK)
    listing.identity(f"the {word} of L", change(L), dL)
    if forms.criterion is None:
        return Criterion(dL)
    F, B = listing.let(f"F{suffix}", derivation.fixed), listing.let(f"B{suffix}", forms.criterion)
    listing.identity("the criterion B", B, f"1 + ({dK}/{dL}*{L} - {K})/{F}")
    below = f"({L}*{later(L)})" if choice.integer else f"{L}**2"
    if is_alone:
        listing.identity(f"the {word} of K/L", change(f"({K}/{L})"), f"{F}*{dL}*({B} - 1)/{below}")
        if (
            forms.criterion != derivation.explicit.criterion
            and size(derivation.explicit.criterion) < _LONGEST
        ):
            listing.identity("B with the laws put in", B, derivation.explicit.criterion)
    if forms.rise is None or not (with_rise or (is_alone and size(forms.rise) < _LONGEST)):
        return Criterion(dL, B)
    return Criterion(dL, B, _growth(listing, forms, (dK, dL, L, F, B), x, suffix, counts=choice.integer))


def _growth(
    listing: Listing, forms: Forms, names: tuple[str, ...], x: str, suffix: str, *, counts: bool
) -> str:
    dK, dL, L, F, B = names
    if not counts:
        m = listing.let(f"m{suffix}", forms.marginal)
        listing.identity("the marginal rate m", m, f"{dK}/{dL}")
        rise = listing.let(f"dm{suffix}", forms.rise)
        listing.identity("the derivative of m", f"{m}.diff({x})", rise)
        listing.identity("the derivative of B", f"{B}.diff({x})", f"{L}*{rise}/{F}")
        return rise
    rise, on = listing.let(f"G{suffix}", forms.rise), f".subs({x}, {x} + 1)"
    listing.identity(
        "the numerator G of the marginal rate's difference", f"{dK}{on}*{dL} - {dK}*{dL}{on}", rise
    )
    listing.identity("the difference of B", f"{B}{on} - {B}", f"{L}{on}*{rise}/({F}*{dL}*{dL}{on})")
    return rise


def _along_an_element(listing: Listing, derivation: Derivation, pairs: dict[str, tuple[str, str]]) -> None:
    """The derivatives by one element of a short vector. SymPy cannot take them for any length."""
    element, write = varied(derivation), listing.write
    count = derivation.study.choices[str(derivation.axis)].count
    assert count is not None
    lengths = {symbol: derivation.study.values.get(symbol, sp.Integer(3)) for symbol in count.free_symbols}
    place = min(substitute(count, lengths), sp.Integer(2))
    at = "{" + ", ".join(f"{write(x)}: {n}" for x, n in {**lengths, element.index: place}.items()) + "}"
    for letter, (whole, slope) in pairs.items():
        left = f"unrolled({whole}.subs({at})).diff({write(derivation.axis)}({place}))"
        listing.identity(
            f"the derivative of {letter} by an element, only at {at}", left, f"unrolled({slope}.subs({at}))"
        )


def theorem(listing: Listing, result: Theorem, named: Ratio, criterion: str, suffix: str) -> None:
    """Write the optimality equation for any law, its identities, and the signs that make Q monotone."""
    found = result.equation
    general, write = found.derivation, listing.write
    write.laws |= {name: law.example for name, law in general.study.abstract.items()}
    forms, x = general.explicit, write(general.axis)
    K, L = named.cost, named.length
    if not write.study.abstract:
        K, L = listing.let(f"K{suffix}_any", forms.cost), listing.let(f"L{suffix}_any", forms.length)
        listing.identity("K for any law is K for the named one", K, named.cost)
        listing.identity("L for any law is L for the named one", L, named.length)
        listing.identity("the derivative of K", f"{K}.diff({x})", forms.cost_step)
        listing.identity("the derivative of L", f"{L}.diff({x})", forms.length_step)
    rate, exposure = listing.let(f"rate{suffix}", found.rate), listing.let(f"A{suffix}", found.exposure)
    Q = listing.let(f"Q{suffix}", f"{rate}*{exposure} - ({write(found.rest)})")
    level = listing.let(f"level{suffix}", found.level)
    slope = f"{write(found.scale * found.weight, None, 1)}*({Q} - {level})/{L}**2"
    listing.identity("K/L is stationary where Q reaches the level", f"({K}/{L}).diff({x})", slope)
    marginal = "1 - " * (general.measure == "availability") + f"{K}.diff({x})/{L}.diff({x})"
    listing.identity("the value there", marginal, found.at_optimum)
    scale = write(found.criterion_scale(general.fixed), None, 1)
    listing.identity("the criterion in terms of Q", criterion, f"1 + {scale}*({Q} - {level})")
    if found.rise is None:
        return
    rise = listing.let(f"d_rate{suffix}", found.rise)
    listing.identity("the derivative of Q", f"{Q}.diff({x})", f"{rise}*{exposure}")
    for monotone in filter(None, (result.turning, result.contrary)):
        signs(listing, general, monotone.steps, {_with_trends(found.rise, monotone.trends): rise})
    if result.turning or result.existence:
        listing.unchecked("the limits of Q, and what the theorem draws from them")


def _with_trends(expr: Expr, trends: Mapping[str, str]) -> Expr:
    def rule(node: Expr) -> Expr | None:
        if not (isinstance(node, OfLaw) and node.name in trends):
            return None
        return OfLaw(node.name, trends[node.name], node.kind, node.time)

    return rewrite(expr, rule)


def lemma(listing: Listing, derivation: Derivation, steps: Sequence[Step], named: Criterion) -> None:
    """Write the proof that B never decreases: that L grows, and that the marginal rate does not fall."""
    forms = derivation.means if derivation.means.rise is not None else derivation.explicit
    if (length := length_certificate(derivation, steps)) and named.length_step:
        goal = Goal(length.facts, length.expr, frozenset({1}))
        ProofLines.under(listing, goal).whole(length, named.length_step)
    else:
        listing.unchecked("that L grows")
    signs(listing, derivation, steps, {forms.rise: named.rise})


def signs(
    listing: Listing,
    derivation: Derivation,
    steps: Sequence[Step],
    known: dict[Expr, str],
    named: Ratio | None = None,
) -> None:
    """Write the certificates in a proof. `known` has the identifiers of expressions, `named` of K and L."""
    seen: set[Goal] = set()
    for part in with_certificates(steps, derivation.study):
        goal = part.goal if isinstance(part, Certified) else next(iter(part.goals), None)
        if goal is None or goal in seen:
            continue
        seen.add(goal)
        lines = ProofLines.under(listing, goal)
        subject = _subject(listing, goal, known, named)
        subject = subject if goal.signs <= NONNEGATIVE else f"-({subject})"
        if isinstance(part, Certified):
            lines.whole(part.fact, subject)
        else:
            lines.at_points(subject, goal)
    if known and not any(goal.expr in _spellings(known, goal) for goal in seen):
        listing.unchecked("the steps that lead from these signs to the result")
    listing.write.values = {}


def _spellings(known: dict[Expr, str], goal: Goal) -> dict[Expr, str]:
    return {substitute(expr, goal.facts.values): name for expr, name in known.items()} | known


def _subject(listing: Listing, goal: Goal, known: dict[Expr, str], named: Ratio | None) -> str:
    """The goal's expression in the script's own names, if it can be, so that the proof is tied to those."""
    if name := _spellings(known, goal).get(goal.expr):
        return name
    if goal.subject is None or named is None:
        return listing.source(goal.expr)
    write, named, decisions = listing.write, named.in_means or named, listing.write.study.decisions
    letters = {}
    for call in goal.subject.atoms(Call):
        moved = {x: at for x, at in zip(decisions, call.arguments, strict=True) if x != at}
        name = named.cost if call.name in ("cost", "K") else named.length
        letters[call] = name + "".join(f".subs({write(x)}, {write(at)})" for x, at in moved.items())
    subject = write(goal.subject, letters)
    if not goal.given:
        return subject
    listing.lines.append('say("assumed", "the bounds on how the means of sums change with one more term")')
    pairs = ", ".join(f"{write(part)}: {write(value)}" for part, value in goal.given)
    return f"({subject}).subs({{{pairs}}})"


def comparisons(listing: Listing, steps: Sequence[Step], measures: Mapping[str, str]) -> None:
    """Write the comparisons of a measure's value with a number, from which a tail bound starts."""
    write, sources = listing.write, {CALLS[kind]: measures[kind] for kind in CALLS if kind in measures}
    proof = ""
    for step in steps:
        for left, op, right in step.result.links if isinstance(step.result, Relation) else ():
            calls = (left - right).atoms(Call)
            if op != "<" or left.free_symbols | right.free_symbols or {c.name for c in calls} - set(sources):
                continue
            letters = {}
            for call in calls:
                pairs = zip(write.study.decisions, call.arguments, strict=True)
                letters[call] = f"({sources[call.name]})" + "".join(
                    f".subs({write(x)}, {write(v)})" for x, v in pairs
                )
            if calls:
                proof = proof or listing.let("example", "Proof(fixed=EXAMPLE)")
                listing.lines.append(
                    f"{proof}.at_points({write(right, letters)} - {write(left, letters, 1)})"
                )
