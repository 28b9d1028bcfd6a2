"""The laws that a manuscript may name, and the mean of a function of one variable under a law.

The audit's laws are not used: they need a study's declared names, and know one parametrisation each.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import permutations

import sympy as sp
from sympy import Expr, S, Symbol, exp, oo, sqrt

from derive.expressions import nodes
from derive.expressions.functions import Binomial, Gamma, Phi, UpperGamma
from derive.expressions.nodes import MIRRORED, Indicator, Relation
from derive.expressions.trees import canonical, fresh, negated, substitute, written
from verify.scanning.meaning.atoms import has, names_in

X, A, B = Symbol("x'"), Symbol("a'"), Symbol("b'")
"""The value of the variable, or the argument of its transform; and the two parameters."""


@dataclass(frozen=True)
class Law:
    """What is known of a law, as formulas in `X`."""

    density: Expr | None = None
    """Or the probability of one value, if the law is discrete."""
    survival: Expr | None = None
    mean: Expr | None = None
    variance: Expr | None = None
    transform: Expr | None = None
    """The generating function: of the probabilities if the law is discrete, and else of the moments."""
    low: Expr = S.Zero
    high: Expr = oo
    is_discrete: bool = False
    pole: Expr = oo
    """The argument from which on the generating function is infinite."""

    def everywhere(self) -> "Law":
        """Return the law with formulas that are also right outside its support."""
        inside = Indicator(Relation(self.low, "<=", X, *("<=", self.high) * (self.high != oo)))
        density, survival = self.density, self.above(X)
        if density is None or survival is None:
            return self
        survival = written(sp.Add, Indicator(Relation(X, "<", self.low)), written(sp.Mul, inside, survival))
        return replace(self, density=written(sp.Mul, inside, density), survival=survival)

    def above(self, x: Expr, *, strictly: bool = True) -> Expr | None:
        """Return the probability of a value above x, or of one that is at least x."""
        if self.is_discrete and not strictly:
            x = written(sp.Add, x, S.NegativeOne)
        if self.survival is not None:
            return _at(self.survival, x)
        if self.density is None:
            return None
        u, total = fresh("u_0", x, self.density), nodes.Sum if self.is_discrete else nodes.Integral
        if self.high != oo:
            return complement(total(_at(self.density, u), u, self.low, x))
        return total(_at(self.density, u), u, written(sp.Add, x, S.One) if self.is_discrete else x, oo)

    def mean_of(self, term: Expr) -> Expr | None:
        """Return the mean of a formula in `X`; None if too little is known of the law.

        >>> _POISSON.mean_of(X * (X - 1)) == A**2
        True
        """
        event = term.args[0] if isinstance(term, Indicator) else None
        if isinstance(event, Relation) and (chance := self._chance(event)) is not None:
            return chance
        if (closed := self._closed(canonical(term))) is not None:
            return closed
        has_atom = any("=" in relation.operators for relation in term.atoms(Relation))
        if self.density is None or (has_atom and not self.is_discrete):
            return None
        u = fresh("u_0", term, self.density)
        total = nodes.Sum if self.is_discrete else nodes.Integral
        return total(_at(written(sp.Mul, term, self.density), u), u, self.low, self.high)

    def _chance(self, event: Relation) -> Expr | None:
        """Return the probability that `X` itself is at a value, beyond one, or between two."""
        links = [(b, MIRRORED.get(op, op), a) if b == X else (a, op, b) for a, op, b in event.links]
        if any(a != X or X.name in names_in(b) or op == "!=" for a, op, b in links):
            return None
        if "=" in event.operators:
            is_known = self.is_discrete and self.density is not None and len(links) == 1
            return _at(self.density, links[0][2]) if is_known else None
        tails = {op[0]: self.above(b, strictly=op in (">", "<=")) for _, op, b in links}
        if len(tails) < len(links) or None in tails.values():
            return None
        whole = tails.get(">", S.One)
        return whole if "<" not in tails else complement(tails["<"], whole)

    def argument_for(self, term: Expr) -> Expr | None:
        """Return where the generating function is the mean of this term, if that is like c^X."""
        base, exponent = term.as_base_exp()
        if base.has(X) or (slope := exponent / X).has(X):
            return None
        return base**slope if self.is_discrete else slope * sp.log(base)

    def _closed(self, term: Expr) -> Expr | None:
        """Return the mean of c^X, or of a polynomial of degree 2 at most."""
        if self.transform is not None and (argument := self.argument_for(term)) is not None:
            return _at(self.transform, argument)
        if self.mean is None or has(term, nodes.Call, nodes.Binder, *nodes.PIECEWISE):
            return None
        if term == X:
            return self.mean
        if self.variance is None or term.count(X) > 2 or not term.is_polynomial(X) or sp.degree(term, X) > 2:
            return None
        return sp.expand(
            substitute(term, {X: canonical(self.mean)}) + term.diff(X, 2) / 2 * canonical(self.variance)
        )


def _at(formula: Expr, x: Expr) -> Expr:
    return substitute(formula, {X: x}, as_written=True)


def complement(chance: Expr, whole: Expr = S.One) -> Expr:
    """Return whole - chance as written, with F for 1 - (1 - F)."""
    one, *rest = chance.args if chance.is_Add else (chance,)
    if whole == one == 1 and len(rest) == 1 and rest[0].is_Mul and rest[0].args[:-1] == (-1,):
        return rest[0].args[-1]
    return written(sp.Add, whole, negated(chance))


def _waiting(successes: Expr, low: Expr) -> Law:
    """Return the law of `low` plus the failures before so many successes, each of probability `B`."""
    failures, q = X - low, 1 - B
    ways = S.One if successes == 1 else Binomial(failures + successes - 1, successes - 1)
    return Law(
        Indicator(Relation(X, ">=", low)) * ways * B**successes * q**failures,
        q ** (failures + 1) if successes == 1 else None,
        sp.together(low + successes * q / B),
        successes * q / B**2,
        X**low * (B / (1 - q * X)) ** successes,
        low,
        is_discrete=True,
        pole=1 / q,
    )


_EXPONENTIAL = Law(A * exp(-A * X), exp(-A * X), 1 / A, 1 / A**2, A / (A - X), pole=A)
_POISSON = Law(exp(-A) * A**X / Gamma(X + 1), None, A, A, exp(A * (X - 1)), is_discrete=True)
_BINOMIAL = Law(
    Binomial(A, X) * B**X * (1 - B) ** (A - X),
    None,
    A * B,
    A * B * (1 - B),
    (1 - B + B * X) ** A,
    high=A,
    is_discrete=True,
)
_BERNOULLI = replace(_BINOMIAL, density=B**X * (1 - B) ** (1 - X))
_UNIFORM = Law(
    1 / (B - A),
    (B - X) / (B - A),
    (A + B) / 2,
    (B - A) ** 2 / 12,
    (exp(B * X) - exp(A * X)) / (X * (B - A)),
    A,
    B,
)
_CLAMPED = replace(_UNIFORM, survival=nodes.Min(S.One, nodes.Pos(_UNIFORM.survival)))
_NORMAL = Law(
    exp(-((X - A) ** 2) / (2 * B)) / sqrt(2 * sp.pi * B),
    complement(Phi((X - A) / sqrt(B))),
    A,
    B,
    exp(A * X + B * X**2 / 2),
    -oo,
)
_GAMMA = Law(
    B**A * X ** (A - 1) * exp(-B * X) / Gamma(A),
    UpperGamma(A, B * X) / Gamma(A),
    A / B,
    A / B**2,
    (B / (B - X)) ** A,
    pole=B,
)
_WEIBULL = Law(
    A / B * (X / B) ** (A - 1) * exp(-((X / B) ** A)),
    exp(-((X / B) ** A)),
    B * Gamma(1 + 1 / A),
    B**2 * (Gamma(1 + 2 / A) - Gamma(1 + 1 / A) ** 2),
)
_BETA = Law(
    Gamma(A + B) / (Gamma(A) * Gamma(B)) * X ** (A - 1) * (1 - X) ** (B - 1),
    None,
    A / (A + B),
    A * B / ((A + B) ** 2 * (A + B + 1)),
    high=S.One,
)

_FORMS: Mapping[str, Sequence[tuple[str, Law, Expr, Expr]]] = {
    "e|expo?|exponential": [("rate", _EXPONENTIAL, A, B), ("mean|scale", _EXPONENTIAL, 1 / A, B)],
    "p|po|pois?|poisson": [("rate|mean", _POISSON, A, B)],
    "b|ber|bern|bernoulli": [("probability|mean", _BERNOULLI, S.One, A)],
    "b|bin?|binom|binomial": [("count probability", _BINOMIAL, A, B)],
    "geom?|geometric": [
        *(("probability", _waiting(S.One, low), A, A) for low in (S.One, S.Zero)),
        *(("ratio", _waiting(S.One, low), A, 1 - A) for low in (S.Zero, S.One)),
        ("mean", _waiting(S.One, S.One), A, 1 / A),
        ("mean", _waiting(S.One, S.Zero), A, 1 / (1 + A)),
    ],
    "nb|nbin|negbin|negativebinomial": [("count probability", _waiting(A, low), A, B) for low in (A, S.Zero)],
    "u|unif?|uniform": [("low high", _UNIFORM, A, B), ("low high", _CLAMPED, A, B)],
    "n|norm|normal|gaussian": [("mean variance", _NORMAL, A, B), ("mean deviation", _NORMAL, A, B**2)],
    "ga|gam|gamma|erl|erlang": [
        ("shape rate", _GAMMA, A, B),
        ("shape scale", _GAMMA, A, 1 / B),
        ("rate shape", _GAMMA, B, A),
        ("shape mean", _GAMMA, A, A / B),
    ],
    "weib?|weibull": [
        ("shape scale", _WEIBULL, A, B),
        ("scale shape", _WEIBULL, B, A),
        ("scale|rate shape", _WEIBULL, B, 1 / A),
        ("scale|rate shape", _WEIBULL, B, A ** (-1 / B)),
        ("shape rate", _WEIBULL, A, 1 / B),
    ],
    "beta": [("shape shape", _BETA, A, B)],
}
"""For the spellings of each name, the ways to give the law: the roles of the printed parameters `A` and `B`
in their order, the law, and its own parameters."""
_LETTERS = {"rate": "lambda|mu|nu", "scale": "theta|eta|beta", "shape": "[knrm]|alpha|beta"}
"""What a parameter is usually called. This only orders the forms."""

Form = tuple[Law, Mapping[Symbol, Expr]]
"""A law, and the values of its parameters."""


def forms_of(name: str, given: Sequence[tuple[str, Expr]]) -> list[Form]:
    """Return each law that this name may mean, the likeliest first. A parameter's role may be "".

    >>> [values[A] for _, values in forms_of("exp", [("", Symbol("theta"))])]
    [1/theta, theta]
    """
    found = {(law, *own): fit for fit, law, own in _fitting(name, given)}
    return [(law, {A: a, B: b}) for law, a, b in sorted(found, key=lambda form: -found[form])]


def _fitting(name: str, given: Sequence[tuple[str, Expr]]) -> Iterator[tuple[int, Law, list[Expr]]]:
    forms = (form for names, own in _FORMS.items() if re.fullmatch(names, name) for form in own)
    for words, law, *own in forms:
        roles = words.split()
        for order in permutations(given) if any(role for role, _ in given) else [given]:
            pairs = [*zip(roles, order, strict=False)]
            if len(roles) != len(given) or any(said and said not in role for role, (said, _) in pairs):
                continue
            if any(role == "deviation" and value.is_Pow and not said for role, (said, value) in pairs):
                continue
            values = dict(zip((A, B), (value for _, value in order), strict=False))
            usual = (
                re.match(_LETTERS.get(r, "$"), str(v)) for role, (_, v) in pairs for r in role.split("|")
            )
            yield sum(map(bool, usual)), law, [substitute(part, values, as_written=True) for part in own]
            break


@lru_cache(maxsize=2_000)
def summary_under(law: Law, summary: Expr) -> Expr | None:
    """Return E(g(X)) or Var(g(X)) under the law, in its parameters; None if too little is known of it."""
    term = summary.args[0]
    if not isinstance(summary, nodes.Variance):
        return law.mean_of(term)
    if term == X and law.variance is not None:
        return law.variance
    first, second = law.mean_of(term), law.mean_of(written(sp.Pow, term, S(2)))
    return None if first is None or second is None else complement(written(sp.Pow, first, S(2)), second)
