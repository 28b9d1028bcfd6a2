"""How each name of a study is spelt in LaTeX. The printer and the reader share these spellings.

A `latex` key is a user's text. It is taken apart against a whitelist and put together again, so nothing
but letters, accents, fonts and simple scripts can reach a document.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from derive.errors import StudyError, located
from derive.expressions.parser import INDEX_LETTERS
from derive.model.decisions import Decision
from derive.model.study import Parameter, Study, Variable

_GREEK = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi rho "
    "varrho sigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi "
    "Omega ell"
)
GREEK = frozenset(_GREEK.split())
# Commands that differ only in width or in name count as one.
ACCENTS = {name: name for name in ("bar", "hat", "tilde", "dot", "ddot", "check", "vec", "underline")}
ACCENTS |= {"overline": "bar", "widehat": "hat", "widetilde": "tilde"}
FONTS = {name: name for name in ("mathrm", "mathbf", "mathcal", "mathbb", "mathsf", "mathfrak")}
FONTS |= {"text": "mathrm", "textrm": "mathrm", "textbf": "mathbf", "mathscr": "mathcal"}
FONTS |= {"boldsymbol": "mathbf", "bm": "mathbf", "mathds": "mathbb", "mathbbm": "mathbb"}
_DERIVED = {"cost": "K", "length": "L", "availability": "A", "discounted_cost": "D"}
"""The letters of the derived quantities, where a study has not taken them."""
_RESERVED = (r"\mathrm{d}", r"\mathrm{e}", r"\mathbb{E}", r"\mathbb{P}")

LETTER = rf"(?:[A-Za-z]|\\(?:{'|'.join(sorted(GREEK))})(?![A-Za-z]))"
_WORD = r"\\(?:mathrm|textrm|text)\{[A-Za-z0-9]+\}"
_PART = rf"(?:(?:{LETTER}|[0-9]|{_WORD}|\\(?:max|min|infty)(?![A-Za-z])) ?)+"
_MARK = r"(?:[*+-]|\\(?:ast|star|prime))"
_LABEL = re.compile(rf"{_MARK}+|{_PART}(?:,{_PART})*|\({_PART}(?:,{_PART})*\)")
_SCRIPT = re.compile(rf"([_^])(?:\{{((?:[^{{}}]|\{{[^{{}}]*\}})*)\}}|({_WORD}|\\[A-Za-z]+|[^{{}}\\]))")
_LONGEST = 100

Key = tuple[str, str, str]


def label(script: str) -> str:
    """A script without its fonts, braces and spaces: two scripts name the same thing if these agree."""
    bare = re.sub(r"\\(?:mathrm|operatorname)|\\(?=max|min)|[{} ]", "", script)
    return re.sub(r"\\ast|\\star", "*", bare)


@dataclass(frozen=True)
class Spelling:
    """A symbol in LaTeX: a letter with any accent or font, and its scripts."""

    base: str
    sub: str = ""
    sup: str = ""

    @property
    def key(self) -> Key:
        """What two spellings share if they name the same thing."""
        return self.base, label(self.sub), label(self.sup)

    def __str__(self) -> str:
        return self.base + (f"^{{{self.sup}}}" if self.sup else "") + (f"_{{{self.sub}}}" if self.sub else "")


def _base(text: str) -> str | None:
    """Return a symbol without scripts in its standard form, or None if the whitelist does not allow it."""
    if re.fullmatch(LETTER, text):
        return text
    if re.fullmatch("[A-Za-z]+", text):
        return rf"\mathrm{{{text}}}"
    match = re.fullmatch(r"\\([A-Za-z]+)(?:\{(.+)\}| (.)|(\\[A-Za-z]+))", text)
    if not match:
        return None
    command, argument = match[1], match[2] or match[3] or match[4]
    if FONTS.get(command) == "mathrm" and re.fullmatch("[A-Za-z][A-Za-z0-9]*", argument):
        return rf"\mathrm{{{argument}}}"
    if command in FONTS and re.fullmatch(LETTER, argument):
        return rf"\{FONTS[command]}{{{argument}}}"
    inner = _base(argument)
    if command == "mathit" or inner is None:
        return inner
    return rf"\{ACCENTS[command]}{{{inner}}}" if command in ACCENTS else None


def _parsed(text: str) -> Spelling | None:
    text = re.sub(r"(\\[A-Za-z]+ )(?=[A-Za-z])| ", lambda m: m[1] or "", " ".join(text.split()))
    text = re.sub("'+", lambda m: "^{" + r"\prime" * len(m[0]) + "}", text)
    head = re.split("[_^]", text)[0]
    base, position, scripts = _base(head), len(head), {}
    while match := _SCRIPT.match(text, position):
        script = match[2] or match[3] or ""
        if match[1] in scripts or not _LABEL.fullmatch(script):
            return None
        scripts[match[1]], position = re.sub(r"\\text(rm)?", r"\\mathrm", script), match.end()
    if base is None or position < len(text):
        return None
    return Spelling(base, scripts.get("_", ""), scripts.get("^", ""))


def read_spelling(text: str) -> Spelling:
    """Return the spelling that a `latex` key gives, or raise a `StudyError` if it is not one symbol."""
    spelling = _parsed(text) if len(text) <= _LONGEST else None
    if spelling is None or str(spelling) in _RESERVED:
        fix = r"Use a letter with an accent, a font or scripts, such as '\bar{X}', 'c_p' or 'X^{(1)}'."
        raise StudyError("this cannot be the symbol for a quantity", fix=fix)
    return spelling


def _upright(name: str) -> str:
    return r"\mathrm{" + re.sub("[^A-Za-z0-9]", r"\\_", name) + "}"


def _word(word: str) -> str:
    if word in GREEK:
        return "\\" + word
    return word if re.fullmatch("[A-Za-z]?[0-9]*", word) else _upright(word)


@lru_cache(maxsize=2_000)
def spelling_of(name: str) -> Spelling:
    r"""Return the spelling that a name suggests. A word that is no Greek letter is set upright.

    >>> print(*map(spelling_of, ["lambda1", "c_p", "Fbar", "cost"]))
    \lambda_{1} c_{p} \bar{F} \mathrm{cost}
    """
    match = re.fullmatch(r"([A-Za-z]+?)(?:_?(bar|hat|tilde))?([0-9]*)((?:_[A-Za-z0-9]+)*)", name)
    if not match:  # A manuscript's own symbol has its LaTeX for a name.
        return (_parsed(name) if len(name) <= _LONGEST else None) or Spelling(_upright(name))
    head, accent, digits, rest = match.groups()
    if accent and len(head) > 1 and head not in GREEK:
        head, accent = head + accent, None
    base = rf"\{accent}{{{_word(head)}}}" if accent else _word(head)
    return Spelling(base, ",".join(map(_word, filter(None, [digits, *rest.split("_")]))))


def name_of(spelling: Spelling) -> str:
    """Return a name that `spelling_of` spells this way: a plain one if there is one, or else the LaTeX."""
    base, sub, _ = spelling.key
    head = re.sub(r"\\(bar|hat|tilde)\{(.*)\}", r"\2\1", base)
    name = "_".join(filter(None, [label(head), *sub.split(",")])).replace("\\", "")
    if re.fullmatch(r"\w+", name) and (spelling_of(name).key == spelling.key or base == _upright(name)):
        return name
    return str(spelling)


class Spellings:
    """A study's names, no two of a kind spelt alike. Calls with arguments are a kind of their own."""

    def __init__(self, study: Study | None = None) -> None:
        self.quantities: dict[str, Spelling] = {}
        """Parameters, variables, decisions, the free letters of claims, and calls without arguments."""
        self.calls: dict[str, Spelling] = {}
        self.keys: set[Key] = set()
        """The keys that the quantities have taken."""
        self.call_keys: set[Key] = set()
        if study is None:
            self.quantities = {f"{letter}_opt": Spelling(letter, sup="*") for letter in "NT"}
            self.calls = {name: Spelling(letter) for name, letter in _DERIVED.items()}
            return
        sections: dict[str, Mapping[str, Parameter | Variable | Decision]] = {
            "parameters": study.parameters,
            "variables": study.variables,
            "decisions": study.choices,
        }
        for section, entries in sections.items():
            for name, entry in entries.items():
                if entry.latex:
                    with located(file=study.file, key=f"{section}.{name}.latex"):
                        self._add(name, False, read_spelling(entry.latex))
        calls = study.scope.calls
        bare = [name for name in study.definitions if 0 in calls[name]]
        with located(file=study.file):
            for name in (
                *study.parameters,
                *study.variables,
                *bare,
                *study.choices,
                "N",
                "T",
                *sorted(INDEX_LETTERS),
            ):
                self._add(name, False, spelling_of(name), Spelling(_upright(name)))
            for name in sorted(calls.keys() - bare, key=lambda name: (name not in study.definitions, name)):
                choices = [spelling_of(name), Spelling(_upright(name))]
                if name not in study.definitions and 0 in calls[name]:
                    choices.insert(0, replace(self.quantities[name.removesuffix("_opt")], sup="*"))
                elif name not in study.definitions and name in _DERIVED and not self.uses(_DERIVED[name]):
                    choices = [Spelling(_DERIVED[name])]
                self._add(name, 0 not in calls[name], *choices)

    def _add(self, name: str, is_call: bool, *choices: Spelling) -> None:
        """Give the name the first of these spellings that is still free."""
        table, keys = (self.calls, self.call_keys) if is_call else (self.quantities, self.keys)
        if name in table:
            return
        free = [choice for choice in choices if choice.key not in keys and str(choice) not in _RESERVED]
        if not free:
            other = next(other for other in table if table[other].key == choices[0].key)
            raise StudyError(f"'{name}' and '{other}' have the same symbol", fix="Change one 'latex' key.")
        table[name] = free[0]
        keys.add(free[0].key)

    def uses(self, letter: str) -> bool:
        """Whether the letter, without scripts, already stands for something."""
        return (letter, "", "") in self.keys or (letter, "", "") in self.call_keys

    def quantity(self, name: str) -> Spelling:
        """Return the spelling of a quantity, also of one that is not declared, such as a running variable."""
        if name in self.quantities:
            return self.quantities[name]
        spelling = spelling_of(name)
        return Spelling(_upright(name)) if spelling.key in self.keys else spelling

    def call(self, name: str) -> Spelling:
        return self.calls.get(name) or spelling_of(name)


@lru_cache(maxsize=16)
def spellings(study: Study | None) -> Spellings:
    return Spellings(study)
