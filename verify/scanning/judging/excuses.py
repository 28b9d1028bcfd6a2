"""Why two sides may differ with no error by the author. Each excuse makes a step undecided."""

from itertools import combinations, islice

import sympy as sp
from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.functions import Ceil, Floor
from derive.expressions.plain_printer import plain
from derive.expressions.steps import listed
from derive.expressions.trees import negated, reciprocal, rewrite, written
from verify.scanning.judging.sampling import stand_ins, unknowns_of
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.manuscript import prose
from verify.scanning.meaning.ledger import Equality, may_be_product
from verify.scanning.meaning.quantities import Quantity, integers, named, quantities, uses
from verify.scanning.meaning.ties import by_convention, ties_of


def excuse(step: PrintedStep, reading: Reading) -> str:
    """Return why the sides may differ with no error by the author, or "" if nothing suggests a reason.

    The sides must be about the same quantities. Each check below returns its reason, or "".
    """
    checks = (
        _agreement,
        _no_identity,
        _other_model,
        _special_values,
        _whole_values,
        _special_unknowns,
        _notation,
        _printed_relation,
    )
    return next(filter(None, (check(step, reading) for check in checks)), "")


def _agreement(step: PrintedStep, reading: Reading) -> str:
    """An excuse if the sides agree at some of the points tried, or cannot be evaluated."""
    trial = step.trial(reading)
    outcomes = set(trial.outcomes())
    if not outcomes:
        return "no proof was found, and it could not be evaluated"
    if outcomes == {False}:
        for first in (2, 3) if trial.indices else ():
            if step.proof(first):
                return f"proved only for {listed(*(f'{n} >= {first}' for n in trial.indices))}"
        return "no proof was found; the sides agree wherever they were tried"
    if False in outcomes:
        return "the sides agree for some values and not for others, so it depends on what is assumed"
    return ""


def _is_derivation(step: PrintedStep) -> bool:
    """Whether it works out a quantity, where another equation may be there to be solved."""
    left, right = (quantities(side) & {*step.versions} for side in (step.left, step.right))
    if step.before:
        return not (named(step.right) and right)
    if head := named(step.left):
        return head[0] in left and not named(step.right)
    functions = [{quantity for quantity in side if quantity.arity} for side in (left, right)]
    return not functions[0] & functions[1] and (bool(functions[0]) or len(step.equality.members) > 2)


def _stands_as_identity(step: PrintedStep, reading: Reading) -> bool:
    """Whether an equation on its own can only be an identity: it sums a series, or has no solution."""
    chain = step.equality.chain
    if step.equality.restriction or any(map(named, (step.left, step.right, reading.left, reading.right))):
        return False
    binders = [side.has(nodes.Binder) for side in (step.left, step.right)]
    if any(unknowns_of(reading.left, reading.right)):
        return all(binders)
    said = prose.asserts_identity(f"{chain.lead} {chain.tail}")
    if any(binders) or said:
        return True
    # Nobody writes the condition f = 0 as f = -f.
    return any(
        step.prove(reading.left, op, side)
        for op, side in (("!=", reading.right), ("=", negated(reading.right)))
    )


def _no_identity(step: PrintedStep, reading: Reading) -> str:
    """An excuse if the equality may be a definition, a condition to solve or a special case."""
    equality, head = step.equality, None if step.before else named(step.left)
    if head and equality.anew:
        return f"it differs from {reading.sources}, but may be a new definition: {equality.anew}"
    if equality.restriction and not (step.before and _is_derivation(step)):
        return f"the sides differ, but it may be a condition or a special case ('{equality.restriction}')"
    if head and not all(argument.free_symbols for argument in head[1]):
        return "the sides differ, but it is about one particular value, which may be defined apart"
    if any(mark in quantity.name for quantity in reading.about for mark in ("*", "hat")):
        return "the sides differ in general, but it is about an optimum or an estimate"
    if not step.before and (known := [v for v in reading.used.values() if v.is_partial]):
        return f"the sides differ, but {known[0].where} may be stated for one case only"
    if _is_derivation(step) or _stands_as_identity(step, reading):
        return ""
    return "the sides differ in general, but it may be a condition to solve, and no identity"


def _other_model(step: PrintedStep, reading: Reading) -> str:
    """An excuse if a definition that the comparison rests on may belong to an earlier model."""
    for name, version in reading.used.items() if step.read({}).unshared else ():
        if any(version.end <= position < step.equality.chain.start for position in step.paper.new_models):
            return (
                f"the sides differ with {name} from {version.where}, but another model may have begun since"
            )
    return ""


def _special_values(step: PrintedStep, reading: Reading) -> str:
    """An excuse if the sides hold rounded decimals, or agree at values that the text may presume."""
    if any(side.has(nodes.Figure) for side in (reading.left, reading.right)):
        return "the sides differ, but they hold decimals that may be rounded"
    trial, equality = step.trial(reading), step.equality
    values = (e.value for e in step.paper.equalities if e.chain.start <= equality.chain.end + 200)
    printed = {Symbol(name): number for name, number in filter(None, values) if Symbol(name) in trial.reals}
    cases = [*({symbol: number} for symbol, number in printed.items()), printed]
    if equality.restriction:
        cases += [{symbol: value} for symbol in trial.reals for value in (sp.S.One, sp.S.Zero)]
        cases += [{symbol: sp.Integer(value)} for symbol in trial.indices for value in (1, 2)]
    if equality.restriction or prose.gives_reason(f"{equality.chain.lead} {equality.chain.tail}"):
        pairs = islice(combinations(trial.reals, 2), 45)
        cases += [{a: value} for a, b in pairs for value in (b, 1 / b, 1 - b)]
    for case in filter(None, cases):
        if not next(trial.outcomes(case), True):
            shown = ", ".join(f"{symbol} = {value}" for symbol, value in case.items())
            return f"the sides differ in general, but agree for {shown}, which the text may presume"
    return ""


def _whole_values(step: PrintedStep, reading: Reading) -> str:
    """An excuse if something is rounded, and the sides agree once the symbols are integers."""
    trial = step.trial(reading)
    if trial.reals and (trial.left.has(Ceil, Floor) or trial.right.has(Ceil, Floor)):
        whole = {symbol: Ceil(5 * symbol) for symbol in trial.reals}
        if not all(trial.outcomes(whole)):
            return "the sides differ in general, but agree for some integers, which the text may presume"
    return ""


def _special_unknowns(step: PrintedStep, reading: Reading) -> str:
    """An excuse if the sides agree for some choice of the unknown functions and sequences."""
    sides = reading.left, reading.right
    sequences, functions = unknowns_of(*sides)
    # R(s + t) = R(s)*R(t) says something of one particular R.
    own = [{use for use in uses(side) if use[0] in functions} for side in sides]
    for function, arguments in sorted(own[0] ^ own[1], key=str):
        if len(arguments[-1].free_symbols - integers(*sides)) > 1:
            return f"it depends on what {function} is"
    if functions and not all(step.trial(reading, stand_ins(*sides, falling=True)).outcomes()):
        return f"it depends on what {functions[0]} is"
    varying = [{q for q, arguments in uses(side) if any(a.free_symbols for a in arguments)} for side in sides]
    steady = frozenset(
        q
        for q in sequences
        if step.equality.restriction or q.name in step.paper.alike or not all(q in own for own in varying)
    )
    if steady and not next(step.trial(reading, stand_ins(*sides, constant=steady)).outcomes(), True):
        return f"the sides agree if {listed(*map(str, sorted(steady)))} is the same for every index"
    return ""


def _notation(step: PrintedStep, reading: Reading) -> str:
    """An excuse if a symbol may mean something other than what it was read as."""
    lexicon, everything = step.paper.lexicon, [*uses(reading.left), *uses(reading.right)]
    for use in everything:
        if (use[0].name in lexicon.ambiguous and not use[1]) or may_be_product(use, lexicon.twofold):
            return f"{use[0].name} before a bracket may be a factor or a function"
    for base in (10, 2) if any(r"\log" in member.side.text for member in step.equality.members) else ():
        sides = (_in_base(side, base) for side in (reading.left, reading.right))
        if not next(step.trial(Reading(next(sides), next(sides), {})).outcomes(), True):
            return f"the sides agree if the logarithm is to base {base}"
    indexed = any(Symbol("i") in argument.free_symbols for _, own in everything for argument in own)
    if Quantity("i") in reading.about and not indexed and not step.statement.has(nodes.Binder):
        return "i may be the imaginary unit"
    if step.statement.has(nodes.Derivative) and len(step.equality.readable[0].free_symbols) > 1:
        return "a symbol under the derivative may depend on its variable"
    return by_convention(reading.about, {name: own[0].body for name, own in step.versions.items()})


def _in_base(expr: Expr, base: int) -> Expr:
    def rule(node: Expr) -> Expr | None:
        return written(sp.Mul, node, reciprocal(sp.log(base))) if isinstance(node, sp.log) else None

    return rewrite(expr, rule, as_written=True)


def _printed_relation(step: PrintedStep, reading: Reading) -> str:
    """An excuse if another equality of the manuscript is no identity, and ties this one's quantities."""
    for other in step.paper.equalities:
        sides = other.readable
        for at in range(1, len(sides)) if not (other.value or other.chain.conditional) else ():
            if other is step.equality and sides[at] is step.right:
                continue
            relation = PrintedStep(step.paper, other, at - 1, at)
            if _sets_apart(relation, reading) or _ties(relation, step.equality, reading.about):
                shown = plain(relation.statement, as_written=True)
                return f"it may rest on another relation: {shown[:80]}{' ...' * (len(shown) > 80)}"
    return ""


def _sets_apart(relation: PrintedStep, reading: Reading) -> bool:
    """Whether it gives one term, such as E(X_1), of a sequence whose general formula is in use."""
    head = named(relation.left)
    if not head or head[0] not in reading.used or relation.right.has(nodes.Figure):
        return False
    (name, arguments), general = head, reading.used[head[0]]
    if not (name.moment or name.is_draw or name.name.islower()) or not arguments:
        return False
    relation.versions[name] = (general,)
    return all(argument.is_Integer for argument in arguments) and not relation.proof()


def _ties(relation: PrintedStep, user: Equality, about: frozenset[Quantity]) -> bool:
    """Whether the relation is unproved, is in force at the user, and binds the quantities in `about`."""
    head, own = named(relation.left), relation.equality
    if own.defines and not relation.before and head and head[0] not in about:
        return False
    is_step = _is_derivation(relation) and bool(quantities(relation.right)) and not (head and not head[1])
    # A condition such as B(N) = 1 is in force from where it stands to the end of its section.
    # One on the integer N is seldom met exactly, so that nothing rests on it unless the text says so.
    is_condition = not is_step and any(
        q.arity and q in relation.versions for q in quantities(relation.statement)
    )
    in_force = own.section == user.section and own.chain.start <= user.chain.start
    if is_condition and not (
        in_force and (user.restriction or nodes.N not in relation.statement.free_symbols)
    ):
        return False
    try:
        reading = next(relation.testable(), relation.readings[0])
        earlier = quantities(*own.readable[: relation.before])
        if not any(
            t.binds(about) for t in ties_of(reading.left, reading.right, is_step=is_step, seen=earlier)
        ):
            return False
        restates = _is_derivation(relation) and not (own.restriction or own.anew)
        is_slip = (
            not is_step
            and not relation.unlike(reading)
            and (restates or _stands_as_identity(relation, reading))
        )
        return not is_slip and not relation.proof()
    except StudyError:
        return False
