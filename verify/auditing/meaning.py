"""What a claim's names stand for: the paper's definitions, the derived quantities, and expectations."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, POSITIVE, Facts
from derive.costrate.derivation import Derivation, derive_study, with_constant_means
from derive.errors import StudyError, Unsupported
from derive.expectation import Expectation
from derive.expressions import nodes
from derive.expressions.integral_table import closed_form
from derive.expressions.nodes import Binder, Call, Draw, Expect, Indicator, Relation, Summary
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, fresh, is_random, rewrite, substitute, walk, written
from derive.model.laws import Abstract
from derive.model.objectives import CALLS, Measure
from derive.model.study import Claim, Definition, Study, expand_definitions
from verify.auditing.calculus import derivative_of, limit_of
from verify.proof.endless import limit_policy
from verify.proof.signs import ranges_of, unfolded
from verify.validity import without_atoms

_MEASURES: dict[str, Measure] = {name: measure for measure, name in CALLS.items()}
_STANDS_FOR = (Call, Summary, nodes.Derivative, nodes.Limit)


def is_criterion(node: Expr) -> bool:
    """Whether the node of an expanded formula is B, or one of B_N, B_T and their like."""
    return isinstance(node, Call) and node.name.partition("_")[0] == "B"


class Unreadable(Unsupported):
    """A paper's LaTeX that cannot be read. It makes a claim undecided, never wrong."""


class Meanings:
    """Three views of a formula: `expanded` to show, `reduced` to prove, and `explicit` to evaluate."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._definitions = dict(study.definitions)
        self.expanded = lru_cache(256)(self._expanded)
        self.presumptions = lru_cache(256)(self._all_presumptions)
        self.reduced = lru_cache(2048)(self._reduced)

    def statement(self, claim: Claim) -> Expr:
        """The claim's statement as written, read from its LaTeX if need be."""
        statement = claim.statement if claim.statement is not None else self._read(claim.latex, "the formula")
        if not isinstance(statement, Relation | nodes.Logic):
            raise Unreadable("the formula asserts nothing: it has no relation sign")
        return statement

    def _read(self, text: str, what: str, bound: tuple[str, ...] = ()) -> Expr:
        from verify.latex import read_latex  # its grammar loads only for a study that has LaTeX

        try:
            return read_latex(text, self.study, bound=bound)
        except StudyError as error:
            raise Unreadable(
                f"cannot read {what}: {error.problem}", text=error.text, position=error.position
            ) from None

    def definition(self, name: str) -> Definition | None:
        definition = self._definitions.get(name)
        if definition and definition.body is None:
            body = self._read(
                definition.latex, f"the definition of {name}", tuple(map(str, definition.arguments))
            )
            if isinstance(body, Relation | nodes.Logic):
                raise Unreadable(f"the definition of {name} must be an expression: give its right side alone")
            definition = self._definitions[name] = replace(definition, body=body)
        return definition

    def _expanded(self, expr: Expr) -> Expr:
        """The formula as written, with the definitions put in, optima as symbols, and C(oo) as a limit."""

        def derived(node: Expr) -> Expr | None:
            if isinstance(node, Call) and node.arguments == (sp.oo,):
                (decision,) = self.study.decisions
                return nodes.Limit(Call(node.name, decision), decision, sp.oo)
            return Symbol(node.name) if isinstance(node, Call) and not node.arguments else None

        return rewrite(expand_definitions(expr, self.definition), derived, as_written=True)

    def _reduced(self, facts: Facts, expr: Expr) -> Expr:
        """An expanded formula made canonical, and put in terms of means."""

        def meaning(inner: Facts, node: Expr) -> Expr | None:
            if isinstance(node, Call):
                return self._derived(inner, node, [self.reduced(inner, a) for a in node.arguments], "means")
            if isinstance(node, nodes.Integral):
                mean = self.as_mean(inner, node)
                return None if mean is None else self.reduced(inner, mean)
            if isinstance(node, Summary):
                node = node.func(*(self.reduced(inner, arg) for arg in node.args))
                return with_constant_means(
                    Expectation(self.study).reduce(node, ranges_of(inner, node)), self.study
                )
            if isinstance(node, nodes.Derivative):
                return derivative_of(inner, node, self.reduced)[0]
            return limit_of(inner, node, self.reduced)

        return canonical(_replace(facts, expr, meaning)) if expr.args else expr

    def explicit(self, facts: Facts, expr: Expr) -> Expr:
        """An expanded formula, as written, with the laws put in. A derivative has no value at a corner."""

        def meaning(inner: Facts, node: Expr) -> Expr | None:
            if isinstance(node, Call):
                arguments = [canonical(self.explicit(inner, arg)) for arg in node.arguments]
                return self._derived(inner, node, arguments, "explicit")
            if isinstance(node, nodes.Integral) and self.as_mean(inner, node) is None:
                return None
            if isinstance(node, nodes.Derivative):
                slope, corners = derivative_of(inner, node, self.reduced)
                sharp = (c for c in corners if 0 in inner.sign(c) and not (is_random(c) or inner.bound))
                return slope + sp.Add(*(1 / Indicator(Relation(corner, "!=", 0)) - 1 for corner in sharp))
            return unfolded(replace(inner, values={}), self.reduced(inner, node))

        return _replace(facts, expr, meaning)

    def derivation_of(self, call: Call) -> Derivation:
        """The derivation that holds a derived quantity: that of its measure, or along its decision."""
        derivation = derive_study(self.study)
        if is_criterion(call):
            return derivation if call.name == "B" else derivation.along(Symbol(call.name.removeprefix("B_")))
        measure = _MEASURES.get(call.name, "cost_rate")
        return derivation if measure == derivation.measure else derivation.of(measure)

    def _derived(self, facts: Facts, call: Call, arguments: list[Expr], level: str) -> Expr:
        derivation = self.derivation_of(call)
        values = dict(zip(self.study.decisions, arguments, strict=True))
        self._check_policy(facts, call, values)
        if endless := [symbol for symbol, value in values.items() if value.is_infinite]:
            if len(endless) > 1 or values[endless[0]] != sp.oo:
                raise Unsupported(f"the model has no {plain(call, as_written=True)}")
            if is_criterion(call) or (limit := limit_policy(derivation, endless[0])) is None:
                x = fresh(
                    "n" if self.study.domain(endless[0]).integer else "t", *arguments, *self.study.values
                )
                finite = Call(call.name, *(x if value.is_infinite else value for value in arguments))
                value = limit_of(facts, nodes.Limit(finite, x, sp.oo), self.reduced)
                return value if level == "means" else unfolded(replace(facts, values={}), value)
            derivation = limit
        for forms in (getattr(derivation, level), derivation.explicit):
            named = {"cost": forms.cost, "length": forms.length}
            form = forms.criterion if is_criterion(call) else named.get(call.name, derivation.value(forms))
            if form is not None:
                return substitute(form, values)
        raise Unsupported(f"the model has no {plain(call, as_written=True)}")

    def _check_policy(self, facts: Facts, call: Call, values: dict[Symbol, Expr]) -> None:
        """Refuse a fraction for an integer decision, and for a vector anything but itself."""
        for choice in self.study.choices.values():
            value = values[choice.symbol]
            if choice.count is not None:
                if value != choice.symbol or substitute(choice.count, values) != choice.count:
                    raise Unsupported(
                        f"in {plain(call, as_written=True)}, that vector must be {choice.name} itself"
                    )
            elif value.is_infinite and choice.interval.high != sp.oo:
                raise Unsupported(
                    f"the model has no {plain(call, as_written=True)}: the domain of {choice.name} is bounded"
                )
            elif choice.integer and not (
                value.is_infinite or facts.is_integer(substitute(value, facts.values))
            ):
                raise Unsupported(
                    f"{plain(call, as_written=True)} has a meaning only for an integer {choice.name}"
                )

    def as_mean(self, facts: Facts, integral: Expr) -> Expr | None:
        """The integral of g(t) dP(S <= t) over (0, oo) as E(g(S)). g(0) must be 0, as S may be."""
        t, factors = integral.variable, sp.Mul.make_args(integral.term)
        measures = [f for f in factors if isinstance(f, nodes.Derivative) and f.args[2] == t]
        if len(measures) != 1 or integral.args[2:] != (0, sp.oo):
            return None
        match canonical(measures[0].term).args:
            case (Indicator() as event,) if isinstance(measures[0].term, Expect) and isinstance(
                event.args[0], Relation
            ):
                (time, op, end), *others = event.args[0].links
            case _:
                return None
        if others or op != "<=" or end != measures[0].variable or end in time.free_symbols:
            return None
        inner, variable, _ = facts.inside(nodes.Integral(1, t, 0, sp.oo))
        weight = written(sp.Mul, *(f for f in factors if f is not measures[0]))
        weight = self.explicit(inner, substitute(weight, {t: variable}, as_written=True))
        weight = rewrite(canonical(weight), partial(_integrated, inner))
        if facts.sign(time) <= NONNEGATIVE and substitute(weight, {variable: 0}) == 0:
            return Expect(substitute(weight, {variable: time}))
        return None

    def _all_presumptions(self, expr: Expr) -> list[Expr]:
        """What the derived quantities and draws of an expanded formula need of their arguments."""
        means = [need for _, need in without_atoms(self.study, *self._resting_on(expr))]
        own = {b for choice in self.study.choices.values() for b in choice.bounds(choice.symbol)}
        return [need for need in dict.fromkeys([*self._presumptions(expr), *means]) if need not in own]

    def _presumptions(self, expr: Expr) -> Iterator[Expr]:
        if isinstance(expr, nodes.Derivative):
            yield from self._presumptions(
                substitute(expr.term, {expr.variable: expr.args[2]}, as_written=True)
            )
            return
        if isinstance(expr, nodes.FailureRate) and not self._has_no_end(expr.total):
            yield Relation(Expect(Indicator(Relation(expr.total, ">", expr.time))), ">", 0)
        if isinstance(expr, Call):
            for choice, argument in zip(self.study.choices.values(), expr.arguments, strict=True):
                if argument not in (sp.oo, choice.optimum) and choice.count is None:
                    yield from choice.bounds(argument)
        for arg in expr.args:
            for condition in self._presumptions(arg) if isinstance(arg, Expr) else ():
                if not (
                    isinstance(expr, Binder) and arg is expr.term and expr.variable in condition.free_symbols
                ):
                    yield condition
                elif condition.sides[0] == expr.variable and self._is_own_bound(expr, condition):
                    continue
                elif isinstance(expr, nodes.Limit):
                    yield Relation(expr.of(Indicator(condition)), "=", 1)
                elif isinstance(expr, nodes.Integral):
                    yield Relation(expr.of(1 - Indicator(condition)), "=", 0)
                elif not isinstance(expr, nodes.Least):
                    yield Relation(nodes.Product(Indicator(condition), *expr.args[1:4]), "=", 1)

    def _has_no_end(self, life: Expr) -> bool:
        """Whether it is a draw from an arbitrary law, which may outlast any time."""
        return isinstance(life, Draw) and isinstance(Facts(self.study).law(life), Abstract)

    def _is_own_bound(self, binder: Binder, condition: Expr) -> bool:
        """Whether it is a lower bound on a variable that grows without bound."""
        return (
            isinstance(binder, nodes.Limit) and binder.args[2] == sp.oo and condition.operators[0][0] == ">"
        )

    def variables(self, expr: Expr) -> frozenset[str]:
        """The random variables on whose laws an expanded formula rests."""
        parts = self._resting_on(expr)
        return frozenset(node.name for part in parts for node in walk(part) if isinstance(node, Draw))

    def _resting_on(self, expr: Expr) -> list[Expr]:
        return [expr, *self.study.cycle] if expr.has(Call, *self.study.optima) else [expr]


def _replace(facts: Facts, expr: Expr, meaning: Callable[[Facts, Expr], Expr | None]) -> Expr:
    """Replace the nodes that stand for something else, each under the facts of its place."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, _STANDS_FOR):
            return meaning(facts, node)
        if isinstance(node, nodes.Integral) and (mean := meaning(facts, node)) is not None:
            return mean
        if not isinstance(node, Binder) or not node.has(*_STANDS_FOR):
            return None
        ends = [_replace(facts, end, meaning) for end in node.args[2:]]
        inner, variable, _ = facts.inside(node.func(1, node.variable, *map(canonical, ends)))
        try:
            term = _replace(inner, substitute(node.term, {node.variable: variable}, as_written=True), meaning)
        except Unsupported as error:
            error.problem = error.problem.replace(variable.name, node.variable.name)
            raise
        # What was put in may mention a parameter with the bound variable's name.
        shown = fresh(node.variable.name, term) if node.variable in term.free_symbols else node.variable
        return node.func(substitute(term, {variable: shown}, as_written=True), shown, *ends)

    return rewrite(expr, rule, as_written=True)


def _integrated(facts: Facts, node: Expr) -> Expr | None:
    return (
        closed_form(node, lambda expr: facts.sign(expr) == POSITIVE)
        if isinstance(node, nodes.Integral)
        else None
    )
