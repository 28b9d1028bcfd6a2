"""The appendix through pdflatex."""

import json
import re
import subprocess
from dataclasses import replace

import pytest
from support import make_study, study_text
from support.shared_results import audit_of

from derive.errors import StudyError
from derive.loading.studyfile import study_from_text
from reports import report
from reports.appendix.document import documents
from reports.appendix.pdf import compiled
from verify import load
from verify.library import bundled

pytestmark = pytest.mark.tex

SPECIALS = r"% & _ # $ { } \ ~ ^ < > |"
AWKWARD = SPECIALS + r" \input{secret} ^^5c [*] é ő ç ß ą α Ω ά 中文 Жук 🙂 " + "\u202e\x00 " + "W" * 90


def manuscript(appendices, preamble, body=""):
    inputs = "".join(rf"\input{{{name}}}" for name in appendices)
    main = rf"{preamble}\begin{{document}}{body}\appendix{inputs}\end{{document}}"
    return {**{f"{name}.tex": tex for name, tex in appendices.items()}, "main.tex": main}


def clean_text(sources, tmp_path):
    """The words of the PDF, which must have compiled without a fault."""
    pdf, log = compiled(sources)
    assert not re.findall(r"Overfull.*|.*undefined.*|.*multiply.*|Missing character.*|.*too large.*", log)
    (tmp_path / "main.pdf").write_bytes(pdf)
    fonts = subprocess.check_output(["pdffonts", tmp_path / "main.pdf"], text=True)
    assert "Type 3" not in fonts
    return " ".join(subprocess.check_output(["pdftotext", tmp_path / "main.pdf", "-"], text=True).split())


SAMPLE = ["damage-level", "two-out-of-three", "geometric-availability", "sequential"]


@pytest.mark.parametrize(
    "names", [SAMPLE, pytest.param(bundled(), marks=pytest.mark.slow)], ids=["some", "all"]
)
def test_bundled_studies_compile_cleanly_in_one_document(tmp_path, names):
    files = {}
    for name in names:
        audited = audit_of(name) if load(name).claims else None
        files[name] = documents(
            audited.study if audited else load(name), audited=audited, digits=6, seconds=3
        )
    preamble = files["sequential"]["main.tex"].partition(r"\begin{document}")[0]
    for start in range(0, len(files), 26):  # LaTeX has a letter for only so many appendices
        batch = {name: files[name]["appendix.tex"] for name in list(files)[start : start + 26]}
        words = clean_text(manuscript(batch, preamble), tmp_path)
        assert words.count("Model and notation") == len(batch) and "??" not in words
    assert r"\sum_{k=1}^{\nu} X_{k}" in files["damage-level"]["appendix.tex"]
    assert "X_{(2:3)}" in files["two-out-of-three"]["appendix.tex"]


def awkward_text():
    note = json.dumps(AWKWARD, ensure_ascii=False)
    claims = [
        f'id = {note}\nabout = {note}\nsays = "C(N) = R"',
        f'id = "[1]"\nunchecked = {note}',
        f'id = "*"\nlatex = {note}',
    ]
    source = study_text({"R": 9}, cost="R + N^2", extra="".join(f"[[claims]]\n{c}\n" for c in claims))
    source = source.replace('value = "9"', f'value = "9", about = {note}')
    return replace(study_from_text(source), title=AWKWARD, about=AWKWARD * 9, source=AWKWARD, name=AWKWARD)


def awkward_formulas():
    long = " + ".join(f"{k}*a^{k}" for k in range(2, 40))
    sides = [f"1/({long})", f"a^({long})", f"sqrt({long})", "7" * 300, f"indicator({long} > 0)*9"]
    claims = "".join(f'[[claims]]\nid = "{i}"\nsays = "R = {side}"\n' for i, side in enumerate(sides))
    rows = ", ".join(f'{n} = "{n}.{"3" * 60}"' for n in range(1, 50))
    claims += f'[[claims]]\nid = "table"\ntable = "C(N)"\nrows = {{ {rows} }}'
    parameters = {"R": "9e400", "a": "1/3", "a_very_" + "long_" * 30 + "name": "1e400"}
    return make_study(parameters, cost=f"R + {long} + {list(parameters)[2]}*N^2", extra=claims)


def test_awkward_studies_fit_a_narrow_manuscript_that_uses_their_macros(tmp_path):
    same_name = make_study({"R": 49}, cost="R + N^2")
    appendices = {
        "one": documents(awkward_text()),
        "two": documents(awkward_formulas(), digits=120, seconds=5),
        "three": documents(same_name, prefix="other"),
    }
    preamble = r"\documentclass[12pt]{article}\input{one}\input{three}\newtheorem{lemma}{Hilfssatz}"
    body = r"We replace at failure \nstarOtherN."
    sources = manuscript({name: f["appendix.tex"] for name, f in appendices.items()}, preamble, body)
    words = clean_text(sources, tmp_path)
    assert "We replace at failure 7." in words and "Hilfssatz" in words
    assert SPECIALS.replace(" ", "") + r"\input{secret}^^5c[*]" in words.replace(" ", "")
    assert "[U+4E2D]" in words


def test_two_appendices_under_one_prefix_are_stopped_with_the_remedy():
    studies = {f"r{cost}": make_study({"R": cost}, cost="R + N^2") for cost in (9, 49)}
    appendices = {name: documents(study)["appendix.tex"] for name, study in studies.items()}
    with pytest.raises(StudyError, match="--prefix"):
        compiled(manuscript(appendices, r"\documentclass{article}\input{r9}\input{r49}"))


def test_the_pdf_is_made_without_shell_escape_and_is_known_again(tmp_path, monkeypatch):
    (tmp_path / "main.tex.j2").write_text(
        r"\documentclass{article}\begin{document}escape \the\pdfshellescape\end{document}"
    )
    (tmp_path / "latexmkrc").write_text("die;")
    monkeypatch.chdir(tmp_path)
    study, out = make_study({"R": 9}, cost="R + N^2"), tmp_path / "out"
    report(study, out, pdf=True, templates=tmp_path)
    first = (out / "main.pdf").read_bytes()
    assert "escape 0" in subprocess.check_output(["pdftotext", out / "main.pdf", "-"], text=True)
    assert sorted(path.name for path in out.iterdir()) == ["appendix.tex", "main.pdf", "main.tex"]
    assert not report(study, out, pdf=True, check=True, templates=tmp_path).stale
    report(study, out, pdf=True, templates=tmp_path)
    assert (out / "main.pdf").read_bytes() == first


def test_a_compilation_that_never_ends_is_stopped(monkeypatch):
    monkeypatch.setattr("reports.appendix.pdf.SECONDS", 0.5)
    with pytest.raises(StudyError, match="did not finish"):
        compiled({"main.tex": r"\def\again{\again}\again"})
