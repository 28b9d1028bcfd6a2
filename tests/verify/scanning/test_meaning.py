"""What a scan takes from the text: stated laws, the kin of a formula, and how far a definition reaches."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from derive.errors import StudyError
from derive.expressions.nodes import Expect, Indicator, Relation, Variance
from derive.expressions.trees import substitute
from verify.scanning.document import read_manuscript
from verify.scanning.judging import judge
from verify.scanning.judging.step import PrintedStep
from verify.scanning.meaning import ledger, supplies
from verify.scanning.meaning.atoms import head_of
from verify.scanning.meaning.laws import X, forms_of, summary_under
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.run import meaning_of
from verify.scanning.trials.budget import Budget
from verify.scanning.trials.evaluator import Evaluator

EXP = r"Let $X \sim \mathrm{Exp}(\lambda)$. "
POISSON = r"Let $\{N(t), t \ge 0\}$ be a Poisson process with rate $\lambda > 0$. "
ALIKE = r"Let $X_1, X_2, \dots$ be i.i.d. random variables with mean $m$ and variance $v$. "
SCALE = r"Let $Y$ be exponential with parameter $b$, so that "
DELAYED = r"$X_1$ is Poisson with mean $a$, and "
RATIO = r"\begin{equation} C(N) = \frac{c + k N}{a + b N} \label{c} \end{equation} "
CONFIRMED = ("holds", "agrees")


@pytest.fixture
def meaning(tmp_path):
    def of(text):
        (tmp_path / "paper.tex").write_text(text, encoding="utf-8")
        return meaning_of(read_manuscript(tmp_path / "paper.tex"))[0]

    return of


@pytest.fixture
def mark(meaning):
    def of_last_step(text):
        paper = meaning(text)
        equality = [entry for entry in paper.ledger.entries if entry.displayed][-1]
        before, after = equality.members[-2:]
        *_, found = judge.judged(PrintedStep(paper, equality, before, after, before.expr, after.expr))
        return found.evidence or found.link.verdict

    return of_last_step


@pytest.mark.parametrize(
    ("name", "given", "law"),
    [
        ("exp", {"rate": 1.5}, stats.expon(scale=1 / 1.5)),
        ("exp", {"mean": 1.5}, stats.expon(scale=1.5)),
        ("poisson", {"mean": 1.5}, stats.poisson(1.5)),
        ("bernoulli", {"probability": 0.3}, stats.bernoulli(0.3)),
        ("bin", {"probability": 0.3, "count": 5}, stats.binom(5, 0.3)),
        ("geom", {"probability": 0.6}, stats.geom(0.6)),
        ("geom", {"mean": 1.25}, stats.geom(0.8)),
        ("nbin", {"count": 2, "probability": 0.7}, stats.nbinom(2, 0.7, loc=2)),
        ("unif", {"low": 0.5, "high": 3}, stats.uniform(0.5, 2.5)),
        ("normal", {"mean": 0.5, "variance": 4}, stats.norm(0.5, 2)),
        ("normal", {"mean": 0.5, "deviation": 2}, stats.norm(0.5, 2)),
        ("gamma", {"shape": 3, "rate": 2}, stats.gamma(3, scale=0.5)),
        ("erlang", {"shape": 3, "mean": 1.5}, stats.gamma(3, scale=0.5)),
        ("weibull", {"shape": 2, "scale": 1.5}, stats.weibull_min(2, scale=1.5)),
        ("beta", {"shape": 2, "": 3}, stats.beta(2, 3)),
    ],
)
def test_each_law_has_the_means_that_scipy_gives_it(name, given, law):
    (own, values), *_ = forms_of(name, [(role, sp.Rational(str(value))) for role, value in given.items()])
    at = sp.Rational(3, 4) if name == "beta" else sp.S.One
    expected = {
        Expect(X): law.mean(),
        Variance(X): law.var(),
        Expect(X * (X - 1)): law.moment(2) - law.mean(),
        Expect(X**3): law.moment(3),
        Expect(sp.exp(-X / 4)): law.expect(lambda x: np.exp(-np.maximum(x, -99) / 4)),
        Expect(Indicator(Relation(X, ">", at))): law.sf(float(at)),
        Expect(Indicator(Relation(X, "<", at))): law.cdf(float(at) - 1e-12),
    }
    with np.errstate(all="ignore"):
        for summary, value in expected.items():
            found = Evaluator({}, None, Budget(10**5))(substitute(summary_under(own, summary), values))
            assert found == pytest.approx(value, rel=1e-6, abs=1e-9), summary


@pytest.mark.parametrize(
    ("text", "right", "wrong"),
    [
        (EXP + r"\[P(X > s + t \mid X > s) + 1 = 1 + e^{@\lambda t}\]", "-", ""),
        (EXP + r"\[2 E[\min(X, T)] = 2 (1 @ e^{-\lambda T})/\lambda\]", "-", "+"),
        (EXP + r"\[\int_0^t f_X(u) du = 1 @ e^{-\lambda t}\]", "-", "+"),
        (POISSON + r"\[P(N(s) = 1) P(N(t) - N(s) = 0) = \lambda @ e^{-\lambda t}\]", "s", "t"),
        (POISSON + r"\[2 E(z^{N(t)}) = 2 e^{\lambda t (z @ 1)}\]", "-", "+"),
        (ALIKE + r"\[\sum_{i=1}^n E(X_i^2) = n (v @ m^2)\]", "+", "-"),
        (r"Let $X_i$ be i.i.d. with $E(X_1) = m$. \[\sum_{i=1}^n E(X_i) = @ m\]", "n", "(n+1)"),
        (r"$X$ and $Y$ are Poisson with parameters $a$ and $b$. \[E(X) + 2E(Y) = @\]", "a + 2b", "b + 2a"),
        (r"$T$ is Weibull with scale $c$ and shape $b$. \[-\ln P(T > t) = @\]", "(t/c)^b", "(t/b)^c"),
        (r"$X$ has distribution function $G$. \[2 P(a < X \le b) = 2 G(b) @ 2 G(a)\]", "-", "+"),
        (r"\[P(X > t) = e^{-t^2}\] \[2 P(X \le t) = 2 @ 2 e^{-t^2}\]", "-", "+"),
        (r"\[R(t) = e^{-n t^2}\] \[1 + h(t) = 1 + @ n t\]", "2", "3"),
        (r"\[R(t) = e^{-a t}(1 + a t)\] \[a E(T) = @ a/a\]", "2", "3"),
        (r"Let $m$ be the mean of $X$. \[1 + E(2X) = 2m @ 1\]", "+", "-"),
        (r"$X$ has distribution $U[-a, b]$. \[2 E(X) = b @ a\]", "-", "+"),
        (r"Put $\sigma^2 = a + b$. \[2 \sigma^2 = 2a @ 2b\]", "+", "-"),
        (r"\[a p_n = b p_{n+1}\] \[\sum_{n=0}^N p_n = p_0 \sum_{n=0}^N (@)^n\]", "a/b", "b/a"),
        (r"$Y$ is Bernoulli with parameter $0 < p < 1$. \[a + b E(Y) = a + @\]", "b p", "0 b"),
        (r"$X \sim B(a, b)$ is a beta variable. \[c E(X) = c a @\]", "/(a + b)", "b"),
        (r"$X \sim U(0, 1)$. \[c P(X > 2) + c E(X) = @ c/2\]", "", "-"),
        (r"$X \sim \mathrm{Ber}(p)$. \[c P(X = 2) + c E(X) = c p @\]", "", "/(1 - p)"),
        (r"$X$ is exponential with rate $a$. \[b + c P(X > -t) = b + c @\]", "", "e^{a t}"),
        (r"$X$ is exponential with rate $3$. \[c E(e^{2X}) + c E(X) = @ c/3\]", "10", "7"),
        (SCALE + r"$P(Y > t) = e^{-t/b}$. \[c E(Y) = c @\]", "b", "/b"),
        (SCALE + r"$f(x) = b e^{-b x}$. \[c E(Y) = c @\]", "/b", "b"),
        (DELAYED + r"$X_n$ is Poisson with mean $b$ for $n \ge 2$. \[E(X_1) + 2E(X_2) = @ + 2b\]", "a", "b"),
        (DELAYED + r"$X_2, X_3, \dots$ are Poisson with mean $b$. \[E(X_1) + 2E(X_2) = @ + 2b\]", "a", "b"),
        (r"\[a_{n+1} = 2 a_n + 1, \quad n \ge 3\] \[1 + a_5 = @\]", "4 (a_3 + 1)", "32 (a_0 + 1)"),
        (r"\[p_n = r p_{n-1}, \quad 1 \le n \le 4\] \[c p_@ = c r^@ p_0\]", "4", "5"),
        (RATIO + r"Let $D(N)$ be the denominator of \eqref{c}@. \[D(N+1) - D(N) = b\]", "", " over $N$"),
        (RATIO + r"@ the denominator by $D(N)$. \[D(N+1) - D(N) = b\]", "Denote", "Divide"),
        (r"\[m_{k+1} = q m_k + c\] Iterating, \[m_k = q^k m_0 + c \frac{1 - q^{@}}{1 - q}\]", "k", "k+1"),
    ],
)
def test_a_step_is_confirmed_by_what_the_text_has_said_and_its_slip_is_not(mark, text, right, wrong):
    assert mark(text.replace("@", right)) in CONFIRMED
    assert mark(text.replace("@", wrong)) not in CONFIRMED


@pytest.mark.parametrize(
    "text",
    [
        r"$X$ is Poisson with mean $a$. \[2 E(X) = 2a\]",
        r"In the limit $X$ is Poisson with mean $a$. \[2 E(X) = 2a\]",
        r"The last point is $x_n = b$. \[\sum_{i=1}^n x_i = n b\]",
        r"Shocks form a Poisson process with rate $a$. \[2 E(N(t)) = 2 a t\]",
        r"\[E(X_n) = E(X_0)\] \[2 E(X_{\min(T, n)}) = 2 E(X_1)\]",
    ],
)
def test_what_rests_on_a_guess_does_not_hold(mark, text):
    assert mark(text) == "agrees"


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        (r"$N$ is Poisson with mean $a$, and $X \sim \mathrm{Bin}(N, p)$.", r"\mathrm{Var}(X)"),
        (POISSON + "Let $T$ be an independent lifetime.", "E[N(T)]"),
        (POISSON, r"\mathrm{Var}(N(t) - N(2t))"),
        (r"$N(t)$ is a Poisson process with rate $a(x)$.", "E[N(t)]"),
        (r"$N(t)$ is a Poisson process with rate $a$ per machine.", "E[N(t)]"),
        (r"$N(t)$ is a Poisson process with mean $a$ between arrivals.", "E[N(t)]"),
        (r"$X$ is exponential with rate $a$ and location $b$.", "E[X]"),
        (r"$X$ is exponential with rate $a$ with probability $p$, and else zero.", "E[X]"),
        (r"$X$ is exponential with rate $1$.", "E[e^{2X}]"),
        (r"$X$ is normal with mean $m$ and variance $v$, truncated at zero.", "E[X]"),
        (r"$X$ is a discrete random variable, uniform on $[1, n]$.", r"\mathrm{Var}(X)"),
        (r"$X$ is Bernoulli with parameter $p$, with the values $\pm 1$.", "E[X]"),
        (r"Let $X_n$ be samples.", "E[(X_n - X)^2]"),
    ],
)
def test_a_law_gives_no_formula_where_it_is_altered_or_does_not_reach(meaning, text, mean):
    book = meaning(rf"{text} \[{mean} = y\]").ledger
    step = book.entries[-1]
    assert not book.supplies.by_law(head_of(step.members[0].expr)[0], step.chain)


def test_a_fault_in_a_supplied_formula_spoils_no_step(mark, monkeypatch):
    monkeypatch.setattr(supplies, "shape_of", lambda mean: [][0])
    monkeypatch.setattr(supplies.LOG, "disabled", True)
    assert mark(r"\[2 E(X) = a + b\] \[(a + b)^2 = a^2 + a b + b^2\]") == "fails"


@pytest.mark.parametrize("mean", ["2/b", "2b"])
def test_either_parametrisation_agrees_and_neither_holds(mark, mean):
    assert mark(rf"Let $X \sim \mathrm{{Exp}}(b)$. \[2 E(X) = {mean}\]") == "agrees"


@pytest.mark.parametrize(
    "text",
    [
        r"Let $X \sim \mathrm{Geo}(p)$. \[E(X) = (1 + p)/p\]",
        r"Let $X \sim \mathrm{Poi}(a)$. \[E(X) = a\]",
        r"$X$ is not exponential with rate $a$. \[2 E(X) = 2/a\]",
        r"The sum of $X$ and $Y$ is Poisson with mean $a$. \[2 E(X) = 2a\]",
        r"Let $X \mid Y \sim \mathrm{Poi}(a)$. \[2 E(X) = 2a\]",
        r"Let $X \sim \mathrm{Poi}(a)$. Now let $X$ be any random variable. \[2 E(X) = 2a\]",
        r"\begin{example} Let $X \sim \mathrm{Poi}(a)$. \end{example} \[2 E(X) = 2a\]",
        r"Let $X_i \sim \mathrm{Poi}(a)$. \[2 E[(\sum_{i=1}^n X_i)^2] = 2 n^2 (a + a^2)\]",
    ],
)
def test_a_law_decides_nothing_where_it_is_only_repeated_or_does_not_apply(mark, text):
    assert mark(text) == "undecided"


@pytest.mark.parametrize(
    ("text", "is_carried"),
    [
        (r"For $s = t$ this is plain. In general we have", False),
        (r"For $s = t$ we have", True),
        (r"If $s = t$, all is plain. Then", True),
        (r"Assume that $s = t$. All is plain. We have", True),
    ],
)
def test_a_case_belongs_to_its_own_sentence(meaning, text, is_carried):
    book = meaning(text + r" \[(1 + s)(1 + a) = 1 + t + a + a t\]").ledger
    case, step = book.entries
    assert bool(book.offered(Quantity("s"), step.chain)) == is_carried
    assert book.has_lapsed(case, step.chain) != is_carried


def test_a_formula_that_is_cited_is_offered_first(meaning):
    text = (
        r"\begin{equation} G = a + b \label{one} \end{equation} Or \[G = a + c\] By \eqref{one}, \[2G = d\]"
    )
    book = meaning(text).ledger
    assert book.offered(Quantity("G"), book.entries[-1].chain)[0].where == "one"


def test_an_event_in_running_text_defines_nothing(mark):
    assert mark(r"Suppose that $N(t) = n$. \[2 N(s) = N(u) + N(t)\]") not in CONFIRMED
    assert mark(r"It stays while $X_t = x$. Next, \[2 X_s = X_u + X_t\]") not in CONFIRMED
    assert mark(r"Let $X = \{X_t\}$. \[2 X_s = X_u + X_t\]") not in CONFIRMED


def test_a_formula_that_is_lost_ends_the_one_before_it(mark, monkeypatch):
    text = r"\[g(x) = x + a\] In the second model \[g(x) = x + @\] so \[2 g(x) = 2 x + 2 a\]"
    assert mark(text.replace("@", "(b")) != "holds"
    pattern = ledger._pattern

    def refuse(printed, body):
        if body.has(sp.Symbol("b")):
            raise StudyError("too large")
        return pattern(printed, body)

    monkeypatch.setattr(ledger, "_pattern", refuse)
    assert mark(text.replace("@", "b")) != "holds"
    assert mark(text.replace("@", "b").replace("2 x + 2 a", "2 x - 2 a")) not in ("fails", "suspect")
