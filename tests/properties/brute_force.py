"""The optimum of a generated model, by trying every integer and every dip of a grid, in mpmath."""

from collections.abc import Callable
from dataclasses import dataclass

from mpmath import mp


@dataclass(frozen=True)
class Model:
    """A study's text, and what brute force needs. `value` and `slack` take the integer, then the real."""

    text: str
    value: Callable
    counts: range | None = None
    """Every value of the integer N that could be best."""
    ages: tuple | None = None
    """The least and the greatest real T that could be best."""
    maximised: bool = False
    slack: Callable | None = None
    """Not negative where the constraint is met."""
    limit: object = None
    """The value as the one decision grows without bound, if its domain has no end."""
    endless: bool = False
    """Whether that limit is the optimum, as it is for a unit that does not wear."""


@dataclass(frozen=True)
class Optimum:
    at: dict | None
    """None if nothing is feasible."""
    value: object = None
    ties: tuple = ()


def least_over_ages(loss, slack, low, high, cells):
    """The least loss with its place: at an end, where the constraint binds, or at any dip of a grid."""
    grid = [low * (high / low) ** (mp.mpf(i) / cells) for i in range(cells)] + [high]
    losses, places = [loss(t) for t in grid], [low, high]
    for i in range(1, cells):
        if losses[i - 1] > losses[i] <= losses[i + 1]:
            places.append(
                root(
                    lambda t: loss(t * (1 + mp.mpf(10) ** -11)) - loss(t * (1 - mp.mpf(10) ** -11)),
                    grid[i - 1],
                    grid[i + 1],
                )
            )
    if slack:
        grid = sorted([*grid, least_over_ages(lambda t: -slack(t), None, low, high, cells)[1]])
        met = [slack(t) >= 0 for t in grid]
        places = [t for t in places if slack(t) >= 0]
        places += [root(slack, grid[i], grid[i + 1]) for i in range(len(grid) - 1) if met[i] != met[i + 1]]
    return min(((loss(t), t) for t in places), default=None)


def root(f, a, b):
    """Where f changes its sign, to 17 digits, by false position with the Illinois rule."""
    at_a, at_b = f(a), f(b)
    if at_a * at_b > 0:
        raise ArithmeticError("the grid is too coarse")
    while abs(b - a) > abs(b) * 1e-17 and at_b:
        c = b - at_b * (b - a) / (at_b - at_a)
        at_c = f(c)
        a, at_a = (b, at_b) if at_c * at_b < 0 else (a, at_a / 2)
        b, at_b = c, at_c
    return b


def brute_force(model):
    """The optimum; None if the ranges that were tried do not settle it."""
    sense, found = -1 if model.maximised else 1, []
    for n in [[n] for n in model.counts] if model.counts else [[]]:
        slack = model.slack and (lambda *t, n=n: model.slack(*n, *t))
        if model.ages:
            best = least_over_ages(
                lambda t, n=n: sense * model.value(*n, t), slack, *model.ages, 12 if n else 48
            )
            found += [(best[0], *n, best[1])] if best else []
        elif not slack or slack() >= 0:
            found.append((sense * model.value(*n), *n))
    if not found:
        return Optimum(None)
    loss = min(found)[0]
    first, *ties = [at for value, *at in found if value - loss < abs(loss) * 1e-28]
    at = dict(zip(["N"] * bool(model.counts) + ["T"] * bool(model.ages), first, strict=True))
    if model.endless:
        return Optimum({"T": "infinite"}, model.limit)
    open_ended = ("N" in at and "[1, oo)" in model.text and at["N"] > model.counts[-6]) or (
        "T" in at and 'T = { domain = "(0, oo)"' in model.text and at["T"] in model.ages
    )
    if open_ended or (model.limit is not None and loss > sense * model.limit - abs(loss) * 1e-9):
        return None
    return Optimum(at, sense * loss, tuple(other[0] for other in ties))
