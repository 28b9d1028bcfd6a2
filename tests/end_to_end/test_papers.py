"""The audits of Kumar, Babu and Sutha, held against sums typed straight from the papers."""

from fractions import Fraction as Q
from itertools import count

import pytest
from mpmath import mp, mpf
from support.shared_results import audit_of

from verify import load, monotonicity, solve, table

FINDINGS = {
    # By a reading of each paper: the kind, the claim at fault, and those that go with it.
    "kumar": {
        ("gap", "after (22), existence"),
        ("misprint", "(18)"),
        ("misprint", "(22), lines 1 to 5"),
        ("misprint", "Table 1"),
        ("misprint", "Example, first crossing"),
    },
    "babu": {("error", "Table 1, B", "Example, criterion"), ("gap", "(7)")},
    "sutha": {
        ("misprint", "Lemma 4.2, result"),
        ("gap", "Lemma 1.3", "Lemma 1.3, distributions", "Lemma 1.3, tails"),
        ("gap", "Theorem 4.1, existence"),
        ("misprint", "Lemma 4.2, proof"),
        ("misprint", "Section 6, running times"),
    },
}
REMARKS = {
    "kumar": {("gap", "(6), one threshold", "(10), one threshold"), ("misprint", "(4)")},
    "babu": set(),
    "sutha": set(),
}
FAILING = {name: {c for _, *ids in FINDINGS[name] | REMARKS[name] for c in ids} for name in FINDINGS}
RIGHT = {
    "kumar": {"(10)", "(17)", "(20)", "(21)", "after (22), monotone", "Table 2", "Example, optimum"},
    "babu": {"(8)", "(9)", "(14)", "(15)", "before Theorem 4.1", "Table 1, C", "Example, optimum"},
    "sutha": {"(3)", "(4)", "Lemma 4.2", "Table 1", "Table 2", "Example, optimum"},
}
UNCHECKED = {"kumar": {"(22), line 6"}, "babu": {"Theorem 1.1"}, "sutha": set()}


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(40):
        yield


def finding(name, label):
    (found,) = (claim for claim in audit_of(name).claims if claim.id == label)
    return found


def values(witness):
    return {name: Q(value.p, value.q) for name, value in witness.values.items()}


def verdicts(found):
    return [link.verdict for link in found.links]


def assert_sides(witness, left, right):
    assert float(left) != pytest.approx(float(right), rel=1e-4)
    assert (float(witness.left), float(witness.right)) == pytest.approx((float(left), float(right)), rel=1e-6)


def total(term, low, high):
    return sum(term(n) for n in range(low, high + 1))


def real(fraction):
    return mpf(fraction.numerator) / fraction.denominator


class Kumar:
    def __init__(self, **changed):
        times = {"lambda_1": "0.02", "lambda_2": "0.04", "a": "0.88", "mu": 6, "b": "0.87", "t": 25}
        costs = {"r": 20, "r_c": 5, "r_p": 5, "R_c": 6000}
        vars(self).update({name: Q(value) for name, value in (times | costs | changed).items()})
        self.fixed = self.R_c + (self.r_p + self.r) * self.t

    def work(self, n):
        return (self.lambda_1 + self.a ** (n - 1) * self.lambda_2) / self.lambda_1**2

    def C(self, N):
        work, repair = total(self.work, 1, N), total(lambda n: self.mu / self.b ** (n - 1), 1, N - 1)
        return (self.r_c * repair - self.r * work + self.R_c + self.r_p * self.t) / (work + repair + self.t)

    def above(self, N):
        return (
            total(self.work, 1, N) - self.work(N + 1) * total(lambda n: self.b ** (N - n), 1, N - 1) + self.t
        )

    def below(self, N):
        return self.mu + self.work(N + 1) * self.b ** (N - 1)

    def B(self, N):
        return (self.r_c + self.r) * self.mu * self.above(N) / (self.fixed * self.below(N))


class Babu:
    """At the example's values."""

    delay = Q("0.1") * Q("0.2")

    def work(self, n):
        return 15 / (1 - mp.exp(-(mpf("1.05") ** (n - 1)) * 10 / 15))

    def repair(self, n):
        return 10 / mpf("0.9") ** (2 ** (n - 2) if n > 1 else 0)

    def rate(self, N, repair):
        delays = real(self.delay) * (N - 1)
        return (60 * repair + 4500 + 55 * 10 + 45 * delays) / (
            total(self.work, 1, N) + delays + repair + 10
        ) - 45

    def C(self, N):
        return self.rate(N, total(self.repair, 1, N - 1))

    def B(self, N):
        x, y, delay = self.work(N + 1), self.repair(N), real(self.delay)
        first = y * (total(self.work, 1, N) + delay * (N - 1) + 10) - total(self.repair, 1, N - 1) * (
            x + delay
        )
        second = total(self.work, 1, N + 1) + total(self.repair, 1, N) + 10 - N * (x + y)
        return (60 * first + 45 * delay * second) / ((4500 + 55 * 10) * (x + delay + y))


class Sutha:
    def __init__(self, **changed):
        example = {"gamma": 50, "eta": "1.5", "lambda": 3, "alpha": "-0.98", "tau": 10, "c": 15, "r": 45}
        vars(self).update({name: real(Q(value)) for name, value in (example | {"R": 5500} | changed).items()})
        self.lam, self.fixed = vars(self)["lambda"], self.R + self.r * self.tau

    def work(self, N):
        return self.gamma + total(lambda m: self.gamma / (2 ** (m - 2) * self.eta), 2, N)

    def powers(self, N):
        return total(lambda m: 1 / m**self.alpha, 1, N - 1)

    def C(self, N):
        work, repair = self.work(N), self.lam * self.powers(N)
        return (self.c * repair + self.R - self.r * work) / (work + repair + self.tau)

    def above(self, N):
        return 2 ** (N - 1) * self.eta * (self.work(N) + self.tau) - N**self.alpha * self.gamma * self.powers(
            N
        )

    def below(self, N):
        return self.gamma * N**self.alpha + self.lam * 2 ** (N - 1) * self.eta

    def B(self, N):
        return (self.c + self.r) * self.lam * self.above(N) / (self.fixed * self.below(N))

    def zeta(self, N):
        return (self.c + self.r) * self.lam / (self.fixed * self.below(N) * self.below(N + 1))

    def difference(self, N, exponent):
        """B(N+1) - B(N) as the proof of Lemma 4.2 ends; it prints α for the last exponent."""
        gamma, eta, now, then = self.gamma, self.eta, N**self.alpha, (N + 1) ** self.alpha
        times = eta * gamma * (self.work(N) + self.lam * self.powers(N) + self.tau)
        last = self.lam * eta * gamma * (2**N - 2 ** (N - 1) * then * N**exponent)
        return self.zeta(N) * (
            (now * 2**N - then * 2 ** (N - 1)) * times + gamma**2 * (2 * now - then) + last
        )


MODELS = {"kumar": Kumar, "babu": Babu, "sutha": Sutha}


@pytest.mark.parametrize("name", MODELS)
def test_every_claim_has_its_verdict(name):
    claims = audit_of(name).claims
    assert len({claim.id for claim in claims}) == len(claims)
    assert {claim.id for claim in claims if claim.verdict == "fails"} == FAILING[name]
    assert {claim.id for claim in claims if claim.verdict == "holds"} >= RIGHT[name]
    assert {claim.id for claim in claims if claim.unchecked} == UNCHECKED[name]
    assert {claim.id for claim in claims if claim.verdict == "undecided"} == UNCHECKED[name]


@pytest.mark.parametrize("name", MODELS)
def test_the_findings_are_those_of_a_reading_and_the_conclusion_stands(name):
    audit = audit_of(name)
    assert {(fault.kind, *fault.claims) for fault in audit.findings} == FINDINGS[name]
    assert {(fault.kind, *fault.claims) for fault in audit.remarks} == REMARKS[name]
    assert audit.conclusion.stands and not any(claim.changes_decision for claim in audit.claims)


@pytest.mark.parametrize(
    ("name", "N", "rate"),
    [
        ("kumar", 13, "-12.80645524569115986401"),
        ("babu", 6, "-7.898397877015334524416"),
        ("sutha", 5, "5.783025565753167420133"),
    ],
)
def test_the_optimum_is_certified_to_every_digit(name, N, rate):
    study = load(name)
    solution = solve(study, digits=22)
    assert (solution.N, str(solution.cost_rate), solution.ties, solution.certified) == (N, rate, (), True)
    assert monotonicity(study).verdict == "holds"


@pytest.mark.parametrize(("name", "last"), [("kumar", 45), ("babu", 10), ("sutha", 10)])
def test_the_tables_regenerate(name, last):
    model, rows = MODELS[name](), table(load(name), n=range(1, last + 1), digits=25).rows
    assert len(rows) == last
    for row in rows:
        for found, direct in ((row.C, model.C(row.N)), (row.B, model.B(row.N))):
            assert mp.almosteq(mpf(str(found)), mp.convert(direct), 1e-24)


def test_kumar_defines_the_count_of_shocks_with_another_threshold():
    witness = finding("kumar", "(4)").witness
    at = {name: real(value) for name, value in values(witness).items()}
    shrunk = at["a"] ** (at["n"] - 1)
    assert_sides(witness, fatal(at, shrunk), fatal(at, 1 / shrunk))


def fatal(at, scale):
    """The probability that a gap is shorter than `scale` times the first threshold."""
    return over_threshold(at, lambda u: 1 - mp.exp(-at["lambda_1"] * scale * u))


def over_threshold(at, function, low=0):
    return mp.quad(lambda u: function(u) * at["lambda_2"] * mp.exp(-at["lambda_2"] * u), [low, 100, mp.inf])


def test_kumar_needs_a_fresh_threshold_at_each_shock():
    witness = finding("kumar", "(6), one threshold").witness
    at = {name: real(value) for name, value in values(witness).items()}
    assert at["n"] == 1
    second = over_threshold(at, lambda u: mp.exp(-at["lambda_1"] * u) * (1 - mp.exp(-at["lambda_1"] * u)))
    assert_sides(witness, second, (1 - fatal(at, 1)) * fatal(at, 1))

    witness = finding("kumar", "(10), one threshold").witness
    at = {name: real(value) for name, value in values(witness).items()}
    share = over_threshold(at, lambda u: 1 / (at["lambda_1"] * (1 - mp.exp(-at["lambda_1"] * u))), at["x"])
    mean = Kumar(**values(witness)).work(int(at["n"]))
    assert_sides(witness, share, mean)
    assert share > real(mean)


def test_with_one_threshold_the_mean_working_time_is_infinite():
    """Each decade of thresholds nearer 0 adds about lambda_2*log(10)/lambda_1^2 to the mean."""
    for low in (mp.mpf(10) ** -k for k in (3, 9)):
        part = mp.quad(lambda u: 0.04 * mp.exp(-0.04 * u) / (0.02 * -mp.expm1(-0.02 * u)), [low, 10 * low])
        assert float(part) == pytest.approx(100 * float(mp.log(10)), rel=1e-3)


def test_kumar_18_keeps_a_term_that_was_moved_out():
    witness = finding("kumar", "(18)").witness
    assert witness.values["N"] == 1
    assert_sides(witness, Kumar().C(1), Q(-20 * 150 + 6000 + 25 * 25, 150 + 25) - 20)


def test_kumar_22_has_a_stray_factor_and_a_short_sum():
    found = finding("kumar", "(22), lines 1 to 5")
    assert verdicts(found) == ["holds", "fails", "holds", "holds", "fails"]

    model = Kumar(**values(found.witness))
    N = int(model.N)
    bracket = model.above(N + 1) / model.below(N + 1) - model.above(N) / model.below(N)
    front = (model.r_c + model.r) * model.mu / (model.fixed * model.below(N + 1))
    assert_sides(found.witness, model.B(N + 1) - model.B(N), front * bracket)

    witness = found.links[4].witness
    model = Kumar(**values(witness))
    N, mu, b, t = int(model.N), model.mu, model.b, model.t
    x, y = model.work(N + 1), model.work(N + 2)
    line_5 = (
        mu * x
        - mu * y * total(lambda n: b ** (N + 1 - n), 1, N)
        + mu * x * total(lambda n: b ** (N - n), 1, N)
        - mu * x
        + x * b ** (N - 1) * total(model.work, 1, N + 1)
        - y * b**N * total(model.work, 1, N)
        + y * x * b**N
        + t * x * b ** (N - 1)
        - t * y * b**N
        - y * x * b**N
    )
    line_4 = model.above(N + 1) * model.below(N) - model.above(N) * model.below(N + 1)
    front = (model.r_c + model.r) * mu / (model.fixed * model.below(N + 1) ** 2 * model.below(N))
    assert line_5 - line_4 == y * x * b**N
    assert_sides(witness, front * line_4, front * line_5)


def test_kumar_may_have_no_finite_optimum():
    model = Kumar(**values(finding("kumar", "after (22), existence").witness))
    assert all(model.C(N + 1) < model.C(N) for N in (1, 2, 13, 50, 200))
    # At b = 1, A_v rises to (r_c + r)*mu*(lambda_2/((1 - a)*lambda_1^2) + 1/lambda_1 + t)/(6625*(mu + 50)).
    assert Kumar(b=1).B(200) < Q(150, 6625 * 56) * (100 / Q("0.12") + 50 + 25) < Q("0.37")
    assert solve(load("kumar").with_values({"a": 1, "b": 1})).N == "infinite"


def test_kumar_repeats_a_row_and_misnames_the_first_crossing():
    (row,) = (row for row in finding("kumar", "Table 1").rows if row.status == "wrong")
    assert (row.key, Q(row.printed)) == (30, round(Kumar().C(29), 5))
    assert round(float(row.computed), 5) == -6.33125
    first = next(N for N in count(1) if Kumar().B(N) >= 1)
    assert_sides(finding("kumar", "Example, first crossing").witness, first, 6)


def test_babu_7_counts_a_repair_in_a_cycle_without_one():
    witness = finding("babu", "(7)").witness
    assert witness.values["N"] == 1
    assert_sides(witness, Babu().C(1), Babu().rate(1, repair=10))
    assert finding("babu", "(7), from N = 2").verdict == "holds"


def test_no_row_of_babus_criterion_follows_from_9():
    rows = finding("babu", "Table 1, B").rows
    assert [row.status for row in rows] == ["wrong"] * 10
    assert all(abs(Babu().B(int(row.key)) - mpf(row.printed)) > 1e-4 for row in rows)
    assert next(N for N in count(1) if Babu().B(N) >= 1) == 6
    assert_sides(finding("babu", "Example, criterion").witness, Babu().B(6), 1.4490)


def test_suthas_working_times_rise_at_first_for_a_small_eta():
    witness = finding("sutha", "Lemma 1.3").witness
    at = values(witness)
    assert at["m"] == 1
    assert at["eta"] < 1
    assert_sides(witness, at["gamma"] / at["eta"], at["gamma"])
    for label, shown in (("distributions", lambda tail: 1 - tail), ("tails", lambda tail: tail)):
        witness = finding("sutha", f"Lemma 1.3, {label}").witness
        at = values(witness)
        first, second = (mp.exp(-real(k * at["delta"] / at["gamma"])) for k in (1, at["eta"]))
        assert first < second
        assert_sides(witness, shown(first), shown(second))


def test_suthas_difference_of_B_has_a_wrong_factor_and_a_wrong_exponent():
    witness = finding("sutha", "Lemma 4.2, proof").witness
    model = Sutha(**values(witness))
    N = int(model.N)
    bracket = model.above(N + 1) / model.below(N + 1) - model.above(N) / model.below(N)
    assert_sides(witness, model.B(N + 1) - model.B(N), model.zeta(N) * bracket)
    # Nor is it right with C(N), as the copy has it.
    assert not mp.almosteq(model.B(N + 1) - model.B(N), model.C(N) * bracket, 1e-3)

    found = finding("sutha", "Lemma 4.2, result")
    assert verdicts(found) == ["fails", "holds", "holds"]
    model = Sutha(**values(found.witness))
    N = int(model.N)
    assert_sides(found.witness, model.B(N + 1) - model.B(N), model.difference(N, model.alpha))
    assert mp.almosteq(model.B(N + 1) - model.B(N), model.difference(N, -model.alpha), 1e-30)


def test_suthas_running_times_do_not_increase():
    witness, model = finding("sutha", "Section 6, running times").witness, Sutha()
    assert witness.values["m"] == 1
    assert_sides(witness, model.work(2) - model.work(1), model.work(1))


def test_sutha_has_no_finite_optimum_once_replacement_is_dear():
    model = Sutha(**values(finding("sutha", "Theorem 4.1, existence").witness))
    assert (model.c + model.r) * (model.gamma + 2 * model.gamma / model.eta + model.tau) <= model.fixed
    optima = [solve(load("sutha").with_values({"R": R})).N for R in (7149, 7150)]
    assert optima == [min(range(1, 40), key=Sutha(R=7149).C), "infinite"]
