"""The conclusion of an audit, and its findings by cause. The expected optima come from direct sums."""

import json

import pytest
from support import STUDIES
from support.paper_models import HELD_OUT, TUNED
from support.papers import generated

from derive.loading.studyfile import study_from_text
from reports import json_records
from verify import audit

MODEL = (STUDIES / "geometric.toml").read_text(encoding="utf-8").partition("[[claims]]")[0]
RATE = "C(N) = (c*D(N) + {}R - r*U(N))/(U(N) + D(N) + {}tau)"
RIGHT, DEARER = RATE.format("", ""), RATE.format("2*", "")
OURS = '\nby = "auditor"'


def rate(n, repair=lambda k: 5 / 0.9 ** (k - 1), fixed=4000, idle=10):
    up, down = sum(100 / 1.05**k for k in range(n)), sum(map(repair, range(1, n)))
    return (20 * down + fixed - 30 * up) / (up + down + idle)


def best(**changes):
    return min(range(1, 40), key=lambda n: rate(n, **changes))


def says(statement, keys=""):
    return f'says = "{statement}"{keys}'


def stated(statement, keys=""):
    return says(statement, f'\nat = "example"{keys}')


def table(values, quantity="C(N)"):
    cells = ", ".join(f'{n} = "{values(n):.4f}"' for n in range(8, 17))
    return f'table = "{quantity}"\nrows = {{ {cells} }}'


def audited(*claims, definitions=""):
    """The claims get the ids 1, 2 and so on. One without a key is a statement."""
    entries = (c if c.startswith(("says", "table")) else says(c) for c in claims)
    text = "".join(f"\n[[claims]]\nid = {i}\n{entry}" for i, entry in enumerate(entries, 1))
    return audit(study_from_text(MODEL + definitions + text), seconds=600)


def outline(findings):
    return [(f.kind, " ".join(f.claims), f.changes_conclusion) for f in findings]


def test_an_error_is_followed_into_the_table_and_the_optimum_and_a_misprint_is_not():
    def repair(k):
        return 5 / 0.81**k

    def wrong(n):
        return rate(n, repair)

    moved = best(repair=repair)
    found = audited(
        "E(Y[n]) = mu/b^(2*n)",
        "length(N) = U(N) + sum(mu/b^(2*n), n, 1, N-1) - tau",
        RIGHT.replace("D(N)", "sum(mu/b^(2*n), n, 1, N-1)"),
        table(wrong),
        stated(f"N_opt = {moved}"),
        stated(f"C({moved}) = {wrong(moved):.3f}"),
    )
    assert outline(found.findings) == [("error", "1 2 3 4 5 6", True), ("misprint", "2", False)]
    error, misprint = found.findings
    assert {heir.by for heir in error.heirs} == {"nstar"}
    assert "With 1 granted" in str(misprint.summary) and "tau should have a plus" in str(misprint.summary)
    assert [claim.diagnosis.kind for claim in found.claims[2:]] == ["inherited"] * 4
    (example,) = found.conclusion.examples
    assert (example.stated.at, example.recomputed.at, found.conclusion.stands) == (
        {"N": moved},
        {"N": 11},
        False,
    )
    assert float(example.recomputed.value) == pytest.approx(rate(best()), abs=1e-6)

    record = json.loads(json.dumps(json_records.audits([found])))
    assert record["conclusion"]["stated"] == {"at": {"N": moved}, "value": f"{wrong(moved):.3f}"}
    assert [(f["kind"], f["cause"], f["carried"]) for f in record["findings"]] == [
        ("error", "1", True),
        ("misprint", "2", False),
    ]


def test_a_misprint_is_never_said_to_move_the_optimum():
    assert best(fixed=8000) != best()
    found = audited(DEARER, RIGHT)
    assert outline(found.findings) == [("misprint", "1", False)]
    assert found.claims[0].changes_decision is False
    assert str(found.claims[0].effect) == "It is not carried into 2, which is right."


def test_where_nothing_follows_a_fault_it_is_not_called_a_misprint():
    found = audited(DEARER)
    assert (found.findings[0].kind, found.findings[0].carried, found.conclusion.stands) == (
        "error",
        None,
        None,
    )
    assert f"N = {best(fixed=8000)}, not 11" in str(found.findings[0].consequence)


def test_a_later_failure_of_unknown_cause_leaves_open_whether_a_fault_is_carried():
    found = audited("E(Y[n]) = mu/b^n", "C(N) = exp(N)*log(R + 7) - N^3", stated("N_opt = 11"))
    first = next(finding for finding in found.findings if finding.cause.id == "1")
    assert (first.kind, first.carried, first.changes_conclusion) == ("error", None, False)
    assert "could not be told" in str(first.consequence)


@pytest.mark.slow
def test_two_faults_that_leave_the_next_formula_right_are_not_called_misprints():
    found = audited(
        "cost(N) = 2*(c*D(N) + R - r*U(N))", "length(N) = 2*(U(N) + D(N) + tau)", RIGHT, stated("N_opt = 11")
    )
    assert [(f.carried, "cancels with" in str(f.consequence)) for f in found.findings] == [(None, True)] * 2


@pytest.mark.slow
def test_two_errors_that_cancel_in_the_optimum():
    assert best(fixed=8000, repair=lambda k: 11 / 0.9 ** (k - 1)) == best() != best(fixed=8000)
    found = audited(
        "E(Y[n]) = 11*mu/(5*b^(n-1))",
        "cost(N) = c*sum(E(Y[n]), n, 1, N-1) + 2*R - r*U(N)",
        DEARER.replace("D(N)", "(11*D(N)/5)"),
        stated("N_opt = 11"),
    )
    assert outline(found.findings) == [("error", "1 3", False), ("error", "2 3", False)]
    assert found.conclusion.examples[0].cancelling == ("1", "2")
    assert f"With 1 mended and nothing else, the optimum is N = {best(fixed=8000)}" in str(
        found.conclusion.summary
    )


@pytest.mark.slow
def test_the_auditors_amendment_counts_only_for_the_authors():
    amendment, moved = says("E(c*D(N) + 2*R - r*U(N) + 0*Z) = cost(N)", OURS), best(fixed=8000)
    assert best(idle=300) == moved
    against = audited(amendment, stated("N_opt = 11"))
    assert (against.conclusion.stands, against.findings, len(against.remarks)) == (True, (), 1)
    longer = ["length(N) = U(N) + D(N) + 30*tau", RATE.format("", "30*")]
    (example,) = audited(amendment, *longer, stated(f"N_opt = {moved}")).conclusion.examples
    assert (example.optimum_stands, example.cancelling) == (True, ("2", "1"))
    assert float(example.recomputed.value) == pytest.approx(rate(moved, fixed=8000), abs=1e-6)


@pytest.mark.slow
def test_no_claim_of_the_authors_hangs_on_the_auditors():
    found = audited(says(DEARER, OURS), says(DEARER, "\nfollows = [1]"), stated("N_opt = 3", OURS))
    assert [f.claims for f in found.findings] == [("2",)]
    assert {f.cause.id for f in found.remarks} == {"1", "3"} and found.conclusion.examples == ()


@pytest.mark.slow
def test_follows_is_the_auditors_word_and_gives_way_to_nstars():
    found = audited(
        "E(Y[n+1]) <= E(Y[n])",
        says("D(N) <= (N - 1)*mu", "\nfollows = [1]"),
        DEARER,
        says(DEARER, "\nfollows = [1]"),
    )
    ties = {heir.claim.id: (f.cause.id, heir.by) for f in found.findings for heir in f.heirs}
    assert ties == {"2": ("1", "auditor"), "4": ("3", "nstar")}


def test_a_formula_that_is_copied_is_carried_though_the_model_has_no_such_part():
    found = audited("sum(n, n, 1, N) = N*(N - 1)/2", "E(sum(n*Z, n, 1, N)) = tau*N*(N - 1)/2")
    assert outline(found.findings) == [("error", "1 2", None)]


def test_claims_that_omit_one_condition_are_one_gap():
    found = audited("sum(b^n, n, 0, N-1) = (1 - b^N)/(1 - b)", "D(N) = mu*(b^(1-N) - 1)/(1/b - 1)")
    assert outline(found.findings) == [("gap", "1 2", None)]


@pytest.mark.slow
def test_a_wrong_definition_and_the_rows_of_a_table_are_carried_on():
    found = audited(
        "L(N) = length(N)",
        "C(N) = cost(N)/L(N)",
        table(lambda n: rate(n, idle=300)),
        stated(f"N_opt = {best(idle=300)}"),
        definitions='"L(N)" = "U(N) + D(N) + 30*tau"',
    )
    assert outline(found.findings) == [("error", "1 2 3 4", True)]
    assert [heir.how for heir in found.findings[0].heirs] == ["granted", "granted", "quoted"]


@pytest.mark.slow
def test_a_wrong_cost_is_followed_through_the_criterion():
    criterion = "B(N) = (c + r)*(E(Y[N])*(U(N) + tau) - E(X[N+1])*D(N))/((2*R + r*tau)*(E(X[N+1]) + E(Y[N])))"
    moved = best(fixed=8000)
    found = audited(DEARER, criterion, stated(f"least(N, B(N) >= 1) = {moved}"), stated(f"N_opt = {moved}"))
    assert outline(found.findings) == [("error", "1 2 3 4", True)]


def test_a_figure_that_is_misquoted_beside_the_right_one_leaves_the_conclusion():
    found = audited(stated("N_opt = 11"), stated("N_opt = 17"), stated(f"C(11) = {rate(11):.4f}"))
    assert (found.conclusion.stands, outline(found.findings)) == (True, [("misprint", "2", False)])


def test_every_bad_step_of_a_chain_has_its_diagnosis_and_a_simple_counterexample():
    (claim,) = audited(
        "cost(N) = c*D(N) + 2*R - r*U(N) = 2*R + c*D(N) + r*U(N) = c*D(N) - r*U(N) + 2*R"
    ).claims
    assert claim.bad_steps == (1, 2, 3)
    assert "factor 2 should not" in str(claim.diagnosis.says)
    assert [link.diagnosis.kind for link in claim.links[1:]] == ["sign", "same slip"]
    witness = claim.links[0].counterexample
    assert set(witness.values.values()) == {1} and (witness.left, witness.right) == ("0", "1")


def test_a_claim_that_only_repeats_its_definition():
    repeats = ["U(N) = sum(lambda/a^(k-1), k, 1, N)", "C(N) = cost(N)/length(N)"]
    found = audited(*repeats, "U(N) = sum(E(X[n]), n, 1, N)", "a + a = 2*a")
    assert [(c.verdict, c.repeats_definition) for c in found.claims] == [
        ("holds", r) for r in (True, True, False, False)
    ]


def test_an_infinite_optimum_is_told_in_words():
    assert "no finite N is optimal" in str(audited("N_opt < oo").claims[0].links[0].shows)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [*TUNED, *HELD_OUT], ids=lambda shape: shape.__name__)
def test_a_planted_error_and_a_planted_misprint_come_back_as_two_findings(shape):
    """A sample; benchmarks/grouping.py measures many."""
    papers = [generated(shape, seed) for seed in (1, 2)]
    assert all(paper.has_its_heirs_in(audit(study_from_text(paper.text), seconds=600)) for paper in papers)
