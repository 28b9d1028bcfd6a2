"""A scan at the terminal and as a page."""

import html
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest
from typer.testing import CliRunner

import verify
from derive.loading.studyfile import study_from_text
from reports.cli import app
from reports.html.page import page_of

MANUSCRIPTS = Path(__file__).parents[1] / "manuscripts"
HOSTILE = r"""\section{<img src=x onerror=alert(1)> $a$}
Words <script>alert(1)</script> \& more, \href{https://example.org}{a link}.
\begin{equation}\label{"><b id=bold>}
  (a + b)^2 = a^2 + b^2 \quad \text{</math><script>alert(2)</script>}
\end{equation}
\[ \href{javascript:alert(3)}{x} + \style{color:red}{y} + \unknown = \frac{ \]
"""


def scan(*arguments):
    return CliRunner().invoke(app, ["scan", *map(str, arguments)], env={"COLUMNS": "400"})


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.attributes, self.text = set(), [], ""
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "<i>.tex"
    path.write_text(HOSTILE)
    return page_of(verify.scan(path))


def test_the_manuscript_stays_text(hostile):
    page = Tags(hostile)
    assert page.tags.isdisjoint({"script", "img", "b", "i", "link", "iframe"})
    assert {value for name, value in page.attributes if name in ("href", "src", "style")} == {"#claim-1"}
    for words in (
        "<script>alert(1)</script> & more, a link.",
        "<img src=x",
        "</math><script>",
        '"><b id=bold>',
    ):
        assert words in page.text.replace("\xa0", " ")


def test_the_witness_stands_beside_its_formula(hostile):
    display = next(part for part in hostile.split('<div class="display">') if 'id="claim-1"' in part)
    assert re.search(r'<tr class="(fails|suspect)">.*<msup>', display)
    values = dict(re.findall(r"\b([ab])=([0-9.]+)", display))
    left, right = re.search(r"left side is ([0-9.]+), the right side ([0-9.]+)", display).groups()
    a, b = float(values["a"]), float(values["b"])
    assert (float(left), float(right)) == pytest.approx(((a + b) ** 2, a**2 + b**2), rel=1e-4)


def test_the_terminal_leads_with_the_slip_and_the_page_is_kept_apart(tmp_path):
    paper, part, page = tmp_path / "paper.tex", tmp_path / "part.tex", tmp_path / "scan.html"
    paper.write_text(r"\[ x + x = 2x \] \[ y = (1 \] \input{part}")
    part.write_text("\nAdding,\n\\[ \\frac{1}{2} + \\frac{1}{3} = \\frac{2}{5} \\]")
    outcome = scan(paper, "--html", page)
    lines = [line.strip() for line in outcome.stdout.splitlines() if line]
    assert (outcome.exit_code, lines[2]) == (1, f"{part}:3: fails")
    assert "holds     1  proved" in lines
    assert f"{paper}:1: this bracket is never closed" in " ".join(lines)

    assert json.loads(scan(paper, "--html", page, "--json").stdout)["files"] == [str(page)]
    page.write_text("mine")
    assert "already exists" in str(scan(paper, "--html", page).exception)
    assert "overwrite the manuscript" in str(scan(paper, "--html", part, "--force").exception)
    assert "overwrite the draft" in str(scan(paper, "--html", page, "--draft", page, "--force").exception)
    assert (page.read_text(), part.read_text()[:7]) == ("mine", "\nAdding")


@pytest.mark.slow
def test_a_draft_holds_the_cost_rate_against_the_model():
    draft = verify.scan(MANUSCRIPTS / "bearing.tex", draft=True).draft
    draft = draft.replace('# X = ""', 'X = "exponential(mean=2)"')
    study = study_from_text(re.sub(r"^# (?=\[cycle|length|cost)|^unchecked.*", "", draft, flags=re.MULTILINE))
    verdicts = {claim.id: claim.verdict for claim in verify.audit(study, seconds=120).claims}
    assert verdicts == {"rate": "holds", "parts": "holds", "cost": "fails"}


MEASURE = """<script>
const box = selector => document.querySelector(selector).getBoundingClientRect();
const [top_, bottom] = [...document.querySelector("tr mfrac").children].map(e => e.getBoundingClientRect());
const found = {
  stacked: top_.bottom <= bottom.top,
  beside: box("aside > .fails").left >= box(".formula:has(tr.fails)").right,
  level: Math.abs(box("aside:has(.fails)").top - box(".formula:has(tr.fails)").top) < 2,
  fits: document.documentElement.scrollWidth <= innerWidth,
  fetched: performance.getEntriesByType("resource").length,
};
document.querySelector("#only").click();
found.displays = [...document.querySelectorAll(".formula tr")].filter(e => e.offsetParent).length;
document.title = JSON.stringify(found);
</script></body>"""


@pytest.mark.slow
def test_the_page_in_a_browser(tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert browser, "this test needs Chromium on the PATH"
    page = page_of(verify.scan(MANUSCRIPTS / "pump.tex"))
    # The page's own policy allows no script, so the copy that measures itself goes without it.
    measured = re.sub("<meta http-equiv[^>]*>", "", page).replace("</body>", MEASURE)
    (tmp_path / "page.html").write_text(measured, encoding="utf-8")
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync dump-dom"
    )
    flags += " disable-component-update window-size=1200,900"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run([*command, (tmp_path / "page.html").as_uri()], capture_output=True, timeout=300)
    found = json.loads(html.unescape(re.search("<title>(.*)</title>", shown.stdout.decode())[1]))
    assert found == {
        "stacked": True,
        "beside": True,
        "level": True,
        "fits": True,
        "fetched": 0,
        "displays": 3,
    }
