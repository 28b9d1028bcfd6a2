"""What the notation of a step says of the values that its symbols and random variables can take."""

from collections.abc import Sequence

from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import Relation
from derive.expressions.trees import canonical
from verify.scanning.meaning.atoms import counting, has, names_in, nodes_in, outside_means, random_names
from verify.scanning.trials.chance import VALUES, JointLaw
from verify.scanning.trials.ranges import events_in, is_unstated, terms_of

_ORDER = "ijklmnN"
_MOST_VALUES = 12


def indices_of(step: Expr, top: Expr | None) -> list[Symbol]:
    """Return the symbols that are integers, in the order in which they usually rise, and `top` last."""
    random = random_names(step) - outside_means(step)
    found = (s for s in counting(step) if not is_unstated(s) and (s.name == "N" or s.name not in random))
    return sorted(found, key=lambda s: (s == top, _ORDER.find(s.name[0]), s.name))


def in_order(point: dict[Symbol, float], pairs: Sequence[tuple[str, str]], indices: Sequence[Symbol]) -> None:
    """Exchange values until each pair rises. An integer is not exchanged with a real number."""
    symbols = [(Symbol(low), Symbol(high)) for low, high in pairs]
    for low, high in symbols * len(symbols):
        if (low in indices) == (high in indices) and point[low] > point[high]:
            point[low], point[high] = point[high], point[low]


def law_for(step: Expr, parts: int, *, alike: bool, start: int) -> JointLaw:
    """Return a joint law under which the step's events can happen, and which has few outcomes.

    Its values reach the numbers with which the step compares a variable. An event has two values, and so that
    a sum may have more terms, each of them has three.
    """
    random, events = random_names(step), nodes_in(step, Relation)
    sides = [side for event in events if names_in(event) & random for side in event.sides]
    numbers = [int(n) for side in sides if not names_in(side) and (n := canonical(side)).is_Integer]
    least, most = min([start, *numbers]) if start == 0 else start, max([0, *numbers])
    if most > _MOST_VALUES and most - min(numbers) < _MOST_VALUES - 2 and not has(step, nodes.Sum):
        least = min(numbers) - 1
    count = max(VALUES, most + 2 - least) if most + 2 - least <= _MOST_VALUES else VALUES
    series = nodes_in(step, nodes.Sum, nodes.Product)
    summed = {term.name for node in series for term in terms_of(node)}.difference(*map(names_in, events))
    summed = summed.difference(*(names_in(node.high) for node in series))
    values = dict.fromkeys(summed, range(least, least + 3)) | dict.fromkeys(events_in(step), range(2))
    return JointLaw(random, parts, alike, least, 0, count, values)
