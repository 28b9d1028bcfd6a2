"""Policy N on models that no paper has, against direct summation and brute force."""

import random
from fractions import Fraction
from itertools import accumulate

import mpmath
import pytest
from support import example, make_study

import verify
from derive import StudyError, derive_study
from derive.expressions.parser import read_expression
from derive.expressions.plain_printer import plain
from verify.numeric.reals import Calculator

mp = mpmath.mp.clone()
mp.dps = 120
f = mp.mpf

LAWS = {
    "general(mean={m})": lambda m: m,
    "exponential(rate=1/{m})": lambda m: m,
    "weibull(scale={m}, shape=3/2)": lambda m: m * mp.gamma(f(5) / 3),
    "gamma(shape=2, scale={m})": lambda m: 2 * m,
    "lognormal(mu=log({m}), sigma=1/2)": lambda m: m * mp.exp(f(1) / 8),
    "uniform(low=0, high={m})": lambda m: m / 2,
}
PROCESSES = {
    "{law}": lambda k, n: 1,
    "geometric({law}, ratio={k})": lambda k, n: k ** (1 - n),
    "alpha_series({law}, exponent={k} - 1)": lambda k, n: f(n) ** (1 - k),
    "partial_sum({law}, eta={k})": lambda k, n: 1 if n == 1 else 1 / (2 ** (n - 2) * k),
    "partial_product({law}, beta={k})": lambda k, n: 1 if n == 1 else k ** -(2 ** (n - 2)),
    "scaled({law}, by=(n + {k})/(n*{k} + 1))": lambda k, n: (n + k) / (n * k + 1),
}
FAR = 60


def random_model(seed):
    """A study, and its expected costs and lengths for N = 1, 2, ... summed directly."""
    rng = random.Random(seed)
    values = {
        "lam": rng.choice(["20", "50", "100"]),
        "a": rng.choice(["1", "1.05", "1.3", "2", "0.9"]),
        "mu": rng.choice(["2", "5", "12"]),
        "b": rng.choice(["1", "0.95", "0.8", "0.5", "1.1"]),
        **{name: str(rng.randint(1, 40)) for name in ("c", "r", "tau", "d")},
        "R": rng.choice(["50", "900", "4000"]),
    }
    v = {name: f(text) for name, text in values.items()}
    variables, means = {"Z": "exponential(mean=tau)", "A": "bernoulli(1/4)"}, {}
    for name, m, k in (("X", "lam", "a"), ("Y", "mu", "b")):
        (law, mean), (process, factor) = (rng.choice(list(d.items())) for d in (LAWS, PROCESSES))
        variables[name] = process.format(law=law.format(m=m), k=k)
        means[name] = [mean(v[m]) * factor(v[k], n) for n in range(1, FAR + 3)]
    if seed % 5 == 0:
        variables["X"] = "delta_shock(gaps=exponential(mean=lam), threshold=d*n^a)"
        means["X"] = [v["lam"] / -mp.expm1(-v["d"] * n ** v["a"] / v["lam"]) for n in range(1, FAR + 3)]
    delay, fee = rng.random() < 0.5, rng.random() < 0.5
    length = f"sum(X[n], n, 1, N) + sum(Y[n]{' + A[n]*d' * delay}, n, 1, N-1) + Z"
    cost = f"c*sum(Y[k], k, 1, N-1) + R - r*sum(X[k], k, 1, N){' + 3*(N - 1)' * fee}"
    up, down = list(accumulate(means["X"])), [0, *accumulate(means["Y"])]
    costs = [v["c"] * down[i] + v["R"] - v["r"] * up[i] + 3 * i * fee for i in range(FAR + 2)]
    lengths = [up[i] + down[i] + v["d"] / 4 * i * delay + v["tau"] for i in range(FAR + 2)]
    return make_study(values, variables, length, cost), costs, lengths


@pytest.mark.parametrize("seed", range(24))
def test_each_printed_formula_agrees_with_direct_summation(seed):
    study, costs, lengths = random_model(seed)
    derivation, calculator = derive_study(study), Calculator(study, study.values, 30)

    def value(expr, n):
        return calculator.real(read_expression(plain(expr), study.scope), N=n).mpf

    forms, fixed = derivation.explicit, value(derivation.fixed, 1)
    rates = [cost / length for cost, length in zip(costs, lengths, strict=True)]
    criteria = [
        1 + ((costs[i + 1] - costs[i]) / (lengths[i + 1] - lengths[i]) * lengths[i] - costs[i]) / fixed
        for i in range(7)
    ]
    for i in range(6):
        expected = {
            "cost": costs[i],
            "length": lengths[i],
            "rate": rates[i],
            "split_rate": rates[i],
            "difference": rates[i + 1] - rates[i],
            "criterion": criteria[i],
            "growth": criteria[i + 1] - criteria[i],
        }
        for name, number in expected.items():
            assert mp.almosteq(f(value(getattr(forms, name), i + 1)), number, 1e-24, 1e-24), (name, i + 1)


@pytest.mark.parametrize("seed", range(26))
@pytest.mark.slow
def test_solve_agrees_with_brute_force(seed):
    study, costs, lengths = random_model(seed)
    rates = [cost / length for cost, length in zip(costs, lengths, strict=True)]
    solution = verify.solve(study, digits=25)
    assert solution.certified != solution.at_edge == (seed == 22)  # there the cost rate turns very far out
    assert f(solution.objective.value.text) <= min(rates) + f(10) ** -20
    if isinstance(solution.N, int) and solution.N <= FAR:
        assert rates.index(min(rates)) + 1 == solution.N
        assert mp.almosteq(f(solution.cost_rate.text), min(rates), 1e-23)
    else:
        assert rates[-1] <= rates[-2] + f(10) ** -100


def counted(cost, length="N", parameters=None):
    return verify.solve(make_study(parameters, None, length, cost), digits=12)


def test_an_exact_tie():
    # (12 + N^2)/N is 7 at both 3 and 4.
    solution = counted("12 + N^2")
    assert (solution.N, solution.ties, solution.certified, float(solution.cost_rate)) == (3, (4,), True, 7)


def test_a_near_tie_is_no_tie():
    solution = counted("12 + 1/10^70 + N^2")
    assert (solution.N, solution.ties) == (4, ())


def test_a_tie_between_irrational_values():
    assert counted("exp(1)*(12 + N^2)").ties == (4,)


def test_the_first_crossing_is_not_the_answer_when_b_is_not_monotone():
    cost = "12 + N^2 - 80*indicator(N >= 9)"
    rates = [Fraction(12 + n * n - 80 * (n >= 9), n) for n in range(1, 200)]
    solution = counted(cost)
    assert (solution.N, solution.certified) == (rates.index(min(rates)) + 1, True) == (9, True)
    assert verify.monotonicity(make_study(None, None, "N", cost)).verdict == "fails"


def test_a_local_minimum_above_the_limit_is_not_the_answer():
    solution = counted("12 + min(N^2, 50)")
    assert (solution.N, solution.certified, float(solution.cost_rate)) == ("infinite", True, 0)


def test_an_optimum_far_out():
    assert counted("10^8 + N^2").N == 10**4
    solution = verify.solve(example("geometric").with_values({"a": "1.0000000000001", "b": 1}))

    def rate(n):
        q = 1 / f("1.0000000000001")
        up = 100 * (1 - q**n) / (1 - q)
        return (100 * (n - 1) + 4000 - 30 * up) / (up + 5 * (n - 1) + 10)

    assert solution.certified and rate(solution.N - 1) > rate(solution.N) < rate(solution.N + 1)


def test_what_is_not_proved_says_how_far_it_looked():
    solution = counted("12 + N^2 + N^(1 + 1/N)")
    rates = [(12 + n * n + n ** (1 + 1 / n)) / n for n in range(1, 100)]
    assert (solution.N, solution.certified) == (rates.index(min(rates)) + 1, False)
    assert solution.searched.startswith("N = 1..")


def test_a_cost_rate_that_falls_without_bound():
    solution = counted("1 - N^2")
    assert (solution.N, float(solution.cost_rate), solution.certified) == ("infinite", float("-inf"), True)


def test_a_cycle_of_bounded_length():
    # The length tends to 1 and the cost to 3 - 1.
    solution = counted("3 - sum(1/2^n, n, 1, N)", "sum(1/2^n, n, 1, N)")
    assert (solution.N, float(solution.cost_rate), solution.certified) == ("infinite", 2, True)


@pytest.mark.parametrize(("cost", "finite"), [(7149, True), (7150, False), (8000, False)])
def test_existence_turns_on_the_limit_of_b(cost, finite):
    solution = verify.solve(verify.load("sutha").with_values({"R": cost}))
    assert solution.certified and (solution.N != "infinite") == finite
    if not finite:
        limit = next(step.result for step in solution.steps if step.rule == "limit").sides[-1]
        assert float(plain(limit)) == pytest.approx(60 * (50 + 100 / 1.5 + 10) / (cost + 450), rel=1e-5)


def test_monotonicity_states_its_condition():
    variables = {"X": "geometric(general(mean=1), ratio=a)", "Y": "geometric(general(mean=1), ratio=b)"}
    length, cost = "sum(X[n], n, 1, N) + sum(Y[n], n, 1, N-1)", "5 + sum(Y[n], n, 1, N-1)"
    result = verify.monotonicity(make_study({"a": 2, "b": 1}, variables, length, cost))
    assert (result.verdict, [plain(c) for c in result.conditions]) == ("fails", ["a >= b"])
    assert result.witness.values["a"] < result.witness.values["b"]


@pytest.mark.parametrize(
    ("variables", "length", "message"),
    [
        ({"X": "exponential(mean=1)"}, "sum(X[n], n, 1, N-1)", "length is zero at N = 1"),
        ({"X": "exponential(mean=1)"}, "X + 5/2 - N", "negative at N = 5"),
        ({"X": "exponential(mean=1)"}, "X + 100 - N", "negative at N = 1000"),
        ({"X": "exponential(mean=1)"}, "X + (N - 7)^2 - 2", "not positive at N = 6"),
        ({"X": "survival(1/(1 + t))"}, "N*X", "infinite"),
        ({"X": "survival(exp(t))"}, "N*X", "no survival function"),
        ({"X": "exponential(mean=0)"}, "N + indicator(X > 0)", "the law needs"),
        ({"X": "uniform(low=2, high=1)"}, "N*X", "the law needs"),
        ({"X": "delta_shock(gaps=exponential(mean=1), threshold=0)"}, "N*X", "infinite|never"),
        ({"X": "exponential(mean=m)"}, "N*X", "no value is given for m"),
    ],
)
def test_a_model_that_makes_no_sense_is_refused(variables, length, message):
    with pytest.raises(StudyError, match=message):
        verify.solve(make_study({"m": ("(0, oo)", None)}, variables, length, "1 + N"))
