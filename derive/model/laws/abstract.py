"""A law of which only the class is given: `general(failure_rate=increasing, example=law)`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import sympy as sp
from sympy import Expr, Rational, Symbol

from derive.expressions.derivatives import differentiate
from derive.expressions.nodes import Relation
from derive.expressions.of_law import TRENDS, OfLaw
from derive.expressions.steps import Phrase
from derive.expressions.trees import rewrite, substitute
from derive.model.laws.base import AGE, LAWS, ONE, ZERO, Law
from derive.model.laws.composed import Mixture

_WORDS = {"increasing": " that never falls", "decreasing": " that never rises", "any": ""}


@dataclass(frozen=True, kw_only=True)
class Abstract(Law):
    """Any law on (0, oo) whose failure rate is smooth and has the trend. Its formulas are in `OfLaw`.

    Nothing that it states comes from the example, whose parameters are none of its `expressions`.
    """

    name, words = "general", "an arbitrary law"

    arguments: Mapping[str, Expr] = field(default_factory=dict)
    label: str
    """Its name, which is that of its variable unless it is a part of that variable's law."""
    trend: str
    """One of `TRENDS`."""
    example: Law

    def __hash__(self) -> int:
        return hash((self.label, self.trend, self.example, self.factor))

    def predicate(self) -> Phrase:
        return Phrase(
            f"has an arbitrary lifetime distribution with a smooth failure rate{_WORDS[self.trend]}"
        )

    @property
    def fills_support(self) -> bool:
        return self.trend == "decreasing"

    @property
    def is_smooth(self) -> bool:
        return True

    def of(self, kind: str, t: Expr) -> Expr:
        """One of the functions of the standard law."""
        return OfLaw(self.label, self.trend, kind, t).folded()

    def members(self, values: Mapping[Symbol, Expr]) -> list[Law]:
        """Named laws that are certainly of the class: the example at these values, and then unlike ones."""
        example = self.example.with_values(values)
        in_numbers = not any(expr.free_symbols for expr in example.expressions())
        ageing, side = example.ageing, TRENDS[self.trend]
        fits = not side or (ageing is not None and ageing.is_Rational and side * ageing >= 0)
        own = [example] if in_numbers and example.is_smooth and fits else []
        return list(dict.fromkeys([*own, *_stock(self.trend)]))

    def _requires(self) -> list[Relation]:
        return []

    def _orders(self) -> tuple[None, Expr | None]:
        """A failure rate that never falls is above some c > 0 in the end, so the tail is below exp(-c*t)."""
        return None, sp.oo if self.trend == "increasing" else None

    def _survival(self, t: Expr) -> Expr:
        return self.of("S", t)

    def _distribution(self, t: Expr) -> Expr:
        return self.of("F", t)

    def _density(self, t: Expr) -> Expr:
        return self.of("f", t)

    def _failure_rate(self, t: Expr) -> Expr:
        return self.of("h", t)

    def _cumulative_hazard(self, t: Expr) -> Expr:
        return self.of("H", t)


def under_laws(expr: Expr, laws: Mapping[str, Law]) -> Expr:
    """The expression with these laws put in for the arbitrary laws of those names."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, OfLaw) or node.name not in laws or node.time == sp.oo:
            return None
        law = laws[node.name]
        formulas = {"F": law.distribution, "S": law.survival, "f": law.density, "H": law.cumulative_hazard}
        value = formulas.get(node.kind, law.failure_rate)(AGE)
        for _ in range(node.kind.count("'")):
            value = differentiate(value, AGE)
        return substitute(value, {AGE: under_laws(node.time, laws)})

    return rewrite(expr, rule)


def _named(name: str, **arguments: int | str) -> Law:
    return LAWS[name]({key: Rational(value) for key, value in arguments.items()})


def _stock(trend: str) -> Iterator[Law]:
    """Laws from the edges of a class, since that is where a false claim fails."""
    yield _named("exponential", mean=1)  # h is constant
    rising = [
        _named("weibull", scale=1, shape=2),
        _named("gamma", shape=2, scale=1),  # h is bounded
        _named("gompertz", shape=1, rate=1),  # h is convex, and positive at 0
        _named("weibull", scale="4/5", shape=5),  # the renewal density swings
    ]
    falling = [
        _named("weibull", scale=1, shape="1/2"),  # h is infinite at 0
        _named("pareto", scale=1, shape=3),
        _named("pareto", scale=1, shape="1/2"),  # the mean is infinite
        Mixture({"p": ONE / 2}, parts=(_named("exponential", mean=1), _named("exponential", mean=3))),
    ]
    if trend == "any":
        yield from (law for pair in zip(rising, falling, strict=True) for law in pair)
        yield LAWS["lognormal"]({"mu": ZERO, "sigma": ONE})  # h rises, then falls
    else:
        yield from rising if trend == "increasing" else falling
    yield from (_named("exponential", mean=mean) for mean in (10**6, "1/1000"))
