"""The best age, against closed forms and against mpmath working from the survival function alone."""

import mpmath as mp
import pytest
from support import example, make_study

import verify
from derive.errors import StudyError


def solve(study, digits=15):
    return verify.solve(study, digits=digits)


def age_replacement(law, c_f):
    cost = "1 + (c_f - 1)*indicator(X <= T)"
    return make_study({"c_f": c_f}, {"X": law}, "min(X, T)", cost, "T")


def model(length, cost, **variables):
    return make_study({}, variables, length, cost, "T")


def agrees(real, expected, digits=15):
    with mp.workdps(digits + 20):
        return real.digits == digits and abs(real.mpf - expected) <= abs(expected) * 5.001 * 0.1**digits


def test_age_replacement_to_thirty_digits():
    solution = solve(example("age"), 30)
    assert solution.T.text == "493.046957596634102291604753567"
    assert solution.cost_rate.text == "0.00346204273878926857178560614051"
    assert solution.certified
    assert [step.rule for step in solution.steps] == ["monotone", "sign", "criterion", "optimum"]


@pytest.mark.parametrize(
    ("values", "digits", "expected"),
    [
        ({"eta": "0.1"}, 15, "0.0493046957596634"),
        ({"eta": 10**6}, 15, "493046.957596634"),
        ({"eta": "1e-200"}, 15, "4.93046957596634e-201"),
        ({"beta": "1.2", "c_f": 2}, 7, "17461.84"),
    ],
)
def test_any_time_scale_and_a_flat_optimum(values, digits, expected):
    solution = solve(example("age").with_values(values), digits)
    assert (solution.T.text, solution.certified) == (expected, True)


def test_an_optimum_where_the_unit_has_all_but_surely_failed():
    solution = solve(example("age").with_values({"beta": "1.01", "c_f": 2}))
    with mp.workdps(40):
        beta = mp.mpf("1.01")
        assert agrees(solution.T, 1000 * (2 / (beta * mp.gamma(1 + 1 / beta))) ** 100)
    assert solution.certified


@pytest.mark.parametrize(
    ("beta", "c_f"), [("1", "5"), ("0.8", "5"), ("2.5", "1"), ("2.5", "0.5"), ("0.5", "0.5")]
)
def test_no_planned_replacement_pays(beta, c_f):
    solution = solve(example("age").with_values({"beta": beta, "c_f": c_f}))
    assert (solution.T, solution.certified) == ("infinite", True)
    with mp.workdps(40):
        assert agrees(solution.cost_rate, mp.mpf(c_f) / (1000 * mp.gamma(1 + 1 / mp.mpf(beta))))


def test_periodic_replacement_with_minimal_repair():
    solution = solve(model("T", "10 + 3*failures(X, T)", X="weibull(scale=70, shape=2.5)"), 200)
    with mp.workdps(230):
        best = 70 * (10 / mp.mpf(4.5)) ** mp.mpf("0.4")
        assert solution.T.text == mp.nstr(best, 200, strip_zeros=False)
        assert solution.cost_rate.text == mp.nstr(50 / (3 * best), 200, strip_zeros=False)
    assert solution.certified


def lognormal(mu, sigma):
    return lambda t: mp.ncdf(max(-40, min(40, (mu - mp.log(t)) / mp.mpf(sigma))))


def check_against_a_grid(solution, survival, c_f, scale):
    """No age on a grid does better, and a finite optimum is stationary."""
    ages = [float(scale) * 1.04**k for k in range(-250, 300)]
    length, rates = 0, []
    for low, high in zip([0, *ages], ages, strict=False):
        length += (high - low) * (survival(low or high) + 4 * survival((low + high) / 2) + survival(high)) / 6
        rates.append((c_f - (c_f - 1) * survival(high)) / length)
    assert solution.certified
    assert float(solution.cost_rate) == pytest.approx(float(min(rates)), rel=0.02)
    assert float(solution.cost_rate) <= min(rates) * (1 + 1e-4)
    if solution.T != "infinite":
        with mp.workdps(25):
            age = solution.T.mpf
            rate = (c_f - (c_f - 1) * survival(age)) / mp.quad(survival, [0, age / 4, age / 2, age])
            assert agrees(solution.cost_rate, rate)
            assert -(c_f - 1) * mp.diff(survival, age) / survival(age) == pytest.approx(rate, rel=1e-12)


@pytest.mark.parametrize(
    ("law", "survival", "c_f", "finite"),
    [
        ("lognormal(mu=2, sigma=0.5)", lognormal(2, "0.5"), 5, True),
        ("lognormal(mu=2, sigma=0.8)", lognormal(2, "0.8"), 6, True),
        ("lognormal(mu=2, sigma=1)", lognormal(2, "1"), 12, False),  # a local minimum loses to the limit
        ("gamma(shape=3, scale=2)", lambda t: mp.exp(-t / 2) * (1 + t / 2 + t**2 / 8), 5, True),
        ("gamma(shape=2, scale=2)", lambda t: mp.exp(-t / 2) * (1 + t / 2), 1.5, False),
        ("survival(1/(1 + t^3))", lambda t: 1 / (1 + mp.mpf(t) ** 3), 5, True),
        ("survival(exp(-sqrt(t/20) - t^2/100))", lambda t: mp.exp(-mp.sqrt(t / 20) - t**2 / 100), 6, True),
    ],
)
def test_other_laws(law, survival, c_f, finite):
    solution = solve(age_replacement(law, c_f))
    assert (solution.T != "infinite") == finite
    check_against_a_grid(solution, survival, c_f, 2)


@pytest.mark.parametrize(
    ("mu", "sigma", "c_f"), [(-15, "0.1", 2), (15, "0.3", 100), (-7, "1.2", 100), (12, "0.7", 2)]
)
def test_lognormal_lives_at_any_scale(mu, sigma, c_f):
    solution = solve(age_replacement(f"lognormal(mu={mu}, sigma={sigma})", c_f))
    check_against_a_grid(solution, lognormal(mu, sigma), c_f, mp.exp(mu))


def test_the_second_of_two_minima_is_the_better():
    solution = solve(model("T", "T*((T - 1)^2*(T - 4)^2 + 9 - T/10)"))
    with mp.workdps(40):
        assert agrees(solution.T, mp.findroot(lambda t: 20 * (t - 1) * (t - 4) * (2 * t - 5) - 1, 4))
    assert solution.certified


@pytest.mark.parametrize(
    ("law", "c_f", "age", "rate"),
    [
        ("uniform(low=0, high=10)", 5, "5.00", "0.800"),
        ("uniform(low=8, high=10)", 5, "8.00", "0.125"),
        ("uniform(low=1, high=9)", "0.5", "infinite", "0.100"),
        ("constant(4)", 5, "4.00", "0.250"),
    ],
)
def test_bounded_lives(law, c_f, age, rate):
    solution = solve(age_replacement(law, c_f), 3)
    assert (str(solution.T), solution.cost_rate.text, solution.certified) == (age, rate, True)
    assert ("not attained" in str(solution.steps[-1])) == law.startswith("constant")


@pytest.mark.parametrize(("running", "rate"), [(3, "3.00"), (0, "0")])
def test_an_infimum_as_the_age_tends_to_zero(running, rate):
    solution = solve(
        model("min(X, T)", f"{running}*min(X, T) + 5*indicator(X <= T)", X="weibull(scale=9, shape=2)"), 3
    )
    assert (solution.T.text, solution.cost_rate.text, solution.certified) == ("0", rate, True)


def test_a_cost_rate_that_is_the_same_at_every_age():
    solution = solve(model("min(X, T)", "5*indicator(X <= T)", X="exponential(mean=10)"), 2)
    assert (solution.T, solution.cost_rate.text, solution.certified) == ("infinite", "0.50", True)
    assert "Every T" in str(solution.steps[-1])


def test_a_cost_rate_without_a_lower_bound():
    solution = solve(model("T", "1 - T^2"))
    assert (solution.T, solution.cost_rate, solution.certified) == ("infinite", None, True)


def test_no_optimum_is_certified_beside_a_pole_that_goes_down(faults):
    assert not solve(model("T", "1 - 1/(T - 5)^2/10^9 + T^2/100")).certified
    assert not solve(model("T", "1 + 1/(T - 5)/10^9 + T^2/100")).certified
    # A search can step over so narrow a pole. Where mpmath lands in it, its objection is right.
    assert all("which is better" in fault for fault in faults.take())


def test_a_pole_that_goes_up_hides_nothing():
    solution = solve(model("T", "1 + 1/(T - 5)^2 + T^2/100"))
    with mp.workdps(40):
        assert agrees(
            solution.T, mp.findroot(lambda t: mp.diff(lambda x: (1 + (x - 5) ** -2) / x + x / 100, t), 11)
        )


def test_a_search_by_values_says_so_and_prints_only_right_digits():
    solution = solve(model("T", "max(1, T^2/4) + T^2"), 30)
    assert not solution.certified
    assert solution.searched.startswith("T from")
    assert solution.T.digits > 5
    assert (solution.T.mpf, solution.cost_rate.mpf) == (1, 2)


def test_a_negative_length_is_refused():
    with pytest.raises(StudyError, match="negative"):
        solve(model("T - 1", "1 + T^2"))
