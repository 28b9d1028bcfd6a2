"""Sums of draws, renewal functions and virtual ages, against series, quadrature and closed forms."""

import mpmath as mp
import pytest
import sympy as sp
from flint import acb, arb, ctx, fmpq
from support import make_study

from derive.errors import Unsupported
from derive.expressions.nodes import Density, Draw, Expect, Integral, RenewalDensity, Renewals, Sum
from derive.model.laws import AGE
from verify.numeric.balls import Undefined
from verify.numeric.bounds.spans import INF, Span
from verify.numeric.convolution.analytic import contours, shapes, transforms
from verify.numeric.convolution.analytic.sums import DrawSum, Part
from verify.numeric.convolution.reading import probability
from verify.numeric.evaluate import Evaluator, span_over

k, n, x, N, T = sp.symbols("k n x N T")
S = Sum(Draw("X", k), k, 1, N)
F = probability(S, T)
COUNT = Renewals(Draw("X", k), k, 1, sp.oo, T)
M = Expect(COUNT)
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(40), ctx.workprec(140):
        yield


def evaluator(process, **others):
    return Evaluator(make_study(variables={"X": process, **others}), {}, 100)


def check(ball, truth, width=1e-16):
    """The ball holds the true value, and is narrow."""
    assert arb(ball).overlaps(arb(mp.nstr(truth, 35)) * arb(1, 1e-27)), (ball, truth)
    assert arb(ball).rad() < width * max(1, abs(float(truth))), ball


def of_order(order, count=False):
    if count:
        return M if order < 0 else RenewalDensity(COUNT, order)
    return F if order < 0 else Density(S, T, order)


def weibull_transform(shape, scale):
    """The coefficients of the Laplace transform, as a series in s^-shape."""
    rest = (
        (-1) ** (j + 1) * mp.gamma(j * shape + 1) / mp.factorial(j) / scale ** (j * shape)
        for j in range(1, 130)
    )
    return [0, *rest]


def inverted(series, shape, t, order):
    powers = ((c, j * shape - order - 1) for j, c in enumerate(series))
    return mp.fsum(c * mp.mpf(t) ** p * mp.rgamma(p + 1) for c, p in powers if c)


def weibull_sum(shape, scales):
    product = weibull_transform(shape, scales[0])
    for scale in scales[1:]:
        series = weibull_transform(shape, scale)
        product = [mp.fdot(product[: j + 1], series[j::-1]) for j in range(len(series))]
    return product


def weibull_renewals(shape, scale):
    """L/(1 - L), as Smith and Leadbetter expand it."""
    series, found = weibull_transform(shape, scale), [0]
    for j in range(1, len(series)):
        found.append(series[j] + mp.fdot(series[1:j], found[:0:-1]))
    return found


@pytest.mark.parametrize(
    "shape", ["2", *(pytest.param(s, marks=slow) for s in ("0.3", "0.7", "1.05", "3.5"))]
)
def test_weibull_sums_and_their_derivatives(shape):
    numbers, b = evaluator(f"geometric(weibull(scale=1, shape={shape}), ratio=1.1)"), mp.mpf(shape)
    series = weibull_sum(b, [mp.mpf("1.1") ** -i for i in range(3)])
    for t in (0.125, 0.75, 1.75):
        for order in range(-1, 3):
            check(
                numbers(of_order(order), N=3, T=arb(t)),
                inverted(series, b, t, order),
                1e-15 * (40 / t) ** (order + 1),
            )
        check(numbers(Integral(probability(S, x), x, 0, T), N=3, T=arb(t)), inverted(series, b, t, -2))
    for order in range(-1, 2):
        for low, high in ((0, 0.75), (0.5, 0.5625), (1, INF)):
            span = span_over(numbers, of_order(order), {T: Span.of(low, high)}, N=3)
            for t in (max(low, 2**-9), low + 2**-5, min(float(high), 1.75)):
                assert span.low - 1e-15 <= float(inverted(series, b, t, order)) <= span.high + 1e-15
            assert span.width < 0.7 or high != 0.5625
    assert not numbers.estimated


DENSITIES = {
    "lognormal(mu=0, sigma=0.8)": lambda t: mp.npdf(mp.log(t), 0, mp.mpf("0.8")) / t,
    "loglogistic(scale=2, shape=3)": lambda t: 24 * t**2 / (8 + t**3) ** 2,
    "pareto(scale=1, shape=0.5)": lambda t: (1 + t) ** -1.5 / 2,
    "gamma(shape=2.5, scale=3)": lambda t: t**1.5 * mp.exp(-t / 3) / mp.gamma(2.5) / mp.mpf(3) ** 2.5,
    "mixture(0.25, exponential(mean=5), weibull(scale=1, shape=3))": lambda t: (
        mp.exp(-t / 5) / 20 + 2.25 * t**2 * mp.exp(-(t**3))
    ),
    "survival(1/(1 + t^2)^2)": lambda t: 4 * t / (1 + t**2) ** 3,
}


@slow
@pytest.mark.parametrize("law", DENSITIES)
def test_unlike_laws(law):
    numbers = evaluator(law, Y="weibull(scale=2, shape=2)")
    for t in (1, 9, 400):
        places = sorted({0, *(t * 2.0**-j for j in range(12)), *(t - y for y in (1, 3, 6, 12, 20) if y < t)})
        truth = mp.quad(lambda y, t=t: DENSITIES[law](y) * -mp.expm1(-((t - y) ** 2) / 4), places)
        check(numbers(probability(Draw("X", 1) + Draw("Y"), T), T=t), truth)
    assert not numbers.estimated


@pytest.mark.parametrize("bits", [4, 10, 20])
def test_the_errors_of_coarse_rules_are_in_the_radius(bits):
    """Rounding is negligible here, so only the proved error terms keep the truth inside the balls."""
    law = shapes.analytic_law(2 * AGE * sp.exp(-(AGE**2)))
    for s in (mp.mpc(3, 0), mp.mpc(-1, 6), mp.mpc(-4, 12), mp.mpc(-9, 30), mp.mpc(-60, 170)):
        truth = 1 - s * mp.sqrt(mp.pi) / 2 * mp.exp(s**2 / 4) * mp.erfc(s / 2)
        (found,) = transforms.laplace(law, [acb(float(s.real), float(s.imag))], 0.375, bits)
        assert found.contains(acb(str(truth.real), str(truth.imag))) and found.rad() < 2.0 ** (4 - bits)
    two = DrawSum((Part(shapes.analytic_law(sp.exp(-AGE)), sp.S.One),) * 2)
    contour = contours.Contour(0.5, bits - 16, 1, 0.5, 4)
    window = contours.Window(contour, two._values(contour), lambda r: two.size(0.5, r))
    for t in (0.5, 1, 4):
        found = window.span(0, arb(t), arb(t)).ball
        assert found.contains(arb(str(t * mp.exp(-t)))) and found.is_finite()


@pytest.mark.parametrize("scale", [10**-9, 500, 10**12])
def test_gamma_renewals_at_any_scale_and_far_out(scale):
    unit = fmpq(1, 10**9) if scale < 1 else scale
    numbers = evaluator(f"gamma(shape=2, scale={unit})")
    written = Sum(probability(Sum(Draw("X", k), k, 1, n), T), n, 1, sp.oo)
    for t in (fmpq(1, 1024), fmpq(3, 4), 30, *([1000, 10**15] if scale == 500 else [])):
        y = mp.mpf(float(t))
        check(numbers(written, T=t * unit), y / 2 + mp.expm1(-2 * y) / 4, 1e-14)
        check(numbers(RenewalDensity(COUNT, 0), T=t * unit) * unit, -mp.expm1(-2 * y) / 2, 1e-11)
    span = span_over(numbers, RenewalDensity(COUNT, 0) * sp.S(str(unit)), {T: Span.of(unit, INF)})
    assert 0.42 < span.low < 0.4324 and 0.5 <= span.high < 0.51
    assert not numbers.estimated


@pytest.mark.parametrize("shape", ["2", *(pytest.param(s, marks=slow) for s in ("0.5", "1.5", "4"))])
def test_weibull_renewals(shape):
    numbers, b = evaluator(f"weibull(scale=1, shape={shape})"), mp.mpf(shape)
    series = weibull_renewals(b, 1)
    for t in (0.5, 1.75):
        for order in range(-1, 2):
            check(numbers(of_order(order, True), T=arb(t)), inverted(series, b, t, order), 1e-13)
    span = span_over(numbers, RenewalDensity(COUNT, 0), {T: Span.of(0.5, 0.5625)})
    assert span.low < float(inverted(series, b, 0.53, 0)) < span.high < span.low + 0.2
    far = span_over(numbers, M / T, {T: Span.of(10**6, 10**6 + 1)}) if shape != "2" else None
    assert far is None or abs(far.ball * arb(1 + 1 / float(b)).gamma() - 1) < 1e-4
    assert not numbers.estimated


@slow
def test_the_geometric_function():
    numbers = evaluator("geometric(weibull(scale=1, shape=2), ratio=0.8)")
    with mp.workdps(60):
        sums = [weibull_sum(2, [mp.mpf(1.25) ** i for i in range(count)]) for count in range(1, 14)]
        for order in (-1, 0, 1):
            check(
                numbers(of_order(order, True), T=2),
                mp.fsum(inverted(each, 2, 2, order) for each in sums),
                1e-12,
            )
    assert not numbers.estimated


def test_counts_that_are_infinite_or_certain():
    with pytest.raises(Undefined, match="infinite"):
        evaluator("geometric(exponential(mean=1), ratio=1.1)")(M, T=1)
    assert evaluator("constant(2)")(M, T=7) == 3
    with pytest.raises(Unsupported, match="steps are constant"):
        evaluator("constant(2)")(RenewalDensity(COUNT, 0), T=7)


def test_shifted_steps_and_weighted_series():
    numbers = evaluator("shifted(exponential(mean=1), by=1)")
    check(numbers(M, T=5), mp.fsum(mp.gammainc(j, 0, 5 - j, regularized=True) for j in range(1, 5)))
    # The sum of z^n P(Poisson count >= n) is z (1 - exp(t (z - 1)))/(1 - z).
    numbers, growing = evaluator("exponential(mean=1)"), Sum(3**N * F, N, 1, sp.oo)
    check(numbers(growing, T=2), 1.5 * mp.expm1(4))
    check(numbers(Sum(3**N * Density(S, T, 0), N, 1, sp.oo), T=2), 3 * mp.exp(4))
    span = span_over(numbers, growing, {T: Span.of(0, 2)})
    assert span.low <= 0 and 1.5 * mp.expm1(4) <= float(span.high) < 100
    assert not numbers.estimated


@slow
def test_renewals_of_a_law_that_is_not_analytic_are_estimated():
    numbers = evaluator("uniform(low=0, high=1)")
    check(numbers(M, T=fmpq(3, 2)), mp.exp(1.5) - mp.exp(0.5) / 2 - 1, 1e-10)
    assert numbers.estimated
    assert numbers(M, T=10**6).contains(arb(2 * 10**6) - arb(1) / 3)


@slow
def test_integrals_of_leaves_are_proved():
    numbers = evaluator("geometric(exponential(mean=1), ratio=2)")
    two = lambda t: (1 - mp.exp(-t)) ** 2  # noqa: E731
    found = numbers(Integral(sp.exp(-x) / sp.sqrt(x) * probability(S, x), x, 0, sp.oo), N=2)
    check(found, mp.quad(lambda y: 2 * mp.exp(-(y**2)) * two(y**2), [0, 1, 3, 12]), 1e-14)
    convolution = Integral(sp.exp(-x) / sp.sqrt(x) * probability(S, T - x), x, 0, T)
    found = span_over(numbers, convolution, {T: Span.of(3, 3 + 2**-12)}, N=2).ball
    check(found, mp.quad(lambda y: 2 * mp.exp(-(y**2)) * two(3 - y**2), [0, mp.sqrt(3)]), 0.02)
    assert not numbers.estimated
    numbers = evaluator("gamma(shape=2, scale=1)")
    found = numbers(Integral(x * Expect(COUNT.by(x)), x, 0, T), T=5)
    check(found, mp.quad(lambda y: y * (y / 2 + mp.expm1(-2 * y) / 4), [0, 5]), 1e-14)
    assert not numbers.estimated


def test_a_span_of_the_number_of_terms():
    numbers = evaluator("exponential(mean=1)")
    span = span_over(numbers, F, {N: Span.of(5, INF), T: Span.of(1, 2)})
    assert span.low == 0 and abs(float(span.high) - mp.gammainc(5, 0, 2, regularized=True)) < 1e-12
    span = span_over(numbers, Integral(1 - probability(S, x), x, 0, T), {T: Span.of(9, INF)}, N=3)
    assert span.low > 2.99 and span.high < 3 + 1e-6


def test_an_estimate_is_noted_through_twins_and_caches_and_gives_no_span():
    numbers = evaluator("survival(exp(-t - t^2))")
    twin, total = numbers.twin(90), Sum(F, N, 1, 2)
    with numbers.estimates.apart() as estimated:
        truth = twin(total, T=1)
        assert estimated()
    span = span_over(twin, total, {T: Span.of(1, 1 + 2**-30)})
    assert span.low < truth < span.high and span.width > 0.01 and not numbers.estimated
    twin(total, T=1)
    assert numbers.estimated


def test_a_decision_in_a_law():
    numbers = Evaluator(make_study({}, {"X": "gamma(shape=T, scale=1)"}, "T", "1", "T"), {}, 100)
    leaf = probability(Sum(Draw("X", k), k, 1, 2), 3)
    for t in (1, 2):
        check(numbers(leaf, T=t), mp.gammainc(2 * t, 0, 3, regularized=True))


@pytest.mark.parametrize(
    ("shape", "q"), [(2, 0.5), pytest.param(0.6, 0.25, marks=slow), pytest.param(3.5, 0.125, marks=slow)]
)
def test_the_mean_lives_of_a_virtual_age(shape, q):
    def residual(v):
        return mp.exp(v**shape) * mp.gammainc(1 / mp.mpf(shape), v**shape) / shape

    numbers = evaluator(f"virtual_age(weibull(scale=100, shape={shape}), q={q})")
    with mp.workdps(18):
        second = mp.quad(lambda u: mp.exp(-u) * residual(q * u ** (1 / mp.mpf(shape))), [0, 1, 8, 50])
    check(numbers(Expect(Draw("X", N)), N=1), 100 * mp.gamma(1 + 1 / mp.mpf(shape)), 1e-11)
    check(numbers(Expect(Draw("X", N)), N=2), 100 * second, 1e-11)
    assert numbers.estimated


@slow
def test_a_virtual_age_with_q_one_is_minimal_repair():
    numbers = evaluator("virtual_age(weibull(scale=1, shape=2), q=1)")
    for count in (7, 100, 900):
        check(numbers(Sum(Expect(Draw("X", k)), k, 1, N), N=count), mp.rf(count, 0.5), 1e-9)
