"""A formula for a name, put into an earlier equation that it may be meant to solve.

That may be a balance equation, a recurrence, a differential or a renewal equation, a total that must be 1,
or a first value.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from sympy import Add, Expr, Mul, Rational, S, Symbol, oo

from derive.errors import StudyError
from derive.expressions.nodes import Call, Draw, Relation, Sum
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, negated, rewrite, substitute, walk, written
from verify.scanning.judging.difference import BINDERS
from verify.scanning.judging.premises import entries_before
from verify.scanning.judging.readings import latest
from verify.scanning.judging.step import Premise, PrintedStep, Reading
from verify.scanning.meaning.atoms import about, has, head_of, heads_in, names_in, weight
from verify.scanning.meaning.equalities import Equality
from verify.scanning.meaning.expansion import Choice
from verify.scanning.meaning.ledger import Version
from verify.scanning.meaning.quantities import Quantity

_EQUATIONS, _FARTHEST, _HEAVIEST = 3, 4_000, 60


@dataclass(frozen=True, eq=False, kw_only=True)
class Solved(Reading):
    """The sides of the earlier equation, with the step's formula put in."""

    equation: Premise
    formula: Version
    name: Expr
    """The step's first side, which no edit may touch."""

    def edited(self, left: Expr, right: Expr) -> tuple[Expr, Expr]:
        if left is not self.name or not (quantity := self.formula.quantity):
            return self.left, self.right
        chosen = {**self.expand.chosen, quantity: (replace(self.formula, body=right),)}
        expand = replace(self.expand, chosen=chosen, used={}, _known={})
        one, other = self.equation.statement.sides
        return expand(one), expand(other)

    @property
    def grounds(self) -> str:
        equation = plain(self.equation.statement, as_written=True)
        return f"as the sides of {equation} ({self.equation.where}), with this formula put in"

    @property
    def doubt(self) -> str:
        return f"it may not be meant to meet {plain(self.equation.statement, as_written=True)}"

    @property
    def is_first_value(self) -> bool:
        """Whether the equation is about one point only, which a general solution need not meet."""
        quantity = self.formula.quantity
        return quantity is not None and _is_first_value(self.equation.statement.sides[0], quantity)

    @property
    def is_direct(self) -> bool:
        return False

    def spoilt(self) -> tuple[Expr, Expr]:
        """Return the sides with a wrong formula put in. If they agree too, the equation shows nothing."""
        body = self.formula.body
        return self.edited(self.name, written(Add, written(Mul, body, body), Rational(1, 7)))


class FirstTerm(Solved):
    """A formula with a first term in it, such as p_0, must give that term back."""

    @classmethod
    def of(cls, step: PrintedStep, formula: Version, first: Expr) -> Solved:
        equation = Premise(Relation(first, "=", first), "its first term")
        blank = cls(first, first, step.expander({}), (), equation=equation, formula=formula, name=step.left)
        return replace(blank, right=blank.edited(step.left, step.right)[1])

    def edited(self, left: Expr, right: Expr) -> tuple[Expr, Expr]:
        at = dict(zip(self.formula.arguments, self.left.args[1:], strict=False))
        return self.left, substitute(right, at, as_written=True)

    @property
    def grounds(self) -> str:
        return f"at its first term, {plain(self.left, as_written=True)}"

    @property
    def doubt(self) -> str:
        return "it may not be meant to hold for its first term"


def readings_as_solution(step: PrintedStep) -> Iterator[list[Solved]]:
    """Yield the readings of each recent equation in the name that opens the step."""
    head = head_of(step.left) if step.opens and step.after.side.sign == "=" else None
    if not head or not all(at.is_Symbol or at.is_Integer for at in head[1]) or step.right.is_Atom:
        return
    quantity, printed = head
    uses = {node: own[1] for node in walk(step.right) if (own := head_of(node)) and own[0] == quantity}
    if any(not at or any(map(names_in, at)) for at in uses.values()):
        return  # It is an equation for the name itself. A first term, such as p_0, may stay.
    letters = tuple(at if at.is_Symbol else Symbol(f"x_{i}'") for i, at in enumerate(printed))
    gates = tuple(
        Relation(letter, "=", at) for letter, at in zip(letters, printed, strict=True) if at.is_Integer
    )
    stated = (c for c in step.equality.conditions.stated if names_in(c) and c.free_symbols <= {*letters})
    ranges = tuple(condition for condition in stated if not heads_in(condition))
    formula = Version(step.left, letters, step.right, (*gates, *ranges))
    if _is_first_value(step.left, quantity):
        yield from _as_normalising(step, quantity)
        return
    equations = [*islice(_equations(step, quantity), _EQUATIONS)]
    if all(_is_first_value(equation.statement.sides[0], quantity) for equation, _ in equations):
        return
    for equation, chosen in equations:
        others = [other.statement for other, _ in equations if other is not equation]
        yield [*_readings(step, formula, {**chosen, quantity: (formula,)}, equation, others)]
    yield from (
        [FirstTerm.of(step, formula, first)]
        for first in uses
        if isinstance(first, Call | Draw) and not ranges
    )


def _as_normalising(step: PrintedStep, quantity: Quantity) -> Iterator[list[Solved]]:
    """Yield the readings of "the probabilities add up to 1", if it is for p_0 and p_n rests on that."""
    if quantity.name not in ("p", "P", "pi") or quantity.arity != 1 or step.left.args[1] != 0:
        return
    offers = (own for own in step.offers(quantity) if all(map(step.is_near, own)))
    terms = next((own for own in offers if any(step.left in walk(v.body) for v in own)), ())
    n, first = Symbol("n"), Symbol(f"{quantity.name}_0")
    formula = Version(first, (), step.right)
    later = (replace(v, body=rewrite(v.body, {step.left: first}.get, as_written=True)) for v in terms)
    chosen = {Quantity(first.name): (formula,), quantity: tuple(v for v in later if not v.is_particular)}
    ends = [oo, *sorted((s for s in step.right.free_symbols if s.name in (*"KkNMmc",)), key=str)]
    totals = (
        Relation(written(Add, first, Sum(quantity.applied(n), n, 1, end)), "=", S.One) for end in ends[:3]
    )
    if chosen[quantity]:
        yield [r for total in totals for r in _readings(step, formula, chosen, Premise(total, "a total"), ())]


def _readings(
    step: PrintedStep, formula: Version, chosen: Choice, equation: Premise, others: Sequence[Relation]
) -> Iterator[Solved]:
    """Yield the equation with the formula put in, and then with more and more of the definitions.

    An unknown that has none is eliminated by one of the other equations, if that is linear in it.
    """
    for _ in range(3):
        expand = step.expander(chosen)
        try:
            left, right = map(expand, equation.statement.sides)
        except StudyError:
            return
        used = tuple(version for version in expand.used if version is not formula)
        if formula in expand.used:
            yield Solved(left, right, expand, used, equation=equation, formula=formula, name=step.left)
        new = latest(step, about(left) | about(right), chosen, names_in(left) | names_in(right))
        unknowns = (u for u in (*heads_in(left), *heads_in(right)) if u not in heads_in(formula.body))
        solved = (_eliminated(unknown, other) for unknown in unknowns for other in others)
        if not new and (one := next(filter(None, solved), None)) and one.quantity:
            new = {} if one.quantity in chosen else {one.quantity: (one,)}
        if not new:
            return
        chosen = {**chosen, **new}


def _eliminated(unknown: Expr, equation: Relation) -> Version | None:
    """Return the formula that an equation gives for a function or a term, if it is linear in that."""
    head, x = head_of(unknown), Symbol("x'")
    gap = written(Add, equation.sides[0], negated(equation.sides[1]))
    gap = rewrite(gap, {unknown: x}.get, as_written=True)
    if not head or not all(at.is_Symbol for at in head[1]) or head[0] in about(gap) or has(gap, *BINDERS):
        return None
    line = canonical(gap)
    if x not in line.free_symbols or not line.is_polynomial(x) or x in (slope := line.diff(x)).free_symbols:
        return None
    return Version(unknown, head[1], -substitute(line, {x: 0}) / slope)


def _equations(step: PrintedStep, quantity: Quantity) -> Iterator[tuple[Premise, Choice]]:
    """Yield the equations that constrain the quantity, the latest first.

    One that gives a formula for another name does so only if that name has a second formula, which is chosen.
    One for the quantity itself does so if a name in it leads back to the quantity.
    """
    seen = set()
    for statement, where, entry in _recent(step):
        if statement in seen or quantity not in about(statement) or weight(statement) > _HEAVIEST:
            continue
        seen.add(statement)
        sides = statement.sides
        name = next(filter(None, map(head_of, sides)), None)
        if not name or all(quantity in about(side) for side in sides) or _is_first_value(sides[0], quantity):
            yield Premise(statement, where), {}
        elif name[0] == quantity:
            inner = (own[0] for part in about(statement) - {quantity} for own in step.offers(part)[:1])
            if any(step.is_near(version) and quantity in about(version.body) for version in inner):
                yield Premise(statement, where), {}
        else:
            offers = (own[0] for own in step.offers(name[0]) if step.is_near(own[0]))
            others = (v for v in offers if v.equality is not entry and v.body not in sides and not v.is_value)
            if other := next((v for v in others if quantity not in about(v.body)), None):
                yield Premise(statement, where), {name[0]: (other,)}


def _recent(step: PrintedStep) -> Iterator[tuple[Relation, str, Equality | None]]:
    """Yield the equations of the step's sentence, of its section, and any that it cites."""
    ledger, chain, conditions = step.paper.ledger, step.equality.chain, step.equality.conditions
    for statement in (*conditions.stated, *conditions.nearby):
        if statement.operators == ("=",):
            yield statement, "its sentence", None
    for entry in entries_before(step):
        label = entry.members[-1].side.label
        is_near = chain.start - entry.chain.end < _FARTHEST
        is_near = is_near and ledger.section(entry.chain.start) == ledger.section(chain.start)
        if entry.operator == "=" and entry.readable[1:] and (is_near or (label and label in chain.lead)):
            where = label or str(ledger.source.place(entry.members[0].side.position))
            yield Relation(entry.readable[0], "=", entry.readable[-1]), where, entry
            yield from ((c, where, None) for c in entry.conditions.stated if c.operators == ("=",))


def _is_first_value(side: Expr, quantity: Quantity) -> bool:
    head = head_of(side)
    return bool(head and head[0] == quantity and head[1] and not any(map(names_in, head[1])))
