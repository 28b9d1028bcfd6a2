"""The derivatives and limits in a claim. Their variable leaves any value or range that it has outside."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import settled
from derive.algebra.ends import grows_without_bound, limit_at_end
from derive.algebra.facts import NEGATIVE, NONNEGATIVE, POSITIVE, Facts, Signs
from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.derivatives import differentiate
from derive.expressions.functions import JUMPS, Ceil, Floor
from derive.expressions.nodes import Binder, Call, Indicator, Relation
from derive.expressions.of_law import OfLaw
from derive.expressions.plain_printer import plain
from derive.expressions.trees import evaluated, rewrite, substitute, walk
from derive.model.study import Study
from verify.proof.convergence import Convergence, is_improper
from verify.proof.defined import Meaning
from verify.proof.limits import Regime, Unknown, has_mean, regimes
from verify.proof.signs import unfolded

_INDEX_LETTERS = frozenset("ijklmnN")


def _study(facts: Facts) -> Study:
    assert facts.study
    return facts.study


def _is_declared(study: Study, symbol: Symbol) -> bool:
    return symbol.name in study.parameters or symbol.name in study.choices


def _is_hidden(facts: Facts, node: Binder) -> bool:
    """Whether the term depends on the variable where it does not show: in a law, or in a derived quantity."""
    derived = node.variable.name in _study(facts).parameters and node.term.has(Call)
    return derived or replace(facts, values={}).in_laws(node.term, node.variable)


def _renamed(facts: Facts, node: Binder, low: Expr, *, integer: bool = False) -> tuple[Facts, Symbol, Expr]:
    """The facts, the variable and the term as written, with a private variable that runs from `low` up."""
    if _is_hidden(facts, node):
        raise Unsupported(f"{plain(node, as_written=True)} takes {node.variable} out of its domain")
    variable = Symbol(f"_k{len(facts.bound)}")
    term = substitute(node.term, {node.variable: variable}, as_written=True)
    return facts.between(variable, low, sp.oo, integer=integer, closed=integer), variable, term


def _within_domain(facts: Facts, symbol: Symbol, point: Expr, *, closure: bool = False) -> bool:
    """Whether the point is shown to be a value that a declared real symbol can take, or be near."""
    study = _study(facts)
    domain = study.domain(symbol)
    if not _is_declared(study, symbol) or domain.integer:
        return False
    ends = [
        Relation(point, op + "=" * (closed or closure), end)
        for op, end, closed in ((">", domain.low, domain.low_closed), ("<", domain.high, domain.high_closed))
        if end.is_finite
    ]
    bounds = [substitute(bound, {symbol: point}) for bound in study.bounds if bound.has(symbol)]
    return bool(point == symbol) or all(map(facts.meets, ends + bounds))


def derivative_of(facts: Facts, node: Binder, meaning: Meaning) -> tuple[Expr, list[Expr]]:
    """The value of a derivative, and the quantities at whose zeros the function may have a corner.

    The formula of the function is that for the variable's domain only if the point lies in that domain.
    A series or an integral that is differentiated term by term must converge all around it.
    """
    point, variable, term = meaning(facts, node.args[2]), node.variable, node.term
    if _within_domain(facts, variable, point):
        inner = facts.without(variable)
    else:
        low = sp.S.Zero if facts.sign(substitute(point, facts.values)) <= NONNEGATIVE else -sp.oo
        inner, variable, term = _renamed(facts, node, low)
    inner = replace(inner, values={})
    term = _near(facts, unfolded(inner, meaning(inner, term)), variable, point)
    gaps = (gap for part in walk(term) for gap in nodes.gaps_of(part) if variable in gap.free_symbols)
    corners = [substitute(gap, {variable: point}) for gap in gaps if gap.free_symbols <= term.free_symbols]
    with suppress(Unsupported):
        if all(substitute(corner, facts.values) != 0 for corner in corners):
            slope = differentiate(term, variable, facts.study)
            parts = _improper(slope, variable)
            if all(_converges_around(facts, inner, part, variable, point) for part in parts):
                return substitute(slope, {variable: point}), corners
    raise Unsupported(f"no rule gives {plain(node, as_written=True)}: it may jump or have a corner")


def _converges_around(facts: Facts, inner: Facts, part: Expr, variable: Symbol, point: Expr) -> bool:
    """Whether a series or an integral converges uniformly for the variable near the point.

    Its term is compared with powers and exponentials for a variable that is still free. Their rates are
    continuous in it, so the comparison is uniform unless the point lies where one gives way to another.
    """
    if variable.name.startswith("_") and facts.sign(substitute(point, facts.values)) != POSITIVE:
        inner = replace(facts, values={}).between(variable, -sp.oo, sp.oo, integer=False, closed=False)

    def is_summable(here: Facts, x: Symbol, term: Expr) -> bool:
        with suppress(Unknown):
            for conditions, passes in regimes(here, x, partial(Regime.converges, term=term)):
                own = [need for need in conditions if variable in need.free_symbols]
                there = (substitute(need, {variable: point}) for need in own)
                elsewhere = any(
                    facts.meets(Relation(*_negated(need))) for need in there if not need.has(*running(here))
                )
                if not elsewhere and (not passes or any(need.operators == ("=",) for need in own)):
                    return False
            return True
        return False

    def running(here: Facts) -> list[Symbol]:
        return [symbol for symbol, _, _ in here.bound[len(inner.bound) :]]

    return Convergence(is_summable, has_mean).everywhere(inner, part)


def _negated(relation: Expr) -> tuple[Expr, str, Expr]:
    ((left, op, right),) = relation.links
    return left, nodes.NEGATED[op], right


def _near(facts: Facts, expr: Expr, variable: Symbol, point: Expr) -> Expr:
    """The expression near the point: a step whose edge is shown to lie elsewhere is a constant there."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Binder | nodes.Summary) or variable not in node.free_symbols:
            return node
        if not isinstance(node, Indicator | nodes.Sign | Ceil | Floor):
            return None
        node = evaluated(node.func, *(rewrite(arg, rule) for arg in node.args))
        if any(
            variable in part.free_symbols
            for arg in node.args
            for part in arg.atoms(*JUMPS, Binder, nodes.Summary)
        ):
            return node
        edges = [node.x - node] if isinstance(node, Ceil | Floor) else nodes.gaps_of(node)
        apart = all(facts.meets(Relation(substitute(edge, {variable: point}), "!=", 0)) for edge in edges)
        return substitute(node, {variable: point}) if apart and variable not in point.free_symbols else node

    return rewrite(expr, rule)


def _improper(expr: Expr, variable: Symbol) -> Iterator[Expr]:
    """The outermost sums and integrals that are, or hold, an improper one whose term has the variable."""
    if not isinstance(expr, Binder | nodes.Summary):
        yield from (part for arg in expr.args for part in _improper(arg, variable))
    elif any(is_improper(node) and variable in node.term.free_symbols for node in walk(expr)):
        yield expr


@dataclass(frozen=True)
class Approach:
    """How the variable of a limit runs: over what range, and from which sides it nears the point."""

    facts: Facts
    variable: Symbol
    term: Expr
    """As written."""
    point: Expr
    sides: tuple[int, ...]

    def ways(self, expr: Expr) -> Iterator[tuple[Facts, Symbol, Expr]]:
        """A canonical expression in the variable as one in a symbol that grows, for each side."""
        if self.point == sp.oo:
            yield self.facts, self.variable, expr
            return
        expr = unfolded(self.facts, expr)
        if self.facts.in_laws(expr, self.variable):
            raise Unknown
        far, x, _ = self.facts.inside(nodes.Integral(1, self.variable, 0, sp.oo))
        for side in self.sides:
            place = -x if self.point == -sp.oo else self.point + side / x
            yield far, x, substitute(expr, {self.variable: place})


def approach_of(facts: Facts, node: Binder, meaning: Meaning) -> Approach:
    """At an end of its domain a declared symbol comes from inside, and a time comes to 0 from above."""
    study, variable, point = _study(facts), node.variable, meaning(facts, node.args[2])
    facts = replace(facts, values={symbol: v for symbol, v in facts.values.items() if v.is_Rational})
    domain, declared = study.domain(variable), _is_declared(study, variable)
    if point == sp.oo:
        stated = study.choices[variable.name].interval if variable.name in study.choices else domain
        if declared and stated.high == sp.oo:
            return Approach(facts.without(variable), variable, node.term, point, (-1,))
        integer = domain.integer and (declared or variable.name in _INDEX_LETTERS or _counts(study, node))
        return Approach(*_renamed(facts, node, sp.S.One, integer=integer), point, (-1,))
    if variable in point.free_symbols or (declared and domain.integer):
        raise Unsupported(f"{plain(node, as_written=True)} has no meaning")
    if point != -sp.oo and _within_domain(facts, variable, point, closure=True):
        sides = tuple(side for side, end in ((1, domain.high), (-1, domain.low)) if point != end)
        if len(sides) == 1 or _within_domain(facts, variable, point):
            return Approach(facts.without(variable), variable, node.term, point, sides)
    from_above = point == 0 and not domain.integer and domain.low == 0
    low = sp.S.Zero if from_above or facts.sign(point) == POSITIVE else -sp.oo
    return Approach(*_renamed(facts, node, low), point, (1,) if from_above or point == -sp.oo else (1, -1))


def _counts(study: Study, node: Binder) -> bool:
    """Whether the variable stands where only an integer can."""
    for part in walk(node.term):
        places = part.args[1:] if isinstance(part, nodes.Draw | nodes.Element) else ()
        if isinstance(part, nodes.Sum | nodes.Product):
            places = part.args[2:]
        if isinstance(part, Call):
            places = [a for a, c in zip(part.arguments, study.choices.values(), strict=False) if c.integer]
        if any(node.variable in place.free_symbols for place in places):
            return True
    return False


def limit_of(facts: Facts, node: Binder, meaning: Meaning) -> Expr:
    """The value of a limit: one formula, oo or -oo, or a finite formula for each regime under its gate."""
    approach = approach_of(facts, node, meaning)
    term = settled(meaning(approach.facts, approach.term), approach.facts)
    if _study(facts).abstract and (value := _under_any_law(approach, term)) is not None:
        return value
    with suppress(Unknown):
        first, *others = {_in_all_regimes(*way) for way in approach.ways(term)}
        if not others:
            return first
    raise Unsupported(f"cannot take {plain(node, as_written=True)} for the whole domain at once")


def _under_any_law(approach: Approach, term: Expr) -> Expr | None:
    """The limit of a formula in arbitrary laws. That of a monotone failure rate is a node of its own."""
    facts, x, point = approach.facts, approach.variable, approach.point
    if not (term := unfolded(facts, term)).has(OfLaw) or point == -sp.oo:
        return None
    if isinstance(term, OfLaw) and point == sp.oo and grows_without_bound(facts, term.time, x):
        return term.sibling(term.kind, sp.oo) if term.direction and term.kind != "f" else None
    return limit_at_end(facts, term, x, point)


def may_be_infinite(expr: Expr) -> list[Expr]:
    """The limits of increasing failure rates in the expression."""
    return [node for node in expr.atoms(OfLaw) if node.time == sp.oo and node.trend == "increasing"]


def lean(facts: Facts, gap: Expr) -> Signs | None:
    """The gap's sign if the one failure rate's limit in it is infinite; None unless it is linear in that."""
    (rate, *others), x = may_be_infinite(gap), sp.Dummy()
    line = sp.expand_mul(rewrite(gap, {rate: x}.get))
    slope = line.coeff(x)
    if others or slope.has(x) or sp.expand_mul(line - slope * x).has(x):
        return None
    return signs if (signs := facts.sign(slope)) in (POSITIVE, NEGATIVE) else None


def _in_all_regimes(facts: Facts, x: Symbol, term: Expr) -> Expr:
    if term.is_infinite or computes_with_infinity(term):
        raise Unknown
    cases = dict(regimes(facts, x, lambda regime: regime.limit(term)))
    if len(limits := set(cases.values())) == 1:
        return limits.pop()
    if any(limit.is_infinite for limit in limits) or not limits:
        raise Unknown
    return sp.Add(*(sp.Mul(limit, *map(Indicator, case)) for case, limit in cases.items()))


def computes_with_infinity(expr: Expr) -> bool:
    """Whether infinity stands in a canonical expression other than as a side, or as the end of a range."""
    if isinstance(expr, OfLaw):
        return expr.time == sp.oo and expr.trend == "increasing"
    parts = [expr.term] if isinstance(expr, Binder) else expr.args
    lone = isinstance(expr, Relation)
    return any(not lone if part in (sp.oo, -sp.oo) else computes_with_infinity(part) for part in parts)
