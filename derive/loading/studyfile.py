"""From a study file to a `Study`."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import sympy as sp
from sympy import Expr, Symbol

from derive import size_limits
from derive.algebra.facts import POSITIVE, Facts
from derive.characters.decoding import read_text
from derive.characters.pasted import character_fix, plain_characters
from derive.characters.printed_numbers import figure, unadorned
from derive.errors import StudyError, located, nearest
from derive.expressions.domains import exact, read_domain
from derive.expressions.nodes import Call, Derivative, Draw, Element, Limit
from derive.expressions.parser import Scope, read_expression, read_statement
from derive.expressions.size_guard import Expansions, bounded_canonical, check_tractable
from derive.expressions.trees import canonical, walk
from derive.loading import schema
from derive.loading.decision_reader import decision_tables, read_decisions
from derive.loading.law_reader import read_process
from derive.loading.objective_reader import read_objective
from derive.loading.tablefile import read_table
from derive.model.objectives import present_value, undiscounted
from derive.model.processes import Process, is_single
from derive.model.study import (
    Claim,
    Definition,
    Parameter,
    Study,
    Variable,
    claim_scope,
    expand_definitions,
    measures_of,
)

_NAME = r"[A-Za-z][A-Za-z0-9_]*"
_HEAD = re.compile(rf"({_NAME})(?:\(({_NAME}(?:,{_NAME})*)\))?")


def read_study(path: Path, *, label: str = "") -> Study:
    """`label` is how errors name the file, if not by its path."""
    with located(file=label or str(path)):
        return study_from_text(read_text(path), name=path.stem, file=label or str(path), folder=path.parent)


def study_from_text(text: str, *, name: str = "study", file: str = "", folder: Path = Path()) -> Study:
    table = schema.parse_study(text)
    size_limits.within(
        len(table.parameters) + len(table.variables) + len(table.definitions),
        size_limits.NAMES,
        "names in a study",
    )
    taken: set[str] = set()
    tables = {_new_name(key, taken, "decisions"): data for key, data in decision_tables(table).items()}
    parameters = _parameters(table, taken)
    choices = read_decisions(tables, parameters)
    with located(key="cycle"):
        cycle = schema.checked(table.cycle, schema.CycleTable)
    variable_names = [_new_name(key, taken, "variables") for key in table.variables]
    heads = {key: _head(key, taken) for key in table.definitions}
    arities = {head.name: len(head.arguments) for head in heads.values()}
    if len(arities) < len(heads):
        raise StudyError("definitions: two definitions have the same name")
    has_discount = isinstance(table.objective, dict) and "discount" in table.objective
    measures = measures_of(bool(cycle.uptime), has_discount)
    scope = claim_scope(choices, measures, parameters, variable_names, arities)
    definitions = {
        head.name: _definition(key, head, table.definitions[key], scope) for key, head in heads.items()
    }
    expansions = Expansions({n: (d.arguments, d.body) for n, d in definitions.items() if d.body is not None})
    for key, head in heads.items():
        with located(key=f"definitions.{key}"):
            expansions.check(Call(head.name, *head.arguments))
    in_model = partial(_in_model, definitions=definitions, expansions=expansions)

    calls = {name: {arity} for name, arity in arities.items()}
    model_scope = Scope({*parameters, *choices}, variable_names, calls, vectors=scope.vectors)
    facts = Facts(
        domains={Symbol(n): p.domain for n, p in parameters.items()}
        | {c.symbol: c.domain for c in choices.values()}
    )
    variables = _variables(table, variable_names, model_scope, in_model, facts)
    objective = read_objective(
        table.objective, model_scope, Scope(parameters), in_model, has_uptime=bool(cycle.uptime)
    )
    timed = {
        key: _cycle(key, getattr(cycle, key), model_scope, in_model, variables)
        for key in ("length", "cost", *["uptime"] * bool(cycle.uptime))
    }
    amounts = {key: canonical(undiscounted(expr)) for key, expr in timed.items()}
    with located(key="cycle.cost"):
        rate = objective.discount
        present_cost = None if rate is None else present_value(timed["cost"], rate, amounts["length"])
    study = Study(
        name,
        file,
        table.title,
        choices,
        parameters,
        variables,
        amounts["length"],
        amounts["cost"],
        {key: replace(d, body=_untimed(d.body)) for key, d in definitions.items()},
        table.notation,
        about=table.about,
        source=table.source,
        transcription=table.transcription,
        objective=objective,
        uptime=amounts.get("uptime"),
        present_cost=present_cost,
    )
    claims = tuple(_claim(i, entry, study, folder, expansions) for i, entry in enumerate(table.claims, 1))
    _check_references(claims)
    return replace(study, claims=claims)


def _untimed(expr: Expr | None) -> Expr | None:
    """Outside the cycle's cost, `paid` and `accrued` are their undiscounted amounts."""
    return None if expr is None else undiscounted(expr)


def _new_name(key: str, taken: set[str], section: str) -> str:
    name = plain_characters(key).strip()
    with located(key=f"{section}.{key}"):
        if not re.fullmatch(_NAME, name) or name in ("oo", "and"):
            cause = next(filter(None, map(character_fix, name)), "")
            raise StudyError(
                "this cannot be a name",
                fix=f"Use a letter, then letters, digits and underscores. {cause}".strip(),
            )
        if name in taken:
            raise StudyError(f"the name '{name}' is already a parameter, a variable or the policy's own")
    taken.add(name)
    return name


def _parameters(table: schema.StudyTable, taken: set[str]) -> dict[str, Parameter]:
    parameters = {}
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
    match = _HEAD.fullmatch(re.sub(r" ?([(),]) ?", r"\1", " ".join(plain_characters(key).split())))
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


def _in_model(expr: Expr, definitions: Mapping[str, Definition], expansions: Expansions) -> Expr:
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

    expansions.check(expr)
    result = bounded_canonical(expand_definitions(expr, lookup))
    if result.has(Derivative, Limit):
        raise StudyError("'derivative' and 'limit' are for claims, not for the model")
    if result.has(sp.zoo, sp.nan, sp.I):
        raise StudyError("the expression divides by zero, or is not a real number")
    arithmetic = (
        arg for node in walk(result) if node.is_Add or node.is_Mul or node.is_Pow for arg in node.args
    )
    if any(part in (sp.oo, -sp.oo) for part in (result, *arithmetic)):
        raise StudyError("the expression is infinite", fix="oo may only end a sum or an integral.")
    check_tractable(result)
    return result


def _variables(
    table: schema.StudyTable, names: list[str], scope: Scope, in_model: Callable[[Expr], Expr], facts: Facts
) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    for name, (key, data) in zip(names, table.variables.items(), strict=True):
        with located(key=f"variables.{key}"):
            entry = schema.checked({"law": data} if isinstance(data, str) else data, schema.VariableTable)
            earlier: dict[str, Process] = {v.name: v.process for v in variables.values()}
            process = read_process(
                entry.law, scope, earlier, in_model, lambda e: facts.sign(e) == POSITIVE, name=name
            )
            variables[name] = Variable(name, process, entry.about, entry.latex)
    return variables


def _cycle(
    key: str,
    text: str,
    scope: Scope,
    in_model: Callable[[Expr], Expr],
    variables: Mapping[str, Variable],
) -> Expr:
    with located(key=f"cycle.{key}"):
        expr = in_model(read_expression(text, scope))
        if stray := sorted(s.name for s in expr.free_symbols if s.name not in scope.symbols):
            raise StudyError(f"'{stray[0]}' comes from a definition, and has no meaning here")
        bare = (arg for node in walk(expr) if not isinstance(node, Element) for arg in node.args)
        if vectors := [part.name for part in (expr, *bare) if part.is_Symbol and part.name in scope.vectors]:
            raise StudyError(f"'{vectors[0]}' is a vector, and needs an index", fix=f"Write {vectors[0]}[n].")
        for node in walk(expr):
            if isinstance(node, Draw) and node.index is None and not is_single(variables[node.name].process):
                raise StudyError(
                    f"'{node.name}' is a sequence, and needs an index", fix=f"Write {node.name}[n]."
                )
        return expr


def _claim(position: int, data: Any, study: Study, folder: Path, expansions: Expansions) -> Claim:
    with located(key=f"claims[{position}]"):
        entry = schema.checked(data, schema.ClaimTable)
    label, scope = f"claim '{entry.id}'", study.scope
    with located(key=label):
        kinds = sum(map(bool, (entry.says, entry.latex, entry.table)))
        if kinds > 1 or not (kinds or entry.unchecked):
            raise StudyError("a claim needs exactly one of 'says', 'latex' and 'table'")
        if bool(entry.table) != bool(entry.rows or entry.csv) or (entry.rows and entry.csv):
            raise StudyError("'table' goes with exactly one of 'rows' and 'csv'")
        if entry.column != "" and not entry.csv:
            raise StudyError("'column' chooses a column of the file that 'csv' names")
        if entry.mended is not None and not entry.mended.strip():
            raise StudyError("'mended' is empty", fix="Say what was changed, or leave the key out.")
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
        if entry.csv:
            printed = read_table(folder / entry.csv.replace("\\", "/"), entry.column, entry.table)
        else:
            printed = [_row(key, text) for key, text in entry.rows.items()]
        size_limits.within(len(printed), size_limits.ROWS, "rows in a table")
        rows = tuple((_key(key), text) for key, text in printed)
    with located(key=label):
        for expr in (statement, where, table):
            if expr is not None:
                expansions.check(expr)
    at_example = bool(entry.at or entry.given is not None or entry.table)
    return Claim(
        str(entry.id),
        _untimed(statement),
        entry.latex,
        _untimed(table),
        rows,
        _untimed(where),
        at_example,
        given,
        entry.about,
        entry.unchecked,
        entry.by,
        entry.mended or "",
        tuple(dict.fromkeys(map(str, entry.follows))),
        str(entry.corrects),
        entry.needs,
    )


def _check_references(claims: Sequence[Claim]) -> None:
    """Refuse a `follows` that does not name one earlier claim, and a `corrects` that names no other claim."""
    ids = [claim.id for claim in claims]
    for position, claim in enumerate(claims):
        others = ids[:position] + ids[position + 1 :] if claim.corrects else []
        if claim.corrects and claim.corrects not in others:
            with located(key=f"claim '{claim.id}', corrects"):
                problem = f"no other claim has the id '{claim.corrects}'"
                raise StudyError(problem, fix=nearest(claim.corrects, others))
        with located(key=f"claim '{claim.id}', follows"):
            for name in claim.follows:
                earlier = ids[:position].count(name)
                if earlier > 1:
                    raise StudyError(f"{earlier} claims have the id '{name}'", fix="Give each its own.")
                if not earlier and name in ids:
                    fix = "A claim can follow only from one that stands before it in the file."
                    raise StudyError(f"'{name}' is not an earlier claim", fix=fix)
                if not earlier:
                    raise StudyError(f"no claim has the id '{name}'", fix=nearest(name, ids[:position]))


def _row(key: str, printed: object) -> tuple[str, str]:
    if isinstance(printed, dict):
        raise StudyError(
            f"row {key} is not a figure", fix='Put a key with a point in quotes: "0.5" = "17.850".'
        )
    if not isinstance(printed, str):
        raise StudyError(
            f"row {key} is not a string", fix='Put the figure in quotes, so that its digits count: "17.850".'
        )
    try:
        return key, figure(unadorned(printed))
    except StudyError as error:
        raise StudyError(f"row {key}: {error.problem}", fix=error.fix) from None


def _key(text: str) -> Expr:
    return sp.Integer(int(text)) if re.fullmatch("[0-9]{1,18}", text) else exact(text)
