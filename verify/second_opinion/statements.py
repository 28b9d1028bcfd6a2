"""The second opinion on a proof, a witness, a printed figure, and the monotonicity of a criterion."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import count, takewhile
from typing import Any, Literal

import sympy as sp
from sympy import Expr, Symbol

from derive.costrate.derivation import Derivation
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.domains import Domain
from derive.expressions.nodes import Call, Logic, Relation, links_of
from derive.expressions.trees import substitute, walk
from derive.model.laws import Law, under_laws
from derive.model.study import Study
from verify.second_opinion import intervals
from verify.second_opinion.interpreter import Point
from verify.second_opinion.intervals import INFINITY, Number, compare, shown
from verify.second_opinion.limits import LimitTaker
from verify.second_opinion.means import DRAWN, SAMPLE
from verify.second_opinion.model import ModelReader
from verify.second_opinion.opinions import AGREES, NO_OPINION, Opinion, disagrees, doubt
from verify.second_opinion.points import Points
from verify.second_opinion.syntax import free_names, number_of
from verify.second_opinion.work import NoNumber, OverBudget, Undefined, Unsure, Work

Solver = Callable[..., Any]
"""Gives the `Solution` at some values of the parameters, or None. `member=` is the study under named laws."""
Truth = bool | Literal["close"] | None
""""close" is a comparison whose sides agree as far as they are known, and None one that is left open."""

_MOST_POINTS = 32
_ENOUGH_WORK = 1500
"""After two points, no further one is begun once this much is spent."""
_MUCH_WORK = 12_000
"""After one point, none is begun once this much is spent."""
_MOST_SOLVES = 2
_MOST_LAWS = 4
"""How many named laws are tried of an arbitrary law's class."""


def doubt_about_holds(
    study: Study | None,
    statement: Expr,
    *,
    where: Expr | None = None,
    values: Mapping[Symbol, Expr] | None = None,
    domains: Mapping[Symbol, Domain] | None = None,
    solve: Solver | None = None,
) -> str | None:
    """Why mpmath disagrees that the statement is true throughout the domains; None if it does not.

    The statement and `where` are as written, with the definitions put in. `values` fixes parameters, and
    `domains` overrides the study's. Without a study, a point where a side has no value is passed over.
    For an arbitrary law, several named laws of its class are tried.
    """
    if study and study.abstract:

        def under(laws: Mapping[str, Law], member: Study) -> str | None:
            given, solver = _under(laws, member, where, solve)
            return doubt_about_holds(
                member, statement, where=given, values=values, domains=domains, solve=solver
            )

        parts = [statement] if where is None else [statement, where]
        parts += study.cycle if any(part.has(Call, *study.optima) for part in parts) else ()
        used = study.abstract_in({draw.name for part in parts for draw in part.atoms(nodes.Draw)})
        return _among_laws(study, under, _MOST_LAWS if used else 1)
    return doubt("the proof", lambda work: _Look(study, work, statement, where, solve).holds(values, domains))


def doubt_about_fails(
    study: Study | None,
    statement: Expr,
    point: Mapping[str, Expr],
    *,
    sides: tuple[str, str] | None = None,
    where: Expr | None = None,
    solve: Solver | None = None,
    laws: Mapping[str, Law] | None = None,
) -> str | None:
    """Why mpmath disagrees that the statement is false at the point, with these printed sides; or None.

    `laws` has the witness's named law for each arbitrary one.
    """
    if study and laws:
        study = study.with_laws(laws)
        where, solve = _under(laws, study, where, solve)
    return doubt("the witness", lambda work: _Look(study, work, statement, where, solve).fails(point, sides))


def _under(
    laws: Mapping[str, Law], member: Study, where: Expr | None, solve: Solver | None
) -> tuple[Expr | None, Solver | None]:
    """The condition and the solver under named laws."""
    return None if where is None else under_laws(where, laws), solve and partial(solve, member=member)


def _among_laws(
    study: Study, look: Callable[[Mapping[str, Law], Study], str | None], count: int = _MOST_LAWS
) -> str | None:
    """The first doubt under some named laws of the classes, with those laws."""
    for laws, member in study.members[:count]:
        with suppress(StudyError):
            if found := look(laws, member):
                return f"{found}, for {', '.join(f'{name} = {law.text}' for name, law in laws.items())}"
    return None


def doubt_about_figures(
    study: Study,
    expr: Expr,
    values: Mapping[Symbol, Expr],
    rows: Sequence[tuple[Mapping[str, Expr], str]],
    *,
    solve: Solver | None = None,
) -> str | None:
    """Why mpmath disagrees with the digits computed for the expression at some row's point; or None."""
    return doubt("a computed value", lambda work: _Look(study, work, expr, None, solve).figures(values, rows))


def doubt_about_monotonicity(
    derivation: Derivation,
    *,
    conditions: Sequence[Expr] = (),
    values: Mapping[Symbol, Expr] | None = None,
    witness: Mapping[str, Expr] | None = None,
) -> str | None:
    """Why mpmath disagrees that B never decreases under the conditions, or that it does at the witness."""
    study, axis = derivation.study, derivation.axis
    if axis is None:
        return None
    if study.abstract:

        def under(laws: Mapping[str, Law], member: Study) -> str | None:
            given = [under_laws(condition, laws) for condition in conditions]
            return doubt_about_monotonicity(derivation.under(member), conditions=given, values=values)

        return _among_laws(study, under)
    criterion = Call("B" if len(study.choices) == 1 else f"B_{axis}", *study.decisions)
    later = {axis: axis + 1 if study.domain(axis).integer else axis * sp.Rational(9, 8)}
    rising = Relation(substitute(criterion, later), ">=", criterion)
    if not study.domain(axis).integer and (witness is not None or study.domain(axis).low < 0):
        rising = Relation(nodes.Derivative(criterion, axis, axis), ">=", 0)
    both = [*conditions, *(substitute(c, later) for c in conditions if c.has(axis) and witness is None)]
    where = Logic("and", *both) if both else None

    def look(work: Work) -> Opinion:
        looking = _Look(study, work, rising, where, None, derivation)
        return looking.holds(values, None) if witness is None else looking.fails(witness, None)

    return doubt("the proof" if witness is None else "the witness", look)


class _Look:
    """One look at a statement, or at an expression whose figures are printed."""

    def __init__(
        self,
        study: Study | None,
        work: Work,
        expr: Expr,
        where: Expr | None,
        solve: Solver | None,
        derivation: Derivation | None = None,
    ) -> None:
        self.study, self.work, self.expr, self.where, self.solve = study, work, expr, where, solve
        self.reader = ModelReader(study, work, derivation) if study else LimitTaker(work)
        parts = [expr] if where is None else [expr, where]
        names = frozenset().union(*map(self.reader.names, parts)) - {DRAWN, SAMPLE}
        self.optima = (
            {s.name: choice for s, choice in study.optima.items() if s.name in names} if study else {}
        )
        if study:
            parts += study.cycle if self.optima or any(part.has(Call) for part in parts) else ()
            mentioned = frozenset().union(*map(self.reader.names, parts), *map(free_names, study.bounds))
            names = (names - set(study.parameters)) | (mentioned & set(study.parameters))
        self.parts, self.names = parts, names - set(self.optima)
        self._solved: dict[frozenset[tuple[Symbol, Expr]], Any] = {}

    def holds(self, values: Mapping[Symbol, Expr] | None, domains: Mapping[Symbol, Domain] | None) -> Opinion:
        points = Points(self.study, self.names, _numbers(values or {}), domains or {})
        seen: list[Point] = []
        tried = agreed = 0
        for number, candidate in enumerate(points.candidates(self.reader, self.expr)):
            if self.work.suspect not in (None, number):
                continue
            most = _ENOUGH_WORK if tried >= 2 else _MUCH_WORK
            if tried >= _MOST_POINTS or (tried and self.work.spent > most):
                break
            with suppress(Unsure), self.work.at_most(_MUCH_WORK if tried else self.work.limit):
                point = points.completed(self.reader, candidate, self.where)
                if point in seen:
                    continue
                seen.append(point)
                if (admitted := self._admitted({**point, SAMPLE: number})) is None:
                    continue
                tried, self.work.latest = tried + 1, number
                try:
                    truth = self._truth(self.expr, admitted)
                except Undefined as error:
                    if self.study is None:
                        continue
                    return disagrees(f"{self._place(admitted)}a side has no value ({error})")
                if truth is False:
                    return disagrees(self._place(admitted) + self._account(admitted, "it is false"))
                agreed += truth is not None
        return AGREES if agreed else NO_OPINION

    def fails(self, witness: Mapping[str, Expr], sides: tuple[str, str] | None) -> Opinion:
        points = Points(self.study, self.names, _numbers(witness), {})
        point = self._with_optimum(points.completed(self.reader, points.first(), None))
        place = self._place(point)
        if self.where is not None and self._truth(self.where, point) is False:
            return disagrees(f"{place}the claim's condition is not met")
        if isinstance(self.reader, ModelReader) and not self.reader.is_within_the_domains(
            point, frozenset(witness)
        ):
            return disagrees(f"{place}a value is outside its domain")
        if isinstance(self.expr, Relation) and len(self.expr.sides) == 2:
            found = [self._value_or_none(side, point) for side in self.expr.sides]
            for word, value, text in zip(("left", "right"), found, sides or (), strict=False):
                if not self._matches(value, text):
                    now = "has no value" if value is None else f"is {shown(value)}"
                    return disagrees(f"{place}the {word} side {now}, not {text}")
            if None in found:
                return AGREES if self.expr.operators == ("=",) and found != [None, None] else NO_OPINION
        truth = self._truth(self.expr, point)
        if truth is True:
            return disagrees(place + self._account(point, "it is true"))
        return AGREES if truth is False else NO_OPINION

    def figures(
        self, values: Mapping[Symbol, Expr], rows: Sequence[tuple[Mapping[str, Expr], str]]
    ) -> Opinion:
        agreed, start = 0, self._with_optimum(_numbers(values))
        for number, (key, text) in enumerate(rows):
            if self.work.suspect not in (None, number):
                continue
            if agreed and self.work.spent > _MUCH_WORK:
                break
            point, self.work.latest = start | _numbers(key), number
            with suppress(Unsure):
                value = self._value_or_none(self.expr, point)
                if value is None or not self._matches(value, text):
                    now = "it has no value" if value is None else f"it is {shown(value)}"
                    return disagrees(f"{self._place(_numbers(key))}{now}, not {text}")
                agreed += self._is_sharp(value)
        return AGREES if agreed else NO_OPINION

    def _value_or_none(self, expr: Expr, point: Point) -> Number | None:
        try:
            return self.reader(expr, point)
        except Undefined:
            return None

    def _matches(self, value: Number | None, text: str) -> bool:
        """Whether a printed side may be this value. A side that is printed as undefined may be infinite."""
        if text in ("oo", "-oo"):
            return value is None or compare(value, "=", INFINITY if text == "oo" else -INFINITY) is not False
        if text == "undefined":
            return value is None or not intervals.is_finite(value)
        try:
            printed, unit = intervals.decimal(text, self.work.bits)
        except Unsure:
            return True
        slack = unit * Fraction(51, 100)
        return (
            value is not None
            and compare(value, "=", intervals.widened(printed, slack, self.work.bits)) is not False
        )

    def _admitted(self, point: Point) -> Point | None:
        """The point with its optimum, if it makes a model and meets the claim's condition."""
        self.work.spend(10)
        if isinstance(self.reader, ModelReader):
            inside = self.reader.is_within_the_domains(point, self.names)
            if not (inside and self.reader.has_laws(point, *self.parts)):
                return None
        conditions = [Relation(*link) for link in links_of(self.where)] if self.where is not None else []
        try:
            for condition in sorted(conditions, key=lambda c: bool(free_names(c) & set(self.optima))):
                if free_names(condition) & set(self.optima):
                    point = self._at_the_optimum(self._with_optimum(point), condition)
                if self._truth(condition, point) is not True:
                    return None
        except Undefined:
            return None
        point = self._with_optimum(point)
        # A statement about the optimum is taken to be about a finite one, unless it compares it with oo.
        endless = any(
            intervals.is_infinite(point[name]) for name in self.optima if not isinstance(point[name], tuple)
        )
        compared = any(sp.oo in node.sides for node in walk(self.expr) if isinstance(node, Relation))
        return None if endless and not compared else point

    def _at_the_optimum(self, point: Point, condition: Expr) -> Point:
        """For a condition such as N = N_opt: the point with that N."""
        names = [side.name for side in condition.sides if side.is_Symbol]
        free = [
            name for name in names if name in self.names and self.study and name not in self.study.parameters
        ]
        best = [point[name] for name in names if name in self.optima]
        usable = condition.operators == ("=",) and free and best and isinstance(best[0], int)
        return {**point, free[0]: best[0]} if usable else point

    def _with_optimum(self, point: Point) -> Point:
        """The point with the certified optimum at its values, which has had a second opinion of its own."""
        if not self.optima:
            return point
        assert self.study
        named = ((name, point[name]) for name in self.study.parameters if name in point)
        values = frozenset((Symbol(name), sp.Rational(x.numerator, x.denominator)) for name, x in named)
        if values not in self._solved:
            if self.solve is None or len(self._solved) >= _MOST_SOLVES:
                raise Unsure
            self._solved[values] = self.solve(dict(values))
        solution = self._solved[values]
        if solution is None or not solution.certified or solution.at is None:
            raise Unsure
        return point | {name: self._best(solution.at[choice.name]) for name, choice in self.optima.items()}

    def _best(self, value: Any) -> Any:
        if isinstance(value, int | tuple):
            return tuple(map(self._best, value)) if isinstance(value, tuple) else value
        if value == "infinite":
            return INFINITY
        centre, unit = intervals.decimal(str(value), self.work.bits)
        return 0 if str(value) == "0" else intervals.widened(centre, unit, self.work.bits)

    def _truth(self, statement: Expr, point: Point) -> Truth:
        if isinstance(statement, Logic) and statement.name != "and":
            first = self._truth(statement.parts[0], point)
            if statement.name == "=>" and first is not True:
                return True if first is False or self._is_true(statement.parts[1], point) else None
            second = self._truth(statement.parts[1], point)
            if statement.name == "=>":
                return second
            return first == second if isinstance(first, bool) and isinstance(second, bool) else None
        truths: list[Truth] = []
        for left, op, right in links_of(statement):
            try:
                x, y = self.reader(left, point), self.reader(right, point)
            except Undefined:
                if any(truth is not True for truth in truths):  # an earlier condition may hide it
                    raise Unsure from None
                raise
            met = compare(x, op, y)
            if met is False:
                return False
            truths.append("close" if met is None and self._is_sharp(x) and self._is_sharp(y) else met)
        return None if None in truths else "close" if "close" in truths else True

    def _is_true(self, statement: Expr, point: Point) -> bool:
        try:
            return self._truth(statement, point) is True
        except OverBudget:
            raise
        except NoNumber:
            return False

    def _is_sharp(self, x: Number) -> bool:
        """Whether a value is known well enough for an agreement to mean something."""
        bits = 3 if self.work.rough else 16
        return intervals.is_narrow(x, bits) or intervals.size(x) < -2 * bits

    def _place(self, point: Point) -> str:
        names = sorted(name for name in (self.names | set(self.optima)) & set(point))
        said = [f"{name}={_typed(point[name])}" for name in names if not isinstance(point[name], tuple)]
        return f"at {', '.join(said)}, " if said else ""

    def _account(self, point: Point, verdict: str) -> str:
        if not isinstance(self.expr, Relation) or len(self.expr.sides) != 2:
            return verdict
        left, right = (shown(self.reader(side, point)) for side in self.expr.sides)
        return f"the left side is {left} and the right side {right}"


def _typed(x: Number) -> str:
    return shown(x) if isinstance(x, intervals.Interval) else str(x)


def _numbers(values: Mapping[Any, Any]) -> Point:
    """Values by symbol or by name, as a point. The names "x[1]", "x[2]", ... give the vector x."""
    point = {str(name): number_of(sp.S(value)) for name, value in values.items()}
    vectors: Point = {}
    for name in (name.removesuffix("[1]") for name in point if name.endswith("[1]")):
        elements = takewhile(point.__contains__, (f"{name}[{i}]" for i in count(1)))
        vectors[name] = tuple(map(point.__getitem__, elements))
    return point | vectors
