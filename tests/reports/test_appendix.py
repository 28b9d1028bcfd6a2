"""What the appendix says, and what the command does with files. None of this needs TeX."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import mpmath
import pytest
from support import STUDIES, make_study
from typer.testing import CliRunner

from derive.errors import StudyError
from derive.expressions.nodes import Relation
from derive.expressions.parser import read_expression
from derive.expressions.trees import canonical
from derive.typesetting.latex_printer import latex
from reports import report
from reports.appendix.document import documents
from reports.appendix.typeset.breaking import LINE, lines
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.plots import plot
from reports.appendix.typeset.text import text
from reports.appendix.typeset.widths import width
from reports.cli import app
from verify import load
from verify.latex import read_latex
from verify.numeric.reals import Calculator


def appendix(study, **options):
    return " ".join(documents(study, **options)["appendix.tex"].split())


def quadratic(**keys):
    """C(N) = R/N + N."""
    return make_study({"R": keys.pop("R", 9)}, cost="R + N^2", **keys)


def without_claims(name):
    return replace(load(name), claims=())


def test_the_results_are_macros_and_the_optimum_is_marked():
    tex = appendix(quadratic(), prefix="my-2nd")
    assert r"\gdef\nstarMyTwondN{\ensuremath{3}}" in tex
    assert r"\gdef\nstarMyTwondCostRate{\ensuremath{6.000000000}}" in tex
    assert re.findall(r"\\boldmath\$(.*?)\$", tex)[:2] == ["3", "6.0000"]
    assert all(label.startswith("my-2nd:") for label in re.findall(r"\\label\{(.*?)\}", tex))


def test_a_tie_is_stated_and_both_rows_are_marked():
    tex = appendix(quadratic(R=12))
    assert "exactly as low where $N$ is $4$" in tex
    assert r"{\boldmath$3$}" in tex and r"{\boldmath$4$}" in tex


def test_an_infinite_optimum_is_not_given_as_a_number():
    tex = appendix(without_claims("sutha").with_values({"R": 8000}))
    assert "no finite policy is optimal, and the cost rate tends to $15.000$" in tex
    assert r"\boldmath" not in tex and "circle" not in tex


def test_the_lemma_carries_its_condition():
    tex = appendix(load("minimal-repair"))
    lemma = re.search(r"begin\{nstarlemma\}(.*?)\\end\{nstarlemma", tex)[1]
    assert r"\beta \geq 1" in lemma
    assert "does not extend to the whole domain" in tex


@pytest.mark.slow
def test_the_example_cites_the_theorem_only_where_that_applies():
    study = load("age")
    cited = "so a root of"
    proof = appendix(study).partition(r"\begin{nstarproposition}")[2]
    assert cited in proof and "493.0," in proof and r"\gamma" not in proof
    assert cited not in appendix(study.with_values({"beta": 1}))


def test_no_theorem_is_stated_for_a_criterion_that_is_not_monotone():
    tex = appendix(make_study({"R": 9}, cost="R + sum((n - 3)^2, n, 1, N)"))
    assert r"\begin{nstartheorem}" not in tex and "need not be the global optimum" in tex
    assert "non-decreasing in $N$." not in tex


def test_a_study_without_values_has_a_derivation_and_no_example():
    tex = appendix(quadratic(R=None))
    assert "no value is set for $R$" in tex and r"\begin{nstartheorem}" in tex
    assert "CostRate" not in tex
    with pytest.raises(StudyError, match="R"):
        appendix(quadratic(R=None), cycles=100)


def test_the_notation_leaves_out_what_only_claims_use():
    tex = appendix(make_study({"R": 9, "zeta": None}, {"Z": "exponential(mean=zeta)"}, cost="R + N^2"))
    assert "zeta" not in tex and "CostRate" in tex


def test_each_part_can_be_had_alone():
    claim = '[[claims]]\nid = "wrong one"\nsays = "C(N) = R/N"'
    study = replace(
        quadratic(extra=claim), about="A press. The transcription was made from a converted copy."
    )
    whole, derivation, review = (appendix(study, only=part) for part in (None, "derivation", "review"))
    for mark in ("A press.", "Model and notation", "nstartheorem}", "CostRate"):
        assert mark in whole.replace("newtheorem{nstartheorem}", "") and mark in derivation
    for mark in ("wrong one", "converted copy", "Fails"):
        assert mark in whole and mark in review and mark not in derivation
    assert whole.index("converted copy") > whole.index("Numerical example")
    assert not re.search(r"A press|Model and notation|CostRate|\\(eq)?ref", review)


@pytest.mark.parametrize(
    ("options", "problem"),
    [({"only": "audit"}, "'derivation' or 'review'"), ({"only": "review"}, "no claims")],
)
def test_a_part_that_does_not_exist_is_refused(options, problem):
    with pytest.raises(StudyError, match=problem):
        appendix(quadratic(), **options)


def test_first_terms_are_set_apart_without_indicators():
    tex = appendix(without_claims("babu"))
    assert r"\mathbf{1}" not in tex and "-1 + N" not in tex and "^{1-n}" not in tex
    assert r"& n \geq 2" in tex


def test_the_simulation_is_reported_beside_the_derived_value():
    study = make_study({"R": 9}, {"X": "exponential(mean=1)"}, "sum(X[n], n, 1, N)", "R + N^2")
    found = re.search(r"was \$(.*?)\$, with standard error \$(.*?)\$", appendix(study, cycles=5000, seed=1))
    assert 0 < abs(float(found[1]) - 6) < 4 * float(found[2])


@pytest.mark.parametrize(
    "shape",
    [
        "{0}",
        "({0})/(a + b)",
        "1/({0})",
        "a*({0})/({0} + 1) - b",
        "sqrt({0})",
        "2*a*b*({0})/(a + b + 1)",
        "sum(n*({0})/b, n, 1, 3)",
    ],
)
def test_a_broken_formula_fits_and_keeps_its_value(shape):
    study = make_study({"a": "3/7", "b": "5/4"})
    formula = read_expression(shape.format(" + ".join(f"{k}*a^{k}*b" for k in range(2, 30))), study.scope)
    rows = lines(latex(Relation(formula, "=", 0), study, as_written=True))
    assert len(rows) > 1 and all(width(re.sub(r"&|\\q?quad|\\[bB]igg?[lr]", "", row)) <= LINE for row in rows)
    read = read_latex(r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}", study)
    calculator = Calculator(study, study.values, 20)
    assert calculator.real(canonical(read.sides[0])) == calculator.real(canonical(formula))


@pytest.mark.parametrize("value", ["0.85", "-3", "4500", "1e-30", "1.25e40", "1/3", "0"])
def test_an_exact_value_is_shown_exactly(value):
    study = make_study({"a": ("(-oo, oo)", value)})
    shown = Typesetter(study, "x").value(study.parameters["a"].value)
    plain = re.sub(r" \\times 10\^\{(.*)\}", r"e\1", shown).replace(r"\allowbreak ", "")
    assert Fraction(plain) == Fraction(value)


def test_declared_symbols_in_a_note_become_mathematics_and_nothing_else_does():
    setter = Typesetter(make_study({"a": 1, "c_p": 1, "s": 1}), "x")
    assert setter.words("a unit's c_p, at n = 2") == "a unit's $c_{p}$, at $n = 2$"
    assert setter.words("the n-th a^(n-1), e.g. 30 s") == "the $n$-th $a^{n-1}$, e.g. 30 s"
    assert setter.words("my_file and z_9") == text("my_file and z_9")


@pytest.mark.parametrize(
    "heights", [["1e400", "3e400", "2e400"], ["1e-999", "2e-999", "4e-999"], ["1", "2", "1e9999"]]
)
def test_curves_are_brought_within_the_range_of_pgfplots(heights):
    result = plot("N", "C", {"": [(str(n), height) for n, height in enumerate(heights, 1)]})
    shown = [float(y) for y in re.findall(r",(.*?)\)", result.curves[0][1])]
    power = re.search(r"10\^\{(.*)\}", result.y_label)
    unit = mpmath.mpf(10) ** (int(power[1]) if power else 0)
    inside = [float(mpmath.mpf(h) * unit) for h in heights if mpmath.mpf(h) * unit <= float(result.bounds[1])]
    assert len(inside) >= 2 and shown[: len(inside)] == pytest.approx(inside)
    assert max(shown) < 20 and result.clipped == (len(inside) < 3)


@pytest.mark.slow
def test_the_bytes_do_not_depend_on_the_hash_seed(tmp_path):
    for seed in "12":
        command = [sys.executable, "-c", "from reports.cli import main; main()", "report"]
        command += [str(STUDIES / "geometric.toml"), "-o", str(tmp_path / seed)]
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": seed}, check=True, capture_output=True)
    assert (tmp_path / "1" / "appendix.tex").read_bytes() == (tmp_path / "2" / "appendix.tex").read_bytes()


def test_importing_the_package_loads_neither_sympy_nor_jinja():
    code = "import sys; from reports import report; sys.exit(bool({'sympy', 'jinja2'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_check_writes_nothing_and_tells_stale_files(tmp_path):
    def run(*flags):
        return CliRunner().invoke(app, ["report", "minimal-repair", "-o", str(tmp_path / "out"), *flags])

    assert run("--check").exit_code == 1 and not (tmp_path / "out").exists()
    written = json.loads(run("--json").stdout)["files"]
    assert written == [str(tmp_path / "out" / name) for name in ("appendix.tex", "main.tex")]
    assert run("--check").exit_code == 0
    assert run("--check", "--digits", "5").exit_code == 1
    assert run("--check", "--pdf").exit_code == 1


@pytest.mark.parametrize("name", ["appendix.tex", "main.tex", "main.pdf"])
def test_one_foreign_file_stops_all_writing(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(StudyError, match="--force"):
        report(quadratic(), tmp_path, pdf=True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]
    report(quadratic(), tmp_path, force=True)
    report(quadratic(R=16), tmp_path)
    assert "$N^{*} = 4$" in (tmp_path / "appendix.tex").read_text()


def test_without_tex_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(StudyError, match="texlive-pictures"):
        report(quadratic(), tmp_path, pdf=True)
    assert (tmp_path / "appendix.tex").exists()


def test_one_template_can_be_replaced(tmp_path):
    (tmp_path / "example.tex.j2").write_text("In short, << example.optimum >>.")
    tex = appendix(quadratic(), templates=tmp_path)
    assert "In short, $N^{*} = 3$." in tex and "Model and notation" in tex and "tikzpicture" not in tex


@pytest.mark.parametrize(
    ("source", "problem"),
    [
        ("\n<% if %>", "line 2"),
        ("<< nonesuch >>", "nonesuch"),
        ("<< 1 // 0 >>", "zero"),
        ("<< title.__class__ >>", "unsafe"),
        ('<% include "../other.tex" %>', "no template"),
        ('<% include "model.tex.j2" %>', "recursion"),
    ],
)
def test_a_bad_template_is_named_with_its_fault(tmp_path, source, problem):
    (tmp_path / "model.tex.j2").write_text(source)
    with pytest.raises(StudyError, match=f"model.tex.j2.*{problem}"):
        appendix(quadratic(), templates=tmp_path)


@pytest.mark.parametrize(
    "options",
    [{"prefix": "a}b"}, {"templates": "nowhere"}, {"digits": 0}, {"n": [0]}, {"n": range(1, 10**6)}],
)
def test_bad_options_write_nothing(tmp_path, options):
    with pytest.raises(StudyError):
        report(quadratic(), tmp_path, **options)
    assert not list(tmp_path.iterdir())
