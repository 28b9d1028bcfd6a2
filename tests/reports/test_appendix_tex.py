"""The appendix through pdflatex."""

import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from support import make_study, study_text
from support.shared_results import audit_of

from derive.errors import StudyError
from derive.loading.studyfile import study_from_text
from reports import report
from reports.appendix.document import documents
from reports.appendix.pdf import compiled
from reports.appendix.typeset.displays import displayed, punctuated
from reports.appendix.work import worked_out
from verify import load
from verify.library import bundled

pytestmark = pytest.mark.tex

RELEASED = Path(__file__).with_name("released_templates")
TEMPLATES = Path(__file__).parents[2] / "reports/appendix/templates"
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


PACKAGES = r"\usepackage{amsmath,amssymb,array,booktabs,longtable,pgfplots}"
CLASSES = {
    "article": r"\documentclass[twocolumn]{article}",
    "narrowest": r"\documentclass[12pt,twocolumn]{article}",
    "IEEEtran": r"\documentclass[journal]{IEEEtran}\let\appendix\appendices",
    "elsarticle": r"\documentclass[3p,twocolumn]{elsarticle}",
}


@pytest.mark.slow
def test_bundled_studies_compile_cleanly_in_each_class(tmp_path):
    files = {}
    for name in bundled():
        audited = audit_of(name) if load(name).claims else None
        files[name] = documents(audited.study if audited else load(name), audited=audited, seconds=3)
    own = files["sequential"]["main.tex"].partition(r"\begin{document}")[0]
    two_columns = [CLASSES[name] + PACKAGES for name in ("article", "IEEEtran", "elsarticle")]
    for start in range(0, len(files), 26):  # LaTeX has a letter for only so many appendices
        batch = {name: files[name]["appendix.tex"] for name in list(files)[start : start + 26]}
        assert not re.search("resizebox|scalebox|begin{longtable", "".join(batch.values()))
        for preamble in (own, *two_columns):
            # Drawing takes most of the time, and a plot's box has the same size in any class.
            sources = batch if preamble is own else {name: without_plots(tex) for name, tex in batch.items()}
            words = clean_text(manuscript(sources, preamble), tmp_path)
            assert words.count("Model and notation") == len(batch) and "??" not in words
            assert "Lemma Appendix" not in words
    assert r"\sum_{k=1}^{\nu} X_{k}" in files["damage-level"]["appendix.tex"]
    assert "X_{(2:3)}" in files["two-out-of-three"]["appendix.tex"]


def without_plots(tex):
    frame = r"\\rule{\\dimexpr\\nstarwidth+4.8em}{14em}"
    return re.sub(r"(?s)\\begin\{tikzpicture\}.*?\\end\{tikzpicture\}", frame, tex)


@pytest.mark.slow
def test_a_long_table_has_every_row_in_two_columns(tmp_path):
    tex = documents(make_study({"R": 9}, cost="R + N^2"), counts=range(1, 1001))["appendix.tex"]
    words = clean_text(manuscript({"long": tex}, CLASSES["IEEEtran"] + PACKAGES), tmp_path).split()
    assert words.count("continued") >= 13
    assert all(f"{n + 9 / n:.4f}" in words for n in range(1, 1001, 14))


def test_a_formula_takes_the_widest_layout_that_fits(tmp_path):
    formula = "x = " + " + ".join(f"a_{{{k}}}" for k in range(10, 22))
    tex = (TEMPLATES / "layout.tex.j2").read_text() + punctuated(displayed(formula, "x") + ".")
    rows = []
    for preamble in (r"\documentclass{article}", CLASSES["article"]):
        clean_text(manuscript({"x": tex}, preamble + r"\usepackage{amsmath}\pagestyle{empty}"), tmp_path)
        boxes = subprocess.check_output(["pdftotext", "-bbox", tmp_path / "main.pdf", "-"], text=True)
        signs = [
            (float(top), float(bottom))
            for top, bottom in re.findall(r'yMin="(.*?)".*yMax="(.*?)">\+<', boxes)
        ]
        assert len(signs) == 11
        rows.append((len({top for top, _ in signs}), {round(bottom - top, 1) for top, bottom in signs}))
    assert [count for count, _ in rows] == [1, 2] and rows[0][1] == rows[1][1]


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["N", "T", "T,N"])
def test_the_released_templates_still_work(tmp_path, policy):
    study = load({"N": "minimal-repair", "T": "age", "T,N": "minimal-repair-age"}[policy])
    work = worked_out(study, digits=10, seconds=5, progress=lambda _: None)
    released = sorted(path for path in RELEASED.glob("*.j2") if path.name != "audit.tex.j2")
    appendices = {}
    for i, chosen in enumerate([released, *([path] for path in released)]):
        (folder := tmp_path / str(i)).mkdir()
        for path in chosen:
            shutil.copy(path, folder)
        tex = documents(study, templates=folder, work=work, prefix=f"p{i}")["appendix.tex"]
        appendices[f"a{i}"] = re.sub(r"(?s)\\begin\{tikzpicture\}.*?\\end\{tikzpicture\}", "", tex)
    words = clean_text(manuscript(appendices, r"\documentclass{article}" + PACKAGES), tmp_path)
    assert words.count("Numerical example") == words.count("the optimal policy is") == len(appendices)


@pytest.mark.parametrize(("name", "study"), [("audit", "geometric"), ("derivation", "age-availability")])
def test_a_released_template_that_cannot_serve_is_refused(tmp_path, name, study):
    shutil.copy(RELEASED / f"{name}.tex.j2", tmp_path)
    with pytest.raises(StudyError, match=rf"(?s){name}.tex.j2.*line.*copy it afresh"):
        report(load(study), tmp_path / "out", templates=tmp_path, only="review" if name == "audit" else None)
    assert not (tmp_path / "out").exists()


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


@pytest.mark.slow
def test_awkward_studies_fit_a_narrow_manuscript_that_uses_their_macros(tmp_path):
    same_name = make_study({"R": 49}, cost="R + N^2")
    appendices = {
        "one": documents(awkward_text()),
        "two": documents(awkward_formulas(), digits=120, seconds=5),
        "three": documents(same_name, prefix="other"),
    }
    preamble = CLASSES["narrowest"] + r"\input{one}\input{three}\newtheorem{lemma}{Hilfssatz}"
    body = r"We replace at failure \nstarOtherN."
    sources = manuscript({name: f["appendix.tex"] for name, f in appendices.items()}, preamble, body)
    words = clean_text(sources, tmp_path)
    assert "We replace at failure 7." in words and "Hilfssatz" in words
    assert SPECIALS.replace(" ", "") + r"\input{secret}^^5c[*]" in words.replace(" ", "")
    assert "[U+4E2D]" in words


def test_the_two_parts_of_a_study_stand_in_one_document(tmp_path):
    study = make_study({"R": None}, cost="R + N^2", extra='[[claims]]\nid = "one"\nsays = "N >= 1"')
    parts = {part: documents(study, only=part)["appendix.tex"] for part in ("derivation", "review")}
    words = clean_text(manuscript(parts, CLASSES["article"] + PACKAGES), tmp_path)
    assert words.index("Model and notation") < words.index("Review")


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
