"""The words of a manuscript without their markup. What comes back is plain text."""

import re

from verify.latex import vocabulary
from verify.latex.lexer import Lexer

BREAK = "\u2028"
"""Ends a line within a paragraph, such as a table's row."""
_UNSEEN = vocabulary.commands(
    "label index includegraphics vspace hspace bibliography bibliographystyle pagestyle thispagestyle color "
    "textcolor cline cmidrule href"
)
"""Commands whose first argument does not show."""
_SETTINGS = vocabulary.commands("setcounter addtocounter setlength multicolumn multirow")
_REFERENCES = vocabulary.commands("ref eqref cref Cref autoref pageref cite citep citet")
_SHOWN = {"~": "\xa0", "&": " │ ", "\\\\": BREAK, r"\item": "\n\n• ", r"\par": "\n\n", "}": ""}
_SHOWN |= {
    r"\dots": "…",
    r"\ldots": "…",
    r"\,": " ",
    r"\;": " ",
    "\\ ": " ",
    r"\quad": " ",
    r"\LaTeX": "LaTeX",
}
_SHOWN |= {r"\caption": "\n\n"}
_ACCENTS = {r"\'": "\u0301", r"\`": "\u0300", r"\"": "\u0308", r"\^": "\u0302", r"\~": "\u0303"}
_WORDS = re.compile(r"[^\\{}~&]+")
_PUNCTUATION = {"---": "—", "--": "–", "``": "“", "''": "”", "`": "‘"}
_MARKDOWN = re.compile(r"\*\*|</?(?:br|hr) ?/?>|^[ \t]*\|?[ :|-]{5,}$\n?", re.MULTILINE)
_LINK = re.compile(r"!?\[([^\[\]]{0,300})\]\([^()\s]{1,500}\)")
_LINE = re.compile(r"\n(?=[ \t]{0,9}(?:[|*+-] |\||[0-9]{1,2}[.)] ))")


def words_of(text: str, *, is_tex: bool) -> str:
    r"""Return the text as it would show, with a blank line between paragraphs.

    >>> words_of(r"See~\cite{ross}\label{x}: \emph{50\% <b>}", is_tex=True)
    'See\xa0[ross]: 50% <b>'
    """
    if not is_tex:
        return _LINE.sub(BREAK, _MARKDOWN.sub("", _LINK.sub(r"\1", text)))
    lexer, out, closers = Lexer(text), [], list[str]()
    while lexeme := lexer.lexeme(_WORDS):
        if lexeme in _UNSEEN or lexeme in _SETTINGS or lexeme in _REFERENCES:
            lexer.skip("*")
            lexer.between("[", "]")
            first, *_ = (lexer.argument() for _ in range(1 + (lexeme in _SETTINGS)))
            out.append(f"[{first}]" * (lexeme in _REFERENCES))
        elif lexeme in (r"\begin", r"\end"):
            name = lexer.argument() or ""
            lexer.between("[", "]")
            if lexeme == r"\begin" and name.startswith(("tabular", "longtable", "minipage", "multicols")):
                lexer.argument()
            out.append("\n\n")
        elif lexeme in (r"\footnote", r"\sidenote") and lexer.skip("{"):
            out.append(" (")
            closers.append(")")
        elif lexeme == "{":
            closers.append("")
        elif lexeme == "}" and closers:
            out.append(closers.pop())
        elif lexeme in _ACCENTS:
            out.append((lexer.argument() or "") + _ACCENTS[lexeme])
        elif lexeme[0] == "\\" and lexeme not in _SHOWN:
            out.append(lexeme[1] if lexeme[1:] in tuple("%$#&_{}") else "")
        else:
            out.append(_SHOWN.get(lexeme, lexeme))
    return re.sub("|".join(_PUNCTUATION), lambda match: _PUNCTUATION[match[0]], "".join(out))
