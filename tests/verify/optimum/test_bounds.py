"""Bounds, constraints, local optima and unfinished searches, against direct computation."""

import threading
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from flint import ctx
from support import example, make_study

import verify
from derive import StudyError

WORKING, REPAIR = "sum(X[n], n, 1, N)", "sum(Y[n], n, 1, N-1)"
WEIBULL = {"X": "weibull(scale=100, shape=2)"}


def solve(cost, length, policy, constraint="", variables=None, **keys):
    extra = f'[objective]\nsubject_to = "{constraint}"'
    return verify.solve(make_study(None, variables, length, cost, policy, extra), **keys)


def floats(optimum):
    return {
        name: value if isinstance(value, int | str) else float(value) for name, value in optimum.at.items()
    }


@pytest.mark.parametrize(
    ("domain", "constraint", "binding"),
    [
        ("[1, 5]", "", ("k <= 5",)),
        ("[1, 5)", "", ("k <= 4",)),
        ("[14, oo)", "", ("k >= 14",)),
        ("[0, 10^9]", "", ()),
        ("[-1, 40]", "", ()),
        ("[1, oo)", "2*k <= 13", ("2*k <= 13",)),
        ("[1, oo)", "k^2 >= 200", ("k^2 >= 200",)),
        ("[1, oo)", "(k - 8)^2 > 5", ("(k - 8)^2 > 5",)),
        ("[1, oo)", "k^2 < 900", ()),
    ],
)
def test_an_integer_within_bounds_and_constraints(domain, constraint, binding):
    solution = solve("100 + k^2", "k + 2", {"k": f"integer {domain}"}, constraint)
    allowed = {
        "[1, 5]": range(1, 6),
        "[1, 5)": range(1, 5),
        "[14, oo)": range(14, 99),
        "2*k <= 13": range(1, 7),
        "k^2 >= 200": range(15, 99),
        "(k - 8)^2 > 5": [*range(1, 6), *range(11, 99)],
    }
    best = min(allowed.get(constraint or domain, range(99)), key=lambda k: Fraction(100 + k * k, k + 2))
    assert (solution.at, solution.certified, solution.binding) == ({"k": best}, True, binding)


@pytest.mark.parametrize(
    ("domain", "constraint", "best", "binding"),
    [
        ("(0, 2]", "", 2, ("x <= 2",)),
        ("[5, oo)", "", 5, ("x >= 5",)),
        ("(0, sqrt(2))", "", 2**0.5, ("x < sqrt(2)",)),
        ("[-1/2, 10]", "", 10**0.5 - 1, ()),
        ("[1, 1]", "", 1, ("x >= 1", "x <= 1")),
        ("(0, oo)", "x^3 >= 64", 4, ("x^3 >= 64",)),
        ("(0, oo)", "(x - 2)^2 >= 1", 3, ("(x - 2)^2 >= 1",)),
        ("(0, oo)", "cost_rate <= 5", 10**0.5 - 1, ()),
    ],
)
def test_a_real_within_bounds_and_constraints(domain, constraint, best, binding):
    solution = solve("9 + x^2", "x + 1", {"x": domain}, constraint)
    assert (solution.certified, solution.binding) == (True, binding)
    assert float(solution.at["x"]) == pytest.approx(best, rel=1e-9)
    assert float(solution.cost_rate) == pytest.approx((9 + best**2) / (best + 1), rel=1e-9)


@pytest.mark.parametrize(
    ("policy", "constraint"),
    [
        ({"x": "integer [1, oo)"}, "cost_rate < 1"),
        ({"x": "integer [1, 9]"}, "x^2 > 81"),
        ({"x": "(0, oo)"}, "cost_rate < 1"),
        ({"x": "(0, 4]"}, "x > 4"),
        ({"x": "(0, 4]", "k": "integer [1, 3]"}, "x*k > 13"),
    ],
)
def test_nothing_is_feasible(policy, constraint):
    solution = solve("9 + x^2", "x + 1", policy, constraint)
    assert (solution.at, solution.cost_rate, solution.certified, solution.at_edge) == (
        None,
        None,
        True,
        False,
    )


def test_within_narrows_a_domain():
    study = verify.load("kumar")
    assert verify.solve(study, within={"N": "1..5"}).at == {"N": 5}
    assert verify.solve(study, within={"N": range(20, 30)}).binding == ("N >= 20",)
    assert [
        row.solution.N for row in verify.sweep(study, {"R_c": np.array([10.0, 9000.0])}, within={"N": (5, 6)})
    ] == [5, 6]
    for within, message in (({"M": "1..5"}, "not a decision"), ({"N": "-3..0"}, "no value of N")):
        with pytest.raises(StudyError, match=message):
            verify.solve(study, within=within)


def test_a_bound_on_availability_moves_the_age():
    extra = 'uptime = "min(X, T)"\n[objective]\nsubject_to = "availability >= 0.9607"'
    study = make_study(
        None, WEIBULL, "min(X, T) + 1 + 4*indicator(X <= T)", "1 + 20*indicator(X <= T)", "T", extra
    )

    def availability(t):
        up = 50 * mp.sqrt(mp.pi) * mp.erf(t / 100)
        return up / (up + 5 - 4 * mp.exp(-((t / 100) ** 2)))

    solution = verify.solve(study)
    assert float(solution.T) == pytest.approx(mp.findroot(lambda t: availability(t) - 0.9607, 47), rel=1e-9)
    assert (solution.certified, solution.binding) == (True, ("availability >= 0.9607",))
    assert [row.feasible for row in verify.table(study, t=[40, 50]).rows] == [False, True]


def test_the_cost_rate_is_given_beside_another_objective():
    solution = verify.solve(verify.load("age-discounted"))
    age = solution.T.mpf
    rate = (5 - 4 * mp.exp(-((age / 100) ** 2))) / (50 * mp.sqrt(mp.pi) * mp.erf(age / 100))
    assert (solution.objective.kind, float(solution.cost_rate)) == (
        "discounted_cost",
        pytest.approx(rate, rel=1e-9),
    )


@pytest.mark.parametrize("unit", ["1", "1e-7", "1e9"])
def test_the_lower_of_two_minima_of_a_mixture_in_any_unit_of_time(unit):
    law = f"survival(exp(-(t/(300*{unit}))^6)/5 + 4*exp(-(t/(2000*{unit}))^5)/5)"
    solution = solve("1 + 49*indicator(X <= T)", "min(X, T)", "T", variables={"X": law})
    assert solution.certified
    assert float(solution.T) == pytest.approx(157.3026496821 * float(unit), rel=1e-9)
    assert float(solution.cost_rate) == pytest.approx(0.007643806250208 / float(unit), rel=1e-9)
    (other,) = solution.local_optima
    assert float(other.value) / float(solution.cost_rate) == pytest.approx(1.79, abs=0.005)


@pytest.mark.parametrize("scale", ["0.001", "1", "1000"])
def test_gamma_age_replacement_at_any_scale(scale):
    solution = solve(
        "1 + 4*indicator(X <= T)", "min(X, T)", "T", variables={"X": f"gamma(shape=3, scale={scale})"}
    )

    def rate(t):
        return (1 + 4 * mp.gammainc(3, 0, t) / 2) / mp.quad(lambda u: mp.gammainc(3, u) / 2, [0, t])

    assert solution.certified
    assert float(solution.T) / float(scale) == pytest.approx(
        mp.findroot(lambda t: mp.diff(rate, t), 1.5), rel=1e-7
    )


def test_a_limit_that_only_cancellation_shows():
    solution = solve("10 + failures(X, T)/2", "T", "T", variables={"X": "survival(2*exp(-t) - exp(-2*t))"})
    assert (solution.T, solution.cost_rate.text, solution.certified) == ("infinite", "0.5000000000", True)


def test_periodic_replacement_of_a_mixture():
    law = "mixture(0.2, weibull(scale=300, shape=6), weibull(scale=2000, shape=5))"
    solution = solve("1 + 4*failures(X, T)", "T", "T", variables={"X": law})

    def rate(t):
        return (1 - 4 * mp.log(mp.exp(-((t / 300) ** 6)) / 5 + 4 * mp.exp(-((t / 2000) ** 5)) / 5)) / t

    assert solution.certified and rate(solution.T.mpf) < min(rate(mp.mpf(t)) for t in range(10, 5000, 10))
    assert float(solution.cost_rate) == pytest.approx(rate(solution.T.mpf), rel=1e-9)


@pytest.mark.parametrize(("cost", "best"), [(10_000, 99), (300_000, 2999)])
def test_a_far_tie_under_minimal_repair(cost, best):
    """With shape 2, C(N + 1) = C(N) exactly where N = c_p/c_m - 1."""
    solution = verify.solve(verify.load("minimal-repair").with_values({"beta": 2, "c_p": cost}))
    assert (solution.N, solution.ties, solution.certified) == (best, (best + 1,), True)


def test_an_alpha_series_with_a_cost_for_each_failure():
    variables = {
        "X": "alpha_series(general(mean=100), exponent=0.5)",
        "Y": "alpha_series(general(mean=5), exponent=-0.3)",
    }
    solution = solve(
        f"5000 + 100*N + 20*{REPAIR} - 50*{WORKING}", f"{WORKING} + {REPAIR}", "N", variables=variables
    )

    def rate(count):
        up, down = sum(100 / n**0.5 for n in range(1, count + 1)), sum(5 * n**0.3 for n in range(1, count))
        return (5000 + 100 * count + 20 * down - 50 * up) / (up + down)

    assert (solution.N, solution.certified) == (min(range(1, 300), key=rate), True)


def test_a_local_integer_optimum_beside_an_infinite_one():
    solution = solve("12 + min(N^2, 50)", "N", "N")
    assert solution.N == "infinite"
    assert [(local.N, float(local.value)) for local in solution.local_optima] == [(3, 7)]


def test_a_published_optimum_that_is_only_local():
    bounded = verify.solve(example("bounded"))
    assert (bounded.N, bounded.T.text, bounded.cost_rate.text, bounded.certified) == (
        9,
        "0.05990166379",
        "2.177615421",
        True,
    )
    free = verify.solve(example("unbounded"))
    assert (free.N, free.cost_rate.text, free.certified) == ("infinite", "0", True)
    assert [(local.at, local.value) for local in free.local_optima] == [(bounded.at, bounded.cost_rate)]


def test_two_reals_and_an_integer_with_a_bound_that_binds():
    policy = {"A": "(0, oo)", "Z": "(0, 1/2]", "k": "integer [1, oo)"}
    solution = solve("50 + k^2 + A^2 + 2*Z^2 + A*Z/2", "k + A + Z", policy)

    def best(k):
        def rate(a):
            return (50.5 + k * k + a * a + a / 4) / (k + a + 0.5)

        a = mp.findroot(lambda a: mp.diff(rate, a), 5)
        return rate(a), k, a

    rate, k, a = min(map(best, range(1, 20)))
    assert floats(solution) == {"A": pytest.approx(a, rel=1e-9), "Z": 0.5, "k": k}
    assert (float(solution.cost_rate), solution.certified, solution.binding) == (
        pytest.approx(rate, rel=1e-9),
        True,
        ("Z <= 0.5",),
    )


def test_two_reals_on_a_curved_constraint_have_their_digits_but_no_certificate():
    solution = solve("5 + A^2 + 2*Z^2 + A*Z/2", "A + Z", {"A": "(0, oo)", "Z": "(0, 10]"}, "A*Z >= 4")
    a = mp.findroot(lambda a: mp.diff(lambda a: (7 + a * a + 32 / a**2) / (a + 4 / a), a), 2.6)
    assert floats(solution) == {"A": pytest.approx(a, rel=1e-9), "Z": pytest.approx(4 / a, rel=1e-9)}
    assert (solution.certified, solution.binding) == (False, ("A*Z >= 4",))


def test_a_narrow_well_that_a_descent_misses():
    solution = solve(
        "(A - 1)^2 + (Z - 1)^2 + 30 - 25*exp(-400*((A - 3.1)^2 + (Z - 2.3)^2))",
        "1",
        {"A": "(0, 5)", "Z": "(0, 5)"},
    )
    assert floats(solution) == {"A": pytest.approx(3.1, abs=1e-3), "Z": pytest.approx(2.3, abs=1e-3)}


def test_two_integers():
    solution = solve(
        "50 + k^2 + 3*m^2", "k + m", {"k": "integer [1, oo)", "m": "integer [0, 30]"}, "m >= k - 2"
    )
    pairs = ((k, m) for k in range(1, 60) for m in range(31) if m >= k - 2)
    k, m = min(pairs, key=lambda p: Fraction(50 + p[0] ** 2 + 3 * p[1] ** 2, sum(p)))
    assert (solution.at, solution.certified, solution.binding) == ({"k": k, "m": m}, True, ("m >= k - 2",))


def test_a_far_integer_that_the_search_stops_short_of_is_found_by_the_proof():
    solution = solve(
        "(T - 1)^2 + 5 + (N - 3)^2/1000 - 3*indicator(N = 37)", "1", {"T": "(0, 9)", "N": "integer [1, 300]"}
    )
    assert (solution.N, solution.T.text, solution.certified) == (37, "1.000000000", True)


def test_the_end_of_a_search_is_no_optimum():
    solution = solve("10^30 + sum(n^(1 + 1/n), n, 1, N)", "N", "N", seconds=5)
    assert solution.at_edge and (solution.N, solution.cost_rate, solution.certified) == (None, None, False)


def test_a_time_limit_gives_what_was_done():
    study = verify.load("bivariate")
    solution = verify.solve(study, seconds=1e-3)
    assert solution.at_edge and not solution.certified and "time" in solution.searched
    assert not verify.table(verify.load("kumar"), n=range(1, 10**6), seconds=0.2).complete
    assert not verify.sweep(study, {"R": range(1000, 2000)}, seconds=0.2).complete


def test_numpy_values_are_accepted():
    rows = verify.table(verify.load("kumar"), n=np.arange(1, 3)).rows
    assert [row.N for row in rows] == [1, 2] and type(rows[0].N) is int
    assert verify.table(verify.load("age"), t=np.linspace(100, 200, 2)).rows[1].T == "200"
    assert (
        verify.simulate(
            verify.load("kumar"), n=np.int64(3), cycles=np.int64(10), digits=np.int64(4)
        ).derived.digits
        == 4
    )


def test_threads_get_the_same_digits_and_leave_the_precision_alone():
    found, before = {}, ctx.prec

    def work(digits):
        found[digits] = verify.solve(example("age"), digits=digits).T.text

    threads = [threading.Thread(target=work, args=(digits,)) for digits in (6, 15, 30)]
    for action in ("start", "join"):
        for thread in threads:
            getattr(thread, action)()
    assert found == {6: "493.047", 15: "493.046957596634", 30: "493.046957596634102291604753567"}
    assert ctx.prec == before


@pytest.mark.parametrize(("stairs", "value", "attained"), [("floor", 1.3, False), ("ceil", 1.4, True)])
def test_a_cost_that_rises_in_stairs(stairs, value, attained):
    solution = solve(f"4 + {stairs}(x)", "x", {"x": "(0, 10]"})
    assert (floats(solution), float(solution.cost_rate)) == ({"x": 10}, value)
    assert solution.certified and not solution.local_optima
    assert ("not attained" in str(solution.steps[-1].reason)) != attained


@pytest.mark.parametrize(("cost", "constraint", "at"), [("2 + x + y", "x < 9", 0), ("x + y", "x*y > 1", 1)])
def test_a_joint_infimum_that_is_only_approached_is_not_called_an_optimum(cost, constraint, at):
    solution = solve(cost, "1", {"x": "(0, 5]", "y": "(0, 5]"}, constraint)
    assert (floats(solution), float(solution.cost_rate)) == ({"x": at, "y": at}, 2)
    assert "only approached" in " ".join(str(step.reason) for step in solution.steps)


def test_a_better_policy_that_the_proof_meets_is_followed_to_its_bottom():
    counts = dict.fromkeys("km", "integer [1, oo)")
    solution = solve("k + m - 1000*indicator(k >= 60)*indicator(m >= 60)", "1", counts)
    assert (solution.at, float(solution.cost_rate)) == ({"k": 60, "m": 60}, -880)


def test_a_rate_in_closed_form_has_its_own_limit():
    solution = solve("1 + 1/k^2", "1", {"k": "integer [1, oo)"})
    assert (solution.at, float(solution.cost_rate), solution.certified) == ({"k": "infinite"}, 1, True)


@pytest.mark.parametrize(
    ("law", "alive"),
    [
        ("truncated_normal(mu=100, sigma=30)", lambda t: mp.ncdf((100 - t) / 30) / mp.ncdf(mp.mpf(10) / 3)),
        ("gompertz(shape=0.05, rate=0.03)", lambda t: mp.exp(-mp.expm1(3 * t / 100) / 20)),
    ],
)
def test_an_age_limit_whose_mean_length_cancels_at_zero(law, alive):
    solution = solve("1 + 4*indicator(X <= T)", "min(X, T)", "T", variables={"X": law})
    age = mp.findroot(lambda t: -mp.diff(alive, t) / alive(t) * mp.quad(alive, [0, t]) + alive(t) - 1.25, 60)
    assert solution.certified and float(solution.T) == pytest.approx(float(age), rel=1e-9)
