"""The functions that the script's `main` calls, cut down to those that it needs.

They are in the files of `tools`. A function or a method goes in if what is already in names it. A statement
whose first line ends in `#: word word` stays only if `main` has one of those words.
"""

import ast
import re
from functools import cache
from importlib.resources import files

_FILES = ("base", "signs", "quadrature", "smooth", "convolutions", "virtual_age")
_MARK = re.compile(r"  #: (.*)$")
_Definition = ast.FunctionDef | ast.ClassDef


@cache
def _source() -> str:
    folder = files("reports.appendix.script") / "tools"
    return "\n\n".join((folder / f"{name}.py.in").read_text(encoding="utf-8") for name in _FILES)


def tool_names() -> set[str]:
    """The global names of all the tools."""
    nodes = ast.parse(_source()).body
    assigned = (name for node in nodes if isinstance(node, ast.Assign) for name in ast.walk(node.targets[0]))
    defined = {node.name for node in nodes if isinstance(node, _Definition)}
    return defined | {name.id for name in assigned if isinstance(name, ast.Name)}


def _names_in(lines: list[str]) -> set[str]:
    code = re.sub(r'(?s)""".*?"""|"[^"\n]*"|#[^\n]*', "", "\n".join(lines))
    return set(re.findall(r"\w+", code))


def tools_for(words: set[str]) -> str:
    """The source of the tools that a `main` with these words needs."""
    lines, tree = _source().splitlines(), ast.parse(_source())

    def span(node: ast.stmt) -> set[int]:
        return set(range(node.lineno - 1, node.end_lineno or node.lineno))

    unwanted = set[int]()
    for node in ast.walk(tree):
        mark = isinstance(node, ast.stmt) and _MARK.search(lines[node.lineno - 1])
        if isinstance(node, ast.stmt) and mark and words.isdisjoint(mark[1].split()):
            unwanted |= span(node)
    optional = [node for node in tree.body if isinstance(node, _Definition)]
    proof = next(node for node in optional if node.name == "Proof")
    optional += [node for node in proof.body if isinstance(node, _Definition) and node.name != "__init__"]
    while True:
        hidden = unwanted.union(*map(span, optional))
        kept = [_MARK.sub("", line) for i, line in enumerate(lines) if i not in hidden]
        named = words | _names_in(kept)
        if not any(node.name in named for node in optional):
            return _tidied("\n".join(kept))
        optional = [node for node in optional if node.name not in named]


def _tidied(source: str) -> str:
    """Without the headings and the blank lines of what was left out."""
    source = re.sub(r"(?m)^# .*\n\s*(?=^# |\Z)", "", source + "\n")
    source = re.sub(r"\n{3,}(?= )", "\n\n", source)
    return re.sub(r"\n{4,}", "\n\n\n", source).strip() + "\n"
