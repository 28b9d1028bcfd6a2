"""The derivation of the cost rate, the criterion B, and what is proved about it."""

from collections.abc import Iterator
from functools import partial

from sympy import Expr

from derive.algebra.arrange import settled
from derive.algebra.facts import POSITIVE, Facts
from derive.costrate.derivation import Derivation
from derive.expressions.nodes import Call, Indicator, LowerGamma, N, Phi, Relation, Sum, UpperGamma
from derive.expressions.trees import rewrite, substitute, term_at
from derive.model.study import Study
from reports.appendix.typeset.formulas import FROM_TWO, Typesetter
from reports.appendix.typeset.text import listing, number
from verify.proof.monotone import Monotonicity, monotonicity
from verify.workers import run_limited

_MOST_ROWS = 4
"""A formula that merely spells out an earlier one is left out if it takes more lines."""
_FUNCTIONS = {"lower_gamma": LowerGamma, "upper_gamma": UpperGamma, "normal": Phi}


def _from_two(setter: Typesetter, expr: Expr) -> Expr:
    """The form for N >= 2, where that is rid of indicators."""
    later = settled(expr, Facts(setter.study).over(N, FROM_TWO))
    return later if expr.has(Indicator) and not later.has(Indicator) else expr


def _at_one(expr: Expr) -> Expr:
    def lone_term(node: Expr) -> Expr | None:
        single = isinstance(node, Sum) and node.low == node.high
        return term_at(node, node.low) if single else None

    return rewrite(substitute(expr, {N: 1}), lone_term)


def _spelt_out(setter: Typesetter, name: str, expr: Expr, label: str, rows: int) -> dict[str, str] | None:
    """An equation, with the case N = 1 apart if it differs."""
    later = _from_two(setter, expr)
    if setter.rows(later) > rows:
        return None
    equation = setter.display(Call(name, *setter.study.decisions), "=", later, label=label)
    first = "" if later is expr else setter.inline(Relation(Call(name, 1), "=", _at_one(expr)))
    return {"equation": equation, "first": first}


def cost_rate(
    setter: Typesetter, derivation: Derivation, limit_of: Derivation | None = None
) -> dict[str, object]:
    """For the limit of another derivation, only the steps that are new are given."""
    tag, steps = "", derivation.steps
    if limit_of:
        tag, steps = "limit-", tuple(s for s in steps if s not in limit_of.steps and s.rule != "linearity")
    means, explicit, at = derivation.means, derivation.explicit, derivation.study.decisions
    length, cost = Call("length", *at), Call("cost", *at)
    result: dict[str, object] = {
        "L": setter.formula(length),
        "K": setter.formula(cost),
        "C": setter.formula(Call("C", *at)),
        "steps": setter.argument(steps, f"{tag}step"),
        "length": setter.display(length, "=", means.length, label=f"eq:{tag}length"),
        "cost": setter.display(cost, "=", means.cost, label=f"eq:{tag}cost"),
        "same": means.rate == explicit.rate,
        "rate": _spelt_out(setter, "C", explicit.rate, f"eq:{tag}explicit-rate", 1),
        "parts": [
            _spelt_out(setter, name, getattr(explicit, name), f"eq:{tag}explicit-{name}", _MOST_ROWS)
            for name in ("length", "cost")
        ],
    }
    shown = [explicit.rate, *(step.result for step in derivation.steps if step.result is not None)]
    return result | {name: any(e.has(function) for e in shown) for name, function in _FUNCTIONS.items()}


def _is_proved(result: Monotonicity) -> bool:
    return result.verdict == "holds" or bool(result.conditions)


def _on_the_policy(result: Monotonicity, study: Study) -> list[Expr]:
    """The conditions, such as N >= 3, under which B is monotone on a part of its range only."""
    return [condition for condition in result.conditions if condition.free_symbols & set(study.decisions)]


def _attempts(derivation: Derivation) -> Iterator[tuple[Monotonicity, Monotonicity | None]]:
    """Over the domains, and failing that at the example's values."""
    found = monotonicity(derivation)
    yield found, None
    if (not _is_proved(found) or _on_the_policy(found, derivation.study)) and derivation.study.values:
        again = monotonicity(derivation, derivation.study.values)
        yield found, again if again.verdict == "holds" else None


def _lemma(setter: Typesetter, derivation: Derivation, seconds: float) -> dict[str, object]:
    study = derivation.study
    (outcome,) = run_limited([partial(_attempts, derivation)], seconds)
    found, at_example = outcome.result or (Monotonicity("undecided"), None)
    proof = at_example or found
    stretch = _on_the_policy(proof, study)
    conditions = [condition for condition in proof.conditions if condition not in stretch]
    if Facts(study).sign(derivation.fixed) != POSITIVE:
        conditions.append(Relation(derivation.fixed, ">", 0))
    witness = found.witness and {
        "at": setter.values(found.witness.values.items()),
        "left": number(found.witness.left),
        "right": number(found.witness.right),
    }
    return {
        "proved": _is_proved(proof),
        "stretch": listing([setter.inline(condition) for condition in stretch]),
        "at_example": at_example is not None,
        "conditions": listing([setter.inline(condition) for condition in conditions]),
        "steps": setter.argument(proof.steps, "monotone"),
        "witness": witness,
    }


def criterion(setter: Typesetter, derivation: Derivation, seconds: float) -> dict[str, object] | None:
    """B = 1 + (m*L - K)/F, which is `derive.costrate.derivation`'s B with V = K + rho*L - F put in."""
    explicit, (x,) = derivation.explicit, derivation.study.decisions
    if explicit.criterion is None:
        return None
    forms = derivation.means if derivation.means.criterion is not None else explicit
    K, L, C, B = (str(setter.spellings.call(name)) for name in ("cost", "length", "C", "B"))
    m, G = setter.letter("m", "M", "h", "q"), setter.letter("G", "H", "Q")
    simple = derivation.fixed.is_Symbol and derivation.fixed.name not in "CBKL"
    F = setter.formula(derivation.fixed) if simple else setter.letter("F", "D", "A")
    steps = (rf"\Delta {L}(N)", rf"\Delta {K}(N)") if x == N else (f"{L}'(T)", f"{K}'(T)")

    def whole(left: str, expr: Expr, label: str) -> str:
        return setter.display(left, "=", setter.by_cases(expr), label=label)

    def short(left: str, expr: Expr | None, label: str) -> str:
        return whole(left, expr, label) if expr is not None and setter.rows(expr) <= _MOST_ROWS else ""

    in_full = forms.criterion != explicit.criterion and _spelt_out(
        setter, "B", explicit.criterion, "eq:explicit-criterion", 1
    )
    return {
        **{"x": x.name, "K": K, "L": L, "C": C, "B": B, "m": m, "G": G, "F": F},
        "fixed": "" if simple else setter.inline(derivation.fixed),
        "presumed": Facts(derivation.study).sign(derivation.fixed) != POSITIVE,
        "length_step": whole(steps[0], forms.length_step, "eq:length-step"),
        "cost_step": whole(steps[1], forms.cost_step, "eq:cost-step"),
        "marginal": short(f"{m}(T)", forms.marginal, "eq:marginal") if x != N else "",
        "criterion": short(f"{B}({x})", forms.criterion, "eq:criterion-in-full"),
        "explicit": in_full,
        "rise": short(f"{G}(N)" if x == N else f"{m}'(T)", forms.rise, "eq:rise"),
        "lemma": _lemma(setter, derivation, seconds) if explicit.growth is not None else None,
    }
