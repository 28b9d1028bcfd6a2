"""Expectations in two stages: first the rules that hold for any laws, then the laws themselves."""

import sympy as sp
from sympy import Add, Expr, Mul

from derive.errors import Unsupported
from derive.indices import Ranges
from derive.laws import Constant, Exponential
from derive.nodes import Draw, Expect, Failures, Relation, Sum
from derive.plain import plain
from derive.processes import DeltaShock, law_of, unscaled
from derive.steps import Phrase, Step
from derive.study import Study
from derive.trees import is_random, rewrite, walk


class Expectation:
    """The operator for one study. It records in `steps` each rule that it applies, once."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.steps: list[Step] = []

    def reduce(self, expr: Expr, ranges: Ranges | None = None) -> Expr:
        """Push every E and Var in a canonical expression inwards, until each is a leaf such as E(X[n]).

        A free symbol that `ranges` does not mention ranges over its domain in the study.
        """
        return rewrite(expr, lambda node: self._mean(node.args[0]) if isinstance(node, Expect) else None)

    def unfold(self, expr: Expr, ranges: Ranges | None = None) -> Expr:
        """Put the laws into every leaf of a reduced expression.

        The only leaf that may stay is P(S <= t), where S is a sum of independent draws.
        """
        return rewrite(expr, lambda node: self._leaf(node.args[0]) if isinstance(node, Expect) else None)

    def _mean(self, expr: Expr) -> Expr:
        if not is_random(expr):
            return self.reduce(expr)
        if expr.is_Add:
            return Add(*map(self._mean, expr.args))
        if isinstance(expr, Sum):
            return expr.of(self._mean(expr.term))
        if expr.is_Mul:
            names = [{node.name for node in walk(f) if isinstance(node, Draw)} for f in expr.args]
            if sum(map(len, names)) == len(set().union(*names)):
                return Mul(*map(self._mean, expr.args))
        if isinstance(expr, Failures):
            life = law_of(self.study.variables[expr.args[0].name].process, sp.S.One)
            if isinstance(life, Exponential):
                return self._mean(expr.args[1]) / Expect(expr.args[0])
        return Expect(expr)

    def _leaf(self, expr: Expr) -> Expr:
        if not isinstance(expr, Draw):
            raise Unsupported(f"no rule yet for E({plain(expr)})")
        process, index = self.study.variables[expr.name].process, expr.index or sp.S.One
        core, factor = unscaled(process, index)
        if isinstance(core, DeltaShock):
            gaps, threshold = law_of(core.gaps, index), law_of(core.threshold, index)
            assert gaps and threshold
            fixed = isinstance(threshold, Constant)
            kill = (
                1 - gaps.survival(threshold.mean) if fixed else threshold.mean / (threshold.mean + gaps.mean)
            )
            mean = factor * gaps.mean / kill
        else:
            law = law_of(process, index)
            assert law
            mean = law.mean
        step = Step("mean", Phrase("By its law"), Relation(Expect(expr), "=", mean))
        if step not in self.steps:
            self.steps.append(step)
        return mean
