"""The linearity of E and the bilinearity of covariance. The expectations that they leave are unreduced."""

from itertools import combinations

import sympy as sp
from sympy import Add, Expr, Mul

from derive.algebra.facts import NONZERO
from derive.expectation.context import Context, renamed, split
from derive.expectation.dependence import footprint, independent, slope
from derive.expressions.nodes import Binder, Expect, Indicator, Integral, Sum
from derive.expressions.trees import is_random, substitute


def is_fixed_sum(expr: Expr) -> bool:
    """Whether it is a sum whose ends are not random."""
    return isinstance(expr, Sum) and not (is_random(expr.low) or is_random(expr.high))


def is_finite_sum(expr: Expr) -> bool:
    """Whether it is a sum whose ends are finite and not random."""
    return is_fixed_sum(expr) and not (expr.low.is_infinite or expr.high.is_infinite)


def linear(expr: Expr, facts: Context) -> Expr:
    """E(expr), with E taken inside sums and past the factors that are not random.

    E passes into an infinite sum or an integral only if the term keeps one sign (Tonelli's theorem); the
    rule `fubini` has the other case. E(A + B) = E(A) + E(B) is true unless the right side is oo - oo, and
    `Expectation.unfold` refuses a result from which a mean that may be infinite has cancelled.
    """
    constant, random = split(expr)
    if random == 1:
        return expr
    if random.is_Add:
        return constant * Add(*(linear(term, facts) for term in random.args))
    if isinstance(random, Sum | Integral) and not any(map(is_random, random.args[2:])):
        inside = facts.inside(random)
        if is_finite_sum(random) or not inside.sign(apart_from_constants(random)) >= NONZERO:
            return constant * summed(random, linear(random.term, inside), facts)
    return constant * Expect(random)


def apart_from_constants(binder: Binder) -> Expr:
    """The binder's term without the factors that are neither random nor mention its variable."""
    factors = Mul.make_args(binder.term)
    return Mul(*(f for f in factors if is_random(f) or binder.variable in f.free_symbols))


def summed(binder: Binder, term: Expr, facts: Context) -> Expr:
    """The sum or integral of another term, with its constant factors in front."""
    # A factor that mentions the ends may have no meaning when the range is empty.
    ends = set() if facts.at_most(binder.low, binder.high) else (binder.high - binder.low).free_symbols
    kept = {binder.variable} | ends
    inside = Mul(*(f for f in Mul.make_args(term) if f.free_symbols & kept))
    outside = Mul(*(f for f in Mul.make_args(term) if not f.free_symbols & kept))
    size = binder.high - binder.low + int(isinstance(binder, Sum))
    countable = not isinstance(binder, Sum) or (inside == 1 and facts.integer(size))
    if inside == 1 and countable and not size.has(sp.oo) and facts.nonnegative(size):
        return outside * size
    return outside * binder.of(inside).folded()


def unshadowed(binder: Binder, facts: Context, *others: Expr) -> Binder:
    """The binder, with a variable that is not free in the others."""
    if any(binder.variable in other.free_symbols for other in others):
        return renamed(binder, facts.new_symbol("k", binder, *others))  # type: ignore[no-any-return]
    return binder


def covariance(a: Expr, b: Expr, facts: Context) -> Expr | None:
    """Cov(a, b) as a sum over the pairs of terms that share a draw; None if those cannot be listed.

    Only finite sums are opened. The second moments that it leaves say whether the covariance exists.
    """
    if independent(a, b, facts):
        return sp.S.Zero
    (factor, a), (other_factor, b) = split(a), split(b)
    if a.is_Add or b.is_Add:
        result = _total([covariance(x, y, facts) for x in Add.make_args(a) for y in Add.make_args(b)])
    elif is_finite_sum(a) and is_finite_sum(b):
        a = unshadowed(a, facts, b)
        term = covariance(a.term, b, facts.inside(a))
        result = None if term is None else _narrowed(a, term, facts)
    elif is_finite_sum(a) or is_finite_sum(b):
        result = _with_sum(*((a, b) if is_finite_sum(b) else (b, a)), facts)
    elif any(isinstance(f.as_base_exp()[0], Sum) for f in Mul.make_args(a * b)):
        result = None
    else:
        result = linear(a * b, facts) - linear(a, facts) * linear(b, facts)
    return None if result is None else factor * other_factor * result


def _total(terms: list[Expr | None]) -> Expr | None:
    return None if None in terms else Add(*terms)


def _with_sum(single: Expr, total: Sum, facts: Context) -> Expr | None:
    """The covariance with a sum, from those of its terms that can share a draw with the other side."""
    total = unshadowed(total, facts, single)
    k, shared = total.variable, set()
    for own in footprint(total.term, facts):
        for block in (block for block in footprint(single, facts) if block.name == own.name):
            (own_low, own_high), (low, high) = own.indices, block.indices
            if own_low != own_high or low != high or slope(own_low, k) != 1:
                return None
            shared.add(sp.expand(low - own_low + k))
    if not all(facts.positive(i - j) or facts.positive(j - i) for i, j in combinations(shared, 2)):
        return None
    terms = []
    for index in sorted(shared, key=sp.default_sort_key):
        gate = facts.met(index, ">=", total.low) * facts.met(index, "<=", total.high)
        term = covariance(single, substitute(total.term, {k: index}), facts)
        terms.append(None if term is None else gate * term)
    return _total(terms)


def _narrowed(total: Sum, term: Expr, facts: Context) -> Expr:
    """The sum of another term, with the indicators that bound its variable moved into its ends."""
    k, by_range = total.variable, dict[tuple[Expr, Expr], Expr]()
    for part in Add.make_args(term):
        low, high, kept = total.low, total.high, []
        for factor in Mul.make_args(part):
            left, op, right = factor.args[0].links[0] if isinstance(factor, Indicator) else (k, "", k)
            bound = right - left + k
            if op not in ("<=", ">=") or k in bound.free_symbols or not facts.integer(bound):
                kept.append(factor)
            elif op == "<=":
                high = facts.lesser(high, bound)
            else:
                low = facts.greater(low, bound)
        by_range[low, high] = by_range.get((low, high), 0) + Mul(*kept)
    return Add(*(summed(Sum(part, k, *ends), part, facts) for ends, part in by_range.items()))
