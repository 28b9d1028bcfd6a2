"""The search for a proof of a step whose sides have agreed. It is bounded by counts, not by time."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import SIGNS, Facts
from derive.algebra.signals import Split, TooHard
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.domains import COUNTING, POSITIVE, REAL, Domain
from derive.expressions.functions import Binomial, Gamma
from derive.expressions.nodes import Call, Relation
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import rewrite, substitute, term_at, walk
from verify.proof.prover import Proof, Prover
from verify.scanning.judging.calculus import slope, without_limits, worked_out
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.meaning.atoms import about, has, head_of, heads_in, is_mean, weight
from verify.scanning.meaning.expansion import unbarred
from verify.scanning.meaning.quantities import integers, named
from verify.scanning.trials.orders import remainders_in

_HEAVIEST, _HEAVIEST_IN_CASES = 600, 30
_PEELED = 3


def domains_of(step: PrintedStep, *sides: Expr) -> dict[Symbol, Domain]:
    """Return what a proof may presume of each symbol. An index starts at 1, or where the text says."""
    domains, counts = {}, integers(*sides)
    for symbol in set().union(*(side.free_symbols for side in sides)):
        start = step.equality.least.get(symbol, sp.S.One)
        real = REAL if step.domains.get(symbol.name, POSITIVE).low < 0 else POSITIVE
        domains[symbol] = replace(COUNTING, low=start) if symbol in counts else real
    return domains


def proof_of(step: PrintedStep, reading: Reading) -> Proof | None:
    """Return a proof of the step under this reading, for any functions and laws, if one is found."""
    if weight(reading.left) + weight(reading.right) > _HEAVIEST:
        return None
    if remainders_in(reading.left) or remainders_in(reading.right):  # Each o(h) is another function.
        return None
    try:
        found = _proved(step, reading)
    except (StudyError, ZeroDivisionError, TooHard, Split):
        return None
    if found is not None and any(map(is_mean, heads_in(reading.left) + heads_in(reading.right))):
        found = [Step("normal form", Phrase("With each mean as an unknown, the rest is algebra"))]
    return None if found is None else [*_opening(step, reading), *found]


def never_equal(step: PrintedStep, reading: Reading) -> bool:
    """Whether the sides are proved to differ throughout the domains, so that no values meet the step."""
    try:
        gap = worked_out(_opaque(reading.left)) - worked_out(_opaque(reading.right))
        facts = Facts(None, domains_of(step, reading.left, reading.right))
        return weight(gap) < _HEAVIEST_IN_CASES and Prover().sign(facts, gap, SIGNS["!="], 0) is not None
    except (StudyError, ZeroDivisionError, TooHard, Split):
        return False


def _opening(step: PrintedStep, reading: Reading) -> Iterator[Step]:
    members = [step.before, step.after, *(version.member for version in reading.used if version.member)]
    for doubt in dict.fromkeys(doubt for member in members for doubt in member.doubts):
        yield Step("reading", Phrase("Take it as it was read, although {}", doubt))
    if any(isinstance(node, nodes.Expect) and not named(node) for node in walk(step.statement)):
        yield Step("linearity", Phrase("Take sums and constant factors out of the expectations"))
    if reading.used:
        yield Step("definitions", Phrase("Put in {}", reading.sources))
    if any(unbarred(q) for side in (step.statement, *(v.body for v in reading.used)) for q in about(side)):
        yield Step("survival", Phrase("Take a bar over a function for 1 minus that function"))
    if reading.premise:
        yield Step("hypothesis", Phrase("Suppose that {}", reading.premise.statement))


def _proved(step: PrintedStep, reading: Reading) -> Proof | None:
    left, right = (worked_out(_opaque(side)) for side in (reading.left, reading.right))
    if any(side.has(sp.nan, sp.zoo, sp.I) for side in (left, right)):
        return None
    gap, prover = left - right, Prover()
    if reading.root:
        zero = worked_out(_opaque(reading.root.gap))
        follows = step.operator == "=" and prover.vanishes_with(
            Facts(None, domains_of(step, gap, zero)), gap, zero
        )
        reason = "The difference of the two sides has every factor of that which can vanish"
        return [Step("normal form", Phrase(reason))] if follows else None
    facts = Facts(None, domains_of(step, reading.left, reading.right))
    for form in _forms(without_limits(gap, facts)):
        series = (node for node in walk(form) if isinstance(node, nodes.Sum) and node.high == sp.oo)
        if any(has(node.term, nodes.Sum, *nodes.PIECEWISE) for node in series):
            return None  # Such a series seldom has a closed form, and the search for one is long.
        # Cases and induction are dear, and with factorials they seldom succeed.
        branches = 2 * (weight(form) < _HEAVIEST_IN_CASES and not has(form, Gamma, Binomial))
        if (proof := prover.sign(facts, form, SIGNS[step.operator], branches)) is not None:
            return proof
    return _by_slope(prover, facts, gap) if step.operator == "=" else None


def _opaque(expr: Expr) -> Expr:
    """Return the expression with each mean as an unknown function, and so with nothing random."""

    def rule(node: Expr) -> Expr | None:
        if (is_mean(node) or isinstance(node, nodes.Draw)) and (head := head_of(node)):
            name = f"{head[0].moment}[{head[0].name}]" if head[0].moment else f"{head[0].name}[]"
            return Call(name.replace("|", ":"), *map(_opaque, head[1])) if head[1] else Symbol(name)
        return None

    return rewrite(expr, rule, as_written=True)


def _forms(gap: Expr) -> Iterator[Expr]:
    """Yield the gap, with the first terms taken off its series if they start at different places."""
    series = [node for node in walk(gap) if isinstance(node, nodes.Sum) and node.high == sp.oo]
    starts = {node.low for node in series}
    gated = any(has(node.term, nodes.Indicator) for node in series)
    if (
        all(start.is_Integer for start in starts)
        and (len(starts) > 1 or gated)
        and max(starts) - min(starts) <= _PEELED
    ):
        common = max(*starts, sp.S.One) if gated else max(starts)

        def rule(node: Expr) -> Expr | None:
            if node not in series:
                return None
            first = (term_at(node, k) for k in range(node.low, common))
            return sp.Add(
                *first, nodes.Sum(_from(node.term, node.variable, common), node.variable, common, sp.oo)
            )

        yield rewrite(gap, rule)
    else:
        yield gap


def _from(term: Expr, index: Symbol, start: Expr) -> Expr:
    """Return the term without its cases for values of the index before the start."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, nodes.Indicator) and isinstance(node.args[0], Relation):
            (left, op, right), *others = node.args[0].links
            if not others and left == index and op == "=" and right.is_Integer and right < start:
                return sp.S.Zero
        return None

    return rewrite(term, rule)


def _by_slope(prover: Prover, facts: Facts, gap: Expr) -> Proof | None:
    """Return a proof that the gap vanishes, as it does where its integrals are empty and its slope is 0.

    Every integral must run from 0 to one symbol, and the unknown functions are taken to be smooth there.
    """
    ends = {node.args[2:] for node in walk(gap) if isinstance(node, nodes.Integral)}
    if len(ends) != 1 or has(gap, *nodes.PIECEWISE):
        return None
    ((low, x),) = ends
    poles = (n for n in walk(gap) if isinstance(n, sp.log) or (n.is_Pow and not n.exp.is_positive))
    if low != 0 or not x.is_Symbol or any(x in pole.free_symbols for pole in poles):
        return None
    parts = (substitute(gap, {x: 0}), slope(gap, x))
    if any(part.has(sp.nan, sp.zoo) or prover.sign(facts, part, SIGNS["="], 0) is None for part in parts):
        return None
    return [Step("slope", Phrase("The sides are equal at {} = 0, and have the same derivative by it", x))]
