"""Certificates, held against plain SymPy: their identities at random points, and their factors' signs."""

import re
from dataclasses import replace
from random import Random

import pytest
import sympy as sp
from sympy import Rational, Symbol

from derive import derive_study, to_sympy
from derive.algebra.facts import NONNEGATIVE, NONPOSITIVE, POSITIVE, Facts
from derive.expressions.nodes import Call, Figure
from derive.expressions.parser import read_expression
from derive.expressions.trees import canonical
from derive.loading.studyfile import study_from_text
from verify import audit, load, monotonicity, solve
from verify.proof import certificates
from verify.proof.certificates import certificate, certified
from verify.proof.certificates.check import is_sound
from verify.proof.certificates.comparisons import reason_for
from verify.proof.signs import SignProver

STUDY = """
format = 1
title = "Signs"
policy = "N"
[parameters]
a = { domain = "[1, oo)" }
b = { domain = "(0, 1]" }
p = { domain = "[0, 1]" }
c = { domain = "[0, oo)" }
t = { domain = "(0, oo)" }
z = { domain = "(-oo, oo)" }
[variables]
X = "geometric(general(mean=t), ratio=a)"
[cycle]
length = "sum(X[n], n, 1, N)"
cost = "t + c*N"
"""
SIGNS = study_from_text(STUDY)
FACTS = Facts(SIGNS)


def read(text):
    return canonical(read_expression(text, SIGNS.scope))


def points(count=6):
    random = Random(1)
    for _ in range(count):
        share, size = (
            (lambda: Rational(random.randint(1, 99), 100)),
            (lambda: Rational(random.randint(1, 40), 9)),
        )
        values = {"a": 1 + size(), "b": share(), "p": share(), "c": size(), "t": size(), "z": size() - 2}
        yield {
            Symbol(name): value for name, value in {**values, "N": sp.Integer(random.randint(1, 5))}.items()
        }


def at(expr, point):
    return to_sympy(canonical(expr)).subs(point).doit().evalf(30)


def factors(form):
    """Every term and factor of a form as written, but for the insides of the brackets with a minus sign."""
    yield form
    if form.is_Mul or (form.is_Add and not any(term.could_extract_minus_sign() for term in form.args)):
        for part in form.args:
            yield from factors(part)


def assert_is_right(found, expr):
    for point in points():
        assert abs(at(found.expr, point) - at(expr, point)) < 1e-20
        for part in found.parts():
            if not part.facts.bound:
                assert at(part.expr, point) >= 0
            if part.form is not None and not part.facts.bound:
                assert abs(at(part.form, point) - at(part.expr, point)) <= 1e-20 * (1 + at(part.expr, point))
                assert all(at(factor, point) >= 0 for factor in factors(part.form))


@pytest.mark.parametrize(
    "text",
    [
        "a*c - b*c + t - t*p",
        "a^(N+1) - b*a^N + c - b*c",
        "1 + b*p - p",
        "a^3 - b^2*a",
        "z^2 - 2*z + 1 + c",
        "z^2 - z + 1",
        "exp(a*t) - exp(b*t)",
        "(N + 1)^t - N^t",
        "log(a + t) - log(t)",
        "exp(z) - 1 - z + c",
        "1/(1 + t*b) - 1/(1 + t*a)",
        "sum(a^n - b^n, n, 1, N)",
        "Phi(z + t) - Phi(z)",
    ],
)
def test_a_certificate_is_an_identity_whose_factors_are_never_negative(text):
    assert_is_right(certificate(FACTS, read(text), NONNEGATIVE), read(text))


@pytest.mark.parametrize(
    "text", ["a - 2*b", "c - t", "z^2 - z", "b^N - b^(N-1)", "exp(z) - 1 - 2*z", "log(t)"]
)
def test_what_can_be_negative_has_none(text):
    assert certificate(FACTS, read(text), NONNEGATIVE) is None


@pytest.mark.parametrize(
    ("text", "is_positive"),
    [("a - b", False), ("c*t", False), ("p + 1 - b", False), ("p*t + (1 - p)*a", True)],
)
def test_a_strict_sign_needs_a_term_that_cannot_vanish(text, is_positive):
    assert (certificate(FACTS, read(text), POSITIVE) is not None) == is_positive


def test_a_negative_quantity_has_the_certificate_of_its_opposite():
    assert certificate(FACTS, read("b*t - a*t"), NONPOSITIVE).expr == read("a*t - b*t")


def test_the_check_refuses_a_wrong_identity_a_wrong_reason_and_a_missing_one():
    found = certificate(FACTS, read("a*c - c + t - t*p"), NONNEGATIVE)
    bracket = next(premise for premise in found.premises if premise.expr.is_Add)
    others = tuple(premise for premise in found.premises if premise is not bracket)
    assert is_sound(found)
    assert not is_sound(replace(found, expr=found.expr - 1))
    assert not is_sound(replace(found, premises=others))
    assert not is_sound(replace(found, strict=True))
    assert not is_sound(replace(bracket, expr=read("a - 2")))


def test_babus_lemma_has_two_brackets_and_quotes_only_the_ranges_that_it_needs():
    study = load("babu")
    steps = certified(monotonicity(study).steps, study, Call("G"))
    (_, form), text = steps[0].result.sides, " ".join(map(str, steps))
    assert sp.expand(to_sympy(canonical(form)) - to_sympy(derive_study(study).means.rise)) == 0
    assert len(form.args) == 2
    assert "(E(X[N+1]) - E(X[N+2]))" in str(steps[0])
    assert "(E(Y[N+1]) - E(Y[N]))" in str(steps[0])
    assert "alpha >= 1" in text
    assert "0 < gamma_0 <= 1" in text
    assert "theta <=" not in text  # the prover uses it, but the proof has no need to
    assert not re.search("slack|atom|normal form", text)
    assert text.endswith("G >= 0.")


def test_a_tail_bound_shows_its_bound():
    study = load("geometric-availability")
    steps = certified(solve(study).steps, study)
    (bound,) = (step.result for step in steps if "Evaluating" in str(step))
    start = int(re.search(r"E\(Y\[(\d+)\]\)", str(bound))[1])
    v = {name: float(parameter.value) for name, parameter in study.parameters.items()}
    margin = v["A"] * v["mu"] / v["b"] ** (start - 1) - (1 - v["A"]) * v["lambda"] / v["a"] ** start
    (figure,) = (float(side.name) for side in bound.sides if isinstance(side, Figure))
    assert margin * 0.999 < figure <= margin


def test_a_claim_that_holds_by_a_sign_is_searched_only_when_it_is_shown(monkeypatch):
    study = study_from_text(STUDY + '[[claims]]\nid = "1"\nsays = "E(X[n]) >= b*E(X[n+1])"')
    with monkeypatch.context() as patch:
        patch.setattr(certificates, "Search", None)
        (claim,) = audit(study).claims
    assert claim.verdict == "holds"
    assert "(1 - b)" in " ".join(map(str, certified(claim.steps, study))) or "a - b" in str(
        certified(claim.steps, study)[0]
    )


def planted(random):
    """A sum of products of brackets that are never negative, multiplied out."""
    brackets = [
        read(text) for text in ("a - 1", "1 - b", "b", "p", "1 - p", "c", "t", "a", "a - b", "a^N - 1")
    ]
    terms = (
        random.randint(1, 3) * sp.Mul(*random.choices(brackets, k=random.randint(1, 3))) for _ in range(3)
    )
    return sp.expand(sp.Add(*terms), power_exp=False)


@pytest.mark.slow
def test_planted_sums_of_products_are_found_again():
    random = Random(0)
    for expr in (planted(random) for _ in range(40)):
        found = certificate(FACTS, expr, NONNEGATIVE)
        assert found, expr
        assert_is_right(found, expr)


def test_a_standard_inequality_is_the_reason_only_for_the_bound_that_it_gives():
    mean, later = read("E(min(X[N], t))"), read("E(min(X[N+1], t))")
    assert "a minimum is at most" in str(reason_for(SignProver(), FACTS, mean, read("t"), False))
    assert reason_for(SignProver(), FACTS, mean, read("t"), True) is None
    assert reason_for(SignProver(), FACTS, later, mean, False) is None
