r"""A paper's notation: LaTeX on the left, and what it means, in the plain syntax, on the right.

A letter is a pattern variable if it stands in a script or a bracket on the left, occurs on the right too,
and is no parameter: `'\lambda_n' = "E(X[n])"` also reads \lambda_{N+1}. Round and square brackets match
each other.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sympy import Expr

from derive.errors import StudyError, located
from derive.expressions.parser import read_expression
from derive.model.study import Study
from derive.typesetting.latex_names import label
from verify.latex.parts import Part, parse
from verify.latex.tokens import tokenize


@dataclass(frozen=True)
class Notation:
    """One entry of [notation]: the factors that it matches, its pattern variables, and its meaning."""

    factors: tuple[Part, ...]
    variables: frozenset[str]
    meaning: Expr

    def match(self, factors: Sequence[Part]) -> tuple[dict[str, Part], Part | None] | None:
        """Return what each variable stands for in these factors, and any superscript left over; else None."""
        if len(factors) != len(self.factors) or factors[0].text != self.factors[0].text:
            return None
        *rest, last = factors
        spare = None if self.factors[-1].sup else last.sup
        found: dict[str, Part] = {}
        pairs = zip(self.factors, (*rest, replace(last, sup=None) if spare else last), strict=True)
        return (found, spare) if all(self._fits(a, b, found, on_the_line=True) for a, b in pairs) else None

    def _fits(self, own: Part | None, part: Part | None, found: dict[str, Part], on_the_line: bool) -> bool:
        if own is None or part is None:
            return own is part
        if own.is_lone and own.text in self.variables and not on_the_line:
            is_value = part.kind != "list" and (part.kind.islower() or part.kind in ("NAME", "NUMBER"))
            return is_value and found.setdefault(own.text, part) == part
        alike = label(own.text) == label(part.text) or (own.is_bracket("([") and part.is_bracket("(["))
        if not alike or own.kind != part.kind or len(own.children) != len(part.children):
            return False
        pairs = zip((*own.children, own.sub, own.sup), (*part.children, part.sub, part.sup), strict=True)
        return all(self._fits(a, b, found, on_the_line=False) for a, b in pairs)


def read_notation(study: Study) -> tuple[Notation, ...]:
    """Return the study's entries in the order to try them: the longest first, then the most specific."""
    entries = []
    for key, meaning in study.notation.items():
        with located(file=study.file, key=f"notation.'{key}'"):
            entries.append(_entry(key, meaning, study))
    return tuple(sorted(entries, key=lambda e: (-len(e.factors), not e.factors[-1].sup, len(e.variables))))


def _entry(key: str, meaning: str, study: Study) -> Notation:
    factors = parse(tokenize(key, study.parameters), key).factors
    if factors[0].kind != "NAME" or any(part.kind in ("TIMES", "SIGN") for part in factors):
        fix = r"Start it with a letter, as in '\lambda_n', 'Q(N)' or '\bar{F}_n(T)'."
        raise StudyError("a notation is a symbol, with any scripts and arguments", fix=fix)
    inner = [part for factor in factors for part in factor.walk() if part is not factor and part.is_lone]
    scope = study.scope
    declared = {*study.parameters, *study.variables, *(name for name, n in scope.calls.items() if 0 in n)}
    letters = {part.text for part in inner if part.text.isalpha() and len(part.text) == 1} - declared
    expr = read_expression(meaning, replace(scope, symbols={*scope.symbols, *letters}))
    free = {symbol.name for symbol in expr.free_symbols}
    return Notation(factors, frozenset(letters & free), expr)
