"""An author's macros and styles, and the folder that they may come from."""

import pytest

from derive.errors import StudyError
from derive.expressions.plain_printer import plain
from verify.scanning.document import read_manuscript
from verify.scanning.manuscript.macros import Expander


@pytest.fixture
def folder(tmp_path):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path

    return write


def readings(document):
    sides = (member for _, members in document.chains for member in members)
    return [member.problem or plain(member.expr, as_written=True) for member in sides]


@pytest.mark.parametrize(
    ("text", "expanded"),
    [
        (r"\newcommand{\1}[1]{I(#1)}\1{a}", "I(a)"),
        (r"\newcommand\f[2][n]{#2_#1}\f x\f[k]{y}", "x_ny_k"),
        (r"\def\p(#1,#2){#2-#1}\p(a,{b,c})", "{b,c}-a"),
        (r"\def\a{\alpha}\def\t#1{#1t}\t\a", r"\alpha t"),
        (r"\def\q#1{(#1)}\def\p{\q}\p{\p x}", "((x))"),
        (
            r"\NewDocumentCommand\E{s o m}{E\IfValueT{#2}{_#2}\IfBooleanTF{#1}{#3}{[#3]}}\E{X}\E*[i]Y",
            "E[X]E_iY",
        ),
        (r"\NewDocumentCommand\f{O{1} d()}{#1\IfNoValueTF{#2}{}{:#2}}\f\f[2](x)", "12:x"),
        (r"\DeclareMathOperator*{\Var}{Var}\Var X", r"\operatorname{Var} X"),
        (r"\DeclarePairedDelimiter\abs{|}{|}\abs*{x}\abs[\big]y", r"\left| x \right|\left| y \right|"),
        (r"\def\a{1}\let\b\a\def\a{2}\a\b", "21"),
        (r"\def\a{1}\providecommand\a{2}\a", "1"),
        (r"\def\f{\@ifstar{S}{P}}\f*\f", "SP"),
        (r"\def\x{\ifmmode x\else$x$\fi}\x", " x"),
        (r"\let\old\sum\renewcommand\sum{\old\nolimits}\sum", r"\sum"),
        (r"\newenvironment{m}{\begin{align}}{\end{align}}\begin{m}a\end{m}", r"\begin{align}a\end{align}"),
        (r"\newcommand\E[1][]{E\ifx\relax#1\relax\else_#1\fi}\E\E[i]", "EE_i"),
        (r"\newcommand\E[1][]{\ifthenelse{\equal{#1}{}}{E}{E_#1}}\E\E[i]", "EE_i"),
        (r"\def\gap{\ifdim\lastskip<1pt\fi}\gap", r"\gap"),
        (r"\def\f{\@ifnextchar[{A}{B}}\f[1]\f(1)", "A[1]B(1)"),
        (r"\def\m#1{\expandafter\def\csname c#1\endcsname{(#1)}}\m A\cA", "(A)"),
        (r"\def\m#1{\ifcsundef{c#1}{\csdef{c#1}{(#1)}}{}}\def\cB{1}\forcsvlist\m{A, B}\cA\cB", "(A)1"),
        (r"\def\loop{a\loop}\loop", r"a\loop"),
    ],
)
def test_definitions(text, expanded):
    assert Expander({}).expanded(text) == expanded


def test_lines_keep_their_numbers(folder):
    text = "\\newcommand{\\twice}[1]{%\n #1 + #1}\n\\[ \\twice{a\n} = b \\]\n\\[ c = w \\]"
    document = read_manuscript(folder({"main.tex": text}) / "main.tex")
    assert readings(document) == ["a + a", "b", "c", "w"]
    assert [document.source.place(chain.start).line for chain, _ in document.chains] == [3, 5]


def test_styles_headers_and_usual_packages(folder):
    root = folder(
        {
            "header.tex": r"\usepackage{amsmath,physics,mine} $shown = never$",
            "styles/mine.sty": r"\RequirePackage{mine} \newcommand{\rate}{\lambda} \[ not = shown \]",
            "a/main.tex": "\\input{../header}\n\\begin{document}\\import{b/}{part}\\end{document}",
            "a/b/part.tex": r"\input{leaf}",
            "a/b/leaf.tex": "\n" r"\[ \dv{f(x)}{x} = \abs{\rate} \]",
        }
    )
    document = read_manuscript(root / "a/main.tex", root)
    assert readings(document) == ["derivative(f(x), x, x)", "abs(lambda)"]
    assert str(document.source.place(document.chains[0][0].start)) == "b/leaf.tex, line 2"
    assert not document.source.skipped

    (skipped,) = read_manuscript(root / "a/main.tex").source.skipped
    assert "'../header' is left out: it lies outside the paper's folder. --root" in skipped.reason
    assert r"It may define \dv, \abs" in skipped.reason
    with pytest.raises(StudyError, match="not inside the root"):
        read_manuscript(root / "a/main.tex", root / "styles")


def test_a_missing_style_is_named_only_if_a_formula_needs_it(folder):
    root = folder(
        {f"{x}.tex": rf"\usepackage{{amsmath,ours}} \[ a = {y} \]" for x, y in ("ab", ("c", r"\E"))}
    )
    assert not read_manuscript(root / "a.tex").source.skipped
    (skipped,) = read_manuscript(root / "c.tex").source.skipped
    assert skipped.reason == r"'ours.sty' is left out: there is no such file. It may define \E"


def test_a_subfile_has_the_preamble_of_its_main_file(folder):
    root = folder(
        {
            "main.tex": "\\def\\r{\\rho}\n\\begin{document}\\[ a = b \\]\\subfile{part}\\end{document}",
            "part.tex": "\\documentclass[main]{subfiles}\n\\begin{document}\\[ \\r = 1 \\]\\end{document}",
        }
    )
    assert readings(read_manuscript(root / "part.tex")) == ["rho", "1"]
    assert readings(read_manuscript(root / "main.tex")) == ["a", "b", "rho", "1"]


def test_markdown_with_the_macros_of_its_site(folder):
    page = [
        "```{prf:theorem} A name",
        "> $$",
        r"> \EE X = \sq{a}",
        "> $$ (mean)",
        "```",
        "```python",
        "$$ b = c $$",
        "```",
        "It costs $5, or $7 at most:",
        r"$$ c\_1 = 5 $$",
        "```{math}",
        ":label: last",
        "u = v",
        "```",
    ]
    settings = 'tex:\n  macros:\n    "EE" : "\\\\mathbb{E}"\n    sq: ["#1^2", 1]\nother: 1'
    document = read_manuscript(folder({"page.md": "\n".join(page), "_config.yml": settings}) / "page.md")
    assert readings(document) == ["E(X)", "a^2", "c_1", "5", "u", "v"]
    assert [chain.sides[-1].label for chain, _ in document.chains] == ["mean", "", "last"]


JOURNALS = r"""
\begin{eqnarray} \lefteqn{C = a} \nonumber \\ & & \mbox{} + b \end{eqnarray} ¦ C; a + b
\begin{IEEEeqnarray}{rCl} \IEEEeqnarraymulticol{3}{l}{C} \IEEEnonumber \\ & = & a \end{IEEEeqnarray} ¦ C; a
\usepackage{breqn} \begin{dmath}[label={x}] C = a \condition{for $a > 0$} \end{dmath} ¦ C; a
$$\eqalign{ & C = {a \over b} \hfill \cr \noalign{\smallskip} & {\rm{ = }} c \cr} $$ ¦ C; a/b; c
\[ C \buildrel \Delta \over = \frac{\splitfrac{a}{+ \upmu}}{b} \] ¦ C; (a + mu)/b
\[ C = {a \mathord{\left/ {\vphantom {a b}} \right. \kern-\nulldelimiterspace} b} \] ¦ C; a/b
\[ C = \left\{ \begin{array}{l} a \\ + b \end{array} \right\} / T \] ¦ C; (a + b)/T
\begin{align} C &= \int_0^t g(u) \\ &\quad f(u) \quad du = b \end{align} ¦ C; integral(g(u)*f(u), u, 0, t); b
\[ C = \left\{ {\begin{array}{*{20}{c}} {1 - a,}&{t > 0}\\ 0&{\rm{otherwise}} \end{array}} \right. \] ¦ CASES
$$ C = \cases{ 1 - a & if $t > 0$ \cr 0 & otherwise \cr} $$ ¦ CASES
\begin{numcases}{C =} 1 - a, & for $t > 0$ \\ 0, & otherwise \end{numcases} ¦ CASES
""".replace("CASES", "C; (1 - a)*indicator(t > 0) + 0*(1 - indicator(t > 0))")


@pytest.mark.parametrize("line", JOURNALS.strip().splitlines())
def test_displays_as_journals_and_word_processors_have_them(folder, line):
    text, sides = line.split(" ¦ ")
    assert "; ".join(readings(read_manuscript(folder({"main.tex": text}) / "main.tex"))) == sides


def test_a_bookdown_chapter_has_the_macros_of_those_before_it(folder):
    root = folder(
        {
            "_bookdown.yml": "rmd_files:\n  - index.Rmd\n  - parts/a.Rmd\n  - parts/b.Rmd\n  - parts/c.Rmd\n",
            "index.Rmd": r"\newcommand{\rate}{\lambda}",
            "parts/a.Rmd": r"\newcommand{\cost}{c}",
            "parts/b.Rmd": r"\begin{equation} \rate = \cost (\#eq:rate) \end{equation}",
            "parts/c.Rmd": r"\renewcommand{\cost}{k}",
        }
    )
    document = read_manuscript(root / "parts/b.Rmd", root)
    assert readings(document) == ["lambda", "c"]
    assert document.chains[0][0].sides[-1].label == "eq:rate"
