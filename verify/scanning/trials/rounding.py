"""How far two sides may differ because their decimals are rounded."""

from collections.abc import Iterator

from sympy import Expr

from derive.expressions.nodes import Figure
from derive.expressions.trees import rewrite
from verify.auditing.figures import last_digit, value_of
from verify.scanning.meaning.atoms import nodes_in
from verify.scanning.trials.evaluator import Evaluator

_NEARLY_ONE = 1 - 1e-6


def rounding(evaluator: Evaluator, left: Expr, right: Expr, *, at_worst: bool = False) -> float:
    """Return the largest gap between the sides that their decimals account for.

    A result, which is a decimal alone, may be rounded or cut short. One within a formula may be off by half a
    unit of its last digit. It is exact if it has one digit, as 0.5 has, or two where the result has more.
    `at_worst`, each with two digits or more may be off by a whole unit.
    """
    is_long = _is_result(right) and _digits(nodes_in(right, Figure)[0]) > 2
    least = 3 if is_long and not at_worst else 2
    total = 0.0
    for side, other in ((left, right), (right, left)):
        is_result = _is_result(side)
        is_cut = is_result and abs(evaluator(side)) < abs(evaluator(other))
        share = _NEARLY_ONE if is_cut or (at_worst and not is_result) else 0.5
        total += sum(_moves(evaluator, side, 0 if is_result else least, share))
    return total


def _is_result(side: Expr) -> bool:
    """Whether it is one decimal, perhaps with a sign or times a number such as 10^-3."""
    if side.is_Mul:
        rest = [factor for factor in side.args if factor != -1 and factor.as_base_exp()[0] != 10]
        return len(rest) == 1 and _is_result(rest[0])
    return isinstance(side, Figure)


def _digits(figure: Figure) -> int:
    return len(figure.name.partition("e")[0].replace(".", "").lstrip("0"))


def _moves(evaluator: Evaluator, side: Expr, least: int, share: float) -> Iterator[float]:
    """Yield how far the side moves with each decimal of at least so many digits, by this share of a unit."""
    for figure in nodes_in(side, Figure):
        if _digits(figure) >= least:
            other = {figure: value_of(figure.name) + last_digit(figure.name) / 2}
            yield 2 * share * abs(evaluator(rewrite(side, other.get, as_written=True)) - evaluator(side))
