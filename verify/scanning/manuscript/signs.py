"""The signs and the words at which a row of a display is cut."""

import re

from verify.latex import vocabulary
from verify.latex.conventions.words import SIGNS

_DEFINING = (":=", "=:", r"\equiv", r"\coloneqq", r"\coloneq", r"\eqqcolon", r"\triangleq", "≡", "≔", "≜")
_OTHERS = (spelt for spelt, (kind, _) in SIGNS.items() if kind == "RELATION")
RELATIONS = {
    **dict.fromkeys((*_OTHERS, r"\not\in", r"\not \in", r"\nleq", r"\ngeq"), "~"),
    **{spelt: sign for spelt, (kind, sign) in vocabulary.OPERATORS.items() if kind == "RELATION"},
    **dict.fromkeys((r"\uparrow", r"\downarrow", r"\xrightarrow"), "->"),
    **dict.fromkeys(_DEFINING, ":="),
    **dict.fromkeys((r"\approx", r"\simeq", r"\cong", r"\doteq", r"\approxeq", "≈"), "≈"),
    **{"<=": "<=", ">=": ">=", r"\not=": "!=", r"\not =": "!="},
}
CONNECTIVES = {spelt for spelt, (kind, _) in vocabulary.OPERATORS.items() if kind == "CONNECTIVE"}
CONNECTIVES |= {r"\Leftarrow", r"\Longleftarrow", r"\impliedby"}
SIGNS_AS_WORDS = {r"\therefore": "therefore", "∴": "therefore", r"\because": "since", r"\forall": "for all"}
SIGNS_AS_WORDS |= {r"\exists": "for some", ":": ":", r"\colon": ":"}
TEXT = {*vocabulary.TEXT, r"\intertext", r"\shortintertext", r"\textbf", r"\mathrm"}
IDLE = vocabulary.commands("nonumber notag displaystyle eqno qedhere small large Large LARGE huge normalsize")
PROSE = re.compile(
    rf"\W*(?:{'|'.join(vocabulary.PROSE)}|by|from|using|because|see|due|but|which|that|in|on|at|gives?|"
    r"we|where\w+|i\.e|a\.s|a\.e|s\.t|w\.p|such|subject|provided|almost|implies)(?![a-z])|\s*\(",
    re.IGNORECASE,
)
NOTE = re.compile(r"\s{0,9}(?:\\(?:because|parbox)|\\(?:text[a-z]{0,6}|mbox) ?\{ ?(?P<words>[^{}]{0,30}))")
BARE_PROSE = re.compile(
    r"(?:a\. ?[se]|s\. ?t|i\. ?e|w\. ?p)\b\.?|(?:for|and|where|if|when|with|as|or)(?![A-Za-z_^(])"
)
IN_LAW = re.compile(r"(?:\\(?:text|mathrm|mathcal|rm) ?)?\{? ?(?:[dDLpP?!]|law|dist\w*|a\.[se]\.?|iid) ?\}?")
_D = r"(?:d|\\(?:mathrm|text|textrm) ?\{d\}|\{\\rm ?\{?d\}?\}) ?(?=[A-Za-z{]|\\(?![lg]e|in\b)[a-z])"
DIFFERENTIAL = re.compile(rf"(?:[\s~]|\\[,;:! ]|\\q?quad){{0,9}}{_D}")
_IN_INTEGRALS = re.compile(rf"\\(i+)nt(?![a-z])|({_D})|\\[A-Za-z]+")


def open_integrals(text: str) -> int:
    """Return how many more integrals the text has than differentials."""
    return sum(len(count) - bool(d) for count, d in _IN_INTEGRALS.findall(text))
