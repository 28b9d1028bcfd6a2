"""A small seeded sample of generated claims and models. `benchmarks/soundness.py` makes the long run."""

import pytest
from mpmath import mp
from properties import claims, models
from properties.brute_force import Optimum
from properties.facts import Case
from properties.scoring import FAULTS, has_right_digits, score_all, score_claim, score_model

from verify.numeric.reals import Real


def check(cases, scores):
    """No case is a fault. "Undecided" throughout would be sound too, so a fair share must be right."""
    assert [(case, s) for case, s in zip(cases, scores, strict=True) if s.column in FAULTS] == []
    assert sum(s.column == "right" for s in scores) >= len(scores) / 3


@pytest.mark.parametrize("family", claims.FAMILIES)
def test_no_generated_claim_gets_a_false_verdict(family):
    cases = claims.cases(family, 3 if family == "lemmas" else 6, seed=0)
    check(cases, list(map(score_claim, cases)))


@pytest.mark.parametrize("family", models.FAMILIES)
def test_generated_models_get_the_optimum_that_brute_force_finds(family):
    cases = models.cases(family, 1, seed=3)
    check(cases, list(map(score_model, cases)))


@pytest.mark.slow
@pytest.mark.parametrize("family", claims.FAMILIES)
def test_a_larger_sample_of_claims(family):
    cases = claims.cases(family, 30 if family == "lemmas" else 60, seed="larger")
    assert {case.true for case in cases} == {True, False}
    check(cases, score_all(score_claim, cases, seconds=5, workers=1))


@pytest.mark.slow
@pytest.mark.parametrize("family", models.FAMILIES)
def test_a_larger_sample_of_models(family):
    cases = models.cases(family, 6, seed="larger")
    check(cases, score_all(score_model, cases, seconds=60, workers=1))


def test_the_score_notices_a_wrong_verdict_and_a_wrong_digit():
    assert score_claim(Case("E(X) = mu", true=False)).column == "false"
    assert (
        score_claim(Case("E(X) = 2.000", True, given=(), figure=mp.mpf("2.00000001"))).column
        == "wrong digits"
    )
    assert has_right_digits(Real("0.1000", 4), mp.mpf("0.10004"))
    assert not has_right_digits(Real("0.1000", 4), mp.mpf("0.10006"))
    ((text, optimum),) = models.cases("integer", 1, seed=0)
    assert score_model((text, Optimum({"N": optimum.at["N"] + 1}, optimum.value))).column == "false"
