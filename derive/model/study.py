"""A study, as frozen values: the model, and what a paper claims about it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Literal

from sympy import Dummy, Expr, Symbol

from derive import size_limits
from derive.characters.pasted import plain_characters
from derive.errors import StudyError, located, nearest
from derive.expressions.domains import COUNTING, POSITIVE, Domain, Value, exact
from derive.expressions.nodes import (
    Binder,
    Call,
    Derivative,
    Draw,
    Limit,
    N,
    Relation,
    T,
)
from derive.expressions.parser import Scope
from derive.expressions.trees import fresh, rewrite, substitute, walk
from derive.model.decisions import Decision
from derive.model.laws import Abstract, Law
from derive.model.objectives import CALLS, Measure, Objective
from derive.model.processes import Process, laws_in, with_laws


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
    by: Literal["authors", "auditor"] = "authors"
    """The auditor's claims are those that the paper does not state."""
    mended: str = ""
    """What was changed, if it is not as printed."""
    follows: tuple[str, ...] = ()
    """The ids of the earlier claims on which the auditor says that it rests."""
    corrects: str = ""
    """The id of the claim for which this one is offered as the correction."""
    needs: str = ""
    """A condition on the model, in words, under which the auditor says that it would hold."""


@dataclass(frozen=True, eq=False)
class Study:
    """A maintenance model with its claims. Get one from `load`."""

    name: str
    file: str
    title: str
    choices: Mapping[str, Decision]
    """The decisions by name, in the order of the arguments of C."""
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
    objective: Objective = field(default_factory=Objective)
    uptime: Expr | None = None
    present_cost: Expr | None = None
    """The cost of a cycle discounted to its start, if the objective has a discount rate."""
    transcription: str = ""
    """How the claims were taken from the paper, for the reader of a review."""

    @property
    def decisions(self) -> tuple[Symbol, ...]:
        """The symbols of the `choices`."""
        return tuple(map(Symbol, self.choices))

    @property
    def policy(self) -> str:
        """The names of the decisions as a label, such as "T,N"."""
        return ",".join(self.choices)

    @property
    def optima(self) -> dict[Symbol, Decision]:
        """The symbols such as N_opt, each with the decision whose best value it is."""
        return {choice.optimum: choice for choice in self.choices.values()}

    @property
    def measures(self) -> tuple[Measure, ...]:
        """Those that the cycle defines, whether or not they are the objective."""
        return measures_of(self.uptime is not None, self.present_cost is not None)

    @property
    def cycle(self) -> tuple[Expr, ...]:
        """Every random expression of the cycle."""
        parts = (self.cost, self.length, self.uptime, self.present_cost)
        return tuple(part for part in parts if part is not None)

    @property
    def bounds(self) -> tuple[Relation, ...]:
        """What the stated domains of the decisions say beyond `domain`, such as Z <= K."""
        scalars = (choice for choice in self.choices.values() if choice.count is None)
        links = (link for choice in scalars for link in choice.bounds(choice.symbol))
        return tuple(link for link in links if not link.sides[1].is_Rational)

    @property
    def scope(self) -> Scope:
        """The names that a claim or a definition may use."""
        arities = {name: len(definition.arguments) for name, definition in self.definitions.items()}
        return claim_scope(self.choices, self.measures, self.parameters, self.variables, arities)

    @property
    def values(self) -> dict[Symbol, Expr]:
        """The example: the parameters that have a value."""
        return {Symbol(p.name): p.value for p in self.parameters.values() if p.value is not None}

    @cached_property
    def abstract(self) -> dict[str, Abstract]:
        """The laws of which only a class is given, by their names."""
        laws = (law for variable in self.variables.values() for law in laws_in(variable.process))
        return {law.label: law for law in laws if isinstance(law, Abstract)}

    @cached_property
    def concrete(self) -> Study:
        """The study with its example for each `abstract` law. Only this one has numbers."""
        return self.with_laws({name: law.example for name, law in self.abstract.items()})

    @cached_property
    def members(self) -> list[tuple[dict[str, Law], Study]]:
        """Some choices of a named law of its class for each `abstract` one, each with the study under it."""
        stocks = {name: law.members(self.values) for name, law in self.abstract.items()}
        turns = product((0, 1, -1), range(max(map(len, stocks.values()), default=0)))
        choices = dict.fromkeys(
            tuple(
                (name, laws[(turn + i * stagger) % len(laws)])
                for i, (name, laws) in enumerate(stocks.items())
            )
            for stagger, turn in turns
        )
        return [(dict(choice), self.with_laws(dict(choice))) for choice in choices]

    def abstract_in(self, variables: Iterable[str]) -> frozenset[str]:
        """The names of the `abstract` laws on which these variables rest."""
        laws = (law for name in variables for law in laws_in(self.variables[name].process))
        return frozenset(law.label for law in laws if isinstance(law, Abstract))

    def with_laws(self, laws: Mapping[str, Law]) -> Study:
        """The study with these laws for the `abstract` ones of those names."""

        def rule(law: Law) -> Law | None:
            return (
                laws[law.label].times(law.factor) if isinstance(law, Abstract) and law.label in laws else None
            )

        variables = {
            name: replace(v, process=with_laws(v.process, rule)) for name, v in self.variables.items()
        }
        return replace(self, variables=variables) if laws else self

    def domain(self, symbol: Symbol) -> Domain:
        """Of a free symbol: a parameter, a decision or its optimum, or else one that a claim leaves free.

        By the field's convention, such a T is a positive time, and any other letter an index from 1.
        """
        if symbol.name in self.parameters:
            return self.parameters[symbol.name].domain
        if choice := self.choices.get(symbol.name) or self.choices.get(symbol.name.removesuffix("_opt")):
            return choice.domain
        return POSITIVE if symbol == T else COUNTING

    def depends_on(self, *expressions: Expr) -> set[Symbol]:
        """The free symbols of the expressions, and the parameters and decisions in their draws' laws."""
        names = {node.name for expr in expressions for node in walk(expr) if isinstance(node, Draw)}
        laws = [expr for name in names for expr in self.variables[name].process.expressions()]
        named = {*self.parameters, *self.choices}
        in_laws = {symbol for expr in laws for symbol in expr.free_symbols if symbol.name in named}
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


def measures_of(has_uptime: bool, has_discount: bool) -> tuple[Measure, ...]:
    """The measures of a cycle that has, or lacks, an uptime and a discount rate."""
    defined = {"cost_rate": True, "availability": has_uptime, "discounted_cost": has_discount}
    return tuple(measure for measure in CALLS if defined[measure])


def claim_scope(
    choices: Mapping[str, Decision],
    measures: Iterable[Measure],
    parameters: Iterable[str],
    variables: Iterable[str],
    definitions: Mapping[str, int],
) -> Scope:
    """The names of a claim. The criterion is B if there is one decision, and else B_N, B_T and so on."""
    criteria = ["B"] if len(choices) == 1 else [f"B_{name}" for name in choices]
    calls = {
        name: {len(choices)} for name in (*map(CALLS.__getitem__, measures), "cost", "length", *criteria)
    }
    calls |= {f"{name}_opt": {0} for name in choices}
    calls |= {name: {arity} for name, arity in definitions.items()}
    names = {*variables, *(name for name, arity in definitions.items() if not arity)}
    symbols = {*parameters, *choices, *({N.name, T.name} - names)}
    vectors = [name for name, choice in choices.items() if choice.count is not None]
    return Scope(symbols, tuple(variables), calls, free_indices=True, vectors=vectors)


def expand_definitions(
    expr: Expr, lookup: Callable[[str], Definition | None], trail: tuple[str, ...] = ()
) -> Expr:
    """Replace calls by the bodies of their definitions, as written. `lookup` gives None to leave a call."""

    def bare(name: str) -> Definition | None:
        definition = lookup(name)
        return definition if definition and not definition.arguments else None

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Binder) and not isinstance(node, Derivative | Limit) and node.term.has(Call):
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
