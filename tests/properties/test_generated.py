"""A small seeded sample of generated claims and models. `benchmarks/soundness.py` makes the long run."""

import pytest
from mpmath import mp
from properties import claims, models
from properties.brute_force import Optimum
from properties.facts import Case
from properties.scoring import FAULTS, has_right_digits, score_all, score_claim, score_model

from verify.numeric.reals import Real


def check(cases, score, seconds):
    scores = score_all(score, cases, seconds, workers=1)
    assert [(case, s) for case, s in zip(cases, scores, strict=True) if s.column in FAULTS] == []
    return sum(s.column == "right" for s in scores) / len(scores)


@pytest.mark.parametrize("count", [6, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", claims.FAMILIES)
def test_no_generated_claim_gets_a_false_verdict(family, count):
    cases = claims.cases(family, count, seed=count)
    assert count < 10 or {case.true for case in cases} == {True, False}
    assert check(cases, score_claim, 5) >= 0.25  # "undecided" throughout would be sound, too


@pytest.mark.parametrize("count", [1, pytest.param(6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", models.FAMILIES)
def test_generated_models_get_the_optimum_that_brute_force_finds(family, count):
    assert check(models.cases(family, count, seed=count), score_model, 600) >= 0.5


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
