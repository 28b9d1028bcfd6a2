"""A study file with all that a manuscript prints. Only its assumptions are left to be filled in."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from sympy import Expr

from derive.characters.decoding import UNREADABLE
from derive.expressions.domains import COUNTING, POSITIVE
from derive.expressions.nodes import Call
from derive.expressions.plain_printer import plain
from derive.typesetting.latex_names import spelling_of
from verify.numeric.reals import decimal
from verify.scanning.judging.step import Manuscript
from verify.scanning.manuscript.clauses import Side
from verify.scanning.manuscript.source import Source
from verify.scanning.manuscript.tables import Column, columns_of
from verify.scanning.meaning.equalities import Equality
from verify.scanning.meaning.ledger import Version
from verify.scanning.meaning.quantities import Quantity, named, obstacle, quantities
from verify.scanning.meaning.values import Example

_NAME = re.compile("[A-Za-z][A-Za-z0-9_]*")
_UNLESS = "; if not, remove this line"
_OPENING = """\
# Drafted by nstar scan. Before other commands will take it:
#   1. give each random variable its law under [variables];
#   2. fill in [cycle], and remove the # before its three lines;
#   3. confirm the policy, and each parameter's domain.
# Formulas are as printed. C stands for the cost rate that nstar derives from the cycle.
format = 1"""
_CYCLE = """\
# [cycle]
# length = "sum(X[n], n, 1, N) + sum(Y[n], n, 1, N-1)"
# cost = "c*sum(Y[n], n, 1, N-1) + R - r*sum(X[n], n, 1, N)\""""


def _quoted(text: str) -> str:
    """Return the text as a TOML string on one line."""
    line = "".join(c if c.isprintable() and c != UNREADABLE else "?" for c in " ".join(text.split()))
    return json.dumps(line, ensure_ascii=False) if "'" in line else f"'{line}'"


def _value(number: Expr) -> str:
    short = number.q != 1 and 10**12 % number.q == 0 and abs(number) < 10**12
    return (
        decimal(number) if short else str(number) if number.q == 1 and abs(number) < 10**18 else f'"{number}"'
    )


def _latex(side: Side) -> str:
    return re.sub(r"(?<!\\right)[.,]\s*$", "", side.text.strip())


def draft_of(path: Path, source: Source, paper: Manuscript, examples: Sequence[Example]) -> str:
    """Return the text of a study file with the manuscript's parameters, definitions, claims and tables."""
    drafter = _Drafter(source, paper, examples)
    sections = [
        [_OPENING, f"title = {_quoted(path.stem)}", f'policy = "{drafter.policy}"'],
        ["[parameters]", *drafter.parameters()],
        ["[variables]", *drafter.variables()],
        [_CYCLE],
        ["[definitions]", *drafter.definitions()],
        ["[notation]", *drafter.notation()],
        *drafter.cost_rate(),
        *drafter.claims(),
        *map(drafter.table, columns_of(source)),
    ]
    return "\n\n".join("\n".join(section) for section in sections) + "\n"


class _Drafter:
    def __init__(self, source: Source, paper: Manuscript, examples: Sequence[Example]) -> None:
        self.source, self.paper, self.examples = source, paper, examples
        self.shown = [e for e in paper.equalities if e.displayed and not (e.value or e.chain.conditional)]
        self.used = quantities(*(side for equality in self.shown for side in equality.readable))
        self.random = {q.name for q in self.used if q.is_draw or (q.moment and not q.arity)}
        self.formulas: dict[Quantity, list[Version]] = {}
        for versions in (paper.last_versions,):
            for name, own in versions.items():
                known = self.formulas.setdefault(name, [])
                known += [v for v in reversed(own) if not any(v.member is k.member for k in known)]
        firsts = (equality.members[0].expr for equality in self.shown)
        heads = [{*map(str, first.arguments)} for first in firsts if isinstance(first, Call)]
        timed, counted = (any(letter in head for head in heads) for letter in "TN")
        self.policy: str = "T,N" if {"T", "N"} in heads else "T" if timed and not counted else "N"
        self.rate = Quantity("C", len(self.policy.split(",")))
        self.defined = self._chosen()
        self.declared = self._declared()
        self.labels: set[str] = set()

    def _chosen(self) -> dict[Quantity, Version]:
        """For each name, its first formula that needs only parameters, means and names chosen before."""
        chosen: dict[Quantity, Version] = {}

        def serves(version: Version, explicit: bool) -> bool:
            needs = quantities(version.body)
            known = all(
                q in chosen or (q.is_draw and not explicit) or not (q.arity or q.moment or q in wanted)
                for q in needs
            )
            return known and not (explicit and obstacle(version.body))

        wanted = [
            q
            for q, own in self.formulas.items()
            if own
            and _NAME.fullmatch(q.name)
            and not (q.is_draw or q.moment or q == self.rate)
            and q in self.used
            and (q.arity or q.name not in {*self.paper.example, *self.random, "T"})
            and all(_NAME.fullmatch(argument.name) for argument in own[0].arguments)
        ]
        for explicit in (True, True, False, False, False):
            for name in wanted:
                version = next((v for v in self.formulas[name] if serves(v, explicit)), None)
                if version and not any(q.name == name.name for q in chosen):
                    chosen[name] = version
        return chosen

    def _symbols(self, found: frozenset[Quantity]) -> list[str]:
        taken = {
            *self.paper.lexicon.indices,
            "T",
            "oo",
            "and",
            *self.random,
            *(q.name for q in self.defined if not q.arity),
        }
        names = (q.name for q in sorted(found) if not (q.arity or q.moment))
        return [name for name in names if name not in taken and _NAME.fullmatch(name)]

    def _declared(self) -> list[str]:
        """Return the parameters to declare. A symbol with no value and no part in the results is left out."""
        results = [*self.defined.values(), *self.formulas.get(self.rate, ())]
        needed = [n for v in results for n in self._symbols(quantities(v.body) - quantities(*v.arguments))]
        valued = [name for name in self.paper.example if name not in {*self.random, "T", "oo", "and"}]
        return list(dict.fromkeys([*valued, *needed, *(() if valued else self._symbols(self.used))]))

    def parameters(self) -> Iterator[str]:
        for name in dict.fromkeys([*self.declared, *self._symbols(self.used)]):
            counts = name in self.paper.lexicon.counts and name not in self.paper.example
            domain = COUNTING if counts else self.paper.domains.get(name, POSITIVE)
            value = f", value = {_value(self.paper.example[name])}" if name in self.paper.example else ""
            line = f'{name} = {{ domain = "{domain}"{value}{", integer = true" * counts} }}'
            yield line if name in self.declared else f"# {line}  # no value is printed: is it a parameter?"

    def variables(self) -> Iterator[str]:
        yield '# For example: X = "geometric(general(mean=lambda), ratio=a)"'
        for name in sorted(self.random):
            key = re.sub(r"\W", "", name)
            if key and key.isascii():
                yield f'# {key} = ""' if key == name else f'# {key} = {{ law = "", latex = {_quoted(name)} }}'

    def definitions(self) -> Iterator[str]:
        for name, version in self.defined.items():
            head = plain(name.applied(*version.arguments))
            about = _quoted(version.where)
            body = _quoted(_latex(version.member.side) if version.member else "")
            yield f'"{head}" = {{ about = {about}, latex = {body} }}'

    def notation(self) -> Iterator[str]:
        for name in sorted(self.used - {*self.defined, self.rate}):
            if name.arity == 1 and not (name.is_draw or name.moment) and _NAME.fullmatch(name.name):
                yield f"# No usable definition of {spelling_of(name.name)} was found."
        yield r"# For example: '\lambda_n' = " + '"E(X[n])"'

    def _opening(self, label: str, position: int) -> list[str]:
        place = str(self.source.place(position))
        name = label if label and label not in self.labels else f"{label}, {place}".strip(", ")
        while name in self.labels:
            name += "+"
        self.labels.add(name)
        return ["[[claims]]", f"id = {_quoted(name)}", *[f"about = {_quoted(place)}"] * (place not in name)]

    def cost_rate(self) -> Iterator[list[str]]:
        """Yield a claim that holds the paper's cost rate against the model, if it is not called C."""
        for equality in self.shown if self.rate not in self.used else ():
            head = named(equality.readable[0]) if equality.readable else None
            if head and head[0] in self.defined and ",".join(map(str, head[1])) == self.policy:
                if re.search("cost (rate|per unit)|average cost", equality.chain.lead):
                    says = f"{plain(equality.readable[0])} = C({self.policy})"
                    yield [*self._opening("cost rate", equality.chain.start), f'says = "{says}"']
                return

    def claims(self) -> Iterator[list[str]]:
        bodies = {id(version.member) for version in self.defined.values()}
        for equality in self.shown:
            members = [m for m in equality.members if not m.is_in_words and not m.side.is_blank]
            readable = [member for member in members if member.expr is not None]
            label = next((m.side.label for m in reversed(equality.members) if m.side.label), "")
            position = equality.members[0].side.position
            if len(readable) > 2 or (len(readable) == 2 and id(readable[1]) not in bodies):
                lines = [
                    *self._opening(label, position),
                    f"latex = {_quoted(' = '.join(_latex(m.side) for m in readable))}",
                ]
                if starts := [f"{index} >= {first}" for index, first in equality.least.items() if first > 1]:
                    lines.append(f'where = "{" and ".join(starts)}"')
                yield lines + [f"unchecked = {_quoted(doubt)}" for doubt in [self._doubt(equality)] if doubt]
            for member in (member for member in members if member.expr is None):
                yield [
                    *self._opening(f"{label} unread side".strip(), member.side.position),
                    f"latex = {_quoted(member.side.text)}",
                    f"unchecked = {_quoted(member.problem)}",
                ]

    def _doubt(self, equality: Equality) -> str:
        """Return why the equality may be no identity, or "". An audit would take it for one."""
        head, about = named(equality.readable[0]), quantities(*equality.readable)
        if equality.restriction and not (head and head[0].moment) and not equality.defines:
            return f"it may be a condition or a special case ('{equality.restriction}'){_UNLESS}"
        if (doubt := self.paper.doubts.get(equality)) and not (head and head[0].moment):
            return f"{doubt}{_UNLESS}"
        for name in sorted(about - {*self.defined}):
            parts = [
                quantities(v.body) for v in self.formulas.get(name, ()) if not name.arity and not name.moment
            ]
            if any(own <= about for own in parts):
                return f"it rests on a formula for {name}, which is not among the definitions"
        if not (
            head
            or about & {*self.defined, self.rate}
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
            and name in self.declared
            and value in self.paper.domains.get(name, POSITIVE)
        }
        if changed:
            lines.append(f"given = {{ {', '.join(f'{name} = {_value(v)}' for name, v in changed.items())} }}")
        return [*lines, f"rows = {{ {rows} }}"]
