"""Optima, inequalities, tables and scopes in a manuscript, and the numbers on which their verdicts rest."""

from fractions import Fraction
from math import exp, pi

import mpmath
import numpy as np
import pytest
import sympy as sp

import verify
from derive.expressions import nodes
from derive.expressions.nodes import Call, Expect, Indicator, Integral, Relation, Sum
from verify.scanning.judging import judge
from verify.scanning.meaning import ledger
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.trials.budget import Budget, Spent
from verify.scanning.trials.chance import JointLaw
from verify.scanning.trials.evaluator import Evaluator
from verify.scanning.trials.stand_ins import Setting, StandIns

AGE = r"\[C(T) = \frac{c_1 F(T) + c_2 \bar F(T)}{\int_0^T \bar F(t) dt}\] Setting the derivative to zero, "
COUNT = r"\[C(N) = \frac{c_1 \sum_{j=0}^{N-1} p_j + c_2}{N T}\] From $C(N+1) \ge C(N)$ we have "
LOT = r"\[C(Q) = \frac{D K}{Q} + \frac{h Q}{2}\] Setting the derivative to zero, "
n, k, t, X, Y = sp.symbols("n k t X Y")


def marks(result):
    return [claim.evidence or claim.verdict for claim in result.claims]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (AGE + r"\[h(T) \int_0^T \bar F(t) dt - F(T) = \frac{c_2}{c_1 - c_2}\]", "agrees"),
        (AGE + r"\[h(T) \int_0^T \bar F(t) dt - F(T) = \frac{c_1}{c_1 - c_2}\]", "fails"),
        (AGE + r"\[C(T^*) = (c_1 + c_2) h(T^*)\]", "fails"),
        (COUNT + r"\[N p_N - \sum_{j=0}^{N-1} p_j \ge \frac{c_2}{c_1}\]", "agrees"),
        (COUNT + r"\[N p_{N+1} - \sum_{j=0}^{N-1} p_j \ge \frac{c_2}{c_1}\]", "suspect"),
        (COUNT + r"\[N p_N - \sum_{j=0}^{N-1} p_j \le \frac{c_2}{c_1}\]", "suspect"),
        (LOT + r"\[Q^* = \sqrt{2 D K/h}\]", "agrees"),
        (LOT + r"\[Q^* = \sqrt{D K/h}\]", "fails"),
        (r"\[a u = b v \implies v = \frac{b}{a} u\]", "suspect"),
        (r"\[a^2 + b^2 \ge 2 a b\]", "holds"),
        (r"\[(a + b)^2 \le a^2 + b^2\]", "suspect"),
        (r"For all $x$, \[e^x \ge 1 + 2x\]", "suspect"),
        (r"\[K = \int_0^\infty x e^{a x} dx = \frac{1}{a^2}\]", "suspect"),
        (r"\[R = e^{-0.5} = 0.6165\]", "suspect"),
        (r"\[\operatorname{Var}(X) = E(X^2) + E(X)^2\]", "suspect"),
    ],
)
def test_optima_inequalities_and_more(scanned, text, expected):
    assert marks(scanned(text)) == [expected]


def test_the_witness_of_a_first_order_condition_is_at_the_optimum(scanned):
    (claim,) = scanned(LOT + r"\[Q^* = \sqrt{D K/h}\]").claims
    best, printed = float(claim.witness.left), float(claim.witness.right)
    assert best / printed == pytest.approx(2**0.5, rel=1e-6)
    assert "2*" in str(claim.diagnosis.says)


@pytest.mark.parametrize(
    ("before", "expected"),
    [
        (r"\[r = a + b\] \section{Next}", "holds"),
        (r"\begin{example} \[r = a + b\] \end{example}", "agrees"),
        (r"\begin{exercise} \[r = a + b\] \end{exercise} \begin{solution}", "holds"),
        (r"\begin{example} \[r = a - b\] \end{example}", "undecided"),
        (r"\[r = a - b\]", "fails"),
    ],
)
def test_a_definition_lapses_with_its_scope(scanned, before, expected):
    assert marks(scanned(before + r" Then \[K = r^2 = a^2 + 2ab + b^2\]")) == [expected]


@pytest.mark.parametrize("start", [1, 0])
def test_a_definition_has_a_range(scanned, start):
    text = rf"\[w_n = a, \quad n \ge 1\] So \[K = \sum_{{n={start}}}^N w_n = (N + {1 - start}) a\]"
    (claim,) = scanned(text).claims
    assert (claim.verdict, claim.evidence == "agrees") == ("holds" if start else "undecided", False)


@pytest.mark.parametrize(("wrong", "expected"), [((), "holds"), ((2,), "fails"), ((1, 2, 3, 4), "suspect")])
def test_a_table_is_held_against_its_formula(scanned, wrong, expected):
    cells = {N: float(Fraction(50 + 3 * N * N, 7 * N)) + (N in wrong) for N in range(1, 5)}
    rows = "".join(rf"{N} & {value:.3f} \\" for N, value in cells.items())
    text = r"\[C(N) = \frac{R + c N^2}{m N}\] Take $R = 50$, $c = 3$ and $m = 7$. \begin{tabular}{rr}"
    (claim,) = (result := scanned(f"{text}\n$N$ & $C(N)$ \\\\ {rows}" + r"\end{tabular}")).claims
    assert marks(result) == [expected]
    assert tuple(row.key for row in claim.rows if row.status == "wrong") == wrong


def test_a_fault_in_one_step_loses_no_other(scanned, monkeypatch):
    def faulty(inquiry, agreement=judge.Inquiry.agreement):
        return 1 / 0 if inquiry.step.left.has(sp.Symbol("z")) else agreement(inquiry)

    monkeypatch.setattr(judge.Inquiry, "agreement", faulty)
    monkeypatch.setattr(verify.workers.LOG, "disabled", True)
    first, second = scanned(r"\[z + z = 2z\] and \[x + x = 2x\]").claims
    assert (first.verdict, second.verdict) == ("undecided", "holds")
    assert "internal error" in first.reason


def test_a_fault_in_a_definition_loses_nothing_else(scanned, monkeypatch):
    monkeypatch.setattr(ledger, "_pattern", lambda *_: 1 / 0)
    monkeypatch.setattr(verify.workers.LOG, "disabled", True)
    assert marks(scanned(r"\[r = a + b\] and \[x + x = 2x\]")) == ["holds"]


def test_what_one_example_says_of_an_event_proves_nothing(scanned):
    text = r"Here $P(A \cap B) = P(A) P(B)$. Then \[K = \frac{P(A \cap B)}{P(B)} + P(A) = 2 P(A)\]"
    assert marks(scanned(text)) == ["agrees"]


def value(expr, stand_ins=None, law=None, **point):
    with np.errstate(all="ignore"):
        return Evaluator({sp.Symbol(name): x for name, x in point.items()}, stand_ins, Budget(1e5), law)(expr)


@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        (Sum(1 / n**2, n, 1, sp.oo), pi**2 / 6),
        (Sum(Sum(k, k, 1, n) / 2**n, n, 1, sp.oo), 4),
        (Integral(sp.exp(-(t**2)), t, -sp.oo, sp.oo), pi**0.5),
        (Integral(nodes.Min(t, 2) * sp.exp(-t), t, 0, sp.oo), 1 - exp(-2)),
        (Integral(1 / sp.sqrt(t), t, 4, 0), -4),
        (nodes.Limit((1 + 2 / n) ** n, n, sp.oo), exp(2)),
        (nodes.Derivative(sp.log(t), t, 3), 1 / 3),
    ],
)
def test_known_values(expr, expected):
    assert value(expr) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    "expr",
    [
        Sum(1 / n, n, 1, sp.oo),
        Sum((-1) ** n, n, 0, sp.oo),
        Integral(1 / t, t, 0, 1),
        Integral(1 / (1 + t), t, 0, sp.oo),
    ],
)
def test_what_diverges_has_no_value(expr):
    assert np.isnan(value(expr))


def test_work_is_counted():
    with pytest.raises(Spent):
        Evaluator({}, None, Budget(10))(Integral(t, t, 0, 1))


def test_the_stand_ins_of_a_law_fit_each_other():
    roles = {"F": "cdf", "F^": "cdf", "f": "density", "h": "hazard", "H": "cumulative", "M": "renewals"}
    stand_ins = StandIns(Setting(roles={name: (role, "F") for name, role in roles.items()}), "", 0)
    F, f, h, H, M = (
        sp.lambdify(t, stand_ins.exact(Quantity(name, 1), (t,)).replace(nodes.Pos, sp.Id), "mpmath")
        for name in "FfhHM"
    )
    assert F(2) == pytest.approx(mpmath.quad(f, [0, 2]))
    assert h(2) == pytest.approx(f(2) / (1 - F(2)))
    assert H(2) == pytest.approx(mpmath.quad(h, [0, 2]))
    assert M(2) == pytest.approx(F(2) + mpmath.quad(lambda x: M(2 - x) * f(x), [0, 2]))
    assert value(Call("F^", 2, t), stand_ins, t=2) == pytest.approx(
        mpmath.quad(lambda x: F(2 - x) * f(x), [0, 2])
    )


@pytest.mark.parametrize("parts", [1, 2])
def test_a_joint_law_has_fixed_margins_and_is_dependent_only_if_mixed(parts):
    def mean(expr):
        return value(Expect(expr), law=JointLaw(frozenset("XY"), parts, False, 0, 0))

    both = sum(mean(X * Indicator(Relation(Y, "=", y))) for y in range(9))
    assert both == pytest.approx(mean(X))
    assert (mean(X * Y) == pytest.approx(mean(X) * mean(Y))) == (parts == 1)
