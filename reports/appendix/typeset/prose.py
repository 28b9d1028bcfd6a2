"""Sentences that mention a study's symbols, such as "A_v is 1 at n = 2" or "the n-th repair"."""

import re
from collections.abc import Callable

from sympy import Expr

from derive.errors import StudyError
from derive.expressions.parser import read_expression, read_statement
from derive.model.study import Study
from derive.typesetting.latex_names import Spellings, spelling_of
from reports.appendix.typeset.text import number, text

_NAME = r"[A-Za-zα-ωΑ-Ω](?:_?[0-9]+|_[A-Za-z][A-Za-z0-9]*)?"
_INSIDE = r"[\w +,-]{1,12}"
_TERM = rf"{_NAME}(?:\({_INSIDE}\)|\[{_INSIDE}\])?(?:\^(?:\({_INSIDE}\)|\w))?"
_NUMBER = r"[-−]?[0-9]{1,20}(?:\.[0-9]{1,60})?(?:e[-+]?[0-9]{1,4})?"
_OPERAND = rf"(?:{_TERM}|{_NUMBER}|∞)"
_MENTION = re.compile(
    rf"(?<![\w'’.\\{{^/-])(?:{_TERM}(?:(?: [-+=<>≤≥≠] | [<>]= |\+){_OPERAND}){{0,4}}|(?=[-−]){_NUMBER})"
    r"(?![\w'’^]|\.\w)"
)
_WORDS = ("a", "A", "I")


def prose(words: str, study: Study, names: Spellings, inline: Callable[[Expr], str]) -> str:
    """The words as LaTeX. A mention becomes mathematics if it parses in the study's names, or is a mean."""
    pieces, done = [], 0
    for match in _MENTION.finditer(words):
        unit = match[0] == "s" and re.search("[0-9] $", words[: match.start()][-2:])
        if match[0] not in _WORDS and not unit and (shown := _formula(match[0], study, names, inline)):
            pieces += [text(words[done : match.start()]), shown]
            done = match.end()
    return "".join(pieces) + text(words[done:])


def _formula(mention: str, study: Study, names: Spellings, inline: Callable[[Expr], str]) -> str:
    if re.fullmatch(_NUMBER, mention):
        return f"${number(mention.replace('−', '-'))}$"
    if spelling := names.quantities.get(mention) or names.calls.get(mention):
        return f"${spelling}$"
    try:
        read = read_statement if re.search("[=<>≤≥≠]", mention) else read_expression
        return inline(read(mention, study.scope))
    except StudyError:
        mean = re.fullmatch(rf"(E[(\[])({_NAME})([)\]])", mention)  # of a quantity that the study lacks
        return f"${mean[1]}{spelling_of(mean[2])}{mean[3]}$" if mean and mean[2].isascii() else ""
