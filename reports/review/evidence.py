"""What shows that one claim fails: the formula, a counterexample, and the correction."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sympy import Expr, Symbol

from derive.algebra.arrange import size
from derive.expressions.nodes import Draw, Relation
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
_SHORT, _LONG, _LONGEST = 14, 110, 260


def marks(claim: Finding) -> Phrase:
    """Return the sentences that say that a claim is the auditor's, or is not as printed."""
    ours = Phrase("The claim is ours, not the source's.") if claim.by == "auditor" else None
    return joined([ours, sentence(Phrase("Mended: {}", claim.mended)) if claim.mended else None])


@dataclass(frozen=True)
class Evidence:
    """The blocks on one claim. If `brief`, they have no long formula and nothing that takes working out."""

    study: Study
    claim: Claim
    found: Finding
    brief: bool

    def blocks(self, summary: Phrase, simplest: Witness | None) -> Iterator[Block]:
        """Yield the formula, a counterexample and the correction of each bad step, or a table's wrong rows.

        `summary` says what is wrong with the first bad step, and `simplest` is a counterexample to it.
        """
        if not self.found.links:
            yield from self._rows()
            yield Paragraph(sentence(summary), "Cause")
        for step in self.found.bad_steps:
            link = self.found.links[step - 1]
            yield from self._formula(step)
            if witness := (step == self.found.first_bad_step and simplest) or link.witness:
                label = "Counterexample" + f" to step {step}" * (len(self.found.links) > 1)
                yield Paragraph(self._counterexample(link, witness), label)
            if step == self.found.first_bad_step:
                yield from self._correction(summary, self.found.diagnosis)
            elif link.diagnosis and link.diagnosis.kind != "none":
                yield from self._correction(link.diagnosis.says, link.diagnosis)

    def figures(self) -> Phrase:
        """Return the evidence in one short sentence."""
        if not self.found.links:
            wrong = sum(row.status == "wrong" for row in self.found.rows)
            verb = "differs" if wrong == 1 else "differ"
            return Phrase("Of its {} rows, {} {} from the recomputed.", len(self.found.rows), wrong, verb)
        step, witness = self.found.first_bad_step, self.found.witness
        if step is None or witness is None:
            return Phrase("")
        sides = self._sides(self.found.links[step - 1].statement, witness)
        steps = self.found.bad_steps if len(self.found.links) > 1 else ()
        which = Phrase("Step{} {} fail{}.", "s" * (len(steps) > 1), listed(*steps), "s" * (len(steps) == 1))
        lead = self._lead(witness, most=0)
        if len(steps) > 1:
            return Phrase("{} {}, in step {}, {}.", which, lead, step, sides)
        return joined([which if steps else None, Phrase("{}, {}.", lead, sides)])

    def _correction(self, says: Phrase, diagnosis: Diagnosis | None) -> Iterator[Block]:
        """Yield what is wrong, in words, and the corrected formula if one was proved."""
        new = diagnosis.correction if diagnosis else None
        label = (
            "Correction" if new is not None or (diagnosis and diagnosis.condition is not None) else "Cause"
        )
        if new is None or (self.claim.at_example and _has_number(new)):
            yield Paragraph(sentence(says), label)
            return
        shown, lead = new, "So changed, it is proved:"
        if size(new) > _LONG and isinstance(new, Relation):
            known = {side for link in self.found.links for side in link.statement.args}
            if len(changed := [side for side in new.sides if side not in known]) == 1:
                shown, lead = changed[0], "It is proved with that side changed to"
        if self.brief or size(shown) > _LONG:
            yield Paragraph(Phrase("{} So changed, it is proved.", sentence(says)), label)
        else:
            yield Formula(Phrase("{} {}", sentence(says), lead), shown, label=label)

    def _formula(self, step: int) -> Iterator[Formula]:
        """Yield the whole claim once if it is short, or else as much of the bad step as there is room for."""
        found, link = self.found, self.found.links[step - 1].statement
        assert found.statement is not None
        chain = None if self.brief or not self.claim.latex else printed.members(self.claim.latex)
        if chain and isinstance(found.statement, Relation) and len(chain.signs) != len(found.links):
            chain = None
        how = "as read" if not chain else "as mended" if found.mended else "as printed"
        tail = self._conditions(how)
        if len(found.links) == 1 or size(found.statement) <= _LONG:
            if step == found.first_bad_step and size(found.statement) <= (_LONG if self.brief else _LONGEST):
                whole = chain.between(0, len(chain.signs)) if chain else ""
                what = "formula" if self.claim.latex else "claim"
                yield Formula(Phrase("The {}, {}:", what, tail), found.statement, whole)
            return
        chain = chain if isinstance(found.statement, Relation) else None
        which = Phrase("{} of {}", step, len(found.links))
        if size(link) <= _LONG:
            yield Formula(
                Phrase("Step {}, {}:", which, tail), link, chain.between(step - 1, step) if chain else ""
            )
        elif not self.brief and isinstance(link, Relation) and size(link.sides[1]) <= _LONGEST:
            lead = Phrase("The right side of step {}, {}:", which, tail)
            yield Formula(lead, link.sides[1], chain.members[step] if chain else "")

    def _conditions(self, how: str) -> Phrase:
        """Return how the formula is shown, with the condition and the values under which it is claimed."""
        given = {symbol.name: value for symbol, value in self.claim.given.items()}
        where = None if self.found.where is None else Phrase("for {}", self.found.where)
        how = how if self.claim.latex else "in our notation" if self.study.source else "as read"
        return joined([how, where, Phrase("with {}", settings(given)) if given else None], ", ")

    def _lead(self, witness: Witness, most: int, word: str = "At") -> Phrase:
        """Return "At a = 1 and b = 2", without the example's values if there are more than `most` of them."""
        example = {symbol.name: value for symbol, value in self.study.values.items()}
        others = {name: value for name, value in witness.values.items() if example.get(name) != value}
        named = witness.laws.items()
        laws = [Phrase("where {} {}", Draw(name), law.predicate()) for name, law in named]
        if len(witness.values) - len(others) <= most:
            values = Phrase("{} {}", word, settings(witness.values)) if witness.values else Phrase("Here")
        elif others:
            rest = "other values" if others.keys() & example.keys() else "values"
            values = Phrase("{} {}, with the example's {}", word, settings(others), rest)
        else:
            values = Phrase("{} the example's values", word)
        return joined([values, *laws], ", ")

    def _sides(self, statement: Expr, witness: Witness) -> Phrase:
        left, right = figure(witness.left), figure(witness.right)
        if isinstance(statement, Relation) and len(statement.sides) == 2:
            for quantity, value, other, stated in (
                (statement.sides[0], left, statement.sides[1], right),
                (statement.sides[1], right, statement.sides[0], left),
            ):
                if _is_number(other) and not _is_number(quantity) and size(quantity) <= _SHORT:
                    denial = Phrase(", not {}", stated) if statement.operators == ("=",) else Phrase("")
                    return Phrase("{} is {}{}", quantity, value, denial)
        if left == right:
            return Phrase("both sides are {}", left)
        return Phrase("the left side is {} and the right side is {}", left, right)

    def _counterexample(self, link: Link, witness: Witness) -> Phrase:
        statement, lead = link.statement, self._lead(witness, _MOST_REPEATED)
        if link.shows:
            return Phrase(
                "{}. {}", self._lead(link.witness or witness, _MOST_REPEATED, "Take"), sentence(link.shows)
            )
        said = Phrase("{}, {}.", lead, self._sides(statement, witness))
        if self.brief or not isinstance(statement, Relation) or witness.laws:
            return said
        forms = [
            Phrase("the {} side is {}", name, form)
            for name, side in zip(("left", "right"), statement.sides, strict=False)
            if not _is_number(side) and (form := self._worked(side, witness.values)) is not None
        ]
        return Phrase("{} Written out, {}.", said, joined(forms, ", and ")) if forms else said

    def _worked(self, side: Expr, values: Mapping[str, Expr]) -> Expr | None:
        return worked(self.study, self.claim, side, values)

    def _rows(self) -> Iterator[Block]:
        wrong = [row for row in self.found.rows if row.status == "wrong"]
        if not wrong or self.found.statement is None:
            return
        shown, symbol = wrong[:_MOST_ROWS], Symbol(wrong[0].symbol)
        cells = [(exact(row.key), figure(row.printed), figure(str(row.computed or ""))) for row in shown]
        first = f" Here are the first {len(shown)}." * (len(shown) < len(wrong))
        yield Table(
            Phrase("The table gives {}. {}{}", self.found.statement, self.figures(), first),
            (Phrase("{}", symbol), Phrase("printed"), Phrase("recomputed")),
            tuple(tuple(Phrase("{}", cell) for cell in row) for row in cells),
        )
        values = {s.name: value for s, value in (self.study.values | dict(self.claim.given)).items()}
        at = {symbol.name: wrong[0].key}
        if not self.brief and (form := self._worked(self.found.statement, values | at)) is not None:
            yield Paragraph(
                Phrase("At {}, {} is {}.", settings(at), self.found.statement, form), "Written out"
            )


def _is_number(side: Expr) -> bool:
    return bool(side.is_Number or printed_figure(side))


def _has_number(statement: Expr) -> bool:
    return isinstance(statement, Relation) and any(map(_is_number, statement.sides))
