"""A study file with all that a manuscript prints. Only its assumptions are left to be filled in."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from sympy import Expr

from derive.characters.decoding import UNREADABLE
from derive.errors import StudyError
from derive.expressions.domains import COUNTING, POSITIVE
from derive.expressions.nodes import Call, Expect
from derive.expressions.plain_printer import plain
from derive.loading.studyfile import study_from_text
from derive.model.study import Study
from verify.latex.names import INDICES
from verify.numeric.reals import decimal
from verify.scanning.drafting.names import NAME, Names, is_plain
from verify.scanning.drafting.spelling import spelt, variable_key
from verify.scanning.judging.step import Manuscript
from verify.scanning.manuscript.clauses import Side
from verify.scanning.manuscript.reading import Member
from verify.scanning.manuscript.source import Source
from verify.scanning.manuscript.tables import Column, columns_of
from verify.scanning.meaning.equalities import Equality
from verify.scanning.meaning.quantities import named, quantities
from verify.scanning.meaning.values import Example

_UNLESS = "; if not, remove this line"
_OPENING = """\
# Drafted by nstar scan. Before other commands will take it:
#   1. give each random variable its law under [variables];
#   2. fill in [cycle], and remove the # before its three lines;
#   3. confirm the policy, and each parameter's domain.
# Formulas are as printed, or in the plain syntax where a study would read their LaTeX otherwise.
# C stands for the cost rate that nstar derives from the cycle.
format = 1"""
_CYCLES = {
    "N": ("sum(X[n], n, 1, N) + sum(Y[n], n, 1, N-1)", "c*sum(Y[n], n, 1, N-1) + R - r*sum(X[n], n, 1, N)"),
    "T": ("min(X, T)", "c_p + (c_f - c_p)*indicator(X <= T)"),
    "T,N": ("min(sum(X[n], n, 1, N), T)", "c_p + (c_f - c_p)*indicator(sum(X[n], n, 1, N) <= T)"),
}
"""For each policy, the length and the cost of an example of a cycle."""


def _quoted(text: str) -> str:
    """Return the text as a TOML string on one line."""
    line = "".join(c if c.isprintable() and c != UNREADABLE else "?" for c in " ".join(text.split()))
    return json.dumps(line, ensure_ascii=False) if "'" in line else f"'{line}'"


def _value(number: Expr) -> str:
    short = number.q != 1 and 10**12 % number.q == 0 and abs(number) < 10**12
    return (
        decimal(number) if short else str(number) if number.q == 1 and abs(number) < 10**18 else f'"{number}"'
    )


def draft_of(path: Path, source: Source, paper: Manuscript, examples: Sequence[Example]) -> str:
    """Return the text of a study file with the manuscript's parameters, definitions, claims and tables."""
    drafter = _Drafter(source, paper, examples)
    policy = drafter.names.policy
    head = [_OPENING, f"title = {_quoted(path.stem)}", f'policy = "{policy}"', "", "[parameters]"]
    head += drafter.parameters()
    drafter.rehearse(head)
    length, cost = _CYCLES[policy]
    sections = [
        head,
        ["[variables]", *drafter.variables()],
        ["# [cycle]", f'# length = "{length}"', f'# cost = "{cost}"'],
        ["[definitions]", *drafter.definitions(), *drafter.gaps()],
        ["[notation]", r"# For example: '\lambda_n' = " + '"E(X[n])"'],
        *drafter.cost_rate(),
        *drafter.claims(),
        *map(drafter.table, columns_of(source)),
    ]
    return "\n\n".join("\n".join(section) for section in sections) + "\n"


class _Drafter:
    def __init__(self, source: Source, paper: Manuscript, examples: Sequence[Example]) -> None:
        self.source, self.paper, self.examples = source, paper, examples
        self.names = Names(paper)
        self.shown, self.defined, self.rate = self.names.shown, self.names.defined, self.names.rate
        self.labels: set[str] = set()
        self.study: Study | None = None

    def rehearse(self, head: Sequence[str]) -> None:
        """Load the draft with any laws and any cycle, so that its formulas can be tried in its own names."""
        lines = [*head, "[variables]", *self.variables("exponential(mean=1)"), "[definitions]"]
        cycle = ["[cycle]", f'length = "{self.names.policy.replace(",", "+")}"', 'cost = "1"']
        with suppress(StudyError):
            self.study = study_from_text("\n".join([*lines, *self.definitions(), *cycle]))

    def parameters(self) -> Iterator[str]:
        for name in self.names.parameters:
            counts = name in self.paper.lexicon.counts | INDICES and name not in self.paper.example
            domain = COUNTING if counts else self.paper.domains.get(name, POSITIVE)
            value = f", value = {_value(self.paper.example[name])}" if name in self.paper.example else ""
            note = "  # no value is printed" * (bool(self.paper.example) and not value)
            yield f'{name} = {{ domain = "{domain}"{value}{", integer = true" * counts} }}{note}'

    def variables(self, law: str = "") -> Iterator[str]:
        yield '# For example: X = "geometric(general(mean=lambda), ratio=a)"'
        for name in sorted(self.names.random):
            key = variable_key(name)
            entry = f'"{law}"' if key == name else f'{{ law = "{law}", latex = {_quoted(name)} }}'
            if NAME.fullmatch(key):
                yield f"{key} = {entry}" if law else f"# {key} = {entry}"

    def definitions(self) -> Iterator[str]:
        for name, body in self.names.means.items():
            yield f'"{name.name}(n)" = "{body}"'
        for name, body in self.names.usual.items():
            argument = "n" if "[n]" in body else "t"
            yield f'"{name.name}({argument})" = "{body}"  # its usual meaning: confirm it'
        for name, version in self.defined.items():
            assert version.member
            key, body = spelt(self.study, [version.member], version.arguments)
            head, about = plain(name.applied(*version.arguments)), _quoted(version.where)
            entry = (
                f"{{ about = {about}, latex = {_quoted(body)} }}"
                if key == "latex"
                else f'"{body}"  # {about}'
            )
            yield f'"{head}" = {entry}'

    def gaps(self) -> Iterator[str]:
        sides = (m for equality in self.shown for m in equality.members if is_plain(m))
        heads = {head for side in sides for head in self.names.gaps(side.expr)}
        for head in sorted(head for head in heads if NAME.fullmatch(head.split("(")[0])):
            yield f'# "{head}" = ""  # no usable formula was found'

    def _opening(self, label: str, position: int) -> list[str]:
        place = str(self.source.place(position))
        name = label if label and label not in self.labels else f"{label}, {place}".strip(", ")
        while name in self.labels:
            name += "+"
        self.labels.add(name)
        return ["[[claims]]", f"id = {_quoted(name)}", *[f"about = {_quoted(place)}"] * (place not in name)]

    def cost_rate(self) -> Iterator[list[str]]:
        """Yield a claim that holds the paper's cost rate against the model, if it is not called C."""
        for equality in self.shown if self.rate not in self.names.used else ():
            head = named(equality.readable[0]) if equality.readable else None
            if head and head[0] in self.defined and ",".join(map(str, head[1])) == self.names.policy:
                if re.search("cost (rate|per unit)|average cost", equality.chain.lead):
                    says = f"{plain(equality.readable[0])} = C({self.names.policy})"
                    yield [*self._opening("cost rate", equality.chain.start), f'says = "{says}"']
                return

    def claims(self) -> Iterator[list[str]]:
        """Yield a claim for the sides of each chain that the study can read, and one for each other side."""
        for equality in self.shown:
            members = [m for m in equality.members if not m.side.is_blank and not m.is_in_words]
            plain_ones = [m for m in members if is_plain(m)]
            closed = [member for member in plain_ones if not self.names.gaps(member.expr)]
            label = next((m.side.label for m in reversed(equality.members) if m.side.label), "")
            main = closed if len(closed) > 1 else plain_ones
            if len(main) > 2 or (len(main) == 2 and not self._is_definition(*main)):
                yield self._claim(label, equality, main)
            for member in members:
                if not any(member is own for own in plain_ones):
                    reason = member.problem or "it has a part that nstar cannot compute"
                    opening = self._opening(f"{label} unread side".strip(), member.side.position)
                    yield [*opening, f"latex = {_quoted(member.side.text)}", f"unchecked = {_quoted(reason)}"]
                elif not any(member is own for own in main):
                    yield self._claim(f"{label} other side".strip(), equality, [main[0], member])

    def _is_definition(self, name: Member, body: Member) -> bool:
        head = named(name.expr)
        is_mean = head and head[0] in self.names.means and isinstance(body.expr, Expect)
        return bool(is_mean) or any(body is version.member for version in self.defined.values())

    def _claim(self, label: str, equality: Equality, sides: Sequence[Member]) -> list[str]:
        key, text = spelt(self.study, sides)
        lines = [*self._opening(label, sides[0].side.position), f"{key} = {_quoted(text)}"]
        starts = (f"{index} >= {first}" for index, first in equality.least.items() if first > 1)
        if where := " and ".join(start for start in starts if start.split()[0] in INDICES):
            lines.append(f'where = "{where}"')
        gaps = dict.fromkeys(head for side in sides for head in self.names.gaps(side.expr))
        doubt = f"define {', '.join(gaps)}, and remove this line" if gaps else self._doubt(equality)
        return lines + [f"unchecked = {_quoted(doubt)}"] * bool(doubt)

    def _doubt(self, equality: Equality) -> str:
        """Return why the equality may be no identity, or "". An audit would take it for one."""
        head, about = named(equality.readable[0]), quantities(*equality.readable)
        if equality.restriction and not (head and head[0].moment) and not equality.defines:
            return f"it may be a condition or a special case ('{equality.restriction}'){_UNLESS}"
        if (doubt := self.paper.doubts.get(equality)) and not (head and head[0].moment):
            return f"{doubt}{_UNLESS}"
        for name in sorted(about - {*self.defined}):
            parts = [
                quantities(v.body)
                for v in self.names.formulas.get(name, ())
                if not name.arity and not name.moment
            ]
            if any(own <= about for own in parts):
                return f"it rests on a formula for {name}, which is not among the definitions"
        if not (
            head
            or about & {*self.defined, *self.names.usual, self.rate}
            or any(q.moment for q in about)
            or self._has_sums(equality)
        ):
            return f"it may be a relation between parameters, and no identity{_UNLESS}"
        return ""

    def _has_sums(self, equality: Equality) -> bool:
        return len(equality.members) > 2 or any(
            r"\sum" in m.side.text or r"\int" in m.side.text for m in equality.members
        )

    def table(self, column: Column) -> list[str]:
        expr = self.paper.lexicon.read(Side("", column.position, True, column.heading)).expr
        lines = self._opening(f"table of {column.heading}", column.position)
        rows = ", ".join(f'"{key}" = "{value}"' for key, value in dict(column.rows).items())
        found = named(expr) if isinstance(expr, Call) else None
        if not found or found[0] not in {*self.defined, self.rate} or [*map(str, found[1])] != [column.key]:
            reason = "say under 'table' what it tabulates, restore its rows, and remove this line"
            return [*lines, f"unchecked = {_quoted(reason)}", '# table = ""', f"# rows = {{ {rows} }}"]
        lines.append(f'table = "{plain(found[0].applied(*found[1]))}"')
        before = [example.values for example in self.examples if example.position < column.position]
        changed = {
            name: value
            for name, value in (before[-1] if before else {}).items()
            if self.paper.example.get(name, value) != value
            and name in self.names.parameters
            and value in self.paper.domains.get(name, POSITIVE)
        }
        if changed:
            lines.append(f"given = {{ {', '.join(f'{name} = {_value(v)}' for name, v in changed.items())} }}")
        return [*lines, f"rows = {{ {rows} }}"]
