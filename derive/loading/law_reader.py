"""The reader of a law or a process, as it is written under [variables]."""

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any

from sympy import Expr, Symbol, oo

from derive.errors import nearest
from derive.expressions.functions import JUMPS
from derive.expressions.nodes import PIECEWISE, Draw
from derive.expressions.parser import Reader, Scope
from derive.expressions.trees import substitute, walk
from derive.model.laws import AGE, INDEX, LAWS, Abstract, Constant, General, Hazard, Law
from derive.model.processes import (
    SCALINGS,
    DeltaShock,
    MinimalRepair,
    Process,
    Scaled,
    VirtualAge,
    law_of,
    laws_in,
)

_PROCESSES = (*SCALINGS, "delta_shock", "minimal_repair", "virtual_age")
_KEEP_THE_FIRST = set(_PROCESSES) - {"scaled", "delta_shock"}
_FOR_EXAMPLE = "For example: example=weibull(scale=100, shape=2)."
_INSTEAD = {"normal": "A time cannot be negative: write truncated_normal(mu=..., sigma=...)."}


def read_process(
    text: str,
    scope: Scope,
    earlier: Mapping[str, Process],
    expand: Callable[[Expr], Expr],
    positive: Callable[[Expr], bool] = lambda _: False,
    *,
    name: str = "X",
) -> Process:
    """The law or process that the text names.

    `earlier` holds the variables declared above, whose names may stand for their laws. `expand` replaces
    definitions and makes an expression canonical. `positive` proves an expression in the parameters
    positive, which may give a failure rate's integral a closed form. `name` is the variable's own.
    """
    reader = _ProcessReader(text, scope, earlier, expand, positive, name)
    return reader.process(reader.tree)


def _keyword(arg: Any) -> str:
    """The name by which an argument is given; empty if it has none."""
    named = arg.data == "relation" and arg.children[1:-1] == ["="] and arg.children[0].data == "name"
    return str(arg.children[0].children[0]) if named else ""


class _ProcessReader(Reader):
    def __init__(
        self,
        text: str,
        scope: Scope,
        earlier: Mapping[str, Process],
        expand: Callable[[Expr], Expr],
        positive: Callable[[Expr], bool],
        name: str,
    ) -> None:
        super().__init__(text, scope)
        self.earlier = earlier
        self.expand = expand
        self.positive = positive
        self.kinds = (*LAWS, *_PROCESSES)
        self.name = name
        numbered = (f"{name}_{i}" for i in count())
        self.labels = (label for label in numbered if label not in {*scope.symbols, *scope.variables})

    def _names_process(self, tree: Any) -> bool:
        known = {"call": self.kinds, "name": self.earlier}.get(tree.data, ())
        return bool(tree.children[0] in known)

    def process(self, tree: Any) -> Process:
        head, *args = tree.children
        if not self._names_process(tree):
            if tree.data in ("call", "name") and head not in self.kinds:
                fix = _INSTEAD.get(head) or nearest(head, self.kinds)
                raise self.error(head, f"unknown law or process '{head}'", fix)
            raise self.error(tree, "expected a law or a process", "For example: exponential(mean=mu).")
        if tree.data == "name":
            return self.earlier[head]
        if head == "general" and {"example", "failure_rate"} & set(map(_keyword, args)):
            return self._abstract(tree)
        if head in LAWS:
            return self._law(head, args)
        if head in SCALINGS:
            key = SCALINGS[head].argument
            given = dict(self._arguments(head, args, [("law", key)]))
            return Scaled(str(head), self.process(given["law"]), self._value(given[key]))
        if head == "minimal_repair":
            return MinimalRepair(self._life(head, self._arguments(head, args, [("law",)])[0][1]))
        if head == "virtual_age":
            given = dict(self._arguments(head, args, [("law", "q")]))
            if (q := self._value(given["q"])).has(INDEX):
                raise self.error(given["q"], "the q of virtual_age cannot mention n")
            return VirtualAge(self._life(head, given["law"]), q)
        given = dict(self._arguments(head, args, [("gaps", "threshold")]))
        gaps, limit = self.process(given["gaps"]), given["threshold"]
        is_number = not self._names_process(limit) or self._is_definition(limit)
        threshold = Constant({"x": self._value(limit)}) if is_number else self.process(limit)
        if law_of(gaps, INDEX) is None or law_of(threshold, INDEX) is None:
            raise self.error(head, "the gaps and thresholds of delta_shock must be laws, rescaled or not")
        return DeltaShock(gaps, threshold)

    def _is_definition(self, tree: Any) -> bool:
        """Whether it calls a study's own function, which hides a law of that name where both could stand."""
        head, *args = tree.children
        declared = tree.data == "call" and len(args) in self.scope.calls.get(head, ())
        return declared and not any(arg.data == "relation" or self._names_process(arg) for arg in args)

    def _law(self, head: Any, args: list[Any]) -> Law:
        kind = LAWS[head]
        given = self._arguments(head, args, kind.signatures)
        values = {key: self._value(arg, age=key == "function") for key, arg in given if key != "law"}
        law = kind(values, parts=tuple(self._part(head, arg) for key, arg in given if key == "law"))
        if law.support[0] == -oo:  # A finite lower end is held against 0 by `requires`.
            raise self.error(head, f"'{head}' can be negative, and a law must live on [0, oo)")
        return law.integrated(self.positive) if isinstance(law, Hazard) else law

    def _abstract(self, tree: Any) -> Law:
        """A law of a class. It has the variable's name if it is the law of the variable's first draw."""
        head, *args = tree.children
        given = dict(self._arguments(head, args, [("failure_rate", "example"), ("example",)]))
        trend = "any"
        if (word := given.get("failure_rate")) is not None:
            trend = str(word.children[0]) if word.data == "name" else ""
            if trend not in ("increasing", "decreasing"):
                fix = "Write increasing or decreasing, or leave failure_rate out."
                raise self.error(word, "this is no trend of a failure rate", fix)
        example = self._part(head, given["example"])
        if any(isinstance(law, Abstract | General) for law in laws_in(example)):
            raise self.error(given["example"], "the example must be a named law", _FOR_EXAMPLE)
        if any(expr.has(INDEX) for expr in example.expressions()):
            fix = "Rescale the whole law, as in scaled(general(...), by=1/n)."
            raise self.error(given["example"], "the example is one law, and cannot mention n", fix)
        if not self._may_be_smooth(example):
            problem = "the example must have a smooth failure rate on all of (0, oo)"
            raise self.error(given["example"], problem, _FOR_EXAMPLE)
        label = self.name if self._is_first_law(self.tree, tree) else next(self.labels)
        return Abstract(label=label, trend=trend, example=example)

    def _may_be_smooth(self, law: Law) -> bool:
        if law.is_smooth or not (law.has_density(self.positive) and law.support == (0, oo)):
            return law.is_smooth
        return not law.survival(AGE).has(*PIECEWISE, *JUMPS)

    def _is_first_law(self, outer: Any, tree: Any) -> bool:
        if outer is tree or outer.data != "call" or outer.children[0] not in _KEEP_THE_FIRST:
            return outer is tree
        values = (arg.children[2] if _keyword(arg) else arg for arg in outer.children[1:])
        return any(self._is_first_law(value, tree) for value in values)

    def _part(self, head: Any, tree: Any) -> Law:
        law = law_of(self.process(tree), INDEX)
        if law is None:
            raise self.error(tree, f"'{head}' is built from laws, rescaled or not")
        return law

    def _life(self, head: Any, tree: Any) -> Law:
        life = self.process(tree)
        if not isinstance(life, Law) or not life.continuous or any(e.has(INDEX) for e in life.expressions()):
            raise self.error(tree, f"{head} takes one continuous law that does not mention n")
        return life

    def _arguments(
        self, head: Any, args: list[Any], signatures: Sequence[tuple[str, ...]]
    ) -> list[tuple[str, Any]]:
        """Each keyword with its argument, in the order of the signature that they fit.

        A keyword may be left out for a lone argument, for a law, and for what comes before a law. Elsewhere
        it may not: a shape and a scale are easy to swap.
        """
        first = signatures[0]
        keywords = {key for keys in signatures for key in keys}
        bare = max((i + 1 for i, key in enumerate(first) if key == "law"), default=int(len(keywords) == 1))
        forms = (", ".join(key if key == "law" else f"{key}=..." for key in keys) for keys in signatures)
        usage = "Write " + " or ".join(f"{head}({form})" for form in forms) + "."
        given: list[tuple[str, Any]] = []
        for position, arg in enumerate(args):
            if key := _keyword(arg):
                value = arg.children[2]
                if key not in keywords:
                    raise self.error(
                        arg, f"'{head}' has no argument '{key}'", f"{nearest(key, keywords)} {usage}"
                    )
            elif position < bare:
                key, value = first[position], arg
            else:
                raise self.error(arg, f"this argument of '{head}' needs its name", usage)
            if sum(key == other for other, _ in given) >= max(1, first.count(key)):
                raise self.error(arg, f"'{key}' is given twice", usage)
            given.append((key, value))
        for keys in signatures:
            if sorted(keys) == sorted(key for key, _ in given):
                return sorted(given, key=lambda pair: keys.index(pair[0]))
        raise self.error(head, f"wrong arguments to '{head}'", usage)

    def _value(self, tree: Any, *, age: bool = False) -> Expr:
        """Return a law's argument in canonical form, with `INDEX` for n and, if `age`, `AGE` for t."""
        own = {"n": INDEX, "t": AGE} if age else {"n": INDEX}
        value = self.expand(self.expression(tree, frozenset(own)))
        if any(isinstance(node, Draw) for node in walk(value)):
            raise self.error(tree, "a law's argument cannot mention a random variable")
        for name in own:
            if name in self.scope.symbols and Symbol(name) in value.free_symbols:
                raise self.error(
                    tree,
                    f"'{name}' has its own meaning here, and is a parameter too",
                    "Rename the parameter.",
                )
        return substitute(value, {Symbol(name): symbol for name, symbol in own.items()})
