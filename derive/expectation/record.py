"""The steps of a derivation, as a reader is shown them: each once, and in the study's own names."""

from collections.abc import Hashable
from functools import cached_property

from sympy import Expr

from derive.algebra.functions import renamed as nameless
from derive.expectation.context import Context
from derive.expectation.events import standard
from derive.expressions.functions import Ceil, Floor
from derive.expressions.nodes import Call, Draw, Kth, Least, Relation, Sum
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import canonical, is_random, rewrite, substitute, walk
from derive.model.laws import INDEX
from derive.model.study import Definition, Study, expand_definitions

_NAMED = (Least, Kth, Ceil, Floor)


class Record:
    """A list of steps. A stopping index or a rank that the study defines is introduced once, then named."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.steps: list[Step] = []
        self._keys: set[Hashable] = set()

    def add(self, step: Step, key: Hashable = None) -> None:
        """Add the step, unless it, or one with the same key, is there already."""
        if (key or step) not in self._keys:
            self._keys.add(key or step)
            result = None if step.result is None else self._named(step.result)
            self.steps.append(Step(step.rule, self._named_in(step.reason), result))

    def _named_in(self, phrase: Phrase) -> Phrase:
        parts = (
            self._named_in(p) if isinstance(p, Phrase) else self._named(p) if isinstance(p, Expr) else p
            for p in phrase.parts
        )
        return Phrase(phrase.template, *parts)

    def _named(self, expr: Expr) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if not isinstance(node, _NAMED) or not (definition := self._definitions.get(nameless(node))):
                return None
            name = Call(definition.name)
            if name not in self._keys:
                self._keys.add(name)
                reason = Phrase("Write {} for {}", name, definition.about or "the random quantity")
                self.steps.append(Step("name", reason, Relation(name, "=", node)))
            return name

        return rewrite(expr, rule) if expr.has(*_NAMED) else expr

    @cached_property
    def _definitions(self) -> dict[Expr, Definition]:
        """By their bodies, whatever letters the running variables have."""
        plain = {name: each for name, each in self.study.definitions.items() if each.body is not None}
        place, found = Context(self.study), {}
        for definition in plain.values():
            if isinstance(definition.body, _NAMED) and not definition.arguments:
                body = canonical(expand_definitions(definition.body, plain.get))
                if is_random(body) and all(map(place.is_declared, body.free_symbols)):
                    found[nameless(body)] = definition
        return found


def pattern(leaf: Expr, facts: Context) -> Expr:
    """A key that is the same for leaves that differ only by a shift of their index."""
    places = [node.index for node in walk(leaf) if isinstance(node, Draw) and node.index is not None]
    places += [node.high for node in walk(leaf) if isinstance(node, Sum)]
    shifts = [place.as_coeff_Add() for place in places if place.free_symbols & leaf.free_symbols]
    symbols = {symbol for _, symbol in shifts}
    if len(symbols) != 1 or not (symbol := symbols.pop()).is_Symbol:
        return leaf
    return standard(substitute(leaf, {symbol: INDEX - max(shift for shift, _ in shifts)}), facts)
