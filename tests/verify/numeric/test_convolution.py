"""Sums of draws in closed form and from the tables, against closed forms, quadrature and sampling."""

from fractions import Fraction
from itertools import combinations
from math import factorial, prod

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from flint import arb, ctx, fmpq
from support import make_study

from derive.errors import TooLarge, Unsupported
from derive.expressions.derivatives import differentiate as derivative
from derive.expressions.functions import UpperGamma
from derive.expressions.nodes import Draw, Indicator, Integral, N, Relation, Sum, T
from verify.numeric.convolution.reading import probability
from verify.numeric.evaluate import Tabulating
from verify.numeric.reals import Calculator

k, x = sp.symbols("k x")
S = Sum(Draw("X", k), k, 1, N)
F = probability(S, T)
SURVIVING = Integral(1 - probability(S, x), x, 0, T)


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(60), ctx.workprec(256):
        yield


def evaluator(process, **others):
    return Tabulating(make_study(variables={"X": process, **others}), {}, 256)


def rational(value):
    return fmpq(*Fraction(str(value)).as_integer_ratio())


def check(ball, truth, tolerance, scale=None):
    """The ball holds the true value, and is no wider than the tolerance, relative to the scale."""
    ball, truth = arb(ball), arb(mp.nstr(mp.mpf(truth), 55))
    assert abs(ball.mid() - truth).lower() <= ball.rad() + abs(truth) * 1e-50, (ball, truth)
    assert ball.rad() <= tolerance * abs(truth if scale is None else arb(scale)), (ball, truth)


def phases(rates, t):
    """P(S <= t) for exponential terms, as the chance that a pure-birth chain has been absorbed."""
    generator = mp.zeros(len(rates) + 1)
    for i, rate in enumerate(rates):
        generator[i, i], generator[i, i + 1] = -rate, rate
    return mp.expm(generator * t)[0, len(rates)]


def hypoexponential(rates, t):
    """P(S > t), for unequal rates."""
    return mp.fsum(mp.exp(-r * t) * mp.fprod(s / (s - r) for s in rates if s != r) for r in rates)


def weibull_series(shape, scales, t):
    """P(S <= t) for Weibull terms, by multiplying their Laplace transforms as series in s^-shape."""
    terms, product = 150, [mp.mpf(1)]
    for scale in scales:
        series = [0] + [
            (-1) ** (j + 1) * mp.gamma(j * shape + 1) / mp.factorial(j) * (t / scale) ** (j * shape)
            for j in range(1, terms)
        ]
        product = [mp.fdot(product[: j + 1], series[j::-1]) for j in range(terms)]
    return mp.fsum(c / mp.gamma(j * shape + 1) for j, c in enumerate(product))


@pytest.mark.parametrize("ratio", ["1.1", "1", "1 + 10^-30", "0.5"])
def test_exponential_terms_are_proved_at_equal_and_nearly_equal_rates(ratio):
    numbers = evaluator(f"geometric(exponential(mean=3), ratio={ratio})")
    a = 1 + mp.mpf(10) ** -30 if "^" in ratio else mp.mpf(ratio)
    for t in ("0.1", "12"):
        check(numbers(F, N=6, T=rational(t)), phases([a**i / 3 for i in range(6)], mp.mpf(t)), 1e-60)
    assert not numbers.estimated


def test_repeated_rates_factors_and_constants():
    numbers = evaluator(
        "partial_sum(exponential(rate=1), eta=1)", Z="gamma(shape=2, scale=1)", D="constant(3)"
    )
    leaf = probability(S + Draw("Z") / 2 + Draw("D") + 1, T)
    check(numbers(leaf, N=4, T=6), phases([1, 1, 2, 4, 2, 2], 2), 1e-60)
    assert numbers(leaf, N=4, T=4) == 0


def test_a_draw_that_occurs_twice_is_one_draw():
    leaf = probability(S + Draw("X", 1), T)
    check(evaluator("exponential(rate=1)")(leaf, N=2, T=3), phases([0.5, 1], 3), 1e-60)


def test_rates_that_grow_doubly_exponentially():
    numbers = evaluator("partial_product(exponential(rate=1), beta=1.5)")
    rates = [mp.mpf(1)] + [mp.mpf(1.5) ** 2**i for i in range(10)]  # The rest are below 1e-180
    check(numbers(F, N=30, T=2), 1 - hypoexponential(rates, 2), 1e-60)


def test_gamma_terms_of_any_shape_are_proved():
    numbers = evaluator("geometric(gamma(shape=0.3, scale=2), ratio=3)")
    # The sum of two gamma variables has a confluent hypergeometric density.
    shape = mp.mpf("0.3")

    def smoothed(v):
        t = v ** (1 / (2 * shape))
        return mp.exp(-t / 2) * mp.hyp1f1(shape, 2 * shape, -t) * mp.mpf(0.75) ** shape

    truth = mp.quad(smoothed, [0, 5 ** (2 * shape)]) / mp.gamma(2 * shape + 1)
    check(numbers(F, N=2, T=5), truth, 1e-60)
    assert not numbers.estimated


def test_a_gamma_sum_of_large_shape():
    truth = mp.gammainc(2000, 0, 1500, regularized=True)
    check(evaluator("gamma(shape=400, scale=1)")(F, N=5, T=1500), truth, 1e-60)


def test_the_mean_of_a_sum_cut_off_at_t_is_proved_for_exponential_terms():
    numbers = evaluator("geometric(exponential(mean=3), ratio=1.5)")
    rates = [mp.mpf(1.5) ** i / 3 for i in range(4)]
    check(numbers(SURVIVING, N=4, T=7), mp.quad(lambda t: hypoexponential(rates, t), [0, 7]), 1e-60)
    check(numbers(SURVIVING, N=4, T=arb.pos_inf()), sum(1 / rate for rate in rates), 1e-60)
    assert not numbers.estimated


@pytest.mark.parametrize("law", ["exponential(mean=1)", "weibull(scale=1, shape=0.5)"])
def test_ends_of_the_range(law):
    numbers = evaluator(law)
    assert [numbers(F, N=3, T=t) for t in (-1, 0, arb.pos_inf())] == [0, 0, 1]
    assert [numbers(F, N=0, T=t) for t in (-1, 0, fmpq(1, 3))] == [0, 1, 1]
    assert numbers(SURVIVING, N=0, T=5) == numbers(SURVIVING, N=3, T=0) == 0
    check(numbers(SURVIVING, N=3, T=-2), -2, 1e-12)
    wide = numbers(F, N=2, T=arb(2, 1))
    assert wide.contains(numbers(F, N=2, T=fmpq(11, 10))) and wide.contains(numbers(F, N=2, T=fmpq(29, 10)))


@pytest.mark.parametrize(("ratio", "count"), [("1.1", 12), ("1000", 6), ("0.001", 4)])
def test_the_estimate_covers_the_error_in_both_tails(ratio, count):
    """Written as a survival function, an exponential law has no closed form and takes the tables."""
    numbers = evaluator(f"geometric(survival(exp(-t/3)), ratio={ratio})")
    with mp.workdps(400):
        rates = [mp.mpf(ratio) ** i / 3 for i in range(count)]
        for multiple in ("1e-12", "1e-5", "0.01", "0.3", "1", "2.5", "8", "30", "60"):
            t = rational(multiple) * rational(mp.nstr(1 / min(rates), 3))
            above = hypoexponential(rates, mp.mpf(int(t.p)) / int(t.q))
            check(numbers(F, N=count, T=t), 1 - above, 2e-9)
            check(1 - numbers(F, N=count, T=t), above, 2e-9)
            check(numbers(F, N=count, T=t), 1 - above, 1e-11, scale=1)
    assert numbers.estimated


@pytest.mark.parametrize(
    ("shape", "ages"), [("0.5", ["0.001", "5", "300"]), ("0.2", ["1e-9", "1000"]), ("2", ["1", "40", "70"])]
)
def test_weibull_terms(shape, ages):
    numbers = evaluator(f"geometric(weibull(scale=20, shape={shape}), ratio=1.05)")
    scales = [20 / mp.mpf("1.05") ** i for i in range(5)]
    for t in ages:
        check(numbers(F, N=5, T=rational(t)), weibull_series(mp.mpf(shape), scales, mp.mpf(t)), 1e-10)


@pytest.mark.parametrize("scale", ["1e-9", "1", "1e12"])
def test_a_narrow_law_at_any_time_scale(scale):
    numbers = evaluator(f"weibull(scale={scale}, shape=200)")
    with mp.workdps(25):
        for t in ("1.95", "1.995"):
            truth = mp.quad(
                lambda y, t=t: 200 * y**199 * mp.exp(-(y**200)) * -mp.expm1(-((mp.mpf(t) - y) ** 200)),
                [0.6, 0.8, *mp.linspace(0.9, 1.03, 14)],
            )
            check(numbers(F, N=2, T=rational(t) * rational(scale)), truth, 1e-8)


def test_uniform_terms():
    numbers = evaluator("geometric(uniform(low=1, high=3), ratio=1.25)")
    for count in (2, 4):
        factors = [Fraction(4, 5) ** i for i in range(count)]
        for share in map(Fraction, ("0.001", "0.2", "4/9", "0.5", "0.77", "0.999")):
            widths = [2 * factor for factor in factors]
            y = share * sum(widths)
            corners = [(size, sum(c)) for size in range(count + 1) for c in combinations(widths, size)]
            volume = sum((-1) ** size * max(y - corner, 0) ** count for size, corner in corners)
            truth = volume / (factorial(count) * prod(widths))
            value = numbers(F, N=count, T=rational(y + sum(factors)))
            check(value, mp.mpf(truth.numerator) / truth.denominator, 1e-10, scale=1)
    assert [numbers(F, N=2, T=rational(t)) for t in ("1.8", "5.4")] == [0, 1]


def test_mixed_laws_against_sampling():
    numbers = evaluator(
        "alpha_series(lognormal(mu=0, sigma=1.2), exponent=0.7)",
        Y="weibull(scale=n, shape=1/n)",
        Z="survival(1/(1 + t)^1.5)",
    )
    random, size = np.random.default_rng(1), 400_000
    total = random.pareto(1.5, size) + 3 * 2 * random.weibull(0.5, size)
    total += sum(random.lognormal(0, 1.2, size) / n**0.7 for n in (1, 2, 3))
    leaf = probability(S + 3 * Draw("Y", 2) + Draw("Z"), T)
    for t in (2, 10, 100):
        value = float(numbers(leaf, N=3, T=t))
        assert abs(value - np.mean(total <= t)) < 4 * (value * (1 - value) / size) ** 0.5


def test_terms_too_small_to_matter():
    numbers = evaluator("partial_product(survival(exp(-t)), beta=1.5)")
    rates = [mp.mpf(1)] + [mp.mpf(1.5) ** 2**i for i in range(10)]
    check(numbers(F, N=40, T=2), 1 - hypoexponential(rates, 2), 1e-10)


def two_phases(t):
    return 1 - 2 * mp.exp(-t) + mp.exp(-2 * t) if t > 0 else 0


def below(t):
    return probability(S, t)


SINGULAR = UpperGamma(sp.S.Half, x**2) * sp.exp(-sp.sqrt(x)) / sp.sqrt(x)
GATE = Indicator(Relation(1, "<", x)) * Indicator(Relation(x, "<", sp.Rational(1001, 1000)))


@pytest.mark.parametrize(
    ("integrand", "low", "high", "direct", "points"),
    [
        (1 - below(x), 0, T, lambda y: 1 - two_phases(y), [0, 3]),
        (x * (1 - below(x)), 1, sp.oo, lambda y: y * (1 - two_phases(y)), [1, 9, 120]),
        (
            SINGULAR * below(T - x),
            0,
            T,
            lambda y: mp.sqrt(mp.pi / y) * mp.erfc(y) * mp.exp(-mp.sqrt(y)) * two_phases(3 - y),
            [0, 3],
        ),
        (
            sp.exp(-x) * (1 - below(T - x)),
            0,
            sp.oo,
            lambda y: mp.exp(-y) * (1 - two_phases(3 - y)),
            [0, 3, 99],
        ),
        (sp.exp(x) * below(T - 2 * x), 0, 1, lambda y: mp.exp(y) * two_phases(3 - 2 * y), [0, 1]),
        (sp.exp(-x) * below(x - T), 0, sp.oo, lambda y: mp.exp(-y) * two_phases(y - 3), [3, 9, 99]),
        ((x - 2) * below(T + x), 0, T, lambda y: (y - 2) * two_phases(3 + y), [0, 3]),
        (sp.sqrt(T - x) * below(x), 0, T, lambda y: mp.sqrt(3 - y) * two_phases(y), [0, 3]),
        (GATE * below(T - x), 0, T, lambda y: two_phases(3 - y), [1, "1.001"]),
        (
            (1 - below(x)) * (1 - below(2 * x)),
            0,
            T,
            lambda y: (1 - two_phases(y)) * (1 - two_phases(2 * y)),
            [0, 3],
        ),
        (below(x) - below(x / 2), 0, T, lambda y: two_phases(y) - two_phases(y / 2), [0, 3]),
        (below(x**2) ** 2, 0, T, lambda y: two_phases(y**2) ** 2, [0, 3]),
        (x * below(T), 0, T, lambda y: y * two_phases(3), [0, 3]),
    ],
)
def test_integrals(integrand, low, high, direct, points):
    numbers = evaluator("geometric(survival(exp(-t)), ratio=2)")
    with mp.workdps(40):
        truth = mp.quad(direct, [mp.mpf(point) for point in points])
    check(numbers(Integral(integrand, x, low, high), N=2, T=3), truth, 1e-9)


def test_an_integral_that_diverges_has_no_value():
    numbers = evaluator("survival(1/(1 + t)^2)")
    assert not numbers(Integral(x * (1 - below(x)), x, 0, sp.oo), N=2).is_finite()
    assert not numbers(Integral(below(x), x, 0, sp.oo), N=2).is_finite()


@pytest.mark.parametrize("law", ["exponential(rate=1)", "survival(exp(-t))"])
def test_derivatives_by_age(law):
    numbers = evaluator(f"geometric({law}, ratio=2)")
    for t in (fmpq(1, 1024), 3, 50):
        decay = mp.exp(-mp.mpf(float(t)))
        check(numbers(derivative(F, T), N=2, T=t), 2 * decay - 2 * decay**2, 1e-7)
    # With exp(-x) for its weight, the integral is the distribution of a sum with one more term.
    for high in (T, sp.oo):
        slope = derivative(Integral(sp.exp(-x) * below(T - x), x, 0, high), T)
        check(numbers(slope, N=0, T=3), mp.exp(-3), 1e-9)
        check(numbers(slope, N=2, T=3), mp.diff(lambda t: phases([1, 1, 2], t), 3), 1e-8)


def test_only_right_digits_are_printed():
    study = make_study(variables={"X": "geometric(weibull(scale=20, shape=0.5), ratio=1.05)"})
    calculator = Calculator(study, {}, 30)
    real = calculator.real(F, N=3, T=50)
    truth = weibull_series(mp.mpf(0.5), [20 / mp.mpf("1.05") ** i for i in range(3)], mp.mpf(50))
    assert real.text == mp.nstr(truth, 30, strip_zeros=False) and not calculator.estimated
    # So far out in the tail, the proved error is too coarse.
    real = calculator.real(F, N=3, T=rational("1e-90"))
    truth = weibull_series(mp.mpf(0.5), [20 / mp.mpf("1.05") ** i for i in range(3)], mp.mpf("1e-90"))
    assert 8 <= real.digits < 16 and calculator.estimated
    assert real.text == mp.nstr(truth, real.digits, strip_zeros=False)


@pytest.mark.parametrize(
    ("process", "words"),
    [
        ("general(mean=1)", "the whole law is needed"),
        ("bernoulli(0.5)", "continuous law"),
        ("minimal_repair(weibull(scale=1, shape=2))", "must be independent"),
        ("survival(exp(-t)/2)", "mass at or too near 0"),
        ("survival(exp(-t)*indicator(t < 2))", "jump"),
        ("survival(1 - t/2)", "no probability"),
    ],
)
def test_refusals(process, words):
    with pytest.raises(Unsupported, match=words):
        evaluator(process)(F, N=2, T=1)


def test_too_many_terms():
    with pytest.raises(TooLarge, match="draws in a sum"):
        evaluator("weibull(scale=1, shape=2)")(F, N=10**6, T=1)
