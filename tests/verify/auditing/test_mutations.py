"""Slips planted in the papers' true formulas are never accepted, and true rewrites are never refuted."""

from functools import cache
from random import Random
from unittest.mock import patch

import pytest
from support.mutations import MEANS, planted_slips, true_formulas, true_rewrites

from verify.auditing.check import Checker

pytestmark = pytest.mark.slow


@cache
def judged():
    # Factoring the residual for display takes most of the time, and comes after the verdict.
    with patch.object(Checker, "_residual", return_value=None):
        return [(mutant, mutant.formula.finding(mutant.statement)) for mutant in planted_slips(500)]


def test_slips_of_many_kinds_are_planted_in_every_paper():
    mutants = [mutant for mutant, _ in judged()]
    assert len({(mutant.formula, mutant.statement) for mutant in mutants}) >= 500
    assert {mutant.formula.paper.name for mutant in mutants} == set(MEANS)
    assert len({mutant.formula for mutant in mutants}) >= 0.85 * len(true_formulas())
    assert len({mutant.kind for mutant in mutants}) >= 10


def test_no_slip_that_changes_the_value_holds():
    assert [str(mutant) for mutant, finding in judged() if finding.verdict == "holds"] == []
    assert sum(finding.verdict == "fails" for _, finding in judged()) >= 0.9 * len(judged())


def test_no_true_rewrite_fails():
    rewrites = Random(0).sample(true_rewrites(150), 50)
    findings = [(rewrite, rewrite.formula.finding(rewrite.statement)) for rewrite in rewrites]
    # A formula that is true at generic points may yet be false at the edge of its domain, rewritten or not.
    refuted = [rewrite for rewrite, finding in findings if finding.verdict == "fails"]
    assert [str(r) for r in refuted if r.formula.finding(r.formula.link).verdict != "fails"] == []
    assert sum(finding.verdict == "holds" for _, finding in findings) >= 45
    assert len({rewrite.kind for rewrite in rewrites}) >= 6


def test_the_diagnosis_names_most_slips_and_offers_nothing_false():
    """On a share of the slips; benchmarks/diagnosis.py measures them all."""
    share = Random(0).sample(
        [pair for pair in judged() if pair[1].verdict == "fails" and pair[0].is_in_a_formula], 40
    )
    named = 0
    for mutant, finding in share:
        diagnosis = mutant.diagnosis(finding)
        named += mutant.is_named_by(diagnosis)
        if mutant.is_mended_by(diagnosis):
            assert False not in mutant.formula.values(diagnosis.correction), str(mutant)
    assert named >= 28
