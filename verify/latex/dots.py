r"""What the dots stand for in 1 + x + \dots + x^n, where the terms beside them show it.

A general term is proposed from what two shown terms have in common, or from the last one. It is taken only
if it gives back the terms on both sides of the dots, and no term of the same shape beside them breaks its
pattern.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from math import factorial
from typing import NamedTuple

import sympy as sp
from sympy import Add, Expr, Mul, Pow, Symbol

from derive.expressions import nodes
from derive.expressions.functions import Binomial, Gamma
from derive.expressions.size_guard import bounded_canonical
from derive.expressions.trees import canonical, fresh, negated, rewrite, substitute, walk, written

DOTS = r"\dots"
_SHOWN, _LARGEST = 6, 200
"""How many terms on each side are looked at, and how many parts each may have."""

_NAMES = (nodes.Call, nodes.Draw)
_General = Callable[[Expr], Expr]
"""The term at each place, counted from 0 for the last one before the dots."""


class Run(NamedTuple):
    """The terms that the dots stand for, with the shown ones that belong to them."""

    term: Expr
    index: Symbol
    low: Expr
    high: Expr
    before: int
    after: int
    """How many of the shown terms it takes in, on each side."""

    def under(self, head: type[Expr]) -> Expr:
        return head(self.term, self.index, self.low, self.high)


class _Pattern(NamedTuple):
    general: _General
    shift: Expr
    step: int
    """The index is shift + step * place, so that it reads as the author would write it."""
    is_evident: bool
    """Whether two terms are enough to show it, as they are when a subscript goes up by 1."""


def run_of(before: Sequence[Expr], after: Sequence[Expr]) -> Run | None:
    """Return the run that dots between these terms stand for, or None if no pattern is evident.

    With nothing after the dots, the run has no end.

    >>> x, n = sp.symbols("x n")
    >>> run_of([n, sp.S.One, x**2], [x ** (2 * n)]).under(nodes.Sum)
    sum(x^(2*k), k, 0, n)
    """
    before, after = before[-_SHOWN:], after[:_SHOWN]
    if not before or any(sum(1 for _ in walk(term)) > _LARGEST for term in (before[-1], *after[:1])):
        return None
    for term in (*before, *after):
        bounded_canonical(term)
    k = fresh("k", *before, *after)
    runs = (_fitted(pattern, before, after, k) for pattern in patterns(before, after))
    return max(filter(None, runs), key=lambda run: run.before + run.after, default=None)


def filled(terms: Sequence[Expr | None], head: type[Expr]) -> list[Expr] | None:
    """Return the terms with one `head` for each run, whose dots are None; or None if one is unclear."""
    done: list[Expr] = []
    rest = list(terms)
    while None in rest:
        at = rest.index(None)
        later = rest[at + 1 :]
        run = run_of(rest[:at], later[: later.index(None)] if None in later else later)
        if run is None or (later and not run.after):
            return None
        done += [*rest[: at - run.before], run.under(head)]
        rest = later[run.after :]
    return done + rest


def is_linear(expr: Expr, *, of_names: bool = False) -> bool:
    """Whether it is a whole number and whole multiples of letters; or, if so asked, of names such as N(t)."""
    if not isinstance(expr, Expr) or expr.has(Pow) or (expr.has(nodes.Node) and not of_names):
        return False
    split = (term.as_coeff_Mul() for term in Add.make_args(canonical(expr)))
    return all(
        m.is_Integer and (rest.is_Symbol or rest == 1 or isinstance(rest, _NAMES)) for m, rest in split
    )


def in_order(count: Expr) -> Expr:
    """Return a canonical count as an author would write it: n - k + 1."""
    terms = sorted(Add.make_args(count), key=lambda term: (term.is_Number, term.could_extract_minus_sign()))
    signed = [negated(-term) if term.could_extract_minus_sign() else term for term in terms]
    return written(Add, *signed) if len(terms) > 1 else count


def sign_and_size(term: Expr) -> tuple[int, Expr]:
    is_negated = term.is_Mul and len(term.args) == 2 and term.args[0] == -1
    return (-1, term.args[1]) if is_negated else (1, term)


def _shared(first: Expr, second: Expr, gaps: dict[Symbol, tuple[Expr, Expr]]) -> Expr | None:
    """Return the tree that both terms have, with a new symbol for each count in which they differ."""
    if first == second:
        return first
    alike = first.func is second.func and len(first.args) == len(second.args) > 0
    if is_linear(first) and is_linear(second, of_names=first.is_Integer):
        ends = canonical(first), canonical(second)
        if not alike or first.is_Add or (ends[1] - ends[0]).is_Integer:
            gaps[gap := sp.Dummy()] = ends
            return gap
    if second.is_Pow and first == second.base:
        return _shared(written(Pow, first, sp.S.One), second, gaps)
    if not alike:
        return None
    parts = [_shared(a, b, gaps) for a, b in zip(first.args, second.args, strict=True)]
    return None if None in parts else written(first.func, *parts)


def _direction(span: Expr) -> int | None:
    """Return 1 if a count that changes by this much goes up, -1 if it goes down, and None if unclear."""
    signs = {str(name): sp.sign(count) for name, count in span.as_coefficients_dict().items() if name != 1}
    largest = next((signs[name] for name in "Nn" if name in signs), None)
    found = {largest} if largest else set(signs.values()) or {sp.sign(span)}
    return int(found.pop()) if len(found) == 1 else None


def patterns(before: Sequence[Expr], after: Sequence[Expr]) -> Iterator[_Pattern]:
    sign, last = sign_and_size(before[-1])
    if len(before) > 1:
        other, previous = sign_and_size(before[-2])
        yield from _from_pair(previous, last, sign, alternates=other != sign, adjacent=True)
    if after:
        yield from _from_pair(last, sign_and_size(after[0])[1], sign, alternates=False, adjacent=False)
        yield from _from_last(before[-1], after[0])
    elif len(before) > 2 and (base := canonical(before[-2])) != 0:
        ratio = canonical(before[-1]) / base
        yield _Pattern(lambda k: written(Mul, before[-1], written(Pow, ratio, k)), sp.S.Zero, 1, False)


def _from_pair(
    first: Expr, second: Expr, sign: int, *, alternates: bool, adjacent: bool
) -> Iterator[_Pattern]:
    """Yield the pattern in which each count that differs between the two terms moves by a fixed step."""
    gaps: dict[Symbol, tuple[Expr, Expr]] = {}
    shape = _shared(first, second, gaps)
    steps = {gap: b - a if adjacent else _direction(b - a) for gap, (a, b) in gaps.items()}
    if shape is None or not gaps or not all(step and sp.S(step).is_Integer for step in steps.values()):
        return
    starts = {gap: ends[adjacent] for gap, ends in gaps.items()}

    def general(k: Expr) -> Expr:
        term = substitute(
            shape, {gap: in_order(starts[gap] + steps[gap] * k) for gap in gaps}, as_written=True
        )
        term = written(Mul, written(Pow, sp.S.NegativeOne, k), term) if alternates else term
        return negated(term) if sign < 0 else term

    named = {gap for node in walk(shape) if isinstance(node, _NAMES) for gap in node.atoms()}
    by_one = all(step in (1, -1) for step in steps.values())
    counts = not adjacent and all(start.is_Integer for start in starts.values())
    counters = ((starts[gap], step) for step in (1, -1) for gap in gaps if steps[gap] == step)
    yield _Pattern(
        general, *next(counters, (sp.S.Zero, 1)), by_one and (counts or not named.isdisjoint(gaps))
    )


def _from_last(previous: Expr, last: Expr) -> Iterator[_Pattern]:
    """Yield each pattern in which one letter of the last term counts up to its own value."""
    for letter in sorted(last.free_symbols - previous.free_symbols, key=str)[:4]:

        def at(value: Expr, letter: Symbol = letter) -> Expr:
            return substitute(last, {letter: value}, as_written=True)

        for start in map(sp.Integer, range(6)):
            if are_equal(at(start), previous):
                yield _Pattern(lambda k, at=at, start=start: at(k + start), start, 1, False)  # type: ignore[misc]


def place_of(general: Expr, term: Expr, k: Symbol) -> Expr | None:
    """Return the k at which the first count in the general term is that of the shown term."""
    if not general.has(k):
        return None
    if is_linear(general) and is_linear(term, of_names=True):
        count = canonical(general)
        return (
            sp.expand((canonical(term) - count + count.coeff(k) * k) / count.coeff(k))
            if count.has(k)
            else None
        )
    if general.func is not term.func or len(general.args) != len(term.args):
        # A factor 1 is not written out, so look for the sequence or the power that the two have in common.
        pairs = product(walk(general), walk(term))
        named = (
            (a, b) for a, b in pairs if a.func is b.func and a.args and a.args[0] == b.args[0] and a.has(k)
        )
        pair = next(
            ((a, b) for a, b in named if len(a.args) == len(b.args) and (a.is_Pow or isinstance(a, _NAMES))),
            None,
        )
        return place_of(*pair, k) if pair else None
    places = (place_of(a, b, k) for a, b in zip(general.args, term.args, strict=True))
    return next((place for place in places if place is not None), None)


def _fitted(pattern: _Pattern, before: Sequence[Expr], after: Sequence[Expr], k: Symbol) -> Run | None:
    def matched(terms: Sequence[Expr], start: Expr, step: int) -> int:
        misses = (i for i, t in enumerate(terms) if not are_equal(pattern.general(start + step * i), t))
        return next(misses, len(terms))

    end = place_of(pattern.general(k), after[0], k) if after else sp.oo
    if (
        end is None
        or (after and not is_linear(end, of_names=True))
        or (end.is_Integer and not 0 < end < 10**6)
    ):
        return None
    back, on = matched(before[::-1], sp.S.Zero, -1), matched(after, end, 1)
    doubled = after and any(
        abs(count) != 1 for name, count in end.as_coefficients_dict().items() if name != 1
    )
    if not back or (after and not on) or back + on < (2 if pattern.is_evident and not doubled else 3):
        return None
    if end.is_Integer and not pattern.is_evident and back + on < 4 and pattern.general(k).has(Mul):
        return None  # 1 + 4 + ... + 100 may be squares
    if back < len(before) and back + on < 4:  # X_1 + X_3 + ... + X_n is not X_1 and then X_3, X_4, ...
        gaps: dict[Symbol, tuple[Expr, Expr]] = {}
        shape = _shared(sign_and_size(before[-back - 1])[1], sign_and_size(before[-back])[1], gaps)
        if shape is not None and all((b - a).is_Integer for a, b in gaps.values()):
            return None
    if leaves_out_a_number(before, after, back, on):
        return None
    if back == 2 and on == 1 and _are_powers(*before[-2:], after[0]):
        return None  # 1 + 2 + ... + 64 may double
    shift, step = pattern.shift, pattern.step
    ends = [shift + step * place for place in (1 - back, end + max(on - 1, 0))]
    if step < 0 and not after:
        shift, step, ends = sp.S.Zero, 1, [sp.Integer(1 - back), sp.oo]
    low, high = map(in_order, ends[::step])
    return Run(pattern.general(step * (k - shift)), k, low, high, back, on)


def are_numbers(*terms: Expr) -> bool:
    return all(canonical(term).is_Rational for term in terms)


def _are_powers(*terms: Expr) -> bool:
    """Whether these numbers are the first, the second and a later term of a geometric sequence."""
    first, second, last = map(canonical, terms)
    is_numeric = are_numbers(*terms) and first != 0 and not any(term.is_Pow for term in terms)
    return is_numeric and any(first * (second / first) ** k == last for k in range(4, 21))


def leaves_out_a_number(before: Sequence[Expr], after: Sequence[Expr], back: int, on: int) -> bool:
    """Whether a run of numbers that takes in so many terms on each side has another number next to it.

    Its pattern may then be an accident, like 3, 5, 7 among the primes, unless the last term spells it out.
    """
    if not are_numbers(*before[-back:]) or not all(
        are_numbers(t) or is_linear(t, of_names=True) for t in after[:1]
    ):
        return False
    neighbours = [*before[:-back][-1:], *(after[on : on + 1] if are_numbers(*after[:on]) else ())]
    return any(map(are_numbers, neighbours))


def are_equal(first: Expr, second: Expr) -> bool:
    return bool(_plain(first) == _plain(second))


def _plain(term: Expr) -> Expr:
    """Return the canonical term, with the factorials and binomials that an author would not write out."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Gamma) and node.args[0].is_Integer and 0 < node.args[0] < 20:
            return sp.Integer(factorial(int(node.args[0]) - 1))
        if isinstance(node, Binomial):
            top, below = node.args
            return sp.S.One if below in (0, top) else top if below in (1, top - 1) else None
        return None

    return rewrite(bounded_canonical(term), rule)
