"""Whether a letter before a bracket is a function, as in p(n + 1), or a factor, as in p(1 - p).

Brackets around one letter or a list would be idle in a product. For the others, what counts is whether the
manuscript applies the letter to one letter elsewhere, or lets it stand alone; and if both, which is nearer.
"""

from __future__ import annotations

import re
from math import inf
from typing import TYPE_CHECKING

from derive.typesetting.latex_names import Spelling
from verify.latex.conventions.arrays import MATRIX
from verify.latex.conventions.usage import base_of, has_exponent, is_simple, letters_in
from verify.latex.letters import is_letter
from verify.latex.parts import Part, label_of

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader

INTERVALS = ("(]", "[)")
_USUAL_FUNCTIONS = re.compile(r"(?:\\(?:bar|hat|tilde)\{)?(?:[fgFGH]|\\(?:var)?phi|\\Phi|\\psi)\}?")
_OPERATOR = re.compile(r"\\mathcal\{.\}|\\mathrm\{\w{2,}\}")
_NEAR = 3_000
"""In characters: about a page."""


def is_applied(reader: ConventionalReader, part: Part, after: Part) -> bool:
    """Whether the part is a function, and what stands after it holds its arguments."""
    bracket = after.children[0] if after.kind == "factorial" else after
    if not is_letter(part) or bracket.sub or not (bracket.is_bracket() or bracket.text in INTERVALS):
        return False
    if bracket.inside.text == MATRIX:
        return False
    if bracket.inside.kind in ("list", "relation"):
        return True
    if base_of(part) == "e" and part.sup:
        return False
    case = _Case(reader, part, bracket.inside, is_powered=bracket.sup is not None or after is not bracket)
    if bracket.text != "(":
        return case.with_other_brackets(is_curly=bracket.text == "{")
    is_figure = bracket.inside.kind == "NUMBER" and len(bracket.inside.text) > 1
    return case.on_one_letter() if is_simple(bracket.inside) and not is_figure else case.on_an_expression()


class _Case:
    """A letter before a bracket, with the distances to its nearest uses as a function and as a quantity."""

    def __init__(self, reader: ConventionalReader, part: Part, inside: Part, *, is_powered: bool) -> None:
        self.reader, self.part, self.inside, self.is_powered = reader, part, inside, is_powered
        self.base, self.stem = base_of(part), reader.usage.stem(part)
        self.applied, self.alone = reader.usage.distances(self.stem, reader.position)
        self.is_usual = _USUAL_FUNCTIONS.fullmatch(self.base) is not None

    def in_doubt(self, usual: bool) -> bool:
        name = Spelling(self.base, self.stem[1].strip("#"))
        return self.reader.either(f"{name}(...) may be a product, or a function's value", usual)

    def with_other_brackets(self, *, is_curly: bool) -> bool:
        r"""Decide for V\{W(t)\}, x[n] and c[1 - F(t)]."""
        if self.is_powered or has_exponent(self.part):
            return False
        if self.alone < inf and not (is_curly and self.base.startswith(r"\mathcal")):
            return is_simple(self.inside) and self.in_doubt(True)
        factors = self.inside.factors
        is_call = len(factors) == 2 and factors[1].kind == "bracket"
        is_operator = _OPERATOR.fullmatch(self.base) and (is_curly or self.inside.kind != "sum")
        return is_simple(self.inside) or is_call or bool(is_operator)

    def on_one_letter(self) -> bool:
        """Decide for f(x), f(x)^2 and f^2(x)."""
        if self.is_powered:
            return self.applied < inf and self.in_doubt(self.applied <= self.alone)
        return not has_exponent(self.part) or self.in_doubt(
            self.inside.kind != "NUMBER" or self.applied < inf
        )

    def on_an_expression(self) -> bool:
        """Decide for f(s + t), c(a + b) and I_0(2x)."""
        part, inside, applied, alone = self.part, self.inside, self.applied, self.alone
        if label_of(part.sup) == "-1" and (alone == inf or self.is_usual):
            return True
        if has_exponent(part):
            return applied < alone and self.in_doubt(alone == inf)
        terms = inside.children[::2] if inside.kind == "sum" else ()
        if any((term.text, term.sub) == (part.text, part.sub) for term in terms):  # p(1 - p)
            return False
        opens_with_number = bool(terms) and terms[0].kind == "NUMBER"
        if alone == inf:
            is_of_variable = self.base in "pM" and any(x in "XYZS" for x in letters_in(part) - {self.base})
            if applied < inf or self.is_usual or is_of_variable or part.sup or _OPERATOR.fullmatch(self.base):
                return True
            is_shift = self.base[0].isupper() and letters_in(inside) <= self.reader.usage.counters
            is_factor = (inside.kind in ("sum", "fraction") or self.is_powered) and (
                self.base != "h" or opens_with_number or "t" not in letters_in(inside)
            )
            return self.in_doubt(not is_factor or (is_shift and bool(terms)))
        return applied < inf and self._as_the_nearer_use(opens_with_number)

    def _as_the_nearer_use(self, opens_with_number: bool) -> bool:
        applied, alone = self.applied, self.alone
        has_own_argument = (
            applied < _NEAR and letters_in(self.inside) & self.reader.usage.arguments[self.stem]
        )
        is_likely = not (self.is_powered or opens_with_number) and (
            applied <= alone or bool(has_own_argument)
        )
        usual = self.is_usual or is_likely
        chosen, other = (applied, alone) if usual else (alone, applied)
        is_clear = 10 * chosen + _NEAR < other or (self.is_usual and chosen < other)
        return usual if is_clear else self.in_doubt(usual)
