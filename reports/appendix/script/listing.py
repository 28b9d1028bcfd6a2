"""The statements of the script's `main`, as they are gathered."""

import re

from sympy import Expr

from reports.appendix.script.formulas import Writer
from reports.appendix.script.names import literal

_WIDTH = 104
_CITED = "  #"
_PIECE = re.compile(r'"(?:[^"\\]|\\.)*"|[][(){} ]')


class Listing:
    """Lines of Python, with the writer of their formulas."""

    def __init__(self, writer: Writer) -> None:
        self.write, self.names = writer, writer.names
        self.page = writer.page
        self.lines: list[str] = []

    def heading(self, words: str) -> None:
        self.lines += ["", f"print({literal(words)})"]

    def let(self, wish: str, formula: Expr | str, *labels: str) -> str:
        """Assign the formula to a new identifier, which is returned. The labels are for its equation."""
        name, number = self.names.new(wish), self.page.cite(*labels)
        self.lines.append(f"{name} = {self.source(formula)}" + f"{_CITED}{number}" * bool(number))
        return name

    def source(self, formula: Expr | str) -> str:
        """The source of a SymPy object, even for an integer."""
        if isinstance(formula, str):
            return formula
        return f"Rational({formula})" if formula.is_Integer else self.write(formula)

    def identity(self, what: str, left: Expr | str, right: Expr | str) -> None:
        self.lines.append(f"identity({literal(what)}, {self.source(left)}, {self.source(right)})")

    def unchecked(self, what: str) -> None:
        self.lines.append(f'say("not checked", {literal(what)})')


def wrapped(statement: str) -> list[str]:
    """The lines of a statement, broken within as few brackets as can be. A long assignment gets brackets.

    >>> print(*wrapped("y = " + " + ".join(["abcdefgh"] * 11)), sep="\\n")
    y = (abcdefgh + abcdefgh + abcdefgh + abcdefgh + abcdefgh + abcdefgh + abcdefgh + abcdefgh + abcdefgh
        + abcdefgh + abcdefgh)
    """
    if "\n" in statement:
        return [line for part in statement.split("\n") for line in wrapped(part)]
    if cited := re.fullmatch(rf"(.*)({_CITED} \(A\.\d+\))", statement):
        *lines, last = wrapped(cited[1])
        return [*lines, last + cited[2]]
    if len(statement) <= _WIDTH or statement.startswith("#"):
        return [statement]
    indent = statement[: len(statement) - len(statement.lstrip())]
    if (assigned := re.fullmatch(r"(\w+ = )(.*)", statement)) and not re.match(
        r'[\w.]+\("|\w+\.\w+\(', assigned[2]
    ):
        statement = f"{assigned[1]}({assigned[2]})"
    breaks, depth = [], 0
    for piece in _PIECE.finditer(statement, len(indent)):
        depth += (piece[0] in "([{") - (piece[0] in ")]}")
        if piece[0] == " " and depth and statement[piece.start() - 1] not in "+-:":
            breaks.append((piece.start(), 2 * depth - (statement[piece.start() - 1] == ",")))
    lines, start = [], 0
    while len(statement) - start > (room := _WIDTH - bool(lines) * (len(indent) + 4)):
        if not (later := [(at, cost) for at, cost in breaks if at > start]):
            break
        fitting = [(at, cost) for at, cost in later if at <= start + room] or later[:1]
        end, _ = min(fitting, key=lambda b: (b[0] < start + room // 3, b[1], -b[0]))
        lines.append(statement[start:end])
        start = end + 1
    first, *rest = *lines, statement[start:]
    return [first, *(f"{indent}    {line}" for line in rest)]
