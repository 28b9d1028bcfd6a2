"""The formulas that a manuscript does not print, but that follow from its laws and its notation."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.nodes import Call, Draw
from derive.expressions.trees import substitute
from verify.scanning.manuscript.chains import Chain
from verify.scanning.meaning import conventions
from verify.scanning.meaning.atoms import about, head_of, heads_in, is_mean, names_in, nodes_in, outside_means
from verify.scanning.meaning.equalities import Equality
from verify.scanning.meaning.fitting import is_negative, settled, within_support
from verify.scanning.meaning.laws import Form, X
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.meaning.statements import Statement
from verify.scanning.meaning.variables import Shape, Variables, letters_of, like_terms, shape_of
from verify.scanning.meaning.versions import Version
from verify.workers import LOG


class Supplies:
    """Works out such formulas when they are asked for. `stated` gives the text's own for a name."""

    def __init__(self, variables: Variables, stated: Callable[[Quantity, Chain], list[Version]]) -> None:
        self.variables, self.stated = variables, stated
        self._means: dict[Quantity, Expr] = {}
        self._names: dict[int, frozenset[str]] = {}
        """The names in each block of formulas, by its start."""
        self._printed: dict[int, dict[Expr, None]] = {}
        """The means in each block."""

    def note(self, equality: Equality) -> None:
        """Take note of the names and the means that an equality has."""
        start = equality.chain.start
        self._names[start] = self._names.get(start, frozenset()).union(*map(names_in, equality.readable))
        for side in equality.readable:
            self._note_means(side)
            self._printed.setdefault(start, {}).update(dict.fromkeys(filter(is_mean, heads_in(side))))

    def _note_means(self, expr: Expr) -> None:
        """Keep an instance of each mean in the expression, since its quantity has only its printed form."""
        for mean in heads_in(expr):
            if is_mean(mean) and (head := head_of(mean)):
                self._means.setdefault(head[0], mean)

    def _shape(self, quantity: Quantity) -> Shape | None:
        if quantity.moment != "mean":
            return shape_of(quantity.applied(*letters_of(quantity))) if quantity.moment else None
        return shape_of(self._means[quantity]) if quantity in self._means else None

    def _in_force(self, name: Expr, chain: Chain) -> list[Version]:
        head = head_of(name)
        return [v for v in (self.stated(head[0], chain) if head else ()) if v.reach > chain.start]

    def by_law(self, quantity: Quantity, chain: Chain) -> list[Version]:
        """Return the formulas that a mean has by what the text says of its variable.

        All are loose: the words are read by patterns, and the text may go on to change the law.
        """
        return _unless_faulty(self._by_law(quantity, chain))

    def by_notation(self, quantity: Quantity, chain: Chain) -> list[Version]:
        """Return what the notation alone suggests, and what follows from the formulas for a name's kin."""
        return _unless_faulty(self._by_notation(quantity, chain))

    def _by_law(self, quantity: Quantity, chain: Chain) -> Iterator[Version]:
        if (shape := self._shape(quantity)) is None:
            return
        yield from self.variables.versions(shape, chain, partial(self._fitting, quantity, shape, chain))
        if (since := self.variables.alike_since(shape, chain)) is not None:
            yield from self._of_like_terms(quantity, shape, chain, since)

    def _fitting(
        self,
        quantity: Quantity,
        shape: Shape,
        chain: Chain,
        statement: Statement,
        values: Mapping[Symbol, Expr],
    ) -> Sequence[Form]:
        """Return the statement's laws that serve for this mean, at each argument that it has in the block."""
        means = self._printed.get(chain.start, {})
        printed = [head[1] for head in map(head_of, means) if head and head[0] == quantity]
        uses = [dict(zip(shape.letters, arguments, strict=True)) for arguments in printed]
        terms = (term for mean in means for term in nodes_in(mean, Call, Draw))
        fixed = [
            *(argument for term in terms if term.name == shape.variable.name for argument in term.args[1:]),
            *(argument for arguments in printed for argument in arguments),
            *(value for _, parameters in statement.forms for value in parameters.values()),
        ]
        names = frozenset[str]().union(*map(outside_means, fixed))
        if any(self.variables.is_random(name, chain, statement.start) for name in names):
            return ()
        times = (substitute(value, use) for use in uses for value in values.values())
        if statement.is_process and any(map(is_negative, times)):
            return ()
        if not statement.is_named:
            return statement.forms
        asked = [substitute(shape.summary.args[0], use, as_written=True) for use in uses]
        forms = (within_support(form, asked) for form in self._settled(statement, chain))
        return [form for form in forms if form]

    def _settled(self, statement: Statement, chain: Chain) -> Sequence[Form]:
        """Return the laws that may be meant, given the formulas between the statement and the chain."""

        def given(name: Expr) -> list[Expr]:
            return [
                substitute(version.body, dict.fromkeys(version.arguments[-1:], X))
                for version in self._in_force(name, chain)
                if statement.start < version.start < chain.start
            ]

        return settled(
            statement.forms, Symbol("X") if statement.variable is None else statement.variable, given
        )

    def _of_like_terms(self, quantity: Quantity, shape: Shape, chain: Chain, since: int) -> Iterator[Version]:
        """Yield the formulas that the text gives for the same mean of X or X_1, as those for any X_i."""
        section = self.variables.outline.section
        for variable in like_terms(shape.variable):
            mean = substitute(shape.summary, {X: variable}, as_written=True)
            other, arguments = head_of(mean) or (quantity, ())
            near = (v for v in self._in_force(mean, chain) if section(v.start) >= section(since))
            for version in islice(near, 2):
                values = dict(zip(version.arguments, arguments, strict=True))
                gates = (substitute(gate, values, as_written=True) for gate in version.range)
                own = tuple(gate for gate in gates if names_in(gate))
                if other != quantity or len(own) < len(version.range):
                    body = substitute(version.body, values, as_written=True)
                    yield replace(
                        version, head=shape.head, arguments=shape.letters, body=body, range=own, is_loose=True
                    )

    def _by_notation(self, quantity: Quantity, chain: Chain) -> Iterator[Version]:
        section = self.variables.outline.section

        def is_given(name: Expr) -> bool:
            return bool(self._in_force(name, chain))

        def is_near(name: Expr) -> bool:
            general = (v for v in self._in_force(name, chain) if not (v.is_particular or v.is_reversed))
            return any(section(v.start) == section(chain.start) and v.quantity != quantity for v in general)

        letters, usual, loose = letters_of(quantity), list[Expr](), list[Expr]()
        beside = self._names.get(chain.start, frozenset())
        if shape := self._shape(quantity):
            head, loose = shape.head, [*conventions.by_kin(shape, is_near, beside)]
        elif quantity.moment or quantity.is_draw:
            return
        else:
            head, usual = quantity.applied(*letters), [*conventions.usual(quantity, letters, is_given)]
            loose = [*conventions.in_the_field(quantity, letters, is_near, beside)]
        loose += conventions.mean_life(quantity, is_near, beside)
        if quantity.arity == 1 and not quantity.moment:
            letter, _, name = quantity.name.partition("_")
            given: list[Form] = (
                [(law, {}) for law in conventions.laws_given(Symbol(name), is_near)] if name else []
            )
            statement = self.variables.law_of(name, chain)
            for law, values in [*(self._settled(statement, chain) if statement else ()), *given]:
                bodies = conventions.of_law(letter, law, letters[0])
                loose += (substitute(body, values, as_written=True) for body in bodies)
        for body in dict.fromkeys([*usual, *loose]):
            if quantity not in about(body):
                self._note_means(body)
                yield Version(
                    head, letters, body, start=chain.start * (body not in usual), is_loose=body not in usual
                )


def _unless_faulty(versions: Iterable[Version]) -> list[Version]:
    """Return them, or none if working them out raises an error. The step is then judged without them."""
    try:
        return [*versions]
    except (StudyError, RecursionError):
        LOG.debug("a supplied formula is too large")
    except Exception:  # noqa: BLE001 - every step that has the name, or a premise with it, would be lost
        LOG.exception("internal error in a supplied formula")
    return []
