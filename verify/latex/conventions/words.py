"""The words and signs that manuscripts use beyond those of a study."""

import re
from collections.abc import Collection

from derive.typesetting.latex_names import GREEK
from verify.latex.vocabulary import commands

_SIGNS = {
    ("RELATION", "in"): r"\in ∈",
    ("RELATION", "notin"): r"\notin ∉",
    ("RELATION", "subset"): r"\subset \subseteq \subsetneq ⊂ ⊆",
    ("RELATION", "supset"): r"\supset \supseteq \ni",
    ("RELATION", "~"): r"\sim \approx \simeq \cong \propto \ll \gg \prec \preceq \succ \succeq \perp \asymp "
    r"\lesssim \gtrsim \leftrightarrow \mapsto \leftarrow \gets \doteq \approxeq ≈ ∼",
    ("RELATION", "->"): r"\uparrow \downarrow \nearrow \searrow",
    ("AND", "and"): r"\cap ∩ \&",
    ("AND", "or"): r"\cup \lor \sqcup \uplus ∪",
    ("AND", "without"): r"\setminus \backslash \smallsetminus",
    ("TIMES", "min"): r"\wedge ∧",
    ("TIMES", "max"): r"\vee ∨",
    **{("TIMES", name): f"\\{name}" for name in ("circ", "otimes", "oplus", "odot", "bmod", "mod")},
    ("TIMES", "."): r"\bullet \centerdot \cdotp",
}
SIGNS = {spelt: token for token, spellings in _SIGNS.items() for spelt in spellings.split()}

EXTREMES = commands("max min sup inf limsup liminf argmax argmin")
SET_OPERATORS = commands("bigcup bigcap")
INTEGRALS = {r"\int": 1, r"\oint": 1, r"\iint": 2, r"\iiint": 3}
_NO_ARITHMETIC = (
    "sin cos tan cot sec csc sinh cosh tanh arcsin arccos arctan det arg gcd dim deg tr trace rank diag erf "
    "mod corr cor sd se std bias mse median mode card span logit re im"
)
UNINTERPRETED = frozenset(_NO_ARITHMETIC.split())
"""Functions, in lower case, for which nstar has no arithmetic."""
NAMES = (
    EXTREMES
    | SET_OPERATORS
    | commands(" ".join(UNINTERPRETED))
    | commands("emptyset varnothing neg lnot top intercal complement dagger nabla # forall exists Re Im")
)
SYNONYMS = {r"\vline": r"\mid"}
SYNONYMS |= {r"\varnothing": r"\emptyset", r"\lnot": r"\neg", r"\lg": r"\log", r"\intercal": r"\top"}
SYNONYMS |= {r"\varGamma": r"\Gamma", r"\varPhi": r"\Phi", r"\varpi": r"\pi", r"\varsigma": r"\sigma"}
SYNONYMS |= {r"\varOmega": r"\Omega", r"\varLambda": r"\Lambda", r"\varDelta": r"\Delta", r"\micro": r"\mu"}
SYNONYMS |= {r"\smallint": r"\int", r"\intop": r"\int", r"\varTheta": r"\Theta", r"\varPsi": r"\Psi"}
SYNONYMS |= {rf"\{'Up' if name[0].isupper() else 'up'}{name.lower()}": rf"\{name}" for name in GREEK}
FONTS = {r"\symbf": "mathbf", r"\symbfup": "mathbf", r"\pmb": "mathbf", r"\mathtt": "mathrm"}
FONTS |= {r"\textsf": "mathsf", r"\Bbb": "mathbb", r"\overrightarrow": "vec", r"\widebar": "bar"}
CURRENCIES = commands("$ pounds euro textdollar") | {*"£€¥"}

BUILT_IN = frozenset({"exp", "ln", "log", "lim", "Pr", *(name[1:] for name in EXTREMES)})
"""Words that mean the same with a backslash, upright, or bare."""
CAPITALISED = ("Max", "Min", "Ln", "Log", "Exp")
_FUNCTIONS = {*BUILT_IN, *UNINTERPRETED, "Var", "var", "Cov", "cov", "Corr", "Prob", "SD", *CAPITALISED} - {
    "re",
    "im",
    "se",
    "sd",
    "tr",
}
_WORDLIKE = re.compile(r"[A-Z]?[a-z]*(?:[aeou][a-z]+[aeiouy]|[aeiou]{2}|i[a-z]+[aeou])[a-z]*")
_SEQUENCE = re.compile("E?[U-Z]+|[A-E]+|[HT]+")
"""Capitals that are more likely to be variables, events or tosses side by side."""
_LINKS = r"if|for|when|whenever|where|with|provided|on|at"
CONDITION = re.compile(rf"(?:{_LINKS})\b(?: (?:all|any|every|each)\b)?\s*")
OTHERWISE = re.compile(r"(?:otherwise|else|elsewhere|o\W{0,2}w|other cases)")


def is_function(run: str) -> bool:
    return run in _FUNCTIONS


def is_word(run: str, known: Collection[str], *, in_exponent: bool) -> bool:
    """Whether letters typed without a space between them are one name, and not a product.

    They are if they name a function, look like a word, or are among the manuscript's `known` words.

    >>> [is_word(run, {"MTTF", "its"}, in_exponent=True) for run in ("MTTF", "npq", "its", "failure")]
    [True, False, False, True]
    """
    if run in _FUNCTIONS or (len(run) > 4 and _WORDLIKE.fullmatch(run)):
        return True
    if not run.isascii():
        return True
    if run.isupper() and not set(run) <= set("XYZ"):
        return run in known or (len(run) > 3 and not _SEQUENCE.fullmatch(run) and not in_exponent)
    return len(run) > 2 + in_exponent and run.lower() in known
