"""The section of an appendix that gives a real decision's theorem for any law."""

import re
from functools import cache

import pytest
from support import example, make_study

import verify
from reports.appendix.document import documents
from reports.json_records import audits


def section(study):
    text = documents(study, only="derivation")["appendix.tex"]
    found = re.search(r"subsection\{The optimality equation.*?(?=\\subsection)", text, re.DOTALL)[0]
    return " ".join(found.split())


@cache
def of_age():
    return section(example("age-general"))


@pytest.mark.parametrize(
    "words",
    [
        r"h(T) \int_{0}^{T} \bar{F}(t) \, \mathrm{d}t -F(T) = \frac{c_{p}}{c_{d}}",
        "C(T^{*}) = c_{d} h(T^{*})",
        "Suppose that $h$ never falls",
        r"h(\infty) E(X) > 1 + \frac{c_{p}}{c_{d}}",
        "unique if $h$ is strictly increasing",
    ],
)
def test_age_replacement_reads_as_in_the_books(words):
    assert words in of_age() and r"\gamma" not in of_age()


@pytest.mark.slow
def test_periodic_replacement_is_derived_before_its_law_is_put_in():
    general, _, named = section(verify.load("periodic")).partition("We now put in the law")
    assert r"T h(T) -H(T) = \frac{c_{p}}{c_{m}}" in general and r"\beta" not in general
    assert r"For $\beta > 1$" in named and "unique finite optimum" in named


@pytest.mark.slow
def test_block_replacement_claims_no_unique_optimum():
    text = section(verify.load("block"))
    assert r"T m(T) -M(T) = \frac{c_{p}}{c_{f}}" in text and "need not be monotone" in text
    assert "unique" not in text


@pytest.mark.slow
@pytest.mark.parametrize("law", ["lognormal(mu=0, sigma=1/2)", "uniform(low=0, high=3)"])
def test_the_theorem_is_not_applied_to_a_law_outside_its_class(law):
    text = section(make_study({}, {"X": law}, "min(X, T)", "1 + 4*indicator(X <= T)", policy="T"))
    assert "We have not shown that this law meets the conditions" in text and "so there is" not in text


@pytest.mark.slow
def test_a_witness_names_its_law_in_json_and_in_the_appendix():
    study = example("age-general")
    audited = verify.audit(study)
    witnesses = [claim["witness"] for claim in audits([audited])["claims"] if claim["witness"]]
    assert [witness["laws"] for witness in witnesses] == [{"X": "exponential(mean=1)"}] * 2
    assert "exponential distribution" in documents(study, only="review", audited=audited)["appendix.tex"]
