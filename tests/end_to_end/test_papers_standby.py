"""The audits of the two cold-standby papers. Each fault is confirmed directly, without nstar."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
from support.shared_results import audit_of
from sympy import Symbol

from derive.expressions.nodes import Draw, N
from verify import load, monotonicity, solve

pytestmark = pytest.mark.slow
FAILS = {
    "reddy": """after (3.2), identical laws | after (3.2), convolution | (3.15)
        | Table 4.1 | Table 4.2 | Conclusion 1, index | Conclusion 1, optimum
        | Conclusion 2, index""",
    "ramudu": """(3.20), reward | (3.28), second | (3.29) | after (3.32), length
        | after (3.32), short length | Table 4.1 | Conclusion, cost rate | Conclusion, optimum""",
    "ramudu-tn": """(3.6) | (3.8) | (3.10) | (3.11) | (3.12) | (3.17) | (3.18) | (3.19)
        | (3.20), second form | (3.25) | (3.26) | (3.27) | (3.28) | (3.30) | (3.31)""",
}
UNCHECKED = {"reddy": {"Conclusion 3"}, "ramudu": {"Assumption 2"}, "ramudu-tn": {"Lemma"}}


def failing(name):
    return {label.strip() for label in FAILS[name].split("|")}


def finding(name, label):
    (found,) = (claim for claim in audit_of(name).claims if claim.id == label)
    return found


def printed_rows(name, label):
    (claim,) = (claim for claim in load(name).claims if claim.id == label)
    return {int(n): float(figure) for n, figure in claim.rows}


@pytest.mark.parametrize("name", FAILS)
def test_every_other_claim_holds(name):
    claims = audit_of(name).claims
    assert {claim.id for claim in claims if claim.verdict == "fails"} == failing(name)
    assert {claim.id for claim in claims if claim.verdict == "undecided"} == UNCHECKED[name]
    assert {claim.id for claim in claims if claim.unchecked} == UNCHECKED[name]


@pytest.mark.parametrize(
    ("name", "causes", "on_our_word"),
    [
        (
            "reddy",
            [
                ("error", "Table 4.1", 5),
                ("error", "after (3.2), identical laws", 3),
            ],
            {"(3.15)"},
        ),
        (
            "ramudu",
            [
                ("error", "(3.28), second", 7),
            ],
            set(),
        ),
        ("ramudu-tn", [("error", "(3.6)", 15), ("error", "(3.31)", 1)], {"(3.27)"}),
    ],
)
def test_the_findings_are_those_of_a_reading(name, causes, on_our_word):
    found = audit_of(name).findings
    assert [(fault.kind, fault.cause.id, len(fault.claims)) for fault in found] == causes
    assert {heir.claim.id for fault in found for heir in fault.heirs if heir.by == "auditor"} == on_our_word


def test_the_conclusions_as_stated_and_as_recomputed():
    def outcomes(name):
        examples = audit_of(name).conclusion.examples
        return [(e.stated.at["N"], e.recomputed.at["N"], e.value_stands) for e in examples]

    assert outcomes("reddy") == [(5, 6, True), (5, 5, True)]
    assert (outcomes("ramudu"), outcomes("ramudu-tn")) == ([(7, 7, False)], [])
    assert [remark.cause.id for remark in audit_of("ramudu").remarks] == ["(3.20), reward"]


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("reddy", "(3.17)"),
        ("reddy", "(3.18)"),
        ("ramudu", "Table 4.1, by the printed formula"),
        ("ramudu", "Conclusion, by the printed formula"),
    ],
)
def test_what_is_known_to_be_right_holds(name, label):
    assert finding(name, label).verdict == "holds"


@pytest.mark.parametrize(
    ("name", "values", "n", "rate"),
    [
        ("reddy", {}, 6, "43.49271661131559382872"),
        ("reddy", {"beta": "-0.95"}, 5, "44.57603806176501120719"),
        ("ramudu", {}, 8, "-19.37252759949841035257"),
    ],
)
def test_the_optimum_to_every_digit(name, values, n, rate):
    solution = solve(load(name).with_values(values), digits=22)
    assert (solution.N, solution.cost_rate.text, solution.certified) == (n, rate, True)


def test_the_criterion_of_the_priority_model_is_proved_monotone():
    assert monotonicity(load("reddy")).verdict == "holds"


def test_rewarding_the_last_working_time_of_unit_2_moves_the_optimum():
    study = load("ramudu")
    solution = solve(replace(study, cost=study.cost - Symbol("C_w") * Draw("X2", N)), digits=14)
    assert (solution.N, solution.cost_rate.text) == (7, "-21.529992413001")


def priority_rates(beta=-0.85, alpha=0.05):
    """Reddy and Ramudu (3.18). Entry N is C(N)."""
    k = np.arange(1, 200)
    working, repair = np.cumsum(20 / k**alpha), np.r_[0, np.cumsum(10 / k**beta)[:-1]]
    return np.r_[np.inf, (2500 + (60 + 15 / 5) * repair) / (working + repair)]


@pytest.mark.parametrize(
    ("label", "beta", "shifted", "repeated"),
    [
        ("Table 4.1", -0.85, [*range(1, 9)], {}),
        ("Table 4.2", -0.95, [*range(1, 9), *range(14, 24)], {24: 14}),
    ],
)
def test_the_wrong_rows_hold_the_next_cost_rate_or_repeat_a_row(label, beta, shifted, repeated):
    rates, printed = priority_rates(beta=beta), printed_rows("reddy", label)
    for n, figure in printed.items():
        source = repeated.get(n, n)
        assert figure == pytest.approx(rates[source + (source in shifted)], abs=1e-7)
    wrong = [row.key for row in finding("reddy", label).rows if row.status == "wrong"]
    assert wrong == [*shifted, *repeated]


def test_the_conclusions_on_the_priority_model():
    first, second = priority_rates(), priority_rates(beta=-0.95)
    assert (first.argmin(), second.argmin()) == (6, 5)
    assert [priority_rates(alpha=alpha).argmin() for alpha in (0.5, 1)] == [6, 7]
    assert abs(first[5] - 43.49271661) > 0.1 and abs(second[4] - 44.57603806) > 0.1


def test_the_repair_times_of_the_priority_model_are_not_alike():
    first, second = mp.mpf(10), 10 * mp.mpf(2) ** 0.85
    laws = finding("reddy", "after (3.2), identical laws").witness
    assert [float(laws.left), float(laws.right)] == pytest.approx(
        [1 - mp.exp(-1 / first), 1 - mp.exp(-1 / second)], rel=1e-6
    )

    def tail(t, mean):
        """P(Y_1 + Y_2 > t), where Y_2 has this mean."""
        return mp.exp(-t / first) + mp.quad(lambda y: mp.exp(-y / first - (t - y) / mean) / first, [0, t])

    assert tail(20, second) - tail(20, first) > 0.1
    from_1 = sum((k**-0.85 * 2) ** k * mp.exp(-(k**-0.85) * 2) / mp.factorial(k) for k in (1, 2))
    # The term for k = 0 has no value; read as 0 or as 1, it leaves the sum wrong.
    assert min(abs(from_1 + zeroth - tail(20, second)) for zeroth in (0, 1)) > 0.05


LAMBDA, MU, A, B = 40, float(5 * mp.gamma(1.5)), 1.05, 0.85


def mean_excess(working, repair, of_repair):
    """E(pos(Y - X)) or E(pos(X - Y)), for the working time and the repair time with these indices."""

    def between(t):
        x, y = mp.exp(-mp.sqrt(t * A ** (working - 1) / 20)), mp.exp(-((t * B ** (repair - 1) / 5) ** 2))
        return y * (1 - x) if of_repair else x * (1 - y)

    return float(mp.quad(between, [0, 5, 20, 200, mp.inf]))


def test_waiting_and_standby_times_are_shorter_than_printed():
    wait, standby = mean_excess(2, 1, True), mean_excess(1, 1, False)
    assert wait == pytest.approx(1.2865, abs=1e-4)
    length = LAMBDA + LAMBDA / A + MU + wait + standby + LAMBDA / A
    printed = 2 * MU + 2 * LAMBDA * (1 + 1 / A)
    cost = 5000 - 40 * LAMBDA
    sides = {
        "(3.28), second": (wait, MU),
        "(3.29)": (standby, LAMBDA),
        "after (3.32), length": (length, printed),
        "after (3.32), short length": (length, printed),
        "(3.20), reward": (cost - 40 * LAMBDA, cost),
    }
    for label, expected in sides.items():
        witness = finding("ramudu", label).witness
        assert [float(witness.left), float(witness.right)] == pytest.approx(expected, rel=1e-6), label


def test_either_way_of_mending_the_reward_gives_the_authors_optimum():
    idle = [mean_excess(n + 1, n, True) + mean_excess(n, n, False) for n in range(1, 10)]

    def best(rewarded, counted, idle=idle):
        """The optimum, if the last working time of unit 2 is rewarded or not, and in the cycle or not."""
        rates = {}
        for n in range(1, 11):
            work, repair = sum(LAMBDA / A**k for k in range(n)), sum(MU / B**k for k in range(n - 1))
            last = LAMBDA / A ** (n - 1)
            cost = 80 * repair + 5000 - 40 * (2 * work - last + rewarded * last)
            rates[n] = cost / (work + repair + sum(idle[: n - 1]) + counted * last)
        return min(rates, key=rates.get), round(min(rates.values()), 2)

    assert [best(0, 1), best(1, 1), best(0, 0)] == [(8, -19.37), (7, -21.53), (7, -20.40)]
    assert best(1, 1, idle=[MU / B**k + LAMBDA / A**k for k in range(9)]) == (7, -19.55)


def test_the_table_follows_the_printed_formula_and_not_the_model():
    for n, figure in printed_rows("ramudu", "Table 4.1").items():
        l_1, l_2 = sum(B**-k for k in range(n - 1)), sum(A**-k for k in range(n))
        cost = 80 * 4.43 * l_1 + 5000 - 40 * LAMBDA * (2 * l_2 - A ** (1 - n))
        assert figure == pytest.approx(cost / (2 * 4.43 * l_1 + 2 * LAMBDA * l_2), abs=4e-5)
    assert {row.status for row in finding("ramudu", "Table 4.1").rows} == {"wrong"}
    assert finding("ramudu", "Conclusion, optimum").witness.left == "8"


@cache
def simulated_sides():
    """Both sides of each equation of Ramudu and coauthors at N = 3, T = 40 and q = 1/2, in 20 batches."""
    rng = np.random.default_rng(3)
    batches = [sides_in_one_batch(rng) for _ in range(20)]
    return {label: np.array([batch[label] for batch in batches]) for label in batches[0]}


def cycles(rng, n, t, size=25_000):
    """Row i of each array is for index i; row 0 is zero."""
    i = np.arange(n + 2)[:, None]
    x1, x2 = (20 * rng.weibull(0.5, (n + 2, size)) / A ** (i - 1) * (i > 0) for _ in range(2))
    y1, y2 = (5 * rng.weibull(2, (n + 2, size)) / B ** (i - 1) * (i > 0) for _ in range(2))
    u = x1.cumsum(axis=0)
    k = (u[1 : n + 1] <= t).sum(axis=0)
    return SimpleNamespace(
        x1=x1,
        x2=x2,
        y1=y1,
        y2=y2,
        wait=np.maximum(np.roll(y2, 1, axis=0) - x1, 0) * (i > 1),
        standby=np.maximum(x2 - y1, 0),
        late=u[n] > t,
        early=u[n] <= t,
        F=(u <= t).mean(axis=1),
        to_k=lambda rows: (rows * (i <= k)).sum(axis=0),
        last=y2[k, np.arange(size)],
        repairing=rng.random(size) < 0.5,
    )


def sides_in_one_batch(rng, n=3, t=40, q=0.5):
    c, mean = cycles(rng, n, t), np.mean
    late, early, to_k, f = c.late, c.early, c.to_k, c.F
    to_n, before_n = slice(1, n + 1), slice(1, n)
    ex, ey = LAMBDA / A ** np.arange(-1.0, n + 1), MU / B ** np.arange(-1.0, n + 1)
    wait, standby = c.wait.mean(axis=1), c.standby.mean(axis=1)
    f_n, f_bar, below = f[n], 1 - f[n], f[before_n]
    lemma, exactly = below - f_n, f[:-1] - f[1:]
    working, repairs = c.x1[to_n].sum(axis=0), c.y1[before_n].sum(axis=0)

    l_1 = t + to_k(c.y1 + c.wait + c.standby)
    l_2 = working + repairs + c.wait[to_n].sum(axis=0) + c.standby[before_n].sum(axis=0) + c.x2[n]
    length = mean(l_1 * late + l_2 * early)
    right_17 = (ex[to_n].sum() + wait[to_n].sum() + (ey + standby)[before_n].sum() + ex[n]) * f_n
    right_18 = t * f_bar + (ey + wait + standby)[before_n] @ lemma
    right_31 = t * f_bar + (ey + ex)[before_n] @ below + ey[1 : n - 1] @ below[1:]
    right_31 += (ey[n - 1] + ex[n] + ex[to_n].sum()) * f_n

    excess = c.last + to_k(c.x1) - t
    right_27 = f_bar * ey[before_n] @ exactly[before_n] + ex[before_n] @ lemma - t * f_bar
    repair = (to_k(c.y1 + c.y2) - c.repairing * excess) * late + (c.y1 + c.y2)[before_n].sum(axis=0) * early
    reward = (t + to_k(c.x2)) * late + (working + c.x2[before_n].sum(axis=0)) * early
    rate = mean(40 * repair + 5000 - 40 * reward) / length
    second_form = (80 * to_k(c.y1) - 40 * q * excess - 40 * (t + to_k(c.x2))) * late
    second_form += (80 * repairs - 40 * (2 * working - c.x2[n])) * early
    cost_28 = 80 * ey[before_n] @ below + 5000 - 40 * q * right_27
    cost_28 -= 40 * (t * f_bar + ex[before_n] @ lemma + (2 * ex[to_n].sum() - ex[n]) * f_n)
    return {
        "(3.6)": (mean(l_1 * late), mean(l_1) * f_bar),
        "(3.8)": (mean(to_k(c.wait)) * f_bar, wait[before_n] @ lemma),
        "(3.10)": ((ex - ey)[before_n].sum() * f_bar, standby[before_n] @ lemma),
        "(3.11)": (mean(l_2 * early), mean(l_2) * f_n),
        "(3.12)": (mean(working * early), ex[to_n].sum() * f_n),
        "(3.17)": (mean(l_2 * early), right_17),
        # Only the waiting times differ, so they are compared alone, with less noise.
        "(3.18)": (mean(to_k(c.wait) * late), wait[before_n] @ lemma),
        "(3.19)": (length, right_17 + right_18),
        "(3.20), second form": (rate, (mean(second_form) + 5000) / length),
        "(3.25)": (mean(c.last * late), f_bar * ey[to_n] @ exactly[to_n]),
        "(3.26)": (mean(to_k(c.x1) * late), ex[before_n] @ lemma),
        "(3.27)": (mean(excess * late), right_27),
        "(3.28)": (rate, cost_28 / length),
        "(3.30)": (rate, cost_28 / length),
        "(3.31)": (length, right_31),
        "(3.9)": (mean(to_k(c.y1) * late), ey[before_n] @ lemma),
        "(3.10), result": (mean(to_k(c.standby) * late), standby[before_n] @ lemma),
        "(3.13)": (mean(repairs * early), ey[before_n].sum() * f_n),
    }


def standard_errors_apart(label):
    left, right = simulated_sides()[label].T
    return abs((left - right).mean()) / ((left - right).std(ddof=1) / len(left) ** 0.5)


@pytest.mark.parametrize("label", sorted(failing("ramudu-tn")))
def test_simulated_cycles_contradict_each_failing_equation(label):
    assert standard_errors_apart(label) > 10


@pytest.mark.parametrize("label", ["(3.9)", "(3.10), result", "(3.13)"])
def test_the_same_cycles_agree_with_the_right_equations(label):
    assert standard_errors_apart(label) < 4


def test_the_plainest_case_of_dependence():
    """(3.12) at T = N = 1: a working time that is at most 1, against its mean times the chance of that."""
    witness, chance = finding("ramudu-tn", "(3.12)").witness, 1 - mp.exp(-mp.sqrt(0.05))
    left = mp.quad(lambda x: chance - (1 - mp.exp(-mp.sqrt(x / 20))), [0, 1])
    assert [float(witness.left), float(witness.right)] == pytest.approx([left, 40 * chance], rel=1e-6)
    assert round(float(40 * chance), 2) == 8.01
