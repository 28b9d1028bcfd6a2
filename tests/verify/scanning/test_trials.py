"""True steps that agree only with the right stand-ins, and the same steps with a slip, which must not."""

from math import exp

import numpy as np
import pytest
import sympy as sp

from derive.expressions.nodes import Call, Draw, Expect, Indicator, Integral, Kth, Relation, Sum
from verify.scanning.document import read_manuscript
from verify.scanning.judging.inquiry import Inquiry
from verify.scanning.judging.step import PrintedStep
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.run import meaning_of, scan_document
from verify.scanning.trials.budget import Budget
from verify.scanning.trials.chance import JointLaw, NoValue
from verify.scanning.trials.evaluator import Evaluator
from verify.scanning.trials.laws import Laws
from verify.scanning.trials.stand_ins import GENERAL, Setting, StandIns
from verify.scanning.trials.trial import Trial

IID = "The variables are independent and identically distributed."
n, k, x, y, N = sp.symbols("n k x y N")

STEPS = [
    # The words before the step, the step, and a slip: what is replaced, and by what.
    ("", r"\frac{P(L = 41)}{P(L > 40)} = \frac{p_L(41)}{1 - F_L(40)}", "F_L(40)", "F_L(41)"),
    ("", r"P(L = i \mid L \ge i) = \frac{p_L(i)}{1 - F_L(i) + p_L(i)}", " + p_L(i)", ""),
    ("", r"E[(D - S)^+] = \sum_{i=S+1}^{M} (i - S) f(i)", "(i - S)", "(i + S)"),
    ("", r"E[\min(D, S)] = \sum_{i=0}^\infty \min(i, S) f(i)", "f(i)", "f(i+1)"),
    ("", r"E[\min(D, n)] = \sum_{k=0}^n k P(D = k) + n P(D > n)", " + n P(D > n)", ""),
    ("", r"\sum_{j=0}^\infty \sum_{i=j+1}^\infty f(i) = \sum_{j=0}^\infty G(j)", "i=j+1", "i=j"),
    ("", r"E[e^{t(a + bY)}] = e^{at} M_Y(bt)", "M_Y(bt)", "M_Y(t)"),
    ("", r"P(T > t + s \mid T > t) = \frac{S_T(t+s)}{S_T(t)}", "{S_T(t)}", "{S_T(s)}"),
    ("", r"E[(D - q)^+] = \int_q^\infty (x - q) f(x) dx", r"\int_q", r"\int_0"),
    ("", r"P(a < X \le b) = \int_a^b f_X(x) dx", "_a^b", "_0^b"),
    ("", r"\int_0^\infty y G(y) dy = \int_0^\infty y \int_y^\infty f(x) dx dy", r"\int_y", r"\int_{2y}"),
    ("", r"R_i(t) h_i(t) = -\frac{d}{dt} R_i(t)", "= -", "= "),
    ("", r"1 - F(t \mid \theta) = \int_t^\infty f(u \mid \theta) du", "1 - F", "1 + F"),
    ("", r"\ln \hat S(t) = -\int_0^t \hat h(u) du", "= -", "= "),
    ("", r"\int_z^\infty (x - z) \phi(x) dx = \phi(z) - z (1 - \Phi(z))", "- z (1", "+ z (1"),
    ("", r"2 f_X(x) = 2 \int_0^\infty f_{X|Y}(x|y) f_Y(y) dy", "f_Y(y)", "f_X(y)"),
    ("", r"P(X < Y) = \int_0^\infty \int_0^y f_{X,Y}(x, y) dx dy", r"\int_0^y", r"\int_y^\infty"),
    ("", r"2 P(Y > t) = 2 \int_0^\infty P(Y > t \mid X = x) dF(x)", r"\int_0", r"\int_t"),
    (
        "",
        r"\int_0^\infty \int_0^\infty 1_{y \le x} f(x) dy dx = \int_0^\infty x f(x) dx",
        "x f(x) dx",
        "f(x) dx",
    ),
    ("", r"e^{-\lambda h} (1 + \mu h) = 1 - (\lambda - \mu) h + o(h)", r"- \mu)", r"+ \mu)"),
    ("", r"e^{-a h} = 1 - a h + \frac{a^2 h^2}{2} + O(h^3)", "{2}", "{3}"),
    ("", r"P(t < T \le t + h) = f(t) h + o(h)", "f(t) h", "2 f(t) h"),
    ("", r"\frac{f(t; a)}{S(t; a)} = -\frac{d}{dt} \log S(t; a)", "= -", "= "),
    ("", r"\int_0^\infty e^{-st} dM(t) = \frac{F^*(s)}{1 - F^*(s)}", "1 -", "1 +"),
    ("", r"\int_0^\infty e^{-st} R(t) dt = \frac{1 - \tilde f(s)}{s}", "{s}", "{s^2}"),
    ("", r"\int_1^\infty x^3 x^{-a} dx = \frac{1}{a - 4}", "- 4", "- 3"),
    (
        "",
        r"\sum_{k=0}^\infty \int_{kT}^{(k+1)T} (k + 1) dF(t) = \sum_{k=0}^\infty \bar F(kT)",
        "(k + 1)",
        "k",
    ),
    ("", r"2 \int_0^T f_{PM}(t) dt = 2 F_{PM}(T)", r"\int_0", r"\int_1"),
    ("A partition.", r"2 P(A) = 2 \sum_{i=1}^n P(A \mid B_i) P(B_i)", r"A \mid B_i", r"B_i \mid A"),
    ("They are disjoint.", r"P(\bigcup_i A_i) = \sum_i P(A_i)", r"\sum_i", r"1 - \sum_i"),
    (IID, r"P(\max(X_1, \dots, X_n) \le t) = F(t)^n", "^n", "^{n-1}"),
    (IID, r"P(\min(T_1, \dots, T_n) > t) = \prod_{i=1}^n R_i(t)", r"\min", r"\max"),
    (IID, r"E[z^{\sum_{i=1}^N X_i}] = \sum_{n=0}^\infty P(N = n) (E[z^{X_1}])^n", ")^n", ")^{n+1}"),
    (IID, r"2 Var(T) = 2 E[Var(T \mid N)] + 2 Var(E[T \mid N])", "+ 2 Var", "- 2 Var"),
    ("", r"E[S_n + Z_{n+1} \mid \mathcal{F}_n] = S_n + E[Z_{n+1} \mid \mathcal{F}_n]", "= S_n", "= S_{n+1}"),
    ("", r"E_x[(T + 1)^2] = E_x[T^2] + 2 E_x[T] + 1", "2 E_x", "E_x"),
    (
        "",
        r"\sum_{n=0}^\infty (n + 1) p_n = \sum_{n=0}^\infty n p_n + \sum_{n=0}^\infty p_n",
        r"+ \sum_{n=0}",
        r"+ \sum_{n=1}",
    ),
]


def agrees(path, words, step):
    path.write_text(rf"{words} \[K = {step}\]", encoding="utf-8")
    paper, _ = meaning_of(read_manuscript(path))
    (entry,) = paper.ledger.entries
    *_, before, after = entry.members
    with np.errstate(all="ignore"):
        inquiry = Inquiry(PrintedStep(paper, entry, before, after, before.expr, after.expr))
        return bool(inquiry.agreement()), bool(inquiry.differing)


@pytest.mark.parametrize(("words", "step", "right", "wrong"), STEPS)
def test_a_true_step_agrees_and_its_slip_differs(tmp_path, words, step, right, wrong):
    assert step.count(right) == 1
    assert agrees(tmp_path / "true.tex", words, step)[0]
    assert agrees(tmp_path / "slip.tex", words, step.replace(right, wrong)) == (False, True)


@pytest.mark.parametrize("step", [step for words, step, *_ in STEPS if words and "Var" not in step])
def test_a_presumption_needs_its_words(tmp_path, step):
    assert not agrees(tmp_path / "paper.tex", "", step)[0]


def value(expr, stand_ins=None, law=None):
    with np.errstate(all="ignore"):
        return Evaluator({}, stand_ins, Budget(1e6), law)(expr)


def test_an_integral_is_cut_at_a_jump_however_far_out_it_is():
    inner = Integral(Indicator(Relation(y, "<=", x)) * y, y, 0, sp.oo)
    assert value(Integral(inner * sp.exp(-x), x, 1, sp.oo)) == pytest.approx(2.5 * exp(-1), rel=1e-8)


def test_a_joint_density_has_the_margins_that_stand_beside_it():
    joint, stand_ins = Call("f_X_Y", x, y), StandIns(Setting(roles={"f_X": ("density", "FX")}), "", 0)
    density = Laws(joint).as_integrals(joint, linked=True)
    assert value(Integral(density.subs(x, 2), y, 0, sp.oo), stand_ins) == pytest.approx(
        value(Call("f_X", 2), stand_ins)
    )
    apart = Laws(joint).as_integrals(joint, linked=False)
    assert value((density / apart).subs({x: 1, y: 1}), stand_ins) != pytest.approx(1)


def test_a_random_sum_and_a_least_term_have_their_known_means():
    law, X = JointLaw(frozenset("XN"), 1, True, 0, 0), Draw("X", k)
    mean, count = (value(Expect(v), law=law) for v in (Draw("X", 1), N))
    assert value(Expect(Sum(X, k, 1, N)), law=law) == pytest.approx(mean * count)
    tails = [value(Expect(Indicator(Relation(Draw("X", 1), ">", j))), law=law) for j in range(9)]
    assert value(Expect(Kth(X, k, 1, 3, 1)), law=law) == pytest.approx(sum(tail**3 for tail in tails))


def test_a_sum_runs_forwards_at_every_point():
    K = sp.Symbol("K")
    trial = Trial(Sum(x**k, k, n, K), "=", x, GENERAL, Budget(1e4), {})
    assert all(trial.point(turn)[n] <= trial.point(turn)[K] for turn in range(12))


def test_a_mean_under_a_joint_law_is_never_certified_as_an_unknown():
    with pytest.raises(NoValue):
        StandIns(Setting(parts=2), "", 0).exact(Quantity("P(X = .)", 1, moment="mean"), (k,))


def test_a_mean_without_a_random_variable_needs_no_density():
    step = Expect(x) + Expect(sp.Symbol("X") * x)
    assert value(Laws(step).as_integrals(Expect(sp.Integer(3)), linked=True)) == 3


def scanned(tmp_path, text):
    """Return the mark of the last step, with its link."""
    path = tmp_path / "paper.tex"
    path.write_text(text, encoding="utf-8")
    claim = scan_document(read_manuscript(path)).claims[-1]
    return claim.step_evidence[-1] or claim.links[-1].verdict, claim.links[-1]


SQUARE = r"\begin{pmatrix} 0.7 & 0.3 \\ 0.4 & 0.6 \end{pmatrix}^2"
SQUARE += r" = \begin{pmatrix} 0.61 & 0.39 \\ @ & 0.48 \end{pmatrix}"


@pytest.mark.parametrize(
    ("words", "step", "marks"),
    [
        ("Expanding,", "(I + P)^2 = I + 2P + P^2", "undecided"),
        ("", "o(h) - o(h) = 0", "undecided"),
        ("", "2 + o(h) = o(h) + 2", "agrees"),
        ("", "2 + O(h) = 2 + o(h)", "undecided"),
        (r"As $t \to 0$,", "(1 + t)^3 = 1 + 3t + o(t)", "agrees"),
        (r"First $t \to 0$. As $t \to \infty$,", "(1 + t)^3 = 1 + 3t + o(t)", "undecided"),
        (r"As $t \to \infty$,", r"\frac{t^2}{2 + t} = t + o(t)", "undecided"),
        ("", r"|\sin x| = \sin x", "undecided"),
        ("", "0.4 + 0.3 = 0.8", "suspect fails"),
        ("", "0.4 + 0.3 = 0.6", "suspect fails"),
        ("", r"\frac{2}{3} = 0.666", "agrees"),
        ("", r"\frac{2}{3} = 0.667", "agrees"),
        ("", r"\frac{1}{3} = 0.334", "suspect fails"),
        ("", r"\frac{1}{1 - 0.98} = 51.3", "suspect"),
        ("", r"3 \cdot 0.333 = 0.99999", "agrees"),
        ("", SQUARE.replace("@", "0.52"), "holds"),
    ],
)
def test_what_an_agreement_may_rest_on(tmp_path, words, step, marks):
    assert scanned(tmp_path, rf"{words} \[{step}\]")[0] in marks.split()


def test_the_witness_for_matrices_is_an_entry(tmp_path):
    _, link = scanned(tmp_path, rf"\[{SQUARE.replace('@', '-0.52')}\]")
    assert (float(link.witness.left), float(link.witness.right)) == (0.52, -0.52)
    assert "row 2, column 1" in link.reason


def test_the_witness_for_a_remainder_has_the_values_of_the_sides(tmp_path):
    _, link = scanned(tmp_path, r"\[e^{-a h} (1 + b h) = 1 - (a + b) h + o(h)\]")
    a, b, h = (float(link.witness.values[name]) for name in "abh")
    assert float(link.witness.left) == pytest.approx(exp(-a * h) * (1 + b * h), rel=1e-4)


def test_a_proof_shows_the_doubt_about_its_reading(tmp_path):
    mark, link = scanned(tmp_path, r"\[(a + a)/2b = \frac{a}{b}\]")
    assert mark == "holds"
    assert "below the line" in str(link.steps[0])
