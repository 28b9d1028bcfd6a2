"""The reader of a law or a process, as it is written under [variables]."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sympy import Expr, Symbol

from derive.errors import nearest
from derive.expressions.nodes import Draw
from derive.expressions.parser import Reader, Scope
from derive.expressions.trees import substitute, walk
from derive.model.laws import AGE, INDEX, LAWS, Constant, Law, Survival
from derive.model.processes import SCALINGS, DeltaShock, MinimalRepair, Process, Scaled, law_of

_KINDS = (*LAWS, *SCALINGS, "delta_shock", "minimal_repair")


def read_process(
    text: str, scope: Scope, earlier: Mapping[str, Process], expand: Callable[[Expr], Expr]
) -> Process:
    """`earlier` holds the variables declared above, whose names may stand for their laws.

    `expand` replaces definitions and makes an expression canonical.
    """
    reader = _ProcessReader(text, scope, earlier, expand)
    return reader.process(reader.tree)


class _ProcessReader(Reader):
    def __init__(
        self, text: str, scope: Scope, earlier: Mapping[str, Process], expand: Callable[[Expr], Expr]
    ) -> None:
        super().__init__(text, scope)
        self.earlier = earlier
        self.expand = expand

    def _names_process(self, tree: Any) -> bool:
        known = {"call": _KINDS, "name": self.earlier}.get(tree.data, ())
        return bool(tree.children[0] in known)

    def process(self, tree: Any) -> Process:
        head, *args = tree.children
        if not self._names_process(tree):
            if tree.data in ("call", "name") and head not in _KINDS:
                raise self.error(head, f"unknown law or process '{head}'", nearest(head, _KINDS))
            raise self.error(tree, "expected a law or a process", "For example: exponential(mean=mu).")
        if tree.data == "name":
            return self.earlier[head]
        if head in LAWS:
            law = LAWS[head]
            given = self._arguments(head, args, law.signatures)
            return law({key: self._value(arg, age=law is Survival) for key, arg in given.items()})
        if head in SCALINGS:
            key = SCALINGS[head].argument
            given = self._arguments(head, args, [("law", key)])
            return Scaled(str(head), self.process(given["law"]), self._value(given[key]))
        if head == "minimal_repair":
            (argument,) = self._arguments(head, args, [("law",)]).values()
            life = self.process(argument)
            if (
                not isinstance(life, Law)
                or not life.continuous
                or any(e.has(INDEX) for e in life.expressions())
            ):
                raise self.error(argument, "minimal_repair takes one continuous law that does not mention n")
            return MinimalRepair(life)
        given = self._arguments(head, args, [("gaps", "threshold")])
        gaps, limit = self.process(given["gaps"]), given["threshold"]
        threshold = self.process(limit) if self._names_process(limit) else Constant({"x": self._value(limit)})
        if law_of(gaps, INDEX) is None or law_of(threshold, INDEX) is None:
            raise self.error(head, "the gaps and thresholds of delta_shock must be laws, rescaled or not")
        return DeltaShock(gaps, threshold)

    def _arguments(self, head: Any, args: list[Any], signatures: Sequence[tuple[str, ...]]) -> dict[str, Any]:
        """Only a lone argument or a leading law may omit its keyword: shape and scale are easy to swap."""
        forms = (", ".join(key if key == "law" else f"{key}=..." for key in keys) for keys in signatures)
        usage = "Write " + " or ".join(f"{head}({form})" for form in forms) + "."
        keywords = {key for keys in signatures for key in keys}
        given: dict[str, Any] = {}
        for position, arg in enumerate(args):
            if arg.data == "relation" and arg.children[1:-1] == ["="] and arg.children[0].data == "name":
                key, value = str(arg.children[0].children[0]), arg.children[2]
                if key not in keywords:
                    raise self.error(
                        arg, f"'{head}' has no argument '{key}'", f"{nearest(key, keywords)} {usage}"
                    )
            elif position == 0 and (len(keywords) == 1 or "law" in keywords):
                key, value = signatures[0][0], arg
            else:
                raise self.error(arg, f"this argument of '{head}' needs its name", usage)
            if key in given:
                raise self.error(arg, f"'{key}' is given twice", usage)
            given[key] = value
        for keys in signatures:
            if set(keys) == set(given):
                return {key: given[key] for key in keys}
        raise self.error(head, f"wrong arguments to '{head}'", usage)

    def _value(self, tree: Any, *, age: bool = False) -> Expr:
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
