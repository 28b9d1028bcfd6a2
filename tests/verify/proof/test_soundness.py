"""The provers on random expressions, against mpmath, with no numerical guard in between."""

import random

import mpmath
import pytest
import sympy as sp
from support import make_study

from derive.algebra.facts import NONNEGATIVE, NONPOSITIVE, ZERO, Facts
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import TooHard
from derive.expressions.nodes import N
from derive.expressions.parser import read_expression
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical
from verify.numeric.balls import Undefined
from verify.numeric.reals import Calculator
from verify.proof.limits import limit_at
from verify.proof.prover import Prover
from verify.proof.signs import SignProver

DOMAINS = {"a": "[1, oo)", "b": "(0, 1]", "p": "[0, 1]", "x": "(-oo, oo)", "u": "(0, oo)", "e": "(-oo, 0)"}
VALUES = {
    "a": "1 17/16 3/2 4",
    "b": "1 15/16 1/2 1/8",
    "p": "0 1 1/4",
    "x": "-3 -1/2 0 1 2",
    "u": "1/8 1 2 9",
    "e": "-1/4 -1 -3",
}
STUDY = make_study({name: (domain, None) for name, domain in DOMAINS.items()})
mp = mpmath.mp.clone()
mp.dps = 80


def real(value):
    if not (isinstance(value, mp.mpf) and mp.isfinite(value)):
        raise ValueError("not real")
    return value


def term(rng, depth, indices):
    """Random text, and a function that evaluates it directly."""
    index = rng.choice(indices)
    if depth == 0:
        name, k = rng.choice([*DOMAINS, index, index]), rng.choice([1, 1, 2, 3])
        base, shift = rng.choice("aabbpu2"), rng.choice([-1, 0, 1])
        return rng.choice(
            [
                (name, lambda v: v[name]),
                (name, lambda v: v[name]),
                (str(k), lambda v: mp.mpf(k)),
                (f"{base}^({index}+{shift})", lambda v: v.get(base, mp.mpf(2)) ** (v[index] + shift)),
                (f"({index}+{k - 1})^e", lambda v: (v[index] + k - 1) ** v["e"]),
                (f"indicator({index} >= {k})", lambda v: mp.mpf(v[index] >= k)),
            ]
        )
    (s, f), (t, g) = term(rng, depth - 1, indices), term(rng, rng.randrange(depth), indices)
    inner = "nk"[len(indices) - 1 :][:1]
    if inner and rng.random() < 0.3:
        (s, f), low, up = (
            term(rng, depth - 1, [*indices, inner, inner][: len(indices) + 1]),
            rng.choice([1, 2]),
            rng.choice([-1, 0, 1]),
        )
        word, fold = rng.choice([("sum", mp.fsum)] * 4 + [("prod", mp.fprod)])
        return f"{word}({s}, {inner}, {low}, {index}+{up})", lambda v: mp.mpf(
            fold(f(v | {inner: mp.mpf(i)}) for i in range(low, int(v[index]) + up + 1))
        )
    common = [
        (f"({s} + {t})", lambda v: f(v) + g(v)),
        (f"({s} - {t})", lambda v: f(v) - g(v)),
        (f"({s})*({t})", lambda v: f(v) * g(v)),
    ]
    rare = [
        (f"({s})/({t})", lambda v: f(v) / nonzero(g(v))),
        (f"({s})^2", lambda v: f(v) ** 2),
        (f"sqrt({s})", lambda v: real(mp.sqrt(f(v)))),
        (f"({s})^e", lambda v: real(nonzero(f(v)) ** v["e"])),
        (f"exp(-({t}))", lambda v: mp.exp(-modest(g(v)))),
        (f"log({s})", lambda v: real(mp.log(nonzero(f(v))))),
        (f"max({s}, {t})", lambda v: max(f(v), g(v))),
        (f"pos({s} - {t})", lambda v: max(f(v) - g(v), mp.mpf(0))),
    ]
    return rng.choice(common * 4 + rare)


def nonzero(value):
    if abs(value) < 1e-40:
        raise ValueError("too near a pole")
    return value


def modest(value):
    if abs(value) > 60:
        raise ValueError("too large")
    return value


def cases(seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        text, direct = term(rng, rng.choice([1, 2, 2, 3]), ["N"])
        if rng.random() < 0.5:
            shifted = text.replace("N", "(N+1)")
            text, direct = f"{shifted} - ({text})", lambda v, f=direct: f(v | {"N": v["N"] + 1}) - f(v)
        points = []
        for _ in range(25):
            point = {name: sp.Rational(rng.choice(values.split())) for name, values in VALUES.items()}
            point["N"] = sp.Integer(rng.choice([1, 1, 2, 3, 6]))
            try:
                points.append((point, direct({name: mp.mpf(v.p) / v.q for name, v in point.items()})))
            except (ValueError, ZeroDivisionError):
                continue
        if points:
            yield text, canonical(read_expression(text, STUDY.scope)), points


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_proved_sign_is_the_sign_at_every_point(seed):
    proved = 0
    for text, expr, points in cases(seed, 40):
        seen = {int(mp.sign(value)) for _, value in points if abs(value) > 1e-30}
        zero = any(value == 0 for _, value in points) and "exp" not in text and "^e" not in text
        signs = SignProver().sign(Facts(STUDY), expr)
        assert seen <= signs and (0 in signs or not zero), text
        for wanted in (ZERO, NONNEGATIVE, NONPOSITIVE):
            if not seen <= wanted:
                assert Prover().sign(Facts(STUDY), expr, wanted) is None, text
        proved += len(signs) < 3
    assert proved >= 10


@pytest.mark.parametrize("seed", range(4))
def test_the_normal_form_has_the_value_of_the_expression(seed):
    compared = 0
    for text, expr, points in cases(100 + seed, 60):
        ring = Ring(Facts(STUDY), Mode(SignProver().sign, identities=seed % 2 == 1))
        try:
            normal = ring.run(lambda ring=ring, expr=expr: ring.tidy(expr))
        except TooHard:
            continue
        for point, value in points[:5]:
            try:
                found = Calculator(STUDY, {sp.Symbol(k): v for k, v in point.items()}, 25).real(normal)
            except Undefined:
                continue
            assert mp.almosteq(mp.mpf(found.mpf), value, 1e-20, 1e-20), (text, plain(normal), point)
            compared += 1
    assert compared > 150


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("(2*N + 1)/(N + 3)", 2),
        ("N^5*b^N", 0),
        ("a^N/N^9", sp.oo),
        ("(3*a^N - N)/(a^(N+1) + 1)", 2),
        ("a^N*b^(2^N)", 0),
        ("N*(1 - exp(-3/N))", 3),
        ("1/(1 - exp(-a^N))", 1),
        ("Gamma(N + 1/2)/(Gamma(N)*sqrt(N))", 1),
        ("log(N)/N", 0),
        ("sum(b^n, n, 1, N)", 1),
        ("sum(n, n, 1, N)/N^2", sp.S.Half),
        ("sum(a^n, n, 1, N)/a^N", 3),
        ("min(N, 7) + indicator(N <= 3)", 7),
        ("(1 + 1/N)^N", sp.E),
        ("sqrt(N^2 + N) - N", sp.S.Half),
        ("(-1)^N", None),
    ],
)
def test_limits_are_right_or_unknown(text, limit):
    values = {sp.Symbol("a"): sp.Rational(3, 2), sp.Symbol("b"): sp.S.Half}
    assert limit_at(canonical(read_expression(text, STUDY.scope)), N, Facts(STUDY), values) == limit
