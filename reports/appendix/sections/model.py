"""The model: its assumptions, its decision problem, and the table of notation."""

import re
from dataclasses import replace

from sympy import Add, Expr

from derive.expressions.domains import Domain
from derive.expressions.nodes import Call, Draw, Element, Node
from derive.expressions.plain_printer import plain
from derive.expressions.trees import walk
from derive.model.decisions import Decision
from derive.model.objectives import CALLS, WORDS, Measure
from derive.model.processes import DeltaShock, Process, Scaled, is_dependent
from derive.model.study import Study
from reports.appendix.sections.assumptions import Assumptions
from reports.appendix.sections.decisions import meaning, noun
from reports.appendix.sections.glossary import Glossary
from reports.appendix.sections.symbols import Definitions
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.tables import Grid, grid
from reports.appendix.typeset.text import CELL, listing, sentence, shortened, text

_MEANINGS: dict[Measure, str] = {
    "cost_rate": "long-run cost per unit time",
    "availability": "long-run share of the time that the system is up",
    "discounted_cost": "expected total discounted cost",
}


_ON_THE_CLAIMS = re.compile(r"(?i)\btranscri(ption|bed)\b|\bconverted (copy|text|version)\b|\bthe claims\b")


def with_note_apart(study: Study) -> Study:
    """Return the study with what its `about` says of the claims moved to its `transcription`."""
    sentences = re.split(r"(?<=[.!?])\s+(?=[A-Z])", study.about.strip())
    notes = [each for each in sentences if study.claims and _ON_THE_CLAIMS.search(each)]
    if not notes:
        return study
    about = " ".join(each for each in sentences if each not in notes)
    return replace(study, about=about, transcription=" ".join([*notes, study.transcription]).strip())


def _within(process: Process) -> list[Process]:
    if isinstance(process, DeltaShock):
        return [process.gaps, process.threshold, *_within(process.gaps), *_within(process.threshold)]
    if isinstance(process, Scaled):
        return _within(process.base)
    return []


def bare_model(study: Study) -> Study:
    """The study without its claims, and without the names that only they use."""
    drawn = {node.name for expr in study.cycle for node in walk(expr) if isinstance(node, Draw)}
    parts = [part for name in drawn for part in _within(study.variables[name].process)]
    ends = [e for c in study.choices.values() for e in (c.interval.low, c.interval.high, c.count)]
    stated = (*study.cycle, *study.objective.constraints, study.objective.discount, *ends)
    used = {
        symbol.name for symbol in study.concrete.depends_on(*(expr for expr in stated if expr is not None))
    }
    # A process that was given by name is the very object that the earlier variable has.
    variables = {
        name: variable
        for name, variable in study.variables.items()
        if name in drawn or any(variable.process is part for part in parts)
    }
    parameters = {name: parameter for name, parameter in study.parameters.items() if name in used}
    return replace(study, parameters=parameters, variables=variables, definitions={}, notation={}, claims=())


def measures_used(study: Study) -> list[Measure]:
    """The objective's measure and those of the constraints, the cost rate first."""
    limited = {call.name for link in study.objective.constraints for call in link.atoms(Call)}
    return [measure for measure in WORDS if measure in (study.objective.kind, *limited)]


def _range(setter: Typesetter, domain: Domain) -> str:
    low, high = setter.value(domain.low), setter.value(domain.high)
    interval = f"${'[' if domain.low_closed else '('}{low}, {high}{']' if domain.high_closed else ')'}$"
    if domain.integer and domain.low_closed and (domain.high.is_infinite or domain.high_closed):
        rest = rf"{setter.value(domain.low + 1)}, \ldots" if domain.high.is_infinite else rf"\ldots, {high}"
        if domain.low.is_Integer and (domain.high.is_infinite or domain.high.is_Integer):
            return f"${low}, {rest}$"
    return f"integers in {interval}" if domain.integer else interval


def _symbol(setter: Typesetter, choice: Decision) -> str:
    if choice.count is None:
        return f"${setter.symbol(choice.name)}$"
    first, last = (setter.formula(Element(choice.symbol, index)) for index in (1, choice.count))
    return rf"${first}, \ldots, {last}$"


def _decision(setter: Typesetter, choice: Decision) -> list[str]:
    about = setter.note(meaning(setter.study, choice), CELL)
    return [_symbol(setter, choice), about or "decision variable", _range(setter, choice.interval), ""]


def _choices(setter: Typesetter) -> str:
    """The decisions with their meanings, to follow "The policy is to choose". It may end in a comma."""
    told = []
    for choice in setter.study.choices.values():
        about, symbol = meaning(setter.study, choice), _symbol(setter, choice)
        is_apposed = noun(about) == about and choice.count is None
        gloss = f", the {setter.note(about)}," if is_apposed else f" ({setter.note(about)})"
        told.append(symbol + gloss * bool(about))
    return listing(told).replace(",,", ",")


def _about(setter: Typesetter, name: str, about: str) -> str:
    """A name's meaning in the table; with the name itself, if a letter stands for it."""
    return setter.note(about, CELL) or (text(shortened(name)) if name in setter.shortened else "")


def _notation(setter: Typesetter, assumptions: Assumptions) -> Grid:
    study, measures = setter.study, measures_used(setter.study)
    rows = [_decision(setter, choice) for choice in study.choices.values()]
    for name, p in study.parameters.items():
        value = "" if p.value is None else f"${setter.value(p.value)}$"
        rows.append(
            [f"${setter.symbol(name)}$", _about(setter, name, p.about), _range(setter, p.domain), value]
        )
    for name, variable in study.variables.items():
        if name in setter.shortened:  # any other is explained by its assumption
            rows.append([assumptions.draw(name), _about(setter, name, variable.about), "", ""])
    derived = {"length": "expected length of a cycle"} if measures != ["discounted_cost"] else {}
    derived |= {"cost": "expected cost of a cycle"} if "cost_rate" in measures else {}
    for name, about in (derived | {CALLS[measure]: _MEANINGS[measure] for measure in measures}).items():
        rows.append([setter.inline(Call(name, *study.decisions)), about, "", ""])
    shown = 4 if study.values else 3
    return grid(["Symbol", "Meaning", "Range", "Value"][:shown], [r[:shown] for r in rows], "lllr"[:shown])


def model(
    setter: Typesetter, glossary: Glossary, definitions: Definitions, *, numbered: bool
) -> dict[str, object]:
    """What model.tex.j2 shows. With `numbered`, even the shortest formula of the cycle is displayed."""
    study, assumptions, measures = setter.study, Assumptions(setter), measures_used(setter.study)
    objective = study.objective
    cycle: dict[str, Expr | None] = {
        "length": study.length,
        "cost": study.cost if "cost_rate" in measures else None,
        "uptime": study.uptime if "availability" in measures else None,
        "present-cost": study.present_cost if "discounted_cost" in measures else None,
    }
    shown = {key: "" if e is None else setter.display(e, label=f"eq:cycle-{key}") for key, e in cycle.items()}
    if not numbered and not study.length.has(Node, Add):
        shown["length"] = " " + setter.inline(study.length)
    shown[[key for key, e in cycle.items() if e is not None][-1]] += definitions.where()
    dependent = [assumptions.draw(name) for name, v in study.variables.items() if is_dependent(v.process)]
    in_cycle = {node.name for expr in study.cycle for node in expr.atoms(Draw)}
    drawn = [assumptions.draw(name) for name in study.variables if name in in_cycle]
    in_laws = [expr for variable in study.variables.values() for expr in variable.process.expressions()]
    symbols = ", ".join(map(setter.symbol, study.choices))
    cited = re.sub("(?i)^after ", "", study.source)
    assumed = assumptions.sentences()
    return {
        "source": sentence(cited),
        "follows": cited != study.source,
        "about": setter.note(study.about),
        "choices": _choices(setter),
        "assumptions": assumed,
        "independence": len(drawn) > 1 or bool(assumptions.indexed),
        "drawn": listing(drawn),
        "is_alone": len(drawn) == 1,
        "sequences": len(assumptions.indexed),
        "dependent": listing(dependent),
        "policy": f"({symbols})" if len(study.choices) > 1 else symbols,
        **{key.replace("-", "_"): display for key, display in shown.items()},
        "discount": "" if objective.discount is None else setter.inline(objective.discount),
        "glossary": glossary.new_in([shown, assumed], *cycle.values(), *in_laws),
        "maximised": objective.maximised,
        "objective": f"{objective.words} {setter.inline(Call(CALLS[objective.kind], *study.decisions))}",
        "constraints": listing(
            [setter.condition(plain(link, as_written=True)) for link in objective.constraints]
        ),
        "notation": _notation(setter, assumptions),
    }
