"""Every printed digit is right: rounding, finite sums, and the limits on size."""

import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

import mpmath
import pytest
import sympy as sp
from flint import arb, ctx, fmpq
from hypothesis import given
from hypothesis import strategies as st

from derive.errors import TooLarge, Unsupported
from derive.expressions.parser import Scope, read_expression
from derive.expressions.trees import canonical
from verify.numeric import balls
from verify.numeric.balls import Undefined
from verify.numeric.evaluate import Evaluator
from verify.numeric.precision import exclusive
from verify.numeric.reals import Calculator, Real, best_effort, rounded


def read(text):
    return read_expression(text, Scope({"N", "b", "x"}))


def real(text, digits=30, b=None, **point):
    values = {} if b is None else {sp.Symbol("b"): sp.Rational(b)}
    return Calculator(None, values, digits).real(read(text), **point)


def by_decimal(value, digits):
    return Context(digits, ROUND_HALF_UP).divide(Decimal(value.numerator), Decimal(value.denominator))


def parts_of(logarithm):
    return mpmath.floor(logarithm), mpmath.frac(logarithm)


near_a_boundary = st.builds(
    lambda whole, nudge, shift: (whole + Fraction(1, 2) + Fraction(nudge, 10**30)) * Fraction(10) ** shift,
    st.sampled_from([0, 1, 9, 99, 999, 124, 99999, -10, -100]),
    st.integers(-1, 1),
    st.integers(-400, 400),
)
numbers = near_a_boundary | st.fractions().filter(bool)


@given(numbers, st.integers(1, 6) | st.integers(1, 60))
def test_a_fraction_rounds_as_decimal_does(value, digits):
    result = rounded(fmpq(value.numerator, value.denominator), digits)
    assert Decimal(result.text) == by_decimal(value, digits)
    assert len(Decimal(result.text).as_tuple().digits) == digits == result.digits


@given(numbers, st.integers(1, 8), st.integers(1, 40))
def test_digits_from_a_ball_are_right_for_all_of_it(value, digits, bits):
    with ctx.workprec(200):
        ball = arb(fmpq(value.numerator, value.denominator)) * arb(1, 2.0**-bits)
        ends = [Fraction(int(end.p), int(end.q)) for end in (ball.lower().fmpq(), ball.upper().fmpq())]
    result = best_effort(ball, digits)
    for end in ends if result else ():
        if result.digits:
            assert Decimal(result.text) == by_decimal(end, result.digits)
        else:
            assert abs(end) <= Fraction(10) ** result.bound <= Fraction(10) ** -20


def test_a_ball_across_a_power_of_ten_is_not_rounded_at_the_coarser_place():
    assert rounded(arb(1, 0.04), 2) is None
    assert rounded(arb(1, 0.0004), 2).text == "1.0"


@given(st.integers(1, 10**9), st.integers(-(10**40), 10**40))
def test_huge_exponents(mantissa, exponent):
    with ctx.workprec(200):
        result = rounded(arb((mantissa, exponent)), 12)
    with mpmath.workdps(100):
        whole, fraction = parts_of(mpmath.log10(mantissa) + exponent * mpmath.log10(2))
        if abs(whole) > 20:
            figures, power = result.text.split("e")
            assert int(power) == int(whole)
            assert abs(mpmath.mpf(figures) - 10**fraction) <= 0.5e-11


def test_ten_thousand_digits():
    assert real("sqrt(2)", 10_000).text == str(Context(10_000).sqrt(Decimal(2)))
    thirds = real("2/3", 10_000)
    assert thirds.text == "0." + "6" * 9999 + "7"
    with mpmath.workdps(10_020):
        assert abs(thirds.mpf - mpmath.mpf(2) / 3) < mpmath.mpf(10) ** -10_000


@pytest.mark.parametrize("text", ["-0.00012500", "1.5e+300", "-2e-58004510374177363815644933104", "17", "0"])
def test_a_real_as_an_mpmath_float(text):
    with mpmath.workdps(15):
        assert Real(text, 5).mpf == mpmath.mpf(text)


@pytest.mark.parametrize(
    ("text", "digits", "expected"),
    [
        ("1/0.87", 30, "1.14942528735632183908045977011"),
        ("0.9^(2^100)", 15, "6.56007227420728e-58004510374177363815644933104"),
        ("0.35", 1, "0.4"),
        ("0.1 + 0.2 - 0.3", 5, "0"),
        ("exp(10^-100) - 1", 3, "1.00e-100"),
        ("(sqrt(2) + 10^-200)^2 - 2", 4, "2.828e-200"),
        ("least(n, sum(1/k, k, 1, n) > 5)", 2, "83"),
        ("least(n, n/10 >= 0.3)", 1, "3"),
        ("sum(n, n, 1, 9*(1/3))", 1, "6"),
        ("ceil(3*(1/3)) + floor(0.3/0.1) + binomial(5, 2)", 2, "14"),
        ("kth(2, (i - 3)^2, i, 1, 5) + kth(3, sqrt(7 - i), i, 1, 3)^2", 3, "7.00"),
        ("indicator(1 > 2)/0", 3, "0"),
        ("Phi(oo) + lowergamma(3, oo) + uppergamma(3, oo)", 2, "3.0"),
    ],
)
def test_known_values(text, digits, expected):
    assert real(text, digits).text == expected


def test_a_zero_that_cannot_be_shown_has_no_digits():
    zero = real("sqrt(2)^2 - 2")
    assert zero.digits == 0 and zero.text.startswith("0±1e-") and zero.ball.contains(0)


def test_a_wide_ball_is_no_number():
    assert best_effort(arb(0, 1), 10) is None and best_effort(arb(0, 1e215), 10) is None
    with pytest.raises(TooLarge, match="any digit"):
        real("indicator(sqrt(2)^2 > 2)")


def test_threads_take_turns_at_the_precision():
    @exclusive()
    def root(digits):
        return [real("integral(t^-0.5, t, 0, 1/2)", digits).text for _ in range(3)]

    before, interval = ctx.prec, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(3) as pool:
            found = list(pool.map(root, [5, 20, 40]))
    finally:
        sys.setswitchinterval(interval)
    assert found == [[str(Context(digits).sqrt(Decimal(2)))] * 3 for digits in (5, 20, 40)]
    assert ctx.prec == before


def test_the_greater_of_two_balls_that_touch():
    assert Evaluator(None, {})(read("max(0, x)"), x=arb(0, 1).nonnegative_part()).contains(1)


def test_empty_sums_and_products():
    assert real("sum(1/b^(n-1), n, 2, N-1)", b="0.87", N=1).text == "0"
    assert real("prod(n, n, 5, N)", 1, N=2).text == "1"
    assert real("sum(n/(N-1), n, 2, N)", N=1).text == "0"


def test_a_geometric_sum_at_ratio_one():
    assert real("sum(1/b^(n-1), n, 1, N)", 2, b=1, N=17).text == "17"


def test_the_harmonic_sum():
    expected = by_decimal(sum(Fraction(1, n) for n in range(1, 1001)), 50)
    assert Decimal(real("sum(1/n, n, 1, N)", 50, N=1000).text) == expected


@pytest.mark.parametrize(
    ("text", "direct"),
    [
        ("sum(b^(N-n)/n, n, 1, N)", lambda b, top: sum(b ** (top - n) / n for n in range(1, top + 1))),
        ("sum((N-n)^2*b^n, n, 1, N)", lambda b, top: sum((top - n) ** 2 * b**n for n in range(1, top + 1))),
        (
            "sum(prod(b, k, 1, n)*N, n, 1, N-1)",
            lambda b, top: Fraction(sum(b**n * top for n in range(1, top))),
        ),
    ],
)
@pytest.mark.parametrize("form", [canonical, lambda expr: expr])
def test_a_table_takes_linear_work(text, direct, form, monkeypatch):
    additions = []
    monkeypatch.setattr(balls, "trimmed", lambda total: additions.append(0) or total)
    calculator, expr = Calculator(None, {sp.Symbol("b"): sp.Rational(6, 7)}, 20), form(read(text))
    rows = {top: calculator.real(expr, N=top) for top in range(1, 301)}
    assert len(additions) <= 5 * 300
    for top in (1, 2, 50, 300):
        assert Decimal(rows[top].text) == by_decimal(direct(Fraction(6, 7), top), 20)


def test_a_base_of_zero_stays_inside_its_sum():
    assert real("sum(b^(N-n)*n, n, 1, N)", 1, b=0, N=7).text == "7"


def test_doubly_exponential_terms():
    figures, power = real("sum(5/0.9^(2^(n-2)), n, 2, N)", 20, N=2000).text.split("e")
    with mpmath.workdps(700):
        whole, fraction = parts_of(mpmath.log10(5) - 2**1998 * mpmath.log10(mpmath.mpf("0.9")))
        assert (int(power), figures) == (int(whole), mpmath.nstr(10**fraction, 20, strip_zeros=False))
    with mpmath.workdps(40):
        terms = [-5 / mpmath.expm1(-(mpmath.mpf("1.05") ** min(n, 300)) / 10) for n in range(3000)]
        expected = mpmath.nstr(sum(terms), 25, strip_zeros=False)
    assert real("sum(5/(1 - exp(-1.05^(n-1)*0.1)), n, 1, N)", 25, N=3000).text == expected


@pytest.mark.parametrize(
    "text",
    ["9^9^9^9", "Gamma(9^9^9)", "exp(9^9^9)", "sum(n, n, 1, 10^30)", "sum(1/0.9^(2^n), n, 1, 30000)"],
)
def test_what_is_too_large_is_refused(text):
    with pytest.raises(TooLarge):
        real(text)


@pytest.mark.parametrize("text", ["1/(0.1*3 - 0.3)", "log(-1)", "(-2)^0.5", "Gamma(0)", "oo + 1"])
def test_what_has_no_value_is_refused(text):
    with pytest.raises(Undefined):
        real(text)


def test_a_search_that_finds_nothing_is_refused():
    with pytest.raises(Unsupported, match="no n up to"):
        real("least(n, 1/n < 0)")
