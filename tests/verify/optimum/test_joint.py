"""The optimum of a policy (T, N), against direct computation in mpmath."""

from functools import cache

import mpmath as mp
import pytest
from support import example, make_study

import verify
from verify.library import load
from verify.optimum.solution import INFINITE

WORK = "min(sum(X[n], n, 1, N), T)"
REPAIR = "sum(Y[n]*indicator(sum(X[k], k, 1, n) <= T), n, 1, N-1)"
FAILS = "indicator(sum(X[k], k, 1, N) <= T)"


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(60):
        yield


@pytest.fixture
def short_search(monkeypatch):
    monkeypatch.setattr("verify.optimum.joint.profile.FEWEST", 4)
    monkeypatch.setattr("verify.optimum.joint.profile.BEYOND", 4)


def solve(working, cost, length=f"{WORK} + {REPAIR}", repair="constant(0)", digits=6):
    study = make_study(variables={"X": working, "Y": repair}, length=length, cost=cost, policy="T,N")
    return verify.solve(study, digits=digits)


def agrees(real, truth):
    return mp.mpf(real.text) == mp.mpf(mp.nstr(truth, real.digits))


def exponential_rate(age, count):
    """C(T, N) for working times of mean 100/1.25^(n-1) and repairs of mean 10/0.7^(n-1)."""
    rates = [mp.mpf("1.25") ** i / 100 for i in range(count)]

    def modes(n):
        return [(r, mp.fprod(s / (s - r) for s in rates[:n] if s != r)) for r in rates[:n]]

    failed = [1 - sum(w * mp.exp(-r * age) for r, w in modes(n)) for n in range(1, count + 1)]
    work = sum(w * -mp.expm1(-r * age) / r for r, w in modes(count))
    repair = sum(10 / mp.mpf("0.7") ** i * failed[i] for i in range(count - 1))
    return (1000 + 3000 * failed[-1] + 20 * repair - 30 * work) / (work + repair)


@cache
def exponential_optimum(count):
    start = min(range(20, 1000, 20), key=lambda age: exponential_rate(age, count))
    age = mp.findroot(lambda t: mp.diff(lambda u: exponential_rate(u, count), t), (start, start + 1))
    return age, exponential_rate(age, count)


def solve_exponential(law, scale, digits):
    cost = f"1000 + 3000*{FAILS} + (20*{REPAIR} - 30*{WORK})/{scale}"
    repair = f"geometric(exponential(mean=10*{scale}), ratio=0.7)"
    return solve(f"geometric({law}, ratio=1.25)", cost, repair=repair, digits=digits)


@pytest.mark.slow
def test_a_finite_optimum_with_exponential_terms_has_every_digit(short_search):
    solution = solve_exponential("exponential(mean=100)", 1, 25)
    assert min(range(3, 14), key=lambda count: exponential_optimum(count)[1]) == solution.N
    age, rate = exponential_optimum(solution.N)
    assert solution.T.digits == solution.cost_rate.digits == 25
    assert agrees(solution.T, age) and agrees(solution.cost_rate, rate)
    assert solution.certified and not solution.searched
    # One exponential life does not age.
    assert solution.by_N[0].T == INFINITE and agrees(solution.by_N[0].cost_rate, 10)
    for row in solution.by_N[2:]:
        assert all(map(agrees, (row.T, row.cost_rate), exponential_optimum(row.N)))


@pytest.mark.slow
def test_numerical_convolution_prints_only_right_digits_at_another_scale(short_search):
    scale = "1e-8"
    solution = solve_exponential(f"survival(exp(-t/(100*{scale})))", scale, 20)
    age, rate = exponential_optimum(solution.N)
    assert solution.T.digits == solution.cost_rate.digits == 20
    assert agrees(solution.T, age * mp.mpf(scale)) and agrees(solution.cost_rate, rate / mp.mpf(scale))


def test_an_age_limit_that_never_helps_is_infinite():
    solution = verify.solve(example("bivariate"), digits=6)

    def policy_n(count):
        work = sum(100 * mp.gamma(1.5) / mp.mpf("1.1") ** i for i in range(count))
        repair = sum(5 / mp.mpf("0.85") ** i for i in range(count - 1))
        return (3000 + 20 * repair - 30 * work) / (work + repair)

    assert (min(range(1, 50), key=policy_n), INFINITE) == (solution.N, solution.T)
    assert solution.cost_rate.digits == 6 and agrees(solution.cost_rate, policy_n(solution.N))
    # Past the best N, an age limit does help.
    assert solution.by_N[-1].T != INFINITE and float(solution.by_N[-1].cost_rate) < policy_n(20)


@pytest.mark.slow
def test_the_cold_standby_becomes_its_policy_n(monkeypatch):
    monkeypatch.setattr("verify.optimum.joint.profile.FEWEST", 9)
    monkeypatch.setattr("verify.optimum.joint.profile.BEYOND", 1)
    study = load("ramudu-tn")
    solution = verify.solve(study, digits=6)
    assert (solution.N, solution.T, solution.cost_rate.text) == (8, INFINITE, "-19.3725")


@pytest.mark.slow
def test_a_minimum_far_out_in_the_tail(short_search):
    """Age replacement, at a depth of 1e-15 of the cost rate."""
    solution = solve("weibull(scale=1000, shape=1.2)", f"1 + {FAILS} + 1000*(N - 1)")
    assert (solution.N, solution.T.text) == (1, "17461.8")


@pytest.mark.slow
def test_the_lowest_of_many_local_minima(short_search):
    """Lives of nearly 100 give a local minimum before each multiple of 100."""
    failures = "sum(n^3*indicator(sum(X[k], k, 1, n) <= T), n, 1, N)"
    solution = solve(
        "survival(uppergamma(400, 4*t)/Gamma(400))", f"40 + {failures} + 200*{FAILS} + N/10", length=WORK
    )

    def rate(age, count):
        def failed(n, extra=0):
            return mp.gammainc(400 * n + extra, 0, 4 * age, regularized=True)

        work = age * (1 - failed(count)) + 100 * count * failed(count, 1)
        return (
            40 + sum(n**3 * failed(n) for n in range(1, count + 1)) + 200 * failed(count) + count / 10
        ) / work

    with mp.workdps(15):
        least, age, count = min((rate(age, n), age, n) for age in range(60, 400, 4) for n in range(1, 5))
    assert count == solution.N and abs(float(solution.T) - age) < 4
    assert least - 1e-3 < float(solution.cost_rate) <= least + 1e-6


def test_a_limit_on_failures_that_only_costs_is_infinite(short_search):
    """Failures come at rate 1, so with no limit C = (4 + T + T^2)/T, which is least at T = 2."""
    failures = "sum(indicator(sum(X[k], k, 1, n) <= T), n, 1, N)"
    solution = solve("survival(exp(-t))", f"4 + {failures} + 50*{FAILS} + T^2", length=WORK)
    assert (solution.N, solution.T.text, solution.cost_rate.text) == (INFINITE, "2.00000", "5.00000")
    assert "the limit as N grows" in solution.searched


@pytest.mark.slow
def test_a_failure_that_cannot_come_in_time_ends_the_fall_at_a_finite_n(short_search):
    """(100 + T^2/100)/T is least at T = 100, and three lives last 120 at least."""
    solution = solve("uniform(low=40, high=150)", f"100 + 1000*{FAILS} + T^2/100", length=WORK)
    assert (solution.N, solution.T.text, solution.cost_rate.text) == (3, "100.000", "2.00000")


def test_a_cost_rate_free_of_n_is_said_to_be_flat(short_search):
    solution = solve("weibull(scale=1000, shape=2.5)", "1 + 4*indicator(X[1] <= T)", length="min(X[1], T)")
    assert (solution.N, solution.T.text) == (1, "493.047")
    assert "to within the error" in solution.searched


@pytest.mark.slow
def test_a_unit_that_never_wears_is_never_replaced(short_search):
    solution = solve(
        "exponential(mean=100)", f"3000 + 20*{REPAIR} - 30*{WORK}", repair="exponential(mean=25)"
    )
    assert (solution.N, solution.T) == (INFINITE, INFINITE)
    assert agrees(solution.cost_rate, mp.mpf(20 * 25 - 30 * 100) / 125)


@pytest.mark.slow
def test_repairs_that_outgrow_the_chance_of_needing_them():
    cost = f"3000 + 500*{FAILS} + 20*{REPAIR} - 30*{WORK}"
    solution = solve("survival(exp(-t/100))", cost, repair="partial_product(exponential(mean=5), beta=0.9)")

    def rate(age, count):
        failed = [mp.gammainc(n, 0, age / 100, regularized=True) for n in range(1, count + 1)]
        repair = sum(5 / mp.mpf("0.9") ** (2**i // 2) * failed[i] for i in range(count - 1))
        work = 100 * sum(failed)
        return (3000 + 500 * failed[-1] + 20 * repair - 30 * work) / (work + repair)

    assert [row.N for row in solution.by_N[:11]] == list(range(1, 12))
    for row in solution.by_N[:12]:
        found = rate(mp.mpf(10**6) if row.T == INFINITE else row.T.mpf, row.N)
        assert abs(found - row.cost_rate.mpf) < 1e-5 * abs(found)
        assert all(rate(mp.mpf(1.5) ** i, row.N) > found - 1e-9 for i in range(-10, 25))
    assert min(solution.by_N, key=lambda row: float(row.cost_rate)).N == solution.N


def test_a_search_that_ends_while_the_cost_rate_falls_gives_no_optimum(short_search, monkeypatch):
    monkeypatch.setattr("verify.optimum.joint.profile.MOST", 5)
    solution = solve("exponential(mean=1)", f"400 + 50*{FAILS} + T^2", length=WORK)
    if solution.at_edge:
        assert (solution.N, solution.T, solution.cost_rate, solution.certified) == (None, None, None, False)
    else:  # the limit in N was found, and is (400 + T^2)/T
        assert (solution.N, solution.T.text, solution.cost_rate.text) == (INFINITE, "20.0000", "40.0000")


def test_a_cost_rate_that_jumps_is_least_just_before_the_jump(short_search):
    """The second failure comes at 200, and up to then C = (100 + N/10)/T."""
    solution = solve("constant(100)", f"100 + 1000*{FAILS} + 1000*(N - 2)^2 + N/10")
    assert (solution.N, solution.T.text, solution.cost_rate.text) == (2, "200.000", "0.501000")


def test_boxes_on_a_sum_in_two_reals_find_the_well_that_a_descent_misses():
    """The deeper well, at x = 5.3, is too narrow for any grid of starts."""
    wells = "exp(-n*(x - 1)^2) + 2*exp(-400*n*(x - 53/10)^2)"
    cost = f"9 + (y - 2)^2 - sum(({wells})*exp(-(y - 2)^2/n), n, 1, 2)"
    solution = verify.solve(make_study(length="1", cost=cost, policy={"x": "(0, 8]", "y": "(0, 8]"}))
    least = 9 - 4 - mp.exp(-(mp.mpf("4.3") ** 2)) - mp.exp(-2 * mp.mpf("4.3") ** 2)
    assert solution.certified and agrees(solution.cost_rate, least)


@pytest.mark.slow
def test_a_series_in_two_reals_is_certified():
    """Unit shocks do unit damage, and the unit is replaced at time T or past the level Z. It fails past 6."""
    index = "least(n, sum(W[k], k, 1, n) > Z)"
    time, damage = (f"sum({draw}[j], j, 1, {index})" for draw in "XW")
    study = make_study(
        variables=dict.fromkeys("XW", "exponential(mean=1)"),
        length=f"min({time}, T)",
        cost=f"0.4 + indicator({time} <= T)*(0.6 + 4*indicator({damage} > 6))",
        policy={"T": "(0, oo)", "Z": "(0, 6]"},
    )

    def rate(t, z):
        came = [mp.gammainc(n + 1, 0, t, regularized=True) for n in range(50)]
        stops = sum(mp.exp(-z) * z**n / mp.factorial(n) * p for n, p in enumerate(came))
        length = sum(p * (mp.gammainc(n, 0, z, regularized=True) if n else 1) for n, p in enumerate(came))
        return (mp.mpf("0.4") + stops * (mp.mpf("0.6") + 4 * mp.exp(z - 6))) / length

    solution = verify.solve(study)
    with mp.workdps(30):
        slopes = [lambda t, z, order=order: mp.diff(rate, (t, z), order) for order in ((1, 0), (0, 1))]
        age, level = mp.findroot(slopes, (3, 4), tol=1e-26)
    assert solution.certified
    assert all(map(agrees, (*solution.at.values(), solution.cost_rate), (age, level, rate(age, level))))
