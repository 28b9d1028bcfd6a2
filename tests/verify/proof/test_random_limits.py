"""The prover of limits on random expressions, against their values far out in mpmath."""

import random

import mpmath
import pytest
import sympy as sp
from support import make_study

from derive.algebra.facts import Facts
from derive.expressions.parser import read_expression
from derive.expressions.trees import canonical
from verify.proof.limits import limit_at

STUDY = make_study(length="T", policy="T")
mp = mpmath.mp.clone()
mp.dps = 1500
LEAVES = {
    "T": lambda x: x,
    "(T + 1)": lambda x: x + 1,
    "(2*T - 3)": lambda x: 2 * x - 3,
    "(1/T)": lambda x: 1 / x,
    "(1 + 2/T)": lambda x: 1 + 2 / x,
    "(1 - 1/T^2)": lambda x: 1 - 1 / x**2,
    "sqrt(T)": mp.sqrt,
    "log(T)": mp.log,
    "1": lambda x: mp.mpf(1),
    "2": lambda x: mp.mpf(2),
}
UNARY = {
    "log({})": mp.log,
    "sqrt({})": mp.sqrt,
    "exp({})": mp.exp,
    "exp(-{})": lambda u: mp.exp(-u),
    "({})^2": lambda u: u**2,
    "({})^(-1/3)": lambda u: u ** (-mp.mpf(1) / 3),
    "abs({})": abs,
    "sign({})": mp.sign,
    "floor({})": mp.floor,
    "indicator({} > 1)": lambda u: mp.mpf(u > 1),
}
BINARY = {
    "({} + {})": lambda u, v: u + v,
    "({} - {})": lambda u, v: u - v,
    "({}*{})": lambda u, v: u * v,
    "({}/({}))": lambda u, v: u / v,
    "({})^({})": lambda u, v: u**v if u > 0 else mp.nan,
    "min({}, {})": min,
}


def tame(value):
    """Beyond this size, the working precision could not tell whether two terms cancel."""
    if not isinstance(value, mp.mpf) or not mp.isfinite(value) or (value and abs(mp.mag(value)) > 1500):
        raise ValueError("out of range")
    return value


def expression(chance, depth):
    """Random text, and a function that evaluates it directly."""
    if depth == 0:
        return chance.choice(list(LEAVES.items()))
    form, function = chance.choice(list((UNARY if chance.random() < 0.35 else BINARY).items()))
    depths = [depth - 1, chance.randrange(depth)][: form.count("{}")]
    parts = [expression(chance, each) for each in chance.sample(depths, len(depths))]

    def direct(x):
        values = [part(x) for _, part in parts]
        if form.startswith(("exp", "({})^({})")) and abs(values[-1]) > 1e100:
            raise ValueError("out of range")
        return tame(function(*values))

    return form.format(*(f"({text})" for text, _ in parts)), direct


def disagreements(seed, count):
    """How many limits were compared, and those that the values far out do not approach."""
    chance, compared, wrong = random.Random(seed), 0, []
    for _ in range(count):
        text, direct = expression(chance, chance.choice([2, 3, 3]))
        try:
            near, far = (direct(mp.mpf(10) ** k + mp.mpf(1) / 3) for k in (12, 36))
        except (ValueError, ZeroDivisionError):
            continue
        limit = limit_at(canonical(read_expression(text, STUDY.scope)), STUDY.decisions[0], Facts(STUDY), {})
        if limit is None:
            continue
        compared += 1
        if limit.is_infinite:
            agrees = (far - near) * int(sp.sign(limit)) > 1e-3
        else:
            value = mp.mpf(str(sp.N(limit, 60)))
            agrees = abs(far - value) < max(0.99 * abs(near - value), 1e-40)
        wrong += [] if agrees else [(text, limit, mp.nstr(near, 8), mp.nstr(far, 8))]
    return compared, wrong


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 8))])
def test_the_values_far_out_approach_the_limit(seed):
    compared, wrong = disagreements(seed, 100)
    assert compared > 40 and not wrong
