"""The numbers of a counterexample, and its two sides in a form to type into a calculator."""

import re
from collections.abc import Mapping
from decimal import Decimal, localcontext

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import size
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.nodes import Figure, Relation
from derive.expressions.steps import Phrase, listed
from derive.expressions.trees import (
    canonical,
    negated,
    reciprocal,
    rewrite,
    substitute,
    term_at,
    walk,
    written,
)
from derive.model.study import Claim, Study
from verify.auditing.premises import Premises

_MOST_TERMS = 3
_MOST_ALIKE = 5
_LARGEST = 70
"""The most parts in a formula that one would type."""
_FOLDED = 11
_NUMBER = re.compile(r"(-?)([0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?)")
_WORDS = {"oo": "infinite", "-oo": "minus infinity"}


def figure(text: str) -> Expr | str:
    """Return a computed or printed number as a formula with the same digits, and anything else as words."""
    if not (match := _NUMBER.fullmatch(text)):
        return _WORDS.get(text, text)
    return negated(Figure(match[2])) if match[1] else Figure(match[2])


def exact(value: Expr) -> Expr:
    """Return a rational number as a decimal if it has one that ends.

    >>> [str(exact(sp.Rational(x))) for x in ("0.85", "1/3", "9e400", "-2e-30")]
    ['0.85', '1/3', '9e+400', '-2e-30']
    """
    if not value.is_Rational or 10 ** (places := value.q.bit_length()) % value.q:
        return value
    with localcontext(prec=4 * places + abs(value.p).bit_length()):
        digits = (Decimal(value.p) / value.q).normalize()
    return figure(format(digits, "f" if -6 <= digits.adjusted() < 12 else "e"))


def settings(values: Mapping[str, Expr]) -> Phrase:
    """Return the phrase "a = b = 1, c = 2 and d = 3". A name such as "x[2]" is an element of a vector."""

    def named(name: str) -> Expr:
        vector, _, index = name.removesuffix("]").partition("[")
        return nodes.Element(Symbol(vector), sp.Integer(index)) if index else Symbol(name)

    names: dict[Expr, list[Expr]] = {}
    for name, value in values.items():
        names.setdefault(value, []).append(named(name))
    chains = (
        Relation(*(part for name in run for part in (name, "=")), exact(value))
        for value, alike in names.items()
        for run in (alike[i : i + _MOST_ALIKE] for i in range(0, len(alike), _MOST_ALIKE))
    )
    return listed(*chains)


def worked(study: Study, claim: Claim, side: Expr, values: Mapping[str, Expr]) -> Expr | None:
    """Return a side of a claim as arithmetic on the values, or None if that is long, or is only a number.

    The model's laws are put in and short sums are written out. One integral may remain.
    """
    whole = {Symbol(k): v for k, v in values.items() if v in (-1, 0, 1) or study.domain(Symbol(k)).integer}
    try:
        premises = Premises(study, claim)
        explicit = premises.meanings.explicit(premises.facts, premises.meanings.expanded(side))
        expr = rewrite(substitute(canonical(explicit), whole), _written_out)
    except StudyError:
        return None
    if size(expr) > _LARGEST or not expr.args or not all(map(_is_on_a_calculator, walk(expr))):
        return None
    if len(expr.atoms(nodes.Integral)) > 1 or not {s.name for s in expr.free_symbols} <= values.keys():
        return None
    given = {Symbol(name): value for name, value in values.items()}

    def folded(node: Expr) -> Expr | None:
        """Return the value of a short product within a long formula, if that is a short decimal."""
        if node is expr or not node.is_Mul or size(node) > _FOLDED:
            return None
        value = substitute(node, given)
        return exact(value) if value.is_Rational and 10**4 % value.q == 0 and abs(value.p) < 10**12 else None

    shown = rewrite(expr, folded, as_written=True) if size(expr) > 2 * _FOLDED else expr
    shown = rewrite(shown, _as_fraction, as_written=True)
    # As figures, the values are not folded into one number.
    return substitute(shown, {symbol: exact(value) for symbol, value in given.items()}, as_written=True)


def _as_fraction(node: Expr) -> Expr | None:
    """Return 1/x^2 for x^-2."""
    if not (node.is_Pow and node.exp.is_Rational and node.exp.is_negative and node.exp != -1):
        return None
    return reciprocal(written(sp.Pow, rewrite(node.base, _as_fraction, as_written=True), -node.exp))


def _written_out(node: Expr) -> Expr | None:
    if not isinstance(node, nodes.Sum | nodes.Product) or not (node.low.is_Integer and node.high.is_Integer):
        return None
    if node.high - node.low >= _MOST_TERMS:
        return None
    terms = (rewrite(term_at(node, i), _written_out) for i in range(node.low, node.high + 1))
    return (sp.Add if isinstance(node, nodes.Sum) else sp.Mul)(*terms)


def _is_on_a_calculator(node: Expr) -> bool:
    if isinstance(node, nodes.Node):
        return isinstance(node, nodes.Integral) or getattr(node, "spelling", "") == "Gamma"
    return node not in (sp.nan, sp.zoo)
