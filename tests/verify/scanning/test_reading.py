"""How a manuscript's formulas are read, where no study says what their letters are."""

import random
from fractions import Fraction
from math import comb, factorial, prod

import pytest
import sympy as sp

from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical
from verify.numeric.evaluate import Evaluator
from verify.scanning.document import document_of
from verify.scanning.manuscript.reading import OWN_FAULT
from verify.scanning.manuscript.source import Place, Source


def document(text):
    return document_of(Source(text, True, (Place(1),) * (text.count("\n") + 1)))


def side(formula, context=""):
    *_, (_, (_, member)) = document(rf"{context} \[ 0 = {formula} \]").chains
    return member


def shown(member):
    return member.problem or plain(member.expr, as_written=True)


def rows(table):
    return [tuple(cell.strip() for cell in line.split(" ¦ ")) for line in table.strip().splitlines()]


READINGS = r"""
\pi(n+1) - \pi(n) ¦ pi(n+1) - pi(n)
2 \pi r ¦ 2*pi*r
I_0(2 \sqrt{a t}) ¦ I_0(2*sqrt(a*t))
V\{W(t)\} + \mathsf{V}[X] + Var(Y) ¦ Var(W(t)) + Var(X) + Var(Y)
p(n) + p(1 - p) ¦ p(n) + p*(1 - p)
a (E[U])^2 ¦ a*E(U)^2
E(X - \mu)^2 + E[X]^2 + E^2[X] + E X^2 ¦ E((X - mu)^2) + E(X)^2 + E(X)^2 + E(X^2)
\operatorname{Cov}(X, Y) ¦ E(X*Y) - E(X)*E(Y)
P(L > s + t \mid L > s) ¦ P(L > s + t and L > s)/P(L > s)
P\{U \leq u | |V| \leq v\} ¦ P(U <= u and abs(V) <= v)/P(abs(V) <= v)
\mathbb{P}\left(A \,\middle|\, B\right) ¦ P(A = 1 and B = 1)/P(B = 1)
E[X \mid N = n] + E[X \mid Y] ¦ E(X*indicator(N = n))/P(N = n) + E|(X, Y)
P(A \cup B^c) ¦ E(1 - (1 - indicator(A = 1))*(1 - (1 - indicator(B = 1))))
P(X \in (a, b]) ¦ P(a < X <= b)
P(X_1 \le x, \dots, X_n \le x) ¦ E(prod(indicator(X[k] <= x), k, 1, n))
P(\text{no arrival in } t) ¦ P(?no arrival in t = 1)
P(HH) + P(AB) + P(\textbf{A}) ¦ P(?H H = 1) + P(A = 1 and B = 1) + P(\mathbf{A} = 1)
E[X \mid Y, Z = 1] ¦ E|(X*indicator(Z = 1), Y)/E|(indicator(Z = 1), Y)
\Pi_{k=1}^n x_k + L(M/M/1) ¦ prod(x(k), k, 1, n) + L(?M / M / 1)
\int_0^T dF(t) \, e^{-t} ¦ integral(exp(-t)*derivative(F(t), t, t), t, 0, T)
\frac{MTBF}{0,95} ¦ MTBF/0.95
P_n(t) + P(Q, R) + P(A, B) ¦ P(n, t) + P(Q, R) + P(A = 1 and B = 1)
1_A + \mathbb{1}\{x \le c\} ¦ indicator(A = 1) + indicator(x <= c)
M(0, t] + M[s, t) ¦ M(](0, t) + M[)(s, t)
X_{N(t)+1} + S_{n_{k+1}} + W_{q,n} + c_{min} ¦ X[N(t)+1] + S[n(k+1)] + W_q[n] + c_min
p_{ij} + p_{01} + p_{i,j+1}^{(n)} ¦ p(i, j) + p(0, 1) + p^(i, j+1, n)
N_{t+s} - N_s ¦ N[t+s] - N[s]
f_{X+Y}(t) + G_{S_n}(z) ¦ f_{X+Y}(t) + G_S(n, z)
F^{*n}(t) + F^{(n)}(t) + F^{-1}(u) ¦ F^(n, t) + F^(n, t) + F^{-1}(u)
(F * G)(t) ¦ integral(F(t-u)*derivative(G(u), u, u), u, 0, t)
f'(t) + \frac{d^2}{dx^2} g(x) ¦ derivative(f(u), u, t) + derivative(derivative(g(x), x, x), x, x)
\sum_0^\infty \frac{z^k}{k!} ¦ sum(z^k/Gamma(k + 1), k, 0, oo)
\sum_{k > n} q^k + \sum_{0 \le i < n} i ¦ sum(q^k, k, n+1, oo) + sum(i, i, 0, n-1)
\sum_{j \in S} p_j + \sum_j p_j ¦ sum(p(j), j, ?S, ?S) + sum(p(j), j, ?, ?)
\sum_{i=1}^n a_i + b_i + c ¦ sum(a(i) + b(i), i, 1, n) + c
\int_0^1 x + x^2 \, dx ¦ integral(x + x^2, x, 0, 1)
\int_0^t dx \, e^{-x} ¦ integral(exp(-x), x, 0, t)
\int_0^T t \, F(dt) ¦ integral(t*derivative(F(t), t, t), t, 0, T)
\frac{e^{-a s}}{a} \Big|_0^t ¦ exp(-a*t)/a - exp(-a*0)/a
\left[ x e^{-x} \right]_{x=1}^{\infty} ¦ limit(x*exp(-x), x, oo) - 1*exp(-1)
\lim_{\substack{T \to \infty \\ N \to \infty}} \frac{T}{N} ¦ limit(limit(T/N, N, oo), T, oo)
\lim_{\Delta t \to 0} \frac{f(\Delta t)}{\Delta t} ¦ limit(f(Deltat)/Deltat, Deltat, 0)
{n \choose k} + {}^n C_k + \log_2 x ¦ binomial(n, k) + binomial(n, k) + log(x)/log(2)
X \wedge T + (X - T)^+ ¦ min(X, T) + pos(X - T)
\frac{1,000 a}{2{,}500} + 5\% ¦ 1000*a/2500 + 5/100
\frac{\text{MTTF}}{\text{MTTF} + failures} ¦ MTTF/(MTTF + failures)
\underbrace{a b}_{\text{cost}} + \textcolor{red}{c} \qedhere ¦ a*b + c
F(x-) + F(x+) + F(t - 0) + f(0^+) ¦ ?F(-)(x) + ?F(+)(x) + ?F(-)(t) + ?f(+)(0)
h(x^+) + h((x - y)^+) ¦ h(pos(x)) + h(pos(x-y))
I(A) + I[B_n] + I(T) ¦ indicator(A = 1) + indicator(B[n] = 1) + I(T)
\Gamma{a + 1} + \Phi{-x} ¦ Gamma(a + 1) + Phi(-x)
\int_0^1 y \quad dy + \int_0^T \bar F(t) ¦ integral(y, y, 0, 1) + integral(Fbar(t), t, 0, T)
\int_0^t h(t') dt' ¦ integral(h(t^{\prime}), t^{\prime}, 0, t)
\int_{x=0}^1 \int_{y=0}^2 x \, dx \, dy ¦ integral(integral(x, y, 0, 2), x, 0, 1)
\int_0^1 y P(Y \in dy) ¦ integral(y*derivative(P(Y <= u), u, y), y, 0, 1)
\int_0^T {f(t) + g(t) dt} + \sum_{i=1}^n {a_i + b} ¦ integral(f(t) + g(t), t, 0, T) + sum(a(i) + b, i, 1, n)
\sum_{k=0} x^k + \sum_{j < i} a_j ¦ sum(x^k, k, 0, oo) + sum(a(j)*indicator(j < i), j, ?, ?)
\sum_{i=1,2,\dots} a_i + \sum_{i \in \{0, \dots, n\}} a_i ¦ sum(a(i), i, 1, oo) + sum(a(i), i, 0, n)
\sum_{\stackrel{i=1}{i \ne j}}^n a_i ¦ sum(a(i)*indicator(i != j), i, 1, n)
n_1! \cdots n_k! ¦ prod(Gamma(n(i) + 1), i, 1, k)
[\ln R(t)]' + (x - a)' ¦ derivative(log(R(t)), t, t) + ?^\prime(x-a)
(S - D)^- + S'^2 + D[i - L, i] + 4.1\bar{6} ¦ pos(-(S - D)) + S^{\prime}^2 + D(i-L, i) + 375/90
\Phi^{-1}(2/3) + \tau_n^S + {1 - e}^{-x} + X^{[n]} ¦ Phi^{-1}(2/3) + \tau^{S}(n) + 1 - exp(-x) + X^[n]
\mathcal{L}\{f(x) + 1\}(s) + \|f\|_w^2 ¦ ?\mathcal{L} {f(x)+1}(s) + ?‖f‖_w^2
\lim_{dt \to 0} \frac{F(t + dt)}{dt} ¦ limit(F(t+dt)/dt, dt, 0)
\int_0^1 f(p) \text{dp} + P(X = 1 ~{\rm and}~ Y = 2) ¦ integral(f(p), p, 0, 1) + P(X = 1 and Y = 2)
\begin{cases} a = 1 & x > 0 \\ 0 & \text{otherwise} \end{cases} ¦ CASES
P_r\{X > T\} + Max(a, 0) + Exp[-x] + h(y_n^+ + t) ¦ P(X > T) + max(a, 0) + exp(-x) + h(y^{+}(n)+t)
\overline{F^{(n)}}(t) + \overline{G^{(n)}(K)} + \overline{X^2} ¦ Fbar^(n, t) + Gbar^(n, K) + ?bar(X^2)
2 \begin{bmatrix} a \\ + b \end{bmatrix} ¦ 2*(a + b)
\sin^{n-1} x \cos(-x) + \cot x + \tan^{-1} 1 ¦ sin(x)^(n-1)*cos(-x) + 1/tan(x) + atan(1)
h (1 - D/P) ¦ h*(1 - D/P)
\mathbf{A} \mathbf{B} ¦ ?product(\mathbf{A}, \mathbf{B})
\left\{ \begin{array}{ll} 1, & \text{if $x > 0$} \\ 0 & \text{else} \end{array} \right. ¦ CASES
\begin{cases} 1 \quad x > 0 \\ 0 \quad \text{otherwise} \end{cases} ¦ CASES
""".replace("CASES", "1*indicator(x > 0) + 0*(1 - indicator(x > 0))")


@pytest.mark.parametrize(("formula", "tree"), rows(READINGS))
def test_reading(formula, tree):
    assert shown(side(formula)) == tree


def test_the_constant_and_the_function_are_told_apart():
    assert side(r"2 \pi r").expr.has(sp.pi)
    assert not side(r"\pi(n) + \pi").expr.has(sp.pi)


@pytest.mark.parametrize(
    ("context", "tree"),
    [(r"$h(t) > 0$", "h(a+b)"), (r"$h > 0$", "h*(a + b)"), (r"The MTBF of $h > 0$", "h*(a + b)")],
)
def test_a_letter_before_a_bracket_is_what_it_is_elsewhere(context, tree):
    member = side("h(a + b)", context)
    assert (shown(member), member.doubts) == (tree, ())


def test_capitals_side_by_side_are_a_name_if_the_prose_has_it():
    assert shown(side("2 EOQ", "The EOQ is")) == "2*EOQ"
    assert shown(side("2 KDH")) == "2*K*D*H"


@pytest.mark.parametrize(
    ("formula", "usual", "other"),
    [
        ("a/2b", "a/(2*b)", "a*b/2"),
        ("c(a + b)", "c*(a + b)", "c(a+b)"),
        (r"\prod_{i=1}^n r_i \, c", "prod(r(i), i, 1, n)*c", "prod(r(i)*c, i, 1, n)"),
        (r"\ln 2x", "log(2*x)", "log(2)*x"),
    ],
)
def test_a_doubt_can_be_turned(formula, usual, other):
    found = document(rf"\[ 0 = {formula} \]")
    member = found.chains[0][1][1]
    assert (shown(member), len(member.doubts)) == (usual, 1)
    assert shown(found.lexicon.read(member.side, member.doubts)) == other


X, N = Fraction(2, 3), 6
DOTS = [
    (r"1 + x + x^2 + \cdots + x^n", sum(X**k for k in range(N + 1))),
    (r"1 + x + \dots + x^{n-1}", sum(X**k for k in range(N))),
    (r"1 + x^2 + \ldots + x^{2n}", sum(X ** (2 * k) for k in range(N + 1))),
    (r"x^2 + 1 + 2 + ... + n - x", X**2 + 21 - X),
    (r"1 + 3 + 5 + \dots + (2n - 1)", N**2),
    (r"1 + 2 + 4 + \dots + 2^n", 2 ** (N + 1) - 1),
    (r"1^2 + 2^2 + \dots + 10^2", 385),
    (r"x + 2x^2 + 3x^3 + \dots + n x^n", sum(k * X**k for k in range(N + 1))),
    (r"1 - x + x^2 - \dots + (-1)^n x^n", sum((-X) ** k for k in range(N + 1))),
    (r"1 + x + \frac{x^2}{2!} + \dots + \frac{x^n}{n!}", sum(X**k / factorial(k) for k in range(N + 1))),
    (r"\binom{n}{0} + \binom{n}{1} + \dots + \binom{n}{n}", sum(comb(N, k) for k in range(N + 1))),
    (r"\frac{1}{n} + \frac{1}{n-1} + \dots + \frac{1}{2}", sum(Fraction(1, k) for k in range(2, N + 1))),
    (r"n(n-1)(n-2) \cdots (n - m + 1)", 6 * 5 * 4 * 3),
    (r"x^n + \binom{n}{1} x^{n-1} m + \dots + m^n", (X + 4) ** N),
    (r"(n + 1) x \cdot n x \cdots x", factorial(N + 1) * X ** (N + 1)),
    (r"x + 2x + \cdots nx", 21 * X),
    (r"1 - 1/2 + 1/3 + 1/4 + \dots + 1/n", Fraction(49, 20) - 1),
    (r"1 + x + x^3 + x^3 + \dots + x^n", sum(X**k for k in (0, 1, 3, 3, 4, 5, 6))),
    (r"1 + x + x^2 + \dots - x^n", sum(X**k for k in range(N)) - X**N),
    (r"\frac33 \cdot \frac45 \cdot \frac67 \cdots \frac{2n}{2n+1}", Fraction(4 * 6 * 8 * 10 * 12, 45045)),
    (r"\coprod_{i=1}^n x + (x \coprod x x)", 1 - (1 - X) ** N + X + X**2 - X**3),
    (r"C_n^m + {}_nP_m + \left( \begin{array}{c} n \\ m \end{array} \right)", 15 + 360 + 15),
    (r"\det \begin{pmatrix} x & 1 & 0 \\ 1 & n & 1 \\ 0 & 1 & m \end{pmatrix}", X * 23 - 4),
    (r"1 \cdot 3 \cdot 5 \cdots (2n-1) x", prod(range(1, 2 * N, 2)) * X),
]


@pytest.mark.parametrize(("formula", "value"), DOTS)
def test_dots_give_the_direct_sum(formula, value):
    values = {sp.Symbol("x"): sp.Rational(X), sp.Symbol("n"): sp.Integer(N), sp.Symbol("m"): sp.Integer(4)}
    assert Evaluator(None, values, exact=True)(side(formula).expr) == sp.Rational(value)


@pytest.mark.parametrize(
    "fragment", [r"\unknown{x + y} b", r"(a + b + \dots + z)", r"{}_n p_x", r"\frac{(a}{1}", r"\tau^{a,2}"]
)
def test_a_fragment_that_cannot_be_read_leaves_the_rest(fragment):
    member = side(rf"c^2 + {fragment}")
    assert shown(member).startswith("c^2 + ?")
    assert "was not read" in member.doubts[0]


def test_an_unknown_command_is_no_factor():
    assert side(r"c + \f(a + b)").expr.args[1].name == r"?\f (a+b)"
    assert side(r"c + \f(a + b)").undefined == r"\f"


def test_a_fragment_depends_on_the_letter_that_runs():
    assert sp.Symbol("k") in side(r"\sum_{k=0}^n v \, {}_k p_x").expr.term.free_symbols


@pytest.mark.parametrize(
    "pair", [(r"\frac{a}{bc}", r"\frac{ab}{c}"), ("x_{n+1}", "x_n + 1"), ("x^{ab}+1", "x^ab+1")]
)
def test_only_parts_that_are_alike_share_a_name(pair):
    assert len({side(rf"\min\{{y : y > {text}\}}").expr for text in pair}) == 2


def test_dots_without_an_end():
    assert shown(side(r"1 + x + x^2 + \dots")) == "sum(x^k, k, 0, oo)"
    assert shown(side(r"1 + x + \frac{x^2}{2!} + \dots")) == "sum(x^k/Gamma(k + 1), k, 0, oo)"


def test_a_term_that_breaks_the_pattern_leaves_a_doubt():
    assert "x^3 does not follow" in side(r"1 + x + x^3 + x^3 + \dots + x^n").doubts[0]


A, B = sp.Matrix([[1, 2], [3, 5]]), sp.Matrix([[0, -1], [4, 7]])


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("@A @B", A * B),
        (r"\frac12 @B @A - @A", B * A / 2 - A),
        ("@A^{-1}", A.inv()),
        (r"@A^\top @B^2", A.T * B**2),
        ("(1, 2) @A", sp.Matrix([[1, 2]]) * A),
    ],
)
def test_explicit_matrices_are_worked_out(formula, value):
    found = side(formula.replace("@A", sp.latex(A)).replace("@B", sp.latex(B, mat_delim="("))).expr
    assert found.name == f"matrix {value.rows}x{value.cols}"
    assert list(map(canonical, found.arguments)) == list(value)


@pytest.mark.parametrize(
    "context",
    ["The matrices $A$ and $B$", r"\[ A = \begin{bmatrix} 1 & 2 \\ 3 & 4 \end{bmatrix} \]", r"$\det A = 1$"],
)
def test_named_matrices_are_no_numbers(context):
    assert side("AB", context).expr != side("BA", context).expr
    assert side("AB", context).expr.name != side("CD", "The matrices $C$ and $D$").expr.name
    assert all(side(formula, context).uninterpreted for formula in ("AB", "A^2", "I + 2A"))


def test_a_chain_with_a_transition_matrix_is_no_matrix():
    assert shown(side("2 X_n", "$X_n$ is a chain with transition matrix $Q$.")) == "2*X[n]"


@pytest.mark.parametrize(
    "formula",
    [
        r"1 + x + \frac{x^2}{2} + \dots",
        r"a + b + \dots + z",
        r"X_1 + X_3 + \dots + X_n",
        r"1 + 2 + \dots",
        r"1 + 4 + \dots + 100",
        r"1 + 2 + 4 + \dots + n",
        r"X_1 + X_2 - \dots + X_n",
        r"1 + 1/2 + 1/4 + \dots + 1/n",
        r"2 + 3 + 5 + 7 + \dots",
        r"(n - 1)(n - 1) \cdots (n - 1)",
        r"\sum_0^\infty x^j y^k",
        r"a b \Big|_0^1",
        r"\int_0^1 x y",
        r"c {a + b}",
        r"\begin{pmatrix} (a \\ b \end{pmatrix}",
        r"{}^2 b",
        r"2^10",
    ],
)
def test_what_is_unclear_is_refused(formula):
    assert side(formula).expr is None


@pytest.mark.parametrize(
    ("before", "after"),
    [(r"\mathrm{Var}(X | Y > ", ")"), (r"\Big[x x ", r"\Big]_{x=0}^1"), ("[x x x]_{x=0}^{", "}")],
)
def test_what_doubles_at_each_level_is_bounded(before, after):
    assert "too many" in side(before * 16 + "x" + after * 16).problem


LAYOUTS = r"""
\begin{array}{ll} a = 3/4 & b = 1/2 \end{array} ¦ a = 3/4; b = 1/2
\begin{aligned} a &= b & -c &= d \\ x + y &= z \end{aligned} ¦ a = b; -c = d; x + y = z
f(x) = e^{-x} \ \ x > 0 ¦ f(x) = exp(-x)
f(x) = e^{-x} \; x > 0 ¦ f(x) = exp(-x)
\boxed{a = b + c} ¦ a = b + c
a \stackrel{(1)}{=} b \overset{d}{=} c \stackrel{\text{def}}{=} w ¦ a = b ~ c := w
a = b \, (\text{by symmetry}) \\ = c ¦ a = b = c
a = b = \dots = c ¦ a = b = c
\text{mean cost} = a + b ¦ ?mean cost = a + b
t = 2 \text{ hours} = 120 \text{ minutes} ¦ t = 2 ~ 120
(1) \qquad a = b \\ (2) \qquad c = w ¦ a = b; c = w
\begin{cases} a + b = 1 \\ a - b = 0 \end{cases} ¦ a + b = 1; a - b = 0
H_0: \mu = 0 \implies -z = 1 ¦ mu = 0; -z = 1
"""


@pytest.mark.parametrize(("display", "chains"), rows(LAYOUTS))
def test_layout(display, chains):
    found = (members for _, members in document(rf"\[ {display} \]").chains)
    texts = (" ".join(f"{m.side.sign} {shown(m)}" for m in members).strip() for members in found)
    assert "; ".join(texts) == chains


def test_a_unit_that_is_left_out_leaves_a_doubt():
    member = side(r"2 \text{ hours}")
    assert shown(member) == "2"
    assert "hours" in member.doubts[0]


def test_a_side_knows_its_place():
    text = "Hence\n\\begin{align} a + b &= c \\\\\n &\\quad + w = z \\label{x} \\end{align}"
    ((_, members),) = document(text).chains
    assert [text[m.side.position : m.side.end].split() for m in members] == [
        ["a", "+", "b"],
        ["c", "\\\\", "&\\quad", "+", "w"],
        ["z", "\\label{x}"],
    ]


def test_scopes():
    text = r"\section{A} \begin{exmp} \subsection{B} \end{exmp} \begin{proof}[Sketch] \end{proof} \section{C}"
    scopes = document(text).scopes
    assert [(scope.kind, scope.title) for scope in scopes] == [
        ("section", "A"),
        ("example", ""),
        ("subsection", "B"),
        ("proof", "Sketch"),
        ("section", "C"),
    ]
    assert scopes[0].end == scopes[-1].start
    assert scopes[1].end == scopes[2].end == text.index(r" \begin{proof}")


def mangled(count, seed):
    rng = random.Random(seed)
    sources = [text for text, _ in (*rows(READINGS), *rows(LAYOUTS), *DOTS)]
    for _ in range(count):
        text = rng.choice(sources)
        for _ in range(rng.randint(1, 3)):
            other, at = rng.choice(sources), rng.randint(0, len(text))
            piece = other[rng.randrange(len(other)) :][: rng.choice([0, 1, 2, 8, 20])]
            text = text[:at] + piece + text[at + rng.choice([0, 1, 5]) :]
        yield text


@pytest.mark.parametrize("count", [300, pytest.param(8000, marks=pytest.mark.slow)])
def test_mangled_formulas_are_read_or_refused(count):
    read = 0
    for text in mangled(count, seed=count):
        members = [member for _, own in document(rf"\[ 0 = {text} \]").chains for member in own[1:]]
        assert not any(OWN_FAULT in shown(member) for member in members), text
        read += any(member.expr is not None for member in members)
    assert read > count // 10


@pytest.mark.parametrize(
    "context",
    [
        r"Let $A$ and $B$ be invertible $n \times n$ matrices.",
        "Suppose that $C, B, A$ are square matrices.",
        r"Take \(A, B \in \mathbb{R}^{n \times n}\).",
        r"Take $A \in M_n(\mathbb{C})$.",
        r"\[ (I - A)^2 \]",
    ],
)
def test_several_ways_to_name_matrices(context):
    assert shown(side("AB", context)) == "?product[A, B](A, B)"
    assert shown(side("BA", context)) == "?product[B, A](B, A)"


@pytest.mark.parametrize(
    "context", ["Let $A$ and $B$ be the entries of two matrices.", "$A + I + B = N$", r"$a A I - b I$"]
)
def test_capitals_that_are_numbers(context):
    assert shown(side("AB", context)) == "A*B"


@pytest.mark.parametrize("formula", [r"\det @", "@ @", r"@^\top", "@^{-1}", r"a \star b"])
def test_what_may_not_commute_is_not_worked_out(formula):
    assert side(formula.replace("@", r"\begin{pmatrix} A & B \\ C & D \end{pmatrix}")).uninterpreted


def test_the_prose_tells_a_vector_from_a_binomial():
    column = r"\begin{pmatrix} 5 \\ 2 \end{pmatrix}"
    assert shown(side(column, "The number of pairs is")) == "binomial(5, 2)"
    assert shown(side(column, "The vector is")) == "matrix 2x1(5, 2)"


@pytest.mark.parametrize(
    "formula",
    [
        r"2 + 3 + 5 + 7 + \dots + 23",
        r"2 + 3 + 5 + 7 + \dots",
        r"1 + 1 + 2 + 3 + \dots + 13",
        r"1 + 2 + 3 + 5 + \dots + 13",
        r"1 + 1 + 2 + 3 + \dots + F_n",
        r"2 \cdot 3 \cdot 5 \cdot 7 \cdots 17",
        r"1 + 2 + \dots + 32",
    ],
)
def test_a_run_of_numbers_must_take_in_all_of_them(formula):
    assert "dots" in side(formula).problem


@pytest.mark.parametrize(
    ("formula", "value"),
    [(r"\cos \pi/3", 0.5), (r"\sin 30", 0.5), (r"\sin 1/2", 0.4207355), (r"2 \cos 2\pi/3", -1)],
)
def test_an_angle_with_two_readings(formula, value):
    member = side(formula)
    assert member.doubts
    assert float(canonical(member.expr)) == pytest.approx(value)
