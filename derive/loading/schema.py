"""The shape of a study file: which keys it has, and of what types."""

import re
from typing import Any, Literal, TypeVar

import msgspec

from derive.errors import StudyError, located, nearest
from derive.loading.tomlfile import read_toml
from derive.model.objectives import Measure

FORMAT = 1


class Table(msgspec.Struct, kw_only=True):
    """A TOML table. Nested tables are `Any` here, and are checked one by one so that errors name them."""


class ParameterTable(Table):
    domain: str
    value: Any = None
    integer: bool = False
    about: str = ""
    latex: str = ""


class VariableTable(Table):
    law: str
    about: str = ""
    latex: str = ""


class CycleTable(Table):
    length: str
    cost: str
    uptime: str = ""


class DecisionTable(Table):
    domain: str
    integer: bool = False
    count: str | int | None = None
    about: str = ""
    latex: str = ""


class ObjectiveTable(Table):
    kind: Measure = "cost_rate"
    discount: Any = None
    subject_to: str | list[str] = ""


class DefinitionTable(Table):
    says: str = ""
    latex: str = ""
    about: str = ""


class ClaimTable(Table):
    id: str | int
    says: str = ""
    latex: str = ""
    table: str = ""
    rows: dict[str, Any] = {}
    csv: str = ""
    column: str | int = ""
    where: str = ""
    at: Literal["example"] | None = None
    given: dict[str, Any] | None = None
    about: str = ""
    unchecked: str = ""
    by: Literal["authors", "auditor"] = "authors"
    mended: str | None = None
    follows: list[str | int] = []
    corrects: str | int = ""
    needs: str = ""


class StudyTable(Table):
    format: int
    title: str
    cycle: Any
    policy: Literal["N", "T", "T,N"] | None = None
    decisions: dict[str, Any] | None = None
    objective: Any = {}
    about: str = ""
    source: str = ""
    transcription: str = ""
    family: str = ""
    parameters: dict[str, Any] = {}
    variables: dict[str, Any] = {}
    definitions: dict[str, Any] = {}
    notation: dict[str, str] = {}
    claims: list[Any] = []


_Table = TypeVar("_Table", bound=Table)

_KINDS = {"str": "text in quotes", "int": "an integer", "bool": "true or false", "array": "a list"}
_KINDS |= {
    "object": "a table",
    "decimal": "a decimal",
    "decimal.Decimal": "a decimal",
    "Decimal": "a decimal",
}
_FIXES = {
    "format": f"Write format = {FORMAT}.",
    "policy": 'The policies are "N", "T" and "T,N".',
    "kind": 'The objectives are "cost_rate", "availability" and "discounted_cost".',
    "at": 'Write at = "example".',
    "by": 'Write by = "auditor" for a claim that the paper does not state.',
    "mended": 'Say what was changed, as in mended = "the sum starts at 1; it is printed from 0".',
    "follows": 'List the ids of earlier claims, as in follows = ["(3.28)"].',
    "domain": 'Write it as in domain = "(0, 1]".',
    "cycle": "Add a [cycle] table with its length and cost. In a draft, fill in [variables] and [cycle].",
    "claims": "Begin each claim with [[claims]], in double brackets.",
    "id": 'Label it as the paper does, as in id = "3.1".',
}


def _kind(match: re.Match[str]) -> str:
    """msgspec's name for a type, in the words of a study file."""
    kinds = [kind for kind in match[0].strip("'").split(" | ") if kind != "null"]
    return " or ".join(_KINDS.get(kind, kind) for kind in kinds)


def checked(data: object, shape: type[_Table]) -> _Table:
    keys = shape.__struct_fields__
    if not isinstance(data, dict):
        raise StudyError("expected a table", fix=f"Write it as {{ {keys[0]} = ... }}.")
    for key in data:
        if key not in keys:
            raise StudyError(f"unknown key '{key}'", fix=nearest(key, keys))
    try:
        return msgspec.convert(data, shape)
    except msgspec.ValidationError as error:
        problem, _, path = str(error).replace("`", "'").partition(" - at '$.")
        problem = re.sub("^Object missing required field", "missing key", problem)
        problem = problem.replace("Invalid enum value", "cannot be")
        problem = re.sub(r"'(\w[\w .|]*)'(?=, got)|(?<=, got )'([\w.]+)'", _kind, problem)
        fix = _FIXES.get(path.rstrip("'") or problem.rpartition(" ")[2].strip("'"), "")
        message = problem[0].lower() + problem[1:]
        raise StudyError(f"'{path}: {message}" if path else message, fix=fix) from None


def parse_study(text: str) -> StudyTable:
    data = read_toml(text)
    if not data:
        raise StudyError("the file is empty", fix="Start a study with 'nstar new FILE'.")
    version = data.get("format")
    if type(version) is int and version != FORMAT:
        with located(key="format"):
            fix = "Upgrade nstar to open this file." if version > FORMAT else f"Write format = {FORMAT}."
            raise StudyError(f"this nstar reads format {FORMAT}, not {version}", fix=fix)
    return checked(data, StudyTable)
