"""The rules of expectation as an author would give them: each result once, and like results together."""

from collections.abc import Iterable

from sympy import Expr

from derive.expressions.nodes import Relation, Summary
from derive.expressions.steps import Phrase, Step
from reports.appendix.naming.patterns import general_term, shape_of
from reports.appendix.typeset.formulas import Typesetter

_LIKEWISE = Phrase("Likewise")


def _wording(step: Step) -> tuple[str, str]:
    return step.rule, step.reason.render(str, lambda _: "")


def _is_final(step: Step) -> bool:
    """Whether it gives a value, and not further means for later steps to find."""
    return isinstance(step.result, Relation) and not step.result.sides[-1].has(Summary)


class Expectations:
    """Edits the steps of each measure in turn, and leaves out what an earlier one has said."""

    def __init__(self, setter: Typesetter) -> None:
        assert setter.shorthand
        self.setter, self.shorthand = setter, setter.shorthand
        self._said: set[object] = set()

    def _is_new(self, step: Step) -> bool:
        """Whether a reader learns anything from it, once twins share a name and any index may be shifted."""
        if not isinstance(step.result, Relation):
            keys: set[object] = {step}
        else:
            left, right = step.result.sides[0], step.result.sides[-1]
            if step.rule == "linearity" or (step.rule == "complement" and self.shorthand.of(left)):
                return False
            found = general_term(step.result, self.shorthand.fixed)
            keys = {shape_of(found[0] if found else step.result), self.setter.draft(step.result)}
            if self.setter.draft(left) == self.setter.draft(right):
                return False
        is_new = self._said.isdisjoint(keys)
        self._said |= keys
        return is_new

    def edited(self, steps: Iterable[Step]) -> list[Step]:
        """Return the new steps, with each that repeats the reasoning of an earlier one set after that."""
        runs: list[list[Step]] = []
        for step in filter(self._is_new, steps):
            leads_on = bool(runs) and not isinstance(runs[-1][-1].result, Relation)
            like = [run for run in runs if _wording(run[0]) == _wording(step) and _is_final(run[0])]
            run = like[0] if like and _is_final(step) else runs[-1] if runs else None
            if run and not leads_on and _wording(run[0]) == _wording(step) and step.result is not None:
                is_same = all(earlier.reason == step.reason for earlier in run)
                run.append(step if is_same else Step(step.rule, _LIKEWISE, step.result))
            else:
                runs.append([step])
        return [step for run in runs for step in run]


def results(steps: Iterable[Step]) -> list[Expr]:
    """The formulas that the steps display."""
    return [step.result for step in steps if step.result is not None and step.rule != "linearity"]
