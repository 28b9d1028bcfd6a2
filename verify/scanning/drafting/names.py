"""What each name of a manuscript becomes in its study: a parameter, a variable, a definition, or a gap."""

import re
from collections.abc import Collection, Iterator
from itertools import pairwise

from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.nodes import Call, Draw, Expect, Indicator, Variance
from derive.expressions.plain_printer import plain
from derive.expressions.trees import rewrite, walk
from derive.typesetting.latex_names import read_spelling
from verify.latex.names import INDICES
from verify.scanning.drafting.spelling import variable_key
from verify.scanning.judging.step import Manuscript
from verify.scanning.manuscript.reading import Member
from verify.scanning.meaning.ledger import Version
from verify.scanning.meaning.quantities import Quantity, is_index, obstacle, quantities, uses

NAME = re.compile("[A-Za-z][A-Za-z0-9_]*")
_RESERVED = ("T", "N", "oo", "and", "E", "P")
_OF_A_LAW = {
    "{F}": "P({X} <= t)",
    "{F}bar": "P({X} > t)",
    "{f}": "density({X}, t)",
}
_OF_THE_LIFE = {
    "R": "P({X} > t)",
    **dict.fromkeys(("h", "r", "lambda"), "failure_rate({X}, t)"),
    **dict.fromkeys(("H", "Lambda"), "-log(P({X} > t))"),
    "M": "E(renewals({X}, t))",
}


class Names:
    """The names in a manuscript's displayed equalities, sorted by what a study must say of them."""

    def __init__(self, paper: Manuscript) -> None:
        self.paper = paper
        self.shown = [e for e in paper.equalities if e.displayed and not (e.value or e.chain.conditional)]
        sides = [m.expr for e in self.shown for m in e.members if m.expr is not None and is_plain(m)]
        self.used = quantities(*sides)
        self.random = {q.name for q in self.used if q.is_draw or (q.moment and not q.arity)} | _only_in_means(
            sides
        )
        self.random -= {"N", "T"} - {quantity.name for quantity in self.used if quantity.is_draw}
        self.random = {name for name in self.random if _can_be_variable(name)}
        self.random -= {name for name in paper.example if Quantity(name) in self.used}
        self.formulas = {name: list(reversed(own)) for name, own in paper.last_versions.items()}
        firsts = (equality.members[0].expr for equality in self.shown)
        heads = [{*map(str, first.arguments)} for first in firsts if isinstance(first, Call)]
        timed, counted = (any(letter in head for head in heads) for letter in "TN")
        self.policy: str = "T,N" if {"T", "N"} in heads else "T" if timed and not counted else "N"
        self.rate = Quantity("C", len(self.policy.split(",")))
        self.means = dict(self._means())
        """Sequences that the text gives as the means of draws, each with its definition."""
        self.usual = dict(self._usual()) | dict(self._usual_means())
        """Names without a formula that get their usual meaning, each with its definition."""
        self.defined = self._chosen()
        self.parameters = self._parameters()

    def _means(self) -> Iterator[tuple[Quantity, str]]:
        for equality in self.paper.equalities:
            for pair in pairwise(equality.readable):
                for name, mean in (pair, pair[::-1]):
                    draw = mean.args[0] if isinstance(mean, Expect) else None
                    if (
                        not (isinstance(name, Call) and isinstance(draw, Draw))
                        or name.args[1:] != draw.args[1:]
                    ):
                        continue
                    is_named = (
                        NAME.fullmatch(name.name) and NAME.fullmatch(draw.name) and draw.name not in _RESERVED
                    )
                    if is_named and name.arguments[0].is_Symbol and Quantity(name.name, 1) in self.used:
                        self.random.add(draw.name)
                        yield Quantity(name.name, 1), f"E({draw.name}[n])"

    def _usual(self) -> Iterator[tuple[Quantity, str]]:
        taken = {quantity.name for quantity in self.used} | {*self.paper.example}
        free = (letter for letter in "XYZUVW" if letter not in taken)
        sides = (side for equality in self.shown for side in equality.readable)
        counted = {
            q.name
            for side in sides
            for q, own in uses(side)
            if own and own[0].has(Symbol("N")) and is_index(own[0])
        }
        for letter in "FG":
            forms = {key.format(F=letter, f=letter.lower()): form for key, form in _OF_A_LAW.items()}
            forms |= _OF_THE_LIFE if letter == "F" else {}
            found = [q for name in forms if (q := Quantity(name, 1)) in self.used and q not in self.means]
            found = [q for q in found if not any(_is_its_own(v, forms) for v in self.formulas.get(q, ()))]
            found = [q for q in found if q.name not in counted]
            is_life = any(q.name[0].upper() == letter for q in found) or (found and self.policy == "T")
            if is_life and (variable := self._variable_of(letter) or next(free, "")):
                self.random.add(variable)
                yield from ((q, forms[q.name].format(X=variable)) for q in found)

    def _usual_means(self) -> Iterator[tuple[Quantity, str]]:
        """Yield E(X[n]) for a sequence such as mu_n that has no formula, where the text has E(X_1) = mu."""
        for equality in self.paper.equalities:
            for pair in pairwise(equality.readable):
                for letter, mean in (pair, pair[::-1]):
                    draw, name = mean.args[0] if isinstance(mean, Expect) else None, Quantity(str(letter), 1)
                    is_open = name in self.used and name not in self.means and not self.formulas.get(name)
                    if is_open and isinstance(draw, Draw) and draw.index == 1 and draw.name in self.random:
                        yield name, f"E({variable_key(draw.name)}[n])"

    def _variable_of(self, letter: str) -> str:
        """Return the X of a formula F(t) = P(X <= t), or ""."""
        versions = (v for name in (letter, f"{letter}bar") for v in self.formulas.get(Quantity(name, 1), ()))
        chances = (v for v in versions if isinstance(v.body, Expect))
        inner = [{*map(str, v.body.free_symbols - {*v.arguments})} for v in chances]
        return next(
            (name for names in inner if len(names) == 1 for name in names if name not in _RESERVED), ""
        )

    def _chosen(self) -> dict[Quantity, Version]:
        """For each name, its first formula that needs only parameters, means and names chosen before."""
        chosen: dict[Quantity, Version] = {}

        def serves(version: Version, explicit: bool) -> bool:
            known = all(
                q in chosen
                or q in self.means
                or q in self.usual
                or ((q.is_draw or (q.moment and not q.arity)) and not explicit)
                or not (q.arity or q.moment or q in wanted)
                for q in quantities(version.body)
            )
            is_usable = version.member is not None and is_plain(version.member)
            return known and is_usable and not (explicit and obstacle(version.body))

        wanted = [
            q
            for q, own in self.formulas.items()
            if own
            and NAME.fullmatch(q.name)
            and q.name not in _RESERVED
            and not (q.is_draw or q.moment or q == self.rate or q in self.means or q in self.usual)
            and q in self.used
            and (q.arity or q.name not in {*self.paper.example, *self.random})
            and all(NAME.fullmatch(argument.name) for argument in own[0].arguments)
        ]
        for explicit in (True, True, False, False, False):
            for name in wanted:
                version = next((v for v in self.formulas[name] if serves(v, explicit)), None)
                if version and not any(q.name == name.name for q in (*chosen, *self.means, *self.usual)):
                    chosen[name] = version
        return chosen

    def _parameters(self) -> list[str]:
        """Return the symbols that have a value, and then those that any displayed equality needs."""
        taken = {*self.paper.lexicon.indices, *_RESERVED, *self.random}
        taken |= {q.name for q in self.defined if not q.arity}
        valued = [name for name in self.paper.example if name not in {*self.random, *_RESERVED}]
        bodies = (quantities(v.body) - quantities(*v.arguments) for v in self.defined.values())
        needed = (q.name for q in sorted(self.used.union(*bodies)) if not (q.arity or q.moment))
        return list(dict.fromkeys([*valued, *(n for n in needed if n not in taken and NAME.fullmatch(n))]))

    def gaps(self, side: Expr) -> list[str]:
        """Return the names in a side that the study cannot declare by itself, each as a definition's head."""
        known, heads = {*self.defined, *self.means, *self.usual, self.rate}, dict[Quantity, str]()
        for quantity, arguments in uses(side):
            name = quantity._replace(moment="")
            if not (name in known or ((name.is_draw or not name.arity) and self._is_declared(name.name))):
                counts = iter("nkjim" * len(arguments)), iter("txsuy" * len(arguments))
                letters = (next(counts[not is_index(argument)]) for argument in arguments)
                heads.setdefault(name, plain(name.applied(*map(Symbol, letters))))
        return sorted(heads.values())

    def _is_declared(self, symbol: str) -> bool:
        is_optimum = symbol in (f"{letter}^{{*}}" for letter in self.policy.split(","))
        return symbol in self.parameters or symbol in self.random or symbol in {*INDICES, "T"} or is_optimum


def is_plain(side: Member) -> bool:
    """Whether the side is read, and has neither an uninterpreted part nor a range that is not stated."""
    if side.expr is None or side.uninterpreted:
        return False
    return not any(symbol.name.startswith("?") for symbol in side.expr.free_symbols)


def _can_be_variable(name: str) -> bool:
    """Whether a study can spell the name. One with a star is an optimum."""
    try:
        return "*" not in name and bool(NAME.fullmatch(name) or read_spelling(name))
    except StudyError:
        return False


def _is_its_own(version: Version, usual: Collection[str]) -> bool:
    """Whether a formula says more of a function than that it is a chance, or follows from `usual` ones."""
    names = {quantity.name for quantity in quantities(version.body) - quantities(*version.arguments)}
    is_chance = isinstance(version.body, Expect) and isinstance(version.body.args[0], Indicator)
    return not (is_chance or (names and names <= {*usual}))


def _only_in_means(sides: list[Expr]) -> set[str]:
    """Return the capitals that stand inside E or P, and nowhere else."""

    def without(node: Expr) -> Expr | None:
        return Symbol("N") if isinstance(node, Expect | Variance | Draw) else None

    everywhere = {part.name for side in sides for part in walk(side) if part.is_Symbol}
    outside = {str(x) for side in sides for x in rewrite(side, without, as_written=True).free_symbols}
    return {
        name for name in everywhere - outside if name[0].isupper() and name not in ("N", "T", "K", "M", "J")
    }
