"""Values at which the sides of a step differ: in floating point for a suspect, certified for a failure."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product
from math import isfinite

import sympy as sp
from sympy import Expr, Rational, Symbol

from derive.algebra.facts import Facts
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.domains import POSITIVE
from derive.expressions.nodes import Indicator, Relation
from derive.expressions.plain_printer import plain
from derive.expressions.trees import rewrite, substitute, walk, written
from verify.latex.conventions.matrices import is_explicit, paired_entries
from verify.numeric import balls
from verify.numeric.reals import Calculator
from verify.scanning.judging.calculus import without_limits, worked_out
from verify.scanning.meaning.atoms import has, head_of, heads_in, outside_means, random_names
from verify.scanning.trials.chance import NoValue
from verify.scanning.trials.evaluator import Evaluator
from verify.scanning.trials.orders import remainders_in, without_remainders
from verify.scanning.trials.ranges import is_unstated
from verify.scanning.trials.rounding import rounding
from verify.scanning.trials.trial import Point, Trial
from verify.second_opinion import doubt_about_fails
from verify.witness.search import UNDEFINED, Witness, shown

_SIMPLE = [*map(sp.Integer, (2, 3, 5, 4, 7, 6, 10))], [Rational(1, k) for k in (2, 3, 4, 5, 7, 6, 10)]
_DIGITS = 12
Values = dict[Symbol, Expr]


def _points(trial: Trial, turn: int, example: Mapping[str, Expr]) -> Iterator[tuple[Values, Point]]:
    """Yield points at which the sides differ: the paper's own values, simple ones, and those of the turn."""
    random = random_names(trial.both) - outside_means(trial.both)
    free = (
        s for s in trial.both.free_symbols - {*trial.indices} if not is_unstated(s) and s.name not in random
    )
    reals, drawn = sorted(free, key=str), trial.point(turn)
    rounded = {symbol: Rational(round(100 * drawn[symbol]), 100) for symbol in reals}
    at_turn = trial.at(turn)
    drawn_root = at_turn.point[trial.root.symbol] if trial.root and at_turn else 0
    simple = []
    for numbers in _SIMPLE:
        inside = ([v for v in numbers if v in trial.domains.get(s.name, POSITIVE)] for s in reals)
        simple.append(
            {
                s: own[at % len(own)] if own else rounded[s]
                for at, (s, own) in enumerate(zip(reals, inside, strict=True))
            }
        )
    own = {symbol: example.get(symbol.name, value) for symbol, value in simple[0].items()}
    indices = {symbol: sp.Integer(int(drawn[symbol])) for symbol in trial.indices}
    starts = [dict.fromkeys(indices, sp.Integer(n)) for n in (1, 2)] if len(indices) == 1 else []
    for values in (*(a | b for a in (own, *simple) for b in (*starts, indices)), rounded | indices):
        point: Point | None = trial.point(turn)
        if point is not None:
            point.update({symbol: float(value) for symbol, value in values.items()})
            point = trial.solved(point, turn, trial.root) if trial.root else point
        if point is None or (trial.root and point[trial.root.symbol] * drawn_root < 0):
            continue
        evaluator = trial.evaluator(point, turn)
        with suppress(NoValue):
            met = all(evaluator(Indicator(condition)) for condition in trial.conditions)
            if met and trial.compare(evaluator, trial.left, trial.right) is False:
                yield values, point


def _named(values: Values, trial: Trial) -> dict[str, Expr]:
    return {s.name: values[s] for s in sorted(values, key=lambda s: (s not in trial.indices, s.name))}


def _part(trial: Trial, turn: int) -> tuple[Trial, str] | None:
    """Return what has values in sides that have none, with words for it.

    That is an entry in which two matrices differ, or the sides without their remainders such as o(h).
    """

    def between(left: Expr, right: Expr) -> Trial:
        setting = replace(trial.setting, order=None)
        return replace(trial, left=left, right=right, setting=setting, _prepared={}, _evaluators={})

    for (row, column), pair in paired_entries(trial.left, trial.right).items():
        if (there := trial.at(turn)) and trial.compare(there, *pair) is False:
            return between(*pair), f"the entry in row {row}, column {column}"
    if trial.setting.order and (remainders := remainders_in(trial.both)):
        names = " and ".join(plain(remainder).lstrip("?") for remainder in remainders)
        words = f"0 for {names}, which cannot make up the difference as {trial.setting.order[0]} tends to 0"
        return between(without_remainders(trial.left), without_remainders(trial.right)), words
    return None


def approximate(trial: Trial, turn: int, example: Mapping[str, Expr]) -> tuple[Witness, str] | None:
    """Return a witness whose sides are good to the digits shown, and words for its stand-ins."""
    if part := _part(trial, turn):
        small = {trial.setting.order[0].name: Rational(1, 100)} if trial.setting.order else {}
        found = approximate(part[0], turn, {**example, **small})
        return found and (found[0], ", ".join(filter(None, [found[1], part[1]])))
    if is_explicit(trial.left) or is_explicit(trial.right):
        return None
    sides = [trial.prepared(side) for side in (trial.left, trial.right)]
    if trial.has_one_value() and (evaluator := trial.at(turn)):
        values = {s: Rational(round(100 * evaluator.point[s]), 100) for s in trial.both.free_symbols}
        there = trial.evaluator({symbol: float(value) for symbol, value in values.items()}, turn, fine=True)
        texts = [f"{value:.5g}" if isfinite(value) else UNDEFINED for value in map(there, sides)]
        return (
            (Witness(_named(values, trial), texts[0], texts[1]), "") if texts.count(UNDEFINED) == 1 else None
        )
    for values, point in _points(trial, turn, example):
        coarse, fine = (trial.evaluator(point, turn, fine=fine) for fine in (False, True))
        for digits in (5, 8):
            left, right = ({f"{own(side) + 0:.{digits}g}" for own in (coarse, fine)} for side in sides)
            if len(left) == len(right) == 1 and left != right:
                solved = ""
                if trial.root:
                    del values[trial.root.symbol]
                    solved = f"{trial.root.symbol} = {point[trial.root.symbol]:.6g}"
                taken = ", ".join(filter(None, [solved, _values(trial, fine) or _stand_ins(trial, turn)]))
                return Witness(_named(values, trial), left.pop(), right.pop()), taken
    return None


def beside_root(trial: Trial, operator: str) -> tuple[Witness, str] | None:
    """Return the sides at a point just off a premise's root, where its gap compares with 0 as given."""
    for turn, factor in product(range(6), (1.25, 0.8)):
        if not trial.root or not (at_root := trial.at(turn)) or at_root.point[trial.root.symbol] < 0:
            continue
        moved = {
            s: at_root.point[s] * (factor if s == trial.root.symbol else 1) for s in trial.both.free_symbols
        }
        values = {symbol: Rational(f"{value:.3g}") for symbol, value in moved.items()}
        there = trial.evaluator({symbol: float(value) for symbol, value in values.items()}, turn, fine=True)
        if nodes.COMPARISONS[operator](there(trial.root.gap), 0):
            left, right = (f"{there(side):.5g}" for side in (trial.left, trial.right))
            return Witness(_named(values, trial), left, right), _stand_ins(trial, turn)
    return None


def _values(trial: Trial, evaluator: Evaluator) -> str:
    """Return the value of each unknown, if the sides need no more of it than that; else ""."""
    heads = heads_in(written(sp.Add, trial.left, trial.right))
    runs = any(
        isinstance(node, nodes.Binder)
        for node in walk(rewrite(trial.both, dict.fromkeys(heads, sp.S.One).get, as_written=True))
    )
    return (
        ""
        if runs
        else ", ".join(f"{plain(h, as_written=True)} = {evaluator(trial.prepared(h)):.6g}" for h in heads)
    )


def _stand_ins(trial: Trial, turn: int) -> str:
    if trial.setting.parts:
        return f"a small joint law for {', '.join(sorted(random_names(trial.both)))}"
    words = {}
    for applied in heads_in(trial.prepared(trial.both)):
        if (head := head_of(applied)) and head[0] not in words:
            letters = sp.symbols("t u v w x y z")[: head[0].arity] if head[0].arity < 8 else head[1]
            name = plain(head[0].applied(*letters)) if head[0].moment != "mean" else head[0].name
            for letter in letters if head[0].moment == "mean" else ():
                name = name.replace(".", str(letter), 1)
            name = name.replace("law of ", "the density of ")
            formula = trial.stand_ins(turn).exact(head[0], tuple(letters))
            words[head[0]] = f"{name} = {plain(formula.replace(nodes.Pos, lambda x: x))}"
    return ", ".join(words.values())


def certified(trial: Trial, turn: int, example: Mapping[str, Expr]) -> tuple[Witness, str] | str:
    """Return a witness that ball arithmetic confirms, with words for its stand-ins; or why there is none."""
    if part := _part(trial, turn):
        found = certified(part[0], turn, example)
        return found if isinstance(found, str) else (found[0], ", ".join(filter(None, [found[1], part[1]])))
    if has(trial.both, nodes.Figure) and (there := trial.at(turn)):
        one, other = trial.prepared(trial.left), trial.prepared(trial.right)
        if abs(there(one) - there(other)) < rounding(there, one, other, at_worst=True):
            return "it may have been worked out from more digits than are printed"
    stand_ins = trial.stand_ins(turn)

    def explicit(expr: Expr) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if node.is_Symbol or not (head := head_of(node)):
                return None
            return stand_ins.exact(head[0], tuple(rewrite(a, rule, as_written=True) for a in head[1]))

        result = rewrite(trial.prepared(expr), rule, as_written=True)
        if has(result, nodes.Limit):
            domains = {symbol: trial.domains.get(symbol.name, POSITIVE) for symbol in result.free_symbols}
            return without_limits(worked_out(result), Facts(None, domains))
        return worked_out(result) if has(result, nodes.Derivative) else result

    with suppress(StudyError, NoValue):
        left, right, taken = explicit(trial.left), explicit(trial.right), _stand_ins(trial, turn)
        for values, point in islice(_points(trial, turn, example), 3):
            sides, solved = (left, right), ""
            if trial.root:
                # The premise is met exactly if it is linear in the symbol. That is checked against the float.
                symbol = trial.root.symbol
                at_0, at_1 = (
                    substitute(explicit(trial.root.gap), {symbol: k}, as_written=True) for k in (0, 1)
                )
                root = worked_out(at_0) / worked_out(at_0 - at_1)
                if point[symbol] <= 0 or abs(trial.evaluator(point, turn)(root) / point[symbol] - 1) > 1e-8:
                    continue
                sides = (
                    substitute(left, {symbol: root}, as_written=True),
                    substitute(right, {symbol: root}, as_written=True),
                )
                solved = f"{symbol} = {point[symbol]:.6g}"
                del values[symbol]
            if witness := _confirmed(trial, sides, values):
                statement = Relation(sides[0], trial.operator, sides[1])
                doubt = doubt_about_fails(
                    None, statement, witness.values, sides=(witness.left, witness.right)
                )
                return doubt or (witness, ", ".join(filter(None, [solved, taken])))
    return "the difference was found in floating point, and could not be certified"


def _confirmed(trial: Trial, sides: tuple[Expr, Expr], values: Values) -> Witness | None:
    at = {symbol.name: balls.from_sympy(values[symbol]) for symbol in trial.indices}
    reals = {symbol: value for symbol, value in values.items() if symbol not in trial.indices}
    for digits in (7, _DIGITS):
        calculator = Calculator(None, reals, digits)
        if calculator.sign(Indicator(Relation(sides[0], trial.operator, sides[1])), 100, **at) != 0:
            return None
        left, right = (shown(calculator, side, at) for side in sides)
        if left != right and UNDEFINED not in (left, right):
            return Witness(_named(values, trial), left, right)
    return None
