"""A scan finds slips, and accuses nothing that an author could rightly have meant."""

from fractions import Fraction

import pytest

import verify
from verify.scanning.judging import judge

RATE = r"\frac{c \sum_{n=1}^{N-1} \mu b^{n} + R}{\sum_{n=1}^{N} \lambda a^{n}}"
OTHER = r"\frac{c \sum_{n=1}^{N} \mu b^{n} + R}{\sum_{n=1}^{N} \lambda a^{n}}"
FIRST = rf"The cost rate is $$C(N) = {RATE}. \tag{{1}}$$ "
AGE = r"The cost rate is $$C(T) = \frac{c_f F(T) + c_p \bar F(T)}{\int_0^T \bar F(t) dt}.$$ "


@pytest.fixture
def scanned(tmp_path, monkeypatch):
    monkeypatch.setattr(judge, "diagnosis_of", lambda *_: None)  # tested on whole manuscripts

    def run(text):
        (tmp_path / "paper.md").write_text(text.replace("¶", "\n\n"), encoding="utf-8")
        result = verify.scan(tmp_path / "paper.md")
        assert not result.unread
        return result

    return run


@pytest.mark.parametrize(
    "text",
    [
        r"$$(a + b)^2 = a^2 + 2ab + b^2$$",
        r"$$\sum_{n=1}^{N} a^{n-1} = \frac{1 - a^N}{1 - a}$$",
        r"$$\sum_{n=1}^{N} x_n = x_1 + \sum_{n=2}^{N} x_n$$",
        r"$$\sum_{n=1}^{N-1} x_n = x_1 + \sum_{n=2}^{N-1} x_n, \quad N \ge 2$$",
        r"$$E\left(c \sum_{n=1}^N X_n + R + Z\right) = c \sum_{n=1}^N E(X_n) + R + E(Z)$$",
        r"$$p + pq + q^2 = 1$$ where $q = 1 - p$.",
        r"$$S(N) = A + 1, \quad \text{where } A = N^2$$ Then $$S(N+1) - S(N) = 2N + 1$$",
        r"$$C(T) = \frac{c}{T} + k T^2$$ so $$\frac{dC(T)}{dT} = 2kT - \frac{c}{T^2}$$",
        AGE + r"That is, $$C(T) = \frac{c_p + (c_f - c_p) F(T)}{\int_0^T \bar F(t) dt}.$$",
        r"$$C(N) = C + C_r (N + a)$$ $$C(N) = C + C_r N + C_r a$$",
        "$$λ × (μ − 1) = λμ − λ$$",
    ],
)
def test_holds(scanned, text):
    assert [claim.verdict for claim in scanned(text).claims] == ["holds"]


@pytest.mark.parametrize(
    "text",
    [
        r"$$(a + b)^2 = a^2 + b^2$$",
        r"$$\frac{r}{s} - \frac{r}{t} = \frac{r (s - t)}{s t}$$",
        r"$$S(N) = c N$$ so $$S(N+1) - S(N) = 2c$$",
        r"$$B(N) = a N^2$$ The best $N$ has $$B(N) = 1.$$ Now $$B(N+1) - B(N) = a (2N - 1)$$",
        r"Expanding, $$(a - b)^2 = a^2 - b^2$$",
        r"$$\sum_{n=1}^{N} a^{n-1} = \frac{1 - a^{N+1}}{1 - a}$$",
        r"$$\sum_{n=1}^{N} n = \frac{N(N-1)}{2}$$",
        r"$$\sum_{k=0}^{M} \binom{M}{k} a^k = (1 + a)^{M-1}$$",
        r"$$\int_0^T \lambda e^{-\lambda t} dt = 1 + e^{-\lambda T}$$",
        r"$$\sum_{n=1}^{N+1} E(X_n) = \sum_{n=1}^{N} E(X_n) + E(X_N)$$",
        FIRST + rf"Hence $$C(N) = {OTHER}$$",
        FIRST + rf"¶## Optimal policy¶Under these assumptions we have $$C(N) = {OTHER}$$",
        FIRST + rf"¶## Bounds¶By (1), $$C(N) = {OTHER}$$",
        FIRST + rf"To find the optimal $N$ we compute $$C(N+1) - C(N) = {OTHER} - {RATE}$$",
        r"$$L(N) = K + a N^2$$ $$L(N+1) - L(N) = a (2N - 1)$$",
        r"$$\rho = \frac{\lambda}{\mu}$$ Then $$W = \frac{\rho}{1 - \rho} = \frac{\lambda}{\mu + \lambda}$$",
        AGE + r"That is, $$C(T) = \frac{c_p + (c_f + c_p) F(T)}{\int_0^T \bar F(t) dt}.$$",
        r"$$C(T) = \frac{c}{T} + k T^2$$ so $$\frac{dC(T)}{dT} = 2kT + \frac{c}{T^2}$$",
    ],
)
def test_fails(scanned, text):
    claim = scanned(text).claims[-1]
    assert claim.verdict == "fails", claim.reason
    assert claim.witness.left != claim.witness.right


def test_each_of_two_slips_is_found_with_a_true_witness(scanned):
    first, second = scanned(r"$$(a + b)^2 = a^2 + b^2$$ $$(a + b)^3 = a^3 + 3 a b^2 + b^3$$").claims
    for claim, left, right in (
        (first, lambda a, b: (a + b) ** 2, lambda a, b: a * a + b * b),
        (second, lambda a, b: (a + b) ** 3, lambda a, b: a**3 + 3 * a * b * b + b**3),
    ):
        values = {name: Fraction(str(value)) for name, value in claim.witness.values.items()}
        assert Fraction(claim.witness.left) == left(**values)
        assert Fraction(claim.witness.right) == right(**values)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        # Substitutions that the scan does not know.
        (r"$$S = \sum_{n=1}^N E(X_n) = \sum_{n=1}^N \frac{\lambda}{a^{n-1}}$$", "only one side has"),
        (r"$$K = c (u + v) = c$$", "only one side has u and v"),
        (r"$$K = p^2 + pq + q = p + q$$", "p and q may be related"),
        (r"$$K = u^2 + uv + v = u + v$$ and $u + v = 1$.", "u + v = 1"),
        (r"$$K = \frac{R}{\lambda} = \frac{6000}{40}$$", "one side is a number"),
        (r"$$K = \frac{a}{3} = 0.333 a$$", "rounded"),
        (r"Let $a = 2$. $$K = a^2 x = 2 a x$$", "a = 2"),
        (r"$$K = \sum_{n=1}^N E(X_n) = N E(X_1)$$", "same for every index"),
        (r"The $X_n$ are i.i.d. $$K = \sum_{n=1}^N E(X_n) = N E(X_N)$$", "same for every index"),
        (r"$$K = \mu + \sum_{n=2}^N \mu_n + \mu = \sum_{n=1}^N \mu_n + \mu$$", "related"),
        (r"$$K = y_N + x_N = y_N + z_N$$ $$M = 2 x_N + z_N = x_N + 2 z_N$$", "another relation"),
        (r"$$K = E(XY) = E(X) E(Y)$$", "only one side"),
        (r"$$K = E(\xi^2) = E(\xi)^2$$", "only one side"),
        (r"$$K = \int_0^T t f(t) dt + F(T) = (T + 1) F(T) - \int_0^T F(t) dt + 0 f(T)$$", "related"),
        (r"$$K = (1 + h)^2 + o(h) = 1 + 2h + o(h)$$", "order of magnitude"),
        (r"Because the two rates are reciprocal, $$V = a^2 b + b = a + b$$", "a = 1/b"),
        (r"$$Y = \log(1000 x) = 3 + \log x$$", "base 10"),
        (r"$$K(x) = a x^2$$ Similarly, for the spare, $$K(x) = a x^3$$", "analogy"),
        # Conditions.
        (FIRST + r"$$C(N+1) = C(N)$$", "condition"),
        (FIRST + r"$$C(N) = 1$$", "one side is a number"),
        (r"$$x^2 + 1 = 3x$$", "condition"),
        (r"$$(\lambda + \mu) p_n = \lambda p_{n-1} + \mu p_{n+1}$$", "condition"),
        (r"We solve $$\int_0^T t dt = T$$", "solve"),
        (r"$$C(T) = \frac{c}{T} + kT$$ At the optimum, $$C(T) = 2 \sqrt{ck} + 0 T$$", "optimum"),
        (r"$$C(T) = \frac{c}{T} + kT$$ Thus $$C(T^*) = \frac{c}{2 T^*} + \frac{3}{2} k T^*$$", "optimum"),
        # Special cases, and other models.
        (FIRST + rf"If a last repair is paid for, $$C(N) = {OTHER}$$", "special case"),
        (FIRST + rf"¶## Paying for a last repair¶The cost rate is $$C(N) = {OTHER}$$", "new section"),
        (FIRST + rf"Now consider a last repair. The rate is $$C(N) = {OTHER}$$", "Now consider"),
        (FIRST + rf"$$C(N) := {OTHER}$$", "anew"),
        (r"$$f(x) = x^2, \quad x < 1$$ $$f(x) = 2x - 1, \quad x \ge 1$$", "side conditions"),
        (r"When parts are cheap, $$g(x) = x^2.$$ For dear ones we get $$g(x) = x^3$$", "one case"),
        (r"$$u = 2A, \text{ where } A = a + b$$ $$v = 3A, \text{ where } A = a - b$$", "afresh"),
        (r"$$m_n = \frac{g}{2^{n} h}$$ $$m_1 = \frac{g}{h}$$", "particular value"),
        (r"$$L(N) = a N^2$$ ¶## Model II¶Here $$L(N+1) - L(N) = a N$$", "another model"),
        # Values that an author would exclude.
        (r"$$\sum_{n=1}^{N-1} x_n = x_1 + \sum_{n=2}^{N-1} x_n$$", "N >= 2"),
        (r"$$K = \sqrt{(\mu - \lambda)^2} = \mu - \lambda$$", "some values"),
        (r"$$K = \max(a, b, c) + 0 b c = a + 0 b c$$", "some values"),
        (r"$$K = \sum_{i=1}^{N} i + n = \sum_{i=1}^{n} i + \sum_{i=n+1}^{N} i + n$$", "some values"),
        (r"$$\sum_{n=0}^{\infty} a^n = \frac{1}{1 - a}$$", "agree"),
    ],
)
def test_no_false_alarm(scanned, text, reason):
    result = scanned(text)
    assert not result.counts["fails"]
    assert result.claims[-1].verdict == "undecided"
    assert reason in result.claims[-1].reason


def test_definitions_values_and_equivalences_are_no_claims(scanned):
    result = scanned(FIRST + r"$$\lambda = 40$$ $$C(N+1) = C(N) \iff B(N) = 1$$")
    assert not result.claims
    assert [remark.kind for remark in result.remarks] == ["definition", "value", "condition", "condition"]


def test_a_heading_ends_at_its_brace(tmp_path):
    text = (
        rf"\section{{Model 1}} \[C(N) = {RATE}\]"
        + "\n"
        + rf"\section{{Repair}} The cost rate is \[C(N) = {OTHER}\]"
    )
    (tmp_path / "paper.tex").write_text(text, encoding="utf-8")
    assert [claim.verdict for claim in verify.scan(tmp_path / "paper.tex").claims] == ["undecided"]


def test_a_functional_equation_is_about_one_function(scanned):
    assert scanned(r"By the lack of memory, $$A = R(s+t) = R(s)R(t)$$").counts["fails"] == 0


def test_what_is_rounded_may_be_an_integer(scanned):
    text = r"Expanding, $$\lfloor M/2 \rfloor + \lceil M/2 \rceil + \binom{M}{2} = M (M + 1)/2$$"
    assert scanned(text).claims[0].verdict != "fails"
    assert scanned(r"Expanding, $$\lfloor M/2 \rfloor + \lceil M/2 \rceil = M$$").claims[0].verdict != "fails"


def test_the_second_opinion_can_hold_a_verdict_back(scanned, monkeypatch):
    for name in ("doubt_about_holds", "doubt_about_fails"):
        monkeypatch.setattr(judge, name, lambda *_, **__: "mpmath disagrees")
    result = scanned(r"$$(a + b)^2 = a^2 + 2ab + b^2$$ ¶ Expanding, $$(c - d)^2 = c^2 - d^2$$")
    assert [(claim.verdict, claim.reason) for claim in result.claims] == [
        ("undecided", "mpmath disagrees")
    ] * 2
    assert "2 undecided" in result._repr_latex_()


def test_an_identity_between_divergent_series_does_not_hold(scanned):
    text = "$$(a + 1) S = a S + S$$".replace("S", r"\left(\sum_{n=1}^{\infty} \frac{1}{n}\right)")
    assert scanned(text).claims[0].verdict == "undecided"
    assert scanned(text.replace("{n}", "{n^2}")).claims[0].verdict == "holds"
