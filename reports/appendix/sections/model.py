"""The assumptions in words, and the table of notation."""

import re
from dataclasses import replace

import sympy as sp
from sympy import Expr

from derive.expressions.domains import Domain
from derive.expressions.nodes import Call, Draw, Failures, Indicator, Pos, Sum
from derive.expressions.trees import substitute, walk
from derive.model.laws import AGE, INDEX, Law
from derive.model.processes import SCALINGS, DeltaShock, MinimalRepair, Process, Scaled, is_single, unscaled
from derive.model.study import Study
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.tables import Grid, grid
from reports.appendix.typeset.text import CELL, listing, sentence, text

_N = sp.Symbol("n")
_LAWS = {
    "general": "has an arbitrary distribution with",
    "constant": "equals",
    "bernoulli": "equals 1 or 0, the former with probability",
    "survival": "exceeds $t$ with probability",
}
_ARGUMENTS = {
    "x": "", "p": "", "function": "", "mu": "log-mean", "sigma": "log-standard deviation",
    "low": "lower end", "high": "upper end", "eta": "parameter", "beta": "parameter",
}  # fmt: skip


def _within(process: Process) -> list[Process]:
    if isinstance(process, DeltaShock):
        return [process.gaps, process.threshold, *_within(process.gaps), *_within(process.threshold)]
    if isinstance(process, Scaled):
        return _within(process.base)
    return []


def bare_model(study: Study) -> Study:
    """The study without the names that only its claims use."""
    drawn = {node.name for e in (study.length, study.cost) for node in walk(e) if isinstance(node, Draw)}
    parts = [part for name in drawn for part in _within(study.variables[name].process)]
    used = {symbol.name for symbol in study.depends_on(study.length, study.cost)}
    # A process that was given by name is the very object that the earlier variable has.
    variables = {
        name: variable
        for name, variable in study.variables.items()
        if name in drawn or any(variable.process is part for part in parts)
    }
    parameters = {name: parameter for name, parameter in study.parameters.items() if name in used}
    return replace(study, parameters=parameters, variables=variables, definitions={}, notation={}, claims=())


class _Assumptions:
    def __init__(self, setter: Typesetter) -> None:
        self.setter = setter
        study = setter.study
        draws = [node for e in (study.length, study.cost) for node in walk(e) if isinstance(node, Draw)]
        self.indexed = {draw.name for draw in draws if draw.index is not None}

    def draw(self, name: str) -> str:
        single = name not in self.indexed and is_single(self.setter.study.variables[name].process)
        return self.setter.inline(Draw(name) if single else Draw(name, _N))

    def _shown(self, expr: Expr) -> str:
        expr = substitute(expr, {INDEX: _N, AGE: sp.Symbol("t")})
        split = self.setter.by_cases(expr)
        if split is expr:
            return self.setter.inline(expr)
        first, later = (self.setter.inline(row.args[1]) for row in split.args)
        return f"{first} for $n = 1$ and {later} for $n \\geq 2$"

    def _law(self, law: Law) -> str:
        arguments = [f"{_ARGUMENTS.get(k, k)}~{self._shown(v)}".lstrip("~") for k, v in law.arguments.items()]
        lead = _LAWS.get(law.name) or f"has {law.words.replace(' law', ' distribution')} with"
        return f"{lead} {listing(arguments)}"

    def _part(self, process: Process) -> str:
        names = [name for name, v in self.setter.study.variables.items() if v.process is process]
        return f"is distributed as {self.draw(names[0])}" if names else self._predicate(process)

    def _predicate(self, process: Process) -> str:
        if isinstance(process, Scaled):
            factor = self._shown(process.factor(INDEX))
            return f"is distributed as a variable that {self._predicate(process.base)}, times {factor}"
        if isinstance(process, MinimalRepair):
            return (
                "is the time from failure $n - 1$ to failure $n$ of a minimally repaired unit "
                f"whose life {self._law(process.life)}"
            )
        if isinstance(process, DeltaShock):
            fixed = isinstance(process.threshold, Law) and process.threshold.name == "constant"
            return (
                "ends at the first gap between shocks that is shorter than a threshold. "
                f"Each gap {self._part(process.gaps)}, and the threshold"
                f"{'' if fixed else ', drawn afresh at each shock,'} {self._part(process.threshold)}"
            )
        return self._law(process)

    def of(self, name: str) -> str:
        variable = self.setter.study.variables[name]
        process, draw = variable.process, self.draw(name)
        about = re.sub(r"(?i)^(the|an?) |\.$", "", variable.about.strip())
        subject = f"The {self.setter.words(about) or 'variable'}{',' * (len(about.split()) > 2)} {draw}"
        subject += "," * (len(about.split()) > 2)
        twin = next(other for other, v in self.setter.study.variables.items() if v.process == process)
        if twin != name and not is_single(process):
            return f"{subject} has the same distribution as {self.draw(twin)}."
        if isinstance(process, Scaled) and process.name != "scaled":
            kind = SCALINGS[process.name]
            argument = f"{_ARGUMENTS.get(kind.argument, kind.argument)} {self._shown(process.argument)}"
            if is_single(process.base):
                first, base = self.setter.inline(Draw(name, 1)), self._predicate(process.base)
                factor = self.setter.by_cases(substitute(process.factor(INDEX), {INDEX: _N}))
                later = factor.args[1].args[1] if factor.has(Indicator) and factor.is_Add else factor
                return (
                    f"{subject} follows {text(kind.words)} with {argument}: for $n \\geq 2$ it is "
                    f"distributed as {self.setter.inline(later * Draw(name, 1))}, where {first} {base}."
                )
        return f"{subject} {self._predicate(process)}."


def _range(setter: Typesetter, domain: Domain) -> str:
    low, high = setter.value(domain.low), setter.value(domain.high)
    interval = f"${'[' if domain.low_closed else '('}{low}, {high}{']' if domain.high_closed else ')'}$"
    return f"integers in {interval}" if domain.integer else interval


def _notation(setter: Typesetter, assumptions: _Assumptions) -> Grid:
    study = setter.study
    policy = {"N": r"$1, 2, \ldots$", "T": r"$(0, \infty)$"}
    rows = [[f"${name}$", "decision variable", policy[name], ""] for name in study.policy.split(",")]
    for name, p in study.parameters.items():
        value = "" if p.value is None else f"${setter.value(p.value)}$"
        rows.append([f"${setter.symbol(name)}$", setter.note(p.about, CELL), _range(setter, p.domain), value])
    for name, variable in study.variables.items():
        draw = assumptions.draw(name)
        symbol = draw if draw.startswith("$") else f"${setter.symbol(name)}$"
        rows.append([symbol, setter.note(variable.about, CELL) or "a random variable", "", ""])
    derived = {"length": "expected length of a cycle", "cost": "expected cost of a cycle"}
    for name, about in (derived | {"C": "long-run cost per unit time"}).items():
        rows.append([setter.inline(Call(name, *study.decisions)), about, "", ""])
    shown = 4 if study.values else 3
    return grid(["Symbol", "Meaning", "Range", "Example"][:shown], [r[:shown] for r in rows], "lllr"[:shown])


def model(setter: Typesetter) -> dict[str, object]:
    study, assumptions = setter.study, _Assumptions(setter)
    cycle = (study.length, study.cost)
    dependent = [
        assumptions.draw(name)
        for name, variable in study.variables.items()
        if isinstance(unscaled(variable.process, INDEX)[0], MinimalRepair)
    ]
    return {
        "source": sentence(study.source),
        "assumptions": [assumptions.of(name) for name in study.variables],
        "independence": len(study.variables) > 1 or bool(assumptions.indexed),
        "dependent": listing(dependent),
        "length": setter.display(study.length, label="eq:cycle-length"),
        "cost": setter.display(study.cost, label="eq:cycle-cost"),
        "sums": any(e.has(Sum) for e in cycle),
        "positive_part": any(e.has(Pos) for e in cycle),
        "indicator": any(e.has(Indicator) for e in cycle),
        "failures": any(e.has(Failures) for e in cycle),
        "notation": _notation(setter, assumptions),
    }
