"""A study, as frozen values: the model, and what a paper claims about it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from sympy import Dummy, Expr, Symbol

from derive import size_limits
from derive.characters.pasted import plain_characters
from derive.errors import StudyError, located, nearest
from derive.expressions.domains import COUNTING, POSITIVE, Domain, Value, exact
from derive.expressions.nodes import Call, Draw, Integral, N, Product, Sum, T
from derive.expressions.parser import Scope
from derive.expressions.trees import fresh, rewrite, substitute, walk
from derive.model.processes import Process

Policy = Literal["N", "T", "T,N"]


@dataclass(frozen=True)
class Parameter:
    name: str
    domain: Domain
    value: Expr | None = None
    about: str = ""
    latex: str = ""

    def checked(self, value: Value) -> Expr:
        number = exact(value)
        if number not in self.domain:
            kind = "the integers in " if self.domain.integer else ""
            raise StudyError(f"{self.name} = {value} is outside its domain, {kind}{self.domain}")
        return number


@dataclass(frozen=True)
class Variable:
    name: str
    process: Process
    about: str = ""
    latex: str = ""


@dataclass(frozen=True)
class Definition:
    """A paper's own quantity. `body` is as written; it is None while `latex` is still to be read."""

    name: str
    arguments: tuple[Symbol, ...]
    body: Expr | None = None
    latex: str = ""
    about: str = ""


@dataclass(frozen=True)
class Claim:
    """One of `statement` (as written), `latex` and `table` is set, unless the claim is `unchecked`."""

    id: str
    statement: Expr | None = None
    latex: str = ""
    table: Expr | None = None
    rows: tuple[tuple[Expr, str], ...] = ()
    """Each row's N (or T), and its figure as printed."""
    where: Expr | None = None
    at_example: bool = False
    given: Mapping[Symbol, Expr] = field(default_factory=dict)
    about: str = ""
    unchecked: str = ""
    """Why it cannot be checked."""


@dataclass(frozen=True, eq=False)
class Study:
    """A maintenance model with its claims. Get one from `load`."""

    name: str
    file: str
    title: str
    policy: Policy
    parameters: Mapping[str, Parameter]
    variables: Mapping[str, Variable]
    length: Expr
    cost: Expr
    definitions: Mapping[str, Definition] = field(default_factory=dict)
    notation: Mapping[str, str] = field(default_factory=dict)
    """A paper's LaTeX, and what it means in the plain syntax."""
    claims: tuple[Claim, ...] = ()
    about: str = ""
    source: str = ""

    @property
    def decisions(self) -> tuple[Symbol, ...]:
        return tuple(Symbol(name) for name in self.policy.split(","))

    @property
    def scope(self) -> Scope:
        """The names that a claim or a definition may use."""
        arities = {name: len(definition.arguments) for name, definition in self.definitions.items()}
        return claim_scope(self.policy, self.parameters, self.variables, arities)

    @property
    def values(self) -> dict[Symbol, Expr]:
        """The example: the parameters that have a value."""
        return {Symbol(p.name): p.value for p in self.parameters.values() if p.value is not None}

    def domain(self, symbol: Symbol) -> Domain:
        """Of a free symbol. One that is neither a parameter nor a time is N or a free index."""
        if symbol.name in self.parameters:
            return self.parameters[symbol.name].domain
        return POSITIVE if symbol.name in ("T", "T_opt") else COUNTING

    def depends_on(self, *expressions: Expr) -> set[Symbol]:
        """The free symbols of the expressions, and the parameters in the laws of their draws."""
        names = {node.name for expr in expressions for node in walk(expr) if isinstance(node, Draw)}
        laws = [expr for name in names for expr in self.variables[name].process.expressions()]
        in_laws = {symbol for expr in laws for symbol in expr.free_symbols if symbol.name in self.parameters}
        return in_laws.union(*(expr.free_symbols for expr in expressions))

    def checked(self, values: Mapping[str, Value]) -> dict[Symbol, Expr]:
        """Values for parameters, made exact and held against their domains."""
        result = {}
        for spelling, value in values.items():
            name = plain_characters(spelling).strip()
            if name not in self.parameters:
                raise StudyError(f"unknown parameter '{name}'", fix=nearest(name, self.parameters))
            result[Symbol(name)] = self.parameters[name].checked(value)
        return result

    def with_values(self, values: Mapping[str, Value]) -> Study:
        """The same study with other values for some parameters."""
        with located(file=self.file):
            new = self.checked(values)
        parameters = {
            name: replace(p, value=new.get(Symbol(name), p.value)) for name, p in self.parameters.items()
        }
        return replace(self, parameters=parameters)


def claim_scope(
    policy: Policy, parameters: Iterable[str], variables: Iterable[str], definitions: Mapping[str, int]
) -> Scope:
    decisions = policy.split(",")
    calls = {name: {len(decisions)} for name in ("C", "cost", "length")}
    calls |= {f"{decision}_opt": {0} for decision in decisions}
    if policy != "T,N":
        calls["B"] = {1}
    calls |= {name: {arity} for name, arity in definitions.items()}
    names = {*variables, *(name for name, arity in definitions.items() if not arity)}
    return Scope({*parameters, *({N.name, T.name} - names)}, tuple(variables), calls, free_indices=True)


def expand_definitions(
    expr: Expr, lookup: Callable[[str], Definition | None], trail: tuple[str, ...] = ()
) -> Expr:
    """Replace calls by the bodies of their definitions, as written. `lookup` gives None to leave a call."""

    def bare(name: str) -> Definition | None:
        definition = lookup(name)
        return definition if definition and not definition.arguments else None

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Sum | Product | Integral) and node.term.has(Call):
            # A bare name is an abbreviation, and may mention the index. A function's body may not.
            term, hidden = expand_definitions(node.term, bare, trail), Dummy()
            term = expand_definitions(
                substitute(term, {node.variable: hidden}, as_written=True), lookup, trail
            )
            shown = fresh(node.variable.name, term) if node.variable in term.free_symbols else node.variable
            ends = (expand_definitions(end, lookup, trail) for end in node.args[2:])
            return node.func(substitute(term, {hidden: shown}, as_written=True), shown, *ends)
        if not isinstance(node, Call) or (definition := lookup(node.name)) is None:
            return None
        if node.name in trail:
            circle = " -> ".join((*trail[trail.index(node.name) :], node.name))
            raise StudyError(f"circular definition: {circle}")
        size_limits.within(len(trail), size_limits.NESTING, "levels of definitions")
        arguments = [expand_definitions(argument, lookup, trail) for argument in node.arguments]
        body = expand_definitions(definition.body, lookup, (*trail, node.name))
        result = substitute(body, dict(zip(definition.arguments, arguments, strict=True)), as_written=True)
        size_limits.within(
            sum(1 for _ in walk(result)), size_limits.FORMULA_CHARACTERS, "parts in an expanded definition"
        )
        return result

    return rewrite(expr, rule, as_written=True)
