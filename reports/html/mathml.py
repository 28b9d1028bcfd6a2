"""LaTeX as MathML. The converter's tree is copied through a list of harmless tags, with its text escaped."""

import html
import re
import unicodedata
from functools import lru_cache
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from verify.latex import vocabulary
from verify.latex.lexer import Lexer

_LONGEST = 5_000
_TAGS = (
    "mrow mi mn mo mtext mspace mfrac msqrt mroot msub msup msubsup munder mover munderover mtable mtr mtd "
    "mstyle mpadded mphantom"
)
_ATTRIBUTES = (
    "stretchy fence form lspace rspace minsize maxsize linethickness accent accentunder movablelimits "
    "largeop displaystyle scriptlevel width columnalign"
)
_HARMLESS = re.compile(r"[a-z]{1,9}|[0-9](?:\.[0-9]{1,9})?(?:em|ex|pt)?")
_REFERENCE = re.compile(r"&#x[0-9A-Fa-f]{1,6};")
_DROPPED = vocabulary.commands(
    "qedhere qed xspace nonumber notag protect allowbreak ensuremath mathclap mathllap mathrlap smash relax "
    "displaybreak pause alert"
)
_DROPPED_WITH_ARGUMENT = vocabulary.commands(
    "label color textcolor vspace footnote sidenote index href style class"
)
_RESPELT = {r"\mathds": r"\mathbb", r"\mathbbm": r"\mathbb", r"\bm": r"\boldsymbol", r"\coloneqq": ":="}
_RESPELT |= {r"\nicefrac": r"\frac", r"\intertext": r"\text", r"\mleft": r"\left", r"\mright": r"\right"}
_RESPELT |= {r"\textnormal": r"\text", r"\eqref": r"\text", r"\ref": r"\text", r"\cref": r"\text"}
_RESPELT |= {r"\enskip": r"\;", r"\hdots": r"\dots", r"\coloneq": ":=", r"\emph": r"\text"}
_ALIGNED = re.compile(r"(\\(?:begin|end) ?)\{(?:aligned|gathered)\}")
_ONE_LETTER = re.compile(r"\{[A-Za-z]\}")
_IN_TEXT = re.compile(r"\$([^$]*)\$")
_PLAIN_BRACKETS = frozenset("()[]{}|‖")


def mathml(latex: str, *, displayed: bool = False) -> str:
    r"""Return a <math> element, or the LaTeX as text if it cannot be typeset.

    >>> mathml(r"\text{<b>}")
    '<math><mrow><mrow><mtext>&lt;b&gt;</mtext></mrow></mrow></math>'
    """
    inside = _typeset(" ".join(latex.split())) if len(latex) <= _LONGEST else None
    if inside is None:
        return f"<code>{html.escape(' '.join(latex.split()))}</code>"
    return f'<math displaystyle="true">{inside}</math>' if displayed else f"<math>{inside}</math>"


@lru_cache(maxsize=20_000)
def _typeset(latex: str) -> str | None:
    text = _respelt(latex).strip()
    # A bracket that spans rows leaves its \left on one row, and its \right on another.
    for attempt in (text, re.sub(r"\\(?:left|right|middle)(?![A-Za-z])\.?", "", text)) if text else ():
        try:
            return "".join(map(_copied, convert_to_element(attempt, display="block")))
        except Exception:  # noqa: BLE001 - the converter has no base class for its errors, and raises others too
            continue
    return None if text else ""


def _respelt(latex: str) -> str:
    """Return the formula in the commands that the converter knows."""
    lexer, out = Lexer(_ALIGNED.sub(r"\1{align*}", latex)), []
    while lexeme := lexer.lexeme():
        if lexeme in _DROPPED_WITH_ARGUMENT:
            lexer.argument()
        elif _RESPELT.get(lexeme, lexeme) in vocabulary.TEXT:
            pieces = _IN_TEXT.split(lexer.argument() or "")
            words = (re.sub(r"\\[A-Za-z]+|[{}\\]", "", piece).replace("~", " ") for piece in pieces[::2])
            pieces[::2] = (rf"\text{{{piece}}}" * bool(piece) for piece in words)
            out.append(f"{{{''.join(pieces)}}}")
        elif lexeme == r"\operatorname" and (letter := lexer.take(_ONE_LETTER)):
            out.append(rf"\mathrm{letter[0]}")
        elif lexeme not in _DROPPED:
            out.append(_RESPELT.get(lexeme, lexeme))
    return "".join(out).removesuffix("\\") if out[-1:] == ["\\"] else "".join(out)


def _copied(element: Element) -> str:
    tag = element.tag if element.tag in _TAGS.split() else "mrow"
    text = _REFERENCE.sub(lambda match: html.unescape(match[0]), element.text or "")
    text = text.replace("\u22ff", "\U0001d5a4")  # The converter takes a sign of set theory for \mathsf{E}.
    kept = {k: v for k, v in element.attrib.items() if k in _ATTRIBUTES.split() and _HARMLESS.fullmatch(v)}
    variant = element.get("mathvariant", "")
    if variant == "normal":
        kept["mathvariant"] = variant
    elif variant and tag != "mtext":
        text = "".join(_styled(character, variant) for character in text)
    if tag == "mo" and text in _PLAIN_BRACKETS and not {"stretchy", "minsize"} & kept.keys():
        kept["stretchy"] = "false"
    attributes = "".join(f' {name}="{value}"' for name, value in kept.items())
    return f"<{tag}{attributes}>{html.escape(text)}{''.join(map(_copied, element))}</{tag}>"


def _styled(character: str, variant: str) -> str:
    """Return the character of that font, since browsers do not act on the attribute."""
    name = unicodedata.name(character, "").replace("LATIN ", "").replace("GREEK ", "").replace("LETTER ", "")
    try:
        return unicodedata.lookup(f"MATHEMATICAL {variant.upper()} {name}")
    except KeyError:
        return character
