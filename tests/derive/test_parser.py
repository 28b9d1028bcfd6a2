import random
from contextlib import suppress
from fractions import Fraction

import pytest
import sympy as sp

from derive.errors import StudyError, TooLarge
from derive.expressions.domains import exact, read_domain
from derive.expressions.functions import Gamma
from derive.expressions.nodes import Call, Draw, Expect, Figure, Indicator, Logic, Relation, Sum
from derive.expressions.parser import Scope, read_expression, read_statement
from derive.expressions.trees import canonical

NAMES = ["lambda", "gamma", "beta", "N", "S", "E", "I", "C", "R", "r"]
SCOPE = Scope(NAMES, ["X"], {"C": {1}})


def read(text):
    return canonical(read_expression(text, SCOPE))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 + 3*(4 - 1)", 11),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1*4", 2),
        ("12/2/3 - 1 - 1", 0),
        ("0.1 + .2 + 3. + 1e-1", Fraction(17, 5)),
        ("1/0.87", Fraction(100, 87)),
        ("min(3, 1, 2) + max(1, 2) + pos(-1) + sign(-3) + sqrt(9) + Gamma(4)", 11),
        ("indicator(1 < 2 <= 2 and 1 != 2) + sum(n, n, 2, 0) + prod(n, n, 2, 1)", 2),
        ("2\xa0×\u20093² − 10⁻¹", Fraction(179, 10)),
    ],
)
def test_arithmetic(text, value):
    assert read(text) == value


def test_names_that_other_systems_reserve_are_plain_symbols():
    assert read(" + ".join(NAMES)) == sp.Add(*map(sp.Symbol, NAMES))
    e, c, gamma, n = map(sp.Symbol, ("E", "C", "gamma", "N"))
    assert read("E*E(X[N]) + C*C(N)*Γ(γ)") == e * Expect(Draw("X", n)) + c * Call("C", n) * Gamma(gamma)


def test_structure_is_kept_as_written():
    k = sp.Symbol("k")
    assert read("sum(P(X[k] ≤ 1), k, 1, ∞)") == Sum(
        Expect(Indicator(Relation(Draw("X", k), "<=", 1))), k, 1, sp.oo
    )
    assert read_statement("1 == 1.50 < 2", SCOPE) == Relation(1, "=", Figure("1.50"), "<", 2)
    assert read_statement("1 < 2 ⇔ 2 > 1", SCOPE) == Logic("<=>", Relation(1, "<", 2), Relation(2, ">", 1))


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("2 + 3 ", "(4 - 1", "never closed"),
        ("2 + 3 ", "(4 - 1)", "operator is missing"),
        ("2*", "(3 + (4)", "never closed"),
        ("len(", "'abc')", "unexpected character"),
        ("", "len(1)", "unknown function 'len'"),
        ("", "__import__(r)", "unexpected character"),
        ("λ·β² + ", "lamda", "Did you mean 'lambda'"),
        ("λ", "β", "operator is missing"),
        ("λ − 0", "·85", "decimal point or a product"),
        ("λ +", "", "ends too early"),
        ("0", ",85", "with a point"),
        ("", "\\frac{1}{2}", "LaTeX goes under"),
        ("", "X(1)", r"X\[n\]"),
        ("", "X₁", r"X\[1\]"),
        ("", "E[X]", r"E\(\.\.\.\)"),
        ("", "r(N - 1)", r"r\*"),
        ("", "ln(2)", r"log\(x\)"),
        ("", "sum(r, 1, N)", "term, n, from, to"),
        ("sum(k, k, 1, ", "k)", "unknown name 'k'"),
        ("", "r < 1", "indicator"),
    ],
)
def test_errors_point_into_the_text_as_typed(before, after, message):
    with pytest.raises(StudyError, match=message) as caught:
        read(before + after)
    assert (caught.value.text, caught.value.position) == (before + after, len(before))


@pytest.mark.parametrize(
    "text", ["-" * 5000 + "1", "exp(" * 99 + "1" + ")" * 99, "1" * 1001, "1e9999", "1+" * 30_000]
)
def test_limits(text):
    with pytest.raises(TooLarge):
        read(text)


def test_values_and_domains():
    assert exact(0.1) == exact("1/10") == exact(Fraction(1, 10)) == sp.Rational(1, 10)
    assert read_domain("(−∞,\xa01/2]") == read_domain("[-inf, 0.5]")
    assert str(read_domain("(0.5, 3)", integer=True)) == "[1, 2]"
    for value in (float("nan"), float("inf"), True, 10**5000, "10^5000", "9^9^9^9", "1/0", "sqrt(2)", "x"):
        with pytest.raises(StudyError):
            exact(value)


def random_formula(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(["0", "1", "2", "9", "0.5", "1e99", "oo", "pi", "N", "λ", "X", "X[N]"])
    forms = ["({} + {})", "({} - {})", "{}*{}", "{}/{}", "{}^{}", "-{}", "min({}, {})", "indicator({} < {})"]
    forms += [f"{f}({{}})" for f in ("exp", "log", "sqrt", "Gamma", "pos", "sign", "abs", "E", "C")]
    forms += ["sum({}, N, {}, {})", "integral({}, r, {}, {})", "uppergamma({}, {})", "failures(X, {})"]
    form = rng.choice(forms)
    return form.format(*(random_formula(rng, depth - 1) for _ in range(form.count("{}"))))


def test_fuzzed_formulas_are_read_or_refused():
    rng, read_whole = random.Random(0), 0
    for _ in range(1500):
        text = random_formula(rng, 3)
        if rng.random() < 0.5:
            place = rng.randrange(len(text))
            text = text[:place] + rng.choice("()[],.^*=< e²·−\\\0\ud800") + text[place + rng.randint(0, 2) :]
        with suppress(StudyError):
            exact(text)
        try:
            read_expression(text, SCOPE)
            read_whole += 1
        except StudyError as error:
            assert 0 <= (error.position or 0) <= len(text) and str(error).encode()
    assert 700 < read_whole < 1200


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("renewals(X[1], 2)", "takes the name of a variable"),
        ("renewals(X)", "wrong number of arguments"),
        ("density(2, 1)", "takes a variable first"),
        ("kth(1, X[i], 2, 1, 3)", "running variable"),
        ("X[1, 2, 3]", "unexpected ','"),
        ("binomial(3)", "wrong number of arguments"),
    ],
)
def test_a_form_that_is_written_wrongly(text, message):
    with pytest.raises(StudyError, match=message):
        read_expression(text, Scope(variables=("X",)))


def test_a_name_of_the_study_hides_a_built_in():
    scope = Scope(("floor", "k"), ("X", "kth"), {"density": {1}, "ceil": {0}})
    expr = read_expression("floor(floor) + density(1) + ceil + kth[1] + renewals(X, k)", scope)
    assert [type(term).__name__ for term in expr.args] == ["Floor", "Call", "Call", "Draw", "Renewals"]
    assert expr.args[-1].variable.name != "k", "the law of X may mention the parameter k"
