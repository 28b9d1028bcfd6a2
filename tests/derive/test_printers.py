"""Both printers: what they write, and that it reads back as the same expression."""

import subprocess
import zlib
from dataclasses import replace

import mpmath as mp
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import make_study

from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.functions import FUNCTIONS
from derive.expressions.nodes import Binder, Call, Draw, Expect, Figure, Indicator, Logic, N, Relation
from derive.expressions.parser import read_expression, read_statement
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, negated, reciprocal, written
from derive.typesetting.latex_printer import Piece, TexPrinter, latex
from verify.latex import check_notation, read_latex


def study_of(parameters, variables="X Y Z", symbols=None):
    laws = dict.fromkeys(variables.split(), "exponential(mean=1)")
    extra = '[definitions]\n"p(n)" = "1/n"\n"F(n, T)" = "T/n"\nl_1 = "2"'
    study = make_study(dict.fromkeys(parameters.split(), 1), laws, extra=extra)

    def spelt(entries):
        return {name: replace(entry, latex=(symbols or {}).get(name, "")) for name, entry in entries.items()}

    return replace(study, parameters=spelt(study.parameters), variables=spelt(study.variables))


USUAL = study_of("a b c r R mu eta beta theta lambda_1 lambda2 c_p rate", "X Y Z U", {"U": "X^{(1)}"})
AWKWARD = study_of("E C e d gamma Gamma P Phi K I t p F pi", "X B Z")
CLASHING = study_of(
    "lambda1 lambda_1 X_1 sigma s2 nu w Var exp",
    "X X2 R_t",
    {"s2": r"\sigma^2", "nu": "n", "w": r"\bar{t}_{\max}", "R_t": "Z'"},
)


def parsed(text, study=USUAL):
    return (read_statement if text.startswith("?") else read_expression)(text.lstrip("?"), study.scope)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-1 + N", "N - 1"),
        ("1 - n + N", "N - n + 1"),
        ("-theta + 1", r"1 - \theta"),
        ("mu*b^(1-n)", r"\frac{\mu}{b^{n-1}}"),
        ("mu/eta/2^(n-2)", r"\frac{\mu}{2^{n-2} \eta}"),
        ("lambda_1^2 + lambda2", r"\lambda_{2} + \lambda_{1}^{2}"),
        ("mu*(r + c_p)*rate", r"(c_{p} + r) \mu \mathrm{rate}"),
        ("3*2^N", r"3 \cdot 2^{N}"),
        ("E(U[n+1])", r"E(X^{(1)}_{n+1})"),
        ("U[n]^2", r"(X^{(1)}_{n})^{2}"),
        ("E(pos(Y[n] - X[n]))", r"E[(Y_{n} - X_{n})^{+}]"),
        ("P(X[1] <= T)", r"P(X_{1} \leq T)"),
        ("cost(N)/length(N) - C(N_opt)", r"\frac{K(N)}{L(N)} - C(N^{*})"),
        ("exp(-(T/eta)^beta)", r"e^{-(T/\eta)^{\beta}}"),
        ("exp(-sum(a^n, n, 1, N))", r"\exp\left( -\sum_{n=1}^{N} a^{n} \right)"),
        ("eta*Gamma(1 + 1/beta)", r"\eta \Gamma\left( 1 + \frac{1}{\beta} \right)"),
        ("sum(n + a, n, 1, N)", r"\sum_{n=1}^{N} (n + a)"),
        ("sum(n, n, 1, N)*sum(a^n, n, 1, N)", r"\left( \sum_{n=1}^{N} n \right) \sum_{n=1}^{N} a^{n}"),
        ("integral(a*t, t, 0, T)", r"\int_{0}^{T} a t \, \mathrm{d}t"),
        ("least(n, B(n) >= 1)", r"\min\{n : B(n) \geq 1\}"),
        ("?a < b <=> a != 1", r"a < b \Leftrightarrow a \neq 1"),
        (
            "mu*indicator(n >= 2)/b + a*indicator(n = 1)",
            r"\begin{cases} a, & n = 1 \\ \frac{\mu}{b}, & n \geq 2 \end{cases}",
        ),
        (
            "a*indicator(n >= 1) + b*indicator(n >= 2)",
            r"a \mathbf{1}_{\{n \geq 1\}} + b \mathbf{1}_{\{n \geq 2\}}",
        ),
    ],
)
def test_latex_is_what_an_author_would_write(text, expected):
    assert latex(canonical(parsed(text)), USUAL) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("E*E(X[n])", r"E \mathbb{E}(X_{n})"),
        ("C*(N + 1)", r"C \cdot (N + 1)"),
        ("exp(e)", r"\exp(e)"),
        ("40*indicator(N < 2)", r"40 \cdot \mathbf{1}_{\{N < 2\}}"),
        ("Gamma(Gamma)", r"\operatorname{Gamma}(\Gamma)"),
        ("cost(N)", r"\mathrm{cost}(N)"),
    ],
)
def test_latex_gives_way_to_the_letters_of_the_study(text, expected):
    assert latex(canonical(parsed(text, AWKWARD)), AWKWARD) == expected


def test_a_number_follows_what_counts_whatever_its_name():
    study = study_of("a M steps")
    expr = canonical(parsed("(1 + M)*X[1 + steps]*(1 + a)^(1 - M)", study))
    assert plain(expr) == "(M + 1)*X[steps+1]/(1 + a)^(M-1)"
    assert r"X_{\mathrm{steps}+1}" in latex(expr, study)


def test_as_written_keeps_order_and_digits():
    expr = parsed("-1 + N - b*a + 0.50*(1 + 1)")
    assert latex(expr, USUAL, as_written=True) == "-1 + N - b a + 0.50 (1 + 1)"
    assert plain(expr, as_written=True) == "-1 + N - b*a + 0.50*(1 + 1)"


def test_a_subclass_can_name_a_subexpression():
    class Naming(TexPrinter):
        def piece(self, expr):
            return Piece("S") if isinstance(expr, nodes.Sum) else super().piece(expr)

    assert Naming(USUAL).show(canonical(parsed("a/sum(n, n, 1, N)^2"))) == r"\frac{a}{S^{2}}"


@pytest.mark.parametrize(
    "symbol",
    [
        r"\input{x}",
        r"x}\def\a{",
        "a$b",
        "a%",
        r"x_{\write18}",
        "a+b",
        "x^^5c",
        r"\text{\a}",
        "x_{}",
        "1",
        "b",
    ],
)
def test_a_latex_key_is_never_passed_through(symbol):
    study = study_of("a w", symbols={"w": "b", "a": symbol})
    for use in (lambda: latex(sp.Symbol("a"), study), lambda: check_notation(study)):
        with pytest.raises(StudyError, match=r"parameters\.[aw]\.latex"):
            use()


def value(expr, point):
    """Arithmetic is itself. Any other node is an arbitrary smooth function of its arguments' values."""

    def noise(*label):
        return mp.mpf(zlib.crc32(repr(label).encode())) / 2**32 + 1

    if expr.is_Symbol:
        return point.get(expr, noise(expr.name))
    if isinstance(expr, Figure):
        return mp.mpf(expr.name)
    if not isinstance(expr, sp.Expr) or expr is sp.oo:
        return noise(str(expr))
    if not expr.args:
        return mp.mpf(sp.N(expr, 50))
    if isinstance(expr, Binder):
        ends = [value(end, point) for end in expr.args[2:]]
        terms = [value(expr.term, {**point, expr.variable: x}) for x in (ends[0] / 2, ends[-1] + 1)]
        if isinstance(expr, nodes.Sum):  # Linear, as a sum is: a constant factor may stand outside.
            return terms[0] + 2 * terms[1]
        if isinstance(expr, nodes.Limit | nodes.Integral):
            return terms[0] * noise(type(expr).__name__) + terms[1]
        parts = ends + terms
    else:
        parts = [value(arg, point) for arg in expr.args]
    if expr.is_Add or expr.is_Mul:
        return (mp.fsum if expr.is_Add else mp.fprod)(parts)
    if expr.is_Pow or expr.func in (sp.exp, sp.log):
        assume(all(abs(part) < 1e4 for part in parts) and abs(parts[0]) > 1e-9)
        assume(expr.func is sp.exp or parts[0] > 0 or (expr.is_Pow and mp.isint(parts[1])))
        return {sp.Pow: mp.power, sp.exp: mp.exp, sp.log: mp.log}[expr.func](*parts)
    return 2 + mp.atan(mp.fsum(noise(type(expr).__name__, i) * part for i, part in enumerate(parts)) / 9)


def expressions(study, *, calculus):
    """Trees as written, with every kind of node. `calculus` adds those that only LaTeX can spell."""
    n, k, t = sp.symbols("n k t")
    names = st.sampled_from([*map(sp.Symbol, study.parameters), N, n, k])
    index = st.sampled_from([n, k, N, N + 1, n - 1, 2 * n, k * n, N - n, sp.Integer(1), sp.Integer(12)])
    variable = st.sampled_from(list(study.variables))
    numbers = [
        *map(sp.Integer, (1, 2, 10, -3)),
        sp.S.Half,
        sp.Rational(-2, 3),
        Figure("0.50"),
        Figure("2e-3"),
    ]
    leaves = st.one_of(
        names,
        names,
        st.sampled_from([*numbers, sp.E, Call("N_opt"), Call("l_1")]),
        st.builds(Draw, variable, index)
        | st.builds(Draw, variable)
        | st.builds(Draw, variable, index, index),
        st.builds(Call, st.sampled_from(["C", "B", "cost", "length", "p"]), index),
    )

    def grown(inner):
        several = st.lists(inner, min_size=2, max_size=3)
        relation = st.builds(Relation, inner, st.sampled_from(list(nodes.COMPARISONS)), inner)
        condition = relation | st.builds(Logic, st.just("and"), relation, relation)
        unary = [
            sp.exp,
            sp.log,
            Expect,
            nodes.Variance,
            *(f for f in FUNCTIONS.values() if f.arity == 1),
        ]
        binary = [nodes.Min, nodes.Max, *(f for f in FUNCTIONS.values() if f.arity == 2)]
        series, letter = st.sampled_from([nodes.Sum, nodes.Product]), st.sampled_from([n, k])

        def integral(term, factor):
            return nodes.Integral(written(sp.Mul, term, factor), t, 0, nodes.T)

        others = [
            st.builds(written, st.sampled_from(unary), inner),
            st.builds(written, st.sampled_from(binary), inner, inner),
            st.builds(written, series, inner, letter, index, index),
            st.builds(integral, inner, st.just(t)),
            st.builds(Indicator, condition) | st.builds(lambda c: Expect(Indicator(c)), condition),
            st.builds(nodes.Least, condition, letter, st.just(1), st.just(sp.oo)),
            st.builds(nodes.Failures, st.builds(Draw, variable), inner),
            st.builds(nodes.Density, st.builds(Draw, variable), inner, st.just(0)),
            st.builds(nodes.FailureRate, st.builds(Draw, variable, index), inner),
            st.builds(nodes.Kth, inner, letter, index, index, index),
            st.builds(
                nodes.Renewals,
                inner | st.builds(Draw, variable, letter),
                letter,
                st.just(1),
                st.just(sp.oo),
                inner,
            ),
            st.builds(Call, st.just("F"), index, inner),
        ]
        if calculus:
            slope = st.builds(lambda f: nodes.Derivative(written(sp.Mul, f, t), t, t), inner)
            point = st.sampled_from([nodes.Limit, nodes.Derivative])
            others += [st.builds(written, point, inner, letter, index), st.builds(integral, inner, slope)]
        return st.one_of(
            several.map(lambda terms: written(sp.Add, *terms)),
            several.map(lambda factors: written(sp.Mul, *factors)),
            st.builds(lambda a, b: written(sp.Mul, a, reciprocal(b)), inner, inner),
            st.builds(written, st.just(sp.Pow), inner, inner),
            inner.map(negated),
            *others,
        )

    return st.recursive(leaves, grown, max_leaves=10)


def assert_reads_back(expr, write, read):
    with mp.workdps(50):
        value(expr, {})
        tidy = canonical(expr)
        assume(not tidy.has(sp.zoo, sp.nan, sp.I, sp.oo * sp.I))
        for tree, as_written in ((expr, True), (tidy, False)):
            text = write(tree, as_written=as_written)
            again = read(text)
            if canonical(again) != tidy:
                assert mp.almosteq(value(again, {}), value(tree, {}), 1e-30, 1e-30), text


STUDIES = {"usual": USUAL, "awkward": AWKWARD, "clashing": CLASHING}
IN_LATEX = {name: expressions(study, calculus=True) for name, study in STUDIES.items()}
EXAMPLES = 150


@pytest.mark.parametrize("name", STUDIES)
@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_latex_reads_back(name, data):
    study = STUDIES[name]
    assert_reads_back(
        data.draw(IN_LATEX[name]), lambda e, **k: latex(e, study, **k), lambda text: read_latex(text, study)
    )


@settings(max_examples=EXAMPLES)
@given(expressions(AWKWARD, calculus=False))
def test_plain_reads_back(expr):
    assert_reads_back(expr, plain, lambda text: read_expression(text, AWKWARD.scope))


def test_cases_read_back():
    expr = canonical(parsed("a*indicator(n = 1) + b*indicator(n = 2) + (a + 1)*indicator(n > 2)"))
    assert "cases" in latex(expr * N, USUAL)
    assert canonical(read_latex(latex(expr * N, USUAL), USUAL)) == expr * N


@pytest.mark.tex
def test_what_is_printed_compiles_with_the_ams_packages_alone(tmp_path):
    formulas = []

    @settings(max_examples=60)
    @given(st.data())
    def collect(data):
        name = data.draw(st.sampled_from(list(STUDIES)))
        formulas.append(latex(data.draw(IN_LATEX[name]), STUDIES[name], as_written=True))

    collect()
    body = "\n".join(rf"\[ {formula} \]" for formula in formulas)
    document = (
        rf"\documentclass{{article}}\usepackage{{amsmath,amssymb}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "main.tex").write_text(document)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "main.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout[-800:]
