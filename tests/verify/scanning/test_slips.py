"""Steps that lean on the text around them: each is confirmed as written, and accused with its slip.

In a manuscript, @right|wrong@ marks the slip. The right forms are textbook results.
"""

import re
from math import exp

import pytest

MARK = re.compile(r"@([^@|]*)\|([^@]*)@")
BALANCE = r"\[(\lambda + \mu) p_n = \lambda p_{n-1} + \mu p_{n+1}\] With $\rho = \lambda/\mu$, "
LOT = r"\[K(Q) = \frac{a}{Q} + b Q\] is least at \[Q^* = \sqrt{a/b}\] "


def marks(result):
    return [claim.evidence or claim.verdict for claim in result.claims]


@pytest.mark.parametrize(
    "text",
    [
        # A formula that solves earlier equations.
        BALANCE + r"\[p_n = (1 @-|+@ \rho) \rho^n\] since $\sum_{n=0}^\infty p_n = 1$.",
        r"\[m_{k+1} = q m_k + c\] So \[m_k = q^k m_0 + c \frac{1 - q^{@k|k+1@}}{1 - q}\]",
        r"\[A'(t) = \mu - (\lambda + \mu) A(t)\] is solved by "
        r"\[A(t) = \frac{\mu}{\lambda + \mu} + C e^{-(\lambda @+|-@ \mu) t}\]",
        r"\[(s + a) U(s) - b V(s) = 1\] \[(s + b) V(s) = a U(s)\] Solving these, "
        r"\[U(s) = \frac{s + b}{s^2 + (a @+|-@ b) s}\]",
        r"\[p_n = \frac{a^n}{n!} p_0\] These add up to one, so "
        r"\[p_0 = \left[\sum_{n=@0|1@}^K \frac{a^n}{n!}\right]^{-1}\]",
        r"\[y'(t) + y(t) = 0, \quad y(0) = 1\] Hence \[y(t) = @|5@ e^{-t}\]",
        r"\[W = R + L m\] Using $L = \lambda W$, \[W = \frac{R}{1 @-|+@ \lambda m}\]",
        r"\[1 - r^a = g\] that is, \[r^a = @1 - g|g@\]",
        # Optima.
        LOT + r"with the cost \[K^* = \sqrt{@4|2@ a b}\]",
        r"\[\frac{C(Z)}{\lambda} = \frac{c + k Z^2}{1 + w Z}\] The best $Z$ has "
        r"\[k w Z^2 + 2 k Z = @c w|c/w@\]",
        r"\[\ell(\theta) = -n \ln \theta - \frac{S}{\theta}\] is greatest at \[\hat\theta = @S/n|n/S@\]",
        r"\[T = \frac{d K}{Q} + c d + \frac{h Q}{2}\] So "
        r"\[\frac{dT}{dQ} = \frac{h}{2} @-|+@ \frac{d K}{Q^2}\]",
        # Names that the prose gives.
        r"\[C(N) = \frac{c}{a N^2 + b} \label{c}\] Let $D(N)$ denote the denominator of \eqref{c}. "
        r"\[D(N+1) - D(N) = a (2N @+|-@ 1)\]",
        r"\[a T^2 - b T = c\] Denote the left-hand side by $Q(T)$. Then \[Q'(T) = @2|3@ a T - b\]",
        r"\[K = \frac{E(c X + R)}{E(X) + b} = \frac{c \mu @+|-@ R}{\mu + b}\] where $\mu$ is the mean life.",
        # Worked numbers: sqrt(120/3) = 6.325 and exp(-1/2) = 0.6065.
        LOT + r"With $a = 120$ and $b = 3$, \[Q^* = @6.325|6.235@\]",
        r"\[R = e^{-1/2} \approx @0.6065|0.6605@\]",
        # As a converter writes a Word file.
        r"\[K = E(X \land u) = \int_0^u ({1 @-|+@ F}_{X}(x)) dx\]",
        r"\[K = \int_0^1 e^{\text{tx}} dx = \frac{e^t @-|+@ 1}{t}\]",
        # The kin of a law.
        r"\[R(t) = e^{-(t/a)^b}\] The hazard is \[h(t) = \frac{b}{a} (t/a)^{@b-1|b+1@}\]",
        r"With interest $\delta$, "
        r"\[K = \int_0^\infty e^{-\delta t} e^{-\mu t} dt = \frac{1}{\mu @+|-@ \delta}\]",
        r"\[\begin{pmatrix} a & b \end{pmatrix} \begin{pmatrix} 1 & c \\ 0 & 1 \end{pmatrix}"
        r" = \begin{pmatrix} a & a c @+|-@ b \end{pmatrix}\]",
    ],
)
def test_a_step_is_confirmed_and_its_slip_is_caught(scanned, text):
    right, wrong = (marks(scanned(MARK.sub(rf"\{group}", text))) for group in (1, 2))
    assert right[-1] in ("holds", "agrees")
    assert not {"fails", "suspect"} & {*right}
    assert wrong[-1] in ("fails", "suspect")


def test_the_frame_of_a_substitution_is_checked_but_never_confirmed(scanned):
    text = r"\[K = \frac{P(A) P(B)}{P(A) P(B) + P(C) P(D)}"
    text += r" = \frac{0.9 \cdot 0.2}{0.9 \cdot 0.2 @+|-@ 0.1 \cdot 0.8}\]"
    (right,), (wrong,) = (scanned(MARK.sub(rf"\{group}", text)).claims for group in (1, 2))
    assert (right.verdict, right.evidence, wrong.evidence) == ("undecided", None, "suspect")
    assert "= 0.9" in right.reason
    assert float(wrong.witness.left) == pytest.approx(0.18 / 0.26, rel=1e-4)
    assert float(wrong.witness.right) == pytest.approx(0.18 / 0.10, rel=1e-4)


def test_the_witness_of_a_worked_number_is_its_true_value(scanned):
    (claim,) = scanned(r"\[R = e^{-a t}\] With $a = 0.2$ and $t = 3$, \[R = 0.5848\]").claims
    assert claim.evidence == "suspect"
    assert float(claim.witness.left) == pytest.approx(exp(-0.6), rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        # Any formula solves an identity.
        r"\[\sum_{n=0}^N p_n = p_0 + \sum_{n=1}^N p_n\] Take \[p_n = a b^n\]",
        # A general solution need not meet the first value.
        r"We need $u(0) = 0$. Try \[u(x) = A + B x - x^2\]",
        # A formula is not held against a term outside its range.
        r"\[a p_n = b p_{n+1}, \quad n \ge 1\] \[p_n = 2 p_0 (a/b)^n, \quad n \ge 1\] and \[x + x = 2x\]",
        # 2e6*exp(-0.1) - 1e6*exp(-0.2) = 990944.08
        r"\[2 \times 1000^2 e^{-1/10} - (1000 e^{-1/10})^2 = 990944\]",
        r"The case $a < 0$ is done. Now let $x = y^{1/a}$. Then \[|dx/dy| = \frac{1}{a} y^{1/a - 1}\]",
        # What is put for a mean may be a reciprocal.
        r"The hazard of $X$ is $a$, so \[c_0 + c_1 E[X] = c_0 + \frac{c_1}{a}\]",
        # A number that is far from the formula's is another example.
        r"\[R = e^{-a t}\] With $a = 0.2$ and $t = 3$ it is low. The standard asks for \[R = 0.999\]",
        r"\[K = (1 + x)^n \approx 1 + n x\]",
    ],
)
def test_no_claim_is_made_of(scanned, text):
    result = scanned(text)
    assert not {"suspect", "fails"} & {*marks(result)}
    assert "p_0 +" not in "".join(claim.reason for claim in result.claims).replace("p(0)", "p_0")
