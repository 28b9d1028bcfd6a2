"""The commands as a user runs them: output, JSON keys and exit codes."""

import os
import signal
import subprocess
import sys
import time
import tomllib
from fractions import Fraction
from pathlib import Path

import pytest
from support import STUDIES, study_text

from verify import load, sweep

NSTAR = str(Path(sys.executable).with_name("nstar"))
GEOMETRIC = str(STUDIES / "geometric.toml")


def geometric_rate(n, replacement=4000):
    up = sum(100 / Fraction(21, 20) ** k for k in range(n))
    down = sum(5 / Fraction(9, 10) ** k for k in range(n - 1))
    return (20 * down + replacement - 30 * up) / (up + down + 10)


def test_list(nstar):
    names = {study["name"] for study in nstar("list", "--json").json["studies"]}
    assert names >= {"kumar", "babu", "sutha", "reddy", "ramudu", "ramudu-tn", "geometric", "age"}
    assert "Age replacement" in nstar("list").out


def test_list_puts_each_study_under_its_family(nstar):
    groups = [group.splitlines() for group in nstar("list").out.split("\n\n")[1:]]
    shown = {row.split()[0]: heading for heading, *rows in groups for row in rows}
    assert shown == {s["name"]: s["family"] or "Other" for s in nstar("list", "--json").json["studies"]}


def test_version(nstar):
    stated = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["version"]
    assert nstar("--version") == nstar("--version", "list") and nstar("--version").out == f"nstar {stated}\n"


@pytest.mark.parametrize(("setting", "coloured"), [("", True), ("1", False)])
def test_no_color(nstar, monkeypatch, setting, coloured):
    monkeypatch.setenv("NO_COLOR", setting)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert ("\x1b[" in nstar("solve", "minimal-repair").out) == coloured


def test_new_never_overwrites_unasked(nstar, tmp_path):
    path = tmp_path / "mine.toml"
    assert nstar("new", path, "--from", "age").code == 0
    assert load(path).policy == "T"
    refused = nstar("new", path)
    assert (refused.code, load(path).policy) == (2, "T") and "--force" in refused.err
    assert nstar("new", path, "--force").code == 0 and load(path).policy == "N"


def test_derived_formulas_read_back_as_claims(nstar, tmp_path):
    result = nstar("derive", "babu", "--json").json
    assert (result["monotone"]["verdict"], result["monotone"]["conditions"]) == ("holds", [])
    text = (Path(__file__).parents[2] / "verify/papers/babu.toml").read_text(encoding="utf-8")
    claims = {
        "cost": "cost(N)",
        "length": "length(N)",
        "C": "cost(N)/length(N)",
        "difference": "C(N+1) - C(N)",
        "B": "B(N)",
        "B_difference": "B(N+1) - B(N)",
    }
    text = text[: text.index("\n[", text.index("[cycle]"))]
    text += "".join(
        f'\n[[claims]]\nid = "{key}"\nsays = "{name} = {result[key]}"' for key, name in claims.items()
    )
    (tmp_path / "again.toml").write_text(text, encoding="utf-8")
    assert nstar("audit", tmp_path / "again.toml", "--json").json["counts"]["holds"] == len(claims)


def test_derive_shows_the_means_first_and_a_condition(nstar):
    out = nstar("derive", "geometric", "--verbose").out
    assert out.index("holds") < out.index("In terms of the means") < out.index("With the laws put in")
    assert nstar("derive", "age", "--json").json["monotone"]["conditions"] == ["beta >= 1", "c_f >= c_p"]


def test_solve(nstar):
    result = nstar("solve", GEOMETRIC, "--set", "R=2500", "--digits", "40", "--json").json
    best = min(range(1, 60), key=lambda n: geometric_rate(n, 2500))
    assert (result["N"], result["T"], result["ties"], result["certified"]) == (best, None, [], True)
    assert abs(Fraction(result["cost_rate"]) - geometric_rate(best, 2500)) <= Fraction(1, 2 * 10**38)


def test_solve_says_why_there_is_no_finite_optimum(nstar):
    out = " ".join(nstar("solve", "sutha", "--set", "R=8000").out.split())
    assert "no finite optimum" in out and "0.899408" in out and "(R + r*tau)) > 1" in out


def test_table(nstar):
    rows = nstar("table", GEOMETRIC, "--n", "1..3,7", "--digits", "25", "--json").json["rows"]
    assert [row["N"] for row in rows] == [1, 2, 3, 7] and set(rows[0]) == {"N", "T", "C", "B"}
    assert all(abs(Fraction(row["C"]) - geometric_rate(row["N"])) < 1e-23 for row in rows)
    assert nstar("table", GEOMETRIC, "--n", "1", "--digits", "3", "--csv").out.startswith("N,C,B\n1,9.09,")


def test_a_bivariate_table_ends_in_its_limit(nstar):
    rows = nstar(
        "table", STUDIES / "bivariate.toml", "--n", "1", "--t", "50,oo", "--digits", "6", "--json"
    ).json["rows"]
    # 3000/E min(X, T) - 30, where E min(X, T) = 50*sqrt(pi)*erf(T/100).
    assert [(row["T"], row["C"]) for row in rows] == [("50", "35.0363"), ("infinite", "3.85138")]


def test_sweep(nstar):
    rows = nstar("sweep", GEOMETRIC, "--vary", "R=1000..9000:3", "--vary", "tau=10", "--json").json["rows"]
    assert [(row["R"], row["tau"]) for row in rows] == [("1000", "10"), ("5000", "10"), ("9000", "10")]
    for row in rows:
        assert row["N"] == min(range(1, 60), key=lambda n: geometric_rate(n, int(row["R"])))
    assert nstar("sweep", "sutha", "--vary", "R=8000", "--csv", "--digits", "2").out.splitlines() == [
        "R,N,cost_rate,certified",
        "8000,infinite,15,true",
    ]


def test_simulate(nstar):
    arguments = "simulate", GEOMETRIC, "--n", "6", "--cycles", "20000", "--seed", "3", "--json"
    result = nstar(*arguments).json
    assert float(result["derived"]) == pytest.approx(geometric_rate(6))
    assert abs(float(result["cost_rate"]) - geometric_rate(6)) < 4 * float(result["standard_error"])
    assert nstar(*arguments).json == result


def test_audit_gives_the_verdict_written_beside_each_claim(nstar):
    written = [
        line.split("# ")[1].split(":")[0]
        for line in Path(GEOMETRIC).read_text().splitlines()
        if "]] #" in line
    ]
    result = nstar("audit", GEOMETRIC, "--json")
    assert (result.code, [claim["verdict"] for claim in result.json["claims"]]) == (1, written)
    table = result.json["claims"][-1]
    assert {"id", "verdict", "witness", "steps", "rows", "diagnosis", "changes_decision"} <= set(table)
    assert [(row["N"], row["status"]) for row in table["rows"]] == [(1, "exact"), (2, "exact"), (3, "wrong")]


def with_claim(tmp_path, claim, **keys):
    path = tmp_path / "study.toml"
    path.write_text(study_text(extra=f"[[claims]]\n{claim}", **keys), encoding="utf-8")
    return path


def test_audit_opens_with_the_conclusion_and_the_counts_of_each_study(nstar, tmp_path):
    unreadable = with_claim(tmp_path, "id = 'x'\nlatex = 'N = (N'")
    result = nstar("audit", "geometric", unreadable)
    assert result.out.splitlines()[:3] == [
        "geometric: The stated optimum, N = 11, stands.",
        "  4 claims: 4 hold, 0 fail, 0 undecided",
        "study: 1 claim: 0 hold, 0 fail, 1 undecided",
    ]
    assert result.code == 3 and "cannot read" in result.out
    assert nstar("audit", "geometric").code == 0


SLOW = "id = 'slow'\nsays = 'sum(sum(1/(n*k + N), k, 1, 1000000), n, 1, 1000000) = 1'"


def test_running_out_of_time_is_undecided(nstar, tmp_path):
    result = nstar("audit", with_claim(tmp_path, SLOW), "--time-limit", "0.3", "--json")
    assert (result.code, result.json["claims"][0]["reason"]) == (3, "time limit of 0.3 s")


def test_a_users_text_stays_text_in_the_terminal(nstar, tmp_path):
    out = nstar("audit", with_claim(tmp_path, 'id = "[red]x\\u001B[2J"\nsays = "N = 2*N"'))
    assert "\x1b" not in out.out + out.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "kumr"], "Did you mean 'kumar'?"),
        (["solve", "missing.toml"], "missing.toml"),
        (["solve", "sutha", "--set", "R"], "expected a name, '=' and a value"),
        (["solve", "sutha", "--set", "etta=2"], "Did you mean 'eta'?"),
        (["solve", "sutha", "--set", "alpha=1"], "outside its domain"),
        (["solve", "sutha", "--set", "R=9^9^9^9"], "usable size"),
        (["solve", "sutha", "--digits", "0"], "at least 1"),
        (["solve", "sutha", "--digits", "999999999"], "limit"),
        (["table", "sutha", "--n", "5..1"], "rising range"),
        (["table", "sutha", "--n", "0..3"], "from 1"),
        (["table", "sutha", "--n", "1..99999999999"], "limit"),
        (["table", "sutha", "--n", "99999999999"], "limit"),
        (["table", "sutha", "--t", "3"], "no T"),
        (["table", "age"], "--t"),
        (["table", "age", "--t", "0"], "positive"),
        (["sweep", "sutha", "--vary", "R=1..2.5"], "number of points"),
        (["sweep", "sutha", "--vary", "R=-1..1:3"], "outside its domain"),
        (["simulate", "sutha"], "--n"),
        (["audit", "geometric", "--time-limit", "0"], "positive"),
        (["new", "x.toml", "--from", "kumr"], "Did you mean 'kumar'?"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(nstar, arguments, message):
    result = nstar(*arguments)
    assert (result.code, result.out) == (2, "") and message in result.err


def test_help_and_solve_load_only_what_they_need():
    def loaded(*arguments):
        run = subprocess.run(
            [NSTAR, *arguments],
            env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"},
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0
        return {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}

    assert "sympy" not in loaded("--help")
    assert loaded("solve", "babu") & {"sympy", "numpy", "jinja2", "verify.latex"} == {"sympy"}


def test_the_command_works_beside_a_users_own_modules(tmp_path):
    (tmp_path / "reports").mkdir()
    for name in ("derive.py", "verify.py", "reports/__init__.py"):
        (tmp_path / name).write_text("raise SystemExit('shadowed')")
    assert subprocess.run([NSTAR, "audit", "geometric"], cwd=tmp_path, capture_output=True).returncode == 0


def test_ctrl_c_stops_the_workers_too(tmp_path):
    command = [NSTAR, "audit", with_claim(tmp_path, SLOW)]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.PIPE, text=True) as process:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        while children.exists() and not children.read_text():
            assert process.poll() is None
            time.sleep(0.05)
        time.sleep(0.2 if children.exists() else 5)
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.communicate()[1] and process.returncode == 130
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


@pytest.mark.parametrize(
    "cost",
    [
        "1 + (a + N + a^2 + N^3)^1000",
        "1 + 9^9^4*N",
        "exp(-" * 28 + "N" + ")" * 28,
        "sum(sum(sum(1/(i + j*k + N), i, 1, 1000), j, 1, 1000), k, 1, 1000)",
        " + ".join(f"1/(N + {i})" for i in range(1, 1500)),
        "oo",
    ],
    ids=range(6),
)
def test_a_model_too_large_to_work_out_is_refused(nstar, tmp_path, cost):
    (tmp_path / "big.toml").write_text(study_text({"a": 1}, cost=cost), encoding="utf-8")
    result = nstar("derive", tmp_path / "big.toml")
    assert result.code == 2 and "cycle.cost" in result.err


def test_a_claim_may_have_a_very_long_number(nstar, tmp_path):
    assert nstar("audit", with_claim(tmp_path, "id = 'x'\nsays = 'N = 9^9^4*N'"), "--json").code == 1


def test_a_closed_pipe_is_no_failed_claim():
    command = [NSTAR, "table", "geometric", "--n", "1..20000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_string_is_one_value_in_the_api():
    assert [row.values for row in sweep(load("geometric"), {"R": "4500"})] == [{"R": "4500"}]
