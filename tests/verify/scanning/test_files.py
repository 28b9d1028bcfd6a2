"""Whole manuscripts: their layout, their included files, their encodings, and broken ones."""

import json
import shutil
import tomllib
from fractions import Fraction
from pathlib import Path
from random import Random

import pytest
from typer.testing import CliRunner

import verify
from derive.errors import StudyError, TooLarge
from derive.loading.studyfile import study_from_text
from reports.cli import app
from verify.scanning.judging import judge

MANUSCRIPTS = Path(__file__).parents[2] / "manuscripts"
ASSUMPTIONS = """
X = "geometric(general(mean=lambda), ratio=a)"
Y = "geometric(general(mean=mu), ratio=b)"
[cycle]
length = "sum(X[n], n, 1, N) + sum(Y[n], n, 1, N-1)"
cost = "c*sum(Y[n], n, 1, N-1) + R - r*sum(X[n], n, 1, N)"
"""


@pytest.fixture(scope="module")
def pump():
    return verify.scan(MANUSCRIPTS / "pump.tex", draft=True)


@pytest.fixture
def scanned(tmp_path):
    def run(content, name="paper.tex", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return verify.scan(tmp_path / name, **options)

    return run


def summary(result):
    return [(claim.id, claim.file, claim.line, claim.verdict) for claim in result.claims]


def test_tex(pump):
    part = "sections/optimum.tex"
    assert summary(pump) == [
        ("eq:rate", "", 17, "holds"),
        ("eq:short", part, 4, "holds"),
        ("eq:gain", part, 10, "holds"),
        ("eq:slip", part, 12, "fails"),
        (f"{part}, line 16", part, 16, "undecided"),
        ("(M2)", part, 21, "undecided"),
        ("table of C(N)", "", 28, "fails"),
    ]
    assert (pump.equalities, pump.read) == (10, 10)
    slip = pump.claims[3]
    assert float(slip.witness.left) == pytest.approx(40 / 1.1 + 5)
    assert float(slip.witness.right) == pytest.approx(40 / 1.1 + 5 / 0.9)
    assert "mu/b^(N-1)" in str(slip.diagnosis.correction)


def test_markdown_on_the_command_line(tmp_path):
    draft = tmp_path / "valve.toml"
    command = ["scan", str(MANUSCRIPTS / "valve.md"), "--draft", str(draft)]
    outcome = CliRunner().invoke(app, [*command, "--json"])
    record = json.loads(outcome.stdout)
    assert outcome.exit_code == 1
    assert [(claim["id"], claim["line"], claim["verdict"]) for claim in record["claims"]] == [
        ("(2)", 11, "holds"),
        ("(3)", 17, "fails"),
        ("(4)", 21, "undecided"),
        ("(5)", 23, "holds"),
        ("(6)", 25, "undecided"),
    ]
    assert [entry["id"] for entry in record["definitions"]] == ["(1)"]
    equalities = record["equalities"]
    assert (equalities["found"], equalities["read"], equalities["unread"][0]["line"]) == (6, 5, 25)
    study = tomllib.loads(draft.read_text(encoding="utf-8"))
    assert {name: p.get("value") for name, p in study["parameters"].items()} == {
        "K": 200,
        "w": 4,
        "lambda": 30,
        "W": None,
        "q": None,
    }
    assert study["claims"][-1]["rows"] == {"1": "7.20", "2": "4.30", "3": "3.51"}

    draft.write_text("mine")
    assert "already exists" in str(CliRunner().invoke(app, command).exception)
    assert draft.read_text() == "mine"
    # Where the lines break depends on the length of the path.
    words = " ".join(CliRunner().invoke(app, [*command, "--force"]).stdout.split())
    assert "2 hold, 1 fails, 2 undecided" in words
    assert "valve.md:17: fails (3)" in words
    assert draft.read_text(encoding="utf-8").startswith("# Drafted")


def test_a_draft_is_refused_until_it_is_filled_in(pump):
    with pytest.raises(StudyError, match="cycle"):
        study_from_text(pump.draft)
    study = study_from_text(pump.draft.replace("\n[variables]", f"\n[variables]{ASSUMPTIONS}"))
    assert (str(study.parameters["b"].domain), study.parameters["b"].value) == ("(0, 1]", Fraction(9, 10))
    found = {claim.id: claim for claim in verify.audit(study).claims}
    assert [found[label].verdict for label in ("eq:means", "eq:rate", "eq:short", "eq:slip")] == [
        *["holds"] * 3,
        "fails",
    ]
    assert found["(M2)"].unchecked
    assert [row.status for row in found["table of C(N)"].rows] == ["exact", "exact", "exact", "wrong"]


def test_a_draft_defines_the_means_that_a_cost_rate_is_written_in(scanned):
    text = r"""Let $E(X_n) = \lambda_n$ and $E(Y_1) = \mu$. \[ L = \sum_{n=1}^N X_n + \sum_{n=1}^N Y_n \]
    \[ C(N) = \frac{R}{\sum_{n=1}^N \lambda_n + \sum_{n=1}^N \mu_n} \]"""
    study = tomllib.loads(scanned(text, draft=True).draft)
    assert study["definitions"].items() >= {"lambda(n)": "E(X[n])", "mu(n)": "E(Y[n])"}.items()
    assert "unchecked" not in study["claims"][-1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(scanned, encoding):
    text = "Poincaré’s sum:\r\n\\[ a ×\xa0(b – c) = ab – ac \\]\r\n"
    assert summary(scanned(text.encode(encoding))) == [("line 2", "", 2, "holds")]


def test_an_undecodable_letter_is_not_guessed(scanned):
    result = scanned("Формула \\[ ж + б = б + ю \\]".encode("cp1251"))
    assert (result.read, result.counts["undecided"]) == (0, 1)
    assert "UTF-8" in result.unread[0].reason


def test_included_files_stay_within_the_folder(tmp_path):
    folder = tmp_path / "paper"
    folder.mkdir()
    (tmp_path / "outside.tex").write_text(r"\[ x + x = 2x \]")
    (folder / "link.tex").symlink_to(tmp_path / "outside.tex")
    (folder / "loop.tex").write_text(r"\input{main}")
    names = ["../outside", tmp_path / "outside", "link", "loop", "absent"]
    (folder / "main.tex").write_text("\n".join(rf"\input{{{name}}}" for name in names))
    result = verify.scan(folder / "main.tex")
    assert not result.equalities
    reasons = [omission.reason.split(": ")[-1].split(".")[0] for omission in result.skipped]
    assert reasons == [
        *["it lies outside the paper's folder"] * 3,
        "it includes itself",
        "there is no such file",
    ]


@pytest.mark.parametrize(
    "text",
    [
        r"\[ (a + b)^2 = a^2 + b^2 \\ 2ab \]",
        r"\[ (a + b)^2 = a^2 + b^2 \quad 2ab \]",
        r"\[ (a + b)^2 = a^2 + b^2 \text{ plus a term } + 2ab \]",
        r"\[ (a + b)^2 = a^2 + b^2 \] Page 7 \[ + 2ab \]",
        r"\[ K = 1000 a + b = b + 1,000 a \]",
        "\\[ (a + b)^2 = a^2 + b^2\n\nand so on",
    ],
)
def test_a_side_is_never_cut_short(scanned, text):
    (claim,) = scanned(text).claims
    assert claim.verdict != "fails"


@pytest.mark.parametrize(
    "text",
    [
        "".join(
            rf"\def\{a}{{\{b}\{b}\{b}\{b}}}"
            for a, b in zip("ABCDEFGHIJKLMNO", "BCDEFGHIJKLMNOP", strict=True)
        )
        + r"\A",
        r"\newcommand{\f}[1]{#1#1}" + r"\f{" * 50 + "x" + "}" * 50,
        r"\newcommand{\f}[1]{#1}" + r"\f{" * 5000,
        "$x$ " * 70_000,
    ],
    ids=["commands", "arguments", "braces", "formulas"],
)
def test_limits(scanned, text):
    with pytest.raises(TooLarge):
        scanned(text)


def test_a_very_long_sum_is_no_crash(scanned):
    terms = "+".join(f"a^{{{power}}}" for power in range(1500))
    assert scanned(rf"\[ a {terms} + a = a + a {terms} + a - a \]").counts["fails"] == 0


def test_an_empty_file_is_refused(scanned):
    with pytest.raises(StudyError, match="empty"):
        scanned("% to be written\n")


def test_running_out_of_time_is_undecided(scanned, monkeypatch):
    def endless(_):
        while True:
            pass

    monkeypatch.setattr(judge.Inquiry, "agreement", endless)
    (claim,) = scanned(r"\[ x + x = 3x \]", seconds=0.2).claims
    assert (claim.verdict, claim.reason) == ("undecided", "time limit of 0.2 s")


def mangled(text, random):
    junk = [
        *"{}()[]$&=^_,%\\0N\n",
        "\\\\",
        "$$",
        r"\frac",
        r"\sum",
        r"\tag{",
        r"\text{",
        r"\def",
        "9^{9^9}",
        "/0",
    ]
    for _ in range(random.randint(1, 12)):
        at, other = random.randrange(len(text)), random.randrange(len(text))
        piece = random.choice(["", random.choice(junk), text[other : other + random.randint(1, 40)]])
        text = text[:at] + piece + text[at + random.choice([0, 1, 5]) :]
    return text


def test_mangled_manuscripts_are_scanned_or_refused(tmp_path):
    shutil.copytree(MANUSCRIPTS, tmp_path, dirs_exist_ok=True)
    random, read = Random(5), 0
    for name in ["pump.tex", "valve.md", "sections/optimum.tex"] * 4:
        (tmp_path / name).write_text(mangled((MANUSCRIPTS / name).read_text("utf-8"), random), "utf-8")
        try:
            result = verify.scan(tmp_path / name, seconds=5, draft=True)
        except StudyError:
            continue
        assert tomllib.loads(result.draft)["format"] == 1
        read += result.read
    assert read > 20
