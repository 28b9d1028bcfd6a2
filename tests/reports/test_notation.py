"""The names, letters, digits and plots of an appendix, and the short form of `derive`."""

import re
from decimal import Decimal
from fractions import Fraction

import pytest
from support import make_study, study_text

from derive.costrate.derivation import derive_study
from derive.expressions.parser import read_expression
from derive.expressions.trees import canonical
from reports.appendix.document import documents
from reports.appendix.naming.letters import Letters
from reports.appendix.sections.assumptions import Assumptions
from reports.appendix.sections.decisions import meaning
from reports.appendix.sections.model import bare_model
from reports.appendix.sections.symbols import Definitions, bearer
from reports.appendix.sections.theory import naming_setter
from reports.appendix.typeset.breaking import WIDTHS, layouts
from reports.appendix.typeset.digits import column, rounded
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.plots import plot
from reports.appendix.typeset.widths import width
from verify import load

PARAMETERS = {"lambda": 100, "a": ("[1, oo)", 1.1), "mu": 5, "b": ("(0, 1]", 0.9), "R": 50}
PROCESSES = {
    "X": "geometric(exponential(mean=lambda), ratio=a)",
    "Y": "geometric(exponential(mean=mu), ratio=b)",
}
CYCLE = {"length": "sum(X[n], n, 1, N) + sum(Y[n], n, 1, N-1)", "cost": "R + sum(Y[n], n, 1, N-1)"}


def setter_of(study):
    derivation = derive_study(study)
    return naming_setter(study, derivation, [derivation.along(x) for x in study.decisions])


def shown(setter, formula):
    return setter.formula(canonical(read_expression(formula, setter.study.scope)))


@pytest.mark.parametrize(
    ("formula", "name", "definition"),
    [
        ("E(X[N+1])*E(Y[1])", r"\lambda_{N+1} \mu_{1}", r"$\lambda_{n} = E(X_{n})$ and $\mu_{n} = E(Y_{n})$"),
        ("P(sum(X[j], j, 1, N-1) <= T)", "F_{N-1}(T)", r"$F_{n}(t) = P(S_{n} \leq t)$"),
        ("P(T < sum(X[j], j, 1, 2))", r"\bar{F}_{2}(T)", r"$S_{n} = \sum_{k=1}^{n} X_{k}$"),
        ("P(sum(X[j], j, 2, N) <= T)", r"P\left( \sum_{j=2}^{N} X_{j} \leq T \right)", ""),
        ("P(X[1] <= Y[1])", r"P(X_{1} \leq Y_{1})", ""),
    ],
)
def test_a_name_is_used_where_it_applies_and_is_defined(formula, name, definition):
    setter = setter_of(load("bivariate"))
    assert shown(setter, formula) == name
    said = " ".join(Definitions(setter).sentences())
    assert definition in said and bool(said) == bool(definition)


def test_a_mean_that_repeats_is_named_at_each_of_its_indices():
    setter = setter_of(load("ramudu"))
    wait = "E(pos(Y2[{}] - X1[{}]))"
    names = [shown(setter, wait.format(*pair)) for pair in (("N", "N+1"), (1, 2), ("N", "N"))]
    assert names[:2] == [r"\xi_{N+1}", r"\xi_{2}"] and names[2].startswith("E[")
    assert r"\xi_{n} = E[(Y^{(2)}_{n-1} - X^{(1)}_{n})^{+}]" in " ".join(Definitions(setter).sentences())


def test_a_rate_does_not_lend_its_letter_to_a_mean():
    variables = PROCESSES | {"X": "geometric(exponential(rate=lambda), ratio=a)"}
    assert shown(setter_of(make_study(PARAMETERS, variables, **CYCLE)), "E(X[N])") == r"\xi_{N}"


def test_no_letter_of_the_study_is_used_again():
    costs = ["C", "K", "L", "D", "q", "G", "lambda_1", "mu_1"]
    variables = {"B": "geometric(exponential(mean=lambda_1), ratio=2)"}
    cost = " + ".join(costs) + " + N"
    tex = documents(make_study(dict.fromkeys(costs, 1), variables, "sum(B[n], n, 1, N)", cost))[
        "appendix.tex"
    ]
    assert not re.search(r"(?<!mathcal\{)\b[BCKLDqG]\(N|\\(lambda|mu)_\{[nN]", tex)
    assert r"\mathcal{C}(N) = \frac{V(N)}{U(N)}" in tex and r"\xi_{n} = E(B_{n})" in tex
    assert "stand for" not in tex and r"\mathrm{cost}" not in tex


def test_a_letter_of_the_claims_is_not_given_to_another_quantity():
    study = load("kumar")  # its B[n] are repair times, and its Q(N) is the cost rate
    assert shown(setter_of(study), "B(N)") not in ("B(N)", "Q(N)")


def test_the_letters_of_a_law_are_kept_for_it_and_none_runs_out():
    letters = Letters(make_study({"R": 1}))
    given = [letters.take("F", "m", "R", "G") for _ in range(80)]
    assert given[0] == "G" and len(set(given)) == 80 and not {"F", "m", "R"} & set(given)


def test_one_sentence_serves_like_variables():
    (sentence,) = Assumptions(Typesetter(load("ramudu"), "x")).sentences()
    assert sentence.count("geometric process") == 1 and sentence.count("_{n}$") == 4
    assert r"with $\eta_{2}$, $\beta_{2}$ and $b$ in place of $\eta_{1}$, $\beta_{1}$ and $a$" in sentence


@pytest.mark.parametrize(
    "other",
    [
        "geometric(exponential(rate=mu), ratio=b)",
        "alpha_series(exponential(mean=mu), exponent=b)",
        "geometric(exponential(mean=mu), ratio=lambda)",  # lambda would be replaced in one place only
    ],
)
def test_unlike_variables_have_a_sentence_each(other):
    variables = {"X": "geometric(exponential(mean=lambda), ratio=lambda)", "Y": other}
    assert len(Assumptions(Typesetter(make_study(PARAMETERS, variables, **CYCLE), "x")).sentences()) == 2


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("age", ["age at which the system is replaced at the latest"]),
        ("block", ["time between planned replacements"]),
        ("minimal-repair", ["number of failures in a cycle"]),
        ("shock-damage", ["greatest number of shocks in a cycle"]),
        ("periodic-imperfect", ["length of each of the periods", "number of periods"]),
        ("bivariate", ["total working time is cut short", "greatest number of working times"]),
    ],
)
def test_a_decision_without_words_is_explained_from_the_cycle(name, words):
    study = load(name)
    assert all(part in meaning(study, c) for part, c in zip(words, study.choices.values(), strict=True))


def test_the_notation_has_the_parameters_of_an_example():
    life = {"X": "general(example=weibull(scale=eta, shape=2))"}
    study = make_study({"eta": 7, "R": 1, "unused": 3}, life, "T", "R + failures(X, T)", "T")
    assert list(bare_model(study).parameters) == ["eta", "R"]


def test_a_cap_on_each_time_does_not_end_a_cycle_early():
    study = make_study(PARAMETERS, PROCESSES, "sum(min(X[n], 2), n, 1, N)", "R")
    assert meaning(study, study.choices["N"]).startswith("number of")


def test_a_part_of_a_mixture_is_not_taken_for_the_whole():
    life = {"X": "mixture(1/2, general(example=weibull(scale=1, shape=2)), exponential(mean=1))"}
    setter = setter_of(make_study({"R": 1}, life, "N*min(X, 1)", "R + N^2"))
    assert bearer(setter, "X_0") == "a variable $X_{0}$ with the arbitrary law on which $X$ is built"


@pytest.mark.parametrize(("count", "sentences"), [(2, 2), (4, 1)])
def test_short_laws_share_a_sentence_from_three_on(count, sentences):
    variables = {f"X{i}": f"exponential(mean=m{i})" for i in range(count)}
    study = make_study({f"m{i}": 1 for i in range(count)}, variables, " + ".join(["N", *variables]))
    assert len(Assumptions(Typesetter(study, "x")).sentences()) == sentences


def test_no_meaning_is_made_up():
    study = make_study({"R": 1}, {"X": "exponential(mean=1)"}, "X + T^2", "R + T^3", "T")
    assert meaning(study, study.choices["T"]) == ""


def test_the_mean_of_an_unknown_quantity_is_mathematics_in_a_note():
    assert Typesetter(make_study({"R": 1}), "x").words("so E[L_2] is") == "so $E[L_{2}]$ is"


@pytest.mark.parametrize(
    "true", ["1.2345000000004", "1.2344999999996", "9.99996", "0.000123456789", "-7654321.987"]
)
@pytest.mark.parametrize("digits", [2, 4, 5])
def test_rounding_twice_gives_no_wrong_digit(true, digits):
    figure = f"{Decimal(true):.9e}"
    for short in (rounded(figure, digits), column([figure, "1.000000000"], digits)[0]):
        unit = Fraction(10) ** Decimal(short).as_tuple().exponent
        assert abs(Fraction(short) - Fraction(true)) < unit / 2 and len(short) < len(figure)


def test_a_table_has_the_digits_that_tell_the_best_row():
    study = make_study({"R": 9}, cost="R + N^2 + 100000*N")
    rows = re.findall(r"\$(1000[0-9.]+)\$", documents(study)["appendix.tex"].partition("tab:values}\n")[2])
    assert sorted(rows)[:3] == ["100006.0", "100006.25", "100006.5"]
    assert "$100006.250000$" in documents(study, digits=12)["appendix.tex"]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_shallow_optimum_shows_beside_a_steep_branch(sign):
    points = [(str(n), str(sign * (1000 / n**4 + n / 100))) for n in range(1, 31)]
    drawn = plot("N", "C", {"": points}, maximised=sign < 0)
    heights = [1000 / n**4 + n / 100 for n in range(1, 31)]
    low, high = sorted(sign * float(end) for end in drawn.bounds)
    assert low < min(heights) and heights[-1] - min(heights) > (high - low) / 4 and drawn.clipped


@pytest.mark.parametrize(
    "formula",
    [
        r"y = \begin{cases} %s, & n = 1 \\ 0, & n \geq 2 \end{cases}",
        r"y = e^{%s}",
        r"y = \sum_{n=1}^{N} \frac{%s}{\eta^{2}} > 0",
    ],
)
def test_each_layout_fits_its_width(formula):
    terms = [f"{k} a^{{{k}}}" for k in range(2, 14)]
    (each,) = layouts(formula % " + ".join(terms))
    assert all(term in "".join(rows) for rows in each for term in terms)
    for row in each[-1]:
        assert width(re.sub(r"\\[bB]igg?[lr]", "", row.replace("&", "", 1))) <= WIDTHS[-1] + 3


def test_derive_leads_with_the_verdict_and_keeps_expansions_for_verbose(nstar, tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(study_text(PARAMETERS, PROCESSES, **CYCLE), encoding="utf-8")
    short, full = (nstar("derive", path, *flags).out for flags in ([], ["--verbose"]))
    assert short.split("\n")[2] == "B never decreases: holds" and short.count("\n") < 25
    assert "lambda[n] = E(X[n]) = lambda/a^(n-1)" in short and "E(X[N+1])" not in short
    assert full.startswith(short.partition("\n--verbose")[0]) and "E(X[N+1])" in full
