"""A scan finds slips, and accuses nothing that an author could rightly have meant."""

from fractions import Fraction

import pytest

import verify
from verify.scanning.judging import judge, witness

RATE = r"\frac{c \sum_{n=1}^{N-1} \mu b^{n} + R}{\sum_{n=1}^{N} \lambda a^{n}}"
OTHER = r"\frac{c \sum_{n=1}^{N} \mu b^{n} + R}{\sum_{n=1}^{N} \lambda a^{n}}"
FIRST = rf"The cost rate is $$C(N) = {RATE}. \tag{{1}}$$ "
AGE = r"The cost rate is $$C(T) = \frac{c_f F(T) + c_p \bar F(T)}{\int_0^T \bar F(t) dt}.$$ "


@pytest.fixture
def scanned(tmp_path):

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
        r"$$C(T) = \frac{c}{T} + kT$$ Thus $$C(T^*) = \frac{c}{2 T^*} + \frac{3}{2} k T^*$$",
        r"$$\lim_{n \to \infty} (1 + x/n)^n = e^x$$",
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
        FIRST + rf"¶## Bounds¶By (1) this can be written as $$C(N) = {OTHER}$$",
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


def outcome(result):
    """The last claim's evidence or verdict, or the kind of a remark that comes after every claim."""
    last = max([*result.claims, *result.remarks], key=lambda item: item.span)
    return getattr(last, "kind", None) or last.evidence or last.verdict


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (r"$$K = p^2 + pq + q = p + q^2 + pq$$", "q = 1 - p"),
        (r"$$K = u^2 + uv + v = u + v$$ and $u + v = 1$.", "u + v = 1"),
        (r"$$K = \frac{a}{3} = 0.333 a$$", "digits printed"),
        (r"Let $a = 2$. $$K = a^2 x = 2 a x$$", "with a from"),
        (r"The $X_n$ are i.i.d. $$K = \sum_{n=1}^N E(X_n) = N E(X_N)$$", "alike"),
        (r"They are independent, so $$E(XY) = E(X) E(Y)$$", "independent"),
        (r"$$\operatorname{Var}(X) = E(X^2) - E(X)^2$$", "wherever"),
        (r"$$\sum_{k=1}^\infty P(X \ge k) = E(X)$$", "wherever"),
        (r"$$E(\min(X, T)) = \int_0^T \bar F(t) dt$$", "lifetime laws"),
        (r"$$K = \int_0^T t f(t) dt = T F(T) - \int_0^T F(t) dt$$", "f as a density"),
        (r"$$K = \int_0^T h(t) \bar F(t) dt = 1 - e^{-H(T)}$$", "cumulative hazard"),
        (
            r"$$K = \sum_{n=1}^\infty F^{(n)}(t) = F(t) + \int_0^t M(t - u) dF(u) + 0 M(t)$$",
            "renewal function",
        ),
        (r"$$Y = \log(1000 x) = 3 + \log x$$", "base 10"),
        (r"$$\sum_{n=1}^{N-1} x_n = x_1 + \sum_{n=2}^{N-1} x_n$$", "wherever"),  # false for N = 1
        (r"$$\lim_{h \to 0} (1 + x h)^{1/h} = e^x$$", "wherever"),
        (r"$$a u = b (1 - u)$$ so $$u = \frac{b}{a + b}$$", "where a*u"),
    ],
)
def test_agrees(scanned, text, reason):
    claim = scanned(text).claims[-1]
    assert (claim.verdict, claim.evidence) == ("undecided", "agrees"), claim.reason
    assert reason in claim.reason


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (FIRST + rf"If a last repair is paid for, $$C(N) = {OTHER}$$", "anew"),
        (FIRST + rf"Now consider a last repair. The rate is $$C(N) = {OTHER}$$", "anew"),
        (FIRST + rf"¶## Paying for a last repair¶The cost rate is $$C(N) = {OTHER}$$", "anew"),
        (FIRST + rf"¶## Optimal policy¶Under these assumptions we have $$C(N) = {OTHER}$$", "anew"),
        (r"Working modulo 5, $$3 + 4 = 2$$", "modulo"),
        (r"A common mistake is to write $$(a + b)^2 = a^2 + b^2$$", "mistake"),
        (r"Because the two rates are reciprocal, $$V = a^2 b + b = a + b$$", "in words"),
        (r"$$K = \int_0^T t f(t) dt = T \bar F(T) - \int_0^T F(t) dt$$", "property"),
    ],
)
def test_a_suspect_has_a_witness_and_a_doubt(scanned, text, doubt):
    result = scanned(text)
    (claim,) = result.suspects
    assert (claim.verdict, claim.rank, result.counts["fails"]) == ("undecided", 1, 0)
    assert claim.witness.left != claim.witness.right
    assert doubt in claim.doubt


def test_a_suspect_near_an_identity_ranks_first(scanned):
    result = scanned(r"$$V = a^2 b + b = a + b$$ ¶" + FIRST + rf"Should it be paid for, $$C(N) = {OTHER}$$")
    assert [(claim.rank, claim.diagnosis is not None) for claim in result.claims] == [(2, False), (1, True)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # Substitutions that the scan does not know.
        (r"$$S = \sum_{n=1}^N E(X_n) = \sum_{n=1}^N \frac{\lambda}{a^{n-1}}$$", "undecided"),
        (r"$$K = c (u + v) = c$$", "undecided"),
        (r"$$K = \frac{R}{\lambda} = \frac{6000}{40}$$", "undecided"),
        (r"$$K = \sum_{n=1}^N E(X_n) = N E(X_1)$$", "undecided"),
        (r"$$K = \mu + \sum_{n=2}^N \mu_n + \mu = \sum_{n=1}^N \mu_n + \mu$$", "undecided"),
        (r"$$K = E(XY) = E(X) E(Y)$$", "undecided"),
        (r"$$K = E(\xi^2) = E(\xi)^2$$", "undecided"),
        (r"$$K = (1 + h)^2 + o(h) = 1 + 2h + o(h)$$", "agrees"),
        (r"Hence $$K = \lim_{n \to \infty} F_Y(x_n) = \lim_{n \to \infty} F(x_n)$$", "undecided"),
        (r"$$K = 1000 (1 + 1/2 + 1/3) = 1833$$", "undecided"),
        (r"$$K = (a + b)^2 v + c = (a^2 + 2ab + b^2) \mathbf{v} + c$$", "undecided"),
        # Conditions.
        (r"$$w(1) = a$$ $$w(1) = \frac{1}{2} w(1) + \frac{1}{2} w(2)$$", "undecided"),
        (FIRST + r"$$C(N+1) = C(N)$$", "undecided"),
        (r"$$x^2 + 1 = 3x$$", "undecided"),
        (r"$$(\lambda + \mu) p_n = \lambda p_{n-1} + \mu p_{n+1}$$", "undecided"),
        (r"We solve $$\int_0^T t dt = T$$", "undecided"),
        (r"$$\frac{\lambda}{\mu} < 1$$", "condition"),
        (r"$$0 < a \le 1$$", "condition"),
        # Special cases, and other models.
        (r"$$K(x) = a x^2$$ Similarly, for the spare, $$K(x) = a x^3$$", "undecided"),
        (FIRST + rf"$$C(N) := {OTHER}$$", "definition"),
        (r"$$f(x) = x^2, \quad x < 1$$ $$f(x) = 2x - 1, \quad x \ge 1$$", "definition"),
        (r"$$u = 2A, \text{ where } A = a + b$$ $$v = 3A, \text{ where } A = a - b$$", "undecided"),
        (r"$$m_n = \frac{g}{2^{n} h}$$ $$m_1 = \frac{g}{h}$$", "undecided"),
        (r"$$L(N) = a N^2$$ ¶## Model II¶Here $$L(N+1) - L(N) = a N$$", "undecided"),
        # Values that an author would exclude.
        (r"$$K = \sqrt{(\mu - \lambda)^2} = \mu - \lambda$$", "undecided"),
        (r"$$K = \max(a, b, c) + 0 b c = a + 0 b c$$", "undecided"),
        # A proof would be empty.
        (FIRST + FIRST, "definition"),
        (r"Here $a = 0$. $$K = a x^2 = a (x + 1)$$", "undecided"),
        (r"$$s(n) = 0, \quad n \ge 2$$ $$3 s(0) + s(1) = 7 s(1) - s(0)$$", "undecided"),
    ],
)
def test_nothing_is_made_of(scanned, text, expected):
    result = scanned(text)
    assert not result.counts["fails"]
    assert outcome(result) == expected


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
    for module, name in ((judge, "doubt_about_holds"), (witness, "doubt_about_fails")):
        monkeypatch.setattr(module, name, lambda *_, **__: "mpmath disagrees")
    result = scanned(r"$$(a + b)^2 = a^2 + 2ab + b^2$$ ¶ Expanding, $$(c - d)^2 = c^2 - d^2$$")
    assert [(claim.verdict, claim.doubt or claim.reason) for claim in result.claims] == [
        ("undecided", "mpmath disagrees")
    ] * 2
    assert "2 undecided" in result._repr_latex_()


def test_an_identity_between_divergent_series_does_not_hold(scanned):
    text = "$$(a + 1) S = a S + S$$".replace("S", r"\left(\sum_{n=1}^{\infty} \frac{1}{n}\right)")
    assert scanned(text).claims[0].verdict == "undecided"
    assert scanned(text.replace("{n}", "{n^2}")).claims[0].verdict == "holds"
