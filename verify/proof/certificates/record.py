"""What a certificate is made of: quantities that are never negative, each with its reason."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.arrange import merged_powers, size
from derive.algebra.facts import Facts
from derive.algebra.functions import renamed
from derive.expressions.nodes import Power
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import canonical, written

Rule = Literal[
    "range",
    "assumed",
    "number",
    "nature",
    "regrouped",
    "laws",
    "monotone",
    "stepwise",
    "terms",
    "cases",
    "bound",
    "cited",
]
"""Why a quantity is never negative.

range      it is linear, and the ranges of its symbols say so
assumed    it is a hypothesis
number     it has no symbols, and is enclosed
nature     it is a mean of a time, a probability, a value of Gamma, or the like
regrouped  it equals `form`, a sum of products of its premises
laws       with the laws put in, it is its premise
monotone   it is f(high) - f(low) for the `rising` f; the first premise is high - low
stepwise   it is 0 where the integer `symbol` starts, and its premise is its step from one to the next
terms      it is a sum, product or integral, and its premise is the term
cases      its premises are itself at one value of `symbol`, and at the others
bound      it is a standard inequality, which `why` names
cited      it has no short form, and `steps` prove it
"""

_AT_SIGHT = ("range", "assumed", "nature")
_BURDEN = {"cited": 300, "bound": 25}


@dataclass(frozen=True)
class Rising:
    """A function of `x` that never decreases, over the positive numbers or all, and two of its arguments."""

    function: Expr
    x: Symbol
    low: Expr
    high: Expr
    positive: bool


@dataclass(frozen=True, eq=False)
class Fact:
    """Under the facts, the canonical expression is never negative where it is defined; if strict, nor 0."""

    facts: Facts
    expr: Expr
    strict: bool
    rule: Rule
    premises: tuple[Fact, ...] = ()
    form: Expr | None = None
    """As written, so that its brackets stay."""
    rising: Rising | None = None
    symbol: Symbol | None = None
    why: Phrase | None = None
    steps: tuple[Step, ...] = ()

    @property
    def is_at_sight(self) -> bool:
        """Whether a clause says all that there is to say."""
        return self.rule in _AT_SIGHT

    def parts(self) -> Iterator[Fact]:
        """All that it rests on, each after its own premises, and last itself."""
        yield from dict.fromkeys(part for premise in self.premises for part in premise.parts())
        yield self

    @cached_property
    def length(self) -> int:
        """How much there is to read, in nodes. A long number counts as several."""
        parts = list(self.parts())
        numbers = {number for part in parts for number in (part.form or part.expr).atoms(sp.Rational)}
        return sum(max(abs(number.p), number.q).bit_length() // 12 * 3 for number in numbers) + sum(
            1 if part.is_at_sight else _BURDEN.get(part.rule, 4) + size(part.form or part.expr)
            for part in parts
        )


def is_rewritten(fact: Fact) -> bool:
    """Whether the fact has a form that shows more than its expression does."""
    if fact.form is None:
        return False
    has_inner_sum = any(term.is_Add for part in fact.form.atoms(Add) for term in part.args)
    return has_inner_sum or bool(renamed(canonical(fact.form)) != renamed(fact.expr))


@dataclass(frozen=True)
class Form:
    """An expression as written, whose sign is visible once those of the premises are known."""

    tree: Expr
    premises: tuple[Fact, ...] = ()

    @staticmethod
    def of(fact: Fact) -> Form:
        """The fact as a part of a longer form, with its own regrouping put in place."""
        if fact.rule == "regrouped":
            return Form(fact.form, fact.premises)
        return Form(fact.expr, (fact,))


def _premises(forms: Iterable[Form]) -> tuple[Fact, ...]:
    return tuple(dict.fromkeys(premise for form in forms for premise in form.premises))


def total(forms: list[Form]) -> Form:
    """The sum of the forms. A premise that is itself a sum keeps its brackets."""
    terms: list[Expr] = []
    for form in forms:
        is_bracket = any(form.tree == premise.expr for premise in form.premises)
        terms += [form.tree] if is_bracket else Add.make_args(form.tree)
    return Form(written(Add, *(term for term in terms if term != 0)), _premises(forms))


def product(forms: list[Form]) -> Form:
    """The product of the forms, with its numbers and the powers of one base joined."""
    premises = _premises(forms)
    whole = {premise.expr for premise in premises}
    factors = [f for form in forms for f in ([form.tree] if form.tree in whole else Mul.make_args(form.tree))]
    kept = [f for f in factors if (f.has(Add) and not _has_symbolic_exponent(f)) or f.is_Mul]
    joined = merged_powers(Mul(*(f for f in factors if f not in kept)))
    return Form(written(Mul, *(f for f in (*Mul.make_args(joined), *kept) if f != 1)), premises)


def _has_symbolic_exponent(factor: Expr) -> bool:
    return isinstance(factor, sp.exp) or bool(factor.is_Pow and factor.base.is_Atom)


def visible(tree: Expr, known: Mapping[Expr, bool]) -> bool | None:
    """True if the tree is plainly positive, False if it is plainly not negative, and else None.

    `known` says the same of some of its parts. The rest must be sums, products and powers of those, of
    exponentials and of numbers that are not negative, or even powers of anything.

    >>> a, b = sp.symbols("a b")
    >>> visible((a - 1) * sp.exp(b) + b**2, {a - 1: True}), visible(a - 1, {a: True})
    (True, None)
    """
    if tree in known:
        return known[tree]
    if tree.is_Rational:
        return None if tree < 0 else bool(tree > 0)
    if tree in (sp.pi, sp.E) or isinstance(tree, sp.exp):
        return True
    if tree.is_Add or tree.is_Mul:
        parts = [visible(arg, known) for arg in tree.args]
        if None in parts:
            return None
        return (any(parts) or _is_a_mixture(tree, known)) if tree.is_Add else all(parts)
    if tree.is_Pow or isinstance(tree, Power):
        base, exponent = visible(tree.args[0], known), tree.args[1]
        if base is not None or exponent.is_even:
            return bool(base or exponent.is_negative)
    return None


def _is_a_mixture(total: Expr, known: Mapping[Expr, bool]) -> bool:
    """Whether two terms are p*a and (1 - p)*b for positive a and b, so that they cannot both be 0."""
    weak = ([f for f in Mul.make_args(term) if not visible(f, known)] for term in total.args)
    weights = {canonical(factors[0]) for factors in weak if len(factors) == 1}
    return any(1 - weight in weights for weight in weights)
