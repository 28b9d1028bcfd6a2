"""Reasoning in a form that every output can show: sentences with formulas in them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from string import Formatter
from typing import Any

from sympy import Expr

from derive.expressions.nodes import Named
from derive.expressions.plain_printer import plain


class Verbatim(Named):
    """`Verbatim("G(N)")`: a quantity in a step, in the LaTeX by which a page already knows it."""


@dataclass(frozen=True, init=False)
class Phrase:
    """`Phrase("since {} is positive", x)`. Each `{}` takes a formula, another phrase, or mere text.

    The template is nstar's own wording. A user's text goes in as an argument.
    """

    template: str
    parts: tuple["Expr | Phrase | str | int", ...]

    def __init__(self, template: str, *parts: "Expr | Phrase | str | int") -> None:
        object.__setattr__(self, "template", template)
        object.__setattr__(self, "parts", parts)

    def render(self, text: Callable[[str], str], formula: Callable[[Expr], str]) -> str:
        """Return the phrase as a string, with its words set by `text` and its formulas by `formula`."""
        pieces, parts = [], iter(self.parts)
        for literal, slot, _, _ in Formatter().parse(self.template):
            pieces.append(text(literal))
            if slot is not None:
                part = next(parts)
                if isinstance(part, Phrase):
                    pieces.append(part.render(text, formula))
                else:
                    pieces.append(text(str(part)) if isinstance(part, str | int) else formula(part))
        return "".join(pieces)

    def __str__(self) -> str:
        return self.render(str, plain)


def listed(*parts: "Expr | Phrase | str | int") -> Phrase:
    """The phrase "a, b and c"."""
    slots = ["{}"] * len(parts)
    return Phrase(" and ".join(filter(None, [", ".join(slots[:-1]), *slots[-1:]])), *parts)


@dataclass(frozen=True)
class Step:
    """One step of a derivation or a proof: the rule used, why it applies, and what it gives.

    The reason is a full sentence without its last stop, written to be followed by the result.
    """

    rule: str
    reason: Phrase
    result: Expr | None = None
    goals: tuple[Any, ...] = field(default=(), compare=False, repr=False)
    """The signs that it helps to prove, the outermost first. See `verify.proof.signs.claiming`."""

    def __str__(self) -> str:
        return f"{self.reason}." if self.result is None else f"{self.reason}: {plain(self.result)}"
