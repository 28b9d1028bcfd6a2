"""The atoms of a normal form, and the rational functions of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from operator import add
from typing import Any, Self, TypeVar

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.facts import NEGATIVE, NONNEGATIVE, POSITIVE, Facts, Signs, linear, signs_about
from derive.algebra.ratios import Poly, Ratio, coefficients, variables
from derive.algebra.signals import Restart, Split, TooHard
from derive.expressions import nodes
from derive.expressions.trees import power

_Result = TypeVar("_Result")
_MAX_ATOMS = 400
_MAX_CASES = 40


@dataclass(frozen=True)
class Mode:
    """What a normal form is for, and who decides the signs that its rules need."""

    oracle: Callable[[Facts, Expr], Signs] = Facts.sign
    splits: bool = False
    """Whether the caller handles `Split`."""
    identities: bool = False
    """Whether to prefer few, unrelated atoms to atoms whose bounds are evident."""
    geometric: bool = False
    """Whether to sum geometric terms, even where their ratio may be 1. Sound for testing for zero only."""


class Atoms:
    """Numbers the atoms as they are met, and does arithmetic on them. `Ring` adds the rules for each node."""

    def __init__(self, facts: Facts, mode: Mode | None = None) -> None:
        self.facts = facts
        self.mode = mode or Mode()
        self.units: dict[tuple[Expr, Expr], Any] = {}
        self.cores: list[nodes.Binder] = []
        """Each kernel's sum or product, over the range shared by all that were met."""
        self.parts: dict[Expr, list[tuple[Expr, Expr]]] = {}
        self.in_function = False
        """Whether the expression at hand is an argument of something that is not a rational function."""
        self._signs: dict[Expr, Signs] = {}
        self._size = 24
        self._reset()

    def _reset(self) -> None:
        self.context = fmpq_mpoly_ctx.get(("x", self._size))
        self.atoms: list[Expr] = []
        self.powers: dict[int, tuple[Expr, Expr]] = {}
        """The base and exponent of each atom that is a power of a positive base."""
        self._indices: dict[Expr, int] = {}
        self._normal: dict[tuple[Expr, bool], Ratio] = {}
        self.one = self.number(1)

    def run(self, work: Callable[[], _Result]) -> _Result:
        """Do some work with normal forms, again if the atoms change. Its ratios must not outlive it."""
        while True:
            try:
                return work()
            except Restart:
                self._reset()

    def within(self, facts: Facts, *, splits: bool = False) -> Self:
        """A ring of the same mode for the term of a sum, product or integral."""
        inner = type(self)(facts, replace(self.mode, splits=splits))
        inner.in_function = self.in_function
        return inner

    def number(self, value: Any) -> Ratio:
        value = fmpq(value.p, value.q) if isinstance(value, Expr) else value
        return Ratio(self.context.constant(value), self.context.constant(1))

    def whole(self, poly: Poly) -> Ratio:
        return Ratio(poly, self.one.bottom)

    def index(self, atom: Expr) -> int:
        """The number of the atom's generator; a new atom gets the next one."""
        if atom not in self._indices:
            if len(self.atoms) == self._size:
                if self._size > _MAX_ATOMS:
                    raise TooHard
                self._size *= 2
                raise Restart
            self._indices[atom] = len(self.atoms)
            self.atoms.append(atom)
        return self._indices[atom]

    def atom(self, atom: Expr) -> Ratio:
        return self.whole(self.context.gen(self.index(atom)))

    def normal(self, expr: Expr) -> Ratio:
        """The normal form of a canonical expression."""
        key = expr, self.in_function
        if key not in self._normal:
            self.in_function |= self.mode.geometric and not _is_rational_operation(expr)
            try:
                self._normal[key] = self._normalise(expr)
            finally:
                self.in_function = key[1]
        return self._normal[key]

    def _normalise(self, expr: Expr) -> Ratio:
        raise NotImplementedError

    def expression(self, value: Ratio | Poly) -> Expr:
        """The canonical expression for a rational function or a polynomial in the atoms."""
        if isinstance(value, Ratio):
            return self.expression(value.top) / self.expression(value.bottom)
        if len(value) > 5000:
            raise TooHard
        return Add(
            *(
                Mul(rational(c), *(self._raised(i, int(k)) for i, k in enumerate(exponents) if k))
                for exponents, c in value.terms()
            )
        )

    def _raised(self, index: int, degree: int) -> Expr:
        base, exponent = self.powers.get(index, (self.atoms[index], sp.S.One))
        return _power(base, exponent, degree)

    def tidy(self, expr: Expr) -> Expr:
        """The normal form as an expression, which is the same for all that have this normal form."""
        return expr if expr.is_Atom else self.expression(self.normal(expr))

    def mentions(self, poly: Poly, symbol: Symbol) -> bool:
        return any(symbol in self.atoms[i].free_symbols for i in variables(poly))

    def is_zero(self, value: Ratio) -> bool:
        """Whether the value is 0, once the q-th power of each q-th root is replaced by its radicand."""
        for index, (base, exponent) in sorted(self.powers.items(), reverse=True):
            if exponent.is_Rational and base != sp.E and value.top.degrees()[index] >= exponent.q:
                root, radicand = self.whole(self.context.gen(index)), self.normal(base)
                terms = enumerate(coefficients(value.top, root.top))
                value = reduce(
                    add,
                    (
                        self.whole(c) * radicand ** (k // exponent.q) * root ** (k % exponent.q)
                        for k, c in terms
                    ),
                )
        return value.is_zero

    def sign(self, expr: Expr) -> Signs:
        if expr not in self._signs:
            self._signs[expr] = self.mode.oracle(self.facts, expr)
        return self._signs[expr]

    def settled_sign(self, expr: Expr, enough: Callable[[Signs], bool]) -> Signs:
        """The sign. If it is not enough, and would be without an end of one domain, that end is split off."""
        signs = self.sign(expr)
        if not enough(signs) and self.mode.splits and (line := linear(expr)):
            symbol, _, root = line
            domain = self.facts.domain(symbol)
            if domain.integer and domain.low.is_finite and root - domain.low < _MAX_CASES:
                raise Split(symbol, domain.low)
            if root in domain and not signs_about(domain, root) >= POSITIVE | NEGATIVE:
                raise Split(symbol, root)
        return signs

    def is_nonnegative(self, form: Expr) -> bool:
        """Whether an integer form is never negative. If only its first values are, they are split off."""
        line = linear(form)
        if line and line[1] > 0:
            return self.settled_sign(form, NONNEGATIVE.issuperset) <= NONNEGATIVE
        return self.sign(form) <= NONNEGATIVE


@lru_cache(maxsize=4096)
def _power(base: Expr, exponent: Expr, degree: int) -> Expr:
    return power(base, exponent * degree)


def _is_rational_operation(expr: Expr) -> bool:
    """Whether the expression is a rational function of its arguments, or of its finitely many terms."""
    if isinstance(expr, nodes.Sum | nodes.Product):
        return bool(expr.high != sp.oo)
    return bool(expr.is_Atom or expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer))


def rational(value: Any) -> Expr:
    """FLINT's rational number as SymPy's."""
    return sp.Rational(int(value.p), int(value.q))
