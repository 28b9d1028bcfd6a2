"""The shape of a study file: which keys it has, and of what types."""

import re
import tomllib
from decimal import Decimal
from typing import Any, Literal, TypeVar

import msgspec

from derive.errors import StudyError, located, nearest
from derive.study import Policy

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
    where: str = ""
    at: Literal["example"] | None = None
    given: dict[str, Any] | None = None
    about: str = ""
    unchecked: str = ""


class StudyTable(Table):
    format: int
    title: str
    policy: Policy
    cycle: Any
    about: str = ""
    source: str = ""
    parameters: dict[str, Any] = {}
    variables: dict[str, Any] = {}
    definitions: dict[str, Any] = {}
    notation: dict[str, str] = {}
    claims: list[Any] = []


_Table = TypeVar("_Table", bound=Table)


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
        problem = problem.replace("Invalid enum value", "cannot be").replace("'object'", "a table")
        fix = {"policy'": 'The policies are "N", "T" and "T,N".', "at'": 'Write at = "example".'}.get(
            path, ""
        )
        message = problem[0].lower() + problem[1:]
        raise StudyError(f"'{path}: {message}" if path else message, fix=fix) from None


def parse_study(text: str) -> StudyTable:
    try:
        data = tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise StudyError(f"not valid TOML: {error}") from None
    version = data.get("format")
    if isinstance(version, int) and version != FORMAT:
        with located(key="format"):
            fix = "Upgrade nstar to open this file." if version > FORMAT else f"Write format = {FORMAT}."
            raise StudyError(f"this nstar reads format {FORMAT}, not {version}", fix=fix)
    return checked(data, StudyTable)
