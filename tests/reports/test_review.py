"""The review of an audit, in the terminal, in Markdown and in LaTeX."""

import json
import re
from dataclasses import replace
from functools import cache

import mpmath as mp
import pytest
import sympy as sp
from support import make_study, study_text

from derive.expressions.parser import read_expression
from derive.expressions.trees import canonical
from derive.loading.studyfile import study_from_text
from derive.model.study import Claim
from reports.appendix.document import documents
from reports.appendix.pdf import compiled
from reports.review import printed
from reports.review.content import review
from reports.review.markdown import document, escaped
from reports.review.numbers import worked
from reports.terminal import verdicts
from verify import audit, load
from verify.latex import read_latex

# C(N) = (40 + 2*(1 + ... + N - 1))/(10 N): it is 4, 2.1, 1.533, 1.3, 1.2, 7/6, 1.171, ... and least at 6.
MODEL = {"parameters": {"R": 40, "c": 2, "m": 10}, "variables": {"X": "exponential(mean=m)"}}
MODEL |= {"length": "sum(X[n], n, 1, N)", "cost": "R + c*sum(n, n, 1, N-1)"}
CLAIMS = r"""
[definitions]
"D(N)" = "R + c*N"
[[claims]]
id = "(1)"
says = "D(N) = R + c*N"
[[claims]]
id = "(2)"
mended = "m for the letter w"
says = "length(N) = N*m"
[[claims]]
id = "(3)"
about = "The cost rate, with `c*N^2` and `x_n`, but not `1 +`."
latex = 'C(N) = \left[ R + c \sum_{n=1}^{N} n \right] \div (N m)'
[[claims]]
id = "(3), another way"
by = "auditor"
corrects = "(3)"
says = "C(N) = (R + c*N*(N-1)/2)/(N*m)"
[[claims]]
id = "(4)"
says = "2*N = N + 2 = 2 + N = 3*N"
[[claims]]
id = "our doubt"
by = "auditor"
says = "E(X) = 2*m"
[[claims]]
id = "our check"
by = "auditor"
says = "cost(N) >= R"
[[claims]]
id = "Theorem 1"
unchecked = "it is in words"
[[claims]]
id = "optimum"
says = "N_opt = 6"
at = "example"
"""


@cache
def audited():
    study = study_from_text(study_text(**MODEL, extra=CLAIMS))
    note = "We read a converted copy."
    return audit(replace(study, source="R. Author, A paper", transcription=note), seconds=600)


def markdown(result):
    return document(review(result), result.study)


def terminal(result, capsys, verbose=False):
    verdicts.audits([result], verbose=verbose)
    return capsys.readouterr().out


@pytest.fixture(params=["markdown", "latex", "terminal"])
def words(request, capsys):
    """The review in one of its three forms, without spaces and dollar signs."""
    result = audited()
    if request.param == "latex":
        text = documents(result.study, only="review", audited=result)["appendix.tex"]
    else:
        text = markdown(result) if request.param == "markdown" else terminal(result, capsys)
    return squeezed(text)


def squeezed(text):
    return re.sub(r"[\s$]", "", text)


def test_each_form_has_the_conclusion_the_findings_and_the_rest_in_that_order(words):
    landmarks = ["N = 6", "converted copy", "Counterexample", "Correction", "Consequence"]
    landmarks += ["What was verified", "What was not verified", "it is in words"]
    places = [words.index(squeezed(each)) for each in landmarks]
    assert places == sorted(places)


def test_each_form_says_what_is_ours_and_what_was_mended(words):
    findings, verified, rest = re.split("Whatwas(?:not)?verified", words)
    assert "ours" in findings[findings.index("Remark:ourdoubt") :]
    assert "ourownthathold" in verified and "ourcheck:" in verified
    assert "(2):mfortheletterw" in verified
    assert "(1)" not in verified and "nothingtoverify:(1)" in rest


def test_each_form_has_every_bad_step_of_a_chain(words):
    assert re.findall("Counterexampletostep(.)", words) == ["1", "3"]


def test_the_report_has_the_equation_as_printed_and_numbers_to_check():
    text = markdown(audited())
    assert r"C(N) = \left[ R + c \sum_{n = 1}^{N} n \right] \div (N m)" in text
    assert "In place of (3) we proved" in text
    assert r"with $c N^{2}$ and $x_{n}$, but not \`1 +\`." in text
    at = re.search(
        r"\*\*Counterexample\.\*\* At (.*?) the left side is \$(.*?)\$ .*? is \$(.*?)\$",
        text[text.index(": (3)") :],
    )
    chains = [chain.split(" = ") for chain in re.findall(r"\$(.*?)\$", at[1])]
    v = {name: sp.Rational(value) for *names, value in chains for name in names}
    true, wrong = ((v["R"] + v["c"] * sum(range(v["N"] + k))) / (v["N"] * v["m"]) for k in (0, 1))
    assert [float(at[2]), float(at[3])] == pytest.approx([float(true), float(wrong)], rel=1e-6)


def test_no_initial_in_a_citation_is_set_as_a_symbol():
    assert "R. Author" in documents(audited().study, only="review", audited=audited())["appendix.tex"]


def test_only_the_whole_appendix_has_the_proofs_of_lemmas():
    study = make_study(**MODEL, extra='[[claims]]\nid = "a"\nsays = "sum(1/n, n, 1, N) >= log(N + 1)"')
    result = audit(study, seconds=600)
    for only, is_there in ((None, True), ("review", False)):
        tex = documents(study, only=only, audited=result)["appendix.tex"]
        assert (r"\begin{nstarproof}" in tex.partition("What was verified")[2]) is is_there


def test_verbose_shows_every_claim_with_its_marks(capsys):
    every = terminal(audited(), capsys, verbose=True).partition("Every claim")[2]
    assert re.findall(r"^(?:holds|fails|undecided)  ([^:\n]*)", every, re.M) == [
        claim.id for claim in audited().claims
    ]
    assert every.count("is ours") == 3 and "Mended: m for the letter w." in every
    assert "only repeats a definition" in every and "bad step, 3 of 3" in every


def test_an_infinite_optimum_is_said_in_words(capsys):
    """Without its repair costs, the rate R/(N m) falls for ever."""
    study = make_study(**MODEL | {"cost": "R"}, extra='[[claims]]\nid = "a"\nsays = "N_opt < oo"')
    result = audit(study, seconds=600)
    for text in (markdown(result), terminal(result, capsys, verbose=True)):
        assert "no finite" in text and "left side" not in text


def test_a_study_with_no_paper_behind_it_speaks_of_none(capsys):
    claims = '[[claims]]\nid = "a"\nsays = "cost(N) = R"\n[[claims]]\nid = "b"\nsays = "length(N) = N*m"'
    result = audit(make_study(**MODEL, extra=claims), seconds=600)
    for text in (markdown(result), terminal(result, capsys)):
        assert not re.search("paper|author|source|copy|Conclusion", text), text
    assert "no claims" in markdown(audit(make_study(**MODEL)))


def test_the_command_keeps_its_exit_codes_and_refuses_two_formats(nstar, tmp_path):
    for claim, code in (('says = "N = N*1"', 0), ('says = "N = 2*N"', 1), ('unchecked = "no"', 3)):
        (path := tmp_path / "study.toml").write_text(study_text(extra=f'[[claims]]\nid = "a"\n{claim}'))
        result = nstar("audit", path, "--markdown")
        assert (result.code, result.out.splitlines()[0]) == (code, "# Review: A test")
    refused = nstar("audit", path, "--markdown", "--json")
    assert (refused.code, refused.out) == (2, "") and "--json" in refused.err


MARKUP = (
    "1. <script>x</script> [a](http://b) ![c](d) *e* _f_ `g g` $h$ | # \\input{i} %j {0} {}\n\n# k \x1b[2J"
)


@cache
def awkward():
    note = json.dumps(MARKUP)
    keys = f"about = {note}\nmended = {note}"
    claims = f"[[claims]]\nid = {note}\n{keys}\nlatex = 'C(N) = R \\label{{\\input secret}}'\n"
    claims += f"[[claims]]\nid = '- b'\n{keys}\nunchecked = {note}"
    study = replace(make_study(**MODEL, extra=claims), title=MARKUP, source=MARKUP, transcription=MARKUP)
    return audit(study, seconds=600)


def test_a_users_text_stays_text_in_markdown_and_the_terminal(capsys):
    text = markdown(awkward())
    assert awkward().counts["fails"] == 1 and "secret" not in text
    assert text.count(escaped(MARKUP)[3:]) == 9 and "\n# k" not in text
    assert not re.search(r"(?<!\\)(<script|\]\(|`|://)|^1\. |^- - ", text, re.M)
    assert "\x1b" not in terminal(awkward(), capsys, verbose=True)


@pytest.mark.tex
@pytest.mark.parametrize("options", ["", "twocolumn"])
def test_the_review_compiles_alone_whatever_its_text(options):
    for result in (audited(), awkward()):
        sources = documents(result.study, only="review", audited=result)
        sources["main.tex"] = sources["main.tex"].replace("a4paper", f"a4paper,{options}")
        assert not re.findall(r"Overfull.*|.*undefined.*|Missing character.*", compiled(sources)[1])
        assert not re.search(r"\\input\b", sources["appendix.tex"])


@pytest.mark.parametrize(
    "latex",
    [
        *(r"a = \input{b}", r"a = \write18{b}", r"a = b$ c $", r"a = b % c", "a = ^^5cinput", r"a = b # c"),
        *(
            r"a = \text{\def}",
            r"a = (b",
            r"a = b}",
            r"a = b^c^d",
            r"a = b^c'",
            r"a = \frac{b}",
            "a = ",
            "a = é",
        ),
        *(r"a = \sqrt[3]{b}", "a = " + "{" * 300 + "b" + "}" * 300, r"a = \begin{matrix} b \end{matrix}"),
    ],
)
def test_latex_that_is_not_known_to_be_safe_is_not_set(latex):
    assert printed.members(latex) is None


@pytest.mark.parametrize("name", ["sutha", "reddy", "ramudu"])
def test_a_formula_as_printed_reads_as_the_formula_that_was_checked(name):
    study = load(name)
    for claim in (claim for claim in study.claims if claim.latex):
        shown = printed.members(claim.latex).whole
        assert canonical(read_latex(shown, study)) == canonical(read_latex(claim.latex, study)), claim.id


@pytest.mark.parametrize(
    ("side", "expected"),
    [
        ("C(N)", mp.mpf("42.3") / 5),
        ("prod(c + n, n, 1, N) - R/c^2", mp.mpf("3.3") * mp.mpf("4.3") - 40 / mp.mpf("2.3") ** 2),
        ("P(X > c)", mp.exp(-mp.mpf("2.3") / mp.mpf("2.5"))),
        ("sum(c*n/m + R*m^2, n, 1, N)/(R*c + m*c + m*R + 1/c)", 502.76 / (92 + 5.75 + 100 + 1 / 2.3)),
    ],
)
def test_a_side_written_out_has_the_sides_value(side, expected):
    study = make_study(**MODEL)
    values = {"N": sp.Integer(2), "R": sp.Integer(40), "c": sp.Rational(23, 10), "m": sp.Rational(5, 2)}
    form = worked(study, Claim("a"), read_expression(side, study.scope), values)
    assert form.args and float(canonical(form)) == pytest.approx(float(expected), rel=1e-12)
