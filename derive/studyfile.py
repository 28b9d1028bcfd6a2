"""From a study file to a `Study`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy as sp
from sympy import Expr, Symbol

from derive import limits, schema
from derive.domains import exact, read_domain
from derive.errors import StudyError, located
from derive.nodes import Call, Draw
from derive.processes import Process, is_single
from derive.study import Claim, Definition, Parameter, Study, Variable, claim_scope, expand_definitions
from derive.syntax import Scope, read_expression, read_statement
from derive.tablefile import read_table
from derive.text import plain_characters, read_text
from derive.trees import canonical, walk
from derive.variables import read_process

_NAME = r"[A-Za-z][A-Za-z0-9_]*"
_HEAD = re.compile(rf"({_NAME})(?:\(({_NAME}(?:,{_NAME})*)\))?")


def read_study(path: Path, *, label: str = "") -> Study:
    """`label` is how errors name the file, if not by its path."""
    with located(file=label or str(path)):
        return study_from_text(read_text(path), name=path.stem, file=label or str(path), folder=path.parent)


def study_from_text(text: str, *, name: str = "study", file: str = "", folder: Path = Path()) -> Study:
    table = schema.parse_study(text)
    parameters = _parameters(table)
    taken = {*parameters, *table.policy.split(",")}
    variable_names = [_new_name(key, taken, "variables") for key in table.variables]
    heads = {key: _head(key, taken) for key in table.definitions}
    arities = {head.name: len(head.arguments) for head in heads.values()}
    if len(arities) < len(heads):
        raise StudyError("definitions: two definitions have the same name")
    scope = claim_scope(table.policy, parameters, variable_names, arities)
    definitions = {
        head.name: _definition(key, head, table.definitions[key], scope) for key, head in heads.items()
    }
    for key, head in heads.items():
        with located(key=f"definitions.{key}"):
            readable = {name: d for name, d in definitions.items() if d.body is not None}
            expand_definitions(Call(head.name, *head.arguments), readable.get)

    model_scope = Scope(
        {*parameters, *table.policy.split(",")}, variable_names, {n: {a} for n, a in arities.items()}
    )
    variables = _variables(table, variable_names, replace(model_scope, symbols=parameters), definitions)
    with located(key="cycle"):
        cycle = schema.checked(table.cycle, schema.CycleTable)
    length, cost = (
        _cycle(key, getattr(cycle, key), model_scope, definitions, variables) for key in ("length", "cost")
    )
    study = Study(
        name,
        file,
        table.title,
        table.policy,
        parameters,
        variables,
        length,
        cost,
        definitions,
        table.notation,
        about=table.about,
        source=table.source,
    )
    return replace(
        study, claims=tuple(_claim(i, entry, study, folder) for i, entry in enumerate(table.claims, 1))
    )


def _new_name(key: str, taken: set[str], section: str) -> str:
    name = plain_characters(key).strip()
    with located(key=f"{section}.{key}"):
        if not re.fullmatch(_NAME, name) or name in ("oo", "and"):
            raise StudyError(
                "this cannot be a name", fix="Use a letter, then letters, digits and underscores."
            )
        if name in taken:
            raise StudyError(f"the name '{name}' is already a parameter, a variable or the policy's own")
    taken.add(name)
    return name


def _parameters(table: schema.StudyTable) -> dict[str, Parameter]:
    parameters, taken = {}, set(table.policy.split(","))
    for key, data in table.parameters.items():
        name = _new_name(key, taken, "parameters")
        with located(key=f"parameters.{key}"):
            entry = schema.checked(data, schema.ParameterTable)
            domain = read_domain(entry.domain, integer=entry.integer)
            parameter = Parameter(name, domain, None, entry.about, entry.latex)
            parameters[name] = replace(
                parameter, value=None if entry.value is None else parameter.checked(entry.value)
            )
    return parameters


def _head(key: str, taken: set[str]) -> Definition:
    match = _HEAD.fullmatch("".join(plain_characters(key).split()))
    arguments = match[2].split(",") if match and match[2] else []
    if not match or len(set(arguments)) < len(arguments):
        with located(key=f"definitions.{key}"):
            raise StudyError("this cannot be defined", fix='Write a name with its arguments, as in "A(N)".')
    name = match[1] if arguments else _new_name(match[1], taken, "definitions")
    return Definition(name, tuple(map(Symbol, arguments)))


def _definition(key: str, head: Definition, data: Any, scope: Scope) -> Definition:
    with located(key=f"definitions.{key}"):
        entry = schema.checked({"says": data} if isinstance(data, str) else data, schema.DefinitionTable)
        if bool(entry.says) == bool(entry.latex):
            raise StudyError("a definition needs either 'says' or 'latex'")
        inner = replace(scope, symbols={*scope.symbols, *map(str, head.arguments)})
        body = read_expression(entry.says, inner) if entry.says else None
        return replace(head, body=body, latex=entry.latex, about=entry.about)


def _in_model(expr: Expr, definitions: Mapping[str, Definition]) -> Expr:
    """A part of the model, canonical and with its definitions put in."""

    def lookup(name: str) -> Definition:
        if name not in definitions:
            raise StudyError(
                f"circular definition: '{name}' is derived from the model, so the model cannot use it"
            )
        if definitions[name].body is None:
            raise StudyError(
                f"the model cannot use '{name}', which is defined in LaTeX",
                fix="Define it in the plain syntax.",
            )
        return definitions[name]

    result = canonical(expand_definitions(expr, lookup))
    if result.has(sp.zoo, sp.nan, sp.I):
        raise StudyError("the expression divides by zero, or is not a real number")
    return result


def _variables(
    table: schema.StudyTable, names: list[str], scope: Scope, definitions: Mapping[str, Definition]
) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    for name, (key, data) in zip(names, table.variables.items(), strict=True):
        with located(key=f"variables.{key}"):
            entry = schema.checked({"law": data} if isinstance(data, str) else data, schema.VariableTable)
            earlier: dict[str, Process] = {v.name: v.process for v in variables.values()}
            process = read_process(entry.law, scope, earlier, lambda expr: _in_model(expr, definitions))
            variables[name] = Variable(name, process, entry.about, entry.latex)
    return variables


def _cycle(
    key: str,
    text: str,
    scope: Scope,
    definitions: Mapping[str, Definition],
    variables: Mapping[str, Variable],
) -> Expr:
    with located(key=f"cycle.{key}"):
        expr = _in_model(read_expression(text, scope), definitions)
        if stray := sorted(s.name for s in expr.free_symbols if s.name not in scope.symbols):
            raise StudyError(f"'{stray[0]}' comes from a definition, and has no meaning here")
        for node in walk(expr):
            if isinstance(node, Draw) and node.index is None and not is_single(variables[node.name].process):
                raise StudyError(
                    f"'{node.name}' is a sequence, and needs an index", fix=f"Write {node.name}[n]."
                )
        return expr


def _claim(position: int, data: Any, study: Study, folder: Path) -> Claim:
    with located(key=f"claims[{position}]"):
        entry = schema.checked(data, schema.ClaimTable)
    label, scope = f"claim '{entry.id}'", study.scope
    with located(key=label):
        kinds = sum(map(bool, (entry.says, entry.latex, entry.table)))
        if kinds > 1 or not (kinds or entry.unchecked):
            raise StudyError("a claim needs exactly one of 'says', 'latex' and 'table'")
        if bool(entry.table) != bool(entry.rows or entry.csv) or (entry.rows and entry.csv):
            raise StudyError("'table' goes with exactly one of 'rows' and 'csv'")
    with located(key=f"{label}, says"):
        statement = read_statement(entry.says, scope) if entry.says else None
    with located(key=f"{label}, where"):
        where = read_statement(entry.where, scope) if entry.where else None
        if where is not None and getattr(where, "name", "and") != "and":
            raise StudyError("a condition is one or more comparisons, joined by 'and'")
    with located(key=f"{label}, given"):
        given = study.checked(entry.given or {})
    with located(key=f"{label}, table"):
        table = read_expression(entry.table, scope) if entry.table else None
    with located(key=f"{label}, {f'csv {entry.csv}' if entry.csv else 'rows'}"):
        printed = read_table(folder / entry.csv) if entry.csv else list(entry.rows.items())
        limits.within(len(printed), limits.ROWS, "rows in a table")
        rows = tuple(_row(key, figure) for key, figure in printed)
    at_example = bool(entry.at or entry.given is not None or entry.table)
    return Claim(
        str(entry.id),
        statement,
        entry.latex,
        table,
        rows,
        where,
        at_example,
        given,
        entry.about,
        entry.unchecked,
    )


def _row(key: str, figure: object) -> tuple[Expr, str]:
    if not isinstance(figure, str):
        raise StudyError(
            f"row {key} is not a string", fix='Put the figure in quotes, so that its digits count: "17.850".'
        )
    text = plain_characters(figure).replace(" ", "").removeprefix("+")
    if (
        not re.fullmatch(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?", text)
        or len(text) > limits.NUMBER_DIGITS
    ):
        raise StudyError(f"row {key}: '{figure}' is not a decimal number")
    return exact(key), text
