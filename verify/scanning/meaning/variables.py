"""The formulas that follow for a mean or a probability from what the text says of its variable."""

import re
from bisect import bisect_left, insort
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import sympy as sp
from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.nodes import Draw, Relation
from derive.expressions.trees import canonical, negated, rewrite, substitute, walk, written
from verify.scanning.document import Document
from verify.scanning.manuscript.chains import Chain
from verify.scanning.meaning.atoms import about, candidates_in, head_of, is_mean, names_in, weight
from verify.scanning.meaning.laws import Form, Law, X, summary_under
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.meaning.reach import Outline
from verify.scanning.meaning.statements import Statement, statements_of
from verify.scanning.meaning.versions import Version

_LOOKED_AT, _HEAVIEST = 12, 30


class Shape(NamedTuple):
    """A mean that is about one random variable."""

    head: Expr
    """The mean, with a letter for each of its arguments."""
    letters: tuple[Expr, ...]
    variable: Expr
    summary: Expr
    """The same with `X` for the variable."""
    since: Expr | None = None
    """The time s, if the variable is the increment N(t) - N(s)."""


Fitting = Callable[[Statement, Mapping[Symbol, Expr]], Sequence[Form]]
"""Gives those of a statement's laws that may be used, with these values for its letters."""


def letters_of(quantity: Quantity) -> tuple[Expr, ...]:
    """Return a letter for each of its arguments."""
    return tuple(Symbol(f"x_{at}") for at in range(quantity.arity))


@lru_cache(maxsize=10_000)
def shape_of(mean: Expr) -> Shape | None:
    """Return the shape of a mean or a variance, if it is about one variable or one increment."""
    head = head_of(mean)
    if not head or not isinstance(mean, nodes.Expect | nodes.Variance) or weight(mean) > _HEAVIEST:
        return None
    if any(isinstance(node, nodes.Binder) for node in walk(mean)):
        return None
    letters = letters_of(head[0])
    waiting = dict(zip(letters, head[1], strict=True))

    def rule(node: Expr) -> Expr | None:
        letter = next((letter for letter, argument in waiting.items() if argument == node), None)
        waiting.pop(letter, None)
        return letter

    general = rewrite(mean, rule, as_written=True)
    if head_of(general) != (head[0], letters):
        return None
    names = names_in(general) - {*map(str, letters)}
    found = [*dict.fromkeys(n for n in walk(general) if getattr(n, "name", "") in names and head_of(n))]
    if len(names) != 1 or not 0 < len(found) < 3 or names != names & candidates_in(general):
        return None
    if found[1:] and not (found[0].args[1:] and found[1].args[1:]):
        return None
    whole = written(sp.Add, found[0], negated(found[1])) if found[1:] else found[0]
    summary = rewrite(general, {whole: X}.get, as_written=True)
    if names & names_in(summary) or any(map(is_mean, walk(summary.args[0]))):
        return None
    return Shape(general, letters, found[0], summary, found[1].args[-1] if found[1:] else None)


def _family(variable: Expr | str) -> str:
    """Return X for the plain names X_1 and X_i, and N for N(s, t]."""
    return re.sub(r"_[ijkn0-9]$|[(\[][)\]]$", "", variable if isinstance(variable, str) else variable.name)


def like_terms(variable: Expr) -> list[Expr]:
    """Return X and X_1 for a variable X_i, in each way that they may have been read."""
    name = _family(variable)
    return [Symbol(name), Draw(name, sp.S.One), Symbol(f"{name}_1"), Symbol(f"{name}_i")]


class Variables:
    """The statements about each random variable, in the order of the text."""

    def __init__(self, document: Document, outline: Outline) -> None:
        self.source, self.outline = document.source, outline
        self.statements: dict[str, list[Statement]] = {}
        """Under "" are those that name a law."""
        self._introductions: dict[str, list[int]] = {}
        self._random: dict[str, list[int]] = {}
        """Where each letter is spoken of as a random variable."""
        for statement in statements_of(document, outline.stops):
            self._add(statement)

    def _add(self, statement: Statement) -> None:
        keys = [] if statement.variable is None else [_family(statement.variable)]
        for key in keys * statement.is_random:
            insort(self._random.setdefault(key, []), statement.start)
        if statement.is_mention:
            return
        parameters = (value for _, values in statement.forms[:1] for value in values.values())
        for name in {*keys}.union(*map(names_in, parameters)):
            insort(self._introductions.setdefault(name, []), statement.start)
        for key in [*keys, *[""] * bool(statement.is_named and statement.forms and not statement.is_process)]:
            insort(self.statements.setdefault(key, []), statement, key=lambda own: own.start)

    def in_force(self, name: str, chain: Chain) -> Iterator[Statement]:
        """Yield those of the last section that has any, from the end of the chain's sentence backwards."""
        own, outline, section = self.statements.get(name, []), self.outline, None
        at = bisect_left(own, chain.end, key=lambda statement: statement.start)
        after = [s for s in own[at : at + 2] if outline.is_one_sentence(chain.end, s.start)]
        for statement in (*after, *reversed(own[max(at - _LOOKED_AT, 0) : at])):
            if outline.reach(statement.start) > chain.start:
                if section not in (None, outline.section(statement.start)):
                    return
                section = outline.section(statement.start)
                yield statement

    def is_random(self, name: str, chain: Chain, since: int) -> bool:
        """Whether the letter is called random before the chain, in the section of `since` or a later one."""
        own, outline = self._random.get(_family(name), []), self.outline
        at = bisect_left(own, max(chain.end, since + 1))
        return any(
            outline.reach(start) > chain.start and outline.section(start) >= outline.section(since)
            for start in own[max(at - _LOOKED_AT, 0) : at]
        )

    def alike_since(self, shape: Shape, chain: Chain) -> int | None:
        """Return where the text last speaks of the variable, if it says there that its terms are alike."""
        statement = next(self.in_force(_family(shape.variable), chain), None)
        is_term = shape.since is None and len(shape.variable.args) < 3
        return statement.start if statement and statement.is_alike and is_term else None

    def introduced(self, name: str, chain: Chain) -> int:
        """Return where the letter was last brought in as a variable or as the parameter of a law, or 0."""
        own = self._introductions.get(name, [])
        at = bisect_left(own, chain.start)
        return next(
            (
                start
                for start in own[max(at - _LOOKED_AT, 0) : at][::-1]
                if self.outline.reach(start) > chain.start
            ),
            0,
        )

    def law_of(self, name: str, chain: Chain) -> Statement | None:
        """Return the statement in force for a plain variable; for "", the last in this section."""
        statement = next(self.in_force(name, chain), None)
        if statement is None or statement.is_process:
            return None
        is_near = self.outline.section(statement.start) == self.outline.section(chain.start)
        return statement if name or is_near else None

    def versions(self, shape: Shape, chain: Chain, fitting: Fitting) -> list[Version]:
        """Return the formulas for the mean under each law that the latest statement may mean.

        Statements about single terms, as X_1 and X_2 are, each give theirs.
        """
        found: list[Version] = []
        for statement in self.in_force(_family(shape.variable), chain):
            if (bound := _bound(statement, shape)) is None:
                continue
            values, gates = bound
            if gates and any(version.range[: len(gates)] == gates for version in found):
                continue
            own = [*self._under(replace(statement, forms=fitting(statement, values)), shape, values, gates)]
            found += own
            is_partial = statement.is_alike or (statement.forms and not statement.is_named)
            if not gates and (own or not is_partial):
                break
        return found

    def _under(
        self, statement: Statement, shape: Shape, values: Mapping[Symbol, Expr], gates: tuple[Expr, ...]
    ) -> Iterator[Version]:
        cases = [(shape.summary, gates)]
        if (
            (term := shape.summary.args[0]).is_Pow
            and term.exp in shape.letters
            and X in term.base.free_symbols
        ):
            square = substitute(shape.summary, {term.exp: 2}, as_written=True)
            cases.insert(0, (square, (*gates, Relation(term.exp, "=", sp.S(2)))))
        where, quantity = str(self.source.place(statement.start)), head_of(shape.head)
        for summary, range_ in cases:
            bodies: dict[Expr, Expr] = {}
            for law, parameters in statement.forms:
                with suppress(StudyError):
                    if (body := summary_under(law, summary)) is not None:
                        body = substitute(
                            substitute(body, parameters, as_written=True), values, as_written=True
                        )
                        bodies.setdefault(canonical(body), body)
            for body in bodies.values():
                # "With mean E(X)" says nothing.
                if quantity and quantity[0] not in about(body) and shape.variable.name not in names_in(body):
                    version = Version(shape.head, shape.letters, body, range_, where, start=statement.start)
                    yield replace(version, reach=self.outline.reach(statement.start), is_loose=True)


def _bound(statement: Statement, shape: Shape) -> tuple[dict[Symbol, Expr], tuple[Expr, ...]] | None:
    """Return what to put for the statement's letters, and the range it covers; None if it does not apply."""
    assert statement.variable is not None
    stated, asked = statement.variable.args[1:], shape.variable.args[1:]
    since = shape.since
    if shape.variable.name[-1] in ")]" and len(asked) > 1:
        since, asked = asked[-2], (*asked[:-2], asked[-1])
    if since is not None:
        if not statement.is_process:
            return None
        asked = (*asked[:-1], written(sp.Add, asked[-1], negated(since)))
    used = frozenset[str]().union(*(names_in(part) for form in statement.forms for part in _parts(*form)))
    is_general = statement.is_alike or (
        (stated or statement.variable.name[-2:] in ("_i", "_j", "_k", "_n"))
        and all(argument.is_Symbol for argument in stated)
    )
    index = asked[0] if asked else sp.S(int(last)) if (last := shape.variable.name[-1]).isdigit() else None
    limits = [] if index is None else [Relation(index, op, sp.S(end)) for op, end in statement.bounds]
    if not asked and any(not nodes.COMPARISONS[op](a, b) for limit in limits for a, op, b in limit.links):
        return None
    limits = limits if asked else []
    if is_general and not statement.is_process and not used & {*map(str, stated)} and len(asked) < 2:
        return {}, tuple(limits)
    if len(stated) != len(asked) or (statement.variable.name != shape.variable.name and since is None):
        return None
    pairs = [*zip(stated, asked, strict=True)]
    gates = (*(Relation(b, "=", a) for a, b in pairs if not a.is_Symbol), *limits)
    return {a: b for a, b in pairs if a.is_Symbol}, gates


def _parts(law: Law, parameters: Mapping[Symbol, Expr]) -> list[Expr]:
    own = (law.density, law.survival, law.mean, law.variance)
    return [*parameters.values()] or [part for part in own if part is not None]
