"""The model as a paper has it: with some of its printed formulas granted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.costrate.derivation import Derivation, derive_study
from derive.expressions import nodes
from derive.expressions.domains import COUNTING
from derive.expressions.nodes import Binder, Call, Draw, Expect, Indicator, Relation, Sign, Summary
from derive.expressions.trees import canonical, is_random, negated, substitute, written
from derive.model.objectives import CALLS, Objective
from verify.auditing.effect.recomputed import quotient
from verify.auditing.effect.roles import measure_of
from verify.auditing.grouping.grants import Grant
from verify.auditing.grouping.likeness import Bound, Likeness
from verify.auditing.meaning import is_criterion
from verify.auditing.subject import DEFINED, rank

_INDEX = Symbol("n'")
_OVER_REALS = (nodes.Integral, nodes.Derivative)


class World:
    """Puts granted formulas in the place of their quantities, wherever a statement rests on those.

    A quantity is looked for from the outside in: in the statement, in the definitions that it uses, in the
    model's cost and length, and in the means of those. What is not reached stays as written.

    A bridge is an equation that holds, such as E(X[n]) = 1/p(n). It lets a grant of p reach E(X[n]).
    """

    def __init__(self, likeness: Likeness, grants: Sequence[Grant], bridges: Sequence[Grant] = ()) -> None:
        """Of two grants for one quantity, the later counts."""
        self.likeness, self.study, self.meanings = likeness, likeness.study, likeness.meanings
        self._grants, self._bridges = grants[::-1], bridges[::-1]
        self._open: set[Grant] = set()
        """Those whose own formula is being worked on."""
        self._known: dict[tuple[Expr, bool, frozenset[Grant]], Expr] = {}
        self._formula = cache(self._of_grant)
        self.optimum: Callable[[Call], Expr] = self._first_rise
        """What stands for N_opt and its like."""

    def put(self, expr: Expr, *, loose: bool = False, bound: Bound | None = None) -> Expr:
        """The expression with the grants put in; the same object if none reaches it.

        Only what names a quantity is replaced, unless `loose`: then any formula for it is, too.
        """
        bound = bound or {}
        if not loose and not expr.has(Call, Summary):
            return expr
        if isinstance(expr, Call):
            return self._call(expr, loose, bound)
        if isinstance(expr, Relation | Sign) and (new := self._by_sign(expr, bound)) is not None:
            return new
        is_part = not (isinstance(expr, Relation | nodes.Logic) or expr.is_Number or is_random(expr))
        if (
            is_part
            and (loose or isinstance(expr, Summary))
            and (new := self._granted(expr, bound)) is not None
        ):
            return new
        if isinstance(expr, Summary):
            return self._mean(expr, bound)
        inner = (
            {**bound, expr.variable: not isinstance(expr, _OVER_REALS)} if isinstance(expr, Binder) else bound
        )
        args = [
            arg
            if not isinstance(arg, Expr) or (isinstance(expr, Binder) and i > 0 and not arg.has(Call))
            else self.put(arg, loose=loose, bound=bound if i else inner)
            for i, arg in enumerate(expr.args)
        ]
        if any(new is not old for new, old in zip(args, expr.args, strict=True)):
            return written(expr.func, *args)
        return self._among_terms(expr) if loose and expr.is_Add else expr

    def objective(self) -> Expr | None:
        """The objective as a function of the decisions; None if no grant reaches it."""
        derivation = derive_study(self.study)
        true = measure_of(derivation.means, derivation.measure)
        return None if (new := self.put(true, loose=True)) is true else new

    def _granted(self, part: Expr, bound: Bound, *, by_sign: bool = False) -> Expr | None:
        """What is granted for the part as a whole, if anything."""
        for grant in (*self._grants, *self._bridges):
            if grant in self._open or (grant.by_sign and not by_sign):
                continue
            if (found := self.likeness.match(grant.quantity, grant.index, part, bound)) is None:
                continue
            formula = self._formula(grant)
            if grant in self._grants or formula is not grant.printed:
                return self._in_place(grant, formula, *found, part)
        return None

    def _of_grant(self, grant: Grant) -> Expr:
        """The granted formula, with the other grants put into it."""
        self._open.add(grant)
        try:
            return self.put(grant.printed)
        finally:
            self._open.remove(grant)

    def _in_place(self, grant: Grant, formula: Expr, sign: int, place: Expr | None, true: Expr) -> Expr:
        """The formula at that place, or the true value where the grant does not reach."""
        there = {} if place is None else {grant.index: place}
        value = (
            formula
            if place in (None, grant.index)
            else substitute(self.likeness.opened(formula), there, as_written=True)
        )
        value = value if sign > 0 else negated(value)
        reach = [substitute(condition, there, as_written=True) for condition in grant.when]
        if place is not None and place.as_coeff_Add()[0] < 0:
            reach.append(Relation(place, ">", 0))
        if not reach:
            return value
        gate = written(Mul, sp.S.One, *map(Indicator, reach))
        return written(Add, written(Mul, gate, value), written(Mul, Indicator(Relation(gate, "=", 0)), true))

    def _among_terms(self, total: Expr) -> Expr:
        """A sum of which some terms together are a granted quantity, with the difference added."""
        for grant in (g for g in self._grants if g not in self._open and not (g.by_sign or g.when)):
            terms = Add.make_args(self.likeness.in_means(self.meanings.expanded(grant.quantity), {}))
            for sign in (1, -1) if len(terms) > 1 else ():
                if {sign * term for term in terms} < set(total.args):
                    rest = (term for term in total.args if sign * term not in terms)
                    return written(Add, *rest, written(Mul, sp.Integer(sign), self._formula(grant)))
        return total

    def _by_sign(self, node: Expr, bound: Bound) -> Expr | None:
        """A comparison such as C(N + 1) >= C(N), where the difference of its sides or its sign is granted."""
        if isinstance(node, Sign):
            new = self._granted(node.args[0], bound, by_sign=True)
            return None if new is None else Sign(new)
        if len(node.sides) > 2 or not all(side.has(Call) for side in node.sides if not side.is_Number):
            return None
        new = self._granted(written(Add, node.sides[0], negated(node.sides[1])), bound, by_sign=True)
        return None if new is None else Relation(new, node.operators[0], 0)

    def _call(self, call: Call, loose: bool, bound: Bound) -> Expr:
        definition = self.meanings.definition(call.name)
        if definition is None and not call.arguments:
            return self.optimum(call)
        arguments = [self.put(argument, bound=bound) for argument in call.arguments]
        symbols = definition.arguments if definition else self.study.decisions
        general = Call(call.name, *symbols)
        if sp.oo in arguments or (body := self._general(general, loose)) is general:
            return call if arguments == list(call.arguments) else Call(call.name, *arguments)
        values = dict(zip(symbols, arguments, strict=True))
        return substitute(self.likeness.opened(body), values, as_written=True) if values else body

    def _general(self, general: Expr, loose: bool) -> Expr:
        key = general, loose, frozenset(self._open.intersection(self._grants))
        if key not in self._known:
            self._known[key] = self._of_general(general, loose)
        return general if (found := self._known[key]) == general else found

    def _of_general(self, general: Expr, loose: bool) -> Expr:
        """What becomes of a function at its own arguments, or of the mean of the n-th draw."""
        definition = self.meanings.definition(general.name) if isinstance(general, Call) else None
        # The paper's own name for a formula stands for that formula, whatever else it may equal.
        is_own = definition and not loose and rank(self.meanings, general) == DEFINED
        by_name = (
            any(getattr(g.quantity, "name", "") == general.name for g in self._grants) if is_own else True
        )
        if by_name and (new := self._granted(general, {})) is not None:
            return new
        if definition:
            body = definition.body
        elif not isinstance(general, Call):
            body, loose = self.likeness.in_means(general, {}, explicit=True), True
        elif is_criterion(general):
            return self._criterion(self.meanings.derivation_of(general)) or general
        else:
            derivation = self.meanings.derivation_of(general)
            forms = derivation.means
            whole = measure_of(forms, derivation.measure) if general.name in CALLS.values() else None
            body, loose = getattr(forms, general.name) if whole is None else whole, True
        return general if body == general or (new := self.put(body, loose=loose)) is body else new

    def _mean(self, mean: Expr, bound: Bound) -> Expr:
        """A mean that is not granted as a whole: by its terms, or else as the rules work it out."""
        inside = self.meanings.expanded(mean.args[0])
        if isinstance(mean, Expect) and not is_random(inside):
            return mean if (new := self.put(mean.args[0], bound=bound)) is mean.args[0] else new
        if isinstance(mean, Expect) and isinstance(inside, Draw) and inside.index is not None:
            general = Expect(Draw(inside.name, _INDEX))
            body = self._general(general, True)
            return mean if body is general else substitute(body, {_INDEX: inside.index}, as_written=True)
        expanded = self.meanings.expanded(mean)
        form = (isinstance(mean, Expect) and _by_terms(inside)) or self.likeness.in_means(expanded, bound)
        if form == expanded:
            form = self.likeness.in_means(expanded, bound, explicit=True)
        if form == expanded or (form.has(expanded) and expanded == mean):
            return mean
        return mean if (new := self.put(form, loose=True, bound=bound)) is form else new

    def _criterion(self, derivation: Derivation) -> Expr | None:
        """B as it comes out of the granted cost and length, or of the granted slope of their ratio."""
        means, axis = derivation.means, derivation.axis
        if axis is None or means.criterion is None or means.difference is None:
            return None
        if (slope := self._granted(means.difference, {})) is not None:
            after = axis + 1 if self.study.domain(axis).integer else axis
            lengths = means.length * substitute(means.length, {axis: after})
            return written(
                Add, sp.S.One, written(Mul, slope, lengths / (derivation.fixed * means.length_step))
            )
        if (whole := self._granted(means.rate, {})) is not None:
            cost, length = quotient(self._explicit(whole))
        else:
            parts = [self.put(part, loose=True) for part in (means.cost, means.length)]
            if parts == [means.cost, means.length]:
                return None
            cost, length = map(self._explicit, parts)
        bare = replace(self.study, objective=Objective(), uptime=None, present_cost=None, claims=())
        return derive_study(replace(bare, cost=cost, length=length)).along(axis).explicit.criterion

    def _explicit(self, expr: Expr) -> Expr:
        return canonical(self.likeness.in_means(self.meanings.expanded(expr), {}, explicit=True))

    def _first_rise(self, optimum: Call) -> Expr:
        """The optimum of a count as a paper finds it: the first at which the objective stops improving."""
        derivation = derive_study(self.study)
        axis, name = derivation.axis, CALLS[derivation.measure]
        if (
            axis is None
            or self.study.choices[axis.name].interval != COUNTING
            or self.study.objective.constraints
        ):
            return optimum
        rises = Relation(
            Call(name, axis + 1), "<=" if self.study.objective.maximised else ">=", Call(name, axis)
        )
        for condition in (rises, Relation(Call("B", axis), ">=", 1))[
            : 1 + (derivation.means.criterion is not None)
        ]:
            if (new := self.put(condition)) is not condition:
                return nodes.Least(new, axis, 1, sp.oo)
        return optimum


def _by_terms(inside: Expr) -> Expr | None:
    """The mean of a sum as the sum of the means, or with a certain factor outside; None for anything else."""
    random = [arg for arg in inside.args if isinstance(arg, Expr) and is_random(arg)]
    if inside.is_Add or (inside.is_Mul and len(random) == 1):
        return written(inside.func, *(Expect(arg) if arg in random else arg for arg in inside.args))
    if inside.is_Mul and (total := next((arg for arg in random if arg.is_Add), None)) is not None:
        others = [arg for arg in inside.args if arg is not total]
        return written(Add, *(Expect(written(Mul, *Mul.make_args(term), *others)) for term in total.args))
    return (
        inside.of(Expect(inside.term)) if isinstance(inside, nodes.Sum) and random == [inside.term] else None
    )
