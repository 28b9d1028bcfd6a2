"""The commands and the appendix for any decisions and objective. Expected values are from closed forms."""

import re
from dataclasses import replace
from math import exp, sqrt

import pytest
from support import STUDIES

import verify
from reports.appendix import document
from reports.appendix.typeset.text import number
from verify.numeric.reals import Real

COUNT = 'M = { domain = "[2, 30]", integer = true, about = "jobs before replacement" }'
LEVEL = 'Z = { domain = "(0, top]" }'


@pytest.fixture
def study(tmp_path):
    def write(decisions, length, cost, more=""):
        lines = ["format = 1", 'title = "A test"', "[decisions]", decisions, "[parameters]"]
        lines += [f'{name} = {{ domain = "(0, oo)", value = {x} }}' for name, x in (("R", 25), ("top", 4))]
        lines += ["[variables]", 'X = "exponential(mean=1)"']
        lines += ["[cycle]", f'length = "{length}"', f'cost = "{cost}"', more]
        (path := tmp_path / "study.toml").write_text("\n".join(lines), encoding="utf-8")
        return path

    return write


@pytest.fixture
def counted(study):
    """C(M) = R/M + M, and the availability is 1 - M/40."""

    def write(objective=""):
        more = f'uptime = "M - M^2/40"\n[objective]\n{objective}'
        return study(COUNT, "sum(X[n], n, 1, M)", "R + M^2", more)

    return write


def words(run):
    assert run.code == 0, run.err
    return " ".join(run.out.split())


def appendix(path, **options):
    return " ".join(document.documents(verify.load(path), prefix="p", **options)["appendix.tex"].split())


def test_a_bound_binds(nstar, study):
    path = study(LEVEL, "Z", "R + Z^2")
    found = nstar("solve", path, "--json").json
    assert (float(found["at"]["Z"]), found["N"], found["T"], found["binding"]) == (
        4,
        None,
        None,
        ["Z <= top"],
    )
    assert found["objective"] == {"kind": "cost_rate", "value": "10.25000000"}
    assert "binding: Z <= top" in words(nstar("solve", path))
    assert r"The condition $Z \leq \mathrm{top}$ is binding" in appendix(path)
    assert r"{\boldmath$4$} & {\boldmath$10.250$}" in appendix(path)
    rows = nstar("sweep", path, "--vary", "R=9,25", "--digits", "3", "--csv").out.splitlines()
    assert rows == ["R,Z,cost_rate,certified,binding", "9,3.00,6.00,true,", "25,4.00,10.3,true,Z <= top"]


def test_an_open_end_is_only_approached(nstar, study):
    path = study('Z = { domain = "(0, 2)" }', "Z", "R")
    assert "12.50000000 (its limit) binding: Z < 2 (approached, but not reached)" in words(
        nstar("solve", path)
    )
    tex = appendix(path, cycles=100)
    assert "only approached" in tex and r"\boldmath" not in tex and "is 0.0 standard errors" in tex


def test_within_narrows_the_domain_and_the_certificate(nstar, counted):
    assert nstar("solve", counted(), "--json").json["at"] == {"M": 5}
    out = words(nstar("solve", counted(), "--within", "M=7..9"))
    assert "M* = 7" in out and "binding: M >= 7" in out and "global within M=7..9" in out
    rows = nstar("sweep", counted(), "--vary", "R=25,400", "--within", "M=7..9", "--json").json["rows"]
    assert [row["at"] for row in rows] == [{"M": 7}, {"M": 9}]


def test_a_constraint_binds_or_leaves_nothing(nstar, counted):
    path = counted('subject_to = "availability >= 0.92"')
    assert "M* = 3 cost rate = 11.33333333 binding: availability >= 0.92" in words(nstar("solve", path))
    rows = nstar("table", path, "--at", "M=3,4", "--json").json["rows"]
    assert [(row["at"], row["feasible"]) for row in rows] == [({"M": 3}, True), ({"M": 4}, False)]
    assert r"$4\rlap{\ensuremath{^\dagger}}$" in appendix(path) and "leave the constraints aside" in appendix(
        path
    )
    path = counted('subject_to = "availability >= 0.99"')
    found = nstar("solve", path, "--json")
    assert (found.code, found.json["at"], found.json["cost_rate"]) == (0, None, None)
    assert "No policy meets the constraints." in words(nstar("solve", path))
    assert nstar("sweep", path, "--vary", "R=9", "--csv").out == "R,M,certified,feasible\n9,,true,false\n"
    assert "no policy meets the constraints" in appendix(path) and r"\nstarPM" not in appendix(path)


def test_local_optima_are_told(nstar, study):
    def rate(m):
        return (m - 4) ** 2 * (m - 11) ** 2 + m

    path = study(COUNT, "1", "(M - 4)^2*(M - 11)^2 + M")
    (local,) = nstar("solve", path, "--json").json["local_optima"]
    assert rate(10) > rate(11) < rate(12) and (local["at"], float(local["value"])) == ({"M": 11}, rate(11))
    assert "Local optima besides M cost rate 11 11.0" in words(nstar("solve", path))
    assert "also a local optimum at $M = 11$" in appendix(path)


def test_tables_take_lists_ranges_and_defaults(nstar, study, counted):
    assert [row["at"]["M"] for row in nstar("table", counted(), "--json").json["rows"]] == list(range(2, 22))
    path = study(f"{LEVEL}\n{COUNT}", "Z*M", "R + Z^2")
    out = nstar("table", path, "--at", "Z=1..3:2", "--at", "M=2", "--at", "Z=4", "--digits", "3", "--csv").out
    assert out.splitlines() == ["M,Z,C", "2,1,13.0", "2,3,5.67", "2,4,5.13"]


def test_decisions_without_a_criterion_have_their_slopes(nstar, study):
    path = study('x = { domain = "(0, 1]", count = "2" }', "sum(x[n], n, 1, 2)", "R + sum(n*x[n]^2, n, 1, 2)")
    assert "d/dx[i] C(x) =" in words(nstar("derive", path))
    assert r"\partial_{x_{i}} K(x) = 2 i x_{i}" in appendix(path)
    assert r"\Delta_{M} L(M) = 0" in appendix(study(COUNT, "2", "R/M + M"))


def test_a_vector(nstar):
    path, exact = STUDIES / "sequential.toml", (15 + 3 + 3**2 + 1.5 * 2**2) / 5
    (row,) = nstar("table", path, "--at", "x=3,2", "--json").json["rows"]
    assert row["at"] == {"N": 2, "x": ["3", "2"]} and float(row["C"]) == pytest.approx(exact)
    drawn = nstar("simulate", path, "--at", "x=3,2", "--cycles", "4000", "--json").json
    assert drawn["at"] == row["at"] and abs(float(drawn["cost_rate"]) - exact) < 4 * float(
        drawn["standard_error"]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["table"], "--at Z="),
        (["table", "--at", "Z"], "expected a name"),
        (["table", "--at", "Z=5"], "(0, top]"),
        (["table", "--at", "Z=1", "--at", "Y=1"], "no Y"),
        (["simulate", "--at", "Z=1,2"], "one value of Z"),
        (["solve", "--within", "Z=5..6"], "no value of Z"),
        (["solve", "--within", "Z=1..2", "--within", "Z=1..3"], "twice"),
        (["solve", "--time-limit", "0"], "positive"),
        (["derive", "--time-limit", "-1"], "positive"),
    ],
)
def test_bad_values_of_decisions(nstar, study, arguments, message):
    result = nstar(arguments[0], study(LEVEL, "Z", "R + Z^2"), *arguments[1:])
    assert (result.code, result.out) == (2, "") and message in result.err


def test_each_decision_has_its_criterion(nstar, study):
    path = study(f"{LEVEL}\n{COUNT}", "Z*M", "R + M*Z^2 + M^2")
    found = nstar("derive", path, "--json").json["decisions"]
    claims = {"M": "C(Z, M+1) - C(Z, M)", "Z": "1 - (R + M^2)/(M*Z^2)"}
    assert [found[name]["monotone"]["verdict"] for name in "ZM"] == ["holds", "holds"]
    text = "".join(
        f'\n[[claims]]\nid = "{x}"\nsays = "{c} = {found[x]["difference"]}"' for x, c in claims.items()
    )
    out, tex = words(nstar("derive", path, "--verbose")), appendix(path)
    assert "B_Z never decreases: holds" in out and "B_M(Z, M+1) - B_M(Z, M) =" in out
    assert tex.count(r"\begin{nstartheorem}") == 2 and "$M$, the number of jobs before replacement," in tex
    labels = re.findall(r"\\label\{(.*?)\}", tex)
    assert len(set(labels)) == len(labels) and set(re.findall(r"ref\{(.*?)\}", tex)) <= set(labels)
    assert not re.search(r"\b[NT]\b", tex)
    path.write_text(path.read_text() + text)
    assert nstar("audit", path, "--json").json["counts"]["holds"] == 2


def test_availability(nstar, study):
    # The down time is 1 + Z^2/9, so the availability is greatest at Z = 3, where it is 3/5.
    path = study(LEVEL, "Z + 1 + Z^2/9", "R", 'uptime = "Z"\n[objective]\nkind = "availability"')
    found = nstar("solve", path, "--digits", "4", "--json").json
    assert (found["at"], found["objective"]["value"], found["cost_rate"]) == (
        {"Z": "3.000"},
        "0.6000",
        "5.000",
    )
    assert nstar("derive", path, "--json").json["cost"] == "R"
    assert nstar("table", path, "--at", "Z=3", "--digits", "2", "--csv").out.startswith(
        "Z,C,availability,B\n3,5.0,0.60"
    )
    tex = appendix(path, digits=4)
    assert r"\gdef\nstarPAvailability{\ensuremath{0.6000}}" in tex and "is greatest at" in tex


def test_a_discounted_cost_is_simulated_as_such(nstar, study):
    path = study(LEVEL, "Z + X", "R", '[objective]\nkind = "discounted_cost"\ndiscount = "0.25"')
    factor = exp(-0.25 * 2) / 1.25
    found = nstar("simulate", path, "--at", "Z=2", "--cycles", "4000", "--json").json
    objective, exact = found["objective"], 25 * factor / (1 - factor)
    assert float(found["derived"]) == pytest.approx(25 / 3) and float(objective["derived"]) == pytest.approx(
        exact
    )
    assert abs(float(objective["value"]) - exact) < 4 * float(objective["standard_error"])


def test_an_unfinished_search_is_nowhere_an_optimum(nstar, counted, monkeypatch):
    found = verify.solve(verify.load(counted()))
    unfinished = replace(found, certified=False, searched="M = 2..5", at_edge=True, cost_rate=None)
    for place in ("verify.solve", "reports.appendix.work.solve", "verify.tables.checked"):
        monkeypatch.setattr(place, lambda *_, **__: unfinished)
    out, tex = words(nstar("solve", counted())), appendix(counted())
    assert "no optimum is known" in out and "M*" not in out
    assert "no optimum is known" in tex and not re.search(
        r"nstarP(M|CostRate)|boldmath\$5|circle|\^\{\*\} = 5", tex
    )
    assert (
        nstar("sweep", counted(), "--vary", "R=25", "--csv").out == "R,M,certified,at_edge\n25,,false,true\n"
    )


def test_a_number_without_digits_is_nowhere_a_number(nstar, counted, monkeypatch):
    found, blank = verify.solve(verify.load(counted())), Real("0±1e-30", 0)
    vague = replace(found, objective=replace(found.objective, value=blank), cost_rate=blank)
    for place in ("verify.solve", "reports.appendix.work.solve", "verify.tables.checked"):
        monkeypatch.setattr(place, lambda *_, **__: vague)
    record = nstar("solve", counted(), "--json").json
    assert (record["cost_rate"], record["objective"]["value"]) == (None, None)
    assert "cost rate = 0±1e-30" in words(nstar("solve", counted()))
    assert nstar("sweep", counted(), "--vary", "R=25", "--csv").out.endswith("\n25,5,,true\n")
    assert "CostRate" not in appendix(counted()) and number(blank) == r"0 \pm 10^{-30}"


@pytest.mark.parametrize("arguments", [["table"], ["sweep", "--vary", "R=1..99"]])
def test_rows_that_the_time_limit_cuts_off_are_said_to_be_missing(nstar, counted, arguments):
    result = nstar(arguments[0], counted(), *arguments[1:], "--time-limit", "1e-6", "--json")
    assert (result.code, result.json["complete"]) == (0, False) and "time limit" in result.err


def test_progress_shows_only_on_a_terminal(nstar, counted, monkeypatch):
    arguments = "sweep", counted(), "--vary", "R=9,16", "--csv"
    quiet = nstar(*arguments)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    shown = nstar(*arguments)
    assert (quiet.err, quiet.out) == ("", shown.out) and "Sweeping: " in shown.err
    assert [row.split(",")[1] for row in shown.out.split()[1:]] == [str(round(sqrt(r))) for r in (9, 16)]
