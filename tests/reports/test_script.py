"""check.py: that it passes, that it can fail, and that a study's text stays text in it."""

import ast
import json
import os
import re
import subprocess
import sys
from itertools import chain

import pytest
from support.scripts import mutants, run, script_of

from derive.loading.studyfile import study_from_text
from verify import load

TITLE = 'x"""\n# coding: rot13\n\'); print("INJECTED") \\ \u202e δ {0}\r\x1b[2J'


def study(parameters, variables, length, cost, head='policy = "T"', title="A model"):
    lines = [
        "format = 1",
        f"title = {json.dumps(title)}",
        f"about = {json.dumps(title)}",
        head,
        "[parameters]",
    ]
    lines += [f'"{name}" = {{ domain = "(0, oo)", value = {value} }}' for name, value in parameters.items()]
    lines += ["[variables]", *(f'{name} = "{law}"' for name, law in variables.items())]
    return "\n".join([*lines, "[cycle]", f'length = "{length}"', f'cost = "{cost}"'])


def script(*arguments, **options):
    return script_of(study_from_text(study(*arguments, **options)))


def test_it_runs_by_itself_and_a_studys_text_stays_text(nstar, tmp_path):
    names = {"lambda": 2, "gamma": 3, "Sum": 5, "print": 7, "value": 1, "K": 2, "import": 4}
    cost = "gamma + Sum*print*T^2 + value*K*T/import + failures(X, T)"
    file = tmp_path / "odd.toml"
    file.write_text(study(names, {"X": "weibull(scale=lambda, shape=2)"}, "T", cost, title=TITLE), "utf-8")
    assert nstar("report", file, "--script", "-o", tmp_path).code == 0
    tree = ast.parse((tmp_path / "check.py").read_bytes())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert {getattr(node, "module", None) or node.names[0].name for node in imports} == {"sympy", "mpmath"}
    narrow = {**os.environ, "PYTHONIOENCODING": "ascii", "PYTHONPATH": ""}
    done = subprocess.run(
        [sys.executable, "check.py"], cwd=tmp_path, env=narrow, capture_output=True, text=True
    )
    first, *rest = done.stdout.splitlines()
    assert done.returncode == 0
    assert 'print("INJECTED")' in first
    assert first.isprintable()
    assert "INJECTED" not in "".join(rest)
    assert rest[-1].startswith("Nothing failed")


def test_it_fails_if_any_formula_or_figure_is_altered():
    text = script({"c": 3, "d": 2}, {}, "N", "c + d*N^2", 'policy = "N"')
    outcome, altered = run(text), list(mutants(text))
    assert outcome.passed
    assert outcome.said("not checked") == ["the rest of the argument that no other policy is better"]
    assert len(altered) > 20
    assert [what for what, tree in altered if run(tree).passed] == []


def test_it_has_only_the_tools_that_it_needs_and_says_what_it_lacks():
    text = study({"c": 3, "d": 2}, {}, "T", "c + d*T^2").replace(", value = 3", "")
    written = script_of(study_from_text(text))
    assert not re.search("def (quadrature|unrolled|table|rises|sums_of_draws)|#:", written)
    assert run(written).said("not checked") == ["any table or optimum, since the appendix has none"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["babu", "age", "block", "general-repair", "geometric-availability", "sequential"]
)
def test_a_bundled_studys_script_recomputes_its_table_and_its_optimum(name):
    outcome = run(script_of(load(name)))
    assert outcome.passed
    counts = re.findall(r"(\d+) of (\d+) figures", "\n".join(outcome.said("numerically")))
    assert len(counts) == 2
    assert all(done == asked for done, asked in counts)
    assert "at some points only" not in "".join(outcome.lines)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("life", "length", "cost"),
    [
        ("lognormal(mu=d, sigma=1/2)", "min(X, T)", "c + 9*indicator(X <= T)"),
        ("uniform(low=0, high=d)", "min(X, T)", "c + 9*indicator(X <= T)"),
        ("exponential(mean=d)", "min(X, T)", "c + 9*indicator(X <= T)"),
        ("general(failure_rate=increasing, example=gamma(shape=3, scale=d))", "T", "c + 9*failures(X, T)"),
        ("general(example=weibull(scale=d, shape=3))", "T", "c + 9*renewals(X, T)"),
    ],
)
def test_other_laws_pass_too(life, length, cost):
    outcome = run(script({"c": 1, "d": 2}, {"X": life}, length, cost))
    assert outcome.passed
    assert any(line.startswith("the table") for line in outcome.said("numerically"))


@pytest.mark.slow
def test_it_fails_if_a_certificate_is_altered():
    text = script_of(load("reddy"))
    altered = chain(mutants(text), mutants(text, inside=True))
    in_proofs = [(what, tree) for what, tree in altered if re.search(r"proof\d\.", what)]
    assert len(in_proofs) > 20
    assert [what for what, tree in in_proofs if run(tree).passed] == []
