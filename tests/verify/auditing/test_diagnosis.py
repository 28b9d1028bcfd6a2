"""The cause that is named for a claim that does not hold."""

from dataclasses import replace
from functools import cache

import pytest
import sympy as sp
from support import STUDIES

from derive.expressions.parser import read_statement
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical
from derive.loading.studyfile import study_from_text
from verify import load
from verify.auditing.check import Checker, check_claim
from verify.auditing.diagnosis import diagnose

MODEL = (STUDIES / "geometric.toml").read_text(encoding="utf-8").partition("[[claims]]")[0]
RATE = "(c*D(N) + R - r*U(N))/(U(N) + D(N) + tau)"


@cache
def study(extra=""):
    return study_from_text(MODEL + extra + '\n[[claims]]\nid = "it"\nsays = "N = N"')


def rate(n, mean=5, shift=1):
    """By direct sums. A `shift` of 0 makes each repair as long as the next."""
    up, down = sum(100 / 1.05**k for k in range(n)), sum(mean / 0.9 ** (k - shift) for k in range(1, n))
    return (20 * down + 4000 - 30 * up) / (up + down + 10)


def diagnosis_of(paper, claim):
    finding = check_claim(paper, claim)
    assert finding.verdict != "holds"
    return diagnose(Checker(paper, claim), finding)


def diagnosed(says, extra="", **keys):
    paper = study(extra)
    return diagnosis_of(paper, replace(paper.claims[-1], statement=read_statement(says, paper.scope), **keys))


def table(rows, extra=""):
    paper = study(extra)
    column = read_statement("C(N) = 0", paper.scope).sides[0]
    rows = tuple((sp.Integer(n), figure) for n, figure in rows.items())
    return diagnosis_of(
        paper, replace(paper.claims[-1], statement=None, table=column, rows=rows, at_example=True)
    )


def column(values=rate, keys=range(1, 9)):
    return {n: f"{values(n):.5f}" for n in keys}


@pytest.mark.parametrize(
    ("right", "old", "new", "kind", "words"),
    [
        (f"C(N) = {RATE}", "- r*U", "+ r*U", "sign", "numerator on the right side, the term r*U(N)"),
        (f"C(N) = {RATE}", " + tau", "", "missing term", "denominator on the right side, the term tau"),
        (f"C(N) = {RATE}", "+ R", "+ R + mu", "stray term", "the term mu should not be there"),
        (f"C(N) = {RATE}", "c*D", "D", "missing factor", "the factor c is missing"),
        (f"C(N) = {RATE}", "+ R", "+ b*R", "stray factor", "the factor b should not be there"),
        (f"C(N) = {RATE}", "c*D(N)", "c*U(N)", "swapped symbol", "U(N) should read D(N)"),
        ("E(Y[n]) = mu/b^(n-1)", "/b", "/a", "swapped symbol", "a should read b"),
        ("E(Y[n]) = mu/b^(n-1)", "(n-1)", "(n-2)", "off by one", "exponent of b"),
        ("E(Y[n]) = mu/b^(n-1)", "mu/b^(n-1)", "b^(n-1)/mu", "inverted fraction", "change places"),
        ("D(N) = sum(E(Y[n]), n, 1, N-1)", "N-1", "N", "off by one", "upper limit of the sum"),
        ("D(N) = sum(E(Y[n]), n, 1, N-1)", "Y[", "X[", "swapped symbol", "X[n] should read Y[n]"),
        ("U(N) = lambda*sum(1/a^(n-1), n, 1, N)", "/a^(n-1)", "/a", "missing exponent", "a^(n-1)"),
        ("E(Z^3) = 6*tau^3", "6", "19", "wrong number", "19 should read 6"),
        ("cost(N) = c*D(N) + R - r*U(N)", "D(N) + R", "(D(N) + R)", "bracket", "close before the term R"),
        ("E(Y[n+1]) >= E(Y[n])", ">=", "<=", "reversed inequality", "the other way"),
        ("E(Y[n+1]) >= E(Y[n])", ">=", ">", "strict inequality", "should not be strict"),
    ],
)
def test_a_slip_is_named_and_undone(right, old, new, kind, words):
    found = diagnosed(right.replace(old, new))
    assert found.kind == kind
    assert words in str(found.says)
    assert canonical(found.correction) == canonical(read_statement(right, study().scope))


def test_a_slip_in_a_definition_is_found_there():
    found = diagnosed("L(N) = length(N)", '"L(N)" = "U(N) + D(N) - tau"')
    assert "definition of L" in str(found.says)
    assert plain(found.correction, as_written=True) == "L(N) = U(N) + D(N) + tau"


def test_the_first_bad_step_of_a_chain_is_the_one_diagnosed():
    found = diagnosed(f"C(N) = cost(N)/length(N) = {RATE.replace('+ R', '- R')}")
    assert "right side of step 2" in str(found.says)


def test_a_rival_edit_is_named_too():
    assert "; or else, " in str(diagnosed("a*mu + b = b + tau*a").says)


@pytest.mark.parametrize("says", ["C(N) = exp(N)*log(R + 7) - N^3", "length(N) = Gamma(R + N) + sqrt(b)"])
def test_no_cause_is_made_up(says):
    found = diagnosed(says)
    assert (found.kind, found.correction) == ("none", None)


@pytest.mark.parametrize(
    ("says", "condition"),
    [
        ("D(N) = mu + sum(mu/b^(n-1), n, 2, N-1)", "N >= 2"),
        ("sum(b^n, n, 0, N-1) = (1 - b^N)/(1 - b)", "b < 1"),
        ("E(Y[n-1]) = mu/b^(n-2)", "n >= 2"),
        ("length(N) - length(N-1) = E(X[N]) + mu/b^(N-2)", "N >= 2"),
    ],
)
def test_the_condition_under_which_it_holds(says, condition):
    found = diagnosed(says)
    assert (found.kind, plain(found.condition)) == ("condition", condition)


def test_a_wrong_optimum_and_a_neighbouring_figure():
    assert min(range(1, 60), key=rate) == 11
    assert "is 11, not 10, which is one too small" in str(diagnosed("N_opt = 10", at_example=True).says)
    says = str(diagnosed(f"C(4) = {rate(5):.4f}", at_example=True).says)
    assert says == f"The value is {rate(4):.4f}, not {rate(5):.4f}, which is C(5)."


@pytest.mark.parametrize(
    ("rows", "kind", "words"),
    [
        (column(lambda n: rate(n + 1)), "shifted rows", "rows 1 to 8 hold the values at N + 1"),
        (column(lambda n: rate(n + (n < 5)), (1, 2, 3, 4, 6, 7)), "shifted rows", "row number 5 is skipped"),
        (column(lambda n: rate(n + (n > 5))), "shifted rows", "the value at N = 6 is missing"),
        (column(lambda n: rate(n - (n == 6))), "repeated row", "row 6 repeats row 5"),
        (column(lambda n: -rate(n) if n == 3 else rate(n)), "sign", "row 3 has the wrong sign"),
        (column(lambda n: rate(n) - 0.1 * (n == 3)), "digit", "row 3 has one digit wrong"),
        (column(lambda n: rate(n, mean=5.7)), "other value", "mu = 5.7 in place of 5"),
        (column(lambda n: rate(n) + 1 / n**0.5), "none", "No single slip"),
    ],
)
def test_what_is_wrong_with_a_table(rows, kind, words):
    found = table(rows)
    assert found.kind == kind
    assert words in str(found.says)


def test_a_table_that_follows_a_printed_formula():
    printed = f'"Q(N)" = "{RATE.replace("D(N)", "D(N)/b")}"'
    assert "follows from the definition of Q, not" in str(
        table(column(lambda n: rate(n, shift=0)), printed).says
    )
    says = str(table(column(lambda n: rate(n, mean=5.25, shift=0)), printed).says)
    assert "definition of Q with mu = 5.25" in says


@pytest.mark.parametrize(
    ("name", "label", "words"),
    [
        ("kumar", "(18)", "the term -r*sum("),
        ("kumar", "Table 1", "row 30 repeats row 29 (-6.33125 is right)"),
        ("sutha", "Lemma 1.3", "holds for eta >= 1"),
        ("sutha", "Theorem 4.1, existence", "rises only to"),
        ("reddy", "Table 4.1", "rows 1 to 8 hold the values at N + 1"),
        ("reddy", "Conclusion 1, optimum", "in step with Table 4.1"),
    ],
)
def test_the_known_faults_of_the_papers(name, label, words):
    paper = load(name)
    assert words in str(diagnosis_of(paper, next(c for c in paper.claims if c.id == label)).says)


def test_a_draw_within_a_definition_is_not_taken_for_its_mean():
    found = diagnosed("E(W(n)*W(n)) = E(X[n])^2", '"W(n)" = "X[n]"')
    assert (found.kind, plain(found.correction.sides[1])) == ("dependent factors", "2*lambda^2/a^(2*n-2)")


def test_a_false_inequality_is_not_mended_by_the_sign_of_a_whole_side():
    claim = next(claim for claim in load("kumar").claims if claim.id == "(10), one threshold")
    assert diagnosis_of(load("kumar"), claim).kind == "none"


@pytest.mark.parametrize(
    ("says", "kind", "words"),
    [
        ("E(X[1]*indicator(X[1] <= tau)) = lambda*P(X[1] <= tau)", "dependent factors", "each depends on X"),
        ("E(pos(X[n] - Y[n])) = lambda/a^(n-1)", "positive part", "E(X[n]) is put for E(pos(X[n] - Y[n]))"),
        ("E((Z - tau)*indicator(Z > tau)) = E(Z) - tau", "positive part", "is put for E(pos(Z - tau))"),
        ("E(sum(X[n], n, 1, N)) = N*lambda", "unlike terms", "the law of X[n]"),
        ("E(min(Z, mu)) = min(tau, mu)", "mean of a function", "min(E(Z), mu) is put for"),
    ],
)
def test_a_fault_of_reasoning_is_named(says, kind, words):
    found = diagnosed(says)
    assert (found.kind, words in str(found.says)) == (kind, True)
    left = read_statement(says, study().scope).sides[0]
    assert found.correction is None or found.correction.sides[0] == left


def test_a_false_rule_must_not_work_by_wiping_out_both_sides():
    assert diagnosed("E(pos(Z - tau)) = E(pos(Z - tau))^2").kind != "positive part"


@pytest.mark.parametrize("says", ["B(N) < 1", "E(X[n+1]) = lambda*a/a^n", "C(N) = exp(N)*R"])
def test_no_edit_is_true_but_absurd(says):
    found, claimed = diagnosed(says), read_statement(says, study().scope)
    if found.correction is not None:
        assert found.correction.sides[0] == claimed.sides[0] and "cost(" not in str(found.says)
        assert found.correction.operators == ("=",)
