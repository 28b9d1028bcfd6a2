"""What shows that one claim fails: the formula, a counterexample, and the correction."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sympy import Expr, Symbol

from derive.algebra.arrange import size
from derive.expressions.nodes import Call, Draw, Relation, Summary
from derive.expressions.steps import Phrase, listed
from derive.expressions.trees import printed_figure
from derive.model.study import Claim, Study
from reports.review import printed
from reports.review.blocks import Block, Formula, Paragraph, Table, joined, sentence
from reports.review.numbers import exact, figure, settings, worked
from verify.auditing.findings import Diagnosis, Finding, Link
from verify.witness.search import Witness

_MOST_REPEATED = 4
"""How many of the example's values a counterexample spells out."""
_MOST_ROWS = 6
# Sizes of formulas, in nodes.
_SHORT, _MEDIUM, _LONG, _LONGEST = 14, 45, 110, 260


def marks(claim: Finding) -> Phrase:
    """Return the sentences that say that a claim is the auditor's, or is not as printed."""
    ours = Phrase("This test is ours, not a claim of the authors.") if claim.by == "auditor" else None
    return joined([ours, sentence(Phrase("Mended: {}", claim.mended)) if claim.mended else None])


def shown(lead: Phrase, expr: Expr, latex: str = "", label: str = "") -> Block:
    """Return a formula after its lead: in the run of the text if it is short and in our own notation."""
    if latex or size(expr) > _SHORT:
        return Formula(lead, expr, latex, label)
    return Paragraph(Phrase("{} {}.", lead, expr), label)


@dataclass(frozen=True)
class Evidence:
    """The blocks on one claim. If `brief`, they have no long formula and nothing that takes working out."""

    study: Study
    claim: Claim
    found: Finding
    brief: bool
    corrected: bool = False
    """Whether the study has a correction of its own, which takes the place of the diagnosis's."""

    def blocks(self, summary: Phrase, simplest: Witness | None) -> Iterator[Block]:
        """Yield the formula, a counterexample and the correction of each bad step, or a table's wrong rows.

        `summary` says what is wrong with the claim, and `simplest` is a counterexample to its first bad step.
        """
        found = self.found
        if not found.links:
            yield from self._rows()
            yield from self._correction(summary, None)
        for step in found.bad_steps:
            link, first = found.links[step - 1], step == found.first_bad_step
            diagnosis = found.diagnosis if first else link.diagnosis
            says = diagnosis.says if diagnosis and diagnosis.kind != "none" else Phrase("")
            if not says.template and step - 1 in found.bad_steps:
                yield Paragraph(Phrase("Step {}, which starts from the same member, fails too.", step))
                continue
            yield from self._formula(step)
            # The correction of a single figure gives both numbers already.
            is_told = says.template and self._is_figure(link.statement)
            if (witness := link.counterexample or (first and simplest) or link.witness) and not is_told:
                label = "Counterexample" + f" to step {step}" * (len(found.links) > 1)
                yield Paragraph(self._counterexample(link, witness), label)
            yield from self._correction(summary if len(found.bad_steps) == 1 else says, diagnosis)

    def _is_figure(self, statement: Expr) -> bool:
        is_equation = isinstance(statement, Relation) and statement.operators == ("=",)
        return self.claim.at_example and is_equation and any(map(_is_number, statement.sides))

    def figures(self) -> Phrase:
        """Return the evidence in one short sentence, which names no value that is the example's."""
        found, step, witness = self.found, self.found.first_bad_step, self.found.witness
        if not found.links:
            wrong = sum(row.status == "wrong" for row in found.rows)
            verb = "differs" if wrong == 1 else "differ"
            return Phrase("Of its {} rows, {} {} from the recomputed values.", len(found.rows), wrong, verb)
        if step is None or witness is None:
            return Phrase("")
        link, others = found.links[step - 1], self._unlike_example(witness)
        if link.shows or witness.laws:
            return self._counterexample(link, witness)
        at = Phrase(" at {}", settings(others)) if others else Phrase("")
        if named := self._value(link.statement, witness):
            return Phrase("Here {}{}.", named, Phrase(",{}", at) if others else at)
        # The two sides mean nothing to a reader who has the formula neither here nor in the source.
        if not self.claim.latex and size(link.statement) > _MEDIUM:
            return Phrase("")
        read = None if self.claim.latex else Phrase("We read it as {}.", link.statement)
        also = Phrase("Steps {} fail.", listed(*found.bad_steps)) if len(found.bad_steps) > 1 else None
        sides = f"The sides of step {step}" if len(found.links) > 1 else "Its sides"
        numbers = Phrase("{} are {} and {}{}.", sides, figure(witness.left), figure(witness.right), at)
        return joined([read, also, numbers])

    def _correction(self, says: Phrase, diagnosis: Diagnosis | None) -> Iterator[Block]:
        """Yield what is wrong, in words, with the corrected formula if one was proved and is short."""
        new, words = diagnosis.correction if diagnosis and not self.corrected else None, sentence(says)
        mends = new is not None or (diagnosis is not None and diagnosis.condition is not None)
        if self.corrected and diagnosis and diagnosis.condition is not None:
            return
        if new is None or self._is_figure(new):
            if words.parts:
                yield Paragraph(
                    words, "Correction" if mends else "Condition" if self.found.needs else "Cause"
                )
        elif diagnosis and diagnosis.mistake and (value := self._new_value(new)):
            lead = joined([words, Phrase("We proved that {} equals", value[0])])
            yield shown(lead, value[1], label="Correction")
        elif size(new) > _MEDIUM:
            yield Paragraph(
                joined(
                    [words, f"So corrected, the {'step' if self.found.links[1:] else 'formula'} is proved."]
                ),
                "Correction",
            )
        else:
            proved = "At those values we proved instead:" if self.claim.at_example else "We proved instead:"
            yield shown(joined([words, proved]), new, label="Correction")

    def _new_value(self, correction: Expr) -> tuple[Expr, Expr] | None:
        """Return the side of an equation that a correction keeps, and the formula that it gives for it."""
        if not isinstance(correction, Relation) or correction.operators != ("=",):
            return None
        kept = {side for link in self.found.links for side in link.statement.args}
        old, new = sorted(correction.sides, key=lambda side: side not in kept)
        return (old, new) if old in kept and size(new) <= _LONG else None

    def _formula(self, step: int) -> Iterator[Block]:
        """Yield the whole claim once if it is short, or else as much of the bad step as there is room for."""
        found, link = self.found, self.found.links[step - 1].statement
        assert found.statement is not None
        chain = None if self.brief or not self.claim.latex else printed.members(self.claim.latex)
        if chain and isinstance(found.statement, Relation) and len(chain.signs) != len(found.links):
            chain = None
        how = "in our notation" * bool(self.study.source)
        if chain and found.by != "auditor":
            how = "as we read it" if found.mended else "as printed"
        tail = self._conditions(how)
        if len(found.links) == 1 or size(found.statement) <= _LONG:
            if step == found.first_bad_step and size(found.statement) <= (_LONG if self.brief else _LONGEST):
                whole = chain.whole if chain else ""
                yield shown(
                    Phrase("The {}{} is", "formula" if self.claim.latex else "claim", tail),
                    found.statement,
                    whole,
                )
            return
        chain = chain if isinstance(found.statement, Relation) else None
        which = Phrase("{} of {}", step, len(found.links))
        if size(link) <= _LONG:
            yield Formula(
                Phrase("Step {}{} is", which, tail), link, chain.between(step - 1, step) if chain else ""
            )
        elif not self.brief and isinstance(link, Relation) and size(link.sides[1]) <= _LONGEST:
            lead = Phrase("The right side of step {}{} is", which, tail)
            yield Formula(lead, link.sides[1], chain.members[step] if chain else "")

    def _conditions(self, how: str) -> Phrase:
        """Return how the formula is shown, with the condition and the values under which it is claimed."""
        given = {symbol.name: value for symbol, value in self.claim.given.items()}
        where = None if self.found.where is None else Phrase("for {}", self.found.where)
        words = joined([how, where, Phrase("with {}", settings(given)) if given else None], ", ")
        return Phrase(", {},", words) if words.parts else words

    def _unlike_example(self, witness: Witness) -> dict[str, Expr]:
        example = {symbol.name: value for symbol, value in self.study.values.items()}
        return {name: value for name, value in witness.values.items() if example.get(name) != value}

    def _lead(self, witness: Witness, word: str = "At") -> Phrase:
        """Return "At a = 2 and b = 3". Many values that are 1, or the example's, are named together."""
        example, others = {symbol.name for symbol in self.study.values}, self._unlike_example(witness)
        named = witness.laws.items()
        laws = [Phrase("where {} {}", Draw(name), law.predicate()) for name, law in named]
        rest = {k: v for k, v in witness.values.items() if v != 1 or k not in self.study.parameters}
        if len(witness.values) - len(rest) > _MOST_REPEATED and len(others) > _MOST_REPEATED:
            other = "other " * bool(rest.keys() & self.study.parameters.keys())
            ones = Phrase("{} {}, with 1 for every {}parameter", word, settings(rest), other)
            values = ones if rest else Phrase("{} 1 for every parameter", word.replace("At", "With"))
        elif len(witness.values) - len(others) <= _MOST_REPEATED:
            values = Phrase("{} {}", word, settings(witness.values)) if witness.values else Phrase("Here")
        elif others:
            which = "other values" if others.keys() & example else "values"
            values = Phrase("{} {}, with the example's {}", word, settings(others), which)
        else:
            values = Phrase("{} the example's values", word)
        return joined([values, *laws], ", ")

    def _value(self, statement: Expr, witness: Witness) -> Phrase | None:
        """Return "C(5) is 2, not 3" if the statement compares a short quantity with a number."""
        if not isinstance(statement, Relation):
            return None
        pairs = list(zip(statement.sides, map(figure, (witness.left, witness.right)), strict=False))
        for (quantity, value), (other, stated) in (pairs, pairs[::-1]):
            if _is_number(other) and not _is_number(quantity) and size(quantity) <= _SHORT:
                denial = Phrase(", not {}", stated) if statement.operators == ("=",) else Phrase("")
                return Phrase("{} is {}{}", quantity, value, denial)
        return None

    def _counterexample(self, link: Link, witness: Witness) -> Phrase:
        statement, lead = link.statement, self._lead(witness)
        if link.shows:
            return Phrase("{}. {}", self._lead(link.witness or witness, "Take"), sentence(link.shows))
        whose = "the step's" if self.found.links[1:] else "the"
        said = Phrase("{}, {}.", lead, self._value(statement, witness) or _sides(witness, whose))
        if self.brief or not isinstance(statement, Relation) or witness.laws:
            return said
        # At the simplest values, a side that is mere arithmetic needs no writing out.
        is_simple = witness is not link.witness
        forms = [
            Phrase("the {} side is {}", name, form)
            for name, side in zip(("left", "right"), statement.sides, strict=False)
            if not _is_number(side) and (side.has(Call, Summary) or not is_simple)
            if (form := self._worked(side, witness.values)) is not None
        ]
        return Phrase("{} Written out, {}.", said, joined(forms, ", and ")) if forms else said

    def _worked(self, side: Expr, values: Mapping[str, Expr]) -> Expr | None:
        return worked(self.study, self.claim, side, values)

    def _rows(self) -> Iterator[Block]:
        wrong = [row for row in self.found.rows if row.status == "wrong"]
        if not wrong or self.found.statement is None:
            return
        rows, symbol = wrong[:_MOST_ROWS], Symbol(wrong[0].symbol)
        cells = [(exact(row.key), figure(row.printed), figure(str(row.computed or ""))) for row in rows]
        first = f" Here are the first {len(rows)}." * (len(rows) < len(wrong))
        caption = Phrase("The table gives {}. {}{}", self.found.statement, self.figures(), first)
        if len(rows) == 1:
            key, stated, true = cells[0]
            is_told = self.found.diagnosis and self.found.diagnosis.kind != "none"
            yield Paragraph(
                Phrase(
                    "{} Row {} has {}{}.", caption, key, stated, "" if is_told else Phrase(" for {}", true)
                )
            )
        else:
            header = Phrase("{}", symbol), Phrase("printed"), Phrase("recomputed")
            yield Table(caption, header, tuple(tuple(Phrase("{}", cell) for cell in row) for row in cells))
        values = {s.name: value for s, value in (self.study.values | dict(self.claim.given)).items()}
        at = {symbol.name: wrong[0].key}
        if not self.brief and (form := self._worked(self.found.statement, values | at)) is not None:
            yield Paragraph(
                Phrase("At {}, {} is {}.", settings(at), self.found.statement, form), "Written out"
            )


def _sides(witness: Witness, whose: str) -> Phrase:
    if witness.left == witness.right:
        return Phrase("both sides are {}", figure(witness.left))
    return Phrase(
        "{} left side is {} and the right side is {}", whose, figure(witness.left), figure(witness.right)
    )


def _is_number(side: Expr) -> bool:
    return bool(side.is_Number or printed_figure(side))
