"""Whether an error moves the optimum. The expected optima come from direct sums and closed forms."""

import re
from dataclasses import replace
from unittest.mock import ANY

import pytest
from support import STUDIES, study_text

from derive.loading.studyfile import study_from_text
from verify import load
from verify.auditing.check import Checker, check_claim
from verify.auditing.effect.optimum_shift import effect_of

MODEL = (STUDIES / "geometric.toml").read_text(encoding="utf-8").partition("[[claims]]")[0]
# C(T) = (K + m*(T/s)^2)/T is least at T = s*sqrt(K/m) = 20.
PERIODIC = study_text(
    {"K": 400, "m": 100, "s": 10}, {"Z": "weibull(scale=s, shape=2)"}, "T", "K + m*failures(Z, T)", "T"
)


def rate(n, repair=lambda k: 5 / 0.9 ** (k - 1), fixed=4000, idle=10):
    up, down = sum(100 / 1.05**k for k in range(n)), sum(map(repair, range(1, n)))
    return (20 * down + fixed - 30 * up) / (up + down + idle)


def best(**changes):
    return min(range(1, 40), key=lambda n: rate(n, **changes))


def effect(paper, claim):
    finding = check_claim(paper, claim)
    assert finding.verdict == "fails"
    changes, says = effect_of(Checker(paper, claim), finding)
    return changes, str(says)


def effect_in(model, *claims):
    """Of the first claim."""
    paper = study_from_text(
        model + "".join(f'\n[[claims]]\nid = "({i})"\n{c}' for i, c in enumerate(claims, 1))
    )
    return effect(paper, paper.claims[0])


@pytest.mark.parametrize(
    ("says", "optimum"),
    [
        ("C(N) = (c*D(N) + 2*R - r*U(N))/length(N)", best(fixed=8000)),
        ("C(N) + r = (c*D(N) + R - r*U(N))/length(N)", best()),
        ("cost(N) = c*D(N) - r*U(N) + R/4", best(fixed=1000)),
        ("length(N) = U(N) + D(N) + 30*tau", best(idle=300)),
        ("E(Y[n]) = mu/b^(2*n)", best(repair=lambda k: 5 / 0.81**k)),
        ("E(Y[n+1]) = 3*mu/b^n", best(repair=lambda k: (5 if k == 1 else 15) / 0.9 ** (k - 1))),
        ("E(sum(Y[k], k, 1, N-1)) = 3*D(N)", best(repair=lambda k: 15 / 0.9 ** (k - 1))),
        ("E(Z) = 30*tau", best(idle=300)),
        ("C(N+1) - C(N) = C(N+3) - C(N+2)", best() - 2),
        ("C(N+1) - C(N) = cost(N+1)*length(N) - cost(N)*length(N+1)", best()),
        ("B(N) = B(N+1)", best() - 1),
        ("sign(B(N+2) - 1) = sign(C(N+1) - C(N))", best() - 2),
        ("B(N+1) >= 1 <=> C(N+1) >= C(N)", best() - 1),
    ],
)
def test_the_printed_version_is_put_in_place(says, optimum):
    changes, words = effect_in(MODEL, f'says = "{says}"')
    assert changes is (optimum != best())
    assert words.endswith(f"N = {optimum}, not {best()}." if changes else f"still N = {best()}.")


@pytest.mark.parametrize(
    "says",
    [
        "C(N) = cost(N)/U(N) = cost(N)/length(N)",
        "Var(Y[n]) = mu^2/b^(n-1)",
        "B(N+1) - B(N) = length(N)",
        "E(Y[n+1]) > E(Y[n])",
        "N_opt < oo",
    ],
)
def test_what_does_not_enter_the_decision(says):
    assert effect_in(MODEL, f'says = "{says}"')[0] is False


def test_what_cannot_be_told_is_left_open():
    assert effect_in(MODEL, 'says = "C(N)^2 + C(N+1) = N"') == (None, "None")


def test_tables_and_stated_optima():
    def rows(values):
        return 'table = "C(N)"\nrows = {' + ", ".join(f'{n} = "{values(n):.4f}"' for n in range(1, 16)) + "}"

    assert effect_in(MODEL, rows(lambda n: rate(n) + 5))[0] is False
    assert effect_in(MODEL, rows(lambda n: rate(n + 1)))[1].endswith(f"N = {best() - 1}, not {best()}.")
    stated = effect_in(MODEL, 'says = "N_opt = 7"\nat = "example"')
    assert stated == (True, f"By this claim, the optimum is N = 7, not {best()}.")


def test_a_table_that_stops_short_of_the_optimum():
    def third_row(value):
        return effect_in(MODEL, f'table = "C(N)"\nrows = {{ 1 = "{rate(1):.4f}", 3 = "{value:.4f}" }}')

    assert third_row(rate(2) + 1) == (False, f"With the table as printed, the optimum is still N = {best()}.")
    assert third_row(rate(best()) - 1)[1].endswith(f"N = 3, not {best()}.")


def late(ratio_up, ratio_down, replacement, repair):
    return study_text(
        {"m": repair, "a": ratio_up, "b": ratio_down, "R": replacement},
        {"X": "geometric(exponential(mean=100), ratio=a)", "Y": "geometric(exponential(mean=m), ratio=b)"},
        "sum(X[n], n, 1, N) + sum(Y[n], n, 1, N-1)",
        "R + 20*sum(Y[n], n, 1, N-1) - 30*sum(X[n], n, 1, N)",
    )


def late_optimum(ratio_up, ratio_down, replacement):
    def cost_rate(n):
        up, down = sum(100 / ratio_up**k for k in range(n)), sum(ratio_down**-k for k in range(n - 1))
        return (replacement + 20 * down - 30 * up) / (up + down)

    return min(range(1, 500), key=cost_rate)


@pytest.mark.parametrize("says", ["C(N+1) < C(N)", "B(N) < 1"])
def test_a_claim_that_turns_false_only_far_out_is_not_called_true(says):
    changes, words = effect_in(late(1.02, 0.97, 3000, 1), f'says = "{says}"')
    assert changes is True and words.startswith("It is false at the example's values too")
    assert words.endswith(f"N = oo, not {late_optimum(1.02, 0.97, 3000)}.")


def test_an_equation_that_turns_false_only_far_out_is_not_called_true():
    assert effect_in(MODEL, 'says = "min(N, 40)*b = N*b"')[0] is None


def test_a_far_optimum_of_the_misprinted_model_is_found():
    changes, words = effect_in(late(1, 1.005, 30000, 1), 'says = "E(Y[n]) = m*b^(n-1)"')
    assert changes is True and words.endswith(f"N = {late_optimum(1, 1 / 1.005, 30000)}, not oo.")


def test_a_mean_in_disguise_is_not_called_harmless():
    assert effect_in(MODEL, 'says = "E(Y[n])^2 + 1 = 9*mu^2/b^(2*n-2) + 1"')[0] is not False


def test_the_length_is_not_taken_for_the_change_in_the_criterion():
    # C(N) = R/N + N, and B(N+1) - B(N) = 2*(N + 1)/R. With the length N + 2, the rate is least at N = 7.
    model = study_text({"R": 81, "m": 1}, length="m*N", cost="R + N^2")
    moved = min(range(1, 30), key=lambda n: (81 + n**2) / (n + 2))
    assert effect_in(model, 'says = "length(N) = m*(N + 2)"')[1].endswith(f"N = {moved}, not 9.")
    assert effect_in(model, 'says = "B(N+1) - B(N) = 2*N/R"')[0] is False


def test_a_table_of_the_criterion_of_a_real_decision():
    def with_row(figure):  # B(10) = 0.25
        return effect_in(PERIODIC, f'table = "B(T)"\nrows = {{ 10 = "{figure}", 30 = "2.250" }}')

    assert with_row("0.750")[0] is False
    assert with_row("1.250") == (
        True,
        "With the table as printed, the criterion points the wrong way at T = 10.",
    )


def test_without_a_certificate_the_optimum_is_not_said_to_stay(monkeypatch):
    def searched_only(derivation, solution):
        return replace(solution, certified=False, searched="N = 1..64")

    monkeypatch.setattr("verify.auditing.effect.recomputed.checked", searched_only)
    changes, words = effect_in(MODEL, 'says = "C(N) = cost(N)/length(N) + r"')
    assert changes is None and "with no proof (searched N = 1..64)" in words
    changes, words = effect_in(MODEL, 'says = "cost(N) = c*D(N) + 2*R - r*U(N)"')
    assert changes is True and f"N = {best(fixed=8000)} does better than the true optimum" in words


def test_two_decisions():
    # C(T, N) = (R + N^2)/N + K/T + T is least at N = 3 and T = 2; with 4*K, at T = 4.
    model = study_text({"R": 9, "K": 4}, length="N*T", cost="T*(R + N^2) + N*(K + T^2)", policy="T,N")
    words = effect_in(model, 'says = "C(T, N) = R/N + N + 4*K/T + T"')[1]
    assert words.endswith("T = 4 and N = 3, not T = 2 and N = 3.")


def decided(model, decisions, objective=""):
    """The model, with [decisions] for its policy."""
    text = re.sub(r"(?m)^policy = .*$", "", model)
    return text.replace("[parameters]", f"[decisions]\n{decisions}\n[objective]\n{objective}\n[parameters]")


def test_a_decision_of_any_name_and_its_bounds():
    def model(last):
        return decided(re.sub(r"\bN\b", "M", MODEL), f'M = {{ domain = "[1, {last}]", integer = true }}')

    claim, moved = 'says = "cost(M) = c*D(M) + 2*R - r*U(M)"', best(fixed=8000)
    assert effect_in(model(40), claim)[1].endswith(f"M = {moved}, not {best()}.")
    assert effect_in(model(8), claim) == (False, ANY) and best() > 8


def test_a_misprint_in_the_availability_or_in_a_constraint_on_it():
    def share(n, repair=5):
        up, down = sum(100 / 1.05**k for k in range(n)), sum(repair / 0.9**k for k in range(n - 1))
        return up / (up + down + 10)

    def model(objective):
        text = MODEL.replace("[cycle]", '[cycle]\nuptime = "sum(X[n], n, 1, N)"')
        return decided(text, 'N = { domain = "[1, oo)", integer = true }', objective)

    claim, counts = 'says = "E(Y[n]) = mu/(9*b^(n-1))"', range(1, 40)
    true, moved = max(counts, key=share), max(counts, key=lambda n: share(n, 5 / 9))
    assert effect_in(model('kind = "availability"'), claim)[1].endswith(f"N = {moved}, not {true}.")
    true, moved = (min((n for n in counts if share(n) >= level), key=rate) for level in (0.91, 0.91 / 1.01))
    claim = 'says = "availability(N) = 1.01*U(N)/length(N)"'
    assert effect_in(model('subject_to = "availability >= 0.91"'), claim)[1].endswith(f"{moved}, not {true}.")


@pytest.mark.parametrize(
    ("says", "changes", "ending"),
    [
        ("C(T) = (K + 4*m*(T/s)^2)/T", True, "T = 10, not 20."),
        ("C(T) = (K + m*(T/s)^2)/T + m", False, "still T = 20."),
        ("B(T) = (m*(T/s)^2/K)^2", False, "still solved by T = 20."),
        ("E(failures(Z, T)) = (T/s)^2/2", True, "T = 28.28, not 20."),
        ("B(T) = 4*m*(T/s)^2/K", True, "T = 10, not 20."),
    ],
)
def test_policy_t(says, changes, ending):
    found, words = effect_in(PERIODIC, f'says = "{says}"')
    assert found is changes
    assert words.endswith(ending)


@pytest.mark.parametrize(
    ("name", "label", "changes", "words"),
    [
        ("kumar", "Table 1", False, "still N = 13"),
        ("babu", "Table 1, B", False, "still N = 6"),
        ("reddy", "Table 4.1", True, "N = 5, not 6"),
        ("reddy", "Table 4.2", True, "N = 4, not 5"),
        pytest.param(
            *("ramudu", "(3.29)", True, "Alone it leaves the optimum at N = 8; together with (3.28), second"),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_known_faults_of_the_papers(name, label, changes, words):
    paper = load(name)
    found = effect(paper, next(claim for claim in paper.claims if claim.id == label))
    assert found[0] is changes
    assert words in found[1]


@pytest.mark.parametrize("says", ["C(N+1) <= C(N)", "C(N_opt) = C(3)", "N_opt + 1 = 5"])
def test_a_claim_that_implies_another_optimum_is_not_called_harmless(says):
    assert effect_in(MODEL, f'says = "{says}"\nat = "example"')[0] is not False


def test_the_optima_of_two_misprinted_formulas_by_direct_sums():
    def best_of(ratio, stray):
        """Kumar, Jha and Karn (18), with or without its stray term."""

        def rate(n):
            up = sum((0.02 + ratio**k * 0.04) / 0.02**2 for k in range(n))
            down = sum(6 / 0.87**k for k in range(n - 1))
            return (25 * down - 20 * up * stray + 6000 + 25 * 25) / (up + down + 25)

        return min(range(1, 200), key=rate)

    paper = load("kumar")
    words = {
        claim.id: effect(paper, claim)
        for claim in paper.claims
        if claim.id in ("(4)", "(18)", "(10), one threshold")
    }
    assert words["(18)"][1].endswith(f"N = {best_of(0.88, True)}, not 13.")
    assert words["(4)"][1].endswith(f"N = {best_of(1 / 0.88, False)}, not 13.")
    assert words["(10), one threshold"][0] is None
