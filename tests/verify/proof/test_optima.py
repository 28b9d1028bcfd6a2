"""Claims on the optimum, for any decisions and objective. Each optimum is worked out beside its model."""

import pytest
from support.proving import is_proved_in

from derive import derive_study
from derive.loading.studyfile import study_from_text
from verify.auditing.check import check_claim
from verify.proof.endless import limit_study
from verify.proof.monotone import monotonicity, proof_for_all_values

POSITIVE = '{ domain = "(0, oo)", value = %s }'


def model(decisions, length, cost, parameters="", rest=""):
    return f"""format = 1
title = "A test"
[decisions]
{decisions}
[parameters]
R = {POSITIVE % 9}
{parameters}
[variables]
X = "weibull(scale=1, shape=2)"
M = "minimal_repair(weibull(scale=1, shape=2))"
[cycle]
length = "{length}"
cost = "{cost}"
{rest}
"""


REAL, COUNT = 'u = { domain = "(0, oo)" }', 'm = { domain = "[1, oo)", integer = true }'
MODELS = {
    # C = R/u + u, least at sqrt(R).
    "real": model(REAL, "u", "R + u^2"),
    # The same, but no later than K.
    "capped": model('u = { domain = "(0, K]" }', "u", "R + u^2", f"K = {POSITIVE % 2}"),
    # The same, but no later than 2 by a constraint.
    "constrained": model(REAL, "u", "R + u^2", rest='[objective]\nsubject_to = "u <= 2"'),
    # The same, which is at least 2*sqrt(R), so that nothing is feasible for R > 1/4.
    "cheap": model(REAL, "u", "R + u^2", rest='[objective]\nsubject_to = "cost_rate <= 1"'),
    # Every u in [2, 3] is optimal, and under "level" every u.
    "flat": model('u = { domain = "[0, 5]" }', "1", "1 + pos(2 - u) + pos(u - 3)"),
    "level": model(REAL, "u", "R*u"),
    # C = c/u + u, whose optimum is 0 where c is.
    "free": model(REAL, "u", "c + u^2", 'c = { domain = "[0, oo)", value = 1 }'),
    # C = R/u falls to 0.
    "endless": model(REAL, "u", "R"),
    "count": model(COUNT, "m", "R + m^2"),
    "endless count": model(COUNT, "m", "R"),
    "few": model('m = { domain = "[1, 5]", integer = true }', "m", "R + m^2"),
    "late": model('m = { domain = "[3, oo)", integer = true }', "m", "R + m^2"),
    # The availability u/(u + R + u^2) is greatest at sqrt(R); the cost rate falls throughout.
    "available": model(REAL, "u + R + u^2", "1", rest='uptime = "u"\n[objective]\nkind = "availability"'),
    "discounted": model(REAL, "u", "R", rest='[objective]\nkind = "discounted_cost"\ndiscount = "1/10"'),
    "joint": model(f"{REAL}\n{COUNT}", "m*u", "R + m^2 + m*u^2"),
    "vector": model(f'{COUNT}\nx = {{ domain = "(0, oo)", count = "m" }}', "sum(x[n], n, 1, m)", "R + m"),
    "to age or count": model(
        f"{REAL}\n{COUNT}",
        "min(sum(M[n], n, 1, m), u)",
        "R + sum(indicator(sum(M[k], k, 1, n) <= u), n, 1, m - 1)",
    ),
}
TRUE = [
    ("real", "u_opt = sqrt(R)"),
    ("real", "0 < u_opt < oo"),
    ("real", "B(u_opt) = 1"),
    ("real", "C(u_opt) <= C(u)"),
    ("real", "C(u_opt) > 0"),
    ("capped", "u_opt <= K"),
    ("capped", "u_opt < oo"),
    ("capped", "u <= K"),
    ("capped", "C(u) <= R/u + K"),
    ("capped", "u_opt = sqrt(R)", "sqrt(R) <= K"),
    ("constrained", "u_opt <= 2"),
    ("constrained", "C(u_opt) <= C(u)", "u <= 2"),
    ("free", "u_opt >= 0"),
    ("free", "u_opt > 0", "c > 0"),
    ("endless", "u_opt = oo"),
    ("endless", "u_opt > 0"),
    ("endless", "C(u_opt) >= 0"),
    ("count", "m_opt = least(m, B(m) >= 1)"),
    ("count", "m >= m_opt <=> C(m + 1) >= C(m)"),
    ("count", "m_opt < oo"),
    ("endless count", "m_opt = oo"),
    ("few", "m_opt <= 5"),
    ("few", "m >= m_opt <=> C(m + 1) >= C(m)"),
    ("few", "length(m + 1) <= 5"),
    ("late", "m_opt >= 3"),
    ("late", "B(3) >= 1 <=> m_opt = 3"),
    ("available", "availability(u) = u/(u + R + u^2)"),
    ("available", "availability(u_opt) >= availability(u)"),
    ("available", "u_opt = sqrt(R)"),
    ("available", "C(u) = 1/(u + R + u^2)"),
    ("discounted", "discounted_cost(u) = R/(exp(u/10) - 1)"),
    ("discounted", "discounted_cost(oo) = 0"),
    ("joint", "C(u, m + 1) > C(u, m) <=> B_m(u, m) > 1"),
    ("joint", "derivative(C(u, m), u, u) > 0 <=> B_u(u, m) > 1"),
    ("joint", "C(u_opt, m_opt) <= C(u, m)"),
    ("joint", "C(oo, m) = oo"),
    ("vector", "C(m, x) = (R + m)/sum(x[n], n, 1, m)"),
    ("vector", "x[m] > 0"),
    ("to age or count", "length(oo, m) = E(sum(M[n], n, 1, m))"),
    ("to age or count", "length(u, oo) = u"),
]
FALSE = [
    ("real", "u_opt = R"),
    ("capped", "u_opt = sqrt(R)"),
    ("capped", "u < K"),
    ("capped", "u_opt < K"),
    ("capped", "B(u_opt) = 1"),
    ("constrained", "u_opt = sqrt(R)"),
    ("constrained", "C(u_opt) <= C(u)"),
    ("free", "u_opt > 0"),
    ("endless", "u_opt < oo"),
    ("few", "m_opt = least(m, R <= m*(m + 1))"),
    ("few", "m < 5"),
    ("late", "m_opt = least(m, R <= m*(m + 1))"),
    ("available", "availability(u_opt) <= availability(u)"),
    ("available", "C(u_opt) <= C(u)"),
    ("vector", "x[1] = x[m]"),
    ("vector", "C(m, x) = (R + m)/(m*x[1])"),
]
OPEN = [
    ("holds", ("free", "C(u_opt) > 0")),
    ("holds", ("free", "length(u_opt) > 0")),
    ("holds", ("free", "indicator(u_opt > 0) = 1")),
    ("holds", ("free", "R = 1", "u_opt = 0")),
    ("holds", ("endless", "C(u_opt) > 0")),
    ("holds", ("endless", "1/u_opt > 0")),
    ("holds", ("endless", "u_opt + 1 > u_opt")),
    ("holds", ("endless", "R = 1", "u_opt = oo")),
    ("holds", ("endless count", "C(m_opt) > 0")),
    ("holds", ("endless count", "1/m_opt > 0")),
    ("holds", ("endless count", "C(m_opt + 1) >= C(m_opt) => m_opt < oo")),
    ("holds", ("count", "C(m_opt) <= C(R)")),
    ("holds", ("count", "C(3/2) > 0")),
    ("holds", ("count", "sum(C(m), m, 0, 2) > 0")),
    ("holds", ("few", "C(6) > 0")),
    ("holds", ("few", "C(m_opt + 1) >= C(m_opt)")),
    ("holds", ("capped", "C(u_opt) <= C(T)")),
    ("holds", ("cheap", "u_opt > 0")),
    ("holds", ("cheap", "u_opt >= 0")),
    ("holds", ("few", "C(oo) = oo")),
    ("holds", ("few", "B(m_opt) >= 1")),
    ("holds", ("few", "m_opt = oo")),
    ("holds", ("late", "C(m_opt) <= C(1)")),
    ("holds", ("capped", "C(u_opt) <= C(2*K)")),
    ("holds", ("vector", "x[m + 1] > 0")),
    ("holds", ("vector", "length(m + 1, x) > length(m, x)")),
    ("fails", ("few", "length(m + 1) < 6")),
    ("fails", ("capped", "u/K <= 1")),
]


def study_of(claim):
    name, says, *where = claim
    return study_from_text(
        f'{MODELS[name]}[[claims]]\nid = "it"\nsays = "{says}"\nwhere = "{"".join(where)}"'
    )


def finding(claim):
    study = study_of(claim)
    return check_claim(study, study.claims[0])


def is_proved(claim):
    return is_proved_in(study_of(claim))


@pytest.mark.parametrize("claim", TRUE, ids=str)
def test_it_holds(claim):
    result = finding(claim)
    assert (result.verdict, result.reason) == ("holds", "")


@pytest.mark.parametrize("claim", FALSE, ids=str)
def test_it_fails(claim):
    assert finding(claim).verdict == "fails"


@pytest.mark.parametrize("claim", FALSE + [claim for wrong, claim in OPEN if wrong == "holds"], ids=str)
def test_it_is_not_proved(claim):
    assert not is_proved(claim)


@pytest.mark.parametrize("claim", [claim for wrong, claim in OPEN if wrong == "fails"], ids=str)
def test_no_witness_lies_outside_the_domain(claim):
    assert finding(claim).verdict == "holds"


@pytest.mark.parametrize(
    "claim", [("flat", "u_opt = 2"), ("flat", "u_opt = 3"), ("level", "u_opt < oo")], ids=str
)
def test_one_of_many_optima_refutes_nothing(claim):
    assert finding(claim).verdict == "undecided"


def test_a_witness_gives_a_vector_by_its_elements():
    values = finding(("vector", "x[1] = x[m]")).witness.values
    assert values["m"] == 2 and values["x[1]"] != values["x[2]"]


@pytest.mark.parametrize("name", ["real", "capped", "count", "few", "available"])
def test_a_convex_cost_has_a_rising_criterion(name):
    assert monotonicity(derive_study(study_from_text(MODELS[name]))).verdict == "holds"


@pytest.mark.parametrize(("top", "verdict"), [(4, "holds"), (9, "fails")])
def test_a_criterion_is_judged_within_the_domain(top, verdict):
    """The second difference of the cost is 30 - 6*(m + 1), so B falls from m = 5 to 6, and no sooner."""
    text = model(f'm = {{ domain = "[1, {top}]", integer = true }}', "m", "R + 15*m^2 - m^3")
    assert monotonicity(derive_study(study_from_text(text))).verdict == verdict


def test_each_decision_has_its_own_criterion():
    study = study_from_text(model(f"{REAL}\n{COUNT}", "m*u", "R + m^2 + sqrt(u)"))
    verdicts = [monotonicity(derive_study(study).along(axis)).verdict for axis in study.decisions]
    assert verdicts == ["fails", "holds"]


def test_a_proof_of_monotonicity_is_not_lent_to_a_wider_domain():
    texts = (
        model(f'm = {{ domain = "[1, {top}]", integer = true }}', "m", "R + 15*m^2 - m^3") for top in (4, 99)
    )
    narrow, wide = (proof_for_all_values(derive_study(study_from_text(text))) for text in texts)
    assert narrow and wide is None


def test_an_induction_does_not_pass_over_a_decision_in_a_law():
    """The sum stays below 2, and E(Y) is m. If that were a constant, each step would keep the sign."""
    text = MODELS["count"].replace("[cycle]", 'Y = "exponential(mean=m)"\n[cycle]')
    claim = '[[claims]]\nid = "it"\nsays = "sum(1/n^2, n, 1, m) >= E(Y)"'
    assert not is_proved_in(study_from_text(text + claim))


def test_minimal_repair_without_a_last_failure_is_periodic_replacement():
    study = study_from_text(MODELS["to age or count"])
    age, count = study.decisions
    periodic = limit_study(study, count)
    assert (periodic.decisions, periodic.length) == ((age,), age)
