"""What a claim's names stand for: the paper's definitions, the derived quantities, and expectations."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import settled
from derive.algebra.facts import NONNEGATIVE, POSITIVE, Facts
from derive.costrate.derivation import derive_study, with_constant_means
from derive.costrate.late import at_infinite_age
from derive.errors import StudyError, Unsupported
from derive.expectation import Expectation
from derive.expressions import nodes
from derive.expressions.derivatives import differentiate
from derive.expressions.domains import POSITIVE as POSITIVE_REALS
from derive.expressions.integral_table import closed_form
from derive.expressions.nodes import Binder, Call, Draw, Expect, Indicator, N, Relation, T, Variance
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, fresh, rewrite, substitute, walk, written
from derive.model.study import Claim, Definition, Study, expand_definitions
from verify.proof.endless import limit_policy
from verify.proof.limits import Unknown, regimes
from verify.proof.signs import ranges_of, unfolded
from verify.validity import without_atoms

N_OPT, T_OPT = Symbol("N_opt"), Symbol("T_opt")
_FORMS = {"C": "rate", "cost": "cost", "length": "length", "B": "criterion"}


class Unreadable(Unsupported):
    """A paper's LaTeX that cannot be read. It makes a claim undecided, never wrong."""


class Meanings:
    """Three views of a formula: `expanded` to show, `reduced` to prove, and `explicit` to evaluate."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._definitions = dict(study.definitions)

    def statement(self, claim: Claim) -> Expr:
        """As written."""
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

    def expanded(self, expr: Expr) -> Expr:
        """As written, with the definitions put in, the optimum as a symbol, and C(oo) as a limit."""

        def derived(node: Expr) -> Expr | None:
            if isinstance(node, Call) and node.arguments == (sp.oo,):
                (decision,) = self.study.decisions
                return nodes.Limit(Call(node.name, decision), decision, sp.oo)
            return Symbol(node.name) if isinstance(node, Call) and not node.arguments else None

        return rewrite(expand_definitions(expr, self.definition), derived, as_written=True)

    def reduced(self, facts: Facts, expr: Expr) -> Expr:
        """Of an expanded formula: canonical, and in terms of means."""

        def meaning(inner: Facts, node: Expr) -> Expr | None:
            if isinstance(node, Call):
                return self._derived(node, [self.reduced(inner, arg) for arg in node.arguments], "means")
            if isinstance(node, nodes.Integral):
                mean = self._as_mean(inner, node)
                return None if mean is None else self.reduced(inner, mean)
            if isinstance(node, Expect | Variance):
                node = node.func(self.reduced(inner, node.args[0]))
                return with_constant_means(
                    Expectation(self.study).reduce(node, ranges_of(inner, node)), self.study
                )
            return self._calculus(inner, node)

        return canonical(_replace(facts, expr, meaning))

    def explicit(self, facts: Facts, expr: Expr) -> Expr:
        """Of an expanded formula: still as written, with the laws put in."""

        def meaning(inner: Facts, node: Expr) -> Expr | None:
            if isinstance(node, Call):
                arguments = [canonical(self.explicit(inner, arg)) for arg in node.arguments]
                return self._derived(node, arguments, "explicit")
            if isinstance(node, nodes.Integral) and self._as_mean(inner, node) is None:
                return None
            return unfolded(replace(inner, values={}), self.reduced(inner, node))

        return _replace(facts, expr, meaning)

    def _derived(self, call: Call, arguments: list[Expr], level: str) -> Expr:
        derivation = derive_study(self.study)
        values = dict(zip(self.study.decisions, arguments, strict=True))
        if values.get(T) == sp.oo and (limit := limit_policy(derivation)):
            derivation = limit
        form = getattr(getattr(derivation, level), _FORMS[call.name])
        form = getattr(derivation.explicit, _FORMS[call.name]) if form is None else form
        if form is None or any(values[symbol].is_infinite for symbol in derivation.study.decisions):
            raise Unsupported(f"the model has no {plain(call)}")
        return substitute(form, values)

    def _as_mean(self, facts: Facts, integral: Expr) -> Expr | None:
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

    def _calculus(self, facts: Facts, node: Expr) -> Expr:
        term, variable, point = node.term, node.variable, self.reduced(facts, node.args[2])
        if isinstance(node, nodes.Derivative):
            if variable not in (N, T) and variable.name not in self.study.parameters:
                low = sp.S.Zero if facts.sign(point) <= NONNEGATIVE else -sp.oo
                facts, variable, _ = facts.inside(nodes.Integral(1, variable, low, sp.oo))
                term = substitute(term, {node.variable: variable}, as_written=True)
            term = unfolded(replace(facts, values={}), self.reduced(facts, term))
            gaps = (gap for part in walk(term) for gap in nodes.gaps_of(part) if variable in gap.free_symbols)
            with suppress(Unsupported):
                if all(substitute(gap, {variable: point}) != 0 for gap in gaps):
                    return substitute(differentiate(term, variable), {variable: point})
            raise Unsupported(f"no rule gives {plain(node, as_written=True)}: it may jump or have a corner")
        if point == sp.oo:
            # The variable leaves whatever value or range it has outside the limit.
            values = {s: v for s, v in facts.values.items() if s != variable and v.is_Rational}
            domains = {s: domain for s, domain in facts.domains.items() if s != variable}
            own = {} if self.study.domain(variable).integer else {variable: POSITIVE_REALS}
            facts = Facts(self.study, domains | own, bound=facts.bound, values=values)
            term = self.reduced(facts, term)
            if (
                variable == T
                and term.has(Draw)
                and (late := at_infinite_age(self.study, term, T)) is not None
            ):
                return self.reduced(facts, late)
            term = settled(unfolded(facts, term), facts)
            with suppress(Unknown):
                cases = dict(regimes(facts, variable, lambda regime: regime.limit(term)))
                if len(limits := set(cases.values())) == 1:
                    return limits.pop()
                if not any(limit.is_infinite for limit in limits):
                    return sp.Add(*(sp.Mul(limit, *map(Indicator, case)) for case, limit in cases.items()))
        raise Unsupported(f"cannot take {plain(node)} for the whole domain at once")

    def presumptions(self, expr: Expr) -> list[Expr]:
        """Of an expanded formula: what its derived quantities and draws need of their arguments."""
        parts = [expr, self.study.cost, self.study.length] if expr.has(Call, N_OPT, T_OPT) else [expr]
        means = [need for _, need in without_atoms(self.study, *parts)]
        return list(dict.fromkeys([*self._presumptions(expr), *means]))

    def _presumptions(self, expr: Expr) -> Iterator[Expr]:
        if isinstance(expr, Call):
            for decision, argument in zip(self.study.decisions, expr.arguments, strict=True):
                if argument != sp.oo and argument != decision:
                    yield Relation(argument, ">", 0) if decision == T else Relation(argument, ">=", 1)
        for arg in expr.args:
            for condition in self._presumptions(arg) if isinstance(arg, Expr) else ():
                if isinstance(expr, nodes.Sum | nodes.Product) and expr.variable in condition.free_symbols:
                    yield Relation(nodes.Product(Indicator(condition), *expr.args[1:]), "=", 1)
                elif not (isinstance(expr, Binder) and expr.variable in condition.free_symbols):
                    yield condition

    def variables(self, expr: Expr) -> frozenset[str]:
        """Of an expanded formula: the random variables on whose laws it rests."""
        parts = [expr, self.study.cost, self.study.length] if expr.has(Call, N_OPT, T_OPT) else [expr]
        return frozenset(node.name for part in parts for node in walk(part) if isinstance(node, Draw))


def _replace(facts: Facts, expr: Expr, meaning: Callable[[Facts, Expr], Expr | None]) -> Expr:
    """Replace the nodes that stand for something else, each under the facts of its place."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Call | Expect | Variance | nodes.Derivative | nodes.Limit):
            return meaning(facts, node)
        if isinstance(node, nodes.Integral) and (mean := meaning(facts, node)) is not None:
            return mean
        if not isinstance(node, Binder) or not node.has(
            Call, Expect, Variance, nodes.Derivative, nodes.Limit
        ):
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
