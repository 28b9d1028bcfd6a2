"""The formulas of an appendix, their identities and its certificates, as statements of the script."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import size
from derive.algebra.facts import NONNEGATIVE
from derive.costrate.derivation import Derivation
from derive.expressions.nodes import Call, Indicator, Relation
from derive.expressions.of_law import OfLaw
from derive.expressions.steps import Step
from derive.expressions.trees import rewrite, substitute
from derive.model.objectives import CALLS
from reports.appendix.script.listing import Listing
from reports.appendix.script.proofs import ProofLines
from reports.appendix.sections.measures import in_means
from reports.appendix.work import Along
from reports.policies import varied
from verify.proof.certificates import Certified, length_certificate, with_certificates
from verify.proof.signs import Goal

_LONGEST = 600
"""With several decisions, a difference or a derivative of more nodes than this is not printed or checked."""


@dataclass(frozen=True)
class Ratio:
    """The identifiers of K and L, in terms of the means and with the laws put in. These may be the same."""

    cost: str
    length: str
    explicit: "Ratio | None" = None

    def value(self, derivation: Derivation) -> str:
        """The source of the measure."""
        return "1 - " * (derivation.measure == "availability") + f"{self.cost}/{self.length}"


def ratio(listing: Listing, derivation: Derivation, tag: str) -> Ratio:
    """Write K and L: in terms of the means if a decision is an integer, and as the page has them."""
    means, explicit, page, choices = (
        in_means(derivation),
        derivation.explicit,
        listing.page,
        derivation.study.choices,
    )
    letters = [page.letter(tag, key, key) + "_limit" * bool(tag) for key in "KL"]
    counts = [choice.integer for choice in choices.values()]
    first = means if any(counts) else explicit
    named = Ratio(
        listing.let(letters[0], first.cost, f"{tag}cost"),
        listing.let(letters[1], first.length, f"{tag}length"),
    )
    labels = [f"{tag}explicit-{key}" for key in ("cost", "length", "rate")]
    is_whole = page.has(labels[2]) and not explicit.rate.has(Indicator)  # else that equation is in the means
    is_shown = (page.has(*labels[:2]) or is_whole) and not page.writes_alike(first.rate, explicit.rate)
    if first.rate == explicit.rate or (all(counts) and listing.write.is_complete and not is_shown):
        return named
    cost = listing.let(f"{letters[0]}_in_full", explicit.cost, labels[0])
    length = listing.let(f"{letters[1]}_in_full", explicit.length, labels[1])
    listing.identity(f"{named.cost} with the means written out", named.cost, cost)
    listing.identity(f"{named.length} with the means written out", named.length, length)
    return replace(named, explicit=Ratio(cost, length))


@dataclass(frozen=True)
class Criterion:
    """The identifiers of what has been written along one decision. That which has not is empty."""

    length_step: str = ""
    criterion: str = ""
    rise: str = ""


def along(listing: Listing, section: Along, named: Ratio, suffix: str) -> Criterion:
    """Write the differences or derivatives along a decision, B, and the identities of B that the page has."""
    derivation, tag, page = section.derivation, section.tag, listing.page
    assert derivation.axis is not None
    choice, forms = derivation.study.choices[derivation.axis.name], in_means(derivation)
    if forms.cost_step is None:
        forms, named = derivation.explicit, named.explicit or named
    if forms.cost_step is None or forms.length_step is None:
        return Criterion()
    K, L, x = named.cost, named.length, listing.write(derivation.axis)
    is_alone, is_proved = len(derivation.study.choices) == 1, bool(section.lemma and section.lemma.is_proved)
    if section.theorem and not page.has(f"{tag}difference"):  # the theorem for any law has taken its place
        B = listing.let(page.letter(tag, "B", f"B{suffix}"), forms.criterion)
        slope = f"{K}.diff({x})/{L}.diff({x})"
        listing.identity(
            "the criterion", B, f"1 + ({slope}*{L} - {K})/{listing.write(derivation.fixed, None, 2)}"
        )
        return Criterion(criterion=B)
    if not (is_alone or is_proved) and size(forms.cost_step) + size(forms.length_step) > _LONGEST:
        listing.unchecked(f"the criterion along {x}, whose formulas are too long")
        return Criterion()
    dK = listing.let(f"dK{suffix}", forms.cost_step, f"{tag}cost-step")
    dL = listing.let(f"dL{suffix}", forms.length_step, f"{tag}length-step")
    if choice.count is not None:
        _along_an_element(listing, derivation, {"K": (K, dK), "L": (L, dL)})
        return Criterion()
    on, word = f".subs({x}, {x} + 1)", "difference" if choice.integer else "derivative"

    def change(name: str) -> str:
        return f"{name}{on} - {name}" if choice.integer else f"{name}.diff({x})"

    listing.identity(f"the {word} of {K}", change(K), dK)
    listing.identity(f"the {word} of {L}", change(L), dL)
    if forms.criterion is None or not (is_alone or is_proved or page.has(f"{tag}criterion-in-full")):
        return Criterion(dL)
    F = listing.write(derivation.fixed)
    F = (
        F
        if derivation.fixed.is_Symbol
        else listing.let(page.letter(tag, "F", f"D{suffix}"), derivation.fixed)
    )
    B = listing.let(page.letter(tag, "B", f"B{suffix}"), forms.criterion, f"{tag}criterion-in-full")
    listing.identity("the criterion" + page.cite(f"{tag}criterion"), B, f"1 + ({dK}/{dL}*{L} - {K})/{F}")
    if page.has(f"{tag}explicit-criterion"):
        listing.identity(
            "the same in full" + page.cite(f"{tag}explicit-criterion"), B, derivation.explicit.criterion
        )
    slope = f"{F}*{dL}*({B} - 1)/" + (f"({L}*{L}{on})" if choice.integer else f"{L}**2")
    listing.identity(f"the {word} of {K}/{L}" + page.cite(f"{tag}difference"), change(f"({K}/{L})"), slope)
    if forms.rise is None or not (is_proved or (is_alone and size(forms.rise) < _LONGEST)):
        return Criterion(dL, B)
    if choice.integer:
        rise = listing.let(page.letter(tag, "G", f"G{suffix}"), forms.rise, f"{tag}rise")
        listing.identity(f"the formula for {rise}", f"{dK}{on}*{dL} - {dK}*{dL}{on}", rise)
        growth = f"{L}{on}*{rise}/({F}*{dL}*{dL}{on})"
    else:
        m = listing.let(page.letter(tag, "m", f"q{suffix}"), forms.marginal, f"{tag}marginal")
        rise = listing.let(f"d{m}", forms.rise, f"{tag}rise")
        listing.identity(f"the marginal rate {m}", m, f"{dK}/{dL}")
        listing.identity(f"the derivative of {m}", change(m), rise)
        growth = f"{L}*{rise}/{F}"
    listing.identity(f"the {word} of {B}" + page.cite(f"{tag}growth"), change(B), growth)
    return Criterion(dL, B, rise)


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


def theorem(listing: Listing, section: Along, named: Ratio, criterion: str, suffix: str) -> None:
    """Write the optimality equation for any law, its identities, and the signs that make Q monotone."""
    assert section.theorem
    result, found, tag, cite = (
        section.theorem,
        section.theorem.equation,
        f"{section.tag}any-",
        listing.page.cite,
    )
    general, write, named = found.derivation, listing.write, named.explicit or named
    write.laws |= {name: law.example for name, law in general.study.abstract.items()}
    forms, x, K, L = general.explicit, write(general.axis), named.cost, named.length
    if not write.study.abstract:
        K, L = listing.let(f"K{suffix}_any", forms.cost), listing.let(f"L{suffix}_any", forms.length)
        listing.identity(f"{K} is {named.cost} under the named law", K, named.cost)
        listing.identity(f"{L} is {named.length} under the named law", L, named.length)
    listing.identity(f"the derivative of {K}" + cite(f"{tag}cost-step"), f"{K}.diff({x})", forms.cost_step)
    listing.identity(
        f"the derivative of {L}" + cite(f"{tag}length-step"), f"{L}.diff({x})", forms.length_step
    )
    Q = listing.let(listing.page.letter(tag, "Q", f"Q{suffix}"), found.left, f"{tag}left")
    level = listing.let(f"level{suffix}", found.level, f"{tag}equation")
    slope = f"{write(found.scale * found.weight, None, 1)}*({Q} - {level})/{L}**2"
    listing.identity(f"the derivative of {K}/{L}" + cite(f"{tag}slope"), f"({K}/{L}).diff({x})", slope)
    marginal = "1 - " * (general.measure == "availability") + f"{K}.diff({x})/{L}.diff({x})"
    listing.identity("the value at a solution" + cite(f"{tag}optimum"), marginal, found.at_optimum)
    if criterion:
        scale = write(found.criterion_scale(general.fixed), None, 1)
        what = f"the criterion in terms of {Q}" + cite(f"{section.tag}criterion")
        listing.identity(what, criterion, f"1 + {scale}*({Q} - {level})")
    if found.rise is None:
        return
    rise = listing.let(f"rise{suffix}", found.rise)
    growth = f"{rise}*{write(found.exposure, None, 2)}"
    listing.identity(f"the derivative of {Q}" + cite(f"{tag}growth"), f"{Q}.diff({x})", growth)
    for monotone in filter(None, (result.turning, result.contrary)):
        signs(listing, general, monotone.steps, {_with_trends(found.rise, monotone.trends): rise})
    if result.turning or result.existence:
        listing.unchecked(f"the limits of {Q}, and what the theorem draws from them")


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
        is_tied = goal.expr in _spellings(known, goal) or (goal.subject is not None and named is not None)
        if not (is_tied or isinstance(part, Certified)):
            listing.unchecked("a sign for which there is no certificate")
            continue
        lines = ProofLines.under(listing, goal)
        subject = _subject(listing, goal, known, named)
        subject = subject if goal.signs <= NONNEGATIVE else f"-({subject})"
        if isinstance(part, Certified):
            lines.whole(part.fact, subject)
        else:
            lines.at_points(subject, goal)
    if named is None and not any(goal.expr in _spellings(known, goal) for goal in seen):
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
    write, named, decisions = listing.write, named, listing.write.study.decisions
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


def slopes_of_marginal_rates(listing: Listing, sections: Sequence[Along], named: Ratio) -> dict[Expr, str]:
    """The derivative of K'/L' along each real decision, with its source in terms of K and L."""
    named, found = named.explicit or named, {}
    for derivation in (section.derivation.concrete for section in sections):
        if derivation.explicit.rise is not None and not derivation.study.domain(derivation.axis).integer:
            x = listing.write(derivation.axis)
            found[derivation.explicit.rise] = f"({named.cost}.diff({x})/{named.length}.diff({x})).diff({x})"
    return found
