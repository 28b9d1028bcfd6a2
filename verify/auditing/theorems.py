"""Proofs of what a paper says about the optimum: where it lies, and that it exists.

An optimum need not be attained. It is then the open end of the domain toward which the objective improves,
perhaps infinity, and a quantity at the optimum is its limit there.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice, product

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NEGATIVE, NONPOSITIVE, POSITIVE, SIGNS, ZERO, Facts
from derive.costrate.derivation import derive_study
from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.functions import JUMPS
from derive.expressions.nodes import COMPARISONS, MIRRORED, Call, Least, Logic, Relation, links_of
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import canonical, is_random, rewrite, substitute, term_at, walk
from derive.model.decisions import Decision
from derive.model.objectives import CALLS
from verify.auditing.meaning import Meanings
from verify.auditing.optimal import solution_at
from verify.auditing.shape import Shape, toward
from verify.auditing.side_conditions import of_the_model
from verify.proof.any_law import prover_for
from verify.proof.limits import Regime, throughout
from verify.proof.prover import Proof, Prover
from verify.trial_values import simple_values

_POLICIES = 8
"""How many policies are tried for one that is feasible."""
_FINITE = Step("any optimum", Phrase("The optimum is taken to be finite"))
_ANY = Step("any optimum", Phrase("It is true of every policy, and of each limit that the optimum may be"))


def prove_of_optimum(meanings: Meanings, facts: Facts, expanded: Expr, reduced: Expr) -> Proof | None:
    """A proof of a statement that mentions an optimum or a least index, given in two of its views."""
    return _Theorems(meanings, facts).prove(expanded, reduced)


def speaks_of_optimum(meanings: Meanings, reduced: Expr) -> bool:
    """Whether the statement has an optimum in it, or a least index that is not a stopping time."""
    return reduced.has(*meanings.study.optima) or _has_least(reduced)


def _has_least(expr: Expr) -> bool:
    return any(not is_random(node) for node in expr.atoms(Least))


class _Theorems:
    def __init__(self, meanings: Meanings, facts: Facts) -> None:
        self.meanings, self.facts, self.study = meanings, facts, meanings.study
        self.prover, self.objective = prover_for(self.study), meanings.study.objective
        derivation = derive_study(self.study)
        free = derivation.axis is not None and not self.objective.constraints
        self.shape = Shape(derivation, of_the_model(facts)) if free else None
        """A constraint may cut the domain anywhere, so the objective's trend then places no optimum."""

    def prove(self, expanded: Expr, reduced: Expr) -> Proof | None:
        if expanded.has(*self.study.optima) and not self._is_feasible():
            return None
        if self._is_optimality(expanded):
            better = "higher" if self.objective.maximised else "lower"
            return [
                Step("definition", Phrase(f"By definition, no policy has a {better} {self.objective.words}"))
            ]
        if self.shape and not self.shape.has_pole and (proof := self._by_shape(self.shape, reduced)):
            return proof
        return None if _has_least(expanded) else self._for_any_policy(expanded, reduced)

    def _constraints(self, arguments: tuple[Expr, ...]) -> Iterator[Expr]:
        """The constraints at one policy, reduced."""
        names = {name: CALLS[measure] for measure in CALLS for name in (measure, CALLS[measure])}

        def called(node: Expr) -> Expr | None:
            return Call(names[node.name], *self.study.decisions) if isinstance(node, Call) else None

        for need in self.objective.constraints:
            need = rewrite(need, called, as_written=True)
            need = substitute(need, dict(zip(self.study.decisions, arguments, strict=True)), as_written=True)
            yield self.meanings.reduced(self.facts, need)

    def _is_feasible(self) -> bool:
        """Whether some policy is shown to meet the constraints. Without one, there is no optimum."""
        if not self.objective.constraints:
            return True
        model = of_the_model(self.facts)
        if all(model.values.get(Symbol(name), sp.nan).is_Rational for name in self.study.parameters):
            solution = solution_at(self.study, model.values)
            return bool(solution and solution.certified and solution.at)
        choices = self.study.choices.values()
        levels = [side for need in self.objective.constraints for side in map(canonical, need.sides)]
        levels = [level for level in levels if not level.has(Call, *self.study.decisions)]
        candidates = ([*levels, *simple_values(choice.domain)[:2]] for choice in choices)
        for policy in islice(product(*candidates), _POLICIES):
            with suppress(Unsupported):
                bounds = (
                    b for choice, value in zip(choices, policy, strict=True) for b in choice.bounds(value)
                )
                whole = all(model.is_integer(v) for c, v in zip(choices, policy, strict=True) if c.integer)
                needs = chain(bounds, self._constraints(policy))
                if whole and all(self.prover.statement(model, need) is not None for need in needs):
                    return True
        return False

    def _is_optimality(self, statement: Expr) -> bool:
        """Whether it says that the objective is no worse at the optimum than at a feasible policy."""
        no_worse = ">=" if self.objective.maximised else "<="
        match statement.links if isinstance(statement, Relation) else ():
            case [(Call() as one, op, Call() as two)] if op in ("<=", ">="):
                best, other = (one, two) if op == no_worse else (two, one)
            case _:
                return False
        if not best.name == other.name == CALLS[self.objective.kind] or best.arguments != (
            *self.study.optima,
        ):
            return False
        if self.objective.constraints and any(argument.is_infinite for argument in other.arguments):
            return False
        return all(
            self.prover.statement(self.facts, c) is not None for c in self._constraints(other.arguments)
        )

    def _by_shape(self, shape: Shape, statement: Expr) -> Proof | None:
        best = shape.choice.optimum
        if statement in (Relation(best, "=", sp.oo), Relation(sp.oo, "=", best)):
            return self._never_turns(shape) if shape.choice.interval.high == sp.oo else None
        finite = {Relation(best, "<", sp.oo), Relation(sp.oo, ">", best), Relation(best, "!=", sp.oo)}
        if isinstance(statement, Logic) and statement.name == "=>" and not shape.choice.integer:
            given, conclusion = statement.parts
            if finite & {Relation(*link) for link in links_of(given)} and isinstance(conclusion, Relation):
                return self._by_stationarity(shape, conclusion, finite=True)
        if not shape.turns_once:
            return None
        if shape.choice.integer and not (plain := self._in_rises(shape, statement)).has(best, Least):
            proof = self.prover.statement(self.facts, plain)
            reason = Phrase(
                "So {} exactly when {}", Relation(shape.axis, ">=", Call(best.name)), shape.worsens
            )
            return None if proof is None else [shape.turning, Step("criterion", reason), *proof]
        if not isinstance(statement, Relation):
            return None
        if not shape.choice.integer and (proof := self._by_stationarity(shape, statement)):
            return proof
        ((left, op, right),) = statement.links
        left, right = (right, left) if right == best else (left, right)
        if left != best or op != "=" or right.has(best) or self.facts.varies(right, shape.axis):
            return None
        return self._as_first_rise(shape, right) if shape.choice.integer else self._as_root(shape, right)

    def _never_turns(self, shape: Shape) -> Proof | None:
        """That the objective improves throughout."""
        if shape.has_named_integrals:
            return None
        if shape.has_trend(NONPOSITIVE) and shape.starts_falling:
            words = self.objective.words
            reason = (
                f"The {words} improves at first, and never turns, since the marginal rate never increases"
            )
            return [Step("monotone", Phrase(reason))]
        if shape.turns_once and shape.criterion_ends(NEGATIVE):
            return [
                shape.turning,
                Step("limit", Phrase("Throughout the domain, the limit of the criterion is below 1")),
            ]
        return None

    def _in_rises(self, shape: Shape, statement: Expr) -> Expr:
        """While m never decreases, n >= N_opt says the same as C(n + 1) >= C(n), if both are policies."""
        best, first = shape.choice.optimum, shape.choice.interval.low

        def compared(n: Expr, op: str) -> Expr | None:
            needs = (*shape.choice.bounds(n), *shape.choice.bounds(n + 1))
            if n.has(best, sp.oo) or not (self.facts.is_integer(n) and all(map(self.facts.meets, needs))):
                return None
            after, before = shape.rises(n).sides
            return Relation(after, op, before)

        def rule(node: Expr) -> Expr | None:
            if isinstance(node, nodes.Binder):
                return node
            if not isinstance(node, Relation) or len(node.sides) != 2 or best not in node.sides:
                return None
            ((n, op, other),) = node.links
            n, op = (n, op) if other == best else (other, MIRRORED[op])
            if op == "=":
                parts = [compared(n, ">="), *([] if n == first else [compared(n - 1, "<")])]
                return None if None in parts else Logic("and", *parts)
            if op in (">=", "<"):
                return compared(n, op)
            return None if op == "!=" else compared(n - 1, {">": ">=", "<=": "<"}[op])

        return rewrite(statement, rule)

    def _as_first_rise(self, shape: Shape, least: Expr) -> Proof | None:
        """That the optimum is the least n to meet a condition. Both must run over the same integers."""
        stated = shape.choice.interval
        if not isinstance(least, Least) or (stated.low, stated.low_closed, stated.high) != (
            least.low,
            True,
            sp.oo,
        ):
            return None
        same = Logic("<=>", term_at(least, shape.axis), shape.rises(shape.axis))
        if self.prover.statement(shape.model, same) is None:
            return None
        reason = "The condition is met exactly when {}; if it never is, both sides are infinite"
        return [shape.turning, Step("criterion", Phrase(reason, shape.worsens))]

    def _as_root(self, shape: Shape, value: Expr) -> Proof | None:
        """That the optimum is a value in the domain at which a strictly increasing B is 1."""
        criterion = substitute(shape.derivation.explicit.criterion, {shape.axis: value})
        stationary = shape.has_trend(POSITIVE) and self.prover.sign(shape.model, criterion - 1, ZERO)
        if not stationary or any(
            self.prover.statement(shape.model, b) is None for b in shape.choice.bounds(value)
        ):
            return None
        solves = Phrase("The right side solves {}", Relation(Call("B", shape.axis), "=", 1))
        return [shape.turning, Step("criterion", solves), *stationary]

    def _by_stationarity(self, shape: Shape, statement: Relation, *, finite: bool = False) -> Proof | None:
        """What follows from B = 1 at the optimum, once that is shown to lie inside the domain.

        If the optimum is supposed `finite`, B need not be monotone, but K and L may have no corners.
        """
        forms = shape.derivation.explicit
        if len(statement.links) > 1 or forms.criterion is None:
            return None
        ((left, op, right),) = statement.links
        best = shape.choice.optimum
        if (
            op not in ("=", "<=", ">=")
            or {left, right} & {sp.oo, -sp.oo}
            or statement.has(Least)
            or not statement.has(best)
        ):
            return None
        excess = substitute(shape.derivation.explicit.criterion, {shape.axis: best}) - 1
        if not (self.prover.vanishes_with(self.facts, left - right, excess) and shape.starts_falling):
            return None
        root = Relation(Call("B", Call(best.name)), "=", 1)
        multiple = Phrase("The difference of the sides is a multiple of {}", root.sides[0] - 1)
        if finite:
            if not (shape.is_smooth and shape.choice.interval.high == sp.oo and shape.avoids(1)):
                return None
            inside = Phrase("A finite optimum lies inside the domain, so it has")
            return [Step("stationary point", inside, root), Step("criterion", multiple)]
        if not shape.criterion_ends(POSITIVE):
            return None
        ways = "rises at first and falls" if self.objective.maximised else "falls at first and rises"
        reason = Phrase(f"The {self.objective.words} {ways} in the end, so the optimum is finite and has")
        return [shape.turning, Step("stationary point", reason, root), Step("criterion", multiple)]

    def _for_any_policy(self, expanded: Expr, reduced: Expr) -> Proof | None:
        """A proof for an optimum anywhere in the domain, and at each open end where it may be."""
        facts: Facts | None = self.facts
        mentioned = [choice for best, choice in self.study.optima.items() if reduced.has(best)]
        for left, op, right in (link for c in mentioned for b in c.bounds(c.optimum) for link in b.links):
            facts = facts and facts.assuming(substitute(left - right, facts.values), SIGNS[op])
        if facts is None:
            return None
        proof, given = self.prover.statement(facts, reduced), self._given()
        attained = proof is None
        if proof is None and given and isinstance(reduced, Relation):
            proof = self.prover.statement(facts, Logic("=>", Logic("and", *given), reduced))
        if proof is None:
            return None
        opening = []
        for choice, end, inward in ((c, *end) for c in mentioned for end in _open_ends(c)):
            if choice.integer and _needs_finite(expanded, choice.optimum):
                opening.append(_FINITE)
            elif self._passes_to_limits(expanded, reduced, attained):
                opening.append(_ANY)
            elif self.shape and not self.shape.has_pole and (steps := self.shape.avoids(inward)):
                opening += steps
            elif (
                len(mentioned) == 1
                and not self._jumps(expanded)
                and self._at_end(facts, reduced, choice, end, inward)
            ):
                opening.append(_ANY)
            else:
                return None
        return [*dict.fromkeys(opening), *proof]

    def _given(self) -> list[Expr]:
        """What an optimum meets if it is attained: the constraints, or that the next integer is no better."""
        if self.shape and self.shape.choice.integer and self.shape.choice.interval.high == sp.oo:
            return [self.shape.rises(self.shape.choice.optimum)]
        return list(self._constraints((*self.study.optima,)))

    def _jumps(self, expanded: Expr) -> bool:
        return any(node.has(*self.study.optima) and not is_random(node) for node in expanded.atoms(*JUMPS))

    def _passes_to_limits(self, expanded: Expr, reduced: Expr, attained: bool) -> bool:
        """Whether it is a weak comparison of continuous sides, proved of all policies near the optimum."""
        if not isinstance(reduced, Relation) or self._jumps(expanded):
            return False
        return set(reduced.operators) <= {"=", "<=", ">="} and (not attained or self.shape is None)

    def _at_end(self, facts: Facts, statement: Expr, choice: Decision, end: Expr, inward: int) -> bool:
        """Whether the statement is proved with each side replaced by its limit at that end."""
        far, x, place = toward(facts, choice.optimum, end, inward)

        def at_the_limit(regime: Regime, node: Expr) -> Expr | None:
            if not isinstance(node, Relation):
                return None
            return Logic("and", *(_compared(regime, choice.optimum, place, *link) for link in links_of(node)))

        def holds(regime: Regime) -> bool:
            return (
                Prover().statement(regime.facts, rewrite(statement, partial(at_the_limit, regime)))
                is not None
            )

        return throughout(far, x, holds)


def _compared(regime: Regime, best: Symbol, place: Expr, left: Expr, op: str, right: Expr) -> Expr:
    """The comparison of the two limits; a plainly true or false one if either is infinite."""
    ends = [s if s.is_infinite else regime.limit(substitute(s, {best: place})) for s in (left, right)]
    if not any(end.is_infinite for end in ends):
        return Relation(ends[0], op, ends[1])
    return Relation(int(bool(COMPARISONS[op](*(end if end.is_infinite else 0 for end in ends)))), "=", 1)


def _open_ends(choice: Decision) -> list[tuple[Expr, int]]:
    """The ends that an optimum may be without being a policy, each with the direction of the domain."""
    stated = choice.interval
    ends = ((stated.low, stated.low_closed, 1), (stated.high, stated.high_closed, -1))
    return [
        (end, inward)
        for end, closed, inward in ends
        if not closed and (end.is_infinite or not choice.integer)
    ]


def _needs_finite(expanded: Expr, best: Symbol) -> bool:
    """Whether the statement means something only at a finite optimum: one that counts, or has a next."""
    relations = (node for node in walk(expanded) if isinstance(node, Relation))
    if any(side.has(sp.oo) and not side.has(nodes.Binder) for node in relations for side in node.sides):
        return False
    for node in walk(expanded):
        if isinstance(node, Call) and node.has(best):
            if node.name.startswith("B") or any(a != best and a.has(best) for a in node.arguments):
                return True
        elif isinstance(node, nodes.Sum | nodes.Product | nodes.Draw) and node.has(best):
            return True
    return False
