"""What an equation that is no identity may follow from: an earlier one, or the optimum of a cost rate.

Each premise gives a reading whose points all meet it. One symbol is solved for, so a first-order condition is
tried where the cost rate's slope vanishes, however the author has rearranged it.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import islice

import sympy as sp
from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.nodes import COMPARISONS, Call, Derivative, Relation
from derive.expressions.plain_printer import plain
from derive.expressions.trees import negated, substitute, written
from verify.latex.names import INDICES
from verify.scanning.judging.readings import latest
from verify.scanning.judging.step import Premise, PrintedStep, Reading, families
from verify.scanning.meaning.atoms import (
    about,
    counting,
    head_of,
    heads_in,
    names_in,
    occurrences,
    outside_means,
    weight,
)
from verify.scanning.meaning.equalities import Equality
from verify.scanning.meaning.expansion import Choice
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.trials.trial import Root, Trial

_EQUATIONS, _RATES, _LOOKED_AT, _MOST = 2, 2, 40, 6
_HEAVIEST = 30
"""A longer step in the middle of a chain is algebra."""


def readings_with_premises(step: PrintedStep) -> Iterator[Reading]:
    """Yield the readings of the step under each premise that is about much the same quantities."""
    if _compares_neighbours(step.statement) or (not step.opens and weight(step.statement) > _HEAVIEST):
        return
    if step.before.uninterpreted or step.after.uninterpreted:
        return
    at_optimum = step.opens or any(_unmarked(s) != s for s in step.statement.free_symbols)
    stationary, earlier = [*_stationary(step)] if at_optimum else [], [*_earlier(step)]
    premises = [*stationary, *earlier] if step.operator == "=" else [*earlier, *stationary]
    premises = [premise for premise in premises if {*premise.statement.sides} != {step.left, step.right}]
    if step.is_defining:  # A new name follows only from what has mentioned it.
        names = frozenset(s.name for s in step.left.free_symbols if _unmarked(s) != s) or names_in(step.left)
        premises = [p for p in premises if names <= names_in(p.statement)]
    readings = (r for premise in premises for r in _readings(step, premise))
    yield from islice(readings, _MOST)


def entries_before(step: PrintedStep) -> list[Equality]:
    """Return the comparisons in scope that come before the step's chain, the latest first."""
    ledger, chain = step.paper.ledger, step.equality.chain
    entries = ledger.entries
    at = bisect_left(entries, chain.start, key=lambda entry: entry.chain.start)
    while at < len(entries) and entries[at].chain is not chain and entries[at].chain.start == chain.start:
        at += 1
    before, reach = entries[max(at - _LOOKED_AT, 0) : at][::-1], ledger.outline.reach
    return [
        entry
        for entry in before
        if reach(entry.chain.start) > chain.start and not ledger.has_lapsed(entry, chain)
    ]


def _earlier(step: PrintedStep) -> Iterator[Premise]:
    ledger, chain, conditions = step.paper.ledger, step.equality.chain, step.equality.conditions
    ordered = step.operator != "="
    for statement in (*conditions.stated, *conditions.nearby):
        if (statement.operators != ("=",)) == ordered:
            yield Premise(statement, "", _compares_neighbours(statement))
    count, named = 0, set[Expr | None]()
    for entry in entries_before(step):
        name = entry.members[0].expr
        if name in named and not ordered:
            continue  # A later formula has taken its place.
        named |= {name} if name is not None and head_of(name) else set()
        label = entry.members[-1].side.label
        recent = count < (_EQUATIONS if step.opens else 1) and ledger.section(
            entry.chain.start
        ) == ledger.section(chain.start)
        if (recent or (label and label in chain.lead)) and entry.readable[1:] and not entry.value:
            if (entry.operator != "=") != ordered:
                continue
            count += entry.displayed
            where = label or str(ledger.source.place(entry.members[0].side.position))
            first, *_, last = sides = entry.readable
            for one, other in dict.fromkeys([(first, last), (sides[-2], last)]):
                statement = Relation(one, entry.operator, other)
                yield Premise(statement, where, _compares_neighbours(statement))


def _compares_neighbours(statement: Relation) -> bool:
    """Whether it is like C(N+1) >= C(N), or C(N+1) - C(N) >= 0."""
    heads = heads_in(statement)
    if len(heads) != 2 or len({head.func for head in heads}) > 1 or not isinstance(heads[0], Call):
        return False
    alone = names_in(statement) == names_in(heads[0]) and weight(statement) <= sum(map(weight, heads)) + 1
    return alone and heads[0].name == heads[1].name


def _stationary(step: PrintedStep) -> Iterator[Premise]:
    """Yield K'(T) = 0, or K(N+1) = K(N), for each formula in force that the step may be the optimum of."""
    symbols = sorted(step.statement.free_symbols, key=str)
    rates: dict[Expr, None] = {}
    for entry in entries_before(step):
        name = entry.members[0].expr
        if name is not None and name.is_Mul and len(heads_in(name)) == 1:  # as in C(T)/a = ...
            (name,) = heads_in(name)
        head = head_of(name) if name is not None and entry.operator == "=" else None
        head = head if entry.displayed or (head and head[1]) else None
        if not head or name is None or len(rates) == _RATES or name == step.left:
            continue
        version = next((own[0] for own in step.offers(head[0]) if own[0].head == name), None)
        if version is None or name in rates or not step.in_force(version) or weight(version.body) < 4:
            continue
        rates[name] = None
        for symbol in symbols:
            letter = _unmarked(symbol)
            if letter.name == head[0].name:
                continue  # C* is the least cost, and not where it is reached.
            is_sought = letter != symbol or symbol == step.left
            is_argument = letter in head[1] or (
                len(head[1]) == 1 and letter not in version.body.free_symbols and is_sought
            )
            if is_argument or (is_sought and letter in version.body.free_symbols and not head[1]):
                x = letter if letter in head[1] or not head[1] else head[1][0]
                others = {_unmarked(s): s for s in symbols if s != symbol and _unmarked(s) not in symbols}
                rate = substitute(name if head[1] else version.body, others, as_written=True)
                for statement in _turning(rate, x, symbol, x in counting(version.body) or str(x) in INDICES):
                    yield Premise(statement, version.where, is_stationary=True)


def _unmarked(symbol: Symbol) -> Symbol:
    """Return T for T*, T_opt or an estimate of T."""
    return Symbol(symbol.name.partition("^")[0].removesuffix("_opt").removesuffix("hat"))


def _turning(rate: Expr, x: Expr, at: Expr, counts: bool) -> Iterator[Relation]:
    if not x.is_Symbol:
        return
    for shift in (sp.S.One, negated(sp.S.One)) if counts else ():
        moved, here = (
            substitute(rate, {x: place}, as_written=True) for place in (written(sp.Add, at, shift), at)
        )
        yield Relation(moved, "=", here)
    yield Relation(Derivative(rate, x, at), "=", sp.S.Zero)


def _readings(step: PrintedStep, premise: Premise) -> Iterator[Reading]:
    one, other = premise.statement.sides
    gap = written(sp.Add, one, negated(other))
    seen: set[object] = set()
    ours, theirs = families(step.statement), families(gap)
    # An earlier equation is opened up only if it is about a name that the step is about too.
    opens = premise.is_stationary or (step.stands_alone and len(ours ^ theirs) < 3 and ours & theirs)
    for chosen in _choices(step, gap, premise.statement.sides) if opens else [{}]:
        expand = step.expander(chosen)
        try:
            left, right, full = expand(step.left), expand(step.right), expand(gap)
        except StudyError:
            return
        ours, theirs = families(left) | families(right), families(full)
        if (left, right, full) in seen or not (
            ours <= theirs or (theirs <= ours and not premise.is_stationary)
        ):
            continue
        seen.add((left, right, full))
        if (
            not premise.is_stationary
            and not families(left) ^ families(right) <= theirs
            and step.operator == "="
        ):
            continue
        for unknown in islice(_unknowns(full, written(sp.Add, left, right), premise), 2):
            if unknown.is_Symbol:
                yield Reading(left, right, expand, tuple(expand.used), premise, Root(full, unknown))
            else:
                letter = Symbol(plain(unknown, as_written=True))
                pinned = step.expander(chosen, {unknown: letter})
                sides = pinned(step.left), pinned(step.right)
                yield Reading(*sides, pinned, tuple(expand.used), premise, Root(pinned(gap), letter))


def _choices(step: PrintedStep, gap: Expr, barred: Sequence[Expr]) -> Iterator[Choice]:
    """Yield no definitions, then those that only the premise needs, or only the step, and then all."""
    chosen: Choice = {}
    sought = {Quantity(symbol.name) for symbol in gap.free_symbols if _unmarked(symbol) != symbol}
    yield chosen
    for stage in ("premise", "unshared", "unshared", "all"):
        expand = step.expander(chosen)
        try:
            ours, theirs = about(expand(step.left)) | about(expand(step.right)), about(expand(gap))
        except StudyError:
            return
        context = frozenset(quantity.name for quantity in ours | theirs)
        wanted = {"premise": theirs - ours, "unshared": ours ^ theirs, "all": ours | theirs}[stage]
        if new := latest(step, wanted - sought, chosen, context, barred=barred):
            yield (chosen := {**chosen, **new})


def _unknowns(gap: Expr, sides: Expr, premise: Premise) -> Iterator[Expr]:
    """Yield what to solve for: a real symbol of both, the least used first, or else a term of both."""
    shared = (gap.free_symbols & sides.free_symbols) - counting(gap) - counting(sides)
    symbols = [s for s in shared if s.name in outside_means(gap) and s.name[0] != "?"]
    inside = frozenset[str]().union(*map(names_in, heads_in(gap)))
    counts = occurrences(gap)
    free = sorted(
        (s for s in symbols if s.name not in inside), key=lambda s: (counts[Quantity(s.name)], s.name)
    )
    terms = [
        head for head in heads_in(gap) if head in heads_in(sides) and head.free_symbols <= gap.free_symbols
    ]
    yield from free[:1]
    yield from () if premise.is_stationary else terms[:1]
    yield from free[1:] or sorted(set(symbols) - {*free}, key=str)


def turns_the_same_way(step: PrintedStep, reading: Reading, trial: Trial) -> bool | None:
    """Whether an inequality is true just where its premise is; None if that varies, or is not stated."""
    if not reading.premise or not reading.root or (operator := reading.premise.statement.operators[0]) == "=":
        return None
    alike = set()
    for turn in range(6):
        evaluator = trial.evaluator(trial.point(turn), turn)
        ours, theirs = evaluator(reading.left) - evaluator(reading.right), evaluator(reading.root.gap)
        if abs(ours * theirs) > 0:
            alike.add(COMPARISONS[step.operator](ours, 0) == COMPARISONS[operator](theirs, 0))
    return alike.pop() if len(alike) == 1 else None
