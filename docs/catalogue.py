"""Writes catalogue.md from the bundled models: `make pages`."""

import tomllib
from pathlib import Path

import derive
import verify
from derive.expressions.plain_printer import plain
from verify.library import bundled

PAGE = Path(__file__).with_suffix(".md")
MODELS = [name for name, path in bundled().items() if path.parent.name == "catalogue"]
OPENING = """# The catalogue

Each model is stated by its assumptions; nstar derives the formula and finds the optimum, at the values
in the study file. The transcriptions are model-labelled. A formula is the cost rate, unless it is named, and
stays in means where that is much shorter. An optimum is certified, unless it is marked.

`nstar new mine.toml --from NAME` copies a model to start from. This page is written by `make pages`, and a
test holds it against the tool.
"""


def formula(study):
    derivation = derive.derive_study(study)
    means, explicit = (plain(derivation.value(forms)) for forms in (derivation.means, derivation.explicit))
    named = "" if study.objective.kind == "cost_rate" else f"{study.objective.words}: "
    return f"{named}`{means if len(explicit) > max(150, 1.3 * len(means)) else explicit}`"


def optimum(solution):
    def shown(value):
        return f"({', '.join(map(str, value))})" if isinstance(value, tuple) else value

    at = ", ".join(f"{name} = {shown(value)}" for name, value in solution.at.items())
    return f"{solution.objective.value} at {at}{'' if solution.certified else ' (not certified)'}"


def row(study, solution):
    model = f"[{study.name}](../derive/catalogue/{study.name}.toml): {study.title}"
    return f"| {model} | {study.source or 'our own statement'} | {formula(study)} | {optimum(solution)} |"


def page():
    families = {}
    for study in map(verify.load, MODELS):
        family = tomllib.loads(bundled()[study.name].read_text(encoding="utf-8"))["family"]
        families.setdefault(family, []).append(row(study, verify.solve(study)))
    lines = [OPENING]
    for family, rows in families.items():
        lines += [f"## {family}", "", "| model | source | derived | optimum |", "|---" * 4 + "|", *rows, ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
