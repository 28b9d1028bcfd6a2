"""The law of each variable, in words."""

from sympy import Expr

from derive.expressions.nodes import Draw, Indicator
from derive.expressions.trees import substitute, walk
from derive.model.laws import AGE, INDEX, Abstract, Law
from derive.model.processes import SCALINGS, DeltaShock, MinimalRepair, Process, Scaled, VirtualAge, is_single
from reports.appendix.sections.decisions import noun
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.text import listing, text

_GREEK_ARGUMENTS = ("eta", "beta")
"""The arguments of a process that have no name in words."""
_Renaming = tuple[tuple[Expr, Expr], ...]
"""Parameters, each with what stands in its place."""


def _form(process: Process) -> object:
    """What is left of a process without its arguments; or the process itself, where words would not do."""
    if isinstance(process, Scaled):
        return process.name, _form(process.base)
    if isinstance(process, MinimalRepair | VirtualAge):
        return type(process), _form(process.life)
    is_plain = isinstance(process, Law) and process.expressions() and not isinstance(process, Abstract)
    return process.predicate().render(str, lambda _: "") if isinstance(process, Law) and is_plain else process


def _renaming(first: Process, other: Process) -> _Renaming | None:
    """The exchange of parameters that makes the one process the other, if there is one."""
    if first == other:
        return ()
    if _form(first) != _form(other) or len(first.expressions()) != len(other.expressions()):
        return None
    pairs = list(zip(first.expressions(), other.expressions(), strict=True))
    new = {a: b for a, b in pairs if a != b and a.is_Symbol and a != INDEX and not b.has(INDEX, AGE)}
    return tuple(new.items()) if new and all(substitute(a, new) == b for a, b in pairs) else None


class Assumptions:
    """Sentences on the variables of one study."""

    def __init__(self, setter: Typesetter) -> None:
        self.setter, study = setter, setter.study
        draws = [node for expr in study.cycle for node in walk(expr) if isinstance(node, Draw)]
        self.indexed = {draw.name for draw in draws if draw.index is not None}
        self.index, self.age = setter.index(), setter.time()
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

    def _subject(self, name: str) -> str:
        """The variable with what it is, such as "the repair time Y_n". It may end in a comma."""
        whole = self.setter.study.variables[name].about
        if not (about := noun(whole)):  # only a noun phrase can be a subject
            return f"the variable {self.draw(name)}" + f" ({self.setter.note(whole)})" * bool(whole.strip())
        comma = "," * (len(about.split()) > 2)
        return f"the {self.setter.words(about)}{comma} {self.draw(name)}{comma}"

    def _subjects(self, names: list[str]) -> str:
        return listing([self._subject(name) for name in names]).replace(",,", ",").removesuffix(",")

    def sentences(self) -> list[str]:
        """Return a sentence for each group of variables whose laws differ at most in their parameters."""
        variables = self.setter.study.variables
        groups: dict[str, dict[_Renaming, list[str]]] = {}
        for name, variable in variables.items():
            for first, others in groups.items():
                renaming = _renaming(variables[first].process, variable.process)
                if renaming is not None:
                    others.setdefault(renaming, []).append(name)
                    break
            else:
                groups[name] = {}
        for first, others in list(groups.items()):
            # A short law is said a second time more quickly than its parameters are exchanged.
            if (
                isinstance(variables[first].process, Law)
                and [len(names) for names in others.values()] == [1]
                and () not in others
            ):
                groups |= {others.popitem()[1][0]: {}}
        return [self._sentence(name, groups[name]) for name in variables if name in groups]

    def _sentence(self, first: str, others: dict[_Renaming, list[str]]) -> str:
        clauses = []
        for renaming, names in sorted(others.items(), key=lambda entry: bool(entry[0])):
            old, new = (listing([self._shown(pair[side]) for pair in renaming]) for side in (0, 1))
            clauses.append(
                f", with {new} in place of {old}," * bool(renaming) + f" for {self._subjects(names)}"
            )
        likewise = "; the same holds" + "; and".join(clauses) if clauses else ""
        return f"T{self._of(first)[1:]}{likewise}."

    def _of(self, name: str) -> str:
        """The clause that gives the variable's law or process."""
        process, subject = self.setter.study.variables[name].process, self._subject(name)
        if not (isinstance(process, Scaled) and process.name != "scaled" and is_single(process.base)):
            return f"{subject} {self._predicate(process)}"
        kind = SCALINGS[process.name]
        argument = "parameter" if kind.argument in _GREEK_ARGUMENTS else kind.argument
        first, base = self.setter.inline(Draw(name, 1)), self._predicate(process.base)
        factor = self.setter.by_cases(substitute(process.factor(INDEX), {INDEX: self.index}))
        later = factor.args[1].args[1] if factor.has(Indicator) and factor.is_Add else factor
        return (
            f"{subject} follows {text(kind.words)} with {argument} {self._shown(process.argument)}: "
            f"for ${self.n} \\geq 2$ it is distributed as {self.setter.inline(later * Draw(name, 1))}, "
            f"where {first} {base}"
        )
