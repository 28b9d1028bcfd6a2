"""Faults of reasoning: an equation that would be true if a tempting but false rule were.

To add one, write a function that yields what the rule makes of the equation, and list it in `RULES`. It is
told which side, 0 or 1, is being computed.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp
from sympy import Add, Expr, Mul

from derive.algebra.arrange import size
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.nodes import Call, Draw, Expect, Indicator, Min, Pos, Relation, Sum
from derive.expressions.steps import Phrase, listed
from derive.expressions.term_order import is_negative
from derive.expressions.trees import canonical, is_random, rewrite, walk, written
from derive.model.processes import is_single, law_of
from verify.auditing.check import Checker
from verify.auditing.confirming import Confirmer, with_side
from verify.auditing.findings import Diagnosis
from verify.auditing.subject import subject

DEPENDENT, POSITIVE_PART, UNLIKE, THROUGH = (
    "dependent factors",
    "positive part",
    "unlike terms",
    "mean of a function",
)
_QUOTED, _CORRECTION = 30, 60


@dataclass(frozen=True)
class Fallacy:
    """What an equation becomes under a false rule, and the rule in words."""

    kind: str
    statement: Expr
    says: Phrase
    checker: Checker | None = None
    """For a rule that changes the model, and not the equation."""


def _names(*exprs: Expr) -> list[set[str]]:
    return [{node.name for node in walk(expr) if isinstance(node, Draw)} for expr in exprs]


def _random_factors(mean: Expr) -> list[Expr]:
    is_product = isinstance(mean, Expect) and mean.args[0].is_Mul
    return [factor for factor in mean.args[0].args if is_random(factor)] if is_product else []


def _shared(factors: list[Expr]) -> list[str]:
    """The variables on which two or more of the factors depend."""
    names = _names(*factors)
    return sorted(name for name in set().union(*names) if sum(name in own for own in names) > 1)


def _views(checker: Checker, statement: Expr) -> list[Expr]:
    """The equation as written with its definitions put in, and in terms of the simplest means."""
    views = [checker.meanings.expanded(statement)]
    with suppress(StudyError):
        left, right = (checker.meanings.reduced(checker.facts, side) for side in views[0].sides)
        views.append(Relation(left, "=", right))
    return list(dict.fromkeys(views))


def dependent_factors(checker: Checker, statement: Expr, side: int) -> Iterator[Fallacy]:
    """E(A*B) = E(A)*E(B), for factors that share a variable. Any min(U, T) may hide such a product."""
    shared: set[str] = set()

    def apart(node: Expr) -> Expr | None:
        factors = _random_factors(node)
        if not (names := _shared(factors)):
            return None
        shared.update(names)
        return written(Mul, *(Expect(f) if f in factors else f for f in node.args[0].args))

    def capped(node: Expr) -> Expr | None:
        inside = node.args[0] if isinstance(node, Expect) else node
        if not (
            isinstance(node, Expect) and isinstance(inside, Min) and sum(map(is_random, inside.args)) == 1
        ):
            return apart(node)
        (time,), cap = (
            filter(is_random, inside.args),
            canonical(Min(*(a for a in inside.args if not is_random(a)))),
        )
        shared.update(*_names(time))
        within = Expect(Indicator(Relation(time, "<=", cap)))
        return Expect(time) * within + cap * (1 - within)

    def together(node: Expr) -> Expr | None:
        means = [f for f in node.args if isinstance(f, Expect)] if node.is_Mul else []
        if len(means) != 2 or not _shared(means):
            return None
        rest = (factor for factor in node.args if factor not in means)
        return written(Mul, *rest, Expect(written(Mul, *(mean.args[0] for mean in means))))

    views = _views(checker, statement)
    joined = with_side(views[0], 0, rewrite(views[0].sides[0], together, as_written=True))
    for view in (*views, *(_views(checker, joined)[1:] if joined != views[0] else ())):
        for new in dict.fromkeys(rewrite(view, rule, as_written=True) for rule in (apart, capped)):
            if new != view:
                says = "Factors within a mean are taken as independent, though each depends on {}"
                yield Fallacy(DEPENDENT, new, Phrase(says, listed(*map(Draw, sorted(shared)))))


def _positive_part(node: Expr) -> Expr | None:
    """The x of pos(x) or of max(x, 0), if it is random."""
    is_max = isinstance(node, nodes.Max) and len(node.args) == 2 and 0 in node.args
    x = node.args[0] if isinstance(node, Pos) else node.args[node.args[0] == 0] if is_max else None
    return x if x is not None and is_random(x) else None


def positive_part(checker: Checker, statement: Expr, side: int) -> Iterator[Fallacy]:
    """E(pos(A - B)) = E(A), or = E(A - B): in all such terms, or in one."""

    def minuend(x: Expr) -> Expr:
        return Add(*(term for term in Add.make_args(canonical(x)) if not is_negative(term)))

    def as_pos(node: Expr) -> Expr | None:
        """x*indicator(x > 0) as pos(x)."""
        for gate in (f for f in node.args if isinstance(f, Indicator)) if node.is_Mul else ():
            (left, op, right), *others = nodes.links_of(gate.args[0])
            x = canonical(left - right) * (1 if op[0] == ">" else -1)
            if op[0] in "<>" and not others and (same := [f for f in node.args if canonical(f) == x]):
                return written(Mul, *(Pos(f) if f is same[0] else f for f in node.args if f is not gate))
        return None

    for view in (rewrite(view.sides[side], as_pos, as_written=True) for view in _views(checker, statement)):
        parts = {node: x for node in walk(view) if (x := _positive_part(node)) is not None}
        choices = [list(parts), *([part] for part in parts if 1 < len(parts) < 5)] if parts else []
        for chosen, way in ((chosen, way) for chosen in choices for way in (minuend, canonical)):
            new = {part: way(parts[part]) for part in chosen}
            pairs = [Phrase("{} is put for {}", Expect(x), Expect(part)) for part, x in new.items()]
            which = Phrase(": {}", listed(*pairs)) if sum(map(size, chosen)) <= 2 * _QUOTED else ""
            dropped = with_side(statement, side, rewrite(view, new.get, as_written=True))
            yield Fallacy(POSITIVE_PART, dropped, Phrase("A positive part is dropped{}", which))


def mean_of_a_function(checker: Checker, statement: Expr, side: int) -> Iterator[Fallacy]:
    """E(f(X)) = f(E(X)), for a power, a quotient, an exponential, a minimum and their like."""

    def inwards(node: Expr) -> Expr | None:
        return Expect(node) if isinstance(node, Draw) else node if isinstance(node, nodes.Summary) else None

    view = checker.meanings.expanded(statement.sides[side])
    for mean in dict.fromkeys(node for node in walk(view) if isinstance(node, Expect)):
        curved = (n for n in walk(mean) if n.is_Pow or isinstance(n, nodes.Function | sp.exp | sp.log))
        if any(map(is_random, curved)) and not mean.has(Indicator) and size(mean) <= _QUOTED:
            inside = rewrite(mean.args[0], inwards, as_written=True)
            says = Phrase(
                "The mean of a function is taken for the function of the means: {} is put for {}",
                inside,
                mean,
            )
            moved = rewrite(view, {mean: inside}.get, as_written=True)
            yield Fallacy(THROUGH, with_side(statement, side, moved), says)


def unlike_terms(checker: Checker, statement: Expr, side: int) -> Iterator[Fallacy]:
    """Every draw of a process has the law of its first: in one process, or in all."""
    study, view = checker.study, checker.meanings.expanded(statement)
    summed = {draw.name for total in view.atoms(Sum) for draw in total.atoms(Draw)}
    alike = {}
    for name in sorted(checker.meanings.variables(view)):
        variable, draws = study.variables[name], {draw for draw in view.atoms(Draw) if draw.name == name}
        has_several = name in summed or len(draws) > 1 or view.has(Call)
        if has_several and not is_single(variable.process) and (law := law_of(variable.process, sp.S.One)):
            alike[name] = replace(variable, process=law)
    for names in [[name] for name in alike] + [list(alike)] * (len(alike) > 1):
        changed = replace(study, variables={**study.variables, **{name: alike[name] for name in names}})
        nth = listed(*(Draw(name, sp.Symbol("n")) for name in names))
        says = Phrase("Unlike terms are taken as alike, as if the law of {} were the same for every n", nth)
        yield Fallacy(UNLIKE, statement, says, Checker(changed, checker.claim))


Rule = Callable[[Checker, Expr, int], Iterator[Fallacy]]
RULES: tuple[Rule, ...] = (positive_part, dependent_factors, mean_of_a_function)
"""`unlike_terms` stands apart, since a mere slip in an exponent has the same effect."""


def by_reasoning(
    checker: Checker, statement: Expr, side: int, rules: tuple[Rule, ...] = RULES, share: str = "whole"
) -> Diagnosis | None:
    """The false rule under which the equation holds; None if there is none."""
    confirmer = None
    for fallacy in (fallacy for rule in rules for fallacy in rule(checker, statement, side)):
        confirmer = confirmer or Confirmer(checker, statement)
        own = Confirmer(fallacy.checker, statement) if fallacy.checker else confirmer
        if (proved := own.holds(fallacy.statement)) is not None:
            tried = "" if proved else " at the points tried"
            says = Phrase("{}. That accounts for the {} difference{}.", fallacy.says, share, tried)
            return Diagnosis(fallacy.kind, says, _correction(checker, statement), mistake=fallacy.kind)
    return None


def _correction(checker: Checker, statement: Expr) -> Expr | None:
    """The quantity with its true formula, if that is short and is proved."""
    if (i := subject(checker.meanings, statement.sides)) is None:
        return None
    with suppress(StudyError):
        true = checker.meanings.explicit(checker.facts, checker.meanings.expanded(statement.sides[i]))
        if size(true) <= _CORRECTION and not true.has(Expect):
            correction = with_side(statement, 1 - i, true)
            return correction if checker.attempt(correction, checker.facts)[0] is not None else None
    return None


def factored_out(checker: Checker, statement: Expr) -> Diagnosis | None:
    """The chance of an event, taken out of the mean of a product whose other factors depend on that event.

    This is seen in the form of the equation alone, so it need not be the only fault.
    """
    left, right = checker.meanings.expanded(statement).sides
    outside = list(Mul.make_args(right))
    outside += [factor for total in outside if isinstance(total, Sum) for factor in Mul.make_args(total.term)]
    chances = {
        _in_means(checker, f): f
        for f in outside
        if isinstance(f, Expect) and f.free_symbols <= right.free_symbols
    }
    for factors in map(_random_factors, walk(left)) if chances else ():
        for event in (factor for factor in factors if isinstance(factor, Indicator)):
            (own,), others = _names(event), set().union(*_names(*(f for f in factors if f is not event)))
            if own & others and (chance := chances.get(_in_means(checker, Expect(event)))) is not None:
                says = "The chance {} is taken out of a mean whose other factors also depend on {}."
                return Diagnosis(
                    DEPENDENT,
                    Phrase(says, chance, listed(*map(Draw, sorted(own & others)))),
                    mistake=DEPENDENT,
                )
    return None


def _in_means(checker: Checker, mean: Expr) -> Expr:
    with suppress(StudyError):
        return checker.meanings.reduced(checker.facts, mean)
    return mean
