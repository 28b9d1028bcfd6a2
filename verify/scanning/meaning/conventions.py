"""What notation alone suggests, given the names that have formulas: f is F', R is 1 - F, and q is 1 - p."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.functions import Gamma
from derive.expressions.nodes import Call, Expect, Indicator, Relation
from derive.expressions.trees import negated, reciprocal, substitute, written
from verify.latex.names import INDICES
from verify.scanning.meaning.laws import Law, X, complement, summary_under
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.meaning.variables import Shape

Known = Callable[[Expr], bool]
"""Says whether the text has given a formula for a name or a mean, at any arguments."""

_NAME = re.compile(r"(lambda|rho|[A-Za-z])(_.*)?")
_U = Symbol("u_0")


def chance(variable: Expr, operator: str, x: Expr) -> Expr:
    return Expect(Indicator(Relation(variable, operator, x)))


class _Kin:
    """The functions with the same subscript and arguments as a given one."""

    def __init__(self, quantity: Quantity, letters: Sequence[Expr], known: Known) -> None:
        match = _NAME.fullmatch(quantity.name)
        self.name, self.label = (match[1], match[2] or "") if match else ("", "")
        self.quantity, self.letters, self.known = quantity, letters, known

    def __call__(self, letter: str, *last: Expr) -> Expr:
        other = self.quantity._replace(name=letter + self.label)
        return other.applied(*self.letters[:-1], *(last or self.letters[-1:]))

    def given(self, *names: str) -> list[str]:
        return [name for name in names if self.known(self(name))]

    def slope(self, letter: str) -> Expr:
        return nodes.Derivative(self(letter, _U), _U, self.letters[-1])

    def integral(self, letter: str) -> Expr:
        return nodes.Integral(self(letter, _U), _U, 0, self.letters[-1])

    def over(self, above: str, below: str) -> Expr:
        return written(sp.Mul, self(above), reciprocal(self(below)))


def usual(quantity: Quantity, letters: Sequence[Expr], known: Known) -> Iterator[Expr]:
    """Yield what nearly every text means: f is F', F is 1 - Fbar, h is f/Fbar, and q is 1 - p."""
    kin = _Kin(quantity, letters, known)
    name = kin.name if letters or kin.name == "q" else ""
    if name == "q":
        yield complement(kin("p"))
    if name in ("f", "g") and kin.given(name.upper(), f"{name.upper()}bar"):
        yield kin.slope(name.upper())
    if name in ("F", "G") and kin.given(f"{name}bar"):
        yield complement(kin(f"{name}bar"))
    if name in ("F", "G", "H") and kin.given(name.lower()):
        yield kin.integral(name.lower())
    if name in ("h", "r") and kin.given("F", "Fbar", "f"):
        yield kin.over("f", "Fbar")


def in_the_field(
    quantity: Quantity, letters: Sequence[Expr], known: Known, beside: Collection[str]
) -> Iterator[Expr]:
    """Yield what texts on reliability and queues often mean: R or S is 1 - F, and rho is lambda/mu."""
    kin = _Kin(quantity, letters, known)
    name = kin.name if letters or kin.name in ("Q", "rho") else ""
    if name == "rho" and f"mu{kin.label}" in beside:
        yield kin.over("lambda", "mu")
    if name == "rho" and not letters and {"lambda", "S"} <= {*beside}:
        yield written(sp.Mul, Symbol("lambda"), Expect(Symbol("S")))
    if quantity.name in ("B", "Beta") and len(letters) == 2:
        yield Gamma(letters[0]) * Gamma(letters[1]) / Gamma(letters[0] + letters[1])
    if name in ("F", "Q"):
        yield from (complement(kin(own)) for own in kin.given("R", *"S" * (name == "F")))
    if name in ("R", "S") and kin.given("F", "Fbar", "f"):
        yield complement(kin("F"))
    if name in ("R", "S"):
        yield from map(kin, kin.given("S" if name == "R" else "R"))
    if name == "f" and kin.given("R", "S", "h", "H"):
        yield kin.slope("F")
    if name in ("h", "r") and kin.given("R", "S"):
        yield kin.over("f", "Fbar")
    if name == "H":
        yield from (negated(written(sp.log, kin(own))) for own in kin.given("R", "S", "Fbar"))
        yield from [negated(written(sp.log, kin("Fbar")))] * bool(kin.given("F"))
    if name in ("h", "r", "lambda"):
        yield from map(kin.slope, kin.given(*["Lambda", "m"] if name == "lambda" else ["H"]))
    if name in ("F", "R", "S"):
        hazards = [*map(kin.integral, kin.given("h", "r", "lambda")), *map(kin, kin.given("H"))]
        survivals = (written(sp.exp, negated(hazard)) for hazard in hazards)
        yield from map(complement, survivals) if name == "F" else survivals


def mean_life(quantity: Quantity, known: Known, beside: Collection[str]) -> Iterator[Expr]:
    """Yield the integral of the survival function for E(T), E(X), MTTF or mu.

    The text must give that function or its kin, or else the name must stand `beside` one.
    """
    name, mark, label = quantity.name.partition("_")
    names = ("T", "X") if quantity.moment == "E" else () if quantity.moment else ("MTTF", "MTBF", "mu")
    for letter in ("R", "S", "Fbar", "F", "f", "h", "H") if name in names and not quantity.arity else ():
        function = letter + mark + label
        if known(Call(function, _U)) or (letter == "Fbar" and function in beside and not quantity.moment):
            survival = function if letter in ("R", "S") else f"Fbar{mark}{label}"
            yield nodes.Integral(Call(survival, _U), _U, 0, sp.oo)
            return


def of_law(letter: str, law: Law, x: Expr) -> Iterator[Expr]:
    """Yield what a function of this letter usually is for a variable of the law."""
    density = None if law.density is None else substitute(law.density, {X: x}, as_written=True)
    survival, found = law.above(x), list[Expr | None]()
    if letter == "f" or (letter in ("p", "P") and law.is_discrete):
        found = [density]
        if density is not None and not law.is_discrete and law.low.is_finite is not False:
            inside = Relation(law.low, "<=", x, *("<=", law.high) * (law.high != sp.oo))
            found.append(written(sp.Mul, Indicator(inside), density))
    elif letter in ("F", "R", "S") and survival is not None:
        found = [complement(survival) if letter == "F" else survival]
    elif letter in ("h", "r") and density is not None and survival is not None and not law.is_discrete:
        found = [written(sp.Mul, density, reciprocal(survival))]
    elif letter in ("M", "m"):
        found = [law.mean_of(written(sp.exp, written(sp.Mul, x, X)))]
    elif letter == "G" and law.is_discrete:
        found = [law.mean_of(written(sp.Pow, x, X))]
    yield from (body for body in found if body is not None)


@lru_cache(maxsize=2_000)
def _descriptions(variable: Expr) -> list[tuple[Expr, Law]]:
    """Return each quantity by which a text may give the variable's law, with that law in its terms."""
    above, reached, within, at = (chance(variable, op, X) for op in (">", ">=", "<=", "="))
    beyond = chance(variable, ">=", written(sp.Add, X, sp.S.One))
    found = [(at, Law(at, is_discrete=True)), (reached, Law(survival=reached))]
    found += [(reached, Law(survival=beyond, is_discrete=True))]
    for name, survival in ((above, above), (within, complement(within))):
        found += [(name, Law(survival=survival, is_discrete=counts)) for counts in (False, True)]
    if variable.is_Symbol:
        cdf, density, mass = (Call(f"{letter}_{variable.name}", X) for letter in "Ffp")
        found += [(cdf, Law(survival=complement(cdf))), (density, Law(density))]
        found += [(mass, Law(mass, is_discrete=True))]
    return found


def laws_given(variable: Expr, known: Known) -> list[Law]:
    """Return the laws that the text's own formulas give to the variable, as P(X > t) = exp(-t) does."""
    return [law for quantity, law in _descriptions(variable) if known(quantity)]


def by_kin(shape: Shape, known: Known, beside: Collection[str]) -> Iterator[Expr]:
    """Yield the formulas for a mean in terms of other quantities of its variable.

    It is first taken to be discrete if an index letter is among the names `beside` it.
    """
    if shape.since is not None:
        return
    counts = not INDICES.isdisjoint(beside)
    for law in sorted(laws_given(shape.variable, known), key=lambda law: law.is_discrete != counts):
        if (body := summary_under(law, shape.summary)) is not None:
            yield body
