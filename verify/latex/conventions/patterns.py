r"""Dots in a manuscript, where `verify.latex.dots` finds no pattern.

Three more kinds are read: terms whose first ones hide their form, as in 1 + x + x^2/2! + \dots; products
whose factors come in pairs or triples; and runs in which one printed term breaks the pattern of the others.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp
from sympy import Add, Expr, Mul, Pow, Symbol

from derive.expressions import nodes
from derive.expressions.functions import Binomial, Gamma
from derive.expressions.plain_printer import plain
from derive.expressions.size_guard import bounded_canonical
from derive.expressions.trees import canonical, fresh, negated, reciprocal, rewrite, substitute, walk, written
from verify.latex import dots

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader

_SHOWN, _LARGEST, _COUNTS = 6, 60, 3
"""How many terms before the dots are looked at, how many parts each may have, and how many moving counts."""
_NAMES = (nodes.Call, nodes.Draw)


class _Fit(NamedTuple):
    """A general term, in a place that is 0 for the last term before the dots."""

    general: Expr
    before: int
    after: int
    """How many of the shown terms it takes in, on each side."""
    end: Expr
    odd: tuple[tuple[Expr, Expr], ...]
    """The printed term that breaks it, if any, with the one that it gives there."""

    @property
    def agreeing(self) -> int:
        return self.before + self.after - len(self.odd)


def filled(reader: ConventionalReader, terms: Sequence[Expr | None], head: type[Expr]) -> list[Expr] | None:
    """Return the terms with a `head` for the dots, which are None; or None if they show no pattern."""
    found = dots.filled(terms, head)
    if found is None and terms.count(None) == 1:
        at = terms.index(None)
        before, after = terms[:at], terms[at + 1 :]
        if before and all(_size(t) <= _LARGEST for t in (*before[-_SHOWN:], *after[:2])):
            sizes = (1, 2, 3) if head is nodes.Product else (1,)
            found = next(filter(None, (_in_blocks(reader, before, after, head, n) for n in sizes)), None)
    return found and [term if term in terms else _with_own_letter(term) for term in found]


def _with_own_letter(run: Expr) -> Expr:
    """Return the run with a running letter that is not also the name of a sequence in it."""
    names = [Symbol(node.name) for node in walk(run) if isinstance(node, _NAMES)]
    if not isinstance(run, nodes.Binder) or run.variable not in names:
        return run
    k = fresh("k", run, *names)
    return run.func(substitute(run.term, {run.variable: k}, as_written=True), k, *run.args[2:])


def _in_blocks(
    reader: ConventionalReader, before: Sequence[Expr], after: Sequence[Expr], head: type[Expr], size: int
) -> list[Expr] | None:
    """Read the dots with so many factors to a term. The first term and the last may have fewer."""

    def joined(factors: Sequence[Expr]) -> Expr:
        return written(Mul, *factors) if len(factors) > 1 else factors[0]

    blocks = [joined(before[max(end - size, 0) : end]) for end in range(len(before), 0, -size)][::-1]
    for count in range(min(size, len(after)), 0, -1) if after else (0,):
        later = [joined(after[:count]), *after[count:]] if count else []
        found = dots.filled([*blocks, None, *later], head) if size > 1 else None
        if found := found or _by_best_fit(reader, blocks, later, head):
            return found
    return None


def _by_best_fit(
    reader: ConventionalReader, before: Sequence[Expr], after: Sequence[Expr], head: type[Expr]
) -> list[Expr] | None:
    k = fresh("k", *before, *after)
    shown = before[-_SHOWN:]
    fits = [
        fit
        for general in dict.fromkeys(_generals(shown, after, k))
        if (fit := _fit(general, k, shown, after))
    ]
    if not fits:
        return None
    best, *others = sorted(fits, key=lambda fit: (-fit.agreeing, len(fit.odd)))
    rivals = (fit for fit in others if fit.agreeing == best.agreeing)
    if any(not _are_equal(_at(fit.general, k, 5), _at(best.general, k, 5)) for fit in rivals):
        return None
    if dots.leaves_out_a_number(shown, after, best.before, best.after):
        return None
    if best.odd and _may_be_meant(best, before, after):
        return None
    first = min((0, 1, 2), key=lambda first: _size(_from(best, k, first)))
    run = [
        head(_from(best, k, first), k, sp.Integer(first), dots.in_order(best.end + best.before - 1 + first))
    ]
    for printed, expected in best.odd:
        reader.either(f"the term {plain(printed, as_written=True)} does not follow the pattern of the others")
        run += [negated(expected) if head is nodes.Sum else reciprocal(expected), printed]
    return [*before[: -best.before], *run, *after[best.after :]]


def _may_be_meant(fit: _Fit, before: Sequence[Expr], after: Sequence[Expr]) -> bool:
    """Whether the odd term may belong to another pattern: that of 1 + 2 + 4, or of the primes."""
    ((printed, expected),) = fit.odd
    if dots.are_numbers(*before[-fit.before :], *after[:1]) and canonical(printed) != -expected:
        return True
    if after and printed is after[0]:
        return False
    own = dots.run_of(before, [])
    return bool(own and own.before >= max(fit.before, 3))


def _from(fit: _Fit, k: Symbol, first: int) -> Expr:
    """Return the general term with an index that starts at this number."""
    term = _at(fit.general, k, k - first - fit.before + 1)
    return rewrite(term, lambda p: dots.in_order(canonical(p)) if _is_count(p, k) else None, as_written=True)


def _size(expr: Expr) -> int:
    return sum(1 for _ in walk(expr))


def _are_equal(first: Expr, second: Expr) -> bool:
    def rule(node: Expr) -> Expr | None:
        return sp.S.One if node == nodes.Expect(sp.S.One) else None

    return dots.are_equal(*(rewrite(bounded_canonical(term), rule) for term in (first, second)))


def _is_count(part: Expr, k: Symbol) -> bool:
    return bool(part.is_Add and part.has(k) and dots.is_linear(part))


def _at(general: Expr, k: Symbol, place: Expr | int) -> Expr:
    return substitute(general, {k: place}, as_written=True)


def _generals(before: Sequence[Expr], after: Sequence[Expr], k: Symbol) -> Iterator[Expr]:
    """Yield general terms: from two neighbours, from the counts in one term, and from the last term."""
    for back, term in enumerate(before[::-1][:3]):
        patterns = dots.patterns(before[: len(before) - back], [])
        yield from (pattern.general(k + back) for pattern in patterns)
        for moved in _with_moving_counts(term, k + back) if back < 2 else ():
            yield moved
            if len({dots.sign_and_size(own)[0] for own in before}) > 1:
                yield written(Mul, written(Pow, sp.S.NegativeOne, k + back), moved)
    used = set().union(*(term.free_symbols for term in before))
    for letter in sorted(after[0].free_symbols - used, key=str)[:2] if after else ():
        yield from (
            _at(after[0], letter, k + start) for start in range(max(len(before) - 2, 0), len(before) + 3)
        )


def _with_moving_counts(term: Expr, k: Expr) -> Iterator[Expr]:
    """Yield the term with its counts moved by steps of 1 or 2. Counts that are equal move together."""
    counts: dict[Expr, None] = {}
    _moved(term, lambda count: counts.setdefault(canonical(count)) or count)
    for steps in product((0, 1, -1, 2), repeat=len(counts)) if len(counts) <= _COUNTS else ():
        if any(steps) and (2 not in steps or set(steps) <= {0, 2}):
            step = dict(zip(counts, steps, strict=True))
            yield _moved(term, lambda count, step=step: canonical(count) + step[canonical(count)] * k)  # type: ignore[misc]


def _moved(term: Expr, move: Callable[[Expr], Expr]) -> Expr:
    """Return the term with each count moved: whole numbers, exponents, and sums of a letter and a number."""
    if isinstance(term, Gamma) and term.args[0].is_Add and term.args[0].args[-1] == 1:
        return Gamma(written(Add, _moved(written(Add, *term.args[0].args[:-1]), move), sp.S.One))
    if term.is_Symbol:
        return term
    if dots.is_linear(term) and canonical(term).as_coeff_Add()[0] != 0:
        return term if term == -1 else move(term)
    if not term.args or not (
        term.is_Mul or term.is_Pow or isinstance(term, (*_NAMES, Binomial, nodes.Expect))
    ):
        return term
    parts = [_moved(part, move) if isinstance(part, Expr) else part for part in term.args]
    if term.is_Mul and term.has(Binomial):  # the y of \binom{n}{1} x^{n-1} y is a first power
        parts = [written(Pow, part, move(sp.S.One)) if part.is_Symbol else part for part in parts]
    if term.is_Mul and term.args[0] == 1:  # the 1 of 1/2 stays
        parts[0] = sp.S.One
    return written(term.func, *parts)


def _fit(general: Expr, k: Symbol, before: Sequence[Expr], after: Sequence[Expr]) -> _Fit | None:
    """Return how the general term fits, if it gives back three of the shown terms and misses at most one."""
    odd: list[tuple[Expr, Expr]] = []
    back = agreeing = 0
    for count, term in enumerate(before[::-1]):
        expected = _at(general, k, -count)
        if _are_equal(expected, term):
            back, agreeing = count + 1, agreeing + 1
        elif odd or not _is_near(term, expected):
            break
        else:
            odd.append((term, canonical(expected)))
    if agreeing < 2:
        return None
    if odd and back == agreeing:  # it stands before the run, and only makes up a short one
        back, odd = (back + 1, odd) if back + bool(after) < 4 else (back, [])
    end = _end(general, k, after[0]) if after else sp.oo
    if end is None:
        return None
    if after and not _are_equal(last := _at(general, k, end), after[0]):
        if odd or not _is_near(after[0], last):
            return None
        odd.append((after[0], canonical(last)))
    fit = _Fit(general, back, bool(after), end, tuple(odd))
    return fit if fit.agreeing > 2 and not (end.is_Integer and fit.agreeing < 4) else None


def _is_near(printed: Expr, expected: Expr) -> bool:
    """Whether a slip could have made one term of the other."""
    first, second = canonical(printed), canonical(expected)
    if second == 0 or second.has(sp.zoo, sp.nan):
        return False
    names = [
        {node.name for node in walk(own) if node.is_Symbol or isinstance(node, _NAMES)}
        for own in (first, second)
    ]
    return len(names[0] ^ names[1]) <= (2 if names[0] & names[1] else 0)


def _end(general: Expr, k: Symbol, last: Expr) -> Expr | None:
    """Return the place of the term after the dots."""
    (_, size), (_, last_size) = dots.sign_and_size(general), dots.sign_and_size(last)
    end = dots.place_of(general, last, k) or dots.place_of(size, last_size, k)
    if end is None:  # the last factor of (n mu) ((n - 1) mu) ... mu
        ratio = canonical(general) / canonical(last)
        if ratio.has(k) and dots.is_linear(ratio):
            end = dots.place_of(ratio, sp.S.One, k)
    if end is None or not dots.is_linear(end, of_names=True) or (end.is_Integer and not 0 < end < 10**6):
        return None
    return end
