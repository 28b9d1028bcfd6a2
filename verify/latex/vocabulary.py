"""The commands and characters that the reader knows, by what they do."""

import unicodedata

from derive.characters.pasted import greek_name
from derive.expressions.functions import SPECIAL
from derive.typesetting.latex_names import GREEK


def _commands(names: str) -> frozenset[str]:
    return frozenset(f"\\{name}" for name in names.split())


_OPERATORS = {
    ("SIGN", "+"): "+",
    ("SIGN", "-"): "- − –",
    ("TIMES", "."): r"\cdot \times · ⋅ × ∙",
    ("TIMES", "*"): r"* \ast \star ∗",
    ("TIMES", "/"): r"/ \div ÷ ∕",
    ("RELATION", "="): r"= \equiv \coloneqq \triangleq ≡",
    ("RELATION", "!="): r"\ne \neq ≠",
    ("RELATION", "<"): r"< \lt",
    ("RELATION", ">"): r"> \gt",
    ("RELATION", "<="): r"\le \leq \leqslant \leqq ≤ ⩽ ≦",
    ("RELATION", ">="): r"\ge \geq \geqslant \geqq ≥ ⩾ ≧",
    ("RELATION", "->"): r"\to \rightarrow \longrightarrow →",
    ("CONNECTIVE", "=>"): r"\Rightarrow \Longrightarrow \implies ⇒ ⟹",
    ("CONNECTIVE", "<=>"): r"\Leftrightarrow \Longleftrightarrow \iff ⇔ ⟺",
    ("AND", "and"): r"\land",
    ("SEPARATOR", ","): ",",
    ("SEPARATOR", ";"): ";",
    ("SEPARATOR", "|"): r"\mid : \colon ∣",
    ("STOP", "."): ".",
    ("BANG", "!"): "!",
}
OPERATORS = {spelt: token for token, spellings in _OPERATORS.items() for spelt in spellings.split()}

NAMES = _commands(" ".join(GREEK) + " infty partial prime sum prod int lim exp ln log min max Pr")
FRACTIONS = _commands("frac dfrac tfrac cfrac nicefrac sfrac")
BINOMIALS = _commands("binom dbinom tbinom")
OPENING = {"(": "(", "[": "[", r"\lbrack": "[", r"\{": "{", r"\lbrace": "{", r"\lvert": "|"}
CLOSING = {")": "(", "]": "[", r"\rbrack": "[", r"\}": "{", r"\rbrace": "{", r"\rvert": "|"}
OPENING |= {f.brackets[0]: f.brackets[0] for f in SPECIAL.values() if f.brackets}
CLOSING |= {f.brackets[1]: f.brackets[0] for f in SPECIAL.values() if f.brackets}
BARS = ("|", r"\vert")
LEFT = _commands("left mleft bigl Bigl biggl Biggl")
RIGHT = _commands("right mright bigr Bigr biggr Biggr")
SIZES = LEFT | RIGHT | _commands("middle big Big bigg Bigg bigm Bigm biggm Biggm")

SILENT = {"~", "\\ ", "\\\n", "\\\t", "\\\u00a0"} | _commands(
    ", ; : ! > / thinspace medspace thickspace negthinspace enspace displaystyle textstyle scriptstyle "
    "limits nolimits nonumber notag allowbreak mathstrut strut"
)
SILENT_WITH_ARGUMENT = _commands("tag label phantom hphantom vphantom vspace")
TRANSPARENT = _commands("boxed mathit mathnormal mathop mathord ensuremath smash")
GAPS = _commands("quad qquad hfill hspace")
TEXT = _commands("text textrm textnormal textit mbox hbox")
SWITCHES = {r"\rm": "mathrm", r"\bf": "mathbf", r"\cal": "mathcal", r"\sf": "mathsf"}
DOTS = {"…", "⋯"} | _commands("dots ldots cdots vdots ddots dotsb dotsc dotsm")
_ENVIRONMENTS = "aligned align split gather gathered multline multlined equation eqnarray flalign displaymath"
ENVIRONMENTS = dict.fromkeys(_ENVIRONMENTS.split(), 0) | {"array": 1, "alignat": 1, "alignedat": 1}
"""Those that only lay a formula out, with how many arguments each takes."""

LEAD_INS = ("then", "let", "therefore", "thus", "hence", "so", "now", "where", "while", "and", "similarly")
"""Words that may open a formula without changing what it says."""
PROSE = (*LEAD_INS, "for", "if", "iff", "or", "when", "with", "as", "since", "is", "otherwise", "else")
BARE_WORDS = ("Var", "var", "exp", "ln", "log", "min", "max")
"""Functions that are often typed without a backslash."""

_PASTED = {
    "∞": r"\infty",
    "∑": r"\sum",
    "∏": r"\prod",
    "∫": r"\int",
    "⌈": r"\lceil",
    "⌉": r"\rceil",
    "⌊": r"\lfloor",
    "⌋": r"\rfloor",
    "∂": r"\partial",
    "′": "'",
    "’": "'",
    "ℓ": r"\ell",
}


def spelt_out(character: str) -> str:
    """A pasted letter or sign as LaTeX has it."""
    if character.isascii() or character in _PASTED:
        return _PASTED.get(character, character)
    if unicodedata.name(character, "").startswith(("MATHEMATICAL ITALIC", "MICRO", "PLANCK", "GREEK")):
        character = unicodedata.normalize("NFKC", character)
    if len(character) == 1 and (name := greek_name(character)):
        return "\\" + name
    return character
