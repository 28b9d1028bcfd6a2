"""The studies that generated claims are about, and the ways to state a fact rightly or wrongly."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache

import mpmath
from mpmath import mp
from support import make_study

POSITIVE = "(0, oo)"
PARAMETERS = {
    "mu": 2,
    "h": "1/2",
    "s": 3,
    "x": "1/2",
    "a": ("[1, oo)", 1.1),
    "b": ("(0, 1]", 0.9),
    "c": ("[0, oo)", 4),
    "p": ("(0, 1)", 0.3),
    "q": ("[0, 1]", 0.6),
    "y": ("(-oo, oo)", -1),
}
VARIABLES = {
    "X": "exponential(mean=mu)",
    "Y": "exponential(rate=h)",
    "U": "uniform(low=0, high=1)",
    "W": "weibull(scale=mu, shape=2)",
    "G": "gamma(shape=s, scale=mu)",
    "L": "lognormal(mu=y, sigma=x)",
    "J": "bernoulli(q)",
    "V": "geometric(exponential(mean=mu), ratio=a)",
    "Z": "survival(1/(1 + t)^s)",
    "H": "survival(1/(1 + t)^3)",
    "Q": "pareto(scale=mu, shape=s)",
    "K": "loglogistic(scale=mu, shape=2)",
    "M": "mixture(q, constant(1), exponential(mean=mu))",
    "S": "shifted(exponential(mean=mu), by=c)",
    "F": "hazard(2*t/mu^2)",
    "R": "minimal_repair(weibull(scale=mu, shape=2))",
}
PERIODIC = {"eta": 10, "beta": ("(1, oo)", 2), "c_m": 1}
WEARING = {"lambda": 100, "mu": 5, "R": 4000, "c": 20}


@cache
def study(name):
    if name == "laws":
        return make_study(PARAMETERS, VARIABLES, "T", "1 + T^2", "T")
    if name in ("periodic", "free periodic"):
        parameters = PERIODIC | {"c_p": ("[0, oo)" if name == "free periodic" else POSITIVE, 5)}
        return make_study(
            parameters, {"W": "weibull(scale=eta, shape=beta)"}, "T", "c_p + c_m*failures(W, T)", "T"
        )
    ratios = {"wearing": ("[1, oo)", "(0, 1]"), "any ratios": (POSITIVE, POSITIVE)}[name]
    return make_study(
        WEARING | {"a": (ratios[0], 1.05), "b": (ratios[1], 0.9)},
        {
            "X": "geometric(exponential(mean=lambda), ratio=a)",
            "Y": "geometric(exponential(mean=mu), ratio=b)",
        },
        "sum(X[n], n, 1, N) + sum(Y[n], n, 1, N-1)",
        "R + c*sum(Y[n], n, 1, N-1)",
    )


@dataclass(frozen=True)
class Case:
    """A claim. One that has no value somewhere in its domain counts as false: it must never hold."""

    says: str
    true: bool
    where: str = ""
    study: str = "laws"
    given: tuple | None = None
    """Pairs of a name and a value. If set, the claim is about the example with these changed."""
    figure: object = field(default=None, compare=False)
    """The true value of the quantity, if the claim states a figure for it."""
    unguarded: bool = False
    """Whether a false claim also goes straight to the methods for lemmas, which a witness would forestall."""


@dataclass(frozen=True)
class Fact:
    """`value` is None if the quantity is infinite or undefined somewhere. `decoy` is wrong somewhere."""

    quantity: str
    value: str | None
    decoy: str = ""
    where: str = ""


def ratio(random, low=0, high=5):
    """A short fraction strictly between the ends."""
    denominator = random.choice([2, 3, 4, 5, 7, 10])
    while not (choices := range(int(low * denominator) + 1, -int(-high * denominator // 1))):
        denominator *= 3
    return Fraction(random.choice(choices), denominator)


def numbers(random):
    """Two fractions in (0, 5), one in (0, 1), and an integer from 2 to 5; the fractions as text.

    None is 1, at which a decoy may be right.
    """
    fractions = [ratio(random, 0, high) for high in (5, 5, 1)]
    return *(f"({x if x != 1 else Fraction(12, 11)})" for x in fractions), random.randint(2, 5)


def stated(random, fact):
    """A true or a false claim about the fact."""
    quantity, value, where = fact.quantity, fact.value, fact.where
    gap = ratio(random) / random.choice([1, 1, 1, 1000, 10**9])
    if value is None:
        forms = [
            f"{quantity} = {fact.decoy}",
            f"{quantity} > {quantity} - {gap}",
            f"{gap}*({quantity}) - {gap}*({quantity}) = 0",
        ]
        return Case(random.choice(forms), False, where)
    if fact.decoy and random.random() < 0.35:
        return Case(f"{quantity} = {fact.decoy}", False, where)
    op, shift, true = random.choice(
        [
            *[("=", "", True)] * 4,
            (">=", "", True),
            (">", f" - {gap}", True),
            ("<=", f" + {gap}", True),
            ("!=", f" + {gap}", True),
            ("=", f" + {gap}", False),
            ("<", "", False),
            (">=", f" + {gap}", False),
            ("<=", f" - {gap}", False),
        ]
    )
    return Case(f"{quantity} {op} {value}{shift}", true, where)


def combined(random, facts, wrap="{}"):
    """One of the facts, perhaps scaled, and perhaps added to another. `wrap` goes round the quantity."""
    fact, other = random.choice(facts), random.choice(facts)
    k = random.choice([ratio(random), ratio(random), -ratio(random), "mu", 1])
    if random.random() < 0.25 and other.value is not None and not other.where:
        more, gained = f" + {other.quantity}", f" + ({other.value})"
    else:
        more = gained = random.choice(["", f" + {ratio(random)}"])
    quantity = wrap.format(f"({k})*({fact.quantity}){more}")
    value = None if fact.value is None else f"({k})*({fact.value}){gained}"
    return Fact(quantity, value, fact.decoy and f"({k})*({fact.decoy}){gained}", fact.where)


def figure(random, quantity, value, study="laws", given=()):
    """A printed figure for a value that mpmath found: right, or wrong well beyond the noise."""
    true = random.random() < 0.6
    printed = value * (1 if true else 1 + random.choice([-1, 1]) * mp.mpf(10) ** -random.randint(1, 4))
    text = mpmath.nstr(printed, random.randint(8, 12), strip_zeros=False, min_fixed=-4, max_fixed=6)
    return Case(f"{quantity} = {text}", true, study=study, given=tuple(given), figure=value)


def real(x):
    return mp.mpf(Fraction(x).numerator) / Fraction(x).denominator
