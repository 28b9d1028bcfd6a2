"""The commands and characters that the reader knows, by what they do."""

import unicodedata

from derive.characters.pasted import greek_name
from derive.expressions.functions import SPECIAL
from derive.typesetting.latex_names import ACCENTS, FONTS, GREEK


def commands(names: str) -> frozenset[str]:
    return frozenset(f"\\{name}" for name in names.split())


_OPERATORS = {
    ("SIGN", "+"): "+",
    ("SIGN", "-"): "- − –",
    ("TIMES", "."): r"\cdot \times · ⋅ × ∙",
    ("TIMES", "*"): r"* \ast \star ∗",
    ("TIMES", "/"): r"/ \div ÷ ∕",
    ("RELATION", "="): r"= \equiv \coloneqq \coloneq \triangleq ≡",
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

NAMES = commands(" ".join(GREEK) + " infty partial prime sum prod int lim exp ln log min max Pr")
FRACTIONS = commands("frac dfrac tfrac cfrac nicefrac sfrac")
BINOMIALS = commands("binom dbinom tbinom")
OPENING = {"(": "(", "[": "[", r"\lbrack": "[", r"\{": "{", r"\lbrace": "{", r"\lvert": "|"}
CLOSING = {")": "(", "]": "[", r"\rbrack": "[", r"\}": "{", r"\rbrace": "{", r"\rvert": "|"}
OPENING |= {r"\langle": "<", r"\lVert": "‖"}
CLOSING |= {r"\rangle": "<", r"\rVert": "‖"}
OPENING |= {f.brackets[0]: f.brackets[0] for f in SPECIAL.values() if f.brackets}
CLOSING |= {f.brackets[1]: f.brackets[0] for f in SPECIAL.values() if f.brackets}
BARS = {"|": "|", r"\vert": "|", r"\|": "‖", r"\Vert": "‖", "‖": "‖"}
LEFT = commands("left mleft bigl Bigl biggl Biggl")
RIGHT = commands("right mright bigr Bigr biggr Biggr")
MIDDLE = commands("middle bigm Bigm biggm Biggm")
SIZES = LEFT | RIGHT | MIDDLE | commands("big Big bigg Bigg")
BRACKETS = SIZES | {*OPENING, *CLOSING, *BARS}

SILENT = {"~", "\\ ", "\\\n", "\\\t", "\\\u00a0"} | commands(
    ", ; : ! > / thinspace medspace thickspace negthinspace enspace enskip displaystyle textstyle "
    "scriptstyle "
    "limits nolimits nonumber notag allowbreak mathstrut strut qedhere qed xspace relax protect hfil "
    "displaybreak nobreak negmedspace negthickspace scriptscriptstyle tiny scriptsize footnotesize small "
    "normalsize large Large LARGE huge Huge boldmath unboldmath pause"
)
SILENT_WITH_ARGUMENT = commands("tag label phantom hphantom vphantom vspace color footnote sidenote index")
TRANSPARENT = commands(
    "boxed mathit mathnormal mathop mathord ensuremath smash mathrel mathbin mathclap mathllap "
    "mathrlap mathinner mathopen mathclose mathlarger mathsmaller lefteqn shoveleft shoveright cancel "
    "bcancel xcancel alert"
)
ANNOTATED = commands("underbrace overbrace underbracket overbracket")
"""The script after each of these is a note on its argument."""
COLOURED = commands("textcolor cancelto colorbox")
"""Only their second argument is mathematics."""
INFIX = {r"\over": "FRACTION", r"\choose": "BINOMIAL"}
GAPS = commands("quad qquad hfill hspace")
TEXT = commands("text textrm textnormal textit mbox hbox textup texttt textsc emph")
SWITCHES = {r"\rm": "mathrm", r"\bf": "mathbf", r"\cal": "mathcal", r"\sf": "mathsf"}
DOTS = {"…", "⋯"} | commands("dots ldots cdots vdots ddots dotsb dotsc dotsm dotsi dotso hdots")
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


def is_known(command: str) -> bool:
    """Whether the reader gives the command a meaning of its own."""
    tables = (OPERATORS, NAMES, FRACTIONS, BINOMIALS, BRACKETS, SILENT, TRANSPARENT, DOTS, ANNOTATED, INFIX)
    return any(command in table for table in tables) or command[1:] in FONTS or command[1:] in ACCENTS


def spelt_out(character: str) -> str:
    """A pasted letter or sign as LaTeX has it."""
    if character.isascii() or character in _PASTED:
        return _PASTED.get(character, character)
    if unicodedata.name(character, "").startswith(("MATHEMATICAL ITALIC", "MICRO", "PLANCK", "GREEK")):
        character = unicodedata.normalize("NFKC", character)
    if len(character) == 1 and (name := greek_name(character)):
        return "\\" + name
    return character
