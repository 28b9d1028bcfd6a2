"""The settings in which a step is tried, and the formulas that stand in for its unknowns there."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from random import Random
from typing import Any, Literal

import sympy as sp
from sympy import Expr, Rational, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import Call, Draw
from derive.expressions.trees import substitute, written
from verify.scanning.meaning.atoms import has, head_of, heads_in, is_mean, names_in, nodes_in, weight
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.trials.chance import NoValue
from verify.scanning.trials.laws import laws_of
from verify.scanning.trials.orders import Order, order_of, words_for_small
from verify.scanning.trials.ranges import greatest_value
from verify.scanning.trials.roles import WORDS, A, B, C, formula_for, roles_in

_HEAVIEST = 60


@dataclass(frozen=True)
class Setting:
    """One way to give values to all that a step leaves unknown. The default presumes nothing of them."""

    words: str = ""
    """What it presumes, to follow "taking"."""
    needs: str = ""
    """A pattern for the words by which a text states that presumption, if notation alone does not."""
    roles: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """For a function that belongs to a law: what it is, and the name of that law."""
    steady: bool = False
    """Whether every term of a sequence is the same, or has the same law."""
    parts: int = 0
    """Into how many independent laws the joint law splits; with 0 each mean is an unknown of its own."""
    start: int = 0
    """The least value of a random variable, and the first index of a sequence of probabilities."""
    continuous: bool = False
    """Whether the random variables have densities, so that a mean is an integral."""
    margins: bool = False
    """Whether p(k) or f(k) is P(X = k), F(k) is P(X <= k), and so on."""
    formal: bool = False
    """Whether each limit is taken to exist, and only the algebra under it is tried."""
    log_base: float = float(sp.E)
    order: Order | None = None
    """Up to which power of a small quantity the sides are compared, if they have remainders such as o(h)."""
    top: Expr | None = None
    """The greatest value of the random variables, if a sum over their values ends there."""
    cells: Literal["", "disjoint", "partition"] = ""
    """What is presumed of the events in a sequence."""
    linked: bool = True
    """Whether two lifetimes that have a joint density depend on each other."""


GENERAL = Setting()
_INDEPENDENT = r"independen|i\.?\s?i\.?\s?d\b|markov"
_ALIKE = r"identical|i\.?\s?i\.?\s?d\b|(?:same|common)\s+(?:mean|distribution|law)|renewal\s+process"
_PARTITION = r"partition|exhaustive|total\s+(?:probability|expectation)|bayes"
_DISJOINT = rf"disjoint|exclusive|{_PARTITION}"


def settings_for(left: Expr, right: Expr, premise: tuple[Expr, Symbol] | None = None) -> Iterator[Setting]:
    """Yield the settings that can matter to a step, from the one that presumes least."""
    yield GENERAL
    step = written(sp.Add, left, right, *(premise[:1] if premise else ()))
    left = written(sp.Add, left, premise[0]) if premise else left
    if has(left, sp.log) != has(right, sp.log) or (has(left, sp.log) and weight(left) + weight(right) < 12):
        yield from (Setting(f"logarithms to base {base}", log_base=base) for base in (10, 2))
    if not heads_in(step):
        return
    if all(has(side, nodes.Limit) for side in (left, right)):
        yield Setting("each limit to exist", formal=True)
    presuming = _presuming(left, right, step, has_premise=bool(premise))
    if order := order_of(left, step if premise else right):
        for setting in (GENERAL, *presuming):
            patterns = filter(None, [words_for_small(order[0]), setting.needs])
            needs = "".join(rf"\A(?=[\s\S]*(?:{pattern}))" for pattern in patterns)
            yield _also(setting, f"{order[0]} to tend to 0", order=order, needs=needs)
    else:
        yield from presuming


def _also(setting: Setting, words: str, **changes: Any) -> Setting:
    return replace(setting, words=" and ".join(filter(None, [words, setting.words])), **changes)


def _presuming(left: Expr, right: Expr, step: Expr, *, has_premise: bool) -> Iterator[Setting]:
    # A stand-in's own special values, such as F(0) = 0, say nothing of a lone quantity.
    if any(
        not names_in(a) and not has(b, nodes.Sum, nodes.Integral, sp.Add)
        for a, b in ((left, right), (right, left))
    ):
        return
    sums = nodes_in(step, nodes.Sum)
    # If a sum has a term 0, another that lacks it may have lost it.
    may_start_at_1 = bool(sums) and not any(own.low is sp.S.Zero for own in sums)
    lawful = [Setting(_words(roles), roles=roles) for roles in roles_in(step)]
    yield from lawful
    base, laws, steady = lawful[0] if lawful else GENERAL, laws_of(step), _may_be_steady(left, right)
    if may_start_at_1 and any(role == "masses" for role, _ in base.roles.values()):
        yield replace(base, words=f"{base.words} from index 1", start=1)
    if steady:
        yield Setting("the terms of each sequence to be alike", _ALIKE, steady=True)
    if has_premise or sum(map(weight, heads_in(step))) > _HEAVIEST * (1 if sums else 2):
        return
    means = [head[0] for head in map(head_of, heads_in(step)) if head and head[0].moment]
    # The means of single variables can have any values, so a joint law would add nothing.
    joint = bool(laws.margins) or any(mean.moment != "E" for mean in means)
    # Whether a variable is finite is more than a small law can show.
    joint &= not any(own.args[0].args[2:] == (sp.oo,) for own in nodes_in(step, nodes.Indicator))
    discrete = replace(base, parts=2)
    if laws.margins:
        words = f"{', '.join(laws.margins)} to belong to the laws of discrete random variables"
        discrete = Setting(words, parts=2, margins=True)
    if joint:
        yield discrete
    has_lives = any(role != "masses" for role, _ in base.roles.values())
    if laws.pair:
        yield _also(base, "the random variables to have a joint density", continuous=True)
        yield _also(base, "independent lifetimes", needs=_INDEPENDENT, continuous=True, linked=False)
    elif means and laws.conditioned is None and (has(step, nodes.Integral) or (joint and has_lives)):
        for own in lawful or [base]:
            yield _also(own, "the random variables to have independent lifetime laws", continuous=True)
    if joint and not _varies_by_condition(step):
        plain = discrete if discrete.margins else GENERAL
        yield _also(plain, "the random variables to be independent", needs=_INDEPENDENT, parts=1)
        if steady or (laws.margins and has(step, Draw)):
            words = "the random variables to be independent and alike"
            yield _also(plain, words, needs=_ALIKE, parts=1, steady=True)
    if joint:
        yield from _confined(discrete, step, may_start_at_1=may_start_at_1)


def _confined(setting: Setting, step: Expr, *, may_start_at_1: bool) -> Iterator[Setting]:
    """Yield a joint law under each presumption about the values that it gives."""
    top = greatest_value(step)
    if laws_of(step).cells:
        yield _also(setting, "the events to be disjoint", needs=_DISJOINT, cells="disjoint")
        if laws_of(step).splits:
            words = "the events to form a partition"
            yield _also(setting, words, needs=_PARTITION, cells="partition", top=top)
        return
    if top is not None:
        setting = _also(setting, f"{top} to be the greatest value", top=top)
        yield setting
    if may_start_at_1:
        yield _also(setting, "the random variables to count from 1", start=1)


def _words(roles: Mapping[str, tuple[str, str]]) -> str:
    return ", ".join(
        f"{name.rstrip('^|')} as {WORDS[role.partition(',')[0]]}" for name, (role, _) in roles.items()
    )


def _varies_by_condition(step: Expr) -> bool:
    """Whether it has the variance of a conditional mean, which independence would turn to 0."""
    return any(is_mean(call) for own in nodes_in(step, nodes.Variance) for call in nodes_in(own, Call))


def _may_be_steady(left: Expr, right: Expr) -> bool:
    """Whether a sequence loses its running index from one side to the other, as when a sum becomes n*x_1."""

    def running(side: Expr) -> set[str]:
        uses = (node for node in nodes_in(side, Call, Draw) if not is_mean(node))
        return {use.name for use in uses if any(map(names_in, use.args[1:]))}

    summed = [has(side, nodes.Sum, nodes.Product, nodes.Kth) for side in (left, right)]
    ones, others = running(left), running(right)
    return bool((ones ^ others) & names_in(left) & names_in(right)) or bool(
        ones & others and summed[0] != summed[1]
    )


@lru_cache(maxsize=50_000)
def _coefficients(name: str, turn: int) -> dict[Symbol, float]:
    random = Random(f"{name} {turn}")
    return {
        A: random.randint(50, 150) / 100,
        B: random.randint(70, 160) / 100,
        C: random.randint(30, 99) / 100,
    }


@dataclass(frozen=True)
class StandIns:
    """The stand-ins of one setting. Each turn has other coefficients."""

    setting: Setting
    tail: str
    """Their shape: "", or "rising", or "falling" or "bell" if a sum or an integral needs them to die away."""
    turn: int
    counters: Mapping[str, str] = field(default_factory=dict)
    """The functions whose values must be whole: a "count", or "few" if they must be less than a count."""

    def __call__(self, quantity: Quantity) -> tuple[Expr, tuple[Symbol, ...], Mapping[Symbol, float]]:
        role, law = self.setting.roles.get("" if quantity.moment else quantity.name, ("", ""))
        if quantity.name.startswith(("law of ", "cdf of ")):
            role, law = "density" if quantity.name[0] == "l" else "cdf", quantity.name[len("law of ") :]
        role = role if quantity.moment else self.counters.get(quantity.name, role)
        role = role or ("steady" if self.setting.steady and quantity.moment != "mean" else self.tail)
        formula, letters = formula_for(role, quantity.arity, self.setting.start)
        return formula, letters, _coefficients(law or f"{quantity.name} {quantity.moment}", self.turn)

    def exact(self, quantity: Quantity, arguments: tuple[Expr, ...]) -> Expr:
        """Return the stand-in at these arguments, with rational coefficients."""
        if self.setting.parts and quantity.moment:
            raise NoValue("a joint law has no formula")
        formula, letters, coefficients = self(quantity)
        values = {symbol: Rational(round(100 * value), 100) for symbol, value in coefficients.items()}
        return substitute(
            substitute(formula, values), dict(zip(letters, arguments, strict=True)), as_written=True
        )
