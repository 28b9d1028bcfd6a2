"""Proofs of what a paper says about the optimum: where it lies, and that it exists."""

import sympy as sp
from sympy import Expr

from derive.algebra.facts import NEGATIVE, NONPOSITIVE, POSITIVE, ZERO, Facts, Signs
from derive.costrate.derivation import Derivation, derive_study
from derive.expressions.nodes import MIRRORED, Call, Integral, Least, Logic, N, Relation, T
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import rewrite, substitute, term_at, without_zero_powers
from verify.auditing.meaning import N_OPT, T_OPT
from verify.optimum.integer.horizon import criterion_limit
from verify.proof.defined import first_doubt
from verify.proof.limits import Regime, Unknown, regimes
from verify.proof.monotone import proof_for_all_values, prove_trend
from verify.proof.prover import Proof, Prover

_TURNS = Step(
    "monotone", Phrase("The marginal cost rate never decreases, so the cost rate turns at most once")
)
_FINITE = Step("any optimum", Phrase("The optimum is taken to be finite"))
_RISES = Relation(Call("C", N + 1), ">=", Call("C", N))
_ENDLESS = [Relation(a, "=", b) for best in (N_OPT, T_OPT) for a, b in ((best, sp.oo), (sp.oo, best))]


def prove_of_optimum(facts: Facts, expanded: Expr, reduced: Expr) -> Proof | None:
    """Of a statement that mentions N_opt, T_opt or a least index, in two of its views."""
    assert facts.study
    derivation = derive_study(facts.study)
    if _is_minimality(facts, expanded):
        return [_FINITE, Step("definition", Phrase("By definition, no policy has a lower cost rate"))]
    if facts.study.policy != "T,N" and not _has_pole(derivation, _of_the_model(facts)):
        endless = reduced in _ENDLESS
        if proof := _never_turns(derivation, facts) if endless else _by_trend(derivation, facts, reduced):
            return proof
    if reduced.has(sp.oo):
        return None
    proof = Prover().statement(facts, reduced)
    if proof is None and facts.study.policy == "N" and isinstance(reduced, Relation):
        proof = Prover().statement(facts, Logic("=>", _rises(derivation, N_OPT), reduced))
    return None if proof is None else [_FINITE, *proof]


def _of_the_model(facts: Facts) -> Facts:
    """The facts about the parameters alone: the optimum is over all N and T, whatever a claim supposes."""
    assert facts.study
    parameters = set(map(sp.Symbol, facts.study.parameters))
    return Facts(
        facts.study,
        {symbol: domain for symbol, domain in facts.domains.items() if symbol in parameters},
        tuple(known for known in facts.hypotheses if known[0].free_symbols <= parameters),
        values={s: value for s, value in facts.values.items() if {s, *value.free_symbols} <= parameters},
    )


def _is_minimality(facts: Facts, statement: Expr) -> bool:
    """Whether it says C(N_opt) <= C(n), or the same of T."""
    match statement.links if isinstance(statement, Relation) else ():
        case [(Call() as best, "<=", Call() as other)] | [(Call() as other, ">=", Call() as best)]:
            decisions = facts.study.decisions if facts.study else ()
            optimal = tuple(N_OPT if decision == N else T_OPT for decision in decisions)
            whole = all(
                d == T or facts.is_integer(a) for d, a in zip(decisions, other.arguments, strict=False)
            )
            return best.name == other.name == "C" and best.arguments == optimal and whole
    return False


def _rises(derivation: Derivation, n: Expr) -> Relation:
    after, before = (substitute(derivation.means.rate, {N: index}) for index in (n + 1, n))
    return Relation(after, ">=", before)


def _by_trend(derivation: Derivation, facts: Facts, statement: Expr) -> Proof | None:
    model, prover, criterion = _of_the_model(facts), Prover(), derivation.explicit.criterion
    # With integrals, a trend that does not hold throughout takes long to look for, and is seldom found.
    hopeless = derivation.explicit.rate.has(Integral) and proof_for_all_values(derivation) is None
    if hopeless or prove_trend(derivation, model) is None:
        return None
    if N in derivation.study.decisions and not (plain := _in_rises(derivation, facts, statement)).has(
        N_OPT, Least
    ):
        proof = prover.statement(facts, plain)
        reason = Phrase("So {} exactly when {}", Relation(N, ">=", Call("N_opt")), _RISES)
        return None if proof is None else [_TURNS, Step("criterion", reason), *proof]
    if not isinstance(statement, Relation):
        return None
    if statement.has(T_OPT) and (proof := _by_stationarity(derivation, facts, statement)):
        return proof
    ((left, op, right),) = statement.links
    if right in (N_OPT, T_OPT):
        left, op, right = right, MIRRORED[op], left
    if left not in (N_OPT, T_OPT) or right.has(N_OPT, T_OPT) or right.free_symbols & {N, T}:
        return None
    if op in ("<", "!=") and right == sp.oo and _criterion_ends(derivation, model, POSITIVE):
        return [_TURNS, Step("limit", Phrase("Throughout the domain, the limit of the criterion exceeds 1"))]
    if left == N_OPT and op == "=" and isinstance(right, Least):
        condition = term_at(right, N)
        if prover.statement(model, Logic("<=>", condition, _rises(derivation, N))) is not None:
            reason = Phrase(
                "The condition is met exactly when {}; if it never is, both sides are infinite", _RISES
            )
            return [_TURNS, Step("criterion", reason)]
    if left == T_OPT and op == "=" and prove_trend(derivation, model, POSITIVE) is not None:
        stationary = prover.sign(model, substitute(criterion, {T: right}) - 1, ZERO)
        if stationary is not None and prover.sign(model, right, POSITIVE) is not None:
            solves = Step("criterion", Phrase("The right side solves {}", Relation(Call("B", T), "=", 1)))
            return [_TURNS, solves, *stationary]
    return None


def _by_stationarity(derivation: Derivation, facts: Facts, statement: Relation) -> Proof | None:
    """What follows from B(T_opt) = 1, once that optimum is shown to be finite and positive."""
    ((left, op, right),) = statement.links
    if derivation.study.policy != "T" or op not in ("=", "<=", ">=") or statement.has(sp.oo, Least):
        return None
    model, excess = _of_the_model(facts), substitute(derivation.explicit.criterion, {T: T_OPT}) - 1
    if not (
        Prover().vanishes_with(facts, left - right, excess)
        and _starts_falling(derivation, model)
        and _criterion_ends(derivation, model, POSITIVE)
    ):
        return None
    root = Relation(Call("B", Call("T_opt")), "=", 1)
    reason = Phrase("The cost rate falls at first and rises in the end, so the optimum is finite and has")
    multiple = Phrase("The difference of the sides is a multiple of {}", root.sides[0] - 1)
    return [_TURNS, Step("stationary point", reason, root), Step("criterion", multiple)]


def _never_turns(derivation: Derivation, facts: Facts) -> Proof | None:
    """That the cost rate falls throughout."""
    model = _of_the_model(facts)
    if derivation.explicit.rate.has(Integral):
        return None
    if prove_trend(derivation, model, NONPOSITIVE) is not None and _starts_falling(derivation, model):
        reason = "The cost rate falls at first, and never turns, since the marginal cost rate never increases"
        return [Step("monotone", Phrase(reason))]
    if prove_trend(derivation, model) is not None and _criterion_ends(derivation, model, NEGATIVE):
        return [_TURNS, Step("limit", Phrase("Throughout the domain, the limit of the criterion is below 1"))]
    return None


def _has_pole(derivation: Derivation, model: Facts) -> bool:
    """Whether K, L or their derivatives may be undefined at some T. A trend says nothing across that."""
    if T not in derivation.study.decisions:
        return False
    forms = derivation.explicit
    parts = forms.cost, forms.length, forms.cost_step, forms.length_step
    return any(first_doubt(Prover(), model, p, lambda _, inner: inner) for p in parts if p is not None)


def _starts_falling(derivation: Derivation, model: Facts) -> bool:
    """From N = 1 to 2; or from T = 0, because a cycle that takes no time still has a positive cost."""
    if derivation.study.policy == "N":
        second, first = _rises(derivation, sp.S.One).sides
        return Prover().sign(model, second - first, NEGATIVE) is not None
    cost, length = (
        without_zero_powers(substitute(e, {T: 0}), lambda x: model.sign(x) == POSITIVE)
        for e in (derivation.explicit.cost, derivation.explicit.length)
    )
    return all(Prover().sign(model, e, signs) is not None for e, signs in ((cost, POSITIVE), (length, ZERO)))


def _criterion_ends(derivation: Derivation, model: Facts, side: Signs) -> bool:
    """Whether its limit is on this side of 1 throughout."""
    (decision,) = derivation.study.decisions

    def is_on_side(regime: Regime) -> bool:
        limit = (
            criterion_limit(derivation, regime)
            if decision == N
            else regime.limit(derivation.explicit.criterion)
        )
        return bool(regime.prover.sign(regime.facts, limit - 1) == side)

    if Prover().sign(model, derivation.fixed, POSITIVE) is None:
        return False
    try:
        return all(passes for _, passes in regimes(model, decision, is_on_side))
    except Unknown:
        return False


def _in_rises(derivation: Derivation, facts: Facts, statement: Expr) -> Expr:
    """While m never decreases, n >= N_opt says the same as C(n + 1) >= C(n)."""

    def compared(n: Expr, op: str) -> Expr | None:
        if not (facts.is_integer(n) and facts.least(n) >= 1):
            return None
        after, before = _rises(derivation, n).sides
        return Relation(after, op, before)

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Relation) or len(node.sides) != 2 or N_OPT not in node.sides:
            return None
        ((n, op, other),) = node.links
        n, op = (n, op) if other == N_OPT else (other, MIRRORED[op])
        if op == "=":
            parts = [compared(n, ">="), *([] if n == 1 else [compared(n - 1, "<")])]
            return None if None in parts else Logic("and", *parts)
        return (
            compared(n, op)
            if op in (">=", "<")
            else None
            if op == "!="
            else compared(n - 1, {">": ">=", "<=": "<"}[op])
        )

    return rewrite(statement, rule)
