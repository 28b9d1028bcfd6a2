"""What the field's letters usually stand for, and a formula for each such role."""

import re
from collections.abc import Iterator
from functools import cache

import sympy as sp
from sympy import Expr, Rational, Symbol

from derive.expressions import nodes
from derive.expressions.functions import Ceil, Gamma, LowerGamma, Phi
from derive.expressions.nodes import Call, Indicator, Relation
from verify.scanning.meaning.atoms import described, has, heads_in, is_mean, names_in, nodes_in
from verify.scanning.trials.laws import laws_of

Roles = dict[str, tuple[str, str]]
"""For a function that belongs to a law: what it is, and the name of that law."""
A, B, C = sp.symbols("a_ b_ c_")
_NAME = re.compile(r"(.+?)(hat|tilde|)(?:_\{?(.*?)\}?)?\^?\|?")
_LIFETIME = {"F": "cdf", "f": "density", "G": "cdf", "g": "density", "h": "hazard", "r": "hazard"}
_USUAL = (
    _LIFETIME
    | {"H": "cumulative", "Lambda": "cumulative", "lambda": "hazard", "R": "survival", "S": "survival"}
    | {"M": "renewals", "m": "renewal density", "z": "hazard", "Z": "cumulative"}
)
_CONVENTIONS = (
    _USUAL,
    _LIFETIME | {"H": "cdf", "h": "density", "R": "cumulative", "m": "renewals", "Z": "hazard"},
    _USUAL | {"G": "survival", "g": "", "Q": "cdf", "mu": "hazard"},
)
"""All but a cdf and a density belong to the law F."""
_TRANSFORM = re.compile(
    r"([FfGgMmRS])(?:hat|tilde|\^\{\*\})(?:_\{?(.*?)\}?)?|([FfGgMmRS])_\{?(.*?)\}?\^\{\*\}"
)
_STIELTJES = {"cdf": "density", "renewals": "renewal density"}
WORDS = {
    "cdf": "a distribution function",
    "density": "a density",
    "hazard": "the failure rate",
    "cumulative": "the cumulative hazard",
    "survival": "the survival function",
    "renewals": "the renewal function",
    "renewal density": "the renewal density",
    "masses": "probabilities that add up to 1",
    "normal": "the standard normal density",
    **{f"transform of {role}": "a Laplace transform" for role in ("density", "cdf", "survival")},
    **{f"transform of {role}": "a Laplace transform" for role in ("renewal density", "renewals")},
}


def roles_in(step: Expr) -> Iterator[Roles]:
    """Yield the roles of the step's functions under each convention that gives them other ones."""
    calls = [
        head for head in heads_in(step) if isinstance(head, Call) and not is_mean(head) and head.arguments
    ]
    integers = laws_of(step).integers
    real = {call.name for call in calls if not names_in(call.args[1 if "|" in call.name else -1]) <= integers}
    if has(step, nodes.Integral, nodes.Derivative):
        real |= {
            call.name for call in calls if call.name[0] in "FSR" and not any(map(names_in, call.arguments))
        }
    masses = {c.name: ("masses", c.name) for c in calls if c.name not in real and re.match("p|q|f", c.name)}
    joint = {call.name for call in laws_of(step).functions if (own := described(call.name)) and own[1][1:]}
    names = {name: found.groups("") for name in sorted(real - joint) if (found := _NAME.fullmatch(name))}
    longest = {call.name: call for call in sorted(calls, key=lambda call: len(call.args))}
    seen = []
    for convention in _CONVENTIONS:
        roles = dict(masses) if has(step, nodes.Sum) else {}
        for name, (letter, accent, label) in names.items():
            paired = letter.swapcase() + name[len(letter) :] in real and convention.get(letter) is None
            role = convention.get(letter) or (
                "" if not paired else "cdf" if letter[0].isupper() else "density"
            )
            if role:
                law = letter.upper() if role in ("cdf", "density") and (letter != "Q" or paired) else "F"
                roles[name] = role, law + label + accent
            elif letter in ("phi", "varphi") and has(step, Phi):
                roles[name] = "normal", name
        roles = _fitted(roles, longest, integers)
        if roles and roles not in seen and (convention is not _CONVENTIONS[-1] or len({*roles.values()}) > 1):
            seen.append(roles)
            yield roles
    if any(has(integral.term, sp.exp) for integral in nodes_in(step, nodes.Integral)):
        yield from _with_transforms(seen[0] if seen else {}, sorted(real))


def _with_transforms(roles: Roles, names: list[str]) -> Iterator[Roles]:
    """Yield the roles with each star, hat or tilde as a Laplace-Stieltjes transform, then a Laplace one."""
    marked = {}
    for name in names:
        if found := _TRANSFORM.fullmatch(name):
            letter, label = found[1] or found[3], found[2] or found[4] or ""
            marked[name] = _USUAL[letter], ("G" if letter in "Gg" else "F") + label
    stieltjes = {name: (_STIELTJES.get(role, role), law) for name, (role, law) in marked.items()}
    for own in [stieltjes] * bool(marked) + [marked] * (marked != stieltjes):
        yield roles | {name: (f"transform of {role}", law) for name, (role, law) in own.items()}


def _fitted(roles: Roles, calls: dict[str, Call], integers: frozenset[str]) -> Roles:
    """Return the roles with what a further argument is: a parameter of the law, or else a convolution.

    A parameter is "given" after the time, as in F(t | x) and F(t; x), or "indexed" before it, as in R_i(t).
    """
    lives = {name: own for name, own in roles.items() if own[0] not in ("masses", "normal")}
    longer = {name for name in lives if len(calls[name].arguments) > 1}
    indexed = {lives[name][1] for name in longer if lives[name][0] not in ("cdf", "density")}
    result = {name: own for name, own in roles.items() if name not in longer}
    for name, (role, law) in lives.items():
        if name not in longer:
            continue
        if "|" in name or not (name[-1] == "^" or names_in(calls[name].args[1]) <= integers):
            result[name] = f"{role}, given", law
        elif law in indexed and sum(own[1] == law for own in lives.values()) > 1:
            result[name] = f"{role}, indexed", law
        elif len(calls[name].arguments) == 2 and role in ("cdf", "density"):
            result[name] = role, law
    return result


@cache
def formula_for(role: str, arity: int, start: int = 0) -> tuple[Expr, tuple[Symbol, ...]]:
    """Return the formula for a role, and the letters of its arguments.

    The law is Erlang's of order 2 and rate b, whose convolutions and renewal function have closed forms. With
    a second argument it is the n-fold convolution, unless the role says that this is a parameter. Any other
    unknown lies in (0, 1), and has no symmetry.
    """
    letters = tuple(Symbol(f"x_{i}") for i in range(arity))
    mixed = sum(Rational(10 + 7 * i, 10) * x for i, x in enumerate(letters))
    plain = (A + mixed + C * mixed**2 / 4) / (B + 2 + mixed**2)
    if role in ("", "steady") or not arity:
        return plain if role == "" else A / (B + 2), letters
    if role == "count":
        return Ceil(2 + 5 * plain), letters
    if role == "few":
        return Ceil(3 * plain), letters
    if role == "rising":
        return A * mixed**2 + C * mixed**3 + B / 50, letters
    if role in ("falling", "bell"):
        return plain * sp.exp(-B * sum(x if role == "falling" else x**2 for x in letters)), letters
    if role == "normal":
        return sp.exp(-(letters[-1] ** 2) / 2) / sp.sqrt(2 * sp.pi), letters
    if role.startswith("transform of "):
        s, role = letters[-1], role.removeprefix("transform of ")
        density = (B / (B + s)) ** 2
        above = 1 - density if role == "survival" else density / (1 - density if "renewal" in role else 1)
        return above if "density" in role else above / s, letters
    role, _, further = role.partition(", ")
    *others, x = letters[::-1] if further == "given" else letters
    rate = B
    if further and others:
        spread = sum(Rational(2 + i, 3) * other for i, other in enumerate(others))
        rate, others = B * (1 + spread / (2 + spread**2)), []
    u, inside = rate * nodes.Pos(x), Indicator(Relation(x, ">=", start))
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
        "density": rate * u * sp.exp(-u),
        "hazard": rate * u / (1 + u),
        "cumulative": u - sp.log(1 + u),
        "renewals": u / 2 - (1 - sp.exp(-2 * u)) / 4,
        "renewal density": rate * (1 - sp.exp(-2 * u)) / 2,
    }[role], letters
