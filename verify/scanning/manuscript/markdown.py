"""What Markdown and its dialects wrap around mathematics, taken away. Every line keeps its number."""

import re

_FENCE = re.compile(r"[ \t>]{0,12}(`{3,}|~{3,})[ \t]*(.*)")
_TEXT_DIRECTIVE = re.compile(
    r"\{(?:prf:[a-z]+|exercise|solution|admonition|note|tip|hint|warning|important|margin|dropdown)[a-z-]*\}"
)
_OPTION = re.compile(r"\s*:([a-z]+):\s*(\S*)")
_QUOTED = re.compile(r"[ \t]{0,8}(?:>[ \t]?)+")
_HIDDEN = re.compile(
    r"\A---\n(?=[\w-]+:).{0,10000}?\n---$|<!--.*?(?:-->|\Z)|(?:\$|\{math\})`(?P<math>[^`\n]{1,300})`\$?"
    r"|\{[a-z:]{2,12}\}`(?P<reference>[\w:.-]{1,80})`|(?P<code>`[^`\n]{1,300}`)",
    re.DOTALL | re.MULTILINE,
)
_LABEL = re.compile(r"\$\$[ \t]*(?:\{#([\w:.-]{1,80})\}|\(([A-Za-z][\w:.-]{2,80})\))")
_BOOKDOWN_LABEL = re.compile(r"\(\\#(eq:[\w:./-]{1,80})\)")
_CHAPTER = re.compile(r"[\w./-]{1,200}\.[Rr]?md\b")
_INCLUDE = re.compile(r"\{\{< *include +([^\s>]{1,300}) *>\}\}")
_MACROS = re.compile(r"""\b(?:[Mm]acros|math)["']? ?:[ {]*\n""")
_ENTRY = re.compile(
    r"""\s*["']?\\{0,2}(?P<name>[A-Za-z]+)["']?\s*:\s*\[?\s*(?P<quote>["'])(?P<body>.{0,300}?)(?P=quote)"""
)
_HEADERS = re.compile(r"(?:in[-_]header|before[-_]body):((?:[^\n]*)(?:\n\s*- [^\n]*){0,10})")
_FILE = re.compile(r"[\w./-]{1,200}\.(?:html|tex|js)\b")
_ESCAPED = {"\\\\": "\\\\", r"\_": "_", r"\*": "*", "&lt;": "<", "&gt;": ">", "&amp;": "&"}
SETTINGS = ("_config.yml", "myst.yml", "_quarto.yml", "_output.yml")
"""The files in which Jupyter Book, MyST, Quarto and bookdown keep the settings of a site."""


def bare_markdown(text: str) -> str:
    r"""Return the text without code, comments and marks of quotation, and with $$ around each display.

    >>> bare_markdown("```{math}\n:label: eq1\na = b\n```\n> `$x$` $y$").split("\n")
    ['$$', '\\label{eq1}', 'a = b', '$$', '[code] $y$']
    """
    lines, fences, in_display, quoted = [], list[tuple[str, str]](), False, False
    for line in text.split("\n"):
        fence, inside = _FENCE.match(line), fences[-1][1] if fences else "text"
        if fence and fences and not fence[2].strip() and fence[1].startswith(fences[-1][0]):
            line = "$$" * (fences.pop()[1] == "math")
        elif fence and inside == "text" and fence[1][0] not in fence[2]:
            kind = "text" if _TEXT_DIRECTIVE.match(fence[2]) else fence[2].strip("{} ")
            fences.append((fence[1], kind if kind == "math" or _TEXT_DIRECTIVE.match(fence[2]) else "code"))
            line = "$$" * (kind == "math")
        elif inside == "code":
            line = ""
        elif inside == "math":
            option = _OPTION.match(line)
            line = (rf"\label{{{option[2]}}}" * (option[1] == "label") if option else line.strip()) or "\f"
        else:
            # Within a display that is not itself quoted, a > that opens a line is a relation.
            mark = _QUOTED.match(line)
            quoted = quoted if in_display else bool(mark)
            line = line[mark.end() :] if mark and quoted else line
            in_display = bool(line.strip()) and in_display != bool(line.count("$$") % 2)
        lines.append(line)
    text = _HIDDEN.sub(_shown, "\n".join(lines))
    text = _LABEL.sub(lambda m: rf"\label{{{m[1] or m[2]}}}$$", text)
    text = _BOOKDOWN_LABEL.sub(lambda m: rf"\label{{{m[1]}}}", text)
    text = re.sub("|".join(map(re.escape, _ESCAPED)), lambda m: _ESCAPED[m[0]], text)
    return _INCLUDE.sub(lambda m: rf"\input{{{m[1]}}}", text)


def _shown(hidden: re.Match[str]) -> str:
    """Return what stands for front matter, a comment, or something between backticks."""
    if hidden["math"]:
        return f"${hidden['math']}$"
    if hidden["reference"] or hidden["code"]:
        return f"[{hidden['reference'] or 'code'}]"
    return "\n" * hidden[0].count("\n")


def configured_macros(text: str) -> str:
    r"""Return as LaTeX the macros that a site's settings give to MathJax or KaTeX, in YAML or in JavaScript.

    >>> print(configured_macros('macros:\n  "EE" : "\\\\mathbb{E}"\n  sq: ["#1^2", 1],'))
    \def\EE{\mathbb{E}}\def\sq#1{#1^2}
    """
    definitions, start = [], _MACROS.search(text)
    for line in text[start.end() :].split("\n")[:2000] if start else ():
        if entry := _ENTRY.match(line):
            quote, body = entry["quote"], entry["body"]
            body = (
                body.replace("\\\\", "\\")
                if quote == '"' or body.count("\\") == 2 * body.count("\\\\")
                else body
            )
            count = max(map(int, re.findall("#([1-9])", body)), default=0)
            definitions.append(rf"\def\{entry['name']}{'#1#2#3#4#5#6#7#8#9'[: 2 * count]}{{{body}}}")
        elif line.strip() and not line.strip().startswith(("#", "//")):
            break
    return "".join(definitions)


def chapters_in(settings: str) -> list[str]:
    """Return the files of a bookdown book in order, as far as its settings list them."""
    return list(dict.fromkeys(["index.Rmd", *_CHAPTER.findall(settings)]))[:100]


def headers_in(settings: str) -> list[str]:
    """Return the files that a site's settings put at the head of every page."""
    return [name for listed in _HEADERS.findall(settings) for name in _FILE.findall(listed)][:10]
