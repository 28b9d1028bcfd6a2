"""Integrals and infinite series, against closed forms and mpmath."""

import mpmath as mp
import pytest
import sympy as sp
from flint import arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st

from derive.errors import StudyError, Unsupported
from derive.expressions.parser import Scope, read_expression
from derive.expressions.trees import canonical
from verify.numeric.balls import Undefined
from verify.numeric.bounds.sections import Section
from verify.numeric.bounds.spans import Span, span_of
from verify.numeric.bounds.tails import Growth, Tail
from verify.numeric.evaluate import Evaluator
from verify.numeric.integration.gauss import Quadrature
from verify.numeric.reals import Calculator


def read(text):
    return read_expression(text, Scope({"n", "x"}))


def check(text, expected, digits=30, **point):
    calculator = Calculator(None, {}, digits)
    result = calculator.real(read(text), **point)
    with mp.workdps(digits + 20):
        assert result.digits == digits
        assert result.mpf.ae(mp.mpf(mp.nstr(mp.mpf(expected()), digits)), mp.mpf(10) ** -(digits + 3), 0)
    return calculator


def at_least(count, mean):
    return mp.gammainc(count, 0, mean, regularized=True) if count else 1


PROVED = {
    "integral(t^-0.99, t, 0, 1)": lambda: 100,
    "integral(exp(-(t - 5000)^2/200)/sqrt(200*pi), t, 0, oo)": lambda: 1,
    "integral(exp(-t) + exp(-10^6*(t - 10^6)^2), t, 0, oo)": lambda: 1 + mp.sqrt(mp.pi) / 1000,
    "integral(exp(-t/10^300), t, 0, oo)": lambda: 10**300,
    "integral(exp(-t*10^30), t, 0, oo)": lambda: mp.mpf("1e-30"),
    "integral(exp(-t^0.05), t, 0, oo)": lambda: mp.gamma(21),
    "integral(exp(-t^50), t, 0, oo)": lambda: mp.gamma(mp.mpf(51) / 50),
    "integral(exp(-t^2), t, -oo, oo)": lambda: mp.sqrt(mp.pi),
    "integral(exp(t)/(1 + exp(t))^2, t, -oo, 0)": lambda: 0.5,
    "integral(1/(1 + t)^1.01, t, 0, oo)": lambda: 100,
    "integral(1/(t*log(t)^2), t, 2, oo)": lambda: 1 / mp.log(2),
    "integral(log(t), t, 0, 1)": lambda: -1,
    "integral(1/sqrt(1 - t^2), t, -1, 1)": lambda: mp.pi,
    "integral((1 - exp(-t))/t^1.5, t, 0, oo)": lambda: 2 * mp.sqrt(mp.pi),
    "integral(0.5^t, t, 5, 1)": lambda: -15 / (32 * mp.log(2)),
    "integral(min(t, 1)*exp(-t), t, 0, oo)": lambda: 1 - mp.exp(-1),
    "integral(min(1, max(0, (5 - t)/3)), t, 0, oo)": lambda: 3.5,
    "integral(indicator(t^2 < 2), t, 0, 3)": lambda: mp.sqrt(2),
    "integral(sqrt(pos(1 - t^2)), t, 0, oo)": lambda: mp.pi / 4,
    "integral(abs(t - 1)^-0.5, t, 0, 3)": lambda: 2 + mp.sqrt(8),
    "integral(indicator(t > 2)*exp(-sqrt(t - 2))/sqrt(t - 2), t, 0, oo)": lambda: 2,
    "integral(exp(-t) + indicator(1 > 2)*exp(-t/(3^(1/2)*0)), t, 0, oo)": lambda: 1,
    "integral(Phi((1 - log(t))/2), t, 0, oo)": lambda: mp.exp(3),
    "integral(1 - Phi(log(t)), t, 0, oo)": lambda: mp.exp(0.5),
    "integral(uppergamma(2.5, t/1000), t, 0, oo)": lambda: 1000 * mp.gamma(3.5),
    "integral(1 - lowergamma(2, t), t, 0, oo)": lambda: 2,
    "integral(1 - (1 - exp(-t))^5, t, 0, oo)": lambda: mp.harmonic(5),
    "integral(sum(t^k/Gamma(k + 1), k, 0, 5)*exp(-t), t, 0, oo)": lambda: 6,
    "sum(k^-1.1, k, 1, oo)": lambda: mp.zeta(mp.mpf("1.1")),
    "sum(k*0.87^(k - 1), k, 1, oo)": lambda: mp.mpf("0.13") ** -2,
    "sum((-0.5)^k, k, -2, oo)": lambda: mp.mpf(8) / 3,
    "sum(50^k/Gamma(k + 1), k, 0, oo)": lambda: mp.exp(50),
    "sum(indicator(k < 5000), k, 1, oo)": lambda: 4999,
    "sum(0.5^k + exp(-9*(k - 3000)^2), k, 1, oo)": lambda: 1 + mp.jtheta(3, 0, mp.exp(-9)),
    "prod(1 - 0.5^k, k, 1, oo)": lambda: mp.qp(0.5),
    "sum(1/(k^2 + 1), k, 1, oo)": lambda: (mp.pi * mp.coth(mp.pi) - 1) / 2,
    "sum(log(k)/k^2, k, 1, oo)": lambda: -mp.zeta(2, derivative=1),
    "sum(0.9999^k, k, 0, oo)": lambda: 10_000,
    "sum(lowergamma(k, 30)/Gamma(k), k, 1, oo)": lambda: 30,
    "sum(exp(-(k/10^7)^2), k, 1, oo)": lambda: (10**7 * mp.sqrt(mp.pi) - 1) / 2,
    "sum(k*exp(-k/10^9), k, 1, oo)": lambda: 1 / (2 * mp.sinh(mp.mpf(10) ** -9 / 2)) ** 2,
    "sum(1/(1 + k/1000)^1.5, k, 0, oo)": lambda: mp.mpf(1000) ** 1.5 * mp.zeta(1.5, 1000),
    "sum(uppergamma(2, k/5000), k, 1, oo)": lambda: (
        mp.polylog(0, mp.exp(-1 / mp.mpf(5000))) + mp.polylog(-1, mp.exp(-1 / mp.mpf(5000))) / 5000
    ),
    "sum(1/k^2 + exp(-9*(k - 5000)^2), k, 1, oo)": lambda: mp.zeta(2) + mp.jtheta(3, 0, mp.exp(-9)),
    "sum(0.9^k*uppergamma(k, 3)/Gamma(k), k, 1, oo)": lambda: 9 * mp.exp(mp.mpf("-0.3")),
    "sum(7^(k-1)/Gamma(k)*(3*uppergamma(k, 3) + lowergamma(k+1, 3))/Gamma(k), k, 1, oo)": lambda: mp.fsum(
        mp.gammainc(k, 0, 3, regularized=True) * at_least(k - 1, 7) * mp.exp(7) for k in range(1, 90)
    ),
    "sum(k*integral(exp(-t), t, k - 1, k), k, 1, oo)": lambda: 1 / (1 - mp.exp(-1)),
    "sum(integral((k - t)*exp(-t), t, k - 1, k), k, 1, oo)": lambda: 1 / (1 - mp.exp(-1)) - 1,
    "sum(integral(exp(-t), t, k, oo), k, 0, oo)": lambda: 1 / (1 - mp.exp(-1)),
    "sum(prod(1/(j + 1), j, 1, k), k, 1, oo)": lambda: mp.e - 2,
    "sum(0.5^k*sum(j, j, 1, k), k, 1, oo)": lambda: 4,
    "sum(sum(0.5^j, j, k, oo), k, 1, oo)": lambda: 2,
    "sum(0.5^k*integral(exp(-t)*indicator(k > 150)*2^151, t, 0, oo) + 0.1^k, k, 1, oo)": lambda: (
        19 / mp.mpf(9)
    ),
    "sum((2^k + 3^k)/10^k, k, 1, oo)": lambda: mp.mpf(19) / 28,
    "sum(sum(0.5^j, j, k, 3)*0.5^k + 0.1^k, k, 1, oo)": lambda: 35 / mp.mpf(64) + 1 / mp.mpf(9),
    "sum(sum(0.5^j, j, k, 3), k, 1, oo)": lambda: 1.375,
    "sum(0.5^k*sum(1/j, j, 1, k), k, 1, oo)": lambda: 2 * mp.log(2),
    "sum(0.5^ceil(k/3), k, 1, oo)": lambda: 3,
    "sum(binomial(9, k), k, 0, 9) + integral(floor(t), t, 0, 2.5)": lambda: 514,
}


@pytest.mark.parametrize("text", PROVED)
def test_proved_enclosures(text):
    assert not check(text, PROVED[text]).estimated


def test_terms_that_return_after_a_lull_are_not_missed():
    def by_mpmath():
        def area(n):
            return mp.e * (mp.e1(1) - mp.e1(1 + n))

        return mp.fsum(area(n) * (mp.mpf(10) ** -n + (n > 60) * mp.mpf(2) ** (60 - n)) for n in range(1, 200))

    text = "sum(integral(exp(-t)/(1 + t)*(0.1^n + indicator(n > 60)*0.5^(n - 60)), t, 0, n), n, 1, oo)"
    assert not check(text, by_mpmath, 8).estimated


@pytest.mark.parametrize("goal", [6, 10, 14, 20])
@pytest.mark.parametrize("text", ["x^7*exp(-x^3)", "1/(1 + (5*x)^2)"])
def test_the_error_of_a_coarse_rule_is_in_the_radius(text, goal):
    """Rounding is negligible here, so only the error term of the rule keeps the truth inside the ball."""
    with ctx.workprec(200), mp.workdps(30):
        f = Section(Evaluator(None, {}, 200), canonical(read(text)), sp.Symbol("x"), {})
        piece = Quadrature(f, arb(1), goal)._proved(arb(-0.5), arb(0))
        truth = mp.quad(sp.lambdify("x", canonical(read(text)), "mpmath"), [mp.exp(-0.5), 1])
        assert piece.contains(arb(str(truth))) and piece.rad() < 2.0**-goal


def test_three_hundred_digits():
    check("integral(exp(-t^2.5), t, 0, oo)", lambda: mp.gamma(mp.mpf("1.4")), 300)


@pytest.mark.parametrize("n", [1, 50])
def test_the_waiting_time_of_a_cold_standby(n):
    def by_mpmath():
        life, repair = 30 / mp.mpf("1.05") ** n, 7 / mp.mpf("0.9") ** n
        places = [mp.sqrt(repair) * k / 2 for k in range(9)]
        return mp.quad(lambda s: -2 * s * mp.expm1(-s / mp.sqrt(life)) * mp.exp(-(s**4) / repair**2), places)

    text = "integral((1 - exp(-(t*1.05^n/30)^0.5))*exp(-(t*0.9^n/7)^2), t, 0, oo)"
    check(text, by_mpmath, 25, n=n)


@settings(max_examples=30)
@given(st.integers(1, 400), st.integers(1, 60), st.integers(-40, 40), st.integers(-3, 3))
def test_truncated_weibull_moments_at_any_scale(order, shape, scale, cut):
    def closed():
        power, unit = mp.mpf(order) / 10 / shape, mp.mpf(10) ** scale
        top = (mp.mpf(2) ** cut) ** (mp.mpf(shape) / 10)
        return unit ** (mp.mpf(order) / 100) * 10 / shape * mp.gammainc(power, 0, top)

    term = f"t^({order}/100 - 1)*exp(-(t/10^({scale}))^({shape}/10))"
    check(f"integral({term}, t, 0, 2^({cut})*10^({scale}))", closed, 20)


NESTED = {
    "integral(exp(-t)*integral(exp(-s^2), s, t, oo), t, 0, oo)": lambda: (
        mp.sqrt(mp.pi) / 2 * (1 - mp.exp(0.25) * mp.erfc(0.5))
    ),
    "integral(integral(exp(-s*(1 + t)), s, 0, oo), t, 0, 1)": lambda: mp.log(2),
    "integral(integral(exp(-s)/sqrt(t - s), s, 0, t), t, 0, 1)": lambda: (
        2 - mp.sqrt(mp.pi) * mp.erfi(1) / mp.e
    ),
    "integral(integral(min(s, t), s, 0, 2), t, 0, 1)": lambda: 5 / mp.mpf(6),
    "integral(1 + integral(10^4*exp(-10^8*(t - 0.3)^2*s^2), s, 1, 2), t, 0, 1)": lambda: (
        1 + mp.sqrt(mp.pi) * mp.log(2)
    ),
    "integral(sum(exp(-k*t), k, 1, oo), t, 1, 2)": lambda: mp.log(1 + mp.exp(-1)),
}


@pytest.mark.slow
@pytest.mark.parametrize("text", NESTED)
def test_nested_integrals_are_proved(text):
    assert not check(text, NESTED[text], 8).estimated


def test_an_integral_is_continued_from_nearby_limits():
    numbers = Evaluator(None, {}, 100)
    integrals = {
        "integral(n*exp(-t^2), t, 0, x)": lambda n, x: n * mp.erf(x) * mp.sqrt(mp.pi) / 2,
        "integral(exp(-n*t^2), t, x, oo)": lambda n, x: mp.erfc(x * mp.sqrt(n)) * mp.sqrt(mp.pi / n) / 2,
        "integral(min(t, 2), t, n, x)": lambda n, x: mp.quad(lambda t: min(t, 2), [n, 2, x]),
    }
    with mp.workdps(40), ctx.workprec(140):
        for text, direct in integrals.items():
            for n, x in [(1, 1.5), (1, 1.75), (3, 1.75), (1, 2.5), (1, 1.25), (3, 2.5), (3, 4), (1, 1.5625)]:
                found = numbers(read(text), n=n, x=arb(x))
                assert found.overlaps(arb(str(direct(n, mp.mpf(x)))) * arb(1, 1e-35))
                assert found.rel_accuracy_bits() > 50


@pytest.mark.slow
def test_a_survival_function_given_by_its_hazard():
    text = "integral(exp(-integral(log(1 + s), s, 0, t)), t, 0, oo)"
    check(text, lambda: mp.quad(lambda t: mp.exp(t) / (1 + t) ** (1 + t), [0, 1, 4, 60]), 10)


def test_integrals_nest_two_deep():
    assert not check("integral(integral(s*exp(s*t), s, 0, 1), t, 0, 1)", lambda: mp.e - 2, 5).estimated
    with pytest.raises(Unsupported, match="two deep"):
        check("integral(integral(integral(r, r, 0, s), s, 0, t), t, 0, 1)", None)


def test_an_integral_that_cancels_has_no_digits():
    assert Calculator(None, {}).real(read("integral(exp(-t), t, 0, oo) - 1")).digits == 0


@pytest.mark.parametrize(
    "text",
    [
        "sum(1/0.87^(k - 1), k, 1, oo)",
        "sum(1/k, k, 1, oo)",
        "prod(1 + 1/k, k, 1, oo)",
        "integral(1/t, t, 0, 1)",
        "integral(1/(t*log(t)), t, 2, oo)",
        "integral(exp(-t) + 10^-500/(1 + t), t, 0, oo)",
    ],
)
def test_certain_divergence(text):
    with pytest.raises(Undefined, match="diverges"):
        check(text, None)


@pytest.mark.parametrize(
    "text",
    [
        "integral(1/(t - 1), t, 0, 3)",
        "integral(sqrt(t - 1), t, 0, 3)",
        "sum((-1)^k, k, 1, oo)",
        "integral(exp(-t) + exp(-t^2)*sqrt(1000 - t), t, 0, oo)",
        "integral(exp(-t)*Phi(log(900 - t)), t, 0, oo)",
        "sum(0.5^k + 0.1^k*lowergamma(2, 900 - k), k, 1, oo)",
        "sum(0.5^k*exp(-1/(k - 900)^2), k, 1, oo)",
        "prod((k - 1)/(k - 900), k, 1, oo)",
        "1^(1/(sqrt(2)^2 - 2))",
        "2 + 10^-50*indicator(log(2 - sqrt(2)^2) > 0)",
        "sum(prod(j/(j + 1), j, 1, k), k, 1, oo)",
    ],
)
def test_no_number_for_what_has_none(text):
    with pytest.raises(StudyError):
        check(text, None, 5)


formulas = st.recursive(
    st.sampled_from(["x", "x", "(x/7)", "2", "0.3", "(-3)", "log(x)", "(1/x)"]),
    lambda part: st.builds(
        str.format,
        st.sampled_from(
            [
                *("({} + {})", "({} - {})", "({} * {})", "({} / (1 + abs({})))", "min({}, {})", "pos({})"),
                *("exp(-abs({}))", "(1 - exp(-{}^2))", "abs({})^0.7", "{}^3", "(1 + abs({}))^-pi", "Phi({})"),
                *("indicator({} < {})", "log(2 + {}^2)", "uppergamma(2.5, abs({}))", "1/Gamma(2 + abs({}))"),
                *("lowergamma(0.4, abs({}))", "uppergamma(0.4, abs({}))"),
            ]
        ).map("({})".format),
        part,
        part,
    ),
    max_leaves=6,
)


@settings(max_examples=300)
@given(formulas, st.sampled_from([1, 2, 5]), st.floats(0, 3))
def test_bounds_hold_the_values(text, start, beyond):
    with ctx.workprec(100):
        f = Section(Evaluator(None, {}, 100), canonical(read(text)), sp.Symbol("x"), {})
        u = arb(start) + beyond + 2.0**-20
        try:
            value = arb(f.value(u.exp()))
        except StudyError:
            return
        span = span_of(f.curve, f.leaves(Span.of(arb(start).exp(), arb(start + 4).exp())))
        assert not (value < span.low or value > span.high)
        tail = Tail(arb(start), f.constant, lambda _: Growth(Span.of(1), 1))
        growth = tail.flat(tail.of(f.curve))
        bound = growth.factor * Span.of(u * growth.p + u.log() * growth.k).exp()
        assert not (value < bound.low or value > bound.high)
