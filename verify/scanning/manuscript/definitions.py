r"""The ways in which an author defines a command: \newcommand, \def, \NewDocumentCommand and their kin."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from verify.latex.lexer import COMMAND, Lexer

NO_VALUE, TRUE, FALSE = "-NoValue-", r"\BooleanTrue", r"\BooleanFalse"


class Parameter(NamedTuple):
    """How one argument is found."""

    kind: str
    """"needed", "group" (in braces, if there is one), "flag" (the mark `opening`), or "between"."""
    opening: str = ""
    closing: str = ""
    default: str | None = None
    """What stands for it if it is left out. None if it cannot be."""


NEEDED, STAR = Parameter("needed"), Parameter("flag", "*")
OPTION = Parameter("between", "[", "]", NO_VALUE)


@dataclass(frozen=True)
class Macro:
    body: str
    parameters: tuple[Parameter, ...] = ()
    prefix: str = ""
    """What must follow its name, before the first argument."""


Defined = dict[str, Macro]
r"""What one definition gives. An environment has two names: \begin{name} and \end{name}."""

_SLOTS = re.compile(r"[^{}\n]{0,60}(?=\s{0,20}\{)")
_DISPLAY = re.compile(r"\\\[|\$\$|\\begin ?\{(?:equation|align|eqnarray|gather|multline|displaymath|split)")


def _name(lexer: Lexer) -> str:
    lexer.skip("*")
    return (lexer.argument() or "").strip()


def _counted(lexer: Lexer) -> tuple[Parameter, ...]:
    """Take [2][default], and return the parameters that it declares."""
    count = (lexer.between("[", "]") or "").strip()
    parameters = [NEEDED] * (int(count) if re.fullmatch("[0-9]", count) else 0)
    if parameters and (default := lexer.between("[", "]")) is not None:
        parameters[0] = OPTION._replace(default=default)
    return tuple(parameters)


def _specified(text: str) -> tuple[Parameter, ...] | None:
    """Return the parameters that a specification such as "s O{1} m" declares; None if it has other kinds."""
    lexer, parameters = Lexer(text), list[Parameter]()
    while (letter := lexer.argument()) and len(parameters) < 10:
        kind = letter.lower()
        marks = [lexer.argument() or "" for _ in range({"t": 1, "d": 2, "r": 2}.get(kind, 0))]
        default = (lexer.argument() or "") if letter in "ODRG" else NO_VALUE
        if kind in ("o", "d", "r"):
            parameters.append(Parameter("between", *(marks or "[]"))._replace(default=default))
        elif kind in ("m", "s", "t", "g"):
            flag, group = Parameter("flag", "".join(marks) or "*"), Parameter("group", default=default)
            parameters.append({"m": NEEDED, "g": group}.get(kind, flag))
        elif letter not in "+!":
            return None
    return tuple(parameters)


def _with_body(
    lexer: Lexer, name: str, parameters: tuple[Parameter, ...] | None, prefix: str = ""
) -> Defined:
    body = lexer.argument()
    if body is None or parameters is None or not COMMAND.fullmatch(name):
        return {}
    return {name: Macro(body, parameters, prefix)}


def _new_command(lexer: Lexer) -> Defined:
    return _with_body(lexer, _name(lexer), _counted(lexer))


def _document_command(lexer: Lexer) -> Defined:
    return _with_body(lexer, _name(lexer), _specified(lexer.argument() or ""))


def _def(lexer: Lexer) -> Defined:
    name, slots = _name(lexer), lexer.take(_SLOTS)
    if not slots:
        return {}
    prefix, *ends = (mark.strip() for mark in re.split("#[1-9]", slots[0]))
    return _with_body(lexer, name, tuple(Parameter("between", "", e) if e else NEEDED for e in ends), prefix)


def _let(lexer: Lexer) -> Defined:
    name = _name(lexer)
    lexer.skip("=")
    return _with_body(lexer, name, ())


def _operator(lexer: Lexer) -> Defined:
    found = _with_body(lexer, _name(lexer), ())
    return {name: Macro(rf"\operatorname{{{macro.body}}}") for name, macro in found.items()}


def _delimiters(lexer: Lexer, extended: int = 0) -> Defined:
    r"""Read \DeclarePairedDelimiter, or with `extended` 1 and 2 its forms that end in X and XPP."""
    name, parameters = _name(lexer), _counted(lexer) if extended else (NEEDED,)
    parts = [lexer.argument() or "" for _ in range((2, 3, 5)[extended])]
    before, left, right, after, body = (
        parts if extended == 2 else ("", parts[0], parts[1], "", parts[2] if extended else "#1")
    )
    # The star and the size come first, and only the arguments after them are numbered.
    body = re.sub("#([1-7])", lambda match: f"#{int(match[1]) + 2}", body).replace(r"\delimsize", "")
    text = rf"{before}\left{left or '.'} {body} \right{right or '.'} {after}"
    return {name: Macro(text, (STAR, OPTION, *parameters))} if COMMAND.fullmatch(name) else {}


def _environment(lexer: Lexer, specified: bool = False) -> Defined:
    """Read the definition of an environment. Only one that makes a display is put in."""
    name = _name(lexer)
    parameters = _specified(lexer.argument() or "") if specified else _counted(lexer)
    begin, end = lexer.argument() or "", lexer.argument() or ""
    if parameters is None or not _DISPLAY.search(begin):
        return {}
    return {rf"\begin{{{name}}}": Macro(begin, parameters), rf"\end{{{name}}}": Macro(end)}


_DEFINERS: dict[str, Callable[[Lexer], Defined]] = {
    "newcommand renewcommand providecommand DeclareRobustCommand newrobustcmd renewrobustcmd": _new_command,
    "NewDocumentCommand RenewDocumentCommand ProvideDocumentCommand": _document_command,
    "DeclareDocumentCommand NewExpandableDocumentCommand DeclareExpandableDocumentCommand": _document_command,
    "def gdef edef xdef": _def,
    "let NewCommandCopy LetLtxMacro": _let,
    "DeclareMathOperator": _operator,
    "DeclarePairedDelimiter": _delimiters,
    "DeclarePairedDelimiterX": lambda lexer: _delimiters(lexer, 1),
    "DeclarePairedDelimiterXPP": lambda lexer: _delimiters(lexer, 2),
    "newenvironment renewenvironment": _environment,
    "NewDocumentEnvironment": lambda lexer: _environment(lexer, True),
}
DEFINERS = {f"\\{name}": read for names, read in _DEFINERS.items() for name in names.split()}
"""For each defining command, what takes the rest of the definition."""
