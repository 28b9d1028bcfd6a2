"""The simulator against values derived without it, and without nstar's expectation rules."""

import os
import subprocess
import sys
import tracemalloc
from fractions import Fraction
from math import e, exp, gamma, log, pi, sqrt

import mpmath as mp
import numpy as np
import pytest
from support import STUDIES, example, make_study, study_text

from derive import size_limits
from derive.errors import StudyError
from derive.loading.studyfile import study_from_text
from verify.simulation import Estimate, simulate
from verify.simulation.draws import Draws
from verify.simulation.ratio import Ratio

EXP = "exponential(mean=1)"
UNIT = {"X": EXP, "Y": EXP, "U": "uniform(low=0, high=1)", "G": "bernoulli(1/4)"}


def mean_of(cost, variables=UNIT, n=3, cycles=20_000, **keys):
    return simulate(make_study(variables=variables, length="1", cost=cost), n=n, cycles=cycles, **keys)


def assert_near(result, value):
    assert abs(result.cost_rate - value) <= 4 * result.standard_error
    assert result.standard_error < 0.03 * abs(value)


@pytest.mark.parametrize(
    ("law", "first", "second"),
    [
        ("general(mean=3)", 3, 18),
        ("general(mean=3, variance=2)", 3, 11),
        ("general(mean=3, variance=0)", 3, 9),
        ("constant(-2.5)", -2.5, 6.25),
        ("bernoulli(0.3)", 0.3, 0.3),
        ("exponential(rate=4)", 1 / 4, 1 / 8),
        ("weibull(scale=2, shape=3)", 2 * gamma(4 / 3), 4 * gamma(5 / 3)),
        ("gamma(shape=2, scale=3)", 6, 54),
        ("lognormal(mu=-1, sigma=0.5)", exp(-7 / 8), exp(-3 / 2)),
        ("uniform(low=1, high=4)", 2.5, 7),
        ("survival((1 + t)*exp(-t))", 2, 6),
        ("survival(pos(1 - t/10^9)^2)", 1e9 / 3, 1e18 / 6),
        ("survival(2^(-t)/2)", 1 / log(4), 1 / log(2) ** 2),
        ("survival(1/(1 + t)^9)", 1 / 8, 1 / 28),
        ("gamma(shape=n, scale=1)", 4, 20),
        ("geometric(constant(8), ratio=2)", 1, 1),
        ("alpha_series(constant(8), exponent=-1/2)", 16, 256),
        ("partial_sum(constant(8), eta=5)", 0.4, 0.16),
        ("partial_product(constant(1), beta=0.5)", 16, 256),
        ("scaled(geometric(constant(8), ratio=2), by=n + 1)", 5, 25),
    ],
)
def test_moments_of_the_fourth_draw(law, first, second):
    assert_near(mean_of("X[4]", {"X": law}), first)
    assert_near(mean_of("X[4]^2", {"X": law}, cycles=40_000), second)


def test_survival_keeps_its_atoms_and_may_hold_an_integral():
    capped = {"X": "survival(exp(-t)*indicator(t < 0.7))"}
    assert_near(mean_of("indicator(X = 0.7)", capped), exp(-0.7))
    assert_near(mean_of("min(X, 3)", {"X": "survival(1/2 + indicator(t < 1)/2)"}), 2)
    assert_near(mean_of("X", {"X": "survival(exp(-integral(2*u, u, 0, t)))"}, cycles=2000), sqrt(pi) / 2)


@pytest.mark.parametrize(
    ("cost", "value"),
    [
        ("X*X", 2),
        ("X*X[1]*X[2]", 1),
        ("pos(X - Y)", 1 / 2),
        ("min(X, Y, X[1]) + max(X, Y)", 1 / 3 + 3 / 2),
        ("abs(X - Y) + sign(U - 1/4)", 3 / 2),
        ("X*indicator(1 < X <= 2 and U < 1/2)", (2 / e - 3 / e**2) / 2),
        ("exp(-X) - log(U) + sqrt(U)", 1 / 2 + 1 + 2 / 3),
        ("log(X - 1)^2*indicator(X > 1)", (pi**2 / 6 + float(mp.euler) ** 2) / e),
        ("Gamma(3 + G) + Phi(X - Y) + uppergamma(1, X) + lowergamma(2, X)", 3 + 1 / 2 + 1 / 2 + 1 / 4),
        ("prod(U[k], k, 1, N) + prod(X[k], k, 2, 1) + sum(X[k], k, 3, 1)", 1 / 8 + 1),
        ("sum(X[n], n, 1, N)*sum(X[k], k, 1, N)", 12),
        ("sum(sum(n*X[k], k, n, N), n, 1, N)", 3 + 4 + 3),
        ("sum(sum(X[n], n, 1, n), n, 1, N)", 6),
        ("sum(indicator(n >= 2)*X[n-1], n, 1, N)", 2),
        ("sum(n*X[n], n, 1 + G, 2 + G[1])", 3 - 1 / 4 + 3 / 4),
        ("prod(2*X[n], n, 1, G)", 5 / 4),
        ("X[1 + G]*X[1]", 3 / 4 * 2 + 1 / 4),
        ("sum(Y[n], n, 1, failures(X, 3))^2", 6 + 9),
        ("sum(indicator(sum(X[k], k, 1, n) <= 5), n, 1, oo)", 5),
        ("sum(X[n]*prod(1 - G[k], k, 1, n - 1), n, 1, oo)", 4),
        ("least(n, sum(U[k], k, 1, n) > 1)", e),
        ("sum(U[k], k, 1, least(n, sum(U[k], k, 1, n) > 1))", e / 2),
        ("integral(exp(-t), t, 0, X)", 1 / 2),
        ("integral(t*indicator(X > t), t, 0, oo)", 1),
        ("integral(failures(X, t), t, 0, 1)", 1 / 2),
        ("integral(indicator(t^2 < U), t, 1, 0)", -2 / 3),
        ("renewals(X, 3)^2 + renewals(U, 1)", 12 + e - 1),
        ("renewals(X[k] + Y[k], k, 2)", 1 - (1 - exp(-4)) / 4),
        ("indicator(renewals(X, 2) >= 2)*indicator(X[1] + X[2] > 2) + 1", 1),
        ("renewals(X, Y) + renewals(X[2, j], j, 2)*X[2]", 3),
        ("kth(2, X[i], i, 1, N) + kth(1, U[i], i, 1, 70) + kth(69, U[i], i, 1, 70)", 5 / 6 + 70 / 71),
        ("kth(1 + G, X[i], i, 2, 3 + G)", 3 / 4 / 2 + 5 / 6 / 4),
        ("kth(2, (i - 3)^2 + i, i, 1, 5)", 3),
        ("X[1, 1]*X[1, 2]*X[1]*X[2, 1] + X[1, 1]*X[1, N - 2]", 3),
        ("X[1 + G, 1 + G[1]]*X[1, 1]", 1 + 9 / 16),
        ("ceil(X) + floor(2*X)", 1 / (1 - 1 / e) + 1 / (sqrt(e) - 1)),
        ("binomial(4, G + 1)", 4.5),
        ("sum(X[n]*indicator(n <= least(k, G[k] = 1)), n, 1, oo)", 4),
        ("sum(min(least(k, X[n, k] > 1), n), n, 1, 2)", 3 - 1 / e),
        ("least(n, n/2 >= X)", 1 / (1 - exp(-1 / 2))),
        ("min(least(n, X[n] > n), N)", 1 + (1 - 1 / e) * (2 - e**-2)),
        ("indicator(least(n, X[n] > n) <= 2)", 1 - (1 - 1 / e) * (1 - e**-2)),
        ("density(X, Y) + integral(failure_rate(U, t), t, 0, G/2)", 1 / 2 + log(2) / 4),
        ("X*E(X) + P(X > 1)", 1 + 1 / e),
        ("E(X)^2 + E(X)*(1 + E(X)) + Var(2*U)", 3 + 1 / 3),
        ("sum(E(X[n]*E(X[n])), n, 1, N)", 3),
    ],
)
def test_the_language(cost, value):
    assert_near(mean_of(cost), value)


def test_integrals_are_accurate_in_each_cycle():
    gap = "integral(pos(t - U) + 1/sqrt(t), t, 0, 1 + X) - (1 + X - U)^2/2 - 2*sqrt(1 + X)"
    assert mean_of(f"abs({gap})", cycles=300).cost_rate < 1e-9


def test_ties_between_constants_are_exact():
    result = mean_of("indicator(sum(X[n], n, 1, N) <= 0.3)", {"X": "constant(0.1)"})
    assert result.cost_rate == 1


def test_delta_shock_lives():
    fixed = {"X": "delta_shock(gaps=exponential(mean=2), threshold=n/10)"}
    assert_near(mean_of("X[3]", fixed), 2 / (1 - exp(-0.15)))
    # The life is below the threshold exactly when the first gap is; no shortcut through the mean gives this.
    assert_near(mean_of("indicator(X[3] < 0.3)", fixed), 1 - exp(-0.15))
    # A threshold drawn once for the whole life would make the mean infinite.
    fresh = {"X": "delta_shock(gaps=exponential(mean=2), threshold=geometric(exponential(mean=1), ratio=2))"}
    assert_near(mean_of("X[3]", fresh), 2 * (2 + 1 / 4) / (1 / 4))


HAZARDS = {
    "exponential(mean=2)": lambda t: t / 2,
    "weibull(scale=2, shape=2.5)": lambda t: (t / 2) ** 2.5,
    "gamma(shape=3.5, scale=0.4)": lambda t: -mp.log(mp.gammainc(3.5, t / 0.4, regularized=True)),
    "gamma(shape=0.4, scale=1.5)": lambda t: -mp.log(mp.gammainc(0.4, t / 1.5, regularized=True)),
    "lognormal(mu=0.2, sigma=0.3)": lambda t: -mp.log(mp.ncdf((0.2 - mp.log(t)) / 0.3)),
    "uniform(low=1, high=4.5)": lambda t: -log((4.5 - t) / 3.5),
    "hazard(1/sqrt(t) + indicator(t^2 > 2))": lambda t: 2 * sqrt(t) + t - sqrt(2),
    "mixture(0.9, exponential(rate=3), exponential(rate=0.2))": lambda t: (
        -log(0.9 * exp(-3 * t) + 0.1 * exp(-t / 5))
    ),
    "survival(exp(-t - t^2/9))": lambda t: t + t**2 / 9,
}


@pytest.mark.parametrize("law", HAZARDS)
def test_minimal_repair_follows_the_cumulative_hazard(law):
    hazard = HAZARDS[law]
    assert_near(mean_of("failures(Z, 4)", {"Z": law}, cycles=4000), float(hazard(4)))
    h = float(hazard(2))
    cost = "indicator(sum(X[n], n, 1, 2) > 2)"
    assert_near(mean_of(cost, {"X": f"minimal_repair({law})"}), (1 + h) * exp(-h))


def test_virtual_age():
    def lives(q):
        return {"X": f"virtual_age(weibull(scale=100, shape=2), q={q})"}

    # Kijima's model at its optimum, by a numerical recursion on the age.
    study = make_study({}, lives("1/2"), "sum(X[n], n, 1, N)", "N - 1 + 5")
    assert_near(simulate(study, n=6, cycles=40_000), 0.033217686568)
    assert_near(mean_of("X[3]", lives(0)), 100 * gamma(1.5))
    assert_near(mean_of("sum(X[n], n, 1, 3)", lives(1)), 100 * gamma(3.5) / 2)
    # Given X[1], the cumulative hazard that X[2] uses up is a unit exponential draw.
    assert_near(mean_of("((X[1, 2]/4 + X[2, 2])^2 - (X[1, 2]/4)^2)/100^2", lives("1/4")), 1)


def test_a_unit_has_one_history():
    life = {"Z": "weibull(scale=1, shape=2)", "W": "geometric(weibull(scale=1, shape=2), ratio=2)"}
    assert_near(mean_of("failures(Z, 1)*failures(Z, 2)", life), 1 + 1 * 4)
    assert mean_of("failures(Z, 1)*indicator(Z > 1)", life).cost_rate == 0
    assert_near(mean_of("sum(failures(W[n], 1), n, 1, 2)", life), 1 + 4)


def test_the_geometric_model():
    up = sum(100 / 1.05**k for k in range(11))
    down = sum(5 / 0.9**k for k in range(10))
    done = []
    result = simulate(example("geometric"), n=11, seed=5, progress=done.append)
    assert_near(result, (20 * down + 4000 - 30 * up) / (up + down + 10))
    assert (result.cycles, result.seed, result.notes) == (100_000, 5, ())
    assert done == sorted(set(done)) and len(done) > 2 and done[-1] == 100_000


def test_age_replacement_with_and_without_a_limit():
    assert_near(simulate(example("age"), t="493.046957596634"), 0.00346204273878927)
    for never in ("oo", "∞", float("inf")):
        assert_near(simulate(example("age"), t=never), 5 / (1000 * gamma(1.4)))
    up = sum(100 * gamma(1.5) / 1.1**k for k in range(4))
    down = sum(5 / 0.85**k for k in range(3))
    assert_near(simulate(example("bivariate"), n=4, t="oo"), (3000 + 20 * down - 30 * up) / (up + down))


def decided(decisions, variables, length, cost, extra=""):
    text = study_text({"K": 10}, variables, length, cost, extra=extra)
    return study_from_text(text.replace('policy = "N"', "") + "\n[decisions]\n" + decisions)


DAMAGE = decided(
    'Z = { domain = "(0, K]" }',
    {"X": EXP, "W": EXP},
    "sum(X[n], n, 1, M)",
    "1 + 4*indicator(sum(W[k], k, 1, M) > K)",
    '[definitions]\nM = "least(n, sum(W[k], k, 1, n) > Z)"',
)
PERIODS = decided(
    'x = { domain = "(0, oo)", count = "m" }\nm = { domain = "[1, 9]", integer = true }',
    {"X": "weibull(scale=x[n]/n, shape=2)"},
    "sum(x[n], n, 1, m)",
    "sum(failures(X[n], x[n]), n, 1, m)",
)


def test_any_decisions_also_vectors_and_in_laws():
    result = simulate(DAMAGE, at={"Z": "8"}, cycles=20_000)
    assert_near(result, (1 + 4 * exp(-2)) / 9)
    assert result.at == {"Z": 8} and result.objective == Estimate(
        "cost_rate", result.cost_rate, result.standard_error
    )
    assert_near(simulate(PERIODS, at={"m": 3, "x": np.array([1, 2, 0.5])}, cycles=5000), 14 / 3.5)


@pytest.mark.parametrize(
    ("study", "at", "message"),
    [
        (DAMAGE, {"Z": 11}, "Z = 11 does not meet Z <= K"),
        (DAMAGE, {"Z": "oo"}, "not a finite number"),
        (DAMAGE, {"z": 1}, "Did you mean 'Z'"),
        (DAMAGE, {}, "--at Z="),
        (PERIODS, {"m": 2, "x": [1, 2, 3]}, "x takes 2 value"),
        (PERIODS, {"m": 10, "x": [1] * 10}, r"an integer in \[1, 9\]"),
    ],
)
def test_bad_decisions(study, at, message):
    with pytest.raises(StudyError, match=message):
        simulate(study, at=at)


def test_the_objective_is_estimated_beside_the_cost_rate():
    laws = {"X": "exponential(mean=4)", "Y": EXP}
    cost = "paid(3, X) + accrued(2, t, X, X + Y) + accrued(t, t, 0, Y) + 1"
    for extra, value in [
        ('uptime = "X"\n[objective]\nkind = "availability"', 4 / 5),
        # With rate 1/2: E exp(-X/2) = 1/3 and E exp(-Y/2) = 2/3.
        ('[objective]\nkind = "discounted_cost"\ndiscount = "1/2"', (1 + 4 / 9 + 4 / 9 + 2 / 9) / (7 / 9)),
    ]:
        result = simulate(make_study({}, laws, "X + Y", cost, extra=extra), n=1, cycles=10_000)
        assert abs(result.objective.value - value) < 4 * result.objective.standard_error < value / 20
        assert_near(result, 7 / 5)


def test_the_standard_error_is_the_spread_over_seeds():
    study = make_study(variables=UNIT, length="X + Y", cost="3 + 10*X")
    results = [simulate(study, n=1, cycles=600, seed=seed) for seed in range(200)]
    # K - r L = 3 + 3.5 X - 6.5 Y at r = 13/2.
    expected = sqrt((3.5**2 + 6.5**2) / 600) / 2
    assert np.mean([r.standard_error for r in results]) == pytest.approx(expected, rel=0.02)
    assert np.std([r.cost_rate for r in results]) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("unit", [1, 1e200, 1e-200])
def test_the_error_survives_a_cost_nearly_proportional_to_the_length(unit):
    rng = np.random.default_rng(0)
    length = unit * rng.exponential(size=900)
    cost = 1e9 * length + unit * rng.normal(size=900)
    ratio = Ratio()
    for part in (slice(0, 2), slice(2, 300), slice(300, 900)):
        ratio.add(cost[part], length[part])
    costs, lengths = ([Fraction(x) for x in column] for column in (cost, length))
    rate = sum(costs) / sum(lengths)
    squares = sum((k - rate * x) ** 2 for k, x in zip(costs, lengths, strict=True))
    assert ratio.standard_error == pytest.approx(sqrt(squares / sum(lengths) ** 2 * 900 / 899), rel=1e-5)


def test_a_time_limit_stops_after_a_batch():
    result = mean_of("X", seconds=0)
    assert result.cycles == 256 and "after 256 of 20,000 cycles" in result.notes[0]


def test_notes():
    laws = {
        "X": "geometric(general(mean=1), ratio=2)",
        "Y": "general(mean=1, variance=2)",
        "Z": "general(mean=1)",
    }
    first, second = sorted(mean_of("X[1] + X[2] + Y", laws).notes)
    assert first.startswith("X:") and "exponential" in first
    assert second.startswith("Y:") and "gamma" in second
    assert "draws of its own" in mean_of("E(X)").notes[0]
    assert "unreliable" in mean_of("1/U").notes[0]


def test_one_seed_gives_one_result_in_every_process():
    code = (
        "import sys, pathlib, verify.simulation as v, derive.loading.studyfile as s;"
        "assert 'numpy' not in sys.modules;"
        "print(v.simulate(s.read_study(pathlib.Path(sys.argv[1])), n=4, t=200, cycles=999, seed=7))"
    )
    command = [sys.executable, "-c", code, STUDIES / "bivariate.toml"]
    other = subprocess.run(command, env={**os.environ, "PYTHONHASHSEED": "1"}, capture_output=True, text=True)
    here = simulate(example("bivariate"), n=4, t=200, cycles=999, seed=7)
    assert other.stdout.strip() == str(here)
    assert simulate(example("bivariate"), n=4, t=200, cycles=999, seed=8).cost_rate != here.cost_rate


def test_draws_are_the_same_after_they_leave_the_cache():
    laws = {"X": EXP, "M": "minimal_repair(gamma(shape=2, scale=1))"}
    cost = "abs(sum(X[n] + M[n], n, 1, N) - sum(X[N+1-k] + M[N+1-k], k, 1, N))"
    assert mean_of(cost, laws, n=70, cycles=10).cost_rate < 1e-10


def test_memory_does_not_grow_with_n():
    tracemalloc.start()
    result = mean_of("sum(X[n], n, 1, N)", n=500, cycles=10_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_near(result, 500)
    assert peak < 500 * 10_000 * 8 / 4


def test_nested_sums_take_linear_work(monkeypatch):
    streams, stream = [], Draws.stream
    monkeypatch.setattr(Draws, "stream", lambda *args: streams.append(1) or stream(*args))
    result = mean_of("sum(sum(X[k], k, 1, n), n, 1, N)", n=400, cycles=200)
    assert_near(result, 400 * 401 / 2)
    assert len(streams) == 400


def test_huge_times_are_simulated_until_they_overflow():
    laws = {"Y": f"partial_product({EXP}, beta=0.9)"}
    study = make_study(variables=laws, length="sum(Y[n], n, 1, N)", cost="5 + 7*sum(Y[n], n, 1, N)")
    assert_near(simulate(study, n=14, cycles=1000), 7)
    with pytest.raises(StudyError, match=r"cycle\.cost: .*overflows"):
        simulate(study, n=102)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("geometric", {}, "needs a value of N"),
        ("bivariate", {"n": 2}, "needs a value of T"),
        ("geometric", {"n": 2, "t": 5}, "has no T"),
        ("geometric", {"n": 0}, "integer from 1"),
        ("geometric", {"n": 10**9}, "too many terms"),
        ("age", {"t": -1}, "must be positive"),
        ("age", {"t": 1, "cycles": 1}, "at least 2"),
        ("age", {"t": 1, "seed": -1}, "seed"),
    ],
)
def test_bad_arguments(name, keys, message):
    with pytest.raises(StudyError, match=message):
        simulate(example(name), **keys)


@pytest.mark.parametrize(
    ("law", "length", "message"),
    [
        ("exponential(mean=mu)", "X", "'mu' has no value"),
        ("bernoulli(n/2)", "X[3]", r"variables\.X: the law needs .* at n = 3"),
        ("survival(1 - t)", "X", "not a probability"),
        ("survival((1 - t/7)^2)", "X", "not a probability"),
        ("delta_shock(gaps=exponential(mean=1), threshold=1e-12)", "X", "shocks on average"),
        ("uniform(low=0, high=1)", "failures(X, 2)", "fails more than"),
        ("constant(1)", "failures(X, 2)", "continuous law"),
        (EXP, "X - 1/2", "can be negative"),
        (EXP, "indicator(X < 0)", "no time passed"),
        (EXP, "indicator(log(X - 1) < 0)", "undefined"),
        (EXP, "X[N-1]", "indices start at 1"),
        (EXP, "sum(X[n], n, 1, X)", "not always an integer"),
        (EXP, "sum(X[n]*indicator(X[n] < 1), n, 1, oo)", "come to an end"),
        (EXP, "least(n, X[n] < 0)", "has not ended"),
        (EXP, "kth(3, X[i], i, 1, 2)", "undefined"),
        (EXP, "renewals(X[k] - 1, k, 3)", "can be negative"),
        ("geometric(exponential(mean=1), ratio=2)", "renewals(X, 9)", "has not ended"),
        (EXP, "density(X[1] + X[2], 1)", "not of one draw"),
        ("hazard(1 - t)", "X", "is negative"),
        ("hazard(1/t)", "X", "no finite integral"),
        (EXP, "X/E(X)", r"estimate of E\(X\)"),
    ],
)
def test_models_that_cannot_be_simulated(law, length, message, monkeypatch):
    monkeypatch.setattr(size_limits, "EVENTS", 300)
    study = make_study({"mu": ("(0, oo)", None)}, {"X": law}, length)
    with pytest.raises(StudyError, match=message):
        simulate(study, n=1, cycles=50)
