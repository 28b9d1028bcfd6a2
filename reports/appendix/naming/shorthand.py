"""The names that an author would use: lambda_n for a mean, S_n for a partial sum, F_n(t) for its law.

A name is a way of printing. No expression is changed, so every formula stays as it was derived.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import MIRRORED, Draw, Expect, Indicator, Least, Relation, Sum
from derive.expressions.of_law import OfLaw
from derive.expressions.steps import Step
from derive.expressions.trees import canonical, is_random, substitute, walk
from derive.model.laws import Abstract, Law
from derive.model.processes import is_single, unscaled
from derive.model.study import Study
from reports.appendix.naming.letters import Letters
from reports.appendix.naming.patterns import ANY, general_term, places, shape_of

Kind = Literal["mean", "sum", "count", "term", "F", "S", "f", "h", "H", "M", "m"]
"""A term is anything that is defined by its formula. The last seven are functions of a law."""
MEAN_LETTERS = (r"\lambda", r"\mu", r"\xi", r"\omega", r"\zeta", r"\psi", r"\chi", r"\varphi")
TIME = Symbol("time'")
"""The argument of a function, in the expression that it stands for."""
_LETTERS: dict[Kind, tuple[str, ...]] = {
    "sum": ("S", "U", "V", "Z", "W"),
    "count": ("N", "J", r"\mathcal{N}"),
    "F": ("F", "G", "W", "V", "U"),
    "f": ("f", "g", "w", r"\varphi", r"\psi"),
    "h": ("h", "r", "z", r"\eta", r"\varrho"),
    "H": ("H", r"\Lambda", "R", r"\Omega"),
    "M": ("M", "U", "V", r"\Psi"),
    "m": ("m", "v", r"\psi", r"\chi"),
}


@dataclass(frozen=True)
class Name:
    kind: Kind
    letter: str
    subject: Expr
    """What it stands for, at the index `ANY` and the time `TIME`; or whose law it is a function of."""


@dataclass(frozen=True)
class Use:
    """A name as one expression uses it."""

    name: Name
    index: Expr | None = None
    arguments: tuple[Expr, ...] = ()
    primes: int = 0


def _sums_within_functions(expr: Expr, is_within: bool = False) -> list[Expr]:
    own = [expr] if is_within and isinstance(expr, Sum) else []
    is_within = is_within or not (expr.is_Add or expr.is_Mul or isinstance(expr, Sum))
    return own + [
        s for arg in expr.args if isinstance(arg, Expr) for s in _sums_within_functions(arg, is_within)
    ]


class Shorthand:
    """Tells which expressions have a name, and remembers the names that were printed."""

    def __init__(self, study: Study, letters: Letters, steps: tuple[Step, ...] = ()) -> None:
        """`steps` are the rules of expectation, which give the means that a letter may be borrowed from."""
        self.study, self.letters = study, letters
        self.used: dict[Name, bool] = {}
        """Each name that was printed, and whether it has been defined."""
        reals = (c.symbol for c in study.choices.values() if not c.integer)
        self.fixed = frozenset((*map(Symbol, study.parameters), *reals))
        self._given: dict[Hashable, str] = {}
        self._terms: dict[Expr, Name] = {}
        self._means = self._mean_letters(steps)
        for step in steps:  # F is for the law that is left arbitrary, before any other
            for node in walk(step.result) if step.result is not None else ():
                if isinstance(node, OfLaw):
                    self._of_any_law(OfLaw(node.name, node.trend, "F", node.time))
        # A sum that is only added to others is clearer as it is.
        inner = (self._partial(node) for expr in study.cycle for node in _sums_within_functions(expr))
        self._sums = {shape_of(total) for total in inner if total is not None}
        stops = [node for expr in study.cycle for node in walk(expr) if isinstance(node, Least)]
        for node in sorted(filter(is_random, stops), key=lambda node: len(node.atoms(Least))):
            self.name_term(node, r"\nu", r"\kappa", "J", r"\tau", with_arguments=False)

    def twins(self, name: str) -> list[str]:
        """The variables that have the process of this one, itself included."""
        process = self.study.variables[name].process
        return [other for other, variable in self.study.variables.items() if variable.process == process]

    def _mean_letters(self, steps: tuple[Step, ...]) -> dict[str, str]:
        """A letter for the means of each process. That of a parameter is borrowed, as in lambda_n =
        lambda/a^(n-1), if it is a factor of these means and no other name has the letter."""
        drawn = {self.twins(draw.name)[0] for expr in self.study.cycle for draw in expr.atoms(Draw)}
        varying = [
            name for name, v in self.study.variables.items() if name in drawn and not is_single(v.process)
        ]
        own, found = self.letters.of_the_study, dict[str, str]()
        for left, right in (s.result.sides for s in steps if s.rule == "mean" and s.result is not None):
            draw = left.args[0]
            if not (isinstance(draw, Draw) and (first := self.twins(draw.name)[0]) in varying):
                continue
            for factor in sp.Mul.make_args(right):
                spelling = own.get(factor.name) if factor.is_Symbol else None
                letter = str(spelling)
                is_alone = [s.base for s in own.values()].count(letter) == 1 and letter not in found.values()
                is_mean = letter in MEAN_LETTERS or any(
                    substitute(right, {index: 1}) == factor for index in draw.free_symbols
                )
                if is_alone and is_mean and letter.startswith("\\"):
                    found.setdefault(first, letter)
        return {name: found.get(name) or self.letters.take(*MEAN_LETTERS) for name in varying}

    def name_term(self, node: Expr, *letters: str, with_arguments: bool = True) -> None:
        """Give one of the letters to the expression, and to each that differs from it only in its index."""
        found = general_term(node, self.fixed)
        if (
            found
            and found[1] is not None
            and not with_arguments
            and found[1].free_symbols & {*self.study.decisions}
        ):
            found = canonical(node), None
        if found and shape_of(found[0]) not in self._terms:
            self._terms[shape_of(found[0])] = Name("term", self.letters.take(*letters), found[0])

    def undefined(self, *kinds: Kind) -> list[Name]:
        """The names, of any or of these kinds, that were printed and that the caller is now to define."""
        new = [name for name, done in self.used.items() if not done and name.kind in (kinds or [name.kind])]
        self.used |= dict.fromkeys(new, True)
        return new

    def of(self, node: Expr) -> Use | None:
        """Return the name of the expression, or None if it has none."""
        if isinstance(node, OfLaw):
            return self._of_any_law(node)
        if isinstance(node, nodes.Summary) and (use := self._summary(node)):
            return use
        if isinstance(node, nodes.Renewals | nodes.Failures):
            return self._count(node)
        if (total := self._partial(node)) is not None and shape_of(total) in self._sums:
            return Use(self._name("sum", total, shape_of(total)), node.high)
        is_candidate = isinstance(node, nodes.Summary | nodes.Binder) or node.is_Add
        return self._term(node) if self._terms and is_candidate else None

    def _name(self, kind: Kind, subject: Expr, family: Hashable) -> Name:
        """The name of this kind. The subjects of one family share its letter."""
        role: Kind = "F" if kind == "S" else kind
        if (role, family) not in self._given:
            like = (self._given["F", family].lower(),) if role == "f" and ("F", family) in self._given else ()
            choices = (*(c for c in like if c in _LETTERS["f"]), *_LETTERS[role])
            free = (c for c in choices if role != "F" or self.letters.is_free(rf"\bar{{{c}}}"))
            self._given[role, family] = self.letters.take(*free, of_a_law=True)
        letter = self._given[role, family]
        return Name(kind, rf"\bar{{{letter}}}" if kind == "S" else letter, subject)

    def _partial(self, node: Expr) -> Expr | None:
        """The sum to `ANY`, if it is a sum of draws from the first on, with no other index in them."""
        if not (isinstance(node, Sum) and node.low == 1 and is_random(node.term)) or node.high.is_infinite:
            return None
        term = canonical(node.term)
        if not all(isinstance(d, Draw) and d.args[1:] == (node.variable,) for d in sp.Add.make_args(term)):
            return None
        k = Symbol("k")
        return Sum(substitute(term, {node.variable: k}), k, 1, ANY)

    def function(self, kind: Kind, total: Expr, time: Expr, primes: int = 0) -> Use | None:
        """A function of the law of a draw or of a partial sum; None for any other law, or a random time."""
        if is_random(time):
            return None
        if isinstance(total, Draw) and total.name in self.study.variables:
            first = self.twins(total.name)[0]
            if is_single(self.study.variables[first].process):
                return Use(self._name(kind, Draw(first), first), None, (time,), primes)
            if total.index is not None and not is_random(total.index):
                return Use(self._name(kind, Draw(first, ANY), first), total.index, (time,), primes)
        if (partial := self._partial(total)) is None or is_random(total.high):
            return None
        draw = partial.term
        is_convolution = isinstance(draw, Draw) and is_single(self.study.variables[draw.name].process)
        family = self.twins(draw.name)[0] if is_convolution else partial
        return Use(self._name(kind, partial, family), total.high, (time,), primes)

    def bearer(self, label: str) -> Expr:
        """The draw that has the arbitrary law of this label; or, if none has, a symbol for that law."""
        if (variable := self.study.variables.get(label)) is None:
            return Symbol(label)
        if isinstance(variable.process, Law) and is_single(variable.process):
            return Draw(label)
        core, factor = unscaled(variable.process, sp.S.One)
        life = getattr(core, "life", core)
        is_first = (
            factor == 1 and isinstance(life, Law) and (life.factor == 1 or not isinstance(life, Abstract))
        )
        return Draw(label, 1) if is_first else Symbol(label)

    def _of_any_law(self, node: OfLaw) -> Use:
        kind: Kind = node.kind.rstrip("'")  # type: ignore[assignment]
        subject = self.bearer(node.name)
        family: Hashable = "law", node.name
        if subject == Draw(node.name):
            subject = Draw(family := self.twins(node.name)[0])
        return Use(self._name(kind, subject, family), None, (node.time,), node.kind.count("'"))

    def _summary(self, node: Expr) -> Use | None:
        if isinstance(node, nodes.Density):
            return self.function("f", node.total, node.time, node.order)
        if isinstance(node, nodes.FailureRate):
            return self.function("h", node.total, node.time)
        if isinstance(node, nodes.RenewalDensity):
            return self._renewal("m", node.renewals, node.order)
        inside = node.args[0]
        if not isinstance(node, Expect):
            return None
        if isinstance(inside, Draw) and inside.index is not None and not is_random(inside.index):
            first = self.twins(inside.name)[0] if inside.name in self.study.variables else ""
            if first in self._means:
                return Use(Name("mean", self._means[first], Expect(Draw(first, ANY))), inside.index)
        if isinstance(inside, nodes.Failures):
            return self.function("H", *inside.args)
        if isinstance(inside, nodes.Renewals):
            return self._renewal("M", inside)
        if isinstance(inside, Indicator) and isinstance(event := inside.args[0], Relation):
            (left, op, right), *more = event.links
            left, op, right = (left, op, right) if is_random(left) else (right, MIRRORED[op], left)
            if not more and op in ("<=", ">"):
                return self.function("F" if op == "<=" else "S", left, right)
        return None

    def _renewal(self, kind: Kind, count: nodes.Renewals, primes: int = 0) -> Use | None:
        if is_random(count.time) or count.by(0).free_symbols - self.fixed:
            return None
        subject = shape_of(count.by(TIME))
        known = (n.subject for n in self.used if n.kind in "Mm" and shape_of(n.subject) == subject)
        return Use(self._name(kind, next(known, count.by(TIME)), subject), None, (count.time,), primes)

    def _count(self, node: Expr) -> Use | None:
        """N(t), for a count of renewals or of failures. That of the n-th unit is N_n(t)."""
        if isinstance(node, nodes.Renewals):
            found, time = general_term(node.by(0), self.fixed), node.time
            subject = found and found[0].by(TIME)
        else:
            found, time = general_term(node.args[0], self.fixed), node.args[1]
            subject = found and nodes.Failures(found[0], TIME)
        if not found:
            return None
        known = (
            n.subject for n in self.used if n.kind == "count" and shape_of(n.subject) == shape_of(subject)
        )
        return Use(self._name("count", next(known, subject), shape_of(subject)), found[1], (time,))

    def _term(self, node: Expr) -> Use | None:
        found = general_term(node, self.fixed)
        whole = shape_of(canonical(node))
        name, index = self._terms.get(whole), None
        if not name and found and found[1] is not None:
            name, index = self._terms.get(shape_of(found[0])), found[1]
        elif not name and (numbers := [place for place in places(whole) if place.is_Integer]):
            index = max(numbers)
            like = (n for n in self._terms.values() if n.subject.func is node.func and n.subject.has(ANY))
            name = next((n for n in like if shape_of(substitute(n.subject, {ANY: index})) == whole), None)
        if not name:
            return None
        reals = (d for d in self.study.decisions if d in self.fixed and d in name.subject.free_symbols)
        return Use(name, index, () if isinstance(name.subject, Least) else tuple(reals))
