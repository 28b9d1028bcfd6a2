r"""A paper's own LaTeX, made safe to set, so that its authors recognise their equation.

The formula is parsed and written again from a short list of commands, without its line breaks. What has
anything else in it is refused, and the review then shows the formula as nstar read it.
"""

import re
from dataclasses import dataclass

from derive.typesetting.latex_names import GREEK

_DEEPEST = 30
_LAYOUT = re.compile(
    r"\\begin\{array\}\{[lcr]+\}|\\(?:begin|end)\{(?:aligned|align\*?|array|split|gathered|equation\*?)\}"
    r"|\\(?:tag|label|hspace)\{[^{}]*\}|\\(?:left|right|[bB]igg?[lr]?)(?![A-Za-z])\.?"
    r"|\\(?:q?quad|displaystyle|limits|nonumber)|\\[\\,;:! ]|[&~]"
)
_LEAD_IN = re.compile(r"\s*\\text\{ *(?:Let|Then|Thus|Hence|Therefore) *\}")
_TOKEN = re.compile(r"\\(?:text|operatorname)\{[A-Za-z ]+\}|\\[A-Za-z]+|\\.|\S")
_RELATIONS = {"=": "=", "<": "<", ">": ">"} | {
    rf"\{short}{end}": rf"\{short}q" for short in ("le", "ge", "ne") for end in ("", "q")
}
_BRACKETS = {"(": ")", "[": "]", r"\{": r"\}"}
_SAME = {r"\dfrac": r"\frac", r"\tfrac": r"\frac", r"\rightarrow": r"\to"}
_ONE_ARGUMENT = "bar hat tilde overline sqrt mathbf mathrm mathcal mathbb"
_ARGUMENTS = {r"\frac": 2, r"\binom": 2} | {rf"\{name}": 1 for name in _ONE_ARGUMENT.split()}
_SYMBOLS = (
    "sum prod int lim min max exp ln log Pr infty partial cdot times div mid to dots cdots ldots "
    "Rightarrow Leftrightarrow lceil rceil lfloor rfloor"
)
_COMMANDS = {rf"\{name}" for name in (*GREEK, *_SYMBOLS.split())}
_PLAIN = re.compile(r"[A-Za-z0-9+\-*/|,.!:]|\\(?:text|operatorname)\{.*")
_TALL = re.compile(r"\\(?:frac|binom|sum|prod|int)(?![A-Za-z])")


class _Refused(Exception):
    """The formula has something that is not known to be safe."""


@dataclass(frozen=True)
class Chain:
    """The members of a formula, and the relation signs between them."""

    members: tuple[str, ...]
    signs: tuple[str, ...]

    @property
    def whole(self) -> str:
        return self.between(0, len(self.signs))

    def between(self, first: int, last: int) -> str:
        """Return the LaTeX from one member to another, both counted from 0."""
        rest = (f" {self.signs[i - 1]} {self.members[i]}" for i in range(first + 1, last + 1))
        return self.members[first] + "".join(rest)


def members(latex: str) -> Chain | None:
    r"""Return the formula split at its outermost relation signs, or None if it is not known to be safe.

    >>> members(r"\left( a+b \right)^2 &\le \frac12 c.").whole
    '(a + b)^{2} \\leq \\frac{1}{2} c'
    >>> members(r"a = \input{b}") is None
    True
    """
    body = _LEAD_IN.sub("", _LAYOUT.sub(" ", latex), count=1)
    tokens = [_SAME.get(token, token) for token in _TOKEN.findall(body)]
    try:
        atoms = _row(tokens[::-1], "", 0)
    except _Refused:
        return None
    sides: list[list[str]] = [[]]
    for atom in atoms:
        sides.append([]) if atom in _RELATIONS else sides[-1].append(atom)
    texts = tuple(_spaced(side).rstrip(" .,") for side in sides)
    return Chain(texts, tuple(atom for atom in atoms if atom in _RELATIONS)) if all(texts) else None


def _row(stack: list[str], closer: str, depth: int) -> list[str]:
    """Take atoms with their scripts off the stack, up to the closer; the empty closer is the end."""
    atoms = []
    while (stack[-1] if stack else "") != closer:
        atom, marks = _atom(stack, depth), ""
        while stack and stack[-1] in ("_", "^", "'"):
            mark = stack.pop()
            if mark.replace("'", "^") in marks.replace("'", "^") and marks[-1] + mark != "''":
                raise _Refused
            atom, marks = atom + mark + ("" if mark == "'" else _argument(stack, depth)), marks + mark
        atoms.append(atom)
    del stack[-1:]
    return atoms


def _argument(stack: list[str], depth: int) -> str:
    if stack and stack[-1] in _BRACKETS:  # such as the index of a root
        raise _Refused
    atom = _atom(stack, depth)
    return atom if atom.startswith("{") else f"{{{atom}}}"


def _atom(stack: list[str], depth: int) -> str:
    if not stack or depth > _DEEPEST:
        raise _Refused
    token = stack.pop()
    if token == "{":
        return "{" + _spaced(_row(stack, "}", depth + 1)) + "}"
    if token in _BRACKETS:
        inside, closer = _spaced(_row(stack, _BRACKETS[token], depth + 1)), _BRACKETS[token]
        return rf"\left{token} {inside} \right{closer}" if _TALL.search(inside) else token + inside + closer
    if token in _ARGUMENTS:
        return token + "".join(_argument(stack, depth + 1) for _ in range(_ARGUMENTS[token]))
    if token in _RELATIONS or token in _COMMANDS or _PLAIN.fullmatch(token):
        return _RELATIONS.get(token, token)
    raise _Refused


def _spaced(atoms: list[str]) -> str:
    """Join atoms with a space wherever a line may break: not within a number, nor after a function's name."""
    text = ""
    for before, atom in zip(["", *atoms], atoms, strict=False):
        in_number = re.fullmatch("[0-9.]", before) and re.match("[0-9.]", atom)
        is_call = re.fullmatch(r"[A-Za-z](?:[_^'].*)?", before) and re.match(r"[(\[]|\\left", atom)
        text += atom if not before or in_number or is_call or atom == "," else f" {atom}"
    return text
