"""Formulas that stand in for unknown functions and sequences, and the settings in which a step is tried."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from random import Random

import sympy as sp
from sympy import Expr, Rational, Symbol

from derive.expressions import nodes
from derive.expressions.functions import Ceil, Gamma, LowerGamma
from derive.expressions.nodes import Call, Draw, Indicator, Relation
from derive.expressions.trees import rewrite, substitute, walk, written
from verify.scanning.meaning.atoms import (
    counting,
    has,
    head_of,
    heads_in,
    is_mean,
    names_in,
    random_names,
    weight,
)
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.trials.chance import NoValue

A, B, C = sp.symbols("a_ b_ c_")
_HEAVIEST = 60
_MARGIN = re.compile("([pfF])(?:_(.+))?")
_LIFETIME = {"F": "cdf", "f": "density", "G": "cdf", "g": "density", "h": "hazard", "r": "hazard"}
_CONVENTIONS = (
    _LIFETIME
    | {"H": "cumulative", "Lambda": "cumulative", "lambda": "hazard", "R": "survival", "S": "survival"}
    | {"M": "renewals", "m": "renewal density"},
    _LIFETIME | {"H": "cdf", "h": "density", "R": "cumulative", "m": "renewals"},
)
"""What the field's letters usually mean. All but a cdf and a density belong to the law F."""
_WORDS = {
    "cdf": "a distribution function",
    "density": "a density",
    "hazard": "the failure rate",
    "cumulative": "the cumulative hazard",
    "survival": "the survival function",
    "renewals": "the renewal function",
    "renewal density": "the renewal density",
    "masses": "probabilities that add up to 1",
}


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
    """Whether p(k) or f(k) is P(X = k), and F(k) is P(X <= k)."""
    formal: bool = False
    """Whether each limit is taken to exist, and only the algebra under it is tried."""
    log_base: float = float(sp.E)


GENERAL = Setting()
_INDEPENDENT = r"independen|i\.?\s?i\.?\s?d\b|markov"
_ALIKE = r"identical|i\.?\s?i\.?\s?d\b|(?:same|common)\s+(?:mean|distribution|law)|renewal\s+process"


def settings_for(left: Expr, right: Expr, premise: tuple[Expr, Symbol] | None = None) -> Iterator[Setting]:
    """Yield the settings that can matter to a step, from the one that presumes least."""
    yield GENERAL
    left = written(sp.Add, left, premise[0]) if premise else left
    if has(left, sp.log) != has(right, sp.log) or (has(left, sp.log) and weight(left) + weight(right) < 12):
        yield from (Setting(f"logarithms to base {base}", log_base=base) for base in (10, 2))
    heads = [*heads_in(left), *heads_in(right)]
    if not heads:
        return
    if all(has(side, nodes.Limit) for side in (left, right)):
        yield Setting("each limit to exist", formal=True)
    # A stand-in's own special values, such as F(0) = 0, say nothing of a lone quantity.
    if any(
        not names_in(a) and not has(b, nodes.Sum, nodes.Integral, sp.Add)
        for a, b in ((left, right), (right, left))
    ):
        return
    laws = [*_laws(left, right, heads)]
    yield from laws
    base = laws[0] if laws else Setting()
    steady = _may_be_steady(left, right)
    if steady:
        yield Setting("the terms of each sequence to be alike", _ALIKE, steady=True)
    means = [head[0] for head in map(head_of, heads) if head and head[0].moment]
    # The means of single variables can have any values, so a joint law would add nothing.
    joint = any(mean.moment != "E" for mean in means)
    if not means or premise or sum(map(weight, heads)) > _HEAVIEST:
        return
    if joint:
        yield replace(base, parts=2)
    if has(left, nodes.Sum) != has(right, nodes.Sum) and any(
        map(_MARGIN.fullmatch, names_in(left) | names_in(right))
    ):
        yield Setting("a small letter for the probabilities of the random variable", parts=2, margins=True)
    if joint and any(has(side, nodes.Sum) for side in (left, right)):
        yield Setting("the random variables to count from 1", parts=2, start=1)
    if any(has(side, nodes.Integral) for side in (left, right)) or (
        joint and any(r != "masses" for r, _ in base.roles.values())
    ):
        words = " and ".join(
            filter(None, ["the random variables to have independent lifetime laws", base.words])
        )
        yield replace(base, words=words, continuous=True)
    if joint:
        yield Setting("the random variables to be independent", _INDEPENDENT, parts=1)
    if joint and steady:
        yield Setting("the random variables to be independent and alike", _ALIKE, parts=1, steady=True)


def _laws(left: Expr, right: Expr, heads: list[Expr]) -> Iterator[Setting]:
    calls = [head for head in heads if isinstance(head, Call) and not is_mean(head) and head.arguments]
    both = written(sp.Add, left, right)
    counts = {symbol.name for symbol in counting(both)} | {
        node.variable.name for node in walk(both) if isinstance(node, nodes.Sum | nodes.Product)
    }
    real = {call.name for call in calls if not names_in(call.arguments[-1]) <= counts}
    masses = {c.name: ("masses", c.name) for c in calls if c.name not in real and re.match("p|q|f", c.name)}
    masses = masses if has(both, nodes.Sum) else {}
    arities = {name: [len(call.arguments) for call in calls if call.name == name] for name in real}
    seen = []
    for convention in _CONVENTIONS:
        roles = dict(masses)
        for name in sorted(real):
            letter, _, label = name.rstrip("^").partition("_")
            paired = letter.swapcase() + name[len(letter) :] in real
            role = convention.get(letter) or (
                "" if not paired else "cdf" if letter[0].isupper() else "density"
            )
            if role and max(arities[name]) <= 1 + (role in ("cdf", "density")):
                roles[name] = role, (letter.upper() if role in ("cdf", "density") else "F") + label
        if roles and roles not in seen:
            seen.append(roles)
            words = ", ".join(f"{name.rstrip('^')} as {_WORDS[role]}" for name, (role, _) in roles.items())
            yield Setting(words, roles=roles)
            if masses and len(seen) == 1:
                yield Setting(f"{words} from index 1", roles=roles, start=1)


def _may_be_steady(left: Expr, right: Expr) -> bool:
    """Whether a sequence loses its running index from one side to the other, as when a sum becomes n*x_1."""

    def running(side: Expr) -> set[str]:
        uses = (node for node in walk(side) if isinstance(node, Call | Draw) and not is_mean(node))
        return {use.name for use in uses if any(map(names_in, use.args[1:]))}

    summed = [has(side, nodes.Sum, nodes.Product) for side in (left, right)]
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


@cache
def _formula(role: str, arity: int, start: int = 0) -> tuple[Expr, tuple[Symbol, ...]]:
    """Return the formula for a role, and the letters of its arguments.

    The law is Erlang's of order 2 and rate b, whose convolutions and renewal function have closed forms. With
    a second argument it is the n-fold convolution. Any other unknown lies in (0, 1), and has no symmetry.
    """
    letters = tuple(Symbol(f"x_{i}") for i in range(arity))
    mixed = sum(Rational(10 + 7 * i, 10) * x for i, x in enumerate(letters))
    plain = (A + mixed + C * mixed**2 / 4) / (B + 2 + mixed**2)
    if role in ("", "steady") or not arity:
        return plain if role == "" else A / (B + 2), letters
    if role == "count":
        return Ceil(2 + 5 * plain), letters
    if role == "rising":
        return A * mixed**2 + C * mixed**3 + B / 50, letters
    if role in ("falling", "bell"):
        return plain * sp.exp(-B * sum(x if role == "falling" else x**2 for x in letters)), letters
    *others, x = letters
    u, inside = B * nodes.Pos(x), Indicator(Relation(x, ">=", start))
    if role == "masses":
        ratio = C / (2 + sum(other**2 for other in others))
        return inside * (1 - ratio) ** 2 * (x + 1 - start) * ratio ** (x - start), letters
    if others and role in ("cdf", "density"):
        order = 2 * sum(others)
        some = Indicator(Relation(order, ">", 0))
        if role == "cdf":
            return some * LowerGamma(order, u) / Gamma(order) + (1 - some) * inside, letters
        return some * B * sp.exp((order - 1) * sp.log(u) - u) / Gamma(order), letters
    survival = sp.exp(-u) * (1 + u)
    return {
        "cdf": 1 - survival,
        "survival": survival,
        "density": B * u * sp.exp(-u),
        "hazard": B * u / (1 + u),
        "cumulative": u - sp.log(1 + u),
        "renewals": u / 2 - (1 - sp.exp(-2 * u)) / 4,
        "renewal density": B * (1 - sp.exp(-2 * u)) / 2,
    }[role], letters


@dataclass(frozen=True)
class StandIns:
    """The stand-ins of one setting. Each turn has other coefficients."""

    setting: Setting
    tail: str
    """Their shape: "", or "rising", or "falling" or "bell" if a sum or an integral needs them to die away."""
    turn: int
    counters: frozenset[str] = frozenset()
    """The functions whose values must be whole."""

    def __call__(self, quantity: Quantity) -> tuple[Expr, tuple[Symbol, ...], Mapping[Symbol, float]]:
        role, law = self.setting.roles.get("" if quantity.moment else quantity.name, ("", ""))
        if quantity.name.startswith("law of"):
            role, law = "density", quantity.name.removeprefix("law of ")
        role = "count" if quantity.name in self.counters and not quantity.moment else role
        role = role or ("steady" if self.setting.steady and quantity.moment != "mean" else self.tail)
        formula, letters = _formula(role, quantity.arity, self.setting.start)
        return formula, letters, _coefficients(law or f"{quantity.name} {quantity.moment}", self.turn)

    def exact(self, quantity: Quantity, arguments: tuple[Expr, ...]) -> Expr:
        """Return the stand-in at these arguments, with rational coefficients."""
        formula, letters, coefficients = self(quantity)
        values = {symbol: Rational(round(100 * value), 100) for symbol, value in coefficients.items()}
        return substitute(
            substitute(formula, values), dict(zip(letters, arguments, strict=True)), as_written=True
        )


@lru_cache(maxsize=100)
def with_margins(expr: Expr, sides: tuple[Expr, Expr]) -> Expr:
    """Return the expression with P(X = k) for p(k) or f(k), and P(X <= k) for F(k). X must be evident."""
    random = random_names(*sides)

    def rule(node: Expr) -> Expr | None:
        found = _MARGIN.fullmatch(node.name) if isinstance(node, Call) and len(node.args) == 2 else None
        if not found:
            return None
        if len(names := random & {found[2]} or random) != 1:
            raise NoValue("several random variables")
        return nodes.Expect(
            Indicator(Relation(Symbol(*names), "<=" if found[1] == "F" else "=", node.args[1]))
        )

    return rewrite(expr, rule, as_written=True)


@lru_cache(maxsize=100)
def as_integrals(expr: Expr, sides: tuple[Expr, Expr]) -> Expr:
    """Return the expression with each mean as an integral over one or two independent lifetimes.

    The variable X has the law F_X if the sides mention that. Otherwise the first has F and the second G.
    """
    random, names = random_names(*sides), names_in(sides[0]) | names_in(sides[1])
    laws = {
        name: f"F{name}" if {f"F_{name}", f"f_{name}"} & names else letter
        for name, letter in zip(sorted(random), "FGHIJK", strict=False)
    }

    def mean(term: Expr) -> Expr:
        term = rewrite(term, rule, as_written=True)
        variables = {node: None for node in walk(term) if getattr(node, "name", "") in laws and head_of(node)}
        bound = {node.variable.name for node in walk(term) if isinstance(node, nodes.Binder)}
        atoms = any(op == "=" for n in walk(term) if isinstance(n, Relation) for op in n.operators)
        if atoms or len(variables) > 2 or any(names_in(v) & bound or has(v, Call) for v in variables):
            raise NoValue("no density can serve")
        letters = {variable: Symbol(f"{variable.name}'{at}") for at, variable in enumerate(variables)}
        term = rewrite(term, letters.get, as_written=True)
        for variable, x in letters.items():
            term = nodes.Integral(
                written(sp.Mul, term, Call(f"law of {laws[variable.name]}", x)), x, 0, sp.oo
            )
        return term

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, nodes.Variance):
            return written(sp.Add, mean(node.args[0] ** 2), -(mean(node.args[0]) ** 2))
        if is_mean(node) and isinstance(node, Call):
            raise NoValue("a conditional mean")
        return mean(node.args[0]) if is_mean(node) else None

    return rewrite(expr, rule, as_written=True)
