"""Comparisons of convergent series, as limits of comparisons of their partial sums.

Finite sums may be split, shifted and summed by parts freely, which infinite ones may not.
"""

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import Facts, Signs
from derive.expressions.nodes import Sum, Summary
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import is_random, rewrite, substitute, term_at, walk
from verify.proof.limits import Regime, throughout
from verify.proof.prover import Proof, Prover


def by_partial_sums(facts: Facts, gap: Expr, wanted: Signs) -> Proof | None:
    """A proof of the sign of a rational function of series, wherever those converge.

    >>> n = Symbol("n")
    >>> by_partial_sums(Facts(), Sum(1 / (n * (n + 1)), n, 1, sp.oo) - 1, Signs({0})) is not None
    True
    """
    last = Symbol(f"_k{len(facts.bound)}")

    def cut(node: Expr) -> Expr | None:
        if isinstance(node, Sum) and node.high == sp.oo and node.low.is_Integer and not is_random(node):
            term = _in_partial_fractions(node.term, node.variable)
            addends = sp.Add.make_args(sp.expand_mul(term) if term.has(Summary) else term)
            return sp.Add(*(_aligned(Sum(addend, node.variable, node.low, last)) for addend in addends))
        return None if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer) else node

    def has_sign(regime: Regime) -> bool:
        limit = regime.limit(regime.tidy(partial))
        return not limit.is_infinite and Prover().sign(regime.facts, limit, wanted) is not None

    partial = rewrite(substitute(gap, facts.values), cut)
    far = facts.between(last, sp.Integer(100), sp.oo, integer=True, closed=True)
    if last not in partial.free_symbols or not throughout(far, last, has_sign):
        return None
    reason = "Cut each series off at one index, and split off the end terms; it follows as that index grows"
    return [Step("partial sums", Phrase(reason))]


def _aligned(total: Sum) -> Expr:
    """The sum with its index shifted so that its means are at n, if they are all at n + c."""
    n, shifts = total.variable, set()
    for mean in total.term.atoms(Summary):
        places = (node for node in walk(mean) if node.is_Add and (node - n).is_Integer)
        shifts |= {place - n for place in places} or ({0} if n in mean.free_symbols else set())
    shift = shifts.pop() if len(shifts) == 1 else 0
    return Sum(term_at(total, n - shift), n, total.low + shift, total.high + shift)


def _in_partial_fractions(term: Expr, n: Symbol) -> Expr:
    numeric = term.free_symbols == {n} and all(atom.is_Rational or atom == n for atom in term.atoms())
    return sp.apart(term, n) if numeric and term.is_rational_function(n) and sp.count_ops(term) < 30 else term
