"""Joining the rows of a displayed formula into one line.

A row break or a wide space continues the formula only if an operator stands on one side of it. Otherwise
it may as well part two formulas, or a formula from its condition, so it is refused. An operator that ends
one row and opens the next counts once.
"""

from collections.abc import Sequence
from typing import NamedTuple

from derive.errors import StudyError
from verify.latex.vocabulary import LEAD_INS


class Token(NamedTuple):
    kind: str
    text: str
    position: int


ENDS_OPERAND = frozenset({"NAME", "NUMBER", "BANG", "_CLOSE", "_END"})
STARTS_OPERAND = frozenset({"NAME", "NUMBER", "OPEN", "FRACTION", "BINOMIAL", "ROOT", "CASES"})
_INFIX = ("SIGN", "TIMES", "RELATION", "CONNECTIVE")
DEPTH = {"OPEN": 1, "_BEGIN": 1, "CASES": 1, "_CLOSE": -1, "_END": -1}
ONE_AT_A_TIME = "Give one formula at a time; a claim's condition goes under 'where'."


def outermost(tokens: Sequence[Token]) -> list[Token]:
    """The tokens that are inside no bracket or argument, with the one that opens each."""
    result, depth = [], 0
    for token in tokens:
        if not depth:
            result.append(token)
        depth += DEPTH.get(token.kind, 0)
    return result


def as_one_line(tokens: Sequence[Token], text: str) -> list[Token]:
    """Return the tokens without row breaks, lead-in words and closing punctuation."""
    tokens = _without_punctuation(_without_words(tokens, text))
    _check_alignment(outermost(tokens), text)
    out: list[Token] = []
    gaps: list[Token] = []
    for token in tokens:
        if token.kind == "GAP":
            gaps.append(token)
            continue
        if gaps and out and out[-1].kind in ENDS_OPERAND and token.kind in STARTS_OPERAND:
            problem = "no operator joins this to what comes before the break"
            raise StudyError(problem, fix=ONE_AT_A_TIME, text=text, position=token.position)
        new_row = any(gap.text == "\\\\" for gap in gaps)
        if not (new_row and out and token.kind in _INFIX and out[-1][:2] == token[:2]):
            out.append(token)
        gaps = []
    return out


def _without_words(tokens: Sequence[Token], text: str) -> list[Token]:
    """Return the tokens with the known words turned into signs, or dropped. Any other word is refused."""
    out: list[Token] = []
    last = None
    for token in tokens:
        if token.kind == "WORDS":
            if (last is None and token.text in LEAD_INS) or token.text.startswith("(by "):
                out.append(Token("GAP", "", token.position))
                continue
            if last == "_CELL" and token.text in ("if", "for", "when"):
                continue
            if last == "_CELL" and token.text in ("otherwise", "else"):
                token = Token("NAME", "otherwise", token.position)
            elif token.text == "and":
                token = Token("AND", "and", token.position)
            elif token.text in ("iff", "if and only if"):
                token = Token("CONNECTIVE", "<=>", token.position)
            else:
                fix = ONE_AT_A_TIME if token.text in ("where", "for", "if") else ""
                raise StudyError(
                    "cannot read words as mathematics", fix=fix, text=text, position=token.position
                )
        out.append(token)
        last = last if token.kind == "GAP" else token.kind
    return out


def _without_punctuation(tokens: Sequence[Token]) -> list[Token]:
    """Drop the stops and commas that end the formula, a case, or a row of a chain."""
    kept: list[Token] = []
    following, new_row = Token("_END", "end", 0), False
    for token in reversed(tokens):
        ends_cases = following[:2] == ("_END", "end")
        if token.kind == "GAP":
            new_row = new_row or token.text == "\\\\"
        elif token.kind == "STOP" or (token.kind == "SEPARATOR" and token.text != "|"):
            in_chain = new_row and following.kind in ("RELATION", "CONNECTIVE")
            if ends_cases or in_chain or following.kind in ("AND", "_CELL", "_ROW"):
                continue
            following, new_row = token, False
        elif token.kind == "_ROW" and ends_cases:
            continue
        else:
            following, new_row = token, False
        kept.append(token)
    return kept[::-1]


def _check_alignment(tokens: Sequence[Token], text: str) -> None:
    r"""Refuse `a &= b \\ -c &= d`: a row with its own left side is a new formula, though a sign opens it."""
    first: Token | None = None
    after_relation = relation_above = False
    for i, token in enumerate(tokens):
        if token.text == "\\\\":
            first, relation_above = None, after_relation
        elif token.kind == "RELATION":
            aligned = any(near.text == "&" for near in tokens[max(i - 1, 0) : i + 2])
            if aligned and relation_above and first is not None and first.kind == "SIGN":
                problem = "this row seems to start a new formula"
                raise StudyError(problem, fix=ONE_AT_A_TIME, text=text, position=first.position)
            after_relation = True
        if first is None and token.kind != "GAP":
            first = token
