"""What every law can be asked, and what a law must state about itself."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import sympy as sp
from sympy import Expr, Symbol, exp, log

from derive.errors import Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.nodes import Indicator, Integral, Relation
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, listed
from derive.expressions.trees import canonical, fresh, power, substitute

INDEX = Symbol("_n")
"""Stands for `n` in a law's arguments. No parameter can have this name."""
AGE = Symbol("_t")
"""Stands for `t` in `survival(...)` and `hazard(...)`."""

Holds = Callable[[Relation], bool]
"""Says whether a single comparison is proved. False means only that it is not."""
Weighted = tuple[tuple[Expr, Expr], ...]
ZERO, ONE = sp.S.Zero, sp.S.One

LAWS: dict[str, type[Law]] = {}
"""The laws that a study can name. Each class with `signatures` enters itself here."""
_MUST_STATE = ("name", "words", "examples", "continuous", "_support", "_survival")


def at_sight(comparison: Relation) -> bool:
    """Whether the comparison is between two numbers, and true."""
    return bool(canonical(Indicator(comparison)) == 1)


@dataclass(frozen=True)
class Law:
    """The law of `factor` times a draw from the standard law that the arguments describe.

    A subclass describes the standard law in the methods whose names begin with an underscore. It must
    itself state `name`, `signatures`, `words`, `examples`, `continuous`, `_support` and `_survival`.
    All else is optional: what it leaves out is unknown, or is worked out from the survival function.
    In particular a closed form in `_moment` is used only for the orders that `_orders` allows.
    """

    name: ClassVar[str]
    signatures: ClassVar[tuple[tuple[str, ...], ...]]
    """The sets of arguments that it takes."""
    examples: ClassVar[tuple[str, ...]]
    """Valid uses, at which the contract test holds everything that the class states."""
    words: ClassVar[str] = "the given law"
    labels: ClassVar[Mapping[str, str]] = {}
    """The words for those arguments whose keywords are not words."""
    continuous: ClassVar[bool] = True
    """Whether laws of this kind are meant to have no atoms. `has_density` is the proved statement."""
    formulas_hold_at_zero: ClassVar[bool] = True
    is_whole: ClassVar[bool] = True
    """False if only some moments are given."""
    by_formula: ClassVar[bool] = False
    """Whether it is a user's formula, which has to be tested for being a law at all.

    Only such a law may have infinite draws: its survival function need not fall to 0.
    """
    memoryless: ClassVar[bool] = False

    arguments: Mapping[str, Expr]
    factor: Expr = ONE
    parts: tuple[Law, ...] = ()
    """The laws that it is built from."""

    def __init_subclass__(cls) -> None:
        if "signatures" in vars(cls):
            if missing := [name for name in _MUST_STATE if name not in vars(cls)]:
                raise TypeError(f"the law {cls.__name__} must state {', '.join(missing)}")
            LAWS[cls.name] = cls

    def __hash__(self) -> int:
        return hash((self.name, *self.arguments.items(), self.factor, self.parts))

    def __getitem__(self, key: str) -> Expr:
        return self.arguments[key]

    def with_values(self, values: Mapping[Symbol, Expr]) -> Self:
        """The same law with values put for symbols in its arguments."""
        return replace(
            self,
            arguments={key: substitute(value, values) for key, value in self.arguments.items()},
            factor=substitute(self.factor, values),
            parts=tuple(part.with_values(values) for part in self.parts),
        )

    def at(self, index: Expr) -> Self:
        """The law of the draw with this index."""
        return self.with_values({INDEX: index})

    def times(self, factor: Expr) -> Self:
        """The law of a positive multiple of a draw."""
        return replace(self, factor=self.factor * factor)

    def expressions(self) -> tuple[Expr, ...]:
        """Return every expression that the law depends on."""
        return (*self.arguments.values(), self.factor, *(e for p in self.parts for e in p.expressions()))

    def predicate(self) -> Phrase:
        """What is said of a draw from the standard law: "has a Weibull distribution with scale ..."."""
        named = (Phrase("{}\u00a0{}", self.labels.get(k, k), v) for k, v in self.arguments.items())
        return Phrase("has {} with {}", self.words.replace(" law", " distribution"), listed(*named))

    @property
    def text(self) -> str:
        """The law as a study writes it, such as "gamma(shape=2, scale=1)"."""
        letters = {AGE: Symbol("t"), INDEX: Symbol("n")}
        keys = next(k for k in self.signatures if set(k) - {"law"} == set(self.arguments) - {"cumulative"})
        parts, bare = iter(self.parts), len({key for each in self.signatures for key in each}) == 1
        shown = (
            next(parts).text
            if key == "law"
            else f"{key}=" * (not bare) + plain(substitute(self[key], letters))
            for key in keys
        )
        standard = f"{self.name}({', '.join(shown)})"
        return (
            standard
            if self.factor == 1
            else f"scaled({standard}, by={plain(substitute(self.factor, letters))})"
        )

    # Where it lives.

    def requires(self) -> list[Relation]:
        """What the arguments must meet for this to be a law, and one on [0, oo) unless it is a constant."""
        stated, never_negative = self._requires(), Relation(0, "<=", self._support()[0])
        known = any(never_negative.links[0] in relation.links for relation in stated)
        return (
            stated
            if known or self.constant is not None or at_sight(never_negative)
            else [*stated, never_negative]
        )

    @property
    def support(self) -> tuple[Expr, Expr]:
        """The ends of a closed interval that holds every draw."""
        low, high = (end if end.is_infinite else canonical(self.factor * end) for end in self._support())
        return low, high

    @property
    def fills_support(self) -> bool:
        """Whether it is known to have a positive density everywhere between the ends of its support."""
        return False

    def has_density(self, positive: Callable[[Expr], bool]) -> bool:
        """Whether it has no atom, where `requires_for_density` is met. `positive` proves a sign."""
        return self.continuous

    def requires_for_density(self) -> list[Relation]:
        """What the arguments must meet, beyond `requires`, for `has_density` to be true."""
        return [relation for part in self.parts for relation in part.requires_for_density()]

    # How it ages.

    @property
    def is_smooth(self) -> bool:
        """Whether it is known to live on all of (0, oo), with a smooth failure rate there."""
        return self.fills_support and self._support() == (0, sp.oo)

    @property
    def ageing(self) -> Expr | None:
        """An expression, perhaps in `AGE`, that has the sign of the failure rate's slope on (0, oo)."""
        return None

    def final_rate(self, holds: Holds = at_sight) -> Expr | None:
        """The limit of a monotone failure rate, perhaps oo. E exp(s*X) is finite for each s below it."""
        scale = self._tail_scale(holds) if self._orders()[1] in (None, sp.oo) else sp.oo
        if scale is None:
            return None
        return sp.oo if scale == 0 else ZERO if scale == sp.oo else canonical(1 / (self.factor * scale))

    # Special shapes, for which the derivation has rules of their own.

    @property
    def atoms(self) -> Weighted | None:
        """Each value with its probability, if there are finitely many values."""
        return None

    @property
    def constant(self) -> Expr | None:
        """The value of every draw, if there is only one."""
        return self.atoms[0][0] if self.atoms and len(self.atoms) == 1 else None

    @property
    def as_gamma(self) -> tuple[Expr, Expr] | None:
        """The shape and the scale, if it is plainly a gamma law."""
        return None

    @property
    def as_weibull(self) -> tuple[Expr, Expr] | None:
        """The scale and the shape, if it is plainly a Weibull law."""
        return None

    @property
    def components(self) -> tuple[tuple[Expr, Law], ...] | None:
        """Each probability with the law that it chooses, if this is a mixture."""
        return None

    @property
    def as_shifted(self) -> tuple[Law, Expr] | None:
        """A law and the constant that is added to its draws, if this one is given so."""
        return None

    # Which moments exist: True is finite, False is infinite, and None is unknown.

    def has_moment(self, order: Expr, holds: Holds = at_sight) -> bool | None:
        """Whether E(X^order) is finite, for any real order."""
        conditions = self._moment_conditions(order, holds)
        if conditions is None:
            return None
        if any(holds(Relation(left, ">=", right)) for left, _, right in (c.links[0] for c in conditions)):
            return False
        return None if conditions else True

    def has_exponential_moment(self, rate: Expr, holds: Holds = at_sight) -> bool | None:
        """Whether E exp(rate*X) is finite, for any real rate."""
        if self._support()[1] != sp.oo or holds(Relation(rate, "<=", 0)):
            return True
        scale = self._tail_scale(holds) if self._orders()[1] in (None, sp.oo) else sp.oo
        if scale is None:
            return None
        if scale == sp.oo:
            return False if holds(Relation(rate, ">", 0)) else None
        reach = canonical(rate * self.factor * scale)
        return True if holds(Relation(reach, "<", 1)) else False if holds(Relation(reach, ">=", 1)) else None

    def _moment_conditions(self, order: Expr, holds: Holds) -> list[Relation] | None:
        """Return the unproved comparisons a < b on which a finite moment turns; None if that is unknown."""
        (start, end), (least, most), needed = self._support(), self._orders(), []
        if not (holds(Relation(order, ">=", 0)) or holds(Relation(start, ">", 0))):
            if least is None or not all(map(holds, self.requires_for_density())):
                return None
            needed += [Relation(least, "<", order)] * (least != -sp.oo)
        if end == sp.oo and not holds(Relation(order, "<=", 0)):
            if most is None:
                return None
            needed += [Relation(order, "<", most)] * (most != sp.oo)
        return [condition for condition in needed if not holds(condition)]

    def _where_finite(self, value: Expr | None, order: Expr, holds: Holds) -> Expr | None:
        """A closed form that rests on the moment of this order, made undefined where that is infinite."""
        if self.has_moment(order, holds) is False:
            moment = "mean" if order == 1 else f"moment of order {plain(order)}"
            raise Unsupported(f"{self.words} with these arguments has no finite {moment}")
        conditions = self._moment_conditions(order, holds)
        if value is None or conditions is None:
            return None
        return canonical(value / sp.Mul(*map(Indicator, conditions)))

    # Formulas.

    @property
    def mean(self) -> Expr:
        return self.moment(ONE)

    def moment(self, order: Expr, holds: Holds | None = None) -> Expr:
        """Return E(X^order). Without `holds`, the caller vouches that the order is positive.

        The result is never a finite number where the moment is infinite. If that depends on the parameters,
        the closed form is divided by the indicator of the condition. If the law does not say, the result
        is the integral that defines the moment. If it is certainly infinite, that is `Unsupported`.

        >>> LAWS["pareto"]({"scale": ONE, "shape": Symbol("a")}).moment(ONE)
        1/((a - 1)*indicator(1 < a))
        """
        holds = holds or _positive(order)
        value = self._where_finite(self._moment(order), order, holds)
        if value is None:
            t = fresh("t", order, *self.expressions())
            if holds(Relation(order, "<", 0)):
                value = Integral(-order * t ** (order - 1) * self._distribution(t), t, 0, sp.oo)
            else:
                value = Integral(order * t ** (order - 1) * self._survival(t), t, 0, sp.oo)
                value /= 1 if holds(Relation(order, ">", 0)) else Indicator(Relation(order, ">", 0))
        return canonical(power(self.factor, order) * value) if order != 0 else ONE

    def survival(self, t: Expr) -> Expr:
        """P(X > t), for t >= 0."""
        return canonical(self._survival(t / self.factor))

    def distribution(self, t: Expr) -> Expr:
        """P(X <= t), for t >= 0."""
        return canonical(self._distribution(t / self.factor))

    def density(self, t: Expr) -> Expr:
        """The density at t > 0, for a law that has one."""
        return canonical(self._density(t / self.factor) / self.factor)

    def failure_rate(self, t: Expr) -> Expr:
        """The density over the survival function, at a t > 0 below the upper end of the support."""
        return canonical(self._failure_rate(t / self.factor) / self.factor)

    def cumulative_hazard(self, t: Expr) -> Expr:
        """-log P(X > t), for t >= 0."""
        return canonical(self._cumulative_hazard(t / self.factor))

    def partial_moment(
        self, order: Expr, t: Expr, *, upper: bool = False, holds: Holds | None = None
    ) -> Expr | None:
        """E(X^order; X <= t), or over X > t, for order >= 0 and t in the support. None if no closed form."""
        value = self._partial_moment(order, t / self.factor, upper)
        if upper and value is not None:
            value = self._where_finite(value, order, holds or _positive(order))
        return None if value is None else canonical(power(self.factor, order) * value)

    def survival_integral(self, t: Expr, *, upper: bool = False, holds: Holds = at_sight) -> Expr | None:
        """E min(X, t), or E pos(X - t), for t >= 0. None unless it is shorter than by partial moments."""
        value = self._survival_integral(t / self.factor, upper)
        if upper and value is not None:
            value = self._where_finite(value, ONE, holds)
        return None if value is None else canonical(self.factor * value)

    def laplace(self, s: Expr) -> Expr | None:
        """E exp(-s*X) for s > 0, if it has a closed form."""
        value = self._laplace(s * self.factor)
        return None if value is None else canonical(value)

    # What a subclass states, of the standard law.

    def _requires(self) -> list[Relation]:
        return [Relation(value, ">", 0) for value in self.arguments.values()]

    def _support(self) -> tuple[Expr, Expr]:
        return ZERO, sp.oo

    def _survival(self, t: Expr) -> Expr:
        raise NotImplementedError

    def _orders(self) -> tuple[Expr | None, Expr | None]:
        """(a, b) such that E(X^k) is finite exactly when a < k < b. An end that is None is unknown."""
        return None, None

    def _tail_scale(self, holds: Holds) -> Expr | None:
        """The c, from 0 to oo, such that E exp(r*X) is finite for r > 0 exactly when r*c < 1."""
        return None

    def _moment(self, order: Expr) -> Expr | None:
        return None

    def _distribution(self, t: Expr) -> Expr:
        return 1 - self._survival(t)

    def _density(self, t: Expr) -> Expr:
        return substitute(-differentiate(self._survival(AGE), AGE), {AGE: t})

    def _failure_rate(self, t: Expr) -> Expr:
        return self._density(t) / self._survival(t)

    def _cumulative_hazard(self, t: Expr) -> Expr:
        survival = canonical(self._survival(t))
        return -survival.args[0] if isinstance(survival, exp) else -log(survival)

    def _partial_moment(self, order: Expr, t: Expr, upper: bool) -> Expr | None:
        return None

    def _survival_integral(self, t: Expr, upper: bool) -> Expr | None:
        return None

    def _laplace(self, s: Expr) -> Expr | None:
        return None


def _positive(order: Expr) -> Holds:
    """What is plain at sight, and that the order is positive."""
    vouched = [] if order.is_Rational else [Relation(order, op, 0) for op in (">", ">=")]
    return lambda comparison: comparison in vouched or at_sight(comparison)
