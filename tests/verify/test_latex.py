"""The LaTeX reader, held against the same formulas typed in the plain syntax."""

import random

import pytest
import sympy as sp
from support import make_study

from derive.errors import StudyError, TooLarge
from derive.expressions import nodes
from derive.expressions.nodes import Call, Derivative, Draw, Figure, Limit, N, Relation, T
from derive.expressions.parser import read_expression, read_statement
from derive.expressions.trees import canonical
from derive.typesetting.latex_printer import latex
from verify.latex import PREVIOUS, check_notation, read_latex
from verify.numeric.evaluate import Evaluator

EXTRA = r"""
[definitions]
"p(n)" = "1/n"
"F(n, T)" = "T/n"
"H(x)" = "x"
"Gbar(x)" = "x"
"A_v(N)" = "N"
"mu(n)" = "n"
l_1 = "2"
[notation]
'\lambda_n' = "E(X[n])"
'\mathbf{v}' = "v"
'\gamma_0' = "gamma"
'\bar{F}_n(T)' = "1 - F(n, T)"
'Q(N)' = "C(N)"
'\chi_{A_i}' = "Y[i]"
'E(L)' = "length(N)"
'U_n' = "sum(X[k], k, 1, n)"
'W_n^{(1)}' = "X1[n]"
'W_{n1}' = "Z[n]"
'S(x)' = "x*x"
"""


def study_of(parameters, extra=""):
    laws = dict.fromkeys(["X", "Y", "Z", "B", "X1"], "exponential(mean=1)")
    return make_study(dict.fromkeys(parameters.split(), 1), laws, extra=extra)


STUDY = study_of("a b c r R C v t mu theta gamma lambda lambda_1 c_p", EXTRA)
x = sp.Symbol("x")


def read(text, **keys):
    return read_latex(text, STUDY, **keys)


def typed(text, study=STUDY):
    """A leading ? marks a statement."""
    return (read_statement if text[0] == "?" else read_expression)(text.lstrip("?"), study.scope)


def rows(table):
    return [tuple(cell.strip() for cell in line.split(" ¦ ")) for line in table.strip().splitlines()]


READINGS = r"""
2ab c_p \lambda_1^2 ¦ 2*a*b*c_p*lambda_1^2
\frac12 + \dfrac{a}{b} \tfrac a2 + {a \over b + 1} ¦ 1/2 + a/b*a/2 + a/(b + 1)
a/b \cdot c \div r \times -v ¦ a/b*c/r*(-v)
a - b - c + -r ¦ a - b - c - r
-a^2 2^{-N} ¦ -(a^2)/2^N
\Bigl[ a + b \Bigr] \left\{ c + 1 \right\} \big( r - 1 \big)^2 ¦ (a + b)*(c + 1)*(r - 1)^2
C + C(N+1) + C(1 - \theta) + C \cdot (N+1) + C[N - 1] ¦ C + C(N+1) + C*(1 - theta) + C*(N+1) + C*(N-1)
B_n + B(N) + B_1 ¦ B[n] + B(N) + B[1]
\mu_n + \mu (1 + a) + \mu(N) ¦ mu(n) + mu*(1 + a) + mu(N)
p_n (1 - p_{N+1}) + F_{n+1}(T) + l_1 + A_v (N) ¦ p(n)*(1 - p(N+1)) + F(n+1, T) + l_1 + A_v(N)
X_{1,n} X_2 X_{2n} ¦ X1[n]*X[2]*X[2*n]
\bar G(t) + \overline{G}(a) ¦ Gbar(t) + Gbar(a)
c_{\mathrm{p}} c_\text{p} c_{\rm p} \mathit{a} \mathrm{b} ¦ c_p^3*a*b
E I_{\{H(a) > b\}} ¦ P(H(a) > b)
Y_1 + \dots + Y_N + Y_1 Y_2 \cdots Y_N ¦ sum(Y[n], n, 1, N) + prod(Y[k], k, 1, N)
{N \choose 2} + \underbrace{a b}_{\text{cost}} \qedhere ¦ binomial(N, 2) + a*b
P(Z > a | Z > b) ¦ P(Z > a and Z > b)/P(Z > b)
a + Y_1 + Y_2 + \dots + Y_{N-1} - b ¦ a + sum(Y[k], k, 1, N-1) - b
\sum_{n=1}^N a^n \cdot \sum_{n=1}^N b^n ¦ sum(a^n, n, 1, N)*sum(b^n, n, 1, N)
\sum_{n=1}^N a^n \sum_{n=1}^N b^n ¦ sum(a^n, n, 1, N)*sum(b^n, n, 1, N)
\sum_{n=1}^N a^n (\sum_{n=1}^N b^n + t) ¦ sum(a^n*(sum(b^n, n, 1, N) + t), n, 1, N)
\sum_{n=1}^N a \cdot n \sum_{k=1}^n k ¦ sum(a*n*sum(k, k, 1, n), n, 1, N)
\sum_{n=1}^N n / \sum_{n=1}^N n^2 ¦ sum(n, n, 1, N)/sum(n^2, n, 1, N)
\sum\limits_{n \geq 2} b^n - \prod_{1 \le l \le N} l a ¦ sum(b^n, n, 2, oo) - prod(l*a, l, 1, N)
\int_0^\infty u H(u) du F_N(T) ¦ integral(u*H(u), u, 0, oo)*F(N, T)
\int_0^T \int_0^t s \, ds \, \mathrm{d}t (a + 1) ¦ integral(integral(s, s, 0, t), t, 0, T)*(a + 1)
\int_0^T \frac{dt}{1 + t} + \int_0^1 dx ¦ integral(1/(1 + t), t, 0, T) + integral(1, x, 0, 1)
E(X_n) E[Y_1] \mathbb{E}\{Z\} + Var(Z) + EX_n ¦ E(X[n])*E(Y[1])*E(Z) + Var(Z) + E(X[n])
E(Z)^2 + E(Z^2) + \Gamma^2(1 + a) ¦ E(Z)^2 + E(Z^2) + Gamma(1 + a)^2
P(Z < T) + \Pr\{Z > a, Y_1 \le b\} ¦ P(Z < T) + P(Z > a and Y[1] <= b)
I_{\{Z > T\}} + I_{Z > a} + \mathbf 1\{n = 1\} ¦ indicator(Z > T) + indicator(Z > a) + indicator(n = 1)
\chi_{\{a < Z \leq b\}} + 1_{(n \ne 2)} ¦ indicator(a < Z <= b) + indicator(n != 2)
(Y_n - X_n)^+ + |a - |b|| + \left| c \right| ¦ pos(Y[n] - X[n]) + abs(a - abs(b)) + abs(c)
k! (n-1)! + \Gamma(a, b) + \gamma(a, b) ¦ Gamma(k+1)*Gamma(n) + uppergamma(a, b) + lowergamma(a, b)
e^{-t/\theta} \exp\{a\} {\rm e}^b + \ln a \ln(b) ¦ exp(-t/theta)*exp(a)*exp(b) + log(a)*log(b)
\sqrt{a} \sqrt[3]{b} \min\{a, b\} \max(a, 1) ¦ sqrt(a)*b^(1/3)*min(a, b)*max(a, 1)
\min\{N | B(N) \geq 1\} + \min\{N \mid |a| < N\} ¦ least(N, B(N) >= 1) + least(N, abs(a) < N)
\min\left\{N : B(N) \geq 1\right\} - \min\{N/B(N) \geq 1\} + \min\{N/2, 1\} ¦ min(N/2, 1)
N^* + N^{\ast} + N_{opt} ¦ 3*N_opt
\begin{cases} 0 & \text{if } n = 1, \\ b & \text{otherwise.} \end{cases} ¦ b*(1 - indicator(n = 1))
\lambda_{N+1}^2 \lambda_1 \lambda \mathbf v \gamma_0 ¦ E(X[N+1])^2*lambda_1*lambda*v*gamma
\bar F_{n+1}(t) + Q(N+1) + \chi_{A_n} + E[L] ¦ 1 - F(n+1, t) + C(N+1) + Y[n] + length(N)
U_{N+1} - U_2 ¦ sum(X[k], k, 1, N+1) - sum(X[k], k, 1, 2)
W_{n-1}^{(1)} + W^{(1)}_2 + W_{k1} ¦ X1[n-1] + X1[2] + Z[k]
λ₁ − a·b × θ² + µ ¦ lambda_1 - a*b*theta^2 + mu
$$ \text{Then } a \le b < \infty. \label{x} \nonumber \tag{3.1} $$ ¦ ?a <= b < oo
a ≤ b \quad , \quad (3.10) ¦ ?a <= b
a = 1, \text{ and } b > 0 \iff c \geq 2 ¦ ?a = 1 and b > 0 <=> c >= 2
\begin{aligned} a &= b + \\[2pt] &\quad + c, \\ &= r \quad (4) \end{aligned} ¦ ?a = b + c = r
\frac{\left( (a + b) \right. \\ \left. \times [c - r] \right)}{v} ¦ (a + b)*(c - r)/v
c \left[ \begin{array}{l} a \\ - b \end{array} \right] ¦ c*(a - b)
"""


@pytest.mark.parametrize(("text", "meaning"), rows(READINGS))
def test_reading(text, meaning):
    assert canonical(read(text)) == canonical(typed(meaning))


def test_trees_are_as_written():
    assert read(r"a - a + \frac{b}{b} = 0.50") == typed("?a - a + b/b = 0.50")
    assert read("a\u00a0=\u20091.50 \\times 10^{-3}").sides[1] == Figure("1.50e-3")


def test_a_declared_letter_runs_in_a_differential_only_if_it_alone_has_no_value():
    free, text = ("(0, oo)", None), r"\int_0^\infty x d(1 - e^{-t x})"
    measure = Derivative(1 - sp.exp(-sp.Symbol("t") * x), x, x)
    found = read_latex(text, make_study({"t": 1, "x": free}))
    assert canonical(found) == nodes.Integral(x * measure, x, 0, sp.oo)
    for parameters in ({"t": 1, "x": 1}, {"t": free, "x": free}):
        with pytest.raises(StudyError, match="which letter runs"):
            read_latex(text, make_study(parameters))


def test_stieltjes_integrals_limits_and_derivatives():
    rate = sp.Symbol("lambda")
    for text, measure in (("dH(x)", Call("H", x)), (r"d(1 - e^{-\lambda x})", 1 - sp.exp(-rate * x))):
        expected = nodes.Integral(x * Derivative(measure, x, x), x, 0, sp.oo)
        assert canonical(read(rf"\int_0^\infty x {text}")) == expected
    assert read(r"\lim_{T \to \infty} F_n(T) = 1") == Relation(Limit(typed("F(n, T)"), T, sp.oo), "=", 1)
    assert read(r"\frac{dH(T)}{dT}") == Derivative(Call("H", T), T, T)


def test_bound_names_and_continued_chains():
    assert canonical(read("a x", bound=["x"])) == sp.Symbol("a") * x
    assert read(r"&= N", continues=True) == Relation(PREVIOUS, "=", N)


@pytest.mark.parametrize(
    ("text", "expected"),
    [(r"r\theta(N-1)v", 168), (r"\sum_{n=1}^3 n + 1", 7), (r"\sum_{n=2}^{N-4} \frac{1}{r^{n-1}}", 0)],
)
def test_values(text, expected):
    values = {sp.Symbol(name): sp.Integer(v) for name, v in {"r": 2, "theta": 3, "N": 5, "v": 7}.items()}
    assert Evaluator(None, values, exact=True)(read(text)) == expected


def test_a_sum_binds_the_index_of_a_sequence():
    i = sp.Symbol("i")
    assert read(r"\sum_{i=1}^3 X_i") == nodes.Sum(Draw("X", i), i, 1, 3)


@pytest.mark.parametrize("text", ["R - r", "N - n"])
def test_case_is_kept(text):
    assert len(canonical(read(text)).free_symbols) == 2


def test_a_symbol_is_printed_as_it_was_read():
    assert latex(read(r"\lambda_1^2"), STUDY) == r"\lambda_{1}^{2}"


def test_parameters_with_the_names_of_constants_and_operators():
    study = study_of("e d E I S Gamma P")
    text = r"e^S E I + E(Z) + P(1 - d) + \int_0^1 d \, \mathrm{d}x + \int_0^1 x dx"
    meaning = "e^S*E*I + E(Z) + P*(1 - d) + integral(d, x, 0, 1) + integral(x, x, 0, 1)"
    assert canonical(read_latex(text, study)) == canonical(typed(meaning, study))
    for text in ("E(N - 1)", r"\Gamma(N + 1)", r"\int_0^1 d x dx"):
        with pytest.raises(StudyError, match="may be"):
            read_latex(text, study)


# The mark ‸ stands where the error must point.
REFUSALS = r"""
2 + 3 ‸(4 - 1 ¦ never closed
(a + b‸] ¦ does not match
a + b‸) ¦ closes nothing
\frac{‸(a}{b)} ¦ never closed
a + ‸z ¦ unknown name 'z'
‸C_1(N) ¦ unknown name
‸p_1(N) ¦ function that is not declared
‸r(t) ¦ written like a function
‸N(Q(N)) ¦ written like a function
Y_1 + Y_3 + ‸\dots + Y_N ¦ dots
X_1 + Y_2 + ‸\dots + X_N ¦ dots
Y_1 - Y_2 + ‸\dots + Y_N ¦ dots
a + b + ‸\dots ¦ dots
X_1 Y_2 ‸\cdots X_N ¦ dots
a/b‸c ¦ above or below
‸\ln a b ¦ argument ends
2 ‸3 ¦ one number
2 ‸\frac{1}{2} ¦ one number
a^‸23 ¦ first digit
‸1e-3 ¦ number or a product
a^2‸^3 ¦ double script
X_n^{‸(2)} ¦ part of a name
X_{‸nk} ¦ two indices
X_‸e ¦ part of a name
C‸1 + a ¦ underscore
X_‸c ¦ not an integer
c ‸{a + b} ¦ braces
c - ‸{a + b} ¦ braces
‸\sum X_n ¦ limits
\prod_{n=1}^N n ‸\cdot a ¦ inside the product
‸\int_0^1 x + 1 dx ¦ no differential
\int_0^1 t d‸H ¦ needs its variable
E[X_1 ‸\mid Z] ¦ not a list or a condition
I_{\{‸Z - a\}} ¦ comparison
‸= a ¦ left side
a +‸ ¦ ends too early
a = 1 - b \quad ‸t \geq 0 ¦ no operator
a = b \\ ‸c = r ¦ no operator
a &= b \\ ‸-c &= r ¦ new formula
a = b‸, c > 0 ¦ two formulas
a = b ‸\text{ for large } N ¦ words
a = \frac{b}{c} ‸(14) ¦ equation's number
a = 5 ‸% of b ¦ cannot read
a ‸\pm b ¦ cannot read
λ − ‸\input{x} ¦ cannot read
‸\begin{cases} a & n \geq 1 \\ b & n \geq 2 \end{cases} ¦ overlap
"""


@pytest.mark.parametrize(("marked", "problem"), rows(REFUSALS))
def test_refusal(marked, problem):
    text = marked.replace("‸", "")
    with pytest.raises(StudyError) as caught:
        read(text)
    assert problem in caught.value.problem
    assert (caught.value.text, caught.value.position) == (text, marked.index("‸"))


@pytest.mark.parametrize(("key", "meaning"), [(r"\frac{", "a"), ("a + b", "a"), ("w_n", "X[n"), ("w", "zz")])
def test_a_bad_notation_names_its_key(key, meaning):
    with pytest.raises(StudyError) as caught:
        check_notation(study_of("a b", f"[notation]\n'{key}' = '{meaning}'"))
    assert caught.value.key == f"notation.'{key}'"


@pytest.mark.parametrize(
    "text",
    [
        "(" * 5000 + "a" + ")" * 5000,
        "{" * 5000 + "a" + "}" * 5000,
        "a^{" * 5000 + "a" + "}" * 5000,
        r"\sqrt" * 5000 + " a",
        r"{\rm " + r"\rm " * 5000 + "a}",
        r"\ln" * 5000 + " a",
        r"\sum_{n=1}^N" * 1000 + " a",
        r"\frac{d}{dx}" * 1000 + " a",
        "a" + "! " * 5000,
        "S(" * 25 + "a" + ")" * 25,
        "9" * 5000,
        r"\int_0^1 dx " * 4000,
        "a+" * 30000 + "a",
    ],
    ids=lambda text: text[:8],
)
def test_limits(text):
    with pytest.raises(TooLarge):
        read(text)


def mutants(count, seed):
    rng = random.Random(seed)
    sources = [text.replace("‸", "") for text, _ in rows(READINGS) + rows(REFUSALS)]
    for _ in range(count):
        text = rng.choice(sources)
        for _ in range(rng.randint(1, 3)):
            other, at = rng.choice(sources), rng.randint(0, len(text))
            start = rng.randrange(len(other))
            text = (
                text[:at]
                + other[start : start + rng.choice([0, 1, 2, 8])]
                + text[at + rng.choice([0, 1, 5]) :]
            )
        yield text


def test_mangled_formulas_are_read_or_refused():
    read_count = 0
    for text in mutants(2000, seed=1):
        try:
            read_count += isinstance(read(text), sp.Expr)
        except StudyError as error:
            assert 0 <= error.position <= len(text), text
    assert read_count > 100
