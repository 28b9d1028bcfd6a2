"""Formulas in the plain syntax, with the names that the appendix has for what repeats."""

import re
from collections.abc import Iterable, Iterator

from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import Call, Draw, Element, Expect, Indicator, Relation
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Step
from derive.expressions.trees import rewrite
from reports.appendix.naming.patterns import ANY
from reports.appendix.naming.shorthand import Name, Use
from reports.appendix.sections.symbols import at_a_point
from reports.appendix.typeset.formulas import Typesetter


def in_letters(letter: str) -> str:
    r"""Return a LaTeX letter as a plain name.

    >>> [in_letters(letter) for letter in (r"\lambda", r"\bar{F}", r"\mathcal{G}")]
    ['lambda', 'Fbar', 'Gcal']
    """
    return re.sub(r"\\(?:math)?(\w+)\{(.*)\}", r"\2\1", letter).replace("\\", "")


def _meaning(name: Name, subject: Expr, t: Expr) -> Expr:
    """What a name stands for, in the forms that a study can write."""
    total = Draw(subject.name) if subject.is_Symbol else subject
    if name.kind == "H" and isinstance(total, Draw) and total.index == 1:
        total = Draw(total.name)
    match name.kind:
        case "F" | "S":
            return Expect(Indicator(Relation(total, "<=" if name.kind == "F" else ">", t)))
        case "f":
            return nodes.Density(total, t, 0)
        case "h":
            return nodes.FailureRate(total, t)
        case "H":
            return Expect(nodes.Failures(total, t))
        case "M":
            return Expect(subject)
        case "m":
            return nodes.RenewalDensity(subject, 0)
    return subject


class Compact:
    """Prints formulas with names, and afterwards says what the names stand for."""

    def __init__(self, setter: Typesetter) -> None:
        assert setter.shorthand
        self.setter, self.shorthand = setter, setter.shorthand

    def _call(self, use: Use) -> Expr:
        self.shorthand.used.setdefault(use.name, False)
        head: Expr = Symbol(in_letters(use.name.letter) + "'" * use.primes)
        head = head if use.index is None else Element(head, self._named(use.index))
        return Call(plain(head), *map(self._named, use.arguments)) if use.arguments else head

    def _named(self, expr: Expr, spelt: Expr | None = None) -> Expr:
        def rule(node: Expr) -> Expr | None:
            use = node != spelt and self.shorthand.of(node)
            if use and use.name.kind != "count":  # the language has a word for a count
                return self._call(use)
            return node if isinstance(node, nodes.RenewalDensity) else None

        return rewrite(expr, rule, as_written=True)

    def __call__(self, expr: Expr) -> str:
        return plain(self._named(expr))

    def length(self, expr: Expr) -> int:
        """How many characters the formula takes. Its names do not count as used."""
        used = dict(self.shorthand.used)
        size = len(self(expr))
        self.shorthand.used = used
        return size

    def step(self, step: Step) -> str:
        reason = step.reason.render(str, self)
        return f"{reason}." if step.result is None else f"{reason}: {self(step.result)}"

    def definitions(self, steps: Iterable[Step]) -> Iterator[str]:
        """A line for each name that was printed, with its value where one of the steps gives that."""
        sides = [step.result.sides for step in steps if isinstance(step.result, Relation)]
        found = [(self.shorthand.of(each[0]), each[0], each[-1]) for each in sides]
        while new := self.shorthand.undefined():
            for name in new:
                given = [(use, left, right) for use, left, right in found if use and use.name == name]
                if given:
                    use, meaning, *value = given[0]
                else:
                    t, value = self.setter.time(), []
                    meaning = _meaning(name, at_a_point(self.setter, name.subject), t)
                    index = self.setter.index() if name.subject.has(ANY) else None
                    use = self.shorthand.of(meaning) or Use(name, index, (t,))
                    use = use if use.name == name else Use(name, index, (t,))
                equal = (self._call(use), self._named(meaning, meaning), *map(self._named, value))
                yield " = ".join(map(plain, equal))
