"""TOML as people type it: with pasted characters, and with LaTeX in the wrong kind of quotes."""

import re
import tomllib
from decimal import Decimal, InvalidOperation
from typing import Any

from derive import size_limits
from derive.characters.decoding import SAVE_AS_UTF8, UNREADABLE
from derive.characters.pasted import character_fix, plain_characters, respelt
from derive.errors import StudyError, TooLarge

_PART = re.compile(
    r"""(?P<comment>\#.*)
    |(?P<basic>"{3}(?:[^"\\]|\\[\s\S]|"(?!""))*+(?:"{3,5}|\\?\Z)|"(?:[^"\\\n]|\\.)*+")
    |(?P<literal>'{3}(?:[^']|'(?!''))*+(?:'{3,5}|\Z)|'[^'\n]*+')
    |(?P<curly>[“”„"][^“”"\n]*+[“”"]|[‘’‚'][^‘’'\n]*+[‘’'])
    |(?P<unclosed>[“”„"‘’‚'].*)
    |(?P<bare>[^\#“”„"‘’‚'\n]+)""",
    re.VERBOSE,
)
# An escape that TOML allows is passed over, unless it begins a LaTeX command: \n may really end a line.
_ESCAPE = re.compile(
    r"""\\(?:["\\]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|[ \t]*\n|r(?![A-Za-z])
    |t(?!(?:au|heta|imes|ext[a-z]*|frac|ag|ilde|op?|anh?|herefore|riangle[a-z]*)(?![A-Za-z]))
    |n(?!(?:u|eq?|abla|ot(?:ag|in)?|onumber|olimits|ewline|eg)(?![A-Za-z]))
    |(?P<latex>[A-Za-z]+|.))""",
    re.VERBOSE,
)
_FIXES = {
    r"^```": "Remove the lines of backticks around the study.",
    r"=\s*[-+]?[0-9]+,[0-9]": "Write a decimal with a point: 0.85.",
    r"=\s*[-+]?(\.[0-9]|[0-9]+\.(?![0-9]))": "A decimal needs a digit on each side of its point: 0.85.",
    r"^\s*\w+\(.*\)\s*=": 'Put a name with arguments in quotes: "A(N)" = ...',
    r"=\s*([(A-Za-z]|[-+]?[0-9.]+\s*[/*^])": 'Put text, a formula or a fraction in quotes: "1/3".',
}


def read_toml(text: str) -> dict[str, Any]:
    """Decimals are `Decimal`s, so that they stay exact."""
    plain = respelt(text, _PART, _respell)
    _check_size(plain.text)
    try:
        return tomllib.loads(plain.text, parse_float=Decimal)
    except InvalidOperation:
        raise TooLarge(
            f"too many powers of ten in a number: the limit is {size_limits.NUMBER_DIGITS:,}"
        ) from None
    except tomllib.TOMLDecodeError as error:
        problem, _, place = str(error).rpartition(" (at ")
    position = len(plain.text.rstrip())
    if numbers := re.findall("[0-9]+", place):
        line, column = map(int, numbers)
        position = sum(len(above) + 1 for above in plain.text.split("\n")[: line - 1]) + column - 1
    position = plain.origin(position)
    problem = problem[0].lower() + problem[1:]
    raise _error(text, position, f"not valid TOML: {problem}", _fix(text, position, problem))


def _respell(part: re.Match[str]) -> str:
    text, found = part.string, part[0]
    if part["comment"]:
        return "#"
    if UNREADABLE in found:
        position = part.start() + found.index(UNREADABLE)
        raise _error(text, position, "this character is in a code page that is not known", SAVE_AS_UTF8)
    if part["bare"]:
        return plain_characters(found)
    if part["curly"]:
        quote = "'" if found[0] in "‘’‚'" else '"'
        found = quote + found[1:-1] + quote
    for escape in _ESCAPE.finditer(found) if found[0] == '"' else ():
        if escape["latex"]:
            raise _error(
                text,
                part.start() + escape.start(),
                f"in double quotes, TOML takes the backslash of {escape[0][:20]} for an escape",
                "Use single quotes around LaTeX (and Windows paths): latex = '\\frac{a}{b}'.",
            )
    return found


def _check_size(text: str) -> None:
    """Refuse what would exhaust the TOML reader."""
    skeleton = _PART.sub(lambda part: part["bare"] or " " * len(part[0]), text)
    if word := re.search(rf"\b\w{{{size_limits.NUMBER_DIGITS + 1}}}", skeleton):
        problem = (
            f"too many digits in a number, or letters in a key: the limit is {size_limits.NUMBER_DIGITS:,}"
        )
        raise _error(text, word.start(), problem, kind=TooLarge)
    depth = dots = 0
    for mark in re.finditer(r"[][{}.,=\n]", skeleton):
        depth += (mark[0] in "[{") - (mark[0] in "]}")
        dots = dots + 1 if mark[0] == "." else 0
        if depth + dots > size_limits.NESTING:
            problem = f"too many levels of nesting: the limit is {size_limits.NESTING}"
            raise _error(text, mark.start(), problem, kind=TooLarge)


def _line_at(text: str, position: int) -> tuple[str, int]:
    start = text.rfind("\n", 0, position) + 1
    return text[start:].partition("\n")[0], position - start


def _error(
    text: str, position: int, problem: str, fix: str = "", kind: type[StudyError] = StudyError
) -> StudyError:
    line, column = _line_at(text, position)
    error = kind(problem, fix=fix, text=line, position=column)
    key = re.match(r"([^=]{1,40}?)\s*=", line.lstrip()[:80])
    error.key = f"line {text.count(chr(10), 0, position) + 1}" + (f", {key[1]}" if key else "")
    return error


def _fix(text: str, position: int, problem: str) -> str:
    if "overwrite" in problem or "twice" in problem or "duplicate" in problem:
        return "This key is given twice: keep one. Each claim begins with [[claims]]."
    line, column = _line_at(text, position)
    if line[column : column + 1] and (fix := character_fix(line[column])):
        return fix
    skeleton = _PART.sub(lambda part: part["bare"] or ('"' if part["unclosed"] else "''"), line[:2000])
    if '"' in skeleton:
        return "A string ends with the quote that began it, on the same line."
    return next((fix for slip, fix in _FIXES.items() if re.search(slip, plain_characters(skeleton))), "")
