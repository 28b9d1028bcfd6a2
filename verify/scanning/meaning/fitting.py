"""Which of the laws that a statement may mean fit the text's own formulas, and the arguments of a step."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import sympy as sp
from sympy import Expr

from derive.expressions.nodes import MIRRORED, Call, Expect, Indicator, Relation, Variance
from derive.expressions.trees import canonical, substitute
from verify.scanning.meaning.atoms import heads_in, nodes_in
from verify.scanning.meaning.laws import Form, Law, X, complement, summary_under

_AT = sp.Symbol("x_0")


def is_negative(expr: Expr, *, or_zero: bool = False) -> bool:
    """Whether it is so for all positive values of its letters."""
    if heads_in(expr):
        return False
    value = sp.posify(canonical(expr))[0]
    return bool(value.is_extended_nonpositive if or_zero else value.is_extended_negative)


def settled(forms: Sequence[Form], variable: Expr, given: Callable[[Expr], list[Expr]]) -> Sequence[Form]:
    """Return the forms that most of the text's formulas bear out. `given` has those for a name, in `X`."""

    def support(form: Form) -> int:
        return sum(
            canonical(body) == canonical(substitute(formula, form[1]))
            for name, formula in _formulas(form[0], variable)
            if formula is not None
            for body in given(name)
        )

    counts = [*map(support, forms)] if forms[1:] else [0] * len(forms)
    return [form for form, count in zip(forms, counts, strict=True) if count == max(counts)]


def _formulas(law: Law, variable: Expr) -> Iterator[tuple[Expr, Expr | None]]:
    """Yield the names by which a text shows what it means by a law, each with its formula under this one."""
    yield from ((Expect(variable), law.mean), (Variance(variable), law.variance))
    for operator in (">", ">=", "<", "<=", "="):
        chance = summary_under(law, Expect(Indicator(Relation(X, operator, _AT))))
        name = Expect(Indicator(Relation(variable, operator, X)))
        yield name, None if chance is None else substitute(chance, {_AT: X}, as_written=True)
    for label in ("", f"_{variable.name}"):
        yield Call(f"f{label}", X), law.density
        yield Call(f"Fbar{label}", X), law.survival
        yield Call(f"F{label}", X), None if law.survival is None else complement(law.survival)


def within_support(form: Form, terms: Iterable[Expr]) -> Form | None:
    """Return the form that is right for the means of these formulas in `X`; None if there is none.

    A law's plain formulas serve unless a value is plainly outside its support, as 2 is for U(0, 1).
    """
    law, parameters = form
    low, high, pole = (substitute(end, parameters) for end in (law.low, law.high, law.pole))
    is_outside = False
    for term in terms:
        argument = law.argument_for(canonical(term))
        if argument is not None and is_negative(pole - argument, or_zero=True):
            return None
        for event in nodes_in(term, Relation):
            links = [
                (MIRRORED.get(op, op), a) if b == X else (op, b) for a, op, b in event.links if X in (a, b)
            ]
            ends = {op[0]: canonical(end) for op, end in links}
            if {"<", ">"} <= {*ends} and is_negative(ends["<"] - ends[">"]):
                return None
            if law.is_discrete and any(not end.as_content_primitive()[0].is_Integer for end in ends.values()):
                return None
            is_outside |= any(is_negative(end - low) or is_negative(high - end) for end in ends.values())
    return (law.everywhere(), parameters) if is_outside else form
