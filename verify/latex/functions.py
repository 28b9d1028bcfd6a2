"""The built-in functions, as papers spell them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr

from derive.expressions import nodes
from derive.expressions.functions import SPECIAL
from derive.expressions.nodes import Draw, Expect, Indicator
from derive.expressions.parser import renewals_of
from derive.expressions.trees import is_random, reciprocal, walk, written
from verify.latex.parts import STATEMENTS, Part

if TYPE_CHECKING:
    from verify.latex.reader import Reader

_SPELLINGS = {
    Expect: r"E \mathbb{E} \mathbf{E} \mathsf{E}",
    Indicator: r"P \mathbb{P} \mathbf{P} \mathsf{P} \Pr Pr Prob",
    nodes.Variance: "Var var",
    sp.exp: r"\exp exp",
    sp.log: r"\ln \log ln log",
    nodes.Min: r"\min min",
    nodes.Max: r"\max max",
    nodes.Sign: "sgn sign",
    nodes.Failures: "failures",
    nodes.Renewals: "renewals",
    nodes.Kth: "kth",
    nodes.Density: "density",
    nodes.FailureRate: r"failure\_rate",
    # Where two share a symbol, the one with fewer arguments comes last and is found first.
    **{
        f: f"{f.letter} {f.tex_word or f.spelling}"
        for f in sorted(SPECIAL.values(), key=lambda f: -(f.arity or 0))
    },
}
_FUNCTIONS = {
    spelt: head
    for head, spellings in _SPELLINGS.items()
    for word in spellings.split()
    for spelt in (word, rf"\mathrm{{{word}}}", rf"\operatorname{{{word}}}")
}
_LETTERS = ("E", "P", *(f.letter for f in SPECIAL.values()))
_INDICATORS = ("I", "1", r"\chi", r"\mathbf{1}", r"\mathbb{1}", r"\mathbb{I}", r"\mathbf{I}", r"\mathrm{I}")
_NAMELIKE = (nodes.Renewals, nodes.Kth, nodes.Density, nodes.FailureRate, *SPECIAL.values())
"""Their words may be a paper's own names, which hide them."""
_UNBRACKETED = (Expect, sp.exp, sp.log)


def _is_condition(part: Part) -> bool:
    return any(item.kind in STATEMENTS for item in (part.children if part.kind == "list" else [part]))


def indicator(reader: Reader, parts: Sequence[Part], at: int) -> tuple[Expr, int] | None:
    r"""Read I_{\{a < b\}}, I_{a < b} or I\{a < b\}, also with 1 or \chi. Return it and the next place."""
    part = parts[at]
    event = part.sub or (parts[at + 1] if at + 1 < len(parts) and parts[at + 1].is_bracket() else None)
    if part.text not in _INDICATORS or event is None:
        return None
    if not _is_condition(event.inside if event.is_bracket() else event) and not (
        part.sub and event.is_bracket("{")
    ):
        return None
    value = reader.raised(
        Indicator(reader.condition(event if part.sub else replace(event, sup=None))), part.sup
    )
    return (value, at + 1) if part.sub else (reader.raised(value, event.sup), at + 2)


def read(reader: Reader, parts: Sequence[Part], at: int, declared: bool) -> tuple[Expr, int] | None:
    """Return the built-in function that is applied at this place, and the next place; None if there is none.

    `declared` says that its letter is one of the study's names too.
    """
    part, head = parts[at], _FUNCTIONS.get(parts[at].text)
    if head is None:
        return None
    bracket = parts[at + 1] if at + 1 < len(parts) and parts[at + 1].is_bracket() else None
    a_letter = part.text in _LETTERS
    if declared and not (a_letter and bracket and part.is_plain):
        return None
    several = (getattr(head, "arity", 1) or 1) > 1
    if a_letter and (part.sub or (part.sup and (not bracket or several))):
        return None
    if head in _NAMELIKE and not a_letter and (not bracket or part.sub or reader.is_named(part)):
        return None
    squared = part.sup and part.sup.is_lone and part.sup.text.isdigit() and bracket and not bracket.sup
    if part.sub or (part.sup and not squared):
        raise reader.error(part, "cannot read a script on this function")
    if bracket is None:
        if head in _UNBRACKETED and at + 1 < len(parts) and parts[at + 1].kind != "TIMES":
            return _unbracketed(reader, head, parts, at)
        if a_letter:
            return None
        raise reader.error(part, "this function needs its argument in brackets")
    if several and a_letter and len(bracket.inside.items) != head.arity:
        return None
    if head is Indicator and a_letter and declared and not _is_condition(bracket.inside):
        return None
    if bracket.sub:
        raise reader.error(bracket.sub, "only a name can have a subscript")
    value = _applied(reader, head, part, bracket.inside)
    random = head is Expect and any(isinstance(node, Draw) for node in walk(value))
    if declared and head is not Indicator and len(value.args) == 1 and not random:
        name = r"\mathbb{E}" if head is Expect else rf"\operatorname{{{part.text[1:]}}}"
        fix = rf"Write the product with \cdot, or the function as {name}."
        raise reader.error(part, f"{part.text} is declared, so this may be a product or the function", fix)
    return reader.raised(value, part.sup or bracket.sup), at + 2


def _unbracketed(reader: Reader, head: type[Expr], parts: Sequence[Part], at: int) -> tuple[Expr, int]:
    with reader.deeper():
        (argument, *others), end = reader.factor(parts, at + 1)
    stops = end == len(parts) or parts[end].text in (".", "*") or parts[end].text in _FUNCTIONS
    if others or not stops:
        raise reader.error(
            parts[at], "cannot tell where this function's argument ends", "Put it in brackets."
        )
    if head is Expect and parts[at].text == "E" and not argument.has(Draw, Indicator):
        raise reader.error(parts[at], "E is followed by nothing random", "Put its argument in brackets.")
    return written(head, argument), end


def _applied(reader: Reader, head: type[Expr], name: Part, inside: Part) -> Expr:
    if head is Indicator:
        event, given = inside.cut_at_bar()
        if given:
            condition = reader.condition(given)
            reader.put_in_twice(condition)
            both = Expect(all_of([reader.condition(event), condition]))
            return written(sp.Mul, both, reciprocal(Expect(all_of([condition]))))
        return Expect(Indicator(reader.condition(inside)))
    if head is nodes.Min and inside.kind == "list" and inside.children[1].text == "|":
        return _least(reader, inside)
    if head is nodes.Kth or (head is nodes.Renewals and len(inside.items) == 3):
        return _with_running_variable(reader, head, name, inside.items)
    values = [reader.expression(item) for item in inside.items]
    if letter := getattr(head, "letter", ""):
        head = next((f for f in SPECIAL.values() if (f.letter, f.arity) == (letter, len(values))), head)
    of_a_variable = head in (nodes.Failures, nodes.Renewals, nodes.Density, nodes.FailureRate)
    wanted = 2 if of_a_variable else getattr(head, "arity", 1) or max(2, len(values))
    if len(values) != wanted:
        raise reader.error(name, f"this function takes {wanted} argument(s), not {len(values)}")
    if head is nodes.Failures and not isinstance(values[0], Draw):
        raise reader.error(inside, "'failures' takes a variable first: the life of the unit")
    if head is nodes.Renewals:
        if not isinstance(values[0], Draw) or values[0].index is not None:
            raise reader.error(inside, "'renewals' takes the name of a variable first")
        return renewals_of(values[0], values[1], reader.names.parameters)
    if of_a_variable and not (is_random(values[0]) or values[0].has(nodes.Call)):
        raise reader.error(inside, "this function takes a variable first")
    return nodes.Density(*values, 0) if head is nodes.Density else written(head, *values)


def all_of(conditions: Sequence[Expr]) -> Expr:
    """Return the indicator of the event that all these conditions are met."""
    parts = [p for c in conditions for p in (c.parts if isinstance(c, nodes.Logic) else [c])]
    return Indicator(nodes.Logic("and", *parts) if len(parts) > 1 else parts[0])


def _with_running_variable(reader: Reader, head: type[Expr], name: Part, items: Sequence[Part]) -> Expr:
    """Read the arguments of kth(k, term, i, from, to), or of renewals(term, k, time)."""
    if head is nodes.Kth and len(items) != 5:
        raise reader.error(name, f"this function takes 5 argument(s), not {len(items)}")
    term, index, *ends = (*items[1:], items[0]) if head is nodes.Kth else items
    values = [reader.expression(end) for end in ends]
    with reader.binding(index) as n:
        return head(reader.expression(term), n, *(values if head is nodes.Kth else [1, sp.oo, *values]))


def _least(reader: Reader, inside: Part) -> Expr:
    r"""Read the inside of \min\{n : condition\}."""
    index, _, *rest = inside.children
    low, high = sp.S.One, sp.oo
    if ends := index.index_range:
        index, low, high = (
            ends[0],
            reader.expression(ends[1]),
            reader.expression(ends[2]) if ends[2] else high,
        )
    with reader.binding(index) as n:
        condition = reader.condition(replace(inside, children=tuple(rest)) if rest[1:] else rest[0])
    return nodes.Least(condition, n, low, high)
