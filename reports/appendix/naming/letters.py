"""Which letters are free. No letter stands for two things, whatever its scripts."""

from copy import copy
from dataclasses import replace

from derive.expressions.trees import walk
from derive.model.objectives import CALLS, Measure
from derive.model.study import Study
from derive.typesetting.latex_names import Spelling, Spellings, spellings

OF_A_LAW = ("F", "f", "H", "h", "M", "m")
"""The field's letters for the functions of a law. Nothing else is given one."""
_SPARE = tuple(rf"\{font}{{{c}}}" for font in ("mathcal", "mathsf", "mathfrak") for c in "GJQUVWYZABDKLNRST")
_HEADS = {
    "C": ("C", r"\mathcal{C}"),
    "length": ("L", "U", "V", r"\mathcal{L}"),
    "cost": ("K", "V", "U", r"\mathcal{K}"),
    "availability": ("A", r"\mathcal{A}"),
    "discounted_cost": ("D", r"\mathcal{D}"),
    "B": ("B", "Q", "J", r"\mathcal{B}"),
}


class Letters:
    """Hands out letters that a study has not used, each once."""

    def __init__(self, study: Study, whole: Study | None = None) -> None:
        """`whole` is the study with its claims. Their Latin letters are left to them, where custom allows."""
        self.study, names = study, spellings(study)
        running = {node.name for expr in study.cycle for node in walk(expr) if node.is_Symbol}
        own = (*study.parameters, *study.variables, *study.definitions, *study.choices)
        self.of_the_study = {name: names.quantity(name) for name in own}
        self._taken = {names.quantity(name).base for name in (*own, *running)}
        theirs = spellings(whole or study)
        names_there = (
            *(whole or study).definitions,
            *(whole or study).parameters,
            *(whole or study).variables,
        )
        bases = {(theirs.calls.get(name) or theirs.quantity(name)).base for name in names_there}
        self._of_the_claims = {base for base in bases if not base.startswith("\\")} - {
            c[0] for c in _HEADS.values()
        }
        self._reserved: dict[tuple[str, ...], str] = {}

    def is_free(self, letter: str) -> bool:
        return letter not in self._taken

    def take(self, *choices: str, of_a_law: bool = False) -> str:
        """Return the first of the choices that stands for nothing yet, or else a spare letter."""
        allowed = (
            c
            for c in (*choices, *_SPARE)
            if (of_a_law and c in OF_A_LAW) or c not in {*OF_A_LAW, *self._of_the_claims}
        )
        chosen = next(filter(self.is_free, allowed), rf"\mathrm{{V{len(self._taken)}}}")
        self._taken.add(chosen)
        return chosen

    def reserved(self, *choices: str) -> str:
        """As `take`, but the same letter each time for the same choices."""
        if choices not in self._reserved:
            self._reserved[choices] = self.take(*choices)
        return self._reserved[choices]

    def means_of(self, measure: Measure) -> tuple[str, str]:
        """The names of the functions K and L whose ratio the measure is, or is 1 less."""
        if measure == "discounted_cost":
            return self.reserved(r"\tilde{K}"), self.reserved(r"\tilde{L}")
        return "cost" if measure == "cost_rate" else self.reserved("U", "V", "W"), "length"

    def _head(self, name: str) -> str:
        """The letter of a derived quantity. Every author has C(N) beside constants such as C_r."""
        like = [(own, s) for own, s in self.of_the_study.items() if s.base == "C"]
        if name == "C" and all(own in self.study.parameters and s.sub for own, s in like):
            self._taken.add("C")
            return "C"
        return self.reserved(*_HEADS[name])

    def spelt(self, study: Study, mark: str = "") -> Spellings:
        """Return the spellings for this study or one with fewer decisions, with a free letter for each of
        K, L, C and B. `mark` is a subscript that tells them from those of another policy."""
        names = copy(spellings(study))
        heads = {name: Spelling(self._head(name)) for name in ("C", "length", "cost", "B")}
        for measure in self.study.measures:
            heads[CALLS[measure]] = Spelling(self._head(CALLS[measure]))
            if mark:
                heads |= {name: Spelling(name) for name in self.means_of(measure) if name not in heads}
        heads |= {f"B_{name}": replace(heads["B"], sub=str(names.quantity(name))) for name in study.choices}
        marked = {name: replace(s, sub=",".join(filter(None, [mark, s.sub]))) for name, s in heads.items()}
        names.calls, names.quantities = names.calls | marked, dict(names.quantities)
        return names
