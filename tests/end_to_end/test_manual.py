"""Every example in the manual runs, and the page of findings is the tool's."""

import doctest
import re
import runpy
import shlex
import subprocess
from pathlib import Path

import pytest
from support.shared_results import audit_of

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
                assert result.code == int("fails  " in shown), result.err
                # The page breaks lines where it likes, and stops where it likes.
                pattern = ".*".join(re.escape("".join(part.split())) for part in shown.split("..."))
                assert re.match(pattern, "".join(result.out.split())), f"{command}\n{result.out}"
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
            assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0
        else:
            assert language == "sh"  # the commands that install, which .ci/run runs


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_give_what_is_shown(page, nstar, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, nstar)


@pytest.mark.tex
def test_the_tutorials_manuscript_compiles(nstar, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(ROOT / "docs/tutorial.md", nstar)
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, capture_output=True)
    text = subprocess.run(["pdftotext", "paper.pdf", "-"], check=True, capture_output=True, text=True).stdout
    assert "replaced at failure 5," in text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r'(?:\]\(|src=")([^)#"]+)', page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
def test_the_page_of_findings_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs/findings.py"))
    audits = [audit_of(name) for name in script["PAPERS"]]
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](audits), "run: make findings"
    assert sum(a.counts["undecided"] for a in audits) <= 0.05 * sum(len(a.claims) for a in audits)
