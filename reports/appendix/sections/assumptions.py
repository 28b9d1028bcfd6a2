"""The law of each variable, in words."""

import re

import sympy as sp
from sympy import Expr

from derive.expressions.nodes import Draw, Indicator
from derive.expressions.trees import substitute, walk
from derive.model.laws import AGE, INDEX, Law
from derive.model.processes import SCALINGS, DeltaShock, MinimalRepair, Process, Scaled, VirtualAge, is_single
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.text import text

_GREEK_ARGUMENTS = ("eta", "beta")
"""The arguments of a process that have no name in words."""


class Assumptions:
    """Sentences on the variables of one study."""

    def __init__(self, setter: Typesetter) -> None:
        self.setter, study = setter, setter.study
        draws = [node for expr in study.cycle for node in walk(expr) if isinstance(node, Draw)]
        self.indexed = {draw.name for draw in draws if draw.index is not None}
        taken = {*study.parameters, *study.choices, *study.variables}
        self.index, self.age = (
            sp.Symbol(next((c for c in own if c not in taken), own[0])) for own in ("nkij", "tusv")
        )
        self.n = setter.symbol(self.index.name)

    def draw(self, name: str) -> str:
        """The variable, with the running index if it needs one."""
        single = name not in self.indexed and is_single(self.setter.study.variables[name].process)
        return self.setter.inline(Draw(name) if single else Draw(name, self.index))

    def _shown(self, expr: Expr) -> str:
        expr = substitute(expr, {INDEX: self.index, AGE: self.age})
        split = self.setter.by_cases(expr)
        if split is expr:
            return self.setter.inline(expr)
        first, later = (self.setter.inline(row.args[1]) for row in split.args)
        return f"{first} for ${self.n} = 1$ and {later} for ${self.n} \\geq 2$"

    def _law(self, law: Law) -> str:
        return law.predicate().render(lambda words: "~".join(map(text, words.split("\u00a0"))), self._shown)

    def _part(self, process: Process) -> str:
        names = [name for name, v in self.setter.study.variables.items() if v.process is process]
        return f"is distributed as {self.draw(names[0])}" if names else self._predicate(process)

    def _predicate(self, process: Process) -> str:
        if isinstance(process, Scaled):
            factor = self._shown(process.factor(INDEX))
            return f"is distributed as a variable that {self._predicate(process.base)}, times {factor}"
        if isinstance(process, MinimalRepair | VirtualAge):
            between = f"is the time from failure ${self.n} - 1$ to failure ${self.n}$ of a"
            if isinstance(process, MinimalRepair):
                return f"{between} minimally repaired unit whose life {self._law(process.life)}"
            return (
                f"{between} unit whose life, when new, {self._law(process.life)}. A repair leaves it as "
                f"good as one that has survived to its virtual age, which is {self._shown(process.q)} times "
                "the time that it has worked"
            )
        if isinstance(process, DeltaShock):
            fixed = isinstance(process.threshold, Law) and process.threshold.constant is not None
            return (
                "ends at the first gap between shocks that is shorter than a threshold. "
                f"Each gap {self._part(process.gaps)}, and the threshold"
                f"{'' if fixed else ', drawn afresh at each shock,'} {self._part(process.threshold)}"
            )
        return self._law(process)

    def of(self, name: str) -> str:
        """The sentence that gives the variable's law or process."""
        variable = self.setter.study.variables[name]
        process, draw = variable.process, self.draw(name)
        about = re.sub(r"(?i)^(the|an?) |\.$", "", variable.about.strip())
        about = about if re.fullmatch(r"[^\W\d][^,;:]*", about) else ""  # only a noun phrase can be a subject
        comma = "," * (len(about.split()) > 2)
        subject = f"The {self.setter.words(about) or 'variable'}{comma} {draw}{comma}"
        twin = next(other for other, v in self.setter.study.variables.items() if v.process == process)
        if twin != name and not is_single(process):
            return f"{subject} has the same distribution as {self.draw(twin)}."
        if not (isinstance(process, Scaled) and process.name != "scaled" and is_single(process.base)):
            return f"{subject} {self._predicate(process)}."
        kind = SCALINGS[process.name]
        argument = "parameter" if kind.argument in _GREEK_ARGUMENTS else kind.argument
        first, base = self.setter.inline(Draw(name, 1)), self._predicate(process.base)
        factor = self.setter.by_cases(substitute(process.factor(INDEX), {INDEX: self.index}))
        later = factor.args[1].args[1] if factor.has(Indicator) and factor.is_Add else factor
        return (
            f"{subject} follows {text(kind.words)} with {argument} {self._shown(process.argument)}: "
            f"for ${self.n} \\geq 2$ it is distributed as {self.setter.inline(later * Draw(name, 1))}, "
            f"where {first} {base}."
        )
