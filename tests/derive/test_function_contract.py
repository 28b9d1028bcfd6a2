"""Everything that a special function states about itself, held against its SymPy form by mpmath.

The contract runs over every function at its own `examples`, so a new function needs no new test.
"""

from itertools import combinations, pairwise

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from flint import acb, arb, ctx, fmpq
from support import make_study
from support.by_mpmath import in_mpmath, value

from derive.errors import StudyError
from derive.expressions import special
from derive.expressions.functions import SPECIAL, Binomial, Bound, Gamma, LowerGamma, Phi, Special, UpperGamma
from derive.expressions.nodes import COMPARISONS, Indicator, Relation
from derive.expressions.parser import read_expression
from derive.expressions.plain_printer import plain
from derive.expressions.special import EVERYWHERE
from derive.expressions.trees import canonical, substitute
from derive.typesetting.latex_printer import latex
from verify.latex import read_latex

X = sp.Symbol("x")
POINTS = [sp.S(x) for x in ("-6", "-5/2", "-1", "-1/4", "0", "1/64", "1/2", "1", "3/2", "3", "25/4", "9")]


def ball(number):
    return arb(fmpq(number.p, number.q))


def holds(ball, number):
    return arb(ball).overlaps(arb(mp.nstr(number, 40)) * (1 + arb(0, 1e-25)))


def check(function, example):
    parameters = tuple(map(sp.S, example))
    node, balls = function(*parameters, X), [ball(p) for p in parameters]

    def at(expr, x):
        return value(expr, {X: x if isinstance(x, mp.mpf | mp.mpc) else value(x)})

    def met(conditions, x):
        return all(at(Indicator(condition), x) for condition in conditions)

    inside = [x for x in POINTS if any(met(part, x) for part in node.domain())]
    values = {x: at(node, x) for x in inside}
    assert len(inside) > 2
    for x, y in values.items():
        enclosed = arb(function.enclosure(*balls, ball(x)))
        assert holds(enclosed, y) and enclosed.rad() <= 1e-15 * abs(y)
        floats = [float(number) for number in (*parameters, x)]
        assert function.on_floats(*floats) == pytest.approx(float(y), rel=1e-12)
        assert function.on_arrays(*floats[:-1], np.full(2, floats[-1])) == pytest.approx(
            [float(y)] * 2, rel=1e-12
        )
        assert mp.almosteq(value(substitute(node, {X: x})), y), "it is folded to another value"
        assert mp.isint(y) or not function.whole
        for bound in node.bounds():
            assert not met(bound.where, x) or COMPARISONS[bound.op](y, at(bound.value, x)), bound
        interior = x not in (inside[0], inside[-1])
        if function.smooth and interior:
            step = mp.mpf(10) ** -9
            below, above = (at(node, value(x) + side * step) for side in (-1, 1))
            assert abs(above - below) <= 1e-3 * (1 + abs(y)), "it jumps"
            assert node.slope() is None or mp.almosteq(
                at(node.slope(), x), (above - below) / (2 * step), 1e-9
            )
        if interior and (continued := function.continued(acb(ball(x), arb(0.25, 0.01)), *balls)).is_finite():
            expected = at(node, mp.mpc(value(x), 0.25))
            assert holds(continued.real, expected.real) and holds(continued.imag, expected.imag)
        for asymptote in node.asymptotes():
            if met(asymptote.where, x):
                ends = sorted([1, at(asymptote.ratio, x)])
                assert ends[0] - 1e-20 <= y / at(asymptote.leading, x) <= ends[1] + 1e-20, asymptote
    if function.direction:
        assert all(function.direction * (b - a) > 0 for a, b in pairwise(values.values()))
    ends = [-sp.oo, *POINTS[::2], sp.oo]
    for low, high in combinations(ends, 2):
        first, last = function.span(*(ball(e) if e.is_finite else arb(float(e)) for e in (low, high)), *balls)
        within = [arb(mp.nstr(y, 40)) * (1 + arb(0, 1e-25)) for x, y in values.items() if low <= x <= high]
        assert not any(y < first or y > last for y in within), (low, high)
    for asymptote in node.asymptotes():
        near = mp.mpf(10) ** -9 if asymptote.end == 0 else mp.mpf(10) ** 9 * int(sp.sign(asymptote.end))
        assert abs(at(asymptote.ratio, near) - 1) < 1e-3
    for side in (-1, 1):
        if (limit := node.limit_at(side * sp.oo)) is not None:
            far = at(node, side * mp.mpf(10) ** 12)
            assert far * int(sp.sign(limit)) > 20 if limit.is_infinite else abs(far - value(limit)) < 1e-3


@pytest.fixture(autouse=True)
def precise():
    with mp.workdps(40), ctx.workprec(128):
        yield


@pytest.mark.parametrize(("name", "example"), [(name, e) for name, f in SPECIAL.items() for e in f.examples])
def test_the_contract(name, example):
    check(SPECIAL[name], example)


@pytest.mark.parametrize("name", SPECIAL)
def test_each_is_read_back_from_both_printers(name):
    study = make_study({"a": 1, "b": 2})
    node = SPECIAL[name](*[sp.Symbol("a") / 3, sp.Symbol("b") + 1][: SPECIAL[name].arity]) ** 2
    assert canonical(read_expression(plain(node), study.scope)) == node
    assert canonical(read_latex(latex(node, study), study)) == node


def test_the_sympy_forms_are_the_textbook_functions():
    assert mp.almosteq(in_mpmath(Phi)(1), mp.ncdf(1))
    assert mp.almosteq(in_mpmath(LowerGamma)(3, 2), 2 - 10 * mp.exp(-2))
    assert mp.almosteq(in_mpmath(UpperGamma)(0, 2), mp.e1(2))
    assert [in_mpmath(Binomial)(n, k) for n, k in [(5, 2), (2, 5), (5, -1), (-2, 3), (-2, -3)]] == [
        10,
        0,
        0,
        -4,
        0,
    ]


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (Gamma, (-2,)),
        (LowerGamma, (0, 1)),
        (LowerGamma, (1, -1)),
        (UpperGamma, (0, 0)),
        (Binomial, (3, fmpq(1, 2))),
    ],
)
def test_outside_its_domain_a_function_has_no_value(function, arguments):
    assert function.enclosure(*arguments) is None
    assert np.isnan(function.on_floats(*map(float, arguments)))


def test_an_unknown_function_is_an_error():
    with pytest.raises(StudyError, match="unknown function 'besselj'"):
        make_study(cost="besselj(0, N)")


@pytest.fixture
def new_function(monkeypatch):
    """Adds the arc tangent, with some of what it states changed or (by None) left out."""

    def add(**changes):
        stated = {
            "spelling": "new",
            "words": "the arc tangent",
            "smooth": True,
            "direction": 1,
            "domain": lambda self: EVERYWHERE,
            "slope": lambda self: 1 / (1 + self.x**2),
            "limit_at": lambda self, end: sp.sign(end) * sp.pi / 2,
            "to_sympy": classmethod(lambda cls, x: sp.atan(x)),
            "_ball": classmethod(lambda cls, x: x.atan()),
        }
        monkeypatch.setitem(SPECIAL, "new", None)
        for remembered in (special._compiled, special._compiled_domain, special._value_at_zero):
            remembered.cache_clear()
        return type("New", (Special,), {k: v for k, v in (stated | changes).items() if v is not None})

    return add


def test_a_new_function_that_is_right_passes(new_function):
    atan = new_function()
    check(atan, ())
    assert atan(X).bounds()[:3] == [
        Bound(">", -sp.pi / 2),
        Bound("<", sp.pi / 2),
        Bound(">", 0, [Relation(X, ">", 0)]),
    ]
    assert atan.continued(acb(0, 0.5)).is_finite() and not atan.continued(acb(0, 2)).is_finite(), (
        "past its pole"
    )
    check(new_function(smooth=None, direction=None, slope=None, limit_at=None), ())
    with pytest.raises(TypeError, match="must state domain"):
        new_function(domain=None)


@pytest.mark.parametrize(
    "changes",
    [
        {"direction": -1},
        {"whole": True},
        {"slope": lambda self: 1 / (1 + self.x) ** 2},
        {"limit_at": lambda self, end: sp.sign(end) * 2},
        {"_ball": classmethod(lambda cls, x: x.tanh())},
        {"bounds": lambda self: [Bound(">", sp.S.Zero, [Relation(self.x, ">=", 0)])]},
    ],
)
def test_a_new_function_that_misstates_something_fails(new_function, changes):
    with pytest.raises(AssertionError):
        check(new_function(**changes), ())
