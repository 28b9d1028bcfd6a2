"""What release 0.1 accepted and printed. tests/released holds its study files, optima and JSON keys."""

import inspect
import json
import re
from pathlib import Path

import pytest

import derive
import reports
import verify

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests" / "released"
OPTIMA = json.loads((RELEASED / "optima.json").read_text(encoding="utf-8"))
KEYS = json.loads((RELEASED / "keys.json").read_text(encoding="utf-8"))
NAMES = [
    pytest.param(n, marks=[pytest.mark.slow] * (n in ("bivariate", "ramudu", "ramudu-tn"))) for n in OPTIMA
]


@pytest.mark.parametrize("name", NAMES)
def test_a_released_study_opens_whole_and_has_its_optimum(name, nstar):
    path, then = RELEASED / f"{name}.toml", OPTIMA[name]
    assert len(verify.load(path).claims) == path.read_text(encoding="utf-8").count("\n[[claims]]")
    now = nstar("solve", path, "--digits", then["digits"], "--json").json
    assert now["certified"] >= then["certified"]
    assert all(now[key] == then[key] for key in ("N", "T", "cost_rate", "ties", "digits"))
    for old, new in zip(then.get("by_N", ()), now["by_N"][: len(then.get("by_N", ()))], strict=True):
        assert old.items() <= new.items()


def renamed(text):
    """The study without its claims, with N as the decision `count` and T as `limit_age`."""
    head, _, body = text.split("\n[[claims]]")[0].partition("\n[parameters]")
    body = re.split(r"\n\[(?:definitions|notation)\]", body)[0]
    tables = {
        "N": 'count = { domain = "[1, oo)", integer = true }',
        "T": 'limit_age = { domain = "(0, oo)" }',
    }
    policy = re.search(r'policy = "(.*)"', head)
    decisions = "\n".join(tables[name] for name in policy[1].split(","))
    body = re.sub(r"\bT\b", "limit_age", re.sub(r"\bN\b", "count", body))
    return f"{head.replace(policy[0], '')}\n[decisions]\n{decisions}\n[parameters]{body}"


@pytest.mark.parametrize("name", NAMES)
def test_the_names_of_the_decisions_do_not_matter(name, tmp_path):
    path, then = tmp_path / "study.toml", OPTIMA[name]
    path.write_text(renamed((RELEASED / f"{name}.toml").read_text(encoding="utf-8")), encoding="utf-8")
    now = verify.solve(verify.load(path), digits=then["digits"])
    age = now.at.get("limit_age")
    assert (now.at.get("count"), age and str(age), now.cost_rate.text) == (
        then["N"],
        then["T"],
        then["cost_rate"],
    )
    assert (now.N, now.T) == (None, None)
    assert now.certified == (then["certified"] or name == "bivariate")


def missing(keys, record, path=""):
    if isinstance(keys, list):
        return [key for entry in record for key in missing(keys[0], entry, path)]
    if not isinstance(keys, dict) or record is None:
        return []
    absent = [f"{path}.{key}" for key in keys if key not in record and not path.endswith(".values")]
    return absent + [
        lost for key in keys if key in record for lost in missing(keys[key], record[key], f"{path}.{key}")
    ]


@pytest.mark.parametrize("command", KEYS)
def test_no_json_key_is_lost(command, nstar, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert missing(KEYS[command], nstar(*command.split(), "--json").json) == []


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (verify.solve, "digits"),
        (verify.table, "n t digits"),
        (verify.sweep, "vary digits"),
        (verify.simulate, "n t cycles seed digits progress"),
        (verify.audit, "seconds"),
        (verify.scan, "paper seconds draft"),
        (reports.report, "pdf check force templates prefix simulate seed digits n seconds"),
    ],
)
def test_no_argument_is_lost(function, arguments):
    assert set(arguments.split()) <= set(inspect.signature(function).parameters)


def test_a_program_written_against_the_release():
    study = verify.load(RELEASED / "sutha.toml").with_values({"R": 5000})
    assert isinstance(study, derive.Study)
    solution = verify.solve(study, digits=15)
    assert isinstance(solution, verify.Solution)
    assert (solution.N, solution.T, solution.cost_rate.text) == (5, None, "2.49124898209358")
    assert (solution.certified, solution.ties, solution.searched, solution.by_N) == (True, (), "", ())
    assert float(solution.cost_rate.mpf) == pytest.approx(2.49124898209358) and solution.steps
    trend = verify.monotonicity(study)
    assert (trend.verdict, trend.conditions, trend.witness) == ("holds", (), None) and trend.steps
    derivation = derive.derive_study(study)
    assert isinstance(derivation, derive.Derivation) and derivation.steps
    for forms in (derivation.means, derivation.explicit):
        assert None not in (
            forms.cost,
            forms.length,
            forms.rate,
            forms.difference,
            forms.criterion,
            forms.growth,
        )
    rows = verify.table(study, n=[1, 2], digits=4).rows
    assert [(row.N, row.T, float(row.C)) for row in rows] == [(1, None, 45.83), (2, None, 13.44)] and rows[
        0
    ].B
    swept = verify.sweep(study, {"R": [5000, 8000]})
    assert isinstance(swept, tuple)
    assert [(row.values, row.solution.N) for row in swept] == [
        ({"R": "5000"}, 5),
        ({"R": "8000"}, "infinite"),
    ]
    simulated = verify.simulate(study, n=5, cycles=20_000, seed=3)
    assert abs(simulated.cost_rate - float(simulated.derived)) < 4 * simulated.standard_error
    assert (simulated.cycles, simulated.seed) == (20_000, 3) and isinstance(simulated.notes, tuple)
    with pytest.raises(derive.StudyError):
        study.with_values({"R": -1})
