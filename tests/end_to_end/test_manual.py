"""Every example in the manual runs, and the page of findings is the tool's."""

import ast
import doctest
import re
import runpy
import shlex
import subprocess
import tomllib
from pathlib import Path

import pytest
from support.shared_results import audit_of

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FRAGMENTS = {"toml": tomllib.loads, "python": ast.parse}
FAULT = r"fails  |^\d+\. (Error|Gap|Misprint|Remark): "


def blocks(page):
    """The language, the name of the file that it is to be saved as, and the text."""
    return re.findall(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


def run_examples(page, nstar):
    for language, name, text in blocks(page):
        if name:
            Path(name).write_text(text, encoding="utf-8")
        elif language == "console":
            for example in text.split("$ nstar ")[1:]:
                command, _, shown = example.partition("\n")
                result = nstar(*shlex.split(command))
                assert result.code == int(bool(re.search(FAULT, shown, re.M))), result.err
                # The page breaks lines where it likes, and stops where it likes.
                pattern = ".*".join(re.escape("".join(part.split())) for part in shown.split("..."))
                assert re.match(pattern, "".join(result.out.split())), f"{command}\n{result.out}"
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
            assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0
        elif language in FRAGMENTS:
            FRAGMENTS[language](text)
        else:
            assert language in ("sh", "text")  # the commands that install, which .ci/run runs; a diagram


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_give_what_is_shown(page, nstar, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, nstar)


@pytest.mark.tex
@pytest.mark.slow
def test_the_tutorials_manuscript_compiles(nstar, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(ROOT / "docs/tutorial.md", nstar)
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, capture_output=True)
    text = subprocess.run(["pdftotext", "paper.pdf", "-"], check=True, capture_output=True, text=True).stdout
    assert "replaced at failure 5," in text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r'(?:\]\(|src=")([^)#"]*)#?([^)"]*)', page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], name


def test_the_files_that_the_architecture_names_exist():
    paths = re.findall(
        r"`((?:derive|verify|reports)/[\w/.]+)`", (ROOT / "docs/architecture.md").read_text("utf-8")
    )
    assert len(paths) > 20 and [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.slow
def test_the_page_of_findings_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs/findings.py"))
    audits = [audit_of(name) for name in script["PAPERS"]]
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](audits), "run: make findings"
    assert sum(a.counts["undecided"] for a in audits) <= 0.05 * sum(len(a.claims) for a in audits)
