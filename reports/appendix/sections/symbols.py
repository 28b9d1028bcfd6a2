"""The sentences that define the names which an appendix has used."""

from collections.abc import Iterable

from sympy import Expr

from derive.expressions import nodes
from derive.expressions.nodes import Draw, Expect, Indicator, Relation
from derive.expressions.trees import fresh, substitute
from derive.model.processes import MinimalRepair, is_single
from reports.appendix.naming.patterns import ANY
from reports.appendix.naming.shorthand import TIME, Kind, Name, Shorthand, Use
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.text import listing

_OF_A_LAW: dict[Kind, str] = {
    "F": "distribution function",
    "S": "survival function",
    "f": "density",
    "h": "failure rate",
    "H": "cumulative hazard",
}


def at_a_point(setter: Typesetter, subject: Expr) -> Expr:
    """The subject of a name, with letters of the page for its index and its time."""
    return substitute(subject, {ANY: setter.index(), TIME: setter.time()})


def bearer(setter: Typesetter, label: str) -> str:
    """Return the words for a variable with the arbitrary law of this label, which may be part of a law."""
    assert setter.shorthand
    subject, variables = setter.shorthand.bearer(label), setter.study.variables
    if isinstance(subject, Draw):
        return setter.inline(subject)
    whole = max((name for name in variables if label.startswith(name)), key=len, default=label)
    own = "" if label in variables else f" ${setter.symbol(label)}$"
    return f"a variable{own} with the arbitrary law on which ${setter.symbol(whole)}$ is built"


def _joined(clauses: Iterable[str]) -> str:
    """Clauses that each begin with a space or a display, joined as in "a, b and c"."""
    *rest, last = clauses
    return ",".join(rest) + " and" * bool(rest) + last


class Definitions:
    """Defines each name once, and then the names that its definition uses."""

    def __init__(self, setter: Typesetter) -> None:
        assert setter.shorthand
        self.setter, self.shorthand = setter, setter.shorthand
        self._numbered = 0

    def _equation(self, name: Name) -> str:
        subject = at_a_point(self.setter, name.subject)
        twins = self.shorthand.twins(subject.args[0].name) if name.kind == "mean" else []
        self._numbered += 1
        sides = [Expect(Draw(twin, self.setter.index())) for twin in twins] or [subject]
        return self.setter.definition(*sides, label=f"eq:name-{self._numbered}")

    def _count(self, count: Expr) -> str:
        """In words, what a count of renewals or of failures by the time t counts."""
        inline, t = self.setter.inline, self.setter.inline(self.setter.time())
        if isinstance(count, nodes.Failures):
            life = inline(count.args[0])
            return f"the number of failures by age {t} of a minimally repaired unit with life {life}"
        n = fresh("n", count, *self.setter.own_symbols)
        total = nodes.Sum(count.term, count.variable, 1, n)
        process = isinstance(count.term, Draw) and self.setter.study.variables[count.term.name].process
        if isinstance(process, MinimalRepair):
            return f"the number of failures by age {t}"
        return (
            f"the number of renewals by time {t}, that is, of those {inline(n)} "
            f"with {inline(Relation(total, '<=', count.time))}"
        )

    def _clause(self, name: Name) -> str:
        """What follows "where", for a name that is not that of a law's function."""
        if name.kind != "count":
            return self._equation(name)
        count = at_a_point(self.setter, name.subject)
        return f" {self.setter.inline(count)} is {self._count(count)}"

    def where(self) -> str:
        """Return the clause ", where ..." for the names that are still undefined; or an empty text."""
        clauses: list[str] = []
        while new := self.shorthand.undefined("sum", "count", "term"):
            clauses += map(self._clause, new)
        return f", where{_joined(clauses)}" if clauses else ""

    def _law(self, subject: Expr, names: dict[Kind, Name]) -> str:
        """The sentence on the functions of one law."""
        setter, t = self.setter, self.setter.time()
        index = setter.index() if subject.has(ANY) else None
        shown = {kind: setter.named(Use(name, index, (t,))) for kind, name in names.items()}
        formulas: dict[Kind, str] = {}
        if "F" in shown and "S" in shown:
            formulas["S"] = f"1 - {shown['F']}"
        if {"h", "f", "S"} <= shown.keys():
            formulas["h"] = f"{shown['f']}/{shown['S']}"
        if "H" in shown and "S" in shown:
            formulas["H"] = rf"-\ln {shown['S']}"
        if subject.is_Symbol:
            whose = bearer(setter, subject.name)
        else:
            total = at_a_point(setter, subject)
            twins = self.shorthand.twins(total.name) if isinstance(total, Draw) else []
            whose = listing([setter.inline(Draw(twin, *total.args[1:])) for twin in twins]) or setter.inline(
                total
            )
            for kind, op in (("F", "<="), ("S", ">")):
                if kind in shown and kind not in formulas:
                    formulas[kind] = setter.spelt_out(Expect(Indicator(Relation(total, op, t))))
        first, *rest = (
            (f"${shown[kind]}{' = ' + formulas[kind] if kind in formulas else ''}$", words)
            for kind, words in _OF_A_LAW.items()
            if kind in shown
        )
        others = [f"{function} its {words}" for function, words in rest]
        return f"Let {listing([f'{first[0]} be the {first[1]} of {whose}', *others])}."

    def _renewal(self, subject: Expr, names: dict[Kind, Name]) -> str:
        setter, count = self.setter, at_a_point(self.setter, subject)
        draw = count.term if isinstance(count.term, Draw) else None
        is_renewal = draw is not None and is_single(setter.study.variables[draw.name].process)
        mean = f"{setter.formula(Expect(count))} = {setter.spelt_out(Expect(count))}"
        slope = "m" in names and f", and {setter.inline(nodes.RenewalDensity(count, 0))} its derivative"
        return f"Let ${mean}$ be the {'renewal function' if is_renewal else 'mean count'}{slope or ''}."

    def sentences(self) -> list[str]:
        """Return the sentences for all the names that are still undefined, each after those that it uses."""
        said: list[str] = []
        while new := self.shorthand.undefined():
            laws, renewals = dict[Expr, dict[Kind, Name]](), dict[Expr, dict[Kind, Name]]()
            for name in new:
                if name.kind in (*_OF_A_LAW, "M", "m"):
                    (laws if name.kind in _OF_A_LAW else renewals).setdefault(name.subject, {})[name.kind] = (
                        name
                    )
            means = sorted((n for n in new if n.kind == "mean"), key=lambda n: _place(self.shorthand, n))
            sums = [self._equation(name) for name in new if name.kind == "sum"]
            terms = [self._equation(name) for name in new if name.kind == "term"]
            found = [f"Write{_joined(sums)}."] if sums else []
            found += [f"Write{_joined(map(self._equation, means))}."] if means else []
            found += [f"Here{self._clause(name)}." for name in new if name.kind == "count"]
            found += [self._law(subject, names) for subject, names in laws.items()]
            found += [self._renewal(subject, names) for subject, names in renewals.items()]
            self.shorthand.undefined("M")  # the sentence on a density has defined it
            said = found + ([f"For brevity, put{_joined(terms)}."] if terms else []) + said
        return said


def _place(shorthand: Shorthand, mean: Name) -> int:
    return list(shorthand.study.variables).index(mean.subject.args[0].name)
